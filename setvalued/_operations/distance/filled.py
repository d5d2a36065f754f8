"""The gap from a filled set to one that is not convex: X as convex pieces, and Y as sites."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._core.errors import LimitError
from ..._core.progress import Progress
from ..._core.rounding import EPS, lengths
from ..._core.validate import FloatArray
from ..._geometry.arrays import safe_unit
from ..._geometry.lattice.tracing import union_geometry
from ..._geometry.nearest.sites import Sites
from ..._sets import Box, BoxCover, PointCloud, Polytope, Region, Set
from .pieces import Boxes, Pieces, Polyhedra
from .planar import convex_pieces
from .search import Search
from .shells import polytope_pieces
from .witness import GapWitness, farther, farthest_pair

DEFAULT_RELATIVE_TOL = 1e-7


class _Chart:
    """Coordinates (x − anchor) / unit, in which the sets are near the origin and squares are safe."""

    def __init__(self, X: Set, Y: Set) -> None:
        lower, upper = X._bounds
        # Far from the origin all coordinates are within a factor 2 of each other, so they subtract exactly.
        self.anchor = np.where(np.maximum(-lower, upper) / 16 > upper - lower, lower, 0.0)
        own, other = (float(np.abs(np.subtract(Z._bounds, self.anchor)).max()) for Z in (X, Y))
        size = max(own, other)
        self.unit = safe_unit(size)
        # Projecting on a segment loses digits to its far end. Projecting on a box or a point loses none.
        self.rounding = 8 * EPS * np.sqrt(X.dim) * (size if isinstance(Y, Region) else own) / self.unit

    def points(self, points: FloatArray) -> FloatArray:
        return (points - self.anchor) / self.unit

    def sites(self, sites: Sites) -> Sites:
        if self.unit == 1 and not self.anchor.any():
            return sites
        starts = self.points(sites.starts)
        return type(sites)(starts, starts if sites.are_points else self.points(sites.ends))

    def original(self, pair: GapWitness) -> GapWitness:
        return GapWitness(
            pair.distance * self.unit, *(self.anchor + self.unit * end for end in (pair.x, pair.y))
        )


def filled_gap(
    X: Set, Y: PointCloud | BoxCover | Region, tol: float | None, floor: float, bar: Progress
) -> GapWitness:
    """A true pair, such that the gap is at most `tol` above the larger of its distance and `floor`."""
    chart = _Chart(X, Y)
    if tol is None:
        tol = DEFAULT_RELATIVE_TOL * float((X._bounds[1] - X._bounds[0]).max())
    seeds = _some_points(X)
    best = farthest_pair(seeds, Y._nearest(seeds))
    sites = Y._outline.segments if isinstance(Y, Region) else Y._sites
    # Rounding may hide that much of a distance, so it is taken out of the tolerance.
    reach = max(tol / chart.unit - chart.rounding, chart.rounding)
    search = Search(chart.sites(sites), reach, max(floor, best.distance) / chart.unit, chart.unit, bar)
    if isinstance(Y, Region):
        # Outside Y's polygons, the distance to Y is the distance to its segments.
        part = _contending_part(X, Y, max(floor, best.distance))
        if not part.is_empty:
            search.run(convex_pieces(part, Y._outline.area, chart.anchor, chart.unit))
    elif (bound := _whole_bound(X, search, chart)) > search.threshold:
        try:
            pieces = _pieces(X, len(sites), chart)
        except LimitError as too_many_facets:
            raise search.refusal(bound) from too_many_facets
        search.run(pieces)
    if search.best is None or search.best.distance <= chart.rounding:
        return best
    return farther(best, chart.original(search.best))


def _some_points(X: Set) -> FloatArray:
    if isinstance(X, Box):
        return np.array(X._bounds)
    return X._sites.starts[:: len(X._sites) // 4096 + 1] if isinstance(X, BoxCover) else X._hull_points()


def _whole_bound(X: Set, search: Search, chart: _Chart) -> float:
    """A bound on the gap from one site. It often settles a polytope, which then needs no facets."""
    if not isinstance(X, Polytope):
        return np.inf
    points = chart.points(X._hull_points())
    return search.sift(Polyhedra.alike(points[None], np.ones(len(points), dtype=np.uint64)))[2]


def _contending_part(X: Set, Y: Region, record: float) -> Any:
    """X as a geometry. Overlays are slow, so a cover first loses the boxes that cannot beat the record."""
    if not isinstance(X, BoxCover):
        return X.to_shapely()
    lower, upper = X._sites.starts, X._sites.ends
    contending = Y._distances(lower) + lengths(upper - lower) > record
    return union_geometry(lower[contending], upper[contending])


def _pieces(X: Set, site_count: int, chart: _Chart) -> list[Pieces]:
    if isinstance(X, BoxCover):
        # Against as many sites as cells, merged blocks would only be cut back into cells.
        lower, upper = X.boxes if 4 * site_count > len(X._cells) else (X._sites.starts, X._sites.ends)
        return [Boxes(chart.points(lower), chart.points(upper))]
    if isinstance(X, Box) or X.dim == 1:
        return [Boxes(*(chart.points(end[None]) for end in X._bounds))]
    if isinstance(X, Polytope) and X.dim > 2:
        return polytope_pieces(X._hull, chart.points(X._points))
    return convex_pieces(X.to_shapely(), None, chart.anchor, chart.unit)
