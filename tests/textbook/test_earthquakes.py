"""The functions of the lessons on earthquakes, against the library."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

import stpp_ref as stpp
from stpp_ref.textbook import (
    aftershock_forecast,
    aftershocks,
    hawkes,
    nonstationary,
    reconstruction,
    spatial_etas,
)

SIZES = stpp.GutenbergRichter(2.3, 3.0, 5.0)
SPATIAL = stpp.etas(3.0, space="power_law", background=0.02, marks=SIZES).with_parameters(
    {"productivity.base": 0.05, "time.p": 0.9, "space.d": 0.5, "space.q": 1.8, "space.gamma": 0.7}
)
THETA, WINDOW = np.array(list(SPATIAL.parameters.values())[1:]), stpp.Window(0, 20, (0, 0, 12, 8))
PLAIN = stpp.Hawkes(background=0.8, productivity=0.5, time=stpp.Exponential(0.1), marks=SIZES)
DAYS = stpp.Window(0, 100)


def rows(events):
    return np.c_[events.t, events.x, events.y, events["magnitude"] - 3]


def test_the_censored_likelihood():
    model, q = stpp.etas(3.0, marks=SIZES), np.array([0.2, 0.5, 1.0])
    window = stpp.Window(5, 40, completeness=stpp.Completeness([3.7, 3.3, 3.0], [12, 30], q))
    events = stpp.simulate(model, window.during(0, 40), rng=1)
    data = events.t, events["magnitude"] - 3, np.array([5, 12, 30, 40]), q
    ours = aftershocks.censored_log_likelihood(*data, *model.parameters.values())
    assert ours == pytest.approx(stpp.loglik(model, events, window), rel=1e-10)


@pytest.mark.parametrize("p", [0.8, 1.0, 1.3])
def test_etas_in_time(p):
    model = stpp.etas(3.0, marks=SIZES).with_parameters({"time.p": p})
    events = stpp.simulate(model, stpp.Window(0, 40), rng=1)
    ours = aftershocks.log_likelihood(events.t, events["magnitude"] - 3, 5, 40, *model.parameters.values())
    assert ours == pytest.approx(stpp.loglik(model, events, stpp.Window(5, 40)), rel=1e-10)
    for beta in (0.9, 2.3):
        theirs = stpp.branching_ratio(replace(model, marks=stpp.GutenbergRichter(beta, 3.0)))
        assert aftershocks.branching_ratio(*list(model.parameters.values())[1:], beta) == pytest.approx(
            theirs
        )


def test_the_b_value_and_completeness():
    events = stpp.datasets.switzerland(min_magnitude=-1)[0]
    rounded = events["magnitude"].round(1)
    law = stpp.fit_magnitudes(events.with_columns(magnitude=rounded), step=0.1)
    assert aftershocks.completeness(rounded, np.arange(25) / 10, 0.1) == law.minimum
    assert aftershocks.b_value(rounded, law.minimum, 0.1) == pytest.approx((law.b, law.standard_error))
    with pytest.raises(RuntimeError, match="stable at none"):
        aftershocks.completeness(rounded, np.arange(6) / 10, 0.1)


def test_etas_in_space():
    events = stpp.simulate(SPATIAL, WINDOW, rng=1)
    ours = spatial_etas.intensity(rows(events), rows(events), 0.02, THETA)
    assert ours == pytest.approx(stpp.intensity(SPATIAL, events, events))
    converted = stpp.etas_parameters(SPATIAL, "unnormalised")
    assert spatial_etas.unnormalised(THETA) == pytest.approx(list(converted.values()))
    R = spatial_etas.distance_holding(np.array([0.1, 0.9]), 0.25 * np.exp(0.7), 1.8)
    assert SPATIAL.space.mass(0, R, stpp.Events([0.0], magnitude=[4.0])) == pytest.approx([0.1, 0.9])


def test_the_branching_probabilities():
    events = stpp.simulate(SPATIAL, WINDOW, rng=1)
    rho0, rho = reconstruction.branching(0.02, spatial_etas.triggering(rows(events), rows(events), THETA))
    theirs = stpp.parent_probabilities(SPATIAL, events, WINDOW, at_least=1e-12).toarray()
    assert np.allclose(rho, theirs) and np.allclose(rho0, 1 - theirs.sum(axis=1))


def test_reconstruction():
    fit = stpp.fit(PLAIN, events := stpp.simulate(PLAIN, DAYS, rng=1), DAYS)
    of_magnitudes, *others = stpp.reconstruct(fit).differences.values()
    ours = reconstruction.magnitude_difference(fit.background_probability, events["magnitude"])
    assert ours == pytest.approx(of_magnitudes)
    delta, se = reconstruction.score_test(events.t, 100, *fit.estimate.values())
    their_delta, their_se = np.transpose(others)
    assert delta / se**2 == pytest.approx(their_delta / their_se**2, rel=1e-2)
    assert se == pytest.approx(their_se, rel=0.1)


def test_the_change_point():
    t = hawkes.simulate(100, 0.8, 0.5, 0.1, np.random.default_rng(1))
    found = stpp.change_point(
        stpp.fit(PLAIN, stpp.Events(t), DAYS, fixed=["time"]), candidates=3, replicates=0
    )
    cuts, gains = nonstationary.change_gains(t, 100, 0.1, 3)
    assert cuts == pytest.approx(found.times) and gains == pytest.approx(found.gains, abs=1e-3)


def test_the_penalised_spline():
    rising = stpp.ModulatedBackground(stpp.Spline([0, 100], [0.1, 2.5]))
    events = stpp.simulate(replace(PLAIN, background=rising), DAYS, rng=1)
    fit = stpp.fit_varying(PLAIN, events, DAYS, over="time", nodes=8, fixed=["time"], quiet=True)
    at = stpp.Events(fit.model.background.factor.knots)
    xi = fit.findings["background stiffness"], fit.findings["productivity stiffness"]
    design = nonstationary.spline_design(events.t, at.t, 0.1)
    values, evidence = nonstationary.penalised_fit(*design, xi)
    assert np.allclose(values, [fit.model.background.intensity(at), fit.model.productivity.of(at)], rtol=0.01)
    flat = max(nonstationary.penalised_fit(*design, (1e5, each))[1] for each in (1e5, 30, 10, 3, 1, 0.3, 0.1))
    assert evidence - flat == pytest.approx(fit.findings["background gain"], abs=0.2)


def test_the_futures_are_equal_in_law():
    rng, past = (
        np.random.default_rng(1),
        stpp.Events([0.0, 0.9], [2.0, 6.0], [2.0, 4.0], magnitude=[7.0, 6.0]),
    )
    model, size = (
        replace(SPATIAL, background=0.0),
        partial(aftershock_forecast.magnitude_excess, beta=2.3, largest=2),
    )
    ours = [
        aftershock_forecast.future(rows(past), 1, 20, (0, 0, 12, 8), THETA, size, rng) for _ in range(300)
    ]
    theirs = [rows(stpp.simulate(model, WINDOW.during(1, 20), history=past, rng=rng)) for _ in range(300)]
    assert stats.ks_2samp([*map(len, ours)], [*map(len, theirs)]).pvalue > 1e-3
    a, b = (np.array([each.mean(axis=0) for each in some if len(each)]) for some in (ours, theirs))
    assert (stats.ks_2samp(a, b).pvalue > 1e-3).all()
