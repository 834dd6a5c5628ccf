# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Choosing the bandwidth
#
# > The forward likelihood-based predictive choice of a bandwidth.
#
# This module chooses the bandwidth of a declustered background, as [the lesson on
# FLP](../../3_declustering/03_flp.py) does, for any model with a space kernel and any polygon. It can also choose
# the shape of an elliptical kernel.

# %% tags=["imports"]
#| default_exp declustering.flp

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError, one_of
from stpp_ref.declustering.kernel import alternate, spatial_fitter
from stpp_ref.estimation.result import Fit, announced
from stpp_ref.events import Events
from stpp_ref.geometry.gaussians import gaussian_shares
from stpp_ref.geometry.table import RadialTable
from stpp_ref.likelihood.working import Likelihood, one_pass
from stpp_ref.model.backgrounds import ConstantBackground, KernelDensityBackground
from stpp_ref.model.elliptical import EllipticalDensityBackground
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.space import Gaussian
from stpp_ref.model.time import Uniform
from stpp_ref.runtime import quietly
from stpp_ref.window import Window, check_complete

# %% tags=["imports"]
from scipy.stats import norm

import stpp_ref as stpp
from stpp_ref.declustering.kernel import background_weights

rng = np.random.default_rng(23)

# %% [markdown]
# ## The kernel's shape
#
# An [elliptical kernel](../model/25_elliptical.py) has two bandwidths and an angle, but the angle means nothing when the
# bandwidths are equal, and that is where a search starts. So the rounds pass on the symmetric matrix $L$ for which the kernel's
# covariance is $e^{2L}$. Its eigenvalues are the logarithms of the bandwidths, and its eigenvectors their directions.
#
# | `shape` | $L$ | The `sizes` in the code |
# |---|---|---|
# | `"round"` | $\log b$ times the identity | $b$ |
# | `"axes"` | Diagonal | $b_x$, $b_y$ |
# | `"tilted"` | Any | $e^{L_{xx}}$, $e^{L_{yy}}$, $e^{L_{xy}}$ |


# %%
#| export
SHAPES = ("round", "axes", "tilted")


def ellipses(
    x: Array, y: Array, sizes: Array, weight: Any = 1.0, scale: float = 1.0
) -> EllipticalDensityBackground:
    """The kernel density with these two or three `sizes`. A tilted one has its longer bandwidth first."""
    if len(sizes) == 2:
        return EllipticalDensityBackground(x, y, sizes, 0.0, weight, scale)
    xx, yy, xy = np.log(sizes)
    logs = (xx + yy) / 2 + np.array([1, -1]) * math.hypot((xx - yy) / 2, xy)
    return EllipticalDensityBackground(x, y, np.exp(logs), math.atan2(2 * xy, xx - yy) / 2, weight, scale)


# %% [markdown]
# ## The score
#
# Each event $i$ is predicted by a background that is made from the earlier events alone:
#
# $$ \mu_{<i}(s) = \frac{N_0}{T}\; \frac{\sum_{j:\, t_j < t_i} w_j\, \varphi_b(s - s_j)}{\sum_{j:\, t_j < t_i} w_j\, P_j(b)}. \tag{1} $$
#
# Here $w_j$ is event $j$'s probability of being background, $P_j(b)$ is the share of its kernel in the
# region, and $N_0$ is the number of background events that the current model expects. The integral of (1)
# does not depend on $b$, so the score to maximise is
#
# $$ \sum_{i > n / 2} \log \Big[\mu_{<i}(s_i) + \sum_j g_{ij}\Big]. \tag{2} $$
#
# The numerator of (1) is a sum over earlier events of a weight times a Gaussian, which is just what our pass
# over pairs computes. So the code dresses it up as a model, `smoother`, with the weights for productivity and
# a time kernel that never fades. The denominator is a running total. The triggered part of (2) does not
# depend on $b$, and is found once. Everything is kept in logarithms, so that a narrow bandwidth does not
# underflow. An elliptical kernel takes the same pass, in the coordinates that make it round.


