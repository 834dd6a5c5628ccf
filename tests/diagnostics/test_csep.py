"""Forecasts in CSEP's format, as pyCSEP itself reads and tests them."""

import os
import socket
import warnings
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
import shapely

import stpp_ref as stpp

ROWS = {
    "time": ["2024-01-01T01:00+01:00", "2024-01-05T07:30+01:00", "2024-01-10T23:00+01:00"],
    "lon": [7.0, 9.0, 8.0],
    "lat": [46.0, 47.0, 46.5],
    "mag": [3.0, 3.4, 5.5],
    "depth": [5.0, 8.0, 11.5],
}
MODEL = stpp.Hawkes(
    background=1e-5,
    productivity=stpp.ExponentialProductivity(base=0.2, alpha=1.5, reference=3.0),
    time=stpp.Exponential(2.0),
    space=stpp.Gaussian(3.0),
)


def issued(days=7.0, model=MODEL, rows=ROWS, **options):
    read = stpp.read_catalogue(rows, quiet=True)
    law = {"magnitudes": stpp.MagnitudeFit(1.0, 0.05, 3.0, 0.1, 400), "max_magnitude": 7.0}
    options = {"cells": (1, 1), "replicates": 100, "rng": 1, "quiet": True, **law, **options}
    case = stpp.Case(model, read.events, read.window)
    return stpp.forecast(case, 10, 10 + days, events=read.events, **options), read


@pytest.fixture
def csep(monkeypatch):
    """pyCSEP, with no network. It is pinned wherever ObsPy is, so there the full checks may not skip it."""
    if not find_spec("csep"):
        (pytest.fail if os.environ.get("CI") and find_spec("obspy") else pytest.skip)(
            "pyCSEP is not installed"
        )
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("pyCSEP used the network"))
    with warnings.catch_warnings(action="ignore"):
        import csep

        yield csep


def test_pycsep_reads_every_event_and_every_empty_catalogue(csep, tmp_path):
    ahead, read = issued(0.1)
    empty = ahead.catalogues[0].take([])
    ahead = replace(ahead, _catalogues=(empty, empty, *ahead.catalogues, empty, empty))
    path = tmp_path / "week.csv"
    assert stpp.write_csep(ahead, read, path) == ()
    loaded = list(csep.load_catalog_forecast(str(path)))
    assert [each.catalog_id for each in loaded] == list(range(104))
    assert [each.event_count for each in loaded] == [len(each) for each in ahead.catalogues]
    theirs, ours = (
        np.concatenate([each.catalog for each in loaded]),
        stpp.Events.concatenate(ahead.catalogues),
    )
    midnight = 1_704_067_200_000  # 2024-01-01 in UTC, in milliseconds
    assert len(ours) > 20 and theirs["origin_time"] - midnight == pytest.approx(86_400_000 * ours.t, abs=1.01)
    x, y = read.to_xy(theirs["longitude"], theirs["latitude"])
    assert np.hypot(x - ours.x, y - ours.y).max() < 1e-6
    assert np.median(theirs["longitude"]) == pytest.approx(8, abs=0.05)
    assert np.median(theirs["latitude"]) == pytest.approx(46.5, abs=0.05)
    assert np.array_equal(theirs["magnitude"], ours["magnitude"]) and set(theirs["depth"]) == {5, 8, 11.5}
    assert len(set(theirs["id"])) == len(ours)


