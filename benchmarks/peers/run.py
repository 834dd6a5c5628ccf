"""Check other packages with the oracle, each in an environment of its own under build/peers.

Usage: .venv/bin/python -m benchmarks.peers.run [NAME] [--only install|oracle|direct] [--report N]
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from stpp_ref.oracle import check

from .protocol import Json

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build" / "peers"


@dataclass(frozen=True)
class Run:
    """One report: its title, the adapter's arguments and the oracle's options."""

    title: str
    arguments: tuple[str, ...] = ()
    skip: tuple[str, ...] = ()
    precision: str = "double"
    tolerance: float | None = None


@dataclass(frozen=True)
class Peer:
    """A package: its adapter, what to install, the reports to make, and any direct measurement.

    `build_with` is installed first, for a package that is compiled against it.
    """

    adapter: str
    pins: str
    runs: list[Run]
    measure: Callable[[list[str]], None] | None = None
    build_with: str = ""


def ask(command: list[str], requests: list[Json]) -> list[Json]:
    """An adapter's replies to some requests."""
    text = "".join(json.dumps(request) + "\n" for request in requests)
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True, encoding="utf-8")
    return [json.loads(line) for line in done.stdout.splitlines()]


def draw(command: list[str], case: Json, method: str, runs: int) -> list[list[float]]:
    """The times of each of several simulated catalogues."""
    requests = [{"task": "simulate", "case": case, "method": method, "seed": s} for s in range(1, runs + 1)]
    return [reply["events"]["t"] for reply in ask(command, requests)]


def exponential_case(mu: float, m: float, scale: float, end: float) -> Json:
    """A temporal case with no events."""
    model = {
        "background": {"kind": "constant", "rate": mu},
        "productivity": {"kind": "constant", "mean": m},
        "time": {"kind": "exponential", "scale": scale},
    }
    return {"window": {"start": 0, "end": end}, "model": model, "events": {"t": []}}


def mean_count(command: list[str], methods: tuple[str, ...] = ("thinning",)) -> None:
    """Compare the mean number of events with its closed form."""
    mu, m, decay, end, runs = 0.6, 0.55, 1.4, 80, 4000
    relaxation = decay * (1 - m)
    exact = mu / (1 - m) * (end + m * math.expm1(-relaxation * end) / relaxation)
    for method in methods:
        counts = list(map(len, draw(command, exponential_case(mu, m, 1 / decay, end), method, runs)))
        mean, error = statistics.fmean(counts), statistics.stdev(counts) / math.sqrt(runs)
        print(f"Mean count by {method}, over {runs} runs: {mean:.1f} ± {error:.1f}. Exact: {exact:.1f}.")


def square_case(mu: float, m: float) -> Json:
    """A case with no events on bstpp's own window, where no units need converting."""
    case = exponential_case(mu, m, 1.5, 50)
    case["window"]["region"] = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}
    case["model"]["space"] = {"kind": "gaussian", "sigma": 0.1}
    return case | {"events": {"t": [], "x": [], "y": []}}


def weight_and_first_event(command: list[str]) -> None:
    """Compare the two log-likelihoods of one case, and see how early a background event can be."""
    case = square_case(0.1, 0.5) | {"events": {"t": [3.0, 4.0], "x": [0.31, 0.35], "y": [0.5, 0.55]}}
    used, recorded = (
        ask([*command, *extra], [{"task": "evaluate", "case": case}])[0]["loglik"]
        for extra in ([], ["recorded"])
    )
    print(f"Log density less priors: {used:.5f}. Recorded: {recorded:.5f}. Ratio: {used / recorded:.5f}.")
    times = [t for times in draw(command, square_case(10.0, 0.0), "cluster", 20) for t in times]
    early = sum(t < 1 for t in times)
    print(
        f"Of {len(times)} background events on [0, 50], {early} are before 1. Expected: {len(times) / 50:.0f}."
    )


def confirm(command: list[str]) -> None:
    """Run the script that calls the package itself, without the oracle."""
    python, _, adapter = command
    subprocess.run([python, "-m", adapter.replace(".adapt_", ".confirm_")], check=True)


