"""Decides whether linear inequalities have a common solution, and finds ranks, at any scale."""

from __future__ import annotations

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.optimize import nnls

from ..._linear import checked_svd
from ..values import CANCELLATION, Array

_SOLVER_ZERO = 1e-9


def balanced(rows: Array) -> Array:
    """`rows` without its zero columns, with each column and then each row scaled to a largest entry of 1."""
    rows = rows[:, rows.any(axis=0)]
    if not rows.size:
        return rows
    for axis in (1, 0, 1):
        sizes = np.abs(rows).max(axis=axis, keepdims=True)
        rows = rows / np.where(sizes > 0, sizes, 1)
    return rows


def column_space(rows: Array) -> Array:
    """Orthonormal columns that span those of `rows`, once it is balanced."""
    rows = balanced(rows)
    if not rows.size:
        return np.zeros((len(rows), 0))
    left, singular, _ = checked_svd(rows)
    return left[:, singular > CANCELLATION * singular[0]]


def rank(rows: Array) -> int:
    return int(rows.any()) if len(rows) == 1 else column_space(rows).shape[1]


def has_interior(rows: Array) -> bool | None:
    """Whether some d has rows @ d > 0. None when neither answer could be checked.

    By Gordan's theorem there is none exactly when some weights ≥ 0, not all zero, combine the rows to zero.
    """
    if not rows.any(axis=1).all():
        return False
    if len(rows) < 2:
        return True
    # An orthonormal basis opens thin wedges wide, so that the solver's tolerance cannot close them.
    basis = column_space(rows)
    if basis.shape[1] == len(rows):
        return True
    target = np.append(np.zeros(basis.shape[1]), 1.0)
    try:
        weights = nnls(np.vstack([basis.T, np.ones(len(rows))]), target, maxiter=30 * len(rows))[0]
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    direction = basis.T @ weights
    if (basis @ direction > _SOLVER_ZERO * np.linalg.norm(direction) + CANCELLATION).all():
        return True
    cancels = np.abs(weights @ balanced(rows)).max() <= 4 * CANCELLATION * weights.sum()
    return False if cancels and weights.any() else None


def row_basis(rows: Array) -> tuple[Array, Array]:
    """Coefficients, and a few of the rows, whose product is `rows`."""
    if len(rows) == 1 and rows.any():
        return np.ones((1, 1)), rows
    if not rows.any():
        return np.zeros((len(rows), 0)), rows[:0]
    used = rows[:, rows.any(axis=0)]
    used = used / np.abs(used).max(axis=0)
    sizes = np.abs(used).max(axis=1)
    # Rows that are larger are slightly preferred as pivots, which keeps the coefficients small.
    units = np.where(sizes > 0, sizes, 1) / (1 + sizes)
    triangle, order = qr((used / units[:, None]).T, mode="r", pivoting=True)
    diagonal = np.abs(np.diagonal(triangle))
    count = int(np.count_nonzero(diagonal > CANCELLATION * diagonal[0]))
    coefficients = np.empty((len(rows), count))
    coefficients[order] = solve_triangular(triangle[:count, :count], triangle[:count]).T
    coefficients[np.abs(coefficients) < CANCELLATION / 16] = 0
    return coefficients * units[:, None] / units[order[:count]], rows[order[:count]]
