# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A map of hotspots
#
# > Mohler's map of weighted crimes, mended so that no crime is explained by its own children.
#
# [The published map](13_indicators.py) has a kernel on every crime, earlier or later. To see what that does,
# let $M(s, t)$ be the part of the map that is made of the predicted crimes, at a weight of 1. The
# log-likelihood's slope in their weight is
#
# $$ \sum_i \frac{M(s_i, t_i)}{\lambda(s_i, t_i)} - \iint M(s, t)\, ds\, dt. \tag{1} $$
#
# At the true parameters this has mean 0, provided that $M(s, t)$ is the same whether or not a crime happens at
# $(s, t)$. That is so for the kernels of earlier crimes, and of the indicators, which are given. It is not so for
# the kernels of the crime's own descendants. They are there *because* it happened, so they raise the sum and
# not the integral. The weight comes out too large, and the bandwidth shrinks towards the size of a family.
#
# So at the time $t$ we hide the predicted crimes of the next `gap`, which hold nearly all its descendants. What
# is left of them was gathered over a shorter time than the record's $T$, and is divided by that:
#
# $$ \mu(s, t) = \sum_{j \text{ seen at } t} \frac{w_{a_j}}{L_j(t)}\, \phi(s - s_j). \tag{2} $$
#
# For a predicted crime $L_j(t)$ is $T$ less the part of the gap that lies in the record, and for an indicator it
# is $T$. Any crime at the very time $t$ is hidden too, since it is the crime itself or may be another record of
# it. Outside the record there is no gap, so a forecast uses the whole map.
#
# The gap is on one side only. If recent crimes were hidden as well, the triggering alone would know of them, and
# would be credited with what they say about lasting risk.
#
# The kernel $\phi$ is a Gaussian or, with a `resolution`, [the kernel for addresses](18_addresses.py). The map
# must be able to do at an address whatever the triggering can. Otherwise every busy address counts as triggering.
# Most of each kernel then sits on its address, and a constant `rate` is added for crimes far from any other.
# Without it those few would stretch the bandwidth without limit, to make a constant of their own.
#
# Lastly, crime has seasons. Triggering starts from nothing and builds up, so under a steady map a rising rate
# passes for triggering that lasts for months. Given `levels`, the record is cut into that many equal spans, and
# the map is multiplied by the level of each. All of the above then holds on a clock that runs at that speed.

# %% tags=["imports"]
#| default_exp model.hotspots

# %% tags=["imports"]
#| export
import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, Values, number, numbers, whole_number
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.geometry.gaussians import Sees, gaussian_shares, gaussian_sums, masses_in_boxes, nearest_seen
from stpp_ref.model.backgrounds import KernelDensityBackground
from stpp_ref.model.parts import POSITIVE, check_parameters
from stpp_ref.model.types import types_of
from stpp_ref.runtime import remember
from stpp_ref.window import Window

# %% [markdown]
# ## The clock
#
# On the clock, the record runs from $0$ to $T$. With a gap $G$, the divisor $L(t)$ is $T - G$ until the time
# $T - G$, and from there to the end it is $t$. So the integral of its reciprocal, `elapsed`, is a straight line and
# then a logarithm.


# %%
#| export
class Clock(NamedTuple):
    """The time of a record, which runs at the speed of its `levels`. Beyond its ends the nearest level holds."""

    start: float
    duration: float
    gap: float
    levels: tuple[float, ...]

    def _span(self, t: Values) -> tuple[Array, Array]:
        """The span of each time, and how many spans past its beginning that time is."""
        position = (np.asarray(t) - self.start) * len(self.levels) / self.duration
        span = np.floor(position).clip(0, len(self.levels) - 1).astype(int)
        return span, position - span

    def speed(self, t: Values) -> Array:
        return np.array(self.levels)[self._span(t)[0]] / np.mean(self.levels)

    def reading(self, t: Values) -> Array:
        (span, beyond), before = self._span(t), np.cumsum([0, *self.levels])
        return (before[span] + beyond * np.array(self.levels)[span]) / before[-1] * self.duration

    def gaps(self, t: Array) -> tuple[Array, Array]:
        """At each time: the gap, and the length L of the record that it leaves."""
        gap = np.where((self.start <= t) & (t - self.start <= self.duration), float(self.gap), 0.0)
        return gap, self.duration - np.clip(self.duration - self.reading(t), 0, gap)

    def elapsed(self, reading: Values) -> Array:
        """The integral of 1 / L up to a reading within the record."""
        rest = self.duration - self.gap
        return np.minimum(reading, rest) / rest + np.log(np.maximum(reading, rest) / rest)


