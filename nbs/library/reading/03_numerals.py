# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Numbers
#
# > Decimal points and commas, and degrees east and west.

# %% tags=["imports"]
#| default_exp reading.numerals

# %% tags=["imports"]
#| export
import math
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.reading.files import option, shown

# %% [markdown]
# A *cell* is a number if its source knew it for one, as a workbook or a frame does, and text otherwise.
# Typographic signs and full-width digits are made plain before it is read.

# %%
#| export
Cell: TypeAlias = str | int | float

_GAPS = {"", "-", "--", "?", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}
_PLAIN = {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)} | {
    ord(odd): plain for odd, plain in zip("−–‐\xa0\u202f\u2009’′″º", "---   ''\"°", strict=True)
}


def plain(text: str) -> str:
    """The text with its signs, spaces and digits in ASCII."""
    return text if text.isascii() else text.translate(_PLAIN)


def is_gap(cell: Cell) -> bool:
    """Whether the cell says that there is no value."""
    return cell.lower() in _GAPS if isinstance(cell, str) else math.isnan(cell)


# %% [markdown]
# A number can be read in two ways, with a point or a comma as its decimal mark and the other between the
# thousands. Most numbers make sense in only one, or mean the same in both. `1,234` is the exception.

# %%
#| export
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


_SIMPLE = re.compile(r"-?[0-9]{1,15}(?:\.[0-9]{1,30})?").fullmatch  # as nearly all are, and quick to test


def reading(cell: Cell, mark: str) -> float:
    """The cell's value if `mark` is the decimal mark, or NaN if it is then no finite number."""
    if isinstance(cell, str):
        if mark == "." and _SIMPLE(cell):
            return float(cell)
        text = plain(cell)
        if len(text) > 100 or not _FORMS[mark].fullmatch(text):
            return math.nan
        bare = text.replace("," if mark == "." else ".", "").replace(" ", "").replace("'", "")
        cell = float(bare.replace(",", "."))
    return float(cell) if abs(cell) < 1e100 and not isinstance(cell, bool) else math.nan


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell makes no sense without."""
    texts = {cell for cell in cells if isinstance(cell, str)}

    def needs(text: str, mark: str, other: str) -> bool:
        possible = mark in text or text.count(other) > 1
        return possible and math.isnan(reading(text, other)) and not math.isnan(reading(text, mark))

    return {mark for mark, other in (".,", ",.") if any(needs(text, mark, other) for text in texts)}


# %% [markdown]
# So a doubtful number follows the others in its column, or failing those the other columns. If nothing
# settles it, a point is a decimal point, and a comma is a question for the user.


# %%
#| export
def read_numbers(
    name: str, cells: Sequence[Cell], decimal: str | None, elsewhere: set[str], notes: list[str]
) -> Array:
    """The column as floats, with NaN where there is no number. Other columns use the marks in `elsewhere`."""
    own = {decimal} if decimal else marks_shown(cells)
    marks = own or elsewhere
    if len(marks) != 1:
        return _without_a_rule(name, cells, mixed=len(own) > 1)
    (mark,) = marks
    values = np.array([reading(cell, mark) for cell in cells], dtype=float)
    other = "," if mark == "." else "."
    grouped = (c for c, v in zip(cells, values, strict=True) if isinstance(c, str) and other in c and v == v)
    if not decimal and (example := next(grouped, None)) and mark not in example:
        notes.append(
            f"In the column {shown(name)}, {shown(example)} is read as {reading(example, mark):.15g}, because "
            f"other numbers have {mark!r} as their decimal mark. If that is wrong, give {option('decimal', other)}."
        )
    return values


def _without_a_rule(name: str, cells: Sequence[Cell], mixed: bool) -> Array:
    point, comma = (np.array([reading(cell, mark) for cell in cells], dtype=float) for mark in ".,")
    for row in map(int, np.flatnonzero(np.abs(point - comma) > 0)):
        if mixed or "," in plain(str(cells[row])):
            raise InputError(
                f"{shown(cells[row])} in the column {shown(name)} could be {point[row]:.15g} or "
                f"{comma[row]:.15g}. Give {option('decimal', '.')} or {option('decimal', ',')}"
            )
    return np.where(np.isnan(point), comma, point)


# %% [markdown]
# Angles and magnitudes never run to thousands, so either mark is a decimal one. An angle may have minutes and
# seconds, and a letter in place of its sign.

# %%
#| export
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART} ?(?:[°: ] ?(?:{_PART} ?(?:[': ] ?(?:{_PART} ?(?:\"|'')?)?)?)?)? ?([NSEW]?)"
)


def small_number(cell: Cell) -> float:
    """A number that has no thousands, or NaN."""
    return reading(plain(cell).replace(",", ".") if isinstance(cell, str) else cell, ".")


def angle(cell: Cell, letters: str) -> float:
    """Degrees, or NaN. The `letters` are those of the positive and negative directions, such as "NS"."""
    if isinstance(cell, str) and _SIMPLE(cell):
        return float(cell)
    if not isinstance(cell, str) or not (match := _ANGLE.fullmatch(plain(cell[:100]).upper())):
        return small_number(cell)
    before, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    sign = before + after
    if sign not in ("", "+", "-", *letters) or max(minutes, seconds) >= 60 or (minutes and degrees % 1):
        return math.nan
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign in ("-", letters[1]) else 1)


# %% [markdown]
# A mark becomes a column of numbers only if nothing is lost. Postcodes with leading zeros, and identifiers
# too long for a float, stay as text.

# %%
#| export
_CODE = re.compile(r"0\d+|\d{16,}|\d+[eE]\d+")


def read_mark(
    name: str, cells: Sequence[Cell], decimal: str | None, elsewhere: set[str], notes: list[str]
) -> Array:
    """The column as numbers if it holds nothing else, and otherwise as text."""
    if not any(isinstance(cell, str) for cell in cells):
        return np.array(cells)
    filled = {cell for cell in set(cells) if not is_gap(cell)}
    if not any(
        _CODE.fullmatch(str(cell)) or (math.isnan(reading(cell, ".")) and math.isnan(reading(cell, ",")))
        for cell in filled
    ):
        try:
            values = read_numbers(name, cells, decimal, elsewhere, notes)
        except InputError as doubt:
            notes.append(f"A mark is kept as text: {doubt}.")
        else:
            if np.isnan(values).sum() == sum(map(is_gap, cells)):
                return values
    return np.array([str(cell) for cell in cells], dtype=object)


# %%
assert read_numbers("x", ["1.234,5", "−2,5", "7"], None, set(), []).tolist() == [1234.5, -2.5, 7]
assert angle("117°30′W", "EW") == -117.5
