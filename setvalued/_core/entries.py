"""Matrices as the user meant them: doubles to search with, and exact values on demand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .balls import to_rational
from .rounding import EPS
from .validate import SMALLEST, Array, FloatArray, IntArray, as_fractions, as_square_numbers, number_or_text
from .values import Immutable

if TYPE_CHECKING:
    from flint import fmpq_mat


class Entries(Immutable):
    """A stack (n, p, p) whose true entries lie within `slack` of `doubles`. No slack means equality."""

    doubles: Array
    slack: FloatArray | None
    # The exact entries. Where one is a `Fraction` and its double is complex, it is the real part.
    _fractions: Array | None

    def __init__(
        self, doubles: Array, fractions: Array | None = None, slack: FloatArray | None = None
    ) -> None:
        if fractions is not None and slack is None:
            with np.errstate(under="ignore"):
                sizes = EPS * np.abs(doubles.real) + EPS * np.abs(doubles.imag) + SMALLEST
            slack = np.where(fractions != doubles.real, sizes, 0.0)
        self._store(doubles=doubles, slack=slack, _fractions=fractions)

    @staticmethod
    def read(value: object, name: str) -> Entries:
        """The user's square matrices, real or complex."""
        return Entries(*as_square_numbers(value, name, allow_complex=True))

    @property
    def count(self) -> int:
        return len(self.doubles)

    @property
    def size(self) -> int:
        return int(self.doubles.shape[1])

    def majorant(self) -> FloatArray:
        """Entry by entry, at least the modulus in any of the matrices, and zero only where all are zero."""
        sizes = np.abs(self.doubles) if self.slack is None else np.abs(self.doubles) + self.slack
        return sizes.max(axis=0) * (1 + 2 * EPS)

    def restricted(self, rows: IntArray) -> Entries:
        return self.part(range(self.count), rows)

    def part(self, letters: Sequence[int], rows: IntArray | None = None) -> Entries:
        """The chosen matrices, or their diagonal blocks on `rows`."""
        fractions = None if self._fractions is None else _cut(self._fractions, letters, rows)
        slack = None if self.slack is None else _cut(self.slack, letters, rows)
        return Entries(_cut(self.doubles, letters, rows), fractions, slack)

    def distinct(self) -> list[int]:
        """Indices of matrices among which every one of the stack occurs."""
        first: dict[object, int] = {}
        for index, matrix in enumerate(self.doubles):
            exact = None if self._fractions is None else tuple(self._fractions[index].flat)
            first.setdefault((matrix.tobytes(), exact), index)
        return list(first.values())

    def rational(self, index: int) -> fmpq_mat:
        """One matrix, exactly. A complex one comes in its real form."""
        if self._fractions is None:
            return to_rational(self.doubles[index])
        if self.doubles.dtype.kind != "c":
            return to_rational(self._fractions[index])
        real, imag = np.moveaxis(_exact_parts(self.doubles[index], self._fractions[index]), -1, 0)
        matrix = np.empty((2 * len(real), 2 * len(real)), dtype=object)
        matrix[::2, ::2], matrix[::2, 1::2], matrix[1::2, ::2], matrix[1::2, 1::2] = real, -imag, imag, real
        return to_rational(matrix)

    def to_json(self) -> list[object]:
        if self._fractions is None:
            return json_numbers(self.doubles)
        is_complex = self.doubles.dtype.kind == "c"
        return json_fractions(
            _exact_parts(self.doubles, self._fractions) if is_complex else self._fractions
        ).tolist()


def _exact_parts(doubles: Array, exact: Array) -> Array:
    """Real and imaginary parts, along a new last axis."""
    pairs = zip(exact.flat, as_fractions(doubles.imag).flat, strict=True)
    return np.array([(x.real, x.imag or imag) for x, imag in pairs], dtype=object).reshape(*exact.shape, 2)


def _cut(stack: Array, letters: Sequence[int], rows: IntArray | None) -> Array:
    if rows is not None:
        return stack[np.ix_(np.asarray(letters), rows, rows)]
    return stack if list(letters) == list(range(len(stack))) else stack[list(letters)]


def json_numbers(array: Array) -> list[object]:
    """Nested lists, with a complex number as the pair [real, imaginary]."""
    return (np.stack([array.real, array.imag], axis=-1) if array.dtype.kind == "c" else array).tolist()


def json_fractions(array: Array) -> Array:
    return np.asarray(np.frompyfunc(number_or_text, 1, 1)(array))
