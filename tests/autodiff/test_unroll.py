import pickle
import tracemalloc

import numpy as np
import pytest

import setvalued as sv
from setvalued import autodiff, solvers

from .iterations import Affine, Rectifier, Smooth

RNG = np.random.default_rng(0)
A, B, J0 = 0.4 * RNG.standard_normal((3, 3)), RNG.standard_normal((3, 2)), RNG.standard_normal((3, 2))
LAYER = Smooth(
    lambda x, theta: np.tanh(A @ x + B @ theta),
    lambda x, theta: A / np.cosh(A @ x + B @ theta)[:, None] ** 2,
    lambda x, theta: B / np.cosh(A @ x + B @ theta)[:, None] ** 2,
    np.zeros(3),
)
THETA = np.array([0.3, -0.2])


@pytest.mark.parametrize("steps", [0, 1, 2, 8, 9, 10, 260])
def test_all_three_modes_differentiate_the_iterate_and_its_start(steps):
    def iterate(theta):
        x = J0 @ theta
        for _ in range(steps):
            x = np.tanh(A @ x + B @ theta)
        return x

    expected = np.stack([iterate(THETA + 1e-30j * axis).imag * 1e30 for axis in np.eye(2)], axis=1)
    start = {"x0": J0 @ THETA, "J0": J0}
    run = autodiff.forward(LAYER, THETA, steps, **start)
    np.testing.assert_allclose(run.solution, iterate(THETA))
    np.testing.assert_allclose(run.jacobian, expected)
    np.testing.assert_allclose(autodiff.jvp(LAYER, THETA, [1, 2], steps, **start), expected @ [1, 2])
    np.testing.assert_allclose(autodiff.vjp(LAYER, THETA, [1, 2, 3], steps, **start), [1, 2, 3] @ expected)


def test_history_holds_every_step():
    run = autodiff.forward(Rectifier(), 1.0, 5, history=True)
    assert run.solution.shape == (6, 1) and run.jacobian.shape == (6, 1, 1)
    np.testing.assert_allclose(run.jacobian.ravel(), 4 * (1 - 0.75 ** np.arange(6)))
    assert "after 5 steps" in str(pickle.loads(pickle.dumps(run)))


def test_a_run_resumes_from_its_state():
    F, signal = solvers.trend_filter(8, 0.5), np.cos(np.arange(8) ** 2)
    half = autodiff.forward(F, signal, 15)
    resumed = autodiff.forward(F, signal, 15, x0=half.state, J0=half.state_jacobian)
    stepwise = autodiff.forward(F, signal, 30, history=True)
    np.testing.assert_allclose(resumed.jacobian, stepwise.jacobian[-1], atol=1e-13)


def test_reverse_mode_memory_grows_as_the_root_of_the_steps():
    F = solvers.ForwardBackward(
        solvers.SquaredL2(0.5, centre=np.ones(2000)), solvers.SquaredL2(solvers.THETA)
    )

    def peak(steps):
        tracemalloc.start()
        autodiff.vjp(F, 1.0, np.ones(2000), steps)
        _, size = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return size

    assert peak(1600) < 4.5 * peak(100)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: autodiff.forward(np.tanh, 0, 1), "F must be an Iteration"),
        (lambda: autodiff.forward(LAYER, THETA, -1), "steps must be a whole number"),
        (lambda: autodiff.forward(LAYER, [np.nan, 0], 1), "theta must be finite"),
        (lambda: autodiff.forward(LAYER, THETA, 1, J0=J0.T), r"J0 must have shape \(3, 2\)"),
        (lambda: autodiff.jvp(LAYER, THETA, [1], 1), "tangent must have length 2"),
        (lambda: autodiff.vjp(LAYER, THETA, [1], 1), "cotangent must have length 3"),
        (lambda: autodiff.forward(Rectifier(), [1, 2], 1), "length 1 to one of length 2"),
        (lambda: autodiff.forward(Affine(10, 1), 1, 400), "does not converge"),
        (lambda: autodiff.vjp(Affine(10, 1), 1, 1, 400), "does not converge"),
        (lambda: autodiff.forward_sets(LAYER, THETA, 1, J0=sv.Box([0], [1])), "J0 has dimension 1"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        attempt()


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(sv.LimitError, match="history=False"):
        autodiff.forward(LAYER, THETA, 10**9, history=True)
    large, signal = solvers.trend_filter(20_000, 1.0), np.zeros(20_000)
    with pytest.raises(sv.LimitError, match="jvp and vjp"):
        autodiff.forward(large, signal, 1)
    with pytest.raises(sv.LimitError, match="at most 5,200"):
        autodiff.diagnose(large, signal)
