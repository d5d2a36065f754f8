"""Wolfe's method for the nearest point of a convex set, on many queries at once.

The set is known only by an oracle that gives its farthest point in a direction. Each query keeps a
corral: affinely independent points of the set, with convex weights. So the answer is a member of the
set at whatever round the search ends.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.rounding import EPS
from ..._core.validate import FloatArray, IntArray
from ..arrays import dots

# From the indices of some queries and a direction for each, to the farthest points' labels and places.
Oracle = Callable[[IntArray, FloatArray], tuple[IntArray, FloatArray]]


class Corrals(NamedTuple):
    """For each query, c `atoms` (N, c, d), their `weights` (N, c), and the oracle's `labels` (N, c, ...).

    The slots in use come first, and the others have weight zero.
    """

    labels: IntArray
    atoms: FloatArray
    weights: FloatArray

    @classmethod
    def starting_at(cls, labels: IntArray, atoms: FloatArray, slots: int) -> Corrals:
        weights = np.zeros((len(atoms), slots))
        weights[:, 0] = 1
        return cls(labels[:, None].repeat(slots, axis=1), atoms[:, None].repeat(slots, axis=1), weights)


def minimise(
    targets: FloatArray,
    corrals: Corrals,
    oracle: Oracle,
    noise: float | FloatArray,
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
) -> tuple[NDArray[np.bool_], bool]:
    """Move the corrals, in place, to the nearest points. Says which targets were reached, and if all ended.

    A search ends when its distance is within `noise` + `rtol` · distance of the least, or below `atol`.
    `noise` is the rounding of the atoms, for all queries or for each.
    """
    labels, atoms, weights = corrals
    slots, sizes = weights.shape[1], np.count_nonzero(weights, axis=1)
    noises = np.broadcast_to(noise, len(targets))
    reached = np.zeros(len(targets), dtype=bool)
    ready, unsettled = np.flatnonzero(sizes == 1), np.flatnonzero(sizes > 1)
    misses = targets[ready] - atoms[ready, 0]
    # Each settled corral is nearer than the last. Only rounding or a curved set meets the cap.
    for _ in range(200 + 100 * slots):
        if len(ready):
            length, floor = np.sqrt(dots(misses, misses)), noises[ready]
            reached[ready] = length <= np.maximum(floor, atol)
            label, atom = oracle(ready, misses)
            # The set lies behind the plane through `atom`, so `length` errs by at most gain / length.
            edge = atom - atoms[ready, 0]
            gain, floor = dots(misses, edge), np.maximum(floor, 2 * EPS * np.sqrt(dots(edge, edge)))
            going = ~reached[ready] & (gain > (floor + rtol * length) * length) & (sizes[ready] < slots)
            ready = ready[going]
            labels[ready, sizes[ready]], atoms[ready, sizes[ready]] = label[going], atom[going]
            sizes[ready] += 1
        rows = np.concatenate([unsettled, ready])
        if not len(rows):
            return reached, True
        width = sizes[rows].max()
        used = np.arange(width) < sizes[rows, None]
        goals, misses = _affine_minimum(targets[rows], atoms[rows, :width], used)
        blocking = used & ~(goals > 0)
        settled = ~blocking.any(axis=1)
        ready, misses = rows[settled], misses[settled]
        weights[ready, :width] = goals[settled]
        unsettled = rows[~settled]
        if len(unsettled):
            unsettled = _drop_one(corrals, sizes, unsettled, goals[~settled], blocking[~settled])
    return reached, False


def _drop_one(
    corrals: Corrals, sizes: IntArray, rows: IntArray, goals: FloatArray, blocking: NDArray[np.bool_]
) -> IntArray:
    """Move towards the goals until a weight is zero, and drop its atom. Returns the rows that go on."""
    weights, width, last = corrals.weights, goals.shape[1], sizes[rows] - 1
    current, each = weights[rows, :width], np.arange(len(rows))
    shares = np.where(blocking, current / np.maximum(np.abs(current - goals), 1e-300), np.inf)
    leaving = shares.argmin(axis=1)
    weights[rows, :width] = np.maximum(current + shares[each, leaving, None] * (goals - current), 0)
    for array in corrals:
        array[rows, leaving] = array[rows, last]
    weights[rows, last] = 0
    sizes[rows] = last
    # An atom that leaves as soon as it enters gained only rounding.
    return rows[(leaving < last) | (current[each, last] > 0)]


def _affine_minimum(
    targets: FloatArray, atoms: FloatArray, used: NDArray[np.bool_]
) -> tuple[FloatArray, FloatArray]:
    """The weights of the nearest point on the affine hull of the used `atoms` (n, k, d), and the miss."""
    miss = targets - atoms[:, 0]
    if atoms.shape[1] == 1:
        return np.ones((len(targets), 1)), miss
    basis, triangle = np.linalg.qr((atoms[:, 1:] - atoms[:, :1]).transpose(0, 2, 1))
    along = np.zeros(triangle.shape[:2])
    # The second pass makes a tiny miss orthogonal to the face, without which half the digits are lost.
    for _ in range(2):
        part = np.einsum("nd,ndk->nk", miss, basis) * used[:, 1:]
        miss, along = miss - np.einsum("nk,ndk->nd", part, basis), along + part
    diagonal = np.einsum("nkk->nk", triangle)
    diagonal[diagonal == 0] = EPS**2
    along = np.linalg.solve(triangle, along[..., None])[..., 0]
    return np.concatenate([1 - along.sum(axis=1, keepdims=True), along], axis=1), miss
