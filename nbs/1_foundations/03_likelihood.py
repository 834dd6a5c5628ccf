# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The likelihood, and a first fit
#
# > From the probability of a list of events to one formula, which SciPy can maximise.
#
# **Core lesson 2 of 12.** Switzerland has a small earthquake or two on most days, and sometimes several in a
# row. What share of them were set off by others?
#
# To answer, we need the parameters under which this list of times is most probable. For ordinary data we
# would multiply $n$ densities together. Here $n$ is itself random, the events depend on one another, and the
# empty stretches between them are evidence too.
#
# You need [the Hawkes process](02_temporal_hawkes.py). By the end you will be able to derive the likelihood of
# any process from its intensity, and to maximise it.

# %% tags=["imports"]
#| default_exp textbook.likelihood

# %% tags=["imports"]
#| export
import itertools
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from stpp_ref.textbook.hawkes import intensity

# %% tags=["imports"]
import matplotlib.pyplot as plt
import pandas as pd
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import foundations as check
from stpp_ref.textbook.hawkes import simulate

plot.use_style()
rng = np.random.default_rng(3)

# %%
#| fig-cap: Earthquakes of magnitude 1 or more in and around Switzerland in 2023.
#| fig-alt: Daily counts of earthquakes through a year. Most days have up to three, and a few days have more.
quakes, year = stpp.datasets.switzerland()
swiss = quakes.t[year.contains(quakes)] - year.start
ax = plt.subplots(figsize=(7, 2.4))[1]
ax.hist(swiss, bins=np.arange(year.duration + 1))
ax.set(xlabel="time (days)", ylabel="earthquakes per day", title=f"{len(swiss)} earthquakes")
plt.show()

# %% [markdown]
# ## One event at a time
#
# We watch from time 0 to time $T$, and see events at $t_1 < \dots < t_n$. Time puts them in order, so we can
# use the chain rule of probability. Let $p_i(t)$ be the density of the time of event $i$, given the events
# before it. Let
#
# $$ \begin{aligned} S_i(t) &= \Pr(t_i > t \mid t_1, \dots, t_{i-1}) \\ &= 1 - \int_{t_{i-1}}^t p_i(u)\, du \end{aligned} \tag{1} $$
#
# be its **survivor function**, the chance that we are still waiting for it at time $t$. We set $t_0 = 0$.
#
# To see exactly our list, the first event must come at $t_1$, the second at $t_2$, and so on to $t_n$. *And
# the next must not come before $T$.* So the likelihood is
#
# $$ \mathcal{L}_n = p_1(t_1)\; p_2(t_2) \cdots p_n(t_n)\; S_{n+1}(T). \tag{2} $$
#
# ## Hazards
#
# Suppose that we are still waiting for event $i$ at time $t$. The chance that it comes in the next $dt$ is
# $p_i(t)\, dt / S_i(t)$. That rate is called the **hazard**. But "the earlier events were at
# $t_1, \dots, t_{i-1}$, and there has been none since" is precisely the history $\mathcal{H}_t$. So the
# hazard is the conditional intensity:
#
# $$ \lambda(t) = \frac{p_i(t)}{S_i(t)} \qquad \text{for } t_{i-1} < t \le t_i. \tag{3} $$
#
# By (1), $p_i = -S_i'$, so the right-hand side is $-\frac{d}{dt} \log S_i(t)$. Integrate from $t_{i-1}$,
# where $S_i = 1$:
#
# $$ \begin{gathered} S_i(t) = \exp\Big(-\int_{t_{i-1}}^t \lambda(u)\, du\Big), \\ p_i(t) = \lambda(t)\, S_i(t). \end{gathered} \tag{4} $$
#
# Now put (4) into (2). Each event contributes $\lambda(t_i)$ and the exponential for the gap before it, and
# the last factor contributes the exponential for the gap after $t_n$:
#
# $$ \begin{aligned} \mathcal{L}_n &= \Big[\prod_{i=1}^n \lambda(t_i)\Big] \\ &\quad \times \exp\Big(-\int_0^{t_1}\!\lambda - \int_{t_1}^{t_2}\!\lambda - \dots - \int_{t_n}^T\!\lambda\Big). \end{aligned} $$
#
# The gaps join up to make the whole window. Taking logarithms gives the **log-likelihood**:
#
# $$ \ell = \sum_{i=1}^n \log \lambda(t_i) - \int_0^T \lambda(t)\, dt. \tag{5} $$
#
# The first term rewards a model for being high where events happened. The second, called the **compensator**
# $\Lambda$, charges it for being high anywhere.
#
# Nothing so far used the form of a Hawkes process. When we do have one, we integrate term by term. The
# background gives $\mu T$, and each event gives the part of its triggering function that comes before $T$.
# For the exponential kernel,
#
# $$ \Lambda = \mu T + m \sum_{j=1}^n \big(1 - e^{-(T - t_j) / \omega}\big). \tag{6} $$


