# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The compensator
#
# > The compensator, exactly and by the two usual approximations.
#
# This module computes the integral of the intensity over a window, with its gradient. [The
# lesson](../../2_estimation/03_the_integral.py) measures the bias that the approximations cause, and [the
# next](../../2_estimation/04_boundary_effects.py) explains why events outside the window are charged too.

# %% tags=["imports"]
#| default_exp likelihood.compensator

# %% tags=["imports"]
#| export
import math
from collections import defaultdict
from typing import Any

import numpy as np

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, Values, one_of
from stpp_ref.events import Events
from stpp_ref.geometry.integral import mass_in_region
from stpp_ref.geometry.table import RadialTable, ring_shares
from stpp_ref.model.abilities import Mixed, can, columns_read, traits
from stpp_ref.model.hawkes import Hawkes, check_window
from stpp_ref.model.parts import (
    broods,
    differences,
    gradient_of,
    lag_steps,
    marked,
    mass_gradient_of,
    parameters_of,
    recursion,
    time_to_any_child,
    unit_parts,
    with_lag,
)
from stpp_ref.window import Window, steps_of

# %% tags=["imports"]
import matplotlib.pyplot as plt
import shapely

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(11)

# %% [markdown]
# The compensator is $\Lambda = \int_W \mu + \sum_j k_j H_j P_j$, where $H_j$ is the mass of event $j$'s time
# kernel in the window and $P_j$ that of its space kernel. The two approximations replace one or both by 1.
# Here is how far from 1 they are at Ridgecrest, for kernels of a size usual for earthquakes.

# %%
#| fig-cap: At Ridgecrest, far more of each kernel is lost past the end of the week than over the edge of the region.
#| fig-alt: Two histograms of the share of each earthquake's kernel that is in the window. The spatial shares are all above 0.9, and the temporal shares mostly near 0.7.
quakes, week = stpp.datasets.ridgecrest(spatial=True)
quakes = quakes.take(week.contains(quakes))
omori, power_law = stpp.Omori(c=0.01, p=1.2), stpp.PowerLaw(d=1.0, q=1.5)
bins = np.linspace(0, 1, 51)
plt.hist(omori.mass(0, week.end - quakes.t), bins, label="in time, $H_j$")
plt.hist(
    mass_in_region(lambda a, b, _: [power_law.mass(a, b)], quakes, week)[0], bins, label="in space, $P_j$"
)
plt.gca().set(xlabel="share of the kernel inside the window", ylabel="earthquakes")
plt.legend()
plt.show()

# %% [markdown]
# ## Ignoring the boundary
#
# **Schoenberg's approximation** integrates each kernel over the whole plane and all later time. For kernels
# of mass 1 and events in the window, $H_j = P_j = 1$, and
#
# $$ \Lambda \approx \int_W \mu + \sum_j k_j. \tag{1} $$
#
# The package calls this `"unbounded"`. Only the triggered part is extended. The review writes the
# approximation for the whole intensity, but a background's integral over all time is infinite.
#
# **Lippiello's first approximation** keeps the exact $H_j$, which costs nothing, and extends only the space:
#
# $$ \Lambda \approx \int_W \mu + \sum_j k_j H_j. \tag{2} $$
#
# This is `"plane"`. The figure shows the reason for preferring it: an Omori kernel loses far more past the
# end of the window than a space kernel loses over the edge.
#
# ## The compensator in code
#
# One class computes all three versions. `time_mass` gives $H_j$. An event before the window has delays from
# $T_0 - t_j$, and the others from 0. They run to $T_1 - t_j$, or for ever if the integral is `"unbounded"`.
# `space_mass` gives $P_j$, over the region or over the plane. `of_parents` adds up $k_j H_j P_j$, and finds
# the gradient by the product rule. With $\partial$ for the derivative in any one parameter,
#
# $$ \partial (k H P) = (\partial k)\, H P + k\, (\partial H)\, P + k H\, (\partial P). $$
#
# A parameter belongs to one part, so only one of the three terms is not zero. The loop over `lag_steps` runs
# just once if the triggering is separable. It is there for [histograms](../declustering/04_misd.py), whose
# space kernel may change with the delay. So too the loop over `broods` is there for [delays that depend on the
# child's type](../model/21_typed_delays.py). And the window is one step with the factor 1, unless it has
# [a completeness](../estimation/12_incomplete.py). Then $H_j$ is $\sum_k w_k H_{jk}$, which we sum by parts so that every mass starts at the same delay.

# %%
#| export
INTEGRALS = ("exact", "plane", "unbounded")


