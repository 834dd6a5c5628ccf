# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Backgrounds
#
# > The rate of events that have no parent: constant, or a kernel density.
#
# A background gives $\mu$ at any point, and its integral over a window. [The
# lesson](../../1_foundations/04_space_and_time.py) introduces both ideas, and
# [declustering](../../3_declustering/01_stochastic_declustering.py) estimates a background from the events.

# %% tags=["imports"]
#| default_exp model.backgrounds

# %% tags=["imports"]
#| export
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, number, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.geometry.cells import masses_in_cells
from stpp_ref.geometry.integral import mass_in_region
from stpp_ref.model.parts import Background, check_parameters
from stpp_ref.model.time import exponential_mass
from stpp_ref.runtime import remember
from stpp_ref.window import Window

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(3)
shootings, city = stpp.datasets.chicago_shootings(2022)

# %% [markdown]
# ## The window
#
# The **window** $W$ is a region $X$ together with a stretch of time from $T_0$ to $T_1$. It is our promise
# that every event inside was recorded. Its *volume* $|W|$ is the region's area times the duration.
#
# The region can be any polygon, with holes and with islands. We build them with the library Shapely. This one
# is drawn below. For a rectangle, the four numbers `(xmin, ymin, xmax, ymax)` will do.

# %%
mainland = shapely.Polygon([(0, 0), (8, 0), (8, 4), (5, 7), (0, 7)], holes=[[(2, 2), (4, 2), (4, 4), (2, 4)]])
island = shapely.Polygon([(9, 5), (11, 5), (10, 8)])
window = Window(start=0, end=100, region=shapely.MultiPolygon([mainland, island]))
assert window.area == 8 * 7 - 4.5 - 4 + 3

# %% [markdown]
# We often know of some events outside the window as well: a large earthquake just before it opens, or one
# across the border. They can have children inside, so they belong in the intensity. But we have not promised
# that the record is complete out there, so the model is not asked to explain them. The book uses two words
# for this.
#
# - An event is **scored** if it is in the window. The boundary counts as inside, in both space and time.
# - Any other event up to $T_1$ is a **history event**. It triggers, and nothing more.
#
# `window.contains` says which events are scored. Given such a mask, `events.take` picks out those rows.

# %%
events = Events(t=[10, 10, 10, 10, -5], x=[1, 3, 2, 10, 1], y=[1, 3, 3, 6, 1])
where = ["mainland", "in the hole", "on the hole's edge", "island", "too early"]
dict(zip(where, window.contains(events).tolist(), strict=True))

# %% [markdown]
# ## A constant background
#
# A background must answer two questions. `intensity` gives $\mu$ at some events. `mass` gives its integral
# over a window, $\int_{T_0}^{T_1}\!\int_X \mu\, ds\, dt$, which is the expected number of background events
# there. For a constant $\mu$ that is $\mu\, |W|$. The other three methods are optional, and we come to them
# below.
#
# The line `rates = ("rate",)` tells the package that the background is proportional to this parameter, and
# that zero is allowed.


# %%
#| export
@dataclass(frozen=True)
class ConstantBackground:
    """The same `rate` everywhere, per unit time and unit area.

    >>> ConstantBackground(rate=0.5).mass(Window(0, 10, (0, 0, 2, 2)))
    20.0
    """

    rate: float = 1.0
    kind: ClassVar = "constant"
    role: ClassVar = "background"
    rates: ClassVar = ("rate",)

    def __post_init__(self) -> None:
        check_parameters(self)

    def intensity(self, events: Events) -> Array:
        return np.full(events.t.shape, float(self.rate))

    def mass(self, window: Window) -> float:
        return self.rate * window.volume

    def upper_bound(self, window: Window) -> float:
        return self.rate

    def lower_bound(self, window: Window) -> float:
        return self.rate

    def masses(self, window: Window, cells: Array) -> Array:
        return self.rate * window.duration * shapely.area(cells)


