"""The implicit set by brute force, from the listed vertices alone."""

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import cKDTree


def random_members(J, count=300, seed=0):
    """Matrices [A, B] of J: vertices, points of edges and small faces, and inner points."""
    rng = np.random.default_rng(seed)
    joined = np.concatenate([J.A, J.B], axis=2)
    if not J.convex:
        return joined
    sizes = (1, 2, 3, 6)
    picks = [joined[rng.integers(len(joined), size=(count, size))] for size in sizes]
    weights = [rng.dirichlet(np.ones(size), count) for size in sizes]
    return np.concatenate([np.einsum("cs,csij->cij", *pair) for pair in zip(weights, picks, strict=True)])


def solutions(members):
    p = members.shape[1]
    return np.linalg.solve(np.eye(p) - members[..., :p], members[..., p:]).reshape(len(members), -1)


def distance_to_hull(target, vertices):
    """An upper bound, relative to the spread of the vertices."""
    offsets = (vertices - target).reshape(len(vertices), -1)
    offsets = offsets / (np.abs(offsets).max() or 1)
    weights = nnls(np.vstack([offsets.T, np.ones(len(offsets))]), np.r_[0 * offsets[0], 1], maxiter=10**5)[0]
    return np.linalg.norm(weights @ offsets) / weights.sum()


def check_enclosure(J, found, tol=None):
    """Each promise of an enclosure of the implicit set of a convex packet."""
    lower, upper = found.outer.boxes
    for x in solutions(random_members(J, 25)):
        assert ((lower <= x) & (x <= upper)).all(axis=1).any()
    inner = found.inner.points
    for x in inner[:: max(1, len(inner) // 20)]:
        # x is an implicit derivative exactly when it lies in its own image.
        images = (J.A @ x.reshape(J.p, J.m) + J.B).reshape(len(J.A), -1)
        spread = np.abs(images - x).max()
        assert distance_to_hull(x, images) * spread <= 1e-7 * spread + 1e-13 * np.abs(images).max()
    unit = found.error
    corners = np.where(np.random.default_rng(0).random(lower.shape) < 0.5, lower, upper)
    assert cKDTree((inner - inner[0]) / unit).query((corners - inner[0]) / unit)[0].max() <= 1
    assert tol is None or found.error <= tol


def random_matrices(seed, count, p, norm=0.8):
    A = np.random.default_rng(seed).normal(size=(count, p, p))
    return A * norm / np.linalg.norm(A, 2, axis=(1, 2)).max()
