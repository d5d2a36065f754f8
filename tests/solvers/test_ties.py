"""Packets and verdicts of the solvers at their kinks."""

import itertools

import numpy as np
import pytest
from sklearn.linear_model import lars_path

import setvalued as sv
from setvalued import autodiff, solvers
from setvalued.solvers import THETA


def lasso_path(n, p, seed=0):
    """The data, the knots, and the slope of the solution after each knot."""
    rng = np.random.default_rng(seed)
    X, y = rng.standard_normal((n, p)), rng.standard_normal(n)
    alphas, _, path = lars_path(X, y, method="lasso")
    return X, y, n * alphas, (np.diff(path) / np.diff(n * alphas)).T


def widths(box):
    return box.upper - box.lower


@pytest.mark.parametrize(
    ("shape", "knot"), [((20, 8), 0), ((20, 8), 3), ((20, 8), 7), ((50, 500), 5), ((50, 500), 25)]
)
def test_lasso_at_a_knot(shape, knot):
    X, y, knots, slopes = lasso_path(*shape)
    found = autodiff.diagnose(solvers.lasso(X, y), knots[knot], tol=1e-3)
    assert found.verdict == "set" and found.unrolled_inside
    sides = [slopes[knot], slopes[knot - 1] if knot else np.zeros(shape[1])]
    assert found.bounds.outer.contains(sides, tol=1e-9).all()
    assert (widths(found.bounds.outer) <= 3 * widths(found.bounds.inner) + 1e-8).all()
    assert "L1(THETA) is at a kink in entry" in str(found)

    between = autodiff.diagnose(solvers.lasso(X, y), knots[knot : knot + 2].mean())
    assert between.verdict == "unique"
    np.testing.assert_allclose(between.unrolled.ravel(), slopes[knot], atol=1e-9)


@pytest.mark.parametrize("solver", [solvers.DouglasRachford, solvers.ADMM])
def test_a_read_out_that_is_tied_too(solver):
    X, y, knots, slopes = lasso_path(20, 8)
    F = solver(solvers.LeastSquares(X, y), solvers.L1(THETA))
    found = autodiff.diagnose(F, knots[3])
    assert found.verdict == "set" and found.unrolled_inside
    assert found.bounds.outer.contains(slopes[2:4], tol=1e-9).all()
    state = autodiff.forward(F, knots[3], 500).state
    assert len(F.readout_jacobians(state, knots[3:4], 1e-9)) == 3


def test_covariance_at_the_knot_where_its_first_edge_appears():
    C = np.array([[2.0, 0.9, -0.1], [0.9, 1.5, -0.7], [-0.1, -0.7, 1.0]])
    F = solvers.graphical_lasso(C)
    found = autodiff.diagnose(F, 0.9, tol=1e-3)
    assert found.verdict == "set" and found.ties == ("L1(THETA) is at a kink in entry (0, 1)",)
    sides = [(autodiff.forward(F, 0.9 + h, 200).solution - found.solution) / h for h in (1e-7, -1e-7)]
    assert found.bounds.outer.contains(sides, tol=1e-6).all()


def test_total_variation_where_two_pieces_meet():
    F, signal = solvers.trend_filter(3, 1.0, order=1), np.array([0.0, 1.0, 9.0])
    found = autodiff.diagnose(F, signal, tol=1e-3)
    apart, joined = np.eye(3), [[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]]
    assert found.verdict == "set" and found.unrolled_inside
    assert found.bounds.outer.contains(np.reshape([apart, joined], (2, 9)), tol=0).all()


def test_beside_a_knot_the_tie_tolerance_decides():
    X, y, knots, _ = lasso_path(20, 8)
    theta = knots[3] * (1 + 1e-7)
    assert autodiff.diagnose(solvers.lasso(X, y), theta).verdict == "unique"
    assert autodiff.diagnose(solvers.lasso(X, y), theta, tie_tol=1e-5).verdict == "set"


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_knot_is_found_in_any_units(scale):
    X, y, knots, _ = lasso_path(20, 8)
    for F in (solvers.lasso(scale * X, y), solvers.lasso(X, scale * y)):
        verdicts = [
            autodiff.diagnose(F, scale * theta).verdict for theta in (knots[0], knots[3], 1.01 * knots[3])
        ]
        assert verdicts == ["set", "set", "unique"]


@pytest.mark.parametrize("solver", [solvers.ForwardBackward, solvers.DouglasRachford, solvers.ADMM])
def test_forty_independent_ties_become_generators(solver):
    fit = solvers.SquaredL2(np.linspace(0.5, 1, 40), centre=0.5 / np.linspace(0.5, 1, 40))
    found = autodiff.diagnose(solver(fit, solvers.L1(THETA)), 1.0)
    assert found.verdict == "set" and "2^40 vertices" in repr(found.packet)
    assert found.bounds.outer.contains([np.zeros(40), -0.5 / np.linspace(0.5, 1, 40)], tol=0).all()
    assert widths(found.bounds.outer).max() < 3


def test_heavy_ball_is_unstable_where_gradient_descent_is_not():
    f = solvers.PiecewiseQuadratic()
    found = autodiff.diagnose(solvers.HeavyBall(f, step=1, momentum=0.75), 0.0)
    assert found.verdict == "unstable" and found.bounds is None and found.unrolled_inside is None
    np.testing.assert_array_equal(found.packet.A, sv.examples.heavy_ball().A)
    assert "eigenvalue -1.125" in str(found)
    assert autodiff.diagnose(solvers.GradientDescent(f, step=1), 0.0).verdict == "unique"
    assert autodiff.diagnose(solvers.HeavyBall(f, step=1, momentum=0.75), 0.0, x0=[3]).verdict == "unstable"


