# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The examination
#
# > Every task in turn, and then a look at what was never asked.
#
# A check passes only if everything that was handed over has been tried. A function that got no case, or a
# user's model that got no answer, is a fault of its own.

# %% tags=["imports"]
#| default_exp oracle.examination

# %% tags=["imports"]
#| export
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stpp_ref.cases import Case
from stpp_ref.oracle.compare import FIELDS, Breakdown
from stpp_ref.oracle.estimates import DECLUSTERING
from stpp_ref.oracle.evaluations import Evaluations
from stpp_ref.oracle.families import Family, combinations, common, without_maximum
from stpp_ref.oracle.fits import Fits
from stpp_ref.oracle.functions import Functions
from stpp_ref.oracle.ledger import Ledger, Request, request_for
from stpp_ref.oracle.posteriors import Inconclusive, judge_posterior, posterior_probes
from stpp_ref.oracle.report import Report
from stpp_ref.oracle.simulations import Simulations
from stpp_ref.oracle.suite import FEATURES, Probe
from stpp_ref.oracle.survey import Specimen, named_by_arguments, pinned
from stpp_ref.simulation.methods import METHODS
from stpp_ref.runtime import quietly


# %%
#| export
@dataclass
class Examination(Ledger):
    """One run of the oracle. With `given` specimens, only they are varied. `size` adds a catalogue of so many events."""

    given: Sequence[Specimen] = ()
    size: int | None = None

    def run(self) -> Report:
        self.begin()
        try:
            with quietly():
                self._tasks()
                self._idle()
        except Breakdown as breakdown:
            self.note(f"The run was stopped early: {str(breakdown).splitlines()[0]}")
        self.report.unchecked = [name for name in FEATURES if name not in self.seen]
        if not self.delicate or "extreme" in self.skip:
            self.note("Extreme cases, which need double precision, were left out.")
        return self.report

    def _has(self, task: str) -> bool:
        return task not in self.skip and (
            not isinstance(self.subject, Functions) or bool(self.subject.named(task))
        )

    def _tasks(self) -> None:
        hints: list[Family] = []
        self._unanswered = list(self.given)
        groups = [[specimen] for specimen in self.given] or [[]]
        for given in groups:
            before = self.report.answered.total() + len(self.report.faults)
            hints = Evaluations(self).run(given, self.size) if self._has("evaluate") else []
            for task in filter(self._has, ["fit", "decluster"]):
                Fits(self, task).run(given, hints)
            for method in METHODS if self._has("simulate") else ():
                hints = [*Simulations(self, method).run(given, hints), *hints]
            if given and self.report.answered.total() + len(self.report.faults) > before:
                self._unanswered.remove(given[0])
        for probe, options in posterior_probes(self.seed) if self._has("posterior") else ():
            if self.wanted("posterior", probe.case):
                self._posterior(probe, options)

    def _posterior(self, probe: Probe, options: dict[str, Any]) -> None:
        """The task is our addition to the format, so a program that has never heard of it is not at fault."""
        self.report.asked["posterior"] += 1
        request = request_for("posterior", probe.case) | options
        try:
            if isinstance(reply := self.ask(request), Breakdown):
                raise reply
            if reply.get("draws") is None:
                return None
            message = judge_posterior(probe.case, options["priors"], reply)
        except (Breakdown, Inconclusive) as trouble:
            if isinstance(trouble, Breakdown) and (
                isinstance(self.subject, Functions) or self.report.answered["posterior"]
            ):
                return self.broke_down("posterior", probe.name, probe.case, request, trouble)
            if getattr(trouble, "fatal", False):
                raise
            return self.note(f"Not judged: posterior on {probe.name}: {str(trouble).splitlines()[0]}.")
        self.count(["posterior"], "posterior", probe.case)
        if message:
            message += "" if message.endswith("?") else "."
            fault = self.first_of("posterior") or self.record(
                "posterior", "posterior", message, probe.name, probe.case, request
            )
            fault.failures["posterior"] += 1
        return None

    def _idle(self) -> None:
        for name in self.subject.functions if isinstance(self.subject, Functions) else ():
            task = "evaluate" if name in FIELDS else name
            checks = (
                [f"simulate {method}" for method in METHODS]
                if task == "simulate"
                else [name, *["standard errors"] * (task == "fit")]
            )
            tried = any(self.report.answered[check] or self.report.failures(check) for check in checks)
            if task not in self.skip and not tried and not self.first_of(f"broken {name}"):
                self._idle_function(name, task, checks[0])
        for specimen in self._unanswered if not self.first_of("idle") else ():
            message = "every request about this model was declined, or left out by `skip`."
            self.record("idle", "evaluate", message, specimen.name, specimen.case, None).failures[
                "evaluate"
            ] += 1
        if not self.report.answered.total() and not self.report.faults:
            self.note(
                f"`skip` leaves out {', '.join(self.skip)}, and nothing else was answered."
                if self.skip
                else "It declined every request, over all the combinations of kinds. If it takes only certain values, give "
                "a model that it does take, as `models=` or `--model`."
            )

    def _candidates(self, task: str) -> list[tuple[str, Request]]:
        if task == "posterior":
            return [
                (probe.name, request_for(task, probe.case) | options)
                for probe, options in posterior_probes(self.seed)
            ]
        records = [(each.name, each.case.to_dict()) for each in self.given] or [
            (family.name, pinned(self.subject, record))
            for family in dict.fromkeys([*common(), *named_by_arguments(self.subject, task), *combinations()])
            if task != "decluster" or (family.space and family.background == "constant")
            for usual in [family.record(task)]
            for record in ([usual, without_maximum(usual)] if "marks" in usual["model"] else [usual])
        ]
        options: dict[str, dict[str, Any]] = {
            "simulate": {"method": "cluster", "seed": 1},
            "fit": {"method": "mle"},
            "decluster": DECLUSTERING,
        }
        asked = options.get(task, {})
        asked = asked | {
            name: self.subject.assume[name] for name in asked.keys() & self.subject.assume.keys()
        }
        return [(name, {"task": task, "case": record, **asked}) for name, record in records]

    def _idle_function(self, function: str, task: str, check: str) -> None:
        """Name the case that comes nearest to the function's arguments, and what stands in its way."""
        name, request = min(
            self._candidates(task), key=lambda each: len(self.subject.obstacles(function, each[1]))
        )
        case = Case.from_dict(request["case"])
        if obstacles := self.subject.obstacles(function, request):
            why = f"it was never called. The nearest case does not fit, because {', and '.join(obstacles)}."
        elif not self.wanted(task, case):
            why = "it was never called, because `skip` leaves out the cases that it could take."
        elif isinstance(result := self.ask(request), Breakdown):
            why = f"it answered no case. On the nearest, {result}."
        else:
            why = (
                "none of its answers could be judged."
                if result
                else "it declined every case, with NotImplementedError."
            )
        self.record("idle", check, why, name, case, None).failures[check] += 1
