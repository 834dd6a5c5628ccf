# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Residual maps
#
# > Events seen less events expected, cell by cell.
#
# [The lesson](../../6_diagnostics/02_residual_maps.py) derives the raw residual of a cell $A$, which is its
# count $N_A$ less its compensator $\Lambda_A$, and the Pearson residual, which divides that by
# $\sqrt{\Lambda_A}$. This module computes them for any model, on cells of any shape. Our example is a town
# with a busy centre, fitted with a constant background.

# %% tags=["imports"]
#| default_exp diagnostics.maps

# %% tags=["imports"]
#| export
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stpp_ref.checks import Array, one_of
from stpp_ref.diagnostics.rescaling import Fitted, scored_events
from stpp_ref.events import Events
from stpp_ref.geometry.cells import cell_containing, cells_for, masses_in_cells
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.model.abilities import PoolsSteps, can, traits
from stpp_ref.model.backgrounds import background_masses
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import lag_steps, marked, time_to_any_child, with_lag
from stpp_ref.tables import Table
from stpp_ref.window import Window

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(65)

# %%
#| fig-alt: Two maps on a grid of ten by ten cells, of raw and of Pearson residuals. In both, a red square in the centre is surrounded by pale blue.
town = stpp.GridBackground(
    np.pad([[0.06]], 1, constant_values=0.01), x_edges=[0, 3, 7, 10], y_edges=[0, 3, 7, 10]
)
truth = Hawkes(background=town, productivity=0.75, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.1))
window = Window(0, 200, (0, 0, 10, 10))
events = stpp.simulate(truth, window, rng=rng)
flat = stpp.fit(replace(truth, background=0.02), events, window)
grid = stpp.residual_map(flat, cells=(10, 10))

fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.2))
grid.plot(left, of="raw")
grid.plot(right, of="pearson")
plt.show()

# %% [markdown]
# ## The expected numbers
#
# Each $\Lambda_A$ is a compensator, with the cell as its region: the background's mass, plus
# $\sum_j k_j H_j P_{jA}$. Here $P_{jA}$ is the mass of event $j$'s space kernel in the cell, and events in
# other cells count as parents too. [The notebook on cells](../geometry/03_cells.py) finds all the $P_{jA}$
# together, and `space_masses` only tells it which kernel to use.


# %%
#| export
def space_masses(
    model: Hawkes, parents: Events, cells: Array, window: Window, lag: float
) -> Iterator[tuple[Array, Array, Array]]:
    """In batches: a cell, a parent, and the mass of the parent's space kernel in the cell."""
    kernel: Any = model.space

    def rings(a: Array, b: Array, centres: Events) -> list[Array]:
        return [kernel.mass(a, b, with_lag(kernel, centres, lag))]

    cutoff, jumps = traits(kernel).cutoff, traits(kernel).edges
    return masses_in_cells(rings, parents, cells, window, cutoff, jumps) if len(parents) else iter(())


# %% [markdown]
# Event $j$ has on average $k_j H_j$ children in the window's time. We share those out among the cells.


# %%
#| export
def expected_in_cells(model: Hawkes, events: Events, window: Window, cells: Array) -> Array:
    """The integral of the intensity over each cell, and over the window's time."""
    whole = Compensator(marked(model, events), window)
    if can(model.background, PoolsSteps):
        expected = model.background.pooled_masses(whole.steps, cells)
    else:
        expected = np.sum(
            [w * background_masses(model.background, step, cells) for step, w in whole.steps], axis=0
        )
    for shortest, longest, lag in lag_steps(model.space):  # one step, if the triggering is separable
        H = whole.time_mass(time_to_any_child(model), False, shortest, longest)[0]
        children = model.productivity.of(whole.parents) * H
        fertile = np.flatnonzero(children)
        for cell, j, mass in space_masses(model, whole.parents.take(fertile), cells, window, lag):
            expected = expected + np.bincount(cell, children[fertile[j]] * mass, len(cells))
    return expected


