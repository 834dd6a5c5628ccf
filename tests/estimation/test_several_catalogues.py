"""One fit to independent catalogues, against single catalogues that must give the same answer."""

import inspect
import json
import pickle
from dataclasses import replace

import interface
import numpy as np
import pytest
import shapely
from helpers import TESTS, kinds_of_warning
from scipy import optimize, stats

import stpp_ref as stpp
from stpp_ref.inference.bootstrap import imitations

MODEL = stpp.Hawkes(background=0.02, time=stpp.Exponential(0.5), space=stpp.Gaussian(0.3))
REGIONS = [shapely.box(0, 0, 6, 6), shapely.Polygon([(0, 0), (9, 1), (3, 8)]), shapely.box(1, 1, 3, 4)]
WINDOWS = [stpp.Window(0, 25, region) for region in REGIONS]
EVENTS = [*(stpp.simulate(MODEL, each, rng=k) for k, each in enumerate(WINDOWS[:2])), stpp.Events([])]
IN_TIME = stpp.Hawkes(background=0.6, productivity=0.5, time=stpp.Exponential(0.3))
POISSON, NO_TRIGGERING = replace(IN_TIME, productivity=0.0), ["productivity", "time"]


@pytest.fixture(scope="module")
def joint():
    return stpp.fit(MODEL, EVENTS, WINDOWS)


@pytest.fixture(scope="module")
def far_apart():
    """The same catalogues on islands that no kernel can reach between."""
    islands = [shapely.affinity.translate(region, 500 * k) for k, region in enumerate(REGIONS)]
    events = stpp.Events.concatenate(e.with_columns(x=e.x + 500 * k) for k, e in enumerate(EVENTS[:2]))
    return stpp.fit(MODEL, events, stpp.Window(0, 25, shapely.MultiPolygon(islands)))


def test_it_is_the_fit_to_catalogues_laid_far_apart(joint, far_apart):
    assert joint.estimate == pytest.approx(far_apart.estimate, rel=1e-5) and not joint.warnings
    assert joint.loglik == pytest.approx(far_apart.loglik, abs=1e-7)
    assert np.concatenate(joint.background_probability) == pytest.approx(
        far_apart.background_probability, abs=1e-5
    )
    for method in ("hessian", "rathbun"):
        ours, theirs = (stpp.covariance(fit, method=method).matrix for fit in (joint, far_apart))
        assert ours == pytest.approx(theirs, rel=1e-3)
    ours, theirs = (stpp.profile_interval(fit, "productivity.mean") for fit in (joint, far_apart))
    assert ours == pytest.approx(theirs, rel=1e-4)
    ours, theirs = (fit.summary().to_frame().to_numpy() for fit in (joint, far_apart))
    assert ours == pytest.approx(theirs, rel=1e-3, nan_ok=True)
    ours, theirs = (stpp.compare({"it": fit}).table["it"] for fit in (joint, far_apart))
    assert ours == pytest.approx(theirs)
    assert " events in 3 catalogues" in repr(joint)


@pytest.mark.parametrize("options", [{"method": "em"}, {"method": "plain_em"}, {"start": "auto"}], ids=str)
def test_every_search_reaches_the_same_maximum(joint, options):
    start = MODEL.with_parameters({"time.scale": 1e-9 if "start" in options else 1.0})
    assert stpp.fit(start, EVENTS, WINDOWS, **options).estimate == pytest.approx(joint.estimate, rel=1e-3)


@pytest.mark.parametrize(
    "productivity", [0.5, stpp.RecursiveProductivity(0.5, 0.3)], ids=["plain", "recursive"]
)
def test_it_maximises_the_sum_of_single_likelihoods_with_overlaps_and_history(productivity):
    model, windows = replace(IN_TIME, productivity=productivity), [stpp.Window(5, 30), stpp.Window(0, 20)] * 2
    events = [stpp.simulate(model, stpp.Window(0, 30), rng=seed) for seed in range(3)] + [stpp.Events([])]
    fit = stpp.fit(model, events, windows, fixed=["time"], quiet=True)
    free = [name for name in fit.estimate if name != "time.scale"]

    def total(values):
        trial = model.with_parameters(dict(zip(free, values, strict=True)))
        return sum(stpp.loglik(trial, *each) for each in zip(events, windows, strict=True))

    top = [fit.estimate[name] for name in free]
    assert fit.converged and fit.model.time == model.time
    assert fit.loglik == pytest.approx(total(top)) == stpp.loglik(fit.model, events, windows)
    assert optimize.approx_fprime(top, total, 1e-7) == pytest.approx(0, abs=0.01)
    assert fit.summary().to_frame().loc["branching ratio", "std err"] > 0


