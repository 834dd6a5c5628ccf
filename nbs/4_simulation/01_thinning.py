# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Simulation by thinning
#
# > Three ways to simulate from the intensity alone: Lewis and Shedler's, Ogata's, and the inverse transform.
#
# **Core lesson 9 of 12.** Shootings in Chicago are much more frequent in summer than in winter. How would you
# simulate another year like this one? And what if each shooting also changed the rate of the next? The
# cluster algorithm needs a process that is made of families, and not every process is. But every process in
# this book has a conditional intensity, so we want a simulator that uses nothing else. It will also test a
# claim on which the book rests: that the families and the intensity describe the same process.
#
# You need [the likelihood](../1_foundations/03_likelihood.py) and [the cluster
# algorithm](../1_foundations/04_space_and_time.py). By the end you will be able to simulate any process whose
# intensity you can bound or integrate, and to recognise a bound that is too low.

# %% tags=["imports"]
#| default_exp textbook.thinning

# %% tags=["imports"]
#| export
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator
from scipy.optimize import brentq

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import simulation as check
from stpp_ref.textbook import likelihood, space_time

plot.use_style()
rng = np.random.default_rng(31)


# %%
#| fig-cap: Shootings in Chicago in 2022, week by week, with a seasonal curve drawn through them by eye.
#| fig-alt: Weekly rates of shootings, which rise from about four a day in winter to about eight in summer and fall again. A smooth wave follows them.
def seasonal(t):
    return 5.8 - 1.8 * np.cos(2 * np.pi * (t - 15) / 365)


shootings, days = stpp.datasets.chicago_shootings(2022)[0], np.arange(1, 366)
plt.stairs(np.histogram(shootings.t, days[::7])[0] / 7, days[::7], fill=True, color=plot.FAINT)
plt.plot(days, seasonal(days))
plt.gca().set(xlabel="day of the year", ylabel="shootings per day")
plt.show()

# %% [markdown]
# ## Lewis and Shedler's method
#
# Start with a Poisson process, whose rate $\lambda(t)$ is known in advance. Choose a **bound** $B$ that the
# rate never exceeds. Scatter points uniformly in the rectangle under $B$, with one per unit of area on
# average. These are the **candidates**. Keep the times of those that fall under the curve.
#
# The number kept between two times is the number of points in the area under the curve. That is Poisson with
# mean $\int \lambda$, and independent from one stretch to the next, which is the definition of the process
# that we want. A candidate at $t$ survives with probability $\lambda(t) / B$, and the method is called
# **thinning**.


# %%
#| export
def lewis_shedler(
    rate: Callable[[Array], Array], bound: float, T: float, rng: Generator
) -> tuple[Array, Array]:
    """A Poisson process in [0, T] whose rate never exceeds `bound`, and each candidate as a row (t, height)."""
    t = np.sort(rng.uniform(0, T, rng.poisson(bound * T)))
    height = rng.uniform(0, bound, len(t))
    return t[height < rate(t)], np.column_stack([t, height])


# %% [markdown]
# The seasonal curve averages 5.8, so a year should hold $5.8 \times 365 = 2117$ events. With $B = 8$ we keep
# $5.8 / 8$ of the candidates, or about three in four.

# %%
#| fig-cap: A year of candidates under the bound 8. The times of those under the curve are the simulated shootings.
#| fig-alt: Random points fill a rectangle, with a seasonal curve through it. Those under the curve are kept, and those above it are rejected.
counts = [len(lewis_shedler(seasonal, 8, 365, rng)[0]) for _ in range(500)]
assert abs(np.mean(counts) - 2117) < 4 * stats.sem(counts)

times, candidates = lewis_shedler(seasonal, 8, 365, rng)
kept = np.isin(candidates[:, 0], times)
plt.scatter(*candidates[kept].T, s=3, linewidths=0, color=plot.BACKGROUND, label="kept")
plt.scatter(*candidates[~kept].T, s=3, linewidths=0, color=plot.FAINT, label="rejected")
plt.plot(days, seasonal(days))
plt.gca().set(xlabel="day of the year", ylabel="height (per day)")
plt.legend(loc="center left", bbox_to_anchor=(1, 0.5), markerscale=3)
plt.show()

