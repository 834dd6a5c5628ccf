# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Does the background move?
#
# > A test that the background is one map, times one level.
#
# Suppose that a hot spot appears halfway through the window, or that one wanders across the region. A map that stands still cannot follow it,
# so the triggering does, and the productivity comes out too high. The trace that this leaves is in the events that are *not* put down to triggering: in some
# places they come early, and in others late.
#
# Weight each event by its probability $\rho_{i0}$ of being background. If the model is right, a weighted sum of any function over the events has the mean
# $\int \mu$ times that function, and a variance that is estimated by the sum of the squared terms. Take a function $\psi$ of time whose mean is 0 under
# the level $\nu$. If $\mu$ is a map times $\nu$, then in any zone $Z$,
#
# $$ S_Z = \sum_{i \in Z} \rho_{i0}\; \psi(t_i) \tag{1} $$
#
# has mean 0, *whatever the map*. We use a straight line and a parabola in the ranks of the times, and add the squares of the two standardised sums.
#
# The zones are discs of four sizes about many of the events, so that one of them is likely to fit a new hot spot. Local movement shows in the largest of
# the zones' statistics, and broad movement in their mean. The zones overlap, so we find how large each of those should be by giving the events random ranks. Bonferroni's
# rule pays for looking at both. A disc inside one family holds only tiny weights, all at about one time, and would swamp the rest. So we add two events' worth to each variance.

# %% tags=["imports"]
#| default_exp declustering.drift

# %% tags=["imports"]
#| export
import numpy as np

from stpp_ref.checks import Array
from stpp_ref.declustering.folds import zones
from stpp_ref.events import Events


# %%
#| export
def _discs(events: Events) -> Array:
    """Zones × events: whether each event is among the nearest quarter, eighth and so on, to each of some centres."""
    x, y, n = events.x, events.y, len(events)
    centres = [
        rows[np.argmin(np.hypot(x[rows] - x[rows].mean(), y[rows] - y[rows].mean()))]
        for rows in zones(x, y, max(4, n // 64))
    ]
    rank = np.hypot(x[centres, None] - x, y[centres, None] - y).argsort(axis=1).argsort(axis=1)
    return np.vstack([rank < max(n // part, 5) for part in (4, 8, 16, 32)])


def drift_p_value(events: Events, weight: Array, replicates: int = 499) -> float:
    """The p-value of the test that the events, with these weights, have times that are independent of their places."""
    if weight.sum() < 10:
        return 1.0
    order, ranks = np.argsort(events.t), np.random.default_rng(0).random((len(events), 1 + replicates))
    ranks[order, 0] = (np.cumsum(weight[order]) - weight[order] / 2) / weight.sum()
    inside = _discs(events)
    terms = (inside - (inside @ weight / weight.sum())[:, None]) * weight  # centred, as the real ranks are
    terms /= np.sqrt(np.sum(terms**2, axis=1, keepdims=True) + 2)
    squares = 12 * (terms @ (ranks - 0.5)) ** 2 + 180 * (terms @ ((ranks - 0.5) ** 2 - 1 / 12)) ** 2
    return min(
        1.0, *(2 * float(np.mean(found >= found[0])) for found in (squares.max(axis=0), squares.mean(axis=0)))
    )


# %% [markdown]
# With independent times it should seldom reject, even under a wave and with uneven weights. A slow drift should be found.

# %%
rng = np.random.default_rng(10)
still, drifting = [], []
for _ in range(100):
    t, (x, y), weight = rng.beta(5, 5, 300), rng.normal(size=(2, 300)), rng.random(300)
    still.append(drift_p_value(Events(t, x, y), weight) < 0.05)
    drifting.append(drift_p_value(Events(t, x + 6 * t, y), weight) < 0.05)
print(
    f"rejected at 5%: {np.mean(still):.1%} of those that stand still, and {np.mean(drifting):.1%} of those that drift"
)
assert np.mean(still) < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 100) and np.mean(drifting) > 0.9
