# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A background drawn from the past
#
# > A map of all the earlier events, which has never seen the event that it explains.
#
# With $N(t)$ for the number of events before $t$, and the power laws $f_b$ of [the flexible kernels](27_flexible.py),
#
# $$ \mu(s, t) = \nu\, \Big(\mu_0 + \frac{1}{N(t)} \sum_{j:\, t_j < t} \sum_b V_{jb}\; f_b(\lVert s - s_j \rVert)\Big). \tag{1} $$
#
# Dividing by $N$ keeps the total rate about steady while the map sharpens. The weights $V_j$ are read from [a table](26_surroundings.py), so an event that was probably
# an aftershock can count for less. No event meets its own kernel or a later one, so the likelihood can choose the widths.
#
# The part holds its events. It is therefore a fixed function of place and time, as a background must be, and stays the same after the last of them. A
# simulated event does not join it. A backtest gives it the later events by `following`.

# %% tags=["imports"]
#| default_exp model.flexible_background

# %% tags=["imports"]
#| export
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, number, numbers
from stpp_ref.events import Events
from stpp_ref.geometry.cells import masses_in_cells
from stpp_ref.geometry.closed_form import masses_inside
from stpp_ref.model.flexible import checked_widths, ring_masses
from stpp_ref.model.parts import check_parameters
from stpp_ref.model.surroundings import Tabled, basis, surrounded
from stpp_ref.runtime import dot, remember
from stpp_ref.window import Window

# %% [markdown]
# Between one event and the next, (1) does not change. So its integral is a sum over those stretches, and `exposures` adds up
# $\int dt / N(t)$ over all the stretches in which each event counts.


# %%
#| export
def stretches(t: Array, window: Window) -> tuple[slice, Array, Array]:
    """Of the sorted times: those whose stretch meets the window, with the start and the length of that part."""
    first, last = np.searchsorted(t, [window.start, window.end], side="right")
    rows = slice(max(first - 1, 0), last)
    starts = np.maximum(t[rows], window.start)
    return rows, starts, np.diff(starts, append=window.end)


def exposures(t: Array, window: Window) -> Array:
    """For each of the sorted events, the integral of 1 / N over the part of the window that comes after it."""
    (rows, _, lengths), each = stretches(t, window), np.zeros(len(t))
    each[rows] = lengths
    return np.cumsum((each / np.arange(1, len(t) + 1))[::-1])[::-1]


@remember
def _mean_of_earlier(
    count: Array, x: Array, y: Array, cx: Array, cy: Array, weight: Array, widths: Array
) -> Array:
    """At each place, the mean of the kernels of the first `count` centres."""
    order, total = np.argsort(count), np.zeros(len(x))
    heights = np.ascontiguousarray((weight * widths**2 / np.pi).T)
    for rows in (order[first : first + 16] for first in range(0, len(x), 16)):
        n = count[rows[-1]]
        squared = (x[rows, None] - cx[:n]) ** 2 + (y[rows, None] - cy[:n]) ** 2
        squared[np.arange(n) >= count[rows, None]] = np.inf
        for width, height in zip(widths, heights, strict=True):
            total[rows] += dot(np.reciprocal(squared + width**2) ** 2, height[:n])
    return total / np.maximum(count, 1)


