# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Summaries of an epidemic
#
# > Reproduction numbers by type.

# %% tags=["imports"]
#| default_exp applications.epidemics

# %% tags=["imports"]
#| export
from functools import partial

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.estimation.result import Fit
from stpp_ref.inference.errors import covariance
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.model.abilities import traits
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import marked, unit_parts

# Programs may import the permutation test from here.
from stpp_ref.inference.permutation import (
    PermutationTest as PermutationTest,
    permutation_test as permutation_test,
)

# %% [markdown]
# They are explained in [the lesson on meningococcal disease](../../7_applications/08_endemic_epidemic.py).


# %%
#| export
def _is_whole(column: Array) -> bool:
    return all(isinstance(value, int | float) and value % 1 == 0 for value in column.tolist())


def reproduction_numbers(fit: Fit, *, level: float = 0.95) -> dict[int, tuple[float, float, float]]:
    """By type: the scored events' mean expected number of children in the window, and the ends of its interval.

    If the model has no types, and the events have no `type` column of whole numbers, all are of type 0. A type that the
    model lets infect no one has 0 for all three.

    >>> from stpp_ref import Uniform, Window, fit
    >>> result = fit(Hawkes(time=Uniform(1.0)), Events([1, 1.5, 2, 6, 6.5]), Window(0, 20))
    >>> round(reproduction_numbers(result)[0][0], 3) == round(result.branching_ratio, 3)
    True
    """
    errors, whole = (
        covariance(fit, method="rathbun"),
        Compensator(fit.events, fit.window, fit.integral, table=True),
    )
    types = whole.parents.columns.get("type", np.array([""]))
    if not traits(fit.model.productivity).types and not _is_whole(types):
        types = np.zeros(len(whole.parents))
    scored, result = fit.window.contains(whole.parents), {}
    untabled = Compensator(fit.events, fit.window, fit.integral)

    def log_mean(compensator: Compensator, rows: Array, model: Hawkes) -> float:
        k = model.productivity.of(marked(model, whole.parents))
        return float(np.log(np.mean((k * compensator.in_window(model))[rows])))

    parents, units = marked(fit.model, whole.parents), unit_parts(fit.model.productivity).values()
    able = np.any([unit.of(parents) for unit in units], axis=0) if units else scored  # at any estimate
    if not fit.model.productivity.of(parents)[scored & able].all():
        raise InputError(
            "the productivity is estimated at 0, so it has no interval of this kind. Use profile_interval"
        )
    for a in np.unique(types[scored]):
        if not able[scored & (types == a)].any():
            result[int(a)] = 0.0, 0.0, 0.0
            continue
        # The table is quick, and serves for the slopes. It misses the exact mass of a histogram.
        of, exact = (partial(log_mean, each, scored & (types == a)) for each in (whole, untabled))
        spread = np.array([of(fit.model), *errors.interval(of, level)]) - of(fit.model)
        value, low, high = np.exp(exact(fit.model) + spread).tolist()
        result[int(a)] = value, low, high
    return result


# %%
import stpp_ref as stpp

model, window = Hawkes(background=1.0, time=stpp.Exponential(0.1)), stpp.Window(0, 200)
fit = stpp.fit(model, stpp.simulate(model, window, rng=1), window)
value, low, high = reproduction_numbers(fit)[0]
assert low < value < fit.branching_ratio < high  # a few children fall after the window's end
