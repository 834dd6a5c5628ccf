# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Families of models
#
# > Every combination of the format's kinds, with ordinary values, from which the oracle's cases are generated.
#
# A **variant** is a kind of part with a choice of its optional fields, such as `gaussian+cutoff`. A **family**
# is a variant for each role, with an integral. Most programs support a handful of families, and the oracle
# must ask about thousands to find them. So a family is written straight as JSON, without building a model.

# %% tags=["imports"]
#| default_exp oracle.families

# %% tags=["imports"]
#| export
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely

from stpp_ref.cases import FORMAT, plain
from stpp_ref.likelihood.compensator import INTEGRALS
from stpp_ref.oracle.specimens import RECTANGLE

# %% [markdown]
# ## The variants
#
# Lists and tables are filled from multiples of the golden ratio, so that no two entries are alike and no table
# is its own transpose. Edges and cutoffs are fractions over a power of two. An event can then be put exactly on
# one, in any precision.

# %%
#| export
Record: TypeAlias = dict[str, Any]


def _spread(low: float, high: float, *shape: int) -> Any:
    fractions = np.arange(1, math.prod(shape) + 1) * 0.6180339887 % 1
    return np.round(low + (high - low) * fractions, 6).reshape(shape).tolist()


def _shares(*shape: int) -> Any:
    weights = np.array(_spread(1, 4, *shape))
    return (weights / weights.sum(axis=-1, keepdims=True)).tolist()


def _edges(last: float, bins: int) -> list[float]:
    return [round(32 * last * (i / bins) ** 1.4) / 32 for i in range(bins + 1)]


def _centres(n: int) -> Record:
    return {"x": _spread(0.5, 11, n), "y": _spread(7, 0.5, 2 * n)[::2]}


def _spline(n: int, period: float | None = None) -> Record:
    knots = _edges(period, n) if period else [3 + at for at in _edges(13, n)]
    values = _spread(0.3, 2, n + 1)
    return {"kind": "spline", "knots": knots, "values": values} | ({"period": period} if period else {})


_MESH = {
    "kind": "triangles",
    "x": [-9.0, 30.0, 4.5, -9.0],
    "y": [-9.0, -9.0, 3.5, 40.0],
    "triangles": [[0, 1, 2], [1, 3, 2], [3, 0, 2]],
    "values": [0.5, 2.0, 1.25, 0.75],
}
_REGION = plain(RECTANGLE)


def _gentle(factor: Record) -> Record:
    """The same nodes, with values that suit an exponent."""
    return factor | {"values": _spread(1.2, 0.9, len(factor["values"]))}


def _times(d: int, n: int, spatial: bool) -> dict[str, Record]:
    bins = {"edges": _edges(4, n)}
    found: dict[str, Record] = {
        "exponential": {"scale": 1.5},
        "omori": {"c": 0.05, "p": 1.3},
        "omori_unnormalised": {"c": 0.24, "p": 1.15},
        "typed_exponential": {"scale": _spread(0.4, 2.6, d, d)},
        "exponential_sum": {"weight": _spread(1.3 / n, 0.2 / n, n), "scale": _spread(0.2, 3.5, n)},
        "tapered_omori": {"c": 0.21, "p": 1.12, "tau": 6.5},
        "uniform": {"length": 2.5},
        "exponential+cutoff": {"scale": 1.5, "cutoff": 2.25},
        "lognormal": {"median": 1.35, "spread": 0.85},
        "step": {"edges": _edges(4, n + 1), "height": _spread(0.1, 1.3, n)},
        "histogram": bins | {"probability": _shares(n)},
        "histogram+magnitude_breaks": bins | {"probability": _shares(3, n), "magnitude_breaks": [3.5, 4.25]},
        "modulated_omori": {"factor": _spline(n), "c": 0.05, "p": 1.3},
        "modulated_omori+pivot": {"factor": _gentle(_spline(n)), "c": 0.24, "p": 1.15, "pivot": 0.75},
    }
    return found | ({"modulated_omori+triangles": {"factor": _MESH, "c": 0.05, "p": 1.3}} if spatial else {})


