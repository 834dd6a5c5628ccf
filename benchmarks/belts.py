"""What the shape of FLP's kernel gains, out of sample and in the branching ratio, where the truth is known.

python -m benchmarks.belts [--catalogues 20] [--only TEXT]
"""

import argparse
import math
from dataclasses import replace

import numpy as np
from scipy.stats import sem

import stpp_ref as stpp
from stpp_ref.declustering.flp import SHAPES

WINDOW = stpp.Window(0, 200, (-50, -50, 50, 50))
BACKGROUND_EVENTS, MEAN = 200, 0.5


def belts(*degrees: float) -> stpp.KernelDensityBackground:
    """Rows of round hills through the centre: 80 km long, with a standard deviation of 1.5 km across."""
    places = np.outer(np.exp(1j * np.radians(degrees)), np.linspace(-40, 40, 55)).ravel()
    return stpp.KernelDensityBackground(places.real, places.imag, 1.5)


DESIGNS = {
    "A belt along x": belts(0),
    "A diagonal belt": belts(45),
    "Two belts that cross": belts(20, 110),
    "Round hot spots": stpp.KernelDensityBackground([-30, 25, 10, -20], [-25, 25, -25, 20], [3, 4, 5, 4]),
}


def compare(background: stpp.KernelDensityBackground, rng: np.random.Generator) -> list[list[float]]:
    """For each shape: the log-likelihood per event of new catalogues, the branching ratio, and whether it converged."""
    truth = stpp.Hawkes(
        background=replace(background, scale=BACKGROUND_EVENTS / background.mass(WINDOW)),
        productivity=MEAN,
        time=stpp.Exponential(2.0),
        space=stpp.Gaussian(1.0),
    )
    events, *new = (stpp.simulate(truth, WINDOW, rng=rng) for _ in range(4))

    def score(model: stpp.Hawkes) -> float:
        return sum(stpp.loglik(model, each, WINDOW) for each in new) / sum(map(len, new))

    fits = [stpp.decluster_flp(truth, events, WINDOW, shape=shape, quiet=True) for shape in SHAPES]
    fits.append(stpp.fit(truth, events, WINDOW, quiet=True))
    return [[score(fit.model), fit.branching_ratio, fit.converged] for fit in fits]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--catalogues", type=int, default=20)
    parser.add_argument("--only", default="")
    arguments = parser.parse_args()
    print(
        f"Gain over the round kernel, per new event; m, whose truth is {MEAN}; its change from the round kernel's"
    )
    for number, (name, background) in enumerate(DESIGNS.items()):
        if arguments.only in name:
            seeds = ([number, seed] for seed in range(arguments.catalogues))
            found = np.array([compare(background, np.random.default_rng(seed)) for seed in seeds])
            print(name)
            for shape, own in zip([*SHAPES, "true map"], found.swapaxes(0, 1), strict=True):
                gain, change, _ = (own - found[:, 0]).T
                columns = (f"{each.mean():+.3f} ± {sem(each):.3f}" for each in (gain, own[:, 1], change))
                print(
                    f"  {shape:9}", *columns, f"{math.fsum(own[:, 2]):.0f} converged", sep="   ", flush=True
                )


if __name__ == "__main__":
    main()
