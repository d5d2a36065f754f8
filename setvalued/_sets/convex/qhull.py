"""Calls Qhull, which cannot be interrupted, only on inputs whose hull is known to be small enough."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._errors import LimitError
from ..._validate import FloatArray
from ..arrays import dots


def facet_limit(dim: int) -> int:
    """The most simplicial facets that are listed. Qhull's time for one grows like dim²."""
    return max(2 * 10**7 // dim**2, 4 * dim)


def most_facets(count: int, dim: int) -> int:
    """McMullen's upper bound on the facets of a hull of `count` > `dim` points."""
    half, rest = dim // 2, (dim + 1) // 2
    return math.comb(count - rest, half) + math.comb(count - half - 1, rest - 1)


def convex_hull(points: FloatArray, refusal: str) -> Any:
    """The `ConvexHull` of well-scaled points that span their space, or a `LimitError` from `refusal`."""
    count, dim = points.shape
    limit = facet_limit(dim)
    if dim > 3 and most_facets(count, dim) > limit and not _stays_below(points, limit):
        raise LimitError(refusal.format(limit=limit, dim=dim))
    return _run(points)


def _run(points: FloatArray) -> Any:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return ConvexHull(points, qhull_options="Qx" if points.shape[1] > 4 else "")
    except QhullError:
        # Nearly coincident facets defeat merging. Joggling moves the points by about 1e-11 instead.
        return ConvexHull(points, qhull_options="QJ")


def _stays_below(points: FloatArray, limit: int) -> bool:
    """Extrapolates the number of facets from the hulls of growing samples."""
    from scipy.linalg import qr
    from scipy.spatial import ConvexHull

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
        found = len(ConvexHull(points[order[:larger]], qhull_options="QJ").simplices)
        size, facets, power = larger, found, math.log(found / facets) / math.log(larger / size)
    return facets <= limit
