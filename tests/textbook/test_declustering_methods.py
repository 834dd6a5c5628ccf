"""Part 3's functions, and those of the lesson on crime, against the library."""

import numpy as np
import pytest

import stpp_ref as stpp
from stpp_ref.declustering.flp import ForwardScore, silverman
from stpp_ref.declustering.folds import Folds
from stpp_ref.declustering.kernel import adaptive_bandwidths
from stpp_ref.likelihood.working import Likelihood
from stpp_ref.textbook import cross_fitting, declustering, em, flp, misd, near_repeats, space_time

BOX, WINDOW = np.array([40.0, 10.0, 8.0]), stpp.Window(0, 40, (0, 0, 10, 8))
THETA, START = (0.5, 0.4, 0.15), np.array([0.5, 0.3, 0.6, 0.2])
HILLS = stpp.KernelDensityBackground([2, 8], [2, 6], bandwidth=[0.8, 1.5], scale=1.0)
MODEL = stpp.Hawkes(background=HILLS, productivity=0.5, time=stpp.Exponential(0.4), space=stpp.Gaussian(0.15))
EVENTS = stpp.simulate(MODEL, WINDOW, rng=1)
ROWS = np.c_[EVENTS.t, EVENTS.x, EVENTS.y]
EDGES = np.array([0, 0.2, 0.6, 2.0]), np.array([0, 0.15, 0.3, 0.8])
BINS = {"time_edges": EDGES[0], "distance_edges": EDGES[1], "quiet": True}


def children(fit):
    return fit.branching_ratio * fit.model.time.probability[:, None] * fit.model.space.probability


def test_the_weighted_map_with_adaptive_bandwidths():
    widths, weight = declustering.adaptive_bandwidths(ROWS, 4, 0.2), np.linspace(0.1, 1, len(ROWS))
    assert widths == pytest.approx(adaptive_bandwidths(EVENTS, 4, 0.2))
    theirs = stpp.KernelDensityBackground(EVENTS.x, EVENTS.y, widths, weight, scale=1 / 40)
    assert declustering.background_estimate(ROWS, ROWS, 40, weight, widths) == pytest.approx(
        theirs.intensity(EVENTS)
    )
    assert weight @ declustering.kernel_shares(ROWS, BOX, widths) == pytest.approx(theirs.mass(WINDOW))


def test_the_total_intensity_less_its_triggered_part_is_the_background():
    steps, at = 8000, ROWS[:1]
    mu = HILLS.intensity(EVENTS)[0]
    line = stpp.Events((np.arange(steps) + 0.5) * 40 / steps, *np.tile(at[0, 1:], (steps, 1)).T)
    total = declustering.total_intensity(at[0, 1:], ROWS, 40, mu, *THETA, steps=steps)
    assert total == pytest.approx(stpp.intensity(MODEL, EVENTS, line).mean())
    # The midpoint rule misplaces each jump of the intensity by at most half a step.
    jumps = space_time.triggering(1e-12, space_time.separations(at, ROWS)[1], *THETA)
    error = jumps.sum() / (2 * steps)
    assert declustering.background_by_subtraction(total, at, ROWS, 40, *THETA) == pytest.approx(
        [mu], abs=error
    )


