"""Convex hulls in the plane, and which pairs of maps can give an edge of the hull of a point's images."""

from __future__ import annotations

import numpy as np

from ..._core.jit import inline, kernel
from ..._core.validate import FloatArray, IntArray

_DIRECTIONS = 12


@kernel
def hull_corners(points: FloatArray, order: IntArray) -> IntArray:
    """Andrew's monotone chain. `order` sorts the points by x and then y."""
    count = len(order)
    stack, size, floor = np.empty(2 * count, np.int64), 0, 1
    for step in range(2 * count - 1):
        k = order[step if step < count else 2 * count - 2 - step]
        if step == count:
            floor = size
        while size > floor:
            i, j = stack[size - 2], stack[size - 1]
            left = (points[j, 0] - points[i, 0]) * (points[k, 1] - points[i, 1])
            if left > (points[j, 1] - points[i, 1]) * (points[k, 0] - points[i, 0]):
                break
            size -= 1
        stack[size] = k
        size += 1
    return stack[: max(size - 1, 1)]


@inline
def _stays_left(ends: FloatArray, i: int, j: int, k: int, doubt: float) -> bool:
    """Whether image k is left of the line from image i to image j all along the edge.

    Their cross product is quadratic along the edge, so it lies between its Bernstein coefficients.
    """
    ux, uy = ends[j, 0] - ends[i, 0], ends[j, 1] - ends[i, 1]
    vx, vy = ends[k, 0] - ends[i, 0], ends[k, 1] - ends[i, 1]
    if ux * vy - uy * vx <= doubt:
        return False
    px, py = ends[j, 2] - ends[i, 2], ends[j, 3] - ends[i, 3]
    qx, qy = ends[k, 2] - ends[i, 2], ends[k, 3] - ends[i, 3]
    return px * qy - py * qx > doubt and ux * qy - uy * qx + px * vy - py * vx > 2 * doubt


@inline
def _outermost(ends: FloatArray, compass: FloatArray, doubt: float, ring: IntArray, kept: IntArray) -> int:
    """List in `kept` the images that do not stay inside a ring of extreme ones, and count them."""
    size = 0
    for direction in range(_DIRECTIONS if len(ends) > 6 else 0):
        best, height = 0, -np.inf
        for k in range(len(ends)):
            reach = compass[direction, 0] * (ends[k, 0] + ends[k, 2])
            reach += compass[direction, 1] * (ends[k, 1] + ends[k, 3])
            if reach > height:
                best, height = k, reach
        if size == 0 or (best != ring[size - 1] and best != ring[0]):
            ring[size] = best
            size += 1
    count = 0
    for k in range(len(ends)):
        inside = size > 2
        for side in range(size):
            if not _stays_left(ends, ring[side - 1 if side else size - 1], ring[side], k, doubt):
                inside = False
                break
        if not inside:
            kept[count] = k
            count += 1
    return count


@kernel
def hull_sides(
    A: FloatArray, b: FloatArray, points: FloatArray, following: IntArray, edge: int, sides: IntArray
) -> tuple[int, int]:
    """Fill `sides` with rows (i, j, edge), from `edge` on. Returns their count and the first edge not done.

    A row is left out only if no x on the edge has f_i(x) → f_j(x) as an anticlockwise side of the hull
    of its images. The call ends early when `sides` is full, or after a fraction of a second.
    """
    ends, compass = np.empty((len(A), 4)), np.empty((_DIRECTIONS, 2))
    ring, kept = np.empty(_DIRECTIONS, np.int64), np.empty(len(A), np.int64)
    for direction in range(_DIRECTIONS):
        compass[direction, 0] = np.cos(2 * np.pi * direction / _DIRECTIONS)
        compass[direction, 1] = np.sin(2 * np.pi * direction / _DIRECTIONS)
    rows = work = 0
    while edge < len(points) and work < 20_000_000:
        size = spread = 0.0
        for k in range(len(A)):
            for column in range(4):
                vertex, axis = edge if column < 2 else following[edge], column % 2
                first, second = A[k, axis, 0] * points[vertex, 0], A[k, axis, 1] * points[vertex, 1]
                ends[k, column] = first + second + b[k, axis]
                size = max(size, abs(first) + abs(second) + abs(b[k, axis]))
                spread = max(spread, abs(ends[k, column] - ends[0, column]))
        # Each factor of a cross product is at most 2·spread, and errs by under 1e-15·size.
        doubt = 2e-14 * size * (spread + 1e-15 * size)
        count, before, witness = _outermost(ends, compass, doubt, ring, kept), rows, 0
        for i in kept[:count]:
            for j in kept[:count]:
                possible = i != j
                for _ in range(count if possible else 0):
                    work += 1
                    if _stays_left(ends, j, i, kept[witness], doubt):
                        possible = False
                        break
                    witness = witness + 1 if witness + 1 < count else 0
                if possible:
                    if rows == len(sides):
                        return before, edge
                    sides[rows, 0], sides[rows, 1], sides[rows, 2] = i, j, edge
                    rows += 1
        edge, work = edge + 1, work + _DIRECTIONS * len(A)
    return rows, edge
