# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Kernels for epidemics
#
# > A time kernel with a latent period, and a power law in the distance itself.

# %% tags=["imports"]
#| default_exp model.epidemic_kernels

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtr

from stpp_ref.checks import Array, Values, number
from stpp_ref.events import Events
from stpp_ref.model.parts import NO_PARENT, POSITIVE, check_parameters
from stpp_ref.model.time import UnnormalisedOmori

# %% [markdown]
# One case of measles follows another after about ten days, and hardly ever after one. So this kernel rises
# before it falls. Its mass is taken from whichever tail keeps the digits.


# %%
#| export
@dataclass(frozen=True)
class LogNormal:
    """The time kernel whose log delay is normal, with mean log(`median`) and standard deviation `spread`.

    >>> float(LogNormal(median=10.0, spread=0.2).mass(0, 10))
    0.5
    """

    median: float = 1.0
    spread: float = 1.0
    kind: ClassVar = "lognormal"
    role: ClassVar = "time"
    reads: ClassVar = ()
    bounds: ClassVar = {"median": POSITIVE, "spread": POSITIVE}

    def __post_init__(self) -> None:
        check_parameters(self)

    def _z(self, t: Values) -> Array:
        return np.log(np.clip(t, 1e-300, 1e300) / self.median) / self.spread

    def density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return np.exp(self.log_density(t))

    def log_density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        z = self._z(t)
        return -z * (z / 2 + self.spread) - math.log(self.median * self.spread * math.sqrt(2 * math.pi))

    def score(self, t: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        z = self._z(t)
        return {"median": z / (self.spread * self.median), "spread": (z**2 - 1) / self.spread}

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        low, high = self._z(a), self._z(b)
        return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        low, high = self._z(a), self._z(b)
        first, last = (np.exp(-(z**2) / 2) / (self.spread * math.sqrt(2 * math.pi)) for z in (low, high))
        return {"median": (first - last) / self.median, "spread": low * first - high * last}

    def guess(self, typical: float) -> Self:
        return replace(self, median=typical, spread=1.0)


# %% [markdown]
# The mass of $(r + \sigma)^{-e}$ in a ring is $2\pi \int r\, (r + \sigma)^{-e}\, dr$. Writing
# $r = (r + \sigma) - \sigma$ splits that into two of Omori's integrals.


# %%
#| export
@dataclass(frozen=True)
class ShiftedPowerLaw:
    """The space kernel f(r) = (r + sigma)^-exponent, up to any `cutoff`. It is not normalised.

    Its mass over the plane is infinite unless the exponent is above 2.

    >>> round(float(ShiftedPowerLaw(sigma=1.0, exponent=3.0).mass(0, np.inf)), 4)
    3.1416
    """

    sigma: float = 1.0
    exponent: float = 3.0
    cutoff: float | None = None
    kind: ClassVar = "shifted_power_law"
    power_law: ClassVar = True
    role: ClassVar = "space"
    never_rises: ClassVar = True
    reads: ClassVar = ()
    bounds: ClassVar = {"sigma": POSITIVE, "exponent": (1.0, math.inf)}

    def __post_init__(self) -> None:
        check_parameters(self)
        if self.cutoff is not None:
            number("ShiftedPowerLaw's cutoff", self.cutoff, low=0)

    def density(self, r: Array, parent: Events = NO_PARENT) -> Array:
        return np.exp(self.log_density(r))

    def log_density(self, r: Array, parent: Events = NO_PARENT) -> Array:
        log = -self.exponent * np.log(r + self.sigma)
        return log if self.cutoff is None else np.where(r <= self.cutoff, log, -np.inf)

    def score(self, r: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        return {"sigma": -self.exponent / (r + self.sigma), "exponent": -np.log(r + self.sigma)}

    def _terms(
        self, a: Values, b: Values
    ) -> tuple[UnnormalisedOmori, UnnormalisedOmori, tuple[Array, Array]]:
        ends = np.minimum(a, self.cutoff or np.inf), np.minimum(b, self.cutoff or np.inf)
        return (
            UnnormalisedOmori(self.sigma, self.exponent - 1),
            UnnormalisedOmori(self.sigma, self.exponent),
            ends,
        )

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        first, second, ends = self._terms(a, b)
        return np.maximum(2 * np.pi * (first.mass(*ends) - self.sigma * second.mass(*ends)), 0)

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        first, second, ends = self._terms(a, b)
        one, two = first.mass_gradient(*ends), second.mass_gradient(*ends)
        by_sigma = one["c"] - self.sigma * two["c"] - second.mass(*ends)
        return {"sigma": 2 * np.pi * by_sigma, "exponent": 2 * np.pi * (one["p"] - self.sigma * two["p"])}

    def guess(self, typical: float) -> Self:
        return replace(self, sigma=typical, exponent=3.0)


# %%
from scipy.integrate import quad

delay, ring = LogNormal(10, 0.3), ShiftedPowerLaw(0.5, 1.7)
assert np.isclose(delay.mass(8, 14), quad(delay.density, 8, 14)[0])
assert np.isclose(ring.mass(0.2, 9), quad(lambda r: 2 * np.pi * r * ring.density(r), 0.2, 9)[0])
