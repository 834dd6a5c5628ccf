# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The result of a fit
#
# > What `fit` returns, and how it shows itself.

# %% tags=["imports"]
#| default_exp estimation.result

# %% tags=["imports"]
#| export
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from stpp_ref.several import Several, all_scored, catalogues, pooled
from stpp_ref.checks import Array, InputError
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.likelihood.working import Likelihood
from stpp_ref.model.abilities import HasNodes, can, traits
from stpp_ref.model.hawkes import Hawkes, branching_ratio
from stpp_ref.model.marks import share_from
from stpp_ref.model.parts import (
    STANDS_FOR,
    centres_of,
    in_sample,
    marked,
    time_to_any_child,
    with_inner,
    with_lag,
)
from stpp_ref.tables import Table
from stpp_ref.window import Window

if TYPE_CHECKING:
    from stpp_ref.cases import Case
    from stpp_ref.inference.summary import Summary


# %%
#| export
NONPARAMETRIC = ("MISD", "smoothed", "flexible")  # the methods whose triggering has no parameters to speak of


class FitWarning(UserWarning):
    """Something about a fit that should be known before its estimates are used.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = fit(Hawkes(time=Exponential()), Events(np.arange(0.5, 100)), Window(0, 100))
    >>> caught[0].category.__name__, str(caught[0].message).partition(":")[0]
    ('FitWarning', 'boundary')
    """


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Table, ByValue):
    """A fitted model, with the data that it was fitted to and what went wrong, if anything.

    Each of the `warnings` starts with its kind and a colon: "not converged", "boundary", "flat",
    "supercritical", "endless tail", "repeated locations", "restarted", "long delays", "ties" or "confounded".
    `path` is the log-likelihood after each step.
    `options` holds whatever else the `method` needs in order to make the same fit to other events, and `findings`
    any further numbers that the method found.

    A fit that has not `converged` shows no estimates, and one that has marks any that the data do not determine.
    The attributes always hold the values at which the search ended, so a program should check before using them.

    If the fit is to a list of catalogues, its `events`, `window` and `background_probability` are tuples, with an
    entry for each.

    >>> poisson = Hawkes(productivity=0.0, time=Exponential())
    >>> result = fit(poisson, Events(np.arange(0.5, 100)), Window(0, 100), fixed=["productivity", "time"])
    >>> result.converged, round(result.model.background.rate, 6), round(result.loglik, 6)
    (True, 1.0, -100.0)
    """

    model: Hawkes
    loglik: float
    converged: bool
    warnings: tuple[str, ...]
    branching_ratio: float
    method: str
    fixed: tuple[str, ...]
    integral: str
    path: tuple[float, ...]
    options: Mapping[str, Any]
    findings: Mapping[str, float] = field(default_factory=dict)
    events: Events = field(repr=False)
    window: Window = field(repr=False)

    @property
    def estimate(self) -> dict[str, float]:
        """Every parameter's value by name, the fixed ones included."""
        return self.model.parameters

    @property
    def cases(self) -> "tuple[Case, ...]":
        """Each catalogue with its window and the fitted model. Diagnostics and forecasts take one in place of a fit.

        >>> poisson, two = Hawkes(productivity=0.0, time=Exponential()), [Events([1.0]), Events([2.0, 3.0, 7.0])]
        >>> result = fit(poisson, two, Window(0, 10), fixed=["productivity", "time"])
        >>> [round(time_rescaling(case).end, 3) for case in result.cases]
        [2.0, 2.0]
        """
        from stpp_ref.cases import Case

        return tuple(Case(self.model, *each, self.integral) for each in catalogues(self.events, self.window))

    @cached_property
    def background_probability(self) -> Array:
        """For each row of the events, the probability that it is a background event. NaN if it is not scored."""
        found: Any = tuple(
            Likelihood(*each, "plane")(self.model, gradient=False).background_probability
            for each in catalogues(self.events, self.window)
        )
        return found if isinstance(self.events, Several) else found[0]

    def summary(self, level: float = 0.95) -> "Summary":
        """A table of the estimates and the branching ratio, with standard errors and intervals at this `level`.

        The standard errors are those of `covariance`, but its intervals are symmetric. These are made on the scale of
        the logarithm for a positive parameter, and so stay within each parameter's range. The test
        against 0 is given only where 0 is inside that range. The table's `to_frame()` gives its numbers, and its
        `warnings` what to know before using them.

        >>> poisson = Hawkes(productivity=0.0, time=Exponential())
        >>> result = fit(poisson, Events(np.arange(0.5, 100)), Window(0, 100), fixed=["productivity", "time"])
        >>> result.summary().to_frame().loc["background.rate", ["std err", "low", "high"]].round(2).tolist()
        [0.1, 0.82, 1.22]
        """
        from stpp_ref.inference.summary import Summary

        return Summary(self, level)

    def _rows(self) -> list[tuple[str, str]]:
        doubtful = doubts(self)

        def row(name: str, value: float, form: str) -> tuple[str, str]:
            if name in self.fixed:
                return f"{name} (fixed)", format(value, form)
            if not self.converged:
                return name, "no estimate"
            if name in doubtful:
                return name, f"{doubtful[name]} (the search ended at {value:.3g})"
            return name, format(value, form)

        return [
            *(row(name, value, ".6g") for name, value in self.estimate.items()),
            *(row(name, value, ".4g") for name, value in self.findings.items()),
            row(*shown_size(self), ".4g"),
            row("log-likelihood", self.loglik, ".4f"),
        ]

    def _notes(self) -> list[str]:
        return shown_warnings(self, self.warnings)

    def _title(self) -> str:
        count = f"{len(all_scored(self.events, self.window))} events"
        if isinstance(self.events, Several):
            count += f" in {len(self.events)} catalogue{'s' * (len(self.events) != 1)}"
        outcome = "converged" if self.converged else "stopped"
        steps = f"{len(self.path) - 1} step{'s' * (len(self.path) != 2)}"
        return f"{failure(self)}{count}, {self.integral} integral; {self.method} {outcome} after {steps}"


