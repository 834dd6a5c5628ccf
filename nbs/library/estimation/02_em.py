# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # EM for any model
#
# > The EM algorithm for a self-exciting process, plain and accelerated.
#
# [The lesson](../../2_estimation/02_em.py) derives EM, and its acceleration by SQUAREM.

# %% tags=["imports"]
#| default_exp estimation.em

# %% tags=["imports"]
#| export
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from stpp_ref.likelihood.joint import AnyLikelihood, added, terms_of
from stpp_ref.checks import Array
from stpp_ref.estimation.mle import (
    Coordinates,
    Point,
    Surface,
    Watcher,
    climb,
    newton_step,
    step_up,
    survey,
    way_up,
)
from stpp_ref.likelihood.working import Likelihood, Pairs, background_scores, near_blocks, one_pass
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import gradient_of, log_and_score_of, log_of
from stpp_ref.runtime import dot

# %% tags=["imports"]

import stpp_ref as stpp

rng = np.random.default_rng(15)

# %% [markdown]
# The E step finds the branching probabilities at the current parameters,
#
# $$ \rho_{ij} = \frac{g_{ij}}{\lambda_i}, \qquad \rho_{i0} = \frac{\mu_i}{\lambda_i}, \tag{1} $$
#
# and the M step, with those held still, maximises
#
# $$ \begin{aligned} Q(\theta) &= \sum_i \rho_{i0} \log \mu_i(\theta) \\ &\quad + \sum_{ij} \rho_{ij} \log g_{ij}(\theta) - \Lambda(\theta). \end{aligned} \tag{2} $$

# %% [markdown]
# ## The two steps
#
# With the exact integral, or with Omori's kernel, the M step has no closed form. So the package maximises $Q$ numerically. The E step stores
# the pairs that have any weight, and $Q$ and its gradient are weighted sums over them.
#
# In `Expectation`, `weighted_pairs` is equation (1), and calling the object is equation (2). `_terms` hands
# over the sums of (2) one at a time: $\log \mu$ with the weights $\rho_{i0}$, and then $\log k$, $\log h$ and
# $\log f$ with the weights $\rho_{ij}$.


# %%
#| export
class Expectation:
    """The E step at one model. Calling it gives Q, and Q's gradient, at another."""

    def __init__(self, likelihood: Likelihood, model: Hawkes) -> None:
        self.likelihood, self.model = likelihood, model
        self.at = one_pass(model, likelihood.scored, likelihood.parents)
        self._kept = _if_small(self.weighted_pairs())

    def weighted_pairs(self) -> Iterator[tuple[Pairs, Array]]:
        """The pairs whose probability is above 1e-20, with those probabilities."""
        scored, parents = self.likelihood.scored, self.likelihood.parents
        least = log_of(self.model.background, "intensity", scored).min(initial=np.inf)
        for rows, pairs, k, log_hf in itertools.chain.from_iterable(
            near_blocks(self.model, scored, parents, least)
        ):
            rho = k * np.exp(log_hf - self.at.log_intensity[rows, None])
            yield pairs.where(keep := rho > 1e-20), rho[keep]

    def __call__(self, model: Hawkes) -> tuple[float, dict[str, float]]:
        compensator, slopes = self.likelihood.compensator(model, gradient=True)
        value, gradient = -compensator, {name: -slope for name, slope in slopes.items()}
        for weight, log, scores in self._terms(model):
            value += float(dot(weight, log))
            for name, score in scores.items():
                gradient[name] += float(dot(weight, score))
        return value, gradient

    def _terms(self, model: Hawkes) -> Iterator[tuple[Array, Array, dict[str, Array]]]:
        """The sums in Q: for each, the weights, the logarithms, and their derivatives."""
        possible = self.at.background_probability > 0
        events, weight = self.likelihood.scored.take(possible), self.at.background_probability[possible]
        log_mu = log_of(model.background, "intensity", events)
        yield weight, log_mu, background_scores(model.background, events, log_mu, np.ones(len(events)))
        for pairs, rho in self._kept or self.weighted_pairs():
            method, *arguments = pairs.productivity_call(model)
            k = getattr(model.productivity, method)(*arguments)
            dk = gradient_of(model.productivity, method, *arguments)
            yield rho, np.log(k), {f"productivity.{name}": slope / k for name, slope in dk.items()}
            for role, kernel, x in pairs.kernels(model):
                log, scores = log_and_score_of(kernel, x, pairs.parent)
                yield rho, log, {f"{role}.{n}": s for n, s in scores.items()}


# %% [markdown]
# The M step visits the same pairs many times, so we keep them if they will fit in memory.


# %%
#| export
def _if_small(pieces: Iterator[tuple[Pairs, Array]], limit: int = 3_000_000) -> list[tuple[Pairs, Array]]:
    """The pieces as a list. If they hold more than `limit` pairs, nothing: they will be recomputed when needed."""
    kept = []
    for piece in pieces:
        kept.append(piece)
        if (limit := limit - len(piece[1])) < 0:
            return []
    return kept


# %% [markdown]
# The M step is a short climb on $Q$. Whatever raises $Q$ raises the likelihood, so it need not be finished to be safe, but we take it to within a
# millionth of the gain that was on offer.


# %%
#| export
def em_map(likelihood: AnyLikelihood, coordinates: Coordinates) -> Callable[[Array], Array]:
    """The function that makes one E step and one M step."""
    curvature: Array | None = None

    def step(z: Array) -> Array:
        nonlocal curvature  # Q's curvature changes little, so each M step hands it to the next
        expected = [Expectation(term, coordinates.model(z)) for term in terms_of(likelihood)]
        Q = coordinates.surface(lambda model: added(each(model) for each in expected))
        start = survey(Q, z) if curvature is None else Point(z, *Q(z), curvature)
        top = climb(Q, start, lambda z, value: False, tolerance=max(1e-12, 1e-6 * newton_step(start)[1]))
        curvature = top.curvature if top.value > start.value else None
        return top.z

    return step


