# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The Hawkes process
#
# > An intensity that remembers the past, and a simulator that grows families.
#
# **Core lesson 1 of 12.** On 6 July 2019 an earthquake of magnitude 7.1 struck near Ridgecrest, in
# California. Hundreds of smaller shocks followed within the week, thick at first and then thinning out. Some
# set off flurries of their own.
#
# How fast should we expect events to come, given what has happened so far? You need only the [Poisson
# process](01_why_point_processes.py), whose events come independently at a given rate. By the end you will be
# able to compute the rate of a Hawkes process, and to simulate one.

# %% tags=["imports"]
#| default_exp textbook.hawkes

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import foundations as check
from stpp_ref.slider import Slider

plot.use_style()
rng = np.random.default_rng(2)

# %%
#| fig-cap: A week of earthquakes at Ridgecrest.
#| fig-alt: Magnitude against time for a week of earthquakes. They are densest just after the main shock, with later bursts.
quakes, _ = stpp.datasets.ridgecrest()
plt.vlines(quakes.t, 2.9, quakes["magnitude"], linewidth=0.6)
plt.gca().set(xlabel="time since the main shock (days)", ylabel="magnitude", ylim=(2.9, 7.2))
plt.show()

# %% [markdown]
# ## The conditional intensity
#
# Write $t_1 < t_2 < \dots$ for the times of the events, and $\mathcal{H}_t$ for the **history**: all the
# events strictly before $t$. The **conditional intensity** is the rate at which we expect events, given that
# history:
#
# $$ \lambda(t) = \lim_{\Delta \to 0} \frac{\mathbb{E}\big[N([t, t + \Delta)) \mid \mathcal{H}_t\big]}{\Delta}. \tag{1} $$
#
# A short interval almost never holds two events, so $\lambda(t)\,\Delta$ is also the probability of an event
# in the next $\Delta$ of time. The intensity is random, since it depends on which events happened, but at any
# moment it can be computed from what has been seen.
#
# A **Hawkes process** has the simplest intensity with a memory. There is a steady **background** rate $\mu$,
# and each event adds a rise that then fades:
#
# $$ \begin{gathered} \lambda(t) = \mu + \sum_{j:\, t_j < t} g(t - t_j), \\ g(\tau) = m\, h(\tau). \end{gathered} \tag{2} $$
#
# Here $g$ is the **triggering function**, and $\tau$ is the delay. Its shape is the **time kernel** $h$,
# which is a probability density, and its size is $m$. The inequality $t_j < t$ is strict, so an event does
# not excite itself. We begin with the exponential kernel, $h(\tau) = e^{-\tau / \omega} / \omega$, whose mean
# delay is $\omega$.
#
# Take $\mu = 0.5$ a day, $m = 0.6$ and $\omega = 0.6$ days, so that each event raises the rate by
# $m / \omega = 1$. Suppose that events come on days 1, 4, 4.5, 4.8 and 8. On day 5, four of them are in the
# past, and
#
# $$ \begin{aligned} \lambda(5) &= 0.5 + e^{-4 / 0.6} + e^{-1 / 0.6} \\ &\quad + e^{-0.5 / 0.6} + e^{-0.2 / 0.6} = 1.84. \end{aligned} $$
#
# In the code, `lag` is a table of delays, with a row for each time at which we want $\lambda$ and a column
# for each event. Only its positive entries count.


# %%
#| export
def intensity(at: Array, t: Array, mu: float, m: float, omega: float) -> Array:
    """The conditional intensity at the times `at`, given events at the times `t`, for an exponential kernel."""
    lag = at[:, None] - t
    return mu + m * np.sum((lag > 0) * np.exp(-abs(lag) / omega) / omega, axis=1)


