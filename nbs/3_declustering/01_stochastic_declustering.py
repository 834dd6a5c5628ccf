# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Stochastic declustering
#
# > Estimating the background from the events that are probably background, and drawing the hidden family trees.
#
# **Core lesson 7 of 12.** Where in Switzerland do earthquakes begin? A map of one year's events is a poor
# guide, because its darkest spots may each be a single sequence, which will not return next year. For
# building codes we want the lasting part, the background. But to pick out the background events we need a
# fitted model, and to fit the model we need the background.
#
# Separating background events from triggered ones is called **declustering**. It is *stochastic* when each
# event gets a probability and not a verdict. You need the branching probabilities of [the EM
# algorithm](../2_estimation/02_em.py). By the end you will be able to estimate a background map and a
# triggering function together, to draw background catalogues and family trees, and to say which choice the
# answer is most sensitive to.

# %% tags=["imports"]
#| default_exp textbook.declustering

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator
from scipy.special import ndtr

from stpp_ref.textbook.em import parent_probabilities
from stpp_ref.textbook.likelihood import maximise
from stpp_ref.textbook.mle import compensator
from stpp_ref.textbook.space_time import intensity, separations, triggering

# %% tags=["imports"]
import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import declustering as check

plot.use_style()
rng = np.random.default_rng(31)

# %%
#| fig-cap: Swiss earthquakes of magnitude 1 or more in 2023. The few outside the rectangle serve only as history.
#| fig-alt: A map of a year of earthquakes in and around Switzerland, with a dense belt in the south-west and many small tight knots.
quakes, alps = stpp.datasets.switzerland(min_magnitude=1.0)
sizes = 3 * 2.5 ** (quakes["magnitude"] - 1)
plot.draw_events(quakes, alps, size=sizes, ax=plt.subplots(figsize=(6, 4.2))[1])
plt.show()

# %% [markdown]
# ## Kernel density estimates
#
# No formula describes the geology of the Alps, so the events must draw the map. Give event $i$ a weight
# $w_i$, spread that weight around its place as a Gaussian, and add up:
#
# $$ \begin{gathered} \sum_i w_i\, \varphi_b(s - s_i), \\ \varphi_b(s) = \frac{1}{2 \pi b^2} \exp\Big(-\frac{\lVert s \rVert^2}{2 b^2}\Big). \end{gathered} \tag{1} $$
#
# This is a **kernel density estimate**, and $b$ is its **bandwidth**. Each kernel has mass 1, so the map's
# integral over the plane is $\sum_i w_i$. With weights of $1 / T$, it is a rate of events per km² per day. A
# small bandwidth gives a noisy map, and a large one blurs real detail. These kernels only smooth: unlike the
# triggering kernel, they do not claim that one event causes another.


# %%
#| export
def kernel_density(at: Array, events: Array, weight: Array, bandwidth: float | Array) -> Array:
    """Σ w φ_b(s - s_i) at each row (t, x, y) of `at`. The bandwidth is one number, or one for each event."""
    r = separations(at, events)[1]
    return np.exp(-(r**2) / (2 * bandwidth**2)) / (2 * np.pi * bandwidth**2) @ weight


def kernel_shares(events: Array, box: Array, bandwidth: float | Array) -> Array:
    """The share of each event's smoothing kernel that lies in the rectangle of `box` = (T, width, height)."""
    places, b = events[:, 1:], np.reshape(bandwidth, (-1, 1))
    return (ndtr((box[1:] - places) / b) - ndtr(-places / b)).prod(axis=1)


# %% [markdown]
# Swiss events lie metres apart in a knot and tens of kilometres apart elsewhere, so no one bandwidth suits
# them all. An **adaptive bandwidth** gives each event its own: the distance to its $n_p$-th nearest
# neighbour, with $n_p$ usually from 10 to 100. A lower limit keeps the map from claiming more precision than
# the catalogue has.


