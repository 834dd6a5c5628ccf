"""The small flexible model, and the paired gain, against the library."""

import numpy as np
import pytest

import stpp_ref as stpp
from stpp_ref.textbook import flexible

MODEL = stpp.Hawkes(background=0.02, time=stpp.Exponential(0.5), space=stpp.Gaussian(0.2))
WINDOW = stpp.Window(0, 40, (0, 0, 10, 10))
EVENTS = stpp.simulate(MODEL, WINDOW, rng=1)
ROWS = np.column_stack([EVENTS.t, EVENTS.x, EVENTS.y])
EDGES, C, WIDTHS, SPACINGS = np.array([0, 0.1, 1, 10]), 0.03, np.array([0.1, 1.0]), np.array([0.5, 3.0])


def test_features_and_exposures_give_the_librarys_likelihood_and_the_fit_is_its_maximum():
    phi = flexible.hats(np.log(flexible.spacing(ROWS)), np.log(SPACINGS))
    X, E = flexible.features(ROWS, phi, EDGES, C, WIDTHS), flexible.exposure(EVENTS.t, phi, EDGES, C, 0, 40)
    W, flat = flexible.fit_weights(X, E, WINDOW.volume, flexible.design(X.shape[1:]), 30.0)
    knots, plane = [[0], SPACINGS, [1], [1]], stpp.Window(0, 40, (-1e6, -1e6, 1e6, 1e6))
    model = stpp.Hawkes(
        background=stpp.FlexibleBackground(*ROWS.T, knots, WIDTHS, W[:, -1]),
        productivity=1.0,
        time=stpp.FlexibleTime(knots, EDGES, C, W[:, :-1].sum(axis=2)),
        space=stpp.FlexibleSpace(knots, EDGES[1:-1], WIDTHS, W[:, :-1]),
    )
    found = stpp.evaluate(model, EVENTS, plane)
    np.testing.assert_allclose(found.intensity, np.tensordot(X, W, 3), rtol=1e-11)
    assert found.compensator == pytest.approx(np.sum(W * E), rel=1e-10)
    assert found.compensator + flat * WINDOW.volume == pytest.approx(len(EVENTS), rel=2e-3)


def test_the_gain():
    cases = [
        stpp.Case(MODEL.with_parameters({"space.sigma": s}), EVENTS, WINDOW.during(0, 10)) for s in (0.2, 0.4)
    ]
    first, second = (stpp.backtest(case, 10, 40) for case in cases)
    G, half = flexible.gain(first.space - second.space, ((first.events.t - 10) // 5).astype(int))
    assert first.gain_over(second, blocks=6).intervals["space"] == pytest.approx((G - half, G + half))
