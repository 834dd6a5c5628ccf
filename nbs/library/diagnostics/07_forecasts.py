# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Forecasts
#
# > How many events to expect, and where, from the past alone.
#
# [The lesson](../../6_diagnostics/04_forecasts.py) explains the two kinds of forecast. The *direct* one
# integrates the intensity with the history frozen, and misses the descendants of events that are still to
# come. *Continuations* simulate the future from the history, and give the true mean and an interval. This
# module makes both for any model, and checks that neither has seen the future. [The next](11_chances.py) gives
# earthquakes their magnitudes.

# %% tags=["imports"]
#| default_exp diagnostics.forecasts

# %% tags=["imports"]
#| export
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from stpp_ref.several import one_catalogue
from stpp_ref.applications.magnitudes import MagnitudeFit
from stpp_ref.cases import Case
from stpp_ref.checks import Array, InputError, Seed, number, one_of, whole_number
from stpp_ref.completeness import Completeness, is_recorded
from stpp_ref.declustering.cross_fitting import CROSS_FITTED
from stpp_ref.diagnostics.chances import (
    GIVE_A_LAW,
    SLACK,
    Chance,
    ListedMagnitudes,
    chance_of,
    law_of_magnitudes,
    maximum_warnings,
    outgrown,
    own_laws,
)
from stpp_ref.diagnostics.maps import expected_in_cells
from stpp_ref.diagnostics.rescaling import Fitted, scored_events
from stpp_ref.estimation.result import announced
from stpp_ref.events import Events
from stpp_ref.geometry.cells import cell_containing, cells_for
from stpp_ref.inference.bootstrap import Bootstrap, ObservedMarks, with_observed_marks
from stpp_ref.inference.posterior import Posterior
from stpp_ref.inference.replicates import in_parallel
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import centres_of, marked
from stpp_ref.runtime import progress, quietly
from stpp_ref.simulation.cluster import family_rows
from stpp_ref.simulation.methods import simulate
from stpp_ref.tables import Table
from stpp_ref.window import Window, complete, factor_at, step_ends

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(69)

# %% [markdown]
# ## Continuations
#
# A continuation is a simulation that is given the past as its history. Of the marks that are mere copies of observed
# ones, such as an event's name, it keeps only the magnitude, the depth and the type.


# %%
#| export
def continuation(
    model: Hawkes, past: Events, window: Window, cap: int, rng: np.random.Generator,
    indicators: tuple[Events, float] | None = None,
) -> Events:  # fmt: skip
    """One simulated future. New `indicators` are copies of those, at that rate."""
    if indicators:
        old, rate = indicators
        count = rng.poisson(rate * window.duration)
        copies = old.take(rng.integers(len(old), size=count))
        past = past.followed_by(copies.with_columns(t=rng.uniform(window.start, window.end, count)))
    events = simulate(model, window, history=past, max_events=cap, rng=rng)
    marks = model.marks.others if isinstance(model.marks, ListedMagnitudes) else model.marks
    if not isinstance(marks, ObservedMarks):
        return events
    idle = set(marks.names) - {"magnitude", "type", depth_column(events)}
    return Events(**{name: column for name, column in events.columns.items() if name not in idle})


def depth_column(events: Events) -> str | None:
    """The name of the numeric column of depths, such as "depth" or "Depth/km", if there is one."""
    names = (name for name, column in events.columns.items() if column.dtype.kind in "iuf")
    return next((name for name in names if re.fullmatch(r"(?i)dep(th)?[\W_]*(k?m)?\W*", name)), None)


def _counted(events: Events, cells: Array | None) -> Array:
    if cells is None or len(cells) == 1:
        return np.array([len(events)])
    return np.bincount(cell_containing(events, cells), minlength=len(cells))


# %% [markdown]
# ## Parents that the model does not predict
#
# Some events trigger without being scored. A window with a `target` takes the other types, its [leading
# indicators](../model/13_indicators.py), as given, and every window does so with the events
# beyond its border. Such events will go on happening, and the model has no law for them. A forecast that left
# them out would lose all their descendants.
#
# So each continuation first draws new indicators. They come at random times, at the rate that they have had
# since the fit's window began, and each copies the place and the marks of an old one. That is an assumption,
# and the result says so. Events beyond the border are seldom recorded evenly enough to be copied. We leave
# them out, and warn if their children were more than 2% of the events that the fit expected.


