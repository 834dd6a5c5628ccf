# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Real data
#
# > The catalogues that come with the package.
#
# [Data and credits](../../docs/data.md) says where each comes from and on what terms. Places are in
# kilometres east and north of a point near the middle of each catalogue, and times are in days.

# %% tags=["imports"]
#| default_exp datasets

# %% tags=["imports"]
#| export
import csv
import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from stpp_ref.checks import number, one_of
from stpp_ref.events import Events
from stpp_ref.window import Window


# %%
#| export
def _text(name: str) -> str:
    return (files("stpp_ref") / "data" / name).read_text(encoding="utf-8")


def _table(name: str) -> Events:
    header, *rows = csv.reader(_text(name).splitlines())
    columns = dict(zip(header, np.array(rows, dtype=float).T, strict=True))
    return Events(
        **{n: c if n in ("t", "x", "y", "magnitude") else c.astype(int) for n, c in columns.items()}
    )


def _at_least(events: Events, magnitude: float) -> Events:
    return events.take(events["magnitude"] >= number("min_magnitude", magnitude))


# %%
#| export
def chicago_shootings(year: int = 2022) -> tuple[Events, Window]:
    """Shootings reported in Chicago in 2022 or 2023, and the city's outline. From the City of Chicago.

    Times count from about the start of the year. The source has no event in the first day, so the window
    begins at day 1. Some times tie, and some places repeat.

    >>> events, window = chicago_shootings(2022)
    >>> len(events), round(window.area)
    (2124, 598)
    """
    events = _table(f"chicago_{one_of('year', str(year), ['2022', '2023'])}.csv")
    return events, Window(1, 365, json.loads(_text("chicago_outline.json")))


def houston_offences() -> tuple[Events, Window]:
    """Offences recorded in Houston from January to August 2010. From the Houston Police Department.

    `type` is 0 for murder, 1 rape, 2 aggravated assault, 3 robbery, 4 burglary, 5 auto theft and 6 theft. Times are
    days from the start of the year on the local clock, at the middle of the recorded hour. Places are those of
    street blocks, so most repeat. The region is a rectangle around the city, and the events beyond it are history.
    The source's rows with no place, or at a point that stands for ten or more addresses, are left out.

    >>> events, window = houston_offences()
    >>> len(events), int(np.sum(~window.contains(events)))
    (84297, 125)
    """
    events = _table("houston.csv")
    return events.with_columns(t=(events.t + 0.5) / 24), Window(0, 243, (-30, -26, 32, 40))


def switzerland(min_magnitude: float = 1.0) -> tuple[Events, Window]:
    """Earthquakes in and around Switzerland in 2023, without the quarry blasts. From the Swiss Seismological Service.

    Times count from the start of the year. The region is a rectangle around the country,
    and the events beyond it are history.

    >>> len(switzerland(min_magnitude=-1)[0])
    1522
    """
    return _at_least(_table("switzerland.csv"), min_magnitude), Window(0, 365, (-180, -120, 170, 130))


def switzerland_download() -> Path:
    """The file from which `switzerland` was made, as the Swiss Seismological Service wrote it. Read it with `read_catalogue`.

    It has dates and degrees, the newest event first, and quarry blasts among the earthquakes.

    >>> len(switzerland_download().read_text(encoding="utf-8").splitlines())
    1925
    """
    return Path(str(files("stpp_ref") / "data" / "switzerland_download.csv"))


def meningococcal() -> tuple[Events, Window]:
    """Invasive meningococcal disease in Germany, 2002 to 2008. From the German Reference Centre for Meningococci.

    `type` is 0 for finetype B and 1 for C. `age` is 0 under 3 years, 1 under 19, 2 from 19, and -1 for the one case in
    which it is not known. `district` is a row of `german_districts`. Places are those of postcodes, so some repeat.

    >>> len(meningococcal()[0])
    636
    """
    return _table("meningococcal.csv"), Window(0, 2557, json.loads(_text("germany.json"))["outline"])


def german_districts() -> dict[str, Any]:
    """The `districts` as GeoJSON, their official `areas`, people per km² as `offset`, and months as `time_edges`.

    >>> len(german_districts()["districts"])
    413
    """
    return {name: value for name, value in json.loads(_text("germany.json")).items() if name != "outline"}


def hagelloch() -> tuple[Events, Window]:
    """Measles in the village of Hagelloch in 1861, as recorded by Pfeilsticker and reanalysed by Oesterle.

    Times are those of the first symptoms, in days from 30 October, and places are houses, in metres. `school_class`
    is 0 for a child too young for school. `infector` is the row of the putative source, or -1.

    >>> len(hagelloch()[0])
    188
    """
    return _table("hagelloch.csv"), Window(0, 90, (0, 0, 290, 250))


def student_messages() -> tuple[Events, Window]:
    """Messages between students at the University of California, Irvine, in 2004. From Panzarasa, Opsahl and Carley.

    Each has a `sender` and a `recipient`. Times are days from the start of Monday 12 April, to the minute.

    >>> len(student_messages()[0])
    59835
    """
    events = _table("messages.csv")
    return events.with_columns(t=events.t / 1440), Window(3, 198)


def ridgecrest(min_magnitude: float = 3.0, *, spatial: bool = False) -> tuple[Events, Window]:
    """The M 7.1 Ridgecrest earthquake of July 2019, and a week of aftershocks of M 2.5 and up. From the USGS.

    The main shock is at time 0 and at the origin. The window runs from day 0.05 to day 7, so the main shock and
    the first 72 minutes are history. Shocks of M 3 are still missing until about day 0.3. With `spatial`, the window has a
    rectangle around the sequence as its region.

    >>> events, window = ridgecrest()
    >>> len(events), float(events["magnitude"][0])
    (452, 7.1)
    """
    return _at_least(_table("ridgecrest.csv"), min_magnitude), Window(
        0.05, 7, (-45, -55, 40, 60) if spatial else None
    )
