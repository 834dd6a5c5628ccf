"""Each quick route over the pairs gives what the general one does."""

from dataclasses import dataclass

import numpy as np
import pytest
import shapely

import stpp_ref as stpp
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.likelihood.exponentials import by_halving
from stpp_ref.likelihood.short_memory import by_list
from stpp_ref.likelihood.working import general_pass, one_pass

SIZED = stpp.ExponentialProductivity(base=0.3, alpha=1.2, reference=3)


def catalogue(count, seed=0, origin=0.0):
    """Times in eighths, so that some tie and some delays equal a cutoff."""
    rng = np.random.default_rng(seed)
    t = origin + rng.integers(0, 4 * count + 1, count) / 8
    marks = {"magnitude": 3 + rng.exponential(0.5, count), "type": rng.integers(2, size=count)}
    return stpp.Events(t, *rng.uniform(0, 5, (2, count)), **marks).sorted()


def assert_like_the_general_pass(model, children, parents):
    quick, general = (route(model, children, parents, True) for route in (one_pass, general_pass))
    np.testing.assert_allclose(quick.log_intensity, general.log_intensity, rtol=0, atol=1e-13)
    assert list(quick.scores) == list(general.scores)
    for name, scores in general.scores.items():
        np.testing.assert_allclose(
            quick.scores[name], scores, rtol=1e-11, atol=1e-13 * abs(scores).max(initial=0)
        )


@pytest.mark.parametrize("count", [1, 2, 3, 8, 257])
@pytest.mark.parametrize("scale", [1e-4, 0.7, 1e7])
@pytest.mark.parametrize("origin", [0, -1.7e9])
def test_halving(count, scale, origin):
    parents, others = catalogue(count, 0, origin), catalogue(20, 1, origin - 3)
    for kernel in (stpp.Exponential(scale), stpp.ExponentialSum([0.4, 0.0, 0.2], [scale, 1, 30])):
        model = stpp.Hawkes(productivity=SIZED, time=kernel)
        assert by_halving(model, parents, parents, False)
        for children in (parents, others):
            assert_like_the_general_pass(model, children, parents)


def test_halving_keeps_its_digits_over_a_long_memory():
    """A geometric series, in which a plain recursion would repeat one rounding error 200,000 times."""
    t, scale = np.arange(200_000.0), 1e7
    model = stpp.Hawkes(background=0.0, productivity=1.0, time=stpp.Exponential(scale))
    found = by_halving(model, stpp.Events(t[1:]), stpp.Events(t), False)[""]
    np.testing.assert_allclose(found, -np.expm1(-t[1:] / scale) / np.expm1(1 / scale) / scale, rtol=2e-14)


@pytest.mark.parametrize(
    "time",
    [stpp.Uniform(2.0), stpp.Exponential(1.0, cutoff=2.0), stpp.StepTime([0, 0.5, 2], [0.4])],
    ids=repr,
)
@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_the_list_of_pairs(time, origin):
    events, typed = catalogue(300, 2, origin), stpp.TypedProductivity([[0.3, 0.1], [0.0, 0.4]])
    by_delay = stpp.HistogramSpace([0, 1, 9], [[0.9, 0.1], [0.2, 0.8]], lag_breaks=[1])
    for model in (
        stpp.Hawkes(productivity=SIZED, time=time),
        stpp.Hawkes(productivity=SIZED, time=time, space=by_delay),
        stpp.Hawkes(
            background=stpp.TypedBackground([1, 2]),
            productivity=typed,
            time=time,
            space=stpp.Gaussian(1, cutoff=3),
        ),
    ):
        assert by_list(model, events, events, False)
        assert_like_the_general_pass(model, events, events)


@dataclass(frozen=True)
class Tapering:
    cutoff: float

    def density(self, t, parent):
        return np.exp(-t / self.cutoff)

    def mass(self, a, b, parent):
        return self.cutoff * (np.exp(-a / self.cutoff) - np.exp(-b / self.cutoff))


def test_a_users_kernel_does_not_stop_at_a_field_called_cutoff():
    assert_like_the_general_pass(stpp.Hawkes(time=Tapering(2.0)), events := catalogue(300), events)


def test_a_large_map_leaves_out_only_what_cannot_count():
    rng = np.random.default_rng(3)
    x, y = rng.normal(size=(2, 900)) * rng.choice([0.1, 30], 900)
    width, weight = 10 ** rng.uniform(-3, 0, 900), 10 ** rng.uniform(-40, 0, 900)
    at = stpp.Events(np.zeros(1200), *np.c_[[x, y], rng.uniform(-300, 300, (2, 300))])
    terms = np.log(weight / (2 * np.pi * width**2)) - (
        (at.x[:, None] - x) ** 2 + (at.y[:, None] - y) ** 2
    ) / (2 * width**2)
    found = stpp.KernelDensityBackground(x, y, width, weight).log_intensity(at)
    np.testing.assert_allclose(found, np.logaddexp.reduce(terms, axis=1), rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("digits", [1, 9])
@pytest.mark.parametrize("kind", [stpp.Gaussian, stpp.PowerLaw])
def test_the_table_for_many_magnitudes(kind, digits):
    events = catalogue(400)
    events = events.with_columns(magnitude=events["magnitude"].round(digits))
    model = stpp.Hawkes(productivity=SIZED, time=stpp.Omori(), space=kind(0.3, gamma=1.5, reference=3))
    window = stpp.Window(0, 200, shapely.Polygon([(0, 0), (5, 1), (4, 5), (2, 2)]))
    quick, exact = (Compensator(events, window, table=table)(model, True) for table in (True, False))
    assert quick[0] == pytest.approx(exact[0], rel=1e-10) and quick[1] == pytest.approx(exact[1], rel=1e-8)
