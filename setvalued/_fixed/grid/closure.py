"""The two ways of rasterising a fixed set, and the enclosure that a raster proves."""

from __future__ import annotations

import numpy as np

from ..._core.budget import Deadline
from ..._core.errors import LimitError
from ..._core.progress import Progress
from ..._core.rounding import lengths, slack
from ..._core.trials import Cost, out_of_reach
from ..._core.validate import FloatArray
from ..._geometry.arrays import distinct_rows
from ..._packet import Packet
from ..._raster.covers import cover_around, placing_error, widening
from ..._raster.maps import FlatMaps
from ..._raster.raster import MAX_COORDINATE, SHIFT, STRAY, Raster, RasterJob, run_by_default, run_within
from ..._raster.span import spanning_points
from ..._sets import BoxCover, PointCloud
from ..decay import Decay
from ..enclosure import Enclosure
from ..hull import HullGoal, hull_spans
from ..hull.frame import MAX_SOLID_DIMENSION
from .cells import CloudAndCover, around_point
from .spread import cell_shape, spread
from .system import CentredSystem

# Around a flat set, a box of the cover is this many times wider than the cell at its middle.
_FLAT_CELLS = 8
# The facets of a hull in up to three dimensions, and in more, where every test of a cell reads all corners.
_HULL_FACETS, _SOLID_FACETS, _HULL_SECONDS = 200_000, 40_000, 10.0
# In cells: a corner this near the hull of the others is dropped.
_PRUNING = 1e-6
_DEFAULT_CELLS, _DEFAULT_WORK = 1e6, 1.5e8


def close_on_grid(J: Packet, decay: Decay, tol: float | None, max_cells: int, bar: Progress) -> CloudAndCover:
    """A set that fills k dimensions takes about (diameter / (tol · (1 − rate)))^k cells."""
    system = CentredSystem.of(J, decay)
    if system.maps.dim == 0:
        found = around_point(system.origin, system.radius)
        if tol is not None and tol < found.error:
            cause = "is finer than double precision resolves at this set's position"
            raise out_of_reach(tol, cause, found.error)
        return found
    closure, matrices, dim = Closure(system, J.p), system.growth.matrices, system.maps.dim
    # With one A the fixed set is a sum of convex sets; on a line it is connected, hence an interval.
    is_convex = len(system.maps.offset) == 1 and (dim == 1 or (matrices is not None and len(matrices) == 1))

    def run(job: FixedSetJob) -> Raster:
        if tol is None:
            return run_by_default(job, Cost(min(_DEFAULT_CELLS, max_cells / 2), _DEFAULT_WORK), bar)
        return run_within(job, tol, max_cells, bar)

    if is_convex and dim <= MAX_SOLID_DIMENSION and closure.amplification > 4:
        filled = FilledHull(system, J)
        try:
            raster = run(filled)
            # In more dimensions a polytope may fall shorter than steps carry a cell.
            if dim <= 3 or raster.shortfall <= closure.amplification * lengths(raster.spacing):
                return filled.enclosure(raster)
        except LimitError as refusal:
            if dim <= 3 or refusal._fitting_tol is not None:
                raise
    return closure.enclosure(run(closure))


