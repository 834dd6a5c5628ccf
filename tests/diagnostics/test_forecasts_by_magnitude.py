"""Forecasts by magnitude, from draws of the parameters, and with continuations that explode."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import ETAS, assert_mean, kinds_of_warning
from scipy import stats

import stpp_ref as stpp
from benchmarks.forecasts import KNOWN, TRUTH, exact_chance
from stpp_ref.applications.magnitudes import MagnitudeFit
from stpp_ref.diagnostics import forecasts
from stpp_ref.diagnostics.chances import ListedMagnitudes, percent

POISSON = stpp.Hawkes(background=1.0, productivity=0.0, time=stpp.Exponential())
AFTER_A_SIX = stpp.Case(TRUTH, stpp.Events([1.0, 9.5], magnitude=[3.0, 6.0]), stpp.Window(0, 10))
RELEASED = [[[24, 18], [27, 27], [18, 9]], [[17, 14], [26, 19], [18, 9]]]


def listed(*magnitudes, model=POISSON):
    events = stpp.Events(np.linspace(1, 9, len(magnitudes)), magnitude=magnitudes)
    return stpp.Case(model, events, stpp.Window(0, 10))


def test_a_seed_gives_the_released_counts():
    events = stpp.simulate(ETAS, window := stpp.Window(0, 30, (0, 0, 10, 10)), rng=1)
    for model, counts in [(ETAS, RELEASED[0]), (replace(ETAS, marks=None), RELEASED[1])]:
        ahead = stpp.forecast(stpp.Case(model, events, window), 30, 40, cells=(2, 1), replicates=3, rng=2)
        assert ahead.counts.tolist() == counts
        assert [len(each) for each in ahead.catalogues] == np.sum(counts, axis=1).tolist()


def test_the_chance_is_that_of_the_generating_function():
    ahead = stpp.forecast(AFTER_A_SIX, 10, 17, replicates=1000, rng=1, **KNOWN)
    for magnitude in (3.5, 4.5, 4.55, 6, 8):
        found, exact = ahead.chance(magnitude), exact_chance(TRUTH, AFTER_A_SIX.events, 10, 17, magnitude)
        assert abs(found.probability - exact) < found.high - found.low < 0.1 * exact
    large = ahead.above(4.5)
    assert_mean(large.counts[:, 0], ahead.chance(4.5).expected)
    assert large.direct == pytest.approx(ahead.direct * (10**-1.5 - 10**-5.1) / (1 - 10**-5.1))
    assert abs(large.chance(6).probability / ahead.chance(6).probability - 1) < 0.25
    assert large.number_test(stpp.Events([11.0, 12.0, 18.0], magnitude=[4.4, 4.5, 5.0]))[0] == 1
    assert ahead.chance(8.01).high == 0 and "ends below" in str(ahead.chance(8.01))
    for asked in (lambda: large.chance(4.4), lambda: ahead.above(2.5)):
        with pytest.raises(stpp.InputError, match="no events below"):
            asked()


def test_an_uncertain_b_value_is_averaged_over():
    """With a gamma law for beta, the mean of exp(-beta x) is (1 + x beta / n) ** -n."""
    case = listed(*(3 + np.random.default_rng(1).exponential(0.43, 30)))
    law = stpp.fit_magnitudes(case.events, step=0, minimum=3.0)
    found = stpp.forecast(case, 10, 20, magnitudes=law, replicates=1500, rng=1).chance(5)
    beta = law.b * math.log(10)
    exact = 10 * (1 + 2 * beta / 30) ** -30
    assert found.expected == pytest.approx(exact, rel=0.09) and exact > 1.2 * 10 * math.exp(-2 * beta)


@pytest.mark.parametrize("start", [2.95, 3.0])
def test_magnitudes_are_listed_as_the_law_says(start):
    tail = stpp.GutenbergRichter(2.3, start)
    law = ListedMagnitudes(tail, 0.1, share=0.6, small=np.array([2.5, 2.8])).up_to(start + 1.07)
    drawn = law.sample(100_000, np.random.default_rng(1))["magnitude"]
    values = np.r_[2.5, 2.8, start + 0.05 + np.arange(11) / 10]
    assert np.unique(drawn) == pytest.approx(values)
    weights = np.exp(-2.3 * values[2:])
    shares = np.r_[0.2, 0.2, 0.6 * weights / weights.sum()]
    assert stats.chisquare(np.unique(drawn, return_counts=True)[1], 100_000 * shares).pvalue > 1e-4
    assert [law.reaching(value) for value in values] == pytest.approx(shares[::-1].cumsum()[::-1])


def test_a_law_from_a_higher_threshold_applies_to_its_share_of_the_events():
    case = listed(*[2.0] * 300, *[3.0] * 100)
    ahead = stpp.forecast(case, 10, 50, replicates=200, rng=1, **KNOWN)
    assert ahead.chance(4).expected == pytest.approx(1.0, rel=0.06)
    assert "75% that are smaller" in repr(ahead)


def test_a_chance_that_no_continuation_shows_is_not_called_0_or_1():
    assert (
        str(stpp.forecast(listed(3.0), 10, 10 + 1e-9, replicates=99, rng=1, **KNOWN).chance(3))
        == "under 3.7%"
    )
    assert str(stpp.forecast(listed(3.0), 10, 60, replicates=99, rng=1, **KNOWN).chance(3)) == "over 96%"
    assert [percent(each) for each in (0.5, 1.234e-7, 0.996, 0.99996)] == [
        "50%",
        "0.000012%",
        "99.6%",
        "99.996%",
    ]


@pytest.mark.parametrize(
    ("case", "options", "why"),
    [
        (listed(3.0), {"max_magnitude": 8}, "needs a Gutenberg"),
        (listed(3.0), {"magnitudes": 1.0}, "result of fit_magnitudes"),
        (listed(3.0, 8.5), KNOWN, "8.5 was fitted"),
        (listed(2.0, 2.5), KNOWN, "none of the fitted events"),
        (listed(*[4.0] * 20), KNOWN, "fitted events start at 4"),
        (listed(3.0), KNOWN | {"max_magnitude": math.nan}, "finite"),
        (stpp.Case(POISSON, stpp.Events([1.0]), stpp.Window(0, 10)), KNOWN, "magnitude"),
    ],
)
def test_a_law_that_does_not_suit_is_refused(case, options, why):
    with pytest.raises(stpp.InputError, match=why):
        stpp.forecast(case, 10, 11, replicates=2, **options)


def test_copied_magnitudes_are_said_to_be_copies_and_give_no_chance():
    ahead = stpp.forecast(listed(3.0, 4.0), 10, 20, replicates=2)
    assert "none is larger" in ahead.assumptions["magnitudes"]
    with pytest.raises(stpp.InputError, match="magnitudes=fit_magnitudes"):
        ahead.chance(5)


def test_alpha_above_beta_needs_a_maximum():
    case = listed(
        3.0, 4.0, model=TRUTH.with_parameters({"productivity.alpha": 2.4, "productivity.base": 0.01})
    )
    with pytest.raises(stpp.InputError, match="Give a max_magnitude"):
        stpp.forecast(case, 10, 11, magnitudes=KNOWN["magnitudes"])
    with pytest.warns(stpp.FitWarning, match="maximum: .*100% .*magnitude, 8"):
        stpp.forecast(case, 10, 11, replicates=5, rng=1, **KNOWN)


def test_a_posterior_gives_the_negative_binomial():
    """A gamma posterior of a Poisson rate has that predictive law. The posterior's own model is only a start."""
    case, rates = listed(3.0), np.random.default_rng(1).gamma(5, 1 / 10, (4, 1000))
    posterior = stpp.Posterior(
        draws={"background.rate": rates}, warnings=("few draws: a", "no events: b"), model=POISSON,
        events=case.events, window=case.window,
    )  # fmt: skip
    ahead = stpp.forecast(posterior, 10, 50, replicates=1000, rng=1, quiet=True)
    edges, exact = np.array([-1, 8, 13, 18, 24, 33, 1000]), stats.nbinom(5, 10 / 50)
    observed = np.histogram(ahead.counts, edges + 0.5)[0]
    assert stats.chisquare(observed, 1000 * np.diff(exact.cdf(edges))).pvalue > 1e-4
    assert ahead.direct[0] == pytest.approx(40 * np.median(rates))
    assert ahead.warnings == ("parameters: few draws: a",)
    with pytest.raises(stpp.InputError, match="cannot forecast from 5"):
        stpp.forecast(posterior, 5, 50)


