# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Covariances
#
# > Two estimates of the covariance of a fit, and the tests and intervals that follow from them.
#
# [The lesson on standard errors](../../5_inference/01_standard_errors.py) shows that an estimate's covariance
# is about the inverse of the Fisher information. This module computes it for any fit, and says which
# parameters have no standard error.

# %% tags=["imports"]
#| default_exp inference.errors

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri

from stpp_ref.estimation.result import check_fits
from stpp_ref.likelihood.joint import AnyLikelihood, likelihood_of, terms_of
from stpp_ref.checks import Array, InputError, number, one_of
from stpp_ref.declustering.cross_fitting import CROSS_FITTED, KNOTS
from stpp_ref.estimation.mle import LEVEL, coordinate
from stpp_ref.estimation.incomplete import MISSED
from stpp_ref.inference.feedback import with_feedback
from stpp_ref.inference.nuisance import ALLOWANCE, lost_information
from stpp_ref.estimation.result import NONPARAMETRIC, Fit, announced, seen_events
from stpp_ref.likelihood.working import Likelihood, one_pass
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.tables import Table

# %% tags=["imports"]
import stpp_ref as stpp

# %% [markdown]
# ## Two estimates of the information
#
# The **Hessian** estimate is the curvature $C$ at the maximum. We take it from central differences of the
# exact gradient. **Rathbun's** is $\sum_i \xi_i\, \xi_i^\top$, where $\xi_i = \nabla \log \lambda_i$. Our
# pass over pairs already gives every $\xi_i$.
#
# The parameters may differ in size by many powers of ten. So the code measures each in units of a size that
# suits it, which keeps the entries of the matrix comparable.


# %%
#| export
def information(likelihood: Likelihood, model: Hawkes, sizes: Mapping[str, float], method: str) -> Array:
    """The information about the parameters in `sizes`, each measured in units of its size."""
    if method == "rathbun":
        scores = one_pass(model, likelihood.scored, likelihood.parents, gradient=True).scores
        xi = np.array([scores[name] * size for name, size in sizes.items()])
        xi = xi.reshape(len(sizes), len(likelihood.scored))  # even if there are no parameters
        return xi @ xi.T
    C = np.empty((len(sizes), len(sizes)))
    for row, (name, size) in enumerate(sizes.items()):
        value = model.parameters[name]
        step = 1e-4 * size if name in model.bounds else min(1e-4 * size, value / 2)
        up, down = (
            likelihood(model.with_parameters({name: value + sign * step})).gradient for sign in (1, -1)
        )
        C[row] = [(down[other] - up[other]) * sizes[other] * (size / (2 * step)) for other in sizes]
    return (C + C.T) / 2


# %% [markdown]
# What size suits a parameter? For a time scale it is the value itself, which is its distance from the limit
# at 0. A rate may be at or near 0, so its size is at least the rate that would account for one event.


# %%
#| export
def natural_sizes(likelihood: AnyLikelihood, model: Hawkes) -> dict[str, float]:
    """For each parameter, a large change: its distance from a limit, or at least one event's worth."""
    exposure, sizes = likelihood.compensator(model, gradient=True)[1], {}
    for name, value in model.parameters.items():
        if name in model.bounds:
            room = min(value - model.bounds[name][0], model.bounds[name][1] - value)
            sizes[name] = room if math.isfinite(room) else 1.0
        else:
            sizes[name] = max(value, 1 / exposure[name] if exposure[name] > 0 else 1.0)
    return sizes


# %% [markdown]
# ## What follows from a covariance
#
# A `Covariance` holds the matrix, and has methods for Wald intervals, Wald tests and the delta method. For a
# function $\psi$ of the parameters, that is
#
# $$ \operatorname{Var} \psi(\hat\theta) \approx \nabla\psi^\top\; \operatorname{Var} \hat\theta\;\, \nabla\psi. \tag{1} $$
#
# It also remembers why any parameter has no standard error, and refuses a question that depends on one.

# %%
#| export
FAILED = "the fit did not converge"


