# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Maps that have not seen their events
#
# > For each span of time, kernel densities of the other spans, at a ladder of bandwidths.
#
# [The lesson](../../3_declustering/04_cross_fitting.py) explains why the map under an event must be drawn without that event's
# family. Here are the maps themselves. A **fold** is the catalogue with one span left out. Fold $k$ has a map for each **rung** $r$ of a
# ladder of bandwidths:
#
# $$ u_{kr}(s) \propto \sum_{l \,\notin\, \text{span } k} w_{krl}\; \varphi_{b_r}(s - s_l), \tag{1} $$
#
# scaled to have mass 1 in the region. The background in span $k$ is a level $\nu(t)$ times a mixture of these,
# $u_k = \pi_0 / |X| + \sum_r \pi_r u_{kr}$. One more fold leaves nothing out, and serves after the window's end.
#
# Two things about the weights matter as much as leaving the span out.
#
# **A fold's weights must not have seen the span either.** The usual weight of event $l$ is its probability of being background,
# $\mu(s_l) / \lambda(s_l)$. But that $\mu$ has kernels from span $k$ in it. A family in span $k$ raises the map around itself, that raises the weights of its
# neighbours in other spans, and their kernels come back to take the family for background. So each fold
# has weights of its own, from a map $u_{k}^{(l)}$ that leaves out both span $k$ and the span of $l$. With $g_l$ for the triggered intensity,
#
# $$ w_{kl} = \frac{\nu(t_l)\; u_{k}^{(l)}(s_l)}{\nu(t_l)\; u_{k}^{(l)}(s_l) + g_l}. \tag{2} $$
#
# So span $k$ reaches its own map only through $g$, $\nu$ and $\pi$, and never through its kernels.
#
# **A rung may be drawn from just the events that it explains.** A narrow kernel is right in a hot spot, and wasted on a lone event in the
# country. So each rung has a second map, whose weights are in proportion to the probability that the event came from that very map:
#
# $$ w_{krl} = w_{kl}\; \frac{u_{kr}^{(l)}(s_l)}{u_{k}^{(l)}(s_l)}. \tag{3} $$
#
# The map's share would be a factor of all its weights, and cancels in (1). This makes the bandwidth adapt to the place, without the distance to a
# neighbour, which would depend on the span that is left out. Round after round, (3) can also wear a map down to a few spots. So the plain maps stay in the
# mixture, and the likelihood chooses.

# %% tags=["imports"]
#| default_exp declustering.folds

# %% tags=["imports"]
#| export
import math
from collections.abc import Iterator

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.estimation.starts import neighbour_distances
from stpp_ref.events import Events
from stpp_ref.model.cross_fitted import CrossFittedBackground, shares_inside
from stpp_ref.model.modulated import Spline
from stpp_ref.window import Window

# %% [markdown]
# ## Spans, zones and rungs
#
# Spans of equal length would put most of an epidemic's peak in two or three, and leave little to draw their maps from. Spans of equal
# count would be shorter than a family in a burst. We take the mean of the two clocks, so that no span has more than twice its
# share of either the time or the events.
#
# History events carry kernels too, and those from before the window belong to the first span. Otherwise the triggering would use them as a map.
#
# The ladder halves from a quarter of the region's side down to the spacing of the closest events. `zones` cuts the events into
# compact groups, by halving along the wider axis.


# %%
#| export
def span_breaks(t: Array, window: Window, spans: int) -> Array:
    """The end of each span. The last is the window's."""
    times = np.r_[window.start, np.sort(t), window.end]
    clock = ((times - window.start) / window.duration + np.linspace(0, 1, len(times))) / 2
    return np.unique(np.r_[np.interp(np.arange(1, spans) / spans, clock, times), window.end])


def ladder(events: Events, window: Window) -> Array:
    """The bandwidths to choose among."""
    widest = math.sqrt(window.area) / 4
    halvings = math.log2(widest / np.quantile(neighbour_distances(events), 0.05))
    return widest / 2.0 ** np.arange(np.clip(int(halvings) + 1, 3, 16))


