"""Truth for the tests of from_jax, from finite differences of the step itself."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import linprog

from setvalued import autodiff
from setvalued._matrix_sets import Generators
from setvalued.autodiff._jax.tracing import settings


def packet_at(step, x=0.0, theta=0.0, *, ties="reachable"):
    return autodiff.from_jax(step, x, ties=ties).packet(x, theta, 1e-12)


def soft_threshold(v, threshold):
    return jnp.sign(v) * jnp.maximum(jnp.abs(v) - threshold, 0)


def project_on_simplex(v):
    descending = jnp.sort(v)[::-1]
    excess = jnp.cumsum(descending) - 1
    count = jnp.count_nonzero(descending > excess / jnp.arange(1, len(v) + 1))
    return jax.nn.relu(v - excess[count - 1] / count)


def vertices(packet):
    return np.concatenate([packet.A, packet.B], axis=2)


def slopes(packet):
    """The distinct vertices of a packet with p = 1, as a set of rows."""
    return {tuple(row) for row in vertices(packet)[:, 0].round(12).tolist()}


def evaluate(function, points):
    """The function at each row, in float64. Compiling dominates the cost, so nothing is optimized."""
    with settings():
        lowered = jax.jit(lambda rows: jax.lax.map(function, rows)).lower(points)
        return np.asarray(lowered.compile({"xla_backend_optimization_level": 0})(points))


def nearby_jacobians(step, x, theta, count=400, radius=1e-5):
    """Central differences at random points near (x, θ). Those that straddle a kink are dropped."""
    point, p = np.append(x, theta), np.size(x)
    shift = radius * 1e-2
    centres = point + radius * np.random.default_rng(0).standard_normal((count, 1, len(point)))
    points = np.stack([centres + sign * shift * np.eye(len(point)) for sign in (-1, 0, 1)])

    def flat(z):
        return step(z[:p].reshape(np.shape(x)), z[p:].reshape(np.shape(theta))).ravel()

    values = evaluate(flat, points.reshape(-1, len(point)))
    left, right = np.diff(values.reshape(3, count, len(point), p), axis=0).swapaxes(2, 3) / shift
    return ((left + right) / 2)[np.abs(left - right).max(axis=(1, 2)) < 1e-5]


def distinct(matrices, tol=1e-3):
    kept = []
    while len(matrices):
        kept.append(matrices[0])
        matrices = matrices[np.abs(matrices - matrices[0]).max(axis=(1, 2)) > tol]
    return np.array(kept)


def farthest(these, those):
    """The largest distance from one of these matrices to the nearest of those."""
    return max(np.abs(those - matrix).max(axis=(1, 2)).min() for matrix in these)


def holds(packet, matrix, tol=1e-3):
    """Whether the matrix is a vertex of a listed packet, or lies in one made of generators."""
    form = packet._form
    if not isinstance(form, Generators):
        return farthest([matrix], vertices(packet)) <= tol
    centre, *segments = (np.concatenate(summand, axis=2) for summand in form.summands())
    steps, target = np.array([segment[1].ravel() for segment in segments]).T, (matrix - centre[0]).ravel()
    limits = np.concatenate([target + tol, tol - target])
    return linprog(np.zeros(len(segments)), np.vstack([steps, -steps]), limits, bounds=(-1, 1)).status == 0