# %%
#| export
def compensator(t: Array, T: float, mu: float, m: float, omega: float) -> float:
    """The integral of the intensity from 0 to T, for an exponential kernel and times in [0, T]."""
    return mu * T + m * np.sum(1 - np.exp(-(T - t) / omega))


def log_likelihood(t: Array, T: float, mu: float, m: float, omega: float) -> float:
    """The log-likelihood of times in [0, T], for an exponential kernel and no events before 0."""
    return np.log(intensity(t, t, mu, m, omega)).sum() - compensator(t, T, mu, m, omega)


# %% [markdown]
# `intensity` is the last lesson's function. Here are the two terms for that lesson's five events.

# %%
#| fig-cap: The first term of (5) uses the dots, at the foot of each jump. The second is the shaded area.
#| fig-alt: An intensity that jumps at five events and decays, with the area under it shaded. A dot marks the foot of each jump.
five, theta = np.array([1.0, 4.0, 4.5, 4.8, 8.0]), (0.5, 0.6, 0.6)
at, heights = np.linspace(0, 10, 2000), intensity(five, five, *theta)
print(f"λ at the events: {heights.round(2)}, and the sum of their logs: {np.log(heights).sum():.2f}")
print(
    f"compensator {compensator(five, 10, *theta):.2f}, log-likelihood {log_likelihood(five, 10, *theta):.2f}"
)

ax = plt.subplots(figsize=(7, 2.4))[1]
ax.fill_between(at, intensity(at, five, *theta), color=plot.FAINT, alpha=0.5)
ax.plot(five, heights, "ko")
ax.set(xlabel="time (days)", ylabel="λ (events per day)", ylim=(0, None))
plt.show()

# %% [markdown]
# ## Maximum likelihood
#
# The **maximum likelihood estimate** is the set of parameters that makes $\ell$ greatest. No formula gives
# it, so we hand $-\ell$ to SciPy's `minimize`. All three parameters are positive, so we search over their
# logarithms, which may be anything.


# %%
#| export
def maximise(function: Callable[..., float], start: ArrayLike) -> Array:
    """The positive arguments at which a smooth function has a local maximum, found by a search from `start`."""

    def cost(z: Array) -> float:
        return -function(*np.exp(z))

    best = minimize(cost, np.log(np.asarray(start, float)), method="BFGS", jac="3-point", tol=1e-4)
    if not best.success:
        raise RuntimeError(f"the search failed: {best.message}")
    return np.exp(best.x)


# %% [markdown]
# We try it first on simulated events, whose true parameters we know.

# %%
T, truth = 400, (0.5, 0.6, 0.6)
t = simulate(T, *truth, rng)
estimate = maximise(lambda mu, m, omega: log_likelihood(t, T, mu, m, omega), start=[1, 0.3, 2])
print(f"{len(t)} events")
pd.DataFrame({"truth": truth, "estimate": estimate}, index=["μ", "m", "ω"]).round(3)

# %% [markdown]
# From the times alone, with no labels, we have come close to the truth. The library's one-line call should
# find the same maximum. Its summary adds standard errors, which [a later
# lesson](../5_inference/01_standard_errors.py) derives.

# %%
fit = stpp.fit(stpp.Hawkes(time=stpp.Exponential()), stpp.Events(t), stpp.Window(0, T))
assert np.allclose(estimate, list(fit.estimate.values()), rtol=1e-3)
assert np.isclose(log_likelihood(t, T, *estimate), fit.loglik)
fit.summary()

# %% [markdown]
# Now the Swiss earthquakes. About $\mu T$ of the $n$ are immigrants, so the share triggered is
# $1 - \mu T / n$.

# %%
mu, m, omega = maximise(lambda *theta: log_likelihood(swiss, year.duration, *theta), start=[1, 0.3, 0.1])
print(f"μ = {mu:.2f} a day, m = {m:.2f}, ω = {24 * 60 * omega:.1f} minutes")
print(f"share triggered: {1 - mu * year.duration / len(swiss):.0%}")

