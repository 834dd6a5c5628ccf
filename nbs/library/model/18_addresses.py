# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Repeated addresses
#
# > A space kernel for events that are recorded at addresses, which cannot collapse on to them.
#
# Police records give the middle of a street block, so most events lie exactly where another does. A Gaussian
# then gains without limit by shrinking. Moving each event a little at random is no cure, since the kernel
# shrinks to the size of the move instead.
#
# An address stands for a patch of ground, whose size we call the *resolution* $\delta$. So nothing in the data
# is sharper than $\varphi_\delta$, the Gaussian with that bandwidth. A share $q$ of the children stay at their
# parent's address, and the others first move by a Gaussian step of size $\sigma$:
#
# $$ f(r) = q\, \varphi_\delta(r) + (1 - q)\, \varphi_b(r), \qquad b^2 = \sigma^2 + \delta^2. \tag{1} $$
#
# This is never above $\varphi_\delta(0)$, so the likelihood is bounded. And exact repeats have a parameter of
# their own, so they do not drag $\sigma$ down.

# %% tags=["imports"]
#| default_exp model.addresses

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from stpp_ref.checks import Array, InputError, Values, number
from stpp_ref.events import Events
from stpp_ref.model.parts import NO_PARENT, POSITIVE, check_parameters
from stpp_ref.model.space import Gaussian

# %% [markdown]
# We work with the ratio of the narrow Gaussian to the wide one, which falls with distance and so cannot
# overflow. A derivative in $\sigma$ is one in $b$, times $\sigma / b$.


# %%
#| export
@dataclass(frozen=True)
class AddressGaussian:
    """A space kernel for addresses. The share `repeat` is a Gaussian of the fixed width `resolution`.

    The rest is a Gaussian whose variance is sigma² + resolution².

    >>> kernel = AddressGaussian(sigma=5.0, repeat=0.25, resolution=0.01)
    >>> round(float(kernel.mass(0, 0.1)), 3)
    0.25
    """

    sigma: float
    repeat: float
    resolution: float
    kind: ClassVar = "address_gaussian"
    role: ClassVar = "space"
    never_rises: ClassVar = True
    reads: ClassVar = ()
    bounds: ClassVar = {"sigma": POSITIVE, "repeat": (0.0, 1.0)}

    def __post_init__(self) -> None:
        check_parameters(self)
        number("AddressGaussian's resolution", self.resolution, low=0)

    @property
    def _wide(self) -> Gaussian:
        return Gaussian(math.hypot(self.sigma, self.resolution))

    def _terms(self, r: Array) -> tuple[Array, Array, Array, Array]:
        """log f, r² / 2b², and the ratios to the wide Gaussian of the narrow one and of f."""
        wide, narrow = 2 * self._wide.sigma**2, 2 * self.resolution**2
        z = r**2 / wide
        ratio = wide / narrow * np.exp(np.maximum(z * (1 - wide / narrow), -600))  # underflow is slow
        mixed = self.repeat * ratio + (1 - self.repeat)
        return np.log(mixed / (np.pi * wide)) - z, z, ratio, mixed

    def density(self, r: Array, parent: Events = NO_PARENT) -> Array:
        return np.exp(self.log_density(r))

    def log_density(self, r: Array, parent: Events = NO_PARENT) -> Array:
        return self._terms(r)[0]

    def score(self, r: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        return self.log_density_and_score(r)[1]

    def log_density_and_score(self, r: Array, parent: Events = NO_PARENT) -> tuple[Array, dict[str, Array]]:
        log, z, ratio, mixed = self._terms(r)
        chain = 2 * (1 - self.repeat) * self.sigma / self._wide.sigma**2
        return log, {"sigma": chain * (z - 1) / mixed, "repeat": (ratio - 1) / mixed}

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return self.repeat * Gaussian(self.resolution).mass(a, b) + (1 - self.repeat) * self._wide.mass(a, b)

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        wide = self._wide
        return {
            "sigma": (1 - self.repeat) * self.sigma / wide.sigma * wide.mass_gradient(a, b)["sigma"],
            "repeat": Gaussian(self.resolution).mass(a, b) - wide.mass(a, b),
        }

    def guess(self, typical: float) -> Self:
        return replace(self, sigma=max(typical, 3 * self.resolution), repeat=0.5)  # or the two would merge


# %% [markdown]
# The likelihood cannot choose $\delta$, since it would choose 0. We take half the usual distance from an address
# to the nearest other, so that neighbouring patches just meet. Places count as addresses if more than one
# event in a hundred repeats one. Fewer repeats than that are left to [the fitter's own
# guard](../estimation/05_fitting.py).
#
# Addresses that have been moved a little at random no longer repeat, but they give themselves away. Count the
# pairs within a short distance, of one event from the first third of the record and one from the last. On
# continuous ground, twice the distance holds four times as many. If it holds hardly more, then the events sit
# in lasting clumps, and we take each clump for an address. We try a thirtieth and a tenth of the even spacing.


# %%
#| export
def _clumps(events: Events, area: float) -> Array | None:
    """One place for each tight and lasting clump, or None if there is no sign of those."""
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    points, third = np.column_stack([events.x, events.y])[np.argsort(events.t)], len(events) // 3
    for d in math.sqrt(area / len(events)) / np.array([30, 10]) if third else ():
        within, twice = np.asarray(
            KDTree(points[:third]).count_neighbors(KDTree(points[-third:]), [d, 2 * d])
        )
        if within >= 20 and twice < 1.5 * within:
            tree = KDTree(points)
            clump = connected_components(tree.sparse_distance_matrix(tree, d, output_type="coo_matrix"))[1]
            return points[np.unique(clump, return_index=True)[1]]
    return None


def resolution_of(events: Events, area: float) -> float:
    """Half the median distance from an address to the nearest other, or 0 if the places are not addresses."""
    from scipy.spatial import KDTree

    distinct = np.unique(np.column_stack([events.x, events.y]), axis=0)
    places = distinct if len(distinct) < 0.99 * len(events) else _clumps(events, area)
    if places is None:
        return 0.0
    if len(places) == 1:
        raise InputError("every event is at the same place, so there is no map to draw")
    return float(np.median(KDTree(places).query(places, k=[2])[0])) / 2


# %% [markdown]
# ## Checking it
#
# The kernel should be (1), and its mass should be its integral. On a grid of addresses 100 m apart, the
# resolution should be 50 m, even if each event has been moved by a metre.

# %%
from scipy.integrate import quad

kernel, r = AddressGaussian(0.4, 0.3, 0.05), np.linspace(0, 3, 50)
plain = 0.3 * Gaussian(0.05).density(r) + 0.7 * Gaussian(math.hypot(0.4, 0.05)).density(r)
assert np.allclose(kernel.density(r), plain, rtol=1e-12, atol=0)
assert np.isclose(quad(lambda r: 2 * np.pi * r * kernel.density(r), 0.02, 0.7)[0], kernel.mass(0.02, 0.7))

rng = np.random.default_rng(1)
(t, x, y), (dx, dy) = rng.uniform(0, 1, (3, 500)), rng.normal(0, 0.001, (2, 500))
assert resolution_of(Events(t, x, y), 1) == 0
assert np.isclose(resolution_of(Events(t, x.round(1), y.round(1)), 1), 0.05)
assert np.isclose(resolution_of(Events(t, x.round(1) + dx, y.round(1) + dy), 1), 0.05, rtol=0.05)
