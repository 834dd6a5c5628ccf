# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Stationary simulation
#
# > An exact sample of a process that has run for ever, on the whole plane.
#
# This module is `simulate(..., method="stationary")`. [The lesson on perfect
# simulation](../../4_simulation/02_stationary_simulation.py) derives the method and proves that it is exact.
# Here we add marks, types, and backgrounds that vary.

# %% tags=["imports"]
#| default_exp simulation.stationary

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.events import Events
from stpp_ref.model.abilities import SharedShape, can, traits
from stpp_ref.model.backgrounds import upper_bound_of
from stpp_ref.model.hawkes import Hawkes, branching_ratio, mean_offspring, offspring_matrix
from stpp_ref.model.parts import quantile_of, with_child
from stpp_ref.model.time import exponential_quantile
from stpp_ref.simulation.cluster import (
    BACKGROUND,
    FAR,
    Budget,
    children_of,
    displaced,
    family_rows,
    labelled,
    with_marks,
)
from stpp_ref.window import Window

# %% tags=["imports"]
from scipy import stats

import stpp_ref as stpp

rng = np.random.default_rng(32)

# %% [markdown]
# ## The method
#
# Scatter starting points over the window at the stationary rate, $\bar\lambda = \mu / (1 - m)$. Give each a
# line of ancestors, by tossing a coin that gives a parent with probability $m$, and stepping backwards
# through the kernels. Give all of these their ordinary descendants. Keep a family that has $N$ events in the
# window with probability $1 / N$.
#
# The proof rests on the rate at which lines of descent $e_0, \dots, e_n$ occur, where each $e$ is a time and
# a place:
#
# $$ \mu \prod_{l=1}^n g(e_l - e_{l-1}). \tag{1} $$
#
# Each $g$ is $m$ times a probability density, so an event has $n$ ancestors with probability
#
# $$ (1 - m)\, m^n. \tag{2} $$
#
# ## Marks, types and backgrounds
#
# **Marks.** With [unpredictable marks](../model/06_marks.py), each event in the line brings a factor
# $\phi(\kappa)$ into (1), and each $g$ depends on the mark of its parent. A parent's factors are
# $\phi(\kappa)\, m(\kappa)$ times a density for the step, where $m(\kappa)$ is its mean number of children.
# That integrates to $m$, so (2) is unchanged, and each *ancestor's* mark has the density
#
# $$ \phi(\kappa)\; m(\kappa)\, /\, m. \tag{3} $$
#
# Parents are larger than the general run of events, because large events have more of the children. For ETAS,
# (3) is the Gutenberg–Richter law with $\beta - \alpha$ in place of $\beta$. The starting event keeps the
# ordinary law.
#
# To serve other productivities too, we draw from (3) by *rejection*, which is thinning for a density. Find an
# exponential curve that lies above the target, draw from that, and keep each draw with the ratio of the two
# heights. The first function finds the curve, from the target's logarithm on a grid.


# %%
#| export
def _envelope(law: Any, grid: Array, heights: Array) -> tuple[float, float]:
    """The rate and the ceiling of a line, ceiling - rate * grid, that lies above the heights."""

    def log_sum(logs: Array) -> float:
        return logs.max() + np.log(np.exp(logs - logs.max()).sum())

    tail = (heights[-401] - heights[-1]) / grid[400] if np.isfinite(heights[[-401, -1]]).all() else law.beta
    # With no maximum it must fall no faster than the target's tail. Else take the tightest of a few.
    rates = [min(tail, law.beta) or 1e-9, *([] if law.maximum is None else [law.beta, law.beta / 2, 1e-9])]
    rate = min(rates, key=lambda rate: (heights + rate * grid).max() + log_sum(-rate * grid))
    ceiling = (heights + rate * grid).max() + 0.05
    if np.exp(log_sum(heights) - log_sum(ceiling - rate * grid)) < 1e-4:
        raise InputError("the productivity is too uneven in magnitude for ancestors to be drawn")
    return rate, ceiling


# %% [markdown]
# The second draws under it until enough magnitudes have been kept.


