# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A simulator's residuals
#
# > Statistics that are near zero if simulated events have the intensity of their model, whatever its kinds.
#
# [Testing a simulator](../../8_validation/02_testing_a_simulator.py) derives the statistics for a process in
# time. Here they cover space, marks, types and a history, with more weights.

# %% tags=["imports"]
#| default_exp oracle.residuals

# %% tags=["imports"]
#| export
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
import shapely

from stpp_ref.checks import Array, Values
from stpp_ref.events import Events
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.model.abilities import Pairwise, can, traits
from stpp_ref.model.backgrounds import background_masses
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.marks import GutenbergRichter
from stpp_ref.model.parts import (
    INTENSITY,
    Brood,
    broods,
    gradient_of,
    lag_steps,
    marked,
    mass_gradient_of,
    rates_of,
    score_of,
    with_child,
    with_lag,
)
from stpp_ref.oracle.units import lengths
from stpp_ref.window import Window

# %% [markdown]
# For any weight $w(s, t)$ that depends only on the past, the martingale residual has mean zero:
#
# $$ \begin{gathered} U = \sum_i w(s_i, t_i) - \int_W w\, \lambda, \\ \mathbb{E}[U] = 0. \end{gathered} \tag{1} $$
#
# Its variance is the mean of
#
# $$ V = \sum_i w(s_i, t_i)^2. \tag{2} $$
#
# So if the events really have the intensity $\lambda$, then $z = U / \sqrt{V}$ is nearly a standard normal
# variable. Independent runs add their $U$ and their $V$. When a rare kind of event happens not to occur, (2)
# is too small and $z$ far too large. So for a weight that counts something, we add to $V$ what the missing
# events would have brought.

# %%
#| export
Residuals: TypeAlias = dict[str, tuple[float, float]]


def _tally(jumps: Array, integral: float = 0.0) -> tuple[float, float]:
    total, square = float(jumps.sum()), float(jumps @ jumps)
    missing = max(integral - total, 0) if jumps.min(initial=0) >= 0 else 0
    return total - integral, square + missing * (square / total if total > 0 else 1)


# %% [markdown]
# ## The integral
#
# `Runs` pools several catalogues, so that each step is one large array operation. A parent's expected children
# are a sum of products $k_j H_j P_j$. There is one product for each **channel**: a type of child that has its own
# delay, or a range of delays that has its own space kernel. Most models have a single channel.


# %%
#| export
class Channel(NamedTuple):
    """For each parent: the first and last delays in the window, the masses H and P, and P's derivatives."""

    brood: Brood
    first: Array
    last: Array
    H: Array
    P: Array
    dP: dict[str, Array]


class Runs:
    """Simulated catalogues, each with its history, seen through the model that they should have come from."""

    def __init__(
        self, model: Hawkes, catalogues: Sequence[Events], window: Window, gradient: bool = True
    ) -> None:
        self.model, self.window, self.count = model, window, len(catalogues)
        each = [marked(model, events.take(events.t <= window.end).sorted()) for events in catalogues]
        self.parents, self.run = Events.concatenate(each), np.repeat(range(len(each)), list(map(len, each)))
        self.rows = np.flatnonzero(window.contains(self.parents))
        self.children, t = self.parents.take(self.rows), self.parents.t
        compensator, back = (
            Compensator(self.parents, window, table=True),
            np.argsort(np.argsort(t, kind="stable")),
        )
        self.channels = []
        for shortest, longest, lag in lag_steps(model.space):
            P, dP = compensator.space_mass(model.space, gradient, lag)
            first, last = np.clip([window.start - t, window.end - t], shortest, longest)
            for brood in broods(model, self.parents):
                H = model.time.mass(first, last, brood.parent)
                self.channels.append(Channel(brood, first, last, H, P[back], {n: dP[n][back] for n in dP}))
        self.m = np.sum([c.brood.k * c.H * c.P for c in self.channels], axis=0)

    def due(self, lag: Array, j: Any = slice(None)) -> Array:
        """The mean number of children that the parents `j` have in the window, within these delays."""
        masses = (
            (c.brood.k * c.P)[j] * self.model.time.mass(c.first[j], lag.clip(c.first[j], c.last[j]), c.brood.parent.take(j))
            for c in self.channels
        )  # fmt: skip
        return np.sum(list(masses), axis=0)


