"""Fixed sets that sweeps do not fill from inside: those of finite packets, and those with hairs.

The outer polygon shrinks from the hull. The inner set is true points, and a solid core where there is one.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..._core.budget import Budget, Deadline, OutOfBudget
from ..._core.errors import LimitError
from ..._core.rounding import lengths
from ..._core.validate import FloatArray
from ..._geometry.polygons.overlay import (
    charge,
    difference,
    dilated,
    eroded,
    simplified_inward,
    simplified_outward,
    union,
)
from ..._geometry.polygons.rings import Rings, regular_polygon
from ..._geometry.polygons.sweep import PlaneMaps
from ..._operations.distance.filled import region_to_sites
from ..._operations.distance.query import GapQuery
from ..._sets import PointCloud, Region
from ..enclosure import Enclosure
from .cloud import true_points
from .growth import PAD_SHARE, PolygonGrowth, images, solid_seed, step_rounding
from .inner import InnerPolygon, Regions, from_inside
from .padding import SQUARE, Padded, Padding

if TYPE_CHECKING:
    from shapely import Geometry

_DISC = regular_polygon(12)
_LEVEL_RATIO = 3
_SLOW = 20
_CORE_WORK = 1e6
# What shapely and the measuring of the gap cost for each point or vertex, in events.
_POINT_WORK = 30
_SECONDS_PER_EVENT = 3e-7


def rough_levels(
    padding: Padding, hull: Rings, around: Rings, core: InnerPolygon | None, tol: float, budget: Budget
) -> Iterator[Regions]:
    """Ever finer enclosures, down to `tol` or a little below. `hull` and `around` bracket the set's hull."""
    size = padding.frame.radius(hull.points)
    levels = int(math.log(max(size / 4 / tol, 1), _LEVEL_RATIO))
    polygon = dilated(around, 1e-6 * _DISC, budget)
    core = core or _proved_core(hull, padding, 0.0, 1, budget)
    growth = core and PolygonGrowth(core, padding, budget)
    relaxed = _relaxed(padding, budget)
    for aim in [*(tol * _LEVEL_RATIO**level for level in range(levels, -1, -1)), tol / 1.4, tol / 2]:
        width = max(PAD_SHARE * aim / padding.gain, padding.least_width(hull))
        if growth:
            growth.settle(width / 2)
            padded = padding.attempt(growth.polygon, width, budget)
            if padded is not None:
                yield from_inside(growth.inner, padded, padding)
                continue
        # What is invariant for the convex hull of a packet is so for the packet, and it is found far sooner.
        padded = relaxed.until_invariant(width / 2) if relaxed else None
        if relaxed and padded:
            polygon = dilated(relaxed.polygon, width / 2 * padding.shape, budget)
        else:
            bridge = 0.5 * aim / padding.frame.radius(_DISC)
            polygon, padded = _shrunk(polygon, padding, width / 3, bridge, budget)
        if not growth and size / 300 < aim < size / 10:
            core = _find_core(polygon, padding, aim / size, width / 2, budget)
            growth = core and PolygonGrowth(core, padding, budget)
        core = growth.inner if growth else None
        points = true_points(padding, aim / 2.2, core.rings if core else None, budget)
        # Calls to shapely cannot be interrupted, so they are paid for beforehand.
        work = _POINT_WORK * (len(points) + len(polygon.points))
        if not budget.deadline.allows(work * _SECONDS_PER_EVENT):
            return
        charge(budget, work)
        found = _measured(padding, points, core, padded.geometry, aim, budget)
        relaxed = relaxed if found.error <= aim else None
        yield found


def coarsest_level(padding: Padding, around: Rings, core: InnerPolygon | None, deadline: Deadline) -> Regions:
    """The hull and a few hundred points, for when there was time for nothing better."""
    aim, budget = padding.frame.radius(around.points) / 8, Budget()
    outer = padding.search(around, 0.0, deadline).geometry
    points = true_points(padding, aim / 2, core.rings if core else None, budget)
    return _measured(padding, points, core, outer, aim, budget)


def _relaxed(padding: Padding, budget: Budget) -> PolygonGrowth | None:
    """For a slow packet, the growth of its convex hull's fixed set. Small steps make the two sets alike."""
    frame = replace(padding.frame, parts=[padding.frame.maps])
    seed = solid_seed(frame, budget) if padding.steps > _SLOW and len(padding.frame.parts) > 1 else None
    return seed and PolygonGrowth(seed, replace(padding, frame=frame), budget)


