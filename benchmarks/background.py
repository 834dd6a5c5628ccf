"""The bias and coverage of `stpp-ref fit` at its defaults, and the size of its control, where the truth is known.

python -m benchmarks.background [bias] [null] [size] [--catalogues 100] [--only TEXT] [--background NAME]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import stpp_ref as stpp
from benchmarks.designs import DAYS, DESIGNS, SIDE, Design
from stpp_ref.applications.findings import CANNOT_TELL
from stpp_ref.applications.first_fit import first_fit
from stpp_ref.applications.scrutiny import Scrutiny
from stpp_ref.inference.offspring import offspring

WINDOW = stpp.Window(0, DAYS, (0, 0, SIDE, SIDE))
DOUBTS = ("not converged", "weak", *CANNOT_TELL)


def fitted(design: Design, background: str | None, seed: list[int]) -> tuple[stpp.Fit, float]:
    """The command's fit of one catalogue, and the true mean children of the events in it."""
    columns = design.simulate(np.random.default_rng(seed))
    truth = design.offspring(columns.get("magnitude", 0 * columns["t"]) - 3).mean()
    if not design.sized:
        del columns["magnitude"]
    events, window = stpp.Events(**columns), WINDOW.during(design.start, DAYS)
    if not design.placed:
        events, window = stpp.Events(events.t), replace(window, region=None)
    return first_fit(events, window, background=background), truth


def estimate(design: Design, background: str | None, seed: list[int]) -> list[Any]:
    began = time.process_time()
    fit, truth = fitted(design, background, seed)
    errors = stpp.covariance(fit, quiet=True)
    value, low, high = np.array(offspring(fit, errors), dtype=float)
    warned = any(text.startswith(DOUBTS) for text in (*fit.warnings, *errors.warnings))
    covered = low <= truth <= high or value == truth
    if design.omori and not design.sized:  # elsewhere the default kernels are the true ones
        warned |= bool(Scrutiny(fit, fit.events, fit.window, {}).kernel_warnings())
    return [value - truth, covered, warned, time.process_time() - began]


def p_value(design: Design, background: str | None, seed: list[int]) -> float:
    fit = fitted(design, background, seed)[0]
    return stpp.permutation_test(fit, replicates=19, rng=[*seed, 1], quiet=True).p_value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=["bias", "null", "size"])
    parser.add_argument("--catalogues", type=int, default=100)
    parser.add_argument("--only", action="append", help="just the designs whose names contain this")
    parser.add_argument("--background", help="as for stpp-ref fit")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=-1)
    asked = parser.parse_args()
    chosen = {
        name: design for name, design in DESIGNS.items() if any(text in name for text in asked.only or [""])
    }

    def many(function: Callable[..., Any], design: Design) -> np.ndarray:
        one, stream = (
            partial(function, design, asked.background),
            [asked.seed, list(DESIGNS.values()).index(original)],
        )
        return np.array(Parallel(asked.workers)(delayed(one)([*stream, k]) for k in range(asked.catalogues)))

    for job in asked.jobs:
        print(f"\n{job}, {asked.catalogues} catalogues each")
        nulls: set[Design] = set()
        for name, original in chosen.items():
            design = original if job == "bias" else original.null()
            if design in nulls:
                continue
            nulls.add(design)
            if job == "size":
                if design.placed:
                    p = many(p_value, design)
                    print(
                        f"{name:28} rejects at 5%: {np.mean(p <= 0.05):.0%}, at 20%: {np.mean(p <= 0.2):.0%}",
                        flush=True,
                    )
                continue
            error, covered, warned, seconds = many(estimate, design).T
            centre = (
                f"bias {np.nanmean(error):+.3f}, sd {np.nanstd(error):.3f}"
                if job == "bias"
                else (f"median {np.nanmedian(error):.3f}, nine tenths below {np.nanquantile(error, 0.9):.2f}")
            )
            print(
                f"{name:28} {centre}, covers {covered.mean():4.0%}, says it cannot tell {warned.mean():4.0%}, "
                f"misses in silence {np.mean(covered + warned == 0):3.0%}, "
                f"failed {np.isnan(error).sum()}, {seconds.mean():.2f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
