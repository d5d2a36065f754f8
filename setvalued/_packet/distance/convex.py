"""Bounds on the gap from listed matrices to a convex packet."""

from __future__ import annotations

import numpy as np

from ..._core.progress import Progress
from ..._core.validate import FloatArray
from ..._geometry.convex.mixtures import nearest
from .barrier import farthest, norming_functionals, packet_norms, separations, step_cost
from .sums import centred, combine

RTOL = 1e-8
ATOL = 1e-13
_BATCH_ENTRIES = 2**21
_MAX_PROJECTED = 150
# About 50 Newton steps for each target, and some tens of seconds in all.
_MAX_WORK = 4e9


def gap_to_sum(targets: FloatArray, total: FloatArray, bar: Progress) -> tuple[float, float]:
    """Bounds on the largest distance from `targets` (N, p, q) to a sum. Entries are of order 1."""
    if len(total) == 1:
        listed = {(vertex + 0.0).tobytes() for vertex in total[0]}
        targets = targets[[(target + 0.0).tobytes() not in listed for target in targets]]
    size = max(1, _BATCH_ENTRIES // total.size)
    upper, floor = np.zeros(len(targets)), 0.0
    for first in range(0, len(targets), size):
        batch = targets[first : first + size]
        residuals = batch - _projections(batch, total)
        upper[first : first + size] = packet_norms(residuals)
        floor = max(floor, float(separations(norming_functionals(residuals), batch, total).max()))
        bar.advance(len(batch))
    # The farthest target goes first and alone, since its distance excuses most of the others.
    waiting, size, work = np.argsort(-upper), 1, 0.0
    while len(waiting := waiting[upper[waiting] > floor * (1 + RTOL) + ATOL]):
        chosen, waiting = waiting[:size], waiting[size:]
        work += step_cost(total) * len(chosen)
        if work > _MAX_WORK:
            break
        upper[chosen], floor = farthest(targets[chosen], total, upper[chosen], floor, RTOL, ATOL)
        size = max(1, min(4 * size, _BATCH_ENTRIES // (8 * total.size)))
        bar.advance(len(chosen))
    return floor, float(upper.max(initial=0.0))


def _projections(targets: FloatArray, total: FloatArray) -> FloatArray:
    """A member of the sum near each target: the nearest in the Frobenius norm, where that is quick."""
    k, n = total.shape[:2]
    mean, offsets = centred(total)
    if min(k * (n - 1), mean.size) <= _MAX_PROJECTED:
        vertices, aims = offsets.reshape(k * n, -1), (targets - mean).reshape(len(targets), -1)
        if k * n < mean.size:
            basis = np.linalg.qr(vertices.T)[0]
            vertices, aims = vertices @ basis, aims @ basis
        points = vertices.reshape(k, n, -1) - aims[:, None, None] / k
        return combine(total, nearest(points, atol=ATOL / 100)[0].list_weights(n))
    # Exact when the lists are orthogonal segments, as those of an interval packet are.
    overlaps = np.tensordot(targets - mean, offsets, axes=((1, 2), (2, 3)))
    best = overlaps.argmax(axis=2)
    squares = np.einsum("knij,knij->kn", offsets, offsets)[np.arange(k), best]
    shares = np.clip(overlaps.max(axis=2) / np.maximum(squares, 1e-300), 0, 1)
    return mean + combine(offsets, shares[..., None] * (best[..., None] == np.arange(n)))
