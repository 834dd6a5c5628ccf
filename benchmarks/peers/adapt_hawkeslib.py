"""hawkeslib: the exponential kernel, with one type or with several that share a decay.

The fit answers `mle` by the package's `gd` and `em` by its `em`. Both choose their own start. With the argument
`branching`, only that sampler answers, in place of the default for one type.
"""

import ctypes
import sys
import warnings
from typing import Any

import hawkeslib
import numpy as np
from hawkeslib.model.c.c_uv_exp import uv_exp_ll_grad

from .protocol import Json, require, serve
from .temporal import Temporal, temporal

KINDS = {
    "background": ("constant", "typed"),
    "productivity": ("constant", "typed"),
    "time": ("exponential", "typed_exponential"),
}
BRANCHING = "branching" in sys.argv
STOPPING = {"reltol": 1e-10, "maxiter": 20_000}  # the documented default, 1e-5, is looser than the oracle


def seed(value: int) -> None:
    """The package draws from NumPy's global generator and from the C library's."""
    np.random.seed(value % 2**32)  # noqa: NPY002
    ctypes.CDLL(None).srand(int(np.random.randint(2**31)))  # noqa: NPY002


def _process(case: Temporal) -> Any:
    """The package documents that the model must be stationary, and for one type that no parameter is 0."""
    scales = np.unique(case.time["scale"])
    require(len(scales) == 1 and case.radius < 1 and case.rate.all() and (case.typed or case.matrix.all()))
    if case.typed:
        process = hawkeslib.MultivariateExpHawkesProcess()
        process.set_params(case.rate, case.matrix, 1 / scales.item())
    else:
        process = hawkeslib.UnivariateExpHawkesProcess()
        process.set_params(case.rate.item(), case.matrix.item(), 1 / scales.item())
    return process


def evaluate(request: Json) -> Json:
    case = temporal(request)
    require(not case.tied)  # the package takes the earlier rows as an event's history
    process = _process(case)
    if case.typed:
        return {"loglik": float(process.log_likelihood(case.t, case.type, case.end))}
    rate, mean, decay = process.get_params()
    slope = uv_exp_ll_grad(case.t, rate, mean, decay, case.end)
    return {
        "loglik": process.log_likelihood(case.t, case.end),
        "gradient": case.named(*slope[:2]) | {"time.scale": -slope[2] * decay**2},
    }


def fit(request: Json) -> Json:
    case, em = temporal(request), request.get("method") == "em"
    require(case.time["kind"] == "exponential" and not case.tied)
    require(len(np.unique(case.type)) == len(case.rate))  # it counts the types that it sees
    process = _process(case)
    seed(1)
    if case.typed:
        loglik = process.fit(case.t, case.type, case.end, **STOPPING)
    else:
        loglik = process.fit(case.t, case.end, method="em" if em else "gd", **STOPPING)
    rate, matrix, decay = process.get_params()
    return {"estimate": case.named(rate, matrix) | {"time.scale": 1 / decay}, "loglik": float(loglik)}


def simulate(request: Json) -> Json:
    case = temporal(request)
    require(not (case.typed and BRANCHING) and not (len(case.t) and (case.typed or BRANCHING)))
    process = _process(case)
    seed(request["seed"])
    if case.typed:
        return case.drawn(*process.sample(case.end))
    if len(case.t):
        return case.drawn(process.conditional_sample(case.end, case.t - case.t[0], -case.t[0]))
    return case.drawn(process.sample(case.end, method="branching") if BRANCHING else process.sample(case.end))


if __name__ == "__main__":
    warnings.simplefilter("ignore", DeprecationWarning)  # one for each use of `np.float`
    if BRANCHING:
        serve(KINDS, simulate=simulate)
    else:
        serve(KINDS, evaluate=evaluate, fit=fit, simulate=simulate)
