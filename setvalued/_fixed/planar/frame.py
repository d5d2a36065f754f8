"""Coordinates in which a planar fixed set is round and of size 1, and the packet's maps in them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._core.balls import as_balls
from ..._core.errors import LimitError
from ..._core.rounding import EPS, TINY, lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.basis import in_basis
from ..._geometry.origin import Origin
from ..._geometry.polygons.rings import Rings, convex_ring
from ..._geometry.polygons.shapes import from_shapely, to_shapely
from ..._geometry.polygons.sweep import PlaneMaps
from .vertices import PlanarVertices

if TYPE_CHECKING:
    from shapely import Geometry

# Overlays need edges that are not vertical. No edge that a user means survives this turn as one.
_TURN = np.array([[math.cos(0.6180339), -math.sin(0.6180339)], [math.sin(0.6180339), math.cos(0.6180339)]])
# Areas of polygons must be doubles too.
_SMALLEST, _LARGEST = 1e-140, 1e150
_MAX_EXACT = 1024
_MAX_MENDED_HOLES = 8000


@dataclass(frozen=True)
class PlaneFrame:
    """The coordinates y = inverse @ (x − centre), in which the packet's convex parts are `parts`.

    The hull of a fixed set is mapped into itself, so where it is round no product of the A is large.
    """

    centre: FloatArray
    axes: FloatArray
    inverse: FloatArray
    parts: list[PlaneMaps]
    # The vertices of all the parts.
    maps: PlaneMaps
    # The maps err by at most bias + drift @ |x − centre| in each coordinate of y.
    bias: FloatArray
    drift: FloatArray

    @classmethod
    def around(cls, hull: FloatArray, vertices: PlanarVertices, tol: float) -> PlaneFrame:
        """The frame for a fixed set with about these extreme points."""
        centre = hull.min(axis=0) / 2 + hull.max(axis=0) / 2
        axes, inverse = _round_axes(hull - centre, centre, tol)
        A, b = vertices.maps
        origin = Origin.at(centre[:, None])
        offsets, lost = (part[..., 0] for part in origin.image(A, b[..., None], minus=origin))
        local_A, local_b, sizes = inverse @ A @ axes, offsets @ inverse.T, np.abs(inverse)
        drift = np.abs(local_A @ inverse - inverse @ A) + slack(2) * (
            np.abs(local_A) @ sizes + sizes @ np.abs(A)
        )
        cancels = len(A) <= _MAX_EXACT and (drift @ np.abs(hull - centre).max(axis=0)).max() > 1e-10
        if cancels and (similar := in_basis([inverse], lambda W, back: [W * as_balls(M) * back for M in A])):
            local_A, errors = np.array(similar).swapaxes(0, 1).copy()
            drift = errors @ sizes
        bias = (
            (lost + slack(2) * np.abs(offsets)).max(axis=0)
            + vertices.rounding.A[0] @ np.abs(centre)
            + vertices.rounding.b[0]
        )
        ends = np.cumsum([len(part.A) for part in vertices.parts])[:-1]
        parts = [
            PlaneMaps(*maps) for maps in zip(np.split(local_A, ends), np.split(local_b, ends), strict=True)
        ]
        return cls(
            centre,
            axes,
            inverse,
            parts,
            PlaneMaps(local_A, local_b),
            sizes @ bias,
            drift.max(axis=0) + sizes @ vertices.rounding.A[0],
        )

    def place(self, y: FloatArray) -> FloatArray:
        return self.centre + y @ self.axes.T

    def locate(self, x: FloatArray) -> FloatArray:
        return (x - self.centre) @ self.inverse.T

    def placed(self, polygon: Rings, *, keep_collapsed: bool = False) -> Geometry:
        rings = Rings(self.place(polygon.points), polygon.starts)
        return to_shapely(rings, keep_collapsed=keep_collapsed, most_holes=_MAX_MENDED_HOLES)

    def located(self, geometry: Geometry) -> Rings:
        stored = from_shapely(geometry)
        return Rings(self.locate(stored.points), stored.starts)

    def placing_error(self, y: FloatArray) -> FloatArray:
        """How far `place` may put these points from their true positions, in each coordinate of x."""
        reach = np.abs(self.axes) @ np.abs(y).max(axis=0)
        return np.spacing(np.abs(self.centre) + 2 * reach) / 2 + slack(6) * reach

    def storing_error(self, y: FloatArray) -> float:
        """The same in each coordinate of y."""
        return float((np.abs(self.inverse) @ self.placing_error(y)).max())

    def margin(self, x: FloatArray) -> float:
        """How far the image of a located point in the box round `x` may be from its true image, located."""
        reach = np.abs(x - self.centre).max(axis=0)
        locating = slack(2) * float((np.abs(self.inverse) @ reach).max())
        # The factor covers the rounding of these lines.
        return 1.01 * (float((self.bias + self.drift @ reach).max()) + (1 + self.maps.stretch) * locating)

    def noise(self, y: FloatArray) -> float:
        """The size in y of all the rounding that one step near these points can meet."""
        return self.margin(self.place(y)) + 2 * self.storing_error(y)

    def radius(self, y: FloatArray) -> float:
        """At least the length in x of each of these vectors."""
        return float(lengths(y @ self.axes.T).max()) * (1 + 1e-6)


def _round_axes(offsets: FloatArray, centre: FloatArray, tol: float) -> tuple[FloatArray, FloatArray]:
    """Axes in which the offsets span about the unit disc, and their inverse. The determinant is positive."""
    widths = np.abs(offsets).max(axis=0)
    noise = EPS * (np.abs(centre) + widths)
    size = max(float(widths.max()), 1e3 * float(noise.max()), TINY)
    if not _SMALLEST < size < _LARGEST:
        raise LimitError(
            f"The fixed set has a size of about {size:.0e}; polygons need one between {_SMALLEST:g} and "
            f"{_LARGEST:g}. Scale B."
        )
    # Stretching a flat set magnifies rounding, which must stay far below the tolerance.
    floor = np.maximum(np.minimum(size, 1e5 * noise * size / max(tol, EPS * size)), 1e-7 * widths)
    floor = np.where(floor > 1e-100 * size, floor, 1e-6 * size)
    scales = np.maximum(widths, floor)
    points, root = np.vstack([offsets, np.diag(floor), -np.diag(floor)]) / scales, np.eye(2)
    points = convex_ring(points)
    for _ in range(2):
        # Weighting by length keeps a cluster of corners from counting for more than one.
        weights = np.hypot(*(np.roll(points, 1, axis=0) - np.roll(points, -1, axis=0)).T)
        values, vectors = np.linalg.eigh((points.T * weights) @ points / weights.sum())
        values = np.sqrt(np.maximum(values, 1e-15 * values[1]))
        points, root = points @ (vectors / values) @ vectors.T, root @ (vectors * values) @ vectors.T
    root = root @ _TURN * float(np.hypot(*points.T).max())
    adjugate = np.array([[root[1, 1], -root[0, 1]], [-root[1, 0], root[0, 0]]])
    return scales[:, None] * root, adjugate / (adjugate[0] @ root[:, 0]) / scales
