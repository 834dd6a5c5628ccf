# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Leading indicators and hotspots
#
# > Predicting rare, serious crimes from common ones, and what happens when police act on the forecast.
#
# Serious violence is too rare to map well from its own record. Other crimes are recorded too. Which of them say
# anything about where the next assault will be, and for how long? We ask this of Houston's offences in 2010, and
# use a **simulated** city to see whether the method can be trusted.
#
# You need [multivariate processes](../1_foundations/05_marks.py), [EM](../2_estimation/02_em.py) and
# [forecasts](../6_diagnostics/04_forecasts.py). By the end you will be able to fit a model with leading
# indicators, to check its triggering against shuffled times, to compare hotspot forecasts with honest errors,
# and to say what such a comparison leaves out.

# %% tags=["imports"]
#| default_exp textbook.leading_indicators

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array

from stpp_ref.textbook.space_time import separations, triggering

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import contagion as check

plot.use_style()
rng = np.random.default_rng(79)

# %%
#| fig-cap: Violent offences in Houston, in January and February 2010. Assaults and robberies favour the same parts of the city.
#| fig-alt: Three maps of Houston. Murders and rapes are few. Aggravated assaults and robberies are many, and both are densest in the south-west and near the centre.
offences, houston = stpp.datasets.houston_offences()
names = ["murder", "rape", "aggravated assault", "robbery"]
houston = replace(houston, region=(-25, -20, 23, 20))
violent = offences.take(offences["type"] < 4)
inside = violent.take(houston.contains(violent))
first = np.unique(np.column_stack([inside.t, inside.x, inside.y, inside["type"]]), axis=0, return_index=True)[
    1
]
record = inside.take(np.sort(first))
winter = record.take(record.t < 59)
print(
    f"{len(violent)} violent offences, {len(inside)} in the rectangle, {len(record)} without identical rows"
)

fig, axes = plt.subplots(1, 3, sharey=True, figsize=(8.5, 2.9))
for ax, name, codes in zip(axes, ["murder or rape", *names[2:]], [[0, 1], [2], [3]], strict=True):
    some = winter.take(np.isin(winter["type"], codes))
    plot.draw_events(some, houston, ax=ax, size=3).set_title(f"{name}: {len(some)}")
plt.show()

# %% [markdown]
# Like Mohler (2014), we use only the violent offences. He predicted homicide, but our eight months hold too
# few murders, so we predict aggravated assault. We keep a rectangle round the main part of the city, which leaves
# out some suburbs and the addresses that were geocoded to other towns. Rows with the same hour, place and type may
# be one incident, and we count them once. Times are known to the hour, and places to the street block. [The data's
# page](../../docs/data.md) lists their other flaws.

# %% [markdown]
# ## The model
#
# A **leading indicator** is an event that we do not want to predict, but that helps to predict those we do.
# In the model of Mohler (2014), every crime $j$, whatever its type $a_j$, says two things about the **target**, the type to be
# predicted. It
# marks its place as lastingly dangerous, with a weight $w_{a_j}$. And it raises the risk nearby for a while,
# by $k_{a_j}$ targets in all:
#
# $$ \begin{aligned} \lambda(s, t) = {} & \sum_j \frac{w_{a_j}}{T}\, \varphi_\eta(s - s_j) \\ & + \sum_{t_j < t} k_{a_j}\, \frac{e^{-(t - t_j)/\omega}}{\omega}\, \varphi_\sigma(s - s_j). \end{aligned} \tag{1} $$
#
# Here $\varphi_b$ is a Gaussian kernel with the bandwidth $b$. The first sum is a map of chronic
# **hotspots**, the small areas where the rate is always high. It is a kernel density estimate over *all* the
# crimes, earlier or later. The record has the length $T$, so over that time one crime's kernel accounts for
# $w_a$ targets. There is no [declustering](../3_declustering/01_stochastic_declustering.py) to be done,
# because the weights and the bandwidth $\eta$ are ordinary parameters. The second sum describes **near
# repeats**, such as retaliations.
#
# This is the intensity of the target only. The other crimes are taken as given, like a history. We add one rule of our own, even to what we call the
# *published* model: the first sum leaves out any kernel that is centred exactly at $s$. Otherwise each target would sit under its own kernel, of
# height $1 / (2\pi\eta^2)$, and the likelihood would grow without limit as $\eta \to 0$.