# %% [markdown]
# ## A background made of bumps
#
# Chicago needs more than a constant. A flexible choice is a weighted sum of Gaussian bumps, with centres
# $z_l$, weights $w_l$ and **bandwidths** $b_l$:
#
# $$ \mu(s) = \nu \sum_l w_l\, \frac{1}{2 \pi b_l^2} \exp\Big(-\frac{\lVert s - z_l \rVert^2}{2 b_l^2}\Big). \tag{1} $$
#
# With a bump at each of many past events, this is a **kernel density estimate**. The bumps fix the map's
# shape, and the one parameter $\nu$, called `scale` in the code, fixes its height. Each bump integrates to 1
# over the plane, but only a share $P_l$ of it lies in the region, so
#
# $$ \int_W \mu = \nu\, (T_1 - T_0) \sum_l w_l\, P_l. \tag{2} $$
#
# We code (1) first. Far from every bump its terms would all round to zero, so we work with their logarithms
# $v_l$, and take out the largest, $v$, before adding: $\log \sum_l e^{v_l} = v + \log \sum_l e^{v_l - v}$.
# The places are taken a block at a time, to save memory. A large job is first cut into tiles of places, and each tile leaves out the bumps that are over eleven
# bandwidths from it. Any place at which those could add $10^{-17}$ of the sum is done again with them all. A fit asks for the same sum many times, so
# `remember` keeps the latest answers.


