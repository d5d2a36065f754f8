"""Terms whose gradient is affine in x."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray
from ._affine import AffineGradient
from ._maps import Partial, entrywise
from ._matrices import (
    Matrix,
    MatrixLike,
    as_matrix,
    as_symmetric,
    gram_range,
    require_square,
    semidefinite_range,
    unchanged,
)
from ._parameter import Argument, Parameter, Slot, as_argument, common_size
from ._terms import BuiltinSmooth, EntrywiseTerm


class LeastSquares(BuiltinSmooth):
    """½ |X x − y|², for X of shape (n, p), dense or sparse, and y of length n.

    A gradient costs two products with X. A prox factorises a matrix of order min(n, p), once for each θ.

    >>> LeastSquares([[1, 0], [0, 2]], [1, 1]).gradient([0, 0], 0)
    array([-1., -2.])
    """

    _arguments: tuple[Matrix | Parameter, Argument]

    def __init__(self, X: MatrixLike | Parameter, y: ArrayLike | Parameter) -> None:
        X, y = X if isinstance(X, Parameter) else as_matrix(X, "X"), as_argument(y, "y")
        self._store(_arguments=(X, y), _scale_varies=isinstance(X, Parameter))
        if not isinstance(y, Parameter):
            if y.size != max(y.shape, default=1):
                raise InvalidInputError(f"y must be a vector; received shape {y.shape}.")
            if not isinstance(X, Parameter):
                Slot(y, np.zeros(0), "y").require_length(X.shape[0], f"X has {X.shape[0]} rows")

    @cached_property
    def _fixed_curvature(self) -> tuple[float, float]:
        return gram_range(self._arguments[0], "X")

    @cached_property
    def _gram(self) -> FloatArray | None:
        """XᵀX, where it is no larger than X and so makes every product cheaper."""
        X = self._arguments[0]
        return X.T @ X if isinstance(X, np.ndarray) and X.shape[0] >= X.shape[1] else None

    def curvature(self, theta: FloatArray) -> tuple[float, float]:
        X, slot = _matrix_at(self._arguments[0], theta, "X")
        return gram_range(X, "X") if slot else self._fixed_curvature

    def _gradient_map(self, theta: FloatArray) -> AffineGradient:
        X, slot = _matrix_at(self._arguments[0], theta, "X")
        back, y = X.T, Slot(self._arguments[1], theta, "y")
        y.require_length(X.shape[0], f"X has {X.shape[0]} rows")
        in_y: Partial = y, lambda dy: -(back @ dy), lambda w: -(X @ w)

        def partials(x: FloatArray) -> list[Partial]:
            if slot is None:
                return [in_y]
            residual = X @ x - y.value

            def push(entries: FloatArray) -> FloatArray:
                dX = entries.reshape(*X.shape, -1)
                return back @ np.einsum("ijk,j->ik", dX, x) + np.einsum("ijk,i->jk", dX, residual)

            def pull(w: FloatArray) -> FloatArray:
                entries = np.einsum("ik,j->ijk", X @ w, x) + np.einsum("i,jk->ijk", residual, w)
                return entries.reshape(-1, w.shape[1])

            return [in_y, (slot, push, pull)]

        hessian = ([], [X]) if self._gram is None else ([self._gram], [])
        return AffineGradient(y.m, -(back @ y.value), partials, slot is not None, *hessian, size=X.shape[1])


class Quadratic(BuiltinSmooth):
    """½ xᵀQ x + cᵀx, for a symmetric positive semidefinite Q of shape (p, p), dense or sparse.

    >>> Quadratic([[2, 0], [0, 4]], [1, 1]).gradient([1, 1], 0)
    array([3., 5.])
    """

    _arguments: tuple[Matrix | Parameter, Argument]
    _fixed_curvature: tuple[float, float]

    def __init__(self, Q: MatrixLike | Parameter, c: ArrayLike | Parameter = 0.0) -> None:
        Q, c = Q if isinstance(Q, Parameter) else as_symmetric(Q, "Q"), as_argument(c, "c")
        self._store(_arguments=(Q, c), _scale_varies=isinstance(Q, Parameter))
        if not isinstance(Q, Parameter):
            self._store(_fixed_curvature=semidefinite_range(Q, "Q"))
            if not isinstance(c, Parameter):
                self._gradient_map(np.zeros(0))

    def curvature(self, theta: FloatArray) -> tuple[float, float]:
        if self._scale_varies:
            return semidefinite_range(self._gradient_map(theta).matrices[0], "Q")
        return self._fixed_curvature

    def _gradient_map(self, theta: FloatArray) -> AffineGradient:
        Q, slot = _matrix_at(self._arguments[0], theta, "Q")
        require_square(Q.shape, "Q")
        c = Slot(self._arguments[1], theta, "c")
        if c.value.size > 1:
            c.require_length(Q.shape[0], f"Q has shape {Q.shape}")

        def partials(x: FloatArray) -> list[Partial]:
            def push(entries: FloatArray) -> FloatArray:
                dQ = entries.reshape(*Q.shape, -1)
                return (np.einsum("ijk,j->ik", dQ, x) + np.einsum("jik,j->ik", dQ, x)) / 2

            def pull(w: FloatArray) -> FloatArray:
                return (np.einsum("ik,j->ijk", w, x) + np.einsum("jk,i->ijk", w, x)).reshape(
                    -1, w.shape[1]
                ) / 2

            return [(c, unchanged, unchanged), *([(slot, push, pull)] if slot else [])]

        H = Q if slot is None else (Q + Q.T) / 2
        return AffineGradient(c.m, c.value, partials, slot is not None, [H], size=Q.shape[0])


class SquaredL2(EntrywiseTerm, BuiltinSmooth):
    """weight·|x − centre|², with no factor ½. Each argument is a number or has one value per entry.

    >>> SquaredL2(0.5).prox([4], 1, 0)
    array([2.])
    """

    _weight_names, _other_names = ("The penalty weight",), ("centre",)

    def __init__(self, weight: ArrayLike | Parameter = 1.0, *, centre: ArrayLike | Parameter = 0.0) -> None:
        self._keep(weight, centre)

    def curvature(self, theta: FloatArray) -> tuple[float, float]:
        weights = self._weights(theta)[0].value
        return 2 * float(weights.min()), 2 * float(weights.max())

    def _gradient_map(self, theta: FloatArray) -> AffineGradient:
        weight, centre = slots = self._slots(theta)
        size, H = common_size(slots), 2 * weight.value
        in_centre = entrywise(centre, -H)

        def partials(x: FloatArray) -> list[Partial]:
            return [entrywise(weight, 2 * (x - centre.value)), in_centre]

        return AffineGradient(weight.m, -H * centre.value, partials, weight.varies, [H], [], size, slots)


def _matrix_at(argument: Matrix | Parameter, theta: FloatArray, name: str) -> tuple[Matrix, Slot | None]:
    """The matrix, and its slot if it depends on θ."""
    if not isinstance(argument, Parameter):
        return argument, None
    slot = Slot(argument, theta, name)
    if len(slot.shape) != 2:
        raise InvalidInputError(f"{slot.name} must be a matrix; use THETA.reshape(rows, columns).")
    return slot.value.reshape(slot.shape), slot
