# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The model, assembled
#
# > The model: a background, plus productivity times a time kernel times a space kernel.
#
# A model holds a [background](05_backgrounds.py), a [productivity](06_marks.py), a [time kernel](03_time.py)
# and a [space kernel](04_space.py) in one object, which nearly every method takes as its first argument.

# %% tags=["imports"]
#| default_exp model.hawkes

# %% tags=["imports"]
#| export
import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stpp_ref.several import AnyEvents, one_catalogue, pooled
from stpp_ref.checks import Array, InputError, one_of
from stpp_ref.events import Events
from stpp_ref.model.abilities import Averages, OwnSpectrum, Pairwise, TypeMatrix, can, traits
from stpp_ref.model.backgrounds import ConstantBackground
from stpp_ref.model.marks import ConstantProductivity
from stpp_ref.model.parts import (
    NO_PARENT,
    STANDS_FOR,
    Background,
    Kernel,
    Marks,
    Productivity,
    bounds_of,
    check_parameters,
    looking_back,
    marked,
    parameters_of,
    reads_time_or_place,
    time_to_any_child,
    with_lag,
    with_parameters,
)
from stpp_ref.model.time import Exponential
from stpp_ref.window import Window

# %% tags=["imports"]
import shapely

import stpp_ref as stpp

rng = np.random.default_rng(5)

# %% [markdown]
# ## A town
#
# The town's background is six times as high in a central square as outside it. No background of the package has that shape, so we write one. Each event has 0.75 children on average, about a day later and a hundred
# metres or so away.


# %%
@dataclass(frozen=True)
class Town:
    outer: float
    inner: float
    rates = ("outer", "inner")

    def intensity(self, events):
        return np.where((abs(events.x - 5) < 2) & (abs(events.y - 5) < 2), self.inner, self.outer)

    def mass(self, window):
        centre = window.region.intersection(shapely.box(3, 3, 7, 7)).area
        return window.duration * (self.inner * centre + self.outer * (window.area - centre))

    def upper_bound(self, window):
        return max(self.outer, self.inner)


town = stpp.Hawkes(
    background=Town(outer=0.01, inner=0.06),
    productivity=0.75,
    time=stpp.Exponential(1.0),
    space=stpp.Gaussian(0.1),
)

# %% [markdown]
# ## One object
#
# The town's model has the intensity
#
# $$ \begin{aligned} &\lambda(s, t) = \mu(s, t) \\ &\quad + \sum_{j:\, t_j < t} k_j\; h(t - t_j)\; f_j(\lVert s - s_j \rVert). \end{aligned} \tag{1} $$
#
# The subscript $j$ allows the productivity and the space kernel to depend on the parent. The time kernel may
# too, but seldom does. A `Hawkes` holds the four **parts**, $\mu$, $k$, $h$ and $f$, and does no mathematics
# of its own. Its job is to give each parameter a name, such as `time.scale`, so that nobody has to remember
# which entry of a vector is which. It cannot be changed, only copied with changes, so a fit can never spoil
# the model that it started from.
#
# There is room for a fifth part, the law of any [marks](06_marks.py), such as magnitudes. The docstrings call
# the times and places without their marks the *ground process*.


