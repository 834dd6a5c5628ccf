# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Agencies' text
#
# > The catalogues of the ISC, the SCEDC and HORUS, the FDSN's text, and ZMAP.
#
# Each of these is nearly an ordinary table. We mend what is not, line for line, so that a note still names the
# right line, and hand the text to [the ordinary reader](06_text.py). All of them keep their times in UTC, and none says so.

# %% tags=["imports"]
#| default_exp reading.bulletins

# %% tags=["imports"]
#| export
import contextlib
import datetime as dt
import re
from collections.abc import Iterator

import numpy as np

from stpp_ref.checks import InputError
from stpp_ref.reading.files import counted, shown
from stpp_ref.reading.names import Columns, header_score, plain_name, role_of
from stpp_ref.reading.numerals import read_each, small_number
from stpp_ref.reading.rows import Table
from stpp_ref.reading.text import COMMENT, text_table

# %% [markdown]
# **The ISC** puts its table between a preamble and the word `STOP`, often inside a web page. Its header has room for
# one magnitude, as an author, a kind and a value. A row has as many of those threes as there are magnitudes.
# Several downloads may have been joined.

# %%
#| export
_ISC = re.compile(r'^[ "]*EVENTID[ "]*([,;\t]).*DEPFIX\W+AUTHOR\W+TYPE\W+MAG[ ",;\t]*$', re.MULTILINE)


def _isc_lines(text: str, header: re.Match[str], notes: list[str]) -> Iterator[list[str]]:
    """The cells of each line from the header on. A line that is outside every table has none."""
    names, inside, unfinished = None, False, False
    for line in text[header.start() :].replace('"', "").split("\n"):
        cells = line.rstrip(f" {header[1]}").split(header[1])
        if "EVENTID" in line and _ISC.match(line):
            if names and names != [cell.strip() for cell in cells]:
                raise InputError("the file joins downloads from the ISC that have different columns")
            yield [] if names else cells
            names, inside, unfinished = [cell.strip() for cell in cells], True, unfinished or inside
        else:
            inside = inside and not line.startswith("STOP")
            yield cells if inside else []
    if inside or unfinished:
        notes.append("The ISC's table does not end with STOP, so the download may not have finished.")


def _isc(text: str, header: re.Match[str], notes: list[str]) -> str:
    lines, width, several = [], 0, 0
    for cells in _isc_lines(text, header, notes):
        width = width or len(cells)
        if len(cells) > width and (len(cells) - width) % 3 == 0:
            cells, several = cells[:width], several + 1
        lines.append(header[1].join(cells + [""] * (width - len(cells) if len(cells) >= width - 5 else 0)))
    if several:
        notes.append(
            f"There are several magnitudes for {counted(several, 'event')}. The first that is listed is taken."
        )
    return "\n".join(lines)


# %% [markdown]
# **The SCEDC** writes the form of a date where its name should be, and ends with a comment that counts the events.
# Files for several years are often joined, each with its own header, and the older ones lack the column `GT`. An event
# with no magnitude has the kind of magnitude `n`, whatever number stands beside that.


# %%
#| export
_SCEDC = re.compile(r"^#YYYY?/MM/DD[ \t\xa0]+HH:mm:SS\.ss[ \t\xa0].*$", re.MULTILINE)
_NO_EVENT = re.compile(r"^(?:#|</?(?i:pre|html|body)|Number of |SCSN Catalog Search).*", re.MULTILINE)


