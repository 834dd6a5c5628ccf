# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Cross-fitting: triggering or background?
#
# > Why a map that has seen its events hides their triggering, and how to draw one that has not.
#
# Shootings cluster. Does one lead to another, or are some places and times just more dangerous? The first
# answer calls for a quick response to each shooting, and the second for lasting change. A model with a constant
# background gives the first answer whenever the risk is uneven. Stochastic declustering lets the
# background vary, and this lesson shows that it leans towards the second, with intervals that give no hint of it.
#
# You need [stochastic declustering](01_stochastic_declustering.py). By the end you will be able to explain the bias, to remove it by *cross-fitting*, and
# to say what the data can and cannot tell about Chicago.

# %% tags=["imports"]
#| default_exp textbook.cross_fitting

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array

from stpp_ref.textbook.declustering import kernel_shares
from stpp_ref.textbook.likelihood import maximise
from stpp_ref.textbook.mle import compensator
from stpp_ref.textbook.space_time import intensity, separations, triggering

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import declustering as check
from stpp_ref.textbook.declustering import adaptive_bandwidths, kernel_density

plot.use_style()
rng = np.random.default_rng(34)

# %% [markdown]
# ## The bias
#
# We begin where we know the answer. The background has three smooth hills. Each event has $m = 0.5$ children
# on average, about five days later and 300 m away. We simulate some catalogues, decluster each at the library's
# defaults, and draw the 95% interval for $m$. A good method would cross the true value 19 times in 20.

# %%
CATALOGUES = 12

hills = stpp.KernelDensityBackground([3, 7, 7], [3, 7, 2], bandwidth=1.5, scale=0.55)
truth = stpp.Hawkes(background=hills, productivity=0.5, time=stpp.Exponential(5.0), space=stpp.Gaussian(0.3))
box, window = np.array([100.0, 10.0, 10.0]), stpp.Window(0, 100, (0, 0, 10, 10))
catalogues = [stpp.simulate(truth, window, rng=rng) for _ in range(CATALOGUES)]


def draw_intervals(fits):
    """Plot each fit's estimate of m with its interval, and return them as three rows."""
    rows = [fit.summary().to_frame().loc["productivity.mean", ["estimate", "low", "high"]] for fit in fits]
    m, low, high = np.transpose(rows)
    ax = plt.subplots(figsize=(6, 2.6))[1]
    ax.errorbar(np.arange(1, len(m) + 1), m, [m - low, high - m], fmt="o", color=plot.OBSERVED)
    ax.axhline(0.5, color=plot.TRIGGERED)
    ax.set(xlabel="catalogue", ylabel="m", ylim=(0, 1))
    plt.show()
    print(
        f"mean estimate {m.mean():.2f}; {np.sum((low < 0.5) & (high > 0.5))} of {len(m)} intervals hold 0.5"
    )
    return m, low, high


# %%
#| fig-cap: Declustering's estimates of m, with 95% intervals. The line is the truth.
#| fig-alt: Twelve estimates near 0.3, with intervals of which nearly all end below the true value of 0.5.
m, low, high = draw_intervals([stpp.decluster(truth, each, window, tolerance=1e-3) for each in catalogues])
assert m.mean() < 0.4

# %% [markdown]
# The estimates are about a third too low, and most intervals miss. Every fit converged, and nothing is wrong with
# the arithmetic.
#
# ## Why it arises
#
# Declustering estimates the background by smoothing the events, each weighted by its probability $\rho_{l0}$ of being
# background. With $\varphi_b$ for a Gaussian of bandwidth $b$,
#
# $$ \hat\mu(s) = \frac{1}{T} \sum_l \rho_{l0}\; \varphi_b(s - s_l). \tag{1} $$
#
# We showed that this is right on average at any place $s$ that is *chosen beforehand*. But the likelihood reads
# the map at the events, and those are not chosen beforehand. At event $i$, split the sum in three:
#
# $$ \begin{aligned} T \hat\mu(s_i) = {} & \rho_{i0}\, \varphi_b(0) && \text{itself} \\ & + \sum_{l \text{ in its family}} \rho_{l0}\, \varphi_b(s_i - s_l) && \text{its relatives} \\ & + \sum_{\text{other } l} \rho_{l0}\, \varphi_b(s_i - s_l) && \text{strangers.} \end{aligned} \tag{2} $$
#
# The strangers are other families, which arise independently of this one. So they alone add up to nearly the
# smoothed background, on average. (They fall a little short, because this family raises $\lambda$ at them, and so lowers their weights.) The first two terms are extra, and they are there only *because the event is*. Every child
# has an ancestor close by that really was background, and it sits on that ancestor's kernel. The fit then sees a high background
# just where the children are, and needs less triggering to explain them.
#
# A simulation knows each event's family, so we can measure the three terms at the children, which are the events that a high map would mislead us about. We use the true weights, and three
# choices of bandwidth.


