# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Rounded times and repeated places
#
# > Spreading each event over the times and places that its record could stand for.
#
# The likelihood is a density, and takes every digit at its word. If times are whole days, a child on its parent's day is
# simultaneous with it, and cannot be its child. If places are addresses, two events coincide, and a kernel can
# [collapse](../estimation/05_fitting.py) on to them.
#
# A record really says that the event was somewhere in a **cell**: a day, or the ground that one address stands for. The likelihood
# of such records has the intensity's integral over each cell, where the usual one has its value at a point. If the
# intensity varies little within a cell, that integral is the cell's size times the value at *any* point in it. So we put each
# event at a uniform point of its cell, and the usual likelihood is then right, apart from a constant.
#
# The size of the cell is what matters. Move repeated addresses apart by a metre, when addresses are a hundred metres apart, and
# the events lie in tiny clumps that only a tiny kernel can explain. That is a fit to the jitter. Spread them over the whole cell,
# and there are no clumps.
#
# Nothing can be learnt about distances or delays within a cell. A kernel that is narrower than a cell comes out as
# wide as the cell, but the number of children that it holds is still right. [Cross-fitting](11_cross_fitting.py) warns when that happens.

# %% tags=["imports"]
#| default_exp declustering.rounding

# %% tags=["imports"]
#| export
from typing import NamedTuple

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError
from stpp_ref.events import Events
from stpp_ref.lattices import lattice_step
from stpp_ref.window import Window

# %% [markdown]
# ## The cells of time
#
# With no ties there is nothing to mend. Otherwise we look for three kinds of rounding.
#
# - All the times lie on a [**lattice**](../20_lattices.py). Whole days may be an hour out, where the clocks changed.
# - They are the first days of **months**, so that the gaps are 28 to 31 days, or sums of those.
# - Some are **heaped** on whole units, as when an unknown time of day is entered as midnight, or on twenty-fourths, as when
#   it is given to the hour. A heap must hold a twentieth of the events, and five times what the finer lattice would put there.
#
# A lattice is ignored if its step is below a hundredth of the mean gap, and makes few ties.
#
# A time is taken for the start of its cell, as a date is. If it is really the middle or the end, all the events on a lattice move alike, and no delay changes.
# A heap at noon, though, ends up half a day late beside the exact times.


# %%
#| export
def _month_lengths(distinct: Array) -> Array | None:
    """The length of the month that each of these sorted times begins, if they are in days and could be such."""
    gaps = np.diff(distinct)
    months = np.round(gaps / 30.44)
    if (
        gaps.min() < 27.9
        or gaps.min() > 31.1
        or np.ptp(gaps / months) < 0.1
        or abs(gaps - 30.44 * months).max() > 3
    ):
        return None
    lengths, a_year_before = gaps / months, abs(distinct[-1] - distinct[:-1] - 365.5) < 0.6
    last = lengths[a_year_before & (months == 1)]
    return np.r_[lengths, last[0] if len(last) else 30 if lengths[-1] > 30.9 else 31]


def _heap(t: Array, unit: float, finer: float) -> Array:
    """Which times are on the fullest lattice of this unit, if it is much fuller than chance would make it."""
    phase = np.round((t - t.min()) / unit * 1e5) % 1e5
    values, counts = np.unique(phase, return_counts=True)
    on = phase == values[counts.argmax()]
    tied = on.sum() - len(np.unique(t[on]))
    return on & (tied >= 5 and on.mean() > max(0.05, 5 * finer / unit) and len(np.unique(t[on])) >= 5)


def time_cells(t: Array) -> Array:
    """For each time, the length of the cell that it begins, or 0 if it seems to be exact."""
    distinct, which = np.unique(t, return_inverse=True)
    if not 1 < len(distinct) < len(t):
        return np.zeros(len(t))
    if (months := _month_lengths(distinct)) is not None:
        return months[which]
    days = distinct - distinct[0]
    if np.diff(days).min() > 0.95 and 0 < abs(days - days.round()).max() < 0.042:  # the clocks have changed
        return np.full(len(t), lattice_step(days.round()) or 1.0)
    step = lattice_step(distinct)
    matters = 100 * step > np.ptp(t) / len(t) or len(distinct) < 0.95 * len(t)
    cells = np.full(len(t), step if matters else 0.0)
    for unit in (1 / 24, 1.0):
        if (on := _heap(t, unit, step)).any():
            cells[on], step = unit, unit
    return cells


# %%
days = np.array([0, 0, 1, 4, 4, 9.0])
firsts = (np.array(["2023-01", "2023-02", "2023-02", "2023-03", "2023-06"], "M8[M]").astype("M8[D]")).astype(
    float
)
assert (time_cells(days) == 1).all() and np.allclose(time_cells(days / 24), 1 / 24)
assert time_cells(firsts)[:3].tolist() == [31, 28, 28] and not time_cells(np.array([0.3, 1.0, 2.5])).any()

# %% [markdown]
# ## The cells of space
#
# An address stands for the ground that is nearer to it than to any other place in the catalogue: its *Voronoi cell*. That is
# small where addresses are dense, and is the square itself on a grid. At the edge of a town it could reach far into empty country, so
# we also keep within three times the usual distance from a repeated place to the next, within the distance of the fifth-nearest place, and within the region.
#
# Only repeated places are spread. An event that is alone at its address is near enough to a uniform point of the cell already.


