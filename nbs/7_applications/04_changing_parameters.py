# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Change points and varying parameters
#
# > Parameters that jump or drift, in time or over a map, and how to tell a real change from chance.
#
# So far one set of parameters has held everywhere and always. But fluid can enter a fault and set off a
# swarm, and one valley's rock is not another's. In the first of these two simulated catalogues, something
# changed on one day. In the second, something rose and fell. Can we say what, and when? A self-exciting
# process has bursts of its own, so could we be sure of finding nothing if nothing had changed?
#
# You need [the bootstrap](../5_inference/01_standard_errors.py), [model
# selection](../6_diagnostics/01_goodness_of_fit.py) and [ETAS in space and time](02_etas_in_space.py). It
# helps to have met [Bayesian inference](../5_inference/04_bayesian_inference.py). By the end you will be able
# to test for a change point, and to fit a parameter that is a smooth function, letting the data say how
# smooth.

# %% tags=["imports"]
#| default_exp textbook.nonstationary

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array
from scipy.optimize import minimize_scalar

from stpp_ref.textbook.hawkes import intensity

# %% tags=["imports"]
from dataclasses import replace
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import earthquakes as check
from stpp_ref.textbook.hawkes import simulate

plot.use_style()
rng = np.random.default_rng(75)

# %%
#| fig-cap: Two simulated catalogues whose parameters change.
#| fig-alt: Two running counts of events. The left is jagged, and steepens somewhere past the middle. The right is steep in the middle and shallower at both ends.
calm, days = stpp.Hawkes(background=0.4, productivity=0.5, time=stpp.Exponential(0.2)), stpp.Window(0, 150)
early = stpp.simulate(calm, days.during(0, 90), rng=rng)
late = stpp.simulate(replace(calm, background=1.4), days.during(90, 150), history=early, rng=rng)
sudden = np.r_[early.t, late.t]

swell, months = stpp.Spline([0, 100, 150, 220, 300], [0.5, 0.5, 3.0, 0.5, 0.5]), stpp.Window(0, 300)
steady = stpp.Hawkes(background=1.0, productivity=0.4, time=stpp.Exponential(0.05))
gradual = stpp.simulate(replace(steady, background=stpp.ModulatedBackground(swell)), months, rng=rng).t

fig, axes = plt.subplots(1, 2, figsize=(7.5, 2.8))
for ax, t, title in zip(axes, (sudden, gradual), ("a sudden change", "a swarm"), strict=True):
    ax.step(t, np.arange(len(t)), where="post")
    ax.set(xlabel="time (days)", ylabel="events so far", title=title)
plt.show()

# %% [markdown]
# ## A model in pieces
#
# Cut the window into pieces $W_1, W_2, \dots$, and give the piece $W_c$ its own parameters $\theta_c$. The
# intensity at a point uses those of the piece that the point is in. Every earlier event still counts as a
# parent, whichever piece it came from. The sum and the integral in the log-likelihood then both split by
# piece:
#
# $$ \ell = \sum_c \Big[\sum_{i \in W_c} \log \lambda_{\theta_c}(t_i) - \int_{W_c} \lambda_{\theta_c}\Big]. \tag{1} $$
#
# Each bracket is an ordinary log-likelihood, for the window $W_c$ with the other events as history. So each
# piece can be fitted alone.
#
# We shall need about two thousand such fits, so in this lesson's own code we take the kernel as known, and
# estimate only $\mu$ and $m$. Then $\lambda_i = \mu + m\, h_i$, where $h_i$ is the sum of the earlier events'
# kernels at $t_i$. The compensator is $\mu E_0 + m E_1$, where $E_0$ is the piece's length and $E_1$ is the
# mass of all the kernels in it. At a maximum the compensator equals the number of events $n$. To see why,
# multiply both $\mu$ and $m$ by a factor $b$. Apart from a constant, $\ell$ becomes $n \log b - b \Lambda$,
# whose slope at $b = 1$ is zero only if $\Lambda = n$. So if a share $s$ of it is due to triggering,
# $\mu = n (1 - s) / E_0$ and $m = n s / E_1$, and we need only search for $s$ between 0 and 1.


