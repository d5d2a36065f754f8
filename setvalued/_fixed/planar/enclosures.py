"""Turns polygons in a frame's coordinates into the two regions that the user gets."""

from __future__ import annotations

import numpy as np

from ..._core.budget import Budget, Deadline
from ..._core.rounding import lengths
from ..._geometry.polygons.overlay import ROUNDING, difference, dilated
from ..._geometry.polygons.rings import Rings, convex_ring
from ..._sets import Region
from ..enclosure import Enclosure
from ..hull import Spans
from .inner import InnerPolygon
from .padding import SQUARE, Padded, Padding

Regions = Enclosure[Region, Region]

# The shave may add this share to the error, for it takes more off a sharp corner than off an edge.
_CORNER_SHARE = 0.05


def from_inside(inner: InnerPolygon, padded: Padded, padding: Padding) -> Regions:
    """A polygon inside the set, and an invariant one round it.

    Parts too thin to shave are kept as their outlines, which are right to rounding as single points are.
    """
    import shapely

    frame, budget = padding.frame, Budget()
    shaved, depth = inner.shaved(padding, padded.geometry)
    reach = max(4 * depth, _CORNER_SHARE * padded.distance / frame.radius(SQUARE))
    thin = difference(inner.rings, dilated(shaved, reach * SQUARE, budget), budget)
    geometry = frame.placed(shaved, keep_collapsed=True)
    if thin.ring_count:
        outlines = np.split(frame.place(thin.points), thin.starts[1:-1])
        lines = shapely.make_valid([shapely.LineString(np.r_[ring, ring[:1]]) for ring in outlines])
        geometry = shapely.GeometryCollection([geometry, *lines])
    placing = float(lengths(frame.placing_error(inner.rings.points)))
    error = padded.distance + placing + frame.radius((reach + 4 * ROUNDING) * SQUARE)
    return Enclosure(Region(geometry), Region(padded.geometry), error)


def padded_hull(hull: Spans, padding: Padding, deadline: Deadline) -> Padded:
    """An invariant polygon round the set's hull, and its distance from the inner polygon of that hull."""
    frame = padding.frame
    around = convex_ring(frame.locate(hull.outer))
    outer, distance = padding.search(Rings.single(around), 0.0, deadline)
    return Padded(outer, distance + hull.error + frame.radius(frame.noise(around) * SQUARE))


def from_flat_hull(hull: Spans, padded: Padded) -> Regions:
    """A set that is a segment or a point."""
    import shapely

    along = hull.inner[:, np.ptp(hull.inner, axis=0).argmax()]
    flat = Region(shapely.MultiPoint(hull.inner[[along.argmin(), along.argmax()]]).convex_hull)
    return Enclosure(flat, Region(padded.geometry), padded.distance + float(flat.distance(hull.inner).max()))