# %%
#| export
def hotspot_map(at: Array, crimes: Array, weight: Array, eta: float, T: float) -> Array:
    """Mohler's background at rows (t, x, y), with a `weight` for each crime. A kernel centred on the point is left out."""
    _, r = separations(at, crimes)
    kernels = (r > 0) * np.exp(-(r**2) / (2 * eta**2)) / (2 * np.pi * eta**2)
    return kernels @ weight / T


def indicator_intensity(
    at: Array, crimes: Array, a: Array, T: float, w: Array, k: Array, eta: float, omega: float, sigma: float
) -> Array:
    """The intensity of the type to be predicted. The crimes have types `a`, and `w` and `k` an entry for each type."""
    near_repeats = triggering(*separations(at, crimes), 1.0, omega, sigma) @ k[a]
    return hotspot_map(at, crimes, w[a], eta, T) + near_repeats


# %% [markdown]
# Take a single weapons offence as an indicator of homicide, with $w = 0.15$, $\eta = 0.3$ km, $k = 0.12$,
# $\omega = 3$ days and $\sigma = 0.08$ km. Stand 80 m from it, where $\varphi_\eta = 1.71$ and
# $\varphi_\sigma = 15.1$ per km². It adds $0.15 \times 1.71 / 365 = 0.0007$ homicides per km² per day all
# year round. A day after the offence, the time kernel is $e^{-1/3} / 3 = 0.239$, and it adds a further
# $0.12 \times 0.239 \times 15.1 = 0.432$. The two totals, $w$ and $k$, are alike, but the second is packed
# into a few days and a few streets.

# %%
w, k = np.array([0, 0.15, 0.02]), np.array([0.1, 0.12, 0])
offence, days = np.array([[100.0, 5, 5]]), np.array([[day, 5.08, 5] for day in (99.0, 101.0, 130.0)])
rates = indicator_intensity(days, offence, np.array([1]), 365, w, k, 0.3, 3.0, 0.08)
print("the day before, the day after, and a month after:", rates.round(4))

# %% [markdown]
# ## Fitting
#
# The model suits EM. The E step shares each target among all the terms of (1), in proportion to their
# sizes. Suppose that there are $n_a$ crimes of type $a$, that $N_{0a}$ targets are put down to their
# kernels in the map, and $N_{1a}$ to their triggering. If no kernel reached beyond the window, each of those
# crimes would add $w_a + k_a$ to the compensator. The terms of the expected complete-data log-likelihood that
# hold these two parameters would then be
#
# $$ N_{0a} \log w_a - n_a w_a + N_{1a} \log k_a - n_a k_a, $$
#
# and setting the derivatives to zero gives the M step:
#
# $$ w_a = \frac{N_{0a}}{n_a}, \qquad k_a = \frac{N_{1a}}{n_a}. \tag{2} $$
#
# The scales $\omega$, $\sigma$ and $\eta$ come from the weighted delays and distances, as usual. With
# `method="em"` the library does the same with the exact integral. Here we use its default optimiser, which
# reaches the same maximum sooner.
#
# ## Breaking it: a crime explained by its own children
#
# First we try the method where we know the answer. In each **simulated** city, about 400 minor crimes (type 1)
# lead to homicides (type 0). Homicides trigger others, with $k_0 = 0.3$, but say nothing more about lasting risk,
# so $w_0 = 0$. The window has `target=0`, which says that only they are scored.


# %%
def simulated_city():
    spots = city.uniform(15, rng)
    minor = stpp.KernelDensityBackground(spots.x, spots.y, bandwidth=0.3, scale=0.073).sample(city, rng)
    minor = minor.with_columns(type=np.ones(len(minor), int))
    truth = stpp.Hawkes(
        background=stpp.IndicatorBackground(minor.x, minor.y, minor["type"], [0, 0.3], 0.3, 365),
        productivity=stpp.IndicatorProductivity([0.3, 0.1]),
        time=stpp.Exponential(3.0),
        space=stpp.Gaussian(0.1),
    )
    return minor.followed_by(stpp.simulate(truth, homicides, history=minor, rng=rng)).sorted()


def fitted(crimes, **options):
    return stpp.fit(stpp.leading_indicators(crimes, homicides, **options), crimes, homicides, quiet=True)


