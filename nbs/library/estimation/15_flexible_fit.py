# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Fitting the flexible model
#
# > Thousands of weights, tied together by a smooth prior.
#
# Given [the features](14_features.py), the log-likelihood is $\sum_i \log (X_i \cdot W) - E \cdot W$. [MISD](../declustering/04_misd.py) would leave each weight free, but
# there are more than ten thousand. So we write $\log W$ as a sum of smooth effects: one for each axis of the table, one for each pair of axes, and one for each three.
#
# Each effect has a Gaussian prior. Along an axis, with $u$ running from 0 to 1, two entries have the correlation $e^{-(u - u')^2 / 2 \ell^2}$, and across axes the correlations multiply.
# An effect is then a fixed linear function of independent standard normal numbers $\theta$, and we maximise
#
# $$ \sum_i \log (X_i \cdot W) - E \cdot W - \tfrac12 \lVert \theta \rVert^2. \tag{1} $$
#
# The constants below were chosen on [several catalogues](../../../docs/backtest.md#how-the-choices-were-made).

# %% tags=["imports"]
#| default_exp estimation.flexible_fit

# %% tags=["imports"]
#| export
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stpp_ref.checks import Array, InputError, one_of, whole_number
from stpp_ref.estimation.features import Features, Scales, scales_of
from stpp_ref.estimation.result import Fit, announced, marked_scored, supercritical
from stpp_ref.events import Events
from stpp_ref.likelihood.working import loglik
from stpp_ref.model.flexible import FlexibleSpace, FlexibleTime
from stpp_ref.model.flexible_background import FlexibleBackground
from stpp_ref.model.hawkes import Hawkes, branching_ratio
from stpp_ref.model.surroundings import surrounded
from stpp_ref.runtime import progress, quietly
from stpp_ref.several import one_catalogue
from stpp_ref.window import Window, check_complete

# %% [markdown]
# ## The prior
#
# The axes are the step, the width, the magnitude, and the three of the surroundings. The background's step is unrelated to the others.
#
# We keep $\theta$ along the eigenvectors of each correlation matrix. A rough count of the events that bear on each entry then says how sharply (1) curves in it, and
# scaling by that saves the optimiser most of its steps.

# %%
#| export
SPREADS = (3.0, 2.0, 1.2, 0.3)  # the standard deviation of an effect of no axis, and of one, two and three
LENGTHS = (0.25, 0.25, 0.6)  # ℓ for the steps, for the widths, and for the rest


def _root(u: Array, length: float) -> Array:
    size, axes = np.linalg.eigh(np.exp(-0.5 * ((u[:, None] - u) / length) ** 2) + 0.02 * np.eye(len(u)))
    return axes * np.sqrt(size)


class Prior:
    """The linear map from θ to log W."""

    def __init__(self, scales: Scales) -> None:
        magnitudes, *others = scales.knots
        places = [np.r_[np.linspace(0, 1, len(scales.edges) - 1), 9], np.linspace(0, 1, len(scales.widths))]
        places += [
            (magnitudes - magnitudes[0]) / (np.ptp(magnitudes) or 1),
            *(np.linspace(0, 1, len(at)) for at in others),
        ]
        self.roots = [_root(u, LENGTHS[min(axis, 2)]) for axis, u in enumerate(places)]
        self.shape = tuple(map(len, places))
        used = [axis for axis, size in enumerate(self.shape) if size > 1]
        self.effects = [
            (axes, SPREADS[order]) for order in range(4) for axes in itertools.combinations(used, order)
        ]
        self.ends = np.cumsum([math.prod(self.shape[axis] for axis in axes) for axes, _ in self.effects])

    def _along(self, table: Array, axes: tuple[int, ...], back: bool) -> Array:
        for axis in axes:  # each turn moves the first axis to the end
            root = self.roots[axis]
            table = table.reshape(len(root), -1).T @ (root if back else root.T)
        return table.ravel()

    def forward(self, theta: Array) -> Array:
        total = np.zeros(self.shape)
        for (axes, spread), own in zip(self.effects, np.split(theta, self.ends[:-1]), strict=True):
            total += spread * self._along(own, axes, False).reshape(
                [n if a in axes else 1 for a, n in enumerate(self.shape)]
            )
        return total

    def back(self, slopes: Array) -> Array:
        """A gradient in log W, as one in θ."""
        slopes = slopes.reshape(self.shape)
        return np.concatenate(
            [
                spread * self._along(np.einsum(slopes, range(6), axes), axes, True)
                for axes, spread in self.effects
            ]
        )

    def sharpness(self, count: int) -> Array:
        """About how sharply equation (1) curves in each θ, for this many events."""
        variances = [np.square(root).mean(axis=0) for root in self.roots]
        each = [
            spread**2 * np.ravel(math.prod(np.ix_(*(variances[axis] for axis in axes))))
            for axes, spread in self.effects
        ]
        return 1 + count / 30 * np.concatenate(each)


