"""A set of unit cells, by open addressing. Entry k + 1 of the table stands for `cells[k]`, and 0 for none."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inline, kernel
from .._core.validate import FloatArray, IntArray

_BLOCK = 256


@kernel
def claim(points: FloatArray, table: NDArray[np.uint32], cells: IntArray, count: int) -> int:
    """Add each point's cell, and move the points whose cell was new to the front. Returns their number.

    The table's length is a power of two, and it and `cells` must have room for every point.
    """
    mask, d, new = np.uint64(len(table) - 1), points.shape[1], 0
    wanted, codes = np.empty((_BLOCK, d), np.int64), np.empty(_BLOCK, np.uint64)
    guesses, is_known = np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.bool_)
    for start in range(0, len(points), _BLOCK):
        size = min(_BLOCK, len(points) - start)
        for i in range(size):
            code = np.uint64(0)
            for j in range(d):
                wanted[i, j] = int(np.floor(points[start + i, j]))
                code = (code + np.uint64(wanted[i, j])) * np.uint64(0x9E3779B97F4A7C15)
                code ^= code >> np.uint64(29)
            codes[i] = code & mask
        # No read in these two loops waits for another, so their cache misses overlap.
        for i in range(size):
            guesses[i] = table[codes[i]]
        for i in range(size):
            is_known[i] = (guesses[i] > 0) & _agree(cells, max(guesses[i] - 1, 0), wanted, i)
        for i in range(size):
            if is_known[i]:
                continue
            code = codes[i]
            while table[code] != 0 and not _agree(cells, table[code] - 1, wanted, i):
                code = (code + np.uint64(1)) & mask
            if table[code] == 0:
                table[code] = count + new + 1
                for j in range(d):
                    cells[count + new, j], points[new, j] = wanted[i, j], points[start + i, j]
                new += 1
    return new


@inline
def _agree(cells: IntArray, row: int, wanted: IntArray, i: int) -> bool:
    same = True
    for j in range(cells.shape[1]):
        same &= cells[row, j] == wanted[i, j]
    return same
