"""Students' copies of the released chapters use some inner workings. Each test is one such use."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import stpp_ref as stpp
from stpp_ref.course import book_folder
from stpp_ref.reading.ties import note_ties


@dataclass(frozen=True)
class TheChaptersRecursive:
    """It has only the members that the chapter's own class has."""

    base: float
    alpha: float
    kind: ClassVar = "recursive"
    bounds: ClassVar = stpp.RecursiveProductivity.bounds
    marked: ClassVar = staticmethod(stpp.RecursiveProductivity.marked)
    of = stpp.RecursiveProductivity.of
    score = stpp.RecursiveProductivity.score
    one_pass = stpp.RecursiveProductivity.one_pass
    compensator = stpp.RecursiveProductivity.compensator


def test_a_chapters_own_recursive_productivity_is_simulated_as_ours_is():
    theirs, ours = (
        stpp.simulate(
            stpp.Hawkes(productivity=part(1.5, 0.6), time=stpp.Exponential()), stpp.Window(0, 30), rng=1
        )
        for part in (TheChaptersRecursive, stpp.RecursiveProductivity)
    )
    assert ours["generation"].max() > 1
    assert np.array_equal(theirs.t, ours.t)


def test_ties_are_noted_with_no_step_given():
    note_ties(stpp.Events([1.0, 1.0, 2.0]), notes := [])
    assert len(notes) == 1 and notes[0].startswith("2 events share their time")


def test_the_lesson_that_a_chapter_opens_by_name_is_there():
    assert (book_folder() / "nbs" / "1_foundations" / "02_temporal_hawkes.py").is_file()
