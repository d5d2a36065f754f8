"""A cloud and a cover from two polygons in the plane."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.progress import Progress
from ..._core.rounding import lengths
from ..._core.validate import FloatArray, IntArray
from ..._geometry.arrays import ranges
from ..._geometry.nearest.outline import segments_of, simple_parts
from ..._sets import Region
from ..enclosure import Enclosure
from .cells import CellBlock, CloudAndCover

_SAMPLES_PER_CELL = 4
_MIN_CELLS_ACROSS = 16
# Cells add at most this many of their diagonals to the regions' error.
ERROR_IN_DIAGONALS = 1.8


class _Edges(NamedTuple):
    """Segments, of which the first `closed` bound polygons."""

    starts: FloatArray
    ends: FloatArray
    closed: int

    @classmethod
    def of(cls, region: Region, origin: FloatArray) -> _Edges:
        import shapely

        parts = simple_parts(region.geometry)
        is_solid = shapely.get_dimensions(parts) == 2
        groups = shapely.get_rings(parts[is_solid]), parts[~is_solid]
        none = np.zeros((2, 0, 2))
        rings, others = (np.array(segments_of(paths)) if len(paths) else none for paths in groups)
        starts, ends = np.concatenate([rings, others], axis=1) - origin
        return cls(starts, ends, rings.shape[1])

    def samples(self, cells: CellBlock) -> FloatArray:
        """Points on the segments, with their ends, at most a quarter of a cell apart along each axis."""
        steps = self.ends - self.starts
        parts = np.ceil(np.abs(steps / cells.spacing).max(axis=1) * _SAMPLES_PER_CELL).astype(np.int64)
        owner = np.repeat(np.arange(len(parts)), parts + 1)
        shares = ranges(np.zeros_like(parts), parts + 1) / np.maximum(parts, 1)[owner]
        return np.asarray(self.starts[owner] + shares[:, None] * steps[owner])

    def enclosed(self, cells: CellBlock) -> IntArray:
        """The keys of the cells whose centres lie in the polygons: between two crossings of a column."""
        first, last = ((ends[: self.closed] - cells.corner) / cells.spacing - 0.5 for ends in self[:2])
        left, right = np.sort(np.ceil([first[:, 0], last[:, 0]]), axis=0).astype(np.int64)
        owner, column = np.repeat(np.arange(self.closed), right - left), ranges(left, right - left)
        steps = (last - first)[owner]
        heights = first[owner, 1] + (column - first[owner, 0]) / steps[:, 0] * steps[:, 1]
        order = np.lexsort([heights, column])
        keys = (column * cells.shape[1] + np.ceil(heights).astype(np.int64))[order]
        return ranges(keys[::2], keys[1::2] - keys[::2])


def cells_over(region: Region, diagonal: float) -> CellBlock:
    """Cells whose diagonal is at most that long, about the lowest corner of the region's bounding box."""
    low, high = region._bounds
    counts = np.maximum((high - low) / diagonal * (2**0.5 * 1.001), _MIN_CELLS_ACROSS)
    return CellBlock.over(np.zeros(2), high - low, counts)


def diagonal_within(region: Region, max_cells: float) -> float:
    """The diagonal of the smallest cells of which `max_cells` cover the region and sample its edge."""
    low, high = region._bounds
    size, (starts, ends, closed) = float(lengths(high - low)), _Edges.of(region, low)
    if size == 0:
        return 0.0
    (x, y), (next_x, next_y) = starts[:closed].T / size, ends[:closed].T / size
    area = abs(float((x * next_y - next_x * y).sum())) / 2
    edge = _SAMPLES_PER_CELL * float(lengths(ends - starts).sum()) / size
    # With the side s there are area / s² + edge / s of them.
    side = (edge + (edge**2 + 4 * area * max_cells) ** 0.5) / (2 * max_cells)
    return size * max(side, 2.0**-25) * 2**0.5


def rasterised(regions: Enclosure[Region, Region], diagonal: float, bar: Progress) -> CloudAndCover:
    """Points of the inner region, and cells with that diagonal around the outer one."""
    origin, cells = regions.outer._bounds[0], cells_over(regions.outer, diagonal)
    inner, outer = _Edges.of(regions.inner, origin), _Edges.of(regions.outer, origin)
    centres = cells.corner + (cells.indices(inner.enclosed(cells)) + 0.5) * cells.spacing
    # A point of the outer region is in a cell whose centre is too, or within half a sample of a sampled cell.
    keys = np.sort(np.concatenate([outer.enclosed(cells), cells.keys(outer.samples(cells))]))
    points = np.concatenate([np.unique(inner.samples(cells), axis=0), centres])
    rim = 0.5 / _SAMPLES_PER_CELL + 1e-3
    return cells.enclosure(origin, keys[np.diff(keys, prepend=-1) > 0], points, bar, rim)