# %% [markdown]
# ## The search
#
# At $\theta = 0$, the triggering accounts for six tenths of the events, the map for most of the rest, and a flat rate for one in fifty. The
# last entry of $\theta$ moves that flat rate. SciPy's L-BFGS climbs until twenty steps together gain less than $2 \times 10^{-5}$ an event.


# %%
#| export
class Solution(NamedTuple):
    weights: Array
    flat: float  # the events that the flat rate accounts for
    path: list[float]
    converged: bool


def _solve(features: Features, max_steps: int, tick: Callable[[], object]) -> Solution:
    """The maximum of equation (1)."""
    from scipy.optimize import minimize

    prior, window, count = Prior(features.scales), features.window, len(features.scored)
    exposure = features.exposure()
    even = np.full(features.shape, 0.6 * count / exposure[:-1].sum())
    even[-1] = 0.35 * count / exposure[-1].sum()
    unit, path = np.r_[prior.sharpness(count), 1 + count / 30] ** -0.5, list[float]()

    def weights_at(z: Array) -> tuple[Array, float]:
        logs = np.clip(np.r_[prior.forward((z * unit)[:-1]).ravel(), 2 * z[-1] * unit[-1]], -40, 25)
        return even * np.exp(logs[:-1]).reshape(even.shape), 0.02 * count * math.exp(logs[-1])

    def loss(z: Array) -> tuple[float, Array]:
        (weights, flat), theta = weights_at(z), z * unit
        intensity = features.times(weights) + flat
        value = (
            np.log(intensity / window.volume).sum() - np.sum(weights * exposure) - flat - theta @ theta / 2
        )
        slopes = weights * (features.summed(1 / intensity) - exposure)
        return -value, unit * (theta - np.r_[prior.back(slopes), 2 * flat * (np.sum(1 / intensity) - 1)])

    def settled(steps: int) -> bool:
        return len(path) > steps and path[-1] - path[-1 - steps] < 1e-6 * count * steps

    def watch(intermediate_result: Any) -> None:
        path.append(-float(intermediate_result.fun))
        tick()
        if settled(20):
            raise StopIteration

    options = {"maxiter": max_steps, "maxcor": 30, "ftol": 0, "gtol": 0}
    found = minimize(loss, np.zeros(len(unit)), jac=True, method="L-BFGS-B", callback=watch, options=options)  # type: ignore[call-overload]
    return Solution(*weights_at(found.x), path, settled(20) or (len(path) < max_steps and settled(3)))


# %% [markdown]
# The weights then go into [the three parts](../model/27_flexible.py), in the events' own units.


# %%
#| export
def _model(events: Events, window: Window, scales: Scales, solution: Solution, marks: Any) -> Hawkes:
    knots, edges, c, widths, productivity = scales
    table = np.moveaxis(solution.weights, 2, 0)
    background = FlexibleBackground(
        events.t, events.x, events.y, knots, widths, table[:, -1] / window.duration, solution.flat / window.volume,
        magnitude=events["magnitude"] if len(knots[0]) > 1 else None,
    )  # fmt: skip
    return Hawkes(
        background=background,
        productivity=productivity,
        time=FlexibleTime(knots, edges, c, table[:, :-1].sum(axis=2)),
        space=FlexibleSpace(knots, edges[1:-1], widths, table[:, :-1]),
        marks=marks,
    )