# %% [markdown]
# ## Ogata's thinning
#
# For a self-exciting process we do not know the curve in advance. But the picture still works if we sweep
# across it from left to right, since $\lambda(t)$ depends only on the points kept before $t$. And the bound
# needs to hold only until the next point is kept, when we can choose another. So, from the present time $t$:
#
# 1. Find a bound $B$ on the intensity from now until the next event.
# 2. Move $t$ on by an exponential waiting time with rate $B$.
# 3. Keep an event there with probability $\lambda(t) / B$. Either way, go back to step 1.
#
# In a short time $dt$ there is a candidate with probability $B\, dt$, whatever has gone before. So, given the
# history, the probability of an event is
#
# $$ B\, dt \times \frac{\lambda(t)}{B} = \lambda(t)\, dt, \tag{1} $$
#
# which is the definition of the conditional intensity. The bound has cancelled: any valid bound gives the
# same process. In the code, `rate` and `bound` are functions of the present time and the events so far. Step
# 3 draws a uniform height between 0 and $B$, and keeps the candidate if that is under $\lambda(t)$.

# %%
#| export
OfThePast = Callable[[float, Array], float]


def ogata(rate: OfThePast, bound: OfThePast, T: float, rng: Generator) -> tuple[Array, Array]:
    """Times in [0, T], and a row (t, height, B) for each candidate, to the first after T. B must hold until the next event."""
    now, past, candidates = 0.0, np.empty(0), []
    while True:
        B = bound(now, past)
        now += rng.exponential(1 / B)
        height = rng.uniform(0, B)
        candidates.append((now, height, B))
        if now > T:
            return past, np.array(candidates)
        if height < rate(now, past):
            past = np.append(past, now)


# %% [markdown]
# If the kernel never rises, the intensity only falls between events, so its value *just after* the present
# time is a bound. That value must include the jump from an event that has just been kept. Our `rate` sums
# over all of `past`, even an event at this very moment, so it can serve as its own bound.
#
# Take $\mu = 1$, $m = 0.75$ and $\omega = 0.5$, and suppose that the first event has just happened. The bound
# is $B = 1 + 0.75 / 0.5 = 2.5$. If the next candidate comes 0.4 days later, the intensity has fallen to
# $1 + 1.5\, e^{-0.8} = 1.67$, and we keep the candidate with probability $1.67 / 2.5 = 0.67$. If we reject
# it, 1.67 is the new bound.

# %%
#| fig-cap: The first fourteen candidates of Ogata's thinning, each at its random height. The bound is reset to the top of the jump after a kept candidate, and drops to the curve after a rejected one.
#| fig-alt: A self-exciting intensity under a staircase of bounds. Candidates under the intensity are dots, and the staircase jumps after each. Those above it are crosses, and the staircase steps down.
theta = mu, m, omega = 1.0, 0.75, 0.5


def rate(now, past):
    return mu + m * np.exp(-(now - past) / omega).sum() / omega


print(f"{rate(0.0, np.zeros(1)):.2f} falls to {rate(0.4, np.zeros(1)):.2f}")
times, candidates = ogata(rate, rate, 50, rng)
candidates = candidates[:14]
grid, kept = np.linspace(0, candidates[-1, 0], 1500), np.isin(candidates[:, 0], times)
plt.plot(grid, [rate(now, times[times < now]) for now in grid], label="intensity")
plt.stairs(candidates[:, 2], np.r_[0, candidates[:, 0]], baseline=None, color="C1", label="bound")
plt.plot(*candidates[kept, :2].T, "k.", label="kept")
plt.plot(*candidates[~kept, :2].T, "kx", label="rejected")
plt.gca().set(
    xlabel="time (days)", ylabel="events per day", xlim=(max(times[0] - 1, 0), None), ylim=(0, None)
)
plt.legend(loc="center left", bbox_to_anchor=(1, 0.5))
plt.show()

# %% [markdown]
# ## The inverse transform
#
# If we can integrate the intensity, we need no bound at all. Write $\Lambda(t)$ for the compensator from 0 to
# $t$, and $t_{i-1}$ for the latest event. From [the likelihood](../1_foundations/03_likelihood.py) we know
# that the chance of no further event by $t$ is
#
# $$ S_i(t) = \exp\big(-[\Lambda(t) - \Lambda(t_{i-1})]\big). \tag{2} $$
#
# The **inverse transform** draws from any continuous law by setting its survivor function equal to a uniform
# number $U$, and solving. It works because $S_i$ only falls, so the solution exceeds $t$ exactly when
# $U < S_i(t)$, and that has probability $S_i(t)$. Take logarithms, and note that $E = -\log U$ is exponential
# with mean 1. The next event is then the solution of
#
# $$ \Lambda(t_i) - \Lambda(t_{i-1}) = E. \tag{3} $$
#
# For a few intensities (3) has a solution in closed form. For the rest we use a root finder, which is safe
# because $\Lambda$ never falls.


