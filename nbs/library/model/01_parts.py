# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Parts
#
# > What a model asks of its parts, and what it works out for them when they do not say.
#
# A part is a frozen dataclass with one or two methods. It need inherit from nothing, so a class written in a
# notebook cell is as good as one of the package's. [Writing a part](../../../docs/parts.md) lists the optional
# methods, and [Abilities](02_abilities.py) what else a part may say of itself.

# %% tags=["imports"]
#| default_exp model.parts

# %% tags=["imports"]
#| export
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np

from stpp_ref.checks import Array, InputError, Values, number, one_of
from stpp_ref.events import Events
from stpp_ref.model.abilities import LooksBack, Recursive, can, columns_read, traits
from stpp_ref.window import Window

# %% [markdown]
# ## The four roles


# %%
#| export
class Kernel(Protocol):
    """How a parent's children spread over the delay (a time kernel) or the distance (a space kernel)."""

    def density(self, x: Array, parent: Events, /) -> Array:
        """The kernel at delay or distance `x`, per unit time or per unit area."""

    def mass(self, a: Values, b: Values, parent: Events, /) -> Array:
        """The kernel's integral over delays, or over the ring of distances, from `a` to `b`."""


class Background(Protocol):
    """The rate of events that have no parent."""

    def intensity(self, events: Events, /) -> Array:
        """The rate at each event's time and place."""

    def mass(self, window: Window, /) -> float:
        """The rate's integral over the window."""


class Productivity(Protocol):
    """The factor by which a parent multiplies the kernels."""

    def of(self, parent: Events, /) -> Array:
        """The factor for each parent. With kernels of mass 1 it is the mean number of children."""


class Marks(Protocol):
    """The law of unpredictable marks."""

    def log_density(self, events: Events, /) -> Array:
        """The log density of each event's marks."""

    def sample(self, n: int, rng: np.random.Generator, /) -> dict[str, Array]:
        """Marks for `n` new events, as columns."""


# %% [markdown]
# ## Parameters
#
# A part may name its parameters in two attributes. `rates` lists those in which it is linear; they may be
# zero. `bounds` gives the open interval of each of the others. A part with neither has a positive parameter
# for every field that holds a number. An array field gives one parameter for each entry, named like
# `matrix[0,1]`. A third attribute, `entry_names`, may give the entries of a list names in place of their numbers, as in
# `coefficients[trend]`.

# %%
#| export
POSITIVE = (0.0, math.inf)
ANY_NUMBER = (-math.inf, math.inf)
INTENSITY, LINK = "intensity at the event", "weight of the link"  # columns that the package adds for itself
CHILD_TYPE, STANDS_FOR = "type of the child", "events that it stands for"  # and two more
NO_PARENT = Events([0.0])
Part = TypeVar("Part")


