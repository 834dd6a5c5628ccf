# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The integral
#
# > The mass of a radial kernel inside any polygon, as a sum over the polygon's edges.
#
# This module computes the share of an isotropic kernel that lies in a region, to nearly the last digit, for
# any kernel and any polygon. [The lesson](../../2_estimation/03_the_integral.py) derives the method. Here we
# make it accurate in the far tail, and fast on an outline with thousands of edges.

# %% tags=["imports"]
#| default_exp geometry.integral

# %% tags=["imports"]
#| export
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
import shapely
from scipy.special import eval_legendre, roots_jacobi

from stpp_ref.checks import Array, InputError, Values
from stpp_ref.events import Events
from stpp_ref.runtime import progress
from stpp_ref.window import Window, farthest

# %% tags=["imports"]
import warnings

import matplotlib.pyplot as plt
from scipy import integrate, stats
from scipy.special import owens_t

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()


# %% [markdown]
# ## The formula
#
# With $W$ the window, $X$ its region, $k_j$ the productivity of event $j$ and $H_j$ its time kernel's mass in
# the window, the compensator is
#
# $$ \begin{aligned} \Lambda &= \int_W \mu + \sum_j k_j\; H_j\; P_j, \\ P_j &= \int_X f_j(\lVert s - s_j \rVert)\, ds. \end{aligned} \tag{1} $$
#
# Write $F(a, b)$ for the space kernel's mass between two distances, and $F(r)$ for $F(0, r)$. With $\xi$ for
# the direction from the event, the triangle between the event and one edge holds
#
# $$ \frac{1}{2\pi} \int_{\text{edge}} F(r)\; \mathrm{d}\xi. \tag{2} $$
#
# If the region is on the left of every edge, these signed triangles add up to $P_j$, whatever the region's
# shape and wherever the event is.
#
# To evaluate (2), let $d$ be the distance from the event to the edge's line, counted positive if the event is
# on the edge's left. Let $u$ be the position along the line, which is 0 at its nearest point and rises from
# $u_0$ to $u_1$ as we walk. Then $r = \sqrt{d^2 + u^2}$ and $\xi = \arctan(u / d)$, measured from the
# perpendicular. Differentiating gives $\mathrm{d}\xi = d\, \mathrm{d}u / (d^2 + u^2)$, where the upright
# $\mathrm{d}$ is the differential. So
#
# $$ P_j = \frac{1}{2\pi} \sum_{\text{edges}} \int_{u_0}^{u_1} F\big(\sqrt{d^2 + u^2}\big) \times \frac{d}{d^2 + u^2}\; \mathrm{d}u. \tag{3} $$
#
# An edge whose line passes through the event has $d = 0$, and contributes nothing. Here are $d$, $u_0$ and
# $u_1$. The loop at the end is for an event that is very close to an edge. There $d$ is a small difference
# between large products, so we redo it in exact fractions.


# %%
#| export
def seen_from(x: Array, y: Array, edges: Array) -> tuple[Array, Array, Array]:
    """Each edge in its centre's frame: the signed distance d to its line, and its ends' positions u0, u1."""
    x0, y0, x1, y1 = edges.T
    length = np.hypot(x1 - x0, y1 - y0)
    ex, ey = (x1 - x0) / length, (y1 - y0) / length
    d = (x0 - x) * ey - (y0 - y) * ex
    u0, u1 = (x0 - x) * ex + (y0 - y) * ey, (x1 - x) * ex + (y1 - y) * ey
    for k in np.flatnonzero(np.maximum(abs(d), np.maximum(u0, -u1)) < 1e-3 * length):  # d has lost digits
        px, py, ax, ay, bx, by = map(Fraction, (x[k], y[k], *edges[k]))
        exact = float((ax - px) * (by - ay) - (ay - py) * (bx - ax)) / length[k]
        d[k] = exact if abs(exact) > 1e-100 * length[k] else 0.0
    return d, u0, u1


# %% [markdown]
# That is enough for a first version, which hands each edge of (3) to SciPy's `quad`. For a Gaussian in a
# rectangle the answer is also a product of two normal probabilities, which gives us a check.


# %%
def share_by_quad(kernel, x, y, window):
    frames = seen_from(np.full(len(window.edges), x), np.full(len(window.edges), y), window.edges)
    return sum(
        integrate.quad(lambda u, d=d: kernel.mass(0, math.hypot(d, u)) * d / (d**2 + u**2), u0, u1)[0]
        for d, u0, u1 in zip(*frames, strict=True)
        if d != 0
    ) / (2 * np.pi)