# %%
#| export
def fit_piece(t: Array, h: Array, start: float, end: float, omega: float) -> tuple[float, float, float]:
    """The greatest log-likelihood from `start` to `end`, with its mu and m. h is the sum of kernels at each t."""
    inside = h[(start <= t) & (t < end)]
    mass = np.exp(-np.maximum(start - t, 0) / omega) - np.exp(-np.maximum(end - t, 0) / omega)
    n, E0, E1 = len(inside), end - start, mass.sum()
    best = minimize_scalar(lambda s: n - np.log(n * (1 - s) / E0 + n * s / E1 * inside).sum(), bounds=(0, 1))
    if not best.success:
        raise RuntimeError(f"the search failed: {best.message}")
    return -best.fun, n * (1 - best.x) / E0, n * best.x / E1


# %% [markdown]
# ## A change point
#
# A **change point** is a time at which the parameters jump. To find one, we try several times for the cut.
# The *gain* at each is the log-likelihood of the two pieces, less that of one fit to the whole. We spread the
# cuts over quantiles of the events' times, away from the ends, so that each piece has enough to fit.


# %%
#| export
def change_gains(t: Array, T: float, omega: float, candidates: int) -> tuple[Array, Array]:
    """Some times at which mu and m might change, each between two of the sorted t, and the gain from each."""
    h = intensity(t, t, 0, 1, omega)
    rows = (len(t) * np.linspace(0.1, 0.9, candidates + 2)[1:-1]).astype(int)
    cuts = (t[rows - 1] + t[rows]) / 2
    split = [fit_piece(t, h, 0, cut, omega)[0] + fit_piece(t, h, cut, T, omega)[0] for cut in cuts]
    return cuts, np.array(split) - fit_piece(t, h, 0, T, omega)[0]


# %% [markdown]
# Is the best gain more than chance? Had we named the time in advance, twice the gain would be chi-squared,
# with a degree of freedom for each parameter that may change. But the *best* of many tries is larger than any
# one, by an amount that depends on how alike the tries are. So we use the parametric bootstrap. We simulate
# from the fit with no change, repeat the whole search, and see how often it gains as much. The real search
# counts as one of them, since with no change it is one more of the same kind.

# %%
#| fig-cap: The gain from a change at each of nine times. The grey curves are the same search in catalogues with no change.
#| fig-alt: Gain in log-likelihood against the time of the cut. The real curve is highest at its first cut, near day 83, and falls from there. It is well above a band of grey curves near zero.
REPLICATES = 99  # raise this for a smaller Monte Carlo error

cuts, gains = change_gains(sudden, 150, 0.2, candidates=9)
h, day = intensity(sudden, sudden, 0, 1, 0.2), cuts[gains.argmax()]
for start, end in [(0, day), (day, 150), (0, 150)]:
    _, mu, m = fit_piece(sudden, h, start, end, 0.2)
    print(f"from day {start:3.0f} to {end:3.0f}: μ = {mu:.2f}, m = {m:.2f}")
searches = np.array([change_gains(simulate(150, mu, m, 0.2, rng), 150, 0.2, 9) for _ in range(REPLICATES)])
by_chance = searches[:, 1]
p_value = (1 + np.sum(by_chance.max(axis=1) >= gains.max())) / (1 + REPLICATES)
print(f"the best cut gains {gains.max():.1f}, with p = {p_value:.2f}")

ax = plt.subplots(figsize=(7, 2.8))[1]
ax.plot(searches[:, 0].T, by_chance.T, color=plot.FAINT, linewidth=0.5)
ax.plot(cuts, gains, "o-", color=plot.TRIGGERED)
ax.set(xlabel="time of the cut (days)", ylabel="gain in log-likelihood")
plt.show()

# %% [markdown]
# The truth was a background that rose from 0.4 to 1.4 on day 90, with $m = 0.5$ throughout. The search blames
# the right parameter, and no simulated search gains nearly as much. It is a week early, so a change can be
# certain while its date is not. The best cut is also the earliest that we tried: the cuts follow the events'
# quantiles, and the quiet months hold few events. In real work that would be a reason to try earlier cuts
# too. Notice that the fit with no change has a larger $m$ than either piece: it takes some of the rise for
# triggering.
#
# The library's `change_point` makes the same search and bootstrap, for any model and any choice of
# parameters. Here we ask only for its gains.

