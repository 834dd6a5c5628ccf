# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Files and limits
#
# > From a path to text, within stated limits.
#
# The pages called "Reading" are `read_catalogue`, which [Reading a catalogue](../../../docs/reading.md)
# describes from the outside. They share one rule. What a person would find unambiguous is read, whatever had
# to be assumed is written in a note, and what is in real doubt is refused with the option that settles it.

# %% tags=["imports"]
#| default_exp reading.files

# %% tags=["imports"]
#| export
import codecs
import itertools
import json
import os
import re
from collections.abc import Sequence
from typing import Any

from stpp_ref.checks import InputError

# %% [markdown]
# A likelihood takes time in proportion to the square of the number of events, so these limits are far above
# anything that can be fitted. They are there so that the wrong file is refused before it fills the memory. A table of text may be
# larger than other files, since its cells are counted too, and HORUS pads a row to about 250 bytes.

# %%
#| export
MAX_BYTES = 100_000_000
MAX_TEXT_BYTES = 250_000_000
MAX_EVENTS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 15_000_000
MAX_VERTICES = 500_000
MAX_NESTING = 32


def within(count: float, limit: int, what: str) -> None:
    """Refuse a `count` of `what` that is past its `limit`."""
    if count > limit:
        raise InputError(f"there are more than {limit:,} {what}, which is the limit")


# %% [markdown]
# The same message is read in Python and in a terminal, so it spells an option both ways. A user's own text is
# quoted, which escapes any control characters, and is cut short.


# %%
#| export
def option(name: str, value: str) -> str:
    """How to set an option."""
    return f'{name}="{value}" (--{name.replace("_", "-")} {value})'


def column_option(ours: str) -> str:
    """How to say which column is which."""
    return f'columns={{"{ours}": "NAME"}} (--column {ours}=NAME)'


def shown(value: object) -> str:
    """A value, fit to be quoted in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(items: Sequence[object], most: int = 10) -> str:
    """The first few items, and a count of the rest."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def quoted_names(names: Sequence[object]) -> str:
    """Names of columns or sheets, for a message."""
    return listed([shown(name) for name in names], 30)


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


# %% [markdown]
# A pipe has no size to ask for, so the limit applies to what is read as well as to what the system reports.


# %%
#| export
def read_bytes(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> bytes:
    """The contents of a file."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > limit else file.read(size + 1)
            if len(data) > size:  # a pipe, which states no size
                data += file.read(limit + 1 - len(data))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot open {str(path)[:300]!r}: {getattr(error, 'strerror', error)}") from None
    within(max(size, len(data)), limit, "bytes in the file")
    return data


def check_nesting(text: str, what: str) -> None:
    """Refuse JSON or WKT whose brackets go too deep."""
    brackets = re.sub(r"[^][{}()]+", "", re.sub(r'"(?:[^"\\]++|\\.)*+"?', "", text))
    depth = itertools.accumulate(1 if bracket in "[{(" else -1 for bracket in brackets)
    within(max(depth, default=0), MAX_NESTING, f"levels of nesting in {what}")


def parse_json(data: bytes, what: str) -> Any:
    """JSON that is within the limits."""
    within(len(data), MAX_BYTES, f"bytes in {what}")
    try:
        text = data.decode(json.detect_encoding(data))
        within(text.count("[") + text.count("{"), 4 * MAX_VERTICES, f"lists and objects in {what}")
        check_nesting(text, what)
        return json.loads(text)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{what} is not valid JSON: {error}") from None


# %% [markdown]
# Most files declare their encoding, or are UTF-8. An old code page cannot be told from the bytes, but all of
# them write digits and separators alike, so the events are the same and only the spelling of a text mark is
# in doubt. That calls for a note, not a refusal.

# %%
#| export
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed twice, or is not a catalogue: unpack it first",
    b"PAR1": "in the Parquet format: read it with pandas, and pass the frame",
    b"%PDF": "a PDF document, not a table",
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[0:400:2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    return None


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, with every kind of line end as a newline."""
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"the file is {what}")
    encoding = encoding or _evident_encoding(data)
    if not encoding and len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:2000])) > 20:
        raise InputError("the file is neither text nor an Excel workbook")
    try:
        text = data.decode(encoding or "utf-8")
    except (LookupError, ValueError) as error:
        if encoding:
            raise InputError(f"cannot read the file in the encoding {shown(encoding)}: {error}") from None
        text = data.decode("utf-8", "surrogateescape").translate(_WESTERN)
        notes.append(
            "The file is not UTF-8, and was read as Windows-1252. If its text looks wrong, name the "
            f"encoding, as in {option('encoding', 'cp1251')}."
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


# %%
for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
    assert decode("t,place\r\n1,Zürich".encode(encoding), None, []) == "t,place\n1,Zürich"
