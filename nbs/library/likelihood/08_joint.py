# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The joint likelihood
#
# > One likelihood for several independent catalogues.
#
# No event triggers another outside [its own catalogue](../17_several.py), so the log-likelihoods add:
#
# $$ \ell(\theta) = \sum_c \ell_c(\theta). \tag{1} $$
#
# So do the compensators, the gradients, the information, and EM's $Q$. The cost is the sum of the costs too.

# %% tags=["imports"]
#| default_exp likelihood.joint

# %% tags=["imports"]
#| export
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from stpp_ref.likelihood.working import Evaluation, Likelihood
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.several import Several, catalogues, pooled

# %% tags=["imports"]
import stpp_ref as stpp
from stpp_ref.several import gathered


# %%
#| export
def added(terms: Iterable[tuple[float, dict[str, float]]]) -> tuple[float, dict[str, float]]:
    """The sum of some values, and of their gradients."""
    values, gradients = zip(*terms, strict=True)
    return sum(values), {name: sum(each[name] for each in gradients) for name in gradients[0]}


class JointLikelihood:
    """Equation (1), with as much of a `Likelihood` as a search needs. Its `scored` and `parents` are pooled."""

    def __init__(self, events: Several, window: Several, integral: str, table: bool) -> None:
        self.events, self.window, self.integral = events, window, integral
        self.terms = [Likelihood(*each, integral, table) for each in catalogues(events, window)]
        self.scored = pooled(term.scored for term in self.terms)
        self.parents = pooled(term.parents for term in self.terms)

    def compensator(self, model: Hawkes, gradient: bool = False) -> tuple[float, dict[str, float]]:
        return added(term.compensator(model, gradient) for term in self.terms)

    def __call__(self, model: Hawkes, gradient: bool = True) -> Evaluation:
        each = [term(model, gradient) for term in self.terms]
        value, slopes = added((at.loglik, at.gradient) for at in each)
        return Evaluation(
            loglik=value,
            compensator=sum(at.compensator for at in each),
            intensity=np.concatenate([at.intensity for at in each]),
            background_probability=np.concatenate([at.background_probability for at in each]),
            gradient=slopes,
        )


# %% [markdown]
# The fitter and the intervals get their likelihood from `likelihood_of`, and need not know which kind it is. Where they
# must look at pairs of events, they do so in each of its `terms_of`.

# %%
#| export
AnyLikelihood: TypeAlias = Likelihood | JointLikelihood


def likelihood_of(events: Any, window: Any, integral: str = "exact", table: bool = False) -> AnyLikelihood:
    """The likelihood of one catalogue, or of `Several`."""
    kind: Any = JointLikelihood if isinstance(events, Several) else Likelihood
    return kind(events, window, integral, table)


def terms_of(likelihood: AnyLikelihood) -> list[Likelihood]:
    """Each catalogue's own likelihood."""
    return likelihood.terms if isinstance(likelihood, JointLikelihood) else [likelihood]


# %% [markdown]
# ## Checking it
#
# Two events half a day apart, with a kernel that is 1 for a day. In one catalogue the second has the intensity
# $2 + 0.5$. In two, each has only the background, and the background's integral is paid twice.

# %%
model, window = Hawkes(background=2.0, productivity=0.5, time=stpp.Uniform(1.0)), stpp.Window(0, 5)
apart = likelihood_of(*gathered([stpp.Events([1.0]), stpp.Events([1.5])], window))(model)
assert np.isclose(apart.loglik, 2 * np.log(2) - 21) and np.isclose(apart.gradient["background.rate"], 1 - 10)
assert np.isclose(likelihood_of(stpp.Events([1.0, 1.5]), window)(model).loglik, np.log(2 * 2.5) - 11)