# %%
unchanging = stpp.fit(calm, stpp.Events(sudden), days, fixed=["time"])
found = stpp.change_point(unchanging, candidates=9, replicates=0, quiet=True)
assert np.allclose(found.times, cuts) and np.allclose(found.gains, gains, atol=1e-3)

# %% [markdown]
# ## A penalised spline
#
# No single cut describes a swarm. So we give a function a value $a_v$ at each of some **nodes**, and join the
# values by straight lines, which makes a **first-order spline**. It can be written $\sum_v a_v \varphi_v(t)$,
# where the **tent function** $\varphi_v$ is 1 at node $v$, and slopes down to 0 at the neighbouring nodes. We
# let $\mu(t)$ be one such function, and a parent's productivity $m(t_j)$ another. With the kernel known, the
# intensity and the compensator are linear in all the values:
#
# $$ \lambda_i = \sum_v B_{iv}\, a_v, \qquad \Lambda = \sum_v E_v\, a_v. \tag{2} $$
#
# - For a node of the background, $B_{iv} = \varphi_v(t_i)$, and $E_v$ is the area under the tent.
# - For a node of the productivity, each parent counts by the tent's height at its own time. So
#   $B_{iv} = \sum_j h(t_i - t_j)\, \varphi_v(t_j)$, and $E_v = \sum_j H_j\, \varphi_v(t_j)$, where $H_j$ is
#   the mass of its kernel in the window.
#
# With many nodes, maximum likelihood would put a spike on every event. So we charge for slope. Let
# $y_v = \log a_v$, which keeps the values positive and makes the charge the same in any units. We maximise
# the **penalised log-likelihood**
#
# $$ \ell(y) - \tfrac12\, \xi\, y^\top S\, y, \qquad y^\top S\, y = \int (y')^2\, dt, \tag{3} $$
#
# with one such penalty for each function. The **stiffness** $\xi$, or *smoothing parameter*, sets the price.
# It is a number, and no relation of the last lesson's gradient $\xi$. Between nodes that are $\Delta$ apart,
# the slope is $(y_{v+1} - y_v) / \Delta$, which adds $(y_{v+1} - y_v)^2 / \Delta$ to the integral. That
# defines the matrix $S$. We measure $\Delta$ as a share of the window.


# %%
#| export
def spline_design(t: Array, nodes: Array, omega: float) -> tuple[Array, Array, Array]:
    """B and E, for the background's nodes and then the productivity's, and S. The nodes span the window."""
    tents = np.transpose([np.interp(t, nodes, unit) for unit in np.eye(len(nodes))])
    lag, widths = t[:, None] - t, np.diff(nodes)
    h, H = (lag > 0) * np.exp(-abs(lag) / omega) / omega, 1 - np.exp(-(nodes[-1] - t) / omega)
    areas = (np.r_[0, widths] + np.r_[widths, 0]) / 2
    steps = np.diff(np.eye(len(nodes)), axis=0)
    return np.c_[tents, h @ tents], np.r_[areas, H @ tents], steps.T * (widths.sum() / widths) @ steps


# %% [markdown]
# Take nodes at 0, 5 and 10, and one event at time 2. It is 60% under the first tent and 40% under the second,
# and the tents have the areas 2.5, 5 and 2.5. If $y$ rises steadily by 1 across the window, its slope is 1
# and the integral in (3) is 1.

# %%
B, E, S = spline_design(np.array([2.0]), np.array([0.0, 5.0, 10.0]), omega=0.05)
rising = np.array([0, 0.5, 1])
print(B[0, :3], E[:3], rising @ S @ rising)

