"""`permutation_test` takes every kind of fit, and keeps its size on a cross-fit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import stpp_ref as stpp
from benchmarks.designs import DESIGNS

WINDOW = stpp.Window(0, 60, (0, 0, 10, 10))
MODEL = stpp.Hawkes(background=0.012, productivity=0.5, time=stpp.Exponential(0.5), space=stpp.Gaussian(0.15))
EVENTS = stpp.simulate(MODEL, WINDOW, rng=1)
EDGES = {"time_edges": [0, 0.5, 2], "distance_edges": [0, 0.2, 0.6], "quiet": True}
FITS = {
    "cross-fitted": lambda: stpp.cross_fit(MODEL, EVENTS, WINDOW, quiet=True),
    "declustering": lambda: stpp.decluster(MODEL, EVENTS, WINDOW, bandwidth=2.0, tolerance=1e-2, quiet=True),
    "FLP": lambda: stpp.decluster_flp(MODEL, EVENTS, WINDOW, tolerance=1e-2, quiet=True),
    "MISD": lambda: stpp.misd(EVENTS, WINDOW, **EDGES),
    "smoothed": lambda: stpp.decluster_smoothly(EVENTS, WINDOW, bandwidth=2.0, time_bandwidth=10, **EDGES),
    "penalised": lambda: stpp.fit_varying(MODEL, EVENTS, WINDOW, over="time", quiet=True),
    "several": lambda: stpp.fit(MODEL, [EVENTS, stpp.Events([], [], [])], WINDOW, quiet=True),
}


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.slow] * (k in ("FLP", "penalised"))) for k in FITS]
)
def test_every_kind_of_fit_has_a_control(kind):
    test = stpp.permutation_test(FITS[kind](), replicates=2, rng=1, quiet=True)
    assert (
        test.observed > 50 + test.shuffled.max() and test.offspring.shape == (2,) and "children" in repr(test)
    )


@pytest.mark.slow
def test_the_real_catalogue_ranks_like_any_shuffle_when_there_is_no_triggering():
    design, window, p = (
        replace(DESIGNS["days and addresses"].null(), events=80),
        stpp.Window(0, 100, (0, 0, 10, 10)),
        [],
    )
    for seed in range(30):
        fit = stpp.cross_fit(
            MODEL, stpp.Events(**design.simulate(np.random.default_rng(seed))), window, quiet=True
        )
        test = stpp.permutation_test(fit, replicates=2, rng=seed, quiet=True)
        assert test.observed == fit.findings["gain over no triggering"]
        p.append(test.p_value)
    assert stats.binomtest(int(np.sum(np.array(p) < 0.4)), 30, 1 / 3).pvalue > 1e-3
