"""Covers a polytope by simplices and prisms that lie inside it."""

from __future__ import annotations

import numpy as np

from ..._core.validate import FloatArray, IntArray
from ..._geometry.arrays import largest_products
from ..._geometry.convex.hull import Hull
from .pieces import Pieces, Polyhedra

_FEW_FACETS = 200


def polytope_pieces(hull: Hull, points: FloatArray) -> list[Pieces]:
    """`points` are the hull's own, in any affine coordinates.

    Cones over many facets are needles, each of which crosses much of Y. So a thin shell is peeled
    off first, around a core with fewer facets.
    """
    pieces: list[Pieces] = []
    while hull.rank <= 3 and len(hull.facets.simplices) > _FEW_FACETS:
        chosen, core, shrink = _core(hull)
        if shrink < 0.5:
            break
        centre, outer = points[chosen].mean(axis=0), points[hull.facets.simplices]
        pieces.append(_prisms(outer, centre + shrink * (outer - centre)))
        hull, points = core, points[chosen]
    return [*pieces, _cones(hull, points)]


def _core(hull: Hull) -> tuple[IntArray, Hull, float]:
    """Some vertices, their hull, and a factor that shrinks the whole about their mean into that hull."""
    vertices = np.unique(hull.facets.simplices)
    local = hull.frame.coordinates(hull.points)
    count = len(vertices) // 16
    chosen = np.random.default_rng(0).choice(vertices, count, replace=False)
    for _ in range(2):
        core = Hull(local[chosen])
        if core.rank < hull.rank:
            return chosen, core, 0.0
        offsets = core.frame.coordinates(local[vertices])
        centre = core.frame.coordinates(core.points).mean(axis=0)
        depths = core.facets.offsets - core.facets.normals @ centre
        gauges = largest_products(offsets - centre, core.facets.normals / depths[:, None])
        result = chosen, core, (1 - 1e-6) / float(gauges.max())
        chosen = np.union1d(chosen, vertices[np.argsort(-gauges)[:count]])
    return result


def _prisms(outer: FloatArray, inner: FloatArray) -> Polyhedra:
    """The solids between simplices and their shrunken copies."""
    count = outer.shape[1]
    sides = 2**count - 1 - 2 ** np.arange(count)
    return Polyhedra.alike(np.hstack([outer, inner]), np.r_[sides + 2**count, sides + 2 ** (count + 1)])


def _cones(hull: Hull, points: FloatArray) -> Polyhedra:
    """The simplices from one vertex over the facets that do not hold it."""
    if hull.rank == 0:
        return Polyhedra.simplices(points[None, [0, 0]])
    simplices = hull.facets.simplices
    apex = simplices[0, 0]
    bases = simplices[(simplices != apex).all(axis=1)]
    return Polyhedra.simplices(points[np.c_[np.full(len(bases), apex), bases]])