# %% [markdown]
# The plainest weight is 1, over some stretch of time. It needs no pairs, so it can be afforded for catalogues
# of any size. An event that a simulator imagines at the start, or a loop that stops early, shows at the ends.


# %%
#| export
def count_residuals(runs: Runs) -> Residuals:
    """Whether there are as many events as the intensity calls for: in all, at the start, and at the end."""
    window, t = runs.window, runs.children.t

    def until(end: float) -> float:
        background = runs.count * runs.model.background.mass(window.during(window.start, end))
        return background + float(runs.due(end - runs.parents.t).sum())

    early = window.start + min(lengths(runs.model, window)[0], window.duration / 4)
    late, total = window.end - window.duration / 10, until(window.end)
    return {
        "the number of events": _tally(np.ones(len(t)), total),
        "the number of events just after the start": _tally(1.0 * (t <= early), until(early)),
        "the number of events in the last tenth of the time": _tally(1.0 * (t > late), total - until(late)),
    }


# %% [markdown]
# ## The pairs
#
# Most of our other weights put a value $a_{ij}$ on each pair, and take $w_i = \sum_j \rho_{ij}\, a_{ij}$. Since
# $\rho_{ij} = g_{ij} / \lambda_i$, the $\lambda$ in the integral of (1) then cancels. What is left is the
# integral of $a$ times the triggering function, summed over the parents.
#
# A `Lineage` lists the pairs $(i, j)$ within each run. It leaves out those in the last ten-millionth of the time
# kernel, and then those with $\rho_{ij} < 10^{-7}$, which cannot move a test. For each pair it finds the delay,
# the step in space as a complex number, and where each falls in its kernel, as a share from 0 to 1. For
# distances and directions we use only the largest disc around the parent that lies in the region, so that the
# boundary plays no part.


# %%
#| export
def _memory(runs: Runs) -> float:
    """A delay beyond which no parent has a ten-millionth of its mass in the window."""
    if not len(runs.parents):
        return 0.0
    rows = np.unique(np.linspace(0, len(runs.parents) - 1, 40).astype(int))
    span = runs.window.end - runs.parents.t.min()
    limits, longest = np.repeat(span * 1.3 ** -np.arange(60), len(rows)), 0.0
    for brood in broods(runs.model, runs.parents.take(np.tile(rows, 60))):
        tails = runs.model.time.mass(limits, 0 * limits + span, brood.parent).reshape(60, -1)
        longest = max(longest, limits[(tails <= 1e-7 * tails[-1]).all(axis=1).repeat(len(rows))].min())
    return math.inf if traits(runs.model.time).magnitude_breaks is not None else longest


def _pairs(runs: Runs, memory: float) -> tuple[Array, Array]:
    t, bounds = runs.parents.t, np.searchsorted(runs.run, range(runs.count + 1))
    oldest, newest = np.zeros((2, len(t)), dtype=int)
    for a, b in itertools.pairwise(bounds):
        oldest[a:b], newest[a:b] = a + np.searchsorted(t[a:b], [t[a:b] - memory, t[a:b]])
    counts = (newest - oldest)[runs.rows]
    i = np.repeat(np.arange(len(counts)), counts)
    return i, np.arange(len(i)) - (counts.cumsum() - newest[runs.rows])[i]


