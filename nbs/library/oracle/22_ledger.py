# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The ledger
#
# > What every stage of a check shares: asking, counting, and writing down a fault so that it can be reproduced.

# %% tags=["imports"]
#| default_exp oracle.ledger

# %% tags=["imports"]
#| export
import tempfile
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from stpp_ref.cases import Case
from stpp_ref.oracle.afresh import Afresh, NoCopy
from stpp_ref.oracle.compare import FIELDS, Breakdown, Refusal, Reply
from stpp_ref.oracle.nudges import differences
from stpp_ref.oracle.report import Fault, Report, save_once
from stpp_ref.oracle.suite import features, is_box

# %%
#| export
Request: TypeAlias = dict[str, Any]
Outcome: TypeAlias = Reply | Breakdown


def request_for(task: str, case: Case) -> Request:
    """The format allows rings in either direction, so some regions are sent with their outer rings clockwise."""
    record, region = case.to_dict(), case.window.region
    if region is not None and is_box(region) == (region.bounds[0] < 0):
        written = record["window"]["region"]
        for rings in (
            written["coordinates"] if written["type"] == "MultiPolygon" else [written["coordinates"]]
        ):
            rings[0].reverse()
    return {"task": task, "case": record}


def outcome(subject: Callable[[Request], Any], request: Request) -> Outcome:
    """The reply, which is empty if the request was declined, or else what went wrong."""
    try:
        reply = subject(request)
    except Breakdown as breakdown:
        return breakdown
    if not isinstance(reply, Mapping):
        return Breakdown(f"the reply is {type(reply).__name__}, and not a dictionary")
    if reply.get("error") is not None:
        error = str(reply["error"])[:300]
        return Refusal(
            f'a valid request was answered with the error: {error}. To decline one, reply {{"unsupported": true}}'
        )
    return {} if reply.get("unsupported") else reply


def topics(task: str, case: Case) -> set[str]:
    """What a step is about. A catalogue to fit is always large, and one to simulate from is empty, so those don't count."""
    return {task, *features(case)} - (set() if task == "evaluate" else {"empty", "large"})


class Retry(NamedTuple):
    """What a fresh process showed: whether the fault needs no other call, a sentence, and the calls that it needs."""

    alone: bool
    text: str = ""
    before: Sequence[Request] = ()


