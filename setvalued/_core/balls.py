"""Passes NumPy arrays to and from flint's matrices of balls, and of rationals.

A ball is a midpoint with a radius. Sums and products of balls hold the true result at any precision.
"""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .rounding import EPS
from .validate import SMALLEST, ExactArray, FloatArray

if TYPE_CHECKING:
    from flint import arb_mat, fmpq_mat

# Bits to try in turn. A Gramian spans twice as many digits as the powers of its matrix swell by.
PRECISIONS = (384, 1536)


class Rounded(NamedTuple):
    """The true array is within `errors` of `doubles`, entry by entry."""

    doubles: FloatArray
    errors: FloatArray


def real_form(matrix: np.ndarray) -> np.ndarray:
    """Each a + bi becomes the block [[a, −b], [b, a]], which keeps products, norms and spectral radii."""
    if matrix.dtype.kind != "c":
        return matrix
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0.0, -1.0], [1.0, 0.0]])


def as_balls(matrix: np.ndarray) -> arb_mat:
    """Balls that hold doubles, integers, fractions or balls. A complex matrix comes in its real form."""
    from flint import arb_mat, fmpq

    real = real_form(matrix)
    entries = real.ravel().tolist()
    if real.dtype == object:
        entries = [fmpq(x.numerator, x.denominator) if isinstance(x, Fraction) else x for x in entries]
    return arb_mat(*real.shape, entries)


def as_objects(balls: arb_mat) -> ExactArray:
    """The same balls in an array, for what only NumPy does: slices, stacks and entrywise products."""
    return np.array(balls.entries(), dtype=object).reshape(balls.nrows(), balls.ncols())


def ball_array(array: np.ndarray) -> ExactArray:
    """The entries as balls, which keep every sum and product with them rigorous."""
    return as_objects(as_balls(array.reshape(-1, 1))).reshape(array.shape)


def each_times(stack: np.ndarray, right: arb_mat) -> ExactArray:
    """stack @ right, as an array of balls."""
    product = as_balls(stack.reshape(-1, stack.shape[-1])) * right
    return as_objects(product).reshape(*stack.shape[:-1], right.ncols())


def midpoints(balls: arb_mat) -> FloatArray:
    return np.array(list(map(float, balls.entries()))).reshape(balls.nrows(), balls.ncols())


def as_doubles(balls: arb_mat) -> Rounded:
    doubles = midpoints(balls)
    radii = np.array([float(entry.rad()) for entry in balls.entries()]).reshape(doubles.shape)
    return Rounded(doubles, 2 * radii + EPS * np.abs(doubles) + 2 * SMALLEST)


def to_rational(matrix: np.ndarray) -> fmpq_mat:
    """Doubles or fractions, exactly. A complex matrix comes in its real form."""
    from flint import fmpq, fmpq_mat

    matrix = real_form(matrix)
    return fmpq_mat(*matrix.shape, [fmpq(*entry.as_integer_ratio()) for entry in matrix.ravel().tolist()])


def to_fractions(matrix: fmpq_mat) -> ExactArray:
    return np.array([[Fraction(int(x.p), int(x.q)) for x in row] for row in matrix.tolist()], dtype=object)
