# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Frames and arrays
#
# > Any source as a table of cells.

# %% tags=["imports"]
#| default_exp reading.sources

# %% tags=["imports"]
#| export
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from stpp_ref.checks import InputError
from stpp_ref.events import Events
from stpp_ref.reading.bulletins import bulletin_table
from stpp_ref.reading.files import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_EVENTS,
    MAX_TEXT_BYTES,
    column_option,
    decode,
    read_bytes,
    shown,
    within,
)
from stpp_ref.reading.names import Columns, phrase_of, role_of
from stpp_ref.reading.numerals import Cell
from stpp_ref.reading.packed import is_workbook, unpacked
from stpp_ref.reading.rows import Table, as_cell
from stpp_ref.reading.through_obspy import catalog_table, obspy_table
from stpp_ref.reading.workbooks import workbook_table

# %% [markdown]
# A frame goes through the same steps as a file, since its columns are often text that nobody has parsed yet.
# It is recognised by what it can do, so that pandas is never imported here.


# %%
#| export
def _check_size(rows: int, columns: int) -> None:
    within(rows, MAX_EVENTS, "rows")
    within(columns, MAX_COLUMNS, "columns")
    within(rows * columns, MAX_CELLS, "cells")


def _cells(name: object, values: Any) -> list[Cell]:
    if hasattr(values, "isna"):
        return ["" if gap else as_cell(value) for value, gap in zip(values, values.isna(), strict=True)]
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iuf":
        return (
            np.ma.filled(values.astype(float), np.nan).tolist()
            if np.ma.is_masked(values)
            else values.tolist()
        )
    if any(isinstance(value, list | tuple | np.ndarray) for value in values):
        raise InputError(f"column {shown(name)} must hold one value for each event")
    return [as_cell(value) for value in values]


def _from_mapping(source: Mapping[Any, Any]) -> Table:
    for name, values in source.items():
        if (
            isinstance(values, str | bytes | Mapping)
            or not hasattr(values, "__len__")
            or not getattr(values, "ndim", 1)
        ):
            raise InputError(f"column {shown(name)} must hold one value for each event")
    lengths = {len(values) for values in source.values()}
    if len(lengths) > 1:
        raise InputError(
            f"the columns have different lengths: { {name: len(source[name]) for name in source} }"
        )
    _check_size(rows := max(lengths, default=0), len(source))
    columns = [_cells(name, values) for name, values in source.items()]
    return Table([str(name).strip() for name in source], list(columns), range(rows), strict=True)


# %% [markdown]
# An array has no names. One column can only be times, and three are taken as `t`, `x` and `y`, with a note.


# %%
#| export
def _from_array(source: Any, columns: Columns, notes: list[str]) -> Table:
    within(len(source), MAX_EVENTS, "rows")
    array = source if isinstance(source, np.ndarray) else np.array(source, dtype=object)
    if array.dtype.names:
        return _from_mapping({name: array[name] for name in array.dtype.names})
    if array.ndim > 2:
        raise InputError(f"an array of events has one row for each, not the shape {array.shape}")
    array = array[:, None] if array.ndim == 1 else array
    _check_size(*array.shape)
    table = _from_mapping({f"column_{i}": array[:, i] for i in range(array.shape[1])})
    if not columns:
        if array.shape[1] not in (1, 3):
            raise InputError(
                f'say what the {array.shape[1]} columns of the array are, like columns={{"t": 0, "x": 1, "y": 2}}'
            )
        table.roles = dict(zip("txy", range(array.shape[1]), strict=False))
        if array.shape[1] == 3:
            notes.append("The array's columns are taken to be t, x and y, in that order.")
    return table


# %% [markdown]
# The points of a GeoPandas frame become two columns. If the frame knows its reference system they are turned
# into longitude and latitude, because a map's own metres may be far from true: Web Mercator's are doubled at
# 60°.


# %%
#| export
def _from_frame(frame: Any, columns: Columns) -> Table:
    _check_size(*frame.shape)
    named = [(str(name).strip(), values) for name, values in frame.items()]
    index = str(frame.index.name or ("t" if frame.index.dtype.kind in "mM" else ""))
    if (
        index
        and index not in dict(named)
        and (role_of(index) or phrase_of(index) or index in columns.values() or frame.index.dtype.kind == "M")
    ):
        named.append((index, frame.index))
    geometry = getattr(frame, "active_geometry_name", None)
    named = [(name, values) for name, values in named if name != geometry]
    table = Table([name for name, _ in named], [_cells(*each) for each in named], list(frame.index))
    if geometry is not None and not columns.keys() & {"x", "y", "longitude", "latitude"}:
        _add_points(table, frame.geometry)
    return table


def _add_points(table: Table, points: Any) -> None:
    if not np.isin(shapely.get_type_id(points.to_numpy()), (-1, 0)).all():
        raise InputError(
            f"the frame's geometry must be points. Use their centroids, or give {column_option('x')}"
        )
    table.crs = points.crs
    try:
        points = points if points.crs is None else points.to_crs(4326)
    except RuntimeError as error:
        raise InputError(
            f"the frame's points cannot be turned into longitude and latitude: {error}"
        ) from None
    roles = ("x", "y") if table.crs is None else ("longitude", "latitude")
    table.roles = {role: len(table.names) + i for i, role in enumerate(roles)}
    table.names += ["geometry.x", "geometry.y"]
    table.columns += shapely.bounds(points.to_numpy())[:, :2].T.tolist()


# %% [markdown]
# A file is known by its first bytes, not by the ending of its name.


# %%
#| export
def as_table(
    source: Any, columns: Columns, encoding: str | None, sheet: str | None, notes: list[str]
) -> Table:
    """The cells of a file, a frame, an ObsPy `Catalog`, a mapping of columns or an array."""
    data, sheet = (
        unpacked(read_bytes(source, MAX_TEXT_BYTES), sheet, notes)
        if isinstance(source, str | os.PathLike)
        else (None, sheet)
    )
    if data is not None and is_workbook(data):
        return workbook_table(data, sheet, columns, notes)
    if sheet is not None:
        raise InputError("sheet (--sheet) is given, but the source is not an Excel workbook or a zip archive")
    if data is not None:
        return obspy_table(data, notes) or bulletin_table(decode(data, encoding, notes), columns, notes)
    if hasattr(source, "events") and hasattr(source, "resource_id"):
        return catalog_table(source, notes)
    if isinstance(source, Events | Mapping):
        return _from_mapping(source.columns if isinstance(source, Events) else source)
    if hasattr(source, "iloc") and source.ndim == 2:
        return _from_frame(source, columns)
    if isinstance(source, list | tuple) or getattr(source, "ndim", 0) > 0:
        return _from_array(source if isinstance(source, np.ndarray) else list(source), columns, notes)
    raise InputError(
        f"source must be a path, a frame, a mapping of columns or an array, not {type(source).__name__}"
    )


# %%
assert as_table({"t": np.array(["2024-01-31"], "datetime64[D]")}, {}, None, None, []).columns == [
    ["2024-01-31"]
]