# %%
#| export
def past_indicators(past: Events, since: float, window: Window) -> tuple[Events, float] | None:
    """The events of other types than the target from `since` on, and their rate, if there are any."""
    if window.target is None:
        return None
    old = past.take((past.numeric("type") != window.target) & (past.t >= since))
    return (old, len(old) / (window.start - since)) if len(old) else None


def _assumptions(fit: Fitted, indicators: tuple[Events, float] | None) -> Iterator[str]:
    if indicators:
        yield (
            f"indicators: the model does not predict the other types. They are taken to go on at their past rate of "
            f"{indicators[1]:.3g} per unit time, in the same places, with no clusters. The direct forecast has none."
        )
    if getattr(fit, "method", "") == CROSS_FITTED and np.ptp(fit.model.parts["background"].factor.values):
        yield (
            "level: the background changed during the window, and the model cannot say how it will go on. It is held at "
            "its mean over the window's last tenth."
        )
    whole = Compensator(marked(fit.model, fit.events), fit.window, table=True)
    everywhere = replace(fit.window, region=None)
    if (beyond := everywhere.contains(whole.parents) & ~fit.window.contains(whole.parents)).any():
        children = fit.model.productivity.of(whole.parents) * whole.in_window(fit.model)
        share = children[beyond].sum() / (children.sum() + fit.model.background.mass(fit.window))
        if share > 0.02:
            yield (
                f"too low: events beyond the region were the parents of {share:.0%} of those that the fit expected. "
                "No new ones are forecast. Fit a larger region."
            )


# %% [markdown]
# ## Events that are not recorded
#
# An earthquake that the network will miss still shakes the ground. So if the window has [a completeness](../19_completeness.py), we forecast
# every event from its lowest threshold up. Those that it has already missed are absent from the history, and the fit's factor says how much that matters.


# %%
#| export
def _in_full(window: Window) -> Window:
    if window.completeness is None:
        return window
    return replace(window, completeness=Completeness(window.completeness.minimum.min(), factor=[1.0]))


def _missed(fitted: Window, ahead: Window, law: ListedMagnitudes | None) -> Iterator[str]:
    if (given := fitted.completeness) is None:
        return
    highest = given.at(step_ends(fitted.during(ahead.start, ahead.end))[1:]).max()
    if highest > (lowest := given.minimum.min()):
        yield (
            f"completeness: the forecast counts every event from magnitude {lowest:g}, but the catalogue will be complete "
            f"only from {highest:g}. Test it on the events above that."
        )
    recorded = 1.0 if law is None else law.reaching(float(given.at(fitted.end)))
    if (factor := float(factor_at(fitted, np.array(fitted.end)))) > 1.05 * recorded > 0:
        yield (
            f"too low: events that were missed were the parents of {1 - recorded / factor:.0%} of those at the window's end. "
            "Their further children are not forecast."
        )


# %% [markdown]
# ## No peeking
#
# A forecast can see the future in three ways. The history may include later events, so we cut it. The
# parameters may have been fitted to later events, so we refuse a fit whose window runs past the forecast's
# start. The third way is easy to miss. A kernel density background *is* a list of events, and if it was
# smoothed from the whole catalogue, it has a kernel waiting under each event that is still to come. We look for
# kernels centred on places that appear only in the future.
#
# There is an opposite mistake too. If the catalogue stops before the forecast starts, the days between would
# be taken as quiet. `catalogue_for` guards against that.


