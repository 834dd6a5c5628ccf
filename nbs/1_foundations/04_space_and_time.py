# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Self-excitation in space and time
#
# > The intensity as a map that changes, and the cluster algorithm that simulates it.
#
# **Core lesson 3 of 12.** The Ridgecrest aftershocks lie along some fifty kilometres of fault, and they are
# not spread evenly along it. They gather in knots a few kilometres across. An earthquake raises the rate not
# only soon afterwards, but nearby. Where should we expect the next one?
#
# You need [the Hawkes process](02_temporal_hawkes.py). By the end you will be able to draw a map of the
# intensity at any moment, to simulate events in space and time, and to treat the edge of the map correctly
# when you do.

# %% tags=["imports"]
#| default_exp textbook.space_time

# %% tags=["imports"]
#| export
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator
from scipy.integrate import dblquad

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import foundations as check
from stpp_ref.slider import Slider

plot.use_style()
rng = np.random.default_rng(4)

# %%
#| fig-cap: The first week of aftershocks at Ridgecrest. Larger dots are larger earthquakes.
#| fig-alt: A map of aftershocks along a band running from north-west to south-east, with a separate cluster at its northern end.
quakes, week = stpp.datasets.ridgecrest(2.5, spatial=True)
quakes = quakes.take(week.contains(quakes))
plot.draw_events(
    quakes, week, size=3 * 2.5 ** (quakes["magnitude"] - 2.5), ax=plt.subplots(figsize=(4, 4.5))[1]
)
plt.show()

# %% [markdown]
# ## The intensity in space and time
#
# An event now has a place $s = (x, y)$ as well as a time. The conditional intensity is the expected number of
# events per unit time *and per unit area*, given the history. With $A$ a small disc around $s$, of area
# $|A|$,
#
# $$ \lambda(s, t) = \lim_{|A|,\, \Delta \to 0} \frac{\mathbb{E}\big[N(A \times [t, t + \Delta)) \mid \mathcal{H}_t\big]}{|A|\, \Delta}. \tag{1} $$
#
# The history is everything that happened before $t$, anywhere. A self-exciting process has
#
# $$ \lambda(s, t) = \mu(s) + \sum_{j:\, t_j < t} g(s - s_j,\, t - t_j). \tag{2} $$
#
# The background $\mu(s)$ may now vary from place to place. The triggering function depends on a displacement
# as well as a delay, and we usually take it to be a product,
#
# $$ g = m\; h(\tau)\; f(r), \tag{3} $$
#
# where $\tau = t - t_j$ is the delay and $r = \lVert s - s_j \rVert$ the distance. That makes two claims. The
# function is **separable**: a late child falls no farther away than an early one. And it is **isotropic**:
# all directions are alike, which the map shows is not true of a fault. Both are conveniences, to be tested
# like any other part of a model.
#
# The new factor, the **space kernel** $f$, is a density per unit area. We start with the Gaussian, under
# which a child's two coordinates are independent and normal around its parent's:
#
# $$ f(r) = \frac{1}{2 \pi \sigma^2} \exp\Big(-\frac{r^2}{2 \sigma^2}\Big). \tag{4} $$
#
# In the code, a catalogue is an array with a row $(t, x, y)$ for each event. `separations` makes two tables,
# with a row for each point of interest and a column for each event.


# %%
#| export
def separations(at: Array, events: Array) -> tuple[Array, Array]:
    """The delay and the distance from each event, a column, to each point `at`, a row. Both hold rows (t, x, y)."""
    lag, dx, dy = (at[:, None, axis] - events[:, axis] for axis in range(3))
    return lag, np.sqrt(dx**2 + dy**2)


def triggering(lag: Array, r: Array, m: float, omega: float, sigma: float) -> Array:
    """g, with an exponential kernel in time and a Gaussian in space. It is 0 unless the delay is positive."""
    h_times_f = np.exp(-abs(lag) / omega - r**2 / (2 * sigma**2)) / (omega * 2 * np.pi * sigma**2)
    return (lag > 0) * m * h_times_f


