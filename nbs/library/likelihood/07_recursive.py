# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A recursive epidemic
#
# > A productivity that falls as the intensity rises.
#
# This module lets the likelihood handle a productivity that depends on the intensity. [The
# lesson](../../7_applications/09_recursive_model.py) explains the model, and fits it to measles. With
# $\lambda_j$ for the intensity at event $j$,
#
# $$ \lambda(s, t) = \mu + \sum_{t_j < t} k_j\, h(t - t_j)\, f(s - s_j), \qquad k_j = K \lambda_j^{-\alpha}. \tag{1} $$
#
# ## The intensities
#
# Each $\lambda_i$ needs the productivities of the earlier events, so we go down the table of pairs one row at
# a time, taking the rows in [the working path's](04_working.py) blocks. Once every $\lambda_j$ is known, it
# is just a mark, and the rest of the package can treat the model like any other.

# %% tags=["imports"]
#| default_exp likelihood.recursive

# %% tags=["imports"]
#| export
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.events import Events
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.likelihood.working import AtEvents, blocks, one_pass
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.marks import ConstantProductivity
from stpp_ref.model.parts import ANY_NUMBER, INTENSITY, POSITIVE, check_parameters, marked

# %% tags=["imports"]
from scipy import stats

import stpp_ref as stpp

rng = np.random.default_rng(712)


# %%
#| export
def with_intensities(model: Hawkes, events: Events) -> Events:
    """The events as given, with the intensity at each as a further column."""
    order, part = np.argsort(events.t, kind="stable"), model.parts["productivity"]
    plain = replace(model, productivity=ConstantProductivity(1.0))
    events = marked(plain, events)
    ordered = events.take(order)
    intensity, k = np.array(model.background.intensity(ordered), dtype=float), np.zeros(len(events))
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for rows, _, _, log_hf in blocks(plain, ordered, ordered):
            for i, hf in enumerate(np.exp(log_hf), start=rows.start):
                intensity[i] += hf @ k[: len(hf)]
                k[i] = part.base * intensity[i] ** -part.alpha
    return _with_checked(part, events, intensity[np.argsort(order)])


def with_intensity_after(model: Hawkes, known: Events, event: Events) -> Events:
    """One more event with its intensity, given the earlier events with theirs."""
    rate = (
        np.exp(one_pass(model, event, known).log_intensity)
        if len(known)
        else model.background.intensity(event)
    )
    return _with_checked(model.productivity, event, rate)


def _with_checked(part: Any, events: Events, intensity: Array) -> Events:
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        if not np.isfinite(part.base * intensity**-part.alpha).all():
            raise InputError(
                "an event has an intensity of 0, or one so extreme that its productivity is not finite"
            )
    return events.with_columns(**{INTENSITY: intensity})


# %% [markdown]
# ## The gradient
#
# A change in any parameter now acts twice. It changes $\log \lambda_i$ directly, with the marks held: call
# that part $\xi_i$, as usual. And it changes each earlier $\lambda_j$, and so that parent's productivity.
#
# Write $D_i = \partial \log \lambda_i / \partial\theta$ for the whole derivative. Since
# $\log k_j = \log K - \alpha \log \lambda_j$, the second route changes $\log k_j$ by $-\alpha D_j$. Parent
# $j$ supplies the share $\rho_{ij}$ of $\lambda_i$, so that changes $\log \lambda_i$ by
# $-\alpha \rho_{ij} D_j$. Adding up the parents,
#
# $$ D_i = \xi_i - \alpha \sum_j \rho_{ij}\, D_j. \tag{2} $$
#
# That is solved down the rows in the same way. Parent $j$ adds $k_j H_j P_j$ to the compensator, so the
# compensator's gradient gains a term of the same kind, $-\alpha \sum_j k_j H_j P_j\, D_j$.


# %%
#| export
def total_scores(model: Hawkes, known: Events) -> Array:
    """D of equation (2), as events × parameters, for sorted events that have their intensities."""
    direct, alpha = one_pass(model, known, known, gradient=True), model.parameters["productivity.alpha"]
    D = np.column_stack(list(direct.scores.values()))
    for rows, _, k, log_hf in blocks(model, known, known):
        for i, rho in enumerate(k * np.exp(log_hf - direct.log_intensity[rows, None]), start=rows.start):
            D[i] -= alpha * rho @ D[: len(rho)]
    return D


# %% [markdown]
# The productivity offers these to the working path, which asks for them when the events do not yet have their
# intensities. Its `one_pass` and its `compensator` do the same three things: mark the events, call the
# ordinary code, and subtract the feedback. $K$ is not listed among the *rates*, the parameters that simply
# multiply a term, because doubling it does not double the triggered intensity.


