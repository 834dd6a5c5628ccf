# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Ripley's K
#
# > Whether points in a region are more clustered than chance, and at what distance.
#
# [The lesson](../../6_diagnostics/01_goodness_of_fit.py) defines $K$ and its global envelope, in a rectangle.
# This module does both in any polygon, holes included. Our examples are three patterns in such a region, of
# which only one is random.

# %% tags=["imports"]
#| default_exp diagnostics.ripley

# %% tags=["imports"]
#| export
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, Seed, number, numbers, whole_number
from stpp_ref.events import Events
from stpp_ref.geometry.integral import Outline
from stpp_ref.inference.replicates import in_parallel
from stpp_ref.tables import Table
from stpp_ref.window import Window

# %% tags=["imports"]
import matplotlib.pyplot as plt
import shapely
from scipy import stats
from scipy.spatial.distance import pdist

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(63)

# %%
#| fig-alt: Three patterns of about 150 points in an L-shaped region with a hole. The first looks evenly spread, the second has some clumps and gaps, and the third has slightly more.
region = shapely.Polygon([(0, 0), (10, 0), (10, 5), (5, 5), (5, 10), (0, 10)], [[(2, 2), (4, 2), (3, 4)]])
window = Window(0, 1, region)
crowd = window.uniform(240, rng)
apart = np.tril(np.hypot(crowd.x - crowd.x[:, None], crowd.y - crowd.y[:, None]) < 0.3, -1).sum(axis=1) == 0
families = stpp.Hawkes(
    background=1.4, productivity=0.35, time=stpp.Exponential(0.001), space=stpp.Gaussian(0.2)
)
patterns = {
    "A": crowd.take(apart),
    "B": window.uniform(150, rng),
    "C": stpp.simulate(families, window, rng=rng),
}

fig, axes = plt.subplots(1, 3, sharey=True, figsize=(7.5, 2.8))
for ax, (name, points) in zip(axes, patterns.items(), strict=True):
    plot.draw_events(Events(points.t, points.x, points.y), window, ax=ax, size=8).set_title(name)
plt.show()

# %% [markdown]
# ## The edge correction
#
# Points $i$ and $j$ are $r_{ij}$ apart, and the circle of that radius about $i$ has the share $e_{ij}$ of its
# length in the region. If no direction is special, a neighbour at that distance is seen with probability
# $e_{ij}$. So Ripley's isotropic correction gives
#
# $$ \hat K(r) = \frac{|X|}{n (n - 1)} \sum_{i \ne j} \frac{\mathbb{1}[r_{ij} \le r]}{e_{ij}}. \tag{1} $$
#
# At a distance $d < r$ from a long straight boundary, $e = 1 - \arccos(d / r) / \pi$. At the corner of a
# square it is a quarter, until the circle reaches another side.
#
# We did the geometry for $e$ in [the integral](../geometry/01_integral.py). Stand at $i$, inside the region,
# and look along a ray. The circle's point on that ray is outside if the ray has crossed one more edge
# outwards than inwards on its way there. Only the pieces of edge within the distance $r$ can be crossed. So
# start with the whole turn, take off the angle that each outward piece covers, and give back that of each
# inward piece. The sign of $d$, the distance to the edge's line, says which is which. In that notebook's
# coordinate $v$, a piece covers the angle $\arctan \sinh v_1 - \arctan \sinh v_0$.


# %%
#| export
def share_of_circle(centres: Events, radii: Array, window: Window) -> Array:
    """The share of each circle's length that lies in the region."""
    outline = Outline(centres, window)
    share = outline.turn.copy()
    for pieces in outline.pieces(radii, longest=1e9):
        angles = np.sign(pieces.d) * (np.arctan(np.sinh(pieces.v1)) - np.arctan(np.sinh(pieces.v0)))
        share -= np.bincount(pieces.centre, angles, len(share)) / (2 * np.pi)
    return share


