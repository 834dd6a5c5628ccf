# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Reconstruction tests
#
# > Using the branching probabilities to test whether all earthquakes are alike.
#
# This module tests whether background events and triggered ones have the same mean magnitude, and trigger
# alike. [Stochastic reconstruction](../../7_applications/03_stochastic_reconstruction.py) derives both tests,
# and applies them to Swiss earthquakes.

# %% tags=["imports"]
#| default_exp applications.reconstruction

# %% tags=["imports"]
#| export
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr

from stpp_ref.estimation.result import check_fits
from stpp_ref.checks import Array, InputError
from stpp_ref.declustering.kernel import background_weights
from stpp_ref.estimation.result import NONPARAMETRIC, Fit
from stpp_ref.events import Events
from stpp_ref.inference.bootstrap import with_observed_marks
from stpp_ref.likelihood.working import Likelihood, one_pass
from stpp_ref.model.abilities import Pairwise, can
from stpp_ref.model.backgrounds import ConstantBackground, sample_background
from stpp_ref.simulation.cluster import Budget, children_of, radius_for, with_marks
from stpp_ref.tables import Table
from stpp_ref.window import check_complete

# %% tags=["imports"]
import stpp_ref as stpp

rng = np.random.default_rng(74)

# %% [markdown]
# ## The score test
#
# Take any parameter $\theta$ of the triggering, and let parent $j$ use $\theta + \delta\, \rho_{j0}$, where
# $\rho_{j0}$ is its probability of being background. Its expected children in the window are $k_j H_j P_j$.
# The log-likelihood's slope in $\delta$, at 0, is
#
# $$ \begin{aligned} U &= \sum_i w_i - \sum_j \rho_{j0}\, \frac{\partial (k_j H_j P_j)}{\partial \theta}, \\ w_i &= \sum_j \rho_{ij}\, \rho_{j0}\, \frac{\partial \log g_{ij}}{\partial \theta}. \end{aligned} \tag{1} $$
#
# If the model is right, $U$ has mean 0. Its variance is $\int w^2 \lambda$ over the window, where $w$ is what
# an event at that time and place would have had.
#
# [Rathbun's formula](../inference/01_errors.py) estimates that integral by $\sum_i w_i^2$, and here it will
# not do. Only the few children who come within seconds say anything about Omori's $c$. If by chance none has
# a background parent, the sum is tiny just when $U$ is not, and the test rejects a true model one time in
# four. So we do the integral, by drawing many points from the fitted intensity, given the real history.
#
# The fit has already moved its parameters to absorb whatever they could. So we regress $w$ on those
# parameters' own scores, and integrate only the square of the residual, to get $V$. Then $U / V$ estimates
# $\delta$, with the standard error $1 / \sqrt V$.
#
# To compute (1) we need no new derivatives. Make a second model with no background, in which each parent's
# productivity is multiplied by $\rho_{j0}$. The gradient of its compensator is the second sum in $U$. The
# gradient of its intensity at event $i$, divided by the fitted $\lambda_i$, is $w_i$.


# %%
#| export
@dataclass(frozen=True, eq=False)
class _Weighted:
    """A productivity times the parent's column `weight`, and times a `base` of 1 to take the gradient in."""

    inner: Any
    base: float = 1.0
    rates: ClassVar = ("base",)

    def of(self, parent: Events) -> Array:
        return self.base * self.inner.of(parent) * parent["weight"]


# %% [markdown]
# Points that have the fitted intensity are the background, and the children of the real events. We draw many
# copies of them at once. The seed is fixed, since they are only a way to do an integral.


# %%
#| export
def points_like(fit: Fit, parents: Events, copies: int) -> Events:
    """A Poisson process whose intensity is `copies` times the fitted one, sorted by time."""
    rng, window = np.random.default_rng(0), fit.window
    model = with_observed_marks(fit.model, fit.events.take(window.contains(fit.events)))
    parents = parents.take(np.repeat(np.arange(len(parents)), copies))
    far = radius_for(model, window, parents)
    born = children_of(model, parents, window.start, window.end, far, rng, Budget(10**8))[0]
    if hasattr(model.background, "sample") or hasattr(model.background, "upper_bound"):
        founders = sample_background(model.background, window, rng, copies)
    else:  # with nothing to thin from, choose among many uniform points
        spread = with_marks(model, window.uniform(200_000, rng), rng)
        height, count = (
            model.background.intensity(spread),
            rng.poisson(copies * model.background.mass(window)),
        )
        founders = spread.take(rng.choice(len(spread), count, p=height / height.sum()) if count else slice(0))
    founders = with_marks(model, founders, rng)
    return founders.followed_by(born.take(replace(window, target=None).contains(born))).sorted()


# %% [markdown]
# The working path gives the gradients of the *logarithm* of that model's intensity. So we multiply them by
# `share`, which is its intensity over the fitted one. The regression leaves out any parameter that was held,
# or that ended at 0, since it could absorb nothing.


