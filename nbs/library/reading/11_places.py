# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Places and marks
#
# > The coordinates of each event, and whatever else is known of it.

# %% tags=["imports"]
#| default_exp reading.places

# %% tags=["imports"]
#| export
import re
from itertools import compress

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.reading.fields import Fields, as_text, mostly, sample_of
from stpp_ref.reading.files import column_option, counted, quoted_names, shown
from stpp_ref.reading.names import unit_of
from stpp_ref.reading.numerals import angle, read_each, read_mark, readings, small_number

# %% [markdown]
# ## Places
#
# Older catalogues give longitudes west as positive numbers, and say so in the header or in the next column.


# %%
#| export
def _angles(fields: Fields, role: str, letters: str) -> Array:
    name, cells, after = fields.name(role), fields.take(role), fields.roles[role] + 1
    values = read_each(lambda cell: angle(cell, letters), cells)
    beside = fields.table.columns[after] if after < len(fields.table.names) else []
    lettered = any(text.upper() in tuple(letters) for text in sample_of(beside))
    sides = [as_text(cell).upper() for cell in beside] if lettered else []
    backwards = {"NS": r"(?:deg(?:rees)?|o)?s(?:outh)?", "EW": r"(?:deg(?:rees)?|o)?w(?:est)?"}[letters]
    if not (values < 0).any():
        if mostly([side in tuple(letters) for side in sides]):
            fields.taken.append(after)
            values *= [{letters[0]: 1, letters[1]: -1}.get(side, np.nan) for side in sides]
            fields.notes.append(f"The sign of {shown(name)} is read from {shown(fields.table.names[after])}.")
        elif re.fullmatch(backwards, unit_of(name)):
            values = -values
            fields.notes.append(f"The values of {shown(name)} are made negative, as its name implies.")
    fields.reject(np.isnan(values), name, cells, f"a {role}")
    return values


def read_places(fields: Fields) -> tuple[Array | None, bool]:
    """Two rows of coordinates, or None if there are none, and whether they are longitude and latitude."""
    if "longitude" in fields and "latitude" in fields:
        if "x" in fields and "y" in fields:
            fields.notes.append(
                f"The places are read from longitude and latitude. For x and y, give {column_option('x')}."
            )
        return np.array([_angles(fields, "longitude", "EW"), _angles(fields, "latitude", "NS")]), True
    if "x" in fields and "y" in fields:
        return np.array([fields.numbers("x"), fields.numbers("y")]), False
    for one, other in (("longitude", "latitude"), ("latitude", "longitude"), ("x", "y"), ("y", "x")):
        if one in fields:
            raise InputError(
                f"there is a column for {one}, {shown(fields.name(one))}, but none for {other}. Give {column_option(other)}"
            )
    others = [
        name
        for i, name in enumerate(fields.table.names)
        if i not in (*fields.taken, fields.roles.get("magnitude"))
    ]
    if others and not fields.given.keys() & {"x", "y", "longitude", "latitude"}:
        fields.notes.append(
            f"None of {quoted_names(others)} is recognised as a coordinate, so the events have no places. "
            f"To name one, give {column_option('longitude')}, and likewise latitude, or x and y."
        )
    return None, False


# %% [markdown]
# ## Marks
#
# An event with no magnitude is still an event, and stays. A mark whose name is already in use gets a number.


# %%
#| export
def _magnitudes(fields: Fields, usable: Array) -> Array:
    cells = fields.take("magnitude")
    values = readings(cells, fields.decimal) if fields.decimal else read_each(small_number, cells)
    if fields.name("magnitude").lower() == "m" and "magnitude" not in fields.given:
        fields.notes.append(f"The column {shown(fields.name('magnitude'))} is taken to be the magnitude.")
    for odd, what in (
        (np.isnan(values), "missing or not a number, and is NaN,"),
        (
            np.isin(np.abs(values), (99, 99.9, 999, 9999)) | np.isin(values, (-9, -9.9, -9.99)),
            "what looks like a code for a gap",
        ),
    ):
        if rows := np.flatnonzero(odd & usable).tolist():
            fields.notes.append(
                f"The magnitude is {what} for {counted(len(rows), 'event')}: {fields.table.rows(rows)}."
            )
    return values[usable]


def read_marks(fields: Fields, usable: Array) -> dict[str, Array]:
    """The columns that no other role has taken, in the usable rows, with the magnitude first."""
    marks = {"magnitude": _magnitudes(fields, usable)} if "magnitude" in fields else {}
    kept = usable.tolist()
    for position, (name, cells) in enumerate(zip(fields.table.names, fields.table.columns, strict=True)):
        if position not in fields.taken:
            free, count = name, 1
            while free in ("t", "x", "y", "magnitude") or free in marks:
                free = f"{name}_{(count := count + 1)}"
            if free != name:
                fields.notes.append(
                    f"The column {shown(name)} is kept as {shown(free)}, since its name is in use."
                )
            marks[free] = read_mark(
                name, list(compress(cells, kept)), fields.decimal, fields.marks, fields.notes
            )
    return marks
