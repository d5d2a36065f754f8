"""Whether an image meets a box: cheap proofs of a miss, and exact tests for segments and polygons.

A slab is a row (*normal, low, high) with low ≤ normal · y ≤ high on the whole image. `extent` holds the
image's least and greatest coordinates. `space` has the dimension for its length: when it is a tuple,
the loops over axes are unrolled at compile time.
"""

from __future__ import annotations

from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from .._core.jit import inline
from .._core.validate import FloatArray, IntArray

# The cells in a tile.
TILE = 64
ALL_CELLS = np.uint64(2**TILE - 1)
# Stands for a zero step, so that clipping needs no special case and meets no 0·∞.
_LEAST_STEP = 1e-200


@inline
def may_meet(
    space: Sized, extent: FloatArray, slabs: FloatArray, count: int, centre: FloatArray, half: FloatArray
) -> bool:
    d, apart = len(space), False
    for j in range(d):
        apart |= (centre[j] + half[j] < extent[0, j]) | (centre[j] - half[j] > extent[1, j])
    for k in range(count):
        middle, spread = 0.0, 0.0
        for j in range(d):
            middle += slabs[k, j] * centre[j]
            spread += abs(slabs[k, j]) * half[j]
        apart |= (middle + spread < slabs[k, d]) | (middle - spread > slabs[k, d + 1])
    return not apart


@inline
def cells_in_extent(
    space: Sized, extent: FloatArray, centre: FloatArray, offsets: FloatArray, fat: FloatArray
) -> np.uint64:
    """One bit for each cell, at `centre` + `offsets[:, i]` and widened by `fat`, that meets the extent."""
    mask = ALL_CELLS
    for j in range(len(space)):
        low, high = extent[0, j] - centre[j] - 0.5 - fat[j], extent[1, j] - centre[j] + 0.5 + fat[j]
        if low > offsets[j, 0] or high < offsets[j, TILE - 1]:
            within = np.uint64(0)
            for i in range(TILE):
                within |= np.uint64((offsets[j, i] >= low) & (offsets[j, i] <= high)) << np.uint64(i)
            mask &= within
    return mask


@inline
def cells_in_slab(
    space: Sized, slabs: FloatArray, k: int, centre: FloatArray, offsets: FloatArray, fat: FloatArray
) -> tuple[np.uint64, bool]:
    """The same for slab k, and whether the slab holds every cell's centre with room to spare."""
    d = len(space)
    middle, spread, reach = 0.0, 0.0, 0.0
    for j in range(d):
        middle += slabs[k, j] * centre[j]
        spread += abs(slabs[k, j]) * (0.5 + fat[j])
        reach += abs(slabs[k, j]) * offsets[j, TILE - 1]
    low, high = slabs[k, d] - middle, slabs[k, d + 1] - middle
    if low + spread < -reach and high - spread > reach:
        return ALL_CELLS, True
    low, high, mask = low - spread, high + spread, np.uint64(0)
    for i in range(TILE):
        value = 0.0
        for j in range(d):
            value += slabs[k, j] * offsets[j, i]
        mask |= np.uint64((value >= low) & (value <= high)) << np.uint64(i)
    return mask, False


@inline
def reciprocal(step: float) -> float:
    return 1.0 / (step if abs(step) > _LEAST_STEP else _LEAST_STEP)


@inline
def clip(first: float, last: float, towards: float, half: float, inverse: float) -> tuple[float, float]:
    """The part of the times [first, last] at which t / inverse lies within `half` of `towards`."""
    enter, leave = towards * inverse - half * abs(inverse), towards * inverse + half * abs(inverse)
    return (enter if enter > first else first), (leave if leave < last else last)


@inline
def prepare_segment(
    space: Sized, inverses: FloatArray, ends: FloatArray, extent: FloatArray, slabs: FloatArray
) -> int:
    """Writes the slabs in which the segment's shadow on a pair of axes is a line. Returns their count."""
    d, count = len(space), 0
    if d == 1:
        ends[0, 0], ends[1, 0] = extent[0, 0], extent[1, 0]
    for j in range(d):
        inverses[j] = reciprocal(ends[1, j] - ends[0, j])
        for k in range(j if d <= 4 else 0):
            for axis in range(d):
                slabs[count, axis] = 0.0
            slabs[count, j], slabs[count, k] = ends[1, k] - ends[0, k], ends[0, j] - ends[1, j]
            slabs[count, d] = slabs[count, j] * ends[0, j] + slabs[count, k] * ends[0, k]
            slabs[count, d + 1] = slabs[count, d]
            count += 1
    return count


@inline
def segment_point(
    space: Sized,
    inverses: FloatArray,
    ends: FloatArray,
    centre: FloatArray,
    half: FloatArray,
    point: FloatArray,
) -> bool:
    """On True, `point` lies on the segment and in the box."""
    first, last = 0.0, 1.0
    for j in range(len(space)):
        first, last = clip(first, last, centre[j] - ends[0, j], half[j], inverses[j])
    for j in range(len(space)):
        point[j] = ends[0, j] + 0.5 * (first + last) * (ends[1, j] - ends[0, j])
    return first <= last


class Polygon(NamedTuple):
    """`ring` walks a hull anticlockwise, back to its start, in rows (x, y, 1/dx, 1/dy). It may be flat."""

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