# %%
#| export
@dataclass(frozen=True, kw_only=True)
class Hawkes:
    """A self-exciting process: λ = background + Σ productivity × time kernel × space kernel.

    A bare number stands for a constant background or productivity. With no `space` the model is purely
    temporal. `marks` is the law of the marks: simulation needs it, and the ground likelihood does not.

    >>> from stpp_ref import Exponential
    >>> Hawkes(background=0.4, productivity=0.6, time=Exponential(scale=1.5)).parameters
    {'background.rate': 0.4, 'productivity.mean': 0.6, 'time.scale': 1.5}
    """

    background: Background = 1.0  # type: ignore[assignment]
    productivity: Productivity = 0.5  # type: ignore[assignment]
    time: Kernel
    space: Kernel | None = None
    marks: Marks | None = None

    if TYPE_CHECKING:  # a number is accepted, and a part is kept

        def __init__(
            self, *, background: Background | float = 1.0, productivity: Productivity | float = 0.5,
            time: Kernel, space: Kernel | None = None, marks: Marks | None = None,
        ) -> None: ...  # fmt: skip

    def __post_init__(self) -> None:
        if isinstance(self.background, Real):
            object.__setattr__(self, "background", ConstantBackground(float(self.background)))
        if isinstance(self.productivity, Real):
            object.__setattr__(self, "productivity", ConstantProductivity(float(self.productivity)))
        _check_parts(self)

    @cached_property
    def parts(self) -> Mapping[str, Any]:
        """The parts of the ground process, by role. Their types are left open, for code that knows their kinds."""
        roles = ("background", "productivity", "time", "space")
        return {role: getattr(self, role) for role in roles if getattr(self, role) is not None}

    @property
    def parameters(self) -> dict[str, float]:
        """The ground process's parameters, by their `part.parameter` names."""
        return dict(self._parameters)

    @cached_property
    def _parameters(self) -> dict[str, float]:
        named = {role: parameters_of(part) for role, part in self.parts.items()}
        return {f"{role}.{name}": float(value) for role in named for name, value in named[role].items()}

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The open interval of each parameter that is not a rate. A rate may be anything from 0 up."""
        return {f"{role}.{n}": b for role, part in self.parts.items() for n, b in bounds_of(part).items()}

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """A copy with some parameters changed."""
        known = self.parameters
        changes: dict[str, dict[str, float]] = {}
        for full_name, value in values.items():
            role, _, name = one_of("parameter", full_name, known).partition(".")
            changes.setdefault(role, {})[name] = value
        return dataclasses.replace(
            self, **{r: with_parameters(self.parts[r], new) for r, new in changes.items()}
        )


# %% [markdown]
# A model checks its parts as it is made, so that a slip is reported at once and by name.

# %%
#| export
_METHODS = {
    "background": ("intensity", "mass"),
    "productivity": ("of",),
    "time": ("density", "mass"),
    "space": ("density", "mass"),
    "marks": ("log_density", "sample"),
}


def _check_parts(model: Hawkes) -> None:
    for role, methods in _METHODS.items():
        part = getattr(model, role)
        if part is None and role in ("space", "marks"):
            continue
        if isinstance(part, type) or not dataclasses.is_dataclass(part):
            raise InputError(f"{role} must be an instance of a dataclass, not {part!r}")
        if missing := [method for method in methods if not callable(getattr(part, method, None))]:
            raise InputError(f"{type(part).__name__} cannot be the {role}: it has no {missing[0]} method")
        if role in ("time", "space") and traits(part).role not in (None, role):
            raise InputError(f"{type(part).__name__} is not a {role} kernel")
        check_parameters(part)
    counts = [traits(part).types for part in (model.background, model.productivity)]
    if counts[0] != counts[1]:
        hint = "" if counts[0] else ". Give each type a rate, with TypedBackground"
        raise InputError(
            f"the background has {counts[0] or 'no'} types, and the productivity {counts[1] or 'none'}{hint}"
        )
    if (time := traits(model.time)).by_child_type:
        name = type(model.time).__name__
        if time.types != counts[1]:
            hint = "" if counts[1] else ". Give them types, with TypedBackground and TypedProductivity"
            raise InputError(
                f"{name} has {time.types} types, and the background and the productivity {counts[1] or 'none'}{hint}"
            )
        if not can(model.productivity, Pairwise):
            raise InputError(f"{name} needs a productivity for each type of child, as TypedProductivity has")


# %% [markdown]
# A model and a window must also agree on whether there is any space.


# %%
#| export
def check_window(model: Hawkes, window: Window) -> None:
    """Refuse a spatial model in a temporal window, or the reverse."""
    one_catalogue(window)
    if model.space is None and window.region is not None:
        raise InputError("the window has a region, so the model needs a space kernel")
    if model.space is not None and window.region is None:
        raise InputError("the model has a space kernel, so the window needs a region")
    if window.target is not None and traits(model.productivity).types:
        raise InputError("a model with a matrix of types scores them all, so its window cannot have a target")


# %% [markdown]
# Here is the town's model, and a copy with one parameter changed.


# %%
model = Hawkes(background=town.background, productivity=0.75, time=town.time, space=town.space)
wide = model.with_parameters({"space.sigma": 1.0})
assert wide.space.sigma == 1.0 and model.space.sigma == 0.1
model.parameters


# %% [markdown]
# ## The mean number of offspring
#
# The children of event $j$, also called its *offspring*, are a Poisson process with intensity $k_j h f_j$.
# Their expected number is its integral, and because the function is a product, so is the integral:
#
# $$ m_j = k_j\; H(0, \infty)\; F_j(0, \infty). \tag{2} $$
#
# Here $H$ is the time kernel's mass between two delays, and $F$ the space kernel's between two distances. If
# both masses are 1, then $m_j$ is just $k_j$. A cutoff makes it smaller, and the unnormalised Omori kernel
# may make it anything up to infinity. In the code, `with_lag` serves the rare space kernel that changes with
# the delay, and does nothing for ours.


# %%
#| export
def mean_offspring(model: Hawkes, parents: Events = NO_PARENT) -> Array:
    """Each parent's expected number of children, over all time and the whole plane."""
    k = model.productivity.of(parents)
    mass = time_to_any_child(model).mass(0.0, math.inf, parents)
    if model.space is not None:
        mass = mass * model.space.mass(0.0, math.inf, with_lag(model.space, parents, 0.0))
    return k * np.where(k > 0, mass, 0.0)