# %%
#| export
def _log_sums(x: Array, y: Array, cx: Array, cy: Array, heights: Array, spread: Array) -> Array:
    result, step = np.empty(len(x)), max(1, 2**15 // max(len(cx), 1))
    for rows in (slice(at, at + step) for at in range(0, len(x), step)):
        terms = heights - ((x[rows, None] - cx) ** 2 + (y[rows, None] - cy) ** 2) / spread
        top = terms.max(axis=1)
        terms -= top[:, None]
        result[rows] = top + np.log(np.exp(np.maximum(terms, -100, out=terms), out=terms).sum(axis=1))
    return result


def _tiles(x: Array, y: Array, rows: Array) -> list[Array]:
    """The rows, halved across their longer side until few are left together."""
    if len(rows) <= 96:
        return [rows]
    order = rows[np.argsort(max(x[rows], y[rows], key=np.ptp), kind="stable")]
    return [tile for half in np.array_split(order, 2) for tile in _tiles(x, y, half)]


@remember
def _log_bumps(x: Array, y: Array, cx: Array, cy: Array, weight: Array, bandwidth: Array) -> Array:
    """The log of the weighted sum of Gaussians at each (x, y), without underflow, which is also slow."""
    cx, cy, spread, weight = (column[weight > 0] for column in (cx, cy, 2 * bandwidth**2, weight))
    heights = np.log(weight) - np.log(np.pi * spread)
    if len(cx) < 500 or len(x) < 200:
        return _log_sums(x, y, cx, cy, heights, spread)
    result, left_out = np.full((2, len(x)), -np.inf)
    for rows in _tiles(x, y, np.arange(len(x))):
        dx, dy = (at - at.clip(own.min(), own.max()) for at, own in [(cx, x[rows]), (cy, y[rows])])
        near = (fall := (dx**2 + dy**2) / spread) < 60
        left_out[rows] = (heights - fall)[~near].max(initial=-np.inf) + np.log(len(cx))
        if near.any():
            result[rows] = _log_sums(x[rows], y[rows], cx[near], cy[near], heights[near], spread[near])
    again = left_out > result + np.log(1e-17)
    result[again] = _log_sums(x[again], y[again], cx, cy, heights, spread)
    return result


# %% [markdown]
# Now the shares in (2). Finding $P_l$ for an arbitrary polygon takes [a notebook of its own](../geometry/01_integral.py), and we borrow the result, `mass_in_region`. It needs only each
# bump's mass between two distances from its centre, which [the Gaussian kernel](04_space.py) derives.


# %%
#| export
def _centres(cx: Array, cy: Array, bandwidth: Array) -> Events:
    return Events(np.zeros(len(cx)), cx, cy, spread=2 * bandwidth**2)


def _rings(a: Array, b: Array, centres: Events) -> list[Array]:
    return [exponential_mass(a**2, b**2, centres["spread"])]


@remember
def _shares_inside(cx: Array, cy: Array, bandwidth: Array, region: Any) -> Array:
    """The share of each Gaussian that lies in the region."""
    if region is None:
        raise InputError("a kernel density background needs a window with a region")
    return mass_in_region(_rings, _centres(cx, cy, bandwidth), Window(0, 1, region))[0]


# %% [markdown]
# One more helper checks the input, and lets a single bandwidth or weight stand for all.


# %%
#| export
def _check_bumps(part: Any) -> None:
    check_parameters(part)
    count = len(numbers("the kernel density's x", part.x))
    for name in ("x", "y", "bandwidth", "weight"):
        given = getattr(part, name)
        column = numbers(f"the kernel density's {name}", [given] * count if np.isscalar(given) else given)
        if len(column) != count:
            raise InputError(f"the kernel density's {name} has {len(column)} entries, but its x has {count}")
        object.__setattr__(part, name, column)
    if (part.bandwidth <= 0).any():
        raise InputError("every bandwidth of a kernel density must be greater than 0")
    if (part.weight < 0).any() or not part.weight.any():
        raise InputError("a kernel density needs a weight greater than 0, and none below 0")


# %% [markdown]
# In the class, `intensity` is (1) and `mass` is (2). To simulate, `sample` treats each bump as a Poisson
# process of its own: it draws the bump's count, scatters that many Gaussian points around its centre, and
# keeps those in the region. The other methods call helpers that come below.


# %%
#| export
@dataclass(frozen=True, eq=False)
class KernelDensityBackground(ByValue):
    """`scale` times a sum of Gaussians, centred at `x`, `y`, each with its `weight` and `bandwidth`.

    One number for the weight or the bandwidth serves for all. Only the scale is a parameter.

    >>> bump = KernelDensityBackground(x=[0.0], y=[0.0], bandwidth=0.1, scale=3.0)
    >>> round(bump.mass(Window(0, 10, (0, 0, 5, 5))), 6)  # a quarter of the bump is inside
    7.5
    """

    x: Any = field(repr=False)
    y: Any = field(repr=False)
    bandwidth: Any = field(repr=False)
    weight: Any = field(default=1.0, repr=False)
    scale: float = 1.0
    kind: ClassVar = "kernel_density"
    role: ClassVar = "background"
    rates: ClassVar = ("scale",)

    def __post_init__(self) -> None:
        _check_bumps(self)

    def intensity(self, events: Events) -> Array:
        return np.exp(self.log_intensity(events))

    def log_intensity(self, events: Events) -> Array:
        with np.errstate(divide="ignore"):
            log_sum = _log_bumps(events.x, events.y, self.x, self.y, self.weight, self.bandwidth)
            return np.log(self.scale) + log_sum

    def mass(self, window: Window) -> float:
        inside = _shares_inside(self.x, self.y, self.bandwidth, window.region)
        return self.scale * window.duration * float(self.weight @ inside)

    def upper_bound(self, window: Window) -> float:
        return self.scale * _highest(self.x, self.y, self.weight, self.bandwidth).item()

    def lower_bound(self, window: Window) -> float:
        return self.scale * _lowest(self.x, self.y, self.weight, self.bandwidth, window.region).item()

    def masses(self, window: Window, cells: Array) -> Array:
        inside = _in_cells(self.x, self.y, self.weight, self.bandwidth, window.region, cells)
        return self.scale * window.duration * inside

    def expected_draws(self, window: Window) -> float:
        return self.scale * window.duration * float(self.weight.sum())

    def sample(self, window: Window, rng: np.random.Generator, times: float = 1.0) -> Events:
        counts = rng.poisson(times * self.scale * window.duration * self.weight)
        bump = np.repeat(np.arange(len(counts)), counts)
        x, y = rng.normal([self.x[bump], self.y[bump]], self.bandwidth[bump])
        events = Events(rng.uniform(window.start, window.end, len(bump)), x, y)
        return events.take(window.contains(events))


# %% [markdown]
# Here is Chicago, with a bump of bandwidth 700 m on every shooting. Each bump stands for one shooting in the
# year, so $\nu$ is one over the year's length.


# %%
#| fig-alt: A smooth map of Chicago with two high areas, one on the west side and a larger one on the south side.
hotspots = KernelDensityBackground(shootings.x, shootings.y, bandwidth=0.7, scale=1 / city.duration)
ax = plt.subplots(figsize=(5, 4.2))[1]
plot.draw_field(hotspots.intensity, city, label="shootings per km² per day", ax=ax)
plt.show()

# %% [markdown]
# ## Simulating any background
#
# Not every background falls apart into bumps. There is a method that needs only a number $B$ that $\mu$ never
# exceeds. Draw a homogeneous Poisson process with rate $B$, and keep each point with probability $\mu / B$. A
# tiny box of volume $dV$ then holds a kept point with probability $B\, dV \times \mu / B = \mu\, dV$,
# independently of all other boxes. That is the Poisson process with intensity $\mu$. The method is called
# **thinning**.
#
# `sample_background` thins, unless the background has a `sample` method of its own. Its argument `times`
# multiplies the whole background, and is 1 except for [event types](07_types.py).


# %%
#| export
def sample_background(
    background: Background, window: Window, rng: np.random.Generator, times: float = 1.0
) -> Events:
    """The Poisson process in the window whose intensity is `times` the background's, in no particular order."""
    if hasattr(background, "sample"):
        return background.sample(window, rng, times)
    bound = upper_bound_of(background, window)
    candidates = window.uniform(rng.poisson(times * bound * window.volume), rng)
    intensity = background.intensity(candidates)
    if (intensity > bound).any():
        raise InputError(f"the background reaches {intensity.max():g}, above its upper bound of {bound:g}")
    return candidates.take(bound * rng.random(len(candidates)) < intensity)


def upper_bound_of(background: Background, window: Window) -> float:
    """A value that the background does not pass in the window."""
    if not hasattr(background, "upper_bound"):
        raise InputError(f"to be simulated, {type(background).__name__} needs an upper_bound method")
    return number("the background's upper bound", background.upper_bound(window), low=0, closed=True)


# %% [markdown]
# A sum of bumps can supply such a bound. Its highest point lies in the box around the centres, so we cut that
# box into cells. Within a cell, no bump is higher than at the point nearest to its centre. Add those heights
# for each cell, and take the largest sum.


# %%
#| export
@remember
def _highest(cx: Array, cy: Array, weight: Array, bandwidth: Array, cells: int = 100) -> Array:
    """A bound on the sum of bumps. Its top is among the centres, and in a cell no bump beats its nearest point."""
    edges = [np.linspace(at.min(), at.max(), cells + 1)[:, None] for at in (cx, cy)]
    across, along = (
        np.exp(-((np.clip(at, e[:-1], e[1:]) - at) ** 2) / (2 * bandwidth**2))
        for at, e in zip((cx, cy), edges, strict=True)
    )
    return (1 + 1e-9) * ((across * weight / (2 * np.pi * bandwidth**2)) @ along.T).max(keepdims=True)


# %% [markdown]
# We now have three separate routes to one number. `mass` integrates over the polygon, `sample` scatters
# bumps, and thinning uses nothing but `intensity`. To force the third, we write a background of our own. It
# also varies in time, which the package allows, since `intensity` is given whole events. The window holds
# four whole cycles, so its mass is the same as that of the bumps.

# %%
bumps = KernelDensityBackground(x=[3, 9], y=[3, 6], bandwidth=[1.5, 1.0], weight=[2, 1], scale=2.0)


@dataclass(frozen=True)
class Seasonal:
    """The bumps, times a cycle of 25 days that averages 1."""

    height: float

    def intensity(self, events):
        return self.height * bumps.intensity(events) * (1 + np.sin(2 * np.pi * events.t / 25))

    def mass(self, window):
        swing = np.diff(-np.cos(2 * np.pi * np.array([window.start, window.end]) / 25))[0] * 25 / (2 * np.pi)
        return self.height * bumps.mass(window) * (1 + swing / window.duration)

    def upper_bound(self, window):
        return 2 * self.height * bumps.upper_bound(window)


# %% [markdown]
# Each mean count should match its mass. The first line is from scattering, and the second from thinning.


# %%
for background in (bumps, Seasonal(1.0)):
    counts = [len(sample_background(background, window, rng)) for _ in range(200)]
    print(f"mass {background.mass(window):.1f}, simulated {np.mean(counts):.1f} ± {stats.sem(counts):.1f}")
    assert abs(np.mean(counts) - background.mass(window)) < 4 * stats.sem(counts)

# %% [markdown]
# Here are the two bumps, and one draw from them. The wider is centred in the hole, where nothing is recorded.


# %%
#| fig-alt: Left, two bumps on a region with a square hole and a triangular island. Right, points simulated from them, with none in the hole or the sea.
fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 2.8))
plot.draw_field(bumps.intensity, window, label="events per km² per day", ax=left)
drawn = sample_background(bumps, window, rng)
plot.draw_events(drawn.with_columns(generation=np.zeros(len(drawn), dtype=int)), window, ax=right)
plt.show()

