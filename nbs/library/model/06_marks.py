# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Productivities and marks
#
# > Productivities, which may depend on a parent's magnitude, and the law of the magnitudes.
#
# [The lesson on marks](../../1_foundations/05_marks.py) derives the marked likelihood and the ETAS model.
# These are their parts.

# %% tags=["imports"]
#| default_exp model.marks

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import roots_legendre

from stpp_ref.checks import Array, number
from stpp_ref.events import Events
from stpp_ref.model.parts import ANY_NUMBER, POSITIVE, check_parameters
from stpp_ref.model.time import exponential_mass, exponential_quantile

# %% tags=["imports"]
from scipy import stats

import stpp_ref as stpp

rng = np.random.default_rng(8)

# %% [markdown]
# ## Productivity
#
# A mark acts on the future through the parent's productivity $k_j$. A productivity is a part with one method,
# `of`, which gives $k_j$ for each parent. The simplest ignores the mark.


# %%
#| export
@dataclass(frozen=True)
class ConstantProductivity:
    """Every event has the same productivity, `mean`. A model accepts the bare number in its place.

    >>> ConstantProductivity(0.6).of(Events([1.0, 2.0])).tolist()
    [0.6, 0.6]
    """

    mean: float = 0.5
    kind: ClassVar = "constant"
    role: ClassVar = "productivity"
    reads: ClassVar = ()
    rates: ClassVar = ("mean",)

    def __post_init__(self) -> None:
        check_parameters(self)

    def of(self, parent: Events) -> Array:
        return np.full(parent.t.shape, float(self.mean))


# %% [markdown]
# For earthquakes the mark is the magnitude $M$, and the standard choice is
#
# $$ k_j = K\, e^{\alpha (M_j - M_0)}. \tag{1} $$
#
# $M_0$ is a fixed reference, usually the smallest magnitude in the catalogue, and $K$, called `base`, is the
# productivity there. Raising $M_0$ by 1 multiplies $K$ by $e^\alpha$, so a value of $K$ means nothing without its
# reference. With an Omori kernel this is the **ETAS** model, for *epidemic-type aftershock
# sequence*.


# %%
#| export
@dataclass(frozen=True, kw_only=True)
class ExponentialProductivity:
    """A parent of magnitude M has productivity base * exp(alpha (M - reference)).

    >>> k = ExponentialProductivity(base=0.2, alpha=1.0, reference=3.0)
    >>> k.of(Events([0.0, 1.0], magnitude=[3.0, 5.0])).round(3).tolist()
    [0.2, 1.478]
    """

    base: float = 0.1
    alpha: float = 1.0
    reference: float
    kind: ClassVar = "exponential"
    role: ClassVar = "productivity"
    reads: ClassVar = ("magnitude",)
    rates: ClassVar = ("base",)
    bounds: ClassVar = {"alpha": ANY_NUMBER}

    def __post_init__(self) -> None:
        check_parameters(self)
        number("ExponentialProductivity's reference", self.reference)

    def of(self, parent: Events) -> Array:
        return self.base * np.exp(self.alpha * (parent.numeric("magnitude") - self.reference))

    def score(self, parent: Events) -> dict[str, Array]:
        return {"alpha": parent.numeric("magnitude") - self.reference}

    def guess(self, parents: Events) -> Self:
        return replace(self, alpha=0.5 / (float(parents.numeric("magnitude").std()) or 0.5))


# %% [markdown]
# ## The law of magnitudes
#
# Magnitudes are exponential. This is the
# **Gutenberg–Richter law**:
#
# $$ \phi(M) = \beta\, e^{-\beta (M - M_0)}, \qquad M \ge M_0. \tag{2} $$
#
# The mark term is $n \log \beta - \beta \sum_i (M_i - M_0)$, which is greatest at
# $\hat\beta = 1 / (\bar M - M_0)$, where $\bar M$ is the mean magnitude.
#
# The branching ratio is the mean productivity of a new event. With kernels of mass 1, and the reference at
# the smallest magnitude, (1) and (2) give
#
# $$ \begin{aligned} m &= \int_{M_0}^\infty K e^{\alpha (M - M_0)}\, \beta e^{-\beta (M - M_0)}\, dM \\ &= \frac{K \beta}{\beta - \alpha}, \qquad \alpha < \beta. \end{aligned} \tag{3} $$
#
# A law of marks needs `log_density` for the mark term and `sample` for simulation. Its `average` method does integrals
# like (3) numerically, so that it serves for any productivity. It uses a Gauss–Legendre rule as far as
# $50 / \beta$ above the minimum, and beyond that it continues the integrand as an exponential. If that
# exponential does not fall, the answer is infinite.