@dataclass(frozen=True, eq=False, repr=False)
class Covariance(Table):
    """The covariance `matrix` of the parameters in `names`. `missing` says why others are left out.

    The `warnings` apply to every standard error, interval and test that comes from it.

    >>> poisson = Hawkes(productivity=0.0, time=Exponential())
    >>> result = fit(poisson, Events(np.arange(0.5, 100)), Window(0, 100), fixed=["productivity", "time"])
    >>> [round(end, 2) for end in covariance(result).interval("background.rate")]
    [0.8, 1.2]
    """

    model: Hawkes
    method: str
    names: tuple[str, ...]
    matrix: Array
    missing: Mapping[str, str]
    warnings: tuple[str, ...] = ()

    @property
    def standard_errors(self) -> dict[str, float]:
        """The standard error of each parameter that has one."""
        return dict(zip(self.names, np.sqrt(np.diag(self.matrix)).tolist(), strict=True))

    def delta(self, function: Callable[[Hawkes], float]) -> tuple[float, float]:
        """A function of the model, such as `branching_ratio`: its value and its standard error."""
        value = number("the function's value at the estimate", function(self.model))
        for name, reason in self.missing.items():
            if _slope(function, self.model, name, math.inf):
                raise InputError(f"the function depends on {name}, which has no standard error: {reason}")
        slopes = np.array(
            [_slope(function, self.model, name, se) for name, se in self.standard_errors.items()]
        )
        return value, math.sqrt(slopes @ self.matrix @ slopes)

    def interval(self, of: str | Callable[[Hawkes], float], level: float = 0.95) -> tuple[float, float]:
        """The Wald interval for a parameter or a function of the model. It may pass the parameter's limits."""
        if isinstance(of, str):
            value, se = self.model.parameters[self._known(of)], self.standard_errors[of]
        else:
            value, se = self.delta(of)
        half = se * float(ndtri((1 + number("level", level, 0, 1)) / 2))
        return value - half, value + half

    def wald_test(self, values: Mapping[str, float]) -> tuple[float, float]:
        """The statistic and the p-value for the hypothesis that these parameters have these values."""
        rows = [self.names.index(self._known(name)) for name in values]
        if not rows:
            raise InputError("a Wald test needs the value of at least one parameter")
        delta = np.array(
            [self.model.parameters[name] - number(name, value) for name, value in values.items()]
        )
        statistic = float(delta @ np.linalg.solve(self.matrix[np.ix_(rows, rows)], delta))
        return statistic, float(chdtrc(len(rows), statistic))

    def _known(self, name: str) -> str:
        if one_of("parameter", name, self.model.parameters) not in self.names:
            raise InputError(f"{name} has no standard error: {self.missing.get(name, 'it was fixed')}")
        return name

    def _rows(self) -> list[tuple[str, str]]:
        values = self.model.parameters
        known = {name: f"{values[name]:.5g} ± {se:.3g}" for name, se in self.standard_errors.items()}
        known |= {
            name: f"no estimate: {why}"
            if why == FAILED
            else f"{values[name]:.5g}, with no standard error: {why}"
            for name, why in self.missing.items()
        }
        return [(name, known[name]) for name in values if name in known]

    def _title(self) -> str:
        return f"Estimates and {self.method.capitalize()} standard errors"


# %% [markdown]
# An interval that must stay within a parameter's range is made on a scale that has no limits.


# %%
#| export
def wald_interval(value: float, se: float, limits: tuple[float, float], level: float) -> tuple[float, float]:
    """The Wald interval of the search's coordinate for a parameter with these limits, mapped back."""
    back, slope, forward = coordinate(*limits)
    half = float(ndtri((1 + level) / 2)) * se / slope(z := forward(value))
    with np.errstate(over="ignore"):
        return float(back(z - half)), float(back(z + half))


# %% [markdown]
# The slopes in (1) are differences, over a step that is tiny beside both the standard error and the distance
# to a limit. So $\psi$ may be any Python function of the model.


# %%
#| export
def _slope(function: Callable[[Hawkes], float], model: Hawkes, name: str, se: float) -> float:
    """A central difference, or a one-sided one from a rate of 0."""
    value, (low, high) = model.parameters[name], model.bounds.get(name, (0, math.inf))
    step = 1e-4 * min(value - low or 1.0, high - value, se if math.isfinite(se) else abs(value) or 1.0)
    ends = max(value - step, low), value + step
    below, above = (
        number(f"the function's value near {name}", function(model.with_parameters({name: at})))
        for at in ends
    )
    return (above - below) / (ends[1] - ends[0])


# %% [markdown]
# Two things can go wrong here. If a rate is estimated as zero, the gradient does not vanish there and the
# expansion fails. We leave that parameter out, and the others' errors take it as known. And if the likelihood
# is level in some direction, the information has no inverse. We then give errors only for the parameters that
# play no part in that direction. The level directions are the eigenvectors of the information whose
# eigenvalues are next to zero. We invert it along the others, which the code calls `firm`.
#
# A variance can also be too large or too small for a float. With no triggering, Omori's $c$ and $p$ may run off together, and
# take the productivity past $10^{150}$. That parameter is left out too, and the others' errors still allow for it.