def intensity(at: Array, events: Array, mu: float | Array, m: float, omega: float, sigma: float) -> Array:
    """λ(s, t) at each row of `at`. The background `mu` is one number, or its value at each of those rows."""
    return mu + triggering(*separations(at, events), m, omega, sigma).sum(axis=1)


# %% [markdown]
# Take $\mu = 0.05$ events per km² per day, $m = 0.7$, $\omega = 1$ day and $\sigma = 0.3$ km. Half a day
# after a single event, and 0.3 km from it, the intensity is
#
# $$ 0.05 + 0.7 \times e^{-0.5} \times \frac{e^{-1/2}}{2 \pi \times 0.09} = 0.505, $$
#
# which is ten times the background.

# %%
theta = mu, m, omega, sigma = 0.05, 0.7, 1.0, 0.3
first, point = np.array([[0.0, 2.0, 2.0]]), np.array([0.5, 2.3, 2.0])
print(f"{intensity(point[None], first, *theta)[0]:.3f}")

# %% [markdown]
# ## How many children?
#
# An event's children are a Poisson process with intensity $g$, so their mean number is the integral of $g$
# over all delays and the whole plane. A thin ring of radius $r$ has area $2 \pi r\, dr$, so
#
# $$ m = \int_0^\infty\!\!\int_0^\infty g(r, \tau)\; 2 \pi r\, dr\, d\tau. \tag{5} $$
#
# The factor $2 \pi r$ is easy to forget. The kernel $f$ is not the density of the distance. Although it is
# highest at the parent, hardly any children land very near it, because there is hardly any room there.


# %%
#| export
def mean_offspring(g: Callable[[float, float], float]) -> float:
    """The integral of an isotropic g(lag, r) over all delays and the whole plane. Its scales should be near 1."""
    return dblquad(lambda r, lag: g(lag, r) * 2 * np.pi * r, 0, np.inf, 0, np.inf)[0]


# %%
assert np.isclose(mean_offspring(lambda lag, r: triggering(lag, r, m, omega, sigma)), m)

# %% [markdown]
# We see only the children that fall in the **window** $W$, which is a region $X$ together with a stretch of
# time. The window is our promise that every event inside it was recorded. If the kernel is narrow, a parent
# on the edge of a rectangle has only half of its $m$ children inside, and one in a corner a quarter. Keep the
# two numbers apart: $m$ belongs to the process, and decides whether it is stable, while the number inside
# depends on the window too.
#
# ## The cluster algorithm
#
# The family picture is again a recipe for simulation.
#
# 1. Draw the immigrants in the window. They are generation 0.
# 2. Give each event of the latest generation a Poisson number of children, with mean $m$. Draw each child's
#    delay from $h$ and its displacement from $f$.
# 3. Discard the children that fall outside the window. The rest are the next generation.
# 4. If that generation is empty, stop. Otherwise go to step 2.
#
# Our window is a box with a corner at the origin, and `box` holds its duration, width and height.


# %%
#| export
def immigrants(box: Array, mu: float, rng: Generator) -> Array:
    """A homogeneous Poisson process in the box from (0, 0, 0) to `box` = (T, width, height)."""
    return rng.uniform(0, box, (rng.poisson(mu * box.prod()), 3))


def children(parents: Array, m: float, omega: float, sigma: float, rng: Generator) -> Array:
    """The children of these events, wherever they fall."""
    origin = np.repeat(parents, rng.poisson(m, len(parents)), axis=0)
    return origin + np.column_stack(
        [rng.exponential(omega, len(origin)), rng.normal(0, sigma, (len(origin), 2))]
    )


def with_descendants(
    founders: Array, box: Array, m: float, omega: float, sigma: float, rng: Generator
) -> Array:
    """The founders and their families, in order of time. A child outside the box is lost, with its descendants."""
    generations = [founders]
    while len(generations[-1]):
        born = children(generations[-1], m, omega, sigma, rng)
        generations.append(born[((born >= 0) & (born <= box)).all(axis=1)])
    events = np.concatenate(generations)
    return events[np.argsort(events[:, 0])]


