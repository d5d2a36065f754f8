"""Changes of basis in ball arithmetic, for matrices that doubles cannot handle as they are given.

Powers of a companion matrix with close poles swell by many orders of magnitude before they decay, and so
does each rounding. In the basis of a Gramian they never swell. That basis is found, and the given numbers
are moved into it, with hundreds of bits. Only then are they rounded.

Call these functions inside `working_precision`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._core.budget import Deadline
from .._core.validate import FloatArray
from .._core.balls import as_balls, as_doubles

if TYPE_CHECKING:
    from flint import arb_mat

# Doubles, integers, or objects that are those, fractions or balls. NumPy has no type for that union.
Numbers = NDArray[Any]

# Precisions to try in turn. A Gramian spans twice as many digits as the powers swell by.
PRECISIONS = (384, 1536)
# Enough for the powers to vanish at any rate that doubles can tell from 1.
MAX_SQUARINGS = 64
_SAMPLE = 8


def as_objects(matrix: arb_mat) -> NDArray[np.object_]:
    return np.array(matrix.entries(), dtype=object).reshape(matrix.nrows(), matrix.ncols())


def inverse_of(matrix: arb_mat) -> arb_mat:
    """The inverse. Its balls are not finite where this precision cannot show that there is one."""
    return matrix.inv(nonstop=True)


def spread_out(matrices: Numbers) -> Numbers:
    """A few of the matrices, from all over the list. They stand for it where only a hint is needed."""
    return matrices[np.linspace(0, len(matrices) - 1, min(len(matrices), _SAMPLE)).astype(int)]


def gramian_factor(matrices: Sequence[arb_mat], source: arb_mat, deadline: Deadline) -> arb_mat | None:
    """A triangular T with T Tᵀ = Σ Aᵏ source Aᵏᵀ, so that T⁻¹ A T has norm at most 1. It is only a hint.

    Of several matrices, each doubling takes the mean over their powers. The result is None where the sum
    does not settle in time, or this precision is too low for it.
    """
    powers, gramian = [matrix.mid() for matrix in matrices], source.mid()
    for _ in range(MAX_SQUARINGS):
        terms = [power * gramian * power.transpose() for power in powers]
        gramian = (gramian + sum(terms[1:], start=terms[0]) / len(terms)).mid()
        powers = [(power * power).mid() for power in powers]
        # The diagonal does not show whether thin directions have settled, so the powers have to vanish.
        sizes = [(power * power.transpose()).trace() for power in powers]
        if all(square < 1e-120 for square in sizes):
            return _cholesky(as_objects(gramian))
        if deadline.passed or not all(square < 10**700 for square in sizes):
            break
    return None


def _cholesky(rest: NDArray[np.object_]) -> arb_mat | None:
    factor = np.zeros(rest.shape, dtype=object)
    for j in range(len(factor)):
        column = np.array([entry.mid() for entry in rest[:, 0]], dtype=object)
        if not column[0] > 0:
            return None
        factor[j:, j] = column = column * (1 / column[0].sqrt())
        rest = rest[1:, 1:] - np.outer(column[1:], column[1:])
    return as_balls(factor).mid()


def mean_of(stack: Numbers) -> arb_mat:
    """The mean of a stack of matrices."""
    count, rows, columns = stack.shape
    total = as_balls(np.ones((1, count))) * as_balls(stack.reshape(count, -1))
    return as_balls(as_objects(total / count).reshape(rows, columns))


def fixed_point_of(A: arb_mat, B: arb_mat) -> arb_mat:
    """The x with x = A x + B."""
    return (as_balls(np.eye(A.nrows())) - A).solve(B, nonstop=True)


def in_two_terms(matrix: arb_mat) -> tuple[FloatArray, FloatArray]:
    """Two arrays of doubles whose sum has twice the digits of one."""
    head = as_doubles(matrix)[0]
    return head, as_doubles(matrix - as_balls(head))[0]
