# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Exercises on declustering
#
# > The checks of Part 3, and of the lesson on crime. Reading on will spoil their exercises.
#
# Each reference takes another route than the lesson's solution, and the lesson asserts that its solution
# passes.

# %% tags=["imports"]
#| default_exp exercises.declustering

# %% tags=["imports"]
#| export
import itertools
import math
from statistics import NormalDist

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.exercises.checking import exercise

# %% [markdown]
# ## Stochastic declustering
#
# The reference lists every set of children that an event could have.


# %%
#| export
@exercise(
    [
        {"rho": np.array([[0.0, 0.0, 0.0], [0.6, 0.0, 0.0], [0.3, 0.5, 0.0]])},
        {"rho": np.array([[0, 0, 0, 0], [1.0, 0, 0, 0], [0.1, 0.2, 0, 0], [0.4, 0.1, 0.3, 0]])},
    ],
    {
        "A row holds an event's possible parents. Its possible children are in its column.": lambda rho: (
            rho.sum(axis=1),
            (rho * (1 - rho)).sum(axis=1),
        ),
        "Given the data, the count is not Poisson. Each later event is a child or is not.": lambda rho: (
            rho.sum(axis=0),
            rho.sum(axis=0),
        ),
        "That is the standard deviation, not the variance.": lambda rho: (
            rho.sum(axis=0),
            np.sqrt((rho * (1 - rho)).sum(axis=0)),
        ),
    },
)
def children_moments(rho: Array) -> tuple[Array, Array]:
    chosen = np.array(list(itertools.product([0, 1], repeat=len(rho))))
    chance, count = np.where(chosen[:, :, None], rho, 1 - rho).prod(axis=1), chosen.sum(axis=1)
    return count @ chance, count**2 @ chance - (count @ chance) ** 2


# %% [markdown]
# ## Nonparametric estimation


# %%
#| export
@exercise(
    [
        {
            "theta": np.array([[2.0, 1.0], [0.4, 0.2]]),
            "N": np.array([[5.0, 4.0], [3.0, 1.0]]),
            "E": np.array([[1.0, 3.0], [4.0, 12.0]]),
        },
        {
            "theta": np.outer([1.0, 0.3], [3.0, 1.0, 0.1]),
            "N": np.array([[7.0, 2.0, 1.0], [4.0, 4.0, 0.0]]),
            "E": np.array([[1.0, 3.0, 9.0], [2.0, 5.0, 14.0]]),
        },
    ],
    {
        "That frees every cell. A whole row must share one factor.": lambda theta, N, E: N / E,
        "That rescales the columns, which are the rings.": lambda theta, N, E: (
            theta * N.sum(axis=0) / (E * theta).sum(axis=0)
        ),
        "The model expects E times θ children in a cell, not E.": lambda theta, N, E: (
            theta * (N.sum(axis=1) / E.sum(axis=1))[:, None]
        ),
        "Take the ratio of the sums, not the mean of the ratios.": lambda theta, N, E: (
            theta * (N / (E * theta)).mean(axis=1, keepdims=True)
        ),
    },
)
def rescale_delays(theta: Array, N: Array, E: Array) -> Array:
    return np.array([row * sum(n) / np.dot(row, e) for row, n, e in zip(theta, N, E, strict=True)])


# %% [markdown]
# ## Choosing the bandwidth


# %%
#| export
def _left_out(r: Array, weight: Array, b: float, slip: str = "") -> Array:
    normal, values = NormalDist(0, b), []
    for i in range(len(weight)):
        used = [j for j in range(len(weight)) if j != i or slip == "self"]
        height = sum(weight[j] * normal.pdf(r[i, j]) for j in used) * (1 if slip == "line" else normal.pdf(0))
        values.append(height / math.fsum(weight if slip == "total" else weight[used]))
    return np.array(values)


_TRIANGLE = np.array([[0.0, 3.0, 4.0], [3.0, 0.0, 5.0], [4.0, 5.0, 0.0]])


@exercise(
    [
        {"r": _TRIANGLE, "weight": np.array([1.0, 0.5, 0.2]), "b": 2.0},
        {"r": _TRIANGLE / 4, "weight": np.array([0.3, 1.0, 0.9]), "b": 0.7},
    ],
    {
        "Each event is still predicting itself.": lambda r, weight, b: _left_out(r, weight, b, "self"),
        "Leave the event's own weight out of the denominator too.": lambda r, weight, b: _left_out(
            r, weight, b, "total"
        ),
        "That is a Gaussian on a line. In the plane, divide by 2πb².": lambda r, weight, b: _left_out(
            r, weight, b, "line"
        ),
    },
)
def leave_one_out(r: Array, weight: Array, b: float) -> Array:
    return _left_out(r, weight, b)


# %% [markdown]
# ## Crime


# %%
#| export
def _smoothed(at: Array, lag: Array, rho: Array, b: float) -> Array:
    return np.array([sum(p * NormalDist(c, b).pdf(a) for c, p in zip(lag, rho, strict=True)) for a in at])


def _folded(at: Array, lag: Array, rho: Array, b: float) -> Array:
    return _smoothed(at, lag, rho, b) + _smoothed(-at, lag, rho, b)


@exercise(
    [
        {
            "at": np.array([0.0, 1.0]),
            "lag": np.array([0.5, 2.0]),
            "rho": np.array([0.8, 0.3]),
            "n": 5,
            "b": 1.0,
        },
        {
            "at": np.array([0.2, 3.0]),
            "lag": np.array([0.1, 1.0, 4.0]),
            "rho": np.array([0.9, 0.5, 0.1]),
            "n": 4,
            "b": 0.6,
        },
    ],
    {
        "The mass at negative delays has been lost. Reflect it.": lambda at, lag, rho, n, b: (
            _smoothed(at, lag, rho, b) / n
        ),
        "That has mass 1, so it estimates h. We want m h, the children of one event.": lambda at, lag, rho, n, b: (
            _folded(at, lag, rho, b) / rho.sum()
        ),
        "That counts the children of all n events.": lambda at, lag, rho, n, b: _folded(at, lag, rho, b),
    },
)
def smooth_delays(at: Array, lag: Array, rho: Array, n: int, b: float) -> Array:
    return _folded(at, lag, rho, b) / n


# %% [markdown]
# ## Cross-fitting
#
# The reference averages over the parent's time by the midpoint rule.


# %%
#| export
@exercise(
    [{"omega": 2.0, "length": 5.0}, {"omega": 3.0, "length": 1.0}],
    {
        "That is for a parent at the span's start. Average over its time.": lambda omega, length: math.exp(
            -length / omega
        ),
        "That is for a parent in the span's middle. Average over its time.": lambda omega, length: math.exp(
            -length / omega / 2
        ),
        "That is the probability that the child stays in the span.": lambda omega, length: (
            1 + omega / length * math.expm1(-length / omega)
        ),
    },
)
def leak(omega: float, length: float) -> float:
    return float(np.exp(-(np.arange(5000) + 0.5) * length / 5000 / omega).mean())
