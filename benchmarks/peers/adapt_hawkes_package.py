"""the-hawkes-package: temporal processes, and spatial ones on convex regions, without the correction at the boundary.

Only the closed-form likelihood of the exponential model is evaluated, unless the argument is `quadrature`, which
evaluates the likelihoods that integrate numerically instead. `fine` is the same with more nodes in time.
"""

import sys
from itertools import pairwise
from typing import Any

import hawkes_package as hp
import numpy as np
from hawkes_package import inference as hi

from .protocol import Json, Unsupported, corners, in_window, rectangle, require, serve

KINDS = {
    "background": ("constant",),
    "productivity": ("constant", "exponential"),
    "time": ("exponential", "omori", "omori_unnormalised"),
    "space": ("gaussian", "power_law"),
}
NODES = 64  # along each axis of space
ORDER = 64 if "fine" in sys.argv else None  # nodes between one event and the next
QUADRATURE = bool({"quadrature", "fine"} & {*sys.argv})


def _kernel(time: Json, k: float) -> tuple[Any, list[float]]:
    if time["kind"] == "exponential":
        return hi.ExponentialKernel(), [k / time["scale"], 1 / time["scale"]]
    c, p = time["c"], time["p"]
    return hi.OmoriUtsuKernel(), [k * (p - 1) * c ** (p - 1) if time["kind"] == "omori" else k, c, p]


def _domain(case: Json) -> Any:
    if bounds := rectangle(case):
        return hp.Rectangle(*np.subtract(bounds[2:], bounds[:2]), origin=bounds[:2])
    try:
        return hp.Polygon(corners(case))
    except ValueError:  # it takes convex polygons only
        raise Unsupported from None


def _model(case: Json) -> tuple[Any, list[float]]:
    """The package's model and parameters. Those outside the support that it declares are declined."""
    parts = case["model"]
    k, space = parts["productivity"], parts.get("space")
    kernel, theta = _kernel(parts["time"], k.get("mean", k.get("base")))
    theta = [parts["background"]["rate"], *theta]
    exponential = parts["time"]["kind"] == "exponential"
    if k["kind"] == "exponential":
        require(exponential and not space)
        # The law of the marks is not scored, so any that makes the model stationary will do.
        model, theta = hi.marked_model(m0=k["reference"]), [*theta, k["alpha"], 100.0]
    elif space:
        shape = hi.GaussianSpatial(2) if space["kind"] == "gaussian" else hi.ParetoSpatial(2)
        theta += [space[name] for name in shape.spec.names]
        model = hi.spatio_temporal_model(
            _domain(case), temporal=kernel, spatial=shape, n_quad=NODES, edge_correction="none"
        )
    else:
        model = hi.exponential_model() if exponential else hi.monotone_model(kernel)
    require(model.support(theta))
    return model, theta


def _rising(case: Json) -> bool:
    """The package documents that times must rise strictly, within (start, end]."""
    return in_window(case) and all(
        a < b for a, b in pairwise([case["window"]["start"], *case["events"]["t"]])
    )


def _closed_form(case: Json) -> bool:
    parts = case["model"]
    kinds = parts["productivity"]["kind"], parts["time"]["kind"]
    return kinds == ("constant", "exponential") and not parts.get("space")


def _history(case: Json, model: Any) -> Any:
    events, window = case["events"], case["window"]
    points = np.array([events["x"], events["y"]], dtype=float) if model.ndim else None
    require(points is None or all(map(model.components.domain.contains, points.T)))
    return hi.History(
        times=events["t"],
        points=points,
        start=window["start"],
        end=window["end"],
        marks=events.get("magnitude") if model.family == "marked" else None,
    )


def _likelihood(model: Any) -> Any:
    if model.ndim:
        return hi.SpatioTemporalLogLikelihood(model, order=ORDER or 8, homogeneous=False)
    if model.family == "marked":
        return hi.MarkedLogLikelihood(model, order=ORDER, include_mark_density=False)
    if model.family == "monotone":
        return hi.TemporalLogLikelihood(model, order=ORDER)
    return hi.ExponentialLogLikelihood(model)


def evaluate(request: Json) -> Json:
    case = request["case"]
    require(_rising(case) and _closed_form(case) != QUADRATURE)
    model, theta = _model(case)
    history, likelihood = _history(case, model), _likelihood(model)
    return {
        "loglik": float(likelihood.total(theta, history)),
        "compensator": float(likelihood.compensator(theta, history, [history.end])[0]),
    }


def fit(request: Json) -> Json:
    case = request["case"]
    require(_rising(case) and _closed_form(case) and request.get("method", "mle") == "mle")
    model, theta = _model(case)
    result = hi.fit_mle(_likelihood(model), _history(case, model), theta)
    mu, alpha, beta = map(float, result.theta)
    return {
        "estimate": {"background.rate": mu, "productivity.mean": alpha / beta, "time.scale": 1 / beta},
        "loglik": float(result.log_likelihood),
        "converged": bool(result.converged),
    }


def simulate(request: Json) -> Json:
    """The package always thins. That has the law of `cluster`, under which the oracle asks for power laws."""
    case, window = request["case"], request["case"]["window"]
    require("space" not in case["model"] and case["model"]["productivity"]["kind"] == "constant")
    model, theta = _model(case)
    process = model(theta, rng=request["seed"])
    if past := sorted(case["events"]["t"]):
        process.events = np.array(past)
    require(window["start"] >= 0)  # a new process stands at 0, and cannot be rewound
    process.simulate_until(window["end"], start=window["start"])
    return {"events": {"t": process.events[len(past) :].tolist()}}


if __name__ == "__main__":
    serve(KINDS, evaluate=evaluate, fit=fit, simulate=simulate)
