"""Each packet is compared with finite differences of the step at random points near the tie."""

import jax
import jax.numpy as jnp
import jax.scipy as jsp
import numpy as np
import pytest
from jax import lax, nn

from .support import distinct, farthest, nearby_jacobians, packet_at, project_on_simplex, vertices

M = np.array([[0.5, -1.0, 0.25], [0.75, 0.5, -1.25], [-0.5, 1.5, 1.0]])
S = M @ M.T + np.eye(3)
ZERO, CORNER, PAIR, PLAIN = np.array([[0, 0, 0], [1, 0, 0], [1, 1, -1], [0.3, -0.7, 0.45]])


def huber(v):
    return jnp.where(jnp.abs(v) <= 1, v * v / 2, jnp.abs(v) - 0.5).sum()


@jax.custom_jvp
def rectifier_with_jvp(v):
    return jnp.maximum(v, 0)


@jax.custom_vjp
def rectifier_with_vjp(v):
    return jnp.maximum(v, 0)


rectifier_with_jvp.defjvps(lambda tangent, result, v: tangent)
rectifier_with_vjp.defvjp(lambda v: (rectifier_with_vjp(v), None), lambda _, cotangent: (cotangent,))


def project_on_cone(v):
    values, vectors = jnp.linalg.eigh(jnp.array([[v[0], v[1]], [v[1], v[2]]]))
    return ((vectors * jnp.maximum(values, 0)) @ vectors.T).ravel()[1:]


def lopsided(v):
    return S + jnp.outer(v, M[0]) / 4


