"""Passes polygons to and from shapely."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._core.budget import OutOfBudget
from .rings import Rings

if TYPE_CHECKING:
    from shapely import Geometry


def to_shapely(polygon: Rings, *, keep_collapsed: bool = False, most_holes: float = np.inf) -> Geometry:
    """A valid polygon or multipolygon from rings that cross by rounding at most.

    Mending a crossing takes time quadratic in the holes, so past `most_holes` it is out of budget.
    """
    import shapely

    if not polygon.ring_count:
        return shapely.Polygon()
    owners = np.repeat(np.arange(polygon.ring_count), np.diff(polygon.starts))
    rings = shapely.linearrings(polygon.points, indices=owners)
    is_shell = shapely.is_ccw(rings)
    shells, holes = rings[is_shell], rings[~is_shell]
    parts = filled = shapely.polygons(shells)
    if len(holes) and len(shells):
        probes = shapely.point_on_surface(shapely.polygons(holes))
        shell, hole = shapely.STRtree(probes).query(filled, predicate="intersects")
        # A hole belongs to the least shell round it. An island in the hole is smaller than the hole.
        areas = shapely.area(filled)[shell]
        around = np.flatnonzero(areas > shapely.area(shapely.polygons(holes))[hole])
        around = around[np.argsort(areas[around])]
        hole, least = np.unique(hole[around], return_index=True)
        owners = np.r_[np.arange(len(shells)), shell[around[least]]]
        order = np.argsort(owners, kind="stable")
        parts = shapely.polygons(np.r_[shells, holes[hole]][order], indices=owners[order])
    whole = parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))
    if whole.is_valid:
        return whole
    if len(holes) > most_holes:
        raise OutOfBudget
    return shapely.make_valid(whole, method="structure", keep_collapsed=keep_collapsed)


def from_shapely(geometry: Geometry) -> Rings:
    """The rings of a valid polygon or multipolygon."""
    import shapely

    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(geometry)))
    ends = np.cumsum(shapely.get_num_coordinates(rings), dtype=np.int64)
    points = np.delete(shapely.get_coordinates(rings), ends - 1, axis=0)
    return Rings(points, np.r_[0, ends - np.arange(1, len(ends) + 1)])
