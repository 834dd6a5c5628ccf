# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Checking a likelihood
#
# > The order in which the cases for `evaluate` are made, and how many each family gets.
#
# After [the opening cases](07_suite.py) and [the survey](23_survey.py), each leading family goes through four
# stages: [one variation](08_variations.py) at a time, [a chain of calls](09_nudges.py), several variations at
# once, and large catalogues. Fast code often has a plain path for small inputs, so the first few families get
# their variations again on hundreds of events. Only variations that were answered correctly alone are combined, so a program that
# declines ties is still tried on everything else.

# %% tags=["imports"]
#| default_exp oracle.evaluations

# %% tags=["imports"]
#| export
import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stpp_ref.cases import Case
from stpp_ref.checks import InputError
from stpp_ref.model.abilities import traits
from stpp_ref.oracle.catalogues import crowded, scatter
from stpp_ref.oracle.compare import FIELDS, Breakdown, Expected, Reply, solve
from stpp_ref.oracle.explaining import Explainer
from stpp_ref.oracle.families import Family
from stpp_ref.oracle.ledger import Ledger, Outcome, request_for
from stpp_ref.oracle.nudges import nudges
from stpp_ref.oracle.stored import solve_once
from stpp_ref.oracle.suite import probes
from stpp_ref.oracle.survey import Specimen, Survey, leaders
from stpp_ref.oracle.variations import REGIONS, Variation, combinable, solitary
from stpp_ref.runtime import progress

# %% [markdown]
# The default's largest catalogue has about 4,500 events, which is past a block of 4,096. Sizes on both sides
# of the smaller powers of two come before it.

# %%
#| export
_LARGE, _HEAVY, _MOST_FAULTS = 4099, 100_000, 8
_SIZES = (31, 64, 129, 256, 513, 1024, 1025, 2049)
_RELATIVES = {
    "one type": {"types": 1}, "three types": {"types": 3}, "five types": {"types": 5}, "nine types": {"types": 9},
    "17 types": {"types": 17}, "shorter lists": {"length": 1}, "longer lists": {"length": 3}, "long lists": {"length": 9},
}  # fmt: skip
_UNTIDY = ("history", "after the end", "outside", "ties", "unsorted", "a late start")
_EPOCH = "seconds since 1970"
_AT_EPOCH = (["close delays", "reversed"], ["very close delays"], ["history", "ties"])
_NEED_A_THOUSAND = ("one row out of order", "a long run of ties", _EPOCH, "history")