def test_algorithm_1_reaches_the_librarys_fixed_point():
    estimate, weight = declustering.decluster(ROWS, BOX, 1.0, START, tolerance=1e-4)
    fit = stpp.decluster(MODEL, EVENTS, WINDOW, bandwidth=1.0)
    assert estimate / [40, 1, 1, 1] == pytest.approx(list(fit.estimate.values()), rel=1e-3)
    assert weight == pytest.approx(fit.background_probability, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_same_random_numbers_give_the_same_tree_and_catalogue(seed):
    background, rho = em.parent_probabilities(ROWS, HILLS.intensity(EVENTS), *THETA)
    parent = declustering.draw_parents(background, rho, np.random.default_rng(seed))
    assert (parent == stpp.family_tree(MODEL, EVENTS, WINDOW, rng=seed)["parent"]).all()
    kept = declustering.background_catalogue(ROWS, background, np.random.default_rng(seed))
    assert (kept[:, 0] == stpp.background_catalogue(MODEL, EVENTS, WINDOW, rng=seed).t).all()


def test_the_forward_score():
    weight = np.linspace(0.1, 1, len(ROWS))
    weight *= HILLS.mass(WINDOW) / weight.sum()
    theirs = ForwardScore(Likelihood(EVENTS, WINDOW)).given(MODEL, weight)
    triggered = space_time.intensity(ROWS, ROWS, 0, *THETA)
    for b in (0.3, 2.0):
        assert flp.forward_score(ROWS, BOX, weight, triggered, b) == pytest.approx(theirs(b), rel=1e-7)
    assert flp.silverman(ROWS) == pytest.approx(silverman(EVENTS))


def test_algorithm_3_reaches_the_librarys_fixed_point():
    _, weight, bandwidth = flp.decluster_flp(ROWS, BOX, START, tolerance=1e-4)
    fit = stpp.decluster_flp(MODEL, EVENTS, WINDOW)
    assert bandwidth == pytest.approx(fit.model.background.bandwidth[0], rel=5e-3)
    assert weight == pytest.approx(fit.background_probability, abs=2e-3)


@pytest.mark.parametrize("grid", [(1, 1), (3, 2)])
def test_misd(grid):
    mu, theta = misd.misd(ROWS, BOX, *EDGES, grid)
    fit = stpp.misd(EVENTS, WINDOW, **BINS, separable=False, background=grid)
    assert mu == pytest.approx(fit.model.background.rate, rel=2e-3, abs=1e-5)
    assert misd.cell_children(theta, *EDGES) == pytest.approx(children(fit), abs=2e-4)


def test_mohlers_rounds():
    fit = stpp.decluster_smoothly(EVENTS, WINDOW, **BINS, bandwidth=1.0, time_bandwidth=10.0)
    weight, theta = near_repeats.mohler(ROWS, BOX, EDGES, 1.0, 10.0)
    assert weight == pytest.approx(fit.model.background.shape.weight, abs=1e-3)
    assert misd.cell_children(theta, *EDGES) == pytest.approx(children(fit), rel=1e-3)
    season = near_repeats.smooth_season(EVENTS.t, fit.model.background.shape.weight, BOX[0], 10.0)[1]
    assert season == pytest.approx(fit.model.background.factor.values)


def test_a_subsample_has_the_right_mean():
    rng, draws = np.random.default_rng(0), 4000
    rho = rng.dirichlet([2, 2, 2], size=5)
    mean = np.mean([near_repeats.subsample(rho, 2, rng) for _ in range(draws)], axis=0)
    assert (abs(mean - rho) < 4 * np.sqrt((2.5 * rho - rho**2) / draws)).all()


def test_a_subsample_larger_than_the_catalogue_takes_each_row_once():
    drawn = near_repeats.subsample(np.full((5, 2), 0.5), 50, np.random.default_rng(0))
    assert drawn.sum(axis=1).tolist() == [1] * 5


def test_the_intensity_of_the_crime_model():
    fit = stpp.decluster_smoothly(EVENTS, WINDOW, **BINS, bandwidth=1.0, time_bandwidth=10.0)
    season, shape = fit.model.background.factor, fit.model.background.shape
    parts = near_repeats.intensity_parts(
        ROWS,
        lambda t: np.interp(t, season.knots, season.values),
        lambda rows: shape.scale * declustering.kernel_density(rows, ROWS, shape.weight, 1.0),
        children(fit) / misd.cell_children(1.0, *EDGES),
        EDGES,
    )
    assert sum(parts) == pytest.approx(stpp.intensity(fit.model, EVENTS, EVENTS))


def test_the_maps_of_the_folds():
    folds = Folds(EVENTS, EVENTS.take(slice(0)), WINDOW, spans=6, bandwidth=0.8, moving=False)
    weight, n = np.random.default_rng(1).uniform(0.1, 1, (7, len(ROWS))), len(ROWS)
    folds.draw(np.broadcast_to(weight, (1, 2, 7, n)))
    ours = (n * cross_fitting.fold_maps(ROWS, BOX, folds.span, weight, 0.8) + 1 / 80) / (n + 1)
    assert ours == pytest.approx(folds.maps[0, 0], rel=1e-3)


def test_cross_fitting_at_one_bandwidth():
    estimate, _ = cross_fitting.cross_fit(ROWS, BOX, 0.8, START, spans=20)
    fit = stpp.cross_fit(MODEL, EVENTS, WINDOW, bandwidth=0.8, change="none", quiet=True)
    errors = stpp.covariance(fit).standard_errors
    for ours, name in zip(estimate[1:], ["productivity.mean", "time.scale", "space.sigma"], strict=True):
        assert abs(ours - fit.estimate[name]) < errors[name] / 2  # the library mixes in two more maps