@functools.lru_cache
def _names(field: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{field}[{','.join(map(str, at))}]" for at in np.ndindex(shape)]


def _given_names(part: Any, field: str) -> Sequence[str] | None:
    return getattr(part, "entry_names", {}).get(field)


def _entries(part: Any, field: str) -> dict[str, float]:
    value = getattr(part, field)
    if not isinstance(value, np.ndarray):
        return {field: value}
    given = _given_names(part, field)
    names = [f"{field}[{name}]" for name in given] if given else _names(field, value.shape)
    return dict(zip(names, value.flat, strict=True))


def rates_of(part: Any) -> dict[str, float]:
    """The parameters in which the part is linear."""
    return {name: v for field in getattr(part, "rates", ()) for name, v in _entries(part, field).items()}


def _bounded_fields(part: Any) -> Mapping[str, tuple[float, float]]:
    if hasattr(part, "rates") or hasattr(part, "bounds"):
        return getattr(part, "bounds", {})
    fields = [field.name for field in dataclasses.fields(part)]
    return {field: POSITIVE for field in fields if isinstance(getattr(part, field), Real)}


def bounds_of(part: Any) -> dict[str, tuple[float, float]]:
    """The open interval of each parameter that is not a rate."""
    return {name: ends for field, ends in _bounded_fields(part).items() for name in _entries(part, field)}


def parameters_of(part: Any) -> dict[str, float]:
    """Every parameter's value, rates first."""
    fields = (*getattr(part, "rates", ()), *_bounded_fields(part))
    return {name: v for field in fields for name, v in _entries(part, field).items()}


def check_parameters(part: Any) -> None:
    """Refuse a parameter that is outside its range."""
    bounds = bounds_of(part)
    for name, value in parameters_of(part).items():
        number(
            f"{type(part).__name__}'s {name}", value, *bounds.get(name, POSITIVE), closed=name not in bounds
        )


def with_parameters(part: Part, values: Mapping[str, float]) -> Part:
    """A copy of the part with some parameters changed."""
    known = parameters_of(part)
    changes: dict[str, Any] = {}
    for name, value in values.items():
        field, _, at = one_of("parameter", name, known).partition("[")
        if at:
            if field not in changes:
                changes[field] = np.array(getattr(part, field), dtype=float)
            given = _given_names(part, field)
            changes[field][given.index(at[:-1]) if given else tuple(map(int, at[:-1].split(",")))] = value
        else:
            changes[field] = value
    return dataclasses.replace(part, **changes) if changes else part  # type: ignore[type-var]


# %% [markdown]
# ## Derivatives
#
# A part that is linear in a rate has a derivative that needs no calculus: it is the part itself, with that
# rate set to 1 and the other rates to 0. For any other parameter the part may give a formula, and otherwise
# gets a central difference, which is good to about eight digits.


# %%
#| export
def unit_parts(part: Part) -> dict[str, Part]:
    """For each rate, the part that is the derivative with respect to it."""
    rates = rates_of(part)
    return {name: with_parameters(part, {other: float(other == name) for other in rates}) for name in rates}


def differences(part: Part, function: Callable[[Part], Any]) -> dict[str, Any]:
    """Central differences of `function(part)` in each parameter that is not a rate."""
    values, result = parameters_of(part), {}
    for name, (low, high) in bounds_of(part).items():
        value = values[name]
        room = min(value - low, high - value)
        step = 1e-5 * (room if math.isfinite(room) else max(1.0, abs(value)))
        up, down = (function(with_parameters(part, {name: value + sign * step})) for sign in (1, -1))
        with np.errstate(invalid="ignore"):
            result[name] = (up - down) / (2 * step)
    return result


def log_of(part: Any, method: str, *arguments: Any) -> Array:
    """The logarithm of a method's value: from the part's own `log_` method, which cannot underflow, if any."""
    if hasattr(part, f"log_{method}"):
        return getattr(part, f"log_{method}")(*arguments)
    value = np.asarray(getattr(part, method)(*arguments), dtype=float)
    if not (value >= 0).all():
        raise InputError(f"{type(part).__name__}.{method} gave a negative value or a NaN, for {part}")
    with np.errstate(divide="ignore"):
        return np.log(value)


def score_of(part: Any, method: str, *arguments: Any) -> dict[str, Array]:
    """The derivative of that logarithm in each parameter that is not a rate; 0 where the value is 0."""
    if hasattr(part, "score"):
        return part.score(*arguments)
    slopes = differences(part, lambda moved: log_of(moved, method, *arguments))
    return {name: np.where(np.isfinite(slope), slope, 0.0) for name, slope in slopes.items()}


def log_and_score_of(kernel: Any, x: Array, parent: Events) -> tuple[Array, dict[str, Array]]:
    """A kernel's log density and its score, at once if the kernel can share work between them."""
    if hasattr(kernel, "log_density_and_score"):
        log, scores = kernel.log_density_and_score(x, parent)
    else:
        log, scores = log_of(kernel, "density", x, parent), score_of(kernel, "density", x, parent)
    if rates_of(kernel).keys() - scores.keys():  # a kernel may leave out its rates
        whole = np.where(log > -np.inf, log, np.inf)
        units = unit_parts(kernel).items()
        scores = scores | {name: np.exp(log_of(unit, "density", x, parent) - whole) for name, unit in units}
    return log, scores


def gradient_of(
    part: Any, method: str, *arguments: Any, units: Mapping[str, Any] | None = None
) -> dict[str, Array]:
    """The derivative of a method's value in every parameter. `units` saves making the unit parts again."""
    slopes = {name: getattr(unit, method)(*arguments) for name, unit in (units or unit_parts(part)).items()}
    if scores := score_of(part, method, *arguments):
        value = getattr(part, method)(*arguments)
        slopes |= {name: value * score for name, score in scores.items()}
    return slopes


def mass_gradient_of(part: Any, *arguments: Any, units: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The derivative of `part.mass(...)` in every parameter. `units` is as for `gradient_of`."""
    linear = {name: unit.mass(*arguments) for name, unit in (units or unit_parts(part)).items()}
    if hasattr(part, "mass_gradient"):
        return linear | part.mass_gradient(*arguments)
    return linear | differences(part, lambda moved: moved.mass(*arguments))


# %% [markdown]
# ## Kernels that are not separable
#
# A space kernel may change with the delay, in steps. It then has `lag_breaks`, the delays at which it
# changes, and finds the delay in `parent["lag"]`. It must have mass 1 at every delay, so that the time kernel
# alone says how many children there are. Within one step the triggering is separable again, so its integral
# is a sum over the steps.


# %%
#| export
def with_lag(kernel: Any, parent: Events, lag: Values) -> Events:
    """The parents as this space kernel needs to see them. `lag` must broadcast against their columns."""
    if traits(kernel).lag_breaks is None:
        return parent
    seen = parent.take(slice(None))
    seen._columns["lag"] = lag + np.zeros(parent.t.shape)
    return seen


def recursion(model: Any, events: Events) -> Recursive | None:
    """The model's productivity, if it depends on intensities that the events do not yet carry."""
    return model.productivity if can(model.productivity, Recursive) and INTENSITY not in events else None


def marked(model: Any, events: Events, kernels_only: bool = False) -> Events:
    """The events with any columns that the model's parts work out from earlier events."""
    for part in looking_back(model):
        if not (
            all(name in events for name in added_by(part)) or (kernels_only and part is model.productivity)
        ):
            events = part.marked(model, events)
    return events


def looking_back(model: Any) -> list[LooksBack | Recursive]:
    """The parts that need such columns. The productivity is last, since an intensity needs the kernels."""
    parts = (model.time, model.space, model.productivity)
    return [part for part in parts if can(part, LooksBack) or can(part, Recursive)]


def added_by(part: LooksBack | Recursive) -> tuple[str, ...]:
    return part.adds if can(part, LooksBack) else (INTENSITY,)


def added_columns(model: Any) -> list[str]:
    return [name for part in looking_back(model) for name in added_by(part)]


def needs_marking(model: Any, events: Events) -> bool:
    return not all(name in events for name in added_columns(model))


def with_inner(*parts: Any) -> list[Any]:
    """These parts, and the parts that they hold."""
    inner = [getattr(part, field.name) for part in parts for field in dataclasses.fields(part)]
    held = [each for each in inner if dataclasses.is_dataclass(each) and not isinstance(each, type)]
    return [*parts, *(with_inner(*held) if held else ())]


def in_sample(*parts: Any) -> list[Any]:
    """These parts, less any that is declared to be out of sample, or that holds one which is."""
    return [part for part in parts if not any(traits(each).out_of_sample for each in with_inner(part))]


def centres_of(*parts: Any) -> set[tuple[float, float]]:
    """The centres of the kernels from which these parts' maps are made."""
    maps = [
        part for part in with_inner(*parts) if all(hasattr(part, name) for name in ("x", "y", "bandwidth"))
    ]
    listed = [part for part in maps if np.ndim(part.x) == np.ndim(part.y) == 1 and len(part.x) == len(part.y)]
    return {place for part in listed for place in zip(part.x, part.y, strict=True)}


def lag_steps(kernel: Any) -> list[tuple[float, float, float]]:
    """The ranges of delay over which the space kernel stays the same: start, end, and a delay inside."""
    breaks = traits(kernel).lag_breaks
    ends = itertools.pairwise([0.0, *(() if breaks is None else breaks), math.inf])
    return [(low, high, min((low + high) / 2, 2 * low + 1)) for low, high in ends]


# %% [markdown]
# ## Kernels that depend on the child's type
#
# A time kernel that declares `by_child_type` finds that type in the parent's column `CHILD_TYPE`. It must have mass 1 for
# every pair of types. A parent's children then fall into *broods*, one of each type, and within a brood the triggering is a
# product again. With any other kernel there is one brood.


# %%
#| export
def with_child_type(kernel: Any, parent: Events, types: Any) -> Events:
    """The parents as this time kernel needs to see them. `types` must broadcast against their columns."""
    if not traits(kernel).by_child_type:
        return parent
    codes = np.asarray(types)
    if len(wrong := codes[(codes < 0) | (codes >= kernel.types) | (codes % 1 != 0)]):
        raise InputError(f"type must be a whole number from 0 to {kernel.types - 1}, not {wrong[0]}")
    return Events._of({**parent.columns, CHILD_TYPE: codes.astype(int) + np.zeros(parent.t.shape, dtype=int)})


def with_child(kernel: Any, parent: Events, child: Events) -> Events:
    """The same for these children, who need have no type unless the kernel asks for it."""
    return with_child_type(kernel, parent, child.numeric("type")) if traits(kernel).by_child_type else parent


class Brood(NamedTuple):
    """The parents as the time kernel sees them, their productivity, and the method and arguments that gave it."""

    parent: Events
    k: Array
    call: tuple[Any, ...]


def broods(model: Any, parents: Events) -> Iterator[Brood]:
    """One brood for each type of child that the time kernel tells apart."""
    if not traits(model.time).by_child_type:
        yield Brood(parents, model.productivity.of(parents), ("of", parents))
        return
    for b in range(model.time.types):
        child = Events._of({"t": parents.t, "type": np.full(parents.t.shape, b)})
        k = model.productivity.of_pair(child, parents)
        yield Brood(with_child_type(model.time, parents, b), k, ("of_pair", child, parents))


# %% [markdown]
# Often the child's type does not matter, as when we count a parent's children in a window. The delay then has a mixture of
# the broods' kernels, in proportion to their sizes. Multiplied by the parent's whole productivity, it is their sum.


# %%
#| export
@dataclasses.dataclass(frozen=True, eq=False)
class _Mixture:
    model: Any
    never_rises: bool
    bounds: ClassVar[dict[str, tuple[float, float]]] = {}

    def _mean(self, of: Callable[[Events], Array], parent: Events) -> Array:
        each = list(broods(self.model, parent))
        total = np.sum([brood.k for brood in each], axis=0)
        return np.divide(sum(brood.k * of(brood.parent) for brood in each), np.where(total > 0, total, 1.0))

    def density(self, t: Array, parent: Events) -> Array:
        return self._mean(lambda seen: self.model.time.density(t, seen), parent)

    def mass(self, a: Values, b: Values, parent: Events) -> Array:
        return self._mean(lambda seen: self.model.time.mass(a, b, seen), parent)


def time_to_any_child(model: Any) -> Kernel:
    """The time kernel for a child of whatever type. For most models that is just `model.time`."""
    declared = traits(model.time)
    return _Mixture(model, declared.never_rises) if declared.by_child_type else model.time


# %% [markdown]
# ## Parents that differ in time and place
#
# A part may read its parent's time and place. A branching ratio then means nothing without events to average
# over, and there is no stationary process. The package's parts [declare what they read](02_abilities.py). If one of
# a user's does not, we try it on parents at every scale, and all over the window if there is one. A change that is
# confined to a very small patch can escape that.


# %%
#| export
def reads_time_or_place(model: Any, of: Callable[[Events], Array], window: Window | None = None) -> bool:
    """Whether a function of parents differs between some that have the same marks."""
    declared = [columns_read(part) for role, part in model.parts.items() if role != "background"]
    if any({"t", "x", "y"} & set(columns or ()) for columns in declared):
        return True
    if None not in declared:
        return False
    rng = np.random.default_rng(0)
    shape = (1 if model.space is None else 3, 500)
    parents = Events(*rng.choice([-1, 1], shape) * 10 ** rng.uniform(-3, 10, shape))
    if window is not None:
        inside = window.uniform(500, rng)
        parents = Events(**{name: np.r_[column, inside[name]] for name, column in parents.columns.items()})
    marks = {"type": [0]} | ({} if model.marks is None else model.marks.sample(1, rng))
    parents = parents.with_columns(**{name: np.repeat(mark, len(parents)) for name, mark in marks.items()})
    with np.errstate(all="ignore"):
        values = np.ravel(of(parents))
    return not np.allclose(values, values[0], rtol=1e-12, atol=0)


# %% [markdown]
# ## Drawing from a kernel
#
# To draw a delay or a distance between $a$ and $b$, we draw $u$ uniformly and find the point that has that
# share of the mass below it. A kernel with no `quantile` method of its own is inverted by bisection. Positive
# floats are in the same order as the integers that share their bits, so bisecting those integers finds the
# answer to the last bit in 63 steps, whatever its size.


# %%
#| export
def quantile_of(kernel: Kernel, u: Array, a: Values, b: Values, parent: Events) -> Array:
    """The `x` in `[a, b]` at which `mass(a, x) = u * mass(a, b)`."""
    if hasattr(kernel, "quantile"):
        return kernel.quantile(u, a, b, parent)
    target = u * kernel.mass(a, b, parent)
    low, high = ((np.zeros(u.shape) + end).view(np.int64) for end in (a, np.minimum(b, 1e100)))
    for _ in range(63):
        middle = low + (high - low) // 2
        enough = kernel.mass(a, middle.view(float), parent) >= target
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high.view(float)


# %%
@dataclasses.dataclass(frozen=True)
class Decay:
    scale: float

    def density(self, lag, parent):
        return np.exp(-lag / self.scale) / self.scale

    def mass(self, a, b, parent):
        return np.exp(-a / self.scale) - np.exp(-b / self.scale)


median = quantile_of(Decay(3.0), np.array([0.5]), 0.0, math.inf, NO_PARENT)
assert np.allclose(median, 3 * math.log(2), rtol=1e-14)
assert np.allclose(score_of(Decay(3.0), "density", np.array([6.0]), NO_PARENT)["scale"], 1 / 3, rtol=1e-8)
