# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Doing the geometry once
#
# > The integral over a polygon, reduced to weights that do not depend on the kernel.
#
# [The integral](01_integral.py) writes the mass of event $j$'s kernel in the region as
#
# $$ w_j \, F(0, R) - \sum_{\text{nodes}} \omega \, F(r, R), $$
#
# where $F(a, b)$ is the kernel's mass between two distances, and each quadrature node on the boundary has a
# distance $r$ and a weight $\omega$. A fit needs this sum at every step, for a new kernel but the same nodes.
# On a detailed outline there are tens of thousands of nodes for each event, and most are at nearly the same
# distance as many others.
#
# $F(r, R)$ is a smooth function of $z = \log(R / r)$, whatever the kernel's width. So cut $z$ into panels,
# and on each replace $F$ by the polynomial through its values at a few fixed radii $r_k$. That is,
# $F(r, R) \approx \sum_k L_k(r) F(r_k, R)$, where $L_k$ is the polynomial that is 1 at $r_k$ and 0 at the
# panel's other radii. Swapping the two sums gives
#
# $$ \sum_{\text{nodes}} \omega \, F(r, R) \approx \sum_k W_{kj} \, F(r_k, R), \qquad W_{kj} = \sum_{\text{nodes}} \omega \, L_k(r). $$
#
# The table $W$ has a few hundred rows and knows nothing about the kernel. Once it is built, the integral is
# one product of a vector and a matrix.
#
# This is an approximation, and a kernel with a corner in it is not well served by polynomials. Only the
# search for a maximum uses the table. `fit` evaluates its answer with the adaptive integral, and searches
# again without the table if the two disagree.

# %% tags=["imports"]
#| default_exp geometry.table

# %% tags=["imports"]
#| export
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.geometry.integral import Outline, Pieces, Rings, mass_in_region, reach_of
from stpp_ref.runtime import dot
from stpp_ref.window import Window

# %% [markdown]
# The weights are gathered as sums of Chebyshev polynomials, which a recurrence gives cheaply, and turned into
# weights on the radii at the end. The table reaches only as far as the kernel does, and is rebuilt if the
# kernel outgrows it. Magnitudes are usually rounded, so thousands of events may have only a few dozen
# different kernels among them. If they have more, and the kernel is `smooth` in the magnitude, the same idea serves again: we work out the kernels of a few magnitudes
# in each half unit, and interpolate between them.

# %%
#| export
_WIDTH, _ORDER, _PANELS = 0.5, 12, 40  # a panel's width in log r, its radii, and the most panels
_POINTS = chebyshev.chebpts1(_ORDER)
_SHORT, _LONG = legendre.leggauss(2), legendre.leggauss(8)
_TO_POINTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _ORDER - 1))


class _Group(NamedTuple):
    """Some `rows` of the centres, whose kernels are those of some `kinds` in these `shares`."""

    rows: Array
    kinds: slice
    shares: Array


def _grouped(centres: Events, reads: tuple[str, ...], smooth: bool) -> tuple[Events, list[_Group]] | None:
    """A few centres that stand for all, if there are such."""
    rows = np.column_stack([0 * centres.t, *map(centres.numeric, reads)])
    first, kind = np.unique(rows, axis=0, return_index=True, return_inverse=True)[1:]
    if smooth and reads == ("magnitude",):
        lows, panel = np.unique(np.floor(2 * rows[:, 1]) / 2, return_inverse=True)
        if len(first) > _ORDER * len(lows):
            shares = chebyshev.chebvander(4 * (rows[:, 1] - lows[panel]) - 1, _ORDER - 1) @ _TO_POINTS
            nodes = (lows[:, None] + (_POINTS + 1) / 4).ravel()
            members = (np.flatnonzero(panel == k) for k in range(len(lows)))
            return centres.take(np.zeros(len(nodes), dtype=int)).with_columns(magnitude=nodes), [
                _Group(own, slice(k * _ORDER, (k + 1) * _ORDER), shares[own]) for k, own in enumerate(members)
            ]
    if len(first) > 200:
        return None
    members = (np.flatnonzero(kind.ravel() == k) for k in range(len(first)))
    return centres.take(first), [
        _Group(own, slice(k, k + 1), np.ones((1, 1))) for k, own in enumerate(members)
    ]