# %%
#| export
def catalogue_for(fit: Fitted, events: Events | None, start: float) -> Events:
    """The catalogue to forecast from, which must reach from the fit's data up to `start`."""
    one_catalogue(events)
    scored_events(fit)
    if events is None and number("start", start) > fit.window.end >= fit.events.t.max():
        raise InputError(
            f"nothing is known from {fit.window.end:g} to {start:g}. Give the catalogue so far as events=, "
            f"or start at {fit.window.end:g}"
        )
    if events is not None and not (events.t <= fit.window.end).any():
        raise InputError("events must be the whole catalogue, old and new, since the old ones still trigger")
    check_unseen(fit, events := fit.events if events is None else events, start)
    return events


# %% [markdown]
# `check_unseen` looks for the second and third kinds of peeking.


# %%
#| export
def check_unseen(fit: Fitted, events: Events, start: float) -> None:
    """Refuse a fit that has seen any of these events after `start`."""
    if number("start", start) < fit.window.end:
        raise InputError(
            f"the model was fitted to data until {fit.window.end:g}, so it cannot forecast from {start:g}"
        )
    if centres := centres_of(fit.model.background):
        past = fit.events.take(fit.events.t <= start).followed_by(events.take(events.t <= start))
        future = events.take(events.t > start)
        old, new = (set(zip(part.x, part.y, strict=True)) for part in (past, future))
        if leaks := len((new - old) & centres):
            raise InputError(
                f"the background has seen the future: {leaks} of its kernels are at places first seen after {start:g}"
            )


# %% [markdown]
# ## Parameters that are not known
#
# Continuations of one model vary only as the process does. If each takes a model of its own, at random from a
# bootstrap or a posterior, they vary as our knowledge does too. Either holds its data, so the checks above apply as they stand.
# A bootstrap's model is used whole, with any map that was learnt again from its imitation.


# %%
#| export
def _source(fit: Fitted | Bootstrap | Posterior) -> tuple[Fitted, Sequence[Hawkes], str, list[str]]:
    """The central model with its data, the models to draw from, what they are, and the warnings that bear on them."""
    if not isinstance(fit, Bootstrap | Posterior):
        return fit, (), "taken as known", []
    if len(fit.models) < 2:
        raise InputError(f"a forecast needs at least 2 models to draw from, and there are {len(fit.models)}")
    kinds = ("failed replicates", "interrupted", "not converged", "few draws", "divergences")
    notes = [f"parameters: {text}" for text in fit.warnings if text.startswith(kinds)]
    if len(fit.models) < 19:
        notes.append(f"parameters: {len(fit.models)} models are too few to show their uncertainty.")
    if isinstance(fit, Bootstrap):
        return fit.fit, fit.models, f"drawn from {len(fit.models)} bootstrap replicates", notes
    middle = fit.model.with_parameters({name: float(np.median(x)) for name, x in fit.draws.items()})
    return (
        Case(middle, fit.events, fit.window),
        fit.models,
        f"drawn from a posterior of {len(fit.models)} draws",
        notes,
    )


