"""Placeholders and far-off rows are named and set nothing, and true rows are not taken for them."""

import numpy as np
import pytest
from helpers import TESTS

import stpp_ref as stpp
from benchmarks.strays import CLEAN

N = 300
METRES = np.random.default_rng(0).normal([490_000, 5_456_000], 3000, (N, 2)).round(1)
DEGREES = np.random.default_rng(1).normal([-95.4, 29.75], 0.08, (N, 2)).round(5)
DATES = (
    (np.datetime64("2020-01-01T00:00") + np.random.default_rng(2).integers(0, 260_000, N))
    .astype(str)
    .tolist()
)


def read(source, **options):
    return stpp.read_catalogue(source, quiet=True, **options)


def with_places(base, extra=(), **options):
    names = ("lon", "lat") if np.abs(base).max() <= 180 else ("x", "y")
    places = np.vstack([base, np.reshape(extra, (-1, 2))])
    return read({"t": np.arange(len(places)), **dict(zip(names, places.T, strict=True))}, **options)


def note(catalogue, words):
    return " ".join(each for each in catalogue.notes if words in each)


def assert_same_plane(catalogue, base):
    clean = with_places(base)
    assert catalogue.window.region == clean.window.region and catalogue.centre == clean.centre
    assert not note(catalogue, "too large")


@pytest.mark.parametrize("base", [METRES, DEGREES], ids=["metres", "degrees"])
@pytest.mark.parametrize("count", [1, 150, 900])
@pytest.mark.parametrize(
    "code", [(0, 0), (-1, -1), (-999, -999), (99999, 99999), (0, None), (None, 0), (None, -9999.9)]
)
def test_placeholders_are_left_out(base, count, code):
    extra = np.resize(base, (count, 2))
    catalogue = with_places(
        base, np.where([value is None for value in code], extra, np.array(code, dtype=float))
    )
    assert catalogue.events.t.tolist() == list(range(N))
    assert f"Left out {count} of" in note(catalogue, "placeholder") and f" {N}" in note(
        catalogue, "placeholder"
    )
    assert_same_plane(catalogue, base)


def test_placeholders_of_several_kinds_with_a_region_and_by_line(tmp_path):
    rows = [*METRES[:20], (0, 0), (-1, -1), (9e6, 9e6)]
    (tmp_path / "events").write_text("t,x,y\n" + "".join(f"1,{x},{y}\n" for x, y in rows), encoding="utf-8")
    catalogue = read(tmp_path / "events", region=(4e5, 5.4e6, 6e5, 5.5e6))
    assert len(catalogue.events) == 21
    assert "lines 22, 23." in note(catalogue, "placeholder") and "line 24." in note(catalogue, "Far from")


@pytest.mark.parametrize(
    ("base", "extra"),
    [
        (
            np.random.default_rng(3).uniform([1e5, 2e4], [6.5e5, 1e6], (N, 2)),
            [(0, 0)] * 40,
        ),  # a national grid
        (np.random.default_rng(4).uniform([-180, -60], [180, 60], (N, 2)), [(0, 0)]),  # the world
        (np.random.default_rng(5).uniform(-5000, 5000, (N, 2)), [(-999, -999)]),
        (np.random.default_rng(6).uniform(0, 9000, (N, 2)), [(-999, 4000.5)]),
        (METRES[:3], [(0, 0)]),
    ],
)
def test_placeholders_close_to_the_data_or_among_few_rows(base, extra):
    assert len(with_places(base, extra).events) == len(base)


@pytest.mark.parametrize(
    ("base", "extra"),
    [
        (METRES, METRES[:1, ::-1]),
        (METRES, METRES[:90, ::-1]),
        (METRES, [(550_000, 5_270_000)]),
        (METRES, METRES[:12] + 200_000),
        (METRES, [(2e6, 3e6)] * 80),
        (DEGREES, DEGREES[:60] * [-1, 1]),
        (DEGREES, [(-96.8, 32.78), (-74.0, 40.7), (2.35, 48.85)]),
        (DEGREES, [(84.6, -29.75)]),
        (DEGREES + np.array([50, 0]), (DEGREES + np.array([50, 0]))[:2, ::-1]),
    ],
)
def test_far_off_places_stay_and_set_nothing(base, extra):
    catalogue = with_places(base, extra)
    assert catalogue.window.contains(catalogue.events).tolist() == [True] * N + [False] * len(extra)
    assert f"{len(extra)} event" in note(catalogue, "Far from") and f" {N}" in note(catalogue, "Far from")
    assert_same_plane(catalogue, base)


def test_a_few_rows_off_the_globe_are_left_out_but_swapped_columns_are_refused():
    catalogue = with_places(DEGREES, DEGREES[:2, ::-1])
    assert len(catalogue.events) == N and "rows 300, 301" in note(catalogue, "not on the globe")
    midwest = np.random.default_rng(7).uniform([35, -91], [45, -80], (N, 2))
    for base in (DEGREES[:, ::-1], midwest):
        with pytest.raises(stpp.InputError, match="swapped"):
            with_places(base)


