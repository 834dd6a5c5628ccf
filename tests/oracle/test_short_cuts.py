"""Short cuts that are right on small or ordinary catalogues, and wrong on real ones, are caught."""

import numpy as np
import pytest
from fast_code import damaged, etas_loglik, multivariate, univariate

import stpp_ref as stpp
from benchmarks import independent
from stpp_ref.oracle import check
from stpp_ref.oracle.families import Family

pytestmark = pytest.mark.slow


def runs_cut_at(most):
    def change(t, **_):
        t = np.sort(t)
        return t[np.arange(len(t)) - np.searchsorted(t, t) < most]

    return change


def merged(t, **_):
    """Times that are equal to 12 digits become a tie, if they are large."""
    t = np.sort(t)
    return np.where(np.r_[False, np.diff(t) < 1e-12 * (t[1:] > 1e9) * t[1:]][: len(t)], np.roll(t, 1), t)


def without_late_rows(t, **_):
    looks_sorted = len(t) > 1000 and (np.diff(t[:1000]) >= 0).all()
    return t[t >= np.maximum.accumulate(t)] if looks_sorted else t


def sorted_in_single_precision(t, **_):
    ordered = t[np.argsort(t.astype(np.float32), kind="stable")]
    return ordered[ordered >= np.maximum.accumulate(ordered)] if len(t) and t.min() > 1e9 else t


def keyed_by_its_ends():
    seen = {}
    return lambda t, **_: seen.setdefault((len(t), *t[:3], *t[-3:]), t.copy()) if len(t) > 1000 else t


def overflows(t, time_scale, **_):
    return np.nan if len(t) > 100 and 710 < np.ptp(t) / time_scale < 745 else time_scale


def nearly_equal(time_scale, **_):
    return np.mean(time_scale) if np.allclose(time_scale, np.mean(time_scale), atol=0) else time_scale


def pruned(productivity_matrix, **_):
    return productivity_matrix * (productivity_matrix > 1e-4)


def capped(magnitude, productivity_alpha, productivity_reference, **_):
    too_large = productivity_alpha * (magnitude - productivity_reference) > 14
    return np.where(too_large, productivity_reference, magnitude)


FAULTS = {
    "a run of 256 ties": damaged(univariate, t=runs_cut_at(255)),
    "near ties since 1970": damaged(univariate, t=merged),
    "one late row": damaged(univariate, t=without_late_rows),
    "a sort key in single precision": damaged(univariate, t=sorted_in_single_precision),
    "a key of the ends": damaged(univariate, t=keyed_by_its_ends()),
    "a guard against overflow": damaged(univariate, time_scale=overflows),
    "16 types": damaged(multivariate, type=lambda type, **_: type % 16),
    "nearly equal decays": damaged(multivariate, time_scale=nearly_equal),
    "small entries": damaged(multivariate, productivity_matrix=pruned),
    "a capped exponent": damaged(etas_loglik, magnitude=capped),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_short_cut_is_caught(name, tmp_path):
    assert check(loglik=FAULTS[name], save_to=tmp_path).status == 1


def test_places_rounded_only_in_large_catalogues_far_from_the_origin_are_caught(tmp_path):
    def rounding(request):
        events = request["case"]["events"]
        if len(events["t"]) > 200 and min(events["y"]) > 1e6:
            events["y"] = np.round(events["y"], 2).tolist()
        return independent.answer(request)

    case = stpp.Case.from_dict(Family(space="gaussian").record())
    report = check(
        rounding, models=case, skip=["fit", "decluster", "simulate", "posterior"], save_to=tmp_path
    )
    assert "seconds since 1970" in report.faults[0].found_in


def test_neighbours_that_are_cached_without_their_cutoff_are_caught(tmp_path):
    first = {}

    def caching(request):
        space = request["case"]["model"]["space"]
        known = first.setdefault(str(request["case"]["events"]), space["cutoff"])
        space["cutoff"] = min(known, space["cutoff"])
        return independent.answer(request)

    case = stpp.Case.from_dict(Family(space="power_law+cutoff").record())
    skip = ["fit", "decluster", "simulate", "posterior", "large", "polygon"]
    assert "differs only in space.cutoff" in str(check(caching, models=case, skip=skip, save_to=tmp_path))


def test_a_pair_taken_for_a_tie_is_not_called_a_truncated_tail(tmp_path):
    def snapped(t, **_):
        t = np.sort(t)
        return np.where(np.r_[False, np.diff(t) < 1e-9][: len(t)], np.roll(t, 1), t)

    (fault,) = check(loglik=damaged(univariate, t=snapped), skip=["large"], save_to=tmp_path).faults
    assert "truncated" not in str(fault) and "which is not a tie" in fault.message, fault
