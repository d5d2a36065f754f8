"""Nearest points of a filled shapely geometry."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..._core.validate import FloatArray
from ..arrays import in_allowances, near_bounds
from ..geos import UnitFrame
from .sites import Segments

if TYPE_CHECKING:
    from shapely import Geometry


def scaled(geometry: Geometry, factor: float) -> Geometry:
    """A planar copy of a geometry, times a factor."""
    import shapely

    return shapely.transform(geometry, lambda corners: corners * factor)


def simple_parts(geometry: Geometry) -> NDArray[np.object_]:
    """The non-empty points, lines and polygons of a geometry, however deeply they are nested."""
    import shapely

    parts = shapely.get_parts(geometry)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def by_dimension(geometry: Geometry) -> list[Geometry]:
    """Its points, its lines and its polygons, as three geometries. Old overlays refuse a mixed collection."""
    import shapely

    parts = simple_parts(geometry)
    groups = (parts[shapely.get_dimensions(parts) == dimension] for dimension in range(3))
    makers = shapely.multipoints, shapely.multilinestrings, shapely.multipolygons
    return [
        make(group) if len(group) else shapely.Polygon() for make, group in zip(makers, groups, strict=True)
    ]


def segments_of(paths: NDArray[np.object_]) -> tuple[FloatArray, FloatArray]:
    """The ends of the segments of lines and rings. A point counts as a segment of length zero."""
    import shapely

    coordinates, owner = shapely.get_coordinates(paths, return_index=True)
    starts = np.flatnonzero(owner[1:] == owner[:-1])
    alone = np.flatnonzero(np.bincount(owner)[owner] == 1)
    return coordinates[np.r_[starts, alone]], coordinates[np.r_[starts + 1, alone]]


class Outline:
    """A geometry as its filled `area`, and the `segments` of its rings, lines and points."""

    def __init__(self, geometry: Geometry) -> None:
        import shapely

        points, lines, self.area = by_dimension(geometry)
        paths = np.r_[shapely.get_rings(simple_parts(self.area)), simple_parts([lines, points])]
        self.segments = Segments(*segments_of(paths))

    def nearest_points(self, points: FloatArray) -> FloatArray:
        outside = self._are_outside(points)
        nearest = points.copy()
        nearest[outside] = self.segments.nearest_points(points[outside])
        return nearest

    def holds(self, points: FloatArray) -> NDArray[np.bool_]:
        """Whether each point is inside, or within rounding of a segment."""
        lower, upper = self.segments.bounds
        held = near_bounds(points, lower, upper)
        unsure = np.flatnonzero(held)[self._are_outside(points[held])]
        scaled = in_allowances(points[unsure], lower, upper)
        held[unsure] = (np.abs(scaled - self._scaled_segments.nearest_points(scaled)) <= 1).all(axis=1)
        return held

    @cached_property
    def _scaled_segments(self) -> Segments:
        ends = self.segments.starts, self.segments.ends
        return Segments(*(in_allowances(end, *self.segments.bounds) for end in ends))

    def _are_outside(self, points: FloatArray) -> NDArray[np.bool_]:
        import shapely

        # On a copy: the test prepares its geometry in place, which is not safe across threads.
        with np.errstate(over="ignore", invalid="ignore"):
            frame = UnitFrame(np.array(self.segments.bounds))
            local = np.clip((points - frame.anchor) / frame.unit, -4, 4)
            return ~shapely.intersects_xy(frame.enter(self.area), local)
