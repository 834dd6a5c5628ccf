# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The tapered Omori kernel
#
# > A power law that gives way to an exponential, with an integral that keeps its digits.
#
# [Omori's law](03_time.py) has an infinite mass when $p \le 1$. A taper makes it finite for every $p$:
#
# $$ h(t) = (t + c)^{-p}\, e^{-t / \tau}. \tag{1} $$
#
# It is not normalised, so the branching ratio is the productivity times $H(0, \infty)$.

# %% tags=["imports"]
#| default_exp model.tapered

# %% tags=["imports"]
#| export
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from stpp_ref.checks import Array, InputError, Values
from stpp_ref.events import Events
from stpp_ref.model.parts import NO_PARENT, POSITIVE, check_parameters

# %% tags=["imports"]
import math

from mpmath import mp

# %% [markdown]
# ## The mass
#
# On paper $H(a, b)$ is a difference of two incomplete gamma functions, of order $1 - p$. That is a poor way to compute it.
# SciPy has none of negative order, the recurrence that reaches one divides by 0 at each whole $p$, and the difference
# loses its digits over a short interval. So we substitute $t + c = (a + c)\, e^v$, as for the untapered kernel:
#
# $$ \begin{gathered} H(a, b) = (a + c)^{1 - p}\, e^{-a / \tau} \int_0^L g(v)\, dv, \\ g(v) = \exp\big((1 - p)\, v - z\, (e^v - 1)\big), \end{gathered} \tag{2} $$
#
# where $L = \log\frac{b + c}{a + c}$ and $z = (a + c) / \tau$. Now $g$ is positive and smooth, and no value of $p$ is
# special. The derivatives in $c$, $p$ and $\tau$ need the same integral with a factor inside: $e^{-v}$, $v$ and
# $z\, (e^v - 1)$. A Gauss–Legendre rule of 16 points gives all four to the last digits, on any panel that is no wider than 2
# and over which neither term of the exponent changes by more than 8.

# %%
#| export
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def _panel(p: float, z: Array, low: Array, high: Array, slopes: bool) -> Array:
    """The integral of g from `low` to `high`, as one row. With `slopes`, three more rows have the factors."""
    half = (high - low) / 2
    v = low + half * (1 + _NODES[:, None])
    taper = z * np.expm1(v)
    g = np.exp((1 - p) * v - taper)
    integrands = [g, g * np.exp(-v), g * v, g * taper] if slopes else [g]
    return np.array([_WEIGHTS @ each for each in integrands]) * half


# %% [markdown]
# We lay panels from 0 until $L$, or until the exponent has fallen by 50, after which nothing can count. Most intervals
# begin at $a = 0$. Those that begin together share their whole panels, and each needs only a last part of its own.


# %%
#| export
def _integrals(p: float, z: Array, L: Array, slopes: bool = False) -> Array:
    """The same from 0 to L, which must be finite."""
    distinct, row = np.unique(z, return_inverse=True)
    longest, edge = np.zeros((2, len(distinct)))
    np.maximum.at(longest, row, L)
    total, reached = np.zeros((4 if slopes else 1, len(z))), np.zeros(len(z))
    while True:
        width = np.log1p(8 / np.maximum(distinct * np.exp(edge), 1.25))  # at most log(7.4), or 2
        following = np.minimum(edge + np.minimum(width, 8 / (abs(1 - p) + 2)), longest)
        if not (following < longest).any():
            return total + _panel(p, z, reached, L, slopes)
        whole = following[row] <= L
        total += _panel(p, distinct, edge, following, slopes)[:, row] * whole
        reached, edge = np.where(whole, following[row], reached), following


# %% [markdown]
# ## The kernel
#
# To draw a delay we solve $\log \int_0^v g = \log\big(u \int_0^L g\big)$ by Newton's method. As $\log g$ is concave, so is
# the left side, and from a start below the answer every step rises towards it without passing it. Since $g \le e^v$,
# such a start is $\log(1 + u \int_0^L g)$.


