"""The findings on hawkeslib, from direct calls."""

import warnings

import hawkeslib
import numpy as np
from hawkeslib.model.c.c_uv_exp import uv_exp_ll_grad

from .adapt_hawkeslib import STOPPING, seed
from .exact import DECAY, END, MEAN, RATE, average, descendants, loglik, maximum, mean_count, outcome

RUNS = 40_000


def samplers() -> None:
    one, several = hawkeslib.UnivariateExpHawkesProcess(), hawkeslib.MultivariateExpHawkesProcess()
    one.set_params(RATE, MEAN, DECAY)
    several.set_params(np.full(2, RATE / 2), np.full((2, 2), MEAN / 2), DECAY)
    print(f"Exact mean count: {mean_count():.2f}. With an event at 0: {mean_count() + descendants():.2f}.")
    print("  default:", average(len(one.sample(END)) for _ in range(RUNS)))
    print("  branching:", average(len(one.sample(END, "branching")) for _ in range(RUNS)))
    print("  two types:", average(len(several.sample(END)[0]) for _ in range(RUNS // 4)))
    past = np.array([1.0, 2.0])
    for now in (2.0, 50.0):
        drawn = average(len(one.conditional_sample(END, past, now)) for _ in range(RUNS))
        exact = mean_count() + sum(descendants(now - t) for t in past)
        print(f"After events at 1 and 2, with Tcond = {now}: {drawn}. Exact: {exact:.2f}.")


def likelihood() -> None:
    t, process = np.array([1.0, 1.0]), hawkeslib.UnivariateExpHawkesProcess()
    tied = process.log_likelihood_with_params(t, 0.5, 0.4, 2.0, 5.0)
    print(f"Two events at 1: {tied:.4f}. If neither excites the other: {loglik(t, 5, 0.5, 0.4, 2):.4f}.")
    print(f"Gradient in mu with no events: {uv_exp_ll_grad(t[:0], 0.5, 0.4, 2.0, 5.0)[0]}. Exact: -5.")
    process.set_params(0.2, 0.55, 2.5)
    t = process.sample(300.0, "branching")
    returned, found = process.fit(t, 300.0, method="gd"), process.get_params()
    whole, short = loglik(t, 300, *found), loglik(t, t[-1], *found)
    print(f"The fit by gd returns {returned:.4f}. Up to T: {whole:.4f}. Up to the last event: {short:.4f}.")


def fits() -> None:
    t, types = np.array([1.0, 1.2, 5.0, 5.3, 9.0, 9.1]), np.array([0, 1, 0, 1, 0, 1])
    one, several = hawkeslib.UnivariateExpHawkesProcess(), hawkeslib.MultivariateExpHawkesProcess()
    reached = one.fit(t, 10.0, **STOPPING)
    print(
        f"EM, one type: {reached:.4f}. Maximum: {maximum(lambda x: loglik(t, 10, *x), one.get_params()):.4f}."
    )
    failures = sum("did not increase" in outcome(several.fit, t, types, 10.0) for _ in range(20))
    print(f"EM, two types, on six events: {failures} of 20 fits raise an error.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", DeprecationWarning)
    seed(1)
    samplers()
    likelihood()
    fits()