def simulate(box: Array, mu: float, m: float, omega: float, sigma: float, rng: Generator) -> Array:
    """Rows (t, x, y) of a self-exciting process with a constant background, by the cluster algorithm."""
    return with_descendants(immigrants(box, mu, rng), box, m, omega, sigma, rng)


# %% [markdown]
# The algorithm never evaluates the intensity, so its cost grows only in proportion to the number of events.
# Step 3 is a decision about the model: the events in the window are triggered only by each other. We say that
# such a process **lives in the window**. Real processes rarely respect our windows, and [a later
# lesson](../2_estimation/04_boundary_effects.py) measures the cost of pretending that they do.
#
# ## Watching the intensity
#
# Here is one simulation, with $\lambda(s, t)$ drawn as a map. Move the slider through the days. Each event
# lights up its neighbourhood, and the light fades within a few days unless a child renews it.

# %%
#| fig-cap: The intensity at each moment. White dots are the events of the last day, and grey ones are older.
box = np.array([20.0, 6.0, 6.0])
events = simulate(box, *theta, rng)
x, y = np.meshgrid(np.linspace(0, 6, 80), np.linspace(0, 6, 80))


def on_day(day):
    grid = np.column_stack([np.full(x.size, day), x.ravel(), y.ravel()])
    heights = intensity(grid, events, *theta).reshape(x.shape)
    ax = plt.subplots(figsize=(5, 3.9))[1]
    plt.colorbar(
        ax.pcolormesh(x, y, heights, norm="log", vmin=mu, vmax=5), label="λ (events per km² per day)"
    )
    past = events[events[:, 0] < day]
    ax.scatter(
        past[:, 1], past[:, 2], s=9, c=np.where(past[:, 0] > day - 1, "white", plot.FAINT), linewidths=0
    )
    ax.set(title=f"day {day:g}", xlabel="x (km)", ylabel="y (km)", aspect="equal")


alt = "A dark map on which bright patches appear around new events, spread as they have children, and fade."
Slider("day", np.arange(6, 14, 0.5), on_day, alt, start=6)

# %% [markdown]
# ## A background that varies
#
# To draw immigrants with a rate $\mu(s)$ that never exceeds $B$, draw a homogeneous process with rate $B$,
# and keep each point with probability $\mu(s) / B$. A tiny box of volume $dV$ then holds a kept point with
# probability $B\, dV \times \mu / B = \mu\, dV$, independently of the others, as it should. This is called
# **thinning**. Here is a town whose centre is six times as busy as its outskirts.

# %%
#| fig-cap: Immigrants are blue, and their descendants orange. The background makes the broad patch in the centre, and triggering makes the tight clumps.
#| fig-alt: Left, background events alone, denser in a central square. Right, the same events with their descendants, which form tight orange clumps around some of them.
town = np.array([100.0, 10.0, 10.0])
candidates = immigrants(town, 0.06, rng)
rate = np.where((abs(candidates[:, 1:] - 5) < 2).all(axis=1), 0.06, 0.01)
founders = candidates[rng.random(len(candidates)) < rate / 0.06]
everyone = with_descendants(founders, town, m=0.75, omega=1.0, sigma=0.1, rng=rng)

fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.8))
right.scatter(*everyone[:, 1:].T, s=7, color=plot.TRIGGERED, linewidths=0)
for ax, title in [
    (left, f"{len(founders)} immigrants"),
    (right, f"with descendants: {len(everyone)} events"),
]:
    ax.scatter(*founders[:, 1:].T, s=7, color=plot.BACKGROUND, linewidths=0)
    ax.set(title=title, xlabel="x (km)", ylabel="y (km)", aspect="equal", xlim=(0, 10), ylim=(0, 10))
plt.show()

