# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Sampling pairs
#
# > A few parents for each event, which stand in for all the rest.
#
# With heavy tails [no pair can be skipped](05_skipping.py), and a search visits them all a hundred times. Yet most of an
# event's triggered intensity, $g_i = \sum_j g_{ij}$, comes from a few parents, and the rest from a crowd in which one is much like
# another. So during one exact pass we keep each pair with the probability
#
# $$ \pi_{ij} = \min(1,\; m\, g_{ij} / g_i), \tag{1} $$
#
# which keeps at most $m$ parents of each event, on average. At any other values $\theta$ of the parameters,
#
# $$ \tilde g_i(\theta) = \sum_{j \text{ kept}} g_{ij}(\theta) / \pi_{ij} \tag{2} $$
#
# has the mean $g_i(\theta)$. This is Horvitz and Thompson's estimator. At the point $\theta_0$ of the pass, its standard deviation is under
# $g_i / \sqrt{m}$.
#
# That noise would move the maximum. But the same pass gave us each $g_i$ and its gradient exactly, so we can correct (2) to have both:
#
# $$ \begin{gathered} \hat g_i = \tilde g_i\, \exp\big(c_i + d_i^\top \tanh(z - z_0)\big), \\ c_i = \log \frac{g_i}{\tilde g_i}, \qquad d_i = \nabla_z \log \frac{g_i}{\tilde g_i}. \end{gathered} \tag{3} $$
#
# Here $z$ holds the parameters in [coordinates](../estimation/01_mle.py) that have no limits, and $c_i$ and $d_i$ are taken at $\theta_0$. The $\tanh$
# only stops the correction from growing without end. What is left is an error of the second order in $z - z_0$. The
# background is not sampled, so it may change freely. [The search](../estimation/13_few_passes.py) uses this to reach the exact maximum.

# %% tags=["imports"]
#| default_exp likelihood.sampled

# %% tags=["imports"]
#| export
import dataclasses
import math
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.equality import same
from stpp_ref.events import Events
from stpp_ref.likelihood.exponentials import is_exponential
from stpp_ref.likelihood.power_laws import suits, triggered
from stpp_ref.likelihood.working import Block, Pairs, near_blocks, triggered_slopes
from stpp_ref.model.abilities import Pairwise, can, traits
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import gradient_of, log_of, looking_back, rates_of, unit_parts
from stpp_ref.runtime import dot, in_threads, over_pairs, progress

# %% [markdown]
# ## When it pays
#
# A sample drawn for one model must say something about its neighbours. That fails if a term can be switched off by a rate of 0,
# or if a kernel has steps. A small table is cheaper to do whole, and [exponentials in time alone](10_exponentials.py) need no table.

# %%
#| export
PARENTS, FEWEST_PAIRS = 24, 400_000  # m of equation (1), and the smallest table that is sampled


def pays(model: Hawkes, children: Events, parents: Events) -> bool:
    """Whether to sample the pairs of these sorted events."""
    k, kernels = model.productivity, [model.time, model.space]
    if can(k, Pairwise) or looking_back(model) or len(rates_of(k)) > 1 or is_exponential(model):
        return False
    if any(rates_of(f) or traits(f).edges is not None or traits(f).lag_breaks is not None for f in kernels):
        return False
    return bool(np.searchsorted(parents.t, children.t).sum() >= FEWEST_PAIRS)


# %% [markdown]
# ## Drawing
#
# A pair is kept if $g_{ij} / U > g_i / m$, for a uniform number $U$. The pass meets a row in pieces, before $g_i$ is known. So it
# keeps the pairs that pass this test with the row's sum so far, and tests those few again at the end. The rows of a tile share their
# uniform numbers, which saves drawing one for every pair. The numbers come from one fixed list, at a place set by the tile's first row, so
# a fit needs no seed and does not depend on the number of threads.


# %%
#| export
class _Lottery:
    def __init__(self, children: int, parents: int) -> None:
        self.rows, self.columns = np.arange(children, dtype=np.int32), np.arange(parents, dtype=np.int32)
        self.luck = 1 / (1 - np.random.default_rng(0).random(children + parents))
        self.held: dict[tuple[int, int], tuple[Array, ...]] = {}

    def offer(self, rows: Any, columns: Any, table: Array, weight: Array, so_far: Array) -> None:
        """Enter the pairs whose terms are `table` × `weight`."""
        rows, columns = self.rows[rows], self.columns[columns]
        if not len(columns):
            return
        lucky = weight * (luck := self.luck[columns + rows[0]])
        if len(flat := np.flatnonzero(table * lucky > so_far[:, None] / PARENTS)):
            i, j = np.divmod(flat, len(columns))
            self.held[rows[0], columns[0]] = rows[i], columns[j], table[i, j] * weight[j], luck[j]

    def winners(self, g: Array) -> tuple[Array, Array, Array]:
        """The child, the parent and 1 / π of each pair that is kept, in order of child."""
        kept: list[tuple[Array, ...]] = [(self.rows[:0], self.columns[:0], np.empty(0))]
        for key in sorted(self.held):
            i, j, term, luck = self.held.pop(key)
            wins = (chance := PARENTS * term / g[i]) * luck > 1
            kept.append((i[wins], j[wins], 1 / np.minimum(chance[wins], 1)))
        i, j, weight = map(np.concatenate, zip(*kept, strict=True))
        return i[order := np.argsort(i, kind="stable")], j[order], weight[order]


