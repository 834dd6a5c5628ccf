# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Scoring forecasts
#
# > How well a model predicts events that it has not seen.
#
# [The lesson](../../6_diagnostics/04_forecasts.py) explains three scores, and uses them on Chicago's
# shootings. This module computes them for any model, step by step.
#
# - The **likelihood gain** is $(\ell - \ell_\text{Poisson}) / n$, where the Poisson process has the old
#   data's mean rate.
# - The **number test** compares $n$ with a compensator that is kept up to date as events arrive. The
#   difference has mean 0 and variance $\mathbb{E}\Lambda$. Over many events it is nearly normal, and for a
#   few we use Poisson's law. This differs from the test of [a single forecast](07_forecasts.py), whose count
#   is forecast all at once.
# - The **hit rate** is the share of events in the cells that had the highest direct forecast per unit area at
#   the start of their step. If an event's cell straddles the limit, or ties with others that do, it counts in
#   proportion.

# %% tags=["imports"]
#| default_exp diagnostics.scores

# %% tags=["imports"]
#| export
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.special import ndtr, pdtr, pdtrc

from stpp_ref.checks import Array, InputError, number
from stpp_ref.diagnostics.forecasts import catalogue_for
from stpp_ref.diagnostics.maps import space_masses
from stpp_ref.diagnostics.rescaling import Fitted, compensator_until, scored_events
from stpp_ref.estimation.result import announced
from stpp_ref.events import Events
from stpp_ref.geometry.cells import cell_containing, cells_for, snapped
from stpp_ref.likelihood.working import one_pass
from stpp_ref.model.abilities import traits
from stpp_ref.model.backgrounds import background_masses
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import lag_steps, marked, time_to_any_child
from stpp_ref.tables import Table
from stpp_ref.window import Window, check_complete

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(610)

# %% [markdown]
# ## A map for each step
#
# A day's direct forecast for the cell $A$ is the background's mass, plus $\sum_j k_j H_j P_{jA}$ over the
# events so far. Only $H_j$ changes from day to day. So we find the $P_{jA}$ once, and each day's map is one
# product of a matrix and a vector.


# %%
#| export
def direct_maps(model: Hawkes, known: Events, window: Window, cells: Array, ends: Array) -> Iterator[Array]:
    """For each step between the `ends`, the direct forecast from the sorted events up to its start."""
    from scipy.sparse import csc_array

    tables, known = [], marked(model, known)
    for shortest, longest, lag in lag_steps(model.space):
        cell, j, mass = map(np.concatenate, zip(*space_masses(model, known, cells, window, lag), strict=True))
        tables.append((shortest, longest, csc_array((mass, (cell, j)), shape=(len(cells), len(known)))))
    k = model.productivity.of(known)
    for start, end in itertools.pairwise(ends):
        expected = background_masses(model.background, window.during(start, end), cells)
        for shortest, longest, P in tables:
            a, b = np.clip([start - known.t, end - known.t], shortest, longest)
            H = time_to_any_child(model).mass(a, b, known)
            expected = expected + P @ np.where(known.t <= start, k * H, 0)
        yield expected


# %% [markdown]
# For each event we record two shares of the region: that which ranks above its cell, and that which ranks
# above it or level with it. If we flag less than the first, the event is missed, and if more than the second,
# it is caught. So these give the hit rate for any share, with no need to keep the maps.


# %%
#| export
def places_in_ranking(expected: Array, areas: Array, cell: Array) -> Array:
    """For events in these cells: the share of the area that ranks higher, and that share with the ties."""
    density = expected / areas
    own = density[cell, None]
    above, through = density > own * (1 + 1e-9), density >= own * (1 - 1e-9)
    return np.transpose([above @ areas, through @ areas]) / areas.sum()


