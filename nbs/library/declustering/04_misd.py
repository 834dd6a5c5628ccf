# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Histograms (MISD)
#
# > Model-independent declustering: the triggering function as a histogram, fitted by EM.
#
# [The lesson on MISD](../../3_declustering/02_misd.py) derives the method for a rectangle, with free cells of
# delay and distance. This module adds polygons, history, bins of magnitude, a separable version, a kernel
# background and acceleration.

# %% tags=["imports"]
#| default_exp declustering.misd

# %% tags=["imports"]
#| export
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, one_of, whole_number
from stpp_ref.declustering.kernel import adaptive_bandwidths, background_weights, reweighted
from stpp_ref.estimation.em import squarem
from stpp_ref.estimation.fitting import Fitter
from stpp_ref.estimation.result import Fit, announced, supercritical
from stpp_ref.events import Events
from stpp_ref.geometry.cells import rounding_of, snapped
from stpp_ref.geometry.integral import mass_in_region
from stpp_ref.likelihood.working import blocks
from stpp_ref.model.backgrounds import ConstantBackground, KernelDensityBackground
from stpp_ref.model.hawkes import Hawkes, branching_ratio
from stpp_ref.model.histograms import (
    GridBackground,
    HistogramProductivity,
    HistogramSpace,
    HistogramTime,
    bin_of,
    cell_areas,
    cell_of,
    increasing,
    magnitude_bin,
)
from stpp_ref.model.parts import with_parameters
from stpp_ref.model.space import Gaussian
from stpp_ref.model.time import Uniform
from stpp_ref.runtime import progress, quietly
from stpp_ref.window import Window, check_complete

# %% tags=["imports"]
import stpp_ref as stpp

rng = np.random.default_rng(24)

# %% [markdown]
# ## The model is linear
#
# Cut the parent's magnitude, the delay and the distance into bins. A choice of one bin of each is a **cell**,
# which we label $l$. Let the triggering function be a constant $\theta_l$ in each cell, and zero beyond the
# last bins. Then the intensity at event $i$ depends on the past only through $n_{il}$, the number of earlier
# events for which $i$ falls in cell $l$:
#
# $$ \lambda_i = \mu + \sum_l n_{il}\, \theta_l. \tag{1} $$
#
# The compensator is linear too. Each parent in the cell's bin of magnitude is exposed to it for a length of
# time and over a ring. Let $E_l$ be the part of that volume which lies in the window, summed over those
# parents. Then
#
# $$ \ell = \sum_i \log \lambda_i - \mu\, |W| - \sum_l E_l\, \theta_l. \tag{2} $$
#
# We call $E_l$ the cell's **exposure**. Neither the counts nor the exposures depend on a parameter, so one
# pass over the pairs serves for the whole fit. The area of a ring within a polygon is [our
# integral](../geometry/01_integral.py), for the kernel $f = 1$.
#
# `Bins` holds the edges. Its method `counts` gives the matrix of the $n_{il}$. To find the pairs that are
# within the last edges, it borrows the working path's `blocks`, with kernels that stop there. `exposure`
# gives the $E_l$: for each parent, the length of each bin of delay that is in the window, times the area of
# each ring that is in the region.


