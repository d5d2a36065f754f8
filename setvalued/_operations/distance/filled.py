"""The gap from a filled set to one that is not convex: X as convex pieces, and Y as sites."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._core.errors import LimitError
from ..._core.rounding import EPS, lengths
from ..._core.validate import FloatArray
from ..._geometry.arrays import safe_unit
from ..._geometry.lattice.tracing import union_geometry
from ..._geometry.nearest.sites import Sites
from ..._sets import Box, BoxCover, PointCloud, Polytope, Region, Set
from .partition import convex_pieces, polytope_pieces
from .pieces import Boxes, Pieces, Polyhedra
from .query import GapQuery
from .search import FarthestSearch
from .witness import GapWitness, farther, farthest_pair

if TYPE_CHECKING:
    from shapely import Geometry

_COVER_SEEDS = 4096


class _LocalSearch:
    """The search in coordinates (x − anchor) / unit, where the sets are near 0 and squares are safe.

    The `seeds`, some points of X, set the first record.
    """

    def __init__(self, X: Set, Y: PointCloud | BoxCover | Region, seeds: FloatArray, query: GapQuery) -> None:
        lower, upper = X._bounds
        # Far from the origin all coordinates are within a factor 2 of each other, so they subtract exactly.
        self.anchor = np.where(np.maximum(-lower, upper) / 16 > upper - lower, lower, 0.0)
        own, other = (float(np.abs(np.subtract(Z._bounds, self.anchor)).max()) for Z in (X, Y))
        size, sites = max(own, other), Y._sites
        self.unit = safe_unit(size)
        # Projecting on a segment loses digits to its far end. Projecting on a box or a point loses none.
        self.rounding = 8 * EPS * np.sqrt(X.dim) * (size if sites.are_segments else own) / self.unit
        self.seeded = farthest_pair(seeds, Y._nearest(seeds))
        self.floor = max(query.floor, self.seeded.distance)
        # Rounding may hide that much of a distance, so it is taken out of the tolerance.
        tol = max(query.tol_for(X) / self.unit - self.rounding, self.rounding)
        self.search = FarthestSearch(self._sites(sites), tol, self.floor / self.unit, self.unit, query.budget)

    def points(self, points: FloatArray) -> FloatArray:
        return (points - self.anchor) / self.unit

    def _sites(self, sites: Sites) -> Sites:
        if self.unit == 1 and not self.anchor.any():
            return sites
        starts = self.points(sites.starts)
        return type(sites)(starts, starts if sites.are_points else self.points(sites.ends))

    def over(self, pieces: list[Pieces]) -> GapWitness:
        """The answer, for pieces in the search's coordinates that hold every point of X still in question."""
        self.search.run(pieces)
        best = self.search.best
        if best is None or best.distance <= self.rounding:
            return self.seeded
        x, y = (self.anchor + self.unit * end for end in (best.x, best.y))
        return farther(self.seeded, GapWitness(best.distance * self.unit, x, y))

    def over_boxes(self, lower: FloatArray, upper: FloatArray) -> GapWitness:
        return self.over([Boxes(self.points(lower), self.points(upper))])

    def over_geometry(self, geometry: Geometry, removed: Geometry | None = None) -> GapWitness:
        """Its lone points must be among the seeds."""
        return self.over(convex_pieces(geometry, removed, self.anchor, self.unit))


def box_to_sites(X: Box, Y: PointCloud | BoxCover, query: GapQuery) -> GapWitness:
    return _LocalSearch(X, Y, np.array(X._bounds), query).over_boxes(X.lower[None], X.upper[None])


def cover_to_sites(X: BoxCover, Y: PointCloud | BoxCover, query: GapQuery) -> GapWitness:
    blocks = X._sites.starts, X._sites.ends
    if all(map(np.array_equal, blocks, (Y._sites.starts, Y._sites.ends))):
        corner = blocks[0][0].copy()
        return GapWitness(0.0, corner, corner)
    # Against as many sites as cells, merged blocks would only be cut back into cells.
    boxes = X.boxes if 4 * len(Y._sites) > len(X._cells) else blocks
    return _LocalSearch(X, Y, _some_corners(X), query).over_boxes(*boxes)


def polytope_to_sites(X: Polytope, Y: PointCloud | BoxCover, query: GapQuery) -> GapWitness:
    local = _LocalSearch(X, Y, X._hull_points(), query)
    # The bound from one site often settles a polytope, which then needs no facets.
    points = local.points(X._hull_points())
    bound = local.search.sift(Polyhedra.alike(points[None], np.ones(len(points), dtype=np.uint64)))[2]
    if bound <= local.search.threshold:
        return local.over([])
    if X.dim == 1:
        return local.over_boxes(*(end[None] for end in X._bounds))
    if X.dim == 2:
        return local.over_geometry(X.to_shapely())
    try:
        pieces = polytope_pieces(X._hull, local.points(X._points))
    except LimitError as too_many_facets:
        raise local.search.refusal(bound) from too_many_facets
    return local.over(pieces)


def region_to_sites(X: Region, Y: PointCloud | BoxCover, query: GapQuery) -> GapWitness:
    return _LocalSearch(X, Y, X._hull_points(), query).over_geometry(X.geometry)


def polygons_to_region(X: Set, Y: Region, query: GapQuery) -> GapWitness:
    """Outside Y's polygons, the distance to Y is the distance to its segments."""
    return _LocalSearch(X, Y, X._hull_points(), query).over_geometry(X.to_shapely(), Y._outline.area)


def cover_to_region(X: BoxCover, Y: Region, query: GapQuery) -> GapWitness:
    """Overlays are slow, so the cover first loses the boxes that cannot beat the record."""
    local = _LocalSearch(X, Y, _some_corners(X), query)
    lower, upper = X._sites.starts, X._sites.ends
    contending = Y._distances(lower) + lengths(upper - lower) > local.floor
    return local.over_geometry(union_geometry(lower[contending], upper[contending]), Y._outline.area)


def _some_corners(X: BoxCover) -> FloatArray:
    return X._sites.starts[:: len(X._sites) // _COVER_SEEDS + 1]
