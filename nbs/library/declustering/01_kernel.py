# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Stochastic declustering
#
# > Estimating the background from the events that are probably background.
#
# This module is the loop of [the lesson on stochastic
# declustering](../../3_declustering/01_stochastic_declustering.py), for any model with a space kernel and any
# polygon. With $\varphi_b$ a Gaussian of bandwidth $b$, the background is
#
# $$ \begin{gathered} \mu(s) = \nu \sum_i \rho_{i0}\; \varphi_{b_i}(s - s_i), \\ \rho_{i0} = \frac{\mu(s_i)}{\lambda(s_i, t_i)}. \end{gathered} \tag{1} $$
#
# Here $\nu$ is the background's `scale`. It absorbs the lesson's factor of $1 / T$.
#
# 1. Start with every weight $\rho_{i0}$ at 1.
# 2. Make (1) the background, and fit $\nu$ and the triggering.
# 3. Compute every $\rho_{i0}$ from that fit.
# 4. If the weights have changed, go back to step 2.
#
# The review's Algorithm 1 has no free factor, and starts from $\mu = 1$. One event per square kilometre per
# day would be 30 million a year in the Swiss window, so nearly every event would be called background, much
# as in our step 1. In other units the same start would call hardly any of them background.

# %% tags=["imports"]
#| default_exp declustering.kernel

# %% tags=["imports"]
#| export
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, number, whole_number
from stpp_ref.estimation.fitting import Fitter
from stpp_ref.estimation.incomplete import allowing_for_completeness
from stpp_ref.estimation.result import Fit, announced
from stpp_ref.events import Events
from stpp_ref.likelihood.working import Likelihood, one_pass
from stpp_ref.model.abilities import traits
from stpp_ref.model.backgrounds import KernelDensityBackground
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.runtime import progress, quietly
from stpp_ref.window import Window

# %% tags=["imports"]
import stpp_ref as stpp

rng = np.random.default_rng(21)

# %% [markdown]
# ## The bandwidth
#
# An adaptive bandwidth is the distance to an event's $n_p$-th nearest neighbour, which a k-d tree finds
# without a table of all the pairs. Zhuang, Ogata and Vere-Jones (2002) took $n_p$ from 10 to 100. Our default
# of 5 gives a sharper map than that, so choose `neighbours` for your own catalogue. `min_bandwidth` keeps the
# map from claiming more precision than the catalogue has.


# %%
#| export
def adaptive_bandwidths(events: Events, neighbours: int, min_bandwidth: float) -> Array:
    """For each event, the distance to its `neighbours`-th nearest other event, or `min_bandwidth` if that is more."""
    from scipy.spatial import KDTree

    if whole_number("neighbours", neighbours, low=1) >= len(events):
        raise InputError(f"neighbours is {neighbours}, but each event has only {len(events) - 1} others")
    places = np.column_stack([events.x, events.y])
    rank = neighbours + 1  # the nearest is the event itself
    distances = np.ravel(KDTree(places).query(places, k=[rank])[0])
    bandwidths = np.maximum(distances, number("min_bandwidth", min_bandwidth, low=0, closed=True))
    if not bandwidths.all():
        raise InputError(
            f"{np.sum(bandwidths == 0)} events share a place with all their neighbours: set min_bandwidth"
        )
    return bandwidths


# %% [markdown]
# ## The loop
#
# Step 3 is one pass over the pairs. The first half of step 2 puts a kernel of the right weight on each event.
# History events carry kernels too, since the background just inside the boundary is informed by those just
# outside.


# %%
#| export
def background_weights(model: Hawkes, events: Events) -> Array:
    """μ / λ at each of the sorted events, scored or not. An event that nothing explains counts as background."""
    return np.nan_to_num(one_pass(model, events, events).background_probability, nan=1.0)


def _weights_by(likelihood: Likelihood, model: Hawkes) -> Array:
    """The same for a likelihood's parents, by its own pass at those that it scores."""
    events = likelihood.parents
    weight, scored = np.empty(len(events)), likelihood.window.contains(events)
    weight[scored] = likelihood.at_events(model, False).background_probability
    weight[~scored] = one_pass(model, events.take(~scored), events).background_probability
    return np.nan_to_num(weight, nan=1.0)


