"""Marks the unit cells that the images of many sources meet, skipping what is full already.

The grid is a binary tree of slots, each EMPTY, FULL or the number of a node. An inner node's halves are
the slots 2·node and 2·node + 1; a leaf is a tile of 64 cells, with one bit for each.

The sources are halved too. A task is a block of sources with a list of slots, and the invariant is that
every unmarked cell met by the block's image lies under that list. A block whose list empties is dropped
whole, so the work follows the boundary of the marked set.
"""

from __future__ import annotations

from collections.abc import Sized
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from .._core.jit import bare_kernel, inline
from .._core.validate import FloatArray, IntArray
from . import shape_kernel as shapes
from .shape_kernel import ALL_CELLS, TILE, Polygon
from .source_kernel import bound_block, halve, map_block
from .wolfe_kernel import APART, NEAR, Corral, approach

EMPTY, FULL = 0, -1
TASKS, NODES, FOUND, TESTS, EFFORT, SLABS, ENTRY, TOP, LISTED, SHARED_LEVEL, FOREIGN_SIDE = range(11)
# What a box is asked about: whether the image meets it, a point in it too, or whether the image holds it.
_MEETS, _POINT, _HOLDS = range(3)


class CellTree(NamedTuple):
    """Slot 0 is the root. A slot at level k has the half-widths `halves[k]` and splits along `axes[k]`.

    `offsets` (d, 64) leads from a tile's centre to those of its cells, the lowest first and highest last.
    """

    slots: IntArray
    parents: IntArray
    marks: NDArray[np.uint64]
    halves: FloatArray
    axes: IntArray
    offsets: FloatArray


class TreeWorkspace(NamedTuple):
    """A task is (first source, end, first listed slot, end). A listed slot is (slot, level, *centre).

    Each node at level `counts[SHARED_LEVEL]` leaves one side to another rasteriser, and counts it as full.
    """

    counts: IntArray
    tasks: IntArray
    lists: FloatArray
    pending: FloatArray
    source_box: FloatArray
    vertices: FloatArray
    extent: FloatArray
    slabs: FloatArray
    fat: FloatArray
    middle: FloatArray
    centre: FloatArray
    half: FloatArray
    point: FloatArray
    found: FloatArray
    cells: IntArray
    stray: FloatArray


@inline
def _ask(
    space: Sized,
    question: int,
    starts: IntArray,
    work: TreeWorkspace,
    polygon: Polygon | None,
    segment: FloatArray | None,
    corral: Corral | None,
) -> bool:
    """The exact test of the box at `work.centre`. It may write the last row of the slabs."""
    counts, centre, half, point, slabs = work.counts, work.centre, work.half, work.point, work.slabs
    answer = True
    if polygon is not None:  # noqa: SIM102, numba drops only a branch that tests one argument
        if question == _POINT:
            answer = shapes.polygon_point(polygon.ring, counts[SLABS], centre, half, point)
    if segment is not None:
        answer = shapes.segment_point(space, segment, work.vertices, centre, half, point)
    if corral is not None:
        left, effort = approach(
            space, corral, work.vertices, starts, centre, half, point, slabs, counts[SLABS]
        )
        counts[EFFORT] += effort
        answer = left != APART and (question != _HOLDS or left <= NEAR)
        if left == APART and counts[SLABS] < len(slabs) - 1:
            counts[SLABS] += 1
        if question == _POINT and left > work.stray[0]:
            work.stray[0] = left
    return answer


