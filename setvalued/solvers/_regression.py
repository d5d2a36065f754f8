"""Forward–backward for ridge and the Lasso, whose tangents have short cuts when θ is one penalty."""

from __future__ import annotations

import itertools

import numpy as np

from .._core.validate import FloatArray
from ..autodiff._interface.jacobian import Push
from ._gradient_methods import ForwardBackward, step_at
from ._plan import push_repeatedly
from ._quadratics import LeastSquares
from ._terms import ProxTerm

_FEWEST_STEPS = 64


class _Regression(ForwardBackward):
    _terms: tuple[LeastSquares, ProxTerm]

    def _short_cut_matrix(self, dtheta: FloatArray, steps: int) -> FloatArray | None:
        """X, if the data are dense and constant, θ is one number, and the run is long enough to gain."""
        X, y = self._terms[0]._arguments
        gains = isinstance(y, np.ndarray) and dtheta.size == 1 and steps >= _FEWEST_STEPS
        return X if gains and isinstance(X, np.ndarray) else None


class _Ridge(_Regression):
    def _unroll(
        self, x: FloatArray, dx: FloatArray, theta: FloatArray, dtheta: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        """The state and its tangent meet the same matrix, which then stays in the cache."""
        fit = self._terms[0]
        if self._short_cut_matrix(dtheta, steps) is None or fit._gram is None:
            return super()._unroll(x, dx, theta, dtheta, steps)
        shift, step = self._next(np.zeros_like(x), theta), step_at(fit, self._step, theta)
        shrink = 1 / (1 + 2 * step * theta.item())
        A, slope = shrink * (np.eye(len(x)) - step * fit._gram), -2 * step * shrink * dtheta.item()
        tangent = dx[:, 0]
        for _ in range(steps):
            # One product with both vectors is slower, wherever BLAS first repacks the matrix for it.
            x = A.dot(x) + shift
            tangent = A.dot(tangent) + slope * x
        return x, tangent[:, None]


class _Lasso(_Regression):
    def _unroll(
        self, x: FloatArray, dx: FloatArray, theta: FloatArray, dtheta: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        """The tangent is zero wherever the state is, so it needs only the active columns of X."""
        fit, plan = self._terms[0], self._plan(theta)
        X, step = self._short_cut_matrix(dtheta, steps), step_at(fit, self._step, theta)
        if X is None or fit._gram is not None or not step * theta.item():
            return super()._unroll(x, dx, theta, dtheta, steps)
        residual = X.dot(dx)

        def advance(_: int) -> bytes:
            nonlocal x
            x = plan.advance(x, plan.maps)
            return np.sign(x).tobytes()

        for key, run in itertools.groupby(map(advance, range(steps))):
            signs = np.frombuffer(key)
            active = signs.nonzero()[0]
            columns, slope = X.take(active, axis=1), -step * signs[active, None]
            rows = dx[active] - step * columns.T.dot(residual) + slope * dtheta
            rows = push_repeatedly(_on_columns(columns, step, slope), rows, dtheta, len(list(run)) - 1)
            dx, residual = np.zeros_like(dx), columns.dot(rows)
            dx[active] = rows
        return x, dx


def _on_columns(columns: FloatArray, step: float, slope: FloatArray) -> Push:
    back = -step * columns.T
    return lambda rows, dtheta: rows + back.dot(columns.dot(rows)) + slope.dot(dtheta)
