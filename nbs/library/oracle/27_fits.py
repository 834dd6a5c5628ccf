# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Checking a fit
#
# > The cases for `fit` and `decluster`: the opening ones, and then catalogues drawn from other families.
#
# A fit is slow, so only a few further families are tried: those with a part that no earlier case had. A drawn
# catalogue is used only if the reference finds a clear maximum in it. Even so, a likelihood with many parameters
# can have several. An estimate from which the reference can climb no higher is then accepted.

# %% tags=["imports"]
#| default_exp oracle.fits

# %% tags=["imports"]
#| export
import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stpp_ref.cases import Case
from stpp_ref.checks import InputError
from stpp_ref.estimation.fitting import fit
from stpp_ref.events import Events
from stpp_ref.inference.errors import covariance
from stpp_ref.oracle.compare import Breakdown, Reply
from stpp_ref.oracle.estimates import (
    DECLUSTERING,
    decluster_probes,
    fit_probes,
    judge_declustering,
    judge_fit,
    judge_standard_errors,
)
from stpp_ref.oracle.families import CLASSICS, Family, combinations, common
from stpp_ref.oracle.ledger import Ledger, Outcome, request_for
from stpp_ref.oracle.survey import Specimen, named_by_arguments, pinned, possible, unfamiliar
from stpp_ref.oracle.trials import tuned
from stpp_ref.simulation.methods import simulate

# %%
#| export
# For each task: its checks, with the judge of each and the fields that it reads.
_JUDGES = {
    "fit": {
        "fit": (judge_fit, ["estimate", "loglik"]),
        "standard errors": (judge_standard_errors, ["hessian_se", "rathbun_se"]),
    },
    "decluster": {"decluster": (judge_declustering, ["estimate", "loglik", "background_probability"])},
}


def drawn(case: Case, rng: np.random.Generator, founders: float = 250) -> Case:
    """A catalogue simulated from the case's model, with a start that is a little off."""
    truth = tuned(case, founders, founders * (16 if case.model.space is None else 1))
    events = simulate(truth.model, truth.window, max_events=20_000, rng=rng)
    columns = {name: events[name] for name in truth.events.columns}
    start = {n: v * (0.85 if n.startswith("prod") else 1.15) for n, v in truth.model.parameters.items()}
    start = {n: v for n, v in start.items() if not n.endswith((".p", ".q", ".exponent", ".repeat", ".swing"))}
    return replace(
        truth, model=replace(truth.model.with_parameters(start), marks=None), events=Events(**columns)
    )


def _is_clear(case: Case) -> bool:
    best = fit(case.model, case.events, case.window, integral=case.integral, quiet=True)
    bad = [text for text in best.warnings if not text.startswith(("stability", "intervals", "confounded"))]
    return best.converged and not bad and bool(covariance(best, quiet=True).standard_errors)


def _at_a_summit(case: Case, reply: Reply, tolerance: float) -> bool:
    with contextlib.suppress(InputError, AttributeError):
        if reply["estimate"].keys() == case.model.parameters.keys():
            return not judge_fit(
                replace(case, model=case.model.with_parameters(reply["estimate"])), reply, tolerance
            )
    return False


