"""Compiled construction of the tree.

Invariant: node k holds the sites `links[k, START]:links[k, STOP]`, and its box holds all of them.
Node 1 is the root. Children come after their parent as a pair (2i, 2i + 1), so `k ^ 1` is k's sibling.
"""

from __future__ import annotations

import numpy as np

from ..._core.jit import inline, kernel
from ..._core.validate import FloatArray, IntArray

START, STOP, CHILD, PARENT = range(4)
LEAF_SIZE = 40


@kernel
def fill_keys(
    axes: tuple[int, ...],
    points: FloatArray,
    lower: FloatArray,
    scale: float,
    spread: IntArray,
    index_bits: int,
    keys: IntArray,
) -> None:
    top = len(spread) - 1
    dim = len(axes) if len(axes) else points.shape[1]
    for row in range(len(points)):
        key = 0
        for axis in range(dim):
            cell = np.int64((points[row, axis] - lower[axis]) * scale)
            key = 2 * key + spread[np.uint64(cell & top)]
        keys[row] = (key << index_bits) | row


@kernel
def sort_by_digit(keys: IntArray, shift: int, places: IntArray, out: IntArray) -> None:
    """One stable pass of a radix sort. `places` starts as zeros, one for each value of the digit."""
    top = len(places) - 1
    for key in keys:
        places[np.uint64((key >> shift) & top)] += 1
    total = 0
    for digit in range(len(places)):
        places[digit], total = total, total + places[digit]
    for key in keys:
        at = np.uint64((key >> shift) & top)
        out[np.uint64(places[at])] = key
        places[at] += 1


@inline
def _split_at_midpoint(centres: FloatArray, order: IntArray, start: int, stop: int) -> int:
    """Partition sites that the curve cannot tell apart, across their widest axis."""
    widest, width, middle = 0, 0.0, 0.0
    for axis in range(centres.shape[1]):
        low = high = centres[start, axis]
        for row in range(start, stop):
            value = centres[row, axis]
            low, high = (value if value < low else low), (value if value > high else high)
        if high - low > width:
            widest, width, middle = axis, high - low, (low + high) / 2
    split = start
    for row in range(start, stop):
        below = centres[row, widest] < middle
        order[row], order[split] = order[split], order[row]
        for axis in range(centres.shape[1]):
            centres[row, axis], centres[split, axis] = centres[split, axis], centres[row, axis]
        split += below
    return split if start < split < stop else (start + stop) // 2


@kernel
def split_nodes(keys: IntArray, index_bits: int, centres: FloatArray, order: IntArray) -> IntArray:
    """The links of the nodes. Reorders `centres` and `order` within runs of equal keys."""
    # Pages that are never written cost no memory.
    links = np.empty((2 * len(keys) + 2, 4), dtype=np.int64)
    for node in range(2):
        links[node, START], links[node, STOP], links[node, PARENT] = 0, node * len(keys), 0
    links[0, CHILD] = 0
    # Depth first, so that leaves with near numbers hold sites that are near in memory.
    node, count = 1, 2
    while node:
        start, stop = links[node, START], links[node, STOP]
        links[node, CHILD] = 0
        if stop - start > LEAF_SIZE:
            if (keys[start] ^ keys[stop - 1]) >> index_bits == 0:
                split = _split_at_midpoint(centres, order, start, stop)
            else:
                # Bisect for the first key that agrees with the last in the highest bit that differs.
                low, split = start, stop - 1
                while split - low > 1:
                    middle = (low + split) >> 1
                    if keys[middle] ^ keys[start] < keys[middle] ^ keys[stop - 1]:
                        low = middle
                    else:
                        split = middle
            links[node, CHILD] = count
            links[count, START], links[count, STOP], links[count, PARENT] = start, split, node
            links[count + 1, START], links[count + 1, STOP], links[count + 1, PARENT] = split, stop, node
            node, count = count, count + 2
            continue
        while node & 1:
            node = links[node, PARENT]
        node += node > 0
    return links[:count]


@kernel
def fill_boxes(links: IntArray, lower: FloatArray, upper: FloatArray, boxes: FloatArray) -> None:
    for node in range(len(links) - 1, 0, -1):
        child = links[node, CHILD]
        if child:
            for axis in range(lower.shape[1]):
                boxes[node, 0, axis] = min(boxes[child, 0, axis], boxes[child + 1, 0, axis])
                boxes[node, 1, axis] = max(boxes[child, 1, axis], boxes[child + 1, 1, axis])
            continue
        # Two axes at a time, since each comparison must wait for the one before.
        for axis in range(0, lower.shape[1], 2):
            j, k = np.uint64(axis), np.uint64(min(axis + 1, lower.shape[1] - 1))
            low, high, other_low, other_high = np.inf, -np.inf, np.inf, -np.inf
            for row in range(np.uint64(links[node, START]), np.uint64(links[node, STOP])):
                low, high = _widened(low, high, lower[row, j], upper[row, j])
                other_low, other_high = _widened(other_low, other_high, lower[row, k], upper[row, k])
            boxes[node, 0, j], boxes[node, 1, j] = low, high
            boxes[node, 0, k], boxes[node, 1, k] = other_low, other_high


@inline
def _widened(low: float, high: float, first: float, last: float) -> tuple[float, float]:
    return (first if first < low else low), (last if last > high else high)