ESTIMATES_AND_DRAWS = ("fit", "simulate")
PEERS = {
    "intensify": Peer(
        "adapt_intensify",
        "intensify==0.3.3 numpy==2.4.6 scipy==1.17.1 matplotlib==3.11.2",
        [
            Run("the likelihood, its fit, and the exponential simulators"),
            Run("without empty catalogues or ties", skip=("empty", "ties", "large", *ESTIMATES_AND_DRAWS)),
        ],
        partial(mean_count, methods=("thinning", "cluster")),
    ),
    "bstpp": Peer(
        "adapt_bstpp",
        "bstpp==0.1.4 jax==0.4.23 jaxlib==0.4.23 numpy==1.26.4 scipy==1.11.4 numpyro==0.13.2 "
        "pandas==2.1.4 geopandas==0.14.4 setuptools==75.8.0",
        [
            Run("the log density less the priors", skip=("simulate",), precision="single"),
            Run("the recorded log-likelihood, and the simulator", ("recorded",), precision="single"),
        ],
        weight_and_first_event,
    ),
    "the-hawkes-package": Peer(
        "adapt_hawkes_package",
        "the-hawkes-package==1.0.0 numpy==2.4.6 scipy==1.17.1",
        [
            Run("the closed form, its fit, and the temporal simulators"),
            Run(
                "quadrature, default order", ("quadrature",), ("large", *ESTIMATES_AND_DRAWS), tolerance=1e-3
            ),
            Run("quadrature, order 64", ("fine",), ("large", *ESTIMATES_AND_DRAWS), tolerance=1e-3),
        ],
        mean_count,
    ),
    "tick": Peer(
        "adapt_tick",
        # tick needs numpydoc and six, and does not ask for them.
        "tick==0.8.0.2 numpy==2.4.6 scipy==1.17.1 scikit-learn==1.9.1 pandas==3.1.2 matplotlib==3.11.2 "
        "numpydoc==1.11.0 six==1.17.0",
        [Run("the likelihood, the replay and the simulator")],
        confirm,
    ),
    "hawkesbook": Peer(
        "adapt_hawkesbook",
        "hawkesbook==0.1.0 numba==0.68.1 numpy==2.4.6 scipy==1.17.1",
        [
            Run("the likelihoods, their fits, and thinning"),
            Run("simulation by composition", ("composition",)),
            Run("the fit with the gradient", ("gradient",)),
            Run("the fit with the Hessian", ("hessian",)),
        ],
        confirm,
    ),
    "hawkeslib": Peer(
        "adapt_hawkeslib",
        "hawkeslib==0.2.2 numdifftools==0.9.42",
        [
            Run("the likelihoods, their fits, and the default samplers"),
            Run("the branching sampler", ("branching",)),
        ],
        confirm,
        # Its samplers use `np.float`, which NumPy 1.24 removed.
        build_with="numpy==1.23.5 scipy==1.11.4 Cython==0.29.37 setuptools==75.8.0 wheel==0.45.1",
    ),
    "hawkespylib": Peer(
        "adapt_hawkespylib",
        "HawkesPyLib==0.3.0 numba==0.68.1 numpy==2.4.6 scipy==1.17.1",
        [Run("the likelihood, its fit, and the simulators")],
        confirm,
    ),
}


def environment(name: str, pins: str, build_with: str = "") -> Path:
    """The Python of a package's own environment, which is made if it is missing or its pins have changed."""
    folder, wanted = BUILD / name, f"{pins} {build_with}".strip()
    python, stamp = folder / "bin" / "python", folder / "pins.txt"
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != wanted:
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [python, "-m", "pip", "install", "--quiet"]
        if build_with:
            subprocess.run([*install, *build_with.split()], check=True)
            install.append("--no-build-isolation")
        subprocess.run([*install, *wanted.split()], check=True)
        stamp.write_text(wanted, encoding="utf-8")
    return python


@contextmanager
def section(title: str) -> Iterator[None]:
    """A heading before some output, and the time that it took after it."""
    print(f"\n## {title}\n", flush=True)
    began = time.perf_counter()
    yield
    print(f"\nThis took {time.perf_counter() - began:.0f} s.", flush=True)


def examine(name: str, only: str | None, number: int | None) -> None:
    """Install one package, make its reports or the one with this number, and measure it directly."""
    peer = PEERS[name]
    command = [str(environment(name, peer.pins, peer.build_with)), "-m", f"benchmarks.peers.{peer.adapter}"]
    version = peer.pins.split()[0]
    for count, run in enumerate(peer.runs if only in (None, "oracle") else [], 1):
        if number in (None, count):
            with section(f"{version}, report {count}: {run.title}"):
                report = check(
                    [*command, *run.arguments],
                    skip=run.skip,
                    precision=run.precision,
                    tolerance=run.tolerance,
                    timeout=90,
                    save_to=BUILD / "failures" / name,
                )
                print(report)
    if peer.measure and only in (None, "direct") and number is None:
        with section(f"{version}: measured directly"):
            peer.measure(command)


def main() -> None:
    parser = argparse.ArgumentParser(description="Check other packages with the oracle.")
    parser.add_argument("name", nargs="?", choices=PEERS, help="one package; the default is all of them")
    parser.add_argument("--only", choices=("install", "oracle", "direct"), help="one step")
    parser.add_argument("--report", type=int, metavar="N", help="one of the package's reports, from 1")
    chosen = parser.parse_args()
    if chosen.report is not None and not (chosen.name and 1 <= chosen.report <= len(PEERS[chosen.name].runs)):
        parser.error("--report needs a package, and the number of one of its reports")
    os.chdir(ROOT)  # the adapters are run as modules
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    for name in [chosen.name] if chosen.name else PEERS:
        examine(name, chosen.only, chosen.report)


if __name__ == "__main__":
    main()
