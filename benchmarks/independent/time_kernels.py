"""The kernels in time. A tile of lags has a row for each child and a column for each parent."""

import numpy as np
from scipy.special import ndtr

from .case import Case
from .numerics import Array, Spec, exp_integral, exp_moment, panels


class Time:
    reach = np.inf

    def density(self, lag: Array, children: slice, parents: slice) -> Array:
        raise NotImplementedError

    def mass(self, low: Array, high: Array) -> Array:
        """The integral between two lags: a row for each parent, with one column or one for each type of child."""
        raise NotImplementedError

    def scores(self, lag: Array) -> dict[str, Array]:
        """The derivatives of the density's logarithm."""
        return {}

    def slopes(self, low: Array, high: Array) -> dict[str, Array]:
        """The derivatives of the mass."""
        return {}


def decayed(low: Array, high: Array, scale: Array | float) -> Array:
    return -np.exp(-low[:, None] / scale) * np.expm1((low - high)[:, None] / scale)


class Exponential(Time):
    def __init__(self, spec: Spec, case: Case) -> None:
        self.scale, self.cutoff = spec["scale"], spec.get("cutoff") or np.inf
        self.reach = min(self.cutoff, 750 * self.scale)

    def density(self, lag: Array, children: slice, parents: slice) -> Array:
        return np.exp(-lag / self.scale) / self.scale * (lag <= self.cutoff)

    def mass(self, low: Array, high: Array) -> Array:
        return decayed(np.minimum(low, self.cutoff), np.minimum(high, self.cutoff), self.scale)

    def scores(self, lag: Array) -> dict[str, Array]:
        return {"scale": (lag - self.scale) / self.scale**2}

    def slopes(self, low: Array, high: Array) -> dict[str, Array]:
        a, b = np.minimum(low, self.reach) / self.scale, np.minimum(high, self.reach) / self.scale
        return {"scale": (a * np.exp(-a) - b * np.exp(-b)) / self.scale}


class ExponentialSum(Time):
    def __init__(self, spec: Spec, case: Case) -> None:
        self.weights, self.scales = np.array(spec["weight"], float), np.array(spec["scale"], float)
        self.reach = 750 * self.scales.max()

    def density(self, lag: Array, children: slice, parents: slice) -> Array:
        return sum(w / s * np.exp(-lag / s) for w, s in zip(self.weights, self.scales, strict=True))

    def mass(self, low: Array, high: Array) -> Array:
        return decayed(low, high, self.scales) @ self.weights[:, None]


class TypedExponential(Time):
    def __init__(self, spec: Spec, case: Case) -> None:
        self.scales, self.types = np.array(spec["scale"], float), case.types()
        self.reach = 750 * self.scales.max()

    def density(self, lag: Array, children: slice, parents: slice) -> Array:
        scale = self.scales[self.types[parents], self.types[children, None]]
        return np.exp(-lag / scale) / scale

    def mass(self, low: Array, high: Array) -> Array:
        return decayed(low, high, self.scales[self.types])


