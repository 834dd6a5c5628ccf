"""The share of small faults that the oracle catches, among those that alter an answer.

python -m benchmarks.mutation [--mutants N] [--seed S] [--only evaluate|simulate] [--jobs J] [--verify N]

The faults are made in benchmarks/independent. One that the oracle misses counts against it only if a case of this
benchmark's own shows another answer, so the share is an upper bound to the extent that those cases miss faults too.
"""

import argparse
import json
import os
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from unittest import mock

from scipy.stats import binomtest

from stpp_ref import oracle
from stpp_ref.oracle.ledger import Ledger, Retry

from .mutants.changes import Mutant, load, mutants
from .mutants.laws import Laws
from .mutants.replay import TOLERANCE, Replay
from .mutants.running import Lines, Outcome, Reply, Request, allow, forked, reaches, traced
from .mutants.witnesses import witnesses

TASKS = ("evaluate", "simulate", "fit", "decluster", "posterior")
USUAL = {"evaluate": 600, "simulate": 80}
CAUGHT = ("wrong", "crash")
Judge = Callable[[Mutant], Outcome]


class Crash(BaseException):
    """Passes through the oracle, which has nothing more to learn from an implementation that has failed."""


def check(answer: Callable[[Request], Reply], task: str) -> oracle.Report:
    """The oracle's report on one task. A fresh process would not hold the mutant, so no fault is tried again."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(Ledger, "retry", return_value=Retry(True)),
    ):
        return oracle.check(
            lambda request: answer(request) if request["task"] == task else {"unsupported": True},
            skip=[other for other in TASKS if other != task],
            save_to=folder,
        )


def really_checked(mutant: Mutant, seconds: float, answered: Counter[str]) -> Outcome:
    """The outcome of a whole `check`, which takes `seconds` when nothing is changed."""

    def answer(request: Request) -> Reply:
        allow(0.5)
        try:
            return implementation.answer(request)
        except Exception as error:
            raise Crash(repr(error)) from error
        finally:
            allow(seconds)

    allow(seconds)
    try:
        implementation = load(mutant)
    except Exception as error:
        return Outcome("crash", repr(error))
    try:
        report = check(answer, mutant.task)
    except (Crash, MemoryError) as crash:  # the second, from catalogues far too large
        return Outcome("crash", str(crash))
    if report.faults:
        return Outcome("wrong", report.faults[0].message)
    return Outcome("declines" if answered - report.answered else "same")


def oracle_judges(task: str) -> tuple[Judge, Judge]:
    """The oracle's verdict on a mutant by a short cut, and by a whole `check`."""
    implementation, requests, began = load(), [], time.process_time()
    lines: Lines = set()

    def recorded(request: Request) -> Reply:
        if task == "evaluate":
            requests.append(request)
            return implementation.answer(request)
        reply, run, _ = traced(implementation, request)
        lines.update(run)
        return reply

    report = check(recorded, task)
    seconds = time.process_time() - began
    if report.status == 2 or (report.faults and task == "simulate"):
        raise SystemExit(f"The unchanged implementation must pass first.\n{report}")
    if report.faults:
        print(f"The unchanged implementation fails, and the cases that it fails are left out.\n{report}")
    print(
        f"A check of the unchanged implementation takes {seconds:.1f} s, with {max(report.answered.values())} answered."
    )

    def whole(mutant: Mutant) -> Outcome:
        return really_checked(mutant, seconds, report.answered)

    if task == "simulate":
        return (lambda mutant: whole(mutant) if reaches(lines, mutant) else Outcome("same")), whole
    replay = Replay(requests)
    print(f"Replaying {len(replay.entries)} of the oracle's {len(requests)} requests.")
    return replay, whole


def witness_judge(task: str, seed: int, folder: Path) -> Judge:
    if task == "simulate":
        return Laws(120, seed)
    replay = Replay(witnesses(1500, seed), margin=100 * TOLERANCE)
    print(
        f"Witnesses: {len(replay.entries)}, without {replay.refused.total()} that are invalid or overflow",
        end="",
    )
    print(f" and {len(replay.disputed)} on which the unchanged implementation differs from it.")
    for number, outcome in enumerate(replay.disputed):
        print(f"    {outcome.text}: {saved(outcome, folder / f'disputed-{number}.jsonl')}")
    return replay


