# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A map for each span of time
#
# > The background that cross-fitting returns.
#
# [Cross-fitting](../declustering/11_cross_fitting.py) cuts the window into spans of time, and draws a separate map for
# each. All the maps have their kernels at the same places $z_l$, with the same few bandwidths $b_r$. Only the weights
# differ. At a time $t$ in span $k$,
#
# $$ \begin{aligned} \mu(s, t) = {} & \text{scale} \cdot \nu(t) \\ & \times \Big( u + \sum_r \sum_l w_{krl}\; \varphi_{b_r}(s - z_l) \Big), \end{aligned} \tag{1} $$
#
# where $\varphi_b$ is a Gaussian of bandwidth $b$, the constant $u$ is the map's flat part, and the level $\nu$ is a
# [spline](10_modulated.py). This notebook only evaluates, integrates and simulates (1).

# %% tags=["imports"]
#| default_exp model.cross_fitted

# %% tags=["imports"]
#| export
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, number, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.geometry.integral import mass_in_region
from stpp_ref.model.backgrounds import KernelDensityBackground
from stpp_ref.model.histograms import increasing
from stpp_ref.model.modulated import Spline
from stpp_ref.model.parts import check_parameters
from stpp_ref.model.space import Gaussian
from stpp_ref.runtime import dot, remember
from stpp_ref.window import Window

# %% tags=["imports"]
from scipy import stats

import stpp_ref as stpp

# %% [markdown]
# A fit changes only the scale, so it asks for the same two things again and again: the sum of the kernels at the events, and the
# share of each kernel that is in the region. The flat part is never 0, so a term that underflows does no harm.