# %% [markdown]
# ## The map
#
# A map keeps $N_A$ as `observed` and $\Lambda_A$ as `expected`, and both residuals follow from those. Its
# summary counts the cells that expect fewer than 5 events, because their residuals are skewed. Among 2,500
# cells that each expect 0.04 events of a Poisson process, about 98 have a Pearson residual above 3, where
# 2,500 normal variables would have 3.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class ResidualMap(Table):
    """For each of the `cells`, which are Shapely polygons, the `observed` and the `expected` number of events.

    >>> model = Hawkes(background=1.0, productivity=0, time=Uniform(1.0), space=Gaussian())
    >>> case = Case(model, Events([0.2, 0.4], x=[0.25, 0.75], y=[0.5, 0.5]), Window(0, 1, (0, 0, 2, 1)))
    >>> grid = residual_map(case, cells=(2, 1))
    >>> grid.observed.tolist(), grid.pearson.round(6).tolist()
    ([2, 0], [1.0, -1.0])
    """

    cells: Array
    observed: Array
    expected: Array
    window: Window

    @property
    def raw(self) -> Array:
        """Observed less expected."""
        return self.observed - self.expected

    @property
    def pearson(self) -> Array:
        """The raw residual over the root of the expected number. It is 0 where nothing is expected or seen."""
        with np.errstate(divide="ignore"):
            return np.divide(
                self.raw, np.sqrt(self.expected), out=np.zeros(len(self.cells)), where=self.raw != 0
            )

    def plot(self, ax: Any = None, of: str = "pearson", unit: str = "km", limit: float | None = None) -> Any:
        """Map the "raw" or the "pearson" residuals. Red is more events than expected, as far as `limit`."""
        from stpp_ref.diagnostics.figures import draw_cells

        one_of("residual", of, ["raw", "pearson"])
        label = "seen less expected" if of == "raw" else "Pearson residual"
        return draw_cells(self.cells, getattr(self, of), self.window, label, unit, ax, limit=limit)

    def _title(self) -> str:
        totals = f"{self.observed.sum()} events, where {self.expected.sum():.1f} were expected"
        return f"Residuals in {len(self.cells)} cells: {totals}"

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("root mean square Pearson residual", f"{np.sqrt(np.mean(self.pearson**2)):.3g}"),
            ("cells that expect fewer than 5", f"{np.sum(self.expected < 5)}"),
        ]


# %% [markdown]
# It remains to lay out the cells, and count the events in each.


# %%
#| export
def residual_map(fit: Fitted, *, cells: Any = (10, 10)) -> ResidualMap:
    """The residuals of a `Fit` or a `Case` on a grid of (columns, rows), or on polygons that tile the region.

    Cells are cut to the region, and those with no area left are dropped. An event on an edge counts once.

    >>> from stpp_ref import Case, Gaussian, Uniform
    >>> model = Hawkes(background=0.5, productivity=0, time=Uniform(1.0), space=Gaussian())
    >>> case = Case(model, Events([0.5], [1.0], [0.5]), Window(0, 1, (0, 0, 2, 1)))
    >>> residual_map(case, cells=(2, 1)).raw.tolist()
    [-0.5, 0.5]
    """
    scored, cells = scored_events(fit), cells_for(fit.window, cells)
    observed = np.bincount(cell_containing(scored, cells), minlength=len(cells))
    expected = expected_in_cells(fit.model, fit.events, fit.window, cells)
    return ResidualMap(cells, observed, expected, fit.window)


# %% [markdown]
# ## Checking it
#
# Any one cell must agree with the likelihood's own compensator, and the cells must add up to the whole.

# %%
grid = residual_map(flat, cells=(10, 10))
one_cell = replace(window, region=grid.cells[44])
assert np.isclose(grid.expected[44], stpp.evaluate(flat.model, events, one_cell).compensator, rtol=1e-9)
assert np.isclose(grid.expected.sum(), stpp.evaluate(flat.model, events, window).compensator, rtol=1e-10)
grid
