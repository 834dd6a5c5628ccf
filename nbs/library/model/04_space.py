# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Space kernels
#
# > How far from its parent a child falls.
#
# [The lesson](../../1_foundations/04_space_and_time.py) introduces the Gaussian and the power law. Here they
# are built from [the time kernels](03_time.py), whose algebra they share.

# %% tags=["imports"]
#| default_exp model.space

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from stpp_ref.checks import Array, InputError, Values, number
from stpp_ref.events import Events
from stpp_ref.model.parts import ANY_NUMBER, NO_PARENT, POSITIVE, check_parameters
from stpp_ref.model.time import (
    exponential_mass,
    exponential_mass_slope,
    exponential_quantile,
    omori_mass,
    omori_mass_slopes,
    omori_quantile,
)

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import integrate, stats

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(4)

# %% [markdown]
# A space kernel $f$ is a density per unit area, and a thin ring of radius $r$ has area $2 \pi r\, dr$. So the
# mass between two distances is
#
# $$ F(a, b) = \int_a^b f(r)\; 2 \pi r\, dr. \tag{1} $$
#
# Even when $f$ is highest at the parent,
# hardly any children land very near it, because there is hardly any room there. Think of a dartboard: the
# bull's-eye may be the likeliest square centimetre, and still catch fewer darts than a wide ring around it.
#
# ## A space kernel is a time kernel in disguise
#
# Substitute $v = r^2$, so that $dv = 2 r\, dr$. Then (1) becomes
#
# $$ F(a, b) = \int_{a^2}^{b^2} \pi f(\sqrt{v})\; dv. \tag{2} $$
#
# So the *squared* distance has the density $\pi f(\sqrt{v})$. Any law for a positive delay can serve as a law
# for $r^2$, and gives the space kernel $f(r) = h(r^2) / \pi$. Our two main time kernels give the two space
# kernels in common use.
#
# | Law of $r^2$ | Space kernel $f(r)$ | Mass beyond $r$ |
# |---|---|---|
# | Exponential, with mean $2 \sigma^2$ | **Gaussian**: $\dfrac{1}{2 \pi \sigma^2} \exp\Big(-\dfrac{r^2}{2 \sigma^2}\Big)$ | $\exp\Big(-\dfrac{r^2}{2 \sigma^2}\Big)$ |
# | Omori, with $c = d^2$ and $p = q$ | **Power law**: $\dfrac{q - 1}{\pi d^2} \Big(1 + \dfrac{r^2}{d^2}\Big)^{-q}$ | $\Big(1 + \dfrac{r^2}{d^2}\Big)^{1 - q}$ |
#
# The Gaussian is the law of two independent normal coordinates, each with standard deviation $\sigma$. In the
# power law, $d$ is the width of the core, and $q > 1$ sets how fast the tail falls. The time kernels' masses,
# quantiles and derivatives all carry over, with their care for rounding.
#
# ## The code
#
# Both kernels take two options. A `cutoff` sets $f$ to zero beyond some distance. The mass that is cut off is
# lost, not shared out again. And a larger earthquake ruptures a longer fault, so `gamma` multiplies
# $\sigma^2$ or $d^2$ by $e^{\gamma (M - M_0)}$ for a parent of magnitude $M$, where $M_0$ is a fixed
# `reference`. One class holds what the options need. With neither option, `_stretch` is 1, `_squared` is $r^2$, and `_cut` does nothing.


