"""Proves in floating point that shapes keep clear of a region's edges.

Every answer of "apart" rests on a gap along some axis that is wider than `doubt`, which bounds the error
of all coordinates and of the projections. The axis itself may be any vector, so its rounding is harmless.

`boxes` is a binary tree in an array: node i has the children 2i and 2i + 1, and leaf j, at
len(boxes) / 2 + j, bounds edge j. A box is (x low, y low, x high, y high), and an edge (x₀, y₀, x₁, y₁).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...._core.jit import inline, kernel, routine
from ...._core.validate import FloatArray, IntArray

_MAX_DEPTH = 26
_MAX_CELLS = 50_000


@inline
def _slab(quad: FloatArray, x: float, y: float, doubt: float) -> tuple[float, float, float, float]:
    """An axis of 1-norm 1 along (x, y), and an interval that holds the quadrilateral's projection."""
    size = abs(x) + abs(y)
    x, y = (x / size, y / size) if size > 0 else (1.0, 0.0)
    low, high = np.inf, -np.inf
    for corner in range(4):
        value = x * quad[corner, 0] + y * quad[corner, 1]
        low, high = min(low, value), max(high, value)
    return x, y, low - doubt, high + doubt


@routine
def _meeting(
    quad: FloatArray, doubt: float, edges: FloatArray, boxes: FloatArray, slabs: FloatArray, found: IntArray
) -> int:
    """Fill `found` with edges that may meet the hull of four points, and count them."""
    slabs[0, 0], slabs[0, 1], slabs[0, 2], slabs[0, 3] = _slab(quad, 1.0, 0.0, doubt)
    slabs[1, 0], slabs[1, 1], slabs[1, 2], slabs[1, 3] = _slab(quad, 0.0, 1.0, doubt)
    row = 2
    for i in range(4):
        for j in range(i):
            slab = _slab(quad, quad[i, 1] - quad[j, 1], quad[j, 0] - quad[i, 0], doubt)
            slabs[row, 0], slabs[row, 1], slabs[row, 2], slabs[row, 3] = slab
            row += 1
    leaves, node, count = len(boxes) // 2, 1, 0
    while node:
        is_leaf, apart = node >= leaves, boxes[node, 0] > boxes[node, 2]
        ends = edges[node - leaves] if is_leaf and not apart else boxes[node]
        for row in range(8):
            if apart:
                break
            x, y = slabs[row, 0], slabs[row, 1]
            x0, y0, x1, y1 = x * ends[0], y * ends[1], x * ends[2], y * ends[3]
            if is_leaf:
                low, high = min(x0 + y0, x1 + y1), max(x0 + y0, x1 + y1)
            else:
                low, high = min(x0, x1) + min(y0, y1), max(x0, x1) + max(y0, y1)
            apart = low > slabs[row, 3] or high < slabs[row, 2]
        if not apart and not is_leaf:
            node *= 2
            continue
        if not apart:
            x, y, low, high = _slab(quad, ends[1] - ends[3], ends[2] - ends[0], doubt)
            first, second = x * ends[0] + y * ends[1], x * ends[2] + y * ends[3]
            if not (min(first, second) > high or max(first, second) < low):
                found[count] = node - leaves
                count += 1
                if count == len(found):
                    break
        node = _next_subtree(node)
    return count


@inline
def _next_subtree(node: int) -> int:
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@routine
def _is_enclosed(x: float, y: float, edges: FloatArray, boxes: FloatArray, fills: NDArray[np.bool_]) -> bool:
    """The parity of the rings' crossings with a ray. The point is clear of every edge, so each is sure."""
    leaves, node, inside = len(boxes) // 2, 1, False
    while node:
        if boxes[node, 1] <= y <= boxes[node, 3] and x <= boxes[node, 2]:
            if node < leaves:
                node *= 2
                continue
            edge = edges[node - leaves]
            if fills[node - leaves] and (edge[1] > y) != (edge[3] > y):
                inside ^= edge[0] + (y - edge[1]) / (edge[3] - edge[1]) * (edge[2] - edge[0]) > x
        node = _next_subtree(node)
    return inside


@inline
def _is_folded(quad: FloatArray) -> bool:
    """Whether the Jacobian's sign differs between corners. If not, a patch fills the hull of its corners."""
    low, high = 0.0, 0.0
    for s in range(2):
        for t in range(2):
            turn = (quad[2 * t + 1, 0] - quad[2 * t, 0]) * (quad[2 + s, 1] - quad[s, 1])
            turn -= (quad[2 * t + 1, 1] - quad[2 * t, 1]) * (quad[2 + s, 0] - quad[s, 0])
            low, high = min(low, turn), max(high, turn)
    return low < 0 < high


