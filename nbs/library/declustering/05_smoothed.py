# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Declustering by smoothing
#
# > A seasonal curve, a map and a triggering function, all estimated by smoothing.
#
# This module fits the model of [the lesson on crime](../../7_applications/06_crime.py),
#
# $$ \lambda(s, t) = \nu(t)\, \mu(s) + \sum_{t_j < t} g(s - s_j,\; t - t_j). \tag{1} $$
#
# The map $\mu$ and the seasonal curve $\nu$ smooth the events, with the weights $\rho_{i0}$. The curve is
# scaled to have a mean of 1, and then the map so that the background expects $\sum_i \rho_{i0}$ events. The
# triggering function smooths a table of the pairs, whose weights are either added up exactly or drawn for a
# subsample.

# %% tags=["imports"]
#| default_exp declustering.smoothed

# %% tags=["imports"]
#| export
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, Seed, number, whole_number
from stpp_ref.declustering.misd import Bins, as_model
from stpp_ref.estimation.fitting import Fitter
from stpp_ref.estimation.result import Fit, announced, supercritical
from stpp_ref.events import Events
from stpp_ref.likelihood.working import Likelihood
from stpp_ref.model.backgrounds import KernelDensityBackground
from stpp_ref.model.hawkes import branching_ratio
from stpp_ref.model.histograms import increasing
from stpp_ref.model.modulated import ModulatedBackground, Spline
from stpp_ref.runtime import progress, quietly
from stpp_ref.window import Window, check_complete

# %% tags=["imports"]
from scipy import stats

import stpp_ref as stpp

rng = np.random.default_rng(78)

# %% [markdown]
# ## The origins of the events
#
# The cells are those of [MISD](04_misd.py). As there, $\theta_l$ is the value of $g$ in the cell $l$, and
# $n_{il}$ counts the earlier events that put event $i$ in that cell. With $\mu_i$ for the whole background at
# event $i$, its intensity, its probability of being background, and the expected number of children in a cell
# are
#
# $$ \begin{gathered} \lambda_i = \mu_i + \sum_l n_{il}\, \theta_l, \qquad \rho_{i0} = \frac{\mu_i}{\lambda_i}, \\ N_l = \theta_l \sum_i \frac{n_{il}}{\lambda_i}. \end{gathered} \tag{2} $$
#
# In the code, the array `g` holds the $\theta_l$, and the matrix `counts` holds the $n_{il}$.


# %%
#| export
def expected_origins(counts: Any, mu: Array, g: Array) -> tuple[Array, Array]:
    """Each event's probability of being background, and the expected number of children in each cell."""
    intensity = mu + counts @ g
    return mu / intensity, g * (counts.T @ (1 / intensity))


# %% [markdown]
# Subsampling replaces (2) with a draw. For each chosen event, we lay the terms of its intensity end to end,
# and throw a uniform number at them. It lands on the background, or on a cell. The counts are then scaled up
# to the size of the whole catalogue.