# %% [markdown]
# To maximise (3), write $\rho_{iv} = B_{iv} a_v / \lambda_i$ for the share of event $i$ that node $v$
# accounts for. By (2), the slope of $\ell$ in $y_v$ is $\sum_i \rho_{iv} - E_v a_v$: the events that the node
# accounts for, less those that it expects. Rathbun's estimate of the information is $\rho^\top \rho$. The
# penalty takes $\xi S y$ from the gradient, and brings the curvature to $C = \rho^\top \rho + \xi S$. We take
# Newton steps with those, and halve any step that lowers (3).
#
# ## Choosing the stiffness
#
# We cannot choose $\xi$ by maximising (3), which always prefers no penalty. But $e^{-\xi y^\top S y / 2}$ has
# the shape of a normal prior on $y$. So we can ask which $\xi$ makes the data most probable, once $y$ has
# been integrated out. The integrand is the exponential of (3), times the constant that normalises the prior.
# **Laplace's approximation** treats (3) as a parabola about its maximum. The integral is then Gaussian, and
# is in proportion to the greatest height times $(\det C)^{-1/2}$. Apart from a constant, its logarithm is
#
# $$ \begin{aligned} & \text{the maximum of (3)} - \tfrac12 \log \det C \\ & \quad + \tfrac12 (n_\text{nodes} - 1) \log \xi. \end{aligned} \tag{4} $$
#
# The last term is the prior's normalisation, and there is one for each function. It has a factor of
# $\sqrt\xi$ for each direction in which $y$ can move, except one, because adding a constant to $y$ costs
# nothing. We call (4) the **evidence**, or log *marginal likelihood*. Minus twice it is Akaike's Bayesian
# information criterion, **ABIC**. A flexible function fits better, and pays for that in the other two terms.


# %%
#| export
def penalised_fit(B: Array, E: Array, S: Array, stiffness: tuple[float, ...]) -> tuple[Array, float]:
    """The values at the nodes, a row for each function, and the evidence. Each function has its own stiffness."""
    penalty, y = np.kron(np.diag(stiffness), S), np.zeros(len(E))

    def objective(y: Array) -> float:
        return np.log(B @ np.exp(y)).sum() - E @ np.exp(y) - y @ penalty @ y / 2

    for _ in range(500):
        rho = B * np.exp(y) / (B @ np.exp(y))[:, None]
        gradient, C = rho.sum(axis=0) - E * np.exp(y) - penalty @ y, rho.T @ rho + penalty
        step = np.linalg.solve(C, gradient)
        if gradient @ step < 1e-5:
            volume = (len(S) - 1) * np.log(stiffness).sum() - np.linalg.slogdet(C)[1]
            return np.exp(y).reshape(-1, len(S)), objective(y) + volume / 2
        step /= max(1, abs(step).max())  # no value changes by more than a factor of e
        while objective(y + step) < objective(y):
            step /= 2
        y = y + step
    raise RuntimeError("the penalised fit did not converge")


# %% [markdown]
# We put 30 nodes at events, so that they are dense where the data are, and one at each end. Then we try each
# pair of stiffnesses from a short list. The first in the list is so high that it makes a function flat.

# %%
#| fig-cap: The swarm's background and productivity, at the stiffnesses with the greatest evidence. The thin curves have too little stiffness.
#| fig-alt: The estimated background and productivity against time, with the truth dashed. The background's estimate follows a hump in the middle, and the productivity's is nearly level. Thin curves for a low stiffness wiggle about them.
nodes = np.r_[0, gradual[((np.arange(30) + 0.5) * len(gradual) / 30).astype(int)], 300]
design, FLAT = spline_design(gradual, nodes, omega=0.05), 1e5
tried = {xi: penalised_fit(*design, xi) for xi in product([FLAT, 10, 3, 1, 0.3, 0.1, 0.03], repeat=2)}
chosen = max(tried, key=lambda xi: tried[xi][1])
print("stiffness of the background {:g}, and of the productivity {:g}".format(*chosen))

fig, axes = plt.subplots(1, 2, figsize=(7.5, 2.8))
truths = [(swell.knots, swell.values), ([0, 300], [0.4, 0.4])]
for k, colour in enumerate([plot.BACKGROUND, plot.TRIGGERED]):
    axes[k].plot(nodes, tried[chosen][0][k], color=colour, label="estimate")
    axes[k].plot(nodes, tried[0.03, 0.03][0][k], color=colour, linewidth=0.5, label="stiffness 0.03")
    axes[k].plot(*truths[k], "--", color=plot.FAINT, label="truth")
