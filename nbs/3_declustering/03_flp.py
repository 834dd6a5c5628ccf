# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Choosing the bandwidth (FLP)
#
# > The forward likelihood-based predictive choice of a bandwidth.
#
# How sharply should we draw the map of Swiss background earthquakes: to 2 km, or to 30? So far we have chosen
# by hand, and we have seen that the choice can decide the branching ratio. We would like the data to choose.
#
# You need [stochastic declustering](01_stochastic_declustering.py). By the end you will know why the
# likelihood cannot make this choice, and be able to make it with a score for predictions.

# %% tags=["imports"]
#| default_exp textbook.flp

# %% tags=["imports"]
#| export
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import ndarray as Array
from scipy.optimize import minimize_scalar

from stpp_ref.textbook.declustering import background_estimate, fit_with_map, kernel_shares
from stpp_ref.textbook.space_time import intensity, separations

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt
from scipy.optimize import minimize

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import declustering as check
from stpp_ref.slider import Slider
from stpp_ref.textbook.declustering import decluster

plot.use_style()
rng = np.random.default_rng(33)

# %% [markdown]
# Try choosing by eye first. We take the earthquakes inside the rectangle, and measure from its corner. One
# ETAS fit by the library gives us each event's probability of being background, and the triggered part of its
# intensity. The slider smooths those same weights by different amounts. At 2 km each lone earthquake is a
# spot of its own, and at 50 km even the belt in the south-west has melted. Where would you stop?

# %%
catalogue, alps = stpp.datasets.switzerland()
catalogue = catalogue.take(alps.contains(catalogue))
productivity = stpp.ExponentialProductivity(base=0.02, reference=1)
etas = stpp.Hawkes(productivity=productivity, time=stpp.UnnormalisedOmori(), space=stpp.PowerLaw(0.3, 1.8))
swiss = stpp.decluster_flp(etas, catalogue, alps, quiet=True)
assert swiss.converged

quakes = np.column_stack([catalogue.t, catalogue.x + 180, catalogue.y + 120])
swiss_box, swiss_weight = np.array([365.0, 350.0, 250.0]), swiss.background_probability
swiss_triggered = (1 - swiss_weight) * stpp.intensity(swiss.model, catalogue, at=catalogue)

# %%
#| fig-cap: The Swiss background, smoothed from the same weights with six bandwidths.
x, y = np.meshgrid(np.linspace(0, 350, 106), np.linspace(0, 250, 76))
grid = np.column_stack([np.zeros(x.size), x.ravel(), y.ravel()])


def smoothed(b):
    heights = background_estimate(grid, quakes, 365, swiss_weight, b).reshape(x.shape).clip(1e-6)
    ax = plt.subplots(figsize=(6, 3.6))[1]
    plt.colorbar(ax.pcolormesh(x, y, heights, norm="log", vmin=1e-6, vmax=1e-3), label="per km² per day")
    ax.set(title=f"bandwidth {b} km", xlabel="x (km)", ylabel="y (km)", aspect="equal")


alt = "The Swiss background, which goes from a scatter of spots at 2 kilometres to a nearly level haze at 50, highest in the south-west."
Slider("bandwidth (km)", [2, 4, 8, 16, 30, 50], smoothed, alt, start=2)

