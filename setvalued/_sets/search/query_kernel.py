"""Compiled nearest-site search.

Invariant: a node is skipped only when its box is no nearer than the best site so far. Each search
starts in the leaf where the last one ended and climbs to the root, visiting the sibling at each level.
"""

from __future__ import annotations

import numpy as np

from ..._compile import inline, kernel
from ..._validate import FloatArray, IntArray
from .build_kernel import CHILD, PARENT, START, STOP


@inline
def _to_node(boxes: FloatArray, node: int, points: FloatArray, row: int) -> float:
    square = 0.0
    for axis in range(points.shape[1]):
        x = points[row, axis]
        miss = x - min(max(x, boxes[node, 0, axis]), boxes[node, 1, axis])
        square += miss * miss
    return square


@inline
def _to_box(starts: FloatArray, ends: FloatArray, site: int, points: FloatArray, row: int) -> float:
    square = 0.0
    for axis in range(points.shape[1]):
        x = points[row, axis]
        miss = x - min(max(x, starts[site, axis]), ends[site, axis])
        square += miss * miss
    return square


@inline
def _to_segment(starts: FloatArray, ends: FloatArray, site: int, points: FloatArray, row: int) -> float:
    along_x, along_y = ends[site, 0] - starts[site, 0], ends[site, 1] - starts[site, 1]
    x, y = points[row, 0] - starts[site, 0], points[row, 1] - starts[site, 1]
    product, length = x * along_x + y * along_y, along_x * along_x + along_y * along_y
    share = 0.0 if product <= 0 else 1.0 if product >= length else product / length
    x, y = x - share * along_x, y - share * along_y
    return x * x + y * y


@kernel
def search(
    links: IntArray,
    boxes: FloatArray,
    starts: FloatArray,
    ends: FloatArray,
    are_segments: bool,
    points: FloatArray,
    floor: float,
    rising: bool,
    found: IntArray,
    squares: FloatArray,
) -> None:
    stack = np.empty(len(links), dtype=np.int64)
    leaf, site = 1, 0
    for row in range(len(points)):
        best, above, depth = np.inf, leaf, 1
        stack[0] = leaf
        while best > floor:
            if depth:
                depth -= 1
                node = stack[depth]
            elif above > 1:
                node, above = above ^ 1, links[above, PARENT]
            else:
                break
            if _to_node(boxes, node, points, row) >= best:
                continue
            child = links[node, CHILD]
            if child:
                nearer = child + (
                    _to_node(boxes, child + 1, points, row) < _to_node(boxes, child, points, row)
                )
                stack[depth], stack[depth + 1] = nearer ^ 1, nearer
                depth += 2
                continue
            for other in range(links[node, START], links[node, STOP]):
                if are_segments:
                    square = _to_segment(starts, ends, other, points, row)
                else:
                    square = _to_box(starts, ends, other, points, row)
                if square < best:
                    best, site, leaf = square, other, node
        found[row], squares[row] = site, best
        if rising and best > floor:
            floor = best
