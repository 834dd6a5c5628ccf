# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The shares of the maps, and the level
#
# > Maximising the likelihood over a background that is a level times a mixture of maps.
#
# Hold the triggered intensity $g_i$ at each event, and [the maps](07_folds.py), whose values there are $U_{ir}$. Let [the level](12_level.py) be a sum of
# fixed functions of time, with values $H_{ia}$ and integral 1 each. What is left of the log-likelihood is
#
# $$ \sum_i \log\big[ g_i + (H \nu)_i\, (U \pi)_i \big] - \sum_a \nu_a \sum_r \pi_r. \tag{1} $$
#
# We want its maximum over $\pi \ge 0$ and $\nu \ge 0$, many times over, from a start that is nearly right. EM would do it, but takes
# hundreds of steps to share the weight between two similar maps. So we use Newton's method, with a constraint.

# %% tags=["imports"]
#| default_exp declustering.mixture

# %% tags=["imports"]
#| export
from typing import NamedTuple

import numpy as np

from stpp_ref.checks import Array

# %% tags=["imports"]
from stpp_ref.declustering.level import Level
from stpp_ref.window import Window

# %% [markdown]
# ## A step
#
# Let row $i$ of $F$ hold the derivatives of $\log \lambda_i$ in all the coefficients, each measured in expected events. The gradient is then the sum
# of the rows, less 1, and the curvature is close to $F^\top F$. The best step that keeps every coefficient at or above 0 solves a
# non-negative least-squares problem. We halve the step until (1) rises, and until no event has lost nearly all of its intensity, since a quadratic
# is then a poor guide to the logarithm.
#
# Doubling $\nu$ and halving $\pi$ changes nothing. A little damping removes that freedom from the step, and we then scale $\pi$ to add up to 1.


# %%
#| export
class Mixture(NamedTuple):
    """The `shares` π and the `counts` ν, with equation (1) and the intensity at each event."""

    shares: Array
    counts: Array
    value: float
    intensity: Array


def best_mixture(g: Array, U: Array, H: Array, start: Mixture | None = None) -> Mixture:
    """The maximum of equation (1). The `start` is used as far as its sizes suit."""
    from scipy.linalg import lapack
    from scipy.optimize import nnls

    def at(shares: Array, counts: Array) -> Mixture:
        intensity = g + (H @ counts) * (U @ shares)
        value = np.log(np.maximum(intensity, 1e-300)).sum() - counts.sum() * shares.sum()
        return Mixture(shares / shares.sum(), counts * shares.sum(), float(value), intensity)

    (n, R), A = U.shape, H.shape[1]
    suits = start is not None and len(start.counts) == A and start.counts.sum() > 1e-3
    now = at(
        start.shares if start else np.full(R, 1 / R),
        start.counts if start and suits else np.full(A, n / (2 * A)),
    )
    for _ in range(100):
        total = max(float(now.counts.sum()), 1e-9)
        F = np.hstack(
            [
                U * (H @ now.counts / total / now.intensity)[:, None],
                H * (U @ now.shares / now.intensity)[:, None],
            ]
        )
        slope, curvature, x = F.sum(axis=0) - 1, F.T @ F, np.r_[now.shares * total, now.counts]
        curvature[np.diag_indices(R + A)] += 1e-3 / n + 1e-6 * np.diag(curvature)
        root = lapack.dpotrf(curvature)[0]
        step = nnls(root, root @ x + lapack.dtrtrs(root, slope, trans=1)[0], maxiter=50 * (R + A))[0] - x
        for size in 0.5 ** np.arange(20):
            moved = np.maximum(x + size * step, 0)
            if moved[:R].any():
                new = at(moved[:R] / total, moved[R:])
                if (
                    new.value >= now.value + 0.1 * size * (slope @ step) - 1e-9
                    and (new.intensity > now.intensity / 20).all()
                ):
                    break
        else:
            break
        now = new
        if slope @ step < 1e-4:
            break
    return now


# %% [markdown]
# EM is slow, but it is simple and cannot go down. After many steps it should be just below our maximum.

# %%
rng = np.random.default_rng(8)
g, U, level = (
    rng.exponential(0.5, 200),
    rng.exponential(1, (200, 4)),
    Level(rng.beta(2, 3, 200), Window(0, 1), np.linspace(0, 1, 5)),
)
U[:, 3] = U[:, 0] / 2  # a map that is of no use
H, best = level.table, best_mixture(100 * g, U, level.table)
shares, counts = np.full(4, 0.25), np.full(5, 20.0)
for _ in range(3000):
    intensity = 100 * g + (H @ counts) * (U @ shares)
    shares, counts = shares * (U.T @ (H @ counts / intensity)), counts * (H.T @ (U @ shares / intensity))
    shares /= shares.sum()
assert -1e-6 < best.value - (np.log(intensity).sum() - counts.sum()) < 1e-3 and best.shares[3] == 0
assert np.isclose(level.spline(best.counts).integral(0, 1), best.counts.sum())