def _spaces(n: int) -> dict[str, Record]:
    gaussian, power, shifted = {"sigma": 0.8}, {"d": 0.5, "q": 1.7}, {"sigma": 0.9, "exponent": 3.4}
    grows, stops, rings = {"gamma": 0.9, "reference": 3.0}, {"cutoff": 1.25}, {"edges": _edges(2, n)}
    sizes, delays = {"magnitude_breaks": [3.75]}, {"lag_breaks": [0.75, 2.0]}
    return {
        "gaussian": gaussian,
        "power_law": power,
        "power_law+gamma": power | grows,
        "gaussian+gamma": {"sigma": 0.45} | grows,
        "gaussian+cutoff": gaussian | stops,
        "power_law+cutoff": power | stops,
        "power_law+gamma+cutoff": power | grows | stops,
        "gaussian+gamma+cutoff": {"sigma": 0.45} | grows | stops,
        "shifted_power_law": shifted,
        "shifted_power_law+cutoff": shifted | {"cutoff": 2.75},
        "step": {"edges": _edges(2, n + 1), "height": _spread(0.1, 0.9, n)},
        "address_gaussian": gaussian | {"repeat": 0.3, "resolution": 0.0625},
        "histogram": rings | {"probability": _shares(n)},
        "histogram+magnitude_breaks": rings | sizes | {"probability": _shares(2, n)},
        "histogram+lag_breaks": rings | delays | {"probability": _shares(3, n)},
        "histogram+magnitude_breaks+lag_breaks": rings | sizes | delays | {"probability": _shares(2, 3, n)},
    }


def _productivities(d: int, n: int, k: float, spatial: bool) -> dict[str, Record]:
    grows = {"base": 0.2 * k, "alpha": 1.2, "reference": 3.0}
    links = [[i, i + 1] for i in range(d - 1)] + [[2, 0], [1, 0]] * (d > 4)  # a loop, and a link given twice
    links += [[6, 3]] * (d > 6)  # two shortest paths between one pair
    found: dict[str, Record] = {
        "constant": {"mean": 0.6 * k},
        "exponential": grows,
        "typed": {"matrix": _spread(0.1 * k / d, 1.1 * k / d, d, d)},
        "log_linear": {"columns": ["magnitude"], "coefficients": [0.35], "base": 0.14 * k, "types": d},
        "log_linear+qmatrix": {
            "columns": ["type", "magnitude"],
            "coefficients": [-0.25, 0.35],
            "base": _spread(0.05 * k, 0.2 * k, d),
            "types": d,
            "qmatrix": (np.array(_spread(1.4, -0.4, d, d)).clip(0)).tolist(),
            "names": ["strain", "size"],
        },
        "network": {"network": {"kind": "graph", "nodes": d, "edges": links}, "alpha": 0.22 * k},
        "indicators": {"mean": _spread(0.1 * k, 0.8 * k, d)},
        "histogram": {"mean": _spread(0.1 * k, k, n + 1), "magnitude_breaks": [3 + m for m in _edges(2, n + 1)[1:-1]]},
        "modulated": {"factor": _spline(n), "base": 0.45 * k},
        "modulated+alpha": {"factor": _spline(n, 6.0)} | grows,
        "modulated_alpha": {"alpha_factor": _gentle(_spline(n))} | grows,
        "modulated_alpha+factor": {"alpha_factor": _gentle(_spline(n + 1)), "factor": _spline(n)} | grows,
        "recursive": {"base": (0.17 if spatial else 0.55) * k, "alpha": 0.27},
    }  # fmt: skip
    mapped: dict[str, Record] = {
        "modulated+triangles": {"factor": _MESH, "base": 0.45 * k},
        "modulated_alpha+triangles": {"alpha_factor": _gentle(_MESH)} | grows,
    }
    return found | (mapped if spatial else {})


