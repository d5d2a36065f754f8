"""The projection of a set on a few of its coordinates, in one of the four forms that get drawn."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import column_range
from .._geometry.nearest.outline import simple_parts
from .._sets import Box, BoxCover, ConvexSet, Polytope, Region, Set

if TYPE_CHECKING:
    from shapely import Geometry

# Relative to the picture, anything thinner is drawn as flat.
_THIN = 1e-7


class ProjectedPoints(NamedTuple):
    points: FloatArray


class ProjectedHull(NamedTuple):
    points: FloatArray


class ProjectedCells(NamedTuple):
    lower: FloatArray
    upper: FloatArray
    spacing: FloatArray | None = None


class ProjectedOutline(NamedTuple):
    geometry: Geometry


Projection = ProjectedPoints | ProjectedHull | ProjectedCells | ProjectedOutline


def projection_of(X: Set, coordinates: list[int]) -> Projection:
    """The exact projection. A polytope's needs no facets, so any dimension is quick."""
    if X._is_finite:
        return ProjectedPoints(X._hull_points()[:, coordinates])
    if isinstance(X, Polytope):
        return ProjectedHull(X._points[:, coordinates])
    if isinstance(X, BoxCover):
        origin, spacing, margin = (part[coordinates] for part in (X._origin, X._spacing, X._margin))
        offsets = X._cells[:, coordinates] * spacing
        return ProjectedCells(origin + (offsets - margin), origin + (offsets + (spacing + margin)), spacing)
    if isinstance(X, Region):
        return _region_projection(X.geometry, coordinates)
    if isinstance(X, ConvexSet) and not isinstance(X, Box):
        return ProjectedHull((np.eye(X.dim)[coordinates] @ X)._outer_polytope()._points)
    box = X.bounding_box()
    return ProjectedHull(
        np.array(list(itertools.product(*[(box.lower[i], box.upper[i]) for i in coordinates])))
    )


def _region_projection(geometry: Geometry, coordinates: list[int]) -> Projection:
    import shapely

    if len(coordinates) == 2:
        return ProjectedOutline(shapely.transform(geometry, lambda points: points[:, coordinates]))
    # Each part is connected, so its projection on a line is an interval.
    bounds = shapely.bounds(simple_parts(geometry))
    return ProjectedCells(bounds[:, coordinates], bounds[:, 2:][:, coordinates])


def hull_faces(points: FloatArray) -> list[FloatArray]:
    """The convex hull as rings of corners: one point, segment or polygon, or the faces of a solid."""
    from scipy.spatial import ConvexHull

    # Hulls commute with affine maps, so the work is done where the points are spread evenly.
    low, high = column_range(points)
    spread = (points - low) / np.where(high > low, high - low, 1)
    spread -= spread.mean(axis=0)
    spread = spread @ np.linalg.svd(spread, full_matrices=False)[2].T
    widths = np.ptp(spread, axis=0)
    spread = spread[:, widths > _THIN] / widths[widths > _THIN]
    if spread.shape[1] == 0:
        return [points[:1]]
    if spread.shape[1] == 1:
        return [points[[spread.argmin(), spread.argmax()]]]
    hull = ConvexHull(spread, qhull_options="Qt Q12")
    if spread.shape[1] == 2:
        return [points[hull.vertices]]
    # Qhull cuts a face into triangles, which keep its equation.
    faces: dict[bytes, list[int]] = {}
    for equation, triangle in zip(hull.equations, hull.simplices.tolist(), strict=True):
        faces.setdefault(equation.tobytes(), []).extend(triangle)
    return [points[_around(spread, corners)] for corners in faces.values()]


def _around(points: FloatArray, corners: list[int]) -> list[int] | IntArray:
    """The corners of a convex face, once each and in order."""
    if len(corners) == 3:
        return corners
    distinct = np.unique(corners)
    centred = points[distinct] - points[distinct].mean(axis=0)
    x, y = np.linalg.svd(centred, full_matrices=False)[2][:2] @ centred.T
    return distinct[np.argsort(np.arctan2(y, x))]
