"""True points of a fixed set, about one in each cell of a grid that it meets."""

from __future__ import annotations

import numpy as np

from ..._core.budget import Budget, OutOfBudget
from ..._core.rounding import lengths
from ..._core.validate import FloatArray
from ..._geometry.polygons.clearance import holds
from ..._geometry.polygons.overlay import charge
from ..._geometry.polygons.rings import Rings
from ..._geometry.polygons.sweep import PlaneMaps
from .padding import SQUARE, Padding
from .words import FEW_STEPS, letters, powers

MAX_POINTS = 1_500_000
_MAX_MEMBERS = 4096
_SPARE_ROOM = 4096
_MAX_PASSES = 24


def true_points(padding: Padding, spacing: float, core: Rings | None, budget: Budget) -> FloatArray:
    """Points of the set in squares of side `spacing`. With a solid `core`, only on its edge and outside it.

    A search that keeps one point in each cell stops short of thin tips. So it is run again from other
    points of the same cells, until that finds almost no new cell.
    """
    from .cloud_kernel import spread

    frame = padding.frame
    members = [_members(part, spacing / frame.radius(SQUARE), len(frame.parts)) for part in frame.parts]
    if padding.steps > FEW_STEPS:
        members += powers(frame.maps, letters(frame.maps), padding.steps)[1:]
    A, b = maps = PlaneMaps.joined(members)
    cells = np.ascontiguousarray(frame.axes / spacing)
    points = maps.fixed_points()[:_SPARE_ROOM]
    if core is not None:
        points = np.vstack([_along(core, cells), points[~holds(core, points)]])
    count, table = len(points), np.empty((0, 2), np.int64)
    # Points on the core's edge stay where they are, for the gap to the core is measured through them.
    fixed = 0 if core is None else count
    for number in range(_MAX_PASSES):
        done, known = 0, count
        while done < count:
            fresh = count + len(A) > len(points)
            if fresh:
                if count > MAX_POINTS:
                    raise OutOfBudget
                points = np.resize(points, (2 * count + len(A) + _SPARE_ROOM, 2))
                table = np.full((2 << len(points).bit_length() - 1, 2), -1, np.int64)
            first, before = done, count
            done, count = spread(A, b, cells, points, table, done, count, fixed, fresh)
            charge(budget, (done - first) * len(A) / 3)
            if core is not None:
                outside = points[before:count][~holds(core, points[before:count])]
                count = before + len(outside)
                points[before:count] = outside
        if number and count - known <= count / 300:
            break
    return points[:count]


def _along(polygon: Rings, cells: FloatArray) -> FloatArray:
    """Points on the edges, about one to a cell."""
    steps = polygon.points[polygon.successors()] - polygon.points
    counts = np.ceil(lengths(steps @ cells.T))
    if counts.sum() > MAX_POINTS:
        raise OutOfBudget
    edge = np.repeat(np.arange(len(steps)), counts.astype(int))
    shares = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]) / counts[edge]
    return polygon.points[edge] + shares[:, None] * steps[edge]


def _members(maps: PlaneMaps, spacing: float, parts: int) -> PlaneMaps:
    """The vertices of a convex part, and members between them."""
    count = len(maps.A)
    if count == 1:
        return maps
    random = np.random.default_rng(0)
    reach = float(np.ptp(maps.A, axis=0).sum() + np.ptp(maps.b, axis=0).sum())
    extra = int(min(reach / spacing, _MAX_MEMBERS / parts))
    one = random.integers(count, size=extra)
    other, shares = (one + random.integers(1, count, size=extra)) % count, np.linspace(0, 1, extra)[:, None]
    A = maps.A[one] + shares[..., None] * (maps.A[other] - maps.A[one])
    return PlaneMaps(np.r_[maps.A, A], np.r_[maps.b, maps.b[one] + shares * (maps.b[other] - maps.b[one])])
