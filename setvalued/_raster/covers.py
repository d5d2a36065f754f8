"""Covers made by widening a set of cells."""

from __future__ import annotations

import math

import numpy as np

from .._core.rounding import slack
from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import column_range
from .._sets import BoxCover

# Up to this part of a cell goes into the margin, where a whole further cell would be wasteful.
_OVERLAP = 0.04
# Widening a thin set multiplies its cells. Past this many, the boxes overlap instead.
_GROWTH_FACTOR, _GROWTH_FLOOR = 8, 200_000


def widening(reach: FloatArray) -> FloatArray:
    """How many cells `cover_around` adds on each side, at most, when asked for `reach`. It is monotone."""
    return np.maximum(np.ceil(2 * (reach - _OVERLAP)) / 2, reach)


def cover_around(
    origin: FloatArray, spacing: FloatArray, cells: IntArray, reach: FloatArray, margin: FloatArray
) -> BoxCover:
    """A cover of the cells, each widened by `reach` cells and then by the distance `margin`."""
    growth = np.maximum(np.ceil(2 * (reach - _OVERLAP)), 0).astype(np.int64)
    grown = dilate(cells, growth, _GROWTH_FACTOR * len(cells) + _GROWTH_FLOOR)
    if grown is None:
        return BoxCover._trusted(origin, spacing, cells, reach * spacing + margin)
    rest = np.maximum(reach - growth / 2, 0)
    return BoxCover._trusted(origin - growth / 2 * spacing, spacing, grown, rest * spacing + margin)


def placing_error(origin: FloatArray, radius: FloatArray | float) -> FloatArray:
    """Per axis, a bound on the rounding in placing a point or a corner within `radius` of `origin`."""
    return slack(1) * np.abs(origin) + slack(8) * radius


def dilate(cells: IntArray, growth: IntArray, limit: float) -> IntArray | None:
    """All cells + k with 0 ≤ k ≤ growth, without repeats. None when there are more than `limit`."""
    low, high = column_range(cells)
    shape = high - low + 1 + growth
    if math.prod(shape.tolist()) >= 2**62:
        return None if growth.any() else cells
    for axis in np.flatnonzero(growth).tolist():
        # With this axis varying fastest, the widened cells are runs of consecutive keys.
        order = [*(other for other in range(len(shape)) if other != axis), axis]
        keys = np.zeros(len(cells), np.int64)
        for column in order:
            keys *= shape[column]
            keys += cells[:, column] - low[column]
        keys.sort()
        ends = np.flatnonzero(np.diff(keys) > growth[axis])
        first, last = keys[np.r_[0, ends + 1]], keys[np.r_[ends, -1]] + growth[axis]
        sizes = last - first + 1
        if sizes.sum(dtype=float) > limit:
            return None
        heads = np.empty((len(first), len(shape)), np.int64)
        for column in reversed(order):
            first, heads[:, column] = np.divmod(first, shape[column])
        heads += low
        heads[:, axis] -= np.cumsum(sizes) - sizes
        cells = np.repeat(heads, sizes, axis=0)
        cells[:, axis] += np.arange(len(cells))
    return cells
