"""Random immigrants, delays, distances and magnitudes."""

import numpy as np
from numpy.random import Generator

from .case import Case
from .factors import Spline
from .numerics import Array, Spec, exp_integral
from .space_kernels import Gaussian, PowerLaw, Rings, ShiftedPowerLaw, Space
from .time_kernels import time_kernel

LIMIT = 2_000_000


def owners(rng: Generator, means: Array) -> Array:
    """Each index, a Poisson number of times."""
    if not means.sum() < LIMIT:
        raise OverflowError("too many events")
    return np.repeat(np.arange(len(means)), rng.poisson(means))


def pick(rng: Generator, weights: Array) -> Array:
    """A column for each row, in proportion to its weights."""
    running = np.cumsum(weights, axis=1)
    return (running < rng.random((len(weights), 1)) * running[:, -1:]).sum(axis=1)


def immigrants(rng: Generator, spec: Spec, case: Case, boost: float = 1.0) -> dict[str, Array]:
    """The events of `boost` times the background, in an area that holds the region."""
    kind, length = spec["kind"], case.end - case.start
    if kind == "typed":
        rates = np.array(spec["rate"], float)
        events = immigrants(rng, spec["shape"], case, boost * rates.sum())
        return events | {"type": pick(rng, np.tile(rates, (len(events["t"]), 1)))}
    if kind == "modulated":
        factor = Spline(spec["factor"])
        top = max(factor.values)
        events = immigrants(rng, spec["shape"], case, boost * spec["scale"] * top)
        keep = rng.random(len(events["t"])) * top < factor.at(events["t"])
        return {name: column[keep] for name, column in events.items()}
    if kind == "seasonal":
        top, types = 1 + abs(spec["swing"]), spec.get("types") or 1
        events = immigrants(rng, spec | {"kind": "constant"}, case, boost * top * types)
        wave = 1 + spec["swing"] * np.sin(2 * np.pi * events["t"] / spec["period"] + spec["phase"])
        if spec.get("types"):
            events["type"] = rng.integers(types, size=len(wave))
        keep = rng.random(len(wave)) * top < wave
        return {name: column[keep] for name, column in events.items()}
    if kind == "kernel_density":
        k = owners(rng, boost * length * spec["scale"] * np.array(spec["weight"]))
        x, y = rng.normal(np.array([spec["x"], spec["y"]])[:, k], np.array(spec["bandwidth"])[k])
    elif kind == "grid":
        rate, xs, ys = np.array(spec["rate"]), np.array(spec["x_edges"]), np.array(spec["y_edges"])
        cells = owners(rng, boost * length * (rate * np.outer(np.diff(xs), np.diff(ys))).ravel())
        i, j = np.divmod(cells, rate.shape[1])
        x, y = rng.uniform(xs[i], xs[i + 1]), rng.uniform(ys[j], ys[j + 1])
    elif kind == "constant":
        left, bottom, right, top = case.region.bounds if case.region else (0, 0, 1, 1)
        count = len(owners(rng, np.array([boost * length * spec["rate"] * (right - left) * (top - bottom)])))
        x, y = rng.uniform(left, right, count), rng.uniform(bottom, top, count)
    else:
        raise NotImplementedError
    events = {"t": case.start + length * rng.random(len(x))}
    return events | {"x": x, "y": y} if case.region else events


def births(rng: Generator, spec: Spec, parents: Case, means: Array) -> tuple[Array, Array, Array]:
    """Each child's parent, type and delay. A delay may fall beyond the window, and is infinite if it is rejected."""
    kind = spec["kind"]
    low, high = np.maximum(parents.start - parents.t, 0), parents.end - parents.t
    kernel = time_kernel(spec | {"kind": "omori_unnormalised"} if kind == "tapered_omori" else spec, parents)
    masses = 1.0 if kind == "lognormal" else kernel.mass(low, high)
    parent, child = np.divmod(owners(rng, (means * masses).ravel()), means.shape[1])
    low, high, u = low[parent], high[parent], rng.random(len(parent))
    if kind == "lognormal":
        return parent, child, spec["median"] * np.exp(spec["spread"] * rng.standard_normal(len(parent)))
    if kind in ("uniform", "histogram", "step"):
        edges = np.clip(kernel.edges, low[:, None], high[:, None])
        rows, bins = np.arange(len(parent)), pick(rng, np.diff(edges) * kernel.heights[parent])
        return parent, child, edges[rows, bins] + u * np.diff(edges)[rows, bins]
    if kind in ("omori", "omori_unnormalised", "tapered_omori"):
        z, shifted = 1 - spec["p"], low + spec["c"]
        share = u * exp_integral(z, np.log1p((high - low) / shifted))
        delay = low + shifted * np.expm1(np.log1p(z * share) / z if z else share)
        if kind == "tapered_omori":
            delay[rng.exponential(spec["tau"], len(delay)) < delay] = np.inf
        return parent, child, delay
    if kind == "exponential_sum":
        shares = np.exp(-low[:, None] / kernel.scales) - np.exp(-high[:, None] / kernel.scales)
        scale = kernel.scales[pick(rng, kernel.weights * shares)]
    elif kind == "typed_exponential":
        scale = kernel.scales[kernel.types[parent], child]
    else:
        scale, high = kernel.scale, np.minimum(high, kernel.cutoff)
    return parent, child, low - scale * np.log1p(u * np.expm1((low - high) / scale))


def plane_mass(space: Space) -> float:
    """The kernel's integral over the plane, before any cutoff."""
    if not isinstance(space, ShiftedPowerLaw):
        return 1.0
    if space.exponent <= 2:
        raise NotImplementedError
    return 2 * np.pi * space.sigma ** (2 - space.exponent) / ((space.exponent - 1) * (space.exponent - 2))


def distances(rng: Generator, space: Space, parent: Array, delay: Array) -> Array:
    """How far each child falls from its parent. A distance beyond the cutoff is infinite."""
    if isinstance(space, Rings):
        heights = space.heights[space.bins[parent], np.searchsorted(space.lag_breaks, delay)]
        squares = space.edges**2
        ring = pick(rng, heights * np.diff(squares))
        return np.sqrt(rng.uniform(squares[ring], squares[ring + 1]))
    if isinstance(space, Gaussian):
        r = np.sqrt(2 * space.square[parent] * rng.standard_exponential(len(parent)))
    elif isinstance(space, PowerLaw):
        r = np.sqrt(space.square[parent] * np.expm1(rng.standard_exponential(len(parent)) / (space.q - 1)))
    else:
        r = (
            space.sigma
            * rng.standard_gamma(2, len(parent))
            / rng.standard_gamma(space.exponent - 2, len(parent))
        )
    return np.where(r <= space.cutoff, r, np.inf)


def magnitudes(rng: Generator, spec: Spec, count: int) -> Array:
    span = np.inf if spec.get("maximum") is None else spec["maximum"] - spec["minimum"]
    return spec["minimum"] - np.log1p(rng.random(count) * np.expm1(-spec["beta"] * span)) / spec["beta"]
