"""A proof, in floating point, that maps send a polygon into itself with room to spare.

It does not rest on any overlay. The images of a ring form a connected set, whose boundary lies in the
bilinear patches that the sides of their hull sweep. If no patch comes near an edge, and one image is
inside, then only a whole hole can be covered, and a point of its ring tells.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._rounding import slack
from .._validate import FloatArray
from .overlay import Budget
from .rings import Rings
from .sweep import PlaneMaps, moving_sides

_PATCHES_PER_CALL = 10_000
# A patch is halved at most this often, and each halving rounds its corners once.
_HALVINGS = 128


def holds(polygon: Rings, probes: FloatArray) -> NDArray[np.bool_]:
    """Which probes lie in a polygon whose rings do not cross. Within rounding of an edge, either answer may come."""
    from .clearance_kernel import edge_boxes, mark_inside

    following, inside = polygon.successors(), np.empty(len(probes), np.int64)
    boxes = edge_boxes(polygon.points, following)
    mark_inside(polygon.points, following, boxes, np.ascontiguousarray(probes), inside)
    return inside > 0


def maps_into_itself(parts: Sequence[PlaneMaps], polygon: Rings, margin: float, budget: Budget) -> bool:
    """True only if each image of the polygon, moved by up to `margin` in each coordinate, is inside it."""
    from .clearance_kernel import STACK, edge_boxes, first_contact

    points, following = polygon.points, polygon.successors()
    boxes, patches = edge_boxes(points, following), np.empty((STACK, 4, 2))
    anchors, extent = points[polygon.starts[:-1]], float(np.abs(points).max())
    for maps in parts:
        size = extent * (1 + float(np.abs(maps.A).sum(axis=2).max())) + float(np.abs(maps.b).max())
        room = margin + slack(_HALVINGS) * size
        sides = moving_sides(maps, polygon, budget)
        for start in range(0, len(sides), _PATCHES_PER_CALL):
            rows = sides[start : start + _PATCHES_PER_CALL]
            budget.spend(2 * len(rows))
            if first_contact(*maps, points, following, boxes, rows, room, patches) >= 0:
                return False
        image = Rings(points @ maps.A[0].T + maps.b[0], polygon.starts)
        if not holds(polygon, image.points[polygon.starts[:-1]]).all():
            return False
        if polygon.ring_count > 1 and _covers_a_ring(maps, image, anchors, budget):
            return False
    return True


def _covers_a_ring(maps: PlaneMaps, image: Rings, anchors: FloatArray, budget: Budget) -> bool:
    """Whether a point of some ring is in the polygon's first `image`, or in the hull of an anchor's images."""
    if holds(image, anchors).any():
        return True
    for anchor in anchors if len(maps.A) > 2 else ():
        budget.spend(200 + len(anchors) / 8)
        if holds(Rings.single(maps.hull_of_images(anchor)), anchors).any():
            return True
    return False
