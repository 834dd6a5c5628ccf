# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The summary of a fit
#
# > The table that `Fit.summary` returns: estimates, standard errors, tests and intervals.
#
# The standard errors come from [the Hessian](01_errors.py). Each interval is Wald's,
# on a scale on which the parameter has no limits: the logarithm, for one that must be positive. That [covers
# better](../../5_inference/02_confidence_intervals.py), and never leaves the parameter's range.
#
# A regression table tests every coefficient against 0. That test is wrong for a rate or a scale, for which 0 is
# the edge of what is possible. So $z$ and its p-value are given only where 0 is inside the range.
#
# A fit that failed has blanks for its estimates. A value that is only where the search ended is in brackets. Where the
# branching ratio is infinite, the last row is the [children within the window](14_offspring.py), with the interval given there.

# %% tags=["imports"]
#| default_exp inference.summary

# %% tags=["imports"]
#| export
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from stpp_ref.checks import InputError, number
from stpp_ref.estimation.result import (
    NONPARAMETRIC,
    RATIO,
    WITHIN,
    Fit,
    doubts,
    ratio_at,
    shown_size,
    shown_warnings,
)
from stpp_ref.inference.errors import FAILED, Covariance, covariance, wald_interval
from stpp_ref.inference.offspring import offspring_and_error
from stpp_ref.tables import Table

if TYPE_CHECKING:
    import pandas as pd


# %%
#| export
def _covariance(fit: Fit) -> Covariance:
    if fit.method not in NONPARAMETRIC:
        return covariance(fit, quiet=True)
    missing = {
        name: "the fit is nonparametric. Use bootstrap" for name in fit.estimate if fit.method != "flexible"
    }
    return Covariance(fit.model, "hessian", (), np.empty((0, 0)), missing)


def _ratio_error(fit: Fit, errors: Covariance) -> float | str:
    """The branching ratio's standard error by the delta method, or why it has none."""
    if not 0 < fit.branching_ratio < math.inf:
        return f"it is {fit.branching_ratio:g}"
    if fit.method == "flexible":
        return "the fitted weights, in the model's tables, are penalised"
    try:
        se = errors.delta(partial(ratio_at, fit))[1]
    except InputError:
        return "it depends on a parameter with no standard error"
    return se or "it was fixed"


def _caveats(fit: Fit, errors: Covariance) -> Iterator[str]:
    yield from errors.warnings
    lows = {name: fit.model.bounds.get(name, (0,))[0] for name in errors.names}
    if near := [name for name, se in errors.standard_errors.items() if fit.estimate[name] - lows[name] < se]:
        yield (
            f"near a limit: the estimate of {', '.join(near)} is within a standard error of the least value allowed, "
            "where this kind of interval is poor. Use profile_interval."
        )


# %%
#| export
class Summary(Table):
    """A fit's estimates with their standard errors and intervals, or the reasons that they have none."""

    def __init__(self, fit: Fit, level: float = 0.95) -> None:
        self.fit, self.level, self.errors = fit, number("level", level, 0, 1), _covariance(fit)
        self.warnings = (*fit.warnings, *_caveats(fit, self.errors))
        self._values = fit.estimate | {RATIO: fit.branching_ratio}
        self._spreads: dict[str, float | str] = {
            name: self.errors.standard_errors.get(name, self.errors.missing.get(name, "it was fixed"))
            for name in fit.estimate
        } | {RATIO: _ratio_error(fit, self.errors)}
        self._ends: dict[str, list[float]] = {}  # of the intervals that are not Wald's
        self._doubts = doubts(fit)
        self._shown = [*fit.estimate, self._last_row()]
        if WITHIN in self._shown:
            self.offspring, self._spreads[WITHIN] = offspring_and_error(fit, self.errors, self.level)
            self._values[WITHIN], *self._ends[WITHIN] = (math.nan if x is None else x for x in self.offspring)
            if self.offspring.estimate is None:
                self._doubts[WITHIN] = str(self._spreads[WITHIN])
        self._withheld = [] if fit.converged else [name for name in self._values if name not in fit.fixed]
        self._spreads |= self._doubts | dict.fromkeys(self._withheld, FAILED)

    def _last_row(self) -> str:
        return shown_size(self.fit)[0]

    def _headings(self) -> list[str]:
        return [
            "estimate",
            "std err",
            "z",
            "P>|z|",
            f"[{(1 - self.level) / 2:g}",
            f"{(1 + self.level) / 2:g}]",
        ]

    def _numbers(self, name: str) -> list[float]:
        value, se = self._values[name], self._spreads[name]
        if isinstance(se, str):
            return [value, *[math.nan] * 5]
        low, high = self.fit.model.bounds.get(name, (0, math.inf))
        z = value / se if low < 0 < high else math.nan
        ends = self._ends.get(name) or wald_interval(value, se, (low, high), self.level)
        return [value, se, z, float(2 * ndtr(-abs(z))), *ends]

    def to_frame(self) -> "pd.DataFrame":
        """The table's numbers, with the interval's ends as `low` and `high`, and NaN for each blank."""
        import pandas as pd

        columns = [*self._headings()[:4], "low", "high"]
        frame = pd.DataFrame(map(self._numbers, self._values), index=list(self._values), columns=columns)
        frame.loc[self._withheld, "estimate"] = math.nan
        return frame

    def _notes(self) -> list[str]:
        return shown_warnings(self.fit, self.warnings)

    def _title(self) -> str:
        return self.fit._title() + f"; log-likelihood {self.fit.loglik:.2f}" * self.fit.converged

    def _rows(self) -> list[Sequence[str]]:
        rows: list[Sequence[str]] = [("", *self._headings())]
        for name in self._shown:
            se = self._spreads[name]
            forms = zip(self._numbers(name), (".4g", ".3g", ".2f", ".3f", ".4g", ".4g"), strict=True)
            cells = ["" if math.isnan(value) else format(value, form) for value, form in forms]
            if name in self._withheld:
                cells[0], cells[5] = "", f"no estimate: {se}"
            elif name in self._doubts:
                cells[0], cells[5] = cells[0] and f"({cells[0]})", f"no estimate: {se}"
            elif isinstance(se, str):
                cells[5] = f"no interval: {se}"
            rows.append((name, *cells))
        return rows


# %% [markdown]
# For a Poisson process with $n$ events, the standard error of the rate's logarithm is $1 / \sqrt n$.

# %%
import stpp_ref as stpp

poisson, events = stpp.Hawkes(productivity=0, time=stpp.Exponential()), stpp.Events(np.arange(0.5, 100))
summary = Summary(stpp.fit(poisson, events, stpp.Window(0, 100), fixed=["productivity", "time"]))
assert np.allclose(summary.to_frame().loc["background.rate", ["low", "high"]], np.exp([-0.196, 0.196]), 1e-5)
summary