# %% [markdown]
# The exact pass is [the tuned one](06_power_laws.py) where that applies, and otherwise goes through the working path's blocks.

# %%
#| export
_ROW = "row of the parent"


def _exact_sums(model: Hawkes, children: Events, parents: Events, offer: Any) -> dict[str, Array]:
    """Each child's triggered intensity under the empty name, and its derivatives."""
    if suits(model, children, parents):
        return triggered(model, children, parents, True, offer)
    names = [name for name in model.parameters if not name.startswith("background.")]
    sums, units = {name: np.zeros(len(children)) for name in ("", *names)}, unit_parts(model.productivity)
    numbered = parents.with_columns(**{_ROW: np.arange(len(parents))})

    def add_up(run: Iterator[Block]) -> None:
        for rows, pairs, k, log_hf in run:
            sums[""][rows] = g = dot(hf := np.exp(log_hf, out=log_hf), k)
            if offer:
                offer(rows, pairs.parent[_ROW], hf, np.broadcast_to(k, hf.shape[1]), g)
            for name, slope in triggered_slopes(model, units, pairs, k, hf):
                sums[name][rows] = slope
            bar.update(len(g))

    least = log_of(model.background, "intensity", children).min()
    with progress("Summing over pairs", len(children), "events") as bar:
        in_threads(add_up, near_blocks(model, children, numbered, least, gradient=True))
    return sums


# %% [markdown]
# ## The estimate
#
# The kept pairs are a plain list, cut into pieces that fit in the cache. Any kernel can be evaluated on a list, so (2) needs nothing
# from a part that the likelihood does not. `_coordinate` gives $z$, and its derivative in $\theta$.
#
# `distance` says how far a model is from the centre. A coordinate that hardly changes the $g_i$ counts for less in it, or a taper on its way to infinity would cost
# an exact pass for every stride.


# %%
#| export
class _Piece(NamedTuple):
    """The kept pairs of some `rows`. Those of each row begin at its entry in `starts`."""

    rows: Array
    starts: Array
    parent: Array
    log_weight: Array
    lag: Array
    r: Array | None


def _pieces(
    children: Events, parents: Events, spatial: bool, i: Array, j: Array, weight: Array
) -> Iterator[_Piece]:
    cuts = np.unique(np.searchsorted(i, i[:: 2**14]))[1:]
    for child, parent, w in zip(*(np.split(each, cuts) for each in (i, j, weight)), strict=True):
        if len(child):
            starts = np.flatnonzero(np.diff(child, prepend=-1))
            lag, *steps = (
                children[name][child] - parents[name][parent] for name in ("txy" if spatial else "t")
            )
            r = np.sqrt(steps[0] ** 2 + steps[1] ** 2) if spatial else None
            yield _Piece(child[starts], starts, parent, np.log(w), lag, r)


def _coordinate(value: float, low: float, high: float) -> tuple[float, float]:
    gaps = [(sign, gap) for sign, gap in ((1, value - low), (-1, high - value)) if math.isfinite(gap)]
    if not gaps:
        return value, 1.0
    return sum(sign * math.log(gap) for sign, gap in gaps), sum(1 / gap for _, gap in gaps)


