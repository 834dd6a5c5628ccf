"""To and from the parameters of Mizrahi's `etas` package, against its formulas as written."""

import math
from dataclasses import replace

import numpy as np
import pytest
from mpmath import mp

import stpp_ref as stpp

KEYS = ["log10_mu", "log10_k0", "a", "log10_c", "omega", "log10_tau", "log10_d", "gamma", "rho"]
ROWS = {  # the first is EarthquakeNPP's fit to San Jacinto (Stockman, Lawson and Werner, arXiv 2410.08226)
    "p < 1": [-4.126678, -3.47864, 1.256128, -4.388619, -0.181338, 3.009628, -2.493899, 0.833517, 0.470075],
    "p = 1": [-7.5, -2.49, 1.69, -2.95, 0, 3.99, -0.35, 1.22, 0.51],
    "p > 1": [-2, 1.5, 0.4, -1, 0.6, 0.5, 1.7, -0.3, 2.5],
}
VALUES = dict(zip(KEYS, ROWS["p < 1"], strict=True))
MODEL = stpp.etas_from(VALUES, "mizrahi", reference=1)


@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
def test_the_intensity_the_children_and_the_way_back(row):
    values = dict(zip(KEYS, row, strict=True))
    mu, k0, a, c, omega, tau, d, gamma, rho = (10.0**v if "log" in key else v for key, v in values.items())
    model, beta = stpp.etas_from(values, "mizrahi", reference=2.95), 2.3
    x, t, r = np.array([0.05, 1.3, 3.1]), np.array([0.01, 2.0, 40.0]), np.array([0.1, 3.0, 12.0])
    parents = stpp.Events(-t, r, np.zeros(3), magnitude=2.95 + x)
    g = k0 * np.exp(a * x - t / tau) * (t + c) ** (-1 - omega) * (r**2 + d * np.exp(gamma * x)) ** (-1 - rho)
    assert stpp.intensity(model, parents, stpp.Events([0], [0], [0]))[0] == pytest.approx(
        mu + g.sum(), rel=1e-12, abs=0
    )

    in_time = tau**-omega * math.exp(c / tau) * float(mp.gammainc(-omega, c / tau))
    children = k0 * np.exp(a * x) * math.pi / rho * (d * np.exp(gamma * x)) ** -rho * in_time
    assert stpp.branching_ratio(model, parents) == pytest.approx(children.mean(), rel=1e-11)
    ratio = beta * k0 * math.pi * d**-rho * in_time / (rho * (beta - a + gamma * rho))
    marked = replace(model, marks=stpp.GutenbergRichter(beta, 2.95))
    assert stpp.branching_ratio(marked) == pytest.approx(ratio, rel=1e-9)

    back = stpp.etas_parameters(model, "mizrahi")
    assert list(back) == KEYS and back == pytest.approx(values, abs=1e-13)
    assert stpp.etas_from(values | {"log10_iota": None}, "mizrahi", reference=2.95) == model


def test_no_background_no_triggering_and_a_fixed_width_go_there_and_back():
    model = replace(MODEL, background=0.0, space=stpp.PowerLaw(0.3, 1.8)).with_parameters(
        {"productivity.base": 0}
    )
    back = stpp.etas_from(stpp.etas_parameters(model, "mizrahi"), "mizrahi", reference=1)
    assert back.parameters == pytest.approx(model.parameters | {"space.gamma": 0})


def test_a_map_has_no_log10_mu_and_must_be_given_back():
    background = stpp.KernelDensityBackground(x=[1.0, 3.0], y=[1.0, 2.0], bandwidth=0.5)
    values = stpp.etas_parameters(replace(MODEL, background=background), "mizrahi")
    assert list(values) == KEYS[1:]
    assert stpp.etas_from(values, "mizrahi", reference=1, background=background).background is background
    for given, options in [(values, {}), (VALUES, {"background": 1.0})]:
        with pytest.raises(stpp.InputError, match="either log10_mu or a background"):
            stpp.etas_from(given, "mizrahi", reference=1, **options)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"log10_iota": -3}, "log10_iota.*no counterpart"),
        ({"alpha": 1}, "must be log10_mu.*alpha"),
        ({"omega": -1}, "omega must be greater"),
        ({"rho": 0}, "rho must be greater"),
        ({"log10_k0": None}, "log10_k0 must be a number"),
        ({"log10_tau": math.inf}, "log10_tau must be finite"),
        ({"log10_tau": 1000}, "log10_tau = 1000"),
    ],
)
def test_values_with_no_counterpart_are_refused(change, words):
    with pytest.raises(stpp.InputError, match=words):
        stpp.etas_from(VALUES | change, "mizrahi", reference=1)


@pytest.mark.parametrize(
    ("change", "convention", "words"),
    [
        ({"time": stpp.Omori()}, "mizrahi", "TaperedOmori, not Omori"),
        ({"space": None}, "mizrahi", "PowerLaw"),
        ({"space": stpp.Gaussian()}, "mizrahi", "PowerLaw"),
        ({"space": stpp.PowerLaw(cutoff=5)}, "mizrahi", "no cutoff"),
        ({"space": stpp.PowerLaw(gamma=1, reference=2)}, "mizrahi", "one reference"),
        ({"productivity": 0.5}, "mizrahi", "ExponentialProductivity"),
        ({}, "scaled", "no taper"),
        ({}, "etas", "mizrahi"),
    ],
)
def test_models_with_no_counterpart_are_refused(change, convention, words):
    with pytest.raises(stpp.InputError, match=words):
        stpp.etas_parameters(replace(MODEL, **change), convention)
