# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Column names
#
# > Which column holds the time, which the place, and which the magnitude.

# %% tags=["imports"]
#| default_exp reading.names

# %% tags=["imports"]
#| export
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from stpp_ref.checks import InputError, one_of
from stpp_ref.reading.files import column_option, quoted_names, shown
from stpp_ref.reading.phrases import Phrase, phrase

# %% [markdown]
# Each *role* that a column can play has its usual names. They come in ranks, separated here by a bar, and a
# lower rank counts only if no column has a higher one: `magnitude` is preferred to `ML`.

# %%
#| export
Columns: TypeAlias = Mapping[str, str | int | None]

_USUAL = {
    "t": "t | datetime dateandtime timestamp origintime eventtime timestring eventdatetime origindatetime "
    "occurredat occurredon occurredondate isotime | days tdays timedays elapsed decimalyear decyear times",
    "date": "date | eventdate origindate dateocc occurdate occurrencedate incidentdate onsetdate datum fecha "
    "| yyymmdd yyyymmdd",
    "time": "time | timeofday timeocc occurtime incidenttime zeit uhrzeit heure hora ora | hhmmssss",
    "year": "year yr yyyy",
    "month": "month mon mo",
    "day": "day dy da dd",
    "hour": "hour hr ho hh",
    "minute": "minute mi | min mn",
    "second": "second sec ss | seconds se",
    "ampm": "ampm",
    "zone": "timezone tz utcoffset",
    "longitude": "longitude | lon long lng | decimallongitude longitud longtitude longitudine laengengrad langengrad evlo",
    "latitude": "latitude | lat | decimallatitude latitud latitudine breitengrad evla",
    "x": "x | easting xcoord xcoordinate",
    "y": "y | northing ycoord ycoordinate",
    "magnitude": "magnitude | mag | magnitud magnitudo magnitudes | mw ml mb md m",
}
_ROLES = {
    name: (role, rank)
    for role, ranks in _USUAL.items()
    for rank, names in enumerate(ranks.split("|"))
    for name in names.split()
}
TIME_ROLES = ("t", "date", "time", "year", "month", "day", "hour", "minute", "second", "ampm", "zone")

# %% [markdown]
# Letter case, accents, punctuation and a unit make no difference to a name, so `Time (UTC)`, `time_utc` and
# `#TIME` are one. The unit is kept, since it may say that longitudes count westwards.

# %%
#| export
_UNIT = re.compile(r"(.+?)(?:\s*[(\[](.*)[)\]]|[\s_/]+(utc|gmt|local|km|m|deg|degrees|dd|wgs84|days|[nsew]))")


def plain_name(text: str) -> str:
    """The name's letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text[:200]).casefold()))


def unit_of(name: str) -> str:
    """The unit that a column's name states, in lower case, or nothing."""
    match = _UNIT.fullmatch(name[:200].casefold())
    return plain_name(match[2] or match[3] or "") if match else ""


def role_of(name: str) -> tuple[str, int] | None:
    """The role that this name suggests, and the name's rank."""
    match = _UNIT.fullmatch(name[:200].casefold())
    bare = match[1] if match else name.casefold().removeprefix("utc")
    return _ROLES.get(plain_name(name)) or _ROLES.get(plain_name(bare))


def phrase_of(name: str) -> Phrase | None:
    """What a longer name says, with or without its unit."""
    match = _UNIT.fullmatch(name[:200].casefold())
    return phrase(name) or (phrase(match[1]) if match else None)


# %% [markdown]
# A header is the row that names the most roles. Counting them finds it under a title, and tells which
# separator a file uses.


# %%
#| export
def header_score(row: Sequence[object], columns: Columns) -> int:
    """How many roles this row would fill as a header. Names that the user gave count most."""
    names = [cell for cell in row if isinstance(cell, str) and cell]
    given = {plain_name(name) for name in columns.values() if isinstance(name, str)} - {""}
    roles = {found[0] for name in names if (found := role_of(name) or phrase_of(name))}
    return len(roles) + 10 * len(given & set(map(plain_name, names)))


