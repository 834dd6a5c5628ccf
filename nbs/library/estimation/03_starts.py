# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Starting values
#
# > Plausible models to start a fit from, chosen from the data alone.
#
# [The lesson on maximum likelihood](../../2_estimation/01_maximum_likelihood.py) shows why the start matters. The rule here
# has three steps, and none depends on the units of time or distance.
#
# 1. Make a ladder of typical delays, from the shorter gaps between events to a tenth of the window, and a
#    ladder of typical distances, from the spacing of neighbours to a tenth of the spread of the events. Each
#    kernel turns a rung into parameters by its `guess` method. A kernel with none keeps the values that it
#    came with.
# 2. For each pair of rungs, scale the rates so that the background explains half of the events and triggering
#    the other half.
# 3. Rank the results by log-likelihood. The `plane` approximation is good enough for that, and so is
#    [a part of a large catalogue](13_few_passes.py).

# %% tags=["imports"]
#| default_exp estimation.starts

# %% tags=["imports"]
#| export
import itertools
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.estimation.few_passes import thinned
from stpp_ref.events import Events
from stpp_ref.likelihood.joint import AnyLikelihood, likelihood_of, terms_of
from stpp_ref.likelihood.sampled import pays
from stpp_ref.likelihood.working import Likelihood
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.window import Window


# %%
#| export
def neighbour_distances(events: Events) -> Array:
    """From each distinct place to the nearest other. Empty if there is only one."""
    from scipy.spatial import KDTree

    places = np.unique(np.column_stack([events.x, events.y]), axis=0)
    return np.ravel(KDTree(places).query(places, k=[2])[0]) if len(places) > 1 else np.empty(0)


def _ladders(likelihood: AnyLikelihood) -> dict[str, Array]:
    """With several catalogues, gaps and distances are measured within each, and the longest window sets the top."""
    tables = [term.scored for term in terms_of(likelihood) if len(term.scored)] or [likelihood.scored]
    window = max((term.window for term in terms_of(likelihood)), key=lambda each: each.duration)
    gaps = np.concatenate([np.diff(np.unique(events.t)) for events in tables])
    shortest = np.quantile(gaps, 0.2) if len(gaps) else window.duration / 100
    ladders = {"time": np.geomspace(shortest, window.duration / 10, 4)}
    if window.region is not None:
        spacing = np.concatenate([neighbour_distances(events) for events in tables])
        spread = max(np.hypot(events.x.std(), events.y.std()) for events in tables)
        ends = (
            (np.median(spacing), spread / 10)
            if len(spacing)
            else np.sqrt(window.area) * np.array([0.01, 0.3])
        )
        ladders["space"] = np.geomspace(ends[0], ends[1], 3)
    return ladders


# %%
#| export
def candidate_models(model: Hawkes, likelihood: AnyLikelihood, fixed: Collection[str]) -> list[Hawkes]:
    """Steps 1 and 2: the distinct starts. The `fixed` parameters keep their values."""
    ladders, kept = _ladders(likelihood), {name: model.parameters[name] for name in fixed}
    found: dict[tuple[float, ...], Hawkes] = {}
    for rungs in itertools.product(*ladders.values()):
        guesses: dict[str, Any] = dict(zip(ladders, map(float, rungs), strict=True)) | {
            "productivity": likelihood.parents
        }
        parts = {
            r: model.parts[r].guess(hint) for r, hint in guesses.items() if hasattr(model.parts[r], "guess")
        }
        start = _balanced(replace(model, **parts).with_parameters(kept), likelihood, fixed)
        found.setdefault(tuple(start.parameters.values()), start)
    return list(found.values())


def starting_models(
    model: Hawkes, events: Events, window: Window, fixed: Collection[str] = ()
) -> list[Hawkes]:
    """Models of the same kind as `model`, the most likely first. The `fixed` parameters keep their values."""
    likelihood = likelihood_of(events, window, "plane")
    judge = likelihood
    if isinstance(likelihood, Likelihood) and pays(model, likelihood.scored, likelihood.parents):
        judge = thinned(likelihood)
    ranked = [
        (judge(start, gradient=False).loglik, start) for start in candidate_models(model, likelihood, fixed)
    ]
    usable = sorted((pair for pair in ranked if np.isfinite(pair[0])), key=lambda pair: -pair[0])
    if not usable:
        raise InputError("no start gives every event a positive intensity: is the background fixed at 0?")
    return [start for _, start in usable]


def _balanced(model: Hawkes, likelihood: AnyLikelihood, fixed: Collection[str]) -> Hawkes:
    """Share half of the events among the background's rates, and half among the productivity's.

    If the productivity has none that is free, the time kernel's weights take their place.
    """
    exposure = likelihood.compensator(model, gradient=True)[1]
    values: dict[str, float] = {}
    free = [name for name in exposure if name not in model.bounds and name not in fixed]
    of = {role: [n for n in free if n.startswith(role)] for role in ("background.", "productivity.", "time.")}
    for rates in (of["background."], of["productivity."] or of["time."]):
        values |= {
            n: len(likelihood.scored) / (2 * len(rates) * exposure[n]) for n in rates if exposure[n] > 0
        }
    return model.with_parameters(values)


# %%
import stpp_ref as stpp

truth = stpp.Hawkes(background=0.5, productivity=0.6, time=stpp.Exponential(2.0))
window = Window(0, 500)
starts = starting_models(truth, stpp.simulate(truth, window, rng=1), window)
[round(start.time.scale, 2) for start in starts]