# %% [markdown]
# ## The likelihood wants no smoothing at all
#
# Why not treat the bandwidth $b$ as one more parameter? Write $w_i$ for event $i$'s weight, its probability
# $\rho_{i0}$ of being background. The background is a fitted factor $\nu$ times the map
# $\sum_j w_j\, \varphi_b(s - s_j) / T$, where $\varphi_b$ is the Gaussian smoothing kernel. At event $i$ that
# sum includes the peak of the event's own kernel, so
#
# $$ \mu(s_i) \ge \frac{\nu}{T}\, \frac{w_i}{2 \pi b^2}. \tag{1} $$
#
# This grows without limit as $b \to 0$. Meanwhile each kernel's mass stays at 1, so the compensator hardly
# changes. Every event whose own kernel has come to dominate its intensity adds $-2 \log b$ to the
# log-likelihood, and in the end they all do. The map is being scored on the very events that it was built
# from. The cure is to score it on events that it has not seen, which is the idea of **cross-validation**.
#
# ## Predicting forwards
#
# A point process comes with a natural way to do that. Apart from the silence after the last event, the
# log-likelihood is a sum of increments, one for each event: the log intensity there, less the compensator
# since the event before,
#
# $$ \delta_i = \log \lambda(s_i, t_i) - \int_{t_{i-1}}^{t_i}\!\int_X \lambda\, ds\, dt. \tag{2} $$
#
# Each is a score for predicting event $i$ from the past. But it is not an honest prediction, because the
# background was built from all the events, $i$ included. (The weights and the triggering use them all too,
# but one event moves those little.) So for each $i$, build the background from the earlier events alone:
#
# $$ \mu_{<i}(s) = \frac{N_0}{T}\; \frac{\sum_{j < i} w_j\, \varphi_b(s - s_j)}{\sum_{j < i} w_j\, P_j(b)}. \tag{3} $$
#
# Here $P_j(b)$ is the share of event $j$'s kernel in the region, so the second fraction is a probability
# density on the region. In the first, $N_0 = \sum_j w_j$ is the expected number of background events, so
# $N_0 / T$ is their number per day.
#
# The **forward likelihood-based predictive** score, or FLP, is the sum of the $\delta_i$ with this
# background, over the second half of the events. The first half is left out because a map made from a handful
# of events says little about the bandwidth for the whole.
#
# The integral of (3) over the region is $N_0 / T$ for every $b$. The integrals in (2) then do not depend on
# the bandwidth, and we can drop them. Write $g_{ij}$ for the intensity that an earlier event $j$ triggers at
# event $i$. All that is left to maximise is
#
# $$ \sum_{i > n / 2} \log \Big[\mu_{<i}(s_i) + \sum_j g_{ij}\Big]. \tag{4} $$


# %%
#| export
def forward_score(events: Array, box: Array, weight: Array, triggered: Array, bandwidth: float) -> float:
    """The part of FLP that depends on the bandwidth. `triggered` is Σ g at each of the sorted events."""
    half = len(events) // 2
    lag, r = separations(events[half:], events)
    earlier = (lag > 0) * weight
    kernels = np.exp(-(r**2) / (2 * bandwidth**2)) / (2 * np.pi * bandwidth**2)
    density = (earlier * kernels).sum(axis=1) / (earlier @ kernel_shares(events, box, bandwidth))
    return np.log(weight.sum() / box[0] * density + triggered[half:]).sum()


# %% [markdown]
# Take two background events 2 km apart, in the middle of a large region that is watched for two days. Only
# the second is scored, and $N_0 / T = 1$, so the score is $\log \varphi_b = -2 / b^2 - \log 2 \pi b^2$. A
# narrow kernel misses the second event, and a wide one is low everywhere. The best is $b = \sqrt{2}$, where
# the score is $-1 - \log 4 \pi = -3.53$.

# %%
two, large = np.array([[0.5, 50, 50], [1.5, 52, 50]]), np.array([2.0, 100, 100])
for b in (0.5, np.sqrt(2), 4.0):
    print(f"b = {b:.2f}: {forward_score(two, large, np.ones(2), np.zeros(2), b):.2f}")

# %% [markdown]
# Here are both criteria for Switzerland. For the likelihood, too, we scale the map to expect $N_0$ events, so
# that only the sum of the log intensities changes with $b$.


