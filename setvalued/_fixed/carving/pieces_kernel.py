"""Finds the cells of a grid that pass every inequality of a polytope, a column at a time."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..._core.jit import bare_kernel
from ..._core.validate import FloatArray


@bare_kernel
def mark(waiting: NDArray[np.bool_], slopes: FloatArray, limits: FloatArray) -> None:
    """Clear each cell (i, j, k) with slopes @ (i, j, k) ≤ limits.

    Invariant: no cell of the column outside first ≤ k ≤ last is to be cleared.
    """
    floor = ceiling = 0
    for i in range(waiting.shape[0]):
        for j in range(waiting.shape[1]):
            first, last = 0, waiting.shape[2] - 1
            # The two inequalities that bounded the last column go first, and mostly end this one at once.
            hints = floor, ceiling
            for turn in range(-2, len(limits)):
                row = hints[turn + 2] if turn < 0 else turn
                slope, room = slopes[row, 2], limits[row] - slopes[row, 0] * i - slopes[row, 1] * j
                if slope * first > room and slope * last > room:
                    floor, ceiling = (floor, row) if slope > 0 else (row, ceiling)
                    last = -1
                elif slope * last > room:
                    ceiling, last = row, min(last, math.floor(room / slope))
                elif slope * first > room:
                    floor, first = row, max(first, math.ceil(room / slope))
                elif turn != -1:
                    continue
                while turn >= -1 and first <= last and not waiting[i, j, first]:
                    first += 1
                while turn >= -1 and first <= last and not waiting[i, j, last]:
                    last -= 1
                if first > last:
                    break
            for k in range(first, last + 1):
                waiting[i, j, k] = False