class FixedSetJob(RasterJob):
    """Cells have the sides size · `shape`, and fix(J) lies within size · `carried` of the marked ones."""

    alternative = "fix_hull or fix_box (--hull or --box), which reach small tolerances and high dimensions"

    def __init__(self, system: CentredSystem, shape: FloatArray, carried: FloatArray) -> None:
        self.system, self._shape, self._carried = system, shape, carried
        self.dim, self.width, self.diameter = system.maps.dim, len(system.origin), 2 * system.radius
        margin = placing_error(system.origin, system.radius) + system.drift
        error_per_size = float(lengths(self._distances(STRAY, carried)))
        self._set_cells(np.full(self.dim, self.diameter), shape, error_per_size, margin)
        terms = system.maps.in_units(shape, shape).coordinate_size(system.radius / shape)
        by_coordinates = 2 * (terms + system.radius / shape.min()) / MAX_COORDINATE * self._error_per_size
        self.finest = max(2 * self._floor, self._floor + by_coordinates)

    def _reach(self, stray: float, carried: FloatArray) -> FloatArray:
        """In cells: an image and its cell's point differ by 1 + stray, and the steps carry that on."""
        return (1 + stray) * carried / self._shape + stray / 2

    def _distances(self, stray: float, carried: FloatArray) -> FloatArray:
        """Per axis and unit of size, how far the cover reaches from the cloud."""
        if self.system.basis is None:
            return (1 + stray / 2 + widening(self._reach(stray, carried))) * self._shape
        reach = (1 + stray) * (np.abs(self.system.basis) @ self._shape + carried)
        return np.maximum(reach, 1e-6 * reach.max()) * (1 + 2 / _FLAT_CELLS)

    def enclosure(self, raster: Raster) -> CloudAndCover:
        system, spacing = self.system, raster.spacing
        size = spacing[0] / self._shape[0]
        carried = np.maximum(self._carried, raster.shortfall / size)
        distances = size * self._distances(raster.stray, carried)
        if system.basis is None:
            points = raster.place(system.origin, None)
            corner, reach = system.origin - SHIFT * spacing, self._reach(raster.stray, carried)
            outer = cover_around(corner, spacing, raster.cells, reach, self._margin)
        else:
            points = raster.place(np.zeros(self.width), system.basis)
            spacing = distances * 2 / (_FLAT_CELLS + 2)
            cells = np.floor(points / spacing + 0.5).astype(np.int64)
            rim = distances - spacing + self._margin
            outer = BoxCover._trusted(system.origin - spacing / 2, spacing, cells[distinct_rows(cells)], rim)
            points += system.origin
        error = (float(lengths(distances)) + self._floor) * (1 + slack(len(distances) + 8))
        return Enclosure(PointCloud._trusted(points), outer, error)


class Closure(FixedSetJob):
    """Keeps one true point in each cell that an image of a kept point meets, until no cell is new."""

    def __init__(self, system: CentredSystem, p: int) -> None:
        shape = cell_shape(system.growth, system.axes)
        super().__init__(system, shape, spread(system.growth, system.axes * shape, p))
        # How far later steps carry an error of one cell, in diagonals of a cell.
        self.amplification = float(lengths(self._carried) / lengths(shape))

    def attempt(self, tol: float, limit: Cost, bar: Progress) -> Raster:
        from ..._raster.grid import empty_grid

        spacing = self._spacing(tol)
        maps = self.system.maps.in_units(spacing, spacing).shifted(SHIFT, SHIFT)
        grid = empty_grid(maps, self.system.radius / spacing + 1, limit, bar)
        seeds = self.system.seeds() / spacing + SHIFT
        kept = [grid.rasterise(seeds)]
        # Samples fill most of the set first, so that the last pass, over every point, can skip most.
        for stride in grid.strides:
            kept = [np.concatenate(kept)]
            while len(kept[-1]):
                kept.append(grid.rasterise(kept[-1][::stride]))
        points = np.concatenate([seeds, *kept])
        return Raster(spacing, points, grid.cells(), grid.stray, grid.budget.spent)


class FilledHull(FixedSetJob):
    """Rasterises a polytope inside a fixed set that is known to be convex. Its cost ignores the rate."""

    def __init__(self, system: CentredSystem, J: Packet) -> None:
        super().__init__(system, np.ones(system.maps.dim), np.full(len(system.origin), 0.5))
        self._packet = J

    def attempt(self, tol: float, limit: Cost, bar: Progress) -> Raster:
        from ..._raster.grid import empty_grid

        spacing = self._spacing(tol)
        goal = HullGoal(spacing[0] / 2, _HULL_FACETS if self.dim <= 3 else _SOLID_FACETS)
        hull = hull_spans(self._packet, goal, Deadline(_HULL_SECONDS), bar)
        corners = (hull.inner - self.system.origin) @ self.system.axes / spacing + SHIFT
        corners = spanning_points(corners, _PRUNING) if self.dim <= 3 else corners
        shortfall = hull.error + _PRUNING * spacing[0]
        maps = FlatMaps(np.zeros((1, *corners.shape, 1)), corners[None], np.array([0, len(corners)]))
        grid = empty_grid(maps, np.zeros(1), limit, bar)
        points = np.concatenate([corners, grid.rasterise(np.zeros((1, 1)))])
        return Raster(spacing, points, grid.cells(), grid.stray, grid.budget.spent, shortfall)
