# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Thinning
#
# > Simulation from the conditional intensity, one event at a time.
#
# This module is `simulate(..., method="thinning")`. It is Ogata's two-stage algorithm, which [the lesson on
# thinning](../../4_simulation/01_thinning.py) derives, extended to marks, a history, any polygon, and time
# kernels that rise. It sums over the whole past at every candidate, so its cost grows with the square of the
# number of events. Its use is as an independent check on [the cluster simulator](01_cluster.py).

# %% tags=["imports"]
#| default_exp simulation.thinning

# %% tags=["imports"]
#| export
import math
from functools import partial

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.events import Events
from stpp_ref.model.abilities import traits
from stpp_ref.model.backgrounds import sample_background
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import time_to_any_child, with_lag
from stpp_ref.runtime import progress
from stpp_ref.simulation.cluster import (
    BACKGROUND,
    UNSEEN,
    Budget,
    labelled,
    place_children,
    radius_for,
    simulate_clusters,
    with_drawn_type,
    with_marks,
)
from stpp_ref.window import Window

# %% tags=["imports"]
import shapely
from scipy import stats

import stpp_ref as stpp
from stpp_ref.likelihood.compensator import Compensator

rng = np.random.default_rng(31)

# %% [markdown]
# ## The two stages
#
# Call each event so far a *source*. Integrating its triggering function over space, source $j$ has children
# at the rate
#
# $$ g_j(t) = k_j\; h(t - t_j)\; F_j(0, R_j), \tag{1} $$
#
# where $R_j$ is a radius that covers the region, and $F_j$ is the space kernel's mass within it. The first
# stage thins under a bound on $\sum_j g_j$. The second picks the parent in proportion to the $g_j$, draws a
# displacement from its kernel, and discards the child if it lands outside. One uniform number does both the
# thinning and the picking: lay the rates end to end under the bound, and see which it hits, if any. The
# background is drawn separately, as we shall see.
#
# In place of $F_j(0, R_j)$ the review takes the kernel's mass in the region, *and* it discards. A parent on a
# straight edge then has its rate halved twice. The rule is to use the mass of exactly the set over which the
# child is spread.
#
# For a kernel that may rise, the bound on a source is the highest that its kernel will ever be from now on.
# We find that on a fine grid with a margin, and stop with an error if the intensity is ever seen above it. In
# the code that highest later value is the *ceiling*. It is a running maximum, taken from the longest delay
# backwards. As a guard, the kernel's mass in each step of the grid must fit under it.


# %%
#| export
def _ceilings(model: Hawkes, grid: Array, parents: Events) -> Array:
    """For each delay in the grid and each parent, a value that the time kernel does not pass from then on."""
    lags = grid[:, None] + np.zeros(len(parents))
    time = time_to_any_child(model)
    ceiling = 1.05 * np.maximum.accumulate(time.density(lags, parents)[::-1], axis=0)[::-1]
    room = ceiling[:-1] * np.diff(lags, axis=0) + 1e-9
    if not (time.mass(lags[:-1], lags[1:], parents) <= room).all():
        raise InputError("the time kernel has a spike too narrow to be bounded: simulate it by clusters")
    return ceiling


# %% [markdown]
# `Sources` holds the events so far. The `weight` of each is the part of (1) that does not change with time,
# $k_j F_j(0, R_j)$. Then `rates` gives every $g_j(t)$, and `bound` gives $B$.


