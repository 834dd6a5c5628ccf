"""Reconstruction, leading indicators and missing senders, against their formulas written out."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_the_oracle_evaluates
from scipy import special, stats

import stpp_ref as stpp


def test_reconstruction_is_the_score_test_of_the_larger_model():
    truth = stpp.Hawkes(
        background=0.6, productivity=0.5, time=stpp.Exponential(0.3), marks=stpp.GutenbergRichter(2.3, 0.0)
    )
    events = stpp.simulate(truth, stpp.Window(0, 160), rng=1)
    events = events.take(np.random.default_rng(1).permutation(len(events)))
    fit = stpp.fit(truth, events, stpp.Window(20, 150))  # with history, and events after the end
    t, scored = events.t, (events.t >= 20) & (events.t <= 150)
    lag = (t[:, None] - t).clip(0)

    def terms(theta, rho, lag=lag):
        """Each event's intensity, and the compensator. The last two parameters are the differences."""
        k, scale = theta[1] * np.exp(theta[3] * rho), theta[2] + theta[4] * rho
        decayed = (lag > 0) * np.exp(-lag / scale)
        inside = np.exp(-(20 - t).clip(0) / scale) - np.exp(-(150 - t).clip(0) / scale)
        return theta[0] + decayed @ (k / scale), 130 * theta[0] + k @ inside

    names = ["background.rate", "productivity.mean", "time.scale"]
    theta = np.array([*(fit.estimate[name] for name in names), 0, 0])
    rho = theta[0] / terms(theta, 0 * t)[0]
    steps = [terms(theta + 1e-30j * unit, rho) for unit in np.eye(5)]  # derivatives by a complex step
    scores = np.array([np.log(rates[scored]).imag for rates, _ in steps]) * 1e30
    ends, (nodes, weights) = np.sort(np.r_[20, t[scored], 150]), np.polynomial.legendre.leggauss(12)
    half = np.diff(ends)[:, None] / 2
    between = ((ends[:-1, None] + half * (nodes + 1)).reshape(-1, 1) - t).clip(0)
    rates = np.array([terms(theta + 1e-30j * unit, rho, between)[0] for unit in np.eye(5)])
    roots = np.log(rates).imag * 1e30 * np.sqrt(rates.real * (half * weights).ravel())
    slope = scores.sum(axis=1) - np.array([total.imag for _, total in steps]) * 1e30

    found = stpp.reconstruct(fit).differences
    for name, row in [("log productivity", 3), ("time.scale", 4)]:
        some = roots[[0, 1, 2, row]]
        variance = np.linalg.inv(some @ some.T)[-1, -1]
        assert found[name][0] / found[name][1] ** 2 == pytest.approx(slope[row], rel=1e-6)
        assert found[name][1] == pytest.approx(
            variance**0.5, rel=0.03
        )  # ours is an integral by random points
    line, covariance = np.polyfit(rho[scored], events["magnitude"][scored], 1, cov=True)
    assert found["mean magnitude"] == pytest.approx((line[0], covariance[0, 0] ** 0.5), rel=1e-9)


@pytest.mark.slow
def test_reconstruction_keeps_its_size_where_a_few_events_decide():
    """Omori's c rests on a handful of delays here, as it does in Switzerland."""
    values = {
        "background.rate": 0.55,
        "productivity.base": 0.02,
        "productivity.alpha": 0.9,
        "time.c": 1e-4,
        "time.p": 0.83,
    }
    truth, year = (
        replace(stpp.etas(1.3).with_parameters(values), marks=stpp.GutenbergRichter(2.3, 1.3)),
        stpp.Window(0, 365),
    )
    fits = [stpp.fit(truth, stpp.simulate(truth, year, rng=seed), year, quiet=True) for seed in range(50)]
    p_values = [stpp.reconstruct(fit).p_values.get("time.c", 1) for fit in fits if fit.converged]
    assert stats.binom.sf(np.sum(np.array(p_values) < 0.05) - 1, len(p_values), 0.05) > 1e-3


