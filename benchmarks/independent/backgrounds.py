"""The background at each event, and its integral over the window."""

from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry import shape

from .case import Case
from .factors import Spline
from .numerics import Array, Spec, blocks, cached
from .space_kernels import gaussian_within


class Background(NamedTuple):
    rates: Array
    total: float
    slopes: dict[str, tuple[Array, float]]


def scaled(spec: Spec, name: str, rates: Array, total: float) -> Background:
    return Background(spec[name] * rates, spec[name] * total, {name: (rates, total)})


def by_type(factors: list[float], case: Case, rates: Array, total: float) -> Background:
    types = case.types()
    slopes = {f"rate[{b}]": (rates * (types == b), total) for b in range(len(factors))}
    return Background(np.array(factors)[types] * rates, sum(factors) * total, slopes)


def area(case: Case) -> float:
    return case.region.area if case.region else 1.0


def constant(spec: Spec, case: Case) -> Background:
    return scaled(spec, "rate", np.ones(case.size), area(case) * (case.end - case.start))


def typed(spec: Spec, case: Case) -> Background:
    rates, total, _ = background(spec["shape"], case)
    return by_type(spec["rate"], case, rates, total)


def kernel_density(spec: Spec, case: Case) -> Background:
    x, y, weight, bandwidth = (np.array(spec[name], float) for name in ("x", "y", "weight", "bandwidth"))
    variance, rates = bandwidth**2, np.zeros(case.size)
    for rows in blocks(0, case.size):
        r2 = (case.x[rows, None] - x) ** 2 + (case.y[rows, None] - y) ** 2
        rates[rows] = np.exp(-r2 / (2 * variance)) @ (weight / (2 * np.pi * variance))
    key = (case.region.key, x.tobytes(), y.tobytes(), variance.tobytes())
    inside = cached(key, lambda: gaussian_within(case.region, x, y, variance)[0])
    return scaled(spec, "scale", rates, weight @ inside * (case.end - case.start))


def cell(edges: Array, values: Array) -> tuple[Array, Array]:
    return np.searchsorted(edges[1:-1], values, side="right"), (values >= edges[0]) & (values <= edges[-1])


def grid(spec: Spec, case: Case) -> Background:
    rate, xs, ys = (np.array(spec[name], float) for name in ("rate", "x_edges", "y_edges"))
    (i, in_x), (j, in_y) = cell(xs, case.x), cell(ys, case.y)
    boxes = shapely.box(xs[:-1, None], ys[:-1], xs[1:, None], ys[1:])
    key = (case.region.key, xs.tobytes(), ys.tobytes())
    areas = cached(key, lambda: shapely.area(shapely.intersection(boxes, case.region.shape)))
    return Background(rate[i, j] * (in_x & in_y), (rate * areas).sum() * (case.end - case.start), {})


def seasonal(spec: Spec, case: Case) -> Background:
    speed, length = 2 * np.pi / spec["period"], case.end - case.start
    rate, swing, volume = spec["rate"], spec["swing"], area(case) * (spec.get("types") or 1)
    angle = speed * (case.t % spec["period"]) + spec["phase"]
    middle = speed * (case.start % spec["period"] + length / 2) + spec["phase"]
    chord = volume * 2 * np.sin(speed * length / 2) / speed
    result = scaled(spec, "rate", 1 + swing * np.sin(angle), volume * length + swing * chord * np.sin(middle))
    result.slopes["swing"] = (rate * np.sin(angle), rate * chord * np.sin(middle))
    result.slopes["phase"] = (rate * swing * np.cos(angle), rate * swing * chord * np.cos(middle))
    return result


def modulated(spec: Spec, case: Case) -> Background:
    factor = Spline(spec["factor"])
    rates, total, _ = background(spec["shape"], case)
    mean = factor.integral(case.start, case.end) / (case.end - case.start)
    return scaled(spec, "scale", rates * factor.at(case.t), total * mean)


def districts(spec: Spec, case: Case) -> Array:
    if "district" in case.events:
        return case.column("district").astype(int)
    shapes = np.array([shape(outline) for outline in spec["districts"]])
    distances = shapely.distance(shapes[::-1, None], shapely.points(case.x, case.y))
    return len(shapes) - 1 - distances.argmin(axis=0)


def endemic(spec: Spec, case: Case) -> Background:
    edges = np.array(spec["time_edges"], float)
    table = np.ones((len(edges) - 1, 1)) * spec["offset"]
    for coefficient, covariate in zip(spec["coefficients"], spec["covariates"], strict=True):
        table *= np.exp(coefficient * np.array(covariate))
    period = np.searchsorted(edges[1:-1], case.t, side="left")
    rates = table[period, districts(spec, case)] * (case.t >= edges[0])
    total = np.diff(np.clip(edges, case.start, case.end)) @ table @ spec["areas"]
    if isinstance(spec["rate"], list):
        return by_type(spec["rate"], case, rates, total)
    return scaled(spec, "rate", rates, total * spec["types"])


KINDS = {
    kind.__name__: kind for kind in (constant, typed, kernel_density, grid, seasonal, modulated, endemic)
}


def background(spec: Spec, case: Case) -> Background:
    if spec["kind"] not in KINDS:
        raise NotImplementedError
    return KINDS[spec["kind"]](spec, case)
