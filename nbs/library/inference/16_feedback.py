# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Errors under a completeness
#
# > The covariance of a fit whose factors were found from the same data.

# %% tags=["imports"]
#| default_exp inference.feedback

# %% tags=["imports"]
#| export
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.estimation.incomplete import B_VALUE, Factors
from stpp_ref.estimation.result import Fit
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.window import steps_of

# %% [markdown]
# A fit to [an incomplete catalogue](../estimation/12_incomplete.py) solves $U(\theta, w) = 0$, where $U$ is the gradient of the log-likelihood, with
# the factors $w$ set from $\theta$ and from the slope $\beta$ of the magnitudes. The usual covariance $V$ takes $w$ as known. But an error in $\theta$
# moves $w$, which moves $\theta$ again, and an error in $\beta$ moves it too. Let $D$ and $C$ be the derivatives of $U$ in $\theta$ and in $\beta$ *through $w$ alone*.
# To first order, with $U_0$ the gradient at the truth,
#
# $$ \delta\theta = V\, (U_0 + D\, \delta\theta + C\, \delta\beta). $$
#
# The magnitudes are independent of the rest, and $n$ of them give $\hat\beta$ the variance $\beta^2 / n$. So with $A = (I - V D)^{-1}$, the covariance is
#
# $$ A\, \Big(V + \frac{\beta^2}{n}\, V C\, C^\top V\Big)\, A^\top. \tag{1} $$
#
# The terms $\log w$ have no gradient, so $U$ depends on $w$ only through the compensator, and (1) needs no pass over pairs. We take differences
# over a hundredth of each standard error.


# %%
#| export
def with_feedback(fit: Fit, names: Sequence[str], V: Array) -> Array:
    """Equation (1), from the covariance `V` of the parameters in `names`."""
    law: Any = fit.model.marks
    factors, whole = (
        Factors(fit.events, fit.window),
        Compensator(fit.events, fit.window, fit.integral, table=True),
    )

    def gradient(model: Hawkes) -> Array:
        whole.steps = steps_of(factors.window_with(factors(model)[0]))
        slopes = whole(fit.model, gradient=True)[1]
        return -np.array([slopes[name] for name in names])

    here, se, D = gradient(fit.model), np.sqrt(np.diag(V)), np.zeros(V.shape)
    for column, name in enumerate(names):
        value, (low, high) = fit.estimate[name], fit.model.bounds.get(name, (0.0, math.inf))
        step = min(se[column], value - low, high - value, max(abs(value), 1.0)) / 100
        D[:, column] = (gradient(fit.model.with_parameters({name: value + step})) - here) / step
    if B_VALUE in fit.findings:
        step = law.beta / math.sqrt(fit.window.contains(fit.events).sum()) / 100
        shift = 100 * V @ (gradient(replace(fit.model, marks=replace(law, beta=law.beta + step))) - here)
    else:
        shift = np.zeros(len(names))
    A = (
        np.linalg.inv(np.eye(len(names)) - V @ D * se / se[:, None]) * se[:, None] / se
    )  # inverted without units
    return A @ (V + np.outer(shift, shift)) @ A.T


# %% [markdown]
# ## Checking it
#
# With no triggering there is a closed form. The estimate is $\hat\mu = n / \sum_k w_k T_k$, for steps of length $T_k$. So $\log \hat\mu$ has the
# variance $1 / n$ from the count, and $(\bar D \beta)^2 / n$ from $\hat\beta$, where $\bar D$ is the mean of $M_k - M_0$ with the weights $w_k T_k$.

# %%
import stpp_ref as stpp

poisson = Hawkes(background=20.0, productivity=0.0, time=stpp.Exponential())
window = stpp.Window(0, 100, completeness=stpp.Completeness([1.0, 0.0], [95]))
events = stpp.simulate(replace(poisson, marks=stpp.GutenbergRichter(2.0, 0.0)), window, rng=16)
fit = stpp.fit(poisson, events, window, fixed=["productivity", "time"])

beta, n, exposure = fit.model.marks.beta, len(events), fit.window.completeness.factor * [95, 5]
exact = fit.estimate["background.rate"] * math.sqrt((1 + (beta * exposure[0] / exposure.sum()) ** 2) / n)
found = stpp.covariance(fit).standard_errors["background.rate"]
print(f"standard error {found:.4f}, and by the closed form {exact:.4f}")
assert math.isclose(found, exact, rel_tol=2e-3)
