# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # ETAS in space and time
#
# > A power law in space whose reach grows with magnitude, and the several ways in which its parameters are written.
#
# Swiss earthquakes gather in a few belts, and within those in tight knots. We shall read the belts as
# geology, and the knots as triggering. How far does an earthquake's influence reach? Does it stop sharply,
# like a Gaussian, or trail off like a power law?
#
# You need [ETAS in time](01_etas_in_time.py), [stochastic
# declustering](../3_declustering/01_stochastic_declustering.py) and [model
# selection](../6_diagnostics/01_goodness_of_fit.py). By the end you will be able to fit ETAS on a map, and to
# compare your estimates with those of another program.

# %% tags=["imports"]
#| default_exp textbook.spatial_etas

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array

from stpp_ref.textbook import aftershocks
from stpp_ref.textbook.space_time import separations

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt
from scipy import stats
from scipy.integrate import quad

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import earthquakes as check

plot.use_style()
rng = np.random.default_rng(73)

# %%
#| fig-cap: Earthquakes of magnitude 1.3 or more in and around Switzerland in 2023, and a close view of the densest knot.
#| fig-alt: Left, a map with earthquakes in broad belts, and a ring round one place. Right, a square four kilometres wide at that place, with dozens of earthquakes in a small patch.
quakes, country = stpp.datasets.switzerland(min_magnitude=1.3)
events = np.c_[quakes.t, quakes.x, quakes.y, quakes["magnitude"] - 1.3]
scored, (lag, r) = country.contains(quakes), separations(events, events)
_, x, y, _ = events[np.sum(r < 1, axis=1).argmax()]

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), width_ratios=[1.4, 1])
for ax in (left, right):
    ax.plot(quakes.x[scored], quakes.y[scored], ".", markersize=3)
    ax.set(xlabel="x (km)", ylabel="y (km)", aspect="equal")
left.plot(x, y, "ko", fillstyle="none", markersize=12)
right.set(xlim=(x - 2, x + 2), ylim=(y - 2, y + 2))
plt.show()

# %% [markdown]
# ## A kernel that grows with magnitude
#
# A Gaussian kernel all but forbids a child at five times its width. Aftershocks do stray that far, so
# seismologists use a **power-law kernel**,
#
# $$ f(r; D) = \frac{q - 1}{\pi D} \Big(1 + \frac{r^2}{D}\Big)^{-q}, \qquad q > 1. \tag{1} $$
#
# It is nearly level out to the distance $\sqrt D$, and then falls as $r^{-2q}$. To find its mass within a
# distance $R$, we add up rings of area $2 \pi r\, dr$. Put $u = r^2 / D$, so that a ring's area is
# $\pi D\, du$:
#
# $$ \begin{aligned} F(R) &= \int_0^{R^2 / D} (q - 1) (1 + u)^{-q}\, du \\ &= 1 - \Big(1 + \frac{R^2}{D}\Big)^{1 - q}. \end{aligned} \tag{2} $$
#
# This tends to 1, so $f$ is a density. Solving (2) for $R$ gives the distance that holds any share of the
# children.
#
# A larger earthquake breaks a longer fault, and its aftershocks spread over a larger area. So each parent has
# its own $D$:
#
# $$ D_j = d^2 e^{\gamma (M_j - M_0)}. \tag{3} $$
#
# The smallest earthquakes have the width $d$, and each unit of magnitude multiplies the area by $e^\gamma$.
# Because $f$ is a density, a wider kernel spreads the same children more thinly. How many there are is still
# decided by $K$ and $\alpha$. For the whole model, we take the last lesson's intensity and multiply each
# parent's term by its own $f$:
#
# $$ \begin{aligned} \lambda(s, t) = \mu(s) + {} & \sum_{t_j < t} \frac{K e^{\alpha (M_j - M_0)}}{(t - t_j + c)^p} \\ & \times f\big(\lVert s - s_j \rVert;\; D_j\big). \end{aligned} \tag{4} $$
#
# In the code, an event is a row $(t, x, y, M - M_0)$, and `theta` holds $(K, \alpha, c, p, d, q, \gamma)$.


# %%
#| export
def power_law(r: Array, D: float | Array, q: float) -> Array:
    """The density per unit area at the distance r, for the squared width D and q > 1."""
    return (q - 1) / (np.pi * D) * (1 + r**2 / D) ** -q


def distance_holding(share: float | Array, D: float | Array, q: float) -> Array:
    """The distance within which the power law has this share of its mass."""
    return np.sqrt(D * ((1 - np.asarray(share)) ** (1 / (1 - q)) - 1))


