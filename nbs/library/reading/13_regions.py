# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Regions
#
# > GeoJSON, WKT, Shapely or a bounding box, projected as the events are.

# %% tags=["imports"]
#| default_exp reading.regions

# %% tags=["imports"]
#| export
import json
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, numbers, one_of
from stpp_ref.reading.files import MAX_NESTING, MAX_VERTICES, check_nesting, decode, read_bytes, shown, within
from stpp_ref.reading.projection import Projection, out_of_range
from stpp_ref.window import Window

# %% [markdown]
# ## From text
#
# The parsers of JSON and WKT call themselves once for each bracket, and build every vertex before any can be
# counted. So brackets and commas are counted first.


# %%
#| export
def _check_size(text: str) -> None:
    within(text.count(",") / 4, MAX_VERTICES, "vertices in the region")
    within(sum(map(text.count, "[]{}()")) / 4, MAX_VERTICES, "vertices in the region")
    within(text.count('"') / 8, MAX_VERTICES, "texts in the region's properties")
    check_nesting(text, "the region")


def _parse(text: str) -> Any:
    _check_size(text := text.strip())
    try:
        if text.startswith("{"):
            return json.loads(text)
        if text[:1].isalpha():
            with np.errstate(all="ignore"):
                return shapely.from_wkt(re.sub(r"(?i)^SRID=\d+;", "", text))
        return [
            float(part) for part in re.split(r"[\s,;]+", text.strip("[]() ").replace("−", "-"), maxsplit=4)
        ]
    except (ValueError, NotImplementedError, shapely.errors.ShapelyError) as error:
        raise InputError(f"the region is not GeoJSON, WKT or a bounding box: {str(error)[:200]}") from None


def _is_literal(text: str) -> bool:
    """Whether the text is the region itself, and not the name of a file."""
    literal = r"\s*(?:\{|SRID=|[a-z ]{5,24}(?:\(|EMPTY)|[\[(]?(?:[-−+.\de\s,;]|nan|inf)++[\])]?\s*$)"
    return bool(re.match(literal, text, re.IGNORECASE)) and not os.path.isfile(text[:5000])


# %% [markdown]
# ## To polygons
#
# A collection of features, such as the districts of a city, stands for their union. A point or a line among
# them is refused, since it has no area to add. A feature with no geometry is valid GeoJSON, and adds nothing.


# %%
#| export
def _from_geojson(item: Any, depth: int = 0) -> Iterator[Any]:
    within(depth, MAX_NESTING, "levels of nesting in the region")
    if not isinstance(item, Mapping):
        raise InputError(f"the region must be made of GeoJSON objects, not {shown(item)}")
    inner = {"Feature": "geometry", "FeatureCollection": "features", "GeometryCollection": "geometries"}
    kind = one_of("region type", item.get("type"), ["Polygon", "MultiPolygon", *inner])
    content = item.get(inner.get(kind, "coordinates"))
    if kind == "Feature" and content is None and depth:
        return
    for each in _listed([content] if kind in ("Feature", "Polygon") else content):
        if kind in inner:
            yield from _from_geojson(each, depth + 1)
        else:
            rings = [_ring(ring) for ring in _listed(each)]
            yield shapely.Polygon(rings[0], rings[1:])


def _listed(items: Any) -> Any:
    if not isinstance(items, list | tuple | np.ndarray) or not len(items):
        raise InputError(
            f"the region's GeoJSON has {shown(items)} where it needs a list with something in it"
        )
    within(len(items), MAX_VERTICES, "vertices in the region")
    return items


def _ring(ring: Any) -> Array:
    points = numbers("a ring of the region", _listed(ring), ndim=2)
    if len(points) < 3 or points.shape[1] < 2:
        raise InputError("a ring of the region needs at least three points, each with two coordinates")
    return points[:, :2]


def _from_shapely(shape: Any) -> list[Any]:
    parts = [shape]
    for _ in range(MAX_NESTING):
        if any(hasattr(part, "geoms") for part in parts):
            parts = list(shapely.get_parts(parts))
    if not parts or any(part.geom_type != "Polygon" or part.is_empty for part in parts):
        raise InputError(
            f"the region must be made of polygons with some area, and this {shape.geom_type} is not"
        )
    return parts


# %% [markdown]
# A box of longitudes and latitudes whose west side is greater than its east crosses the antimeridian, as in
# GeoJSON. One that would then go more than three quarters of the way round is taken for a mistake in the order.


# %%
#| export
def _from_box(box: Any, geographic: bool) -> Any:
    corners = numbers("region", box)
    if len(corners) == 4 and np.abs(corners).max() < 1e100:
        west, south, east, north = corners
        east += 360 * (geographic and west - east >= 90)
        if west < east and south < north:
            middle = np.linspace(
                west, east, 4 if geographic else 2
            )  # so that no edge seems to go the other way round
            middle = middle - 360 * (middle > 360) * geographic
            return shapely.Polygon([*((x, south) for x in middle), *((x, north) for x in middle[::-1])])
    order = "(west, south, east, north)" if geographic else "(xmin, ymin, xmax, ymax)"
    raise InputError(f"a bounding box is {order}, not {shown(corners.tolist())}")


