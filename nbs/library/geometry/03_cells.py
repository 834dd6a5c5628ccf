# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Integrals over cells
#
# > The mass of many kernels in each of many polygons.

# %% tags=["imports"]
#| default_exp geometry.cells

# %% tags=["imports"]
#| export
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, whole_number
from stpp_ref.events import Events
from stpp_ref.geometry.integral import Pieces, Rings, reach_of, seen_from, sum_over_edges
from stpp_ref.runtime import progress
from stpp_ref.window import Window, farthest

# %% [markdown]
# A cell is any polygon, cut to the region. Cutting can leave stray lines and points, which are dropped, or
# nothing at all.


# %%
#| export
def clipped(polygons: Array, window: Window) -> Array:
    """Each polygon's part in the region, with its interior on the left of every edge. It may be empty."""
    cells = np.array(polygons)
    crossing = np.flatnonzero(~shapely.contains(window.region, cells))
    for row, cut in zip(crossing, shapely.intersection(cells[crossing], window.region), strict=True):
        cells[row] = shapely.MultiPolygon(
            [part for part in shapely.get_parts(shapely.get_parts(cut)) if part.area > 0]
        )
    return np.asarray(shapely.orient_polygons(cells))


def rounding_of(values: Any) -> float:
    """The distance within which numbers of this size may differ by rounding alone."""
    return 64 * float(np.spacing(np.abs(values).max()))


def local_origin(shapes: Any) -> Array:
    """A point near shapes that are far from (0, 0), which can be subtracted from their corners without rounding.

    At a coordinate of 5e6 the point where two edges cross is rounded by 1e-9, so areas are best cut after moving there.
    """
    low, high = np.reshape(shapely.total_bounds(shapes), (2, 2))
    return np.where(high - low <= np.minimum(abs(low), abs(high)), low, 0.0)


def seen_at(origin: Array, shapes: Any) -> Any:
    """The shapes, in coordinates that start from this origin."""
    return shapely.transform(shapes, lambda corners: corners - origin)


def snapped(edges: Array, values: Array, side: str) -> Array:
    """The edges, with each inner one moved past the values that only rounding keeps from its "lower" or "upper" side.

    A bin includes that side, so all the values that are meant to be on an edge then go to the same bin.
    """
    if side == "upper":
        return -snapped(-edges[::-1], -values, "lower")[::-1]
    ordered = np.r_[np.sort(values), np.inf]
    first = ordered[np.searchsorted(ordered, edges[1:-1] - rounding_of(edges))]
    return np.r_[edges[0], np.minimum(edges[1:-1], first), edges[-1]]


def cells_for(window: Window, cells: Any) -> Array:
    """The cells that have some area: from a grid's (columns, rows), or from polygons that tile the region."""
    if window.region is None:
        raise InputError("a map needs a window with a region")
    if np.shape(cells) == (2,) and not shapely.is_geometry(cells).any():
        columns, rows = (whole_number("the number of cells", count, low=1) for count in cells)
        xmin, ymin, xmax, ymax = window.region.bounds
        x, y = np.linspace(xmin, xmax, columns + 1)[:, None], np.linspace(ymin, ymax, rows + 1)
        cells = np.ravel(shapely.box(x[:-1], y[:-1], x[1:], y[1:]))
    elif np.ndim(cells) != 1 or not shapely.is_geometry(cells).all() or not shapely.is_valid(cells).all():
        raise InputError("cells must be a grid's (columns, rows), or a list of valid Shapely polygons")
    elif not all(math.isclose(area, window.area, rel_tol=1e-9) for area in _areas(clipped(cells, window))):
        raise InputError("the cells must cover the region, with no gaps or overlaps")
    cells = clipped(cells, window)
    return cells[
        shapely.area(cells) > rounding_of(window.region.bounds) * shapely.length(cells) / 2
    ]  # no slivers


def _areas(cells: Array) -> tuple[float, float]:
    return shapely.area(cells).sum(), shapely.union_all(cells).area


def cell_containing(events: Events, cells: Array, exactly: bool = False) -> Array:
    """One cell for each event of the region. On a shared edge it is the later one, so a grid's includes its lower sides.

    The edge 3 × 0.1 is a little above 0.3. So an event is on an edge if it is within rounding of it, unless `exactly`.
    """
    tree, points = shapely.STRtree(cells), shapely.points(events.x, events.y)
    pairs = [tree.query_nearest(points)]
    if not exactly:
        pairs.append(tree.query(points, "dwithin", rounding_of(shapely.total_bounds(cells))))
    event, cell = np.hstack(pairs)
    chosen = np.zeros(len(events), dtype=int)
    np.maximum.at(chosen, event, cell)
    return chosen


