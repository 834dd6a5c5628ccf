# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Crime: Mohler's nonparametric model
#
# > A seasonal curve, a map and a triggering function, all estimated by smoothing.
#
# A burglar returns to a street that paid, and one shooting is answered by another. Criminologists call these
# **near repeats**, and they sound like aftershocks. But crime has no Omori law to tell us their shape.
# Chicago's shootings have a season and a geography. Once both are allowed for, is anything left?
#
# You need [stochastic declustering](../3_declustering/01_stochastic_declustering.py) and
# [MISD](../3_declustering/02_misd.py). By the end you will be able to fit a model in which no part has a
# formula, and to ask how much of its triggering is real.

# %% tags=["imports"]
#| default_exp textbook.near_repeats

# %% tags=["imports"]
#| export
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from stpp_ref.textbook.declustering import kernel_shares
from stpp_ref.textbook.misd import cell_children, exposure, pair_counts
from stpp_ref.textbook.space_time import separations

# %% tags=["imports"]
from dataclasses import replace
from functools import partial

import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import declustering as check
from stpp_ref.textbook.declustering import kernel_density

plot.use_style()
rng = np.random.default_rng(76)

# %%
#| fig-cap: Chicago's shootings in 2022 are concentrated in a few districts, and in the summer.
#| fig-alt: Left, a map of shootings, dense on the west and south sides of the city. Right, the number in each fortnight, which is highest in summer.
shootings, city = stpp.datasets.chicago_shootings(2022)
city = replace(city, region=city.region.simplify(0.02))  # fewer corners, for speed
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6))
plot.draw_events(shootings, city, size=2, ax=left)
right.hist(shootings.t, np.arange(1, 366, 14), color=plot.FAINT)
right.set(xlabel="day of the year", ylabel="shootings in a fortnight")
plt.show()

# %% [markdown]
# ## The model
#
# Criminology suggests two parts. Some places are *chronically* dangerous, because offenders, targets and a
# lack of guardians meet there day after day. On top of that, each crime may raise the risk nearby for a
# while. The difference matters: the first calls for lasting changes to a place, and the second for a quick
# response. Mohler and colleagues (2011) wrote
#
# $$ \begin{aligned} \lambda(s, t) = {} & \nu(t)\, \mu(s) \\ & + \sum_{j:\, t_j < t} g(s - s_j,\; t - t_j), \end{aligned} \tag{1} $$
#
# where $\mu$ is a map, and $\nu$ is a seasonal curve. Doubling one and halving the other changes nothing, so
# for identifiability we give $\nu$ a mean of 1.
#
# They estimated all three functions by stochastic declustering. Given the branching probabilities, each is a
# weighted kernel density estimate:
#
# - $\mu$ smooths the events' places, with the weights $\rho_{i0}$;
# - $\nu$ smooths their times, with the same weights;
# - $g$ smooths the *pairs'* delays and distances, with the weights $\rho_{ij}$.
#
# Then the probabilities are computed again, and so on. The trouble is the third estimate. There are about
# $n^2 / 2$ pairs, and each needs the sum of a kernel over all the others. For 5,000 events, that is $10^{14}$
# terms in every round.
#
# ## Two ways to afford it
#
# **Subsampling.** Draw one parent for each of some events, as for a family tree, and smooth only the pairs
# that were drawn. On average that gives the same weights. The price is noise, which never dies down, so the
# later rounds must be averaged.
#
# **Binning.** Add up the weights in fine cells of delay and distance, and smooth the *table*. That costs one
# pass over the near pairs, and then a filter on a hundred or so numbers in each round. It needs no subsample,
# and little is lost if the cells are narrow beside the smoothing kernel. Our cells are about as wide as that
# kernel, so they do a part of the smoothing themselves.
#
# We already have the cells, from MISD. As there, $\theta_l$ is the value of $g$ in cell $l$, and $n_{il}$
# counts the earlier events from which event $i$ falls in that cell. At an event, (1) becomes
#
# $$ \lambda_i = \nu(t_i)\, \mu(s_i) + \sum_l n_{il}\, \theta_l. \tag{2} $$


# %%
#| export
def intensity_parts(
    events: Array,
    nu: Callable[[Array], Array],
    mu: Callable[[Array], Array],
    theta: Array,
    edges: tuple[Array, Array],
) -> tuple[Array, Array]:
    """The background and the triggered intensity at each event, for a g that is θ[a, b] in each cell.

    `nu` takes times, and `mu` takes rows (t, x, y). `edges` holds those of delay and those of distance.
    """
    return nu(events[:, 0]) * mu(events), (pair_counts(events, *edges) * theta).sum(axis=(1, 2))


