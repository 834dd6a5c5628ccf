"""What `stpp-ref fit --forecast` says of earthquakes."""

import json
import math
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean

import stpp_ref as stpp
from stpp_ref.applications.outlook import Outlook, b_value
from stpp_ref.cli import main

QUICK = ["--controls", "0", "--background", "constant", "--time", "exponential", "--space", "gaussian"]


@pytest.fixture
def quakes(tmp_path):
    model = stpp.Hawkes(
        background=1e-4,
        productivity=stpp.ExponentialProductivity(base=0.25, alpha=1.0, reference=3.0),
        time=stpp.Exponential(1.0),
        space=stpp.Gaussian(2.0),
        marks=stpp.GutenbergRichter(math.log(10), 2.95),
    )
    events = stpp.simulate(model, stpp.Window(0, 90, (0, 0, 100, 100)), rng=1)
    times = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(events.t, "D").round("ms")
    table = {
        "time": times,
        "lon": 8 + events.x / 77,
        "lat": 46 + events.y / 111,
        "mag": events["magnitude"].round(1),
    }
    pd.DataFrame(table).to_csv(path := tmp_path / "quakes.csv", index=False)
    return ["fit", str(path), "--end", "2024-03-31", *QUICK]


def test_the_chances_are_in_the_words_the_json_and_the_file(quakes, tmp_path, capsys):
    path = tmp_path / "week.csv"
    assert main([*quakes, "--forecast", "2024-04-07", "--json", "--csep", str(path)]) == 0
    record = json.loads(capsys.readouterr().out)
    ahead, table = record["forecast"], pd.read_csv(path)
    assert [each["magnitude"] for each in ahead["chances"]][:3] == [4, 5, 6]
    assert ahead["chances"][-1]["probability"] < 0.001 < ahead["chances"][-2]["probability"]
    assert table["catalog_id"].nunique() == ahead["futures"] == 499
    assert table["mag"].count() / 499 == pytest.approx(ahead["expected"])
    assert table["time_string"].dropna().between("2024-03-31", "2024-04-07").all()
    five = ahead["chances"][1]["probability"]
    assert_mean(table.groupby("catalog_id")["mag"].max() >= 5, five)
    assert f"of 5 or more, {100 * five:.2g}%" in " ".join(record["summary"])
    assert re.search(r"to 9\.5, with b = .* ± .*steps of 0\.1", ahead["assumptions"]["magnitudes"])
    assert any(text.startswith("CSEP file:") and "no depth" in text for text in record["warnings"])


def test_the_flags_choose_the_magnitudes_and_the_parameters(quakes, capsys):
    flags = (
        "--forecast 2024-04-07 --chance-of 7.5 --chance-of 4.5 --max-magnitude 7 --bootstrap 3 --futures 50"
    )
    assert main([*quakes, *flags.split()]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert re.search(
        r"drawn from 3 bootstrap .* magnitude 4\.5 or more is \d+%.*; of 7\.5 or more, 0, since", text
    )
    assert "3 models are too few" in text


@pytest.mark.parametrize(
    ("flags", "why"),
    [
        ("--chance-of 5", "give --forecast too"),
        ("--forecast 99.5 --chance-of 2", "below the smallest"),
        ("--forecast 99.5 --chance-of nan", "finite"),
        ("--forecast 99.5 --max-magnitude 4", "cannot be below"),
        ("--forecast 99.5 --bootstrap 1", "--bootstrap must"),
        ("--forecast 99.5 --futures 0", "--futures must"),
        ("--forecast 99.5 --chance-of 5 --column magnitude=", "with magnitudes"),
        ("--forecast 99.5 --csep new.csv --column magnitude=", "needs magnitudes"),
        ("--forecast 99.5 --csep new.csv --space none", "needs places"),
        ("--forecast 99.5 --csep quakes.csv", "already exists"),
        ("--forecast 99.5 --csep quakes.csv --overwrite", "different files"),
    ],
)
def test_bad_flags_are_refused_before_the_fit(quakes, flags, why, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert main([*quakes, *flags.split()]) == 2
    printed = capsys.readouterr()
    assert not printed.out and why in printed.err and os.listdir() == ["quakes.csv"]


def test_explosions_show_in_the_words_the_json_and_the_report():
    model = stpp.Hawkes(productivity=0.0, time=stpp.Exponential(), marks=stpp.GutenbergRichter(2.3, 3.0))
    case = stpp.Case(model, stpp.Events([1.0]), stpp.Window(0, 10))
    ahead = stpp.forecast(case, 10, 30, replicates=99, max_events=24, keep_exploded=True, rng=1, quiet=True)
    outlook = Outlook(ahead, stpp.Catalogue(case.events, case.window), [ahead.chance(8)])
    assert re.search(
        "expects more than .* no upper end.* 8 or more is under", " ".join(outlook.sentences(str))
    )
    assert outlook.record(str)["high"] is None and outlook.record(str)["exploded"] == ahead.exploded > 2
    assert re.search("Gutenberg.*8 or more.*<img", outlook.section()[2]())


@pytest.mark.parametrize("digits", [(1, 1), (1, 2), (2, 2), (1, 9), (9, 9)])
def test_the_b_value_allows_for_networks_that_round_differently(digits):
    rng, found = np.random.default_rng(1), []
    for _ in range(60):
        magnitudes = np.concatenate(
            [(2 + rng.exponential(1 / math.log(10), 4000)).round(each) for each in digits]
        )
        found.append(b_value(magnitudes[magnitudes >= 2.5]).b)
    assert_mean(found, 1)


@pytest.mark.slow
def test_a_download_from_the_usgs_at_the_defaults(tmp_path, capsys):
    source = Path(os.environ.get("STPP_REF_CATALOGUES", "nowhere"), "usgs_comcat_us_2018.csv")
    if not source.exists():
        pytest.skip("the download is not distributed with the project")
    flags = ["--controls", "0", "--forecast", "2018-04-27", "--json", "--csep", str(tmp_path / "week.csv")]
    assert main(["fit", str(source), *flags]) == 0
    ahead = json.loads(capsys.readouterr().out)["forecast"]
    fours = next(each for each in ahead["chances"] if each["magnitude"] == 4)
    weekly = (pd.read_csv(source)["mag"] >= 4).sum() / 4
    assert weekly / 3 < fours["expected"] < 3 * weekly and not ahead["exploded"]
