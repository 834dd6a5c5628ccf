# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Abilities
#
# > What a part may declare about itself, and what it may do beyond its role.
#
# The likelihood, the simulators and the fitter know no family of models. They never ask whether a part is a network
# or a Gaussian, only whether it has some ability, and each ability is named once, here. So a new kind of part needs no
# change to them: it declares what is true of it, and brings the methods that it needs.
#
# The methods that [any part](../../../docs/parts.md) may supply to save work, such as `score`, are another matter.
# Each has a helper in [Parts](01_parts.py) that falls back on a numerical answer.

# %% tags=["imports"]
#| default_exp model.abilities

# %% tags=["imports"]
#| export
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol, TypeGuard, TypeVar

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.events import Events

# %% [markdown]
# ## Facts
#
# A part declares a fact by having an attribute of that name. `traits` collects them, and fills in the rest.


# %%
#| export
class Traits(NamedTuple):
    """What a part has declared. The defaults are those of a part that declares nothing."""

    role: str | None = None  # the place in a model that it is made for, such as "time"
    types: int | None = None  # how many types of event it tells apart
    magnitude_breaks: Array | None = None  # the parent's magnitudes at which it jumps

    # Of a kernel
    never_rises: bool = False
    power_law: bool = False  # it falls as a power of the delay or distance, up to any taper or cutoff
    edges: Array | None = None  # the delays or distances at which it jumps
    flat_between_edges: bool = False  # it is constant from each edge up to the next, and 0 beyond the last
    cutoff: float | None = None  # the delay or distance at which it stops
    resolution: float | None = None  # the width below which no parameter can shrink it
    lag_breaks: Array | None = None  # the delays at which a space kernel changes
    smooth_in_magnitude: bool = False  # it may be interpolated between nearby magnitudes of the parent
    by_child_type: bool = False  # a time kernel depends on which of its `types` the child has, and has mass 1

    # Of a productivity
    needs_events: bool = False  # it depends on something that no law of marks describes
    self_limiting: bool = False  # it falls as events multiply, so a mean above 1 does not explode

    # Of a background
    steady: bool = True  # it is one map, for all times and all types
    out_of_sample: bool = False  # its value at each event was learnt without that event or its family

    # Of a law of marks
    exponential_magnitudes: bool = False  # they have the rate `beta`, from `minimum` to any `maximum`


def traits(part: object) -> Traits:
    return Traits._make([getattr(part, name, default) for name, default in Traits._field_defaults.items()])


# %% [markdown]
# One more fact needs care. `reads` lists the only columns of its parent that a kernel or a productivity uses. It
# tells us whether the triggering is the same at all times and places, and which parents can share an integral. A
# subclass inherits the attribute, but may have been written precisely to read something more. So we believe `reads`
# only if it was declared in the module that defines the part's own class.


# %%
#| export
def columns_read(part: object) -> tuple[str, ...] | None:
    """The only columns of its parent that a part uses, or None if it may use any."""
    owner = next((kind for kind in type(part).__mro__ if "reads" in vars(kind)), type(part))
    return getattr(part, "reads", None) if owner.__module__ == type(part).__module__ else None


# %% [markdown]
# ## Behaviour
#
# An ability that takes a method is a protocol. The first seven are a productivity's.


# %%
#| export
class Pairwise(Protocol):
    """The productivity depends on the child too. Its `of` is then the total over the child's types."""

    def of_pair(self, child: Events, parent: Events, /) -> Array:
        """The factor for each pair."""


class DrawsTypes(Protocol):
    """The productivity says which type each child has."""

    def sample_types(self, parent: Events, rng: np.random.Generator, /) -> Array:
        """The type of one child of each parent."""


class Linked(Protocol):
    """Most pairs have a productivity of 0, and need not be visited."""

    def links(self, children: Events, parents: Events, /) -> Any:
        """A sparse table of children × parents. `of_pair` finds a pair's entry in the parent's column `LINK`."""

    def of_pair(self, child: Events, parent: Events, /) -> Array: ...


class TypeMatrix(Protocol):
    """The types are few enough to write out who triggers whom."""

    @property
    def matrix(self) -> Array:
        """Row a is in proportion to the types of the children of type a."""


class OwnSpectrum(Protocol):
    """The matrix of types is too large to write out, so the part finds its largest eigenvalue."""

    @property
    def spectral_radius(self) -> float: ...