# %% [markdown]
# ## The sums
#
# A fit makes thousands of copies of the part, which differ only in their parameters. To check a city's crimes
# again for each, or to hash them for `remember`, would take longer than the sums. So the copies share one
# `Record`, which they find by the identity of its read-only columns.


# %%
#| export
class Record:
    """The crimes of a map, checked once."""

    _known: ClassVar[weakref.WeakValueDictionary[tuple[int, ...], "Record"]] = weakref.WeakValueDictionary()

    def __init__(self, t: Any, x: Any, y: Any, type: Any, count: int) -> None:
        crimes = Events(t, x, y, type=type)
        if not len(crimes) or "x" not in crimes:
            raise InputError("a map of hotspots needs at least one centre, with its time and place")
        self.t, self.x, self.y, self.type = crimes.t, crimes.x, crimes.y, types_of(crimes, count)
        self.places, self.type.flags.writeable = np.array([self.x, self.y]), False
        self._known[*map(id, (self.t, self.x, self.y, self.type)), count] = self

    @classmethod
    def of(cls, t: Any, x: Any, y: Any, type: Any, count: int) -> "Record":
        return cls._known.get((*map(id, (t, x, y, type)), count)) or cls(t, x, y, type, count)


# %% [markdown]
# Each point looks past a gap of its own, which is 0 outside the record. The nearest kernel that it sees does not
# depend on the bandwidth, and is kept.


# %%
#| export
def _sight(record: Record, predicted: Array, clock: Clock, t: Array) -> Sees:
    until = clock.reading(t) + clock.gaps(t)[0]
    hideable = np.where(predicted[record.type], clock.reading(record.t), np.inf)
    return lambda i, j: (record.t[j] < t[i]) | ((hideable[j] > until[i]) & (record.t[j] != t[i]))


@remember
def _nearest(record: Record, predicted: Array, clock: Clock, points: Array) -> Array:
    sees = _sight(record, predicted, clock, points[0])
    return nearest_seen(points[1:], record.places, record.type, len(predicted), sees)


@remember
def _sums_seen(record: Record, predicted: Array, clock: Clock, points: Array, width: float) -> Array:
    """`gaussian_sums` of the kernels that each point sees, each over its L. The points have the rows t, x and y."""
    sees, nearest = _sight(record, predicted, clock, points[0]), _nearest(record, predicted, clock, points)
    lengths = np.where(predicted[:, None], clock.gaps(points[0])[1], clock.duration)
    return gaussian_sums(points[1:], record.places, record.type, width, sees, nearest) / lengths


# %% [markdown]
# A kernel's mass over a window is what has elapsed, less what elapsed while the kernel was hidden.


# %%
#| export
@remember
def _mean_rates(record: Record, predicted: Array, clock: Clock, first: float, last: float) -> Array:
    """For each kernel, the mean between two readings of 1 / L, or of 0 while it is hidden."""
    rates, (a, b) = np.full(len(record.t), 1 / clock.duration), np.clip([first, last], 0, clock.duration)
    if a < b:
        t = clock.reading(record.t[gapped := predicted[record.type]])
        end, start, shown, hidden = map(clock.elapsed, (b, a, t.clip(a, b), (t - clock.gap).clip(a, b)))
        outside = ((last - b) + (a - first)) / clock.duration
        rates[gapped] = ((end - shown) + (hidden - start) + outside) / (last - first)
    return rates


@remember
def _masses(record: Record, predicted: Array, clock: Clock, ends: Array, width: float, region: Any) -> Array:
    """For each type, at a weight of 1: its Gaussians' mean rate in the region, and the derivative in the width."""
    shares = gaussian_shares(record.x, record.y, width, region) * _mean_rates(record, predicted, clock, *ends)
    return np.array([np.bincount(record.type, row, len(predicted)) for row in shares])