def test_a_list_of_one_is_that_catalogue_and_two_copies_halve_the_variance():
    alone, one, two = (
        stpp.fit(MODEL, given, WINDOWS[0]) for given in (EVENTS[0], EVENTS[:1], EVENTS[:1] * 2)
    )
    assert one.estimate == alone.estimate and one.cases == alone.cases
    assert two.estimate == pytest.approx(alone.estimate, rel=1e-5)
    assert not two.warnings, "events in different catalogues are neither ties nor repeated locations"
    assert 2 * stpp.covariance(two).matrix == pytest.approx(stpp.covariance(alone).matrix, rel=1e-3)


def test_the_warnings_look_inside_each_catalogue():
    first = EVENTS[0]
    repeated = first.followed_by(first.take([0]).with_columns(t=[24.9]))
    fit = stpp.fit(MODEL, [EVENTS[1], repeated, EVENTS[2]], [WINDOWS[k] for k in (1, 0, 2)], quiet=True)
    assert fit.warnings[0].startswith("repeated locations: 1 event")
    trend = stpp.Events(np.floor(100 * np.log(np.linspace(1, np.e, 150))))
    fit = stpp.fit(IN_TIME, [trend, trend], stpp.Window(0, 100), start="auto", quiet=True)
    assert {"ties", "long delays"} <= kinds_of_warning(fit)
    own = replace(MODEL, background=stpp.KernelDensityBackground(first.x, first.y, 2.0, scale=0.02))
    fit = stpp.fit(own, EVENTS, WINDOWS, fixed=["time", "space"])
    assert kinds_of_warning(fit.summary()) == {"intervals"}


def test_the_bootstrap_of_a_poisson_rate_has_the_spread_of_the_total_count():
    windows = [stpp.Window(0, 30), stpp.Window(10, 20), stpp.Window(0, 10)]
    events = [stpp.Events(np.arange(0.5, 30)), stpp.Events(np.arange(0.5, 20)), stpp.Events([])]
    fit = stpp.fit(POISSON, events, windows, fixed=NO_TRIGGERING)
    counts = 50 * stpp.bootstrap(fit, replicates=60, rng=1).values("background.rate")
    assert fit.estimate["background.rate"] == pytest.approx(40 / 50)
    assert counts == pytest.approx(counts.round(), abs=1e-3)
    assert 1e-4 < stats.chi2.cdf(np.sum((counts - 40) ** 2 / 40), 60) < 1 - 1e-4


def test_an_imitation_keeps_each_history_and_borrows_marks_for_an_empty_catalogue():
    model = replace(IN_TIME, productivity=stpp.ExponentialProductivity(base=0.3, alpha=0.5, reference=3))
    full = stpp.Events(np.arange(-2.5, 40), magnitude=np.linspace(3, 4, 43), note=["a"] * 43)
    events = [stpp.Events([]), full, stpp.Events([2.0], magnitude=[3.0])]
    fit = stpp.fit(model, events, stpp.Window(0, 40), fixed=NO_TRIGGERING)
    new = imitations(fit, np.random.default_rng(1))
    assert len(new[0]) and np.isin(new[0]["magnitude"], full["magnitude"]).all()
    assert [int(np.sum(each.t < 0)) for each in new] == [0, 3, 0]


def test_compare_needs_the_same_catalogues(joint):
    held = {"fixed": [*NO_TRIGGERING, "space"]}
    flat = replace(MODEL, productivity=0.0)
    assert stpp.compare({"joint": joint, "flat": stpp.fit(flat, EVENTS, WINDOWS, **held)}).best() == "joint"
    for why, events, windows in [
        ("numbers of catalogues", EVENTS[0], WINDOWS[0]),
        ("windows", EVENTS, [*WINDOWS[:2], WINDOWS[0]]),
        ("events", [EVENTS[0], EVENTS[2], EVENTS[2]], WINDOWS),
    ]:
        with pytest.raises(stpp.InputError, match=f"different {why}"):
            stpp.compare({"joint": joint, "other": stpp.fit(flat, events, windows, **held)})


def test_it_is_saved_whole_and_a_damaged_file_is_refused(joint, tmp_path):
    stpp.save(joint, path := tmp_path / "fit.json")
    assert stpp.load(path) == joint == pickle.loads(pickle.dumps(joint))
    assert repr(stpp.load(path).summary()) == repr(joint.summary())
    record = json.loads(path.read_text(encoding="utf-8"))
    for change, why in [
        ({"catalogues": 3}, "must be a list"),
        ({"catalogues": []}, "is empty"),
        ({"catalogues": [{}]}, r"catalogues\[0\] lacks window"),
        ({"catalogues": [{"window": {"start": 0, "end": 1}}]}, "needs a region"),
        ({"integral": "rough"}, "unknown integral"),
    ]:
        path.write_text(json.dumps(record | change), encoding="utf-8")
        with pytest.raises(stpp.InputError, match=why):
            stpp.load(path)


