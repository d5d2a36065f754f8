"""Moves the origin of affine maps, without losing digits to a large offset."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.balls import PRECISIONS, Rounded, as_balls, as_objects, midpoints
from .._core.errors import LimitError
from .._core.precision import working_precision
from .._core.rounding import EPS, slack
from .._core.validate import FloatArray

if TYPE_CHECKING:
    from flint import arb_mat


class Origin(NamedTuple):
    """The p × m point `centre + shift`. Two terms hold about twice the digits of one."""

    centre: FloatArray
    shift: FloatArray

    @classmethod
    def at(cls, point: FloatArray) -> Origin:
        return cls(point, np.zeros_like(point))

    @classmethod
    def near(cls, point: arb_mat) -> Origin:
        """A point in ball arithmetic, to two terms. Call it inside `working_precision`."""
        centre = midpoints(point)
        return cls(centre, midpoints(point - as_balls(centre)))

    @classmethod
    def of_mean(cls, A: FloatArray, B: FloatArray) -> Origin:
        """The fixed point of the mean of the maps [A[i], B[i]], which is in the hull of their fixed set."""
        resolvent = np.eye(A.shape[-1]) - A.mean(axis=0)
        with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            centre = np.linalg.solve(resolvent, (B / len(B)).sum(axis=0))
            residual = _compensated(A, centre, B, centre).doubles.mean(axis=0)
            origin = cls(centre, np.linalg.solve(resolvent, residual))
            offsets = origin.image(A, B, minus=origin).doubles
            # The second solve gains nothing where I − A is singular to working precision.
            allowed = 1e-3 * (np.abs(A) @ np.abs(centre) + np.abs(centre)).max() + 8 * np.abs(offsets).max()
            if np.abs(offsets.mean(axis=0)).max() <= slack(len(resolvent) + len(A)) * allowed < np.inf:
                check_range(centre, B)
                return origin
        with working_precision(PRECISIONS[0]):
            origin = cls.near(mean_fixed_point(A, B))
        check_range(origin.centre, B)
        return origin

    def image(self, A: FloatArray, B: FloatArray, minus: Origin | None = None) -> Rounded:
        """A @ origin + B − minus, for A of shape (…, q, p). Leading axes broadcast.

        The error is a few roundings of the result, plus about a millionth of a rounding of the terms.
        """
        target, target_shift = minus or (0.0, 0.0)
        value, error = _compensated(A, self.centre, B, target)
        rounding = slack(A.shape[-1]) * (np.abs(A) @ np.abs(self.shift) + np.abs(target_shift))
        return Rounded(value + (A @ self.shift - target_shift), error + rounding + EPS * np.abs(value))


def mean_fixed_point(As: np.ndarray, Bs: np.ndarray) -> arb_mat:
    """The x with x = mean(As) x + mean(Bs), for doubles or fractions. Call it inside `working_precision`."""
    return (as_balls(np.eye(As.shape[1])) - _mean(As)).solve(_mean(Bs), nonstop=True)


def _mean(stack: np.ndarray) -> arb_mat:
    count, rows, columns = stack.shape
    total = as_balls(np.ones((1, count))) * as_balls(stack.reshape(count, -1))
    return as_balls(as_objects(total / count).reshape(rows, columns))


def check_range(*arrays: FloatArray) -> None:
    """Refuses a point of the fixed set, or a B, that leaves no room to compute with."""
    if not all(np.abs(array).max() < 1e300 for array in arrays):
        raise LimitError("The fixed set reaches the end of the range of doubles. Scale B down.")


def _compensated(A: FloatArray, x: FloatArray, B: FloatArray, minus: FloatArray | float) -> Rounded:
    """A @ x + B − minus, with the leading bits of the product and of the difference kept exactly."""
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
    return Rounded(large + small, 2 * EPS * (np.abs(large) + np.abs(small)) + slack(size) * tails)


def _leading_bits(values: FloatArray, bits: int, axis: int) -> FloatArray:
    exponent = np.frexp(np.abs(values).max(axis=axis, keepdims=True, initial=0.0))[1] - bits
    return np.ldexp(np.trunc(np.ldexp(values, -exponent)), exponent)
