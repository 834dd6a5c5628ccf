# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Modulated parts
#
# > A background and a productivity that are multiplied by a fixed function of time or of place.

# %% tags=["imports"]
#| default_exp model.modulated

# %% tags=["imports"]
#| export
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, number, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.geometry.cells import local_origin, seen_at
from stpp_ref.model.abilities import traits
from stpp_ref.model.backgrounds import (
    ConstantBackground,
    background_masses,
    expected_draws,
    lower_bound_of,
    sample_background,
    upper_bound_of,
)
from stpp_ref.model.hawkes import branching_ratio
from stpp_ref.model.histograms import increasing
from stpp_ref.model.parts import ANY_NUMBER, check_parameters, log_of
from stpp_ref.runtime import remember
from stpp_ref.window import Window

# %% [markdown]
# Both kinds of factor interpolate linearly between `values` at some nodes. `corners` gives, for each event,
# the nodes that it lies between and its weight on each. The values are not parameters of the model: [a
# penalised fit](../estimation/06_varying.py) estimates them.


# %%
#| export
def _check_values(factor: Any, count: int) -> None:
    values = numbers(f"{type(factor).__name__}'s values", factor.values)
    if len(values) != count or (values < 0).any():
        raise InputError(f"{type(factor).__name__} needs {count} values, none of them below 0")
    object.__setattr__(factor, "values", values)


@dataclass(frozen=True, eq=False)
class Spline(ByValue):
    """A function of time that joins the `values` at the `knots` by straight lines, and is level beyond them.

    With a `period`, time is first reduced to the range from 0 to the period.

    >>> Spline([0, 10], [1, 3]).at(Events([5.0, 20.0])).tolist()
    [2.0, 3.0]
    """

    knots: Any = field(repr=False)
    values: Any = field(repr=False)
    period: float | None = None
    kind: ClassVar = "spline"
    role: ClassVar = "factor"
    reads: ClassVar = ("t",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "knots", increasing("Spline's knots", self.knots))
        _check_values(self, len(self.knots))
        if self.period is not None:
            number("Spline's period", self.period, low=0)

    def at(self, events: Events) -> Array:
        return np.interp(events.t % self.period if self.period else events.t, self.knots, self.values)

    def has_nodes_on(self, events: Events) -> bool:
        """Whether the inner knots were taken from these events. With rounded times, they must be at even ranks."""
        if len(inner := self.knots[1:-1]) < 3 or not np.isin(inner, events.t).all():
            return False
        t, ranks = np.sort(events.t), (np.arange(len(inner)) + 0.5) * len(events) / len(inner)
        return bool(np.diff(t).all()) or np.array_equal(inner, t[ranks.astype(int)])

    def corners(self, events: Events) -> tuple[Array, Array]:
        place = replace(self, values=np.arange(len(self.knots))).at(events)
        left = np.minimum(place.astype(int), len(self.knots) - 2)
        return np.stack([left, left + 1], axis=-1), np.stack([left + 1 - place, place - left], axis=-1)

    def integral(self, start: float, end: float) -> float:
        if self.period:
            (first, start), (last, end) = divmod(start, self.period), divmod(end, self.period)
            once = replace(self, period=None)
            if first == last:
                return once.integral(start, end)
            whole = (last - first - 1) * once.integral(0, self.period)
            return once.integral(start, self.period) + whole + once.integral(0, end)
        t = np.r_[start, self.knots.clip(start, end), end]
        return float(np.trapezoid(np.interp(t, self.knots, self.values), t))


# %% [markdown]
# A linear function's integral over any polygon is the area times its value at the centroid. Matplotlib has a
# quick way to find the triangle that holds a point.


# %%
#| export
@remember
def _finder(x: Array, y: Array, triangles: Array) -> Array:
    from matplotlib.tri import Triangulation

    try:
        return np.array([Triangulation(x, y, triangles).get_trifinder()])
    except RuntimeError:
        raise InputError("the triangles overlap, or one has no area") from None


@remember
def _areas_by_node(x: Array, y: Array, triangles: Array, cells: Array) -> Array:
    """Cells × nodes: the integral over each cell of the function that is 1 at that node and 0 at the others."""
    origin = local_origin(cells)
    x, y, cells = x - origin[0], y - origin[1], seen_at(origin, cells)
    shapes = np.asarray(shapely.polygons(np.stack([x[triangles], y[triangles]], axis=-1)))
    cell, triangle = shapely.STRtree(shapes).query(cells)
    pieces = shapely.intersection(cells[cell], shapes[triangle])
    cell, nodes, pieces = (column[shapely.area(pieces) > 0] for column in (cell, triangles[triangle], pieces))
    table, (cx, cy) = np.zeros((len(cells), len(x))), shapely.get_coordinates(shapely.centroid(pieces)).T
    np.add.at(
        table, (cell[:, None], nodes), _weights(x[nodes], y[nodes], cx, cy) * shapely.area(pieces)[:, None]
    )
    return table


