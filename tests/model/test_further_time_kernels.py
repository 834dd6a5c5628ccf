"""Sums of exponentials, delays by type, tapers and cutoffs, wherever a time kernel is used."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import TESTS
from matplotlib.figure import Figure
from mpmath import mp, mpf
from scipy import integrate, stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.diagnostics.rescaling import compensator_until
from stpp_ref.diagnostics.scores import direct_maps
from stpp_ref.estimation.result import children_within
from stpp_ref.geometry.cells import cells_for
from stpp_ref.likelihood.skipping import reaches
from stpp_ref.likelihood.working import blocks
from stpp_ref.model.parts import NO_PARENT, quantile_of

K, OMEGA = np.array([[0.3, 0.4], [0.1, 0.3]]), np.array([[0.05, 1.5], [0.5, 0.2]])
TYPED = stpp.Hawkes(
    background=stpp.TypedBackground([0.3, 0.2]),
    productivity=stpp.TypedProductivity(K),
    time=stpp.TypedExponential(OMEGA),
)
MODELS = {
    "sum": stpp.Hawkes(background=0.5, productivity=0.5, time=stpp.ExponentialSum([0.5, 0.7], [0.03, 1.5])),
    "typed": TYPED,
    "tapered": stpp.Hawkes(background=0.5, productivity=0.13, time=stpp.TaperedOmori(0.02, 0.8, 2.0)),
    "cutoff": stpp.Hawkes(background=0.5, productivity=0.9, time=stpp.Exponential(1.0, cutoff=0.9)),
}
# k h, from a parent of type a to a child of type b, written out.
LITERAL = {
    "sum": lambda t, a, b: 0.5 * (0.5 * math.exp(-t / 0.03) / 0.03 + 0.7 * math.exp(-t / 1.5) / 1.5),
    "typed": lambda t, a, b: K[a, b] * math.exp(-t / OMEGA[a, b]) / OMEGA[a, b],
    "tapered": lambda t, a, b: 0.13 * (t + 0.02) ** -0.8 * math.exp(-t / 2),
    "cutoff": lambda t, a, b: 0.9 * math.exp(-t) * (t <= 0.9),
}
SAVED = stpp.load(TESTS / "format_1" / "case_typed_exponential.json")
each_model = pytest.mark.parametrize("name", MODELS)


def children(name, low, high, a=0, b=0, times=lambda t: 1):
    cuts = [low, *(at for at in (0.1, 0.9, 5) if low < at < high), high]
    return sum(
        integrate.quad(lambda t: LITERAL[name](t, a, b) * times(t), *ends, epsrel=1e-12)[0]
        for ends in itertools.pairwise(cuts)
    )


def types_in(name):
    return range(2 if name == "typed" else 1)


def assert_as_defined(model, events, window, integral="exact"):
    ours = stpp.evaluate(model, events, window, integral=integral)
    exact = stpp.evaluate_by_definition(stpp.Case(model, events, window, integral))
    assert ours.loglik == pytest.approx(float(exact["loglik"]), rel=1e-12)
    assert ours.gradient == pytest.approx(
        {n: float(g) for n, g in exact["gradient"].items()}, rel=1e-9, abs=1e-13
    )


# The kernels alone


def tapered(c, p, tau, a, b):
    first, last = (mp.gammainc(1 - p, (end + c) / tau) if end < mp.inf else 0 for end in (a, b))
    return tau ** (1 - p) * mp.exp(c / tau) * (first - last)


@pytest.mark.parametrize("p", [1e-3, 0.5, 1 - 1e-12, 1.0, 1.1, 2.0, 3.0, 25.5])
@pytest.mark.parametrize("tau", [1e-7, 3.0, 1e14])
def test_the_tapered_mass_and_its_gradient_keep_their_digits(p, tau):
    kernel, far = stpp.TaperedOmori(0.02, p, tau), min(300 * tau, 1e6)
    a, b = np.transpose([(0, math.inf), (0, 1e-13), (0, 70), (far, far * (1 + 1e-12)), (far, 3 * far)])
    mass, slopes = kernel.mass(a, b), kernel.mass_gradient(a, b)
    with mp.workdps(100):
        at = {"c": mpf(kernel.c), "p": mpf(p), "tau": mpf(tau)}
        for row, ends in enumerate(zip(map(mpf, a), map(mpf, b), strict=True)):
            exact = tapered(*at.values(), *ends)
            assert mass[row] == pytest.approx(float(exact), rel=2e-13, abs=0)
            for name, value in at.items():
                moved = tapered(*(at | {name: value * (1 + mpf(10) ** -18)}).values(), *ends)
                assert slopes[name][row] == pytest.approx(
                    float((moved - exact) / value * 1e18), rel=1e-12, abs=0
                )


def test_the_taper_at_its_extremes():
    plain, a, b = stpp.UnnormalisedOmori(0.01, 0.7), np.array([0, 5.0]), np.array([9.0, 1e9])
    assert stpp.TaperedOmori(0.01, 0.7, 1e308).mass(a, b) == pytest.approx(plain.mass(a, b), rel=1e-13)
    assert stpp.TaperedOmori(0.01, 0.5, 1e290).mass(0, math.inf) == pytest.approx(
        math.sqrt(math.pi * 1e290), rel=1e-12
    )
    assert stpp.TaperedOmori(4.0, 0.5, 1e-200).mass(a, b) == pytest.approx([5e-201, 0], rel=1e-13, abs=0)
    assert (
        stpp.TaperedOmori().mass(a, a).tolist() == [0, 0] and stpp.TaperedOmori().mass(a[:0], b[:0]).size == 0
    )
    with pytest.raises(stpp.InputError, match="tau is over"):
        stpp.TaperedOmori(0.01, 0.7, 1e308).mass(0, math.inf)


@pytest.mark.parametrize(
    "kernel",
    [MODELS["sum"].time, *(stpp.TaperedOmori(0.02, p, tau) for p in (0.1, 1, 8) for tau in (0.01, 5, 1e12))],
    ids=str,
)
def test_a_quantile_inverts_the_mass(kernel):
    u = np.array([0, 1e-4, 0.3, 0.9, 1 - 1e-9, 1 - 1e-16])
    for a, b in [(0.0, math.inf), (0.0, 0.5), (0.3, 40.0)]:
        x = quantile_of(kernel, u, a, b, NO_PARENT)
        assert kernel.mass(a, x) / kernel.mass(a, b) == pytest.approx(u, rel=1e-9, abs=1e-14)
        assert ((a <= x) & (x <= b)).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: stpp.ExponentialSum([1], [1, 2]), "a weight for each scale"),
        (lambda: stpp.ExponentialSum([], []), "at least one term"),
        (lambda: stpp.ExponentialSum([1, -1], [1, 2]), r"weight\[1\]"),
        (lambda: stpp.ExponentialSum([1, 1], [0, 2]), r"scale\[0\]"),
        (lambda: stpp.TypedExponential([[1, 2]]), "square"),
        (lambda: stpp.TypedExponential([[1, 2], [0, 1]]), r"scale\[1,0\]"),
        (lambda: stpp.TaperedOmori(p=0), "TaperedOmori's p"),
        (lambda: stpp.TaperedOmori(tau=math.inf), "TaperedOmori's tau"),
        (lambda: stpp.Hawkes(time=TYPED.time), "2 types, and the background and the productivity none"),
        (lambda: replace(TYPED, time=stpp.TypedExponential(np.ones((3, 3)))), "has 3 types"),
        (lambda: stpp.loglik(TYPED, stpp.Events([1, 2]), stpp.Window(0, 3)), "no column 'type'"),
        (lambda: stpp.loglik(TYPED, stpp.Events([1, 2], type=[0, 2]), stpp.Window(0, 3)), "from 0 to 1"),
        (lambda: stpp.loglik(TYPED, stpp.Events([1], type=[0]), stpp.Window(0, 3, target=0)), "target"),
        (lambda: stpp.fit_varying(SAVED.model, SAVED.events, SAVED.window, over="time"), "matrix of types"),
        (lambda: TYPED.time.mass(0, 1, stpp.Events([0], type=[0])), "the child's type"),
    ],
)
def test_bad_input_is_refused_by_name(make, cause):
    with pytest.raises(stpp.InputError, match=cause):
        make()


# The likelihood


@each_model
@pytest.mark.parametrize("integral", ["exact", "unbounded"])
def test_the_likelihood_is_as_defined(name, integral):
    events = stpp.Events([-40, -0.3, 1, 1, 1.02, 1.7, 4.9, 6], type=[0, 1, 0, 1, 1, 0, 1, 0])
    assert_as_defined(MODELS[name], events, stpp.Window(0, 5), integral)


@pytest.mark.parametrize(
    "productivity",
    [
        stpp.LogLinearProductivity(["x"], [0.1], [0.2, 0.3], types=2, qmatrix=[[1, 0.5], [0, 1]]),
        stpp.NetworkProductivity(stpp.Network(2, [[0, 1]]), 0.4),
    ],
    ids=lambda part: part.kind,
)
def test_delays_by_type_with_other_productivities(productivity):
    model = replace(SAVED.model, productivity=productivity)
    assert_as_defined(model, SAVED.events, SAVED.window, "plane")
    assert_as_defined(replace(model, space=None), SAVED.events, stpp.Window(0, 20))
    ratios = [
        stpp.branching_ratio(replace(model, time=h), SAVED.events) for h in (model.time, stpp.Uniform(1))
    ]
    assert ratios[0] == pytest.approx(ratios[1])


def test_the_pass_for_leading_indicators_does_not_ignore_a_cutoff():
    model = stpp.Hawkes(
        background=0.004,
        productivity=stpp.IndicatorProductivity([0.3, 0.4]),
        time=MODELS["cutoff"].time,
        space=stpp.Gaussian(0.8),
    )
    assert_as_defined(model, SAVED.events, SAVED.window, "plane")


def test_a_weight_of_0_has_its_gradient_though_the_kernel_has_died_away():
    model = stpp.Hawkes(time=stpp.ExponentialSum([1, 0], [0.001, 50]))
    t = np.random.default_rng(0).uniform(0, 600, 600)
    result, lag = stpp.evaluate(model, stpp.Events(t), stpp.Window(0, 600)), t[:, None] - t
    rise = 0.5 * np.sum((lag > 0) * np.exp(-abs(lag) / 50) / 50, axis=1)
    expected = np.sum(rise / result.intensity) - 0.5 * np.sum(1 - np.exp((t - 600) / 50))
    assert result.gradient["time.weight[1]"] == pytest.approx(expected, rel=1e-10)
    assert result.gradient["time.scale[1]"] == 0


@dataclass(frozen=True)
class TwoSpeeds:
    fast: float
    slow: float
    rates = ("fast", "slow")

    def density(self, t, parent):
        return self.fast * np.exp(-t / 0.03) / 0.03 + self.slow * np.exp(-t / 1.5) / 1.5

    def mass(self, a, b, parent):
        return sum(w * (np.exp(-a / s) - np.exp(-b / s)) for w, s in [(self.fast, 0.03), (self.slow, 1.5)])


def test_a_kernel_of_ones_own_may_have_weights():
    data = simulated(model := MODELS["sum"], 50)
    ours, own = (
        stpp.evaluate(each, *data).gradient for each in (model, replace(model, time=TwoSpeeds(0.5, 0.7)))
    )
    assert [own["time.fast"], own["time.slow"]] == pytest.approx(
        [ours["time.weight[0]"], ours["time.weight[1]"]]
    )


@each_model
def test_skipping_distant_pairs_changes_nothing(name):
    model = MODELS[name]
    events = stpp.simulate(model, stpp.Window(0, 700), rng=1)
    assert len(events) > 500 and reaches(model, events, events, 0.0)[0] < 200
    every = [np.sum(k * np.exp(log), axis=1) for _, _, k, log in blocks(model, events, events)]
    expected = model.background.intensity(events) + np.concatenate(every)
    assert stpp.intensity(model, events, events) == pytest.approx(expected, rel=1e-13)


# What is built on it


@each_model
def test_the_numbers_of_children(name):
    model, kinds = MODELS[name], types_in(name)
    matrix = [[children(name, 0, math.inf, a, b) for b in kinds] for a in kinds]
    assert stpp.branching_ratio(model) == pytest.approx(max(np.linalg.eigvals(matrix)))
    soon = sum(children(name, 0, 0.7, 0, b) for b in kinds)
    assert children_within(model, stpp.Events([0.1], type=[0]), stpp.Window(0, 0.7)) == pytest.approx(soon)


def test_residuals_forecasts_and_plots_add_over_the_types_of_child():
    model, events, window = SAVED.model, SAVED.events, SAVED.window
    whole = stpp.evaluate(model, events, window).compensator
    assert stpp.residual_map(SAVED, cells=(2, 2)).expected.sum() == pytest.approx(whole)
    early = stpp.evaluate(model, events, window.during(0, 12.1)).compensator
    assert compensator_until(model, events, window, np.array([12.1, 20])) == pytest.approx([early, whole])
    (ahead,) = direct_maps(model, events, window, cells_for(window, (2, 2)), np.array([13.0, 20]))
    assert ahead.sum() == pytest.approx(stpp.evaluate(model, events, window.during(13, 20)).compensator)
    line = plot.draw_intensity(TYPED, events, stpp.Window(0, 20), ax=Figure().subplots()).lines[0]
    t, height = line.get_data()
    each = [stpp.intensity(TYPED, events, stpp.Events(t, type=np.full(len(t), b))) for b in (0, 1)]
    assert height == pytest.approx(sum(each))


# Simulation


@each_model
@pytest.mark.parametrize(("method", "copies"), [("cluster", 40_000), ("thinning", 1200)])
def test_the_children_of_history_come_when_they_should(name, method, copies):
    model, edges = MODELS[name], np.array([0, 0.05, 0.3, 1.2])
    history = stpp.Events(np.full(copies, -0.02), type=np.zeros(copies, dtype=int))
    events = stpp.simulate(model, stpp.Window(0, 1.2), history=history, method=method, rng=1)
    events = events.take(events["parent"] == -2)
    seen = [
        np.histogram(events.t[events.columns.get("type", 0 * events.t) == b], edges)[0]
        for b in types_in(name)
    ]
    mean = copies * np.array(
        [[children(name, *ends, 0, b) for ends in itertools.pairwise(edges + 0.02)] for b in types_in(name)]
    )
    assert stats.chi2.sf(np.sum((seen - mean) ** 2 / mean), mean.size) > 1e-4


@each_model
def test_a_stationary_process_has_the_right_past(name):
    """The events of each type, and those of them whose parents came before the window, in independent runs."""
    model, kinds, runs = MODELS[name], types_in(name), 25
    model = model.with_parameters(
        {n: 400 * v for n, v in model.parameters.items() if n.startswith("background")}
    )
    matrix = np.array([[children(name, 0, math.inf, a, b) for b in kinds] for a in kinds])
    rates = np.linalg.solve(np.eye(len(kinds)) - matrix.T, np.atleast_1d(model.background.rate))
    orphans = [
        sum(rates[a] * children(name, 0, math.inf, a, b, lambda t: min(t, 1)) for a in kinds) for b in kinds
    ]
    counts = []
    for seed in range(runs):
        events = stpp.simulate(model, stpp.Window(0, 1), method="stationary", rng=seed)
        types = events.columns.get("type", np.zeros(len(events), dtype=int))
        counts.append([*np.bincount(types), *np.bincount(types[events["parent"] == -2])])
    assert (
        abs(np.mean(counts, axis=0) - [*rates, *orphans]) < stats.t.isf(5e-5, runs - 1) * stats.sem(counts)
    ).all()


# Fitting


def simulated(model, length=400):
    return stpp.simulate(model, window := stpp.Window(0, length), rng=1), window


@each_model
def test_an_automatic_start_recovers_the_truth(name):
    model = MODELS[name]
    events, window = simulated(model)
    wrong = model.with_parameters({n: 7.0 for n in model.bounds})
    fit = stpp.fit(wrong, events, window, start="auto", quiet=True)
    errors, free = stpp.covariance(fit), len(fit.estimate) - len(fit.fixed)
    assert fit.converged and len(errors.names) == free
    assert 0 < 2 * (fit.loglik - stpp.loglik(model, events, window)) < stats.chi2.isf(1e-4, free)
    ratio, se = errors.delta(stpp.branching_ratio)
    assert abs(ratio - stpp.branching_ratio(model)) < 4 * se


@each_model
def test_em_reaches_the_same_maximum(name):
    data = simulated(MODELS[name], 100)
    best = stpp.fit(MODELS[name], *data, quiet=True)
    fit = stpp.fit(MODELS[name], *data, method="em", quiet=True)
    assert fit.converged and fit.loglik == pytest.approx(best.loglik, abs=1e-4)
    plain = stpp.fit(MODELS[name], *data, method="plain_em", max_steps=15, quiet=True)
    assert plain.path[0] < plain.loglik < best.loglik + 1e-6


@each_model
def test_events_that_avoid_each_other_have_no_children(name):
    events = stpp.Events(np.arange(0.5, 40), type=np.arange(40) % 2)
    held = ["productivity.matrix[0,1]", "productivity.matrix[1,0]"] * (name == "typed")
    model = MODELS[name].with_parameters(dict.fromkeys(held, 0))
    fit = stpp.fit(model, events, stpp.Window(0, 40), fixed=held, quiet=True)
    assert fit.converged and fit.branching_ratio == 0
    assert {"boundary", "flat"} <= {text.partition(":")[0] for text in fit.summary().warnings}


def test_whichever_is_held_the_branching_ratio_and_its_error_are_the_same():
    model = MODELS["sum"]
    data = simulated(model, 200)
    with pytest.warns(stpp.FitWarning, match="confounded: .* productivity.mean was held at 0.5"):
        chosen = stpp.fit(model, *data)
    own = stpp.fit(model, *data, fixed=["time.weight[1]"])
    assert chosen.fixed == ("productivity.mean",) and own.fixed == ("time.weight[1]",) and not own.warnings
    ours, theirs = (stpp.covariance(fit).delta(stpp.branching_ratio) for fit in (chosen, own))
    assert ours == pytest.approx(theirs, rel=1e-3)
    # Sharing the kernel must leave the pieces free to differ in their productivity.
    pieces = stpp.change_point(chosen, shared=["time"], candidates=1, replicates=0).pieces
    assert len({fit.estimate["productivity.mean"] for fit in pieces.fits}) == 2


def test_cross_fitting_holds_the_same_parameter_and_says_so():
    fit = stpp.cross_fit(MODELS["sum"], *simulated(MODELS["sum"], 200), change="none", quiet=True)
    assert fit.converged and fit.fixed == ("productivity.mean",) and fit.estimate["productivity.mean"] == 0.5
    assert sum(text.startswith("confounded") for text in fit.warnings) == 1


def test_with_a_matrix_a_weight_is_held_and_not_one_that_vanishes():
    events = stpp.Events(
        np.repeat(np.arange(40.0), 2) + np.tile([0.4, 0.41], 40), type=np.arange(80) // 2 % 2
    )
    model = replace(TYPED, time=stpp.ExponentialSum([0.9, 0.1], [0.3, 0.01]))
    fit = stpp.fit(model, events, stpp.Window(0, 40), fixed=["time.scale[0]", "time.scale[1]"], quiet=True)
    assert fit.converged and "time.weight[1]" in fit.fixed and fit.estimate["time.weight[0]"] == 0
    assert fit.branching_ratio == pytest.approx(0.5, abs=0.02)


def test_the_size_of_a_recursive_productivity_is_held():
    model = replace(MODELS["sum"], productivity=stpp.RecursiveProductivity(0.5, 0.3))
    assert stpp.fit(model, *simulated(model, 40), max_steps=2, quiet=True).fixed == ("productivity.base",)
