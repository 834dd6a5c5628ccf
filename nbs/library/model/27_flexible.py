# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Flexible kernels
#
# > A sum of fixed kernels, whose weights depend on the parent.
#
# [The lesson](../../7_applications/14_beating_etas.py) builds a small version of this model. The triggering is
#
# $$ g_j(\tau, r) = k_j \sum_{a, b} W_{jab}\; h_a(\tau)\; f_b(r). \tag{1} $$
#
# The delays are cut into steps at some `edges`, and $h_a$ is in proportion to $1 / (\tau + c)$ on step $a$, and 0 elsewhere. Each $f_b$ is a power
# law with $q = 2$ and one of some `widths`. All have mass 1. The weights $W_j$ are read from a table, at [the parent's magnitude and surroundings](26_surroundings.py).
#
# Only one $h_a$ is above 0 at any delay. So (1) is an ordinary product: of a time kernel with the weights $\sum_b W_{jab}$, and of a space kernel
# of mass 1 that changes with the delay in steps. The likelihood, the simulator and the diagnostics know both of those already.

# %% tags=["imports"]
#| default_exp model.flexible

# %% tags=["imports"]
#| export
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from stpp_ref.checks import Array, InputError, Values, number
from stpp_ref.events import Events
from stpp_ref.geometry.closed_form import masses_inside
from stpp_ref.model.histograms import increasing
from stpp_ref.model.space import PowerLaw
from stpp_ref.model.surroundings import TabledKernel, basis
from stpp_ref.runtime import dot
from stpp_ref.window import Window

# %% [markdown]
# ## In time
#
# Within a step the mass grows as $\log(\tau + c)$. The mass between two delays is the rest of the first one's step, then whole steps, and then a part of the
# last. Taken like that, a short interval loses no digits.


# %%
#| export
def _rows_of(parent: Events) -> Array:
    return np.arange(parent.t.size).reshape(parent.t.shape)


def log_lengths(a: Values, b: Values, c: float) -> Array:
    """The integral of 1 / (t + c) from a to b."""
    return np.log1p(np.subtract(b, a) / np.add(a, c))


@dataclass(frozen=True, eq=False)
class FlexibleTime(TabledKernel):
    """A time kernel that falls as 1 / (t + c) between `edges`, with a mass in each step that depends on the parent.

    `weight` is rows × steps, and is read at the parent's magnitude and surroundings, between the `knots`. The kernel is not
    normalised, and has no parameters. `fit_flexible` makes one.

    >>> kernel = FlexibleTime(knots=[[3, 5], [1], [1], [1]], edges=[0, 1, 10], c=0.1, weight=[[0.1, 0.2], [0.5, 0.4]])
    >>> kernel.mass(0, 10, Events([0], magnitude=[4])).round(6).tolist()
    [0.6]
    """

    knots: Any = field(repr=False)
    edges: Any = field(repr=False)
    c: float
    weight: Any = field(repr=False)
    kind: ClassVar = "flexible"
    role: ClassVar = "time"
    reads: ClassVar = TabledKernel._reads

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", increasing("FlexibleTime's edges", self.edges))
        if self.edges[0] != 0:
            raise InputError("FlexibleTime's edges must start at 0")
        number("FlexibleTime's c", self.c, low=0)
        self._check_table(len(self.edges) - 1)

    def _steps(self, parent: Events) -> tuple[Array, Array]:
        """Parents × steps: the factor on 1 / (t + c), and the mass before each edge."""
        masses = basis(self.knots, parent) @ self.weight
        before = np.column_stack([np.zeros(len(masses)), masses.cumsum(axis=1)])
        return masses / log_lengths(self.edges[:-1], self.edges[1:], self.c), before

    def density(self, t: Array, parent: Events) -> Array:
        height = self._steps(parent)[0][_rows_of(parent), np.searchsorted(self.edges[1:-1], t)]
        return height * (t <= self.edges[-1]) / (t + self.c)

    def mass(self, a: Values, b: Values, parent: Events) -> Array:
        (height, before), j, edges = self._steps(parent), _rows_of(parent), self.edges
        a, b = np.minimum(a, edges[-1]), np.minimum(b, edges[-1])
        first, last = np.searchsorted(edges[1:-1], a, side="right"), np.searchsorted(edges[1:-1], b)
        rest = before[j, last] - before[j, first + 1] + height[j, last] * log_lengths(edges[last], b, self.c)
        return (
            height[j, first] * log_lengths(a, np.minimum(b, edges[first + 1]), self.c) + (last > first) * rest
        )

    def quantile(self, u: Array, a: Values, b: Values, parent: Events) -> Array:
        low, high = (
            np.clip(np.expand_dims(end + 0 * u, -1), self.edges[:-1], self.edges[1:]) for end in (a, b)
        )
        height = self._steps(parent)[0][_rows_of(parent)] + 0 * low
        running = (masses := height * log_lengths(low, high, self.c)).cumsum(axis=-1)
        target = u[..., None] * running[..., -1:]
        step = ((running < target) | (running == 0))[..., :-1].sum(axis=-1, keepdims=True)
        low, high, height, start = (
            np.take_along_axis(each, step, -1) for each in (low, high, height, running - masses)
        )
        return np.clip(low + (low + self.c) * np.expm1((target - start) / height), low, high)[..., 0]