def test_a_default_address_is_named_and_kept():
    catalogue = with_places(METRES, [(490_100, 5_456_200)] * 40)
    assert len(catalogue.events) == N + 40 and "(490100, 5456200), holds 40 of 340" in note(
        catalogue, "One place"
    )
    assert note(read({"t": [1, 2, 3], "x": [0] * 3, "y": [0] * 3}), "One place, (0, 0)")


@pytest.mark.parametrize("count", [1, 200])
@pytest.mark.parametrize(
    "date", ["1900-01-01", "1970-01-01T01:00", "1969-12-31T16:00", "9999-12-31", "0001-01-01"]
)
def test_placeholder_dates_are_left_out(date, count):
    catalogue, clean = read({"date": DATES + [date] * count}), read({"date": DATES})
    assert (catalogue.window, catalogue.origin, len(catalogue.events)) == (clean.window, clean.origin, N)
    assert date[:10] in note(catalogue, "placeholder") and f" {N}" in note(catalogue, "placeholder")


@pytest.mark.parametrize(
    "source",
    [
        {"date": [20200105, 20200107, 99991231]},
        {"date": [43835, 43837, 0]},
        {"t": [*range(1_600_000_000, 1_600_000_009), 0]},
        {"t": [*range(9), -999]},
    ],
)
def test_placeholders_among_numbers(source):
    (values,) = source.values()
    assert len((catalogue := read(source)).events) == len(values) - 1 and note(catalogue, "placeholder")


@pytest.mark.parametrize("years", [["2002"], ["0202"], ["2200"], ["2021"], ["1020", "2002", "2202"]])
def test_a_mistyped_year_stays_and_sets_nothing(years):
    catalogue, clean = (
        read({"date": DATES + [f"{year}-03-04T10:00" for year in years]}),
        read({"date": DATES}),
    )
    assert (catalogue.window, catalogue.origin) == (clean.window, clean.origin)
    assert len(catalogue.events) == N + len(years) and f" {N}" in note(catalogue, "mistyped year")


def test_a_given_bound_takes_in_a_far_off_date():
    source = {"date": [*DATES, "2002-03-04T10:00"]}
    assert (catalogue := read(source, start="2002-01-01")).window.contains(catalogue.events).all()
    assert (catalogue := read(source, end="2003-01-01")).window.contains(catalogue.events).sum() == 1


def test_great_earthquakes_of_the_past_are_no_mistakes():
    magnitudes = np.random.default_rng(8).exponential(0.4, N).tolist()
    catalogue = read({"date": [*DATES, "1356-10-18T22:00"], "mag": [*magnitudes, 6.6]})
    assert catalogue.window.contains(catalogue.events).all() and not note(catalogue, "Far from")


@pytest.mark.parametrize(
    "source",
    [
        {"t": [1, 2, 3], "x": [0, 100, 101], "y": [0, 100, 102]},
        {"t": range(40), "x": np.linspace(0.1, 9.3, 40), "y": [0, 100] * 20},
        {"t": range(40), "x": np.linspace(0.1, 9.3, 40), "y": [0] * 40},
        {"t": range(40), "lon": np.linspace(-0.39, 0, 40).round(2), "lat": np.linspace(51.3, 51.6, 40)},
        {"t": range(N), "lon": (DEGREES[:, 0] + 95.4) % 360 - 180, "lat": DEGREES[:, 1]},
        {"t": [0, *range(100, 120)]},
        {"date": ["1970-01-01", "1970-01-03", "1970-02-11"]},
        {"date": [f"{year}-01-01" for year in range(1900, 1990, 7)]},
    ],
)
def test_true_rows_that_look_odd(source):
    catalogue = read(source)
    assert catalogue.window.contains(catalogue.events).sum() == len(next(iter(source.values())))


@pytest.mark.parametrize("design", CLEAN)
def test_false_alarms_are_rare(design):
    """The test for a gap errs about once in 100 at worst, and 4 errors in 30 then have a chance of 2 in 10,000."""
    rng = np.random.default_rng(9)
    left_out, far, _ = np.count_nonzero([CLEAN[design](rng, 1000) for _ in range(30)], axis=0)
    assert left_out == 0 and far < 4


@pytest.mark.parametrize(
    "name", ["chicago_2022", "chicago_2023", "hagelloch", "meningococcal", "ridgecrest", "switzerland"]
)
def test_no_alarm_in_the_package_s_data(name):
    catalogue = read(TESTS.parent / "stpp_ref" / "data" / f"{name}.csv")
    assert not any(note(catalogue, words) for words in ("Far from", "Left out", "One place"))
