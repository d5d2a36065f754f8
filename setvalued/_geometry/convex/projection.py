"""Nearest points of a convex hull without its facets: Wolfe's method, for many queries at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._core.rounding import EPS
from ..._core.validate import FloatArray, IntArray
from ..arrays import blocks, column_range, distinct_rows, dots, power_of_two

# In units of the hull's size. Beyond it the nearest point depends on the direction alone, to rounding.
_FAR = 1e30


def project(queries: FloatArray, points: FloatArray, barred: IntArray | None = None) -> FloatArray:
    """The nearest point of the hull to each query. Query k may not use the point `barred[k]`."""
    lower, upper = column_range(points)
    if np.array_equal(lower, upper):
        return np.tile(lower, (len(queries), 1))
    anchor, unit = points[0], float(power_of_two((upper - lower).max()))
    local, dim = (points - anchor) / unit, points.shape[1]
    nearest = np.empty_like(queries)
    for block in blocks(len(queries), max(len(points), dim * min(dim, len(points))) // 4):
        offsets = queries[block] - anchor
        targets = offsets / np.maximum(unit, np.abs(offsets).max(axis=1, keepdims=True) / _FAR)
        corral, weights, misses = _wolfe(targets, local, None if barred is None else barred[block])
        # Relative to a point of the corral, a vertex comes out exactly.
        spokes = points[corral] - points[corral[:, :1]]
        found = points[corral[:, 0]] + np.einsum("nk,nkd->nd", weights, spokes)
        nearest[block] = np.where(misses.any(axis=1, keepdims=True), found, queries[block])
    return nearest


def _wolfe(
    targets: FloatArray, points: FloatArray, barred: IntArray | None
) -> tuple[IntArray, FloatArray, FloatArray]:
    """For each target: a corral of points, positive weights on its first few, and target − nearest."""
    count, dim = targets.shape
    slots = min(dim + 1, len(points))
    noise = 4 * EPS * np.sqrt(dim)

    def best(scores: FloatArray, rows: IntArray) -> IntArray:
        if barred is not None:
            scores[np.arange(len(rows)), barred[rows]] = -np.inf
        return scores.argmax(axis=1)

    rows = np.arange(count)
    corral = np.repeat(best(targets @ points.T - dots(points, points) / 2, rows)[:, None], slots, axis=1)
    weights = np.zeros((count, slots))
    weights[:, 0] = 1
    sizes = np.ones(count, dtype=np.int64)
    misses = targets - points[corral[:, 0]]
    # Each round shortens the miss, so no corral returns. The cap only ends cycles made by rounding.
    for _ in range(100 + 50 * slots):
        length = np.sqrt(dots(misses[rows], misses[rows]))
        misses[rows[length <= noise]] = 0
        entering = best(misses[rows] @ points.T, rows)
        # The hull lies behind the plane through `entering`, so `length` errs by at most gain / length.
        gain = dots(misses[rows], points[entering] - points[corral[rows, 0]])
        going = (gain > noise * length) & (sizes[rows] < slots)
        rows, entering = rows[going], entering[going]
        if not len(rows):
            break
        corral[rows, sizes[rows]] = entering
        sizes[rows] += 1
        unsettled = rows
        while len(unsettled):
            groups = [unsettled[sizes[unsettled] == size] for size in np.unique(sizes[unsettled])]
            unsettled = np.concatenate(
                [_step(group, targets, points, corral, weights, sizes, misses) for group in groups]
            )
        # A point that leaves as soon as it enters gained only rounding.
        rows = rows[((corral[rows] == entering[:, None]) & (weights[rows] > 0)).any(axis=1)]
    return corral, weights, misses


def _step(
    rows: IntArray,
    targets: FloatArray,
    points: FloatArray,
    corral: IntArray,
    weights: FloatArray,
    sizes: IntArray,
    misses: FloatArray,
) -> IntArray:
    """Move corrals of one size towards their affine minimum. Returns the rows that dropped a point."""
    size = sizes[rows[0]]
    goal, miss = _affine_minimum(targets[rows], points[corral[rows, :size]])
    inside = (goal > 0).all(axis=1)
    weights[rows[inside], :size], misses[rows[inside]] = goal[inside], miss[inside]
    rows, goal = rows[~inside], goal[~inside]
    current = weights[rows, :size]
    shares = np.where(goal > 0, np.inf, current / np.maximum(np.abs(current - goal), 1e-300))
    leaving, each = shares.argmin(axis=1), np.arange(len(rows))
    weights[rows, :size] = np.maximum(current + shares[each, leaving, None] * (goal - current), 0)
    corral[rows, leaving], weights[rows, leaving] = corral[rows, size - 1], weights[rows, size - 1]
    weights[rows, size - 1] = 0
    sizes[rows] -= 1
    return rows


def _affine_minimum(targets: FloatArray, corners: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weights of the nearest point on the affine hull of `corners` (n, k, d), and the miss."""
    miss = targets - corners[:, 0]
    if corners.shape[1] == 1:
        return np.ones((len(targets), 1)), miss
    basis, triangle = np.linalg.qr((corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1))
    along = np.zeros((len(triangle), triangle.shape[1]))
    # The second pass makes a tiny miss orthogonal to the face, without which half the digits are lost.
    for _ in range(2):
        part = np.einsum("nd,ndk->nk", miss, basis)
        miss, along = miss - np.einsum("nk,ndk->nd", part, basis), along + part
    for k in reversed(range(along.shape[1])):
        pivot = np.where(triangle[:, k, k] == 0, EPS**2, triangle[:, k, k])
        along[:, k] = (along[:, k] - dots(triangle[:, k, k + 1 :], along[:, k + 1 :])) / pivot
    return np.c_[1 - along.sum(axis=1), along], miss


