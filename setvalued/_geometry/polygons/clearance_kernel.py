"""Tests against the edges of a polygon, through a binary tree of boxes round runs of edges.

Node k has children 2k and 2k + 1, and the second half of the nodes are the edges.
"""

from __future__ import annotations

import numpy as np

from ..._core.jit import bare_kernel, inline, kernel
from ..._core.validate import FloatArray, IntArray

STACK = 256
# Past this many halvings, a patch counts as not proved. A call ends after about as many steps.
_MAX_STEPS = 1_000_000


@kernel
def edge_boxes(points: FloatArray, following: IntArray) -> FloatArray:
    leaves = 1
    while leaves < len(points):
        leaves *= 2
    boxes = np.empty((2 * leaves, 4))
    for node in range(2 * leaves - 1, 0, -1):
        edge = node - leaves
        for axis in range(2):
            low, high = np.inf, -np.inf
            if edge < 0:
                low = min(boxes[2 * node, axis], boxes[2 * node + 1, axis])
                high = max(boxes[2 * node, 2 + axis], boxes[2 * node + 1, 2 + axis])
            elif edge < len(points):
                low = min(points[edge, axis], points[following[edge], axis])
                high = max(points[edge, axis], points[following[edge], axis])
            boxes[node, axis], boxes[node, 2 + axis] = low, high
    return boxes


@inline
def _skip(node: int) -> int:
    """The node that follows this one's subtree, or 0 after the last."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@bare_kernel
def mark_inside(
    points: FloatArray, following: IntArray, boxes: FloatArray, probes: FloatArray, inside: IntArray
) -> None:
    """The parity of the edges to the right of each probe. It is right for a probe that is clear of them."""
    leaves = len(boxes) // 2
    for probe in range(len(probes)):
        x, y, node, parity = probes[probe, 0], probes[probe, 1], 1, 0
        while node:
            if boxes[node, 1] <= y < boxes[node, 3] and x <= boxes[node, 2]:
                if node < leaves:
                    node *= 2
                    continue
                a, b = node - leaves, following[node - leaves]
                share = (y - points[a, 1]) / (points[b, 1] - points[a, 1])
                parity ^= x < points[a, 0] + share * (points[b, 0] - points[a, 0])
            node = _skip(node)
        inside[probe] = parity


@inline
def _projection(patches: FloatArray, k: int, nx: float, ny: float, margin: float) -> tuple[float, float]:
    """The range of n · x over a patch, and over the square of half-width `margin` round each point of it."""
    low, high = np.inf, -np.inf
    for corner in range(4):
        height = nx * patches[k, corner, 0] + ny * patches[k, corner, 1]
        low, high = min(low, height), max(high, height)
    # The last term keeps a direction that has underflowed from separating anything.
    pad = margin * (abs(nx) + abs(ny)) + 1e-290
    return low - pad, high + pad


@inline
def _is_apart(patches: FloatArray, k: int, points: FloatArray, a: int, b: int, margin: float) -> bool:
    """Whether one of a few directions separates the hull of a patch from the edge a b."""
    for trial in range(6):
        nx, ny = points[a, 1] - points[b, 1], points[b, 0] - points[a, 0]
        if trial == 5:
            nx, ny = ny, -nx
        elif trial:
            one, other = trial - 1, trial & 3
            nx, ny = patches[k, one, 1] - patches[k, other, 1], patches[k, other, 0] - patches[k, one, 0]
        low, high = _projection(patches, k, nx, ny, margin)
        start, end = nx * points[a, 0] + ny * points[a, 1], nx * points[b, 0] + ny * points[b, 1]
        if min(start, end) > high or max(start, end) < low:
            return True
    return False


@inline
def _halvings_to_clear(
    patches: FloatArray, points: FloatArray, a: int, b: int, margin: float, most: int
) -> int:
    """How many show that patch 0 misses the edge, or −1. A bilinear patch lies in the hull of its corners."""
    for corner in range(4):
        patches[1, corner, 0], patches[1, corner, 1] = patches[0, corner, 0], patches[0, corner, 1]
    top = 1
    for count in range(most):
        while _is_apart(patches, top, points, a, b, margin):
            top -= 1
            if not top:
                return count
        along = across = 0.0
        for axis in range(2):
            p, q, r, s = (
                patches[top, 0, axis],
                patches[top, 1, axis],
                patches[top, 2, axis],
                patches[top, 3, axis],
            )
            along, across = along + abs(q - p) + abs(r - s), across + abs(s - p) + abs(r - q)
        if max(along, across) < margin or top + 1 == STACK:
            return -1
        for pair in range(2):
            low, high = (3 * pair, 1 + pair) if along > across else (pair, 3 - pair)
            for axis in range(2):
                middle = (patches[top, low, axis] + patches[top, high, axis]) / 2
                patches[top + 1, low, axis], patches[top + 1, high, axis] = middle, patches[top, high, axis]
                patches[top, high, axis] = middle
        top += 1
    return -1


@bare_kernel
def clear_patches(
    A: FloatArray,
    b: FloatArray,
    source: FloatArray,
    onward: IntArray,
    points: FloatArray,
    following: IntArray,
    boxes: FloatArray,
    sides: IntArray,
    margin: float,
    patches: FloatArray,
) -> int:
    """Counts the rows (i, j, edge) whose patch keeps `margin` from the target. It is −1 if one may not.

    The count is at least 1. It falls short of all rows only so that the caller can look at the time.
    """
    leaves, steps = len(boxes) // 2, 0
    for row in range(len(sides)):
        if steps > _MAX_STEPS:
            return row
        edge, spare = sides[row, 2], _MAX_STEPS
        for corner in range(4):
            k, v = sides[row, corner >> 1], onward[edge] if 0 < corner < 3 else edge
            for axis in range(2):
                patches[0, corner, axis] = (
                    A[k, axis, 0] * source[v, 0] + A[k, axis, 1] * source[v, 1] + b[k, axis]
                )
        left, right = _projection(patches, 0, 1.0, 0.0, margin)
        bottom, top = _projection(patches, 0, 0.0, 1.0, margin)
        # A long thin patch fills little of its box, so boxes are also tested across its longer diagonal.
        nx, ny = patches[0, 0, 1] - patches[0, 2, 1], patches[0, 2, 0] - patches[0, 0, 0]
        mx, my = patches[0, 1, 1] - patches[0, 3, 1], patches[0, 3, 0] - patches[0, 1, 0]
        if abs(mx) + abs(my) > abs(nx) + abs(ny):
            nx, ny = mx, my
        low, high = _projection(patches, 0, nx, ny, margin)
        near_x, near_y, node = 0 if nx > 0 else 2, 1 if ny > 0 else 3, 1
        while node:
            if (
                boxes[node, 0] <= right
                and boxes[node, 2] >= left
                and boxes[node, 1] <= top
                and boxes[node, 3] >= bottom
                and nx * boxes[node, near_x] + ny * boxes[node, near_y] <= high
                and nx * boxes[node, 2 - near_x] + ny * boxes[node, 4 - near_y] >= low
            ):
                if node < leaves:
                    node *= 2
                    continue
                start = node - leaves
                used = _halvings_to_clear(patches, points, start, following[start], margin, spare)
                if used < 0:
                    return -1
                spare, steps = spare - used, steps + used
            node, steps = _skip(node), steps + 1
    return len(sides)
