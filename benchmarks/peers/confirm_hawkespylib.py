"""The findings on HawkesPyLib, from direct calls."""

import contextlib
import io
import os

os.environ["NUMBA_BOUNDSCHECK"] = "1"  # an index out of range is then an error

import numpy as np
from HawkesPyLib.core import logll
from HawkesPyLib.inference import ExpHawkesProcessInference
from HawkesPyLib.processes import UnivariateHawkesProcess
from HawkesPyLib.simulation import ExpHawkesProcessSimulation
from scipy.optimize import minimize

from .exact import DECAY, END, MEAN, RATE, average, loglik, mean_count, outcome, slopes
from .temporal import Array

TRUTH = np.array([0.2, 0.55, 2.5])


def gradients() -> None:
    t = np.array([1.0])
    for function, at in [
        (logll.uvhp_expo_logL_grad, np.array([1.0, 0.5, 1.0])),
        (logll.uvhp_sum_expo_logL_grad, np.array([1.0, 0.5, 1.0, 2.0])),
    ]:
        right = slopes(lambda x: loglik(t, 2, x[0], x[1], 1 / x[2:]), at)
        print(
            f"{function.__name__}, one event: {-function(at, t, 2.0).round(4)}. Differences: {right.round(4)}."
        )


def _heights(t: Array, end: float) -> tuple[float, float]:
    """Where the package's fit ends, or NaN if it reports failure, and where its optimiser ends with no gradient."""
    model, bounds = ExpHawkesProcessInference(), [(1e-10, None), (1e-10, 1), (1e-10, None)]
    with contextlib.redirect_stdout(io.StringIO()):
        found = model.estimate(t, end, return_params=True, custom_param_vec0=True, param_vec0=TRUTH)
    plain = minimize(logll.uvhp_expo_logL, TRUTH, (t, end), method="L-BFGS-B", bounds=bounds)
    return model.logL if found else np.nan, -plain.fun


def fits() -> None:
    sampler, end = ExpHawkesProcessSimulation(*TRUTH), 500.0
    catalogues = [sampler.simulate(end, seed) for seed in range(1, 21)]
    gaps = np.array([np.diff(_heights(t, end)) for t in catalogues])
    size = np.mean([len(t) for t in catalogues])
    print(
        f"Of 20 fits to about {size:.0f} events, {np.isnan(gaps).sum()} report failure. "
        f"{(gaps > 0.01).sum()} end over 0.01 below a fit by differences, by at most {np.nanmax(gaps):.2f}."
    )
    seeded = (ExpHawkesProcessInference(np.random.default_rng(1)) for _ in range(5))
    with contextlib.redirect_stdout(io.StringIO()):
        repeats = {model.estimate(catalogues[0], end, return_params=True) for model in seeded}
    print(f"Five fits with the same rng: {len(repeats)} different results.")


def samplers() -> None:
    single = ExpHawkesProcessSimulation(RATE, MEAN, 1 / DECAY)
    drawn = average(len(single.simulate(END, seed)) for seed in range(1, 200_001))
    print(f"Mean count: {drawn}. Exact: {mean_count():.2f}.")
    print("With no seed:", outcome(single.simulate, END))
    sparse = ExpHawkesProcessSimulation(0.1, 0.5, 1.0)
    overruns = sum(outcome(sparse.simulate, 10.0, seed).startswith("IndexError") for seed in range(1, 2001))
    print(f"With mu = 0.1, eta = 0.5, theta = 1 and T = 10, {overruns} of 2000 runs write beyond the array.")


def process() -> None:
    single = UnivariateHawkesProcess("expo")
    single.set_params(0.5, 0.4, theta=0.5)
    single.set_arrival_times(t := np.array([1.0, 1.0]), 5.0)
    tied = single.compute_logL()
    print(f"Two events at 1: {tied:.4f}. If neither excites the other: {loglik(t, 5, 0.5, 0.4, 2):.4f}.")
    single.set_arrival_times(np.array([1.0, 2.0]), 5.0)
    print(f"Intensity at the first event, with mu = 0.5 and a jump of 0.8: {single.intensity(5.0)[1, 1]}.")
    single.set_arrival_times(np.array([1.0]), 5.0)
    print(
        f"One event. Compensator: {outcome(single.compensator)}. Intensity: {outcome(single.intensity, 5.0)}."
    )
    power = UnivariateHawkesProcess("powlaw")
    power.set_params(0.5, 0.4, alpha=0.5, tau0=0.1, m=5.0, M=3)
    power.set_arrival_times(np.array([1.0, 2.0]), 5.0)
    print("Power law, after set_params:", outcome(power.compute_logL))


if __name__ == "__main__":
    gradients()
    fits()
    samplers()
    process()