# %%
#| export
def adaptive_bandwidths(events: Array, neighbours: int, least: float) -> Array:
    """Each event's distance to its `neighbours`-th nearest other event, or `least` if that is more."""
    distances = np.sort(separations(events, events)[1], axis=1)  # column 0 is the event itself
    return np.maximum(distances[:, neighbours], least)


# %% [markdown]
# Take three events on a line, at $x = 0$, 1 and 5 km. With one neighbour their bandwidths are 1, 1 and 4.
# With weights of 1, the map at the first is $(1 + e^{-1/2}) / 2 \pi + e^{-25/32} / 32 \pi = 0.260$.

# %%
three = np.array([[0.0, 0.0, 0.0], [1.0, 1.0, 0.0], [2.0, 5.0, 0.0]])
widths = adaptive_bandwidths(three, neighbours=1, least=0.1)
print(widths, kernel_density(three, three, np.ones(3), widths).round(3))

# %% [markdown]
# ## From the total intensity to the background
#
# Smoothing all the events does not estimate $\mu$. It estimates the rate of events of both kinds, which is
# the intensity averaged over a long time. This is the **total intensity**,
#
# $$ \bar\lambda(s) = \lim_{T \to \infty} \frac{1}{T} \int_0^T \lambda(s, t)\, dt. \tag{2} $$
#
# Stop at the $T$ that we have, and put in $\lambda = \mu + \sum_j m\, h\, f$. The background does not depend
# on time, so it is its own average. Event $j$'s time kernel integrates to
# $H_j = 1 - e^{-(T - t_j) / \omega}$. Moving the triggered part to the other side gives
#
# $$ \mu(s) \approx \bar\lambda(s) - \frac{1}{T} \sum_j m\, H_j\, f(s - s_j). \tag{3} $$


# %%
#| export
def total_intensity(place: Array, events: Array, T: float, *theta: float, steps: int = 4000) -> float:
    """The average of λ from 0 to T at one place (x, y), by the midpoint rule. `theta` is μ there, m, ω and σ."""
    times = (np.arange(steps) + 0.5) * T / steps
    return intensity(np.column_stack([times, np.tile(place, (steps, 1))]), events, *theta).mean()


def background_by_subtraction(
    total: float | Array, at: Array, events: Array, T: float, m: float, omega: float, sigma: float
) -> Array:
    """The total intensity at each row of `at`, less the time average of the triggered intensity there."""
    H = 1 - np.exp(-(T - events[:, 0]) / omega)
    return total - kernel_density(at, events, m * H / T, sigma)  # f is a Gaussian too


# %% [markdown]
# To try this we need a known answer. We simulate a background with two hills, and at the place of the first
# event we subtract twice: from the exact average of $\lambda$, and from a kernel estimate of it.

# %%
box, window = np.array([200.0, 20.0, 20.0]), stpp.Window(0, 200, (0, 0, 20, 20))
hills = stpp.KernelDensityBackground([6, 14], [7, 13], bandwidth=[1.5, 3.0], scale=0.3)
truth = stpp.Hawkes(background=hills, productivity=0.5, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.2))
simulated, theta = stpp.simulate(truth, window, rng=rng), (0.5, 1.0, 0.2)
events, T = np.column_stack([simulated.t, simulated.x, simulated.y]), box[0]

true_mu = hills.intensity(simulated)
total = total_intensity(events[0, 1:], events, T, true_mu[0], *theta)
recovered = background_by_subtraction(total, events[:1], events, T, *theta)[0]
print(f"total intensity {total:.4f}, after subtraction {recovered:.4f}, true background {true_mu[0]:.4f}")
assert abs(recovered - true_mu[0]) < 0.03 * total  # the midpoint rule steps over the jumps of λ

smoothed = kernel_density(events, events, np.full(len(events), 1 / T), bandwidth=1.0)
negative = background_by_subtraction(smoothed, events, events, T, *theta) < 0
print(f"from the kernel estimate: negative at {negative.sum()} of the {len(events)} events")