# %%
#| export
@dataclass(frozen=True)
class Bins:
    """Cells of magnitude × delay × distance. An axis that is not used has one bin."""

    time: Array
    distance: Array | None
    magnitude: Array | None

    @property
    def shape(self) -> tuple[int, int, int]:
        return (
            1 if self.magnitude is None else len(self.magnitude) + 1,
            len(self.time) - 1,
            1 if self.distance is None else len(self.distance) - 1,
        )

    @property
    def volumes(self) -> Array:
        """Each cell's length of time, times the area of its ring."""
        rings = np.ones(1) if self.distance is None else np.pi * np.diff(self.distance**2)
        return np.broadcast_to(np.diff(self.time)[:, None] * rings, self.shape)

    def counts(self, children: Events, parents: Events) -> Any:
        """A sparse matrix with a row for each child, and in it the number of earlier events in each cell."""
        from scipy import sparse

        reach = Hawkes(
            time=Uniform(self.time[-1]),
            space=None if self.distance is None else Gaussian(self.distance[-1], cutoff=self.distance[-1]),
        )
        pieces, size = [], math.prod(self.shape)
        for _, pairs, _, log_hf in blocks(reach, children, parents):
            i, j = np.nonzero(near := log_hf > -np.inf)
            ring = 0 if pairs.r is None or self.distance is None else bin_of(pairs.r[near], self.distance)
            cell = np.ravel_multi_index(
                (magnitude_bin(pairs.parent, self.magnitude)[j], bin_of(pairs.lag[near], self.time), ring),
                self.shape,
            )
            tally = np.bincount(i * size + cell, minlength=len(near) * size)
            pieces.append(sparse.csr_array(tally.reshape(-1, size) * 1.0))
        return sparse.vstack(pieces, format="csr")

    def exposure(self, parents: Events, window: Window) -> Array:
        """E: for each cell, the part of its volume that lies in the window, summed over the parents."""
        spans = np.diff(np.clip(parents.t[:, None] + self.time, window.start, window.end))
        rings = np.ones((len(parents), 1))
        if self.distance is not None:
            discs = [
                mass_in_region(lambda a, b, _: [np.pi * (b**2 - a**2)], parents, window, r)[0]
                for r in self.distance[1:]
            ]
            rings = np.diff(discs, axis=0, prepend=0).T
            rings[rings < 1e-11 * np.transpose(discs)] = 0  # a ring that misses the region, but for rounding
        member = magnitude_bin(parents, self.magnitude)[:, None] == np.arange(self.shape[0])
        return np.einsum("ja,jb,jc->abc", member, spans, rings)


# %% [markdown]
# ## EM
#
# The E step gives each pair in cell $l$ the probability $\rho_{ij} = \theta_l / \lambda_i$. Adding these up,
# the expected numbers of children in cell $l$, and of background events, are
#
# $$ N_l = \theta_l \sum_i \frac{n_{il}}{\lambda_i}, \qquad N_0 = \mu \sum_i \frac{1}{\lambda_i}. \tag{3} $$
#
# So the expected complete-data log-likelihood is
#
# $$ Q = N_0 \log \mu - \mu |W| + \sum_l (N_l \log \theta_l - E_l \theta_l), $$
#
# and each term is maximised on its own:
#
# $$ \theta_l \leftarrow \frac{N_l}{E_l}, \qquad \mu \leftarrow \frac{N_0}{|W|}. \tag{4} $$
#
# This is a histogram, count over exposure, in which every pair is counted by its probability. Using the
# exposure inside the window, in place of the cell's whole volume, is what makes it an exact EM step.
#
# Three bins of magnitude and six each of delay and distance make over a hundred cells, which is many for a
# few hundred children. The **separable** version writes $\theta$ as a product of three histograms, with
# fifteen values in all. Hold two of them fixed, and multiply one bin of the third by a factor. The best
# factor is $\sum_l N_l / \sum_l E_l \theta_l$, with both sums over the cells in that bin: the children that
# the E step puts there, over those that the model expects. We update the histograms in turn, and each turn
# raises $Q$.
#
# With free cells, (3) and (4) say that each step multiplies $\theta_l$ by the factor
# $R_l = \sum_i n_{il} / (\lambda_i E_l)$, and $\mu$ by a similar one. Those factors tell us when to stop, for
# at the maximum none is above 1. If $R$ is the largest, and $n$ the number of scored events, then no
# parameters at all can beat the present log-likelihood by more than
#
# $$ n \log R + \Lambda - n. \tag{5} $$
#
# The lesson derives this. For free cells it is a guarantee about the *global* maximum. For the separable
# version it shows only that no one histogram can be improved much by itself.
#
# In the code, (1) is two products of a matrix and a vector. The background is allowed several values too,
# with a matrix `B` of its own. For a constant background that is a column of ones, and `area` is $|W|$.