axes[0].set(xlabel="time (days)", ylabel="background (per day)", ylim=(0, None))
axes[1].set(xlabel="time (days)", ylabel="productivity", ylim=(0, 1))
axes[1].legend()
plt.show()

# %% [markdown]
# The evidence chooses a flexible background and a flat productivity, which is the truth. With too little
# stiffness, both functions follow chance bursts.
#
# How strongly do the data ask for a part to vary? Its **gain** is the best evidence of all, less the best
# with that part flat. A gain below about 2 is no evidence of anything. The library's `fit_varying` reports
# the same gains, and should find our functions when we use its stiffnesses.

# %%
swarm = stpp.fit_varying(steady, stpp.Events(gradual), months, over="time", nodes=30, fixed=["time"])
parts, at = ["background", "productivity"], stpp.Events(nodes)
for k, part in enumerate(parts):
    gain = tried[chosen][1] - max(evidence for xi, (_, evidence) in tried.items() if xi[k] == FLAT)
    print(f"the {part} gains {gain:.1f}, and by the library {swarm.findings[f'{part} gain']:.1f}")
    assert abs(gain - swarm.findings[f"{part} gain"]) < 0.5
ours, _ = penalised_fit(*design, tuple(swarm.findings[f"{part} stiffness"] for part in parts))
assert np.allclose(ours, [swarm.model.background.intensity(at), swarm.model.productivity.of(at)], rtol=0.01)

# %% [markdown]
# So it was the background that changed. Knowing the kernel made that easier than it usually is, because slow
# triggering can imitate a swell in the background. Unless it is told to hold the kernel, the library refits
# it for each rival, and warns if the two explanations have nearly the same evidence.
#
# ## On a map
#
# Both methods carry over to space, and we leave the geometry to the library.
#
# **Pieces.** A map has no natural order in which to try the cuts. Nandan and colleagues (2017) drew some
# points at random, and took their [Voronoi cells](../6_diagnostics/02_residual_maps.py) as the pieces in (1):
# each place belongs to its nearest point. They did so many times, with various numbers of points, and judged
# each partition by BIC. We also charge for the two coordinates of each point after the first, since choosing
# the best of many partitions is a way of fitting them. No single partition is to be believed, with its sharp
# random edges. They combined the best into an ensemble, and we average them all, with the weights
# $e^{-\text{BIC} / 2}$.
#
# **Smooth functions.** Ogata, Katsura and Tanemura (2003) joined the nodes by the **Delaunay triangulation**,
# which avoids thin triangles, and interpolated linearly within each. The tents become pyramids, and the
# penalty becomes $\int \lvert \nabla y \rvert^2$. Equations (2) to (4) are otherwise unchanged.
#
# We try both on a productivity that rises steadily from 0.1 in the west to 0.8 in the east.

# %%
#| fig-cap: Two estimates of a productivity that rises from 0.1 at the western edge to 0.8 at the eastern.
#| fig-alt: Two maps of a square. The Voronoi estimate is made of a few level patches with straight edges. The Delaunay estimate, with its triangles drawn faintly, changes smoothly. Both are higher in the east.
square = stpp.Window(0, 60, (0, 0, 10, 10))
even = stpp.Hawkes(background=0.035, productivity=0.5, time=stpp.Exponential(0.2), space=stpp.Gaussian(0.1))
slope = stpp.Triangles([-1, 11, 11, -1], [-1, -1, 11, 11], [[0, 1, 2], [0, 2, 3]], [0.03, 0.87, 0.87, 0.03])
tilted = stpp.simulate(
    replace(even, productivity=stpp.ModulatedProductivity(slope, base=1.0)), square, rng=rng
)

