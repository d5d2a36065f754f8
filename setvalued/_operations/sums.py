"""Translates and Minkowski sums."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray, as_array
from .._geometry.arrays import pair_sums
from .._geometry.convex.hull import Hull, prune
from .._geometry.geos import union_of_hulls
from .._sets import AffineSet, Box, ConvexSet, PointCloud, Polytope, Region, Set, as_set
from .._sets.convex import ConvexSum
from .._sets.region import is_geometry
from .table import PairTable


def add(X: AffineSet, other: object) -> Set:
    """X plus a vector or a set."""
    if not isinstance(other, Set) and not is_geometry(other):
        other = np.atleast_2d(as_array(other, "The vector"))
    Y = as_set(other, "The second term")
    if Y.dim != X.dim:
        raise InvalidInputError(f"A sum needs one dimension; its terms have {X.dim} and {Y.dim}.")
    if not isinstance(Y, AffineSet):
        raise InvalidInputError(
            f"Only clouds, boxes and polytopes have sums; received a {type(Y).__name__}. "
            "Use its convex_hull()."
        )
    first, second = (Y, X) if X._is_finite and Y._is_convex else (X, Y)
    with np.errstate(over="ignore"):
        return _SUMS.method_for(first, second)(first, second)


def _sum_of_clouds(X: PointCloud, Y: PointCloud) -> Set:
    return PointCloud(pair_sums(X.points, Y.points))


def _sum_of_boxes(X: Box, Y: Box) -> Set:
    return Box(X.lower + Y.lower, X.upper + Y.upper)


def _sum_of_polytopes(X: ConvexSet, Y: ConvexSet) -> Set:
    return Polytope(_convex_sum(X._hull_points(), Y._hull_points()))


def _sum_of_supports(X: ConvexSet, Y: ConvexSet) -> Set:
    return ConvexSum((np.eye(X.dim), X), (np.eye(X.dim), Y))


def _copies(convex: ConvexSet, cloud: PointCloud) -> Set:
    """One copy of a convex set at each point of a cloud."""
    if np.array_equal(*cloud._bounds):
        return add(convex, cloud.bounding_box())
    if np.array_equal(*convex._bounds):
        return PointCloud(cloud.points + convex._bounds[0])
    if convex.dim != 2 or convex._is_curved:
        raise InvalidInputError(
            f"The sum of a cloud and a {type(convex).__name__} is not convex, and only in the plane can a "
            "set hold it, as polygons. Add cloud.convex_hull() for its hull."
        )
    vertices = convex.convex_hull().vertices
    copies = pair_sums(cloud.points, vertices).reshape(-1, len(vertices), 2)
    return Region(union_of_hulls(copies))


_SUMS: PairTable[Callable[..., Set]] = PairTable(
    (PointCloud, PointCloud, _sum_of_clouds),
    (ConvexSet, PointCloud, _copies),
    (Box, Box, _sum_of_boxes),
    (Box | Polytope, Box | Polytope, _sum_of_polytopes),
    fallback=_sum_of_supports,
)


def _convex_sum(first: FloatArray, second: FloatArray) -> FloatArray:
    """Points whose hull is the sum of two hulls. Inner points go, so that repeated sums stay small."""
    if min(len(first), len(second)) == 1:
        return pair_sums(first, second)
    if first.shape[1] == 2:
        return _polygon_sum(*(points[Hull(points).vertex_indices] for points in (first, second)))
    return prune(pair_sums(prune(first), prune(second)))


def _polygon_sum(first: FloatArray, second: FloatArray) -> FloatArray:
    """Walks round two counter-clockwise polygons at once, taking their edges in order of angle."""
    rings, angles = [], []
    for vertices in (first, second):
        # From the lowest of the leftmost vertices, the edges' angles rise through (-π/2, 3π/2].
        ring = np.roll(vertices, -np.lexsort(vertices.T[::-1])[0], axis=0)
        across, up = (np.roll(ring, -1, axis=0) - ring).T
        # Slopes keep their relative precision where angles would not, however unequal the axes.
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = np.where(across == 0, np.inf, up / across)
        rings.append(ring)
        angles.append(np.c_[slopes, (across < 0) | ((across == 0) & (up < 0))])
    from_first = np.lexsort(np.vstack(angles).T) < len(first)
    return rings[0][np.cumsum(from_first) % len(first)] + rings[1][np.cumsum(~from_first) % len(second)]
