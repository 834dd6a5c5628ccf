"""Every kind of interval warns when a part of the model was smoothed from the events that it scores."""

import pickle
import warnings
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar

import numpy as np
import pytest
from helpers import kinds_of_warning
from scipy import stats

import stpp_ref as stpp
from stpp_ref.estimation.result import SEEN_EVENTS, has_seen
from stpp_ref.oracle.protocol import answer

WINDOW = stpp.Window(0, 30, (0, 0, 10, 10))
TRUTH = stpp.Hawkes(background=0.012, time=stpp.Exponential(0.2), space=stpp.Gaussian(0.1))
EVENTS, OTHERS = (stpp.simulate(TRUTH, WINDOW, rng=seed) for seed in (1, 2))
HELD = {"fixed": ["time", "space"], "integral": "plane", "quiet": True}
EDGES = {"time_edges": [0, 0.2, 1], "distance_edges": [0, 0.1, 0.4]}
VARYING = {"parts": ["background"], "nodes": 4, **HELD}


@dataclass(frozen=True, eq=False)
class Unseen(stpp.KernelDensityBackground):
    out_of_sample: ClassVar = True


def mapped(events, kind=stpp.KernelDensityBackground):
    return replace(TRUTH, background=kind(events.x, events.y, 2.0, scale=0.02))


SEEN = {
    "decluster": lambda: stpp.decluster(TRUTH, EVENTS, WINDOW, bandwidth=2, tolerance=0.01, **HELD),
    "FLP": lambda: stpp.decluster_flp(TRUTH, EVENTS, WINDOW, tolerance=0.1, **HELD),
    "in time": lambda: stpp.fit_varying(TRUTH, EVENTS, WINDOW, over="time", **VARYING),
    "in space": lambda: stpp.fit_varying(TRUTH, EVENTS, WINDOW, over="space", **VARYING),
    "own map": lambda: stpp.fit(mapped(EVENTS), EVENTS, WINDOW, **HELD),
    "smoothly": lambda: stpp.decluster_smoothly(EVENTS, WINDOW, **EDGES, bandwidth=3, time_bandwidth=20),
}
UNSEEN = {
    "constant": lambda: stpp.fit(TRUTH, EVENTS, WINDOW, **HELD),
    "another map": lambda: stpp.fit(mapped(OTHERS), EVENTS, WINDOW, **HELD),
    "out of sample": lambda: stpp.fit(mapped(EVENTS, Unseen), EVENTS, WINDOW, **HELD),
}


def posterior(fit, quiet):
    free, *held = fit.estimate
    options = {"method": "metropolis", "draws": 4, "warmup": 0, "chains": 2, "integral": "plane", "rng": 1}
    priors = {free: stats.expon()}
    return stpp.sample_posterior(
        fit.model, fit.events, fit.window, priors=priors, fixed=held, quiet=quiet, **options
    )


SOURCES = {
    "covariance": lambda fit, quiet: stpp.covariance(fit, quiet=quiet),
    "profile": lambda fit, quiet: stpp.profile_interval(fit, "productivity.mean", level=0.5, quiet=quiet),
    "bootstrap": lambda fit, quiet: stpp.bootstrap(fit, replicates=1, rng=1, quiet=quiet),
    "posterior": posterior,
}
PAIRS = [
    (name, source)
    for name in SEEN | UNSEEN
    for source in SOURCES
    if name != "smoothly" or source in ("bootstrap", "posterior")  # it is refused by the other two
]


@cache
def fitted(name):
    return (SEEN | UNSEEN)[name]()


def with_raised(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*arguments), [each for each in caught if each.category is stpp.FitWarning]


@pytest.mark.parametrize(("name", "source"), PAIRS)
def test_the_warning_is_held_shown_and_raised_once_if_it_is_due(name, source):
    result, raised = with_raised(SOURCES[source], fitted(name), False)
    due = name in SEEN
    assert result.warnings.count(SEEN_EVENTS) == repr(result).count("cross_fit") == due
    assert [each.filename for each in raised if str(each.message) == SEEN_EVENTS] == [__file__] * due


@pytest.mark.parametrize("source", SOURCES)
def test_quiet_holds_it_without_raising_it(source):
    result, raised = with_raised(SOURCES[source], fitted("own map"), True)
    assert SEEN_EVENTS in result.warnings and not raised


def test_the_summary_and_the_protocol_say_it_once():
    assert fitted("own map").summary().warnings.count(SEEN_EVENTS) == 1
    for events, due in ((EVENTS, 1), (OTHERS, 0)):
        case = stpp.Case(mapped(events), EVENTS, WINDOW, "plane").to_dict()
        assert answer({"task": "fit", "case": case})["warnings"].count(SEEN_EVENTS) == due


def test_a_map_that_is_out_of_sample_is_not_called_uncounted():
    assert not stpp.compare({"it": fitted("out of sample")}).warnings
    assert kinds_of_warning(stpp.compare({"it": fitted("own map")})) == {"uncounted"}


def test_a_profile_interval_is_still_a_pair():
    low, high = interval = SOURCES["profile"](fitted("own map"), True)
    assert interval == (low, high) and pickle.loads(pickle.dumps(interval)).warnings == (SEEN_EVENTS,)


def test_knots_on_whole_days_are_not_taken_for_nodes_at_events():
    season = stpp.ModulatedBackground(stpp.Spline([0, 5, 10, 20, 30], np.ones(5)), stpp.ConstantBackground())
    daily = stpp.Events(np.repeat(np.arange(30.0), 2))
    assert not has_seen(stpp.Hawkes(background=season, time=stpp.Exponential()), daily, stpp.Window(0, 30))
