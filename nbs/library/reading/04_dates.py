# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Dates
#
# > From dates as people write them to microseconds on one clock.
#
# The general date parsers decide one value at a time. They will read `13/02/2024` with the day first and the
# next row's `01/03/2024` with the month first, and fill whatever is missing from today's date. Here a date is
# only split into its fields at first, and the order of the fields is decided once, for the whole column. The
# calendar is the standard library's, and the time zones are `zoneinfo`'s.

# %% tags=["imports"]
#| default_exp reading.dates

# %% tags=["imports"]
#| export
import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.reading.files import counted, option, shown
from stpp_ref.reading.numerals import all_match, blocks, plain

# %% [markdown]
# ## The time of day
#
# Bulletins write a leap second, or a rounded one, as second 60, and the end of a day as 24:00.

# %%
#| export
DAY = 86_400_000_000  # microseconds
_CLOCK = re.compile(
    r"(?:(\d{1,2})[:h](\d{1,2})(?::(\d{1,2}(?:[.,]\d+)?))?"
    r"|(\d{1,2})\.(\d\d)\.(\d\d(?:[.,]\d+)?)|(\d\d)(\d\d)(\d\d(?:\.\d+)?)?|(\d{1,2})(?:\.(\d\d))?(?= ?[ap]))"
    r" ?(?:h(?:rs?)?\b|uhr|local|([ap])\.? ?m\b\.?)? ?\(?((?:utc|gmt)? ?[+-][\d:]{1,8}|[a-z]{1,5})?\)?",
    re.ASCII | re.IGNORECASE,
)


def clock(text: str) -> tuple[int, str] | None:
    """Microseconds since midnight, and the zone if one is written. None if this is no time of day."""
    if not (match := _CLOCK.fullmatch(text)):
        return None
    *fields, half, zone = match.groups()
    hour, minute, second = [*(float(f.replace(",", ".")) for f in fields if f), 0, 0][:3]
    if half:
        if hour > 12 and half in "aA":
            return None
        hour = hour % 12 + 12 * (half in "pP") if hour < 24 else 25
    if minute >= 60 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        return None
    return round(1e6 * (3600 * hour + 60 * minute + second)), (zone or "").upper()


# %% [markdown]
# ## The fields of a date
#
# A long year in front, or a month in words, fixes the order. Otherwise the date keeps a list of the orders
# that it might be in.

# %%
#| export
ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:length]: str(i + 1) for i, name in enumerate(_MONTHS.split()) for length in (3, 4, 9)}
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* )?"
    r"(?:(-?\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. ]{1,2}(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]{1,2}(\d{1,4})(?![\d:])"
    r"|(\d{4})(\d\d)(\d\d)|(\d{1,2})([a-z]{3})(\d{4}):?)\.?(?:t| at | - |,? |_)?(.*)",
    re.ASCII,
)
_YEAR_LAST = re.compile(
    r"^([a-z, ]{3,20} \d\d?) (\d\d:[\d:.]+(?: [a-z]+| [+-]\d{4})?) (\d{4})$"
)  # as in C's ctime


class Stamp(NamedTuple):
    """A date split into fields, the `orders` that they may be in, and the time of day if there is one."""

    fields: tuple[str, ...]
    orders: tuple[str, ...]
    time: int | None
    zone: str


def split_date(text: str) -> Stamp | None:
    """The parts of a date, or None if the text is not one."""
    text = " ".join(re.sub("[年月]", "-", plain(text[:200]).lower()).replace("日", " ").split())
    text = _YEAR_LAST.sub(r"\1 \3 \2", text)
    text = text + ":00" if re.fullmatch(r"[\d-]{10}t\d\d", text) else text  # NumPy's dates in whole hours
    if not (match := _DATE.fullmatch(text)):
        return None
    *groups, rest = match.groups()
    a, b, c = filter(None, groups)
    time = clock(rest) if rest else (None, "")
    fields = (_MONTH.get(a, a), _MONTH.get(b, b), c)
    if time is None or any(map(str.isalpha, fields)):
        return None
    if a in _MONTH:
        return Stamp(fields, ("mdy",), *time)
    orders = ("ymd",) if len(a) > 2 else ("dmy",) if b in _MONTH else ORDERS[:2] if len(c) > 2 else ORDERS
    return Stamp(fields, orders, *time)


# %% [markdown]
# Some portals give only the month. That needs a year of four digits: `Jul-18` may be the 18th of July, and `2018.07`
# a decimal year.

# %%
#| export
_YEAR_AND_MONTH = re.compile(
    r"(\d{4})(?:(?:[-/]|-?m|年)(\d\d?)月?|[-/ ]?([a-z]{3,9}))|(?:(\d\d?)[-/]|([a-z]{3,9})[-/., ]{0,2})(\d{4})",
    re.ASCII,
)


