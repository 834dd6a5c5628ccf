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
# has mean 0, *whatever the map*. We use a straight line and a parabola in the ranks of the times, and add up the squares of the standardised sums. The result is
# chi-squared. Movement may be broad or local, so we try 4 zones, 16 and 64, and pay for the choice by Bonferroni's rule.

# %% tags=["imports"]
#| default_exp declustering.drift

# %% tags=["imports"]
#| export
import numpy as np
from scipy.special import chdtrc

from stpp_ref.checks import Array
from stpp_ref.declustering.folds import zones
from stpp_ref.events import Events


# %%
#| export
def drift_p_value(events: Events, weight: Array) -> float:
    """The p-value of the test that the events, with these weights, have times that are independent of their places."""
    order, n = np.argsort(events.t), len(events)
    if weight.sum() < 10:
        return 1.0
    rank = np.empty(n)
    rank[order] = (np.cumsum(weight[order]) - weight[order] / 2) / weight.sum()
    psi = np.column_stack([rank - 0.5, (rank - 0.5) ** 2 - 1 / 12]) * np.sqrt(
        [12, 180]
    )  # each has variance 1
    found = []
    for count in (4, 16, 64):
        if n >= 8 * count:
            groups = zones(events.x, events.y, n // count)
            sums = np.array([weight[rows] @ psi[rows] for rows in groups])
            variances = np.array([weight[rows] @ weight[rows] for rows in groups]) + 1e-12
            found.append(float(chdtrc(2 * len(groups) - 2, np.sum(sums**2 / variances[:, None]))))
    return min(1.0, len(found) * min(found)) if found else 1.0


# %% [markdown]
# With independent times it should seldom reject, even under a wave and with uneven weights. A slow drift should be found.

# %%
rng = np.random.default_rng(10)
still, drifting = [], []
for _ in range(200):
    t, (x, y), weight = rng.beta(5, 5, 300), rng.normal(size=(2, 300)), rng.random(300)
    still.append(drift_p_value(Events(t, x, y), weight) < 0.05)
    drifting.append(drift_p_value(Events(t, x + 6 * t, y), weight) < 0.05)
print(
    f"rejected at 5%: {np.mean(still):.1%} of those that stand still, and {np.mean(drifting):.1%} of those that drift"
)
assert np.mean(still) < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 200) and np.mean(drifting) > 0.9
