"""A packet with a short list of A, and the bounds on its fixed set that need no search."""

from __future__ import annotations

import math

import numpy as np

from ...._core.budget import Budget
from ...._core.rounding import entrywise_bounds, slack
from ...._core.validate import FloatArray, IntArray
from ...._geometry.arrays import dots
from ...._stability import ContractingNorm
from ...hull.maps import GroupedMaps
from ..method import work
from .model import Children, Choice, Envelope, SupportModel, norms, signs, times

_MULTIPLIERS = (0.03, 0.15, 0.5)
_MAX_FLOPS = 4e9
_MAX_POINTS = 256
_MAX_LEVEL_ENTRIES = 2**18
_MAX_LEVELS = 40


class VertexModel(SupportModel):
    """The `maps`, whose B are flattened, each with any vector of size up to `spread` added."""

    needs_width = True

    def __init__(self, maps: GroupedMaps, spread: FloatArray) -> None:
        self.As, self.Bs, self.first = maps.As, maps.Bs, maps.first
        self.group, self.spread = maps.group, spread
        count, self.p, _ = self.As.shape
        self.m = len(spread) // self.p
        self.largest_A = float(entrywise_bounds(np.abs(self.As).max(axis=0)))
        self.largest_B = float(norms(np.abs(self.Bs) + spread).max())
        self.terms, self.flops = self.dim + 4, self.dim * (count * self.p + len(self.Bs))
        self.breadth = count * self.dim + len(self.Bs)
        self.single_A, self.non_negative = count == 1, bool(self.As.min() >= 0)
        self.signals = np.zeros((0, self.dim))
        self._side_by_side = np.hstack(list(self.As))

    def _pull_all(self, U: FloatArray) -> FloatArray:
        """Aᵀu for every A, with shape (N, n, dim)."""
        pulled = times(U, self._side_by_side).reshape(len(U), self.m, len(self.As), self.p)
        return pulled.swapaxes(1, 2).reshape(len(U), len(self.As), self.dim)

    def choose(self, U: FloatArray, X: FloatArray) -> Choice:
        values = U @ self.Bs.T
        if not self.single_A:
            values += dots(self._pull_all(U), X[:, None])[:, self.group]
        best = values.argmax(axis=1)
        return self.group[best], self.Bs[best] + self.spread * signs(U)

    def _apply(self, rows: FloatArray, matrices: FloatArray, groups: IntArray) -> FloatArray:
        result = np.empty_like(rows)
        for group in np.flatnonzero(np.bincount(groups)):
            chosen = groups == group
            result[chosen] = times(rows[chosen], matrices[group])
        return result

    def pull(self, U: FloatArray, choice: Choice) -> tuple[FloatArray, FloatArray]:
        return self._apply(U, self.As, choice[0]), dots(U, choice[1])

    def push(self, X: FloatArray, choice: Choice) -> FloatArray:
        return self._apply(X, self.As.swapaxes(1, 2), choice[0]) + choice[1]

    def expand(self, U: FloatArray, envelope: Envelope, room: IntArray, negligible: FloatArray) -> Children:
        """One child for each A. The search merges those that it has no room for."""
        offsets = (
            np.maximum.reduceat(U @ self.Bs.T, self.first[:-1], axis=1) + (np.abs(U) @ self.spread)[:, None]
        )
        parents = np.repeat(np.arange(len(U)), len(self.As))
        return Children(
            parents, self._pull_all(U).reshape(-1, self.dim), offsets.ravel(), np.zeros(len(parents))
        )

    def first_bounds(self, envelope: Envelope, U: FloatArray, budget: Budget) -> float:
        envelope.shrink(invariant_radius(self, envelope, budget))
        first_images(self, envelope, budget)
        return math.inf

    def add_ball(self, envelope: Envelope, norm: ContractingNorm, rows: IntArray, scales: FloatArray) -> None:
        """Each column of the fixed set lies in a ball of the contracting norm."""
        embed, dual = np.diag(scales)[rows], np.diag(1 / scales)[rows]
        offsets = norm.measure(self.Bs.reshape(-1, self.m, self.p) @ embed).max(axis=0)
        if self.spread.any():
            offsets += self.spread.reshape(self.m, self.p) @ norm.measure(embed)
        radii = offsets / (1 - envelope.rate) * (1 + slack(self.dim + 4))
        envelope.ball = lambda U: norm.support(U.reshape(len(U), self.m, self.p) @ dual) @ radii


