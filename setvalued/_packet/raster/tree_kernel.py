"""Marks the unit cells that the images of many sources meet, skipping what is full already.

The grid is a binary tree of slots, each EMPTY, FULL or the number of a node whose two halves are the
slots 2·node and 2·node + 1. The sources are halved too. A task is a block of sources with a list of
slots, and the invariant is that every unmarked cell met by the block's image lies under that list. A
block whose list empties is dropped whole, so the work follows the boundary of the marked set.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._compile import bare_kernel, inline
from ..._validate import FloatArray, IntArray
from .polygon_kernel import HOLDS, MEETS, MISSES, Polygon, meets_polygon, polygon_point, prepare_polygon
from .segment_kernel import meets_segment, prepare_segment
from .wolfe_kernel import APART, NEAR, Corral, approach

EMPTY, FULL = 0, -1
TASKS, NODES, FOUND, TESTS, ENTRY, TOP, HELD, LISTED = range(8)
FINISHED, PAUSED, NEEDS_ROOM = range(3)


class Tree(NamedTuple):
    """Slot 0 is the root. A slot at level k has the half-widths `halves[k]` and splits along `axes[k]`."""

    slots: NDArray[np.int32]
    parents: NDArray[np.int32]
    halves: FloatArray
    axes: IntArray


class Work(NamedTuple):
    """A task is (first source, end, first listed slot, end). A listed slot is (slot, level, *centre)."""

    counts: IntArray
    tasks: IntArray
    lists: FloatArray
    pending: FloatArray
    vertices: FloatArray
    source_box: FloatArray
    fat: FloatArray
    centre: FloatArray
    half: FloatArray
    point: FloatArray
    found: FloatArray
    cells: IntArray
    stray: FloatArray


@inline
def _map_block(
    linear: FloatArray, offset: FloatArray, starts: IntArray, sources: FloatArray, task: int, work: Work
) -> tuple[int, float]:
    """The block's image lies within `fat` of its centre's. Returns the axis that adds most, and how much."""
    box, vertices, fat, point = work.source_box, work.vertices, work.fat, work.point
    axis, most = 0, 0.0
    for k in range(sources.shape[1]):
        low, high = np.inf, -np.inf
        for i in range(work.tasks[task, 0], work.tasks[task, 1]):
            low, high = min(low, sources[i, k]), max(high, sources[i, k])
        box[0, k], box[1, k] = 0.5 * (low + high), 0.5 * (high - low)
    for j in range(len(fat)):
        fat[j], point[j] = 0.0, 0.0
        for summand in range(len(starts) - 1):
            widest = 0.0
            for i in range(starts[summand], starts[summand + 1]):
                value, moved = offset[i, j], 0.0
                for k in range(sources.shape[1]):
                    value += linear[i, j, k] * box[0, k]
                    share = abs(linear[i, j, k]) * box[1, k]
                    moved += share
                    if share > most:
                        axis, most = k, share
                vertices[i, j], widest = value, max(widest, moved)
            fat[j] += widest
            point[j] += vertices[starts[summand], j]
    return axis, most


@inline
def _halve(sources: FloatArray, begin: int, end: int, axis: int, middle: float) -> int:
    """Put the sources below `middle` first, and return a split that leaves neither part empty."""
    split = begin
    for i in range(begin, end):
        below = sources[i, axis] < middle
        for k in range(sources.shape[1]):
            sources[i, k], sources[split, k] = sources[split, k], sources[i, k]
        split += below
    return split if begin < split < end else (begin + end) // 2


@inline
def _meets_hull(corral: Corral, starts: IntArray, work: Work, is_source: bool, is_cell: bool) -> int:
    """A large empty block is also tested at its corners: if the image holds them, it holds the block."""
    centre, half, d = work.centre, work.half, len(work.centre)
    corners = 2**d if is_source and d <= 4 and len(work.vertices) > d else 0
    for j in range(d):
        work.source_box[2, j], work.source_box[3, j] = centre[j], half[j]
        corners = corners if half[j] >= 2 else 0
    for corner in range(corners + 1):
        left = approach(corral, work.vertices, starts, centre, half, work.point)
        if corner == 0 and is_source and is_cell:
            work.stray[0] = max(work.stray[0], left)
        if left == APART or left > NEAR:
            return MISSES if corner == 0 and left == APART else MEETS
        for j in range(d):
            side = 1 if corner >> j & 1 else -1
            centre[j], half[j] = work.source_box[2, j] + side * work.source_box[3, j], 0.0
    return HOLDS if corners else MEETS


@bare_kernel
def paint(
    linear: FloatArray,
    offset: FloatArray,
    starts: IntArray,
    sources: FloatArray,
    pad: float,
    allowance: int,
    tree: Tree,
    work: Work,
    polygon: Polygon | None,
    segment: FloatArray | None,
    corral: Corral | None,
) -> int:
    """Run tasks until none is left, `allowance` tests are made or a buffer is full. A later call resumes.

    Exactly one of the last three arguments is given, and numba compiles only its branches.
    """
    slots, parents, halves, axes = tree
    counts, tasks, lists, pending, vertices, _, fat, centre, half, point, found, cells, _ = work
    d, depth, edges, tests, status = len(centre), len(axes), 0, 0, FINISHED
    if polygon is not None:
        d = 2
    # The search of slot `entry` has the stack pending[: top + 1]; the image holds all from `held` up.
    entry, top, held, listed = counts[ENTRY], counts[TOP], counts[HELD], counts[LISTED]
    while counts[TASKS] > 0:
        task = counts[TASKS] - 1
        split_axis, widest = _map_block(linear, offset, starts, sources, task, work)
        is_source = widest == 0
        if polygon is not None:
            edges = prepare_polygon(polygon.order, polygon.ring, polygon.extent, vertices)
        if segment is not None:
            prepare_segment(segment, vertices)
        if top < 0:
            entry, listed = tasks[task, 2], tasks[task, 3]
        while True:
            if top < 0:
                while entry < tasks[task, 3] and slots[int(lists[entry, 0])] == FULL:
                    entry += 1
                if entry == tasks[task, 3]:
                    break
                for j in range(d + 2):
                    pending[0, j] = lists[entry, j]
                entry, top, held = entry + 1, 0, depth + 1
            if tests > allowance or counts[FOUND] == len(found):
                status = PAUSED
            if listed == len(lists) or counts[NODES] == len(parents):
                status = NEEDS_ROOM
            if status != FINISHED:
                break
            slot, level = int(pending[top, 0]), int(pending[top, 1])
            node, answer = slots[slot], HOLDS
            if top < held:
                held, tests = depth + 1, tests + 1
                for j in range(d):
                    centre[j], half[j] = pending[top, j + 2], halves[level, j] + fat[j] + pad
                if polygon is not None:
                    x, y, half_x, half_y = centre[0], centre[1], half[0], half[1]
                    answer = meets_polygon(polygon.ring, polygon.extent, edges, x, y, half_x, half_y)
                    if answer == MEETS and is_source and level == depth:
                        answer = int(polygon_point(polygon.ring, edges, x, y, half_x, half_y, point))
                if segment is not None:
                    answer = int(meets_segment(segment, vertices, centre, half, point))
                if corral is not None:
                    answer = _meets_hull(corral, starts, work, is_source, level == depth)
            if answer == MISSES:
                pass
            elif not is_source and (node == EMPTY or halves[level, axes[level]] <= fat[axes[level]]):
                for j in range(d + 2):
                    lists[listed, j] = pending[top, j]
                listed += 1
            elif level == depth:
                for j in range(d):
                    found[counts[FOUND], j] = pending[top, j + 2] if answer == HOLDS else point[j]
                    cells[counts[FOUND], j] = int(pending[top, j + 2] - 0.5)
                counts[FOUND] += 1
                slots[slot] = FULL
                while slots[slot ^ 1] == FULL:
                    slot = parents[slot >> 1]
                    slots[slot] = FULL
            else:
                if node == EMPTY:
                    node = counts[NODES]
                    slots[slot], parents[node], counts[NODES] = node, slot, node + 1
                if answer == HOLDS:
                    held = min(held, top)
                axis = axes[level]
                middle, step = pending[top, axis + 2], halves[level + 1, axis]
                for j in range(d):
                    pending[top + 1, j + 2] = pending[top, j + 2]
                for side in range(2):
                    if slots[2 * node + side] != FULL:
                        pending[top, 0], pending[top, 1] = 2 * node + side, level + 1
                        pending[top, axis + 2] = middle + (2 * side - 1) * step
                        top += 1
            top -= 1
        if status != FINISHED:
            break
        begin, end, first = tasks[task, 0], tasks[task, 1], tasks[task, 3]
        tests += 1
        if listed == first:
            counts[TASKS] -= 1
            continue
        split = _halve(sources, begin, end, split_axis, work.source_box[0, split_axis])
        # The smaller part goes on top, which bounds the stack by the logarithm of the count.
        lower = task + (2 * split < begin + end)
        upper = 2 * task + 1 - lower
        tasks[lower, 0], tasks[lower, 1], tasks[lower, 2], tasks[lower, 3] = begin, split, first, listed
        tasks[upper, 0], tasks[upper, 1], tasks[upper, 2], tasks[upper, 3] = split, end, first, listed
        counts[TASKS] += 1
    counts[ENTRY], counts[TOP], counts[HELD], counts[LISTED], counts[TESTS] = entry, top, held, listed, tests
    return status
