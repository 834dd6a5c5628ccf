# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Delays by type
#
# > An exponential time kernel whose scale depends on the types of the parent and the child.
#
# With [types](07_types.py), a matrix $K$ says how many children of type $b$ a parent of type $a$ has. A second matrix
# can say how soon they come:
#
# $$ h_{ab}(t) = \frac{1}{\omega_{ab}}\, e^{-t / \omega_{ab}}. \tag{1} $$
#
# Rows are parents, as in $K$. Each $h_{ab}$ has mass 1, so the branching ratio is still that of $K$. But the children
# that fall in a window are now $\sum_b K_{ab} H_{ab}$, which is no longer a product. [Parts](01_parts.py) has the
# helpers that tell the kernel a child's type, and that add over the types.

# %% tags=["imports"]
#| default_exp model.typed_delays

# %% tags=["imports"]
#| export
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from stpp_ref.checks import Array, InputError, Values, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.model.parts import CHILD_TYPE, POSITIVE, bounds_of, check_parameters
from stpp_ref.model.time import exponential_mass, exponential_mass_slope, exponential_quantile
from stpp_ref.model.types import types_of

# %% tags=["imports"]
import stpp_ref as stpp


# %%
#| export
@dataclass(frozen=True, eq=False)
class TypedExponential(ByValue):
    """The exponential time kernel, with the mean delay `scale[a][b]` from a parent of type a to a child of type b.

    The background and the productivity must have the same number of types.

    >>> model = Hawkes(
    ...     background=TypedBackground([1.0, 1.0]),
    ...     productivity=TypedProductivity([[0.5, 0.5], [0.0, 0.0]]),
    ...     time=TypedExponential([[1.0, 2.0], [3.0, 4.0]]),
    ... )
    >>> intensity(model, Events([0.0], type=[0]), at=Events([2.0, 2.0], type=[0, 1])).round(4).tolist()
    [1.0677, 1.092]
    """

    scale: Any
    kind: ClassVar = "typed_exponential"
    role: ClassVar = "time"
    reads: ClassVar = ("type",)
    by_child_type: ClassVar = True
    never_rises: ClassVar = True
    bounds: ClassVar = {"scale": POSITIVE}

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", numbers("TypedExponential's scale", self.scale, ndim=2))
        if self.scale.shape != (self.types, self.types) or not self.types:
            raise InputError(f"TypedExponential's scale must be square, not of shape {self.scale.shape}")
        check_parameters(self)

    @property
    def types(self) -> int:
        return len(self.scale)

    def _entry(self, parent: Events) -> Array:
        """Each pair's place in the flattened matrix."""
        if CHILD_TYPE not in parent:
            raise InputError("TypedExponential depends on the child's type, and was given only the parent's")
        return types_of(parent, self.types) * self.types + parent[CHILD_TYPE]

    def _by_entry(self, entry: Array, slope: Array) -> dict[str, Array]:
        """Each pair's derivative, under the name of the one scale that it depends on."""
        used, zeros = np.bincount(np.ravel(entry), minlength=self.scale.size), np.zeros(np.shape(slope))
        return {
            name: np.where(entry == at, slope, 0.0) if used[at] else zeros
            for at, name in enumerate(bounds_of(self))
        }

    def density(self, t: Array, parent: Events) -> Array:
        scale = self.scale.take(self._entry(parent))
        return np.exp(-t / scale) / scale

    def mass(self, a: Values, b: Values, parent: Events) -> Array:
        return exponential_mass(a, b, self.scale.take(self._entry(parent)))

    def quantile(self, u: Array, a: Values, b: Values, parent: Events) -> Array:
        return exponential_quantile(u, a, b, self.scale.take(self._entry(parent)))

    def log_density(self, t: Array, parent: Events) -> Array:
        entry = self._entry(parent)
        return -t / self.scale.take(entry) - np.log(self.scale).take(entry)

    def score(self, t: Array, parent: Events) -> dict[str, Array]:
        scale = self.scale.take(entry := self._entry(parent))
        return self._by_entry(entry, (t / scale - 1) / scale)

    def mass_gradient(self, a: Values, b: Values, parent: Events) -> dict[str, Array]:
        scale = self.scale.take(entry := self._entry(parent))
        return self._by_entry(entry, exponential_mass_slope(a, b, scale) / scale)

    def guess(self, typical: float) -> Self:
        return replace(self, scale=np.full(self.scale.shape, typical))


# %% [markdown]
# ## Checking it
#
# The package's log-likelihood should equal the one written out.

# %%
mu, K, omega = np.array([0.5, 0.1]), np.array([[0.4, 0.3], [0.1, 0.2]]), np.array([[0.2, 5.0], [1.0, 0.5]])
model = stpp.Hawkes(
    background=stpp.TypedBackground(mu), productivity=stpp.TypedProductivity(K), time=TypedExponential(omega)
)
events = stpp.simulate(model, stpp.Window(0, 80), rng=1)
t, a = events.t, events["type"]
at_events = [
    mu[b] + np.sum((K[a, b] * np.exp(-abs(now - t) / omega[a, b]) / omega[a, b])[t < now])
    for now, b in zip(t, a, strict=True)
]
compensator = 80 * mu.sum() + np.sum(K[a] * (1 - np.exp(-(80 - t[:, None]) / omega[a])))
assert np.isclose(
    stpp.loglik(model, events, stpp.Window(0, 80)), np.log(at_events).sum() - compensator, rtol=1e-12
)
