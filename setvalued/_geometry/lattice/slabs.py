"""The two steps of a sweep over boxes, for many independent groups of boxes at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.validate import FloatArray, IntArray
from ..arrays import ranges


class Slabs(NamedTuple):
    """Slab s spans `cuts[s : s + 2]` in group `owner[s]`. Box k fills `counts[k]` from `first[k]`."""

    cuts: FloatArray
    owner: IntArray
    first: IntArray
    counts: IntArray

    def slices(self) -> tuple[IntArray, IntArray]:
        """The box and the slab of each slice."""
        return np.repeat(np.arange(len(self.first)), self.counts), ranges(self.first, self.counts)


def cut_into_slabs(group: IntArray, lower: FloatArray, upper: FloatArray) -> Slabs:
    """Cut each group at every end of its intervals."""
    values, ranks = np.unique(np.r_[lower, upper], return_inverse=True)
    keys, places = np.unique(np.r_[group, group] * len(values) + ranks, return_inverse=True)
    first, stop = places[: len(group)], places[len(group) :]
    return Slabs(values[keys % len(values)], keys // len(values), first, stop - first)


def join_intervals(group: IntArray, lower: IntArray, upper: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """The union within each group of closed intervals with non-negative whole ends, in increasing order."""
    span = int(upper.max()) + 1
    # A union ends where the k-th least upper end falls short of the next lower end.
    starts, stops = np.sort(group * span + lower), np.sort(group * span + upper)
    breaks = np.flatnonzero(stops[:-1] < starts[1:])
    starts, stops = starts[np.r_[0, breaks + 1]], stops[np.r_[breaks, -1]]
    return starts // span, starts % span, stops % span
