"""Requests to evaluate, kept with the reference's answers so that they can be put to many mutants."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from stpp_ref import Case, InputError
from stpp_ref.oracle.compare import Expected

from .changes import Mutant, load
from .running import Lines, Outcome, Reply, Request, allow, reaches, traced

TOLERANCE = 1e-8


@dataclass
class Entry:
    request: Request
    expected: Expected
    fields: set[str]
    lines: Lines
    seconds: float


def fields(reply: Reply) -> set[str]:
    given = {name for name, value in reply.items() if value is not None and name != "unsupported"}
    return given | set(reply.get("gradient") or ())


def faults(expected: Expected, reply: Reply, margin: float) -> list[str]:
    if "error" in reply:
        return [f"error: {reply['error']}"]
    return [each.text for each in expected.mismatches(reply) if not each.error <= margin]


class Replay:
    """Keeps the requests that the reference takes, and that the unchanged implementation does not get wrong.

    A mutant's answer is wrong if its error, as the oracle measures errors, is above the `margin`.
    """

    def __init__(self, requests: Iterable[Request], margin: float = TOLERANCE) -> None:
        self.margin, self.entries = margin, []
        self.refused: Counter[str] = Counter()
        self.disputed: list[Outcome] = []
        implementation = load()
        for request in requests:
            try:
                with warnings.catch_warnings(action="ignore"):
                    expected = Expected(Case.from_dict(request["case"]), TOLERANCE)
            except InputError as error:
                self.refused[str(error)[:60]] += 1
                continue
            if not math.isfinite(expected.reply["loglik"]) or (expected.reply["intensity"] < 1e-300).any():
                self.refused["beyond the range of a double"] += 1
                continue
            reply, lines, seconds = traced(implementation, request)
            if found := faults(expected, reply, TOLERANCE):
                self.disputed.append(Outcome("wrong", found[0], [request]))
            else:
                self.entries.append(Entry(request, expected, fields(reply), lines, seconds))

    def __call__(self, mutant: Mutant) -> Outcome:
        """Ask the requests that reach the mutant, in order, up to the first that it gets wrong."""
        asked, outcome = [], Outcome("same")
        try:
            implementation = load(mutant)
        except Exception as error:
            return Outcome("crash", repr(error))
        for entry in self.entries:
            if not reaches(entry.lines, mutant):
                continue
            allow(entry.seconds)
            asked.append(entry.request)
            try:
                reply = implementation.answer(entry.request)
            except Exception as error:
                return Outcome("crash", repr(error), asked[-1:])
            if found := faults(entry.expected, reply, self.margin):
                if "error" in reply:
                    return Outcome("crash", found[0], asked[-1:])
                if faults(entry.expected, load(mutant).answer(entry.request), self.margin):
                    return Outcome("wrong", found[0], asked[-1:])
                return Outcome("wrong", f"only after earlier requests, {found[0]}", asked[-30:])
            if entry.fields - fields(reply):
                outcome = Outcome("declines")
        return outcome