def test_a_bootstrap_doubles_the_variance_over_an_equal_time():
    fit = stpp.fit(
        POISSON, stpp.Events(np.arange(0.5, 50)), stpp.Window(0, 50), fixed=["productivity", "time"]
    )
    draws = stpp.bootstrap(fit, replicates=199, rng=1)
    totals = stpp.forecast(draws, 50, 100, replicates=600, rng=2).counts[:, 0]
    assert totals.var() == pytest.approx(100, rel=0.3)
    with pytest.raises(stpp.InputError, match="at least 2 models"):
        stpp.forecast(replace(draws, models=()), 50, 100)


def test_explosions_are_refused_or_counted():
    options = {"replicates": 200, "max_events": 24, "rng": 1, **KNOWN}
    with pytest.raises(stpp.InputError, match=r"max_events = 24.*keep_exploded=True"):
        stpp.forecast(listed(3.0), 10, 30, **options)
    with pytest.warns(stpp.FitWarning, match="exploded: .* of the 200"):
        kept = stpp.forecast(listed(3.0), 10, 30, keep_exploded=True, **options)
    whole = stpp.forecast(listed(3.0), 10, 30, **options | {"max_events": 1000})
    assert kept.exploded == np.sum(whole.counts > 24) == 200 - len(kept.catalogues) > 5
    assert kept.interval() == (whole.interval()[0], math.inf) and kept.interval(0.5) == whole.interval(0.5)
    seen = stpp.Events(np.linspace(11, 29, 23))
    assert kept.number_test(seen) == whole.number_test(seen) and "more than" in repr(kept)
    assert kept.chance(5).low < -math.expm1(-0.2) < kept.chance(5).high
    assert kept.chance(7).probability >= kept.exploded / 200 > 10 * kept.chance(7).low
    with pytest.raises(stpp.InputError, match=r"half or more .* shorter time"):
        stpp.forecast(listed(3.0), 10, 90, keep_exploded=True, **options)


