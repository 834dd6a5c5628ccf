# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Explaining a wrong answer
#
# > From a failure to a small case that fails on its own, and to a cause that the evidence supports.
#
# One fault usually spoils dozens of cases. The cases come plainest first, and the first to fail is shrunk
# until only the features that the fault needs are left. Any later failure that has all of those features is
# put down to the same fault, and so is one that shows the same known mistake. So a second fault can hide
# behind a first, and shows once the first is mended.
#
# Two things guard against a wrong explanation. The small case is tried in a fresh process. And a known
# mistake is named only if it also explains why the tidier versions of that case were answered correctly.

# %% tags=["imports"]
#| default_exp oracle.explaining

# %% tags=["imports"]
#| export
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stpp_ref.cases import Case, plain
from stpp_ref.oracle.compare import Breakdown, Expected, Mismatch, Reply
from stpp_ref.oracle.ledger import Ledger, Outcome, Request, request_for
from stpp_ref.oracle.mistakes import explanations, wrong_replies
from stpp_ref.oracle.report import Fault
from stpp_ref.oracle.shrink import closer, shrink, tidier
from stpp_ref.oracle.suite import features
from stpp_ref.oracle.units import lengths

# %%
#| export
_MOST_TO_SHRINK, _MOST_TO_NAME = 10_000, 1500