def share_in_rectangle(sigma, x, y):
    """For the rectangle from (0, 0) to (4, 3). Upper tails keep their digits when x is far to the left."""
    tail = stats.norm(scale=sigma).sf
    return (tail(-x) - tail(4 - x)) * (tail(-y) - tail(3 - y))


rectangle = Window(0, 1, (0, 0, 4, 3))
for x, y in [(1.0, 1.0), (0.0, 1.0), (-1.0, 4.0)]:
    assert math.isclose(
        share_by_quad(stpp.Gaussian(0.8), x, y, rectangle), share_in_rectangle(0.8, x, y), rel_tol=1e-8
    )

# %% [markdown]
# ## Where that fails
#
# When $d$ is tiny, the factor $d / (d^2 + u^2)$ is a spike of width $d$. If the kernel is narrow too,
# everything that matters happens inside that spike, and `quad` can step right over it. Like any **quadrature
# rule**, it sees the integrand only at a few points, its *nodes*, and returns a weighted sum of the values
# there.

# %%
with warnings.catch_warnings(action="ignore", category=integrate.IntegrationWarning):
    for sigma, x in [(1e-2, 1e-2), (1e-7, 1e-7), (0.5, -6.0)]:
        naive = share_by_quad(stpp.Gaussian(sigma), x, 1.0, rectangle)
        exact = share_in_rectangle(sigma, x, 1.0)
        print(f"sigma {sigma:5}, x {x:5}: equation (3) by quad {naive:9.3g}, exact {exact:9.3g}")

# %% [markdown]
# The second line is badly wrong. The third shows a different fault. For an event well outside, large positive
# and negative triangles cancel, and the true answer drowns in their rounding errors. Three changes cure both,
# and also make the sum fast.
#
# ## Three repairs
#
# **Stretch the spike.** Substitute $u = |d| \sinh v$. Then $r = |d| \cosh v$, and
# $\mathrm{d}\xi = \pm\, \mathrm{d}v / \cosh v$ with the sign of $d$. For large $v$, a step in $v$ multiplies
# $r$ by a fixed factor. So a kernel of *any* width changes over a range of $v$ of about 1, and pieces of that
# length are easy to integrate.
#
# `Pieces` holds many such pieces at once, for many events. `within` clips the edges to a circle and cuts them
# up, `cut_at` cuts them again at any radii where the kernel jumps, and `nodes` makes the substitution. From here
# on the code calls an event a *centre*, since the same integral serves for the kernels of a background.


# %%
#| export
class Pieces(NamedTuple):
    """Stretches of edge: whose centre sees each, its signed distance d, and its range of v."""

    centre: Array
    d: Array
    v0: Array
    v1: Array

    @classmethod
    def within(cls, reach: Array, centre: Array, d: Array, u0: Array, u1: Array, longest: float) -> "Pieces":
        """The parts of these edges within `reach` of their centres, in pieces of at most `longest` in v."""
        chord = np.sqrt(np.maximum((reach - d) * (reach + d), 0))
        u0, u1 = np.maximum(u0, -chord), np.minimum(u1, chord)
        centre, d, u0, u1 = (column[(d != 0) & (u0 < u1)] for column in (centre, d, u0, u1))
        whole = cls(centre, d, np.arcsinh(u0 / abs(d)), np.arcsinh(u1 / abs(d)))
        return whole.split(np.ceil((whole.v1 - whole.v0) / longest).astype(int))

    def take(self, rows: Array) -> "Pieces":
        return Pieces(*(column[rows] for column in self))

    def split(self, parts: Array) -> "Pieces":
        """Each piece cut into its number of equal `parts`."""
        whole = self.take(np.repeat(np.arange(len(parts)), parts))
        k = np.arange(len(whole.d)) - np.repeat(parts.cumsum() - parts, parts)
        width = (whole.v1 - whole.v0) / np.repeat(parts, parts)
        return whole._replace(v0=whole.v0 + k * width, v1=whole.v0 + (k + 1) * width)

    def cut_at(self, radii: Iterable[float]) -> "Pieces":
        """Each piece cut wherever it crosses a circle of one of these radii about its centre."""
        pieces = self
        for radius, side in itertools.product(radii, (-1, 1)):
            d = abs(pieces.d)
            v = side * np.arcsinh(np.sqrt(np.maximum((radius - d) * (radius + d), 0)) / d)
            crosses = (d < radius) & (pieces.v0 < v) & (v < pieces.v1)
            before, after = pieces._replace(v1=np.where(crosses, v, pieces.v1)), pieces._replace(v0=v)
            pieces = Pieces(*map(np.concatenate, zip(before, after.take(crosses), strict=True)))
        return pieces

    def nodes(self, rule: tuple[Array, Array]) -> tuple[Array, Array]:
        """A quadrature rule's distances r, and its shares of a full turn. Both are nodes × pieces."""
        half = (self.v1 - self.v0) / 2
        cosh = np.cosh(self.v0 + half * (1 + rule[0][:, None]))
        return abs(self.d) * cosh, np.sign(self.d) * half / (2 * np.pi) * rule[1][:, None] / cosh


