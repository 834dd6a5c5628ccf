# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Forecasts
#
# > How many events to expect, and where, from the past alone.
#
# [The lesson](../../6_diagnostics/04_forecasts.py) explains the two kinds of forecast. The *direct* one
# integrates the intensity with the history frozen, and misses the descendants of events that are still to
# come. *Continuations* simulate the future from the history, and give the true mean and an interval. This
# module makes both for any model, and checks that neither has seen the future.

# %% tags=["imports"]
#| default_exp diagnostics.forecasts

# %% tags=["imports"]
#| export
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, Seed, number, one_of, whole_number
from stpp_ref.declustering.cross_fitting import CROSS_FITTED
from stpp_ref.diagnostics.maps import expected_in_cells
from stpp_ref.diagnostics.rescaling import Fitted, scored_events
from stpp_ref.estimation.result import announced
from stpp_ref.events import Events
from stpp_ref.geometry.cells import cell_containing, cells_for
from stpp_ref.inference.bootstrap import with_observed_marks
from stpp_ref.inference.replicates import in_parallel
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import centres_of, marked
from stpp_ref.simulation.methods import simulate
from stpp_ref.tables import Table
from stpp_ref.window import Window

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(69)

# %% [markdown]
# ## Continuations
#
# A continuation is a simulation that is given the past as its history. We keep only its count in each cell.


# %%
#| export
def continuation(
    model: Hawkes, past: Events, window: Window, cells: Array | None, cap: int, rng: np.random.Generator,
    indicators: tuple[Events, float] | None = None,
) -> Array:  # fmt: skip
    """The counts in each cell, for one simulated future. New `indicators` are copies of those, at that rate."""
    if indicators:
        old, rate = indicators
        count = rng.poisson(rate * window.duration)
        copies = old.take(rng.integers(len(old), size=count))
        past = past.followed_by(copies.with_columns(t=rng.uniform(window.start, window.end, count)))
    events = simulate(model, window, history=past, max_events=cap, rng=rng)
    if cells is None:
        return np.array([len(events)])
    return np.bincount(cell_containing(events, cells), minlength=len(cells))


# %% [markdown]
# ## Parents that the model does not predict
#
# Some events trigger without being scored. A window with a `target` takes the other types, its [leading
# indicators](../model/13_indicators.py), as given, and every window does so with the events
# beyond its border. Such events will go on happening, and the model has no law for them. A forecast that left
# them out would lose all their descendants.
#
# So each continuation first draws new indicators. They come at random times, at the rate that they have had
# since the fit's window began, and each copies the place and the marks of an old one. That is an assumption,
# and the result says so. Events beyond the border are seldom recorded evenly enough to be copied. We leave
# them out, and warn if their children were more than 2% of the events that the fit expected.


# %%
#| export
def past_indicators(past: Events, since: float, window: Window) -> tuple[Events, float] | None:
    """The events of other types than the target from `since` on, and their rate, if there are any."""
    if window.target is None:
        return None
    old = past.take((past.numeric("type") != window.target) & (past.t >= since))
    return (old, len(old) / (window.start - since)) if len(old) else None


def _assumptions(fit: Fitted, indicators: tuple[Events, float] | None) -> Iterator[str]:
    if indicators:
        yield (
            f"indicators: the model does not predict the other types. They are taken to go on at their past rate of "
            f"{indicators[1]:.3g} per unit time, in the same places, with no clusters. The direct forecast has none."
        )
    if getattr(fit, "method", "") == CROSS_FITTED and np.ptp(fit.model.parts["background"].factor.values):
        yield (
            "level: the background changed during the window, and the model cannot say how it will go on. It is held at "
            "its mean over the window's last tenth."
        )
    whole = Compensator(marked(fit.model, fit.events), fit.window, table=True)
    everywhere = replace(fit.window, region=None)
    if (beyond := everywhere.contains(whole.parents) & ~fit.window.contains(whole.parents)).any():
        children = fit.model.productivity.of(whole.parents) * whole.in_window(fit.model)
        share = children[beyond].sum() / (children.sum() + fit.model.background.mass(fit.window))
        if share > 0.02:
            yield (
                f"too low: events beyond the region were the parents of {share:.0%} of those that the fit expected. "
                "No new ones are forecast. Fit a larger region."
            )


