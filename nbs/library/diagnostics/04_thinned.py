# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Thinned residuals
#
# > Removing and adding events until, if the model is right, nothing but noise is left.
#
# [The lesson](../../6_diagnostics/01_goodness_of_fit.py) derives thinning and super-thinning. This module
# applies them to any model and window, and finds the bound that plain thinning needs. Our example is a
# catalogue under its true model, and under one whose space kernel is six times too wide. The added points are
# grey.

# %% tags=["imports"]
#| default_exp diagnostics.thinned

# %% tags=["imports"]
#| export
from dataclasses import dataclass
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError, Seed, number
from stpp_ref.diagnostics.rescaling import Fitted, scored_events
from stpp_ref.diagnostics.ripley import Envelope, k_envelope
from stpp_ref.events import Events
from stpp_ref.likelihood.working import intensity
from stpp_ref.model.abilities import traits
from stpp_ref.model.backgrounds import lower_bound_of
from stpp_ref.tables import Table
from stpp_ref.window import Window, factor_at, steps_of

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(64)

# %%
#| fig-alt: Three maps. The events form tight clumps. The two sets of residuals both look fairly random, though the wrong model's has a few more tight knots.
truth = stpp.Hawkes(background=0.02, productivity=0.7, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.1))
window = Window(0, 100, (0, 0, 10, 10))
events = stpp.simulate(truth, window, rng=rng)
cases = {
    "true model": stpp.Case(truth, events, window),
    "too wide": stpp.Case(replace(truth, space=stpp.Gaussian(0.6)), events, window),
}
residuals = {name: stpp.super_thin(case, rng=rng) for name, case in cases.items()}

fig, axes = plt.subplots(1, 3, sharey=True, figsize=(7.5, 2.9))
plot.draw_events(Events(events.t, events.x, events.y), window, ax=axes[0]).set_title("events")
for ax, (name, result) in zip(axes[1:], residuals.items(), strict=True):
    result.plot(ax).set_title(f"residuals: {name}")
plt.show()

# %% [markdown]
# ## The intensity and its bound
#
# Plain thinning keeps each event with probability
#
# $$ b / \lambda(s_i, t_i), \tag{1} $$
#
# where the intensity never falls below $b$. Triggering only ever adds, and it fades, so the background's
# lowest value in the window is a bound, and is usually the best one. Each background knows its own. A kernel
# density divides the region into small cells, and takes each kernel at the cell's farthest corner.
#
# With [event types](../model/07_types.py), we ignore the types and use the sum of their intensities.


# %%
#| export
def total_intensity(fit: Fitted, at: Events) -> Array:
    """The intensity of events of any type, at these times and places."""
    types = range(traits(fit.model.background).types or 0)
    points = [at.with_columns(type=np.full(len(at), b)) for b in types] or [at]
    return factor_at(fit.window, at.t) * sum(intensity(fit.model, fit.events, each) for each in points)


# %% [markdown]
# ## Super-thinning
#
# For any rate $b$, the events kept and the points added together have the rate
#
# $$ \lambda \min\{1,\; b / \lambda\} + \max\{b - \lambda,\; 0\} = b, \tag{2} $$
#
# per unit area and time. Plain thinning is the case in which nothing is ever added. The result keeps the
# points, marks the added ones, and can hand them to [the test of Ripley's K](03_ripley.py).


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class ThinnedResiduals(Table):
    """`events` that are a Poisson process of this `rate` if the model is right.

    Their column `added` marks the simulated ones.

    >>> model = Hawkes(background=1.0, productivity=0, time=Uniform(1.0), space=Gaussian())
    >>> case = Case(model, Events([0.2, 0.4], x=[0.25, 0.75], y=[0.5, 0.5]), Window(0, 1, (0, 0, 2, 1)))
    >>> residuals = super_thin(case, rate=1.0, rng=1)  # the model's own rate, so nothing changes
    >>> residuals.events["added"].tolist()
    [False, False]
    """

    events: Events
    window: Window
    rate: float

    def envelope(self, **options: Any) -> Envelope:
        """The test of their places, with the options of `k_envelope`."""
        return k_envelope(self.events, self.window, **options)

    def plot(self, ax: Any = None, unit: str = "km") -> Any:
        """Draw their places, or with no region their running count. Added points are paler."""
        from stpp_ref.diagnostics.figures import draw_residuals

        return draw_residuals(self.events, self.window, self.rate, unit, ax)

    def _title(self) -> str:
        return f"Residual process of rate {self.rate:.3g}"

    def _rows(self) -> list[tuple[str, str]]:
        added = int(self.events["added"].sum())
        return [
            ("kept", f"{len(self.events) - added}"),
            ("added", f"{added}"),
            ("expected in all", f"{self.rate * self.window.volume:.1f}"),
        ]


# %% [markdown]
# In `super_thin`, the lines for `kept` and `added` are the two terms of (2).


