"""A grid of unit cells on which images are painted. It remembers the cells, and hands back new points."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._progress import Progress
from ..._rounding import slack
from ..._validate import FloatArray, IntArray
from .maps import Maps

# What plans allow for `Canvas.stray`.
STRAY = 2.0**-7
# Past this many cells from the origin, rounding would take a visible part of a cell.
MAX_COORDINATE = 2.0**-10 / slack(0)
# Keeps points with round coordinates off the faces of cells, where they would mark both sides.
SHIFT = 0.3819660112501051

_BATCH_ENTRIES = 2**19
_WORK_PER_CALL = 10**7


class Budget(NamedTuple):
    """The most that one painting may take. A unit of work is about one test of a segment against a box."""

    cells: float
    work: float = math.inf


class OverBudgetError(Exception):
    """A painting passed its budget. It never reaches the user."""


def coordinate_size(maps: Maps, source_radius: FloatArray) -> float:
    """The largest term of an image, times the count of roundings in finding and testing one."""
    terms = maps.stretch(source_radius) + maps.largest(np.abs(maps.offset))
    return float(terms.max()) * (maps.dim + len(source_radius) + len(maps.starts) + 4)


def open_canvas(maps: Maps, source_radius: FloatArray, budget: Budget, bar: Progress) -> Canvas:
    """A canvas for sources in the box of that radius about zero."""
    return (_PointCanvas if maps.is_finite else _TreeCanvas)(maps, source_radius, budget, bar)


class Canvas(ABC):
    """Every image that was painted lies in a marked cell, and every marked cell holds its point.

    Both hold once each cell is widened by `stray` / 2 on every side.
    """

    def __init__(self, maps: Maps, source_radius: FloatArray, budget: Budget, bar: Progress) -> None:
        self.maps = maps
        self.count = 0
        self.work = 0.0
        self._pad = slack(0) * (coordinate_size(maps, source_radius) + 16)
        self.stray = 4 * self._pad
        self._budget = budget
        self._bar = bar

    def paint(self, sources: FloatArray) -> FloatArray:
        """Mark what the images meet, and return an image point for each cell that is new."""
        pieces = [np.zeros((0, self.maps.dim))]
        for points in self._batches(sources):
            pieces.append(points)
            self.count += len(points)
            self._bar.advance(len(points))
            if self.count > self._budget.cells or self.work > self._budget.work:
                raise OverBudgetError
        return np.concatenate(pieces)

    @abstractmethod
    def _batches(self, sources: FloatArray) -> Iterator[FloatArray]:
        """The new points, in batches short enough for Ctrl-C to be prompt."""

    @abstractmethod
    def cells(self) -> IntArray:
        """The marked cells, by their lowest corners."""


class _PointCanvas(Canvas):
    """For finite packets, whose images are points."""

    def __init__(self, maps: Maps, source_radius: FloatArray, budget: Budget, bar: Progress) -> None:
        super().__init__(maps, source_radius, budget, bar)
        self._table = np.zeros(0, np.uint32)
        self._cells = np.zeros((0, maps.dim), np.int64)

    def _batches(self, sources: FloatArray) -> Iterator[FloatArray]:
        from .hash_kernel import claim

        d = self.maps.dim
        linear, offset = self.maps.linear.reshape(-1, sources.shape[1]), self.maps.offset.ravel()
        size = max(1, _BATCH_ENTRIES // len(offset))
        for start in range(0, len(sources), size):
            images = (sources[start : start + size] @ linear.T + offset).reshape(-1, d)
            if self.count + len(images) > len(self._cells):
                known = self.cells() + 0.5
                room = 1 << (self.count + len(images)).bit_length()
                self._table, self._cells = np.zeros(2 * room, np.uint32), np.empty((room, d), np.int64)
                claim(known, self._table, self._cells, 0)
            self.work += images.size * (1 + sources.shape[1] / 64)
            yield images[: claim(images, self._table, self._cells, self.count)].copy()

    def cells(self) -> IntArray:
        return self._cells[: self.count]


class _TreeCanvas(Canvas):
    """For packets whose images are polytopes."""

    def __init__(self, maps: Maps, source_radius: FloatArray, budget: Budget, bar: Progress) -> None:
        from . import tree_kernel

        super().__init__(maps, source_radius, budget, bar)
        d, n = maps.dim, maps.offset.shape[1]
        centre, halves, axes = _levels(*maps.bounds(source_radius), self._pad)
        self._tree = tree_kernel.Tree(np.zeros(2**15, np.int32), np.zeros(2**14, np.int32), halves, axes)
        self._shapes, self._test_cost = _shape_arguments(maps)
        self._cells = [np.zeros((0, d), np.int64)]
        batch = max(1, _BATCH_ENTRIES // d)
        self._work = tree_kernel.Work(
            counts=np.array([0, 1, 0, 0, 0, -1, 0, 0]),
            tasks=np.zeros((66, 4), np.int64),
            lists=np.zeros((2**10, d + 2)),
            pending=np.zeros((len(halves) + 1, d + 2)),
            vertices=np.zeros((n, d)),
            source_box=np.zeros((4, max(d, len(source_radius)))),
            fat=np.zeros(d),
            centre=np.zeros(d),
            half=np.zeros(d),
            point=np.zeros(d),
            found=np.empty((batch, d)),
            cells=np.empty((batch, d), np.int64),
            stray=np.zeros(1),
        )
        self._work.lists[0, 2:] = centre

    def _batches(self, sources: FloatArray) -> Iterator[FloatArray]:
        # A sample goes first. It fills most cells, so the rest can be skipped in blocks; in one sweep,
        # every image would run along the edge of what is marked.
        for stride in STRIDES:
            if stride == 1 or len(sources) > 8 * stride:
                sample = sources[::stride].copy()
                for linear, offset in zip(self.maps.linear, self.maps.offset, strict=True):
                    yield from self._paint_branch(linear.copy(), offset.copy(), sample)

    def _paint_branch(
        self, linear: FloatArray, offset: FloatArray, sources: FloatArray
    ) -> Iterator[FloatArray]:
        from .tree_kernel import FINISHED, FOUND, LISTED, NODES, TASKS, TESTS, paint

        counts, status = self._work.counts, None
        counts[TASKS], self._work.tasks[0] = 1, (0, len(sources), 0, 1)
        fixed = linear, offset, self.maps.starts, sources, self._pad, int(_WORK_PER_CALL / self._test_cost)
        while status != FINISHED:
            counts[FOUND] = 0
            tree, work = self._tree, self._work
            status = paint(*fixed, tree, work, *self._shapes)
            if counts[NODES] == len(tree.parents):
                self._tree = tree._replace(slots=_doubled(tree.slots), parents=_doubled(tree.parents))
            if counts[LISTED] == len(work.lists):
                self._work = work._replace(lists=_doubled(work.lists))
            self.work += counts[TESTS] * self._test_cost + counts[FOUND]
            self.stray = max(self.stray, 2 * work.stray[0] + 4 * self._pad)
            self._cells.append(work.cells[: counts[FOUND]].copy())
            yield work.found[: counts[FOUND]].copy()

    def cells(self) -> IntArray:
        self._cells = [np.concatenate(self._cells)]
        return self._cells[0]


STRIDES = (256, 16, 1)


def _levels(lower: FloatArray, upper: FloatArray, pad: float) -> tuple[FloatArray, FloatArray, IntArray]:
    """The root's centre, and the half-widths and splitting axis at each level. Longest sides split first."""
    corner = np.floor(lower - 2 * pad)
    half = 0.5 * 2.0 ** np.ceil(np.log2(np.floor(upper + 2 * pad) + 1 - corner))
    halves, axes = [half], []
    while halves[-1].max() > 0.5:
        axes.append(halves[-1].argmax())
        halves.append(halves[-1].copy())
        halves[-1][axes[-1]] /= 2
    return corner + half, np.array(halves), np.array(axes, dtype=np.int64)


def _shape_arguments(maps: Maps) -> tuple[tuple[Any, Any, Any], float]:
    """Scratch space for the quickest test that fits the images, and the work in one such test."""
    from .polygon_kernel import Polygon
    from .wolfe_kernel import Corral

    d, n = maps.dim, maps.offset.shape[1]
    if len(maps.starts) == 2 and d == 2:
        return (Polygon.for_points(n), None, None), 1 + math.sqrt(n - 2) / 2
    if len(maps.starts) == 2 and n == 2:
        return (None, np.zeros(d), None), 1 + d / 4
    return (None, None, Corral.in_dimension(d)), 4 + d * d + d * n / 12


def _doubled(array: Any) -> Any:
    larger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