@dataclass
class Explainer:
    """`expect` gives the reference's answer to a case, with or without the gradient, or None if the case is unfair."""

    ledger: Ledger
    expect: Callable[[Case, bool], Expected | None]

    def _mismatch(self, case: Case, result: Outcome, field: str) -> Mismatch | None:
        if isinstance(result, Breakdown) or result.get(field) is None:
            return None
        expected = self.expect(case, field == "gradient")
        return next(iter(expected.mismatches({field: result[field]})), None) if expected else None

    def _ask(self, case: Case) -> Outcome:
        return self.ledger.ask(request_for("evaluate", case)) if self.ledger.wanted("evaluate", case) else {}

    def wrong(self, name: str, first: Case, reply: Reply, field: str) -> Fault:
        """The fault behind a wrong field of a reply."""
        ledger, earlier, replies = self.ledger, self.ledger.log[:-1], {id(first): (first, reply)}

        def fails(case: Case) -> bool:
            if not len(case.events) and len(first.events):  # an empty catalogue is a case of its own
                return False
            if wrong := self._mismatch(case, answer := self._ask(case), field):
                replies[id(case)] = case, answer  # type: ignore[assignment]
            return bool(wrong)

        case, finished = shrink(first, fails) if len(first.events) <= _MOST_TO_SHRINK else (first, False)
        if known := ledger.known("wrong", case, field):
            return known
        for case in [case, first][: 1 + (case is not first)]:  # noqa: B020 (the loop leaves the one to report)
            request = request_for("evaluate", case)
            retry = ledger.retry(
                [request], lambda results, case=case: bool(self._mismatch(case, results[0], field)),  # type: ignore[misc]
                earlier if case is first else None,
            )  # fmt: skip
            if retry.alone:
                break
        answer, expected = (
            replies[id(case)][1],
            self.expect(case, field == "gradient" or len(case.events) <= _MOST_TO_NAME),
        )
        mismatch = self._mismatch(case, answer, field)
        assert mismatch is not None and expected is not None
        names, right = self._causes(expected, answer, first, reply, field) if retry.alone else ([], [])
        if same := next((fault for fault in ledger.report.faults if set(fault.mistakes) & set(names)), None):
            ledger.needs.append((same, "wrong", features(case)))
            return same
        unshrunk = self._mismatch(first, reply, field) or mismatch
        hint = _hint(case, mismatch, unshrunk, finished, bool(names), right) if retry.alone else ""
        fault = ledger.record(
            "wrong", field, f"{mismatch.text}.{hint}{retry.text}", name, case, request,
            mistakes=names[:2], expected=plain(expected.reply), before=retry.before,
        )  # fmt: skip
        ledger.needs += [(fault, "wrong", frozenset())] * (not retry.alone)  # it may strike any case
        return fault

    def _causes(
        self, expected: Expected, answer: Reply, first: Case, reply: Reply, field: str
    ) -> tuple[list[str], list[str]]:
        """The known mistakes that fit all the evidence, and the changes to the case that make the answer right."""
        if len(expected.case.events) > _MOST_TO_NAME:
            return [], []
        names, right = explanations(expected, answer, field), []
        if any("kernel's limit" in name for name in names):
            names = [name for name in names if "truncated" not in name]
        if len(expected.case.events) <= 20 and (cut := [name for name in names if "truncated" in name]):
            near = closer(expected.case)  # a pair that is lost however close it is does not lie in a tail
            names = [
                name for name in names if name not in cut or not self._mismatch(near, self._ask(near), field)
            ]
        for words, other in tidier(expected.case):
            result, truth = self._ask(other), self.expect(other, True)
            if (
                truth
                and not isinstance(result, Breakdown)
                and result.get(field) is not None
                and not self._mismatch(other, result, field)
            ):
                right.append(words)
                spoilt = [
                    n
                    for n, wrong in wrong_replies(truth, names)
                    if truth.mismatches({field: wrong.get(field)})
                ]
                names = [name for name in names if name not in spoilt]
        # Many mistakes can wipe out the triggering of a tiny case, so name only that symptom, unless the larger case decides.
        symptom = [name for name in names if "truncated" in name or "triggered part" in name]
        if len(names) > 1 and len(first.events) < 100 and (larger := self.expect(first, True)):
            names = [name for name in explanations(larger, reply, field) if name in names] or symptom or names
            for other_field in (each.field for each in larger.mismatches(reply) if each.field != field):
                names = [name for name in explanations(larger, reply, other_field) if name in names] or names
        if any("triggered part" in name for name in names) and len(first.events) <= _MOST_TO_NAME:
            held = explanations(larger, reply, field) if (larger := self.expect(first, True)) else names
            names = [name for name in names if name in held or "triggered part" not in name]
        return names, right

    def broken(self, name: str, first: Case, breakdown: Breakdown) -> Fault:
        """The fault behind a crash, a hang or a refusal."""
        ledger, earlier, last = self.ledger, self.ledger.log[:-1], {id(first): (first, breakdown)}

        def breaks(case: Case) -> bool:
            result = self._ask(case) if self.expect(case, False) else {}
            if (
                alike := isinstance(result, Breakdown)
                and not result.fatal
                and result.function == breakdown.function
            ):
                last[id(case)] = case, result
            return alike

        kind, hopeful = f"broken {breakdown.function}", ledger.report.answered.total() and not breakdown.fatal
        if known := ledger.known(kind, first):
            return known
        case = shrink(first, breaks)[0] if hopeful and len(first.events) <= _MOST_TO_SHRINK else first
        if known := ledger.known(kind, case):
            return known
        request: Request = request_for("evaluate", case)
        retry = ledger.retry_breakdown(request, breakdown, None if case is not first else earlier)
        if not retry.alone and case is not first:
            case, request = first, request_for("evaluate", first)
            retry = ledger.retry_breakdown(request, breakdown, earlier)
        message = str(last[id(case)][1]) + "." * bool(retry.text) + retry.text
        fault = ledger.record(
            kind, "evaluate", message, name, case, request, before=retry.before, function=breakdown.function
        )
        ledger.needs += [(fault, kind, frozenset())] * (not retry.alone)
        return fault


def _closeness(case: Case) -> str:
    events, lag = case.events, np.ptp(case.events.t)
    if 0 < lag < lengths(case.model, case.window)[0] / 1e4:
        return f"only {lag:.1e} apart in time, which is not a tie"
    return "at the same place" if "x" in events and not np.ptp(events.x) and not np.ptp(events.y) else ""


def _hint(
    case: Case, mismatch: Mismatch, unshrunk: Mismatch, finished: bool, named: bool, right: list[str]
) -> str:
    if named:
        return ""
    if right:
        return f" It is right if {', or if '.join(right)}."
    if re.search(r" is (NaN|-?inf),", mismatch.text):
        return " Look for an overflow, or for 0 / 0."
    if len(case.events) > 20:
        return f" No case of fewer than {len(case.events):,} events was seen to fail, so look for a truncated history, a block or a limit on size."
    if len(case.events) == 2 and (cause := _closeness(case)):
        return f" The two events are {cause}."
    if (error := max(mismatch.error, unshrunk.error)) < 1e-4:  # shrinking can make a gross error small
        return f" The relative error is only {error:.0e}: single precision, cancellation, or a coarse quadrature?"
    return "" if finished else " There was no time to shrink the case fully."