# %% [markdown]
# The **branching ratio** $m$ is the mean of $m_j$ over events. If $m < 1$ the process is **stable**: families
# die out, and the rate settles.
#
# When all events are alike there is nothing to average, and the next two functions just return (2). They are
# longer because they also provide for [marks](06_marks.py), over which they average, and for
# [types](07_types.py), which turn $m$ into a matrix.


# %%
#| export
def branching_ratio(model: Hawkes, events: AnyEvents | None = None) -> float:
    """The long-run growth factor from one generation to the next. The process is stable if it is below 1.

    Marks are averaged over `events` if they are given, and otherwise over the model's law of marks.
    A productivity that depends on the parent's time or place needs `events`. They may be a list of catalogues.

    >>> from stpp_ref import Exponential
    >>> branching_ratio(Hawkes(productivity=0.75, time=Exponential()))
    0.75
    """
    if isinstance(events, Sequence):
        events = pooled(marked(model, each) for each in events)
    if can(part := model.productivity, OwnSpectrum):
        time = Exponential() if traits(model.time).by_child_type else model.time  # both have mass 1
        alone = Hawkes(productivity=part.spectral_radius, time=time, space=model.space, marks=model.marks)
        return branching_ratio(alone, events)
    matrix = offspring_matrix(model, events)
    return math.inf if np.isinf(matrix).any() else float(abs(np.linalg.eigvals(matrix)).max())


def offspring_matrix(model: Hawkes, events: Events | None = None) -> Array:
    """The mean number of children of type b that a parent of type a has. With no types it is 1 × 1."""

    def average(a: int) -> float:
        def offspring(parents: Events) -> Array:
            typed = can(model.productivity, TypeMatrix)
            of_type = parents.with_columns(type=np.full(len(parents), a)) if typed else parents
            return mean_offspring(model, of_type)

        if events is None and can(model.marks, Averages):
            breaks = [traits(part).magnitude_breaks for part in model.parts.values()]
            return model.marks.average(offspring, [at for some in breaks if some is not None for at in some])
        parents = NO_PARENT if events is None else events
        return float(np.average(offspring(parents), weights=parents.columns.get(STANDS_FOR)))

    if events is None and (
        traits(model.productivity).needs_events
        or looking_back(model)
        or reads_time_or_place(model, lambda parents: mean_offspring(model, parents))
    ):
        raise InputError("the branching ratio of this model is an average over events, so give some")
    if events is not None and not len(events):
        raise InputError("there are no events to average the branching ratio over")
    events = None if events is None else marked(model, events)
    rows = part.matrix if can(part := model.productivity, TypeMatrix) else np.ones((1, 1))
    return np.array([[average(a) * k / row.sum() if k else 0.0 for k in row] for a, row in enumerate(rows)])


