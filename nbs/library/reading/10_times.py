# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Times
#
# > The time of each event, from one column or several.

# %% tags=["imports"]
#| default_exp reading.times

# %% tags=["imports"]
#| export
import contextlib
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.reading.dates import (
    DAY,
    ISO,
    NAME_THE_ZONE,
    Convention,
    clock,
    full_year,
    infer_order,
    month_start,
    read_dates,
    split_date,
)
from stpp_ref.reading.fields import Fields, as_text, mostly, sample_of
from stpp_ref.reading.files import column_option, quoted_names, shown
from stpp_ref.reading.names import TIME_ROLES, phrase_of, unit_of
from stpp_ref.reading.numerals import Cell, all_match, blocks, reading, small_number
from stpp_ref.reading.rivals import choose_times, holds_clocks, note_rivals

# %% [markdown]
# Whatever columns a date is spread over, they are joined into one text. A column that is called a date may
# hold numbers: `20240131`, or the count of days that a spreadsheet shows when it forgets a format.

# %%
#| export
_COMPACT = re.compile(r"(?:1[6-9]|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:\d{4}|\d{6}(?:\.\d+)?)?")
_NO_DATE = re.compile(r"0+|9{8}|0000-00-00(?: 00:00:00)?|00/00/0000")


def _are_numbers(cells: Sequence[Cell]) -> bool:
    sample = sample_of(cells)
    numbers = [
        text for text in sample if not (math.isnan(reading(text, ".")) and math.isnan(reading(text, ",")))
    ]
    dates = [text for text in numbers if not (_NO_DATE.fullmatch(text) or text in ("99991231", "00010101"))]
    if dates and all(map(_COMPACT.fullmatch, dates)):
        return False
    return len(numbers) >= sum(bool(split_date(text)) for text in set(sample) - set(numbers)) and bool(
        numbers
    )


def _tidy_dates(cells: Sequence[Any]) -> Sequence[str]:
    if all_match(rf"(?!0000){ISO}Z?(?<!\.0)", cells):
        return cells
    return ["" if _NO_DATE.fullmatch(text := as_text(cell)) else text for cell in cells]


def _date_texts(fields: Fields, role: str) -> list[str]:
    cells = fields.take(role)
    if not _are_numbers(cells):
        if role != "date" and mostly([text.isdecimal() for text in sample_of(cells)]):
            fields.notes.append(f"The numbers in {shown(fields.name(role))} are read as dates, year first.")
        return [text for block in blocks(cells) for text in _tidy_dates(block)]
    days = np.array([small_number(cell) for cell in cells])
    likely = (days > 10_000) & (days < 80_000)
    ends = np.isin(days, (0, 1, 2, 2_958_465)) & likely.any()  # of the spreadsheet's calendar
    if not (likely | ends | np.isnan(days)).all():
        raise InputError(
            f"the column {shown(fields.name(role))} holds numbers that are not dates. If they are the times, "
            f"give {column_option('t')}"
        )
    fields.notes.append(
        f"The numbers in {shown(fields.name(role))} are read as a spreadsheet's days from {fields.table.epoch}."
    )
    moments = np.datetime64("1904-01-01" if fields.table.epoch == 1904 else "1899-12-30") + np.round(
        days * DAY / 1000
    ).astype("timedelta64[ms]")
    return [
        as_text(cell) if np.isnat(moment) else str(moment)
        for moment, cell in zip(moments, cells, strict=True)
    ]


# %% [markdown]
# A column of months is read as their first days. `201807` is a month only under a name that says so. Among whole
# dates, a lone month is a row that cannot be used.

# %%
#| export
_MONTHS_ONLY = "The dates give only the month, and each is read as the start of its month."


def _month(text: str, role: str) -> str | None:
    compact = role in ("date", "month") and re.fullmatch(r"((?:19|20)\d\d)(\d\d)", text)
    return month_start(f"{compact[1]}-{compact[2]}" if compact else text)


