# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Sums of Gaussians, by type
#
# > The heights and the masses of a city's worth of kernels, quickly enough to fit their bandwidth.
#
# [The map of hotspots](../model/19_hotspots.py) and [the published one](../model/13_indicators.py) put a
# Gaussian on every crime, and give it a weight by the crime's type. They are linear in the weights, so they
# need only the sum of each type's kernels. At a distance $r$, and with $z = r^2 / \eta^2$, a kernel and its
# derivative in the bandwidth are
#
# $$ \varphi_\eta = \frac{e^{-z / 2}}{2\pi\eta^2}, \qquad \frac{\partial \varphi_\eta}{\partial \eta} = \varphi_\eta\, \frac{z - 2}{\eta}. $$

# %% tags=["imports"]
#| default_exp geometry.gaussians

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import shapely
from scipy.special import ndtr

from stpp_ref.checks import Array, Values
from stpp_ref.events import Events
from stpp_ref.geometry.integral import mass_in_region
from stpp_ref.runtime import remember
from stpp_ref.window import Window

# %% [markdown]
# ## Neighbours
#
# A real city has too many crimes to visit every pair. We take the points in small groups of neighbours, and
# keep the centres that are in reach of a group's bounding box. The reach may differ from type to type. A table
# of pairs is then summed by type with one product of matrices.


# %%
#| export
@remember
def _in_neighbourly_order(points: Array) -> Array:
    from scipy.spatial import KDTree

    return KDTree(points.T, leafsize=8).indices


def neighbourhoods(
    points: Array, centres: Array, types: Array, reach: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Some points, some centres, their squared distances, and a table of 0 and 1 that gives those centres' types.

    `points` and `centres` have the rows x and y. Every pair within `reach[type, point]` comes once.
    """
    if not points.size:
        return
    identity = np.eye(len(reach))
    for group in np.array_split(_in_neighbourly_order(points), points.shape[1] // 256 + 1):
        some = np.flatnonzero(_in_reach(points[:, group], centres, reach[:, group].max(axis=1)[types]))
        places, kinds = centres[:, some], types[some]
        for rows in np.array_split(group, 2 ** int(math.log2(1 + len(group) * len(some) / 2**15))):
            if (
                len(rows)
                and (near := _in_reach(points[:, rows], places, reach[:, rows].max(axis=1)[kinds])).any()
            ):
                dx, dy = (own[rows, None] - other[near] for own, other in zip(points, places, strict=True))
                dx *= dx
                dx += np.square(dy, out=dy)
                yield rows, some[near], dx, identity[kinds[near]]


def _in_reach(points: Array, centres: Array, reach: Array) -> Array:
    dx, dy = (other - other.clip(own.min(), own.max()) for own, other in zip(points, centres, strict=True))
    return dx**2 + dy**2 <= reach**2


# %% [markdown]
# ## Heights
#
# Each map hides some kernels from some points. We skip the kernels that are negligible beside the nearest of
# their type that the point can see. That one is found by asking a k-d tree for more and more neighbours.

# %%
#| export
Sees: TypeAlias = Callable[[Array, Array], Array]  # from indices of points and of centres, which broadcast


def nearest_seen(points: Array, centres: Array, types: Array, count: int, sees: Sees) -> Array:
    """For each type and each point: the distance to the nearest centre that it sees, or 0 if it sees none."""
    from scipy.spatial import KDTree

    nearest = np.zeros((count, points.shape[1]))
    for a in np.unique(types):
        own, waiting, asked = np.flatnonzero(types == a), np.arange(points.shape[1]), 1
        tree = KDTree(centres.T[own])
        while len(waiting):
            unseen, asked = [], min(4 * asked, len(own))
            for rows in np.array_split(waiting, len(waiting) * asked // 2**20 + 1):
                distance, j = (np.reshape(each, (-1, asked)) for each in tree.query(points.T[rows], asked))
                least = np.where(sees(rows[:, None], own[j]), distance, np.inf).min(axis=1)
                nearest[a, rows] = np.where(least < np.inf, least, 0)
                unseen.append(rows[least == np.inf])
            waiting = np.concatenate(unseen) if asked < len(own) else waiting[:0]
    return nearest


def gaussian_sums(
    points: Array, centres: Array, types: Array, bandwidth: float, sees: Sees, nearest: Array
) -> Array:
    """For each type and each point: the sum of the Gaussians that it sees, and its derivative in the bandwidth.

    A kernel may be skipped if it is below exp(-45) of one at the distance `nearest`, or below exp(-700) of its top.
    """
    sums, reach = np.zeros((2, *nearest.shape)), np.hypot(nearest, math.sqrt(90) * bandwidth)
    for rows, near, exponent, of_type in neighbourhoods(
        points, centres, types, reach.clip(0, 38 * bandwidth)
    ):
        exponent *= -0.5 / bandwidth**2
        heights = np.exp(np.maximum(exponent, -700))  # underflow is slow
        heights *= sees(rows[:, None], near) & (exponent > -700)
        total = heights @ of_type
        heights *= exponent
        sums[:, :, rows] = total.T, -2 / bandwidth * (heights @ of_type + total).T
    return sums / (2 * np.pi * bandwidth**2)


# %% [markdown]
# ## Masses
#
# In a rectangle, a Gaussian's mass is a product of two normal probabilities. In any other region it is [the
# general integral](01_integral.py), which we do once for each address, and only near the boundary: a kernel
# that is ten bandwidths inside has lost $e^{-50}$. `remember` keeps the answer, for the steps of a fit that do
# not change the bandwidth.


# %%
#| export
def _between(low: Array, high: Array, bandwidth: Values) -> tuple[Array, Array]:
    """A centred normal's probability between two limits, and its derivative in the bandwidth."""
    a, b = low / bandwidth, high / bandwidth
    slope = (a * np.exp(-(a**2) / 2) - b * np.exp(-(b**2) / 2)) / (bandwidth * math.sqrt(2 * math.pi))
    return np.where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a)), slope