def _weights(X: Array, Y: Array, x: Array, y: Array) -> Array:
    """Each corner's weight is the share of the triangle's area that the point makes with the other two."""
    dx, dy = X - x[..., None], Y - y[..., None]
    areas = abs(dx[..., [1, 2, 0]] * dy[..., [2, 0, 1]] - dx[..., [2, 0, 1]] * dy[..., [1, 2, 0]])
    return areas / areas.sum(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Triangles(ByValue):
    """A function of place that is linear on each of some `triangles`, and 0 beyond them.

    Each triangle is three rows of the nodes `x`, `y`, where the function has its `values`.

    >>> Triangles([0, 4, 0], [0, 0, 4], [[0, 1, 2]], [0, 8, 4]).at(Events([0], [1], [1])).tolist()
    [3.0]
    """

    x: Any = field(repr=False)
    y: Any = field(repr=False)
    triangles: Any = field(repr=False)
    values: Any = field(repr=False)
    kind: ClassVar = "triangles"
    role: ClassVar = "factor"
    reads: ClassVar = ("x", "y")

    def __post_init__(self) -> None:
        x, y, rows = (
            numbers("Triangles' x", self.x),
            numbers("Triangles' y", self.y),
            numbers("triangles", self.triangles, ndim=2),
        )
        if (
            len(x) != len(y)
            or rows.shape[1:] != (3,)
            or not len(rows)
            or not np.isin(rows, np.arange(len(x))).all()
        ):
            raise InputError(
                "Triangles needs x and y of one length, and three of their rows for each triangle"
            )
        for name, column in [("x", x), ("y", y), ("triangles", rows.astype(int))]:
            object.__setattr__(self, name, column)
        _check_values(self, len(x))

    def has_nodes_on(self, events: Events) -> bool:
        """Whether the nodes inside the frame were taken from these events."""
        inner = np.all([(at.min() < at) & (at < at.max()) for at in (self.x, self.y)], axis=0)
        nodes = set(zip(self.x[inner], self.y[inner], strict=True))
        return len(nodes) >= 3 and nodes <= set(zip(events.x, events.y, strict=True))

    def corners(self, events: Events) -> tuple[Array, Array]:
        triangle = _finder(self.x, self.y, self.triangles)[0](events.x, events.y)
        nodes = self.triangles[triangle]
        return nodes, _weights(self.x[nodes], self.y[nodes], events.x, events.y) * (triangle >= 0)[..., None]

    def at(self, events: Events) -> Array:
        nodes, weights = self.corners(events)
        return np.sum(self.values[nodes] * weights, axis=-1)

    def areas(self, cells: Any) -> Array:
        if cells[0] is None:
            raise InputError("a background on triangles needs a window with a region")
        return _areas_by_node(self.x, self.y, self.triangles, np.array(cells))


# %% [markdown]
# The background is simulated by thinning its `shape`.


# %%
#| export
@dataclass(frozen=True, eq=False)
class ModulatedBackground(ByValue):
    """`scale` times a `factor` times a fixed `shape`, which is a background that does not change with time.

    The factor is a `Spline`, or else `Triangles`, in which case the shape must be constant.

    >>> ModulatedBackground(Spline([0, 10], [1, 3]), scale=0.5).mass(Window(0, 10))
    10.0
    """

    factor: Any
    shape: Any = ConstantBackground(1.0)  # noqa: RUF009 (it is immutable)
    scale: float = 1.0
    kind: ClassVar = "modulated"
    role: ClassVar = "background"
    steady: ClassVar = False
    rates: ClassVar = ("scale",)

    def __post_init__(self) -> None:
        check_parameters(self)
        factor = kind_of_factor(self.factor)
        is_constant = getattr(self.shape, "kind", None) == "constant"
        if not traits(self.shape).steady or (factor == "triangles" and not is_constant):
            raise InputError(f"a factor of kind {factor} cannot modulate a {type(self.shape).__name__}")

    def intensity(self, events: Events) -> Array:
        return self.scale * self.factor.at(events) * self.shape.intensity(events)

    def log_intensity(self, events: Events) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.scale * self.factor.at(events)) + log_of(self.shape, "intensity", events)

    def _mean(self, window: Window) -> float:
        return self.scale * self.factor.integral(window.start, window.end) / window.duration

    def mass(self, window: Window) -> float:
        if self.factor.kind == "spline":
            return self._mean(window) * self.shape.mass(window)
        return float(self.masses(window, np.array([window.region]))[0])

    def masses(self, window: Window, cells: Array) -> Array:
        if self.factor.kind == "spline":
            return self._mean(window) * background_masses(self.shape, window, cells)
        return self.scale * self.shape.rate * window.duration * self.factor.areas(cells) @ self.factor.values

    def upper_bound(self, window: Window) -> float:
        return self.scale * float(self.factor.values.max()) * upper_bound_of(self.shape, window)

    def lower_bound(self, window: Window) -> float:
        covered = self.factor.kind == "spline" or self.factor.areas([window.region]).sum() > window.area * (
            1 - 1e-12
        )
        return covered * self.scale * float(self.factor.values.min()) * lower_bound_of(self.shape, window)

    def expected_draws(self, window: Window) -> float:
        return self.scale * float(self.factor.values.max()) * expected_draws(self.shape, window)

    def sample(self, window: Window, rng: np.random.Generator, times: float = 1.0) -> Events:
        top = float(self.factor.values.max())
        candidates = sample_background(self.shape, window, rng, times * self.scale * top)
        return candidates.take(top * rng.random(len(candidates)) < self.factor.at(candidates))