@pytest.mark.parametrize("target", [None, 0])
@pytest.mark.slow
def test_leading_indicators_have_mohlers_likelihood(target):
    rng = np.random.default_rng(1)
    t, (x, y), kind = rng.uniform(0, 10, 12), rng.uniform(0, 4, (2, 12)), np.arange(12) % 3
    x[3], y[3], t[6] = x[0], y[0], t[1]  # a repeated address, and a tie
    crimes, city = stpp.Events(t, x, y, type=kind), stpp.Window(0, 10, (0, 0, 4, 4), target=target)
    w, eta, k, omega, sigma = np.array([0.2, 0.5, 0.1]), 0.8, np.array([0.3, 0.1, 0.2]), 2.0, 0.5
    start = stpp.leading_indicators(crimes, city, published=True)
    model = start.with_parameters(dict(zip(start.parameters, [*w, eta, *k, omega, sigma], strict=True)))

    def bumps(width):
        return stats.norm.pdf(x[:, None], x, width) * stats.norm.pdf(y[:, None], y, width)

    def inside(width):
        return np.prod([stats.norm.cdf(4, z, width) - stats.norm.cdf(0, z, width) for z in (x, y)], axis=0)

    elsewhere, lag = (x[:, None] != x) | (y[:, None] != y), t[:, None] - t
    rates = (bumps(eta) * elsewhere) @ w[kind] / 10
    rates += (bumps(sigma) * (lag > 0) * stats.expon.pdf(lag, scale=omega)) @ k[kind]
    total = w[kind] @ inside(eta) + k[kind] @ (inside(sigma) * stats.expon.cdf(10 - t, scale=omega))
    by_hand = np.log(rates if target is None else rates[kind == target]).sum() - total
    assert stpp.loglik(model, crimes, city) == pytest.approx(by_hand, rel=1e-10)
    assert_the_oracle_evaluates(model, crimes, city)


def test_the_edge_model_is_a_hawkes_process_on_each_edge():
    messages = stpp.Events(
        [3.0, 1.0, 1.2, 1.2, 3.1, 4.0, 1.5], sender=[7, 0, 2, 7, 2, 0, 0], recipient=[2, 2, 0, 0, 7, 7, 2]
    )
    start, labelled, pairs = stpp.edge_model(messages)
    rates, window = [0.3, 0.1, 0.2], stpp.Window(0, 5)
    model = start.with_parameters(dict(zip(start.parameters, [*rates, 0.7, 0.1, 1.5], strict=True)))
    times = {(0, 2): [1.0, 1.2, 1.5], (0, 7): [1.2, 4.0], (2, 7): [3.0, 3.1]}
    alone = [stpp.Hawkes(background=rate, productivity=0.7, time=stpp.Omori(0.1, 1.5)) for rate in rates]
    apart = [
        stpp.loglik(each, stpp.Events(times[tuple(pair)]), window)
        for each, pair in zip(alone, pairs, strict=True)
    ]
    assert stpp.loglik(model, labelled, window) == pytest.approx(sum(apart), rel=1e-12)
    assert_the_oracle_evaluates(model, labelled, window)


def test_missing_names_have_the_probabilities_of_a_full_enumeration():
    rng, window = np.random.default_rng(1), stpp.Window(0, 40)
    pairs = np.array([[0, 1], [0, 2], [1, 2]])
    talk = stpp.Hawkes(background=0.4, productivity=0.5, time=stpp.Omori(0.1, 2.0))
    times = [stpp.simulate(talk, window, rng=rng).t for _ in pairs]
    edge = np.repeat(range(3), [len(each) for each in times])
    names = rng.permuted(pairs[edge], axis=1)
    hidden = [(20.3, -1, -1), (20.0, 0, -1), (20.3, -1, 2)]  # close enough to be clues to each other
    t, sender, recipient = np.vstack([hidden, np.column_stack([np.concatenate(times), names])]).T
    messages = stpp.Events(t, sender=sender, recipient=recipient)
    found = stpp.infer_endpoints(messages, window, sweeps=250, chains=4, rng=1, quiet=True)
    assert found.rows.tolist() == [0, 1, 2]

    directed = [tuple(pair) for pair in found.pairs.tolist()]
    counts = np.array([0.5 + (names == pair).all(axis=1).sum() for pair in directed])
    on = np.array([pairs.tolist().index(sorted(pair)) for pair in directed])
    direction = counts / np.bincount(on, counts)[on]
    fits = [[d for d, (a, b) in enumerate(directed) if s in (a, -1) and r in (b, -1)] for _, s, r in hidden]
    ways = np.array(list(itertools.product(*fits)))
    logs = [
        stpp.loglik(found.fit.model, stpp.Events(t, type=np.r_[on[way], edge]), window)
        + np.log(direction[way]).sum()
        for way in ways
    ]
    exact = [np.bincount(column, special.softmax(logs), 6) for column in ways.T]
    # A probability varies by at most 0.5, and there are 800 sweeps after the warm-up.
    np.testing.assert_allclose(found.probabilities, exact, atol=3 * 0.5 / 800**0.5)
    for row, allowed in zip(found.baseline, fits, strict=True):
        assert row[allowed] == pytest.approx(counts[allowed] / counts[allowed].sum())
