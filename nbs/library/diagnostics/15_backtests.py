# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Backtests
#
# > A score for each later event, split into time and space, and the gain of one model over another.
#
# [The lesson](../../7_applications/14_beating_etas.py) derives these scores. Write $\lambda^*(t) = \int \lambda(s, t)\, ds$ for the rate of events anywhere, and $\Lambda$ for
# [its integral in time](02_rescaling.py). Event $i$ scores
#
# $$ \begin{aligned} \text{time}_i &= \log \lambda^*(t_i) - \big[\Lambda(t_i) - \Lambda(t_{i-1})\big], \\ \text{space}_i &= \log \lambda(s_i, t_i) - \log \lambda^*(t_i). \end{aligned} \tag{1} $$
#
# The first event's wait runs from the start, and the last is charged for the time up to the end too. So the scores add up to the log-likelihood of the later window.

# %% tags=["imports"]
#| default_exp diagnostics.backtests

# %% tags=["imports"]
#| export
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from stpp_ref.checks import Array, InputError, number, one_of, whole_number
from stpp_ref.diagnostics.forecasts import catalogue_for
from stpp_ref.diagnostics.rescaling import Fitted, compensator_until, in_blocks
from stpp_ref.estimation.result import announced
from stpp_ref.events import Events
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.likelihood.working import one_pass
from stpp_ref.model.abilities import Grows, can
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import lag_steps, marked, time_to_any_child
from stpp_ref.runtime import dot, quietly
from stpp_ref.tables import Table
from stpp_ref.window import Window, check_complete

# %% [markdown]
# ## The rate in time
#
# The triggering's part of $\lambda^*$ is $\sum_j k_j P_j\, h(t - t_j)$. A background gives only its mass, so we take its mean rate over an instant before $t$, in which no
# event falls. That is exact for a background that is steady between events. For one that changes smoothly, the instant is at most $10^{-8}$ of the window, and the error
# moves only the split between the two scores.


# %%
#| export
def rate_in_time(model: Hawkes, known: Events, window: Window, times: Array, integral: str) -> Array:
    """λ* at each of these sorted times, for sorted and marked events."""
    whole, kernel = Compensator(known, window, integral), time_to_any_child(model)
    previous = np.r_[-np.inf, known.t][np.searchsorted(known.t, times)]
    starts = np.minimum(np.maximum(times - 1e-8 * window.duration, previous), np.nextafter(times, -np.inf))
    rate = np.array(
        [model.background.mass(window.during(a, b)) / (b - a) for a, b in zip(starts, times, strict=True)]
    )
    for shortest, longest, lag in lag_steps(model.space):
        weight = model.productivity.of(whole.parents) * whole.space_mass(model.space, lag=lag)[0]
        for rows, some in in_blocks(whole.parents.t, times, shortest, longest):
            delay = times[rows, None] - (parents := whole.parents.take(some)).t
            within = (shortest < delay) & (delay <= longest)
            rate[rows] += dot(kernel.density(np.where(within, delay, 1.0), parents) * within, weight[some])
    return rate


# %% [markdown]
# ## Comparing two models
#
# Two models scored on the same events rise and fall together, so we look at their difference, event by event. Those differences are not independent, since a
# model that suits one aftershock suits the next. We add them up in $B$ equal blocks of time, and take the blocks as independent. With $D_b$ for a block's sum and $n_b$ for its
# number of events, the gain and its variance are
#
# $$ G = \frac{\sum_b D_b}{n}, \qquad \frac{B}{B - 1}\, \frac{\sum_b (D_b - G\, n_b)^2}{n^2}. \tag{2} $$
#
# If a few blocks hold most of the events, (2) is too small. So the interval takes Student's law with $B_{\text{eff}} - 1$ degrees of freedom, and has $B_{\text{eff}}$ for $B$,
# where $B_{\text{eff}} = n^2 / \sum n_b^2$ is the number of equally full blocks that would be as good. [Its coverage](../../../docs/backtest.md#the-interval) is measured.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class Gain(Table):
    """One model's mean score less another's: the `total`, and its parts in `time` and `space`.

    `intervals` holds the two ends for each of those names, at this `level`. `blocks` is the total's mean in each block of time, or NaN
    if no event fell there.

    >>> busy, calm = (Case(Hawkes(background=rate, productivity=0, time=Uniform(1.0)), Events(np.arange(0.5, 100)), Window(0, 20)) for rate in (1, 0.5))
    >>> round(backtest(busy, 20, 100).gain_over(backtest(calm, 20, 100)).total, 4)  # log 2 - 0.5
    0.1931
    """

    total: float
    time: float
    space: float
    intervals: dict[str, tuple[float, float]]
    level: float
    blocks: Array
    warnings: tuple[str, ...]

    def _title(self) -> str:
        return f"Gain for each event, with {self.level:.0%} intervals from {len(self.blocks)} blocks of time"

    def _rows(self) -> list[tuple[str, ...]]:
        rows = [
            (name, f"{getattr(self, name):7.4f}", f"{low:.4f} to {high:.4f}")
            for name, (low, high) in self.intervals.items()
        ]
        return [
            *rows,
            (
                "ahead in",
                f"{np.sum(self.blocks > 0):2} of {np.sum(~np.isnan(self.blocks))}",
                "blocks with events",
            ),
        ]