# %%
def three_terms(simulated, bandwidth_of):
    """The terms of (2) over T, each added up over the children, and then the true background there."""
    events, family = np.column_stack([simulated.t, simulated.x, simulated.y]), np.arange(len(simulated))
    for i in np.flatnonzero(child := simulated["parent"] >= 0):
        family[i] = family[simulated["parent"][i]]  # a parent's row comes before its child's
    mu = hills.intensity(simulated)
    weight = mu / intensity(events, events, mu, 0.5, 5.0, 0.3) / box[0]
    # With the weights on a diagonal, the sum over l is not taken: row i has a column for each term.
    terms = kernel_density(events, events, np.diag(weight), bandwidth_of(events))
    itself, related = np.eye(len(events), dtype=bool), family[:, None] == family
    parts = [terms * itself, terms * (related & ~itself), terms * ~related, mu]
    return [part[child].sum() for part in parts]


rules = {"5 neighbours": lambda events: adaptive_bandwidths(events, 5, 0.01)}
rules |= {"b = 0.3 km": lambda events: 0.3, "b = 1 km": lambda events: 1.0}
sums = {
    name: np.sum([three_terms(each, rule) for each in catalogues], axis=0) for name, rule in rules.items()
}
shares = pd.DataFrame(
    {name: row[:3] / row[3] for name, row in sums.items()}, ["itself", "relatives", "strangers"]
)
assert (shares.loc["relatives"] > shares.loc["itself"]).all()
shares.round(2)

# %% [markdown]
# The entries are multiples of the true background, so a right map would have columns that add up to about 1. With the library's five neighbours, or a narrow
# kernel, the strangers come close to that by themselves, and the rest is error. A wider kernel has far less of that error, but it flattens the hills. So
# there is a best bandwidth, and we would like the likelihood to find it.
#
# It cannot, while each event sits on its own kernel: the narrower the map, the higher the likelihood. The obvious remedy is to leave each event out of its own map. That
# helps a great deal, but the table shows that at a child the relatives are the larger part of the error, and they still make a narrow map look better than it is. We should leave out the family, and
# we do not know who they are.
#
# ## The cure
#
# We do know that relatives are close in *time*. So cut the window into spans, and draw the map for each span from the events of
# the others. This is **cross-fitting**, a form of cross-validation. An event's nearest relatives tend to be in its own
# span, and go with it. Most strangers stay, and they are what we wanted. Each span's map is scaled to have mass 1 in the region:
#
# $$ u_k(s) = \frac{\sum_{l \,\notin\, \text{span } k} w_{kl}\; \varphi_b(s - s_l)}{\sum_{l \,\notin\, \text{span } k} w_{kl}\; P_l}, \tag{3} $$
#
# where $P_l$ is the share of kernel $l$ that lies in the region. In span $k$ the background is $\nu\, u_k(s)$, so the one parameter $\nu$ is
# the number of background events a day.
#
# The weight $w_{kl}$ is event $l$'s probability of being background. Why does it depend on $k$? Suppose that we found it in the usual way, from the map
# of $l$'s own span. That map has kernels from span $k$ in it. A family in span $k$ would raise its neighbours' weights, and their kernels would carry the
# family back into $u_k$. To close that route, we use a map $u_k^{(l)}$ that leaves out both span $k$ and the span of $l$. With $g_l$ for the triggered intensity at event $l$,
#
# $$ w_{kl} = \frac{\nu\, u_k^{(l)}(s_l)}{\nu\, u_k^{(l)}(s_l) + g_l}. \tag{4} $$
#
# All of these maps come from one product of matrices. Row $k$ of `weight` is $w_{kl}$, and we set it to 0 in span $k$. The matrix `apart` is 0
# for two events in the same span, which leaves out the span of the event at which the map is read. If that event is itself in span $k$, only one span is left out, and we have (3).


