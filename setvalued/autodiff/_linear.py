"""Linear algebra on one written-out Jacobian [A, B], of shape (p, p + m)."""

from __future__ import annotations

import numpy as np

from .._rounding import EPS, TINY, slack
from .._validate import FloatArray

# The relative error allowed to each entry of a Jacobian, which somebody computed in floating point.
ENTRY_ERROR = 64 * EPS

_POWER_STEPS = 12


def resolvent(A: FloatArray) -> FloatArray | None:
    """(I − A)⁻¹, or None where rounding the entries of A could make I − A singular."""
    if not np.isfinite(A).all():
        return None
    with np.errstate(all="ignore"):
        try:
            inverse = np.asarray(np.linalg.inv(np.eye(len(A)) - A), dtype=float)
        except np.linalg.LinAlgError:
            return None
        # The spectral radius of |inverse| (I + |A|) is a condition number that ignores the units of x.
        # Each ratio of successive powers bounds it from above (Collatz and Wielandt).
        gain, size, vector = np.abs(inverse), np.abs(A), np.ones(len(A))
        for _ in range(_POWER_STEPS):
            image = gain @ (vector + size @ vector)
            if (image / vector).max() * (ENTRY_ERROR + slack(len(A))) < 1:
                return inverse
            vector = np.maximum(image / image.max(), TINY)
    return None


def apply(joined: FloatArray, X: FloatArray) -> FloatArray:
    """A X + B, for one X or a stack of them."""
    p = X.shape[-2]
    return joined[:, :p] @ X + joined[:, p:]


def solve(joined: FloatArray, inverse: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The X with X = A X + B, and how far rounding may have moved each of its entries."""
    X = inverse @ joined[:, len(joined) :]
    X = X + inverse @ (apply(joined, X) - X)
    leftover = np.abs(apply(joined, X) - X) + ENTRY_ERROR * apply(np.abs(joined), np.abs(X))
    return X, np.abs(inverse) @ leftover


def repeat(joined: FloatArray, X: FloatArray, doublings: int) -> FloatArray:
    """X after 2^doublings steps of X ← A X + B, by squaring. It overflows where the recursion would."""
    power, total = joined[:, : len(X)], joined[:, len(X) :]
    for _ in range(doublings):
        largest = np.abs(power).max()
        if largest <= EPS**2:
            return total
        if not np.isfinite(largest):
            break
        power, total = power @ power, power @ total + total
    return power @ X + total
