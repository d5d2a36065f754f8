"""A convex set given by its support points, and the sums and linear images of such sets."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from .._core.errors import InvalidInputError, LimitError, warn_wider
from .._core.rounding import format_lower, format_upper, lengths
from .._core.validate import FloatArray
from .._geometry.arrays import counted, dots
from .._geometry.convex.hull import Hull
from .._geometry.convex.projection import project_by_support
from .._geometry.convex.sandwich import Sandwich
from .base import AffineSet

if TYPE_CHECKING:
    from shapely import Geometry

    from .polytope import Polytope

# What stands in for a curved set by default: 256 vertices for a disc. Beyond 3 dimensions it is coarse.
_OUTER_RTOL, _OUTER_FACETS = 1e-4, 2000
MAX_FACETS = 20_000
_VOLUME_RTOL = 1e-2


class ConvexSet(AffineSet):
    """A convex set. A kind gives `dim` and `_support_points`, and overrides what it can do better.

    Distances come from Wolfe's method. Volumes, outlines and gaps come from polytopes inside and around
    the set. Sums and linear images stay exact, as a `ConvexSum`.
    """

    _is_convex = True
    _is_curved = True

    @property
    @abstractmethod
    def dim(self) -> int:
        """The dimension d of the space that the set lies in."""

    @abstractmethod
    def _support_points(self, directions: FloatArray) -> FloatArray:
        """For each row u, a point of the set where ⟨u, x⟩ is largest. For u = 0, any point of it."""

    def _support(self, directions: FloatArray) -> FloatArray:
        return dots(directions, self._support_points(directions))

    def volume(self) -> float:
        """The mean of the volumes of polytopes inside and around the set, which must agree to 1%."""
        sandwich = self._sandwich().tighten(1e-9 * self._diameter, MAX_FACETS)
        inner, outer = Hull(sandwich.inner).volume(), Hull(sandwich.outer).volume()
        if inner and outer > inner * (1 + _VOLUME_RTOL):
            raise LimitError(
                f"The volume of this curved set lies between {format_lower(inner)} and "
                f"{format_upper(outer)}. Closer bounds need over {MAX_FACETS:,} facets."
            )
        return inner and inner / 2 + outer / 2

    @property
    def _diameter(self) -> float:
        return float(lengths(self._bounds[1] - self._bounds[0]))

    def _sandwich(self) -> Sandwich:
        return Sandwich(self._support_points, self.dim)

    def _find_bounds(self) -> tuple[FloatArray, FloatArray]:
        return 0.0 - self._support(-np.eye(self.dim)), self._support(np.eye(self.dim))

    def _nearest(self, points: FloatArray) -> FloatArray:
        return project_by_support(points, self._support_points, *self._bounds)

    def _hull_points(self) -> FloatArray:
        raise InvalidInputError(f"This needs the vertices of a set, and a {type(self).__name__} is curved.")

    def _outer_polytope(self, tol: float | None = None) -> Polytope:
        from .polytope import Polytope

        if not self._is_curved:
            return self.convex_hull()
        if tol is None:
            return Polytope(self._sandwich().tighten(_OUTER_RTOL * self._diameter, _OUTER_FACETS).outer)
        sandwich = self._sandwich().tighten(tol, MAX_FACETS)
        if (error := float(sandwich.errors.max())) > tol:
            warn_wider(
                f"The polytope around this {type(self).__name__} may be {format_upper(error)} larger than "
                f"it, not {tol:g}: a closer one needs over {MAX_FACETS:,} facets."
            )
        return Polytope(sandwich.outer)

    def _to_shapely(self) -> Geometry:
        return self._outer_polytope()._to_shapely()

    def _linear_image(self, M: FloatArray) -> AffineSet:
        return ConvexSum((M, self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(dim={self.dim})"


class ConvexSum(ConvexSet):
    """M₁ X₁ + M₂ X₂ + … for convex sets Xᵢ. Support points add, so nothing is approximated."""

    _terms: tuple[tuple[FloatArray, ConvexSet], ...]

    def __init__(self, *terms: tuple[FloatArray, ConvexSet]) -> None:
        # Sums of sums are flattened, so that a long iteration does not nest.
        flat: list[tuple[FloatArray, ConvexSet]] = []
        for M, X in terms:
            flat += [(M @ inner, Y) for inner, Y in X._terms] if isinstance(X, ConvexSum) else [(M, X)]
        self._store(_terms=tuple(flat))
        with np.errstate(over="ignore", invalid="ignore"):
            if not np.isfinite(self._bounds).all():
                raise InvalidInputError("The result must be finite; it reaches past the range of doubles.")

    @property
    def dim(self) -> int:
        return len(self._terms[0][0])

    def _support_points(self, directions: FloatArray) -> FloatArray:
        return np.sum([X._support_points(directions @ M) @ M.T for M, X in self._terms], axis=0)

    def __repr__(self) -> str:
        return f"ConvexSum({counted(len(self._terms), 'term')}, dim={self.dim})"