# %%
#| export
def fold_maps(events: Array, box: Array, span: Array, weight: Array, bandwidth: float) -> Array:
    """Row k, column i: the map at event i, drawn without span k and without the span of i. Each has mass 1."""
    r = separations(events, events)[1]
    kernels = np.exp(-(r**2) / (2 * bandwidth**2)) / (2 * np.pi * bandwidth**2)
    weight = weight * (span != np.arange(len(weight))[:, None])
    apart = span[:, None] != span
    return weight @ (kernels * apart) / ((weight * kernel_shares(events, box, bandwidth)) @ apart)


# %% [markdown]
# Take three events, one in each of three spans, on a line far from the boundary. The second is 1 km from the first, and the third is 2 km from the first. Let $b$ and
# every weight be 1. The first event's own map is the mean of the other two kernels, $(e^{-1/2} + e^{-2}) / 4 \pi = 0.059$. Without the
# last span as well, only the second event's kernel is left, and the map there is $e^{-1/2} / 2 \pi = 0.097$. Both are in the first column.

# %%
three = np.array([[10.0, 50, 50], [50.0, 51, 50], [90.0, 52, 50]])
print(fold_maps(three, np.array([100.0, 100, 100]), np.arange(3), np.ones((3, 3)), 1.0).round(3))

# %% [markdown]
# The rest is declustering's loop: fit, find the weights, and draw the maps again. Each map has mass 1, so the background's integral over the
# window is just $\nu T$. We make one event's worth of each map flat, so that an event far from all others is not impossible.


# %%
#| export
def fit_on_map(events: Array, box: Array, u: Array, start: Array) -> tuple[Array, float]:
    """(ν, m, ω, σ) and the log-likelihood, for a background that is ν times a map of mass 1, with values `u`."""
    lag, r = separations(events, events)
    child, lag, r = np.nonzero(lag > 0)[0], lag[lag > 0], r[lag > 0]

    def log_likelihood(nu: float, m: float, omega: float, sigma: float) -> float:
        g = np.bincount(child, triggering(lag, r, m, omega, sigma), len(events))
        return np.log(nu * u + g).sum() - nu * box[0] - compensator(events, box, 0, m, omega, sigma)

    estimate = maximise(log_likelihood, start)
    return estimate, log_likelihood(*estimate)


def cross_fit(
    events: Array, box: Array, bandwidth: float, start: Array, spans: int = 10
) -> tuple[Array, float]:
    """(ν, m, ω, σ) and the log-likelihood, on maps from other spans of equal length. No events lie outside the box."""
    n, estimate = len(events), start
    span = np.minimum(spans * events[:, 0] // box[0], spans - 1).astype(int)
    weight = np.ones((spans, n))
    for _ in range(50):
        maps = (n * fold_maps(events, box, span, weight, bandwidth) + 1 / box[1:].prod()) / (n + 1)
        before, (estimate, height) = estimate, fit_on_map(events, box, maps[span, np.arange(n)], estimate)
        g = intensity(events, events, 0, *estimate[1:])
        weight = estimate[0] * maps / (estimate[0] * maps + g)
        if np.allclose(estimate, before, rtol=1e-2):
            return estimate, height
    raise RuntimeError("the estimate has not settled")


# %% [markdown]
# ## The likelihood can now choose the bandwidth
#
# Now no event sits on its own kernel. A map that is too narrow is spiky in the wrong places, and one that is too wide
# misses the hills, so the likelihood has a peak between them.

# %%
#| fig-cap: With cross-fitting, the likelihood has a maximum in the bandwidth. On the right is the m that goes with each bandwidth.
#| fig-alt: Left, the log-likelihood against the bandwidth rises to a peak near 1 km and falls. Right, the estimate of m is lowest near that bandwidth, a little above the true 0.5, and rises for narrower and for wider maps.
simulated = catalogues[0]
events, start = np.column_stack([simulated.t, simulated.x, simulated.y]), np.array([1.0, 0.3, 3.0, 0.4])
widths = np.array([0.3, 0.6, 1.0, 2.0, 4.0])
estimates, heights = zip(*(cross_fit(events, box, b, start) for b in widths), strict=True)
best = np.argmax(heights)
fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 2.6))
left.semilogx(widths, heights, ".-")
right.semilogx(widths, [each[1] for each in estimates], ".-")
right.axhline(0.5, color=plot.TRIGGERED)
for ax, label in [(left, "log-likelihood"), (right, "m")]:
    ax.set(xlabel="bandwidth (km)", ylabel=label, xticks=widths, xticklabels=widths)
    ax.minorticks_off()
