# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # ETAS in time: the Ridgecrest aftershocks
#
# > Fitting the seismologists' model to a real sequence, estimating its b-value, and coping with the earthquakes that were missed.
#
# On 6 July 2019 an earthquake of magnitude 7.1 struck near Ridgecrest, in California. Over four hundred
# shocks of magnitude 3 or more followed within a week. How fast did they die away? Were they all children of
# the first, or did they trigger one another? And could such a sequence run away?
#
# You need [marks and ETAS](../1_foundations/05_marks.py), [standard
# errors](../5_inference/01_standard_errors.py) and [goodness of fit](../6_diagnostics/01_goodness_of_fit.py).
# By the end you will be able to fit and read an ETAS model, to estimate a $b$-value from rounded magnitudes,
# and to recognise and allow for an incomplete catalogue.

# %% tags=["imports"]
#| default_exp textbook.aftershocks

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import earthquakes as check
from stpp_ref.textbook.likelihood import maximise

plot.use_style()
rng = np.random.default_rng(71)

# %%
#| fig-cap: The first week at Ridgecrest. We fit the earthquakes in the shaded part, and use the earlier ones above magnitude 3 as history.
#| fig-alt: Magnitude against the logarithm of time since the main shock. The lower left corner is empty, so early on there are no small shocks. A shaded rectangle covers magnitudes above 3 after day 0.05.
everything, _ = stpp.datasets.ridgecrest(min_magnitude=2.5)
ax = plt.subplots(figsize=(7, 3))[1]
ax.fill_between([0.05, 7], 3, 5.7, color=plot.FAINT, alpha=0.25, linewidth=0)
ax.semilogx(everything.t[1:], everything["magnitude"][1:], ".", markersize=3)
ax.set(xlabel="time since the main shock (days)", ylabel="magnitude")
plt.show()

# %% [markdown]
# ## Omori's law without its normalising constant
#
# The great earthquake at time 0 is the **main shock**, and those that follow are its **aftershocks**. The
# idea of ETAS is that a main shock is nothing special: every earthquake triggers others, at a rate that grows
# exponentially with its magnitude and falls as a power of the delay.
#
# When we first met ETAS, we made Omori's kernel a probability density, which needs $p > 1$. But real
# estimates of $p$ are close to 1, and often below it. So seismologists usually leave the kernel
# **unnormalised**, in the form called the **modified Omori law**:
#
# $$ \lambda(t) = \mu + \sum_{t_j < t} \frac{K e^{\alpha (M_j - M_0)}}{(t - t_j + c)^p}. \tag{1} $$
#
# Here $M_j$ is the magnitude of event $j$, and $M_0$ is the smallest magnitude that we keep. $K$ scales the
# number of children, and $\alpha$ says how fast it grows with magnitude. The kernel is nearly level for
# delays shorter than $c$, and then falls with the exponent $p$.
#
# The likelihood only needs the kernel's integral between two finite delays, and that exists for every $p$:
#
# $$ \begin{aligned} H(\tau_1, \tau_2) &= \int_{\tau_1}^{\tau_2} (\tau + c)^{-p}\, d\tau \\ &= \frac{(\tau_1 + c)^{1 - p} - (\tau_2 + c)^{1 - p}}{p - 1}. \end{aligned} \tag{2} $$
#
# At $p = 1$ it is $\log\big((\tau_2 + c) / (\tau_1 + c)\big)$. The price is that $K$ is no longer a number of
# children. If $p > 1$, the smallest earthquake has $K H(0, \infty) = K c^{1 - p} / (p - 1)$ of them, and that
# product is what the normalised form calls $K$.
#
# In a window from $T_0$ to $T_1$, event $j$ is charged for the delays from $\max(T_0 - t_j, 0)$ to
# $T_1 - t_j$. As before, `excess` holds $M - M_0$.


