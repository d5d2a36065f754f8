"""Compiled nearest-site search.

Invariant: a node is skipped only when its box is no nearer than the best site so far. Each search
starts in the leaf where the last one ended and climbs to the root, visiting the sibling at each level.
"""

from __future__ import annotations

import numpy as np

from ..._core.jit import bare_kernel, inline
from ..._core.validate import FloatArray, IntArray
from .build_kernel import CHILD, PARENT, START, STOP

POINTS, BOXES, SEGMENTS = range(3)
_LOOKAHEAD = 8


@inline
def _to_node(boxes: FloatArray, node: int, points: FloatArray, row: int, dim: int) -> float:
    square = 0.0
    for axis in range(dim):
        x, at = points[row, axis], np.uint64(node)
        miss = x - min(max(x, boxes[at, 0, axis]), boxes[at, 1, axis])
        square += miss * miss
    return square


@inline
def _to_site(
    starts: FloatArray, ends: FloatArray, kind: int, site: int, points: FloatArray, row: int, dim: int
) -> float:
    square, at = 0.0, np.uint64(site)
    if kind == POINTS:
        for axis in range(dim):
            miss = points[row, axis] - starts[at, axis]
            square += miss * miss
    elif kind == BOXES:
        for axis in range(dim):
            x = points[row, axis]
            miss = x - min(max(x, starts[at, axis]), ends[at, axis])
            square += miss * miss
    else:
        along_x, along_y = ends[at, 0] - starts[at, 0], ends[at, 1] - starts[at, 1]
        x, y = points[row, 0] - starts[at, 0], points[row, 1] - starts[at, 1]
        product, length = x * along_x + y * along_y, along_x * along_x + along_y * along_y
        share = 0.0 if product <= 0 else 1.0 if product >= length else product / length
        x, y = x - share * along_x, y - share * along_y
        square = x * x + y * y
    return square


@bare_kernel
def search(
    links: IntArray,
    boxes: FloatArray,
    starts: FloatArray,
    ends: FloatArray,
    kind: int,
    axes: tuple[int, ...],
    points: FloatArray,
    floor: float,
    rising: bool,
    stack: IntArray,
    found: IntArray,
    squares: FloatArray,
) -> None:
    """A tuple's length is part of its type, so non-empty `axes` compile to unrolled loops."""
    dim = len(axes) if len(axes) else points.shape[1]
    leaf, site = 1, 0
    for row in range(len(points)):
        best = _to_site(starts, ends, kind, site, points, row, dim)
        if best > floor:
            # Points and sites follow like curves, so one of the next few sites often ends the search.
            start = site
            for other in range(start + 1, min(start + 1 + _LOOKAHEAD, len(starts))):
                square = _to_site(starts, ends, kind, other, points, row, dim)
                site = other if square < best else site
                best = square if square < best else best
                # Between nearly equal clouds, the next point's partner is the very next site.
                if other == start + 1 and best <= floor:
                    break
        above, depth = leaf, 1
        stack[0] = leaf
        while best > floor:
            if depth:
                depth -= 1
                node = stack[depth]
            elif above > 1:
                node, above = above ^ 1, links[np.uint64(above), PARENT]
            else:
                break
            if _to_node(boxes, node, points, row, dim) >= best:
                continue
            child = links[np.uint64(node), CHILD]
            while child:
                left = _to_node(boxes, child, points, row, dim)
                node = child + np.int64(_to_node(boxes, child + 1, points, row, dim) < left)
                stack[depth] = node ^ 1
                depth += 1
                child = links[np.uint64(node), CHILD]
            before = best
            for other in range(links[np.uint64(node), START], links[np.uint64(node), STOP]):
                square = _to_site(starts, ends, kind, other, points, row, dim)
                site = other if square < best else site
                best = square if square < best else best
            if best < before:
                leaf = node
        found[row], squares[row] = site, best
        if rising and best > floor:
            floor = best
