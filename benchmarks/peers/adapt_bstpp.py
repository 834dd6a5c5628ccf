"""bstpp: the Hawkes model with a constant background, on a rectangle and [0, T].

`loglik` is the model's log density less its priors, which is what inference uses. With the argument `recorded`, it is
the value that the model records under the name `loglik`.
"""

import math
import sys
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from bstpp.main import Hawkes_Model
from bstpp.trigger import Spatial_Symmetric_Gaussian
from numpyro.distributions import Normal
from numpyro.infer.util import log_density

from .protocol import Json, in_window, rectangle, require, serve

KINDS = {
    "background": ("constant",),
    "productivity": ("constant",),
    "time": ("exponential",),
    "space": ("gaussian",),
}
DURATION = 50  # the package maps every window to the unit square and this length of time


def _round_gaussian(sides: Any) -> type:
    """The package's Gaussian, made round in the case's coordinates instead of in the unit square."""

    class Round(Spatial_Symmetric_Gaussian):
        def compute_trigger(self, pars: Json, mat: Any) -> Any:
            return super().compute_trigger(pars, mat * sides[:, None, None]) * sides.prod()

        def compute_integral(self, pars: Json, dif: Any) -> Any:
            return super().compute_integral(pars, dif * sides[:, None, None])

        def simulate_trigger(self, pars: Json) -> Any:
            return super().simulate_trigger(pars) / sides

    return Round


def _build(case: Json) -> tuple[Any, Json, float]:
    """The package's model, its parameters, and the volume of the window in its units over that in the case's."""
    model, events, end = case["model"], case["events"], case["window"]["end"]
    time, space = model["time"], model.get("space")
    require(space and case["window"]["start"] == 0 and in_window(case))
    require(model["background"]["rate"] > 0)  # the package takes its logarithm
    require(bounds := rectangle(case))
    region, sides = shapely.box(*bounds), np.subtract(bounds[2:], bounds[:2])
    require(shapely.intersects_xy(region, events["x"], events["y"]).all())
    stretch = DURATION / end
    jacobian = stretch / region.area
    values = {
        "a_0": math.log(model["background"]["rate"] / jacobian),
        "alpha": model["productivity"]["mean"],
        "sigmax_2": space["sigma"] ** 2,
        "beta": time["scale"] * stretch,
    }
    built = Hawkes_Model(
        pd.DataFrame({name.upper(): events[name] for name in "xyt"}, dtype=float),
        gpd.GeoDataFrame(geometry=[region]),
        end,
        cox_background=False,
        spatial_trig=_round_gaussian(sides),
        **{name: Normal(value, 1.0) for name, value in values.items()},
    )
    return built, values, jacobian


def evaluate(request: Json) -> Json:
    built, values, jacobian = _build(request["case"])
    joint, trace = log_density(built.model, (built.args,), {}, values)
    priors = sum(float(built.args["priors"][name].log_prob(value)) for name, value in values.items())
    loglik = float(trace["loglik"]["value"]) if "recorded" in sys.argv else float(joint) - priors
    rates = np.asarray(trace["l_hawkes"]["value"] + trace["mu_xyt"]["value"], dtype=float)
    return {
        "loglik": loglik + len(rates) * math.log(jacobian),
        "compensator": float(trace["Itot_txy"]["value"]),
        "intensity": (rates * jacobian).tolist(),
    }


def simulate(request: Json) -> Json:
    require(request.get("method", "cluster") == "cluster")
    built, values, _ = _build(request["case"])
    np.random.seed(request["seed"])  # noqa: NPY002 (the package draws from the global generator)
    events = built.simulate(values).sort_values("T")
    return {"events": {name: events[name.upper()].tolist() for name in "txy"}}


if __name__ == "__main__":
    serve(KINDS, evaluate=evaluate, simulate=simulate)
