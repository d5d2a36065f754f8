import itertools

import numpy as np
import pytest

import setvalued as sv
from setvalued import autodiff, solvers

from .iterations import AtRest, Observed, Rectifier


def test_at_a_kink_the_sets_are_exact_intervals():
    sets = list(autodiff.forward_sets(Rectifier(), 0.0, 20))
    assert len(sets) == 21
    for k, X in enumerate(sets):
        assert sv.hausdorff(X, sv.Box([0], [4 * (1 - 0.75**k)])) < 1e-12


def test_away_from_kinks_each_set_is_the_unrolled_jacobian():
    F, signal = solvers.trend_filter(5, 0.3, order=1), np.cos(np.arange(5) ** 2)
    history = autodiff.forward(F, signal, 10, history=True).jacobian
    for X, jacobian in zip(autodiff.forward_sets(F, signal, 10), history, strict=True):
        np.testing.assert_allclose(X.points, jacobian.reshape(1, -1), atol=1e-14)


def test_the_recursion_follows_the_iterates_and_not_their_limit():
    # From above, the iterates never reach the kink, so only the slope 4 is left in the limit.
    *_, last = autodiff.forward_sets(Rectifier(), 0.0, 100, x0=[1.0])
    assert sv.hausdorff(last, sv.PointCloud([[4]])) < 1e-10


def test_the_gap_to_a_fixed_set_that_is_not_convex_goes_to_zero():
    J = sv.examples.example_1()
    target = sv.fix(J, tol=0.005).outer
    gaps = [sv.gap(X, target) for X in autodiff.forward_sets(AtRest(J), 0.0, 12, J0=[9, -7], tol=0.02)]
    assert gaps[0] > 10 and all(gap <= 12 * 0.5**k for k, gap in enumerate(gaps))


def test_gradient_descent_forgets_its_start_and_heavy_ball_does_not():
    f = solvers.PiecewiseQuadratic()
    *_, calm = autodiff.forward_sets(solvers.GradientDescent(f), 0.0, 80, J0=1)
    assert sv.gap(calm, sv.PointCloud([[0]])) == pytest.approx(0.75**80)
    momentum = solvers.HeavyBall(f, momentum=0.75)
    *_, wild = autodiff.forward_sets(momentum, 0.0, 80, J0=sv.Polytope([[1, 1]]))
    assert wild.dim == 1 and sv.gap(wild, sv.PointCloud([[0]])) >= (9 / 8) ** 20


@pytest.mark.parametrize("kind", [sv.PointCloud, sv.Polytope, lambda points: sv.Box(points[0], points[0])])
def test_a_tied_read_out_of_another_size(kind):
    J = sv.examples.example_1()
    Cs = np.array([[[1, 0], [0, 1], [1, 1]], [[0, 0], [0, 1], [1, -1]]])
    *_, last = autodiff.forward_sets(Observed(J, *Cs), 0.0, 2, J0=kind([[1.0, 2.0]]), tol=0.1)
    true = [C @ (A2 @ (A1 @ [1, 2] + 1) + 1) for C, A2, A1 in itertools.product(Cs, J.A, J.A)]
    assert sv.gap(true, last) <= (0.4 if kind is sv.PointCloud else 1e-12)
    assert sv.gap(last, sv.PointCloud(true).bounding_box()) <= (0.5 if isinstance(last, sv.Box) else 1e-12)


def test_in_high_dimensions_the_default_is_a_bounded_sample_of_true_jacobians():
    weights = np.linspace(0.5, 1, 30)
    F = solvers.ForwardBackward(solvers.SquaredL2(weights, centre=0.5 / weights), solvers.L1(solvers.THETA))
    *_, last = autodiff.forward_sets(F, 1.0, 40)
    assert len(last.points) <= 2000
    assert sv.hausdorff(last.bounding_box(), sv.Box(-0.5 / weights, 0 * weights)) < 1e-9
    assert last.contains([-0.5 / weights, 0 * weights], tol=1e-9).all()


def test_a_finite_packet_gives_every_point():
    *_, last = autodiff.forward_sets(AtRest(sv.examples.sierpinski()), 0.0, 5)
    *_, expected = sv.iterate(sv.examples.sierpinski(), [[0, 0]], 5)
    assert sv.hausdorff(last, expected.set) < 1e-15


def test_lasso_at_a_knot_stays_within_the_bounds():
    X, y = np.array([[1.0, 0.5], [0.0, 1.0]]), np.array([2.0, 0.5])
    F = solvers.lasso(X, y)
    found = autodiff.diagnose(F, 1.0)
    *_, last = autodiff.forward_sets(F, 1.0, 50, x0=found.solution)
    assert found.verdict == "set" and sv.gap(last, found.bounds.outer) < 1e-6
    assert sv.gap(found.bounds.inner, last.bounding_box()) < 0.1
