# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which date is the event's
#
# > Choosing among the dates of a portal's export, and finding the time of day that belongs to one.

# %% tags=["imports"]
#| default_exp reading.rivals

# %% tags=["imports"]
#| export
import math
import re

from stpp_ref.checks import InputError
from stpp_ref.reading.dates import clock, split_date
from stpp_ref.reading.fields import Fields, as_text, mostly, sample_of
from stpp_ref.reading.files import column_option, quoted_names, shown
from stpp_ref.reading.names import TIME_ROLES, phrase_of, role_of
from stpp_ref.reading.numerals import small_number
from stpp_ref.reading.phrases import ENDED, OCCURRED, UNSTATED, Phrase

# %% [markdown]
# `1430` beside a date may be half past two, or the days since a study began. It is taken for a time of day if the
# numbers all fit a clock, and something else speaks for it: a leading zero, a name such as `TIME OCC`, dates that
# are all written with midnight, or too many values for them to fit by chance.


# %%
#| export
def _fit_a_clock(texts: list[str]) -> bool:
    """Whether these are numbers like 1430 or 143000, but for the odd mistake."""
    width = 6 if mostly([len(text) > 4 for text in texts]) else 4
    fits = [text.isdecimal() and bool(clock(text.zfill(width))) for text in texts]
    return bool(fits) and sum(fits) >= 0.95 * len(fits)


def holds_clocks(fields: Fields, position: int, dates: int) -> bool:
    """Whether this column holds the times of day for the column of `dates`."""
    texts, name = sample_of(fields.whole.columns[position]), fields.table.names[position]
    if mostly([":" in text and clock(re.sub(r"^1(?:899-12-3.|900-01-01)[ T]", "", text)) for text in texts]):
        return True
    if not _fit_a_clock(texts):
        return False
    if "hhmm" in name.lower() or any(len(text) in (4, 6) and text[0] == "0" for text in texts):
        return True
    large, found = {text for text in texts if len(text) > 2}, phrase_of(name)
    stamps = [split_date(text) for text in sample_of(fields.whole.columns[dates])]
    if large and ((found and found.about) or mostly([stamp and stamp.time == 0 for stamp in stamps])):
        return True
    pairs = set(zip(*(fields.whole.columns[at][:2000] for at in (dates, position)), strict=True))
    in_order = [small_number(cell) for cell in fields.whole.columns[position][:2000] if as_text(cell)]
    varies = len(pairs) > len({date for date, _ in pairs})  # a count of days is the same throughout a date
    return len(large) >= 15 and varies and in_order not in (sorted(in_order), sorted(in_order)[::-1])


# %% [markdown]
# The usual names come first. Phrases are looked at only if those give no times, or only a part of them, such as a
# year or a time of day.


# %%
#| export
def _phrases(fields: Fields) -> dict[int, Phrase]:
    """The columns that are not empty and have the name of some time."""
    phrases = {
        position: found
        for position, found in enumerate(map(phrase_of, fields.table.names))
        if found and found.role in TIME_ROLES and any(map(as_text, fields.whole.columns[position]))
    }
    for position, found in phrases.items():
        if found.role == "time" and found.about:  # such as occurred_time, which may hold the date as well
            texts = sample_of(fields.whole.columns[position][:200])
            if mostly(
                [split_date(text) and not text.startswith(("1899-12-3", "1900-01-01")) for text in texts]
            ):
                phrases[position] = found._replace(role="t")
    return phrases


def _has_times(fields: Fields, dates: list[int]) -> bool:
    if "t" in fields or "date" in fields or all(role in fields for role in ("year", "month", "day")):
        return True
    if any(fields.given.get(role) is not None for role in ("year", "month", "day")):
        return True
    if "time" in fields:
        return not any(holds_clocks(fields, fields.roles["time"], at) for at in dates)
    days = [small_number(text) for text in sample_of(fields.whole_column("day"))] if "day" in fields else []
    return any(not (math.isnan(day) or 1 <= day <= 31) for day in days)  # a count of days


def _only(fields: Fields, role: str, positions: list[int]) -> int:
    if len(positions) > 1:
        names = quoted_names([fields.table.names[at] for at in positions])
        raise InputError(f"the events' {role} could be any of {names}. Choose with {column_option(role)}")
    return positions[0]


