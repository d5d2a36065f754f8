"""Long runs take short cuts. A history takes every step alone, and reverse mode its transpose."""

import numpy as np
import pytest

from setvalued import autodiff, solvers

RNG = np.random.default_rng(0)
WIDE, TALL = RNG.standard_normal((15, 60)), RNG.standard_normal((30, 20))
# Each entry wakes the next, so the rows that are zero do not stay so.
CHAIN = 2.01 * np.eye(40) - np.eye(40, k=1) - np.eye(40, k=-1)
RUNS = {
    "lasso": (solvers.lasso(WIDE, WIDE[:, 0] + 1), 2.0),
    "lasso whose solution is zero": (solvers.lasso(WIDE, WIDE[:, 0]), 1e3),
    "lasso with no penalty": (solvers.lasso(WIDE * (np.arange(60) > 0), WIDE[:, 0]), 0.0),
    "lasso with a weight for each entry": (solvers.lasso(TALL, TALL[:, 0] + 1), np.linspace(1, 9, 20)),
    "ridge": (solvers.ridge(TALL, TALL[:, 0] + 1), 0.3),
    "wide ridge": (solvers.ridge(WIDE, WIDE[:, 0] + 1), 0.3),
    "ridge whose data vary": (solvers.ridge(TALL, solvers.THETA * TALL[:, 0]), 0.3),
    "total variation": (solvers.trend_filter(12, 0.5, order=1), RNG.standard_normal(12)),
    "chain": (solvers.GradientDescent(solvers.Quadratic(CHAIN, solvers.THETA * np.eye(40)[0])), 1.0),
    "momentum": (solvers.HeavyBall(solvers.PiecewiseQuadratic(tilt=solvers.THETA), momentum=0.99), 1.0),
}


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("steps", [17, 100, 333])
def test_short_cuts_give_what_single_steps_give(name, steps):
    F, theta = RUNS[name]
    run, history = autodiff.forward(F, theta, steps), autodiff.forward(F, theta, steps, history=True)
    np.testing.assert_allclose(run.solution, history.solution[-1], atol=1e-12)
    np.testing.assert_allclose(run.jacobian, history.jacobian[-1], atol=1e-12)
    cotangent = np.cos(np.arange(len(run.solution)))
    np.testing.assert_allclose(autodiff.vjp(F, theta, cotangent, steps), cotangent @ run.jacobian, atol=1e-11)


@pytest.mark.parametrize(("name", "size"), [("ridge", 20), ("lasso", 60)])
def test_short_cuts_carry_a_tangent_and_the_jacobian_of_the_start(name, size):
    F, x0, J0 = RUNS[name][0], np.ones(size), np.linspace(-1, 2, size)
    history = autodiff.forward(F, 0.3, 70, x0=x0, J0=J0, history=True)
    pushed = autodiff.jvp(F, 0.3, -2.5, 70, x0=x0, J0=J0)
    np.testing.assert_allclose(pushed, -2.5 * history.jacobian[-1].ravel(), atol=1e-12)
