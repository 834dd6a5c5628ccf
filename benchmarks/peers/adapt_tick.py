"""tick: temporal processes with any number of types.

The log-likelihood and its gradient come from the two `LogLik` models, which hold the decays fixed. The intensity and
the compensator come from replaying the events through the simulator, which takes more kernels.
"""

from typing import Any

import numpy as np
from tick import hawkes

from .protocol import Json, require, serve
from .temporal import Array, Temporal, power_law, temporal

KINDS = {
    "background": ("constant", "typed"),
    "productivity": ("constant", "typed"),
    "time": ("exponential", "exponential_sum", "typed_exponential", "omori", "omori_unnormalised"),
}


def _terms(case: Temporal) -> tuple[Array, Array]:
    """The weights and the decays of an exponential, or of a sum of them."""
    weight, scale = (np.array(case.time.get(name, 1), dtype=float, ndmin=1) for name in ("weight", "scale"))
    return weight, 1 / scale


def _simulator(case: Temporal, **options: Any) -> Any:
    """The package's matrices have a row for each type of child."""
    kind, adjacency = case.time["kind"], case.matrix.T.copy()
    options |= {"baseline": case.rate, "verbose": False, "force_simulation": True}
    if kind == "exponential_sum":
        weight, decays = _terms(case)
        return hawkes.SimuHawkesSumExpKernels(adjacency[:, :, None] * weight, decays, **options)
    if kind in ("exponential", "typed_exponential"):
        decays = np.ones_like(adjacency) / np.transpose(case.time["scale"])
        return hawkes.SimuHawkesExpKernels(adjacency, decays, **options)
    k, c, p = power_law(case.time)
    # The default support may cut the kernel within the window.
    kernels = [[hawkes.HawkesKernelPowerLaw(a * k, c, p, 4 * case.end) for a in row] for row in adjacency]
    return hawkes.SimuHawkes(kernels, **options)


def _by_type(case: Temporal) -> list[Array]:
    return [case.t[case.type == b] for b in range(len(case.rate))]


def _likelihood(case: Temporal) -> Json:
    """The package's loss is −(loglik + types × duration) / events."""
    weight, decays = _terms(case)
    single, types, events = case.time["kind"] == "exponential", len(case.rate), len(case.t)
    model = (
        hawkes.ModelHawkesExpKernLogLik(decays.item())
        if single
        else hawkes.ModelHawkesSumExpKernLogLik(decays)
    )
    model.fit(_by_type(case), case.end)
    coefficients = np.concatenate([case.rate, (case.matrix.T[:, :, None] * weight).ravel()])
    slope = -events * model.grad(coefficients)
    by_term = slope[types:].reshape(types, types, -1).transpose(1, 0, 2)
    reply: Json = {"gradient": case.named(slope[:types], by_term @ weight)}
    if not single:
        by_weight = np.tensordot(case.matrix, by_term)
        reply["gradient"] |= {f"time.weight[{b}]": value for b, value in enumerate(by_weight)}
    # Taking the constant off again leaves too few digits when the window is long and the rates are small.
    if types * case.end < 1e6 * events:
        reply["loglik"] = -events * model.loss(coefficients) - types * case.end
    return reply


def _replay(case: Temporal) -> Json:
    """The compensator is only recorded at events, so each type gains one at the window's end."""
    simulator = _simulator(case)
    simulator.track_intensity(4 * case.end)  # a step this long records at the events only
    simulator.set_timestamps([np.append(t, case.end) for t in _by_type(case)], 2 * case.end)
    simulator.store_compensator_values()
    reply: Json = {"compensator": float(sum(values[-1] for values in simulator.tracked_compensator))}
    if not case.tied:  # the replay takes tied events one after another
        rows = np.searchsorted(simulator.intensity_tracked_times, case.t)
        reply["intensity"] = case.unsorted(np.array(simulator.tracked_intensity)[case.type, rows])
    return reply


def evaluate(request: Json) -> Json:
    case = temporal(request)
    require(case.rate.all())
    has_likelihood = case.time["kind"] in ("exponential", "exponential_sum") and len(case.t)
    return _replay(case) | (_likelihood(case) if has_likelihood else {})


def simulate(request: Json) -> Json:
    case = temporal(request)
    require(not len(case.t))
    simulator = _simulator(case, end_time=case.end, seed=request["seed"] % 2**31)
    simulator.simulate()
    t = np.concatenate(simulator.timestamps)
    types = np.repeat(np.arange(len(case.rate)), [len(times) for times in simulator.timestamps])
    order = np.argsort(t)
    return case.drawn(t[order], types[order])


if __name__ == "__main__":
    serve(KINDS, evaluate=evaluate, simulate=simulate)
