"""Whether an image of some points passes a halfspace, with no list of the packet's vertices."""

from __future__ import annotations

import numpy as np
from flint import fmpq

from ...._core.budget import Budget
from ...._core.rounding import slack
from ...._core.validate import FloatArray
from ...._geometry.arrays import blocks
from ..family import RationalPacket
from ..rationals import UNDERFLOW, Escape, Rationals, rounded


class ImageSupport:
    """The support function of the images of `points`, which are doubles, under a family."""

    def __init__(self, family: RationalPacket, points: Rationals, budget: Budget) -> None:
        self._family, self._points, self._budget = family, points, budget
        p, m = family.p, family.m
        identity = np.broadcast_to(np.eye(m), (len(points), m, m))
        self._operands = np.concatenate([rounded(points).reshape(-1, p, m), identity], axis=1)
        self._lists = [rounded(stack) for stack in (family.lists[0] + family.lower, *family.lists[1:])]
        self._generators, self._ranges = rounded(family.generators), rounded(family.upper - family.lower)
        self._sizes = sum(np.abs(stack).max(axis=0) for stack in self._lists) + self._ranges
        self._sizes += np.abs(self._generators).sum(axis=0) + UNDERFLOW
        self._rounding = slack(2 * self._sizes.size + len(self._generators) + m + 8)

    def escape_past(self, normal: Rationals, offset: fmpq) -> Escape | None:
        """A point with an image y such that normal · y > offset."""
        self._budget.spend(1, done=len(self._points))
        unit = np.abs(normal).max()
        direction, level = (
            rounded(normal / unit).reshape(self._family.p, -1),
            rounded(np.array(offset / unit)),
        )
        width = sum(map(len, self._lists)) + len(self._generators) + self._sizes.size
        highs = np.concatenate(
            [self._above(direction, self._operands[block]) for block in blocks(len(self._points), width)]
        )
        unsure = np.flatnonzero(~(highs < np.nextafter(level, -np.inf)))
        for point in self._points[unsure[np.argsort(-highs[unsure])]]:
            self._budget.spend(0, done=0)
            if normal @ self._family.farthest(point, normal) > offset:
                return self._family.escape(point, normal)
        return None

    def _above(self, direction: FloatArray, operands: FloatArray) -> FloatArray:
        """For each operand, a double above the largest ⟨direction, M · operand⟩."""
        gains = np.einsum("ic,njc->nij", direction, operands).reshape(len(operands), -1)
        highs = np.maximum(gains, 0) @ self._ranges.ravel()
        highs += np.abs(gains @ self._generators.reshape(-1, gains.shape[1]).T).sum(axis=1)
        for stack in self._lists:
            highs += (gains @ stack.reshape(len(stack), -1).T).max(axis=1)
        # Each term is at most this in size, and the padding covers what underflowed on the way.
        padding = UNDERFLOW / self._rounding
        terms = np.einsum(
            "jc,njc->n", (self._sizes + padding).T @ (np.abs(direction) + padding), np.abs(operands) + padding
        )
        return np.where(np.isfinite(highs), highs + self._rounding * terms + UNDERFLOW, np.inf)
