"""An alpha and a p that depend on the parent's time or place, as parts of an ordinary model."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import ETAS, assert_mean, assert_the_oracle_evaluates
from scipy import stats

import stpp_ref as stpp
from stpp_ref.likelihood.power_laws import suits
from stpp_ref.likelihood.working import general_pass, one_pass

SPLINE = stpp.Spline([2, 9, 20], [0.6, 1.5, 0.8])
MESH = stpp.Triangles([0, 8, 8, 0], [0, 0, 10, 10], [[0, 1, 2], [0, 2, 3]], [1.4, 0.7, 1.0, 0.5])
WINDOW = stpp.Window(0, 30, (0, 0, 10, 10))  # a fifth of it is beyond the mesh


def varying(factor, pivot=None, /, **fields):
    productivity = stpp.ModulatedAlpha(
        alpha_factor=factor, base=0.05 if pivot else 0.3, reference=3, **fields
    )
    return replace(ETAS, productivity=productivity, time=stpp.ModulatedOmori(factor, 0.05, 1.25, pivot))


MODELS = {
    "spline": varying(SPLINE),
    "spline, pivot": varying(SPLINE, 0.3, factor=MESH),
    "triangles": varying(MESH, factor=SPLINE),
    "triangles, pivot": varying(MESH, 2.0),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=list(MODELS))
# The last but one is beyond the mesh, and the last has an unnormalised exponent within 1e-16 of 1 on the spline.
FEW = stpp.Events(
    [-1, 3, 3.1, 9, 9.5, 25],
    [1, 1.2, 1.1, 7.5, 8.5, 4],
    [2, 2, 2.5, 6, 6, 9],
    magnitude=[5, 3.2, 4, 4.5, 3.6, 3.9],
)


@every_model
def test_the_definition(model):
    record = stpp.Case(model, FEW, WINDOW, "plane")
    found, literal = stpp.evaluate(model, FEW, WINDOW, integral="plane"), stpp.evaluate_by_definition(record)
    assert found.loglik == pytest.approx(float(literal["loglik"]), rel=1e-13)
    assert found.gradient == pytest.approx({n: float(v) for n, v in literal["gradient"].items()}, rel=1e-11)


def test_the_definition_through_the_protocol_with_a_kernel_that_takes_the_general_pass():
    assert_the_oracle_evaluates(replace(MODELS["spline, pivot"], space=stpp.Gaussian(0.5)), FEW, WINDOW)


def test_a_normalised_exponent_next_to_1_keeps_its_digits():
    model = stpp.Hawkes(productivity=1e12, time=stpp.ModulatedOmori(SPLINE, 0.05, 1 + 1e-12))
    case = stpp.Case(model, stpp.Events(FEW.t), stpp.Window(0, 30))
    found, literal = stpp.evaluate(model, case.events, case.window), stpp.evaluate_by_definition(case)
    assert found.loglik == pytest.approx(float(literal["loglik"]), rel=1e-13)
    assert found.gradient["time.p"] == pytest.approx(float(literal["gradient"]["time.p"]), rel=1e-11)


def test_one_pair_by_hand():
    """Halfway up the spline, the factor is 1.05. The child's own value plays no part."""
    model, parent = replace(varying(SPLINE, 0.3), space=None), stpp.Events([5.5], magnitude=[5])
    g = 0.05 * math.exp(1.05 * 2) * 0.3**-1.25 * ((4 + 0.05) / 0.3) ** (-1.25 * 1.05)
    assert stpp.intensity(model, parent, stpp.Events([9.5])) == pytest.approx(0.015 + g, rel=1e-13)


@pytest.mark.parametrize("pivot", [None, 0.3])
def test_beyond_the_triangles_the_model_is_the_plain_one(pivot):
    model, events = varying(MESH, pivot), FEW.with_columns(x=8.1 + FEW.x / 10)
    plain = replace(model, productivity=model.productivity.unmodulated, time=model.time.unmodulated)
    assert stpp.evaluate(model, events, WINDOW).gradient == pytest.approx(
        stpp.evaluate(plain, events, WINDOW).gradient, rel=1e-12
    )


