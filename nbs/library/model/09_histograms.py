# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Parts made of bins
#
# > A background, a productivity and two kernels that are constant within bins.
#
# These are what [the histogram estimator](../declustering/04_misd.py) returns. Being ordinary parts,
# they can be simulated, evaluated and saved like any others.
#
# A bin of delay or distance includes its upper end. A bin of magnitude includes its lower end, and the first
# and last are open, so only the breaks between them are given.

# %% tags=["imports"]
#| default_exp model.histograms

# %% tags=["imports"]
#| export
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, Values, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.geometry.cells import local_origin, seen_at
from stpp_ref.model.parts import NO_PARENT
from stpp_ref.runtime import remember
from stpp_ref.window import Window


# %%
#| export
def increasing(name: str, values: Any, from_zero: bool = False, at_least: int = 2) -> Array:
    """`values` as the ends of some bins."""
    ends = numbers(name, values)
    if len(ends) < at_least or (np.diff(ends) <= 0).any() or (from_zero and ends[0] != 0):
        raise InputError(f"{name} must be {at_least} or more increasing numbers{', from 0' * from_zero}")
    return ends


def bin_of(x: Array, edges: Array) -> Array:
    """The bin of each delay or distance. Beyond the last edge it is the number of bins."""
    return np.searchsorted(edges[1:], x, side="left")


def magnitude_bin(parent: Events, breaks: Array | None) -> Array:
    """The bin of each parent's magnitude."""
    return (
        np.zeros(parent.t.shape, dtype=int)
        if breaks is None
        else np.searchsorted(breaks, parent.numeric("magnitude"), side="right")
    )


def _check_table(part: Any, table: str, last: tuple[int, ...]) -> None:
    """Check the breaks, and that the table has an axis for each set of them, followed by the `last` axes."""
    shape = []
    for name in ("magnitude_breaks", "lag_breaks"):
        if getattr(part, name, None) is not None:
            object.__setattr__(part, name, increasing(name, getattr(part, name), at_least=1))
            shape.append(len(getattr(part, name)) + 1)
    values = numbers(f"{type(part).__name__}'s {table}", getattr(part, table), ndim=len(shape) + len(last))
    if values.shape != (*shape, *last) or (values < 0).any():
        raise InputError(
            f"{type(part).__name__}'s {table} must have shape {(*shape, *last)}, and nothing below 0"
        )
    if table == "probability" and (abs(values.sum(axis=-1) - 1) > 1e-9).any():
        raise InputError(f"each row of {type(part).__name__}'s probability must sum to 1")
    object.__setattr__(part, table, values)


# %% [markdown]
# The two kernels differ only in how they measure a bin: by its length, or by the area of its ring.


