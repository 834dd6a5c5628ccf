"""The map of hotspots and the kernel for addresses: their formulas, what they recover, and what they refuse."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import stats

import stpp_ref as stpp
from benchmarks.indicators import DESIGNS, HOMICIDES
from stpp_ref.geometry.cells import cells_for

CITY = stpp.Window(1, 11, (0, 0, 4, 4), target=0)
CRIMES = stpp.Events(
    [1, 2.5, 2.5, 4, 5, 9.5, 11], [1, 3, 3, 1, 2, 1, 4.5], [1, 2, 2, 1, 3, 1.5, 1], type=[0, 0, 1, 0, 1, 0, 1]
)


def fitted(events, window=HOMICIDES, **options):
    return stpp.fit(stpp.leading_indicators(events, window, **options), events, window, quiet=True)


def kinds(fit):
    return {text.partition(":")[0] for text in fit.warnings}


@pytest.mark.parametrize(
    ("options", "target"), [({"resolution": 0}, None), ({"gap": 3.1, "resolution": 0.3, "spans": 3}, 0)]
)
def test_the_likelihood_is_its_definition(options, target):
    window = replace(CITY, target=target)
    model = stpp.leading_indicators(CRIMES, window, **options)
    wider = replace(window, start=0.5, end=12, region=shapely.Polygon([(0, 0), (6, 0), (0, 6)]))
    exact = stpp.evaluate_by_definition(stpp.Case(model, CRIMES, wider), digits=15, gradient=False)
    assert stpp.loglik(model, CRIMES, wider) == pytest.approx(float(exact["loglik"]), rel=1e-11)


def test_the_masses_in_cells_are_those_of_each_cell_alone():
    part = stpp.leading_indicators(CRIMES, CITY, spans=3).background
    window = replace(CITY, start=3, end=13, region=shapely.Polygon([(0, 0), (4, 0), (0, 4)]))
    cells = cells_for(window, (3, 3))
    alone = [part.mass(replace(window, region=cell)) for cell in cells]
    assert part.masses(window, cells) == pytest.approx(alone, rel=1e-8)
    heights = part.intensity(window.uniform(2000, np.random.default_rng(1)))
    assert 0 < part.lower_bound(window) <= heights.min() and heights.max() <= part.upper_bound(window)


def test_the_weights_are_recovered_where_the_published_ones_are_biased():
    cities = [DESIGNS["families"](rng) for rng in np.random.default_rng(2).spawn(10)]
    truth = cities[0][1]
    mended, published = (
        np.array([[fit.estimate[name] for name in truth] for fit in fits])
        for fits in ([fitted(events, published=choice) for events, _ in cities] for choice in (False, True))
    )
    # The first weight is 0, which no estimate can fall below, so it is compared with the published one.
    assert stats.ttest_1samp(mended[:, 1:], list(truth.values())[1:]).pvalue.min() > 1e-3
    assert stats.ttest_rel(published[:, 0], mended[:, 0], alternative="greater").pvalue < 0.01


@pytest.mark.parametrize("design", ["addresses", "addresses_no_triggering"])
def test_repeated_addresses_are_not_taken_for_triggering(design):
    events, truth = DESIGNS[design](np.random.default_rng(2))
    fit = fitted(events)
    assert fit.converged and "repeated locations" not in kinds(fit)
    # A productivity of 0.3 among 290 events has a standard error of about √(0.3 / 290) = 0.03.
    assert {name: fit.estimate[name] for name in truth} == pytest.approx(truth, abs=0.12)


def test_a_small_jitter_changes_nothing():
    rng = np.random.default_rng(2)
    events = DESIGNS["addresses"](rng)[0]
    dx, dy = rng.normal(0, 1e-3, (2, len(events)))
    plain = fitted(events)
    moved = fitted(events.with_columns(x=events.x + dx, y=events.y + dy))
    assert moved.branching_ratio == pytest.approx(plain.branching_ratio, abs=0.01)


def test_a_rising_rate_is_not_taken_for_triggering():
    events = DESIGNS["no_triggering"](np.random.default_rng(2))[0]
    rising = events.with_columns(t=np.where(events["type"] == 0, 365 * (events.t / 365) ** (1 / 3), events.t))
    fit, steady = fitted(rising), fitted(rising, spans=1)
    assert fit.model.background.levels is not None and fit.branching_ratio < 0.15 < steady.branching_ratio
    assert (
        "slow triggering" in kinds(steady)
        and steady.estimate["time.scale"] <= steady.model.background.gap / 2
    )


def test_the_permutation_test_draws_the_map_again():
    """With the old map, each shuffled event would sit under its own kernel."""
    events = DESIGNS["families"](np.random.default_rng(2))[0]
    scored, start = HOMICIDES.contains(events), stpp.leading_indicators(events, HOMICIDES)
    t = events.t.copy()
    t[scored] = np.random.default_rng(1).permutation(t[scored])
    shuffled = events.with_columns(t=t)
    again = stpp.leading_indicators(shuffled, HOMICIDES)
    assert start.background.redrawn(shuffled) == again.background
    held = ["time", "space"]
    full = stpp.fit(again, shuffled, HOMICIDES, fixed=held, quiet=True)
    null = stpp.fit(
        replace(again, productivity=0), shuffled, HOMICIDES, fixed=[*held, "productivity"], quiet=True
    )
    test = stpp.permutation_test(
        stpp.fit(start, events, HOMICIDES, fixed=held, quiet=True), replicates=1, rng=1, quiet=True
    )
    assert test.shuffled[0] == pytest.approx(full.loglik - null.loglik, abs=1e-4) and test.p_value == 0.5


def test_a_fit_is_saved_diagnosed_bootstrapped_and_forecast(tmp_path):
    fit = fitted(DESIGNS["families"](np.random.default_rng(2))[0], resolution=0.02, spans=2)
    stpp.save(fit, tmp_path / "fit.json")
    assert stpp.load(tmp_path / "fit.json").model == fit.model
    assert stpp.time_rescaling(fit).end == pytest.approx(HOMICIDES.contains(fit.events).sum(), rel=1e-3)
    assert len(stpp.bootstrap(fit, replicates=1, rng=1, quiet=True).models) == 1
    issued = stpp.forecast(fit, 365, 395, replicates=30, cells=(2, 2), rng=1, quiet=True)
    assert issued.direct.sum() < issued.expected.sum() < 4 * issued.direct.sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": 10}, "the gap must be less than 10"),
        ({"gap": -1}, "the gap must be at least 0"),
        ({"resolution": -1}, "resolution must be at least 0"),
        ({"spans": 0}, "spans must be a whole number"),
        ({"published": True, "gap": 2}, "the published model has no gap"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(stpp.InputError, match=message):
        stpp.leading_indicators(CRIMES, CITY, **options)


def test_one_address_is_refused():
    with pytest.raises(stpp.InputError, match="every event is at the same place"):
        stpp.leading_indicators(CRIMES.with_columns(x=np.ones(7), y=np.ones(7)), CITY)


def test_houston_is_what_its_notice_says():
    events, window = stpp.datasets.houston_offences()
    assert np.bincount(events["type"]).tolist() == [157, 369, 7071, 6148, 17587, 7733, 45232]
    assert np.allclose(24 * events.t % 1, 0.5) and window.start < events.t.min() < events.t.max() < window.end
    assert len(np.unique(np.c_[events.x, events.y], axis=0)) == 24_188
    assert len(events) - len(np.unique(np.c_[events.t, events.x, events.y, events["type"]], axis=0)) == 836
