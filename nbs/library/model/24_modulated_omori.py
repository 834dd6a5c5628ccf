# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # An Omori exponent that varies
#
# > Omori's law, with a $p$ that depends on the parent's time or place.
#
# [The kernel](03_time.py) has two forms, and a factor $w$, which is [a spline or triangles](10_modulated.py), acts on the
# quantity that each needs to be positive. With $w_j$ for its value at the parent, the normalised form is
#
# $$ h_j(\tau) = \frac{p_j - 1}{c} \Big(1 + \frac{\tau}{c}\Big)^{-p_j}, \qquad p_j = 1 + (p - 1)\, w_j. \tag{1} $$
#
# Every parent's kernel has mass 1, so $w$ changes when the children come, and not their number.
#
# The unnormalised form needs more care. The curves $(\tau + c)^{-p_j}$ all cross where $\tau + c = 1$. If $p_j$ varies, they
# are therefore one model in days and another in hours. So we name the crossing, and call it the **pivot**, $\tau_0$:
#
# $$ h_j(\tau) = \tau_0^{\,p_j - p}\, (\tau + c)^{-p_j}, \qquad p_j = p\, w_j. \tag{2} $$
#
# It is to $p$ what the reference magnitude is to $\alpha$. A pivot of 1 gives the plain power, and where $w = 1$ the pivot
# does not matter.

# %% tags=["imports"]
#| default_exp model.modulated_omori

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from stpp_ref.checks import Array, Values, number
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.model.modulated import check_exponent_factor, on_exponent
from stpp_ref.model.parts import check_parameters
from stpp_ref.model.time import (
    Omori,
    UnnormalisedOmori,
    lomax_mass,
    lomax_mass_slopes,
    omori_quantile,
    power_mass,
    power_mass_slopes,
)

# %% tags=["imports"]
from scipy import integrate

import stpp_ref as stpp

# %% [markdown]
# A normalised $p_j$ can be so near 1 that $p_j - 1$ has lost its digits. So we work with $s_j$, the amount by which $p_j$ exceeds
# its least value, of 1 or 0. Each derivative is found first in $s_j$, and then carried to $p$ or to $w_j$ by the chain rule. Both
# forms are a height $C_j$ times $(\tau + c)^{-p_j}$, which `as_power` gives to [the pass for power laws](../likelihood/06_power_laws.py).