# %%
#| export
def omori_mass(tau1: float | Array, tau2: float | Array, c: float, p: float) -> Array:
    """The integral of (τ + c)^-p from tau1 to tau2, for any p."""
    low, high = np.add(tau1, c), np.add(tau2, c)
    return np.log(high / low) if p == 1 else (low ** (1 - p) - high ** (1 - p)) / (p - 1)


def triggering(at: Array, t: Array, excess: Array, K: float, alpha: float, c: float, p: float) -> Array:
    """What each event, a column, adds to the intensity at each time `at`, a row. The kernel is unnormalised."""
    lag = at[:, None] - t
    return (lag > 0) * K * np.exp(alpha * excess) * (abs(lag) + c) ** -p


def log_likelihood(t: Array, excess: Array, start: float, end: float, mu: float, *theta: float) -> float:
    """The ground term, for theta = (K, alpha, c, p). Events before `start` are history, and none is after `end`."""
    K, alpha, c, p = theta
    heights = mu + triggering(t[t >= start], t, excess, *theta).sum(axis=1)
    children = K * np.exp(alpha * excess) * omori_mass(np.maximum(start - t, 0), end - t, c, p)
    return np.log(heights).sum() - mu * (end - start) - children.sum()


# %% [markdown]
# Take $K = 0.02$, $\alpha = 1.8$, $c = 0.003$ days and $p = 1$. An earthquake four units above $M_0$ has the
# productivity $0.02\, e^{7.2} = 26.8$. So one day later it adds about 27 earthquakes a day, and over its
# second day it has about $26.8 \log 2$, or 18.5, children.

# %%
print(triggering(np.array([1.0]), np.array([0.0]), np.array([4.0]), 0.02, 1.8, 0.003, 1).round(1))
print(f"{0.02 * np.exp(7.2) * omori_mass(1, 2, 0.003, 1):.1f}")

# %% [markdown]
# ## The fit
#
# We take $M_0 = 3$, and start the window 72 minutes after the main shock, because many small shocks were
# missed before then, as we shall see. A week of aftershocks drowns any background, so we set $\mu = 0$.

# %%
quakes, week = stpp.datasets.ridgecrest(min_magnitude=3)
t, excess = quakes.t, quakes["magnitude"] - 3


def fit_from(day):
    return maximise(lambda *theta: log_likelihood(t, excess, day, 7, 0, *theta), [0.02, 1.5, 0.01, 1.1])


K, alpha, c, p = estimate = fit_from(0.05)
print(f"K = {K:.4f}, α = {alpha:.2f}, c = {c:.4f} days, p = {p:.2f}")
print(f"one more unit of magnitude multiplies the children by {np.exp(alpha):.1f}")

# %% [markdown]
# Omori's exponent is close to 1, as it is in most sequences. Who were the parents? The probability that event
# $i$ is a child of the main shock is the main shock's share of $\lambda(t_i)$.

# %%
#| fig-cap: The fitted intensity, and the part of it that comes directly from the main shock. The dots are the observed rates.
#| fig-alt: Rates against time on log axes. The main shock's part is a straight falling line. The whole intensity lies above it, with a spike after each large aftershock, and passes through the observed rates.
g = triggering(t[t >= 0.05], t, excess, *estimate)
print(f"direct children of the main shock: {np.sum(g[:, 0] / g.sum(axis=1)):.0f} of {len(g)}")

at, edges = np.geomspace(0.05, 7, 1500), np.geomspace(0.05, 7, 13)
parts = triggering(at, t, excess, *estimate)
ax = plt.subplots(figsize=(7, 3.2))[1]
ax.loglog(at, parts.sum(axis=1), color=plot.TRIGGERED, linewidth=0.7, label="intensity")
ax.loglog(at, parts[:, 0], "--", color=plot.BACKGROUND, label="from the main shock")
ax.loglog(np.sqrt(edges[1:] * edges[:-1]), np.histogram(t, edges)[0] / np.diff(edges), "ko", label="observed")
ax.set(xlabel="time since the main shock (days)", ylabel="earthquakes per day")
ax.legend()
plt.show()

