# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Stationary and perfect simulation
#
# > Padding, and an exact sample of a process that has run for ever on the whole plane.
#
# Earthquakes did not begin on the first day of a catalogue, and they do not stop at a border. A real
# catalogue is a view through a window on to a process that was already running. Our simulators start from an
# empty world with walls around it. How much do they miss, and can we do without the walls?
#
# It seems that we should have to simulate the infinite past. The review reports a method for processes in
# time alone, and leaves space and time open. This lesson gives one for both, and proves it. You need [the
# cluster algorithm](../1_foundations/04_space_and_time.py), and Omori's law from [the lesson on
# marks](../1_foundations/05_marks.py). By the end you will be able to simulate a steady state exactly, and to
# judge when something simpler will do.

# %% tags=["imports"]
#| default_exp textbook.stationary

# %% tags=["imports"]
#| export
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import simulation as check

plot.use_style()
rng = np.random.default_rng(32)

# %%
#| fig-cap: A year of earthquakes in and around Switzerland. Those outside the window can have aftershocks inside it, and so can those of earlier years.
#| fig-alt: A map of earthquakes, most of them inside a shaded window and a few beyond its edges.
plot.draw_events(*stpp.datasets.switzerland(), size=6, ax=plt.subplots(figsize=(6, 4.2))[1])
plt.show()

# %% [markdown]
# ## Padding
#
# With a constant background and $m < 1$, the process settles to a steady state, and is then called
# **stationary**. Immigrants arrive at the rate $\mu$, and each founds a family of $1 / (1 - m)$ events on
# average. So events occur everywhere at the rate
#
# $$ \bar\lambda = \frac{\mu}{1 - m}. \tag{1} $$
#
# The usual way to approach that state is **padding**: start earlier, simulate a wider region, and keep only
# what falls in the window. In time, the padding is also called a burn-in.
#
# We shall want to change the kernels, so the code takes them as a function, `steps`, which draws the delay
# and the displacement of each of $n$ children. Otherwise `with_descendants` is the cluster algorithm as
# before. A child copies any further columns from its parent, which we shall use to label families.

# %%
#| export
Steps = Callable[[int, Generator], Array]  # n rows of (delay, dx, dy)


def within(events: Array, low: Array | float, high: Array) -> Array:
    """Which rows have their (t, x, y) in the box from `low` to `high`."""
    return np.all((events[:, :3] >= low) & (events[:, :3] <= high), axis=1)


def with_descendants(
    founders: Array, low: Array | float, high: Array, m: float, steps: Steps, rng: Generator
) -> Array:
    """The founders and their families, unsorted. A child outside the box is lost, with its descendants."""
    generations = [founders]
    while len(latest := generations[-1]):
        born = np.repeat(latest, rng.poisson(m, len(latest)), axis=0)
        born[:, :3] += steps(len(born), rng)
        generations.append(born[within(born, low, high)])
    return np.concatenate(generations)


def padded(
    box: Array, time: float, distance: float, mu: float, m: float, steps: Steps, rng: Generator
) -> Array:
    """The events in the box, of a process that starts `time` earlier and reaches `distance` farther all round."""
    low, high = -np.array([time, distance, distance]), box + np.array([0, distance, distance])
    founders = rng.uniform(low, high, (rng.poisson(mu * np.prod(high - low)), 3))
    events = with_descendants(founders, low, high, m, steps, rng)
    events = events[within(events, 0, box)]
    return events[np.argsort(events[:, 0])]


# %% [markdown]
# Take $\mu = 0.05$ and $m = 0.8$, and watch a square of side 10 km for 20 days. By (1) it should hold
# $2000 \times 0.05 / 0.2 = 500$ events. We begin with light tails: exponential delays with a mean of one day,
# and a Gaussian with $\sigma = 0.3$ km.


# %%
def light(n, rng):
    return np.column_stack([rng.exponential(1.0, n), rng.normal(0, 0.3, (n, 2))])


box, mu, m = np.array([20.0, 10.0, 10.0]), 0.05, 0.8
for time, distance in [(0, 0), (5, 1), (40, 3)]:
    counts = [len(padded(box, time, distance, mu, m, light, rng)) for _ in range(200)]
    print(f"{time:2} days and {distance} km: {np.mean(counts):.0f} ± {stats.sem(counts):.0f} events")
assert abs(np.mean(counts) - 500) < 4 * stats.sem(counts)