# %%
#| export
@dataclass(frozen=True, eq=False)
class ModulatedOmori(ByValue):
    """Omori's kernel with an exponent that follows a `factor` w at the parent's time or place. `p_at` gives it.

    With no `pivot` this is `Omori`, with the exponent 1 + (p - 1) w. With one it is `UnnormalisedOmori`, with the exponent
    p w, and all the kernels meet where t + c = pivot. The factor is a `Spline` or `Triangles`. Beyond its triangles, w is 1.

    >>> kernel, parent = ModulatedOmori(Spline([0, 10], [1, 3]), c=1.0, p=1.5), Events([5.0])
    >>> kernel.p_at(parent).tolist(), kernel.mass(0, 3, parent).round(4).tolist()
    ([2.0], [0.75])
    """

    factor: Any
    c: float = 0.01
    p: float = 1.2
    pivot: float | None = None
    kind: ClassVar = "modulated_omori"
    power_law: ClassVar = True
    role: ClassVar = "time"
    never_rises: ClassVar = True

    def __post_init__(self) -> None:
        check_exponent_factor("ModulatedOmori's factor", self.factor)
        if self.pivot is not None:
            number("ModulatedOmori's pivot", self.pivot, low=0)
        check_parameters(self)

    @property
    def reads(self) -> tuple[str, ...]:
        return self.factor.reads

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return (Omori if self.pivot is None else UnnormalisedOmori).bounds

    @property
    def unmodulated(self) -> Omori | UnnormalisedOmori:
        return (Omori if self.pivot is None else UnnormalisedOmori)(self.c, self.p)

    @property
    def least(self) -> float:
        """The value that every exponent exceeds."""
        return self.bounds["p"][0]

    def _terms(self, parent: Events) -> tuple[Array, Array]:
        """w, and the exponent less its least value."""
        return (w := on_exponent(self.factor, parent)), (self.p - self.least) * w

    def p_at(self, events: Events) -> Array:
        return self.least + self._terms(events)[1]

    def _log_and_slope(self, t: Array, s: Array) -> tuple[Array, Array]:
        """log h, and its derivative in the exponent, which exceeds its least value by s."""
        if self.pivot is None:
            L = np.log1p(t / self.c)
            return np.log(s / self.c) - (1 + s) * L, 1 / s - L
        slope = -np.log((t + self.c) / self.pivot)
        return s * slope - self.p * math.log(self.pivot), slope

    def _mass_and_slopes(self, a: Values, b: Values, s: Array) -> tuple[Array, Array, Array]:
        """The mass, and its derivatives in c and in the exponent."""
        if self.pivot is None:
            by_log_c, by_s = lomax_mass_slopes(a, b, self.c, s)
            return lomax_mass(a, b, self.c, s), by_log_c / self.c, by_s
        height, mass = self.pivot ** (s - self.p), power_mass(a, b, self.c, s)
        by_c, by_s = power_mass_slopes(a, b, self.c, s)
        return height * mass, height * by_c, height * (by_s + math.log(self.pivot) * mass)

    def log_density(self, t: Array, parent: Events) -> Array:
        return self._log_and_slope(t, self._terms(parent)[1])[0]

    def density(self, t: Array, parent: Events) -> Array:
        return np.exp(self.log_density(t, parent))

    def mass(self, a: Values, b: Values, parent: Events) -> Array:
        s = self._terms(parent)[1]
        if self.pivot is None:
            return lomax_mass(a, b, self.c, s)
        return self.pivot ** (s - self.p) * power_mass(a, b, self.c, s)

    def quantile(self, u: Array, a: Values, b: Values, parent: Events) -> Array:
        return omori_quantile(u, a, b, self.c, self.p_at(parent))

    def score(self, t: Array, parent: Events) -> dict[str, Array]:
        return self.log_density_and_score(t, parent)[1]

    def log_density_and_score(self, t: Array, parent: Events) -> tuple[Array, dict[str, Array]]:
        w, s = self._terms(parent)
        log, slope = self._log_and_slope(t, s)
        by_c = self.least * s / self.c - (self.least + s) / (t + self.c)
        return log, {"c": by_c, "p": w * slope - math.log(self.pivot or 1)}

    def mass_gradient(self, a: Values, b: Values, parent: Events) -> dict[str, Array]:
        w, s = self._terms(parent)
        mass, by_c, by_s = self._mass_and_slopes(a, b, s)
        return {"c": by_c, "p": w * by_s - math.log(self.pivot or 1) * mass}

    def factor_score(self, t: Array, parent: Events) -> Array:
        """The derivative of log h in w."""
        return (self.p - self.least) * self._log_and_slope(t, self._terms(parent)[1])[1]

    def mass_factor_slope(self, a: Values, b: Values, parent: Events) -> Array:
        """The derivative of the mass in w."""
        return (self.p - self.least) * self._mass_and_slopes(a, b, self._terms(parent)[1])[2]

    def as_power(self, parent: Events) -> tuple[Array, dict[str, Array], Array]:
        """The height C, the derivatives of its logarithm, and that of the exponent in p."""
        w, s = self._terms(parent)
        if self.pivot is None:
            return s * self.c**s, {"c": s / self.c, "p": w * (1 / s + math.log(self.c))}, w
        return self.pivot ** (s - self.p), {"p": (w - 1) * math.log(self.pivot)}, w

    def guess(self, typical: float) -> Self:
        start = self.unmodulated.guess(typical)
        return replace(self, c=start.c, p=start.p)


# %% [markdown]
# ## Checking it
#
# At each parent the kernel should be the plain one with that parent's exponent, apart from the power of the pivot. The
# third parent's is exactly 1. Quadrature then checks the mass, and the mass checks the quantile.

# %%
rising, parents = stpp.Spline([0, 10], [0.5, 1.5]), Events([0.0, 2.0, 3.0, 10.0])
for kernel in (ModulatedOmori(rising, 0.1, 1.25), ModulatedOmori(rising, 0.1, 1.25, pivot=0.4)):
    masses = kernel.mass(0.3, 5, parents)
    for p, density, mass in zip(kernel.p_at(parents), kernel.density(2.0, parents), masses, strict=True):
        plain, height = replace(kernel.unmodulated, p=p), (kernel.pivot or 1) ** (p - 1.25)
        assert math.isclose(density, height * plain.density(2.0), rel_tol=1e-13)
        assert math.isclose(
            mass, height * integrate.quad(plain.density, 0.3, 5, epsrel=1e-13)[0], rel_tol=1e-12
        )
    assert np.allclose(
        kernel.mass(0.3, kernel.quantile(0.25, 0.3, 5, parents), parents), masses / 4, rtol=1e-12
    )
