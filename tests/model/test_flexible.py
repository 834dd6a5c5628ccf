"""The flexible parts: their definition, their simulation and their refusals."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from helpers import assert_mean, assert_the_oracle_evaluates
from scipy import stats

import stpp_ref as stpp
from stpp_ref.likelihood import flexible_definitions
from stpp_ref.model.surroundings import COLUMNS, surrounded

RNG = np.random.default_rng(1)
KNOTS, WIDTHS = [[3, 4.5], [0.5, 2.5], [0.3, 1, 4], [0.1, 2]], [0.05, 0.9]
REGION = shapely.Polygon([(0, 0), (4, 0), (4, 3), (1, 2)])


def catalogue(count, seed):
    """On a lattice, so that times, places and distances tie."""
    rng = np.random.default_rng(seed)
    t, x, y = rng.integers(-2, 26, count) / 4, rng.integers(-1, 9, count) / 2, rng.integers(0, 6, count) / 2
    return stpp.Events(t, x, y, magnitude=rng.uniform(2.8, 5, count))


PAST = catalogue(9, 0).sorted()
MODEL = stpp.Hawkes(
    background=stpp.FlexibleBackground(
        PAST.t, PAST.x, PAST.y, KNOTS, WIDTHS, RNG.random((24, 2)), 0.05, 1.5, PAST["magnitude"]
    ),
    productivity=stpp.ExponentialProductivity(base=0.5, alpha=0.5, reference=3),
    time=stpp.FlexibleTime(KNOTS, [0, 0.25, 1, 5], 0.02, RNG.random((24, 3)) / 2),
    space=stpp.FlexibleSpace(KNOTS, [0.25, 1], WIDTHS, RNG.random((24, 3, 2)) ** 3),
    marks=stpp.GutenbergRichter(2.3, 3.0, 5.0),
)


@pytest.mark.parametrize("integral", ["exact", "plane", "unbounded"])
def test_the_definition(integral):
    events, window = catalogue(11, 2), stpp.Window(0.5, 5.5, REGION)
    ours = stpp.evaluate(MODEL, events, window, integral=integral)
    exact = stpp.evaluate_by_definition(
        stpp.Case(MODEL, events, window, integral), digits=15, gradient=integral == "plane"
    )
    assert ours.loglik == pytest.approx(float(exact["loglik"]), rel=1e-12)
    assert ours.compensator == pytest.approx(float(exact["compensator"]), rel=1e-12)
    np.testing.assert_allclose(ours.intensity, [float(v or "nan") for v in exact["intensity"]], rtol=1e-12)
    for name, slope in exact.get("gradient", {}).items():
        assert ours.gradient[name] == pytest.approx(float(slope), rel=1e-9)


def test_the_protocol_evaluates_it():
    assert_the_oracle_evaluates(MODEL, catalogue(4, 2), stpp.Window(0.5, 5.5, (0, 0, 4, 3)))


def test_surroundings_follow_their_definition_among_many_ties():
    from mpmath import mpf

    events = catalogue(150, 3)
    rows = [{name: mpf(events[name][j]) for name in "txy"} for j in range(len(events))]
    expected = [list(map(float, each["surroundings"])) for each in flexible_definitions.surrounded(rows)]
    np.testing.assert_allclose(
        np.transpose([surrounded(events)[name] for name in COLUMNS]), expected, rtol=1e-13
    )


def test_a_short_interval_of_delays_keeps_its_digits():
    parent = surrounded(PAST)
    for a in (0.0, 0.25, 0.9):
        b = a + 2.0**-40
        expected = MODEL.time.density(np.array((a + b) / 2), parent) * (b - a)
        np.testing.assert_allclose(MODEL.time.mass(a, b, parent), expected, rtol=1e-9)
    assert not MODEL.time.mass(1.0, 1.0, parent).any() and not MODEL.time.mass(5.0, np.inf, parent).any()


def test_simulation_agrees_with_the_likelihood():
    """Each count less its compensator has mean 0, in time and in cells, and so has the score."""
    model, window = MODEL.with_parameters({"background.scale": 6.0}), stpp.Window(1, 6, REGION)
    history, rng = PAST.take(PAST.t <= 1), np.random.default_rng(4)
    cells, residuals, gaps = shapely.intersection(REGION, shapely.box([0, 2], 0, [2, 4], 3)), [], []
    for _ in range(25):
        events = history.followed_by(stpp.simulate(model, window, history=history, rng=rng))
        case, on_the_start = stpp.Case(model, events, window), np.sum(window.contains(history))
        grid, at = stpp.residual_map(case, cells=cells), stpp.evaluate(model, events, window)
        assert grid.expected.sum() == pytest.approx(at.compensator, rel=1e-8) and not on_the_start
        residuals.append([*(grid.observed - grid.expected), *at.gradient.values()])
        gaps += list(np.diff(stpp.time_rescaling(case).times, prepend=0))
    for column in np.transpose(residuals):
        assert_mean(column, 0)
    assert len(gaps) > 500 and stats.kstest(gaps, "expon").pvalue > 1e-4


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: replace(MODEL.time, knots=KNOTS[:3]), "four lists"),
        (lambda: replace(MODEL.time, knots=[[3, 4], [0, 1], [1, 2, 3], [1, 2]]), "greater than 0"),
        (lambda: replace(MODEL.time, edges=[0, 1, 5]), r"should have \(24, 2\)"),
        (lambda: replace(MODEL.time, weight=-MODEL.time.weight), "nothing below 0"),
        (lambda: replace(MODEL.space, weight=0 * MODEL.space.weight), "in each step"),
        (lambda: replace(MODEL.background, magnitude=None), "needs its events' magnitudes"),
        (lambda: replace(MODEL.background, t=PAST.t[::-1]), "order of time"),
        (lambda: stpp.oracle.check(lambda request: {}, models=[MODEL]), "cannot vary a flexible"),
        (lambda: stpp.branching_ratio(MODEL), "average over events"),
        (
            lambda: stpp.simulate(MODEL, stpp.Window(0, 1, REGION), method="thinning"),
            "flexible kernel cannot",
        ),
        (lambda: stpp.fit(MODEL, PAST, stpp.Window(0, 6, REGION), method="em"), "flexible kernel"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(stpp.InputError, match=message):
        attempt()
