# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The optimiser
#
# > Climbing a log-likelihood, and knowing when the top has been reached.
#
# [The lesson on maximum likelihood](../../2_estimation/01_maximum_likelihood.py) shows the long, nearly level
# ridges of these likelihoods, and writes Newton's method. A method that follows the gradient alone zigzags
# across such a ridge, and a rule that stops when the steps get small will stop almost anywhere on it. The
# library's optimiser has three things in their place: good coordinates, quasi-Newton steps within a trust
# region, and a real test of having arrived. In the code, a local maximum that passes the test is called a
# *summit*.

# %% tags=["imports"]
#| default_exp estimation.mle

# %% tags=["imports"]
#| export
import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from stpp_ref.checks import Array, InputError

# %% tags=["imports"]

from scipy import optimize

import stpp_ref as stpp


# %% [markdown]
# ## Coordinates
#
# Parameters have limits, and sizes that depend on the units. We climb in coordinates $z$ that have neither. A
# positive parameter becomes $\theta = e^z$, so that a step in $z$ is a relative change, and $p > 1$ becomes
# $1 + e^z$. That also straightens the lesson's ridge.
#
# A rate is different, because its best value may be exactly 0, and a logarithm would put that infinitely far
# away. For rates we use
#
# $$ \theta = \theta_{\text{unit}} \sinh^2 z, \tag{1} $$
#
# where $\theta_{\text{unit}}$ is the rate that would account for one event. (By a *rate* we mean any
# parameter that multiplies a part of the intensity, such as $\mu$ or $K$.) For large $z$ this behaves like an
# exponential. Near $z = 0$ it is $\theta_{\text{unit}} z^2$, so a likelihood that falls as the rate rises
# from 0 has an ordinary, smooth maximum there.
#
# `coordinate` makes these choices. A parameter with no limits is its own coordinate, and one with two limits
# is squeezed between them by $\tanh$.


# %%
#| export
def coordinate(low: float, high: float, unit: float | None = None) -> tuple[Callable[[Any], Any], ...]:
    """Three functions for one parameter: θ(z), its derivative, and z(θ)."""
    if unit is not None:
        return (
            lambda z: unit * np.sinh(z) ** 2,
            lambda z: unit * np.sinh(2 * z),
            lambda v: np.arcsinh(np.sqrt(v / unit)),
        )
    if math.isinf(low) and math.isinf(high):
        return lambda z: z, lambda z: 1.0, lambda v: v
    if math.isinf(high):
        return lambda z: low + np.exp(z), np.exp, lambda v: np.log(v - low)
    if math.isinf(low):
        return lambda z: high - np.exp(-z), lambda z: np.exp(-z), lambda v: -np.log(high - v)
    middle, half = (low + high) / 2, (high - low) / 2
    return (
        lambda z: middle + half * np.tanh(z),
        lambda z: half / np.cosh(z) ** 2,
        lambda v: np.arctanh((v - middle) / half),
    )


# %% [markdown]
# `Coordinates` does this for a whole model. `of` turns a model into a vector $z$, and `model` turns it back.
# `surface` gives the thing that we shall climb: a function of $z$ that returns the height and the gradient.
# By the chain rule, each slope in $\theta$ is multiplied by $d\theta / dz$.

# %%
#| export
Surface: TypeAlias = Callable[[Array], tuple[float, Array]]


class Coordinates:
    """A model's `free` parameters as a vector z that may be anything.

    `units` gives the unit of each rate. `ranges` replaces the range of any parameter by an open interval.
    """

    def __init__(
        self,
        model: Any,
        free: Sequence[str],
        units: Mapping[str, float],
        ranges: Mapping[str, Any] | None = None,
    ) -> None:
        self.template, self.free, bounds = model, list(free), {**model.bounds, **(ranges or {})}
        self.is_rate = np.array([name not in bounds for name in free], dtype=bool)
        self._scales = [
            coordinate(*bounds[n]) if n in bounds else coordinate(0, math.inf, units[n]) for n in free
        ]

    def of(self, model: Any) -> Array:
        """The vector for a model."""
        values = model.parameters
        return np.array([scale[2](values[name]) for name, scale in zip(self.free, self._scales, strict=True)])

    def model(self, z: Array) -> Any:
        """The model for a vector."""
        values = (float(scale[0](at)) for scale, at in zip(self._scales, z, strict=True))
        return self.template.with_parameters(dict(zip(self.free, values, strict=True)))

    def slopes(self, z: Array) -> Array:
        """The derivative of each parameter in its coordinate."""
        return np.array([scale[1](at) for scale, at in zip(self._scales, z, strict=True)])

    def surface(self, function: Callable[[Any], tuple[float, Mapping[str, float]]]) -> Surface:
        """Turn a function of the model, with its gradient, into a function of z. It is -inf where that fails."""

        @functools.lru_cache(maxsize=2)  # a climb often asks again about the point that it has just left
        def at(*z: float) -> tuple[float, Array]:
            try:
                with np.errstate(all="ignore"):
                    value, slopes = function(self.model(np.array(z)))
                    gradient = np.array([slopes[name] for name in self.free]) * self.slopes(np.array(z))
            except (InputError, OverflowError):  # a trial step has rounded on to a bound, or overflowed
                return -math.inf, np.zeros(len(z))
            finite = np.isfinite([value, *gradient]).all()
            return (value, gradient) if finite else (-math.inf, np.zeros(len(z)))

        return lambda z: at(*z)


