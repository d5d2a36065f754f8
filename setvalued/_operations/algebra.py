"""Linear images, translates and Minkowski sums."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError, LimitError
from .._core.validate import FloatArray, as_array
from .._geometry.convex.hull import Hull, prune
from .._geometry.geos import union_of_hulls
from .._sets.base import Set
from .._sets.box import MAX_CORNER_AXES, Box
from .._sets.cloud import PointCloud
from .._sets.coerce import as_set
from .._sets.polytope import Polytope
from .._sets.region import Region, is_geometry

MAX_SUM_COORDINATES = 5 * 10**7


def check_sum_size(count: int, dim: int) -> None:
    if count * dim > MAX_SUM_COORDINATES:
        raise LimitError(
            f"This needs about 2^{math.log2(count):.0f} points of dimension {dim}; the limit is "
            f"{MAX_SUM_COORDINATES:.0e} coordinates. Use fewer points, or support, which adds over a sum."
        )


def linear_image(matrix: ArrayLike, X: Set) -> Set:
    """{M x : x in X}: a cloud for a cloud, and otherwise a polytope."""
    M = as_array(matrix, "M")
    if M.ndim != 2 or M.shape[1] != X.dim:
        raise InvalidInputError(
            f"M @ S needs M of shape (k, {X.dim}) for this set; received shape {M.shape}."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(X, Box):
            return _box_image(M, X)
        images = X._hull_points() @ M.T
    return PointCloud(images) if isinstance(X, PointCloud) else Polytope(images)


def _box_image(M: FloatArray, box: Box) -> Set:
    moving = (box.lower < box.upper) & M.any(axis=0)
    if moving.sum() > MAX_CORNER_AXES and (np.count_nonzero(M[:, moving], axis=0) == 1).all():
        # Each axis lands on an axis, so the image is a box, with too many corners for a polytope.
        return Box(-box.support(-M), box.support(M))
    if len(M) > 3:
        return Polytope(Box(box.lower, np.where(moving, box.upper, box.lower))._corners() @ M.T)
    # A sum of segments has few vertices in few dimensions, however many corners the box has.
    points = (M[:, ~moving] @ box.lower[~moving])[None]
    for axis in np.flatnonzero(moving):
        points = _pair_sums(prune(points), np.outer([box.lower[axis], box.upper[axis]], M[:, axis]))
    return Polytope(points)


def add(X: Set, other: Any) -> Set:
    """X plus a vector or a set."""
    if not isinstance(other, Set) and not is_geometry(other):
        other = np.atleast_2d(as_array(other, "The vector"))
    Y = as_set(other, "The second term")
    if Y.dim != X.dim:
        raise InvalidInputError(f"A sum needs one dimension; its terms have {X.dim} and {Y.dim}.")
    if not isinstance(Y, PointCloud | Box | Polytope):
        raise InvalidInputError(
            f"Only clouds, boxes and polytopes have sums; received a {type(Y).__name__}. "
            "Use its convex_hull()."
        )
    if isinstance(X, PointCloud):
        X, Y = Y, X
    with np.errstate(over="ignore"):
        if isinstance(X, PointCloud):
            return PointCloud(_pair_sums(Y._hull_points(), X.points))
        if isinstance(Y, PointCloud) and not np.array_equal(*Y._bounds):
            return _copies(X, Y)
        if isinstance(X, Box) and not isinstance(Y, Polytope):
            return Box(X.lower + Y._bounds[0], X.upper + Y._bounds[1])
        return Polytope(_convex_sum(X._hull_points(), Y._hull_points()))


def _pair_sums(first: FloatArray, second: FloatArray) -> FloatArray:
    check_sum_size(len(first) * len(second), first.shape[1])
    return as_array(first[:, None] + second, "The sum").reshape(-1, first.shape[1])


def _convex_sum(first: FloatArray, second: FloatArray) -> FloatArray:
    """Points whose hull is the sum of two hulls. Inner points go, so that repeated sums stay small."""
    if min(len(first), len(second)) == 1:
        return _pair_sums(first, second)
    if first.shape[1] == 2:
        return _polygon_sum(*(points[Hull(points).vertex_indices] for points in (first, second)))
    return prune(_pair_sums(prune(first), prune(second)))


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


def _copies(convex: Set, cloud: PointCloud) -> Set:
    """One copy of a convex set at each point of a cloud."""
    if np.array_equal(*convex._bounds):
        return PointCloud(cloud.points + convex._bounds[0])
    if convex.dim != 2:
        raise InvalidInputError(
            f"The sum of a cloud and a {type(convex).__name__} is not convex, and only in the plane can a "
            "set hold it. Add cloud.convex_hull() for its hull."
        )
    vertices = convex.convex_hull().vertices
    copies = _pair_sums(cloud.points, vertices).reshape(-1, len(vertices), 2)
    return Region(union_of_hulls(copies))
