"""The further models of twinstim, on the meningococcal cases, against its own fits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import TESTS, read

import stpp_ref as stpp
from stpp_ref.likelihood import compensator

THEIRS = read(TESTS / "real" / "imd" / "twinstim_further_fits.json")
CASES, GERMANY = stpp.datasets.meningococcal()
DESIGN = stpp.datasets.german_districts() | {"types": 2, "duration": 30}
TREND = np.array(DESIGN["time_edges"][:-1])[:, None] / 365 - 3.5


def assert_it_matches(theirs, fit, values, as_twinstim):
    """`values` are their estimates as our parameters, and `as_twinstim` is the way back."""
    at = fit.model.with_parameters(dict(zip(fit.estimate, values, strict=True)))
    assert len(fit.events) == theirs["nobs"]
    assert (loglik := stpp.loglik(at, fit.events, GERMANY)) == pytest.approx(theirs["loglik"], abs=1e-5)
    assert fit.converged and loglik <= fit.loglik < loglik + 1e-5
    errors = stpp.covariance(there := replace(fit, model=at), method="rathbun")
    ours = [errors.delta(lambda m, k=k: as_twinstim(*m.parameters.values())[k]) for k in range(len(values))]
    assert [value for value, _ in ours] == pytest.approx(list(theirs["estimate"].values()), rel=1e-12)
    assert [se for _, se in ours] == pytest.approx(list(theirs["se"].values()), rel=1e-4)
    numbers = [row[0] for row in stpp.reproduction_numbers(there).values()]
    assert numbers == pytest.approx(list(theirs["mean_R0"].values()), rel=1e-5)


def test_the_truncated_exponential():
    sex = pd.read_csv(TESTS / "real" / "imd" / "events_untied.csv")["sex"]
    cases = CASES.with_columns(male=1.0 * (sex == "male").to_numpy()).take(sex.notna().to_numpy())
    model = stpp.endemic_epidemic(
        **DESIGN | {"offset": 1}, covariates={"log density": np.log(DESIGN["offset"]), "trend": TREND},
        columns=["type", "male"], time="exponential", cutoff=200,
    )  # fmt: skip

    def as_twinstim(rate, density, trend, base, finetype, male, scale, sigma):
        intercept = np.log(base / (scale * 2 * np.pi * sigma**2))
        return np.log(rate), density, trend, intercept, finetype, male, np.log(sigma), 1 / scale

    v = list(THEIRS["truncated_exponential"]["estimate"].values())
    values = (
        np.exp(v[0]),
        *v[1:3],
        2 * np.pi * np.exp(v[3] + 2 * v[6]) / v[7],
        *v[4:6],
        1 / v[7],
        np.exp(v[6]),
    )
    fit = stpp.fit(model, cases, GERMANY, start="auto", quiet=True)
    assert fit.loglik >= THEIRS["truncated_exponential"]["loglik"]
    assert_it_matches(THEIRS["truncated_exponential"], fit, values, as_twinstim)


STEPS = stpp.endemic_epidemic(
    **DESIGN, covariates={"trend": TREND}, columns=["type"], by_type="endemic", qmatrix=np.ones((2, 2)),
    space="step", distance_breaks=[5, 20, 50], cutoff=100,
)  # fmt: skip
RINGS = np.pi * np.diff(STEPS.space.edges**2)
V = np.array(list(THEIRS["step_kernel"]["estimate"].values()))
AT_THEIRS = *np.exp(V[:2]), V[2], np.exp(V[3]) * 30 * RINGS @ np.r_[1, np.exp(V[5:])], V[4], *np.exp(V[5:])


def shares_by_polygons(sides):
    """twinstim's geometry: a circle that crosses the border becomes an inscribed polygon, and the rest stay circles."""
    points, radii = shapely.points(CASES.x, CASES.y), STEPS.space.edges[1:]
    discs = np.pi * radii[:, None] ** 2 + np.zeros(len(CASES))
    ring, case = np.nonzero(radii[:, None] > shapely.distance(points, GERMANY.region.boundary))
    polygons = shapely.buffer(points[case], radii[ring], quad_segs=sides // 4)
    discs[ring, case] = shapely.area(shapely.intersection(polygons, GERMANY.region))
    return np.diff(discs, axis=0, prepend=0) / RINGS[:, None]


@pytest.fixture(scope="module")
def with_256_sides():
    return shares_by_polygons(256)


def test_the_step_kernel_given_twinstims_polygons_of_256_sides(monkeypatch, with_256_sides):
    def as_twinstim(rate_b, rate_c, trend, base, finetype, *heights):
        intercept = np.log(base / (30 * RINGS @ [1, *heights]))
        return np.log(rate_b), np.log(rate_c), trend, intercept, finetype, *np.log(heights)

    monkeypatch.setattr(compensator, "ring_shares", lambda *_: with_256_sides)
    fit = stpp.fit(STEPS, CASES, GERMANY, start="auto", quiet=True)
    assert_it_matches(THEIRS["step_kernel"], fit, AT_THEIRS, as_twinstim)


def test_the_step_kernel_with_true_circles_is_the_limit_of_finer_polygons(monkeypatch, with_256_sides):
    at = STEPS.with_parameters(dict(zip(STEPS.parameters, AT_THEIRS, strict=True)))
    exact, fit = stpp.loglik(at, CASES, GERMANY), stpp.fit(STEPS, CASES, GERMANY, start="auto")
    assert fit.converged and not fit.warnings and fit.loglik >= exact
    errors = stpp.covariance(fit).standard_errors
    assert all(abs(fit.estimate[name] - at.parameters[name]) < 1e-3 * se for name, se in errors.items())
    # A polygon's error falls as the square of its sides, so two of them give the limit.
    limit = (4 * shares_by_polygons(512) - with_256_sides) / 3
    monkeypatch.setattr(compensator, "ring_shares", lambda *_: limit)
    assert exact == pytest.approx(stpp.loglik(at, CASES, GERMANY), abs=1e-5)
    assert THEIRS["step_kernel"]["loglik"] - exact == pytest.approx(0.0065, abs=1e-4)
