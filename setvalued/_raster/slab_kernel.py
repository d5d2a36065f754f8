"""Cheap proofs that an image misses a box, or some of the 64 cells of a tile.

A slab is a row (*normal, low, high) with low ≤ normal · y ≤ high on the whole image. `extent` holds the
image's least and greatest coordinates. `space` has the dimension for its length: when it is a tuple,
the loops over axes are unrolled at compile time.
"""

from __future__ import annotations

from collections.abc import Sized

import numpy as np

from .._core.jit import inline
from .._core.validate import FloatArray

TILE = 64
ALL_CELLS = np.uint64(2**TILE - 1)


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
