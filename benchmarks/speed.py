"""The figures of docs/speed.md. Each job runs in a process of its own, on one thread unless it says otherwise.

python -m benchmarks.speed [JOB...]
python -m cProfile -s tottime -m benchmarks.speed --here JOB
"""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import stpp_ref as stpp
from stpp_ref.runtime import quietly

RNG = np.random.default_rng(1)
LIGHT = stpp.Hawkes(background=0.005, productivity=0.5, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.2))
ETAS = stpp.etas(3.0, background=0.5, marks=stpp.GutenbergRichter(2.3, 3.0, 7.0))


def timed(
    work: Callable[[], Any], repeats: int = 1, clock: Callable[[], float] = time.process_time
) -> tuple[float, Any]:
    """The least time, and the result."""
    times = []
    for _ in range(repeats):
        began = clock()
        result = work()
        times.append(clock() - began)
    return min(times), result


def side_by_side(
    ours: Callable[[], Any], bare: Callable[[], Any], repeats: int = 15
) -> tuple[float, float, str]:
    """The two least times, and their ratio with its range over the repeats. Taking turns evens out the load."""
    times = np.array([[timed(ours)[0], timed(bare)[0]] for _ in range(repeats)])
    (first, second), ratios = times.min(axis=0), times[:, 0] / times[:, 1]
    return (
        first,
        second,
        f"{first / second:.1f} times (single turns {ratios.min():.1f} to {ratios.max():.1f})",
    )


def peak() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"


def outside(name: str) -> Path:
    path = Path(os.environ.get("STPP_REF_CATALOGUES", "")) / name
    if not path.exists():
        sys.exit(f"This job needs {name}, in the folder that STPP_REF_CATALOGUES names.")
    return path


def catalogue(name: str) -> tuple[stpp.Hawkes, stpp.Events, stpp.Window]:
    case = stpp.load(outside(f"{name}.json"))
    return case.model, case.events, case.window


def against(baseline: float, seconds: float, fit: stpp.Fit) -> str:
    outcome = f"log-likelihood {fit.loglik:.5f}, converged {fit.converged}"
    return f"{seconds:.2f} s, {baseline / seconds:.1f} times the baseline of {baseline} s; {outcome}"


def iran() -> str:
    data = catalogue("iran")
    return against(
        38, *timed(lambda: stpp.decluster(*data, min_bandwidth=0.05, tolerance=1e-3, quiet=True), 3)
    )


def california() -> str:
    """From the automatic starts, which is three searches."""
    read = stpp.read_catalogue(
        outside("california_example.csv"),
        region=outside("california_region.json"),
        start="1981-01-01",
        end="2007-01-01",
        quiet=True,
    )
    model = replace(stpp.etas(3.55, space="power_law"), time=stpp.TaperedOmori())
    return against(98, *timed(lambda: stpp.fit(model, read.events, read.window, start="auto", quiet=True), 3))


def san_jacinto() -> str:
    read, model = (
        stpp.read_catalogue(outside("san_jacinto.csv"), quiet=True),
        stpp.etas(1.0, space="power_law"),
    )
    seconds, fit = timed(lambda: stpp.decluster(model, read.events, read.window, quiet=True))
    outcome = f"log-likelihood {fit.loglik:.4f} after {len(fit.path)} rounds, converged {fit.converged}"
    return f"{seconds:.0f} s, {peak()}; {outcome}"


