"""A completeness that changes with time: its likelihood, its fits, and what is built on them."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_mean, assert_the_oracle_evaluates, kinds_of_warning
from scipy import stats

import stpp_ref as stpp
from stpp_ref.estimation.result import children_within
from stpp_ref.oracle import check

LAW = stpp.GutenbergRichter(2.3, 2.95, 7.0)
TRUTH = stpp.Hawkes(
    background=1e-4,
    productivity=stpp.ExponentialProductivity(base=0.3, alpha=1.2, reference=3.0),
    time=stpp.Exponential(1.0),
    space=stpp.Gaussian(0.5),
    marks=LAW,
)
WHOLE = stpp.Window(0, 2000, (0, 0, 100, 100))
ERAS = replace(WHOLE, completeness=stpp.Completeness([4.0, 3.5, 3.0], [1500, 1900]))
START = replace(TRUTH, marks=None)


def catalogue(rng):
    events = stpp.simulate(TRUTH, WHOLE, rng=rng)
    return events.with_columns(magnitude=events["magnitude"].round(1))


@pytest.fixture(scope="module")
def fitted():
    return stpp.fit(START, catalogue(0), ERAS, quiet=True)


@pytest.mark.parametrize("time", [stpp.UnnormalisedOmori(0.1, 0.9), stpp.TaperedOmori(0.1, 0.9, 3.0)])
def test_the_likelihood_is_its_definition(time):
    steps = stpp.Completeness([4, 3.5, 3, 3.2, 5], [-1, 2, 4, 20], factor=[9, 0.3, 1.1, 0.6, 7])
    # In turn: history, below the threshold, on it, on a break, and in the two later steps.
    events = stpp.Events(
        [-2, 0.5, 1, 2, 3, 5], [1, 2, 3, 1, 2, 3], [1] * 6, magnitude=[5, 3.4, 3.5, 3.2, 3.1, 4]
    )
    window = stpp.Window(0, 6, (0, 0, 4, 2), completeness=steps)
    assert window.contains(events).tolist() == [False, False, True, False, True, True]
    trend = stpp.ModulatedBackground(stpp.Spline([0, 6], [0.1, 0.4]))
    assert_the_oracle_evaluates(replace(TRUTH, time=time, background=trend), events, window)


def test_with_no_triggering_the_rate_is_the_count_over_the_exposure():
    poisson = stpp.Hawkes(productivity=0.0, time=stpp.Exponential(), marks=stpp.GutenbergRichter(2.0, 0.0))
    events = stpp.Events([1, 2, 3, 9], magnitude=np.sqrt([1.1, 0.5, 2.0, 0.3]))
    window = stpp.Window(0, 10, completeness=stpp.Completeness([1.0, 0.0], [8]))
    fit = stpp.fit(poisson, events, window, fixed=["productivity", "time"], quiet=True)
    assert fit.estimate["background.rate"] == pytest.approx(3 / (8 * np.exp(-2) + 2))
    assert fit.warnings[0].startswith("left out: 1 event(s)") and len(fit.events) == 3


@pytest.mark.slow
def test_censored_simulations_give_back_the_parameters_only_if_it_is_allowed_for():
    """The likelihood is approximate. The rate, the productivity and the children have biases of up to 2%."""
    allowed, ignored, children = [], [], []
    for seed in range(100):
        fit = stpp.fit(START, catalogue(seed), ERAS, quiet=True)
        allowed.append([*fit.estimate.values(), fit.model.marks.beta])
        ignored.append(list(stpp.fit(START, fit.events, WHOLE, quiet=True).estimate.values()))
        children.append(children_within(fit.model, fit.events, fit.window))
        assert "stretched" in kinds_of_warning(fit)
    rate, base, alpha, delay, sigma, beta = np.transpose(allowed)
    for found, true in [(rate, 1e-4), (base, 0.3), (alpha, 1.2), (beta, 2.3)]:
        assert_mean(found, true)
    assert_mean(children, stpp.branching_ratio(TRUTH))
    assert [rate.mean(), base.mean()] == pytest.approx([1e-4, 0.3], rel=0.05)
    assert np.mean(children) == pytest.approx(stpp.branching_ratio(TRUTH), rel=0.03)
    assert [delay.mean() / 1.0, sigma.mean() / 0.5] == pytest.approx([1.27, 1.12], abs=0.04)  # as documented
    assert np.max(ignored, axis=0)[0] < 0.5e-4 and np.max(ignored, axis=0)[2] < 1.0


@pytest.mark.parametrize(
    "coarse", [lambda t: t < 50, lambda t: t != t[7], lambda t: np.arange(len(t)) % 2 == 0]
)
def test_tenths_among_hundredths_do_not_bias_b_or_the_rate(coarse):
    rng, poisson = np.random.default_rng(5), stpp.Hawkes(productivity=0.0, time=stpp.Exponential())
    t, exact = rng.uniform(0, 100, 6000), 2.9 + rng.exponential(1 / np.log(10), 6000)
    events = stpp.Events(t, magnitude=np.where(coarse(t), exact.round(1), exact.round(2)))
    window = stpp.Window(0, 100, completeness=stpp.Completeness([3.5, 3.0], [50]))
    fit = stpp.fit(poisson, events, window, fixed=["productivity", "time"], quiet=True)
    assert fit.findings["b-value"] == pytest.approx(1, abs=3.5 / np.sqrt(len(fit.events)))
    rate = np.sum(exact >= fit.model.marks.minimum) / 100
    assert fit.estimate["background.rate"] == pytest.approx(rate, rel=0.05)


def test_the_mean_children_count_a_main_shock_once_among_all_the_events():
    law, window = (
        stpp.GutenbergRichter(2.0, 0.0),
        stpp.Window(0, 1e3, completeness=stpp.Completeness([0, 1], [1])),
    )
    model = stpp.Hawkes(
        productivity=stpp.ExponentialProductivity(base=0.5, reference=0), time=stpp.Exponential(), marks=law
    )
    missed, their_children = np.expm1(2), 0.5 * 2 * np.exp(2) * (1 - np.exp(-1))
    expected = (0.5 * np.exp([5, 1.5]).sum() + their_children) / (2 + missed)
    assert children_within(model, stpp.Events([1, 2], magnitude=[5, 1.5]), window) == pytest.approx(expected)


def test_an_era_beyond_the_window_does_not_lower_the_model(fitted):
    later = replace(WHOLE, completeness=stpp.Completeness([4.0, 3.5, 3.0, 1.0], [1500, 1900, 2500]))
    assert stpp.fit(START, fitted.events, later, quiet=True).estimate == pytest.approx(fitted.estimate)


def test_the_diagnostics_expect_the_recorded_events(fitted):
    count, rng = len(fitted.events), np.random.default_rng(1)
    clock = stpp.time_rescaling(fitted)
    assert clock.end == pytest.approx(count, rel=1e-4) and clock.p_value("times") > 1e-4
    assert stpp.residual_map(fitted, cells=(2, 2)).expected.sum() == pytest.approx(clock.end, rel=1e-6)
    for residuals in (stpp.super_thin(fitted, rng=rng), stpp.thin(fitted, rng=rng)):
        mean = residuals.rate * 1500 * WHOLE.area
        assert abs(np.sum(residuals.events.t < 1500) - mean) < 4.5 * np.sqrt(mean)


def test_a_simulation_is_the_whole_process_less_what_was_missed():
    seen, everything = (stpp.simulate(TRUTH, window, rng=2) for window in (ERAS, WHOLE))
    assert np.array_equal(seen.t, everything.t[ERAS.contains(everything)]) and (seen["parent"] == -2).any()


def test_only_light_tails_with_many_orphans_are_said_to_be_stretched(fitted):
    assert any("reach in time and space" in text for text in fitted.warnings)
    heavy = replace(START, time=stpp.Omori(1.0, 2.0), space=stpp.PowerLaw(1.0, 2.0))
    assert "stretched" not in kinds_of_warning(
        stpp.fit(heavy, catalogue(0), ERAS, fixed=["time", "space"], quiet=True)
    )
    nearly_whole = replace(WHOLE, end=500, completeness=stpp.Completeness([3.1, 3.0], [50]))
    assert "stretched" not in kinds_of_warning(stpp.fit(START, catalogue(0), nearly_whole, quiet=True))


def test_a_fit_is_saved_whole_and_fitted_again_alike(fitted, tmp_path):
    stpp.save(fitted, tmp_path / "fit.json")
    assert (loaded := stpp.load(tmp_path / "fit.json")) == fitted
    assert fitted.window.completeness.minimum.tolist() == [3.95, 3.45, 2.95]
    assert stpp.loglik(loaded.model, loaded.events, loaded.window) == pytest.approx(fitted.loglik)
    again = stpp.fit(fitted.model, fitted.events, fitted.window, quiet=True)
    assert again.estimate == pytest.approx(fitted.estimate, rel=0.01)
    assert kinds_of_warning(again) == {"stretched"}
    stpp.compare({"b estimated": fitted, "b given": again})


def test_the_errors_allow_for_the_factors_as_a_refit_shows(fitted):
    """Moving beta by its standard error moves the rate by the part of the error that beta adds."""
    held = replace(fitted, findings={"share of the events missed": 0.0})
    whole, part = (stpp.covariance(each).standard_errors["background.rate"] for each in (fitted, held))
    law = fitted.model.marks
    rates = [
        stpp.fit(
            replace(fitted.model, marks=replace(law, beta=beta)), fitted.events, ERAS, quiet=True
        ).estimate["background.rate"]
        for beta in law.beta * (1 + np.array([-2, 2]) / np.sqrt(len(fitted.events)))
    ]
    assert np.sqrt(whole**2 - part**2) == pytest.approx(np.diff(rates)[0] / 4, rel=0.1)


def test_a_posterior_says_that_it_takes_the_factors_as_known():
    poisson, events = (
        stpp.Hawkes(productivity=0.0, time=stpp.Exponential()),
        stpp.Events([9.0], magnitude=[3.0]),
    )
    window = stpp.Window(0, 10, completeness=stpp.Completeness([4, 3], [8], factor=[0.25, 1]))
    priors = {"background.rate": stats.gamma(2)}
    draws = stpp.sample_posterior(
        poisson,
        events,
        window,
        priors=priors,
        fixed=["productivity", "time"],
        draws=200,
        warmup=100,
        rng=1,
        quiet=True,
    )
    assert "completeness" in kinds_of_warning(draws)
    assert draws.draws["background.rate"].mean() == pytest.approx((2 + 1) / (1 + 4), abs=0.1)


def test_a_bootstrap_censors_its_catalogues_and_estimates_b_again(fitted):
    replicates = stpp.bootstrap(fitted, replicates=3, rng=3, quiet=True)
    assert len({model.marks.beta for model in replicates.models}) == 3
    assert replicates.values("background.rate") == pytest.approx(fitted.estimate["background.rate"], rel=0.35)


@pytest.mark.slow
def test_the_map_estimators_agree_and_the_control_keeps_every_event(fitted):
    crossed = stpp.cross_fit(START, fitted.events, ERAS, quiet=True)
    smoothed = stpp.decluster(START, fitted.events, ERAS, bandwidth=30, tolerance=1e-2, quiet=True)
    for fit in (crossed, smoothed):
        assert fit.converged and fit.branching_ratio == pytest.approx(fitted.branching_ratio, abs=0.05)
        assert stpp.residual_map(fit, cells=(2, 2)).expected.sum() == pytest.approx(len(fit.events), rel=1e-3)
    assert crossed.findings["knots of the level"] == 1, "the eras are no trend"
    assert stpp.permutation_test(crossed, replicates=2, rng=4, quiet=True).offspring.max() < 0.2


def test_missed_events_that_sustain_themselves_are_warned_of(fitted):
    model = fitted.model.with_parameters({"productivity.base": 0.9})
    fit = stpp.fit(model, fitted.events, ERAS, fixed=["productivity", "time", "space"], quiet=True)
    assert "missed events" in kinds_of_warning(fit)


def test_the_stairs_after_a_shock_stand_on_the_eras():
    shocks = stpp.Events([10.0, 20.0], magnitude=[7.5, 4.4])
    raised = stpp.Completeness([3.5, 3.0], [15]).after_shocks(shocks)
    assert raised.at([10, 10.00001, 10.01, 10.5, 20.00001, 31]).tolist() == [3.5, 6.0, 4.6, 3.5, 3.0, 3.0]


@pytest.mark.parametrize(
    "attempt, cause",
    [
        (lambda fit: stpp.Completeness([4, 3]), "one more minimum than breaks"),
        (lambda fit: stpp.Completeness([4, 3, 2], [5, 1]), "increasing breaks"),
        (lambda fit: stpp.Completeness(3, factor=[0]), "factor above 0"),
        (lambda fit: stpp.Window(0, 1, completeness=3.0), "must be a Completeness"),
        (lambda fit: stpp.loglik(TRUTH, fit.events, ERAS), "no factors yet"),
        (lambda fit: stpp.fit(START, [fit.events] * 2, ERAS), "with one catalogue"),
        (lambda fit: stpp.fit(START, fit.events, ERAS, integral="unbounded"), '"exact" or "plane"'),
        (lambda fit: stpp.fit(START, stpp.Events([1.0], [1.0], [1.0]), ERAS), "magnitude"),
        (
            lambda fit: stpp.fit(replace(TRUTH, marks=replace(LAW, minimum=3)), fit.events, ERAS),
            "2.95, half a step",
        ),
        (
            lambda fit: stpp.fit(START, fit.events, replace(ERAS, completeness=stpp.Completeness(2))),
            "cut at 3",
        ),
        (
            lambda fit: stpp.fit(replace(START, productivity=stpp.RecursiveProductivity()), fit.events, ERAS),
            "alone",
        ),
        (
            lambda fit: stpp.fit(
                START, fit.events, replace(ERAS, completeness=stpp.Completeness([3, 35], [1999]))
            ),
            "Is that",
        ),
        (lambda fit: stpp.simulate(START, ERAS), "law of magnitudes"),
        (lambda fit: stpp.misd(fit.events, ERAS, time_edges=[0, 1], distance_edges=[0, 1]), "misd cannot"),
        (lambda fit: stpp.decluster_flp(START, fit.events, fit.window), "decluster_flp cannot"),
        (lambda fit: stpp.fit_varying(START, fit.events, fit.window, over="time"), "fit_varying cannot"),
        (lambda fit: stpp.reconstruct(fit), "reconstruct cannot"),
        (lambda fit: stpp.change_point(fit), "change_point cannot"),
        (lambda fit: stpp.voronoi_partitions(fit), "voronoi_partitions cannot"),
        (lambda fit: stpp.score_forecasts(fit, 2000, 2001), "score_forecasts cannot"),
        (lambda fit: check(loglik=lambda t, end: 0.0, models=[fit]), "oracle cannot"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(fitted, attempt, cause):
    with pytest.raises(stpp.InputError, match=cause):
        attempt(fitted)
