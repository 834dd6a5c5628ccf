"""The warnings for delays as long as the window, and for rounded times."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import kinds_of_warning, outside_catalogue

import stpp_ref as stpp
from stpp_ref.estimation.cautions import long_delays

WINDOW, MODEL = stpp.Window(0, 100), stpp.Hawkes(time=stpp.Exponential())
TREND = stpp.Events(100 * np.log(np.linspace(1, np.e, 150)))
POISSON = replace(MODEL, background=3.0, productivity=0.0)
EXACT = stpp.simulate(POISSON, WINDOW, rng=1)
DAILY = stpp.Events(np.floor(EXACT.t))


@pytest.mark.parametrize("kernel", [stpp.Exponential(), stpp.UnnormalisedOmori()])
@pytest.mark.parametrize("unit", [1, 86400])
def test_a_trend_gives_long_delays_in_any_unit(kernel, unit):
    model, events = replace(MODEL, time=kernel), stpp.Events(unit * TREND.t)
    fit = stpp.fit(model, events, stpp.Window(0, 100 * unit), start="auto", quiet=True)
    assert "long delays" in kinds_of_warning(fit)


def test_a_ratio_that_counts_unseen_children_is_marked_even_if_no_parameter_ran_away():
    model = replace(MODEL, time=stpp.Omori(c=1.0, p=1.01))
    fit = stpp.fit(model, TREND, WINDOW, fixed=["time.p"], quiet=True)
    assert "long delays" in kinds_of_warning(fit) and "not determined" in repr(fit)


def test_long_delays_need_children_and_a_kernel_that_was_fitted():
    slow = replace(MODEL, time=stpp.Exponential(500.0))
    assert long_delays(slow, TREND, WINDOW) and not long_delays(
        replace(slow, productivity=0.0), TREND, WINDOW
    )
    assert not long_delays(replace(slow, time=stpp.Uniform(500.0)), TREND, WINDOW)
    assert "long delays" not in kinds_of_warning(stpp.fit(slow, TREND, WINDOW, fixed=["time"], quiet=True))
    assert long_delays(replace(slow, time=stpp.LogNormal(1e30, 0.1)), TREND, WINDOW)  # no mass in the window


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("days", [1, 2, 7])
def test_aftershocks_are_not_long_delays(normalised, days):
    quakes, week = stpp.datasets.ridgecrest()
    fit = stpp.fit(stpp.etas(3, normalised=normalised), quakes, week.during(week.start, days), quiet=True)
    assert fit.converged and not kinds_of_warning(fit) & {"long delays", "ties"}


def test_nor_are_those_of_switzerland():
    fit = stpp.fit(
        stpp.etas(1.8, space="power_law"), *stpp.datasets.switzerland(1.8), integral="plane", quiet=True
    )
    assert fit.model.time.p < 1 and "long delays" not in kinds_of_warning(fit)


def test_nor_are_those_of_iran():
    case = stpp.Case.from_dict(outside_catalogue("iran_fitted"))
    assert not long_delays(case.model, case.events, case.window)


@pytest.mark.parametrize("step", [1, 1 / 24])
def test_rounded_times_warn_with_their_step_and_the_advice_works(step):
    events, window = stpp.Events(738_000 + step * DAILY.t), stpp.Window(738_000, 738_000 + 100 * step)
    with pytest.warns(stpp.FitWarning) as raised:
        fit = stpp.fit(MODEL, events, window, start="auto")
    (text,) = (str(each.message) for each in raised if str(each.message).startswith("ties"))
    assert "cross_fit" in text and f"break_ties(events, time={step:.6g})" in text
    with pytest.warns(stpp.FitWarning, match="ties: .* can give a small p-value by themselves"):
        assert stpp.time_rescaling(fit).p_value() < 1e-9
    spread = stpp.fit(MODEL, stpp.break_ties(events, time=step, rng=1), window, start="auto", quiet=True)
    assert "ties" not in kinds_of_warning(spread) and stpp.time_rescaling(spread).p_value() > 1e-3


def test_a_few_ties_or_no_triggering_raise_nothing():
    few = EXACT.take(np.r_[np.arange(6), np.arange(len(EXACT))])
    assert "ties" not in kinds_of_warning(stpp.fit(MODEL, few, WINDOW, quiet=True))
    with warnings.catch_warnings(action="error"):
        assert kinds_of_warning(stpp.time_rescaling(stpp.Case(POISSON, few, WINDOW))) == {"ties"}
        rate = stpp.fit(POISSON, DAILY, WINDOW, fixed=["productivity", "time"])
        assert "tied times" in stpp.time_rescaling(rate, quiet=True).warnings[0]


def test_events_all_at_one_time_have_no_step():
    fit = stpp.fit(MODEL, stpp.Events(np.full(8, 50.0)), WINDOW, quiet=True)
    assert "time=step" in fit.warnings[-1]