class Fits:
    """All the cases of `fit` or of `decluster` for one subject."""

    def __init__(self, ledger: Ledger, task: str) -> None:
        self.ledger, self.task, self.judges = ledger, task, _JUDGES[task]
        self.options: dict[str, Any] = {"method": "mle"} if task == "fit" else DECLUSTERING
        self.rng = np.random.default_rng([ledger.seed, 5])

    def run(self, given: Sequence[Specimen], hints: Sequence[Family]) -> None:
        ledger, fitting = self.ledger, self.task == "fit"
        for each in given:
            self._generated(each)
        if given:
            return
        opening = (
            fit_probes(ledger.seed) if fitting else ((each, "") for each in decluster_probes(ledger.seed))
        )
        for probe, method in opening:
            self.attempt(probe.name, probe.case, {"method": method} if fitting else DECLUSTERING)
        room, silent = (5 if fitting else 1), not ledger.report.answered.total()
        shown = set(Family().parts) if ledger.report.answered[self.task] else set()
        shown |= (
            {
                "time omori",
                "time omori_unnormalised",
                "productivity exponential",
                "space gaussian",
                "space power_law",
                "space +gamma",
                "integral plane",
            }
            if ledger.report.answered[self.task] > 6
            else set()
        )
        could = possible(ledger, self.task)
        for family in dict.fromkeys(
            [
                *CLASSICS,
                *common(),
                *hints,
                *named_by_arguments(ledger.subject, self.task),
                *(combinations() if silent else ()),
            ]
        ):
            suits = fitting or (family.space and family.background == "constant" and not family.target)
            if (
                room
                and suits
                and not family.parts <= shown
                and could(family)
                and (specimen := self._accepted(family))
            ):
                shown |= family.parts
                room -= 1
                self._generated(specimen)

    def _accepted(self, family: Family) -> Specimen | None:
        """The family, if a tiny case of it is not declined. The answer to such a case is not judged."""
        ledger, record = self.ledger, pinned(self.ledger.subject, family.record())
        for options in [
            self.options,
            *([{"method": "em"}] * (self.task == "fit" and not ledger.report.answered["fit"])),
        ]:
            result = ledger.ask({"task": self.task, "case": record, **options})
            if isinstance(result, Breakdown) or self._answered(result):
                self.options = options
                with contextlib.suppress(InputError):
                    return Specimen(family.name, Case.from_dict(record), family)
        return None

    def _answered(self, reply: Reply) -> list[str]:
        return [
            check for check, (_, names) in self.judges.items() if any(reply.get(n) is not None for n in names)
        ]

    def _generated(self, specimen: Specimen) -> None:
        new = specimen.family and unfamiliar(self.task, specimen.family, self.ledger.extended)
        for founders in (200, 400, 800):
            with contextlib.suppress(InputError):
                case = drawn(specimen.case, self.rng, founders)
                if self.task == "decluster" and (
                    case.model.space is None or case.model.parts["background"].kind != "constant"
                ):
                    return
                if _is_clear(case):
                    return self.attempt(specimen.name, case, self.options, generated=True, excused=bool(new))
        if self.ledger.report.asked[self.task] or specimen.family is None:
            self.ledger.note(
                f"Not checked in {self.task}: {specimen.name}, of which no drawn catalogue had a clear maximum."
            )

    def attempt(
        self,
        name: str,
        case: Case,
        options: Mapping[str, Any],
        generated: bool = False,
        excused: bool = False,
    ) -> None:
        ledger, request = self.ledger, request_for(self.task, case) | dict(options)
        if not ledger.wanted(self.task, case):
            return
        ledger.report.asked.update(list(self.judges))
        if isinstance(reply := ledger.ask(request), Breakdown):
            if excused and not reply.fatal:
                return ledger.note(
                    f"Not checked in {self.task}: {name}, which it fails on ({str(reply).splitlines()[-1][:120]})."
                )
            return ledger.broke_down(self.task, name, case, request, reply)
        if reply.get("converged") is False:
            return ledger.note(f"Not judged: {self.task} on {name}, which said that it had not converged.")
        for check in self._answered(reply):
            ledger.count([check], self.task, case)
            if message := self._wrong(check, case, generated, reply):
                if (fault := ledger.known("wrong", case) or ledger.first_of("fit", check)) is None:
                    fails = partial(
                        lambda check, results: bool(self._wrong(check, case, generated, results[0])), check
                    )
                    retry = ledger.retry([request], fails, ledger.log[-2:-1])
                    text = message + ("" if message.endswith("?") else ".") + retry.text
                    fault = ledger.record(check, check, text, name, case, request, before=retry.before)
                fault.failures[check] += 1

    def _wrong(self, check: str, case: Case, generated: bool, reply: Outcome) -> str | None:
        if isinstance(reply, Breakdown):
            return str(reply)
        message = self.judges[check][0](case, reply, self.ledger.tolerance)
        if (
            message
            and generated
            and self.task == "fit"
            and "estimate" in reply
            and _at_a_summit(case, reply, self.ledger.tolerance)
        ):
            other = replace(case, model=case.model.with_parameters(reply["estimate"]))
            return None if check == "fit" else judge_standard_errors(other, reply, self.ledger.tolerance)
        return message
