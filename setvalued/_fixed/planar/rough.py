"""Fixed sets that polygons cannot fill from inside: those of finite packets, and those with hairs.

The outer polygon shrinks from the hull. The inner set is true points, and a solid core where there is one.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..._distance import gap
from ..._errors import LimitError
from ..._geometry.clearance import holds
from ..._geometry.overlay import (
    Budget,
    OutOfBudget,
    difference,
    dilated,
    eroded,
    simplified_inward,
    simplified_outward,
    union,
)
from ..._geometry.rings import Rings, regular_polygon
from ..._geometry.shapes import to_shapely
from ..._geometry.sweep import PlaneMaps
from ..._rounding import lengths
from ..._sets import PointCloud, Region
from ..._validate import FloatArray
from ..enclosure import Enclosure
from .growth import images, powers
from .padding import Padding

if TYPE_CHECKING:
    from shapely import Geometry

MAX_POINTS = 1_500_000
_TRIANGLE = regular_polygon(3)
_LEVEL_RATIO = 3
_MAX_MEMBERS = 4096
# What shapely and the measuring of the gap cost for each point, in events.
_POINT_WORK = 25


def rough_levels(
    padding: Padding, hull: Rings, core: Rings | None, tol: float, budget: Budget
) -> Iterator[Enclosure[Region, Region]]:
    """Ever finer enclosures, which end at `tol` or soon after. `hull` has the extreme points of the set."""
    frame = padding.frame
    size = frame.radius(hull.points)
    levels = max(0, int(np.log(max(size / 4 / tol, 1)) / np.log(_LEVEL_RATIO)))
    polygon = dilated(hull, 0.01 * _TRIANGLE, budget)
    core = core or _core_in(hull, padding, 0.0, 1, budget)
    for aim in [*(tol * _LEVEL_RATIO**level for level in range(levels, -1, -1)), tol / 1.5, tol / 3]:
        step = max(aim / 10 / padding.gain, padding.least_width(polygon))
        polygon = _shrunk(polygon, padding, step, budget)
        outer = padding.search(polygon, step, budget.deadline).geometry
        trim = min(4 * step, 0.002)
        for depth in () if core or aim > size / 20 else (2 * aim / size, 0.1):
            seed = eroded(simplified_inward(polygon, depth / 4, budget), depth * regular_polygon(8), budget)
            core = core or _core_in(seed, padding, trim, int(6 * padding.steps), budget)
        core = core and _grown(core, padding, trim, budget)
        points = _true_points(padding, aim / 3, core, budget)
        budget.spend(_POINT_WORK * len(points))
        yield _measured(padding, points, core, outer, aim / 16)


def _shrunk(polygon: Rings, padding: Padding, step: float, budget: Budget) -> Rings:
    """A guess at the fixed set from outside. Widening each image by `step` merges what is closer than that."""
    parts = [_nonsingular(maps, step / 4) for maps in padding.frame.parts]
    area, perimeter = polygon.area_and_perimeter()
    for count in range(int(8 * padding.steps) + 8):
        pieces = (
            polygon.mapped(maps.A[0], maps.b[0])
            if len(maps.A) == 1
            else union(images([maps], polygon, step, budget), budget)
            for maps in parts
        )
        polygon = union((dilated(piece, step * _TRIANGLE, budget) for piece in pieces), budget)
        polygon = simplified_outward(polygon, step, budget)
        before, (area, perimeter) = (area, perimeter), polygon.area_and_perimeter()
        if count and before[0] - area < 0.2 * step * perimeter and abs(before[1] / perimeter - 1) < 0.02:
            break
    return polygon


def _nonsingular(maps: PlaneMaps, least: float) -> PlaneMaps:
    """Maps nearly the same, whose images have area and so survive an overlay."""
    left, stretches, right = np.linalg.svd(maps.A)
    return PlaneMaps((left * np.maximum(stretches, least)[:, None, :]) @ right, maps.b)


def _core_in(seed: Rings, padding: Padding, trim: float, steps: int, budget: Budget) -> Rings | None:
    """The seed, if one of its first images holds it: P ⊂ J^k(P) puts P in the fixed set."""
    parts, image = padding.frame.parts, seed
    area = seed.area_and_perimeter()[0]
    if not area > 1e-9 or (
        len(padding.frame.maps.A) == len(parts)
        and np.abs(np.linalg.det(padding.frame.maps.A)).sum() < 1 - 1e-9
    ):
        return None
    for _ in range(steps):
        image = union(images(parts, image, trim + 1e-9, budget), budget)
        if not difference(seed, image, budget).ring_count:
            return seed
        image = simplified_inward(image, trim + 1e-9, budget)
        if image.area_and_perimeter()[0] < 0.9 * area or image.ring_count > 200:
            break
    return None


def _grown(core: Rings, padding: Padding, trim: float, budget: Budget) -> Rings:
    area, perimeter = core.area_and_perimeter()
    for _ in range(int(8 * padding.steps)):
        grown = union(itertools.chain(images(padding.frame.parts, core, trim, budget), [core]), budget)
        grown = simplified_inward(grown, trim, budget)
        before, (area, perimeter) = area, grown.area_and_perimeter()
        if area <= before:
            break
        core = grown
        if area - before < 0.2 * trim * perimeter:
            break
    return core


def _true_points(padding: Padding, spacing: float, core: Rings | None, budget: Budget) -> FloatArray:
    """Points of the fixed set, at most one in each square of side `spacing`, and none inside the core."""
    from .cloud_kernel import spread

    frame = padding.frame
    members = [_members(maps, spacing / frame.radius(_TRIANGLE), len(frame.parts)) for maps in frame.parts]
    A, b = (np.concatenate(stack) for stack in zip(*members, *powers(frame.maps, padding.steps), strict=True))
    points = np.empty((1 << 12, 2))
    points[0] = np.linalg.solve(np.eye(2) - A[0], b[0])
    done, count, cells = 0, 1, np.ascontiguousarray(frame.axes / spacing)
    # Images of a point inside the core are inside its image, so the search need not cross the core.
    if core is not None:
        points = np.vstack([points[:1], _along(core, cells), points])
        count = len(points) - (1 << 12)
    table = np.empty(0, np.int64)
    while done < count:
        fresh = count + len(A) > len(points) or not len(table)
        if fresh:
            if count > MAX_POINTS:
                raise OutOfBudget
            points = np.resize(points, (2 * count + len(A) + (1 << 12), 2))
            table = np.full(2 << len(points).bit_length(), -1, np.int64)
        first, before = done, count
        done, count = spread(A, b, cells, points, table, done, count, fresh)
        budget.spend((done - first) * len(A) / 4)
        if core is not None:
            outside = points[before:count][~holds(core, points[before:count])]
            count = before + len(outside)
            points[before:count] = outside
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
    extra = int(min(2 / spacing, _MAX_MEMBERS / parts))
    one = random.integers(count, size=extra)
    other, shares = (one + random.integers(1, count, size=extra)) % count, np.linspace(0, 1, extra)[:, None]
    A = maps.A[one] + shares[..., None] * (maps.A[other] - maps.A[one])
    return PlaneMaps(np.r_[maps.A, A], np.r_[maps.b, maps.b[one] + shares * (maps.b[other] - maps.b[one])])


def _measured(
    padding: Padding, points: FloatArray, core: Rings | None, outer: Geometry, tol: float
) -> Enclosure[Region, Region]:
    import shapely

    frame = padding.frame
    cloud = frame.place(points)
    inner, around = shapely.multipoints(cloud), Region(outer)
    if core is not None:
        solid = to_shapely(frame.placed(core))
        inner = shapely.GeometryCollection([solid, inner]) if not solid.is_empty else inner
    region = Region(inner)
    error = float(lengths(np.ptp(around._hull_points(), axis=0)))
    with contextlib.suppress(LimitError):
        error = gap(around, PointCloud(cloud) if core is None else region, tol=tol, progress=False) + tol
    return Enclosure(region, around, error + 4 * float(lengths(frame.placing_error(points))))