def _choose_dates(fields: Fields, found: dict[int, Phrase]) -> None:
    """Take the columns of the earliest stage that has any date, or failing that a lone column of times."""
    stages = sorted({each.stage for each in found.values()})
    for wanted in (
        ({"t"}, {"date"}, {"year", "month", "day"}),
        ({"year", "month"}, {"time"}, {"day"}, {"month"}),
    ):
        for stage in stages:
            here = {at: each for at, each in found.items() if each.stage == stage}
            for roles in wanted:
                claims = {role: [at for at, each in here.items() if each.role == role] for role in roles}
                if not all(claims.values()) or any(
                    role_of(fields.table.names[at[0]]) for at in claims.values()
                ):
                    continue
                chosen = {role: _only(fields, role, claims[role]) for role in sorted(roles)}
                if roles in ({"t"}, {"date"}):
                    about = here[chosen[min(roles)]].about
                    others = [
                        at for at, each in here.items() if each.role in ("t", "date") and each.about != about
                    ]
                    _only(fields, "date", sorted([*chosen.values(), *others]))
                elif len(roles) == 1 and fields.roles.keys() & set(TIME_ROLES[:6]):
                    continue
                fields.roles |= chosen
                return


# %% [markdown]
# A time of day belongs to a date if their names are about the same thing. `TIME OCC` goes with `DATE OCC`, and
# never with `Date Rptd`.


# %%
#| export
def _choose_clocks(fields: Fields, found: dict[int, Phrase], role: str) -> None:
    dates = fields.roles[role]
    own = phrase_of(fields.table.names[dates]) or Phrase(role, frozenset(), UNSTATED)
    if "time" in fields and "time" not in fields.given:
        other = found.get(fields.roles["time"])
        if other and own.stage != UNSTATED != other.stage != own.stage:
            del fields.roles["time"]
    if role == "t" and "t" not in fields.given and "time" in fields:
        fields.paired = holds_clocks(fields, fields.roles["time"], dates)
    for wanted in ("time", "hour", "minute"):
        claims = {at: each for at, each in found.items() if each.role == wanted and each.about}
        matching = [at for at, each in claims.items() if each.about == own.about]
        if not matching and role != "t" and wanted not in fields and own.stage in (OCCURRED, UNSTATED):
            matching = [at for at, each in claims.items() if each.stage == OCCURRED]
        if wanted == "time":
            matching = [at for at in matching if holds_clocks(fields, at, dates)]
        if len(matching) == 1 and wanted not in fields.given:
            fields.roles[wanted] = matching[0]
            fields.paired = True


def choose_times(fields: Fields) -> None:
    """Give the roles of times that the usual names left open to the columns whose names are phrases."""
    given = {fields.roles[role] for role, name in fields.given.items() if name is not None}
    found = {
        at: each
        for at, each in _phrases(fields).items()
        if each.stage != ENDED and at not in given and each.role not in fields.given
    }
    dates = [at for at, each in found.items() if each.role in ("t", "date", "day")]
    if not _has_times(fields, dates):
        if "year" in fields and "month" in fields and "day" not in fields.given:
            days = [at for at, each in found.items() if each.role == "day" and not each.about]
            fields.roles |= {"day": days[0]} if days else {}
        if not _has_times(fields, dates):
            _choose_dates(fields, found)
    if role := next((role for role in ("t", "date", "year") if role in fields), None):
        _choose_clocks(fields, found, role)


# %% [markdown]
# Whichever date was read, a note names those that were not.


# %%
#| export
def note_rivals(fields: Fields, role: str) -> bool:
    """Add a note if other columns have a claim to be the date, or if ours is not the date of occurrence."""
    if role in fields.given:
        return False
    own = phrase_of(fields.name(role))
    others = [
        fields.table.names[at]
        for at, each in _phrases(fields).items()
        if each.role in ("t", "date", "day" if role == "day" else "t")
        and each.about
        and each.about != (own and own.about)
        and at not in fields.taken
    ]
    stage = own.stage if own else UNSTATED
    if not others and stage <= UNSTATED:
        return False
    meaning = {OCCURRED: ", when the events occurred", UNSTATED: ""}.get(
        stage, ", which may be later than the events themselves"
    )
    choice = (
        f", and not from {quoted_names(others)}. To use another, give {column_option('date')}"
        if others
        else ""
    )
    fields.notes.append(f"The times are read from {shown(fields.name(role))}{meaning}{choice}.")
    return True


# %%
from stpp_ref.reading.rows import Table

table = Table(["Date Rptd", "DATE OCC", "TIME OCC"], [["2020-01-16"], ["2020-01-14"], ["2230"]], labels=[2])
choose_times(fields := Fields(table, {}, None, []))
assert fields.roles == {"date": 1, "time": 2}
