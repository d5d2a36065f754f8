"""A set of unit cells, by open addressing. Entry k + 1 of the table stands for `cells[k]`, and 0 for none."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._compile import kernel
from ..._validate import FloatArray, IntArray


@kernel
def claim(points: FloatArray, table: NDArray[np.uint32], cells: IntArray, count: int) -> int:
    """Add each point's cell, and move the points whose cell was new to the front. Returns their number.

    The table's length is a power of two, and it and `cells` must have room for every point.
    """
    mask, d, new = np.uint64(len(table) - 1), points.shape[1], 0
    for i in range(len(points)):
        row, code = count + new, np.uint64(0)
        for j in range(d):
            cells[row, j] = int(np.floor(points[i, j]))
            code = (code + np.uint64(cells[row, j])) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(29)
        while table[code & mask] != 0:
            other, same = table[code & mask] - 1, True
            for j in range(d):
                same &= cells[other, j] == cells[row, j]
            if same:
                break
            code += np.uint64(1)
        else:
            table[code & mask] = row + 1
            for j in range(d):
                points[new, j] = points[i, j]
            new += 1
    return new
