"""The exact facets of a hull, by the double description method, and whether an image passes one."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np
from flint import fmpq, fmpz_mat

from ...._core.budget import Budget
from ...._core.rounding import slack
from ...._core.validate import FloatArray
from ...._geometry.arrays import blocks
from ..chart import REACH, SimplexChart
from ..family import RationalPacket
from ..rationals import (
    UNDERFLOW,
    Escape,
    Integers,
    Rationals,
    from_matrix,
    over_one_denominator,
    rounded,
    to_matrix,
)


def exact_facets(chart: SimplexChart, limit: int, budget: Budget) -> Integers | None:
    """Rows (a, b) with hull = {u : a · u + b ≤ 0} in the chart's first coordinates, or None past `limit`."""
    k = chart.rank
    if limit <= k:
        return None
    points = np.c_[chart.numerators[:, :k], np.full(len(chart.floats), chart.denominator, dtype=object)]
    floats = np.c_[chart.floats[:, :k], np.ones(len(points))]
    # A fixed shuffle keeps the hulls on the way small, except for boxes, where sorted order does.
    order, corners = np.random.default_rng(0).permutation(len(points)), chart.corners
    if len(points) >= 2**k and k > 3:
        order = np.lexsort(rounded(chart.points).T)
        echelon = fmpz_mat(points[order].T.tolist()).rref()[0].tolist()
        corners = order[(np.array(echelon, dtype=object) != 0).argmax(axis=1)].tolist()
    boundary = _DoubleDescription(corners, points[corners])
    for index in order.tolist():
        budget.spend(0, done=0)
        boundary.insert(index, points[index], floats[index])
        if len(boundary.rows) > limit:
            return None
    return np.array(list(boundary.rows.values()), dtype=object)


class _DoubleDescription:
    """The facets of the points so far, each in a slot, and which points lie on which."""

    def __init__(self, corners: list[int], simplex: Integers) -> None:
        self._k = k = len(corners) - 1
        self.rows: dict[int, Integers] = {}
        self._points_on: dict[int, set[int]] = {}
        self._facets_at: dict[int, set[int]] = {}
        self._floats, self._free = np.empty((0, k + 1)), list[int]()
        barycentric = over_one_denominator(from_matrix(to_matrix(simplex.T).inv()))[0]
        for corner, row in zip(corners, barycentric, strict=True):
            self._add(-row, set(corners) - {corner})

    def insert(self, index: int, point: Integers, floats: np.ndarray) -> None:
        doubt = slack(self._k + 2) * REACH * (self._k + 1) + UNDERFLOW
        # Free slots hold NaN.
        heights = {
            slot: self.rows[slot] @ point for slot in np.flatnonzero(self._floats @ floats >= -doubt).tolist()
        }
        seen = [slot for slot, height in heights.items() if height > 0]
        if not seen:
            return
        made = []
        for slot in seen:
            for other, ridge in self._neighbours(slot):
                depth = -(heights[other] if other in heights else self.rows[other] @ point)
                if depth > 0:
                    made.append((depth * self.rows[slot] + heights[slot] * self.rows[other], ridge | {index}))
        for slot in seen:
            self._remove(slot)
        for slot in (slot for slot, height in heights.items() if height == 0):
            self._points_on[slot].add(index)
            self._facets_at.setdefault(index, set()).add(slot)
        for row, points in made:
            self._add(row, points)

    def _neighbours(self, slot: int) -> list[tuple[int, set[int]]]:
        """The facets that share a ridge with this one, and the points on that ridge."""
        if self._k == 1:
            return [(other, set()) for other in self.rows if other != slot]
        own = self._points_on[slot]
        others: Iterable[int] = self.rows
        if len(self.rows) > len(own):
            shared = Counter(other for point in own for other in self._facets_at[point])
            others = (other for other, count in shared.items() if count >= self._k - 1)
        meetings = ((other, own & self._points_on[other]) for other in others if other != slot)
        ridges: list[tuple[int, set[int]]] = []
        # A meeting that is no ridge lies within a ridge, which has more points.
        for other, common in sorted(meetings, key=lambda meeting: -len(meeting[1])):
            if len(common) >= self._k - 1 and not any(common <= ridge for _, ridge in ridges):
                ridges.append((other, common))
        return ridges

    def _add(self, row: Integers, points: set[int]) -> None:
        if not self._free:
            size = len(self._floats)
            self._floats = np.vstack([self._floats, np.full((size // 4 + 8, self._k + 1), np.nan)])
            self._free = list(range(size, len(self._floats)))
        slot, row = self._free.pop(), row // math.gcd(*row)
        self.rows[slot], self._points_on[slot], self._floats[slot] = row, points, row / np.abs(row).max()
        for point in points:
            self._facets_at.setdefault(point, set()).add(slot)

    def _remove(self, slot: int) -> None:
        for point in self._points_on.pop(slot):
            self._facets_at[point].remove(slot)
        del self.rows[slot]
        self._floats[slot] = np.nan
        self._free.append(slot)


class ImageSupport:
    """The support function of the images of `points`, which are doubles, under a family."""

    def __init__(self, family: RationalPacket, points: Rationals, budget: Budget) -> None:
        self._family, self._points, self._budget = family, points, budget
        p, m = family.form.p, family.form.m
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
            rounded(normal / unit).reshape(self._family.form.p, -1),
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