# %% [markdown]
# The identity holds, but as an estimator it is useless. We have subtracted sharp peaks from a blurred map,
# and the result is negative at most events. The remedy is to smooth both terms with the same kernel. The last
# term of (3) is the rate of *triggered* events, and we could smooth those if we knew which they were. We do
# not, but we know the chances. As in EM, $\rho_{i0}$ is the probability that event $i$ is background, and
# $\rho_{ij}$ is the probability that its parent is event $j$.
#
# So smooth every event with the weight $1 / T$ to estimate the first term of (3), and with the weight
# $(1 - \rho_{i0}) / T$ to estimate the second. The difference of the two maps is never negative:
#
# $$ \begin{gathered} \hat\mu(s) = \frac{1}{T} \sum_i \rho_{i0}\; \varphi_b(s - s_i), \\ \rho_{i0} = \frac{\mu(s_i)}{\lambda(s_i, t_i)}. \end{gathered} \tag{4} $$


# %%
#| export
def background_estimate(at: Array, events: Array, T: float, weight: Array, bandwidth: float | Array) -> Array:
    """The background at each row of `at`, if `weight` holds each event's probability of being background."""
    return kernel_density(at, events, weight / T, bandwidth)


# %% [markdown]
# Why is it fair to use a probability in place of a label? Events fall in a small box at the rate $\lambda$,
# and each carries the weight $\mu / \lambda$. So weight arrives at the rate $\mu$, whatever the history has
# done to $\lambda$. With the true model, the expectation of (4) is exactly the part of the true background
# that lies in the region, smoothed by $\varphi_b$. The estimate therefore sags near the boundary, where some
# of the smoothed weight spills out and none comes in.
#
# ## The algorithm
#
# Equation (4) has $\mu$ on both sides, so we iterate.
#
# 1. Start with every weight $\rho_{i0}$ at 1.
# 2. Take (4) as the background's shape, and fit $\lambda = \nu\, \hat\mu + \sum_j g$ by maximum likelihood.
#    The factor $\nu$ is free, and makes up for the mass that spills over the boundary.
# 3. Compute every $\rho_{i0}$ from that fit.
# 4. If the weights have changed, go back to step 2.
#
# Step 2 is the usual likelihood, with a new background term in the compensator. The integral of $\hat\mu$
# over the window is $\sum_i \rho_{i0} P_i(b)$, where $P_i(b)$ is the share of event $i$'s kernel in the
# region.


# %%
#| export
def fit_with_map(events: Array, box: Array, weight: Array, bandwidth: float | Array, start: Array) -> Array:
    """(ν, m, ω, σ) by maximum likelihood, for a background that is ν times the estimate from these weights."""
    shape = background_estimate(events, events, box[0], weight, bandwidth)
    mass = weight @ kernel_shares(events, box, bandwidth)
    lag, r = separations(events, events)
    child, lag, r = np.nonzero(lag > 0)[0], lag[lag > 0], r[lag > 0]  # only the pairs that can be related

    def log_likelihood(nu: float, m: float, omega: float, sigma: float) -> float:
        triggered = np.bincount(child, triggering(lag, r, m, omega, sigma), len(events))
        return np.log(nu * shape + triggered).sum() - nu * mass - compensator(events, box, 0, m, omega, sigma)

    return maximise(log_likelihood, start)


# %%
#| export
def decluster(
    events: Array, box: Array, bandwidth: float | Array, start: Array, tolerance: float = 1e-3
) -> tuple[Array, Array]:
    """The estimate of (ν, m, ω, σ), and each event's probability of being background. No events lie outside the box."""
    weight, estimate = np.ones(len(events)), start
    for _ in range(100):
        estimate = fit_with_map(events, box, weight, bandwidth, estimate)
        mu = estimate[0] * background_estimate(events, events, box[0], weight, bandwidth)
        before, weight = weight, parent_probabilities(events, mu, *estimate[1:])[0]
        if abs(weight - before).max() < tolerance:
            return estimate, weight
    raise RuntimeError("the weights have not settled")