# %%
#| fig-cap: The likelihood always prefers a narrower bandwidth. The forward score has a maximum.
#| fig-alt: Two curves against the bandwidth on a log axis. The log-likelihood rises steadily as the bandwidth shrinks. The forward score has a clear maximum between 10 and 20 kilometres.
def in_sample(b):
    nu = swiss_weight.sum() / (swiss_weight @ kernel_shares(quakes, swiss_box, b))
    return np.log(nu * background_estimate(quakes, quakes, 365, swiss_weight, b) + swiss_triggered).sum()


swiss_score = partial(forward_score, quakes, swiss_box, swiss_weight, swiss_triggered)
widths, axes = np.geomspace(2, 100, 18), plt.subplots(1, 2, figsize=(8, 3))[1]
for ax, criterion, name in zip(
    axes, [in_sample, swiss_score], ["log-likelihood", "forward score"], strict=True
):
    ax.semilogx(widths, [criterion(b) for b in widths], "o-", markersize=3)
    ax.set(xlabel="bandwidth (km)", ylabel=f"{name}, plus a constant")
plt.show()

# %% [markdown]
# ## The algorithm
#
# The score needs weights and a triggering function, and those need a bandwidth, so once more we iterate. The
# first bandwidth comes from **Silverman's rule**, which in two dimensions is $b = \hat\sigma\, n^{-1/6}$,
# where $\hat\sigma^2$ is the mean variance of the two coordinates. The weights start at 1.
#
# 1. With the present map, fit the triggering by maximum likelihood.
# 2. Compute the weights $\rho_{i0}$.
# 3. Holding those fixed, choose the $b$ that maximises (4).
# 4. Smooth the weights into a new map. If the weights or the bandwidth have changed, go back to step 1.


# %%
#| export
def silverman(events: Array) -> float:
    """The bandwidth that would be best if the places were a sample from one round Gaussian."""
    return np.sqrt(events[:, 1:].var(axis=0).mean()) * len(events) ** (-1 / 6)


def best_bandwidth(score: Callable[[float], float], near: float) -> float:
    """A local maximum of the score within a factor of 3 of `near`, or the end of that range if it has none."""
    limits = np.log(near / 3), np.log(near * 3)
    return np.exp(minimize_scalar(lambda z: -score(np.exp(z)), bounds=limits, method="bounded").x)


def decluster_flp(
    events: Array, box: Array, start: Array, tolerance: float = 1e-3
) -> tuple[Array, Array, float]:
    """The estimate of (ν, m, ω, σ), the background probabilities, and the bandwidth. No events lie outside the box."""
    weight, estimate, bandwidth = np.ones(len(events)), start, silverman(events)
    for _ in range(100):
        estimate = fit_with_map(events, box, weight, bandwidth, estimate)
        mu = estimate[0] * background_estimate(events, events, box[0], weight, bandwidth)
        triggered = intensity(events, events, 0, *estimate[1:])
        new_weight = mu / (mu + triggered)
        new_bandwidth = best_bandwidth(partial(forward_score, events, box, new_weight, triggered), bandwidth)
        change = max(abs(new_weight - weight).max(), abs(new_bandwidth / bandwidth - 1))
        weight, bandwidth = new_weight, new_bandwidth
        if change < tolerance:
            return estimate, weight, bandwidth
    raise RuntimeError("the weights and the bandwidth have not settled")


# %% [markdown]
# The Swiss fit at the top of this lesson was the library's version of this loop. At its weights, the maximum
# of our score should be the bandwidth that it chose. Compare that choice with yours.

# %%
chosen = best_bandwidth(swiss_score, near=silverman(quakes))
print(f"Silverman's rule {silverman(quakes):.1f} km; FLP {chosen:.1f} km")
assert np.isclose(chosen, swiss.model.background.bandwidth[0], rtol=0.01)

# %% [markdown]
# Silverman's rule assumes one round hill, and so smooths too much for a map with belts and knots.
#
# ## Is the choice a good one?
#
# We simulate a background with four small hills, run our whole loop, and check that the library finds the
# same bandwidth and weights.