# %% [markdown]
# Telling those two kinds of clustering apart, without the colours, is the central problem of the book.
#
# ## Checking it
#
# **The definition.** Equation (1) says that $\lambda$ is a count divided by a small volume, averaged over the
# possible futures. We make a million futures of our single event, and count near the point where we found
# $\lambda = 0.505$. That value assumed that nothing else had happened by day 0.5, so no earlier child may
# have children of its own. We count for only 0.04 days, in which new grandchildren hardly matter. So the
# event's own children and the immigrants are enough.


# %%
#| export
def rate_near(point: Array, events: Array, futures: int, radius: float, duration: float) -> float:
    """Events per unit area and time in a small cylinder that starts at `point`. `events` pools many futures."""
    lag, r = separations(point[None], events)
    return np.sum((lag <= 0) & (lag > -duration) & (r < radius)) / (futures * np.pi * radius**2 * duration)


# %%
futures, radius, duration = 1_000_000, 0.06, 0.04
offspring = children(first.repeat(futures, axis=0), m, omega, sigma, rng)
arrivals = immigrants(np.array([1.0, 3.0, 3.0]), futures * mu, rng)
counted = rate_near(point, np.concatenate([offspring, arrivals]), futures, radius, duration)
error = np.sqrt(counted / (futures * np.pi * radius**2 * duration))  # that of a Poisson count
print(f"{counted:.3f} ± {error:.3f}")
assert abs(counted - 0.505) < 4 * error

# %% [markdown]
# **The whole simulator.** By (1), a tiny box holds an event with probability $\lambda\, dV$. If we give each
# event the weight $1 / \lambda$, the box's expected weight is just $dV$. So $\sum_i 1 / \lambda(s_i, t_i)$
# has the mean $|W|$, the volume of the window. That holds only if the simulator and the intensity describe
# the same process, edges included. We test it in a small box, where the edges matter a great deal.


# %%
def volume_found(simulator, box, theta):
    runs = (simulator() for _ in range(1000))
    sums = [np.sum(1 / intensity(events, events, *theta)) for events in runs]
    print(f"{np.mean(sums):.2f} ± {stats.sem(sums):.2f}, and the volume is {box.prod():.0f}")
    return (np.mean(sums) - box.prod()) / stats.sem(sums)


small, busy = np.array([20.0, 1.0, 1.0]), (1.0, 0.7, 1.0, 0.3)
assert abs(volume_found(lambda: simulate(small, *busy, rng), small, busy)) < 4

# %% [markdown]
# **The library.** Its model gains a `space` kernel, and its window a region, which may be any polygon. Its
# intensity should equal ours, and its simulator should pass the same test.

# %%
model = stpp.Hawkes(background=1.0, productivity=0.7, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.3))
window = stpp.Window(0, 20, region=(0, 0, 1, 1))


def from_library():
    drawn = stpp.simulate(model, window, rng=rng)
    return np.column_stack([drawn.t, drawn.x, drawn.y])


rows = from_library()
assert np.allclose(
    stpp.intensity(model, stpp.Events(*rows.T), stpp.Events(*rows.T)), intensity(rows, rows, *busy)
)
assert abs(volume_found(from_library, small, busy)) < 4

# %% [markdown]
# ## Breaking it: paying for the boundary twice
#
# The review defines $m$ by an integral over the *window*, and uses it in step 2. If we then displace the
# children by the whole kernel and discard those that fall outside, each lost child has been removed twice:
# once from the mean, and once by the discarding.

# %%
parents = immigrants(small, 1000, rng)
places = rng.normal(parents[:, 1:], 0.3)
share = np.mean(((places >= 0) & (places <= 1)).all(axis=1))
print(f"an average parent has {share:.2f} of its kernel in the square")
assert volume_found(lambda: simulate(small, 1.0, 0.7 * share, 1.0, 0.3, rng), small, busy) < -4

