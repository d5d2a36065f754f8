"""Arrays of exact numbers, and the ways between them and doubles."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import ArrayLike, NDArray

from ..._core.validate import FloatArray

# Entries are flint's rationals, or Python's integers where a name says so.
Rationals: TypeAlias = NDArray[np.object_]
Integers: TypeAlias = NDArray[np.object_]

ZERO, ONE = fmpq(0), fmpq(1)
# More than any sum here can lose to underflow, for each unit of its largest factor.
UNDERFLOW = 2.0**-1000


class Escape(NamedTuple):
    """`point` lies in the set and its `image` does not. `rounded` is the image in doubles."""

    point: Rationals
    image: Rationals
    rounded: FloatArray


def exact(values: ArrayLike) -> Rationals:
    """Doubles, integers or fractions as they are."""
    array = np.asarray(values)
    result = np.full(array.shape, ZERO, dtype=object)
    used = array != 0
    result[used] = [fmpq(*value.as_integer_ratio()) for value in array[used].tolist()]
    return result


def nearest(value: fmpq) -> float:
    """Correctly rounded, and so monotone."""
    try:
        return int(value.numerator) / int(value.denominator)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def rounded(values: Rationals) -> FloatArray:
    return np.array([nearest(value) if value else 0.0 for value in values.flat]).reshape(values.shape)


def rounded_along(values: Rationals, direction: Rationals) -> FloatArray:
    """Doubles beside a vector, whose inner product with `direction` is no smaller than its own."""
    result = rounded(values)
    for axis, (value, sign) in enumerate(zip(values, direction, strict=True)):
        double = float(result[axis])
        if math.isfinite(double) and (value - fmpq(*double.as_integer_ratio())) * sign > 0:
            result[axis] = math.nextafter(double, math.inf if sign > 0 else -math.inf)
    return result


def as_fractions(values: Rationals) -> tuple[Fraction, ...]:
    return tuple(Fraction(int(value.numerator), int(value.denominator)) for value in values)


def to_matrix(values: Rationals) -> fmpq_mat:
    return fmpq_mat(*values.shape, values.ravel().tolist())


def from_matrix(matrix: fmpq_mat) -> Rationals:
    return np.array(matrix.entries(), dtype=object).reshape(matrix.nrows(), matrix.ncols())


def over_one_denominator(values: Rationals) -> tuple[Integers, int]:
    numerators, denominator = to_matrix(values.reshape(1, -1)).numer_denom()
    integers = np.array([int(entry) for entry in numerators.entries()], dtype=object)
    return integers.reshape(values.shape), int(denominator)


def with_one(vectors: Rationals) -> Rationals:
    """Homogeneous coordinates: a last entry of 1."""
    return np.concatenate([vectors, np.full((*vectors.shape[:-1], 1), ONE, dtype=object)], axis=-1)