# %%
box, window = np.array([100.0, 20.0, 20.0]), stpp.Window(0, 100, (0, 0, 20, 20))
hills = stpp.KernelDensityBackground(
    [4, 15, 12, 6], [5, 15, 5, 15], bandwidth=[0.8, 1.0, 1.2, 1.0], scale=0.35
)
truth = stpp.Hawkes(background=hills, productivity=0.4, time=stpp.Exponential(0.3), space=stpp.Gaussian(0.1))
simulated = stpp.simulate(truth, window, rng=rng)
events = np.column_stack([simulated.t, simulated.x, simulated.y])

estimate, weight, bandwidth = decluster_flp(events, box, start=np.array([0.5, 0.3, 0.5, 0.2]))
print(f"{len(events)} events: bandwidth {bandwidth:.2f} km, m = {estimate[1]:.2f}")

fit = stpp.decluster_flp(truth, simulated, window, quiet=True)
assert np.isclose(fit.model.background.bandwidth[0], bandwidth, rtol=0.01)
assert np.allclose(fit.background_probability, weight, atol=2e-3)

# %% [markdown]
# Since we know the true map, we can measure how far an estimate is from it. Draw fresh background events, and
# average $\log(\mu / \hat\mu)$ over them, with both maps scaled to the same total. This is the
# **Kullback–Leibler divergence**. It is 0 for a perfect map, and smaller is better.

# %%
fresh, losses = hills.sample(stpp.Window(0, 2000, window.region), rng), {}
places = np.column_stack([fresh.t, fresh.x, fresh.y])
for name, b in [("FLP", bandwidth), ("a quarter of that", bandwidth / 4), ("Silverman", silverman(events))]:
    w = decluster(events, box, b, estimate, tolerance=1e-2)[1]
    ours = background_estimate(places, events, box[0], w, b) / (w @ kernel_shares(events, box, b))
    losses[name] = np.mean(np.log(hills.intensity(fresh) / hills.mass(window) / ours))
    print(f"{name:18} bandwidth {b:.2f} km, divergence {losses[name]:.2f}")
assert min(losses, key=losses.get) == "FLP"

# %% [markdown]
# FLP's map is much the closest. The narrower one has holes where fresh events fall, and Silverman's blurs the
# four hills.
#
# ## A bandwidth for each axis
#
# Earthquakes follow faults. A round kernel that is narrow enough for a belt's width leaves it in lumps along its length. So
# give the kernel a bandwidth $b_x$ in $x$ and $b_y$ in $y$, as the R package etasFLP does. We need no new score. Multiply
# every $x$ by $\sqrt{b_y / b_x}$ and divide every $y$ by the same. No area changes, and the kernel becomes round, with
# the bandwidth $\sqrt{b_x b_y}$. Here we maximise that score for a belt along the $x$ axis, and compare with the library.


# %%
def on_a_belt(degrees, shapes):
    belt = stpp.EllipticalDensityBackground([10], [10], [4.0, 0.4], np.radians(degrees), scale=1.5)
    model = replace(truth, background=belt)
    drawn = stpp.simulate(model, window, rng=degrees)
    return belt, [
        stpp.decluster_flp(model, drawn, window, shape=s, tolerance=1e-3, quiet=True) for s in shapes
    ]


def score_by_axis(fit, bx, by):
    drawn, w, stretch = fit.events, fit.background_probability, np.sqrt([1, by / bx, bx / by])
    triggered = (1 - w) * stpp.intensity(fit.model, drawn, at=drawn)
    rows = np.column_stack([drawn.t, drawn.x, drawn.y])
    return forward_score(rows * stretch, box * stretch, w, triggered, np.sqrt(bx * by))


_, (level,) = on_a_belt(0, ["axes"])
bx, by = np.exp(minimize(lambda z: -score_by_axis(level, *np.exp(z)), [0, 0], method="Nelder-Mead").x)
print(f"{bx:.2f} km along the belt, and {by:.2f} km across it")
assert np.allclose([bx, by], level.model.background.bandwidth, rtol=0.01) and bx > 2 * by