# The function, the point, and the number of Jacobians that it has there.
CASES = {
    "maximum": (lambda v: jnp.maximum(v, v[::-1]), ZERO, 2),
    "minimum": (lambda v: jnp.minimum(v, 1), PAIR, 4),
    "abs": (jnp.abs, CORNER, 4),
    "sign": (lambda v: jnp.sign(v) * v, CORNER, 4),
    "clip": (lambda v: jnp.clip(v, -1, 1), PAIR, 8),
    "clamp": (lambda v: lax.clamp(v[2], v, v[0]), PAIR, 2),
    "where": (lambda v: jnp.where(v < 0, v / 4, v), CORNER, 4),
    "mask": (lambda v: v * (v > 0), CORNER, 4),
    "equality": (lambda v: jnp.where(v == 0, 0, v) + jnp.where(v != 0, v, 0), ZERO, 1),
    "copysign": (lambda v: jnp.copysign(nn.relu(jnp.abs(v) - 1), v), CORNER, 2),
    "interp": (lambda v: jnp.interp(v, jnp.arange(-1.0, 3), jnp.array([0.0, 1, 3, 2])), CORNER, 8),
    "round": (lambda v: jnp.abs(v - jnp.round(v)), CORNER / 2 + [0, 0.2, 0.2], 2),
    "relu6": (lambda v: nn.relu6(6 * v), CORNER, 8),
    "leaky_relu": (nn.leaky_relu, CORNER, 4),
    "hard_tanh": (nn.hard_tanh, CORNER, 2),
    "hard_swish": (lambda v: nn.hard_swish(3 * v), CORNER, 2),
    "selu": (nn.selu, CORNER, 4),
    "smooth activations": (lambda v: nn.elu(v) + nn.softplus(v) + nn.gelu(v) + nn.soft_sign(v), ZERO, 1),
    "softmax": (lambda v: nn.softmax(v) + nn.logsumexp(v), ZERO, 1),
    "max": (jnp.max, ZERO, 3),
    "min over an axis": (lambda v: jnp.min(jnp.stack([v, -v]), axis=0), CORNER, 4),
    "largest size": (lambda v: jnp.linalg.norm(v, jnp.inf), ZERO, 6),
    "sort": (jnp.sort, ZERO, 6),
    "argsort": (lambda v: v[jnp.argsort(v)], ZERO, 6),
    "argmax": (lambda v: v[jnp.argmax(v)], PAIR, 2),
    "median": (jnp.median, ZERO, 3),
    "top_k": (lambda v: lax.top_k(v, 2)[0].sum(), ZERO, 3),
    "cummax": (lax.cummax, ZERO, 4),
    "pooling": (lambda v: lax.reduce_window(v, -jnp.inf, lax.max, (2,), (1,), "SAME"), ZERO, 4),
    "segment_max": (lambda v: jax.ops.segment_max(v, jnp.array([0, 0, 1]), 2).sum(), ZERO, 2),
    "scatter": (lambda v: v.at[0].set(jnp.abs(v[1])).at[1].add(nn.relu(v[2])), ZERO, 4),
    "simplex": (project_on_simplex, CORNER, 4),
    "cond": (lambda v: lax.cond(v[0] > v[1], lambda: v[0], lambda: v[1]), PAIR, 2),
    "switch": (lambda v: lax.switch(jnp.argmax(v), [lambda k=k: v[k] for k in range(3)]), ZERO, 3),
    "cond in vmap": (jax.vmap(lambda a: lax.cond(a > 0, lambda: a, lambda: a / 4)), CORNER, 4),
    "jit and checkpoint": (jax.jit(jax.checkpoint(jnp.abs)), CORNER, 4),
    "custom_jvp": (rectifier_with_jvp, CORNER, 4),
    "custom_vjp": (rectifier_with_vjp, CORNER, 4),
    "scan": (lambda v: lax.scan(lambda c, a: (nn.relu(c / 2 + a),) * 2, 0.0, v, reverse=True)[1], ZERO, 8),
    "fori_loop": (lambda v: lax.fori_loop(0, 3, lambda _, u: nn.relu(u) - u / 2, v), CORNER, 4),
    "while_loop": (
        lambda v: lax.while_loop(lambda u: u[0] > 0.2, lambda u: jnp.abs(u) / 2, v),
        CORNER,
        4,
    ),
    "grad of huber": (jax.grad(huber), PAIR, 8),
    "grad of squared hinge": (jax.grad(lambda v: (jnp.maximum(1 - v, 0) ** 2).sum()), PAIR, 4),
    "grad of logistic loss": (jax.grad(lambda v: jnp.logaddexp(0, -v).sum()), ZERO, 1),
    "sphere": (lambda v: v / jnp.maximum(1, jnp.linalg.norm(v)), CORNER, 2),
    "ball by where": (lambda v: jnp.where(v @ v > 1, v / jnp.sqrt(v @ v), v), ZERO, 1),
    "group threshold": (lambda v: v * nn.relu(1 - 1 / jnp.linalg.norm(v)), ZERO, 1),
    "squared norm": (lambda v: jnp.linalg.norm(v) ** 2, ZERO, 1),
    "cubed norm": (lambda v: jnp.linalg.norm(v) ** 3, ZERO, 1),
    "drag": (lambda v: v - v * jnp.sqrt(v @ v) / 16, ZERO, 1),
    "squash": (lambda v: v / (8 + jnp.hypot(v[0], v[1])), ZERO, 1),
    "solve": (lambda v: jnp.linalg.solve(S + jnp.diag(nn.relu(v)), v + 1), CORNER, 4),
    "cholesky reads one triangle": (
        lambda v: jsp.linalg.cho_solve(jsp.linalg.cho_factor(lopsided(v)), M[1]),
        PLAIN,
        1,
    ),
    "eigh reads one triangle": (
        lambda v: jnp.linalg.eigh(lopsided(v), UPLO="U", symmetrize_input=False)[0],
        PLAIN,
        1,
    ),
    "semidefinite cone": (project_on_cone, CORNER, 2),
    "svd": (lambda v: jnp.linalg.norm(lopsided(v), 2), PLAIN, 1),
    "fft": (lambda v: jnp.fft.irfft(jnp.fft.rfft(nn.relu(v)) * jnp.array([1, 0.5j]), 3), CORNER, 4),
    "einsum": (lambda v: jnp.einsum("ij,j,i->i", M, jnp.abs(v), M[0]), CORNER, 4),
    "polyval": (lambda v: jnp.polyval(M[0], jnp.abs(v)), CORNER, 4),
    "convolution": (lambda v: jnp.convolve(nn.relu(v), M[0], "same"), CORNER, 4),
    "dropout": (lambda v: nn.relu(v) * (1 + jax.random.bernoulli(jax.random.key(1), 0.5, (3,))), CORNER, 4),
}


@pytest.mark.parametrize("name", CASES)
def test_the_packet_holds_the_nearby_jacobians_and_no_others(name):
    function, point, count = CASES[name]

    def step(x, theta):
        return function(x) + theta * jnp.ones(3)

    found, seen = vertices(packet_at(step, point)), distinct(nearby_jacobians(step, point, 0.0))
    assert len(found) == len(seen) == count
    assert max(farthest(seen, found), farthest(found, seen)) < 1e-3


def test_the_slope_of_each_smooth_function():
    names = (
        "exp exp2 expm1 log log1p sqrt rsqrt cbrt logistic sin cos tan asin acos atan sinh cosh tanh asinh"
    )
    names += " atanh erf erfc erf_inv lgamma digamma bessel_i0e bessel_i1e"
    functions = [getattr(lax, name) for name in names.split()]
    functions += [
        lambda a: lax.acosh(a + 1),
        lambda a: a**a,
        lambda a: a**-3,
        lambda a: jnp.arctan2(a, 1 - a),
    ]

    def step(x, theta):
        return jnp.stack([function(theta) for function in functions])

    x = np.zeros(len(functions))
    expected = nearby_jacobians(step, x, 0.7, count=1, radius=1e-6)
    np.testing.assert_allclose(vertices(packet_at(step, x, 0.7)), expected, rtol=1e-4)
