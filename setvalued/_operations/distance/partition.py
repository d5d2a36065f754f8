"""Cuts a geometry into trapezoids and segments, and a polytope into simplices and prisms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..._core.validate import FloatArray, IntArray
from ..._geometry.arrays import largest_products
from ..._geometry.convex.hull import Hull
from ..._geometry.geos import UnitFrame, guarded_overlay
from ..._geometry.lattice.slabs import cut_into_slabs
from ..._geometry.nearest.outline import by_dimension, segments_of, simple_parts
from .pieces import Pieces, Polyhedra

if TYPE_CHECKING:
    from shapely import Geometry

_TILE_VERTICES = 100
_MAX_HALVINGS = 80
_GRID = 2.0**-48
_FEW_FACETS = 200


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


def polytope_pieces(hull: Hull, points: FloatArray) -> list[Pieces]:
    """`points` are the hull's own, in any affine coordinates.

    Cones over many facets are needles, each of which crosses much of Y. So a thin shell is peeled
    off first, around a core with fewer facets.
    """
    pieces: list[Pieces] = []
    while hull.rank <= 3 and len(hull.facets.simplices) > _FEW_FACETS:
        chosen, core, shrink = _core(hull)
        if shrink < 0.5:
            break
        centre, outer = points[chosen].mean(axis=0), points[hull.facets.simplices]
        pieces.append(_prisms(outer, centre + shrink * (outer - centre)))
        hull, points = core, points[chosen]
    return [*pieces, _cones(hull, points)]


def _core(hull: Hull) -> tuple[IntArray, Hull, float]:
    """Some vertices, their hull, and a factor that shrinks the whole about their mean into that hull."""
    vertices = np.unique(hull.facets.simplices)
    local = hull.frame.coordinates(hull.points)
    count = len(vertices) // 16
    chosen = np.random.default_rng(0).choice(vertices, count, replace=False)
    for _ in range(2):
        core = Hull(local[chosen])
        if core.rank < hull.rank:
            return chosen, core, 0.0
        offsets = core.frame.coordinates(local[vertices])
        centre = core.frame.coordinates(core.points).mean(axis=0)
        depths = core.facets.offsets - core.facets.normals @ centre
        gauges = largest_products(offsets - centre, core.facets.normals / depths[:, None])
        result = chosen, core, (1 - 1e-6) / float(gauges.max())
        chosen = np.union1d(chosen, vertices[np.argsort(-gauges)[:count]])
    return result


def _prisms(outer: FloatArray, inner: FloatArray) -> Polyhedra:
    """The solids between simplices and their shrunken copies."""
    count = outer.shape[1]
    sides = 2**count - 1 - 2 ** np.arange(count)
    return Polyhedra.alike(np.hstack([outer, inner]), np.r_[sides + 2**count, sides + 2 ** (count + 1)])


def _cones(hull: Hull, points: FloatArray) -> Polyhedra:
    """The simplices from one vertex over the facets that do not hold it."""
    if hull.rank == 0:
        return Polyhedra.simplices(points[None, [0, 0]])
    simplices = hull.facets.simplices
    apex = simplices[0, 0]
    bases = simplices[(simplices != apex).all(axis=1)]
    return Polyhedra.simplices(points[np.c_[np.full(len(bases), apex), bases]])
