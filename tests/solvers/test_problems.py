"""The four ready problems, against closed forms and optimality conditions."""

import pickle

import flint
import numpy as np
import pytest
import scipy.sparse

from setvalued import autodiff, solvers
from setvalued.solvers import THETA


def regression(n, p, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((n, p)), rng.standard_normal(n)


def test_ridge_at_the_size_of_the_paper():
    X, y = regression(500, 300)
    system = X.T @ X + 0.1 * np.eye(300)
    solution = np.linalg.solve(system, X.T @ y)
    derivative = -2 * np.linalg.solve(system, solution)
    found = autodiff.diagnose(solvers.ridge(X, y), 0.05)
    assert found.verdict == "unique" and found.unrolled_inside
    np.testing.assert_allclose(found.solution, solution, atol=1e-12)
    np.testing.assert_allclose(found.unrolled.ravel(), derivative, atol=1e-13)
    assert found.bounds.outer.contains(derivative, tol=0) and found.bounds.error < 1e-9


def test_lasso_at_the_size_of_the_paper():
    X, y = regression(50, 500)
    theta = 0.2 * np.abs(X.T @ y).max()
    found = autodiff.diagnose(solvers.lasso(X, y), theta)
    active, signs = found.solution != 0, np.sign(found.solution)
    correlation = X.T @ (y - X @ found.solution)
    np.testing.assert_allclose(correlation[active], theta * signs[active], rtol=1e-10)
    assert np.abs(correlation[~active]).max() < theta
    derivative = np.zeros(500)
    derivative[active] = -np.linalg.solve(X[:, active].T @ X[:, active], signs[active])
    assert found.verdict == "unique" and found.unrolled_inside
    assert found.bounds.outer.contains(derivative, tol=0) and found.bounds.error < 1e-7
    np.testing.assert_allclose(found.implicit.ravel(), derivative, atol=1e-11)


def covariance_derivative(solution):
    """On the support S of x, differentiating x⁻¹ = C + θ·sign(x) gives (x⁻¹ ⊗ x⁻¹)_SS dx_S = −sign(x)_S."""
    inverse = np.linalg.inv(solution.reshape(2 * [round(len(solution) ** 0.5)]))
    support = solution != 0
    derivative = np.zeros(len(solution))
    hessian = np.kron(inverse, inverse)[np.ix_(support, support)]
    derivative[support] = -np.linalg.solve(hessian, np.sign(solution[support]))
    return derivative


def test_covariance_contracts_on_symmetric_matrices():
    V, _ = regression(16, 16)
    found = autodiff.diagnose(solvers.graphical_lasso(V.T @ V), 0.4)
    assert found.verdict == "unique" and found.contraction.verdict == "euclidean" and found.unrolled_inside
    assert found.packet.p == 16 * 17 // 2 and 0 < np.count_nonzero(found.solution) < 256
    assert found.bounds.outer.contains(covariance_derivative(found.solution), tol=0)


@pytest.mark.parametrize("C", [np.eye(4), np.eye(4) + 0.5, np.zeros((3, 3)), np.ones((3, 3)), [[2.0]]])
def test_covariance_derivative_at_repeated_eigenvalues(C):
    F = solvers.graphical_lasso(C)
    run = autodiff.forward(F, 0.2, 400)
    np.testing.assert_allclose(run.jacobian.ravel(), covariance_derivative(run.solution), atol=1e-8)
    assert autodiff.vjp(F, 0.2, run.solution, 400) == pytest.approx(run.solution @ run.jacobian)


def test_covariance_takes_a_matrix_as_its_start():
    F = solvers.graphical_lasso(np.eye(3) + 0.5, step=0.25)
    # Before any step, the solution is the start, shrunk by step·θ.
    run = autodiff.forward(F, 2.0, 0, x0=np.eye(3) + 1, J0=np.ones(9))
    np.testing.assert_allclose(run.solution, np.eye(3).ravel() + 0.5)
    np.testing.assert_allclose(run.jacobian, 0.75)


def projector(D, solution):
    """The derivative of a trend filter: the projector onto the signals with no new knot, rounded once."""
    rows, size = D[np.abs(D @ solution) < 1e-9].astype(int), D.shape[1]
    flat = flint.fmpq_mat(len(rows), size, rows.ravel().tolist())
    removed = flat.transpose() * (flat * flat.transpose()).inv() * flat
    exact = flint.fmpq_mat(np.eye(size, dtype=int).tolist()) - removed
    return np.reshape([int(entry.p) / int(entry.q) for entry in exact.entries()], (size, size))


@pytest.mark.parametrize(
    ("size", "weight", "order", "cyclic"),
    [(75, 3, 1, True), (30, 1, 2, False), (12, 0.2, 3, True), (2, 0.1, 1, False)],
)
def test_trend_filter(size, weight, order, cyclic):
    step = np.roll(np.eye(size), 1, axis=1) - np.eye(size)
    D = np.linalg.matrix_power(step, order) if cyclic else np.diff(np.eye(size), order, axis=0)
    theta = np.random.default_rng(2).standard_normal(size)
    found = autodiff.diagnose(solvers.trend_filter(size, weight, order=order, cyclic=cyclic), theta)
    assert found.verdict == "unique" and found.unrolled_inside
    # The dual point of the residual, which is unique once it is pinned at the knots, must be feasible.
    jumps = D @ found.solution
    knots = np.abs(jumps) > 1e-9
    rest = theta - found.solution - weight * D[knots].T @ np.sign(jumps[knots])
    dual = np.linalg.lstsq(D[~knots].T, rest)[0]
    np.testing.assert_allclose(D[~knots].T @ dual, rest, atol=1e-9)
    assert knots.any() and (np.abs(dual) <= weight).all()
    assert found.bounds.outer.contains(projector(D, found.solution).ravel(), tol=0)


def test_a_constant_solution_has_an_eigenvalue_one_that_the_solution_does_not_see():
    F = solvers.trend_filter(75, 3.0, order=1, cyclic=True)
    theta = 0.3 * np.random.default_rng(0).standard_normal(75)
    A = F.packet(autodiff.forward(F, theta, 500).state, theta, 0.0).A[0]
    np.testing.assert_allclose(A @ np.ones(75), 1)
    found = autodiff.diagnose(F, theta)
    assert found.verdict == "unique" and found.unrolled_inside and "eigenvalue 1" in str(found)
    assert found.bounds.outer.contains(np.full(75 * 75, 1 / 75), tol=0) and found.bounds.error < 1e-7
    np.testing.assert_allclose(found.implicit, 1 / 75)


def test_a_constant_solution_whose_dual_ends_at_the_edge_of_its_set():
    F = solvers.trend_filter(75, 3.0, order=1, cyclic=True)
    found = autodiff.diagnose(F, np.random.default_rng(1).standard_normal(75))
    assert found.ties and not found.contraction.holds
    assert found.verdict == "unique" and found.unrolled_inside
    assert found.bounds.outer.contains(np.full(75 * 75, 1 / 75), tol=0) and found.bounds.error < 1e-7


def test_a_constant_solution_that_is_about_to_split_is_not_unique():
    # Any more weight on the first half, and the two halves part.
    F = solvers.trend_filter(4, 1.0, order=1, cyclic=True)
    assert autodiff.diagnose(F, [1, 1, -1, -1]).verdict == "undecided"


@pytest.mark.parametrize("signal", [np.ones(20), np.arange(20.0), 1e9 + np.cos(np.arange(20) ** 2) / 100])
def test_a_signal_that_is_far_larger_than_the_state(signal):
    found = autodiff.diagnose(solvers.trend_filter(20, 1.0), signal)
    line = np.vander(np.arange(20), 2)
    assert found.verdict == "unique" and found.unrolled_inside
    assert (
        found.bounds.outer.contains((line @ np.linalg.pinv(line)).ravel(), tol=0)
        and found.bounds.error < 1e-6
    )


@pytest.mark.parametrize("scale", [1e-9, 1e9, 1e100])
def test_default_steps_follow_the_scale_of_the_data(scale):
    X, y = regression(12, 5)
    C = X.T @ X
    for plain, scaled, theta, factors in [
        (solvers.lasso(X, y), solvers.lasso(scale * X, y), 1.0, (scale, 1 / scale)),
        (solvers.graphical_lasso(C), solvers.graphical_lasso(scale * C), 1.0, (scale, 1 / scale)),
        (solvers.trend_filter(12, 0.5), solvers.trend_filter(12, 0.5 * scale), y, (scale, scale)),
    ]:
        expected, found = autodiff.diagnose(plain, theta), autodiff.diagnose(scaled, theta * factors[0])
        assert found.verdict == "unique" and found.unrolled_inside
        np.testing.assert_allclose(found.solution / factors[1], expected.solution, atol=1e-10)
        np.testing.assert_allclose(found.unrolled * factors[0] / factors[1], expected.unrolled, atol=1e-10)


@pytest.mark.parametrize("shape", [(300, 220), (210, 300)])
@pytest.mark.parametrize("solver", [solvers.ForwardBackward, solvers.DouglasRachford])
def test_sparse_data_give_what_dense_data_give(solver, shape):
    X = scipy.sparse.random(*shape, density=0.02, random_state=0)
    y = np.cos(np.arange(shape[0]))
    for make in (lambda M: solvers.LeastSquares(M, y), lambda M: solvers.Quadratic(M.T @ M, -(M.T @ y))):
        sparse, dense = (
            autodiff.forward(solver(make(M), solvers.L1(THETA)), 0.1, 20) for M in (X, X.toarray())
        )
        np.testing.assert_allclose(sparse.solution, dense.solution, atol=1e-10)
        np.testing.assert_allclose(sparse.jacobian, dense.jacobian, atol=1e-9)


def test_large_problems_need_no_square_matrix():
    size = 50_000
    signal = np.sin(np.arange(size))
    # Adding a constant to the signal adds it to the trend.
    trend = solvers.trend_filter(size, 1.0)
    np.testing.assert_allclose(autodiff.jvp(trend, signal, np.ones(size), 5), 1)
    np.testing.assert_allclose(autodiff.vjp(trend, signal, np.ones(size), 5), 1)
    diagonal = solvers.ridge(scipy.sparse.diags_array(2 + signal), np.ones(size))
    expected = (2 + signal) / ((2 + signal) ** 2 + 20)
    np.testing.assert_allclose(autodiff.forward(diagonal, 10.0, 30).solution, expected)
    X, y = regression(3, size)
    wide = solvers.DouglasRachford(solvers.LeastSquares(X, y), solvers.SquaredL2(THETA))
    expected = X.T @ np.linalg.solve(X @ X.T + 1e4 * np.eye(3), y)
    np.testing.assert_allclose(autodiff.forward(wide, 5e3, 60).solution, expected, atol=1e-12)


def test_a_solver_pickles_after_use_and_copies_its_data():
    X, y = regression(6, 3)
    F = solvers.lasso(X, y)
    before = autodiff.forward(F, 0.1, 20).jacobian
    X[:] = 0
    np.testing.assert_array_equal(autodiff.forward(pickle.loads(pickle.dumps(F)), 0.1, 20).jacobian, before)
    assert repr(F) == "ForwardBackward(LeastSquares(<6 × 3>, <6>), L1(THETA))"
    with pytest.raises(AttributeError):
        F.step = None
