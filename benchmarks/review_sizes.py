"""Fit simulated catalogues of the sizes that the review reports. Each job runs in a process of its own.

python -m benchmarks.review_sizes [earthquakes] [burglaries] [indicators] [network]
"""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import stpp_ref as stpp

RNG = np.random.default_rng(1)


def hot_spots(
    window: stpp.Window, count: int, bandwidth: float, events: float
) -> stpp.KernelDensityBackground:
    spots = window.uniform(count, RNG)
    bumps = stpp.KernelDensityBackground(spots.x, spots.y, bandwidth)
    return replace(bumps, scale=events / bumps.mass(window))


def first(events: stpp.Events, window: stpp.Window, count: int) -> tuple[stpp.Events, stpp.Window]:
    events = events.sorted()
    return events.take(slice(count)), window.during(window.start, events.t[count - 1])


def earthquakes() -> Callable[[], stpp.Fit]:
    """Algorithm 1 for ETAS with a power law, from the constructor's default values."""
    window, law = stpp.Window(0, 30_000, (0, 0, 1500, 1500)), stpp.GutenbergRichter(2.3, 4.2, 8.0)
    truth = stpp.etas(4.2, space="power_law", background=hot_spots(window, 60, 40.0, 11_000), marks=law)
    truth = truth.with_parameters(
        {"productivity.base": 0.025, "productivity.alpha": 1.3, "time.p": 1.15, "space.d": 3.0}
    )
    events, window = first(stpp.simulate(truth, window, rng=RNG), window, 19_139)
    print("truth:", truth.parameters)
    return lambda: stpp.decluster(
        stpp.etas(4.2, space="power_law"), events, window, min_bandwidth=5.0, tolerance=1e-3, quiet=True
    )


def burglaries() -> Callable[[], stpp.Fit]:
    window = stpp.Window(0, 800, (0, 0, 18, 18))
    season = stpp.Spline([0, 180, 365], [0.8, 1.2, 0.8], period=365)
    background = stpp.ModulatedBackground(season, hot_spots(window, 80, 0.7, 4800))
    truth = stpp.Hawkes(
        background=background, productivity=0.2, time=stpp.Exponential(5.0), space=stpp.Gaussian(0.05)
    )
    events, window = first(stpp.simulate(truth, window, rng=RNG), window, 5376)
    edges = {
        "time_edges": np.r_[0, np.geomspace(0.1, 60, 20)],
        "distance_edges": np.r_[0, np.geomspace(0.01, 0.5, 15)],
    }
    print("truth:", truth.parameters)
    return lambda: stpp.decluster_smoothly(
        events, window, **edges, bandwidth=0.4, time_bandwidth=30.0, quiet=True
    )


def indicators() -> Callable[[], stpp.Fit]:
    """Five minor types and about 3,000 homicides, by EM, from the constructor's starting values."""
    window = stpp.Window(0, 2300, (0, 0, 20, 30))
    drawn = [hot_spots(window, 300, 0.3, 16_000).sample(window, RNG) for _ in range(5)]
    minor = stpp.Events.concatenate(
        each.with_columns(type=np.full(len(each), a + 1)) for a, each in enumerate(drawn)
    )
    truth = stpp.Hawkes(
        background=stpp.IndicatorBackground(
            minor.x, minor.y, minor["type"], [0, 0.06, 0.04, 0.02, 0.01, 0], 0.2, 2300
        ),
        productivity=stpp.IndicatorProductivity([0.05, 0.03, 0, 0.02, 0, 0.01]),
        time=stpp.Exponential(20.0),
        space=stpp.Gaussian(0.05),
    )
    window = replace(window, target=0)
    events, window = first(
        minor.followed_by(stpp.simulate(truth, window, history=minor, rng=RNG)), window, 78_852
    )
    print("truth:", truth.parameters)
    return lambda: stpp.fit(
        stpp.leading_indicators(events, window, published=True), events, window, method="em", quiet=True
    )


def network() -> Callable[[], stpp.Fit]:
    """Green's model on a random network of 100,000 people with six links each, from automatic starts."""
    edges, window = RNG.integers(100_000, size=(300_000, 2)), stpp.Window(0, 3500)
    start = stpp.contagion(edges, nodes=100_000)
    truth = start.with_parameters(dict(zip(start.parameters, [1.6e-5, 0.4, 1.0, 0.012, 100.0], strict=True)))
    events, window = first(stpp.simulate(truth, window, rng=RNG), window, 10_000)
    print("truth:", truth.parameters)
    return lambda: stpp.fit(stpp.contagion(edges, nodes=100_000), events, window, start="auto", quiet=True)


def main() -> None:
    jobs = {job.__name__: job for job in (earthquakes, burglaries, indicators, network)}
    if len(sys.argv) != 2:
        for name in sys.argv[1:] or jobs:
            subprocess.run([sys.executable, "-m", "benchmarks.review_sizes", name], check=True)
        return
    work, began, clock = jobs[sys.argv[1]](), time.process_time(), time.perf_counter()
    print(work())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    cpu, elapsed = time.process_time() - began, time.perf_counter() - clock
    print(f"{sys.argv[1]}: {cpu:.0f} s of CPU, {elapsed:.0f} s elapsed, {peak:.2f} GB")


if __name__ == "__main__":
    main()