# %%
#| export
class Histograms:
    """The likelihood of λ = B μ + counts θ, and EM for it. `area` is to μ what E is to θ."""

    def __init__(self, B: Any, area: Array, counts: Any, E: Array, separable: bool) -> None:
        self.B, self.area, self.counts, self.E, self.separable = B, area, counts, E, separable
        self.transposed = B.T.tocsr(), counts.T.tocsr()

    def loglik(self, mu: Array, theta: Array) -> float:
        with np.errstate(divide="ignore"):
            intensity = self.B @ mu + self.counts @ theta.ravel()
            return float(np.log(intensity).sum() - self.area @ mu - np.sum(self.E * theta))

    def step(self, mu: Array, theta: Array) -> tuple[Array, Array, float]:
        """One EM step, and how much log-likelihood was left to gain before it, by equation (5)."""
        inverse = 1 / (self.B @ mu + self.counts @ theta.ravel())
        factors = [_ratio(self.transposed[0] @ inverse, self.area)]
        excess = float(self.area @ mu + np.sum(self.E * theta)) - len(inverse)
        N = theta * (self.transposed[1] @ inverse).reshape(theta.shape)
        for others in [(1, 2), (0, 2), (0, 1)] if self.separable else [()]:
            factors.append(_ratio(N.sum(others, keepdims=True), (theta * self.E).sum(others, keepdims=True)))
            theta = theta * factors[-1]
        return mu * factors[0], theta, len(inverse) * math.log(max(f.max() for f in factors)) + excess


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)


# %% [markdown]
# Plain EM would crawl, so we accelerate it with SQUAREM, as in [the module for EM](../estimation/02_em.py). A
# leap could make a value negative. So we leap in the square roots of the values, each scaled by its exposure.


# %%
#| export
def run_histogram_em(
    problem: Histograms, mu: Array, theta: Array, max_steps: int
) -> tuple[Array, Array, list[float], bool]:
    """Accelerated EM, until equation (5) is below 1e-4. Returns μ, θ, the path, and whether it got there."""
    n = problem.counts.shape[0]
    unit = np.r_[problem.area, problem.E.ravel()].clip(1e-300) / n  # z² is a share of the events

    def unpack(z: Array) -> tuple[Array, Array]:
        values = z**2 / unit
        cells = values[len(mu) :].reshape(theta.shape)
        return values[: len(mu)], _product_form(cells) if problem.separable else cells

    def pack(mu: Array, theta: Array) -> Array:
        return np.sqrt(np.r_[mu, theta.ravel()] * unit)

    z, path = pack(mu, theta), [problem.loglik(mu, theta)]
    with progress("Histogram EM") as bar:
        while not (done := problem.step(*unpack(z))[2] < 1e-4) and len(path) <= max_steps:
            z = squarem(
                lambda z: pack(*problem.step(*unpack(z))[:2]), lambda z: problem.loglik(*unpack(z)), z
            )
            path.append(problem.loglik(*unpack(z)))
            bar.update()
    return *unpack(z), path, done


def _product_form(theta: Array) -> Array:
    """The product of θ's three margins, which is θ itself if θ is separable. A leap may have spoilt that."""
    total = theta.sum()
    return (
        theta.sum((1, 2), keepdims=True)
        * _ratio(theta.sum((0, 2), keepdims=True), total)
        * _ratio(theta.sum((0, 1), keepdims=True), total)
    )


# %% [markdown]
# ## The background, and the result
#
# A constant background would make the triggering absorb the map. Fox, Schoenberg and Gordon (2016) give two
# alternatives. A **grid** has a constant in each box, and fits into (1) to (4) as a few more cells, which are
# the columns of `B`. A **kernel** background is that of [stochastic declustering](01_kernel.py), and adds its
# outer loop.
#
# At the end we factor $\theta$ into a productivity and two kernels. A cell's $\theta_l$ times its volume is
# the number of children that one parent has there. Summed over delay and distance, that is the productivity.
# Its shares by delay and by distance are the kernels. These are [parts like any
# others](../model/09_histograms.py), so the result can be evaluated, simulated and saved.


# %%
#| export
def as_model(background: Any, theta: Array, bins: Bins, separable: bool) -> Hawkes:
    """Factor θ into a productivity, a law for the delay, and a law for the distance given the delay."""

    def law(mass: Array) -> Array:
        return np.where(
            mass.any(axis=-1, keepdims=True),
            _ratio(mass, mass.sum(axis=-1, keepdims=True)),
            1 / mass.shape[-1],
        )

    mass = theta * bins.volumes
    k = mass.sum((1, 2))
    productivity = float(k[0]) if bins.magnitude is None else HistogramProductivity(k, bins.magnitude)
    by_magnitude = None if separable else bins.magnitude
    by_lag = None if separable or len(bins.time) == 2 else bins.time[1:-1]
    mass = mass.sum(axis=0) if by_magnitude is None else mass
    time = HistogramTime(bins.time, law(mass.sum(axis=-1)), by_magnitude)
    rings = law(mass.sum(axis=-2) if by_lag is None else mass)
    space = None if bins.distance is None else HistogramSpace(bins.distance, rings, by_magnitude, by_lag)
    return Hawkes(background=background, productivity=productivity, time=time, space=space)