def _backgrounds(d: int, n: int, spatial: bool) -> dict[str, Record]:
    rate = 0.004 if spatial else 0.4
    flat, rates = {"kind": "constant", "rate": 1.0}, _spread(0.4 * rate / d, 1.6 * rate / d, d)
    wave = {"period": 7.0, "rate": rate, "swing": 0.45, "phase": 0.7}
    found = {
        "constant": {"rate": rate},
        "typed": {"rate": rates, "shape": flat},
        "seasonal": wave,
        "seasonal+types": wave | {"rate": rate / d, "types": d},
        "modulated": {"factor": _spline(n), "shape": flat | {"rate": rate}, "scale": 1.1},
        "modulated+period": {"factor": _spline(n, 7.0), "shape": flat, "scale": 1.1 * rate},
    }
    return found | (_maps(d, n) if spatial else {})


def _maps(d: int, n: int) -> dict[str, Record]:
    m = n + 1
    bumps = _centres(m) | {"bandwidth": _spread(0.9, 3, m), "weight": _spread(0.6, 0.2, m), "scale": 0.7}
    shape = {"kind": "kernel_density"} | bumps
    crimes = _centres(2 * m) | {
        "type": [i % d for i in range(2 * m)], "weight": _spread(0.8, 2.2, d), "bandwidth": 2.5, "duration": 16.0,
    }  # fmt: skip
    record = crimes | {"t": [1.25 + at for at in _edges(15, 2 * m - 1)], "start": 1.0, "gap": 2.3}
    strips = [shapely.box(a, 0, b, 8) for a, b in itertools.pairwise(_edges(10, m))]
    districts = {
        "districts": plain(strips),
        "areas": [strip.area * off for strip, off in zip(strips, _spread(0.97, 1.03, m), strict=True)],
        "time_edges": [at - 4 for at in _edges(28, m + 1)],
        "offset": _spread(0.5, 2, m),
        "coefficients": _spread(-0.9, 0.8, n),
        "types": d,
    }
    return {
        "kernel_density": bumps,
        "elliptical_density": bumps | {"bandwidth": [2.75, 1.2], "angle": 0.6},
        "typed+shape": {"rate": _spread(0.4 / d, 1.6 / d, d), "shape": shape},
        "grid": {"rate": _spread(0.001, 0.007, n, m), "x_edges": _edges(10, n), "y_edges": _edges(8, m)},
        "endemic": districts | {"covariates": _spread(-1, 1, n, m + 1, m), "rate": 0.004 / d},
        "endemic+names": districts | {
            "covariates": _spread(-1, 1, n, m + 1, 1),
            "rate": _spread(0.001, 0.003, d),
            "names": [f"z{i}" for i in range(n)],
        },
        "modulated+shape": {"factor": _spline(n), "shape": shape, "scale": 1.1},
        "modulated+triangles": {"factor": _MESH, "shape": {"kind": "constant", "rate": 1.0}, "scale": 0.004},
        "indicators": crimes,
        "hotspots": record,
        "hotspots+repeat": record | {
            "target": d - 1, "repeat": 0.35, "resolution": 0.125, "rate": 0.0015, "levels": _spread(1, 3, 4),
        },
        "cross_fitted": _centres(m) | {
            "breaks": _edges(20, m)[1:-1],
            "bandwidth": [0.9, 2.4],
            "weight": _spread(0.01, 0.1, m, 2, m),
            "flat": 0.0012,
            "factor": _spline(n),
            "scale": 1.1,
        },
    }  # fmt: skip


@functools.cache
def variants(spatial: bool, types: int = 2, length: int = 2, strength: float = 1.0) -> dict[str, Record]:
    """By role and name, the plainest first. `length` sets that of the lists, and `strength` scales the productivity."""
    found = {
        "background": _backgrounds(types, length, spatial),
        "productivity": _productivities(types, length, strength, spatial),
        "time": _times(types, length, spatial),
    } | ({"space": _spaces(length)} if spatial else {})
    return {
        role: {name: {"kind": name.partition("+")[0]} | fields for name, fields in each.items()}
        for role, each in found.items()
    }


