"""A packet with a short list of A."""

from __future__ import annotations

import numpy as np

from ...._core.rounding import entrywise_bounds
from ...._core.validate import FloatArray, IntArray
from ...._geometry.arrays import dots
from ...hull.maps import GroupedMaps
from .envelope import Envelope
from .model import Children, Choice, SupportModel, norms, signs, times


class VertexModel(SupportModel):
    """The `maps`, whose B are flattened, each with any vector of size up to `spread` added."""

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
