# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Elliptical kernels
#
# > A kernel density whose Gaussians are longer in one direction, for events that lie in a belt.
#
# Earthquakes follow faults. A round kernel that is narrow enough for a belt's width leaves it in lumps along its
# length. So let each Gaussian have the bandwidth $b_0$ in the direction at an angle $\theta$ from the $x$ axis, and $b_1$
# across that. In the coordinates
#
# $$ u = \frac{x \cos\theta + y \sin\theta}{b_0}, \qquad v = \frac{y \cos\theta - x \sin\theta}{b_1} \tag{1} $$
#
# every kernel is round, with a bandwidth of 1. This change takes a polygon to a polygon, and divides every area by
# $b_0 b_1$. So a mass is that of [the round kernels](05_backgrounds.py) in the changed polygon, a height is theirs divided by
# $b_0 b_1$, and no new integral is needed. [FLP](../declustering/03_flp.py) chooses the three numbers.

# %% tags=["imports"]
#| default_exp model.elliptical

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, number, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.model.backgrounds import KernelDensityBackground
from stpp_ref.model.parts import check_parameters
from stpp_ref.window import Window

# %% tags=["imports"]
from scipy import integrate, stats

# %% [markdown]
# We measure from the first centre, so that coordinates in the millions lose no digits. A hole may touch its outline at one
# point, and rounding in (1) can push that point across. Shapely then mends the polygon, which moves its area by no more than
# the rounding did.


# %%
#| export
@dataclass(frozen=True, eq=False)
class EllipticalDensityBackground(ByValue):
    """`scale` times a sum of Gaussians of one elliptical shape, centred at `x`, `y`, each with its `weight`.

    `bandwidth` is a pair: along the direction that is `angle` radians anticlockwise from the x axis, and across it.
    With an angle of 0 they are the bandwidths in x and in y. Only the scale is a parameter.

    >>> belt = EllipticalDensityBackground(x=[0.0], y=[0.0], bandwidth=[1.0, 0.01], angle=math.pi / 4)
    >>> round(belt.mass(Window(0, 1, (0, 0, 9, 9))), 3)  # nearly half lies along the diagonal
    0.497
    """

    x: Any = field(repr=False)
    y: Any = field(repr=False)
    bandwidth: Any
    angle: float = 0.0
    weight: Any = field(default=1.0, repr=False)
    scale: float = 1.0
    kind: ClassVar = "elliptical_density"
    role: ClassVar = "background"
    rates: ClassVar = ("scale",)

    def __post_init__(self) -> None:
        check_parameters(self)
        given = [self.bandwidth] if np.isscalar(self.bandwidth) else self.bandwidth
        widths = numbers("the elliptical density's bandwidth", given)
        if len(widths) != 2 or widths.min() <= 0:
            raise InputError(
                "an elliptical density's bandwidth must be two numbers greater than 0, along its angle and across it"
            )
        checked = KernelDensityBackground(self.x, self.y, 1.0, self.weight, self.scale)
        angle = number("the elliptical density's angle", self.angle)
        self.__dict__.update(x=checked.x, y=checked.y, weight=checked.weight, bandwidth=widths, angle=angle)

    def to_round(self, x: Array, y: Array) -> tuple[Array, Array]:
        """These places, in coordinates in which each kernel is round with a bandwidth of 1."""
        cos, sin, dx, dy = math.cos(self.angle), math.sin(self.angle), x - self.x[0], y - self.y[0]
        return (dx * cos + dy * sin) / self.bandwidth[0], (dy * cos - dx * sin) / self.bandwidth[1]

    def _shapes(self, shapes: Any) -> Any:
        return shapely.transform(shapes, lambda corners: np.column_stack(self.to_round(*corners.T)))

    def round_window(self, window: Window) -> Window:
        """The window in those coordinates."""
        if window.region is None:
            raise InputError("an elliptical density background needs a window with a region")
        region = shapely.make_valid(self._shapes(window.region), method="structure", keep_collapsed=False)
        return replace(window, region=region)

    @cached_property
    def _round(self) -> KernelDensityBackground:
        return KernelDensityBackground(*self.to_round(self.x, self.y), 1.0, self.weight, self.scale)

    def intensity(self, events: Events) -> Array:
        return np.exp(self.log_intensity(events))

    def log_intensity(self, events: Events) -> Array:
        places = Events(events.t, *self.to_round(events.x, events.y))
        return self._round.log_intensity(places) - np.log(self.bandwidth).sum()

    def mass(self, window: Window) -> float:
        return self._round.mass(self.round_window(window))

    def masses(self, window: Window, cells: Array) -> Array:
        return self._round.masses(self.round_window(window), self._shapes(cells))

    def upper_bound(self, window: Window) -> float:
        return self._round.upper_bound(window) / self.bandwidth.prod()

    def lower_bound(self, window: Window) -> float:
        return self._round.lower_bound(self.round_window(window)) / self.bandwidth.prod()

    def expected_draws(self, window: Window) -> float:
        return self._round.expected_draws(window)

    def sample(self, window: Window, rng: np.random.Generator, times: float = 1.0) -> Events:
        bump = np.repeat(
            np.arange(len(self.x)), rng.poisson(times * self.scale * window.duration * self.weight)
        )
        along, across = rng.normal(0, self.bandwidth, (len(bump), 2)).T
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        x, y = self.x[bump] + along * cos - across * sin, self.y[bump] + along * sin + across * cos
        events = Events(rng.uniform(window.start, window.end, len(bump)), x, y)
        return events.take(window.contains(events))


# %% [markdown]
# ## Checking it
#
# SciPy's bivariate normal knows nothing of (1). We give it the covariance matrix, and integrate its density over a triangle.

# %%
belt = EllipticalDensityBackground([1.0], [2.0], bandwidth=[2.0, 0.5], angle=math.radians(30))
sides = np.array([[3**0.5 / 2, -1 / 2], [1 / 2, 3**0.5 / 2]]) * belt.bandwidth
normal = stats.multivariate_normal([1, 2], sides @ sides.T)
assert np.isclose(belt.intensity(Events([0], [3], [2.5]))[0], normal.pdf([3, 2.5]), rtol=1e-12)

literal = integrate.dblquad(lambda y, x: normal.pdf([x, y]), 0, 4, 0, lambda x: 4 - x, epsabs=1e-11)[0]
ours = belt.mass(Window(0, 1, shapely.Polygon([(0, 0), (4, 0), (0, 4)])))
print(f"{ours:.12f} by the change of coordinates, {literal:.12f} by quadrature")
assert math.isclose(ours, literal, rel_tol=1e-10)