def extreme_indices(points: FloatArray, doubtful: NDArray[np.bool_] | None = None) -> IntArray:
    """The vertices among well-scaled points. Only the `doubtful` ones, by default all, may be dropped."""
    distinct = distinct_rows(points)
    points = points[distinct] - points[distinct].mean(axis=0)
    reach = 64 * EPS * points.shape[1] * np.abs(points).max()
    kept = np.zeros(len(points), dtype=bool) if doubtful is None else ~doubtful[distinct]
    if not kept.any():
        kept[dots(points, points).argmax()] = True
    # Clarkson's method: a point outside the hull so far shows a direction in which a vertex is missing.
    waiting, certain = np.flatnonzero(~kept), kept.copy()
    directions = points[waiting]
    while len(waiting):
        for block in blocks(min(len(waiting), 500 + 4 * int(kept.sum())), len(points)):
            scores = directions[block] @ points.T
            winners, each = scores.argmax(axis=1), np.arange(len(scores))
            lead = scores[each, winners]
            scores[each, winners] = -np.inf
            clear = lead - scores.max(axis=1) > reach * np.linalg.norm(directions[block], axis=1)
            # Where the winner is not new, the point itself is taken, so that every round gains one.
            kept[waiting[block][:1]] |= kept[winners].all()
            kept[winners], certain[winners[clear]] = True, True
        waiting = waiting[~kept[waiting]]
        directions = points[waiting] - project(points[waiting], points[kept])
        outside = np.abs(directions).max(axis=1) > reach
        waiting, directions = waiting[outside], directions[outside]
    # A tie may have let in the middle of a face. Two near copies hide each other, so they go one at a time.
    tied = np.flatnonzero(kept & ~certain)
    misses = points[tied] - project(points[tied], points[kept], np.cumsum(kept, dtype=np.int64)[tied] - 1)
    for index in tied[np.abs(misses).max(axis=1) <= reach]:
        kept[index] = False
        kept[index] = np.abs(points[index] - project(points[index, None], points[kept])).max() > reach
    return distinct[kept]
