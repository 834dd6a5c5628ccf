"""The models of crime, disease and networks against the library."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import stpp_ref as stpp
from stpp_ref.textbook import endemic_epidemic, leading_indicators, messages, network_contagion, recursive

WINDOW = stpp.Window(0, 10, (0, 0, 4, 2))


def typed_events(n, types):
    rng = np.random.default_rng(1)
    return WINDOW.uniform(n, rng).with_columns(type=rng.integers(types, size=n), age=rng.random(n)).sorted()


def rows(events):
    return np.c_[events.t, events.x, events.y]


def test_leading_indicators():
    crimes, w, k = typed_events(60, 3), np.array([0.2, 0.5, 0.1]), np.array([0.3, 0.1, 0.2])
    a, at = crimes["type"], rows(crimes)
    background = stpp.IndicatorBackground(crimes.x, crimes.y, a, w, 0.4, 10)
    model = stpp.Hawkes(
        background=background,
        productivity=stpp.IndicatorProductivity(k),
        time=stpp.Exponential(2.0),
        space=stpp.Gaussian(0.3),
    )
    assert leading_indicators.hotspot_map(at, at, w[a], 0.4, 10) == pytest.approx(
        background.intensity(crimes)
    )
    ours = leading_indicators.indicator_intensity(at, at, a, 10, w, k, 0.4, 2.0, 0.3)
    assert ours == pytest.approx(stpp.intensity(model, crimes, crimes))


def test_the_map_with_a_gap():
    crimes, w = typed_events(60, 3), np.array([0.2, 0.5, 0.1])
    crimes = crimes.with_columns(t=crimes.t.round(1))  # with ties
    a, at = crimes["type"], rows(crimes)
    background = stpp.HotspotBackground(crimes.t, crimes.x, crimes.y, a, w, 0.4, 0, 10, 2.05, target=1)
    ours = leading_indicators.map_with_gap(at, at, w[a], a == 1, 0.4, 10, 2.05)
    assert ours == pytest.approx(background.intensity(crimes))


def test_the_endemic_epidemic_intensity():
    cases = typed_events(80, 2)
    start = stpp.endemic_epidemic(
        districts=[(0, 0, 2, 2), (2, 0, 4, 2)], areas=[4, 4], offset=[1, 3], time_edges=[0, 5, 10],
        covariates=[[[0], [1]]], columns=["age"], types=2, duration=2, cutoff=1.0,
    )  # fmt: skip
    model = start.with_parameters(dict(zip(start.parameters, [0.2, 0.6, 0.5, -0.7, 0.8], strict=True)))
    hf = endemic_epidemic.transmission(rows(cases), cases["type"], 0.8, 2, 1.0)
    density, z, v = np.where(cases.x < 2, 1, 3), 1.0 * (cases.t[:, None] > 5), cases["age"][:, None]
    ours = endemic_epidemic.endemic_epidemic_intensity(
        density, z, v, hf, 0.2, np.array([0.6]), 0.5, np.array([-0.7])
    )
    assert ours == pytest.approx(stpp.intensity(model, cases, cases))


def test_the_permutation_test_has_a_uniform_p_value_when_times_are_exchangeable():
    rng, x = np.random.default_rng(1), np.linspace(0, 1, 12)
    p = [endemic_epidemic.permutation_test(lambda t: t @ x, rng.random(12), 4, rng)[0] for _ in range(500)]
    values, counts = np.unique(p, return_counts=True)
    assert values == pytest.approx([0.2, 0.4, 0.6, 0.8, 1]) and stats.chisquare(counts).pvalue > 1e-4
    value, shuffled = endemic_epidemic.permutation_test(lambda t: t @ x, x, 19, rng)
    assert value == stpp.PermutationTest(x @ x, shuffled, ()).p_value == 0.05


@pytest.mark.parametrize("alpha", [-0.2, 0.0, 0.8])
def test_the_recursive_model(alpha):
    t, delay, theta = typed_events(40, 1).t, stats.lognorm(0.5, scale=1.5), (0.7, 0.9, alpha)
    model = stpp.Hawkes(
        background=0.7, productivity=stpp.RecursiveProductivity(0.9, alpha), time=stpp.LogNormal(1.5, 0.5)
    )
    h, H, events = delay.pdf(t[:, None] - t), delay.cdf(10 - t), stpp.Events(t)
    theirs = stpp.evaluate(model, events, stpp.Window(0, 10))
    assert recursive.recursive_intensities(h, *theta) == pytest.approx(stpp.intensity(model, events, events))
    assert recursive.recursive_log_likelihood(h, H, 10, *theta) == pytest.approx(theirs.loglik)
    assert recursive.recursive_gradient(h, H, 10, *theta) == pytest.approx(list(theirs.gradient.values())[:3])


def test_a_persons_rate_of_sending():
    seen, K = typed_events(50, 3), np.array([0.6, 0.2])
    model = stpp.Hawkes(
        background=0.5, productivity=stpp.IndicatorProductivity([0, *K]), time=stpp.Exponential(0.4)
    )
    inbox, seen = seen.take(seen["type"] > 0), stpp.Events(seen.t, type=seen["type"])
    ours = messages.sending_intensity(seen.t, inbox.t, inbox["type"] - 1, np.full(50, 0.5), K, 0.4)
    assert ours == pytest.approx(stpp.intensity(model, seen, seen))


def test_missing_edges_have_the_probabilities_of_a_full_enumeration():
    t, edge, mu = (
        np.array([1.0, 1.1, 1.5, 3.0, 3.1, 3.3]),
        np.array([0, -1, 2, 1, -1, 0]),
        np.array([0.3, 0.6, 0.2]),
    )
    model = stpp.Hawkes(
        background=stpp.TypedBackground(mu),
        productivity=stpp.TypedProductivity(0.7 * np.eye(3)),
        time=stpp.Omori(0.2, 1.5),
    )
    filled = [stpp.Events(t, type=[0, a, 2, 1, b, 0]) for a, b in itertools.product(range(3), range(2))]
    joint = special.softmax([stpp.loglik(model, each, stpp.Window(0, 5)) for each in filled]).reshape(3, 2)
    g, allowed = messages.omori_table(t, 0.7, 0.2, 1.5), np.array([[True, True, True], [True, True, False]])

    one = np.array([0, 2, 2, 1, -1, 0])
    given = messages.edge_probabilities(4, g, one, messages.edge_intensities(g, one, mu), allowed[1])
    assert given == pytest.approx([*joint[2] / joint[2].sum(), 0])

    rng = np.random.default_rng(1)
    chains = np.array([messages.gibbs_edges(g, edge, mu, allowed, 50, rng) for _ in range(30)])
    exact = [joint.sum(axis=1), [*joint.sum(axis=0), 0]]
    assert (abs(chains.mean(axis=0) - exact) <= 5 * chains.std(axis=0, ddof=1) / np.sqrt(30) + 1e-12).all()


def test_contagion_on_a_network():
    links, adjacency = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (1, 6), (2, 6)], np.zeros((8, 8))
    adjacency[tuple(np.transpose(links))] = 1
    model = replace(stpp.contagion(links, nodes=8, period=7), time=stpp.Exponential(2.0))
    model, events = model.with_parameters({"productivity.alpha": 0.1}), typed_events(40, 8)
    events = stpp.Events(events.t, type=events["type"])
    weights = network_contagion.network_weights(adjacency)
    assert weights == pytest.approx(model.productivity.network.weights(np.arange(8)).toarray())
    mu = model.background.intensity(events)
    ours = network_contagion.network_intensity(events.t, events["type"], weights, mu, 0.1, 2.0)
    assert ours == pytest.approx(stpp.intensity(model, events, events))