class Lineage:
    """The pairs of a child i and a possible parent j, with the chance ρ that j is the parent."""

    def __init__(self, runs: Runs) -> None:
        self.runs, model = runs, runs.model
        self.mu = model.background.intensity(runs.children)
        self._take(*_pairs(runs, _memory(runs) if self.mu.all() else math.inf))
        g = getattr(model.productivity, self.call[0])(*self.call[1:]) * model.time.density(
            self.lag, self.parent
        )
        g = g if model.space is None else g * model.space.density(abs(self.step), self.parent)
        self.rate = self.mu + np.bincount(self.i, g, len(self.mu))
        self.phi, rho = self.mu / self.rate, g / self.rate[self.i]
        self._take(self.i[kept := rho > 1e-7], self.j[kept])
        self.rho = rho[kept]

    def _take(self, i: Array, j: Array) -> None:
        model, self.i, self.j = self.runs.model, i, j
        self.child, parent = self.runs.children.take(i), self.runs.parents.take(j)
        self.lag = self.child.t - parent.t
        self.parent = with_lag(model.space, with_child(model.time, parent, self.child), self.lag)
        self.call = ("of_pair", self.child, parent) if can(model.productivity, Pairwise) else ("of", parent)
        if model.space is not None:
            self.step = (self.child.x - parent.x) + 1j * (self.child.y - parent.y)

    def over_pairs(self, weight: Values, integral: float = 0.0) -> tuple[float, float]:
        """U and V for a weight on the pairs, given the integral of that weight times g."""
        return _tally(np.bincount(self.i, self.rho * weight, len(self.mu)), integral)

    def shares(self) -> Iterator[tuple[str, Array, Array]]:
        """For delays and then distances: where each pair's falls in its kernel, and whether it can be used."""
        runs, model = self.runs, self.runs.model
        kinds = len(runs.channels) // len(steps := lag_steps(model.space))
        channel = kinds * np.searchsorted([longest for _, longest, _ in steps], self.lag)
        channel = channel + (self.child["type"].astype(int) if kinds > 1 else 0)
        first, H = np.array([(c.first, c.H) for c in runs.channels])[channel, :, self.j].T
        yield "delays", model.time.mass(first, self.lag, self.parent) / np.where(H > 0, H, 1), H > 0
        if model.space is not None:
            region, (x, y) = runs.window.region, (runs.parents.x, runs.parents.y)
            room = shapely.distance(shapely.points(x, y), region.boundary) * shapely.intersects_xy(
                region, x, y
            )
            near, disc = (model.space.mass(0.0, r, self.parent) for r in (abs(self.step), room[self.j]))
            yield "distances", near / np.where(disc > 0, disc, 1), abs(self.step) < room[self.j]


# %% [markdown]
# **Parameters.** The best weight against a small error in $\theta$ is
# $\partial \log \lambda / \partial \theta$. With it, $U$ is the gradient of the log-likelihood, and $V$ is
# [Rathbun's estimate](../inference/01_errors.py) of its curvature. So $U / V$ is one Newton step, and estimates
# how wrong $\theta$ is. We take the derivative in $\log \theta$, which makes that a relative error.


# %%
#| export
def parameter_residuals(lineage: Lineage) -> Residuals:
    """The score of each parameter."""
    runs, model = lineage.runs, lineage.runs.model
    integrals: dict[str, float] = defaultdict(float)
    for c in runs.channels:
        for role, slopes, rest in [
            ("productivity", gradient_of(model.productivity, *c.brood.call), c.H * c.P),
            ("time", mass_gradient_of(model.time, c.first, c.last, c.brood.parent), c.brood.k * c.P),
            ("space", c.dP, c.brood.k * c.H),
        ]:
            for name, slope in slopes.items():
                integrals[f"{role}.{name}"] += float(np.sum(slope * rest))
    k = getattr(model.productivity, lineage.call[0])(*lineage.call[1:])
    scores = {
        "productivity": {name: dk / k for name, dk in gradient_of(model.productivity, *lineage.call).items()},
        "time": _scores(model.time, lineage.lag, lineage.parent),
        "space": _scores(model.space, abs(lineage.step), lineage.parent) if runs.channels[0].dP else {},
    }
    found, values = {}, model.parameters
    masses = mass_gradient_of(model.background, runs.window)
    for name, slope in gradient_of(model.background, "intensity", runs.children).items():
        if value := values[f"background.{name}"]:
            found[f"background.{name}"] = _tally(
                value * slope / lineage.rate, value * runs.count * masses[name]
            )
    for full, score in ((f"{role}.{name}", each) for role in scores for name, each in scores[role].items()):
        if value := values[full]:
            found[full] = lineage.over_pairs(value * score, value * integrals[full])
    return found


def _scores(kernel: Any, x: Array, parent: Events) -> dict[str, Array]:
    if not rates_of(kernel):
        return score_of(kernel, "density", x, parent)
    density = kernel.density(x, parent)
    return {name: slope / density for name, slope in gradient_of(kernel, "density", x, parent).items()}


# %% [markdown]
# **Shapes.** A simulator may have the right scale and the wrong law. So we ask whether a tenth of the delays
# fall in the kernel's first tenth, and so on. The weight is an indicator less its probability, whose integral is
# zero. Directions should be uniform, so their sines and cosines should average zero.
#
# **Independence.** A child's delay, distance, direction and magnitude are independent, so the product of any
# two, each less its mean, has the integral zero too. That catches a random number that is used twice.
#
# **Groups of parents.** A simulator may be right for most parents, and wrong for the history, or for the large
# ones. So we count the children of each such group, and look at their delays and distances.

