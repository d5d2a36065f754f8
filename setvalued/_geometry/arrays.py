"""Array helpers that the kinds of set share."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.errors import InvalidInputError, LimitError
from .._core.rounding import EPS
from .._core.validate import FloatArray, IntArray, as_array

# Temporaries of this many doubles stay in the cache.
_BLOCK_ENTRIES = 2**18
MAX_SUM_COORDINATES = 5 * 10**7


def as_points(value: object, name: str) -> FloatArray:
    """A fresh array of shape (N, d)."""
    points = as_array(value, name)
    if points.ndim != 2:
        hint = " Write [[x, y]] for one point, or [[x], [y]] for points on a line." if points.ndim < 2 else ""
        raise InvalidInputError(f"{name} must have shape (N, d); received shape {points.shape}.{hint}")
    return points


def blocks(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` rows, short enough for temporaries with `width` entries a row."""
    step = max(8, _BLOCK_ENTRIES // max(width, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def column_range(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest entry of each column."""
    # NumPy reduces along a long axis far faster when the rows are wide, so 256 rows are joined into one.
    whole = len(rows) // 256 * 256
    if whole == 0:
        return rows.min(axis=0), rows.max(axis=0)
    wide, shape = rows[:whole].reshape(whole // 256, -1), (256, rows.shape[1])
    rest = np.vstack([wide.min(axis=0).reshape(shape), wide.max(axis=0).reshape(shape), rows[whole:]])
    return rest.min(axis=0), rest.max(axis=0)


def dots(left: FloatArray, right: FloatArray) -> FloatArray:
    """Inner products along the last axis."""
    return np.einsum("...i,...i->...", left, right)


def largest_products(directions: FloatArray, points: FloatArray) -> FloatArray:
    """For each direction, its largest inner product with any of the points."""
    values = np.empty(len(directions))
    for block in blocks(len(directions), len(points)):
        values[block] = (directions[block] @ points.T).max(axis=1)
    return values


def power_of_two(sizes: ArrayLike) -> FloatArray:
    """The powers of two in (size / 2, size], and 1 for zero. Dividing by them rounds nothing."""
    return np.where(np.equal(sizes, 0), 1.0, np.ldexp(0.5, np.frexp(sizes)[1]))


def safe_unit(coordinates: ArrayLike) -> float:
    """A length in whose units products of these coordinates neither overflow nor underflow."""
    size = float(np.abs(coordinates).max())
    return 1.0 if 1e-30 < size < 1e30 else float(power_of_two(size))


def scaled_product(factors: FloatArray) -> float:
    """A product whose partial results cannot overflow or underflow."""
    mantissas, exponents = np.frexp(factors)
    with np.errstate(over="ignore"):
        return float(np.ldexp(math.prod(mantissas), int(exponents.sum())))


def rounding_allowance(lower: FloatArray, upper: FloatArray) -> FloatArray:
    """For each axis, how far rounding may move a point that was computed inside these bounds."""
    return 4 * EPS * np.maximum(-lower, upper) + 32 * len(lower) * (EPS * upper - EPS * lower)


def in_allowances(points: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """Coordinates in units of each axis's rounding allowance, so that thin and long axes count alike."""
    allowance = rounding_allowance(lower, upper)
    return (points - lower) / np.where(allowance > 0, allowance, 1.0)


def near_bounds(points: FloatArray, lower: FloatArray, upper: FloatArray) -> NDArray[np.bool_]:
    """Whether each point is in the box, or within rounding of it."""
    allowance = rounding_allowance(lower, upper)
    return np.asarray(((points >= lower - allowance) & (points <= upper + allowance)).all(axis=1))


def check_sum_size(count: int, dim: int) -> None:
    if count * dim > MAX_SUM_COORDINATES:
        raise LimitError(
            f"This needs about 2^{math.log2(count):.0f} points of dimension {dim}; the limit is "
            f"{MAX_SUM_COORDINATES:.0e} coordinates. Use fewer points, or support, which adds over a sum."
        )


def pair_sums(first: FloatArray, second: FloatArray) -> FloatArray:
    """Each row of `first` plus each row of `second`, which varies fastest."""
    check_sum_size(len(first) * len(second), first.shape[1])
    return as_array(first[:, None] + second, "The sum").reshape(-1, first.shape[1])


def with_width(rows: FloatArray, width: int) -> FloatArray:
    """The rows with their last entries dropped, or with zeros appended."""
    return np.pad(rows[:, :width], [(0, 0), (0, max(0, width - rows.shape[1]))])


def distinct_rows(rows: np.ndarray) -> IntArray:
    """The index of the first copy of each row, in increasing order."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    return np.sort(order[np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]])


def ranges(starts: IntArray, counts: IntArray) -> IntArray:
    """The concatenation of `arange(start, start + count)` over all pairs."""
    return np.arange(counts.sum()) + np.repeat(starts - (np.cumsum(counts) - counts), counts)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"
