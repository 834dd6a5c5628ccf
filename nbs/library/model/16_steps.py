# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Step kernels
#
# > Kernels that are flat between fixed edges, with heights that are fitted.
#
# A step kernel lets the data choose the shape. It is [a histogram](09_histograms.py) whose heights are parameters, so
# that they have standard errors and profiles, and can be fitted along with any other parts. These are `twinstim`'s
# `tiaf.step` and `siaf.step`.
#
# Let bin $c$ have the size $A_c$, which is its length or the area of its ring, and the height $w_c$. Only the ratios of
# the heights matter, so the first is 1 and the others are the parameters. The kernel in bin $c$, and the bin's probability, are
#
# $$ \frac{w_c}{\sum_b w_b A_b}, \qquad p_c = \frac{w_c A_c}{\sum_b w_b A_b}. \tag{1} $$
#
# The whole mass is 1, so the productivity is still a number of children. The derivative of the kernel's logarithm in
# $w_c$ is $(1 - p_c) / w_c$ in bin $c$, and $-p_c / w_c$ elsewhere. So that of a mass $F$, of which $F_c$ is in
# bin $c$, is $(F_c - p_c F) / w_c$.

# %% tags=["imports"]
#| default_exp model.steps

# %% tags=["imports"]
#| export
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from stpp_ref.checks import Array, InputError, Values, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.model.histograms import HistogramSpace, HistogramTime, bin_of, increasing
from stpp_ref.model.parts import NO_PARENT, POSITIVE, check_parameters

# %% tags=["imports"]
from scipy.integrate import quad

from stpp_ref.model.parts import differences


# %%
#| export
@dataclass(frozen=True, eq=False)
class _Step(ByValue):
    edges: Any
    height: Any
    kind: ClassVar = "step"
    reads: ClassVar = ()
    flat_between_edges: ClassVar = True
    bounds: ClassVar = {"height": POSITIVE}
    _power: ClassVar[int]
    _histogram_kind: ClassVar[Any]

    def __post_init__(self) -> None:
        name = type(self).__name__
        object.__setattr__(self, "edges", increasing(f"{name}'s edges", self.edges, from_zero=True))
        object.__setattr__(self, "height", numbers(f"{name}'s height", self.height))
        if len(self.height) != len(self.edges) - 2:
            raise InputError(
                f"{name} needs a height for each step after the first, whose own is 1: "
                f"{len(self.edges) - 2} for these edges, not {len(self.height)}"
            )
        check_parameters(self)

    @property
    def cutoff(self) -> float:
        return float(self.edges[-1])

    @cached_property
    def _histogram(self) -> Any:
        heights = np.r_[1, self.height]
        masses = heights / heights.max() * np.diff(self.edges**self._power)
        return self._histogram_kind(self.edges, masses / masses.sum())

    def density(self, x: Array, parent: Events = NO_PARENT) -> Array:
        return self._histogram.density(x)

    def mass(self, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return self._histogram.mass(a, b)

    def quantile(self, u: Array, a: Values, b: Values, parent: Events = NO_PARENT) -> Array:
        return self._histogram.quantile(u, a, b)

    def _slopes(self, in_bins: list[Array], whole: Values) -> dict[str, Array]:
        terms = zip(in_bins, self._histogram.probability[1:], self.height, strict=True)
        return {f"height[{k}]": (own - p * whole) / height for k, (own, p, height) in enumerate(terms)}

    def score(self, x: Array, parent: Events = NO_PARENT) -> dict[str, Array]:
        at = bin_of(x, self.edges)
        return self._slopes([at == c for c in range(1, len(self.edges) - 1)], 1.0)

    def mass_gradient(self, a: Values, b: Values, parent: Events = NO_PARENT) -> dict[str, Array]:
        masses = self._histogram._masses(a, b, parent)
        return self._slopes(list(np.moveaxis(masses, -1, 0)[1:]), masses.sum(axis=-1))

    def guess(self, typical: float) -> Self:
        """Steps that follow a power law of this width."""
        heights = (typical + (self.edges[:-1] + self.edges[1:]) / 2) ** -(self._power + 0.5)
        return replace(self, height=heights[1:] / heights[0])


@dataclass(frozen=True, eq=False)
class StepTime(_Step):
    """A time kernel of mass 1 that is flat between fixed `edges`, from 0, and is 0 beyond the last.

    The parameters are the `height` of each step after the first, as a multiple of the first's. A step includes its upper end.

    >>> float(StepTime(edges=[0, 1, 7], height=[0.5]).mass(0, 1))
    0.25
    """

    role: ClassVar = "time"
    _power: ClassVar[int] = 1
    _histogram_kind: ClassVar[Any] = HistogramTime


@dataclass(frozen=True, eq=False)
class StepSpace(_Step):
    """A space kernel of mass 1 that is flat on each ring between fixed `edges`, from 0, and is 0 beyond the last.

    The parameters are the `height` of each ring after the first, as a multiple of the first's. A ring includes its outer edge.

    >>> float(StepSpace(edges=[0, 1, 5], height=[0.125]).mass(0, 1))
    0.25
    """

    role: ClassVar = "space"
    _power: ClassVar[int] = 2
    _histogram_kind: ClassVar[Any] = HistogramSpace


# %% [markdown]
# Both declare `flat_between_edges`, which has three effects. The [integral over a
# region](../likelihood/03_compensator.py) is exact, and its geometry is done once. [Distant
# pairs](../likelihood/05_skipping.py) are skipped even if a later step is higher than an earlier one. And [the
# fitter](../estimation/05_fitting.py) knows that repeated locations cannot make the likelihood infinite.
#
# A step with no children in it has its best height at 0, and the fit then warns of a boundary. Join it to a neighbour.
#
# ## Checking them
#
# The masses against quadrature, and their derivatives against differences.

# %%
edges, height = [0, 0.5, 2, 4], [1.5, 0.2]
delay, ring = StepTime(edges, height), StepSpace(edges, height)
assert np.isclose(delay.mass(0.2, 3), quad(delay.density, 0.2, 3, points=[0.5, 2])[0])
assert np.isclose(
    ring.mass(0.2, 3), quad(lambda r: 2 * np.pi * r * ring.density(r), 0.2, 3, points=[0.5, 2])[0]
)
for kernel in (delay, ring):
    assert np.isclose(kernel.mass(0, np.inf), 1)
    for name, slope in differences(kernel, lambda moved: moved.mass(0.2, 3)).items():
        assert np.isclose(kernel.mass_gradient(0.2, 3)[name], slope)