# %%
#| export
@dataclass(frozen=True)
class RecursiveProductivity:
    """A parent at which the intensity was λ has productivity `base` × λ^-`alpha`.

    It works with the likelihood, `fit` by "mle", the frequentist and diagnostic methods, the two direct samplers, and
    "cluster" simulation.

    >>> from stpp_ref import Uniform, intensity
    >>> model = Hawkes(background=4.0, productivity=RecursiveProductivity(base=1.0, alpha=0.5), time=Uniform(1.0))
    >>> intensity(model, Events([1.0]), at=Events([1.5])).round(6).tolist()
    [4.5]
    """

    base: float = 0.5
    alpha: float = 0.0
    kind: ClassVar = "recursive"
    role: ClassVar = "productivity"
    reads: ClassVar = (INTENSITY,)
    needs_events: ClassVar = True
    bounds: ClassVar = {"base": POSITIVE, "alpha": ANY_NUMBER}
    marked: ClassVar = staticmethod(with_intensities)

    def __post_init__(self) -> None:
        check_parameters(self)

    @property
    def self_limiting(self) -> bool:
        return self.alpha > 0

    def of(self, parent: Events) -> Array:
        if INTENSITY not in parent and len(parent):
            raise InputError(
                "this method cannot be used with a recursive productivity, which depends on all earlier events"
            )
        return self.base * parent[INTENSITY] ** -self.alpha

    def score(self, parent: Events) -> dict[str, Array]:
        return {"base": np.full(parent.t.shape, 1 / self.base), "alpha": -np.log(parent[INTENSITY])}

    def one_pass(self, model: Hawkes, children: Events, parents: Events, gradient: bool) -> AtEvents:
        known = with_intensities(model, parents)
        at = one_pass(model, children, known, gradient)
        if gradient and len(children):
            D = total_scores(model, known)
            for rows, _, k, log_hf in blocks(model, children, known):
                feedback = k * np.exp(log_hf - at.log_intensity[rows, None]) @ D[: log_hf.shape[1]]
                for scores, column in zip(at.scores.values(), feedback.T, strict=True):
                    scores[rows] -= self.alpha * column
        return at

    def compensator(
        self, whole: Compensator, model: Hawkes, gradient: bool
    ) -> tuple[float, dict[str, float]]:
        known = with_intensities(model, whole.parents)
        value, slopes = whole.of_parents(model, known, gradient)
        if gradient and len(known):
            children = self.of(known) * whole.in_window(model)
            feedback = self.alpha * children @ total_scores(model, known)
            terms = zip(model.parameters, feedback.tolist(), strict=True)
            slopes = {name: slopes[name] - term for name, term in terms}
        return value, slopes


# %% [markdown]
# ## Checking it
#
# At $\alpha = 0$ we must get Hawkes. At any other, the values and the gradient must match [the
# definition](01_definition.py), which knows nothing of (2). And a fit should find the values that we simulate
# from.

# %%
measles = stpp.datasets.hagelloch()[0]
delay, few, days = stpp.LogNormal(median=10.0, spread=0.25), Events(measles.t[:25]), stpp.Window(0, 25)
plain = Hawkes(background=0.3, productivity=1.5, time=delay)
truth = replace(plain, productivity=RecursiveProductivity(1.5, alpha=0.6))
at_zero = truth.with_parameters({"productivity.alpha": 0})
assert np.isclose(stpp.loglik(at_zero, few, days), stpp.loglik(plain, few, days))

ours = stpp.evaluate(truth, few, days)
exact = stpp.evaluate_by_definition(stpp.Case(truth, few, days), digits=15)
assert np.isclose(ours.loglik, float(exact["loglik"]), rtol=1e-8)
for name, slope in exact["gradient"].items():
    assert np.isclose(ours.gradient[name], float(slope), rtol=1e-8)

long = stpp.Window(0, 150)
simulated = stpp.simulate(truth, long, rng=rng)
recovered = stpp.fit(truth, simulated, long, quiet=True)
assert stats.chi2.sf(2 * (recovered.loglik - stpp.loglik(truth, simulated, long)), 5) > 1e-4
print(f"{len(simulated)} events; α = {recovered.estimate['productivity.alpha']:.2f}, and the truth is 0.6")

# %% [markdown]
# With $K = 1.5$, the Hawkes process would explode. This one levels off, since any rise in $\lambda$ lowers
# the productivity.
#
# EM helps when, given the parents, each term of the likelihood involves one pair. Here $k_j$ depends on a sum
# over all of $j$'s possible parents, so nothing simplifies, and the package refuses.

# %%
try:
    stpp.fit(truth, simulated, long, method="em")
except InputError as error:
    print(error)
