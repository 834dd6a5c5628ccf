# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The level in time
#
# > The shapes from which a cross-fitted background's level is made: a trend, and the cycles of the calendar.

# %% tags=["imports"]
#| default_exp declustering.level

# %% tags=["imports"]
#| export
from collections.abc import Mapping

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.model.modulated import Spline
from stpp_ref.window import Window, factor_at, step_ends

# %% [markdown]
# ## Cycles
#
# Shootings come at night, and cases are reported on weekdays. No trend can follow that, and triggering will: left to itself, it explains Chicago's nights by a kernel
# that lasts two hours and covers the city. So we take the times for days, and look for a cycle of a day, a week or a year, if the window holds from 6 to 20,000 of them.
#
# Weight each event by its probability $\rho_{i0}$ of being background. For harmonic $k$ of the period $P$, let
#
# $$ c_k = \frac{\sum_i \rho_{i0}\, e^{2 \pi \mathrm{i} k t_i / P}}{\sum_i \rho_{i0}} - \frac{\int \nu(t)\, e^{2 \pi \mathrm{i} k t / P}\, dt}{\int \nu(t)\, dt}, \tag{1} $$
#
# where the second term is what the trend $\nu$ would give by itself. The cycle is then $1 + 2\, \mathrm{Re} \sum_k c_k\, e^{-2 \pi \mathrm{i} k t / P}$. A harmonic adds about
# $|c_k|^2 (\sum \rho_{i0})^2 / \sum \rho_{i0}^2$ to the log-likelihood, and with no cycle that is exponential with mean 1. We charge 4 for each of up to four harmonics, and 4 more for having
# a cycle at all. So one is found by chance about once in a thousand tries, whatever the unit of time. But if the unit is not the day, the real cycles are missed, and may pass for triggering.

# %%
#| export
PERIODS = (1.0, 7.0, 365.25)