@bare_kernel
def mark_cells(
    space: Sized,
    source_space: Sized,
    maps: tuple[FloatArray, FloatArray, IntArray],
    sources: FloatArray,
    pad: float,
    allowance: int,
    tree: CellTree,
    work: TreeWorkspace,
    polygon: Polygon | None,
    segment: FloatArray | None,
    corral: Corral | None,
) -> None:
    """Run tasks until none is left, about `allowance` tests are made or a buffer is full. Calls resume.

    Exactly one of the last three arguments is given, and numba compiles only its branches.
    """
    slots, parents, marks, halves, axes, _ = tree
    counts, tasks, lists, pending, box, vertices, extent, slabs, fat, middle, centre, half, point = work[:13]
    d, depth, tests = len(space), len(axes), 0
    # The search under the listed slot before `entry` has the stack pending[: top + 1].
    entry, top, listed = counts[ENTRY], counts[TOP], counts[LISTED]
    while counts[TASKS] > 0:
        task = counts[TASKS] - 1
        begin, end, first = tasks[task, 0], tasks[task, 1], tasks[task, 3]
        bound_block(source_space, sources, begin, end, box)
        split_axis = map_block(space, source_space, maps, box, vertices, extent, fat, point)
        is_source, counts[SLABS] = split_axis < 0, 0
        for j in range(d):
            fat[j] += pad
        if polygon is not None:
            counts[SLABS] = shapes.prepare_polygon(polygon.order, polygon.ring, vertices, slabs)
        if segment is not None:
            counts[SLABS] = shapes.prepare_segment(space, segment, vertices, extent, slabs)
        if top < 0:
            entry, listed = tasks[task, 2], first
        while top >= 0 or entry < first:
            if top < 0:
                for j in range(d + 2):
                    pending[0, j] = lists[entry, j]
                entry, top = entry + 1, 0
            if (
                (tests + counts[EFFORT] > allowance)
                | (counts[FOUND] + TILE > len(work.found))
                | (listed == len(lists))
                | (counts[NODES] == len(parents))
            ):
                counts[ENTRY], counts[TOP], counts[LISTED], counts[TESTS] = entry, top, listed, tests
                return
            slot, level = int(pending[top, 0]), int(pending[top, 1])
            node, top, tests = slots[slot], top - 1, tests + 1
            for j in range(d):
                middle[j] = centre[j] = pending[top + 1, j + 2]
                half[j] = halves[level, j] + fat[j]
            if node == FULL or not shapes.may_meet(space, extent, slabs, counts[SLABS], centre, half):
                continue
            if node == EMPTY and not _ask(space, _MEETS, maps[2], work, polygon, segment, corral):
                continue
            if is_source and node == EMPTY:
                node = counts[NODES]
                slots[slot], parents[node], counts[NODES] = node, slot, node + 1
            if node != EMPTY and level == depth:
                if not _mark_tile(space, is_source, node, maps[2], tree, work, polygon, segment, corral):
                    continue
                if marks[node] == ALL_CELLS:
                    _fill(slots, parents, slot)
            elif node != EMPTY and (is_source or halves[level, axes[level]] > 2 * fat[axes[level]]):
                if level == counts[SHARED_LEVEL]:
                    _fill(slots, parents, 2 * node + counts[FOREIGN_SIDE])
                for side in range(2):
                    if slots[2 * node + side] != FULL:
                        top += 1
                        pending[top, 0], pending[top, 1] = 2 * node + side, level + 1
                        for j in range(d):
                            step = halves[level, j] - halves[level + 1, j]
                            pending[top, j + 2] = middle[j] + (step if side else -step)
                continue
            if not is_source:
                lists[listed, 0], lists[listed, 1] = slot, level
                for j in range(d):
                    lists[listed, j + 2] = middle[j]
                listed += 1
        tests += 2
        if listed == first:
            counts[TASKS] -= 1
            continue
        split = halve(source_space, sources, begin, end, split_axis, box[0, split_axis])
        # The smaller part goes on top, which bounds the stack by the logarithm of the count.
        lower = task + (2 * split < begin + end)
        upper = 2 * task + 1 - lower
        tasks[lower, 0], tasks[lower, 1], tasks[lower, 2], tasks[lower, 3] = begin, split, first, listed
        tasks[upper, 0], tasks[upper, 1], tasks[upper, 2], tasks[upper, 3] = split, end, first, listed
        counts[TASKS] += 1
    counts[TOP], counts[TESTS] = top, tests


@inline
def _fill(slots: IntArray, parents: IntArray, slot: int) -> None:
    slots[slot] = FULL
    while slots[slot ^ 1] == FULL:
        slot = parents[slot >> 1]
        slots[slot] = FULL


@inline
def _mark_tile(
    space: Sized,
    is_source: bool,
    node: int,
    starts: IntArray,
    tree: CellTree,
    work: TreeWorkspace,
    polygon: Polygon | None,
    segment: FloatArray | None,
    corral: Corral | None,
) -> bool:
    """Whether the image may meet an unmarked cell of the tile at `work.middle`. A source marks them all."""
    counts, middle, centre, half, fat = work.counts, work.middle, work.centre, work.half, work.fat
    d, offsets, applied, met = len(space), tree.offsets, 0, False
    open_cells = ~tree.marks[node] & shapes.cells_in_extent(space, work.extent, middle, offsets, fat)
    is_inside = False
    if polygon is not None:
        is_inside = counts[SLABS] > 2
    if corral is not None:
        # An image that holds the corners of a tile holds the tile.
        is_inside = is_source and open_cells == ALL_CELLS and d <= 4 and len(work.vertices) > d
        for corner in range(1 << d if is_inside else 0):
            for j in range(d):
                reach = offsets[j, TILE - 1] + 0.5
                centre[j], half[j] = middle[j] + (reach if corner >> j & 1 else -reach), 0.0
            is_inside = is_inside and _ask(space, _HOLDS, starts, work, polygon, segment, corral)
    while open_cells:
        if applied < counts[SLABS]:
            within, holds = shapes.cells_in_slab(space, work.slabs, applied, middle, offsets, fat)
            open_cells, applied = open_cells & within, applied + 1
            if polygon is not None:
                is_inside &= holds
            continue
        i = trailing_zeros(open_cells)
        open_cells &= open_cells - np.uint64(1)
        for j in range(d):
            centre[j], half[j] = middle[j] + offsets[j, i], 0.5 + fat[j]
        if is_inside or _ask(space, _POINT if is_source else _MEETS, starts, work, polygon, segment, corral):
            met = True
            if not is_source:
                break
            tree.marks[node] |= np.uint64(1) << i
            for j in range(d):
                work.found[counts[FOUND], j] = centre[j] if is_inside else work.point[j]
                work.cells[counts[FOUND], j] = int(centre[j] - 0.5)
            counts[FOUND] += 1
    return met
