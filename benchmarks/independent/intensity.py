"""The intensity at each event, with the derivatives of Σ log λ over the scored events."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .case import Case
from .numerics import Array, blocks
from .space_kernels import Space
from .time_kernels import Time

TILE = 32


class Intensity(NamedTuple):
    values: Array
    by_means: Array
    by_name: dict[str, float]


def decaying_sums(t: Array, weights: Array, scale: float) -> tuple[Array, Array]:
    """Σ weight · exp(−u) and Σ weight · u · exp(−u) over strictly earlier events, where u is lag / scale."""
    sums, moments = [], []
    total = moment = waiting = 0.0
    for gap, weight in zip((np.diff(t, prepend=t[:1]) / scale).tolist(), weights.tolist(), strict=True):
        if gap > 0:
            decay = math.exp(-gap)
            total += waiting
            moment = (moment + gap * total) * decay
            total *= decay
            waiting = 0.0
        waiting += weight
        sums.append(total)
        moments.append(moment)
    return np.array(sums), np.array(moments)


def by_recursion(case: Case, rates: Array, means: Array, types: Array, terms: list[tuple]) -> Intensity:
    """For a temporal model whose kernel is a sum of exponentials, each given as its weight and scale."""
    values, by_scale, by_means = rates.copy(), np.zeros(case.size), np.zeros(means.shape)
    passes = [(b, weight, scale) for b in np.unique(types) for weight, scale in terms]
    for b, weight, scale in passes:
        sums, moments = decaying_sums(case.t, means[:, b], scale)
        values += (types == b) * sums * weight / scale
        by_scale += (types == b) * (moments - sums) / scale**2
    inverse = np.where(case.scored, 1 / values, 0)
    for b, weight, scale in passes:
        later, _ = decaying_sums(-case.t[::-1], (inverse * (types == b))[::-1], scale)
        by_means[:, b] += later[::-1] * weight / scale
    return Intensity(values, by_means, {"time.scale": by_scale @ inverse})


def by_tiles(
    case: Case,
    rates: Array,
    means: Array,
    types: Array,
    time: Time,
    space: Space | None,
    feedback: float | None,
) -> Intensity:
    """For any model. With `feedback`, each row of `means` is multiplied in place by λ to minus that power."""
    t, values, by_means, by_name = case.t, rates.copy(), np.zeros(means.shape), defaultdict(float)
    first = np.searchsorted(t, t - time.reach - 1e-12 * (abs(t) + time.reach), side="left")
    last = np.searchsorted(t, t, side="left")
    unit = np.eye(means.shape[1])
    for rows in blocks(0, case.size, TILE if feedback is None else 1):
        tiles = []
        for parents in blocks(first[rows.start], last[rows.stop - 1]):
            lag, r2 = np.maximum(t[rows, None] - t[parents], 0), None
            kernel = np.where(lag > 0, time.density(lag, rows, parents), 0)
            if space:
                r2 = (case.x[rows, None] - case.x[parents]) ** 2 + (case.y[rows, None] - case.y[parents]) ** 2
                kernel *= space.density(r2, lag, parents)
            terms = kernel * means[parents].T[types[rows]]
            values[rows] += terms.sum(axis=1)
            tiles.append((parents, lag, r2, kernel, terms))
        if feedback is not None:
            means[rows] *= values[rows, None] ** -feedback
            continue
        inverse = np.where(case.scored[rows], 1 / values[rows], 0)
        for parents, lag, r2, kernel, terms in tiles:
            by_means[parents] += kernel.T @ (inverse[:, None] * unit[types[rows]])
            terms *= inverse[:, None]
            for name, score in time.scores(lag).items():
                by_name[f"time.{name}"] += np.vdot(terms, score)
            if space:
                for name, score in space.scores(r2, parents).items():
                    by_name[f"space.{name}"] += np.vdot(terms, score)
    return Intensity(values, by_means, by_name)
