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
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.likelihood.working import Likelihood
from stpp_ref.model.abilities import HasNodes, can
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import centres_of, in_sample, with_inner
from stpp_ref.tables import Table
from stpp_ref.window import Window

if TYPE_CHECKING:
    from stpp_ref.inference.summary import Summary


# %%
#| export
NONPARAMETRIC = ("MISD", "smoothed")  # the methods whose triggering has no parameters to speak of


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
    "supercritical", "repeated locations" or "restarted". `path` is the log-likelihood after each step.
    `options` holds whatever else the `method` needs in order to make the same fit to other events, and `findings`
    any further numbers that the method found.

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

    @cached_property
    def background_probability(self) -> Array:
        """For each row of the events, the probability that it is a background event. NaN if it is not scored."""
        return Likelihood(self.events, self.window, "plane")(
            self.model, gradient=False
        ).background_probability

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
        rows = [(n + (" (fixed)" if n in self.fixed else ""), f"{v:.6g}") for n, v in self.estimate.items()]
        return [
            *rows,
            *((name, f"{value:.4g}") for name, value in self.findings.items()),
            ("branching ratio", f"{self.branching_ratio:.4g}"),
            ("log-likelihood", f"{self.loglik:.4f}"),
        ]

    def _title(self) -> str:
        count, outcome = (
            int(self.window.contains(self.events).sum()),
            "converged" if self.converged else "stopped",
        )
        return f"{count} events, {self.integral} integral; {self.method} {outcome} after {len(self.path) - 1} step{'s' * (len(self.path) != 2)}"


# %%
#| export
Result = TypeVar("Result")


def announced(result: Result, quiet: bool) -> Result:
    """A fit or another result, after raising its warnings at the line that called the public function."""
    for note in () if quiet else result.warnings:  # type: ignore[attr-defined]
        warnings.warn(note, FitWarning, stacklevel=3)
    return result


def supercritical(ratio: float) -> list[str]:
    """The warning for a branching ratio of 1 or more, if it is due."""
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
    parts, scored = in_sample(*model.parts.values()), events.take(window.contains(events))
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
