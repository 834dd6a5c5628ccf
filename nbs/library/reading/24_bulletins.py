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
import re

import numpy as np

from stpp_ref.checks import InputError
from stpp_ref.reading.files import counted, shown
from stpp_ref.reading.names import Columns
from stpp_ref.reading.numerals import small_number
from stpp_ref.reading.rows import Table
from stpp_ref.reading.text import text_table

# %% [markdown]
# **The ISC** puts its table between a preamble and the word `STOP`, often inside a web page. Its header has room for
# one magnitude, as an author, a kind and a value. A row has as many of those threes as there are magnitudes.

# %%
#| export
_ISC = re.compile(r'^[ "]*EVENTID[ "]*([,;\t]).*DEPFIX\W+AUTHOR\W+TYPE\W+MAG[ ",;\t]*$', re.MULTILINE)


def _isc(text: str, header: re.Match[str], notes: list[str]) -> str:
    table, stop, _ = text[header.start() :].replace('"', "").partition("\nSTOP")
    rows = [line.rstrip(f" {header[1]}").split(header[1]) for line in table.split("\n")]
    width, lines, several = len(rows[0]), [], 0
    for cells in rows:
        if len(cells) > width and (len(cells) - width) % 3 == 0:
            cells, several = cells[:width], several + 1
        lines.append(header[1].join(cells + [""] * (width - len(cells) if len(cells) >= width - 5 else 0)))
    if several:
        notes.append(
            f"There are several magnitudes for {counted(several, 'event')}. The first that is listed is taken."
        )
    if not stop:
        notes.append("The ISC's table does not end with STOP, so the download may not have finished.")
    return "\n" * text.count("\n", 0, header.start()) + "\n".join(lines)


# %% [markdown]
# **The SCEDC** writes the form of a date where its name should be, and ends with a comment that counts the events.
# Files for several years are often joined, each with its own header.

# %%
#| export
_SCEDC = re.compile(r"^#YYYY?/MM/DD +HH:mm:SS\.ss .*$", re.MULTILINE)


def _scedc(text: str, header: re.Match[str]) -> str:
    body = re.sub(r"(?m)^(?:#|</?(?i:pre|html|body)|Number of ).*", "", text[header.end() :])
    return "\n" * text.count("\n", 0, header.start()) + header[0] + body


# %% [markdown]
# **ZMAP** has no header. Its columns are numbers in a fixed order, and some programs add more. The year may have a
# fraction, which is often rounded. So the moment is taken from the other columns, and the year is whichever
# puts that moment nearest to the one written. Then 2020.000 with December 31 is in 2019.

# %%
#| export
_ZMAP = ("longitude", "latitude", "year", "month", "day", "magnitude", "depth", "hour", "minute", "second")
_RANGES = {0: (-180, 360), 1: (-90, 90), 2: (1000, 2200), 3: (1, 12), 4: (1, 31), 7: (0, 24), 8: (0, 60)}


def _is_zmap(line: str) -> bool:
    cells = re.split(
        r"[\s;]+" if re.search(r"[\s;]", line := line[:1000].strip(" \t;,")) and ", " not in line else ", ?",
        line,
    )
    values = np.array([small_number(cell.strip('"')) if cell.lower() != "nan" else 0 for cell in cells])
    return (
        9 <= len(values) <= 20
        and not np.isnan(values).any()
        and all(low <= values[at] <= high for at, (low, high) in _RANGES.items())
        and not (values[[3, 4, 7, 8]] % 1).any()
    )


def _zmap(text: str, notes: list[str]) -> Table:
    table = text_table(text, {"t": 0}, notes)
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
# **HORUS** and **the FDSN's text** need only their time zone. A user who gives positions for the columns of a file with
# no header is believed, whatever it looks like.

# %%
#| export
_IN_UTC = re.compile(
    r"eventid\|time\|latitude\|longt?itude|year\|mo\|da\|ho\|mi\|se\|lat\|lon\|depth\|mw\|sigmw"
)


def bulletin_table(text: str, columns: Columns, notes: list[str]) -> Table:
    """The table in a text file, whether an agency's or any other."""
    head, zoned = text[:200_000], True
    first = next((line for line in head.split("\n", 200)[:200] if line.strip() and line[0] != "#"), "")
    if header := _ISC.search(head):
        table = text_table(_isc(text, header, notes), columns, notes)
    elif "DATA_TYPE EVENT_CATALOGUE" in head and "No events were found" in head:
        raise InputError("there are no events: the ISC found none")
    elif header := _SCEDC.search(head):
        table = text_table(_scedc(text, header), columns, notes)
    elif _is_zmap(first) and not any(isinstance(at, int) for at in columns.values()) and "#" not in head:
        table = _zmap(text, notes)
    else:
        table = text_table(text, columns, notes)
        zoned = bool(_IN_UTC.match("|".join(table.names).lower()))
    table.timezone = "UTC" if zoned else None
    return table


# %%
table = bulletin_table(
    "13.0 42.9 2020.000 12 31 2.1 11.1 23 59 58.5\n13.1 43.0 2020.167 3 1 2.4 9.0 4 42 8.5", {}, []
)
assert table.columns[table.names.index("year")] == [2019, 2020]