def triggering(at: Array, events: Array, theta: Array) -> Array:
    """What each event (t, x, y, excess), a column, adds at each row of `at`. theta is (K, α, c, p, d, q, γ)."""
    K, alpha, c, p, d, q, gamma = theta
    in_time = aftershocks.triggering(at[:, 0], events[:, 0], events[:, 3], K, alpha, c, p)
    return in_time * power_law(separations(at, events)[1], d**2 * np.exp(gamma * events[:, 3]), q)


def intensity(at: Array, events: Array, mu: float | Array, theta: Array) -> Array:
    """λ(s, t) at each row of `at`. The background `mu` is one number, or its value at each of those rows."""
    return mu + triggering(at, events, theta).sum(axis=1)


# %% [markdown]
# Take $d = 1$ km, $q = 2$ and $\gamma = 1$. The smallest earthquake has half of its children within 1 km, and
# 99% within 10 km. For one that is three units larger, both distances are $e^{1.5} = 4.5$ times as long. We
# check one of them by integrating (1) numerically.

# %%
for excess in (0, 3):
    half, most = distance_holding(np.array([0.5, 0.99]), np.exp(excess), q=2)
    print(f"excess {excess}: half within {half:.1f} km, and 99% within {most:.1f} km")
assert np.isclose(quad(lambda r: 2 * np.pi * r * power_law(r, np.exp(3), 2), 0, most)[0], 0.99)

# %% [markdown]
# ## Fitting Switzerland
#
# The background $\mu(s)$ is a map, which we estimate by stochastic declustering. We fit the model twice: with
# the power law, and with a Gaussian whose variance grows as in (3).

# %%
options = {"neighbours": 10, "min_bandwidth": 2.0, "tolerance": 1e-3, "quiet": True}
fits = {
    space: stpp.decluster(stpp.etas(1.3, space=space), quakes, country, **options)
    for space in ("gaussian", "power_law")
}
stpp.compare(fits)

# %% [markdown]
# The power law wins, though only by 8 in AIC. The warnings remind us that neither model is charged for its
# map. Both maps put the same kernels on the same events, with different weights, so the comparison is roughly
# fair. Here are the winner's estimates. The first, `background.scale`, multiplies the map, and the others are
# $K$, $\alpha$, $c$, $p$, $d$, $q$ and $\gamma$.

# %%
best = fits["power_law"]
errors = stpp.covariance(best)
errors

# %% [markdown]
# As the warning says, the standard errors make no allowance for a map that was drawn from these same earthquakes.
#
# We put the estimates into our own (4), which must give the library's intensity at every event. Each term's share of
# that intensity is the probability of a parent. With those we can colour the map, and see how far the
# children really were from their parents.

# %%
#| fig-cap: Left, each earthquake coloured by its probability of being background. Right, the distances from parent to child, weighted by their probabilities, against the two fitted kernels for the smallest parent.
#| fig-alt: Left, a map on which most earthquakes are blue, for background, and the orange triggered ones sit in a few knots. Right, the share of children beyond each distance on log axes. The Gaussian falls steeply before one kilometre, and the weighted distances follow the power law further out.
theta = np.array(list(best.estimate.values())[1:])
K, alpha, c, p, d, q, gamma = theta
mu = best.model.background.intensity(quakes)
heights = intensity(events, events, mu, theta)
assert np.allclose(heights, stpp.intensity(best.model, quakes, quakes), atol=0)
rho = (triggering(events, events, theta) / heights[:, None])[scored]

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3), width_ratios=[1.7, 1])
plot.draw_probabilities(quakes, country, np.where(scored, mu / heights, np.nan), ax=left)
beyond, sigma = np.geomspace(0.001, 0.99, 100), fits["gaussian"].estimate["space.sigma"]
right.ecdf(r[scored][rho > 1e-6], rho[rho > 1e-6], complementary=True, color="black", label="weighted pairs")
right.loglog(distance_holding(1 - beyond, d**2, q), beyond, color=plot.TRIGGERED, label="power law")
right.loglog(sigma * np.sqrt(-2 * np.log(beyond)), beyond, "--", color=plot.FAINT, label="Gaussian")
right.set(xlabel="distance (km)", ylabel="share of children beyond", xlim=(0.03, 5), ylim=(1e-3, 1.2))
right.legend()
plt.show()

# %% [markdown]
# At the scale of the map, a whole knot looks like one orange dot. The two kernels differ mainly in where they
# put the farthest few per cent of the children. The weights come from the power law's own fit, so the right
# panel illustrates that fit and does not test it.
#
# The estimates of $d$ and $q$ are hard to read one at a time, because a wider core can make up for a steeper
# tail. The median distance is much better determined. Here it is for a small parent and a large one, with
# standard errors by the delta method, and then two tests of fit.