def zones(x: Array, y: Array, size: int) -> list[Array]:
    """The rows of compact groups, each of between `size` and twice as many, if there are that many at all."""
    if len(x) < 2 * size:
        return [np.arange(len(x))]
    halves = np.array_split(np.argsort(x if x.std() > y.std() else y, kind="stable"), 2)
    return [half[rows] for half in halves for rows in zones(x[half], y[half], size)]


# %% [markdown]
# ## All the folds at once
#
# For one rung, let $K$ be the matrix of kernels between events, with a 0 wherever two share a span. Let $W$ have a column of weights for
# each fold, with a 0 for the events that the fold leaves out. Entry $(l, k)$ of the product $K W$ is then the sum in
# $u_{kr}^{(l)}(s_l)$. Where $k$ is the span of $l$ itself, it is the sum in (1). So one product of matrices gives everything, and costs little more
# than finding the kernels.
#
# We find $K$ for one zone at a time, with only the kernels that are within six bandwidths, and in single precision. That is ample for
# weights, and the fit ends with an exact pass. A small catalogue keeps its blocks from round to round.
#
# A map that **moves** has further rungs, on which a kernel fades with the number of spans between its event and the span of the map.
#
# One event's worth of each map is flat, so that no place in the region is ever impossible.


# %%
#| export
FADING = (0.04, 0.15)  # how quickly the rungs of a moving map forget, as shares of the window


