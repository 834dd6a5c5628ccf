"""A fit shows no number as an estimate if it is only where the search ended."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import SIMPLE

import stpp_ref as stpp
from stpp_ref.estimation.em import run_em
from stpp_ref.estimation.result import FLAT, doubts

WINDOW = stpp.Window(0, 40, (0, 0, 10, 10))
EVENTS = stpp.simulate(SIMPLE, WINDOW, rng=1)
IN_TIME = stpp.Hawkes(time=stpp.Exponential())


def displays(fit):
    return [text for shown in (fit, fit.summary()) for text in (repr(shown), shown._repr_html_())]


def row(text, name):
    return next(line for line in text.splitlines() if line.strip().startswith(name))


def collapsed():
    addresses = EVENTS.with_columns(x=np.floor(EVENTS.x / 2) * 2 + 1, y=np.floor(EVENTS.y / 2) * 2 + 1)
    return stpp.fit(SIMPLE, addresses, WINDOW, integral="plane", quiet=True)


FAILURES = {
    "collapsed": collapsed,
    "out of steps": lambda: stpp.fit(SIMPLE, EVENTS, WINDOW, max_steps=1, quiet=True),
    "out of rounds": lambda: stpp.decluster(SIMPLE, EVENTS, WINDOW, max_rounds=1, quiet=True),
    "histogram": lambda: stpp.misd(
        EVENTS, WINDOW, time_edges=[0, 2], distance_edges=[0, 1], max_steps=1, quiet=True
    ),
}


@pytest.mark.parametrize("name", FAILURES)
def test_a_failed_fit_says_so_first_and_shows_no_estimate(name, tmp_path):
    fit = FAILURES[name]()
    stpp.save(fit, tmp_path / "fit.json")
    assert not fit.converged and np.isfinite([*fit.estimate.values(), fit.branching_ratio]).all()
    for text in displays(fit) + displays(stpp.load(tmp_path / "fit.json")):
        table = re.sub("<.*?>", " ", text).partition("Warning")[0].strip()
        assert table.startswith("No estimates: the fit did not converge")
        assert ("repeated locations" in table) == (name == "collapsed")
        assert set(re.findall(r"\d\.\d+", table)) <= {"0.025", "0.975"}
    assert fit.summary().to_frame().isna().all(axis=None)


def test_a_failed_fit_keeps_what_was_fixed_and_quotes_no_branching_ratio():
    fit = stpp.fit(replace(SIMPLE, productivity=9.0), EVENTS, WINDOW, fixed=["time"], max_steps=1, quiet=True)
    assert fit.branching_ratio > 1 and not any("supercritical" in text for text in displays(fit))
    assert row(repr(fit), "time.scale").split()[-1] == f"{SIMPLE.time.scale:g}"
    assert fit.summary().to_frame()["estimate"].dropna().to_dict() == {"time.scale": SIMPLE.time.scale}
    assert not re.search(r"\d", repr(stpp.covariance(fit)))


def test_a_branching_ratio_that_runs_away_is_marked_with_its_parameters():
    fit = stpp.fit(
        IN_TIME, stpp.Events(100 * np.log(np.linspace(1, np.e, 150))), stpp.Window(0, 100), quiet=True
    )
    assert fit.converged and fit.branching_ratio > 100
    for text in (repr(fit), repr(fit.summary())):
        assert all("ran to a limit" in row(text, name) for name in ("productivity.mean", "time.scale"))
        assert "not determined, as it depends on productivity.mean" in row(text, "branching ratio")
        assert "limit" not in row(text, "background.rate") and "supercritical" not in text
    assert fit.summary().to_frame()["low"].dropna().index.tolist() == ["background.rate"]


def test_a_branching_ratio_that_does_not_depend_on_them_is_not_marked():
    fit = stpp.fit(IN_TIME, stpp.Events(np.arange(0.5, 100)), stpp.Window(0, 100), quiet=True)
    assert doubts(fit) == {"time.scale": "not determined"}
    assert row(repr(fit), "branching ratio").split()[-1] == "0"


def test_names_with_commas_are_marked_and_a_sound_fit_is_not():
    model = replace(SIMPLE, background=stpp.GridBackground([[0.02], [0.02], [0.02]], [0, 5, 10, 15], [0, 10]))
    fit = stpp.fit(model, EVENTS, WINDOW, integral="plane", quiet=True)
    assert doubts(fit) == {"background.rate[2,0]": "not determined"}
    assert not doubts(replace(fit, warnings=(FLAT + "the answer.",)))
    assert not doubts(stpp.fit(SIMPLE, EVENTS, WINDOW))


def test_plain_em_ends_when_its_step_gains_nothing():
    moves = iter([0.0] * 10)  # a search that goes on for longer raises StopIteration
    point, summit = run_em(
        lambda z: (-float(z @ z), -2 * z),
        lambda z: z + next(moves),
        np.ones(1),
        lambda z, value: False,
        False,
    )
    assert not summit and point.z == 1
