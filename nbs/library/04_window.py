# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Windows
#
# > The stretch of time, and the region, in which events were recorded.
#
# [The notebook on backgrounds](model/05_backgrounds.py) explains what a window means. This
# page holds the geometry, nearly all of which is Shapely's.

# %% tags=["imports"]
#| default_exp window

# %% tags=["imports"]
#| export
import copy
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.geometry import MultiPolygon, Polygon, shape

from stpp_ref.checks import Array, InputError, number, numbers, one_of, whole_number
from stpp_ref.completeness import Completeness, is_recorded
from stpp_ref.events import Events

# %% [markdown]
# A region is checked once, on the way in. Its outer rings are then turned anticlockwise and its holes
# clockwise, so that the region is always on the left of an edge.


# %%
#| export
def _as_region(region: Any) -> Polygon | MultiPolygon:
    if isinstance(region, Mapping):
        region = _from_geojson(region)
    elif isinstance(region, tuple | list | np.ndarray):
        box = numbers("region", region)
        if len(box) != 4 or box[0] >= box[2] or box[1] >= box[3]:
            raise InputError(f"a rectangular region is (xmin, ymin, xmax, ymax), not {region}")
        region = shapely.box(*box)
    if not isinstance(region, Polygon | MultiPolygon):
        raise InputError(f"region must be a polygon, GeoJSON or a bounding box, not {type(region).__name__}")
    if not region.is_valid:
        raise InputError(f"region is not a valid polygon: {shapely.is_valid_reason(region)}")
    if not region.area > 0:
        raise InputError("region has no area")
    region = shapely.orient_polygons(shapely.force_2d(region))
    shapely.prepare(region)
    return region


def _from_geojson(region: Mapping[str, Any]) -> Any:
    kind = one_of("region type", region.get("type"), ["Polygon", "MultiPolygon"])
    try:
        polygons = [region["coordinates"]] if kind == "Polygon" else region["coordinates"]
        for rings in polygons:
            for ring in rings:
                numbers("a ring", ring, ndim=2)
        return shape(dict(region))
    except (ValueError, TypeError, KeyError, IndexError, shapely.errors.ShapelyError) as error:
        raise InputError(f"the region's coordinates are not those of a GeoJSON {kind}: {error}") from None


# %%
#| export
@dataclass(frozen=True)
class Window:
    """The times from `start` to `end`, both included, in a `region` that includes its boundary.

    The region is a Shapely polygon or multipolygon, the same in GeoJSON, or `(xmin, ymin, xmax, ymax)`, in
    planar coordinates. With no region the window is purely temporal. With a `target`, only the events whose `type` is
    that number are in the window, and the others are history wherever they fall. With a `completeness`,
    only those that reach the threshold of their time are in it.

    >>> Window(0, 20, (0, 0, 10, 5)).volume
    1000.0
    """

    start: float
    end: float
    region: Any = None
    target: int | None = None
    completeness: Completeness | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", number("window.start", self.start))
        object.__setattr__(self, "end", number("window.end", self.end, low=self.start))
        if self.region is not None:
            object.__setattr__(self, "region", _as_region(self.region))
        if self.target is not None:
            object.__setattr__(self, "target", whole_number("window.target", self.target))
        if not isinstance(self.completeness, Completeness | None):
            raise InputError(f"window.completeness must be a Completeness, not {self.completeness!r:.60}")

    @property
    def duration(self) -> float:
        """The length of time."""
        return self.end - self.start

    @property
    def area(self) -> float:
        """The region's area, or 1 if there is no region."""
        return 1.0 if self.region is None else float(self.region.area)

    @property
    def volume(self) -> float:
        """Duration times area."""
        return self.duration * self.area

    def during(self, start: float, end: float) -> "Window":
        """The same region, over other times."""
        other = copy.copy(self)  # checking a large region again would be slow
        other.__dict__.update(start=number("start", start), end=number("end", end, low=start))
        return other

    def equals(self, other: "Window") -> bool:
        """Whether the two cover the same times, places and magnitudes, however their outlines are written."""
        a, b = self.region, other.region
        mine, theirs = (
            replace(
                each, region=None, completeness=each.completeness and replace(each.completeness, factor=None)
            )
            for each in (self, other)
        )
        return mine == theirs and (a is b or bool(shapely.equals(a, b)))

    def contains(self, events: Events) -> Array:
        """For each event, whether it is in the window, and so is scored."""
        inside = (self.start <= events.t) & (events.t <= self.end)
        if self.region is not None:
            inside &= shapely.intersects_xy(self.region, events.x, events.y)
        if self.target is not None and "type" in events:  # a simulated point gets its type later
            inside &= events.numeric("type") == self.target
        if self.completeness is not None and "magnitude" in events:
            inside &= is_recorded(self.completeness, events)
        return inside

    def uniform(self, n: int, rng: np.random.Generator) -> Events:
        """`n` independent points, each uniform on the window."""
        t = rng.uniform(self.start, self.end, n)
        if self.region is None:
            return Events(t)
        corners, areas = self._triangles
        which, draws = rng.choice(len(areas), n, p=areas / areas.sum()), rng.random((2, n))
        u, v = np.minimum(*draws), 1 - np.maximum(*draws)
        return Events(t, *(a[which] + u * (b - a)[which] + v * (c - a)[which] for a, b, c in corners.T))

    @cached_property
    def edges(self) -> Array:
        """One row `(x0, y0, x1, y1)` for each edge of the region, which lies on the edge's left."""
        rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(self.region)))
        edges = np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
        edges = edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]
        edges.flags.writeable = False
        return edges

    @cached_property
    def _triangles(self) -> tuple[Array, Array]:
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self.region))
        return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], shapely.area(triangles)

    def __repr__(self) -> str:
        region = "" if self.region is None else f", region of area {self.area:g} with {len(self.edges)} edges"
        target = "" if self.target is None else f", type {self.target}"
        completeness = "" if self.completeness is None else f", {self.completeness}"
        return f"Window({self.start:g} to {self.end:g}{region}{target}{completeness})"


