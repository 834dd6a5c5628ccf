# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A fit to trust
#
# > Repeated locations, a fit's warnings, and a permutation test for the fault that gives no warning.
#
# We can now return to the question that opened the book. Does one shooting in Chicago make the next more
# likely?
#
# An optimiser will give us numbers whatever we feed it. This lesson is about deciding whether to believe
# them. We first meet the faults that a program can detect, and then one that no check on the optimiser can
# find.
#
# You need [maximum likelihood in space and time](01_maximum_likelihood.py). By the end you will be able to
# read each of a fit's warnings, and to test whether its triggering merely reflects where events are always
# common.

# %% tags=["imports"]
#| default_exp textbook.fixed_kernels

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.spatial import KDTree

from stpp_ref.textbook.space_time import triggering

# %% tags=["imports"]
import matplotlib.pyplot as plt
import pandas as pd

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import computing as check

plot.use_style()
rng = np.random.default_rng(17)

# %%
#| fig-cap: Chicago's shootings in 2022. Is this clustering the work of contagion, or of the places themselves?
#| fig-alt: A map of Chicago with about two thousand dots, dense on the west and south sides and sparse in the north.
shootings, city = stpp.datasets.chicago_shootings(2022)
shootings = shootings.take(city.contains(shootings))
events = np.column_stack([shootings.t - city.start, shootings.x, shootings.y])
plot.draw_events(shootings, city, size=3, ax=plt.subplots(figsize=(4, 4.4))[1])
plt.show()

# %% [markdown]
# ## A first fit
#
# We start with the simplest model in space and time, on [the city's real outline](03_the_integral.py). The
# search begins from a rough guess: half a child for each shooting, a month later and half a kilometre away.

# %%
simple = stpp.Hawkes(
    background=0.005, productivity=0.5, time=stpp.Exponential(30.0), space=stpp.Gaussian(0.5)
)
first = stpp.fit(simple, shootings, city, quiet=True)
print(
    f"{1 - first.model.background.mass(city) / len(events):.0%} of the shootings are put down to triggering"
)
first

# %% [markdown]
# Taken at its word, this says that each shooting causes almost exactly one more, over the next two months and
# within about half a kilometre. It puts four shootings in five down to earlier ones. (That is less than the
# branching ratio, because many children would fall after the year's end or outside the city.) Before we
# repeat that to anyone, there is a warning to understand.
#
# ## Fitting with the kernels held fixed
#
# To examine this fit we shall need many more, so we want a quick method with only one maximum. Hold $\omega$
# and $\sigma$ fixed, and let the background be a multiple $\nu$ of a known shape $b(s)$. Then the intensity
# and the compensator are both linear in the two parameters that remain:
#
# $$ \ell = \sum_i \log(\nu\, b_i + m\, a_i) - \nu E_0 - m E_1. \tag{1} $$
#
# Here $b_i = b(s_i)$, and $a_i = \sum_{j:\, t_j < t_i} h\, f$ is the excitation at event $i$. The
# **exposures** $E_0$ and $E_1$ are their integrals over the window. Our kernels will be narrow beside the
# city, so we use the plane approximation, $E_1 = \sum_j H_j$.
#
# At the maximum the compensator equals $n$, as an exercise on [the
# likelihood](../1_foundations/03_likelihood.py) showed. So we can write $m E_1 = n w$ and
# $\nu E_0 = n (1 - w)$, where $w$ is the share of the events that are triggered. Then
#
# $$ \ell(w) = \sum_i \log\Big[(1 - w) \frac{b_i}{E_0} + w \frac{a_i}{E_1}\Big] + n \log n - n. \tag{2} $$
#
# Each term is the logarithm of a linear function of $w$, so $\ell$ is concave, and a local maximum is the
# global one. Its slope is
#
# $$ \ell'(w) = \sum_i \frac{a_i / E_1 - b_i / E_0}{(1 - w)\, b_i / E_0 + w\, a_i / E_1}. \tag{3} $$
#
# If that is not positive at $w = 0$, the estimate is on the boundary, with no triggering. Otherwise we find
# its root. There is one below $w = 1$, because the first event has $a_i = 0$, and needs a background.


