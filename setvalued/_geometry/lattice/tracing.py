"""The union of rectangles as shapely polygons, by tracing its boundary.

A general overlay takes minutes on a million rectangles. Here every step is a sort or an array pass.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._core.validate import FloatArray, IntArray
from ..arrays import ranges
from ..geos import union_of_hulls
from .slabs import cut_into_slabs, join_intervals

if TYPE_CHECKING:
    from shapely import Geometry


def union_geometry(lower: FloatArray, upper: FloatArray) -> Geometry:
    """A valid geometry for the union of the rectangles from `lower` to `upper`, each (N, 2)."""
    import shapely

    solid = (lower < upper).all(axis=1)
    parts = [_polygons(lower[solid], upper[solid])] if solid.any() else []
    # Cells finer than the spacing of doubles collapse to lines or points.
    flat = np.stack([lower[~solid], upper[~solid]], axis=1)
    if not len(flat):
        return parts[0] if parts else shapely.GeometryCollection()
    return union_of_hulls(flat, *parts)


def _polygons(lower: FloatArray, upper: FloatArray) -> Geometry:
    import shapely

    slabs = cut_into_slabs(np.zeros(len(lower), dtype=np.int64), lower[:, 0], upper[:, 0])
    levels, ranks = np.unique(np.r_[lower[:, 1], upper[:, 1]], return_inverse=True)
    box, slab = slabs.slices()
    column, bottom, top = join_intervals(slab, ranks[box], ranks[len(lower) + box])
    part = _connected_parts(column, bottom, top, len(levels))
    x, y, part, following = _corners(column, bottom, top, part, len(levels))
    ring, remaining = _cycles(following)
    # Corners are sorted by part and then from the left, so a part's shell has its least index.
    order = np.lexsort((-remaining, ring))
    opens = np.diff(ring[order], prepend=-1) != 0
    # Not from_ragged_array, which corrupts memory in shapely 2.1.0.
    rings = shapely.linearrings(slabs.cuts[x[order]], levels[y[order]], indices=np.cumsum(opens) - 1)
    polygons = shapely.polygons(rings, indices=part[order[opens]])
    return polygons[0] if len(polygons) == 1 else shapely.multipolygons(polygons)


def _connected_parts(column: IntArray, bottom: IntArray, top: IntArray, height: int) -> IntArray:
    """Labels sorted strips. Strips of neighbouring columns connect when they share more than a point."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first = np.searchsorted(column * height + top, (column + 1) * height + bottom, side="right")
    counts = np.searchsorted(column * height + bottom, (column + 1) * height + top) - first
    pairs = np.repeat(np.arange(len(column)), counts).astype(np.int32), ranges(first, counts).astype(np.int32)
    graph = coo_array((np.ones(len(pairs[0]), dtype=bool), pairs), shape=(len(column),) * 2)
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _corners(
    column: IntArray, bottom: IntArray, top: IntArray, part: IntArray, height: int
) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """The x, y and part of each corner, and the corner after it when the inside is kept on the left."""
    # Bottom edges run rightwards and top edges leftwards. Those that continue one another are joined.
    x, y, owner = np.r_[column, column], np.r_[bottom, top], np.r_[part, part]
    is_top = np.arange(len(x)) >= len(column)
    key = (2 * y + is_top) * (column[-1] + 2) + x
    order = key.argsort()
    breaks = np.flatnonzero(np.diff(key[order]) != 1)
    left, right = order[np.r_[0, breaks + 1]], order[np.r_[breaks, -1]]
    edge, count = np.r_[left, left], len(left)
    x, y, owner, is_top = np.r_[x[left], x[right] + 1], y[edge], owner[edge], is_top[edge]
    # Going up a grid line, one part's corners pair off into vertical edges. Where the part touches itself,
    # the bottom edge's corner comes first: each ring then follows one empty region, and stays simple.
    order = np.lexsort((2 * (x * height + y) + is_top, owner))
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    leaves_sideways = (order < count) != is_top[order]
    following = np.where(leaves_sideways, place[(order + count) % (2 * count)], np.arange(len(order)) ^ 1)
    return x[order], y[order], owner[order], following


def _cycles(following: IntArray) -> tuple[IntArray, IntArray]:
    """For each element of a permutation, its cycle's least element and the steps to it, by doubling."""
    least, steps = np.arange(len(following)), np.zeros(len(following), dtype=np.int64)
    jump, reach = following, 1
    while (better := np.flatnonzero(least[jump] < least)).size:
        least[better], steps[better] = least[jump[better]], steps[jump[better]] + reach
        jump, reach = jump[jump], 2 * reach
    return least, steps
