"""FLP with a bandwidth for each axis, or tilted, and what is then done with the fit."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import SIMPLE, kinds_of_warning
from scipy import linalg, stats

import stpp_ref as stpp
from stpp_ref.declustering.flp import ForwardScore
from stpp_ref.diagnostics.report import described
from stpp_ref.inference.bootstrap import refit
from stpp_ref.likelihood.working import Likelihood

WINDOW = stpp.Window(0, 100, (0, 0, 20, 20))
HELD = {"fixed": ["time", "space"], "tolerance": 1e-3, "quiet": True}


def on_a_belt(angle, window=WINDOW):
    belt = stpp.EllipticalDensityBackground([10], [10], [4, 0.4], angle, scale=1.2)
    model = replace(SIMPLE, background=belt, space=stpp.Gaussian(0.1))
    return model, stpp.simulate(model, window, rng=1)


@pytest.fixture(scope="module")
def tilted():
    return stpp.decluster_flp(*on_a_belt(-0.6), WINDOW, shape="tilted", **HELD)


@pytest.mark.parametrize("sizes", [[2.0, 0.5], [0.7, 1.5, 0.6]])
def test_the_score_is_its_formula(sizes):
    model, events = on_a_belt(0.5, stpp.Window(0, 15, (0, 0, 20, 20)))
    window, weight = stpp.Window(0, 15, (0, 0, 14, 12)), np.random.default_rng(1).random(len(events))
    xx, yy, xy = np.log([*sizes, 1][:3])
    normal = stats.multivariate_normal(cov=linalg.expm(2 * np.array([[xx, xy], [xy, yy]])))
    places = np.column_stack([events.x, events.y])
    inside = np.array([normal.cdf([14, 12] - at, lower_limit=-at) for at in places])
    triggered = stpp.intensity(replace(model, background=0.0), events, at=events)
    scored, literal = np.flatnonzero(window.contains(events)), 0
    for i in scored[len(scored) // 2 :]:
        density = weight[:i] @ normal.pdf(places[:i] - places[i]) / (weight[:i] @ inside[:i])
        literal += math.log(model.background.mass(window) / 15 * density + triggered[i])
    score = ForwardScore(Likelihood(events, window)).given(model, weight)
    assert score(np.array(sizes)) == pytest.approx(literal, rel=1e-6)


@pytest.mark.parametrize(("angle", "longer"), [(0, 0), (math.pi / 2, 1)])
def test_the_axes_maximise_the_score_and_follow_the_belt(angle, longer):
    model, events = on_a_belt(angle)
    fit = stpp.decluster_flp(model, events, WINDOW, shape="axes", **HELD)
    part = fit.model.background
    assert fit.converged and not fit.warnings and part.angle == 0
    assert part.bandwidth[longer] > 2 * part.bandwidth[1 - longer]
    score = ForwardScore(Likelihood(events, WINDOW)).given(fit.model, fit.background_probability)
    steps = [[1.03, 1], [0.97, 1], [1, 1.03], [1, 0.97]]
    assert all(score(part.bandwidth * step) < score(part.bandwidth) for step in steps)


def test_a_tilted_kernel_turns_with_the_data(tilted):
    assert tilted.converged and tilted.model.background.angle == pytest.approx(-0.6, abs=0.15)
    assert f"at {math.degrees(tilted.model.background.angle):.0f}° from x" in described(tilted)
    turned = tilted.events.with_columns(x=20 - tilted.events.y, y=tilted.events.x)
    part = refit(tilted, turned).model.background
    assert part.angle == pytest.approx(tilted.model.background.angle + math.pi / 2, abs=2e-3)
    assert part.bandwidth == pytest.approx(tilted.model.background.bandwidth, rel=2e-3)


def test_the_default_is_round_as_it_was():
    fit = stpp.decluster_flp(*on_a_belt(0), WINDOW, **HELD)
    assert type(fit.model.background) is stpp.KernelDensityBackground and "shape" not in fit.options
    with pytest.raises(stpp.InputError, match="shape"):
        stpp.decluster_flp(*on_a_belt(0), WINDOW, shape="oval")


@pytest.mark.parametrize(("shape", "name"), [("axes", "in y"), ("tilted", "across")])
def test_events_on_one_line_are_warned_of(shape, name):
    model, events = on_a_belt(0, WINDOW.during(0, 30))
    line = events.with_columns(y=10 + (shape == "tilted") * (events.x - 10) / 2)
    fit = stpp.decluster_flp(model, line, WINDOW, shape=shape, **HELD)
    assert fit.converged and any(text.startswith(f"boundary: the bandwidth {name}") for text in fit.warnings)


def test_the_fit_is_saved_and_loaded(tilted, tmp_path):
    stpp.save(tilted, tmp_path / "fit.json")
    again = stpp.load(tmp_path / "fit.json")
    assert again.model == tilted.model and again.options["shape"] == "tilted"


def test_the_map_is_known_to_have_seen_its_events(tilted):
    plain = stpp.fit(tilted.model, tilted.events, WINDOW, fixed=["time", "space"], quiet=True)
    assert "intervals" in kinds_of_warning(stpp.covariance(plain, quiet=True))


def test_residual_maps_use_the_ellipses(tilted):
    expected = stpp.evaluate(tilted.model, tilted.events, WINDOW).compensator
    assert stpp.residual_map(tilted, cells=(3, 3)).expected.sum() == pytest.approx(expected, rel=1e-9)
    assert stpp.voronoi_residuals(tilted).expected.sum() == pytest.approx(expected, rel=1e-9)


def test_a_forecast_refuses_a_map_of_its_future(tilted):
    early = stpp.fit(tilted.model, tilted.events.take(tilted.events.t < 50), WINDOW.during(0, 50), quiet=True)
    with pytest.raises(stpp.InputError, match="has seen the future"):
        stpp.forecast(early, 50, 60, events=tilted.events)
