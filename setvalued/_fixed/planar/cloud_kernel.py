"""Images of true points, one in each cell. Every point stored is an image of a stored point."""

from __future__ import annotations

import math

from ..._core.jit import bare_kernel, inline
from ..._core.validate import FloatArray, IntArray

_IMAGES_PER_CALL = 2_000_000


@inline
def _cell(cells: FloatArray, x: float, y: float) -> int:
    """A key for the point's cell. Two cells may share one, which costs a point and no truth."""
    column, row = math.floor(cells[0, 0] * x + cells[0, 1] * y), math.floor(cells[1, 0] * x + cells[1, 1] * y)
    return (column * 0x2545F4914F6CDD1D + row * 0x1E3779B97F4A7C15) & 0x7FFFFFFFFFFFFFFF


@inline
def _claim(table: IntArray, key: int, index: int) -> int:
    """The index of the cell's point: `index` if the cell was free, and −1 if the table is crowded."""
    slot = (key >> 24) & (len(table) - 1)
    for _ in range(64):
        if table[slot, 0] < 0:
            table[slot, 0], table[slot, 1] = key, index
            return index
        if table[slot, 0] == key:
            return min(table[slot, 1], index - 1)
        slot = (slot + 1) & (len(table) - 1)
    return -1


@bare_kernel
def spread(
    A: FloatArray,
    b: FloatArray,
    cells: FloatArray,
    points: FloatArray,
    table: IntArray,
    done: int,
    count: int,
    fixed: int,
    fresh: bool,
) -> tuple[int, int]:
    """Append the images of `points[done:count]`, as far as there is room, and return both counts anew.

    An image in a cell that is taken may replace its point, except among the first `fixed`. `table` is an
    open hash of the cells, with a power of two of rows. A `fresh` one is filled first.
    """
    for k in range(count if fresh else 0):
        _claim(table, _cell(cells, points[k, 0], points[k, 1]), k)
    last = min(count, done + _IMAGES_PER_CALL // len(A) + 1)
    while done < last and count + len(A) <= len(points):
        u, v = points[done, 0], points[done, 1]
        for k in range(len(A)):
            x, y = A[k, 0, 0] * u + A[k, 0, 1] * v + b[k, 0], A[k, 1, 0] * u + A[k, 1, 1] * v + b[k, 1]
            key = _cell(cells, x, y)
            index = _claim(table, key, count)
            if index == count:
                count += 1
            elif (
                index < fixed
                or int(abs(x) * 2.0**44) & 1
                or _cell(cells, points[index, 0], points[index, 1]) != key
            ):
                # A low bit of x tosses the coin, so that each pass ends with other points.
                continue
            points[index, 0], points[index, 1] = x, y
        done += 1
    return done, count