class Compensator:
    """The integral of the intensity over a window, as a function of the model.

    With `table`, the polygon's geometry is worked out once and reused, which suits a search.
    """

    def __init__(self, events: Events, window: Window, integral: str = "exact", table: bool = False) -> None:
        one_catalogue(events, window)
        self.window, self.integral = window, one_of("integral", integral, INTEGRALS)
        if window.target is not None:
            events.numeric("type")
        if window.completeness is not None:
            events.numeric("magnitude")
            if integral == "unbounded":
                raise InputError('a window with a completeness takes the integral "exact" or "plane"')
        self.steps = steps_of(window)
        self.parents = events.take(events.t <= window.end).sorted()
        self._tables: dict[float | None, RadialTable] | None = {} if table else None
        self._shares: dict[tuple[float, ...], Array] = {}

    def __call__(self, model: Hawkes, gradient: bool = False) -> tuple[float, dict[str, float]]:
        check_window(model, self.window)
        self.parents = marked(model, self.parents, kernels_only=True)  # no parameter changes these columns
        if part := recursion(model, self.parents):  # for the recursive model
            return part.compensator(self, model, gradient)
        return self.of_parents(model, self.parents, gradient)

    def of_parents(self, model: Hawkes, parents: Events, gradient: bool) -> tuple[float, dict[str, float]]:
        """The value and the gradient. `parents` are this compensator's own, with any further marks."""
        value = sum(w * model.background.mass(step) for step, w in self.steps)
        total: dict[str, float] = defaultdict(float)

        def add(role: str, slopes: dict[str, Any], factor: Values) -> None:
            for name, slope in slopes.items():
                total[f"{role}.{name}"] += float(np.sum(slope * factor))

        shapes = unit_parts(model.background) if gradient else {}
        for step, w in self.steps if gradient else ():
            add("background", mass_gradient_of(model.background, step, units=shapes), w)
        steps = [  # one step, if the triggering is separable
            (shortest, longest, *self.space_mass(model.space, gradient, lag))
            for shortest, longest, lag in lag_steps(model.space)
        ]
        units = unit_parts(model.productivity) if gradient else {}
        # There is one brood, unless the delay depends on the child's type.
        for seen, k, call in broods(model, parents):
            dk = gradient_of(model.productivity, *call, units=units) if gradient else {}
            for shortest, longest, P, dP in steps:
                H, dH = self.time_mass(model.time, gradient, shortest, longest, seen)
                value += float(np.sum(k * H * P))
                add("productivity", dk, H * P)
                add("time", dH, k * P)
                add("space", dP, k * H)
        return value, dict(total)

    def in_window(self, model: Hawkes) -> Array:
        """H P for each parent: the mass of its kernels in the window, over every step of the delay."""
        time = time_to_any_child(model)
        masses = [
            self.time_mass(time, False, shortest, longest)[0] * self.space_mass(model.space, lag=lag)[0]
            for shortest, longest, lag in lag_steps(model.space)
        ]
        return np.sum(masses, axis=0)

    def time_mass(
        self,
        kernel: Any,
        gradient: bool = False,
        shortest: float = 0,
        longest: float = math.inf,
        seen: Events | None = None,
    ) -> tuple[Array, dict[str, Array]]:
        """H for each parent, over delays between the two limits, and its derivatives.

        `seen` is the parents with any further column that the kernel needs.
        """
        seen = self.parents if seen is None else seen
        t, mass, slopes = self.parents.t, np.zeros(len(seen)), dict[str, Array]()
        for (step, w), following in zip(self.steps, [*(w for _, w in self.steps[1:]), 0.0], strict=True):
            end = math.inf if self.integral == "unbounded" else step.end
            rows = slice(np.searchsorted(t, end, side="right"))
            a, b = np.clip([self.window.start - t[rows], end - t[rows]], shortest, longest)
            if not np.isfinite(so_far := kernel.mass(a, b, some := seen.take(rows))).all():
                raise InputError(f"the {self.integral} integral of {kernel} is not finite")
            mass[rows] += (w - following) * so_far
            for name, slope in (mass_gradient_of(kernel, a, b, some) if gradient else {}).items():
                slopes.setdefault(name, np.zeros(len(t)))[rows] += (w - following) * slope
        return mass, slopes

    def space_mass(
        self, kernel: Any, gradient: bool = False, lag: float = 0
    ) -> tuple[Array, dict[str, Array]]:
        """P for each parent, and its derivatives."""
        zeros = np.zeros(len(self.parents))
        if kernel is None:
            return zeros + 1, {}
        if self.integral != "exact" or not len(zeros):
            whole = (zeros, zeros + math.inf, with_lag(kernel, self.parents, lag))
            return kernel.mass(*whole), mass_gradient_of(kernel, *whole) if gradient else {}
        if can(kernel, Mixed):
            return kernel.mass_in(self.window, with_lag(kernel, self.parents, lag)), {}
        return (_in_rings if traits(kernel).flat_between_edges else _in_region)(self, kernel, gradient, lag)


