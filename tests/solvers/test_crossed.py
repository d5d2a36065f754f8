"""Every solver with every term that fits it, against cvxpy, finite differences and its own transpose."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pytest

from setvalued import autodiff, solvers
from setvalued.solvers import THETA

RNG = np.random.default_rng(1)
P = 4
X = RNG.standard_normal((7, P)) / 2 + 2 * np.eye(7, P)
Y, SHIFT = 2 * RNG.standard_normal(7), RNG.standard_normal(7)
TILT, WIDE = RNG.standard_normal((7, P)), RNG.standard_normal((2, P))
Q, C = X.T @ X / 4 + np.eye(P), np.array([2.0, -3.0, 0.2, 1.0])
D = np.diff(np.eye(P), axis=0)
AT = np.array([0.7, 0.4, 0.3])
STEPS = 300


class Case(NamedTuple):
    term: object
    # The term in cvxpy at θ = AT: an expression, or a list of constraints.
    model: Callable


def kinked(x):
    return 0.7 * cp.sum_squares(cp.neg(x - 0.1)) / 2 + 2 * cp.sum_squares(cp.pos(x - 0.1)) / 2 - 0.4 * C @ x


QUADRATIC = {
    "data": Case(
        solvers.LeastSquares(X, Y + THETA[0] * SHIFT), lambda x: cp.sum_squares(X @ x - Y - 0.7 * SHIFT) / 2
    ),
    "design": Case(
        solvers.LeastSquares(X + THETA[2] * TILT, Y * THETA[0]),
        lambda x: cp.sum_squares((X + 0.3 * TILT) @ x - 0.7 * Y) / 2,
    ),
    "quadratic": Case(
        solvers.Quadratic(Q + THETA[1] * np.eye(P), THETA[0] * C),
        lambda x: cp.quad_form(x, Q + 0.4 * np.eye(P)) / 2 + 0.7 * C @ x,
    ),
    "wide sum": Case(
        solvers.LeastSquares(WIDE, THETA[:2]) + solvers.SquaredL2(THETA[0], centre=THETA[2] * C),
        lambda x: cp.sum_squares(WIDE @ x - AT[:2]) / 2 + 0.7 * cp.sum_squares(x - 0.3 * C),
    ),
}
KINKED = Case(solvers.PiecewiseQuadratic(THETA[0], 2, kink=THETA[2] / 3, tilt=THETA[1] * C), kinked)
SMOOTH_PROX = {**QUADRATIC, "piecewise": KINKED}
SMOOTH = {
    **SMOOTH_PROX,
    "mixed sum": Case(KINKED.term + QUADRATIC["data"].term, lambda x: kinked(x) + QUADRATIC["data"].model(x)),
}
PENALTIES = {
    "l1": Case(solvers.L1(THETA[1]), lambda v: 0.4 * cp.norm1(v)),
    "squared": Case(solvers.SquaredL2(THETA[2]), lambda v: 0.3 * cp.sum_squares(v)),
    "elastic": Case(
        solvers.ElasticNet(THETA[1], THETA[2]), lambda v: 0.4 * cp.norm1(v) + 0.3 * cp.sum_squares(v)
    ),
    "box": Case(solvers.BoxConstraint(-THETA[2], THETA[1] - 0.05), lambda v: [v >= -0.3, v <= 0.35]),
    "positive": Case(solvers.NonNegative(), lambda v: [v >= 0]),
    "piecewise": Case(
        solvers.PiecewiseQuadratic(0.5, THETA[0]),
        lambda v: cp.sum_squares(cp.neg(v)) / 4 + 0.35 * cp.sum_squares(cp.pos(v)),
    ),
}


def minimise(x, cost, extra):
    problem = (
        cp.Problem(cp.Minimize(cost), extra)
        if isinstance(extra, list)
        else cp.Problem(cp.Minimize(cost + extra))
    )
    tol = 1e-11 if x.ndim == 1 else 1e-9
    # On some processors Clarabel stalls just short of this accuracy, unless its steps are shorter.
    for fraction in (0.9, 0.8, 0.6):
        problem.solve(cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol, max_step_fraction=fraction)
        if problem.status == cp.OPTIMAL:
            break
    assert problem.status == cp.OPTIMAL
    return x.value.ravel()


@cache
def reference(f, g=None, differenced=False):
    x = cp.Variable(P)
    return minimise(
        x, SMOOTH[f].model(x), [] if g is None else PENALTIES[g].model(D @ x - 0.07 if differenced else x)
    )


def check(F, expected, theta=AT, steps=STEPS, atol=1e-6):
    run = autodiff.forward(F, theta, steps)
    np.testing.assert_allclose(run.solution, expected, atol=atol)

    # A central difference of the limit, from a warm start, along a direction that moves every entry of θ.
    tangent = np.cos(np.arange(len(theta)) + 1)
    ahead, behind = (
        autodiff.forward(F, theta + h * tangent, steps // 2, x0=run.state).solution for h in (1e-5, -1e-5)
    )
    np.testing.assert_allclose(run.jacobian @ tangent, (ahead - behind) / 2e-5, atol=2e-5)

    # Far from the limit too, the three modes are one derivative, and it is that of the iterate.
    cotangent = np.sin(np.arange(len(expected)) + 1)
    pushed = autodiff.jvp(F, theta, tangent, 7)
    ahead, behind = (autodiff.forward(F, theta + h * tangent, 7).solution for h in (1e-7, -1e-7))
    np.testing.assert_allclose(pushed, (ahead - behind) / 2e-7, atol=1e-6)
    np.testing.assert_allclose(pushed, autodiff.forward(F, theta, 7).jacobian @ tangent, atol=1e-12)
    assert autodiff.vjp(F, theta, cotangent, 7) @ tangent == pytest.approx(cotangent @ pushed, abs=1e-12)


@pytest.mark.parametrize("solver", [solvers.GradientDescent, solvers.HeavyBall])
@pytest.mark.parametrize("f", SMOOTH)
def test_gradient_methods(solver, f):
    check(solver(SMOOTH[f].term), reference(f))


@pytest.mark.parametrize("f", SMOOTH)
@pytest.mark.parametrize("g", PENALTIES)
def test_forward_backward(f, g):
    check(solvers.ForwardBackward(SMOOTH[f].term, PENALTIES[g].term), reference(f, g))


@pytest.mark.parametrize("solver", [solvers.DouglasRachford, solvers.ADMM])
@pytest.mark.parametrize("f", SMOOTH_PROX)
@pytest.mark.parametrize("g", PENALTIES)
def test_splitting_methods(solver, f, g):
    check(solver(SMOOTH[f].term, PENALTIES[g].term), reference(f, g), steps=160)


@pytest.mark.parametrize("g", PENALTIES)
def test_douglas_rachford_takes_its_terms_in_either_order(g):
    check(solvers.DouglasRachford(PENALTIES[g].term, SMOOTH["data"].term), reference("data", g), steps=160)


@pytest.mark.parametrize("f", QUADRATIC)
@pytest.mark.parametrize("g", PENALTIES)
def test_admm_with_a_matrix_and_an_offset(f, g):
    F = solvers.ADMM(SMOOTH[f].term, PENALTIES[g].term, D, offset=THETA[0] / 10)
    check(F, reference(f, g, differenced=True), steps=200)


COVARIANCE = np.array([[2.0, 0.9, -0.1], [0.9, 1.5, -0.7], [-0.1, -0.7, 1.0]])


def entries(x):
    """cvxpy 1.6 gets the sum of squares of a symmetric variable itself wrong."""
    return cp.vec(x, order="C")


@pytest.mark.parametrize("solver", [solvers.DouglasRachford, solvers.ADMM])
@pytest.mark.parametrize("g", PENALTIES)
def test_log_det(solver, g):
    x = cp.Variable((3, 3), symmetric=True)
    cost = cp.trace((COVARIANCE + 0.7 * np.eye(3)) @ x) - cp.log_det(x)
    F = solver(solvers.LogDet(COVARIANCE + THETA[0] * np.eye(3)), PENALTIES[g].term)
    check(F, minimise(x, cost, PENALTIES[g].model(entries(x))), steps=160, atol=1e-4)


def test_log_det_as_the_prox_of_forward_backward():
    x = cp.Variable((3, 3), symmetric=True)
    expected = minimise(x, cp.trace(COVARIANCE @ x) - cp.log_det(x), 0.7 * cp.sum_squares(entries(x) - 0.3))
    F = solvers.ForwardBackward(solvers.SquaredL2(THETA[0], centre=THETA[2]), solvers.LogDet(COVARIANCE))
    check(F, expected, steps=100, atol=1e-4)


def test_log_det_with_weights_that_are_not_symmetric():
    weights = np.arange(1, 10).reshape(3, 3) / 20
    x = cp.Variable((3, 3), symmetric=True)
    expected = minimise(x, cp.trace(COVARIANCE @ x) - cp.log_det(x), cp.sum(cp.multiply(weights, cp.abs(x))))
    check(solvers.graphical_lasso(COVARIANCE), expected, theta=weights.ravel(), steps=300, atol=1e-4)


def test_whole_matrices_as_the_parameter():
    theta = np.concatenate([X.ravel(), Y])
    F = solvers.GradientDescent(solvers.LeastSquares(THETA[:28].reshape(7, P), THETA[28:]))
    check(F, np.linalg.lstsq(X, Y)[0], theta=theta, steps=800)
    F = solvers.DouglasRachford(solvers.Quadratic(THETA.reshape(P, P), C), solvers.L1(0))
    check(F, -np.linalg.solve(Q, C), theta=Q.ravel(), steps=160)
    F = solvers.DouglasRachford(solvers.LogDet(THETA.reshape(3, 3)), solvers.L1(0))
    check(F, np.linalg.inv(COVARIANCE).ravel(), theta=COVARIANCE.ravel(), steps=400)
