"""The grid for finite packets, whose images are points."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._core.progress import Progress
from .._core.trials import Cost
from .._core.validate import FloatArray, IntArray
from .grid import BATCH_ENTRIES, MarkedGrid
from .hash_kernel import claim
from .maps import FlatMaps


class PointGrid(MarkedGrid):
    def __init__(self, maps: FlatMaps, source_radius: FloatArray, limit: Cost, bar: Progress) -> None:
        super().__init__(maps, source_radius, limit, bar)
        self._table = np.zeros(0, np.uint32)
        self._cells = np.zeros((0, maps.dim), np.int64)

    def _batches(self, sources: FloatArray) -> Iterator[tuple[FloatArray, float]]:
        d = self.maps.dim
        linear, offset = self.maps.linear.reshape(-1, sources.shape[1]), self.maps.offset.ravel()
        size = max(1, BATCH_ENTRIES // len(offset))
        for start in range(0, len(sources), size):
            images = (sources[start : start + size] @ linear.T + offset).reshape(-1, d)
            if self.count + len(images) > len(self._cells):
                known = self.cells().astype(float)
                room = 1 << (self.count + len(images)).bit_length()
                self._table, self._cells = np.zeros(2 * room, np.uint32), np.empty((room, d), np.int64)
                claim(known, self._table, self._cells, 0)
            work = images.size * (1 + sources.shape[1] / 64)
            yield images[: claim(images, self._table, self._cells, self.count)].copy(), work

    def cells(self) -> IntArray:
        return self._cells[: self.count]
