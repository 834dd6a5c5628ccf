# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Far from the rest
#
# > A test for a few points that an empty stretch cuts off from all the others.
#
# Being many standard deviations out proves nothing, since aftershocks fall off as a power of distance and of time.
# What marks a mistake is a *gap* that the tail of the other points gives no reason to expect.
#
# Sort the distances $r$ from the median point, and consider a cut with $r_1 \ge r_2 \ge \dots$ inside it and $r_0$
# the first outside. If the tail is a power law, of any index, then the terms $i \log(r_i / r_{i+1})$ are independent
# exponential variables with one mean, and $\log(r_0 / r_1)$ is about as large. Let $s$ be the mean of the first $h$
# terms. An exponential variable exceeds $z$ times the mean of $h$ others with probability $(1 + z / h)^{-h}$. So a gap
# counts if
#
# $$ \left(1 + \frac{\log(r_0 / r_1)}{h s}\right)^{-h} < 0.001. $$
#
# A lighter tail makes such a gap rarer still. Records that people type or geocode have more mistakes and lighter
# tails than those of earthquakes, so for them the limit is 0.01 if $r_0 > 20 r_1$, or if 200 points are inside the cut.

# %% tags=["imports"]
#| default_exp reading.gaps

# %% tags=["imports"]
#| export
from collections.abc import Callable

import numpy as np

from stpp_ref.checks import Array

# %%
#| export
_TAIL, _FEWEST, _WIDE, _MANY = 30, 8, 20, 200


def _surprising(inside: Array, beyond: float, typed: bool) -> bool:
    """Whether the distance `beyond` is too great for the tail of the sorted distances `inside`."""
    h = min(_TAIL, max(4, len(inside) // 3))
    if len(inside) < _FEWEST or inside[-h - 1] <= 0:
        return False
    total = np.log(inside[-h:] / inside[-h - 1]).sum()  # the sum of the h terms
    chance = 0.01 if typed and (beyond > _WIDE * inside[-1] or len(inside) >= _MANY) else 0.001
    return bool(np.log(beyond / inside[-1]) > total * (chance ** (-1 / h) - 1))


# %% [markdown]
# A gap is not enough. A second town lies beyond one, and so does a sparse background around a hot spot. The points
# outside must also be few, and must fall in still fewer clumps. Points that the caller can explain, such as those
# with swapped coordinates, count towards neither limit, if they are very far out.


# %%
#| export
def far_off(
    points: Array,
    ratio: float,
    share: float,
    least: float = 0.0,
    typed: bool = False,
    explained: Callable[[Array, float], Array] | None = None,
) -> Array:
    """A mask of the `points`, one to a row, that lie beyond a gap.

    They are over `ratio` times as far out as any other, and `least` further, and are at most a `share` of all.
    `typed` says that they are from records in which mistakes are common.
    `explained(centre, radius)` is a mask of those that would be within that circle but for a known mistake.
    """
    count = len(points)
    if count < 4:
        return np.zeros(count, dtype=bool)
    centre = np.median(points, axis=0)
    distance = np.linalg.norm(points - centre, axis=1)
    r = np.sort(distance)
    for last in np.flatnonzero((r[1:] > ratio * r[:-1]) & (np.diff(r) > least) & (r[:-1] > 0)):
        if last < max(2, count // 2):
            continue
        outside = distance > r[last]
        odd = (
            outside & ~explained(centre, 2 * r[last])
            if explained and r[last + 1] > _WIDE * r[last]
            else outside
        )
        if not odd.any():
            return outside
        clumps = len(np.unique(np.round((points[odd] - points[odd][0]) / (distance[odd].min() / 2)), axis=0))
        handful = 3 if r[last + 1] > 100 * r[last] else np.clip(count // 30, 1, 3)
        few = odd.sum() <= max(handful, share * count) and clumps <= max(4, count / 200)
        if few and _surprising(r[: last + 1], r[last + 1], typed):
            return outside
    return np.zeros(count, dtype=bool)


# %% [markdown]
# A point at 40 is far from a square of side 1. It is nothing unusual among points that have a heavy tail.

# %%
rng = np.random.default_rng(1)
assert np.flatnonzero(far_off(np.vstack([[40, 0], rng.random((200, 2))]), 3, 0.05)).tolist() == [0]
assert not far_off(np.vstack([[40, 0], rng.standard_cauchy((200, 2))]), 3, 0.05).any()
