# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From source to catalogue
#
# > `read_catalogue`, which puts the steps in order.

# %% tags=["imports"]
#| default_exp reading.reader

# %% tags=["imports"]
#| export
import datetime as dt
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, number, one_of
from stpp_ref.events import Events
from stpp_ref.reading.catalogue import Catalogue, CatalogueWarning, days_since
from stpp_ref.reading.dates import DAY, ORDERS, Convention, time_zone
from stpp_ref.reading.fields import Fields, usable_rows
from stpp_ref.reading.files import column_option, counted, shown
from stpp_ref.reading.kinds import note_kinds
from stpp_ref.reading.names import Columns, checked_columns, unit_of
from stpp_ref.reading.numerals import reading
from stpp_ref.reading.places import read_marks, read_places
from stpp_ref.reading.projection import Projection, note_distortion, out_of_range
from stpp_ref.reading.regions import joined, on_the_globe, projected, read_polygons
from stpp_ref.reading.rows import as_cell
from stpp_ref.reading.selection import checked_where, chosen_rows
from stpp_ref.reading.sources import as_table
from stpp_ref.reading.stray_places import far_places, with_a_place
from stpp_ref.reading.stray_times import far_times, with_a_time
from stpp_ref.reading.ties import note_ties, sorting, step_of
from stpp_ref.reading.times import read_times
from stpp_ref.window import Window

# %% [markdown]
# ## The plane
#
# The events and the region go through one projection. Its centre is the region's, if there is one, so that
# two catalogues read with the same region share their coordinates. Otherwise it is that of the events,
# without [any that are far off](21_stray_places.py).


# %%
#| export
def _from_the_globe(fields: Fields, places: Array, near: Array, region: Any) -> tuple[Array, Any, Projection]:
    if region is None:
        projection = Projection.about(*places[:, near])
    else:
        crs = getattr(region, "crs", None) or fields.table.crs
        outline, projection = on_the_globe(read_polygons(region, crs is None or crs.is_geographic), crs)
        region = projected(outline, projection, places, fields.notes)
    places = projection.forward(*places)
    note_distortion(places[:, near] if region is None else shapely.get_coordinates(region).T, fields.notes)
    return places, region, projection


# %% [markdown]
# Columns called `x` and `y` are planar, but a mapping program gives those names to longitude and latitude
# too. A small cloud of points, far from the origin and within the range of degrees, earns a note.


# %%
#| export
def _note_degrees(places: Array, notes: list[str]) -> None:
    spread = np.ptp(places, axis=1).max()
    if not out_of_range(*places) and 0 < 3 * spread < np.abs(places).max():
        notes.append(
            "x and y are taken as planar, but could be degrees. If they are, give "
            f"{column_option('longitude')}, and likewise latitude."
        )


def _on_the_plane(
    fields: Fields, places: Array | None, geographic: bool, usable: Array, region: Any
) -> tuple[Array | None, Array | None, Any, Projection | None]:
    """The usable rows' places, those of them that are not far off, the region and the projection."""
    if places is None:
        if region is not None:
            raise InputError(
                f"there is a region, but the events have no places. Give {column_option('x')} and y, or longitude and latitude"
            )
        return None, None, None, None
    if geographic and (problem := out_of_range(*places[:, usable])):
        raise InputError(f"{fields.table.rows([np.flatnonzero(usable)[problem[0]]])}: {problem[1]}")
    near, places, projection = ~far_places(fields, places, geographic, usable), places[:, usable], None
    if geographic:
        places, region, projection = _from_the_globe(fields, places, near, region)
    else:
        _note_degrees(places[:, near], fields.notes)
        region = None if region is None else joined(read_polygons(region, geographic=False))
    return places, places[:, near], region, projection


# %% [markdown]
# ## The window
#
# The stretch and the area that were watched are facts about the survey, and the events only hint at them.
# What is not given is taken as the least that holds every event but the far-off ones, and the note says so,
# because a window that is too large or too small biases the background rate.


# %%
#| export
def _bound(
    name: str, value: Any, origin: np.datetime64 | None, convention: Convention, notes: list[str]
) -> float:
    value = as_cell(value) if isinstance(value, dt.timedelta | np.timedelta64) else value
    if isinstance(value, str) and not math.isnan(as_number := reading(value.strip(), ".")):
        value = as_number
    if isinstance(value, int | float | np.integer | np.floating):
        if origin is not None and 1000 <= number(name, value) == int(value):
            notes.append(
                f"{name} is read as {value:.15g} days after the first event. Write a date as 2024-01-31."
            )
        return number(name, value)
    if origin is None:
        raise InputError(f"{name} (--{name}) must be a number, as the events' times are, not {shown(value)}")
    try:
        return float(days_since(origin, [value], convention)[0])
    except InputError as error:
        raise InputError(f"{name} (--{name}): {error}") from None


