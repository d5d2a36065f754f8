"""A box of grid cells, and the enclosure that some of them make with a cloud, with its error measured."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._core.progress import Progress
from ..._core.rounding import TINY, lengths, slack
from ..._core.validate import FloatArray, IntArray
from ..._geometry.arrays import blocks
from ..._raster.covers import placing_error
from ..._sets import BoxCover, PointCloud
from ..enclosure import Enclosure

Flags = NDArray[np.bool_]
CloudAndCover = Enclosure[PointCloud, BoxCover]
ALTERNATIVE = (
    "fix_hull or fix_box (--hull or --box), or in the plane fix_region (--region). They reach small "
    "tolerances"
)


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Cell i runs from corner + i · spacing to corner + (i + 1) · spacing, for 0 ≤ i < shape."""

    corner: FloatArray
    spacing: FloatArray
    shape: IntArray

    @classmethod
    def over(cls, low: FloatArray, high: FloatArray, counts: FloatArray) -> CellBlock:
        """About `counts` cells along each axis, which hold the box with a little to spare."""
        shape = np.maximum(np.ceil(counts), 1).astype(np.int64)
        spare = 1e-6 * (high - low) + slack(8) * (np.abs(low) + np.abs(high)) + TINY * 2.0**30
        return cls(low - spare, (high - low + 2 * spare) / shape, shape)

    @property
    def count(self) -> int:
        return math.prod(self.shape.tolist())

    def keys(self, points: FloatArray) -> IntArray:
        """The flat index of each point's cell, and `count` for a point in none."""
        keys, inside = np.zeros(len(points)), np.ones(len(points), bool)
        for column, corner, spacing, length in zip(
            points.T, self.corner, self.spacing, self.shape, strict=True
        ):
            index = np.floor((column - corner) / spacing)
            inside &= (index >= 0) & (index < length)
            keys = keys * length + index
        return np.where(inside, keys, self.count).astype(np.int64)

    def enclosure(
        self, origin: FloatArray, keys: IntArray, points: FloatArray, bar: Progress, rim: float = 0.0
    ) -> CloudAndCover:
        """The points, and the cells of the sorted keys widened by `rim` of a cell, all moved by `origin`."""
        from scipy.spatial import KDTree

        own = self.keys(points)
        points, own = points[own < self.count], np.sort(own[own < self.count])
        empty = keys[own[np.minimum(np.searchsorted(own, keys), len(own) - 1)] != keys]
        # In units of a cell's diagonal, a cell that holds a point is within 1 of it.
        diagonal, farthest = float(lengths(self.spacing)), 0.5
        tree = KDTree((points - self.corner) / diagonal, balanced_tree=False, compact_nodes=False)
        empty = np.random.default_rng(0).permutation(empty)
        for block in blocks(len(empty), 16):
            centres = (self.indices(empty[block]) + 0.5) * (self.spacing / diagonal)
            # A rough search bounds each distance from above, so only the largest need an exact one.
            centres = centres[tree.query(centres, eps=1.0)[0] > farthest]
            farthest = float(tree.query(centres)[0].max(initial=farthest))
            bar.advance(0)
        extent = np.abs(self.corner) + self.shape * self.spacing
        margin = placing_error(origin, extent)
        error = (diagonal * (farthest + 0.5 + rim) + 3 * float(lengths(margin))) * (1 + 1e-9)
        keys = np.sort(np.concatenate([own[np.diff(own, prepend=-1) > 0], empty]))
        cover = BoxCover._trusted(
            origin + self.corner, self.spacing, self.indices(keys), margin + rim * self.spacing
        )
        return Enclosure(PointCloud._trusted(origin + points), cover, error)

    def indices(self, keys: IntArray) -> IntArray:
        return np.column_stack(np.unravel_index(keys, tuple(self.shape))).astype(np.int64)


def around_point(point: FloatArray, radius: float) -> CloudAndCover:
    """The enclosure of a set that lies within `radius` of one point."""
    # Steps mix the coordinates, so a user's own orbit has the rounding of the largest one in each.
    half = placing_error(np.full_like(point, np.abs(point).max()), radius) + radius + TINY
    cover = BoxCover._trusted(point - half, 2 * half, np.zeros((1, len(half)), np.int64))
    return Enclosure(PointCloud._trusted(point[None]), cover, float(lengths(half)) * 2)