# %% [markdown]
# On this model's account, nearly two thirds of the aftershocks are aftershocks of aftershocks.
#
# ## Checking it
#
# The library's `etas` builds (1). We let it estimate $\mu$ too, and ask for standard errors and for a test of
# fit.

# %%
fit = stpp.fit(stpp.etas(3.0), quakes, week, start="auto", quiet=True)
assert np.allclose([0, *estimate], list(fit.estimate.values()), rtol=1e-2)
assert np.isclose(log_likelihood(t, excess, 0.05, 7, 0, *estimate), fit.loglik, rtol=1e-7)
clock = stpp.time_rescaling(fit)
print(f"time rescaling: p = {clock.p_value():.2f} for the gaps, {clock.p_value('times'):.2f} for the times")
stpp.covariance(fit)

# %% [markdown]
# It puts $\mu$ at zero, and finds our maximum. In its table $K$ is `productivity.base`. Time rescaling sees
# nothing amiss, since both of its p-values are large. Notice that $c$ is smaller than its standard error, and
# that Omori's $p$ could lie on either side of 1.
#
# Next we simulate a sequence from known values, with a main shock as history. If all is well, twice the
# amount by which the fit's log-likelihood exceeds the truth's is roughly chi-squared, with a degree of
# freedom for each of the five parameters. Most lessons of this part check their model by this
# **likelihood-ratio test**.

# %%
sizes = stpp.GutenbergRichter(beta=2.3, minimum=3, maximum=6.0)
values = {"productivity.base": 0.025, "productivity.alpha": 1.9, "time.c": 0.003, "time.p": 1.1}
truth = stpp.etas(3.0, background=2.0, marks=sizes).with_parameters(values)
main, whole = stpp.Events([0.0], magnitude=[6.1]), stpp.Window(1e-6, 7)
simulated = main.followed_by(stpp.simulate(truth, whole, history=main, rng=rng))
recovered = stpp.fit(truth, simulated, whole, quiet=True)
ratio = 2 * (recovered.loglik - stpp.loglik(truth, simulated, whole))
print(f"likelihood-ratio test of the true values: p = {stats.chi2.sf(ratio, 5):.2f}")
assert stats.chi2.sf(ratio, 5) > 1e-4

# %% [markdown]
# ## The b-value
#
# To say whether a sequence can run away we also need the law of its magnitudes. By the Gutenberg–Richter law,
# the excess $x$ over a threshold has the density $\beta e^{-\beta x}$. Seismologists count in powers of ten,
# and quote the **b-value**, $b = \beta / \log 10$. Earthquakes become $10^b$ times rarer with each unit of
# magnitude, and $b$ is usually near 1.
#
# For exact magnitudes, $\hat\beta$ is one over the mean excess $\bar x$. But catalogues round magnitudes to a
# step $\Delta$. An exponential variable that is counted in whole steps is geometric: $x$ is one of
# $0, \Delta, 2\Delta, \dots$, with the probability $(1 - e^{-\beta \Delta})\, e^{-\beta x}$. So $n$ events
# have the log-likelihood $n \log(1 - e^{-\beta \Delta}) - n \beta \bar x$. Its slope in $\beta$ is zero where
# $\Delta / (e^{\beta \Delta} - 1) = \bar x$. Minus its second derivative there is
# $n\, \bar x\, (\bar x + \Delta)$, which is the information. So
#
# $$ \begin{aligned} \hat\beta &= \frac{1}{\Delta} \log\Big(1 + \frac{\Delta}{\bar x}\Big), \\ \mathrm{se} &= \frac{1}{\sqrt{n\, \bar x\, (\bar x + \Delta)}}. \end{aligned} \tag{3} $$
#
# Which threshold should we use? Below some **magnitude of completeness** the instruments miss events, and an
# estimate that includes that range is too low. Above it, raising the threshold changes only the noise. So we
# take the first threshold at which $\hat b$ is within one standard error of its average over the next half
# unit of magnitude.


