"""Catalogues with a known productivity, on backgrounds that could be mistaken for triggering.

They are simulated here, with no code of the package's. Each lasts 100 days, on a square of side 10.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator
from scipy.spatial import KDTree

DAYS, SIDE = 100.0, 10.0
Places = Callable[[Array, Generator], Array]  # one place for each time


def flat(t: Array, rng: Generator) -> Array:
    return rng.uniform(0, SIDE, (len(t), 2))


def smooth(t: Array, rng: Generator) -> Array:
    return rng.normal(rng.choice([(3, 3), (7, 7), (7, 2)], len(t)), 1.5)


def hot_spots(t: Array, rng: Generator) -> Array:
    """Seven tenths of the events are in six spots as narrow as a family."""
    spots = rng.normal(rng.choice(rng.uniform(1, 9, (6, 2)), len(t)), 0.25)
    return np.where(rng.random((len(t), 1)) < 0.7, spots, flat(t, rng))


def roads(t: Array, rng: Generator) -> Array:
    ends, along = rng.choice(rng.uniform(0, SIDE, (5, 2, 2)), len(t)), rng.random((len(t), 1))
    return rng.normal(along * ends[:, 0] + (1 - along) * ends[:, 1], 0.05)


def drifting(t: Array, rng: Generator) -> Array:
    """A broad hill that crosses the square."""
    return rng.normal(2 + 6 * t[:, None] / DAYS * np.ones(2), 1.5)


def new_spot(t: Array, rng: Generator) -> Array:
    """Halfway through, a third of the events move to one place."""
    moved = (t[:, None] > DAYS / 2) & (rng.random((len(t), 1)) < 1 / 3)
    return np.where(moved, rng.normal((2.5, 7.5), 0.5, (len(t), 2)), smooth(t, rng))


def steady(n: int, rng: Generator) -> Array:
    return rng.uniform(0, DAYS, n)


def wave(n: int, rng: Generator) -> Array:
    return np.where(rng.random(n) < 0.85, rng.normal(40, 10, n), steady(n, rng))


def spike(n: int, rng: Generator) -> Array:
    """Four fifths of the events come within about a day."""
    return np.where(rng.random(n) < 0.8, rng.normal(40, 0.5, n), steady(n, rng))


def seasons(n: int, rng: Generator) -> Array:
    """Four cycles, whose peaks are nine times their troughs."""
    t = steady(4 * n, rng)
    return t[1.8 * rng.random(4 * n) < 1 + 0.8 * np.sin(8 * np.pi * t / DAYS)][:n]


def nights(n: int, rng: Generator) -> Array:
    """Most events come within a few hours of midnight."""
    return np.floor(steady(n, rng)) + rng.vonmises(0, 1.5, n) / (2 * np.pi) % 1


def weekdays(n: int, rng: Generator) -> Array:
    """Two days in seven have a fifth of the others' rate."""
    t = steady(3 * n, rng)
    return t[(t % 7 < 5) | (rng.random(3 * n) < 0.2)][:n]


