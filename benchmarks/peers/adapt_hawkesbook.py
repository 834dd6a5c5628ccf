"""hawkesbook: exponential and power-law kernels, and several types with a decay for each type of child.

With the argument `composition`, only that sampler answers, in place of thinning. With `gradient` or
`hessian`, only the fit that uses those derivatives answers.
"""

import os
import sys
from typing import Any

os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_NUM_THREADS": "1"}  # an index out of range is then an error

import hawkesbook as hb
import numpy as np

from .protocol import Json, require, serve
from .temporal import Temporal, power_law, temporal

KINDS = {
    "background": ("constant", "typed"),
    "productivity": ("constant", "typed"),
    "time": ("exponential", "typed_exponential", "omori", "omori_unnormalised"),
}
VARIANT = sys.argv[1] if sys.argv[1:] else None
FEW = 500  # the most events for which to run a quadratic loop in Python


def _family(case: Temporal) -> tuple[str, Any]:
    """The prefix of the package's functions for this model, and their parameters."""
    if case.time["kind"].startswith("omori"):
        k, c, p = power_law(case.time)
        require(not case.typed and p > 1)  # the bound that its own fit sets
        return "power", np.array([case.rate.item(), case.matrix.item() * k, c, p])
    decays = np.ones_like(case.matrix) / np.array(case.time["scale"])
    if not case.typed:
        return "exp", np.array([case.rate.item(), (case.matrix * decays).item(), decays.item()])
    require((decays == decays[0]).all())
    return "mutual_exp", (case.rate, case.matrix * decays, decays[0].copy())


def _observed(request: Json) -> Temporal:
    """The package takes the earlier rows as an event's history, so ties are declined."""
    case = temporal(request)
    require(not case.tied and case.rate.all())
    return case


def _evaluate_types(case: Temporal, theta: Any) -> Json:
    t, types = case.t, case.type
    reply: Json = {"compensator": float(hb.mutual_exp_hawkes_compensator(case.end, t, types, theta).sum())}
    if len(t):
        reply["loglik"] = float(hb.mutual_exp_log_likelihood(t, types, case.end, theta))
    if len(t) <= FEW:
        rates = [hb.mutual_exp_hawkes_intensity(at, t[:i], types[:i], theta) for i, at in enumerate(t)]
        reply["intensity"] = case.unsorted([rate[b] for rate, b in zip(rates, types, strict=True)])
    return reply


def evaluate(request: Json) -> Json:
    case = _observed(request)
    family, theta = _family(case)
    if family == "mutual_exp":
        return _evaluate_types(case, theta)
    t, intensity = case.t, getattr(hb, f"{family}_hawkes_intensity")
    reply: Json = {"compensator": float(getattr(hb, f"{family}_hawkes_compensator")(case.end, t, theta))}
    if len(t) <= FEW:
        reply["intensity"] = case.unsorted([intensity(at, t[:i], theta) for i, at in enumerate(t)])
    if family == "power":
        reply["loglik"] = float(hb.power_log_likelihood(t, case.end, theta))
    elif len(t):  # the recursions begin at the first event
        (_, jump, decay), slope = theta, hb.deriv_exp_log_likelihood(t, case.end, theta)
        reply["loglik"] = float(hb.exp_log_likelihood(t, case.end, theta))
        reply["gradient"] = case.named(slope[0], slope[1] * decay)
        reply["gradient"]["time.scale"] = -decay * (slope[1] * jump + slope[2] * decay)
    return reply


def fit(request: Json) -> Json:
    case, em = _observed(request), request.get("method") == "em"
    family, theta = _family(case)
    require(len(case.t) and not case.typed)
    if family == "power":
        require(not em and not VARIANT)
        rate, k, c, p = hb.power_mle(case.t, case.end, theta)
        mean = k / power_law(case.time | {"c": c, "p": p})[0]
        return {"estimate": case.named(rate, mean) | {"time.c": c, "time.p": p}}
    require(not (em and VARIANT))
    search = {None: hb.exp_mle, "gradient": hb.exp_mle_with_grad, "hessian": hb.exp_mle_with_hess}[VARIANT]
    rate, jump, decay = (hb.exp_em if em else search)(case.t, case.end, theta)
    return {"estimate": case.named(rate, jump / decay) | {"time.scale": 1 / decay}}


def simulate(request: Json) -> Json:
    case, seed = temporal(request), request["seed"] % 2**32
    family, theta = _family(case)
    require(not len(case.t) and case.rate.any() and (family == "exp" or not VARIANT))
    if family == "mutual_exp":
        np.random.seed(seed)  # noqa: NPY002 (the package draws from the global generator)
        return case.drawn(*np.reshape(hb.mutual_exp_simulate_by_thinning(theta, case.end), (-1, 2)).T)
    hb.numba_seed(seed)
    sampler = hb.exp_simulate_by_composition_alt if VARIANT else getattr(hb, f"{family}_simulate_by_thinning")
    return case.drawn(sampler(theta, case.end))


if __name__ == "__main__":
    if VARIANT == "composition":
        serve(KINDS, simulate=simulate)
    elif VARIANT:
        serve(KINDS, fit=fit)
    else:
        serve(KINDS, evaluate=evaluate, fit=fit, simulate=simulate)