# %% [markdown]
# ## A family

# %%
#| export
_TYPED = ("typed", "endemic", "seasonal+types", "log_linear", "network")
_EVENTS: dict[str, list[float]] = {
    "t": [1.25, 1.625, 2.8125, 9.5, 9.875, 10.0625, 11.375, 19.25],
    "x": [0.625, 0.375, 1.1875, 3.875, 4.25, 3.5625, 4.125, 9.4375],
    "y": [0.75, 0.3125, 0.875, 7.25, 7.6875, 7.125, 6.4375, 2.125],
    "magnitude": [4.625, 3.125, 3.875, 3.375, 4.875, 3.0625, 4.125, 3.625],
    "type": [0, 1, 1, 3, 2, 0, 5, 1],
}
MARKS = {"kind": "gutenberg_richter", "beta": 2.3, "minimum": 3.0, "maximum": 6.5}


@functools.cache
def _words(role: str, choice: Any) -> frozenset[str]:
    kind, *options = str(choice).split("+")
    return frozenset([f"{role} {kind}", *(f"{role} +{option}" for option in options)])


class Family(NamedTuple):
    """The name of a variant for each role, an integral, and whether the window has a target."""

    background: str = "constant"
    productivity: str = "constant"
    time: str = "exponential"
    space: str | None = None
    integral: str = "exact"
    target: bool = False

    @property
    def choices(self) -> frozenset[str]:
        """Its choices, each as `role variant`."""
        return frozenset(f"{role} {choice}" for role, choice in zip(self._fields, self, strict=True))

    @property
    def parts(self) -> frozenset[str]:
        """The same, with each kind and each option by itself, as `space gaussian` and `space +cutoff`."""
        return frozenset().union(*map(_words, self._fields, self))

    @property
    def departures(self) -> list[str]:
        """The choices in which it differs from the plainest family."""
        choices = zip(self._fields, self, Family(), strict=True)
        return ["a target" if new is True else f"{new} {role}" for role, new, old in choices if new != old]

    @property
    def name(self) -> str:
        return ", ".join(self.departures) or "exponential time"

    @property
    def typed(self) -> bool:
        return self.productivity.startswith(_TYPED)

    @property
    def valid(self) -> bool:
        """Whether the format allows these choices together."""
        known = variants(self.space is not None)
        return (
            self.background in known["background"]
            and self.productivity in known["productivity"]
            and self.time in known["time"]
            and self.background.startswith(_TYPED) == self.typed
            and not (self.target if self.typed else self.time == "typed_exponential")
        )

    def record(self, task: str = "evaluate", types: int = 2, length: int = 2) -> Record:
        """A case of eight events. One to be simulated has none, a law of marks if it needs one, and small families."""
        simulated, spatial = task == "simulate", self.space is not None
        types += 4 * (self.productivity == "network")  # so that some are more than three steps apart
        known = variants(spatial, types, length, 1 / 64 if simulated else 1.0)
        model = {role: known[role][getattr(self, role)] for role in known}
        sized = any(part.keys() & {"reference", "magnitude_breaks", "columns"} for part in model.values())
        labelled = self.typed or self.target or self.productivity == "indicators"
        names = ["t", *["x", "y"] * spatial, *["magnitude"] * sized, *["type"] * labelled]
        events = _EVENTS | {"type": [int(code) % types for code in _EVENTS["type"]]}
        window: Record = {"start": 0.0, "end": 20.0} | ({"region": _REGION} if spatial else {})
        return {
            "format": FORMAT,
            "window": window | ({"target": types - 1} if self.target else {}),
            "model": model | ({"marks": MARKS} if simulated and sized else {}),
            "events": {name: [] if simulated else events[name] for name in names},
            "integral": self.integral,
        }