# %%
#| export
def next_event(compensator: OfThePast, past: Array, E: float, T: float) -> float:
    """The time at which a continuous compensator has gained E since the last event. Infinite if that is after T."""
    last = past[-1] if len(past) else 0.0
    target = compensator(last, past) + E
    if compensator(T, past) < target:
        return np.inf
    return brentq(lambda now: compensator(now, past) - target, last, T)


def inverse_transform(compensator: OfThePast, T: float, rng: Generator) -> Array:
    """Times in [0, T], with no events before 0. `compensator(now, past)` integrates the intensity from 0 to now."""
    past = np.empty(0)
    while (now := next_event(compensator, past, rng.exponential(), T)) <= T:
        past = np.append(past, now)
    return past


# %% [markdown]
# After a single event at time 0, and with $E = 1$, equation (3) reads $t + 0.75\, (1 - e^{-2t}) = 1$. The
# root is 0.517. Without the excitation we should have waited a whole day.


# %%
def compensator(now, past):
    return likelihood.compensator(past, now, *theta)


print(f"{next_event(compensator, np.zeros(1), E=1.0, T=10):.3f}")

# %% [markdown]
# ## Two stages for space
#
# We could thin in three dimensions under one flat bound. But the intensity in space is a few narrow peaks on
# a low background, so nearly every candidate would be rejected. Ogata's remedy is to thin in time alone, and
# to choose the place afterwards. The background produces events in the region $X$ at the rate
# $g_0 = \mu\, |X|$. The space kernel integrates to 1, so event $j$ has children, somewhere on the plane, at
# the rate $g_j(t) = m\, h(t - t_j)$.
#
# 1. Thin in time, with the total rate $g_0 + \sum_j g_j(t)$.
# 2. Choose the new event's source in proportion to the terms of that sum.
# 3. Place an immigrant uniformly in $X$, or displace a child from its parent by $f$. Discard a child that
#    lands outside $X$.
#
# To see that this is right, multiply the total rate by the chance of each source and by the density of its
# places, and add up the sources. The total cancels. At any $s$ in $X$, what remains is
#
# $$ \frac{g_0}{|X|} + \sum_{j:\, t_j < t} g_j(t)\, f(\lVert s - s_j \rVert) = \lambda(s, t). \tag{4} $$
#
# One uniform number does both the thinning and the choosing. Lay the rates end to end under the bound, and
# see which of them the number falls in, if any. Say that $g_0 = 1$, two events contribute 0.2 and 0.9, and
# $B = 2.5$. A height under 1 is an immigrant, one from 1 to 1.2 is a child of the first event, one from 1.2
# to 2.1 is a child of the second, and a greater one is rejected.


# %%
#| export
def two_stage(box: Array, mu: float, m: float, omega: float, sigma: float, rng: Generator) -> Array:
    """Rows (t, x, y) in the box (T, width, height), for a constant background and exponential and Gaussian kernels."""
    now, events = 0.0, np.empty((0, 3))

    def rates(t: float) -> Array:
        return np.append(mu * box[1] * box[2], m * np.exp(-(t - events[:, 0]) / omega) / omega)

    while True:
        B = rates(now).sum()
        now += rng.exponential(1 / B)
        if now > box[0]:
            return events
        j = np.searchsorted(rates(now).cumsum(), rng.uniform(0, B))
        if j > len(events):  # above all the rates, so rejected
            continue
        place = rng.uniform(0, box[1:]) if j == 0 else rng.normal(events[j - 1, 1:], sigma)
        if ((place >= 0) & (place <= box[1:])).all():
            events = np.vstack([events, [now, *place]])


# %% [markdown]
# ## Checking it
#
# **The mean count.** The first exercise of [the Hawkes process](../1_foundations/02_temporal_hawkes.py) gives
# the exact mean count, which is 34.0 for our parameters over ten days. Both of our simulators in time should
# find it, and so should the library's thinning.

