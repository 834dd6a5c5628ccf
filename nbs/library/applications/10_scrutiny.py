# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Scrutiny of a first fit
#
# > The control that the command runs, and the other kernels and choices that it tries.
#
# These take many fits. So that the command ends in reasonable time, a large catalogue is represented by its
# [central part](../declustering/09_rounds.py), and a note says so. The sizes depend on the number of events, and never on the clock, so the same
# command gives the same answer on any machine.

# %% tags=["imports"]
#| default_exp applications.scrutiny

# %% tags=["imports"]
#| export
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from stpp_ref.applications.first_fit import GROWING, first_fit
from stpp_ref.checks import InputError
from stpp_ref.declustering.cross_fitting import CROSS_FITTED, cross_fit, is_weak
from stpp_ref.declustering.rounds import central_part
from stpp_ref.estimation.fitting import Fitter
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.estimation.result import Fit
from stpp_ref.events import Events
from stpp_ref.inference.errors import covariance
from stpp_ref.inference.offspring import Offspring, offspring
from stpp_ref.inference.permutation import PermutationTest, can_be_shuffled, permutation_test
from stpp_ref.model.space import Gaussian, PowerLaw
from stpp_ref.model.time import Exponential, Omori
from stpp_ref.runtime import progress, quietly
from stpp_ref.window import Window

# %%
#| export
LARGE, PART = 2000, 1500


def _heavier(model: Hawkes) -> Iterator[tuple[str, str, Any]]:
    """For each light-tailed kernel: its role, the flag's name for a heavy-tailed one, and such a one of like scale."""
    if isinstance(model.time, Exponential):
        yield "time", "omori", Omori(2 * model.time.scale, 3.0)
    if isinstance(model.space, Gaussian):
        yield "space", "power_law", PowerLaw(2 * model.space.sigma, 3.0)


