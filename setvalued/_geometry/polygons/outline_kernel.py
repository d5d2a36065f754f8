"""Changes to rings that only add to their winding numbers, or only take from them."""

from __future__ import annotations

import math

import numpy as np

from ..._core.jit import inline, kernel
from ..._core.validate import FloatArray, IntArray


@inline
def _distance_to_segment(x: float, y: float, ux: float, uy: float) -> float:
    """From (x, y) to the segment between the origin and (ux, uy)."""
    along = min(max((x * ux + y * uy) / (ux * ux + uy * uy + 1e-300), 0.0), 1.0)
    return math.sqrt((x - along * ux) ** 2 + (y - along * uy) ** 2)


@inline
def _trim_once(ring: FloatArray, size: int, allowed: float, out: FloatArray) -> int:
    """One pass that never changes an edge twice. The third column is how far an edge has moved so far."""
    count, b = 1, 1
    out[0, 0], out[0, 1], out[0, 2] = ring[0, 0], ring[0, 1], ring[0, 2]
    fresh = True
    while b < size:
        c = b + 1 if b + 1 < size else 0
        x, y, moved = ring[b, 0], ring[b, 1], ring[b, 2]
        ux, uy = x - out[count - 1, 0], y - out[count - 1, 1]
        vx, vy = ring[c, 0] - x, ring[c, 1] - y
        turn, spare = ux * vy - uy * vx, fresh and count + size - b > 3
        fresh = True
        if spare and turn >= 0:
            # Cutting off a convex corner takes a triangle away.
            total = max(out[count - 1, 2], moved) + _distance_to_segment(ux, uy, ux + vx, uy + vy)
            if total <= allowed:
                out[count - 1, 2], b, fresh = total, b + 1, False
                continue
        elif spare and c:
            # So does extending the edges on both sides of two reflex corners until they meet.
            d = c + 1 if c + 1 < size else 0
            wx, wy = ring[d, 0] - ring[c, 0], ring[d, 1] - ring[c, 1]
            second, both = vx * wy - vy * wx, ux * wy - uy * wx
            if second < 0 and both < 0:
                reach = second / both
                total = moved + _distance_to_segment(reach * ux, reach * uy, vx, vy)
                if total <= allowed:
                    x, y, moved = x + reach * ux, y + reach * uy, max(total, ring[c, 2])
                    out[count - 1, 2], b, fresh = max(total, out[count - 1, 2]), b + 1, False
        out[count, 0], out[count, 1], out[count, 2] = x, y, moved
        count, b = count + 1, b + 1
    return count


@inline
def _is_speck(ring: FloatArray, size: int, width: float) -> bool:
    """Whether a ring is a shell whose area is under `width` times half its length."""
    area = length = 0.0
    for v in range(size):
        before = v - 1 if v else size - 1
        ux, uy = ring[v, 0] - ring[before, 0], ring[v, 1] - ring[before, 1]
        area += (ring[v, 0] - ring[0, 0]) * uy - (ring[v, 1] - ring[0, 1]) * ux
        length += math.sqrt(ux * ux + uy * uy)
    return 0 < area < width * length


@kernel
def trim_rings(
    points: FloatArray, starts: IntArray, tolerance: float, speck: float
) -> tuple[FloatArray, IntArray]:
    """Rings with fewer vertices, whose winding numbers are nowhere larger. Shells thinner than `speck` go."""
    result, bounds = np.empty((len(points), 2)), np.empty(len(starts), np.int64)
    kept = bounds[0] = 0
    ring, out = np.empty((len(points), 3)), np.empty((len(points), 3))
    for index in range(len(starts) - 1):
        size = starts[index + 1] - starts[index]
        for v in range(size):
            ring[v, 0], ring[v, 1], ring[v, 2] = points[starts[index] + v, 0], points[starts[index] + v, 1], 0
        if _is_speck(ring, size, speck):
            continue
        # Cheap changes go first, so that true corners are the last to be moved.
        parts = 256
        while parts:
            before, size = size, _trim_once(ring, size, tolerance / parts, out)
            # A pass keeps its first vertex, so the next starts at another.
            for v in range(size):
                source = v - 1 if v else size - 1
                ring[v, 0], ring[v, 1], ring[v, 2] = out[source, 0], out[source, 1], out[source, 2]
            if 16 * (before - size) <= before:
                parts //= 4
        for v in range(size):
            result[bounds[kept] + v, 0], result[bounds[kept] + v, 1] = ring[v, 0], ring[v, 1]
        bounds[kept + 1], kept = bounds[kept] + size, kept + 1
    return result[: bounds[kept]], bounds[: kept + 1]


@kernel
def offset_rings(
    points: FloatArray, starts: IntArray, shape: FloatArray, corners: IntArray, convex: IntArray, size: int
) -> tuple[FloatArray, IntArray]:
    """Rings that add a parallelogram on each edge, and a sector of `shape` at each convex vertex.

    Edge e moves by `shape[corners[e]]`. `size` is at least the number of vertices that this makes.
    """
    result, bounds = np.empty((size, 2)), np.empty(len(starts), np.int64)
    count = bounds[0] = 0
    for index in range(len(starts) - 1):
        corner = corners[starts[index + 1] - 1]
        for v in range(starts[index], starts[index + 1]):
            while True:
                result[count, 0] = points[v, 0] + shape[corner, 0]
                result[count, 1] = points[v, 1] + shape[corner, 1]
                count += 1
                if corner == corners[v]:
                    break
                if convex[v]:
                    corner = (corner + 1) % len(shape)
                else:
                    result[count, 0], result[count, 1] = points[v, 0], points[v, 1]
                    count, corner = count + 1, corners[v]
        bounds[index + 1] = count
    return result[:count], bounds
