# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Checking a simulator
#
# > Which scenarios a simulator gets, and how a failure is confirmed.

# %% tags=["imports"]
#| default_exp oracle.simulations

# %% tags=["imports"]
#| export
import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stpp_ref.cases import Case
from stpp_ref.checks import InputError
from stpp_ref.events import Events
from stpp_ref.oracle.compare import Breakdown
from stpp_ref.oracle.families import Family
from stpp_ref.oracle.ledger import Ledger, Outcome, Request, request_for
from stpp_ref.oracle.simulators import SUSPECT, Scenario, catalogue_from, judge_simulations, scenarios
from stpp_ref.oracle.survey import Specimen, Survey, leaders
from stpp_ref.oracle.trials import Trial, ordinary, scenario_of, stationary_trials, trials, with_law
from stpp_ref.runtime import progress

# %% [markdown]
# The first few families get every [trial](14_trials.py), unless one differs from an earlier one only in its options.
# The others get the first three, those about a part that no earlier family had, and a share of the rest. Thinning has the same law as the cluster method and is slower,
# so it gets fewer events if that has been checked.
#
# Before a trial that changes one parameter, we ask for one run without the change. A cache whose key lacks the
# parameter then holds the wrong table.


# %%
#| export
_RELATIVES = {
    "three types": {"types": 3}, "five types": {"types": 5}, "one type": {"types": 1}, "longer lists": {"length": 4},
}  # fmt: skip
_COSTLY = (
    "many generations",
    "a long history of faint parents",
)  # once with space or types, and once without