# %% [markdown]
# Suppose that an address has $\mu = 0.02$ shootings per km² per day, and that summer makes $\nu = 1.5$. Let
# $g$ be 0.01 at delays of up to a week and distances of up to 200 m, and zero beyond. A shooting two days
# after another, and 100 m from it, has the intensity $0.03 + 0.01$, so it is a near repeat with probability
# $1/4$.

# %%
pair, cell = np.array([[180.0, 0.0, 0.0], [182.0, 0.1, 0.0]]), (np.array([0, 7.0]), np.array([0, 0.2]))
chronic, triggered = intensity_parts(pair, lambda t: 1.5 + 0 * t, lambda rows: 0.02, np.array([[0.01]]), cell)
print(triggered / (chronic + triggered))

# %% [markdown]
# ## The three smoothers
#
# A round has two halves. The first is the E step of MISD. It divides each term of (2) by $\lambda_i$, which
# gives the probability $\rho_{i0}$ that event $i$ is background, and the probability that its parent is in
# each cell. Adding the latter over the events gives $N_l$, the expected children in cell $l$. The second half
# smooths these into new estimates.
#
# **The season.** Put a Gaussian kernel of bandwidth $b_t$ and weight $\rho_{i0}$ on each event's time. Near
# the ends of the window, part of a kernel covers days on which nothing was recorded, and the curve would sag.
# So we divide by the share of the kernel that is inside. With $\Phi$ for the normal distribution function,
#
# $$ \nu(t) \propto \frac{\sum_i \rho_{i0}\, e^{-(t - t_i)^2 / 2 b_t^2}}{\Phi\big((T - t) / b_t\big) - \Phi(-t / b_t)}. \tag{3} $$
#
# The curve is smooth, so we compute it on a grid of days and interpolate.
#
# **The map** is that of stochastic declustering: a kernel of weight $\rho_{i0}$ on each event's place. We
# scale it so that the background expects $\sum_i \rho_{i0}$ events in the window.
#
# **The triggering.** MISD would set $\theta_l = N_l / E_l$, where the exposure $E_l$ is the part of the
# cell's volume that lies in the window, summed over the events. Dividing $E_l$ by the whole volume $V_l$
# gives the number of *parents at risk*: those whose children in that cell could have been seen. We average
# both the children and those parents over neighbouring cells, which we mark with a bar. Their ratio is one
# event's children in the cell, so
#
# $$ \theta_l = \frac{1}{V_l}\, \frac{\overline{N}_l}{\overline{(E / V)}_l}. \tag{4} $$
#
# Our edges grow in equal ratios, so this smoothing is fine at short range and coarse at long range.


# %%
#| export
def smooth_season(t: Array, weight: Array, T: float, bandwidth: float) -> tuple[Array, Array]:
    """A grid of times in [0, T], four to a bandwidth, and ν there. Its mean is 1."""
    days = np.linspace(0, T, int(4 * T / bandwidth) + 2)
    inside = ndtr((T - days) / bandwidth) - ndtr(-days / bandwidth)
    nu = np.exp(-((days[:, None] - t) ** 2) / (2 * bandwidth**2)) @ weight / inside
    return days, nu / np.mean((nu[:-1] + nu[1:]) / 2)


def smooth_triggering(N: Array, E: Array, V: Array, smoothing: float = 0.7) -> Array:
    """θ in each cell, from its children, exposure and volume. The kernel's width is counted in cells."""
    return gaussian_filter(N, smoothing) / gaussian_filter(E / V, smoothing) / V


# %% [markdown]
# ## The loop
#
# We start with every event half background, and half a child for each parent, spread evenly over the cells.
# In each round, row $i$ of `terms` holds the terms of (2), with the background first. Dividing a row by its
# sum gives the branching probabilities. A cell's expected children are $\theta_l V_l$, so `cell_children` with
# $\theta = 1$ gives the volumes.
#
# Subsampling changes just that step, so the probabilities go through a function `draw`, which by default
# leaves them as they are. `subsample` picks some rows, puts a 1 at a drawn origin in each, and scales them up
# to the size of the catalogue. To tame its noise we run 200 rounds, and average the last 100. Without
# subsampling the rounds have settled by then, and the average does no harm.


