"""The findings on tick, from direct calls."""

import subprocess
import sys
from typing import Any

import numpy as np
from tick import hawkes

from .exact import DECAY, END, MEAN, RATE, average, loglik, maximum, mean_count, outcome
from .temporal import Array


def _draw(rate: float, decay: float, end: float, seed: int) -> Array:
    simulator = hawkes.SimuHawkesExpKernels([[MEAN]], decay, [rate], end_time=end, seed=seed, verbose=False)
    simulator.simulate()
    return simulator.timestamps[0].copy()


def dependencies() -> None:
    """A module set to None in `sys.modules` cannot be imported."""
    fit = (
        "import numpy; from tick.hawkes import HawkesExpKern; HawkesExpKern(1.0).fit([numpy.arange(1.0, 9)])"
    )
    for name in ("numpydoc", "six"):
        script = f"import sys; sys.modules['{name}'] = None; {fit}"
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
        print(f"A fit without {name}:", done.stderr.splitlines()[-1] if done.returncode else "no error")


def scores() -> None:
    t = np.array([1.0, 2.0])
    print(f"Events at 1 and 2, T = 5. Log-likelihood: {(exact := loglik(t, 5, 0.5, 0.4, 2)):.4f}.")
    print(f"  (loglik + T) / events: {(exact + 5) / 2:.4f}.")
    for gofit in ("likelihood", "least-squares"):
        score = hawkes.HawkesExpKern(2.0, gofit=gofit).score([t], 5.0, np.array([0.5]), np.array([[0.4]]))
        print(f"  score, with gofit={gofit}: {score:.4f}.")


def _shortfall(t: Array, options: dict[str, Any]) -> float:
    """The learner's window ends at the last event."""
    try:
        found = hawkes.HawkesExpKern(2.5, gofit="likelihood", **options).fit([t]).coeffs
    except RuntimeError:
        return np.nan
    return maximum(lambda x: loglik(t, t[-1], *x, 2.5), [0.2, MEAN]) - loglik(t, t[-1], *found, 2.5)


def fits() -> None:
    catalogues = [_draw(0.2, 2.5, 300.0, seed) for seed in range(20)]
    for options in [
        {},
        {
            "penalty": "none",
            "solver": "svrg",
            "step": 1e-3,
            "tol": 1e-10,
            "max_iter": 2000,
            "random_state": 1,
        },
    ]:
        gaps = np.array([_shortfall(t, options) for t in catalogues])
        print(
            f"Of 20 fits by likelihood with {options or 'the defaults'}, {np.isnan(gaps).sum()} raise an error, "
            f"and {(gaps < 0.01).sum()} are within 0.01 of the maximum."
        )


def power_law() -> None:
    for k, c, p in [(0.1, 0.05, 1.3), (100.0, 10.0, 3.0)]:
        kernel = hawkes.HawkesKernelPowerLaw(k, c, p)
        print(
            f"Power law {k, c, p}: support {kernel.get_support():.5g}, "
            f"and value at 1 {kernel.get_value(1.0):.4f}. Exact: {k * (1 + c) ** -p:.4f}."
        )
    for p in (1.0, 1 + 1e-12):
        kernel = hawkes.HawkesKernelPowerLaw(1.0, 0.04, p, support=3.0)
        print(
            f"Its integral to 3, with c = 0.04 and p = {p}: {kernel.get_norm():.5f}. Exact: {np.log(76):.5f}."
        )
    simulator = hawkes.SimuHawkes(
        [[hawkes.HawkesKernelPowerLaw(0.1, 0.1, 1.0, 10.0)]], [1.0], end_time=5, verbose=False
    )
    print("Simulation with p = 1:", outcome(simulator.simulate))


if __name__ == "__main__":
    drawn = average(len(_draw(RATE, DECAY, END, seed)) for seed in range(10_000))
    print(f"Mean count: {drawn}. Exact: {mean_count():.2f}.")
    dependencies()
    scores()
    fits()
    power_law()
