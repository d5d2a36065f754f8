"""The gradient of a quadratic term, and the linear solves that its prox and ADMM need."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray
from ..autodiff._interface.jacobian import Jacobian
from ._maps import Map, summed
from ._matrices import Linear, Matrix, add, factorise


class AffineGradient(Map):
    """x ↦ H x + `constant`, for a semidefinite H, at a θ of length `m`.

    It `varies` if either depends on θ. Unless `hessian_varies`, its Jacobian is the same at every x.
    """

    m: int
    constant: FloatArray
    varies: bool
    hessian_varies: bool
    is_diagonal = False

    @abstractmethod
    def product(self, values: FloatArray) -> FloatArray:
        """H times a vector or columns."""

    @abstractmethod
    def hessian(self) -> Matrix: ...

    @abstractmethod
    def push_theta(self, x: FloatArray, dtheta: FloatArray) -> FloatArray:
        """B dθ, for the block B of the Jacobian at x. Only called when the gradient `varies`."""

    @abstractmethod
    def pull_theta(self, x: FloatArray, w: FloatArray) -> FloatArray:
        """Bᵀ w."""

    def solver(self, extra: Matrix) -> Linear:
        """Solves with H + extra."""
        return factorise(add(self.hessian(), extra))

    def __call__(self, v: FloatArray) -> FloatArray:
        return self.product(v) + self.constant

    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]:
        return self(v), self._jacobian(v) if self.hessian_varies else self._constant_jacobian

    @cached_property
    def _constant_jacobian(self) -> Jacobian:
        return self._jacobian(np.zeros(self.size or 1))

    def _jacobian(self, v: FloatArray) -> Jacobian:
        def push(dv: FloatArray, dtheta: FloatArray) -> FloatArray:
            return self.product(dv) + self.push_theta(v, dtheta) if self.varies else self.product(dv)

        return Jacobian.from_products(push, lambda w: (self.product(w), self.pull_theta(v, w)))


class AffineSum(AffineGradient):
    def __init__(self, parts: Sequence[AffineGradient], size: int | None) -> None:
        self._parts, self.size, self.m = parts, size, parts[0].m
        self.constant = reduce(np.add, (part.constant for part in parts))
        self.varies = any(part.varies for part in parts)
        self.hessian_varies = any(part.hessian_varies for part in parts)
        self.is_diagonal = all(part.is_diagonal for part in parts)

    def product(self, values: FloatArray) -> FloatArray:
        return reduce(np.add, (part.product(values) for part in self._parts))

    def hessian(self) -> Matrix:
        return reduce(add, (part.hessian() for part in self._parts))

    def push_theta(self, x: FloatArray, dtheta: FloatArray) -> FloatArray:
        return reduce(np.add, (part.push_theta(x, dtheta) for part in self._parts if part.varies))

    def pull_theta(self, x: FloatArray, w: FloatArray) -> FloatArray:
        return summed((part.pull_theta(x, w) for part in self._parts), self.m, w)

    def solver(self, extra: Matrix) -> Linear:
        # The fullest part goes last, since it may know a solve that needs no p × p matrix.
        *others, last = sorted(self._parts, key=lambda part: not part.is_diagonal)
        return last.solver(reduce(add, (part.hessian() for part in others), extra))


class Minimiser(Map):
    """w ↦ argmin over u of f(u) + penalty/2 |D u − w|². With D = None, the prox at step 1/penalty."""

    _spread: Linear
    _gather: Linear

    def __init__(self, gradient: AffineGradient, penalty: float, D: Matrix | None = None) -> None:
        self._gradient, self._constant = gradient, np.squeeze(gradient.constant)
        self.size = gradient.size if D is None else D.shape[0]
        if D is None:
            self._spread = self._gather = np.array(penalty).__mul__
        else:
            weighted = penalty * D
            self._spread, self._gather = weighted.T.__matmul__, weighted.__matmul__
        try:
            self._solve = gradient.solver(np.array([penalty]) if D is None else weighted.T @ D)
        except np.linalg.LinAlgError:
            raise InvalidInputError(
                "The linear system of the step is singular: along some direction of x, f has no curvature "
                "and D x does not change. Add a SquaredL2 term, or choose a step nearer to the default."
            ) from None

    def __call__(self, v: FloatArray) -> FloatArray:
        return self._solve(self._spread(v) - self._constant)

    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]:
        u = self(v)
        return u, self._jacobian(u) if self._gradient.hessian_varies else self._constant_jacobian

    @cached_property
    def _constant_jacobian(self) -> Jacobian:
        return self._jacobian(np.zeros(self._gradient.size or 1))

    def _jacobian(self, u: FloatArray) -> Jacobian:
        gradient = self._gradient

        def push(dw: FloatArray, dtheta: FloatArray) -> FloatArray:
            spread = self._spread(dw)
            return self._solve(spread - gradient.push_theta(u, dtheta) if gradient.varies else spread)

        def pull(w: FloatArray) -> tuple[FloatArray, FloatArray]:
            solved = self._solve(w)
            return self._gather(solved), -gradient.pull_theta(u, solved)

        return Jacobian.from_products(push, pull)

    def keeps_symmetry(self, order: int) -> bool:
        return self._gradient.keeps_symmetry(order)
