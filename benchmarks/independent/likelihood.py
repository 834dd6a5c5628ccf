"""The reply to `evaluate`."""

from itertools import pairwise

import numpy as np

from .backgrounds import background
from .case import Case
from .intensity import by_recursion, by_tiles
from .numerics import Array, Spec
from .productivities import productivity
from .space_kernels import Space, space_kernel
from .time_kernels import Time, time_kernel


def exposure(case: Case, means: Array, time: Time, space: Space | None) -> tuple[Array, dict[str, float]]:
    """The compensator for each unit of `means`, and the compensator's derivatives in the kernels' parameters."""
    low = np.maximum(case.start - case.t, 0)
    high = np.full(case.size, np.inf) if case.integral == "unbounded" else case.end - case.t
    stack = space.stack(case) if space and case.size else np.ones((3, case.size))
    breaks = space.lag_breaks if space else ()
    masses, slopes = np.zeros(means.shape), {}
    for (shortest, longest), inside in zip(pairwise([0, *breaks, np.inf]), stack, strict=False):
        a, b = np.clip(low, shortest, longest), np.clip(high, shortest, longest)
        during = time.mass(a, b)
        masses += during * inside[:, None]
        for name, slope in time.slopes(a, b).items():
            slopes[f"time.{name}"] = slopes.get(f"time.{name}", 0) + means.sum(axis=1) @ (slope * inside)
    if space:
        for name, slope in space.slopes(stack).items():
            slopes[f"space.{name}"] = (means * during).sum(axis=1) @ slope
    return masses, slopes


def exponential_terms(spec: Spec) -> list[tuple]:
    if spec["kind"] == "exponential" and not spec.get("cutoff"):
        return [(1.0, spec["scale"])]
    if spec["kind"] == "exponential_sum":
        return list(zip(spec["weight"], spec["scale"], strict=True))
    return []


def evaluate(spec: Spec) -> Spec:
    case, model = Case(spec), spec["model"]
    time = time_kernel(model["time"], case)
    space = space_kernel(model["space"], case) if case.region else None
    base = background(model["background"], case)
    means, by_parameter = productivity(model["productivity"], case)
    types = case.types() if means.shape[1] > 1 else np.zeros(case.size, int)
    feedback = model["productivity"]["alpha"] if model["productivity"]["kind"] == "recursive" else None
    if not space and feedback is None and (terms := exponential_terms(model["time"])):
        intensity = by_recursion(case, base.rates, means, types, terms)
    else:
        intensity = by_tiles(case, base.rates, means, types, time, space, feedback)
    masses, slopes = exposure(case, means, time, space)
    compensator = base.total + (means * masses).sum()
    scored = intensity.values[case.scored]
    loglik = np.log(scored).sum() - compensator
    if not np.isfinite(loglik):
        return {"error": "the log-likelihood is not finite"}
    reply = {
        "loglik": float(loglik),
        "compensator": float(compensator),
        "intensity": case.as_given(intensity.values),
        "background_probability": case.as_given(base.rates / intensity.values),
    }
    if feedback is None:
        gradient = {name: intensity.by_name[name] - slope for name, slope in slopes.items()}
        for name, (rates, total) in base.slopes.items():
            gradient[f"background.{name}"] = (rates[case.scored] / scored).sum() - total
        for name, slope in by_parameter.items():
            gradient[f"productivity.{name}"] = ((intensity.by_means - masses) * slope).sum()
        reply["gradient"] = {name: float(value) for name, value in gradient.items()}
    return reply
