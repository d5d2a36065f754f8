"""Terms whose gradient is affine in x."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray
from ._affine import AffineGradient
from ._maps import summed
from ._matrices import (
    Linear,
    Matrix,
    MatrixLike,
    add,
    aligned,
    as_matrix,
    as_symmetric,
    factorise,
    gram_range,
    require_square,
    scale_rows,
    semidefinite_range,
)
from ._parameter import Argument, Parameter, Slot, as_argument, as_weight, common_size, weight_slot
from ._terms import BuiltinSmooth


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
                _check_rows(X, Slot(y, np.zeros(0), "y"))

    @cached_property
    def _fixed_curvature(self) -> tuple[float, float]:
        return self._curvature_at(np.zeros(0))

    def _curvature_at(self, theta: FloatArray) -> tuple[float, float]:
        return gram_range(_matrix_at(self._arguments[0], theta, "X")[0], "X")

    @cached_property
    def _gram(self) -> FloatArray | None:
        """XᵀX, where it is no larger than X and so makes every product cheaper."""
        X = self._arguments[0]
        return aligned(X.T @ X) if isinstance(X, np.ndarray) and X.shape[0] >= X.shape[1] else None

    def curvature(self, theta: FloatArray) -> tuple[float, float]:
        return self._curvature_at(theta) if self._scale_varies else self._fixed_curvature

    def _gradient_map(self, theta: FloatArray) -> AffineGradient:
        X, slot = _matrix_at(self._arguments[0], theta, "X")
        y = Slot(self._arguments[1], theta, "y")
        _check_rows(X, y)
        return _ResidualGradient(X, slot, y, self._gram, len(theta))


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
            return semidefinite_range(self._gradient_map(theta).hessian(), "Q")
        return self._fixed_curvature

    def _gradient_map(self, theta: FloatArray) -> AffineGradient:
        Q, slot = _matrix_at(self._arguments[0], theta, "Q")
        require_square(Q.shape, "Q")
        c = Slot(self._arguments[1], theta, "c")
        if c.value.size > 1:
            c.require_length(Q.shape[0], f"Q has shape {Q.shape}")
        return _MatrixGradient(Q if slot is None else (Q + Q.T) / 2, slot, c, len(theta))


class SquaredL2(BuiltinSmooth):
    """weight·|x − centre|², with no factor ½. Each argument is a number or has one value per entry.

    >>> SquaredL2(0.5).prox([4], 1, 0)
    array([2.])
    """

    _arguments: tuple[Argument, Argument]

    def __init__(self, weight: ArrayLike | Parameter = 1.0, *, centre: ArrayLike | Parameter = 0.0) -> None:
        arguments = as_weight(weight, "The penalty weight"), as_argument(centre, "centre")
        self._store(_arguments=arguments, _scale_varies=isinstance(weight, Parameter))

    def curvature(self, theta: FloatArray) -> tuple[float, float]:
        weights = weight_slot(self._arguments[0], theta, "The penalty weight").value
        return 2 * float(weights.min()), 2 * float(weights.max())

    def _gradient_map(self, theta: FloatArray) -> AffineGradient:
        weight, centre = self._arguments
        return _DiagonalGradient(
            weight_slot(weight, theta, "The penalty weight"), Slot(centre, theta, "centre"), len(theta)
        )


def _matrix_at(argument: Matrix | Parameter, theta: FloatArray, name: str) -> tuple[Matrix, Slot | None]:
    """The matrix, and its slot if it depends on θ."""
    if not isinstance(argument, Parameter):
        return argument, None
    slot = Slot(argument, theta, name)
    if len(slot.shape) != 2:
        raise InvalidInputError(f"{slot.name} must be a matrix; use THETA.reshape(rows, columns).")
    return slot.value.reshape(slot.shape), slot


def _check_rows(X: Matrix, y: Slot) -> None:
    y.require_length(X.shape[0], f"X has {X.shape[0]} rows")


class _ResidualGradient(AffineGradient):
    def __init__(self, X: Matrix, slot: Slot | None, y: Slot, gram: FloatArray | None, m: int) -> None:
        self._X, self._transpose, self._slot, self._y, self._gram = X, X.T, slot, y, gram
        self.size, self.m, self.varies = X.shape[1], m, y.varies or slot is not None
        self.constant, self.hessian_varies = -(X.T @ y.value), slot is not None

    def product(self, values: FloatArray) -> FloatArray:
        return self._transpose.dot(self._X.dot(values)) if self._gram is None else self._gram.dot(values)

    def hessian(self) -> Matrix:
        return self._transpose @ self._X if self._gram is None else self._gram

    def solver(self, extra: Matrix) -> Linear:
        X = self._X
        if extra.ndim > 1 or X.shape[0] >= X.shape[1]:
            return super().solver(extra)
        # Woodbury: (E + XᵀX)⁻¹ = E⁻¹ − E⁻¹Xᵀ (I + X E⁻¹Xᵀ)⁻¹ X E⁻¹ needs a system of order n only.
        scaled = X * np.broadcast_to(1 / extra, X.shape[1:])
        inner = factorise(add(scaled @ X.T, np.ones(1)))
        return lambda values: scale_rows(1 / extra, values - self._transpose @ inner(scaled @ values))

    def push_theta(self, x: FloatArray, dtheta: FloatArray) -> FloatArray:
        if self._slot is None:
            return -(self._transpose @ self._y.push(dtheta))
        dX = self._slot.push(dtheta).reshape(*self._X.shape, -1)
        moved = np.einsum("ijk,j->ik", dX, x) - (self._y.push(dtheta) if self._y.varies else 0)
        return self._transpose @ moved + np.einsum("ijk,i->jk", dX, self._X @ x - self._y.value)

    def pull_theta(self, x: FloatArray, w: FloatArray) -> FloatArray:
        pulled = [self._y.pull(-(self._X @ w))] if self._y.varies else []
        if self._slot is not None:
            residual = self._X @ x - self._y.value
            entries = np.einsum("ik,j->ijk", self._X @ w, x) + np.einsum("i,jk->ijk", residual, w)
            pulled.append(self._slot.pull(entries.reshape(-1, w.shape[1])))
        return summed(pulled, self.m, w)


class _MatrixGradient(AffineGradient):
    def __init__(self, Q: Matrix, slot: Slot | None, c: Slot, m: int) -> None:
        self._Q, self._slot, self._c, self.hessian_varies = Q, slot, c, slot is not None
        self.size, self.m, self.varies, self.constant = Q.shape[0], m, c.varies or slot is not None, c.value

    def product(self, values: FloatArray) -> FloatArray:
        return self._Q @ values

    def hessian(self) -> Matrix:
        return self._Q

    def push_theta(self, x: FloatArray, dtheta: FloatArray) -> FloatArray:
        if self._slot is None:
            return self._c.push(dtheta)
        dQ = self._slot.push(dtheta).reshape(*self._Q.shape, -1)
        moved = (np.einsum("ijk,j->ik", dQ, x) + np.einsum("jik,j->ik", dQ, x)) / 2
        return moved + self._c.push(dtheta) if self._c.varies else moved

    def pull_theta(self, x: FloatArray, w: FloatArray) -> FloatArray:
        pulled = [self._c.pull(w)] if self._c.varies else []
        if self._slot is not None:
            entries = (np.einsum("ik,j->ijk", w, x) + np.einsum("jk,i->ijk", w, x)) / 2
            pulled.append(self._slot.pull(entries.reshape(-1, w.shape[1])))
        return summed(pulled, self.m, w)


class _DiagonalGradient(AffineGradient):
    is_diagonal = True

    def __init__(self, weight: Slot, centre: Slot, m: int) -> None:
        self.size, self.m, self.varies = common_size([weight, centre]), m, weight.varies or centre.varies
        self._weight, self._centre, self._diagonal = weight, centre, 2 * weight.value
        self.constant, self.hessian_varies = -self._diagonal * centre.value, weight.varies

    def product(self, values: FloatArray) -> FloatArray:
        return scale_rows(self._diagonal, values)

    def hessian(self) -> Matrix:
        return self._diagonal

    def _partials(self, x: FloatArray) -> list[tuple[Slot, FloatArray]]:
        partials = [(self._weight, 2 * (x - self._centre.value))] if self._weight.varies else []
        return [*partials, (self._centre, -self._diagonal)] if self._centre.varies else partials

    def push_theta(self, x: FloatArray, dtheta: FloatArray) -> FloatArray:
        first, *others = (partial[:, None] * slot.push(dtheta) for slot, partial in self._partials(x))
        return sum(others, first)

    def pull_theta(self, x: FloatArray, w: FloatArray) -> FloatArray:
        return summed((slot.pull(partial[:, None] * w) for slot, partial in self._partials(x)), self.m, w)

    def keeps_symmetry(self, order: int) -> bool:
        return self._weight.keeps_symmetry(order) and self._centre.keeps_symmetry(order)