# %%
#| export
def mohler(
    events: Array,
    box: Array,
    edges: tuple[Array, Array],
    bandwidth: float,
    time_bandwidth: float,
    draw: Callable[[Array], Array] = np.asarray,
) -> tuple[Array, Array]:
    """Each event's probability of being background, and θ, after 200 rounds. No events lie outside the box."""
    t, T, r = events[:, 0], box[0], separations(events, events)[1]
    kernels = np.exp(-(r**2) / (2 * bandwidth**2)) / (2 * np.pi * bandwidth**2)
    shares, counts = kernel_shares(events, box, bandwidth), pair_counts(events, *edges)
    E, V = exposure(events, box, *edges), cell_children(np.ones(1), *edges)
    weight, theta, path = np.full(len(t), 0.5), 0.5 / (V.size * V), []
    for _ in range(200):
        nu = np.interp(t, *smooth_season(t, weight, T, time_bandwidth))
        mu = kernels @ weight * weight.sum() / (T * shares @ weight)
        terms = np.column_stack([nu * mu, (counts * theta).reshape(len(t), -1)])
        rho = draw(terms / terms.sum(axis=1, keepdims=True))
        weight = np.maximum(rho[:, 0], 1e-9)  # a drawn weight of 0 must not leave an event impossible
        theta = smooth_triggering(rho[:, 1:].sum(axis=0).reshape(E.shape), E, V)
        path.append((weight, theta))
    weights, thetas = zip(*path[100:], strict=True)
    return np.mean(weights, axis=0), np.mean(thetas, axis=0)


# %%
#| export
def subsample(rho: Array, size: int, rng: Generator) -> Array:
    """One drawn origin for each of `size` rows of probabilities, scaled so that the result has the mean `rho`."""
    chosen = rng.permutation(len(rho)) < size
    return rng.multinomial(1, rho) * chosen[:, None] * len(rho) / chosen.sum()


# %% [markdown]
# ## A town where we know the answer
#
# We simulate a season, two hot spots and a known triggering, with $m = 0.3$, and fit it both ways. The map's
# bandwidth is 500 m, and the season's is 20 days.

# %%
summer = stpp.Spline([0, 180, 360], [0.5, 1.5, 0.5])
spots = stpp.KernelDensityBackground([3, 7], [3, 6], bandwidth=1.5, scale=1.5)
seasonal, town = stpp.ModulatedBackground(summer, spots), stpp.Window(0, 360, (0, 0, 10, 10))
truth = stpp.Hawkes(
    background=seasonal, productivity=0.3, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.08)
)
simulated = stpp.simulate(truth, town, rng=rng)
crimes, box = np.column_stack([simulated.t, simulated.x, simulated.y]), np.array([360.0, 10.0, 10.0])

edges = lags, rings = np.r_[0, np.geomspace(0.02, 28, 12)], np.r_[0, np.geomspace(0.03, 0.6, 7)]
fits, tables = {}, {}
for name, draw in {"binned": np.asarray, "subsampled": partial(subsample, size=1000, rng=rng)}.items():
    fits[name] = weight, theta = mohler(crimes, box, edges, 0.5, 20.0, draw)
    tables[name] = cell_children(theta, *edges)
    print(f"{name}: m = {tables[name].sum():.3f}")
    assert abs(tables[name].sum() - 0.3) < 4 * np.sqrt(0.3 / len(crimes))

# %%
#| fig-cap: Binning and subsampling give nearly the same estimates, and both are close to the truth.
#| fig-alt: On the left, the two estimates of the seasonal curve follow the true rise and fall. On the right, the number of children within each delay, for both estimates and the truth, which lie close together.
fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 2.8))
left.plot(summer.knots, summer.values, label="truth")
right.semilogx(lags[1:], 0.3 * truth.time.mass(0.0, lags[1:]))
for name, style in [("binned", "-"), ("subsampled", "--")]:
    left.plot(*smooth_season(simulated.t, fits[name][0], 360, 20.0), style, label=name)
    right.semilogx(lags[1:], tables[name].sum(axis=1).cumsum(), style)
left.set(xlabel="time (days)", ylabel="ν(t)", ylim=(0, None))
right.set(xlabel="delay (days)", ylabel="children within it")
left.legend()
plt.show()

# %% [markdown]
# The library's `decluster_smoothly` goes round until the weights stop changing. It should reach the same
# table of children, which also shows that our 200 rounds were enough.


