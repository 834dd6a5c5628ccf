# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Workbooks
#
# > Excel workbooks, through openpyxl.

# %% tags=["imports"]
#| default_exp reading.workbooks

# %% tags=["imports"]
#| export
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from stpp_ref.checks import InputError, one_of
from stpp_ref.reading.files import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_COLUMNS,
    counted,
    option,
    quoted_names,
    shown,
    within,
)
from stpp_ref.reading.names import Columns
from stpp_ref.reading.numerals import Cell
from stpp_ref.reading.rows import (
    SEARCHED,
    Table,
    as_cell,
    by_position,
    find_header,
    no_header,
    note_preamble,
    table_from_rows,
)

# %% [markdown]
# A workbook is a zip archive, and a small one can unpack to gigabytes, whatever sizes it declares. So it is
# unpacked here, no further than those sizes, and openpyxl is given the unpacked copy.


# %%
#| export
def _unpacked(data: bytes) -> io.BytesIO:
    copy = io.BytesIO()
    within(data.count(b"PK\x01\x02"), 10_000, "files in the workbook")
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        within(sum(item.file_size for item in source.infolist()), MAX_BYTES, "bytes in the unpacked workbook")
        for item in source.infolist():
            if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("the workbook is compressed in a way that Excel does not use")
            if not re.search("calcChain|pivotCacheRecords", item.filename):  # large, and never read
                with source.open(item) as member:
                    target.writestr(item.filename, _in_small_pieces(member.read(item.file_size)))
    return copy


def _in_small_pieces(part: bytes) -> bytes:
    """openpyxl holds a whole row or string in memory as a tree, and the whole of any other part."""
    for start in range(0, len(part), 4_000_000):
        stretch = part[start : start + 4_000_000]
        if b"row>" not in stretch and b"si>" not in stretch:
            within(stretch.count(b"<"), 200_000, "elements in one piece of the workbook")
    return part


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[Cell]]]:
    sheet.reset_dimensions()  # the size that a sheet declares may be wrong
    cells = 0
    for label, row in enumerate(sheet.iter_rows(values_only=True), 1):
        within(label, 2**20, "rows in the sheet")  # as many as Excel has
        within(cells := cells + len(row), MAX_CELLS, "cells")
        values = [as_cell(value) for value in row] if row else []
        while values and values[-1] == "":
            values.pop()
        yield label, values


# %% [markdown]
# Cells that are merged down a column, such as one date for several events, hold their value only in the top one. A formula
# that a program wrote, and that no spreadsheet has opened since, has no value at all. In the mode that saves memory openpyxl
# reports neither, so we look in the sheet's XML.

# %%
#| export
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')
_UNSAVED = re.compile(rb"(?:</f>|<f\b[^<>]{0,200}/>)(?:<v ?/>|<v></v>)?</c>")


def _unmerged(rows: Iterator[tuple[int, list[Cell]]], xml: bytes) -> Iterator[tuple[int, list[Cell]]]:
    from openpyxl.utils import column_index_from_string

    tops: dict[int, list[tuple[int, int]]] = {}
    for letters, first, last in _MERGED.findall(xml):
        tops.setdefault(int(first), []).append((column_index_from_string(letters.decode()) - 1, int(last)))
    running: dict[int, tuple[Cell, int]] = {}
    for label, row in rows:
        running = {at: each for at, each in running.items() if each[1] >= label}
        for at, (value, _) in running.items() if row else ():
            row += [""] * (at + 1 - len(row))
            row[at] = value if row[at] == "" else row[at]
        running |= {
            at: (row[at], last) for at, last in tops.get(label, ()) if at < min(len(row), MAX_COLUMNS)
        }
        yield label, row


# %% [markdown]
# The sheet with the best header is the catalogue. Sheets that are equally good may be two years of it, and
# reading only one would lose the other.


# %%
#| export
def _choose_sheet(heads: dict[str, list[list[Cell]]], columns: Columns, notes: list[str]) -> str:
    scores = {name: find_header(head, columns)[0][0] for name, head in heads.items()}
    best = [name for name in scores if scores[name] == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise InputError(
            f"the sheets {quoted_names(best)} all look like catalogues. Choose with {option('sheet', 'NAME')}"
        )
    if len(heads) > 1:
        notes.append(f"Of the sheets {quoted_names(list(heads))}, only {shown(best[0])} is read.")
    return best[0]


def _sheet_table(book: Any, sheet: str | None, columns: Columns, notes: list[str]) -> Table:
    titles = [each.title for each in book.worksheets]
    titles = titles if sheet is None else [one_of("sheet", sheet, titles)]
    heads = {title: [row for _, row in islice(_sheet_rows(book[title]), SEARCHED)] for title in titles}
    title = _choose_sheet(heads, columns, notes)
    (score, *_), at = find_header(head := heads[title], columns)
    if not score and not by_position(columns):
        raise no_header(head, columns)
    note_preamble(head[:at] if score else [], "row", notes)
    header = (head[at] if score else []) + [""] * MAX_COLUMNS
    body = islice(_sheet_rows(book[title]), at + 1 if score else 0, None)
    with book[title]._get_source() as source:
        xml = source.read()
    table = table_from_rows(header[: max(map(len, head))], _unmerged(body, xml), "row")
    table.epoch = 1904 if book.epoch.year == 1904 else 1900
    if count := len(_UNSAVED.findall(xml)):
        table.cause = f"No value is saved for {counted(count, 'formula')}. Open the workbook in a spreadsheet, and save it"
        notes.append(f"{table.cause}.")
    return table


def workbook_table(data: bytes, sheet: str | None, columns: Columns, notes: list[str]) -> Table:
    """The table in an Excel workbook. A formula counts as the value that was last saved for it."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other things not read
            book = openpyxl.load_workbook(_unpacked(data), read_only=True, data_only=True, keep_links=False)
            return _sheet_table(book, sheet, columns, notes)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises whatever its zip or XML reader happens to
        raise InputError(f"the file is not a sound Excel workbook: {shown(error)}") from None
