"""`fit_flexible` comes near the truth, takes its scales from the data, and gives an ordinary fit."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import kinds_of_warning

import stpp_ref as stpp
from stpp_ref.estimation import flexible_fit

TRUTH = stpp.Hawkes(
    background=1e-4,
    productivity=stpp.ExponentialProductivity(base=0.02, alpha=1.5, reference=2.0),
    time=stpp.TaperedOmori(0.003, 1.05, 500),
    space=stpp.PowerLaw(0.3, 1.6, gamma=1.0, reference=2.0),
    marks=stpp.GutenbergRichter(2.3, 2.0, 6.0),
)
SQUARE = (0, 0, 100, 100)
PAST = stpp.Window(0, 120, SQUARE)
EVENTS = stpp.simulate(TRUTH, PAST.during(0, 170), rng=1)


@pytest.fixture(scope="module")
def fit():
    return stpp.fit_flexible(EVENTS, PAST, marks=TRUTH.marks)


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth", [TRUTH, replace(TRUTH, productivity=0.0, background=2e-4)], ids=["ETAS", "none"]
)
def test_it_comes_near_the_truth_and_does_not_beat_it(truth):
    events, past = stpp.simulate(truth, PAST.during(0, 1200), rng=2), PAST.during(0, 700)
    ours, true = (
        stpp.backtest(each, 700, 1200)
        for each in (stpp.fit_flexible(events, past), stpp.Case(truth, events, past))
    )
    gain = ours.gain_over(true, level=0.999)
    assert gain.intervals["total"][0] < 0 and gain.total > -0.06


def test_later_events_change_neither_the_fit_nor_an_earlier_score(fit):
    late = EVENTS.t > 150
    altered = EVENTS.with_columns(
        x=np.where(late, 100 - EVENTS.x, EVENTS.x), magnitude=EVENTS["magnitude"] + 3 * late
    )
    again = stpp.fit_flexible(altered, PAST, marks=TRUTH.marks)
    assert again.model == fit.model
    old, new = (stpp.backtest(each, 120, 170, quiet=True) for each in (fit, again))
    early = old.events.t <= 150
    for name in ("log_intensity", "time", "space"):
        np.testing.assert_allclose(getattr(new, name)[early], getattr(old, name)[early], rtol=0, atol=1e-12)
    assert abs(new.log_intensity - old.log_intensity)[~early].max() > 1


def test_the_units_and_the_order_of_the_rows_do_not_matter(fit):
    rows = np.random.default_rng(0).permutation(len(EVENTS))
    other = EVENTS.with_columns(
        t=1.6e9 + 86400 * EVENTS.t,
        x=5e6 + 1000 * EVENTS.x,
        y=1000 * EVENTS.y,
        magnitude=EVENTS["magnitude"] + 1,
    )
    window = stpp.Window(1.6e9, 1.6e9 + 86400 * 120, (5e6, 0, 5.1e6, 1e5))
    scores = stpp.backtest(stpp.fit_flexible(other.take(rows), window), window.end, 1.6e9 + 86400 * 170)
    assert scores.total + np.log(86400e6) == pytest.approx(stpp.backtest(fit, 120, 170).total, abs=3e-3)


def test_it_is_saved_whole(fit, tmp_path):
    stpp.save(fit, tmp_path / "fit.json")
    opened = stpp.load(tmp_path / "fit.json")
    assert opened == fit and stpp.loglik(opened.model, EVENTS, PAST) == fit.loglik


def test_it_is_diagnosed_and_forecast_like_any_fit(fit):
    count, clock = np.sum(PAST.contains(EVENTS)), stpp.time_rescaling(fit)
    assert fit.converged and abs(clock.end - count) < 0.02 * count and clock.p_value() > 1e-4
    assert stpp.residual_map(fit, cells=(2, 2)).expected.sum() == pytest.approx(clock.end, rel=1e-8)
    assert abs(len(stpp.super_thin(fit, rng=1).events) - count) < 0.3 * count
    assert np.nansum(fit.background_probability) == pytest.approx(fit.model.background.mass(PAST), rel=0.05)
    assert list(stpp.background_catalogue(fit.model, EVENTS, PAST, rng=1).columns) == [
        "t",
        "x",
        "y",
        "magnitude",
        "generation",
    ]
    week = stpp.forecast(fit, 120, 123, cells=(2, 2), replicates=20, rng=1, quiet=True)
    assert 0.7 < week.expected.sum() / week.direct.sum() < 3


def test_its_daily_maps_are_scored_and_its_summary_claims_no_estimate(fit):
    scores = stpp.score_forecasts(fit, 120, 130, cells=(2, 2), step=5)
    frozen = stpp.evaluate(fit.model, EVENTS, PAST.during(120, 130))
    assert scores.expected.sum() == pytest.approx(frozen.compensator) and 0 < scores.hit_rate(0.5) < 1
    assert "bootstrap" not in repr(fit.summary()) and "penalised" in repr(fit.summary())


def test_what_needs_parameters_refuses_it(fit):
    for method in (stpp.covariance, lambda fit: stpp.compare({"a": fit, "b": fit})):
        with pytest.raises(stpp.InputError, match="flexible"):
            method(fit)


def test_a_long_catalogue_is_shortened_aloud_and_a_short_search_says_so(monkeypatch):
    monkeypatch.setattr(flexible_fit, "MOST", 110)
    bare = stpp.Events(EVENTS.t, EVENTS.x, EVENTS.y)
    with pytest.warns(stpp.FitWarning):
        fit = stpp.fit_flexible(bare, PAST, max_steps=3)
    assert {"not converged", "shortened"} <= set(kinds_of_warning(fit)) and fit.window.contains(
        bare
    ).sum() == 110


@pytest.mark.parametrize(
    ("events", "window", "message"),
    [
        (EVENTS, PAST.during(0, 5), "needs 100 events"),
        (EVENTS, stpp.Window(0, 120), "with a region"),
        (EVENTS.with_columns(x=0 * EVENTS.x, y=0 * EVENTS.x), PAST, "different places"),
        (EVENTS.with_columns(magnitude=np.nan * EVENTS.x), PAST, "magnitude"),
    ],
)
def test_refusals(events, window, message):
    with pytest.raises(stpp.InputError, match=message):
        stpp.fit_flexible(events, window)