# %% [markdown]
# Two helpers deal with the three kinds of background. One builds `B` and `area`, and the other turns the
# user's choice into a first background.


# %%
#| export
def _design(background: Any, scored: Events, window: Window) -> tuple[Any, Array]:
    """B and its integrals: the background at each event, and over the window, for each rate set to 1."""
    from scipy import sparse

    if background.kind != "grid":
        unit = with_parameters(background, {background.rates[0]: 1.0})
        return sparse.csr_array(unit.intensity(scored)[:, None]), np.array([unit.mass(window)])
    edges = background.x_edges, background.y_edges
    area = window.duration * cell_areas(*edges, window.region).ravel()
    area[area < 1e-12 * window.volume] = 0  # a sliver that rounding has left inside the region
    cell = np.ravel_multi_index(cell_of(scored, *edges), background.rate.shape)
    for row in np.flatnonzero(area[cell] == 0)[:1]:
        raise InputError(
            f"the event at t = {scored.t[row]} is in a cell that only touches the region: change the grid"
        )
    return sparse.csr_array(
        (np.ones(len(cell)), (np.arange(len(cell)), cell)), shape=(len(cell), len(area))
    ), area


def _first_background(
    background: Any, events: Events, window: Window, neighbours: int, min_bandwidth: float
) -> Any:
    if isinstance(background, str) and one_of("background", background, ["constant", "kernel"]) == "constant":
        return ConstantBackground()
    if window.region is None:
        raise InputError("a background that varies in space needs a window with a region")
    if isinstance(background, str):
        return KernelDensityBackground(
            events.x, events.y, adaptive_bandwidths(events, neighbours, min_bandwidth)
        )
    if np.shape(background) != (2,):
        raise InputError(
            f"background must be 'constant', 'kernel', or a grid's (columns, rows), not {background!r}"
        )
    columns, rows = (whole_number("the number of cells", count, low=1) for count in background)
    xmin, ymin, xmax, ymax = window.region.bounds
    x_edges = snapped(np.linspace(xmin, xmax, columns + 1), events.x, "lower")
    y_edges = snapped(np.linspace(ymin, ymax, rows + 1), events.y, "lower")
    return GridBackground(np.ones((columns, rows)), x_edges, y_edges)


# %% [markdown]
# Times recorded to the hour and measured in days give delays that should equal an edge, and that rounding
# puts on either side of it. We move such an edge up by a hair, so that all of them go to the bin below.
# Distances on a lattice are treated alike. A bin of magnitude includes its lower end, so its break moves
# down.


# %%
#| export
def _clear_of_rounding(bins: Bins, events: Events) -> Bins:
    from scipy.spatial import KDTree

    def cleared(edges: Array, points: Array) -> Array:
        hair, tree = rounding_of(np.r_[points.ravel(), edges]), KDTree(points)
        at, past = (tree.count_neighbors(tree, edges[1:] + shift) for shift in (-hair, hair))
        return np.r_[0, edges[1:] + hair * (past > at)]

    time = cleared(bins.time, events.t[:, None])
    distance = (
        None if bins.distance is None else cleared(bins.distance, np.column_stack([events.x, events.y]))
    )
    if bins.magnitude is None:
        return Bins(time, distance, None)
    ends = np.r_[bins.magnitude[0], bins.magnitude, bins.magnitude[-1]]
    return Bins(time, distance, snapped(ends, events.numeric("magnitude"), "lower")[1:-1])


# %% [markdown]
# A histogram has warnings of its own. A bin may be estimated as empty. Or it may have no exposure, like a
# delay longer than the window, and then the data say nothing about it.