def _scedc(text: str, columns: Columns, notes: list[str]) -> Table:
    (before, *bodies), headers = _SCEDC.split(text), _SCEDC.findall(text)
    names = max(headers, key=lambda header: len(header.split()))
    for at, header in enumerate(headers):
        bodies[at] = _NO_EVENT.sub("", bodies[at])
        if [name for name in names.split() if name != "GT"] == header.split() != names.split():
            bodies[at] = re.sub(r"(?m)^(\S+[ \t]+\S+[ \t]+\S+)", r"\1 -", bodies[at])
        elif header.split() != names.split():
            raise InputError("the file joins listings from the SCEDC that have different columns")
    table = text_table(names + "".join(bodies), columns, notes, above=before.count("\n"))
    if {"MAG", "M"} <= set(table.names):
        sizes, kinds = (table.columns[table.names.index(name)] for name in ("MAG", "M"))
        table.columns[table.names.index("MAG")] = [
            "" if kind == "n" else size for size, kind in zip(sizes, kinds, strict=True)
        ]
    return table


# %% [markdown]
# **HORUS** has times such as 10:60:64.29, which is 11:01:04.29. We carry what is over, as pyCSEP does. In any other file such
# a time is a mistake, and its row is left out.


# %%
#| export
_HORUS = ("year", "mo", "da", "ho", "mi", "se", "lat", "lon", "mw", "sigmw")


def _carry(table: Table, positions: list[int], notes: list[str]) -> None:
    """`positions` are those of the columns from the year to the second."""
    parts, carried = [list(table.columns[at]) for at in positions], []
    clocks = np.column_stack([read_each(small_number, column) for column in parts[3:]])
    over = (
        (clocks >= [24, 60, 60]).any(axis=1) & (clocks >= 0).all(axis=1) & (clocks < [25, 61, 99]).all(axis=1)
    )
    for row in np.flatnonzero(over).tolist():
        with contextlib.suppress(ValueError, OverflowError):  # a row with no such date is reported later
            year, month, day = (int(small_number(column[row])) for column in parts[:3])
            moment = dt.datetime(year, month, day) + dt.timedelta(seconds=clocks[row] @ [3600, 60, 1])
            for column, cell in zip(parts, moment.strftime("%Y %m %d %H %M %S.%f").split(), strict=True):
                column[row] = cell
            carried.append(row)
    if carried:
        for at, column in zip(positions, parts, strict=True):
            table.columns[at] = column
        notes.append(
            f"Seconds or minutes of 60 or more, or an hour of 24, are carried over in {table.rows(carried)}."
        )


# %% [markdown]
# **ZMAP** has no header. Its columns are numbers in a fixed order, and some programs add more. The year may have a
# fraction, which is often rounded. So the moment is taken from the other columns, and the year is whichever
# puts that moment nearest to the one written. Then 2020.000 with December 31 is in 2019.
#
# A comment that lists the columns is believed instead, unless it agrees with ZMAP and the year has decimals.

# %%
#| export
_ZMAP = ("longitude", "latitude", "year", "month", "day", "magnitude", "depth", "hour", "minute", "second")
_RANGES = {0: (-180, 360), 1: (-90, 90), 2: (1000, 2200), 3: (1, 12), 4: (1, 31), 7: (0, 24), 8: (0, 60)}


_COMMENT = re.compile(rf"^[ \t]*(?:{COMMENT}|%).*", re.MULTILINE)


def _has_own_order(comment: str, cells: list[str], columns: Columns) -> bool:
    words = re.findall(r"[^\s,;|#%]+", comment[:1000])
    roles = [found[0] for found in map(role_of, words) if found]
    if header_score(words, columns) > header_score(words, {}):  # the user has named one of them
        return True
    enough = len(set(roles)) > (0 if len(words) == len(cells) else 3)
    lists_columns = enough and not any(word[0].isdigit() for word in words)
    in_order = roles[:3] == list(_ZMAP[:3]) and roles == [name for name in _ZMAP if name in roles]
    return lists_columns and not (in_order and not cells[2].isdecimal())


def _cells(line: str) -> list[str]:
    line = line[:1000].strip(" \t;,")
    cells = re.split(r"[\s;]+" if re.search(r"[\s;]", line) and ", " not in line else ", ?", line)
    return [cell.strip('"') for cell in cells]