# %% [markdown]
# ## The part
#
# `_mixed` turns a sum over plain Gaussians into one over the kernel $\phi$, with its derivatives. To simulate,
# we draw from a steady map that is nowhere lower, and thin.
#
# Triggering that lasts for the whole record, or covers the whole city, is only another background. If there is no
# real triggering a search can drift that way, to a productivity of $10^{12}$. So `limits` holds the time scale
# under half the gap, and the widths under a quarter of the region's side. A fit that ends at a limit says so.


# %%
#| export
@dataclass(frozen=True, eq=False)
class HotspotBackground(ByValue):
    """A kernel of mass `weight[type]`, spread over a record's `duration`, for each crime `t`, `x`, `y` of that record.

    At a time in the record, crimes of the `target` type (of any, if it is None) in the next `gap` are hidden,
    and the others of that type are scaled up to match. A crime at that very time is always hidden. The kernel
    is a Gaussian or, given `repeat` and `resolution`, an `AddressGaussian`. Any `rate` is added everywhere.
    Given `levels` for equal spans of the record, time runs at a speed in proportion to them.
    A fit keeps the time scale under half the gap, and the widths under a quarter of the region's side.
    `leading_indicators` makes one.

    >>> one = HotspotBackground([6], [0], [0], [0], weight=[8], bandwidth=1.0, start=0, duration=10, gap=2)
    >>> (2 * np.pi * one.intensity(Events([1, 5, 7, 12], [0] * 4, [0] * 4))).round(6).tolist()
    [1.0, 0.0, 1.0, 0.8]
    """

    t: Any = field(repr=False)
    x: Any = field(repr=False)
    y: Any = field(repr=False)
    type: Any = field(repr=False)
    weight: Any
    bandwidth: float
    start: float
    duration: float
    gap: float
    target: int | None = None
    repeat: float | None = None
    resolution: float | None = None
    rate: float | None = None
    levels: Any = field(default=None, repr=False)
    kind: ClassVar = "hotspots"
    role: ClassVar = "background"
    out_of_sample: ClassVar = True
    steady: ClassVar = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "weight", numbers("the hotspots' weight", self.weight))
        record = Record.of(self.t, self.x, self.y, self.type, len(self.weight))
        vars(self).update(t=record.t, x=record.x, y=record.y, type=record.type, _record=record)
        number("the hotspots' start", self.start)
        number("the gap", self.gap, 0, number("the hotspots' duration", self.duration, low=0), closed=True)
        if self.target is not None and whole_number("the hotspots' target", self.target) >= len(self.weight):
            raise InputError(
                f"the target is {self.target}, but the weights stop at type {len(self.weight) - 1}"
            )
        if (self.repeat is None) != (self.resolution is None):
            raise InputError("a map of hotspots needs repeat and resolution together, or neither")
        if self.resolution is not None:
            number("the hotspots' resolution", self.resolution, low=0)
        if self.levels is not None:
            object.__setattr__(self, "levels", numbers("the hotspots' levels", self.levels))
            if not len(self.levels) or self.levels.min() <= 0:
                raise InputError(
                    "a map of hotspots needs at least one level, and each must be greater than 0"
                )
        check_parameters(self)

    @property
    def rates(self) -> tuple[str, ...]:
        return ("weight",) if self.rate is None else ("weight", "rate")

    @property
    def _crimes(self) -> Record:
        return vars(self)["_record"]

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"bandwidth": POSITIVE} | ({} if self.repeat is None else {"repeat": (0.0, 1.0)})

    @property
    def _predicted(self) -> Array:
        return np.array([self.target in (None, a) for a in range(len(self.weight))])

    @property
    def _clock(self) -> Clock:
        return Clock(
            self.start, self.duration, self.gap, (1.0,) if self.levels is None else tuple(self.levels)
        )

    def _mixed(self, of_width: Callable[[Any], Array]) -> tuple[Any, dict[str, Any]]:
        width = math.hypot(self.bandwidth, self.resolution or 0)
        wide, slope = of_width(width)
        if self.repeat is None:
            return wide, {"bandwidth": slope}
        narrow, rest = of_width(self.resolution)[0], 1 - self.repeat
        slopes = {"bandwidth": rest * self.bandwidth / width * slope, "repeat": narrow - wide}
        return self.repeat * narrow + rest * wide, slopes

    def _at(self, events: Events) -> tuple[Array, dict[str, Array]]:
        seen = self._crimes, self._predicted, self._clock, np.array([events.t, events.x, events.y])
        speed = self._clock.speed(events.t)
        value, slopes = self._mixed(lambda width: self.weight @ _sums_seen(*seen, width) * speed)
        return value + (self.rate or 0) * speed, slopes

    def _ends(self, window: Window) -> Array:
        if window.region is None:
            raise InputError("a map of hotspots needs a window with a region")
        return self._clock.reading(np.array([window.start, window.end]))

    def _over(self, window: Window) -> tuple[float, dict[str, float]]:
        during = self._crimes, self._predicted, self._clock, (ends := self._ends(window))
        weight = self.weight * np.ptp(ends)
        value, slopes = self._mixed(lambda width: _masses(*during, width, window.region) @ weight)
        return value + (self.rate or 0) * np.ptp(ends) * window.area, slopes

    def intensity(self, events: Events) -> Array:
        return self._at(events)[0]

    def score(self, events: Events) -> dict[str, Array]:
        value, slopes = self._at(events)
        return {n: np.divide(s, value, out=np.zeros(len(value)), where=value > 0) for n, s in slopes.items()}

    def mass(self, window: Window) -> float:
        return float(self._over(window)[0])

    def mass_gradient(self, window: Window) -> dict[str, float]:
        return {name: float(slope) for name, slope in self._over(window)[1].items()}

    def _steady(self, rates: Array) -> KernelDensityBackground:
        """The map in which each crime's kernel always has this rate. Crimes at one address share a kernel."""
        places, place = np.unique(self.x + 1j * self.y, return_inverse=True)
        shares = [1.0] if self.repeat is None else [1 - self.repeat, self.repeat]
        widths = [math.hypot(self.bandwidth, self.resolution or 0), self.resolution or 0][: len(shares)]
        weight, centres = np.outer(shares, np.bincount(place, rates)).ravel(), np.tile(places, len(shares))
        weights = (weight, 1.0) if weight.any() else (1.0, 0.0)
        return KernelDensityBackground(centres.real, centres.imag, np.repeat(widths, len(places)), *weights)

    @property
    def _highest_rates(self) -> Array:
        return (self.weight / (self.duration - self.gap * self._predicted))[self.type]

    def _speeds(self) -> Array:
        return np.array(self._clock.levels) / np.mean(self._clock.levels)

    def masses(self, window: Window, cells: Array) -> Array:
        ends = self._ends(window)
        rates = self.weight[self.type] * _mean_rates(self._crimes, self._predicted, self._clock, *ends)
        steady, boxes = self._steady(rates), shapely.equals(cells, shapely.envelope(cells))
        each_moment = (self.rate or 0) * shapely.area(cells)
        if boxes.any():
            kernels = steady.x, steady.y, steady.bandwidth, steady.scale * steady.weight
            each_moment[boxes] += masses_in_boxes(*kernels, shapely.bounds(cells[boxes]))
        if not boxes.all():
            each_moment[~boxes] += steady.masses(window, cells[~boxes]) / window.duration
        return each_moment * np.ptp(ends)

    def upper_bound(self, window: Window) -> float:
        return (
            self._steady(self._highest_rates).upper_bound(window) + (self.rate or 0)
        ) * self._speeds().max()

    def lower_bound(self, window: Window) -> float:
        (first, last), t = self._ends(window), self._clock.reading(self.t)
        hidden = self._predicted[self.type] & (first <= t) & (t - self.gap <= last)
        least = self._steady(self.weight[self.type] * ~hidden / self.duration).lower_bound(window)
        return (least + (self.rate or 0)) * self._speeds().min()

    def expected_draws(self, window: Window) -> float:
        highest = float(self._highest_rates.sum()) + (self.rate or 0) * window.area
        return highest * window.duration * self._speeds().max()

    def sample(self, window: Window, rng: np.random.Generator, times: float = 1.0) -> Events:
        clock, fastest = self._clock, self._speeds().max()
        counts = rng.poisson(times * fastest * window.duration * self._highest_rates)
        j = np.repeat(np.arange(len(counts)), counts)
        t, (stay, keep) = rng.uniform(window.start, window.end, len(j)), rng.random((2, len(j)))
        width = np.hypot(self.bandwidth * (stay >= (self.repeat or 0)), self.resolution or 0)
        drawn, (gap, length) = Events(t, *rng.normal([self.x[j], self.y[j]], width)), clock.gaps(t)
        ahead = clock.reading(self.t[j]) - clock.reading(t)
        seen = ((ahead < 0) | (ahead > gap)) & (keep * length < self.duration - self.gap)
        anywhere = window.uniform(rng.poisson(times * fastest * (self.rate or 0) * window.volume), rng)
        both = Events.concatenate([drawn.take(seen | ~self._predicted[self.type[j]]), anywhere])
        return both.take(window.contains(both) & (fastest * rng.random(len(both)) < clock.speed(both.t)))

    def redrawn(self, events: Events) -> Self:
        """The same map, of those of these events that fall in its record."""
        known = events.take((self.start <= events.t) & (events.t - self.start <= self.duration))
        return replace(self, t=known.t, x=known.x, y=known.y, type=known["type"])

    def limits(self, area: float) -> dict[str, tuple[float, float]]:
        """The ranges to which a fit is held."""
        local = (0.0, math.sqrt(area) / 4)
        limits = {"space.sigma": local, "space.repeat": (0.0, 1.0), "background.repeat": (0.0, 1.0)}
        limits |= {"time.scale": (0.0, self.gap / 2)} if self.gap else {}
        return limits | ({} if self.rate is None else {"background.bandwidth": local})

    def doubts(self, model: Any, events: Events) -> list[str]:
        """A warning if the triggering outlasts the gap, and matters."""
        if not (k := model.productivity.of(events)).any():
            return []
        late, every = (float(np.sum(k * model.time.mass(a, self.duration, events))) for a in (self.gap, 0.0))
        if late <= 0.1 * every:
            return []
        return [
            f"slow triggering: {late / every:.0%} of the children come after the map's gap of {self.gap:.3g}, so "
            "they cannot be told from lasting hotspots. Compare with permutation_test, or try a longer gap."
        ]