def large_etas() -> str:
    """From the values that `etas` starts with, in a polygon, against one exact evaluation with the gradient."""
    start = stpp.etas(3.0, space="power_law", marks=ETAS.marks)
    truth = replace(
        start, background=1e-5, space=stpp.PowerLaw(0.5, 1.6, gamma=1.2, reference=3.0)
    ).with_parameters({"productivity.base": 0.02, "productivity.alpha": 1.4, "time.c": 0.002, "time.p": 1.1})
    window = stpp.Window(0, 30_000, shapely.Point(0, 0).buffer(300, quad_segs=4))
    events = stpp.simulate(truth, window, rng=1).take(slice(100_000))
    window = window.during(0, events.t[-1])
    seconds, fit = timed(lambda: stpp.fit(start, events, window, quiet=True))
    each, at = timed(lambda: stpp.evaluate(fit.model, events, window))
    slope = max(abs(at.gradient[name] * value) for name, value in fit.estimate.items())
    outcome = f"converged {fit.converged}, largest slope in a logarithm {slope:.0e}"
    return f"{len(events)} events in {seconds:.0f} s, {seconds / each:.1f} passes of {each:.0f} s, {peak()}; {outcome}"


def exponential() -> str:
    model, window = replace(LIGHT, background=0.5, space=None), stpp.Window(0, 1_000_000)
    events = stpp.simulate(model, window, rng=1)
    seconds = [timed(lambda: stpp.evaluate(model, events, window))[0] for _ in range(3)]
    return f"{len(events)} events: {seconds[0]:.2f} s at first, and {min(seconds):.2f} s at best"


def italy() -> str:
    data = catalogue("italy")
    return against(213, *timed(lambda: stpp.decluster_flp(*data, shape="axes", tolerance=1e-3, quiet=True)))


def phuket() -> str:
    data = catalogue("phuket")
    return against(14, *timed(lambda: stpp.fit(*data, quiet=True), 3))


def miyagi() -> str:
    data = catalogue("miyagi")
    return against(0.28, *timed(lambda: stpp.fit(*data, quiet=True), 3))


def _meningococcal(kernel: str) -> str:
    from benchmarks.meningococcal import ours, theirs

    (seconds, loglik), (other, their_loglik) = min(ours(kernel) for _ in range(3)), theirs(kernel)
    outcome = f"log-likelihoods {loglik:.4f} and {their_loglik:.4f}"
    return f"{seconds:.2f} s against {other:.1f} s, {other / seconds:.1f} times; {outcome}"


def gaussian() -> str:
    return _meningococcal("gaussian")


def power_law() -> str:
    return _meningococcal("power_law")


def hawkes_package() -> str:
    from benchmarks.peers.run import PEERS, environment

    model, window = (
        replace(LIGHT, background=0.05, space=stpp.Gaussian(0.3)),
        stpp.Window(0, 20, (0, 0, 5, 5)),
    )
    events = stpp.simulate(model, window, rng=1)
    python, case = (
        environment("the-hawkes-package", PEERS["the-hawkes-package"].pins),
        stpp.Case(model, events, window),
    )
    output = subprocess.run(
        [python, "-m", "benchmarks.peers.time_hawkes_package"],
        input=json.dumps(case.to_dict()),
        capture_output=True,
        text=True,
        check=True,
        encoding="utf-8",
    )
    evaluating, their_loglik, simulating, count = json.loads(output.stdout)
    seconds, loglik = timed(lambda: stpp.loglik(model, events, window), 5)
    drawing = timed(lambda: stpp.simulate(model, window, rng=1), 5)[0]
    return (
        f"likelihood of {len(events)} events {seconds:.4f} s against {evaluating:.1f} s "
        f"({loglik:.4f} and {their_loglik:.4f}); "
        f"simulation {drawing / len(events) * 1e3:.3f} ms an event against {simulating / count * 1e3:.0f} ms"
    )


def _uniform_etas(count: int) -> tuple[stpp.Events, stpp.Window]:
    window = stpp.Window(0, count)
    return window.uniform(count, RNG).sorted().with_columns(**ETAS.marks.sample(count, RNG)), window