def _interval(sums: Array, counts: Array, level: float) -> tuple[float, float]:
    n, effective = counts.sum(), counts.sum() ** 2 / np.sum(counts**2)
    if effective < 1.5:
        return -math.inf, math.inf
    gain = sums.sum() / n
    error = math.sqrt(effective / (effective - 1) * np.sum((sums - gain * counts) ** 2)) / n
    half = stdtrit(effective - 1, (1 + level) / 2) * error
    return float(gain - half), float(gain + half)


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Table):
    """The later `events` in order of time, with `log_intensity` at each, and each one's score in `time` and in `space`.

    The scores add up to the log-likelihood of the `window`, in which the model `expected` that many events. With no region the
    scores in space are 0.

    >>> model = Hawkes(background=2.0, productivity=0, time=Uniform(1.0))
    >>> backtest(Case(model, Events([1.0, 4.5, 5.5]), Window(0, 4)), 4, 6).time.round(4).tolist()  # log 2 - 2 * the wait
    [-0.3069, -2.3069]
    """

    events: Events
    window: Window
    log_intensity: Array
    time: Array
    space: Array
    expected: float
    warnings: tuple[str, ...]

    @property
    def total(self) -> float:
        """The log-likelihood, divided by the number of events."""
        return float((self.log_intensity.sum() - self.expected) / len(self.events))

    def gain_over(self, other: "Backtest", *, blocks: int = 20, level: float = 0.95) -> Gain:
        """This model's scores less the other's, on the same events, with intervals from equal `blocks` of time."""
        if not isinstance(other, Backtest):
            raise InputError(f"a gain is over another backtest, not over a {type(other).__name__}")
        names = "t" if self.window.region is None else "txy"
        if not (
            self.window.equals(other.window)
            and all(np.array_equal(self.events[n], other.events[n]) for n in names)
        ):
            raise InputError("the two backtests must score the same events, in the same window")
        if not np.isfinite([self.total, other.total]).all():
            raise InputError("a model gives an event no intensity at all, so the gain is not finite")
        blocks, level = whole_number("blocks", blocks, low=2), number("level", level, 0, 1)
        block = np.searchsorted(
            np.linspace(self.window.start, self.window.end, blocks + 1)[1:-1], self.events.t
        )
        counts = np.bincount(block, minlength=blocks)
        sums = {
            n: np.bincount(block, getattr(self, n) - getattr(other, n), blocks) for n in ("time", "space")
        }
        sums = {"total": sums["time"] + sums["space"], **sums}
        notes = []
        if counts.max() > counts.sum() * max(1 / 3, 2 / blocks):
            notes.append(
                f"one block: {counts.max() / counts.sum():.0%} of the events are in one of the {blocks} blocks. The gain "
                "mostly describes that stretch of time, and its interval is rough."
            )
        return Gain(
            **{name: float(each.sum() / counts.sum()) for name, each in sums.items()},
            intervals={name: _interval(each, counts, level) for name, each in sums.items()},
            level=level,
            blocks=np.where(counts, sums["total"] / np.maximum(counts, 1), np.nan),
            warnings=tuple(notes),
        )

    def _title(self) -> str:
        return f"Backtest of {len(self.events)} events, where {self.expected:.1f} were expected; log-likelihood for each event"

    def _rows(self) -> list[tuple[str, str]]:
        means = {"total": self.total, "time": self.time.mean(), "space": self.space.mean()}
        return [(name, f"{value:8.4f}") for name, value in means.items()]


