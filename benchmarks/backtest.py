"""The figures of docs/backtest.md.

python -m benchmarks.backtest [JOB...]

`choices`, `benchmark` and `others` read catalogues from the folder that STPP_REF_CATALOGUES names.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace

import numpy as np

import stpp_ref as stpp
from benchmarks.command import ONE_THREAD
from benchmarks.speed import catalogue, outside
from stpp_ref.backtest_command import fitted

PUBLISHED = {
    "log10_mu": -4.126678, "log10_k0": -3.478640, "a": 1.256128, "log10_c": -4.388619, "omega": -0.181338,
    "log10_tau": 3.009628, "log10_d": -2.493899, "gamma": 0.833517, "rho": 0.470075,
}  # fmt: skip
PROTOCOL = ["--region", "-117,33,-116,34", "--start", "2009-01-01", "--integral", "plane"]
ETAS = stpp.Hawkes(
    background=1e-4,
    productivity=stpp.ExponentialProductivity(base=0.02, alpha=1.5, reference=2.0),
    time=stpp.TaperedOmori(c=0.003, p=1.05, tau=500),
    space=stpp.PowerLaw(d=0.3, q=1.6, gamma=1.0, reference=2.0),
    marks=stpp.GutenbergRichter(2.3, 2.0, 6.5),
)
SQUARE = (0, 0, 100, 100)


def command(name: str, *flags: str) -> None:
    """Run the command from a cold start on one thread, and print its scores and its cost."""
    call = [sys.executable, "-m", "stpp_ref", "backtest", str(outside(name)), "--json", *flags]
    with tempfile.TemporaryFile() as output:
        with subprocess.Popen(
            call, stdout=output, stderr=subprocess.DEVNULL, env=os.environ | ONE_THREAD
        ) as run:
            used = os.wait4(run.pid, 0)[2]
        output.seek(0)
        found = json.load(output)
    scores = ", ".join(f"{key} {found[key]:.4f}" for key in ("total", "time", "space", "expected"))
    cost = f"{used.ru_utime + used.ru_stime:.0f} s, {used.ru_maxrss / 1e6:.2f} GB"
    print(f"{name} {' '.join(flags)}\n  {found['events']} events: {scores}; {cost}", flush=True)
    print(f"  {found['gain']}", *found["warnings"], sep="\n  ")


def choices() -> None:
    """The years on which the model's constants were chosen. No later event is scored."""
    command(
        "san_jacinto.csv", *PROTOCOL, "--split", "2014-01-01", "--end", "2016-01-01", "--model", "flexible"
    )


def benchmark() -> None:
    """EarthquakeNPP's test years."""
    read = stpp.read_catalogue(
        outside("san_jacinto.csv"), region=(-117, 33, -116, 34), start="2009-01-01", quiet=True
    )
    events, split = (
        read.events.with_columns(magnitude=np.floor(read.events["magnitude"] * 10 + 0.5) / 10),
        read.to_times("2016-01-01"),
    )
    case = stpp.Case(
        stpp.etas_from(PUBLISHED, "mizrahi", reference=1.0),
        events,
        read.window.during(read.window.start, split),
        "plane",
    )
    print("At the published parameters:", stpp.backtest(case, split, read.window.end))
    command("san_jacinto.csv", *PROTOCOL, "--split", "2016-01-01", "--model", "etas")
    command("san_jacinto.csv", *PROTOCOL, "--split", "2016-01-01", "--model", "flexible")


def others() -> None:
    """Other catalogues, with the last three tenths of the window scored."""
    quakes = stpp.read_catalogue(outside("usgs_comcat_indonesia_2005_2010.csv"), quiet=True)
    farms = stpp.read_catalogue(outside("foot_and_mouth.csv"), quiet=True)
    for name, events, window in [
        ("Switzerland", *stpp.datasets.switzerland()),
        *((name, *catalogue(name)[1:]) for name in ("italy", "iran")),
        ("Indonesia", quakes.events, quakes.window),
        ("foot and mouth", stpp.break_ties(farms.events, time=1, rng=1), farms.window),
    ]:
        split = window.start + 0.7 * window.duration
        fits = [
            fitted(model, events, window.during(window.start, split), "exact")
            for model in ("flexible", "etas")
        ]
        ours, etas = (stpp.backtest(fit, split, window.end, events=events, quiet=True) for fit in fits)
        earlier = np.sum(fits[0].window.contains(events))
        print(
            f"{name}: {earlier} to fit, {len(ours.events)} to score, converged {[fit.converged for fit in fits]}"
        )
        print(ours.gain_over(etas), flush=True)


def simulated() -> None:
    """The flexible model's gain over the truth, which should be a little below 0."""
    steep = ETAS.with_parameters({"productivity.base": 0.008, "productivity.alpha": 2.1})
    for name, truth, days, replicates in [
        ("ETAS", ETAS, 400, 6),
        ("ETAS", ETAS, 2500, 3),
        ("ETAS with α = 2.1", steep, 2500, 3),
        ("no triggering", replace(ETAS, productivity=0.0), 1000, 4),
    ]:
        gains, counts = [], []
        for seed in range(replicates):
            events, past = (
                stpp.simulate(truth, stpp.Window(0, 1.4 * days, SQUARE), rng=seed),
                stpp.Window(0, days, SQUARE),
            )
            fits = stpp.fit_flexible(events, past, quiet=True), stpp.Case(truth, events, past)
            ours, true = (stpp.backtest(fit, days, 1.4 * days, quiet=True) for fit in fits)
            gains.append(ours.total - true.total)
            counts.append(np.sum(past.contains(events)))
        print(
            f"{name}, {np.mean(counts):.0f} events: mean gain {np.mean(gains):.3f}, "
            f"from {min(gains):.3f} to {max(gains):.3f}",
            flush=True,
        )


def coverage() -> None:
    """How often the interval holds the gain of the truth over a wrong model, pooled over all the catalogues."""
    light = stpp.Hawkes(
        background=1e-4, productivity=0.5, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.5)
    )
    etas = replace(ETAS, time=stpp.Omori(0.003, 1.15)).with_parameters({"productivity.base": 0.22})
    for name, truth, wrong in [
        ("no triggering", replace(light, productivity=0.0), light),
        ("light tails", light, replace(light, space=stpp.Gaussian(0.7))),
        ("ETAS, against a wider kernel", etas, etas.with_parameters({"space.d": 0.6})),
        ("ETAS, against no triggering", etas, replace(etas, background=2e-4, productivity=0.0)),
    ]:
        found = []
        for seed in range(300):
            events, past = (
                stpp.simulate(truth, stpp.Window(0, 350, SQUARE), rng=seed),
                stpp.Window(0, 50, SQUARE),
            )
            right, other = (
                stpp.backtest(stpp.Case(each, events, past, "plane"), 50, 350, quiet=True)
                for each in (truth, wrong)
            )
            gain = right.gain_over(other)
            found.append((len(right.events), gain.total, *gain.intervals["total"]))
        count, gains, low, high = np.transpose(found)
        target = np.average(gains, weights=count)
        print(
            f"{name}: {count.mean():.0f} events, gain {target:.3f}, "
            f"covered {np.mean((low < target) & (target < high)):.0%}",
            flush=True,
        )


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (choices, benchmark, others, simulated, coverage)}
    if unknown := set(sys.argv[1:]) - set(jobs):
        sys.exit(f"Unknown: {', '.join(unknown)}. The jobs are {', '.join(jobs)}.")
    warnings.simplefilter("ignore", stpp.FitWarning)
    for chosen in sys.argv[1:] or jobs:
        jobs[chosen]()
