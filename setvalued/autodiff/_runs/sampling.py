"""A bounded sample of the image of a cloud, for dimensions in which no useful net of it is small."""

from __future__ import annotations

import numpy as np

from ..._core.validate import FloatArray
from ..._matrix_sets import Members
from ..._packet import Packet

MAX_POINTS = 2000
_MAX_ENTRIES = 100_000
_MAX_VERTICES = 16
_BLENDS = 2


def sample_image(packet: Packet, points: FloatArray, rng: np.random.Generator) -> FloatArray:
    """True points of J(points), and all of them while a finite packet gives few.

    Point i goes to point i by vertex i, so the runs that keep to one branch are never lost. Nor are the
    extremes of each coordinate. The rest are drawn at random.
    """
    A, B = _some_vertices(packet, rng)
    count, dim = len(A), points.shape[1]
    if packet.convex and count > 1:
        weights = rng.dirichlet(np.full(count, 1 / count), _BLENDS)
        A, B = (np.concatenate([part, np.tensordot(weights, part, 1)]) for part in (A, B))
    columns = points.reshape(len(points), packet.p, packet.m)
    images = (np.einsum("nij,kjm->nkim", A, columns, optimize=True) + B[:, None]).reshape(-1, dim)
    budget = min(MAX_POINTS, max(4 * _MAX_VERTICES, _MAX_ENTRIES // dim))
    steady = np.arange(count) * len(points) + np.minimum(np.arange(count), len(points) - 1)
    widest = np.argsort(-np.ptp(images, axis=0), kind="stable")[: budget // 4]
    extremes = images[:, widest].argmin(axis=0), images[:, widest].argmax(axis=0)
    order = np.concatenate([steady, *extremes, rng.permutation(len(images))])
    _, first = np.unique(order, return_index=True)
    return images[order[np.sort(first)[:budget]]]


def _some_vertices(packet: Packet, rng: np.random.Generator) -> Members:
    form = packet._form
    if form.vertex_count <= _MAX_VERTICES:
        return Members(packet.A, packet.B)
    if (generators := form.as_generators()) is not None:
        signs = rng.choice([-1.0, 1.0], (_MAX_VERTICES, len(generators.dA) + len(generators.right_A)))
        signs[0], signs[1] = -1, 1
        return generators.at(signs)
    picks = [(summand, rng.integers(len(summand.A), size=_MAX_VERTICES)) for summand in form.summands()]
    return Members(*(np.sum([summand[part][pick] for summand, pick in picks], axis=0) for part in (0, 1)))