# %%
#| fig-cap: The intensity jumps at each event, marked by a tick, and decays towards the background.
#| fig-alt: The intensity is flat at 0.5, jumps by 1 at each of five events, and decays. Three close events pile up.
def draw(t, T, mu, m, omega):
    at = np.linspace(0, T, 2000)
    ax = plt.subplots(figsize=(7, 2.4))[1]
    ax.fill_between(at, 0, mu, color=plot.BACKGROUND, alpha=0.5, label="background")
    ax.fill_between(
        at, mu, intensity(at, t, mu, m, omega), color=plot.TRIGGERED, alpha=0.7, label="triggered"
    )
    ax.plot(t, 0 * t, "k|", markersize=14)
    ax.set(xlabel="time (days)", ylabel="λ (events per day)", xlim=(0, T), ylim=(0, None))
    return ax


five = np.array([1.0, 4.0, 4.5, 4.8, 8.0])
print(f"λ(5) = {intensity(np.array([5.0]), five, mu=0.5, m=0.6, omega=0.6)[0]:.2f}")
draw(five, 10, mu=0.5, m=0.6, omega=0.6).legend()
plt.show()

# %% [markdown]
# ## The same process, seen as families
#
# If two independent Poisson processes have rates $a$ and $b$, their events together form a Poisson process
# with rate $a + b$. So the sum in (2) describes several sources running side by side: the background, and one
# source for each earlier event. That suggests another way to build the process.
#
# 1. **Immigrants**, or background events, arrive as a Poisson process with rate $\mu$. They are generation 0.
# 2. Each event, at time $t_j$, starts a Poisson process of its own with rate $g(t - t_j)$. Those events are
#    its **children**, or offspring, and it is their **parent**. We say that it *triggered* them.
# 3. We see everyone, without their labels.
#
# An immigrant and all its descendants make a **family**, or cluster. Hawkes and Oakes (1974) proved that this
# **branching process** has the same law as (2).
#
# The number of an event's children is Poisson, with mean $\int_0^\infty g(\tau)\, d\tau = m$, and each
# child's delay is a draw from $h$. That is all that a simulator needs. `np.repeat` lists each parent once for
# each of its children.


# %%
#| export
def children(parents: Array, m: float, omega: float, rng: Generator) -> tuple[Array, Array]:
    """The time of each child's parent, and the child's own."""
    origin = np.repeat(parents, rng.poisson(m, len(parents)))
    return origin, origin + rng.exponential(omega, len(origin))


def simulate(T: float, mu: float, m: float, omega: float, rng: Generator) -> Array:
    """The sorted times of a Hawkes process in [0, T], with an exponential kernel and no events before 0."""
    generations = [rng.uniform(0, T, rng.poisson(mu * T))]
    while len(generations[-1]):
        _, born = children(generations[-1], m, omega, rng)
        generations.append(born[born <= T])
    return np.sort(np.concatenate(generations))


# %% [markdown]
# Here are the generations as they grow. The top row is all that data ever show.

# %%
#| fig-cap: Immigrants, in blue, and their descendants. A line joins each child to its parent.
#| fig-alt: Events on parallel time lines, one for each generation, with lines from parents to children. The top line has all the events together, without labels.
ax = plt.subplots(figsize=(7, 3))[1]
latest, number = rng.uniform(0, 16, 8), 0
while len(latest):
    ax.plot(latest, 0 * latest - 1, "k|")
    ax.plot(latest, 0 * latest + number, "o", color=plot.TRIGGERED if number else plot.BACKGROUND)
    origin, latest = children(latest, 0.6, 0.6, rng)
    ax.plot([origin, latest], [0 * origin + number, 0 * origin + number + 1], color=plot.FAINT, zorder=0)
    number += 1
ax.set_yticks(range(-1, number), ["observed", *range(number)])
ax.set(xlabel="time (days)", ylabel="generation", ylim=(number - 0.5, -1.5))
plt.show()