def read_polygons(region: Any, geographic: bool) -> list[Any]:
    """The polygons that make up a region, in its own coordinates."""
    if isinstance(region, str) and _is_literal(region):
        region = _parse(region)
    elif isinstance(region, str | os.PathLike):
        region = _parse(decode(read_bytes(region), None, []))
    if isinstance(region, list | tuple | np.ndarray):
        polygons = [_from_box(region, geographic)]
    elif isinstance(region, shapely.Geometry):
        polygons = _from_shapely(region)
    else:
        polygons = list(_from_geojson(getattr(region, "__geo_interface__", region)))
    if not polygons:
        raise InputError("the region's GeoJSON has no feature with a geometry")
    within(shapely.get_num_coordinates(polygons).sum(), MAX_VERTICES, "vertices in the region")
    if not (np.abs(shapely.get_coordinates(polygons)) < 1e100).all():
        raise InputError("the region has a coordinate that is NaN, infinite or absurdly large")
    return polygons


def joined(polygons: list[Any]) -> Any:
    """The union of polygons, each of which is first checked as a window's region is."""
    with np.errstate(all="ignore"):
        checked = [Window(0, 1, polygon).region for polygon in polygons]
        region = checked[0] if len(checked) == 1 else shapely.union_all(checked)
    if region.area < max(1e-9 * np.ptp(shapely.get_coordinates(region), axis=0).max() ** 2, 1e-30):
        raise InputError("the region has next to no area")
    return region


# %% [markdown]
# ## From the globe to the plane
#
# An edge from longitude 179 to −179 goes the short way. Every ring is unwrapped so that it has no such jump,
# and moved by whole turns to lie beside the centre, which also joins the halves of a region that was cut at
# 180°.


# %%
#| export
def _unwrapped(polygon: Any, centre: float) -> Any:
    rings = []
    for ring in map(shapely.get_coordinates, shapely.get_rings(polygon)):
        steps = np.diff(ring[:, 0])
        turns = np.r_[
            0, np.cumsum(np.where((np.abs(steps) > 180) & (np.abs(steps) != 360), -np.sign(steps), 0))
        ]
        if turns[-1]:
            raise InputError(
                "a ring of the region goes round a pole. Give it as a bounding box, or project it"
            )
        ring[:, 0] += 360 * turns
        ring[:, 0] += 360 * round((centre - (ring[:, 0].min() + ring[:, 0].max()) / 2) / 360)
        rings.append(ring)
    return shapely.Polygon(rings[0], rings[1:])


def on_the_globe(polygons: list[Any], crs: Any) -> tuple[Any, Projection]:
    """The region in longitude and latitude, and a projection about its middle. `crs` is that of the polygons."""
    if crs is not None and not crs.equals("EPSG:4326"):
        import pyproj

        transform: Any = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
        polygons = list(
            shapely.get_parts(shapely.transform(_finer(joined(polygons)), transform, interleaved=False))
        )
    longitude, latitude = shapely.get_coordinates(polygons).T
    if problem := out_of_range(longitude, latitude):
        raise InputError(f"in the region, {problem[1]}")
    centre = Projection.about(longitude, latitude).longitude
    region = _finer(joined([_unwrapped(polygon, centre) for polygon in polygons]))
    longitude, latitude = shapely.get_coordinates(region).T
    return region, Projection.about(longitude, latitude)


# %% [markdown]
# An edge that is straight in longitude and latitude is curved on the plane, so long edges are divided first.
# The pieces are chords of the curve, and can leave out an event that lay on the boundary. If so, the region
# grows by that sliver.


# %%
#| export
def _finer(region: Any) -> Any:
    west, south, east, north = region.bounds
    step = max(east - west, north - south) / 32
    within(region.length / step, MAX_VERTICES, "vertices in the region, once its long edges are divided")
    return shapely.segmentize(region, step)


def projected(region: Any, projection: Projection, places: Array, notes: list[str]) -> Any:
    """The region on the plane, holding every one of the `places` that it held on the globe."""

    def holds(longitude: Any, latitude: Any) -> Array:
        return np.any(
            [shapely.intersects_xy(region, longitude + turn, latitude) for turn in (-360, 0, 360)], axis=0
        )

    shapely.prepare(region)
    if holds(projection.longitude + 180, -projection.latitude):
        raise InputError("the region covers too much of the globe to be put on a plane")
    flat = shapely.transform(region, lambda p: projection.forward(p[:, 0] % 360, p[:, 1]).T)
    if not flat.is_valid:  # it was valid on the globe, so this is a seam or a pole, where edges meet
        flat = shapely.make_valid(flat, method="structure", keep_collapsed=False)
    x, y = projection.forward(*places[:, holds(*places)])
    shapely.prepare(flat)
    if (missed := ~shapely.intersects_xy(flat, x, y)).any() and not flat.is_empty:
        margin = 1.01 * shapely.distance(flat, shapely.points(x[missed], y[missed])).max() + 1e-6
        flat = flat.buffer(margin, join_style="mitre")
        notes.append(
            f"The projected region is widened by {1000 * margin:.3g} m, to keep the events on its edge."
        )
    return flat


# %%
region, projection = on_the_globe(read_polygons("179.5, -0.5, -179.5, 0.5", geographic=True), None)
assert round(projected(region, projection, np.array([[180.0], [0.0]]), []).area) == 12309