# %% [markdown]
# [A completeness](19_completeness.py) cuts the window into steps, each with a factor on the intensity. Whatever integrates
# the intensity adds up over `steps_of`, and a window with no completeness is one step. A method that does not must refuse it.


# %%
#| export
def complete(window: Window) -> Window:
    """The same times and places, with every magnitude in view."""
    if window.completeness is None:
        return window
    other = copy.copy(window)
    other.__dict__.update(completeness=None)
    return other


def factor_at(window: Window, t: Array) -> Array:
    """The factor on the intensity at these times."""
    if window.completeness is None:
        return np.ones(np.shape(t))
    if window.completeness.factor is None:
        raise InputError(
            "the window's completeness has no factors yet. Give it, with one catalogue, to fit, cross_fit or decluster, "
            "and then use that fit's events and window"
        )
    return window.completeness.factor[np.searchsorted(window.completeness.breaks, t)]


def step_ends(window: Window) -> Array:
    """The window's start, each time at which its completeness changes, and its end."""
    breaks = np.empty(0) if window.completeness is None else window.completeness.breaks
    return np.r_[window.start, breaks[(window.start < breaks) & (breaks < window.end)], window.end]


def steps_of(window: Window) -> list[tuple[Window, float]]:
    """Each step as a complete window, with its factor."""
    if window.completeness is None:
        return [(window, 1.0)]
    whole, ends = complete(window), step_ends(window)
    steps = (whole.during(start, end) for start, end in itertools.pairwise(ends.tolist()))
    return list(zip(steps, factor_at(window, ends[1:]).tolist(), strict=True))


def check_complete(window: object, method: str) -> None:
    """Refuse a window with a completeness, for a method that cannot allow for one."""
    if isinstance(window, Window) and window.completeness is not None:
        raise InputError(
            f"{method} cannot allow for a completeness. Use a window without one, and the events above its highest threshold"
        )


# %%
#| export
def farthest(window: Window, centres: Events) -> Array:
    """For each centre, a distance beyond which there is none of the region."""
    xmin, ymin, xmax, ymax = window.region.bounds
    across = np.maximum(centres.x - xmin, xmax - centres.x)
    along = np.maximum(centres.y - ymin, ymax - centres.y)
    return 1.001 * np.sqrt(across**2 + along**2)


# %%
Window(0, 20, shapely.box(0, 0, 10, 10).difference(shapely.box(4, 4, 6, 6)))