def invariant_radius(model: VertexModel, envelope: Envelope, budget: Budget) -> float:
    """The radius of a ball that every map keeps. It gains on |B| / (1 − ρ) unless B lies along a slow axis.

    For λ > ρ², the S-lemma gives |A x + B|² ≤ λ |x|² + λ Bᵀ M⁻¹ B, where M = λ − A Aᵀ.
    """
    flops = 3 * model.As.size * model.p + 6 * model.Bs.size * model.p
    if envelope.distortion > 1 or envelope.rate > 0.9999 or flops > _MAX_FLOPS:
        return math.inf
    square, radius = envelope.rate**2 * (1 + slack(0)), 0.0
    gaps = (1 - square) * np.array(_MULTIPLIERS)[:, None]
    multipliers = square + gaps * 1.01
    for A, start, stop in zip(model.As, model.first[:-1], model.first[1:], strict=True):
        if budget.deadline.passed:
            return math.inf
        B = model.Bs[start:stop]
        M = multipliers[..., None] * np.eye(model.p) - A @ A.T
        try:
            y = np.linalg.solve(M, B.reshape(1, -1, model.p).swapaxes(1, 2)).swapaxes(1, 2)
        except np.linalg.LinAlgError:
            return math.inf
        y, residual = y.reshape(len(M), *B.shape), B - (y @ M).reshape(len(M), *B.shape)
        # With r = B − M y, the form is y · (B + r) + rᵀ M⁻¹ r, and M is at least its gap.
        rounding = slack(2 * model.terms) * ((1 + model.largest_A**2) * norms(y) + norms(B))
        form = dots(y, B + residual) + 2 * rounding * norms(y) + (norms(residual) + rounding) ** 2 / gaps
        reach = np.sqrt(form.max(axis=1, keepdims=True)) + norms(model.spread) / np.sqrt(gaps)
        radius = max(
            radius,
            float(np.fmin.reduce(reach * np.sqrt(multipliers / (1 - multipliers)), None, initial=np.inf)),
        )
    budget.count(work(40 * len(model.As), 20 * model.Bs.size, flops))
    return radius * (1 + slack(8))


def first_images(model: VertexModel, envelope: Envelope, budget: Budget) -> None:
    """Use the images of the origin under all short words. The rest of a word adds at most Σ |A…A B|."""
    transposed = model.As.swapaxes(1, 2)
    points, level = np.zeros((1, model.dim)), model.Bs
    depth, largest = 0, [float(norms(level).max())]
    while len(level) * len(model.As) * model.dim <= _MAX_LEVEL_ENTRIES and len(largest) < _MAX_LEVELS:
        level = np.concatenate([times(level, A) for A in transposed])
        largest.append(float(norms(level).max()))
        budget.count(work(10 + 3 * len(model.As), 3 * level.size, level.size * model.p))
    while len(points) * len(model.Bs) <= _MAX_POINTS and depth < len(largest) - 1:
        moved = np.stack([times(points, A) for A in transposed])[model.group]
        points, depth = (moved + model.Bs[:, None]).reshape(-1, model.dim), depth + 1
    blur = model.noise(envelope.radius) * envelope.gain
    # The box of B is left out of the words, so it counts in full.
    rest = (largest[-1] + float(norms(model.spread)) + len(largest) * blur) * envelope.gain
    padding = (sum(largest[depth:-1]) + rest) * (1 + slack(len(largest))) + (1 + len(largest)) * blur
    envelope.points, envelope.padding, envelope.blur = points, padding, blur
    envelope.shrink(float(norms(points).max()) + padding)