# %% [markdown]
# ## The forecast, and a first test of it
#
# The simulations give an interval for every cell and for the total. They also give the **number test**: once
# the real count is known, what share of the simulations were at least as large, and what share at least as
# small? A tiny share on either side rejects the forecast. The p-value is twice the smaller share, with the
# real count included as one more simulation.
#
# A continuation that passes `max_events` has **exploded**, and the simulator abandons it. Leaving it out would hide the worst
# futures, so by default there is then no forecast. If it is kept, it counts as larger than any other. That leaves the
# lower quantiles as they were, may make the upper ones infinite, and makes the mean of the rest a lower bound.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Table):
    """For each of the `cells`, the `direct` forecast, and a column of `counts`: one for each continuation.

    With no region, `cells` is None and there is one column. `assumptions` says where the "parameters" and any
    "magnitudes" came from. A number of further continuations may have `exploded`. They have no counts and no
    catalogues, and are taken to be larger than any other.

    >>> model = Hawkes(background=2.0, productivity=0.5, time=Uniform(1.0))
    >>> issued = forecast(Case(model, Events([4.5]), Window(0, 5)), 5, 6, replicates=10, rng=1)
    >>> issued.direct.tolist(), issued.counts.shape
    ([2.25], (10, 1))
    """

    window: Window
    cells: Array | None
    direct: Array
    counts: Array
    warnings: tuple[str, ...] = ()
    assumptions: dict[str, str] = field(default_factory=dict)
    exploded: int = 0
    _catalogues: tuple[Events, ...] | None = None
    _laws: tuple[ListedMagnitudes, ...] = ()  # the central one, and then each continuation's
    _least: float | None = None

    @property
    def catalogues(self) -> tuple[Events, ...]:
        """The events of each continuation, in order of time."""
        if self._catalogues is None:
            raise InputError(
                f"the continuations had more than {MAX_KEPT:,} events in all, so only their counts were kept. "
                "Use fewer replicates, or a shorter time"
            )
        return self._catalogues

    @property
    def expected(self) -> Array:
        """The mean count in each cell. If any continuation exploded, the true mean is larger."""
        return self.counts.mean(axis=0)

    def interval(self, level: float = 0.95, total: bool = True) -> tuple[Any, Any]:
        """Counts that enclose at least this share of the continuations: in total, or else in each cell."""
        tail = (1 - number("level", level, 0, 1)) / 2
        counts = self.counts.sum(axis=1) if total else self.counts
        if self.exploded:
            counts = np.concatenate([counts, np.full((self.exploded, *counts.shape[1:]), np.inf)])
        low = np.quantile(counts, tail, axis=0, method="lower")
        high = np.quantile(counts, 1 - tail, axis=0, method="higher")
        return low, high

    def number_test(self, events: Events) -> tuple[int, float]:
        """How many of these events are in the window, and the two-sided p-value. They must cover all of it."""
        if self._least is not None:
            events = events.take(events.numeric("magnitude") >= self._least - SLACK)
        seen = int(np.sum(self.window.contains(events) & (events.t > self.window.start)))
        totals = np.r_[self.counts.sum(axis=1), np.full(self.exploded, np.inf)]
        as_extreme = int(min(np.sum(totals >= seen), np.sum(totals <= seen)))
        return seen, min(1.0, 2 * (1 + as_extreme) / (1 + len(totals)))

    def above(self, magnitude: float) -> "Forecast":
        """The forecast of only the events of this magnitude or more. It needs a Gutenberg–Richter law."""
        share = self._reaching(magnitude)[0]
        kept = tuple(_from_magnitude(each, magnitude) for each in self.catalogues)
        counts = np.array([_counted(each, self.cells) for each in kept])
        return replace(self, direct=share * self.direct, counts=counts, _catalogues=kept, _least=magnitude)

    def chance(self, magnitude: float) -> Chance:
        """The chance of at least one event of this magnitude or more. It needs a Gutenberg–Richter law."""
        p = self._reaching(magnitude)[1:]
        return chance_of(float(magnitude), self.catalogues, p, self.exploded)

    def _reaching(self, magnitude: float) -> Array:
        """For each law, the share of this forecast's events that are so large."""
        if not self._laws:
            raise InputError(
                f"a forecast by magnitude needs a Gutenberg–Richter law, or it could not pass the largest seen. {GIVE_A_LAW}"
            )
        least = self._laws[0].least if self._least is None else self._least
        # Exact magnitudes start a little above the threshold at which they were cut.
        if number("magnitude", magnitude) < least - (0.05 if self._least is None else SLACK):
            raise InputError(
                f"this forecast has no events below magnitude {least:g}, so it cannot count from {magnitude:g}"
            )
        return np.array([law.reaching(magnitude) / (law.reaching(least) or 1.0) for law in self._laws])

    def plot(self, ax: Any = None, of: str | None = None, unit: str = "km") -> Any:
        """Map the "expected" or the "direct" forecast per unit area, or draw a histogram of the "totals"."""
        from stpp_ref.diagnostics.figures import draw_cells, draw_totals

        of = one_of("plot", of or "expected", ["expected", "direct", "totals"])
        if self.cells is None or of == "totals":
            return draw_totals(self.counts.sum(axis=1), float(self.direct.sum()), ax)
        label = f"events per {unit}²" if unit else "events per unit area"
        density = getattr(self, of) / shapely.area(self.cells)
        return draw_cells(self.cells, density, self.window, label, unit, ax, signed=False)

    def _title(self) -> str:
        which = "" if self._least is None else f" of magnitude {self._least:g} or more"
        return f"Forecast{which} from {self.window.start:g} to {self.window.end:g}, by {len(self.counts) + self.exploded} continuations"

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("direct", f"{self.direct.sum():.4g}"),
            ("expected", f"{'more than ' * bool(self.exploded)}{self.expected.sum():.4g}"),
            ("95% interval", "{:.0f} to {:.0f}".format(*self.interval())),
            *self.assumptions.items(),
        ]


