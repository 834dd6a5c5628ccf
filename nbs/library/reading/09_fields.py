# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Columns by role
#
# > The columns of a table by their roles, and the rows that cannot be used.

# %% tags=["imports"]
#| default_exp reading.fields

# %% tags=["imports"]
#| export
import re
from collections.abc import Sequence

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.reading.files import counted, listed, shown
from stpp_ref.reading.names import Columns, assign_roles
from stpp_ref.reading.numerals import Cell, is_gap, marks_shown, plain, read_numbers
from stpp_ref.reading.rows import Table

# %% [markdown]
# `Fields` hands out a table's columns by role. It remembers which were taken, since the rest are the marks,
# and which rows turned out to be of no use.


# %%
#| export
class Fields:
    """A table whose columns have been given their roles.

    If its rows were chosen from a `whole` table, that is the better witness to how dates and numbers are written.
    """

    def __init__(
        self,
        table: Table,
        columns: Columns,
        decimal: str | None,
        notes: list[str],
        whole: Table | None = None,
    ) -> None:
        self.whole = whole or table
        self.paired = False  # whether a time of day has been matched to the dates by its name
        self.table, self.given, self.decimal, self.notes = table, {**table.roles, **columns}, decimal, notes
        self.roles = assign_roles(table.names, self.given, notes)
        self.taken: list[int] = []
        self.gaps: dict[int, str] = {}
        self.marks = set().union(*(marks_shown(column[:2000]) for column in self.whole.columns))

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def name(self, role: str) -> str:
        return self.table.names[self.roles[role]]

    def peek(self, role: str) -> Sequence[Cell]:
        return self.table.columns[self.roles[role]]

    def whole_column(self, role: str) -> Sequence[Cell]:
        return self.whole.columns[self.roles[role]]

    def take(self, role: str) -> Sequence[Cell]:
        self.taken.append(self.roles[role])
        return self.peek(role)

    def numbers(self, role: str) -> Array:
        values = read_numbers(self.name(role), self.take(role), self.decimal, self.marks, self.notes)
        self.reject(np.isnan(values), self.name(role), self.peek(role), "a finite number")
        return values

    def reject(self, bad: Array, name: str, cells: Sequence[Cell], wanted: str) -> None:
        """Record the rows whose cell is not what is `wanted`."""
        for row in map(int, np.flatnonzero(bad)):
            if re.fullmatch(
                r"\([\d.,]+\)|[\d.,]+-", str(cells[row])
            ):  # leaving these out would lose one side
                raise InputError(
                    f"{self.table.rows([row])}: if {shown(cells[row])} in {shown(name)} is negative, write it with a minus sign in front"
                )
            if is_gap(cells[row]) and not self.table.strict:
                self.gaps.setdefault(row, f"no value for {shown(name)}")
            else:
                self.table.faults.setdefault(row, f"{shown(cells[row])} in {shown(name)} is not {wanted}")


# %% [markdown]
# A gap is an ordinary part of a catalogue, and so is the odd mistyped row. When more than a fifth of the rows
# cannot be read, it is more likely that the reader has misunderstood the file, and what remains is not to be
# trusted.


# %%
#| export
def usable_rows(fields: Fields) -> Array:
    """A mask of the rows that have a time and a place. The others are named in the notes."""
    table, total = fields.table, len(fields.table.labels)
    lost = dict(sorted((fields.gaps | table.faults).items()))
    reasons: dict[str, list[int]] = {}
    for row, reason in lost.items():
        reasons.setdefault(reason, []).append(row)
    why = listed([f"{table.rows(rows)} ({reason})" for reason, rows in reasons.items()])
    if len(lost) == total or len(table.faults) > (0 if table.strict else max(2, total / 5)):
        raise InputError(
            f"{len(lost):,} of {counted(total, 'row')} cannot be used: {why}"
            + f". {table.cause}" * bool(table.cause)
        )
    if lost:
        fields.notes.append(f"{len(lost):,} of {counted(total, 'row')} could not be used: {why}.")
    return ~np.isin(np.arange(total), list(lost))


# %% [markdown]
# The next two pages judge a column by what most of its cells look like, so that one bad cell decides nothing.


# %%
#| export
def as_text(cell: Cell) -> str:
    return "" if is_gap(cell) else plain(str(cell)).removesuffix(".0")


def sample_of(cells: Sequence[Cell]) -> list[str]:
    """Some of the cells that are not gaps, from all through the column."""
    filled = [cell for cell in cells[:: len(cells) // 20_000 + 1] if not is_gap(cell)]
    filled = (
        filled if len(filled) >= 200 or len(cells) < 20_000 else [cell for cell in cells if not is_gap(cell)]
    )
    return [as_text(cell) for cell in filled[:: len(filled) // 200 + 1]]


def mostly(tests: Sequence[object]) -> bool:
    return 2 * sum(map(bool, tests)) > len(tests)
