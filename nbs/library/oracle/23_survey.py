# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Finding what a program supports
#
# > One tiny case for each family of models, and a choice among the families that were answered.
#
# A fault seldom needs more than two parts to meet, such as types with a cutoff. So we do not ask about every
# [family](04_families.py) that a program supports. We ask about one only if it has a pair of parts that no
# accepted family has. A program that supports everything then sees a few hundred families. A program that
# supports only one declines some thousands, and that one is found.

# %% tags=["imports"]
#| default_exp oracle.survey

# %% tags=["imports"]
#| export
import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stpp_ref.cases import Case
from stpp_ref.checks import InputError
from stpp_ref.oracle.compare import FIELDS, Breakdown, Refusal, Reply
from stpp_ref.oracle.families import (
    CLASSICS,
    Family,
    Record,
    combinations,
    common,
    neighbours,
    variants,
    without,
    without_maximum,
)
from stpp_ref.oracle.functions import Functions
from stpp_ref.oracle.ledger import Ledger, Outcome, Request
from stpp_ref.oracle.protocol import answer


# %%
#| export
@dataclass(frozen=True, eq=False)
class Specimen:
    """A case to be varied. It stands for a `family`, unless a user gave it."""

    name: str
    case: Case
    family: Family | None = None

    @property
    def parts(self) -> frozenset[str]:
        return self.family.parts if self.family else frozenset([self.name])

    @property
    def aspects(self) -> set[Any]:
        return aspects(self.family) if self.family else {self.name}

    def relative(self, subject: Any, task: str, **sizes: int) -> Case:
        """The family's case with another number of types, or other lengths of lists."""
        assert self.family is not None
        return Case.from_dict(pinned(subject, self.family.record(task, **sizes)))


def pinned(subject: Any, record: Record) -> Record:
    return subject.pinned(record) if isinstance(subject, Functions) else record


def _features(family: Family) -> set[str]:
    words = {word for name in family[:5] if name for word in name.split("+")}
    sized = family.productivity.startswith(("exponential", "log_linear", "histogram")) or words & {
        "gamma",
        "alpha",
        "magnitude_breaks",
    }
    tests = {"spatial": family.space, "target": family.target, "magnitudes": sized}
    tests["kernel_density"] = "shape" in words
    return words | {name for name, test in tests.items() if test}


def _barred(subject: Any, task: str) -> set[str]:
    return {
        f"{role} {name}"
        for role, named in (variants(True).items() if isinstance(subject, Functions) else ())
        for name, part in (named | ({"None": None} if role == "space" else {})).items()
        if not subject.could_take(task, role, part)
    }


def possible(ledger: Ledger, task: str) -> Callable[[Family], bool]:
    """A quick test of whether a family is worth asking about: it is not skipped, and a function might take it."""
    barred, skip = _barred(ledger.subject, task), set(ledger.skip)
    return lambda family: not (barred and barred & family.choices) and not (skip and skip & _features(family))


def named_by_arguments(subject: Any, task: str) -> list[Family]:
    """The families whose fields the subject's functions have arguments for, unless that is no real limit."""
    barred = _barred(subject, task)
    found = list(itertools.islice(without(barred), 3001)) if barred else []
    return found if len(found) <= 3000 else []


def _pairs(family: Family) -> set[Any]:
    return set(itertools.combinations(sorted(family.parts), 2))


def aspects(family: Family) -> set[Any]:
    """What a family shows. Without space, a time kernel is likely to have other code, and so are types."""
    temporal = [f"{part} alone" for part in family.parts if part.startswith("time")] + [family.typed]
    return {*family.parts, *(temporal if family.space is None else ())}


# %% [markdown]
# ## Programs that have never heard of a kind
#
# Kinds are added to the format, and a program that was right last year should not fail today. The **familiar**
# parts of a task are those in its opening cases. If a program breaks on a family with any other part, and never
# answers for that part, the report says that the part was not checked.
#
# A program may also mistake a new kind for an old one, and answer without a murmur. That is forgiven only if
# it knows none of the kinds that were added after the first release, and the report says what it did.

# %%
#| export
_FAMILIAR = {
    "evaluate": "kernel_density exponential omori omori_unnormalised uniform gaussian power_law gamma plane unbounded",
    "simulate": "kernel_density omori omori_unnormalised uniform gaussian power_law",
    "fit": "exponential omori omori_unnormalised gaussian power_law gamma plane",
    "decluster": "gaussian",
}
_NEWER = (
    "_sum", "typed_exp", "tapered", "exponential+cutoff", "step", "hotspots", "cross_fitted", "address", "elliptical",
)  # fmt: skip
_EXTENDED = {"evaluate": "typed grid histogram modulated indicators True", "simulate": "exponential gamma"}


