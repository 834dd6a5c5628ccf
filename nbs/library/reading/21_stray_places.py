# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Stray places
#
# > Placeholders such as (0, 0), places that are far from the rest, and a place that holds too many rows.
#
# One such row can make the box around a city's events thousands of kilometres wide. The city then looks like a single
# cluster in an empty land, and a fit calls that triggering.
#
# A **placeholder** is a code that stands for no place, and its row is left out. A **far-off** row may be real, so it
# stays, but has no say in the region.

# %% tags=["imports"]
#| default_exp reading.stray_places

# %% tags=["imports"]
#| export
from dataclasses import dataclass

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.reading.fields import Fields
from stpp_ref.reading.files import counted
from stpp_ref.reading.gaps import far_off

# %% [markdown]
# Longitude and latitude are compared as points in space, in kilometres, where the antimeridian is nothing special.
# Each place counts once, however many rows it holds.


# %%
#| export
def _points(places: Array, geographic: bool) -> Array:
    if not geographic:
        return places.T
    east, north = np.radians(places[0]), np.radians(places[1])
    return 6371 * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _distinct(places: Array) -> tuple[Array, Array, Array]:
    """The different places, which of them each row is at, and the number of rows at each."""
    unique, which, counts = np.unique(places[0] + 1j * places[1], return_inverse=True, return_counts=True)
    return np.array([unique.real + 0.0, unique.imag + 0.0]), which, counts


def _shown(place: Array) -> str:
    return f"({place[0]:.10g}, {place[1]:.10g})"


def _off_the_globe(places: Array) -> Array:
    return (np.abs(places[1]) > 90) | (places[0] < -180) | (places[0] > 360)


def _nearest(points: Array, others: Array, k: int = 1) -> Array:
    """The distance from each point to the k-th nearest of the others."""
    from scipy.spatial import KDTree

    return np.ravel(KDTree(others).query(points, k=[k])[0])


# %% [markdown]
# ## Far-off places
#
# A place is far off if it is three times as far out as any of the rest, and passes [the test for a gap](20_gaps.py).
# For earthquakes it is ten times, since a download of one sequence takes in whatever else happened for some way around.
# A second town with over a twentieth of the places is real. But a group that would land on the others if its
# coordinates were swapped, or a sign were changed, is a mistake at any size. That holds on a map, where coordinates
# are degrees or are large. In a simulation on a small square, two hot spots may well mirror each other.

# %%
#| export
_LARGE = 10_000


def _mirrored(places: Array, geographic: bool, centre: Array, radius: float) -> Array:
    images = [
        order * [[east], [north]] for order in (places, places[::-1]) for east in (1, -1) for north in (1, -1)
    ]
    near = [np.linalg.norm(_points(image, geographic) - centre, axis=1) <= radius for image in images[1:]]
    return np.any(near, axis=0) & (geographic or np.abs(centre).max() > _LARGE)


def _far(places: Array, counts: Array, geographic: bool, earthquakes: bool = False) -> Array:
    on_a_map = geographic or np.max(np.median(np.abs(places), axis=1)) > _LARGE
    far = far_off(
        _points(places, geographic),
        ratio=10 if earthquakes else 3,
        typed=bool(on_a_map) and not earthquakes,
        share=0.05,
        explained=lambda centre, radius: _mirrored(places, geographic, centre, radius),
    )
    return far & (2 * counts[far].sum() < counts.sum())


