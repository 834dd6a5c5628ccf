# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # An aftershock forecast
#
# > Forecasting each day of the Ridgecrest sequence from the days before it.
#
# After a great earthquake, people ask three things. How many more will we feel tomorrow? Where? And could
# there be another large one? We answer as we would have had to at the time. At the end of each day we fit
# ETAS to what has happened so far, and forecast the next.
#
# You need [ETAS in space and time](02_etas_in_space.py) and [forecasts and their
# scores](../6_diagnostics/04_forecasts.py). By the end you will be able to simulate the future of an
# aftershock sequence, and will have issued six forecasts and found out how good they were.

# %% tags=["imports"]
#| default_exp textbook.aftershock_forecast

# %% tags=["imports"]
#| export
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator

from stpp_ref.textbook.aftershocks import omori_mass
from stpp_ref.textbook.spatial_etas import distance_holding

# %% tags=["imports"]
from dataclasses import replace
from functools import partial

import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import earthquakes as check

plot.use_style()
rng = np.random.default_rng(77)

# %%
#| fig-cap: What was known at the end of the first day. The star is the main shock, and the shaded day is the one to forecast.
#| fig-alt: Left, a map of the first day's earthquakes, along a line from north-west to south-east through the main shock. Right, their magnitudes against time, with the second day shaded and empty.
quakes, week = stpp.datasets.ridgecrest(spatial=True)
events = np.c_[quakes.t, quakes.x, quakes.y, quakes["magnitude"] - 3]
t, x, y, excess = events[quakes.t <= 1].T

fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.2), width_ratios=[1, 1.6])
left.plot(x, y, ".", markersize=3)
left.plot(0, 0, "*", color=plot.TRIGGERED, markersize=12)
left.set(xlabel="x (km)", ylabel="y (km)", aspect="equal", xlim=(-45, 40), ylim=(-55, 60))
right.plot(t, 3 + excess, ".", markersize=3)
right.plot(0, 7.1, "*", color=plot.TRIGGERED, markersize=12)
right.axvspan(1, 2, color=plot.FAINT, alpha=0.25, linewidth=0)
right.set(xlabel="time since the main shock (days)", ylabel="magnitude")
plt.show()

# %% [markdown]
# ## Simulating tomorrow
#
# It is not enough to integrate today's intensity over tomorrow. That counts the children of the earthquakes
# that we know, and leaves out *their* children, some of whom will be large. So we simulate many futures by
# the cluster algorithm, starting from the real history. A future from $T_0$ to $T_1$ needs four kinds of
# draw.
#
# **How many children.** Parent $j$ can have children at the delays from $\tau_1 = \max(T_0 - t_j, 0)$ to
# $\tau_2 = T_1 - t_j$. Their number is Poisson, with the mean $K e^{\alpha (M_j - M_0)} H(\tau_1, \tau_2)$,
# where $H$ is [the mass of Omori's kernel](01_etas_in_time.py). The children that it has already had make no
# difference, since a Poisson process is independent in separate spans of time.
#
# **When.** We use the inverse transform. For a uniform number $u$, we want the delay $\tau$ at which
# $H(\tau_1, \tau) = u\, H(\tau_1, \tau_2)$. Since $H(\tau_1, \tau)$ is linear in $(\tau + c)^{1 - p}$, that
# says
#
# $$ \begin{aligned} (\tau + c)^{1 - p} = {} & (1 - u)\, (\tau_1 + c)^{1 - p} \\ & + u\, (\tau_2 + c)^{1 - p}. \end{aligned} \tag{1} $$
#
# **Where.** The direction is uniform, and the distance is the one that holds a uniform share of [the parent's
# power law](02_etas_in_space.py).
#
# **How large.** The excess over $M_0$ follows the Gutenberg–Richter law, cut off at a largest value $L$. Its
# distribution function is $(1 - e^{-\beta x}) / (1 - e^{-\beta L})$. Setting that equal to $u$ gives
#
# $$ x = -\frac{1}{\beta} \log\big(1 - u\, (1 - e^{-\beta L})\big). \tag{2} $$