def _grid(window: Window, period: float) -> Array:
    periods = window.duration / period
    return np.linspace(window.start, window.end, int(periods * min(24, max(10, 120_000 // periods))) + 2)


def find_cycles(t: Array, weight: Array, trend: Spline, window: Window) -> dict[float, Array]:
    """For each period that the weighted times show, the coefficients of equation (1)."""
    found = {}
    for period in (each for each in PERIODS if 6 <= window.duration / each <= 20_000 and weight.sum() > 10):
        grid, turns = _grid(window, period), 2j * np.pi * np.arange(1, 5)[:, None] / period
        level = trend.at(Events(grid)) * factor_at(window, grid)
        c = np.exp(turns * t) @ weight / weight.sum() - np.exp(turns * grid) @ level / level.sum()
        worth = np.cumsum(abs(c) ** 2 * weight.sum() ** 2 / (weight @ weight) - 4)
        if worth.max() > 4:
            found[period] = c[: worth.argmax() + 1]
    return found


# %% [markdown]
# ## Knots
#
# Evenly spaced knots suit a trend or a season. They cannot follow a wave that lasts a week in a record of two years, or a sudden step. For those we place the knots by **Bayesian blocks**: cut the window into stretches of
# constant rate, so as to maximise the Poisson log-likelihood less a price for each cut. A stretch of length $L$ that holds the weight $N$ scores $N \log (N / L)$, and the best cuts up to any time extend the best cuts up to some earlier one, so one
# pass finds them. Each cut gets a knot on either side.


# %%
#| export
def block_knots(t: Array, weight: Array, window: Window, price: float = 5.0) -> Array:
    """The window's ends, and two knots about each time at which the weighted events change their rate."""
    times = np.unique(t)
    gaps = np.unique(np.linspace(0, len(times) - 2, min(len(times) // 3, 300)).astype(int))
    ends = np.unique(
        np.r_[window.start, (times[gaps] + times[gaps + 1]) / 2 if len(times) > 5 else [], window.end]
    )
    totals = np.r_[0, np.cumsum(np.histogram(t, ends, weights=weight)[0])]
    best, last = np.zeros(len(ends)), np.zeros(len(ends), dtype=int)
    for j in range(1, len(ends)):
        N = np.maximum(totals[j] - totals[:j], 1e-300)
        scores = best[:j] + N * np.log(N / (ends[j] - ends[:j])) - price
        best[j], last[j] = scores.max(), scores.argmax()
    chosen = [len(ends) - 1]
    while chosen[-1]:
        chosen.append(int(last[chosen[-1]]))
    cuts = ends[chosen[::-1]]
    step = np.minimum(np.diff(cuts)[:-1], np.diff(cuts)[1:]) / 4
    return np.unique(np.r_[cuts[0], cuts[1:-1] - step, cuts[1:-1] + step, cuts[-1]])


# %% [markdown]
# ## The trend
#
# The trend joins its knots by straight lines, so it is a sum of hats. One knot means a constant. A hundredth of each hat is flat, so that the level is never 0.
# With cycles, each hat is multiplied by them, on a grid of 24 points to the shortest period, or as few as 10 in a very long window. Either way the level is a `Spline`.
#
# Beyond the window nothing is known. The value at the last knot rests on few events, so a forecast gets the mean of the last tenth of the window, with no cycles.


# %%
#| export
class Level:
    """The hats on these `knots`, each with 1 recorded event in the window, and their `table` at the times `t`."""

    def __init__(
        self, t: Array, window: Window, knots: Array, cycles: Mapping[float, Array] | None = None
    ) -> None:
        self.window, self.knots, self.count, self.cycles = window, knots, len(knots), dict(cycles or {})
        self.grid = np.union1d(
            knots, _grid(window, min(self.cycles)) if self.cycles else [window.start, window.end]
        )
        hats = np.array([np.interp(self.grid, knots, row) for row in np.eye(len(knots))])
        for period, c in self.cycles.items():
            waves = np.exp(-2j * np.pi * np.arange(1, len(c) + 1)[:, None] * self.grid / period)
            hats *= np.maximum(1 + 2 * (c @ waves).real, 0.05)
        ends = np.union1d(self.grid, step_ends(window))
        middles, exposure = (ends[:-1] + ends[1:]) / 2, np.diff(ends) * factor_at(window, ends[1:])
        integrals = np.array([[np.interp(middles, self.grid, row) @ exposure] for row in hats])
        self.values = 0.99 * hats / integrals + 0.01 / exposure.sum()
        self.table = np.column_stack([np.interp(t, self.grid, row) for row in self.values])

    def spline(self, counts: Array) -> Spline:
        """The level that has this many events under each hat."""
        end, tenth, within = (
            self.window.end,
            self.window.duration / 10,
            Spline(self.grid, counts @ self.values),
        )
        if self.count == 1 and not self.cycles:
            return within
        return Spline(
            np.r_[self.grid, end + tenth / 1e4],
            np.r_[within.values, within.integral(end - tenth, end) / tenth],
        )


# %% [markdown]
# Events with a daily cycle should show that one alone, and the level should recover its swing. A wave with no cycle should show none.

# %%
rng, window = np.random.default_rng(12), Window(0, 100)
t = rng.uniform(0, 100, 4000)
t = t[1.6 * rng.random(4000) < 1 + 0.6 * np.cos(2 * np.pi * (t - 0.25))]
cycles = find_cycles(t, np.ones(len(t)), Spline([0, 100], [1, 1]), window)
level = Level(t, window, np.zeros(1), cycles).spline(np.array([100.0]))
print(cycles, level.at(Events([50.25, 50.75])))
assert list(cycles) == [1.0] and np.allclose(level.at(Events([50.25, 50.75])), [1.6, 0.4], atol=0.2)

peak = rng.triangular(0, 50, 100, 3000)
assert not find_cycles(peak, np.ones(3000), Spline([0, 50, 100], [0, 1, 0]), window)

# %% [markdown]
# A step in the rate should get its two knots, and a steady rate none.

# %%
stepped = np.r_[rng.uniform(0, 100, 200), rng.uniform(70, 100, 600)]
print(knots := block_knots(stepped, np.ones(800), window, price=8))
assert len(knots) == 4 and abs(knots[1:3].mean() - 70) < 1
assert len(block_knots(stepped[:200], np.ones(200), window, price=8)) == 2
