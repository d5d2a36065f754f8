"""Packets whose best member for u and x gives u · (A0 x) + Σ |s[j]|, each s[j] being affine in x.

Where s[j] keeps its sign over the whole fixed set, the choice is known. Elsewhere |s[j]| is either replaced
by its chord, at a charge, or split into its two signs.
"""

from __future__ import annotations

import numpy as np

from ...._core.rounding import entrywise_bounds, operator_norms, slack
from ...._core.validate import FloatArray, IntArray
from ...._geometry.arrays import dots
from ...._matrix_sets import Generators
from .model import Children, Choice, Envelope, SupportModel, norms, signs, times

_MAX_SIGNAL_ENTRIES = 10**7


class GeneratorModel(SupportModel):
    """A `Generators` form whose B0 is zero."""

    def __init__(self, form: Generators) -> None:
        self.A0, self.left, self.right, self.dA = form.A0, form.left, form.right_A, form.dA
        self.p, self.m = form.B0.shape
        self.rank, dense = len(self.right), len(self.dA)
        self.bias, self.dB = form.right_B.T.ravel(), form.dB.swapaxes(1, 2).reshape(dense, self.dim)
        variation = np.abs(self.left) @ np.abs(self.right) + np.abs(self.dA).sum(axis=0)
        self.largest_A = float(entrywise_bounds(np.abs(self.A0) + variation))
        B_sizes = np.abs(self.left) @ np.abs(form.right_B) + np.abs(form.dB).sum(axis=0)
        self.largest_B = float(norms(B_sizes.ravel()))
        self.terms = 2 * (self.dim + self.rank + dense) + 16
        self.flops = self.dim * (self.p * (1 + dense) + 2 * self.rank)
        self.breadth = (1 + dense) * self.dim + 2 * self.m * self.rank
        self.single_A = not variation.any()
        self.non_negative = bool((variation * (1 - slack(2)) <= self.A0).all())
        self.signals = np.zeros((0, self.dim))
        if self.m * self.rank * self.dim < _MAX_SIGNAL_ENTRIES:
            self.signals = np.kron(np.eye(self.m), self.right).astype(float)
        self.left_norm, self.right_norm = float(operator_norms(self.left)), float(operator_norms(self.right))

    def tighten_signals(self, envelope: Envelope, least: FloatArray, most: FloatArray) -> None:
        reach = np.tile(norms(self.right), self.m) * envelope.radius
        lower, upper = np.maximum(envelope.signals[0], -reach), np.minimum(envelope.signals[1], reach)
        if len(most):
            lower, upper = np.maximum(lower, least), np.minimum(upper, most)
        envelope.signals = lower, upper
        by_range = norms(np.maximum(np.abs(lower + self.bias), np.abs(upper + self.bias)))
        by_radius = norms(self.bias) + self.right_norm * envelope.radius
        envelope.energy = min(envelope.energy, float(min(by_range, by_radius)) * (1 + slack(2)))

    def _per_generator(self, products: FloatArray) -> FloatArray:
        """Sums over the m columns, which share each generator's coefficient."""
        return products if self.m == 1 else products.reshape(len(products), self.m, self.rank).sum(axis=1)

    def _dense_directions(self, U: FloatArray) -> FloatArray:
        pulled = U.reshape(-1, self.p) @ self.dA
        return pulled.reshape(len(self.dA), *U.shape).swapaxes(0, 1)

    def choose(self, U: FloatArray, X: FloatArray) -> Choice:
        rank_one = self._per_generator(times(U, self.left) * (times(X, self.right.T) + self.bias))
        return signs(rank_one), signs(dots(self._dense_directions(U), X[:, None]) + U @ self.dB.T)

    def pull(self, U: FloatArray, choice: Choice) -> tuple[FloatArray, FloatArray]:
        return self._pull(U, times(U, self.left), choice)

    def _pull(self, U: FloatArray, weights: FloatArray, choice: Choice) -> tuple[FloatArray, FloatArray]:
        pulled, offsets = times(U, self.A0), np.zeros(len(U))
        if self.rank:
            weights = weights * np.tile(choice[0], self.m)
            pulled += times(weights, self.right)
            offsets += weights @ self.bias
        if len(self.dA):
            pulled += np.einsum("nk,nkd->nd", choice[1], self._dense_directions(U))
            offsets += dots(choice[1], U @ self.dB.T)
        return pulled, offsets

    def push(self, X: FloatArray, choice: Choice) -> FloatArray:
        moved = times(X, self.A0.T)
        if self.rank:
            moved += times((times(X, self.right.T) + self.bias) * np.tile(choice[0], self.m), self.left.T)
        for index, step in enumerate(self.dA):
            moved += choice[1][:, index, None] * (times(X, step.T) + self.dB[index])
        return moved

    def expand(self, U: FloatArray, envelope: Envelope, room: IntArray, negligible: FloatArray) -> Children:
        weights = times(U, self.left)
        lower, upper = envelope.signals
        middle = self._per_generator(weights * (self.bias + (lower + upper) / 2))
        half = self._per_generator(np.abs(weights) * ((upper - lower) / 2))
        slopes, charges = _chords(middle, half)
        # By Cauchy–Schwarz the rank-one terms together are at most this, with no slope at all.
        jointly = norms(weights) * envelope.energy
        blunt = jointly < charges.sum(axis=1)
        slopes[blunt] = charges[blunt] = 0.0
        if len(self.dA):
            directions, offsets = self._dense_directions(U).reshape(-1, self.dim), U @ self.dB.T
            above, below = (envelope.reach(side).reshape(offsets.shape) for side in (directions, -directions))
            dense = _chords(offsets + (above - below) / 2, (above + below) / 2)
            slopes, charges = np.hstack([slopes, dense[0]]), np.hstack([charges, dense[1]])
        parents, slopes, total = _split(slopes, charges, room, negligible)
        pulled, offsets = self._pull(
            U[parents], weights[parents], (slopes[:, : self.rank], slopes[:, self.rank :])
        )
        return Children(parents, pulled, offsets, total + np.where(blunt, jointly, 0.0)[parents])