def _shrunk(
    polygon: Rings, padding: Padding, step: float, bridge: float, budget: Budget
) -> tuple[Rings, Padded]:
    """A guess at the set from outside, and its padding. Each step errs outward by `step`, and that adds up.

    Gaps narrower than twice `bridge` are filled. Their images are narrower still, so that does not add up,
    and it spares the outline all finer detail.
    """
    parts = [_nonsingular(maps, step / 4) for maps in padding.frame.parts]
    area, perimeter = polygon.area_and_perimeter()
    due = 0.0
    for count in range(int(8 * padding.steps) + 8):
        reach = (polygon.points @ _DISC.T).max(axis=0)
        polygon = union(images(parts, polygon, step, budget), budget)
        polygon = dilated(polygon, (bridge + step / 4) * _DISC, budget)
        polygon = simplified_outward(polygon, step / 2, budget, least_hole=bridge / 4)
        polygon = simplified_outward(eroded(polygon, bridge * _DISC, budget), step, budget)
        before, (area, perimeter) = (area, perimeter), polygon.area_and_perimeter()
        is_steady = abs(before[0] - area) < 0.15 * step * perimeter and abs(before[1] / perimeter - 1) < 0.03
        # A thin tip can go on retreating while the area does not show it.
        retreat = (reach - (polygon.points @ _DISC.T).max(axis=0)).max()
        if is_steady and retreat < 0.3 * step and count >= due:
            if padded := padding.attempt(polygon, step, budget):
                return polygon, padded
            due = 1.2 * count + 1
    return polygon, padding.search(polygon, 1.5 * step, budget.deadline)


def _nonsingular(maps: PlaneMaps, least: float) -> PlaneMaps:
    """Maps nearly the same, whose images have area and so survive an overlay."""
    left, stretches, right = np.linalg.svd(maps.A)
    return PlaneMaps((left * np.maximum(stretches, least)[:, None, :]) @ right, maps.b)


def _can_be_solid(padding: Padding) -> bool:
    """Images that have less area in all than their source cannot cover it."""
    A = padding.frame.maps.A
    return len(A) > len(padding.frame.parts) or np.abs(np.linalg.det(A)).sum() > 1 - 1e-9


def _find_core(
    guess: Rings, padding: Padding, depth: float, trim: float, budget: Budget
) -> InnerPolygon | None:
    """A solid part of the set, sought among inner parts of a guess at it."""
    # The search often fails, and the enclosure can do without it.
    share, core = budget.part(_CORE_WORK), None
    with contextlib.suppress(OutOfBudget):
        for shave in (2 * depth, 8 * depth) if _can_be_solid(padding) else ():
            seed = eroded(simplified_inward(guess, shave / 4, share), shave * regular_polygon(8), share)
            if core := _proved_core(seed, padding, min(trim, shave / 32), int(6 * padding.steps), share):
                break
    budget.spend(share.spent, done=0)
    return core


def _proved_core(
    seed: Rings, padding: Padding, trim: float, steps: int, budget: Budget
) -> InnerPolygon | None:
    """The seed, if one of its first images holds it to rounding: P ⊂ J^k(P) puts P in the fixed set."""
    area, image = seed.area_and_perimeter()[0], seed
    if not area > 1e-6 or not _can_be_solid(padding):
        return None
    rounding, worst = padding.least_width(seed) / 2, 0.0
    for _ in range(steps):
        worst = max(worst, step_rounding(padding.frame.maps.largest_term(image.points)))
        image = union(images(padding.frame.parts, image, trim + 1e-9, budget), budget)
        reached = image.area_and_perimeter()[0]
        if reached > area * (1 - 1e-6):
            widened = dilated(image, rounding * SQUARE, budget)
            if not difference(seed, widened, budget).ring_count:
                # The seed is its own image under steps that each err by at most this.
                return InnerPolygon(seed, worst + 2 * rounding)
        if reached < 0.9 * area or image.ring_count > 200 or not trim:
            break
        image = simplified_inward(image, trim, budget)
    return None


def _measured(
    padding: Padding,
    points: FloatArray,
    core: InnerPolygon | None,
    outer: Geometry,
    aim: float,
    budget: Budget,
) -> Regions:
    """The enclosure, with the gap from what the core leaves of `outer` to the points as its error."""
    import shapely

    frame = padding.frame
    cloud, around = PointCloud(frame.place(points)), Region(outer)
    inner, rest = shapely.multipoints(cloud.points), around
    if core is not None:
        solid = core.shaved(padding, outer)[0]
        rest = Region(frame.placed(difference(frame.located(outer), solid, budget), keep_collapsed=True))
        inner = shapely.GeometryCollection([frame.placed(solid, keep_collapsed=True), inner])
    # A gap below the floor needs no finer search.
    floor, tol = 0.8 * aim, 0.1 * aim
    try:
        error = max(floor, region_to_sites(rest, cloud, GapQuery(tol, floor, budget.part())).distance) + tol
    except LimitError:
        error = float(lengths(np.ptp(around._hull_points(), axis=0)))
    return Enclosure(
        Region(inner), around, error + frame.radius(padding.least_width(Rings.single(points)) * SQUARE)
    )