# %%
#| export
def covariance(fit: Fit, *, method: str = "hessian", quiet: bool = False) -> Covariance:
    """The large-sample covariance of a fit's free parameters, from the "hessian" or by "rathbun".

    Whatever is not a parameter is taken as known, such as the shape of a declustered background. If that
    shape was learnt from the same events, the result has a warning, which is also raised unless `quiet`. For a
    result of `cross_fit`, the errors allow for the map and the level having been learnt, and under a
    `Completeness` for its factors.

    >>> from stpp_ref import Events, Exponential, Window, fit
    >>> poisson = Hawkes(productivity=0.0, time=Exponential())
    >>> result = fit(poisson, Events([1.0, 4.0, 6.0, 7.0]), Window(0, 10), fixed=["productivity", "time"])
    >>> round(covariance(result).standard_errors["background.rate"], 5)
    0.2
    """
    check_fits(fit)
    one_of("method", method, ["hessian", "rathbun"])
    if fit.method in NONPARAMETRIC:
        raise InputError(
            "the heights of a histogram, and a flexible model's weights, are not parameters, so this fit has no such covariance. Use bootstrap"
        )
    model, free = fit.model, [name for name in fit.estimate if name not in fit.fixed]
    if not fit.converged:
        return Covariance(model, method, (), np.empty((0, 0)), dict.fromkeys(free, FAILED))
    at_zero = [name for name in free if name not in model.bounds and fit.estimate[name] == 0]
    missing = dict.fromkeys(at_zero, "it is on the boundary, at 0")
    likelihood = likelihood_of(fit.events, fit.window, fit.integral, table=True)
    with np.errstate(all="ignore"):  # a parameter that ran to a limit may overflow at the next step
        sizes = {
            n: size for n, size in natural_sizes(likelihood, model).items() if n in free and n not in missing
        }
        each = [information(term, model, sizes, method) for term in terms_of(likelihood)]
    if not np.isfinite(each).all():
        missing |= dict.fromkeys(sizes, "the information is not finite")
        return announced(Covariance(model, method, (), np.empty((0, 0)), missing, seen_events(fit)), quiet)
    if fit.method == CROSS_FITTED:
        each += [
            -lost_information(term, model, sizes, int(fit.findings[KNOTS])) for term in terms_of(likelihood)
        ]
    strength, axes = np.linalg.eigh(np.sum(each, axis=0))
    firm = strength >= LEVEL
    known = np.linalg.norm(axes[:, ~firm], axis=1) < 1e-3
    level = [name for name, is_known in zip(sizes, known, strict=True) if not is_known]
    missing |= dict.fromkeys(level, "the information is singular in its direction")
    with np.errstate(over="ignore"):
        scaled = axes[:, firm] / np.sqrt(strength[firm]) * np.array(list(sizes.values()))[:, None]
    for name, row in zip(sizes, scaled, strict=True):
        if not 1e-150 < abs(row).max(initial=0) < 1e150:
            missing.setdefault(name, "its variance is beyond the range of floating point")
    scaled = scaled[np.array([name not in missing for name in sizes], dtype=bool)]
    if fit.method == CROSS_FITTED and model.space is not None:
        scaled = ALLOWANCE * scaled
    names = tuple(name for name in sizes if name not in missing)
    matrix = (
        with_feedback(fit, names, scaled @ scaled.T)
        if MISSED in fit.findings and names
        else scaled @ scaled.T
    )
    return announced(Covariance(model, method, names, matrix, missing, seen_events(fit)), quiet)


# %% [markdown]
# ## Checking it
#
# For a Poisson process, both methods should give the rate the error $\hat\mu / \sqrt{n}$. Evenly spaced
# events lead to that fit. The productivity is on its boundary, and with no triggering the time scale has no
# effect, so neither has an error.

# %%
model = Hawkes(background=0.5, productivity=0.5, time=stpp.Exponential(0.5))
even = stpp.fit(model, stpp.Events(np.arange(0.5, 100)), stpp.Window(0, 100), quiet=True)
for method in ("hessian", "rathbun"):
    assert math.isclose(covariance(even, method=method).standard_errors["background.rate"], 0.1, rel_tol=1e-3)
covariance(even)

# %% [markdown]
# The matrix is for the parameters themselves, and not for the optimiser's coordinates. If $z = \log \theta$
# has the error 0.1 at $\hat\theta = 20$, then $\theta$ has the error 2. Dividing by the slope instead gives
# 0.005, a slip that is easy to miss in a test whose parameters are near 1. So we check (1) on a logarithm,
# far from 1.

# %%
quakes, week = stpp.datasets.ridgecrest()
etas = Hawkes(productivity=stpp.ExponentialProductivity(reference=3), time=stpp.UnnormalisedOmori())
errors = covariance(stpp.fit(etas, quakes, week, quiet=True))
log_c, se = errors.delta(lambda model: math.log(model.time.c))
assert math.isclose(se * math.exp(log_c), errors.standard_errors["time.c"], rel_tol=1e-6)
print("alpha: 95% interval ({:.2f}, {:.2f})".format(*errors.interval("productivity.alpha")))

# %% [markdown]
# A fit in space and time to the same sequence gives an $\alpha$ far below that interval. So at least one of
# the two models is wrong, and a standard error, which takes its model as true, cannot say which. [The
# coverage study](../../../docs/coverage.md#intervals) measures how often these intervals hold the truth when
# the model is right.