# %% [markdown]
# At a maximum the step should stay where it is. For an exponential kernel and the `"plane"` integral we can
# also write down what that means. With $b_j = T_1 - t_j$ and $N_1 = \sum \rho_{ij}$, setting the derivatives
# of $Q$ to zero gives $k = N_1 / \sum_j (1 - e^{-b_j / \omega})$ and
#
# $$ \omega = \frac{1}{N_1} \Big(\sum \rho_{ij} \tau_{ij} + k \sum_j b_j\, e^{-b_j / \omega}\Big). $$
#
# The extra term makes up for the long delays that the end of the window has hidden.

# %%
window = stpp.Window(0, 100, (0, 0, 10, 10))
truth = Hawkes(background=0.02, productivity=0.6, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.3))
events = stpp.simulate(truth, window, rng=rng)
model, likelihood = (
    stpp.fit(truth, events, window, integral="plane").model,
    Likelihood(events, window, "plane"),
)
coordinates = Coordinates(model, list(model.parameters), {"background.rate": 1e-4, "productivity.mean": 1e-3})
assert np.allclose(em_map(likelihood, coordinates)(coordinates.of(model)), coordinates.of(model), atol=1e-4)

k, scale, b = model.productivity.mean, model.time.scale, window.end - events.t
pieces = list(Expectation(likelihood, model).weighted_pairs())
N1, delays = sum(rho.sum() for _, rho in pieces), sum(rho @ pairs.lag for pairs, rho in pieces)
by_formula = [N1 / np.sum(1 - np.exp(-b / scale)), (delays + k * b @ np.exp(-b / scale)) / N1]
assert np.allclose(by_formula, [k, scale], rtol=1e-5)

# %% [markdown]
# ## Acceleration
#
# Near the maximum, each step of EM multiplies the distance that remains by some $\eta < 1$. SQUAREM estimates
# $1 / (1 - \eta)$ from two steps, and leaps. This version also caps the stride, so that one leap cannot go
# far in $z$, and declines a leap to where the likelihood is not finite.


# %%
#| export
def squarem(step: Callable[[Array], Array], height: Callable[[Array], float], z0: Array) -> Array:
    """Two EM steps, a leap along the path that they trace, and a third step. The leap is kept only if it pays."""
    z1 = step(z0)
    z2 = step(z1)
    D1, D2 = z1 - z0, z2 - 2 * z1 + z0
    speed, turn = max(math.hypot(*D1), 1e-300), max(math.hypot(*D2), 1e-300)
    stride = min(speed / turn, 0.25 / speed, 1e6)
    leap = z0 + 2 * stride * D1 + stride**2 * D2
    if stride <= 1 or not math.isfinite(height(leap)):
        return z2
    return max(z2, step(leap), key=height)


# %% [markdown]
# `run_em` takes steps of either kind until the gain is small, and then applies the test for a summit. That
# test measures the curvature of $\ell$. Having paid for that, the accelerated version also takes the Newton
# step that it suggests, if it goes up. This finishes the job on ridges that run off to a limit, where $\eta$
# tends to 1. Every round either goes up, and is counted by `watch`, or is a stall, and two stalls end the search.


# %%
#| export
def run_em(
    surface: Surface, step: Callable[[Array], Array], z: Array, watch: Watcher, accelerate: bool
) -> tuple[Point, bool]:
    """EM from z on a log-likelihood `surface`. Returns the last point, and whether it is a summit."""
    value, small, stalls = surface(z)[0], 1e-3 if accelerate else 1e-7, 0
    while True:
        following = squarem(step, lambda z: surface(z)[0], z) if accelerate else step(z)
        gain = (height := surface(following)[0]) - value
        if gain > 0:
            z, value = following, height
            if watch(z, value):
                return survey(surface, z), False
        if gain <= 0 or gain < small:  # a small gain proves nothing, so look at the surface itself
            point = survey(surface, z)
            if (way := way_up(surface, point)) is None:
                if accelerate:
                    point = step_up(surface, point, newton_step(point, 0.05)[0], watch)
                return point, True
            if accelerate:
                point = _newton_leap(surface, point, way)
                if point.value > value and watch(point.z, point.value):
                    return point, False
            else:
                small = gain * 0.7 if gain > 0 else small
            stalls = stalls + 1 if gain <= 0 and point.value <= value else 0
            if stalls == 2:
                return point, False
            z, value = point.z, point.value


def _newton_leap(surface: Surface, point: Point, way: Array) -> Point:
    """The longest of a few fractions of this step that goes up, if any does."""
    trials = (step_up(surface, point, way / 3**k, lambda z, value: False) for k in range(6))
    return next((trial for trial in trials if trial.value > point.value), point)


# %% [markdown]
# The three methods should reach the same maximum.

# %%
fits = {method: stpp.fit(truth, events, window, method=method) for method in ("plain_em", "em", "mle")}
assert all(fit.converged and abs(fit.loglik - fits["mle"].loglik) < 1e-5 for fit in fits.values())
print({method: len(fit.path) - 1 for method, fit in fits.items()}, "steps")

# %% [markdown]
# That is an easy case. At Ridgecrest, with times alone, the parents are so uncertain that plain EM takes
# hundreds of steps, where the other two take a few dozen.
