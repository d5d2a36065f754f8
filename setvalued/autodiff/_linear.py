"""Linear algebra on one written-out Jacobian [A, B], of shape (p, p + m)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._core.rounding import EPS, TINY, slack
from .._core.validate import FloatArray

# The relative error allowed to each entry of a Jacobian, which somebody computed in floating point.
ENTRY_ERROR = 64 * EPS

_POWER_STEPS = 12
_MAX_DOUBLINGS = 60


def resolvent(A: FloatArray) -> FloatArray | None:
    """(I − A)⁻¹, or None where rounding the entries of A could make I − A singular."""
    if not np.isfinite(A).all():
        return None
    with np.errstate(all="ignore"):
        try:
            inverse = np.asarray(np.linalg.inv(np.eye(len(A)) - A), dtype=float)
        except np.linalg.LinAlgError:
            return None
        gain, size = np.abs(inverse), np.abs(A) + np.eye(len(A))
        residual = np.abs(inverse - A @ inverse - np.eye(len(A)))
        # The spectral radius of |inverse| (I + |A|) is a condition number that ignores the units of x.
        # That of the residual shows, as independently of them, that LAPACK returned an inverse.
        rounding = ENTRY_ERROR + slack(len(A))
        is_regular = _shrinks(lambda v: rounding * (gain @ (size @ v)), len(A))
        return inverse if is_regular and _shrinks(lambda v: 4 * (residual @ v), len(A)) else None


def _shrinks(product: Callable[[FloatArray], FloatArray], p: int) -> bool:
    """Whether a non-negative matrix is shown to have a spectral radius below 1 (Collatz and Wielandt)."""
    vector = np.ones(p)
    for _ in range(_POWER_STEPS):
        image = product(vector)
        if (image / vector).max() < 1:
            return True
        vector = np.maximum(image / image.max(), TINY)
    return False


def checked_svd(matrix: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The thin singular value decomposition. Raises `LinAlgError` unless the factors are one, to rounding."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    identity, rounding = np.eye(len(values)), ENTRY_ERROR + 16 * slack(max(matrix.shape))
    with np.errstate(all="ignore"):
        holds = (
            (np.abs(left * values @ right - matrix) <= rounding * values[0]).all()
            and (np.abs(left.T @ left - identity) <= rounding).all()
            and (np.abs(right @ right.T - identity) <= rounding).all()
            and (np.diff(values, append=0) <= 0).all()
        )
    if not holds:
        raise np.linalg.LinAlgError("a singular value decomposition is wrong")
    return left, values, right


def uneven_signs(length: int) -> FloatArray:
    """A direction that is not lost on a step which only sees differences or sums."""
    return np.sign(np.cos(np.arange(length) ** 2))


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


def repeated(joined: FloatArray, steps: int) -> FloatArray:
    """The [A, B] of that many steps together, by squaring. It overflows where the recursion would."""
    result, p = np.eye(*joined.shape), len(joined)
    while steps:
        largest = np.abs(joined[:, :p]).max()
        if not EPS**2 < largest < np.inf:
            # The powers have vanished or overflowed, and more steps change nothing.
            return _composed(joined * (np.arange(joined.shape[1]) >= p) if largest < 1 else joined, result)
        steps, odd = divmod(steps, 2)
        result = _composed(joined, result) if odd else result
        joined = _composed(joined, joined) if steps else joined
    return result


def first_count(joined: FloatArray, X: FloatArray, arrived: Callable[[FloatArray], bool]) -> int:
    """About how many steps of X ← A X + B it takes to arrive and stay. The stride is at most 1/32 of them."""
    count, stride, first = 0, 1, 0 if arrived(X) else None
    # An error that turns as it shrinks can pass through the goal, so go on for as long again.
    while first is None or count < 2 * first:
        if stride > 2**_MAX_DOUBLINGS or not np.isfinite(X).all():
            return count
        X, count = apply(joined, X), count + stride
        first = None if not arrived(X) else count if first is None else first
        if count >= 64 * stride:
            joined, stride = _composed(joined, joined), 2 * stride
    return first


def _composed(second: FloatArray, first: FloatArray) -> FloatArray:
    p = len(first)
    return np.hstack([second[:, :p] @ first[:, :p], apply(second, first[:, p:])])