# %% [markdown]
# We run it on the simulation, with a bandwidth of 1 km, and again with ten neighbours. It is told nothing
# about the hills.

# %%
widths, start = adaptive_bandwidths(events, neighbours=10, least=0.1), np.array([0.5, 0.3, 2.0, 0.4])
x, y = np.meshgrid(np.linspace(0, 20, 80), np.linspace(0, 20, 80))
grid = np.column_stack([np.zeros(x.size), x.ravel(), y.ravel()])
maps = {
    "true background": hills.intensity(stpp.Events(*grid.T)),
    "all events, 1 km": kernel_density(grid, events, np.full(len(events), 1 / T), 1.0),
}
print(f"truth: m = 0.50, ω = 1.00, σ = 0.20, and {np.sum(simulated['parent'] < 0)} background events")
for name, b in [("1 km", 1.0), ("adaptive", widths)]:
    estimate, weight = decluster(events, box, b, start)
    nu, m, omega, sigma = estimate
    maps[f"declustered, {name}"] = nu * background_estimate(grid, events, T, weight, b)
    print(f"{name}: m = {m:.2f}, ω = {omega:.2f}, σ = {sigma:.2f}, and {weight.sum():.0f} background events")
    assert abs(m - 0.5) < 4 * np.sqrt(0.5 / len(events))  # the error of a mean of Poisson counts

# %%
#| fig-cap: Weighting each event by its probability of being background brings the map down to about the right level.
#| fig-alt: Four maps on one colour scale. The true background has two hills. A smooth of all events is much higher. The declustered map at 1 kilometre resembles the truth, and the adaptive one is a lumpier copy.
fig, axes = plt.subplots(1, 4, figsize=(9.5, 2.5), sharey=True)
for ax, (title, heights) in zip(axes, maps.items(), strict=True):
    image = ax.pcolormesh(x, y, heights.reshape(x.shape), vmin=0, vmax=0.04)
    ax.set(title=title, xlabel="x (km)", aspect="equal")
axes[0].set_ylabel("y (km)")
fig.colorbar(image, ax=axes, label="per km² per day", extend="max")
plt.show()

# %% [markdown]
# Both fits come close to the number of background events. They put $m$ a little high and $\omega$ about a
# sixth low, but this catalogue has fewer than 200 children to learn from. Smoothing all the events gives a
# map that is about twice too high, and declustering corrects that. The adaptive map is the lumpier here,
# because a large family supplies its own ten neighbours, and so gets narrow kernels.
#
# The library's call takes any model, and ignores that model's own background. It should reach the same fixed
# point as our adaptive fit.

# %%
fit = stpp.decluster(truth, simulated, window, neighbours=10, min_bandwidth=0.1)
fitted = [fit.estimate[name] for name in ("productivity.mean", "time.scale", "space.sigma")]
assert np.allclose(fitted, estimate[1:], rtol=2e-3)
assert np.allclose(fit.background_probability, weight, atol=2e-3)

# %% [markdown]
# ## Background catalogues and family trees
#
# Keep each event with probability $\rho_{i0}$, and delete the rest. Events come at the rate $\lambda$ and
# survive with probability $\mu / \lambda$, so the survivors come at the rate $\mu$, whatever the history. If
# the model is right, this **background catalogue** is a Poisson process.
#
# We can go further, and draw the whole **family tree**. Given the data, the parents of different events are
# independent, as we found for EM. So each event can choose its own, and since a parent is always earlier, the
# choices never form a loop. Lay event $i$'s probabilities $\rho_{i0}, \rho_{i1}, \rho_{i2}, \dots$ end to end
# from 0 to 1, draw a uniform number, and see whose stretch it falls in.


