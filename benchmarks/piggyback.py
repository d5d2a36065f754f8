"""The paper's four experiments, differentiated by `autodiff.forward` and by a jitted `jax.jacfwd`."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from setvalued import autodiff, solvers

from .harness import Row, best_time, speedup, time_and_memory

STEPS = 1000
REPEATS = 9


class Experiment(NamedTuple):
    """`make` builds our iteration. `step` and `readout` are the same loop in JAX, its matrices prepared."""

    name: str
    make: Callable[[], autodiff.Iteration]
    theta: Any
    start: Any
    step: Callable[[Any, Any], Any]
    readout: Callable[[Any, Any], Any] = lambda x, theta: x


def experiments() -> Iterator[Experiment]:
    yield from (make(np.random.default_rng(0)) for make in (_ridge, _lasso, _covariance, _total_variation))


def _shrink(v: Any, threshold: Any) -> Any:
    return v - v.clip(-threshold, threshold)


def _ridge(rng: np.random.Generator) -> Experiment:
    X, y = rng.standard_normal((500, 300)), rng.standard_normal(500)
    alpha = np.linalg.norm(X, 2) ** -2
    forward, shift = np.eye(300) - alpha * X.T @ X, alpha * X.T @ y
    return Experiment(
        "ridge, 500 × 300",
        lambda: solvers.ridge(X, y),
        0.05,
        np.zeros(300),
        lambda x, theta: (forward @ x + shift) / (1 + 2 * alpha * theta),
    )


def _lasso(rng: np.random.Generator) -> Experiment:
    X, y = rng.standard_normal((50, 500)), rng.standard_normal(50)
    alpha = np.linalg.norm(X, 2) ** -2
    back = alpha * X.T
    return Experiment(
        "Lasso, 50 × 500",
        lambda: solvers.lasso(X, y),
        0.2 * np.abs(X.T @ y).max(),
        np.zeros(500),
        lambda x, theta: _shrink(x - back @ (X @ x - y), alpha * theta),
    )


def _covariance(rng: np.random.Generator) -> Experiment:
    import jax.numpy as jnp

    V, alpha = rng.standard_normal((50, 50)), 0.1
    C = V.T @ V

    def step(y: Any, theta: Any) -> Any:
        x = _shrink(y, alpha * theta)
        values, vectors = jnp.linalg.eigh(2 * x - y - alpha * C)
        return y - x + (vectors * (values + jnp.sqrt(values**2 + 4 * alpha)) / 2) @ vectors.T

    return Experiment(
        "covariance, 50 × 50",
        lambda: solvers.graphical_lasso(C, step=alpha),
        0.1,
        np.zeros((50, 50)),
        step,
        lambda y, theta: _shrink(y, alpha * theta),
    )


def _total_variation(rng: np.random.Generator) -> Experiment:
    size, weight, alpha = 75, 3.0, 10.0
    D = np.roll(np.eye(size), 1, axis=1) - np.eye(size)
    inverse = np.linalg.inv(np.eye(size) + alpha * D.T @ D)
    spread = alpha * inverse @ D.T
    through, data = D @ spread, D @ inverse

    def step(z: Any, theta: Any) -> Any:
        v = _shrink(z, weight / alpha)
        return z - v + through @ (2 * v - z) + data @ theta

    return Experiment(
        "cyclic total variation, 75",
        lambda: solvers.trend_filter(size, weight, order=1, cyclic=True, penalty=alpha),
        rng.standard_normal(size),
        np.zeros(size),
        step,
        lambda z, theta: spread @ (2 * _shrink(z, weight / alpha) - z) + inverse @ theta,
    )


def _compare(experiment: Experiment) -> Iterator[Row]:
    import jax

    def solve(theta: Any) -> Any:
        state = jax.lax.fori_loop(0, STEPS, lambda _, x: experiment.step(x, theta), experiment.start)
        return experiment.readout(state, theta)

    jacobian = jax.jit(jax.jacfwd(solve))
    start = time.perf_counter()
    expected = np.asarray(jacobian(experiment.theta))
    first_call = time.perf_counter() - start
    warm = best_time(lambda: jacobian(experiment.theta).block_until_ready(), REPEATS)

    start = time.perf_counter()
    F = experiment.make()
    found = autodiff.forward(F, experiment.theta, STEPS).jacobian
    our_first_call = time.perf_counter() - start
    np.testing.assert_allclose(found.ravel(), expected.ravel(), atol=1e-7 * np.abs(expected).max())
    ours = best_time(lambda: autodiff.forward(F, experiment.theta, STEPS), REPEATS)

    job = f"`forward`, {STEPS:,} steps: {experiment.name}"
    yield speedup(job, "warm, jitted `jax.jacfwd`", ours, warm, 0.5)
    yield speedup(f"{job}, with its set-up", "JAX's first call", our_first_call, first_call, 1)


def rows() -> Iterator[Row]:
    import jax

    jax.config.update("jax_enable_x64", True)
    # Neither side pays for starting up: JAX's backend and SciPy are loaded beforehand.
    jax.numpy.zeros(1).block_until_ready()
    solvers.trend_filter(3, 1.0)
    for experiment in experiments():
        yield from _compare(experiment)
    for experiment in experiments():
        F, theta = experiment.make(), experiment.theta
        seconds = best_time(lambda F=F, theta=theta: autodiff.diagnose(F, theta), 1, warm=False)
        yield Row(f"`diagnose`: {experiment.name}", "", f"{seconds:.2g} s")


def growth() -> Iterator[Row]:
    setup = "F = sv.solvers.trend_filter({size}, 3.0); theta = np.sin(np.arange({size}))"
    jobs = [
        ("`jvp` of a trend filter, size 10,000 and 100,000", "jvp", [(10_000, 200), (100_000, 200)]),
        ("`vjp` of a trend filter, 1,000 and 10,000 steps", "vjp", [(5000, 1000), (5000, 10_000)]),
    ]
    for job, function, sizes in jobs:
        (small, small_memory), (large, large_memory) = (
            time_and_memory(setup.format(size=size), f"sv.autodiff.{function}(F, theta, theta, {steps})")
            for size, steps in sizes
        )
        result = f"{small:.2g} s and {small_memory:.0f} MB, then {large:.2g} s and {large_memory:.0f} MB"
        yield Row(job, "itself", result, "≤ 15× the time", large <= 15 * small)