# %% [markdown]
# The exact $P_j$ comes from [`mass_in_region`](../geometry/01_integral.py), or during a fit from [a
# table](../geometry/02_table.py) that does the geometry once. If the kernel supplies the derivatives of its
# mass, they are integrated along with it. If not, we move each parameter a little and integrate again.


# %%
#| export
def _in_region(
    compensator: Compensator, kernel: Any, gradient: bool, lag: float
) -> tuple[Array, dict[str, Array]]:
    parents, window, tables = compensator.parents, compensator.window, compensator._tables
    cutoff, jumps = traits(kernel).cutoff, traits(kernel).edges
    if "cutoff" in parameters_of(kernel) or jumps is not None:
        tables = None  # a table follows neither a cutoff that moves from one call to the next, nor a jump
    analytic = gradient and hasattr(kernel, "mass_gradient")
    names = list(kernel.mass_gradient(0.0, 1.0, with_lag(kernel, parents, lag))) if analytic else []

    def rings(a: Array, b: Array, centres: Events) -> list[Array]:
        centres = with_lag(kernel, centres, lag)
        return [
            kernel.mass(a, b, centres),
            *(kernel.mass_gradient(a, b, centres).values() if analytic else ()),
        ]

    if tables is None:
        mass, *slopes = mass_in_region(rings, parents, window, cutoff, jumps)
    else:
        if cutoff not in tables:
            tables[cutoff] = RadialTable(parents, window, cutoff)
        mass, *slopes = tables[cutoff](rings, columns_read(kernel), traits(kernel).smooth_in_magnitude)
    if gradient and not analytic:  # differences of the whole integral, since they are too rough to integrate
        return mass, differences(kernel, lambda moved: _in_region(compensator, moved, False, lag)[0])
    return mass, dict(zip(names, slopes, strict=True))


# %% [markdown]
# A [step kernel](../model/16_steps.py) or a [histogram](../model/09_histograms.py) needs neither. It is flat on each ring, so
# $P_j$ is the sum of each ring's mass times the share of that ring that is in the region. The shares are found once, and
# the result is exact.


# %%
#| export
def _in_rings(
    compensator: Compensator, kernel: Any, gradient: bool, lag: float
) -> tuple[Array, dict[str, Array]]:
    if (edges := tuple(kernel.edges)) not in compensator._shares:
        compensator._shares[edges] = ring_shares(kernel.edges, compensator.parents, compensator.window)
    parents = with_lag(kernel, compensator.parents, lag)
    mass = np.zeros(len(parents))
    slopes: dict[str, Array] = {}
    for a, b, share in zip(kernel.edges[:-1], kernel.edges[1:], compensator._shares[edges], strict=True):
        mass += share * kernel.mass(a, b, parents)
        for name, slope in (mass_gradient_of(kernel, a, b, parents) if gradient else {}).items():
            slopes[name] = slopes.get(name, 0.0) + share * slope
    return mass, slopes


# %% [markdown]
# Each version integrates over more than the one before, so they must come out in order. And for the simple
# model below, (1) can be done in one's head.

# %%
window = Window(0, 60, shapely.Polygon([(0, 0), (8, 0), (8, 3), (3, 3), (3, 8), (0, 8)]))
truth = Hawkes(background=0.08, productivity=0.6, time=stpp.Exponential(4.0), space=stpp.Gaussian(0.3))
events = stpp.simulate(truth, window, rng=rng)

values = {name: Compensator(events, window, name)(truth)[0] for name in INTEGRALS}
assert values["exact"] < values["plane"] < values["unbounded"]
assert math.isclose(values["unbounded"], 0.08 * 39 * 60 + 0.6 * len(events))
print(f"{len(events)} events;", ", ".join(f"{name} {value:.1f}" for name, value in values.items()))


# %% [markdown]
# ## Kernels without a finite mass
#
# The unnormalised Omori kernel has an infinite integral when $p \le 1$, and `time_mass` refuses it under
# Schoenberg's approximation. As $p$ falls towards 1 the charge grows without limit, so a fit that uses this
# approximation always reports $p > 1$, whatever the truth. An approximation can rule out an answer before any
# data are seen.

# %%
heavy = Hawkes(time=stpp.UnnormalisedOmori(c=0.01, p=0.9))
try:
    Compensator(Events([1.0]), Window(0, 10), "unbounded")(heavy)
except InputError as error:
    print(error)
else:
    raise AssertionError("an infinite integral should be refused")
