# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Exponentials in linear time
#
# > With no space, an exponential kernel needs no table of pairs.
#
# [Ozaki's recursion](../../2_estimation/05_ozakis_recursion.py) carries the whole past in one number, but it takes a step for each
# event, and a million steps are slow in Python. Here the same sums come from about twenty operations on whole arrays.
#
# Write $u_{ij} = (t_i - t_j) / \omega$. The intensity and its derivative in $\omega$ need
#
# $$ A_i = \sum_{j \le i} k_j\, e^{-u_{ij}}, \qquad B_i = \sum_{j \le i} k_j\, u_{ij}\, e^{-u_{ij}}. \tag{1} $$
#
# If no event comes in a further time of $u$ scales, they become
#
# $$ A' = e^{-u} A, \qquad B' = e^{-u}\, (B + u A). \tag{2} $$
#
# So we can merge each even-numbered event into the one after it, by (2). That leaves half as many events, with the same sums at
# each. We solve that smaller problem in the same way, and one more use of (2) fills in the events that were merged. The work is
# $n + n/2 + n/4 + \dots$, which is linear. Every term is positive and goes through at most $2 \log_2 n$ roundings, and no exponent is
# positive, so nothing cancels or overflows.

# %% tags=["imports"]
#| default_exp likelihood.exponentials

# %% tags=["imports"]
#| export
from typing import Any

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.model.abilities import Pairwise, can
from stpp_ref.model.exponential_sum import ExponentialSum
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import gradient_of
from stpp_ref.model.time import Exponential

# %% [markdown]
# A table of sums has $B$ in its first row and $A$ in its second. Any further rows are like $A$, with a derivative of $k$ in place of $k$.


# %%
#| export
def _aged(sums: Array, u: Array) -> Array:
    """Equation (2)."""
    later = sums * np.exp(-u)
    later[0] += u * later[1]
    return later


def _accumulate(sums: Array, t: Array, scale: float) -> Array:
    """Turn each event's own terms into equation (1), in place."""
    if len(t) > 1:
        merged = sums[:, 1::2] + _aged(sums[:, :-1:2], (t[1::2] - t[:-1:2]) / scale)
        sums[:, 1::2] = _accumulate(merged, t[1::2], scale)
        sums[:, 2::2] += _aged(sums[:, 1:-1:2], (t[2::2] - t[1:-1:2]) / scale)
    return sums


# %% [markdown]
# A child takes the sums of the last parent that is strictly earlier, which deals with ties. A sum of exponentials repeats all this
# for each of its terms.


# %%
#| export
def is_exponential(model: Hawkes) -> bool:
    """Whether the model is in time alone, with a kernel made of whole exponentials."""
    time: Any = model.time
    whole = type(time) is ExponentialSum or (type(time) is Exponential and time.cutoff is None)
    return whole and model.space is None and not can(model.productivity, Pairwise)


def by_halving(model: Hawkes, children: Events, parents: Events, gradient: bool) -> dict[str, Array] | None:
    """Each child's triggered intensity under the empty name, and its derivatives. None if the model is of another kind."""
    if not (is_exponential(model) and len(parents)):
        return None
    time: Any = model.time
    plain = type(time) is Exponential
    dk = gradient_of(model.productivity, "of", parents) if gradient else {}
    own = np.array(np.broadcast_arrays(0 * parents.t, model.productivity.of(parents), *dk.values()))
    last = np.searchsorted(parents.t, children.t) - 1
    lag = np.maximum(children.t - parents.t[last], 0)
    found: dict[str, Any] = {}
    for b, (weight, scale) in enumerate([(1.0, time.scale)] if plain else time._terms()):
        sums = _accumulate(own.copy(), parents.t, scale).take(last, axis=1)
        B, A, *by_k = _aged(sums, lag / scale) * ((last >= 0) / scale)
        terms = {"": A} | {f"productivity.{name}": row for name, row in zip(dk, by_k, strict=True)}
        found |= {name: found.get(name, 0.0) + weight * term for name, term in terms.items()}
        if gradient:
            found["time.scale" if plain else f"time.scale[{b}]"] = (B - A) * (weight / scale)
            found |= {} if plain else {f"time.weight[{b}]": A}
    return found


# %% [markdown]
# ## Checking it
#
# The general route visits every pair. We compare the two on the Swiss earthquakes, with their times rounded so that many tie.

# %%
import stpp_ref as stpp
from stpp_ref.likelihood.working import general_pass

quakes = stpp.datasets.switzerland()[0]
quakes = Events(quakes.t.round(1), magnitude=quakes["magnitude"])
for kernel in (Exponential(0.3), ExponentialSum([0.2, 0.8], [0.05, 400.0])):
    model = Hawkes(productivity=stpp.ExponentialProductivity(base=0.3, alpha=1.1, reference=1), time=kernel)
    quick, general = by_halving(model, quakes, quakes, True), general_pass(model, quakes, quakes, True)
    total = 1 + quick.pop("")
    assert np.allclose(np.log(total), general.log_intensity, rtol=0, atol=1e-14)
    for name, slope in quick.items():
        assert abs(slope / total - general.scores[name]).max() < 1e-13 * abs(general.scores[name]).max()
