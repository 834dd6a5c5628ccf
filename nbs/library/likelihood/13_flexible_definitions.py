# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The flexible model's definition
#
# > The literal formulas for the flexible kernels and background, in mpmath.
#
# These belong with [the definition](01_definition.py), and share nothing with [the working parts](../model/27_flexible.py). Neighbours are ranked by
# their squared distances in ordinary floating point, as any other program would rank them.

# %% tags=["imports"]
#| default_exp likelihood.flexible_definitions

# %% tags=["imports"]
#| export
import itertools
from collections.abc import Mapping
from typing import Any, TypeAlias

from mpmath import mp

# %%
#| export
Record: TypeAlias = Mapping[str, Any]


def surrounded(events: list[Record]) -> list[Record]:
    """Each event with its spacing, age and lull."""

    def of(event: Record) -> list[Any]:
        def rank(other: Record) -> tuple[float, Any]:
            dx, dy = (float(event[name]) - float(other[name]) for name in "xy")
            return dx * dx + dy * dy, event["t"] - other["t"]

        ranked = sorted((other for other in events if other["t"] < event["t"]), key=rank)
        distances = [mp.hypot(event["x"] - other["x"], event["y"] - other["y"]) for other in ranked] + [
            mp.inf
        ] * 6
        delays = [event["t"] - other["t"] for other in ranked] + [mp.inf] * 3
        return [sum(distances[:6]) / 6, mp.fprod(delays[:3]) ** (mp.mpf(1) / 3), min(delays[:40])]

    return [{**event, "surroundings": of(event)} for event in events]


def _hats(knots: list[Any], value: Any) -> list[Any]:
    if value <= knots[0] or value >= knots[-1]:
        return [int(at == (knots[0] if value <= knots[0] else knots[-1])) for at in knots]
    k = sum(at <= value for at in knots) - 1
    share = (value - knots[k]) / (knots[k + 1] - knots[k])
    return [0] * k + [1 - share, share] + [0] * (len(knots) - k - 2)


def read_at(part: Record, parent: Record, table: list[list[Any]]) -> list[Any]:
    """The parent's row of a table."""
    magnitudes, *others = part["knots"]
    hats = [_hats(magnitudes, parent["magnitude"]) if len(magnitudes) > 1 else [1]]
    hats += [
        _hats([mp.log(at) for at in knots], mp.log(v))
        for knots, v in zip(others, parent["surroundings"], strict=True)
    ]
    phi = [mp.fprod(each) for each in itertools.product(*hats)]
    return [mp.fdot(phi, column) for column in zip(*table, strict=True)]


# %% [markdown]
# On each of its steps the time kernel is a multiple of Omori's with $p = 1$. The space kernel is a mixture of power laws, and so is each event's
# term in the background.


# %%
#| export
def steps(part: Record, parent: Record) -> list[tuple[Any, Any, Any]]:
    """Each step's factor on 1 / (t + c), and its two ends."""
    ends, c = itertools.pairwise(part["edges"]), part["c"]
    masses = read_at(part, parent, part["weight"])
    return [(mass / mp.log((b + c) / (a + c)), a, b) for mass, (a, b) in zip(masses, ends, strict=True)]


def _power_laws(part: Record, weights: list[Any]) -> list[tuple[Any, Record]]:
    return [(w, {"kind": "power_law", "d": d, "q": 2}) for w, d in zip(weights, part["widths"], strict=True)]


def mixture(part: Record, parent: Record) -> list[tuple[Any, Record]]:
    """Each power law, after its share."""
    step = sum(float(parent["lag"]) > at for at in part["lag_breaks"])
    weights = read_at(part, parent, [row[step] for row in part["weight"]])
    return _power_laws(part, [w / sum(weights) for w in weights])


def past(part: Record) -> list[tuple[Record, list[tuple[Any, Record]]]]:
    """Each of the background's events, with its weighted power laws."""
    names = [name for name in ("t", "x", "y", "magnitude") if name in part]
    events: list[Record] = [{name: part[name][j] for name in names} for j in range(len(part["t"]))]
    return [(event, _power_laws(part, read_at(part, event, part["weight"]))) for event in surrounded(events)]


def exposure(part: Record, event: Record, start: Any, end: Any) -> Any:
    """The integral of 1 / N(t), from the event's time on, between these times."""
    cuts = sorted({start, end, *(t for t in part["t"] if start < t < end)})
    return sum(
        (b - a) / sum(t <= a for t in part["t"]) for a, b in itertools.pairwise(cuts) if event["t"] <= a
    )


# %%
assert _hats([0, 2, 6], 3) == [0, 0.75, 0.25]
assert exposure({"t": [0, 2]}, {"t": 0}, 1, 6) == 1 + 4 / 2
