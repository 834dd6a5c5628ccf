# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # One thing changed
#
# > A chain of calls, each of which differs from the last in a single value.
#
# Fast code remembers: a table of distances, a kernel's integrals, the last answer. If the key to such a cache
# leaves something out, every first call is right. The fault shows only when a call differs from an earlier one
# in that thing alone, which is just what an optimiser does. So we change every value of a case in turn.

# %% tags=["imports"]
#| default_exp oracle.nudges

# %% tags=["imports"]
#| export
import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from stpp_ref.cases import Case, model_from_dict, model_to_dict
from stpp_ref.oracle.catalogues import type_codes
from stpp_ref.oracle.units import lengths
from stpp_ref.oracle.variations import Variation

# %%
#| export
_STRUCTURE = ("kind", "types", "nodes", "target", "triangles", "districts", "columns", "names")
_OTHER_KIND = {"omori": "omori_unnormalised", "omori_unnormalised": "omori"}


def _paths(record: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    for name, value in record.items():
        if name not in _STRUCTURE:
            yield from ((name, *rest) for rest in _paths(value)) if isinstance(value, Mapping) else [(name,)]


def _nudged(path: tuple[str, ...], step: float, case: Case) -> Case:
    record = part = copy.deepcopy(model_to_dict(case.model))
    for name in path[:-1]:
        part = part[name]
    field, value = path[-1], np.array(part[path[-1]])
    if field == "kind":
        value = np.array(_OTHER_KIND[part["kind"]])
    elif field in ("probability", "type"):
        value = value[..., ::-1]
    elif part["kind"] == "graph":
        value = value[:-3]
    elif value.size:
        value = value.astype(float)
        value.flat[value.size // 2] += step * (value.flat[value.size // 2] or 1)
    part[field] = value.tolist()
    return replace(case, model=model_from_dict(record))


def _one_event(name: str, change: Callable[[Any, int], float], case: Case) -> Case:
    column, row = np.array(case.events[name]), 5 * len(case.events) // 9
    column[row] = change(column, row)
    return replace(case, events=case.events.with_columns(**{name: column}))


def _window(case: Case, **fields: Any) -> Case:
    return replace(case, window=replace(case.window, **fields))


def nudges(case: Case) -> Iterator[Variation]:
    """A change to each value of the model, the events and the window, and no change at all."""
    window, codes = case.window, np.unique(type_codes(case.model, case.window))
    yield Variation("the same again", lambda same: same)
    for path in _paths(model_to_dict(case.model)):
        step = 7 if path[-1] in ("cutoff", "length") else 1 / 16  # a limit must pass some pair to be felt
        yield Variation(f"only {'.'.join(path)} changed", partial(_nudged, path, step), role=path[0])
        if ".".join(path) in case.model.parameters:  # for a key that is rounded, or compared with a tolerance
            name = f"only {'.'.join(path)} changed, by a millionth"
            yield Variation(name, partial(_nudged, path, 2**-20), delicate=True, role=path[0])
    if case.model.parts["time"].kind in _OTHER_KIND:
        yield Variation("only time.kind changed", partial(_nudged, ("time", "kind"), 0), role="time")
    step = lengths(case.model, window)[1] / 8
    changes: dict[str, Callable[[Any, int], float]] = {
        "t": lambda t, row: (t[row - 1] + t[row]) / 2,
        "x": lambda x, row: x[row] + step * np.sign(x.mean() - x[row]),
        "y": lambda y, row: y[row] + step * np.sign(y.mean() - y[row]),
        "magnitude": lambda magnitude, row: magnitude[row] + 0.75,
        "type": lambda types, row: codes[(np.searchsorted(codes, types[row]) + 1) % len(codes)],
    }
    for name in changes if len(case.events) else ():
        if name in case.events and (name != "type" or len(codes)):
            yield Variation(f"only one event's {name} changed", partial(_one_event, name, changes[name]))
    yield Variation("only the end changed", partial(_window, end=window.end + window.duration / 64))
    yield Variation("only the start changed", partial(_window, start=window.start - window.duration / 64))
    if window.target is not None:
        yield Variation("only the target changed", partial(_window, target=int(not window.target)))
    if window.region is not None:
        x0, y0, x1, y1 = window.region.bounds
        yield Variation("only the region changed", partial(_window, region=(x0, y0, x1, y1 + (y1 - y0) / 64)))
        wide = shapely.box(x0, y0, x1 + (x1 - x0) / 64, y1 + (y1 - y0) / 64)
        yield Variation("only the region's width changed", partial(_window, region=wide))
        notched = wide.difference(shapely.box(*wide.centroid.buffer((y1 - y0) / 8).bounds))
        yield Variation("only the region's shape changed", partial(_window, region=notched))
    for integral in {"exact": ["plane", "unbounded"], "plane": ["exact"], "unbounded": ["exact"]}[
        case.integral
    ]:
        yield Variation(f"only the integral changed, to {integral}", partial(replace, integral=integral))


# %% [markdown]
# When the order of two calls turns out to matter, the report says how they differ.


# %%
#| export
def differences(a: Mapping[str, Any], b: Mapping[str, Any]) -> list[str]:
    """The names of the fields in which two requests differ, such as `time.scale`."""
    found = []
    for name in {**a, **b}:
        one, other = a.get(name), b.get(name)
        if isinstance(one, Mapping) and isinstance(other, Mapping) and name != "region":
            found += [
                each if name in ("case", "model") else f"{name}.{each}" for each in differences(one, other)
            ]
        elif one != other:
            found.append(name)
    return found


# %%
from stpp_ref.oracle.families import CLASSICS

case = Case.from_dict(CLASSICS[5].record())
for nudge in nudges(case):
    changed = differences(case.to_dict(), nudge.change(case).to_dict())
    assert len(changed) == (nudge.name != "the same again"), nudge.name
    print(*changed, end=" ")