# %%
#| export
def weighted_magnitudes(
    model: Hawkes, weight: Callable[[Events], Array], n: int, rng: np.random.Generator
) -> Array:
    """Magnitudes whose density is proportional to the Gutenberg–Richter law's times `weight`, by rejection."""
    law: Any = model.marks

    def log_target(excess: Array) -> Array:
        events = Events(np.zeros(len(excess)), magnitude=law.minimum + excess)
        with np.errstate(divide="ignore", over="ignore"):
            return np.log(weight(events)) - law.beta * excess

    limit = math.inf if law.maximum is None else law.maximum - law.minimum
    grid = np.linspace(0, min(limit, 50 / law.beta), 4001)
    rate, ceiling = _envelope(law, grid, log_target(grid))
    kept = np.empty(0)
    while len(kept) < n:
        excess = exponential_quantile(rng.random(2 * n + 20), 0.0, limit, 1 / rate)
        ratio = np.exp(log_target(excess) + rate * excess - ceiling)
        if not (ratio <= 1).all():
            raise InputError("an ancestor's productivity is too large to draw: give the magnitudes a maximum")
        kept = np.r_[kept, excess[rng.random(len(excess)) < ratio]]
    return law.minimum + kept[:n]


# %% [markdown]
# Now one step backwards. The parent's magnitude is drawn first, because its kernels may depend on it. Then we
# subtract a delay from the child's time, and add a displacement to its place.


# %%
#| export
def parents_of(model: Hawkes, children: Events, types: Array, rng: np.random.Generator) -> Events:
    """One step back: for each child, a parent of the given type, with its marks, time and place."""
    n, typed = len(children), traits(model.productivity).types
    parent = with_marks(model, Events(np.zeros(n), **({"type": types} if typed else {})), rng)
    if traits(model.marks).exponential_magnitudes:
        kind = {"type": types[0]} if typed else {}  # a type only scales the weight

        def weight(events: Events) -> Array:
            columns = {name: np.full(len(events), value) for name, value in kind.items()}
            return mean_offspring(model, events.with_columns(**columns))

        parent = parent.with_columns(magnitude=weighted_magnitudes(model, weight, n, rng))
    with np.errstate(over="ignore"):
        seen = with_child(model.time, parent, children)
        lag = np.minimum(quantile_of(model.time, rng.random(n), 0.0, math.inf, seen), FAR)
        places = displaced(model, children, parent, lag, math.inf, rng)
    places = {name: np.clip(at, -FAR, FAR) for name, at in places.items()}
    return parent.with_columns(t=children.t - lag, **places)


# %% [markdown]
# Delays and distances are held to $10^{100}$, so that they stay finite. An ancestor that remote has no chance
# worth the name of a second descendant in the window.
#
# **Types.** The rates $\bar\lambda_b$ solve $\bar\lambda_b = \mu_b + \sum_a \bar\lambda_a K_{ab}$, and the
# terms on the right say where type $b$ comes from. So the coin becomes a die: the parent has type $a$ with
# probability $\bar\lambda_a K_{ab} / \bar\lambda_b$, and there is none with probability
# $\mu_b / \bar\lambda_b$. The next function draws the lines of ancestors, with that die. It counts
# generations backwards from the starting point, and corrects them once the founder is known.


# %%
#| export
def _lines_of_ancestors(
    model: Hawkes, points: Events, origins: Array, rng: np.random.Generator, budget: Budget
) -> Events:
    """The points and all their ancestors, labelled. `origins[b]` is the law of the type of b's parent, then none."""
    latest = points.with_columns(family=np.arange(len(points)))
    levels: list[Events] = []
    counted, founder_steps = 0, np.zeros(len(points), dtype=int)
    while True:
        law = origins[latest["type"] if len(origins) > 1 else np.zeros(len(latest), dtype=int)]
        source = (law.cumsum(axis=1)[:, :-1] <= rng.random((len(latest), 1))).sum(axis=1)
        has_parent, counted = source < len(origins), counted + len(latest)
        parent_row = np.where(has_parent, counted + has_parent.cumsum() - 1, BACKGROUND)
        levels.append(labelled(latest, parent_row, -len(levels)))
        if not has_parent.any():
            everyone = Events.concatenate(levels)
            generation = everyone["generation"] + founder_steps[everyone["family"]]
            return everyone.with_columns(generation=generation)
        budget.spend(int(has_parent.sum()), "more ancestors")
        family = latest["family"][has_parent]
        founder_steps[family] += 1
        parents = parents_of(model, latest.take(has_parent), source[has_parent], rng)
        latest = parents.with_columns(family=family)


