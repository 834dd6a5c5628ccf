"""The mean number of children: a row for each parent, and a column for each type of child."""

from typing import NamedTuple

import numpy as np

from .case import Case
from .factors import Spline
from .numerics import Array, Spec, cached


class Productivity(NamedTuple):
    means: Array
    slopes: dict[str, Array]


def constant(spec: Spec, case: Case) -> Productivity:
    ones = np.ones((case.size, 1))
    return Productivity(spec["mean"] * ones, {"mean": ones})


def exponential(spec: Spec, case: Case) -> Productivity:
    excess = case.column("magnitude")[:, None] - spec["reference"]
    growth = np.exp(spec["alpha"] * excess)
    means = spec["base"] * growth
    return Productivity(means, {"base": growth, "alpha": means * excess})


def modulated(spec: Spec, case: Case) -> Productivity:
    factor = Spline(spec["factor"]).at(case.t)[:, None]
    if spec.get("alpha") is None:
        return Productivity(spec["base"] * factor, {"base": factor})
    means, slopes = exponential(spec, case)
    return Productivity(means * factor, {name: slope * factor for name, slope in slopes.items()})


def looked_up(means: list[float], bins: Array) -> Productivity:
    slopes = {f"mean[{a}]": (bins == a)[:, None] for a in range(len(means))}
    return Productivity(np.array(means, float)[bins, None], slopes)


def histogram(spec: Spec, case: Case) -> Productivity:
    return looked_up(spec["mean"], case.magnitude_bins(spec))


def indicators(spec: Spec, case: Case) -> Productivity:
    return looked_up(spec["mean"], case.types())


def typed(spec: Spec, case: Case) -> Productivity:
    matrix, types = np.array(spec["matrix"], float), case.types()
    unit = np.eye(len(matrix))
    slopes = {f"matrix[{a},{b}]": np.outer(types == a, unit[b]) for a, b in np.ndindex(matrix.shape)}
    return Productivity(matrix[types], slopes)


def log_linear(spec: Spec, case: Case) -> Productivity:
    types, columns = case.types(), [case.column(name)[:, None] for name in spec["columns"]]
    reach = np.array(spec.get("qmatrix") or np.eye(spec["types"]))
    growth = np.exp(sum(b * column for b, column in zip(spec["coefficients"], columns, strict=True)))
    means = np.broadcast_to(spec["base"], spec["types"])[types, None] * growth * reach[types]
    names = spec.get("names") or range(len(columns))
    return Productivity(means, {f"coefficients[{n}]": means * c for n, c in zip(names, columns, strict=True)})


def closeness(nodes: int, edges: list[list[int]]) -> Array:
    """1 / d² for the pairs of nodes that are d = 1, 2 or 3 steps apart."""
    linked = np.zeros((nodes, nodes))
    for a, b in edges:
        linked[a, b] = linked[b, a] = 1
    seen, result = np.eye(nodes, dtype=bool), np.zeros((nodes, nodes))
    for steps in (1, 2, 3):
        new = (seen @ linked > 0) & ~seen
        result[new] = 1 / steps**2
        seen |= new
    return result


def network(spec: Spec, case: Case) -> Productivity:
    nodes, edges = spec["network"]["nodes"], spec["network"]["edges"]
    weights = cached((nodes, repr(edges)), lambda: closeness(nodes, edges))[case.types()]
    return Productivity(spec["alpha"] * weights, {"alpha": weights})


def recursive(spec: Spec, case: Case) -> Productivity:
    """The base alone. The likelihood scales each row once it knows the intensity there."""
    return Productivity(np.full((case.size, 1), float(spec["base"])), {})


KINDS = {
    kind.__name__: kind
    for kind in (
        constant,
        exponential,
        modulated,
        histogram,
        indicators,
        typed,
        log_linear,
        network,
        recursive,
    )
}


def productivity(spec: Spec, case: Case) -> Productivity:
    if spec["kind"] not in KINDS:
        raise NotImplementedError
    return KINDS[spec["kind"]](spec, case)