CITIES = 8
city, homicides = (stpp.Window(0, 365, (0, 0, 10, 10), target=target) for target in (None, 0))
cities = [simulated_city() for _ in range(CITIES)]
published = [fitted(crimes, published=True) for crimes in cities]
print("mean weights:", np.mean([fit.model.background.weight for fit in published], axis=0).round(2))

# %% [markdown]
# The weights should be 0 and 0.3. The homicides have taken weight that belongs to the indicator. To see why,
# write $M(s, t)$ for the part of the map that is made of homicides, at a weight of 1. The log-likelihood's slope
# in $w_0$ is
#
# $$ \frac{\partial \ell}{\partial w_0} = \sum_i \frac{M(s_i, t_i)}{\lambda(s_i, t_i)} - \iint M(s, t)\, ds\, dt. \tag{3} $$
#
# A small patch of space and time holds a homicide with probability $\lambda\, ds\, dt$, and then adds
# $M / \lambda$ to the sum. On average that is $M\, ds\, dt$, so the sum cancels the integral, and the slope at the
# truth has mean 0. But this takes $M$ to be the same whether or not the homicide happens. The map looks forwards
# in time, so it holds the kernels of the homicide's *children*, which are there only because it did happen. They
# raise the sum, and the fit climbs to a larger $w_0$.
#
# The cure is to hide them. At the time $t$, leave out the targets from $t$ to $t + G$, where the **gap** $G$ is long
# beside $\omega$. The rest were gathered over a shorter time, $L(t) = T - \min(G, T - t)$, so divide by that:
#
# $$ \mu(s, t) = \sum_{\text{indicators}} \frac{w_{a_j}}{T}\, \varphi_\eta(s - s_j) + \sum_{\substack{\text{targets not} \\ \text{in } [t,\, t + G]}} \frac{w_0}{L(t)}\, \varphi_\eta(s - s_j). \tag{4} $$
#
# Earlier targets can stay, since they are history. A crime's own kernel is in the gap, and so needs no rule of its own.


# %%
#| export
def map_with_gap(
    at: Array, crimes: Array, weight: Array, target: Array, eta: float, T: float, G: float
) -> Array:
    """Equation (4), at times in [0, T]. `target` marks the crimes of the type to be predicted. Tied crimes are hidden."""
    lag, r = separations(at, crimes)
    L = T - np.minimum(G, T - at[:, :1])
    rate = np.where(target, ((lag > 0) | (lag < -G)) / L, (lag != 0) / T)
    return rate * np.exp(-(r**2) / (2 * eta**2)) / (2 * np.pi * eta**2) @ weight


# %% [markdown]
# This is what `leading_indicators` does unless told otherwise, with a gap of a fifth of the record. It takes the targets to trigger no
# indicators, and the code also hides an indicator at the very same time, which may be the same incident. Both of the
# library's models should equal ours. Then we fit the same cities again.

# %%
crimes, m = cities[0], published[0].model
rows, a = np.column_stack([crimes.t, crimes.x, crimes.y]), crimes["type"]
estimates = m.background.weight, m.productivity.mean, m.background.bandwidth, m.time.scale, m.space.sigma
assert np.allclose(indicator_intensity(rows, rows, a, 365, *estimates), stpp.intensity(m, crimes, crimes))

part = stpp.leading_indicators(crimes, homicides, spans=1).background
ours = map_with_gap(rows, rows, part.weight[a], a == 0, part.bandwidth, 365, 73)
assert np.allclose(ours, part.intensity(crimes))

# %%
#| fig-cap: The fitted weights in simulated cities. Hiding the next fifth of the record brings them back to the truth.
#| fig-alt: The indicator's weight against the homicides' weight. The published model's estimates lie to the right of the truth and below it. Those with a gap lie close to it, many at a homicide weight of exactly 0.
mended = [fitted(crimes) for crimes in cities]
before, after = (np.array([fit.model.background.weight for fit in fits]) for fits in (published, mended))
ax = plt.subplots(figsize=(5, 3.3))[1]
ax.plot(*np.stack([before, after]).transpose(2, 0, 1), color="0.85", linewidth=0.8)
ax.plot(*before.T, "s", label="as published")
ax.plot(*after.T, "o", label="with a gap")
ax.plot(0, 0.3, "k*", markersize=13, label="truth")
ax.set(xlabel="weight of a homicide, $w_0$", ylabel="weight of an indicator, $w_1$")
ax.legend()
plt.show()
assert stats.ttest_rel(before[:, 0], after[:, 0], alternative="greater").pvalue < 0.05
assert stats.ttest_1samp(after[:, 1], 0.3).pvalue > 1e-4

