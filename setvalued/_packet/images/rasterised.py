"""Images that need a grid: of a cloud under a convex packet, and of a cover or a region."""

from __future__ import annotations

import math

import numpy as np

from ..._core.progress import Progress
from ..._core.rounding import TINY, lengths, slack
from ..._core.trials import Cost
from ..._core.validate import FloatArray
from ..._geometry.arrays import distinct_rows
from ..._geometry.origin import Origin
from ..._matrix_sets import MatrixSet
from ..._raster.covers import cover_around, placing_error, widening
from ..._raster.maps import FlatMaps
from ..._raster.raster import MAX_COORDINATE, SHIFT, STRAY, Raster, RasterJob
from ..._raster.span import basis_of, beyond
from ..._sets import BoxCover, PointCloud, Set
from .convex import rounding_of_numbers, vertex_images
from .nets import Net

# Budgets of work are meant for this many sources, and grow in step with more.
_USUAL_SOURCES = 50_000


class _ImageJob(RasterJob):
    """Works from the centre of X's bounding box to one of that centre's images, `_origin`."""

    alternative = "the image of X.bounding_box() or of X.convex_hull()"

    def __init__(self, J: MatrixSet, X: Set) -> None:
        box, maps = X.bounding_box(), FlatMaps.of(J)
        self._centre = box.lower / 2 + box.upper / 2
        self._radius = np.maximum(box.upper - self._centre, self._centre - box.lower) * (1 + slack(0))
        linear, offset = maps.member()
        self._origin = linear @ self._centre + offset
        source, target = Origin.at(self._centre[:, None]), Origin.at(self._origin[:, None])
        self._maps, self._rounding = maps.recentred(source, target)

    def _plan(self, cells_per_error: float) -> None:
        """Set the job's limits, given that the error is that many cells along each axis."""
        maps = self._maps
        lower, upper = maps.bounds(self._radius)
        self.dim, self.width, self.diameter = maps.dim, len(self._origin), float(lengths(upper - lower))
        terms = maps.stretch(self._radius) + maps.largest(np.abs(maps.offset))
        self._rounding += slack(2 * len(self._radius) + 8) * float(lengths(terms))
        margin = placing_error(self._origin, float(lengths(terms))) + self._rounding
        self._set_cells(upper - lower, np.ones(self.dim), cells_per_error * math.sqrt(self.dim), margin)
        self.finest = (
            2 * self._floor + maps.coordinate_size(self._radius) / MAX_COORDINATE * self._error_per_size
        )

    def _rasterise(self, sources: FloatArray, given: int, tol: float, limit: Cost, bar: Progress) -> Raster:
        from ..._raster.grid import empty_grid

        spacing, unit = self._spacing(tol), np.where(self._radius > 0, self._radius, 1.0)
        maps = self._maps.in_units(self._radius, spacing).shifted(0.0, SHIFT)
        share = max(1.0, given * len(maps.offset) / _USUAL_SOURCES)
        grid = empty_grid(maps, np.full(len(unit), 1.01), limit._replace(work=limit.work * share), bar)
        sources = np.clip(sources / unit, -1, 1)
        points = np.concatenate([grid.rasterise(sources[::stride]) for stride in grid.strides])
        return Raster(spacing, points, grid.cells(), grid.stray, grid.budget.spent / share)


class CloudImage(_ImageJob):
    """One true image point for each cell that the image meets."""

    def __init__(self, J: MatrixSet, X: PointCloud, *, with_corners: bool) -> None:
        super().__init__(J, X)
        self._corners = vertex_images(J.A, J.B, X.points) if with_corners else np.zeros((0, X.dim))
        self._sources = X.points - self._centre
        self._basis: FloatArray | None = None
        if X.dim > 2 and not J._is_finite:
            self._flatten()
        self._plan(1 + STRAY)

    def _flatten(self) -> None:
        """Lay the grid in the subspace that the image spans, where that is not everything."""
        maps, d, radius = self._maps, self._maps.dim, float(lengths(self._radius))
        inputs = _some_basis(self._sources)
        moved = (maps.linear @ inputs).swapaxes(2, 3) * radius
        outputs = _some_basis(np.concatenate([moved.reshape(-1, d), maps.offset.reshape(-1, d)]))
        if outputs.shape[1] == d:
            return
        leaks = lengths(beyond(outputs, moved).reshape(*maps.offset.shape[:2], -1))
        self._rounding += float(maps.largest(leaks + lengths(beyond(outputs, maps.offset))))
        left_out = lengths(beyond(inputs, self._sources)).max() + slack(2 * d) * radius
        self._rounding += float(left_out * lengths(maps.stretch(np.ones(d))))
        self._sources, self._basis, self._maps = (
            self._sources @ inputs,
            outputs,
            maps.between(inputs, outputs),
        )
        self._radius = np.abs(self._sources).max(axis=0)

    def attempt(self, tol: float, limit: Cost, bar: Progress) -> Raster:
        return self._rasterise(self._sources, len(self._sources), tol, limit, bar)

    def cloud(self, raster: Raster) -> PointCloud:
        points = raster.place(self._origin, self._basis)
        if not len(self._corners):
            return PointCloud._trusted(points)
        corners = self._corners[distinct_rows(self._corners)]
        return PointCloud._trusted(
            corners if len(corners) == 1 == len(points) else np.concatenate([corners, points])
        )

    def error(self, raster: Raster) -> float:
        return float(lengths(raster.spacing)) * (1 + raster.stray) * (1 + slack(self.dim)) + self._floor


class CoverImage(_ImageJob):
    """The cells met by the image of a net, widened by the one cell that the rest of X can add."""

    def __init__(self, J: MatrixSet, X: Set, net: Net, given: int) -> None:
        """`given` counts the pieces of X, each of which takes at least one point of its net."""
        super().__init__(J, X)
        self._net, self._given = net, given
        # The net's own points are rounded where X lies.
        self._rounding += float(lengths(self._maps.stretch(2 * placing_error(self._centre, self._radius))))
        self._rounding += float(lengths(rounding_of_numbers(J, X.bounding_box()).ravel()))
        self._plan(1 + STRAY / 2 + float(widening(np.array(1 + STRAY / 2))))

    def attempt(self, tol: float, limit: Cost, bar: Progress) -> Raster:
        weights = self._maps.largest(np.abs(self._maps.linear).max(axis=2))
        # Each axis of X gets its own step, so that all of them move the image about equally far.
        shape = 1 / np.maximum(weights, 1e-300)
        moved = float(self._maps.stretch(shape).max())
        enough = 4 * self._radius + TINY
        with np.errstate(over="ignore"):
            radius = np.minimum(shape * (self._spacing(tol) / moved), enough) if moved else enough
        sources = self._net(radius, self._given + 4 * limit.cells) - self._centre
        return self._rasterise(sources, self._given, tol, limit, bar)

    def cover(self, raster: Raster) -> BoxCover:
        corner, reach = self._origin - SHIFT * raster.spacing, np.full(self.dim, 1 + raster.stray / 2)
        return cover_around(corner, raster.spacing, raster.cells, reach, self._margin)


def _some_basis(vectors: FloatArray) -> FloatArray:
    """A basis of the span, with one column even when the span is a point."""
    basis = basis_of(vectors)
    return basis if basis.size else np.eye(vectors.shape[1], 1)