def _are_months(fields: Fields, role: str) -> bool:
    sample = sample_of(fields.whole_column(role))
    if mostly(
        [
            re.fullmatch(r"[a-z]{3}[- ']{1,2}\d\d", text, re.IGNORECASE) and month_start(f"{text[:3]} 2000")
            for text in sample
        ]
    ):
        raise InputError(
            f"{shown(sample[0])} in {shown(fields.name(role))} could be a month or a day. Write the years with four digits"
        )
    return mostly([_month(text, role) for text in sample])


def _month_texts(fields: Fields, role: str) -> list[str]:
    fields.notes.append(_MONTHS_ONLY)
    return [_month(text := as_text(cell), role) or text for cell in fields.take(role)]


def _part_texts(fields: Fields, role: str) -> list[str]:
    """A part of a date. Some programs write every number with decimals, as 3.0000 for March, or as 3.0e+00."""
    cells = fields.take(role)
    texts = {cell: as_text(cell) for cell in set(cells)}
    for cell, text in texts.items():
        if not text.isdecimal() and 0 <= (value := small_number(text)) < 1e4:
            texts[cell] = f"{value:.7f}".rstrip("0").rstrip(".")
        if role != "year" and re.fullmatch(r"[0-9](?:\.[0-9]+)?", texts[cell]):
            texts[cell] = "0" + texts[cell]  # so that the whole is an ISO date, which is quick to read
    return [texts.get(cell, "") for cell in cells]


def _dates_from_parts(fields: Fields) -> list[str]:
    years, months = (_part_texts(fields, role) for role in ("year", "month"))
    days = _part_texts(fields, "day") if "day" in fields else ["1"] * len(years)
    if "day" not in fields:
        fields.notes.append(f"{_MONTHS_ONLY} If a column has the days, give {column_option('day')}.")
    if all(len(year) <= 2 for year in years if year.lstrip("-").isdecimal()):
        fields.notes.append("The years have no century, and are put between 1969 and 2049.")
        years = [str(full_year(year)) if year.isdecimal() else year for year in years]
    return [
        f"{y.zfill(4)}-{m}-{d}" if y and m and d else "" for y, m, d in zip(years, months, days, strict=True)
    ]


# %% [markdown]
# A number in the column for the time of day may be `1430`, a fraction of a day, or something else entirely,
# such as days since the study began. It is read if the user has said that it is the time of day, or if
# [the file shows it](18_rivals.py).


# %%
#| export
def _clocks_from_parts(fields: Fields) -> list[str]:
    if "second" in fields and "minute" not in fields:
        raise InputError(
            f"there are columns of hours and seconds, but not minutes. Give {column_option('minute')}"
        )
    if "minute" not in fields:
        fields.notes.append(
            f"The times are whole hours. If a column has minutes, give {column_option('minute')}."
        )
    parts = [
        _part_texts(fields, role) if role in fields else [""] * len(fields.table.labels)
        for role in ("hour", "minute", "second")
    ]
    return [":".join(text or "0" for text in row) if row[0] else "" for row in zip(*parts, strict=True)]


def _clock_texts(fields: Fields, role: str) -> list[str]:
    texts = [re.sub(r"^(?:1899-12-3[01]|1900-01-01)[ T]", "", as_text(cell)) for cell in fields.take("time")]
    if not _are_numbers(texts):
        if "second" in fields and all(re.fullmatch(r"\d+:\d+", text) for text in sample_of(texts)):
            seconds = (as_text(cell) or "0" for cell in fields.take("second"))
            return [text and f"{text}:{second}" for text, second in zip(texts, seconds, strict=True)]
        return texts
    if "time" not in fields.given and not holds_clocks(fields, fields.roles["time"], fields.roles[role]):
        raise InputError(
            f"the column {shown(fields.name('time'))} holds numbers, beside a date. If they are times of day, like "
            f"1430, give {column_option('time')}. If they are the events' times, give {column_option('t')}"
        )
    values = np.array([small_number(text) for text in texts])
    written = [text.partition(".")[0] for text in set(map(as_text, fields.whole_column("time")))]
    written = [text for text in written if text.isdecimal()]
    if not ((values < 0) | (values >= 1)).any() and set(written) <= {"0"}:
        moments = np.datetime64("2000-01-01") + np.round(values * DAY / 1000).astype("timedelta64[ms]")
        return [str(moment)[11:] or text for moment, text in zip(moments, texts, strict=True)]
    sizes = [len(text) for text in written if text.strip("9") or len(text) < 2]  # 9999 is a code for a gap
    hours = max(sizes, default=0) <= 2 and all(int(text) <= 24 for text in written if text.strip("9"))
    digits = 2 if hours else 6 if sum(size > 4 for size in sizes) > len(sizes) / 20 else 4
    fields.notes.append(f"The numbers in {shown(fields.name('time'))} are read as {'hhmmss'[:digits]}.")
    return [_padded(text, digits) for text in texts]