# %%
#| export
class ForwardScore:
    """The part of the forward predictive likelihood that depends on the bandwidth."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.events, self.window = likelihood.parents, likelihood.window
        later = likelihood.scored.take(slice(len(likelihood.scored) // 2, None))
        self.later = later.take(later.t > self.events.t[0])
        self.table = RadialTable(self.events, self.window)
        if not len(self.later) or not np.ptp([self.events.x, self.events.y], axis=1).any():
            raise InputError(
                "a bandwidth cannot be chosen from events that are all at one time, or in one place"
            )

    def given(self, model: Hawkes, weight: Array) -> Callable[[Any], float]:
        """The score as a function of the bandwidth, or of an ellipse's `sizes`, for this triggering and these weights."""
        triggered = one_pass(
            replace(model, background=ConstantBackground(0.0)), self.later, self.events
        ).log_intensity
        log_rate = math.log(max(model.background.mass(self.window), 1e-300) / self.window.duration)
        weighted = self.events.with_columns(weight=np.maximum(weight, 1e-300))
        earlier = np.searchsorted(self.events.t, self.later.t, side="left")

        def log_sums(later: Events, parents: Events, bandwidth: float) -> Array:
            # A sum over earlier events of weight × Gaussian is a triggered intensity with a memory that never fades.
            span, bump = 2 * (self.window.end - self.events.t[0]), Gaussian(bandwidth)
            smoother = Hawkes(background=0.0, productivity=_Weight(span), time=Uniform(span), space=bump)
            return one_pass(smoother, later, parents).log_intensity

        def of_circles(bandwidth: float) -> tuple[Array, Array]:
            inside = self.table(lambda a, b, centres: [Gaussian(bandwidth).mass(a, b)])[0]
            return log_sums(self.later, weighted, bandwidth), inside

        def of_ellipses(sizes: Array) -> tuple[Array, Array]:
            part = ellipses(weighted.x, weighted.y, sizes)
            later = Events(self.later.t, *part.to_round(self.later.x, self.later.y))
            parents = Events(weighted.t, *part.to_round(weighted.x, weighted.y), weight=weighted["weight"])
            inside = gaussian_shares(parents.x, parents.y, 1.0, part.round_window(self.window).region)[0]
            return log_sums(later, parents, 1.0) - np.log(part.bandwidth).sum(), inside

        def score(sizes: Any) -> float:
            log_sum, inside = of_ellipses(sizes) if np.ndim(sizes) else of_circles(sizes)
            total = np.cumsum(weighted["weight"] * inside.clip(1e-300))[earlier - 1].clip(1e-300)
            return float(np.logaddexp(log_rate + log_sum - np.log(total), triggered).sum())

        return score


@dataclass(frozen=True)
class _Weight:
    factor: float

    def of(self, parent: Events) -> Array:
        return self.factor * parent["weight"]


# %% [markdown]
# To check it, we write (2) out as a loop. In a rectangle, $P_j(b)$ is a product of normal probabilities. We
# use the Swiss earthquakes, since some of them are history.

# %%
quakes, alps = stpp.datasets.switzerland()
model = Hawkes(background=1e-5, time=stpp.Omori(0.01, 1.1), space=stpp.PowerLaw(0.3, 1.8))
likelihood, weight = Likelihood(quakes, alps), background_weights(model, quakes)
triggered = stpp.intensity(model, quakes, at=quakes) - 1e-5

