# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A parent's surroundings
#
# > Three numbers that say where an event fell among the earlier ones, and tables that are read at them.
#
# An earthquake in a tight knot of earlier ones has its children close by. One that follows its neighbours within hours is in a sequence that
# is likely to go on. [The flexible kernels](27_flexible.py) use this. Rank the strictly earlier events by their distance from the parent, and equally near ones
# by how recent they are. Then take:
#
# | Name | What it is | With too few earlier events |
# |---|---|---|
# | Spacing | The mean distance of the first 6 | Infinite |
# | Age | The geometric mean of the delays since the first 3 | Infinite |
# | Lull | The shortest delay since any of the first 40 | Of those that there are |
#
# No later event can change these, so a model that reads them is still a conditional intensity.

# %% tags=["imports"]
#| default_exp model.surroundings

# %% tags=["imports"]
#| export
import math
from typing import Any, ClassVar

import numpy as np

from stpp_ref.checks import Array, InputError, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.model.histograms import increasing
from stpp_ref.runtime import remember

# %% [markdown]
# A partial sort finds the distance of the fortieth, and only the events within it need be ranked.

# %%
#| export
COLUMNS = ("spacing of the neighbours", "age of the neighbours", "lull among the neighbours")
SPACING_OF, AGE_OF, LULL_OF = 6, 3, 40


def _among(earlier: tuple[Array, ...], t: Array, x: Array, y: Array) -> Array:
    """The three numbers, as rows, for a few events among others that have these times and places."""
    lag = t[:, None] - earlier[0]
    squared = np.where(lag > 0, (x[:, None] - earlier[1]) ** 2 + (y[:, None] - earlier[2]) ** 2, np.inf)
    limit = (
        np.partition(squared, LULL_OF - 1, axis=1)[:, LULL_OF - 1, None] if lag.shape[1] > LULL_OF else np.inf
    )
    i, j = np.nonzero((squared <= limit) & (lag > 0))
    order = np.lexsort((lag[i, j], squared[i, j], i))
    i, j = i[order], j[order]
    first = (rank := np.arange(len(i)) - np.searchsorted(i, i)) < LULL_OF
    ranked = np.full((2, len(t), LULL_OF), np.inf)
    ranked[:, i[first], rank[first]] = np.sqrt(squared[i, j][first]), lag[i, j][first]
    r, delay = ranked
    return np.array(
        [r[:, :SPACING_OF].mean(axis=1), np.exp(np.log(delay[:, :AGE_OF]).mean(axis=1)), delay.min(axis=1)]
    )


@remember
def _surroundings(t: Array, x: Array, y: Array) -> Array:
    order = np.argsort(t, kind="stable")
    found, columns = np.empty((3, len(t))), (t[order], x[order], y[order])
    for first in range(0, len(t), 16):
        rows = order[first : first + 16]
        found[:, rows] = _among(tuple(each[: first + 16] for each in columns), t[rows], x[rows], y[rows])
    return found


def surrounded(events: Events) -> Events:
    """The events with the three `COLUMNS`."""
    return events.with_columns(**dict(zip(COLUMNS, _surroundings(events.t, events.x, events.y), strict=True)))


# %% [markdown]
# ## Tables
#
# A table has a row for each combination of four lists of **knots**: for the magnitude, the spacing, the age and the lull, of which the last
# changes fastest. A parent's row is interpolated between them, linearly in the magnitude and in the logarithms of the other three. Beyond the
# end knots it stays the same. A list with one knot makes the table ignore that quantity. So the parent's row is $\sum_k \varphi_k\, W_k$, where the
# $\varphi_k$ are products of hat functions, and add up to 1.


# %%
#| export
def basis(knots: tuple[Array, ...], parents: Events) -> Array:
    """Parents × rows: the φ of each parent. Parents in a table of any shape are taken in its order."""
    found = np.ones((1, parents.t.size))
    for name, at in zip(("magnitude", *COLUMNS), knots, strict=True):
        if len(at) == 1:
            continue
        if name == "magnitude":
            values = parents.numeric(name).ravel()
        elif name in parents or not parents.t.size:
            values, at = np.log(np.maximum(parents[name].ravel(), at[0])), np.log(at)
        else:
            raise InputError(
                "this method cannot be used with a flexible kernel, which depends on all earlier events"
            )
        hats = np.array([np.interp(values, at, row) for row in np.eye(len(at))])
        found = (found[:, None] * hats).reshape(len(found) * len(at), len(values))
    return found.T


class Tabled(ByValue):
    """What the parts that hold a table share."""

    knots: Any
    weight: Any
    bounds: ClassVar[dict[str, tuple[float, float]]] = {}

    def _check_table(self, *shape: int) -> None:
        """Check the knots, and that each row of the table has this shape."""
        owner = type(self).__name__
        if not isinstance(self.knots, list | tuple | np.ndarray) or len(self.knots) != 4:
            raise InputError(f"{owner}'s knots must be four lists: of magnitudes, spacings, ages and lulls")
        knots = tuple(increasing(f"{owner}'s knots", at, at_least=1) for at in self.knots)
        if any(at[0] <= 0 for at in knots[1:]):
            raise InputError(f"{owner}'s knots of spacing, age and lull must be greater than 0")
        weight = numbers(f"{owner}'s weight", self.weight, ndim=1 + len(shape))
        if weight.shape != (wanted := (math.prod(map(len, knots)), *shape)):
            raise InputError(f"{owner}'s weight has the shape {weight.shape}, and should have {wanted}")
        if (weight < 0).any():
            raise InputError(f"{owner}'s weight must have nothing below 0")
        object.__setattr__(self, "knots", knots)
        object.__setattr__(self, "weight", weight)


class TabledKernel(Tabled):
    """A kernel whose table is read at the parent."""

    adds: ClassVar = COLUMNS

    @property
    def _reads(self) -> tuple[str, ...]:
        return tuple(
            name for name, at in zip(("magnitude", *COLUMNS), self.knots, strict=True) if len(at) > 1
        )

    def marked(self, model: Any, events: Events) -> Events:
        return surrounded(events)

    def marked_after(self, model: Any, known: Events, event: Events) -> Events:
        found = _among((known.t, known.x, known.y), event.t, event.x, event.y)
        return event.with_columns(**dict(zip(COLUMNS, found, strict=True)))


# %% [markdown]
# Seven events in a row, one unit apart in both time and space, can be checked by hand.

# %%
row = surrounded(Events(np.arange(7.0), np.arange(7.0), np.zeros(7)))
assert np.allclose([row[name][-1] for name in COLUMNS], [3.5, 6 ** (1 / 3), 1])
assert row[COLUMNS[0]][5] == math.inf
assert np.allclose(basis(([0], np.array([1.75, 7.0]), [1], [1]), row)[-2:], [[0, 1], [0.5, 0.5]])
