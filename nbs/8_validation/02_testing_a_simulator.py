# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Testing a simulator
#
# > Martingale residuals: statistical tests of a simulator, with a known rate of false alarms.
#
# An aftershock forecast, a bootstrap interval and an envelope round a diagnostic are all made of simulations,
# and are only as good as the simulator. But two correct simulators give different events, so there is no
# right answer to compare with. And a wrong one gives events that look perfectly plausible. Catalogue B
# below has delays that are 10% too long. Could you have told?
#
# You need [the likelihood](../1_foundations/03_likelihood.py), and the parent probabilities of [the EM
# algorithm](../2_estimation/02_em.py). By the end you will be able to build a test for any feature of a point
# process, say how often it will raise a false alarm, and work out how many events it needs.

# %% tags=["imports"]
#| default_exp textbook.martingales

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import oracle, plot
from stpp_ref.exercises import validation as check
from stpp_ref.textbook.hawkes import simulate
from stpp_ref.textbook.likelihood import compensator

plot.use_style()
rng = np.random.default_rng(43)

# %%
#| fig-cap: Two simulated catalogues. In B the mean delay is 0.44 days, where it should be 0.4.
#| fig-alt: Two rows of event ticks, both in bunches. They look alike.
theta = mu, m, omega = 0.04, 0.55, 0.4
ax = plt.subplots(figsize=(7, 1.5))[1]
ax.eventplot([simulate(300, mu, m, scale, rng) for scale in (0.4, 0.44)], linelengths=0.7, linewidths=0.7)
ax.set(xlabel="time (days)", yticks=[0, 1], yticklabels=["A", "B"])
plt.show()

# %% [markdown]
# ## One identity, many tests
#
# Cut the window into short steps. Given the past, a step of length $dt$ holds one event with probability
# $\lambda\, dt$, and otherwise none. So its count less $\lambda\, dt$ has mean zero. That stays true if we
# multiply by any weight $w(t)$ that is **predictable**, which means that it depends only on the events before
# $t$. Adding up the steps,
#
# $$ \begin{gathered} U = \sum_i w(t_i) - \int_0^T w\, \lambda\, dt, \\ \mathbb{E}[U] = 0. \end{gathered} \tag{1} $$
#
# A running total whose every step has mean zero, given all the earlier ones, is a **martingale**. Its steps
# are uncorrelated, so their variances add. The count in a step has variance $\lambda\, dt$, so the weighted
# step has variance $w^2 \lambda\, dt$. By (1) again, with $w^2$ as the weight,
#
# $$ \begin{gathered} \operatorname{Var} U = \mathbb{E} \int_0^T w^2 \lambda\, dt = \mathbb{E}[V], \\ \text{where } V = \sum_i w(t_i)^2. \end{gathered} \tag{2} $$
#
# By the central limit theorem for martingales, a total of many small steps of this kind is nearly normal. So
# if the events really have the intensity $\lambda$, then
#
# $$ z = U / \sqrt{V} \tag{3} $$
#
# is nearly a standard normal variable. No reference simulator is involved, and the clustering, which makes
# raw counts so variable, has dropped out. Independent runs simply add their $U$ and their $V$. In space the
# integral is over the region too, and nothing else changes.


# %%
#| export
def residual(w: Array, integral: float) -> Array:
    """U and V, from a predictable weight's values at the events and its integral against the intensity."""
    return np.array([w.sum() - integral, w @ w])


def z_score(residuals: Array) -> Array:
    """U / √V over independent runs, which lie along the first axis. The last axis holds U and V."""
    total = np.sum(residuals, axis=0)
    return total[..., 0] / np.sqrt(total[..., 1])


