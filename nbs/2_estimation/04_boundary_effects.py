# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Boundary effects
#
# > Parents that we did not see, and history events as the remedy.
#
# Suppose that our catalogue for Ridgecrest had begun an hour after the main shock. We would see hundreds of
# earthquakes with no visible cause. What would a fit make of them?
#
# A window cuts families in two ways. It hides the *children* of events that we see, and the exact integral
# has dealt with that. It also hides the *parents* of events that we see, and no integral can bring those
# back. The biases that result are called **boundary effects**, or edge effects.
#
# You need [maximum likelihood in space and time](01_maximum_likelihood.py). By the end you will know which
# way the hidden parents push each estimate, and be able to write a likelihood that uses events from outside
# the window.

# %% tags=["imports"]
#| default_exp textbook.boundary

# %% tags=["imports"]
#| export
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from scipy.special import ndtr

from stpp_ref.textbook.space_time import separations, triggering

# %% tags=["imports"]
import matplotlib.pyplot as plt
import pandas as pd
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import computing as check
from stpp_ref.textbook.likelihood import maximise
from stpp_ref.textbook.space_time import intensity

plot.use_style()
rng = np.random.default_rng(16)

# %% [markdown]
# We begin with a simulation, in which we know every parent. The process runs in a large world, and we study a
# square in the middle of it for forty days.

# %%
#| fig-cap: Lines join events in the window to parents outside it. Immigrants are blue, triggered events orange, and events outside the region grey.
#| fig-alt: A map of simulated events in and around a square. Near its edges, some events inside are joined by lines to parents outside.
theta = mu, m, omega, sigma = 0.05, 0.7, 2.0, 0.4
truth = stpp.Hawkes(background=mu, productivity=m, time=stpp.Exponential(omega), space=stpp.Gaussian(sigma))
world, study = stpp.Window(-60, 40, (-4, -4, 10, 10)), stpp.Window(0, 40, (0, 0, 6, 6))


def orphans(drawn):
    seen = study.contains(drawn)
    return seen & (drawn["parent"] >= 0) & ~seen[drawn["parent"]]


drawn = stpp.simulate(truth, world, rng=rng)
seen, lost = study.contains(drawn), orphans(drawn)
children, parents = drawn.take(lost), drawn.take(drawn["parent"][lost])
around = drawn.take(~seen & (drawn.t > 0))

ax = plot.draw_events(drawn.take(seen), study, size=8, ax=plt.subplots(figsize=(4.6, 4.4))[1])
ax.scatter(around.x, around.y, s=4, c=plot.FAINT, linewidths=0)
ax.plot([children.x, parents.x], [children.y, parents.y], c="k", linewidth=0.7)
ax.set(xlim=(-1.5, 7.5), ylim=(-1.5, 7.5), title=f"{lost.sum()} of {seen.sum()} events have a hidden parent")
plt.show()

# %% [markdown]
# We shall call the events with a hidden parent **orphans**. Most of their parents are across the edge. A line
# that lies wholly inside the square leads to a parent from before the start.
#
# ## What the model is missing
#
# Inside the window, the true intensity has three terms:
#
# $$ \begin{aligned} \lambda(s, t) = \mu &+ \sum_{j \text{ seen}} g(s - s_j,\, t - t_j) \\ &+ \sum_{j \text{ hidden}} g(s - s_j,\, t - t_j). \end{aligned} \tag{1} $$
#
# A fit to the window's own events has only the first two. We can find the mean size of the third. Suppose
# that the process is *stationary*: it has run for so long, and over so wide an area, that all times and
# places are alike. Then events occur everywhere at the rate $\bar\lambda = \mu / (1 - m)$. So the mean of a
# sum over the events in any set is $\bar\lambda$ times an integral over that set, and all earlier events
# together supply $\bar\lambda \int g = m \bar\lambda$.
#
# How much of that comes from parents in the window? They must be later than its start $T_0$, which allows a
# share $H(t - T_0)$ of the time kernel, its mass up to that delay. And they must be in the region. The space
# kernel is symmetric, so that allows the share $P(s)$ of a kernel centred on $s$. The hidden events supply
# the rest, which is on average
#
# $$ m\, \bar\lambda\, \big[1 - H(t - T_0)\, P(s)\big]. \tag{2} $$
#
# In the code, a window is a box between two corners, `lower` and `upper`, each a row $(t, x, y)$. A
# Gaussian's two coordinates are independent, so $P$ is a product of two normal probabilities.


