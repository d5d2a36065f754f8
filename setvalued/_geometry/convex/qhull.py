"""Calls Qhull, which cannot be interrupted, only on inputs whose hull is known to be small enough."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._core.errors import LimitError
from ..._core.validate import FloatArray
from ..arrays import dots

if TYPE_CHECKING:
    from scipy.spatial import ConvexHull

# A hull is refused if it misses a point by this share of their size. Merging and joggling move far less.
_MAX_MISS = 1e-6
_CHECKED_PRODUCTS = 200_000


def facet_limit(dim: int) -> int:
    """The most simplicial facets that are listed. Qhull's time for one grows like dim²."""
    return max(2 * 10**7 // dim**2, 4 * dim)


def most_facets(count: int, dim: int) -> int:
    """McMullen's upper bound on the facets of a hull of `count` > `dim` points."""
    half, rest = dim // 2, (dim + 1) // 2
    return math.comb(count - rest, half) + math.comb(count - half - 1, rest - 1)


def convex_hull(points: FloatArray, refusal: str) -> ConvexHull:
    """The `ConvexHull` of well-scaled points that span their space, or a `LimitError` from `refusal`."""
    count, dim = points.shape
    limit = facet_limit(dim)
    if dim > 3 and most_facets(count, dim) > limit and not _stays_below(points, limit):
        raise LimitError(refusal.format(limit=limit, dim=dim))
    # Nearly coincident facets defeat merging. Joggling moves the points by about 1e-11 instead.
    return _run(points, ("Qx" if dim > 4 else "", "QJ"))


def _run(points: FloatArray, choices: tuple[str, ...]) -> ConvexHull:
    """The first hull, among those for these options of Qhull, that passes a check."""
    from scipy.spatial import ConvexHull

    for options in choices:
        try:
            hull = ConvexHull(points, qhull_options=options)
        except (RuntimeError, ValueError):
            continue
        if _fits(hull, points):
            return hull
    raise LimitError(
        f"Qhull found no hull of these {len(points):,} points in {points.shape[1]} dimensions. "
        "support, contains and distance need none."
    )


def _fits(hull: ConvexHull, points: FloatArray) -> bool:
    """Whether facets pass through their first vertices, and hold the other points or a sample of them."""
    normals, offsets = hull.equations[:, :-1], hull.equations[:, -1]
    allowed = _MAX_MISS * np.abs(points).max()
    if not np.abs(dots(normals, points[hull.simplices[:, 0]]) + offsets).max() <= allowed:
        return False
    is_other = np.ones(len(points), dtype=bool)
    is_other[hull.simplices] = False
    others = np.flatnonzero(is_other)
    sample = points[others[:: 1 + len(others) * len(normals) // (_CHECKED_PRODUCTS + 20 * len(points))]]
    return bool((sample @ normals.T + offsets <= allowed).all())


def _stays_below(points: FloatArray, limit: int) -> bool:
    """Extrapolates the number of facets from the hulls of growing samples."""
    from scipy.linalg import qr

    count, dim = points.shape
    offsets = points - points.mean(axis=0)
    first = int(dots(offsets, offsets).argmax())
    simplex = np.r_[first, qr((points - points[first]).T, mode="r", pivoting=True)[1][:dim]]
    order = np.r_[simplex, np.random.default_rng(0).permutation(np.setdiff1d(np.arange(count), simplex))]
    size, facets, power = dim + 1, dim + 1, float(dim)
    while size < count:
        # facets ~ size^power, and the power falls as the sample grows.
        larger = min(count, max(size + 1, int(size * 3 ** (1 / max(power, 1)))))
        if facets > limit / 20 and power * math.log(count / size) > math.log(4 * limit / facets):
            return False
        if larger == count:
            break
        found = len(_run(points[order[:larger]], ("QJ",)).simplices)
        size, facets, power = larger, found, math.log(found / facets) / math.log(larger / size)
    return facets <= limit
