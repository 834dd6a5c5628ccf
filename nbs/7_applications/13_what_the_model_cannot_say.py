# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # What the model cannot say
#
# > Confounding and under-reporting: two ways in which "background" and "triggered" fail to mean what they seem to.
#
# Does one shooting cause the next, or do both come of the same hot week? A fit splits events into those that
# came from nowhere and those that were triggered by others, and it is hard not to read that as a finding
# about causes. To see whether it is one, we need data whose causes we know, so everything here is simulated.
# One of the two catalogues below is mostly contagion, and the other has none. Which is which?
#
# You need [thinning](../4_simulation/01_thinning.py), [confidence
# intervals](../5_inference/02_confidence_intervals.py) and [goodness of
# fit](../6_diagnostics/01_goodness_of_fit.py). By the end you will know which conclusions a fit can support,
# and what else you need for the rest.

# %% tags=["imports"]
#| default_exp textbook.confounding

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator

from stpp_ref.textbook.thinning import lewis_shedler

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import practice as check
from stpp_ref.textbook.hawkes import intensity, simulate

plot.use_style()
rng = np.random.default_rng(717)

# %% [markdown]
# The catalogue with no contagion is a **Cox process**: a Poisson process whose rate is itself random. Think
# of that rate as following the weather. Its logarithm $Z$ keeps a share $a$ of yesterday's value, and adds a
# fresh normal number $\varepsilon$, scaled so that the variance stays at 1:
#
# $$ Z_{d} = a\, Z_{d-1} + \sqrt{1 - a^2}\; \varepsilon_d. \tag{1} $$
#
# With $a = 0.82$, a spell of weather is remembered for about $-1 / \log a = 5$ days. We join the daily rates
# by straight lines, and draw the events by thinning.


# %%
#| export
def weather(days: int, a: float, rng: Generator) -> Array:
    """A random positive factor for each of the days 0 to `days`, whose logarithm is a stationary autoregression."""
    Z = rng.normal(size=days + 1)
    for d in range(1, days + 1):
        Z[d] = a * Z[d - 1] + np.sqrt(1 - a**2) * Z[d]
    return np.exp(Z)


def driven_by(daily: Array, rng: Generator) -> Array:
    """A Poisson process whose rate joins these values, one for each day from 0, by straight lines."""
    days = np.arange(len(daily))
    return lewis_shedler(lambda t: np.interp(t, days, daily), daily.max(), days[-1], rng)[0]


# %%
#| fig-cap: Daily counts of two catalogues. One is driven by contagion, and the other by a rate that wanders.
#| fig-alt: Daily counts for two catalogues. Both have quiet spells and bursts lasting some days, and they look much alike.
T, theta = 300, (0.3, 0.8, 1.0)
daily = weather(T, 0.82, rng)
times = {"A": driven_by(daily, rng), "B": simulate(T, *theta, rng)}
fig, axes = plt.subplots(2, 1, sharex=True, sharey=True, figsize=(7, 3.2))
for ax, (name, t) in zip(axes, times.items(), strict=True):
    ax.hist(t, np.arange(T + 1), color=plot.OBSERVED)
    ax.set(ylabel=f"{name}: events")
axes[1].set(xlabel="day")
plt.show()

# %% [markdown]
# ## Confounding: a background that was left out
#
# B is the contagious one, with $m = 0.8$. In A no event has any effect on another. We fit the same Hawkes
# process to both, with a constant background.

# %%
window, model = stpp.Window(0, T), stpp.Hawkes(background=0.3, productivity=0.8, time=stpp.Exponential(1.0))
fits = {name: stpp.fit(model, stpp.Events(t), window, quiet=True) for name, t in times.items()}
for name, fit in fits.items():
    low, high = stpp.covariance(fit).interval("productivity.mean")
    print(
        f"{name}: m from {low:.2f} to {high:.2f}; time rescaling p = {stpp.time_rescaling(fit).p_value():.2f}"
    )