class SampledPairs:
    """Equation (3), for sorted children and parents. It is exact at the model that was last given to `centre`."""

    def __init__(self, children: Events, parents: Events) -> None:
        self.children, self.parents = children, parents
        self.pieces: list[_Piece] = []
        self.centred_on: Hawkes | None = None
        self.drawn_for: Hawkes | None = None
        self.weight = np.ones(1)

    @staticmethod
    def _place(model: Hawkes) -> tuple[list[str], Array, Array]:
        """The triggering's parameters that are not rates, with z and its derivatives."""
        values, bounds = model.parameters, model.bounds
        names = [name for name in bounds if not name.startswith("background.")]
        return names, *np.reshape([_coordinate(values[name], *bounds[name]) for name in names], (-1, 2)).T  # type: ignore[return-value]

    def serves(self, model: Hawkes) -> bool:
        """Whether the model's triggering differs from the centre's only in its parameters."""
        if (old := self.centred_on) is None:
            return True
        values = {
            name: value for name, value in model.parameters.items() if not name.startswith("background.")
        }
        if values.keys() != {name for name in old.parameters if not name.startswith("background.")}:
            return False
        roles = [role for role in model.parts if role != "background"]
        if any(type(old.parts[role]) is not type(model.parts[role]) for role in roles):
            return False
        moved = old.with_parameters(values).parts
        fields = [
            (getattr(moved[r], f.name), getattr(model.parts[r], f.name))
            for r in roles
            for f in dataclasses.fields(moved[r])
        ]
        return all(a is b or (isinstance(a, Real | np.ndarray) and same(a, b)) for a, b in fields)

    def distance(self, model: Hawkes, other: Hawkes | None = None) -> float:
        """The largest weighted change of a coordinate since the last exact pass, or from the `other` model."""
        if (other := other or self.centred_on) is None:
            return math.inf
        return float(abs(self.weight * (self._place(model)[1] - self._place(other)[1])).max(initial=0))

    def centre(self, model: Hawkes) -> None:
        """Make an exact pass at this model. It draws a new sample, unless the last was drawn nearby."""
        if self.distance(model) == 0:
            return
        model = model.with_parameters(
            {f"productivity.{n}": k or 1.0 for n, k in rates_of(model.productivity).items()}
        )
        stale = self.drawn_for is None or self.distance(model, self.drawn_for) > 0.3
        lottery = _Lottery(len(self.children), len(self.parents))
        with over_pairs():
            exact = _exact_sums(model, self.children, self.parents, lottery.offer if stale else None)
            if stale:
                self.pieces.clear()
                self.pieces += _pieces(
                    self.children, self.parents, bool(model.space), *lottery.winners(exact[""])
                )
            rough, (names, self.z, slopes) = self._estimate(model, True), self._place(model)
            usable = (rough[""] > 1e-250) & (exact[""] > 1e-250)
            self.c = np.where(usable, np.log(exact[""] / rough[""]), 0.0)
            errors = [np.where(usable, exact[n] / exact[""] - rough[n] / rough[""], 0.0) for n in names]
            effects = [np.where(usable, exact[n] / exact[""], 0.0) ** 2 for n in names]
        typical = np.sqrt([each.mean() for each in effects]) / slopes
        self.weight = np.clip(np.nan_to_num(10 * typical, nan=1.0), 0.05, 1)
        self.d = np.reshape(errors, (len(names), len(usable))) / slopes[:, None]
        self.centred_on, self.drawn_for = model, model if stale else self.drawn_for

    def _estimate(self, model: Hawkes, gradient: bool) -> dict[str, Array]:
        """Equation (2) under the empty name, and its derivatives."""
        k = np.broadcast_to(model.productivity.of(self.parents), len(self.parents))
        dk = gradient_of(model.productivity, "of", self.parents) if gradient else {}
        names = [name for name in model.parameters if gradient and not name.startswith("background.")]
        sums = {name: np.zeros(len(self.children)) for name in ("", *names)}
        for rows, starts, j, log_weight, lag, r in self.pieces:
            parent = self.parents.take(j)
            log_hf, pairs = Pairs(parent, parent, lag, r).log_kernels(
                model, gradient
            )  # no kernel reads the child
            g = k[j] * (hf := np.exp(log_hf + log_weight))
            terms = {"": g} | {name: g * score for name, score in (pairs.scores or {}).items()}
            terms |= {f"productivity.{n}": hf * np.broadcast_to(d, k.shape)[j] for n, d in dk.items()}
            for name, term in terms.items():
                sums[name][rows] = np.add.reduceat(term, starts)
        return sums

    def __call__(self, model: Hawkes, gradient: bool) -> dict[str, Array]:
        """Each child's triggered intensity under the empty name, and its derivatives."""
        names, z, slopes = self._place(model)
        with over_pairs():
            shift, sums = np.tanh(z - self.z), self._estimate(model, gradient)
            for name, d, slope in (
                zip(names, self.d, (1 - shift**2) * slopes, strict=True) if gradient else ()
            ):
                sums[name] += sums[""] * d * slope
            factor = np.exp(self.c + np.einsum("p,pi->i", shift, self.d))
            return {name: factor * each for name, each in sums.items()}


# %% [markdown]
# ## Checking it
#
# At the centre the sample should be exact. Away from it, a step ten times shorter should make an error a hundred times smaller.

# %%
import stpp_ref as stpp

quakes = stpp.datasets.switzerland()[0]
etas = stpp.etas(1.0, space="power_law")
sample = SampledPairs(quakes, quakes)
sample.centre(etas)
kept = sum(len(piece.parent) for piece in sample.pieces)
print(f"{kept / len(quakes):.1f} parents for each event, of {len(quakes) / 2:.0f} on average")
errors = {}
for step in (0, 0.01, 0.1):
    moved = etas.with_parameters({"time.p": 1.2 * (1 + step), "space.d": 1 + step})
    ratio = sample(moved, False)[""][1:] / triggered(moved, quakes, quakes, False)[""][1:]
    errors[step] = np.sqrt(np.mean((ratio - 1) ** 2))
    print(f"a step of {step:4}: typical relative error {errors[step]:.0e}")
assert kept < PARENTS * len(quakes) and errors[0] < 1e-13 and 50 < errors[0.1] / errors[0.01] < 200
