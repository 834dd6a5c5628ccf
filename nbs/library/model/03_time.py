# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Time kernels
#
# > The four time kernels, with masses and quantiles that keep their digits.
#
# A time kernel $h$ gives the delay from a parent to its child. The lessons introduce [the
# exponential](../../1_foundations/02_temporal_hawkes.py), $h(\tau) = e^{-\tau / \omega} / \omega$, and
# [Omori's](../../1_foundations/05_marks.py). Their formulas are easy to write in ways that lose every digit
# at the parameters which a fit may visit. These versions do not.

# %% tags=["imports"]
#| default_exp model.time

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import exprel, hyp1f1

from stpp_ref.checks import Array, Values, number
from stpp_ref.events import Events
from stpp_ref.model.parts import NO_PARENT, POSITIVE, check_parameters

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import integrate

from stpp_ref import plot

plot.use_style()


# %% [markdown]
# ## The exponential kernel
#
# We need two things of a kernel: its height at a delay, and its **mass** between two delays, which is
# the area under it. If the whole area is 1, that is the share of the children that are born between them. To
# the package, a kernel is any object with two methods. `density(t)` is $h(t)$, and `mass(a, b)` is
#
# $$ H(a, b) = \int_a^b h(\tau)\, d\tau. $$
#
# For the exponential kernel that is
#
# $$ \begin{aligned} H(a, b) &= e^{-a / \omega} - e^{-b / \omega} \\ &= e^{-a / \omega}\,\big(1 - e^{-(b - a) / \omega}\big). \end{aligned} \tag{1} $$
#
# The two forms are equal on paper. On a computer the first subtracts nearly equal numbers when $\omega$ is
# large, and loses its digits. The second does not, because `expm1` computes $e^x - 1$ accurately for small
# $x$.


# %%
#| export
def exponential_mass(a: Values, b: Values, scale: Values) -> Array:
    """The integral of exp(-t / scale) / scale from a to b."""
    return np.exp(-a / scale) * -np.expm1(-(b - a) / scale)


# %% [markdown]
# To draw a delay between $a$ and $b$, we take a uniform number $u$ between 0 and 1, and find the delay that
# has the share $u$ of the mass below it. That is the **quantile**. By (1), the solution of
# $H(a, \tau) = u\, H(a, b)$ is
#
# $$ \tau = a - \omega \log\Big(1 - u\, \big(1 - e^{-(b - a) / \omega}\big)\Big). $$
#
# NumPy's `log1p` is $\log(1 + x)$, and is again accurate for small $x$.


# %%
#| export
def exponential_quantile(u: Array, a: Values, b: Values, scale: Values) -> Array:
    """The point that has the share u of that integral below it."""
    return a - scale * np.log1p(u * np.expm1(-(b - a) / scale))


# %% [markdown]
# Fitting goes faster with derivatives. That of (1) with respect to $\log \omega$ is
# $\frac{a}{\omega} H(a, b) - \frac{b - a}{\omega}\, e^{-b / \omega}$.


# %%
#| export
def exponential_mass_slope(a: Values, b: Values, scale: Values) -> Array:
    """The derivative of that integral with respect to log(scale)."""
    width = np.where(np.isinf(b), 0.0, (b - a) / scale)  # nothing survives to infinity
    return a / scale * exponential_mass(a, b, scale) - np.exp(-b / scale) * width


# %% [markdown]
# The class wraps these up. Every kernel has the same layout, and only `density` and `mass` are required.
#
# | Name | What it is for |
# |---|---|
# | `quantile` | Drawing delays |
# | `log_density` | $\log h$, even where $h$ would round to zero |
# | `score`, `mass_gradient` | The derivatives of $\log h$ and of $H$ in the parameters, for fitting |
# | `guess`, `bounds` | Where a fit should start, and the range of each parameter |
# | `kind`, `role` | The kernel's name in a saved file, and its place in a model |
# | `never_rises`, `reads` | Promises that $h$ never rises with the delay, and that it uses nothing about the parent |
#
# The methods are also handed the `parent`, because [some kernels depend on its
# magnitude](04_space.py). In the types, `Array` is a NumPy array, and `Values` is an array or a
# single number. The line `@dataclass(frozen=True)` has Python write the constructor from the fields below it,
# and forbids changing them afterwards. `replace` makes a copy with new values.
#
# An optional `cutoff` ends the kernel, as the end of an infectious period does. Both limits of (1) then stop there. The
# mass that is cut off is lost, not shared out again.