# %%
#| export
@dataclass(frozen=True, kw_only=True)
class _Options:
    """What both space kernels share: a spread that grows with magnitude, and a cutoff."""

    gamma: float | None = None
    reference: float | None = None
    cutoff: float | None = None
    role: ClassVar = "space"
    never_rises: ClassVar = True
    smooth_in_magnitude: ClassVar = True

    def __post_init__(self) -> None:
        name = type(self).__name__
        if (self.gamma is None) != (self.reference is None):
            raise InputError(f"{name} needs gamma and reference together, or neither")
        if self.reference is not None:
            number(f"{name}'s reference", self.reference)
        if self.cutoff is not None:
            number(f"{name}'s cutoff", self.cutoff, low=0)
        check_parameters(self)

    @property
    def reads(self) -> tuple[str, ...]:
        """The parents' columns that the kernel depends on."""
        return () if self.gamma is None else ("magnitude",)

    def _excess(self, parent: Events) -> Array:
        return parent.numeric("magnitude") - (self.reference or 0.0)

    def _stretch(self, parent: Events) -> Values:
        """The factor exp(gamma (M - reference)) on the squared length."""
        return 1.0 if self.gamma is None else np.exp(self.gamma * self._excess(parent))

    def _squared(self, r: Values) -> Array:
        """The square of a limit of integration, which stops at the cutoff."""
        return np.minimum(r, self.cutoff or math.inf) ** 2

    def _cut(self, r: Array, log_density: Array) -> Array:
        return log_density if self.cutoff is None else np.where(r <= self.cutoff, log_density, -np.inf)

    def _chain(self, name: str, by_log_spread: Array, parent: Events) -> dict[str, Array]:
        """Derivatives in the length `name` and in gamma, from the one in the log of the squared length."""
        slopes = {name: by_log_spread * (2 / getattr(self, name))}
        return slopes if self.gamma is None else slopes | {"gamma": by_log_spread * self._excess(parent)}

    def _bounds(self, **own: tuple[float, float]) -> dict[str, tuple[float, float]]:
        return own if self.gamma is None else own | {"gamma": ANY_NUMBER}


# %% [markdown]
# In each kernel, the *spread* is the scale of the law of $r^2$. For the Gaussian it is $2 \sigma^2$. Look at
# `mass`, which is (2): the exponential kernel's mass between $a^2$ and $b^2$. Likewise `quantile` draws a
# squared distance, and takes its root.


