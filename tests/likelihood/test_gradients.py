"""The gradient is the slope of the log-likelihood, for every combination of kinds."""

import itertools

import numpy as np
import pytest

import stpp_ref as stpp
from stpp_ref.cases import KINDS
from stpp_ref.likelihood.compensator import Compensator

RNG = np.random.default_rng(5)
REGION = (0, 0, 4, 3)
EVENTS = stpp.Events(
    RNG.uniform(-1, 7, 9), RNG.uniform(-0.4, 4.4, 9), RNG.uniform(0, 3, 9),
    magnitude=RNG.uniform(3, 5, 9), type=np.arange(9) % 2, age=RNG.normal(size=9),
)  # fmt: skip
SPLINE = stpp.Spline([0, 3, 6], [1.0, 0.4, 1.5])
TRIANGLES = stpp.Triangles([-1, 5, 5, -1], [-1, -1, 4, 4], [[0, 1, 2], [0, 2, 3]], [1.4, 0.2, 1.0, 0.5])
BUMPS = stpp.KernelDensityBackground([1, 3], [1, 2], 0.9, scale=0.6)
BY_DELAY = stpp.HistogramSpace([0, 0.8, 5], [[0.9, 0.1], [0.1, 0.9]], lag_breaks=[1])
KNOTS, TABLE = [[3, 5], [1], [0.5, 3], [1]], np.random.default_rng(6).uniform(0.1, 0.4, (4, 2, 2))

BACKGROUNDS = [
    stpp.ConstantBackground(0.1),
    BUMPS,
    stpp.GridBackground([[0.1], [0.2]], [-1, 2, 5], [0, 3]),
    stpp.ModulatedBackground(SPLINE, BUMPS),
    stpp.ModulatedBackground(TRIANGLES, scale=0.1),
    stpp.IndicatorBackground([1, 3], [1, 2], [0, 1], [2, 3], 0.9, 6),
    stpp.SeasonalBackground(4, 0.1, 0.3, 0.5),
    stpp.TypedBackground([0.5, 0.8], BUMPS),
    stpp.SeasonalBackground(4, 0.1, 0.3, 0.5, types=2),
    stpp.EndemicBackground([REGION], [12], [-1, 3, 7], [0.1], [[[0], [1]]], [0.3], types=2),
    stpp.TypedBackground([0.5, 0.8]),
    stpp.ModulatedBackground(SPLINE),
    stpp.HotspotBackground([2, 4], [1, 3], [1, 2], [0, 1], [2, 3], 0.9, 0, 6, 1.5, 0, 0.3, 0.4, 0.1, [1, 2]),
    stpp.CrossFittedBackground(
        [2.5], [1, 3], [1, 2], [0.5, 1.2], np.arange(8).reshape(2, 2, 2) / 20, 0.02, SPLINE, 0.8
    ),
    stpp.EllipticalDensityBackground([1, 3], [1, 2], [1.4, 0.6], 0.5, scale=0.6),
    stpp.FlexibleBackground([1, 3], [1, 3], [1, 2], KNOTS, [0.5, 2], TABLE[:, 0], 0.05, magnitude=[3, 4]),
]
PRODUCTIVITIES = [
    stpp.ConstantProductivity(0.5),
    stpp.ExponentialProductivity(base=0.2, alpha=0.8, reference=3),
    stpp.HistogramProductivity([0.3, 0.8], [4]),
    stpp.ModulatedProductivity(SPLINE, 0.3, 0.8, 3),
    stpp.ModulatedAlpha(alpha_factor=SPLINE, base=0.3, alpha=0.8, reference=3, factor=SPLINE),
    stpp.IndicatorProductivity([0.3, 0.6]),
    stpp.RecursiveProductivity(0.3, 0.4),
    stpp.TypedProductivity([[0.3, 0.2], [0.1, 0.4]]),
    stpp.LogLinearProductivity(["age"], [0.3], 0.4, types=2),
    stpp.NetworkProductivity(stpp.Network(2, [[0, 1]]), 0.4),
]
TIMES = [
    stpp.Exponential(2),
    stpp.Omori(0.3, 1.4),
    stpp.UnnormalisedOmori(0.3, 1.2),
    stpp.Uniform(3),
    stpp.HistogramTime([0, 0.5, 4], [[0.2, 0.8], [0.7, 0.3]], magnitude_breaks=[4]),
    stpp.LogNormal(1.5, 0.7),
    stpp.StepTime([0, 0.5, 2, 4], [1.3, 0.4]),
    stpp.ExponentialSum([0.3, 0.9], [0.4, 3]),
    stpp.TypedExponential([[0.5, 3], [2, 1]]),
    stpp.TaperedOmori(0.3, 0.9, 4),
    stpp.ModulatedOmori(SPLINE, 0.3, 1.4),
    stpp.ModulatedOmori(SPLINE, 0.3, 2.8, pivot=0.6),
    stpp.FlexibleTime(KNOTS, [0, 1, 5], 0.2, TABLE[:, 0]),
]
SPACES = [
    None,
    stpp.Gaussian(0.9, cutoff=2.5),
    stpp.PowerLaw(d=0.5, q=2, gamma=0.4, reference=3),
    stpp.HistogramSpace([0, 0.8, 5], [0.6, 0.4]),
    BY_DELAY,
    stpp.ShiftedPowerLaw(),
    stpp.StepSpace([0, 0.8, 2, 3], [0.4, 0.6]),
    stpp.AddressGaussian(0.8, 0.3, 0.4),
    stpp.FlexibleSpace(KNOTS, [1], [0.5, 2], TABLE),
]
ROLES = {"background": BACKGROUNDS, "productivity": PRODUCTIVITIES, "time": TIMES, "space": SPACES}


