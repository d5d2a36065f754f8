"""A proof, in floating point, that maps send one polygon into another with room to spare.

It does not rest on any overlay. The images of a ring form a connected set, whose boundary lies in the
bilinear patches that the sides of their hull sweep. If no patch comes near an edge, and one image is
inside, then a ring can only be covered whole, and one point of it tells.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._core.budget import Budget
from ..._core.rounding import slack
from ..._core.validate import FloatArray
from .overlay import charge
from .rings import Rings
from .sweep import PlaneMaps, moving_sides

_PROBES_PER_CALL = 10_000
# A patch is halved at most this often, and each halving rounds its corners once.
_HALVINGS = 256


def holds(polygon: Rings, probes: FloatArray) -> NDArray[np.bool_]:
    """Which probes lie in a polygon whose rings do not cross. On an edge, either answer may come."""
    from .clearance_kernel import edge_boxes, mark_inside

    polygon = polygon.clustered()
    following, inside = polygon.successors(), np.empty(len(probes), np.int64)
    boxes = edge_boxes(polygon.points, following)
    for start in range(0, len(probes), _PROBES_PER_CALL):
        batch = slice(start, start + _PROBES_PER_CALL)
        mark_inside(polygon.points, following, boxes, np.ascontiguousarray(probes[batch]), inside[batch])
    return inside > 0


def maps_into(
    parts: Sequence[PlaneMaps], source: Rings, target: Rings, margin: float, budget: Budget
) -> bool:
    """True only if each image of `source`, moved by up to `margin` in each coordinate, is inside `target`.

    Rings must not cross. One of `source` may be flat: a line run there and back, or a point.
    """
    from .clearance_kernel import STACK, clear_patches, edge_boxes

    target = target.clustered()
    source_edges, target_edges = (source.points, source.successors()), (target.points, target.successors())
    boxes, patches = edge_boxes(*target_edges), np.empty((STACK, 4, 2))
    anchors = target.anchors
    for maps in parts:
        size = maps.largest_term(source.points) + float(np.abs(target.points).max())
        room = margin + slack(_HALVINGS) * size
        sides = moving_sides(maps, source, budget)
        while len(sides):
            done = clear_patches(*maps, *source_edges, *target_edges, boxes, sides, room, patches)
            if done < 0:
                return False
            charge(budget, 2 * done)
            sides = sides[done:]
        charge(budget, (len(source.points) + len(target.points)) / 16)
        image = Rings(source.points @ maps.A[0].T + maps.b[0], source.starts)
        if not holds(target, image.anchors).all() or holds(image, anchors).any():
            return False
        for start in source.anchors if len(maps.A) > 2 else ():
            charge(budget, 200 + len(anchors) / 8)
            if holds(Rings.single(maps.hull_of_images(start)), anchors).any():
                return False
    return True