# %%
#| export
def excitation(events: Array, omega: float, sigma: float) -> Array:
    """The sum of h f over earlier events, for rows (t, x, y) in any order. Pairs over 8σ apart are left out."""
    i, j = KDTree(events[:, 1:]).query_pairs(8 * sigma, output_type="ndarray").T
    lag, dx, dy = (column[i] - column[j] for column in events.T)
    terms = triggering(abs(lag), np.sqrt(dx**2 + dy**2), 1.0, omega, sigma)
    return np.bincount(np.where(lag > 0, i, j), terms, len(events))  # each goes to the later of its pair


def fit_rates(
    events: Array, T: float, b: Array, E0: float, omega: float, sigma: float
) -> tuple[float, float, float]:
    """The best nu and m, and ℓ there, for fixed kernels, times in [0, T] and the plane approximation.

    The background's shape has the positive values `b` at the events, and the integral E0 over the window.
    """
    n, E1 = len(events), np.sum(1 - np.exp(-(T - events[:, 0]) / omega))
    background, triggered = b / E0, excitation(events, omega, sigma) / E1

    def slope(w: float) -> float:
        return np.sum((triggered - background) / ((1 - w) * background + w * triggered))

    w = brentq(slope, 0, 1 - 1e-12) if slope(0) > 0 else 0.0
    return n * (1 - w) / E0, n * w / E1, np.log(n * ((1 - w) * background + w * triggered)).sum() - n


# %% [markdown]
# A constant background has $b = 1$ and $E_0 = |W|$. Take just two events, half a day and 0.3 km apart, in a
# window of 100 days and 100 km². With $\omega = 1$ and $\sigma = 0.3$, the second has $a_2 = 0.65$, and it is
# far better explained as a child than as an immigrant. So we expect one immigrant in a volume of 10,000, and
# one child for two parents.

# %%
two = np.array([[1.0, 5.0, 5.0], [1.5, 5.3, 5.0]])
nu, m, _ = fit_rates(two, 100, np.ones(2), 10_000, omega=1.0, sigma=0.3)
print(f"a = {excitation(two, 1.0, 0.3).round(2)}, ν = {nu:.4f}, m = {m:.2f}")

# %% [markdown]
# Now Chicago, with the first fit's kernels. The plane approximation makes $m$ a little lower than it was in
# that fit. The library can hold parameters fixed too, and should agree.

# %%
flat = np.ones(len(events)), city.volume
omega, sigma = first.model.time.scale, first.model.space.sigma
nu, m, height = fit_rates(events, city.duration, *flat, omega, sigma)
print(f"ν = {nu:.5f}, m = {m:.3f}, log-likelihood {height:.1f}")

held = stpp.fit(first.model, shootings, city, fixed=["time", "space"], integral="plane", quiet=True)
assert np.allclose([nu, m], [held.model.background.rate, held.branching_ratio], rtol=1e-4)
assert abs(height - held.loglik) < 1e-4

# %% [markdown]
# ## Repeated locations
#
# Places are recorded only approximately, so some events share their coordinates exactly. For such a pair
# $r = 0$, and the later event's intensity includes
#
# $$ m\, h(\tau)\, f(0) = \frac{m\, h(\tau)}{2 \pi \sigma^2}. \tag{4} $$
#
# Now let $\sigma \to 0$. That term grows without limit. Every other event still has its background, and the
# compensator stays below $\mu |W| + n m$. Each repeat adds the logarithm of (4), so with $n_r$ of them the
# log-likelihood behaves like
#
# $$ \ell \approx \text{constant} - 2\, n_r \log \sigma \;\longrightarrow\; \infty. \tag{5} $$
#
# **The maximum likelihood estimate does not exist.** One repeat is enough. Here is the profile likelihood of
# $\sigma$, with $\omega$ held at its estimate, from a kilometre down to a hundredth of a millimetre.

