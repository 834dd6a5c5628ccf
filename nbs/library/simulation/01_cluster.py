# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Cluster simulation
#
# > Simulation by growing families, one generation at a time.
#
# This is the cluster algorithm of [the lesson](../../1_foundations/04_space_and_time.py), for any model: draw
# the background (step 1), give the latest generation its children (step 2), discard those outside the window
# (step 3), and repeat until none is left (step 4).

# %% tags=["imports"]
#| default_exp simulation.cluster

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable

import numpy as np

from stpp_ref.checks import Array, InputError, Values, whole_number
from stpp_ref.events import Events
from stpp_ref.model.abilities import DrawsTypes, can, traits
from stpp_ref.model.backgrounds import expected_draws, sample_background
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import CHILD_TYPE, broods, quantile_of, time_to_any_child, with_child_type, with_lag
from stpp_ref.window import Window, farthest

# %% tags=["imports"]
import matplotlib.pyplot as plt
import shapely
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(6)

# %%
#| fig-alt: Three simulated sequences on a region with a slanting coast, each started by the same event. Each has a different cloud of aftershocks.
land = Window(0, 30, shapely.Polygon([(0, 0), (20, 0), (20, 8), (8, 20), (0, 20)]))
shock = Events([0.0], [11.0], [12.0], magnitude=[6.5])
etas = Hawkes(
    background=0.001,
    productivity=stpp.ExponentialProductivity(base=0.2, alpha=1.5, reference=3),
    time=stpp.Omori(c=0.02, p=1.3),
    space=stpp.PowerLaw(d=1.0, q=2.0),
    marks=stpp.GutenbergRichter(beta=2.3, minimum=3),
)
fig, axes = plt.subplots(1, 3, figsize=(8, 3))
for ax in axes:
    month = stpp.simulate(etas, land, history=shock, rng=rng)
    plot.draw_events(month, land, ax=ax, size=8).set_title(f"{len(month)} events")
    ax.plot(shock.x, shock.y, "k*")
plt.show()

# %% [markdown]
# Here are three possible months after the earthquake marked by the star. Blue events are background, and
# orange ones were triggered.

# %% [markdown]
# ## The general version
#
# The package's simulator differs from the lesson's in three ways.
#
# **It draws only children that have a chance.** A Poisson process restricted to a set is again a Poisson
# process. So we may ask directly for the children with delays between $a = \max(T_0 - t_j, 0)$ and
# $b = T_1 - t_j$, and within a distance $R_j$ that covers the whole region. Their number is Poisson with mean
#
# $$ k_j\; H(a, b)\; F_j(0, R_j), \tag{1} $$
#
# and their delays and distances come from the kernels cut to those limits. This is exact, and it copes with
# kernels whose whole mass is infinite.
#
# **It accepts history.** Events before the window opens are parents like any others, with $a > 0$.
#
# **It has a budget.** A supercritical model can ask for more events than memory holds. Stopping early and
# returning what we have would be a wrong answer that looks right, so the simulator refuses. The budget is the
# first piece of the code.


# %%
#| export
class Budget:
    """A cap on the events that one simulation may draw, counting those that fall outside the window."""

    def __init__(self, max_events: int) -> None:
        self.limit = self.left = whole_number("max_events", max_events, low=1)

    def check(self, expected: float, what: str) -> None:
        """Refuse a draw that is sure to pass the cap, before it takes any memory."""
        if not expected <= self.left + 10 * math.sqrt(self.left) + 10:
            raise self._refusal(f"about {expected:.3g} {what}")

    def spend(self, count: int, what: str) -> None:
        """Count events that have been drawn."""
        if count > self.left:
            raise self._refusal(f"{count} {what}")
        self.left -= count

    def _refusal(self, need: str) -> InputError:
        drawn = self.limit - self.left
        return InputError(
            f"the simulation would pass max_events = {self.limit}: it has drawn {drawn} events and needs {need}. "
            "If the branching ratio is 1 or more the process explodes. Otherwise shorten the window, or raise max_events."
        )


# %% [markdown]
# Two small helpers come next. One finds $R_j$, which is just over the distance to the farthest corner of the
# region's bounding box. The other gives new events their magnitudes, if the model has any.


# %%
#| export
FAR = 1e100  # stands for any distance or delay


def radius_for(model: Hawkes, window: Window, parents: Events) -> Array:
    """R for each parent. A kernel that changes with the delay has a known mass only over the whole plane."""
    whole_plane = window.region is None or traits(model.space).lag_breaks is not None
    return np.full(len(parents), FAR) if whole_plane else farthest(window, parents)


def with_marks(model: Hawkes, events: Events, rng: np.random.Generator) -> Events:
    """New events with their unpredictable marks drawn."""
    return events if model.marks is None else events.with_columns(**model.marks.sample(len(events), rng))