# %%
#| export
def b_value(magnitudes: Array, minimum: float, step: float) -> tuple[float, float]:
    """b and its standard error, from `minimum` up. That and the magnitudes are multiples of a positive `step`."""
    x = magnitudes[magnitudes > minimum - step / 2] - minimum
    beta, se = np.log1p(step / x.mean()) / step, (len(x) * x.mean() * (x.mean() + step)) ** -0.5
    return beta / np.log(10), se / np.log(10)


def completeness(magnitudes: Array, thresholds: Array, step: float) -> float:
    """The first of the thresholds, which rise in tenths, from which the b-value is stable."""
    b, se = np.transpose([b_value(magnitudes, minimum, step) for minimum in thresholds])
    for first in range(len(thresholds) - 4):
        if abs(b[first : first + 5].mean() - b[first]) <= se[first]:
            return thresholds[first]
    raise RuntimeError("the b-value is stable at none of these thresholds")


# %% [markdown]
# Our copy of the Ridgecrest catalogue stops at magnitude 2.5. The Swiss one, which the next lessons use, goes
# down until the instruments fail, so it shows the effect well.

# %%
#| fig-cap: Swiss earthquakes of 2023. The dotted line is the estimated magnitude of completeness.
#| fig-alt: Left, the number of earthquakes in each tenth of a magnitude on a log axis. It peaks just below magnitude 1 and then falls along a line. Right, the b-value against the threshold, with error bars. It rises steeply up to about 0.9, and slowly after that.
swiss, _ = stpp.datasets.switzerland(min_magnitude=-1)
rounded, thresholds = swiss["magnitude"].round(1), np.arange(3, 24) / 10
chosen = completeness(rounded, thresholds, 0.1)
law = stpp.fit_magnitudes(swiss.with_columns(magnitude=rounded), step=0.1)
assert np.allclose([chosen, *b_value(rounded, chosen, 0.1)], [law.minimum, law.b, law.standard_error])
print(f"complete from {chosen}, where b = {law.b:.2f} ± {law.standard_error:.2f}")

fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3))
left.semilogy(*np.unique(rounded, return_counts=True), "o", markersize=4)
left.set(xlabel="magnitude", ylabel="earthquakes in each tenth")
right.errorbar(
    thresholds, *np.transpose([b_value(rounded, M, 0.1) for M in thresholds]), fmt="o", markersize=4
)
right.set(xlabel="threshold magnitude", ylabel="b-value")
for ax in (left, right):
    ax.axvline(chosen, color=plot.FAINT, linestyle=":")
plt.show()

# %% [markdown]
# The rule chooses 0.9, and the library agrees. It is a lenient rule: the estimate goes on creeping up, from
# 0.86 to about 1. It also gives one threshold for a whole country, although seismometers are sparser in some
# parts. So the next lessons keep well above it.
#
# To check (3), we draw magnitudes with $b = 1$ and round them coarsely, to half a unit.

# %%
samples = 2 + 0.5 * np.floor(rng.exponential(1 / np.log(10), (400, 1000)) / 0.5)
b, se = np.transpose([b_value(sample, 2.0, 0.5) for sample in samples])
print(f"mean {b.mean():.3f}; standard deviation {b.std():.4f}, against {se.mean():.4f} from (3)")
print(f"ignoring the rounding: b = {1 / np.mean(samples - 2) / np.log(10):.2f}")
assert abs(b.mean() - 1) < 4.5 * stats.sem(b) and abs(b.std() / se.mean() - 1) < 4.5 / np.sqrt(2 * 400)

# %% [markdown]
# The estimate and its standard error are both right. Ignoring the rounding nearly doubles $b$, because every
# magnitude from 1.75 to 2.25 is listed as having no excess at all.
#
# ## The branching ratio
#
# The mean number of children of a new earthquake is its productivity, averaged over magnitudes, times the
# mass of the kernel:
#
# $$ \begin{aligned} m &= K \int_0^\infty e^{\alpha x}\, \beta e^{-\beta x}\, dx \;\; H(0, \infty) \\ &= K \times \frac{\beta}{\beta - \alpha} \times \frac{c^{1 - p}}{p - 1}. \end{aligned} \tag{4} $$
#
# It can be infinite in two ways. If $\alpha \ge \beta$, large earthquakes gain children at least as fast as
# they become rare. If $p \le 1$, each earthquake goes on having children for ever. So it is worth counting
# only the children who are born `within` some time.


