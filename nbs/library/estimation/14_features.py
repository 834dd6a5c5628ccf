# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # One pass for the flexible model
#
# > The scales of the fixed kernels, and each event's features.
#
# [The flexible model](../model/27_flexible.py) is linear in its tables. With $W$ for all their entries, the intensity at event $i$ is $X_i \cdot W$ and the compensator is
# $E \cdot W$. The entry of $X_i$ for row $k$, step $a$ and width $b$ is
#
# $$ X_{ikab} = \sum_{j:\, t_j < t_i} \varphi_{jk}\; k_j\; h_a(t_i - t_j)\; f_b(r_{ij}). \tag{1} $$
#
# [The background](../model/28_flexible_background.py) is one more step, with $1 / N(t_i)$ in place of $k_j h_a$. No weight appears in (1). So one pass over the pairs finds these **features**, and
# [the fit](15_flexible_fit.py) never visits a pair again.

# %% tags=["imports"]
#| default_exp estimation.features

# %% tags=["imports"]
#| export
import math
from typing import Any, NamedTuple

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.estimation.starts import neighbour_distances
from stpp_ref.events import Events
from stpp_ref.geometry.closed_form import masses_inside
from stpp_ref.model.flexible import log_lengths
from stpp_ref.model.flexible_background import exposures
from stpp_ref.model.marks import ConstantProductivity, ExponentialProductivity
from stpp_ref.model.surroundings import COLUMNS, basis
from stpp_ref.runtime import progress
from stpp_ref.window import Window

# %% [markdown]
# ## Scales
#
# Every scale comes from the events, so the units do not matter.
#
# | What | From | To | Spaced by |
# |---|---|---|---|
# | Edges of the steps | The gap between events that 1 in 200 falls below | The span of the data | A factor of about 3.5 |
# | Widths | The distance to the nearest other place that 1 in 20 falls below | A third of the region's side | A factor of about 3 |
# | Knots of magnitude | The least | Half a unit above the largest | Four, closer at the low end |
# | Knots of spacing, age and lull | The 3% quantile | The 97% quantile | Three |
#
# The productivity is $e^{M - M_0}$, and the table bends that as the data ask.


# %%
#| export
class Scales(NamedTuple):
    """All of a flexible model but its weights."""

    knots: tuple[Array, ...]
    edges: Array
    c: float
    widths: Array
    productivity: Any


def _ladder(low: float, high: float, factor: float, most: int) -> Array:
    low = min(low, high / factor**2)
    return np.geomspace(low, high, min(round(math.log(high / low, factor)) + 1, most))


def _knots(values: Array) -> Array:
    usable = values[(values > 0) & np.isfinite(values)]
    low, high = np.quantile(usable, [0.03, 0.97]) if len(usable) else (1.0, 1.0)
    return np.geomspace(low, high, 3) if high > 1.5 * low else np.array([low])


def scales_of(events: Events, window: Window) -> Scales:
    """For sorted events that have their surroundings, none of which is after the window."""
    scored = events.take(window.contains(events))
    gaps, spacings = np.diff(np.unique(scored.t)), neighbour_distances(scored)
    if not len(gaps) or not len(spacings):
        raise InputError("the flexible model needs events at different times and in different places")
    edges = _ladder(np.quantile(gaps, 0.005), window.end - min(events.t[0], window.start), 3.5, 16)
    widths = _ladder(np.quantile(spacings, 0.05), math.sqrt(window.area) / 3, 3.0, 9)
    magnitudes, productivity = np.zeros(1), ConstantProductivity(1.0)
    if "magnitude" in events and np.ptp(sizes := events.numeric("magnitude")):
        magnitudes = sizes.min() + (np.ptp(sizes) + 0.5) * np.linspace(0, 1, 4) ** 1.5
        productivity = ExponentialProductivity(base=1.0, alpha=1.0, reference=float(sizes.min()))  # type: ignore[assignment]
    knots = (magnitudes, *(_knots(scored[name]) for name in COLUMNS))
    return Scales(knots, np.r_[0, edges], float(edges[0] / 3), widths, productivity)