class WarnsOfStability(Protocol):
    """One branching ratio does not tell the whole story."""

    def stability_warnings(self, model: Any, events: Events, /) -> list[str]: ...


class Recursive(Protocol):
    """The productivity depends on the intensity at the parent, so the part takes over the likelihood's two terms."""

    def marked(self, model: Any, events: Events, /) -> Events: ...

    def one_pass(self, model: Any, children: Events, parents: Events, gradient: bool, /) -> Any: ...

    def compensator(self, whole: Any, model: Any, gradient: bool, /) -> tuple[float, dict[str, float]]: ...


# %%
#| export
class LooksBack(Protocol):
    """A kernel that needs columns which are worked out from the events before the parent."""

    @property
    def adds(self) -> tuple[str, ...]:
        """The names of those columns."""

    def marked(self, model: Any, events: Events, /) -> Events:
        """The events with those columns."""

    def marked_after(self, model: Any, known: Events, event: Events, /) -> Events:
        """One more event with those columns, given the marked events that come before it."""


class Mixed(Protocol):
    """A space kernel that is a mixture of a few fixed ones, which are quicker to integrate than itself."""

    @property
    def components(self) -> list[Any]: ...

    def shares(self, parent: Events, /) -> Array:
        """The share of each component, along a last axis."""

    def mass_in(self, window: Any, parent: Events, /) -> Array:
        """Each parent's mass in the region."""


class Grows(Protocol):
    """A background that is drawn, at each time, from the events before it."""

    def following(self, events: Events, /) -> Any:
        """The same background, made of these events."""


class SharedShape(Protocol):
    """A background that is one `shape`, times a `rate` for each of the `types`."""

    types: int
    rate: Array
    shape: Any


class PoolsSteps(Protocol):
    """A background whose masses in cells cost as much for a short step of the window as for all of it."""

    def pooled_masses(self, steps: list[tuple[Any, float]], cells: Array, /) -> Array:
        """The sum of each step's masses times its factor."""


class HasNodes(Protocol):
    """A factor that is interpolated between nodes, which a fit may have put at its events."""

    def has_nodes_on(self, events: Events, /) -> bool: ...


class MadeOfEvents(Protocol):
    """A background that holds the times and places of the events that it is fitted to."""

    def redrawn(self, events: Events, /) -> Any:
        """The same background, made of these events."""

    def limits(self, area: float, /) -> dict[str, tuple[float, float]]:
        """By full name, the ranges within which a fit can tell the model's parts apart in a region of this area."""

    def doubts(self, model: Any, events: Events, /) -> list[str]:
        """Warnings, if it cannot be told from this model's triggering."""


class Averages(Protocol):
    """A law of marks that can find the mean of a function of events, which may jump at the `breaks`."""

    def average(self, function: Callable[[Events], Array], breaks: Iterable[float], /) -> float: ...


# %% [markdown]
# `can` tests for an ability, and tells a type checker the answer. We do not use `isinstance`, which from Python 3.12
# overlooks the methods that a part supplies through `__getattr__`.

# %%
#| export
Ability = TypeVar("Ability")


def can(part: object, ability: type[Ability]) -> TypeGuard[Ability]:
    """Whether the part has every member of this protocol."""
    return all(hasattr(part, name) for name in (*vars(ability), *ability.__annotations__) if name[0] != "_")


# %% [markdown]
# ## Who has what

# %%
import stpp_ref as stpp

network = stpp.NetworkProductivity(stpp.Network(3, [[0, 1], [1, 2]]))
parts = [
    stpp.ConstantProductivity(),
    stpp.TypedProductivity(np.eye(2) / 2),
    network,
    stpp.RecursiveProductivity(),
]
for part in parts:
    abilities = [
        each.__name__ for each in (Pairwise, Linked, TypeMatrix, OwnSpectrum, Recursive) if can(part, each)
    ]
    print(f"{type(part).__name__:22} reads {columns_read(part)}; {', '.join(abilities) or 'nothing more'}")


class Fading(stpp.ConstantProductivity):
    def of(self, parent):
        return self.mean / (1 + parent.t**2)


assert columns_read(stpp.ConstantProductivity()) == () and columns_read(Fading()) is None
assert traits(network).types == 3 and traits(Fading()).types is None