# %%
#| export
def share_in_rectangle(at: Array, lower: Array, upper: Array, sigma: float) -> Array:
    """P: the share of a Gaussian, centred on each row (t, x, y) of `at`, that is in the box's rectangle."""
    return np.prod(ndtr((upper - at)[:, 1:] / sigma) - ndtr((lower - at)[:, 1:] / sigma), axis=1)


def hidden_intensity(
    at: Array, lower: Array, upper: Array, mu: float, m: float, omega: float, sigma: float
) -> Array:
    """The mean intensity that events outside the box supply at rows inside it. The process must be stationary."""
    H = 1 - np.exp(-(at[:, 0] - lower[0]) / omega)
    return m * mu / (1 - m) * (1 - H * share_in_rectangle(at, lower, upper, sigma))


# %%
#| fig-cap: The mean intensity from hidden parents, across the middle of the square. At the edges and at the start it exceeds the background.
#| fig-alt: Three U-shaped curves across the square. After half a day the curve is high everywhere. After twenty days it is zero in the middle, and rises above the background only at the two edges.
lower, upper = np.array([0.0, 0.0, 0.0]), np.array([40.0, 6.0, 6.0])
x = np.linspace(0, 6, 200)
ax = plt.subplots(figsize=(6.5, 2.8))[1]
for day in (0.5, 3, 20):
    line = np.column_stack([np.full(200, day), x, np.full(200, 3)])
    ax.plot(x, hidden_intensity(line, lower, upper, *theta), label=f"day {day}")
ax.axhline(mu, color=plot.BACKGROUND, linestyle="--", label="background μ")
ax.set(xlabel="x (km)", ylabel="events per km² per day")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
plt.show()

# %% [markdown]
# On an edge, long after the start, $H = 1$ and $P = 1/2$. So (2) is $0.7 \times (0.05 / 0.3) / 2 = 0.058$,
# which is more than the whole background of 0.05.
#
# The integral of (2) over the window is the expected number of orphans. We take it by the midpoint rule, and
# compare it with a count in simulations.

# %%
steps = (np.arange(60) + 0.5) / 60
grid = upper * np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
predicted = hidden_intensity(grid, lower, upper, *theta).mean() * study.volume
counts = [orphans(stpp.simulate(truth, world, rng=rng)).sum() for _ in range(150)]
print(f"equation (2): {predicted:.1f} orphans; simulated: {np.mean(counts):.1f} ± {stats.sem(counts):.1f}")
print(f"for comparison, {mu * study.volume:.0f} immigrants and {mu / (1 - m) * study.volume:.0f} events")
assert abs(np.mean(counts) - predicted) < 4 * stats.sem(counts)

# %% [markdown]
# The orphans are only a tenth of the events, but they are a third as many as the immigrants. A fit has to
# explain them somehow. Most will be called background, which raises $\hat\mu$. Some will be adopted by a
# visible relative, such as an elder sibling. The effect on the productivity is therefore not obvious, and we
# had better measure it.
#
# ## A likelihood with history
#
# If the outside events are on record, we can restore the third term of (1). They become **history events**:
# they trigger, but they are not scored. The sum of $\log \lambda$ runs over the events in the window, and the
# compensator is still the integral over the window of the *whole* intensity:
#
# $$ \ell = \sum_{i \in W} \log \lambda_i - \mu\, |W| - m \sum_{\text{all } j} H_j\, P_j. \tag{3} $$
#
# So a history event is charged for the children that it should have had inside. One that comes before the
# start can reach the window only with delays from $T_0 - t_j$ to $T_1 - t_j$, where $T_1$ is the window's
# end. Writing $(a)_+$ for the greater of $a$ and 0, one formula serves for every event:
#
# $$ H_j = e^{-(T_0 - t_j)_+ / \omega} - e^{-(T_1 - t_j)_+ / \omega}. \tag{4} $$
#
# The formula for $P_j$ holds whether the event is inside the rectangle or not.
#
# Strictly, (3) is a [partial likelihood](../5_inference/03_partial_likelihood.py). The events across the edge
# are partly the children of those inside, and we pass over what they could tell us about the parameters. That
# loses some precision. But every $\lambda_i$ is right, so the gradient of (3) still has mean zero at the
# truth, which is what an estimate needs.


# %%
#| export
def inside(events: Array, lower: Array, upper: Array) -> Array:
    """Whether each row (t, x, y) is in the box between two corners."""
    return np.all((events >= lower) & (events <= upper), axis=1)


