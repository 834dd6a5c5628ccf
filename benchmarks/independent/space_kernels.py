"""The kernels in space. Integrals come in a stack: one layer for each bin of delay, or a value and its derivatives."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.special import erf, erfc

from .case import Case
from .geometry import Region
from .numerics import Array, Spec, cached, exp_integral


class Space:
    key: Hashable
    kinks: Sequence[float] = ()
    lag_breaks: Sequence[float] = ()

    def density(self, r2: Array, lag: Array, parents: slice) -> Array:
        raise NotImplementedError

    def annulus(self, inner: Array, outer: Array, rows: Array) -> Array:
        raise NotImplementedError

    def scores(self, r2: Array, parents: slice) -> dict[str, Array]:
        """The derivatives of the density's logarithm."""
        return {}

    def slopes(self, stack: Array) -> dict[str, Array]:
        """The derivatives of each parent's mass."""
        return {}

    def within(self, region: Region, x: Array, y: Array) -> Array:
        return region.masses(x, y, self.annulus, self.kinks)

    def stack(self, case: Case) -> Array:
        if case.integral != "exact":
            return self.annulus(np.zeros(case.size), np.full(case.size, np.inf), np.arange(case.size))
        key = (self.key, case.region.key, case.x.tobytes(), case.y.tobytes())
        return cached(key, lambda: self.within(case.region, case.x, case.y))


class Scaled(Space):
    """A kernel whose squared width may grow with magnitude. Layer 1 is the derivative in that square's logarithm."""

    def __init__(self, spec: Spec, case: Case, name: str) -> None:
        self.name, self.width, self.cutoff = name, spec[name], spec.get("cutoff") or np.inf
        self.square = np.full(case.size, float(self.width) ** 2)
        self.excess = None
        if spec.get("gamma") is not None:
            self.excess = case.column("magnitude") - spec["reference"]
            self.square *= np.exp(spec["gamma"] * self.excess)
        if self.cutoff < np.inf:
            self.kinks = [self.cutoff]

    def _by_name(self, derivative: Array, parents: slice) -> dict[str, Array]:
        named = {self.name: derivative * (2 / self.width)}
        if self.excess is not None:
            named["gamma"] = derivative * self.excess[parents]
        return named

    def _cut(self, values: Array, r2: Array) -> Array:
        return values * (np.sqrt(r2) <= self.cutoff) if self.kinks else values

    def _squares(self, inner: Array, outer: Array, rows: Array) -> tuple[Array, Array]:
        square = self.square[rows]
        return np.minimum(inner, self.cutoff) ** 2 / square, np.minimum(outer, self.cutoff) ** 2 / square

    def slopes(self, stack: Array) -> dict[str, Array]:
        return self._by_name(stack[1], slice(None))


def normal_between(low: Array, high: Array) -> tuple[Array, Array]:
    """A standard normal's mass between two points, and its derivative in the logarithm of the variance."""
    a, b = np.where(high < 0, -high, low) / np.sqrt(2), np.where(high < 0, -low, high) / np.sqrt(2)
    mass = np.where(a > 1, erfc(a) - erfc(b), erf(b) - erf(a)) / 2
    return mass, (a * np.exp(-(a**2)) - b * np.exp(-(b**2))) / (2 * np.sqrt(np.pi))


def gaussian_annulus(a: Array, b: Array) -> Array:
    """Between two radii, given as squares in units of the variance."""
    a, b = np.minimum(a / 2, 750), np.minimum(b / 2, 750)
    return np.array([-np.exp(-a) * np.expm1(a - b), a * np.exp(-a) - b * np.exp(-b)])


def gaussian_within(region: Region, x: Array, y: Array, variance: Array) -> Array:
    if not region.is_box:
        return region.masses(
            x, y, lambda a, b, j: gaussian_annulus(a**2 / variance[j], b**2 / variance[j]), ()
        )
    (left, bottom, right, top), sigma = region.bounds, np.sqrt(variance)
    wide, by_wide = normal_between((left - x) / sigma, (right - x) / sigma)
    tall, by_tall = normal_between((bottom - y) / sigma, (top - y) / sigma)
    return np.array([wide * tall, by_wide * tall + wide * by_tall])


class Gaussian(Scaled):
    def __init__(self, spec: Spec, case: Case) -> None:
        super().__init__(spec, case, "sigma")
        self.key = (self.square.tobytes(), self.cutoff)

    def density(self, r2: Array, lag: Array, parents: slice) -> Array:
        variance = self.square[parents]
        return self._cut(np.exp(r2 * (-0.5 / variance)) / (2 * np.pi * variance), r2)

    def annulus(self, inner: Array, outer: Array, rows: Array) -> Array:
        return gaussian_annulus(*self._squares(inner, outer, rows))

    def within(self, region: Region, x: Array, y: Array) -> Array:
        return super().within(region, x, y) if self.kinks else gaussian_within(region, x, y, self.square)

    def scores(self, r2: Array, parents: slice) -> dict[str, Array]:
        return self._by_name(r2 / (2 * self.square[parents]) - 1, parents)