# %% [markdown]
# ## No peeking
#
# A forecast can see the future in three ways. The history may include later events, so we cut it. The
# parameters may have been fitted to later events, so we refuse a fit whose window runs past the forecast's
# start. The third way is easy to miss. A kernel density background *is* a list of events, and if it was
# smoothed from the whole catalogue, it has a kernel waiting under each event that is still to come. We look for
# kernels centred on places that appear only in the future.
#
# There is an opposite mistake too. If the catalogue stops before the forecast starts, the days between would
# be taken as quiet. `catalogue_for` guards against that.


# %%
#| export
def catalogue_for(fit: Fitted, events: Events | None, start: float) -> Events:
    """The catalogue to forecast from, which must reach from the fit's data up to `start`."""
    one_catalogue(events)
    scored_events(fit)
    if events is None and number("start", start) > fit.window.end >= fit.events.t.max():
        raise InputError(
            f"nothing is known from {fit.window.end:g} to {start:g}. Give the catalogue so far as events=, "
            f"or start at {fit.window.end:g}"
        )
    if events is not None and not (events.t <= fit.window.end).any():
        raise InputError("events must be the whole catalogue, old and new, since the old ones still trigger")
    check_unseen(fit, events := fit.events if events is None else events, start)
    return events


# %% [markdown]
# `check_unseen` looks for the second and third kinds of peeking.


# %%
#| export
def check_unseen(fit: Fitted, events: Events, start: float) -> None:
    """Refuse a fit that has seen any of these events after `start`."""
    if number("start", start) < fit.window.end:
        raise InputError(
            f"the model was fitted to data until {fit.window.end:g}, so it cannot forecast from {start:g}"
        )
    if centres := centres_of(fit.model.background):
        past = fit.events.take(fit.events.t <= start).followed_by(events.take(events.t <= start))
        future = events.take(events.t > start)
        old, new = (set(zip(part.x, part.y, strict=True)) for part in (past, future))
        if leaks := len((new - old) & centres):
            raise InputError(
                f"the background has seen the future: {leaks} of its kernels are at places first seen after {start:g}"
            )


# %% [markdown]
# ## The forecast, and a first test of it
#
# The simulations give an interval for every cell and for the total. They also give the **number test**: once
# the real count is known, what share of the simulations were at least as large, and what share at least as
# small? A tiny share on either side rejects the forecast. The p-value is twice the smaller share, with the
# real count included as one more simulation.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Table):
    """For each of the `cells`, the `direct` forecast, and a column of `counts`: one for each continuation.

    With no region, `cells` is None and there is one column.

    >>> model = Hawkes(background=2.0, productivity=0.5, time=Uniform(1.0))
    >>> issued = forecast(Case(model, Events([4.5]), Window(0, 5)), 5, 6, replicates=10, rng=1)
    >>> issued.direct.tolist(), issued.counts.shape
    ([2.25], (10, 1))
    """

    window: Window
    cells: Array | None
    direct: Array
    counts: Array
    warnings: tuple[str, ...] = ()

    @property
    def expected(self) -> Array:
        """The mean count in each cell."""
        return self.counts.mean(axis=0)

    def interval(self, level: float = 0.95, total: bool = True) -> tuple[Any, Any]:
        """Counts that enclose at least this share of the continuations: in total, or else in each cell."""
        tail = (1 - number("level", level, 0, 1)) / 2
        counts = self.counts.sum(axis=1) if total else self.counts
        low = np.quantile(counts, tail, axis=0, method="lower")
        high = np.quantile(counts, 1 - tail, axis=0, method="higher")
        return low, high

    def number_test(self, events: Events) -> tuple[int, float]:
        """How many of these events are in the window, and the two-sided p-value. They must cover all of it."""
        seen = int(np.sum(self.window.contains(events) & (events.t > self.window.start)))
        totals = self.counts.sum(axis=1)
        as_extreme = int(min(np.sum(totals >= seen), np.sum(totals <= seen)))
        return seen, min(1.0, 2 * (1 + as_extreme) / (1 + len(totals)))

    def plot(self, ax: Any = None, of: str | None = None, unit: str = "km") -> Any:
        """Map the "expected" or the "direct" forecast per unit area, or draw a histogram of the "totals"."""
        from stpp_ref.diagnostics.figures import draw_cells, draw_totals

        of = one_of("plot", of or "expected", ["expected", "direct", "totals"])
        if self.cells is None or of == "totals":
            return draw_totals(self.counts.sum(axis=1), float(self.direct.sum()), ax)
        label = f"events per {unit}²" if unit else "events per unit area"
        density = getattr(self, of) / shapely.area(self.cells)
        return draw_cells(self.cells, density, self.window, label, unit, ax, signed=False)

    def _title(self) -> str:
        return (
            f"Forecast from {self.window.start:g} to {self.window.end:g}, by {len(self.counts)} continuations"
        )

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("direct", f"{self.direct.sum():.4g}"),
            ("expected", f"{self.expected.sum():.4g}"),
            ("95% interval", "{} to {}".format(*self.interval())),
        ]


