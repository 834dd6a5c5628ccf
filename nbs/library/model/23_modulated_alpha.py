# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # An alpha that varies
#
# > ETAS's productivity, with an $\alpha$ that depends on the parent's time or place.
#
# A [modulated productivity](10_modulated.py) changes the number of children of every parent alike. Here a second
# factor changes how that number grows with the parent's magnitude:
#
# $$ k_j = K\, u_j\, e^{\alpha_j (M_j - M_0)}, \qquad \alpha_j = \alpha\, w_j. \tag{1} $$
#
# The factors $u$ and $w$ are splines or triangles, and both are read at the parent. So $\alpha_j$ has the sign of $\alpha$
# everywhere, and a parent of the reference magnitude $M_0$ does not feel it. The values at the nodes are not parameters of the
# model: [a penalised fit](../estimation/06_varying.py) estimates them.

# %% tags=["imports"]
#| default_exp model.modulated_alpha

# %% tags=["imports"]
#| export
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from stpp_ref.checks import Array, number
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.model.hawkes import branching_ratio, mean_offspring
from stpp_ref.model.marks import ExponentialProductivity
from stpp_ref.model.modulated import check_exponent_factor, kind_of_factor, on_exponent
from stpp_ref.model.parts import ANY_NUMBER, check_parameters

# %% tags=["imports"]
import stpp_ref as stpp


# %%
#| export
@dataclass(frozen=True, eq=False, kw_only=True)
class ModulatedAlpha(ByValue):
    """The productivity base * exp(alpha w (M - reference)), where w is `alpha_factor` at the parent's time or place.

    An optional `factor` multiplies the whole. Each is a `Spline` or `Triangles`. Beyond its triangles, w is 1.
    `alpha_at` gives alpha w.

    >>> k = ModulatedAlpha(alpha_factor=Spline([0, 10], [1, 3]), base=0.2, alpha=0.5, reference=3.0)
    >>> parent = Events([5.0], magnitude=[5.0])
    >>> k.alpha_at(parent).tolist(), k.of(parent).round(3).tolist()
    ([1.0], [1.478])
    """

    alpha_factor: Any
    base: float = 0.1
    alpha: float = 1.0
    reference: float
    factor: Any = None
    kind: ClassVar = "modulated_alpha"
    role: ClassVar = "productivity"
    rates: ClassVar = ("base",)
    bounds: ClassVar = {"alpha": ANY_NUMBER}

    def __post_init__(self) -> None:
        check_exponent_factor("ModulatedAlpha's alpha_factor", self.alpha_factor)
        if self.factor is not None:
            kind_of_factor(self.factor)
        number("ModulatedAlpha's reference", self.reference)
        check_parameters(self)

    @property
    def reads(self) -> tuple[str, ...]:
        own = () if self.factor is None else self.factor.reads
        return tuple(dict.fromkeys([*self.alpha_factor.reads, *own, "magnitude"]))

    @property
    def unmodulated(self) -> ExponentialProductivity:
        return ExponentialProductivity(base=self.base, alpha=self.alpha, reference=self.reference)

    def alpha_at(self, events: Events) -> Array:
        return self.alpha * on_exponent(self.alpha_factor, events)

    def _excess(self, parent: Events) -> Array:
        return parent.numeric("magnitude") - self.reference

    def of(self, parent: Events) -> Array:
        level = 1.0 if self.factor is None else self.factor.at(parent)
        return self.base * level * np.exp(self.alpha_at(parent) * self._excess(parent))

    def score(self, parent: Events) -> dict[str, Array]:
        return {"alpha": on_exponent(self.alpha_factor, parent) * self._excess(parent)}

    def factor_score(self, parent: Events) -> Array:
        """The derivative of log k in w."""
        return self.alpha * self._excess(parent)

    def guess(self, parents: Events) -> Self:
        return replace(self, alpha=self.unmodulated.guess(parents).alpha)

    def stability_warnings(self, model: Any, events: Events) -> list[str]:
        """A mean below 1 does not stop growth without end in a place where it is above, or after the last knot."""
        factors = [each for each in (self.alpha_factor, self.factor) if each is not None]
        if any(getattr(each, "period", None) for each in factors) or branching_ratio(model, events) >= 1:
            return []
        last = max((each.knots[-1] for each in factors if each.kind == "spline"), default=0.0)
        places = events.with_columns(t=np.full(len(events), last), magnitude=0 * events.t + self.reference)
        # The mean over the magnitudes has a smooth logarithm, so a few values of alpha are enough.
        grid = np.linspace((alpha := self.alpha_at(places)).min(), alpha.max(), 65)
        growth = np.log(np.exp(grid[:, None] * self._excess(events)).mean(axis=1))
        ratio = np.max(mean_offspring(model, places) * np.exp(np.interp(alpha, grid, growth)))
        where = f"reaches {ratio:.3g} in places" if "x" in self.reads else f"ends at {ratio:.3g}"
        return [
            f"supercritical: the branching ratio {where}, so the fitted process may have no steady state."
        ] * bool(ratio >= 1)


# %% [markdown]
# ## Checking it
#
# With Gutenberg–Richter magnitudes, parents at the time $t$ have $K \beta / (\beta - \alpha(t))$ children on average. We let
# $\alpha$ be 0.5 in the first half of a simulation and 1 in the second, and count.

# %%
halves = stpp.Spline([0, 9999, 10_000], [1, 1, 2])
model = stpp.Hawkes(
    background=1.0,
    productivity=ModulatedAlpha(alpha_factor=halves, base=0.3, alpha=0.5, reference=3),
    time=stpp.Exponential(0.01),
    marks=stpp.GutenbergRichter(2.3, 3.0),
)
events = stpp.simulate(model, stpp.Window(0, 20_000), rng=1)
children = np.bincount(events["parent"][events["generation"] > 0], minlength=len(events))
for alpha, counts in [(0.5, children[events.t < 9999]), (1.0, children[events.t > 10_000])]:
    print(f"alpha = {alpha}: {counts.mean():.3f} children, against {(mean := 0.3 * 2.3 / (2.3 - alpha)):.3f}")
    assert abs(counts.mean() - mean) < 4 * counts.std() / len(counts) ** 0.5