# %% [markdown]
# A weight cannot be negative, so the errors in $w_0$ all fall on one side, and a little bias remains. [A larger
# study](../../docs/coverage.md#leading-indicators) measures it, and the coverage of the intervals. It also shows
# what a weight is not. If homicides have hot spots that no indicator marks, their own map is needed, and it then
# does much of the indicators' work too. A weight says what a type adds to the others, and not what it causes.
#
# ## Houston
#
# Real records bring two more ways to mistake a background for triggering, and the library guards against both.
#
# - **Addresses repeat.** In (1) only the triggering can explain a second crime at the same place, so [its kernel
#   collapses](../2_estimation/06_a_fit_to_trust.py). Where places repeat, the library makes no kernel narrower
#   than a `resolution`, half the usual distance between addresses. In the map and in the triggering alike, a fitted
#   share `repeat` of each kernel stays at that width. A constant `rate` allows for crimes far from any other.
# - **Crime has seasons.** Triggering builds up from nothing, so it can imitate a rising rate. If the counts in ten
#   spans of time differ by more than chance, the map's level follows them.
#
# We fit January and February. In the table, `background.weight` is $w$ and `productivity.mean` is $k$, for murder,
# rape, assault and robbery in turn.

# %%
assaults = replace(houston, end=59, target=2)
fit = stpp.fit(stpp.leading_indicators(winter, assaults), winter, assaults, quiet=True)
print(f"resolution {1000 * fit.model.space.resolution:.0f} m", *fit.warnings, sep="\n")
pd.DataFrame({"estimate": fit.estimate, "standard error": stpp.covariance(fit).standard_errors}).round(3)

# %% [markdown]
# Every type marks its place as dangerous. A robbery counts for about seven tenths of an assault, and the weights of
# the two rare types are too uncertain to rank. Half of each of the map's kernels stays at its address. The triggering is slight:
# an assault has about 0.05 children, which is two standard errors from none. And they fall kilometres away, within
# a day, which is hardly what is meant by a near repeat. The warning about ties is because times are whole hours, which is fine enough for that delay. The other
# is for a rate that is estimated at 0, and so has no standard error.
#
# ## Is it triggering? Shuffle the times
#
# Deal the assaults' times out again at random among their places. The map and the rhythm of the city survive, and
# any link between one crime and the next is destroyed. So whatever triggering a fit then finds is false. We look
# for near repeats as criminologists mean them, and hold the kernels at a week and 250 m. That also lets the
# published model be fitted without a collapse.


# %%
def near_repeats(crimes, window, like=None, **options):
    """A fit with the triggering's kernels held. Given another fit `like` it, only the weights are fitted again."""
    start = stpp.leading_indicators(crimes, window, **options)
    start = start.with_parameters(like.estimate if like else {"time.scale": 7.0, "space.sigma": 0.25})
    held = [name for name in start.bounds if like or not name.startswith("background.")]
    return stpp.fit(start, crimes, window, fixed=held, quiet=True)


def triggered_share(fit):
    return 1 - np.nanmean(stpp.evaluate(fit.model, fit.events, fit.window).background_probability)


def shuffled(crimes, window):
    t, scored = crimes.t.copy(), window.contains(crimes)
    t[scored] = rng.permutation(t[scored])
    return crimes.with_columns(t=t)


# %%
#| fig-cap: The published model puts three assaults in ten down to triggering, whether or not the times are shuffled. The mended one finds next to none in either case.
#| fig-alt: Two rows of points. For the published model, the real times and the shuffled ones all give a share near 0.3. For the mended model, all give a share near 0.
SHUFFLES = 6
controls, held = [shuffled(winter, assaults) for _ in range(SHUFFLES)], {}
ax = plt.subplots(figsize=(6, 2.2))[1]
for row, (name, choice) in enumerate([("as published", True), ("mended", False)]):
    held[name] = near_repeats(winter, assaults, published=choice)
    real = triggered_share(held[name])
    false = [triggered_share(near_repeats(each, assaults, held[name], published=choice)) for each in controls]
    ax.plot(false, [row] * SHUFFLES, "o", color="0.6", alpha=0.6, label=None if row else "shuffled times")
    ax.plot(real, row, "D", color="C1", label=None if row else "real times")
    print(f"{name}: {real:.1%} triggered, and {min(false):.1%} to {max(false):.1%} once shuffled")