# %% [markdown]
# ## In space
#
# A power law with $q = 2$ needs no logarithm or exponential, and [its mass in a polygon](../geometry/06_closed_form.py) has a closed form.


# %%
#| export
def power_laws(squared: Array, widths: Array) -> Array:
    """Each kernel at these squared distances, along a last axis."""
    return widths**2 / np.pi / np.square(np.expand_dims(squared, -1) + widths**2)


def ring_masses(a: Values, b: Values, widths: Array) -> Array:
    """Each kernel's mass between two distances, along a last axis."""
    a, b = (np.expand_dims(np.minimum(end, 1e100), -1) for end in (a, b))
    return widths**2 / (a**2 + widths**2) * ((b - a) * (b + a) / (b**2 + widths**2))


def checked_widths(part: Any) -> int:
    object.__setattr__(part, "widths", increasing(f"{type(part).__name__}'s widths", part.widths, at_least=1))
    number(f"{type(part).__name__}'s least width", part.widths[0], low=0)
    return len(part.widths)


@dataclass(frozen=True, eq=False)
class FlexibleSpace(TabledKernel):
    """A mixture of power laws with q = 2 and these `widths`, in shares that depend on the parent and on the delay.

    `weight` is rows × steps of the delay × widths, and is read as for `FlexibleTime`. The steps end at the `lag_breaks`. In each, the
    shares are in proportion to the weights. The kernel has no parameters.

    >>> kernel = FlexibleSpace(knots=[[1]] * 4, lag_breaks=[2], widths=[1, 3], weight=[[[1, 0], [1, 1]]])
    >>> kernel.mass(0, 1, Events([0, 0], lag=[1, 5])).round(6).tolist()
    [0.5, 0.3]
    """

    knots: Any = field(repr=False)
    lag_breaks: Any = field(repr=False)
    widths: Any = field(repr=False)
    weight: Any = field(repr=False)
    kind: ClassVar = "flexible"
    role: ClassVar = "space"
    reads: ClassVar = TabledKernel._reads
    never_rises: ClassVar = True

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "lag_breaks", increasing("FlexibleSpace's lag_breaks", self.lag_breaks, at_least=1)
        )
        number("FlexibleSpace's first lag break", self.lag_breaks[0], low=0)
        self._check_table(len(self.lag_breaks) + 1, checked_widths(self))
        if not self.weight.any(axis=2).all():
            raise InputError("FlexibleSpace needs a weight greater than 0 in each step of each row")

    @property
    def resolution(self) -> float:
        return float(self.widths[0])

    @property
    def components(self) -> list[PowerLaw]:
        return [PowerLaw(float(width), 2.0) for width in self.widths]

    def shares(self, parent: Events) -> Array:
        step = np.searchsorted(self.lag_breaks, parent["lag"])
        first, last = (step.min(), step.max() + 1) if step.size else (0, 1)
        table = basis(self.knots, parent) @ self.weight[:, first:last].reshape(len(self.weight), -1)
        table = table.reshape(-1, len(self.widths))
        table /= dot(table, np.ones(len(self.widths)))[..., None]
        return table.take(_rows_of(parent) * (last - first) + step - first, axis=0)

    def density(self, r: Array, parent: Events) -> Array:
        return dot(self.shares(parent), power_laws(r**2, self.widths))

    def mass(self, a: Values, b: Values, parent: Events) -> Array:
        return dot(self.shares(parent), ring_masses(a, b, self.widths))

    def mass_in(self, window: Window, parent: Events) -> Array:
        return dot(self.shares(parent), masses_inside(parent.x, parent.y, self.widths, window.edges))

    def quantile(self, u: Array, a: Values, b: Values, parent: Events) -> Array:
        """Newton's method in r², in which the mass is concave, so that it rises to the answer from `a`."""
        shares, spread = self.shares(parent), self.widths**2
        target, r = u * dot(shares, ring_masses(a, b, self.widths)), a + 0 * u
        while True:
            gap = target - dot(shares, ring_masses(a, r, self.widths))
            slope = dot(shares, spread / (r[..., None] ** 2 + spread) ** 2)
            further = np.minimum(np.sqrt(r**2 + np.where(gap > 1e-15 * target, gap, 0) / slope), b)
            if not (further > r).any():
                return r
            r = np.maximum(further, r)


# %% [markdown]
# ## Checking them
#
# Quadrature checks each mass against its density, and the masses check the quantiles. The project's tests hold whole models to [the definition](../likelihood/13_flexible_definitions.py).

# %%
from scipy import integrate

rng, knots = np.random.default_rng(1), [[3, 5], [1], [1], [1]]
time = FlexibleTime(knots, [0, 0.1, 1, 10], 0.02, rng.random((2, 3)))
space = FlexibleSpace(knots, [0.1, 1], [0.05, 0.5, 5], rng.random((2, 3, 3)))
parent = Events([0.0], magnitude=[3.7], lag=[0.4])
for kernel, size in [(time, lambda t: 1), (space, lambda r: 2 * np.pi * r)]:
    whole = integrate.quad(
        lambda v, f=kernel, size=size: size(v) * f.density(np.array(v), parent).item(),
        0.05,
        12,
        points=[0.1, 1, 10],
    )[0]
    assert np.allclose(kernel.mass(0.05, 12, parent), whole, rtol=1e-9)
    assert np.allclose(
        kernel.mass(0.05, kernel.quantile(np.array([0.7]), 0.05, 12, parent), parent), 0.7 * whole
    )
