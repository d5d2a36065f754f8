"""Nearest points of a convex set, and the vertices of a hull, both without facets."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._core.errors import warn_wider
from ..._core.rounding import EPS
from ..._core.validate import FloatArray, IntArray
from ..arrays import blocks, column_range, distinct_rows, dots, power_of_two
from .wolfe import Corrals, minimise

# In units of the hull's size. Beyond it the nearest point depends on the direction alone, to rounding.
_FAR = 1e30


def project(queries: FloatArray, points: FloatArray, barred: IntArray | None = None) -> FloatArray:
    """The nearest point of the hull to each query. Query k may not use the point `barred[k]`."""
    lower, upper = column_range(points)
    if np.array_equal(lower, upper):
        return np.tile(lower, (len(queries), 1))
    anchor, unit = points[0], float(power_of_two((upper - lower).max()))
    local, dim = (points - anchor) / unit, points.shape[1]

    def project_block(block: slice) -> FloatArray:
        def best(rows: IntArray, scores: FloatArray) -> tuple[IntArray, FloatArray]:
            if barred is not None:
                scores[np.arange(len(rows)), barred[block][rows]] = -np.inf
            indices = scores.argmax(axis=1)
            return indices, local[indices]

        targets = _in_units(queries[block] - anchor, unit)
        closest = best(np.arange(len(targets)), targets @ local.T - dots(local, local) / 2)
        corrals = Corrals.starting_at(*closest, min(dim + 1, len(points)))
        noise = 4 * EPS * np.sqrt(dim)
        inside, _ = minimise(targets, corrals, lambda rows, misses: best(rows, misses @ local.T), noise)
        return np.where(inside[:, None], queries[block], _combined(corrals.weights, points[corrals.labels]))

    nearest = np.empty_like(queries)
    for block in blocks(len(queries), max(len(points), dim * min(dim, len(points))) // 4):
        nearest[block] = project_block(block)
    return nearest


def project_by_support(
    queries: FloatArray,
    support_points: Callable[[FloatArray], FloatArray],
    lower: FloatArray,
    upper: FloatArray,
) -> FloatArray:
    """The nearest point to each query of a convex set, given its support points and its bounding box."""
    dim, anchor, unit = len(lower), lower / 2 + upper / 2, float(power_of_two((upper - lower).max()))
    noise = EPS * (4 * np.sqrt(dim) + np.abs(anchor).max() / unit)

    def farthest(rows: IntArray, directions: FloatArray) -> tuple[IntArray, FloatArray]:
        return rows, (support_points(directions) - anchor) / unit

    nearest = np.empty_like(queries)
    for block in blocks(len(queries), dim * dim // 4):
        targets = _in_units(queries[block] - anchor, unit)
        corrals = Corrals.starting_at(*farthest(np.arange(len(targets)), targets), dim + 1)
        inside, ended = minimise(targets, corrals, farthest, noise)
        if not ended:
            warn_wider(
                "Distances to this curved set may be too large, and contains may miss points near its "
                "boundary: the search for the nearest points converges too slowly."
            )
        found = anchor + unit * _combined(corrals.weights, corrals.atoms)
        nearest[block] = np.where(inside[:, None], queries[block], found)
    return nearest


def _in_units(offsets: FloatArray, unit: float) -> FloatArray:
    return offsets / np.maximum(unit, np.abs(offsets).max(axis=1, keepdims=True) / _FAR)


def _combined(weights: FloatArray, atoms: FloatArray) -> FloatArray:
    # Relative to one of the atoms, a vertex comes out exactly.
    return atoms[:, 0] + np.einsum("nk,nkd->nd", weights, atoms - atoms[:, :1])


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
