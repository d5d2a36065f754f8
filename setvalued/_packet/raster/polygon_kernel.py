"""Whether the hull of some points in the plane meets a box. The hull may be a segment or a point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._compile import inline
from ..._validate import FloatArray, IntArray
from .segment_kernel import clip, reciprocal

MISSES, MEETS, HOLDS = 0, 1, 2


class Polygon(NamedTuple):
    """`ring` walks the hull anticlockwise and returns to its start. `extent` is x, x, y, y."""

    order: IntArray
    ring: FloatArray
    extent: FloatArray

    @classmethod
    def for_points(cls, count: int) -> Polygon:
        return cls(np.arange(count), np.zeros((2 * count, 2)), np.zeros(4))


@inline
def prepare_polygon(order: IntArray, ring: FloatArray, extent: FloatArray, points: FloatArray) -> int:
    """Andrew's monotone chain. Returns the number of edges."""
    count = len(order)
    # Neighbouring sources give almost the same order, so sorting by insertion is linear.
    for i in range(1, count):
        moved, k = order[i], i
        x, y = points[moved, 0], points[moved, 1]
        while k > 0 and (
            points[order[k - 1], 0] > x or (points[order[k - 1], 0] == x and points[order[k - 1], 1] > y)
        ):
            order[k] = order[k - 1]
            k -= 1
        order[k] = moved
    extent[0], extent[1] = points[order[0], 0], points[order[count - 1], 0]
    extent[2], extent[3] = np.inf, -np.inf
    size, kept = 0, 1
    for step in range(2 * count - 1):
        i = order[min(step, 2 * count - 2 - step)]
        x, y = points[i, 0], points[i, 1]
        extent[2], extent[3] = min(extent[2], y), max(extent[3], y)
        if step == count:
            kept = size
        while size > kept:
            x0, y0 = ring[size - 2, 0], ring[size - 2, 1]
            if (ring[size - 1, 0] - x0) * (y - y0) > (ring[size - 1, 1] - y0) * (x - x0):
                break
            size -= 1
        ring[size, 0], ring[size, 1] = x, y
        size += 1
    return size - 1


@inline
def meets_polygon(
    ring: FloatArray, extent: FloatArray, edges: int, x: float, y: float, half_x: float, half_y: float
) -> int:
    """Convex sets in the plane are apart exactly when an edge of one of them separates them."""
    if x + half_x < extent[0] or x - half_x > extent[1] or y + half_y < extent[2] or y - half_y > extent[3]:
        return MISSES
    answer = HOLDS
    for k in range(edges):
        dx, dy = ring[k + 1, 0] - ring[k, 0], ring[k + 1, 1] - ring[k, 1]
        outside = dy * (x - ring[k, 0]) - dx * (y - ring[k, 1])
        spread = abs(dy) * half_x + abs(dx) * half_y
        if outside > spread:
            return MISSES
        if outside >= -spread:
            answer = MEETS
    return answer


@inline
def polygon_point(
    ring: FloatArray, edges: int, x: float, y: float, half_x: float, half_y: float, point: FloatArray
) -> bool:
    """A point of the polygon in the box, if there is one: on an edge, or else the centre."""
    holds_centre = True
    for k in range(edges):
        x0, y0 = ring[k, 0], ring[k, 1]
        dx, dy = ring[k + 1, 0] - x0, ring[k + 1, 1] - y0
        first, last = clip(0.0, 1.0, x - x0, half_x, reciprocal(dx))
        first, last = clip(first, last, y - y0, half_y, reciprocal(dy))
        if first <= last:
            point[0], point[1] = x0 + 0.5 * (first + last) * dx, y0 + 0.5 * (first + last) * dy
            return True
        holds_centre = holds_centre and dy * (x - x0) < dx * (y - y0)
    point[0], point[1] = x, y
    return holds_centre and edges > 2
