"""The image of a polygon under the convex hull of some affine maps.

A point of the image is in f_0(P), or in the hull of the images of a point x on a ring. As x runs round
the ring, the point is in that hull from the start, or a side of the hull passes over it moving outward.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._core.budget import Budget
from ..._core.validate import FloatArray, IntArray
from .overlay import charge
from .rings import Rings, convex_ring

_LOOPS_PER_PIECE = 8


class PlaneMaps(NamedTuple):
    """The convex hull of the distinct maps x ↦ A[i] x + b[i], with shapes (n, 2, 2) and (n, 2)."""

    A: FloatArray
    b: FloatArray

    @classmethod
    def joined(cls, parts: Iterable[PlaneMaps]) -> PlaneMaps:
        return cls(*(np.concatenate(stack) for stack in zip(*parts, strict=True)))

    @property
    def stretch(self) -> float:
        """The most by which a map multiplies the largest coordinate of a vector."""
        return float(np.abs(self.A).sum(axis=2).max())

    def largest_term(self, points: FloatArray) -> float:
        """A bound on |A| |x| + |b| at these points, to which the rounding of their images is relative."""
        return self.stretch * float(np.abs(points).max()) + float(np.abs(self.b).max())

    def fixed_points(self) -> FloatArray:
        return np.linalg.solve(np.eye(2) - self.A, self.b[..., None])[..., 0].astype(float)

    def hull_of_images(self, point: FloatArray) -> FloatArray:
        return convex_ring(self.A @ point + self.b)


def moving_sides(maps: PlaneMaps, polygon: Rings, budget: Budget) -> IntArray:
    """Rows (i, j, edge), in order, for each side f_i(x) f_j(x) that the hull may have with x on the edge."""
    from .hull_kernel import hull_sides

    count = len(polygon.points)
    if len(maps.A) <= 2:
        sides = np.zeros((count, 3), np.int64)
        sides[:, 1], sides[:, 2] = len(maps.A) - 1, np.arange(count)
        return sides
    found, edge, total, room = [np.empty((0, 3), np.int64)], 0, 0, 16 * count
    following = polygon.successors()
    while edge < count:
        sides = np.empty((room, 3), np.int64)
        rows, reached = hull_sides(*maps, polygon.points, following, edge, sides)
        found.append(sides[:rows])
        total, room = total + rows, room * (1 if reached > edge else 4)
        charge(budget, rows + (reached - edge) * len(maps.A) / 4, max(total, room // 16))
        edge = reached
    sides = np.concatenate(found)
    return sides[np.argsort(sides[:, 0] * len(maps.A) + sides[:, 1], kind="stable")]


def image_pieces(maps: PlaneMaps, polygon: Rings, tolerance: float, budget: Budget) -> Iterator[Rings]:
    """Polygons inside the image. Their union misses `tolerance` along curved edges, and what has no area."""
    if len(maps.A) > 1:
        yield from _swept(maps, polygon, tolerance, budget)
    if len(maps.A) > 2:
        for anchor in polygon.anchors:
            yield Rings.single(maps.hull_of_images(anchor))
    # With two maps, what the segment covers moving left is in f_0(P), f_1(P), or covered moving right.
    for index in range(2 if len(maps.A) == 2 else 1):
        yield polygon.mapped(maps.A[index], maps.b[index])


def _swept(maps: PlaneMaps, polygon: Rings, tolerance: float, budget: Budget) -> Iterator[Rings]:
    from .sweep_kernel import sweep_loops

    sides, following = moving_sides(maps, polygon, budget), polygon.successors()
    room = min(4 * len(sides), 400_000) + 2000
    while len(sides):
        points, starts, back = np.empty((room, 2)), np.empty(room, np.int64), np.empty((room, 2))
        count, rows = sweep_loops(*maps, polygon.points, following, sides, tolerance, points, starts, back)
        sides, room = sides[rows:], room * (1 if rows else 4)
        loops = Rings(points, starts[: count + 1])
        for first in range(0, count, _LOOPS_PER_PIECE):
            yield loops.between(first, first + _LOOPS_PER_PIECE)