# %%
#| export
def spread_places(places: Array, window: Window, rng: np.random.Generator) -> Array:
    """The rows (x, y), with each that is repeated moved to a uniform point of its cell."""
    from scipy.spatial import KDTree

    distinct, which, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    if counts.max() == 1:
        return places
    if len(distinct) == 1:
        raise InputError("all the events are at one place, so there is no map to draw. Fit their times alone")
    tree, which = KDTree(distinct), which.ravel()
    near = np.reshape(tree.query(distinct, k=min(6, len(distinct)))[0], (len(distinct), -1))
    reach = np.minimum(near[:, -1], 3 * np.median(near[counts > 1, 1]))[which]
    moved, left = places.copy(), np.flatnonzero(counts[which] > 1)
    for attempt in range(3000):
        if not len(left):
            return moved
        r = (
            reach[left] * np.sqrt(rng.random(len(left))) * 0.99 ** max(attempt - 100, 0)
        )  # closer, in a sliver
        angle = rng.uniform(0, 2 * np.pi, len(left))
        tried = places[left] + r[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        good = (tree.query(tried)[1] == which[left]) & shapely.intersects_xy(window.region, *tried.T)
        moved[left[good]], left = tried[good], left[~good]
    raise InputError(f"the region has no room about the repeated place {places[left[0]].tolist()}")


# %% [markdown]
# ## Both together
#
# If the window ends at the last recorded day, that day's events would be spread beyond it. The window is then lengthened to
# the day's end. If the record goes on beyond the window, its end was chosen, and stays. Whatever is done is put into words, for the fit to carry.


# %%
#| export
class Spread(NamedTuple):
    """Events that have been spread, and their window. The typical `step` and `distance` are 0 where few were."""

    events: Events
    window: Window
    step: float
    distance: float
    notes: list[str]


def _duplicates(events: Events) -> list[str]:
    """The warning for far more rows that agree in both time and place than rounding would give by chance."""

    def pairs(*columns: Array) -> float:
        counts = np.unique(np.column_stack(columns), axis=0, return_counts=True)[1]
        return float(counts @ (counts - 1) / 2)

    n, found = len(events), pairs(events.t, events.x, events.y)
    by_chance = pairs(events.t) * pairs(events.x, events.y) / (n * (n - 1) / 2)
    text = (
        f"duplicates: {found:.0f} pairs of events share both time and place, where chance would give {by_chance:.0f}. "
        "They count as triggering. If they are copies of one event, remove them."
    )
    return [text] * (found > 3 * by_chance + 5 + 0.02 * n)


def spread_out(events: Events, window: Window, rng: np.random.Generator) -> Spread:
    """Put each event with a rounded time or a repeated place at a uniform point of its cell. Rows keep their order."""
    scored, notes, distance = window.contains(events), [], 0.0
    if window.region is not None:
        notes += _duplicates(events.take(scored))
    cells = np.zeros(len(events))
    usable = events.t >= window.start - window.duration  # a stray date must not hide the lattice
    cells[usable] = time_cells(events.t[usable])
    if count := np.count_nonzero(cells[scored]):
        is_cut = (events.t[usable] > window.end).any() and events.t[
            events.t > window.end
        ].min() < 2 * window.end - window.start
        end = window.end if is_cut else max(window.end, float((events.t + cells)[scored].max()))
        longer = f" The window now ends at {end:g}, with the last step." * (
            end > window.end + 1e-9 * window.duration
        )
        least, most = (f"{length:.3g}" for length in (cells[cells > 0].min(), cells.max()))
        notes.append(
            f"spread: {count} times are known only to a step of {least + f' to {most}' * (least != most)}. "
            f"Each was put at random within its step.{longer}"
        )
        events, window = (
            events.with_columns(t=events.t + cells * rng.random(len(events))),
            window.during(window.start, end),
        )
    if window.region is not None:
        scored = window.contains(events)
        before = np.column_stack([events.x, events.y])
        after = before.copy()
        after[scored] = spread_places(before[scored], window, rng)
        moves = np.hypot(*(after - before).T)
        if count := np.count_nonzero(moves):
            usual = float(np.median(moves[moves > 0]))
            notes.append(
                f"spread: {count} events share a place with another. Each was put at random on the ground that is "
                f"nearest to that place, typically {usual:.3g} away."
            )
            events, distance = (
                events.with_columns(x=after[:, 0], y=after[:, 1]),
                usual * (count > scored.sum() / 10),
            )
    return Spread(events, window, float(np.median(cells[scored])), distance, notes)


# %% [markdown]
# A Poisson process that is rounded to whole days and to a grid, and then spread, should be a Poisson process again. So its
# positions within the cells should be uniform, and no event should have left its own.

# %%
from scipy import stats

rng = np.random.default_rng(6)
exact = Window(0, 30, (0, 0, 5, 5)).uniform(2000, rng)
recorded = Events(np.floor(exact.t), np.floor(exact.x) + 0.5, np.floor(exact.y) + 0.5)
spread = spread_out(recorded, Window(0, 29, (0, 0, 5, 5)), rng)
print(*spread.notes, sep="\n")
for name in "txy":
    assert (np.floor(spread.events[name]) == np.floor(exact[name])).all()
    assert stats.kstest(spread.events[name] % 1, "uniform").pvalue > 1e-4
assert spread.window.end == 30