ax.set(
    xlabel="share of the assaults put down to triggering", yticks=[0, 1], yticklabels=held, ylim=(1.6, -0.6)
)
ax.legend(loc="lower right")
plt.show()
assert triggered_share(held["as published"]) > 0.2 and triggered_share(held["mended"]) < 0.02

# %% [markdown]
# Nearly all of the published model's triggering survives the shuffle. It is busy addresses, which our rule hides from that
# map. So this is no finding against Mohler's own fit: without the rule, his likelihood would have no maximum here. Once the map can see them, under one assault in a hundred is left to near repeats, and shuffled
# times give about as much. In these two months, the indicators say *where* an assault will be, and hardly *when*.
#
# ## Daily hotspots
#
# Some places are always dangerous, and some have just become so. Does a forecast that uses both facts beat one
# that uses either? And do the indicators help? Beside the **full** model, with its kernels held, we fit three others.
#
# - **Fixed hotspots** drops the triggering.
# - **No indicators** is a fixed map of the assaults alone.
# - **Near repeats** drops the map. It keeps a constant background, without which the first assault would be
#   impossible, and we fit its time scale.

# %%
full = held["mended"].model
fixed_map = replace(full, productivity=0, space=stpp.Gaussian(0.01))  # unused, and quick to integrate
others = [f"background.weight[{code}]" for code in (0, 1, 3)]
mapless = replace(full, background=0.002).with_parameters({f"productivity.mean[{a}]": 0.3 for a in range(4)})
rivals = {  # where each fit starts, and what it holds
    "fixed hotspots": (fixed_map, ["productivity", "time", "space"]),
    "no indicators": (
        fixed_map.with_parameters(dict.fromkeys(others, 0)),
        ["productivity", "time", "space", *others],
    ),
    "near repeats": (mapless, ["space"]),
}
fits = {"full": held["mended"]}
fits |= {name: stpp.fit(m, winter, assaults, fixed=fixed, quiet=True) for name, (m, fixed) in rivals.items()}
print(f"near repeats: a time scale of {fits['near repeats'].estimate['time.scale']:.0f} days")
assert all(each.converged for each in fits.values())

# %% [markdown]
# On each morning of the next twelve weeks, which no fit has seen, each model ranks cells of 1 km by their risk, and
# flags the highest. Its **hit rate** is the share of the assaults that fall in flagged cells.

# %%
#| fig-cap: The hit rates of four daily forecasts, from March to May. The full model's curve is hidden under that of fixed hotspots. The dotted line is what flagging cells at random would catch.
#| fig-alt: The share of assaults caught, against the share of the rectangle flagged, up to a fifth. The curves of the four models lie close together, and far above the dotted line.
scores = {name: stpp.score_forecasts(f, 59, 143, events=record, cells=(48, 40)) for name, f in fits.items()}
ax = plt.subplots(figsize=(5.5, 3.5))[1]
for name, score in scores.items():
    score.plot(ax, label=name)
ax.set(xlim=(0, 0.2), ylim=(0, 0.8))
ax.legend()
plt.show()

# %% [markdown]
# Are the differences real? All the models are scored on the same days, so we take paired differences, and sum
# them by week. The weeks are near enough to independent for a 95% $t$ interval. We divide by the assaults of an
# average week, so that each difference is for one assault. There are three measures: the hit rate at two sizes of
# flagged area, and the gain in log-likelihood over a constant rate.

# %%
measures = {
    "hit rate in the top 2%": lambda score: score.hits(0.02),
    "hit rate in the top 10%": lambda score: score.hits(0.1),
    "gain for each event": lambda score: score.gains,
}
total = scores["full"].observed.sum()
print(f"{total} assaults, where the full model expected {scores['full'].expected.sum():.0f}")
for measure, daily in measures.items():
    print(f"{measure}: the full model has {daily(scores['full']).sum() / total:.3f}")
    for rival in rivals:
        weekly = (daily(scores["full"]) - daily(scores[rival])).reshape(12, 7).sum(axis=1) * 12 / total
        low, high = stats.t.interval(0.95, 11, weekly.mean(), stats.sem(weekly))
        print(f"    less {rival:15} {weekly.mean():+.3f}, from {low:+.3f} to {high:+.3f}")