plt.show()
print(f"b = {widths[best]} km: ν, m, ω, σ =", estimates[best].round(2))
assert 0 < best < len(widths) - 1

# %% [markdown]
# Notice that $m$ now errs upwards on both sides. Whatever a poor map misses, the triggering supplies.
#
# The library's `cross_fit` goes further in three ways. It mixes maps of many bandwidths, so that it can be sharp in a hot spot and smooth elsewhere. It lets $\nu$
# change with time, so that an epidemic wave or a daily cycle is not taken for triggering. It also uses 20 spans, and its standard errors allow for the background having been learnt. It keeps $\nu$ in the background itself, so its `background.scale` is near 1. It is thus
# not quite our estimator, but on these hills it should agree with ours to well within a standard error.

# %%
fit = stpp.cross_fit(truth, simulated, window, quiet=True)
assert (
    abs(fit.branching_ratio - estimates[best][1]) < stpp.covariance(fit).standard_errors["productivity.mean"]
)
fit.summary()

# %% [markdown]
# Here is the first figure again, for the same catalogues.

# %%
#| fig-cap: Cross-fitted estimates of m, with 95% intervals, for the same catalogues.
#| fig-alt: Twelve estimates scattered about the true value of 0.5, with intervals of which nearly all cross it.
m, low, high = draw_intervals([stpp.cross_fit(truth, each, window, quiet=True) for each in catalogues])
assert abs(m.mean() - 0.5) < 0.05 + 3 * m.std() / np.sqrt(CATALOGUES)

# %% [markdown]
# The bias has all but gone. [The benchmark](../../docs/background.md) has many more designs, with a hundred catalogues of each, and shows that a
# little remains. One reason is that a family can outlast a span, and Exercise 1 finds how often.
#
# ## Chicago
#
# Real records are rounded. Some shootings share an address, and a kernel can [collapse](../2_estimation/06_a_fit_to_trust.py) on to such repeats. Moving them apart by a metre would only
# give it a metre-wide clump to fit. So `cross_fit` spreads each repeat over all the ground that is nearest to its address, and does the same for times that are known only to the day.
# It says so in a warning.
#
# We ask the narrow question of [that lesson](../2_estimation/06_a_fit_to_trust.py): how many shootings follow each one within a week or so, and a few hundred metres? We put it
# to a constant background, to declustering at two bandwidths, and to cross-fitting.

# %%
shootings, city = stpp.datasets.chicago_shootings(2022)
city = replace(city, region=city.region.simplify(0.02))  # fewer corners, for speed
near = stpp.Hawkes(time=stpp.Exponential(7.0), space=stpp.Gaussian(0.25)), shootings, city
held = {"fixed": ["time", "space"], "quiet": True}
fits = {"constant": stpp.fit(*near, start="auto", **held)}
fits |= {
    f"declustered, {b} km": stpp.decluster(*near, bandwidth=b, tolerance=1e-2, **held) for b in (0.15, 1.5)
}
fits["cross-fitted"] = chicago = stpp.cross_fit(*near, **held)
for name, each in fits.items():
    print(f"{name:21} m = {each.branching_ratio:.3f}")
