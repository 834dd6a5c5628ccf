"""Rounded times and repeated places are found, and spread over the right cells."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial import KDTree

import stpp_ref as stpp
from stpp_ref.declustering.rounding import spread_out, time_cells

RNG = np.random.default_rng(1)
EXACT = np.sort(RNG.uniform(0, 400, 1500))


@pytest.mark.parametrize("step, offset", [(1, 0), (7, 3), (1 / 24, 0.25), (86400, 1.7e9), (0.1, -5)])
def test_a_lattice_is_found_in_any_unit(step, offset):
    assert time_cells(offset + np.floor(EXACT) * step) == pytest.approx(step)


def test_exact_times_are_left_alone_even_with_a_duplicate():
    assert not time_cells(EXACT).any() and not time_cells(np.r_[EXACT, EXACT[3]]).any()
    seconds = np.round(100 * EXACT * 86400) / 86400
    assert not time_cells(np.r_[seconds, seconds[3]]).any()


def test_times_heaped_on_midnight_get_the_day_and_the_rest_keep_their_minute():
    unknown = np.arange(1500) % 4 == 0
    cells = time_cells(np.where(unknown, np.floor(EXACT), np.floor(EXACT * 1440) / 1440))
    assert (cells[unknown] == 1).all() and np.median(cells[~unknown]) < 1e-3


@pytest.mark.parametrize("form, zone", [("%Y-%m", None), ("%Y-%m-%d", None), ("%Y-%m-%d", "Europe/Rome")])
def test_dates_as_they_are_read_stay_in_their_month_or_day(form, zone):
    texts = (pd.Timestamp("2023-01-01") + pd.to_timedelta(EXACT, "D")).strftime(form)
    read = stpp.read_catalogue({"date": list(texts)}, timezone=zone, quiet=True)
    spread = spread_out(read.events, read.window, RNG)
    dates = pd.DatetimeIndex(read.to_dates(spread.events.t))
    dates = dates.tz_localize("UTC").tz_convert(zone) if zone else dates
    assert (
        np.mean(dates.strftime(form) == texts) > 0.995
    )  # the last month, and a day of 23 hours, are not exact
    assert spread.window.contains(spread.events).all() and len(np.unique(spread.events.t)) == 1500
    assert "The window now ends" in spread.notes[0]


def test_repeated_places_stay_nearest_to_their_address_and_in_the_region():
    window = stpp.Window(0, 1, shapely.Polygon([(0, 0), (4, 0), (0, 4)]))
    some = window.uniform(40, RNG)
    addresses = np.r_[np.column_stack([some.x, some.y]), [(0, 0), (2, 2)]]  # two are on the boundary
    which = np.r_[RNG.integers(1, 42, 400), 0]
    events = stpp.Events(RNG.random(401), *addresses[which].T)
    moved = spread_out(events, window, RNG).events
    assert (KDTree(addresses).query(np.column_stack([moved.x, moved.y]))[1] == which).all()
    assert window.contains(moved).all() and len(np.unique(moved.x)) == 401 and moved.x[-1] == events.x[-1]