assert fits["A"].branching_ratio > 0.5

# %% [markdown]
# A has no contagion, and yet the fit is sure that most of its events were triggered. Time rescaling does not
# object. The weather is a **confounder**: a common cause of the earlier events and the later ones.
#
# The fit has made no mistake of arithmetic. The conditional intensity is the rate *given the past events*. In
# A, a recent event is a sign that the weather is bad, so more really are likely soon. We can see the fitted
# intensity doing that job.

# %%
#| fig-cap: The first hundred days of A. The fitted intensity uses recent events to follow a rate that it was never shown.
#| fig-alt: The true rate rises and falls over days. The fitted intensity is a jagged curve that follows it a little late.
grid = np.linspace(0, 100, 2000)
fitted = intensity(grid, times["A"], *fits["A"].estimate.values())
assert np.allclose(fitted, stpp.intensity(fits["A"].model, stpp.Events(times["A"]), stpp.Events(grid)))
ax = plt.subplots(figsize=(7, 2.8))[1]
ax.plot(daily[:101], color=plot.BACKGROUND, label="true rate")
ax.plot(grid, fitted, color=plot.TRIGGERED, linewidth=1, label="fitted intensity")
ax.set(xlabel="day", ylabel="events per day")
ax.legend()
plt.show()

# %% [markdown]
# So the model is useful for forecasting. What it cannot tell us is what would happen if we *prevented* an
# event. In B its descendants would vanish too. In A, nothing else would change.
#
# The cure is to measure the cause, and put it in the background:
#
# $$ \lambda(t) = \mu\, e^{Z(t)} + m \sum_{j:\, t_j < t} h(t - t_j). \tag{2} $$
#
# We hold the time scale at one day, since it is not identifiable when $m = 0$. The estimate may lie on that
# boundary, so we use a profile interval, at the cautious level of 99.9%.


# %%
def with_weather(daily, m):
    background = stpp.ModulatedBackground(stpp.Spline(np.arange(len(daily)), daily))
    return replace(model, background=background, productivity=m)


told = stpp.fit(with_weather(daily, 0.3), stpp.Events(times["A"]), window, fixed=["time"], quiet=True)
low, high = stpp.profile_interval(told, "productivity.mean", level=0.999)
print(f"A, with the weather known: m = {told.branching_ratio:.2f}, from {low:.2f} to {high:.2f}")
assert low < 1e-3

# %% [markdown]
# The estimate is now near 0, and its interval includes 0. But that took knowledge which was not in the
# catalogue.
#
# ## Under-reporting: cases that were never seen
#
# Now the opposite error. Take a disease with the branching ratio $m$, and let each case be reported with
# probability $q$, whatever happens to the others. A reported case then has $q m$ reported children, if we
# count only *direct* links. A reported case whose parent was missed looks like an immigrant.
#
# Some of those have a reported grandparent, or a more distant ancestor, and a fit can join them to it with a
# longer delay. A case has on average $m^n$ descendants in the $n$th generation below it. The chance that such
# a one is reported, and that none of the $n - 1$ in between is, is $q (1 - q)^{n - 1}$. Adding up the
# geometric series,
#
# $$ \begin{aligned} m_\text{reported} &= \sum_{n \ge 1} q\, (1 - q)^{n - 1} m^n \\ &= \frac{q\, m}{1 - (1 - q)\, m}. \end{aligned} \tag{3} $$


# %%
#| export
def reported_ratio(q: Array | float, m: float) -> Array | float:
    """The mean number of reported cases whose nearest reported ancestor is a given case. It needs m < 1."""
    return q * m / (1 - (1 - q) * m)


# %% [markdown]
# With $m = 0.8$ and $q = 0.3$, that is $0.24 / 0.44 = 0.55$. Now join each reported case to its nearest
# reported ancestor, if it has one. Counted from the ancestors' side, (3) is the number of these links for
# each reported case. Counted from the other side, each case has one link or none. So (3) is also the share of
# reported cases that have a reported ancestor. We can count those in the library's simulations, which record
# every parent.