# %%
#| export
def background_catalogue(events: Array, background: Array, rng: Generator) -> Array:
    """The events, each kept with its probability of being background."""
    return events[rng.random(len(events)) < background]


def draw_parents(background: Array, rho: Array, rng: Generator) -> Array:
    """The row of each event's parent, or -1 for the background. `background[i]` and `rho[i]` add up to 1."""
    ends = np.column_stack([background, rho]).cumsum(axis=1)
    return np.argmax(rng.random((len(rho), 1)) * ends[:, -1:] < ends, axis=1) - 1


# %% [markdown]
# If an event is background with probability 0.2, and its two possible parents have 0.5 and 0.3, the stretches
# end at 0.2, 0.7 and 1. A uniform number of 0.6 picks the first parent. The library lays out its stretches in
# the same order, so from the same random numbers it should draw the same tree.

# %%
background, rho = parent_probabilities(events, fit.model.background.intensity(simulated), *fitted)
parent = draw_parents(background, rho, np.random.default_rng(1))
assert (parent == stpp.family_tree(fit.model, simulated, window, rng=1)["parent"]).all()
kept = background_catalogue(events, background, np.random.default_rng(1))
assert (kept[:, 0] == stpp.background_catalogue(fit.model, simulated, window, rng=1).t).all()
print(f"{np.mean(parent == simulated['parent']):.0%} of the drawn origins are the true ones")

# %% [markdown]
# A single tree is a guess, and should never be reported alone. But anything that we would compute from the
# true tree can be computed from each of many drawn ones, and the spread of the results is our uncertainty
# about it.
#
# ## Switzerland
#
# Real earthquakes need [ETAS](../1_foundations/05_marks.py), so the library does the fit. The rate of Swiss
# aftershocks decays more slowly than $1 / t$, so its integral over all delays is infinite, and it cannot be
# scaled into a probability density. We therefore use Omori's law without its normalising constant, and a
# power law in space. From the fitted probabilities, our own functions draw the background catalogues and the
# trees.

# %%
#| fig-cap: The Swiss background, and twenty background catalogues, which agree so well that they look like one line.
#| fig-alt: Left, the declustered background on a log scale, highest along a belt in the south-west. Right, cumulative counts through the year. The count of all events has bursts, and twenty background catalogues rise steadily to about half of it.
productivity = stpp.ExponentialProductivity(base=0.02, reference=1)
etas = stpp.Hawkes(productivity=productivity, time=stpp.UnnormalisedOmori(), space=stpp.PowerLaw(0.3, 1.8))
swiss = stpp.decluster(etas, quakes, alps, neighbours=10, min_bandwidth=2, quiet=True)
inside = alps.contains(quakes)
times, background = quakes.t[inside], swiss.background_probability[inside]

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), width_ratios=[3, 2])
plot.draw_field(
    swiss.model.background.intensity, alps, label="per km² per day", ax=left, norm="log", vmin=1e-6
)
right.plot(times, np.arange(len(times)))
for kept in (background_catalogue(times, background, rng) for _ in range(20)):
    right.plot(kept, np.arange(len(kept)), color=plot.BACKGROUND, linewidth=0.4)
right.set(xlabel="time (days)", ylabel="events so far")
right.legend(["all earthquakes", "background catalogues"])
plt.show()

# %%
assert swiss.converged and swiss.estimate["time.p"] < 1
sure = np.mean((background < 0.1) | (background > 0.9))
print(f"{background.mean():.0%} background; {sure:.0%} of events are beyond 9 to 1 either way")

rho = stpp.parent_probabilities(swiss.model, quakes, alps, at_least=1e-9).toarray()[inside]
trees = np.array([draw_parents(background, rho, rng) for _ in range(200)])
largest = np.argmax(np.where(inside, quakes["magnitude"], 0))
for name, origin in [("background events", -1), ("children of the largest shock", largest)]:
    low, high = np.quantile(np.sum(trees == origin, axis=1), [0.025, 0.975])
    print(f"{name}: from {low:.0f} to {high:.0f} in 95% of the trees")