# %%
for magnitude in (1.3, 4.0):
    value, se = errors.delta(
        lambda model, x=magnitude - 1.3: float(
            distance_holding(0.5, model.space.d**2 * np.exp(model.space.gamma * x), model.space.q)
        )
    )
    print(f"magnitude {magnitude}: half of the children are within {value:.2f} ± {se:.2f} km")
clock, residuals = stpp.time_rescaling(best), stpp.super_thin(best, rng=rng).envelope(replicates=39, rng=rng)
print(f"time rescaling: p = {clock.p_value():.2f} for the gaps, {clock.p_value('times'):.2f} for the times")
print(f"super-thinned residuals: p = {residuals.p_value:.2f}")

# %% [markdown]
# Children are very close to their parents. We cannot see the distance grow with magnitude, since nearly all
# of these earthquakes are small. The diagnostics find nothing wrong. But one estimate should worry us:
# Omori's $p$ is well below 1. We shall come back to that.
#
# ## One model, three notations
#
# Published estimates cannot be compared until they are in the same form. In this section $x$ is the excess
# $M - M_0$ and not a coordinate, and we write $\tau$ for the delay. These three conventions are common. Each
# describes the same triggering function, as the product of its two columns, and each needs a different
# constant $A$ to do so.
#
# | Convention | In time | In space |
# |---|---|---|
# | `normalised` | $A e^{\alpha x}\, \frac{p - 1}{c} (1 + \tau / c)^{-p}$ | $\frac{q - 1}{\pi D} (1 + r^2 / D)^{-q}$ |
# | `scaled` | $A e^{\alpha x}\, (1 + \tau / c)^{-p}$ | $(1 + r^2 / D)^{-q}$ |
# | `unnormalised` | $A e^{\alpha x}\, (\tau + c)^{-p}$ | $(r^2 e^{-\gamma x} + d^2)^{-q}$ |
#
# Ours is a mixture, with the last row in time and the first in space. All have the same shape in $\tau$ and
# $r$, so to convert between them we need only make them agree at $\tau = r = 0$. There ours is
#
# $$ K\, c^{-p}\, \frac{q - 1}{\pi d^2}\, e^{(\alpha - \gamma) x}, \tag{5} $$
#
# and the last row is $A\, c^{-p} d^{-2q} e^{\alpha x}$. For those to agree at every magnitude, its $A$ must
# be $K (q - 1) d^{2q - 2} / \pi$, and its $\alpha$ must be our $\alpha - \gamma$. So **$\alpha$ itself
# differs between conventions**. The reason is that a normalised kernel gets lower as it gets wider, and keeps
# its mass. The others keep their height, so their mass grows as $e^{\gamma x}$, and their $\alpha$ supplies
# only the rest of the growth in children.


# %%
#| export
def unnormalised(theta: Array) -> Array:
    """The same triggering in the convention with no normalising constants, as (A, α, c, p, d, q, γ)."""
    K, alpha, c, p, d, q, gamma = theta
    return np.array([K * (q - 1) * d ** (2 * q - 2) / np.pi, alpha - gamma, c, p, d, q, gamma])


# %% [markdown]
# ## Checking it
#
# We type in the table's last row as it stands, for a parent 1.7 units above the threshold, a delay of 0.3
# days and a distance of 2 km. It must equal (4). The library converts with `etas_parameters`, and reads a
# paper's values with `etas_from`.

# %%
A, their_alpha = unnormalised(theta)[:2]
theirs = A * np.exp(their_alpha * 1.7) * (0.3 + c) ** -p * (2**2 * np.exp(-gamma * 1.7) + d**2) ** -q
assert np.isclose(theirs, triggering(np.array([[0.3, 2, 0]]), np.array([[0, 0, 0, 1.7]]), theta), atol=0)
assert np.allclose(unnormalised(theta), list(stpp.etas_parameters(best.model, "unnormalised").values()))
print(f"K = {K:.3f} and α = {alpha:.2f} for us; A = {A:.5f} and α = {their_alpha:.2f} when unnormalised")

# %% [markdown]
# Then we simulate a year from a known model, whose background has three patches, and apply the
# likelihood-ratio test to its eight parameters.

# %%
belts = stpp.KernelDensityBackground([15, 25, 35], [15, 35, 20], bandwidth=2.0, scale=0.2)
sizes, square = stpp.GutenbergRichter(2.3, 1.3, 5.0), stpp.Window(0, 365, (0, 0, 50, 50))
truth = stpp.etas(1.3, space="power_law", normalised=True, background=belts, marks=sizes)
truth = truth.with_parameters({"space.d": 0.4, "time.p": 1.3})
simulated = stpp.simulate(truth, square, rng=rng)
true_map = stpp.fit(truth, simulated, square, quiet=True)
assert stats.chi2.sf(2 * (true_map.loglik - stpp.loglik(truth, simulated, square)), 8) > 1e-4

