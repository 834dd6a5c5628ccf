"""The fit command's ETAS: its kernels, and a completeness that changes."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stpp_ref as stpp
from stpp_ref.applications.first_fit import first_fit
from stpp_ref.cli import main
from stpp_ref.declustering.rounds import close_share

TRUTH = stpp.Hawkes(
    background=1.5,
    productivity=stpp.ExponentialProductivity(base=0.02, alpha=1.5, reference=3.0),
    time=stpp.UnnormalisedOmori(0.01, 1.2),
    marks=stpp.GutenbergRichter(2.3, 2.95, 6.5),
)
PLACED = replace(TRUTH, background=1e-5, space=stpp.PowerLaw(0.5, 1.8, gamma=1.2, reference=3.0))
WINDOW, SQUARE = stpp.Window(0, 730), stpp.Window(0, 300, (0, 0, 300, 300))


def rounded(events):
    return events.with_columns(magnitude=events["magnitude"].round(1))


@pytest.fixture
def run(tmp_path, capsys):
    def run(events, *flags):
        table = pd.DataFrame({"time": pd.Timestamp("2020-01-01") + pd.to_timedelta(events.t, "D")})
        table.assign(mag=events["magnitude"]).to_csv(tmp_path / "quakes.csv", index=False)
        status = main(["fit", str(tmp_path / "quakes.csv"), "--json", "--background", "constant", *flags])
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return run


def completeness_warnings(found):
    return [text for text in found["warnings"] if text.startswith("completeness:")]


def test_the_space_kernel_grows_with_magnitude_unless_another_is_named():
    events = stpp.simulate(PLACED, SQUARE, rng=1)
    fit = first_fit(events, SQUARE, background="constant", time="tapered_omori", fixed={"time.tau": 1e3})
    low, high = stpp.covariance(fit).interval("space.gamma", level=0.9999)
    assert 0 < low < 1.2 < high and isinstance(fit.model.time, stpp.TaperedOmori)
    some = events.take(slice(120))
    assert "space.gamma" not in first_fit(some, SQUARE, space="power_law", background="constant").estimate
    assert "space.gamma" not in first_fit(some.take(slice(99)), SQUARE, background="constant").estimate
    with pytest.raises(stpp.InputError, match="magnitudes differ"):
        first_fit(stpp.Events(some.t, some.x, some.y), SQUARE, space="growing_power_law")


def test_one_large_parent_cannot_hide_its_children_beyond_the_region():
    parents = stpp.Events([1.0] * 300, magnitude=[3.0] * 299 + [7.0])
    wild = PLACED.with_parameters({"productivity.alpha": 1.8, "space.gamma": 4.0})
    share, slopes = close_share(wild, "space", parents, SQUARE)
    assert share < 0.25
    for name, slope in slopes.items():
        up, down = (wild.with_parameters({name: wild.parameters[name] + step}) for step in (1e-6, -1e-6))
        change = close_share(up, "space", parents, SQUARE)[0] - close_share(down, "space", parents, SQUARE)[0]
        assert slope == pytest.approx(change / 2e-6, rel=1e-4, abs=1e-7), name


def test_an_incomplete_era_is_warned_of_and_the_flag_mends_it(run):
    events = rounded(stpp.simulate(TRUTH, WINDOW, rng=2))
    seen = events.take((events.t > 366) | (events["magnitude"] > 3.55))
    assert any("missing before about 202" in text for text in completeness_warnings(run(seen)))
    found = run(events, "--completeness", "3.6", "--completeness", "2021-01-01=3")
    assert f"{len(events) - len(seen)} event(s) below the completeness" in str(found["notes"])
    assert not completeness_warnings(found)
    assert found["estimate"]["productivity.alpha"] == pytest.approx(1.5, abs=0.3)
    assert found["estimate"]["background.rate"] == pytest.approx(1.5, rel=0.25)


def test_the_gap_after_ridgecrest_is_warned_of_and_the_flag_mends_it(run):
    quakes, _ = stpp.datasets.ridgecrest(3)
    gappy = quakes.followed_by(stpp.Events([3.0], [0.0], [0.0], magnitude=[np.nan]))
    ignored, allowed = (
        run(quakes),
        run(gappy, "--completeness", "aftershocks", "--forecast", "8", "--futures", "39"),
    )
    assert (
        len(set(re.findall(r"ith b = ([\d.]+\d)", str(allowed["summary"]))))
        == 1
        < str(allowed["summary"]).count("ith b =")
    )
    assert any("Give --completeness aftershocks" in text for text in completeness_warnings(ignored))
    assert not any("Give --completeness" in text for text in completeness_warnings(allowed))
    assert "below the completeness, and" in str(allowed["summary"]) and allowed["offspring"]["estimate"] < 1.2
    assert ignored["estimate"]["productivity.alpha"] + 0.5 < allowed["estimate"]["productivity.alpha"]


@pytest.mark.parametrize(
    "values, cause",
    [
        (["often"], "takes M, WHEN=M or aftershocks"),
        (["3", "4"], "once for each time"),
        (["4", "2021=3"], "could be a date"),
        (["2021-01-01=3"], "says nothing of the window's start"),
        (["2"], "seems to be cut at 3"),
        (["aftershocks"], "good to a minute"),
    ],
)
def test_a_bad_completeness_is_refused(run, values, cause):
    events = stpp.Events(np.arange(100) // 2 * 14.0, magnitude=3 + np.arange(100) % 9 / 10)
    assert cause in run(events, *(word for value in values for word in ("--completeness", value)))