# %% [markdown]
# About half of the earthquakes are background, and most are confidently one thing or the other. The bursts
# have gone from every background catalogue. But the map keeps small bright spots where the first figure has
# its densest knots, because the adaptive kernels are narrowest there. One year cannot tell us whether those
# spots will last. A slow decay at short range is how this model describes a *swarm*: a spot that stays active
# for months with no main shock. The intervals take the fitted model as given. They leave out our uncertainty
# about its parameters and its bandwidth, so they are too narrow.
#
# ## Breaking it: the bandwidth decides
#
# So far, children have come much sooner and nearer than chance neighbours, and that made the split easy. Now
# let them come ten times later and three times farther away. The true $m$ is still 0.5.

# %%
slow = stpp.simulate(truth.with_parameters({"time.scale": 10.0, "space.sigma": 0.6}), window, rng=rng)
rows, ratios = np.column_stack([slow.t, slow.x, slow.y]), []
choices = {"0.4 km": 0.4, "1.5 km": 1.5, "6 km": 6.0, "5 neighbours": adaptive_bandwidths(rows, 5, 0.1)}
for name, b in choices.items():
    found, weight = decluster(rows, box, b, np.array([0.5, 0.5, 10.0, 0.6]), tolerance=1e-2)
    ratios.append(found[1])
    print(f"{name:12} m = {found[1]:.2f}, and {weight.mean():.0%} of the events are background")
print(f"in truth, {np.mean(slow['parent'] < 0):.0%} are")
assert ratios[0] < ratios[1] < ratios[2]

# %% [markdown]
# One catalogue gives anything from almost no triggering to a critical process, with $m$ near 1, and every fit
# converged. A narrow map rises under each family, and under each event's own kernel, and so takes children
# for background. A wide map misses the hills, and leaves the triggering to supply them. Adaptive bandwidths
# are no cure, since they are narrowest just where the families are. Five neighbours, which is the library's
# default, loses nearly half of $m$ here. Nor can the likelihood choose, for it grows without limit as the
# bandwidth shrinks. Report the result for several bandwidths, or [choose one by prediction](03_flp.py).
# [Cross-fitting](04_cross_fitting.py) removes the cause, by drawing the map without the events that it is to explain.
#
# ## Summary
#
# - A kernel density estimate of all the events estimates the total intensity, not the background.
# - Weighting each event by $\rho_{i0} = \mu / \lambda$ removes the triggered part. Stochastic declustering
#   alternates this smoothing with a maximum likelihood fit, until the weights settle.
# - Keeping each event with probability $\rho_{i0}$ gives a background catalogue, and drawing each event's
#   parent gives a family tree. Use many draws, never one.
# - When the triggering is slow or wide, the bandwidth largely decides the branching ratio.
#
# ## Exercises
#
# **1.** Without drawing anything, find the mean and the variance of each event's number of children, given
# the data.


# %% tags=["starter"]
def children_moments(rho):
    """Two arrays: the mean and the variance of each event's number of children. rho[i, j] is for child i."""
    ...


check.children_moments(children_moments)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Each later event chooses $j$ independently, so the count is a sum of coin tosses. Its mean is
# $\sum_i \rho_{ij}$ and its variance is $\sum_i \rho_{ij} (1 - \rho_{ij})$. The Swiss trees should agree.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def children_moments(rho):
    return rho.sum(axis=0), (rho * (1 - rho)).sum(axis=0)


assert check.children_moments(children_moments)
mean, variance = (each[largest] for each in children_moments(rho))
assert abs(np.sum(trees == largest, axis=1).mean() - mean) < 4 * np.sqrt(variance / len(trees))

