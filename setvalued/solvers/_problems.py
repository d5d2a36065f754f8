"""The four experiments of Bolte, Pauwels and Vaiter, each with the solver that they use."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.rounding import lengths
from .._core.validate import FloatArray, as_count, as_flag, as_positive
from ..autodiff._interface.iteration import Iteration
from ._log_det import LogDet
from ._matrices import Matrix, MatrixLike
from ._parameter import THETA
from ._penalties import L1
from ._plan import Plan
from ._quadratics import LeastSquares, SquaredL2
from ._regression import _Lasso, _Ridge
from ._solver import on_grid
from ._splitting import ADMM, DouglasRachford

_PENALTY_PER_WEIGHT = 3
# The trend filter's default penalty keeps the condition number of its linear system below this.
_MAX_CONDITION = 1e5
MAX_ORDER = 10


def ridge(X: MatrixLike, y: ArrayLike, *, step: float | None = None) -> Iteration:
    """Forward–backward for ½ |X x − y|² + θ |x|². X has shape (n, p), dense or sparse.

    >>> from setvalued import autodiff
    >>> autodiff.forward(ridge([[1, 0], [0, 1]], [3, 6]), 1.0, 10).solution
    array([1., 2.])
    """
    return _Ridge(LeastSquares(X, y), SquaredL2(THETA), step=step)


def lasso(X: MatrixLike, y: ArrayLike, *, step: float | None = None) -> Iteration:
    """Forward–backward for ½ |X x − y|² + θ |x|₁. A θ of length p weighs each entry by itself.

    >>> from setvalued import autodiff
    >>> autodiff.forward(lasso([[1, 0], [0, 1]], [3, 0.5]), 1.0, 10).solution
    array([2., 0.])
    """
    return _Lasso(LeastSquares(X, y), L1(THETA), step=step)


def graphical_lasso(C: ArrayLike, *, step: float | None = None) -> Iteration:
    """Douglas–Rachford for tr(C x) − log det x + θ |x|₁, over all entries of a symmetric n × n matrix x.

    The solution has length n². A step costs one eigendecomposition.

    >>> from setvalued import autodiff
    >>> autodiff.forward(graphical_lasso(np.eye(2)), 1.0, 100).solution
    array([0.5, 0. , 0. , 0.5])
    """
    return _GraphicalLasso(LogDet(C), L1(THETA), step=step)


def trend_filter(
    size: int, weight: float, *, order: int = 2, cyclic: bool = False, penalty: float | None = None
) -> Iteration:
    """ADMM for ½ |x − θ|² + weight·|D x|₁, where θ is the signal, of length `size`.

    D takes differences `order` times, around the ends too if `cyclic`. Order 1 is total variation. A step
    costs O(size) for each tangent.

    >>> from setvalued import autodiff
    >>> autodiff.forward(trend_filter(4, 1.0, order=1), [0, 0, 4, 4], 200).solution
    array([0.5, 0.5, 3.5, 3.5])
    """
    size, order = as_count(size, "size", minimum=2), as_count(order, "order", minimum=1)
    weight, cyclic = as_positive(weight, "The penalty weight", allow_zero=True), as_flag(cyclic, "cyclic")
    if order >= size or order > MAX_ORDER:
        raise InvalidInputError(
            f"order must be below size and at most {MAX_ORDER}; received order={order} and size={size}."
        )
    return _TrendFilter(size, weight, order, cyclic, penalty)


class _GraphicalLasso(DouglasRachford):
    _terms: tuple[LogDet, L1]

    def _default_step(self, theta: FloatArray) -> float:
        # The solution's inverse is C plus θ times a matrix of signs, whose diagonal is all ones.
        shift = float(self._terms[1]._weights(theta)[0].value.mean())
        least, largest = self._terms[0]._eigenvalue_range(theta)
        return on_grid(1 / (least + shift) / (largest + shift)) if shift else super()._default_step(theta)


class _TrendFilter(ADMM):
    _D: Matrix
    _weight: float
    _order: int

    def __init__(self, size: int, weight: float, order: int, cyclic: bool, penalty: float | None) -> None:
        fit = SquaredL2(0.5, centre=THETA)
        super().__init__(fit, L1(weight), _differences(size, order, cyclic), penalty=penalty)
        self._store(_weight=weight, _order=order)

    def _default_penalty(self, theta: FloatArray) -> float:
        # The best penalty grows with the pieces of the trend, and so with the weight over the signal's
        # roughness. It lies between the best for pieces of one point and the best for a single piece.
        order, differences = self._order, self._D @ theta
        noise = float(lengths(differences)) / math.sqrt(len(differences) * math.comb(2 * order, order))
        roughness = math.sqrt(noise) * math.sqrt(lengths(theta - theta.mean()) / math.sqrt(len(theta)))
        longest = (4 * math.sin(math.pi / (2 * len(theta)))) ** -order
        wanted = _PENALTY_PER_WEIGHT * self._weight / roughness if roughness else longest
        return on_grid(min(max(wanted, 2.0**-order), longest, _MAX_CONDITION / 4**order))

    def _make_plan(self, theta: FloatArray) -> Plan:
        if len(theta) != self._D.shape[1]:
            raise InvalidInputError(
                f"theta is the signal, so it must have length {self._D.shape[1]}; it has length {len(theta)}."
            )
        return super()._make_plan(theta)


def _differences(size: int, order: int, cyclic: bool) -> Matrix:
    from scipy.sparse import eye_array

    D = eye_array(size, format="csr")
    for _ in range(order):
        D = D[np.roll(np.arange(size), -1)] - D if cyclic else D[1:] - D[:-1]
    return D