class Simulations:
    """All the scenarios of one `method` for one subject."""

    def __init__(self, ledger: Ledger, method: str) -> None:
        self.ledger, self.method, self.check = ledger, method, f"simulate {method}"
        self.rng = np.random.default_rng([ledger.seed, 3, len(method), ord(method[0])])
        self._done: set[tuple[str, object]] = set()

    def run(self, given: Sequence[Specimen], hints: Sequence[Family]) -> list[Family]:
        """Check the `given` specimens, or if there are none, all that it supports. Returns the families that it does."""
        ledger, found = self.ledger, list(given)
        if not given:
            for scenario in (each for each in scenarios(ledger.extended) if each.method == self.method):
                self.attempt(scenario)
            options = {"method": self.method, "seed": 1}
            thorough = not ledger.report.answered.total() and self.method == "cluster"
            found = (
                Survey(ledger, "simulate", options, self._surveyed).run(hints, thorough)
                if not self._over
                else []
            )
        leading = leaders(found, at_least=4)
        effort = 1 if ledger.extended else min(1, max(0.4, 5 / max(1, len(leading))))
        if not (first := self.method == "cluster" or not ledger.report.answered["simulate cluster"]):
            leading, effort = leading[:8], effort / 2
        with progress(f"Simulating by {self.method}", len(leading), "models") as bar:
            for number, specimen in enumerate(leading):
                quick = number < 5 and len(leading) <= 12 and specimen.case.model.space is None
                new = _outline(specimen) not in map(_outline, leading[:number])
                in_full = not number or (first and new and (len(leading) <= 6 or quick)) or ledger.extended
                with contextlib.suppress(InputError):
                    for trial in self._chosen(specimen, number, in_full):
                        self._try(specimen, trial, effort)
                bar.update()
        return [each.family for each in found if each.family]

    @property
    def _over(self) -> bool:
        """A wrong simulator is reported once, and one fault is enough."""
        return self.ledger.report.failures(self.check) > 0 and not self.ledger.first_of("overwritten")

    def _trials(self, specimen: Specimen) -> Iterator[Trial]:
        case = self._typical(specimen)
        if (law := with_law(case.model).marks) != case.model.marks and specimen.family is None:
            self.ledger.note(f"{specimen.name} has no law of marks, so it is simulated with {law!r}.")
        if self.method == "stationary":
            yield from stationary_trials(case)
            return
        yield from trials(case, self.rng)
        for words, sizes in _RELATIVES.items() if specimen.family else ():
            if (other := self._typical(specimen, **sizes)).model.parameters != case.model.parameters:
                yield Trial(
                    words, partial(ordinary, other), 5000, "productivity" if "types" in sizes else None
                )

    def _typical(self, specimen: Specimen, **sizes: int) -> Case:
        """The survey's case was made to be quick. This one has the family's ordinary values."""
        if specimen.family is None:
            return specimen.case
        case = specimen.relative(self.ledger.subject, "evaluate", **sizes)
        return replace(case, model=replace(case.model, marks=specimen.case.model.marks))

    def _chosen(self, specimen: Specimen, number: int, in_full: bool) -> Iterator[Trial]:
        for row, trial in enumerate(self._trials(specimen)):
            about = [part for part in specimen.parts if part.startswith(f"{trial.role} ") and "+" not in part]
            keys = {(trial.name, each) for each in ["", *about, *(specimen.aspects if row < 3 else ())]}
            if trial.name in _COSTLY and not self.ledger.extended:
                sort = (trial.name, (specimen.case.model.space is None, "type" in specimen.case.events))
                if sort in self._done or not in_full:
                    continue
                keys.add(sort)
            if in_full or not keys <= self._done or (not trial.role and (row + number) % 12 == 0):
                self._done |= keys
                yield trial

    def _try(self, specimen: Specimen, trial: Trial, effort: float) -> None:
        ledger = self.ledger
        skipped = (trial.extreme or trial.delicate) and "extreme" in ledger.skip
        if self._over or skipped or (trial.delicate and not ledger.delicate):
            return
        with contextlib.suppress(InputError):
            scenario = scenario_of(trial, specimen.name, self.method, effort, self.rng)
            with contextlib.suppress(InputError):
                if trial.undo is not None and ledger.wanted("simulate", scenario.case):
                    usual = trial._replace(make=partial(trial.undo, scenario.case))
                    ledger.ask(self._requests(scenario_of(usual, "", self.method, 1, self.rng).case, 1)[0])
            self.attempt(scenario, trial.extreme)

    def _surveyed(self, specimen: Specimen, request: Request, result: Outcome) -> bool:
        if isinstance(result, Breakdown):
            self.ledger.broke_down(self.check, specimen.name, specimen.case, request, result)
        return not isinstance(result, Breakdown)

    def _requests(self, case: Case, count: int) -> list[Request]:
        request = request_for("simulate", case) | {"method": self.method}
        return [request | {"seed": int(seed)} for seed in self.rng.choice(2**31 - 1, count, replace=False)]

    def attempt(self, scenario: Scenario, may_refuse: bool = False) -> None:
        """Run one scenario, and record the fault if it shows one."""
        ledger = self.ledger
        asked: list[Request] = []
        if self._over or not ledger.wanted("simulate", scenario.case):
            return
        ledger.report.asked[self.check] += 1
        earlier = len(ledger.log)

        def outcomes(count: int) -> Iterator[Outcome]:
            asked.clear()
            for request in self._requests(scenario.case, count):
                asked.append(request)
                yield ledger.ask(request)

        try:
            if not (catalogues := _catalogues(scenario, outcomes(scenario.runs))):
                return
            message = judge_simulations(
                scenario, catalogues, lambda count: _catalogues(scenario, outcomes(count))
            )
        except Breakdown as breakdown:
            if may_refuse and len(asked) == 1 and not breakdown.fatal:
                return ledger.note(
                    f"Not checked: {scenario.name}, which it refuses ({str(breakdown).splitlines()[-1][:120]})."
                )
            return ledger.broke_down(self.check, scenario.name, scenario.case, asked[-1], breakdown)
        except _Malformed as error:
            message, asked[:] = str(error), asked[-1:]
        ledger.count([self.check], "simulate", scenario.case)
        if message:
            if (fault := ledger.first_of("simulate cluster", self.check)) is None:
                retry = ledger.retry(
                    asked,
                    partial(_fails, scenario),
                    list(
                        {id(each["case"]): each for each in ledger.log[:earlier]}.values()
                    ),  # one run of each scenario
                )
                text = f"{message}.{retry.text}"
                fault = ledger.record(
                    self.check, self.check, text, scenario.name, scenario.case, asked[-1], before=retry.before
                )
            fault.failures[self.check] += 1


def _outline(specimen: Specimen) -> tuple[str, ...]:
    return tuple(part.kind for part in specimen.case.model.parts.values())


class _Malformed(Exception):
    """A reply is not a catalogue of the window."""


def _catalogues(scenario: Scenario, outcomes: Iterable[Outcome]) -> list[Events]:
    """The events of each reply, or none if the first request is declined."""
    found: list[Events] = []
    for result in outcomes:
        if isinstance(result, Breakdown):
            raise result
        if result.get("events") is None and not found:
            break
        try:
            found.append(catalogue_from(scenario, result.get("events")))
        except InputError as error:
            raise _Malformed(str(error)) from None
    return found


def _fails(scenario: Scenario, outcomes: list[Outcome]) -> bool:
    try:
        return judge_simulations(scenario, _catalogues(scenario, outcomes), threshold=SUSPECT) is not None
    except (Breakdown, _Malformed):
        return True
