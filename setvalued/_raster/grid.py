"""A grid of unit cells on which images are painted. It remembers the cells, and hands back new points."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.progress import Progress
from .._core.rounding import slack
from .._core.validate import FloatArray, IntArray
from .maps import FlatMaps

# What plans allow for `Canvas.stray`.
STRAY = 2.0**-7
# Past this many cells from the origin, rounding would take a visible part of a cell.
MAX_COORDINATE = 2.0**-10 / slack(0)
# Keeps points with round coordinates off the faces of cells, where they would mark both sides.
SHIFT = 0.3819660112501051

BATCH_ENTRIES = 2**19


class Cost(NamedTuple):
    """The most that one painting may take. A unit of work is about one test of a segment against a box."""

    cells: float
    work: float = math.inf


class OutOfBudget(Exception):
    """A painting passed its budget. It never reaches the user."""


def coordinate_size(maps: FlatMaps, source_radius: FloatArray) -> float:
    """The largest term of an image, times the count of roundings in finding and testing one."""
    terms = maps.stretch(source_radius) + maps.largest(np.abs(maps.offset))
    return float(terms.max()) * (maps.dim + len(source_radius) + len(maps.starts) + 4)


def empty_grid(maps: FlatMaps, source_radius: FloatArray, budget: Cost, bar: Progress) -> Canvas:
    """A canvas for sources in the box of that radius about zero. This is what loads numba."""
    if maps.is_finite:
        from .point_grid import PointCanvas

        return PointCanvas(maps, source_radius, budget, bar)
    from .tree_grid import TreeCanvas

    return TreeCanvas(maps, source_radius, budget, bar)


class Canvas(ABC):
    """Every image that was painted lies in a marked cell, and every marked cell holds its point.

    Both hold once each cell is widened by `stray` / 2 on every side.
    """

    # Many sources are painted fastest by first taking every so-many-th of them.
    strides: tuple[int, ...] = (1,)

    def __init__(self, maps: FlatMaps, source_radius: FloatArray, budget: Cost, bar: Progress) -> None:
        self.maps = maps
        self.count = 0
        self.work = 0.0
        self._pad = slack(0) * (coordinate_size(maps, source_radius) + 1024)
        self.stray = 4 * self._pad
        self._budget = budget
        self._bar = bar

    def paint(self, sources: FloatArray) -> FloatArray:
        """Mark what the images meet, and return an image point for each cell that is new."""
        pieces = []
        for points in self._batches(sources):
            pieces.append(points)
            self.count += len(points)
            self._bar.advance(len(points))
            if self.count > self._budget.cells or self.work > self._budget.work:
                raise OutOfBudget
        return pieces[0] if len(pieces) == 1 else np.concatenate([np.zeros((0, self.maps.dim)), *pieces])

    @abstractmethod
    def _batches(self, sources: FloatArray) -> Iterator[FloatArray]:
        """The new points, in batches short enough for Ctrl-C to be prompt."""

    @abstractmethod
    def cells(self) -> IntArray:
        """The marked cells, by their lowest corners."""
