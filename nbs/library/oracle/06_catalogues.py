# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Catalogues for any model
#
# > Events in close threes, with the marks that a model reads, in any number and in the model's own units.

# %% tags=["imports"]
#| default_exp oracle.catalogues

# %% tags=["imports"]
#| export
import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from stpp_ref.cases import Case
from stpp_ref.checks import Array, InputError
from stpp_ref.events import Events
from stpp_ref.model.abilities import columns_read, traits
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import with_inner
from stpp_ref.oracle.units import Units, diameter, further_columns, least_magnitude, lengths
from stpp_ref.window import Window

# %% [markdown]
# Times and places are whole multiples of a power of two. They are then short to print, and exact in single
# precision wherever the window allows, so that a program's rounding of its input is not taken for a fault.


# %%
#| export
def on_grid(values: Any, length: float) -> Array:
    """The values, rounded to a step that is fine beside this length."""
    single = 2.0 ** (math.ceil(math.log2(np.max(np.abs(values), initial=length))) - 22)
    step = max(length / 1024, min(single, length / 8))
    return np.round(np.asarray(values) / step) * step


def reads_magnitudes(model: Hawkes) -> bool:
    """Whether any part depends on a parent's magnitude."""
    return any(
        getattr(part, "reference", None) is not None
        or traits(part).magnitude_breaks is not None
        or (hasattr(part, "columns") and "magnitude" in (columns_read(part) or ()))
        for part in model.parts.values()
    )


def type_codes(model: Hawkes, window: Window) -> Array:
    """The types that events should have, if any. On a large network they are a few people who are linked."""
    part = model.parts["productivity"]
    count = traits(part).types or (len(part.mean) if part.kind == "indicators" else 0)
    if count > 12 and part.kind == "network" and len(part.network.edges):
        return np.unique(part.network.edges[np.argsort(part.network.edges.min(axis=1))[:8]])
    if window.target is None:
        return np.arange(count)
    return np.r_[window.target, np.arange(count or max(2, window.target + 1))]


def with_marks(model: Hawkes, window: Window, events: Events, rng: np.random.Generator) -> Events:
    """The events with new values for each mark that the model reads."""
    n = len(events)
    marks = {name: on_grid(rng.normal(size=n), 1) for name in further_columns(model)}
    if reads_magnitudes(model):
        marks["magnitude"] = least_magnitude(model) + on_grid(rng.uniform(0, 2, n), 1)
    if len(codes := type_codes(model, window)):
        marks["type"] = rng.permutation(np.resize(codes, n))
    return events.with_columns(**marks)


def scatter(model: Hawkes, window: Window, n: int, rng: np.random.Generator) -> Events:
    """Exactly n events at different times, inside the window's time and region, where the background is not 0."""
    (delay, distance), around = lengths(model, window), replace(window, target=None)
    delay, distance = (
        min(delay, 2 ** math.floor(math.log2(window.duration / 8))),
        min(distance, _pow2(window) / 8),
    )
    seeded = around
    if window.region is not None and n < 100:  # start near the boundary, where the integral matters
        seeded = replace(around, region=window.region.difference(window.region.buffer(-_pow2(window) / 8)))
    found: list[Events] = []
    for attempt in range(60):
        seeds = (seeded if attempt < 10 else around).uniform(n // 3 + 1, rng)
        seeds = seeds.take(np.repeat(np.arange(len(seeds)), 3))
        moved = {"t": on_grid(seeds.t + rng.exponential(delay / 2, len(seeds)), delay)}
        for name in "xy" if window.region is not None else ():
            moved[name] = on_grid(seeds[name] + rng.normal(0, distance / 2, len(seeds)), distance)
        events = with_marks(model, window, Events(**moved), rng)
        possible = model.background.intensity(events) > 0 if attempt < 40 else True
        found.append(events.take(around.contains(events) & possible))
        events = Events.concatenate(found)
        if len(rows := np.sort(np.unique(events.t, return_index=True)[1])) >= n:
            return with_marks(model, window, events.take(rows[:n]), rng).sorted()
    raise InputError(f"there is no room for {n} different times in {window}")


def _pow2(window: Window) -> float:
    return 2.0 ** math.floor(math.log2(diameter(window)))


# %% [markdown]
# A large catalogue needs a longer window. With a **short memory** the window is thousands of times the typical
# delay, so that a fast program will skip most pairs, and an exponential of the time itself will overflow. With a
# **long memory** every pair matters, and no history may be dropped.


# %%
#| export
def crowded(case: Case, n: int, rng: np.random.Generator, long_memory: bool = False) -> Case:
    """A case of the same model with n events, in a window that is stretched to hold them."""
    delay, _ = lengths(case.model, case.window)
    stretch = 2.0 ** max(0, round(math.log2(n * delay / 2 / case.window.duration)))
    case = Units(time=stretch)(case, kernels=long_memory)
    return replace(case, events=scatter(case.model, case.window, n, rng))


# %% [markdown]
# A model that a user gives has no window. We take the times and the region that its parts cover, and where they
# say nothing, a multiple of the kernels' own sizes.


# %%
#| export
def case_for(model: Hawkes, rng: np.random.Generator) -> Case:
    """A small case in which this model has ordinary events."""
    parts = with_inner(model.background, model.productivity)

    def values(*names: str) -> Array:
        return np.concatenate([np.ravel(getattr(part, name, [])) for part in parts for name in names])

    per_event = 1 / max(float(np.max(values("rate"), initial=0)), 1e-12) if model.space is None else 0
    delay, distance = lengths(model, Window(0, 2**40, model.space and (0, 0, 2**30, 2**30)))
    delay = min(delay, 64 * model.parameters.get("time.c", math.inf), 64 * per_event or math.inf)
    distance = min(
        distance, 8 * model.parameters.get("space.d", model.parameters.get("space.sigma", math.inf))
    )
    times, x, y = values("time_edges"), values("x", "x_edges"), values("y", "y_edges")
    region: Any = model.space and shapely.box(0, 0, 10 * distance, 8 * distance)
    if len(districts := values("districts")):
        region = shapely.union_all(districts)
    elif len(x) and np.ptp(x) and np.ptp(y):
        region = shapely.box(x.min(), y.min(), x.max(), y.max())
    start = float(values("start")[0]) if len(values("start")) else 0.0
    start, end = (times[0], times[-1]) if len(times) else (start, start + 20 * 2 ** round(math.log2(delay)))
    target = getattr(model.background, "target", None) or 0
    window = Window(start, end, region, target if model.parts["productivity"].kind == "indicators" else None)
    return Case(model, scatter(model, window, 8, rng), window)


# %%
import stpp_ref as stpp

rng = np.random.default_rng(0)
case = case_for(stpp.Hawkes(background=1e-6, time=stpp.Exponential(3600.0), space=stpp.Gaussian(250.0)), rng)
chances = stpp.evaluate(case.model, case.events, case.window).background_probability
large = crowded(case, 5000, rng)
assert len(np.unique(large.events.t)) == 5000 and large.window.contains(large.events).all()
case.window, large.window