def month_start(text: str) -> str | None:
    """The first day of a month such as 2018-07 or Jul 2018, or None if the text is not a month."""
    if not (match := _YEAR_AND_MONTH.fullmatch(plain(text[:40]).lower())):
        return None
    first, second = filter(None, match.groups())
    year, month = (first, second) if match[1] else (second, first)
    month = _MONTH.get(month, month)
    return f"{year}-{int(month):02}-01" if month.isdecimal() and 1 <= int(month) <= 12 else None


# %% [markdown]
# The Gregorian calendar repeats every 400 years, which carries the standard library's dates back before the
# year 1. A two-digit year is put between 1969 and 2049, and one that could as well be in either century is
# refused.


# %%
#| export
def full_year(year: str) -> int:
    """The year, with its century if it was written without."""
    if len(year) > 2:
        return int(year)
    if 50 <= int(year) < 69:
        raise InputError(f"the year {year!r} could be 19{year} or 20{year}. Write the years with four digits")
    return int(year) + (2000 if int(year) < 50 else 1900)


@lru_cache(maxsize=4096)
def _day(fields: tuple[str, ...], order: str) -> int | None:
    """Days since 1970, or None if there is no such date."""
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        cycles, rest = divmod(int(year) if len(year) > 2 else 2000 + int(year), 400)
        date = dt.date(2000 + rest, int(month), int(day))
    except ValueError:
        return None
    if len(year) <= 2:
        return _day((str(full_year(year)), month, day), "ymd")
    return (date - dt.date(1970, 1, 1)).days + 146_097 * (cycles - 5)


# %% [markdown]
# ## Day or month first
#
# One day after the 12th settles the order for the column. With none, or with rows that disagree, only the
# user knows.


# %%
#| export
def infer_order(texts: Sequence[str], stamps: Sequence[Stamp | None], notes: list[str]) -> str | None:
    """The order of the fields in these dates, or None if it makes no difference."""
    open_dates = {
        s.fields: (s.orders, text) for s, text in zip(stamps, texts, strict=True) if s and s.orders[1:]
    }
    choose = f"Give {option('date_order', 'dmy')} if the day is first, or mdy or ymd"
    possible, witness = set(ORDERS), None
    for fields, (orders, text) in open_dates.items():
        fits = {order for order in orders if _day(fields, order) is not None}
        if fits and not fits & possible:
            raise InputError(
                f"the dates {shown(witness)} and {shown(text)} are not in the same order. {choose}"
            )
        if fits and not possible <= fits:
            possible, witness = possible & fits, text
    if len(possible) == 1:
        notes.append(f"Dates are read in the order {min(possible)}, because of {shown(witness)}.")
        return min(possible)
    for fields, (_, text) in open_dates.items():
        if len({_day(fields, order) for order in possible}) > 1:
            raise InputError(
                f"the date {shown(text)} does not show which is the day and which the month. {choose}"
            )
    return None


# %% [markdown]
# ## Time zones
#
# An offset that is written in the date is taken at its word. So are a few abbreviations. Others, such as IST,
# stand for more than one zone, and are accepted only from the zone that the user names.

# %%
#| export
_HOURS = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9}
_HOURS |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "NZST": 12, "NZDT": 13}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]?)(?!\d{3}$)(\d\d?)(?::?([0-5]\d)(?::([0-5]\d))?)?")
NAME_THE_ZONE = f"Name the time zone, as in {option('timezone', 'Europe/Rome')}"


@lru_cache(maxsize=256)
def time_zone(name: str) -> dt.tzinfo:
    """The zone with this name, abbreviation or offset."""
    if name.upper() in _HOURS:
        return dt.timezone(dt.timedelta(hours=_HOURS[name.upper()]))
    if (match := _OFFSET.fullmatch(name.upper())) and int(match[2]) < 16:
        hours, minutes, seconds = (int(match[1] + (part or "0")) for part in match.groups()[1:])
        return dt.timezone(dt.timedelta(hours=hours, minutes=minutes, seconds=seconds))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"the time zone {shown(name)} is unknown or ambiguous. {NAME_THE_ZONE}") from None


def _offsets(local: int, written: str, default: str) -> list[int]:
    """Microseconds ahead of UTC. There are two answers in the hour when the clocks change."""
    if written in ("Z", "UTC", "GMT") or not (written or default):
        return [0]
    naive = dt.datetime(1970, 1, 1) + dt.timedelta(
        microseconds=min(max(local, -700_000 * DAY), 2_900_000 * DAY)
    )
    moments = [naive.replace(tzinfo=time_zone(default or written), fold=fold) for fold in (0, 1)]
    if written:
        moments = [m for m in moments if m.tzname() == written] or [naive.replace(tzinfo=time_zone(written))]
    return [(moment.utcoffset() or dt.timedelta()) // dt.timedelta(microseconds=1) for moment in moments]


# %% [markdown]
# ## A column of dates
#
# `Convention` remembers how the catalogue's dates were written, so that the window's `start` and `end` can be
# read in the same way. `zones` is "none" if no zone is known, "utc" if all the dates are in UTC, and
# otherwise "local".


# %%
#| export
@dataclass(frozen=True)
class Convention:
    """The order of a date's fields, and the zone of dates that state none."""

    order: str | None = None
    timezone: str | None = None
    zones: str = "none"


ISO = r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}[T ](?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]{1,6})?"