@dataclass
class Ledger:
    """The options of one check of a `subject`, which answers requests and can write a snippet, and its findings."""

    subject: Any
    tolerance: float
    delicate: bool
    skip: Collection[str]
    extended: bool
    seed: int
    folder: Path | None
    timeout: float = 30.0

    def begin(self) -> None:
        """Start with nothing asked."""
        self.report, self.afresh, self.breakdowns = Report(), Afresh(self.subject, self.timeout), 0
        self.log: list[Request] = []  # every request that was not declined
        self.needs: list[tuple[Fault, str, frozenset[str]]] = []
        self.seen: set[str] = set()
        self._overwritten: set[tuple[str, str]] = set()

    def wanted(self, task: str, case: Case) -> bool:
        return not self.skip or topics(task, case).isdisjoint(self.skip)

    def ask(self, request: Request) -> Outcome:
        result = outcome(self.subject, request)
        if result != {}:
            self.log.append(request)
        for function, argument in getattr(self.subject, "overwritten", ()):
            if (function, argument) not in self._overwritten:
                self._overwritten.add((function, argument))
                check = f"simulate {request['method']}" if function == "simulate" else function
                message = (
                    f"it wrote to its argument `{argument}`, so it changes its caller's data. Work on a copy."
                )
                case = Case.from_dict(request["case"])
                self.record(
                    "overwritten", check, message, "its first case that shows it", case, request
                ).failures[check] += 1
        return result

    def count(self, checks: Sequence[str], task: str, case: Case) -> None:
        self.report.answered.update(checks)
        self.seen |= topics(task, case)

    def note(self, text: str) -> None:
        self.report.notes += [text] * (text not in self.report.notes)

    def known(self, kind: str, case: Case, field: str | None = None) -> Fault | None:
        """An earlier fault of this kind, all of whose features this case has, and which has spoilt this field before."""
        alike = (
            fault for fault, its_kind, needs in self.needs if its_kind == kind and needs <= features(case)
        )
        return next((fault for fault in alike if field is None or fault.failures[field]), None)

    def first_of(self, *kinds: str) -> Fault | None:
        return next((fault for fault, kind, _ in self.needs if kind in kinds), None)

    def fresh(self, requests: Sequence[Request]) -> list[Outcome]:
        """The outcomes of these requests, in order, in a process that has seen no others."""
        with self.afresh.copy() as copy:
            return [outcome(copy, request) for request in requests]

    def retry(
        self,
        requests: Sequence[Request],
        fails: Callable[[list[Outcome]], bool],
        earlier: Sequence[Request] | None,
    ) -> Retry:
        """Whether these requests fail in a fresh process, and if not, after which of the `earlier` ones they do."""
        try:
            if fails(self.fresh(requests)):
                return Retry(True)
            if earlier is None:
                return Retry(False)

            def leads_to_it(before: Sequence[Request]) -> bool:
                return bool(before) and fails(self.fresh([*before, *requests])[len(before) :])

            alike = [each for each in earlier[-500:] if len(differences(each, requests[0])) <= 1]
            if before := next(filter(leads_to_it, [earlier[-1:], alike, requests[-1:], earlier]), None):
                deadline = time.monotonic() + 15
                while len(before) > 1 and time.monotonic() < deadline:
                    halves = before[: len(before) // 2], before[len(before) // 2 :]
                    if (half := next(filter(leads_to_it, halves), None)) is None:
                        break
                    before = half
                return Retry(False, _order_matters(before, requests[0]), before)
        except NoCopy as obstacle:
            return Retry(
                True, f" It could not be tried in a fresh process ({obstacle}), so earlier calls may matter."
            )
        text = " In a fresh process it is right, even after the same calls. Is there a race, or memory that is never set?"
        return Retry(False, text)

    def record(
        self, kind: str, check: str, message: str, name: str, case: Case, request: Request | None, *,
        mistakes: Sequence[str] = (), expected: Any = None, before: Sequence[Request] = (), function: str | None = None,
    ) -> Fault:  # fmt: skip
        """Save a new fault's case. Its snippet makes the calls that must come `before`, and then the request."""
        folder = self.folder = self.folder or Path(tempfile.mkdtemp(prefix="stpp-ref-"))
        stem, snippets = check.replace(" ", "-"), []
        record = case.to_dict() if request is None else request["case"]
        path = save_once(folder, stem, ".json", record | ({"expected": expected} if expected else {}))
        calls = [] if request is None else [*before, request]
        if calls and (hasattr(self.subject, "command") or len(calls) > 9):
            file = str(save_once(folder, stem, ".request.jsonl", *calls))
            replay = f"# First make the other calls in {file}, in order."
            snippets = [
                self.subject.snippet(request, check, file) if hasattr(self.subject, "command") else replay
            ]
            calls = [] if hasattr(self.subject, "command") else calls[-1:]
        for each in calls:
            file = str(save_once(folder, stem, ".request.jsonl", each))
            snippets.append(self.subject.snippet(each, function or check, file))
        fault = Fault(
            check=check, message=message, case=case, found_in=name, mistakes=list(mistakes), path=path,
            snippet="\n".join(snippets),
        )  # fmt: skip
        self.report.faults.append(fault)
        # A large case is seldom shrunk in full, so its other features may be there by chance.
        self.needs.append(
            (
                fault,
                kind,
                frozenset(["large"])
                if "large" in (has := features(case)) and check in (*FIELDS, "evaluate")
                else has,
            )
        )
        return fault

    def broke_down(self, check: str, name: str, case: Case, request: Request, breakdown: Breakdown) -> None:
        """Record a crash, a hang, a refusal or a reply that is not one. Give up if there is no hope of more."""
        if (fault := self.first_of(f"broken {check}")) is None:
            retry = self.retry_breakdown(request, breakdown, self.log[:-1])
            message = str(breakdown) + "." * bool(retry.text) + retry.text
            fault = self.record(f"broken {check}", check, message, name, case, request, before=retry.before)
        self.charge(fault, check, breakdown)

    def retry_breakdown(
        self, request: Request, breakdown: Breakdown, earlier: Sequence[Request] | None
    ) -> Retry:
        if breakdown.fatal or earlier == []:
            return Retry(True)
        return self.retry([request], lambda outcomes: isinstance(outcomes[0], Breakdown), earlier)

    def charge(self, fault: Fault, check: str, breakdown: Breakdown) -> None:
        fault.failures[check] += 1
        self.breakdowns += not isinstance(breakdown, Refusal) and breakdown.function is None
        if breakdown.fatal or self.breakdowns >= (25 if self.report.answered.total() else 10):
            raise breakdown


def _order_matters(before: Sequence[Request], request: Request) -> str:
    text = " The order of calls matters: in a fresh process it is right, and it goes wrong after "
    if len(before) > 1:
        return f"{text}{len(before)} earlier calls."
    if not (changed := differences(before[0], request)):
        return f"{text}the very same call. Is something added up from one call to the next?"
    if len(changed) <= 3:
        return f"{text}a call that differs only in {' and '.join(changed)}. Is that missing from the key of a cache?"
    return f"{text}one other call. Is something kept from one call to the next?"