# %% [markdown]
# ## The function
#
# The features take about 35 kB an event. So only the latest `MOST` events are scored, and the earlier ones serve as their history.

# %%
#| export
FLEXIBLE, FEWEST, MOST = "flexible", 100, 25_000


def fit_flexible(
    events: Events,
    window: Window,
    *,
    integral: str = "exact",
    marks: Any = None,
    max_steps: int = 1000,
    quiet: bool = False,
) -> Fit:
    """Fit a model for forecasting, whose kernels take their shapes from the events and depend on each parent's surroundings.

    It is a smoothed MISD, on a background that is drawn from the earlier events. It uses a `magnitude` column if there is
    one, and needs no start and no seed. `integral` is "exact" or "plane". `marks` is the law of magnitudes, which `simulate` needs.

    The fit is penalised, so judge it by `backtest` and not by its likelihood. Its split into background and triggering is only what
    forecasts best. Of more than 25,000 events only the latest are scored, and the result's window and warnings say so.

    >>> from stpp_ref import Exponential, Gaussian, simulate
    >>> model = Hawkes(background=0.01, time=Exponential(1.0), space=Gaussian(0.1))
    >>> result = fit_flexible(simulate(model, window := Window(0, 100, (0, 0, 10, 10)), rng=1), window)
    >>> result.converged, type(result.model.space).__name__
    (True, 'FlexibleSpace')
    """
    one_catalogue(events, window)
    check_complete(window, "fit_flexible")
    one_of("integral", integral, ("exact", "plane"))
    whole_number("max_steps", max_steps, low=1)
    if window.region is None:
        raise InputError("the flexible model needs events with places, in a window with a region")
    if window.target is not None:
        raise InputError("the flexible model does not tell types apart, so its window cannot have a target")
    known, notes = events.take(events.t <= window.end).sorted(), []
    if len(t := known.t[window.contains(known)]) < FEWEST:
        raise InputError(
            f"the flexible model needs {FEWEST} events in the window, and there are {len(t)}. Use fit"
        )
    if len(t) > MOST and t[-MOST] < window.end:
        window = window.during(float(t[-MOST]), window.end)
        notes.append(
            f"shortened: to save memory, the fit scores the last {MOST:,} of the {len(t):,} events. The rest are its history."
        )
    with quietly(quiet):
        scales = scales_of(known := surrounded(known), window)
        features = Features(known, window, scales, integral)
        with progress("Fitting the weights") as bar:
            best = _solve(features, max_steps, bar.update)
        del features
        value = loglik(model := _model(known, window, scales, best, marks), events, window, integral=integral)
    if not best.converged:
        notes.insert(
            0, f"not converged: the penalised likelihood was still rising after {len(best.path)} steps."
        )
    ratio = branching_ratio(model, marked_scored(model, events, window))
    result = Fit(
        model=model, loglik=value, converged=best.converged, warnings=(*notes, *supercritical(ratio)), branching_ratio=ratio,
        method=FLEXIBLE, fixed=tuple(model.parameters), integral=integral, path=tuple(best.path), options={"max_steps": max_steps},
        events=events, window=window,
    )  # fmt: skip
    return announced(result, quiet)


# %% [markdown]
# ## Checking it
#
# The features and the ordinary pass share no sums. For any weights, the likelihood that one gives should be the other's, to single precision.

# %%
import stpp_ref as stpp

quakes, alps = stpp.datasets.switzerland()
quakes = surrounded(quakes.sorted())
scales = scales_of(quakes, alps)
features = Features(quakes, alps, scales, "exact")
weights = np.random.default_rng(1).random(features.shape) / 300
logs = np.log((features.times(weights) + 5) / alps.volume)
ours = logs.sum() - np.sum(weights * features.exposure()) - 5
assert math.isclose(
    ours,
    loglik(_model(quakes, alps, scales, Solution(weights, 5, [], True), None), quakes, alps),
    rel_tol=1e-7,
)
