"""A region, and the mass that a radial kernel puts in it."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely
from shapely.geometry import shape

from .numerics import Array, Spec, blocks, panels

Annulus = Callable[[Array, Array, Array], Array]


class Region:
    def __init__(self, outline: Spec) -> None:
        self.shape = shapely.orient_polygons(shape(outline))
        shapely.prepare(self.shape)
        self.key, self.area, self.bounds = self.shape.wkb, self.shape.area, self.shape.bounds
        self.is_box = self.shape.equals(self.shape.envelope)
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(self.shape))]
        tails = np.concatenate([ring[:-1] for ring in rings])
        steps = np.concatenate([ring[1:] for ring in rings]) - tails
        lengths = np.hypot(steps[:, 0], steps[:, 1])
        keep = lengths > 0
        self.tails, self.lengths = tails[keep], lengths[keep]
        self.directions = steps[keep] / self.lengths[:, None]

    def covers(self, x: Array, y: Array) -> Array:
        return shapely.intersects_xy(self.shape, x, y)

    def masses(self, x: Array, y: Array, annulus: Annulus, kinks: Sequence[float]) -> Array:
        """The integral over the region of a stack of radial functions about each centre.

        `annulus(inner, outer, rows)` integrates them between two radii, and is smooth but at the `kinks`.
        """
        rows = np.arange(len(x))
        return np.hstack([self._fan(x[b], y[b], rows[b], annulus, kinks) for b in blocks(0, len(x))])

    def _fan(self, x: Array, y: Array, rows: Array, annulus: Annulus, kinks: Sequence[float]) -> Array:
        """A signed triangle from the centre to each side. At u along a side, the radius is height · cosh u."""
        dx, dy = self.tails[:, 0] - x[:, None], self.tails[:, 1] - y[:, None]
        along = dx * self.directions[:, 0] + dy * self.directions[:, 1]
        across = dx * self.directions[:, 1] - dy * self.directions[:, 0]
        centre, side = np.nonzero(abs(across) > 1e-15 * self.lengths)
        along, across = along[centre, side], across[centre, side]
        height = abs(across)
        low, high = np.arcsinh(along / height), np.arcsinh((along + self.lengths[side]) / height)
        crossings = np.arccosh(np.maximum(np.array(kinks)[:, None] / height, 1))
        cuts = np.clip(np.vstack([low, -crossings[::-1], crossings, high]), low, high)
        piece, u, weights = panels(cuts[:-1].ravel(), cuts[1:].ravel())
        fan = piece % max(len(height), 1)
        owner, stretch = centre[fan], np.cosh(u)
        # The disc that does not reach the region would only cancel between sides.
        gap = shapely.distance(self.shape, shapely.points(x, y))[owner, None]
        values = annulus(gap, height[fan, None] * stretch, rows[owner, None])
        sums = np.einsum("kpn,pn->kp", values, weights / stretch) * np.sign(across[fan]) / (2 * np.pi)
        return np.array([np.bincount(owner, layer, len(x)) for layer in sums], float)