# %%
#| export
@dataclass(frozen=True)
class GutenbergRichter:
    """Magnitudes that exceed `minimum` by an exponential amount of rate `beta`, up to `maximum` if one is given.

    The seismologist's b-value is beta / log(10).

    >>> law = GutenbergRichter(beta=2.0, minimum=3.0)
    >>> round(law.average(lambda events: events["magnitude"]), 6)
    3.5
    """

    beta: float
    minimum: float
    maximum: float | None = None
    kind: ClassVar = "gutenberg_richter"
    role: ClassVar = "marks"
    exponential_magnitudes: ClassVar = True
    bounds: ClassVar = {"beta": POSITIVE}

    def __post_init__(self) -> None:
        check_parameters(self)
        number("GutenbergRichter's minimum", self.minimum)
        if self.maximum is not None:
            number("GutenbergRichter's maximum", self.maximum, low=self.minimum)

    @property
    def _range(self) -> float:
        return math.inf if self.maximum is None else self.maximum - self.minimum

    def log_density(self, events: Events) -> Array:
        excess = events.numeric("magnitude") - self.minimum
        log_height = np.log(self.beta / exponential_mass(0.0, self._range, 1 / self.beta))
        return np.where((excess >= 0) & (excess <= self._range), log_height - self.beta * excess, -np.inf)

    def sample(self, n: int, rng: np.random.Generator) -> dict[str, Array]:
        excess = exponential_quantile(rng.random(n), 0.0, self._range, 1 / self.beta)
        return {"magnitude": self.minimum + excess}

    def average(self, function: Callable[[Events], Array], breaks: Iterable[float] = ()) -> float:
        """The mean of a positive `function` of an event, which may jump at the `breaks`. It may be infinite."""

        def integrand(magnitude: Array) -> Array:
            events = Events(np.zeros(len(magnitude)), magnitude=magnitude)
            return function(events) * np.exp(self.log_density(events))

        span = min(self._range, 50 / self.beta)
        ends = self.minimum + np.unique(np.clip([0, span, *(at - self.minimum for at in breaks)], 0, span))
        nodes, weights = roots_legendre(100)
        half = np.diff(ends)[:, None] / 2
        body = float((half * weights).ravel() @ integrand((ends[:-1, None] + half * (nodes + 1)).ravel()))
        before, last = integrand(self.minimum + span * np.array([0.9, 1.0]))
        if span == self._range or last == 0 or math.isinf(body):
            return body
        decay = math.log(before / last) / (0.1 * span)  # the rest is taken to go on at this exponential rate
        if abs(decay) < 1e-12:
            return body + float(last) * (self._range - span)
        return body + float(last * -np.expm1(-decay * (self._range - span)) / decay)


def share_from(law: GutenbergRichter, magnitudes: Array) -> Array:
    """The chance that an event is at least as large as each of these."""
    excess, scale = np.clip(magnitudes - law.minimum, 0, law._range), 1 / law.beta
    return exponential_mass(excess, law._range, scale) / exponential_mass(0.0, law._range, scale)


def rate_of_excess(mean: float, step: float) -> float:
    """The estimate of beta, from the mean excess over their least possible value of magnitudes rounded to `step`."""
    return math.log1p(step / mean) / step if step else 1 / mean


# %% [markdown]
# ## Checking it
#
# The numerical average should match (3), and a long simulation should have a share $m$ of triggered events.

# %%
law = GutenbergRichter(beta=2.3, minimum=3.0)
k = ExponentialProductivity(base=0.3, alpha=1.0, reference=3.0)
model = stpp.Hawkes(background=1.0, productivity=k, time=stpp.Exponential(0.5), marks=law)
m = 0.3 * 2.3 / (2.3 - 1.0)
assert math.isclose(law.average(k.of), m, rel_tol=1e-12)

shares = [np.mean(stpp.simulate(model, stpp.Window(0, 20_000), rng=rng)["generation"] > 0) for _ in range(30)]
print(f"equation (3): {m:.4f}; triggered share: {np.mean(shares):.4f} ± {stats.sem(shares):.4f}")
assert abs(np.mean(shares) - m) < 4.5 * stats.sem(shares)

# %% [markdown]
# ## A largest magnitude
#
# If $\alpha \ge \beta$ the mean is infinite, unless the law has a `maximum`. With $\alpha = \beta$ and
# magnitudes limited to $M_0 + D$, the exponentials cancel, which leaves $m = K \beta D / (1 - e^{-\beta D})$.
# Every unit of magnitude then contributes the same share of the triggering. A fit reports the average over
# its own scored events, which can be far below the model's own.

# %%
limited = GutenbergRichter(beta=2.3, minimum=3.0, maximum=8.0)
equal = ExponentialProductivity(base=0.05, alpha=2.3, reference=3.0)
assert math.isclose(limited.average(equal.of), 0.05 * 2.3 * 5 / (1 - math.exp(-2.3 * 5)))
