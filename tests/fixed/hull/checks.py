"""Truths about the hull of a fixed set that owe nothing to `fix_hull`."""

from fractions import Fraction

import numpy as np

import setvalued as sv

exact = np.vectorize(Fraction, otypes=[object])


def rotation(angle, rate):
    return rate * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def cube(dim):
    return sv.Box(-np.ones(dim), np.ones(dim))


def random_maps(seed, p, count, rate, m=1):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(count, p, p))
    return A * rate / np.linalg.norm(A, 2, axis=(1, 2), keepdims=True), rng.normal(size=(count, p, m))


def directions(dim, count=12):
    rows = np.vstack([np.eye(dim), -np.eye(dim), np.random.default_rng(dim).normal(size=(count, dim))])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def support_bracket(A, B, direction, accuracy, invariant):
    """Bounds on the support value, by branch and bound on words. Any invariant set bounds the tails."""
    member = np.linalg.solve(np.eye(len(A[0])) - A[0], B[0])
    steps = A @ member + B - member
    tails = sv.PointCloud(invariant.vertices - member.ravel())
    duals = direction.reshape(1, *member.shape)
    values = np.array([np.vdot(direction, member)])
    best = values[0]
    while len(values):
        values = (values[:, None] + np.einsum("wpm,npm->wn", duals, steps)).ravel()
        duals = (A.swapaxes(1, 2) @ duals[:, None]).reshape(-1, *member.shape)
        best = max(best, values.max())
        open_words = values + tails.support(duals.reshape(len(duals), -1)) > best + accuracy
        values, duals = values[open_words], duals[open_words]
    return best, best + accuracy


def series_support(A, rows, terms):
    """The support of Σ A^t [−1, 1]^p."""
    total = np.zeros(len(rows))
    for _ in range(terms):
        total, rows = total + np.abs(rows).sum(axis=1), rows @ A
    return total


def images(J, points):
    return (J.A[:, None] @ points.reshape(-1, J.p, J.m) + J.B[:, None]).reshape(-1, J.p * J.m)


def assert_invariant(J, P, rounding=0.0):
    """Every image of every vertex meets every halfspace."""
    normals, offsets = P.halfspaces
    assert (sv.PointCloud(images(J, P.vertices)).support(normals) <= offsets + rounding).all()


def assert_exactly_invariant(J, polygon):
    """In rational arithmetic, every image of every vertex is to the left of every edge."""
    corners = exact(polygon.vertices)
    edges = np.roll(corners, -1, axis=0) - corners
    normals = edges[:, ::-1] * [1, -1]
    offsets = (normals * corners).sum(axis=1)
    for A, B in zip(exact(J.A), exact(J.B), strict=True):
        assert ((A @ corners.reshape(-1, J.p, J.m) + B).reshape(-1, 2) @ normals.T <= offsets).all()


def assert_encloses(J, hull, tol):
    """The three promises of an enclosure, and invariance."""
    assert sv.hausdorff(hull.inner, hull.outer) <= hull.error <= tol
    assert_invariant(J, hull.outer)
    for direction in directions(J.p * J.m, 4):
        lower, upper = support_bracket(J.A, J.B, direction, tol / 100, hull.outer)
        assert hull.inner.support(direction) <= upper + 1e-14
        assert lower <= hull.outer.support(direction) <= upper + hull.error