# %%
#| export
@dataclass(frozen=True)
class TaperedOmori:
    """The time kernel h(t) = (t + c)^-p exp(-t / tau), for any p > 0. It is not normalised, but its mass is finite.

    >>> round(float(TaperedOmori(c=1.0, p=1.0, tau=1.0).mass(0, math.inf)), 4)
    0.5963
    """

    c: float = 0.01
    p: float = 1.2
    tau: float = 100.0
    kind: ClassVar = "tapered_omori"
    power_law: ClassVar = True
    role: ClassVar = "time"
    reads: ClassVar = ()
    never_rises: ClassVar = True
    bounds: ClassVar = {"c": POSITIVE, "p": POSITIVE, "tau": POSITIVE}

    def __post_init__(self) -> None:
        check_parameters(self)

    def density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return np.exp(self.log_density(t))

    def log_density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return -self.p * np.log(t + self.c) - t / self.tau

    def score(self, t: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        return self.log_density_and_score(t)[1]

    def log_density_and_score(self, t: Array, parent: Events = NO_PARENT) -> tuple[Array, dict[str, Array]]:
        by_p, taper = -np.log(shifted := t + self.c), t / self.tau
        return self.p * by_p - taper, {"c": -self.p / shifted, "p": by_p, "tau": taper / self.tau}

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return self._moments(a, b, slopes=False)[0]

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        mass, by_c, by_p, by_tau = self._moments(a, b, slopes=True)
        return {
            "c": -self.p * by_c / (a + self.c),
            "p": -np.log(a + self.c) * mass - by_p,
            "tau": (a * mass / self.tau + by_tau) / self.tau,
        }

    def quantile(self, u: Array, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        u, a, b = np.broadcast_arrays(u, a, b)
        z, L = self._limits(a, b)
        target = u.ravel() * _integrals(self.p, z, L)[0]
        v, rows = np.minimum(np.log1p(target), L), np.flatnonzero(target)
        while len(rows):
            at, below = v[rows], _integrals(self.p, z[rows], v[rows])[0]
            gap, g = np.log(target[rows] / below), np.exp((1 - self.p) * at - z[rows] * np.expm1(at))
            v[rows] = np.clip(at + gap * below / g, at, L[rows])
            rows = rows[(gap > 1e-14) & (v[rows] > at)]
        return np.minimum(a + (a + self.c) * np.expm1(v.reshape(u.shape)), b)

    def guess(self, typical: float) -> Self:
        return replace(self, c=typical / 10, p=1.0, tau=30 * typical)

    def _limits(self, a: Array, b: Array) -> tuple[Array, Array]:
        """z and L of equation (2), as flat arrays. L stops where the rest of the integral could not count."""
        start = np.ravel(a) + self.c
        with np.errstate(over="ignore"):
            L = np.log1p(np.clip(np.ravel(b - a), 0, 50 * self.tau) / start)
            z = np.minimum(start / self.tau, 1e300)
        L = np.minimum(L, 50 / (self.p - 2)) if self.p > 2 else L
        if not np.isfinite(L).all():
            raise InputError(f"the mass of {self} cannot be computed: tau is over 1e306 times c")
        return z, L

    def _moments(self, a: Values, b: Values, slopes: bool) -> Array:
        """Equation (2), and with `slopes` the same with each factor inside."""
        a, b = np.broadcast_arrays(a, b)
        integrals = _integrals(self.p, *self._limits(a, b), slopes)
        height = np.exp((1 - self.p) * np.log(a + self.c) - a / self.tau)
        return integrals.reshape(len(integrals), *a.shape) * height


# %% [markdown]
# ## Checking it
#
# With enough digits, the incomplete gamma functions make a fair judge.

# %%
for p, tau, (a, b) in [
    (0.3, 1e9, (0, math.inf)),
    (1.0, 50.0, (0, 7)),
    (1 + 1e-12, 1e-4, (0, 1)),
    (2.0, 50.0, (3000, 3000 + 1e-9)),
]:
    kernel = TaperedOmori(0.01, p, tau)
    with mp.workdps(60):
        c, order = mp.mpf(kernel.c), 1 - mp.mpf(p)
        first, last = (mp.gammainc(order, (end + c) / tau) if end < math.inf else 0 for end in (a, b))
        exact = tau**order * mp.exp(c / tau) * (first - last)
    assert math.isclose(kernel.mass(a, b), exact, rel_tol=1e-13)

kernel = TaperedOmori(0.01, 0.9, 20.0)
assert math.isclose(kernel.mass(1, kernel.quantile(0.25, 1, 90)), kernel.mass(1, 90) / 4, rel_tol=1e-13)
