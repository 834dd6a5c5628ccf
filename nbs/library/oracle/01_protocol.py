# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The protocol
#
# > The reference's answers to requests in JSON, one to a line.
#
# [The format's reference page](../../../docs/format.md) defines the requests and replies.

# %% tags=["imports"]
#| default_exp oracle.protocol

# %% tags=["imports"]
#| export
import json
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any, TextIO

import numpy as np

from stpp_ref.cases import Case, json_object, plain
from stpp_ref.checks import InputError, one_of, whole_number
from stpp_ref.declustering.kernel import decluster
from stpp_ref.estimation.fitting import fit
from stpp_ref.inference.errors import covariance
from stpp_ref.inference.sampling import sample_posterior
from stpp_ref.likelihood.working import evaluate
from stpp_ref.oracle.posteriors import prior_from
from stpp_ref.reading.files import parse_json
from stpp_ref.simulation.methods import simulate


# %%
#| export
_OF_A_FIT = ("estimate", "loglik", "converged", "warnings")


def _evaluate(case: Case) -> dict[str, Any]:
    result = evaluate(case.model, case.events, case.window, integral=case.integral)
    if result.loglik == -math.inf and (rows := np.flatnonzero(result.intensity == 0)).size:
        raise InputError(
            f"the log-likelihood is minus infinity: the intensity is 0 at event {rows[0]} (from 0)"
        )
    if not math.isfinite(result.loglik):
        raise InputError("the log-likelihood overflows double precision")
    return asdict(result)


def _fit(case: Case, method: str = "mle", start: str = "given", fixed: Any = ()) -> dict[str, Any]:
    if not isinstance(fixed, list | tuple):
        raise InputError(f"fixed must be a list of parameter names, not {fixed!r}")
    result = fit(
        case.model,
        case.events,
        case.window,
        method=method,
        start=start,
        fixed=fixed,
        integral=case.integral,
        quiet=True,
    )
    reply = {name: getattr(result, name) for name in _OF_A_FIT}
    for kind in ("hessian", "rathbun"):
        errors = covariance(result, method=kind, quiet=True)
        reply[f"{kind}_se"] = dict.fromkeys(result.estimate) | errors.standard_errors
        reply["warnings"] += tuple(
            f"no standard error: {kind}_se of {n}, as {why}." for n, why in errors.missing.items()
        )
    reply["warnings"] += errors.warnings
    return reply


def _simulate(case: Case, seed: int | None = None, method: str = "cluster") -> dict[str, Any]:
    history = None if method == "stationary" else case.events.take(case.events.t < case.window.start)
    rng = None if seed is None else whole_number("seed", seed)
    return {"events": simulate(case.model, case.window, method=method, history=history, rng=rng).columns}


def _decluster(case: Case, neighbours: int = 5, min_bandwidth: float = 0.05) -> dict[str, Any]:
    result = decluster(
        case.model,
        case.events,
        case.window,
        neighbours=neighbours,
        min_bandwidth=min_bandwidth,
        integral=case.integral,
        quiet=True,
    )
    return {name: getattr(result, name) for name in (*_OF_A_FIT, "background_probability")}


def _posterior(
    case: Case, priors: Any = None, draws: int = 1000, seed: int | None = None, method: str = "hamiltonian"
) -> dict[str, Any]:
    priors = {
        name: prior_from(name, record) for name, record in json_object("priors", priors, [], None).items()
    }
    posterior = sample_posterior(
        case.model, case.events, case.window, priors=priors, method=method, integral=case.integral, quiet=True,
        fixed=[name for name in case.model.parameters if name not in priors], chains=2, warmup=200,
        draws=(whole_number("draws", draws, low=8) + 1) // 2, rng=None if seed is None else whole_number("seed", seed),
    )  # fmt: skip
    return {"draws": {name: posterior.values(name) for name in priors}, "warnings": posterior.warnings}


_TASKS: dict[str, tuple[Callable[..., dict[str, Any]], list[str]]] = {
    "evaluate": (_evaluate, []),
    "fit": (_fit, ["method", "start", "fixed"]),
    "simulate": (_simulate, ["seed", "method"]),
    "decluster": (_decluster, ["neighbours", "min_bandwidth"]),
    "posterior": (_posterior, ["priors", "draws", "seed", "method"]),
}


# %%
#| export
def answer(request: Any) -> dict[str, Any]:
    """The reference's reply to one parsed request. A bad request raises `InputError`."""
    task, options = _TASKS[one_of("task", json_object("a request", request, ["task"], None)["task"], _TASKS)]
    json_object("a request", request, ["task", "case"], options)
    return plain(
        task(Case.from_dict(request["case"]), **{name: request[name] for name in options if name in request})
    )


def serve(lines: Iterable[bytes], output: TextIO) -> None:
    """Answer each line that is not blank. Whatever goes wrong with one request, the next is still answered."""
    for line in filter(bytes.strip, lines):
        try:
            reply = json.dumps(answer(parse_json(line, "the request")), allow_nan=False)
        except InputError as error:
            reply = json.dumps({"error": str(error)})
        except Exception as error:
            reply = json.dumps(
                {"error": f"the reference failed on this request: {type(error).__name__}: {error}"}
            )
        print(reply, file=output, flush=True)


# %%
case = {
    "format": 1,
    "window": {"start": 0, "end": 10},
    "model": {
        "background": {"kind": "constant", "rate": 0.8},
        "productivity": {"kind": "constant", "mean": 0.5},
        "time": {"kind": "exponential", "scale": 0.5},
    },
    "events": {"t": [1, 1, 2]},
}
answer({"task": "evaluate", "case": case})
