# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Backtests, and a flexible model that beats ETAS
#
# > Scoring each later event in time and in space, and a smoothed MISD whose kernels depend on the parent's neighbours.
#
# ETAS gives every earthquake of one magnitude the same cloud of aftershocks. But some fall in tight clusters of earlier ones, and
# others fall alone. Would a model that knew the difference forecast better? A richer model always *fits* better, so we must ask on events that it has not seen. Here
# we fit the first seven months of the Swiss catalogue, and score the last five.
#
# You need [MISD](../3_declustering/02_misd.py), [forecasts](../6_diagnostics/04_forecasts.py) and [ETAS in space](02_etas_in_space.py). By the end you will be able to
# compare two forecasts with an interval, and to build a model that is linear in its weights, one ingredient at a time.

# %% tags=["imports"]
#| default_exp textbook.flexible

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array
from scipy import linalg, optimize, stats

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import practice as check

plot.use_style()

# %%
#| fig-cap: Swiss earthquakes of 2023, of magnitude 0.5 and up. The later ones return to the clusters of the earlier ones.
#| fig-alt: A map of Switzerland with the earlier earthquakes in grey and the later ones in orange. Many of both lie together in a few dense clusters, and the rest are scattered.
quakes, year = stpp.datasets.switzerland(0.5)
quakes = quakes.take(year.contains(quakes)).sorted()
events, split, T = np.column_stack([quakes.t, quakes.x, quakes.y]), 212.0, year.end
later = quakes.t > split
ax = plt.subplots(figsize=(6.5, 4))[1]
ax.plot(*events[~later, 1:].T, "o", color=plot.FAINT, markersize=4, label=f"{np.sum(~later)} to fit")
ax.plot(*events[later, 1:].T, ".", color=plot.TRIGGERED, markersize=3, label=f"{np.sum(later)} to score")
ax.set(xlabel="x (km)", ylabel="y (km)", aspect="equal")
ax.legend()
plt.show()

# %% [markdown]
# The network misses some of these small events. That would bias ETAS's parameters, but it does not spoil the contest: both models are asked to forecast what the network records.
#
# ## A score for each event
#
# A **backtest** freezes the parameters at the split. The score is then the log-likelihood of the later events, each given all the events before it. We cut it into a
# piece for each event. Let $\lambda^*(t) = \int \lambda(s, t)\, ds$ be the rate of events anywhere, and $\Lambda(t)$ its integral since the split, which we call $t_0$. Adding and subtracting $\log \lambda^*$ gives, up to the last event,
#
# $$ \begin{aligned} \ell = \sum_i \Big[ &\log \lambda^*(t_i) - \big(\Lambda(t_i) - \Lambda(t_{i-1})\big) \\ &+ \log \frac{\lambda(s_i, t_i)}{\lambda^*(t_i)} \Big]. \end{aligned} \tag{1} $$
#
# The first line is the log density of the wait for event $i$, and is its **score in time**. The second is the log density of its place, given its time, and is its **score in space**. The quiet time
# after the last event is charged to that event. Scores depend on the units, but a difference between two models does not. A gain of 0.1 an event means that one model gave
# what happened a density $e^{0.1}$ times as high, or about 10% higher, for each event.
#
# The model to beat is ETAS with a constant background. To keep the integrals simple, we take every kernel over the whole plane.

# %%
past = year.during(year.start, split)
etas = stpp.fit(
    replace(stpp.etas(0.5, space="power_law"), time=stpp.TaperedOmori()),
    quakes,
    past,
    integral="plane",
    quiet=True,
)
to_beat = stpp.backtest(etas, split, T)
to_beat

# %% [markdown]
# ## A model that is linear in its weights
#
# MISD lets the data choose the kernel's height in each bin. We keep that idea, with smoother pieces. Cut the delays into steps, each a few times as long as the last. On step $a$ let
# $h_a(\tau)$ fall as $1 / (\tau + c)$, which is close to Omori's law already. The small fixed delay $c$ keeps the first step finite. In space, take power laws with $q = 2$, on a ladder of widths $w_b$:
#
# $$ f_b(r) = \frac{w_b^2}{\pi\, (r^2 + w_b^2)^2}. $$
#
# Every piece has mass 1. For $h_a$, that means dividing by the step's length in $\log(\tau + c)$.


