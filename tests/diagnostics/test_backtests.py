"""Each event's scores, and the gain of one model over another."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SIMPLE, TESTS, kinds_of_warning, outside_path
from scipy import stats

import stpp_ref as stpp

PAST = stpp.Window(0, 10, (0, 0, 10, 10))
EVENTS = stpp.simulate(SIMPLE, PAST.during(0, 60), rng=1)


def scored(model, events=EVENTS, integral="exact", end=60, **options):
    return stpp.backtest(stpp.Case(model, events, PAST, integral), 10, end, **options)


@pytest.mark.parametrize("integral", ["exact", "plane"])
def test_the_scores_by_their_formulas(integral):
    t, x, y = EVENTS.t, EVENTS.x, EVENTS.y
    share = np.prod([stats.norm.cdf(10, at, 0.5) - stats.norm.cdf(0, at, 0.5) for at in (x, y)], axis=0)
    weight, new = 0.5 * (share if integral == "exact" else 1 + 0 * t), t > 10
    h = stats.expon.pdf(lag := t[new, None] - t, scale=1.5) * (lag > 0)
    f = stats.norm.pdf(x[new, None], x, 0.5) * stats.norm.pdf(y[new, None], y, 0.5)
    ends = np.r_[10, t[new][:-1], 60]
    clock, rate = 2 * ends + stats.expon.cdf(ends[:, None] - t, scale=1.5) @ weight, 2 + h @ weight
    found = scored(SIMPLE, integral=integral)
    np.testing.assert_allclose(found.time, np.log(rate) - np.diff(clock), atol=1e-10)
    np.testing.assert_allclose(found.space, np.log((0.02 + 0.5 * (h * f).sum(axis=1)) / rate), atol=1e-10)


REFUSED = ("case_completeness", "case_hotspots")  # the second one's map is made of its later events
CASES = [path for path in sorted((TESTS / "format_1").glob("case_*.json")) if path.stem not in REFUSED]


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_for_every_kind_the_scores_add_up_and_the_rate_is_the_slope_of_the_compensator(path):
    case = stpp.load(path)
    model, events, window = case.model, case.events, case.window
    t = np.unique(events.t[window.contains(events)])
    split = t[0] + (t[1] - t[0]) / 2
    found = stpp.backtest(
        stpp.Case(model, events, window.during(window.start, split)), split, window.end, quiet=True
    )
    if hasattr(model.background, "following"):
        model = replace(model, background=model.background.following(events))
    assert np.sum(found.time + found.space) == pytest.approx(
        stpp.loglik(model, events, found.window), rel=1e-10
    )
    last, step = found.events.t[-1], 1e-7 * window.duration
    slope = stpp.evaluate(model, events, window.during(last - step, last)).compensator / step
    assert window.region is None or found.log_intensity[-1] - found.space[-1] == pytest.approx(
        np.log(slope), abs=1e-3
    )


def test_the_interval_covers_the_true_gain():
    """Between two Poisson processes the gain has a closed form."""
    right, wrong = (
        stpp.Hawkes(background=rate, productivity=0.0, time=stpp.Exponential()) for rate in (2.0, 3.0)
    )
    rng, covered = np.random.default_rng(2), 0
    for _ in range(150):
        events = stpp.Events(np.r_[-0.5, rng.uniform(0, 100, rng.poisson(200))])
        first, second = (
            stpp.backtest(stpp.Case(each, events, stpp.Window(-1, 0)), 0, 100) for each in (right, wrong)
        )
        low, high = first.gain_over(second, level=0.8).intervals["total"]
        covered += low < np.log(2 / 3) + 0.5 < high
    assert stats.binomtest(covered, 150, 0.8).pvalue > 1e-4


def test_a_gain_is_antisymmetric_and_one_full_block_is_warned_of():
    first, second = scored(SIMPLE), scored(replace(SIMPLE, productivity=0.1))
    assert (
        first.gain_over(second).total
        == pytest.approx(first.total - second.total)
        == -second.gain_over(first).total
    )
    lone = scored(SIMPLE, end=2000, quiet=True)
    gain = lone.gain_over(scored(replace(SIMPLE, productivity=0.1), end=2000, quiet=True))
    assert "no data" in kinds_of_warning(lone) and "one block" in kinds_of_warning(gain)
    assert gain.intervals["total"] == (-np.inf, np.inf)


def test_rounding_and_impossible_events_are_warned_of():
    rounded = EVENTS.with_columns(t=EVENTS.t.round(), x=EVENTS.x.round(), y=EVENTS.y.round())
    assert {"repeated times", "repeated places"} <= set(kinds_of_warning(scored(SIMPLE, rounded, quiet=True)))
    blind = scored(replace(SIMPLE, background=0.0, time=stpp.Uniform(0.01)), quiet=True)
    assert blind.total == -np.inf and "impossible" in kinds_of_warning(blind)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: stpp.backtest(stpp.fit(SIMPLE, EVENTS, PAST.during(0, 60)), 10, 60), "seen|saw|fit"),
        (lambda: scored(SIMPLE, EVENTS.take(EVENTS.t < 10)), "no event to score"),
        (lambda: scored(SIMPLE, integral="unbounded"), "integral"),
        (lambda: scored(SIMPLE).gain_over(scored(SIMPLE, end=50)), "same events"),
        (lambda: scored(SIMPLE).gain_over(SIMPLE), "another backtest"),
        (lambda: scored(SIMPLE).gain_over(scored(SIMPLE), blocks=1), "blocks"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(stpp.InputError, match=message):
        attempt()


@pytest.mark.slow
def test_the_published_scores_of_etas_on_san_jacinto():
    """EarthquakeNPP's parameters and scores for SanJac_10, whose magnitudes are rounded to 0.1."""
    read = stpp.read_catalogue(
        outside_path("san_jacinto.csv"), region=(-117, 33, -116, 34), start="2009-01-01", quiet=True
    )
    values = {
        "log10_mu": -4.126678, "log10_k0": -3.478640, "a": 1.256128, "log10_c": -4.388619, "omega": -0.181338,
        "log10_tau": 3.009628, "log10_d": -2.493899, "gamma": 0.833517, "rho": 0.470075,
    }  # fmt: skip
    events, split = (
        read.events.with_columns(magnitude=np.floor(10 * read.events["magnitude"] + 0.5) / 10),
        read.to_times("2016-01-01"),
    )
    case = stpp.Case(
        stpp.etas_from(values, "mizrahi", reference=1.0),
        events,
        read.window.during(read.window.start, split),
        "plane",
    )
    found = stpp.backtest(case, split, read.window.end)
    assert len(found.events) == 4399
    assert (found.time.mean(), found.space.mean()) == pytest.approx((1.1325, -5.3981), abs=0.003)