# %% [markdown]
# ## Features
#
# The events are sorted, so the parents in one step of one child are a slice, and (1) is a product of two matrices: widths by parents, and parents by rows. Most
# events have no parent in the shortest steps, so each step keeps only the children that have one.
#
# The features are held in single precision, which halves their memory and the time of the fit. They are scaled so that the region has area 1 and the
# window length 1, which keeps them in that precision's range. They only steer the search: the fit's likelihood, and every score, comes from the ordinary pass.


# %%
#| export
class Features:
    """Equation (1) for the sorted events that are in the window. Weights are steps × widths × rows."""

    def __init__(self, events: Events, window: Window, scales: Scales, integral: str) -> None:
        self.events, self.window, self.scales, self.integral = events, window, scales, integral
        self.phi, self.k = basis(scales.knots, events), scales.productivity.of(events)
        self.scored = scored = events.take(window.contains(events))
        self.shape = len(scales.edges), len(scales.widths), self.phi.shape[1]
        cuts = np.searchsorted(events.t, scored.t[:, None] - scales.edges)
        has = np.column_stack([cuts[:, :-1] > cuts[:, 1:], cuts[:, 0] > 0])
        self.rows = [np.flatnonzero(column) for column in has.T]
        self.tables = [np.empty((len(rows), math.prod(self.shape[1:])), np.float32) for rows in self.rows]
        self._fill(cuts, has)

    def _fill(self, cuts: Array, has: Array) -> None:
        events, window, (_, edges, c, widths, _) = self.events, self.window, self.scales
        phi, spread = (
            self.phi.astype(np.float32, order="C"),
            (widths[:, None] ** 2 / window.area).astype(np.float32),
        )
        factors = window.duration / log_lengths(edges[:-1], edges[1:], c)
        places = has.cumsum(axis=0) - 1
        with progress("Summing over pairs", len(cuts), "events") as bar:
            for t, x, y, cut, place, own in zip(
                self.scored.t, self.scored.x, self.scored.y, cuts, places, has, strict=True
            ):
                n = cut[0]
                squared = ((x - events.x[:n]) ** 2 + (y - events.y[:n]) ** 2) / window.area
                f = squared.astype(np.float32) + spread
                np.divide(spread / np.float32(np.pi), np.square(f, out=f), out=f)
                if n:
                    self.tables[-1][place[-1]] = (f @ phi[:n]).ravel() / n
                f *= (self.k[:n] / (t - events.t[:n] + c)).astype(np.float32)
                for a in np.flatnonzero(own[:-1]):
                    some = slice(cut[a + 1], cut[a])
                    self.tables[a][place[a]] = (f[:, some] @ phi[some]).ravel() * factors[a]
                bar.update()
        for table in self.tables:
            for block in np.array_split(table, len(table) // 1000 + 1):
                block[block < 1e-20] = 0  # products below the normal range are very slow

    def exposure(self) -> Array:
        """E."""
        events, window, (_, edges, c, widths, _) = self.events, self.window, self.scales
        a, b = (np.clip(at - events.t[:, None], edges[:-1], edges[1:]) for at in (window.start, window.end))
        H = self.k[:, None] * log_lengths(a, b, c) / log_lengths(edges[:-1], edges[1:], c)
        inside = masses_inside(events.x, events.y, widths, window.edges)
        P = inside if self.integral == "exact" else np.ones(inside.shape)
        past = exposures(events.t, window) / window.duration
        return np.array(
            [(each[:, None] * P).T @ self.phi for each in H.T] + [(past[:, None] * inside).T @ self.phi]
        )

    def times(self, weights: Array) -> Array:
        """X W."""
        total = np.zeros(len(self.scored))
        for rows, table, own in zip(self.rows, self.tables, weights.astype(np.float32), strict=True):
            total[rows] += table @ own.ravel()
        return total

    def summed(self, values: Array) -> Array:
        """The sum of the events' features, each times its value."""
        single = values.astype(np.float32)
        return np.array(
            [single[rows] @ table for rows, table in zip(self.rows, self.tables, strict=True)], float
        ).reshape(self.shape)