b, rate, literal = 8.0, model.background.mass(alps) / 365, 0.0
across = norm.cdf(170, quakes.x, b) - norm.cdf(-180, quakes.x, b)
P = across * (norm.cdf(130, quakes.y, b) - norm.cdf(-120, quakes.y, b))
for i in likelihood.rows[len(likelihood.rows) // 2 :]:
    past = quakes.t < quakes.t[i]
    kernels = norm.pdf(quakes.x[i], quakes.x[past], b) * norm.pdf(quakes.y[i], quakes.y[past], b)
    literal += math.log(rate * (weight[past] @ kernels) / (weight[past] @ P[past]) + triggered[i])
assert math.isclose(ForwardScore(likelihood).given(model, weight)(b), literal, rel_tol=1e-8)

# %% [markdown]
# ## The algorithm
#
# The score needs weights and a triggering function, and those need a bandwidth, so we iterate. The first
# bandwidth comes from Silverman's rule, $b = \hat\sigma\, n^{-1/6}$ in two dimensions, where $\hat\sigma^2$
# is the mean variance of the two coordinates. Each round then fits the triggering by maximum likelihood,
# updates the weights, and chooses $b$ by (2). This is the review's Algorithm 3.


# %%
#| export
def silverman(events: Events) -> float:
    """The bandwidth that would be best if the places were a sample from one round Gaussian."""
    return math.sqrt((events.x.var() + events.y.var()) / 2) * len(events) ** (-1 / 6)


# %% [markdown]
# Step 3 maximises (2) over $\log b$. The first time, it looks over a wide grid. After that it stays within a
# factor of 3 of its last answer. An ellipse starts from the best circle, and climbs to the nearest maximum. It must not
# look further: where coordinates are rounded, the score can be higher still for a needle that lies along a row of the grid.
# It tilts by a shear that is measured in its own width, so that a step means as much for a thin ellipse as for a fat one.


# %%
#| export
_RANGE = 100  # the factor by which a size may differ from its start


def _best_circle(score: Callable[[float], float], start: float, last: float | None) -> float:
    from scipy.optimize import minimize_scalar

    grid = start * np.geomspace(1 / _RANGE, _RANGE, 13)
    near = last or max(grid, key=score)
    limits = np.log(np.clip([near / 3, near * 3], grid[0], grid[-1]))
    return math.exp(
        minimize_scalar(lambda z: -score(math.exp(z)), bounds=tuple(limits), options={"xatol": 1e-5}).x
    )


def _best_ellipse(score: Callable[[Array], float], start: float, last: Array, events: int) -> Array:
    from scipy.optimize import minimize

    old, ends = ellipses(np.zeros(1), np.zeros(1), last), (start / _RANGE, start * _RANGE)
    cos, sin = math.cos(old.angle), math.sin(old.angle)

    def sizes(z: Array, least: float = 0, most: float = math.inf) -> Array:
        along, across = widths = np.exp(z[:2])
        if len(z) == 2:
            return widths
        turn, widths, _ = np.linalg.svd(
            np.array([[cos, -sin], [sin, cos]]) @ [[along, 0], [z[2] * across, across]]
        )
        (xx, xy), (_, yy) = turn * np.log(widths.clip(least, most)) @ turn.T
        return np.exp([xx, yy, xy])

    def cost(z: Array) -> float:
        return -score(sizes(z)) / events

    limits: Any = [*np.log(np.outer(old.bandwidth, [1 / 3, 3]).clip(*ends)), (-1, 1)][: len(last)]
    first = np.r_[np.log(old.bandwidth), 0][: len(last)]
    best = minimize(
        cost, first, method="L-BFGS-B", bounds=limits, options={"eps": 1e-6, "gtol": 1e-5, "ftol": 1e-12}
    )
    return sizes(best.x, *ends)


def _at_the_end(shape: str, widths: Array, start: float) -> list[str]:
    """A warning for each bandwidth that has reached the end of its range."""
    names = {"round": [""], "axes": [" in x", " in y"], "tilted": [" along the angle", " across the angle"]}
    wide = "the background looks constant" + " in that direction" * (shape != "round")
    narrow = "are locations repeated?" if shape == "round" else "are coordinates rounded, or on one line?"
    return [
        f"boundary: the bandwidth{name} ran to the end of its range, {width:.3g}: {wide if width > start else narrow}"
        for name, width in zip(names[shape], widths, strict=False)
        if abs(math.log(width / start)) > math.log(_RANGE - 1)
    ]


# %% [markdown]
# The loop is `alternate`, from [the module for declustering](01_kernel.py). All that is new is `choose`.


# %%
#| export
def decluster_flp(
    model: Hawkes,
    events: Events,
    window: Window,
    *,
    shape: str = "round",
    fixed: Collection[str] = (),
    integral: str = "exact",
    tolerance: float = 1e-4,
    max_rounds: int = 100,
    quiet: bool = False,
) -> Fit:
    """As `decluster`, with one bandwidth, chosen in each round to predict every later event from those before it.

    The bandwidth starts from Silverman's rule, and is sought within a factor of 100 of that. With the `shape`
    "axes" there is one for x and one for y, and with "tilted" two at an angle that is chosen too, which suits events
    in a belt. The background is then an `EllipticalDensityBackground`.

    >>> from stpp_ref import Exponential, KernelDensityBackground, simulate
    >>> bump = KernelDensityBackground([5.0], [5.0], bandwidth=1.0, scale=2.0)
    >>> model = Hawkes(background=bump, time=Exponential(0.1), space=Gaussian(0.05))
    >>> events = simulate(model, window := Window(0, 50, (0, 0, 10, 10)), rng=1)
    >>> bool(0.2 < decluster_flp(model, events, window).model.background.bandwidth[0] < 1)
    True
    """
    one_of("shape", shape, SHAPES)
    check_complete(window, "decluster_flp")
    fitter = spatial_fitter(model, events, window, integral)
    forward, known = ForwardScore(fitter.exact), fitter.exact.parents
    start = silverman(known)
    chosen: list[Any] = []

    def circle(bandwidth: float) -> Any:
        return {
            "round": bandwidth,
            "axes": np.full(2, bandwidth),
            "tilted": np.array([bandwidth, bandwidth, 1]),
        }[shape]

    def choose(model: Hawkes, weight: Array) -> Any:
        score, last = forward.given(model, weight), chosen[-1] if chosen else None
        if last is None or shape == "round":
            last = circle(_best_circle(score, start, last))
        chosen.append(last if shape == "round" else _best_ellipse(score, start, last, len(forward.later)))
        return chosen[-1]

    density = KernelDensityBackground if shape == "round" else ellipses
    with quietly(quiet):
        result = alternate(fitter, model, circle(start), fixed, tolerance, max_rounds, "FLP", choose, density)
    if shape != "round":
        result = replace(result, options={**result.options, "shape": shape})
    ended = _at_the_end(shape, result.model.parts["background"].bandwidth, start)
    return announced(replace(result, warnings=(*result.warnings, *ended)), quiet)


# %% [markdown]
# ## What the shape gains
#
# The study is too long for this notebook, so we only report it. `python -m benchmarks.belts` fits 20 catalogues of about
# 400 events for each design, with a branching ratio $m$ of 0.5, and scores each fit on new catalogues. A belt is 80 km
# long, with a standard deviation of 1.5 km across it. The table has the gain over the round kernel in log-likelihood per new
# event, and in brackets the mean estimate of $m$.
#
# | Design | `"round"` | `"axes"` | `"tilted"` | The true map |
# |---|---|---|---|---|
# | A belt along $x$ | (0.467) | 0.032 (0.478) | 0.026 (0.478) | 0.087 (0.500) |
# | A diagonal belt | (0.463) | −0.001 (0.462) | 0.026 (0.473) | 0.074 (0.490) |
# | Two belts that cross | (0.477) | −0.002 (0.478) | −0.005 (0.477) | 0.111 (0.499) |
# | Round hot spots | (0.499) | −0.007 (0.498) | −0.019 (0.496) | 0.062 (0.497) |
#
# The standard error of a gain is at most 0.005. That of a mean $m$ is at most 0.009, and of its difference from the round
# kernel's at most 0.004.
#
# On one belt, a kernel that can lie along it wins about a third of what the true map would, in prediction and in the bias
# of $m$. A bandwidth for each axis does nothing for a diagonal belt. Elsewhere the extra numbers only add noise. So the
# default is round. Most of the bias remains, since the map is still smoothed from the events that it explains.
# [Cross-fitting](11_cross_fitting.py) is made for that.
#
# We also tried the 2,158 Italian earthquakes of the R package ETAS, fitting on the first three quarters of the time and scoring the
# 728 events of the rest. The round kernel has 31 km. By axis it has 36 and 26 km, and gains 0.004 an event. Tilted, it has
# 38 and 25 km at −23°, and gains 0.001. Neither gain is two standard errors, and the productivity moves by about 1%.
#
# ## What the warning misses
#
# The fit warns if the bandwidth runs to either end of its range, as it may when the true background is
# constant. It cannot warn of rounded places. If most later events land exactly on an earlier one, the score
# has a proper maximum at a bandwidth well below the spacing of the grid. We hold the kernels fixed, so that
# only the bandwidth can take advantage.

# %%
square = Window(0, 150, (0, 0, 20, 20))
hills = stpp.KernelDensityBackground(
    [4, 15, 12, 6], [5, 15, 5, 15], bandwidth=[0.8, 1.0, 1.2, 1.0], scale=0.6
)
truth = Hawkes(background=hills, productivity=0.4, time=stpp.Exponential(0.3), space=Gaussian(0.1))
events = stpp.simulate(truth, square, rng=rng)
rounded = events.with_columns(x=events.x.round(), y=events.y.round())
for name, given in [("exact places", events), ("rounded to 1 km", rounded)]:
    result = decluster_flp(truth, given, square, fixed=["time", "space"], quiet=True)
    print(f"{name}: bandwidth {result.model.background.bandwidth[0]:.2f} km.", *result.warnings)