# %% [markdown]
# Without padding, about a quarter of the events are missing. Five mean delays are not enough either, because
# the padding must cover a whole line of descent and not just one step of it. A padding of 40 days and 3 km
# brings the count to 500, within its error.
#
# But padding is wasteful: we simulate a great many families in order to find the few that reach the window.
# We should rather start from the window, and work outwards. A method that draws from exactly the stationary
# law, in a finite time, is called **perfect simulation**.
#
# ## Start from an event, not from an immigrant
#
# Pick an event of the steady state at random. What does its family look like from where it stands?
#
# **How many ancestors has it?** Events of generation $n$ occur at the rate $\mu m^n$. Dividing by (1), our
# event has exactly $n$ ancestors with probability
#
# $$ (1 - m)\, m^n. \tag{2} $$
#
# That is what we get by tossing a coin: with probability $m$ the event has a parent, with probability $m$
# that parent has one, and so on.
#
# **Where is the parent?** Possible parents are spread evenly, and one at a given delay and displacement
# produces a child here at a rate proportional to $h f$. So we step *backwards* through the same kernels.
#
# **Who else is in the family?** A parent's children are a Poisson process, whose counts in separate boxes are
# independent. Learning that there is a child in one tiny box tells us nothing about the others. So each
# ancestor has an ordinary set of further children, on top of the one that leads to us, and our own event has
# ordinary children too. All of those have ordinary descendants.


# %%
#| export
def with_ancestors(events: Array, m: float, steps: Steps, rng: Generator) -> Array:
    """The events, and a line of ancestors for each, as they would be in a stationary process with m < 1."""
    levels = [events]
    while len(latest := levels[-1]):
        parents = latest[rng.random(len(latest)) < m]
        parents[:, :3] -= steps(len(parents), rng)
        levels.append(parents)
    return np.concatenate(levels)


# %% [markdown]
# ## Counting each family once
#
# Now scatter starting points over the window as a Poisson process of rate $\bar\lambda$, and build a family
# around each in that way. This gives too many families. One with $N$ members in the window could have been
# reached from any of them, so it turns up $N$ times too often. We therefore keep it with probability $1 / N$.
#
# In our example there are about 500 starting points, with $m / (1 - m) = 4$ ancestors each on average. A
# family with only its starting point in the window is always kept, and one with ten members there is kept one
# time in ten. A starting point yields $N$ events with probability $1 / N$, which is one event on average,
# whatever $N$ is.


# %%
#| export
def perfect(box: Array, mu: float, m: float, steps: Steps, rng: Generator) -> Array:
    """Rows (t, x, y) in the box, of a process that has run for ever on the whole plane. It needs m < 1."""
    n = rng.poisson(mu / (1 - m) * box.prod())
    starts = np.column_stack([rng.uniform(0, box, (n, 3)), np.arange(n)])  # the last column names the family
    lines = with_ancestors(starts, m, steps, rng)
    everyone = with_descendants(lines, -np.inf, np.array([box[0], np.inf, np.inf]), m, steps, rng)
    seen = everyone[within(everyone, 0, box)]
    family = seen[:, 3].astype(int)
    kept = rng.random(n) < 1 / np.bincount(family, minlength=n)
    events = seen[kept[family], :3]
    return events[np.argsort(events[:, 0])]


# %% [markdown]
# The only children that it discards are those born after the window ends, which can have no descendants in
# it. Nothing depends on how far the kernels reach. So let us try the heavy tails that are usual for
# earthquakes: Omori's law with $c = 0.1$ days and $p = 1.2$, and a power law in space with $d = 0.2$ km and
# $q = 1.5$. Both $\tau / c$ and $r^2 / d^2$ then have the law that NumPy calls `pareto`, with the exponents
# $p - 1$ and $q - 1$.


# %%
#| fig-cap: One heavy-tailed model, simulated twice. The left lacks the descendants of events outside the window.
#| fig-alt: Two maps of clustered events in a square. The one that starts empty and lives in the window has far fewer events than the stationary one.
def heavy(n, rng):
    r, angle = 0.2 * np.sqrt(rng.pareto(0.5, n)), rng.uniform(0, 2 * np.pi, n)
    return np.column_stack([0.1 * rng.pareto(0.2, n), r * np.cos(angle), r * np.sin(angle)])