def test_pycsep_passes_a_true_future_and_rejects_wrong_ones(csep, tmp_path):
    busy = MODEL.with_parameters({"productivity.alpha": 2.0})
    ahead, read = issued(model=busy)
    stpp.write_csep(ahead, read, path := tmp_path / "week.csv")
    corners = [(east / 10, north / 10) for east in range(65, 95) for north in range(455, 475)]
    region = csep.regions.CartesianGrid2D.from_origins(
        np.array(corners), dh=0.1, magnitudes=csep.regions.magnitude_bins(2.95, 7.05, 0.1)
    )
    loaded = csep.load_catalog_forecast(str(path), region=region)

    def tested(events):
        times = read.to_dates(events.t).astype("datetime64[ms]").astype(int)
        longitude, latitude = read.to_lonlat(events.x, events.y)
        rows = zip(
            range(len(events)), times, latitude, longitude, events["depth"], events["magnitude"], strict=True
        )
        observed, tests = csep.catalogs.CSEPCatalog(data=list(rows), region=region), csep.catalog_evaluations
        results = [
            test(loaded, observed) for test in (tests.number_test, tests.magnitude_test, tests.spatial_test)
        ]
        number, magnitude, spatial = results
        assert number.test_distribution == ahead.counts[:, 0].tolist()
        p_value = min(1, 2 * (1 + 100 * min(number.quantile)) / 101)
        assert ahead.number_test(events) == (number.observed_statistic, pytest.approx(p_value))
        return [min(number.quantile) > 0, magnitude.quantile[0] > 0, spatial.quantile[1] > 0]

    (true,) = issued(model=busy, replicates=1, rng=2)[0].catalogues
    assert tested(true) == [True, True, True]
    assert not tested(true.take([0]))[0]
    assert tested(true.with_columns(magnitude=np.full(len(true), 4.0))) == [True, False, True]
    elsewhere = stpp.Events.concatenate(ahead.catalogues)
    elsewhere = elsewhere.take(np.hypot(elsewhere.x, elsewhere.y) > 30).take(slice(len(true)))
    assert (
        shapely.intersects_xy(read.window.region, elsewhere.x, elsewhere.y).all() and not tested(elsewhere)[2]
    )


def test_a_file_is_never_overwritten_in_silence(tmp_path):
    (path := tmp_path / "week.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(stpp.InputError, match="already exists"):
        stpp.write_csep(*issued(replicates=2), path)
    assert path.read_text(encoding="utf-8") == "mine"
    stpp.write_csep(*issued(replicates=2), path, overwrite=True)
    assert path.read_text(encoding="utf-8").startswith("lon,lat,mag,")


@pytest.mark.parametrize(
    ("changes", "options", "warning", "depths"),
    [
        ({"depth": [5000, 8000, 11500]}, {}, "metres", {5, 8, 11.5}),
        ({"depth": None, "Depth/km": [5, 8, np.nan]}, {}, "no depth", {0, 5, 8}),
        ({"depth": None}, {}, "no depth", {0}),
        ({"time": [text[:16] for text in ROWS["time"]]}, {}, "no zone", {5, 8, 11.5}),
        ({}, {"magnitudes": None, "max_magnitude": None, "days": 1}, "copies", {5, 8, 11.5}),
        ({}, {"max_events": 20, "keep_exploded": True}, "lacks the .* that exploded", {5, 8, 11.5}),
    ],
)
def test_what_the_file_cannot_say_is_warned_of(tmp_path, changes, options, warning, depths):
    rows = {name: column for name, column in (ROWS | changes).items() if column is not None}
    with pytest.warns(stpp.FitWarning, match=warning):
        stpp.write_csep(*issued(rows=rows, replicates=20, **options), path := tmp_path / "week.csv")
    assert set(pd.read_csv(path)["depth"].dropna()) == depths


def test_what_has_no_dates_or_places_is_refused(tmp_path):
    ahead, read = issued(replicates=2)
    in_time = replace(ahead, window=stpp.Window(10, 17))
    for arguments, why in [
        ((ahead, replace(read, origin=None)), "needs dates"),
        ((ahead, replace(read, centre=None)), "needs longitudes"),
        ((ahead, read.events), "result of read_catalogue"),
        ((read, ahead), "result of forecast"),
        ((in_time, read), "needs places"),
    ]:
        with pytest.raises(stpp.InputError, match=why):
            stpp.write_csep(*arguments, tmp_path / "week.csv")
    assert not list(tmp_path.iterdir())