# %% [markdown]
# **Integrate what is lost.** Let $R$ be a distance that covers the whole region, and write
# $F(r) = F(0, R) - F(r, R)$. The first term is a constant, and multiplies the total signed angle. That is a
# full turn for an event inside and nothing for one outside. For an event on the boundary it is the angle that
# the region takes up there. Call that share of a turn $\Omega_j$, or `turn` in the code. Then
#
# $$ \begin{aligned} & P_j = \Omega_j\, F(0, R) \\ & - \frac{1}{2\pi} \sum_{\text{edges}} \pm \int \frac{F(|d| \cosh v,\; R)}{\cosh v}\, \mathrm{d}v. \end{aligned} \tag{4} $$
#
# Now a distant event is a sum of small terms, and keeps its digits. A `cutoff` needs nothing more than to
# take it as $R$.
#
# **Skip what is negligible.** The integrand of (4) dies away with the kernel's tail. We find the distance
# beyond which the tail is $10^{-20}$ of what it is at the nearest edge, and ignore the edges beyond that
# reach. The search is a bisection on the logarithm of the distance. The kernel comes in as a function,
# `rings(a, b, centres)`, which returns a list that starts with $F(a, b)$.

# %%
#| export
Rings: TypeAlias = Callable[[Array, Array, Events], Sequence[Array]]


def reach_of(rings: Rings, centres: Events, near: Array, far: Array, share: float) -> Array:
    """A distance beyond which each kernel has at most `share` of the mass that it has between `near` and `far`."""
    allowed = share * rings(np.minimum(near, far), far, centres)[0]
    low, high = np.clip(near, 1e-30 * far, far), far
    for _ in range(14):
        middle = np.sqrt(low * high)
        enough = rings(middle, far, centres)[0] <= allowed
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


# %% [markdown]
# `Outline` holds the geometry that does not depend on the kernel. For each centre it finds the distance to
# the nearest edge, the distance $R$, and $\Omega_j$. Shapely's `STRtree` is an index of the edges by place,
# which finds those within reach without trying them all.