# %%
#| export
@dataclass(frozen=True, eq=False)
class _Histogram(ByValue):
    edges: Any = field(repr=False)
    probability: Any = field(repr=False)
    magnitude_breaks: Any = field(default=None, repr=False)
    kind: ClassVar = "histogram"
    _power: ClassVar[int] = 1
    bounds: ClassVar[dict[str, tuple[float, float]]] = {}

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "edges", increasing(f"{type(self).__name__}'s edges", self.edges, from_zero=True)
        )
        _check_table(self, "probability", (len(self.edges) - 1,))

    @property
    def reads(self) -> tuple[str, ...]:
        return () if self.magnitude_breaks is None else ("magnitude",)

    def _size(self, low: Values, high: Values) -> Array:
        return np.subtract(high, low)

    def _row(self, parent: Events) -> tuple[Array, ...]:
        return () if self.magnitude_breaks is None else (magnitude_bin(parent, self.magnitude_breaks),)

    def density(self, x: Array, parent: Events = NO_PARENT) -> Array:
        heights = self.probability / self._size(self.edges[:-1], self.edges[1:])
        heights = np.concatenate([heights, np.zeros_like(heights[..., :1])], axis=-1)
        return heights[(*self._row(parent), bin_of(x, self.edges))]

    def _masses(self, a: Values, b: Values, parent: Events) -> Array:
        low, high = self.edges[:-1], self.edges[1:]
        inside = self._size(*(np.clip(np.expand_dims(end, -1), low, high) for end in (a, b)))
        return self.probability[self._row(parent)] * inside / self._size(low, high)

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return self._masses(a, b, parent).sum(axis=-1)

    def quantile(self, u: Array, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        masses = self._masses(a, b, parent) + np.zeros((*np.shape(u), 1))
        running = masses.cumsum(axis=-1)
        target = np.expand_dims(u, -1) * running[..., -1:]
        at = np.minimum((running <= target).sum(axis=-1, keepdims=True), masses.shape[-1] - 1)
        share = 1 - np.take_along_axis((running - target) / np.maximum(masses, 1e-300), at, axis=-1)[
            ..., 0
        ].clip(0, 1)
        low, high = np.clip(self.edges[at[..., 0]], a, b), np.clip(self.edges[at[..., 0] + 1], a, b)
        return (low**self._power + share * (high**self._power - low**self._power)) ** (1 / self._power)


@dataclass(frozen=True, eq=False)
class HistogramTime(_Histogram):
    """A time kernel that spreads `probability[b]` evenly between `edges[b]` and `edges[b + 1]`.

    With `magnitude_breaks`, `probability` has a row for each bin of the parent's magnitude. Nothing here is a parameter.

    >>> float(HistogramTime(edges=[0, 1, 5], probability=[0.5, 0.5]).mass(0, 3))
    0.75
    """

    role: ClassVar = "time"


@dataclass(frozen=True, eq=False)
class HistogramSpace(_Histogram):
    """A space kernel that spreads `probability[c]` evenly over the ring from `edges[c]` to `edges[c + 1]`.

    With `magnitude_breaks`, `probability` has a first axis for the parent's magnitude. With `lag_breaks` it has a
    next one for the delay, and the triggering is not separable. Nothing here is a parameter.

    >>> float(HistogramSpace(edges=[0, 2], probability=[1.0]).mass(0, 1))
    0.25
    """

    lag_breaks: Any = field(default=None, repr=False)
    role: ClassVar = "space"
    flat_between_edges: ClassVar = True
    _power: ClassVar[int] = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lag_breaks is not None and self.lag_breaks[0] <= 0:
            raise InputError("lag_breaks must be greater than 0")

    @property
    def cutoff(self) -> float:
        return float(self.edges[-1])

    def _size(self, low: Values, high: Values) -> Array:
        return np.pi * np.subtract(high, low) * np.add(high, low)

    def _row(self, parent: Events) -> tuple[Array, ...]:
        by_lag = (
            () if self.lag_breaks is None else (np.searchsorted(self.lag_breaks, parent["lag"], side="left"),)
        )
        return (*super()._row(parent), *by_lag)


# %%
#| export
@dataclass(frozen=True, eq=False)
class HistogramProductivity(ByValue):
    """A parent in bin a of magnitude has productivity `mean[a]`.

    >>> HistogramProductivity([0.2, 3.0], magnitude_breaks=[5.0]).of(Events([0, 1], magnitude=[4.9, 5.0])).tolist()
    [0.2, 3.0]
    """

    mean: Any
    magnitude_breaks: Any
    kind: ClassVar = "histogram"
    role: ClassVar = "productivity"
    reads: ClassVar = ("magnitude",)
    rates: ClassVar = ("mean",)

    def __post_init__(self) -> None:
        increasing("magnitude_breaks", self.magnitude_breaks, at_least=1)
        _check_table(self, "mean", ())

    def of(self, parent: Events) -> Array:
        return self.mean[magnitude_bin(parent, self.magnitude_breaks)]


# %%
#| export
def _boxes(x_edges: Array, y_edges: Array, origin: Array) -> Array:
    x, y = x_edges[:, None] - origin[0], y_edges - origin[1]
    return np.asarray(shapely.box(x[:-1], y[:-1], x[1:], y[1:]))


@remember
def cell_areas(x_edges: Array, y_edges: Array, region: Any) -> Array:
    """The area of the region within each cell of a grid."""
    if region is None:
        raise InputError("a grid background needs a window with a region")
    origin = local_origin(region)
    return np.asarray(
        shapely.area(shapely.intersection(_boxes(x_edges, y_edges, origin), seen_at(origin, region)))
    )


@remember
def _rates_in_cells(rate: Array, x_edges: Array, y_edges: Array, cells: Array) -> Array:
    """The integral of a grid's rates over each of some other cells."""
    origin = local_origin(cells)
    boxes, cells = _boxes(x_edges, y_edges, origin).ravel(), seen_at(origin, cells)
    cell, box = shapely.STRtree(boxes).query(cells)
    return np.bincount(
        cell, rate.ravel()[box] * shapely.area(shapely.intersection(cells[cell], boxes[box])), len(cells)
    )


def cell_of(events: Events, x_edges: Array, y_edges: Array) -> tuple[Array, ...]:
    """The column and row of each event, which are -1 outside the grid. A cell includes its lower sides."""
    return tuple(
        np.where((edges[0] <= at) & (at <= edges[-1]), np.searchsorted(edges[1:-1], at, side="right"), -1)
        for at, edges in [(events.x, x_edges), (events.y, y_edges)]
    )


@dataclass(frozen=True, eq=False)
class GridBackground(ByValue):
    """The background `rate[i][j]` between `x_edges[i : i + 2]` and `y_edges[j : j + 2]`, and 0 beyond the grid.

    >>> GridBackground([[1.0], [3.0]], x_edges=[0, 1, 2], y_edges=[0, 1]).mass(Window(0, 10, (0, 0, 1.5, 1)))
    25.0
    """

    rate: Any = field(repr=False)
    x_edges: Any = field(repr=False)
    y_edges: Any = field(repr=False)
    kind: ClassVar = "grid"
    role: ClassVar = "background"
    rates: ClassVar = ("rate",)

    def __post_init__(self) -> None:
        for name in ("x_edges", "y_edges"):
            object.__setattr__(self, name, increasing(name, getattr(self, name)))
        _check_table(self, "rate", (len(self.x_edges) - 1, len(self.y_edges) - 1))

    def intensity(self, events: Events) -> Array:
        return np.pad(self.rate, (0, 1))[cell_of(events, self.x_edges, self.y_edges)]

    def mass(self, window: Window) -> float:
        return window.duration * float(
            np.sum(self.rate * cell_areas(self.x_edges, self.y_edges, window.region))
        )

    def upper_bound(self, window: Window) -> float:
        return float(self.rate.max())

    def lower_bound(self, window: Window) -> float:
        grid = shapely.box(self.x_edges[0], self.y_edges[0], self.x_edges[-1], self.y_edges[-1])
        used = cell_areas(self.x_edges, self.y_edges, window.region) > 0
        return float(self.rate[used].min()) if grid.covers(window.region) else 0.0

    def masses(self, window: Window, cells: Array) -> Array:
        return window.duration * _rates_in_cells(self.rate, self.x_edges, self.y_edges, cells)