# %% [markdown]
# Step 2 is the heart of it. `mean` is (1), for all the parents at once. Repeating each parent's row by its
# Poisson count gives one row for each child, and the time kernel's quantile turns a uniform number into that
# child's delay.


# %%
#| export
def children_of(
    model: Hawkes,
    parents: Events,
    start: float,
    end: float,
    far: Values,
    rng: np.random.Generator,
    budget: Budget,
) -> tuple[Events, Array]:
    """The children born from `start` to `end`, within `far` of their parent, and the row of each one's parent."""
    a, b = np.maximum(start - parents.t, 0), end - parents.t
    far = np.broadcast_to(far, a.shape)
    mean = model.productivity.of(parents) * time_to_any_child(model).mass(a, b, parents)
    if model.space is not None:
        mean = mean * model.space.mass(0.0, far, with_lag(model.space, parents, 0.0))
    budget.check(mean.sum(), "more in the next generation")
    row = np.repeat(np.arange(len(parents)), rng.poisson(mean))
    budget.spend(len(row), "more in the next generation")
    parent = with_drawn_type(
        model, parents.take(row), lambda seen: model.time.mass(a[row], b[row], seen), rng
    )
    lag = quantile_of(model.time, rng.random(len(row)), a[row], b[row], parent)
    return place_children(model, parent, lag, far[row], rng), row


# %% [markdown]
# If [the delay depends on the child's type](../model/21_typed_delays.py), the type must be drawn first. A slow type has
# less of its kernel between $a$ and $b$, so the chances are in proportion to $k H$, and not to $k$ alone.


# %%
#| export
def with_drawn_type(
    model: Hawkes, parent: Events, weight: Callable[[Events], Array], rng: np.random.Generator
) -> Events:
    """Each parent with the type of one child, if the time kernel needs it. A brood's chance goes as k × `weight`."""
    if not traits(model.time).by_child_type:
        return parent
    running = np.cumsum([k * weight(seen) for seen, k, _ in broods(model, parent)], axis=0)
    types = (running[:-1] <= rng.random(len(parent)) * running[-1]).sum(axis=0)
    return with_child_type(model.time, parent, types)


# %% [markdown]
# A child's place is drawn as in [Space kernels](../model/04_space.py): a distance from the quantile, and a
# uniform direction.


# %%
#| export
def displaced(
    model: Hawkes, origin: Events, parent: Events, lag: Array, far: Values, rng: np.random.Generator
) -> dict[str, Array]:
    """The places one step of each parent's space kernel away from `origin`, as columns."""
    if model.space is None:
        return {}
    r = quantile_of(model.space, rng.random(len(lag)), 0.0, far, with_lag(model.space, parent, lag))
    angle = rng.uniform(0, 2 * np.pi, len(lag))
    return {"x": origin.x + r * np.cos(angle), "y": origin.y + r * np.sin(angle)}


def place_children(
    model: Hawkes, parent: Events, lag: Array, far: Values, rng: np.random.Generator
) -> Events:
    """One child of each `parent`, born after `lag`: its time, place, type and marks."""
    columns = {"t": parent.t + lag} | displaced(model, parent, parent, lag, far, rng)
    if traits(model.time).by_child_type:
        columns["type"] = parent[CHILD_TYPE]
    elif can(model.productivity, DrawsTypes):
        columns["type"] = model.productivity.sample_types(parent, rng)
    return with_marks(model, Events(**columns), rng)


# %% [markdown]
# The loop also keeps the family tree. Each event gets its `generation`, and the row of its `parent`. Two
# negative codes are special: `BACKGROUND` stands for no parent at all, and `UNSEEN` for a parent that is not
# among the rows returned. Whenever rows are sorted or dropped, the parents must be renumbered.


# %%
#| export
BACKGROUND, UNSEEN = -1, -2


def labelled(events: Events, parent: Array | int, generation: Array | int) -> Events:
    """The events with their `parent` and `generation` columns."""
    zeros = np.zeros(len(events), dtype=int)
    return events.with_columns(parent=zeros + parent, generation=zeros + generation)


def family_rows(events: Events, rows: Array) -> Events:
    """These rows, with `parent` renumbered to match. A parent that is left out becomes UNSEEN."""
    # The last two entries are there so that the codes -2 and -1 index themselves.
    new_row = np.r_[np.full(len(events), UNSEEN), UNSEEN, BACKGROUND]
    new_row[rows] = np.arange(len(rows))
    kept = events.take(rows)
    return kept.with_columns(parent=new_row[kept["parent"]])


# %% [markdown]
# Now the four steps. The inner function is steps 2 and 3. The loop starts from the founders and the children
# of the history, and `counted` is the number of rows before the latest generation. At the end, everyone is
# put in order of time.


