"""Turns polygons in a frame's coordinates into the two regions that the user gets."""

from __future__ import annotations

import contextlib

import numpy as np

from ..._core.budget import Deadline
from ..._core.progress import Progress
from ..._core.rounding import lengths
from ..._geometry.polygons.overlay import ROUNDING, Budget, OutOfBudget, difference, dilated, eroded
from ..._geometry.polygons.rings import Rings, convex_ring
from ..._geometry.polygons.shapes import to_shapely
from ..._matrix_sets.forms import Members
from ..._sets import Region
from ..enclosure import Enclosure
from ..hull import HullGoal, Spans
from ..hull.maps import GroupedMaps
from ..hull.polytopes import hull_points
from .padding import SQUARE, Padded, Padding
from .vertices import PlanarVertices

Regions = Enclosure[Region, Region]


def from_inside(
    polygon: Rings, padded: Padded, padding: Padding, overlays: int, deadline: Deadline
) -> Regions:
    """A polygon that was grown inside the set, and its padding.

    The polygon is shaved by all the rounding that it has met, unless that would cost it a thin part.
    """
    frame, budget = padding.frame, Budget(Deadline(max(deadline.remaining, 1.0)))
    drift = frame.noise(polygon.points) * padding.steps + overlays * ROUNDING
    error = padded.distance + float(lengths(frame.placing_error(polygon.points)))
    reach = min(1e3 * drift, 0.05 * padded.distance / frame.radius(SQUARE))
    with contextlib.suppress(OutOfBudget):
        shaved = eroded(polygon, drift * SQUARE, budget)
        if not difference(polygon, dilated(shaved, reach * SQUARE, budget), budget).ring_count:
            polygon, error = shaved, error + frame.radius((reach + 4 * ROUNDING) * SQUARE)
    inner = to_shapely(frame.placed(polygon), keep_collapsed=True)
    return Enclosure(Region(inner), Region(padded.geometry), error)


def from_hull(hull: Spans, padding: Padding, deadline: Deadline, *, solid: bool) -> Regions:
    """A set that is its own hull: a `solid` one, or else a segment or a point."""
    import shapely

    frame = padding.frame
    around = convex_ring(frame.locate(hull.outer))
    padded = padding.search(Rings.single(around), 0.0, deadline)
    distance = padded.distance + hull.error + frame.radius(frame.noise(around) * SQUARE)
    if solid:
        inner = Rings.single(convex_ring(frame.locate(hull.inner)))
        return from_inside(inner, padded._replace(distance=distance), padding, 1, deadline)
    along = hull.inner[:, np.ptp(hull.inner, axis=0).argmax()]
    flat = Region(shapely.MultiPoint(hull.inner[[along.argmin(), along.argmax()]]).convex_hull)
    return Enclosure(flat, Region(padded.geometry), distance + float(flat.distance(hull.inner).max()))


def from_many_offsets(
    vertices: PlanarVertices, goal: HullGoal, padding: Padding, deadline: Deadline, bar: Progress
) -> Regions:
    """One A with many offsets. The hull's own proof serves, for a second would pair each with each edge."""
    import shapely

    (A, b), blur = vertices.maps, Members(vertices.blur.A[0], vertices.blur.b.T)
    hull = hull_points(
        GroupedMaps(A[:1], b[..., None], np.array([0, len(b)]), blur), 1.0, goal, deadline, bar
    )
    # GEOS decides orientation robustly, so this is the polygon that was proved.
    outer = shapely.multipoints(hull.outer).convex_hull
    frame = padding.frame
    inner = convex_ring(frame.locate(hull.inner))
    distance = hull.error + frame.radius(frame.noise(inner) * SQUARE)
    return from_inside(Rings.single(inner), Padded(outer, distance), padding, 1, deadline)