# %% [markdown]
# ## Numbers that are not estimates
#
# A search always ends somewhere. If it failed, the place says nothing about the events, and a reader who sees it in a
# table will quote it all the same. So a failed fit says that first, and shows no numbers. A fit that converged may still
# have parameters on level ground. `doubts` names those, and the branching ratio too if it moves when one of them does.
# It reads the names from the warnings, which every saved fit has.

# %%
#| export
RATIO, WITHIN = "branching ratio", "children within the window"
COLLAPSED = "the space kernel shrank on to the repeated locations"
RUNNING = "boundary: the likelihood keeps rising, ever more slowly, towards a limit of "
FLAT = "flat: the data do not determine "
EXTRAPOLATED = "the branching ratio counts mostly children too late for any window of this length"


def failure(fit: Fit) -> str:
    """The sentence with which a failed fit begins. It is empty for any other."""
    if fit.converged:
        return ""
    collapsed = any(COLLAPSED in text for text in fit.warnings)
    return f"No estimates: the fit did not converge{f', because {COLLAPSED}' * collapsed}. "


def shown_warnings(fit: Fit, texts: tuple[str, ...]) -> list[str]:
    """The warnings to print. One that quotes the branching ratio is left out if that is no estimate."""
    is_estimate = fit.converged and RATIO not in doubts(fit)
    return [text for text in texts if is_estimate or not text.startswith(("supercritical", "endless tail"))]


def _with_the_missed(law: Any, scored: Events, window: Window) -> Events:
    """Under a completeness, the events and then a quadrature rule for those below each threshold, all with weights."""
    if window.completeness is None or not traits(law).exponential_magnitudes or not len(scored):
        return scored
    tops, counts = np.unique(window.completeness.at(scored.t), return_counts=True)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.maximum(tops - law.minimum, 0)[:, None] / 2
    missed = scored.take(np.zeros(12 * len(tops), dtype=int))
    missed = missed.with_columns(magnitude=(law.minimum + half * (1 + nodes)).ravel())
    # Each recorded event stands for 1 / q in all, and those have the law's density.
    number = (half * weights * (counts / share_from(law, tops))[:, None]).ravel() * np.exp(
        law.log_density(missed)
    )
    everyone = scored.followed_by(missed).with_columns(**{STANDS_FOR: np.r_[np.ones(len(scored)), number]})
    return everyone.take(everyone[STANDS_FOR] > 0)


def marked_scored(model: Hawkes, events: Events, window: Window) -> Events:
    """The events to average over: the scored ones, with whatever this model's productivity needs to know of their past."""
    known = [(own.take(own.t <= within.end), within) for own, within in catalogues(events, window)]
    scored = pooled(marked(model, own).take(within.contains(own)) for own, within in known)
    return _with_the_missed(model.marks, scored, window) if isinstance(window, Window) else scored


def ratio_at(fit: Fit, model: Hawkes) -> float:
    """The branching ratio of a model, averaged over the events that this fit scored."""
    return branching_ratio(model, marked_scored(model, fit.events, fit.window))


def children_within(model: Hawkes, events: Events, window: Window) -> float:
    """The mean number of children that a scored event has, within a delay as long as the window."""
    parents = marked_scored(model, events, window)
    k, zeros = model.productivity.of(parents), np.zeros(len(parents))
    mass = time_to_any_child(model).mass(zeros, zeros + window.duration, parents)
    if model.space is not None:
        mass = mass * model.space.mass(zeros, zeros + math.inf, with_lag(model.space, parents, 0.0))
    return float(np.average(k * np.where(k > 0, mass, 0.0), weights=parents.columns.get(STANDS_FOR)))


def shown_size(fit: Fit) -> tuple[str, float]:
    """The name and value of the branching ratio, or of `children_within` if that is infinite, as with Omori's p ≤ 1."""
    estimated = fit.converged and not isinstance(fit.events, Several) and math.isinf(fit.branching_ratio)
    if estimated and RATIO not in doubts(fit):
        return WITHIN, children_within(fit.model, fit.events, fit.window)
    return RATIO, fit.branching_ratio