# %%
#| export
def simulate_clusters(
    model: Hawkes, window: Window, history: Events, rng: np.random.Generator, budget: Budget
) -> Events:
    """Algorithm 5: the background, then each generation from the last, until one is empty."""

    def children(parents: Events) -> tuple[Events, Array]:
        far = radius_for(model, window, parents)
        born, row = children_of(model, parents, window.start, window.end, far, rng, budget)
        inside = np.flatnonzero(window.contains(born))
        return born.take(inside), row[inside]

    budget.check(expected_draws(model.background, window), "for the background")
    founders = with_marks(model, sample_background(model.background, window, rng), rng)
    budget.spend(len(founders), "for the background")
    from_history, _ = children(history)
    latest = Events.concatenate([labelled(founders, BACKGROUND, 0), labelled(from_history, UNSEEN, 1)])
    generations, counted = [latest], 0
    while len(latest):
        born, row = children(latest)
        born = labelled(born, counted + row, latest["generation"][row] + 1)
        counted, latest = counted + len(latest), born
        generations.append(latest)
    everyone = Events.concatenate(generations)
    ordered = family_rows(everyone, np.argsort(everyone.t))
    if not np.diff(ordered.t).all():  # the slower sort keeps a child after a parent that it ties with
        return family_rows(everyone, np.argsort(everyone.t, kind="stable"))
    return ordered


# %% [markdown]
# `stpp.simulate` checks its arguments and calls this function. Its `rng` is a seed or a NumPy generator, and
# the same seed always gives the same events.

# %%
model = Hawkes(background=5.0, productivity=0.7, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.3))
window = Window(0, 20, (0, 0, 1, 1))
stpp.simulate(model, window, rng=1)

# %% [markdown]
# ## Checking it
#
# How many events should that model give on average? Without edges the answer would be about
# $\mu T / (1 - m) = 333$. But with a kernel this wide the edges matter a great deal, so the check must not
# ignore them.
#
# Write $\bar\lambda$ for the mean of the intensity over all runs. A small box at $(s', u)$ holds
# $\bar\lambda(s', u)\, ds'\, du$ events on average, and each adds its bump to $\lambda$. So the sum over past
# events becomes an integral:
#
# $$ \begin{aligned} \bar\lambda(s, t) = \mu + \int_0^t\!\!\int_X\; &k\, h(t - u)\, f(\lVert s - s' \rVert) \\ &\times \bar\lambda(s', u)\, ds'\, du. \end{aligned} \tag{2} $$
#
# Substituting (2) into itself gives one term for each generation. With no edges, a founder would have $m^n$
# descendants in generation $n$. Such a descendant is in our catalogue only if it passes two tests.
#
# - **Its whole line stays in the square.** The two coordinates move independently, so the chance is $q_n^2$,
#   where $q_n$ is the chance that $n$ Gaussian steps from a uniform start all stay between 0 and 1. On a fine
#   grid, one step is a multiplication by a matrix.
# - **It is born in time.** Its delay from the founder is a sum of $n$ exponentials, which has a gamma law. If
#   the founder has a time $u$ left, the chance is that law's distribution function, $G_n(u)$.
#
# Founders come at the rate $\mu$, with anything from 0 to $T$ left. So
#
# $$ \mathbb{E}[N] = \mu T + \mu \sum_{n \ge 1} m^n\, q_n^2 \int_0^T G_n(u)\, du, $$
#
# and when $\omega = 1$, integrating by parts turns the integral into $T\, G_n(T) - n\, G_{n+1}(T)$. No random
# numbers are involved, so this is a fair judge.

# %%
grid = (np.arange(400) + 0.5) / 400
step = stats.norm.pdf(grid[:, None] - grid, scale=0.3) / 400
exact, staying = 5.0 * 20, np.ones(400)
for n in range(1, 60):
    staying = step @ staying
    time_left = 20 * stats.gamma.cdf(20, n) - n * stats.gamma.cdf(20, n + 1)  # the integral of the gamma cdf
    exact += 5.0 * 0.7**n * staying.mean() ** 2 * time_left

# %%
counts = [len(simulate_clusters(model, window, Events([]), rng, Budget(10_000))) for _ in range(1000)]
print(f"{np.mean(counts):.1f} ± {stats.sem(counts):.1f}, exact {exact:.1f}")
assert abs(np.mean(counts) - exact) < 4 * stats.sem(counts)

# %% [markdown]
# The labels can be checked too. In a long run, generation $n$ arrives at the rate $\mu m^n$, out of
# $\mu / (1 - m)$ in all, so its share is $(1 - m)\, m^n$.

# %%
long_run = stpp.simulate(
    Hawkes(background=1, productivity=0.7, time=stpp.Exponential(1)), Window(0, 100_000), rng=rng
)
shares = np.bincount(long_run["generation"])[:5] / len(long_run)
print("simulated", shares.round(3))
print("predicted", (0.3 * 0.7 ** np.arange(5)).round(3))
assert np.allclose(shares, 0.3 * 0.7 ** np.arange(5), atol=0.006)