# %%
#| export
class Outline:
    """A region's boundary as a set of centres see it."""

    def __init__(self, centres: Events, window: Window) -> None:
        self.x, self.y, self.edges = centres.x, centres.y, window.edges
        self.tree = shapely.STRtree(np.asarray(shapely.linestrings(self.edges.reshape(-1, 2, 2))))
        points = shapely.points(self.x, self.y)
        self.near = self.tree.query_nearest(points, return_distance=True, all_matches=False)[1]
        self.far = farthest(window, centres)
        self.turn = shapely.intersects_xy(window.region, self.x, self.y).astype(float)
        for j in np.flatnonzero(self.near < 1e-9 * self.far):  # on the boundary, or too near it to be sure
            d, u0, u1 = seen_from(self.x[[j] * len(self.edges)], self.y[[j] * len(self.edges)], self.edges)
            turn = math.fsum(np.sign(d) * (np.arctan2(u1, abs(d)) - np.arctan2(u0, abs(d)))) / (2 * np.pi)
            self.turn[j] = round(turn) if abs(turn - round(turn)) < 1e-13 else turn

    def pieces(self, reach: Array, longest: float) -> Iterator[Pieces]:
        """The boundary within `reach` of each centre, in pieces of at most `longest` in v, a few centres at a time."""
        step = min(200, max(1, 50_000 // len(self.edges)))
        with progress("Integrating over the region", len(self.x), "events") as bar:
            for first in range(0, len(self.x), step):
                x, y, R = (column[first : first + step] for column in (self.x, self.y, reach))
                j, edge = self.tree.query(shapely.box(x - R, y - R, x + R, y + R))
                d, u0, u1 = seen_from(x[j], y[j], self.edges[edge])
                yield Pieces.within(R[j], first + j, d, u0, u1, longest)
                bar.update(len(x))


# %% [markdown]
# ## Adding up the pieces
#
# Each piece is integrated by two different quadrature rules, Gauss's and Lobatto's. Where they agree to 13
# digits of the event's total we accept the better one, and elsewhere we halve the piece and try again. So the
# routine measures its own error, and can be trusted with a smooth kernel that it has never met. The first try uses
# only four nodes, which is enough for most of the short edges of a real outline. Later tries use ten.
#
# A kernel that jumps is another matter. Where an edge barely dips inside the circle of the jump, the dip can fall
# between the nodes of both rules, which then agree on a wrong answer. So we must be told the radii of any
# `jumps`, and no piece may cross one.


# %%
#| export
@functools.cache
def _gauss_and_lobatto(n: int) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Two n-point rules on [-1, 1]. Gauss's is the more accurate, and Lobatto's also looks at the ends."""
    nodes: Array = np.r_[-1, roots_jacobi(n - 2, 1, 1)[0], 1]
    return np.polynomial.legendre.leggauss(n), (nodes, 2 / (n * (n - 1) * eval_legendre(n - 1, nodes) ** 2))


def sum_over_edges(
    rings: Rings, centres: Events, far: Array, pieces: Pieces, rounding: Array, enough: Values = 1e-300
) -> Array:
    """The integral of rings(r, far) over the pieces, refined until the two rules agree. Functions × centres.

    They agree to 1e-13 of the integral, or to within `enough`.
    """

    def estimate(rule: tuple[Array, Array]) -> Array:
        r, turn = pieces.nodes(rule)
        limit = far[pieces.centre]
        return np.array(
            [
                (turn * ring).sum(axis=0)
                for ring in rings(np.minimum(r, limit), limit, centres.take(pieces.centre))
            ]
        )

    def by_centre(values: Array) -> Array:
        return np.array([np.bincount(pieces.centre, row, minlength=len(centres)) for row in values])

    total, size = np.zeros_like(rounding), np.zeros_like(rounding)
    for depth in range(60):
        gauss, lobatto = map(estimate, _gauss_and_lobatto(10 if depth else 4))
        tolerance = 1e-13 * (size + by_centre(abs(gauss))) + enough + (rounding if depth > 5 else 0)
        done = (abs(gauss - lobatto) <= tolerance[:, pieces.centre]).all(axis=0)
        total, size = total + by_centre(gauss * done), size + by_centre(abs(gauss) * done)
        pieces = pieces.take(~done)
        if done.all():
            return total
        if len(pieces.d) > 1_000_000 or not np.isfinite(gauss).all():
            break
        pieces = pieces.split(np.full(len(pieces.d), 2 if depth else 1))
    raise InputError("the space kernel's integral does not converge: its mass must be finite and continuous")


# %% [markdown]
# Equation (4) is now a few lines: $\Omega_j$ times the mass of the whole disc, less the sum over edges.
# Differentiating (4) in a parameter only replaces $F$ by its derivative. So if `rings` lists those
# derivatives after $F$, the same code gives the gradient.


# %%
#| export
def mass_in_region(
    rings: Rings, centres: Events, window: Window, cutoff: float | None = None, jumps: Array | None = None
) -> Array:
    """The mass that each centre's kernel has inside the window's region.

    `rings(a, b, centres)` gives a list: the kernel's mass between the distances a and b, and then any
    derivatives of that mass. The result has a row for each, and a column for each centre. The kernel must be
    smooth, except at its `cutoff` and at the distances in `jumps`.
    """
    outline = Outline(centres, window)
    far = np.minimum(outline.far, cutoff or math.inf)
    disc = np.array(rings(np.zeros(len(far)), far, centres))
    mass = outline.turn * disc
    rounding = 1e-16 * (abs(disc) + abs(disc[0]))
    for pieces in outline.pieces(reach_of(rings, centres, outline.near, far, share=1e-20), longest=1.0):
        if len(pieces.d):
            rows = slice(pieces.centre.min(), pieces.centre.max() + 1)
            local = pieces._replace(centre=pieces.centre - rows.start).cut_at(() if jumps is None else jumps)
            mass[:, rows] -= sum_over_edges(rings, centres.take(rows), far[rows], local, rounding[:, rows])
    return mass


# %% [markdown]
# ## Checking it
#
# First the rectangle again, with widths across fifteen orders of magnitude. The event runs from deep in the
# tail outside, through the edge itself, to the inside.


# %%
def rings_of(kernel):
    """A kernel in the form that `mass_in_region` takes."""
    return lambda a, b, centres: [kernel.mass(a, b, centres)]


worst = 0.0
for sigma in 10.0 ** np.arange(-12, 4):
    x = sigma * np.array([-30, -5, -1, -1e-6, 0, 1e-6, 1]) if sigma < 1 else np.array([-5, 0, 1e-9, 1])
    centres = Events(np.zeros(len(x)), x, np.ones(len(x)))
    shares = mass_in_region(rings_of(stpp.Gaussian(sigma)), centres, rectangle)[0]
    worst = max(worst, abs(shares / share_in_rectangle(sigma, x, 1.0) - 1).max())
print(f"largest relative error: {worst:.0e}")
assert worst < 1e-11

# %% [markdown]
# Then a check that shares none of our geometry: a power law on a square with a hole, by SciPy's integration
# over $x$ and $y$.

# %%
power_law, centre = stpp.PowerLaw(d=0.5, q=1.6), Events([0.0], [1.2], [1.9])
holed = Window(0, 1, shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 2, 3)))


def in_box(x0, x1, y0, y1):
    return integrate.dblquad(
        lambda y, x: power_law.density(math.hypot(x - 1.2, y - 1.9)), x0, x1, y0, y1, epsabs=1e-12
    )[0]


assert math.isclose(
    mass_in_region(rings_of(power_law), centre, holed).item(),
    in_box(0, 4, 0, 4) - in_box(1, 2, 1, 3),
    rel_tol=1e-10,
)

# %% [markdown]
# And now Chicago, with a kernel half a kilometre wide. A shooting by the shore keeps two thirds of its
# kernel. Most keep nearly all.

# %%
#| fig-cap: Only the shootings near the boundary lose much of their kernel.
#| fig-alt: A map of the shootings coloured by the share of their kernel that is inside the city. It is near one everywhere except along the boundary.
shootings, city = stpp.datasets.chicago_shootings(2022)
shore = shootings.take([np.argmin(np.hypot(shootings.x - 11.5, shootings.y + 9.5))])
shares = mass_in_region(rings_of(stpp.Gaussian(0.5)), shootings, city)[0]
ax = plot.draw_region(city, ax=plt.subplots(figsize=(5, 4.2))[1])
order = np.argsort(-shares)
plt.colorbar(
    ax.scatter(shootings.x[order], shootings.y[order], c=shares[order], s=6), label="share inside the city"
)
print(f"the shooting by the shore: {mass_in_region(rings_of(stpp.Gaussian(0.5)), shore, city).item():.3f}")
print(f"all shootings: mean {shares.mean():.3f}, least {shares.min():.3f}")
plt.show()


# %% [markdown]
# The shares hardly depend on the detail of the outline, so long as it is much finer than the kernel. When
# Shapely simplifies it, the errors on the two sides of the true line largely cancel. The risk lies elsewhere:
# an event near the boundary may end up outside, and stop being scored.

# %%
for tolerance in (0.01, 0.1, 0.5):
    rough = Window(city.start, city.end, city.region.simplify(tolerance))
    change = mass_in_region(rings_of(stpp.Gaussian(0.5)), shootings, rough).sum() - shares.sum()
    outside = np.sum(~rough.contains(shootings))
    print(f"{tolerance} km: {len(rough.edges):4} edges, sum changes by {change:5.2f}, {outside} now outside")


# %% [markdown]
# Last, two closed forms. The kernel $f = 1$ should give the area. And for a Gaussian, the mass lost beyond
# one edge is $T(d / \sigma,\, u_1 / d) - T(d / \sigma,\, u_0 / d)$, where $T$ is Owen's function.

# %%
area = mass_in_region(lambda a, b, centres: [np.pi * (b**2 - a**2)], shore, city).item()
assert math.isclose(area, city.area, rel_tol=1e-11)

d, u0, u1 = seen_from(shore.x.repeat(len(city.edges)), shore.y.repeat(len(city.edges)), city.edges)
closed = 1 - np.sum(owens_t(d / 0.5, u1 / d) - owens_t(d / 0.5, u0 / d))
assert math.isclose(closed, mass_in_region(rings_of(stpp.Gaussian(0.5)), shore, city).item(), rel_tol=1e-11)


# %% [markdown]
# During a fit the package goes one step further, and [does the geometry only once](02_table.py). The
# [compensator](../likelihood/03_compensator.py) puts the shares to use.