def _some_length(at: float) -> float:
    """A length for a side of the window that would have none: one unit, unless rounding would lose that."""
    return max(1.0, 1e-9 * abs(at))


def _period(
    t: Array, near: Array, start: float | None, end: float | None, notes: list[str]
) -> tuple[float, float]:
    missed = (start is not None and start > near.max()) or (end is not None and end <= near.min())
    t = t if missed else np.sort(near)  # a bound beyond the main events asks for the far-off ones
    first, last = float(t[0]) if start is None else start, float(t[-1]) if end is None else end
    if first == last and end is None:
        last += _some_length(last)
    if first >= last:
        raise InputError(
            f"start ({first:g}) must be before end ({last:g}). The events run from {t[0]:g} to {t[-1]:g}"
        )
    if missing := [name for name, value in (("start", start), ("end", end)) if value is None]:
        options = " and ".join(f"{name} (--{name})" for name in missing)
        notes.append(
            f"The window, {first:g} to {last:g}, is inferred from the events. If you know better, give {options}."
        )
    return first, last


def _bounding_box(places: Array, notes: list[str]) -> tuple[float, ...]:
    low, high = places.min(axis=1), places.max(axis=1)
    margin = np.where(
        high - low > 1e-9 * (high - low).max() + 1e-100, 0, _some_length(np.abs(high).max()) / 2
    )
    width, height = high - low + 2 * margin
    notes.append(
        f"The region is inferred: a box of {width:g} by {height:g} around the events. If you know the area that "
        "was watched, give region (--region)."
    )
    return (*(low - margin), *(high + margin))


# %% [markdown]
# Events outside the window stay in the catalogue. A region that holds none of them is nearly always in other
# coordinates.


# %%
#| export
def _note_outsiders(events: Events, window: Window, notes: list[str]) -> None:
    groups = {
        "before the start, kept as history": events.t < window.start,
        "after the end, kept but of no effect on a fit": events.t > window.end,
    }
    if window.region is not None:
        groups["outside the region, kept as history"] = outside = ~shapely.intersects_xy(
            window.region, events.x, events.y
        )
        if outside.all() and len(events):
            raise InputError(
                "no event is in the region. It must be in the events' own coordinates, with longitude or x "
                "first, and a box is (west, south, east, north). Are the coordinates swapped?"
            )
    notes.extend(
        f"{counted(int(rows.sum()), 'event')} {what}." for what, rows in groups.items() if rows.any()
    )


# %% [markdown]
# ## The whole
#
# Rows are sorted by time and then by place and magnitude, so that their order in the source makes no
# difference.


# %%
#| export
Screen: TypeAlias = Callable[[Events, list[str]], Events]


def keep_all(events: Events, notes: list[str]) -> Events:
    note_kinds(events, notes)
    return events


def _sorted_events(t: Array, places: Array | None, marks: dict[str, Array]) -> Events:
    events = Events(t, *(() if places is None else places), **marks)
    return events.take(sorting(*(events[name] for name in ("t", "x", "y", "magnitude") if name in events)))


def _stated_unit(fields: Fields, roles: tuple[str, ...], unit: str) -> str:
    names = [fields.name(role) for role in roles if role in fields and fields.roles[role] in fields.taken]
    return unit if names and all(unit in (unit_of(name), name.lower()) for name in names) else ""


def _time_unit(fields: Fields, dated: bool) -> str:
    counted_in_days = "day" in fields and fields.roles["day"] in fields.taken
    return "days" if dated or counted_in_days else _stated_unit(fields, ("t", "time"), "days")


def _assemble(
    fields: Fields, region: Any, bounds: dict[str, Any], given: Convention, screen: Screen
) -> Catalogue:
    notes = fields.notes
    t, convention = read_times(fields, given)
    places, geographic = read_places(fields)
    usable = with_a_time(fields, t, usable_rows(fields))
    usable = usable if places is None else with_a_place(fields, places, geographic, usable)
    timely, t = ~far_times(fields, t, usable), t[usable]
    origin = t[timely].min() if t.dtype.kind == "M" else None
    time_unit = _time_unit(fields, origin is not None)
    step = step_of(t, time_unit, convention.zones == "local")
    t = t if origin is None else (t - origin).astype(np.int64) / DAY
    places, near, region, projection = _on_the_plane(fields, places, geographic, usable, region)
    events = _sorted_events(t, places, read_marks(fields, usable))
    start, end = (
        None if at is None else _bound(name, at, origin, convention, notes) for name, at in bounds.items()
    )
    period = _period(events.t, t[timely], start, end, notes)
    window = Window(*period, _bounding_box(near, notes) if region is None and near is not None else region)
    events = screen(events, notes)
    _note_outsiders(events, window, notes)
    note_ties(events, notes, step)
    distance_unit = "km" if projection else _stated_unit(fields, ("x", "y"), "km")
    centre = (projection.longitude, projection.latitude) if projection else None
    return Catalogue(events, window, tuple(notes), time_unit, distance_unit, origin, centre, convention)


