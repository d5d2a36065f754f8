"""Collections of simple convex sets, and the search for the nearest of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._core.validate import FloatArray, IntArray
from ..arrays import blocks, column_range, dots, safe_unit

if TYPE_CHECKING:
    from .tree import Tree

# Up to here, trying every pair is quicker than loading the compiled search.
_FEW_PAIRS = 300_000
_FEW_SITES = 16


class Sites:
    """Boxes from `starts` to `ends`, each (N, d). For points the two are one array."""

    are_segments = False
    # In Python 3.11 a cached_property locks the whole class, so two trees could not be built at once.
    _bounds: tuple[FloatArray, FloatArray] | None = None
    _tree: Tree | None = None

    def __init__(self, starts: FloatArray, ends: FloatArray) -> None:
        self.are_points = starts is ends
        self.starts = np.ascontiguousarray(starts)
        self.ends = self.starts if self.are_points else np.ascontiguousarray(ends)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def bounds(self) -> tuple[FloatArray, FloatArray]:
        if self._bounds is None:
            self._bounds = column_range(
                self.starts if self.are_points else np.vstack([self.starts, self.ends])
            )
        return self._bounds

    @property
    def unit(self) -> float:
        return safe_unit(self.bounds)

    @property
    def tree(self) -> Tree:
        from .tree import Tree

        if self._tree is None:
            self._tree = Tree(self)
        return self._tree

    def along_curve(self) -> FloatArray:
        """The `starts`, in an order that keeps neighbours together."""
        from .tree import curve_order

        if self._tree is not None and self.unit == 1:
            return self.tree.starts
        return self.starts.take(curve_order(self.starts / self.unit), axis=0)

    @property
    def query_cost(self) -> int:
        """About how many coordinates one query reads. In many dimensions it may visit every site."""
        dim = self.starts.shape[1]
        return min(len(self), 16 * 2**dim) * dim

    def are_few_for(self, queries: int) -> bool:
        return len(self) <= _FEW_SITES or len(self) * queries <= _FEW_PAIRS

    def project(self, points: FloatArray, index: IntArray) -> FloatArray:
        """The nearest points on the sites `index`, whose shape broadcasts against the stack of points."""
        starts = self.starts.take(index, axis=0)
        if self.are_points:
            return np.broadcast_to(starts, np.broadcast_shapes(starts.shape, points.shape))
        return np.minimum(np.maximum(points, starts), self.ends.take(index, axis=0))

    def nearest(self, points: FloatArray) -> IntArray:
        """The index of a nearest site to each point."""
        if not self.are_few_for(len(points)):
            return self.tree.nearest(points)
        index, everyone = np.empty(len(points), dtype=np.int64), np.arange(len(self))
        for block in blocks(len(points), self.starts.size):
            rows = points[block, None]
            # A square overflows only so far away that all sites are equally near, to rounding.
            with np.errstate(over="ignore"):
                misses = (rows - self.project(rows, everyone)) / self.unit
                index[block] = dots(misses, misses).argmin(axis=1)
        return index

    def nearest_points(self, points: FloatArray) -> FloatArray:
        return self.project(points, self.nearest(points))


class Segments(Sites):
    """Segments from `starts` to `ends`."""

    are_segments = True

    def project(self, points: FloatArray, index: IntArray) -> FloatArray:
        starts, ends = self.starts.take(index, axis=0), self.ends.take(index, axis=0)
        along = (ends - starts) / self.unit
        squares = dots(along, along)
        share = np.clip(dots(points - starts, along) / self.unit, 0, squares) / np.where(
            squares > 0, squares, 1
        )
        # Measured from the nearer end, so that both ends are hit exactly.
        share = share[..., None]
        return np.where(share < 0.5, starts + share * (ends - starts), ends - (1 - share) * (ends - starts))