# %% [markdown]
# That works because the belt lies along an axis. A diagonal belt looks the same from $x$ as from $y$, and two bandwidths
# do nothing for it. The kernel must turn too, and `shape="tilted"` lets FLP choose the angle as a third number.

# %%
#| fig-cap: A diagonal belt, as FLP maps it with each shape of kernel. Only the tilted kernel can follow it.
#| fig-alt: Three maps of a diagonal belt. With round kernels, and with a bandwidth for each axis, it is wide and lumpy. With tilted kernels it is narrow and smooth.
shapes, losses = ["round", "axes", "tilted"], {}
belt, fits = on_a_belt(45, shapes)
fresh = belt.sample(stpp.Window(0, 2000, window.region), np.random.default_rng(1))
for ax, shape, each in zip(plt.subplots(1, 3, figsize=(10, 2.9))[1], shapes, fits, strict=True):
    found = each.model.background
    ratio = belt.intensity(fresh) / belt.mass(window) / (found.intensity(fresh) / found.mass(window))
    losses[shape] = np.log(ratio).mean()
    plot.draw_field(found.intensity, window, label="per km² per day", ax=ax, vmin=0, vmax=0.15)
    ax.set_title(f"{shape}: divergence {losses[shape]:.2f}")
plt.show()
assert losses["tilted"] < min(losses["round"], losses["axes"])

# %% [markdown]
# Each extra number is estimated with some noise, so on round hills the round kernel predicts best. And one angle cannot serve
# belts that run in different directions. [The library's notebook](../library/declustering/03_flp.py) reports what each shape
# gains over many catalogues.
#
# ## Breaking it: places that repeat
#
# FLP stops an event from predicting itself. It does not stop an event from predicting another at the same
# address. Suppose that places are rounded to a grid of 1 km, as addresses are rounded to a block. We draw
# longer and longer catalogues from the four hills, with no triggering, so that only the bandwidth can take
# advantage.

# %%
widths = np.geomspace(0.12, 1.5, 20)
for days in (100, 300, 900):
    drawn, best = hills.sample(stpp.Window(0, days, window.region), rng), []
    exact, n = np.column_stack([drawn.t, drawn.x, drawn.y])[np.argsort(drawn.t)], len(drawn)
    for rows in (exact, np.column_stack([exact[:, 0], exact[:, 1:].round()])):
        score = partial(forward_score, rows, np.array([days, 20, 20]), np.ones(n), np.zeros(n))
        best.append(max(widths, key=score))
    print(f"{n:5} events: bandwidth {best[0]:.2f} km from exact places, {best[1]:.2f} km from rounded ones")
assert best[1] < best[0]

# %% [markdown]
# In a short catalogue the rounding does little harm. In a long one nearly every later event lands exactly on
# an earlier one, the bandwidth falls to a fraction of the grid's spacing, and the map becomes a spike at each
# grid point. All that keeps the bandwidth from zero is the few events that land on a new grid point. Nothing
# warns us, because the score still has a proper maximum. Never accept a bandwidth that is much smaller than
# the precision of the places.
#
# ## Summary
#
# - The likelihood cannot choose a bandwidth, because each event sits on its own kernel, and is best explained
#   by a bandwidth of zero.
# - FLP scores each later event by a map that is made only from the events before it.
# - The algorithm alternates between fitting the triggering, updating the weights, and maximising that score.
# - Silverman's rule is only a start. It smooths too much when the map has several hills.
# - A belt along an axis gains from a bandwidth for each axis. A diagonal belt needs a tilted kernel.
# - In a long catalogue, repeated or rounded places mislead FLP into a bandwidth that is too small.
#
# ## Exercises
#
# **1.** Ordinary leave-one-out cross-validation predicts each event from all the others, later ones included.
# Write the density that it uses, on the whole plane: the second fraction of (3), with $j \ne i$ in place of
# $j < i$, and every $P_j = 1$. Why is it dangerous for a self-exciting process?


