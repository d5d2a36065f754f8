"""Changes of basis in ball arithmetic, for bases too badly conditioned for doubles."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.budget import Deadline
from .._core.entries import Array, real_form
from .._core.precision import working_precision
from .._core.rounding import EPS
from .._core.validate import SMALLEST, FloatArray
from .matrices.costs import affords

if TYPE_CHECKING:
    from flint import arb_mat, fmpq_mat

# Up to this size a change of basis takes a fraction of a second.
PRECISE_SIZE = 48
_PRECISIONS = (256, 1024, 4096)
_MAX_DOUBLINGS = 60


class Rounded(NamedTuple):
    """The true matrix is within `errors` of `doubles`, entry by entry."""

    doubles: FloatArray
    errors: FloatArray


def as_balls(matrix: Array) -> arb_mat:
    """Balls that hold doubles, fractions or balls. A complex matrix comes in its real form."""
    from flint import arb_mat, fmpq

    real = real_form(matrix)
    entries = real.ravel().tolist()
    if real.dtype == object:
        entries = [fmpq(x.numerator, x.denominator) if isinstance(x, Fraction) else x for x in entries]
    return arb_mat(*real.shape, entries)


def in_basis(
    bases: Sequence[Array], compute: Callable[[arb_mat, arb_mat], list[arb_mat]]
) -> list[Rounded] | None:
    """`compute(T, T⁻¹)` for the exact product T of `bases`, to the last digit of each largest entry.

    None where T is singular, or a result is out of the range of doubles.
    """
    if not all(np.isfinite(basis).all() for basis in bases):
        return None
    for bits in _PRECISIONS:
        with working_precision(bits):
            factors = list(map(as_balls, bases))
            try:
                inverses = [factor.inv() for factor in reversed(factors)]
            except ZeroDivisionError:
                continue
            T, W = (functools.reduce(operator.mul, matrices) for matrices in (factors, inverses))
            results = [as_doubles(balls) for balls in compute(T, W)]
        if all(errors.max(initial=0) <= 2 * EPS * np.abs(x).max(initial=0) + 1e-300 for x, errors in results):
            return results if all(np.isfinite(errors).all() for _, errors in results) else None
    return None


def _midpoints(balls: arb_mat) -> FloatArray:
    return np.array(list(map(float, balls.entries()))).reshape(balls.nrows(), balls.ncols())


def as_doubles(balls: arb_mat) -> Rounded:
    doubles = _midpoints(balls)
    radii = np.array([float(entry.rad()) for entry in balls.entries()]).reshape(doubles.shape)
    return Rounded(doubles, 2 * radii + EPS * np.abs(doubles) + 2 * SMALLEST)


def precise_lyapunov_bases(A: fmpq_mat, rate: float, deadline: Deadline) -> tuple[FloatArray, ...]:
    """Bases whose product T should have ‖T⁻¹ A T‖₂ ≤ rate, however badly conditioned. A hint, maybe empty."""
    from flint import arb_mat

    size = A.nrows()
    for bits in _PRECISIONS if size <= PRECISE_SIZE and rate > 0 else ():
        if not affords(deadline, 2e-8 * size**3 * bits):
            break
        with working_precision(bits):
            P = _power_sum((arb_mat(A) / rate).mid(), bits)
            if P is not None:
                return _as_double_factors(_inverse_cholesky(P))
    return ()


def _power_sum(power: arb_mat, bits: int) -> arb_mat | None:
    """Σ (X^k)'X^k by Smith's doubling, or None if the powers grow too large for this precision."""
    from flint import arb

    P, limit = as_balls(np.eye(power.nrows())), arb(2) ** min(bits // 2, 1800)
    for _ in range(_MAX_DOUBLINGS):
        squares = (power.transpose() * power).trace().mid()
        if squares < 0.5:
            return P
        if not squares < limit:
            break
        P, power = (P + power.transpose() * (P * power)).mid(), (power * power).mid()
    return None


def _inverse_cholesky(P: arb_mat) -> arb_mat:
    """The upper triangular T with T'PT = I, by Gram–Schmidt on the unit vectors. Radii are dropped."""
    size = P.nrows()
    T = as_balls(np.zeros((size, size)))
    for j, unit in enumerate(np.eye(size)):
        column = as_balls(unit[:, None])
        column = (column - T * (T.transpose() * (P * column))).mid()
        length = abs((column.transpose() * (P * column))[0, 0]).sqrt()
        for i in range(j + 1):
            T[i, j] = (column[i, 0] / length).mid()
    return T


def _as_double_factors(T: arb_mat) -> tuple[FloatArray, ...]:
    """Each factor rounds what the earlier ones leave of the triangular T, and gains about 16 digits."""
    factors: list[FloatArray] = []
    for _ in range(40):
        factor = np.triu(_midpoints(T))
        if not (np.isfinite(factor).all() and np.diag(factor).all()):
            break
        if factors and math.isclose(np.abs(factor - np.eye(len(factor))).max(), 0, abs_tol=1e-10):
            return tuple(factors)
        factors.append(factor)
        T = as_balls(factor).solve(T, algorithm="approx").mid()
    return ()
