"""Joins neighbouring grid cells into blocks."""

from __future__ import annotations

import numpy as np

from ..._core.validate import IntArray
from ..arrays import column_range


def row_order(rows: IntArray) -> IntArray:
    """The lexicographic order of rows of whole numbers."""
    lower, upper = column_range(rows)
    keys, room = [np.zeros(len(rows), dtype=np.int64)], 2**62
    # One sort on columns packed into a word is several times quicker than a sort for each.
    for column, least, greatest in zip(rows.T, lower.tolist(), upper.tolist(), strict=True):
        span = greatest - least + 1
        if span > room:
            keys.append(np.zeros_like(keys[0]))
            room = 2**62
        keys[-1] = keys[-1] * span + (column - least)
        room //= span
    return keys[0].argsort() if len(keys) == 1 else np.lexsort(keys[::-1])


def merge_cells(cells: IntArray) -> tuple[IntArray, IntArray]:
    """The first and last cells of disjoint blocks with the same union. A solid set needs O(boundary)."""
    first = last = cells
    dim = cells.shape[1]
    for axis in reversed(range(dim)):
        # Blocks join along this axis when they agree on all the others.
        table = np.c_[first[:, :axis], first[:, axis + 1 :], last[:, axis + 1 :], first[:, axis]]
        order = row_order(table)
        steps = np.diff(table.take(order, axis=0), axis=0)
        breaks = np.flatnonzero((steps[:, -1] != 1) | steps[:, :-1].any(axis=1))
        first, last = first[order[np.r_[0, breaks + 1]]], last[order[np.r_[breaks, -1]]]
    return first, last
