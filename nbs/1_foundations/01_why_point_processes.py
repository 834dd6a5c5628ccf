# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Why point processes
#
# > Counting events in boxes throws away what we most want to know. A point process keeps it.
#
# Chicago's records for 2022 list a little over two thousand shootings, each with a time and a place. Some
# neighbourhoods have hundreds and others none, and a shooting is sometimes followed within days by another a
# few streets away.
#
# Does one shooting make the next more likely? That would be **contagion**. Or do they merely share a cause?
# The same question comes up for earthquakes, infections and messages, and this book builds the models that
# ask it.
#
# You need calculus, the idea of a likelihood, and NumPy. By the end of this introduction you will be able to
# simulate a Poisson process, and to say why clusters alone are no evidence of contagion.

# %% tags=["imports"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import ndimage, stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import foundations as check

plot.use_style()
rng = np.random.default_rng(1)

# %%
#| fig-cap: Shootings in Chicago in 2022, in space and in time.
#| fig-alt: Left, a map of Chicago with shootings concentrated on the west and south sides. Right, weekly counts, which are highest in summer.
shootings, city = stpp.datasets.chicago_shootings(2022)

fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 4))
plot.draw_events(shootings, city, ax=left, size=3).set_title(f"{len(shootings)} shootings")
right.hist(shootings.t, bins=np.arange(1, 366, 7), color=plot.FAINT)
right.set(xlabel="time (days)", ylabel="shootings per week")
plt.show()

# %% [markdown]
# A list of events like this is a **catalogue**. In the code, `shootings.t` holds the times in days, and
# `shootings.x` and `shootings.y` the places in kilometres.
#
# ## Counts change with the grid
#
# The obvious first move is to lay a grid over the city, cut the year into periods, and regress each cell's
# count on its count in the period before. The slope looks like an answer: so many further shootings for each
# shooting. But nothing says how large the cells and periods should be, so let us try several.


# %%
def carry_over(t, x, y, width, period):
    """The slope of a cell's count on its count in the period before, over the cells that have any event."""
    edges = [np.arange(at.min(), at.max() + width, width) for at in (x, y)]
    counts, _ = np.histogramdd([x, y, t], [*edges, np.arange(1, 366, period)])
    counts = counts[counts.any(axis=2)]
    return stats.linregress(counts[:, :-1].ravel(), counts[:, 1:].ravel()).slope


t, x, y = shootings.t, shootings.x, shootings.y
slopes = [[carry_over(t, x, y, km, days) for days in (1, 7, 28)] for km in (0.25, 1, 4)]
pd.DataFrame(slopes, ["0.25 km", "1 km", "4 km"], ["1 day", "7 days", "28 days"]).round(2)

# %% [markdown]
# The same events give any answer from nothing to more than three quarters. Geographers call this the
# *modifiable areal unit problem*.
#
# It is better to have no grid. A **point process** is a probability model for the list of events itself: how
# many there are, and exactly when and where each falls. Write $N(A)$ for the number of events in a set $A$. A
# point process gives the *law*, or probability distribution, of $N(A)$ for every $A$ at once.
#
# ## The Poisson process
#
# The simplest point process has no memory. It is described by its **intensity** $\lambda$, a rate per unit of
# area and time, and by two rules.
#
# 1. $N(A)$ is a Poisson variable with mean $\Lambda = \int_A \lambda$.
# 2. Counts in sets that do not overlap are independent.
#
# Why Poisson? Cut $A$ into $K$ tiny boxes, and let each hold an event, independently, with probability
# $\Lambda / K$. The count is binomial, and as the boxes shrink,
#
# $$ \begin{aligned} &\Pr(N(A) = n) \\ &\quad = \binom{K}{n} \Big(\frac{\Lambda}{K}\Big)^n \Big(1 - \frac{\Lambda}{K}\Big)^{K - n} \\ &\quad \longrightarrow \frac{\Lambda^n e^{-\Lambda}}{n!}, \end{aligned} \tag{1} $$
#
# because $\binom{K}{n} / K^n$ tends to $1 / n!$, and the last factor to $e^{-\Lambda}$.
#
# If $\lambda$ is constant, the process is **homogeneous**. No box is then likelier than another, so to
# simulate it we draw the count and scatter that many points uniformly. For now we set time aside, and work in
# a square.