def _is_zmap_row(cells: list[str]) -> bool:
    values = np.array([small_number(cell) if cell.lower() != "nan" else 0 for cell in cells])
    return (
        9 <= len(values) <= 20
        and not np.isnan(values).any()
        and all(low <= values[at] <= high for at, (low, high) in _RANGES.items())
        and not (values[[3, 4, 7, 8]] % 1).any()
    )


def _zmap_title(head: str, columns: Columns) -> int | None:
    """How many lines of title and comment come before ZMAP's rows, or None if the file is not ZMAP."""
    lines = head.split("\n", 200)[:200]
    filled = [at for at, line in enumerate(lines) if line.strip() and not _COMMENT.match(line)]
    start = None
    for at in filled[:4]:
        if _is_zmap_row(cells := _cells(lines[at])):
            own = any(_has_own_order(line, cells, columns) for line in lines[:at])
            return None if own else at if start is None else start
        if sum(not np.isnan(small_number(cell)) for cell in cells) >= 8:  # a damaged row
            start = at if start is None else start
        elif len(cells) >= 9 or header_score(cells, columns):  # a header
            break
    return None


def _zmap(text: str, title: int, notes: list[str]) -> Table:
    *above, body = _COMMENT.sub("", text).split("\n", title)
    if skipped := [at + 1 for at, line in enumerate(above) if line.strip(" \t;,")]:
        notes.append(f"The text above the rows is taken for a title, from line {skipped[0]}.")
    table = text_table(body, {"t": 0}, notes, above=title)
    table.names[: len(_ZMAP)] = _ZMAP[: len(table.names)]
    written, month, day = (np.array(list(map(small_number, column))) for column in table.columns[2:5])
    within_year = (month - 1 + (day - 0.5) / 31) / 12
    decimal = (written % 1 > 0).any()
    years = np.round(written - within_year) if decimal else written
    table.columns[2] = years.tolist()
    for row in np.flatnonzero(decimal & (abs(written - years - within_year) > 0.11)):
        table.faults.setdefault(
            int(row), f"the year {shown(float(written[row]))} does not agree with the month"
        )
    notes.append(f"The file has no header, and is read as ZMAP: {', '.join(table.names[: len(_ZMAP)])}.")
    return table


# %% [markdown]
# **The FDSN's text** needs only its time zone. A user who gives positions for the columns of a file with
# no header is believed, whatever it looks like.

# %%
#| export
_FDSN = re.compile(r"eventid\|time\|latitude\|longt?itude", re.IGNORECASE)
_FDSN_NAMES = {"eventid", "time", "latitude", "depthkm", "magtype"}  # which show it in any order


def bulletin_table(text: str, columns: Columns, notes: list[str]) -> Table:
    """The table in a text file, whether an agency's or any other."""
    head, zoned = text[:200_000], True
    if header := _ISC.search(head):
        table = text_table(
            _isc(text, header, notes), columns, notes, above=head.count("\n", 0, header.start())
        )
    elif "DATA_TYPE EVENT_CATALOGUE" in head and "No events were found" in head:
        raise InputError("there are no events: the ISC found none")
    elif _SCEDC.search(head):
        table = _scedc(text.replace("\xa0", " "), columns, notes)
    elif (title := _zmap_title(head, columns)) is not None and not any(
        isinstance(at, int) for at in columns.values()
    ):
        table = _zmap(text, title, notes)
    else:
        table = text_table(text, columns, notes)
        names = list(map(plain_name, table.names))
        if horus := set(names) >= set(_HORUS):
            _carry(table, [names.index(name) for name in _HORUS[:6]], notes)
        zoned = horus or bool(_FDSN.match("|".join(table.names))) or set(names) >= _FDSN_NAMES
    table.timezone = "UTC" if zoned else None
    return table


# %%
table = bulletin_table(
    "13.0 42.9 2020.000 12 31 2.1 11.1 23 59 58.5\n13.1 43.0 2020.167 3 1 2.4 9.0 4 42 8.5", {}, []
)
assert table.columns[table.names.index("year")] == [2019, 2020]
