"""`stpp-ref backtest`."""

import json
import re

import numpy as np
import pytest
from helpers import ROOT, SIMPLE

import stpp_ref as stpp
from stpp_ref.cli import main

EVENTS = stpp.simulate(SIMPLE, stpp.Window(0, 60, (0, 0, 10, 10)), rng=1)
WINDOW = ["--start", "0", "--end", "60"]


@pytest.fixture
def run(tmp_path, capsys):
    def run(*flags, events=EVENTS, columns="txy"):
        events.to_frame()[list(columns)].to_csv(tmp_path / "events.csv", index=False)
        status = main(["backtest", str(tmp_path / "events.csv"), *WINDOW, *flags])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("model", ["etas", "flexible"])
@pytest.mark.parametrize("integral", ["exact", "plane"])
def test_the_json_is_the_likelihood_of_the_saved_fit(run, tmp_path, model, integral):
    flags = [
        "--region",
        "0,0,10,10",
        "--split",
        "40",
        "--model",
        model,
        "--integral",
        integral,
        "--against",
        "poisson",
    ]
    status, out, _ = run(*flags, "--json", "--save", str(tmp_path / "fit.json"))
    found, fit = json.loads(out), stpp.load(tmp_path / "fit.json")
    assert (
        status == 0
        and fit.events.t.max() <= 40
        and found["events"] == np.sum(EVENTS.t > 40) == len(found["log_intensity"])
    )
    fitted = fit.model
    if model == "flexible":
        fitted = stpp.Hawkes(**fitted.parts | {"background": fitted.background.following(EVENTS)})
    at = stpp.evaluate(fitted, EVENTS, fit.window.during(40, 60), integral=integral)
    np.testing.assert_allclose(found["log_intensity"], np.log(at.intensity[EVENTS.t > 40]), atol=1e-9)
    assert found["total"] == pytest.approx(at.loglik / found["events"]) == found["time"] + found["space"]
    rate = np.sum(EVENTS.t <= 40) / 40
    poisson = np.log(rate / 100) - 20 * rate / found["events"]
    assert found["gain"]["total"]["estimate"] == pytest.approx(found["total"] - poisson, abs=1e-6)
    assert all(f"`{name}`" in (ROOT / "docs" / "backtest.md").read_text(encoding="utf-8") for name in found)


def test_a_saved_model_is_scored_as_it_stands(run, tmp_path):
    stpp.save(SIMPLE, path := str(tmp_path / "model.json"))
    found = json.loads(run("--region", "0,0,10,10", "--split", "40", "--model", path, "--json")[1])
    expected = stpp.loglik(SIMPLE, EVENTS, stpp.Window(40, 60, (0, 0, 10, 10)))
    assert (
        found["total"] * found["events"] == pytest.approx(expected) and "not fitted" in found["warnings"][0]
    )
    stpp.save(stpp.Case(SIMPLE, EVENTS, stpp.Window(0, 60, (0, 0, 10, 10))), path, overwrite=True)
    assert "holds a Case" in run("--split", "40", "--against", path)[2]


def test_a_saved_fit_gives_the_same_scores_unless_it_has_seen_them(run, tmp_path):
    flags, path = ["--region", "0,0,10,10", "--against", "none", "--json"], str(tmp_path / "fit.json")
    first = run(*flags, "--split", "40", "--model", "flexible", "--save", path)
    assert run(*flags, "--split", "40", "--model", path) == first
    assert "after the split" in run(*flags, "--split", "30", "--model", path)[2]
    assert "another region" in run("--split", "40", "--model", path)[2]


def test_times_alone_have_no_score_in_space(run):
    found = json.loads(run("--split", "40", "--json", columns="t")[1])
    assert found["space"] == 0 and found["time"] == pytest.approx(found["total"])


def test_the_words_compare_the_two_models_and_note_a_region_that_saw_the_future(run):
    status, out, err = run("--split", "40")
    assert status == 0 and "give --region" in err
    assert re.search(r"(?s)etas .*poisson .*gain .*95% interval", out)


def test_a_fit_that_collapsed_is_not_compared(run):
    rounded = EVENTS.with_columns(x=EVENTS.x.round(-1), y=(EVENTS.y / 3).round())
    found = json.loads(run("--split", "40", "--json", events=rounded)[1])
    assert found["gain"] is None and not found["converged"] and found["warnings"][0].startswith("no gain")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--split", "70"], "0 to score"),
        (["--split", "0.1"], "at least 10"),
        (["--split", "soon"], "--split"),
        (["--split", "10", "--model", "flexible"], "needs 100 events"),
        (["--split", "40", "--against", "etas"], "with itself"),
        (["--split", "40", "--model", "neural"], "'neural' is none of these"),
        (["--split", "40", "--blocks", "1"], "--blocks"),
        (["--split", "40", "--save", __file__], "already exists"),
    ],
)
def test_refusals(run, flags, message):
    status, out, err = run(*flags)
    assert status == 2 and not out and message in err


@pytest.mark.slow
def test_the_documented_command_prints_what_its_page_shows(capsys):
    page = (ROOT / "docs" / "backtest.md").read_text(encoding="utf-8")
    command, shown = re.findall(r"(?s)```(?:sh|text)\n(.*?)```", page)[:2]
    assert main(command.replace("stpp_ref/", f"{ROOT}/stpp_ref/").split()[1:]) == 0
    printed = capsys.readouterr().out.partition("Warning")[0]
    ours, theirs = (list(map(float, re.findall(r"-?\d+\.\d+", text))) for text in (printed, shown))
    # The flexible model's expected count runs from 296.0 to 296.3, with the processor's rounding.
    assert ours.pop(3) == pytest.approx(theirs.pop(3), rel=0.002)
    assert ours == pytest.approx(theirs, abs=0.005)