def without_maximum(record: Record) -> Record:
    """The same case with a law of marks that has no end. It is steeper, so that the children have a finite variance."""
    law = {"kind": MARKS["kind"], "beta": 3.1, "minimum": MARKS["minimum"]}
    return record | {"model": record["model"] | {"marks": law}}


# %% [markdown]
# ## Which families to ask about
#
# There are over 100,000 families, so we go through them in three rings. The **common** ones are those that
# the literature uses, with every option. Next come all the combinations of kinds, without their options.
# Last are the **neighbours** of each family that a program has accepted, which differ from it in one choice.

# %%
#| export
_PAIRINGS = [
    ("constant", "constant", False),
    ("constant", "exponential", False),
    ("typed", "typed", False),
    ("kernel_density", "constant", False),
    ("kernel_density", "exponential", False),
    ("endemic", "log_linear", False),
    ("seasonal+types", "network", False),
    ("indicators", "indicators", True),
    ("hotspots", "indicators", True),
]
CLASSICS = (
    Family(),
    Family(space="gaussian"),
    Family("typed", "typed"),
    Family("typed", "typed", "typed_exponential"),
    Family(productivity="exponential", time="omori"),
    Family(productivity="exponential", time="omori", space="power_law+gamma"),
    Family(time="exponential_sum"),
)


def _choices() -> dict[str, list[Any]]:
    named: dict[str, list[Any]] = {role: list(each) for role, each in variants(True).items()}
    return named | {"space": [None, *named["space"]], "integral": list(INTEGRALS), "target": [False, True]}


@functools.cache
def common() -> tuple[Family, ...]:
    """The families of the literature, the plainest first."""
    choices = _choices()
    found = (
        Family(background, productivity, time, space, integral, target)
        for integral, (background, productivity, target), space, time in itertools.product(
            INTEGRALS, _PAIRINGS, choices["space"][:11], choices["time"][:8]
        )
    )
    return tuple(sorted((each for each in found if each.valid), key=lambda each: len(each.departures)))


@functools.cache
def combinations() -> tuple[Family, ...]:
    """One family for each combination of kinds."""
    bare = (
        [name for name in _choices()[role] if name is None or "+" not in name or name == "seasonal+types"]
        for role in Family._fields[:4]
    )
    found = (Family(*names)._replace(target=names[1] == "indicators") for names in itertools.product(*bare))
    return tuple(each for each in found if each.valid)


def without(barred: set[str]) -> Iterator[Family]:
    """Every family that has none of these choices."""
    allowed = (
        [name for name in _choices()[role] if f"{role} {name}" not in barred] for role in Family._fields
    )
    return (each for each in itertools.starmap(Family, itertools.product(*allowed)) if each.valid)


def neighbours(family: Family) -> Iterator[Family]:
    """The families that differ from this one in a single choice."""
    changed = (family._replace(**{role: name}) for role, names in _choices().items() for name in names)
    return (each for each in changed if each.valid and each != family)


# %% [markdown]
# Every kind of the format has a variant, and every field of every kind is in one of them. So a kind that is
# added to the library without a variant here fails this cell. The one exception is `flexible`. Its tables are the output of one fitting method, and the
# oracle's changes of units and tests of a simulator do not know them, so `check` refuses it by name.

# %%
import dataclasses

from stpp_ref.cases import KINDS, Case

for role, named in variants(True).items():
    for part in (each for each in KINDS[role] if each.kind != "flexible"):
        written = {field for record in named.values() if record["kind"] == part.kind for field in record}
        assert written == {"kind", *(field.name for field in dataclasses.fields(part))}, part

every = [Family(*names) for names in itertools.product(*_choices().values())]
print(
    sum(each.valid for each in every),
    "families:",
    len(common()),
    "common,",
    len(combinations()),
    "of bare kinds",
)
Case.from_dict(CLASSICS[3].record()).model
