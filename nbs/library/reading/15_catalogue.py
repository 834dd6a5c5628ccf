# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The catalogue
#
# > Events and their window, with the way back to dates and to the map.

# %% tags=["imports"]
#| default_exp reading.catalogue

# %% tags=["imports"]
#| export
import csv
from dataclasses import dataclass, field
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from stpp_ref.checks import Array, InputError, numbers
from stpp_ref.events import Events
from stpp_ref.reading.dates import DAY, NAME_THE_ZONE, Convention, month_start, read_dates
from stpp_ref.reading.files import shown
from stpp_ref.reading.projection import Projection
from stpp_ref.reading.rows import as_cell
from stpp_ref.window import Window

# %% [markdown]
# A further date, such as the window's start, is read as the catalogue's own were. If one of them has a time
# zone and the other has none, they cannot be compared unless the zone is UTC.


# %%
#| export
def days_since(origin: np.datetime64, dates: Any, convention: Convention) -> Array:
    """Days from `origin` to each of a sequence of dates."""
    texts = [month_start(text := str(as_cell(date))) or text for date in dates]
    moments, found = read_dates(texts, convention, [])
    if np.isnat(moments).any():
        raise InputError(f"{shown(texts[np.isnat(moments).argmax()])} is not a date")
    exact = all(isinstance(date, np.datetime64) for date in dates)
    if exact and convention.zones != "none":  # NumPy's dates are in UTC, as `to_dates` gives them
        moments, found = read_dates(texts, Convention(timezone="UTC"), [])
    if {found.zones, convention.zones} == {"none", "local"}:
        raise InputError(f"of {shown(texts[0])} and the events, only one has a time zone. {NAME_THE_ZONE}")
    return (moments - origin).astype(np.int64) / DAY


def _pairwise(method: Any, **coordinates: ArrayLike) -> tuple[Array, Array]:
    first, second = (numbers(name, np.ravel(values)) for name, values in coordinates.items())
    shape, other = map(np.shape, coordinates.values())
    if shape != other:
        raise InputError(f"{' and '.join(coordinates)} have different shapes, {shape} and {other}")
    first, second = method(first, second)
    return first.reshape(shape), second.reshape(shape)


# %% [markdown]
# A catalogue keeps the origin of its times and the centre of its plane, so that anything computed from it,
# such as a simulated aftershock, can be put back on the calendar and the map.


# %%
#| export
class CatalogueWarning(UserWarning):
    """A note on how a catalogue was read: something was left out, inferred or found odd.

    >>> import warnings
    >>> from stpp_ref import read_catalogue
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     catalogue = read_catalogue([1, 1, 2.5], start=0, end=10)
    >>> print(caught[0].category.__name__, caught[0].message)
    CatalogueWarning 2 events share their time with another. Tied events do not trigger each other.
    """


@dataclass(frozen=True, eq=False)
class Catalogue:
    """What `read_catalogue` returns: `events` sorted by time, their `window`, and `notes` on the reading.

    `time_unit` is "days" and `distance_unit` is "km", or each is "" if the source does not say. `origin` is the
    date at time 0, and `centre` is the longitude and latitude at x = y = 0. Each is None if there is none.

    >>> from stpp_ref import read_catalogue
    >>> catalogue = read_catalogue({"date": ["2024-01-31", "2024-02-02"], "lon": [7, 9], "lat": [46, 47]}, quiet=True)
    >>> print(catalogue.to_dates(1.5), catalogue.to_times("2024-02-10"))
    2024-02-01T12:00:00.000000 10.0
    >>> longitude, latitude = catalogue.to_lonlat(catalogue.events.x, catalogue.events.y)
    >>> longitude.round(6).tolist()
    [7.0, 9.0]
    """

    events: Events
    window: Window
    notes: tuple[str, ...] = ()
    time_unit: str = ""
    distance_unit: str = ""
    origin: np.datetime64 | None = None
    centre: tuple[float, float] | None = None
    _convention: Convention = field(default=Convention(), repr=False)

    def to_dates(self, t: ArrayLike) -> Array:
        """Times as NumPy dates: in UTC if a time zone was known, and otherwise on the source's own clock."""
        days = numbers("t", np.ravel(t)).reshape(np.shape(t))
        if (np.abs(days) > 1e7).any():
            raise InputError(f"{np.abs(days).max():g} days is too far from the first event to be a date")
        return self._origin() + np.round(days * DAY).astype("timedelta64[us]")

    def to_times(self, dates: Any) -> Array:
        """Dates, as text or as date objects, on the events' scale of days."""
        array = dates if isinstance(dates, np.ndarray | np.datetime64) else np.array(dates, dtype=object)
        return days_since(self._origin(), np.ravel(array), self._convention).reshape(np.shape(array))[()]

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """Places on the plane as longitude and latitude."""
        return _pairwise(self._projection().inverse, x=x, y=y)

    def to_xy(self, longitude: ArrayLike, latitude: ArrayLike) -> tuple[Array, Array]:
        """Longitude and latitude as kilometres on the events' plane."""
        return _pairwise(self._projection().forward, longitude=longitude, latitude=latitude)

    def _origin(self) -> np.datetime64:
        if self.origin is None:
            raise InputError("the catalogue's times were numbers, so they have no dates")
        return self.origin

    def _projection(self) -> Projection:
        if self.centre is None:
            raise InputError("the catalogue was not read from longitude and latitude")
        return Projection(*self.centre)


# %% [markdown]
# A spreadsheet runs a cell that begins with `=`, `+`, `-` or `@` as a formula. An apostrophe in front keeps
# such text as text. Numbers are written with every digit that is needed to read them back exactly.


# %%
#| export
def for_a_spreadsheet(value: object) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(tuple("=+-@＝＋－＠")) else value
    return "" if value != value else repr(value).removesuffix(".0")


def write_events(events: Events, output: TextIO) -> None:
    """Write the events as CSV, with an empty cell for a gap."""
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(map(for_a_spreadsheet, events.columns))
    writer.writerows(zip(*(map(for_a_spreadsheet, c.tolist()) for c in events.columns.values()), strict=True))


# %%
import sys

write_events(Events([0.5, 2], depth=[-1.5, np.nan], place=["=1+1", "Sion, Valais"]), sys.stdout)