single, shared = stpp.fit(even, tilted, square), ["background", "time", "space"]
cells = stpp.voronoi_partitions(single, shared=shared, sizes=[2, 3], replicates=8, rng=rng, quiet=True)
smooth = stpp.fit_varying(even, tilted, square, over="space", parts=["productivity"], nodes=40, quiet=True)
print(
    f"the best partition has {len(cells.best.fits)} cells, and lowers BIC by {cells.bic[0] - cells.bic.min():.1f}"
)
print(f"the smooth productivity gains {smooth.findings['productivity gain']:.1f}", *smooth.warnings, sep="\n")

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2))
style, mesh = {"label": "productivity", "vmin": 0, "vmax": 1}, smooth.model.productivity.factor
plot.draw_field(partial(cells.parameter, "productivity.mean"), square, ax=left, **style).set_title("Voronoi")
plot.draw_field(smooth.model.productivity.of, square, ax=right, **style).set_title("Delaunay")
right.triplot(mesh.x, mesh.y, mesh.triangles, color="white", linewidth=0.3)
plt.show()

# %% [markdown]
# Both methods find the change. The partitions can only give steps, and their map is no better than the best
# of the 16 that we drew, so use many more for real work. The smooth estimate follows the slope, but
# overshoots near the eastern edge, and the library warns that it passes 1 in places.
#
# ## Switzerland
#
# We keep the declustered background and the kernels of [the Swiss fit](02_etas_in_space.py), and ask whether
# the productivity varies from place to place.

# %%
#| fig-cap: The productivity of a Swiss earthquake of magnitude 1.3. Far from any dots, the colours are only the penalty's interpolation.
#| fig-alt: The estimated productivity over Switzerland on a logarithmic colour scale, with the earthquakes as dots. It is highest at a few dense knots, and lowest in a band in the south-west.
quakes, country = stpp.datasets.switzerland(min_magnitude=1.3)
smoothing = {"neighbours": 10, "min_bandwidth": 2.0, "tolerance": 1e-3, "quiet": True}
swiss = stpp.decluster(stpp.etas(1.3, space="power_law"), quakes, country, **smoothing)
held = {"fixed": ["time", "space", "productivity.alpha"], "quiet": True}
by_place = stpp.fit_varying(
    swiss.model, quakes, country, over="space", parts=["productivity"], nodes=100, **held
)
print(f"the productivity gains {by_place.findings['productivity gain']:.1f}")

ax = plot.draw_field(
    lambda at: by_place.model.productivity.of(at.with_columns(magnitude=np.full(len(at), 1.3))),
    country,
    label="productivity K",
    norm="log",
)
ax.plot(quakes.x, quakes.y, "w.", markersize=1)
ax.set(xlim=country.region.bounds[::2], ylim=country.region.bounds[1::2])
plt.show()

# %% [markdown]
# The evidence is strong, and the productivity differs about tenfold between the quietest and the liveliest
# parts. That agrees with what [reconstruction](03_stochastic_reconstruction.py) told us about swarms. In a
# single year, though, we cannot tell a place that is always productive from one that happened to have a
# swarm.
#
# Did anything change during the year? We try the splines, and then both kinds of pieces. Those need hundreds
# of fits, so for them we keep only the magnitudes from 1.8 up, and for the change point we [integrate over
# the whole plane](../2_estimation/01_maximum_likelihood.py).

# %%
by_time = stpp.fit_varying(swiss.model, quakes, country, over="time", nodes=30, **held)
print("splines in time:", ", ".join(f"the {p} gains {by_time.findings[f'{p} gain']:.1f}" for p in parts))

larger, _ = stpp.datasets.switzerland(min_magnitude=1.8)
model = stpp.decluster(stpp.etas(1.8, space="power_law"), larger, country, **smoothing).model
plane, exact = (stpp.fit(model, larger, country, integral=each, **held) for each in ("plane", "exact"))
cut = stpp.change_point(plane, candidates=5, replicates=19, rng=rng, quiet=True)
print(f"change point: the best cut gains {cut.gains.max():.1f}, with p = {cut.p_value:.2f}")
stpp.voronoi_partitions(exact, sizes=[2, 3], replicates=3, rng=rng, quiet=True)