assert all(score.hit_rate(0.1) > 0.3 for score in scores.values())

# %% [markdown]
# The indicators help: without them the gain falls by 0.15 for each assault, though cells of 1 km are too coarse for
# the hit rates to show it clearly. The triggering adds 0.003 to the fixed map, which can be measured and is of no use.
# And near repeats alone do as well as the full model, or a little better in the top 2%. So we do not find what Mohler
# did, for homicide and with years of data, that the full model beats both of its halves.
#
# Our near-repeat model, though, is not what its name says. With no map to help it, it has chosen a memory of a month
# and a half. It is a hotspot map that keeps itself up to date, while the other maps stay as they were in February. For
# the same reason the full model expects too few assaults: it knows nothing of the spring.
#
# ## Breaking it: a forecast that makes itself true
#
# Our events are not crimes. They are crimes that someone reported or an officer saw, and that were then
# recorded. Serious assaults are recorded more fully than most, because the wounded go to hospital. Drug and weapons offences
# are largely *found*, by police who were sent to look, so a map of those is in good part a map of patrols.
# Once a forecast is used, there is a **feedback loop**: patrols go where the model says, they record more
# there, and the model learns from the records.
#
# Here is a **simulated** city of 25 districts. All have exactly the same rate of crime, and there is no
# contagion. One crime in five is recorded. Each day, patrols go to three districts, and there four in five
# are recorded. We send them at random, or else to the districts with the most records lately, and fit a
# self-exciting model to each set of records.


# %%
def records(follow):
    """The recorded crimes, and a table of days × districts that says where the patrols were."""
    memory, patrols, t, district = np.zeros(25), np.zeros((300, 25), bool), [], []
    for day in range(300):
        ranking = np.argsort((memory if follow else 0) + 1e-6 * rng.random(25))  # ties go by lot
        patrols[day, ranking[-3:]] = True
        counts = rng.poisson(0.4 * np.where(patrols[day], 0.8, 0.2))
        memory = memory * np.exp(-1 / 20) + counts
        district += np.repeat(np.arange(25), counts).tolist()
        t += (day + rng.random(counts.sum())).tolist()
    district, (dx, dy) = np.array(district), rng.random((2, len(t)))
    return stpp.Events(t, district % 5 + dx, district // 5 + dy, district=district), patrols


# %%
#| fig-cap: Two ways to police the same uniform city. Each dot is a record, and the shading shows where the patrols were.
#| fig-alt: Recorded crimes in each of 25 districts over time. Random patrols are scattered, and so are the records. Patrols that follow the records stay in the same few districts for months, and the records there are dense.
town = stpp.Window(0, 300, (0, 0, 5, 5))
guess = stpp.Hawkes(background=0.1, productivity=0.2, time=stpp.Exponential(20.0), space=stpp.Gaussian(0.3))
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(7.5, 3))
ratios = []
for follow, name in enumerate(["patrols at random", "patrols follow the records"]):
    events, patrols = records(follow)
    axes[follow].pcolormesh(np.arange(301), np.arange(26) - 0.5, patrols.T, cmap="Greys", vmin=0, vmax=2.5)
    axes[follow].plot(events.t, events["district"], ".", markersize=2)
    axes[follow].set(title=name, xlabel="day")
    ratios.append(stpp.fit(guess, events, town, fixed=["time", "space"], quiet=True).branching_ratio)
    print(f"{name}: the fitted branching ratio is {ratios[-1]:.2f}")
axes[0].set(ylabel="district")
plt.show()
assert ratios[1] > ratios[0] + 0.2