def likelihood_with_history(
    events: Array, lower: Array, upper: Array, plane: bool = False
) -> Callable[..., float]:
    """ℓ(mu, m, omega, sigma) of the events in the box, with the others as history. `plane` sets P to 1."""
    scored = events[inside(events, lower, upper)]
    lag, r = separations(scored, events)
    child, lag, r = np.nonzero(lag > 0)[0], lag[lag > 0], r[lag > 0]  # the pairs, listed once
    shortest, longest = np.maximum(lower[0] - events[:, 0], 0), np.maximum(upper[0] - events[:, 0], 0)

    def log_likelihood(mu: float, m: float, omega: float, sigma: float) -> float:
        heights = mu + np.bincount(child, triggering(lag, r, m, omega, sigma), len(scored))
        H = np.exp(-shortest / omega) - np.exp(-longest / omega)
        P = 1.0 if plane else share_in_rectangle(events, lower, upper, sigma)
        return np.log(heights).sum() - mu * np.prod(upper - lower) - m * np.sum(H * P)

    return log_likelihood


# %% [markdown]
# Take one event in the window, on day 1 and 0.2 km from the western edge. Alone, it has
# $\lambda = \mu = 0.05$. Now add a history event, two days earlier and 0.2 km beyond that edge. It raises
# $\lambda$ by $0.7 \times \tfrac12 e^{-1} \times e^{-1/2} / (2\pi \times 0.16) = 0.078$. It is charged
# $m H P = 0.7 \times 0.607 \times 0.309 = 0.131$. So the log-likelihood should rise by
# $\log(0.128 / 0.05) - 0.131 = 0.81$.

# %%
pair = np.array([[-1.0, -0.2, 3.0], [1.0, 0.2, 3.0]])
both, alone = (likelihood_with_history(some, lower, upper)(*theta) for some in (pair, pair[1:]))
print(f"{both - alone:.2f}")
assert round(both - alone, 2) == 0.81

# %% [markdown]
# The library needs no special call. `fit` takes all the events that we have, and the window says which are
# scored. We keep the history to within $4\sigma$ of the region and $6\omega$ of the start, since the rest
# hardly reaches the window.


# %%
def with_margin():
    drawn = stpp.simulate(truth, world, rng=rng)
    rows, margin = np.column_stack([drawn.t, drawn.x, drawn.y]), np.array([6 * omega, 4 * sigma, 4 * sigma])
    return rows[inside(rows, lower - margin, upper + margin)]


def estimate(events, lower, upper, plane=False):
    function, n = likelihood_with_history(events, lower, upper, plane), inside(events, lower, upper).sum()
    return maximise(lambda *theta: function(*theta) / n, start=theta)


events = with_margin()
fit = stpp.fit(truth, stpp.Events(*events.T), study)
assert np.isclose(likelihood_with_history(events, lower, upper)(*fit.estimate.values()), fit.loglik)
assert np.allclose(estimate(events, lower, upper), list(fit.estimate.values()), rtol=5e-3)

# %% [markdown]
# ## Measuring the bias
#
# If there is no record beyond the window, we can still make one. Score only an inner window, and let the
# events in the margin around it serve as history. This is called a **buffer**, or a guard region. It trades
# some of the data for less bias.
#
# We compare three analyses: the window's own events alone, a buffer of $2 \sigma$ and $3 \omega$, and the
# full history. A fourth is the first again with the plane approximation, which also ignores the hidden
# children.

# %%
REPLICATES = 20  # raise this for smaller Monte Carlo errors

inner = lower + np.array([3 * omega, 2 * sigma, 2 * sigma]), upper - np.array([0, 2 * sigma, 2 * sigma])
print(f"the buffer leaves {np.prod(inner[1] - inner[0]) / study.volume:.0%} of the window to be scored")
rows, names = [], ["μ", "m", "ω", "σ"]
for _ in range(REPLICATES):
    events = with_margin()
    own = events[inside(events, lower, upper)]
    estimates = {
        "own events, plane": estimate(own, lower, upper, plane=True),
        "own events": estimate(own, lower, upper),
        "buffer": estimate(own, *inner),
        "full history": estimate(events, lower, upper),
    }
    rows.append(100 * (pd.DataFrame(estimates, names).T / np.array(theta) - 1))
errors = pd.concat(rows).groupby(level=0, sort=False)