# %% [markdown]
# There is no sign of a change in time, gradual or sudden. Nor does any partition of the map earn its price.
# That does not contradict the map above: a few large cells, with only the larger earthquakes, have little
# power to find differences between small knots.
#
# ## Letting ETAS's exponents vary
#
# So far every parent has had the same $\alpha$ and the same $p$. We can multiply either by a function of the parent's time or
# place, with the same nodes and the same penalty on its logarithm. For the normalised Omori kernel the function multiplies
# $p - 1$, which must stay positive. These functions stand in exponents, so (2) no longer holds. The library replaces it by
# its tangent, maximises (3) for that, and repeats until nothing moves.
#
# We simulate one catalogue in which $\alpha$ rises, and one in which $p$ falls. Both changes are large, since an exponent is
# harder to estimate than a rate.

# %%
#| fig-cap: An α that rises and a p that falls, each estimated from its own simulated catalogue.
#| fig-alt: Two plots against time. On the left the estimate of alpha follows a dashed line upwards, from a start that is too high. On the right the estimate of p falls, but less steeply than its dashed line.
etas = stpp.etas(3.0, normalised=True, background=0.5, marks=stpp.GutenbergRichter(1.5, 3.0, 5.0))
etas, span = etas.with_parameters({"time.p": 1.6}), stpp.Window(0, 500)
rise, fall = stpp.Spline([0, 500], [0.2, 1.6]), stpp.Spline([0, 500], [3.0, 0.3])
truths = {
    "alpha": replace(etas, productivity=stpp.ModulatedAlpha(alpha_factor=rise, base=0.2, reference=3.0)),
    "p": replace(etas, time=stpp.ModulatedOmori(fall, c=0.01, p=1.6)),
}
fig, axes = plt.subplots(1, 2, figsize=(7.5, 2.8))
for ax, (name, truth) in zip(axes, truths.items(), strict=True):
    events = stpp.simulate(truth, span, rng=rng)
    result = stpp.fit_varying(etas, events, span, over="time", parts=[name], nodes=15, quiet=True)
    print(f"{len(events)} events: {name} gains {result.findings[f'{name} gain']:.1f}")
    for each, style, label in [(result.model, "-", "estimate"), (truth, "--", "truth")]:
        curve = each.productivity.alpha_at(events) if name == "alpha" else each.time.p_at(events)
        ax.plot(events.t, curve, style, color=plot.FAINT if each is truth else plot.TRIGGERED, label=label)
    ax.set(xlabel="time of the parent (days)", ylabel="α" if name == "alpha" else "p")
axes[1].legend()
plt.show()

# %% [markdown]
# The rise in $\alpha$ is clear, though the penalty flattens it where $\alpha$ is small. The estimate of $p$ slopes the right
# way, but its gain is below 2: these events are too few to be sure of even so large a change.
#
# A larger $\alpha$ also means more children, so a change in the productivity can pass for one
# in $\alpha$. Only the parents' magnitudes tell them apart: $\alpha$ does nothing for a parent of magnitude $M_0$, and most for
# the largest. So let both vary, with `parts=["productivity", "alpha"]`. If one of them must vary and the events cannot say
# which, the fit warns of that. [A larger study](../../docs/varying.md) shows how many events it takes, in time and on a map, and
# that a constant exponent comes out nearly flat.
#
# ## Breaking it: forgetting the search
#
# It is tempting to skip the bootstrap, and judge the best cut by the chi-squared distribution with two
# degrees of freedom. We already have many searches of catalogues with no change. How often would that test,
# at 5%, have found one?

# %%
alarms = 2 * by_chance > stats.chi2.isf(0.05, 2)
named, searched = alarms.mean(axis=1), alarms.any(axis=1)
print(f"a cut named in advance: {named.mean():.0%}; the best of nine: {searched.mean():.0%}")
assert abs(named.mean() - 0.05) < 4 * np.sqrt(0.05 * 0.95 / REPLICATES)
assert searched.mean() > 0.05 + 2 * np.sqrt(0.05 * 0.95 / REPLICATES)