# %% [markdown]
# ## What the diagnostics need
#
# To check a fitted model we shall want a value that $\mu$ never
# falls below, and its mass in each cell of a map. For bumps, the lower bound mirrors the upper one, and the
# masses use the same integral as (2).


# %%
#| export
@remember
def _lowest(cx: Array, cy: Array, weight: Array, bandwidth: Array, region: Any, cells: int = 200) -> Array:
    """A bound from below. In each cell that meets the region, no bump is lower than at its farthest corner."""
    x, y = (np.linspace(region.bounds[axis], region.bounds[axis + 2], cells + 1)[:, None] for axis in (0, 1))
    across, along = (
        np.exp(-(np.maximum(at - e[:-1], e[1:] - at) ** 2) / (2 * bandwidth**2))
        for at, e in [(cx, x), (cy, y)]
    )
    meets = shapely.intersects(region, shapely.box(x[:-1], y[:-1].T, x[1:], y[1:].T))
    return (1 - 1e-9) * ((across * weight / (2 * np.pi * bandwidth**2)) @ along.T)[meets].min(keepdims=True)


@remember
def _in_cells(cx: Array, cy: Array, weight: Array, bandwidth: Array, region: Any, cells: Array) -> Array:
    """The weighted sum of the Gaussians' masses in each cell."""
    batches = masses_in_cells(_rings, _centres(cx, cy, bandwidth), cells, Window(0, 1, region))
    return np.sum([np.bincount(cell, weight[j] * mass, len(cells)) for cell, j, mass in batches], axis=0)


