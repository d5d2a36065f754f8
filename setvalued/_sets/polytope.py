"""The convex hull of finitely many points."""

from __future__ import annotations

import itertools
import math
from functools import cached_property
from typing import TYPE_CHECKING, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray, as_array
from .._core.values import read_only
from .._geometry.arrays import (
    as_points,
    blocks,
    column_range,
    counted,
    distinct_rows,
    in_allowances,
    largest_products,
    near_bounds,
    with_width,
)
from .._geometry.convex.hull import Hull
from .._geometry.convex.polygon import corner_indices
from .._geometry.convex.projection import project
from .._geometry.nearest.outline import Outline
from .base import AffineSet, Set, Vector, check_variable
from .convex import ConvexSet

if TYPE_CHECKING:
    import cvxpy
    from shapely import Geometry

    from .box import Box

# Below this many points, a query does not pay for facets or for dropping inner points.
_FEW_POINTS = 200
_DEFAULT_VERTICES = 2000
_MAX_SIMPLIFIED_DIMENSION = 5


class Polytope(ConvexSet):
    """The convex hull of the rows of `points`, which has shape (N, d). It may be flat, or one point.

    Construction only copies the points. Facets are found when `halfspaces` or `volume` asks for
    them, so every other method works in high dimensions too.

    Examples
    --------
    >>> triangle = Polytope([[0, 0], [4, 0], [1, 1], [0, 4]])
    >>> triangle.vertices
    array([[0., 0.],
           [4., 0.],
           [0., 4.]])
    >>> triangle.volume()
    8.0
    """

    _is_curved = False
    _gap_rtol = 1e-9

    _points: FloatArray
    # What a constructor already knew. With known halfspaces, every one of `_points` is a vertex.
    _known_halfspaces: tuple[FloatArray, FloatArray] | None = None
    _known_volume: float | None = None
    _keeps_points: bool = False

    def __init__(self, points: ArrayLike) -> None:
        self._store(_points=as_points(points, "points"))

    @classmethod
    def _described(
        cls, vertices: FloatArray, halfspaces: tuple[FloatArray, FloatArray], volume: float | None = None
    ) -> Polytope:
        polytope = cls.__new__(cls)
        polytope._store(_points=vertices, _known_halfspaces=halfspaces, _known_volume=volume)
        return polytope

    @classmethod
    def _of_vertices(cls, points: FloatArray) -> Polytope:
        """For points that are extreme but for rounding. The hull of `vertices` is then exactly theirs."""
        if points.shape[1] == 1:
            return cls(np.unique([points.min(), points.max()])[:, None])
        polytope = cls(points[corner_indices(points) if points.shape[1] == 2 else distinct_rows(points)])
        polytope._store(_keeps_points=True)
        return polytope

    @classmethod
    def from_halfspaces(cls, A: ArrayLike, b: ArrayLike) -> Polytope:
        """All x with A x ≤ b, for `A` of shape (n, d) and `b` of shape (n,).

        The vertices are listed at once. An empty or unbounded set is an `InvalidInputError`.

        >>> Polytope.from_halfspaces([[-1, 0], [0, -1], [1, 2]], [0, 0, 4]).volume()
        4.0
        """
        from .._geometry.convex.enumeration import enumerate_vertices

        normals, offsets = as_array(A, "A"), np.atleast_1d(as_array(b, "b"))
        if normals.ndim != 2 or offsets.shape not in ((len(normals),), (len(normals), 1)):
            raise InvalidInputError(
                f"A and b must have shapes (n, d) and (n,); received {normals.shape} and {offsets.shape}."
            )
        vertices, halfspaces = enumerate_vertices(normals, offsets.ravel())
        # In few dimensions both descriptions are cheap to rebuild, in their usual order.
        return cls(vertices) if normals.shape[1] <= 4 else cls._described(vertices, halfspaces)

    @cached_property
    def vertices(self) -> FloatArray:
        """The extreme points, with shape (V, d): rows of the input, counter-clockwise in the plane."""
        if self._keeps_points or self._known_halfspaces is not None:
            return self._points
        return read_only(self._points[self._hull.vertex_indices])

    @cached_property
    def halfspaces(self) -> tuple[FloatArray, FloatArray]:
        """`(A, b)` with unit rows, such that the polytope is {x : A x ≤ b}.

        A flat polytope has two opposite rows for each missing dimension. Too many facets raise a
        `LimitError`.
        """
        return self._known_halfspaces or read_only(self._hull.halfspaces())

    @property
    def dim(self) -> int:
        return int(self._points.shape[1])

    if TYPE_CHECKING:

        def __rmatmul__(self, matrix: ArrayLike) -> Polytope: ...
        @overload
        def __add__(self, other: Box | Polytope | Vector) -> Polytope: ...
        @overload
        def __add__(self, other: AffineSet | ArrayLike) -> Set: ...
        def __add__(self, other: AffineSet | ArrayLike) -> Set: ...

    def volume(self) -> float:
        """The d-dimensional volume, which is 0 for a flat polytope. It needs the facets."""
        return self._hull.volume() if self._known_volume is None else self._known_volume

    def convex_hull(self) -> Polytope:
        return self

    def constraints(self, x: cvxpy.Expression) -> list[cvxpy.Constraint]:
        """cvxpy constraints that keep the expression `x`, of d entries, in the polytope.

        They are A x ≤ b where facets are cheap to find. Otherwise x is a convex combination of the
        points, with a new variable for the weights.
        """
        import cvxpy

        x = check_variable(x, self.dim)
        if self._has_cheap_facets:
            normals, offsets = self.halfspaces
            return [normals @ x <= offsets]
        weights = cvxpy.Variable(len(self._points), nonneg=True)
        anchor = self._points[0]
        return [x == anchor + (self._points - anchor).T @ weights, cvxpy.sum(weights) == 1]

    @property
    def _has_cheap_facets(self) -> bool:
        return self._known_halfspaces is not None or self._hull.has_few_facets

    @cached_property
    def _hull(self) -> Hull:
        return Hull(self._points)

    @cached_property
    def _outline(self) -> Outline:
        return Outline(self._to_shapely())

    def _find_bounds(self) -> tuple[FloatArray, FloatArray]:
        return column_range(self._points)

    def _hull_points(self) -> FloatArray:
        return self.vertices if len(self._points) > _FEW_POINTS and self.dim <= 3 else self._points

    def _support(self, directions: FloatArray) -> FloatArray:
        return largest_products(directions, self._hull_points())

    def _support_points(self, directions: FloatArray) -> FloatArray:
        points, found = self._hull_points(), np.empty_like(directions)
        for block in blocks(len(directions), len(points)):
            found[block] = points[(directions[block] @ points.T).argmax(axis=1)]
        return found

    def _linear_image(self, M: FloatArray) -> Polytope:
        return Polytope(self._hull_points() @ M.T)

    def _resized(self, dim: int) -> Polytope:
        return Polytope(with_width(self._points, dim))

    def _simplified(self, tol: float | None) -> Polytope:
        """Without a `tol`, a polytope with few enough vertices."""
        allowed = _DEFAULT_VERTICES if tol is None else _FEW_POINTS
        if len(self._points) <= _FEW_POINTS:
            return self
        X = Polytope(self.vertices)
        if len(X._points) <= allowed or X.dim > _MAX_SIMPLIFIED_DIMENSION:
            return X
        if tol is not None:
            return min(X, _on_lattice(X, tol / math.sqrt(X.dim)), key=lambda polytope: len(polytope._points))
        # A convex body n cells across has about n^(d(d − 1)/(d + 1)) vertices on the lattice.
        across = (allowed / 16) ** ((X.dim + 1) / (X.dim * (X.dim - 1)))
        spacing = X._diameter / across / 4
        while len((simpler := _on_lattice(X, spacing))._points) > allowed:
            spacing *= 1.5
        return simpler

    def _nearest(self, points: FloatArray) -> FloatArray:
        if self.dim == 1:
            return np.clip(points, *self._bounds)
        if self.dim == 2:
            return self._outline.nearest_points(points)
        nearest, unsure = points.copy(), np.arange(len(points))
        if len(points) > _FEW_POINTS and self._hull.has_few_facets:
            unsure = np.flatnonzero(self._hull.sides(points) >= 0)
        nearest[unsure] = project(points[unsure], self._hull_points())
        return nearest

    def _holds(self, points: FloatArray) -> NDArray[np.bool_]:
        if self.dim == 2:
            return self._outline.holds(points)
        held = near_bounds(points, *self._bounds)
        if self.dim == 1:
            return held
        unsure = np.flatnonzero(held)
        if len(unsure) > _FEW_POINTS and self._hull.has_few_facets:
            sides = self._hull.sides(points[unsure])
            held[unsure], unsure = sides < 0, unsure[sides == 0]
        scaled = in_allowances(points[unsure], *self._bounds)
        misses = scaled - project(scaled, in_allowances(self._hull_points(), *self._bounds))
        held[unsure] = (np.abs(misses) <= 1).all(axis=1)
        return held

    def _to_shapely(self) -> Geometry:
        import shapely

        return (shapely.Point, shapely.LineString, shapely.Polygon)[min(len(self.vertices), 3) - 1](
            self.vertices
        )

    def __repr__(self) -> str:
        return f"Polytope(hull of {counted(len(self._points), 'point')}, dim={self.dim})"


def _on_lattice(X: Polytope, spacing: float) -> Polytope:
    """The hull of the cells that hold X's vertices."""
    origin = X._points[0]
    cells = np.floor((X._points - origin) / spacing)
    extreme = Polytope(cells[distinct_rows(cells)]).vertices
    corners = (extreme[:, None] + list(itertools.product((0, 1), repeat=X.dim))).reshape(-1, X.dim)
    return Polytope(origin + spacing * Polytope(corners[distinct_rows(corners)]).vertices)