# %%
#| export
def step_masses(low: Array, high: Array, edges: Array, c: float) -> Array:
    """The mass of each h between two delays, along a last axis."""
    a, b = (np.clip(end[..., None], edges[:-1], edges[1:]) for end in (low, high))
    return np.log((b + c) / (a + c)) / np.diff(np.log(edges + c))


def step_densities(lag: Array, edges: Array, c: float) -> Array:
    """Each h at these positive delays, along a last axis."""
    inside = (edges[:-1] < lag[..., None]) & (lag[..., None] <= edges[1:])
    return inside / (lag[..., None] + c) / np.diff(np.log(edges + c))


# %% [markdown]
# Now let parents differ. Describe parent $j$ by a few numbers $\varphi_{jk}$ that add up to 1, and say how far it belongs to each *class* $k$. Each class is centred on a value, called its **knot**. With one at magnitude 1 and another at 3,
# an event of magnitude 1.5 is three quarters small and one quarter large. Such shares are called **hat functions**. The triggering is
#
# $$ g_j(\tau, r) = \sum_{k, a, b} W_{kab}\; \varphi_{jk}\; h_a(\tau)\; f_b(r), \tag{2} $$
#
# so $W_{kab}$ is the mean number of children that a parent of class $k$ has on step $a$, at the width $b$. The classes may use anything that is known when the parent
# happens. We shall try its magnitude, and its **spacing**, which is the mean distance to its six nearest *earlier* events. To use both, we multiply their shares, so three knots of each make nine classes.


# %%
#| export
def hats(values: Array, knots: Array) -> Array:
    """Events × knots: each value's share in the knots on either side of it."""
    return np.column_stack([np.interp(values, knots, row) for row in np.eye(len(knots))])


def spacing(events: Array) -> Array:
    """For sorted rows (t, x, y): the mean distance to the six nearest earlier events, or infinity if there are fewer."""
    t, x, y = events.T
    r = np.where(t[:, None] > t, np.hypot(x[:, None] - x, y[:, None] - y), np.inf)
    return np.sort(r, axis=1)[:, :6].mean(axis=1)


# %%
hats(np.array([0.5, 1.5, 3.0]), np.array([1.0, 3.0]))

# %% [markdown]
# The background needs a map. One smoothed from all the events would have seen the future, so we smooth only the $N(t)$ events before $t$, and divide by their number to keep its total steady:
#
# $$ \begin{aligned} &\mu(s, t) = \mu_0 \\ &\quad + \frac{1}{N(t)} \sum_{j:\, t_j < t}\; \sum_{k, b} V_{kb}\; \varphi_{jk}\; f_b(r_j), \end{aligned} \tag{3} $$
#
# where $r_j$ is the distance from $s$ to event $j$. That is (2) again, with $1 / N(t)$ in place of $h_a$. So we treat the map as one more step, and keep $V$ in $W$.
#
# Put (2) and (3) into the intensity, and do the sum over parents first:
#
# $$ \begin{gathered} \lambda(s_i, t_i) = \mu_0 + \sum_{k, a, b} W_{kab}\, X_{ikab}, \\ X_{ikab} = \sum_{j:\, t_j < t_i} \varphi_{jk}\; h_a(t_i - t_j)\; f_b(r_{ij}). \end{gathered} \tag{4} $$
#
# Here $r_{ij}$ is the distance between the two events. The **features** $X$ hold no weight. So one pass over the pairs finds them, and the fit never visits a pair again. The compensator is linear too. It is
# $\mu_0$ times the window's volume, plus each weight times an **exposure**, $E_{kab} = \sum_j \varphi_{jk} H_{ja}$. Here $H_{ja}$ is the mass of $h_a$ that falls in the window, for parent $j$. For the map it is the integral of $1 / N(t)$ from the parent's own
# time on. The exposure is the same for every width.


# %%
#| export
def features(events: Array, phi: Array, edges: Array, c: float, widths: Array) -> Array:
    """X of equation (4), as events × classes × steps × widths. The last step is the map."""
    t, x, y = events.T
    X = np.zeros((len(t), phi.shape[1], len(edges), len(widths)))
    for i, n in enumerate(np.sum(t[:, None] > t, axis=1)):
        h = np.column_stack([step_densities(t[i] - t[:n], edges, c), np.ones(n) / max(n, 1)])
        f = widths**2 / np.pi / (((x[i] - x[:n]) ** 2 + (y[i] - y[:n]) ** 2)[:, None] + widths**2) ** 2
        X[i] = (phi[:n].T[:, None] * h.T) @ f
    return X


