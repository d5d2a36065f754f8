"""Writes a matrix of low rank as columns times rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.rounding import EPS, TINY
from .._core.validate import FloatArray, IntArray


class RankOneFactors(NamedTuple):
    """`is_exact` says that the products of their entries are the matrix, with no rounding."""

    column: FloatArray
    row: FloatArray
    is_exact: bool


@np.errstate(all="ignore")
def rank_one_factors(matrix: FloatArray) -> RankOneFactors | None:
    """Exact factors of a nonzero matrix, or else ones within four units of rounding of each entry."""
    i, j = divmod(int(np.abs(matrix).argmax()), matrix.shape[1])
    # The sparser factor is scaled to a largest entry near 1.
    if np.count_nonzero(matrix[:, j]) <= np.count_nonzero(matrix[i]):
        return _factors_through(matrix, i, j)
    flipped = _factors_through(matrix.T, j, i)
    return flipped and RankOneFactors(flipped.row, flipped.column, flipped.is_exact)


def low_rank_factors(matrix: FloatArray, *, may_decompose: bool) -> tuple[FloatArray, FloatArray] | None:
    """Few columns and rows whose product is near a nonzero matrix. Past rank one that takes an SVD."""
    row, column = np.unravel_index(np.abs(matrix).argmax(), matrix.shape)
    left, right = matrix[:, [column]] / matrix[row, column], matrix[[row]]
    if np.abs(matrix - left @ right).max() <= 1e-13 * abs(matrix[row, column]):
        return left, right
    if not may_decompose:
        return None
    try:
        U, values, Vt = np.linalg.svd(matrix)
    except np.linalg.LinAlgError:
        return None
    kept = values > 1e-14 * values[0]
    return U[:, kept], values[kept, None] * Vt[kept]


def _factors_through(matrix: FloatArray, i: int, j: int) -> RankOneFactors | None:
    row, column, pivot = matrix[i], matrix[:, j], matrix[i, j]
    unit = column / pivot
    if not (np.abs(np.outer(unit, row) - matrix) <= 4 * EPS * np.abs(matrix)).all():
        return None
    if np.count_nonzero(column) == 1:
        return RankOneFactors(unit, row.copy(), True)
    # With the common divisor of its entries taken out, the column divides every other one exactly.
    divisor = np.gcd.reduce(_odd_parts(column))
    lead = 2 * np.frexp(float(_odd_parts(column[[i]])[0] // divisor))[0]
    left, right = column / (pivot / lead), row / lead
    fits = int(_odd_parts(left).max()) * int(_odd_parts(right).max()) < 2**53
    is_normal = np.abs(left[left != 0]).min() * np.abs(right[right != 0]).min() > TINY
    if fits and is_normal and np.array_equal(np.outer(left, right), matrix):
        return RankOneFactors(left, right, True)
    return RankOneFactors(unit, row.copy(), False)


def _odd_parts(values: FloatArray) -> IntArray:
    """Each nonzero double is an odd whole number times a power of two."""
    whole = np.ldexp(np.frexp(np.abs(values[values != 0]))[0], 53).astype(np.int64)
    return whole // (whole & -whole)