# %%
#| fig-cap: The first fit is only a local maximum. On the left, the repeated locations make the likelihood unbounded.
#| fig-alt: The profile log-likelihood against sigma on a log axis. There is a peak near 0.4 km, a lower one near 8 metres, and then a straight rise without limit as sigma falls below a metre.
sigmas = np.r_[1e-8, 1e-7, 1e-6, 1e-5, 1e-4, np.geomspace(3e-4, 1, 22)]
heights = [fit_rates(events, city.duration, *flat, omega, each)[2] for each in sigmas]
repeats = np.sum(excitation(events, omega, 1e-8) > 0)
assert heights[0] > height and np.isclose(heights[0] - heights[1], 2 * repeats * np.log(10), rtol=1e-3)

ax = plt.subplots(figsize=(6, 3))[1]
ax.semilogx(sigmas, heights, ".-")
ax.plot(sigma, height, "o", color=plot.TRIGGERED, label="the first fit's kernels")
ax.set(xlabel="σ (km)", ylabel="profile log-likelihood", title=f"{repeats} repeats")
ax.legend(loc="upper center")
plt.show()

# %% [markdown]
# On the left is the straight line of (5), which passes the height of our fit and keeps going. The maximum on
# the right tells us about neighbourhoods, and the line tells us only how the places were recorded. Between
# them is a second local maximum at a few metres, made by events at almost the same place.
#
# So what we want is the best **interior maximum**: a local maximum away from that endless slope. The library
# finds the repeats before it starts. It abandons any search in which the kernel has become too narrow to link
# two distinct places, and tries another start.
#
# ## Reading the warnings
#
# A search can end badly in other ways too. It may stop before the gradient is zero. A rate may end at zero,
# or a parameter may run towards a limit, as when Omori's $p \to 1$. Or the likelihood may be level in some
# direction, which shows as an eigenvalue of the Hessian near zero. The parameters along that direction are
# then not **identifiable** from these data. `fit` looks for all of these, and lists what it finds in
# `warnings`.
#
# | Warning | What to do |
# |---|---|
# | not converged | There are no estimates, and the fit shows none. Allow more steps, or simplify the model. |
# | boundary | Use the simpler model that the limit describes. The usual standard errors do not apply. |
# | flat | Fix the parameters named, or leave out that part. |
# | supercritical | The fit may describe the window well, but do not extrapolate from it. Suspect a heavy tail or a missing trend. |
# | endless tail | The time kernel has no finite mass, as with Omori's $p \le 1$. Quote the children within the window, and forecast no further than its length. |
# | repeated locations | Draw the profile of the spatial scale, and check that the estimate is well above the precision of the places. |
# | long delays | The triggering is as slow as a trend, and may be standing in for one. Let the background vary, or fix the time kernel. |
# | ties | Many events share a time, so the times were probably rounded. Spread them with `break_ties`. |
# | restarted | Nothing, except to choose a better start next time. |
#
# Our first fit has only the warning about repeats, and its $\sigma$ is far above the precision of an address.
# By these tests it is sound.
#
# ## Breaking it: the wrong background
#
# It is still not to be believed. Recall the shuffle from [the first
# lesson](../1_foundations/01_why_point_processes.py), which gives each place the time of some other shooting.
# The map stays the same, and whatever contagion there was is destroyed. Let us fit the same model to that.

# %%
sham = stpp.fit(first.model, shootings.with_columns(t=rng.permutation(shootings.t)), city, quiet=True)
assert sham.converged and sham.branching_ratio > 0.9
pd.DataFrame({"real": first.estimate, "shuffled": sham.estimate}).round(4)