def _moves_the_ratio(fit: Fit, name: str) -> bool:
    if math.isinf(fit.branching_ratio):
        return name.startswith("time.")
    value, (low, high) = fit.estimate[name], fit.model.bounds.get(name, (-math.inf, math.inf))
    moved = fit.model.with_parameters(
        {name: value + 1e-3 * min(value - low, high - value, abs(value) or 1.0)}
    )
    return not math.isclose(ratio_at(fit, moved), fit.branching_ratio, rel_tol=1e-9)


def doubts(fit: Fit) -> dict[str, str]:
    """For each parameter whose value is only where the search ended, the reason. So too for "branching ratio"."""
    found = {
        name: reason
        for opening, reason in ((RUNNING, "ran to a limit"), (FLAT, "not determined"))
        for text in fit.warnings
        if text.startswith(opening)
        for name in text.removeprefix(opening).partition(". ")[0].split(", ")
        if name in fit.estimate
    }
    if causes := [name for name in found if _moves_the_ratio(fit, name)]:
        found[RATIO] = f"not determined, as it depends on {', '.join(causes)}"
    elif any(EXTRAPOLATED in text for text in fit.warnings):
        found[RATIO] = "not determined, as the delays outlast the window"
    return found


# %%
#| export
Result = TypeVar("Result")


def announced(result: Result, quiet: bool) -> Result:
    """A fit or another result, after raising its warnings at the line that called the public function."""
    for note in () if quiet else result.warnings:  # type: ignore[attr-defined]
        warnings.warn(note, FitWarning, stacklevel=3)
    return result


def check_fits(*fits: object) -> None:
    """Refuse anything but a `Fit`. One of a fit's `cases` will not do: the model is not the maximum for it alone."""
    for fit in fits:
        if not isinstance(fit, Fit):
            raise InputError(
                f"this needs the result of a fit, not {type(fit).__name__}: fit the model to the events first"
            )


def supercritical(ratio: float, within: float | None = None) -> list[str]:
    """The warning for a branching ratio of 1 or more, if it is due. `within` is from `children_within`."""
    if math.isinf(ratio) and within is not None:
        return [
            f"{'endless tail' if within < 1 else 'supercritical'}: an event has {within:.3g} children within a delay as long "
            "as the window. The kernel's mass has no limit, so the model says nothing of a longer time."
        ]
    text = f"supercritical: the branching ratio is {ratio:.3g}, not below 1, so the fitted process has no steady state."
    return [text] if ratio >= 1 else []


# %% [markdown]
# ## A map that has seen its events
#
# A background that is smoothed from the events has a bump under each family, and takes the credit for some of its
# children. The estimate of the triggering is then too low, and no kind of interval allows for that. Even the bootstrap
# does not, since it simulates from the estimate. So every source of intervals asks `seen_events` for its warning.
#
# A fit's method may tell us. But a model can also be passed on to `fit` or to a sampler, and then only its parts can.
# A map gives itself away by kernels that sit on the events. If their centres have been rounded, each is still far
# nearer to one event than to the next, where for unrelated points the ratio is about 0.7. A factor from `fit_varying`
# has an event at every inner node. A part whose value at each event was learnt from other events declares
# [the trait](../model/02_abilities.py) `out_of_sample`, and is not examined.


# %%
#| export
def _has_kernels_on(parts: list[Any], scored: Events) -> bool:
    if not (centres := centres_of(*parts)) or not len(scored):
        return False
    from scipy.spatial import KDTree

    places = set(zip(scored.x, scored.y, strict=True))
    if 2 * len(centres & places) >= min(len(centres), len(places)):  # a few may be repeated addresses
        return True
    fewer, more = sorted([np.array(list(centres)), np.array(list(places))], key=len)
    nearest, second = np.transpose(KDTree(more).query(fewer, k=2)[0])
    return len(fewer) >= 10 and bool(np.median(nearest / second) < 0.25)


def has_seen(model: Hawkes, events: Events, window: Window) -> bool:
    """Whether the model's own parts show that one of them was smoothed from the scored events."""
    parts, scored = in_sample(*model.parts.values()), all_scored(events, window)
    factors = [part for part in with_inner(*parts) if can(part, HasNodes)]
    return _has_kernels_on(parts, scored) or any(factor.has_nodes_on(scored) for factor in factors)


def is_smoothed_from_its_events(fit: Fit) -> bool:
    """Whether a smooth part of the model was learnt from the scored events, by this fit or before it."""
    smoothers = ("declustering", "FLP", "smoothed", "penalised")
    return fit.method in smoothers or has_seen(fit.model, fit.events, fit.window)


SEEN_EVENTS = (
    "intervals: part of this model was smoothed from the same events, and can take the credit for their clustering. "
    "The triggering may be underestimated, and its intervals can miss the truth most of the time. "
    "Use cross_fit, whose background has not seen the events that it scores."
)


def seen_events(fit: Fit) -> tuple[str, ...]:
    """The warning that goes with any interval from this fit, if it is due."""
    return (SEEN_EVENTS,) * is_smoothed_from_its_events(fit)