# %%
#| export
_QUANTILES = [(0, 0.01), (0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1), (0.99, 1)]


def _in_bins(name: str, share: Array, weight: Array, row: Array) -> Residuals:
    found = {}
    for low, high in _QUANTILES:
        inside, p = (low <= share) & ((share < high) | (high == 1)), high - low
        U, V = _tally(np.bincount(row, weight * (inside - p)))
        found[f"the number of {name} between quantiles {low} and {high}"] = (
            U,
            max(V, p * (1 - p) * float(weight @ weight)),
        )
    return found


def _magnitude_share(model: Hawkes, events: Events) -> Array:
    law = cast(GutenbergRichter, model.marks)
    top = math.inf if law.maximum is None else law.maximum
    return np.expm1(-law.beta * (events["magnitude"] - law.minimum).clip(0)) / np.expm1(
        law.beta * (law.minimum - top)
    )


def _groups(lineage: Lineage) -> Iterator[tuple[str, Array]]:
    runs, model = lineage.runs, lineage.runs.model
    yield "history", ~runs.window.contains(runs.parents)
    yield "late parents", runs.parents.t > runs.window.end - runs.window.duration / 2
    triggered = np.zeros(len(runs.parents))
    triggered[runs.rows] = 1 - lineage.phi
    yield "parents that were triggered", triggered
    if model.marks is not None:
        share = _magnitude_share(model, runs.parents)
        yield from [
            ("small parents", share < 0.5),
            ("large parents", share > 0.9),
            ("great parents", share > 0.995),
        ]
    if "type" in runs.parents:
        yield from (
            (f"parents of type {a:g}", runs.parents["type"] == a) for a in range(min(9, _types(model)))
        )


def _types(model: Hawkes) -> int:
    return traits(model.productivity).types or 0


def child_residuals(lineage: Lineage) -> Residuals:
    """Whether children are spread as they should be, independently, and for each group of parents."""
    model, centred = lineage.runs.model, {}
    found: Residuals = {}
    for name, share, usable in lineage.shares():
        found |= _in_bins(name, share, lineage.rho * usable, lineage.i)
        centred[name] = usable * (share - 0.5) * 12**0.5
    for group, members in _groups(lineage):
        if members.any():
            own = members[lineage.j]
            found[f"the number of children of {group}"] = lineage.over_pairs(own, lineage.runs.m @ members)
            found |= {
                f"the size of {name} from {group}": lineage.over_pairs(own * centred[name])
                for name in centred
            }
    if model.space is not None:
        angle = np.angle(lineage.step)
        for turns, wave in [(1, np.cos), (1, np.sin), (2, np.cos), (2, np.sin), (4, np.cos)]:
            found[f"the mean of {wave.__name__}({turns} × direction)"] = lineage.over_pairs(
                usable * wave(turns * angle)
            )
        centred["directions"] = usable * np.sin(angle) * 2**0.5
    if model.marks is not None:
        centred["magnitudes"] = (_magnitude_share(model, lineage.child) - 0.5) * 12**0.5
        parent = (_magnitude_share(model, lineage.parent).clip(0, 1) - 0.5) * 12**0.5
        found["the size of children's magnitudes"] = lineage.over_pairs(centred["magnitudes"])
        found["the correlation of a child's magnitude with its parent's"] = lineage.over_pairs(
            centred["magnitudes"] * parent
        )
    for a, b in itertools.combinations(centred, 2):
        found[f"the correlation of {a} with {b}"] = lineage.over_pairs(centred[a] * centred[b])
    return found


# %% [markdown]
# **Magnitudes and types.** The magnitudes follow their law whatever else happens. For types we count the
# children of each type from the parents of each type, which shows a matrix that is transposed.