def per_pair() -> str:
    """Against one logarithm and one exponential for each kernel's pair, on arrays that stay in the cache."""
    events, window = _uniform_etas(8000)
    x, out, lines, pairs = RNG.uniform(1, 10, 2**14), np.empty(2**14), [], 8000 * 7999 // 2
    square = replace(window, region=(0, 0, 100, 100))
    places = square.uniform(8000, RNG)
    spatial = (
        replace(ETAS, background=5e-5, space=stpp.PowerLaw(gamma=1.0, reference=3.0)),
        events.with_columns(x=places.x, y=places.y),
        square,
    )
    for name, logs, data in [("in time", 1, (ETAS, events, window)), ("in space and time", 2, spatial)]:
        each, bare, ratio = side_by_side(
            lambda d=data: stpp.evaluate(*d, integral="plane"),
            lambda n=logs: [f(x, out=out) for _ in range(pairs // len(x)) for f in [*[np.log] * n, np.exp]],
        )
        lines.append(f"{name} {each / pairs * 1e9:.1f} ns against {bare / pairs * 1e9:.1f} ns, {ratio}")
    return "; ".join(lines)


def light_tails() -> str:
    seconds = []
    for count in (100_000, 1_000_000):
        window = stpp.Window(0, count / 4, (0, 0, 20, 20))
        events = stpp.simulate(LIGHT, window, rng=RNG)
        seconds.append(timed(lambda e=events, w=window: stpp.loglik(LIGHT, e, w))[0] * count / len(events))
    return "{:.1f} s and {:.1f} s, {:.1f} times; ".format(*seconds, seconds[1] / seconds[0]) + peak()


def threads() -> str:
    """Elapsed time, the least of three turns each."""
    data, turns = _uniform_etas(100_000), []
    for count in (1, 2) * 3:
        with stpp.threads(count):
            turns.append(timed(lambda: stpp.loglik(ETAS, *data), clock=time.perf_counter))
    seconds, values = np.transpose(turns)
    one, two = seconds[::2].min(), seconds[1::2].min()
    outcome = f"turns {seconds.round(1)}; identical {len(set(values)) == 1}; {peak()}"
    return f"{one:.1f} s and {two:.1f} s, {one / two:.2f} times; {outcome}"


def simulation() -> str:
    """Each event needs three uniform numbers and one Poisson count."""
    window = stpp.Window(0, 250_000, (0, 0, 20, 20))
    count = len(stpp.simulate(LIGHT, window, rng=1))
    seconds, bare, ratio = side_by_side(
        lambda: stpp.simulate(LIGHT, window, rng=1),
        lambda: (RNG.random((3, count)), RNG.poisson(np.full(count, 0.5))),
    )
    return f"{count} events in {seconds:.2f} s against {bare:.3f} s, {ratio}"


def importing() -> str:
    cached = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # as an installed package is

    def cost(modules: str) -> float:
        script = f"import time; t = time.process_time(); import {modules}; print(time.process_time() - t)"
        return min(
            float(subprocess.check_output([sys.executable, "-c", script], env=cached)) for _ in range(7)
        )

    ours, bare = (
        cost("stpp_ref; stpp_ref.fit, stpp_ref.simulate"),
        cost("numpy, numpy.polynomial, scipy.special, shapely, shapely.geometry"),
    )
    return f"{ours:.3f} s, {ours / bare:.2f} times the bare {bare:.3f} s"


JOBS = [
    iran,
    california,
    san_jacinto,
    large_etas,
    exponential,
    power_law,
    gaussian,
    italy,
    phuket,
    miyagi,
    hawkes_package,
    per_pair,
    light_tails,
    threads,
    simulation,
    importing,
]


def main() -> None:
    jobs = {job.__name__: job for job in JOBS}
    if sys.argv[1:2] == ["--here"]:
        with quietly():
            return print(f"{sys.argv[2]}: {jobs[sys.argv[2]]()}", flush=True)
    if unknown := set(sys.argv[1:]) - set(jobs):
        sys.exit(f"Unknown: {', '.join(unknown)}. The jobs are {', '.join(jobs)}.")
    for name in sys.argv[1:] or jobs:
        subprocess.run(
            [sys.executable, "-m", "benchmarks.speed", "--here", name],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )


if __name__ == "__main__":
    main()