# %% [markdown]
# Each choice of $w$ is a test. We have used one already: with $w = 1 / \lambda$, equation (1) says that the
# sum of $1 / \lambda$ over the events averages the size of the window.
#
# ## A weight for each parameter
#
# Suppose that the simulator's value of one parameter $\theta$ is too high by a small fraction $\delta$. Its
# events then come at the rate $\lambda\, (1 + \delta u)$, where
# $u = \partial \log \lambda / \partial \log \theta$. The extra events give $U$ the mean
# $\delta\, \mathbb{E} \int w\, u\, \lambda\, dt$, while its variance is still nearly (2). By the
# Cauchy–Schwarz inequality, the ratio of that mean to the standard deviation is greatest when $w = u$.
#
# So $u$ is the best weight against this error. With it, $U$ is the slope of the log-likelihood in
# $\log \theta$, so (3) is a **score test**. And $V$ is [Rathbun's
# estimate](../5_inference/01_standard_errors.py) of the curvature. So $U / V$ is one Newton step, and
# estimates $\delta$, provided that the other parameters are right.
#
# Recall that $\rho_{ij} = g(t_i - t_j) / \lambda_i$ is the probability that $j$ is the parent of $i$. Write
# $x_j = (T - t_j) / \omega$. Differentiating the intensity gives the weights, and differentiating the
# compensator gives their integrals, since $w \lambda = \partial \lambda / \partial \log \theta$:
#
# | $\theta$ | The weight at event $i$ | Its integral against $\lambda$ |
# |---|---|---|
# | $\mu$ | $\mu / \lambda_i$ | $\mu T$ |
# | $m$ | $\sum_j \rho_{ij}$ | $m \sum_j (1 - e^{-x_j})$ |
# | $\omega$ | $\sum_j \rho_{ij} \big((t_i - t_j) / \omega - 1\big)$ | $-m \sum_j x_j\, e^{-x_j}$ |
#
# The first row asks whether there are too many immigrants, and the second whether there are too many
# children. The third asks whether the delays are longer than $\omega$ on average.


# %%
#| export
def pairs(t: Array, mu: float, m: float, omega: float) -> tuple[Array, Array]:
    """For each child, a row, and parent, a column: the delay, or 0 if it is negative, and the probability ρ."""
    lag = np.maximum(t[:, None] - t, 0)
    g = (lag > 0) * m * np.exp(-lag / omega) / omega
    return lag, g / (mu + g.sum(axis=1, keepdims=True))


def score_residuals(t: Array, T: float, mu: float, m: float, omega: float) -> Array:
    """A row (U, V) for each of log μ, log m and log ω. For an exponential kernel and no events before 0."""
    (lag, rho), x = pairs(t, mu, m, omega), (T - t) / omega
    return np.array(
        [
            residual(1 - rho.sum(axis=1), mu * T),
            residual(rho.sum(axis=1), m * np.sum(1 - np.exp(-x))),
            residual(np.sum(rho * (lag / omega - 1), axis=1), -m * np.sum(x * np.exp(-x))),
        ]
    )


# %% [markdown]
# Take two events 0.8 days apart, early in a window of ten days. The first has no possible parent, so its
# weight for $\omega$ is 0. At the second, $g = 0.55\, e^{-2} / 0.4 = 0.186$, so
# $\rho = 0.186 / 0.226 = 0.82$. Its delay is twice $\omega$, so its weight is $0.82 \times (2 - 1)$. The
# integral is almost 0, which leaves $U = 0.82$ and $V = 0.68$. That is a little evidence for longer delays.
#
# The library's gradient should be our $U$, once it is multiplied by the parameters.

# %%
two, model = np.array([1.0, 1.8]), stpp.Hawkes(background=mu, productivity=m, time=stpp.Exponential(omega))
found = score_residuals(two, 10, *theta)
print("U = {:.2f}, V = {:.2f}".format(*found[2]))
slopes = stpp.evaluate(model, stpp.Events(two), stpp.Window(0, 10)).gradient
assert np.allclose(found[:, 0], np.multiply(theta, list(slopes.values())))

