"""Images of true points, kept when they are the first in their cell."""

from __future__ import annotations

import math

from ..._compile import bare_kernel, inline
from ..._validate import FloatArray, IntArray

_IMAGES_PER_CALL = 2_000_000


@inline
def _claim(table: IntArray, cells: FloatArray, x: float, y: float) -> bool:
    """Whether the point's cell was free. Two cells may share a key, which costs a point and no truth."""
    column, row = math.floor(cells[0, 0] * x + cells[0, 1] * y), math.floor(cells[1, 0] * x + cells[1, 1] * y)
    key = (column * 0x2545F4914F6CDD1D + row * 0x1E3779B97F4A7C15) & 0x7FFFFFFFFFFFFFFF
    slot = (key >> 24) & (len(table) - 1)
    for _ in range(64):
        if table[slot] < 0:
            table[slot] = key
            return True
        if table[slot] == key:
            break
        slot = (slot + 1) & (len(table) - 1)
    return False


@bare_kernel
def spread(
    A: FloatArray,
    b: FloatArray,
    cells: FloatArray,
    points: FloatArray,
    table: IntArray,
    done: int,
    count: int,
    fresh: bool,
) -> tuple[int, int]:
    """Append the images of `points[done:count]`, as far as there is room, and return both counts anew.

    `table` is an open hash of the cells taken, with a power of two of slots. A `fresh` one is filled first.
    """
    for k in range(count if fresh else 0):
        _claim(table, cells, points[k, 0], points[k, 1])
    last = min(count, done + _IMAGES_PER_CALL // len(A) + 1)
    while done < last and count + len(A) <= len(points):
        for k in range(len(A)):
            x = A[k, 0, 0] * points[done, 0] + A[k, 0, 1] * points[done, 1] + b[k, 0]
            y = A[k, 1, 0] * points[done, 0] + A[k, 1, 1] * points[done, 1] + b[k, 1]
            if _claim(table, cells, x, y):
                points[count, 0], points[count, 1] = x, y
                count += 1
        done += 1
    return done, count