class Evaluations:
    """All the cases of `evaluate` for one subject."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.explainer = ledger, Explainer(ledger, self.expect)
        self.extremes = ledger.delicate and "extreme" not in ledger.skip
        self.passed: set[str] = set()  # the variations that were answered correctly
        self.failed: set[str] = set()
        self._done: set[tuple[str, object]] = set()
        self._extreme: set[str] = set()  # the names of the variations that are
        self._derivatives: dict[str, bool] = {}  # whether each was ever given, by one who gave a gradient
        self._last: Expected | None = None
        self._maps = 0  # the spatial families that have been enlarged

    def run(self, given: Sequence[Specimen], size: int | None) -> list[Family]:
        """Check the `given` specimens, or if there are none, all that it supports. Returns the families that it does."""
        if given:
            found = [each for each in given if self.attempt(each.name, each.case)]
        else:
            for probe in probes(self.ledger.seed, self.ledger.extended):
                if self.extremes or not probe.delicate:
                    self._extreme.update([probe.name] * probe.delicate)
                    self.attempt(probe.name, probe.case)
            found = Survey(self.ledger, "evaluate", {}, self._surveyed, self._agrees).run()
        leading = leaders(found, at_least=10)
        with progress("Varying the cases", 2 * len(leading), "models") as bar:
            for number, specimen in enumerate(leading):
                self._vary(
                    specimen,
                    self._rng(specimen, 0),
                    number < 4 or len(leading) <= 10 or self.ledger.extended,
                    100 // len(leading) + 2,
                )
                bar.update()
            self._vary_options(found, leading)
            for specimen in [each for each in found if each not in leading][:100]:
                self._mix(specimen.name, specimen.case, self._rng(specimen, 0))
            for number, specimen in enumerate(leading):
                self._enlarge(specimen, self._rng(specimen, 1), number, len(leading))
                bar.update()
        for specimen in leading[:3] if size else ():
            self._at_size(specimen, size or 0)
        if absent := [name for name, given in self._derivatives.items() if not given]:
            self.ledger.note(f"Not checked: the gradient in {', '.join(absent)}, which it never gave.")
        return [each.family for each in found if each.family]

    def _rng(self, specimen: Specimen, stage: int) -> np.random.Generator:
        return np.random.default_rng([self.ledger.seed, stage, *specimen.name.encode()])

    def expect(self, case: Case, gradient: bool) -> Expected | None:
        """The reference's answer, or None if it has none within the range of the precision."""
        if (last := self._last) and last.case is case and (last.reply["gradient"] or not gradient):
            return last
        try:
            with np.errstate(all="ignore"):
                large = len(case.events) > 20_000
                solved = solve_once(case, gradient, self.ledger.note) if large else solve(case, gradient)
        except InputError:
            return None
        expected = Expected(case, self.ledger.tolerance, solved)
        self._last = expected if expected.within(1e150 if self.ledger.delicate else 1e18) else None
        return self._last

    def attempt(self, name: str, case: Case) -> bool | None:
        """Whether the answer to this case is right. None if there was none, or the case was not asked."""
        ledger, small = self.ledger, len(case.events) < 500
        if not ledger.wanted("evaluate", case) or (
            small and not self.expect(case, ledger.report.answered["gradient"] > 0)
        ):
            return None
        ledger.report.asked.update(FIELDS)
        return self._judge(name, case, ledger.ask(request_for("evaluate", case)))

    def _surveyed(self, specimen: Specimen, _: object, result: Outcome) -> bool:
        self.ledger.report.asked.update(FIELDS)
        return bool(self._judge(specimen.name, specimen.case, result))

    def _agrees(self, case: Case, reply: Reply) -> bool:
        expected = self.expect(case, reply.get("gradient") is not None)
        fields = {name: reply.get(name) for name in FIELDS if name != "gradient"}
        return expected is not None and not expected.mismatches(fields)

    def _judge(self, name: str, case: Case, result: Outcome) -> bool | None:
        ledger, faults = self.ledger, len(self.ledger.report.faults)
        if isinstance(result, Breakdown):
            if not result.fatal and not self.expect(case, False):
                return None
            ledger.charge(self.explainer.broken(name, case, result), "evaluate", result)
        else:
            answered = [field for field in FIELDS if result.get(field) is not None]
            if not answered or not (expected := self.expect(case, "gradient" in answered)):
                return None
            ledger.count(answered, "evaluate", case)
            if not (wrong := expected.mismatches(result)):
                for full in expected.reply["gradient"] if "gradient" in answered else ():
                    field = full.partition("[")[0]
                    self._derivatives[field] = self._derivatives.get(field) or full in result["gradient"]
                return True
            fault = ledger.known("wrong", case, wrong[0].field) or self.explainer.wrong(
                name, case, result, wrong[0].field
            )
            fault.failures.update(mismatch.field for mismatch in wrong)
        if len(ledger.report.faults) > faults and self._extreme & {name, name.rpartition(": ")[2]}:
            ledger.note(f"{name} is an extreme case. If it is beyond what you claim, skip `extreme`.")
        if len(ledger.report.faults) >= _MOST_FAULTS:
            raise Breakdown(f"{_MOST_FAULTS} faults were found. Mend them, and run it again.")
        return False

    def _made(self, name: str, make: Callable[[], Case]) -> Case | None:
        """The case, if it can be made and is answered correctly."""
        try:
            case = make()
        except InputError:
            return None
        places = np.array([case.events[name] for name in "txy" if name in case.events.columns])
        if not self.ledger.delicate and (places.astype(np.float32) != places).any():
            return None  # single precision would round the input, which is no fault
        result = self.attempt(name, case)
        if result is not None:
            (self.passed if result else self.failed).add(name.rpartition(": ")[2])
        return case if result else None

    def _novel(
        self, specimen: Specimen, variations: Iterable[Variation], in_full: bool
    ) -> Iterable[Variation]:
        """The variations that have not yet met the part that they are about, or else all of the specimen's parts."""
        for variation in variations:
            own = [part for part in specimen.parts if part.startswith(f"{variation.role} ")]
            if variation.name in REGIONS:  # a shape concerns the space kernel, and a background that is a map
                own = [part for part in specimen.parts if part.startswith(("space", "background"))]
            elif len(own) > 1:
                own = [part for part in own if "+" not in part]
            keys = {(variation.name, each) for each in own or specimen.aspects}
            allowed = self.extremes or not (
                variation.delicate or (variation.extreme and "extreme" in self.ledger.skip)
            )
            if allowed and (in_full or not keys <= self._done):
                self._done |= keys
                self._extreme.update([variation.name] * bool(variation.delicate or variation.extreme))
                yield variation

    def _vary(self, specimen: Specimen, rng: np.random.Generator, in_full: bool, mixtures: int) -> None:
        name, case = specimen.name, _small(specimen, rng)
        crowd = self._made(f"{name}: 72 events", partial(crowded, case, 72, rng)) or case
        for each in self._novel(specimen, [*solitary(case, rng), *combinable(case, rng)], in_full):
            # Pairs are skipped only between blocks, so whatever moves a kernel's reach needs more than one block.
            moves = each.role in ("time", "space") and "= " not in each.name
            moves |= each.name in ("small units", "large units", "a faint background", "great magnitudes")
            self._made(f"{name}: {each.name}", partial(each.change, crowd if moves else case))
        self._chain(specimen, case, in_full)
        known = self._known_good(case, rng)
        for names in _AT_EPOCH if in_full and _EPOCH in known else ():
            self._combined(name, case, [known[each] for each in (_EPOCH, *names) if each in known])
        relatives = [case]
        for words, sizes in _RELATIVES.items() if specimen.family else ():
            if words == "17 types" and not in_full:
                continue
            with contextlib.suppress(InputError):
                if (other := specimen.relative(self.ledger.subject, "evaluate", **sizes)).model != case.model:
                    n = 72 if sizes.get("types", 0) > 10 else 10
                    other = replace(other, events=scatter(other.model, other.window, n, rng))
                    if self._made(f"{name}: {words}", partial(replace, other)) and max(sizes.values()) < 9:
                        relatives.append(other)
        for row in range(mixtures):
            self._mix(name, relatives[-1 - row % len(relatives)], rng)

    def _vary_options(self, found: Sequence[Specimen], leading: Sequence[Specimen]) -> None:
        """The leaders show each kind and each option, but not each kind with each of its options. A cutoff has its own
        code in every kernel, so each kernel that the leaders lack gets the variations about it.
        """
        shown = {choice for each in leading if each.family for choice in each.family.choices}
        for specimen in sorted(found, key=lambda each: len(each.name)):
            for role in ("time", "space") if specimen.family else ():
                choice = f"{role} {getattr(specimen.family, role)}"
                if choice not in shown and specimen.case.integral == "exact":
                    shown.add(choice)
                    case = _small(specimen, rng := self._rng(specimen, 3))
                    every = [*solitary(case, rng), *combinable(case, rng)]
                    about = [
                        each for each in every if each.role == role or each.name.endswith("on the edges")
                    ]
                    for each in self._novel(specimen, about, True):
                        self._made(f"{specimen.name}: {each.name}", partial(each.change, case))

    def _chain(self, specimen: Specimen, case: Case, in_full: bool) -> None:
        for each in self._novel(specimen, nudges(case), in_full) if self.attempt(specimen.name, case) else ():
            case = self._made(f"{specimen.name}: {each.name}", partial(each.change, case)) or case

    def _combined(self, name: str, case: Case, chosen: Sequence[Variation]) -> Case | None:
        def make(case: Case = case) -> Case:
            for each in chosen:
                case = each.change(case)
            return case

        return self._made(f"{name}: {', '.join(each.name for each in chosen) or 'plain'}", make)

    def _known_good(self, case: Case, rng: np.random.Generator) -> dict[str, Variation]:
        good = self.passed - self.failed
        return {each.name: each for each in combinable(case, rng) if each.name in good}

    def _usable(self, case: Case, rng: np.random.Generator) -> list[Variation]:
        return [each for each in self._known_good(case, rng).values() if not each.delicate]

    def _mix(self, name: str, case: Case, rng: np.random.Generator) -> None:
        if usable := self._usable(case, rng):
            self._combined(name, case, [usable[row] for row in np.unique(rng.integers(len(usable), size=5))])

    def _untidy(
        self, case: Case, rng: np.random.Generator, names: Iterable[str] = _UNTIDY
    ) -> list[Variation]:
        return [each for each in self._usable(case, rng) if each.name in names]

    def _enlarge(self, specimen: Specimen, rng: np.random.Generator, number: int, count: int) -> None:
        """The fewer the leaders, the more sizes each gets. A recursive model or a network gets no more than 2,049 events."""
        name, plain = specimen.name, _small(specimen, rng)
        case = (
            specimen.relative(self.ledger.subject, "evaluate", types=3)
            if "three types" in self.passed and specimen.family
            else plain
        )
        cheap = case.model.space is None and not _quadratic(case)
        plan: list[tuple[int, bool, Sequence[str]]] = [
            (n, row % 2 == 0, _UNTIDY if row % 3 else ())
            for row, n in enumerate(_SIZES)
            if count <= 4 or row == number % 5
        ]
        self._maps += case.model.space is not None
        if not _quadratic(case) and (cheap or self._maps <= 2 or self.ledger.extended):
            plan += [(_LARGE, number % 2 == 0 or count <= 4, _UNTIDY)]
        if not _quadratic(case) and (not number or (count <= 4 and cheap)):
            plan += [
                (4500, False, ["ties"]),
                (4096, True, ["great magnitudes", "a hole", "ends of the window"]),
            ]
        for n, long_memory, names in plan:
            with contextlib.suppress(InputError):
                large = crowded(case, n, rng, long_memory)
                title = f"{name}, {n:,} events with a {'long' if long_memory else 'short'} memory"
                chosen = self._untidy(large, rng, names)
                if not self._combined(title, large, chosen) and chosen:
                    self._combined(title, large, [])
                # A cache may be kept only for a catalogue that is worth it.
                if n == 256 and (number < 4 if count <= 10 else cheap):
                    self._chain(Specimen(title, large, specimen.family), large, True)
        if not _quadratic(case) and (number < 4 if count <= 10 else number in (0, 3, 4) or self._maps == 1):
            with contextlib.suppress(InputError):
                self._vary_crowds(specimen, case, rng, every=count <= 10 and (cheap or self._maps == 1))
        self.attempt(f"{name}: small again", plain)

    def _vary_crowds(self, specimen: Specimen, case: Case, rng: np.random.Generator, every: bool) -> None:
        """The variations again on 300 events: `every` one, or those that are not about a field or a region."""
        crowd, large = crowded(case, 300, rng), crowded(case, 1200, rng)
        for each in [*self._known_good(crowd, rng).values(), *solitary(crowd, rng)]:
            wanted = every or "span" in each.name or not (each.role or each.name in REGIONS)
            if wanted and each.name in self.passed - self.failed:
                self._made(f"{specimen.name}, 300 events: {each.name}", partial(each.change, crowd))
        title = f"{specimen.name}, 1,200 events"
        for each in self._known_good(large, rng).values():
            if each.name in _NEED_A_THOUSAND:
                self._made(f"{title}: {each.name}", partial(each.change, large))
        for each in nudges(large) if self.attempt(title, large) else ():
            if "one event's" in each.name:  # a key may look at only some of the rows
                large = self._made(f"{title}: {each.name}", partial(each.change, large)) or large

    def _at_size(self, specimen: Specimen, size: int) -> None:
        rng, name = self._rng(specimen, 2), specimen.name
        case = _small(specimen, rng)
        limit = 5000 if _quadratic(case) else math.inf if _light(case) else _HEAVY
        if size > limit:
            self.ledger.note(
                f"{name} was tried on {limit:,} events, and not {size:,}, since the reference visits every pair."
            )
        large = crowded(case, n := int(min(size, limit)), rng)
        chosen = self._untidy(case, rng, ["ties"])
        if self._combined(f"{name}, {n:,} events", large, chosen) is not None:
            self.ledger.note(f"{name} is right on {n:,} events.")
        elif not self.ledger.report.faults:
            self.ledger.note(f"Not checked: {name} on {n:,} events, which was declined or skipped.")


def _small(specimen: Specimen, rng: np.random.Generator) -> Case:
    """The specimen's model and window, with a few events in close threes."""
    case = specimen.case
    return replace(case, events=scatter(case.model, case.window, 8, rng))


def _quadratic(case: Case) -> bool:
    return case.model.parts["productivity"].kind in ("recursive", "network")


def _light(case: Case) -> bool:
    time = case.model.parts["time"]
    return "exponential" in time.kind or time.kind == "uniform" or traits(time).edges is not None