def test_tilted_piecewise_quadratic_has_the_slopes_one_and_four():
    f = solvers.PiecewiseQuadratic(tilt=THETA)
    found = autodiff.diagnose(solvers.GradientDescent(f), 0.0, tol=1e-6)
    assert found.verdict == "set"
    assert sv.hausdorff(found.bounds.outer, sv.Box([1], [4])) <= 1e-6
    found = autodiff.diagnose(solvers.HeavyBall(f, momentum=0.5), 0.0)
    assert (found.verdict, found.contraction.verdict) == ("set", "adapted")
    assert found.bounds.outer.contains([[1], [4]], tol=0).all()


def support(packet, direction):
    """The largest ⟨direction, [A, B]⟩ over the packet."""
    form = packet._form
    if not hasattr(form, "left"):
        return np.tensordot(np.concatenate([packet.A, packet.B], axis=2), direction).max()
    arms = np.einsum("ir,ij,rj->r", form.left, direction, np.hstack([form.right_A, form.right_B]))
    return (np.hstack([form.A0, form.B0]) * direction).sum() + np.abs(arms).sum()


@pytest.mark.parametrize("size", [1, 2, 4])
def test_ties_that_feed_on_each_other(size):
    Q = 0.2 * np.eye(size) + 0.1
    F = solvers.ForwardBackward(
        solvers.PiecewiseQuadratic(tilt=THETA) + solvers.Quadratic(Q), solvers.NonNegative(), step=0.5
    )
    branches = F._branches(np.zeros(size), np.zeros(1), 0.0)
    true = [
        np.diag(free) @ np.hstack([np.eye(size) - (np.diag(curvature) + Q) / 2, np.full((size, 1), 0.5)])
        for free in itertools.product((0, 1), repeat=size)
        for curvature in itertools.product((0.25, 1), repeat=size)
    ]
    assert (branches.attained is None) == (size < 4)
    for direction in np.random.default_rng(0).standard_normal((50, size, size + 1)):
        expected = np.tensordot(true, direction).max()
        assert support(branches.true_ones().packet, direction) <= expected + 1e-12
        assert support(branches.packet, direction) >= expected - 1e-12
    found = autodiff.diagnose(F, 0.0, time_limit=2)
    assert found.verdict == "set"
    assert found.bounds.outer.contains([np.zeros(size), np.full(size, 1 / (1.2 + 0.1 * size))], tol=0).all()


@pytest.mark.parametrize("size", [1, 6])
def test_three_branches_meet_where_the_penalty_is_zero(size):
    F = solvers.ForwardBackward(solvers.SquaredL2(np.full(size, 0.5)), solvers.L1(THETA), step=0.5)
    found = autodiff.diagnose(F, 0.0)
    assert found.verdict == "set"
    assert found.bounds.outer.contains([np.ones(size), -np.ones(size)], tol=0).all()
    assert sv.gap(found.bounds.inner, sv.Box(-np.ones(size), np.ones(size))) < 1e-12


def test_pieces_that_no_point_takes_are_no_ties():
    fit = solvers.SquaredL2(0.5, centre=THETA)
    for g, slope in [(solvers.L1(0), 1), (solvers.BoxConstraint(0, 0), 0)]:
        found = autodiff.diagnose(solvers.ForwardBackward(fit, g), 0.0)
        assert (found.verdict, found.ties, found.unrolled.item()) == ("unique", (), slope)


def test_repeated_columns_share_the_derivative_as_the_run_does():
    # The two entries add up to 3 − θ/2, and a run from zero keeps them equal.
    found = autodiff.diagnose(solvers.lasso([[1, 1], [1, 1]], [3, 3]), 1.0)
    assert (found.verdict, found.trusted, found.implicit) == ("unique", True, None)
    assert found.bounds.outer.contains([-0.25, -0.25], tol=0) and found.bounds.error < 1e-6


class GroupNorm(solvers.ProxTerm):
    """θ·|x|₂, whose two branches change all rows together."""

    def prox(self, v, step, theta):
        return v * max(0, 1 - step * theta[0] / np.linalg.norm(v))

    def prox_jacobians(self, v, step, theta, tie_tol):
        length, cut = np.linalg.norm(v), step * theta[0]
        unit = v / length
        on = autodiff.Jacobian(
            np.eye(len(v)) - cut / length * (np.eye(len(v)) - np.outer(unit, unit)), -step * unit
        )
        off = autodiff.Jacobian(np.zeros((len(v), len(v))), 0 * v)
        return [on, off] if abs(length - cut) <= tie_tol else [on if length > cut else off]


def test_a_term_of_the_user():
    F = solvers.ForwardBackward(solvers.LeastSquares(np.eye(2), [3, 4]), GroupNorm(), step=0.5)
    np.testing.assert_allclose(autodiff.diagnose(F, 2.0).unrolled.ravel(), [-0.6, -0.8])
    found = autodiff.diagnose(F, 5.0, tol=1e-6)
    assert found.verdict == "set" and len(found.packet.A) == 2
    assert sv.hausdorff(found.bounds.outer, sv.Box([-0.6, -0.8], [0, 0])) <= 1e-6