def _check_options(date_order: object, decimal: object, **texts: object) -> None:
    for name, value in texts.items():
        if not isinstance(value, str | None):
            raise InputError(f"{name} must be text, not {shown(value)}")
    for name, value, known in (("date_order", date_order, ORDERS), ("decimal", decimal, (".", ","))):
        if value is not None:
            one_of(name, value, known)
    if texts["timezone"] is not None:
        time_zone(str(texts["timezone"]))


# %% [markdown]
# The fit command leaves out some events, such as the small ones. They still help to set the origin and the window, but the
# notes on ties and on history count only the events that are left.


# %%
#| export
def read_screened(
    source: Any, screen: Screen, *, region: Any, start: Any, end: Any, columns: Any, where: Any, date_order: Any,
    timezone: Any, decimal: Any, encoding: Any, sheet: Any,
) -> Catalogue:  # fmt: skip
    """As `read_catalogue`, with only the events that `screen` returns."""
    _check_options(date_order, decimal, timezone=timezone, encoding=encoding, sheet=sheet)
    notes: list[str] = []
    columns, wanted = checked_columns(columns), checked_where(where)
    table = as_table(source, columns, encoding, sheet, notes)
    if not len(table.labels):
        raise InputError("there are no events: the table has no rows")
    fields = Fields(chosen_rows(table, wanted, decimal, notes), columns, decimal, notes, table)
    given = Convention(date_order, timezone or table.timezone)
    return _assemble(fields, region, {"start": start, "end": end}, given, screen)


# %% [markdown]
# The notes are raised as warnings only at the end, so that a refusal is not buried among them.


# %%
#| export
def read_catalogue(
    source: Any,
    *,
    region: Any = None,
    start: Any = None,
    end: Any = None,
    columns: Columns | None = None,
    where: Mapping[Any, Any] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    quiet: bool = False,
) -> Catalogue:
    """Read events from a file, a pandas or GeoPandas frame, an ObsPy `Catalog`, a mapping of columns or an array.

    Dates become days from the first event, and longitude and latitude become kilometres. `region` is GeoJSON,
    WKT, a file of either, a Shapely polygon or a bounding box, in the events' own coordinates. `start` and `end`
    are numbers or dates. `columns` maps our names, such as "t" or "latitude", to the source's. `where` keeps only
    the rows in which each of the source's columns that it names has a value, or one of a list of values.

    A row with a placeholder, such as (0, 0) or 1900-01-01, is left out. One that is far from all the rest stays, but
    does not set a window or a region that is inferred.

    The other options settle what a file leaves open: `date_order` ("dmy", "mdy" or "ymd"), the `timezone` of
    dates that state none, the `decimal` mark, the `encoding`, and the `sheet` of a workbook or a zip archive.
    Whatever is left out or
    inferred is in the result's `notes`, and each note is also a `CatalogueWarning` unless `quiet`.

    >>> source = {"When": ["2 Feb 2024 12:00", "31 Jan 2024"], "lon": [179.9, -179.9], "lat": [0, 0]}
    >>> catalogue = read_catalogue(source, columns={"t": "When"}, quiet=True)
    >>> catalogue.events.t.tolist(), catalogue.events.x.round(2).tolist()
    ([0.0, 2.5], [11.13, -11.13])
    >>> source = {"t": [1, 2, 3], "offense": ["robbery", "theft", "robbery"]}
    >>> read_catalogue(source, where={"offense": "robbery"}, quiet=True).events.t.tolist()
    [1.0, 3.0]
    """
    catalogue = read_screened(
        source, keep_all, region=region, start=start, end=end, columns=columns, where=where, date_order=date_order,
        timezone=timezone, decimal=decimal, encoding=encoding, sheet=sheet,
    )  # fmt: skip
    for note in () if quiet else catalogue.notes:
        warnings.warn(note, CatalogueWarning, stacklevel=2)
    return catalogue


# %%
source = {
    "date": ["31/01/2024", "02/02/2024", "02/02/2024"],
    "lon": [7.1, 7.4, 7.2],
    "lat": [46.2, 46.3, 46.5],
}
catalogue = read_catalogue(source, quiet=True)
print(*catalogue.notes, sep="\n")
catalogue.events