def allowed(background, productivity, time, space):
    needs_a_map = any(hasattr(part, "x") for part in (background, *vars(background).values()))
    needs_a_map |= background.kind in ("grid", "endemic")
    same_types = getattr(background, "types", None) == getattr(productivity, "types", None)
    same_types &= hasattr(productivity, "types") or not hasattr(time, "types")
    return same_types and (space is not None or not needs_a_map)


EVERY = [parts for parts in itertools.product(*ROLES.values()) if allowed(*parts)]


def each_pair_once():
    """A few of the combinations, in which any two parts that can meet do."""
    met = set()
    for row in np.random.default_rng(0).permutation(len(EVERY)):
        if not (pairs := set(itertools.combinations(map(id, EVERY[row]), 2))) <= met:
            met |= pairs
            yield EVERY[row]


def assert_the_gradient_is_the_slope(parts, integral="exact"):
    model = stpp.Hawkes(**dict(zip(ROLES, parts, strict=True)))
    window = stpp.Window(0, 6, None if model.space is None else REGION)
    gradient = stpp.evaluate(model, EVENTS, window, integral=integral).gradient
    # One step along every parameter at once, with weights that no two errors could cancel under.
    way = dict(zip(gradient, np.random.default_rng(1).uniform(0.5, 1.5, len(gradient)), strict=True))
    up, down = (
        stpp.loglik(
            model.with_parameters({n: v * (1 + h * way[n]) for n, v in model.parameters.items()}),
            EVENTS,
            window,
            integral=integral,
        )
        for h in (1e-5, -1e-5)
    )
    slope = sum(gradient[name] * value * way[name] for name, value in model.parameters.items())
    assert slope == pytest.approx((up - down) / 2e-5, rel=1e-6, abs=1e-6), model


def test_every_kind_is_here():
    for role, parts in ROLES.items():
        assert set(KINDS[role]) <= set(map(type, parts))


@pytest.mark.parametrize("integral", ["exact", "plane", "unbounded"])
def test_every_two_kinds(integral):
    for parts in each_pair_once():
        assert_the_gradient_is_the_slope(parts, integral)


@pytest.mark.slow
@pytest.mark.parametrize("productivity", PRODUCTIVITIES, ids=lambda part: part.kind)
def test_every_combination(productivity):
    """Some time kernels, and the flexible parts, are left to the test above, in which they meet every other kind."""
    left = ("step", "exponential_sum", "typed_exponential", "tapered_omori", "modulated_omori")
    for parts in (parts for parts in EVERY if parts[1] is productivity and parts[2].kind not in left):
        if all(part is None or part.kind != "flexible" for part in parts):
            assert_the_gradient_is_the_slope(parts)


def test_a_recursive_model_whose_kernel_changes_with_the_delay():
    space = stpp.HistogramSpace([0, 0.5, 5], [[0.9, 0.1], [0.1, 0.9]], lag_breaks=[1])
    model = stpp.Hawkes(
        background=0.1,
        productivity=stpp.RecursiveProductivity(0.5, 0.5),
        time=stpp.Exponential(2),
        space=space,
    )
    found = stpp.evaluate(model, stpp.Events([1], [0.5], [0.5]), stpp.Window(0, 10, (0, 0, 1, 1)))
    corners = (1 - np.pi / 4) / (np.pi * (25 - 0.25))  # the outer ring's share that is in the square
    mass = (1 - np.exp(-0.5)) * (0.9 + 0.1 * corners) + (np.exp(-0.5) - np.exp(-4.5)) * (0.1 + 0.9 * corners)
    assert found.gradient["background.rate"] == pytest.approx(0.25 * 0.1**-1.5 * mass, rel=1e-10)
    assert round(found.gradient["background.rate"], 3) == 3.283


def test_whatever_counts_children_counts_every_step_of_the_delay():
    model, window = (
        stpp.Hawkes(background=0.1, time=stpp.Exponential(2), space=BY_DELAY),
        stpp.Window(0, 60, REGION),
    )
    fit = stpp.fit(model, events := stpp.simulate(model, window, rng=1), window, fixed=["time"])
    children = Compensator(events, window)(fit.model)[0] - fit.model.background.mass(window)
    assert stpp.reproduction_numbers(fit)[0][0] * len(events) == pytest.approx(children, rel=1e-7)
    varying = stpp.fit_varying(model, events, window, over="time", nodes=3, fixed=["time"], quiet=True)
    assert varying.loglik > fit.loglik - 0.01
