"""Arrays with their tangents, as the interpreter carries them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.validate import Array

DType = np.dtype[np.generic]

MAX_ENTRIES = 100_000_000
# A sum that is this small beside its terms is rounding, and counts as zero.
CANCELLATION = 2.0**-44


class Split(NamedTuple):
    """One entry under every outcome of some ties, listed in rising order, with one axis for each.

    `tangents` has one more axis, for the columns.
    """

    ties: tuple[int, ...]
    values: Array
    tangents: Array


@dataclass(eq=False)
class Value:
    """An array of the program.

    `tangent` has a row for each entry and the columns that `Tape` describes. Missing columns are zero.
    A row of NaN marks an entry that is continuous but not known to be smooth; if it may not even be
    continuous, its value is NaN too. `splits` replaces the entries whose value jumps, by flat index.
    """

    array: Array
    tangent: Array
    splits: dict[int, Split] = field(default_factory=dict)
    # For each entry, the size of the largest term that went into it, which bounds its rounding error.
    terms: Array | float = 0.0
    # Known not to be negative at any nearby point.
    nonnegative: bool = False
    # A sum of squares, whose root is a norm.
    squares: bool = False
    # The array that this one is the square root of.
    radicand: Value | None = None
    # What first made an entry NaN, and the numbers of the tape's notes on everything upstream.
    fault: str = ""
    notes: frozenset[int] = frozenset()

    @classmethod
    def constant(cls, array: Array) -> Value:
        array = array if is_opaque(array) else np.asarray(array)
        return cls(array, np.zeros((array.size, 0)))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def varies(self) -> bool:
        return self.tangent.shape[1] > 0 or bool(self.splits)

    @property
    def moving(self) -> Array:
        """Which entries depend on x or θ."""
        return np.asarray(self.tangent.any(axis=1))

    @property
    def sizes(self) -> Array:
        """The larger of each entry and its terms, as a vector."""
        sizes = np.fmax(np.abs(self.array).ravel(), self.terms)
        return np.where(np.isfinite(sizes), sizes, 0)

    @property
    def largest(self) -> float:
        """The size of the largest finite entry, for real numbers."""
        if is_opaque(self.array) or self.array.dtype.kind != "f":
            return 0.0
        return float(np.abs(self.array).max(initial=0, where=np.isfinite(self.array)))

    @property
    def never_negative(self) -> bool:
        return self.nonnegative or (not self.varies and bool(np.all(self.array >= 0)))

    def positions(self) -> Array:
        """Each entry's flat index. Rearrange them as you would the array, and pass them to `take`."""
        return np.arange(self.array.size).reshape(self.shape)

    def take(self, positions: Array) -> Value:
        flat = np.ravel(positions)
        check_size(flat.size, self.tangent.shape[1])
        hits = np.flatnonzero(np.isin(flat, list(self.splits))).tolist() if self.splits else []
        splits = {index: self.splits[int(flat[index])] for index in hits}
        array = self.array.ravel()[flat].reshape(np.shape(positions))
        terms = self.terms[flat] if isinstance(self.terms, np.ndarray) else self.terms
        return Value(array, self.tangent[flat], splits, terms, self.nonnegative)

    def reshape(self, shape: Sequence[int]) -> Value:
        return replace(self, array=self.array.reshape(shape))

    def negated(self) -> Value:
        """A plain array in the opposite order. For whole numbers, which may have no sign, that is ~x."""
        return Value(
            -self.array if self.array.dtype.kind == "f" else ~self.array, -self.tangent, {}, self.terms
        )

    def broadcast_to(self, shape: tuple[int, ...]) -> Value:
        return self if self.shape == shape else self.take(np.broadcast_to(self.positions(), shape))

    def equals(self, other: Value) -> bool:
        """Whether the two are the same function near the point."""
        return self is other or (
            not (self.splits or other.splits)
            and np.array_equal(self.array, other.array)
            and np.array_equal(self.tangent, other.tangent)
        )

    def has_nan(self) -> bool:
        return any(
            np.isnan(rows).any() for rows in (self.tangent, *(s.tangents for s in self.splits.values()))
        )


def is_opaque(array: object) -> bool:
    """Whether NumPy cannot hold the framework's array, as it cannot hold random keys."""
    return hasattr(array, "dtype") and not isinstance(array.dtype, np.dtype)


@cache
def wide(dtype: DType) -> DType:
    """The double-precision type for a floating-point one. Any other stays."""
    # NumPy gives bfloat16 and its kin no kind of their own, so they go by name.
    if dtype.name.startswith(("float", "bfloat")):
        return np.dtype(np.float64)
    return np.dtype(np.complex128) if dtype.name.startswith("complex") else dtype


def promoted(array: Array) -> Array:
    return array if wide(array.dtype) == array.dtype else array.astype(wide(array.dtype))


def join(values: Sequence[Value]) -> Value:
    """All their entries in one vector."""
    width = max(value.tangent.shape[1] for value in values)
    starts = np.cumsum([0, *(value.array.size for value in values)]).tolist()
    check_size(starts[-1], width)
    return Value(
        np.concatenate([value.array.ravel() for value in values]),
        np.concatenate([padded(value.tangent, width) for value in values]),
        {
            start + index: split
            for start, value in zip(starts, values, strict=False)
            for index, split in value.splits.items()
        },
        np.concatenate([np.full(value.array.size, value.terms) for value in values]),
    )


def padded(rows: Array, width: int) -> Array:
    """`rows` with columns of zeros added, up to `width`."""
    if rows.shape[-1] >= width:
        return rows
    wide = np.zeros((*rows.shape[:-1], width), rows.dtype)
    wide[..., : rows.shape[-1]] = rows
    return wide


def flushed(total: Array, magnitude: Array) -> Array:
    """`total`, with zero where terms whose sizes add up to `magnitude` have cancelled."""
    return np.where(np.abs(total) < CANCELLATION * magnitude, 0, total)


def plus(first: Array, second: Array) -> Array:
    """The sum of two tangents."""
    if not second.shape[-1] or not first.shape[-1]:
        return first if first.shape[-1] else second
    width = max(first.shape[-1], second.shape[-1])
    first, second = padded(first, width), padded(second, width)
    return flushed(first + second, np.abs(first) + np.abs(second))


def times(first: Array, second: Array) -> Array:
    """A matrix product in which terms that cancel give exactly zero."""
    return flushed(first @ second, np.abs(first) @ np.abs(second))


def check_size(rows: int, width: int) -> None:
    if rows * width > MAX_ENTRIES:
        raise LimitError(
            f"its derivative needs {rows:,} × {width:,} numbers, and the limit is {MAX_ENTRIES:,}. "
            "Close over the parameters that you do not differentiate, and leave them out of theta"
        )