# %% [markdown]
# ## The backtest
#
# A density can be made as high as we like on values that are repeated exactly. So if many places or times are, the scores reward a model for finding the rounding, and we say so.


# %%
#| export
def _doubts(known: Events, new: Events, logs: Array, idle: float, window: Window) -> Iterator[str]:
    if idle > 15:
        yield f"no data: {idle:.0f} events were expected after the last, at {new.t[-1]:g}. Does the catalogue reach {window.end:g}?"
    if len(ruled_out := new.t[np.isneginf(logs)]):
        yield f"impossible: the model's intensity is 0 at {len(ruled_out)} event(s), first at {ruled_out[0]:g}, so the score is -inf."
    for what, names in [("times", "t")] + [("places", "xy")] * (window.region is not None):
        firsts = np.unique(np.column_stack([known[name] for name in names]), axis=0, return_index=True)[1]
        fresh = known.take(firsts)
        if (share := 1 - np.sum(window.contains(fresh) & (fresh.t > window.start)) / len(new)) > 0.02:
            yield (
                f"repeated {what}: {share:.0%} of the scored events have exactly the {what[:-1]} of another. The scores are "
                "densities, so a model can gain by fitting that rounding. break_ties spreads such events."
            )


def backtest(
    fit: Fitted, start: float, end: float, *, events: Events | None = None, quiet: bool = False
) -> Backtest:
    """Score a `Fit` or a `Case` on the events after `start` and until `end`, each given all the earlier ones.

    The fit must not have seen them. `events` is the whole catalogue, old and new, if the fit does not hold it. The parameters never
    change, but a flexible background takes in each event once it has happened. The integral is the fit's own.

    >>> from stpp_ref import Case, Uniform
    >>> model = Hawkes(background=1.0, productivity=0.5, time=Uniform(1.0))
    >>> round(backtest(Case(model, Events([1.0, 4.5, 5.0]), Window(0, 4)), 4, 6).total, 4)  # (log 1.5 - 3) / 2
    -1.2973
    """
    events = catalogue_for(fit, events, start)
    check_complete(fit.window, "backtest")
    integral = one_of("integral for a backtest", getattr(fit, "integral", "exact"), ("exact", "plane"))
    model, window, known = fit.model, fit.window.during(start, end), events.take(events.t <= end).sorted()
    if not len(new := known.take(window.contains(known) & (known.t > start))):
        raise InputError(
            f"there is no event to score after {start:g} and until {end:g}. Give the whole catalogue as events="
        )
    if can(model.background, Grows):
        model = replace(model, background=model.background.following(known))
    with quietly(quiet), np.errstate(divide="ignore", invalid="ignore"):
        logs = one_pass(model, new, known := marked(model, known)).log_intensity
        *clock, expected = compensator_until(model, known, window, np.r_[new.t, end], integral)
        log_rate = (
            logs if window.region is None else np.log(rate_in_time(model, known, window, new.t, integral))
        )
        space = np.where(logs == log_rate, 0.0, logs - log_rate)
    waits, notes = (
        np.diff([0, *clock[:-1], expected]),
        tuple(_doubts(known, new, logs, expected - clock[-1], window)),
    )
    return announced(Backtest(new, window, logs, log_rate - waits, space, float(expected), notes), quiet)


# %% [markdown]
# ## Checking it
#
# The scores must add up to the likelihood, and $\lambda^*$ must be the slope of the clock.

# %%
import stpp_ref as stpp

truth = Hawkes(background=0.01, productivity=0.6, time=stpp.Omori(0.1, 1.5), space=stpp.PowerLaw(0.3, 1.8))
events = stpp.simulate(truth, Window(0, 200, (0, 0, 10, 10)), rng=1)
scores = backtest(stpp.Case(truth, events, Window(0, 100, (0, 0, 10, 10))), 100, 200)
assert math.isclose(
    np.sum(scores.time + scores.space), stpp.loglik(truth, events, scores.window), rel_tol=1e-12
)
t = scores.events.t[40]
slope = np.diff(compensator_until(truth, events, scores.window, np.array([t - 1e-7, t])))[0] / 1e-7
assert math.isclose(scores.log_intensity[40] - scores.space[40], math.log(slope), abs_tol=1e-5)
scores