# %%
#| export
def omori_delay(u: Array, tau1: float | Array, tau2: float | Array, c: float, p: float) -> Array:
    """The delay that has below it the share u of Omori's kernel from tau1 to tau2, for p other than 1."""
    return ((1 - u) * (tau1 + c) ** (1 - p) + u * (tau2 + c) ** (1 - p)) ** (1 / (1 - p)) - c


def magnitude_excess(u: Array, beta: float, largest: float) -> Array:
    """The excess that has below it the share u of a Gutenberg–Richter law that stops at the excess `largest`."""
    return -np.log1p(u * np.expm1(-beta * largest)) / beta


def children(
    parents: Array, start: float, end: float, theta: Array, size: Callable[[Array], Array], rng: Generator
) -> Array:
    """Rows (t, x, y, excess) born between the two times. `size` turns uniform numbers into excesses."""
    K, alpha, c, p, d, q, gamma = theta
    tau1, tau2 = np.maximum(start - parents[:, 0], 0), end - parents[:, 0]
    counts = rng.poisson(K * np.exp(alpha * parents[:, 3]) * omori_mass(tau1, tau2, c, p))
    j = np.repeat(np.arange(len(parents)), counts)
    (t, x, y, excess), u = parents[j].T, rng.random((4, len(j)))
    r, angle = distance_holding(u[0], d**2 * np.exp(gamma * excess), q), 2 * np.pi * u[1]
    delay = omori_delay(u[2], tau1[j], tau2[j], c, p)
    return np.column_stack([t + delay, x + r * np.cos(angle), y + r * np.sin(angle), size(u[3])])


# %% [markdown]
# Take $p = 1.1$ and a tiny $c$. Of the main shock's children on day 2, half come before time 1.41, since the
# rate is falling. And with $b = 1$, half of all earthquakes are within 0.3 of the threshold.

# %%
half = np.array([0.5])
print(omori_delay(half, 1, 2, 0.003, 1.1).round(2), magnitude_excess(half, np.log(10), 4.5).round(2))

# %% [markdown]
# A future is the children of the history, then their children, and so on until a generation is empty. As in
# the fitted model, a child that falls outside the region is lost. We leave out the background, which during
# an aftershock sequence is negligible.


# %%
#| export
def future(
    history: Array,
    start: float,
    end: float,
    bounds: tuple[float, float, float, float],
    theta: Array,
    size: Callable[[Array], Array],
    rng: Generator,
) -> Array:
    """The descendants of a history that ends by `start`, until `end`, in (xmin, ymin, xmax, ymax). Unsorted."""
    generations = [history]
    while len(generations[-1]):
        born = children(generations[-1], start, end, theta, size, rng)
        generations.append(born[((born[:, 1:3] >= bounds[:2]) & (born[:, 1:3] <= bounds[2:])).all(axis=1)])
    return np.concatenate(generations[1:])


# %% [markdown]
# ## How many?
#
# A forecast needs some choices that a fit does not.
#
# - **A background.** A week of aftershocks cannot measure it, so in the fits we hold it at about one
#   earthquake in ten days for the region.
# - **A law of magnitudes**, since the earthquakes still to come will trigger according to their size. We
#   estimate the $b$-value each day, from the events so far.
# - **A largest magnitude.** Without one, the rare simulated giant would dominate the mean. We take 7.5, which
#   is a judgement and not an estimate. With $M_0 = 3$, the largest excess is $L = 4.5$.
#
# Day 1 is the first 24 hours, so the first forecast is for day 2.

# %%
REPLICATES = 300  # raise this for a smaller Monte Carlo error


def futures_of(fit, beta):
    day, theta = fit.window.end, np.array(list(fit.estimate.values())[1:])
    history, size = events[quakes.t <= day], partial(magnitude_excess, beta=beta, largest=4.5)
    return [future(history, day, day + 1, week.region.bounds, theta, size, rng) for _ in range(REPLICATES)]


