"""Turns the arguments of `Packet`'s constructors into forms."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InvalidInputError
from .._rounding import EPS
from .._sets import Box, PointCloud, Polytope, Set
from .._validate import FloatArray, as_array, as_square_matrices, parse_fraction
from .forms import Generators, Interval, Listed, Pairs


def listed_form(A: Any, B: Any) -> Listed:
    matrices = as_square_matrices(A, "A")
    count, p, _ = matrices.shape
    if B is None:
        return Listed(matrices, np.zeros((count, p, 1)))
    offsets = as_array(B, "B")
    if count == 1 and offsets.ndim in (1, 2) and len(offsets) == p and np.ndim(A) == 2:
        offsets = offsets[None]
    return Listed(matrices, _offset_stack(offsets, "B", p, count))


def joined_form(M: Any) -> Listed:
    joined = as_array(M, "M")
    if joined.ndim not in (2, 3) or joined.shape[-1] <= joined.shape[-2]:
        raise InvalidInputError(
            f"M must hold matrices [A, B] with shape (n, p, p + m) and m ≥ 1; received shape {joined.shape}. "
            "For square matrices alone, use Packet(A)."
        )
    p = joined.shape[-2]
    joined = joined.reshape(-1, *joined.shape[-2:])
    return Listed(joined[..., :p].copy(), joined[..., p:].copy())


def pairs_form(As: Any, Bs: Any) -> Pairs:
    matrices = as_square_matrices(As, "As")
    p = matrices.shape[1]
    if not isinstance(Bs, Set):
        offsets = _offset_stack(np.atleast_2d(as_array(Bs, "Bs")) if p > 1 else as_array(Bs, "Bs"), "Bs", p)
    elif Bs.dim % p:
        raise InvalidInputError(
            f"Bs has dimension {Bs.dim}, which is not p·m for matrices As of size p = {p}."
        )
    elif isinstance(Bs, Box):
        lower, upper = Bs.lower.reshape(p, -1), Bs.upper.reshape(p, -1)
        return Pairs(matrices, np.zeros((1, *lower.shape)), lower, upper, filled=True)
    elif isinstance(Bs, Polytope | PointCloud):
        offsets = (Bs.vertices if isinstance(Bs, Polytope) else Bs.points).reshape(-1, p, Bs.dim // p)
    else:
        raise InvalidInputError(
            f"Bs must be an array, a PointCloud, a Box or a Polytope; received a {type(Bs).__name__}. "
            "Its convex_hull() would do."
        )
    zero = np.zeros(offsets.shape[1:])
    return Pairs(matrices, offsets, zero, zero, filled=isinstance(Bs, Polytope))


def interval_form(A_lower: Any, A_upper: Any, B_lower: Any, B_upper: Any) -> Interval:
    A_ends = _one_square(A_lower, "A_lower"), _one_square(A_upper, "A_upper")
    _check_ends("A", *A_ends)
    p = len(A_ends[0])
    B_ends = _one_offset(B_lower, "B_lower", p), _one_offset(B_upper, "B_upper", p)
    _check_ends("B", *B_ends)
    return Interval(*A_ends, *B_ends)


def generators_form(A0: Any, B0: Any, dA: Any, dB: Any) -> Generators:
    centre_A = _one_square(A0, "A0")
    p = len(centre_A)
    centre_B = _one_offset(B0, "B0", p)
    steps = _joined_generators(dA, dB, p, centre_B.shape[1])
    steps = steps[steps.any(axis=(1, 2))]
    factors = [_rank_one_factors(step) for step in steps]
    dense = steps[np.array([pair is None for pair in factors], dtype=bool)]
    left = np.array([pair[0] for pair in factors if pair is not None]).reshape(-1, p)
    right = np.array([pair[1] for pair in factors if pair is not None]).reshape(-1, steps.shape[2])
    parts = dense[..., :p], dense[..., p:], left.T, right[:, :p], right[:, p:]
    return Generators(centre_A, centre_B, *(part.copy() for part in parts))


def exact_entries(value: Any, rounded: FloatArray) -> NDArray[np.object_] | None:
    """The fractions that the stack `rounded` was read from, or None where the doubles are the entries.

    Columns of `value` past those of `rounded` are left out.
    """
    raw = np.asarray(value)
    # Whole numbers past 2^53 are rounded too, even in a list that NumPy reads as doubles.
    may_differ = raw.dtype.kind in "OU" or (np.abs(rounded).max() >= 2.0**53 and not _is_doubles(value))
    if not may_differ or raw.ndim < 2:
        return None
    # Asking for objects keeps NumPy from turning the numbers among text into text.
    entries = np.asarray(value, dtype=object)[..., : rounded.shape[-1]].ravel()
    doubles = [Fraction(double) for double in rounded.ravel().tolist()]
    fractions = [_exact(entry, double) for entry, double in zip(entries, doubles, strict=True)]
    return None if fractions == doubles else np.array(fractions, dtype=object).reshape(rounded.shape)


def _is_doubles(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_doubles, value))
    return np.asarray(value).dtype.kind in "fc"


def _exact(entry: object, double: Fraction) -> Fraction:
    if isinstance(entry, str | Decimal):
        return parse_fraction(str(entry), "A")
    return Fraction(int(entry.numerator), int(entry.denominator)) if isinstance(entry, Rational) else double


def _one_square(value: Any, name: str) -> FloatArray:
    matrix = as_array(value, name)
    matrix = matrix.reshape(1, 1) if matrix.size == 1 else matrix
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InvalidInputError(f"{name} must be one square matrix; received shape {matrix.shape}.")
    return matrix


def _one_offset(value: Any, name: str, p: int) -> FloatArray:
    offset = np.zeros(p) if value is None else np.atleast_1d(as_array(value, name))
    if offset.ndim > 2 or len(offset) != p:
        raise InvalidInputError(
            f"{name} must have shape ({p},) or ({p}, m) to match A; received shape {offset.shape}."
        )
    return offset.reshape(p, -1)


def _offset_stack(offsets: FloatArray, name: str, p: int, count: int | None = None) -> FloatArray:
    stack = offsets.reshape(-1, 1) if p == 1 and offsets.ndim < 2 else offsets
    if stack.ndim not in (2, 3) or stack.shape[1] != p or count not in (None, len(stack)):
        n = "n" if count is None else count
        raise InvalidInputError(
            f"{name} must have shape ({n}, {p}) or ({n}, {p}, m) to match the {p} × {p} matrices; "
            f"received shape {offsets.shape}."
        )
    return stack.reshape(len(stack), p, -1)


def _check_ends(name: str, lower: FloatArray, upper: FloatArray) -> None:
    if lower.shape != upper.shape:
        raise InvalidInputError(
            f"{name}_lower has shape {lower.shape} but {name}_upper has shape {upper.shape}; they must match."
        )
    if (lower > upper).any():
        row, column = np.argwhere(lower > upper)[0]
        raise InvalidInputError(
            f"{name}_lower is above {name}_upper at entry [{row}, {column}]: "
            f"{float(lower[row, column])!r} > {float(upper[row, column])!r}."
        )


def _joined_generators(dA: Any, dB: Any, p: int, m: int) -> FloatArray:
    """The stack of [dA[i], dB[i]]. None stands for zeros, and empty lists for no generators."""
    if all(
        part is None or (isinstance(part, list | tuple | np.ndarray) and _is_empty(part)) for part in (dA, dB)
    ):
        return np.zeros((0, p, p + m))
    steps_A = None if dA is None else as_square_matrices(dA, "dA")
    if steps_A is not None and steps_A.shape[1] != p:
        raise InvalidInputError(
            f"The generators dA must have shape (k, {p}, {p}) to match A0; received shape {steps_A.shape}."
        )
    steps_B = None if dB is None else _offset_stack(as_array(dB, "dB"), "The generators dB", p)
    if steps_B is not None and steps_B.shape[2] != m:
        raise InvalidInputError(f"The generators dB have {steps_B.shape[2]} columns but B0 has {m}.")
    counts = [len(steps) for steps in (steps_A, steps_B) if steps is not None]
    if counts[0] != counts[-1]:
        raise InvalidInputError(
            f"dA has {counts[0]} generators but dB has {counts[1]}; give one dB for each dA."
        )
    joined = np.zeros((counts[0], p, p + m))
    joined[..., :p] = 0.0 if steps_A is None else steps_A
    joined[..., p:] = 0.0 if steps_B is None else steps_B
    return joined


def _is_empty(values: list[Any] | tuple[Any, ...] | NDArray[Any]) -> bool:
    return (values.size if isinstance(values, np.ndarray) else len(values)) == 0


def _rank_one_factors(matrix: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """A column and a row whose product is each entry to four units of rounding, as np.outer leaves it."""
    i, j = np.unravel_index(np.abs(matrix).argmax(), matrix.shape)
    row, column = matrix[i], matrix[:, j]
    # The pivot is divided out of the sparser factor, so a single row or column is kept exactly.
    if np.count_nonzero(column) <= np.count_nonzero(row):
        column = column / matrix[i, j]
    else:
        row = row / matrix[i, j]
    return (
        (column, row) if (np.abs(np.outer(column, row) - matrix) <= 4 * EPS * np.abs(matrix)).all() else None
    )
