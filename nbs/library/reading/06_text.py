# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Text files
#
# > CSV, TSV, FDSN text, and columns separated by spaces.

# %% tags=["imports"]
#| default_exp reading.text

# %% tags=["imports"]
#| export
import csv
import math
import re
from collections.abc import Iterable, Iterator
from itertools import compress, islice
from typing import Any

from stpp_ref.checks import InputError
from stpp_ref.reading.files import MAX_CELLS, MAX_COLUMNS, MAX_EVENTS, listed, within
from stpp_ref.reading.names import Columns
from stpp_ref.reading.numerals import BLOCK, Cell, small_number
from stpp_ref.reading.rows import (
    SEARCHED,
    Table,
    as_cell,
    by_position,
    find_header,
    no_header,
    note_preamble,
    table_from_columns,
    table_from_rows,
)

# %% [markdown]
# Each separator is tried, and the one that gives the best header is the file's. Spaces are the last resort,
# because any title splits into words.

# %%
#| export
_SEPARATORS = ("\t", ";", "|", ",")
COMMENT = r"#(?!N/A|DIV/0!|[A-Z]+[!?])"  # a spreadsheet's errors begin with the same sign
_is_comment = re.compile(COMMENT).match


def _split(line: str, separator: str) -> list[Cell]:
    line = line[:100_000].replace("\0", "").lstrip("#%")
    if separator == " ":
        line = line.replace("\t", " ").strip()
    return [as_cell(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _layout(head: list[str], columns: Columns) -> tuple[str, int | None]:
    """The separator, and the header's line if there is one."""
    for choices in (_SEPARATORS, (" ",)):
        found = {each: find_header([_split(line, each) for line in head], columns) for each in choices}
        separator = max(found, key=lambda each: found[each][0])
        if found[separator][0][0]:
            return separator, found[separator][1]
    filled = [line for line in head if line.strip() and not _is_comment(line)]
    separator = next(
        (each for each in _SEPARATORS if filled and all(each in line for line in filled[:5])), " "
    )
    bare = (
        filled
        and separator == " "
        and not any(math.isnan(small_number(line.strip())) or " " in line.strip() for line in filled)
    )
    if not (bare or (filled and by_position(columns))):
        raise no_header([_split(line, separator) for line in filled], columns)
    return separator, None


# %% [markdown]
# A quotation mark that is never closed swallows the rows after it, so the `csv` module is told to be strict.
# Two stray ones make a valid cell of several lines, which earns a note, as does a row that stops short.


# %%
#| export
def _reader(lines: Iterable[str], separator: str, quoted: bool) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(
        lines,
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )


def _tidy(cells: Iterable[str]) -> list[Cell]:
    return [cell.strip() if cell.isascii() and "\0" not in cell else as_cell(cell) for cell in cells]


def _text_rows(reader: Any, skipped: int, odd: dict[str, list[int]]) -> Iterator[tuple[int, list[Cell]]]:
    line, width = skipped + 1, 0
    try:
        for row in reader:
            if any(row):
                if len(row) < width and any(map(str.strip, row)):
                    odd["short"].append(line)
                if skipped + reader.line_num > line:
                    odd["long"].append(line)
                within(len(row), MAX_COLUMNS, "columns")
                width = width or len(row) - (row[-1].strip() == "")
                yield line, _tidy(row)
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {line} has an unmatched quotation mark, or a cell that is too long: {error}"
        ) from None


def _report_odd_rows(table: Table, odd: dict[str, list[int]], separator: str, notes: list[str]) -> None:
    if separator == " ":  # with spaces, nothing shows which cell is the missing one
        short = set(odd["short"])
        table.faults |= {
            i: "fewer cells than the header has" for i, at in enumerate(table.labels) if at in short
        }
    elif odd["short"] and odd["short"] == table.labels[-1:]:
        table.faults.setdefault(len(table.labels) - 1, "cut short, as by a download that did not finish")
    elif odd["short"]:
        notes.append(
            f"Lines with fewer cells than the header are taken to lack the last ones: {listed(odd['short'])}."
        )
    if odd["long"]:
        notes.append(
            f"A cell in quotation marks runs on over several lines, from line {listed(odd['long'])}."
        )


# %% [markdown]
# In a clean file every row is on one line and has the same number of cells, so there is nothing to report. Its rows can be
# turned into columns a block at a time, with no step of Python for each. Equal cells share one string, which saves much of
# the memory. At the first sign of anything else we give up, and the file is read row by row.


# %%
#| export
def _clean_table(reader: Any, header: list[Cell], skipped: int, headed: bool) -> Table | None:
    """The table that `table_from_rows` would make, or None. The reader starts at the header, if there is one."""
    labels: list[int] = []
    columns: list[list[Cell]] = [[] for _ in header]
    shared: list[dict[Any, Any]] = [{} for _ in header]
    try:
        length, done = (len(next(reader)), 1) if headed else (len(header), 0)
        while block := list(islice(reader, BLOCK)):
            labels += compress(range(skipped + done + 1, skipped + done + 1 + len(block)), block)
            done, rows = done + len(block), list(filter(None, block))
            too_many = length > MAX_COLUMNS or len(labels) > min(MAX_EVENTS, MAX_CELLS / length)
            if too_many or reader.line_num != done or set(map(len, rows)) - {length}:
                return None
            tidy = [
                list(map(str.strip, cells))
                if (text := "".join(cells)).isascii() and "\0" not in text
                else _tidy(cells)
                for cells in zip(*rows, strict=True)
            ]
            if any(map(any, tidy[len(header) :])) or not all(map(any, zip(*tidy, strict=True))):
                return None
            for column, known, cells in zip(columns, shared, tidy, strict=False):
                column += map(known.setdefault, cells, cells) if len(known) < 20_000 else cells
    except csv.Error:
        return None
    return table_from_columns(header, columns, labels, "line", {})


# %% [markdown]
# The cheap refusals come first: counting characters is far quicker than splitting cells.


# %%
#| export
def _check_text(text: str) -> None:
    if re.match(r"\s*(?:<[?!a-zA-Z]|\{|\[\s*[{\[])", text[:1000]):
        raise InputError(
            "the file is XML, HTML or JSON, not a table. Download the catalogue as CSV, FDSN text or QuakeML"
        )
    within(text.count("\n") - text.count("\n\n") - SEARCHED, MAX_EVENTS, "rows")
    within(text.count("\n") / 3, MAX_EVENTS, "rows")  # even blank lines take time
    if any("\n" not in text[at - 10**6 : at] for at in range(10**6, len(text), 10**6)):
        raise InputError("the file has a line of more than a million characters, and is not a table")


def _lines(text: str) -> Iterator[str]:
    return map(re.Match.group, re.finditer(r".*\n|.+", text))


def _uncommented(lines: Iterator[str], headless: bool) -> Iterator[str]:
    """A header may be written as a comment. With no header, the comments at the top become blank lines."""
    for line in lines:
        if headless and (_is_comment(line) or not line.strip()):
            yield "\n"
        else:
            yield line.lstrip("%" if headless else "#%")
            break
    yield from lines


def _header(body: Iterator[tuple[int, list[Cell]]]) -> list[Cell]:
    header = next(body, (0, []))[1]
    while header and header[-1] == "":
        header.pop()
    return [*(str(name).lstrip("# ") or name for name in header[:1]), *header[1:]]


# %% [markdown]
# The FDSN's text format does not quote its cells, so there a quotation mark is part of a place's name. A spreadsheet
# that has saved such a file does quote them, and then each opening mark has its closing one at the cell's end.

# %%
#| export
_FDSN = re.compile(r"#? *eventid *\| *time *\|", re.IGNORECASE)
_UNQUOTED = re.compile(r'\| *"(?!(?:[^"\n]|"")*+"(?:\||$))', re.MULTILINE)


def text_table(text: str, columns: Columns, notes: list[str], above: int = 0) -> Table:
    """The table in a CSV, TSV or FDSN file, or in columns separated by spaces. `above` lines came before the text."""
    _check_text(text)
    head = text[:1_000_000].split("\n", SEARCHED)[:SEARCHED]
    separator, at = _layout(head, columns)
    within(0 if separator == " " else text.count(separator), MAX_CELLS, "cells")
    odd: dict[str, list[int]] = {"short": [], "long": []}
    quoted = not (_FDSN.match(head[at or 0]) and _UNQUOTED.search(text))
    quick, careful = (
        _reader(_uncommented(islice(_lines(text), at or 0, None), at is None), separator, quoted)
        for _ in range(2)
    )
    skipped = above + (at or 0)
    body = _text_rows(careful, skipped, odd)
    if at is None:
        first = next(line for line in head if line.strip() and not _is_comment(line))
        header: list[Cell] = [f"column_{i}" for i in range(len(_split(first, separator)))]
    else:
        note_preamble([[line.strip(f" {separator}")] for line in head[:at]], "line", notes)
        header = _header(body)
    clean = _clean_table(quick, header, skipped, at is not None) if header else None
    table = clean or table_from_rows(header, body, "line")
    table.roles = {"t": 0} if at is None and not columns else {}
    _report_odd_rows(table, odd, separator, notes)
    return table


# %%
table = text_table("Felt earthquakes\n\nDate;Mag\n31.01.2024;2,5\n", {}, [])
assert (table.names, table.labels) == (["Date", "Mag"], [4])
