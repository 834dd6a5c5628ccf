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
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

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
# Most columns hold one plain form from top to bottom. One match against a block of cells joined together shows that, far
# sooner than a look at each. Only a block that fails is then read cell by cell.


# %%
#| export
BLOCK = 500


def blocks(cells: Sequence[Any]) -> Iterator[Sequence[Any]]:
    return (cells[at : at + BLOCK] for at in range(0, len(cells), BLOCK))


def all_match(pattern: str, cells: Sequence[Any]) -> bool:
    """Whether every cell is text of this form, which must not allow a line break."""
    try:
        text = "\n".join(cells) + "\n"
    except TypeError:
        return False
    return text.count("\n") == len(cells) and bool(re.fullmatch(f"(?:(?:{pattern})\n)*+", text))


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


_BARE = {mark: rf"-?[0-9]{{1,15}}(?:[{mark}][0-9]{{1,30}})?" for mark in ".,"}  # as nearly all are
_SIMPLE = re.compile(_BARE["."]).fullmatch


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


def read_each(read: Callable[[Cell], float], cells: Sequence[Cell], mark: str = ".") -> Array:
    """`read` of every cell. It must give bare digits, with a sign and this decimal `mark`, their plain value."""
    values: list[Array] = [np.empty(0)]
    for block in blocks(cells):
        if not all_match(_BARE[mark], block):
            read_out = map(read, block)
        else:
            read_out = map(float, block if mark == "." else " ".join(block).replace(",", ".").split())
        values.append(np.fromiter(read_out, float, len(block)))
    return np.concatenate(values)


def readings(cells: Sequence[Cell], mark: str) -> Array:
    return read_each(partial(reading, mark=mark), cells, mark)


def marks_shown(cells: Sequence[Cell]) -> set[str]:
    """The decimal marks that some cell makes no sense without."""

    def needs(text: str, mark: str, other: str) -> bool:
        possible = mark in text or text.count(other) > 1
        return possible and math.isnan(reading(text, other)) and not math.isnan(reading(text, mark))

    def is_needed(mark: str, other: str) -> bool:
        doubtful = (block for block in blocks(cells) if not all_match(_BARE[other], block))
        return any(
            isinstance(cell, str) and needs(cell, mark, other) for block in doubtful for cell in set(block)
        )

    return {mark for mark, other in (".,", ",.") if is_needed(mark, other)}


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
    values = readings(cells, mark)
    other = "," if mark == "." else "."
    grouped = (
        c for row, c in enumerate(cells) if isinstance(c, str) and other in c and not np.isnan(values[row])
    )
    if not decimal and (example := next(grouped, None)) and mark not in example:
        notes.append(
            f"In the column {shown(name)}, {shown(example)} is read as {reading(example, mark):.15g}, because "
            f"other numbers have {mark!r} as their decimal mark. If that is wrong, give {option('decimal', other)}."
        )
    return values


def _without_a_rule(name: str, cells: Sequence[Cell], mixed: bool) -> Array:
    point, comma = (readings(cells, mark) for mark in ".,")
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
    doubtful = (block for block in blocks(cells) if not all_match(rf"(?!0[0-9]+\n){_BARE['.']}", block))
    filled = (cell for block in doubtful for cell in set(block) if not is_gap(cell))
    if not any(
        _CODE.fullmatch(str(cell)) or (math.isnan(reading(cell, ".")) and math.isnan(reading(cell, ",")))
        for cell in filled
    ):
        try:
            values = read_numbers(name, cells, decimal, elsewhere, notes)
        except InputError as doubt:
            notes.append(f"A mark is kept as text: {doubt}.")
        else:
            if all(is_gap(cells[row]) for row in np.flatnonzero(np.isnan(values)).tolist()):
                return values
    return np.array([str(cell) for cell in cells], dtype=object)


# %%
assert read_numbers("x", ["1.234,5", "−2,5", "7"], None, set(), []).tolist() == [1234.5, -2.5, 7]
assert angle("117°30′W", "EW") == -117.5