def unfamiliar(task: str, family: Family, extended: bool) -> set[str]:
    """The family's parts that go beyond the task's opening cases."""
    words = f"{_FAMILIAR[task]} {_EXTENDED.get(task, '') * extended}".split()

    def strange(role: str, choice: str) -> bool:
        allowed = {*words, *["cutoff"] * (role == "space" and task in _EXTENDED)}
        return not allowed.issuperset(choice.split("+"))

    return {part for part in family.choices - Family().choices if strange(*part.split())}


_FIRST = {
    "background": ["constant"],
    "productivity": ["constant", "exponential"],
    "time": ["exponential", "omori", "omori_unnormalised"],
    "space": ["gaussian", "gaussian+cutoff"],
}


def _misreadings(record: Record) -> Iterator[Record]:
    """The case as a program might see it that knew only the first kinds, and ignored other fields."""

    def readings(role: str, part: Record) -> list[Record]:
        olds = (variants(True)[role][name] for name in _FIRST[role])
        fitting = [
            {n: part[n] for n in old} | {"kind": old["kind"]} for old in olds if old.keys() <= part.keys()
        ]
        return [part, *(each for each in fitting if each != part)]

    windows = [
        record["window"],
        {name: value for name, value in record["window"].items() if name != "target"},
    ]
    for window, *parts in itertools.product(windows, *itertools.starmap(readings, record["model"].items())):
        if (
            other := record | {"window": window, "model": dict(zip(record["model"], parts, strict=True))}
        ) != record:
            yield other


# %% [markdown]
# ## The survey

# %%
#| export
_ANSWERS = {"evaluate": FIELDS, "simulate": ["events"]}


