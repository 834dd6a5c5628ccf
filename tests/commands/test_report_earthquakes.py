"""What the report shows a seismologist: dates, degrees, magnitudes against time, and b with its completeness."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from pyproj import Geod

import stpp_ref as stpp
from stpp_ref.applications.magnitude_section import magnitude_section
from stpp_ref.applications.screening import completeness, incompleteness, screened
from stpp_ref.cli import main
from stpp_ref.diagnostics.axes import in_degrees


@pytest.fixture
def drawn(monkeypatch):
    """The axes of each figure that is saved. None is rendered."""
    axes = []
    monkeypatch.setattr(Figure, "savefig", lambda self, *_, **__: axes.append(self.axes[0]))
    return axes


def quakes(n, seed=0):
    return (1.95 + np.random.default_rng(seed).exponential(1 / np.log(10), n)).round(1)


def catalogue_of(magnitudes):
    events = stpp.Events(np.linspace(0, 100, len(magnitudes)), magnitude=magnitudes)
    return stpp.Catalogue(events, stpp.Window(0, 100))


def table(catalogue, **options):
    return dict(re.findall("<td>(.*?)</td><td>(.*?)</td>", magnitude_section(catalogue, **options)[2]()))


def points(ax):
    return {each.get_label(): np.array(each.get_offsets()) for each in ax.collections}


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata().T


def degrees(name):
    return float(name.strip("_°NSEW")) * (-1 if name[-1] in "SW" else 1)


def test_the_command_draws_in_dates_and_degrees_across_the_date_line(tmp_path, drawn):
    rng, source, page = np.random.default_rng(1), tmp_path / "quakes.csv", tmp_path / "page.html"
    times = np.datetime64("2021-03-01") + np.sort(rng.integers(0, 90 * 86400, 25)).astype("timedelta64[s]")
    rows = zip(times, rng.uniform(178, 182, 25), rng.uniform(51, 53, 25), quakes(25), strict=True)
    text = "".join(f"{t},{(lon + 180) % 360 - 180},{lat},{m}\n" for t, lon, lat, m in rows)
    source.write_text("time,longitude,latitude,mag\n" + text, encoding="utf-8")
    held = [
        f"--fix={pair}"
        for pair in ("time.c=0.1", "time.p=1.2", "space.d=5", "space.q=2", "productivity.alpha=1")
    ]
    assert main(["fit", str(source), "--controls", "0", "--report", str(page), *held]) == 0
    assert "magnitude of completeness" in page.read_text(encoding="utf-8")
    labels = [ax.get_xlabel() for ax in drawn]
    assert labels.count("date") == 2 and labels.count("longitude") >= 4
    assert not [label for label in labels if label.startswith(("x", "time"))]
    running, dots = (ax for ax in drawn if ax.get_xlabel() == "date")
    for x in (curve(running, "all")[0], points(dots)["fitted"][:, 0]):
        assert [f"{date:%Y-%m-%dT%H:%M:%S}" for date in num2date(x + 1e-7)] == list(map(str, times))
    assert {"179°E", "180°", "179°W"} <= {text.get_text() for text in drawn[1].get_xticklabels()}


@pytest.mark.parametrize(
    ("centre", "half"),
    [
        ((179, 52), 900),
        ((-179.5, -20), 300),
        ((15, 79), 300),
        ((20, 86), 900),
        ((0, -90), 1500),
        ((-117.55, 35.7), 1),
    ],
)
def test_each_line_and_tick_of_a_map_is_where_its_name_says(centre, half):
    ax = stpp.plot.draw_region(stpp.Window(0, 1, (-half, -half, half, half)), ax=Figure().subplots())
    limits = ax.axis()
    assert in_degrees(ax, centre).axis() == limits and ax.get_aspect() == 1

    def miss(name, x, y):
        """The distance in km from a point of the plane to the meridian or parallel, by the geodesic from the centre."""
        lon, lat, _ = Geod(ellps="WGS84").fwd(*centre, np.degrees(np.arctan2(x, y)), 1000 * np.hypot(x, y))
        east = abs((lon - degrees(name) + 180) % 360 - 180) * np.cos(np.radians(lat))
        return 111 * (abs(lat - degrees(name)) if name[-1] in "NS" else east)

    ticks = [(t.get_text(), t.get_position()[0], limits[2]) for t in ax.get_xticklabels()]
    ticks += [(t.get_text(), limits[0], t.get_position()[1]) for t in ax.get_yticklabels()]
    named = ticks + [(text.get_text(), *text.get_position()) for text in ax.texts]
    for sides in ("NS", "EW°"):
        assert len({name for name, _, _ in named if name[-1] in sides}) >= 2
    on_lines = [(line.get_label(), *line.get_xydata()[150]) for line in ax.lines]
    assert max(miss(*each) for each in named + on_lines) < 1e-3 * half


def test_a_map_with_no_centre_stays_as_it_is():
    ax = in_degrees(stpp.plot.draw_region(stpp.Window(0, 1, (0, 0, 4, 3)), ax=Figure().subplots()), None)
    assert ax.get_xlabel() == "x (km)" and not ax.lines


def test_the_page_agrees_with_the_warning_and_with_the_formula(drawn):
    m = quakes(6000)
    catalogue = catalogue_of(m := m[(m > 2.45) | (np.arange(6000) % 4 == 0)])
    rows, (warning,) = table(catalogue), incompleteness(catalogue.events)
    least = float(rows["magnitude of completeness"].partition(",")[0])
    above = m[m > least - 0.05]
    b = np.log10(1 + 0.1 / (above.mean() - least)) / 0.1
    assert 2.5 <= least <= 2.8 and rows["b-value"].startswith(f"{b:.2f} ± ")
    assert f"from magnitude {least:g}, where b = {rows['b-value'].partition(',')[0]}." in warning
    assert f"{len(m) - len(above):,} events" in warning and "incomplete" in rows["fitted below it"]
    at, counts = curve(drawn[1], "this or larger")
    assert counts.tolist() == [np.sum(m > each - 0.05) for each in at]
    at, law = curve(drawn[1], "Gutenberg")
    assert law == pytest.approx(len(above) * 10 ** (-b * (at - least)))


def under(catalogue, *steps):
    return replace(catalogue, window=stpp.Window(0, 100, completeness=stpp.Completeness(*steps)))


def test_a_threshold_that_changes_gives_b_from_the_excess_over_it(drawn):
    catalogue = under(catalogue_of(m := quakes(3001)), [2.45, 2.0], [50])
    excess = m - np.where(catalogue.events.t <= 50, 2.5, 2.0)
    kept = excess[excess > -0.05]
    b, rows = np.log10(1 + 0.1 / kept.mean()) / 0.1, table(catalogue)
    assert rows["b-value"].startswith(f"{b:.2f} ± ") and f"{len(kept):,} events" in rows["b-value"]
    assert rows["magnitude of completeness"].startswith("2 to 2.45") and "too low" not in rows
    assert {k: len(v) for k, v in points(drawn[0]).items()} == {
        "fitted": len(kept),
        "below the threshold": 3001 - len(kept),
    }
    assert curve(drawn[1], "Gutenberg")[1, 0] == len(kept)


def test_a_threshold_that_is_too_low_or_above_everything_is_said_to_be(drawn):
    m = quakes(6000)
    catalogue = catalogue_of(m[(m > 2.45) | (np.arange(6000) % 4 == 0)])
    assert "still missing" in table(under(catalogue, [2.1, 2.0], [50]))["too low"]
    assert "fewer than 10" in table(under(catalogue, 9))["b-value"]


@pytest.mark.parametrize(
    ("magnitudes", "b", "threshold"),
    [
        ([3.0], "fewer than 10", "no estimate"),
        ([3.0] * 60, "do not vary", "no estimate"),
        (quakes(30), "too low if any were missed", "fewer than 50"),
        ([3.0, 3.1, 3.2, 3.2] * 15, "too low if any were missed", "stable at no threshold"),
        ([3.0, 3.0, 3.1, 3.2] * 15, "of magnitude 3.1 or more", "a rough value"),
    ],
)
def test_what_the_magnitudes_cannot_tell_is_said(magnitudes, b, threshold):
    rows = table(catalogue_of(magnitudes))
    assert b in rows["b-value"] and threshold in rows["magnitude of completeness"]


def test_rows_that_were_not_fitted_are_drawn_apart_or_counted(drawn):
    t, kinds = [-5000, -1, 1, 2, 3, 4, 5], ["earthquake"] * 6 + ["quarry blast"]
    events, left_out = stpp.Events(t, magnitude=[4, 7, 3, 3.5, 1, np.nan, 2.5], type=kinds), {}
    catalogue = stpp.Catalogue(screened(events, [], 2, [], left_out), stpp.Window(0, 10))
    assert "Not drawn: 2 rows" in magnitude_section(catalogue, left_out=left_out)[2]()
    assert {label: xy[:, 1].tolist() for label, xy in points(drawn[0]).items()} == {
        "fitted": [3, 3.5],
        "below magnitude 2": [1],
        "not earthquakes": [2.5],
        "outside the window": [7],
    }


def test_b_does_not_depend_on_where_the_bins_lie_or_on_single_precision():
    law = completeness(m := quakes(2000)).law
    for other, shift in [(m + 0.05, 0.05), (m - 3.03, -3.03), (m.astype("f4").astype(float), 0)]:
        found = completeness(other).law
        assert (found.b, found.step, found.minimum) == pytest.approx((law.b, 0.1, law.minimum + shift))


def test_exact_magnitudes_can_be_complete_from_their_cut():
    assert completeness(1.5 - np.log10((np.arange(500) + 0.5) / 500)).law.minimum == 1.5