# %% [markdown]
# These methods are optional, so the package asks for them through functions that fall back on something
# slower, or say what is missing. The last lets a simulator refuse a job that is too large before it begins.


# %%
#| export
def lower_bound_of(background: Background, window: Window) -> float:
    """A value that the background does not fall below in the window."""
    if not hasattr(background, "lower_bound"):
        raise InputError(
            f"{type(background).__name__} has no lower_bound method. Give it one, or use super_thin"
        )
    return number("the background's lower bound", background.lower_bound(window), low=0, closed=True)


def background_masses(background: Background, window: Window, cells: Array) -> Array:
    """The background's integral over each cell, and over the window's time."""
    if hasattr(background, "masses"):
        return background.masses(window, cells)
    return np.array([background.mass(replace(window, region=cell)) for cell in cells])


def expected_draws(background: Background, window: Window) -> float:
    """How many points `sample_background` draws on average, kept or not."""
    if hasattr(background, "expected_draws"):
        return background.expected_draws(window)
    if hasattr(background, "sample"):
        return background.mass(window)
    return upper_bound_of(background, window) * window.volume


# %% [markdown]
# ## Breaking it: a box around the city
#
# It is tempting to skip the outline and use a bounding rectangle. That tells the model that we watched the
# lake and the suburbs for a year and saw nothing. The natural estimate of a constant rate is the count
# divided by the window's volume, so the damage is easy to measure.

# %%
box = Window(city.start, city.end, city.region.bounds)
for name, frame in [("outline", city), ("bounding box", box)]:
    yearly = 365 * len(shootings) / frame.volume
    print(f"{name:13} {frame.area:5.0f} km², {yearly:.2f} shootings per km² per year")
assert box.area > 2 * city.area

# %% [markdown]
# The rate is too low by more than half. Worse, the events now look clustered merely because they all lie in
# one part of the box, and a self-exciting model would put that down to triggering.
#
# A narrow bump on the boundary keeps the share of a full turn that the region takes up around it: a half on a
# straight edge, a quarter in a corner, and three quarters at a corner of the hole.

# %%
for (x, y), share in [((4, 0), 1 / 2), ((0, 0), 1 / 4), ((2, 2), 3 / 4)]:
    assert np.isclose(KernelDensityBackground([x], [y], bandwidth=0.01).mass(window) / window.duration, share)