@dataclass
class Survey:
    """The search for the families that a subject answers in one task, whose requests have these `options`.

    `judge` is given each answer or breakdown that counts, and says whether it was right. `agrees` says whether a reply
    is right for a case, and records nothing.
    """

    ledger: Ledger
    task: str
    options: Mapping[str, Any]
    judge: Callable[[Specimen, Request, Outcome], bool]
    agrees: Callable[[Case, Reply], bool] | None = None
    accepted: list[Specimen] = field(default_factory=list)

    def run(self, hints: Sequence[Family] = (), thorough: bool = True) -> list[Specimen]:
        """The families that were answered. The `hints` go first. Unless `thorough`, it gives up on silence."""
        self._asked: set[Family] = set()
        self._covered: set[Any] = set()
        self._shows = _pairs if self.task == "evaluate" else aspects  # only the leaders are simulated
        self._struck: list[set[str]] = []
        self._doubts: list[tuple[Family, Request, Outcome, bool]] = []
        self._open = possible(self.ledger, self.task)
        rng = np.random.default_rng([self.ledger.seed, 4])
        usual = [each for each in common() if thorough or each.integral == "exact"]
        self._sweep(CLASSICS, 0)
        self._sweep(
            (each for each in usual if len(each.departures) <= 1), 1 if self.task == "evaluate" else 3
        )
        for ring in [hints, usual, combinations(), named_by_arguments(self.ledger.subject, self.task)]:
            if self.accepted or thorough or ring is not combinations():
                self._sweep((ring[row] for row in rng.permutation(len(ring))), 3)
                self._sweep(ring, 1)
        for specimen in self.accepted:  # the list grows as we go
            self._sweep(neighbours(specimen.family) if specimen.family else (), 1)
        self._settle()
        return self.accepted

    def _sweep(self, families: Iterable[Family], novelty: int) -> None:
        for family in families:
            if (
                family in self._asked
                or not self._open(family)
                or len(self._shows(family) - self._covered) < novelty
            ):
                continue
            drawable = family.integral == "exact" and (family.target or family.productivity != "indicators")
            if (self.task != "simulate" or drawable) and not any(s <= family.choices for s in self._struck):
                self._asked.add(family)
                self._try(family, family.record(self.task))

    def _try(self, family: Family, record: Record) -> None:
        ledger, subject = self.ledger, self.ledger.subject
        request = {"task": self.task, "case": pinned(subject, record), **self.options}
        result = ledger.ask(request)
        if not isinstance(result, Breakdown) and all(
            result.get(name) is None for name in _ANSWERS[self.task]
        ):
            bounded = any(getattr(each.case.model.marks, "maximum", None) for each in self.accepted)
            if "maximum" in record["model"].get("marks", {}) and not bounded:
                self._try(family, without_maximum(record))
            return
        new = unfamiliar(self.task, family, ledger.extended)
        claimed = subject.claims(self.task, request["case"]) if isinstance(subject, Functions) else None
        with contextlib.suppress(InputError):  # a request that the reference refuses is nobody's fault
            if isinstance(result, Breakdown):
                if request.get("method", "cluster") != "cluster" and not result.fatal:
                    answer(request)  # many families cannot be simulated by the other methods
                doubtful = not claimed and (new or claimed is False) and not result.fatal
                if doubtful and hasattr(subject, "command") and not isinstance(result, Refusal):
                    self._struck += filter(None, [new - self._answered()])  # a restart is slow
            else:
                specimen = Specimen(family.name, Case.from_dict(request["case"]), family)
                doubtful = self._misread(specimen.case, request["case"], result, claimed, new)
            if doubtful:
                self._doubts.append((family, request, result, claimed is False))
            elif isinstance(result, Breakdown):
                self._blame(family, request, result)
            else:
                self.accepted += [specimen] * self.judge(specimen, request, result)
                self._covered |= self._shows(family)

    def _blame(self, family: Family, request: Request, result: Outcome) -> None:
        if not getattr(result, "fatal", False):
            answer(request)
        self.judge(Specimen(family.name, Case.from_dict(request["case"]), family), request, result)
        self._covered |= self._shows(family)

    def _answered(self) -> set[str]:
        return {part for each in self.accepted if each.family for part in each.family.choices}

    def _misread(self, case: Case, record: Record, reply: Reply, claimed: bool | None, new: set[str]) -> bool:
        if claimed is False:  # written for the other kind, it gives a table where a number is due
            return any(isinstance(reply.get(name), list) for name in ("loglik", "compensator"))
        if claimed or not new or self.agrees is None or self.agrees(case, reply):
            return False
        for other in _misreadings(record):
            with contextlib.suppress(InputError):
                if self.agrees(Case.from_dict(other), reply):
                    return True
        return False

    def _settle(self) -> None:
        """Now that we know what else it answers, decide which of the doubtful outcomes are faults."""
        ledger, answered = self.ledger, self._answered()
        modern = any(word in choice for choice in answered for word in _NEWER)
        excused: dict[bool, list[tuple[Family, Outcome]]] = {}
        for family, request, result, alike in self._doubts:
            new, broke = (
                unfamiliar(self.task, family, ledger.extended) - answered,
                isinstance(result, Breakdown),
            )
            if alike or (new and (broke or not modern)):
                excused.setdefault(broke, []).append((family, result))
            elif not self._shows(family) <= self._covered or not ledger.report.faults:
                with contextlib.suppress(InputError):
                    self._blame(family, request, ledger.ask(request))
        for broke, found in excused.items():
            family, result = min(found, key=lambda each: len(each[0].departures))
            what = f"fails ({str(result).splitlines()[-1][:120]})" if broke else "answers as for another kind"
            ledger.note(
                f"Not checked in {self.task}: {len(found)} kind(s) of model that it seems not to support. "
                f"With {family.name}, for one, it {what}."
            )


# %% [markdown]
# ## Which families to vary
#
# Varying a family takes a hundred cases or more. The **leaders** get that in full. They are the classic models,
# which have fast paths of their own in most programs, and then as few others as will show every part.


# %%
#| export
def _is_typical(specimen: Specimen) -> bool:
    """Whether it can stand for its parts: nothing in it spares a part some of its work, or limits its size."""
    family = specimen.family
    return family is None or (
        family.integral == "exact"
        and not family.target
        and family.productivity not in ("recursive", "network")
    )


def leaders(specimens: Sequence[Specimen], at_least: int) -> list[Specimen]:
    """The specimens to vary in full."""
    chosen = [each for each in specimens if each.family is None or each.family in CLASSICS]
    rest = sorted(
        (each for each in specimens if each not in chosen),
        key=lambda each: (not _is_typical(each), len(each.name)),
    )
    shown = set().union(*(each.aspects for each in chosen))
    while rest:
        useful = [each for each in rest if not each.aspects <= shown]
        if not useful and len(chosen) >= at_least:
            break
        best = (useful or rest)[0]
        if chosen and useful and _is_typical(best):
            best = max(filter(_is_typical, useful), key=lambda each: len(each.aspects - shown))
        chosen.append(best)
        rest.remove(best)
        shown |= best.aspects
    return chosen