model, fits, futures = stpp.etas(3.0, space="power_law", background=1e-5), {}, {}
for day in range(1, 7):
    known = quakes.take(quakes.t <= day)
    beta = stpp.fit_magnitudes(known.take(known.t > 0.05), step=0.01, minimum=3.0).b * np.log(10)
    model = replace(model, marks=stpp.GutenbergRichter(beta, 3.0, 7.5))
    fits[day] = stpp.fit(model, known, week.during(0.05, day), fixed=["background"], quiet=True)
    futures[day] = futures_of(fits[day], beta)
    model = fits[day].model  # tomorrow's fit starts from today's

# %%
#| fig-cap: Six forecasts of the next day's count, each made from the days before it.
#| fig-alt: For each of days two to seven, the forecast number of earthquakes with its 95% interval, and the number that came. The forecasts fall and then level off, and most of the counts are a little below the median.
counts = np.array([[len(each) for each in futures[day]] for day in fits])
seen = np.array([week.during(day, day + 1).contains(quakes).sum() for day in fits])
low, middle, high = np.quantile(counts, [0.025, 0.5, 0.975], axis=1)
print("observed:", seen, " median:", middle, "\nshare of futures with no more than that:", end=" ")
print(np.mean(counts <= seen[:, None], axis=1).round(2))

days, label = np.arange(2, 8), "forecast: median and 95% interval"
plt.errorbar(days, middle, [middle - low, high - middle], fmt="s", color=plot.TRIGGERED, label=label)
plt.plot(days + 0.08, seen, "o", label="observed")
plt.gca().set(xlabel="day of the sequence", ylabel="earthquakes of M ≥ 3", yscale="log")
plt.legend()
plt.show()

# %% [markdown]
# Five of the six counts are below the median, so the model leans high. Day 2 is at the very bottom of its
# interval, and day 7 is just below its own: only 2 or 3% of the futures were as quiet. The intervals span a
# factor of about five. That width is real, since one strong aftershock can double a day's count.
#
# ## Checking it
#
# The library's `forecast` simulates in the same way, with code of its own, so its counts for day 2 should
# have the same distribution as ours. It also integrates the intensity with the history frozen. That must be
# the mean size of our first generation, apart from the background.

# %%
first = fits[1]
theirs = stpp.forecast(first, 1, 2, cells=(1, 1), replicates=199, rng=rng)
assert stats.ks_2samp(counts[0], theirs.counts.ravel()).pvalue > 1e-3

theta, direct = np.array(list(first.estimate.values())[1:]), []
for _ in range(REPLICATES):
    born = children(events[quakes.t <= 1], 1, 2, theta, np.zeros_like, rng)
    direct.append(week.contains(stpp.Events(*born[:, :3].T)).sum())
frozen = theirs.direct.sum() - 1e-5 * week.region.area
print(f"children of the known earthquakes: {np.mean(direct):.1f} simulated, and {frozen:.1f} by integration")
print(f"all descendants: a median of {middle[0]:.0f}, and by the library {np.median(theirs.counts):.0f}")
assert abs(np.mean(direct) - frozen) < 4 * stats.sem(direct)

# %% [markdown]
# Both checks pass. The earthquakes that we know of are expected to have only 28 children on day 2, against a
# median of 100 descendants. So most of this forecast is owed to parents that have not yet happened.
#
# ## Where?
#
# We score each day's map against that day's earthquakes, on cells of 5 km. The rival is the simplest thing
# that a seismologist might do: the same model, with only the main shock allowed to trigger. We silence the
# other events by making $\alpha$ huge, and hold the power law's $q$ at 3. We use two of
# [the scores](../6_diagnostics/04_forecasts.py): the hit rate, and the gain in log-likelihood for each
# earthquake.

# %%
alone = stpp.Hawkes(
    background=1e-5,
    productivity=stpp.ExponentialProductivity(base=50.0, alpha=20.0, reference=7.1),
    time=stpp.UnnormalisedOmori(0.05, 1.1),
    space=stpp.PowerLaw(15.0, 3.0),
)
held = ["background", "productivity.alpha", "space.q"]
rivals = {day: stpp.fit(alone, fit.events, fit.window, fixed=held, quiet=True) for day, fit in fits.items()}