# %%
#| export
def _notes(done: bool, N: Array, E: Array, separable: bool) -> Iterator[str]:
    if not done:
        yield "not converged: the likelihood was still rising. Raise max_steps, or use fewer bins."
    if separable:
        margins = [(1, 2), (0, 2), (0, 1)]
        used = [others for axis, others in enumerate(margins) if E.shape[axis] > 1] or [(0, 2)]
        N, E = (np.concatenate([table.sum(others) for others in used]) for table in (N, E))
    if empty := np.sum((N < 0.01) & (E > 0)):
        yield f"boundary: the estimate is 0, or within 0.01 events of it, in {empty} of the {E.size} bins."
    if unseen := np.sum(E == 0):
        yield f"flat: {unseen} of the {E.size} bins could have held no child in this window, and are set to 0."


# %% [markdown]
# `misd` puts the pieces in order. It counts the pairs once, starts with about half of the events in the
# background, and runs EM. With a kernel background it then reweights the kernels and runs EM again, until the
# weights settle. Before each new run it lifts every cell a little, since EM cannot revive a cell that has
# reached 0.


# %%
#| export
def misd(
    events: Events,
    window: Window,
    *,
    time_edges: Any,
    distance_edges: Any = None,
    magnitude_breaks: Any = None,
    separable: bool = True,
    background: str | tuple[int, int] = "constant",
    neighbours: int = 5,
    min_bandwidth: float = 0.0,
    max_steps: int = 5000,
    quiet: bool = False,
) -> Fit:
    """Fit a triggering function that is constant within bins of delay, distance and the parent's magnitude.

    The edges start at 0, and there is no triggering beyond the last. If `separable`, the function is a product of
    three histograms; otherwise every cell is free. The `background` is "constant", a grid of (columns, rows) over
    the region, or "kernel", which is that of `decluster`. The result's `model` is an ordinary one.

    >>> from stpp_ref import Uniform, simulate
    >>> events = simulate(Hawkes(time=Uniform(1.0)), window := Window(0, 1000), rng=1)
    >>> bool(misd(events, window, time_edges=[0, 1, 2], quiet=True).model.time.probability[0] > 0.8)
    True
    """
    one_catalogue(events, window)
    check_complete(window, "misd")
    if (distance_edges is None) != (window.region is None):
        raise InputError("give distance_edges if the window has a region, and not otherwise")
    bins = Bins(
        increasing("time_edges", time_edges, from_zero=True),
        None if distance_edges is None else increasing("distance_edges", distance_edges, from_zero=True),
        None if magnitude_breaks is None else increasing("magnitude_breaks", magnitude_breaks, at_least=1),
    )
    likelihood, budget = Fitter(events, window).exact, whole_number("max_steps", max_steps, low=1)
    scored, known = likelihood.scored, likelihood.parents
    given, bins = bins, _clear_of_rounding(bins, known)
    with quietly(quiet):
        part = _first_background(background, known, window, neighbours, min_bandwidth)
        counts, E = bins.counts(scored, known), bins.exposure(known, window)
        path: list[float] = []
        while True:  # once, unless the background is a kernel density, whose weights have to settle too
            problem = Histograms(*_design(part, scored, window), counts, E, separable)
            if not path:
                mu = (problem.area > 0) * len(scored) / 2 / problem.area.sum()
                theta = _possible(E, separable) / (2 * bins.volumes * E[0].size)
            mu, theta, steps, done = run_histogram_em(problem, mu, theta, budget - len(path))
            part = replace(
                part, **{part.rates[0]: mu.reshape(part.rate.shape) if part.kind == "grid" else mu.item()}
            )
            model, path = as_model(part, theta, bins, separable), path + steps
            if part.kind != "kernel_density" or not done:
                break
            weight = background_weights(model, known)
            if not weight.any() or abs(weight - part.weight).max() < 1e-4:
                break
            part = reweighted(model, known, window, weight, part.bandwidth).parts["background"]
            mu = np.array([part.scale])
            theta = theta + 1e-4 * _possible(E, separable) / bins.volumes / E[0].size
            theta = _product_form(theta) if separable else theta
    ratio = branching_ratio(model, scored)
    options = {
        "time_edges": given.time, "distance_edges": given.distance, "magnitude_breaks": given.magnitude,
        "separable": separable, "background": background, "neighbours": neighbours,
        "min_bandwidth": min_bandwidth, "max_steps": max_steps,
    }  # fmt: skip
    result = Fit(
        model=model, loglik=path[-1], converged=done, branching_ratio=ratio, path=tuple(path), method="MISD",
        warnings=(*_notes(done, theta * E, E, separable), *supercritical(ratio)),
        options=options, fixed=(), integral="exact", events=events, window=window,
    )  # fmt: skip
    return announced(result, quiet)


