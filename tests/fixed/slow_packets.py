"""Slow packets, and points of their fixed sets found without the package's own methods."""

import itertools

import numpy as np
from scipy.linalg import expm

import setvalued as sv

from ..packet.truth import box_samples, farthest

GRAM = [[1, 0.98, 0.93], [0.98, 1, 0.96], [0.93, 0.96, 1]]


def lasso(gram, pull, tied):
    """Forward-backward steps of 1/3 at a knot, where each tied variable may be kept or zeroed."""
    masks = np.ones((2 ** len(tied), 3))
    masks[:, tied] = list(itertools.product([1, 0], repeat=len(tied)))
    return sv.Packet(masks[:, :, None] * (np.eye(3) - np.array(gram) / 3), masks * pull / 3)


def spin(axis, rate):
    """A rotation by the length of `axis`, times `rate`."""
    return rate * expm(np.cross(np.eye(3), axis))


def companion(*poles):
    A = np.eye(len(poles), k=1)
    A[-1] = -np.poly(poles)[:0:-1]
    return A


def two_speeds(step, dim=3):
    """Each coordinate drifts to its rest point at one of two speeds. The set is a curved sliver."""
    speeds = np.array([[1, 2, 3], [3, 1, 1.5]])[:, :dim]
    return sv.Packet([np.diag(1 - step * row) for row in speeds], np.full((2, dim), step))


def long_orbits(J, rounds=60):
    """Points of fix(J) after runs of up to 2^14 steps of one member, which is mostly a vertex."""
    generator, p = np.random.default_rng(0), J.p
    vertices = np.zeros((len(J.A), p + 1, p + 1), np.longdouble)
    vertices[:, :p, :p], vertices[:, :p, p:], vertices[:, p, p] = J.A, J.B, 1
    points = np.tile(np.append(np.linalg.solve(np.eye(p) - J.A[0], J.B[0]), 1), (100, 1)).astype(
        np.longdouble
    )
    found = []
    for _ in range(rounds):
        member, other = generator.choice(vertices, 2)
        member = member + (other - member) * generator.random() * (J.convex and generator.random() < 0.3)
        moved = generator.random(len(points)) < 0.4
        points[moved] = points[moved] @ np.linalg.matrix_power(member, int(2 ** generator.uniform(0, 14))).T
        found.append(points[moved, :p].astype(float))
    return np.concatenate(found)


def diagonal(found):
    return np.linalg.norm(np.ptp(found.inner.points, axis=0))


def assert_encloses(found, truth, share):
    """The cover holds the true points, and the error is true and at most that share of the diagonal."""
    assert found.outer.distance(truth).max() <= 1e-11 * diagonal(found)
    assert (
        farthest(np.concatenate([truth, box_samples(found.outer, 1000)]), found.inner.points) <= found.error
    )
    assert found.error <= share * diagonal(found)