# %% [markdown]
# ## Steps
#
# Near a point, the log-likelihood is roughly quadratic. Let $G$ be its gradient. Its matrix of second
# derivatives is the *Hessian*, and we call minus that matrix the **curvature**, $C$. For a small step
# $\delta$,
#
# $$ \ell(z + \delta) \approx \ell(z) + G^\top \delta - \tfrac12\, \delta^\top C\, \delta. \tag{2} $$
#
# The top of (2) is at $\delta = C^{-1} G$, which is **Newton's step**. It is long where the surface is gently
# curved and short where it is sharply curved, just as a ridge requires.
#
# The eigenvectors of $C$ are the directions along and across the ridge, and each eigenvalue is the curvature
# in its direction. Along each, Newton's step is simply the slope over the curvature.
#
# Far from the maximum (2) may be a poor guide, so we add two safeguards. If $C$ has a negative eigenvalue we
# use its absolute value, so that the step still goes uphill. And we limit the step's length, by adding a
# damping term to every eigenvalue. No step is longer than 1, which is a factor of $e$ in a scale, and $e^2$
# in a large rate. That matters more than it may seem: [the fitter](05_fitting.py) meets a
# likelihood with an infinitely high spike, and a long leap could land on it.


# %%
#| export
class Point(NamedTuple):
    """A place on the surface, with the height, the gradient and an estimate of minus the Hessian."""

    z: Array
    value: float
    gradient: Array
    curvature: Array


def survey(surface: Surface, z: Array, h: float = 1e-4) -> Point:
    """The point at z, with its curvature measured from differences of the gradient."""
    value, gradient = surface(z)
    changes = [(gradient - surface(z + h * axis)[1]) / h for axis in np.eye(len(z))]
    rows = np.array(changes).reshape(len(z), len(z))
    return Point(z, value, gradient, (rows + rows.T) / 2)


def newton_step(point: Point, radius: float = 1.0) -> tuple[Array, float]:
    """The best step of length at most about `radius` on the local quadratic, and the gain that it promises."""
    size, axes = np.linalg.eigh(point.curvature)
    size, slope = np.maximum(abs(size), 1e-12), axes.T @ point.gradient
    damping = 0.0
    while np.linalg.norm(step := slope / (size + damping)) > radius:
        damping = max(1.2 * damping, np.max(abs(slope) / radius - size), 1e-12)
    return axes @ step, float(slope @ step - size @ step**2 / 2)


# %% [markdown]
# Measuring $C$ costs a gradient for each parameter. So after the first step we only correct it, which makes
# this a **quasi-Newton** method. Suppose that the step $\delta$ has lowered the gradient by $y$. By (2) we
# expected $C \delta$. The *BFGS formula* takes out the old curvature along the step and puts in the new:
#
# $$ C \;\leftarrow\; C + \frac{y\, y^\top}{y^\top \delta} - \frac{(C \delta)(C \delta)^\top}{\delta^\top C\, \delta}. $$
#
# Multiply by $\delta$, and you will find that the new $C$ predicts $y$ exactly. If the ground curved much
# less than we expected, we go only part of the way, so that $C$ keeps its positive eigenvalues.


# %%
#| export
def _bfgs(curvature: Array, step: Array, change: Array) -> Array:
    """Correct the curvature so that it predicts this `change` in the gradient, or as much as keeps it positive."""
    predicted = curvature @ step
    if change @ step < 0.2 * predicted @ step:
        change = predicted + (change - predicted) * 0.8 * (predicted @ step) / ((predicted - change) @ step)
    return (
        curvature
        + np.outer(change, change) / (change @ step)
        - np.outer(predicted, predicted) / (predicted @ step)
    )


# %% [markdown]
# `climb` repeats these steps, and keeps only those that go up. When a step gains much less than (2) promised,
# it shortens the limit, `radius`. Otherwise the limit may grow again. After each step it reports to a
# function `watch`, which can call a halt.


# %%
#| export
Watcher: TypeAlias = Callable[[Array, float], bool]
TOLERANCE = 1e-7


def climb(
    surface: Surface, point: Point, watch: Watcher, tolerance: float = TOLERANCE, steps: int = 30
) -> Point:
    """Quasi-Newton steps, until they promise less than `tolerance`, or `watch(z, value)` says to stop."""
    size, axes = np.linalg.eigh(point.curvature)
    point, radius = point._replace(curvature=axes * np.maximum(abs(size), 1e-9) @ axes.T), 0.5
    while steps and radius > 1e-9 and newton_step(point)[1] >= tolerance:
        step, promised = newton_step(point, radius)
        value, gradient = surface(point.z + step)
        gain, length = value - point.value, float(np.linalg.norm(step))
        radius = length / 3 if gain < promised / 4 else min(1.0, max(radius, 2 * length))
        if gain > 0:
            point = Point(
                point.z + step, value, gradient, _bfgs(point.curvature, step, point.gradient - gradient)
            )
            steps = 0 if watch(point.z, value) else steps - 1
    return point