class Omori(Time):
    """Both kinds, as height · (1 + t / c)^−p."""

    def __init__(self, spec: Spec, case: Case) -> None:
        c, p = self.c, self.p = spec["c"], spec["p"]
        if spec["kind"] == "omori":
            self.height, self.by_c, self.by_p = (p - 1) / c, -1 / c, 1 / (p - 1)
        else:
            self.height, self.by_c, self.by_p = c**-p, -p / c, -np.log(c)

    def density(self, lag: Array, children: slice, parents: slice) -> Array:
        return self.height * np.exp(-self.p * np.log1p(lag / self.c))

    def _logs(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        first, span = np.log1p(low / self.c), np.log1p((high - low) / (low + self.c))
        return first, span, self.height * self.c * np.exp((1 - self.p) * first)

    def mass(self, low: Array, high: Array) -> Array:
        _, span, front = self._logs(low, high)
        return (front * exp_integral(1 - self.p, span))[:, None]

    def scores(self, lag: Array) -> dict[str, Array]:
        return {
            "c": self.by_c + self.p / self.c * lag / (lag + self.c),
            "p": self.by_p - np.log1p(lag / self.c),
        }

    def slopes(self, low: Array, high: Array) -> dict[str, Array]:
        first, span, front = self._logs(low, high)
        whole, steeper = exp_integral(1 - self.p, span), np.exp(-first) * exp_integral(-self.p, span)
        return {
            "c": front * ((self.by_c + self.p / self.c) * whole - self.p / self.c * steeper),
            "p": front * ((self.by_p - first) * whole - exp_moment(1 - self.p, span)),
        }


class TaperedOmori(Time):
    def __init__(self, spec: Spec, case: Case) -> None:
        self.c, self.p, self.tau = spec["c"], spec["p"], spec["tau"]
        self.reach = 750 * self.tau

    def _at(self, lag: Array) -> Array:
        return np.exp(-self.p * np.log(lag + self.c) - lag / self.tau)

    def density(self, lag: Array, children: slice, parents: slice) -> Array:
        return self._at(lag)

    def mass(self, low: Array, high: Array) -> Array:
        unit = 1 / ((1 + self.p) / (low + self.c) + 1 / self.tau)
        span = np.log1p(np.minimum(high - low, 40 * self.tau) / unit)
        owner, v, weights = panels(np.zeros(len(low)), span)
        values = self._at(low[owner, None] + unit[owner, None] * np.expm1(v)) * np.exp(v)
        return (unit * np.bincount(owner, (values * weights).sum(axis=1), len(low)))[:, None]


class Lognormal(Time):
    def __init__(self, spec: Spec, case: Case) -> None:
        self.median, self.spread = spec["median"], spec["spread"]

    def _standard(self, lag: Array) -> Array:
        return np.log(lag / self.median) / self.spread

    def density(self, lag: Array, children: slice, parents: slice) -> Array:
        return np.exp(-(self._standard(lag) ** 2) / 2) / (lag * self.spread * np.sqrt(2 * np.pi))

    def mass(self, low: Array, high: Array) -> Array:
        a, b = self._standard(low), self._standard(high)
        return np.where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a))[:, None]


class Steps(Time):
    """The kinds that are level in bins, with a row of heights for each bin of magnitude."""

    def __init__(self, spec: Spec, case: Case) -> None:
        self.edges = np.array([0, spec["length"]] if spec["kind"] == "uniform" else spec["edges"], float)
        widths = np.diff(self.edges)
        if spec["kind"] == "histogram":
            heights = np.array(spec["probability"]) / widths
        else:
            heights = np.array([1.0, *spec.get("height", [])])
            heights /= heights @ widths
        self.heights = heights.reshape(-1, len(widths))[case.magnitude_bins(spec)]
        self.reach = self.edges[-1]

    def density(self, lag: Array, children: slice, parents: slice) -> Array:
        bins = np.searchsorted(self.edges[1:-1], lag, side="left")
        return self.heights[np.arange(parents.start, parents.stop), bins] * (lag <= self.reach)

    def mass(self, low: Array, high: Array) -> Array:
        overlap = np.diff(np.clip(self.edges, low[:, None], high[:, None]))
        return (overlap * self.heights).sum(axis=1, keepdims=True)


KINDS = {
    "exponential": Exponential,
    "exponential_sum": ExponentialSum,
    "typed_exponential": TypedExponential,
    "omori": Omori,
    "omori_unnormalised": Omori,
    "tapered_omori": TaperedOmori,
    "lognormal": Lognormal,
    "uniform": Steps,
    "histogram": Steps,
    "step": Steps,
}


def time_kernel(spec: Spec, case: Case) -> Time:
    if spec["kind"] not in KINDS:
        raise NotImplementedError
    return KINDS[spec["kind"]](spec, case)
