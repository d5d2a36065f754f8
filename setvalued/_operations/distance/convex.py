"""The gap to a convex set. The distance is then a convex function, so it peaks at a vertex of X."""

from __future__ import annotations

import numpy as np

from ..._core.progress import Progress
from ..._core.rounding import lengths
from ..._core.validate import FloatArray
from ..._geometry.arrays import rounding_allowance
from ..._geometry.convex.hull import prune
from ..._geometry.nearest.sites import Sites
from ..._sets import Box, BoxCover, PointCloud, Polytope, Region, Set
from ..._sets.box import MAX_CORNER_AXES
from .pieces import farthest_corners
from .witness import GapWitness, farther, farthest_pair

_FIRST_BATCH, _LAST_BATCH = 256, 2**14
_LANDMARKS = 8
_MANY_VERTICES = 2000


def as_convex(Y: Set) -> Set | None:
    """Y, as a box where it is one, if it is plainly convex."""
    if isinstance(Y, Box):
        return Y
    if isinstance(Y, Polytope):
        return Y.bounding_box() if np.array_equal(*Y._bounds) else Y
    if isinstance(Y, PointCloud):
        is_box = np.array_equal(Y.points[0], Y.points[-1]) and np.array_equal(*Y._bounds)
    elif isinstance(Y, BoxCover):
        is_box = len(Y._sites) == 1
    else:
        return Y if isinstance(Y, Region) and Y._is_convex else None
    return Y.bounding_box() if is_box else None


def gap_to_convex(X: Set, Y: Set, floor: float, bar: Progress) -> GapWitness:
    """The gap if it is above `floor`, and otherwise any true pair."""
    if isinstance(Y, Box) and isinstance(X, Box | BoxCover):
        lower, upper = (
            (X.lower[None], X.upper[None]) if isinstance(X, Box) else (X._sites.starts, X._sites.ends)
        )
        points = farthest_corners(lower, upper, Y.lower, Y.upper)
    elif isinstance(X, Box) and isinstance(Y, Polytope) and _is_wide_box_inside(X, Y):
        return GapWitness(0.0, X.lower, X.lower)
    else:
        points = X._hull_points()
    if isinstance(Y, Polytope) and Y.dim > 2:
        return _gap_to_polytope(points, Y, floor, bar)
    return farthest_pair(points, Y._nearest(points))


def _is_wide_box_inside(X: Box, Y: Polytope) -> bool:
    """Facets can show that a box is inside without a visit to each corner."""
    if (X.lower < X.upper).sum() <= MAX_CORNER_AXES or not Y._has_cheap_facets:
        return False
    normals, offsets = Y.halfspaces
    return bool((X.support(normals) <= offsets + np.abs(normals) @ rounding_allowance(*Y._bounds)).all())


def _gap_to_polytope(points: FloatArray, Y: Polytope, floor: float, bar: Progress) -> GapWitness:
    """Projections are costly, so those already made bound the distances of the other points."""
    if Y.dim == 3 and min(len(points) // 100, len(Y._hull_points())) > _FIRST_BATCH:
        points = prune(points)
    bounds, corners = np.full(len(points), np.inf), Y._hull_points()
    if min(len(points), len(corners)) > _MANY_VERTICES:
        # Between polytopes that nearly coincide, the nearest vertex rules out most points.
        bounds = PointCloud._trusted(corners)._distances(points)
    best, size = farthest_pair(points[:1], Y._nearest(points[:1])), _FIRST_BATCH
    while len(points):
        order = np.argpartition(-bounds, min(size, len(points) - 1))
        batch, rest = points[order[:size]], order[size:]
        nearest = Y._nearest(batch)
        best = farther(best, farthest_pair(batch, nearest))
        points, bounds = points[rest], bounds[rest]
        if size < _LAST_BATCH:
            landmarks = nearest[np.argsort(-lengths(batch - nearest))[:_LANDMARKS]]
            bounds = np.minimum(bounds, lengths(points - Sites(landmarks, landmarks).nearest_points(points)))
        contending = bounds > max(best.distance, floor)
        points, bounds = points[contending], bounds[contending]
        size = min(2 * size, _LAST_BATCH)
        bar.advance(len(batch))
    return best