# %%
#| export
class Sources:
    """The events so far, each with the rate at which it has children, and a ceiling on its later rates."""

    def __init__(self, model: Hawkes, window: Window, earliest: float) -> None:
        self.model, self.window, self.events = model, window, Events([])
        self.time = time_to_any_child(model)
        self.far, self.weight = np.empty(0), np.empty(0)
        grid = np.geomspace(1e-12, 1, 1500) * (window.end - earliest)
        self.never_rises, edges = traits(model.time).never_rises, traits(model.time).edges
        self.lags = np.union1d(grid, [0] if edges is None else edges)
        self.ceilings: list[Array] = []

    def add(self, new: Events) -> None:
        model, far = self.model, radius_for(self.model, self.window, new)
        mass = 1.0 if model.space is None else model.space.mass(0.0, far, with_lag(model.space, new, 0.0))
        self.far = np.append(self.far, far)
        self.weight = np.append(self.weight, model.productivity.of(new) * mass)
        self.events = self.events.followed_by(new)
        if not self.never_rises:
            self.ceilings += list(_ceilings(model, self.lags, new).T)

    def _lags(self, t: float) -> Array:
        return np.maximum(t - self.events.t, 0)  # rounding can put the newest child a hair after the clock

    def rates(self, t: float) -> Array:
        """Each source's rate just after time t."""
        return self.weight * self.time.density(self._lags(t), self.events)

    def bound(self, t: float) -> float:
        """A value that the total rate will not pass from t until the next event."""
        if self.never_rises:
            return float(self.rates(t).sum())
        steps = np.searchsorted(self.lags, self._lags(t), side="right") - 1
        ceilings = [ceiling[step] for ceiling, step in zip(self.ceilings, steps, strict=True)]
        return float(self.weight @ ceilings)


# %% [markdown]
# Here is the one uniform number that both thins and picks the parent.


# %%
#| export
def _accepted_parent(rates: Array, bound: float, rng: np.random.Generator) -> int | None:
    """Lay the rates end to end under the bound, and see which one a uniform point falls in, if any."""
    running = rates.cumsum()
    if running[-1] > bound * (1 + 1e-9):
        raise InputError("the intensity passed its bound: the time kernel rises too sharply to be thinned")
    j = int(np.searchsorted(running, bound * rng.random(), side="right"))
    return j if j < len(rates) else None


# %% [markdown]
# The background does not depend on the history, so it can be drawn beforehand. We also know in advance of any
# history that lies outside the region. When one of these events comes before the next candidate, we move to
# it and draw a new candidate. That is allowed because an exponential waiting time has no memory.
#
# So each turn of the loop moves the clock, and then meets one of three things.
#
# - An event that was known in advance. It becomes a source.
# - A candidate that finds a parent. The child is given a place, and becomes a source if that is in the
#   region.
# - A candidate that finds none. Nothing changes but the bound.
#
# The rest of the function keeps the family tree, in the same form as the cluster simulator's.


# %%
#| export
def simulate_by_thinning(
    model: Hawkes, window: Window, history: Events, rng: np.random.Generator, budget: Budget
) -> Events:
    """Ogata's two stages: the time of the next event by thinning, and then its parent and its place."""
    # A trial by clusters refuses quickly, if this would explode.
    simulate_clusters(model, window, history, rng, Budget(budget.limit))
    founders = with_marks(model, sample_background(model.background, window, rng), rng).sorted()
    sources, past = Sources(model, window, history.t.min(initial=window.start)), history.t <= window.start
    if past.any():
        sources.add(history.take(past))
    # What is known in advance: the background, and any history outside the region that is still to come.
    known = [(founders.take([row]), BACKGROUND) for row in range(len(founders))]
    known += [(history.take([row]), UNSEEN) for row in np.flatnonzero(~past)]
    known.sort(key=lambda pair: -pair[0].t[0])
    rows, generations = [UNSEEN] * int(past.sum()), [0] * int(past.sum())  # for each source
    parents: list[int] = []
    born, t = [founders.take(slice(0))], window.start
    with progress("Thinning", unit="events") as bar:
        while True:
            bound, arrival = sources.bound(t), known[-1][0].t[0] if known else math.inf
            t = min(t + rng.exponential() / bound if bound > 0 else math.inf, arrival)
            if t > window.end:
                break
            if t == arrival:
                (new, origin), generation = known.pop(), 0
            elif (j := _accepted_parent(sources.rates(t), bound, rng)) is not None:
                parent, origin, generation = sources.events.take([j]), rows[j], generations[j] + 1
                lag = t - parent.t
                parent = with_drawn_type(model, parent, partial(model.time.density, lag), rng)
                new = place_children(model, parent, lag, sources.far[j], rng)
                budget.spend(1, "more")
                if not window.contains(new)[0]:
                    continue
            else:
                continue
            sources.add(new)
            is_history = origin == UNSEEN and generation == 0
            rows.append(UNSEEN if is_history else len(parents))
            generations.append(generation)
            if not is_history:
                born.append(new)
                parents.append(origin)
                bar.update()
    returned = np.array(generations, dtype=int)[np.array(rows, dtype=int) >= 0]
    return labelled(Events.concatenate(born), np.array(parents, dtype=int), returned)


