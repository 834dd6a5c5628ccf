"""What several test files share."""

import json
import os
import shutil
import sysconfig
from pathlib import Path

import numpy as np
import pytest
import shapely

import stpp_ref as stpp
from stpp_ref.oracle.protocol import answer

TESTS = Path(__file__).parent.parent
ROOT = TESTS.parent
REGIONS = {
    "square": shapely.box(0, 0, 10, 10),
    "triangle": shapely.Polygon([(0.1, 0.3), (9.7, 1.9), (3.3, 9.1)]),
    "concave": shapely.Polygon([(0, 0), (10, 0), (10, 4), (4, 4), (4, 10), (0, 10)]),
    "hole": shapely.Polygon([(0, 0), (10, 1), (4, 10)], [[(4, 3), (6, 3), (5, 5)]]),
    "islands": shapely.MultiPolygon(
        [shapely.Polygon([(0, 0), (4, 0), (0, 7)]), shapely.Polygon([(4.5, 1), (10, 2), (7, 10)])]
    ),
}
CASES = sorted((TESTS / "cases").glob("*.json"))


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def outside_path(name):
    """A real catalogue that may not be redistributed, from the folder that docs/contributing.md describes."""
    path = Path(os.environ.get("STPP_REF_CATALOGUES", TESTS / "real")) / name
    if not path.exists():
        pytest.skip(f"{name} is not distributed with the project")
    return path


def outside_catalogue(name):
    return read(outside_path(f"{name}.json"))


def floats(values):
    return np.array([np.nan if value is None else float(value) for value in values])


def assert_same_reply(reply, expected, values=1e-10, gradient=1e-7, floor=1e-300):
    for name in ("loglik", "compensator"):
        assert reply[name] == pytest.approx(float(expected[name]), rel=values, abs=floor), name
    for name in ("intensity", "background_probability"):
        np.testing.assert_allclose(
            floats(reply[name]), floats(expected[name]), rtol=values, atol=1e-300, err_msg=name
        )
    assert reply["gradient"].keys() == expected["gradient"].keys()
    for name, slope in expected["gradient"].items():
        assert reply["gradient"][name] == pytest.approx(float(slope), rel=gradient, abs=floor), name


def assert_the_oracle_evaluates(model, events, window):
    """Saved as JSON, the case gets the same reply from the protocol as from the definition."""
    record = json.loads(json.dumps(stpp.Case(model, events, window).to_dict()))
    assert_same_reply(
        answer({"task": "evaluate", "case": record}),
        stpp.evaluate_by_definition(stpp.Case.from_dict(record), digits=15),
    )


def kinds_of_warning(fit):
    return {text.partition(":")[0] for text in fit.warnings}


def assert_mean(sample, expected):
    """The mean is within 4.5 standard errors, which a right one fails about once in 100,000 seeds."""
    sample = np.asarray(sample, dtype=float)
    assert abs(sample.mean() - expected) < 4.5 * sample.std(ddof=1) / np.sqrt(len(sample))


SIMPLE = stpp.Hawkes(background=0.02, productivity=0.5, time=stpp.Exponential(1.5), space=stpp.Gaussian(0.5))
ETAS = stpp.Hawkes(
    background=0.015,
    productivity=stpp.ExponentialProductivity(base=0.3, alpha=1.0, reference=3),
    time=stpp.Omori(c=0.05, p=1.5),
    space=stpp.PowerLaw(d=0.2, q=2.0, gamma=0.6, reference=3),
    marks=stpp.GutenbergRichter(beta=2.3, minimum=3, maximum=7),
)
TYPED = stpp.Hawkes(
    background=stpp.TypedBackground([0.3, 0.6]),
    productivity=stpp.TypedProductivity([[0.3, 0.3], [0.1, 0.4]]),
    time=stpp.Exponential(0.3),
)
HISTOGRAMS = stpp.Hawkes(
    background=stpp.GridBackground([[0.02, 0.06], [0.04, 0.01]], x_edges=[0, 4, 10], y_edges=[0, 3, 10]),
    productivity=stpp.HistogramProductivity([0.3, 1.2], magnitude_breaks=[3.6]),
    time=stpp.HistogramTime([0, 0.5, 2], [[0.2, 0.8], [0.7, 0.3]], magnitude_breaks=[3.6]),
    space=stpp.HistogramSpace([0, 0.4, 1.5], [[0.9, 0.1], [0.2, 0.8]], lag_breaks=[0.7]),
    marks=stpp.GutenbergRichter(beta=2.3, minimum=3),
)


STPP_REF = shutil.which("stpp-ref", path=sysconfig.get_path("scripts"))


def bare_environment():
    """A new login's variables: the system's own PATH, and whatever it takes to reach the package index."""
    kept = (
        "PIP_",
        "SSL_",
        "REQUESTS_",
        "HTTP_PROXY",
        "HTTPS_PROXY",
        "NO_PROXY",
        "HOME",
        "SYSTEMROOT",
        "USERPROFILE",
        "TEMP",
    )
    return {name: value for name, value in os.environ.items() if name.upper().startswith(kept)} | {
        "PATH": os.defpath
    }


# What a reader who has met the subject elsewhere will look for.
FIELDS_TERMS = [
    "MCMC", "immigrant", "martingale", "identifiability", "trust region", "log-sum-exp", "inverse transform",
    "goodness of fit", "subcritical", "ETAS", "MISD", "Bayesian", "Janossy", "Ozaki",
]  # fmt: skip