# %% [markdown]
# **A background that varies.** If $\mu$ never exceeds $B$, anywhere or at any earlier time, then its founders
# are a thinning of those of the constant background $B$. So we simulate with $B$, and keep each family with
# probability $\mu / B$ at its founder.


# %%
#| export
def _bounds(model: Hawkes, window: Window) -> Array:
    """For each type, a value that its background never passes, anywhere or at any time up to the window's end."""
    everywhere = Window(-FAR, window.end, None if window.region is None else (-FAR, -FAR, FAR, FAR))
    if can(model.background, SharedShape):
        return model.background.rate * upper_bound_of(model.background.shape, everywhere)
    return np.array([upper_bound_of(model.background, everywhere)])


def _share_of_bound(model: Hawkes, founders: Events, bound: Array) -> Array:
    types = founders["type"].astype(int) if len(bound) > 1 else 0
    share = model.background.intensity(founders) / bound[types]
    if (share > 1 + 1e-12).any():
        raise InputError("the background passes its upper bound, which must hold outside the window too")
    return share


# %% [markdown]
# The triggering has no such freedom. The step back to a parent used the same kernels and productivity at
# every time and place, so `simulate` refuses a model in which they vary. A model with no steady state is
# refused too, and so is one whose ancestors' marks we cannot draw.


# %%
#| export
def _checked_matrix(model: Hawkes) -> Array:
    if model.marks is not None and not traits(model.marks).exponential_magnitudes:
        try:
            mean_offspring(model, Events([0.0], type=[0]))
        except InputError:
            raise InputError(
                "stationary simulation can weight only Gutenberg–Richter marks by productivity"
            ) from None
    if not (ratio := branching_ratio(model)) < 1:
        raise InputError(
            f"the branching ratio is {ratio:.4g}, not below 1, so there is no stationary process"
        )
    return offspring_matrix(model)


# %% [markdown]
# Now the whole method. Its five paragraphs do these things in turn.
#
# 1. Find the long-run rates, and the die.
# 2. Scatter the starting points, and draw their ancestors.
# 3. Thin the families by the background at their founders.
# 4. Grow everyone's ordinary descendants, anywhere on the plane, until the window's end.
# 5. Keep each family with probability $1 / N$, and return its events in the window.


# %%
#| export
def simulate_stationary(model: Hawkes, window: Window, rng: np.random.Generator, budget: Budget) -> Events:
    """Points, their ancestors, everyone's other descendants, and then one family in N."""
    matrix, bound = _checked_matrix(model), _bounds(model, window)
    rates = np.linalg.solve(np.eye(len(matrix)) - matrix.T, bound).clip(0)
    origins = np.c_[matrix.T * rates, bound] / np.where(rates > 0, rates, 1)[:, None]

    budget.check(rates.sum() * window.volume, "in the window")
    counts = rng.poisson(rates * window.volume)
    budget.spend(int(counts.sum()), "in the window")
    points = window.uniform(int(counts.sum()), rng)
    if traits(model.productivity).types:
        points = points.with_columns(type=np.repeat(np.arange(len(counts)), counts))
    latest = _lines_of_ancestors(model, with_marks(model, points, rng), origins, rng, budget)

    founders = latest.take(latest["parent"] == BACKGROUND)
    real = np.zeros(len(points), dtype=bool)
    real[founders["family"]] = rng.random(len(founders)) < _share_of_bound(model, founders, bound)
    latest = family_rows(latest, np.flatnonzero(real[latest["family"]]))

    generations, counted = [latest], 0
    while len(latest):
        born, row = children_of(model, latest, -math.inf, window.end, FAR, rng, budget)
        born = born.with_columns(family=latest["family"][row])
        born = labelled(born, counted + row, latest["generation"][row] + 1)
        counted, latest = counted + len(latest), born.take(born.t <= window.end)
        generations.append(latest)

    everyone = Events.concatenate(generations)
    inside = window.contains(everyone)
    N = np.bincount(everyone["family"][inside], minlength=len(points))
    rows = np.flatnonzero(inside & (rng.random(len(points)) * N < 1)[everyone["family"]])
    seen = family_rows(everyone, rows[np.lexsort((everyone["generation"][rows], everyone.t[rows]))])
    return Events(**{name: column for name, column in seen.columns.items() if name != "family"})


