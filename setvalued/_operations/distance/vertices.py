"""Gaps that are attained at one of finitely many points: a point of a cloud, or a vertex of X.

The distance to a convex set is a convex function, so it peaks at a vertex.
"""

from __future__ import annotations

import numpy as np

from ..._core.parallel import thread_count, thread_map
from ..._core.progress import Progress
from ..._core.rounding import lengths
from ..._core.validate import FloatArray
from ..._geometry.arrays import rounding_allowance
from ..._geometry.convex.hull import prune
from ..._geometry.nearest.sites import Sites
from ..._sets import Box, BoxCover, PointCloud, Polytope, Set
from ..._sets.box import MAX_CORNER_AXES
from .pieces import farthest_corners
from .query import GapQuery
from .witness import GapWitness, farther, farthest_pair

_FIRST_BATCH, _LAST_BATCH = 256, 2**14
_LANDMARKS = 8
_MANY_VERTICES = 2000
_SAMPLE = 1024


def gap_at_hull_points(X: Set, Y: Set) -> GapWitness:
    """The gap when Y is convex, or X is finite."""
    points = X._hull_points()
    return farthest_pair(points, Y._nearest(points))


def boxes_to_box(X: Box | BoxCover, Y: Box, query: GapQuery) -> GapWitness:
    points = farthest_corners(X._sites.starts, X._sites.ends, Y.lower, Y.upper)
    return farthest_pair(points, Y._nearest(points))


def box_to_polytope(X: Box, Y: Polytope, query: GapQuery) -> GapWitness:
    """Facets can show that a box is inside without a visit to each corner."""
    if (X.lower < X.upper).sum() > MAX_CORNER_AXES and Y._has_cheap_facets:
        normals, offsets = Y.halfspaces
        if (X._support(normals) <= offsets + np.abs(normals) @ rounding_allowance(*Y._bounds)).all():
            return GapWitness(0.0, X.lower, X.lower)
    return hull_to_polytope(X, Y, query)


def hull_to_polytope(X: Set, Y: Polytope, query: GapQuery) -> GapWitness:
    """Beyond the plane projections are costly, so those already made bound the other points' distances."""
    if Y.dim <= 2:
        return gap_at_hull_points(X, Y)
    points = X._hull_points()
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
        contending = bounds > max(best.distance, query.floor)
        points, bounds = points[contending], bounds[contending]
        size = min(2 * size, _LAST_BATCH)
        query.budget.spend(0, done=len(batch))
    return best


def cloud_to_sites(X: PointCloud, Y: PointCloud | BoxCover, query: GapQuery) -> GapWitness:
    points = X.points
    if not Y._sites.are_few_for(len(points)):
        points = _contenders(X._sites, Y._sites, query.floor, query.budget.bar)
    return farthest_pair(points, Y._nearest(points))


def _contenders(cloud: Sites, sites: Sites, floor: float, bar: Progress) -> FloatArray:
    """A few points, among them the farthest. A point is dropped once any site is nearer than the record."""
    tree = sites.tree
    points = cloud.along_curve()
    scaled = tree.scaled(points)
    # A sample sets a record first. Along the curve, distances may rise steadily and drop nothing.
    stride = -(-len(points) // min(_SAMPLE, tree.queries_per_call))
    squares = tree.search(scaled[::stride], rising=True)[1]
    record = max(float(squares.max()), min(floor / tree.unit, 1e150) ** 2 * (1 - 1e-14))
    if record == np.inf:
        return points

    def farthest_from(start: int) -> tuple[float, int]:
        squares = tree.search(scaled[start : start + step], record, rising=True)[1]
        return float(squares.max()), start + int(squares.argmax())

    rows, step = [stride * int(squares.argmax())], tree.queries_per_call
    starts, at_once = range(0, len(points), step), 8 * thread_count()
    for first in range(0, len(starts), at_once):
        # Only a value above the record is known to be a nearest distance.
        found = [
            pair for pair in thread_map(farthest_from, starts[first : first + at_once]) if pair[0] > record
        ]
        if found:
            record, row = max(found, key=lambda pair: pair[0])
            rows.append(row)
        bar.advance(min(step * at_once, len(points) - starts[first]))
    return points[np.array(rows)]
