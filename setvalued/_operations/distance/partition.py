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

_TILE_EDGES = 64
_MAX_HALVINGS = 80
_MAX_GROWTH = 4
_GRID = 2.0**-48
_FEW_FACETS = 200


def convex_pieces(
    geometry: Geometry, removed: Geometry | None, anchor: FloatArray, unit: float
) -> list[Pieces]:
    """The lines and polygons of a geometry outside the polygons `removed`, in (x − anchor) / unit."""
    import shapely

    parts = simple_parts(geometry)
    parts = parts[shapely.get_dimensions(parts) > 0]
    if not len(parts):
        return []
    frame = UnitFrame(shapely.get_coordinates([*parts, removed]))
    parts = frame.enter(parts)
    if removed is not None and not removed.is_empty:
        with guarded_overlay():
            parts = simple_parts(_outside(parts, frame.enter(removed)))
    filled = shapely.get_dimensions(parts) == 2
    # The anchors cancel first, so that new corners are not rounded where the sets lie.
    lines, edges = (
        (np.stack(segments_of(paths), axis=1) * frame.unit + (frame.anchor - anchor)) / unit
        for paths in (parts[~filled], shapely.get_rings(parts[filled]))
    )
    pieces: list[Pieces] = [Polyhedra.simplices(lines)]
    return [*pieces, _trapezoids(*_tiles(edges))] if len(edges) else pieces


def _outside(parts: NDArray[np.object_], removed: Geometry) -> NDArray[np.object_]:
    import shapely

    _, lines, area = by_dimension(parts)
    try:
        return np.asarray(shapely.difference([lines, area], removed))
    except shapely.errors.GEOSException:
        # An overlay on a grid cannot fail. The outline keeps what collapses there.
        snapped = shapely.set_precision([lines, area, area.boundary], _GRID)
        return np.asarray(shapely.difference(snapped, shapely.set_precision(removed, _GRID)))


def _tiles(edges: FloatArray) -> tuple[FloatArray, IntArray]:
    """Halves polygons until each tile has few edges. A sweep over a large one gives too many slivers.

    The edges have shape (n, 2, 2), and come back with the tile of each. A point is in a tile if an odd number
    of its edges lie below. So holes need no owner, which GEOS takes quadratic time to find.
    """
    tile, done, first = np.zeros(len(edges), np.int64), [], 0
    most = _MAX_GROWTH * len(edges)
    for _ in range(_MAX_HALVINGS):
        counts = np.bincount(tile)
        is_large = counts > _TILE_EDGES
        large = is_large[tile]
        # Halving multiplies long edges that run side by side, or meet in a point.
        if not large.any() or len(edges) > most:
            break
        done.append((edges[~large], first + tile[~large]))
        first += len(counts)
        edges, tile = _halves(edges[large], (np.cumsum(is_large) - 1)[tile[large]])
    edges, tile = map(np.concatenate, zip(*done, (edges, first + tile), strict=True))
    return edges, tile


def _halves(edges: FloatArray, tile: IntArray) -> tuple[FloatArray, IntArray]:
    """Cuts tile k across its longer side, into tiles 2k and 2k + 1. The tiles must come in order."""
    starts = 2 * np.flatnonzero(np.diff(tile, prepend=-1))
    lower, upper = (end.reduceat(edges.reshape(-1, 2), starts) for end in (np.minimum, np.maximum))
    axis, rows = (upper - lower).argmax(axis=1)[tile], np.arange(len(edges))
    level = ((lower + upper) / 2)[tile, axis]
    heights = edges[rows, :, axis] - level[:, None]
    above = heights > 0
    crosses = above[:, 0] != above[:, 1]
    cut, at, (low, high) = edges[crosses], tile[crosses], heights[crosses].T
    points = cut[:, 0] + (low / (low - high))[:, None] * (cut[:, 1] - cut[:, 0])
    rows, axis = np.arange(len(cut)), axis[crosses]
    points[rows, axis] = level[crosses]
    # Along the cut, the crossings pair off into edges that close both halves.
    closing = points[np.lexsort((points[rows, 1 - axis], at))].reshape(-1, 2, 2)
    stubs = [np.stack([cut[:, end], points], axis=1) for end in range(2)]
    edges = np.concatenate([edges[~crosses], *stubs, closing, closing])
    sides = 2 * tile[:, None] + above
    tile = np.r_[sides[~crosses, 0], sides[crosses].T.ravel(), 2 * at[::2], 2 * at[::2] + 1]
    order = tile.argsort(kind="stable")
    return edges[order], tile[order]


def _trapezoids(edges: FloatArray, tile: IntArray) -> Polyhedra:
    """Between two neighbouring vertex abscissas, a tile's edges pair off from the bottom up."""
    left, right = np.where(edges[:, :1, :1] < edges[:, 1:, :1], edges, edges[:, ::-1]).swapaxes(0, 1)
    slabs = cut_into_slabs(tile, left[:, 0], right[:, 0])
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