def _from_magnitude(events: Events, magnitude: float) -> Events:
    return family_rows(events, np.flatnonzero(events["magnitude"] >= magnitude - SLACK))


# %% [markdown]
# The continuations are counted as they arrive. Their events are kept too, unless they would fill the memory.

# %%
#| export
MAX_KEPT = 10_000_000


def _attempt(
    one: Callable[..., Events],
    cells: Array | None,
    keep_exploded: bool,
    job: tuple[Hawkes, np.random.Generator],
) -> tuple[Events, Array] | None:
    """A continuation and its counts, or None if it exploded."""
    try:
        events = one(job[0], rng=job[1])
    except InputError as error:
        if "would pass max_events" not in str(error):
            raise
        if keep_exploded:
            return None
        raise InputError(
            f"{error} With magnitudes, a lower max_magnitude may help. To forecast in spite of the continuations that "
            "explode, give keep_exploded=True."
        ) from None
    return events, _counted(events, cells)


def _gathered(outcomes: Iterator[Any], replicates: int) -> tuple[list[int], Array, Any]:
    """The positions of the continuations that finished, their counts, and their catalogues or None."""
    rows, counts, catalogues, total = [], [], [], 0
    with progress("Forecast", replicates, "continuations") as bar:
        for row, outcome in enumerate(outcomes):
            bar.update()
            if outcome is not None:
                rows.append(row)
                counts.append(outcome[1])
                catalogues.append(outcome[0])
                if (total := total + len(outcome[0])) > MAX_KEPT:
                    catalogues.clear()
            elif 2 * (row + 1 - len(rows)) >= replicates:
                raise InputError(f"half or more of the continuations explode. {TAME}")
    return rows, np.array(counts), None if total > MAX_KEPT else tuple(catalogues)


def _about_magnitudes(model: Hawkes, laws: Sequence[ListedMagnitudes]) -> dict[str, str]:
    if laws:
        return {"magnitudes": str(laws[0])}
    if model.marks is None or "magnitude" not in model.marks.sample(1, np.random.default_rng(0)):
        return {}
    is_copied = isinstance(model.marks, ObservedMarks)
    return {"magnitudes": COPIES if is_copied else f"those of the model's {type(model.marks).__name__}"}


COPIES = "copies of those observed, so none is larger"
TAME = "Forecast a shorter time, give a lower maximum magnitude if there are magnitudes, or fit a more stable model"


# %% [markdown]
# `forecast` cuts the history at the start, and makes both kinds of forecast from it. The direct one is the
# residual map's $\Lambda_A$, computed from the past alone.


