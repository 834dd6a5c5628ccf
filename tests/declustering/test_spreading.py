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


def test_weeks_across_a_change_of_the_clocks_are_weeks():
    weeks = np.repeat(7.0 * np.arange(52), 5)
    assert (time_cells(weeks - ((weeks > 84) & (weeks < 300)) / 24) == 7).all()


def test_the_last_month_is_as_long_as_it_was_a_year_before():
    firsts = np.arange("2021-01", "2023-03", dtype="M8[M]").astype("M8[D]").astype(float)
    assert time_cells(np.repeat(firsts, 2))[-1] == 28


def test_an_end_that_cuts_the_record_is_kept_and_its_day_is_not_scored():
    events, window = stpp.Events(np.floor(EXACT)), stpp.Window(0, 200)
    spread = spread_out(events, window, RNG)
    assert spread.window == window and (window.contains(spread.events) == (EXACT < 200)).all()


def test_copied_rows_are_named_and_chance_coincidences_are_not():
    window = stpp.Window(0, 400, (0, 0, 5, 5))
    rounded = stpp.Events(np.floor(EXACT), *RNG.integers(5, size=(2, 1500)) + 0.5)
    copied = window.uniform(100, RNG).take(np.arange(130) % 100)
    said = [
        any(text.startswith("duplicates") for text in spread_out(each, window, RNG).notes)
        for each in (rounded, copied)
    ]
    assert said == [False, True]