def exposure(t: Array, phi: Array, edges: Array, c: float, start: float, end: float) -> Array:
    """E between two times, as classes × steps × 1, since every width has the same mass on the plane."""
    stretches = np.diff(np.clip(np.r_[t, end], start, end)) / np.arange(1, len(t) + 1)
    masses = np.column_stack([step_masses(start - t, end - t, edges, c), np.cumsum(stretches[::-1])[::-1]])
    return (phi.T @ masses)[..., None]


# %% [markdown]
# ## Smoothing the weights
#
# Nine classes, nine steps with the map, and six widths make 486 weights, and we have hardly more events to fit them to. So we tie them together, as an analysis of variance would:
#
# $$ \begin{aligned} \log (W_{kab} / W_0) &= \theta_k + \theta_a + \theta_b \\ &\quad + \theta_{ka} + \theta_{kb} + \theta_{ab}. \end{aligned} \tag{5} $$
#
# Each of the six terms is a table of its own, and $W_0$ is one number for all, at which the weights would account for four fifths of the events. With only the first three, the *main effects*, the triggering would be separable. The three interactions let the cloud spread with time, and differ from class to class. Put all the effects in one vector $\theta$, so
# that $\log (W / W_0) = Z \theta$ for a matrix $Z$ of noughts and ones. A **ridge penalty**, $\lVert \theta \rVert^2 / 2 \sigma^2$, keeps an effect near 0 unless the data call for it. Write the weights, the exposures and event $i$'s features as vectors. Let the flat rate be one more
# weight, whose feature is 1 and whose exposure is the volume. Then the intensity at event $i$ is $\lambda_i = X_i \cdot W$, and we maximise
#
# $$ \sum_i \log \lambda_i - E \cdot W - \frac{\lVert \theta \rVert^2}{2 \sigma^2}. $$
#
# The derivative in a weight is $\sum_i X_i / \lambda_i - E$. That in its logarithm is $W$ times as much, so the gradient in $\theta$ is
#
# $$ Z^\top \Big[ W \Big( \sum_i \frac{X_i}{\lambda_i} - E \Big) \Big] - \frac{\theta}{\sigma^2}, \tag{6} $$
#
# where the product with $W$ is entry by entry. The flat rate has an effect of its own, which we multiply by 3 so that the penalty holds it less tightly.


# %%
#| export
def design(shape: tuple[int, ...]) -> Array:
    """Z of equation (5): a row for each weight, and a column for each effect."""
    _, steps, widths = shape
    k, a, b = np.indices(shape).reshape(3, -1)
    codes = [k, a, b, k * steps + a, k * widths + b, a * widths + b]
    return np.hstack([np.eye(code.max() + 1)[code] for code in codes])


def fit_weights(X: Array, E: Array, volume: float, Z: Array, sigma: float) -> tuple[Array, float]:
    """The W and the flat rate that maximise the penalised log-likelihood. X holds only the events to fit."""
    n, shape = len(X), X.shape[1:]
    X, E = np.column_stack([X.reshape(n, -1), np.ones(n)]), np.r_[np.broadcast_to(E, shape).ravel(), volume]
    Z, first = linalg.block_diag(Z, [3.0]), np.r_[np.full(len(Z), 0.8 * n / E[:-1].sum()), 0.2 * n / volume]

    def loss(theta: Array) -> tuple[float, Array]:
        W = first * np.exp(Z @ theta)
        value = np.log(intensity := X @ W).sum() - E @ W - theta @ theta / (2 * sigma**2)
        return -value, theta / sigma**2 - Z.T @ (W * ((1 / intensity) @ X - E))

    W = first * np.exp(Z @ optimize.minimize(loss, np.zeros(Z.shape[1]), jac=True, method="L-BFGS-B").x)
    return W[:-1].reshape(shape), W[-1]