# %% [markdown]
# About 7% are triggered, after a mean delay of three minutes. Times alone, and one time scale, miss children
# that come a week late, among a whole country's earthquakes. For those we need places, and [a heavier
# tail](05_marks.py).
#
# ## What kind of density is this?
#
# Lists of different lengths cannot share an ordinary density, so what is $\mathcal{L}_n$? Specify a point
# process in two stages: draw the number of events $N$, and then, if it is $n$, draw their times from a
# density $p(t_1, \dots, t_n \mid n)$ that is symmetric in them.
#
# Put a slot of width $dt_i$ at each observed time. How likely is a fresh run to fill every slot, and leave
# the rest of the window empty? The count must be $n$. Then any of the $n$ draws may be the one in the first
# slot, any of the others in the second, and so on: $n!$ arrangements, all equally likely. So the probability
# is $\mathcal{L}_n\, dt_1 \cdots dt_n$, where
#
# $$ \mathcal{L}_n = n!\; \Pr(N = n)\; p(t_1, \dots, t_n \mid n). \tag{7} $$
#
# In this form the likelihood is called the **Janossy density**. The *ordered* times are one part in $n!$ of
# the cube $[0, T]^n$, so integrating $\mathcal{L}_n$ over them gives $\Pr(N = n)$. Adding those up for every
# $n$ must give 1.
#
# ## Checking it
#
# **The chain, without hazards.** The family picture gives the survivor function directly. We are still
# waiting at time $t$ if, since $t_{i-1}$, no immigrant has come and no earlier event has had a child. Those
# are independent Poisson counts, and a Poisson count with mean $a$ is zero with probability $e^{-a}$. We take
# the slopes in (1) and (3) numerically.


# %%
#| export
def survivor(at: float, earlier: Array, mu: float, m: float, omega: float) -> float:
    """The chance of no event from the last of the sorted `earlier` times until `at`."""
    last = earlier[-1] if len(earlier) else 0.0
    children = m * (np.exp(-(last - earlier) / omega) - np.exp(-(at - earlier) / omega))
    return np.exp(-mu * (at - last)) * np.prod(np.exp(-children))


def hazard(at: float, earlier: Array, *theta: float, dt: float = 1e-6) -> float:
    """Minus the slope of the log of the survivor function."""
    return np.log(survivor(at - dt, earlier, *theta) / survivor(at + dt, earlier, *theta)) / (2 * dt)


def janossy_density(t: Array, T: float, *theta: float, dt: float = 1e-6) -> float:
    """The likelihood of sorted times in [0, T], by the chain rule."""
    density = survivor(T, t, *theta)
    for i, at in enumerate(t):
        density *= (survivor(at - dt, t[:i], *theta) - survivor(at + dt, t[:i], *theta)) / (2 * dt)
    return density


# %%
assert np.isclose(hazard(5.0, five[:4], *theta), intensity(np.array([5.0]), five, *theta)[0])
by_chain, by_formula = np.log(janossy_density(five, 10, *theta)), log_likelihood(five, 10, *theta)
print(f"equation (2): {by_chain:.7f}\nequation (5): {by_formula:.7f}")
assert np.isclose(by_chain, by_formula)

# %% [markdown]
# **Total probability.** This is a sterner test, since a likelihood with any factor missing would fail it. The
# ordered times become a cube if we write $t_n = T u_n$, $t_{n-1} = t_n u_{n-1}$, and so on down, with each
# $u$ between 0 and 1. The Jacobian is $T\, t_n \cdots t_2$. On the cube we use a Gauss–Legendre rule, which
# is a weighted sum of the integrand at a few well-chosen nodes.


