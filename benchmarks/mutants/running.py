"""Which lines a request runs, and a process of its own for each mutant. Linux only."""

import multiprocessing
import resource
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from .changes import FOLDER, Mutant

Request = Reply = dict[str, Any]
Lines = set[tuple[str, int]]
SPARE_MEMORY = 1_500_000_000


@dataclass(frozen=True)
class Outcome:
    """`verdict` is "wrong", "crash", "declines" or "same". `requests` show it, when they are asked in order."""

    verdict: str
    text: str = ""
    requests: Sequence[Request] = ()


def traced(implementation: ModuleType, request: Request) -> tuple[Reply, Lines, float]:
    """The reply, the lines that it rests on whether or not they were cached, and its seconds."""
    lines: Lines = set()
    folder = str(FOLDER)

    def on_line(frame: FrameType, event: str, _: Any) -> Any:
        lines.add((frame.f_code.co_filename, frame.f_lineno))
        return on_line

    implementation.numerics.CACHE.clear()
    began, before = time.process_time(), sys.gettrace()
    sys.settrace(lambda frame, *_: on_line if frame.f_code.co_filename.startswith(folder) else None)
    try:
        reply = implementation.answer(request)
    finally:
        sys.settrace(before)
    return reply, {(file[len(folder) + 1 :], line) for file, line in lines}, time.process_time() - began


def reaches(lines: Lines, mutant: Mutant) -> bool:
    return not mutant.lines or any((mutant.file, line) in lines for line in mutant.lines)


def allow(usual: float) -> None:
    """End this process if what comes next takes far more than its `usual` seconds of processor time."""
    signal.setitimer(signal.ITIMER_PROF, 2 + 10 * usual)


def _child(job: Callable[[Mutant], Outcome], mutant: Mutant, pipe: Connection) -> None:
    used = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + SPARE_MEMORY, used + SPARE_MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    allow(0)
    pipe.send(job(mutant))


def forked(
    job: Callable[[Mutant], Outcome], mutants: Sequence[Mutant], jobs: int
) -> Iterator[tuple[Mutant, Outcome]]:
    """Each mutant with its outcome, as they finish. A job that raises is a fault of this benchmark, and ends it."""
    context, waiting, running = multiprocessing.get_context("fork"), list(mutants)[::-1], {}
    while waiting or running:
        while waiting and len(running) < jobs:
            mutant, (receiver, sender) = waiting.pop(), context.Pipe(duplex=False)
            process = context.Process(target=_child, args=(job, mutant, sender), daemon=True)
            process.start()
            sender.close()
            running[receiver] = mutant, process
        for receiver in wait(list(running)):
            mutant, process = running.pop(receiver)
            try:
                outcome = receiver.recv()
            except EOFError:
                outcome = None
            process.join()
            receiver.close()
            if outcome is None and process.exitcode >= 0:
                raise RuntimeError(f"the benchmark failed on {mutant}")
            yield mutant, outcome or Outcome("crash", f"ended by {signal.Signals(-process.exitcode).name}")
