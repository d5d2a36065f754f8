"""`fix_hull` beside a plain Qhull loop, and beside the `polytope` package."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial import ConvexHull

import setvalued as sv

from .harness import Row, best_time, speedup, tenfold


def qhull_loop(J: sv.Packet, tol: float, rate: float) -> np.ndarray:
    """Points whose hull is within `tol` of the fixed set's: add images that stick out by tol · (1 − rate).

    Only the images of new vertices are tested, since the hull only grows. The result is an inner
    polytope alone, with no invariant outer one.
    """
    A, B = J.A, J.B[..., 0]
    points = np.linalg.solve(np.eye(J.p) - A, J.B)[..., 0]
    while np.linalg.matrix_rank(points - points[0]) < J.p:
        points = (points @ A.swapaxes(1, 2) + B[:, None]).reshape(-1, J.p)
    settled = 0
    while True:
        hull = ConvexHull(points)
        fresh = points[hull.vertices[hull.vertices >= settled]]
        images = (fresh @ A.swapaxes(1, 2) + B[:, None]).reshape(-1, J.p)
        planes = np.unique(hull.equations, axis=0).T
        blocks = np.array_split(np.c_[images, np.ones(len(images))], len(images) * planes.size // 2**19 + 1)
        heights = np.concatenate([(block @ planes).max(axis=1) for block in blocks])
        if not (heights > tol * (1 - rate)).any():
            return points[hull.vertices]
        points = np.vstack([points[hull.vertices], images[heights > tol * (1 - rate)]])
        settled = len(hull.vertices)


def polytope_loop(J: sv.Packet, steps: int) -> np.ndarray:
    """The vertices of W + A W + A² W + …, with each partial sum reduced by the `polytope` package."""
    from polytope.quickhull import quickhull

    total = term = J.B[..., 0]
    for _ in range(steps):
        term = term @ J.A[0].T
        total = quickhull((total[:, None] + term).reshape(-1, J.p))[2]
    return total


def system(dim: int, count: int, rate: float, seed: int = 0) -> sv.Packet:
    """x ← A x + w for `count` random matrices of norm `rate`, and w in a cube."""
    A = np.random.default_rng(seed).normal(size=(count, dim, dim))
    A *= rate / np.linalg.norm(A, 2, axis=(1, 2), keepdims=True)
    return sv.Packet.product(A, sv.Box(-np.ones(dim), np.ones(dim)))


def _diameter(J: sv.Packet) -> float:
    # Every set here is symmetric about the origin.
    return 2 * float(np.linalg.norm(sv.fix_hull(J, tol=0.05).inner.vertices, axis=1).max())


def _check(points: np.ndarray, J: sv.Packet, tol: float) -> None:
    if sv.hausdorff(sv.Polytope(points), sv.fix_hull(J, tol=tol).inner) > 3 * tol:
        raise AssertionError("A peer and fix_hull disagree.")


def rows() -> Iterator[Row]:
    jobs = [
        ("Raković's example", sv.examples.rakovic(), 1e-9, 1),
        ("3-D, one A", system(3, 1, 0.8), 1e-4, 1),
        ("3-D, three A", system(3, 3, 0.8), 1e-4, 1),
        ("4-D, one A", system(4, 1, 0.8), 1e-2, 5),
        ("4-D, two A", system(4, 2, 0.8), 1e-2, 5),
    ]
    for name, J, share, goal in jobs:
        tol = share * _diameter(J)
        # Raković's matrix has norm above 1. The loop is handed its spectral radius, which favours the loop.
        rate = 0.8 if J.p > 2 else float(np.abs(np.linalg.eigvals(J.A[0])).max())
        _check(qhull_loop(J, tol, rate), J, tol)
        ours = best_time(partial(sv.fix_hull, J, tol=tol), 7)
        theirs = best_time(partial(qhull_loop, J, tol, rate), 7 if J.p == 2 else 2, warm=False)
        job = f"`fix_hull`, {name}, tol {share:g} of the diameter"
        yield speedup(job, "plain Qhull loop", ours, theirs, goal)
    for name, J, share in (
        ("Raković's example", sv.examples.rakovic(), 1e-4),
        ("3-D, one A", jobs[1][1], 5e-2),
    ):
        tol = share * _diameter(J)
        # The peer is handed the fewest terms that reach the tolerance.
        truth, steps = sv.fix_hull(J, tol=tol / 100).inner, 1
        while sv.gap(truth, sv.Polytope(polytope_loop(J, steps))) > tol:
            steps += 1
        ours, theirs = (
            best_time(partial(sv.fix_hull, J, tol=tol), 7),
            best_time(partial(polytope_loop, J, steps)),
        )
        yield speedup(f"`fix_hull`, {name}, tol {share:g} of the diameter", "`polytope`", ours, theirs, 1)


def growth() -> Iterator[Row]:
    """A round set in three dimensions needs ten times the facets for a tenth of the tolerance."""
    setup = (
        "turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]\n"
        "J = sv.Packet.product([0.95 * turn], sv.Box([-1] * 3, [1] * 3))\nsv.fix_hull(J, tol=10)"
    )
    job = "`fix_hull`, a round set in 3-D, tol 0.03 and 0.003"
    yield tenfold(job, setup, "sv.fix_hull(J, tol=0.03)", "sv.fix_hull(J, tol=0.003)")
