"""Reads the numbers and lists of a certificate for the verifier, and limits the work that it may ask for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from .._core.errors import CertificateError, InvalidInputError
from .._core.validate import brief, parse_fraction

_MAX_SIZE = 1000
_MAX_BITS = 2**17
# In multiplications of machine words: some minutes.
_MAX_WORK = 4e10
_MAX_WORDS = 1e8
_WORK_PER_ENTRY = 100
_WORK_PER_PRODUCT = 1000

# One rational, or the two of a complex number [real, imaginary].
Number = tuple[fmpq, ...]


class ExactClaim(NamedTuple):
    """Exact values. A complex matrix is held in its real form, which has the same norms and radii."""

    matrices: list[fmpq_mat]
    lower: fmpq
    upper: fmpq
    word: list[int]


def read_tables(document: object) -> list[list[list[Number]]]:
    """The entries of the matrices."""
    given = items(field(document, "matrices"))
    size = len(items(given[0]))
    require_size(size)
    return [[[number(x) for x in items(row, size)] for row in items(M, size)] for M in given]


def read_claim(document: object) -> ExactClaim:
    tables = read_tables(document)
    if any(len(entry) == 2 for table in tables for row in table for entry in row):
        matrices = [real_form([[(*entry, 0)[:2] for entry in row] for row in table]) for table in tables]
    else:
        matrices = [fmpq_mat([[entry[0] for entry in row] for row in table]) for table in tables]
    lower, upper = rational(field(document, "lower")), rational(field(document, "upper"))
    require(lower <= upper and upper >= 0, "`upper` is below `lower` or below zero")
    return ExactClaim(matrices, lower, upper, indices(field(document, "word"), len(matrices)))


def real_form(table: list[list[Number]]) -> fmpq_mat:
    rows = []
    for row in table:
        rows += [[x for a, b in row for x in (a, -b)], [x for a, b in row for x in (b, a)]]
    return fmpq_mat(rows)


def refusal(reason: str) -> CertificateError:
    return CertificateError(f"The certificate does not prove its claim: {reason}.")


def require(condition: bool, reason: str) -> None:
    if not condition:
        raise refusal(reason)


def require_size(size: int) -> None:
    require(size <= _MAX_SIZE, f"it is too large to check, with {size:,} rows; the limit is {_MAX_SIZE:,}")


def _misplaced(value: object, wanted: str) -> CertificateError:
    return refusal(f"it holds {brief(value)} in place of {wanted}")


def field(value: object, key: str) -> object:
    if not isinstance(value, Mapping):
        raise _misplaced(value, f"an object with `{key}`")
    require(key in value, f"`{key}` is missing")
    return value[key]


def items(value: object, count: int | None = None, *, allow_empty: bool = False) -> Sequence[object]:
    if isinstance(value, list | tuple) and count in (None, len(value)) and (allow_empty or len(value) > 0):
        return value
    raise _misplaced(value, "a list with entries" if count is None else f"a list of {count}")


def indices(value: object, stop: int, *, allow_empty: bool = False) -> list[int]:
    return [_index(item, stop) for item in items(value, allow_empty=allow_empty)]


def _index(value: object, stop: int) -> int:
    if type(value) is int and 0 <= value < stop:
        return value
    raise _misplaced(value, f"a whole number below {stop}")


def rational(value: object) -> fmpq:
    """A JSON number means the double that it parses to. Text such as "1/3" means that fraction."""
    if isinstance(value, float) and math.isfinite(value):
        return fmpq(*value.as_integer_ratio())
    if isinstance(value, str):
        try:
            return fmpq(*parse_fraction(value, "The certificate").as_integer_ratio())
        except InvalidInputError as error:
            raise CertificateError(str(error)) from None
    if type(value) is int and value.bit_length() <= _MAX_BITS:
        return fmpq(value)
    raise _misplaced(value, "a finite number")


def number(value: object) -> Number:
    return tuple(map(rational, items(value, 2))) if isinstance(value, list | tuple) else (rational(value),)


def square(value: object, size: int) -> fmpq_mat:
    return fmpq_mat([[rational(x) for x in items(row, size)] for row in items(value, size)])


class WorkLimit:
    """Refuses a step before it starts, if the estimated work so far would pass the limit.

    It is apart from the search's `Budget`: whether a proof is accepted must not depend on any clock.
    """

    def __init__(self) -> None:
        self._spent = 0.0

    def spend_on_products(self, count: int, size: int, bits: int) -> None:
        """Charge for that many products of square matrices whose entries have that many bits."""
        words = 1 + bits / 64
        self.hold(1, size, bits)
        self._spend(count * (_WORK_PER_PRODUCT + size**2 * (size * words + _WORK_PER_ENTRY + words**1.5)))

    @staticmethod
    def hold(count: int, size: int, bits: int) -> None:
        """Refuse to keep that many matrices in memory at once, if they would not fit."""
        require(count * size**2 * (4 + bits / 64) <= _MAX_WORDS, "it is too large to check")

    def spend_on_entries(self, count: int) -> None:
        self._spend(count * _WORK_PER_ENTRY)

    def _spend(self, work: float) -> None:
        self._spent += work
        require(self._spent <= _MAX_WORK, "it is too large to check")

    @staticmethod
    def bits_of(matrices: list[fmpq_mat]) -> int:
        """Bounds the bits of the entries once they stand over a common denominator."""
        entries = [x for M in matrices for x in M.entries()]
        common = 1
        for denominator in {int(x.q) for x in entries}:
            common = math.lcm(common, denominator)
            require(common.bit_length() <= _MAX_BITS, "it is too large to check")
        return common.bit_length() + max(int(x.p.bit_length()) for x in entries)
