"""The findings on hawkesbook, from direct calls."""

import os
import warnings

os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_NUM_THREADS": "1"}

import hawkesbook as hb
import numpy as np

from .exact import DECAY, END, MEAN, RATE, average, descendants, loglik, mean_count, outcome, slopes
from .temporal import Array

THETA, RUNS = np.array([RATE, MEAN * DECAY, DECAY]), 40_000


def samplers() -> None:
    print(f"Exact mean count: {mean_count():.2f}. With an event at 0: {mean_count() + descendants():.2f}.")
    print("  thinning:", average(len(hb.exp_simulate_by_thinning(THETA, END)) for _ in range(RUNS)))
    paths = (hb.exp_simulate_by_composition(THETA, 100) for _ in range(RUNS))
    print("  composition:", average((t <= END).sum() for t in paths))
    print(
        "  composition_alt:",
        average(len(hb.exp_simulate_by_composition_alt(THETA, END)) for _ in range(RUNS)),
    )


def inversion() -> None:
    lengths = []

    def poisson(t: float, history: Array, theta: object) -> float:
        lengths.append(len(history))
        return t

    hb.simulate_inverse_compensator(None, poisson, 5)
    print(
        f"Inversion of 5 events: after the first, the compensator gets {next(filter(None, lengths))} times."
    )
    paths = [hb.simulate_inverse_compensator(THETA, hb.exp_hawkes_compensator, 5) for _ in range(2000)]
    print(f"  {sum(not (np.diff(t) > 0).all() for t in paths)} of {len(paths)} paths do not rise.")
    thinned = average(hb.exp_simulate_by_thinning(THETA, 100.0)[4] for _ in range(RUNS))
    print(f"  Mean time of the fifth event: {average(t[4] for t in paths)}. By thinning: {thinned}.")


def likelihood() -> None:
    t, theta = np.array([1.0, 1.0]), np.array([0.5, 0.8, 2.0])
    tied = hb.exp_log_likelihood(t, 5.0, theta)
    print(f"Two events at 1: {tied:.4f}. If neither excites the other: {loglik(t, 5, 0.5, 0.4, 2):.4f}.")
    print("No events:", outcome(hb.exp_log_likelihood, t[:0], 5.0, theta))
    t = np.array([1.0, 1.5, 4.0])
    differences = slopes(lambda x: hb.deriv_exp_log_likelihood(t, 5.0, x), theta)
    print(
        f"Largest error in the Hessian: {abs(hb.hess_exp_log_likelihood(t, 5.0, theta) - differences).max():.0e}."
    )
    near = hb.power_hawkes_compensator(10.0, np.zeros(1), np.array([0, 1, 0.1, 1 + 1e-12]))
    print(
        f"Power law's integral to 10, with c = 0.1 and p = 1 + 1e-12: {near:.5f}. Exact: {np.log(101):.5f}."
    )


def moments() -> None:
    theta, bins = np.array([1.0, 1.0, 2.0]), 400_000
    t = hb.exp_simulate_by_thinning(theta, float(bins))
    counts = np.bincount(t.astype(int), minlength=bins) - len(t) / bins
    mean, variance, covariance = hb.exp_moments(theta, 1.0, 1).ravel()
    print(f"exp_moments: mean {mean:.2f}, variance {variance:.2f}, covariance at lag 1 {covariance:.2f}.")
    lagged = [np.mean(counts[lag:] * counts[:-lag]) for lag in (1, 2)]
    print(
        f"  Simulated: {len(t) / bins:.2f}, {counts.var():.2f}, {lagged[0]:.2f}; at lag 2, {lagged[1]:.2f}."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    hb.numba_seed(1)
    np.random.seed(1)  # noqa: NPY002 (the package draws from the global generator)
    samplers()
    inversion()
    likelihood()
    moments()
