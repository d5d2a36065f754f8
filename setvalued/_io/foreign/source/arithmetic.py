"""Operators on small matrices. Whole numbers are fractions, so that 1/3 stays exact."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias, TypeGuard

import numpy as np

from ...._core.budget import Budget
from ...._core.validate import ExactArray
from ..tables.cells import Number

# A few lines that double a matrix or square a number could otherwise fill the memory.
MAX_WORK = 10_000_000
_MAX_BITS = 4096

_ENTRYWISE: dict[str, Callable[[ExactArray, ExactArray], ExactArray]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_SCALAR_FUNCTIONS = {"sqrt": math.sqrt, "sin": math.sin, "cos": math.cos, "exp": math.exp}


class NotUnderstood(Exception):
    """The message continues "line 3 …"."""


@dataclass
class Pages:
    """A cell array, a list of matrices or a 3-D array, by index from 1."""

    pages: dict[int, Value]
    is_cell: bool


# A dict is a struct. A list is Python's, on which no operator means arithmetic.
Value: TypeAlias = "Number | ExactArray | str | Pages | list[Value] | dict[str, Value]"


def as_matrix(value: Value) -> ExactArray:
    """A vector is a column."""
    if isinstance(value, Pages | str | list | dict):
        raise NotUnderstood("has text, a list or a 3-D array where a matrix should be")
    if not isinstance(value, np.ndarray):
        return np.array([[value]], dtype=object)
    return value[:, None] if value.ndim == 1 else value


def shape_of(value: Value | None) -> tuple[int, ...]:
    return value.shape if isinstance(value, np.ndarray) else ()


def as_size(value: Value) -> int:
    if not isinstance(value, Fraction) or value.denominator != 1 or value < 0:
        raise NotUnderstood("has a size or an index that is not a whole number")
    return int(value)


def is_number(value: object) -> TypeGuard[Number]:
    return isinstance(value, Fraction | float | complex)


class Calculator:
    """Its `budget` counts the numbers computed for the whole file."""

    def __init__(self) -> None:
        self.budget = Budget(limit=MAX_WORK)
        self._has_singles = False

    def apply(self, sign: str, left: Value, right: Value) -> Value:
        if sign[-1] == "*" and isinstance(right, Pages) and is_number(left):
            left, right = right, left
        if sign[-1] in "*/" and isinstance(left, Pages) and is_number(right):
            self.budget.spend(len(left.pages))
            return Pages({k: self.apply(sign, page, right) for k, page in left.pages.items()}, left.is_cell)
        first, second = as_matrix(left), as_matrix(right)
        self.budget.spend(size := max(first.size, second.size))
        if self._has_singles and size > 1:
            raise NotUnderstood("may compute in float32, which is not supported")
        if sign in ("*", "@") and first.size != 1 != second.size and first.shape[1] == len(second):
            self.budget.spend(first.size * second.shape[1])
            return _checked(first @ second)
        if sign.endswith("^") and size == 1:
            base, exponent = first.item(), second.item()
            return _checked(as_matrix(base ** (exponent if abs(exponent) <= 400 else float(exponent))))
        by_scalar = second.size == 1 or (first.size == 1 and sign != "/")
        if sign[-1] not in _ENTRYWISE or not (
            by_scalar or (shape_of(left) == shape_of(right) and sign not in "*/")
        ):
            raise NotUnderstood(f"uses {sign} on matrices in a way that is not supported")
        result = _ENTRYWISE[sign[-1]](first, second)
        return _checked(result.ravel() if max(len(shape_of(left)), len(shape_of(right))) == 1 else result)

    def transposed(self, value: Value, *, conjugate: bool) -> Value:
        self.budget.spend(as_matrix(value).size)
        return _checked(np.conjugate(as_matrix(value).T) if conjugate else as_matrix(value).T)

    def joined(self, rows: Sequence[Sequence[Value]]) -> Value:
        """The matrix [a b; c d], from its blocks."""
        blocks = [[block for block in map(as_matrix, row) if block.size] for row in rows]
        blocks = [row for row in blocks if row]
        self.budget.spend(sum(block.size for row in blocks for block in row))
        if any(len(block) != len(row[0]) for row in blocks for block in row):
            raise NotUnderstood("joins blocks of different heights")
        widths = list(dict.fromkeys(sum(block.shape[1] for block in row) for row in blocks))
        if len(widths) > 1:
            raise NotUnderstood(f"has a ragged matrix, with rows of {widths[0]} and of {widths[1]} entries")
        return _checked(np.vstack([np.hstack(row) for row in blocks]) if blocks else np.zeros((0, 0), object))

    def stacked(self, value: Value) -> Value:
        """A list of numbers as a vector, one of vectors as a matrix, and any other as `Pages`."""
        if not isinstance(value, list):
            return value
        self.budget.spend(len(value))
        items = [self.stacked(item) for item in value]
        if items and all(map(is_number, items)):
            return np.array(items, dtype=object)
        if items and all(len(shape_of(item)) == 1 for item in items):
            return as_matrix(self.joined([[as_matrix(item).T] for item in items]))
        return Pages(dict(enumerate(items, 1)), is_cell=True)

    def call(self, name: str, arguments: Sequence[Value]) -> Value:
        first = self.stacked(arguments[0]) if len(arguments) == 1 else None
        if name in _SCALAR_FUNCTIONS and isinstance(first, Fraction | float):
            return _SCALAR_FUNCTIONS[name](first)
        if name in ("array", "float32") and first is not None:
            return first if name == "array" else self._single(first)
        if name == "Fraction" and len(arguments) == 2:
            return self.apply("/", *arguments)
        if name == "cell":
            return Pages({}, is_cell=True)
        if name == "struct" and len(arguments) % 2 == 0 and all(isinstance(k, str) for k in arguments[::2]):
            return dict(zip(map(str, arguments[::2]), arguments[1::2], strict=True))
        if name == "cat" and arguments and as_size(arguments[0]) == 3:
            return Pages(dict(enumerate(map(as_matrix, arguments[1:]), 1)), is_cell=False)
        if name == "diag" and first is not None and 1 in (entries := as_matrix(first)).shape:
            return _checked(self._filled("eye", [entries.size] * 2) * entries.ravel())
        if name in ("eye", "zeros", "ones") and 1 <= len(arguments) <= 3:
            sizes = [as_size(size) for size in arguments]
            page = self._filled(name, sizes * 2 if len(sizes) == 1 else sizes)
            return Pages(dict.fromkeys(range(1, sizes[2] + 1), page), False) if sizes[2:] else _checked(page)
        raise NotUnderstood(f"uses {name}(…), which is not supported")

    def _single(self, value: Value) -> Value:
        """The float32 that NumPy's digits stand for."""
        self._has_singles = True
        if isinstance(value, Pages):
            return Pages({k: self._single(page) for k, page in value.pages.items()}, value.is_cell)
        self.budget.spend(as_matrix(value).size)
        with np.errstate(over="raise"):
            return np.asarray(value, dtype=float).astype(np.float32).astype(float).astype(object)[()]

    def _filled(self, name: str, sizes: Sequence[int]) -> ExactArray:
        self.budget.spend(math.prod(max(size, 1) for size in sizes))
        matrix = np.full(sizes[:2], Fraction(name == "ones"), dtype=object)
        if name == "eye":
            np.fill_diagonal(matrix, Fraction(1))
        return matrix


def _checked(matrix: ExactArray) -> Value:
    """The matrix, or its one entry."""
    for entry in matrix.flat:
        if isinstance(entry, Fraction) and max(abs(entry.numerator), entry.denominator) >> _MAX_BITS:
            raise OverflowError
    return matrix.item() if matrix.size == 1 else matrix