print("", chicago.summary(), sep="\n")

# %% [markdown]
# The first three answers are whatever we make them by our choice of background. In the last, the data chose. The background that it found has a season, and a cycle in each day and each week.

# %%
#| fig-cap: Chicago's cross-fitted background: its level through the year and through one week, and the map from all the spans, which a forecast would use.
#| fig-alt: Left, the weekly mean of the level is highest in summer. Middle, through one week the level peaks each night, and is highest on two nights of the seven. Right, a map that is high on the west and south sides.
level, moments = chicago.model.background.factor, np.arange(1, 365, 1 / 48)
rate = level.at(stpp.Events(moments))
fig, (year, week, where) = plt.subplots(1, 3, figsize=(9.5, 3))
year.plot(moments.reshape(52, -1).mean(axis=1), rate.reshape(52, -1).mean(axis=1), color=plot.BACKGROUND)
year.set(xlabel="day of the year", ylabel="background shootings a day", ylim=(0, None))
week.plot(
    moments[(moments >= 185) & (moments < 192)] - 185,
    rate[(moments >= 185) & (moments < 192)],
    color=plot.BACKGROUND,
)
week.set(xlabel="days into a week of July", ylim=(0, None))
ahead = chicago.model.background.intensity
plot.draw_field(
    lambda at: ahead(at.with_columns(t=at.t * 0 + 400)),
    city,
    label="per km² per day",
    ax=where,
    norm="log",
    vmin=1e-3,
)
plt.show()

# %% [markdown]
# An estimate of $m$ cannot be negative, so it is above 0 even when there is nothing to find. We need a **control**: the same analysis, of data that are known to have
# no triggering. Shuffling the times among the places keeps the map, the season and the cycles, and destroys any triggering. `permutation_test` refits to each shuffle, and ranks the real events' gain in log-likelihood among theirs.

# %%
SHUFFLES = 5  # raise this to 19 or more for a test at the 5% level

control = stpp.permutation_test(chicago, replicates=SHUFFLES, rng=rng, quiet=True)
assert chicago.summary().to_frame().loc["productivity.mean", "high"] < 0.1
control

# %% [markdown]
# Cross-fitting finds about three further shootings for every hundred, and at most about seven, with kernels of these widths. The interval does not reach 0, but one that is made on the scale of the logarithm never can. The shuffles are given up to about three too, where there are none. Five shuffles are too few for a test. Raise `SHUFFLES` to 39, and
# you should find that several of them gain as much as the real events.
#
# So near repeats are at most a small part of Chicago's shootings, and these data do not establish them. [A fit to trust](../2_estimation/06_a_fit_to_trust.py) found a small excess over its shuffles, with a smoother map and no season or cycles. The warning
# that the background moves is a reason for more caution, since a neighbourhood that has a bad few months would also pass for triggering.
#
# ## Breaking it: a background that moves
#
# Cross-fitting learns the map of one span from the others, so it assumes that the map stays put. Here a single hill crosses the region, and there is no triggering at all.

# %%
t = np.sort(rng.uniform(0, 100, 300))
x, y = rng.normal(2 + 0.06 * t, 1.5, (2, 300))
wandering = stpp.Events(t, x, y)
wandering = wandering.take(window.contains(wandering))
fooled, moving = (
    stpp.cross_fit(truth, wandering, window, change=how, quiet=True) for how in ("level", "map")
)
print(
    f"m = {fooled.branching_ratio:.2f}, or {moving.branching_ratio:.2f} if the map may move",
    *fooled.warnings,
    sep="\n",
)
print(stpp.permutation_test(fooled, replicates=4, rng=rng, quiet=True))
assert fooled.branching_ratio > max(0.5, moving.branching_ratio) and fooled.warnings