# %%
#| export
def count_probability(n: int, T: float, density: Callable[[Array], float], points: int = 3) -> float:
    """Pr(N = n): the integral of a Janossy density over n ordered times. It suits only a short window."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    total = 0.0
    for choice in map(list, itertools.product(range(points), repeat=n)):
        t = T * np.cumprod([1.0, *(nodes[choice] + 1) / 2])  # T, t_n, ..., t_1
        total += density(t[:0:-1]) * t[:-1].prod() * np.prod(weights[choice] / 2)
    return total


# %% [markdown]
# We take a short window, in which long lists are rare. The same probabilities should also predict how often
# the simulator gives $n$ events, although it knows nothing of likelihoods.

# %%
short = 0.3
exact = [count_probability(n, short, lambda t: np.exp(log_likelihood(t, short, *theta))) for n in range(8)]
counts = np.array([len(simulate(short, *theta, rng)) for _ in range(20_000)])
for n in range(4):
    print(f"Pr(N = {n}) = {exact[n]:.4f}, simulated {np.mean(counts == n):.4f}")
    assert abs(np.mean(counts == n) - exact[n]) < 4 * stats.sem(counts == n)
print(f"total for n up to 7: {sum(exact):.5f}")
assert abs(sum(exact) - 1) < 1e-4

# %% [markdown]
# ## Breaking it: forgetting the last silence
#
# The factor $S_{n+1}(T)$ is easy to lose. It goes missing whenever a program takes the time of the last event
# as the end of the window. Suppose that our five events in eight days were followed by a silent month.

# %%
for name, end in [("to the last event", 8.0), ("to the end of the silent month", 38.0)]:
    (rate,) = maximise(lambda mu, end=end: log_likelihood(five, end, mu, 0.6, 0.6), start=[1.0])
    print(f"watching {name}: μ = {rate:.2f} a day")

# %% [markdown]
# The first estimate ignores the silent month, and is six times too high. A catalogue is not complete until it
# says when the watching began and ended.
#
# ## Summary
#
# - The log-likelihood of a point process is $\sum_i \log \lambda(t_i) - \int \lambda$, whatever its
#   intensity.
# - It follows from the chain rule, because the conditional intensity is the hazard of the next event.
# - The integral, or compensator, is how the stretches without events count as evidence.
# - To fit a model, maximise the log-likelihood over the logarithms of its positive parameters.
#
# ## Exercises
#
# **1.** Write the log-likelihood for the uniform kernel, $h(\tau) = 1 / L$ for $0 < \tau \le L$, which is
# like a disease with a fixed infectious period. Would `maximise` be a good way to estimate $L$?


# %% tags=["starter"]
def uniform_log_likelihood(t, T, mu, m, L):
    """Equation (5) for times in [0, T], with the uniform kernel of length L."""
    ...


check.uniform_log_likelihood(uniform_log_likelihood)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Each event adds $m / L$ to the intensity while it is infectious, and is charged for the part of its period
# that falls before $T$. The likelihood jumps whenever $L$ passes the gap between two events, so a search that
# follows slopes is of no use for $L$. Try a grid of values.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def uniform_log_likelihood(t, T, mu, m, L):
    lag = t[:, None] - t
    heights = mu + m / L * np.sum((lag > 0) & (lag <= L), axis=1)
    return np.log(heights).sum() - mu * T - m * np.sum(np.minimum(T - t, L) / L)


assert check.uniform_log_likelihood(uniform_log_likelihood)

# %% [markdown]
# **2.** We measure time in hours instead of days. What happens to $\ell$?
#
# <details><summary>Solution</summary>
#
# Each $\lambda(t_i)$ is divided by 24, and the compensator, being a count, is unchanged. So $\ell$ falls by
# $n \log 24$. Its value and even its sign mean nothing alone. Only differences between models, on the same
# events in the same units, do.
#
# </details>
#
# **3.** Show that at the maximum the compensator equals $n$. Hint: multiply $\mu$ and $m$ by the same factor.
#
# <details><summary>Solution</summary>
#
# A factor $v$ multiplies the whole intensity, so $\ell$ becomes
# $n \log v + \sum_i \log \lambda(t_i) - v \Lambda$. Its derivative at $v = 1$ is $n - \Lambda$, which must be
# zero at a maximum.
#
# At the *true* parameters the two agree only on average. In each instant we expect $\lambda\, dt$ events,
# given the past, so the count so far less the compensator so far is a fair game. Such a process is called a
# **martingale**, and that is where the compensator gets its name.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
assert np.isclose(compensator(t, T, *estimate), len(t), rtol=1e-5)
surprise = [len(run := simulate(20, *theta, rng)) - compensator(run, 20, *theta) for _ in range(2000)]
assert abs(np.mean(surprise)) < 4 * stats.sem(surprise)

# %% [markdown]
# **4.** Times are rounded, so real events sometimes tie. Suppose that we let one of two tied events excite
# the other. What happens to the likelihood as $\omega \to 0$?
#
# <details><summary>Solution</summary>
#
# The second event's intensity includes $m\, h(0) = m / \omega$, which grows without limit, while the
# compensator stays below $\mu T + n m$. The likelihood is unbounded, and a fit would explain everything by
# the rounding. That is why the sum in the intensity is over strictly earlier events.
#
# </details>
#
# ## Further reading
#
# This is §2.4 of the review, whose equations (5), (6) and (7) are our (7), (2) and (3). It follows Daley and
# Vere-Jones (2003, §5.3 and §7.2), where the measure theory can be found. The library computes the likelihood
# twice: [literally, in 30 digits](../library/likelihood/01_definition.py), and
# [quickly](../library/likelihood/04_working.py). Next: [space and time](04_space_and_time.py).