# %% [markdown]
# A district gets a run of records by chance. The patrols come and record more, and so they stay, often for
# months. The records really are self-exciting, and a forecast would score well on them. But the excitation is
# in the patrols. Nothing in the records alone can tell this city from one with contagious crime, and its
# residents bear very different amounts of policing for the same behaviour.
#
# ## Summary
#
# - In Mohler's model each type of crime has a weight in a lasting map, and a productivity for near repeats.
#   Only one type is predicted.
# - A map that looks forwards in time explains a crime by its own children, which biases the weights. Hide the
#   targets of the near future.
# - Whatever the map cannot explain, such as a busy address, passes for triggering. Shuffled times expose it.
# - Compare forecasts on later data, by paired differences over blocks of days.
# - In Houston, other violent crimes improve the map of assaults, and near repeats add next to nothing.
# - Where recording depends on patrols, a forecast that directs the patrols can create the clustering that it
#   predicts.
#
# ## Exercises
#
# **1.** Write the M step (2). The E step hands you two tables, each with a row for each homicide and a column
# for each crime. They hold the probabilities that the homicide came from that crime's kernel in the map, and
# from its triggering.


# %% tags=["starter"]
def indicator_m_step(from_map, from_triggering, a):
    """The arrays w and k, with an entry for each type. The crimes have the types a = 0, 1, ..."""
    ...


check.indicator_m_step(indicator_m_step)

# %% [markdown]
# <details><summary>Solution</summary>
#
# A column's sum is the number of homicides that are put down to that crime. Average those sums over the
# crimes of each type.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def indicator_m_step(from_map, from_triggering, a):
    return [np.bincount(a, table.sum(axis=0)) / np.bincount(a) for table in (from_map, from_triggering)]


assert check.indicator_m_step(indicator_m_step)

# %% [markdown]
# **2.** Robbers are said to strike several times in a night. Make robbery the target, fit it with its kernels held
# at a day and 500 m, and compare with shuffled times by `permutation_test`. What does that test keep that a
# comparison with $k = 0$ would not?
#
# <details><summary>Solution</summary>
#
# It keeps the times themselves, and so the daily and weekly rhythm, which wide triggering could imitate. It also
# keeps the busy addresses. The productivity is about 0.02, and gains about 2 in log-likelihood. Four shuffles cannot
# give a p-value below 0.2, so raise `replicates` to 199 before you conclude anything.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
robbed, robberies = winter.take(winter["type"] == 3), replace(assaults, target=0)
robbed = robbed.with_columns(type=0 * robbed["type"])
start = stpp.leading_indicators(robbed, robberies).with_parameters({"time.scale": 1.0, "space.sigma": 0.5})
spree = stpp.fit(start, robbed, robberies, fixed=["time", "space"], quiet=True)
print(
    f"k = {spree.branching_ratio:.3f}",
    stpp.permutation_test(spree, replicates=4, rng=rng, quiet=True),
    sep="\n",
)

# %% [markdown]
# **3.** In the uniform city, the three patrolled districts hold 12% of the crime. What hit rate would the
# forecast claim? If you knew the two rates of recording, how could you break the loop?
#
# <details><summary>Solution</summary>
#
# Those districts hold $3 \times 0.8$ of $3 \times 0.8 + 22 \times 0.2$ of the records, which is 35%. That is
# not far short of what our real forecasts catch in a tenth of Houston. It does not show that they are an artefact,
# since most serious assaults are recorded whoever is watching. It shows that a hit rate cannot tell.
#
# To break the loop, weight each record by one over its chance of being recorded, or keep a record from a
# patrolled district with probability $1/4$. Using only the crimes that the public reported is a rough way to
# do the same.
#
# </details>
#
# **4.** Suppose that patrols *prevent* half of the assaults where they go. What happens to the hit rate of a
# good forecast that is acted on?
#
# <details><summary>Solution</summary>
#
# It falls, so the better the policy works, the worse the forecast looks. Accuracy and usefulness are
# different questions. The second needs an experiment, with days or districts assigned at random.
#
# </details>
#
# ## Further reading
#
# §4.2 of the review describes the model of Mohler (2014), who fitted it to 78,852 crimes in Chicago. It
# writes $\alpha$ and $\theta$ for our $w$ and $k$, and scores every crime, as the library does if the window
# has no `target`. Leaving out an event's own kernel, and the gap, are among our
# [corrections](../../docs/corrections.md). The library has notebooks on [the
# model](../library/model/13_indicators.py), which shows how to start from a city's own table of crimes, on [the
# mended map](../library/model/19_hotspots.py), and on [addresses](../library/model/18_addresses.py). Next: [the
# endemic–epidemic model](08_endemic_epidemic.py).
