# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Models in pieces
#
# > Models made of pieces: before and after a change point, or cell by cell on a map.
#
# This module refits a model in pieces of its window, and searches for a change point in time or a partition
# of the map. [Change points and varying parameters](../../7_applications/04_changing_parameters.py) explains
# both searches, and applies them to Swiss earthquakes.

# %% tags=["imports"]
#| default_exp applications.patchwork

# %% tags=["imports"]
#| export
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stpp_ref.estimation.result import check_fits
from stpp_ref.checks import Array, InputError, Seed, one_of, whole_number
from stpp_ref.diagnostics.criteria import count_parameters
from stpp_ref.diagnostics.rescaling import scored_events
from stpp_ref.diagnostics.voronoi import voronoi_cells
from stpp_ref.estimation.confounding import asked_to_hold
from stpp_ref.estimation.fitting import Fitter
from stpp_ref.estimation.result import NONPARAMETRIC, Fit, announced
from stpp_ref.events import Events
from stpp_ref.inference.bootstrap import imitation
from stpp_ref.inference.replicates import in_parallel
from stpp_ref.simulation.patchwork import simulate_pieces
from stpp_ref.tables import Table
from stpp_ref.window import Window, check_complete

# %% tags=["imports"]
import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(75)

# %% [markdown]
# ## A patchwork
#
# Cut the window into pieces $W_1, W_2, \dots$, and give the piece $W_c$ its own parameters, $\theta_c$. The
# intensity at a point uses those of the piece that the point is in. Every earlier event still counts as a
# parent, whichever piece it came from. Both the sum and the integral in the log-likelihood then split by
# piece:
#
# $$ \ell = \sum_c \Big[\sum_{i \in W_c} \log \lambda_{\theta_c}(s_i, t_i) - \int_{W_c} \lambda_{\theta_c}\Big]. \tag{1} $$
#
# Each bracket is an ordinary log-likelihood, for the window $W_c$ with all the other events as history. So a
# patchwork is just a list of ordinary fits, and each of them has its standard errors and diagnostics, and can
# be saved.
#
# The parameters could instead follow the parent. The likelihood would then not split, since one $\lambda_i$
# would mix several pieces' parameters. The two definitions differ only for families that straddle a cut:
# rarely on a map with large cells, and more often in time, with Omori's long tail.


# %%
#| export
@dataclass(frozen=True, eq=False)
class Patchwork:
    """Separate `fits` to windows that tile one window.

    >>> poisson = Hawkes(productivity=0.0, time=Exponential())
    >>> events, halves = Events([1.0, 6.0, 7.0, 8.0]), [Window(0, 5), Window(5, 10)]
    >>> both = Patchwork([fit(poisson, events, half, fixed=["productivity", "time"]) for half in halves])
    >>> both.parameter("background.rate", Events([2.0, 9.0])).round(4).tolist()
    [0.2, 0.6]
    """

    fits: tuple[Fit, ...]

    @property
    def loglik(self) -> float:
        """The log-likelihood of the whole."""
        return sum(fit.loglik for fit in self.fits)

    def parameter(self, name: str, at: Events) -> Array:
        """One parameter's value in the piece that holds each point, or NaN if none does."""
        values = np.full(len(at), np.nan)
        for fit in self.fits:
            values[fit.window.contains(at)] = fit.estimate[one_of("parameter", name, fit.estimate)]
        return values

    def simulate(self, *, history: Events | None = None, rng: Seed = None) -> Events:
        """One realisation of all the pieces together, after any `history`."""
        pieces = [(fit.model, fit.window) for fit in self.fits]
        return simulate_pieces(pieces, Events([]) if history is None else history, np.random.default_rng(rng))


# %% [markdown]
# Each piece starts from the fit to the whole window. A small piece may have too few events to estimate
# everything, so we can name some parameters as `shared`. Those keep the whole fit's values.


# %%
#| export
def fit_pieces(fit: Fit, events: Events, windows: Sequence[Window], shared: Collection[str]) -> Patchwork:
    """Refit in each window. What was fixed stays so, and the `shared` parameters keep the whole fit's values."""
    if fit.method in NONPARAMETRIC:
        raise InputError("a nonparametric fit has no parameters to refit in pieces")
    held = [*asked_to_hold(fit), *([shared] if isinstance(shared, str) else shared)]
    return Patchwork(
        tuple(Fitter(events, window, fit.integral)(fit.model, held, start="warm") for window in windows)
    )


