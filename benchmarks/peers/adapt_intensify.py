"""intensify: temporal processes on [0, T], with or without magnitudes."""

import math
from typing import Any

import intensify
import numpy as np
from intensify.core.simulation import branching_simulation

from .protocol import Json, in_window, require, serve

KINDS = {
    "background": ("constant",),
    "productivity": ("constant", "exponential"),
    "time": ("exponential", "omori", "omori_unnormalised", "uniform"),
}


def _kernel(time: Json, k: float) -> Any:
    require(k > 0)  # the package asks for that
    if time["kind"] == "exponential":
        return intensify.ExponentialKernel(alpha=k, beta=1 / time["scale"])
    if time["kind"] == "uniform":
        return intensify.NonparametricKernel(edges=[0.0, time["length"]], values=[k / time["length"]])
    c, p = time["c"], time["p"]
    require(p > 1)
    return intensify.PowerLawKernel(k * (p - 1) * c ** (p - 1) if time["kind"] == "omori" else k, p - 1, c)


def _process(case: Json) -> Any:
    model = case["model"]
    require(case["window"]["start"] == 0 and in_window(case))
    mu, k = model["background"]["rate"], model["productivity"]
    if k["kind"] == "constant":
        return intensify.Hawkes(mu, _kernel(model["time"], k["mean"]))
    return intensify.MarkedHawkes(
        mu, _kernel(model["time"], k["base"]), lambda m: math.exp(k["alpha"] * (m - k["reference"]))
    )


def _plain_exponential(case: Json) -> bool:
    return (
        case["model"]["productivity"]["kind"] == "constant" and case["model"]["time"]["kind"] == "exponential"
    )


def evaluate(request: Json) -> Json:
    case = request["case"]
    process, t = _process(case), np.array(case["events"]["t"], dtype=float)
    marked = isinstance(process, intensify.MarkedHawkes)
    columns = [t, np.array(case["events"]["magnitude"], dtype=float)] if marked else [t]
    reply: Json = {"loglik": float(process.log_likelihood(*columns, case["window"]["end"]))}
    if not marked or len(t) < 100:  # the marked intensity is a loop in Python
        reply["intensity"] = [float(process.intensity(at, *columns)) for at in t]
    return reply


def fit(request: Json) -> Json:
    case = request["case"]
    require(request.get("method", "mle") == "mle" and _plain_exponential(case))
    result = _process(case).fit(np.array(case["events"]["t"]), T=case["window"]["end"])
    best = result.process
    return {
        "estimate": {
            "background.rate": best.mu,
            "productivity.mean": best.kernel.alpha,
            "time.scale": 1 / best.kernel.beta,
        },
        "loglik": float(result.log_likelihood),
    }


def simulate(request: Json) -> Json:
    case, method = request["case"], request.get("method", "cluster")
    require(_plain_exponential(case))  # the other kernels take minutes on the oracle's windows
    process, end = _process(case), case["window"]["end"]
    if method == "cluster":
        times = branching_simulation(process, end, seed=request["seed"])
    else:
        times = process.simulate(end, seed=request["seed"])
    return {"events": {"t": times.tolist()}}


if __name__ == "__main__":
    serve(KINDS, evaluate=evaluate, fit=fit, simulate=simulate)
