# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The findings, in words
#
# > What `stpp-ref fit` concludes: as a few plain sentences, and as JSON.

# %% tags=["imports"]
#| default_exp applications.findings

# %% tags=["imports"]
#| export
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stpp_ref.applications.outlook import Outlook
from stpp_ref.cases import plain
from stpp_ref.declustering.cross_fitting import CROSS_FITTED, is_weak
from stpp_ref.diagnostics.report import Estimates
from stpp_ref.estimation.incomplete import B_VALUE, MISSED
from stpp_ref.estimation.result import doubts, failure, shown_warnings
from stpp_ref.inference.permutation import PermutationTest, gain_of
from stpp_ref.model.parts import quantile_of, time_to_any_child
from stpp_ref.reading.catalogue import Catalogue

# %% [markdown]
# The first sentence after the count is the verdict. It rests on the control if there is one. Some warnings say that the data cannot tell triggering
# from the background, and those are named beside the estimate, so that no one quotes it without them.

# %%
#| export
CANNOT_TELL = (
    "completeness",
    "missed events",
    "long delays",
    "wide",
    "moving background",
    "intervals",
    "inconclusive",
    "ties",
    "shuffles",
    "kernel",
    "duplicates",
)


@dataclass
class Findings:
    """A fit's `estimates`, with the `catalogue` that gives them units and dates, and any control and forecast."""

    estimates: Estimates
    catalogue: Catalogue
    control: PermutationTest | None = None
    forecast: Outlook | None = None
    cautions: Sequence[str] = ()

    @cached_property
    def gain(self) -> float:
        """What triggering adds to the log-likelihood."""
        return gain_of(self.estimates.fit)[0]

    @property
    def is_unsupported(self) -> bool:
        """Whether the control could have rejected at 5%, and did not."""
        return self.control is not None and self.control.p_value > max(
            0.05, 1 / (1 + len(self.control.shuffled))
        )

    @property
    def further_warnings(self) -> list[str]:
        """Those of the control and the forecast, and the `cautions`."""
        texts = [text for each in (self.control, self.forecast) if each is not None for text in each.warnings]
        if self.control is not None and self.is_unsupported:
            texts.append(
                f"control: shuffled times often do as well (p = {self.control.p_value:.2g}), so the estimate is no "
                "evidence of triggering."
            )
        if self.control is not None and (usual := np.median(self.control.offspring)) > 0.2:
            texts.append(
                f"shuffles: with no triggering at all, they are credited with {usual:.2f} children per event. So the "
                "background is missing something, and the estimate is likely to be too high."
            )
        return [*self.cautions, *(text.replace("not converged:", "control:") for text in texts)]

    @property
    def warnings(self) -> list[str]:
        return shown_warnings(self.estimates.fit, self.estimates.warnings) + self.further_warnings

    def when(self, t: float) -> str:
        """A time as the user would write it."""
        if self.catalogue.origin is None:
            return f"{t:g}"
        date = self.catalogue.to_dates(t) + np.timedelta64(30, "s")
        return str(date.astype("datetime64[m]")).replace("T", " ").removesuffix(" 00:00")

    def _scope(self) -> str:
        fit, unit = self.estimates.fit, self.catalogue.distance_unit
        window, count = fit.window, int(fit.window.contains(fit.events).sum())
        area = (
            ""
            if window.region is None
            else f", in a region of {window.area:.4g} {f'{unit}²' if unit else 'square units'}"
        )
        length = f" ({window.duration:.4g} {self.catalogue.time_unit})" * bool(self.catalogue.time_unit)
        return f"There {'is 1 event' if count == 1 else f'are {count} events'} from {self.when(window.start)} to {self.when(window.end)}{length}{area}."

    def _verdict(self) -> str:
        fit = self.estimates.fit
        if all(name in fit.fixed for name in fit.estimate if name.startswith("productivity.")):
            return "The productivity was fixed, so this fit does not say whether events trigger others."
        if (test := self.control) is None:
            if is_weak(self.estimates.fit) or self.gain < 1:
                return "There is no clear sign that events trigger others."
            return f"Triggering adds {self.gain:.1f} to the log-likelihood, but this was not tested against shuffled times."
        against = f"p = {test.p_value:.2g}, against {len(test.shuffled)} shuffles of the times"
        if self.is_unsupported:
            return f"There is no clear sign that events trigger others ({against})."
        if test.p_value > 0.05:
            return f"Triggering fits the real times better than any shuffle, but there were too few for a test ({against})."
        return f"Events follow others nearby more often than the background explains ({against})."

    def _size(self) -> Iterator[str]:
        fit, children = self.estimates.fit, self.estimates.offspring
        if children.estimate is None:
            yield "The data do not determine how many children an event has."
        else:
            ends = "" if None in children else f" (95% interval {children.low:.2f} to {children.high:.2f})"
            ends = (
                ends if children.estimate else ", the least that it can. That is no proof that there are none"
            )
            yield f"The model gives each event {children.estimate:.2f} children on average{ends}."
        if children.estimate and not (self.is_unsupported or is_weak(fit)):
            half, one = np.array([0.5]), fit.events.take(fit.window.contains(fit.events)).take([0])
            delay = float(quantile_of(time_to_any_child(fit.model), half, 0.0, fit.window.duration, one)[0])
            text = f"Half of them come within {float(f'{delay:.2g}'):g} {self.catalogue.time_unit or 'units of time'}"
            if fit.model.space is not None:
                r = float(quantile_of(fit.model.space, half, 0.0, math.inf, one)[0])
                text += f", and half fall within {float(f'{r:.2g}'):g} {self.catalogue.distance_unit or 'units of distance'}"
            yield f"{text}. The background accounts for {np.nanmean(fit.background_probability):.0%} of the events."
        if B_VALUE in fit.findings:
            yield (
                f"With b = {fit.findings[B_VALUE]:.2f}, about {fit.findings[MISSED]:.0%} of all the events were below the completeness, "
                "and the estimates allow for them."
            )
        if self.control is not None:
            low, usual, high = np.quantile(self.control.offspring, [0.1, 0.5, 0.9])
            yield f"The shuffles, which have no triggering, were given {usual:.2f} children an event (mostly {low:.2f} to {high:.2f})."
        kinds = [kind for kind in CANNOT_TELL if any(text.startswith(f"{kind}:") for text in self.warnings)]
        if kinds:
            yield f"The estimate may be further out than its interval says: see the warning{'s' * (len(kinds) > 1)} on {' and '.join(kinds)}."
        elif fit.method == CROSS_FITTED and fit.model.space is None and children.estimate:
            yield "With no places, a quick change in the background cannot be told from triggering."

    def sentences(self) -> list[str]:
        """What was found, for someone who will read nothing else."""
        fit = self.estimates.fit
        found = [
            self._scope(),
            *([self._verdict(), *self._size()] if fit.converged else [failure(fit).strip()]),
        ]
        if self.forecast is not None:
            found += self.forecast.sentences(self.when)
        return found

    def record(self, notes: list[str]) -> dict[str, Any]:
        """The findings as plain values, for `--json`."""
        fit, test, ahead = self.estimates.fit, self.control, self.forecast
        doubtful = doubts(fit) if fit.converged else fit.estimate.keys() - set(fit.fixed)
        record = {
            "estimate": {name: None if name in doubtful else value for name, value in fit.estimate.items()},
            "converged": fit.converged,
            "offspring": self.estimates.offspring._asdict(),
            "control": {
                "p_value": test and test.p_value,
                "replicates": len(test.shuffled) if test else 0,
                "offspring": test.offspring if test else [],
            },
            "forecast": ahead and ahead.record(self.when),
            "summary": self.sentences(),
            "warnings": self.warnings,
            "notes": notes,
        }
        return plain(record)


# %%
import stpp_ref as stpp

truth = stpp.Hawkes(background=0.02, time=stpp.Exponential(2.0), space=stpp.Gaussian(0.2))
events = stpp.simulate(truth, window := stpp.Window(0, 60, (0, 0, 10, 10)), rng=11)
dated = Catalogue(events, window, (), "days", "km", np.datetime64("2024-01-01T00:00", "us"))
findings = Findings(Estimates(stpp.cross_fit(truth, events, window, quiet=True)), dated)
print(*findings.sentences(), sep="\n")
assert (
    "2024-01-01 to 2024-03-01" in findings.sentences()[0]
    and findings.record([])["control"]["p_value"] is None
)