# %%
#| export
def mark_residuals(lineage: Lineage) -> Residuals:
    """Whether events have the right magnitudes and types."""
    runs, model, found = lineage.runs, lineage.runs.model, {}
    if model.marks is not None:
        share, law = _magnitude_share(model, runs.children), cast(GutenbergRichter, model.marks)
        excess = (
            runs.children["magnitude"] - law.minimum - law.average(lambda e: e["magnitude"] - law.minimum)
        )
        found["marks.beta"] = _tally(-law.beta * excess)
        found |= _in_bins("magnitudes", share, np.ones(len(share)), np.arange(len(share)))
    types = range(count if 1 < (count := _types(model)) <= 9 else 0)
    rates = [model.background.intensity(runs.children.with_columns(type=0 * runs.rows + b)) for b in types]
    for b, rate in zip(types, rates, strict=True):
        share = rate / np.maximum(np.sum(rates, axis=0), 1e-300)
        found[f"the background's share of type {b}"] = _tally(
            lineage.phi * ((runs.children["type"] == b) - share)
        )
        child = Events(runs.parents.t, type=np.full(len(runs.parents), b))
        own = runs.channels[b :: len(types)] if traits(model.time).by_child_type else runs.channels
        m = model.parts["productivity"].of_pair(child, runs.parents) * sum(c.H * c.P for c in own)
        i, a = lineage.i[chosen := lineage.child["type"] == b], lineage.parent["type"][chosen]
        for kind in types:
            jumps = np.bincount(i[a == kind], lineage.rho[chosen][a == kind])
            name = f"the number of children of type {b} from parents of type {kind}"
            found[name] = _tally(jumps, m[runs.parents["type"] == kind].sum())
    return found


# %% [markdown]
# **The background.** It too may have the right total and the wrong shape. We count it in stretches of the time
# and in quarters of the region, with the weight $\mu / \lambda$. Its counts in the two halves of the time
# should be uncorrelated. They are not if the number of background events is fixed, where it should be Poisson.


# %%
#| export
def background_residuals(lineage: Lineage) -> Residuals:
    """Whether the background is spread as it should be, in space and in time."""
    runs, window, part = lineage.runs, lineage.runs.window, lineage.runs.model.background
    elapsed, found, halves = (runs.children.t - window.start) / window.duration, {}, []
    stretches = {"first half": (0, 0.5), "second half": (0.5, 1), "first 2%": (0, 0.02), "last 2%": (0.98, 1)}
    for name, (a, b) in (stretches | {f"fifth no. {k + 1}": (k / 5, (k + 1) / 5) for k in range(5)}).items():
        mass = part.mass(window.during(*np.interp([a, b], [0, 1], [window.start, window.end])))
        jumps = lineage.phi * ((a <= elapsed) & ((elapsed < b) | (b == 1)))
        found[f"the background in the {name} of the time"] = _tally(jumps, runs.count * mass)
        halves.append(np.bincount(runs.run[runs.rows], jumps, runs.count) - mass)
    product = halves[0] * halves[1] / (1 + part.mass(window) / 2)
    found["the variance of the number of background events"] = _tally(product)
    if window.region is not None:
        x0, y0, x1, y1 = window.region.bounds
        x, y, centre = (x0 + x1) / 2, (y0 + y1) / 2, window.region.centroid
        cells = {
            "left half": shapely.box(x0, y0, x, y1),
            "lower half": shapely.box(x0, y0, x1, y),
            "lower left quarter": shapely.box(x0, y0, x, y),
            "middle": shapely.box(*centre.buffer(min(x1 - x0, y1 - y0) / 3).bounds),
        }
        for name, box in cells.items():
            pieces = [
                each for each in shapely.get_parts(shapely.orient_polygons(box & window.region)) if each.area
            ]
            mass = (
                background_masses(part, window, np.array([shapely.MultiPolygon(pieces)]))[0] if pieces else 0
            )
            inside = shapely.intersects_xy(box, runs.children.x, runs.children.y)
            found[f"the background in the {name} of the region"] = _tally(
                lineage.phi * inside, runs.count * mass
            )
    if getattr(part, "kind", "") in ("kernel_density", "elliptical_density"):
        narrow = replace(part, bandwidth=part.bandwidth / 2)  # type: ignore[type-var, attr-defined]
        jumps = narrow.intensity(runs.children) / lineage.rate
        found["the background near its centres"] = _tally(jumps, runs.count * narrow.mass(window))
    return found


# %% [markdown]
# **Limits.** A kernel that stops gives no weight to a child just beyond its end, so none of those tests would
# see one. For that we take $w = \lambda' / \lambda - 1$, where $\lambda'$ belongs to a kernel that reaches
# 10% farther. This statistic rests on a few large weights, and is far from normal. So we count its $V$ four
# times, and look only for an excess.


