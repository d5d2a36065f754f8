"""Finitely many points of a solid set, such that every point of the set is near one."""

from __future__ import annotations

import math

import numpy as np

from ..._sets import BoxCover, Region
from ..._validate import FloatArray
from ..raster.canvas import OverBudgetError
from ..raster.covers import dilate


def net(X: BoxCover | Region, radius: FloatArray, limit: float) -> FloatArray:
    """Points of X, with all of X within `radius` of one along each axis. At most about `limit` of them."""
    return _cover_net(X, radius, limit) if isinstance(X, BoxCover) else _region_net(X, radius, limit)


def _cover_net(X: BoxCover, radius: FloatArray, limit: float) -> FloatArray:
    """The centres of equal parts of the cells. A wide margin gets layers of such parts too."""
    narrow = X._margin <= radius / 2
    parts = np.ceil(X._spacing / np.where(narrow, 2 * (radius - X._margin), radius / 1.5))
    step = X._spacing / parts
    layers = np.where(narrow, 0, np.floor(X._margin / step))
    sides = parts + 2 * layers
    if np.log(sides).sum() > math.log(limit):
        raise OverBudgetError
    corners, growth = X._cells * parts.astype(np.int64), sides.astype(np.int64) - 1
    cells = dilate(corners, growth, limit) if layers.any() else None
    if cells is None:
        if len(corners) * sides.prod() > limit:
            raise OverBudgetError
        cells = corners
        for axis in np.flatnonzero(growth):
            cells = np.repeat(cells, growth[axis] + 1, axis=0)
            cells[:, axis] += np.arange(len(cells)) % (growth[axis] + 1)
    return X._origin + (cells - layers + 0.5) * step


def _region_net(X: Region, radius: FloatArray, limit: float) -> FloatArray:
    """Points along the outline and along horizontal lines across the region.

    From any point, half a step up or down reaches a line or the outline, and half a step along it a point.
    """
    import shapely

    box, step = X.bounding_box(), float(radius.min())
    if X.geometry.area / step / step + 2 * X.geometry.length / step > limit:
        raise OverBudgetError
    pieces = [X.geometry]
    for part in shapely.get_parts(shapely.get_parts(X.geometry)):
        if part.area > 0:
            _, bottom, _, top = part.bounds
            heights = np.arange(bottom + step / 2, top, step)
            lines = np.stack(np.broadcast_arrays([box.lower[0], box.upper[0]], heights[:, None]), axis=2)
            if len(lines):
                pieces.append(shapely.intersection(part, shapely.multilinestrings(lines)))
    return shapely.get_coordinates(shapely.segmentize(pieces, step))