# %%
#| export
def branching_ratio(K: float, alpha: float, c: float, p: float, beta: float, within: float = np.inf) -> float:
    """The mean number of children `within` this delay, for magnitudes with no upper limit."""
    return float(K * beta / (beta - alpha) * omori_mass(0, within, c, p)) if alpha < beta else np.inf


# %% [markdown]
# Ridgecrest's magnitudes are rounded to 0.01, so the unrounded ones start half a step below $M_0$. Equation
# (4) measures the excess from where the magnitudes start, which adds $\Delta / 2$ to every $x$. To leave each
# productivity $K e^{\alpha x}$ as it was, we multiply $K$ by $e^{-\alpha \Delta / 2}$.

# %%
beta = np.log(10) * b_value(quakes["magnitude"][t >= 0.05], 3.0, 0.01)[0]
print(f"α = {alpha:.2f}, β = {beta:.2f}")
for name, days in [("a week", 7), ("a year", 365), ("a century", 36500), ("all time", np.inf)]:
    m = branching_ratio(K * np.exp(-alpha * 0.005), alpha, c, p, beta, days)
    print(f"children within {name}: {m:.2f}")
marked = stpp.etas(3.0, marks=stpp.GutenbergRichter(beta, 2.995)).with_parameters(fit.estimate)
assert np.isclose(m, stpp.branching_ratio(marked), rtol=1e-2)

# %% [markdown]
# Taken literally, $m = 3.8$ says that California is supercritical. But most of those children are born more
# than a century later, and we have inferred them from one week. When $p$ is near 1, the branching ratio is an
# extrapolation and not a measurement. Say what span of time you are counting.
#
# ## Breaking it: the aftershocks that were missed
#
# Look again at the empty corner of the first figure. Just after a great earthquake, the ground is shaking so
# much that small shocks cannot be picked out. The magnitude of completeness is high at first, and falls with
# time. This is called **short-term incompleteness**.
#
# Instruments fail gradually, but our corner has a sharp edge: no aftershock is below the line
# $2.6 - 0.75 \log_{10} t$. So this copy has evidently been cut there, to leave the part that could be
# trusted. The line reaches magnitude 3 on day 0.3. Let us do the same to simulated sequences.

# %%
assert 0 < min(everything["magnitude"][1:] - (2.6 - 0.75 * np.log10(everything.t[1:]))) < 0.001

REPLICATES = 4  # raise this for a smaller Monte Carlo error

found = {"complete": [], "with events missed": [], "missed, but starting on day 0.3": []}
for _ in range(REPLICATES):
    complete = main.followed_by(stpp.simulate(truth, whole, history=main, rng=rng))
    threshold = 3 - 0.75 * np.log10(complete.t.clip(1e-9) / 0.3)
    seen = complete.take((complete.t == 0) | (complete["magnitude"] > threshold))
    versions = [(complete, whole), (seen, whole), (seen, whole.during(0.3, 7))]
    for name, (events, window) in zip(found, versions, strict=True):
        found[name].append(list(stpp.fit(truth, events, window, quiet=True).estimate.values())[2:])

row = "{:32} α = {:.2f}, c = {:.4f}, p = {:.2f}"
print(row.format("truth", 1.9, 0.003, 1.1))
for name, each in found.items():
    print(row.format(name, *np.median(each, axis=0)))
assert np.median(found["with events missed"], axis=0)[0] < np.median(found["complete"], axis=0)[0]

# %% [markdown]
# These are medians over the sequences. The main shock has lost many of its children, so size seems to matter
# less than it does, and $\alpha$ comes out far too low. Starting the window after the gap mends most of that,
# at the price of fewer events and a noisier estimate. The real sequence's $\alpha$ behaves in the same way.

