"""A factor that is linear in time between knots."""

import numpy as np

from .numerics import Array, Spec


class Spline:
    def __init__(self, spec: Spec) -> None:
        if spec["kind"] != "spline":
            raise NotImplementedError
        self.knots, self.values, self.period = spec["knots"], spec["values"], spec.get("period")

    def at(self, t: Array) -> Array:
        return np.interp(t % self.period if self.period else t, self.knots, self.values)

    def _area(self, low: float, high: float) -> float:
        t = np.clip([low, *self.knots, high], low, high)
        return np.trapezoid(np.interp(t, self.knots, self.values), t)

    def integral(self, start: float, end: float) -> float:
        if not self.period:
            return self._area(start, end)
        (first, low), (last, high) = divmod(start, self.period), divmod(end, self.period)
        if first == last:
            return self._area(low, high)
        whole = (last - first - 1) * self._area(0, self.period)
        return self._area(low, self.period) + whole + self._area(0, high)