# %%
#| export
@dataclass(frozen=True)
class Gaussian(_Options):
    """The space kernel f(r) = exp(-r² / 2σ²) / 2πσ².

    With `gamma` and `reference`, a parent of magnitude M has σ² multiplied by exp(gamma (M - reference)).
    With `cutoff`, f is 0 beyond that distance, and is not renormalised.

    >>> round(float(Gaussian(sigma=1.0).mass(0, 2)), 4)
    0.8647
    """

    sigma: float = 1.0
    kind: ClassVar = "gaussian"

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return self._bounds(sigma=POSITIVE)

    def _spread(self, parent: Events) -> Values:
        return 2 * self.sigma**2 * self._stretch(parent)

    def density(self, r: Array, parent: Events = NO_PARENT) -> Array:
        return np.exp(self.log_density(r, parent))

    def log_density(self, r: Array, parent: Events = NO_PARENT) -> Array:
        spread = self._spread(parent)
        return self._cut(r, -(r**2) / spread - np.log(np.pi * spread))

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return exponential_mass(self._squared(a), self._squared(b), self._spread(parent))

    def quantile(self, u: Array, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return np.sqrt(exponential_quantile(u, self._squared(a), self._squared(b), self._spread(parent)))

    def score(self, r: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        return self._chain("sigma", r**2 / self._spread(parent) - 1, parent)

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        slope = exponential_mass_slope(self._squared(a), self._squared(b), self._spread(parent))
        return self._chain("sigma", slope, parent)

    def guess(self, typical: float) -> Self:
        return replace(self, sigma=typical, gamma=None if self.gamma is None else 0.0)


# %% [markdown]
# The power law does the same with Omori's functions, and its spread is $d^2$.


# %%
#| export
@dataclass(frozen=True)
class PowerLaw(_Options):
    """The space kernel f(r) = (q - 1) / πd² * (1 + r² / d²)^-q, for q > 1.

    `gamma`, `reference` and `cutoff` act as they do for `Gaussian`, with d² in place of σ².

    >>> round(float(PowerLaw(d=1.0, q=2.0).mass(0, 2)), 4)
    0.8
    """

    d: float = 1.0
    q: float = 2.0
    kind: ClassVar = "power_law"
    power_law: ClassVar = True

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return self._bounds(d=POSITIVE, q=(1.0, math.inf))

    def _spread(self, parent: Events) -> Values:
        return self.d**2 * self._stretch(parent)

    def density(self, r: Array, parent: Events = NO_PARENT) -> Array:
        return np.exp(self.log_density(r, parent))

    def log_density(self, r: Array, parent: Events = NO_PARENT) -> Array:
        spread = self._spread(parent)
        return self._cut(r, np.log((self.q - 1) / (np.pi * spread)) - self.q * np.log1p(r**2 / spread))

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return omori_mass(self._squared(a), self._squared(b), self._spread(parent), self.q)

    def quantile(self, u: Array, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return np.sqrt(omori_quantile(u, self._squared(a), self._squared(b), self._spread(parent), self.q))

    def score(self, r: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        return self.log_density_and_score(r, parent)[1]

    def log_density_and_score(self, r: Array, parent: Events = NO_PARENT) -> tuple[Array, dict[str, Array]]:
        q, spread = self.q, self._spread(parent)
        L = np.log1p(z := r**2 / spread)
        scores = self._chain("d", z / (1 + z) * q - 1, parent) | {"q": 1 / (q - 1) - L}
        return self._cut(r, np.log((q - 1) / (np.pi * spread)) - q * L), scores

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        slope, by_q = omori_mass_slopes(self._squared(a), self._squared(b), self._spread(parent), self.q)
        return self._chain("d", slope, parent) | {"q": by_q}

    def guess(self, typical: float) -> Self:
        return replace(self, d=typical, q=2.0, gamma=None if self.gamma is None else 0.0)


# %% [markdown]
# ## Checking them
#
# First, (1) by quadrature, with both options in play.


# %%
def in_ring(r, kernel):
    return 2 * np.pi * r * kernel.density(r, parent).item()


parent = Events([0.0], magnitude=[5.0])
plain = [Gaussian(0.8), PowerLaw(0.5, 1.6)]
with_options = [Gaussian(0.8, cutoff=1.0), PowerLaw(0.5, 1.6, gamma=0.9, reference=3)]
for kernel in plain + with_options:
    integral = integrate.quad(in_ring, 0.2, 3, args=(kernel,), points=[1.0])[0]
    assert np.allclose(kernel.mass(0.2, 3, parent), integral, rtol=1e-10)


# %% [markdown]
# Second, the draws. To place a child we take its distance from the quantile function and its direction
# uniformly. For the Gaussian we know what should come out: normal coordinates. The Kolmogorov–Smirnov test,
# `kstest`, compares a sample with a law, and gives a tiny p-value if they differ.


# %%
def scatter(kernel, n):
    r, angle = kernel.quantile(rng.random(n), 0, math.inf), rng.uniform(0, 2 * np.pi, n)
    return r * np.cos(angle), r * np.sin(angle)


x, y = scatter(Gaussian(0.8), 20_000)
assert stats.kstest(np.r_[x, y], stats.norm(scale=0.8).cdf).pvalue > 1e-4

# %% [markdown]
# ## Breaking it: a tail that is too light
#
# Here are a Gaussian and a power law that both put half of the children within 1 km.

# %%
#| fig-alt: Left and middle, children scattered by a Gaussian and by a power law; the power law has many distant ones. Right, the share of children beyond each distance on log axes: the Gaussian plunges near 4 km and the power law falls in a straight line.
light, heavy = Gaussian(1 / math.sqrt(2 * math.log(2))), PowerLaw(1 / math.sqrt(3), 1.5)
assert np.allclose([light.mass(0, 1), heavy.mass(0, 1)], 0.5)

fig, axes = plt.subplots(1, 3, figsize=(8, 2.8))
r = np.geomspace(0.1, 100, 200)
for ax, name, kernel in [(axes[0], "Gaussian", light), (axes[1], "power law", heavy)]:
    ax.scatter(*scatter(kernel, 500), s=4, c=plot.TRIGGERED, linewidths=0)
    ax.set(title=name, xlim=(-12, 12), ylim=(-12, 12), aspect="equal", xlabel="x (km)", ylabel="y (km)")
    axes[2].loglog(r, kernel.mass(r, math.inf), label=name)
axes[2].set(xlabel="distance r (km)", ylabel="share beyond r", ylim=(1e-4, 1.5))
axes[2].legend(loc="upper center", bbox_to_anchor=(0.5, 1.2), ncols=2, columnspacing=1, handlelength=1)
plt.show()

# %% [markdown]
# Near the parent they are much alike. At 10 km they are not.

# %%
for name, kernel in [("Gaussian", light), ("power law", heavy)]:
    print(f"{name:10} share beyond 10 km: {kernel.mass(10, math.inf):.2g}")

# %% [markdown]
# Suppose that the truth is the power law and we fit the Gaussian. It cannot accept a child at 10 km, so it
# must either call that child a background event or widen until it fits the near ones badly. Let us see which.

# %%
square = stpp.Window(0, 400, (0, 0, 100, 100))
truth = stpp.Hawkes(background=1e-4, productivity=0.6, time=stpp.Exponential(1.0), space=heavy)
events = stpp.simulate(truth, square, rng=rng)
right, wrong = (stpp.fit(replace(truth, space=kernel), events, square).model for kernel in (heavy, light))
for name, model in [("truth", truth), ("power law", right), ("Gaussian", wrong)]:
    median = model.space.quantile(0.5, 0, math.inf)
    print(f"{name:10} productivity {model.productivity.mean:.2f}, median distance {median:.2f} km")
assert wrong.productivity.mean < right.productivity.mean

# %% [markdown]
# Here it mostly gives up on the distant children. It gets the typical distance about right, and the
# productivity too low, and nothing in its estimates warns us.
#
# ## The power law's limits
#
# The mean distance is the integral of the mass beyond $r$, which falls as $r^{2 - 2q}$. So it is finite only
# for $q > 3/2$. At the other extreme, with $d^2 = 2 q \sigma^2$ and $q \to \infty$, that mass tends to
# $e^{-r^2 / 2 \sigma^2}$. So when a power law is fitted to Gaussian data, $d$ and $q$ may both run off to
# infinity together.

# %%
assert np.isclose(PowerLaw(d=math.sqrt(2e8), q=1e8).mass(0, 1.5), Gaussian(1.0).mass(0, 1.5))

# %% [markdown]
# ## A kernel of your own
#
# Take $f(r) \propto e^{-r / \delta}$. Integrating $2 \pi r\, e^{-r / \delta}$ by parts gives the constant
# $1 / 2 \pi \delta^2$, and the mass beyond $r$ is $(1 + r / \delta)\, e^{-r / \delta}$. That is the upper
# tail of a gamma law of shape 2, which SciPy calls `sf`. Its version also copes with $r = \infty$, which
# `mass` must. Those two methods are enough to simulate and to fit.


# %%
@dataclass(frozen=True)
class Laplace:
    length: float

    def density(self, r, parent):
        return np.exp(-r / self.length) / (2 * np.pi * self.length**2)

    def mass(self, a, b, parent):
        return stats.gamma.sf(a / self.length, 2) - stats.gamma.sf(b / self.length, 2)


events = stpp.simulate(replace(truth, space=Laplace(0.7)), square, rng=rng)
stpp.fit(replace(truth, space=Laplace(2.0)), events, square)
