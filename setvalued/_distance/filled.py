"""The gap from a filled set to one that is not convex: X as convex pieces, and Y as sites."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._progress import Progress
from .._rounding import EPS
from .._sets import Box, BoxCover, PointCloud, Polytope, Region, Set
from .._sets.arrays import power_of_two
from .._sets.search.outline import by_dimension
from .._sets.search.sites import Sites
from .._validate import FloatArray
from .pieces import Boxes, Pieces, Polyhedra
from .planar import convex_pieces
from .search import Search
from .witness import GapWitness, farther, farthest_pair

DEFAULT_RELATIVE_TOL = 1e-7


class _Chart:
    """Coordinates (x − anchor) / unit, in which the sets are near the origin and squares are safe."""

    def __init__(self, X: Set, Y: Set) -> None:
        lower, upper = np.minimum(X._bounds[0], Y._bounds[0]), np.maximum(X._bounds[1], Y._bounds[1])
        # Far from the origin all coordinates are within a factor 2 of each other, so they subtract exactly.
        is_far = np.maximum(-lower, upper) / 16 > upper - lower
        self.anchor = np.where(is_far, lower, 0.0)
        size = float(np.maximum(self.anchor - lower, upper - self.anchor).max())
        self.unit = 1.0 if 1e-30 < size < 1e30 else float(power_of_two(size))
        self.rounding = 8 * EPS * np.sqrt(X.dim) * size / self.unit

    def points(self, points: FloatArray) -> FloatArray:
        return (points - self.anchor) / self.unit

    def geometry(self, geometry: Any) -> Any:
        import shapely

        return shapely.transform(geometry, self.points)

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
        search.run(_pieces_outside(X, Y, chart))
    elif not _is_settled_whole(X, search, chart):
        search.run(_pieces(X, chart))
    if search.best is None or search.best.distance <= chart.rounding:
        return best
    return farther(best, chart.original(search.best))


def _some_points(X: Set) -> FloatArray:
    if isinstance(X, Box):
        return np.array(X._bounds)
    return X._sites.starts[:1] if isinstance(X, BoxCover) else X._hull_points()


def _is_settled_whole(X: Set, search: Search, chart: _Chart) -> bool:
    """One site often bounds a whole polytope, which then needs no facets."""
    if not isinstance(X, Polytope):
        return False
    points = chart.points(X._hull_points())
    return not len(search.sift(Polyhedra.alike(points[None], np.ones(len(points), dtype=np.uint64)))[0])


def _pieces_outside(X: Set, Y: Region, chart: _Chart) -> list[Pieces]:
    """What X has outside Y's polygons. There the distance to Y is the distance to its segments."""
    import shapely

    parts = by_dimension(chart.geometry(X.to_shapely()))
    return convex_pieces(shapely.difference(parts, chart.geometry(Y._outline.area)))


def _pieces(X: Set, chart: _Chart) -> list[Pieces]:
    if isinstance(X, BoxCover):
        return [Boxes(chart.points(X._sites.starts), chart.points(X._sites.ends))]
    if isinstance(X, Box) or X.dim == 1:
        return [Boxes(*(chart.points(end[None]) for end in X._bounds))]
    if isinstance(X, Polytope) and X.dim > 2:
        return [Polyhedra.simplices(chart.points(X._points)[X._hull.simplices()])]
    return convex_pieces(chart.geometry(X.to_shapely()))
