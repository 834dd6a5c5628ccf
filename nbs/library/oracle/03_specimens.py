# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The oracle's models
#
# > The regions and the models from which the oracle's cases are made.
#
# [Cases that find faults](07_suite.py) explains the choice of values.

# %% tags=["imports"]
#| default_exp oracle.specimens

# %% tags=["imports"]
#| export
from collections.abc import Iterator
from dataclasses import replace

import shapely

from stpp_ref.model.backgrounds import ConstantBackground, KernelDensityBackground
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.histograms import GridBackground, HistogramProductivity, HistogramSpace, HistogramTime
from stpp_ref.model.indicators import IndicatorBackground, IndicatorProductivity
from stpp_ref.model.marks import ExponentialProductivity
from stpp_ref.model.modulated import ModulatedBackground, ModulatedProductivity, Spline, Triangles
from stpp_ref.model.space import Gaussian, PowerLaw
from stpp_ref.model.time import Exponential, Omori, Uniform, UnnormalisedOmori
from stpp_ref.model.types import TypedBackground, TypedProductivity

# %%
#| export
RECTANGLE = shapely.box(0, 0, 10, 8)
POLYGONS = {
    "a triangle": shapely.Polygon([(0, 0), (10, 2), (4, 8)]),
    "a concave region": shapely.Polygon([(0, 0), (10, 0), (10, 3), (4, 3), (4, 8), (0, 8)]),
    "a hole": shapely.Polygon([(0, 0), (10, 0), (10, 6), (8, 8), (0, 8)], [[(3, 2), (7, 2), (6, 6), (3, 5)]]),
    "islands": shapely.MultiPolygon([shapely.box(0, 0, 4, 8), shapely.Polygon([(5, 0), (10, 1), (7, 8)])]),
}


def models(extended: bool = False) -> Iterator[tuple[str, Hawkes, str]]:
    """Names, models and integrals, the plainest first. No parameter is 1 or equals another, so slips show."""
    etas = ExponentialProductivity(base=0.2, alpha=1.2, reference=3.0)
    omori, unnormalised, power = Omori(0.05, 1.3), UnnormalisedOmori(0.04, 1.15), PowerLaw(0.5, 1.7)
    bumps = KernelDensityBackground(
        [1.0, 6.0, 11.0], [1.0, 4.0, 3.0], [1.5, 0.9, 3.0], [0.3, 0.5, 0.4], scale=0.7
    )
    temporal = Hawkes(background=0.4, productivity=0.6, time=Exponential(1.5))
    spatial = replace(temporal, background=ConstantBackground(0.004), space=Gaussian(0.8))
    full = replace(spatial, productivity=etas, time=omori, space=replace(power, gamma=0.9, reference=3.0))
    exact = {
        "exponential": temporal,
        "Gaussian": spatial,
        "Omori": replace(temporal, time=omori),
        "unnormalised Omori": replace(temporal, time=unnormalised),
        "uniform": replace(temporal, time=Uniform(2.5)),
        "exponential with magnitudes": replace(temporal, productivity=etas),
        "temporal ETAS": replace(temporal, productivity=etas, time=omori),
        "unnormalised ETAS": replace(temporal, productivity=etas, time=unnormalised),
        "Gaussian with Omori": replace(spatial, time=omori),
        "power law": replace(spatial, space=power),
        "Gaussian with a cutoff": replace(spatial, space=Gaussian(0.8, cutoff=1.25)),
        "power law with a cutoff": replace(spatial, time=Uniform(2.5), space=replace(power, cutoff=1.25)),
        "kernel density": replace(spatial, background=bumps),
        "Gaussian ETAS": replace(full, space=Gaussian(0.4, gamma=0.9, reference=3.0)),
        "ETAS": full,
        "ETAS with a kernel density": replace(full, background=bumps),
    }
    yield from (
        (name, model, "exact") for name, model in (exact | (_extensions(spatial) if extended else {})).items()
    )
    yield from [("Gaussian, plane", spatial, "plane"), ("ETAS, plane", full, "plane")]
    yield from [
        ("exponential, unbounded", temporal, "unbounded"),
        ("Gaussian, unbounded", spatial, "unbounded"),
    ]


# %% [markdown]
# With `extended`, the kinds of part that few other programs have are added. So is a model with two reference
# magnitudes, which the format allows, although most programs have only one.


# %%
#| export
def _extensions(spatial: Hawkes) -> dict[str, Hawkes]:
    mesh = Triangles(
        [-9, 30, 4.5, -9], [-9, -9, 3.5, 40], [[0, 1, 2], [1, 3, 2], [3, 0, 2]], [0.5, 2.0, 1.25, 0.75]
    )
    return {
        "two references": replace(
            spatial,
            productivity=ExponentialProductivity(base=0.2, alpha=1.2, reference=3.0),
            space=Gaussian(0.4, gamma=0.9, reference=3.5),
        ),
        "types": replace(
            spatial,
            background=TypedBackground([0.003, 0.005]),
            productivity=TypedProductivity([[0.3, 0.2], [0.1, 0.45]]),
        ),
        "splines": replace(
            spatial,
            background=ModulatedBackground(
                Spline([0, 2, 7], [0.5, 2.0, 0.75], period=7), spatial.background, scale=1.1
            ),
            productivity=ModulatedProductivity(
                Spline([3, 9, 16], [0.6, 1.4, 0.3]), 0.2, alpha=1.3, reference=3.0
            ),
        ),
        "triangles": replace(
            spatial,
            background=ModulatedBackground(mesh, scale=0.004),
            productivity=ModulatedProductivity(mesh, 0.45),
        ),
        "indicators": replace(
            spatial,
            background=IndicatorBackground(
                [1, 6, 9], [1, 4, 3], [0, 1, 1], [0.3, 0.5], bandwidth=2.5, duration=15
            ),
            productivity=IndicatorProductivity([0.3, 0.45]),
        ),
        "histograms": Hawkes(
            background=GridBackground([[0.002, 0.006], [0.004, 0.001]], [0, 4, 10], [0, 3, 8]),
            productivity=HistogramProductivity([0.3, 1.2], [4.0]),
            time=HistogramTime([0, 0.5, 4], [[0.2, 0.8], [0.7, 0.3]], [4.0]),
            space=HistogramSpace([0, 0.5, 2], [[0.9, 0.1], [0.2, 0.8]], lag_breaks=[0.75]),
        ),
    }