# %%
#| export
@remember
def _sums(span: Array, x: Array, y: Array, cx: Array, cy: Array, bandwidth: Array, weight: Array) -> Array:
    """The double sum of equation (1), at each (x, y) in its own span."""
    result, step = np.zeros(len(x)), max(1, 2**15 // len(cx))
    for k in np.unique(span):
        own = np.flatnonzero(span == k)
        for rows in np.split(own, range(step, len(own), step)):
            squares = (x[rows, None] - cx) ** 2 + (y[rows, None] - cy) ** 2
            for b, w in zip(bandwidth, weight[k], strict=True):
                result[rows] += dot(np.exp(np.maximum(squares / (-2 * b**2), -500)), w) / (2 * np.pi * b**2)
    return result


@remember
def shares_inside(x: Array, y: Array, bandwidth: Array, region: Any) -> Array:
    """Bandwidths × centres: the share of each Gaussian that lies in the region."""
    if region is None:
        raise InputError("a cross-fitted background needs a window with a region")
    centres, window = Events(np.zeros(len(x)), x, y), Window(0, 1, region)

    def share(kernel: Gaussian) -> Array:
        return mass_in_region(lambda a, b, at: [kernel.mass(a, b, at)], centres, window)[0]

    return np.array([share(Gaussian(float(b))) for b in bandwidth])


# %% [markdown]
# Equation (1) is linear in the weights. So its integral over any stretch of time is an ordinary kernel density, whose weights are
# those of the spans, each multiplied by the integral of $\nu$ over that span's part of the stretch. The masses of cells and the
# bounds come from [that class](05_backgrounds.py).


# %%
#| export
@dataclass(frozen=True, eq=False)
class CrossFittedBackground(ByValue):
    """`scale` times a spline `factor` times a map, which changes at the times in `breaks`. `cross_fit` makes one.

    The map of span k is `flat`, plus a Gaussian of `bandwidth[r]` and `weight[k][r][l]` at each `x[l]`, `y[l]`. A span
    includes its end, and the first and last are open. Only the scale is a parameter.

    >>> level = Spline([0, 10], [1, 1])
    >>> two = CrossFittedBackground([5], [0], [0], [0.1], [[[4]], [[8]]], flat=0.01, factor=level)
    >>> round(two.mass(Window(0, 10, (0, 0, 5, 5))), 6)  # 10 * 25 * 0.01, and a quarter of 5 * 4 + 5 * 8
    17.5
    """

    breaks: Any = field(repr=False)
    x: Any = field(repr=False)
    y: Any = field(repr=False)
    bandwidth: Any
    weight: Any = field(repr=False)
    flat: float = field(repr=False)
    factor: Spline = field(repr=False)
    scale: float = 1.0
    kind: ClassVar = "cross_fitted"
    role: ClassVar = "background"
    steady: ClassVar = False
    out_of_sample: ClassVar = True
    rates: ClassVar = ("scale",)

    def __post_init__(self) -> None:
        check_parameters(self)
        number("the cross-fitted background's flat part", self.flat, low=0)
        object.__setattr__(
            self, "breaks", increasing("the cross-fitted background's breaks", self.breaks, at_least=1)
        )
        for name, ndim in [("x", 1), ("y", 1), ("bandwidth", 1), ("weight", 3)]:
            object.__setattr__(
                self, name, numbers(f"the cross-fitted background's {name}", getattr(self, name), ndim)
            )
        shape = len(self.breaks) + 1, len(self.bandwidth), len(self.x)
        if self.weight.shape != shape or len(self.y) != len(self.x) or not self.weight.size:
            raise InputError(
                f"a cross-fitted background needs a y for each x, and a weight for each span, bandwidth and centre: "
                f"{shape}, not {self.weight.shape}"
            )
        if self.bandwidth.min() <= 0 or self.weight.min() < 0:
            raise InputError("a cross-fitted background needs bandwidths above 0, and no weight below 0")
        if not isinstance(self.factor, Spline):
            raise InputError(f"a cross-fitted background's factor must be a Spline, not {self.factor!r:.60}")

    def intensity(self, events: Events) -> Array:
        span = np.searchsorted(self.breaks, events.t)
        kernels = _sums(span, events.x, events.y, self.x, self.y, self.bandwidth, self.weight)
        return self.scale * self.factor.at(events) * (self.flat + kernels)

    def _spans(self, window: Window) -> Iterator[tuple[int, float, float]]:
        ends = np.clip([-math.inf, *self.breaks, math.inf], window.start, window.end).tolist()
        return ((k, a, b) for k, (a, b) in enumerate(itertools.pairwise(ends)) if a < b)

    def _exposures(self, window: Window) -> Array:
        """For each span, the integral of the scale and the level over its part of the window."""
        found = np.zeros(len(self.weight))
        for k, a, b in self._spans(window):
            found[k] = self.scale * self.factor.integral(a, b)
        return found

    @cached_property
    def _map_masses(self) -> dict[Any, Array]:
        return {}

    def mass(self, window: Window) -> float:
        if (maps := self._map_masses.get(window.region)) is None:
            shares = shares_inside(self.x, self.y, self.bandwidth, window.region)
            maps = self.flat * window.area + np.einsum("krl,rl->k", self.weight, shares)
            self._map_masses.clear()
            self._map_masses[window.region] = maps
        return float(self._exposures(window) @ maps)

    def _density(self, weight: Array) -> KernelDensityBackground:
        """The kernels as one sum, with these weights for each bandwidth and centre."""
        r, at = np.nonzero(weight) if weight.any() else ([0], [0])
        w = weight[r, at] if weight.any() else 1.0
        return KernelDensityBackground(self.x[at], self.y[at], self.bandwidth[r], w, float(weight.any()))

    def masses(self, window: Window, cells: Array) -> Array:
        return self.pooled_masses([(window, 1.0)], cells)

    def pooled_masses(self, steps: list[tuple[Window, float]], cells: Array) -> Array:
        window, exposure = steps[0][0], np.sum([w * self._exposures(step) for step, w in steps], axis=0)
        pooled = self._density(np.einsum("k,krl->rl", exposure / window.duration, self.weight))
        return pooled.masses(window, cells) + self.flat * exposure.sum() * shapely.area(cells)

    def _levels(self, start: float, end: float) -> Array:
        """Values of the scale times the level, among which are its least and its greatest between these times."""
        inner = (
            self.factor.values
            if self.factor.period
            else self.factor.values[(start < self.factor.knots) & (self.factor.knots < end)]
        )
        return self.scale * np.r_[inner, self.factor.at(Events._of({"t": np.array([start, end])}))]

    def _present(self, window: Window) -> Array:
        first, last = np.searchsorted(self.breaks, [window.start, window.end])
        return self.weight[first : last + 1]

    def upper_bound(self, window: Window) -> float:
        highest = self._density(self._present(window).max(axis=0)).upper_bound(window)
        return float(self._levels(window.start, window.end).max()) * (self.flat + highest)

    def lower_bound(self, window: Window) -> float:
        lowest = min(self._density(weight).lower_bound(window) for weight in self._present(window))
        return float(self._levels(window.start, window.end).min()) * (self.flat + lowest)

    def _draws(self, window: Window) -> Iterator[tuple[Window, float, Array]]:
        """For each span: its part of the window, its highest level, and the mean draws at that level from each term."""
        for k, a, b in self._spans(window):
            top = float(self._levels(a, b).max())
            yield (
                window.during(a, b),
                top,
                top * (b - a) * np.r_[self.weight[k].ravel(), self.flat * window.area],
            )

    def expected_draws(self, window: Window) -> float:
        return float(sum(means.sum() for _, _, means in self._draws(window)))

    def sample(self, window: Window, rng: np.random.Generator, times: float = 1.0) -> Events:
        drawn = []
        for span, top, means in self._draws(window):
            counts = rng.poisson(times * means)
            r, at = np.divmod(np.repeat(np.arange(len(counts) - 1), counts[:-1]), len(self.x))
            x, y = rng.normal([self.x[at], self.y[at]], self.bandwidth[r])
            some = Events(rng.uniform(span.start, span.end, len(at)), x, y)
            some = Events.concatenate(
                [
                    some,
                    window.uniform(counts[-1], rng).with_columns(
                        t=rng.uniform(span.start, span.end, counts[-1])
                    ),
                ]
            )
            drawn.append(some.take(top * rng.random(len(some)) < self.scale * self.factor.at(some)))
        events = Events.concatenate(drawn)
        return events.take(window.contains(events))


# %% [markdown]
# ## Three routes to one number
#
# `mass` integrates over the polygon, `sample` scatters points, and an average of `intensity` over uniform points uses neither.

# %%
rng = np.random.default_rng(17)
level, window = (
    Spline([0, 4, 10], [1, 3, 0.5]),
    Window(1, 12, shapely.Polygon([(0, 0), (6, 0), (6, 2), (0, 5)])),
)
part = CrossFittedBackground(
    [3, 7], [1, 5], [1, 2], [0.4, 1.5], rng.random((3, 2, 2)), 0.02, level, scale=2.0
)
counts = [len(part.sample(window, rng)) for _ in range(300)]
heights = part.intensity(window.uniform(50_000, rng))
for values in (counts, heights * window.volume):
    print(f"mass {part.mass(window):.2f}, by chance {np.mean(values):.2f} ± {stats.sem(values):.2f}")
    assert abs(np.mean(values) - part.mass(window)) < 4 * stats.sem(values)
assert part.lower_bound(window) <= heights.min() and heights.max() <= part.upper_bound(window)
assert np.isclose(
    stpp.residual_map(
        stpp.Case(
            stpp.Hawkes(background=part, productivity=0.0, time=stpp.Exponential(), space=Gaussian()),
            part.sample(window, rng),
            window,
        )
    ).expected.sum(),
    part.mass(window),
)
