"""The exponential with a cutoff, and the step kernels: values, fits, simulators and saving."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import REGIONS, SIMPLE, assert_mean, assert_the_oracle_evaluates, kinds_of_warning
from scipy import stats

import stpp_ref as stpp
from stpp_ref.likelihood.skipping import reaches
from stpp_ref.likelihood.working import blocks

CUT = replace(SIMPLE, productivity=0.8, time=stpp.Exponential(1.5, cutoff=2.0))
STEPS = replace(
    SIMPLE,
    time=stpp.StepTime([0, 0.5, 1, 2], [2.5, 0.4]),
    space=stpp.StepSpace([0, 0.3, 0.6, 1.25], [1.5, 0.1]),
)
each_model = pytest.mark.parametrize("model", [CUT, STEPS], ids=["cut", "steps"])
WINDOW = stpp.Window(0, 100, (0, 0, 10, 10))


def test_a_plain_exponential_prints_saves_and_is_inherited_from_as_released():
    @dataclass(frozen=True)
    class Delayed(stpp.Exponential):
        delay: float = 0.0

    assert repr(stpp.Exponential(2.0)) == "Exponential(scale=2.0)"
    assert repr(CUT.time) == "Exponential(scale=1.5, cutoff=2.0)"
    assert repr(Delayed(2.0, 3.0)).endswith("Delayed(scale=2.0, delay=3.0)")
    saved = [stpp.Case(m, stpp.Events([]), WINDOW).to_dict()["model"]["time"] for m in (SIMPLE, CUT)]
    assert saved == [
        {"kind": "exponential", "scale": 1.5},
        {"kind": "exponential", "scale": 1.5, "cutoff": 2.0},
    ]
    assert list(CUT.parameters) == list(SIMPLE.parameters) and CUT.time != SIMPLE.time


def test_the_cutoff_loses_its_mass_and_the_steps_keep_theirs():
    assert stpp.branching_ratio(CUT) == pytest.approx(0.8 * (1 - np.exp(-2 / 1.5)))
    assert stpp.branching_ratio(STEPS) == pytest.approx(0.5)


@each_model
@pytest.mark.parametrize("integral", ["exact", "plane", "unbounded"])
def test_the_values_are_the_definitions(model, integral):
    """With history older than the cutoff, a tie, an event outside, and delays and distances that are on an edge."""
    events = stpp.Events(
        [-3, -0.5, 1, 1, 1.5, 3, 3.25, 5.5], [2, 2, 2.25, 3, 3, 2.25, 3.5, 2.4],
        [1, 0.5, 0.75, -0.2, 0.25, 0.75, 0.75, 0.1],
    )  # fmt: skip
    window = stpp.Window(0, 6, (0, 0, 4, 3))
    if integral == "exact":
        assert_the_oracle_evaluates(model, events, window)
    else:
        ours = stpp.evaluate(model, events, window, integral=integral)
        theirs = stpp.evaluate_by_definition(stpp.Case(model, events, window, integral), digits=15)
        assert ours.loglik == pytest.approx(float(theirs["loglik"]), rel=1e-12)
        assert ours.gradient == pytest.approx({n: float(v) for n, v in theirs["gradient"].items()}, rel=1e-9)


def test_the_rings_give_the_adaptive_integral_of_the_same_histogram():
    window = stpp.Window(0, 5, REGIONS["hole"])
    events = stpp.Window(0, 5, (-2, -2, 12, 12)).uniform(40, np.random.default_rng(1))
    edges = STEPS.space.edges
    histogram = replace(STEPS, space=stpp.HistogramSpace(edges, STEPS.space.mass(edges[:-1], edges[1:])))
    assert stpp.evaluate(STEPS, events, window).compensator == pytest.approx(
        stpp.evaluate(histogram, events, window).compensator, rel=1e-11
    )


@each_model
def test_pairs_are_skipped_only_beyond_the_end_even_if_the_steps_rise(model):
    if model is STEPS:
        model = replace(model, time=stpp.StepTime([0, 0.5, 1.9, 2], [1e-40, 3.0]))
    events = stpp.simulate(model, window := WINDOW.during(0, 250), rng=1)
    assert len(events) > 500 and 2 <= reaches(model, events, events, np.log(0.02))[0] < 2.5
    dense = np.concatenate([(k * np.exp(log)).sum(axis=1) for _, _, k, log in blocks(model, events, events)])
    assert stpp.evaluate(model, events, window).intensity == pytest.approx(0.02 + dense, rel=1e-13)


@each_model
@pytest.mark.parametrize("method", ["cluster", "thinning", "stationary"])
def test_each_simulator_draws_from_the_kernels(model, method):
    model, window = replace(model, background=2e-6), stpp.Window(0, 200, (0, 0, 1000, 1000))
    events = stpp.simulate(model, window, method=method, rng=1)
    child = events.take(events["parent"] >= 0)
    parent = events.take(child["parent"])
    early = parent.t < 198  # so that the window's end hides no child
    lag, r = (child.t - parent.t)[early], np.hypot(child.x - parent.x, child.y - parent.y)[early]
    if model.time == CUT.time:
        laws = stats.truncexpon(2 / 1.5, scale=1.5).cdf, stats.rayleigh(scale=0.5).cdf
    else:
        in_time = stats.rv_histogram(([1, 2.5, 0.4], [0, 0.5, 1, 2]), density=True)
        squared = stats.rv_histogram(([1, 1.5, 0.1], np.square([0, 0.3, 0.6, 1.25])), density=True)
        laws = in_time.cdf, lambda r: squared.cdf(r**2)
    assert lag.max() <= 2
    assert min(stats.kstest(x, law).pvalue for x, law in zip((lag, r), laws, strict=True)) > 1e-5
    assert_mean(
        np.bincount(child["parent"], minlength=len(events))[events.t < 198], stpp.branching_ratio(model)
    )


@each_model
def test_both_fitters_find_the_truth_and_the_fit_is_saved(model, tmp_path):
    events = stpp.simulate(model, WINDOW, rng=1)
    fit, em = (stpp.fit(model, events, WINDOW, start="auto", method=method) for method in ("mle", "em"))
    assert fit.converged and em.converged and em.loglik == pytest.approx(fit.loglik, abs=1e-5)
    gain = fit.loglik - stpp.loglik(model, events, WINDOW)
    assert gain > 0 and stats.chi2.sf(2 * gain, len(fit.estimate)) > 1e-5
    assert fit.model.time.cutoff == 2
    assert stpp.time_rescaling(fit).p_value() > 1e-5
    stpp.save(fit, tmp_path / "fit.json")
    assert stpp.load(tmp_path / "fit.json") == fit


def test_the_errors_and_the_profile_of_a_step_are_those_of_the_adaptive_integral():
    """In a narrow strip, where every kernel crosses the boundary."""
    model, window = replace(STEPS, background=stpp.ConstantBackground(0.3)), stpp.Window(0, 40, (0, 0, 8, 1))
    events, name = stpp.simulate(model, window, rng=1), "space.height[1]"
    held = [other for other in model.parameters if other != name]
    fit = stpp.fit(model, events, window, fixed=held)

    def adaptive(height):
        kernel = fit.model.with_parameters({name: height}).space
        histogram = stpp.HistogramSpace(kernel.edges, kernel.mass(kernel.edges[:-1], kernel.edges[1:]))
        return stpp.loglik(replace(model, space=histogram), events, window)

    best, h = fit.estimate[name], 1e-3 * fit.estimate[name]
    curvature = (2 * adaptive(best) - adaptive(best + h) - adaptive(best - h)) / h**2
    assert stpp.covariance(fit).standard_errors[name] == pytest.approx(curvature**-0.5, rel=1e-5)
    for end in stpp.profile_interval(fit, name):
        assert fit.loglik - adaptive(end) == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-3)


def test_a_step_with_no_children_is_a_warning():
    truth = replace(SIMPLE, time=stpp.Uniform(1.0), space=None, background=0.5)
    events = stpp.Events(np.add.outer(10 * np.arange(20), [1, 1.5]).ravel())
    model = replace(truth, time=stpp.StepTime([0, 1, 3], [0.5]))
    fit = stpp.fit(model, events, stpp.Window(0, 200), quiet=True)
    assert kinds_of_warning(fit) == {"boundary"} and "time.height[0]" in fit.warnings[0]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: stpp.Exponential(cutoff=0), "cutoff must be greater than 0"),
        (lambda: stpp.Exponential(cutoff=np.inf), "cutoff must be finite"),
        (lambda: stpp.StepTime([1, 2, 3], [1]), "edges must be .* from 0"),
        (lambda: stpp.StepSpace([0, 1, 2], [1, 0.5]), "after the first.* 1 for these edges, not 2"),
        (lambda: stpp.StepSpace([0, 1, 2], [0]), r"height\[0\] must be greater than 0"),
    ],
)
def test_bad_input_is_refused_by_name(make, cause):
    with pytest.raises(stpp.InputError, match=cause):
        make()