# %%
def share_linked(events, q):
    reported, linked = rng.random(len(events)) < q, np.zeros(len(events), dtype=bool)
    for i, j in enumerate(events["parent"]):
        linked[i] = j >= 0 and (reported[j] or linked[j])
    return linked[reported].mean()


linked = [share_linked(stpp.simulate(model, stpp.Window(0, 4000), rng=rng), 0.3) for _ in range(30)]
print(f"counted {np.mean(linked):.3f} ± {stats.sem(linked):.3f}, formula {reported_ratio(0.3, 0.8):.3f}")
assert abs(np.mean(linked) - reported_ratio(0.3, 0.8)) < 4 * stats.sem(linked)

# %% [markdown]
# That is not quite what a fit will find. Two reported siblings with a hidden parent are also close together,
# and the fit will call one the parent of the other. So we try it: simulate B's model, hide cases at random,
# and fit what is left.

# %%
REPLICATES = 8  # raise this for smaller Monte Carlo errors


def fit_reported(t, T, q):
    return stpp.fit(model, stpp.Events(t[rng.random(len(t)) < q]), stpp.Window(0, T), quiet=True)


shares, m, background = np.array([1, 0.6, 0.3, 0.1, 0.03]), [], []
for q in shares:
    length = 250 / q  # so that each catalogue has about as many reported cases
    results = [fit_reported(simulate(length, *theta, rng), length, q) for _ in range(REPLICATES)]
    m.append([fit.branching_ratio for fit in results])
    background.append([fit.background_probability.mean() for fit in results])
print("fitted m:", np.mean(m, axis=1).round(2))
assert stats.ttest_ind(m[-1], m[0], alternative="less").pvalue < 1e-4

# %%
#| fig-cap: One disease at five levels of reporting. The truth is always a branching ratio of 0.8, with a fifth of the cases from the background. Bars are two standard errors.
#| fig-alt: The fitted branching ratio falls from the true 0.8 as reporting falls, more slowly than the share of direct links. On the right, the share of cases put down to the background rises to match.
line = np.linspace(0, 1)
fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3))
left.errorbar(shares, np.mean(m, axis=1), 2 * stats.sem(m, axis=1), fmt="o", label="fitted")
left.plot(line, reported_ratio(line, 0.8), label="equation (3)")
left.plot(line, 0.8 * line, label="direct links")
right.errorbar(
    shares, np.mean(background, axis=1), 2 * stats.sem(background, axis=1), fmt="o", color=plot.BACKGROUND
)
right.axhline(0.2, color=plot.FAINT, linestyle=":")
left.set(xlabel="share of cases reported", ylabel="branching ratio m", ylim=(0, 1))
right.set(xlabel="share of cases reported", ylabel="share called background", ylim=(0, 1))
left.legend(loc="lower right")
plt.show()

# %% [markdown]
# The fitted values are close to (3) where reporting is good, and lie well above it where reporting is poor,
# because of those siblings.
#
# The disease is the same at every point of these plots. With poor reporting it seems less contagious, and
# seems to come mostly from nowhere. So "background" means *not explained by the events that we saw*. If
# reporting improves, the background's share will shrink, though nothing has changed in the world. The same
# holds for earthquakes below the threshold of a catalogue, and for crimes that nobody reported.
#
# ## Breaking it: the estimate as a bound
#
# Since missed cases lower the estimate of $m$, it is tempting to call it a lower bound. But confounding
# raises it, and real data have both faults. Here is a catalogue from (2) with a true $m$ of 0.5, at four
# levels of reporting. The fit knows of neither fault.

# %%
both = stpp.simulate(with_weather(weather(T, 0.82, rng), 0.5), window, rng=rng)
estimates = {q: fit_reported(both.t, T, q).branching_ratio for q in (1, 0.3, 0.1, 0.03)}
for q, estimate in estimates.items():
    print(f"{q:4.0%} reported: m = {estimate:.2f}, and the truth is 0.5")
