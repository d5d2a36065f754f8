"""Solvers that take explicit gradient steps: gradient descent, Heavy-Ball and forward–backward."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray, as_positive, as_tolerance
from ..autodiff._interface.jacobian import Pull
from ._maps import Map
from ._plan import Plan, ReadoutPlan, Stage
from ._solver import ReadoutSolver, Solver, as_prox, as_smooth, steady
from ._terms import ProxTerm, SmoothTerm, Term, shared_size


class GradientDescent(Solver):
    """x ← x − step·∇f(x, θ). The step must be below 2/L, for the largest curvature L; by default it is 1/L.

    >>> from setvalued import autodiff, solvers
    >>> F = GradientDescent(solvers.PiecewiseQuadratic(tilt=solvers.THETA))
    >>> autodiff.forward(F, -1.0, 200).jacobian
    array([[4.]])
    """

    _terms: tuple[SmoothTerm]
    _step: float | None

    def __init__(self, f: SmoothTerm, *, step: float | None = None) -> None:
        self._store(_terms=(as_smooth(f, "f"),), _step=_early_step(f, step))

    def _make_plan(self, theta: FloatArray) -> Plan:
        (f,) = self._terms
        return _Descent(self._terms, [f._gradient_map(theta)], step_at(f, self._step, theta))


class ForwardBackward(Solver):
    """x ← prox of step·g at x − step·∇f(x, θ), for the minimum of f + g. Steps are as for gradient descent.

    >>> from setvalued import autodiff, solvers
    >>> F = ForwardBackward(solvers.LeastSquares(np.eye(2), solvers.THETA), solvers.NonNegative())
    >>> autodiff.forward(F, [1, -1], 10).jacobian
    array([[1., 0.],
           [0., 0.]])
    """

    _terms: tuple[SmoothTerm, ProxTerm]
    _step: float | None

    def __init__(self, f: SmoothTerm, g: ProxTerm, *, step: float | None = None) -> None:
        self._store(_terms=(as_smooth(f, "f"), as_prox(g, "g")), _step=_early_step(f, step))

    def _make_plan(self, theta: FloatArray) -> Plan:
        f, g = self._terms
        step = step_at(f, self._step, theta)
        return _Descent(self._terms, [f._gradient_map(theta), g._prox_map(step, theta)], step)


class HeavyBall(ReadoutSolver):
    """x ← x − step·∇f(x, θ) + momentum·(x − the x before). The state is those two points, joined.

    The default step is 1/L, and the default momentum 0.9·(1 − step·L/2), which converges for every convex
    f. What diverges even on a quadratic is refused: momentum ≥ 1, or step ≥ 2(1 + momentum)/L.

    >>> from setvalued import autodiff, solvers
    >>> autodiff.diagnose(HeavyBall(solvers.PiecewiseQuadratic(), momentum=0.75), 0.0).verdict
    'unstable'
    """

    _terms: tuple[SmoothTerm]
    _step: float | None
    _momentum: float | None

    def __init__(self, f: SmoothTerm, *, step: float | None = None, momentum: float | None = None) -> None:
        momentum = None if momentum is None else as_positive(momentum, "momentum", allow_zero=True)
        if momentum is not None and momentum >= 1:
            raise InvalidInputError(
                f"momentum must be below 1 for Heavy-Ball to converge; received {momentum:g}."
            )
        self._store(
            _terms=(as_smooth(f, "f"),), _step=_early_step(f, step, momentum or 0), _momentum=momentum
        )

    def _make_plan(self, theta: FloatArray) -> Plan:
        (f,), momentum = self._terms, self._momentum
        step = step_at(f, self._step, theta, momentum or 0)
        if momentum is None:
            momentum = steady(0.9 * (1 - step * f._checked_curvature(theta)[1] / 2), f)
        return _Momentum(f, f._gradient_map(theta), step, momentum, len(theta))


def _early_step(f: SmoothTerm, step: float | None, momentum: float = 0) -> float | None:
    """The caller's step, checked at once where the curvature does not depend on θ."""
    step = as_tolerance(step, "step")
    return step if step is None or f._scale_varies else step_at(f, step, np.zeros(0), momentum)


def step_at(f: SmoothTerm, step: float | None, theta: FloatArray, momentum: float = 0) -> float:
    largest = f._checked_curvature(theta)[1]
    if step is None:
        return steady(1 / largest, f) if largest else 1.0
    if step * largest >= 2 * (1 + momentum):
        formula = "2(1 + momentum)/L" if momentum else "2/L"
        raise InvalidInputError(
            f"step={step:g} is outside the convergent range: it must be below {formula} = "
            f"{2 * (1 + momentum) / largest:.6g}, where L = {largest:.6g} is the largest curvature of f. "
            "Leave it out for the default 1/L."
        )
    return step


class _Descent(Plan):
    """A gradient step, and then a prox if there is a second map."""

    def __init__(self, terms: Sequence[Term], maps: Sequence[Map], step: float) -> None:
        super().__init__(terms, maps, shared_size(terms, maps) or 1)
        self._step = np.array(step)

    def advance(self, x: FloatArray, stages: Sequence[Stage]) -> FloatArray:
        moved = x - self._step * stages[0](x)
        return stages[1](moved) if len(stages) > 1 else moved

    def pull_back(self, w: FloatArray, pulls: Sequence[Pull]) -> tuple[FloatArray, FloatArray]:
        w, from_prox = pulls[1](w) if len(pulls) > 1 else (w, np.zeros(()))
        state, parameter = pulls[0](-self._step * w)
        return w + state, parameter + from_prox


class _Momentum(ReadoutPlan):
    def __init__(self, f: Term, gradient: Map, step: float, momentum: float, m: int) -> None:
        self._half, self._step, self._momentum, self._m = gradient.size or 1, step, momentum, m
        super().__init__([f], [gradient], 2 * self._half)

    def advance(self, x: FloatArray, stages: Sequence[Stage]) -> FloatArray:
        now, before = x[: self._half], x[self._half :]
        return np.concatenate([now - self._step * stages[0](now) + self._momentum * (now - before), now])

    def pull_back(self, w: FloatArray, pulls: Sequence[Pull]) -> tuple[FloatArray, FloatArray]:
        now, before = w[: self._half], w[self._half :]
        state, parameter = pulls[0](-self._step * now)
        return np.concatenate([(1 + self._momentum) * now + state + before, -self._momentum * now]), parameter

    def read(self, x: FloatArray, stages: Sequence[Stage]) -> FloatArray:
        return x[: self._half]

    def read_back(self, w: FloatArray, pulls: Sequence[Pull]) -> tuple[FloatArray, FloatArray]:
        return np.concatenate([w, np.zeros_like(w)]), np.zeros((self._m, w.shape[1]))

    def lift(self, rows: FloatArray) -> FloatArray:
        return np.concatenate([rows, rows]) if len(rows) == self._half else rows