# %% [markdown]
# ## Checking it
#
# The map must equal the plain sum (2). Its mass must be the integral of that sum, here over a window that
# passes both ends of the record, and a simulation must have that many events in each stretch of time.

# %%
from scipy import stats

rng = np.random.default_rng(1)
crimes = Window(0, 10, (0, 0, 4, 4)).uniform(40, rng).with_columns(type=np.arange(40) % 2)
part = HotspotBackground(*(crimes[name] for name in ("t", "x", "y", "type")), [0.7, 0.2], 0.5, 0, 10, 3, 0)

lag, r = crimes.t - crimes.t[:, None], np.hypot(crimes.x[:, None] - crimes.x, crimes.y[:, None] - crimes.y)
own = 0.7 * ((lag < 0) | (lag > 3)) / np.maximum(7, crimes.t[:, None])
rates = np.where(crimes["type"] == 0, own, 0.2 * (lag != 0) / 10)
assert np.allclose(part.intensity(crimes), np.sum(rates * np.exp(-2 * r**2), axis=1) * 2 / np.pi, rtol=1e-12)

part, wider = (
    replace(part, repeat=0.3, resolution=0.1, rate=0.02, levels=[1, 3, 2]),
    Window(-2, 12, (0, 0, 4, 4)),
)
heights = part.intensity(wider.uniform(20_000, rng)) * wider.volume
assert abs(heights.mean() - part.mass(wider)) < 4 * stats.sem(heights)

counts = np.histogram(part.sample(wider, rng, times=2000).t, np.arange(-2, 13))[0]
means = 2000 * np.array([part.mass(wider.during(day, day + 1)) for day in range(-2, 12)])
assert stats.chi2.sf(np.sum((counts - means) ** 2 / means), len(means)) > 1e-4
