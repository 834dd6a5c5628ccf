"""Measure the oracle: its rate of false alarms, its power against wrong simulators, and its running time.

python -m benchmarks.oracle [false-alarms] [power] [time] [size] [--checks N] [--seed S]
"""

import argparse
import os
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import stpp_ref as stpp
from stpp_ref.oracle import Report, check, simulations, simulators
from stpp_ref.oracle.residuals import Residuals
from stpp_ref.oracle.simulators import SUSPECT, THRESHOLD, Scenario

from . import independent

ROOT = Path(__file__).resolve().parent.parent
Answer = Callable[[dict[str, Any]], Any]
OTHER_TASKS = ["evaluate", "fit", "decluster", "posterior"]


def only(*families: set[str], of: Answer = independent.answer) -> Answer:
    """An implementation that answers only the models whose kinds are all in one of these sets."""

    def answer(request: dict[str, Any]) -> Any:
        kinds = {part["kind"] for part in request["case"]["model"].values()}
        return of(request) if any(kinds <= family for family in families) else {"unsupported": True}

    return answer


def quietly_checked(implementation: Any, **options: Any) -> Report:
    with tempfile.TemporaryDirectory() as folder:
        return check(implementation, save_to=folder, **options)


def false_alarms(options: argparse.Namespace) -> None:
    """Whole checks of a right simulator of nearly every kind, keeping every statistic.

    An alarm needs a suspect, and then the same statistic beyond the threshold on new runs. Alarms are too rare to
    count. So their rate is estimated as the suspects in a check, times the share of statistics beyond the threshold.
    """
    stages: list[dict[str, float]] = []
    first: list[float] = []
    second: list[float] = []
    again: list[float] = []
    suspects: Counter[str] = Counter()
    z_scores, judge = simulators.z_scores, simulators.judge_simulations

    def kept(runs: Iterable[Residuals]) -> Any:
        scores = z_scores(runs)
        stages.append({name: z for name, (z, _) in scores.items()})
        return scores

    def judged(scenario: Scenario, *arguments: Any, **named: Any) -> Any:
        stages.clear()
        verdict = judge(scenario, *arguments, **named)
        one, two = [*stages, {}, {}][:2]
        first.extend(one.values())
        second.extend(two.values())
        for name, z in one.items():
            if abs(z) > SUSPECT:
                suspects[f"{scenario.name.rpartition(': ')[2]}: {name}"] += 1
                again.append(np.sign(z) * two.get(name, 0.0))
        return verdict

    alarms = 0
    with (
        mock.patch.object(simulators, "z_scores", kept),
        mock.patch.object(simulations, "judge_simulations", judged),
    ):
        for seed in range(options.seed, options.seed + options.checks):
            if not (report := quietly_checked(independent.answer, skip=OTHER_TASKS, seed=seed)):
                alarms += 1
                print(f"Seed {seed}:", *report.faults, sep="\n", flush=True)
    every, each = np.abs([*first, *second]), suspects.total() / options.checks
    beyond = int((every > THRESHOLD).sum())
    print(f"{alarms} alarms in {options.checks} checks, each of {len(first) / options.checks:.0f} statistics")
    print(f"{each:.1f} suspects a check. On new runs their z has mean {np.mean(again):.2f}", end="")
    print(f", SD {np.std(again):.2f} and maximum {max(again):.2f}")
    print(
        f"{beyond} of {len(every)} statistics are beyond {THRESHOLD:.2f}, and the largest is {every.max():.2f}"
    )
    print(
        f"Estimated rate of false alarms, counting three more than were seen: {each * (beyond + 3) / len(every):.1e}"
    )
    print("The commonest suspects:", *(f"  {n} × {name}" for name, n in suspects.most_common(8)), sep="\n")


def scaled(role: str, field: str, factor: float) -> Answer:
    """A simulator that has one field wrong by a factor."""

    def answer(request: dict[str, Any]) -> Any:
        part = request["case"]["model"].get(role, {})
        part |= {field: np.multiply(part[field], factor).tolist()} if field in part else {}
        return (
            independent.answer(request)
            if part.get("p", 2) > 1 and part.get("q", 2) > 1
            else {"unsupported": True}
        )

    return answer


