# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Comparing replies
#
# > Whether an answer to `evaluate` is close enough to the reference's.
#
# [Cases that find faults](07_suite.py) explains the tolerances. A sum is
# judged against the sizes of its terms, and not against its own value, which may be near zero by chance.

# %% tags=["imports"]
#| default_exp oracle.compare

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from stpp_ref.cases import Case
from stpp_ref.checks import Array
from stpp_ref.likelihood.working import Likelihood, one_pass

# %%
#| export
Reply: TypeAlias = Mapping[str, Any]
Ask: TypeAlias = Callable[[dict[str, Any]], Reply]
FIELDS = ("intensity", "compensator", "loglik", "background_probability", "gradient")


class Breakdown(Exception):
    """An implementation gave no usable reply. If `fatal`, there is no point in asking it anything more.

    `function` names the one that failed, if the implementation is a set of functions.
    """

    def __init__(self, message: str, fatal: bool = False, function: str | None = None) -> None:
        super().__init__(message)
        self.fatal, self.function = fatal, function


class Refusal(Breakdown):
    """A reply of `error` to a valid request. The implementation is still running."""


@dataclass(frozen=True)
class Mismatch:
    """One wrong field of a reply, in words, and its error as a share of the size that it is judged against."""

    field: str
    text: str
    error: float = math.inf


def as_number(value: Any) -> float:
    """The value as a float, or NaN if it is not a number."""
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.nan


def as_column(values: Any, length: int) -> Array | None:
    """A list of numbers and nulls as an array with NaN for the nulls. None if it is anything else."""
    if not isinstance(values, list | tuple | np.ndarray) or len(values) != length:
        return None
    if set(map(type, values)) <= {float, np.float64, type(None)}:
        return np.array(values, dtype=float)
    return np.array(
        [math.nan if v is None or v != v else x if (x := as_number(v)) == x else math.inf for v in values]
    )


# %%
#| export
def solve(case: Case, gradient: bool = True) -> dict[str, Any]:
    """The reference's numbers, as arrays. `size` and `terms` are the sums of the sizes of what was added up."""
    likelihood = Likelihood(case.events, case.window, case.integral)
    compensator, slopes = likelihood.compensator(case.model, gradient)
    at = one_pass(case.model, likelihood.scored, likelihood.parents, gradient)
    names = list(case.model.parameters) if gradient else []
    return {
        "loglik": at.log_intensity.sum() - compensator,
        "compensator": compensator,
        "intensity": likelihood.in_given_order(np.exp(at.log_intensity)),
        "background_probability": likelihood.in_given_order(at.background_probability),
        "gradient": np.array([at.scores[name].sum() - slopes[name] for name in names]),
        "size": (1 + abs(at.log_intensity)).sum() + compensator,
        "terms": np.array([abs(at.scores[name]).sum() + abs(slopes[name]) for name in names]),
    }


class Expected:
    """The reference's answer for a case, and the size against which an error in each number is measured.

    `solved` is the result of `solve`, if that is at hand.
    """

    def __init__(self, case: Case, tolerance: float, solved: Mapping[str, Any] | None = None) -> None:
        self.case, self.tolerance = case, tolerance
        solved, values, bounds = solved or solve(case), case.model.parameters, case.model.bounds
        self.reply: dict[str, Any] = {name: float(solved[name]) for name in ("loglik", "compensator")}
        self.reply |= {name: solved[name] for name in ("intensity", "background_probability")}
        self.reply["gradient"] = dict(zip(values, solved["gradient"].tolist(), strict=False))
        self.sizes: dict[str, Any] = {
            "loglik": (size := float(solved["size"])),
            "compensator": self.reply["compensator"],
            "intensity": self.reply["intensity"],
            "background_probability": 1.0,
        }
        for (name, value), terms in zip(values.items(), solved["terms"], strict=False):
            low = bounds.get(name, (0.0,))[0]
            natural = value - low if math.isfinite(low) and value > low else 1.0
            self.sizes[name] = (terms + 0.01 * size / natural) * min(100, max(1, 1e-3 / tolerance))

    def within(self, limit: float) -> bool:
        """Whether no number is above this limit in size, and no intensity is below its reciprocal."""
        rates = self.reply["intensity"][~np.isnan(self.reply["intensity"])]
        sums = [self.sizes["loglik"], *self.reply["gradient"].values()]
        return bool((abs(np.r_[sums, rates]) < limit).all() and (rates > 1 / limit).all())

    def mismatches(self, reply: Reply, right: Reply | None = None) -> list[Mismatch]:
        """How the reply differs from the reference's, or from another answer to this case, in the fields that both give."""
        right = self.reply if right is None else right
        found = [
            self._field(f, reply[f], right[f]) for f in FIELDS if reply.get(f) is not None and f in right
        ]
        return [mismatch for mismatch in found if mismatch]

    def _field(self, field: str, got: Any, want: Any) -> Mismatch | None:
        if field == "gradient":
            if not isinstance(got, Mapping) or not got or not got.keys() <= want.keys():
                return Mismatch(
                    field,
                    f"gradient must be a dictionary, or JSON object, whose names are among {', '.join(want)}",
                )
            found = [self._number(field, f"gradient in {n}", got[n], want[n], self.sizes[n]) for n in got]
            return max(filter(None, found), key=lambda mismatch: mismatch.error, default=None)
        if field in ("loglik", "compensator"):
            return self._number(field, field, got, want, self.sizes[field])
        if (column := as_column(got, len(want))) is None:
            return Mismatch(field, f"{field} must be a list with an entry for each of the {len(want)} events")
        sizes = np.broadcast_to(want if field == "intensity" else self.sizes[field], len(want))
        with np.errstate(all="ignore"):
            errors = np.where(
                np.isnan(column) & np.isnan(want),
                0,
                np.nan_to_num(abs(column - want) / (sizes + 1e-300), nan=np.inf),
            )
        if not len(errors) or errors.max() <= self.tolerance:
            return None
        row = int(errors.argmax())
        return Mismatch(
            field, f"{field}[{row}] is {_show(got[row])}, and should be {_show(want[row])}", errors[row]
        )

    def _number(self, field: str, label: str, got: Any, want: float, size: float) -> Mismatch | None:
        error = abs(as_number(got) - want) / (size + 1e-300)
        if error <= self.tolerance:
            return None
        return Mismatch(
            field,
            f"{label} is {_show(got, 'NaN')}, and should be {_show(want)}",
            error if error == error else math.inf,
        )


def _show(value: Any, missing: str = "null") -> str:
    if value is None or value != value:
        return missing
    return f"{value:.12g}" if isinstance(value, float) else repr(value)[:60]