# %% [markdown]
# The answer is much the same. A constant background has no way to say that some neighbourhoods are always
# more dangerous than others, so the model uses the triggering to say it. With a memory of two months, the sum
# over past events is just a slowly updated map. The model is **misspecified**, and the optimiser has
# faithfully found the best of a wrong family.
#
# We should give the model that map as its background. A map made from the shootings of 2022 would absorb the
# very clusters that we want to test. So we take those of 2023, and put a Gaussian with a standard deviation
# of 400 m on each. Their sum is called a *kernel density estimate*.

# %%
other, _ = stpp.datasets.chicago_shootings(2023)
lasting = stpp.KernelDensityBackground(other.x, other.y, bandwidth=0.4, scale=0.003)
start = stpp.Hawkes(
    background=lasting, productivity=0.02, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.5)
)
stpp.fit(start, shootings, city, integral="plane", quiet=True)

# %% [markdown]
# The search finds no maximum at the scale of a neighbourhood. It ends at the one at a few metres, with a
# memory longer than the data, and warns of the long delays. The triggering is again standing in for the background, now at single recorded
# places that see shootings all year. It is an interior maximum, and it does not answer our question.
#
# ## A narrower question, and a permutation test
#
# Left to choose its own scales, the triggering will patch whatever the background has missed. So let us
# choose them, and ask: how many extra shootings follow each one nearby and soon, say with $\sigma$ = 250 m
# and a mean delay of a week?
#
# Our map is imperfect, so $\hat m$ will be above zero even if there is no contagion. Shuffles tell us how far
# above. If times and places are independent, the real pairing of them is just one more shuffle, and its
# $\hat m$ is as likely to have any rank as any other. So the share of all the catalogues, real and shuffled,
# whose $\hat m$ is at least the real one is a p-value. This is a **permutation test**.


# %%
#| export
def shuffled_productivities(
    events: Array, T: float, b: Array, E0: float, omega: float, sigma: float, shuffles: int, rng: Generator
) -> Array:
    """The estimate of m after each shuffle of the times. The background's shape must depend on place alone."""
    catalogues = (np.column_stack([rng.permutation(events[:, 0]), events[:, 1:]]) for _ in range(shuffles))
    return np.array([fit_rates(each, T, b, E0, omega, sigma)[1] for each in catalogues])


# %%
SHUFFLES = 99  # raise this for a finer p-value

given = events, city.duration, lasting.intensity(shootings), lasting.mass(city), 7.0, 0.25
real, shams = fit_rates(*given)[1], shuffled_productivities(*given, SHUFFLES, rng)
print(f"real {real:.3f}; shuffled {shams.mean():.3f}, with standard deviation {shams.std(ddof=1):.3f}")
print(f"p = {(1 + np.sum(shams >= real)) / (1 + SHUFFLES):.2f}")
assert 0 < real - shams.mean() < 0.06

start = start.with_parameters({"time.scale": 7.0, "space.sigma": 0.25})
near = stpp.fit(start, shootings, city, fixed=["time", "space"], integral="plane")
assert np.isclose(real, near.branching_ratio, rtol=1e-3)

# %%
#| fig-cap: With a map for a background, little triggering is left, and shuffled catalogues show most of it too.
#| fig-alt: Left, the fitted background, high on the west and south sides. Right, a histogram of the shuffled estimates around 0.07, with the real estimate marked at its upper end, near 0.10.
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
plot.draw_field(near.model.background.intensity, city, label="background per km² per day", ax=left)
right.hist(shams, bins=15, color=plot.FAINT, label="shuffled")
right.axvline(real, color=plot.TRIGGERED, label="real")
right.set(xlabel="estimate of m", ylabel="shuffles", xlim=(0, None))
right.legend(loc="upper left")
plt.show()