# %% [markdown]
# ## A change point
#
# We try several times for the cut. The *gain* at each is the log-likelihood of the two pieces, less that of
# one fit to the whole. The best gain is tested by the bootstrap: imitate the data with no change, repeat the
# whole search, and see how often it gains as much.
#
# We cut at quantiles of the events' times, so that each piece has enough to fit. Each cut falls halfway
# between two events.


# %%
#| export
def best_cut(
    fit: Fit, events: Events, candidates: int, shared: Collection[str]
) -> tuple[Array, Array, Patchwork]:
    """The times tried, the gain at each, and the best pair of fits."""
    t, window = np.unique(events.t[fit.window.contains(events)]), fit.window
    if fit.integral == "unbounded":
        raise InputError(
            "a change point cannot use the unbounded integral, which would charge both pieces for the later children"
        )
    if len(t) < 20:
        raise InputError(f"a change point needs events at 20 or more times, and there are {len(t)}")
    whole = fit_pieces(fit, events, [window], ()).fits[0]
    rows = np.unique((len(t) * np.linspace(0.1, 0.9, candidates + 2)[1:-1]).astype(int))
    times = (t[rows - 1] + t[rows]) / 2
    splits = [
        fit_pieces(whole, events, [window.during(window.start, at), window.during(at, window.end)], shared)
        for at in times
    ]
    gains = np.array([split.loglik - whole.loglik for split in splits])
    return times, gains, splits[int(gains.argmax())]


# %% [markdown]
# One replicate of the bootstrap simulates from the fit with no change, and makes the same search.


# %%
#| export
def _gain_by_chance(fit: Fit, candidates: int, shared: Collection[str], rng: np.random.Generator) -> float:
    try:
        events = imitation(fit.model, fit.events, fit.window, rng)
        return float(best_cut(fit, events, candidates, shared)[1].max())
    except InputError:
        return math.inf  # a failed replicate counts against a change, and is reported


# %% [markdown]
# The result keeps the gain at every cut, and prints the parameters on each side of the best.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class ChangePoint(Table):
    """The `gains` in log-likelihood from a cut at each of the `times`, the best `pieces`, and the search's `p_value`.

    >>> poisson = Hawkes(productivity=0.0, time=Exponential())
    >>> events = Events(np.r_[np.arange(0, 80, 4), np.arange(80, 100, 1)])
    >>> result = fit(poisson, events, Window(0, 100), fixed=["productivity", "time"])
    >>> change = change_point(result, candidates=3, replicates=0)
    >>> [round(piece.model.background.rate, 2) for piece in change.pieces.fits]
    [0.26, 0.91]
    """

    times: Array
    gains: Array
    pieces: Patchwork
    p_value: float
    warnings: tuple[str, ...]

    @property
    def time(self) -> float:
        """The best of the times."""
        return float(self.times[self.gains.argmax()])

    def _title(self) -> str:
        return f"The best change is at {self.time:.4g}. It gains {self.gains.max():.1f}, with p = {self.p_value:.2g}"

    def _rows(self) -> list[Any]:
        before, after = self.pieces.fits
        free = [name for name in before.estimate if name not in before.fixed]
        return [
            ("", "before", "after"),
            *((n, f"{before.estimate[n]:.4g}", f"{after.estimate[n]:.4g}") for n in free),
        ]


# %% [markdown]
# The p-value is the share of searches that gained at least as much as the real one. We count the real search
# among them, since with no change it is just one more of the same kind.


# %%
#| export
def change_point(
    fit: Fit,
    *,
    shared: Collection[str] = (),
    candidates: int = 15,
    replicates: int = 99,
    rng: Seed = None,
    quiet: bool = False,
) -> ChangePoint:
    """Search for a time at which the parameters change, other than the `shared` ones, and test it by simulation.

    >>> from stpp_ref import Exponential, Hawkes, fit
    >>> events, poisson = Events(np.r_[np.arange(0, 80, 4), np.arange(80, 100, 1)]), Hawkes(productivity=0, time=Exponential())
    >>> change_point(fit(poisson, events, Window(0, 100), fixed=["productivity", "time"]), candidates=3, replicates=0).time
    78.0
    """
    check_fits(fit)
    check_complete(fit.window, "change_point")
    times, gains, pieces = best_cut(fit, fit.events, whole_number("candidates", candidates, low=1), shared)
    generators = np.random.default_rng(rng).spawn(whole_number("replicates", replicates))
    chance = np.array(list(in_parallel(partial(_gain_by_chance, fit, candidates, shared), generators)))
    notes = [
        f"{w} (In the piece from {each.window.start:.4g}.)" for each in pieces.fits for w in each.warnings
    ]
    if failed := int(np.isinf(chance).sum()):
        notes.append(
            f"failed replicates: {failed} of {replicates} could not be searched, and count against a change."
        )
    p_value = (1 + int(np.sum(chance >= gains.max()))) / (1 + replicates)
    return announced(ChangePoint(times, gains, pieces, p_value, tuple(notes)), quiet)