# %% [markdown]
# ## Comparing two models
#
# To say whether a gain is more than luck, we need its standard error. Both models score badly on the same surprising events, so we **pair** them, and study each event's difference. Those
# differences are not independent: a model that suits one swarm gains on all its events at once. So we add them up in **blocks of time**, and treat the blocks as independent.
#
# Of the $n$ events, let block $m$ have $n_m$, whose differences add up to $D_m$. The gain is $G = \sum_m D_m / n$. If the true gain is $G_0$, its error is $\sum_m (D_m - G_0\, n_m) / n$, a sum of independent terms with mean 0. We
# estimate each term's variance by its square, with $G$ for $G_0$:
#
# $$ \operatorname{var} G \approx \frac{B}{B - 1}\; \frac{\sum_m (D_m - G\, n_m)^2}{n^2}. \tag{7} $$
#
# The first factor allows for having used $G$, which makes the squares too small. If the events were independent, with variance $v$, their sum would have the mean $v\, (n - \sum_m n_m^2 / n)$ in place of $v\, n$.
# That is $v\, n\, (1 - 1 / B)$, with $B = n^2 / \sum_m n_m^2$. This $B$ is the number of blocks if they are equally full, and less if not. The interval uses Student's law with $B - 1$ degrees of freedom.


# %%
#| export
def gain(differences: Array, block: Array) -> tuple[float, float]:
    """The mean difference, and half the width of its 95% interval by equation (7). `block` numbers each event's block."""
    D, counts, n = np.bincount(block, differences), np.bincount(block), len(block)
    G, B = D.sum() / n, n**2 / np.sum(counts**2)
    return G, stats.t.ppf(0.975, B - 1) * np.sqrt(B / (B - 1) * np.sum((D - G * counts) ** 2)) / n


# %% [markdown]
# ## What each ingredient gains
#
# `scores` is the whole method: features, a fit to the earlier events, and equation (1) for the later. It needs the compensator only at each later event. The settings are round numbers: eight steps, of which the first ends at about ten seconds and the last at a year, six widths from 100 m to 30 km, and $\sigma = 1$.

# %%
edges, c, widths = np.r_[0, np.geomspace(1e-4, 365, 8)], 3e-5, np.geomspace(0.1, 30, 6)
t, ends = quakes.t, np.r_[split, quakes.t[later][:-1], T]
block = np.searchsorted(np.linspace(split, T, 21)[1:-1], t[later])


def scores(phi, with_map=True, Z=None, sigma=1.0):
    """Each later event's whole score, and the weights."""
    used = np.r_[np.ones(len(edges) - 1), with_map][:, None]
    X, E = features(events, phi, edges, c, widths) * used, exposure(t, phi, edges, c, 0, split) * used
    W, flat = fit_weights(X[~later], E, past.volume, design(X.shape[1:]) if Z is None else Z, sigma)
    clock = [
        np.sum(W * used * exposure(t, phi, edges, c, split, end)) + flat * year.area * (end - split)
        for end in ends
    ]
    return np.log(flat + np.tensordot(X[later], W, 3)) - np.diff(clock), W, flat


# %%
#| fig-cap: The gain over ETAS as each ingredient is added to those above it, with 95% intervals from twenty blocks of time.
#| fig-alt: Four points with intervals, one above another. The first three are near zero, and the last, which adds the spacing, is well to the right of it.
magnitudes, spacings = np.array([0.5, 2.0, 4.5]), np.array([0.3, 3.0, 30.0])
alike, by_size = np.ones((len(t), 1)), hats(quakes["magnitude"], magnitudes)
by_both = (by_size[:, :, None] * hats(np.log(spacing(events)), np.log(spacings))[:, None]).reshape(len(t), -1)
stages = {
    "free kernels": scores(alike, with_map=False),
    "magnitude": scores(by_size, with_map=False),
    "a map of the past": scores(by_size),
    "spacing": scores(by_both),
}
before = baseline = to_beat.time + to_beat.space
ax = plt.subplots(figsize=(6, 2.2))[1]
for name, (own, _, _) in stages.items():
    (G, half), (step, its_half) = gain(own - baseline, block), gain(own - before, block)
    print(f"{name:18} over ETAS {G:6.2f} ± {half:.2f}, and over the line above {step:6.2f} ± {its_half:.2f}")
    ax.errorbar(G, name, xerr=half, fmt="o", color=plot.OBSERVED)
    before = own
ax.axvline(0, color=plot.FAINT)
ax.set(xlabel="gain in log-likelihood for each event", ylim=(3.5, -0.5))
plt.show()
G, half = gain(stages["spacing"][0] - stages["a map of the past"][0], block)
assert np.sum(~later) == 539 and half < G and np.mean(stages["spacing"][0] - baseline) < 2 * G

# %% [markdown]
# With only 539 events, free kernels do about as well as ETAS's own, and the magnitude adds nothing that we can see: few of these earthquakes are large. The map adds a little. Most of the gain
# comes from the spacing. Notice that an ingredient's gain is paired with the line above it, and so has its own interval.
#
# The weights show what the spacing does.