def phantom(request: dict[str, Any]) -> Any:
    """A simulator that begins as if there had been an event at the start."""
    case = request["case"]
    if case["events"]["t"] or "space" in case["model"] or "target" in case["window"]:
        return {"unsupported": True}
    case["events"]["t"] = [np.nextafter(case["window"]["start"], -np.inf)]
    return independent.answer(request)


PLAIN = {"constant", "exponential"}
ETAS = {"constant", "exponential", "omori", "gutenberg_richter"}
ERRORS = [
    *[(PLAIN, "background", "rate"), (PLAIN, "productivity", "mean"), (PLAIN, "time", "scale")],
    *[(ETAS, "productivity", "alpha"), (ETAS, "time", "c"), (ETAS, "time", "p"), (ETAS, "marks", "beta")],
    *[({"typed", "typed_exponential"}, *field) for field in [("productivity", "matrix"), ("time", "scale")]],
    *[({*PLAIN, "gaussian"}, "space", field) for field in ("sigma", "cutoff")],
    *[({*PLAIN, "power_law"}, "space", field) for field in ("d", "q")],
]


def power(options: argparse.Namespace) -> None:
    """Whole checks of simulators with one fault, each supporting only the kinds that the fault needs."""
    seeds = range(options.seed, options.seed + options.checks)
    for kinds, role, field in ERRORS:
        wrong = [only(kinds, of=scaled(role, field, 1.1 if seed % 2 else 0.9)) for seed in seeds]
        reports = [
            quietly_checked(each, skip=OTHER_TASKS, seed=seed)
            for each, seed in zip(wrong, seeds, strict=True)
        ]
        caught = sum(report.status == 1 for report in reports)
        print(
            f"{role}.{field} out by 10%, in {sorted(kinds)}: caught {caught} of {len(seeds)}",
            flush=True,
        )
    caught = sum(
        quietly_checked(only(PLAIN, of=phantom), skip=[*OTHER_TASKS, "magnitudes"], seed=s).status == 1
        for s in seeds
    )
    print(f"A phantom event at the start: caught {caught} of {len(seeds)}")


def timed(name: str, implementation: Any, **options: Any) -> None:
    began, own = time.perf_counter(), [0.0]

    def answer(request: dict[str, Any]) -> Any:
        own[0] -= time.perf_counter()
        reply = implementation(request)
        own[0] += time.perf_counter()
        return reply

    report = quietly_checked(answer if callable(implementation) else implementation, **options)
    assert report, report
    counts = f"{report.answered['loglik']} cases and {report.answered['simulate cluster']} scenarios"
    print(
        f"{name}: {time.perf_counter() - began:.1f} s, with {own[0]:.1f} s in the implementation; {counts}",
        flush=True,
    )


def running_time(_: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            ["cc", "-O2", "-o", f"{folder}/hawkes", ROOT / "examples" / "hawkes.c", "-lm"], check=True
        )
        timed("The C example", [f"{folder}/hawkes"])
    timed("Multivariate exponential", only({"typed", "exponential", "typed_exponential"}))
    timed("ETAS, with and without space", only({*ETAS, "power_law"}))
    timed("Nearly every kind, evaluation only", independent.answer, skip=["simulate"])
    timed("Nearly every kind", independent.answer)


def size(_: argparse.Namespace) -> None:
    light, heavy = (stpp.Hawkes(time=kernel) for kernel in (stpp.Exponential(1.5), stpp.Omori(0.05, 1.3)))
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, STPP_REF_CACHE=folder):
        for model, n in [(light, 1_000_000), (heavy, 100_000)]:
            for run in ("first", "second"):
                timed(f"{n:,} events, {run} run", independent.answer, models=model, size=n, skip=["simulate"])


def main() -> None:
    measurements = {"false-alarms": false_alarms, "power": power, "time": running_time, "size": size}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument("--checks", type=int, default=20, help="for each simulator; default: 20")
    parser.add_argument("--seed", type=int, default=0, help="of the first check")
    options = parser.parse_args()
    for name in options.names or measurements:
        measurements[name](options)


if __name__ == "__main__":
    main()