# %% [markdown]
# ## Checking it
#
# The two simulators share the background, the marks, the radius $R_j$ with its mass, and the placing of a
# child, but find the times and the parents in quite different ways. We compare them on a model with marks, a
# history, a ragged region and a kernel that rises before it falls. That kernel is a histogram: a tenth of the
# children come in the first half day, six tenths in the second, and the rest by day 3.

# %%
hump = stpp.HistogramTime(edges=[0, 0.5, 1, 3], probability=[0.1, 0.6, 0.3])
model = Hawkes(
    background=0.05,
    productivity=stpp.ExponentialProductivity(base=0.45, alpha=1.0, reference=3),
    time=hump,
    space=stpp.PowerLaw(0.5, 2.0),
    marks=stpp.GutenbergRichter(2.3, 3, 6),
)
window = Window(0, 12, shapely.Polygon([(0, 0), (6, 0), (6, 2), (2, 2), (2, 6), (0, 6)]))
history = Events([-0.2], [1.0], [1.0], magnitude=[5.0])

runs = {
    method: [stpp.simulate(model, window, method=method, history=history, rng=rng) for _ in range(100)]
    for method in ("cluster", "thinning")
}
summaries = {
    "count": len,
    "triggered": lambda e: np.sum(e["generation"] > 0),
    "sum of times": lambda e: e.t.sum(),
    "sum of x": lambda e: e.x.sum(),
}
for name, summary in summaries.items():
    a, b = ([summary(events) for events in runs[method]] for method in runs)
    print(f"{name:13} cluster {np.mean(a):6.1f} ± {stats.sem(a):.1f}", end=", ")
    print(f"thinning {np.mean(b):6.1f} ± {stats.sem(b):.1f}")
    assert stats.ttest_ind(a, b).pvalue > 1e-4

# %% [markdown]
# Each pair agrees to within its Monte Carlo errors. The four summaries rise and fall together, so they are
# not four separate tests.
#
# A sharper test is time rescaling: the compensator gained between one event and the next should be
# exponential with mean 1. The compensator until $t$ is $\mu\, |X|\, t + \sum_j k_j\, P_j\, H(0, t - t_j)$,
# where $|X|$ is the region's area, the sum is over earlier events, and $P_j$ is the share of event $j$'s
# space kernel that lies in the region.


# %%
def rescaled_gaps(events, window):
    P = Compensator(events, window).space_mass(model.space)[0]
    H = model.time.mass(0, np.maximum(events.t[:, None] - events.t, 0))
    compensator = model.background.rate * window.area * events.t + H @ (model.productivity.of(events) * P)
    return np.diff(compensator, prepend=0)


# %%
long = Window(0, 150, window.region)
long_runs = {
    "cluster": stpp.simulate(model, long, rng=rng),
    "thinning": simulate_by_thinning(model, long, Events([]), rng, Budget(10_000)),
}
for method, events in long_runs.items():
    gaps = rescaled_gaps(events, long)
    print(f"{method}: {len(gaps)} gaps, with mean {gaps.mean():.2f}")
    assert stats.kstest(gaps, "expon").pvalue > 1e-4

# %% [markdown]
# With an exponential kernel the sum over the past could be carried in one number, which decays between events
# and jumps by $m / \omega$ at each. That is [Ozaki's recursion](../../2_estimation/05_ozakis_recursion.py),
# and it would make the cost linear. We do not use it, so that every kernel takes the same path.