# %%
REPLICATES = 300  # raise this for smaller Monte Carlo errors
exact = mu * 10 / (1 - m) - mu * m * omega / (1 - m) ** 2 * (1 - np.exp(-(1 - m) * 10 / omega))
model = stpp.Hawkes(background=mu, productivity=m, time=stpp.Exponential(omega))


def errors_from(expected, name, values):
    """Print a mean, and return the number of standard errors by which it exceeds what was expected."""
    print(f"{name:18} {np.mean(values):5.1f} ± {stats.sem(values):.1f}, expected {expected:.1f}")
    return (np.mean(values) - expected) / stats.sem(values)


simulators = {
    "Ogata": lambda: ogata(rate, rate, 10, rng)[0],
    "inverse transform": lambda: inverse_transform(compensator, 10, rng),
    "library": lambda: stpp.simulate(model, stpp.Window(0, 10), method="thinning", rng=rng),
}
for name, draw in simulators.items():
    assert abs(errors_from(exact, name, [len(draw()) for _ in range(REPLICATES)])) < 4

# %% [markdown]
# **Every gap.** Read (3) backwards. If events really have the intensity $\lambda$, then the compensator
# gained between one and the next is exponential with mean 1. This is **time rescaling**, which [a later
# lesson](../6_diagnostics/01_goodness_of_fit.py) turns on real data. It would be no test of the inverse
# transform, which is built to pass it. But thinning never integrates anything, so for it the test is a real
# one. We compare the rescaled gaps with the exponential law by the Kolmogorov–Smirnov test, in which a tiny
# p-value would show a fault.

# %%
times = ogata(rate, rate, 300, rng)[0]
gaps = np.diff([compensator(now, times[times < now]) for now in times], prepend=0)
p_value = stats.kstest(gaps, "expon").pvalue
print(f"{len(gaps)} rescaled gaps with mean {gaps.mean():.2f}; Kolmogorov–Smirnov p = {p_value:.2f}")
assert p_value > 1e-4

# %% [markdown]
# **Space.** The sum of $1 / \lambda$ over the events should average the volume of the window, as it did for
# [the cluster algorithm](../1_foundations/04_space_and_time.py). We use the same small box, where the edges
# matter. Then we compare the counts of the two algorithms, one of which knows only the intensity and the
# other only the families.

# %%
box, spatial = np.array([20.0, 1.0, 1.0]), (1.0, 0.7, 1.0, 0.3)
thinned = [two_stage(box, *spatial, rng) for _ in range(2 * REPLICATES)]
sums = [np.sum(1 / space_time.intensity(events, events, *spatial)) for events in thinned]
assert abs(errors_from(box.prod(), "sum of 1 / λ", sums)) < 4

grown = [space_time.simulate(box, *spatial, rng) for _ in thinned]
a, b = [len(events) for events in thinned], [len(events) for events in grown]
print(f"events: {np.mean(a):.1f} ± {stats.sem(a):.1f} by thinning", end=", ")
print(f"{np.mean(b):.1f} ± {stats.sem(b):.1f} by clusters")
assert stats.ks_2samp(a, b, method="asymp").pvalue > 1e-4

# %% [markdown]
# They agree. Thinning sums over the whole past at every candidate, so its cost grows with the square of the
# number of events, while that of the cluster algorithm grows in proportion. Use clusters when there are
# families. Use thinning when there are none, or as an independent check.
#
# ## Breaking it: a bound that is never raised
#
# The review's Algorithm 4 changes its bound only when it *rejects* a candidate. After keeping one, it goes on
# with the old bound. But the first bound is $\mu$, and the intensity is never below $\mu$. So no candidate is
# ever rejected, and the bound never changes. Its times are therefore what `ogata` gives with a constant
# bound.

# %%
counts = [len(ogata(rate, lambda now, past: mu, 10, rng)[0]) for _ in range(REPLICATES)]
assert errors_from(exact, "as printed", counts) < -4
assert abs(np.mean(counts) - mu * 10) < 4 * stats.sem(counts)