def reweighted(
    model: Hawkes,
    events: Events,
    window: Window,
    weight: Array,
    bandwidth: Any,
    density: Callable[..., Any] = KernelDensityBackground,
) -> Hawkes:
    """The model with a bump of this weight at each event as its background, expecting as many events as before."""
    bumps = density(events.x, events.y, bandwidth, weight if weight.any() else 1.0)
    return replace(model, background=replace(bumps, scale=model.background.mass(window) / bumps.mass(window)))


# %% [markdown]
# The loop is the `for` statement below. Each round makes the new background, fits the model, and finds the
# new weights. It ends when no weight has changed by more than `tolerance`.
#
# Two things make it quick. Only the first and last rounds get a full fit, with all its checks. Those between
# just `follow` the maximum as it moves. And in a large catalogue those rounds use [a sample of the pairs](../likelihood/11_sampled.py), which an
# exact pass corrects whenever its error could be as large as the change in the weights. The last round's weights are always exact. The argument `revise` is for [FLP](03_flp.py), which chooses the bandwidth afresh in each round.
# So is `density`, which makes the background from the places, bandwidth, weights and scale.


# %%
#| export
def alternate(
    fitter: Fitter,
    model: Hawkes,
    bandwidth: Any,
    fixed: Collection[str],
    tolerance: float,
    max_rounds: int,
    name: str,
    revise: Callable[[Hawkes, Array], Any] | None = None,
    density: Callable[..., Any] = KernelDensityBackground,
) -> Fit:
    """Fit, find the background probabilities, smooth them into a new background, and go round until they settle."""
    events, window = fitter.exact.parents, fitter.exact.window
    number("tolerance", tolerance, low=0)
    if any(held.startswith("background") for held in ([fixed] if isinstance(fixed, str) else fixed)):
        raise InputError("declustering estimates the background, so it cannot be fixed")
    # The first background is a smooth of all the events, scaled to account for about half of them.
    weight = np.ones(len(events))
    model = replace(
        model,
        background=density(events.x, events.y, bandwidth, weight, 0.5 / window.duration),
    )
    follow, change, moved = fitter.follower(fixed), np.inf, 1.0 if revise else 0.0
    path: list[float] = []
    options = {"tolerance": tolerance, "max_rounds": max_rounds}
    with progress("Declustering", unit="rounds") as bar:
        for number_done in range(whole_number("max_rounds", max_rounds, low=1)):
            if path:
                bandwidth, before = revise(model, weight) if revise else bandwidth, bandwidth
                moved = np.max(abs(bandwidth / before - 1)) / 100  # a bandwidth need not settle as finely
                model = reweighted(model, events, window, weight, bandwidth, density)
            # The first and the last rounds get a full fit, with its checks. Between them the maximum barely moves.
            if checked := number_done in (0, max_rounds - 1) or change <= tolerance:
                last = fitter(model, fixed, start="warm")
            model, value = (last.model, last.loglik) if checked else follow(model, change)
            likelihood = fitter.exact if checked else fitter.cheapest(model)
            weight, before = _weights_by(likelihood, model), weight
            change = max(abs(weight - before).max(), moved)
            path.append(value)
            bar.update()
            if checked and change <= tolerance:
                return replace(last, method=name, options=options, path=tuple(path))
    note = f"not converged: after {max_rounds} rounds the background still changed by {change:.2g}."
    last = replace(last, warnings=(note, *last.warnings), converged=False)
    return replace(last, method=name, options=options, path=tuple(path))


# %% [markdown]
# `decluster` is what you call. It settles the bandwidths, fixed or adaptive, and runs the loop.


