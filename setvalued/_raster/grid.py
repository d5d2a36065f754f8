"""A grid of unit cells that remembers which of them some images meet, and hands back new points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._core.budget import Budget, OutOfBudget
from .._core.progress import Progress
from .._core.rounding import slack
from .._core.trials import Cost
from .._core.validate import FloatArray, IntArray
from .maps import FlatMaps

# What plans allow for `MarkedGrid.stray`.
STRAY = 2.0**-7
# Past this many cells from the origin, rounding would take a visible part of a cell.
MAX_COORDINATE = 2.0**-10 / slack(0)
# Keeps points with round coordinates off the faces of cells, where they would mark both sides.
SHIFT = 0.3819660112501051

BATCH_ENTRIES = 2**19


def coordinate_size(maps: FlatMaps, source_radius: FloatArray) -> float:
    """The largest term of an image, times the count of roundings in finding and testing one."""
    terms = maps.stretch(source_radius) + maps.largest(np.abs(maps.offset))
    return float(terms.max()) * (maps.dim + len(source_radius) + len(maps.starts) + 4)


class MarkedGrid(ABC):
    """Every image so far lies in a marked cell, and every marked cell holds its point.

    Both hold once each cell is widened by `stray` / 2 on every side.
    """

    # Many sources are rasterised fastest by first taking every so-many-th of them.
    strides: tuple[int, ...] = (1,)

    def __init__(self, maps: FlatMaps, source_radius: FloatArray, limit: Cost, bar: Progress) -> None:
        self.maps = maps
        self.count = 0
        self.budget = Budget(bar=bar, limit=limit.work)
        self._pad = slack(0) * (coordinate_size(maps, source_radius) + 1024)
        self.stray = 4 * self._pad
        self._max_cells = limit.cells

    def rasterise(self, sources: FloatArray) -> FloatArray:
        """Mark what the images meet, and return an image point for each cell that is new."""
        pieces = []
        for points, work in self._batches(sources):
            pieces.append(points)
            self.count += len(points)
            self.budget.spend(work, done=len(points))
            if self.count > self._max_cells:
                raise OutOfBudget
        return pieces[0] if len(pieces) == 1 else np.concatenate([np.zeros((0, self.maps.dim)), *pieces])

    @abstractmethod
    def _batches(self, sources: FloatArray) -> Iterator[tuple[FloatArray, float]]:
        """The new points and their work, in batches short enough for Ctrl-C to be prompt."""

    @abstractmethod
    def cells(self) -> IntArray:
        """The marked cells, by their lowest corners."""