# %%
def poisson_points(rate, low=0.0, high=1.0):
    """A homogeneous Poisson process on a square, as rows (x, y)."""
    return rng.uniform(low, high, (rng.poisson(rate * (high - low) ** 2), 2))


# %% [markdown]
# ## Three ways to make clusters
#
# **A hidden rate.** In a **Cox process** the intensity is itself random, and given the intensity the events
# are Poisson. In the *log-Gaussian* version, $\log \lambda$ is a smooth random landscape with normal heights.
# Events crowd where it is high, though none affects another.


# %%
def cox_points(rate, smoothness=4, pixels=100):
    """A log-Gaussian Cox process on the unit square. The landscape is blurred noise."""
    field = ndimage.gaussian_filter(rng.normal(size=(pixels, pixels)), smoothness, mode="wrap")
    field *= 2 * np.sqrt(np.pi) * smoothness  # back to variance 1, so that exp(field) has mean exp(1/2)
    counts = rng.poisson(rate * np.exp(field - 1 / 2) / pixels**2).ravel()
    corners = np.repeat(np.argwhere(np.ones_like(field)), counts, axis=0)  # each event's pixel
    return (corners + rng.random(corners.shape)) / pixels


# %% [markdown]
# **Hidden parents.** In a **Neyman–Scott process**, unseen centres form a Poisson process, and we see only
# their children. With Gaussian displacements it is called the Thomas process, and with children spread over a
# disc, the **Matérn cluster process**.
#
# **Visible parents.** Now let the centres be events like any other, and let every event have children, who
# have children in turn. This is a **self-exciting process**, the subject of the book.


# %%
def children(parents, mean):
    """A Poisson number of children for each parent, with Gaussian displacements."""
    origins = np.repeat(parents, rng.poisson(mean, len(parents)), axis=0)
    return rng.normal(origins, 0.015)


def inside(points):
    return points[((points >= 0) & (points <= 1)).all(axis=1)]


def neyman_scott_points(rate, mean=8):
    centres = poisson_points(rate / mean, -0.2, 1.2)  # those just outside have children inside
    return inside(children(centres, mean))


def self_exciting_points(rate, m=0.65):
    generations = [poisson_points(rate * (1 - m), -0.2, 1.2)]
    while len(generations[-1]):
        generations.append(children(generations[-1], m))
    return inside(np.concatenate(generations))


# %% [markdown]
# Without the titles, could you pick out the pattern in which events cause each other?

# %%
#| fig-cap: Four processes, each with 400 events on average.
#| fig-alt: Four square point patterns. The Poisson one is evenly scattered. The Cox, Neyman–Scott and self-exciting ones all show clumps.
processes = {
    "Poisson": poisson_points,
    "Cox": cox_points,
    "Neyman–Scott": neyman_scott_points,
    "Self-exciting": self_exciting_points,
}
fig, axes = plt.subplots(1, 4, figsize=(8.5, 2.5), sharey=True)
for ax, (name, draw) in zip(axes, processes.items(), strict=True):
    ax.scatter(*draw(400).T, s=3, linewidths=0)
    ax.set(title=name, aspect="equal", xlim=(0, 1), ylim=(0, 1), xlabel="x")
axes[0].set_ylabel("y")
plt.show()

# %% [markdown]
# ## Checking the simulators
#
# Each should give 400 events on average. A Poisson count should also have a **dispersion**, its variance over
# its mean, of 1. An `assert` stops the notebook if its claim is false. A mean of simulations has a standard
# error, `sem`, called its *Monte Carlo error*, and we usually allow four of those.

# %%
totals = pd.DataFrame({name: [len(draw(400)) for _ in range(1000)] for name, draw in processes.items()})
dispersion = totals.var() / totals.mean()

assert (abs(totals.mean() - 400) < 4 * totals.sem()).all()
assert abs(dispersion["Poisson"] - 1) < 4 * np.sqrt(2 / 1000)  # the error of a variance from 1000 draws
pd.DataFrame({"mean count": totals.mean(), "dispersion": dispersion}).round(1)

# %% [markdown]
# All three clustered processes are *overdispersed*, by similar amounts, so dispersion cannot tell them apart.
#
# ## Breaking it: clustering is not contagion
#
# Nor can our regression. Shuffle the times of the shootings among their places. The map and the weekly counts
# are unchanged, but any link between one shooting and the next nearby is destroyed.