scores = {}
for name, each in [("ETAS", fits), ("main shock only", rivals)]:
    scores[name] = [
        stpp.score_forecasts(each[day], day, day + 1, events=quakes, cells=(17, 23)) for day in each
    ]
    caught = sum(score.hits(0.02)[0] for score in scores[name]) / seen.sum()
    print(f"{name:16} the top 2% of the area catches {caught:.0%} of the earthquakes")
daily = np.array([a.gain - b.gain for a, b in zip(*scores.values(), strict=True)])
print("ETAS's gain over it, for each earthquake, day by day:", daily.round(1))
assert (daily > 0).all()

# %% [markdown]
# ETAS wins on every day, and by a wide margin. Even its smallest gain, 1.4, means that it gave the typical
# earthquake four times the probability. The two intensities at the end of day 1 show why. The rival can only
# draw circles round the epicentre, while the earthquakes of day 2 follow the fault.

# %%
#| fig-cap: The two models' intensities at the end of day 1. The white dots are the earthquakes of day 2.
#| fig-alt: Two maps of the intensity at the end of the first day, with the second day's earthquakes as white dots along a line from north-west to south-east. The intensity of ETAS is high along that line. The rival's is a round patch about the main shock.
next_day = quakes.take(week.during(1, 2).contains(quakes))
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(7.5, 3.6))
for ax, name, fit in [(axes[0], "ETAS", first), (axes[1], "main shock only", rivals[1])]:
    rate = partial(stpp.intensity, fit.model, fit.events)
    plot.draw_field(rate, fit.window, label="per km² per day", ax=ax, norm="log", vmin=1e-3, vmax=1)
    ax.plot(next_day.x, next_day.y, "o", color="white", markeredgecolor="black", markersize=3, mew=0.4)
    ax.set_title(name)
plt.show()

# %% [markdown]
# ## Another large one?
#
# Simulated futures answer any question about tomorrow. For this one, we look at the largest earthquake in
# each future of day 2.

# %%
largest = np.array([3 + each[:, 3].max(initial=0) for each in futures[1]])
for magnitude in (5, 6):
    reached = largest >= magnitude
    print(f"at least one of M {magnitude} or more on day 2: {reached.mean():.0%} ± {stats.sem(reached):.0%}")
print(f"the largest that came: {next_day['magnitude'].max()}")

# %% [markdown]
# A few hundred futures cannot measure the chance of a magnitude 7 in this way, since hardly any has one. The library's
# `chance` uses [an identity](../library/diagnostics/11_chances.py) to which every future contributes.

# %%
for magnitude in (5, 6, 7):
    found = theirs.chance(magnitude)
    print(
        f"M {magnitude} or more: {found}, with a Monte Carlo interval of {found.low:.1%} to {found.high:.1%}"
    )
assert abs(theirs.chance(6).probability - reached.mean()) < 4.5 * stats.sem(reached)

# %% [markdown]
# The model thought a magnitude 5 more likely than not, and none came. One outcome cannot refute such a
# probability. But we have a reason to distrust it.
#
# ## Breaking it: an early b-value
#
# Our first law of magnitudes came from the first day, when small shocks were still being missed. We estimate
# $b$ for three spans of time, and repeat the first forecast with the value from the later days.

# %%
for start, end in [(0.05, 0.3), (0.05, 1), (1, 7)]:
    law = stpp.fit_magnitudes(quakes.take((start < quakes.t) & (quakes.t <= end)), step=0.01, minimum=3.0)
    print(f"from time {start} to {end}: b = {law.b:.2f} ± {law.standard_error:.2f}")
assert first.model.marks.beta < law.b * np.log(10)

wiser = futures_of(first, law.b * np.log(10))
hindsight, chance = np.median([*map(len, wiser)]), np.mean([np.any(each[:, 3] >= 2) for each in wiser])
print(f"median forecast for day 2: {middle[0]:.0f}, and with the later b {hindsight:.0f}; {seen[0]} came")
print(f"chance of M 5 or more with the later b: {chance:.0%}")

