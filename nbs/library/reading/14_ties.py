# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Ties
#
# > Events that share a time or a place, and how to move them apart.
#
# Records are rounded: to the minute, or to the nearest street corner. Events at the same time do not trigger
# each other, and events at the same place let a space kernel shrink to nothing, as [A fit to
# trust](../../2_estimation/06_a_fit_to_trust.py) shows. The reader reports both and changes neither.

# %% tags=["imports"]
#| default_exp reading.ties

# %% tags=["imports"]
#| export
import numpy as np

from stpp_ref.checks import Array, InputError, Seed, number
from stpp_ref.events import Events
from stpp_ref.reading.files import counted


# %% [markdown]
# Sorting brings equal rows together. Rows that agree in both time and place are counted apart, since they are
# often one event entered twice.


# %%
#| export
def sorting(first: Array, *others: Array) -> Array:
    """The rows in order of the `first` column, which has no NaN. The others are sorted only where that ties."""
    order = np.argsort(first, kind="stable")
    tied = (np.diff(first[order], prepend=np.nan) == 0) | (np.diff(first[order], append=np.nan) == 0)
    rows = order[tied]
    order[tied] = rows[np.lexsort([column[rows] for column in (*others[::-1], first)])]
    return order


def _tied(*columns: Array) -> Array:
    """For each row, whether another has the same values."""
    order = sorting(*columns)
    same = np.all([np.diff(column[order]) == 0 for column in columns], axis=0)
    tied = np.zeros(len(order), dtype=bool)
    tied[order[1:][same]] = tied[order[:-1][same]] = True
    return tied


# %% [markdown]
# Ties in time mostly come from a coarse record, so the note says how coarse. Midnight in a named zone is at one hour
# of UTC, or at two if the clocks change.


# %%
#| export
def step_of(t: Array, unit: str, local: bool) -> str:
    """Such as "days", if every time is a whole number of them. `t` holds dates, or numbers in this `unit`."""
    if t.dtype.kind != "M":
        return "" if (t % 1).any() else unit or "numbers"
    hours = np.unique((t - t.astype("datetime64[D]")) / np.timedelta64(1, "h"))
    changed = local and len(hours) == 2 and hours[1] - hours[0] in (1, 23)
    if not hours.any() or (np.ptp(t) > np.timedelta64(2, "h") and (len(hours) == 1 or changed)):
        days = np.unique((t + np.timedelta64(14 if local else 0, "h")).astype("datetime64[D]"))
        return "months" if len(days) > 1 and (days == days.astype("datetime64[M]")).all() else "days"
    return "" if (hours % 1).any() else "hours"


def note_ties(events: Events, notes: list[str], step: str = "") -> None:
    """Add a note for each kind of tie among the events, whose times may be in whole steps."""
    whole = f" The times are whole {step}." if step else ""
    kinds = {"t": f"share their time with another.{whole} Tied events do not trigger each other."}
    if "x" in events:
        kinds["xy"] = (
            "are at a repeated place, as when places are addresses or are rounded. A space kernel that takes them "
            "as exact can collapse."
        )
        kinds["txy"] = "share both time and place with another, and may be duplicates. All are kept."
    for names, what in kinds.items():
        if count := int(_tied(*(events[name] for name in names)).sum()):
            notes.append(f"{counted(count, 'event')} {what}")


# %% [markdown]
# To undo the rounding, a tied value is drawn afresh from the interval that would have been rounded to it. The
# interval is cut at the ends of the data, so that no event leaves a window that was drawn around them.


# %%
#| export
def _spread(name: str, width: object, columns: list[Array], rng: np.random.Generator) -> list[Array]:
    half, tied = number(name, width, low=0, high=1e100) / 2, _tied(*columns)
    moved = [column.copy() for column in columns]
    for column in moved if tied.any() else []:
        low, high = (column.min(), column.max()) if np.ptp(column) else (-np.inf, np.inf)
        column[tied] = rng.uniform(
            np.maximum(column[tied] - half, low), np.minimum(column[tied] + half, high)
        )
    if _tied(*moved).any():
        raise InputError(f"{name}={width} is too small to separate values of this size")
    return moved


def break_ties(
    events: Events, *, time: float | None = None, distance: float | None = None, rng: Seed = None
) -> Events:
    """The events with tied times and repeated places moved apart at random, sorted by time.

    `time` and `distance` are the steps to which times and coordinates were rounded, in the events' own units.
    Leave one out to keep those ties. A tied value moves by at most half a step, and never beyond the range of
    its column. Other values, and the marks of each row, stay as they are. An event near the edge of a region
    that you gave may cross it.

    Give the true steps, such as the spacing of the addresses. A smaller `distance` leaves each repeated place as a
    tight cluster, and a fit then finds the jitter and calls it triggering, even if the times are shuffled. The same
    goes for a `time` of less than a day when only the days are known.

    >>> events = break_ties(Events([1, 1, 2], magnitude=[3, 4, 5]), time=1, rng=1)
    >>> len(set(events.t)), float(events.t[-1])
    (3, 2.0)
    """
    if not isinstance(events, Events):
        raise InputError(f"break_ties needs Events, such as catalogue.events, not {type(events).__name__}")
    if time is None and distance is None:
        raise InputError("give time, distance or both: the steps to which the values were rounded")
    generator, moved = np.random.default_rng(rng), {}
    if time is not None:
        (moved["t"],) = _spread("time", time, [events.t], generator)
    if distance is not None:
        moved["x"], moved["y"] = _spread("distance", distance, [events.x, events.y], generator)
    return events.with_columns(**moved).sorted()


# %%
break_ties(Events([1, 1, 1, 2], magnitude=[3.0, 3.1, 3.2, 3.3]), time=1, rng=1)