# %%
#| export
def super_thin(fit: Fitted, *, rate: float | None = None, rng: Seed = None) -> ThinnedResiduals:
    """Thin the events of a `Fit` or a `Case` where its intensity is above `rate`, and add more elsewhere.

    The default rate is the events' own mean rate.

    >>> from stpp_ref import Case, Hawkes, Uniform
    >>> case = Case(Hawkes(background=1.0, productivity=0, time=Uniform(1.0)), Events([1.0, 3.0]), Window(0, 5))
    >>> super_thin(case, rate=1.0).events.t.tolist()
    [1.0, 3.0]
    """
    scored, window, rng = scored_events(fit), fit.window, np.random.default_rng(rng)
    b = len(scored) / window.volume if rate is None else number("rate", rate, low=0)
    if b * window.volume > 1e7:
        raise InputError(
            f"a rate of {b:g} would make {b * window.volume:.2g} points. It is per unit time and area."
        )
    extra = window.uniform(rng.poisson(b * window.volume), rng)
    kept = scored.take(rng.random(len(scored)) * total_intensity(fit, scored) < b)
    added = extra.take(rng.random(len(extra)) * b > total_intensity(fit, extra))
    columns = {name: np.r_[added[name], kept[name]] for name in extra.columns}
    points = Events(**columns, added=np.arange(len(added) + len(kept)) < len(added))
    return ThinnedResiduals(points.sorted(), window, b)


# %% [markdown]
# Plain thinning only has to find its bound.


# %%
#| export
def thin(fit: Fitted, *, rng: Seed = None) -> ThinnedResiduals:
    """Thin the events of a `Fit` or a `Case` to the lowest rate that its background has in the window.

    >>> from stpp_ref import Case, Hawkes, Uniform
    >>> thin(Case(Hawkes(background=0.5, time=Uniform(1.0)), Events([1.0, 3.0]), Window(0, 5))).rate
    0.5
    """
    scored_events(fit)
    if not (b := min(w * lower_bound_of(fit.model.background, step) for step, w in steps_of(fit.window))):
        raise InputError(
            "the background falls to 0 in the window, so thinning would keep nothing. Use super_thin"
        )
    return super_thin(fit, rate=b, rng=rng)


# %% [markdown]
# ## Checking it
#
# The envelope should find the wide kernel, whose residuals are clustered on the scale of the real families.

# %%
#| fig-alt: The L function of each set of residuals in its envelope. The true model's stays inside. The wrong model's rises above it at short distances.
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(7, 2.6))
for ax, (name, result) in zip(axes, residuals.items(), strict=True):
    test = result.envelope(replicates=39, rng=rng)
    test.plot(ax).set_title(f"{name}: p = {test.p_value:.2f}")
plt.show()
assert test.p_value <= 0.05

# %% [markdown]
# The catalogues of this model vary in size far more than a Poisson count would. The residuals' count should
# be exactly Poisson, with mean and variance $b\, |W|$. A variance from 50 catalogues has a Monte Carlo error
# of about 20%.

# %%
REPLICATES = 50  # raise this for a smaller Monte Carlo error

short = Window(0, 25, (0, 0, 10, 10))
copies = [stpp.Case(truth, stpp.simulate(truth, short, rng=rng), short) for _ in range(REPLICATES)]
sizes = [len(case.events) for case in copies]
print(f"events: mean {np.mean(sizes):.1f}, variance {np.var(sizes):.0f}")
for name, method, mean in [
    ("thinned", thin, 50),
    ("super-thinned", lambda case, rng: super_thin(case, rate=0.06, rng=rng), 150),
]:
    counts = [len(method(case, rng=rng).events) for case in copies]
    print(f"{name}: mean {np.mean(counts):.1f}, variance {np.var(counts):.0f}, both to be {mean}")
    assert abs(np.mean(counts) - mean) < 4.5 * np.sqrt(mean / REPLICATES)
    assert abs(np.var(counts) / mean - 1) < 4.5 * np.sqrt(2 / REPLICATES)

# %% [markdown]
# For a kernel density with one narrow kernel in the middle of the region, the true bound is its height at a
# corner, which is next to nothing. Real backgrounds are like this, so in practice one super-thins.

# %%
narrow = stpp.KernelDensityBackground([5.0], [5.0], bandwidth=1.5, scale=2.0)
corner = narrow.intensity(Events([0.0], [0.0], [0.0]))[0]
bound = narrow.lower_bound(window)
print(f"bound {bound:.3g}, at a corner {corner:.3g}; events kept, on average: {bound * window.volume:.2f}")
assert 0.5 * corner < bound <= corner

# %% [markdown]
# ## The choice of rate
#
# With a tiny rate, hardly any points are left to test. With a large one, most of the points are simulated,
# and so are perfect by construction.

# %%
power = {}
for rate in (0.001, 0.06, 0.3):
    results = [super_thin(cases["too wide"], rate=rate, rng=rng) for _ in range(4)]
    power[rate] = sum(r.envelope(replicates=19, reach=0.3, rng=rng).p_value <= 0.05 for r in results)
    real = np.mean([1 - r.events["added"].mean() for r in results])
    size = rate * window.volume
    print(f"rate {rate}: {size:.0f} points, {real:.0%} real; rejected {power[rate]} times in 4")
assert power[0.06] > power[0.001]

# %% [markdown]
# The tiny rate usually lets a badly wrong model pass. At the large rate $K$ can still find it, but the map is
# mostly noise. The default, the events' own mean rate, is a fair compromise. The residuals are also random,
# so two people can get different answers from the same fit. Fix the seed before you look, and keep the first
# answer. If you go on drawing, a wrong model may pass by luck.
