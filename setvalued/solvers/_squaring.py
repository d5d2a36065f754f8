"""Carries tangents through many steps that share one Jacobian."""

from __future__ import annotations

import numpy as np

from .._core.validate import FloatArray
from ..autodiff._interface.jacobian import Push

_SHORTEST_RUN = 16
# The most rows that are written out: for one tangent, and for many.
_ROWS_FOR_ONE, _ROWS_FOR_MANY = 128, 300
_MAX_ENTRIES = 500_000
# Powers that grow past this would round far worse than single steps do.
_MAX_GROWTH = 100.0


def push_repeatedly(push: Push, dx: FloatArray, dtheta: FloatArray, steps: int) -> FloatArray:
    """dx after `steps` times dx ← push(dx, dtheta). With few non-zero rows it costs log(steps)."""
    if steps >= _SHORTEST_RUN:
        # One step shows which rows this Jacobian leaves at zero.
        dx, steps = push(dx, dtheta), steps - 1
        if (squared := _by_squaring(push, dx, dtheta, steps)) is not None:
            return squared
    for _ in range(steps):
        dx = push(dx, dtheta)
    return dx


def _by_squaring(push: Push, dx: FloatArray, dtheta: FloatArray, steps: int) -> FloatArray | None:
    """None unless the non-zero rows of dx are few, and the others stay zero."""
    (p, k), live = dx.shape, dx.any(axis=1)
    count = int(np.count_nonzero(live))
    few = count <= min(max(2 * k, _ROWS_FOR_ONE), _ROWS_FOR_MANY, steps * k, _MAX_ENTRIES // max(p, 1))
    if not (count and few):
        return None
    axes = np.zeros((p, count))
    axes[live, np.arange(count)] = 1
    A, B = push(axes, np.zeros((len(dtheta), count))), push(np.zeros_like(dx), dtheta)
    if A[~live].any() or B[~live].any():
        return None
    A, B, rows = A[live], B[live], dx[live]
    while steps:
        if not np.abs(A).max() <= _MAX_GROWTH:
            return None
        steps, odd = divmod(steps, 2)
        rows = A @ rows + B if odd else rows
        if steps:
            A, B = A @ A, A @ B + B
    result = np.zeros_like(dx)
    result[live] = rows
    return result