# %%
#| fig-cap: The mean error of each analysis. The bars reach two Monte Carlo errors each way.
#| fig-alt: For each parameter, the mean error of four analyses. Using only the window's own events overestimates the background. The plane approximation adds a large underestimate of productivity. A buffer removes most of the background's error, and with full history all the errors are near zero.
fig, axes = plt.subplots(1, 4, figsize=(8, 2.4), sharey=True)
for ax, name in zip(axes, names, strict=True):
    ax.errorbar(errors.mean()[name], list(estimates), xerr=2 * errors.sem()[name], fmt="o")
    ax.axvline(0, color=plot.FAINT, linewidth=0.8)
    ax.set(title=name, xlabel="error (%)")
axes[0].invert_yaxis()
plt.show()

# %% [markdown]
# We can measure the effects more finely by comparing each fit with the one that has the full history of the
# same catalogue.

# %%
paired = pd.concat([row.iloc[:3] - row.loc["full history"] for row in rows]).groupby(level=0, sort=False)
assert paired.mean().loc["own events", "μ"] > 4 * paired.sem().loc["own events", "μ"]
allowed = 4 * errors.sem().loc["full history"] + 3  # 3% for a small sample's bias
assert (abs(errors.mean().loc["full history"]) < allowed).all()
print("Change from the fit with full history, in per cent of the truth, with its Monte Carlo error")
paired.mean().map("{:+.0f}".format) + paired.sem().map(" ± {:.0f}".format)

# %% [markdown]
# Hidden parents inflate the background by more than a third, which is about what the count of orphans
# suggested. They lower the productivity by only a few per cent. The large loss of productivity that is often
# blamed on boundaries appears when the integral ignores them too, as in the first row.
#
# The buffer removes nearly all of the background's bias. It does not visibly help the productivity, and it
# has a price: it scores less than half of the window, so its estimates are noisier.
#
# ## Many short windows
#
# Sometimes the data are many short records that have nothing to do with each other, such as outbreaks on separate
# farms. It is tempting to lay them end to end. But that invents history: the last events of one record become
# possible parents of the first in the next. Independent records multiply their likelihoods, so we should add their
# log-likelihoods, each in its own window. `fit` does that when it is given a list. An empty record belongs in the list
# too, since it tells us that the background is low.

# %%
outbreak, visit = stpp.Hawkes(background=0.4, productivity=0.7, time=stpp.Exponential(0.8)), stpp.Window(0, 5)
farms = [stpp.simulate(outbreak, visit, rng=rng) for _ in range(100)]
together = stpp.fit(outbreak, farms, visit)
assert np.isclose(together.loglik, sum(stpp.loglik(together.model, farm, visit) for farm in farms))
assert stpp.covariance(together).wald_test(outbreak.parameters)[1] > 1e-4
print(f"{sum(len(farm) == 0 for farm in farms)} of the records are empty")
together.summary()

# %% [markdown]
# No one farm could determine three parameters, and together they do. Each record here starts with no past, as an
# outbreak does. If each were cut from a process that was already running, every one would have hidden parents, and
# more records would not reduce that bias. [Several catalogues](../../docs/several.md) has the details.
#
# ## Breaking it: a parent too large to lose
#
# A buffer works when the kernels are short compared with it. Omori's kernel is never short, and in [the ETAS
# model](../1_foundations/05_marks.py) one hidden parent can have hundreds of children. Let us answer the
# opening question. Our Ridgecrest window starts a little over an hour after the main shock, and the
# earthquakes before that serve as history. The scored events are the same in all three of these fits, and
# only the history differs.
#
# We write Omori's kernel as $(\tau + c)^{-p}$, without the constant that makes it a density, so that $p$ is
# free to pass 1. Then `productivity.base` is only a multiplier of that curve, and is no longer a number of
# children.

# %%
quakes, week = stpp.datasets.ridgecrest()
etas = stpp.Hawkes(productivity=stpp.ExponentialProductivity(reference=3), time=stpp.UnnormalisedOmori())
histories = {
    "all history": quakes.t >= 0,
    "no main shock": quakes.t > 0,
    "no history": quakes.t >= week.start,
}
fits = {
    name: stpp.fit(etas, quakes.take(kept), week, start="auto", quiet=True)
    for name, kept in histories.items()
}
for name, fit in fits.items():
    print(f"{name}:", ", ".join(text.partition(":")[0] for text in fit.warnings) or "no warnings")
pd.DataFrame({name: fit.estimate | {"log-likelihood": fit.loglik} for name, fit in fits.items()}).round(3)

