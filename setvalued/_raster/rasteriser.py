"""One thread's tree and buffers for the kernel that marks cells."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Sized
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import with_width
from .maps import FlatMaps
from .shape_kernel import TILE, Polygon
from .tree_kernel import (
    EFFORT,
    FOREIGN_SIDE,
    FOUND,
    LISTED,
    NODES,
    SHARED_LEVEL,
    TASKS,
    TOP,
    CellTree,
    TreeWorkspace,
    mark_cells,
)
from .wolfe_kernel import Corral

BATCH_ENTRIES = 2**19
_WORK_PER_CALL = 10**7
_LEARNED_SLABS = 16
_GUARD_ENTRIES = 16

_Scalar = TypeVar("_Scalar", bound=np.generic)
_Buffers = TypeVar("_Buffers")


class NewCells(NamedTuple):
    """New cells with a point for each, the work that they took, and how far a point has missed its cell."""

    points: FloatArray
    cells: IntArray
    work: float
    miss: float


class Rasteriser:
    """Marks the cells in its share of the grid, which is at first all of it."""

    def __init__(self, maps: FlatMaps, source_radius: FloatArray, pad: float) -> None:
        _, n, d, e = maps.linear.shape
        self._shapes: tuple[Polygon | None, FloatArray | None, Corral | None]
        if d == 2 and len(maps.starts) == 2:
            self._shapes, slabs = (Polygon.for_points(n), None, None), 2 * n
        elif d == 1 or (n == 2 and len(maps.starts) == 2):
            self._shapes, slabs = (None, np.zeros(d), None), 6
        else:
            self._shapes, slabs = (None, None, Corral.in_dimension(d)), _LEARNED_SLABS + 1
        # Each kind of space is compiled anew, so only the usual ones get their own code.
        self._space: Sized = (0,) * d if d in (2, 3, 4) else np.zeros(d)
        self._source_space = self._space if e <= d else np.zeros(e)
        # Outside the plane a segment passes through many tiles that are nearly full, and each takes longer.
        is_thread = d > 2 and self._shapes[1] is not None
        self._test_cost = 1 + d * (min(d, 6) / 4 if is_thread else min(n, 16) / 16)
        self._pad = pad
        centre, self._tree = _empty_tree(*maps.bounds(source_radius), pad)
        self._work = TreeWorkspace(
            np.zeros(FOREIGN_SIDE + 1, np.int64),
            np.zeros((66, 4), np.int64),
            np.zeros((2**10, d + 2)),
            np.zeros((len(self._tree.halves) + 1, d + 2)),
            np.zeros((2, max(d, e))),
            np.zeros((n, d)),
            np.zeros((2, d)),
            np.zeros((slabs, d + 2)),
            fat=np.zeros(d),
            middle=np.zeros(d),
            centre=np.zeros(d),
            half=np.zeros(d),
            point=np.zeros(d),
            found=np.empty((0, d)),
            cells=np.empty((0, d), np.int64),
            stray=np.zeros(1),
        )
        self._work.counts[[NODES, TOP, SHARED_LEVEL]], self._work.lists[0, 2:] = (1, -1, -1), centre
        self._branches = [
            (
                with_width(linear.reshape(-1, e), max(d, e)).reshape(n, d, -1).copy(),
                offset.copy(),
                maps.starts,
            )
            for linear, offset in zip(maps.linear, maps.offset, strict=True)
        ]
        self._sources = np.zeros((0, d))
        self._branch = len(self._branches)

    def split(self, widths: FloatArray) -> Rasteriser:
        """Keep every other stripe of the grid, and return a rasteriser for the rest.

        Stripes share out the work evenly wherever the set lies. They are at most `widths` wide, by axis,
        or one tile wide. The grid must have more than one tile.
        """
        halves, axes = self._tree.halves, self._tree.axes
        narrow = (level for level, axis in enumerate(axes) if halves[level, axis] <= widths[axis])
        level = next(narrow, len(axes) - 1)
        self._work = self._work._replace(found=self._work.found[:0], cells=self._work.cells[:0])
        other = copy.copy(self)
        for side, rasteriser in enumerate((self, other)):
            rasteriser._tree, rasteriser._work, rasteriser._shapes = _isolated(
                (self._tree, self._work, self._shapes)
            )
            rasteriser._work.counts[[SHARED_LEVEL, FOREIGN_SIDE]] = level, side
        return other

    def take(self, sources: FloatArray) -> None:
        """Start on new sources."""
        self._sources, self._branch = sources, 0

    @property
    def is_busy(self) -> bool:
        return self._branch < len(self._branches) and len(self._sources) > 0

    def advance(self) -> NewCells:
        """Mark cells for a fraction of a second at most."""
        if len(self._work.found) < 2 * TILE:
            d = len(self._space)
            shape = max(2 * TILE, BATCH_ENTRIES // 4 // d), d
            self._work = self._work._replace(found=np.empty(shape), cells=np.empty(shape, np.int64))
        tree, work, counts = self._tree, self._work, self._work.counts
        if not counts[TASKS]:
            if not self._branch:
                # The kernel reorders the sources, so each rasteriser has a copy.
                self._sources = with_width(self._sources, len(self._source_space)).copy()
            counts[TASKS], work.tasks[0] = 1, (0, len(self._sources), 0, 1)
        counts[FOUND] = counts[EFFORT] = 0
        allowance = int(_WORK_PER_CALL / self._test_cost) + 1
        job = self._branches[self._branch], self._sources, self._pad, allowance
        mark_cells(self._space, self._source_space, *job, tree, work, *self._shapes)
        tasks, nodes, found, tests, effort = counts[: EFFORT + 1].tolist()
        self._branch += not tasks
        if nodes == len(tree.parents):
            self._tree = tree._replace(
                slots=_doubled(tree.slots), parents=_doubled(tree.parents), marks=_doubled(tree.marks)
            )
        lists = _doubled(work.lists) if counts[LISTED] == len(work.lists) else work.lists
        # The batch keeps the used part of the output buffers, which spares a copy.
        self._work = work._replace(lists=lists, found=work.found[found:], cells=work.cells[found:])
        spent = found + tests * self._test_cost + effort
        return NewCells(work.found[:found], work.cells[:found], spent, float(work.stray[0]))


def _empty_tree(lower: FloatArray, upper: FloatArray, pad: float) -> tuple[FloatArray, CellTree]:
    """The root's centre, and a tree over a box that holds the given one. Longest sides split first."""
    corner = np.floor(lower - 2 * pad)
    sides = [2 ** (int(count) - 1).bit_length() for count in np.floor(upper + 2 * pad) + 1 - corner]
    tile_levels = TILE.bit_length() - 1
    while sum(side.bit_length() - 1 for side in sides) < tile_levels:
        sides[sides.index(max(sides))] *= 2
    levels, axes = [sides], []
    while max(levels[-1]) > 1:
        axes.append(levels[-1].index(max(levels[-1])))
        levels.append(levels[-1].copy())
        levels[-1][axes[-1]] //= 2
    tile = levels[-1 - tile_levels]
    offsets = np.array(list(itertools.product(*map(range, tile)))) + 0.5 - np.divide(tile, 2)
    halves, nodes = np.divide(levels[:-tile_levels], 2), 2**12
    buffers = np.zeros(2 * nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.uint64)
    return corner + halves[0], CellTree(
        *buffers, halves, np.array(axes[:-tile_levels], np.int64), offsets.T.copy()
    )


def _doubled(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    larger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _isolated(buffers: _Buffers) -> _Buffers:
    """A deep copy whose arrays share no cache line with another thread's, which would slow both."""
    if isinstance(buffers, tuple):
        return getattr(buffers, "_make", tuple)(map(_isolated, buffers))  # type: ignore[return-value]
    if not isinstance(buffers, np.ndarray):
        return buffers
    padded = np.empty(buffers.size + 2 * _GUARD_ENTRIES, buffers.dtype)
    inside = padded[_GUARD_ENTRIES:-_GUARD_ENTRIES].reshape(buffers.shape)
    inside[...] = buffers
    return inside  # type: ignore[return-value]
