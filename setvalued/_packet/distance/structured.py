"""Bounds on the gap from a packet with too many vertices to list."""

from __future__ import annotations

import numpy as np

from ..._core.validate import FloatArray
from .convex import norming_functionals, packet_norms
from .sums import centred, magnitude, vertices_at

_ASCENT_STEPS = 6


def gap_of_intervals(ends: tuple[FloatArray, ...], other: tuple[FloatArray, ...]) -> tuple[float, float]:
    """Bounds that are exact in B, and in A when one side of each entry's excess follows a sign pattern.

    Clipping a member to the other interval moves each entry by at most its excess, and a matrix has no
    larger a norm than any bound on its absolute values.
    """
    above, below = ends[1] - other[1], other[0] - ends[0]
    excess = np.maximum(np.maximum(above, below), 0.0)
    signed = np.where(above >= below, excess, -excess)
    functionals = norming_functionals(np.array([signed, excess, -excess]))
    reached = (np.maximum(functionals, 0) * above - np.minimum(functionals, 0) * below).sum(axis=(1, 2))
    return max(0.0, float(reached.max())), float(packet_norms(excess))


def matched_bound(total: FloatArray, other: FloatArray) -> float:
    """An upper bound on the gap between two sums, which answers each list of one by a list of the other.

    A vertex is answered by the nearest point of its partner's star, so what is left over is again a sum.
    """
    from scipy.optimize import linear_sum_assignment

    (mean, offsets), (other_mean, partners) = centred(total), centred(other)
    flat, other_flat = offsets.reshape(*offsets.shape[:2], -1), partners.reshape(*partners.shape[:2], -1)
    squares = np.maximum(np.einsum("knd,knd->kn", other_flat, other_flat), 1e-300)
    overlaps = np.tensordot(flat, other_flat, axes=(2, 2))
    shares = np.clip(overlaps / squares, 0, 1)
    gains = shares * (2 * overlaps - shares * squares)
    scores = gains.max(axis=3).sum(axis=1)
    for own, partner in zip(*linear_sum_assignment(scores, maximize=True), strict=True):
        best = gains[own, :, partner].argmax(axis=1)
        offsets[own] -= shares[own, np.arange(len(best)), partner, best, None, None] * partners[partner, best]
    shift, p = mean - other_mean, len(mean)
    bounds = []
    for block in (np.arange(mean.shape[1]) < p, np.arange(mean.shape[1]) >= p):
        by_entry = packet_norms((np.abs(shift) + magnitude(offsets)) * block)
        by_list = packet_norms(shift * block) + packet_norms(offsets * block).max(axis=1).sum()
        bounds.append(float(min(by_entry, by_list)))
    return max(bounds)


def far_vertices(total: FloatArray, other: FloatArray) -> FloatArray:
    """A few vertices of one sum that lie far from the middle of the other, found by ascent."""
    k, n = total.shape[:2]
    vertices = vertices_at(total, np.random.default_rng(0).integers(n, size=(4, k)))
    middle = centred(other)[0]
    for _ in range(_ASCENT_STEPS):
        functionals = norming_functionals(vertices - middle)
        vertices = vertices_at(total, np.tensordot(functionals, total, axes=((1, 2), (2, 3))).argmax(axis=2))
    return vertices