@every_model
def test_the_two_passes_agree(model):
    rng = np.random.default_rng(1)
    events = WINDOW.uniform(700, rng).sorted().with_columns(**ETAS.marks.sample(700, rng))
    assert suits(model, events, events)
    quick, general = (each(model, events, events, True) for each in (one_pass, general_pass))
    np.testing.assert_allclose(quick.log_intensity, general.log_intensity, rtol=0, atol=2e-13)
    for name, scores in general.scores.items():
        np.testing.assert_allclose(quick.scores[name], scores, rtol=0, atol=1e-12 * abs(scores).max())


@pytest.mark.parametrize("pivot", [None, 0.3])
def test_each_parents_children_follow_its_own_exponents(pivot):
    """Two kinds of parent, in one call. Their children are too small to have any."""
    model = replace(varying(MESH, pivot), background=0, marks=stpp.GutenbergRichter(2.3, -60))
    corners = np.tile([0.0, 8.0], 4000)
    parents = stpp.Events(0 * corners - 1e-9, corners, 0 * corners, magnitude=0 * corners + 5)
    model = replace(model, space=stpp.Gaussian(0.01))
    children = stpp.simulate(model, stpp.Window(0, 30, (-1, -1, 9, 1)), history=parents, rng=1)
    for x, w in [(0, 1.4), (8, 0.7)]:
        p = 1.25 * w if pivot else 1 + 0.25 * w
        height = 0.05 * 0.3 ** (p - 1.25) / (p - 1) if pivot else 0.3 * 0.05 ** (p - 1)

        def until(t, p=p):
            return 0.05 ** (1 - p) - (t + 0.05) ** (1 - p)

        delays, mean = children.t[abs(children.x - x) < 1], 4000 * height * math.exp(2 * w) * until(30)
        assert abs(len(delays) - mean) < 4.5 * mean**0.5
        assert stats.kstest(until(delays) / until(30), "uniform").pvalue > 1e-5


@pytest.mark.parametrize("method", ["cluster", "thinning"])
def test_counts_match_the_compensator(method):
    model, window = replace(varying(SPLINE, 0.3), background=1.0, space=None), stpp.Window(0, 30)
    runs = [stpp.simulate(model, window, method=method, rng=seed) for seed in range(40)]
    assert_mean([len(each) - stpp.evaluate(model, each, window).compensator for each in runs], 0)


def test_there_is_no_stationary_process():
    for role in ("productivity", "time"):
        with pytest.raises(stpp.InputError, match="depends on the parent's time or place"):
            stpp.simulate(replace(ETAS, **{role: MODELS["spline"].parts[role]}), WINDOW, method="stationary")


def test_a_place_that_is_supercritical_is_reported_though_the_mean_is_not():
    k = stpp.ModulatedAlpha(
        alpha_factor=stpp.Spline([0, 95, 100], [1, 1, 4]), base=0.3, alpha=0.5, reference=3
    )
    events, model = stpp.Events([10, 20], magnitude=[3, 4]), stpp.Hawkes(productivity=k, time=stpp.Omori())
    (text,) = k.stability_warnings(model, events)
    assert stpp.branching_ratio(model, events) < 1 and f"ends at {0.15 * (1 + math.exp(2)):.3g}" in text
    assert not (low := replace(k, base=0.2)).stability_warnings(replace(model, productivity=low), events)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: stpp.ModulatedOmori(stpp.Spline([0, 1], [0, 1])), "values must be above 0"),
        (lambda: stpp.ModulatedAlpha(alpha_factor=stpp.Spline([0, 1], [1, 0]), reference=3), "above 0"),
        (lambda: stpp.ModulatedAlpha(alpha_factor=SPLINE, factor=2.0, reference=3), "Spline or Triangles"),
        (lambda: stpp.ModulatedOmori(1.0), "Spline or Triangles"),
        (lambda: stpp.ModulatedOmori(SPLINE, p=0.9), "ModulatedOmori's p"),
        (lambda: stpp.ModulatedOmori(SPLINE, pivot=0), "pivot"),
        (lambda: stpp.loglik(MODELS["spline, pivot"], FEW, WINDOW, integral="unbounded"), "not finite"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(stpp.InputError, match=words):
        call()
