# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Header and rows
#
# > A table of cells, from rows that may have a title above them.

# %% tags=["imports"]
#| default_exp reading.rows

# %% tags=["imports"]
#| export
import datetime as dt
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stpp_ref.checks import InputError
from stpp_ref.reading.files import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_EVENTS,
    column_option,
    counted,
    listed,
    quoted_names,
    within,
)
from stpp_ref.reading.names import Columns, header_score
from stpp_ref.reading.numerals import Cell

# %% [markdown]
# Every source becomes a `Table` of cells. Each row keeps the label by which its owner would find it, such as
# its line in the file, and a row that cannot be used keeps the reason.


# %%
#| export
@dataclass
class Table:
    """Named columns of cells. A `strict` table may have no faulty row, and `crs` is that of a GeoPandas frame.

    A workbook's dates count from its `epoch`, and `cause` is what may have emptied some of its cells.
    """

    names: list[str]
    columns: list[Sequence[Cell]]
    labels: Sequence[object]
    noun: str = "row"
    faults: dict[int, str] = field(default_factory=dict)
    roles: Columns = field(default_factory=dict)
    strict: bool = False
    crs: Any = None
    timezone: str | None = None
    epoch: int = 1900
    cause: str = ""

    def rows(self, rows: Iterable[int]) -> str:
        """These rows, by name."""
        labels = [self.labels[row] for row in rows]
        return f"{self.noun}{'s' * (len(labels) > 1)} {listed(labels)}"


def as_cell(value: object) -> Cell:
    """Any value as a number or as tidy text. A date becomes ISO text, and a duration becomes days."""
    if isinstance(value, str):
        return (
            unicodedata.normalize("NFC", re.sub("\r\n?", "\n", value).replace("\xa0", " "))
            .strip()
            .strip("\0\u200b\ufeff")
        )
    if isinstance(value, dt.timedelta):
        return value / dt.timedelta(days=1)
    if isinstance(value, np.timedelta64):  # months and years have no length in days
        return (
            str(value) if np.datetime_data(value.dtype)[0] in "MY" else float(value / np.timedelta64(1, "D"))
        )
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace").strip()
    return "" if value is None else str(value)


# %% [markdown]
# ## The header and the body
#
# Of rows that name as many roles, the better header is the one with no number in it, which sets it apart from
# a line such as `Date,2024-01-31` in a preamble. After that the wider wins.

# %%
#| export
SEARCHED = 200  # lines in which to look for the header
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.IGNORECASE)


def find_header(rows: Sequence[Sequence[Cell]], columns: Columns) -> tuple[tuple[int, bool, int], int]:
    """The merit of the best header, whose first part is 0 if there is none, and its row."""

    def merit(row: Sequence[Cell]) -> tuple[int, bool, int]:
        row = row[: MAX_COLUMNS + 1]
        score, figures = header_score(row, columns), sum(str(cell).lstrip("-")[:1].isdigit() for cell in row)
        return score if score > 1 or 2 * figures < len(row) else 0, not figures, len(row)

    return max(
        ((merit(row), i) for i, row in enumerate(rows)), key=lambda m: m[0], default=((0, False, 0), 0)
    )


def no_header(rows: Sequence[Sequence[Cell]], columns: Columns) -> InputError:
    if not any(cell != "" for row in rows for cell in row):
        return InputError("the file is empty")
    widest = max(rows[:20], key=len)
    if given := [name for name in columns.values() if isinstance(name, str)]:
        return InputError(
            f"no column is named {quoted_names(given)}. The table begins {quoted_names(widest)}"
        )
    return InputError(
        f"no row names a column of times or places. The table begins {quoted_names(widest)}. Name the time "
        f"column with {column_option('t')}. If there is no header, give positions from 0 in place of names"
    )


def by_position(columns: Columns) -> bool:
    given = [name for name in columns.values() if name is not None]
    return bool(given) and all(isinstance(name, int) for name in given)


# %% [markdown]
# A row with more cells than the header has probably had one split in two, and everything after it has
# shifted, so it is not used. A row of totals would pass for an event.


# %%
#| export
def table_from_rows(header: Sequence[Cell], body: Iterable[tuple[int, list[Cell]]], noun: str) -> Table:
    width = len(header)
    within(width, MAX_COLUMNS, "columns")
    rows: list[list[Cell]] = []
    labels, faults = [], {}
    for label, row in body:
        if row.count("") < len(row):
            if any(cell != "" for cell in row[width:]):
                faults[len(rows)] = "more cells than the header has"
            rows.append(row if len(row) == width else (row + [""] * width)[:width])
            labels.append(label)
            within(len(rows), MAX_EVENTS, "rows")
            within(len(rows) * width, MAX_CELLS, "cells")
    return table_from_columns(header, list(zip(*rows, strict=True)) or [()] * width, labels, noun, faults)


def table_from_columns(
    header: Sequence[Cell],
    columns: Sequence[Sequence[Cell]],
    labels: list[int],
    noun: str,
    faults: dict[int, str],
) -> Table:
    if labels and _SUMMARY.fullmatch(str(next((cells[-1] for cells in columns if cells[-1] != ""), ""))):
        faults[len(labels) - 1] = "a summary of the other rows"
    kept = [i for i in range(len(header)) if header[i] != "" or any(cell != "" for cell in columns[i])]
    return Table(
        [str(header[i]) or f"column_{i}" for i in kept], [columns[i] for i in kept], labels, noun, faults
    )


def note_preamble(rows: Sequence[Sequence[Cell]], noun: str, notes: list[str]) -> None:
    if count := sum(any(cell != "" for cell in row) for row in rows):
        notes.append(f"The header is on {noun} {len(rows) + 1}, below {counted(count, noun)} of other text.")