# %% [markdown]
# ## The scores
#
# The result keeps the scores step by step, so that two models can be compared on the same days. That matters:
# a year of Chicago's shootings gives a hit rate with a standard error of about one percentage point, but the
# difference between two similar models has one of under half a point. Even so, it would take three or four
# years to detect a difference of half a point.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class ForecastScore(Table):
    """For each step between the `ends`: the `observed` and `expected` counts, and the likelihood's `gains`.

    >>> model = Hawkes(background=1.0, productivity=0, time=Uniform(1.0))
    >>> case = Case(model, Events([1.0, 3.0, 5.5]), Window(0, 4))
    >>> score = score_forecasts(case, 4, 6)
    >>> score.observed.tolist(), score.expected.tolist()
    ([0, 1], [1.0, 1.0])
    """

    ends: Array
    observed: Array
    expected: Array
    gains: Array
    warnings: tuple[str, ...]
    _ranks: Array | None

    @property
    def gain(self) -> float:
        """The log-likelihood gained for each event, over a Poisson process at the fit's mean rate.

        With no events it is NaN, and the score is `gains.sum()`.
        """
        return float(self.gains.sum() / (self.observed.sum() or math.nan))

    @property
    def p_value(self) -> float:
        """The number test: by the normal approximation, or by Poisson's law if fewer than 25 were expected."""
        seen, mean = int(self.observed.sum()), float(self.expected.sum())
        if mean < 25:
            return min(1.0, 2 * float(min(pdtr(seen, mean), pdtrc(seen - 1, mean) if seen else 1)))
        return float(2 * ndtr(-abs(seen - mean) / math.sqrt(mean)))

    def hits(self, share: float = 0.1) -> Array:
        """For each step, the number of events in the top cells that cover this share of the region."""
        if self._ranks is None:
            raise InputError("hits need a window with a region")
        above, through = self._ranks.T
        caught = np.clip((number("share", share, 0, 1, closed=True) - above) / (through - above), 0, 1)
        return np.bincount(
            np.repeat(np.arange(len(self.observed)), self.observed), caught, len(self.observed)
        )

    def hit_rate(self, share: float = 0.1) -> float:
        """The share of all the events that were hits, or NaN if there were none."""
        return float(self.hits(share).sum() / (self.observed.sum() or math.nan))

    def plot(self, ax: Any = None, label: str | None = None) -> Any:
        """Draw the hit rate against the share flagged, or with no region the running gain."""
        from stpp_ref.diagnostics.figures import draw_gains, draw_hits

        if self._ranks is None or not self.observed.any():
            return draw_gains(self.ends, self.gains, label, ax)
        shares = np.linspace(0, 0.999, 200)
        return draw_hits(shares, np.array([self.hit_rate(share) for share in shares]), label, ax)

    def _title(self) -> str:
        return f"Scores of {len(self.observed)} forecasts, from {self.ends[0]:g} to {self.ends[-1]:g}"

    def _rows(self) -> list[tuple[str, str]]:
        count = f"{self.observed.sum()} events, {self.expected.sum():.1f} expected, p = {self.p_value:.2g}"
        if not self.observed.any():
            return [("gain in all", f"{self.gains.sum():.3f}"), ("number test", count)]
        hits = [] if self._ranks is None else [("caught by the top tenth", f"{self.hit_rate():.1%}")]
        return [("gain for each event", f"{self.gain:.3f}"), ("number test", count), *hits]


# %% [markdown]
# `score_forecasts` makes the [checks against peeking](07_forecasts.py), and cuts the period into steps. A
# step's expected count is the advance of [the model's clock](02_rescaling.py). Its gain is the sum of
# $\log \lambda_i$ less that count, less the same for the Poisson process. A step with no events has a score
# too. Two things deserve a warning. A catalogue that stops early would be scored as a quiet spell. And one
# event where the intensity is 0 makes the gain $-\infty$, whatever the model did elsewhere.


# %%
#| export
def _doubts(new: Events, logs: Array, overdue: float, window: Window) -> Iterator[str]:
    if overdue > 15:
        since = f"after the last, at {new.t[-1]:g}" if len(new) else "and none came"
        yield f"no data: {overdue:.0f} events were expected {since}. Does the catalogue reach {window.end:g}?"
    if len(ruled_out := new.t[np.isneginf(logs)]):
        yield (
            f"impossible: the model's intensity is 0 at {len(ruled_out)} event(s), first at {ruled_out[0]:g}, "
            "so the gain is -inf. Give it a background that is positive everywhere."
        )