# %%
def children(fit):
    """One event's expected children in each cell of delay and distance."""
    return fit.branching_ratio * fit.model.time.probability[:, None] * fit.model.space.probability


options = {"time_edges": lags, "distance_edges": rings, "bandwidth": 0.5, "time_bandwidth": 20, "quiet": True}
assert np.allclose(children(stpp.decluster_smoothly(simulated, town, **options)), tables["binned"], atol=1e-4)

# %% [markdown]
# ## Chicago
#
# Here is the same fit to the real shootings. Chicago is a polygon and not a box, so we call the library. The
# right panel colours each cell by one shooting's expected children in it. Each column lasts about twice as
# long as the one before, so even triggering that never faded would be brightest on the right.

# %%
#| fig-cap: The three parts of the model for Chicago: the season, the map and the triggering.
#| fig-alt: Three panels. The seasonal curve peaks in summer. The map is high on the west and south sides. The expected children in each cell of delay and distance are nearly all at delays of over a week, and are most in the nearest ring.
chicago = stpp.decluster_smoothly(shootings, city, **options)
season, chronic_map = chicago.model.background.factor, chicago.model.background.shape
fig, axes = plt.subplots(1, 3, figsize=(9.5, 3.1), gridspec_kw={"wspace": 0.1})
axes[0].plot(season.knots, season.values, color=plot.BACKGROUND)
axes[0].set(xlabel="day of the year", ylabel="ν(t), relative to its mean", ylim=(0, None))
plot.draw_field(chronic_map.intensity, city, label="μ(s) per km² per day", ax=axes[1])
table = axes[2].pcolormesh(lags.clip(0.01), 1000 * rings.clip(0.018), children(chicago).T)
fig.colorbar(table, label="children in each cell")
axes[2].set(xlabel="delay (days)", ylabel="distance (m)", xscale="log", yscale="log")
axes[2].set_yticks([30, 100, 300], ["30", "100", "300"])
axes[2].minorticks_off()
plt.show()

# %% [markdown]
# Is this really the model that we wrote down? We hand the three estimates to our own function, and it should
# give the library's intensity. The background probabilities that follow should also be the weights that made
# the map, since the fit is a fixed point.

# %%
events = np.column_stack([shootings.t, shootings.x, shootings.y])
chronic, triggered = intensity_parts(
    events,
    nu=lambda t: np.interp(t, season.knots, season.values),
    mu=lambda rows: chronic_map.scale * kernel_density(rows, events, chronic_map.weight, 0.5),
    theta=children(chicago) / np.outer(np.diff(lags), np.pi * np.diff(rings**2)),
    edges=edges,
)
assert np.allclose(chronic + triggered, stpp.intensity(chicago.model, shootings, at=shootings))
assert np.allclose(chronic / (chronic + triggered), chronic_map.weight, atol=1e-4)
repeat = triggered / (chronic + triggered)
print(f"{repeat.mean():.1%} of the shootings are put down to triggering")

# %% [markdown]
# ## How much of it is real?
#
# A histogram cannot be negative, so it will find some triggering in pure noise. To know what our estimate is
# worth, we need to see what the method finds when there is nothing to find. So we shuffle the times among the
# places. That keeps the season and the map, and destroys any near repeats. It is the idea of a **permutation
# test**.

# %%
SHUFFLES = 4  # raise this to 19 or more for a test at the 5% level

shuffled = [
    stpp.decluster_smoothly(shootings.with_columns(t=rng.permutation(shootings.t)), city, **options)
    for _ in range(SHUFFLES)
]
for name, rows in [("within about a day", lags[1:] < 1.6), ("later, up to four weeks", lags[1:] > 1.6)]:
    real, *shams = (children(fit)[rows].sum() for fit in [chicago, *shuffled])
    print(f"children {name}: {real:.3f}; in the shuffles, from {min(shams):.3f} to {max(shams):.3f}")

# %% [markdown]
# Much of what the method calls triggering is there in the shuffles too. In the right panel of Chicago's fit,
# the brightest cells are at the longest delays and the shortest distances, which is where a lastingly
# dangerous address would put it, when the map is too smooth to show single addresses. The real shootings have
# somewhat more children than the shuffles. That is a hint of near repeats, with no sharp shape, and only a
# hint: even with no triggering, the real data would beat four shuffles one time in five.
#
# ## Breaking it: the bandwidth decides
#
# No formula has been assumed, but a bandwidth has. Here is the whole branching ratio, for three widths of the
# map's kernel.

