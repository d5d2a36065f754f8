"""The point nearest to zero in each of many Minkowski sums.

The answer is always a member. How near it is to the best one affects speed, and never a guarantee.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.rounding import EPS
from ..._core.validate import FloatArray, IntArray
from .wolfe import Corrals, minimise


class Mixture(NamedTuple):
    """For each sum, c vertices `choices` (N, c, k) and their `weights` (N, c). Free slots are last, at 0."""

    choices: IntArray
    weights: FloatArray

    def list_weights(self, n: int) -> FloatArray:
        """The weight (N, k, n) of each item of each list."""
        count, _, k = self.choices.shape
        slots = (np.arange(count)[:, None, None] * k + np.arange(k)) * n + self.choices
        spread = np.broadcast_to(self.weights[..., None], slots.shape)
        totals = np.bincount(slots.ravel(), spread.ravel(), count * k * n)
        return np.asarray(totals, dtype=float).reshape(count, k, n)

    def rows(self, chosen: IntArray) -> Mixture:
        """A copy of those sums' mixtures."""
        return Mixture(self.choices[chosen], self.weights[chosen])


def first_vertex(count: int, k: int, n: int, dimension: int) -> Mixture:
    """A start for `nearest`, with enough slots for any point of the sum."""
    slots = min(dimension, k * (n - 1)) + 1
    weights = np.zeros((count, slots))
    weights[:, 0] = 1
    return Mixture(np.zeros((count, slots, k), dtype=np.int64), weights)


def nearest(
    points: FloatArray, start: Mixture | None = None, *, rtol: float = 1e-12, atol: float = 0.0
) -> tuple[Mixture, FloatArray]:
    """The nearest member of each sum of `points` (N, k, n, r), as a mixture and as a point (N, r).

    A search ends when the squared length is within `rtol` of the least, or the length is below `atol`.
    """
    count, k, n, r = points.shape
    lists, live = np.arange(k), np.arange(count)
    choices, weights = first_vertex(count, k, n, r) if start is None else start.rows(live)
    corrals = Corrals(choices, points[live[:, None, None], lists, choices].sum(axis=2), weights)

    def farthest(rows: IntArray, directions: FloatArray) -> tuple[IntArray, FloatArray]:
        best = np.einsum("bknr,br->bkn", points[rows], directions).argmax(axis=2)
        return best, points[rows[:, None], lists, best].sum(axis=1)

    noise = 4 * EPS * np.sqrt(r) * np.abs(corrals.atoms[:, 0]).max(axis=1)
    minimise(np.zeros((count, r)), corrals, farthest, noise, rtol=rtol, atol=atol)
    weights /= weights.sum(axis=1, keepdims=True)
    return Mixture(choices, weights), np.einsum("bc,bcr->br", weights, corrals.atoms)
