"""Finitely many points of a solid set, such that every point of the set is near one."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..._core.budget import OutOfBudget
from ..._core.validate import FloatArray
from ..._geometry.arrays import ranges
from ..._geometry.nearest.outline import segments_of, simple_parts
from ..._raster.covers import dilate
from ..._sets import BoxCover, Region

# From a radius and a limit: at most about that many points of a set, all of which is within the radius of
# one of them along each axis.
Net = Callable[[FloatArray, float], FloatArray]


def cover_net(X: BoxCover, radius: FloatArray, limit: float) -> FloatArray:
    """The centres of equal parts of the cells. A wide margin gets layers of such parts too."""
    narrow = X._margin <= radius / 2
    parts = np.ceil(X._spacing / np.where(narrow, 2 * (radius - X._margin), radius / 1.5))
    step = X._spacing / parts
    layers = np.where(narrow, 0, np.floor(X._margin / step))
    sides = parts + 2 * layers
    if np.log(sides).sum() > math.log(limit):
        raise OutOfBudget
    corners, growth = X._cells * parts.astype(np.int64), sides.astype(np.int64) - 1
    cells = dilate(corners, growth, limit) if layers.any() else None
    if cells is None:
        if len(corners) * sides.prod() > limit:
            raise OutOfBudget
        cells = corners
        for axis in np.flatnonzero(growth):
            cells = np.repeat(cells, growth[axis] + 1, axis=0)
            cells[:, axis] += np.arange(len(cells)) % (growth[axis] + 1)
    return X._origin + (cells - layers + 0.5) * step


def region_net(X: Region, radius: FloatArray, limit: float) -> FloatArray:
    """Points along the outline and along horizontal lines across the region.

    From any point, half a step up or down reaches a line or the outline, and half a step along it a point.
    """
    segments = X._outline.segments
    starts, ends = ((end - X._bounds[0]) / radius for end in (segments.starts, segments.ends))
    lines = chords(X, X._bounds[0], radius)
    return X._bounds[0] + radius * np.concatenate([along(starts, ends, limit), along(*lines, limit)])


def along(starts: FloatArray, ends: FloatArray, limit: float = math.inf) -> FloatArray:
    """Points of each segment, its ends among them, at most 1 apart along each axis."""
    steps = np.maximum(np.ceil(np.abs(ends - starts).max(axis=1)), 1)
    if not steps.sum() <= limit:
        raise OutOfBudget
    counts = steps.astype(np.int64) + 1
    segment = np.repeat(np.arange(len(counts)), counts)
    shares = ranges(np.zeros_like(counts), counts) / steps[segment]
    return starts[segment] + shares[:, None] * (ends - starts)[segment]


def chords(
    X: Region, origin: FloatArray, unit: FloatArray, shift: FloatArray | float = 0.0
) -> tuple[FloatArray, FloatArray]:
    """In units of `unit` from origin + shift: the parts of the lines y = k + 1/2 inside its polygons."""
    import shapely

    rings = shapely.get_rings(simple_parts(X._outline.area))
    if not len(rings):
        return np.empty((0, 2)), np.empty((0, 2))
    starts, ends = ((end - origin - shift) / unit for end in segments_of(rings))
    # Each vertex is assigned to one side of each line, so a ring crosses a line an even number of times.
    levels = np.ceil(np.c_[starts[:, 1], ends[:, 1]] - 0.5).astype(np.int64)
    counts = np.ptp(levels, axis=1)
    edge, y = np.repeat(np.arange(len(counts)), counts), ranges(levels.min(axis=1), counts) + 0.5
    shares = np.clip((y - starts[edge, 1]) / (ends[edge, 1] - starts[edge, 1]), 0, 1)
    x = starts[edge, 0] + shares * (ends[edge, 0] - starts[edge, 0])
    crossings = np.c_[x, y][np.lexsort((x, y))]
    return crossings[::2], crossings[1::2]