@pytest.mark.parametrize(
    ("events", "window", "why"),
    [
        ([], WINDOWS[0], "is empty"),
        (EVENTS, WINDOWS[:2], "3 catalogue.* and 2 window"),
        (EVENTS[0], WINDOWS, "needs a list of events"),
        ([1.0, 2.0], WINDOWS[0], r"events\[0\] must be of the type Events, not float"),
        ({"a": EVENTS[0]}, WINDOWS[0], "or a list of them, not dict"),
        ([stpp.Case(MODEL, EVENTS[0], WINDOWS[0])], WINDOWS[0], "Pass its .events"),
        (EVENTS[:2], [WINDOWS[0], (0, 25)], r"window\[1\] must be"),
        (EVENTS[:2], [WINDOWS[0], stpp.Window(0, 25)], "needs a region"),
        ([EVENTS[0], stpp.Events([1.0])], WINDOWS[0], "no column 'x'"),
        (EVENTS[2:] * 2, WINDOWS[0], "no catalogue has an event"),
    ],
)
def test_bad_lists_are_refused(events, window, why):
    with pytest.raises(stpp.InputError, match=why):
        stpp.fit(MODEL, events, window)


TAKE_SEVERAL = {
    "fit",
    "loglik",
    "branching_ratio",
    "covariance",
    "profile_interval",
    "bootstrap",
    "permutation_test",
}
NEED_ONE = {
    name: function
    for _, name, function in interface.public()
    if inspect.isfunction(function) and name not in {*TAKE_SEVERAL, "break_ties"}
    if {"fit", "events", "messages"} & set(inspect.signature(function).parameters)
}


@pytest.mark.parametrize("name", NEED_ONE)
def test_whatever_needs_one_catalogue_says_how_to_get_it(joint, name):
    known = {"model": MODEL, "fit": joint, "start": 25, "end": 30, "at": EVENTS[0], "over": "time"}
    known |= {"time_edges": [0, 1], "distance_edges": [0, 1], "radii": [1], "priors": {}}
    parameters = inspect.signature(NEED_ONE[name]).parameters.values()
    for events, window in [(EVENTS, WINDOWS[0]), (EVENTS, WINDOWS), (joint.events, joint.window)]:
        known |= {"events": events, "messages": events, "window": window}
        with pytest.raises(stpp.InputError, match=r"needs one catalogue.*fit\.cases\[k\]"):
            NEED_ONE[name](**{p.name: known.get(p.name, 1) for p in parameters if p.default is p.empty})


def test_a_case_is_not_taken_for_a_fit_nor_a_list_for_a_history(joint):
    for function in (stpp.covariance, stpp.bootstrap, stpp.reconstruct, lambda it: stpp.compare({"it": it})):
        with pytest.raises(stpp.InputError, match="needs the result of a fit, not Case"):
            function(joint.cases[0])
    with pytest.raises(stpp.InputError, match="needs one catalogue"):
        stpp.simulate(MODEL, WINDOWS[0], history=EVENTS)
    with pytest.raises(stpp.InputError, match="needs one catalogue"):
        stpp.forecast(joint.cases[0], 25, 30, events=EVENTS)


def test_each_case_can_be_diagnosed_and_forecast(joint):
    expected = [stpp.evaluate(case.model, case.events, case.window).compensator for case in joint.cases]
    assert sum(expected) == pytest.approx(sum(map(len, EVENTS)), rel=1e-5)  # as at any maximum
    assert stpp.time_rescaling(joint.cases[1]).end == pytest.approx(expected[1])
    ours, theirs = (
        stpp.forecast(case, 25, 35, cells=(1, 1), replicates=39, rng=1).interval()
        for case in (joint.cases[1], stpp.Case(joint.model, EVENTS[1], WINDOWS[1]))
    )
    assert ours == theirs


@pytest.mark.parametrize("path", sorted((TESTS / "format_1").glob("case_*.json")), ids=lambda path: path.stem)
def test_every_kind_of_part_takes_a_list_with_an_empty_catalogue(path):
    case = stpp.load(path)
    events = [stpp.Events([]), case.events, case.events.take(slice(None, None, 2))]
    free = next(name for name in case.model.parameters if name.startswith("productivity."))
    fixed = [name for name in case.model.parameters if name != free]
    fit = stpp.fit(case.model, events, case.window, fixed=fixed, integral="plane", quiet=True)
    singles = [stpp.loglik(fit.model, each, case.window, integral="plane") for each in events]
    assert fit.loglik == pytest.approx(sum(singles)) and "3 catalogues" in repr(fit.summary())
    assert stpp.compare({"it": fit}).table["it"]["parameters"] == 1


@pytest.mark.slow
def test_intervals_from_many_short_catalogues_cover():
    rng, windows = np.random.default_rng(1), [stpp.Window(0, length) for length in (2, 6, 10, 14)] * 4
    covered = np.zeros(3)
    for _ in range(60):
        fit = stpp.fit(
            IN_TIME, [stpp.simulate(IN_TIME, each, rng=rng) for each in windows], windows, quiet=True
        )
        table = fit.summary().to_frame()[:3]
        covered += table["low"].lt(truth := list(IN_TIME.parameters.values())) & table["high"].gt(truth)
    assert stats.binom.cdf(covered.min(), 60, 0.95) > 1e-4