# %% [markdown]
# For equation (1), a spatial index finds the pairs that are close enough to matter. Only those whose circle
# reaches the boundary need a weight. Sorted by distance, their running total gives $\hat K$ at every radius
# at once. A circle that barely touches the region would give one pair an enormous weight. Like R's spatstat,
# we let no pair count for more than 100.


# %%
#| export
def _k(points: Events, window: Window, radii: Array) -> Array:
    from scipy.spatial import KDTree

    pairs = KDTree(np.column_stack([points.x, points.y])).query_pairs(radii.max(), output_type="ndarray")
    i, j = np.r_[pairs, pairs[:, ::-1]].T
    r, weight = np.hypot(points.x[i] - points.x[j], points.y[i] - points.y[j]), np.ones(len(i))
    if (cut := (r > Outline(points, window).near[i])).any():
        weight[cut] = 1 / share_of_circle(points.take(i[cut]), r[cut], window).clip(0.01)
    order = np.argsort(r)
    total = np.r_[0, weight[order].cumsum()][np.searchsorted(r[order], radii, side="right")]
    return total * window.area / (len(points) * (len(points) - 1))


# %% [markdown]
# The public function checks its input first.


# %%
#| export
def _checked(events: Events, window: Window) -> Events:
    one_catalogue(events, window)
    if window.region is None:
        raise InputError("the K function needs a window with a region")
    if len(points := events.take(window.contains(events))) < 2:
        raise InputError(f"the K function needs at least 2 events in the window, and there are {len(points)}")
    return points


def ripley_k(events: Events, window: Window, radii: Any) -> Array:
    """Ripley's K of the scored events' places, with the isotropic correction. No pair's weight passes 100.

    >>> ripley_k(Events([0, 0], [5, 5], [5, 6]), Window(0, 1, (0, 0, 10, 10)), [0.5, 2]).tolist()
    [0.0, 100.0]
    """
    if not len(radii := numbers("radii", radii)) or radii.min() < 0:
        raise InputError("radii must be one or more distances, none of them negative")
    return _k(_checked(events, window), window, radii)


# %% [markdown]
# ## The global envelope
#
# We work with $L(r) = \sqrt{K(r) / \pi}$, whose noise is about the same at every $r$. The real pattern and
# many uniform ones each get one score, their largest departure in standard deviations:
#
# $$ D = \max_r\; |\hat L(r) - \text{mean}(r)| \,/\, \text{sd}(r). \tag{2} $$
#
# The mean and the standard deviation are over all the curves, the real one included, so the rank of the real
# score gives an exact p-value. The band is drawn at the value of $D$ that only 5% of the scores exceed.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class Envelope(Table):
    """The L function at some `radii`. It leaves the band, `low` to `high`, only if `p_value` <= 0.05.

    >>> huddle = Window(0, 1, (0, 0, 2, 2)).uniform(30, np.random.default_rng(1))
    >>> test = k_envelope(huddle, Window(0, 1, (0, 0, 10, 10)), replicates=19, rng=1)
    >>> bool((test.curve > test.high).any())
    True
    """

    radii: Array
    curve: Array
    low: Array
    high: Array
    p_value: float

    def plot(self, ax: Any = None, unit: str = "km") -> Any:
        """Draw L(r) - r in its envelope. Above it is clustering, and below it regularity."""
        from stpp_ref.diagnostics.figures import draw_envelope

        return draw_envelope(self.radii, self.curve, self.low, self.high, unit, ax)

    def _title(self) -> str:
        return f"Global envelope test of Ripley's K, out to {self.radii.max():.3g}"

    def _rows(self) -> list[tuple[str, str]]:
        return [("the places are uniform", f"p = {self.p_value:.2g}")]


# %% [markdown]
# `k_envelope` chooses twenty distances, simulates the patterns, and scores each by (2). The real pattern is
# row 0.