def _iso_rows(texts: Sequence[str]) -> Array:
    """For each text: 1 if it is a plain ISO date and time, 2 if it also ends in Z, and otherwise 0."""
    forms: list[int] = []
    for block in blocks(texts):
        zone = "Z" * block[0].endswith("Z")
        if all_match(ISO + zone, block):
            forms += [1 + len(zone)] * len(block)
        else:
            forms += [
                1 + len(match[1]) if match else 0 for match in map(re.compile(f"{ISO}(Z?)").fullmatch, block)
            ]
    return np.array(forms, dtype=np.int8)


def _read_iso(texts: Sequence[str], in_utc: bool, moments: Array, kinds: dict[str, list[int]]) -> list[int]:
    """Let NumPy read the plain ISO dates, which is far quicker. Returns the rows that are left."""
    forms = _iso_rows(texts)
    for rows in blocks(np.flatnonzero(forms).tolist()):
        bare = "\n".join([texts[row] for row in rows]).replace("Z", "").replace("/", "-").split("\n")
        try:
            moments[rows] = np.array(bare, "datetime64[us]").view(np.int64)
        except ValueError:  # such as February 30
            forms[rows] = 0
    for kind, chosen in [
        ("utc", forms > 1 - in_utc),
        ("none", (forms == 1) & (not in_utc)),
        ("timed", forms > 0),
    ]:
        if chosen.any():
            kinds[kind] = np.flatnonzero(chosen).tolist()
    return np.flatnonzero(forms == 0).tolist()


def read_dates(
    texts: Sequence[str], given: Convention, notes: list[str], zones: Sequence[str] = ()
) -> tuple[Array, Convention]:
    """The moments, with NaT for a text that is no date. `zones` may give each row its own default zone."""
    moments = np.full(len(texts), np.iinfo(np.int64).min)
    kinds: dict[str, list[int]] = {}
    simple = not zones and given.timezone in (None, "UTC")
    rows = _read_iso(texts, bool(given.timezone), moments, kinds) if simple else range(len(texts))
    stamps = [split_date(texts[row]) for row in rows]
    order = given.order or infer_order([texts[row] for row in rows], stamps, notes)
    for row, stamp in zip(rows, stamps, strict=True):
        own = stamp and (order if order and stamp.orders[1:] else stamp.orders[0])
        if stamp and own and (day := _day(stamp.fields, own)) is not None:
            local, default = (
                day * DAY + (stamp.time or 0),
                (zones[row] if zones else "") or given.timezone or "",
            )
            offsets = _offsets(local, stamp.zone, default)
            moments[row] = local - offsets[0]
            for kind in _kinds(stamp, own, default, offsets):
                kinds.setdefault(kind, []).append(row)
    _report(texts, kinds, notes)
    zoned = "local" if "local" in kinds else "utc" if "utc" in kinds else "none"
    return moments.view("datetime64[us]"), Convention(order, given.timezone, zoned)


def _kinds(stamp: Stamp, order: str, default: str, offsets: list[int]) -> list[str]:
    return [
        "none" if not (stamp.zone or default) else "local" if offsets[0] else "utc",
        "timeless" if stamp.time is None else "timed",
        *["twice"] * (offsets[0] != offsets[-1]),
        *["short"] * (len(stamp.fields[order.index("y")]) <= 2),
    ]


def _report(texts: Sequence[str], kinds: dict[str, list[int]], notes: list[str]) -> None:
    def some(kind: str) -> str:
        return f"{counted(len(kinds[kind]), 'date')}, such as {shown(texts[min(kinds[kind])])}"

    if "none" in kinds and kinds.keys() & {"utc", "local"}:
        raise InputError(
            f"some dates have a time zone, but there is none for {some('none')}. {NAME_THE_ZONE}"
        )
    if {"timeless", "timed"} <= kinds.keys():
        notes.append(f"There is no time of day for {some('timeless')}. Midnight is used.")
    if "twice" in kinds:
        notes.append(f"The clocks were changing at {some('twice')}. The offset before the change is used.")
    if "short" in kinds:
        notes.append(f"There is no century in {some('short')}. The years are put between 1969 and 2049.")


# %%
texts = ["6 July 2019 3:19:53 AM UTC", "2019-07-05T20:19:53-07:00", "05/07/2019 8:19:53 pm"]
moments, _ = read_dates(texts, Convention("dmy", "America/Los_Angeles"), [])
assert (moments == np.datetime64("2019-07-06T03:19:53")).all()
