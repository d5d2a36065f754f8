"""Changes of basis in ball arithmetic, for matrices that doubles cannot handle as they are given.

Powers of a companion matrix with close poles swell by many orders of magnitude before they decay, and so
does each rounding. In the basis of a Gramian they never swell. That basis is found, and the given numbers
are moved into it, with hundreds of bits. Only then are they rounded.

`in_basis` chooses its own precision. Call the rest inside `working_precision`.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.balls import PRECISIONS, Rounded, as_balls, as_doubles, as_objects, midpoints
from .._core.budget import Deadline
from .._core.precision import working_precision
from .._core.rounding import EPS
from .._core.validate import ExactArray, FloatArray

if TYPE_CHECKING:
    from flint import arb_mat

# Enough for the powers to vanish at any rate that doubles can tell from 1.
MAX_SQUARINGS = 64
# The diagonal does not show whether a Gramian's thin directions have settled, so the powers have to vanish.
_VANISHED, _DIVERGED = 1e-120, 10**700
_MAX_FACTORS = 40
_MOST_BITS = 4096
_SAMPLE = 8


class BallBasis(NamedTuple):
    """The coordinates y of x = T y. Each method takes a stack of exact numbers or balls, and rounds once."""

    T: arb_mat
    inverse: arb_mat

    @classmethod
    def of(cls, *factors: arb_mat) -> BallBasis:
        """T is their product. `inverse` is not finite where this precision cannot show that there is one."""
        inverses = [factor.inv(nonstop=True) for factor in reversed(factors)]
        return cls(functools.reduce(operator.mul, factors), functools.reduce(operator.mul, inverses))

    def matrices(self, As: np.ndarray) -> Rounded:
        """T⁻¹ A T for each A."""
        distinct = {tuple(A.flat): A for A in As}
        images = {key: as_doubles(self.inverse * as_balls(A) * self.T) for key, A in distinct.items()}
        moved = np.array([images[tuple(A.flat)] for A in As]).reshape(len(As), 2, *As.shape[1:])
        return Rounded(moved[:, 0], moved[:, 1])

    def points(self, Bs: np.ndarray) -> Rounded:
        """T⁻¹ B for each B."""
        return _left_products(self.inverse, Bs)

    def directions(self, U: np.ndarray) -> Rounded:
        """Tᵀ u for each u."""
        return _left_products(self.T.transpose(), U)


def _left_products(matrix: arb_mat, stack: np.ndarray) -> Rounded:
    count, p, m = stack.shape
    product = as_doubles(matrix * as_balls(stack.swapaxes(0, 1).reshape(p, count * m)))
    return Rounded(*(part.reshape(p, count, m).swapaxes(0, 1) for part in product))


def in_basis(
    factors: Sequence[np.ndarray], compute: Callable[[arb_mat, arb_mat], list[arb_mat]]
) -> list[Rounded] | None:
    """`compute(T, T⁻¹)` for the exact product T of `factors`, to the last digit of each largest entry.

    None where T is singular, or a result is out of the range of doubles.
    """
    if not all(np.isfinite(factor).all() for factor in factors):
        return None
    for bits in (*PRECISIONS, _MOST_BITS):
        with working_precision(bits):
            results = [as_doubles(balls) for balls in compute(*BallBasis.of(*map(as_balls, factors)))]
        if all(errors.max(initial=0) <= 2 * EPS * np.abs(x).max(initial=0) + 1e-300 for x, errors in results):
            return results if all(np.isfinite(errors).all() for _, errors in results) else None
    return None


def spread_out(matrices: np.ndarray) -> np.ndarray:
    """A few of the matrices, from all over the list. They stand for it where only a hint is needed."""
    return matrices[np.linspace(0, len(matrices) - 1, min(len(matrices), _SAMPLE)).astype(int)]


def gramian_factor(
    matrices: Sequence[arb_mat],
    source: arb_mat,
    deadline: Deadline | None = None,
    *,
    vanished: float = _VANISHED,
    diverged: float = _DIVERGED,
) -> arb_mat | None:
    """A lower triangular T with T Tᵀ = Σ Aᵏ source Aᵏᵀ, so that T⁻¹ A T has norm at most 1. It is a hint.

    The sum is Smith's doubling; of several matrices, each doubling takes the mean over their powers. It ends
    once the squared Frobenius norms of those have `vanished`. The result is None if one has `diverged`, time
    is up, or this precision is too low.
    """
    powers, gramian = [matrix.mid() for matrix in matrices], source.mid()
    for _ in range(MAX_SQUARINGS):
        terms = [power * gramian * power.transpose() for power in powers]
        gramian = (gramian + sum(terms[1:], start=terms[0]) / len(terms)).mid()
        powers = [(power * power).mid() for power in powers]
        squares = [(power * power.transpose()).trace() for power in powers]
        if all(square < vanished for square in squares):
            return _cholesky(as_objects(gramian))
        if (deadline and deadline.passed) or not all(square < diverged for square in squares):
            break
    return None


def contracting_axes(
    matrices: Sequence[arb_mat], *, vanished: float = _VANISHED, diverged: float = _DIVERGED
) -> arb_mat | None:
    """An upper triangular T with Tᵀ P T = I, for the observability Gramian P = Σ Aᵏᵀ Aᵏ. It is a hint.

    Of its volume, T's ellipsoid is the one whose images stay smallest. The rest is as in `gramian_factor`.
    """
    transposed, identity = [A.transpose() for A in matrices], as_balls(np.eye(matrices[0].nrows()))
    factor = gramian_factor(transposed, identity, vanished=vanished, diverged=diverged)
    if factor is None:
        return None
    return as_balls(np.triu(as_objects(factor.transpose().inv(nonstop=True)))).mid()


def _cholesky(rest: ExactArray) -> arb_mat | None:
    factor = np.zeros(rest.shape, dtype=object)
    for j in range(len(factor)):
        column = np.array([entry.mid() for entry in rest[:, 0]], dtype=object)
        if not column[0] > 0:
            return None
        factor[j:, j] = column = column * (1 / column[0].sqrt())
        rest = rest[1:, 1:] - np.outer(column[1:], column[1:])
    return as_balls(factor).mid()


def double_factors(T: arb_mat) -> tuple[FloatArray, ...]:
    """Matrices of doubles whose product is near the upper triangular T, or none where it is out of range.

    Each rounds what the earlier ones leave of T, and gains about 16 digits.
    """
    factors: list[FloatArray] = []
    for _ in range(_MAX_FACTORS):
        factor = np.triu(midpoints(T))
        if not (np.isfinite(factor).all() and np.diag(factor).all()):
            break
        if factors and np.abs(factor - np.eye(len(factor))).max() <= 1e-10:
            return tuple(factors)
        factors.append(factor)
        T = as_balls(factor).solve(T, algorithm="approx").mid()
    return ()