maps = {"no padding": padded(box, 0, 0, mu, m, heavy, rng), "perfect": perfect(box, mu, m, heavy, rng)}
fig, axes = plt.subplots(1, 2, figsize=(7.5, 3.8))
for ax, (name, events) in zip(axes, maps.items(), strict=True):
    ax.scatter(*events[:, 1:].T, s=8, color=plot.OBSERVED, linewidths=0)
    ax.set(title=f"{name}: {len(events)} events", xlabel="x (km)", ylabel="y (km)")
    ax.set(aspect="equal", xlim=(0, 10), ylim=(0, 10))
plt.show()

# %% [markdown]
# ## Why it is exact
#
# **Theorem.** *Let $\mu$ be constant, $m < 1$, and the window bounded. Then the kept families' events in the
# window are an exact sample of the stationary process there.*
#
# *Proof.* In the true process, immigrants are a Poisson process and each grows its family independently. So
# the families themselves are a Poisson process, on the space of all possible families. A Poisson process is
# determined by the expected number of its points in each set, which is the expected sum of a function that is
# 1 on the set and 0 elsewhere. We need only the families that touch the window. It is enough, then, to show
# that for any function $\psi \ge 0$ of a family, the sum of $\psi$ over those families has the same
# expectation in our construction as in the truth. For example, if $\psi$ is 1 for a family with three members
# in the window and 0 for any other, the sum counts such families.
#
# Write $\mathcal{F}$ for a family, and $N(\mathcal{F})$ for its number of events in the window $W$, which is
# finite because $m < 1$. Share each family's $\psi$ equally among those events:
#
# $$ \mathbb{E} \sum_{\mathcal{F}:\, N(\mathcal{F}) > 0} \psi(\mathcal{F}) = \mathbb{E} \sum_{\mathcal{F}}\; \sum_{e \in \mathcal{F} \cap W} \frac{\psi(\mathcal{F})}{N(\mathcal{F})}. \tag{3} $$
#
# The right side is a sum over events. Sort them by generation. An event of generation $n$ comes with a line
# $e_0, e_1, \dots, e_n$ from the immigrant to itself, where each $e$ is a time and a place. Such lines occur
# at the rate $\mu\, g(e_1 - e_0) \cdots g(e_n - e_{n-1})$. Given the line, the rest of the family is
# ordinary, by the independence that we noted above. So (3) equals
#
# $$ \begin{aligned} \sum_{n=0}^\infty \int & \mu \prod_{l=1}^n g(e_l - e_{l-1})\;\; \mathbb{1}(e_n \in W) \\ & \times \mathbb{E}\Big[\frac{\psi}{N} \,\Big|\, e_0, \dots, e_n\Big]\; de_0 \cdots de_n. \end{aligned} \tag{4} $$
#
# Change variables to the last event $e_n$ and the $n$ steps $e_l - e_{l-1}$. The Jacobian is 1, and $\mu$ is
# the same everywhere. Each $g$ is $m$ times a probability density, and
# $\mu\, m^n = \bar\lambda\, (1 - m)\, m^n$. So (4) reads: take $e_n$ in $W$ at the rate $\bar\lambda$, take
# $n$ from (2), take the steps from the kernels, grow the rest, and weight $\psi$ by $1 / N$. That is the
# construction. Its kept families are also a Poisson process, since they come from Poisson points that are
# treated independently. ∎
#
# Nothing in the proof mentions the number of dimensions. It extends to marks, where an ancestor tends to be
# large because large events have more of the children, and to a background that varies. [The library's
# notebook](../library/simulation/03_stationary.py) works those out.
#
# ## Checking it
#
# The mean count is a weak check. Each starting point yields one event on average, so (1) comes out right even
# if the families are wrong. The variance is a strong check, because it depends on their sizes. For a process
# in time alone, with an exponential kernel, Exercise 3 finds the variance of the count in a window of length
# $T$:
#
# $$ \begin{aligned} & \operatorname{Var} N(W) = \frac{\bar\lambda\, T}{(1 - m)^2} \\ & \quad - \frac{\bar\lambda\, m\, (2 - m)\, \omega}{(1 - m)^3} \Big(1 - e^{-(1 - m) T / \omega}\Big). \end{aligned} \tag{5} $$
#
# We get a process in time alone by letting children stay where their parents are, in a region of area 1. With
# $\mu = 1$, $m = 0.6$, $\omega = 2$ and $T = 4$, the mean is 10 and the variance is 26.4.


# %%
def in_place(n, rng):
    return np.column_stack([rng.exponential(2.0, n), np.zeros((n, 2))])