# %%
#| fig-cap: The fitted weights of an event of magnitude 0.5, for three spacings of its earlier neighbours.
#| fig-alt: Left, children against the kernel's width. All three curves peak at 300 metres, and that for close neighbours is three times as high. Right, the weight in the map. It is small for close neighbours, and for distant ones is large at widths of several kilometres.
own, W, flat = stages["spacing"]
children, in_map = W[:3, :-1].sum(axis=1), W[:3, -1]
fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 2.8), layout="constrained")
for k, distance in enumerate(spacings):
    left.semilogx(widths, children[k], "o-", label=f"spacing {distance:g} km")
    right.semilogx(widths, in_map[k], "o-")
left.set(xlabel="width (km)", ylabel="children")
right.set(xlabel="width (km)", ylabel="weight in the map (per day)")
left.legend()
plt.show()
assert children[0].sum() > 2 * children[2].sum() and in_map[2].sum() > 4 * in_map[0].sum()
assert widths[in_map[2].argmax()] > 3

# %% [markdown]
# Children fall within a few hundred metres, whatever the spacing. But an event in a tight cluster has over twice as many as a lone one. In the map it is the other way round: the lone
# event counts for far more, and is spread over kilometres. So the model has found two ideas of earlier lessons for itself. It declusters the events that draw its map, and it gives them adaptive bandwidths.
#
# ## The library
#
# The library has parts that hold such tables. Given our weights, its ordinary pass over pairs should find the same intensities as our features did. The two further lists of knots are for
# quantities that we have not used. The totals differ a little, because the library integrates a background over the region and not the plane.

# %%
knots = [magnitudes, spacings, [1], [1]]
ours = stpp.Hawkes(
    background=stpp.FlexibleBackground(
        *events.T, knots, widths, W[:, -1], flat, magnitude=quakes["magnitude"]
    ),
    productivity=1.0,
    time=stpp.FlexibleTime(knots, edges, c, W[:, :-1].sum(axis=2)),
    space=stpp.FlexibleSpace(knots, edges[1:-1], widths, W[:, :-1]),
)
same = stpp.backtest(stpp.Case(ours, quakes, past, "plane"), split, T)
X = features(events, by_both, edges, c, widths)
assert np.allclose(same.log_intensity, np.log(flat + np.tensordot(X[later], W, 3)), rtol=0, atol=1e-10)
G, half = gain(same.time + same.space - baseline, block)
assert np.allclose(same.gain_over(to_beat).intervals["total"], (G - half, G + half))
print(f"our total {own.mean():.3f}, and the library's {same.total:.3f}")

# %% [markdown]
# `fit_flexible` is the full version. It takes its steps, widths and knots from the data, and its prior ties neighbouring weights together. It also tells parents apart by how recently
# their neighbours came.

# %%
full = stpp.fit_flexible(quakes, past, integral="plane")
result = stpp.backtest(full, split, T).gain_over(to_beat)
assert result.intervals["space"][0] > abs(result.time)
result

# %% [markdown]
# Nearly all of the gain is in space. The model knows better *where* the next earthquake will be, and hardly better *when*. That holds on [the public benchmark](../../docs/backtest.md) too. For a file of your own, `stpp-ref backtest FILE --split WHEN --model flexible` makes this comparison.
#
# ## Breaking it: a look at the future
#
# The word *earlier* in the spacing is easy to lose. A search for each event's nearest neighbours in the whole catalogue is one line of SciPy, and the weights would still be fitted
# only to the earlier events.

# %%
r = np.hypot(quakes.x[:, None] - quakes.x, quakes.y[:, None] - quakes.y)
peeking = np.sort(r, axis=1)[:, 1:7].mean(axis=1)
leaky = (by_size[:, :, None] * hats(np.log(peeking), np.log(spacings))[:, None]).reshape(len(t), -1)
G, half = gain(scores(leaky)[0] - own, block)
print(f"gain over the honest model: {G:.2f} ± {half:.2f}")
assert half < G

# %% [markdown]
# The gain's interval excludes 0, and yet the gain is false. A parent now knows whether children are going to fall beside it. This is **leakage**, and no interval can reveal it. A simple test can: alter the later events, and
# see whether any earlier feature changes.

