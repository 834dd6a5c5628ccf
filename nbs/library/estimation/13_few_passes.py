# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # An exact fit in a few passes
#
# > Climbing a sampled likelihood, and correcting it until its maximum is the exact one.
#
# [A sample of pairs](../likelihood/11_sampled.py) gives a cheap likelihood whose value and gradient are exact at one point, its centre.
#
# 1. Make an exact pass at the present point, and centre the sample there.
# 2. Climb the cheap likelihood, but not far.
# 3. If that gained anything, go back to step 1.
#
# When step 2 gains nothing, the cheap likelihood has no slope at its centre, and so neither has the exact one. The sample therefore decides
# how soon we arrive, and not where. Its curvature is right to about one part in a hundred, so near the top each pass adds about two
# digits to the estimates.

# %% tags=["imports"]
#| default_exp estimation.few_passes

# %% tags=["imports"]
#| export
import copy
import math
from typing import Any

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.estimation.mle import (
    TOLERANCE,
    Coordinates,
    Point,
    Surface,
    Watcher,
    climb,
    maximise,
)
from stpp_ref.likelihood.joint import AnyLikelihood
from stpp_ref.likelihood.sampled import SampledPairs
from stpp_ref.likelihood.working import AtEvents, Likelihood, with_background
from stpp_ref.model.hawkes import Hawkes


# %%
#| export
class Sampled(Likelihood):
    """The same likelihood on a sample of its pairs, which is centred on the first model that it is given."""

    def __init__(self, whole: Likelihood) -> None:
        self.__dict__.update(vars(whole))
        self.whole, self.pairs = whole, SampledPairs(whole.scored, whole.parents)

    def at_events(self, model: Hawkes, gradient: bool) -> AtEvents:
        if self.pairs.centred_on is None:
            self.pairs.centre(model)
        with np.errstate(all="ignore"):
            found = with_background(model, self.scored, self.pairs(model, gradient), gradient)
        return found or self.whole.at_events(model, gradient)


def surface_of(coordinates: Coordinates, likelihood: AnyLikelihood) -> Surface:
    return coordinates.surface(lambda model: ((at := likelihood(model)).loglik, at.gradient))


# %% [markdown]
# ## The search
#
# A climb stops once a coordinate is `REACH` from the centre. Only the exact values are reported to `watch`. The test of a summit, and later the
# fitter's checks, use the cheap likelihood too. If a round fails to raise the exact one, the sample has misled us, and the ordinary search
# takes over from the best point so far.

# %%
#| export
REACH, ROUNDS = 1.5, 25


def information(likelihood: Likelihood, coordinates: Coordinates, z: Array) -> Array:
    """An estimate of the curvature from one evaluation: the sum over events of the outer products of their scores."""
    scores = likelihood.at_events(coordinates.model(z), True).scores
    table = (
        np.array([scores[name] for name in coordinates.free]).reshape(len(z), len(likelihood.rows))
        * coordinates.slopes(z)[:, None]
    )
    return np.einsum("pi,qi->pq", table, table)


def maximise_sampled(
    sampled: Sampled, coordinates: Coordinates, z: Array, watch: Watcher
) -> tuple[Point, bool, Surface]:
    """As for `maximise`, with the surface on which the search ended."""

    def too_far(z: Array, _: float) -> bool:
        return sampled.pairs.distance(coordinates.model(z)) > REACH

    best, curvature = (-math.inf, z), None
    for done in range(ROUNDS):
        moved = sampled.pairs.distance(model := coordinates.model(z))
        sampled.pairs.centre(model)
        surface = surface_of(coordinates, sampled)
        if not (value := surface(z)[0]) > best[0]:
            break
        best = value, z
        point = Point(
            z,
            *surface(z),
            information(sampled, coordinates, z) if curvature is None or moved > 0.5 else curvature,
        )
        if done and watch(z, value):
            return point, False, surface
        point = climb(surface, point, too_far, TOLERANCE / 10)
        if point.value - value < 100 * TOLERANCE:
            point, summit = maximise(surface, point.z, too_far)
            if summit and point.value - value < 100 * TOLERANCE:
                watch(point.z, point.value)
                return point, True, surface
        z, curvature = point.z, point.curvature
    surface = surface_of(coordinates, sampled.whole)
    return *maximise(surface, best[1], watch), surface


# %% [markdown]
# The last climb may gain up to $10^{-5}$ without a further pass. The curvature's error leaves about $10^{-4}$ of that, which is far below
# the optimiser's tolerance.
#
# ## A rough start
#
# From a poor start, each pass would be spent on one stride of a long walk. For that we need not score every event. `thinned` keeps
# evenly spaced ones, each with all its parents, and charges them their share of the compensator. Its passes cost in proportion.

# %%
#| export
THINNED_TO = 1500


def thinned(whole: Likelihood) -> Likelihood:
    """An estimate of a share of the likelihood, from about `THINNED_TO` of the scored events. It is `whole` if they are few."""
    if (step := len(whole.rows) // THINNED_TO) < 2:
        return whole
    part: Any = copy.copy(whole)
    some = slice(step // 2, None, step)
    part.rows, part.scored, part.log_factor = (
        whole.rows[some],
        whole.scored.take(some),
        whole.log_factor[some],
    )
    share = len(part.rows) / len(whole.rows)

    def compensator(model: Hawkes, gradient: bool = False) -> tuple[float, dict[str, float]]:
        value, slopes = whole.compensator(model, gradient)
        return share * value, {name: share * slope for name, slope in slopes.items()}

    part.compensator = compensator
    return part


# %% [markdown]
# ## Checking it
#
# On the Swiss earthquakes, this search and the ordinary one should find the same maximum.

# %%
import stpp_ref as stpp

likelihood = Likelihood(*stpp.datasets.switzerland(), "plane")
start = stpp.etas(1.0, space="power_law", background=1e-5)
coordinates = Coordinates(start, list(start.parameters), {"background.rate": 1e-8, "productivity.base": 1e-4})
path = []
quick, summit, _ = maximise_sampled(
    Sampled(likelihood), coordinates, coordinates.of(start), lambda z, value: bool(path.append(value))
)
plain = maximise(surface_of(coordinates, likelihood), coordinates.of(start))[0]
print("short of the top after each pass:", *(f"{abs(plain.value - value):.0e}" for value in path))
assert summit and abs(likelihood(coordinates.model(quick.z)).loglik - plain.value) < 1e-7
assert np.allclose(quick.z, plain.z, atol=1e-4)
