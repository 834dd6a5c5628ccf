# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Cases
#
# > A model, its events and its window as JSON, in case format 1.
#
# [The format's reference page](../../docs/format.md) says what every field means. Each part that
# [the package lists](16_init.py) has a `kind` and a `role`, and its dataclass fields have the names that the format
# uses, so reading and writing need no table of their own. A field that is named for a role, such as `factor`, holds
# a part of that role.

# %% tags=["imports"]
#| default_exp cases

# %% tags=["imports"]
#| export
import dataclasses
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Self

import numpy as np
from shapely.geometry import mapping

from stpp_ref import _listed
from stpp_ref.several import one_catalogue
from stpp_ref.checks import InputError, one_of
from stpp_ref.completeness import Completeness
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.likelihood.compensator import INTEGRALS
from stpp_ref.model.hawkes import Hawkes, check_window
from stpp_ref.reading.files import MAX_EVENTS, within
from stpp_ref.window import Window

# %%
#| export
FORMAT = 1
_PARTS = [getattr(import_module(home), name) for name, home in _listed()["Parts"].items()]
_BY_ROLE: dict[str, list[Any]] = {
    part.role: [each for each in _PARTS if each.role == part.role] for part in _PARTS
}
KINDS = {role: _BY_ROLE[role] for role in ("background", "productivity", "time", "space", "marks")}
# The fields that hold a part of their own.
_INNER = {"shape": KINDS["background"]} | {
    role: parts for role, parts in _BY_ROLE.items() if role not in KINDS
}
_INNER["alpha_factor"] = _INNER["factor"]


@dataclass(frozen=True, eq=False)
class Case(ByValue):
    """Everything that a likelihood depends on, in a form that other programs can read.

    >>> case = Case(Hawkes(time=Exponential(2.0)), Events([1.0, 2.5]), Window(0, 10))
    >>> case.to_dict()["model"]["time"]
    {'kind': 'exponential', 'scale': 2.0}
    >>> Case.from_dict(case.to_dict()).model == case.model
    True
    """

    model: Hawkes
    events: Events
    window: Window
    integral: str = "exact"

    def __post_init__(self) -> None:
        one_catalogue(self.events)
        check_window(self.model, self.window)
        one_of("integral", self.integral, INTEGRALS)

    @classmethod
    def from_dict(cls, record: Any) -> Self:
        """Read a case from parsed JSON."""
        check_format("a case", record)
        json_object("a case", record, ["format", "window", "model"], ["events", "integral", "expected"])
        events, window = data_from_dict(record)
        return cls(model_from_dict(record["model"]), events, window, record.get("integral", "exact"))

    def to_dict(self) -> dict[str, Any]:
        """The case as plain dictionaries, lists and numbers, ready for `json.dump`."""
        data = data_to_dict(self.events, self.window)
        return {
            "format": FORMAT,
            "window": data["window"],
            "model": model_to_dict(self.model),
            "events": data["events"],
            "integral": self.integral,
        }


def data_from_dict(record: Any) -> tuple[Events, Window]:
    """The events and the window in a record that has those fields."""
    fields = dict(
        json_object("window", record["window"], ["start", "end"], ["region", "target", "completeness"])
    )
    if (steps := fields.get("completeness")) is not None:
        fields["completeness"] = Completeness(
            **json_object("completeness", steps, ["minimum"], ["breaks", "factor"])
        )
    window = Window(**fields)
    columns = json_object("events", record.get("events") or {"t": []}, ["t"], None)
    within(len(columns["t"]) if isinstance(columns["t"], list) else 0, MAX_EVENTS, "events in the case")
    return Events(**{name: _with_gaps(name, column) for name, column in columns.items()}), window


def data_to_dict(events: Events, window: Window) -> dict[str, Any]:
    record: dict[str, Any] = {"start": window.start, "end": window.end}
    if window.region is not None:
        record["region"] = plain(mapping(window.region))
    if window.target is not None:
        record["target"] = window.target
    if window.completeness is not None:
        record["completeness"] = {n: plain(v) for n, v in vars(window.completeness).items() if v is not None}
    return {"window": record, "events": plain(events.columns)}


# %% [markdown]
# In Python a parameter has a default. In a case it must be written out, since a default that two programs
# disagreed on would be a silent error.


# %%
#| export
def json_object(what: str, record: Any, required: Collection[str], optional: Collection[str] | None) -> Any:
    """`record`, if it is an object with the `required` fields and only `optional` others. None allows any."""
    if not isinstance(record, Mapping):
        raise InputError(f"{what} must be a JSON object, not {type(record).__name__}")
    for name in record if optional is not None else ():
        one_of(f"field in {what}:", name, [*required, *(optional or ())])
    if missing := [name for name in required if name not in record]:
        raise InputError(f"{what} lacks {', '.join(missing)}")
    return record


def check_format(what: str, record: Any) -> Any:
    """`record`, if it is an object of the format that this release reads."""
    version = json_object(what, record, ["format"], None)["format"]
    if isinstance(version, bool) or version != FORMAT:
        raise InputError(f"unknown format {version!r:.40}: this release reads format {FORMAT}")
    return record


def _with_gaps(name: str, column: Any) -> Any:
    """A mark that holds numbers has NaN where JSON has null."""
    numeric = name not in ("t", "x", "y") and isinstance(column, list) and None in column
    return (
        [math.nan if v is None else v for v in column]
        if numeric and not any(isinstance(v, str) for v in column)
        else column
    )


def model_from_dict(record: Any) -> Hawkes:
    parts = json_object(
        "model", record, required := ["background", "productivity", "time"], ["space", "marks"]
    )
    return Hawkes(
        **{
            role: _read_part(role, part)
            for role, part in parts.items()
            if part is not None or role in required
        }
    )


def model_to_dict(model: Hawkes) -> dict[str, Any]:
    return {role: _write_part(role, part) for role in KINDS if (part := getattr(model, role)) is not None}


def _read_part(role: str, record: Any) -> Any:
    kinds = {part.kind: part for part in (KINDS | _INNER)[role]}
    part = kinds[one_of(f"{role} kind", json_object(role, record, ["kind"], None)["kind"], kinds)]
    optional = [field.name for field in dataclasses.fields(part) if field.default is None]
    required = [field.name for field in dataclasses.fields(part) if field.name not in optional]
    values = dict(json_object(f"the {part.kind} {role}", record, ["kind", *required], optional))
    del values["kind"]
    values = {name: value for name, value in values.items() if value is not None or name in required}
    values |= {name: _read_part(name, values[name]) for name in _INNER if name in values}
    try:
        return part(**values)
    except InputError as error:
        raise InputError(f"in the {role}: {error}") from None


def _write_part(role: str, part: Any) -> dict[str, Any]:
    if getattr(part, "kind", None) not in [known.kind for known in (KINDS | _INNER)[role]]:
        raise InputError(
            f"{type(part).__name__} is not a {role} kind of format {FORMAT}, so it cannot go in a case"
        )
    values = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    values |= {name: _write_part(name, values[name]) for name in _INNER if values.get(name) is not None}
    return {"kind": part.kind} | {name: plain(value) for name, value in values.items() if value is not None}


def plain(value: Any) -> Any:
    """The same value in JSON's own types. A number that is not finite becomes None."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(value, "__geo_interface__"):
        value = mapping(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
