"""Space kernels that jump, where the circle of a jump touches the boundary or barely crosses it."""

import itertools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
import shapely
from helpers import REGIONS

import stpp_ref as stpp
from stpp_ref.diagnostics.maps import space_masses
from stpp_ref.geometry.cells import cells_for
from stpp_ref.likelihood.compensator import Compensator

ELL = shapely.Polygon([(0, 0), (0, 6), (3, 6), (3, 2), (8, 2), (8, 0)])
EDGES = [0.0, 1.3812075690232128, 3.7693356770960205, 6.2547077790122465]
PROBABILITY = [0.6581359672093126, 0.24004118023646817, 0.10182285255421941]
OUTSIDE = 3.766668222480803, 5.125994116518996


@dataclass(frozen=True)
class Wrapped:
    """A user's kernel, which says where it jumps but not that it is flat."""

    inner: stpp.HistogramSpace
    bounds: ClassVar = {}

    @property
    def edges(self):
        return self.inner.edges

    def density(self, r, parent):
        return self.inner.density(r)

    def mass(self, a, b, parent):
        return self.inner.mass(a, b)


def kernels(edges):
    """One kernel, written in three ways."""
    histogram, heights = stpp.HistogramSpace(edges, PROBABILITY), PROBABILITY / np.diff(np.square(edges))
    return histogram, stpp.StepSpace(edges, heights[1:] / heights[0]), Wrapped(histogram)


def disc_area(region, x, y, radius):
    """The area that a disc shares with a region: for each edge, a triangle inside the disc and sectors beyond."""
    total = 0.0
    for x0, y0, x1, y1 in stpp.Window(0, 1, region).edges:
        a, step = complex(x0 - x, y0 - y), complex(x1 - x0, y1 - y0)
        nearest = -(a / step).real
        half = math.sqrt(max(radius**2 - abs(a + nearest * step) ** 2, 0)) / abs(step)
        points = [a + at * step for at in np.clip([0, nearest - half, nearest + half, 1], 0, 1)]
        first, inside, last = (p.conjugate() * q for p, q in itertools.pairwise(points))
        total += (inside.imag + radius**2 * sum(np.angle(turn) for turn in (first, last) if turn)) / 2
    return total


def share(region, x, y, edges):
    areas = np.diff([0, *(disc_area(region, x, y, radius) for radius in edges[1:])])
    return areas / (np.pi * np.diff(np.square(edges))) @ PROBABILITY


def awkward(region, rng):
    """A place on a vertex, on an edge's line or anywhere, and a middle radius that grazes an edge or a vertex."""
    sides = stpp.Window(0, 1, region).edges @ [[1, 0], [1j, 0], [0, 1], [0, 1j]]
    (a, b), (c, d) = rng.choice(sides, 2)
    p = rng.choice([a, a + rng.uniform(-1, 2) * (b - a), complex(*rng.uniform(-2, 12, 2))])
    touching = rng.choice([abs(c - p), abs(((p - c) / (d - c)).imag) * abs(d - c)])
    radius = (touching if touching > 0.1 else 1.0) * (1 + rng.choice([0, 1e-15, -1e-9, 1e-9, 1e-5, 1e-3]))
    return p.real, p.imag, [0, radius * rng.uniform(0.2, 0.9), radius, radius * rng.uniform(1.1, 3)]


def test_a_histograms_compensator_for_a_parent_outside():
    model = stpp.Hawkes(
        background=0.0034961217349636143,
        productivity=8.558428379138624 * math.exp(1.1 * 3.422522155085698),
        time=stpp.LogNormal(0.10794976926838237, 1),
        space=stpp.HistogramSpace(EDGES, PROBABILITY),
    )
    parent = stpp.Events([4.081272374304849], [OUTSIDE[0]], [OUTSIDE[1]])
    got = stpp.evaluate(model, parent, stpp.Window(3, 13, ELL)).compensator
    assert got == pytest.approx(72.867129, abs=1e-6)


@pytest.mark.parametrize("name", ["concave", "hole", "islands"])
def test_the_mass_in_a_region(name):
    rng = np.random.default_rng(1)
    cases = [(REGIONS[name], *awkward(REGIONS[name], rng)) for _ in range(8)]
    for region, x, y, edges in [(ELL, *OUTSIDE, EDGES), *cases]:
        for kernel, table in itertools.product(kernels(edges), (False, True)):
            whole = Compensator(stpp.Events([0], [x], [y]), stpp.Window(0, 1, region), table=table)
            assert whole.space_mass(kernel)[0] == pytest.approx(share(region, x, y, edges), abs=1e-12)


@pytest.mark.parametrize("kernel", kernels(EDGES), ids=lambda kernel: type(kernel).__name__)
@pytest.mark.parametrize("grid", [(1, 1), (3, 2)])
def test_the_masses_in_cells(kernel, grid):
    window, parent = stpp.Window(0, 1, ELL), stpp.Events([0], [OUTSIDE[0]], [OUTSIDE[1]])
    cells, model = cells_for(window, grid), stpp.Hawkes(time=stpp.Exponential(), space=kernel)
    batches = space_masses(model, parent, cells, window, 0)
    got = sum(np.bincount(cell, mass, len(cells)) for cell, _, mass in batches)
    assert got == pytest.approx([share(cell, *OUTSIDE, EDGES) for cell in cells], abs=1e-10)


@pytest.mark.parametrize("lag_breaks", [None, [1.0]])
def test_skipping_pairs_loses_nothing_of_a_histogram(lag_breaks):
    rows = [[0.0, 0.1, 0.9], [0.5, 0.5, 0.0]]
    by = {"lag_breaks": lag_breaks} if lag_breaks else {"magnitude_breaks": [4.0]}
    histogram = stpp.HistogramSpace([0, 0.2, 0.5, 1], rows, **by)
    model = stpp.Hawkes(background=0.1, time=stpp.Exponential(2.0), space=histogram)
    window, rng = stpp.Window(0, 200, REGIONS["square"]), np.random.default_rng(2)
    events = window.uniform(1500, rng).with_columns(magnitude=rng.uniform(3, 5, 1500))
    lag, r = (
        events.t[:, None] - events.t,
        np.hypot(events.x[:, None] - events.x, events.y[:, None] - events.y),
    )
    row = (lag > 1 if lag_breaks else events["magnitude"] >= 4).astype(int)
    heights = np.pad(rows / (np.pi * np.diff(histogram.edges**2)), [(0, 0), (0, 1)])
    terms = (lag > 0) * np.exp(-abs(lag) / 2) / 2 * heights[row, np.searchsorted(histogram.edges[1:], r)]
    expected = 0.1 + model.productivity.mean * terms.sum(axis=1)
    assert stpp.evaluate(model, events, window).intensity == pytest.approx(expected, rel=1e-12)