# %%
ratios = {0.5: chicago.branching_ratio}
for width in (0.15, 1.5):
    ratios[width] = stpp.decluster_smoothly(shootings, city, **options | {"bandwidth": width}).branching_ratio
for width, m in sorted(ratios.items()):
    print(f"bandwidth {width:.2f} km: m = {m:.3f}")
assert ratios[1.5] > 5 * ratios[0.15]

# %% [markdown]
# The answer moves about tenfold. Whatever the map is too smooth to show is handed to the triggering, and a
# map that is too sharp explains each event by its own kernel. Swiss aftershocks are so much closer in time
# than chance allows that the bandwidth matters little there. In Chicago the triggering is weak, and the
# bandwidth decides the answer. "Nonparametric" does not mean free of choices, so report the result for
# several. [Cross-fitting](../3_declustering/04_cross_fitting.py) lets the likelihood choose, for these same shootings.
#
# ## Summary
#
# - Mohler's model is a seasonal curve times a map, plus a triggering function. All three are weighted kernel
#   estimates, alternated with the branching probabilities.
# - Smoothing every pair is too costly. Subsampling the parents or binning the pairs makes it affordable, and
#   the two agree.
# - The method finds triggering even where there is none, so compare it with shuffled data.
# - Chicago's shootings show at most a hint of near repeats, and their estimated branching ratio depends
#   mainly on the map's bandwidth.
#
# ## Exercises
#
# **1.** Smooth the delays with no bins. Given some pairs' delays and their probabilities $\rho_{ij}$,
# estimate one event's children per day, at the delays `at`. There are $n$ events, and you may ignore the end
# of the window. A Gaussian near zero spills on to negative delays, so reflect that part back.


# %% tags=["starter"]
def smooth_delays(at, lag, rho, n, b):
    """The estimate of m h at the delays `at`, from pairs with these delays and probabilities."""
    ...


check.smooth_delays(smooth_delays)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Give each pair a normal density about its delay, and a second about minus its delay. On the positive axis
# the two have mass 1 together. Weight them by $\rho_{ij}$ and divide by $n$. The integral is then the
# expected number of children over the number of possible parents, which estimates $m$. Without the
# reflection, the estimate would be halved at zero, just where near repeats should be strongest.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def smooth_delays(at, lag, rho, n, b):
    kernels = sum(np.exp(-((at[:, None] - centre) ** 2) / (2 * b**2)) for centre in (lag, -lag))
    return kernels @ rho / (n * b * np.sqrt(2 * np.pi))


assert check.smooth_delays(smooth_delays)

# %% [markdown]
# **2.** Show that one round of subsampling gives the right weights on average, once they are scaled up to the
# whole catalogue. Why does it not follow that subsampling and binning have the same mean *result*? Try a
# subsample of 100 in the town.
#
# <details><summary>Solution</summary>
#
# Each event is in the subsample with probability $\text{size} / n$, and then has each origin with its
# branching probability. But the next round is not linear in the weights. A neighbourhood that happens to draw
# no immigrant gets a background near zero, and its events are then put down to triggering. Small subsamples
# are therefore biased, as well as noisy.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
theta = mohler(crimes, box, edges, 0.5, 20.0, partial(subsample, size=100, rng=rng))[1]
print(f"subsample of 100: m = {cell_children(theta, *edges).sum():.3f}; binned: {tables['binned'].sum():.3f}")

# %% [markdown]
# **3.** Shootings crowd into some hours of the day, and this model has no daily cycle. Would a
# `time_bandwidth` of an hour be a good way to add one?
#
# <details><summary>Solution</summary>
#
# No. It would follow the daily cycle, but also every burst, so that quick retaliation could be taken for
# background. A cycle is better given a periodic `Spline`, which repeats and so cannot follow any one day.
#
# </details>
#
# ## Further reading
#
# §4.2 of the review describes the method of Mohler and colleagues (2011), on 5,376 burglaries that are not
# available to us. They subsampled, and the review suggests a fast approximate kernel estimate instead, of
# which binning is the simplest. Our version also [differs](../../docs/corrections.md) in having fixed
# bandwidths, and an isotropic $g$. [The library's notebook](../library/declustering/05_smoothed.py) adds
# polygons and sparse kernels. Next: [leading indicators and hotspots](07_leading_indicators.py).