class Folds:
    """The maps of equation (1), from the `scored` events in any order and then from some `history`.

    `table` holds each scored event's own maps, with the flat one first.
    """

    def __init__(
        self,
        scored: Events,
        history: Events,
        window: Window,
        spans: int,
        bandwidth: float | None,
        moving: bool,
    ) -> None:
        self.events = events = scored.followed_by(history)
        self.count, self.area, self.floor = len(scored), window.area, 1 / (len(scored) + 1)
        self.breaks = span_breaks(scored.t, window, spans)
        self.span = np.searchsorted(self.breaks, events.t)
        if len(np.unique(self.span[: self.count])) < 3:
            raise InputError(
                "cross-fitting needs events in at least three spans of time. Are they all at one time?"
            )
        widths = ladder(scored, window) if bandwidth is None else np.array([bandwidth])
        apart = abs(np.arange(len(self.breaks) + 1)[:, None] - np.arange(len(self.breaks)))
        rungs: list[tuple[int, Array]] = [(r, 1.0 * (apart > 0)) for r in range(len(widths))]
        for fading in FADING if moving else ():
            rungs += [
                (r, (apart > 0) * np.exp(-apart / (fading * spans))) for r in range(min(len(widths), 6))
            ]
        which = [r for r, _ in rungs]
        self.bandwidth, self.reach = widths[which], np.array([reach for _, reach in rungs])
        self.shares = shares_inside(events.x, events.y, widths, window.region)[which]
        self.kept = apart[:, self.span] > 0
        self._zones = zones(events.x, events.y, 100)
        self._blocks: dict[int, list[tuple[Array, Array, Array]]] = {}
        self.live: Array = np.ones(len(rungs), dtype=bool)
        self.draw(np.ones((len(rungs), 2, 1, 1)))

    def _kernels(self, r: int) -> Iterator[tuple[Array, Array, Array]]:
        """Some rows of K, the columns that matter to them, and that block."""
        b, x, y = self.bandwidth[r], self.events.x, self.events.y
        reach = self.reach[r][:, self.span].astype(np.float32)
        for rows in self._zones:
            dx, dy = (at - at.clip(at[rows].min(), at[rows].max()) for at in (x, y))
            near = np.flatnonzero(dx**2 + dy**2 <= (6 * b) ** 2)
            u, v = (((at - at[rows[0]]) / (math.sqrt(2) * b)).astype(np.float32) for at in (x, y))
            block = np.square(u[rows, None] - u[near])
            block += np.square(v[rows, None] - v[near])
            np.exp(np.negative(np.minimum(block, 40, out=block), out=block), out=block)
            yield rows, near, np.multiply(block, reach[:, near][self.span[rows]], out=block)

    def draw(self, weight: Array) -> None:
        """Make every map from these weights, which are by rung, kind of weight, fold and event."""
        n, folds = len(self.events), len(self.kept)
        self.weight, self.totals = weight * self.kept, np.ones((len(self.live), 2, folds))
        self.maps = np.full(self.weight.shape, self.floor / self.area)
        for r in np.flatnonzero(self.live).tolist():
            if n <= 2500 and r not in self._blocks:
                self._blocks[r] = list(self._kernels(r))
            weights = self.weight[r].reshape(2 * folds, n)
            W, sums = np.ascontiguousarray(weights.T, np.float32), np.empty((n, 2 * folds))
            for rows, near, block in self._blocks.get(r) or self._kernels(r):
                sums[rows] = block @ W[near]
            # The mass of each fold's kernels, as the map of each span sees them.
            totals = np.maximum((weights * self.shares[r]) @ self.reach[r][:, self.span].T, 1e-300)
            heights = sums.T / totals[:, self.span] / (2 * np.pi * self.bandwidth[r] ** 2)
            self.maps[r] += (1 - self.floor) * heights.reshape(2, folds, n)
            self.totals[r] = np.diagonal(totals.reshape(2, folds, folds), axis1=1, axis2=2)
        own = self.maps[:, :, self.span, np.arange(n)] * self.live[:, None, None]
        self.table = np.column_stack([np.full(n, 1 / self.area), own.reshape(-1, n).T])[: self.count]

    def redraw(self, shares: Array, level: Array, triggered: Array) -> None:
        """Equations (2) and (3), from the shares π, and ν and g at each event."""
        mixed = shares[0] / self.area + np.einsum("ra,rakl->kl", shares[1:].reshape(-1, 2), self.maps)
        heights = np.stack(np.broadcast_arrays(mixed, self.maps[:, 1]), axis=1)
        self.draw(np.maximum(heights * (level / (level * mixed + triggered)), 1e-12))

    def keep_rungs(self, shares: Array) -> None:
        """Draw no more maps at the rungs that have no share."""
        self.live = shares[1::2] + shares[2::2] > 0

    def background(self, shares: Array, level: Spline) -> CrossFittedBackground:
        """The mixture of the maps with these shares, as a part. Its scale is 1."""
        pairs = shares[1:].reshape(-1, 2)
        widths = np.unique(self.bandwidth[pairs.any(axis=1)]) if pairs.any() else self.bandwidth[:1]
        weight = np.zeros((len(self.kept), len(widths), len(self.events)))
        for r, a in zip(*np.nonzero(pairs), strict=True):
            own = self.weight[r, a] * self.reach[r][:, self.span] / self.totals[r, a][:, None]
            weight[:, np.searchsorted(widths, self.bandwidth[r])] += (1 - self.floor) * pairs[r, a] * own
        digits = 4 + math.ceil(math.log10(len(self.events)))  # more would only lengthen a saved file
        flat = (shares[0] + self.floor * shares[1:].sum()) / self.area
        return CrossFittedBackground(
            self.breaks, self.events.x, self.events.y, widths, weight.round(digits), float(flat), level
        )


# %% [markdown]
# ## Checking it
#
# The table should be what the part gives at the events, though they share no arithmetic. Each map should have mass 1. And the
# map of a span must not change at all when we move that span's events, even after rounds of (2) and (3) with $g$ held.

# %%
rng = np.random.default_rng(7)
window = Window(0, 100, (0, 0, 10, 10))
events = window.uniform(400, rng)


def mapped(events):
    folds, shares = (
        Folds(events, Events([], [], []), window, 10, bandwidth=0.5, moving=True),
        np.full(7, 1 / 7),
    )
    for _ in range(3):
        folds.redraw(shares, np.full(400, 2.0), np.full(400, 0.02))
    return folds.table @ shares, folds.background(shares, Spline([0, 100], [1, 1]))


table, part = mapped(events)
assert np.allclose(table, part.intensity(events), rtol=1e-3) and np.isclose(part.mass(window), 100, rtol=1e-4)

first = events.t <= part.breaks[0]
moved = mapped(events.with_columns(x=np.where(first, 5.0, events.x)))[1]
assert np.allclose(moved.intensity(events.take(first)), part.intensity(events.take(first)), rtol=1e-4)