def kind_of_factor(factor: Any) -> str:
    if getattr(factor, "kind", None) not in ("spline", "triangles"):
        raise InputError(f"a factor must be a Spline or Triangles, not {factor!r:.60}")
    return factor.kind


# %%
#| export
@dataclass(frozen=True, eq=False)
class ModulatedProductivity(ByValue):
    """`base` times a `factor` at the parent's time or place. With `alpha` and `reference`, times exp(alpha (M - reference)).

    >>> ModulatedProductivity(Spline([0, 10], [1, 3]), base=0.25).of(Events([5.0])).tolist()
    [0.5]
    """

    factor: Any
    base: float = 0.5
    alpha: float | None = None
    reference: float | None = None
    kind: ClassVar = "modulated"
    role: ClassVar = "productivity"
    rates: ClassVar = ("base",)

    def __post_init__(self) -> None:
        kind_of_factor(self.factor)
        if (self.alpha is None) != (self.reference is None):
            raise InputError("ModulatedProductivity needs alpha and reference together, or neither")
        if self.reference is not None:
            number("ModulatedProductivity's reference", self.reference)
        check_parameters(self)

    @property
    def reads(self) -> tuple[str, ...]:
        return (*self.factor.reads, *(() if self.alpha is None else ("magnitude",)))

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {} if self.alpha is None else {"alpha": ANY_NUMBER}

    def of(self, parent: Events) -> Array:
        size = 1.0 if self.alpha is None else np.exp(self.alpha * self.score(parent)["alpha"])
        return self.base * size * self.factor.at(parent)

    def stability_warnings(self, model: Any, events: Events) -> list[str]:
        """A mean below 1 does not stop growth without end in a place where it is above, or after the last knot."""
        if getattr(self.factor, "period", None) or branching_ratio(model, events) >= 1:
            return []
        mapped = self.factor.kind == "triangles"
        level = Spline([0, 1], [self.factor.at(events).max() if mapped else self.factor.values[-1]] * 2)
        ratio = branching_ratio(replace(model, productivity=replace(self, factor=level)), events)
        where = f"reaches {ratio:.3g} in places" if mapped else f"ends at {ratio:.3g}"
        return [
            f"supercritical: the branching ratio {where}, so the fitted process may have no steady state."
        ] * (ratio >= 1)

    def score(self, parent: Events) -> dict[str, Array]:
        return {} if self.reference is None else {"alpha": parent.numeric("magnitude") - self.reference}


# %%
weekly = Spline([0, 1, 7], [0, 2, 0], period=7)
assert np.isclose(weekly.integral(-7, 14.5), 3 * 7 + 0.25)
tilted = Triangles([0, 4, 0, 4], [0, 0, 4, 4], [[0, 1, 2], [1, 3, 2]], values=[0, 4, 0, 4])  # the function x
assert np.isclose(ModulatedBackground(tilted).mass(Window(0, 1, (1, 0, 3, 3))), 2 * 6)


# %% [markdown]
# A factor may also multiply an exponent: [ETAS's $\alpha$](23_modulated_alpha.py), or [Omori's $p$](24_modulated_omori.py). There
# a 0 would switch nothing off. It would give a kernel that never fades. So such a factor must be positive, and beyond its
# triangles it is taken as 1.


# %%
#| export
def check_exponent_factor(name: str, factor: Any) -> None:
    kind_of_factor(factor)
    if not factor.values.all():
        raise InputError(f"{name} multiplies an exponent, so all its values must be above 0")


def on_exponent(factor: Any, events: Events) -> Array:
    """A positive factor at each event, or 1 if the event is beyond it."""
    return np.where((value := factor.at(events)) > 0, value, 1.0)