# %% [markdown]
# ## Breaking it: a poor background
#
# Harte (2012) warned that when the background is too simple, the triggering takes over its work. We fit both
# catalogues with a constant background, and count the events that each model takes to be triggered.

# %%
flat = stpp.fit(replace(truth, background=1e-4), simulated, square, quiet=True)
swiss_flat = stpp.fit(replace(best.model, background=1e-5), quakes, country, quiet=True)
print(f"{'simulated, the truth':25} {np.mean(simulated['generation'] > 0):.0%} triggered, with p = 1.30")
for name, fit in [
    ("simulated, true map", true_map),
    ("simulated, constant", flat),
    ("Switzerland, declustered", best),
    ("Switzerland, constant", swiss_flat),
]:
    triggered = 1 - np.nanmean(fit.background_probability)
    print(f"{name:25} {triggered:.0%} triggered, with p = {fit.estimate['time.p']:.2f}")
assert flat.background_probability.mean() < true_map.background_probability.mean() - 0.2

# %% [markdown]
# A patch that is always active looks like an aftershock sequence that never ends. So the constant model calls
# nearly all of the simulated catalogue triggered, and lowers $p$ to 1, which is as far as that model's
# normalised kernel allows. The real data move the same way, by less. A low $p$ in any fit should make you
# suspect the background. Our own map is smoothed over 2 km at the least, so a lasting source that is smaller
# than that will be taken for slow triggering.
#
# ## Summary
#
# - Space–time ETAS spreads each earthquake's children by a power law, whose area grows exponentially with
#   magnitude.
# - In Switzerland the power law beats the Gaussian, and half of the children are within about 200 m of their
#   parent.
# - Report a median distance, which is better determined than $d$ and $q$.
# - Conventions differ in the constant and in $\alpha$. Convert by matching them at zero delay and distance.
# - A background that is too simple inflates the triggering, and lowers $p$.
#
# ## Exercises
#
# **1.** A paper gives its estimates in the `scaled` convention, with $p > 1$. Convert its $A$ and $\alpha$ to
# the `normalised` one, in which $A e^{\alpha x}$ is a number of children. Why can the Swiss fit not be
# written in that way?


# %% tags=["starter"]
def scaled_to_normalised(A, alpha, c, p, d, q, gamma):
    """The pair (A, alpha) of the normalised convention."""
    ...


check.scaled_to_normalised(scaled_to_normalised)

# %% [markdown]
# <details><summary>Solution</summary>
#
# The scaled kernels have the masses $c / (p - 1)$ and $\pi D / (q - 1)$. Multiply $A e^{\alpha x}$ by both,
# and remember that $D$ contains $e^{\gamma x}$.
#
# The Swiss $p$ is below 1, so the kernel's mass is infinite. A program that has only the normalised form will
# drive $p$ towards 1, and $A$ towards infinity.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def scaled_to_normalised(A, alpha, c, p, d, q, gamma):
    return A * c / (p - 1) * np.pi * d**2 / (q - 1), alpha + gamma


assert check.scaled_to_normalised(scaled_to_normalised)

# %% [markdown]
# **2.** A paper writes the productivity as $10^{a (M - M_0)}$, with $a = 0.8$ and $M_0 = 2$. What is
# $\alpha$? What happens to $K$ and $d$ if you use $M_0 = 3$?
#
# <details><summary>Solution</summary>
#
# $\alpha = 0.8 \log 10 = 1.84$. Moving the reference up by one multiplies $K$ by $e^{1.84} = 6.3$, and $d^2$
# by $e^\gamma$. That only rewrites the formula. *Removing* the events below 3 would change the model, since
# they have children too.
#
# </details>
#
# **3.** Does the spread really depend on magnitude in Switzerland? Test $\gamma = 0$.
#
# <details><summary>Solution</summary>
#
# A Wald test gives a p-value of 0.75, so there is no evidence that it does. Bear in mind that these
# earthquakes break faults of some tens of metres, and that their places are known to hundreds. Much of our
# kernel may be error in the locations.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
print("statistic {:.1f}, p = {:.2g}".format(*errors.wald_test({"space.gamma": 0.0})))

# %% [markdown]
# ## Further reading
#
# §4.1 of the review reports that power laws have beaten Gaussians in other studies too, and gives the warning
# of Harte (2012). Ogata (1998) compares several kernels. The library has notebooks on [space
# kernels](../library/model/04_space.py) and on [the conventions](../library/applications/03_conventions.py),
# which also converts the parameters of Mizrahi's `etas` package.
# Next: [stochastic reconstruction](03_stochastic_reconstruction.py).