# %%
#| export
@dataclass(frozen=True, eq=False)
class FlexibleBackground(Tabled):
    """`scale` times the sum of a `flat` rate and of the mean, over its own earlier events, of power laws with q = 2.

    Its events are `t`, in order, with `x`, `y` and any `magnitude`. `weight` is rows × `widths`, and is read at each of them as for
    `FlexibleTime`. Only the scale is a parameter. `fit_flexible` makes one.

    >>> past = FlexibleBackground(t=[1], x=[0], y=[0], knots=[[1]] * 4, widths=[1e-3], weight=[[2.0]])
    >>> round(past.mass(Window(0, 11, (0, 0, 5, 5))), 4)  # a quarter of the kernel, for 10 units of time
    5.0
    """

    t: Any = field(repr=False)
    x: Any = field(repr=False)
    y: Any = field(repr=False)
    knots: Any = field(repr=False)
    widths: Any = field(repr=False)
    weight: Any = field(repr=False)
    flat: float = 0.0
    scale: float = 1.0
    magnitude: Any = field(default=None, repr=False)
    kind: ClassVar = "flexible"
    role: ClassVar = "background"
    rates: ClassVar = ("scale",)
    steady: ClassVar = False

    def __post_init__(self) -> None:
        check_parameters(self)
        number("FlexibleBackground's flat", self.flat, low=0, closed=True)
        self._check_table(checked_widths(self))
        if len(self.knots[0]) > 1 and self.magnitude is None:
            raise InputError("FlexibleBackground has knots of magnitude, so it needs its events' magnitudes")
        for name in ("t", "x", "y", *["magnitude"] * (self.magnitude is not None)):
            object.__setattr__(
                self, name, column := numbers(f"FlexibleBackground's {name}", getattr(self, name))
            )
            if len(column) != len(self.t):
                raise InputError(
                    f"FlexibleBackground's {name} has {len(column)} entries, but its t has {len(self.t)}"
                )
        if (np.diff(self.t) < 0).any():
            raise InputError("FlexibleBackground's events must be in order of time")

    @cached_property
    def _each(self) -> Array:
        """Events × widths: the V of equation (1)."""
        marks = {} if self.magnitude is None else {"magnitude": self.magnitude}
        return basis(self.knots, surrounded(Events(self.t, self.x, self.y, **marks))) @ self.weight

    def _levels(self, window: Window) -> Array:
        """The mass that the map has in the region, after each event."""
        if window.region is None:
            raise InputError("a flexible background needs a window with a region")
        if (kept := self.__dict__.get("_kept")) is None or kept[0] is not window.region:
            inside = dot(self._each, masses_inside(self.x, self.y, self.widths, window.edges))
            self.__dict__["_kept"] = kept = window.region, inside.cumsum() / np.arange(1, len(inside) + 1)
        return kept[1]

    def following(self, events: Events) -> Self:
        events = events.sorted()
        magnitude = None if self.magnitude is None else events.numeric("magnitude")
        return replace(self, t=events.t, x=events.x, y=events.y, magnitude=magnitude)

    def intensity(self, events: Events) -> Array:
        count = np.searchsorted(self.t, events.t)
        return self.scale * (
            self.flat + _mean_of_earlier(count, events.x, events.y, self.x, self.y, self._each, self.widths)
        )

    def mass(self, window: Window) -> float:
        rows, _, lengths = stretches(self.t, window)
        return self.scale * (self.flat * window.volume + float(dot(self._levels(window)[rows], lengths)))

    def lower_bound(self, window: Window) -> float:
        return self.scale * self.flat

    def masses(self, window: Window, cells: Array) -> Array:
        expected, weight = (
            self.flat * window.duration * shapely.area(cells),
            self._each * exposures(self.t, window)[:, None],
        )
        rows = np.flatnonzero(weight.any(axis=1))

        def rings(a: Array, b: Array, centres: Events) -> list[Array]:
            return [dot(weight[centres["row"]], ring_masses(a, b, self.widths))]

        centres = Events(self.t[rows], self.x[rows], self.y[rows], row=rows)
        for cell, _, mass in masses_in_cells(rings, centres, cells, window) if len(rows) else ():
            expected = expected + np.bincount(cell, mass, len(cells))
        return self.scale * expected

    def expected_draws(self, window: Window) -> float:
        return self.scale * (
            self.flat * window.volume + float(exposures(self.t, window) @ self._each.sum(axis=1))
        )

    def sample(self, window: Window, rng: np.random.Generator, times: float = 1.0) -> Events:
        """Draw a stretch and a time in it, then one of the kernels that count by then, and then a place."""
        rows, starts, lengths = stretches(self.t, window)
        running, last = self._each.cumsum(), np.arange(rows.start, rows.stop)
        totals = running[(last + 1) * len(self.widths) - 1]
        k = np.repeat(np.arange(len(last)), rng.poisson(times * self.scale * lengths * totals / (last + 1)))
        when, which, how_far, turn = rng.random((4, len(k)))
        j, b = np.divmod(np.searchsorted(running, (1 - which) * totals[k]), len(self.widths))
        r, angle = self.widths[b] * np.sqrt(how_far / (1 - how_far)), 2 * np.pi * turn
        drawn = Events(
            starts[k] + when * lengths[k], self.x[j] + r * np.cos(angle), self.y[j] + r * np.sin(angle)
        )
        even = window.uniform(rng.poisson(times * self.scale * self.flat * window.volume), rng)
        return Events.concatenate([even, drawn.take(window.contains(drawn))])


# %% [markdown]
# ## Checking it
#
# The mass, the masses in cells, the mean intensity at random points and the number of draws are four routes to one number.

# %%
rng, window = np.random.default_rng(2), Window(3, 12, (0, 0, 4, 4))
past = Window(0, 10, (-1, -1, 5, 5)).uniform(30, rng).sorted()
part = FlexibleBackground(
    past.t, past.x, past.y, [[0], [0.5, 2], [1], [1]], [0.3, 1.5], [[9, 2], [1, 6]], flat=0.1
)
halves = shapely.box([0, 2], 0, [2, 4], 4)
values = part.intensity(window.uniform(20_000, rng)) * window.volume
assert np.isclose(part.masses(window, halves).sum(), part.mass(window), rtol=1e-8)
assert abs(values.mean() - part.mass(window)) < 4 * values.std() / np.sqrt(len(values))
assert abs(len(part.sample(window, rng, 500)) / 500 - part.mass(window)) < 4 * np.sqrt(
    part.mass(window) / 500
)