assert estimates[1] > 0.6

# %% [markdown]
# The estimate starts far too high, and tends to fall with the reporting. At some level it would be right, by
# accident. So an estimate of $m$ is neither an upper nor a lower bound on the real contagion, and no standard
# error measures this.
#
# ## What can be said
#
# | Claim | What it needs |
# |---|---|
# | Recent events predict new ones | A good score on data that the fit has not seen |
# | Events cluster in space *and* time, beyond the map and the seasons | A permutation test |
# | Events *cause* new ones | That every common cause is in the background, which the events alone can never show |
# | Each event causes $m$ others | That, and complete reporting |
#
# Outside knowledge can close the gap. Physics tells us that earthquakes move stress, and a strain's genes can
# show who infected whom. A delay of ten days from one case to the next, as in measles, is a shape that
# weather would hardly make. The model measures a mechanism that you have other reasons to believe in.
#
# ## Summary
#
# - The conditional intensity describes prediction, and not what an intervention would do.
# - A common cause that is left out of the background appears as triggering, and diagnostics need not notice.
# - Unreported events lower the fitted branching ratio, and raise the share of the background.
# - With both faults, the estimate bounds the true contagion in neither direction.
# - A causal claim needs evidence from outside the catalogue.
#
# ## Exercises
#
# **1.** In a Hawkes process, the variance of the count in a long window is $1 / (1 - m)^2$ times its mean.
# Find that ratio, the dispersion, when each case is reported with probability $q$. Which branching ratio
# would give the same dispersion with complete reporting? Compare it with the fitted values.


# %% tags=["starter"]
def apparent_ratio(q, m):
    """The branching ratio of a fully reported process that has the same dispersion."""
    ...


check.apparent_ratio(apparent_ratio)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Given the true count $N$, the reported one is binomial. Its mean is $q\, \mathbb{E}[N]$, and its variance is
# $q^2 \operatorname{Var} N + q (1 - q)\, \mathbb{E}[N]$. So a dispersion $F$ becomes $1 + q (F - 1)$, and the
# branching ratio that matches it is $1 - [1 + q (F - 1)]^{-1/2}$. This counts the siblings too, and where
# reporting is poor it is much closer to the fitted values than (3) is.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def apparent_ratio(q, m):
    return 1 - (1 + q * (1 / (1 - m) ** 2 - 1)) ** -0.5


assert check.apparent_ratio(apparent_ratio)
print("by dispersion:", apparent_ratio(shares, 0.8).round(2), "by (3):", reported_ratio(shares, 0.8).round(2))

# %% [markdown]
# **2.** Find the share of reported cases that have no reported ancestor. What happens to it as $m \to 1$?
#
# <details><summary>Solution</summary>
#
# It is $1 - m_\text{reported} = (1 - m) / (1 - (1 - q) m)$. As $m \to 1$ it tends to 0 for any $q$: in a
# chain that never ends, every case has *some* reported ancestor. So missed cases hardly bias an $m$ that is
# very near 1. They lengthen the apparent delay instead.
#
# </details>
#
# **3.** Design an experiment that would tell A from B.
#
# <details><summary>Solution</summary>
#
# Add or remove events at times chosen by a coin, and see whether others follow. The coin knows nothing of the
# weather. Failing that, look for a natural experiment, in which events were assigned as if at random: compare
# attempts that succeeded with those that happened to fail.
#
# </details>
#
# ## Further reading
#
# The conclusion of the review, §5, gives the warning about unreported cases, and its §4.1 gives the one about
# the background. [Partial likelihood](../5_inference/03_partial_likelihood.py) asks when a term can safely be
# left out of a model. The library has a notebook on [backgrounds that vary in
# time](../library/model/10_modulated.py). Next: [backtests, and a model that beats ETAS](14_beating_etas.py).
