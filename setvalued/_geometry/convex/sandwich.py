"""Polytopes inside and around a convex set that is known only by its support points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._core.errors import LimitError
from ..._core.rounding import lengths, slack
from ..._core.validate import FloatArray
from ..arrays import distinct_rows, dots
from .hull import Hull

# Beyond this, the first few support points already span too many facets.
MAX_RANK = 8


class Sandwich:
    """The hull of the points `inner` lies in the set, and the hull of `outer` holds it.

    The cones from `centre` over the inner facets fill the space. In each cone the set ends at the support
    plane parallel to the facet. So the set lies in the inner polytope and the `caps`, the slices of the
    cones between the two planes. No point of a cap is farther from its facet than its entry of `errors`.
    """

    def __init__(self, support_points: Callable[[FloatArray], FloatArray], dim: int) -> None:
        self._support_points = support_points
        points, normals, rank = np.empty((0, dim)), np.eye(dim), -1
        # The set is flat only where its support points across the hull so far add no dimension.
        while True:
            points = np.vstack([points, support_points(np.vstack([normals, -normals]))])
            hull = Hull(points[distinct_rows(points)])
            if hull.rank == dim or hull.rank <= rank:
                break
            normals, rank = hull.frame.flat_normals(points), hull.rank
        if hull.rank > MAX_RANK:
            raise LimitError(
                f"This needs polytopes close to a curved set that spans {hull.rank} dimensions; the limit is "
                f"{MAX_RANK}. Use support, contains or distance, or a linear image of the set."
            )
        self._measure(hull)

    def _measure(self, hull: Hull) -> None:
        self.inner = hull.points
        self.centre = self.inner[0] + (self.inner - self.inner[0]).mean(axis=0)
        self._simplices = hull.facets.simplices if hull.rank else np.zeros((1, 1), dtype=np.int64)
        spokes = self.inner[self._simplices] - self.centre
        self._tips, self._excess = self.inner[:1], np.zeros(1)
        if hull.rank:
            normals = hull.frame.normals(hull.facets.normals)
            self._tips = self._support_points(normals / lengths(normals)[:, None])
            depths = dots(spokes, normals[:, None]).min(axis=1)
            heights = dots(self._tips - self.centre, normals)
            # The centre touches a facet only where the set is as thin as its rounding.
            self._excess = np.maximum(heights / np.where(depths > 0, depths, np.inf) - 1, 0)
        self.errors = self._excess * lengths(spokes).max(axis=1)

    @property
    def caps(self) -> FloatArray:
        """The corners of each cap, with shape (F, 2 · rank, d). The first half are its facet's."""
        facets = self.inner[self._simplices]
        return np.hstack([facets, facets + self._excess[:, None, None] * (facets - self.centre)])

    @property
    def outer(self) -> FloatArray:
        """Each inner point, moved out as far as any of its caps reaches."""
        excess = np.zeros(len(self.inner))
        np.maximum.at(excess, self._simplices, self._excess[:, None])
        return self.inner + (excess + slack(8 * len(self.centre)))[:, None] * (self.inner - self.centre)

    def refine(self, needs: FloatArray, most_facets: int) -> bool:
        """Add the support points of the facets with the largest positive `needs`. False if none was added."""
        # Doubling the points at most, as their facets multiply much faster in many dimensions.
        chosen = np.argsort(-needs)[: min(np.count_nonzero(needs > 0), len(self.inner))]
        points = np.vstack([self.inner, self._tips[chosen]])
        points = points[distinct_rows(points)]
        if len(points) == len(self.inner) or max(len(needs), len(points)) > most_facets:
            return False
        self._measure(Hull(points))
        return True

    def tighten(self, tol: float, most_facets: int) -> Sandwich:
        """Refine until no error is above `tol`, or the facets are too many."""
        while self.refine(self.errors - tol, most_facets):
            pass
        return self
