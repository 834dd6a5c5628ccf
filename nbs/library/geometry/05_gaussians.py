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
# [The map of hotspots](../model/17_hotspots.py) and [the published one](../model/13_indicators.py) put a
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
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import shapely
from scipy.special import ndtr

from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.geometry.integral import mass_in_region
from stpp_ref.runtime import dot, remember
from stpp_ref.window import Window

# %% [markdown]
# ## Heights
#
# Each map hides some kernels from some points. A real city has too many crimes to visit every pair, so we skip
# the kernels that are negligible beside the nearest one that the point can see. That is found by asking a k-d
# tree for more and more neighbours.

# %%
#| export
Sees: TypeAlias = Callable[[Array, Array], Array]  # from rows of points and of centres, which broadcast


def nearest_seen(points: Array, tree: Any, sees: Sees) -> Array:
    """The distance from each point to the nearest centre that it sees, or 0 if it sees none."""
    nearest, waiting, count = np.zeros(len(points)), np.arange(len(points)), 1
    while len(waiting):
        unseen, count = [], min(4 * count, tree.n)
        for rows in np.array_split(waiting, len(waiting) * count // 2**20 + 1):
            distance, centre = (np.reshape(each, (-1, count)) for each in tree.query(points[rows], count))
            least = np.where(sees(rows[:, None], centre), distance, np.inf).min(axis=1)
            nearest[rows] = np.where(least < np.inf, least, 0)
            unseen.append(rows[least == np.inf])
        waiting = np.concatenate(unseen) if count < tree.n else waiting[:0]
    return nearest


# %% [markdown]
# We then take the points in small groups of neighbours, and ask the tree for the kernels in reach of each group.


# %%
#| export
def gaussian_sums(x: Array, y: Array, cx: Array, cy: Array, bandwidth: float, sees: Sees) -> Array:
    """At each point: the sum of the Gaussians that it sees, and its derivative in the bandwidth.

    A kernel may be skipped if it is below exp(-45) of the nearest of those.
    """
    from scipy.spatial import KDTree

    sums, points = np.zeros((2, len(x))), np.column_stack([x, y])
    if not len(x) or not len(cx):
        return sums
    tree = KDTree(np.column_stack([cx, cy]), balanced_tree=False)
    reach = np.hypot(nearest_seen(points, tree, sees), math.sqrt(90) * bandwidth)
    for rows in np.array_split(KDTree(points).indices, len(x) // 32 + 1):
        middle = points[rows].mean(axis=0)
        radius = np.max(np.hypot(*(points[rows] - middle).T) + reach[rows])
        near = np.array(tree.query_ball_point(middle, radius), dtype=int)
        z = ((x[rows, None] - cx[near]) ** 2 + (y[rows, None] - cy[near]) ** 2) / bandwidth**2
        wanted = sees(rows[:, None], near) & (z <= (reach[rows, None] / bandwidth) ** 2 * (1 + 1e-9))
        heights = np.exp(z / -2, out=np.zeros(z.shape), where=wanted)
        total = heights.sum(axis=1)
        sums[:, rows] = total, (dot(heights, z) - 2 * total) / bandwidth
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
def _between(low: Array, high: Array, bandwidth: float) -> tuple[Array, Array]:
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
# ## Checking it
#
# The sums must equal the plain ones, even at a point far from every kernel that it sees. And a rectangle cut in
# two triangles must hold what it held whole, which sets the two ways to find a mass against each other.

# %%
rng = np.random.default_rng(1)
(x, y), (cx, cy) = rng.uniform(-1, 5, (2, 200)), rng.uniform(0, 4, (2, 900))
seen = rng.random((200, 900)) < rng.random((200, 1)) ** 4
z = ((x[:, None] - cx) ** 2 + (y[:, None] - cy) ** 2) / 0.15**2
plain = np.sum(seen * np.exp(-z / 2), axis=1) / (2 * np.pi * 0.15**2)
assert np.allclose(gaussian_sums(x, y, cx, cy, 0.15, lambda i, j: seen[i, j])[0], plain, rtol=1e-12, atol=0)

halves = [shapely.Polygon([(0, 0), (4, 3), corner]) for corner in [(4, 0), (0, 3)]]
whole = gaussian_shares(x, y, 0.1, shapely.box(0, 0, 4, 3))
assert np.allclose(sum(gaussian_shares(x, y, 0.1, half) for half in halves), whole, rtol=1e-10, atol=1e-13)
