"""The bias and the coverage of `leading_indicators`, as published and at its defaults, and its time on real offences.

python -m benchmarks.indicators [--catalogues N] [DESIGN...]
python -m benchmarks.indicators --speed [JOB...]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import stpp_ref as stpp

YEAR = stpp.Window(0, 365, (0, 0, 10, 10))
HOMICIDES = replace(YEAR, target=0)
Design = Callable[[np.random.Generator], tuple[stpp.Events, dict[str, float]]]


def hot_spots(count: float, rng: np.random.Generator) -> stpp.KernelDensityBackground:
    spots = YEAR.uniform(15, rng)
    return stpp.KernelDensityBackground(spots.x, spots.y, bandwidth=0.3, scale=count / 15 / 365)


def city(rng: np.random.Generator, k: list[float], own: float = 0) -> tuple[stpp.Events, dict[str, float]]:
    """About 400 minor crimes of weight 0.3, and `own` homicides from hot spots that no minor crime marks."""
    minor, hidden = hot_spots(400, rng).sample(YEAR, rng), hot_spots(own, rng).sample(YEAR, rng)
    given = stpp.Events.concatenate(
        each.with_columns(type=np.full(len(each), a)) for a, each in enumerate([hidden, minor])
    )
    truth = stpp.Hawkes(
        background=stpp.IndicatorBackground(minor.x, minor.y, np.ones(len(minor)), [0, 0.3], 0.3, 365),
        productivity=stpp.IndicatorProductivity(k),
        time=stpp.Exponential(3.0),
        space=stpp.Gaussian(0.1),
    )
    known = {name: value for name, value in truth.parameters.items() if "[" in name}
    if own:  # the homicides' weight then stands in for those hot spots, and has no true value
        del known["background.weight[0]"]
    # The simulator takes no homicide as given, so those from the unmarked hot spots pass as a third type.
    stand_in = replace(truth, productivity=stpp.IndicatorProductivity([*k, k[0]]))
    history = given.with_columns(type=np.where(given["type"] == 0, 2, 1))
    new = stpp.simulate(stand_in, HOMICIDES, history=history, rng=rng)
    return stpp.Events.concatenate([given, stpp.Events(new.t, new.x, new.y, type=new["type"])]), known


def addresses(rng: np.random.Generator, k: float) -> tuple[stpp.Events, dict[str, float]]:
    """500 addresses of unequal risk, and times to the hour. Half the children stay at their parent's address."""
    places, risk = YEAR.uniform(500, rng), rng.gamma(0.5, size=500)
    near = np.argsort(np.hypot(places.x[:, None] - places.x, places.y[:, None] - places.y))[:, 1:4]
    at, t, kind = (
        rng.choice(500, 600, p=risk / risk.sum()),
        rng.uniform(0, 365, 600),
        np.arange(600) // 200 > 0,
    )
    crimes = [(t, at, kind.astype(int))]
    t, at = t[~kind], at[~kind]
    while len(parent := np.repeat(np.arange(len(t)), rng.poisson(k, len(t)))):
        t, moved = (
            t[parent] + rng.exponential(3, len(parent)),
            near[at[parent], rng.integers(3, size=len(parent))],
        )
        at = np.where(rng.random(len(t)) < 0.5, at[parent], moved)
        crimes.append((t, at, 0 * at))
    t, at, kind = map(np.concatenate, zip(*crimes, strict=True))
    events = stpp.Events((np.floor(24 * t) + 0.5) / 24, places.x[at], places.y[at], type=kind)
    return events, {"productivity.mean[0]": k, "productivity.mean[1]": 0.0}


DESIGNS: dict[str, Design] = {
    "families": lambda rng: city(rng, [0.3, 0.1]),
    "no_triggering": lambda rng: city(rng, [0, 0]),
    "own_hot_spots": lambda rng: city(rng, [0.3, 0.1], own=100),
    "addresses": lambda rng: addresses(rng, 0.3),
    "addresses_no_triggering": lambda rng: addresses(rng, 0),
}


def trial(events: stpp.Events, truth: dict[str, float], published: bool) -> list[tuple[float, float]]:
    """For each parameter: its estimate, and 1 if the 95% interval holds the truth, or else 0, or NaN with none."""
    fit = stpp.fit(
        stpp.leading_indicators(events, HOMICIDES, published=published), events, HOMICIDES, quiet=True
    )
    errors, outcomes = stpp.covariance(fit).standard_errors, []
    for name, true in truth.items():
        error = abs(fit.estimate[name] - true)
        covered = (
            error <= 1.96 * errors[name] if name in errors else 1 if fit.converged and not error else np.nan
        )
        outcomes.append((fit.estimate[name], float(covered)))
    return outcomes


def study(design: str, catalogues: int) -> None:
    cities = [DESIGNS[design](rng) for rng in np.random.default_rng(1).spawn(catalogues)]
    results = [np.array([trial(*each, published) for each in cities]) for published in (True, False)]
    for column, (name, true) in enumerate(cities[0][1].items()):
        cells = []
        for estimate, covered in (each[:, column].T for each in results):
            error = estimate.std(ddof=1) / np.sqrt(catalogues)
            cells.append(f"{estimate.mean():.3f} ± {error:.3f} | {np.median(estimate):.3f}")
            cells.append(f"{np.nansum(covered):.0f} ({np.isnan(covered).sum()})")
        print(f"| `{design}` | `{name}` | {true:g} | {' | '.join(cells)} |", flush=True)


JOBS = {"robberies": ([3], None), "violent": ([0, 1, 2, 3], 2), "every_type": (range(7), None)}


def speed(job: str) -> None:
    """Fit the first 3,000 offences of some types, over the whole city, at the defaults."""
    (types, target), (events, window) = JOBS[job], stpp.datasets.houston_offences()
    events = events.take(np.isin(events["type"], types) & window.contains(events)).take(slice(3000))
    events = events.with_columns(type=np.searchsorted(types, events["type"]))
    window, began = replace(window, end=events.t[-1], target=target), time.process_time()
    print(stpp.fit(stpp.leading_indicators(events, window), events, window, quiet=True))
    print(f"{job}: {time.process_time() - began:.1f} s of CPU")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help=f"designs: {', '.join(DESIGNS)}; jobs: {', '.join(JOBS)}")
    parser.add_argument("--catalogues", type=int, default=100)
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    known = list(JOBS if arguments.speed else DESIGNS)
    if unknown := set(arguments.names) - set(known):
        parser.error(f"unknown {', '.join(sorted(unknown))}. Known: {', '.join(known)}")
    for name in arguments.names or known:
        if arguments.speed:
            speed(name)
        else:
            study(name, arguments.catalogues)


if __name__ == "__main__":
    main()
