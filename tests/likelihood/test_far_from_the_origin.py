"""Backgrounds that read the absolute time or place keep their digits at Unix times and UTM coordinates."""

import numpy as np
import pytest
import shapely

import stpp_ref as stpp

T, X, Y = 1.7e9, 5e6, -4e6
YEAR = 365.25 * 86400
IN_TIME = {
    "a short season": stpp.SeasonalBackground(0.7, rate=0.4, swing=0.6, phase=1.1),
    "a long season": stpp.SeasonalBackground(YEAR, rate=0.4, swing=-0.6, phase=1.1),
    "a short cycle": stpp.ModulatedBackground(stpp.Spline([0, 0.2, 0.7], [1, 3, 0.5], period=0.7)),
    "a long cycle": stpp.ModulatedBackground(stpp.Spline([0, 1e7, YEAR], [1, 3, 0.5], period=YEAR)),
}
IN_SPACE = {
    "grid": stpp.GridBackground([[0.2, 0.6], [0.4, 0.1]], X + np.r_[-1, 1.3, 10], Y + np.r_[-1, 1.7, 8]),
    "triangles": stpp.ModulatedBackground(
        stpp.Triangles(
            X + np.r_[-9, 30, 4.5, -9],
            Y + np.r_[-9, -9, 3.5, 40],
            [[0, 1, 2], [1, 3, 2], [3, 0, 2]],
            [1, 9, 4, 2],
        )
    ),
}


def assert_as_defined(model, events, window):
    ours = stpp.evaluate(model, events, window, integral="plane")
    theirs = stpp.evaluate_by_definition(stpp.Case(model, events, window, "plane"), digits=20)
    assert ours.compensator == pytest.approx(float(theirs["compensator"]), rel=1e-12)
    assert ours.intensity == pytest.approx(np.array(theirs["intensity"], float), rel=1e-12)
    assert ours.gradient == pytest.approx({n: float(v) for n, v in theirs["gradient"].items()}, rel=1e-12)


@pytest.mark.parametrize("start", [2.0**20 + 0.1, T + 0.1, -T - 0.1, 54 * YEAR - 2])
@pytest.mark.parametrize("name", IN_TIME)
def test_late_times(name, start):
    model = stpp.Hawkes(background=IN_TIME[name], time=stpp.Exponential(1.5))
    assert_as_defined(model, stpp.Events(start + np.r_[0.3, 1.1, 2.9]), stpp.Window(start, start + 3.3))


@pytest.mark.parametrize("name", IN_SPACE)
def test_distant_places(name):
    region = shapely.Polygon(np.add([(-0.3, 0.1), (9.7, 1.3), (3.1, 7.9)], (X, Y)))
    window, background = stpp.Window(T, T + 3, region), IN_SPACE[name]
    model = stpp.Hawkes(background=background, time=stpp.Exponential(1.5), space=stpp.Gaussian(0.8))
    assert_as_defined(model, stpp.Events(T + np.r_[1, 2], X + np.r_[2.1, 3.3], Y + np.r_[1.2, 2.9]), window)
    assert background.masses(window, np.array([region])) == pytest.approx(background.mass(window), rel=1e-13)
