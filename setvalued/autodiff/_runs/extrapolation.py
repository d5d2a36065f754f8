"""Skips ahead along a slow run, for as long as the step is nearly affine.

If the step is affine with matrix A, then n steps from x lead to x + S r, where r is the residual at x and
S = I + A + … + Aⁿ⁻¹. Unlike Newton's method this follows the run, so it cannot end on a fixed point that
the iteration would miss or leave. Each landing is checked against the real step.
"""

from __future__ import annotations

import numpy as np

from ..._core.rounding import EPS
from ..._core.validate import FloatArray
from .._interface.iteration import Iteration

_MAX_MOVING = 2000
_MISMATCH = 0.1


def extrapolate(
    F: Iteration, theta: FloatArray, x: FloatArray, change: FloatArray, bias: float, max_steps: int
) -> tuple[FloatArray, int]:
    """A later iterate and the number of steps skipped, which may be zero. `change` is F(x) − x.

    Rounding alone can keep up a residual as large as `bias`, so below it only skips that shrink it count.
    """
    p = len(x)
    full = F.jacobian(x, theta).push(np.eye(p), np.zeros((len(theta), p)))
    moving = np.flatnonzero(full.any(axis=1) | (change != 0))
    if len(moving) > _MAX_MOVING or not np.isfinite(full).all():
        return x, 0
    A = full[np.ix_(moving, moving)]
    noise = 4 * EPS * (np.abs(x) + np.abs(full) @ np.abs(x))

    def land(total: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        move = total @ change[moving]
        landing, predicted = x.copy(), np.zeros(p)
        landing[moving] += move
        predicted[moving] = change[moving] + A @ move - move
        if not np.isfinite(landing).all():
            return None
        actual = F._next(landing, theta) - landing
        agrees = (np.abs(actual - predicted) - noise).max() <= _MISMATCH * np.abs(predicted).max()
        return (landing, actual) if agrees else None

    # totals[j] is S for 2^j steps. The strides double until one fails, and then halve back down to one.
    totals, power, skipped, level, rising = [np.eye(len(moving))], A, 0, 0, True
    kept, record = (x, 0), np.abs(change).max()
    while level >= 0 and skipped < max_steps and (np.abs(change) > noise / 4).any():
        landed = land(totals[level])
        if landed is not None:
            (x, change), skipped = landed, skipped + 2**level
            if record > bias or np.abs(change).max() < record / 2:
                kept, record = (x, skipped), np.abs(change).max()
        rising = rising and landed is not None
        if rising:
            totals.append(totals[-1] + power @ totals[-1])
            power = power @ power
        level += 1 if rising else -1
    return kept