# %%
#| export
def k_envelope(
    events: Events, window: Window, *, reach: float | None = None, replicates: int = 199, rng: Seed = None
) -> Envelope:
    """Test whether the scored events' places are independent and uniform, at distances up to `reach`.

    The default reach holds about 20 neighbours, or is a quarter of the root of the area if that is less.
    For the edge weights alone, an outline of over 500 edges is simplified to within 1% of the reach. The
    test stays exact.

    >>> window = Window(0, 1, (0, 0, 10, 10))
    >>> huddle = Window(0, 1, (0, 0, 2, 2)).uniform(30, np.random.default_rng(1))
    >>> k_envelope(huddle, window, replicates=19).p_value
    0.05
    """
    points, count = _checked(events, window), whole_number("replicates", replicates, low=19)
    usual = np.sqrt(window.area * min(20 / (np.pi * len(points)), 1 / 16))
    radii = np.linspace(0.05, 1, 20) * (usual if reach is None else number("reach", reach, low=0))
    rough = (
        replace(window, region=window.region.simplify(radii[-1] / 100)) if len(window.edges) > 500 else window
    )
    rng = np.random.default_rng(rng)
    patterns = [points, *(window.uniform(len(points), rng) for _ in range(count))]
    curves = np.sqrt(np.array(list(in_parallel(lambda pattern: _k(pattern, rough, radii), patterns))) / np.pi)
    mean, sd = curves.mean(axis=0), np.maximum(curves.std(axis=0), 1e-12 * radii)
    scores = np.max(abs(curves - mean) / sd, axis=1)
    critical = np.sort(scores)[-1 - (count + 1) // 20]
    p_value = float(np.mean(scores >= scores[0]))
    return Envelope(radii, curves[0], mean - critical * sd, mean + critical * sd, p_value)


# %% [markdown]
# Here are our three patterns. We plot $L(r) - r$, which is 0 for a Poisson process. Above the envelope is
# clustering, and below it is regularity.

# %%
#| fig-alt: The L function of each pattern, less r, in a grey envelope. A dips below it at short distances. B stays inside. C rises above it.
fig, axes = plt.subplots(1, 3, sharey=True, figsize=(7.5, 2.6))
tests = {name: k_envelope(points, window, replicates=39, rng=rng) for name, points in patterns.items()}
for ax, (name, test) in zip(axes, tests.items(), strict=True):
    test.plot(ax).set_title(f"{name}: p = {test.p_value:.2f}")
plt.show()
assert (tests["A"].curve < tests["A"].low).any() and (tests["C"].curve > tests["C"].high).any()

# %% [markdown]
# The random one was B. A may look more like it, but is too regular: no two of its points are within 300 m.
#
# ## Checking it
#
# The shares can be checked by putting points round each circle, and the estimate by its mean for uniform
# points. The project's tests also compare it with spatstat's.

# %%
centres, angle = window.uniform(30, rng), np.linspace(0, 2 * np.pi, 20_000, endpoint=False)[:, None]
x, y = centres.x + 2.5 * np.cos(angle), centres.y + 2.5 * np.sin(angle)
counted = shapely.contains_xy(region, x, y).mean(axis=0)
assert np.allclose(share_of_circle(centres, np.full(30, 2.5), window), counted, atol=3e-4)

radii = np.linspace(0.1, 2, 20)
uniform = [window.uniform(100, rng) for _ in range(60)]
estimates = np.array([ripley_k(points, window, radii) for points in uniform])
assert np.all(abs(estimates.mean(axis=0) - np.pi * radii**2) < 4.5 * stats.sem(estimates))

# %% [markdown]
# With no correction, $\hat K(2)$ is too low in this region by about a quarter, which would be read as
# regularity.

# %%
plain = [window.area * np.mean(pdist(np.column_stack([points.x, points.y])) <= 2) for points in uniform]
print(f"uncorrected {np.mean(plain):.2f}, corrected {estimates[:, -1].mean():.2f}, exact {4 * np.pi:.2f}")

# %% [markdown]
# The test is of uniformity, and cannot tell an uneven background from contagion. It finds "clustering" in
# independent points that are denser in the south. That is why it is applied to [thinned
# residuals](04_thinned.py), from which the model's intensity has been divided out.

# %%
many = window.uniform(600, rng)
k_envelope(many.take(rng.random(600) < np.exp(-many.y / 3)), window, replicates=39, rng=rng)