# %% [markdown]
# ## Arriving
#
# Putting Newton's step into (2) gives the height that is still to be gained:
#
# $$ \text{promised gain} = \tfrac12\, G^\top C^{-1} G. \tag{3} $$
#
# This is the right thing to test. It is in units of log-likelihood, whatever the units of the parameters. And
# a small gradient along a level ridge is divided by a small curvature, so it is not overlooked. We call a
# point a **summit** when (3), with $C$ freshly measured, is below $10^{-7}$, and no direction is left in
# doubt. A direction is in doubt if the surface curves upwards along it, or hardly curves at all. We try a few
# strides both ways along each such direction. A summit on level ground stays suspect even so, and `fit` tries
# other starts too.


# %%
#| export
LEVEL = 1e-4  # a curvature below this is no curvature


def way_up(surface: Surface, point: Point) -> Array | None:
    """From a surveyed point: Newton's step if it promises a gain, or a step off level ground, or None at a summit."""
    step, promised = newton_step(point)
    if promised >= TOLERANCE:
        return step
    size, axes = np.linalg.eigh(point.curvature)
    for axis, stride in itertools.product(axes.T[size < LEVEL], [0.05, -0.05, 0.5, -0.5, 4, -4]):
        if surface(point.z + stride * axis)[0] > point.value + 10 * TOLERANCE:
            return stride * axis
    return None


# %% [markdown]
# `maximise` alternates the two. It climbs with the cheap, corrected curvature, then measures the real one and
# applies the test, until no way up is left.


# %%
#| export
def maximise(surface: Surface, z: Array, watch: Watcher = lambda z, value: False) -> tuple[Point, bool]:
    """Climb from z. Returns the last point, and whether it is a summit."""
    stopped = False

    def stop(z: Array, value: float) -> bool:
        nonlocal stopped
        return (stopped := watch(z, value))

    point = survey(surface, z)
    while (step := way_up(surface, point)) is not None:
        higher = climb(surface, point, stop, TOLERANCE / 10)
        if higher.value <= point.value:  # Newton's steps cannot leave a saddle, or cross a plain
            higher = step_up(surface, point, step, stop)
        if stopped or higher.value <= point.value:
            return higher, False
        point = survey(surface, higher.z)
    return step_up(surface, point, newton_step(point, 0.05)[0], watch), True


def step_up(surface: Surface, point: Point, step: Array, watch: Watcher) -> Point:
    """Take the step if it goes up."""
    value, gradient = surface(point.z + step)
    if value <= point.value:
        return point
    watch(point.z + step, value)
    return Point(point.z + step, value, gradient, point.curvature)


# %% [markdown]
# ## Ridgecrest
#
# We fit the unnormalised form of the kernel, $h(\tau) = (\tau + c)^{-p}$, whose $K$ is close to the product
# that the data determine.

# %%
quakes, week = stpp.datasets.ridgecrest()
start = stpp.Hawkes(
    background=1.0,
    productivity=stpp.ExponentialProductivity(base=0.02, alpha=1.5, reference=3),
    time=stpp.UnnormalisedOmori(c=0.02, p=1.2),
)


def likelihood(model):
    result = stpp.evaluate(model, quakes, week)
    return result.loglik, result.gradient


coordinates = Coordinates(
    start, list(start.parameters), units={"background.rate": 1 / 7, "productivity.base": 1e-4}
)
point, is_summit = maximise(coordinates.surface(likelihood), coordinates.of(start))
print(f"summit: {is_summit}, log-likelihood {point.value:.6f}")
{name: round(value, 6) for name, value in coordinates.model(point.z).parameters.items()}

# %% [markdown]
# Two witnesses. The Fortran program `etasap`, in the R package SAPP 1.0.9, gives the values below for the
# same earthquakes. And SciPy's Nelder–Mead search, which uses no gradient, should be unable to improve on our
# summit.

# %%
sapp = {
    "productivity.base": 0.02151303664,
    "productivity.alpha": 1.762677191,
    "time.c": 0.002794605677,
    "time.p": 1.030087988,
}
assert all(
    math.isclose(coordinates.model(point.z).parameters[name], value, rel_tol=1e-4)
    for name, value in sapp.items()
)
assert abs(point.value - 1544.92610449) < 1e-6

simplex = optimize.minimize(
    lambda z: -stpp.loglik(coordinates.model(z), quakes, week), point.z + 0.05, method="Nelder-Mead"
)
assert point.value - 1e-3 < -simplex.fun < point.value + 1e-7

# %% [markdown]
# The largest curvature here is about a hundred thousand times the smallest. That ratio sets the number of
# steps which the gradient alone would need.

# %%
size = np.linalg.eigvalsh(point.curvature)
assert 3e4 < size[-1] / size[0] < 3e5