def checked_columns(columns: object) -> Columns:
    """The `columns` option, once it is known to be sound."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError(f'columns must map our names to yours, like {{"t": "When"}}, not {shown(columns)}')
    for ours, theirs in columns.items():
        one_of("key of columns (--column)", ours, _USUAL)
        if isinstance(theirs, bool) or not isinstance(theirs, str | int | None):
            raise InputError(f"the column for {ours} must be a name or a position, not {shown(theirs)}")
    return columns


# %% [markdown]
# What the user says comes first. Naming a column as `x` also stops the search for longitudes, and naming one
# as `t` stops the search for dates.


# %%
#| export
def position_of(names: Sequence[str], wanted: str | int) -> int:
    """The position of the column with this name or position."""
    if isinstance(wanted, int):
        if not 0 <= wanted < len(names):
            raise InputError(f"there is no column {wanted}: positions run from 0 to {len(names) - 1}")
        return wanted
    found = [i for i, name in enumerate(names) if name == wanted.strip()]
    found = found or [i for i, name in enumerate(names) if plain_name(name) == plain_name(wanted) != ""]
    if len(found) != 1:
        problem = "more than one column is" if found else "no column is"
        raise InputError(f"{problem} named {shown(wanted)}. The columns are {quoted_names(names)}")
    return found[0]


def _suggested(names: Sequence[str]) -> list[tuple[str, int] | None]:
    """The role of each name. `mm` is the month after a year or a day, but the minute after an hour."""
    found = [role_of(name) for name in names]
    for i, name in enumerate(names):
        beside = [each[0] for each in found[max(i - 1, 0) : i] if each]
        if name.lower() == "mm" and beside in (["hour"], ["year"], ["day"]):
            found[i] = ("minute" if beside == ["hour"] else "month", 0)
    return found


def _ruled_out(columns: Columns) -> set[str]:
    given = {role for role, name in columns.items() if name is not None}
    out = set(columns)
    if "t" in given:
        out |= set(TIME_ROLES) - {"zone"}
    if given & {"date", "time", "year"}:
        out |= {"t"} | ({"date"} if "year" in given else set())
    for pair, other in (({"x", "y"}, {"longitude", "latitude"}), ({"longitude", "latitude"}, {"x", "y"})):
        out |= other if pair & given else pair if pair & set(columns) else set()
    return out


# %% [markdown]
# Two columns with equal claims to a role are a question for the user. A catalogue can do without magnitudes,
# so there the question is put in a note.


# %%
#| export
def assign_roles(names: Sequence[str], columns: Columns, notes: list[str]) -> dict[str, int]:
    """The position of the column that plays each role."""
    roles = {role: position_of(names, name) for role, name in columns.items() if name is not None}
    if len(set(roles.values())) < len(roles):
        raise InputError("columns (--column) gives the same column for two things")
    claims: dict[str, list[tuple[int, int]]] = {}
    for position, found in enumerate(_suggested(names)):
        if found and found[0] not in _ruled_out(columns) and position not in roles.values():
            claims.setdefault(found[0], []).append((found[1], position))
    for role, ranked in claims.items():
        best = [position for rank, position in ranked if rank == min(ranked)[0]]
        doubt = f"any of {quoted_names([names[i] for i in best])}. Choose with {column_option(role)}"
        if len(best) == 1:
            roles[role] = best[0]
        elif role == "magnitude":
            notes.append(f"There is no magnitude column, because it could be {doubt}.")
        else:
            raise InputError(f"the column for {role} could be {doubt}")
        if len(best) == 1 < len(ranked):
            notes.append(
                f"Of {quoted_names([names[i] for _, i in ranked])}, {role} is read from {shown(names[best[0]])}."
            )
    return roles | _places_by_phrase(names, roles, _ruled_out(columns))


# %% [markdown]
# If the usual names give no pair of coordinates, [a phrase](17_phrases.py) such as `X_COORD_CD` may. Phrases for times
# are [chosen](18_rivals.py) later, since that takes a look at the cells.


# %%
#| export
def _places_by_phrase(names: Sequence[str], roles: dict[str, int], ruled_out: set[str]) -> dict[str, int]:
    pairs = ({"longitude", "latitude"}, {"x", "y"})
    if any(pair <= roles.keys() for pair in pairs):
        return {}
    claims: dict[str, list[int]] = {}
    for position, found in enumerate(map(phrase_of, names)):
        if found and found.role not in ruled_out and position not in roles.values():
            claims.setdefault(found.role, []).append(position)
    for missing in (sorted(pair - roles.keys()) for pair in pairs):
        if all(role in claims for role in missing):
            for role in missing:
                if len(claims[role]) > 1:
                    doubt = quoted_names([names[i] for i in claims[role]])
                    raise InputError(
                        f"the column for {role} could be any of {doubt}. Choose with {column_option(role)}"
                    )
            return {role: claims[role][0] for role in missing}
    return {}


# %%
assign_roles(["#EventID", "Origin Time (UTC)", "LAT", "Long.", "Depth/km", "Mw"], {}, [])
