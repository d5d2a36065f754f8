"""Exact changes to a packet's form: fewer columns, fewer rows, and scales that are powers of two."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._core.rounding import lengths, slack
from ..._core.validate import FloatArray, IntArray
from ..._matrix_sets.forms import Form, Generators, Interval, Listed, Pairs
from ..._stability import ContractingNorm

# A norm that is this close to the Euclidean one is not worth a change of scales.
_MILD_DISTORTION = 100.0


def magnitudes(form: Form) -> tuple[FloatArray, FloatArray]:
    """Bounds, to rounding, on the size of each entry of A and of B."""
    if isinstance(form, Listed):
        return np.abs(form.A).max(axis=0), np.abs(form.B).max(axis=0)
    if isinstance(form, Generators):
        left = np.abs(form.left)
        A = np.abs(form.A0) + np.abs(form.dA).sum(axis=0) + left @ np.abs(form.right_A)
        return A, np.abs(form.B0) + np.abs(form.dB).sum(axis=0) + left @ np.abs(form.right_B)
    assert isinstance(form, Pairs | Interval)
    B = np.maximum(np.abs(form.B_lower), np.abs(form.B_upper))
    if isinstance(form, Pairs):
        return np.abs(form.As).max(axis=0), B + np.abs(form.Bs).max(axis=0)
    return np.maximum(np.abs(form.A_lower), np.abs(form.A_upper)), B


def reached_rows(A_pattern: NDArray[np.bool_], B_pattern: NDArray[np.bool_]) -> IntArray:
    """The rows that some B feeds, directly or through A. All others are zero in the whole fixed set."""
    reached = fresh = np.asarray(B_pattern.any(axis=1))
    while fresh.any():
        fresh = A_pattern[:, fresh].any(axis=1) & ~reached
        reached = reached | fresh
    return np.flatnonzero(reached)


def balancing(norm: ContractingNorm, p: int) -> tuple[FloatArray, float]:
    """Scales for the rows that bring the norm near the Euclidean one, and the distortion that is left."""
    if norm.distortion > _MILD_DISTORTION:
        sizes = norm.measure(np.eye(p))
        scales = np.ldexp(1.0, -np.frexp(sizes)[1])
        distortion = float(lengths(sizes * scales) * lengths(norm.support(np.eye(p)) / scales))
        if distortion < norm.distortion:
            return scales / scales.max(), distortion * (1 + slack(2 * p))
    return np.ones(p), norm.distortion


def restricted(form: Form, rows: IntArray, columns: IntArray, scales: FloatArray) -> Form:
    """The packet that acts on x[rows][:, columns] / scales, where x is zero in the other rows."""

    def state(A: FloatArray) -> FloatArray:
        return A[..., rows[:, None], rows] * (scales / scales[:, None])

    def offset(B: FloatArray) -> FloatArray:
        return B[..., rows[:, None], columns] / scales[:, None]

    if isinstance(form, Listed):
        return Listed(state(form.A), offset(form.B))
    if isinstance(form, Pairs):
        return Pairs(state(form.As), offset(form.Bs), offset(form.B_lower), offset(form.B_upper), form.filled)
    if isinstance(form, Interval):
        return Interval(state(form.A_lower), state(form.A_upper), offset(form.B_lower), offset(form.B_upper))
    assert isinstance(form, Generators)
    left, right_A = form.left[rows] / scales[:, None], form.right_A[:, rows] * scales
    right_B, dA, dB = form.right_B[:, columns], state(form.dA), offset(form.dB)
    acting = left.any(axis=0) & (right_A.any(axis=1) | right_B.any(axis=1))
    dense = dA.any(axis=(1, 2)) | dB.any(axis=(1, 2))
    parts = dA[dense], dB[dense], left[:, acting], right_A[acting], right_B[acting]
    return Generators(state(form.A0), offset(form.B0), *parts)