# %% [markdown]
# %% [markdown]
# ## Checking it
#
# The mean count is right by construction, so we test the variance. For a process in time with an exponential
# kernel, the lesson derives it:
#
# $$ \begin{aligned} & \operatorname{Var} N(W) = \frac{\bar\lambda\, T}{(1 - m)^2} \\ & \quad - \frac{\bar\lambda\, m\, (2 - m)\, \omega}{(1 - m)^3} \Big(1 - e^{-(1 - m) T / \omega}\Big). \end{aligned} \tag{4} $$

# %%
temporal = Hawkes(background=1.0, productivity=0.6, time=stpp.Exponential(2.0))
variance = 2.5 * 4 / 0.4**2 - 2.5 * 0.6 * 1.4 * 2 / 0.4**3 * (1 - math.exp(-0.4 * 4 / 2))
counts = np.array([len(simulate_stationary(temporal, Window(0, 4), rng, Budget(10**6))) for _ in range(400)])
squares = (counts - 10.0) ** 2
print(f"mean {counts.mean():.2f} ± {stats.sem(counts):.2f}, exact 10")
print(f"variance {squares.mean():.1f} ± {stats.sem(squares):.1f}, exact {variance:.1f}")
assert abs(counts.mean() - 10) < 4 * stats.sem(counts)
assert abs(squares.mean() - variance) < 4 * stats.sem(squares)

# %% [markdown]
# In space, with marks and a background that varies, we compare with generous padding, on kernels light enough
# for padding to work. The window is small, and off to one side of the background, so that many of its events
# have ancestors outside.

# %%
marked = Hawkes(
    background=stpp.KernelDensityBackground([0.0], [0.0], bandwidth=1.5, scale=8.0),
    productivity=stpp.ExponentialProductivity(base=0.3, alpha=1.2, reference=3),
    time=stpp.Exponential(1.0),
    space=stpp.Gaussian(0.4, gamma=0.5, reference=3),
    marks=stpp.GutenbergRichter(2.3, 3, 6),
)
small = Window(0, 2, (1, 0, 3, 2))
options = {
    "stationary": {"method": "stationary"},
    "padded": {"pad_time": 30, "pad_distance": 9},
    "unpadded": {},
}
counts = {
    name: np.array([len(stpp.simulate(marked, small, rng=rng, **how)) for _ in range(200)])
    for name, how in options.items()
}
for name, values in counts.items():
    print(f"{name:11} mean {values.mean():.2f} ± {stats.sem(values):.2f}", end=", ")
    print(f"variance {values.var():4.1f}, empty {np.mean(values == 0):.1%}")
assert stats.ttest_ind(counts["stationary"], counts["padded"]).pvalue > 1e-4
assert stats.ks_2samp(counts["stationary"], counts["padded"]).pvalue > 1e-4

# %% [markdown]
# The first two agree to within their Monte Carlo errors. Without padding, about half of the events are
# missing.
#
# ## Its limits
#
# Each starting point costs up to about $1 / (1 - m)^2$ events, and a peaked background costs as much as a
# constant one at its peak. By (3) the ancestors are large, and their mean number of further children is
# $\mathbb{E}[m(\kappa)^2] / m$. For ETAS with no upper magnitude that is infinite once $2 \alpha \ge \beta$.
# Each run is still finite, but a few are enormous, and `simulate` refuses those that pass its cap. Do not
# simply try another seed, for that would select the quiet runs. Give the magnitudes a maximum.
