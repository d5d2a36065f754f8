"""The volume of a union of overlapping boxes."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import pairwise

import numpy as np

from ..._core.budget import Budget, OutOfBudget
from ..._core.errors import LimitError
from ..._core.validate import FloatArray, IntArray
from ..arrays import ranges
from .slabs import cut_into_slabs, join_intervals

MAX_SLICES = 5 * 10**7
_SLICES_AT_ONCE = 2**19
_MAX_OVERLAP_TERMS = 200_000


def union_volume(lower: FloatArray, upper: FloatArray) -> float:
    """Slices the boxes axis by axis, and joins intervals on the last."""
    count, dim = lower.shape
    together = np.zeros(count, dtype=np.int64)
    if dim > 3 and count < _MAX_OVERLAP_TERMS:
        # Slices multiply with each axis when boxes overlap deeply; a thin set has few distinct overlaps.
        growth = [cut_into_slabs(together, lower[:, k], upper[:, k]).counts.mean() for k in range(dim - 1)]
        if np.log(growth).sum() > math.log(1000):
            with suppress(OutOfBudget):
                return _by_overlaps(lower, upper, Budget(limit=_MAX_OVERLAP_TERMS))
    return _VolumeSweep(lower, upper).volume(np.arange(count), together, np.ones(1), 0)


def _by_overlaps(lower: FloatArray, upper: FloatArray, budget: Budget, depth: int = 0) -> float:
    """Each box's volume, less the union of its overlaps with later boxes. Each box costs one unit."""
    if depth > 64:
        raise OutOfBudget
    order = lower[:, 0].argsort(kind="stable")
    lower, upper = lower[order], upper[order]
    parts = (upper - lower).prod(axis=1)
    for box, stop in enumerate(np.searchsorted(lower[:, 0], upper[:, 0])):
        budget.spend(1)
        low, high = (
            np.maximum(lower[box + 1 : stop], lower[box]),
            np.minimum(upper[box + 1 : stop], upper[box]),
        )
        waiting, outermost = np.flatnonzero((low < high).all(axis=1)), []
        while len(waiting):
            budget.spend(1)
            largest = waiting[(high[waiting] - low[waiting]).sum(axis=1).argmax()]
            outermost.append(largest)
            waiting = waiting[((low[waiting] < low[largest]) | (high[waiting] > high[largest])).any(axis=1)]
        if outermost:
            parts[box] -= _by_overlaps(low[outermost], high[outermost], budget, depth + 1)
    return math.fsum(parts)


class _VolumeSweep:
    def __init__(self, lower: FloatArray, upper: FloatArray) -> None:
        self.lower, self.upper = lower, upper
        self.levels, ranks = np.unique(np.r_[lower[:, -1], upper[:, -1]], return_inverse=True)
        self.bottom, self.top = ranks.reshape(2, -1)
        self.slices = 0

    def volume(self, box: IntArray, group: IntArray, weights: FloatArray, axis: int) -> float:
        """The sum over groups of weight × the volume of the group's boxes, in the axes from `axis` on."""
        if axis == self.lower.shape[1] - 1:
            group, bottom, top = join_intervals(group, self.bottom[box], self.top[box])
            return float(weights[group] @ (self.levels[top] - self.levels[bottom]))
        alone = np.bincount(group)[group] == 1
        sides = self.upper[box[alone], axis:] - self.lower[box[alone], axis:]
        parts = [float(weights[group[alone]] @ sides.prod(axis=1))]
        box, group = box[~alone], group[~alone]
        if not len(box):
            return parts[0]
        slabs = cut_into_slabs(group, self.lower[box, axis], self.upper[box, axis])
        self.slices += int(slabs.counts.sum())
        if self.slices > MAX_SLICES:
            raise LimitError(
                f"The volume of these overlapping boxes needs more than {MAX_SLICES:.0e} slices. "
                "Use a coarser cover, or bounding_box().volume() for an upper bound."
            )
        weights = weights[slabs.owner[:-1]] * np.diff(slabs.cuts)
        stop, size = slabs.first + slabs.counts, len(slabs.cuts)
        filled = np.cumsum(
            np.cumsum(np.bincount(slabs.first, minlength=size) - np.bincount(stop, minlength=size))
        )
        ends = np.unique(np.r_[0, np.searchsorted(filled, np.arange(0, filled[-1], _SLICES_AT_ONCE)), size])
        for begin, end in pairwise(ends):
            first = np.maximum(slabs.first, begin)
            counts = np.maximum(np.minimum(stop, end) - first, 0)
            if counts.any():
                parts.append(self.volume(np.repeat(box, counts), ranges(first, counts), weights, axis + 1))
        return math.fsum(parts)