# %%
#| export
def sampled_origins(
    counts: Any, mu: Array, g: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The same on average, from one drawn origin for each of `size` events."""
    rows = rng.choice(len(mu), size := min(size, len(mu)), replace=False)
    running = np.column_stack([mu[rows], counts[rows].toarray() * g]).cumsum(axis=1)
    origin = (running <= rng.random((size, 1)) * running[:, -1:]).sum(axis=1)
    founders = np.bincount(rows[origin == 0], minlength=len(mu))
    cells = np.bincount(origin, minlength=len(g) + 1)[1:]
    return founders * len(mu) / size, cells * len(mu) / size


# %% [markdown]
# ## Smoothing
#
# A plain histogram would now set $\theta_l = N_l / E_l$. The exposure $E_l$ is the cell's volume, times the
# number of parents that could have had a child there. So a cell's mass is its children over those parents. We
# smooth the top and the bottom of that ratio with a Gaussian, whose width is counted in cells, and then
# divide by the volume. With edges that grow geometrically, as ours do, the smoothing is fine at short range
# and coarse at long range.


# %%
#| export
def smooth_triggering(N: Array, E: Array, volumes: Array, smoothing: float) -> Array:
    from scipy.ndimage import gaussian_filter

    children, parents = (gaussian_filter(table, (0, smoothing, smoothing)) for table in (N, E / volumes))
    return np.divide(children, parents * volumes, out=np.zeros(N.shape), where=parents > 0)


# %% [markdown]
# The background's kernels stay where they are from round to round, and only their weights change. So we
# tabulate them once, and each round is two products of a matrix with the weights. Only near neighbours count,
# so the matrices are sparse. The season is a [spline](../estimation/06_varying.py) with four nodes to a
# bandwidth, which the code calls `knots`. The kernel at each is divided by the share of it that lies in the
# window, or the curve would sag at both ends.


# %%
#| export
def _bumps(at: Array, centres: Array, bandwidth: float) -> Any:
    """Points × centres: a Gaussian of height 1. It stops at eight bandwidths, where it is about 1e-14."""
    from scipy.spatial import KDTree

    table = (
        KDTree(at).sparse_distance_matrix(KDTree(centres), 8 * bandwidth, output_type="coo_matrix").tocsr()
    )
    table.data = np.exp(-((table.data / bandwidth) ** 2) / 2)
    return table


class Smoother:
    """The background ν(t) μ(s) that some weights on the scored events give."""

    def __init__(self, scored: Events, window: Window, bandwidth: float, time_bandwidth: float) -> None:
        if (widths := window.duration / time_bandwidth) > 250_000:
            raise InputError(f"the window is {widths:.3g} times time_bandwidth, and the limit is 250,000")
        places = np.column_stack([scored.x, scored.y])
        self.near = _bumps(places, places, bandwidth) / (2 * np.pi * bandwidth**2)
        self.knots = knots = np.linspace(window.start, window.end, int(4 * widths) + 2)
        self.inside = ndtr((window.end - knots) / time_bandwidth) - ndtr(
            (window.start - knots) / time_bandwidth
        )
        self.in_time = _bumps(knots[:, None], scored.t[:, None], time_bandwidth)
        self.scored, self.window = scored, window
        self.bumps = KernelDensityBackground(scored.x, scored.y, bandwidth)

    def __call__(self, weight: Array) -> tuple[ModulatedBackground, Array]:
        """The background, which expects the sum of the weights, and its value at each event."""
        weight = np.maximum(weight, 1e-9)  # a drawn weight of 0 must not leave an event impossible
        window, season = self.window, Spline(self.knots, self.in_time @ weight / self.inside)
        total = season.integral(window.start, window.end)
        season = replace(season, values=season.values * window.duration / total)
        scale = weight.sum() / replace(self.bumps, weight=weight).mass(window)
        background = ModulatedBackground(season, replace(self.bumps, weight=weight, scale=scale))
        return background, season.at(self.scored) * scale * (self.near @ weight)


# %% [markdown]
# ## The loop
#
# We start with every event half background. Each round smooths, and then finds the origins again. With (2),
# we stop when no weight changes. Drawn origins never settle, so with those we run 200 rounds, and average the
# last 100.


# %%
#| export
def _go_round(
    likelihood: Likelihood, bins: Bins, smoother: Smoother, smoothing: float, size: int | None, rounds: int,
    rng: np.random.Generator,
) -> tuple[ModulatedBackground, Array, list[float], bool]:  # fmt: skip
    """The background, the triggering in each cell, the log-likelihood in each round, and whether it settled."""
    counts = bins.counts(likelihood.scored, likelihood.parents)
    E = bins.exposure(likelihood.parents, likelihood.window)
    weight, N = np.full(counts.shape[0], 0.5), E / bins.volumes / (2 * E.size)
    path, kept, done = [], [], False
    with progress("Declustering", unit="rounds") as bar:
        while True:
            (background, mu), g = smoother(weight), smooth_triggering(N, E, bins.volumes, smoothing)
            loglik = np.log(mu + counts @ g.ravel()).sum() - np.maximum(weight, 1e-9).sum() - np.sum(g * E)
            path.append(float(loglik))
            if done or len(path) > rounds:
                return background, g, path, done
            if size is None:
                before, (weight, N) = weight, expected_origins(counts, mu, g.ravel())
                done = bool(abs(weight - before).max() < 1e-5)
            else:
                weight, N = sampled_origins(counts, mu, g.ravel(), size, rng)
                if len(path) > 100:
                    kept.append((weight, N))
                if done := len(path) == 200:
                    weight, N = (np.mean(each, axis=0) for each in zip(*kept, strict=True))
            N = N.reshape(E.shape)
            bar.update()


# %% [markdown]
# The public function checks its options, runs the loop, and turns the table into an ordinary model.


# %%
#| export
def decluster_smoothly(
    events: Events, window: Window, *, time_edges: Any, distance_edges: Any, bandwidth: float, time_bandwidth: float,
    smoothing: float = 0.7, subsample: int | None = None, max_steps: int = 2000, rng: Seed = None, quiet: bool = False,
) -> Fit:  # fmt: skip
    """Estimate ν(t) μ(s) and a triggering function that need not be separable, all by weighted smoothing.

    The edges are as for `misd`, and `smoothing` is in cells. `bandwidth` is the map's, and `time_bandwidth` the
    seasonal curve's. With `subsample`, each of 200 rounds draws that many origins, and the last 100 are averaged.

    >>> from stpp_ref import Exponential, Gaussian, Hawkes, simulate
    >>> window = Window(0, 100, (0, 0, 10, 10))
    >>> events = simulate(Hawkes(background=0.02, time=Exponential(0.2), space=Gaussian(0.1)), window, rng=1)
    >>> edges = {"time_edges": [0, 0.2, 0.5, 2], "distance_edges": [0, 0.1, 0.2, 0.5]}
    >>> round(decluster_smoothly(events, window, **edges, bandwidth=3, time_bandwidth=50).branching_ratio, 1)
    0.5
    """
    one_catalogue(events, window)
    check_complete(window, "decluster_smoothly")
    if window.region is None:
        raise InputError("this model has a map, so it needs a window with a region")
    bins = Bins(
        increasing("time_edges", time_edges, from_zero=True),
        increasing("distance_edges", distance_edges, from_zero=True),
        None,
    )
    options: dict[str, Any] = {
        "time_edges": bins.time,
        "distance_edges": bins.distance,
        "subsample": subsample,
        "max_steps": max_steps,
        "bandwidth": number("bandwidth", bandwidth, low=0),
        "time_bandwidth": number("time_bandwidth", time_bandwidth, low=0),
        "smoothing": number("smoothing", smoothing, low=0, closed=True),
    }
    likelihood, rounds = Fitter(events, window).exact, whole_number("max_steps", max_steps, low=1)
    size = None if subsample is None else whole_number("subsample", subsample, low=1)
    with quietly(quiet):
        smoother = Smoother(likelihood.scored, window, bandwidth, time_bandwidth)
        background, g, path, done = _go_round(
            likelihood, bins, smoother, smoothing, size, rounds, np.random.default_rng(rng)
        )
    model = as_model(background, g, bins, separable=False)
    ratio = branching_ratio(model, likelihood.scored)
    notes = [f"not converged: the weights were still changing after {rounds} rounds."] * (not done)
    result = Fit(
        model=model, loglik=path[-1], converged=done, branching_ratio=ratio, warnings=(*notes, *supercritical(ratio)), path=tuple(path),
        method="smoothed", options=options, fixed=(), integral="exact", events=events, window=window,
    )  # fmt: skip
    return announced(result, quiet)


# %% [markdown]
# ## Checking it
#
# The lesson recovers a known season and triggering, both ways. Here we check that the result is an ordinary
# model, whose log-likelihood the working path confirms.

# %%
town = Window(0, 100, (0, 0, 10, 10))
events = stpp.simulate(
    stpp.Hawkes(background=0.01, time=stpp.Exponential(0.2), space=stpp.Gaussian(0.1)), town, rng=rng
)
options = {
    "time_edges": [0, 0.2, 0.5, 2],
    "distance_edges": [0, 0.1, 0.2, 0.5],
    "bandwidth": 3,
    "time_bandwidth": 50,
}
for subsample in (None, 150):
    fit = decluster_smoothly(events, town, **options, subsample=subsample, rng=rng, quiet=True)
    assert np.isclose(fit.loglik, stpp.loglik(fit.model, events, town), atol=1e-3)

# %% [markdown]
# Does the seasonal curve account for the times of Chicago's shootings? We [rescale
# them](../diagnostics/02_rescaling.py), and for speed ignore the few children that would fall outside the
# city. The rescaled times are uniform, so the season is accounted for. Their gaps are not exponential, since
# the model has no daily cycle.

# %%
shootings, city = stpp.datasets.chicago_shootings(2022)
city = replace(city, region=city.region.simplify(0.02))
lags, rings = np.r_[0, np.geomspace(0.02, 28, 12)], np.r_[0, np.geomspace(0.03, 0.6, 7)]
fit = decluster_smoothly(
    shootings, city, time_edges=lags, distance_edges=rings, bandwidth=0.5, time_bandwidth=20.0
)

t, model = shootings.t, fit.model
seasonal = np.array([model.background.factor.integral(city.start, each) for each in t]) / city.duration
children = np.interp(t[:, None] - t, lags, np.r_[0, model.time.probability.cumsum()]).sum(axis=1)
clock = model.background.mass(city) * seasonal + fit.branching_ratio * children
p_times, p_gaps = (
    stats.kstest(clock / clock[-1], "uniform").pvalue,
    stats.kstest(np.diff(clock), "expon").pvalue,
)
print(f"p = {p_times:.2f} for the times, and {p_gaps:.0e} for the gaps")
assert p_gaps < 1e-6 < 0.01 < p_times