# %% [markdown]
# ## False alarms
#
# A thorough check computes many such statistics, and the chance that *any* of them is extreme is at most the
# sum of their chances. This is the **Bonferroni bound**. The library allows for 400 statistics, and aims at 2
# false alarms in 10,000 checks. Each statistic is then allowed $5 \times 10^{-7}$, which puts the threshold
# at $|z| = 5.03$.
#
# That rests on $z$ being normal, so let us look. We test a correct simulator 200 times, each time with ten
# runs of about a hundred events.

# %%
#| fig-cap: The three score statistics of a correct simulator, in 200 tests, follow the standard normal density.
#| fig-alt: Three histograms of z, for the background, the productivity and the time scale, each close to a bell curve and far inside the thresholds at plus and minus five.
REPLICATES = 200  # raise this to see more of the tails
T, threshold = 1100, stats.norm.isf(2e-4 / 400 / 2)
runs = [simulate(T, *theta, rng) for _ in range(10 * REPLICATES)]
right = np.array([score_residuals(t, T, *theta) for t in runs])
null = z_score(right.reshape(10, REPLICATES, 3, 2))
assert (abs(null.mean(axis=0)) < 4 * stats.sem(null)).all() and abs(null).max() < threshold
assert (abs(null.std(axis=0) - 1) < 4 / np.sqrt(2 * REPLICATES)).all()

plt.hist(null, np.arange(-4, 4.1, 0.5), density=True, histtype="step", label=["μ", "m", "ω"])
plt.plot(grid := np.linspace(-5, 5, 200), stats.norm.pdf(grid), "k--", label="normal")
plt.vlines([-threshold, threshold], 0, 0.25, color=plot.FAINT, linestyle=":", label="threshold")
plt.gca().set(xlabel="z", ylabel="density")
plt.legend()
plt.show()

# %% [markdown]
# Two hundred tests vouch for the middle of the law, and not for its far tails. [The oracle's reference
# page](../../docs/oracle.md#measured) gives the rate of false alarms that a longer study found.
#
# ## How many events?
#
# The **power** of a test is its chance of catching a fault. Write $I = V / n$ for the information in one
# event. If $\theta$ is out by a small fraction $\delta$, then $U / V$ is near $\delta$, so
#
# $$ z \approx \delta \sqrt{n I}. \tag{4} $$
#
# For the time scale, a child whose parent is known has the weight $\tau / \omega - 1$, where $\tau$ is its
# delay. That has mean 0 and variance 1, so it contributes 1 to $V$ on average. But only about half of the
# events are children, and within a family it is not clear who is whose, so $I$ is only about 0.3. For a fault
# to be caught reliably, the mean of $z$ should be three above the threshold, at 8. With $\delta = 0.1$,
# equation (4) then needs $n = (8 / 0.1)^2 / 0.3$, or over 20,000 events. We watch $z$ as the runs accumulate.

# %%
#| fig-cap: The statistic for the time scale, as runs are added. With delays 10% too long it grows like the square root of the number of events. The dotted line is the threshold.
#| fig-alt: Two wandering curves of z against the number of events. The correct simulator's stays near zero. The faulty one's follows a rising square-root curve, and crosses the threshold.
slow_runs = [simulate(T, mu, m, 1.1 * omega, rng) for _ in range(400)]
slow = np.array([score_residuals(t, T, *theta) for t in slow_runs])
information = right[:, 2, 1].sum() / sum(map(len, runs))
for name, some, found in [("correct", runs[:400], right[:400]), ("delays 10% too long", slow_runs, slow)]:
    n, (U, V) = np.cumsum([len(t) for t in some]), found[:, 2].cumsum(axis=0).T
    plt.plot(n, U / np.sqrt(V), label=name)
plt.plot(n, 0.1 * np.sqrt(n * information), "k--", linewidth=1, label="equation (4)")
plt.axhline(threshold, color=plot.FAINT, linestyle=":")
plt.gca().set(xlabel="events", ylabel="z")
plt.legend()
plt.show()
print(
    f"I = {information:.2f}; the faulty simulator has z = {z_score(slow)[2]:.1f}, U / V = {U[-1] / V[-1]:.2f}"
)
assert z_score(slow)[2] > threshold

