# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Changing units
#
# > The same case in other units of time and length, or moved to another origin.
#
# One user counts seconds from 1970, and another days from a main shock. A program that holds a fixed number,
# such as a smallest delay or a largest distance, is right for only one of them.

# %% tags=["imports"]
#| default_exp oracle.units

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from stpp_ref.cases import Case, model_from_dict, model_to_dict
from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.model.abilities import columns_read
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import rates_of, with_child_type, with_lag
from stpp_ref.window import Window

# %% [markdown]
# ## The sizes of a model
#
# To place events where a model can feel them, we need its typical delay and distance. We take the power of two
# within which a kernel has half of the mass that it has in the window.


# %%
#| export
def diameter(window: Window) -> float:
    """The diagonal of the region's bounding box, or 1 if there is no region."""
    return 1.0 if window.region is None else math.dist(window.region.bounds[:2], window.region.bounds[2:])


def least_magnitude(model: Hawkes) -> float:
    """The magnitude from which a catalogue for this model should start."""
    given = [
        getattr(model.marks, "minimum", None),
        *(getattr(p, "reference", None) for p in model.parts.values()),
    ]
    return next((value for value in given if value is not None), 3.0)


def further_columns(model: Hawkes) -> list[str]:
    """The marks that the productivity reads by name, as covariates."""
    named = columns_read(model.productivity) if hasattr(model.productivity, "columns") else None
    return [name for name in named or () if name not in ("t", "x", "y", "type", "magnitude")]


def masses_within(model: Hawkes, role: str, limits: Array) -> Array:
    """A kernel's mass up to each limit, for an ordinary parent."""
    zeros = np.zeros(len(limits))
    parents = Events(zeros, zeros, zeros, magnitude=zeros + least_magnitude(model), type=zeros)
    if (kernel := model.parts.get(role)) is None:
        return zeros + 1
    kernel = getattr(kernel, "unmodulated", kernel)  # an ordinary parent is at no particular time or place
    return kernel.mass(zeros, limits, with_lag(kernel, with_child_type(kernel, parents, 0), 0.0))


def lengths(model: Hawkes, window: Window) -> tuple[float, float]:
    """The typical delay and distance from a parent to its child."""
    found = []
    for role, whole in [("time", window.duration), ("space", diameter(window))]:
        limits = 2.0 ** (math.floor(math.log2(whole)) - np.arange(60))
        mass = masses_within(model, role, limits)
        found.append(
            float(limits[mass >= mass[0] / 2][-1]) if mass[0] > 0 and role in model.parts else limits[0]
        )
    return found[0], found[1]


def scaled(model: Hawkes, role: str, factor: float) -> Hawkes:
    """The model with its background or its productivity multiplied by a factor."""
    names = [f"{role}.{name}" for name in rates_of(model.parts[role]) or ["base"]]
    return model.with_parameters({name: factor * model.parameters[name] for name in names})


# %% [markdown]
# ## The change
#
# Each field of a part is converted according to its name. Rates need no rule of their own. The background is
# scaled to keep its expected number of events, and the productivity to keep its number of children.


# %%
#| export
@dataclass(frozen=True)
class Units:
    """Multiply times by `time` and lengths by `space`, and then add `dt`, `dx` and `dy`."""

    time: float = 1.0
    space: float = 1.0
    dt: float = 0.0
    dx: float = 0.0
    dy: float = 0.0

    def __call__(self, case: Case, kernels: bool = True) -> Case:
        """The converted case. Without `kernels`, the time and space kernels stay as they are."""
        old, window = case.model, case.window
        start, end = self._field("t", [window.start, window.end])
        moved = Window(start, end, self._region(window.region), window.target)
        roles = ("background", "productivity", *(("time", "space") if kernels else ()))
        new = model_from_dict(
            {r: self._part(r, p) if r in roles else p for r, p in model_to_dict(old).items()}
        )
        if before := old.background.mass(window):
            new = scaled(new, "background", before / new.background.mass(moved))
        for role, reach, by in [
            ("time", window.duration, self.time),
            ("space", diameter(window), self.space),
        ]:
            if kernels and (before := masses_within(old, role, np.array([reach]))[0]):
                new = scaled(
                    new, "productivity", before / masses_within(new, role, np.array([by * reach]))[0]
                )
        if new.parts["productivity"].kind == "recursive":
            new = scaled(
                new, "productivity", (window.volume / moved.volume) ** new.parts["productivity"].alpha
            )
        places = {name: self._field(name, case.events[name]) for name in "txy" if name in case.events}
        return replace(case, model=new, events=case.events.with_columns(**places), window=moved)

    def _region(self, region: Any) -> Any:
        return region and shapely.transform(region, lambda points: points * self.space + [self.dx, self.dy])

    def _field(self, name: str, value: Any) -> Any:
        for names, factor, offset in [
            (("t", "start", "time_edges", "breaks", "knots"), self.time, self.dt),
            (("duration", "gap", "period", "lag_breaks"), self.time, 0),
            (("x", "x_edges"), self.space, self.dx),
            (("y", "y_edges"), self.space, self.dy),
            (("bandwidth", "resolution", "sigma", "d"), self.space, 0),
            (("areas",), self.space**2, 0),
            (("flat",), self.space**-2, 0),
        ]:
            if name in names:
                return (np.multiply(value, factor) + offset).tolist()
        return [self._region(shape(each)) for each in value] if name == "districts" else value

    def _part(self, role: str, record: dict[str, Any]) -> dict[str, Any]:
        units = replace(self, dt=0.0) if "period" in record else self  # knots lie within the period
        new: dict[str, Any] = {
            n: self._part(role, v) if n in ("shape", "factor", "alpha_factor") else units._field(n, v)
            for n, v in record.items()
        }
        if role in ("time", "space"):
            sized = record.keys() & {"scale", "c", "tau", "pivot", "length", "median", "edges", "cutoff"}
            new |= {name: np.multiply(record[name], getattr(self, role)).tolist() for name in sized}
        if record["kind"] == "hotspots" and "rate" in record:
            new["rate"] /= self.time * self.space**2
        return new


# %% [markdown]
# A change of units divides every intensity by the same number, so it leaves alone the compensator and the
# chance that an event is background. That checks the table of names, for every variant.

# %%
import stpp_ref as stpp
from stpp_ref.oracle.families import CLASSICS, neighbours

for family in {near for classic in CLASSICS for near in neighbours(classic)}:
    case = Case.from_dict(family.record())
    other = Units(time=64, space=1 / 8, dt=64 * 42, dx=3, dy=-5)(case)  # 42 is a whole number of each period
    a, b = (stpp.evaluate(c.model, c.events, c.window, integral=c.integral) for c in (case, other))
    assert np.isclose(a.compensator, b.compensator), family
    assert np.allclose(a.background_probability, b.background_probability, equal_nan=True), family