variance = 2.5 * 4 / 0.4**2 - 2.5 * 0.6 * 1.4 * 2 / 0.4**3 * (1 - np.exp(-0.4 * 4 / 2))
counts = np.array([len(perfect(np.array([4.0, 1.0, 1.0]), 1.0, 0.6, in_place, rng)) for _ in range(3000)])
squares = (counts - 10.0) ** 2
print(f"mean {counts.mean():.2f} ± {stats.sem(counts):.2f}, exact 10")
print(f"variance {squares.mean():.1f} ± {stats.sem(squares):.1f}, exact {variance:.1f}")
assert abs(counts.mean() - 10) < 4 * stats.sem(counts)
assert abs(squares.mean() - variance) < 4 * stats.sem(squares)

# %% [markdown]
# The library's call is `simulate` with `method="stationary"`, and its padding is `pad_time` and
# `pad_distance`. We compare it with ours on the heavy-tailed model. To test the families and not just the
# mean, we count the events that have a neighbour within 100 metres.

# %%
model = stpp.Hawkes(background=mu, productivity=m, time=stpp.Omori(0.1, 1.2), space=stpp.PowerLaw(0.2, 1.5))
window = stpp.Window(0, 20, (0, 0, 10, 10))


def crowded(x, y):
    return np.sum(((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 < 0.1**2).sum(axis=1) > 1)


exact = [perfect(box, mu, m, heavy, rng) for _ in range(60)]
drawn = [stpp.simulate(model, window, method="stationary", rng=rng) for _ in range(60)]
ours, theirs = [crowded(*events[:, 1:].T) for events in exact], [crowded(each.x, each.y) for each in drawn]
for name, values in [("ours", ours), ("library", theirs)]:
    print(f"{name:8} {np.mean(values):.0f} ± {stats.sem(values):.0f} events have a close neighbour")
assert stats.ttest_ind(ours, theirs).pvalue > 1e-4

# %% [markdown]
# ## Breaking it: padding a heavy tail
#
# The heavy-tailed model too should put 500 events in the window. We pad it by 10 km, and by more and more
# time.

# %%
#| fig-cap: With heavy tails, the mean count approaches 500 only slowly as the padding grows. Perfect simulation uses no padding, and is drawn at the right for comparison. Bars are two standard errors.
#| fig-alt: The mean count against the padding in time, on a log axis. It climbs slowly and is still far below 500 after ten thousand days, while perfect simulation is on the line at 500.
REPLICATES = 6  # raise this for smaller Monte Carlo errors
pads, sizes = [1, 10, 100, 1000, 10_000], [len(events) for events in exact]
counts = np.array([[len(padded(box, pad, 10, mu, m, heavy, rng)) for pad in pads] for _ in range(REPLICATES)])
plt.errorbar(pads, counts.mean(axis=0), 2 * stats.sem(counts), fmt="o-", label="padded")
plt.errorbar([3e4], np.mean(sizes), 2 * stats.sem(sizes), fmt="s", label="perfect")
plt.axhline(500, color=plot.FAINT, linestyle=":")
plt.gca().set(xscale="log", xlabel="padding (days)", ylabel="events in the window", ylim=(0, 560))
plt.legend(loc="lower right")
plt.show()
print(f"the longest padding misses {1 - counts[:, -1].mean() / 500:.0%} of the events")
assert counts[:, -1].mean() + 4 * stats.sem(counts[:, -1]) < 500
assert abs(np.mean(sizes) - 500) < 4 * stats.sem(sizes)

# %% [markdown]
# After 27 years of padding for a window of 20 days, about a third of the events are still missing. The share
# of children born more than $10^4$ days after their parents is $(1 + 10^4 / c)^{1 - p}$, which is a tenth. An
# event is lost if *any* link in its line of ancestors is that long. By (2), the chance that none is so long
# is $\sum_n (1 - m)\, m^n\, 0.9^n = 0.2 / 0.28$, so those links alone lose 29% of the events.
#
# Perfect simulation has weak points of its own. Each starting point costs up to about $1 / (1 - m)^2$ events,
# so it is slow near $m = 1$. And it needs triggering that is the same at all times and places, or we could
# not step backwards through it.
#
# ## Summary
#
# - A simulation that starts empty and lives in its window has too few events, above all near the start and
#   the edges.
# - Padding cures that for light tails, if it covers whole lines of descent. For heavy tails no affordable
#   padding does.
# - Seen from a typical event, the ancestors are a geometric number of steps backwards through the kernels.
# - Building a family around each point of a Poisson process, and keeping it with probability $1 / N$, is
#   exact.
# - Check such a simulator by its variance or its close pairs, since its mean is right by construction.
#
# ## Exercises
#
# **1.** A process in time, with an exponential kernel, starts empty a time `pad` before a window of length
# $T$. How many events does the window lack, on average? Use the mean intensity from the first exercise of
# [the Hawkes process](../1_foundations/02_temporal_hawkes.py). How should the padding grow as $m$ nears 1?


# %% tags=["starter"]
def shortfall(pad, T, mu, m, omega):
    """The stationary mean count in the window, less the mean count with this padding."""
    ...


check.shortfall(shortfall)

# %% [markdown]
# <details><summary>Solution</summary>
#
# At a time $u$ after the start, the mean intensity is short of (1) by $\bar\lambda\, m\, e^{-u / L}$, where
# $L = \omega / (1 - m)$. Integrating from `pad` to `pad` $+\, T$ gives
# $\bar\lambda\, m\, L\, e^{-\text{pad} / L} (1 - e^{-T / L})$. So the padding must be several times $L$, and
# not just several times $\omega$. In our light-tailed example $L$ is five days.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def shortfall(pad, T, mu, m, omega):
    L = omega / (1 - m)
    return mu / (1 - m) * m * L * np.exp(-pad / L) * (1 - np.exp(-T / L))


assert check.shortfall(shortfall)
counts = [len(padded(np.array([4.0, 1.0, 1.0]), 3, 0, 1.0, 0.6, in_place, rng)) for _ in range(1000)]
assert abs(10 - np.mean(counts) - shortfall(3, 4, 1.0, 0.6, 2.0)) < 4 * stats.sem(counts)

# %% [markdown]
# **2.** Instead of keeping a family with probability $1 / N$, keep it only if the starting point is its
# earliest event in the window. Is that still exact?
#
# <details><summary>Solution</summary>
#
# Yes. Equation (3) needs only that a family's shares add up to 1. Giving the whole of it to the earliest
# event does that too.
#
# </details>
#
# **3.** Derive (5). Any two events of a family have a latest common ancestor, which may be one of them. Use
# that to find the rate of pairs at a delay $\tau$, in excess of chance.
#
# <details><summary>Solution</summary>
#
# Generation $n$ of an event's descendants arrives at $m^n$ times a gamma density. Summing over $n$,
# descendants arrive at the rate $D(\tau) = (m / \omega)\, e^{-(1 - m) \tau / \omega}$. Pairs in which one is
# the other's ancestor have the rate $\bar\lambda D(\tau)$. Pairs on two different branches of a common
# ancestor have the rate
#
# $$ \bar\lambda \int_0^\infty D(u) D(u + \tau)\, du = \frac{m\, \bar\lambda D(\tau)}{2 - 2m}. $$
#
# The sum of the two is the rate of pairs in excess of chance, which is called the covariance density:
# $C(\tau) = \bar\lambda D(\tau) (2 - m) / (2 - 2m)$. A Poisson count would have the variance $\bar\lambda T$.
# Each excess pair adds to that twice, once in each order, and a pair at the delay $\tau$ fits in the window
# if it starts in the first $T - \tau$. So the variance is
# $\bar\lambda T + 2 \int_0^T (T - \tau)\, C(\tau)\, d\tau$, which gives (5).
#
# </details>
#
# **4.** In the heavy-tailed model, what share of the window's events have a parent outside it? The library
# marks them with a `parent` of −2, and immigrants with −1. What will a fit to the window alone make of the
# background?
#
# <details><summary>Solution</summary>
#
# About two fifths of all events, which is twice the share of true immigrants. The fit calls most of them
# background, and its rate comes out two or three times too high. These are [boundary
# effects](../2_estimation/04_boundary_effects.py) that no practical margin of data around the window could
# cure.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
parents = np.concatenate([events["parent"] for events in drawn])
print(f"parent outside: {np.mean(parents == -2):.0%}; immigrants: {np.mean(parents == -1):.0%}")
print(
    f"fitted background {stpp.fit(model, drawn[0], window, quiet=True).model.background.rate:.3f}, true {mu}"
)

# %% [markdown]
# ## Further reading
#
# The review discusses edge effects and padding at the end of §3.3, where it cites Møller and Rasmussen (2005)
# for perfect simulation in time. Their algorithm is not the one given here. [The library's
# notebook](../library/simulation/03_stationary.py) adds marks, types and backgrounds that vary. Next:
# [standard errors and the bootstrap](../5_inference/01_standard_errors.py).
