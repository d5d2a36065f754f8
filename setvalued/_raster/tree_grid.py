"""The canvas for packets whose images are polytopes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._core.parallel import thread_map
from .._core.progress import Progress
from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import column_range
from .grid import Canvas, Cost
from .maps import FlatMaps
from .rasteriser import Painter

# This many cells show how wide the set is.
_SPLIT_CELLS = 5000
# Fewer sources are painted before a thread has started.
_THREADED_SOURCES = 100
# Fewer stripes across the set share it unevenly; with more, both painters walk most of the tree.
_STRIPES = 4


class TreeCanvas(Canvas):
    """Two painters share a large set. The result does not depend on the cores."""

    strides = (64, 8, 1)

    def __init__(self, maps: FlatMaps, source_radius: FloatArray, budget: Cost, bar: Progress) -> None:
        super().__init__(maps, source_radius, budget, bar)
        self._painters = [Painter(maps, source_radius, self._pad)]
        self._cells = [np.zeros((0, maps.dim), np.int64)]

    def _batches(self, sources: FloatArray) -> Iterator[FloatArray]:
        if len(self._painters) == 1 and self.count >= _SPLIT_CELLS:
            self._split()
        for painter in self._painters:
            painter.take(sources)
        run = thread_map if len(sources) >= _THREADED_SOURCES else map
        while busy := [painter for painter in self._painters if painter.is_busy]:
            for batch in run(Painter.advance, busy):
                self.work += batch.work
                self.stray = max(self.stray, 2 * batch.miss + 4 * self._pad)
                self._cells.append(batch.cells)
                yield batch.points

    def _split(self) -> None:
        low, high = column_range(self.cells())
        self._painters.append(self._painters[0].split((high - low) / _STRIPES))

    def cells(self) -> IntArray:
        self._cells = [np.concatenate(self._cells)]
        return self._cells[0]
