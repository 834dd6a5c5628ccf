# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Stray times
#
# > Placeholders such as 1900-01-01, and dates with a mistyped year.
#
# As with [places](21_stray_places.py), a row with a placeholder is left out, and one that is only far from the rest
# stays, but has no say in the window.

# %% tags=["imports"]
#| default_exp reading.stray_times

# %% tags=["imports"]
#| export
import numpy as np

from stpp_ref.checks import Array
from stpp_ref.reading.dates import DAY
from stpp_ref.reading.fields import Fields
from stpp_ref.reading.files import counted
from stpp_ref.reading.gaps import far_off
from stpp_ref.reading.numerals import small_number
from stpp_ref.reading.stray_places import is_code

# %% [markdown]
# A mistyped year leaves months with nothing in them, so a gap must be that long, as well as pass [the
# test](20_gaps.py). A historical catalogue has long gaps too. Its early events are told from mistakes by being large,
# or by falling in several different years before a record that runs for decades.

# %%
#| export
_YEAR = 365.25


def _days(moments: Array) -> Array:
    return moments.astype(np.int64) / DAY


def _far(days: Array, earthquakes: bool = False) -> Array:
    return far_off(days[:, None], ratio=1.5, share=0.01, least=120, typed=not earthquakes)


def _historical(fields: Fields, days: Array, far: Array, rows: Array) -> Array:
    early = far & (days < days[~far].min())
    if np.ptp(days[~far]) > 10 * _YEAR and len(np.unique(days[early] // _YEAR)) >= 3:
        return early
    if "magnitude" in fields and early.any():
        cells = fields.peek("magnitude")
        magnitudes = np.array([small_number(cells[row]) for row in rows])
        if len(known := magnitudes[~far & ~np.isnan(magnitudes)]):
            return early & (magnitudes > np.quantile(known, 0.98))
    return np.zeros_like(far)


def far_times(fields: Fields, t: Array, usable: Array) -> Array:
    """A mask, over the usable rows, of those whose dates are far from the rest. A note names them."""
    rows = np.flatnonzero(usable)
    if t.dtype.kind != "M":
        return np.zeros(len(rows), dtype=bool)
    far = _far(days := _days(t[rows]), "magnitude" in fields)
    far &= ~_historical(fields, days, far, rows)
    if far.any():
        fields.notes.append(
            f"Far from all the other dates: {counted(int(far.sum()), 'event')}, such as the one on "
            f"{_shown(t[rows[far][0]])}, in {fields.table.rows(rows[far])}. Look for a mistyped year. They are kept, "
            "but do not set the window. To take them in, give start (--start) or end (--end)."
        )
    return far


def _shown(time: Array) -> str:
    return str(time.astype("datetime64[D]")) if time.dtype.kind == "M" else f"{time:.15g}"


# %% [markdown]
# The placeholders are the first and last days of common programs' calendars, give or take a time zone. A catalogue may
# truly begin on one, so it must also be cut off from the other dates: by over a year, and by ten times the longest
# wait among the twenty that are nearest, or a hundred times if there are only a few.
#
# Times that are numbers have the codes of places, but 0 is a natural start, and counts only among Unix times.

# %%
#| export
_ENDS_OF_CALENDARS = (
    "0001-01-01 0100-01-01 1000-01-01 1111-11-11 1601-01-01 1753-01-01 1800-01-01 1899-12-30 1899-12-31 1900-01-01 "
    "1901-01-01 1904-01-01 1960-01-01 1970-01-01 1980-01-01 2099-01-01 2099-12-31 2999-12-31 9999-01-01 9999-09-09 "
    "9999-12-31"
)


def _cut_off(values: Array, suspects: Array, others: Array, least: float) -> Array:
    others = np.unique(others)
    factor = 10 if len(others) >= 8 else 100
    before = max(least, factor * np.diff(others[:20]).max(initial=0))
    after = max(least, factor * np.diff(others[-20:]).max(initial=0))
    return suspects & ((values < others[0] - before) | (values > others[-1] + after))


def _placeholders(t: Array) -> Array:
    if t.dtype.kind != "M":
        rest = t[~(suspects := is_code(t))]
        if len(np.unique(rest)) < 8:
            return np.zeros_like(suspects)
        suspects &= (np.abs(t) >= 999) | (rest.min() > 1e8)
        return _cut_off(t, suspects, rest, 0 if rest.min() > 1e8 else 3 * np.ptp(rest))
    days, suspects = _days(t), np.zeros(len(t), dtype=bool)
    for day in _days(np.array(_ENDS_OF_CALENDARS.split(), "datetime64[us]")):
        suspects |= (days > day - 0.6) & (days < day + 1.5)
    if suspects.all() or not suspects.any():
        return np.zeros_like(suspects)
    rest = days[~suspects]
    return _cut_off(days, suspects, rest[~_far(rest)], _YEAR if len(np.unique(rest)) >= 8 else 10 * _YEAR)


def with_a_time(fields: Fields, t: Array, usable: Array) -> Array:
    """The usable rows, without those whose time stands for no time. A note names them."""
    rows, kept = np.flatnonzero(usable), usable.copy()
    if len(named := rows[_placeholders(t[rows])]):
        fields.notes.append(
            f"Left out {len(named):,} of {counted(len(rows), 'row')}, for a placeholder for a time, such as "
            f"{_shown(t[named[0]])}: {fields.table.rows(named)}."
        )
        kept[named] = False
    return kept


# %%
modern = np.array(["1900-01-01", "2024-01-31", "2024-02-02", "9999-12-31"], "datetime64[us]")
assert _placeholders(modern).tolist() == [True, False, False, True]
assert not _placeholders(np.array(["1900-01-01", "1906-04-18", "1952-07-21"], "datetime64[us]")).any()