# %% [markdown]
# The fit finds strong triggering, and the control agrees: the real gain is many times any shuffle's, though four shuffles cannot give a p-value below 0.2. Both have seen something real, since recent events do predict where the next will be. But the reason is not that
# one causes another. The fit warns, and `change="map"`, which gives more weight to nearby spans, removes much of the false triggering. It is not the default, because it also takes slow families for movement. No method can cure this in general, since a background that is free to change as quickly as a family can
# imitate any family. Cross-fitting rests on an assumption, that the background changes more slowly than the triggering, and only knowledge of the subject can justify it.
#
# ## Summary
#
# - A map that is smoothed from the events rises under each family, so declustering underestimates $m$, and its intervals miss.
# - A child's relatives raise the map under it more than its own kernel does.
# - Cross-fitting draws the map for each span of time, and its weights, from the other spans. The likelihood can then choose the bandwidth.
# - An estimate of $m$ means little until it is set beside what shuffled times give.
# - Slow triggering and a moving background cannot be told apart by times and places alone.
#
# ## Exercises
#
# **1.** A parent's time is uniform in a span of length $L$, and its child's delay is exponential with mean $\omega$. Find the probability that the child falls in a later span.
# What is it for our hills?


# %% tags=["starter"]
def leak(omega, length):
    """The probability that a child is not in its parent's span."""
    ...


check.leak(leak)

# %% [markdown]
# <details><summary>Solution</summary>
#
# If the parent is $a$ before the span's end, the probability is $e^{-a / \omega}$. Its mean over $a$ from 0 to $L$ is $(\omega / L)(1 - e^{-L / \omega})$. For the hills, with $\omega = 5$ and our $L = 10$, that is 0.43. With the library's 20 spans it is 0.63.
# So many relatives stay in the map. The cure works all the same, because the likelihood chooses a bandwidth at which they add little, as the table of three terms showed. It would not if the map had to be as narrow as a family, and the family were slower
# still. The library warns of such *long delays*.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def leak(omega, length):
    return -omega / length * np.expm1(-length / omega)


assert check.leak(leak) and [round(leak(5, length), 2) for length in (10, 5)] == [0.43, 0.63]

# %% [markdown]
# **2.** Longer spans leak less. Why not use just three? Try our `cross_fit` with 3 spans and with 30, at a narrow bandwidth and at the best one.
#
# <details><summary>Solution</summary>
#
# With three spans, each map has only two thirds of the events, and each weight only a third. The maps are noisier, and the triggering patches what they miss, so $m$ rises. At a narrow bandwidth the choice matters a good deal, and at the
# best one much less.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
for b in (0.3, widths[best]):
    print(
        f"b = {b} km:",
        {spans: cross_fit(events, box, b, start, spans)[0][1].round(2).item() for spans in (3, 30)},
    )

# %% [markdown]
# **3.** Fit Chicago again with the kernels free, and with `change="none"`, which holds the level steady. What does the triggering become? Would the control expose it?
#
# <details><summary>Solution</summary>
#
# It takes over whatever the level may no longer follow. Look at the fitted $\omega$ and $\sigma$: a kernel that lasts about a month is standing in for the season, and $m$ is over ten times what it was. The shuffles keep the times, so they
# have those too, and give a large $m$ as well. That is how the control exposes it.
#
# </details>
#
# **4.** Round one of the simulated catalogues down to whole days, and to a grid of 500 m. Compare `stpp.fit` on the true background with `stpp.cross_fit`. Which parameter can no method recover?
#
# <details><summary>Solution</summary>
#
# The plain fit meets repeated places, and warns that its likelihood is unbounded. The cross-fit spreads the events over their cells, and finds about the same $m$ as before. Its $\sigma$ is too large, since it
# includes the spreading. What happened within a cell was never recorded.
#
# </details>
#
# ## Further reading
#
# Cross-fitting is not in the review. Its nearest relative there is [FLP](03_flp.py), which chooses the bandwidth by prediction, but then fits on a map of all the events. [What the model cannot say](../7_applications/13_what_the_model_cannot_say.py) has more on
# confounding. The library has notebooks on [the maps](../library/declustering/07_folds.py), [rounded records](../library/declustering/06_rounding.py) and
# [the whole fit](../library/declustering/11_cross_fitting.py), which is the default of the command `stpp-ref fit`. Next: [simulation by thinning](../4_simulation/01_thinning.py).
