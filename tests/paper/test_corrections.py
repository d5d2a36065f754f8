"""Each entry of docs/paper-corrections.md: the printed form fails, and the corrected one holds."""

import numpy as np
import pytest

import setvalued as sv
from setvalued import autodiff, solvers
from setvalued.solvers import THETA

# f(x, θ) = xᵀ A x / 2 + θᵀ x, so B = I, and g(x, θ) = Σ θ[i] |x[i]|.
A, STEP = np.array([[2.0, 0.5], [0.5, 1.0]]), 0.7
Y, WEIGHTS, ONE = np.array([1.0, 0.05]), np.array([0.3, 0.4]), np.eye(2)
P, C, D = np.linalg.inv(ONE + STEP * A), np.diag([1.0, 0]), np.diag([-STEP, 0])


def reflect_f(y, theta):
    return 2 * P @ (y - STEP * theta) - y


def reflect_g(y, theta):
    return 2 * np.sign(y) * np.maximum(np.abs(y) - STEP * theta, 0) - y


def differences(step):
    """The Jacobian in y and θ, side by side."""
    point = np.r_[Y, WEIGHTS]
    changes = [step(*np.split(point + h, 2)) - step(*np.split(point - h, 2)) for h in 1e-6 * np.eye(4)]
    return np.column_stack(changes) / 2e-6


def test_the_printed_perturbation_bound_is_false():
    rate, offset, eps = 0.5, 1.0, 0.25
    J, perturbed = sv.Packet([[[rate]]], [offset]), sv.Packet([[[rate + eps]]], [offset + eps])
    assert sv.packet_gap(perturbed, J) == eps
    X, limit = sv.PointCloud([[0]]), sv.fix(J).inner
    for k in range(100):
        assert sv.gap(X, limit) <= sv.perturbation_bound(J, [[0]], eps, k)
        X = perturbed(X)
    printed = 0.75**100 * (offset + eps) / (1 - rate - eps) + eps * (1 - rate + offset) / (1 - rate) ** 2
    assert printed == pytest.approx(1.5)
    assert sv.gap(X, limit) == pytest.approx(3)
    assert sv.perturbation_bound(J, [[0]], eps, 100) == pytest.approx(3)


@pytest.mark.parametrize(
    ("reflection", "state", "parameter"),
    [(reflect_f, 2 * P - ONE, -2 * STEP * P), (reflect_g, 2 * C - ONE, 2 * D)],
)
def test_a_reflected_prox_has_no_identity_in_its_parameter_block(reflection, state, parameter):
    np.testing.assert_allclose(differences(reflection), np.hstack([state, parameter]), atol=1e-8)


def test_the_blocks_of_douglas_rachford():
    measured = differences(lambda y, theta: (y + reflect_f(reflect_g(y, theta), theta)) / 2)
    corrected = np.hstack([ONE / 2 + (2 * P - ONE) @ (2 * C - ONE) / 2, (2 * P - ONE) @ D - STEP * P])
    np.testing.assert_allclose(measured, corrected, atol=1e-8)
    printed = ONE / 2 + (P - ONE) @ (2 * C - ONE)
    assert np.abs(measured[:, :2] - printed).max() > 0.4
    F = solvers.DouglasRachford(solvers.Quadratic(A, THETA), solvers.L1(THETA), step=STEP)
    np.testing.assert_allclose(
        F.jacobian(Y, WEIGHTS).push(np.eye(2, 4), np.eye(2, 4, 2)), corrected, atol=1e-12
    )


@pytest.mark.parametrize(("printed", "solves"), [(True, False), (False, True)])
def test_the_v_update_of_admm_needs_v_in_its_penalty(printed, solves):
    # (u − 4)²/2 + v²/2 with u − v = 0 and α = 2. The solution is u = v = 2.
    v = x = 0.0
    for _ in range(100):
        u = (4 - x + 2 * v) / 3
        v = x if printed else (x + 2 * u) / 3
        x += 2 * (u - v)
    assert (abs(v - 2) < 1e-9) == solves


@pytest.mark.parametrize(("constraint", "contracts"), [([[1.0], [1.0]], False), ([[1.0, 1.0]], True)])
def test_admm_contracts_for_a_surjective_matrix_and_not_for_an_injective_one(constraint, contracts):
    rows, columns = np.shape(constraint)
    F = solvers.ADMM(solvers.SquaredL2(0.5, centre=THETA), solvers.L1(10), constraint, penalty=1)
    state = F.jacobian(np.zeros(rows), np.zeros(columns)).push(np.eye(rows), np.zeros((columns, rows)))
    assert (np.abs(np.linalg.eigvals(state)).max() < 1 - 1e-9) == contracts


def test_the_quadratic_of_trend_filtering_carries_a_half():
    # With the half, a jump between two points shrinks by the weight at each end; without, by half that.
    solution = autodiff.forward(solvers.trend_filter(2, 1.0, order=1), [0, 10], 300).solution
    np.testing.assert_allclose(solution, [1, 9])


@pytest.mark.parametrize("theta", [-2.0, 3.0])
def test_heavy_ball_has_a_step_and_the_fixed_point_zero(theta):
    F = solvers.HeavyBall(solvers.PiecewiseQuadratic(), step=0.5, momentum=0.75)
    assert F.step(np.array([2.0, 1.0]), np.array([theta]))[0] == 2 - 0.5 * 2 + 0.75 * (2 - 1)
    assert abs(autodiff.forward(F, theta, 400, x0=[theta, theta]).solution[0]) < 1e-12


def test_norm_at_most_one_and_invertibility_do_not_give_contraction():
    J = sv.Packet([[[0, -1], [1, 0]]], [[1, 1]])
    assert sv.implicit_set(J).outer.contains([0, 1])
    assert sv.check_contraction(J).verdict == "fails"


@pytest.mark.parametrize("seed", range(5))
def test_the_lasso_contracts_all_the_same(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(8, 20)), rng.normal(size=8)
    F = solvers.lasso(X, y, step=1 / np.linalg.norm(X, 2) ** 2)
    assert autodiff.diagnose(F, 0.3 * np.abs(X.T @ y).max()).contraction.verdict == "euclidean"