# %%
#| export
def decluster(
    model: Hawkes,
    events: Events,
    window: Window,
    *,
    bandwidth: float | None = None,
    neighbours: int = 5,
    min_bandwidth: float = 0.0,
    fixed: Collection[str] = (),
    integral: str = "exact",
    tolerance: float = 1e-5,
    max_rounds: int = 100,
    quiet: bool = False,
) -> Fit:
    """Fit the triggering of `model`, and a kernel density background made from the probable background events.

    Every event up to the window's end carries a Gaussian, weighted by its background probability. Its width is
    `bandwidth` if that is given, and otherwise the distance to its `neighbours`-th nearest other event, or
    `min_bandwidth` if that is more. The rounds end when no weight changes by more than `tolerance`. The other
    arguments are those of `fit`. The model's own background is not used.

    >>> from stpp_ref import Exponential, Gaussian, simulate
    >>> model = Hawkes(background=0.02, time=Exponential(0.1), space=Gaussian(0.1))
    >>> events = simulate(model, window := Window(0, 50, (0, 0, 10, 10)), rng=1)
    >>> result = decluster(model, events, window, bandwidth=2.0)
    >>> result.converged, result.background_probability.shape == events.t.shape
    (True, True)
    """

    def run(model: Hawkes, events: Events, window: Window) -> Fit:
        fitter = spatial_fitter(model, events, window, integral)
        if bandwidth is None:
            widths: Any = adaptive_bandwidths(fitter.exact.parents, neighbours, min_bandwidth)
        else:
            widths = number("bandwidth", bandwidth, low=0)
        return alternate(fitter, model, widths, fixed, tolerance, max_rounds, "declustering")

    one_catalogue(events, window)
    with quietly(quiet):
        result = allowing_for_completeness(run, model, events, window)
    options = {"bandwidth": bandwidth, "neighbours": neighbours, "min_bandwidth": min_bandwidth}
    return announced(replace(result, options={**result.options, **options}), quiet)


def spatial_fitter(model: Hawkes, events: Events, window: Window, integral: str) -> Fitter:
    """A fitter, for a model that can take a kernel density as its background."""
    one_catalogue(events, window)
    if window.region is None or model.space is None:
        raise InputError(
            "declustering estimates a map, so it needs a window with a region and a space kernel"
        )
    if traits(model.productivity).types:
        raise InputError("declustering does not handle event types")
    return Fitter(events, window, integral)


# %% [markdown]
# ## A check with a known background
#
# We simulate from a background with two hills. `decluster` ignores the background of the model that it is
# given, so it never sees them. It should recover the map, the productivity and the number of background
# events.

# %%
square = Window(0, 200, (0, 0, 20, 20))
bumps = KernelDensityBackground([6, 14], [7, 13], bandwidth=[1.5, 3.0], scale=1.0)
truth = Hawkes(background=bumps, productivity=0.6, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.2))
events = stpp.simulate(truth, square, rng=rng)

result = decluster(truth, events, square, bandwidth=1.0)
founders, estimated = np.sum(events["generation"] == 0), result.background_probability.sum()
print(
    f"background events: {founders} true, {estimated:.0f} estimated; productivity {result.branching_ratio:.2f}"
)
assert abs(estimated - founders) < 0.1 * founders
assert abs(result.branching_ratio - 0.6) < 4 * np.sqrt(0.6 / len(events))

# %% [markdown]
# The derivative of $\ell$ in $\log \nu$ is $\sum_i \rho_{i0} - \int_W \mu$. So at a maximum, the weights of
# the scored events add up to the expected number of background events.
#
# The rounds look like EM, but they are not sure to raise the likelihood. Step 2 maximises over $\nu$ and the
# triggering, while the new shape comes from smoothing, which maximises nothing. The loop seeks a fixed point,
# and with a wide bandwidth the likelihood falls on the way there.

# %%
assert np.isclose(estimated, result.model.background.mass(square), rtol=1e-5)
wide = decluster(truth, events, square, bandwidth=3.0)
print("first changes in the log-likelihood:", np.diff(wide.path)[:3].round(3))

# %% [markdown]
# ## On real catalogues
#
# Three things are worth knowing from the shipped data. They take longer to compute than this notebook should,
# so we only report them.
#
# **The normalised Omori kernel can run to a boundary.** The Swiss earthquakes decay more slowly than $1 / t$.
# With `Omori`, the fit sends $p$ to 1 and the productivity to infinity, and warns of it. With
# `UnnormalisedOmori` it has an interior maximum, with $p$ below 1. The branching ratio is then infinite, as
# it must be, but that concerns delays far longer than the one year of data. The fit also warns of one
# repeated place. The fitted $d$ is hundreds of metres, so the kernel has not collapsed on to it.
#
# **Where triggering is strong, the bandwidth matters little.** Going from 3 neighbours to 30 lowers the Swiss
# share of background events by about three percentage points. A smoother background leaves more to the
# triggering.
#
# **Where it is weak, the bandwidth decides.** For Chicago's shootings of 2022, hold the kernels at 7 days and
# 250 m, since otherwise they shrink on to the repeated places, and use the `"plane"` integral. A bandwidth of
# 100 m then drives the productivity to its boundary at zero, and the fit says so. A bandwidth of 1 km gives
# more than a tenth. The likelihood prefers the narrower.