# %% [markdown]
# Equation (4) holds only to first order in $\delta$, and is a little optimistic here. But tens of thousands
# of events show plainly what no eye could see in the first figure, where the faulty catalogue was B.
#
# The library's oracle applies such tests to any simulator, over many models and windows. It adds weights for
# the shapes of the kernels, for directions, and for the spread of the background. It should reach the same
# two verdicts.


# %%
def correct(end, background_rate, productivity_mean, time_scale, seed):
    return simulate(end, background_rate, productivity_mean, time_scale, np.random.default_rng(seed))


def too_slow(end, background_rate, productivity_mean, time_scale, seed):
    return correct(end, background_rate, productivity_mean, 1.1 * time_scale, seed)


assert oracle.check(simulate=correct)
message = oracle.check(simulate=too_slow).faults[0].message
print(message)
assert "time.scale" in message

# %% [markdown]
# ## Breaking it: checking only the mean
#
# The usual test of a simulator compares the mean count with its formula. Here is a simulator that passes that
# test exactly. It gives each event one child with probability $m$, and otherwise none.


# %%
def one_child(end, background_rate, productivity_mean, time_scale, seed):
    rng = np.random.default_rng(seed)
    generations = [rng.uniform(0, end, rng.poisson(background_rate * end))]
    while len(latest := generations[-1]):
        parents = latest[rng.random(len(latest)) < productivity_mean]
        born = parents + rng.exponential(time_scale, len(parents))
        generations.append(born[born <= end])
    return np.sort(np.concatenate(generations))


chains = [one_child(T, *theta, rng) for _ in range(2000)]
counts = [len(t) for t in chains]
print(f"mean count {np.mean(counts):.1f} ± {stats.sem(counts):.1f}, formula {mu * T / (1 - m):.1f}")
print(f"standard deviation {np.std(counts):.1f}, formula {np.sqrt(mu * T / (1 - m) ** 3):.1f}")
assert abs(np.mean(counts) - mu * T / (1 - m)) < 4 * stats.sem(counts)

# %% [markdown]
# Over a long window, the count of a Hawkes process has the mean $\mu T / (1 - m)$ and [the
# variance](../4_simulation/02_stationary_simulation.py) $\mu T / (1 - m)^3$. So this simulator's forecasts
# would have the right mean, and intervals that are too narrow by a sixth. To aim a test at this fault, ask
# what it changes. When children are Poisson, a parent's earlier children say nothing about its later ones.
# Here, a parent that has had a child will have no more.
#
# So let $c_j(t) = \sum_{t_i < t} \rho_{ij}$ be the number of children that $j$ seems to have had by time $t$,
# and $D_j(t) = m\, (1 - e^{-(t - t_j) / \omega})$ the number due by then. We weight each event by its
# parent's surplus: $w_i = \sum_j \rho_{ij}\, (c_j - D_j)$, taken at $t_i$.
#
# The $\lambda$ in the integral of (1) cancels the one in $\rho_{ij}$, and leaves each parent's surplus
# integrated against its rate of children, which is $dD_j / dt$. A child at $t_i$ raises $c_j$ by $\rho_{ij}$
# from then on, while $D_j(T) - D_j(t_i)$ children are still due. And the integral of $D_j\, dD_j$ is half the
# square of the final value. So parent $j$ contributes
#
# $$ \begin{aligned} & \int (c_j - D_j)\, dD_j \\ & = \sum_i \rho_{ij}\, \big(D_j(T) - D_j(t_i)\big) - \tfrac12 D_j(T)^2. \end{aligned} \tag{5} $$


# %%
#| export
def offspring_residual(t: Array, T: float, mu: float, m: float, omega: float) -> Array:
    """U and V for whether a parent's earlier children predict its later ones. The times must be sorted."""
    lag, rho = pairs(t, mu, m, omega)
    had = rho.cumsum(axis=0) - rho
    due, in_all = m * (1 - np.exp(-lag / omega)), m * (1 - np.exp(-(T - t) / omega))
    integral = np.sum(rho * (in_all - due)) - np.sum(in_all**2) / 2
    return residual(np.sum(rho * (had - due), axis=1), integral)


