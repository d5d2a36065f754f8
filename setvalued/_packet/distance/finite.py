"""The gap to a finite packet, where no vertex of a convex one need be farthest."""

from __future__ import annotations

import heapq
import itertools

import numpy as np

from ..._core.progress import Progress
from ..._core.validate import FloatArray
from ..._geometry.highs import minimise_linear
from .convex import ATOL, packet_norms
from .sums import halves, simplices

_RTOL = 1e-7
# Estimated from counts and never timed, so the same input gives the same result.
_MAX_SECONDS = 15.0


def gap_of_lists(targets: FloatArray, members: FloatArray) -> float:
    """The Frobenius norm is at most √(p + 1) times ours, so a tree in it leaves few pairs to measure."""
    from scipy.spatial import cKDTree

    flat = targets.reshape(len(targets), -1)
    tree = cKDTree(members.reshape(len(members), -1))
    upper = packet_norms(targets - members[tree.query(flat)[1]])
    largest = 0.0
    for index in np.argsort(-upper):
        if upper[index] <= largest:
            break
        near = tree.query_ball_point(flat[index], 1.001 * upper[index] * (targets.shape[1] + 1) ** 0.5)
        distances = packet_norms(targets[index] - members[near])
        largest = max(largest, float(distances.min(initial=upper[index])))
    return largest


def gap_of_hull(vertices: FloatArray, members: FloatArray, bar: Progress) -> tuple[float, float]:
    """Bounds on the largest distance from the hull of `vertices` to the nearest of `members`.

    That distance is at most any weighted mean of the distances to the members. Such a mean is convex, so
    over a piece it is largest at a corner. The best weights solve a matrix game, and the bound is of second
    order in the piece's size, on ridges too.
    """
    roots, missed = simplices(vertices)
    floor, work, order = 0.0, 0.0, itertools.count()
    heap: list[tuple[float, int, FloatArray, FloatArray]] = []
    fresh, ceiling = roots, np.inf
    while True:
        for piece in fresh:
            distances = np.array([packet_norms(corner - members) for corner in piece])
            floor, bound = max(floor, float(distances.min(axis=1).max())), float(distances.max(axis=0).min())
            # Nowhere in the piece is a member nearer than its farthest corner less the piece's diameter.
            relevant = distances.max(axis=0) - 2 * packet_norms(piece - piece[0]).max() <= bound
            work += len(piece) * (1e-4 + 1e-6 * members.size)
            if bound > floor * (1 + _RTOL) + ATOL and work < _MAX_SECONDS:
                mixed, corners = _game(distances)
                inside = packet_norms(np.tensordot(corners, piece, axes=1) - members).min()
                floor, bound, work = max(floor, float(inside)), min(bound, mixed), work + 3e-3
            heapq.heappush(heap, (-min(bound, ceiling), next(order), piece, members[relevant]))
            bar.advance()
        negated, _, piece, members = heapq.heappop(heap)
        ceiling = -negated
        if ceiling <= floor * (1 + _RTOL) + ATOL or work > _MAX_SECONDS:
            return floor, ceiling + missed
        features = (piece - piece.mean(axis=0)).reshape(1, 1, len(piece), -1)
        fresh = halves(piece[None, None], features)[:, 0]


def _game(payoffs: FloatArray) -> tuple[float, FloatArray]:
    """A bound on min over weights of max over rows, and the rows' weights that answer it."""
    # A part whose nearest corner is farther than another part's farthest one never helps.
    payoffs = payoffs[:, payoffs.min(axis=0) <= payoffs.max(axis=0).min()]
    rows, columns = payoffs.shape
    scaled = (payoffs - payoffs.min()) / (np.ptp(payoffs) or 1.0)
    # The unknowns are the weights and their bound. The last row makes the weights add up to 1.
    system = np.block([[scaled, -np.ones((rows, 1))], [np.ones((1, columns)), np.zeros((1, 1))]])
    ends = np.r_[np.full(rows, -np.inf), 1.0], np.r_[np.zeros(rows), 1.0]
    found = minimise_linear(np.r_[np.zeros(columns), 1.0], system, ends, (0.0, np.inf))
    if found is None or not found.x[:-1].max() > 0:
        return np.inf, np.full(rows, 1 / rows)
    weights, answer = np.maximum(found.x[:-1], 0), np.maximum(-found.duals[:-1], 1e-300)
    return float((payoffs @ weights).max() / weights.sum()), answer / answer.sum()