# %% [markdown]
# The test fails by a wide margin, although a map of these events would look perfectly healthy. The rule is
# that the Poisson mean must be the mass of exactly the set over which the children are then spread. Use the
# whole kernel and discard, or use the part inside and never let a child fall outside.
#
# ## Summary
#
# - In space and time, the conditional intensity is a rate per unit area, and each event raises it nearby for
#   a while.
# - A separable, isotropic triggering function is a productivity times a time kernel times a space kernel.
# - The branching ratio counts children over the whole plane. A window sees fewer.
# - The cluster algorithm simulates generation by generation, and discards children outside the window.
# - The sum of $1 / \lambda$ over the events tests a simulator against an intensity.
#
# ## Exercises
#
# **1.** Aftershocks stray much farther than a Gaussian allows, so seismologists use the **power-law kernel**,
# $f(r) = \frac{q - 1}{\pi d^2} \big(1 + r^2 / d^2\big)^{-q}$, with $q > 1$. Find the share of children that
# fall within a distance $R$. With $q = 1.5$ and half of the children within 1 km, how many fall beyond 10 km?
# How many would under a Gaussian?


# %% tags=["starter"]
def power_law_share(R, d, q):
    """The mass of the power-law kernel within the distance R."""
    ...


check.power_law_share(power_law_share)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Substitute $v = r^2 / d^2$ in $\int_0^R f(r)\, 2 \pi r\, dr$, which gives
# $\int (q - 1)(1 + v)^{-q}\, dv = 1 - (1 + R^2 / d^2)^{1 - q}$. Half are within 1 km if $d^2 = 1/3$, and then
# 6% are beyond 10 km. For the Gaussian the share beyond $R$ is $e^{-R^2 / 2 \sigma^2}$. If that is $1/2$ at 1
# km, it is $2^{-100}$ at 10 km. A Gaussian fitted to such data must call the distant children immigrants, and
# so it underestimates $m$.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def power_law_share(R, d, q):
    return 1 - (1 + R**2 / d**2) ** (1 - q)


assert check.power_law_share(power_law_share)
print(f"{1 - power_law_share(10, np.sqrt(1 / 3), 1.5):.1%} beyond 10 km")

# %% [markdown]
# **2.** For the Gaussian, find the most likely distance from parent to child, and the share of children
# within $\sigma$ and within $2 \sigma$. Why are these not 68% and 95%?
#
# <details><summary>Solution</summary>
#
# The distance has the density $2 \pi r f(r) \propto r e^{-r^2 / 2 \sigma^2}$, which peaks at $r = \sigma$.
# The shares are $1 - e^{-1/2} = 39\%$ and $1 - e^{-2} = 86\%$. The familiar figures are for one coordinate,
# and a child has to be close in two.
#
# </details>
#
# **3.** Another tempting simulator keeps the whole mean $m$, and redraws any child that falls outside until
# it lands inside. What intensity does that simulate?
#
# <details><summary>Solution</summary>
#
# Each parent's kernel is divided by its share inside the region, so with a narrow kernel a parent in a corner
# triggers four times as intensely as one in the middle. That is a legitimate model, but it is not (2), and it
# changes when the window does.
#
# </details>
#
# **4.** Raise $\sigma$ in the town until you can no longer see clumps in the map. Is the triggering then
# impossible to detect?
#
# <details><summary>Solution</summary>
#
# At $\sigma = 1$ km the clumps merge. But the map throws away the times, and children still follow their
# parents within a day or so. [A fit](../2_estimation/01_maximum_likelihood.py) uses both.
#
# </details>
#
# ## Further reading
#
# This is §2.2 of the review. Its equations (1), (2) and (3) are our (1), (2) and (5), and the town follows
# its second figure. The cluster algorithm is its Algorithm 5, which it credits to Zhuang, Ogata and
# Vere-Jones (2004). We have [corrected](../../docs/corrections.md) the mean in step 2, and added step 3. The
# library has notebooks on [space kernels](../library/model/04_space.py),
# [backgrounds](../library/model/05_backgrounds.py) and [this simulator](../library/simulation/01_cluster.py).
# Next: [marks](05_marks.py).