# %% [markdown]
# `forecast` cuts the history at the start, and makes both kinds of forecast from it. The direct one is the
# residual map's $\Lambda_A$, computed from the past alone.


# %%
#| export
def forecast(
    fit: Fitted, start: float, end: float, *, events: Events | None = None, cells: Any = (20, 20),
    replicates: int = 999, max_events: int = 1_000_000, rng: Seed = None, quiet: bool = False,
) -> Forecast:  # fmt: skip
    """Forecast the fit's region, after `start` and until `end`, from the events up to `start`.

    `events` is the whole catalogue, if that has grown since the fit. Its later events are not used. `cells`
    is as for `residual_map`. A model with no law of marks takes them from the fit's events. The parameters
    are taken as known. If the window has a target, the other types go on at their past rate, with a warning.

    >>> from stpp_ref import Case, Uniform
    >>> model = Hawkes(background=2.0, productivity=0.5, time=Uniform(1.0))
    >>> forecast(Case(model, Events([4.5]), Window(0, 5)), 5, 6, replicates=10).direct.tolist()
    [2.25]
    """
    events = catalogue_for(fit, events, start)
    window, past = fit.window.during(start, end), events.take(events.t <= start)
    model = with_observed_marks(fit.model, scored_events(fit))
    cells = None if window.region is None else cells_for(window, cells)
    direct = (
        np.array([Compensator(past, window)(model)[0]])
        if cells is None
        else expected_in_cells(model, past, window, cells)
    )
    generators = np.random.default_rng(rng).spawn(whole_number("replicates", replicates, low=1))
    indicators = past_indicators(past, fit.window.start, window)
    one = partial(continuation, model, past, window, cells, max_events, indicators=indicators)
    counts = np.array(list(in_parallel(one, generators)))
    return announced(Forecast(window, cells, direct, counts, tuple(_assumptions(fit, indicators))), quiet)


# %% [markdown]
# ## Checking it
#
# For an exponential kernel, the mean intensity obeys $\bar\lambda' = [\mu - (1 - m) \bar\lambda] / \omega$.
# So it relaxes from its present value to $\mu / (1 - m)$, with the time scale $\omega / (1 - m)$, and we can
# integrate it by hand.

# %%
mu, m, omega, horizon = 0.5, 0.7, 1.0, 6.0
model = stpp.Hawkes(background=mu, productivity=m, time=stpp.Exponential(omega))
past = Events([8.0, 9.5, 9.7, 9.9, 10.0])
known = stpp.Case(model, past, Window(0, 10))
result = forecast(known, 10, 10 + horizon, replicates=600, rng=rng)

now = mu + m * np.exp((past.t - 10) / omega).sum() / omega
steady, slow = mu / (1 - m), omega / (1 - m)
exact = steady * horizon - (now - steady) * slow * np.expm1(-horizon / slow)
print(f"direct {result.direct[0]:.2f}; simulated {result.expected[0]:.2f}; exact {exact:.2f}")
assert abs(result.expected[0] - exact) < 4.5 * stats.sem(result.counts[:, 0])

# %%
#| fig-alt: A histogram of the simulated totals, skewed to the right, with a line for the direct forecast near its left end.
result.plot()
plt.show()
result
