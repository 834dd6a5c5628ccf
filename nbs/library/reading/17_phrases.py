# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Names that are phrases
#
# > `offense_date`, `CMPLNT_FR_TM` and `X_COORD_CD`: the names that police and health portals give their columns.
#
# There are too many such names to list, but they are made of few words. One word says what the column holds, and
# the others say of what. A name counts only if *every* word in it is known, so `date_of_birth`, `response_time` and
# `lat_error` mean nothing here.

# %% tags=["imports"]
#| default_exp reading.phrases

# %% tags=["imports"]
#| export
import re
from collections.abc import Iterable
from typing import NamedTuple

# %% [markdown]
# Each group of words, between bars, has one meaning, which its first word stands for.


# %%
#| export
def _meanings(groups: str) -> dict[str, str]:
    return {word: group.split()[0] for group in groups.split("|") for word in group.split()}


_PERIODS = _meanings(
    "date dt dat dte | time tm hhmm | t timestamp dttm | year yr | month mo | day | hour hr | minute"
)
_OCCURRED = _meanings(
    "occurred occ occur occured occurrence occurence occurance | offense offence | incident inc | crime | event "
    "| committed | crash | collision | accident | shooting | fire | ignition | onset | symptom symptoms sx "
    "| illness | infection infected | start started begin began from fr first"
)
_RECORDED = _meanings(
    "report reported reporting rpt rptd rep | notified notification | dispatch dispatched | call | received "
    "| created | recorded | arrest | alarm | discovery discovered | diagnosis diagnosed | specimen | sample "
    "| collection collected | test | confirmed confirmation | admission admitted | death | observed observation"
)
_ENDED = _meanings("end ended to last")
_SUBJECTS = _meanings("case | complaint cmplnt | episode")
_JOINTS = _meanings("of | on | at | and | the")
_AXES = _meanings("longitude lon long lng | latitude lat | x easting | y northing")
_OF_PLACES = _meanings(
    "coord coords coordinate coordinates cd geo geocode geocoded gps point pt loc location map block address "
    "utm osgr stateplane wgs wgs84 decimal public approx approximate incident crime event offense offence case"
)


def _pattern(words: Iterable[str]) -> re.Pattern[str]:
    return re.compile("|".join(sorted(words, key=len, reverse=True)))


_OF_TIMES = _PERIODS | _OCCURRED | _RECORDED | _ENDED | _SUBJECTS | _JOINTS
_TIME_WORD, _PLACE_WORD = _pattern(_OF_TIMES), _pattern(_AXES | _OF_PLACES)

# %% [markdown]
# An event has several dates. The one at which it occurred, or began, is the one that a model of triggering is
# about. The date of its report comes second. The end of the interval in which it may have occurred is never chosen.

# %%
#| export
OCCURRED, UNSTATED, RECORDED, ENDED = range(4)


class Phrase(NamedTuple):
    """The `role` that a name suggests, what it is `about`, and at which `stage` of an event that is."""

    role: str
    about: frozenset[str]
    stage: int


def _words(name: str, word: re.Pattern[str]) -> list[str]:
    """The name's words, whether or not anything separates them, or none if some of it is not a known word."""
    pieces = re.findall(r"[^\W_]+", name[:80].casefold())
    words = [found for piece in pieces for found in word.findall(piece)]
    return words if "".join(words) == "".join(pieces) else []


def phrase(name: str) -> Phrase | None:
    """What a name says, if it is made of known words."""
    words = _words(name, _PLACE_WORD)
    if len(axes := [_AXES[word] for word in words if word in _AXES]) == 1:
        return Phrase(axes[0], frozenset(words).difference(_AXES), UNSTATED)
    words = [_OF_TIMES[word] for word in _words(name, _TIME_WORD)]
    periods = frozenset(word for word in words if word in _PERIODS)
    about = frozenset(words).difference(_PERIODS, _JOINTS)
    if periods == {"date", "time"} or (not periods and about and words[-1] in ("on", "at")):
        role = "t"
    elif len(periods) == 1:
        (role,) = periods
    elif "of" in words and periods in ({"day", "month"}, {"hour", "day"}, {"time", "day"}):
        role = next(word for word in words if word in _PERIODS)
    elif periods == {"year", "month"}:
        role = "date"
    else:
        return None
    stages = ((ENDED, _ENDED), (RECORDED, _RECORDED), (OCCURRED, _OCCURRED))
    return Phrase(role, about, next((stage for stage, known in stages if about & known.keys()), UNSTATED))


# %%
assert phrase("CMPLNT_FR_DT") == ("date", {"complaint", "start"}, OCCURRED)
assert phrase("ReportedDay") == ("day", {"report"}, RECORDED)
assert phrase("date_of_birth") is None
