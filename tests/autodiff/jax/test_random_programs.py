"""Random piecewise-linear steps that contract in the maximum norm, with every switch tied at the limit."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from setvalued import autodiff

from .support import evaluate, holds, nearby_jacobians, soft_threshold

# None of these stretches a difference in the maximum norm, and each commutes with positive scaling.
LAYERS = [
    lambda a, b: jax.nn.relu(a),
    lambda a, b: jnp.abs(a),
    jnp.maximum,
    jnp.minimum,
    lambda a, b: jnp.where(a >= 0, a, -a / 3),
    lambda a, b: jnp.sign(a) * jax.nn.relu(a),
    lambda a, b: jnp.sort(a),
    lambda a, b: (a + jnp.max(b)) / 2,
    lambda a, b: jnp.clip(a, -jnp.abs(b), jnp.abs(b)),
    lambda a, b: soft_threshold(a, jnp.abs(b)) / 2,
    lambda a, b: jax.lax.cond(a[0] > b[0], lambda: a[0], lambda: b[0]) / 2 + a / 2,
    lambda a, b: jax.nn.relu(a) - jax.nn.relu(-a),
]


def random_step(rng, p, m):
    """A step and its fixed point (x, θ). Small whole weights make ties share their surfaces."""
    x0, theta0 = rng.integers(-4, 5, p) / 4, rng.integers(-4, 5, m) / 4
    layers = []
    for index in rng.integers(len(LAYERS), size=rng.integers(1, 4 if p == 1 else 3)):
        W = rng.integers(-2, 3, (2, p, p))
        W = W / np.maximum(np.abs(W).sum(axis=2, keepdims=True), 1)
        layers.append((LAYERS[index], W, rng.integers(-1, 2, (2, p, m))))

    def step(x, theta):
        z = x - x0
        for layer, W, U in layers:
            z = layer(*(W @ z + U @ (theta - theta0)))
        return x0 + 0.6 * z

    return step, x0, theta0


def one_sided_differences(step, x0, theta0, directions):
    def solution(theta):
        return jax.lax.fori_loop(0, 80, lambda _, x: step(x, theta), x0)

    return (evaluate(solution, theta0 + directions / 64) - x0) * 64


@pytest.mark.parametrize("seed", range(14))
def test_one_sided_differences_lie_within_the_bounds(seed):
    rng = np.random.default_rng(seed)
    p, m = rng.integers(1, 4), rng.integers(1, 3)
    step, x0, theta0 = random_step(rng, p, m)
    report = autodiff.diagnose(autodiff.from_jax(step, x0 + seed % 2), theta0, time_limit=1)
    assert all(holds(report.packet, jacobian) for jacobian in nearby_jacobians(step, x0, theta0, count=40))

    directions = np.vstack([np.eye(m), -np.eye(m), rng.standard_normal((20, m))])
    outer = report.bounds.outer
    ends = np.reshape([outer.lower, outer.upper], (2, 1, p, m)) * directions[:, None]
    differences = one_sided_differences(step, x0, theta0, directions)
    assert (ends.min(axis=0).sum(axis=2) - 1e-9 <= differences).all()
    assert (differences <= ends.max(axis=0).sum(axis=2) + 1e-9).all()
