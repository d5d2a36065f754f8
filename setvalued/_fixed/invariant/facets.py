"""The exact facets of a hull, by the double description method."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from ..._rounding import slack
from .chart import REACH, SimplexChart
from .rationals import UNDERFLOW, Integers
from .work import Work


def exact_facets(chart: SimplexChart, limit: int, work: Work) -> Integers | None:
    """Rows (a, b) with hull = {u : a · u + b ≤ 0} in the chart's first coordinates, or None past `limit`."""
    k = chart.rank
    points = np.c_[chart.numerators[:, :k], np.full(len(chart.floats), chart.denominator, dtype=object)]
    floats = np.c_[chart.floats[:, :k], np.ones(len(points))]
    boundary = _Boundary(chart.corners)
    # A fixed shuffle keeps the hulls on the way small, except for boxes, where sorted order does.
    is_lattice = len(points) >= 2**k and k > 3
    order = np.lexsort(floats.T) if is_lattice else np.random.default_rng(0).permutation(len(points))
    for index in order.tolist():
        work.advance(0)
        boundary.insert(index, points[index], floats[index])
        if len(boundary.rows) > limit:
            return None
    return np.array(list(boundary.rows.values()), dtype=object)


class _Boundary:
    """The facets of the points so far, each in a slot, and which points lie on which."""

    def __init__(self, corners: list[int]) -> None:
        self._k = k = len(corners) - 1
        self.rows: dict[int, Integers] = {}
        self._points_on: dict[int, set[int]] = {}
        self._facets_at: dict[int, set[int]] = {}
        self._floats, self._free = np.empty((0, k + 1)), list[int]()
        simplex = np.vstack([np.append(np.ones(k, dtype=int), -1), -np.eye(k, k + 1, dtype=int)])
        for corner, row in zip(corners, simplex.astype(object), strict=True):
            self._add(row, set(corners) - {corner})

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
        """Two facets share a ridge exactly when no third holds all their common points."""
        if self._k == 1:
            return [(other, set()) for other in self.rows if other != slot]
        own = self._points_on[slot]
        shared = Counter(other for point in own for other in self._facets_at[point] if other != slot)
        meetings = {
            other: own & self._points_on[other] for other, count in shared.items() if count >= self._k - 1
        }
        return [
            (other, common)
            for other, common in meetings.items()
            if sum(common <= third for third in meetings.values()) == 1
        ]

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