# %% [markdown]
# Let us check (2) on a model where it is not simply $k$. The unnormalised Omori kernel has the whole mass
# $c^{1 - p} / (p - 1)$, and a Gaussian that is cut off at $r$ keeps $1 - e^{-r^2 / 2 \sigma^2}$.

# %%
cut = Hawkes(
    background=0,
    productivity=0.4,
    time=stpp.UnnormalisedOmori(c=0.5, p=3),
    space=stpp.Gaussian(1, cutoff=1.5),
)
by_hand = 0.4 * (0.5**-2 / 2) * (1 - math.exp(-(1.5**2) / 2))
assert math.isclose(branching_ratio(cut), by_hand)


# %% [markdown]
# Now count. We switch the background off, and give the simulator many copies of one parent as its history.
# Their children come back labelled generation 1. The window is so large that none is lost.


# %%
def children_each(model, window, x, y, t=0.0, copies=20_000):
    """The mean number of children that an event at (x, y, t) has in the window, and its standard error."""
    parents = Events(np.full(copies, t), np.full(copies, x), np.full(copies, y))
    family = stpp.simulate(model, Window(t, window.end, window.region), history=parents, rng=rng)
    count = np.sum(family["generation"] == 1)
    return count / copies, math.sqrt(count) / copies


mean, error = children_each(cut, Window(0, 1e6, (-50, -50, 50, 50)), 0, 0)
print(f"equation (2): {by_hand:.3f}; simulated: {mean:.3f} ± {error:.3f}")
assert abs(mean - by_hand) < 4 * error

# %% [markdown]
# ## Breaking it: counting children in a window
#
# Equation (2) counts children wherever and whenever they fall. We see only those in the window, and that
# number depends on where and when the parent is. For a parent at or after $T_0$, it is
#
# $$ m_j^W = k_j\; H(0,\, T_1 - t_j) \int_X f_j(\lVert s - s_j \rVert)\, ds. \tag{3} $$
#
# In the town, a parent on an edge should keep half of its children, and one in a corner a quarter. A parent
# one mean delay from the end should keep $1 - e^{-1}$ of them.

# %%
window = Window(0, 100, (0, 0, 10, 10))
lone = dataclasses.replace(model, background=0)
for place, x, y, t, share in [
    ("in the middle", 5, 5, 0, 1),
    ("on an edge", 0, 5, 0, 1 / 2),
    ("in a corner", 0, 0, 0, 1 / 4),
    ("a day from the end", 5, 5, 99, 1 - math.exp(-1)),
]:
    mean, error = children_each(lone, window, x, y, t)
    print(f"{place:19} {mean:.3f} ± {error:.3f}, equation (3): {0.75 * share:.3f}")
    assert abs(mean - 0.75 * share) < 4 * error

# %% [markdown]
# So even with the true family tree in hand, counting children per parent would underestimate $m$. Keep the
# two quantities apart. Stability and family size depend on $m_j$, which belongs to the process. The
# likelihood needs $m_j^W$, which belongs to the process and the window together.
#
# The review defines $m$ by an integral over the window, with the parent at the origin. That equals neither of
# ours in general, and [the lesson](../../1_foundations/04_space_and_time.py) shows what goes wrong if it is
# used to simulate.

# %% [markdown]
# ## Stability with the unnormalised kernel
#
# With $k = 0.02$ and $c = 0.01$, the branching ratio is $m = k\, c^{1 - p} / (p - 1)$. That is infinite at
# $p = 1$, and it grows again for large $p$ because $c < 1$. So the model is stable only between two values of
# $p$.

# %%
from scipy.optimize import brentq


def excess(p):
    return branching_ratio(Hawkes(productivity=0.02, time=stpp.UnnormalisedOmori(0.01, p))) - 1


print(f"stable for {brentq(excess, 1.001, 1.2):.3f} < p < {brentq(excess, 1.2, 3):.3f}")
