"""Part 8's functions against the library's oracle."""

import numpy as np
import pytest

import stpp_ref as stpp
from stpp_ref.oracle import residuals, simulators
from stpp_ref.oracle.compare import Expected
from stpp_ref.textbook import martingales, validation

THETA = (0.4, 0.6, 1.5)
MODEL, WINDOW = stpp.Hawkes(background=0.4, productivity=0.6, time=stpp.Exponential(1.5)), stpp.Window(0, 60)
EVENTS = stpp.Events(stpp.simulate(MODEL, WINDOW, rng=1).t)


def test_the_scaled_error_is_the_oracles():
    expected = Expected(stpp.Case(MODEL, EVENTS, WINDOW), 1e-8)
    error = validation.scaled_error(expected.reply["loglik"] - 0.5, EVENTS.t, 60, *THETA)
    assert error == pytest.approx(0.5 / expected.sizes["loglik"])


@pytest.mark.parametrize("needed", [[], [36], [0, 17], [3, 4, 30]])
def test_shrinking_leaves_just_what_the_fault_needs(needed):
    assert validation.shrink(np.arange(37), lambda t: np.isin(needed, t).all()).tolist() == needed


def test_the_scores_are_the_oracles():
    theirs = residuals.parameter_residuals(residuals.Lineage(residuals.Runs(MODEL, [EVENTS], WINDOW)))
    in_logs = np.array(list(theirs.values()))
    assert martingales.score_residuals(EVENTS.t, 60, *THETA) == pytest.approx(in_logs, abs=1e-3)


def test_the_offspring_residual_is_the_oracles():
    """The oracle divides each parent's weight by 1 + its mean in the window, which is 1 + m far from the end."""
    lineage = residuals.Lineage(residuals.Runs(MODEL, [EVENTS], stpp.Window(0, 120)))
    (theirs,) = residuals.offspring_residual(lineage).values()
    ours = martingales.offspring_residual(EVENTS.t, 120, *THETA)
    assert ours / [1.6, 1.6**2] == pytest.approx(theirs, abs=1e-3)


def test_runs_are_pooled_as_the_oracle_pools_them():
    """It adds 4 to V."""
    runs = [(3.0, 20.0), (-1.0, 9.0), (5.0, 16.0)]
    z, _ = simulators.z_scores({"w": run} for run in runs)["w"]
    assert martingales.z_score(np.array([*runs, (0, 4)])) == pytest.approx(z)