# %% tags=["starter"]
def leave_one_out(r, weight, b):
    """At each event, the weighted kernel density of the others, with mass 1. r[i, j] is a distance."""
    ...


check.leave_one_out(leave_one_out)

# %% [markdown]
# <details><summary>Solution</summary>
#
# An event's own aftershocks sit right beside it. They carry small weights, but not zero, and at a narrow
# bandwidth even a small weight makes a tall kernel. The event would be predicted by its own consequences.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def leave_one_out(r, weight, b):
    others = weight * (1 - np.eye(len(weight)))
    return (others * np.exp(-(r**2) / (2 * b**2))).sum(axis=1) / (2 * np.pi * b**2 * others.sum(axis=1))


assert check.leave_one_out(leave_one_out)

# %% [markdown]
# **2.** The maps in (3) use between half and all of the events. Is the chosen bandwidth likely to be too
# large or too small for the final map, and by how much?
#
# <details><summary>Solution</summary>
#
# Slightly too large. The best bandwidth falls as $n^{-1/6}$, and the typical map has $3n / 4$ events, so the
# excess is about $(4/3)^{1/6}$, or 5%.
#
# </details>
#
# **3.** What should FLP choose when the true background is constant? Try it on a few Poisson catalogues, for
# which every weight is 1.
#
# <details><summary>Solution</summary>
#
# The best map is flat, so the score is usually highest for a bandwidth that is comparable to the region, or
# wider. But the score is nearly level there, and chance clumps sometimes win with a narrow one. The library
# warns if the bandwidth runs to the end of its range.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
widths = np.geomspace(1, 100, 21)
for _ in range(6):
    flat = rng.uniform(0, box, (200, 3))
    score = partial(forward_score, flat[np.argsort(flat[:, 0])], box, np.ones(200), np.zeros(200))
    print(f"{max(widths, key=score):.1f} km, of those from 1 to 100, in a region 20 km wide")

# %% [markdown]
# **4.** In [stochastic declustering](01_stochastic_declustering.py), slow and wide triggering let the
# bandwidth put $m$ anywhere from 0 to 1. Does FLP rescue that model? Try the library's `stpp.decluster_flp`
# on a few catalogues.
#
# <details><summary>Solution</summary>
#
# Largely. It chooses bandwidths of about 1 to 2 km, and three of these four estimates are near the true $m$
# of 0.5. The catalogue with the widest bandwidth gives 0.75. FLP avoids the extremes, but slow triggering
# remains hard to tell from background, so report other bandwidths too.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
two_hills = stpp.KernelDensityBackground([6, 14], [7, 13], bandwidth=[1.5, 3.0], scale=0.3)
slow = stpp.Hawkes(
    background=two_hills, productivity=0.5, time=stpp.Exponential(10.0), space=stpp.Gaussian(0.6)
)
longer = stpp.Window(0, 200, window.region)
for seed in range(4):
    fit = stpp.decluster_flp(slow, stpp.simulate(slow, longer, rng=seed), longer, quiet=True)
    print(f"bandwidth {fit.model.background.bandwidth[0]:.1f} km, m = {fit.branching_ratio:.2f}")
    assert fit.converged

# %% [markdown]
# ## Further reading
#
# This is §3.2.2 of the review, and `decluster_flp` is its Algorithm 3. It credits the score to Chiodi and
# Adelfio (2011), and the algorithm to Adelfio and Chiodi (2015). The review does not say how the partial
# backgrounds are normalised, so (3) is [our choice](../../docs/corrections.md). [The library's
# notebook](../library/declustering/03_flp.py) computes the score without a table of pairs, in any polygon.
# Next: [cross-fitting](04_cross_fitting.py).