class Scrutiny:
    """Further fits that put a `fit` to the test. It is `first_fit(events, window, **choices)`."""

    def __init__(self, fit: Fit, events: Events, window: Window, choices: Mapping[str, Any]) -> None:
        self.fit, self.events, self.window, self.choices = fit, events, window, dict(choices)
        self.count, self.notes = int(fit.window.contains(fit.events).sum()), list[str]()

    @cached_property
    def _smaller(self) -> tuple[Fit, Events, Window]:
        """The fit that stands for the whole, with the data that it was given."""
        if self.count <= LARGE:
            return self.fit, self.events, self.window
        events, window = central_part(self.fit.events, self.fit.window, PART)
        return first_fit(events, window, **self.choices), events, window

    def _note_the_part(self, what: str, advice: str = "") -> None:
        if (part := self._smaller[0]) is not self.fit:
            which = "first" if part.window.region is None else "most central"
            self.notes.append(
                f"To save time, {what} only the {int(part.window.contains(part.events).sum())} {which} of the {self.count} events.{advice}"
            )

    def control(self, replicates: int | None = None) -> PermutationTest | None:
        """The test against shuffled times, or None with a note. A given number of `replicates` uses every event."""
        if replicates == 0:
            return None
        if not can_be_shuffled(self.fit) or not self.fit.converged:
            why = (
                "shuffling the times changes nothing unless the events differ in place"
                if self.fit.converged
                else "the fit failed"
            )
            self.notes.append(f"There is no control: {why}.")
            return None
        try:
            fit = self.fit if replicates else self._smaller[0]
            test = permutation_test(
                fit,
                replicates=replicates or (39 if self.count <= 500 else 24),
                rng=self.choices.get("seed", 0),
                quiet=True,
            )
        except InputError as error:
            self.notes.append(f"There is no control: {error}.")
            return None
        if not replicates:
            self._note_the_part("the control uses", " With --controls N it uses them all.")
        return test

    def kernel_warnings(self) -> list[str]:
        """A warning for each default kernel that a heavy-tailed one beats clearly, on the same background."""
        if self.fit.method != CROSS_FITTED or not self.fit.converged or is_weak(self.fit):
            return []
        base, found = self._smaller[0], []
        for role, name, kernel in _heavier(base.model):
            if self.choices.get(role) or any(held.startswith((role, "productivity")) for held in base.fixed):
                continue
            with quietly():
                other = Fitter(base.events, base.window)(
                    replace(base.model, **{role: kernel}), base.fixed, start="only", max_steps=12
                )
            if (gain := other.loglik - base.loglik) > 5:
                found.append(
                    f"kernel: a {role} kernel with a heavier tail adds at least {gain:.0f} to the log-likelihood. This one "
                    f"then misses the farthest children, and the productivity is too low. Use --{role} {name}."
                )
        return found

    def _others(self, base: Fit) -> Iterator[tuple[str, dict[str, Any]]]:
        """A name for each other choice, and what it changes."""
        mapped, crossed = base.model.space is not None, base.method == CROSS_FITTED
        change, fixed = base.options.get("change"), " ".join(self.choices.get("fixed") or ())
        if change != "level":
            yield "A cross-fitted background", {"background": "cross-fitted"}
        if change == "level":
            yield "A background that is steady in time", {"background": "steady"}
        if mapped and change != "map":
            yield "A map that can move", {"background": "moving"}
        if mapped and crossed:
            yield from ((f"{spans} spans of time in place of 20", {"spans": spans}) for spans in (10, 40))
        if any(text.startswith("spread") for text in base.warnings):
            yield "Another random spreading of the rounded values", {"seed": self.choices.get("seed", 0) + 1}
        if "time." not in fixed:
            other = "omori" if isinstance(base.model.time, Exponential) else "exponential"
            yield f"The time kernel {other}", {"time": other}
        if mapped and "space." not in fixed:
            other = "power_law" if isinstance(base.model.space, Gaussian) else "gaussian"
            yield f"The space kernel {other}", {"space": other}
        if "space.gamma" in base.estimate and "space." not in fixed:
            yield "A space kernel that does not grow with magnitude", {"space": "power_law"}
        if mapped and base.method != "declustering":
            kept = {"space": GROWING} if "space.gamma" in base.estimate else {}
            yield "A map that has seen its events", {"background": "map"} | kept
        if base.method != "mle":
            yield "A constant background", {"background": "constant", "bandwidth": None}

    def _refit(self, changes: dict[str, Any]) -> Fit:
        base, events, window = self._smaller
        if "spans" in changes:
            return cross_fit(base.model, base.events, base.window, **{**base.options, **changes}, quiet=True)
        data = (
            (events, window) if "seed" in changes else (base.events, base.window)
        )  # otherwise, as they were spread
        return first_fit(*data, **self.choices | changes)

    def alternatives(self) -> list[tuple[str, Offspring, list[str]]]:
        """For the choices made, and then for each other: its name, the mean children, and the kinds of its warnings."""
        base = self._smaller[0]
        self._note_the_part("the other choices are tried on")
        others, rows = list(self._others(base)), []
        with progress("Trying other choices", len(others) + 1, "fits") as bar, quietly():
            for name, changes in [("As chosen", {}), *others]:
                try:
                    fit = self._refit(changes) if changes else base
                    kinds = {text.partition(":")[0] for text in fit.warnings} - {"spread", "restarted"}
                    rows.append((name, offspring(fit, covariance(fit, quiet=True)), sorted(kinds)))
                except InputError as error:
                    rows.append((name, Offspring(None, None, None), [str(error)]))
                bar.update()
        return rows


# %%
import stpp_ref as stpp

truth = stpp.Hawkes(
    background=stpp.KernelDensityBackground([3, 7], [3, 7], 1.0), time=Exponential(2.0), space=Gaussian(0.2)
)
events = stpp.simulate(truth, window := Window(0, 60, (0, 0, 10, 10)), rng=10)
scrutiny = Scrutiny(first_fit(events, window), events, window, {})
rows = scrutiny.alternatives()
for name, children, kinds in rows:
    print(f"{name:50} {children}  {', '.join(kinds)}")
assert rows[-2][1].estimate < rows[0][1].estimate < rows[-1][1].estimate