# %%
shuffled = [carry_over(rng.permutation(t), x, y, 4, 28) for _ in range(100)]
print(f"real times:     {carry_over(t, x, y, 4, 28):.2f}")
print(f"shuffled times: {np.mean(shuffled):.2f} ± {np.std(shuffled):.2f}")
assert np.mean(shuffled) > 0.7

# %% [markdown]
# The slope hardly notices. It was measuring where shootings are common, and we were about to report that as
# contagion. What marks contagion is *order in time*: the rate jumps just after each event, and then fades. So
# we need an intensity that depends on the past.
#
# ## Summary
#
# - A point process models the events themselves, with no grid to choose.
# - A Poisson process has independent counts, whose variance equals their mean.
# - A hidden rate, hidden parents and self-excitation all make clusters, and a map cannot tell them apart.
# - Shuffling the times shows what a method reports when there is no contagion.
#
# ## Exercises
#
# **1.** Knox's statistic needs no grid: it is the number of pairs of events that are less than `distance`
# apart in space and less than `delay` apart in time. Complete the function, and run the cell to have it
# checked. Does it tell Chicago's real times from shuffled ones?


# %% tags=["starter"]
def close_pairs(t, x, y, distance, delay):
    """The number of pairs of different events that are close in both space and time."""
    ...


check.close_pairs(close_pairs)

# %% [markdown]
# <details><summary>Solution</summary>
#
# With 250 m and 3 days, the real count is about two standard deviations above the shuffled ones. That
# suggests an interaction between space and time, but not its cause: a neighbourhood whose rate rose for a few
# days for some outside reason would do the same.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def close_pairs(t, x, y, distance, delay):
    i, j = np.triu_indices(len(t), 1)  # each pair once
    return np.sum((np.hypot(x[i] - x[j], y[i] - y[j]) < distance) & (abs(t[i] - t[j]) < delay))


assert check.close_pairs(close_pairs)
others = [close_pairs(rng.permutation(t), x, y, 0.25, 3) for _ in range(20)]
print(f"real {close_pairs(t, x, y, 0.25, 3)}; shuffled {np.mean(others):.0f} ± {np.std(others):.0f}")

# %% [markdown]
# **2.** A Poisson number of families each has $S$ members, independently. Show that the total count has the
# dispersion $\mathbb{E}[S^2] / \mathbb{E}[S]$. What is it for our Neyman–Scott process?
#
# <details><summary>Solution</summary>
#
# Let $C$ be the number of families. Given $C$, the total has mean $C\, \mathbb{E}[S]$ and variance
# $C \operatorname{Var} S$. The whole variance is the mean of that variance plus the variance of that mean,
# and $\operatorname{Var} C = \mathbb{E}[C]$. So
#
# $$ \begin{aligned} \operatorname{Var} N &= \mathbb{E}[C] \operatorname{Var} S + \operatorname{Var} C \; \mathbb{E}[S]^2 \\ &= \mathbb{E}[C]\, \mathbb{E}[S^2]. \end{aligned} $$
#
# Divide by $\mathbb{E}[N] = \mathbb{E}[C]\, \mathbb{E}[S]$. Our $S$ is Poisson with mean 8, which gives
# $(8 + 8^2) / 8 = 9$. The square's edges cut some families in two, and lower that by a few per cent.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
assert abs(dispersion["Neyman–Scott"] / 9 - 1) < 4 * np.sqrt(2 / 1000) + 0.05

# %% [markdown]
# **3.** Can a Cox process be more regular than a Poisson process?
#
# <details><summary>Solution</summary>
#
# No. Given the random integral $\Lambda$ of its intensity, the count has mean and variance $\Lambda$. So
# $\operatorname{Var} N = \mathbb{E}[\Lambda] + \operatorname{Var} \Lambda$, which is at least
# $\mathbb{E}[N] = \mathbb{E}[\Lambda]$.
#
# </details>
#
# ## Further reading
#
# This is §1 of Reinhart's review, which cites Fotheringham and Wong (1991) for areal units, Diggle and
# colleagues (2013) for Cox processes, and Daley and Vere-Jones (2003, §6.3) for cluster processes. Hawkes (1971) already showed that a self-exciting process and a Cox
# process can have the same covariances. Next: [the
# Hawkes process](02_temporal_hawkes.py).