# %% [markdown]
# The formula is that of [the integral](01_integral.py). Here a kernel is paired only with
# the cells within its reach, which leaves out at most $10^{-12}$ of its mass, and all the pairs are
# integrated together.


# %%
#| export
def masses_in_cells(
    rings: Rings,
    centres: Events,
    cells: Array,
    window: Window,
    cutoff: float | None = None,
    jumps: Array | None = None,
) -> Iterator[tuple[Array, Array, Array]]:
    """A few cells at a time: for pairs of a cell and a centre, the cell's row, the centre's row, and the mass."""
    far = np.minimum(farthest(window, centres), cutoff or math.inf)
    reach, disc = reach_of(rings, centres, 0 * far, far, share=1e-12), rings(0 * far, far, centres)[0]
    edges, owner = _edges_of(cells)
    first_edge, boxes = np.searchsorted(owner, np.arange(len(cells) + 1)), shapely.bounds(cells)
    with progress("Integrating over cells", len(cells), "cells") as bar:
        for batch in np.split(
            np.arange(len(cells)), np.unique(owner[:: max(1, 500_000 // max(1, len(centres)))])[1:]
        ):
            x0, y0, x1, y1 = boxes[batch].T[..., None]
            gap = np.hypot(centres.x - centres.x.clip(x0, x1), centres.y - centres.y.clip(y0, y1))
            cell, j = np.nonzero(gap <= reach)
            cell, count = batch[cell], np.diff(first_edge)[batch[cell]]
            pair = np.repeat(np.arange(len(j)), count)
            edge = np.arange(len(pair)) + np.repeat(first_edge[cell] - count.cumsum() + count, count)
            yield (
                cell,
                j,
                _pair_masses(rings, centres.take(j), far[j], reach[j], disc[j], pair, edges[edge], jumps),
            )
            bar.update(len(batch))


def _edges_of(cells: Array) -> tuple[Array, Array]:
    """Every edge as (x0, y0, x1, y1), and the cell that it belongs to."""
    parts, cell = shapely.get_parts(cells, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = (ring[:-1] == ring[1:]) & (points[:-1] != points[1:]).any(axis=1)
    return np.hstack([points[:-1], points[1:]])[joined], cell[part[ring[:-1][joined]]]


def _pair_masses(
    rings: Rings,
    centres: Events,
    far: Array,
    reach: Array,
    disc: Array,
    pair: Array,
    edges: Array,
    jumps: Array | None,
) -> Array:
    d, u0, u1 = seen_from(centres.x[pair], centres.y[pair], edges)
    turn = np.bincount(pair, np.sign(d) * (np.arctan2(u1, abs(d)) - np.arctan2(u0, abs(d))), len(disc)) / (
        2 * np.pi
    )
    pieces = Pieces.within(reach[pair], pair, d, u0, u1, longest=1.0).cut_at(() if jumps is None else jumps)
    lost = sum_over_edges(rings, centres, far, pieces, 1e-16 * disc[None], enough=1e-10 * disc)[0]
    return np.maximum(
        turn * disc - lost, 0
    )  # rounding can leave -1e-17 in a cell that is all but out of reach


# %% [markdown]
# A Gaussian's mass in a rectangle is a product of two normal probabilities.

# %%
from scipy.special import ndtr

from stpp_ref import Gaussian

window, centres = Window(0, 1, (0, 0, 4, 3)), Events([0, 0, 0], [1.3, 2.0, -0.2], [0.4, 1.0, 3.1])
cells, table = cells_for(window, (4, 3)), np.zeros((12, 3))
for cell, j, mass in masses_in_cells(lambda a, b, _: [Gaussian(0.3).mass(a, b)], centres, cells, window):
    table[cell, j] = mass
x0, y0, x1, y1 = (shapely.bounds(cells).T[..., None] - np.tile([centres.x, centres.y], (2, 1))[:, None]) / 0.3
assert np.allclose(table, (ndtr(x1) - ndtr(x0)) * (ndtr(y1) - ndtr(y0)), rtol=0, atol=1e-11)
assert cell_containing(centres.take([1]), cells).tolist() == [7]