# %% [markdown]
# **2.** Why draw at all? Give each event its most probable origin instead, in a simulation with overlapping
# families. Compare the number of background events, and the mean delay, with those of the true tree.
#
# <details><summary>Solution</summary>
#
# The favourites get more links right than a drawn tree, and yet their mean delay is about a quarter too
# short. Choosing them rounds every probability to 0 or 1. Of a hundred events that each have a 30% chance of
# being background, and one likelier parent, thirty are background and none is called so. The rounding can go
# either way. Here the favourites find fewer background events than the probabilities add up to, while a drawn
# tree is right on average. (The true count is itself like one draw, and may fall on either side.) And among
# parents the favourite is always a near, recent one, which shortens the delays.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
busy = stpp.Hawkes(background=0.02, productivity=0.7, time=stpp.Exponential(2.0), space=stpp.Gaussian(0.3))
crowd = stpp.simulate(busy, stpp.Window(0, 200, (0, 0, 10, 10)), rng=rng)
odds = parent_probabilities(np.column_stack([crowd.t, crowd.x, crowd.y]), 0.02, 0.7, 2.0, 0.3)
print(f"expected background events: {odds[0].sum():.0f} ± {np.sqrt(odds[0] @ (1 - odds[0])):.0f}")
favourite = np.column_stack(odds).argmax(axis=1) - 1
for name, parent in [
    ("true", crowd["parent"]),
    ("drawn", draw_parents(*odds, rng)),
    ("favourite", favourite),
]:
    right, delay = np.mean(parent == crowd["parent"]), np.mean((crowd.t - crowd.t[parent])[parent >= 0])
    print(f"{name:10} {right:4.0%} right, {np.sum(parent < 0)} background, mean delay {delay:.2f} days")

# %% [markdown]
# **3.** Which bandwidth suits Chicago's shootings? Smooth those of 2022, and judge the map by the mean of its
# logarithm at the shootings of 2023. Then judge it on 2022 itself. Why do the two disagree?
#
# <details><summary>Solution</summary>
#
# On new data a few hundred metres is best. On the data that made the map, narrower is always better, because
# each event sits on the peak of its own kernel. A map must never be judged on the events that it was built
# from. We use the library's kernel density, whose logarithm does not underflow far from every event, and
# ignore the mass outside the city.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
old, new = (stpp.datasets.chicago_shootings(year)[0] for year in (2022, 2023))
for b in (0.1, 0.2, 0.4, 0.8, 1.6):
    density = stpp.KernelDensityBackground(old.x, old.y, b, scale=1 / len(old))
    print(
        f"{b} km: 2023 {density.log_intensity(new).mean():.2f}, 2022 {density.log_intensity(old).mean():.2f}"
    )

# %% [markdown]
# **4.** Someone draws a tree from a model with a Gaussian kernel, finds that the displacements from parent to
# child look Gaussian, and concludes that the kernel is right. What is wrong?
#
# <details><summary>Solution</summary>
#
# The links were chosen with probabilities proportional to that kernel, so distant children were given other
# parents, or none. The drawn displacements are pulled towards the model. A *departure* from the model is
# evidence, having survived that pull. Agreement is much weaker evidence.
#
# </details>
#
# ## Further reading
#
# This is §3.2.1 of the review, which credits it to Zhuang, Ogata and Vere-Jones (2002). Its equations (11),
# (12) and (13) are our (2), (3) and (4). Its Algorithm 1 is `decluster`, and its Algorithm 2 is
# `draw_parents`. Algorithm 1 starts from $\mu = 1$, has no factor $\nu$, and stops when the map stops
# changing. We have [changed](../../docs/corrections.md) these, so that nothing depends on the units. The
# library has notebooks on [the loop](../library/declustering/01_kernel.py), and on
# [trees](../library/declustering/02_trees.py), where the probabilities are tested for calibration. Next:
# [nonparametric estimation](02_misd.py).
