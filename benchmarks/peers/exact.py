"""Closed forms and small measurements for the `confirm_` scripts. Nothing here uses the reference or the oracle."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from .temporal import Array

# A short window, where the way in which a sampler starts has a large effect.
RATE, MEAN, DECAY, END = 0.6, 0.55, 0.4, 8.0


def loglik(t: Array, end: float, rate: float, mean: float, decay: ArrayLike) -> float:
    """The log-likelihood from its definition. Several decays share the mean equally."""
    decays, lag = np.atleast_1d(decay), t[:, None] - t
    lag = np.where(lag > 0, lag, np.inf)
    excited = np.mean([b * np.exp(-b * lag).sum(axis=1) for b in decays], axis=0)
    children = np.mean([-np.expm1(-b * (end - t)).sum() for b in decays])
    return float(np.log(rate + mean * excited).sum() - rate * end - mean * children)


def maximum(function: Callable[[Array], float], start: ArrayLike) -> float:
    """The highest value near the start, by a search on the logarithms that uses no derivative."""
    return -minimize(lambda x: -function(np.exp(x)), np.log(start), method="Nelder-Mead").fun


def slopes(function: Callable[[Array], Any], at: Array) -> Array:
    """Central differences along each axis."""
    return np.array([(function(at + step) - function(at - step)) / 2e-6 for step in 1e-6 * np.eye(len(at))])


def descendants(age: float = 0.0) -> float:
    """The mean number of events in the short window that descend from one event, `age` before its start."""
    return -math.exp(-DECAY * age) * MEAN / (1 - MEAN) * math.expm1(-DECAY * (1 - MEAN) * END)


def mean_count() -> float:
    """The mean number of events in the short window, with no history."""
    return RATE * END / (1 - MEAN) - RATE * descendants() / (DECAY * (1 - MEAN))


def average(values: Iterable[float]) -> str:
    """The mean and its standard error."""
    sample = np.fromiter(values, dtype=float)
    return f"{sample.mean():.2f} ± {sample.std(ddof=1) / math.sqrt(len(sample)):.2f}"


def outcome(function: Callable[..., object], *arguments: object) -> str:
    """What a call returns, or the start of what it raises."""
    try:
        return str(function(*arguments))
    except Exception as error:
        return f"{type(error).__name__}: {error!s:.70}".strip()