def far_places(fields: Fields, places: Array, geographic: bool, usable: Array) -> Array:
    """A mask, over the usable rows, of those that are far from the rest. A note names them."""
    unique, which, counts = _distinct(places[:, usable])
    far, rows = _far(unique, counts, geographic, "magnitude" in fields), np.flatnonzero(usable)
    if far.any():
        points = _points(unique, geographic)
        centre = np.median(points[~far], axis=0)
        radius = np.linalg.norm(points[~far] - centre, axis=1).max()
        mirrored = _mirrored(unique[:, far], geographic, centre, 2 * radius).any()
        named = rows[far[which]]
        fields.notes.append(
            f"Far from all the other places: {counted(len(named), 'event')}, such as the one at "
            f"{_shown(places[:, named[0]])}, in {fields.table.rows(named)}. "
            + "Look for swapped coordinates or a wrong sign. " * bool(mirrored)
            + "They are kept, but do not set the region. To take them in, give a region (--region) that holds them."
        )
    _note_crowds(fields, unique, which, counts, rows)
    if geographic and len(zeros := rows[~places[:, usable].any(axis=0)]):
        fields.notes.append(
            f"Longitude and latitude are both 0, which often stands for a gap, in {fields.table.rows(zeros)}."
        )
    return far[which]


# %% [markdown]
# ## A crowded place
#
# A geocoder that fails gives the middle of the city, or the police station. Real addresses repeat too, but their counts
# fall off gradually. If they follow Zipf's law, the busiest has five times the rows of the fifth.


# %%
#| export
def _note_crowds(fields: Fields, unique: Array, which: Array, counts: Array, rows: Array) -> None:
    if len(counts) >= 20:
        crowded = np.flatnonzero(counts >= max(10, 0.02 * len(rows), 8 * np.sort(counts)[-5]))
    else:
        crowded = np.flatnonzero((counts == len(rows)) & (counts >= 3) & is_code(unique).all(axis=0))
    for at in crowded:
        fields.notes.append(
            f"One place, {_shown(unique[:, at])}, holds {counts[at]:,} of {counted(len(rows), 'event')}, and may be "
            f"a default for an unknown address: {fields.table.rows(rows[which == at])}. They are kept."
        )


# %% [markdown]
# ## Placeholders
#
# The codes are 0, −1, and runs of nines. Any of them may also be a true coordinate: a main shock is often put at the
# origin, and a lattice has a whole row at 0. So a code is judged against the places that have no code in them.

# %%
#| export
_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 11) for part in range(7)]
_CODES = [0, -1, -9, 2**31 - 1, -(2**31), *_NINES, *(-nines for nines in _NINES)]


def is_code(values: Array) -> Array:
    """Whether each number is one that is often written for a gap."""
    return np.isin(values, _CODES) | (np.abs(values) >= 1e30)


@dataclass
class _Evidence:
    """What is known of each place with a code in it, beside the `core` of the places with none."""

    places: Array
    counts: Array
    core: Array
    rows: int  # at the core's places
    gap: Array  # to the nearest place with no code
    width: float  # of the core
    fine: bool  # whether the core's coordinates are finer than a lattice would be

    def __post_init__(self) -> None:
        low, high = self.core.min(axis=1, keepdims=True), self.core.max(axis=1, keepdims=True)
        self.both = is_code(self.places).all(axis=0)
        self.beyond = is_code(self.places) & ((self.places < low) | (self.places > high)) & (low < high)


# %% [markdown]
# The main sign is a code outside the range of its column, by three times the width of the data. Half that width is
# enough on a map, whose origin is nowhere special. Few places show their range poorly, and the factor grows as they
# get fewer. On a plane with small numbers, many places along an axis are a transect.


# %%
#| export
def _cut_off(e: _Evidence, geographic: bool) -> Array:
    size = e.core.shape[1]
    on_a_map = (e.gap > 100) & e.fine if geographic else e.gap > _LARGE
    factor = np.maximum(np.where(on_a_map, 0.5, 3), 10 ** (4 / max(size - 1, 1)) - 1)
    found = e.beyond.any(axis=0) & (e.gap > factor * e.width)
    transect = 4 * e.counts[found & ~e.both].sum() > e.rows
    return found & (e.both | on_a_map | (not transect))


