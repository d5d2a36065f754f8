"""Moves the origin to a point of the fixed set, without losing digits to a large offset."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from .._core.errors import LimitError
from .._core.precision import working_precision
from .._core.rounding import EPS, slack
from .._core.validate import FloatArray
from .multiprecision import PRECISIONS, fixed_point_of, in_two_terms, mean_of


class Origin(NamedTuple):
    """The p × m point `centre + shift`. Two terms hold about twice the digits of one."""

    centre: FloatArray
    shift: FloatArray

    @classmethod
    def of_mean(cls, mean_A: FloatArray, A: FloatArray, B: FloatArray) -> Origin:
        """The fixed point of the mean of the maps [A[i], B[i]], which is in the hull of their fixed set."""
        resolvent = np.eye(len(mean_A)) - mean_A
        with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            centre = np.linalg.solve(resolvent, (B / len(B)).sum(axis=0))
            origin = cls(
                centre, np.linalg.solve(resolvent, precise_affine(A, centre, B, centre)[0].mean(axis=0))
            )
            offsets = origin.image(A, B, moved=True)[0]
            # The second solve gains nothing where I − A is singular to working precision.
            allowed = 1e-3 * (np.abs(A) @ np.abs(centre) + np.abs(centre)).max() + 8 * np.abs(offsets).max()
            if np.abs(offsets.mean(axis=0)).max() <= slack(len(mean_A) + len(A)) * allowed < np.inf:
                check_range(centre, B)
                return origin
        with working_precision(PRECISIONS[0]):
            origin = cls(*in_two_terms(fixed_point_of(mean_of(A), mean_of(B))))
        check_range(origin.centre, B)
        return origin

    def image(self, A: FloatArray, B: FloatArray, *, moved: bool = False) -> tuple[FloatArray, FloatArray]:
        """A @ origin + B, or with `moved` its offset from the origin, and a bound on each entry's error."""
        value, error = precise_affine(A, self.centre, B, self.centre if moved else 0.0)
        own = self.shift if moved else np.zeros(())
        rounding = slack(A.shape[-1]) * (np.abs(A) @ np.abs(self.shift) + np.abs(own))
        return value + (A @ self.shift - own), error + rounding + EPS * np.abs(value)


def check_range(*arrays: FloatArray) -> None:
    """Refuses a point of the fixed set, or a B, that leaves no room to compute with."""
    if not all(np.abs(array).max() < 1e300 for array in arrays):
        raise LimitError("The fixed set reaches the end of the range of doubles. Scale B down.")


def power_above(size: float) -> float:
    """The least power of two above `size`. As a unit it rounds nothing."""
    return math.ldexp(1.0, min(math.frexp(size)[1], 1023))


def precise_affine(
    A: FloatArray, x: FloatArray, B: FloatArray, minus: FloatArray | float = 0.0
) -> tuple[FloatArray, FloatArray]:
    """A @ x + B − minus, and a bound on the error of each entry. Leading axes broadcast.

    The error is a few roundings of the result, plus about a millionth of a rounding of the terms.
    """
    size = A.shape[-1]
    # With so few bits in each factor, every partial sum of the leading product is a double.
    bits = (52 - size.bit_length()) // 2
    A_head, x_head = _leading_bits(A, bits, axis=-1), _leading_bits(x, bits, axis=-2)
    A_tail, x_tail = A - A_head, x - x_head
    head = A_head @ x_head
    difference = head - minus
    back = difference - head
    lost = (head - (difference - back)) - (minus + back)  # Knuth's two-sum
    large = difference + B
    small = lost + (A_head @ x_tail + A_tail @ x)
    tails = np.abs(A_head) @ np.abs(x_tail) + np.abs(A_tail) @ np.abs(x)
    return large + small, 2 * EPS * (np.abs(large) + np.abs(small)) + slack(size) * tails


def _leading_bits(values: FloatArray, bits: int, axis: int) -> FloatArray:
    exponent = np.frexp(np.abs(values).max(axis=axis, keepdims=True, initial=0.0))[1] - bits
    return np.ldexp(np.trunc(np.ldexp(values, -exponent)), exponent)
