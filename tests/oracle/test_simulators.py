"""Simulators of any model are checked, at the ends of their domain too."""

import inspect

import pytest
from fast_code import etas_simulator, typed_simulator

from stpp_ref.oracle import check


@pytest.mark.parametrize("simulator", [etas_simulator, typed_simulator])
@pytest.mark.slow
def test_a_right_simulator_passes(simulator):
    report = check(simulate=simulator())
    assert report and report.answered["simulate cluster"] > 20 and not report.notes, report


@pytest.mark.parametrize(
    ("simulator", "bug", "words"),
    [
        (etas_simulator, "counts from 0", "a late start"),
        (etas_simulator, "history is small", "history"),
        (etas_simulator, "tail cut", "standard errors"),
        (etas_simulator, "no maximum", "outside the range of its law"),
        (etas_simulator, "sorted magnitudes", "standard errors"),
        (etas_simulator, "full buffer", "thousands of events"),
        (etas_simulator, "Poisson cap", "a great parent"),
        (etas_simulator, "last 100", "a long history"),
        (etas_simulator, "faint parents", "faint parents"),
        (etas_simulator, "old history", "great parents long ago"),
        (etas_simulator, "small history", "history below the least magnitude"),
        (etas_simulator, "20 generations", "standard errors"),
        (etas_simulator, "single", "seconds since 1970"),
        (typed_simulator, "last 1%", "standard errors"),
        (typed_simulator, "matrix transposed", "standard errors"),
        (typed_simulator, "scales transposed", "time.scale["),
        (typed_simulator, "two types", "three types"),
        (typed_simulator, "phantom", "standard errors"),
        (typed_simulator, "fixed count", "variance of the number of background events is too low"),
    ],
    ids=lambda each: getattr(each, "__name__", each),
)
@pytest.mark.slow
def test_a_wrong_simulator_is_caught(simulator, bug, words, tmp_path):
    (fault,) = check(simulate=simulator(bug), save_to=tmp_path).faults
    assert words in str(fault) and "order of calls" not in str(fault), fault


@pytest.mark.parametrize("bug", [None, "history is small"])
@pytest.mark.slow
def test_a_simulator_with_no_largest_magnitude_is_checked(bug, tmp_path):
    simulator = etas_simulator(bug)
    names = [
        each for each in inspect.signature(simulator).parameters.values() if each.name != "marks_maximum"
    ]
    simulator.__signature__ = inspect.Signature(names)
    report = check(simulate=simulator, save_to=tmp_path)
    assert report.status == bool(bug) and (bug or report.answered["simulate cluster"] > 20), report


def test_a_simulator_may_refuse_an_unstable_process():
    right = typed_simulator()

    def careful(end, background_rate, productivity_matrix, time_scale, seed):
        assert productivity_matrix.sum(axis=1).max() < 1, "unstable"
        return right(end, background_rate, productivity_matrix, time_scale, None, seed)

    report = check(simulate=careful, assume={"time_kind": "exponential"})
    assert report and "a branching ratio above 1, which it refuses" in str(report), report