# %%
for day in (1e-6, 0.05, 0.3):
    print(row.format(f"Ridgecrest from day {day:.2f}", *fit_from(day)[1:]))

# %% [markdown]
# From the very start, $\alpha$ is low and $c$ is over ten times larger, because the kernel flattens to fit
# the gap. So a published $c$ may describe the seismometers and not the earth. Even our own window is a
# compromise: starting on day 0.3 raises $\alpha$ again, by about one standard error.
#
# ## Putting the threshold in the likelihood
#
# Starting late throws away the hours in which the main shock says most about itself. We can keep them, if we tell the
# likelihood what was missed. Cut the window into steps, and let step $k$ be complete from the magnitude $M_k$. Magnitudes do not
# depend on the past, so each event in that step is recorded with the same probability,
#
# $$ q_k = P(M \ge M_k) = e^{-\beta (M_k - M_0)}. \tag{5} $$
#
# The recorded events are then a thinned copy of the process, with the intensity $q_k \lambda(t)$. Let $k(i)$ be the step of event $i$, and
# $\Lambda_k$ the integral of $\lambda$ over step $k$. The log-likelihood becomes
#
# $$ \ell = \sum_i \log\big(q_{k(i)}\, \lambda(t_i)\big) - \sum_k q_k \Lambda_k. \tag{6} $$
#
# So the model is no longer charged for the children that nobody could have seen.


# %%
#| export
def censored_log_likelihood(
    t: Array, excess: Array, ends: Array, q: Array, mu: float, *theta: float
) -> float:
    """Equation (6), for the steps between `ends`. Each event after `ends[0]` reaches the threshold of its step."""
    K, alpha, c, p = theta
    scored = t[t > ends[0]]
    heights = q[np.searchsorted(ends, scored) - 1] * (mu + triggering(scored, t, excess, *theta).sum(axis=1))
    delays = np.maximum(ends[:, None] - t, 0)  # from each event, a column, to each end
    children = omori_mass(delays[:-1], delays[1:], c, p) @ (K * np.exp(alpha * excess))
    return np.log(heights).sum() - q @ (mu * np.diff(ends) + children)


# %% [markdown]
# The line at which our copy was cut is $M - 4.5 - 0.75 \log_{10} t$ for $M = 7.1$, which is a usual law for California. The library's
# `Completeness` follows it by stairs, after every large shock. Given one in its window, `fit` leaves out the events below the stairs, and
# estimates $b$ from the rest.

# %%
early = stpp.Window(1e-6, 7, completeness=stpp.Completeness(3.0).after_shocks(quakes))
mended = stpp.fit(stpp.etas(3.0, background=0), quakes, early, fixed=["background"], quiet=True)
stairs, kept = mended.window.completeness, mended.events
ends = np.r_[1e-6, stairs.breaks[(stairs.breaks > 1e-6) & (stairs.breaks < 7)], 7]
data = kept.t, kept["magnitude"] - 3, ends

q = np.exp(-mended.model.marks.beta * (stairs.at(ends[1:]) - stairs.minimum.min()))
ours = maximise(lambda *theta: censored_log_likelihood(*data, q, 0, *theta), estimate)
print(row.format("equation (6)", *ours[1:]))
print(row.format("the library", *list(mended.estimate.values())[2:]))
factors = stairs.factor[np.searchsorted(stairs.breaks, ends[1:])]
assert np.isclose(
    censored_log_likelihood(*data, factors, *mended.estimate.values()), mended.loglik, rtol=1e-10
)