# %%
#| export
def reach_residuals(lineage: Lineage) -> Residuals:
    """Whether there are children just beyond the end of a kernel that stops."""
    runs, found = lineage.runs, {}
    for role, field in [("time", "length"), ("time", "cutoff"), ("space", "cutoff")]:
        part = runs.model.parts.get(role)
        if (limit := getattr(part, "__dict__", {}).get(field)) and INTENSITY not in runs.parents:
            longer = replace(runs.model, **{role: replace(part, **{field: 1.1 * limit})})  # type: ignore[type-var, arg-type]
            each = [runs.parents.take(runs.run == run) for run in range(runs.count)]
            other = Lineage(Runs(longer, each, runs.window, gradient=False))
            U, V = _tally(other.rate / lineage.rate - 1, other.runs.m.sum() - runs.m.sum())
            found[f"the number of children just beyond {role}.{field}"] = max(U, 0), 4 * V
    return found


# %% [markdown]
# **The number of children.** Suppose that each parent has the right mean number of children, but not a
# Poisson number. The tests so far are not aimed at that. What changes is that a parent's earlier children now
# predict its later ones. So let $c_j(t) = \sum_{t_i < t} \rho_{ij}$ be the children that $j$ seems to have
# had by time $t$, and $D_j(t)$ the number due in the window by then. The weight is the surplus,
# $a_{ij} = c_j(t_i) - D_j(t_i)$.
#
# Over the window, $D_j$ rises from 0 to $m_j^W$. As the lesson shows, parent $j$ contributes to the integral
#
# $$ \begin{aligned} & \int (c_j - D_j)\, dD_j \\ & = \sum_i \rho_{ij}\, \big(m_j^W - D_j(t_i)\big) - \tfrac12 (m_j^W)^2. \end{aligned} \tag{3} $$
#
# In the code, $c_j(t_i)$ is `before` and $D_j(t_i)$ is `due`. Each parent's weight, and so its integral, is
# also divided by $1 + m_j^W$, so that a few very productive parents do not dominate.


# %%
#| export
def offspring_residual(lineage: Lineage) -> Residuals:
    """Whether a parent that has had more children than expected goes on to have more still."""
    j, rho, m = lineage.j, lineage.rho, lineage.runs.m
    order = np.argsort(j, kind="stable")  # each parent's pairs are already in order of time
    running, before = np.cumsum(rho[order]) - rho[order], np.empty(len(order))
    before[order] = running - running[np.searchsorted(j[order], j[order])]
    due, scale = lineage.runs.due(lineage.lag, j), 1 / (1 + m)
    integral = np.sum(scale[j] * rho * (m[j] - due)) - np.sum(scale * m**2) / 2
    return {"the variance of the number of children": lineage.over_pairs(scale[j] * (before - due), integral)}


def all_residuals(runs: Runs) -> Residuals:
    """Every statistic. If an event lies where the intensity is 0, there is just one, and it is infinite."""
    lineage = Lineage(runs)
    if not lineage.rate.all():
        return {"the number of events where the intensity is 0": (math.inf, 1.0)}
    tests = parameter_residuals, child_residuals, mark_residuals, background_residuals, reach_residuals
    found = {name: pair for test in tests for name, pair in test(lineage).items()}
    return found | offspring_residual(lineage) | count_residuals(runs)


# %% [markdown]
# Here is a model with two types and a delay for each pair. The library's simulator should give values of $z$ like
# a standard normal sample. With the matrix of delays transposed, the largest should point to its cause.

# %%
import stpp_ref as stpp

rng, window = np.random.default_rng(43), Window(0, 2000)
model = Hawkes(
    background=stpp.TypedBackground([0.02, 0.03]),
    productivity=stpp.TypedProductivity([[0.3, 0.3], [0.2, 0.1]]),
    time=stpp.TypedExponential([[0.5, 2.0], [1.0, 0.3]]),
)


def largest(truth):
    runs = Runs(model, [stpp.simulate(truth, window, rng=rng) for _ in range(60)], window)
    z = {name: U / np.sqrt(V + 4) for name, (U, V) in all_residuals(runs).items()}
    name = max(z, key=lambda name: abs(z[name]))
    print(f"of {len(z)} statistics, the largest is {z[name]:.1f}: {name}")
    return name, abs(z[name])


assert largest(model)[1] < 5
assert largest(replace(model, time=stpp.TypedExponential(model.time.scale.T)))[1] > 5
