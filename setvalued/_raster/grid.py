"""A grid of unit cells that remembers which of them some images meet, and hands back new points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._core.budget import Budget, OutOfBudget
from .._core.parallel import thread_map
from .._core.progress import Progress
from .._core.rounding import slack
from .._core.trials import Cost
from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import column_range
from .hash_kernel import claim
from .maps import FlatMaps
from .rasteriser import BATCH_ENTRIES, Rasteriser

# This many cells show how wide the set is.
_SPLIT_CELLS = 5000
# Fewer sources are rasterised before a thread has started.
_THREADED_SOURCES = 100
# Fewer stripes across the set share it unevenly; with more, both rasterisers walk most of the tree.
_STRIPES = 4


def empty_grid(maps: FlatMaps, source_radius: FloatArray, limit: Cost, bar: Progress) -> MarkedGrid:
    """A grid for the images of sources in the box of that radius about zero."""
    return (PointGrid if maps.is_finite else TreeGrid)(maps, source_radius, limit, bar)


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
        self._pad = slack(0) * (maps.coordinate_size(source_radius) + 1024)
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


class PointGrid(MarkedGrid):
    """For finite packets, whose images are points."""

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


class TreeGrid(MarkedGrid):
    """For images that are polytopes. Two rasterisers share a large set, with one result on any cores."""

    strides = (64, 8, 1)

    def __init__(self, maps: FlatMaps, source_radius: FloatArray, limit: Cost, bar: Progress) -> None:
        super().__init__(maps, source_radius, limit, bar)
        self._rasterisers = [Rasteriser(maps, source_radius, self._pad)]
        self._cells = [np.zeros((0, maps.dim), np.int64)]

    def _batches(self, sources: FloatArray) -> Iterator[tuple[FloatArray, float]]:
        if len(self._rasterisers) == 1 and self.count >= _SPLIT_CELLS:
            low, high = column_range(self.cells())
            self._rasterisers.append(self._rasterisers[0].split((high - low) / _STRIPES))
        for rasteriser in self._rasterisers:
            rasteriser.take(sources)
        run = thread_map if len(sources) >= _THREADED_SOURCES else map
        while busy := [rasteriser for rasteriser in self._rasterisers if rasteriser.is_busy]:
            for batch in run(Rasteriser.advance, busy):
                self.stray = max(self.stray, 2 * batch.miss + 4 * self._pad)
                self._cells.append(batch.cells)
                yield batch.points, batch.work

    def cells(self) -> IntArray:
        self._cells = [np.concatenate(self._cells)]
        return self._cells[0]
