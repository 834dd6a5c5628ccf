# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Forecasts for CSEP
#
# > A forecast's simulated catalogues, in the format that pyCSEP tests.
#
# The Collaboratory for the Study of Earthquake Predictability takes a forecast as one CSV file of many catalogues.
# [The look-up page](../../../docs/forecasts.md) shows how to test one.

# %% tags=["imports"]
#| default_exp diagnostics.csep

# %% tags=["imports"]
#| export
import os
import warnings
from collections.abc import Iterator

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.diagnostics.forecasts import COPIES, Forecast, depth_column
from stpp_ref.estimation.result import FitWarning
from stpp_ref.events import Events
from stpp_ref.reading.catalogue import Catalogue
from stpp_ref.saving import check_writable, write_whole

# %% [markdown]
# The format wants dates in UTC, places on the globe, magnitudes, and depths in kilometres. The model has no depths, so
# they are the copies of observed ones that the continuations carry. No earthquake is 1,000 km deep, so a catalogue with such
# a depth is taken to be in metres.


# %%
#| export
def check_for_csep(catalogue: Catalogue) -> None:
    """Refuse a catalogue whose forecast could not be put in CSEP's terms."""
    if not isinstance(catalogue, Catalogue):
        raise InputError(f"catalogue must be the result of read_catalogue, not {type(catalogue).__name__}")
    has = {
        "dates": catalogue.origin is not None,
        "longitudes and latitudes": catalogue.centre is not None,
        "magnitudes": "magnitude" in catalogue.events,
    }
    if lacking := [name for name, present in has.items() if not present]:
        raise InputError(f"CSEP's format needs {' and '.join(lacking)}, and the catalogue has none")


def _depths(events: Events, catalogue: Catalogue, notes: list[str]) -> Array:
    name = depth_column(events)
    depths = np.full(len(events), np.nan) if name is None else events[name].astype(float)
    if name and name == depth_column(catalogue.events) and (abs(catalogue.events[name]) >= 1000).any():
        notes.append("depths: some depths are 1,000 or more, so all are taken as metres, and written as km.")
        depths = depths / 1000
    if missing := int(np.isnan(depths).sum()):
        notes.append(f"depths: {missing} of the {len(depths)} events have no depth, and are written at 0 km.")
    return np.nan_to_num(depths)


def _cautions(forecast: Forecast, catalogue: Catalogue) -> Iterator[str]:
    if catalogue._convention.zones == "none":
        yield "time zone: the catalogue's dates have no zone, and are written as UTC. If that is wrong, name the zone."
    if forecast.assumptions["magnitudes"] == COPIES:
        yield "magnitudes: the magnitudes are copies of those observed, so no catalogue in the file has a larger one."
    if forecast.exploded:
        yield (
            f"left out: the file lacks the {forecast.exploded} continuations that exploded, and holds the other "
            f"{len(forecast.counts)}. A test of it will find large numbers less likely than the model does."
        )


# %% [markdown]
# An empty catalogue is a row with nothing but its number. pyCSEP can infer one from a gap in the numbers, but not at
# the end of the file, so we write them all. Numbers keep every digit, so that no event moves across the edge of a bin.


# %%
#| export
def write_csep(
    forecast: Forecast, catalogue: Catalogue, path: str | os.PathLike[str], *, overwrite: bool = False, quiet: bool = False
) -> tuple[str, ...]:  # fmt: skip
    """Write a forecast's catalogues as a CSEP catalogue forecast, for pyCSEP's `load_catalog_forecast`.

    `catalogue` is what the fitted events were read as, and gives the dates and the longitudes and latitudes. An existing
    file is kept unless `overwrite`. Any warnings are returned, and are raised too unless `quiet`.

    >>> import tempfile
    >>> rows = {"time": ["2024-01-01T00:00Z", "2024-01-09T00:00Z"], "lon": [7, 9], "lat": [46, 47], "mag": [3, 4]}
    >>> read = read_catalogue(rows, quiet=True)
    >>> silent = Hawkes(background=0.0, productivity=0.0, time=Exponential(), space=Gaussian())
    >>> ahead = forecast(Case(silent, read.events, read.window), 9, 16, events=read.events, replicates=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     notes = write_csep(ahead, read, f"{folder}/week.csv", quiet=True)
    ...     np.loadtxt(f"{folder}/week.csv", str).tolist()
    ['lon,lat,mag,time_string,depth,catalog_id,event_id', ',,,,,0,', ',,,,,1,']
    """
    if not isinstance(forecast, Forecast):
        raise InputError(f"expected the result of forecast, not {type(forecast).__name__}")
    check_for_csep(catalogue)
    check_writable(path, overwrite)
    if forecast.window.region is None or "magnitudes" not in forecast.assumptions:
        raise InputError("CSEP's format needs places and magnitudes, and this forecast lacks one of them")
    events, notes = Events.concatenate(forecast.catalogues), list(_cautions(forecast, catalogue))
    longitude, latitude = catalogue.to_lonlat(events.x, events.y)
    dates = np.datetime_as_string(catalogue.to_dates(events.t), unit="us")
    columns = longitude, latitude, events.numeric("magnitude"), dates, _depths(events, catalogue, notes)
    rows = (",".join(map(str, row)) for row in zip(*(column.tolist() for column in columns), strict=True))
    lines = ["lon,lat,mag,time_string,depth,catalog_id,event_id"]
    for number, future in enumerate(forecast.catalogues):
        lines += [f"{next(rows)},{number},{number}-{k}" for k in range(len(future))] or [f",,,,,{number},"]
    write_whole(path, "\n".join([*lines, ""]), overwrite)
    for note in () if quiet else notes:
        warnings.warn(note, FitWarning, stacklevel=2)
    return tuple(notes)


# %%
import tempfile
from pathlib import Path

import stpp_ref as stpp

rows = {
    "time": ["2024-01-01T00:00Z", "2024-01-09T00:00Z"],
    "lon": [7, 9],
    "lat": [46, 47],
    "mag": [3, 4],
    "depth": [5, 8],
}
read = stpp.read_catalogue(rows, quiet=True)
model = stpp.Hawkes(background=1e-5, productivity=0.3, time=stpp.Exponential(), space=stpp.Gaussian())
ahead = stpp.forecast(
    stpp.Case(model, read.events, read.window), 9, 16, events=read.events, replicates=4, rng=1
)
with tempfile.TemporaryDirectory() as folder:
    write_csep(ahead, read, path := Path(folder) / "week.csv", quiet=True)
    print(text := path.read_text(encoding="utf-8"))
assert text.count("\n") == 1 + np.maximum(ahead.counts.sum(axis=1), 1).sum()