# %% [markdown]
# Now $\alpha$ is 2.3, where the same start gave 1.3 without the threshold, and the late start 2.0. The story has changed: the main shock was far more productive than its recorded
# children suggested, and less is left for the aftershocks to do. Omori's $p$ is 1.2 in place of the late start's 1.0, which shows how much these estimates owe to the first hours.
#
# The two fits differ a little, because $\lambda$ lacks the terms of the missed events, whose children are still recorded.
# The library [raises each $q_k$](../library/estimation/12_incomplete.py) to allow for those, and with its factors we get its
# log-likelihood exactly. The allowance matters most where a whole era is incomplete. [On simulations](../../docs/completeness.md), by era and
# after a shock, it recovers the true values.
#
# ## Summary
#
# - Seismologists leave Omori's kernel unnormalised, so that $p$ may be 1 or less. Then $K$ is not a number of
#   children.
# - At Ridgecrest $p$ is near 1, and the model attributes most aftershocks to other aftershocks.
# - Estimate the $b$-value above the magnitude of completeness, and allow for rounding.
# - With $p$ near 1, the branching ratio depends on delays that nobody has observed.
# - Small shocks are missed after a large one, which lowers $\alpha$ and can raise $c$. Start the window late,
#   or put the threshold in the likelihood.
#
# ## Exercises
#
# **1.** No earthquake can be larger than its fault allows. Suppose that the excess stops at `largest`, and is
# otherwise exponential. Find the mean of $e^{\alpha x}$, which replaces the middle factor of (4), for
# $\alpha \ne \beta$. What happens as $\alpha \to \beta$?


# %% tags=["starter"]
def mean_size_factor(alpha, beta, largest):
    """The mean of exp(alpha x), for x exponential with the rate beta and cut off at `largest`."""
    ...


check.mean_size_factor(mean_size_factor)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Call the limit $L$. The density is $\beta e^{-\beta x} / (1 - e^{-\beta L})$, and the integral is in the
# cell below. At $\alpha = \beta$ the integrand is constant, and the factor is about $\beta L$. It is finite,
# and every unit of magnitude contributes equally: the many small earthquakes have as many children as the few
# large ones.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def mean_size_factor(alpha, beta, largest):
    return beta / (beta - alpha) * np.expm1((alpha - beta) * largest) / np.expm1(-beta * largest)


assert check.mean_size_factor(mean_size_factor)

# %% [markdown]
# **2.** With $p = 1$, compare an earthquake's direct aftershocks in its second day, its second week and its
# second year.
#
# <details><summary>Solution</summary>
#
# When both delays are much longer than $c$, $H(\tau_1, \tau_2)$ is $\log(\tau_2 / \tau_1)$. Each doubling of
# the time brings the same number, so the three are equal.
#
# </details>
#
# **3.** Fit the plain Omori law, in which only the main shock has aftershocks. Is ETAS worth its extra
# parameter?
#
# <details><summary>Solution</summary>
#
# Make $\alpha$ so large that no other event counts, and hold it there. ETAS wins by 13 in AIC, so the
# aftershocks do seem to trigger one another.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
start = stpp.etas(3.0).with_parameters({"productivity.alpha": 20.0, "productivity.base": 1e-34})
alone = stpp.fit(start, quakes, week, fixed=["productivity.alpha"], quiet=True)
stpp.compare({"main shock only": alone, "ETAS": fit})

# %% [markdown]
# **4.** Show that for a small step, $\hat\beta$ in (3) is close to $1 / (\bar x + \Delta / 2)$.
#
# <details><summary>Solution</summary>
#
# With $y = \Delta / \bar x$, both $\log(1 + y)$ and $y / (1 + y/2)$ begin $y - y^2/2$, and they differ by
# about $y^3 / 12$. So it is nearly enough to lower the threshold by half a step.
#
# </details>
#
# ## Further reading
#
# §4.1 of the review gives (1), and cites Ogata (1999) for its history. It treats magnitudes as unpredictable
# marks, and does not estimate their law. The Japanese catalogues of the studies that it describes are not
# available to us, so these lessons use Ridgecrest and Switzerland. The library has notebooks on [the
# model](../library/applications/01_earthquakes.py) and on
# [magnitudes](../library/applications/02_magnitudes.py). Next: [ETAS in space and time](02_etas_in_space.py).