# %% [markdown]
# We plant a background that rises from 0.4 to 1.4 on day 90, and try seven cuts. The background and the
# productivity may both change, and the time kernel is shared.

# %%
calm, days = stpp.Hawkes(background=0.4, productivity=0.5, time=stpp.Exponential(0.2)), Window(0, 150)
pieces = [(calm, days.during(0, 90)), (replace(calm, background=1.4), days.during(90, 150))]
unchanging = stpp.fit(calm, simulate_pieces(pieces, Events([]), rng), days)
found = change_point(unchanging, shared=["time"], candidates=7, replicates=4, rng=rng, quiet=True)
assert abs(found.time - 90) < 15 and found.p_value == 0.2
found

# %% [markdown]
# The search has found the day. It was lucky to come so close, since it can only choose among its seven cuts.
# With four simulations, 0.2 is the smallest p-value that there is.
#
# ## Cells on a map
#
# We draw some points at random, and take their [Voronoi cells](../diagnostics/06_voronoi.py) as the pieces.
# Each partition is judged by BIC, which is $-2\ell$, plus $\log n$ for each parameter. We count every cell's
# own parameters, and the shared ones once. We also charge for the two coordinates of each point after the
# first, since choosing the best of many partitions is a way of fitting them.
#
# The partitions are averaged, each with the weight $e^{-\text{BIC} / 2}$, which is roughly in proportion to
# its probability.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class Partitions(Table):
    """Some `patchworks` on random Voronoi cells, and the `bic` of each. The first is the single fit.

    >>> model = Hawkes(background=0.1, time=Exponential(0.1), space=Gaussian(0.1))
    >>> window = Window(0, 10, (0, 0, 10, 10))
    >>> result = fit(model, simulate(model, window, rng=1), window)
    >>> partitions = voronoi_partitions(result, sizes=[2], replicates=2, rng=1)
    >>> [len(patchwork.fits) for patchwork in partitions.patchworks]
    [1, 2, 2]
    """

    patchworks: tuple[Patchwork, ...]
    bic: Array
    warnings: tuple[str, ...]

    @property
    def best(self) -> Patchwork:
        """The one with the smallest BIC."""
        return self.patchworks[int(self.bic.argmin())]

    def parameter(self, name: str, at: Events) -> Array:
        """One parameter at these points, averaged over the patchworks with the weights exp(-BIC / 2)."""
        weights = np.exp((self.bic.min() - self.bic) / 2)
        return np.average([each.parameter(name, at) for each in self.patchworks], axis=0, weights=weights)

    def _title(self) -> str:
        return f"The best of {len(self.patchworks)} partitions has {len(self.best.fits)} cell(s)"

    def _rows(self) -> list[Any]:
        sizes = np.array([len(each.fits) for each in self.patchworks])
        return [
            ("cells", "best BIC, less that of one cell"),
            *((f"{q}", f"{self.bic[sizes == q].min() - self.bic[0]:.1f}") for q in np.unique(sizes)),
        ]


# %% [markdown]
# To make one partition, we scatter the points and fit in their cells. If any cell has fewer than ten events,
# we draw again.


# %%
#| export
def _random_patchwork(
    fit: Fit, shared: Collection[str], job: tuple[int, np.random.Generator]
) -> Patchwork | None:
    for _ in range(20):
        points = fit.window.uniform(*job)
        windows = [replace(fit.window, region=cell) for cell in voronoi_cells(points.x, points.y, fit.window)]
        if min(window.contains(fit.events).sum() for window in windows) >= 10:
            return fit_pieces(fit, fit.events, windows, shared)
    return None


