"""A shapely geometry as a filled set in the plane."""

from __future__ import annotations

import sys
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray, brief
from .._geometry.arrays import column_range, scaled_product
from .._geometry.geos import UnitFrame, guarded_overlay
from .._geometry.nearest.outline import Outline, by_dimension, simple_parts
from .._geometry.nearest.sites import Sites
from .base import Set
from .polytope import Polytope

if TYPE_CHECKING:
    from shapely import Geometry


def is_geometry(value: object) -> bool:
    # Nobody holds a geometry before shapely is loaded.
    return "shapely" in sys.modules and isinstance(value, sys.modules["shapely"].Geometry)


class Region(Set):
    """The points, lines and filled polygons of a shapely geometry, holes left out.

    Parts may overlap. An invalid polygon, such as one that crosses itself, is repaired: it keeps
    all that its shell encloses, less its holes, and what has collapsed stays as a line or a point.

    Examples
    --------
    >>> import shapely
    >>> frame = Region(shapely.box(0, 0, 10, 10) - shapely.box(1, 1, 9, 9))
    >>> frame.volume(), frame.distance([5, 5])
    (36.0, 4.0)
    """

    _gap_rtol = 1e-6

    _geometry: Geometry

    def __init__(self, geometry: Geometry) -> None:
        if not is_geometry(geometry):
            hint = " Read text with shapely.from_wkt." if isinstance(geometry, str) else ""
            raise InvalidInputError(f"geometry must be a shapely geometry; received {brief(geometry)}.{hint}")
        import shapely

        if geometry.is_empty:
            raise InvalidInputError(f"geometry is empty: it is {geometry.wkt[:60]}.")
        coordinates = shapely.get_coordinates(geometry, include_z=True)
        if not np.isfinite(coordinates[:, :2]).all():
            raise InvalidInputError("geometry must be finite; it has a coordinate that is NaN or infinity.")
        if np.nan_to_num(coordinates[:, 2]).any():
            raise InvalidInputError("geometry must lie in the plane; drop its heights with shapely.force_2d.")
        with guarded_overlay():
            self._store(_geometry=_made_valid(shapely.force_2d(geometry), UnitFrame(coordinates[:, :2])))

    @property
    def geometry(self) -> Geometry:
        """The geometry: as given when it was valid, and otherwise repaired."""
        return self._geometry

    def volume(self) -> float:
        frame = UnitFrame(self._hull_points())
        return scaled_product(np.r_[frame.enter(self._geometry).area, frame.unit])

    @cached_property
    def _outline(self) -> Outline:
        return Outline(self._geometry)

    @property
    def _sites(self) -> Sites:
        return self._outline.segments

    @cached_property
    def _as_polytope(self) -> Set | None:
        import shapely

        frame = UnitFrame(self._hull_points())
        geometry = frame.enter(self._geometry)
        with guarded_overlay():
            hull = geometry.convex_hull
            is_convex = hull.area <= geometry.area * (1 + 1e-9) and geometry.covers(hull)
        return Polytope._of_vertices(shapely.get_coordinates(frame.leave(hull))) if is_convex else None

    def _plainest(self) -> Set:
        return self._as_polytope or self

    def _find_bounds(self) -> tuple[FloatArray, FloatArray]:
        return column_range(self._hull_points())

    def _nearest(self, points: FloatArray) -> FloatArray:
        return self._outline.nearest_points(points)

    def _holds(self, points: FloatArray) -> NDArray[np.bool_]:
        return self._outline.holds(points)

    def _hull_points(self) -> FloatArray:
        import shapely

        return shapely.get_coordinates(self._geometry)

    def _to_shapely(self) -> Geometry:
        return self._geometry

    def __repr__(self) -> str:
        return f"Region({self._geometry.geom_type}, area={self.volume():.6g})"


def _made_valid(geometry: Geometry, frame: UnitFrame) -> Geometry:
    """A valid geometry whose polygons do not overlap."""
    import shapely

    local = frame.enter(geometry)
    if _is_sound(local):
        return geometry
    parts = simple_parts(local)
    polygons = parts[shapely.get_dimensions(parts) == 2]
    # Repair by structure drops spikes, so the rings of invalid polygons are put back as lines.
    rings = shapely.get_exterior_ring(polygons[~shapely.is_valid(polygons)])
    mended = shapely.union_all(
        shapely.make_valid(np.r_[parts, rings], method="structure", keep_collapsed=True)
    )
    repaired = frame.leave(mended)
    if _is_sound(frame.enter(repaired)):
        return repaired
    # Rounding the new corners has made edges cross again. On the grid of doubles it cannot, and
    # the outlines keep what collapses there.
    points, lines, area = by_dimension(mended)
    snapped = frame.leave(shapely.set_precision(area, frame.grid))
    paths = frame.leave(simple_parts([points, lines, area.boundary]))
    is_point = (shapely.bounds(paths)[:, :2] == shapely.bounds(paths)[:, 2:]).all(axis=1)
    paths[is_point] = shapely.points(shapely.bounds(paths[is_point])[:, :2])
    return shapely.geometrycollections(simple_parts([snapped, *paths]))


def _is_sound(geometry: Geometry) -> bool:
    if geometry.geom_type != "GeometryCollection" or not geometry.is_valid:
        return bool(geometry.is_valid)
    # A collection counts as valid even when its polygons overlap.
    return bool(by_dimension(geometry)[2].is_valid)
