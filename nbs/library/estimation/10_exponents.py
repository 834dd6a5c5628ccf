# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Exponents that vary smoothly
#
# > What a penalised fit needs in order to vary ETAS's $\alpha$ and Omori's $p$.
#
# [The penalised fit](06_varying.py) was built for an intensity and a compensator that are linear in the values $a_v$ at the
# nodes. A factor on [$\alpha$](../model/23_modulated_alpha.py) or on [$p$](../model/24_modulated_omori.py) stands in an
# exponent, so they are not. This module supplies their tangents, and puts the factors into a model and takes them out.

# %% tags=["imports"]
#| default_exp estimation.exponents

# %% tags=["imports"]
#| export
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError, Values
from stpp_ref.events import Events
from stpp_ref.likelihood.working import Likelihood, blocks
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.modulated import ModulatedProductivity
from stpp_ref.model.modulated_alpha import ModulatedAlpha
from stpp_ref.model.modulated_omori import ModulatedOmori
from stpp_ref.model.time import Omori, UnnormalisedOmori

# %% tags=["imports"]
import stpp_ref as stpp

# %% [markdown]
# ## Which models have them
#
# Each exponent has a parameter for its level, which the fit must be free to move. We also refuse data on which it could
# have no effect.

# %%
#| export
EXPONENTS = {"alpha": "productivity.alpha", "p": "time.p"}


def check_exponents(model: Hawkes, roles: Collection[str], held: Collection[str], parents: Events) -> None:
    """Refuse a model, or a choice of fixed parameters, in which these exponents cannot vary."""
    own, time = model.parts["productivity"], model.parts["time"]
    if "alpha" in roles:
        sized = getattr(own, "kind", None) in ("exponential", "modulated", "modulated_alpha")
        if not sized or own.alpha is None:
            raise InputError(
                f"alpha cannot vary in this {type(own).__name__}: the productivity must be exponential in magnitude"
            )
        if not np.ptp(parents.numeric("magnitude")):
            raise InputError("alpha cannot vary, since all the events have the same magnitude")
    if "p" in roles and type(time) not in (Omori, UnnormalisedOmori, ModulatedOmori):
        raise InputError(
            f"p cannot vary in {type(time).__name__}: the time kernel must be Omori or UnnormalisedOmori"
        )
    for role, name in EXPONENTS.items():
        if role in roles and name in held:
            raise InputError(f"{name} cannot be fixed, since it is the level of a part that varies")
    if "p" in roles and model.bounds["time.p"][0] == 0:
        for name in (name for name in held if name.startswith("productivity.") and name not in model.bounds):
            raise InputError(
                f"{name} cannot be fixed while p varies in an unnormalised kernel, since p changes that kernel's mass"
            )


def without_exponents(model: Hawkes, roles: Collection[str]) -> Hawkes:
    """The model without its factors on these exponents."""
    own, time = model.productivity, model.time
    if "alpha" in roles and isinstance(own, ModulatedAlpha):
        kept = own.factor and ModulatedProductivity(own.factor, own.base, own.alpha, own.reference)
        model = replace(model, productivity=kept or own.unmodulated)
    return (
        replace(model, time=time.unmodulated) if "p" in roles and isinstance(time, ModulatedOmori) else model
    )


def with_exponents(model: Hawkes, factors: Mapping[str, Any], pivot: float | None) -> Hawkes:
    """The model with whichever of these factors are for exponents."""
    own, time = model.parts["productivity"], model.parts["time"]
    if "alpha" in factors:
        fields: dict[str, Any] = {
            name: getattr(own, name, None) for name in ("base", "alpha", "reference", "factor")
        }
        model = replace(model, productivity=ModulatedAlpha(alpha_factor=factors["alpha"], **fields))
    return (
        replace(model, time=ModulatedOmori(factors["p"], time.c, time.p, pivot)) if "p" in factors else model
    )


# %% [markdown]
# ## The pivot
#
# An unnormalised kernel needs a pivot, $\tau_0$. If that is badly chosen, a change of $p_j$ mostly changes the number of
# children, and so passes for a change in the productivity. The derivative of $\log h_j$ in $p_j$ is $-\log[(\tau + c) / \tau_0]$.
# We make its mean 0, over the children that the plain fit expects in the window:
#
# $$ \log \tau_0 = \frac{\sum_j k_j P_j \int \log(\tau + c)\, h\, d\tau}{\sum_j k_j P_j H_j}. \tag{1} $$
#
# The integral is minus the derivative of $H_j$ in $p$. So the top is minus that of the compensator, and the bottom is the
# compensator less the background's share.