# %%
#| export
def triggering_differences(fit: Fit) -> dict[str, tuple[float, float]]:
    """The estimate of δ and its standard error, for the productivity and for each kernel's free parameters."""
    model, known = fit.model, fit.events.sorted()
    known = known.with_columns(weight=background_weights(model, known))
    likelihood = Likelihood(known, fit.window, fit.integral)
    weighted = replace(model, background=ConstantBackground(0.0), productivity=_Weighted(model.productivity))
    expected = likelihood.compensator(weighted, True)[1]
    names = [name for name in expected if not name.startswith("background.") and name not in fit.fixed]

    def scores_at(points: Events) -> tuple[dict[str, Array], dict[str, Array]]:
        plain, tilted = (one_pass(each, points, likelihood.parents, True) for each in (model, weighted))
        share = np.exp(tilted.log_intensity - plain.log_intensity)
        return {name: np.where(share > 0, tilted.scores[name], 0) * share for name in names}, plain.scores

    copies = 2 + 40_000 // len(likelihood.scored)
    real, (w, own) = scores_at(likelihood.scored)[0], scores_at(points_like(fit, likelihood.parents, copies))
    moved = [s for name, s in own.items() if name not in fit.fixed and fit.estimate[name] and s.any()]
    basis, result = np.transpose([s / np.linalg.norm(s) for s in moved]), {}
    for name in names:
        residual = w[name] - basis @ np.linalg.lstsq(basis, w[name])[0] if moved else w[name]
        U, V = real[name].sum() - expected[name], np.sum(residual**2) / copies
        if 1e-9 * np.sum(w[name] ** 2) < copies * V:  # or the fitted parameters have absorbed it all
            result["log productivity" if name == "productivity.base" else name] = U / V, V**-0.5
    return result


# %% [markdown]
# The result is a table of differences. Each is the background's value less the aftershocks', with a p-value
# from the normal distribution.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(Table):
    """By name, the `differences` of background events from triggered ones, each with its standard error.

    >>> model, window = Hawkes(time=Exponential(0.1)), Window(0, 200)
    >>> result = fit(model, simulate(model, window, rng=1), window)
    >>> min(reconstruct(result).p_values.values()) > 0.001  # in this model, all events trigger alike
    True
    """

    differences: dict[str, tuple[float, float]]

    @property
    def p_values(self) -> dict[str, float]:
        """The two-sided test of each difference. None is corrected for the number of tests."""
        return {name: float(2 * ndtr(-abs(value) / se)) for name, (value, se) in self.differences.items()}

    def _title(self) -> str:
        return "Background events less triggered events"

    def _rows(self) -> list[tuple[str, str, str]]:
        return [
            (n, f"{value:.3g} ± {se:.2g}", f"p = {self.p_values[n]:.2g}")
            for n, (value, se) in self.differences.items()
        ]


# %% [markdown]
# The public function puts two tests together. For the magnitudes it regresses each on its event's probability
# of being background, and for the triggering it uses (1).


# %%
#| export
def reconstruct(fit: Fit) -> Reconstruction:
    """Test whether background and triggered events have the same mean magnitude, and trigger alike.

    The variances of the triggering's rows are integrals by 40,000 or more fixed random points, good to a few per cent.

    >>> from stpp_ref import Exponential, Hawkes, Window, fit, simulate
    >>> model, window = Hawkes(time=Exponential(0.1)), Window(0, 200)
    >>> list(reconstruct(fit(model, simulate(model, window, rng=1), window)).differences)
    ['log productivity', 'time.scale']
    """
    from scipy.stats import linregress

    check_fits(fit)
    check_complete(fit.window, "reconstruct")
    if not fit.converged or fit.method in NONPARAMETRIC or can(fit.model.productivity, Pairwise):
        raise InputError("reconstruction needs a converged, parametric fit, with no matrix of types")
    scored, differences = fit.window.contains(fit.events), triggering_differences(fit)
    if not differences or not np.ptp(fit.background_probability[scored]):
        raise InputError(
            "the fit cannot tell background events from triggered ones, so there is nothing to compare"
        )
    if "magnitude" in fit.events:
        line = linregress(fit.background_probability[scored], fit.events.numeric("magnitude")[scored])
        differences = {"mean magnitude": (line.slope, line.stderr)} | differences
    return Reconstruction({name: (float(value), float(se)) for name, (value, se) in differences.items()})


# %% [markdown]
# ## Checking it
#
# When the model is right, each difference over its standard error should be a standard normal variable. This
# model has three: for the mean magnitude, the productivity and the time scale.

# %%
REPLICATES = 10  # raise this for a smaller Monte Carlo error

truth = stpp.Hawkes(
    background=0.6, productivity=0.5, time=stpp.Exponential(0.05), marks=stpp.GutenbergRichter(2.3, 0.0)
)
window = stpp.Window(0, 150)


def scores(events):
    result = reconstruct(stpp.fit(truth, events, window, quiet=True))
    return [value / se for value, se in result.differences.values()]


z = np.array([scores(stpp.simulate(truth, window, rng=rng)) for _ in range(REPLICATES)])
print("means", z.mean(axis=0).round(2), " standard deviations", z.std(axis=0).round(2))
assert np.all(abs(z.mean(axis=0)) < 4.5 / np.sqrt(REPLICATES))
assert np.all(abs(z.std(axis=0) - 1) < 4.5 / np.sqrt(2 * REPLICATES))
