# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A sum of exponentials
#
# > A time kernel with several time scales.
#
# Some children come within minutes and others after weeks. One [exponential](03_time.py) cannot describe both, but
# a sum of them can:
#
# $$ h(t) = \sum_b \frac{w_b}{\omega_b}\, e^{-t / \omega_b}. \tag{1} $$
#
# Its whole mass is $\sum_b w_b$, which need not be 1. Doubling every weight and halving the productivity gives the same
# process, so [a fit holds one of them](../estimation/09_confounding.py).

# %% tags=["imports"]
#| default_exp model.exponential_sum

# %% tags=["imports"]
#| export
import functools
import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from stpp_ref.checks import Array, InputError, Values, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.model.parts import NO_PARENT, POSITIVE, check_parameters
from stpp_ref.model.time import exponential_mass, exponential_mass_slope

# %% tags=["imports"]
from scipy import integrate

# %% [markdown]
# The kernel is linear in the weights, so they are *rates*, and may be 0. Write $e_b$ for term $b$ without its weight. The
# scores are
#
# $$ \frac{\partial \log h}{\partial w_b} = \frac{e_b}{h}, \qquad \frac{\partial \log h}{\partial \omega_b} = \frac{w_b\, e_b}{h}\; \frac{t / \omega_b - 1}{\omega_b}. \tag{2} $$
#
# The likelihood multiplies them by $h$ again. If a slow term has the weight 0, then at a long delay $h$ rounds to 0 and
# the first score overflows, though their product is an ordinary number. So where scores are wanted, a weight counts as at
# least $10^{-200}$.


# %%
#| export
@dataclass(frozen=True, eq=False)
class ExponentialSum(ByValue):
    """The time kernel h(t) = Σ weight[b] exp(-t / scale[b]) / scale[b]. Its whole mass is the sum of the weights.

    Only the products of the weights and the productivity matter. If all are free, a fit holds one, and says which.

    >>> kernel = ExponentialSum(weight=[0.25, 0.5], scale=[0.1, 10.0])
    >>> float(kernel.mass(0, math.inf)), round(float(kernel.mass(0, 1)), 4)
    (0.75, 0.2976)
    """

    weight: Any
    scale: Any
    kind: ClassVar = "exponential_sum"
    role: ClassVar = "time"
    reads: ClassVar = ()
    never_rises: ClassVar = True
    rates: ClassVar = ("weight",)
    bounds: ClassVar = {"scale": POSITIVE}

    def __post_init__(self) -> None:
        for name in ("weight", "scale"):
            object.__setattr__(self, name, numbers(f"ExponentialSum's {name}", getattr(self, name)))
        if not 0 < len(self.weight) == len(self.scale):
            raise InputError(
                "ExponentialSum needs at least one term, and a weight for each scale: "
                f"it has {len(self.weight)} weight(s) and {len(self.scale)} scale(s)"
            )
        check_parameters(self)

    def _terms(self) -> list[tuple[float, float]]:
        return list(zip(self.weight, self.scale, strict=True))

    def density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        return np.sum([w / scale * np.exp(-t / scale) for w, scale in self._terms()], axis=0)

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return np.sum([w * exponential_mass(a, b, scale) for w, scale in self._terms()], axis=0)

    def log_density(self, t: Array, parent: Events = NO_PARENT) -> Array:
        logs = [math.log(w) - math.log(scale) - t / scale for w, scale in self._terms() if w]
        return _log_and_shares(logs)[0] if logs else np.full(np.shape(t), -math.inf)

    def score(self, t: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        return self.log_density_and_score(t)[1]

    def log_density_and_score(self, t: Array, parent: Events = NO_PARENT) -> tuple[Array, dict[str, Array]]:
        terms = [(max(w, 1e-200), scale) for w, scale in self._terms()]
        log, shares = _log_and_shares([math.log(w) - math.log(scale) - t / scale for w, scale in terms])
        scores = {}
        for b, ((w, scale), share) in enumerate(zip(terms, shares, strict=True)):
            scores[f"weight[{b}]"] = share / w
            scores[f"scale[{b}]"] = share * (t / scale - 1) * (self.weight[b] / w / scale)
        return log, scores

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        return {
            f"scale[{term}]": w * exponential_mass_slope(a, b, scale) / scale
            for term, (w, scale) in enumerate(self._terms())
        }

    def guess(self, typical: float) -> Self:
        """Equal weights, and scales that are spread about `typical`, in the order that they have now."""
        count, rank = len(self.scale), np.argsort(np.argsort(self.scale, kind="stable"))
        spread = min(10.0, 1e4 ** (1 / count)) ** (rank - (count - 1) / 2)
        return replace(self, weight=np.full(count, self.weight.mean() or 1 / count), scale=typical * spread)


def _log_and_shares(logs: list[Array]) -> tuple[Array, list[Array]]:
    """From the logarithms of some terms: that of their sum, and each one's share of it."""
    top = np.maximum(functools.reduce(np.maximum, logs), -1e300)
    terms = [np.exp(log - top) for log in logs]
    total = np.maximum(sum(terms), 1.0)  # the largest term is 1, unless all are 0
    return top + np.log(total), [term / total for term in terms]


# %% [markdown]
# The quantile has no formula, so delays are drawn by [bisection](01_parts.py).
#
# ## Checking it

# %%
kernel = ExponentialSum([0.3, 0.0, 0.9], [0.05, 400.0, 3.0])
assert math.isclose(
    kernel.mass(0.01, 5), integrate.quad(kernel.density, 0.01, 5, epsrel=1e-13)[0], rel_tol=1e-12
)
log, scores = kernel.log_density_and_score(np.array([3000.0]))
assert np.allclose(np.exp(log) * scores["weight[1]"], math.exp(-3000 / 400) / 400, rtol=1e-12, atol=0)