class IntervalModel(SupportModel):
    """One column of x ↦ middle x + E (x + centre) + e, where |E| ≤ radius and |e| ≤ spread entry by entry."""

    def __init__(
        self, middle: FloatArray, radius: FloatArray, centre: FloatArray, spread: FloatArray
    ) -> None:
        self.middle, self.radius, self.centre, self.spread = middle, radius, centre, spread
        self.p, self.m = len(middle), 1
        self.largest_A = float(entrywise_bounds(np.abs(middle) + radius))
        self.largest_B = float(norms(radius @ np.abs(centre) + spread))
        self.terms, self.flops, self.breadth = 2 * self.p + 16, 3 * self.p**2, 3 * self.p
        self.single_A, self.non_negative = not radius.any(), bool((middle >= radius * (1 - slack(2))).all())
        self.signals = np.zeros((0, self.p))

    def choose(self, U: FloatArray, X: FloatArray) -> Choice:
        return signs(U), signs(X + self.centre)

    def pull(self, U: FloatArray, choice: Choice) -> tuple[FloatArray, FloatArray]:
        signed = U * choice[0]
        weights = (signed @ self.radius) * choice[1]
        return U @ self.middle + weights, weights @ self.centre + signed @ self.spread

    def push(self, X: FloatArray, choice: Choice) -> FloatArray:
        return X @ self.middle.T + choice[0] * (((X + self.centre) * choice[1]) @ self.radius.T + self.spread)

    def expand(self, U: FloatArray, envelope: Envelope, room: IntArray, negligible: FloatArray) -> Children:
        lower, upper = envelope.box
        slope, charge = _chords(self.centre + (lower + upper) / 2, (upper - lower) / 2)
        charges = (np.abs(U) @ self.radius) * charge
        parents, slopes, total = _split(np.tile(slope, (len(U), 1)), charges, room, negligible)
        return Children(parents, *self.pull(U[parents], (signs(U[parents]), slopes)), total)


def _chords(middle: FloatArray, half: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A slope in [−1, 1] and a charge such that |s| ≤ slope · s + charge wherever |s − middle| ≤ half."""
    size = np.abs(middle)
    slopes = middle / np.maximum(np.maximum(half, size), 1e-300)
    return slopes, np.maximum(half - size, 0.0) * (1 + np.abs(slopes))


def _split(
    slopes: FloatArray, charges: FloatArray, room: IntArray, negligible: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Replace each row's dearest chords by both signs. Returns the parents, slopes and total charges."""
    parents = np.arange(len(slopes))
    while charges.shape[1] and room.max() > 1:
        dearest = charges.argmax(axis=1)
        rows = np.flatnonzero((room > 1) & (charges[np.arange(len(parents)), dearest] > negligible[parents]))
        if not len(rows):
            break
        slopes[rows, dearest[rows]], charges[rows, dearest[rows]] = 1.0, 0.0
        order = np.concatenate([np.arange(len(parents)), rows])
        twins = np.arange(len(parents), len(order))
        parents, slopes, charges, room = parents[order], slopes[order], charges[order], room[order]
        slopes[twins, dearest[rows]] = -1.0
        room[twins] //= 2
        room[rows] -= room[twins]
    return parents, slopes, charges.sum(axis=1)
