"""Polygons with holes, as closed rings in two flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.validate import FloatArray, IntArray


class Rings(NamedTuple):
    """The points of positive winding number. Ring i is `points[starts[i]:starts[i + 1]]`, closed implicitly.

    So shells run anticlockwise and holes clockwise. Edge e leaves vertex e.
    """

    points: FloatArray
    starts: IntArray

    @classmethod
    def single(cls, points: FloatArray) -> Rings:
        return cls(np.ascontiguousarray(points), np.array([0, len(points)]))

    @classmethod
    def joined(cls, parts: Sequence[Rings]) -> Rings:
        """The rings of all the parts, whose winding numbers therefore add up."""
        starts, total = [np.zeros(1, np.int64)], 0
        for part in parts:
            starts.append(part.starts[1:] + total)
            total += len(part.points)
        return cls(
            np.concatenate([np.empty((0, 2)), *(part.points for part in parts)]), np.concatenate(starts)
        )

    @property
    def ring_count(self) -> int:
        return len(self.starts) - 1

    @property
    def anchors(self) -> FloatArray:
        """One vertex of each ring."""
        return self.points[self.starts[:-1]]

    def successors(self) -> IntArray:
        """The vertex at which each edge ends."""
        following = np.arange(1, len(self.points) + 1)
        following[self.starts[1:] - 1] = self.starts[:-1]
        return following

    def between(self, first: int, last: int) -> Rings:
        """The rings with first ≤ index < last."""
        starts = self.starts[first : last + 1]
        return Rings(self.points[starts[0] : starts[-1]], starts - starts[0])

    def clustered(self) -> Rings:
        """The same rings in Morton order, so that neighbours in the list are neighbours in the plane."""
        if self.ring_count < 16:
            return self
        offsets = self.anchors - self.anchors.min(axis=0)
        cells = (offsets / (offsets.max() + 1e-300) * 65535).astype(np.int64)
        for shift, mask in (8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555):
            cells = (cells | cells << shift) & mask
        order = np.argsort(cells[:, 0] | cells[:, 1] << 1)
        counts = np.diff(self.starts)[order]
        starts = np.r_[0, np.cumsum(counts)]
        return Rings(
            self.points[np.arange(starts[-1]) + np.repeat(self.starts[order] - starts[:-1], counts)], starts
        )

    def reversed(self) -> Rings:
        """The same rings run backwards, which negates each winding number."""
        return Rings(self.points[::-1].copy(), len(self.points) - self.starts[::-1])

    def mapped(self, A: FloatArray, b: FloatArray) -> Rings:
        """The image under x ↦ A x + b, with shells still anticlockwise."""
        image = Rings(self.points @ A.T + b, self.starts)
        return image.reversed() if A[0, 0] * A[1, 1] < A[0, 1] * A[1, 0] else image

    def area_and_perimeter(self) -> tuple[float, float]:
        steps = self.points[self.successors()] - self.points
        area = self.points[:, 0] @ steps[:, 1] - self.points[:, 1] @ steps[:, 0]
        return float(area) / 2, float(np.hypot(steps[:, 0], steps[:, 1]).sum())


def convex_ring(points: FloatArray) -> FloatArray:
    """The corners of the convex hull, anticlockwise. A segment has two, and a point one."""
    from .hull_kernel import hull_corners

    points = np.ascontiguousarray(points)
    return points[hull_corners(points, np.lexsort(points.T[::-1]))]


def regular_polygon(corners: int) -> FloatArray:
    """Corners on the unit circle, turned so that no edge is vertical."""
    angles = 0.1 + 2 * np.pi * np.arange(corners) / corners
    return np.column_stack([np.cos(angles), np.sin(angles)])