# %% [markdown]
# Missing small events makes $b$ too low, so that large ones seem too common. The simulations then have too
# many large aftershocks, each with its own family. With the later $b$, the median comes down from 100 to 81,
# which is part of the way to the 51 that came. The chance of a magnitude 5 is halved. The data are worst in
# the very hours when a forecast is most wanted.
#
# ## Summary
#
# - To forecast with ETAS, simulate many futures from the real history. The frozen intensity leaves out the
#   descendants still to come.
# - A forecast needs a law of magnitudes and a largest magnitude, as well as the fit.
# - The count has a long upper tail, so give a median and an interval.
# - ETAS forecasts places well because the early aftershocks trace the fault.
# - An incomplete catalogue lowers the $b$-value, which inflates both the count and the chance of a large
#   shock.
#
# ## Exercises
#
# **1.** Suppose that you kept only the count $N$ of each future. Each earthquake reaches the excess $x$ with
# a probability of about $e^{-\beta x}$. Treat those as independent of $N$, and estimate the chance that at
# least one does. Why is that not quite right?


# %% tags=["starter"]
def chance_of_large(counts, x, beta):
    """The chance of at least one excess of x or more, averaged over an array of simulated counts."""
    ...


check.chance_of_large(chance_of_large)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Given $N$, the chance of none is $(1 - e^{-\beta x})^N$. Average that over the futures, and subtract it from 1.
# For day 2 that is close to what the simulated magnitudes gave. It is not exact, because a large earthquake
# raises $N$: the count and the magnitudes are dependent.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def chance_of_large(counts, x, beta):
    return 1 - np.mean((1 - np.exp(-beta * x)) ** counts)


assert check.chance_of_large(chance_of_large)
print(f"M 5 or more on day 2: {chance_of_large(counts[0], 2, first.model.marks.beta):.0%}")

# %% [markdown]
# **2.** Why does the figure show the median of the simulations, and not their mean?
#
# <details><summary>Solution</summary>
#
# The count has a long upper tail, from the rare futures with a large earthquake. The mean depends on those,
# and so on the largest magnitude that we chose. The median hardly does.
#
# </details>
#
# **3.** Our intervals take the parameters as known. Would allowing for their uncertainty matter more on day
# 2, or on day 7?
#
# <details><summary>Solution</summary>
#
# On day 2. The fit then rests on one day, and has to extrapolate Omori's law to twice the time that it has
# seen. To allow for it, give each future its own parameters. `forecast` does so if it is given a
# bootstrap or a posterior in place of the fit.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
for day in (1, 6):
    se = stpp.covariance(fits[day]).standard_errors["time.p"]
    print(f"at the end of day {day}, Omori's p has the standard error {se:.2f}")

# %% [markdown]
# **4.** The aftershocks lie along a fault some 50 km long, and our kernels are round. How does ETAS manage to
# forecast a line, and at what price?
#
# <details><summary>Solution</summary>
#
# The early aftershocks trace the fault, and each puts a small round kernel on it. So the fit must make the
# small shocks productive, and the main shock less so. That lowers $\alpha$ to about half of the value that
# the times alone give.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
in_time = stpp.fit(stpp.etas(3.0), *stpp.datasets.ridgecrest(), quiet=True)
for name, fit in [("with places", fits[6]), ("without", in_time)]:
    print(f"{name}: α = {fit.estimate['productivity.alpha']:.2f}")

# %% [markdown]
# ## Further reading
#
# §4.1 of the review cites Zhuang (2011) for forecasts from ETAS. This lesson is an exercise, and not a tool
# for real decisions. [A look-up page](../../docs/forecasts.md) shows how to forecast from your own catalogue, and test the
# result with pyCSEP. The library has notebooks on [forecasts](../library/diagnostics/07_forecasts.py) and
# [their scores](../library/diagnostics/08_scores.py). Next: [crime, and Mohler's nonparametric
# model](06_crime.py).