# %% [markdown]
# The estimate has fallen from one further shooting for each to about a tenth of one. The shuffles produce
# most of that tenth by themselves, from what our background still misses. It is only an estimate of the map,
# and it has no summer peak. The real estimate's excess over the shuffles is about three shootings in a
# hundred. None of the shuffles reaches the real estimate, so the p-value is 0.01, the least that 99 of them
# can give.
#
# The test says only that times and places are not independent. A neighbourhood that had a bad month for some
# other reason would have the same effect. So our answer for now is a small short-range effect, of a size that
# a flaw in the background could easily mimic, where the first fit had claimed that contagion explained four
# shootings in five. [Cross-fitting](../3_declustering/04_cross_fitting.py) takes up the question again, with a better background.
#
# ## Summary
#
# - With the kernels fixed, the likelihood is concave in the background's level and the productivity. Local
#   maxima come from the kernels' parameters.
# - Repeated locations make the likelihood unbounded as the space kernel shrinks. Look for an interior
#   maximum, and draw the profile.
# - A fit's warnings say whether the search succeeded. They cannot say whether the model is right.
# - Triggering will imitate any lasting pattern that the background lacks.
# - Refit to shuffled times. Whatever triggering survives the shuffle was never contagion.
#
# ## Exercises
#
# **1.** Count the repeats $n_r$ of (5) directly from a catalogue. Think about three events at one place, and
# about two that share their time as well.


# %% tags=["starter"]
def count_repeats(t, x, y):
    """The number of events whose intensity grows without limit as sigma falls to 0."""
    ...


check.count_repeats(count_repeats)

# %% [markdown]
# <details><summary>Solution</summary>
#
# An event counts if some strictly earlier event has exactly its place. It counts once, however many of those
# there are, since they all add to one intensity, under one logarithm.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def count_repeats(t, x, y):
    return np.sum(((x[:, None] == x) & (y[:, None] == y) & (t[:, None] > t)).any(axis=1))


assert check.count_repeats(count_repeats)
assert count_repeats(*events.T) == repeats

# %% [markdown]
# **2.** Would a power-law kernel escape the problem of repeated locations? Would cutting off the kernel at
# some distance?
#
# <details><summary>Solution</summary>
#
# No. The power law has $f(0) = (q - 1) / \pi d^2$, which also grows without limit as $d \to 0$, and a cutoff
# changes only the tail. What removes the problem is a lower limit on the scale, or a model of how the places
# were rounded.
#
# </details>
#
# **3.** Fit a model to events that are evenly spaced in time, and explain the warnings.
#
# <details><summary>Solution</summary>
#
# These events are more regular than a Poisson process, and would need a negative productivity. The best that
# is allowed is 0, on the boundary. With no children, the time scale has no effect on anything, and is not
# identifiable.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
stpp.fit(
    stpp.Hawkes(time=stpp.Exponential()), stpp.Events(np.arange(0.5, 100)), stpp.Window(0, 100), quiet=True
)

# %% [markdown]
# **4.** We tested one pair of scales. Suppose that we had tried twenty pairs, and reported the one with the
# least p-value. What would be wrong, and how could shuffles put it right?
#
# <details><summary>Solution</summary>
#
# The least of twenty p-values is often small by chance. Make the search part of the statistic: for the real
# catalogue and for every shuffle, take the greatest gain in log-likelihood over the twenty pairs, and rank
# those.
#
# </details>
#
# ## Further reading
#
# The review does not discuss repeated locations, but the guide to the R package `surveillance` does, after
# Meyer and Held (2014). In §4.1 the review reports the finding of Harte (2012) that a poor
# background inflates the triggering, and in §5 it warns against reading too much into these models. Meyer and
# colleagues (2016) develop permutation tests of this kind. The library's
# [fitter](../library/estimation/05_fitting.py) makes the checks behind each warning. Next we estimate the
# background from the events themselves, by [stochastic
# declustering](../3_declustering/01_stochastic_declustering.py).
