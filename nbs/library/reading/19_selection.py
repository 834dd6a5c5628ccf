# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Choosing rows
#
# > The rows in which a column has a given value.

# %% tags=["imports"]
#| default_exp reading.selection

# %% tags=["imports"]
#| export
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from stpp_ref.checks import InputError
from stpp_ref.reading.files import counted, listed, shown
from stpp_ref.reading.names import position_of
from stpp_ref.reading.numerals import Cell, is_gap, marks_shown, reading
from stpp_ref.reading.rows import Table, as_cell


# %%
#| export
def checked_where(where: object) -> dict[str | int, list[Cell]]:
    """The `where` option, with a list of values for each column, once it is known to be sound."""
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise InputError(
            f'where must map columns to values, like {{"offense": "robbery"}}, not {shown(where)}'
        )
    checked = {}
    for column, given in where.items():
        if isinstance(column, bool) or not isinstance(column, str | int):
            raise InputError(f"a column in where must be a name or a position, not {shown(column)}")
        values = [given] if (several := _several(given)) is None else several
        if not values or any(callable(value) or _several(value) is not None for value in values):
            raise InputError(
                f"where needs a value or a list of values for {shown(column)}, not {shown(given)}"
            )
        checked[column] = [as_cell(value) for value in values]
    return checked


def _several(value: Any) -> list[Any] | None:
    many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return list(value) if many and getattr(value, "ndim", None) != 0 else None


# %% [markdown]
# A terminal gives every value as text, and so does a CSV file, so `5`, `"5"` and `"5.0"` are one value. Letter case
# and leading zeros count only where the column tells them apart: `robbery` finds `ROBBERY`, but `mb` and `mB` are two
# kinds of magnitude.


# %%
#| export
def _keys(cell: Cell, mark: str) -> tuple[Cell, Cell]:
    """What the cell is compared by: strictly, and loosely."""
    text = str(cell)
    if text == "" or (isinstance(cell, float) and math.isnan(cell)):
        return "", ""
    if re.fullmatch(r"[0-9]{1,100}", text):
        return text if text != str(int(text)) else int(text), int(text)
    value = reading(cell, mark) if not re.fullmatch(r"\d+[eE]\d+", text) else math.nan
    if math.isnan(value):
        return text, "" if is_gap(cell) else " ".join(text.casefold().split())
    return value, value


def _matching(name: str, cells: Sequence[Cell], values: list[Cell], mark: str, notes: list[str]) -> set[str]:
    """The texts of the cells that match any of the values."""
    counts = Counter(map(str, cells))
    keys = {str(cell): _keys(cell, mark) for cell in {str(cell): cell for cell in cells}.values()}
    found, alike = set(), set()
    for value in values:
        strict, loose = _keys(value, mark if "," in str(value) else ".")
        near = {text for text, key in keys.items() if key[1] == loose or text == value}
        if not near:
            held = listed([f"{shown(text)} ({count:,})" for text, count in counts.most_common()], 30)
            raise InputError(f"where (--where): no row has {shown(value)} in {shown(name)}. It holds {held}")
        found |= {text for text in near if keys[text][0] == strict or text == value} or near
        alike |= near
    if missed := sorted(alike - found):
        notes.append(
            f"{shown(name)} also holds {listed([shown(text) for text in missed])}, in "
            f"{counted(sum(counts[text] for text in missed), 'row')}. That is spelt otherwise, and is not chosen."
        )
    return found


# %% [markdown]
# The cells of a damaged row may have shifted, so it may be one that was wanted. It is named if it is not chosen.


# %%
#| export
def chosen_rows(
    table: Table, where: dict[str | int, list[Cell]], decimal: str | None, notes: list[str]
) -> Table:
    """The table with only the rows that have one of the values in each of the columns."""
    if not where:
        return table
    wanted: dict[int, list[Cell]] = {}
    for column, values in where.items():
        try:
            wanted.setdefault(position_of(table.names, column), []).extend(values)
        except InputError as error:
            raise InputError(f"where (--where): {error}") from None
    rows = list(range(len(table.labels)))
    terms: list[str] = []
    for position, values in wanted.items():
        name, cells = table.names[position], table.columns[position]
        mark = decimal or ("," if marks_shown(cells) == {","} else ".")
        found = _matching(name, cells, values, mark, notes)
        left = [row for row in rows if str(cells[row]) in found]
        term = f"{shown(name)} is {' or '.join(map(shown, values))}"
        if not left:
            held = listed(
                [shown(text) for text, _ in Counter(str(cells[row]) for row in rows).most_common()], 30
            )
            raise InputError(
                f"where (--where): there is no row in which {' and '.join([*terms, term])}. The rows that meet the rest hold {held}"
            )
        rows, terms = left, [*terms, term]
    notes.append(
        f"Kept {len(rows):,} of {counted(len(table.labels), 'row')}, in which {' and '.join(terms)}."
    )
    if damaged := sorted(table.faults.keys() - set(rows)):
        notes.append(
            f"Not chosen, but damaged, so that the value may be in another cell: {table.rows(damaged)}."
        )
    return replace(
        table,
        columns=[[column[row] for row in rows] for column in table.columns],
        labels=[table.labels[row] for row in rows],
        faults={new: table.faults[row] for new, row in enumerate(rows) if row in table.faults},
    )


# %%
table = Table(["t", "offense"], [[1, 2, 3], ["ROBBERY", "THEFT", "ROBBERY"]], labels=[2, 3, 4])
assert chosen_rows(table, checked_where({"offense": "robbery"}), None, []).labels == [2, 4]
