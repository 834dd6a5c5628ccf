"""`cross_fit`: against a known truth, against the definition, and as an ordinary fit."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import shapely
from helpers import kinds_of_warning
from scipy import stats

import stpp_ref as stpp
from benchmarks.designs import DESIGNS
from stpp_ref.declustering.rounds import central_part
from stpp_ref.inference.offspring import offspring

WINDOW = stpp.Window(0, 100, (0, 0, 10, 10))
MODEL = stpp.Hawkes(time=stpp.Exponential(), space=stpp.Gaussian())


def drawn(design, seed):
    design = DESIGNS[design] if isinstance(design, str) else design
    return stpp.Events(**design.simulate(np.random.default_rng(seed)))


@pytest.fixture(scope="module")
def fit():
    return stpp.cross_fit(MODEL, drawn("wave", 1), WINDOW, quiet=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["smooth", "wave on hot spots", "days and addresses"])
def test_the_productivity_is_found_and_covered(name):
    truth, count = DESIGNS[name].m, 20
    fits = [stpp.cross_fit(MODEL, drawn(name, seed), WINDOW, quiet=True) for seed in range(count)]
    value, low, high = np.transpose([offspring(each, stpp.covariance(each)) for each in fits])
    assert abs(value.mean() - truth) < 0.05 + 2 * stats.sem(value)
    assert np.sum((low < truth) & (truth < high)) >= stats.binom.ppf(0.005, count, 0.88)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hot spots", "days and addresses", "spike"])
def test_with_no_triggering_little_is_found_and_the_fit_says_so(name):
    fits = [
        stpp.cross_fit(MODEL, drawn(DESIGNS[name].null(), seed), WINDOW, quiet=True) for seed in range(12)
    ]
    assert np.median([each.branching_ratio for each in fits]) < 0.15
    assert sum(bool({"weak", "boundary"} & set(kinds_of_warning(each))) for each in fits) >= 9


def test_the_background_agrees_with_its_definition():
    weight = np.random.default_rng(0).random((3, 2, 2))
    part = stpp.CrossFittedBackground(
        [2, 5], [1, 3], [1, 2], [0.4, 1.5], weight, 0.02, stpp.Spline([0, 4, 7], [1, 3, 0.5]), 0.7
    )
    events = stpp.Events(
        [0.5, 2.0, 2.1, 5.0, 8.0], [1, 2, 3, 0.5, 1], [1, 0.5, 1, 2, 1.2]
    )  # two are on the breaks
    window = stpp.Window(0.2, 9, shapely.Polygon([(0, 0), (5, 0), (0, 4)]))
    case = stpp.Case(replace(MODEL, background=part), events, window)
    ours, theirs = stpp.evaluate(case.model, events, window), stpp.evaluate_by_definition(case)
    assert ours.loglik == pytest.approx(float(theirs["loglik"]), rel=1e-10)
    assert ours.intensity == pytest.approx(np.array(theirs["intensity"], dtype=float), rel=1e-10)


def test_no_map_holds_an_event_of_its_own_span(fit):
    part = fit.model.background
    span = np.searchsorted(part.breaks, fit.events.t)
    assert not part.weight[span, :, np.arange(len(span))].any()
    assert part.weight[-1].sum(axis=0).astype(bool).mean() > 0.9  # the map of the future has them all


def test_it_is_the_maximum_on_its_own_background(fit):
    again = stpp.fit(fit.model, fit.events, fit.window, start="auto", quiet=True)
    assert (
        again.loglik == pytest.approx(fit.loglik, abs=1e-5) == stpp.loglik(fit.model, fit.events, fit.window)
    )


def test_it_is_saved_diagnosed_and_forecast_like_any_other(fit, tmp_path):
    stpp.save(fit, tmp_path / "fit.json")
    assert stpp.load(tmp_path / "fit.json") == fit
    assert stpp.time_rescaling(fit).end == pytest.approx(len(fit.events), rel=1e-4)
    assert stpp.residual_map(fit, cells=(3, 3)).expected.sum() == pytest.approx(len(fit.events), rel=1e-4)
    assert len(stpp.super_thin(fit, rng=1).events) > 0
    ahead = stpp.forecast(fit, 100, 110, cells=(2, 2), replicates=49, rng=1, quiet=True)
    recent = np.sum(fit.events.t > 90)
    assert "level" in kinds_of_warning(ahead) and recent / 3 < ahead.expected.sum() < 3 * recent


def test_its_intervals_allow_for_the_map_and_do_not_warn_of_it(fit):
    errors, known = stpp.covariance(fit), stpp.covariance(replace(fit, method="mle"))
    assert not errors.warnings
    assert errors.standard_errors["productivity.mean"] > 1.15 * known.standard_errors["productivity.mean"]
    profile, wald = stpp.profile_interval(fit, "productivity.mean"), errors.interval("productivity.mean")
    assert np.ptp(profile) == pytest.approx(np.ptp(wald), rel=0.05)


def test_the_bootstrap_draws_the_maps_again(fit):
    again = stpp.bootstrap(fit, replicates=3, rng=1, quiet=True)
    assert len({len(model.background.x) for model in again.models} | {len(fit.events)}) > 2
    assert abs(again.values("productivity.mean").mean() - fit.branching_ratio) < 0.15


def test_units_order_start_and_far_history_change_nothing(fit):
    events = fit.events.take(np.random.default_rng(1).permutation(len(fit.events)))
    events = stpp.Events(
        np.r_[24 * events.t + 7, 9], np.r_[1000 * events.x + 5e5, 0], np.r_[1000 * events.y + 5e6, 0]
    )
    window = stpp.Window(7, 2407, (5e5, 5e6, 5.1e5, 5.01e6))
    other = stpp.cross_fit(replace(MODEL, productivity=0.01), events, window, quiet=True)
    assert other.branching_ratio == pytest.approx(fit.branching_ratio, abs=2e-3)
    assert other.model.background.bandwidth == pytest.approx(1000 * fit.model.background.bandwidth)


def test_options_are_obeyed():
    held = replace(MODEL, time=stpp.Exponential(3.0))
    fit = stpp.cross_fit(
        held, drawn("wave", 2), WINDOW, change="none", bandwidth=1.0, spans=8, fixed=["time"], quiet=True
    )
    part = fit.model.background
    assert (part.bandwidth.tolist(), len(part.breaks), np.ptp(part.factor.values), fit.model.time.scale) == (
        [1.0],
        8,
        0,
        3.0,
    )
    none = stpp.cross_fit(
        replace(MODEL, productivity=0.0), drawn("wave", 2), WINDOW, fixed=["productivity", "time", "space"]
    )
    assert none.converged and none.branching_ratio == 0


@dataclass(frozen=True)
class Delayed:
    scale: float

    def density(self, t, parent):
        return t / self.scale**2 * np.exp(-t / self.scale)

    def mass(self, a, b, parent):
        return stats.gamma.sf(a / self.scale, 2) - stats.gamma.sf(b / self.scale, 2)


def test_a_users_own_kernel_on_a_polygon():
    window = stpp.Window(0, 100, shapely.Polygon([(0, 0), (10, 0), (10, 4), (4, 4), (4, 10), (0, 10)]))
    hills = stpp.KernelDensityBackground([2, 7], [7, 2], 1.0)
    truth = stpp.Hawkes(background=hills, productivity=0.5, time=Delayed(0.5), space=stpp.Gaussian(0.2))
    fit = stpp.cross_fit(
        replace(truth, time=Delayed(2.0)), stpp.simulate(truth, window, rng=1), window, quiet=True
    )
    for name, se in stpp.covariance(fit).standard_errors.items():
        assert abs(fit.estimate[name] - truth.parameters[name]) < 4 * se


@pytest.mark.parametrize(
    "design, kind",
    [
        (DESIGNS["drifting"], "moving background"),
        (replace(DESIGNS["flat"], delay=15.0, m=0.7, sigma=0.1), "long delays"),
        (replace(DESIGNS["flat"], delay=0.3, sigma=1.5), "wide"),
        (replace(DESIGNS["flat"], delay=0.05, step=1.0), "unresolved"),
        (DESIGNS["repeats at one address"], "unresolved"),
    ],
)
def test_where_the_data_cannot_tell_the_fit_says_so(design, kind):
    assert kind in kinds_of_warning(stpp.cross_fit(MODEL, drawn(design, 1), WINDOW, quiet=True))


@pytest.mark.parametrize("name, period", [("nights", 1), ("weekdays", 7)])
def test_a_cycle_of_the_calendar_is_not_taken_for_triggering(name, period):
    fit = stpp.cross_fit(MODEL, drawn(DESIGNS[name].null(), 1), WINDOW, quiet=True)
    assert f"harmonics of a cycle of {period}" in fit.findings and fit.findings["gain over no triggering"] < 8
    assert stpp.time_rescaling(fit).end == pytest.approx(len(fit.events), rel=1e-4)


def test_with_no_places_the_level_still_takes_the_wave():
    events, window = stpp.Events(drawn("times alone, wave", 1).t), stpp.Window(0, 100)
    crossed, constant = (
        how(replace(MODEL, space=None), events, window, quiet=True) for how in (stpp.cross_fit, stpp.fit)
    )
    error = stpp.covariance(crossed).standard_errors["productivity.mean"]
    assert abs(crossed.branching_ratio - 0.5) < 3 * error < constant.branching_ratio - 0.5


def test_omoris_law_on_exponential_delays_still_counts_the_children():
    events = drawn(replace(DESIGNS["flat"], events=200), 3)
    plain, heavy = (
        stpp.cross_fit(replace(MODEL, time=kernel), events, WINDOW, quiet=True)
        for kernel in (stpp.Exponential(), stpp.UnnormalisedOmori())
    )
    children = offspring(heavy, stpp.covariance(heavy))
    assert children.low < plain.branching_ratio < children.high and children.high - children.low < 0.4


def test_a_map_that_moves_follows_a_drift():
    still, moving = (
        stpp.cross_fit(MODEL, drawn("drifting", 1), WINDOW, change=how, quiet=True)
        for how in ("level", "map")
    )
    assert abs(moving.branching_ratio - 0.4) < abs(still.branching_ratio - 0.4) / 2


def test_addresses_that_were_jittered_a_little_are_not_taken_for_triggering():
    events = stpp.break_ties(drawn(DESIGNS["addresses"].null(), 1), distance=1e-3, rng=1)
    assert stpp.cross_fit(MODEL, events, WINDOW, quiet=True).branching_ratio < 0.15


def test_a_central_part_keeps_the_whole_time():
    events, window = central_part(drawn("smooth", 1), WINDOW, 100)
    assert window.duration == 100 and window.area < 100 and 100 <= window.contains(events).sum() <= 102


@pytest.mark.parametrize(
    "changes, why",
    [
        ({"events": drawn("flat", 1).take(slice(10))}, "needs 20 events"),
        ({"events": drawn("flat", 1).with_columns(t=0 * drawn("flat", 1).t)}, "three spans"),
        ({"events": stpp.Events(np.arange(50.0), np.ones(50), np.ones(50))}, "at one place"),
        ({"fixed": ["background"]}, "cannot be fixed"),
        ({"fixed": ["time.scael"]}, "Did you mean"),
        ({"change": "levle"}, "Did you mean"),
        ({"bandwidth": 0}, "bandwidth must be greater"),
        ({"spans": 2}, "at least 3"),
        ({"model": replace(MODEL, productivity=stpp.RecursiveProductivity())}, "recursive"),
        (
            {"model": replace(MODEL, space=None), "window": stpp.Window(0, 100), "bandwidth": 1},
            "needs events with places",
        ),
    ],
)
def test_refusals_name_their_cause(changes, why):
    with pytest.raises(stpp.InputError, match=why):
        stpp.cross_fit(**{"model": MODEL, "events": drawn("flat", 1), "window": WINDOW} | changes)