# %%
moved = events.copy()
moved[later, 1] += 500
assert np.array_equal(spacing(moved)[~later], spacing(events)[~later])
r = np.hypot(moved[:, 1, None] - moved[:, 1], moved[:, 2, None] - moved[:, 2])
changed = np.sort(r, axis=1)[:, 1:7].mean(axis=1) != peeking
print(f"the leaky spacing changed for {changed[~later].mean():.0%} of the earlier events")

# %% [markdown]
# There is a slower way to leak. If you try twenty models on the same later events and report the best, those events have helped to choose it. Make your choices on a split within the earlier
# events, and score the later ones once.
#
# ## Summary
#
# - A backtest scores each later event, given all before it, with the parameters frozen. The score splits into time and space.
# - Compare two models by their differences on the same events, added up in blocks of time.
# - A sum of fixed kernels is linear in its weights, so one pass over pairs serves the whole fit. A ridge penalty ties the weights together.
# - A map of the past, and kernels that depend on the parent's earlier neighbours, forecast places better than ETAS does.
# - Every feature must use only what was known at its time. Test that by altering the future.
#
# ## Exercises
#
# **1.** A Poisson process of `rate` events a day is spread evenly over an `area`. It is scored on `n` events in `days` days. Find its mean scores in time and in space.


# %% tags=["starter"]
def poisson_scores(rate, area, n, days):
    """The mean score in time, and the mean score in space, as a pair."""
    ...


check.poisson_scores(poisson_scores)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Here $\lambda^*$ is the rate, and the waits add up to the whole time. So the score in time is $\log(\text{rate}) - \text{rate} \times \text{days} / n$. Every place has the density
# $1 / \text{area}$. Below are both for the Swiss events. ETAS improves on this far more in space than in time.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def poisson_scores(rate, area, n, days):
    return np.log(rate) - rate * days / n, -np.log(area)


assert check.poisson_scores(poisson_scores)
in_time, in_space = poisson_scores(np.sum(~later) / split, year.area, np.sum(later), T - split)
print(
    f"ETAS gains {to_beat.time.mean() - in_time:.2f} in time, and {to_beat.space.mean() - in_space:.2f} in space"
)

# %% [markdown]
# **2.** Distances are changed from kilometres to metres. What happens to the two scores, and to a gain?
#
# <details><summary>Solution</summary>
#
# A density per square metre is a million times smaller, so each score in space falls by $\log 10^6 = 13.8$. The score in time stays. Both models lose the same, so the gain stays too.
#
# </details>
#
# **3.** Free every weight, by passing the identity matrix as `Z` and a large `sigma`. What happens to the gain?
#
# <details><summary>Solution</summary>
#
# This is MISD with no smoothing. A weight goes to nearly 0 if no earlier event happened to need it, and a later event that does need it pays. The loss is modest here, and much of the gain over ETAS remains.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
G, half = gain(scores(by_both, Z=np.eye(W.size), sigma=10.0)[0] - own, block)
print(f"gain over the smoothed model: {G:.2f} ± {half:.2f}")
assert G < 0

# %% [markdown]
# **4.** Suppose that the events really came from ETAS. Show that no model can expect to beat the true one in a backtest. What would you conclude if one did, on many simulations?
#
# <details><summary>Solution</summary>
#
# Let $p$ be the true density of the later events and $p'$ the other model's. By Jensen's inequality, $\mathbb{E} \log (p' / p) \le \log \mathbb{E}\, (p' / p) \le \log 1 = 0$. A model that wins on average is therefore not a density: it has seen the future, or
# its compensator is too small. That makes simulation a good test of a backtest's code.
#
# </details>
#
# **5.** Add an ingredient of your own, such as the parent's depth or the time since its nearest neighbour. Choose its knots on the first seven months alone, and score it once.
#
# <details><summary>Solution</summary>
#
# There is no single answer. Compute the quantity from earlier events only, multiply its hats into `phi`, and compare the scores with `own`. Expect a small gain or a small loss: three knots triple the weights, and there are few events.
#
# </details>
#
# ## Further reading
#
# The review gives MISD in §3.2.3, and does not treat backtests. Stockman and colleagues (2026) set the benchmark, EarthquakeNPP, whose split into time and space we follow. The library has notebooks on [the flexible kernels](../library/model/27_flexible.py), [their
# fit](../library/estimation/15_flexible_fit.py) and [backtests](../library/diagnostics/15_backtests.py). Next, the last part: [testing an implementation](../8_validation/01_testing_an_implementation.py).