class PowerLaw(Scaled):
    def __init__(self, spec: Spec, case: Case) -> None:
        super().__init__(spec, case, "d")
        self.q = spec["q"]
        self.key = (self.square.tobytes(), self.q, self.cutoff)

    def density(self, r2: Array, lag: Array, parents: slice) -> Array:
        square = self.square[parents]
        return self._cut((self.q - 1) / (np.pi * square) * np.exp(-self.q * np.log1p(r2 / square)), r2)

    def annulus(self, inner: Array, outer: Array, rows: Array) -> Array:
        a, b = self._squares(inner, outer, rows)
        z, log_a, log_b = 1 - self.q, np.log1p(a), np.log1p(b)
        tail_a, tail_b = np.exp(z * log_a), np.exp(z * log_b)
        by_square = z * (tail_a * np.expm1(-log_a) - tail_b * np.expm1(-log_b))
        by_q = np.where(tail_b > 0, tail_b * log_b, 0) - tail_a * log_a
        return np.array([-tail_a * np.expm1(z * (log_b - log_a)), by_square, by_q])

    def scores(self, r2: Array, parents: slice) -> dict[str, Array]:
        u = r2 / self.square[parents]
        return self._by_name(self.q * u / (1 + u) - 1, parents) | {"q": 1 / (self.q - 1) - np.log1p(u)}

    def slopes(self, stack: Array) -> dict[str, Array]:
        return super().slopes(stack) | {"q": stack[2]}


class ShiftedPowerLaw(Space):
    def __init__(self, spec: Spec, case: Case) -> None:
        self.sigma, self.exponent, self.cutoff = spec["sigma"], spec["exponent"], spec.get("cutoff") or np.inf
        self.kinks = [self.cutoff] if self.cutoff < np.inf else []
        self.key = (self.sigma, self.exponent, self.cutoff)

    def density(self, r2: Array, lag: Array, parents: slice) -> Array:
        r = np.sqrt(r2)
        return (r + self.sigma) ** -self.exponent * (r <= self.cutoff)

    def annulus(self, inner: Array, outer: Array, rows: Array) -> Array:
        inner, outer = np.minimum(inner, self.cutoff), np.minimum(outer, self.cutoff)
        shifted, z = inner + self.sigma, 1 - self.exponent
        span = np.log1p((outer - inner) / shifted)
        lower = exp_integral(z, span)
        series = span**2 * (1 / 2 + (2 * z + 1) * span / 6 + (3 * z * (z + 1) + 1) * span**2 / 24)
        rise = np.where(span * self.exponent < 1e-3, series, exp_integral(z + 1, span) - lower)
        return (2 * np.pi * shifted**z * (shifted * rise + inner * lower))[None]


class Rings(Space):
    """The kinds that are level in rings, with heights by bin of magnitude, bin of delay and ring."""

    def __init__(self, spec: Spec, case: Case) -> None:
        self.edges = np.array(spec["edges"], float)
        self.kinks, self.lag_breaks = spec["edges"][1:], spec.get("lag_breaks") or []
        areas = np.pi * np.diff(self.edges**2)
        if spec["kind"] == "histogram":
            heights = np.array(spec["probability"]) / areas
        else:
            heights = np.array([1.0, *spec["height"]])
            heights /= heights @ areas
        self.heights = heights.reshape(-1, len(self.lag_breaks) + 1, len(areas))
        self.bins = case.magnitude_bins(spec)
        self.key = (self.edges.tobytes(), self.heights.shape, self.heights.tobytes(), self.bins.tobytes())

    def density(self, r2: Array, lag: Array, parents: slice) -> Array:
        r = np.sqrt(r2)
        ring = np.searchsorted(self.edges[1:-1], r, side="left")
        layer = np.searchsorted(self.lag_breaks, lag, side="left")
        return self.heights[self.bins[parents], layer, ring] * (r <= self.edges[-1])

    def annulus(self, inner: Array, outer: Array, rows: Array) -> Array:
        areas = np.pi * np.diff(np.clip(self.edges, inner[..., None], outer[..., None]) ** 2)
        return np.einsum("...r,...lr->l...", areas, self.heights[self.bins[rows]])


KINDS = {
    "gaussian": Gaussian,
    "power_law": PowerLaw,
    "shifted_power_law": ShiftedPowerLaw,
    "histogram": Rings,
    "step": Rings,
}


def space_kernel(spec: Spec, case: Case) -> Space:
    if spec["kind"] not in KINDS:
        raise NotImplementedError
    return KINDS[spec["kind"]](spec, case)
