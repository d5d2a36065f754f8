import numpy as np
import pytest
import scipy.sparse

import setvalued as sv
from setvalued import autodiff
from setvalued import solvers as s
from setvalued.solvers import THETA

X, Y = np.array([[2.0, 0], [0, 1], [0, 0]]), np.ones(3)
FIT = s.LeastSquares(X, Y)


def run(F, theta=1.0, **options):
    return autodiff.forward(F, theta, 2, **options)


class Careless(s.ProxTerm):
    def __init__(self, prox=lambda v: v, jacobians=()):
        self.answers = prox, jacobians

    def prox(self, v, step, theta):
        return self.answers[0](v)

    def prox_jacobians(self, v, step, theta, tie_tol):
        return self.answers[1]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: s.GradientDescent(FIT, step=0.5), r"outside the convergent range.*2/L = 0\.5"),
        (lambda: s.lasso(X, Y, step=1), "outside the convergent range"),
        (lambda: s.HeavyBall(FIT, step=0.75, momentum=0.5), r"2\(1 \+ momentum\)/L = 0\.75"),
        (lambda: s.HeavyBall(FIT, momentum=1), "momentum must be below 1"),
        (lambda: s.HeavyBall(FIT, momentum=-0.1), "momentum must be non-negative"),
        (lambda: run(s.GradientDescent(s.SquaredL2(THETA), step=0.5), 2.0), "outside the convergent range"),
        (lambda: s.DouglasRachford(FIT, s.L1(), step=0), "step must be positive"),
        (lambda: s.ADMM(FIT, s.L1(), penalty=-1), "penalty must be positive"),
        (lambda: s.L1(-1), "penalty weight must be non-negative"),
        (lambda: s.ElasticNet(1, [1, -2]), "l2 must be non-negative; received -2"),
        (lambda: s.PiecewiseQuadratic(-1), "left must be non-negative"),
        (lambda: s.trend_filter(5, -1), "penalty weight must be non-negative"),
        (lambda: run(s.lasso(X, Y), -1), "which is THETA, must be non-negative"),
        (lambda: run(s.ridge(X, Y), -1), "must be non-negative"),
        (lambda: run(s.graphical_lasso(np.eye(2)), -1), "must be non-negative"),
        (lambda: s.lasso(X, [1, 2]), "y has length 2, but X has 3 rows"),
        (lambda: s.lasso(np.ones((4, 2)), np.ones((2, 2))), "y must be a vector"),
        (lambda: s.ridge([1, 2], [1, 2]), "X must be a matrix"),
        (lambda: s.ridge(X * np.nan, Y), "X must be finite"),
        (lambda: s.ridge(scipy.sparse.eye(300) * np.inf, np.ones(300)), "X must be finite"),
        (lambda: run(s.ridge(X * 1e200, Y)), "overflows"),
        (lambda: run(s.lasso(X, Y), [1, 2, 3]), r"length 2, but L1\(THETA\) acts on x of length 3"),
        (lambda: run(s.lasso(X, Y), x0=[1, 2, 3]), "x0 has length 3.*has length 2"),
        (lambda: run(s.GradientDescent(s.LeastSquares(X, THETA))), "has length 1, but X has 3 rows"),
        (lambda: run(s.GradientDescent(s.LeastSquares(THETA, Y)), Y), "reshape"),
        (lambda: run(s.GradientDescent(s.LeastSquares(THETA.reshape(3, 2), Y))), "does not fit a theta"),
        (lambda: run(s.ForwardBackward(FIT, s.L1(THETA[1]))), r"THETA\[1\], needs a longer theta"),
        (lambda: run(s.trend_filter(5, 1)), "must have length 5"),
        (lambda: s.trend_filter(3, 1, order=3), "order must be below size"),
        (lambda: s.graphical_lasso([[1, 1], [0, 1]]), "must be symmetric"),
        (lambda: s.graphical_lasso(X), "must be a square matrix"),
        (lambda: s.graphical_lasso(-np.eye(2)), "semidefinite"),
        (lambda: s.Quadratic([[1, 2], [2, 1]]), "semidefinite"),
        (lambda: s.Quadratic(np.eye(2), Y), "c has length 3"),
        (lambda: s.BoxConstraint([0, 2], 1), "empty.*entry 1"),
        (lambda: s.BoxConstraint(np.inf), "lower must be finite"),
        (lambda: s.BoxConstraint([0, 0], Y), "upper has length 3"),
        (lambda: s.GradientDescent(s.L1()), "Lipschitz gradient"),
        (lambda: s.ForwardBackward(FIT, np.abs), "g must be a term with a prox"),
        (lambda: FIT + s.L1(), "Only smooth terms"),
        (lambda: run(s.DouglasRachford(FIT + s.PiecewiseQuadratic(), s.L1())), "The prox of a sum needs"),
        (lambda: run(s.ADMM(s.L1(), s.L1(), np.eye(2))), "With a matrix D, f needs"),
        (lambda: run(s.ADMM(FIT, s.L1(), np.eye(3))), "D has 3 columns"),
        (lambda: run(s.ADMM(FIT, s.L1(), np.eye(2), offset=Y)), "offset has length 3"),
        (lambda: run(s.ADMM(s.LeastSquares([[1, 0]], [1]), s.L1(), [[1, 0]])), "singular"),
        (lambda: s.L1([THETA[0], 1]), r"must hold numbers; it holds THETA\[0\]"),
        (lambda: THETA[0][0], "Index THETA once"),
        (lambda: THETA[[0, 1]], "whole number or a slice"),
        (lambda: run(s.ForwardBackward(FIT, Careless(prox=np.sum))), "Careless.prox took shape"),
        (lambda: run(s.ForwardBackward(FIT, Careless())), "Careless.prox_jacobians must return a list"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        attempt()


def test_steps_just_inside_the_range_converge():
    for F in (s.GradientDescent(FIT, step=0.49), s.HeavyBall(FIT, step=0.74, momentum=0.5)):
        np.testing.assert_allclose(autodiff.forward(F, 0.0, 1000).solution, [0.5, 1])
