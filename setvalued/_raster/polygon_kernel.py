"""An image that is the hull of some points in the plane. It may be a segment or a point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.jit import inline
from .._core.validate import FloatArray, IntArray
from .segment_kernel import clip, reciprocal


class Polygon(NamedTuple):
    """`ring` walks the hull anticlockwise, back to its start. A row is (x, y, 1/dx, 1/dy)."""

    order: IntArray
    ring: FloatArray

    @classmethod
    def for_points(cls, count: int) -> Polygon:
        return cls(np.arange(count), np.zeros((2 * count, 4)))


@inline
def prepare_polygon(order: IntArray, ring: FloatArray, points: FloatArray, slabs: FloatArray) -> int:
    """Andrew's monotone chain. Writes a slab for each edge, or one for a segment, and returns their count."""
    count = len(order)
    # Neighbouring sources give almost the same order, so sorting by insertion is linear.
    for i in range(1, count):
        moved, k = order[i], i
        while k > 0:
            ahead = points[order[k - 1], 0] - points[moved, 0]
            if (ahead if ahead != 0 else points[order[k - 1], 1] - points[moved, 1]) <= 0:
                break
            order[k] = order[k - 1]
            k -= 1
        order[k] = moved
    size, kept = 0, 1
    for step in range(2 * count - 1):
        i = order[step if step < count else 2 * count - 2 - step]
        x, y = points[i, 0], points[i, 1]
        if step == count:
            kept = size
        while size > kept:
            # The turn is judged on the two edges themselves, so even a tiny edge cannot cut into the hull.
            x0, y0 = ring[size - 1, 0], ring[size - 1, 1]
            if (x0 - ring[size - 2, 0]) * (y - y0) > (y0 - ring[size - 2, 1]) * (x - x0):
                break
            size -= 1
        ring[size, 0], ring[size, 1] = x, y
        size += 1
    edges = size - 1 if size > 3 else 1
    for k in range(edges):
        dx, dy = ring[k + 1, 0] - ring[k, 0], ring[k + 1, 1] - ring[k, 1]
        ring[k, 2], ring[k, 3] = reciprocal(dx), reciprocal(dy)
        height = dy * ring[k, 0] - dx * ring[k, 1]
        slabs[k, 0], slabs[k, 1], slabs[k, 2], slabs[k, 3] = dy, -dx, -np.inf if edges > 1 else height, height
    return edges


@inline
def polygon_point(
    ring: FloatArray, edges: int, centre: FloatArray, half: FloatArray, point: FloatArray
) -> bool:
    """On True, `point` lies in the polygon and in the box: on an edge, or else at the centre."""
    x, y, holds_centre = centre[0], centre[1], edges > 1
    for k in range(edges):
        x0, y0 = ring[k, 0], ring[k, 1]
        dx, dy = ring[k + 1, 0] - x0, ring[k + 1, 1] - y0
        first, last = clip(0.0, 1.0, x - x0, half[0], ring[k, 2])
        first, last = clip(first, last, y - y0, half[1], ring[k, 3])
        if first <= last:
            point[0], point[1] = x0 + 0.5 * (first + last) * dx, y0 + 0.5 * (first + last) * dy
            return True
        holds_centre &= dy * (x - x0) < dx * (y - y0)
    point[0], point[1] = x, y
    return holds_centre
