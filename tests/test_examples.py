"""The named packets against facts that are known about them."""

import math

import numpy as np
import pytest

import setvalued as sv
from setvalued import examples


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("example_1", "euclidean"),
        ("two_rotations", "euclidean"),
        ("sierpinski", "euclidean"),
        ("barnsley_fern", "euclidean"),
        ("lasso_knot", "euclidean"),
        ("rakovic", "adapted"),
        ("heavy_ball", "fails"),
    ],
)
def test_verdicts(name, verdict):
    assert sv.check_contraction(getattr(examples, name)()).verdict == verdict


def test_heavy_ball_is_the_jacobian_of_its_step():
    beta, step, theta = 0.4, 1.3, 0.7
    J = examples.heavy_ball(beta, step=step)
    for A, B, curvature in zip(J.A, J.B, (0.25, 1.0), strict=True):
        x, previous = 2.0, -1.0
        following = x - step * (curvature * x - theta) + beta * (x - previous)
        np.testing.assert_allclose(A @ [x, previous] + B[:, 0] * theta, [following, x])


@pytest.mark.parametrize("correlation", [-0.9, 0.0, 0.7, 0.99])
def test_lasso_knot_is_the_jacobian_of_its_step_on_each_side_of_the_kink(correlation):
    X, weights = np.array([[1, correlation], [0, math.sqrt(1 - correlation**2)]]), np.array([1, 0.5])
    # The optimality conditions put a knot at θ = 1, with the solution (1, 0).
    knot = np.array([1.0, 0.0, 1.0])
    y = X @ knot[:2] + np.linalg.solve(X.T, weights)
    size = np.linalg.norm(X, 2) ** -2

    def step(state):
        moved = state[:2] - size * X.T @ (X @ state[:2] - y)
        return np.sign(moved) * np.maximum(np.abs(moved) - size * state[2] * weights, 0)

    np.testing.assert_allclose(step(knot), knot[:2], atol=1e-14)
    J = examples.lasso_knot(correlation)
    for A, B, shift in zip(J.A, J.B, (-0.01, 0.01), strict=True):
        near = knot + np.array([0, 0, shift])
        slopes = np.transpose([(step(near + nudge) - step(near)) / 1e-5 for nudge in 1e-5 * np.eye(3)])
        np.testing.assert_allclose(np.hstack([A, B]), slopes, atol=1e-9)


@pytest.mark.parametrize("correlation", [1, -1, math.nan, [0.5], "high", None])
def test_a_correlation_out_of_range_is_refused(correlation):
    with pytest.raises(sv.InvalidInputError, match="correlation"):
        examples.lasso_knot(correlation)


def test_the_triangle_has_its_corners_and_its_hole():
    cover = sv.fix(examples.sierpinski(), tol=0.01).outer
    assert cover.contains([[0, 0], [1, 0], [0.5, math.sqrt(3) / 2]]).all()
    assert cover.distance([0.5, math.sqrt(3) / 6]) == pytest.approx(math.sqrt(3) / 12, abs=0.01)


def test_the_fern_runs_from_its_root_to_its_tip():
    # The fixed point of the main map, by Cramer's rule for (I − A) x = (0, 1.6).
    tip = np.array([0.04, 0.15]) * 1.6 / (0.15**2 + 0.04**2)
    cover = sv.fix(examples.barnsley_fern(), tol=0.05).outer
    assert cover.contains([[0, 0], tip]).all()
    np.testing.assert_allclose(cover.support([[0, -1], [1, 0]]), [0, tip[0]], atol=0.051)
