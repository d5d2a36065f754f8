"""Cuts a shapely geometry into trapezoids and segments."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..._core.validate import FloatArray
from ..._geometry.geos import UnitFrame, guarded_overlay
from ..._geometry.lattice.slabs import cut_into_slabs
from ..._geometry.nearest.outline import by_dimension, segments_of, simple_parts
from .pieces import Pieces, Polyhedra

if TYPE_CHECKING:
    from shapely import Geometry

_TILE_VERTICES = 100
_MAX_HALVINGS = 80
_GRID = 2.0**-48


def convex_pieces(
    geometry: Geometry, removed: Geometry | None, anchor: FloatArray, unit: float
) -> list[Pieces]:
    """What a geometry has outside the polygons `removed`, in the coordinates (x − anchor) / unit."""
    import shapely

    frame = UnitFrame(shapely.get_coordinates([geometry, removed]))
    with guarded_overlay():
        local = frame.enter(geometry)
        parts = _tiles(simple_parts(local if removed is None else _outside(local, frame.enter(removed))))
        # The anchors cancel first, so that new corners are not rounded where the sets lie.
        parts = shapely.transform(
            parts, lambda points: (points * frame.unit + (frame.anchor - anchor)) / unit
        )
    filled = shapely.get_dimensions(parts) == 2
    pieces: list[Pieces] = [Polyhedra.simplices(np.stack(segments_of(parts[~filled]), axis=1))]
    return [*pieces, _trapezoids(parts[filled])] if filled.any() else pieces


def _outside(geometry: Geometry, removed: Geometry) -> NDArray[np.object_]:
    import shapely

    points, lines, area = by_dimension(geometry)
    try:
        return np.asarray(shapely.difference([points, lines, area], removed))
    except shapely.errors.GEOSException:
        # An overlay on a grid cannot fail. The outline keeps what collapses there.
        parts = shapely.set_precision([points, lines, area, area.boundary], _GRID)
        return np.asarray(shapely.difference(parts, shapely.set_precision(removed, _GRID)))


def _tiles(parts: NDArray[np.object_]) -> NDArray[np.object_]:
    """Halves polygons until each has few vertices. A sweep over a large one gives too many slivers."""
    import shapely

    done = []
    for _ in range(_MAX_HALVINGS):
        large = (shapely.get_dimensions(parts) == 2) & (shapely.get_num_coordinates(parts) > _TILE_VERTICES)
        if not large.any():
            break
        done.append(parts[~large])
        lower, upper = np.split(shapely.bounds(parts[large]), 2, axis=1)
        middle, reach = (lower + upper) / 2, (upper - lower).max(axis=1, keepdims=True)
        longer = np.eye(2, dtype=bool)[(upper - lower).argmax(axis=1)]
        lower, upper = middle - reach, middle + reach
        halves = [
            np.c_[lower, np.where(longer, middle, upper)],
            np.c_[np.where(longer, middle, lower), upper],
        ]
        parts = simple_parts(shapely.intersection(parts[large], shapely.box(*np.array(halves).T).T).ravel())
    return np.concatenate([*done, parts])


def _trapezoids(polygons: NDArray[np.object_]) -> Polyhedra:
    """Between two neighbouring vertex abscissas, a polygon's edges pair off from the bottom up."""
    import shapely

    rings, owner = shapely.get_rings(polygons, return_index=True)
    starts, ends = segments_of(rings)
    owner = np.repeat(owner, shapely.get_num_coordinates(rings) - 1)
    rightwards = starts[:, :1] < ends[:, :1]
    left, right = np.where(rightwards, starts, ends), np.where(rightwards, ends, starts)
    slabs = cut_into_slabs(owner, left[:, 0], right[:, 0])
    edge, slab = slabs.slices()
    x = np.c_[slabs.cuts[slab], slabs.cuts[slab + 1]]
    share = (x - left[edge, :1]) / (right[edge, :1] - left[edge, :1])
    y = (1 - share) * left[edge, 1:] + share * right[edge, 1:]
    order = np.lexsort((y.sum(axis=1), slab))
    return Polyhedra.alike(
        np.stack([x, y], axis=-1)[order].reshape(-1, 4, 2), np.array([0b0101, 0b0110, 0b1001, 0b1010])
    )