def _possible(E: Array, separable: bool) -> Array:
    """1 for the cells about which the window can say something, and 0 for the rest."""
    return 1.0 * (_product_form(E) > 0 if separable else E > 0)


# %% [markdown]
# ## Recovering a known kernel
#
# We simulate from Omori's law and a power law, with a productivity that grows with magnitude. MISD is told
# none of this.

# %%
window = Window(0, 2000, (0, 0, 40, 40))
truth = Hawkes(
    background=0.0005,
    productivity=stpp.ExponentialProductivity(base=0.3, alpha=1.0, reference=3),
    time=stpp.Omori(c=0.05, p=1.6),
    space=stpp.PowerLaw(d=0.3, q=2.2),
    marks=stpp.GutenbergRichter(beta=2.3, minimum=3, maximum=6),
)
events = stpp.simulate(truth, window, rng=rng)
time_edges, distance_edges = np.r_[0, np.geomspace(0.01, 30, 9)], np.r_[0, np.geomspace(0.08, 4, 7)]
result = misd(
    events, window, time_edges=time_edges, distance_edges=distance_edges, magnitude_breaks=[3.5, 4.5]
)
assert result.converged and (np.diff(result.path) > -1e-9).all()
assert math.isclose(result.loglik, stpp.loglik(result.model, events, window), rel_tol=1e-10)
result

# %% [markdown]
# The three productivities are for parents below magnitude 3.5, from there to 4.5, and above. They rise with
# magnitude, as they should. For the other two histograms, we compare the children that MISD puts in each bin
# with those that the true tree has there. The difference should be well within the Poisson noise of the count
# itself.

# %%
child = events.take(events["parent"] >= 0)
parent = events.take(child["parent"])
lag, r = child.t - parent.t, np.hypot(child.x - parent.x, child.y - parent.y)
within = (lag < 30) & (r < 4)
for name, values, part in [("delay", lag, result.model.time), ("distance", r, result.model.space)]:
    true = np.histogram(values[within], part.edges)[0]
    estimated = result.branching_ratio * len(events) * part.probability
    print(f"{name:8}  true {true}\n{'':8}  MISD {estimated.round().astype(int)}")
    noise = np.sqrt(true + 25)  # 25 for chance neighbours in the largest bins
    assert (abs(estimated - true) < 4 * noise).all()

# %% [markdown]
# ## The three backgrounds
#
# Here are the Swiss earthquakes, out to 100 days and 15 km. The backgrounds disagree about the far bins,
# where triggering and background are hard to tell apart, and with a varying background the farthest are
# estimated as zero. That is what the warning about a boundary means, and for a histogram it is an ordinary
# result. These branching ratios count children within 100 days only, so they do not contradict the infinite
# one of a parametric fit with $p < 1$.

# %%
quakes, alps = stpp.datasets.switzerland()
options = {"neighbours": 10, "min_bandwidth": 2, "quiet": True}
edges = {
    "time_edges": np.r_[0, np.geomspace(0.003, 100, 7)],
    "distance_edges": np.r_[0, np.geomspace(0.15, 15, 6)],
}
for background in ["constant", (7, 5), "kernel"]:
    fit = misd(quakes, alps, **edges, background=background, **options)
    print(f"{background!s:9} branching ratio {fit.branching_ratio:.2f}", *fit.warnings)

# %% [markdown]
# With free cells, the space kernel has a row for each bin of delay. Under a kernel background, the share of
# children within 300 m falls by about a tenth after the first few hours, and then stays there.

# %%
wide = {"time_edges": [0, 0.1, 3, 60], "distance_edges": [0, 0.3, 1, 5]}
print(
    misd(quakes, alps, **wide, separable=False, background="kernel", **options).model.space.probability.round(
        2
    )
)