def score_forecasts(
    fit: Fitted,
    start: float,
    end: float,
    *,
    events: Events | None = None,
    step: float = 1.0,
    cells: Any = (20, 20),
    quiet: bool = False,
) -> ForecastScore:
    """Score a fit on the events after `start` and until `end`, which it must not have seen.

    `events` is the whole catalogue, old and new, if the fit does not hold it. A map is issued every `step`.
    The likelihood uses every earlier event, and the parameters never change.

    >>> from stpp_ref import Case, Uniform
    >>> model = Hawkes(background=1.0, productivity=0, time=Uniform(1.0))
    >>> case = Case(model, Events([1.0, 3.0, 5.5]), Window(0, 4))
    >>> round(score_forecasts(case, 5, 6).gain, 3)  # log(1 / 0.5) - (1 - 0.5)
    0.193
    """
    given, events = events is not None, catalogue_for(fit, events, start)
    check_complete(fit.window, "score_forecasts")
    model, window, known = fit.model, fit.window.during(start, end), events.take(events.t <= end).sorted()
    if not given and not (events.t > start).any():
        raise InputError(f"the fit holds no event after {start:g}. Give the whole catalogue as events=")
    new = known.take(window.contains(known) & (known.t > start))
    if (steps := max(1, math.ceil(window.duration / number("step", step, low=0) - 1e-9))) > 100_000:
        raise InputError(f"a step of {step:g} makes {steps} forecasts, and the limit is 100,000")
    ends = snapped(np.r_[start + step * np.arange(steps), end], new.t, "upper")

    which = np.searchsorted(ends, new.t) - 1  # each event's step
    rate = len(scored_events(fit)) / fit.window.volume  # the Poisson process's
    expected = np.diff(compensator_until(model, known, window, ends))
    logs = one_pass(model, new, known).log_intensity - np.log(rate / (traits(model.productivity).types or 1))
    gains = np.bincount(which, logs, steps) - expected + rate * window.area * np.diff(ends)

    ranks = None
    if window.region is not None:
        cells = cells_for(window, cells)
        cell, areas = cell_containing(new, cells), shapely.area(cells)
        maps = direct_maps(model, known, window, cells, ends)
        ranks = np.concatenate(
            [places_in_ranking(each, areas, cell[which == k]) for k, each in enumerate(maps)]
        )

    overdue = expected.sum() - (compensator_until(model, known, window, new.t[-1:])[0] if len(new) else 0)
    observed, notes = np.bincount(which, minlength=steps), tuple(_doubts(new, logs, overdue, window))
    return announced(ForecastScore(ends, observed, expected, gains, notes, ranks), quiet)


# %% [markdown]
# ## Checking it
#
# The gain must be a difference of two ordinary log-likelihoods. And a model with no opinion must catch
# exactly the share that it flags.

# %%
#| fig-alt: The share of events caught against the share of the region flagged. The curve rises well above the diagonal.
model = Hawkes(background=0.02, productivity=0.7, time=stpp.Exponential(2.0), space=stpp.Gaussian(0.3))
whole = Window(0, 100, (0, 0, 10, 10))
events, seen, unseen = stpp.simulate(model, whole, rng=rng), whole.during(0, 50), whole.during(50, 100)
score = score_forecasts(stpp.Case(model, events, seen), 50, 100, cells=(10, 10))

poisson = replace(model, background=seen.contains(events).sum() / seen.volume, productivity=0)
difference = stpp.loglik(model, events, unseen) - stpp.loglik(poisson, events, unseen)
assert np.isclose(score.gain, difference / score.observed.sum())
assert np.isclose(score_forecasts(stpp.Case(poisson, events, seen), 50, 100).hit_rate(0.1), 0.1)
score.plot()
plt.show()
score