@remember
def _depths(cx: Array, cy: Array, region: Any) -> Array:
    """How far each centre is inside the region, or 0."""
    return shapely.distance(region.boundary, shapely.points(cx, cy)) * shapely.contains_xy(region, cx, cy)


@remember
def gaussian_shares(cx: Array, cy: Array, bandwidth: float, region: Any) -> Array:
    """For each centre: the share of its Gaussian that lies in the region, and its derivative in the bandwidth."""
    if region.equals(region.envelope):
        x0, y0, x1, y1 = region.bounds
        (across, dx), (along, dy) = (
            _between(x0 - cx, x1 - cx, bandwidth),
            _between(y0 - cy, y1 - cy, bandwidth),
        )
        return np.array([across * along, dx * along + across * dy])

    def rings(a: Array, b: Array, centres: Events) -> list[Array]:
        near, far = (np.minimum(r / bandwidth, 1e10) ** 2 for r in (a, b))
        inner, outer = np.exp(-near / 2), np.exp(-far / 2)
        return [-inner * np.expm1((near - far) / 2), (near * inner - far * outer) / bandwidth]

    shares = np.array([np.ones(len(cx)), np.zeros(len(cx))])
    if (edge := _depths(cx, cy, region) < 10 * bandwidth).any():
        places, place = np.unique((cx + 1j * cy)[edge], return_inverse=True)
        centres = Events(np.zeros(len(places)), places.real, places.imag)
        shares[:, edge] = mass_in_region(rings, centres, Window(0, 1, region))[:, place]
    return shares


# %% [markdown]
# A forecast wants the map's mass in each cell of a grid. The cells share their sides, so we find the normal
# probabilities once for each column and each row.


# %%
#| export
@remember
def masses_in_boxes(cx: Array, cy: Array, bandwidth: Array, weight: Array, boxes: Array) -> Array:
    """The weighted sum of the Gaussians' masses in each box, which is a row of x0, y0, x1, y1."""
    (columns, column), (rows, row) = (np.unique(boxes[:, a::2], axis=0, return_inverse=True) for a in (0, 1))
    table = np.zeros((len(columns), len(rows)))
    for j in np.array_split(np.arange(len(cx)), len(cx) * sum(table.shape) // 2**20 + 1):
        across, along = (
            _between(sides[:, :1] - at[j], sides[:, 1:] - at[j], bandwidth[j])[0]
            for sides, at in [(columns, cx), (rows, cy)]
        )
        table += (across * weight[j]) @ along.T
    return table[column.ravel(), row.ravel()]


# %% [markdown]
# ## Checking it
#
# The sums must equal the plain ones, even at a point far from every kernel that it sees. And a rectangle cut in
# two triangles must hold what it held whole, which sets the two ways to find a mass against each other.

# %%
rng = np.random.default_rng(1)
(x, y), (cx, cy) = points, centres = rng.uniform(-1, 5, (2, 600)), rng.uniform(0, 4, (2, 900))
seen, types = rng.random((600, 900)) < rng.random((600, 1)) ** 4, rng.choice(2, 900, p=[0.05, 0.95])
z = ((x[:, None] - cx) ** 2 + (y[:, None] - cy) ** 2) / 0.2**2
plain = seen * np.exp(-z / 2) / (2 * np.pi * 0.2**2) @ np.eye(2)[types]
nearest = nearest_seen(points, centres, types, 2, lambda i, j: seen[i, j])
sums = gaussian_sums(points, centres, types, 0.2, lambda i, j: seen[i, j], nearest)
assert np.allclose(sums[0], plain.T, rtol=1e-12, atol=0)

halves = [shapely.Polygon([(0, 0), (4, 3), corner]) for corner in [(4, 0), (0, 3)]]
whole = gaussian_shares(x, y, 0.1, shapely.box(0, 0, 4, 3))
assert np.allclose(sum(gaussian_shares(x, y, 0.1, half) for half in halves), whole, rtol=1e-10, atol=1e-13)
