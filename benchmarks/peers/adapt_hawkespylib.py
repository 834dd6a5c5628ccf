"""HawkesPyLib: one type, with an exponential kernel or a sum of them.

A sum is the package's `sum-expo` if its weights are equal. It is its `powlaw` if the scales rise, and the weights
fall, in constant ratios. The gradient is the one that the package's fit uses.
"""

import os
from typing import Any

os.environ["NUMBA_BOUNDSCHECK"] = "1"  # an index out of range is then an error

import numpy as np
from HawkesPyLib import inference, simulation
from HawkesPyLib.core import logll
from HawkesPyLib.processes import UnivariateHawkesProcess

from .protocol import Json, require, serve
from .temporal import Array, Temporal, temporal

KINDS = {
    "background": ("constant",),
    "productivity": ("constant",),
    "time": ("exponential", "exponential_sum"),
}


def _kernel(case: Temporal) -> tuple[str, Json]:
    """The package's kernel and parameters. It documents that mu > 0 and 0 < eta < 1."""
    weight, scale = (np.array(case.time.get(name, 1), dtype=float, ndmin=1) for name in ("weight", "scale"))
    shared = {"mu": case.rate.item(), "eta": case.matrix.item() * float(weight.sum())}
    require(shared["mu"] > 0 and 0 < shared["eta"] < 1 and (weight > 0).all())
    if case.time["kind"] == "exponential":
        return "expo", shared | {"theta": scale.item()}
    if (weight == weight[0]).all():
        return "sum-expo", shared | {"theta_vec": scale}
    weight, scale = weight[np.argsort(scale)], np.sort(scale)
    rise, fall = np.diff(np.log(scale)), -np.diff(np.log(weight))
    require(all(steps.min() > 0 and np.ptp(steps) < 1e-12 for steps in (rise, fall)))
    alpha = float(fall[0] / rise[0])
    require((1 + alpha) * abs(np.log(scale)).max() < 300)  # its powers of the scales must fit in a double
    return "powlaw", shared | {"alpha": alpha, "tau0": scale[0], "m": scale[1] / scale[0], "M": len(scale)}


def _observed(request: Json) -> Temporal:
    """The package requires some events, all after 0. It takes the earlier rows as an event's history."""
    case = temporal(request)
    require(len(case.t) and case.t[0] > 0 and not case.tied)
    return case


def _vector(parameters: Json) -> Array:
    return np.hstack(list(parameters.values()))


def _gradient(case: Temporal, kernel: str, parameters: Json) -> Json:
    function = logll.uvhp_expo_logL_grad if kernel == "expo" else logll.uvhp_sum_expo_logL_grad
    rate, eta, *scales = -function(_vector(parameters), case.t, case.end)
    names = ["time.scale"] if kernel == "expo" else [f"time.scale[{b}]" for b in range(len(scales))]
    return case.named(rate, eta * parameters["eta"] / case.matrix) | dict(zip(names, scales, strict=True))


def _process(kernel: str, parameters: Json) -> Any:
    process = UnivariateHawkesProcess(kernel)
    process.set_params(**parameters)
    if kernel == "powlaw":  # `set_params` stores these two under names that the other methods do not read
        process._m, process._M = parameters["m"], parameters["M"]
    return process


def evaluate(request: Json) -> Json:
    case = _observed(request)
    kernel, parameters = _kernel(case)
    process = _process(kernel, parameters)
    process.set_arrival_times(case.t, case.end)
    reply: Json = {"loglik": float(process.compute_logL())}
    if kernel != "powlaw":
        reply["gradient"] = _gradient(case, kernel, parameters)
    # The compensator is only given at events, so one is added at the window's end.
    process.set_arrival_times(np.append(case.t, case.end), case.end)
    reply["compensator"] = float(process.compensator()[-1])
    # The intensity at an event includes its own jump. Taking off a large one would leave too few digits.
    if (jump := process.kernel_values(np.zeros(1)).item()) < 1e5 * parameters["mu"]:
        at, values = process.intensity(case.end).T
        reply["intensity"] = case.unsorted(values[np.searchsorted(at, case.t)] - jump)
    return reply


def fit(request: Json) -> Json:
    """Only for one exponential, since the package's sums have fewer free parameters than the format's."""
    case = _observed(request)
    require(case.time["kind"] == "exponential" and request.get("method", "mle") == "mle")
    start, model = _vector(_kernel(case)[1]), inference.ExpHawkesProcessInference()
    found = model.estimate(case.t, case.end, return_params=True, custom_param_vec0=True, param_vec0=start)
    if found is None:
        return {"converged": False}
    return {"estimate": case.named(*found[:2]) | {"time.scale": found[2]}, "loglik": float(model.logL)}


def simulate(request: Json) -> Json:
    case = temporal(request)
    require(not len(case.t))
    kernel, parameters = _kernel(case)
    if kernel == "powlaw":
        sampler = simulation.ApproxPowerlawHawkesProcessSimulation(kernel, **parameters)
    elif kernel == "sum-expo":
        sampler = simulation.SumExpHawkesProcessSimulation(**parameters)
    else:
        sampler = simulation.ExpHawkesProcessSimulation(**parameters)
    return case.drawn(sampler.simulate(case.end, seed=1 + request["seed"] % (2**31 - 1)))  # 0 means no seed


if __name__ == "__main__":
    serve(KINDS, evaluate=evaluate, fit=fit, simulate=simulate)