# %%
#| export
@dataclass(frozen=True)
class Exponential:
    """The time kernel h(t) = exp(-t / scale) / scale, whose mean delay is `scale`.

    With `cutoff`, h is 0 beyond that delay, and is not renormalised. The cutoff is fixed, not a parameter.

    >>> round(float(Exponential(scale=2.0).mass(0, 2)), 4)
    0.6321
    >>> round(float(Exponential(scale=2.0, cutoff=2.0).mass(0, math.inf)), 4)
    0.6321
    """

    scale: float = 1.0
    cutoff: float | None = field(default=None, kw_only=True, repr=False)
    kind: ClassVar = "exponential"
    role: ClassVar = "time"
    reads: ClassVar = ()
    never_rises: ClassVar = True
    bounds: ClassVar = {"scale": POSITIVE}

    def __post_init__(self) -> None:
        check_parameters(self)
        if self.cutoff is not None:
            number("Exponential's cutoff", self.cutoff, low=0)

    def __repr__(self) -> str:
        cutoff = "" if self.cutoff is None else f", cutoff={self.cutoff!r}"
        return f"{type(self).__qualname__}(scale={self.scale!r}{cutoff})"

    def _limits(self, a: Values, b: Values) -> tuple[Values, Values]:
        return (a, b) if self.cutoff is None else (np.minimum(a, self.cutoff), np.minimum(b, self.cutoff))

    def _cut(self, t: Array, values: Array, beyond: float) -> Array:
        return values if self.cutoff is None else np.where(t <= self.cutoff, values, beyond)

    def density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return self._cut(t, np.exp(-t / self.scale) / self.scale, 0.0)

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return exponential_mass(*self._limits(a, b), self.scale)

    def quantile(self, u: Array, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return exponential_quantile(u, *self._limits(a, b), self.scale)

    def log_density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return self._cut(t, -t / self.scale - math.log(self.scale), -math.inf)

    def score(self, t: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        return {"scale": (t / self.scale - 1) / self.scale}

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        return {"scale": exponential_mass_slope(*self._limits(a, b), self.scale) / self.scale}

    def guess(self, typical: float) -> Self:
        return replace(self, scale=min(typical, self.cutoff or math.inf))


# %% [markdown]
# ## Omori's law
#
# Aftershocks do not fade exponentially. Here is their rate at Ridgecrest: the count in each of some bins,
# divided by the bin's width. Both axes are logarithmic, so a power of $t$ is a straight line.

# %% [markdown]
# ## Omori's law
#
# For $p > 1$ the kernel can be scaled to integrate to 1:
#
# $$ \begin{gathered} h(\tau) = \frac{p - 1}{c} \Big(1 + \frac{\tau}{c}\Big)^{-p}, \\ H(a, b) = \Big(1 + \frac{a}{c}\Big)^{1 - p} - \Big(1 + \frac{b}{c}\Big)^{1 - p}. \end{gathered} \tag{2} $$
#
# Fitted values of $p$ are often close to 1, where this subtraction is again of nearly equal numbers. Put
# $A = \log(1 + a / c)$ and $L = \log\frac{b + c}{a + c}$. Then $H = e^{(1 - p) A}\,(1 - e^{(1 - p) L})$,
# which has the safe shape of (1). That is no accident: $\log(1 + \tau / c)$ is an exponential variable, with
# rate $p - 1$. In terms of that rate, $s$, the law is named after Lomax.


# %%
#| export
def lomax_mass(a: Values, b: Values, c: Values, s: Values) -> Array:
    """The integral of s / c * (1 + t / c)^-(1 + s) from a to b."""
    A, L = np.log1p(a / c), np.log1p((b - a) / (a + c))
    return np.exp(-s * A) * -np.expm1(-s * L)


def omori_mass(a: Values, b: Values, c: Values, p: float) -> Array:
    """The integral of (p - 1) / c * (1 + t / c)^-p from a to b."""
    return lomax_mass(a, b, c, p - 1)


# %% [markdown]
# The quantile follows as it did from (1). Write $v = \log\frac{\tau + c}{a + c}$, which runs from 0 to $L$.
# Then $H(a, \tau) = u\, H(a, b)$ says that
#
# $$ 1 - e^{(1 - p) v} = u\, \big(1 - e^{(1 - p) L}\big). $$
#
# The code solves this for $v$, which it calls `reached`, and returns $\tau = a + (a + c)(e^v - 1)$. The
# derivatives come from the same form, and the class has the same layout as before.


# %%
#| export
def omori_quantile(u: Array, a: Values, b: Values, c: Values, p: Values) -> Array:
    """The point that has the share u of that integral below it. Any p > 0 will do."""
    L, z = np.log1p((b - a) / (a + c)), np.where(p == 1, -1.0, 1 - p)
    reached = np.where(p == 1, u * L, np.log1p(u * np.expm1(z * L)) / z)
    return a + (a + c) * np.expm1(reached)


def lomax_mass_slopes(a: Values, b: Values, c: Values, s: Values) -> tuple[Array, Array]:
    """The derivatives of that integral with respect to log(c) and to s."""
    A, L = np.log1p(a / c), np.log1p((b - a) / (a + c))
    mass, beyond = lomax_mass(a, b, c, s), np.exp(-s * (A + L))
    by_log_c = s * (a * mass + c * beyond * np.expm1(-L)) / (a + c)
    return by_log_c, beyond * np.where(np.isinf(L), 0.0, L) - A * mass


def omori_mass_slopes(a: Values, b: Values, c: Values, p: float) -> tuple[Array, Array]:
    """The same, with respect to log(c) and to p."""
    return lomax_mass_slopes(a, b, c, p - 1)


# %%
#| export
@dataclass(frozen=True)
class Omori:
    """The time kernel h(t) = (p - 1) / c * (1 + t / c)^-p, for p > 1.

    >>> round(float(Omori(c=1.0, p=2.0).mass(0, 3)), 4)
    0.75
    """

    c: float = 0.01
    p: float = 1.2
    kind: ClassVar = "omori"
    power_law: ClassVar = True
    role: ClassVar = "time"
    reads: ClassVar = ()
    never_rises: ClassVar = True
    bounds: ClassVar = {"c": POSITIVE, "p": (1.0, math.inf)}

    def __post_init__(self) -> None:
        check_parameters(self)

    def density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return (self.p - 1) / self.c * (1 + t / self.c) ** -self.p

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return omori_mass(a, b, self.c, self.p)

    def quantile(self, u: Array, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return omori_quantile(u, a, b, self.c, self.p)

    def log_density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return math.log((self.p - 1) / self.c) - self.p * np.log1p(t / self.c)

    def score(self, t: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        return self.log_density_and_score(t)[1]

    def log_density_and_score(self, t: Array, parent: Events = NO_PARENT) -> tuple[Array, dict[str, Array]]:
        c, p, L = self.c, self.p, np.log1p(t / self.c)
        return math.log((p - 1) / c) - p * L, {"c": (p - 1) / c - p / (t + c), "p": 1 / (p - 1) - L}

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        by_log_c, by_p = omori_mass_slopes(a, b, self.c, self.p)
        return {"c": by_log_c / self.c, "p": by_p}

    def guess(self, typical: float) -> Self:
        return replace(self, c=typical / 10, p=1.3)


# %% [markdown]
# ## Two more kernels
#
# Data sometimes ask for $p \le 1$. The integral to infinity then diverges, so there is nothing to scale by,
# but over a finite window the kernel makes good sense. Seismologists therefore often use
# $h(\tau) = (\tau + c)^{-p}$ as it stands. Substituting $\tau + c = (a + c)\, e^v$,
#
# $$ \begin{aligned} H(a, b) &= (a + c)^{1 - p} \int_0^L e^{(1 - p) v}\, dv \\ &= (a + c)^{1 - p}\, L\; \frac{e^z - 1}{z}, \end{aligned} \tag{3} $$
#
# where $z = (1 - p) L$. SciPy's `exprel` is $(e^z - 1) / z$, and passes smoothly through $z = 0$. So $p = 1$
# needs no special case. With this kernel the productivity $k$ is no longer a number of children: the branching ratio is
# $m = k\, H(0, \infty)$. The helper `_moment` is the integral in (3). With a factor $v$ inside, it also gives
# the derivative in $p$, and SciPy's `hyp1f1` then does the work of `exprel`.


# %%
#| export
def _moment(a: Values, b: Values, c: float, p: Values, power: int) -> Array:
    """The integral of v^power exp((1 - p) v), for v from 0 to L, where the power is 0 or 1."""
    L = np.where(np.isinf(b), 0.0, np.log1p((b - a) / (a + c)))
    z, limit = (1 - p) * L, np.where(p > 1, 1 / np.where(p > 1, p - 1, 1.0), math.inf)
    finite = L**2 * hyp1f1(2, 3, z) / 2 if power else L * exprel(z)
    return np.where(np.isinf(b), limit ** (power + 1), finite)


def power_mass(a: Values, b: Values, c: float, p: Values) -> Array:
    """The integral of (t + c)^-p from a to b."""
    return np.power(a + c, 1 - p) * _moment(a, b, c, p, 0)


def power_mass_slopes(a: Values, b: Values, c: float, p: Values) -> tuple[Array, Array]:
    """The derivatives of that integral with respect to c and to p."""
    start, zeroth, first = np.add(a, c), _moment(a, b, c, p, 0), _moment(a, b, c, p, 1)
    by_c = start**-p * np.expm1(-p * np.log1p((b - a) / start))
    return by_c, -(start ** (1 - p)) * (np.log(start) * zeroth + first)


# %%
#| export
@dataclass(frozen=True)
class UnnormalisedOmori:
    """The time kernel h(t) = (t + c)^-p, for any p > 0. Its whole mass is infinite when p <= 1.

    >>> round(float(UnnormalisedOmori(c=1.0, p=1.0).mass(0, 1)), 4)
    0.6931
    """

    c: float = 0.01
    p: float = 1.2
    kind: ClassVar = "omori_unnormalised"
    power_law: ClassVar = True
    role: ClassVar = "time"
    reads: ClassVar = ()
    never_rises: ClassVar = True
    bounds: ClassVar = {"c": POSITIVE, "p": POSITIVE}

    def __post_init__(self) -> None:
        check_parameters(self)

    def density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return (t + self.c) ** -self.p

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return power_mass(a, b, self.c, self.p)

    def quantile(self, u: Array, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return omori_quantile(u, a, b, self.c, self.p)

    def log_density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return -self.p * np.log(t + self.c)

    def score(self, t: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        return self.log_density_and_score(t)[1]

    def log_density_and_score(self, t: Array, parent: Events = NO_PARENT) -> tuple[Array, dict[str, Array]]:
        by_p = -np.log(shifted := t + self.c)
        return self.p * by_p, {"c": -self.p / shifted, "p": by_p}

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        by_c, by_p = power_mass_slopes(a, b, self.c, self.p)
        return {"c": by_c, "p": by_p}

    def guess(self, typical: float) -> Self:
        return replace(self, c=typical / 10, p=1.2)


# %% [markdown]
# The last kernel is flat for a known length of time and then stops, like the infectious period of a disease.


# %%
#| export
@dataclass(frozen=True)
class Uniform:
    """The time kernel h(t) = 1 / length for t <= length. The length is fixed, not a parameter.

    >>> float(Uniform(length=4.0).mass(1, 10))
    0.75
    """

    length: float
    kind: ClassVar = "uniform"
    role: ClassVar = "time"
    reads: ClassVar = ()
    never_rises: ClassVar = True
    bounds: ClassVar[dict[str, tuple[float, float]]] = {}

    def __post_init__(self) -> None:
        number("Uniform's length", self.length, low=0)

    @property
    def cutoff(self) -> float:
        """The delay at which the kernel stops."""
        return self.length

    def density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return np.where(t <= self.length, 1 / self.length, 0.0)

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return (np.minimum(b, self.length) - np.minimum(a, self.length)) / self.length

    def quantile(self, u: Array, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return a + u * (np.minimum(b, self.length) - a)


# %% [markdown]
# How much does the choice matter? Here are three kernels that each put half of the children within one day.
# The unnormalised Omori kernel has the same shape as the normalised one.


# %%
#| fig-alt: Left, three time kernels: a flat one that stops at two days, an exponential, and Omori's, which starts highest. Right, the share of children still to come: after twenty days it is nothing for the first two, and an eighth for Omori's.
alike = {"uniform": Uniform(2.0), "exponential": Exponential(1 / math.log(2)), "Omori": Omori(1 / 3, 1.5)}
delay = np.linspace(0, 20, 1000)
fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 2.8))
for name, kernel in alike.items():
    assert math.isclose(kernel.mass(0, 1), 0.5)
    left.plot(delay, kernel.density(delay), label=name)
    right.plot(delay, kernel.mass(delay, math.inf))
left.set(xlabel="delay (days)", ylabel="h (per day)", xlim=(0, 4))
right.set(xlabel="delay (days)", ylabel="share still to come")
left.legend()
plt.show()


# %% [markdown]
# Omori's law has more very early children than the others, and far more very late ones. A kernel that fades
# so slowly is said to have a *heavy tail*.
#
# ## Checking them
#
# Each `mass` is a claim about an integral, and each `quantile` a claim about an inverse. Numerical
# integration, or *quadrature*, knows nothing of our algebra, so it makes a fair judge.

# %%
kernels = [
    Exponential(1.5),
    Exponential(1.5, cutoff=2.0),
    Omori(0.1, 1.3),
    Omori(0.1, 1 + 1e-12),
    Uniform(2.0),
]
kernels += [UnnormalisedOmori(0.1, p) for p in (0.5, 1 - 1e-12, 1.0, 2.0)]
for kernel in kernels:
    integral = integrate.quad(kernel.density, 0.3, 5, points=[2.0], epsabs=0, epsrel=1e-13)[0]
    assert math.isclose(kernel.mass(0.3, 5), integral, rel_tol=1e-12)
    assert math.isclose(kernel.mass(0.3, kernel.quantile(0.25, 0.3, 5)), integral / 4, rel_tol=1e-12)