# %% [markdown]
# ## The branching ratio
#
# The mean number of children, $m$, is called the **branching ratio**. On average an immigrant has $m$
# children, $m^2$ grandchildren, and $m^n$ descendants in generation $n$. If $m < 1$ the process is
# **subcritical**, or stable: every family dies out, and
#
# $$ \begin{aligned} \mathbb{E}[\text{family size}] &= 1 + m + m^2 + \dots \\ &= \frac{1}{1 - m}. \end{aligned} \tag{3} $$
#
# Families are founded at rate $\mu$, so in the long run events come at rate $\mu / (1 - m)$, and a share $m$
# of them are triggered. In the next figure $\mu = 1 - m$, so every model has a long-run rate of one event a
# day. As you raise $m$, watch the events gather into fewer, larger bursts.


# %%
#| fig-cap: One simulation for each branching ratio. The long-run rate is the same in all of them.
def sixty_days(m):
    t = simulate(60, 1 - m, m, 0.5, np.random.default_rng(2))
    draw(t, 60, 1 - m, m, 0.5).set(title=f"m = {m:g}: {len(t)} events", ylim=(0, 14))


alt = "The intensity over sixty days. It is flat when m is 0, and breaks into bursts over a low floor as m nears 1."
Slider("branching ratio m", np.arange(10) / 10, sixty_days, alt, start=5)

# %% [markdown]
# The count strays far from 60 when $m$ is large. Most families are small, and the mean is made up by a rare
# huge one.
#
# ## Checking it
#
# Our simulator never computes an intensity, so the two descriptions can check each other. With $\mu = 0.5$
# and $m = 0.6$, both the rate of events and the mean of $\lambda$ should settle at $0.5 / 0.4 = 1.25$ a day.

# %%
runs = [simulate(100, 0.5, 0.6, 0.6, rng) for _ in range(2000)]
rates = [np.sum(t > 50) / 50 for t in runs]
heights = [intensity(np.array([100.0]), t, 0.5, 0.6, 0.6)[0] for t in runs]
for name, values in [("events per day after day 50", rates), ("intensity on day 100", heights)]:
    print(f"{name}: {np.mean(values):.3f} ± {stats.sem(values):.3f}")
    assert abs(np.mean(values) - 1.25) < 4 * stats.sem(values)

# %% [markdown]
# The book's library, imported as `stpp`, does the same for many other models. `Hawkes` holds a model,
# `Events` a catalogue, and `Window` a stretch of time. It calls $m$ the `productivity`.

# %%
model = stpp.Hawkes(background=0.5, productivity=0.6, time=stpp.Exponential(scale=0.6))
events = stpp.simulate(model, stpp.Window(0, 100), rng=rng)
assert np.allclose(stpp.intensity(model, events, at=events), intensity(events.t, events.t, 0.5, 0.6, 0.6))

# %% [markdown]
# ## Breaking it: more than one child each
#
# As $m$ rises to 1, the mean family size (3) grows without limit. Beyond 1 each generation is larger than the
# last on average, and the process is **supercritical**. It is still well defined over a finite time, but it
# has no steady state.

# %%
#| fig-cap: On a logarithmic axis, steady growth bends over, and exponential growth is a straight line.
#| fig-alt: Cumulative event counts on a log scale for four branching ratios. Those below one bend over, and the one above one rises in a straight line.
for m in (0.5, 0.9, 1.0, 1.1):
    t = simulate(55, 2.0, m, 1.0, rng)
    plt.semilogy(t, np.arange(1, len(t) + 1), label=f"m = {m}")
plt.gca().set(xlabel="time (days)", ylabel="events so far")
plt.legend()
plt.show()

# %% [markdown]
# Do not ask our `simulate` for a thousand days at $m = 1.1$: it would fill your memory. The library's stops
# with an error.
#
# ## Summary
#
# - The conditional intensity is the rate of events, given everything that has happened before.
# - In a Hawkes process it is a background plus a fading term for each earlier event.
# - The same process is a branching process, in which immigrants have children, and that is how we simulate
#   it.
# - If the branching ratio $m$ is below 1, families have $1 / (1 - m)$ members on average.
#
# ## Exercises
#
# **1.** A subcritical process starts empty at time 0. Find the expected number of events by time $T$. Hint:
# take expectations in (2), and differentiate in $t$.