# %% [markdown]
# Without the main shock, the small earthquakes have to account for each other. The multiplier rises by nearly
# half, and the decay looks steeper: $p$ goes from 1.03 to 1.21. With no history at all, a background of six
# events a day appears from nowhere, and $p$ is near 1.5. That last fit is the most misleading of the three,
# and the only one with no [warning](06_a_fit_to_trust.py). To see what is wrong with it, you have to know
# what happened the hour before.
#
# ## Summary
#
# - A window hides both children and parents. The exact integral accounts for the children, but not for the
#   parents.
# - Hidden parents add intensity near the edges and the start, which a fit mostly takes for background.
# - History events trigger, and are charged in the compensator, but are not scored. With all of them the
#   intensity is exact.
# - A buffer makes history out of the data's own margin. It works only for kernels that are short compared
#   with it.
# - Independent catalogues share a fit by adding their log-likelihoods.
#
# ## Exercises
#
# **1.** Use (2) to choose a buffer. How long a *lead-in*, or buffer in time, makes the hidden term a given
# share of $m \bar\lambda$, far from any edge? How wide a margin does the same at a straight edge, long after
# the start? Find both for 1%, and then the lead-in for Omori's kernel with $c = 0.01$ days and $p = 1.2$.


# %% tags=["starter"]
def buffer_size(share, omega, sigma):
    """The lead-in and the width that each leave this share hidden, for exponential and Gaussian kernels."""
    ...


check.buffer_size(buffer_size)

# %% [markdown]
# <details><summary>Solution</summary>
#
# In time, $e^{-b / \omega} = 0.01$ gives $b = 4.6\,\omega$. At a straight edge only one coordinate matters,
# and only one of its tails. With $\Phi$ the normal distribution function, $\Phi(-b / \sigma) = 0.01$ gives
# $b = 2.33\,\sigma$. For Omori's kernel, $(1 + b / c)^{-0.2} = 0.01$ gives $10^8$ days. No catalogue is long
# enough, so an ETAS background always includes the late aftershocks of forgotten earthquakes.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def buffer_size(share, omega, sigma):
    return -omega * np.log(share), sigma * stats.norm.isf(share)


assert check.buffer_size(buffer_size)
print(np.round(buffer_size(0.01, 1, 1), 2), f"and for Omori {0.01 * (0.01**-5 - 1):.0e} days")

# %% [markdown]
# **2.** History events add to the compensator, although they are not scored. What would happen if we let them
# trigger for free?
#
# <details><summary>Solution</summary>
#
# Their children would raise the likelihood, and their failures to have children would cost nothing. The
# estimate of $m$ is the number of triggered events divided by $\sum_j H_j P_j$. We would have added to the
# top of that fraction and not to the bottom, so the productivity would be overestimated.
#
# </details>
#
# **3.** Where do the wrongly labelled background events lie? The chance that event $i$ is an immigrant is
# $\mu / \lambda_i$. Using the true parameters but only the window's own events, add up those chances within
# 0.4 km of the edge, and compare the sum with the true number of immigrants there.
#
# <details><summary>Solution</summary>
#
# There is a clear excess along the edge, and a smaller one in the middle, partly from the first few days. A
# map of an estimated background that is bright all round its border is a sign of this fault.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
totals = np.zeros((2, 2))
for _ in range(40):
    drawn = stpp.simulate(truth, world, rng=rng)
    drawn = drawn.take(study.contains(drawn))
    own, edge = (
        np.column_stack([drawn.t, drawn.x, drawn.y]),
        np.maximum(abs(drawn.x - 3), abs(drawn.y - 3)) > 2.6,
    )
    chance = mu / intensity(own, own, *theta)
    totals += [[chance[zone].sum(), np.sum(drawn["generation"][zone] == 0)] for zone in (edge, ~edge)]
print("expected over true: {:.2f} at the edge, {:.2f} in the middle".format(*totals[:, 0] / totals[:, 1]))

# %% [markdown]
# ## Further reading
#
# The review warns of boundary effects at the end of §3.1, citing Zhuang, Ogata and Vere-Jones (2004), and
# returns to them in §4.1 with the work of Harte (2012). The library handles history events in its
# [compensator](../library/likelihood/03_compensator.py) and its
# [likelihood](../library/likelihood/04_working.py). The same problem arises when we want to [simulate a
# stationary process](../4_simulation/02_stationary_simulation.py). Next: [Ozaki's
# recursion](05_ozakis_recursion.py).
