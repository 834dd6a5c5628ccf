# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Profile intervals
#
# > Intervals that follow the likelihood's own shape.
#
# The profile log-likelihood $\ell_p(a)$ is the highest that can be reached with one parameter held at $a$.
# [Its lesson](../../5_inference/02_confidence_intervals.py) shows that a 95% interval is the set with
#
# $$ 2\, \big[\ell(\hat\theta) - \ell_p(a)\big] \le 3.84. \tag{1} $$

# %% tags=["imports"]
#| default_exp inference.profile

# %% tags=["imports"]
#| export
import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from stpp_ref.estimation.result import check_fits
from stpp_ref.checks import InputError, number, one_of
from stpp_ref.declustering.cross_fitting import CROSS_FITTED
from stpp_ref.inference.errors import covariance
from stpp_ref.inference.nuisance import ALLOWANCE
from stpp_ref.estimation.fitting import Fitter
from stpp_ref.estimation.incomplete import MISSED
from stpp_ref.estimation.mle import Coordinates
from stpp_ref.estimation.result import NONPARAMETRIC, Fit, announced, seen_events
from stpp_ref.runtime import progress, quietly

# %% tags=["imports"]
import stpp_ref as stpp


# %%
#| export
class Interval(tuple[float, float]):
    """A pair of ends, with the `warnings` that go with them."""

    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *(f"Warning, {text}" for text in self.warnings)])


# %% [markdown]
# Each point of the profile costs a fit, so we use few. In the code, `margin` is the height of the profile
# above the line $3.84 / 2 = 1.92$ below the top. `end` steps outwards from the estimate in growing strides
# until the margin is negative, and SciPy's `brentq` then closes in on the crossing. The steps are in [the
# optimiser's coordinates](../estimation/01_mle.py), so they never leave the parameter's range. If the profile
# has not fallen after the parameter has changed by a factor of about $e^{12}$, we report the parameter's own
# limit.


# %%
#| export
def _widening(fit: Fit, name: str) -> float:
    """The factor by which learning a cross-fitted background, or the factors of a completeness, raises this parameter's variance."""
    learnt, known = (
        covariance(each, quiet=True).standard_errors
        for each in (fit, replace(fit, method="mle", findings={}))
    )
    return (learnt[name] / known[name]) ** 2 if name in learnt and name in known else ALLOWANCE**2


def profile_interval(fit: Fit, name: str, *, level: float = 0.95, quiet: bool = False) -> Interval:
    """The values of one parameter that a likelihood-ratio test would not reject.

    An end that the data do not bound is the parameter's own limit, which may be infinite. The result is a tuple
    of the two ends, which also has `warnings`. For a result of `cross_fit` the background is held, and the interval is
    widened as much as `covariance` widens its own. So too for the factors of a `Completeness`.

    >>> from stpp_ref import Events, Exponential, Hawkes, Window, fit
    >>> poisson = Hawkes(productivity=0.0, time=Exponential())
    >>> result = fit(poisson, Events([3.0]), Window(0, 10), fixed=["productivity", "time"])
    >>> [round(end, 4) for end in profile_interval(result, "background.rate")]
    [0.0057, 0.4403]
    """
    from scipy.optimize import brentq

    check_fits(fit)
    one_of("parameter", name, fit.estimate)
    if fit.method in NONPARAMETRIC:
        raise InputError("a nonparametric fit has no profile intervals. Use bootstrap")
    if name in fit.fixed or not fit.converged:
        raise InputError(
            f"{name} has no profile interval: it needs a converged fit in which it is a free parameter"
        )
    drop = float(chdtri(1, 1 - number("level", level, 0, 1))) / 2
    if fit.method == CROSS_FITTED or MISSED in fit.findings:
        drop *= _widening(fit, name)
    fitter = Fitter(fit.events, fit.window, fit.integral)
    exposure = fitter.quick.compensator(fit.model, gradient=True)[1][name]
    axis = Coordinates(fit.model, [name], {name: 1 / exposure if exposure > 0 else 1.0})
    centre, is_rate = float(axis.of(fit.model)[0]), name not in fit.model.bounds
    seen = {centre: fit}

    def value(z: float) -> float:
        return axis.model(np.array([z])).parameters[name]

    def margin(z: float) -> float:
        """How far the profile is above the line. Each fit starts from the nearest one so far."""
        if z not in seen:
            start = seen[min(seen, key=lambda known: abs(known - z))].model.with_parameters({name: value(z)})
            with quietly():
                seen[z] = fitter(start, [*fit.fixed, name], start="warm")
            bar.update()
        if not seen[z].converged or seen[z].loglik > fit.loglik + 1e-3:
            trouble = (
                "found a higher likelihood than the fit's own" if seen[z].converged else "did not converge"
            )
            raise InputError(f"there is no profile interval: the fit with {name} = {value(z):.4g} {trouble}")
        return seen[z].loglik - fit.loglik + drop

    def end(sign: int) -> float:
        inner = centre
        for stride in (0.1, 0.3, 0.7, 1.5, 3, 5, 8, 12):
            outer = max(centre + sign * stride, 1e-6) if is_rate else centre + sign * stride
            if margin(outer) < 0:
                return value(brentq(margin, inner, outer, xtol=1e-5))
            inner = outer
        return fit.model.bounds.get(name, (0.0, math.inf))[sign > 0]

    with quietly(quiet), progress(f"Profiling {name}", unit="fits") as bar:
        interval = Interval((end(-1), end(1)))
    interval.warnings = seen_events(fit)
    return announced(interval, quiet)


# %% [markdown]
# ## Checking it
#
# For a Poisson rate there is nothing else to maximise over, and (1) reads
# $n \log(\hat\mu / \mu) - n + \mu |W| \le 1.92$. At both ends of the interval the two sides should be equal.

# %%
null = stpp.Hawkes(background=1.0, productivity=0, time=stpp.Exponential())
poisson = stpp.fit(null, stpp.Events([1.0, 4.0, 6.0]), stpp.Window(0, 10), fixed=["productivity", "time"])
for rate in profile_interval(poisson, "background.rate"):
    assert math.isclose(3 * math.log(0.3 / rate) - 3 + 10 * rate, 1.92073, rel_tol=1e-4)

# %% [markdown]
# In a long window the profile should come close to the parabola, and so the two intervals to each other.

# %%
truth, long = stpp.Hawkes(background=0.5, productivity=0.5, time=stpp.Exponential(0.5)), stpp.Window(0, 1500)
fit = stpp.fit(truth, stpp.simulate(truth, long, rng=52), long)
wald, profile = stpp.covariance(fit).interval("productivity.mean"), profile_interval(fit, "productivity.mean")
print("Wald ({:.3f}, {:.3f}), profile ({:.3f}, {:.3f})".format(*wald, *profile))
assert np.allclose(wald, profile, atol=0.1 * (wald[1] - wald[0]))

# %% [markdown]
# An interval for the productivity that excludes zero is not a test for triggering. With no triggering the
# time scale is not identifiable, and the lesson shows that (1) then rejects too often.