# %% [markdown]
# A code may also be close to the data, or among them, as (0, 0) is in a worldwide catalogue. It then shows itself by
# being too round, or too often repeated for so lonely a place, or the only negative number in its column.


# %%
#| export
def _out_of_character(e: _Evidence, geographic: bool) -> Array:
    size, (x, y) = e.core.shape[1], e.places
    found = (
        e.fine
        & e.both
        & (x == y)
        & (((e.gap > 200) | (e.width > 5000)) if geographic else (np.abs(x) >= 999))
    )
    if size >= 20 and not geographic:
        negative = (e.places < 0) & e.beyond & (e.core >= 0).all(axis=1, keepdims=True)
        found |= (negative & (e.places <= -99)).any(axis=0) | (negative.all(axis=0) & e.fine & (e.counts > 1))
    repeated = e.both & (e.counts >= 5) & e.beyond.any(axis=0)
    if size >= 20 and repeated.any():
        points = _points(e.core, geographic)
        found |= repeated & (e.gap > 3 * np.quantile(_nearest(points, points, 2), 0.95))
    return found


def _placeholders(places: Array, counts: Array, geographic: bool) -> Array:
    off = _off_the_globe(places) & geographic
    coded = is_code(places).any(axis=0)
    found = off & _off_the_globe(places * is_code(places))
    suspects, rest = coded & ~off, ~coded & ~off
    if suspects.any() and rest.any():
        core = places[:, rest][:, ~_far(places[:, rest], counts[rest], geographic)]
        points = _points(places, geographic)
        evidence = _Evidence(
            places[:, suspects],
            counts[suspects],
            core,
            rows=counts[rest].sum(),
            gap=_nearest(points[suspects], points[rest]),
            width=float(np.ptp(_points(core, geographic), axis=0).max()),
            fine=bool((4 * core % 1 != 0).mean() > 0.5),
        )
        found[suspects] = _cut_off(evidence, geographic) | _out_of_character(evidence, geographic)
    return found


# %% [markdown]
# A latitude of −95 cannot be put on the plane, so a few such rows are left out as well. If there are many, or the
# others run up to them, it is the columns that are swapped, and the reader goes on to refuse the file.


# %%
#| export
def _impossible(places: Array, counts: Array, known: Array) -> Array:
    off = _off_the_globe(places) & ~known
    rest = ~off & ~known
    few = off.any() and 3 * counts[off].sum() <= counts[rest].sum()
    return off & bool(few and _nearest(places[:, off].T, places[:, rest].T).min() > 10)


def with_a_place(fields: Fields, places: Array, geographic: bool, usable: Array) -> Array:
    """The usable rows, without those whose coordinates stand for no place. Notes name them."""
    unique, which, counts = _distinct(places[:, usable])
    coded = _placeholders(unique, counts, geographic)
    coded &= not coded.all()
    off = _impossible(unique, counts, coded) if geographic else np.zeros_like(coded)
    rows, kept = np.flatnonzero(usable), usable.copy()
    for found, what in (
        (coded, "a placeholder for a place"),
        (off, "a longitude and latitude that are not on the globe, and may be swapped"),
    ):
        if len(named := rows[found[which]]):
            commonest = unique[:, np.argmax(counts * found)]
            fields.notes.append(
                f"Left out {len(named):,} of {counted(len(rows), 'row')}, for {what}, such as {_shown(commonest)}: "
                f"{fields.table.rows(named)}."
            )
            kept[named] = False
    return kept


# %% [markdown]
# The origin is a placeholder beside a city in metres, and is a place like any other in the middle of the events.

# %%
cloud = np.hstack([[[0], [0]], np.random.default_rng(1).normal(0, 3000, (2, 50))])
city = np.where(cloud == 0, 0, cloud + np.array([[490_000], [5_456_000]]))
assert np.flatnonzero(_placeholders(city, np.ones(51), False)).tolist() == [0]
assert not _placeholders(cloud, np.ones(51), False).any()
