"""The gradient of a quadratic term, and the linear solves that its prox and ADMM need."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce

import numpy as np

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray
from ..autodiff._interface.jacobian import Jacobian
from ._maps import Map, Partial, chain_rule, implicit_rule
from ._matrices import Linear, Matrix, add, factorise, scale_rows
from ._parameter import Slot


@dataclass(eq=False)
class AffineGradient(Map):
    """x ↦ H x + `constant`, at a θ of length `m`. H is the sum of `matrices`, and of XᵀX for X in `factors`.

    `partials` gives the derivatives in the arguments at x. Unless `hessian_varies`, every x has the same.
    """

    m: int
    constant: FloatArray
    partials: Callable[[FloatArray], list[Partial]]
    hessian_varies: bool
    matrices: Sequence[Matrix] = ()
    factors: Sequence[Matrix] = ()
    size: int | None = None
    slots: Sequence[Slot] = ()

    @classmethod
    def of_sum(cls, parts: Sequence[AffineGradient], size: int | None) -> AffineGradient:
        return cls(
            parts[0].m,
            reduce(np.add, (part.constant for part in parts)),
            lambda x: [one for part in parts for one in part.partials(x)],
            any(part.hessian_varies for part in parts),
            [H for part in parts for H in part.matrices],
            [X for part in parts for X in part.factors],
            size,
        )

    @cached_property
    def _product(self) -> Linear:
        """H times a vector or columns."""
        each: list[Linear] = [partial(scale_rows, H) if H.ndim == 1 else H.dot for H in self.matrices]
        each += [partial(lambda X, back, v: back.dot(X.dot(v)), X, X.T) for X in self.factors]
        return each[0] if len(each) == 1 else lambda v: reduce(np.add, (product(v) for product in each))

    def solver(self, extra: Matrix) -> Linear:
        """Solves with H + extra."""
        E = reduce(add, self.matrices, extra)
        if E.ndim > 1 or len(self.factors) != 1 or (X := self.factors[0]).shape[0] >= X.shape[1]:
            return factorise(reduce(add, (X.T @ X for X in self.factors), E))
        # Woodbury: (E + XᵀX)⁻¹ = E⁻¹ − E⁻¹Xᵀ (I + X E⁻¹Xᵀ)⁻¹ X E⁻¹ needs a system of order n only.
        scaled, back = X * np.broadcast_to(1 / E, X.shape[1:]), X.T
        inner = factorise(add(scaled @ back, np.ones(1)))
        return lambda values: scale_rows(1 / E, values - back @ inner(scaled @ values))

    def __call__(self, v: FloatArray) -> FloatArray:
        return self._product(v) + self.constant

    def linearize(self, v: FloatArray) -> tuple[FloatArray, Jacobian]:
        jacobian = self._fixed or chain_rule(self._product, self.partials(v), self.m)
        self._fixed = None if self.hessian_varies else jacobian
        return self(v), jacobian


class Minimiser(Map):
    """w ↦ argmin over u of f(u) + penalty/2 |D u − w|². With D = None, the prox at step 1/penalty."""

    _spread: Linear
    _gather: Linear

    def __init__(self, gradient: AffineGradient, penalty: float, D: Matrix | None = None) -> None:
        self._gradient, self._constant, self.slots = gradient, np.squeeze(gradient.constant), gradient.slots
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
        u, f = self(v), self._gradient
        jacobian = self._fixed or implicit_rule(self._solve, self._spread, self._gather, f.partials(u), f.m)
        self._fixed = None if f.hessian_varies else jacobian
        return u, jacobian