def _padded(text: str, digits: int) -> str:
    whole, point, fraction = text.partition(".")
    if not whole.isdecimal():
        return text
    return whole.zfill(digits) + point + fraction + ":00" * (digits == 2)


def _has_clock(date: str) -> bool:
    return ":" in date and bool((stamp := split_date(date)) and stamp.time)


def _with_clocks(fields: Fields, role: str, dates: list[str]) -> list[str]:
    """The dates with the time of day from other columns, unless they have their own."""
    if not ("time" in fields or "hour" in fields):
        return dates
    timed = [stamp.time for stamp in map(split_date, sample_of(dates)) if stamp]
    if sum(map(bool, timed)) > len(timed) / 5:
        return dates
    clocks = _clock_texts(fields, role) if "time" in fields else _clocks_from_parts(fields)
    if "ampm" in fields:
        clocks = [
            f"{time} {as_text(half)}".strip() for time, half in zip(clocks, fields.take("ampm"), strict=True)
        ]
    if role == "t":
        used = quoted_names([fields.table.names[at] for at in fields.taken[1:]])
        fields.notes.append(
            f"The dates in {shown(fields.name(role))} have no time of day, so it is read from {used}."
        )
    midnight = re.compile(
        r"[T ](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM) ?(?:Z|UTC|\+00(?::?00)?)?$", re.IGNORECASE
    )
    return [
        date if not date or _has_clock(bare := midnight.sub("", date)) else f"{bare} {time}".strip()
        for date, time in zip(dates, clocks, strict=True)
    ]


# %% [markdown]
# A column called `time` may hold the whole date, or only the time of day, and its contents tell which.


# %%
#| export
def _time_source(fields: Fields) -> str:
    """The role whose column the times start from."""
    dated = (
        "date" if "date" in fields else "year" if all(r in fields for r in ("year", "month", "day")) else None
    )
    for role in ("t", "time"):
        if role in fields:
            sample = sample_of(fields.peek(role))
            if mostly([":" in text and clock(text) for text in sample]):
                if not dated:
                    raise InputError(
                        f"the column {shown(fields.name(role))} holds times of day with no date. Give {column_option('date')}"
                    )
                fields.roles["time"] = fields.roles.pop(role)
                return dated
            whole = [
                not text.startswith(("1899-12-3", "1900-01-01")) and len(text) > 7 and split_date(text)
                for text in sample
            ]
            if not dated or role == "t" or ("date" not in fields.given and mostly(whole)):
                return role
    if not dated and "month" in fields and ("year" in fields or _are_months(fields, "month")):
        return "month" if _are_months(fields, "month") else "year"
    alone = [role for role in TIME_ROLES[3:9] if role in fields]
    if not dated and len(alone) != 1:
        raise InputError(
            f"found no column of times among {quoted_names(fields.table.names)}. Give {column_option('t')}"
        )
    return dated or alone[0]


