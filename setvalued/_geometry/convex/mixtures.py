"""The point nearest to zero in each of many Minkowski sums, by Wolfe's method on a whole batch at once.

The answer is always a member. How near it is to the best one affects speed, and never a guarantee.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.rounding import TINY
from ..._core.validate import FloatArray, IntArray

_RIDGE = 1e-14


class Mixture(NamedTuple):
    """For each sum, c vertices `choices` (N, c, k) and their `weights` (N, c). Zero marks a free slot."""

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
    atoms = points[live[:, None, None], lists, choices].sum(axis=2)
    for _ in range(8 * weights.shape[1] + 8):
        moved, settled = _descend(atoms[live], weights[live])
        weights[live] = moved
        ready = live[settled]
        point = np.einsum("bc,bcr->br", weights[ready], atoms[ready])
        squared = np.einsum("br,br->b", point, point)
        far = squared > atol**2
        ready, point, squared = ready[far], point[far], squared[far]
        best = np.einsum("bknr,br->bkn", points[ready], point).argmin(axis=2)
        atom = points[ready[:, None], lists, best].sum(axis=1)
        slot = weights[ready].argmin(axis=1)
        gain = squared - np.einsum("br,br->b", point, atom)
        known = ((choices[ready] == best[:, None]).all(axis=2) & (weights[ready] > 0)).any(axis=1)
        grows = (gain > rtol * squared) & (weights[ready, slot] == 0) & ~known
        ready, slot = ready[grows], slot[grows]
        choices[ready, slot], atoms[ready, slot], weights[ready, slot] = best[grows], atom[grows], TINY
        live = np.concatenate([live[~settled], ready])
        if not len(live):
            break
    weights /= weights.sum(axis=1, keepdims=True)
    return Mixture(choices, weights), np.einsum("bc,bcr->br", weights, atoms)


def _descend(atoms: FloatArray, weights: FloatArray) -> tuple[FloatArray, np.ndarray]:
    """Move towards the nearest point of the atoms' affine hull. Says where no weight ran out on the way."""
    batch, slots = np.arange(len(atoms)), np.arange(atoms.shape[1])
    pivot = weights.argmax(axis=1)
    edges = (atoms - atoms[batch, pivot][:, None]) * (weights > 0)[..., None]
    gram = edges @ edges.transpose(0, 2, 1)
    diagonal = gram[:, slots, slots]
    # The ridge keeps the system regular when atoms are affinely dependent.
    gram[:, slots, slots] = np.where(diagonal > 1e-290, diagonal * (1 + _RIDGE), 1.0)
    point = np.einsum("bc,bcr->br", weights, atoms)
    step = -np.linalg.solve(gram, edges @ point[..., None])[..., 0]
    step[batch, pivot] = -step.sum(axis=1)
    room = np.divide(weights, -step, out=np.ones_like(step), where=step < -weights)
    blocker, length = room.argmin(axis=1), room.min(axis=1)
    moved = np.maximum(weights + length[:, None] * step, 0.0)
    blocked = length < 1
    moved[batch[blocked], blocker[blocked]] = 0.0
    return moved, ~blocked
