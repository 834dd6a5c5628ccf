# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Children within the window's length
#
# > The one number by which fits with different kernels can be compared.
#
# The branching ratio counts children however late they come. With Omori's law it may be infinite, and is then a statement about delays that no one has
# watched. So the command reports the mean number of children that an event has within a delay as long as the window, $T$:
#
# $$ \frac1n \sum_j k_j\; H(0, T)\; F_j(0, \infty), \tag{1} $$
#
# where the sum is over the $n$ scored events, with their own magnitudes. Here $k_j$ is the productivity, and $H$ and $F_j$ are the masses of the kernels between two
# delays and two distances. If the delays are short it is the branching ratio.

# %% tags=["imports"]
#| default_exp inference.offspring

# %% tags=["imports"]
#| export
import math
from dataclasses import replace
from typing import NamedTuple

from scipy.special import ndtri

from stpp_ref.checks import InputError
from stpp_ref.declustering.cross_fitting import CHANCE
from stpp_ref.estimation.result import NONPARAMETRIC, Fit, children_within, doubts
from stpp_ref.inference.errors import FAILED, Covariance, covariance, wald_interval
from stpp_ref.inference.permutation import gain_of
from stpp_ref.model.hawkes import Hawkes

# %% [markdown]
# Its interval is made on the scale of the logarithm. That can never reach 0, which is wrong where the triggering adds no more to the log-likelihood than [chance often does](../declustering/11_cross_fitting.py). There the
# interval starts at 0, and ends at the symmetric interval's upper end.
#
# A parameter that ran to a limit has no standard error, but (1) may be well determined all the same. A power law that has become a Gaussian is an example.
# So `Covariance.delta`, which would refuse, is given the covariance of the model with such parameters held.


# %%
#| export
class Offspring(NamedTuple):
    """Equation (1), and the ends of its interval. Each is None if it cannot be given."""

    estimate: float | None
    low: float | None
    high: float | None

    def __str__(self) -> str:
        if self.estimate is None:
            return "no estimate"
        ends = (
            f" ({self.low:.2f} to {self.high:.2f})" if self.low is not None and self.high is not None else ""
        )
        return f"{self.estimate:.2f}{ends}"


def offspring(fit: Fit, errors: Covariance, level: float = 0.95) -> Offspring:
    """Equation (1) for a fit, whose covariance is `errors`."""
    return offspring_and_error(fit, errors, level)[0]


def offspring_and_error(fit: Fit, errors: Covariance, level: float) -> tuple[Offspring, float | str]:
    """The same, and its standard error or the reason that it has none."""
    if not fit.converged:
        return Offspring(None, None, None), FAILED

    def of(model: Hawkes) -> float:
        return children_within(model, fit.events, fit.window)

    if not (value := of(fit.model)):
        return Offspring(0.0, 0.0, None), "it is 0"
    if {"productivity", "space"} <= {name.partition(".")[0] for name in doubts(fit)}:
        return Offspring(None, None, None), "the children have left the region"
    if errors.missing and fit.method not in NONPARAMETRIC:
        errors = covariance(replace(fit, fixed=(*fit.fixed, *_loose(errors))), quiet=True)
    try:
        se = errors.delta(of)[1]
    except InputError:
        return Offspring(value, None, None), "it depends on a parameter with no standard error"
    if not se:
        return Offspring(value, None, None), "it was fixed"
    if _could_be_chance(fit):
        return Offspring(value, 0.0, value + float(ndtri((1 + level) / 2)) * se), se
    return Offspring(value, *wald_interval(value, se, (0, math.inf), level)), se


def _could_be_chance(fit: Fit) -> bool:
    try:
        return gain_of(fit)[0] < CHANCE
    except InputError:  # the background alone cannot account for the events, as when it is held at 0
        return False


def _loose(errors: Covariance) -> list[str]:
    """The last parameter of each kernel that has no standard error. It is the one that sets the shape of the tail."""
    kernels = [[name for name in errors.missing if name.startswith(role)] for role in ("time.", "space.")]
    return [names[-1] for names in kernels if names]


# %% [markdown]
# For an exponential kernel, (1) has a closed form.

# %%
import numpy as np

import stpp_ref as stpp
from stpp_ref import Events, Window

model, window = Hawkes(productivity=0.6, time=stpp.Exponential(4.0)), Window(0, 10)
assert math.isclose(children_within(model, Events([1.0, 9.0]), window), 0.6 * (1 - math.exp(-10 / 4)))

result = stpp.fit(model, stpp.simulate(model, window := Window(0, 500), rng=14), window)
assert np.allclose(
    offspring(result, stpp.covariance(result)),
    result.summary().to_frame().loc["branching ratio", ["estimate", "low", "high"]],
)