# %%
#| export
def forecast(
    fit: Fitted | Bootstrap | Posterior, start: float, end: float, *, events: Events | None = None, cells: Any = (20, 20),
    replicates: int = 999, max_events: int = 1_000_000, rng: Seed = None, quiet: bool = False,
    magnitudes: MagnitudeFit | None = None, max_magnitude: float | None = None, keep_exploded: bool = False,
) -> Forecast:  # fmt: skip
    """Forecast the fit's region, after `start` and until `end`, from the events up to `start`.

    `events` is the whole catalogue, if that has grown since the fit. Its later events are not used. `cells`
    is as for `residual_map`. If the window has a target, the other types go on at their past rate, with a warning.

    The parameters of a fit are taken as known. Give a `Bootstrap` or a `Posterior` in its place, and each continuation
    draws its own. The direct forecast is then that of the fit, or of the posterior's medians.

    `magnitudes` is a result of `fit_magnitudes`. New events then follow that law, up to any `max_magnitude`, and each
    continuation draws its own b-value. Otherwise a model with no law of marks takes them from the fit's events.

    A continuation that passes `max_events` is an error, unless `keep_exploded`. It is then counted, with a warning.

    >>> from stpp_ref import Case, Uniform
    >>> model = Hawkes(background=2.0, productivity=0.5, time=Uniform(1.0))
    >>> forecast(Case(model, Events([4.5]), Window(0, 5)), 5, 6, replicates=10).direct.tolist()
    [2.25]
    """
    fit, models, parameters, notes = _source(fit)
    events = catalogue_for(fit, events, start)
    window, past = _in_full(fit.window.during(start, end)), events.take(events.t <= start)
    if window.completeness is not None:
        past = past.take(is_recorded(window.completeness, past))
    model = with_observed_marks(fit.model, scored := scored_events(fit))
    law = law_of_magnitudes(fit.model, scored, fit.window.completeness, magnitudes, max_magnitude)
    cells = None if window.region is None else cells_for(window, cells)
    direct = (
        np.array([Compensator(past, window)(model)[0]])
        if cells is None
        else expected_in_cells(model, past, window, cells)
    )
    generators = np.random.default_rng(rng).spawn(whole_number("replicates", replicates, low=1))
    indicators = past_indicators(past, fit.window.start, window)
    drawn = [models[int(each.integers(len(models)))] if models else model for each in generators]
    notes = [*_assumptions(fit, indicators), *_missed(fit.window, window, law), *notes]
    if law is None:
        drawn, laws = [replace(each, marks=model.marks) for each in drawn], list[ListedMagnitudes]()
    else:
        drawn, laws = own_laws(law, drawn, generators)
        notes += maximum_warnings(
            law, [outgrown(*pair, scored) for pair in zip(drawn, laws[1:], strict=True)]
        )
    with quietly(quiet):
        one = partial(continuation, past=past, window=complete(window), cap=max_events, indicators=indicators)
        outcomes = in_parallel(
            partial(_attempt, one, cells, keep_exploded), zip(drawn, generators, strict=True)
        )
        rows, counts, catalogues = _gathered(outcomes, replicates)
    if exploded := replicates - len(rows):
        notes.append(
            f"exploded: {exploded} of the {replicates} continuations passed {max_events:,} events. Intervals and chances take "
            f"them to be larger than any other. The expected numbers leave them out, and are too low. {TAME}."
        )
    assumptions = {"parameters": parameters} | _about_magnitudes(model, laws)
    kept = (laws[0], *(laws[1 + row] for row in rows)) if laws else ()
    return announced(
        Forecast(window, cells, direct, counts, tuple(notes), assumptions, exploded, catalogues, kept), quiet
    )


# %% [markdown]
# ## Checking it
#
# For an exponential kernel, the mean intensity obeys $\bar\lambda' = [\mu - (1 - m) \bar\lambda] / \omega$.
# So it relaxes from its present value to $\mu / (1 - m)$, with the time scale $\omega / (1 - m)$, and we can
# integrate it by hand.

# %%
mu, m, omega, horizon = 0.5, 0.7, 1.0, 6.0
model = stpp.Hawkes(background=mu, productivity=m, time=stpp.Exponential(omega))
past = Events([8.0, 9.5, 9.7, 9.9, 10.0])
known = stpp.Case(model, past, Window(0, 10))
result = forecast(known, 10, 10 + horizon, replicates=600, rng=rng)

now = mu + m * np.exp((past.t - 10) / omega).sum() / omega
steady, slow = mu / (1 - m), omega / (1 - m)
exact = steady * horizon - (now - steady) * slow * np.expm1(-horizon / slow)
print(f"direct {result.direct[0]:.2f}; simulated {result.expected[0]:.2f}; exact {exact:.2f}")
assert abs(result.expected[0] - exact) < 4.5 * stats.sem(result.counts[:, 0])

# %%
#| fig-alt: A histogram of the simulated totals, skewed to the right, with a line for the direct forecast near its left end.
result.plot()
plt.show()
result
