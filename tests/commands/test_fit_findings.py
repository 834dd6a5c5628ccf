"""What `stpp-ref fit` concludes: its JSON, its control, its flags and its opening sentences."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.designs import DESIGNS
from stpp_ref.applications import scrutiny
from stpp_ref.cli import main

SMALL = replace(DESIGNS["smooth"], delay=1.0, events=150)


def written(folder, design=SMALL):
    table = pd.DataFrame(design.simulate(np.random.default_rng(1)))
    table["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(table.pop("t"), "D").dt.round("s")
    table.rename(columns={"x": "x (km)", "y": "y (km)"}).to_csv(path := folder / "events.csv", index=False)
    return [str(path), "--region", "0,0,10,10", "--start", "2024-01-01", "--end", "2024-04-10"]


def found(capsys, *words):
    assert main(["fit", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_json_is_as_the_format_says_and_the_seed_repeats_it(tmp_path, capsys):
    record = found(capsys, *written(tmp_path), "--controls", 3, "--forecast", "2024-04-20")
    assert (
        record["converged"] is True
        and record["control"]["p_value"] == 0.25
        and record["control"]["replicates"] == 3
    )
    assert record["offspring"]["low"] < record["offspring"]["estimate"] < record["offspring"]["high"]
    assert record["offspring"]["estimate"] == pytest.approx(record["estimate"]["productivity.mean"])
    ahead = record["forecast"]
    assert (ahead["start"], ahead["end"]) == ("2024-04-10", "2024-04-20") and ahead["low"] < 15 < ahead[
        "high"
    ]
    assert "2024-01-01 to 2024-04-10 (100 days), in a region of 100 km²" in record["summary"][0]
    assert all(isinstance(text, str) for text in record["warnings"] + record["notes"])
    assert record == found(capsys, *written(tmp_path), "--controls", 3, "--forecast", "2024-04-20")


@pytest.mark.slow
def test_by_default_there_is_a_control_and_it_decides_the_verdict(tmp_path, capsys):
    record = found(capsys, *written(tmp_path))
    assert record["control"]["p_value"] == 1 / 40 and "more often than the background" in record["summary"][1]
    record = found(capsys, *written(tmp_path, SMALL.null()))
    rejected = record["control"]["p_value"] <= 0.05
    assert ("no clear sign" in record["summary"][1]) != rejected
    assert any(text.startswith("control: shuffled") for text in record["warnings"]) != rejected


def test_values_can_be_fixed_and_the_control_left_out(tmp_path, capsys):
    record = found(
        capsys, *written(tmp_path), "--controls", 0, "--fix", "time.scale=2.5", "--bandwidth", 1.25
    )
    assert record["estimate"]["time.scale"] == 2.5 and record["control"]["p_value"] is None
    assert main(["fit", *written(tmp_path), "--controls", "0", "--bandwidth", "1.25"]) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("the bandwidth 1.25", "time.scale (days)", "space.sigma (km)"))


def test_the_published_estimator_warns_of_its_intervals(tmp_path, capsys):
    record = found(capsys, *written(tmp_path), "--controls", 0, "--background", "map")
    assert (
        any(text.startswith("intervals:") for text in record["warnings"])
        and "may be further out" in record["summary"][-1]
    )


def test_a_tail_that_the_default_kernel_misses_is_named(tmp_path, capsys):
    flags = [*written(tmp_path, DESIGNS["Omori, p = 1.2"]), "--controls", 0, "--column", "magnitude="]
    assert any("Use --time omori" in text for text in found(capsys, *flags)["warnings"])
    assert not any(
        text.startswith("kernel") for text in found(capsys, *written(tmp_path), "--controls", 0)["warnings"]
    )


def test_a_constant_background_is_exposed_by_its_shuffles(tmp_path, capsys):
    flags = [*written(tmp_path, replace(DESIGNS["hot spots"].null(), events=150)), "--background", "constant"]
    assert any(text.startswith("shuffles:") for text in found(capsys, *flags, "--controls", 2)["warnings"])


def test_a_failed_fit_gives_no_number(tmp_path, capsys):
    (path := tmp_path / "one.csv").write_text(
        "t,x,y\n" + "".join(f"{t},2,2\n" for t in range(1, 25)), encoding="utf-8"
    )
    record = found(capsys, path, "--region", "0,0,9,9")
    assert record["converged"] is False and {*record["estimate"].values(), *record["offspring"].values()} == {
        None
    }
    assert record["summary"][1].startswith("No estimates") and record["control"]["p_value"] is None


def test_what_is_left_out_of_a_large_catalogue_is_said(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(scrutiny, "LARGE", 100)
    monkeypatch.setattr(scrutiny, "PART", 40)
    assert any(
        "control uses only the 41 most central" in text for text in found(capsys, *written(tmp_path))["notes"]
    )


@pytest.mark.parametrize(
    "flags, why",
    [
        ("--fix time.scale", "NAME=VALUE"),
        ("--fix time.scael=2", "Did you mean 'time.scale'"),
        ("--fix time.scale=-2", "greater than 0"),
        ("--controls -1", "--controls must be"),
        ("--bandwidth 1 --background constant", "no bandwidth"),
        ("--forecast 2024-02-01", "not after the window's end"),
        ("--forecast soon", "--forecast: .*not a date"),
        ("--forecast 2025", "could be a date"),
    ],
)
def test_bad_flags_are_refused_by_name(tmp_path, capsys, flags, why):
    assert main(["fit", *written(tmp_path), *flags.split()]) == 2
    printed = capsys.readouterr()
    assert not printed.out and re.search(why, printed.err)


def outside(name):
    path = Path(os.environ.get("STPP_REF_CATALOGUES", "nowhere"), name)
    if not path.exists():
        pytest.skip(f"{name} is not in the folder named by STPP_REF_CATALOGUES")
    return pd.read_csv(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, column", [("foot_and_mouth.csv", "ReportedDay"), ("houston_robberies.csv", "time")]
)
def test_real_events_with_their_times_shuffled_show_little(name, column, tmp_path, capsys):
    table, estimates = outside(name), []
    for seed in range(5):
        table.assign(**{column: np.random.default_rng(seed).permutation(table[column])}).to_csv(
            tmp_path / name, index=False
        )
        estimates.append(found(capsys, tmp_path / name, "--controls", 0)["offspring"]["estimate"])
    assert np.median(estimates) < 0.15


def test_a_placeholder_row_does_not_change_the_answer(tmp_path, capsys):
    table, name = outside("vancouver_burglaries.csv"), tmp_path / "burglaries.csv"
    records = []
    for each in (table, pd.concat([table, table.iloc[[5]].assign(X=0, Y=0)])):
        each.to_csv(name, index=False)
        records.append(found(capsys, name, "--controls", 0))
    assert records[0]["offspring"] == records[1]["offspring"] and any(
        "1083" in text for text in records[1]["notes"]
    )