@routine
def _is_clear(
    patch: FloatArray,
    doubt: float,
    edges: FloatArray,
    boxes: FloatArray,
    scratch: FloatArray,
    found: IntArray,
) -> bool:
    """Whether a patch misses every edge. Each cell of its parameters lies in the hull of four corners."""
    quad, slabs, cells = scratch[:4], scratch[4:12], scratch[12:]
    cells[0, 0], cells[0, 1], cells[0, 2] = 0.0, 0.0, 1.0
    pending = 1
    for _ in range(_MAX_CELLS):
        if pending == 0:
            return True
        pending -= 1
        s0, t0, side = cells[pending, 0], cells[pending, 1], cells[pending, 2]
        for corner in range(4):
            s, t = s0 + side * (corner & 1), t0 + side * (corner >> 1)
            for axis in range(2):
                first = (1 - s) * patch[0, axis] + s * patch[1, axis]
                quad[corner, axis] = (1 - t) * first + t * ((1 - s) * patch[2, axis] + s * patch[3, axis])
        if _meeting(quad, doubt, edges, boxes, slabs, found):
            if side < 0.5**_MAX_DEPTH or not _is_folded(quad):
                return False
            for corner in range(4):
                cells[pending, 0], cells[pending, 1] = (
                    s0 + side / 2 * (corner & 1),
                    t0 + side / 2 * (corner >> 1),
                )
                cells[pending, 2] = side / 2
                pending += 1
    return False


@routine
def _is_hidden(images: FloatArray, i: int, j: int, doubt: float) -> bool:
    """Whether other maps lie strictly on both sides of the chord from map i to map j, all along an edge.

    Along the edge a side is the sign of a quadratic, which lies between its three Bernstein coefficients.
    """
    ux0, uy0 = images[j, 0] - images[i, 0], images[j, 1] - images[i, 1]
    ux1, uy1 = images[j, 2] - images[i, 2], images[j, 3] - images[i, 3]
    chord = abs(ux0) + abs(uy0) + abs(ux1) + abs(uy1)
    left = right = False
    for k in range(len(images)):
        vx0, vy0 = images[k, 0] - images[i, 0], images[k, 1] - images[i, 1]
        vx1, vy1 = images[k, 2] - images[i, 2], images[k, 3] - images[i, 3]
        margin = 4 * doubt * (chord + abs(vx0) + abs(vy0) + abs(vx1) + abs(vy1) + 4 * doubt)
        start, end = ux0 * vy0 - uy0 * vx0, ux1 * vy1 - uy1 * vx1
        middle = (ux0 * vy1 - uy0 * vx1 + ux1 * vy0 - uy1 * vx0) / 2
        left |= min(start, middle, end) > margin
        right |= max(start, middle, end) < -margin
        if left and right:
            return True
    return False


@kernel
def unproved_patches(
    images: FloatArray,
    pairs: IntArray,
    doubt: float,
    edges: FloatArray,
    boxes: FloatArray,
    fills: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """For each edge and pair of maps, False if their patch is proved inside the region or is not needed.

    `images[e, i]` is the image of edge e under map i.
    """
    unproved = np.zeros((len(images), len(pairs)), dtype=np.bool_)
    patch, scratch, found = np.empty((4, 2)), np.empty((20 + 3 * _MAX_DEPTH, 4)), np.empty(1, dtype=np.int64)
    for edge in range(len(images)):
        for pair in range(len(pairs)):
            i, j = pairs[pair, 0], pairs[pair, 1]
            if _is_hidden(images[edge], i, j, doubt):
                continue
            for entry in range(4):
                patch[entry >> 1, entry & 1] = images[edge, i, entry]
                patch[2 + (entry >> 1), entry & 1] = images[edge, j, entry]
            # A patch is connected: if it misses the boundary, one point tells its side.
            is_clear = _is_clear(patch, doubt, edges, boxes, scratch, found)
            unproved[edge, pair] = not (
                is_clear and _is_enclosed(patch[0, 0], patch[0, 1], edges, boxes, fills)
            )
    return unproved


@kernel
def edges_near(quad: FloatArray, doubt: float, edges: FloatArray, boxes: FloatArray) -> IntArray:
    """Every edge that may meet the hull of four points."""
    found = np.empty(len(edges), dtype=np.int64)
    return found[: _meeting(quad, doubt, edges, boxes, np.empty((8, 4)), found)]


@kernel
def side_of(
    x: float, y: float, doubt: float, edges: FloatArray, boxes: FloatArray, fills: NDArray[np.bool_]
) -> int:
    """1 for a point inside the region, −1 for one outside, and 0 for one that may be on an edge."""
    quad = np.empty((4, 2))
    for corner in range(4):
        quad[corner, 0], quad[corner, 1] = x, y
    if _meeting(quad, doubt, edges, boxes, np.empty((8, 4)), np.empty(1, dtype=np.int64)):
        return 0
    return 1 if _is_enclosed(x, y, edges, boxes, fills) else -1