class RadialTable:
    """A stand-in for `mass_in_region`, for many kernels about the same centres."""

    def __init__(self, centres: Events, window: Window, cutoff: float | None = None) -> None:
        self.centres, self.outline = centres, Outline(centres, window)
        self.far = min(float(self.outline.far.max()), cutoff or math.inf)
        self.reach = 0.0
        self.by_group: dict[Any, list[Array]] = {}
        self.distinct: dict[Any, tuple[Events, list[_Group]] | None] = {}

    def __call__(self, rings: Rings, reads: tuple[str, ...] | None = None, smooth: bool = False) -> Array:
        """The masses. A kernel that `reads` only some columns is worked out once for each distinct row of them."""
        if reads is not None and (reads, smooth) not in self.distinct:
            self.distinct[reads, smooth] = _grouped(self.centres, reads, smooth)
        far, (kinds, groups) = (
            np.array([self.far]),
            (reads is not None and self.distinct[reads, smooth]) or (self.centres, []),
        )
        disc = rings(0 * far, far, kinds)
        tails = rings(self.reach * np.array([[1e-3], [1.0]]), far, kinds)[0] <= 1e-12 * disc[0]
        if tails[0].all() or not tails[1].all():  # the table is far too large for this kernel, or too small
            self._build(min(1.3 * float(reach_of(rings, kinds, 0 * far, far, share=1e-12).max()), self.far))
        beyond = rings(self.radii[:, None], far, kinds)
        if not groups or len(kinds) == 1:
            lost = [dot(np.ascontiguousarray(ring.T), self.weights) for ring in beyond]
            return self.outline.turn * np.array(np.broadcast_arrays(*disc)) - np.array(lost)
        discs = np.array([np.broadcast_to(each, len(kinds)) for each in disc])
        tails = np.array([np.broadcast_to(ring, (len(self.radii), len(kinds))) for ring in beyond])
        masses = np.empty((len(disc), len(self.centres)))
        if (reads, smooth) not in self.by_group:
            self.by_group[reads, smooth] = [self.weights[group.rows] for group in groups]
        for (rows, some, shares), weights in zip(groups, self.by_group[reads, smooth], strict=True):
            each = self.outline.turn[rows, None] * discs[:, None, some] - weights @ tails[:, :, some]
            masses[:, rows] = dot(each, shares)
        return masses

    def _build(self, reach: float) -> None:
        nearest = max(float(self.outline.near.min()), 1e-100 * reach)
        panels = int(np.clip(math.log(reach / nearest) / _WIDTH + 1, 1, _PANELS))
        moments = np.zeros((_ORDER, len(self.centres), panels))
        for pieces in self.outline.pieces(np.full(len(self.centres), reach), longest=0.5):
            short = pieces.v1 - pieces.v0 < 0.01
            _add_moments(moments, pieces.take(short), _SHORT, reach)
            _add_moments(moments, pieces.take(~short), _LONG, reach)
        self.weights = np.tensordot(moments, _TO_POINTS, (0, 0)).reshape(-1, panels * _ORDER)
        self.radii = reach * np.exp(-_WIDTH * (np.arange(panels)[:, None] + (_POINTS + 1) / 2)).ravel()
        self.reach, self.by_group = reach, {}


def _add_moments(moments: Array, pieces: Pieces, rule: tuple[Array, Array], reach: float) -> None:
    """Add each node's weight, times each Chebyshev polynomial, to its centre and panel."""
    if not len(pieces.d):
        return
    r, turn = pieces.nodes(rule)
    first, panels = pieces.centre.min(), moments.shape[2]
    z = np.clip(np.log(reach / r) / _WIDTH, 0, panels - 1e-12)
    cell = ((pieces.centre - first) * panels + z.astype(int)).ravel()
    x = (2 * (z - z.astype(int)) - 1).ravel()
    term, previous = turn.ravel(), turn.ravel() * x
    for moment in moments:
        sums = np.bincount(cell, term)
        moment[first:].ravel()[: len(sums)] += sums
        term, previous = 2 * x * term - previous, term


# %% [markdown]
# The check: on a region with a hole, one table serves kernels from a hundredth of the region's width to ten
# times it.

# %%
import shapely

import stpp_ref as stpp

window = Window(0, 1, shapely.Point(0, 0).buffer(5).difference(shapely.box(0, 0, 2, 2)))
centres = window.uniform(200, np.random.default_rng(1))
table = RadialTable(centres, window)
for kernel in [stpp.Gaussian(100.0), stpp.Gaussian(1.0), stpp.Gaussian(0.1), stpp.PowerLaw(0.1, 1.5)]:

    def rings(a, b, parents, kernel=kernel):
        return [kernel.mass(a, b, parents)]

    error = abs(table(rings) / mass_in_region(rings, centres, window) - 1).max()
    print(f"{type(kernel).__name__:9} {len(table.radii)} radii, largest relative error {error:.0e}")
    assert error < 1e-8

# %% [markdown]
# ## Kernels with steps
#
# A kernel that is flat between fixed radii has a corner in $F$ at each, which no polynomial follows. But it has a simpler
# table of its own: the share of each ring about each centre that lies in the region. A ring is the difference of two
# discs, and a disc's area in the region is the mass of a kernel that is 1 as far as a cutoff.


# %%
#| export
def ring_shares(edges: Array, centres: Events, window: Window) -> Array:
    """Rings × centres: the share that is in the region of each ring between the `edges`, which start at 0."""

    def area(a: Array, b: Array, _: Events) -> list[Array]:
        return [np.pi * (b - a) * (b + a)]

    discs = [mass_in_region(area, centres, window, radius)[0] for radius in edges[1:]]
    return np.clip(
        np.diff(discs, axis=0, prepend=0) / area(edges[:-1, None], edges[1:, None], centres)[0], 0, 1
    )


# %% [markdown]
# Shapely can check that, with polygons of 4,096 sides for the circles.

# %%
edges, points = np.array([0, 0.5, 3, 20]), shapely.points(centres.x, centres.y)[:5]
discs = shapely.buffer(points, edges[:, None], quad_segs=1024)
inside = np.diff(shapely.area(shapely.intersection(discs, window.region)), axis=0)
assert np.allclose(
    ring_shares(edges, centres, window)[:, :5], inside / np.diff(shapely.area(discs), axis=0), atol=1e-6
)