# %% [markdown]
# The search makes several partitions of each size, and scores them all. The single fit is among them, so "no
# change" can win.


# %%
#| export
def voronoi_partitions(
    fit: Fit,
    *,
    shared: Collection[str] = (),
    sizes: Sequence[int] = (2, 3, 4, 6, 8),
    replicates: int = 20,
    rng: Seed = None,
    quiet: bool = False,
) -> Partitions:
    """Refit in the cells of `replicates` random partitions of each size. A partition is redrawn if a cell has under 10 events.

    >>> from stpp_ref import Exponential, Gaussian, Hawkes, fit, simulate
    >>> model, window = Hawkes(background=0.1, time=Exponential(0.1), space=Gaussian(0.1)), Window(0, 10, (0, 0, 10, 10))
    >>> len(voronoi_partitions(fit(model, simulate(model, window, rng=1), window), sizes=[2], replicates=2, rng=1).best.fits)
    1
    """
    check_fits(fit)
    check_complete(fit.window, "voronoi_partitions")
    if fit.window.region is None:
        raise InputError("partitions need a window with a region")
    if fit.integral != "exact":
        raise InputError(
            f"partitions need a fit with the exact integral: {fit.integral!r} would charge every cell for all children"
        )
    counts = [
        whole_number("a size", q, low=2)
        for q in sizes
        for _ in range(whole_number("replicates", replicates, low=1))
    ]
    jobs = zip(counts, np.random.default_rng(rng).spawn(len(counts)), strict=True)
    drawn = list(in_parallel(partial(_random_patchwork, fit, shared), jobs))
    patchworks, price = (Patchwork((fit,)), *filter(None, drawn)), math.log(len(scored_events(fit)))
    bic = []
    for each in patchworks:
        own = sum(count_parameters(piece) for piece in each.fits)
        common = count_parameters(fit) - count_parameters(replace(fit, fixed=each.fits[0].fixed))
        bic.append(-2 * each.loglik + price * (own + common + 2 * (len(each.fits) - 1)))
    notes = []
    if left_out := drawn.count(None):
        notes.append(f"too few events: {left_out} partition(s) were left out, after 20 tries each.")
    if stopped := sum(not f.converged for each in patchworks for f in each.fits):
        notes.append(f"not converged: the fits in {stopped} cell(s) may be short of their maxima.")
    return announced(Partitions(patchworks, np.array(bic), tuple(notes)), quiet)


# %% [markdown]
# We plant a change: the productivity is 0.1 in the west, and 0.8 in the east. For comparison, we also search
# a catalogue with no change. Only the productivity may differ between cells.

# %%
#| fig-cap: The productivity, averaged over ten random partitions. The true change is at the dashed line.
#| fig-alt: The averaged productivity over the square, with straight edges where the best partitions were cut. A dashed line down the middle marks the true change. The estimate is higher in the east.
west = stpp.Hawkes(background=0.02, productivity=0.1, time=stpp.Exponential(0.2), space=stpp.Gaussian(0.1))
square, halves = Window(0, 60, (0, 0, 10, 10)), [Window(0, 60, (x, 0, x + 5, 10)) for x in (0, 5)]
planted = simulate_pieces([(west, halves[0]), (replace(west, productivity=0.8), halves[1])], Events([]), rng)
plain = stpp.simulate(replace(west, productivity=0.6), square, rng=rng)
options = {
    "shared": ["background", "time", "space"],
    "sizes": [2, 3],
    "replicates": 5,
    "rng": rng,
    "quiet": True,
}
change, none = (voronoi_partitions(stpp.fit(west, each, square), **options) for each in (planted, plain))

ax = plt.subplots(figsize=(4.6, 3.5))[1]
plot.draw_field(partial(change.parameter, "productivity.mean"), square, label="productivity", ax=ax)
ax.axvline(5, color="white", linestyle="--")
plt.show()
print(f"cells chosen: {len(change.best.fits)} with the planted change, and {len(none.best.fits)} without")
single = none.patchworks[0].loglik
assert all(each.loglik > single - 1e-6 for each in none.patchworks)  # more freedom cannot fit worse
assert len(change.best.fits) > 1 and len(none.best.fits) == 1

# %% [markdown]
# The search finds a change where we planted one, and none where we did not. But a map can only be as good as
# the best of the partitions that were drawn, and we drew just ten. Use many more for real work.