def read_times(fields: Fields, given: Convention) -> tuple[Array, Convention]:
    """The events' times: `datetime64` if they are dates, and otherwise floats."""
    choose_times(fields)
    role = _time_source(fields)
    in_parts = role == "year" and "month" in fields
    if _are_months(fields, role):
        times, convention = _moments(fields, role, _month_texts(fields, role), given)
    elif role != "date" and not in_parts and _are_numbers(fields.peek(role)):
        times, convention = fields.numbers(role), given
        _note_numbers(fields, role, times)
    else:
        texts = _dates_from_parts(fields) if in_parts else _date_texts(fields, role)
        if role == "date" or (role == "year" and "day" in fields) or (role == "t" and fields.paired):
            texts = _with_clocks(fields, role, texts)
        times, convention = _moments(fields, role, texts, given)
    unused = any(fields.roles[r] not in fields.taken for r in ("t", "date", "time") if r in fields)
    if not note_rivals(fields, role) and unused:
        used = quoted_names([fields.table.names[i] for i in fields.taken])
        fields.notes.append(
            f"The times are read from {used}. To use another column, give {column_option('t')}."
        )
    return times, convention


def _moments(fields: Fields, role: str, texts: list[str], given: Convention) -> tuple[Array, Convention]:
    stamps = [stamp for stamp in map(split_date, sample_of(texts)) if stamp]
    zones = (
        [as_text(cell) for cell in fields.take("zone")]
        if "zone" in fields and not all(s.zone for s in stamps)
        else []
    )
    if not given.timezone and {unit_of(fields.table.names[i]) for i in fields.taken} & {"utc", "gmt"}:
        given = Convention(given.order, "UTC")
    if not given.order and fields.whole is not fields.table and any(stamp.orders[1:] for stamp in stamps):
        everyone = [as_text(cell) for cell in dict.fromkeys(fields.whole_column(role))]
        with contextlib.suppress(InputError):  # the chosen rows may yet agree among themselves
            given = Convention(
                infer_order(everyone, list(map(split_date, everyone)), fields.notes), given.timezone
            )
    moments, convention = read_dates(texts, given, fields.notes, zones)
    fields.reject(np.isnat(moments), fields.name(role), texts, "a date")
    if convention.zones == "none" and any(stamp.time for stamp in stamps):
        fields.notes.append(
            f"The dates have no time zone, so no change of the clocks is allowed for. {NAME_THE_ZONE}."
        )
    hours = [stamp.time for stamp in stamps if stamp.time]
    nominal = (
        len(hours) >= 5 and len(set(hours)) <= 2
    )  # such as noon, or a local midnight that is written in UTC
    if len(hours) <= len(stamps) / 5 or nominal:
        _note_unused_clocks(fields, role)
    return moments, convention


def _note_unused_clocks(fields: Fields, role: str) -> None:
    for position, (name, cells) in enumerate(zip(fields.table.names, fields.table.columns, strict=True)):
        found, sample = phrase_of(name), sample_of(cells[:200])
        hours = found is not None and found.role == "hour"
        named = hours or re.search("time|hhmm", name, re.IGNORECASE) or (found and found.role == "time")
        clocks = [
            clock(text) if ":" in text else named and text.isdecimal() and len(text) <= 6 for text in sample
        ]
        if position not in fields.taken and mostly(clocks):
            also = f", with {shown(fields.name(role))} as date and not as t" if role == "t" else ""
            fields.notes.append(
                f"If {shown(name)} is the events' time of day, give {column_option('hour' if hours else 'time')}{also}. "
                "It is not used."
            )


def _note_numbers(fields: Fields, role: str, times: Array) -> None:
    """Numbers are kept as they are, but some look like a spreadsheet's days or a computer's seconds."""
    name, times = fields.name(role), times[~np.isnan(times)]
    if role in fields.given or name == "t":
        return
    if ((times > 20_000) & (times < 60_000)).all():
        fields.notes.append(
            f"The times in {shown(name)} are kept as numbers. If they are a spreadsheet's dates, give {column_option('date')}."
        )
    elif role not in ("t", "time") or (times > 1e7).all():
        fields.notes.append(f"The times are the numbers in {shown(name)}, as they stand.")


# %%
from stpp_ref.reading.rows import Table

table = Table(["Date", "Time"], [["31 Jan 2024"], ["2:30 PM"]], labels=[2])
assert read_times(Fields(table, {}, None, []), Convention())[0] == np.datetime64("2024-01-31T14:30")
