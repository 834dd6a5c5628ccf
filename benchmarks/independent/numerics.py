"""Quadrature, two integrals that need a series, and a cache."""

from collections.abc import Callable, Hashable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Spec: TypeAlias = dict[str, Any]

BLOCK = 4096
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
CACHE: dict[Hashable, Any] = {}


def cached(key: Hashable, compute: Callable[[], Any]) -> Any:
    if key not in CACHE:
        if len(CACHE) >= 64:
            del CACHE[next(iter(CACHE))]
        CACHE[key] = compute()
    return CACHE[key]


def blocks(first: int, last: int, size: int = BLOCK) -> list[slice]:
    return [slice(low, min(low + size, last)) for low in range(first, last, size)]


def panels(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Cut intervals into short panels. Gives each panel's interval, and a row of nodes and of weights."""
    counts = np.ceil((high - low) / 0.6).astype(int)
    owner = np.repeat(np.arange(len(low)), counts)
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    half = ((high - low)[owner] / counts[owner] / 2)[:, None]
    return owner, low[owner, None] + half * (2 * place[:, None] + 1 + NODES), half * WEIGHTS


def exp_integral(z: float, length: Array) -> Array:
    """The integral of exp(z v) from 0 to `length`."""
    w = z * length
    return np.where(abs(w) < 1e-3, length * (1 + w / 2 + w**2 / 6 + w**3 / 24), np.expm1(w) / z)


def exp_moment(z: float, length: Array) -> Array:
    """The integral of v exp(z v) from 0 to `length`."""
    w = z * length
    closed = (np.where(np.isinf(length), 0, length * np.exp(w)) - exp_integral(z, length)) / z
    return np.where(abs(w) < 1e-3, length**2 * (1 / 2 + w / 3 + w**2 / 8), closed)
