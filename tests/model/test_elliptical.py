"""The elliptical kernel density is an ordinary background."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from helpers import REGIONS, SIMPLE, assert_the_oracle_evaluates
from scipy import stats

import stpp_ref as stpp
from stpp_ref.geometry.cells import cell_containing, cells_for

BELT = stpp.EllipticalDensityBackground([2, 7, 0], [6, 2, 3], [2.5, 0.6], 0.7, [1, 2, 0.5], scale=0.8)
WINDOW = stpp.Window(0, 20, REGIONS["concave"])
EVENTS = stpp.Events([1, 1.5, 4, 9], [2, 2.2, 8, 0.5], [6, 6.1, 3, 9])


@pytest.mark.parametrize(
    ("region", "bandwidth", "angle"),
    [("concave", [2.5, 0.6], 0.7), ("hole", [3, 1e-3], -2.0), ("islands", [0.9, 300], 0.0)],
)
def test_against_the_definition(region, bandwidth, angle):
    model = replace(SIMPLE, background=replace(BELT, bandwidth=bandwidth, angle=angle), productivity=0.5)
    window = stpp.Window(0, 20, REGIONS[region])
    near = stpp.Events([1, 1.5, 4], [0, 0.4, 1], [3, 3.2, 1])
    assert_the_oracle_evaluates(model, near, window)


def test_along_the_axes_a_rectangles_mass_is_a_product():
    part = replace(BELT, angle=0.0)
    across, along = (np.diff(stats.norm.cdf([[0], [top]], at, b), axis=0)[0] for top, at, b in
                     [(10, part.x, 2.5), (5, part.y, 0.6)])  # fmt: skip
    assert part.mass(stpp.Window(0, 1, (0, 0, 10, 5))) == pytest.approx(
        0.8 * part.weight @ (across * along), 1e-12
    )


def test_equal_bandwidths_are_round_at_any_angle():
    part, plain = (
        replace(BELT, bandwidth=[0.9, 0.9]),
        stpp.KernelDensityBackground(BELT.x, BELT.y, 0.9, BELT.weight, 0.8),
    )
    assert part.intensity(EVENTS) == pytest.approx(plain.intensity(EVENTS), rel=1e-12)
    assert part.mass(WINDOW) == pytest.approx(plain.mass(WINDOW), rel=1e-12)


def test_far_from_the_origin():
    moved = replace(BELT, x=BELT.x + 5e6, y=BELT.y - 3e6)
    window = replace(
        WINDOW, region=shapely.transform(WINDOW.region, lambda corners: np.add(corners, [5e6, -3e6]))
    )
    assert moved.mass(window) == pytest.approx(BELT.mass(WINDOW), rel=1e-13)


def test_a_hole_that_touches_the_outline():
    box, hole = shapely.box(0, 0, 10, 8), shapely.Polygon([(3, 0), (5, 4), (2, 4)])
    for angle in np.linspace(0.1, 3, 12):
        masses = [
            replace(BELT, angle=angle).mass(stpp.Window(0, 1, each)) for each in (box - hole, box, hole)
        ]
        assert masses[0] == pytest.approx(masses[1] - masses[2], rel=1e-12)


def test_simulated_counts_follow_the_masses_of_cells():
    cells = cells_for(WINDOW, (5, 5))
    masses = BELT.masses(WINDOW, cells)
    assert masses == pytest.approx([BELT.mass(replace(WINDOW, region=cell)) for cell in cells], abs=1e-10)
    drawn = BELT.sample(WINDOW, np.random.default_rng(1), times=2000)
    counts = np.bincount(cell_containing(drawn, cells), minlength=len(cells))
    assert (
        np.minimum(
            stats.poisson.cdf(counts, 2000 * masses), stats.poisson.sf(counts - 1, 2000 * masses)
        ).min()
        > 1e-6
    )


def test_the_bounds_hold_and_are_close():
    part = replace(BELT, bandwidth=[6, 2.5])
    heights = part.intensity(WINDOW.uniform(50_000, np.random.default_rng(1)))
    assert 0.5 * heights.min() < part.lower_bound(WINDOW) <= heights.min()
    assert heights.max() <= part.upper_bound(WINDOW) < 1.1 * heights.max()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bandwidth": 1.0}, "two numbers"),
        ({"bandwidth": [1, 2, 3]}, "two numbers"),
        ({"bandwidth": [1, 0]}, "greater than 0"),
        ({"bandwidth": [1, [2, 3]]}, "bandwidth"),
        ({"angle": math.nan}, "angle must be finite"),
        ({"weight": [1, 2]}, "weight has 2 entries"),
        ({"scale": -1}, "EllipticalDensityBackground's scale"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(stpp.InputError, match=words):
        replace(BELT, **change)
