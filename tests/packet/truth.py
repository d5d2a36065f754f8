"""Random packets, and points of their images and fixed sets found without the package's own methods."""

import numpy as np
from scipy.spatial import cKDTree

import setvalued as sv


def random_packet(seed, p, vertices, *, m=1, rate=0.5, convex=True):
    generator = np.random.default_rng(seed)
    A = generator.normal(size=(vertices, p, p))
    A *= rate / np.linalg.norm(A, 2, axis=(1, 2), keepdims=True)
    return sv.Packet(A, generator.normal(size=(vertices, p, m)), convex=convex)


def random_images(J, points, generator):
    """One image of each point, under a member that is often a vertex and often near a face."""
    count = len(J.A)
    weights = np.eye(count)[generator.integers(count, size=len(points))]
    if J.convex:
        mixed = generator.dirichlet(np.full(count, min(0.5, 2 / count)), size=len(points))
        weights = np.where(generator.random((len(points), 1)) < 0.5, weights, mixed)
    A, B = np.tensordot(weights, J.A, 1), np.tensordot(weights, J.B, 1)
    return (A @ points.reshape(-1, J.p, J.m) + B).reshape(len(points), -1)


def orbit_points(J, count=4000, steps=40):
    """Ends of random orbits from a vertex's own fixed point, so all in fix(J)."""
    generator = np.random.default_rng(1)
    points = np.tile(np.linalg.solve(np.eye(J.p) - J.A[0], J.B[0]).ravel(), (count, 1))
    for _ in range(steps):
        points = random_images(J, points, generator)
    return points


def extreme_points(J, directions=60, steps=60):
    """Points of fix(J) on the rim of its hull: each step keeps the farthest image in each direction."""
    outward = np.random.default_rng(2).normal(size=(directions, J.p * J.m))
    points = np.linalg.solve(np.eye(J.p) - J.A[0], J.B[0])[None]
    for _ in range(steps):
        images = (J.A[:, None] @ points + J.B[:, None]).reshape(-1, J.p * J.m)
        points = images[np.unique((outward @ images.T).argmax(axis=1))].reshape(-1, J.p, J.m)
    return points.reshape(len(points), -1)


def sampled_image(J, points, samples):
    """The images under evenly spread members, and a distance within which they come of every image."""
    images = (J.A[:, None] @ points.reshape(-1, J.p, J.m) + J.B[:, None]).reshape(len(J.A), len(points), -1)
    if not J.convex:
        return images.reshape(-1, J.p * J.m), 0.0
    parts = np.indices([samples + 1] * (len(J.A) - 1)).reshape(len(J.A) - 1, -1).T
    weights = np.column_stack([parts, samples - parts.sum(axis=1)])[parts.sum(axis=1) <= samples] / samples
    longest = np.linalg.norm(images[:, None] - images, axis=-1).max()
    return np.tensordot(weights, images, 1).reshape(-1, J.p * J.m), longest / samples * (len(J.A) - 1) / 2


def brute_force_set(J, cell, samples):
    """A cloud, and a bound on its Hausdorff distance from fix(J). J's norms must be below 1."""
    start = np.linalg.solve(np.eye(J.p) - J.A[0], J.B[0]).reshape(1, -1)
    seen, wave, coarsest = {}, start, 0.0
    while len(wave):
        images, spacing = sampled_image(J, wave, samples)
        keys, first = np.unique(np.floor(images / cell).astype(np.int64), axis=0, return_index=True)
        fresh = {key: images[i] for key, i in zip(map(bytes, keys), first, strict=True) if key not in seen}
        seen |= fresh
        wave, coarsest = np.array(list(fresh.values())), max(coarsest, spacing)
    rate = np.linalg.norm(J.A, 2, axis=(1, 2)).max()
    return np.array(list(seen.values())), (cell * np.sqrt(J.p * J.m) + coarsest) / (1 - rate)


def farthest(points, cloud):
    """The largest distance from one of `points` to `cloud`."""
    return cKDTree(cloud).query(points)[0].max()


def box_samples(cover, count=4000):
    """Random corners of a cover's boxes."""
    lower, upper = cover.boxes
    generator = np.random.default_rng(3)
    rows = np.r_[generator.integers(len(lower), size=count), lower.argmin(axis=0), upper.argmax(axis=0)]
    return np.where(generator.random((len(rows), cover.dim)) < 0.5, lower[rows], upper[rows])