@dataclass(frozen=True)
class Design:
    places: Places = smooth
    times: Callable[[int, Generator], Array] = steady
    m: float = 0.5  # an event's mean children within 100 days
    delay: float = 2.0
    sigma: float = 0.2
    events: int = 300  # about how many
    addresses: int = 0  # if not 0, there are this many, of unequal risk, and background events are at them
    children: str = "anywhere"  # or at the "nearest" address, or at their "parent's"
    step: float = 0.0  # times are rounded down to this
    omori: float = 0.0  # if not 0, the model is ETAS with this p, and sigma is the power law's d
    start: float = 0.0  # the events before this are history
    sized: bool = True  # or else the magnitudes of ETAS are kept from the fit
    placed: bool = True  # or else only the times are given to the fit

    def null(self) -> "Design":
        """The same background and rounding, with no triggering."""
        return replace(self, m=0.0, delay=1.0, sigma=1.0, children="anywhere")

    def simulate(self, rng: Generator) -> dict[str, Array]:
        """The columns of one catalogue. A child that falls outside the window is lost."""
        t = self.times(rng.poisson(self.events * (1 - self.m)), rng)
        s, addresses = self.places(t, rng), self.places(np.zeros(self.addresses), rng)
        if self.addresses:
            addresses = addresses[((addresses > 0) & (addresses < SIDE)).all(axis=1)]
            s = rng.choice(addresses, len(t), p=rng.dirichlet(np.ones(len(addresses))))
        generations = []
        while len(t):
            inside = (t >= 0) & (t < DAYS) & ((s > 0) & (s < SIDE)).all(axis=1)
            t, s = t[inside], s[inside]
            excess = -np.log1p(-rng.random(len(t)) * (1 - 1e-4)) / np.log(10)  # b = 1, over four magnitudes
            generations.append(np.column_stack([t, s, 3 + excess]))
            parent = np.repeat(np.arange(len(t)), rng.poisson(self.offspring(excess)))
            t, s = t[parent] + self._delays(len(parent), rng), s[parent] + self._steps(len(parent), rng)
            if self.children == "nearest":
                s = addresses[KDTree(addresses).query(s)[1]]
        t, x, y, magnitude = np.concatenate(generations).T
        columns = {"t": t // self.step * self.step if self.step else t, "x": x, "y": y}
        return columns | ({"magnitude": magnitude} if self.omori else {})

    def offspring(self, excess: Array) -> Array:
        """The mean children within 100 days, of parents this far above the least magnitude."""
        return self.m * (np.exp(excess) * (1 - 1 / np.log(10)) if self.omori else np.ones(len(excess)))

    def _delays(self, n: int, rng: Generator) -> Array:
        if not self.omori:
            return -self.delay * np.log1p(rng.random(n) * np.expm1(-DAYS / self.delay))
        power = 1 - self.omori
        return self.delay * ((1 + rng.random(n) * ((1 + DAYS / self.delay) ** power - 1)) ** (1 / power) - 1)

    def _steps(self, n: int, rng: Generator) -> Array:
        normal = rng.normal(0, self.sigma * (self.children != "parent's"), (n, 2))
        return normal / np.sqrt(rng.chisquare(2, (n, 1))) if self.omori else normal  # a power law with q = 2


DESIGNS = {
    "flat": Design(flat),
    "smooth": Design(delay=5.0, sigma=0.3),
    "hot spots": Design(hot_spots),
    "hot spots, slow": Design(hot_spots, delay=5.0, sigma=0.3),
    "hot spots, weak": Design(hot_spots, m=0.2),
    "roads": Design(roads, m=0.4),
    "wave": Design(times=wave, m=0.4),
    "wave on hot spots": Design(hot_spots, wave, m=0.4),
    "spike": Design(times=spike, m=0.4, delay=0.7, sigma=0.15),
    "seasons": Design(times=seasons, m=0.4),
    "nights": Design(times=nights, m=0.3),
    "weekdays": Design(times=weekdays, m=0.3, step=1.0),
    "tight": Design(delay=0.1, sigma=0.03),
    "loose": Design(delay=5.0, sigma=0.8),
    "strong": Design(m=0.8, events=400),
    "small": Design(events=100),
    "addresses": Design(m=0.3, addresses=100),
    "children at addresses": Design(m=0.3, addresses=300, children="nearest", sigma=0.3),
    "repeats at one address": Design(m=0.3, children="parent's"),
    "whole days": Design(m=0.4, step=1.0),
    "whole days, quick": Design(m=0.4, step=1.0, delay=0.3),
    "days and addresses": Design(times=wave, m=0.3, step=1.0, addresses=300, children="nearest", sigma=0.3),
    "half is history": Design(hot_spots, events=600, delay=1.0, start=50.0),
    "large": Design(delay=5.0, sigma=0.3, events=1200),
    "large, hot spots": Design(hot_spots, m=0.3, events=1200),
    "times alone": Design(flat, delay=0.2, sigma=0.0, placed=False),
    "times alone, wave": Design(flat, wave, delay=0.1, sigma=0.0, placed=False),
    "drifting": Design(drifting, m=0.4),
    "new hot spot": Design(new_spot, m=0.4),
    "Omori, p = 1.2": Design(omori=1.2, delay=0.01, sigma=0.1),
    "Omori, p = 1.05, hot spots": Design(hot_spots, omori=1.05, delay=0.01, sigma=0.1),
    "Omori, p = 0.9, roads": Design(roads, omori=0.9, delay=0.01, sigma=0.1),
    "Omori, with no magnitudes": Design(omori=1.2, delay=0.01, sigma=0.1, sized=False),
}