# %%
#| export
def natural_pivot(model: Hawkes, likelihood: Likelihood) -> float | None:
    """Equation (1), or None for a kernel that needs no pivot."""
    if not isinstance(model.time, UnnormalisedOmori):
        return None
    children, slopes = likelihood.compensator(replace(model, background=0.0), gradient=True)  # type: ignore[arg-type]
    return math.exp(-slopes["time.p"] / children)


# %% [markdown]
# ## The tangent
#
# Let $w_j = \sum_v a_v \varphi_v(j)$ be a factor at parent $j$, where $\varphi_v$ is the tent of node $v$. By the chain rule,
#
# $$ \begin{aligned} B_{iv} &= \frac{\partial \lambda_i}{\partial a_v} = \sum_j g_{ij}\, \frac{\partial \log g_{ij}}{\partial w_j}\, \varphi_v(j), \\ E_v &= \frac{\partial \Lambda}{\partial a_v} = \sum_j \frac{\partial (k_j H_j)}{\partial w_j}\, P_j\, \varphi_v(j). \end{aligned} \tag{2} $$
#
# For $\alpha$ the derivative of the logarithm is $\alpha (M_j - M_0)$, which is the same for all of a parent's children. For $p$ it
# depends on the delay, and may have either sign. To find $E$ we hand the compensator a stand-in for the kernel, whose mass is
# the derivative of the real one's.


# %%
#| export
@dataclass(frozen=True)
class _MassSlope:
    kernel: Any

    def density(self, t: Array, parent: Events) -> Array:
        return self.kernel.density(t, parent) * self.kernel.factor_score(t, parent)

    def mass(self, a: Values, b: Values, parent: Events) -> Array:
        return self.kernel.mass_factor_slope(a, b, parent)


def exponent_design(model: Hawkes, phi: Array, role: str, likelihood: Likelihood) -> tuple[Array, Array]:
    """B and E of equation (2), for a model that has this factor. `phi` holds each tent's height at each parent."""
    parents, own, time = likelihood.parents, model.parts["productivity"], model.parts["time"]
    phi = phi * own.factor_score(parents)[:, None] if role == "alpha" else phi
    rows = []
    for _, pairs, k, log_hf in blocks(model, likelihood.scored, parents, size=2**17):
        g = k * np.exp(log_hf)
        rows.append(
            (g * time.factor_score(pairs.lag, pairs.parent) if role == "p" else g) @ phi[: g.shape[1]]
        )
    masses = likelihood.compensator.in_window(replace(model, time=_MassSlope(time)) if role == "p" else model)
    return np.concatenate(rows), (own.of(parents) * masses) @ phi


# %% [markdown]
# ## Checking it
#
# The slope of the log-likelihood in $a_v$ is $\sum_i B_{iv} / \lambda_i - E_v$. We compare it with a central difference. And at the
# natural pivot, a small change of $p_j$ everywhere should leave the compensator alone.

# %%
plain, window = stpp.etas(3.0, marks=stpp.GutenbergRichter(2.3, 3.0)), stpp.Window(0, 100)
likelihood = Likelihood(stpp.simulate(plain, window, rng=1), window)
knots, pivot = [0, 40, 100], natural_pivot(plain, likelihood)
phi = np.transpose([np.interp(likelihood.parents.t, knots, unit) for unit in np.eye(3)])


def model_with(role, values):
    return with_exponents(plain, {role: stpp.Spline(knots, values)}, pivot)


for role in EXPONENTS:
    model = model_with(role, values := np.array([0.8, 1.3, 1.0]))
    B, E = exponent_design(model, phi, role, likelihood)
    up, down = (
        [likelihood(model_with(role, values + h * unit)).loglik for unit in np.eye(3)] for h in (1e-5, -1e-5)
    )
    assert np.allclose(1 / likelihood(model).intensity @ B - E, np.subtract(up, down) / 2e-5, rtol=1e-6)
assert abs(exponent_design(model_with("p", np.ones(3)), phi, "p", likelihood)[1].sum()) < 1e-9
