"""The pass for power laws against the general one, on catalogues that span many tiles."""

import numpy as np
import pytest
from helpers import ETAS

import stpp_ref as stpp
from stpp_ref.likelihood.power_laws import suits
from stpp_ref.likelihood.working import general_pass, one_pass


def generated(rng, count):
    """Clumped and tied events in any units, with kernels on both sides of the guard."""
    unit, length = 10.0 ** rng.uniform(-5, 5, 2)
    t = np.sort(np.round(rng.uniform(0, 100, count) ** rng.choice([1, 2]), rng.choice([0, 9]))) * unit
    x, y = (rng.choice([0, 4e6]) + rng.choice(20, (2, count)) + rng.choice([0, 1e-3], count)) * length
    c, d = 10.0 ** rng.uniform(-6, 3, 2) * (unit, length)
    p, q = 1 + 10.0 ** rng.uniform(-6, 1, 2)
    times = [stpp.Omori(c, p), stpp.UnnormalisedOmori(c, p - rng.choice([0, 0.7]))]
    times.append(stpp.TaperedOmori(c, p - rng.choice([0, 0.7]), unit * 10 ** rng.uniform(0.5, 6)))
    spaces = [None, stpp.PowerLaw(d, q), stpp.PowerLaw(d, q, gamma=rng.normal(), reference=3)]
    model = stpp.Hawkes(
        background=10.0 ** rng.uniform(-12, 2),
        productivity=stpp.ExponentialProductivity(base=rng.choice([0, 0.3, 0.3]), alpha=1.2, reference=3),
        time=times[rng.integers(3)],
        space=spaces[rng.integers(3)],
    )
    return model, stpp.Events(t, x, y, magnitude=rng.uniform(3, 7, count))


def test_the_two_passes_agree_wherever_the_guard_allows():
    rng, tried = np.random.default_rng(1), 0
    for count in rng.choice([1, 2, 63, 65, 700], 200):
        model, events = generated(rng, count)
        children = events.take(slice(rng.integers(count), None))
        tried += suits(model, children, events)
        quick, general = (each(model, children, events, True) for each in (one_pass, general_pass))
        np.testing.assert_allclose(quick.log_intensity, general.log_intensity, rtol=0, atol=2e-13)
        # Under a taper, the general pass leaves out pairs that are below 1e-18 of an intensity.
        skipped = 1e-18 * isinstance(model.time, stpp.TaperedOmori)
        assert list(quick.scores) == list(general.scores)
        for name, scores in general.scores.items():
            error = 1e-10 * abs(scores).max() + skipped
            np.testing.assert_allclose(quick.scores[name], scores, rtol=0, atol=error)
    assert 120 < tried < 200


@pytest.mark.parametrize("gradient", [False, True])
def test_wide_rows_and_threads(gradient):
    rng = np.random.default_rng(2)
    events = stpp.Window(0, 100, (0, 0, 9, 9)).uniform(9000, rng).sorted()
    events = events.with_columns(**ETAS.marks.sample(9000, rng))
    data = ETAS, events.take(slice(None, None, 30)), events, gradient
    alone = one_pass(*data)
    with stpp.threads(2):
        np.testing.assert_equal(tuple(one_pass(*data)), tuple(alone))
    np.testing.assert_allclose(alone.log_intensity, general_pass(*data).log_intensity, rtol=0, atol=1e-13)


def test_an_intensity_that_underflows_goes_to_the_general_pass():
    model = stpp.Hawkes(background=0.0, productivity=1e-300, time=stpp.UnnormalisedOmori(1.0, 5.0))
    parent, child = stpp.Events([0.0]), stpp.Events([1e6 - 1])
    assert suits(model, child, parent)
    assert one_pass(model, child, parent).log_intensity == pytest.approx(-330 * np.log(10), rel=1e-14)