# %% [markdown]
# For a named cut the test has about the right size. After a search, it raises a false alarm in about one
# catalogue in four. Choosing the date by looking at the data is a search too, even if you then fit only that
# one.
#
# ## Summary
#
# - A model whose parameters differ between pieces of the window is a list of ordinary fits, each with the
#   other events as history.
# - To test a change point, bootstrap the whole search. The chi-squared test holds only for a time that was
#   named in advance.
# - A smooth parameter is a spline with a penalty on its slope. Choose the stiffness by the evidence, or ABIC.
# - On a map, the pieces are Voronoi cells and the spline is linear on Delaunay triangles.
# - ETAS's $\alpha$ and $p$ can vary in the same way. A varying $\alpha$ is easily confused with a varying productivity.
# - Swiss productivity varies from place to place. We find no change during the year.
#
# ## Exercises
#
# **1.** A Poisson process has $n_1$ events in a time $T_1$, and then $n_2$ in a time $T_2$. Neither count is
# zero. Find the gain from letting its rate change between the two.


# %% tags=["starter"]
def poisson_gain(n1, T1, n2, T2):
    """The greatest log-likelihood with two rates, less the greatest with one."""
    ...


check.poisson_gain(poisson_gain)

# %% [markdown]
# <details><summary>Solution</summary>
#
# A Poisson fit to $n$ events in a time $T$ has $\ell = n \log(n / T) - n$. Add that for the two pieces, and
# subtract it for the whole. The terms $-n$ cancel. For equal times, the gain is close to
# $(n_1 - n_2)^2 / [2 (n_1 + n_2)]$, if the two counts are not far apart.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def poisson_gain(n1, T1, n2, T2):
    return n1 * np.log(n1 / T1) + n2 * np.log(n2 / T2) - (n1 + n2) * np.log((n1 + n2) / (T1 + T2))


assert check.poisson_gain(poisson_gain)

# %% [markdown]
# **2.** Use that gain to test for a change on day 75, in Hawkes catalogues that have none. What happens?
#
# <details><summary>Solution</summary>
#
# Large families look like changes of rate, so the test rejects far more often than 5% of the time, although
# the day was named in advance. A test is only as good as its model of no change.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
halves = [np.histogram(simulate(150, 0.6, 0.7, 0.2, rng), [0, 75, 150])[0] for _ in range(200)]
rejected = np.mean([2 * poisson_gain(n1, 75, n2, 75) > stats.chi2.isf(0.05, 1) for n1, n2 in halves])
print(f"false alarms: {rejected:.0%}")
assert rejected > 0.25

# %% [markdown]
# **3.** What random process has the penalty in (3) as its log density? How far does it expect $y$ to wander
# over the window? Why does the number of nodes hardly matter, once there are enough?
#
# <details><summary>Solution</summary>
#
# The steps $y_{v+1} - y_v$ are independent and normal, with variance $\Delta / \xi$. That is Brownian motion.
# Over the whole window its standard deviation is $1 / \sqrt\xi$, so a stiffness of 1 expects changes by a
# factor of about $e$. More nodes only look at the same process more finely. It is the stiffness that limits
# the detail.
#
# </details>
#
# **4.** Suppose that we had let only the productivity vary in the swarm. What would we have concluded?
#
# <details><summary>Solution</summary>
# That nothing changed. Children come within an hour or two, so more of them cannot imitate a rise that lasts for months, and the productivity gains almost nothing. A small gain means only that letting *this part* vary does not help. The other parts must be tried too.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
only = max(evidence for xi, (_, evidence) in tried.items() if xi[0] == FLAT)
print(
    f"gain over no change: {only - tried[FLAT, FLAT][1]:.1f}; short of the best by {tried[chosen][1] - only:.1f}"
)

# %% [markdown]
# ## Further reading
#
# §4.1 of the review describes the change point and the splines of Kumazawa and Ogata (2014), the partitions
# of Nandan and colleagues (2017), and the Delaunay model of Ogata, Katsura and Tanemura (2003), which has
# a node at every event. The bootstrap test and the charge for the Voronoi points
# are our choices. The library has notebooks on [pieces](../library/applications/05_patchwork.py) and on
# [smooth variation](../library/estimation/06_varying.py). Next: [an aftershock
# forecast](05_aftershock_forecast.py).