def test_too_many_events_to_keep_leave_the_counts(monkeypatch):
    monkeypatch.setattr(forecasts, "MAX_KEPT", 50)
    ahead = stpp.forecast(listed(3.0), 10, 30, replicates=10, rng=1, **KNOWN)
    assert ahead.counts.shape == (10, 1)
    with pytest.raises(stpp.InputError, match="fewer replicates"):
        ahead.chance(5)


def test_with_a_completeness_every_event_is_forecast():
    """The rate from magnitude 3 is 1, and since time 5 only the tenth that reach 4 are recorded."""
    eras = stpp.Completeness([2.95, 3.95], [5.0], [1.0, 0.1])
    case = listed(3.0, 3.2, 4.0, 4.1, model=replace(POISSON, marks=stpp.GutenbergRichter(math.log(10), 2.95)))
    case = replace(case, window=replace(case.window, completeness=eras))
    for options in ({}, {"magnitudes": MagnitudeFit(1.0, 1e-9, 3.0, 0.1, 4)}):
        ahead = stpp.forecast(case, 10, 30, replicates=200, rng=1, quiet=True, **options)
        assert_mean(ahead.counts[:, 0], 20)
        assert ahead.direct == pytest.approx(20) and kinds_of_warning(ahead) == {"completeness"}
        assert ahead.chance(4.95).probability == pytest.approx(-math.expm1(-0.2), rel=0.1)
        assert ahead.number_test(stpp.Events([11.0, 12.0], magnitude=[2.0, 3.0]))[0] == 1
    orphans = replace(case.window, completeness=replace(eras, factor=[1.0, 0.2]))
    with (
        pytest.warns(stpp.FitWarning, match="completeness"),
        pytest.warns(stpp.FitWarning, match="parents of 50%"),
    ):
        stpp.forecast(replace(case, window=orphans), 10, 11, replicates=2)