# %% [markdown]
# We get the ten events of the background alone, and no error message. A probability cannot exceed 1, so with
# too low a bound, thinning simulates the smaller of $\lambda$ and $B$. A careful program compares the two at
# every candidate, and the library's does.
#
# The printed algorithm has three smaller faults. It does not move its clock to the first event, so the second
# can come before it. Its bound would hold only for kernels that never rise. And it multiplies each $g_j$ by
# the share of the kernel that lies in $X$, and then also discards the children outside, which pays for the
# boundary twice.
#
# ## Summary
#
# - Thinning proposes candidates at a rate $B$, and keeps each with probability $\lambda / B$.
# - Ogata's version takes a new bound after every candidate, so the intensity may depend on the history.
# - Too high a bound only wastes time. Too low a bound silently gives the wrong process.
# - The inverse transform waits until the compensator has gained a unit exponential. It needs an integral and
#   a root in place of a bound.
# - In space, thin in time first, and then choose the parent and the place.
#
# ## Exercises
#
# **1.** A patient is not infectious at once. The kernel $h(\tau) = \tau\, e^{-\tau / \omega} / \omega^2$
# starts at zero, peaks at $\tau = \omega$, and then falls. Write a bound for `ogata`, in which each past
# event contributes the highest value that its kernel will take from now on. With $\mu = 1$, $m = 0.5$,
# $\omega = 0.1$ and $T = 100$, how many events do you lose if you use the present intensity instead?


# %% tags=["starter"]
def rising_bound(now, past, mu, m, omega):
    """A bound on the intensity from now until the next event."""
    ...


check.rising_bound(rising_bound)

# %% [markdown]
# <details><summary>Solution</summary>
#
# An event younger than $\omega$ has its peak still to come, and an older one is already falling. So each
# contributes $m\, h(\max(\tau, \omega))$. The mean count should be close to $\mu T / (1 - m) = 200$. The
# present intensity is too low a bound, and loses about a third of the events.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def rising(lag, omega):
    return lag * np.exp(-lag / omega) / omega**2


def rising_bound(now, past, mu, m, omega):
    return mu + m * rising(np.maximum(now - past, omega), omega).sum()


def rising_rate(now, past):
    return 1.0 + 0.5 * rising(now - past, 0.1).sum()


assert check.rising_bound(rising_bound)
right = [
    len(ogata(rising_rate, lambda *at: rising_bound(*at, 1.0, 0.5, 0.1), 100, rng)[0]) for _ in range(60)
]
wrong = [len(ogata(rising_rate, rising_rate, 100, rng)[0]) for _ in range(60)]
assert abs(errors_from(200, "a valid bound", right)) < 4 and errors_from(200, "the present rate", wrong) < -4

# %% [markdown]
# **2.** Double the bound in `ogata`. What changes? What share of the candidates is kept, in terms of the two
# curves in the figure?
#
# <details><summary>Solution</summary>
#
# By (1), the law of the events does not change. The share kept is the area under the intensity over the area
# under the bound, so it falls by about half, and the program takes about twice as long.
#
# </details>
#
# **3.** In a **self-correcting** process the intensity is $e^{t - N(t)}$, where $N(t)$ counts the events so
# far. Stress builds up, and each event releases some. There are no families here. Simulate it by thinning. Is
# it more or less regular than a Poisson process?
#
# <details><summary>Solution</summary>
#
# The intensity rises without limit between events, so no bound holds until the next one. Look ahead by one
# unit of time, and use the value there as the bound. If no candidate comes by then, move up and start again,
# which is allowed because an exponential waiting time has no memory. The count stays within a few events of
# $t$, where a Poisson count would wander by $\sqrt{t}$.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def self_correcting(T):
    t, n = 0.0, 0
    while t < T:
        B = np.exp(t + 1 - n)
        wait = rng.exponential(1 / B)
        t += min(wait, 1)
        n += t < T and wait < 1 and B * rng.random() < np.exp(t - n)
    return n


counts = [self_correcting(100) for _ in range(100)]
print(f"mean {np.mean(counts):.1f}, variance {np.var(counts):.1f}")
assert np.var(counts) < 5

# %% [markdown]
# ## Further reading
#
# This is the first half of §3.3 of the review, which cites Lewis and Shedler (1979) for thinning and Ogata
# (1998) for the two stages. `two_stage` is its Algorithm 4, with [our
# corrections](../../docs/corrections.md). For other ways to simulate in time, it refers to Daley and
# Vere-Jones (2003). [The library's thinning](../library/simulation/02_thinning.py) adds marks, a history, any
# polygon, and kernels that rise. Next: [stationary and perfect simulation](02_stationary_simulation.py), or
# on the core path, [standard errors](../5_inference/01_standard_errors.py).