# %% tags=["starter"]
def expected_count(T, mu, m, omega):
    """The mean number of events in [0, T]."""
    ...


check.expected_count(expected_count)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Let $\bar\lambda(t) = \mathbb{E}[\lambda(t)]$. Events arrive at that rate on average, so
# $\bar\lambda(t) = \mu + \int_0^t m\, h(t - u)\, \bar\lambda(u)\, du$. Since $h(0) = 1 / \omega$ and
# $h' = -h / \omega$, differentiating gives $\omega \bar\lambda' = m \bar\lambda - (\bar\lambda - \mu)$, with
# $\bar\lambda(0) = \mu$. The solution is
# $\bar\lambda(t) = \mu\, (1 - m\, e^{-(1 - m) t / \omega}) / (1 - m)$. Integrate it from 0 to $T$:
#
# $$ \mathbb{E}[N] = \frac{\mu T}{1 - m} - \frac{\mu\, m\, \omega}{(1 - m)^2} \Big(1 - e^{-(1 - m) T / \omega}\Big). $$
#
# The second term is the descendants of the events before time 0, which never happened.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def expected_count(T, mu, m, omega):
    return mu * T / (1 - m) - mu * m * omega / (1 - m) ** 2 * (1 - np.exp(-(1 - m) * T / omega))


assert check.expected_count(expected_count)
counts = [np.sum(t < 5) for t in runs]
print(
    f"simulated {np.mean(counts):.2f} ± {stats.sem(counts):.2f}, exact {expected_count(5, 0.5, 0.6, 0.6):.2f}"
)
assert abs(np.mean(counts) - expected_count(5, 0.5, 0.6, 0.6)) < 4 * stats.sem(counts)

# %% [markdown]
# **2.** At $m = 0.75$, families have four members on average. Guess how many immigrants stay alone, and how
# large the largest of 50,000 families is. Then simulate them.
#
# <details><summary>Solution</summary>
#
# A share $e^{-m}$, or 47%, have no children, and the largest family has more than a hundred members. Much of
# the difficulty of estimating these models comes from that unevenness.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
sizes = living = np.ones(50_000, dtype=int)
while living.any():
    living = rng.poisson(0.75 * living)
    sizes = sizes + living
print(f"mean {sizes.mean():.2f}, alone {np.mean(sizes == 1):.1%}, largest {sizes.max()}")
assert abs(sizes.mean() - 4) < 4 * stats.sem(sizes) and sizes.max() > 100

# %% [markdown]
# **3.** Show that the variance of a family's size is $m / (1 - m)^3$. What is the dispersion of the count in
# a long window?
#
# <details><summary>Solution</summary>
#
# Write $S$ for the size. A family is its immigrant plus the families of a Poisson number of children. By the
# second exercise of [the introduction](01_why_point_processes.py), that sum has variance
# $m\, \mathbb{E}[S^2]$. So $\operatorname{Var} S = m\,(\operatorname{Var} S + (1 - m)^{-2})$, which gives
# $m / (1 - m)^3$. Then $\mathbb{E}[S^2] = (1 - m)^{-3}$, and the dispersion is $1 / (1 - m)^2$. At
# $m = 0.75$, counts have 16 times the variance of Poisson counts.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
squares = (sizes - 4.0) ** 2
assert abs(squares.mean() - 0.75 / 0.25**3) < 4 * stats.sem(squares)

# %% [markdown]
# ## Further reading
#
# This is §2.1 of the review, which cites Hawkes (1971) for the process, and writes $\nu$ for our $\mu$. The
# library has [more time kernels](../library/model/03_time.py). Next: [the likelihood](03_likelihood.py).
