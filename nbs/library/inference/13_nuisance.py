# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Paying for a background that was learnt
#
# > The information that is left when the background is free to be a little different.
#
# A cross-fitted background has one parameter, its scale. But its map and its level were learnt too, and an interval that takes them as known
# is too narrow. So we let the background be multiplied by $1 + \sum_c \eta_c\, \psi_c(s, t)$, where the $\psi_c$ are the indicators of small zones and
# the hats of the level, divided by the level. (With cycles they are as many plain hats, and the cycles themselves are taken as known.) The $\eta_c$ are **nuisance parameters**: we want no estimate of them, only to know what they cost.
#
# The intensity is linear in them. So with $N_{ic} = \rho_{i0}\, \psi_c(s_i, t_i)$, and with $\Xi$ for the derivatives of each $\log \lambda_i$ in the
# model's own parameters, the information gains the blocks $N^\top N$ and $N^\top \Xi$. Inverting the whole and keeping the model's block is the same as first taking
#
# $$ \Xi^\top N\, (N^\top N)^{-1} N^\top \Xi \tag{1} $$
#
# from its information. That is the part of $\Xi^\top \Xi$ which a regression on $N$ explains. Each $\psi_c$ is centred, so that the background's total
# stays with its scale.
#
# That covers the noise in the map, and not the small bias that it leaves: upward in sharp hot spots, and downward for slow families. In
# [simulations](../../../docs/background.md) the bias reaches about 0.6 of a standard error. So where there is a map, every standard error is also multiplied by
# $\sqrt{1 + 0.6^2}$, which is `ALLOWANCE`. This factor is a calibration, and no theorem.

# %% tags=["imports"]
#| default_exp inference.nuisance

# %% tags=["imports"]
#| export
from collections.abc import Mapping

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.declustering.folds import zones
from stpp_ref.events import Events
from stpp_ref.likelihood.working import Likelihood, one_pass
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.modulated import Spline
from stpp_ref.window import Window


# %%
#| export
ALLOWANCE = (1 + 0.6**2) ** 0.5


def _directions(level: Spline, count: int, scored: Events, window: Window) -> Array:
    """The functions ψ at each event. The level's trend has `count` knots."""
    plain, mapped = len(level.knots) == count + 1, window.region is not None  # it has no cycles
    knots = level.knots[:-1] if plain else np.linspace(window.start, window.end, count)
    trend = level.at(scored) if plain else np.ones(len(scored))
    columns = [np.interp(scored.t, knots, hat) * trend.mean() / trend for hat in np.eye(count) if count > 1]
    for rows in zones(scored.x, scored.y, max(8, len(scored) // 200)) if mapped else ():
        columns.append(np.bincount(rows, minlength=len(scored)))
    return np.reshape(columns, (-1, len(scored))).T


def lost_information(likelihood: Likelihood, model: Hawkes, sizes: Mapping[str, float], knots: int) -> Array:
    """Equation (1) for a cross-fitted model, with each parameter in `sizes` measured in units of its size."""
    scored = likelihood.scored
    at = one_pass(model, scored, likelihood.parents, gradient=True)
    xi = np.reshape([at.scores[name] * size for name, size in sizes.items()], (-1, len(scored))).T
    psi, rho = (
        _directions(model.parts["background"].factor, knots, scored, likelihood.window),
        at.background_probability,
    )
    if not (psi.size and xi.size and rho.any()):
        return np.zeros((len(sizes), len(sizes)))
    N = rho[:, None] * (psi - rho @ psi / rho.sum())
    return xi.T @ N @ np.linalg.lstsq(N, xi, rcond=1e-8)[0]


# %% [markdown]
# With no places, the level's values could be parameters of an ordinary model. Its standard error for the productivity should be ours.

# %%
from dataclasses import dataclass

import stpp_ref as stpp


@dataclass(frozen=True)
class FreeLevel:
    knots: Array
    values: Array
    rates = ("values",)

    def intensity(self, events):
        return Spline(self.knots, self.values).at(events)

    def mass(self, window):
        return Spline(self.knots, self.values).integral(window.start, window.end)


wave = stpp.ModulatedBackground(Spline([0, 100, 200], [1, 6, 1]))
truth, window = Hawkes(background=wave, productivity=0.4, time=stpp.Exponential(0.2)), stpp.Window(0, 200)
crossed = stpp.cross_fit(truth, events := stpp.simulate(truth, window, rng=13), window, quiet=True)
level = crossed.model.background.factor
free = stpp.fit(
    Hawkes(background=FreeLevel(level.knots[:-1], level.values[:-1]), time=truth.time), events, window
)
ours, theirs = (stpp.covariance(each).standard_errors["productivity.mean"] for each in (crossed, free))
print(f"standard errors: {ours:.4f} and {theirs:.4f}")
assert np.isclose(ours, theirs, rtol=0.01)