def saved(outcome: Outcome, path: Path) -> Path:
    path.write_text("".join(json.dumps(request) + "\n" for request in outcome.requests), encoding="utf-8")
    return path


def outline(value: object) -> str:
    """A case in a line or two: numbers are rounded, and long lists and outlines are left out."""
    if isinstance(value, dict):
        shown = {k: v for k, v in value.items() if k not in ("format", "coordinates", "districts")}
        return "{" + ", ".join(f"{name}: {outline(item)}" for name, item in shown.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(outline, value))}]" if len(value) <= 4 else f"[{len(value)} values]"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def share(caught: int, missed: int) -> str:
    if not caught + missed:
        return "none to catch"
    low, high = binomtest(caught, caught + missed).proportion_ci(method="exact")
    return f"{caught} of {caught + missed}, {caught / (caught + missed):.1%} (95% interval {low:.1%} to {high:.1%})"


def measure(task: str, options: argparse.Namespace, folder: Path) -> None:
    population = [mutant for mutant in mutants() if mutant.task == task]
    random.Random(options.seed).shuffle(population)
    chosen = population[: options.mutants or USUAL[task]]
    print(f"\n{task}: {len(chosen)} of {len(population)} mutants, with seed {options.seed}.")
    quick, whole = oracle_judges(task)
    verdicts = dict(forked(quick, chosen, options.jobs))
    passed = [mutant for mutant in chosen if verdicts[mutant].verdict not in CAUGHT]
    shown = dict(forked(witness_judge(task, options.seed, folder), passed, options.jobs)) if passed else {}
    passed.sort(key=lambda mutant: (mutant.file, mutant.line))
    missed = [mutant for mutant in passed if shown[mutant].verdict in CAUGHT]
    rest = [mutant for mutant in passed if mutant not in missed]
    declining = [m for m in rest if "declines" in (verdicts[m].verdict, shown[m].verdict)]
    unaltered = [mutant for mutant in rest if mutant not in declining]

    print("\nMissed:")
    for number, mutant in enumerate(missed):
        outcome = shown[mutant]
        print(f"  {mutant}\n      {outcome.text}")
        if outcome.requests:
            print(f"      {outline(outcome.requests[-1]['case'])}")
            print(f"      {saved(outcome, folder / f'{task}-{number}.jsonl')}")
    for title, group in (("Only declining", declining), ("No altered answer found", unaltered)):
        print(f"\n{title}:", *(f"  {mutant}  {shown[mutant].text}".rstrip() for mutant in group), sep="\n")

    counts = Counter(outcome.verdict for outcome in verdicts.values())
    print(f"\n{task}: caught {share(counts['wrong'] + counts['crash'], len(missed))}")
    print(
        f"  Leaving out the {counts['crash']} caught by a crash, error or hang: {share(counts['wrong'], len(missed))}"
    )
    print(f"  Not counted: {len(declining)} that only decline, {len(unaltered)} with no altered answer found")
    if options.verify:
        wrong = [mutant for mutant in chosen if verdicts[mutant].verdict == "wrong"]
        again = wrong[: options.verify // 2] + (missed + rest)[: options.verify - options.verify // 2]
        outcomes = forked(whole, again, options.jobs)
        differing = [m for m, outcome in outcomes if (outcome.verdict in CAUGHT) != (m in wrong)]
        print(
            f"  A whole check agrees on {len(again) - len(differing)} of {len(again)}",
            *differing,
            sep="\n    ",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument(
        "--mutants", type=int, help="for each task; by default 600 to evaluate and 80 to simulate"
    )
    parser.add_argument("--seed", type=int, default=0, help="chooses the mutants and the witnesses")
    parser.add_argument("--only", choices=list(USUAL))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument(
        "--verify", type=int, default=0, metavar="N", help="put N mutants to a whole check as well"
    )
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="witnesses-"))
    for task in [options.only] if options.only else USUAL:
        began = sum(os.times()[:4])
        measure(task, options, folder)
        print(f"  Processor time: {sum(os.times()[:4]) - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