# %%
z_right, z_wrong = (
    z_score([offspring_residual(t, T, *theta) for t in some[:100]]) for some in (runs, chains)
)
print(f"z = {z_right:.1f} for the correct simulator, and {z_wrong:.1f} with at most one child")
assert abs(z_right) < 4 and z_wrong < -threshold

message = oracle.check(simulate=one_child).faults[0].message
print(message)
assert "variance of the number of children" in message

# %% [markdown]
# A hundred runs are ample, and the oracle names the same fault. The mean count is also blind to almost any
# error in the shape of a kernel. A test finds the faults that its weight is aimed at, so use many weights.
#
# ## Summary
#
# - For any predictable weight, its sum over the events less its integral against the intensity is a
#   martingale, with mean zero.
# - The sum of the squared weights estimates the variance, so each weight gives a $z$ statistic with no
#   reference simulator.
# - The derivative of the log-intensity is the best weight against a wrong parameter, and estimates how wrong
#   it is.
# - With many statistics, set the threshold by the Bonferroni bound. An error of 10% then takes tens of
#   thousands of events to catch.
# - A simulator with the right mean count can be badly wrong.
#
# ## Exercises
#
# **1.** Take $w = 1$, and write the $z$ of one catalogue. Why is this better than comparing $n$ with its
# unconditional mean, and what can it still miss?


# %% tags=["starter"]
def count_z(t, T, mu, m, omega):
    """Equation (3) for the weight 1, with an exponential kernel."""
    ...


check.count_z(count_z)

# %% [markdown]
# <details><summary>Solution</summary>
#
# It is $(n - \Lambda) / \sqrt{n}$. The numerator has the variance $\mathbb{E}[n]$, where the raw count has
# $\mathbb{E}[n] / (1 - m)^2$. But the signal shrinks in the same proportion as the noise, since the
# compensator follows the events, so the gain is not in power. It is that the mean and variance are known for
# any model, window and history. It misses whatever leaves the total alone, such as a wrong time scale.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def count_z(t, T, mu, m, omega):
    return (len(t) - compensator(t, T, mu, m, omega)) / np.sqrt(len(t))


assert check.count_z(count_z)

# %% [markdown]
# **2.** Why must the weight be predictable? Try $w(t) = 1$ if an event follows within a day of $t$, and 0
# otherwise.
#
# <details><summary>Solution</summary>
#
# That weight depends on whether there is an event at $t$, since an event has children. The steps that hold
# events get larger weights than the others, and $U$ has a positive mean even for a correct simulator.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
t, grid = simulate(6000, *theta, rng), np.arange(0.005, 6000, 0.01)


def followed(at):
    return np.searchsorted(t, at + 1, side="right") > np.searchsorted(t, at, side="right")


integral = 0.01 * stpp.intensity(model, stpp.Events(t), at=stpp.Events(grid[followed(grid)])).sum()
z = z_score([residual(followed(t).astype(float), integral)])
print(f"z = {z:.1f} for a correct simulator")
assert z > threshold

# %% [markdown]
# **3.** How many events would it take to catch an error of 1%? What should you do about errors that small?
#
# <details><summary>Solution</summary>
#
# By (4), a hundred times as many: over two million. So test the deterministic pieces of a simulator, such as
# its quantile functions, to full precision on their own, and leave only their assembly to statistics.
#
# </details>
#
# ## Further reading
#
# The review does not discuss testing, but equation (1) is also the basis of the residuals in its §3.6, which
# check a fitted model against real events. See Baddeley and colleagues (2005) and Zhuang (2006). [The
# library's notebooks](../library/oracle/12_residuals.py) have the other weights, and [the cases on which it
# tries them](../library/oracle/14_trials.py). This is the last lesson. Next, if you want to know how the fast
# and general versions work: [the map of the library](../library/00_map.py).
