"""The grid for packets whose images are polytopes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._core.parallel import thread_map
from .._core.progress import Progress
from .._core.trials import Cost
from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import column_range
from .grid import MarkedGrid
from .maps import FlatMaps
from .rasteriser import Rasteriser

# This many cells show how wide the set is.
_SPLIT_CELLS = 5000
# Fewer sources are rasterised before a thread has started.
_THREADED_SOURCES = 100
# Fewer stripes across the set share it unevenly; with more, both rasterisers walk most of the tree.
_STRIPES = 4


class TreeGrid(MarkedGrid):
    """Two rasterisers share a large set. The result does not depend on the cores."""

    strides = (64, 8, 1)

    def __init__(self, maps: FlatMaps, source_radius: FloatArray, limit: Cost, bar: Progress) -> None:
        super().__init__(maps, source_radius, limit, bar)
        self._rasterisers = [Rasteriser(maps, source_radius, self._pad)]
        self._cells = [np.zeros((0, maps.dim), np.int64)]

    def _batches(self, sources: FloatArray) -> Iterator[tuple[FloatArray, float]]:
        if len(self._rasterisers) == 1 and self.count >= _SPLIT_CELLS:
            self._split()
        for rasteriser in self._rasterisers:
            rasteriser.take(sources)
        run = thread_map if len(sources) >= _THREADED_SOURCES else map
        while busy := [rasteriser for rasteriser in self._rasterisers if rasteriser.is_busy]:
            for batch in run(Rasteriser.advance, busy):
                self.stray = max(self.stray, 2 * batch.miss + 4 * self._pad)
                self._cells.append(batch.cells)
                yield batch.points, batch.work

    def _split(self) -> None:
        low, high = column_range(self.cells())
        self._rasterisers.append(self._rasterisers[0].split((high - low) / _STRIPES))

    def cells(self) -> IntArray:
        self._cells = [np.concatenate(self._cells)]
        return self._cells[0]
