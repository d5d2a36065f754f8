"""The contract that every kind of set keeps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.errors import InvalidInputError
from .._core.rounding import lengths, slack
from .._core.validate import FloatArray, as_array, as_positive
from .._core.values import Immutable
from .._geometry.arrays import largest_products, rounding_allowance

if TYPE_CHECKING:
    import cvxpy
    from shapely import Geometry

    from .box import Box
    from .polytope import Polytope

# The shape of an array is not part of its type, so only nested sequences tell one vector from a stack.
Vector: TypeAlias = Sequence[float]
Stack: TypeAlias = Sequence[Sequence[float]]
_Entry = TypeVar("_Entry", bound=np.generic)
_Number = TypeVar("_Number", bool, float)


class Set(Immutable, ABC):
    """A non-empty compact subset of R^d: a `PointCloud`, `Box`, `Polytope`, `BoxCover` or `Region`.

    `contains`, `distance` and `support` take one vector of shape (d,) and return a number, or a
    stack of shape (..., d) and return an array of shape (...).
    """

    # Makes `array @ S` and `array + S` defer to the set.
    __array_ufunc__ = None

    # The set is exactly the rows of `_hull_points`.
    _is_finite: ClassVar[bool] = False
    # Every set of this kind is convex.
    _is_convex: ClassVar[bool] = False
    # No finite list of points spans the hull, so `_hull_points` refuses and `_outer_polytope` stands in.
    _is_curved: ClassVar[bool] = False
    # The accuracy, relative to the sets' size, at which a gap to this kind is cheap.
    _gap_rtol: ClassVar[float] = 1e-4

    @property
    def dim(self) -> int:
        """The dimension d of the space that the set lies in."""
        return len(self._bounds[0])

    @overload
    def contains(self, points: Vector, *, tol: float | None = None) -> bool: ...
    @overload
    def contains(self, points: Stack, *, tol: float | None = None) -> NDArray[np.bool_]: ...
    @overload
    def contains(self, points: ArrayLike, *, tol: float | None = None) -> bool | NDArray[np.bool_]: ...
    def contains(self, points: ArrayLike, *, tol: float | None = None) -> bool | NDArray[np.bool_]:
        """Whether each point is within distance `tol` of the set.

        The default allows only for rounding: some units in the last place, axis by axis.

        >>> from setvalued import Box
        >>> Box([0, 0], [1, 1]).contains([[1, 0.5], [1.1, 0.5]])
        array([ True, False])
        >>> Box([0, 0], [1, 1]).contains([1.1, 0.5], tol=0.2)
        True
        """
        if tol is None:
            return self._for_each(points, "points", self._holds, bool)
        reach = as_positive(tol, "tol", allow_zero=True)
        return self._for_each(points, "points", lambda rows: self._within(rows, reach), bool)

    @overload
    def distance(self, points: Vector) -> float: ...
    @overload
    def distance(self, points: Stack) -> FloatArray: ...
    @overload
    def distance(self, points: ArrayLike) -> float | FloatArray: ...
    def distance(self, points: ArrayLike) -> float | FloatArray:
        """The Euclidean distance from each point to the filled set, exact to rounding.

        >>> from setvalued import Box
        >>> Box([0, 0], [1, 1]).distance([4, 5])
        5.0
        """
        return self._for_each(points, "points", self._distances, float)

    @overload
    def support(self, directions: Vector) -> float: ...
    @overload
    def support(self, directions: Stack) -> FloatArray: ...
    @overload
    def support(self, directions: ArrayLike) -> float | FloatArray: ...
    def support(self, directions: ArrayLike) -> float | FloatArray:
        """The largest ⟨u, x⟩ over the set, for each direction u. Directions are not normalised.

        >>> from setvalued import Box
        >>> Box([0, 0], [1, 2]).support([[1, 1], [-2, 0]])
        array([3., 0.])
        """
        return self._for_each(directions, "directions", self._support, float)

    def bounding_box(self) -> Box:
        """The smallest box that holds the set."""
        from .box import Box

        return Box(*self._bounds)

    def convex_hull(self) -> Polytope:
        """The smallest convex set that holds the set. For a curved set, a polytope around it."""
        from .polytope import Polytope

        return self._outer_polytope() if self._is_curved else Polytope(self._hull_points())

    @abstractmethod
    def volume(self) -> float:
        """The d-dimensional volume: length on the line, area in the plane, and 0 for a flat set."""

    def to_shapely(self) -> Geometry:
        """The same set as a valid shapely geometry. Only for sets in the plane."""
        if self.dim != 2:
            raise InvalidInputError(
                f"to_shapely needs a set in the plane; this one has dimension {self.dim}."
            )
        return self._to_shapely()

    @cached_property
    def _bounds(self) -> tuple[FloatArray, FloatArray]:
        return self._find_bounds()

    @abstractmethod
    def _find_bounds(self) -> tuple[FloatArray, FloatArray]:
        """The corners of the bounding box."""

    @abstractmethod
    def _nearest(self, points: FloatArray) -> FloatArray:
        """A nearest point of the set to each row: the row itself when it lies inside."""

    @abstractmethod
    def _hull_points(self) -> FloatArray:
        """Points of the set that have the same convex hull."""

    @abstractmethod
    def _to_shapely(self) -> Geometry: ...

    def _distances(self, points: FloatArray) -> FloatArray:
        return lengths(points - self._nearest(points))

    def _within(self, points: FloatArray, reach: float) -> NDArray[np.bool_]:
        return self._distances(points) <= reach

    def _holds(self, points: FloatArray) -> NDArray[np.bool_]:
        return (np.abs(points - self._nearest(points)) - rounding_allowance(*self._bounds)).max(axis=1) <= 0

    def _support(self, directions: FloatArray) -> FloatArray:
        return largest_products(directions, self._hull_points())

    def _outer_polytope(self, tol: float | None = None) -> Polytope:
        """The convex hull. For a curved set, a polytope that holds it and lies within `tol` of it."""
        return self.convex_hull()

    def _plainest(self) -> Set:
        """The same set, as a box or a polytope where it plainly is one."""
        return self.bounding_box() if np.array_equal(*self._bounds) else self

    def _simplified(self, tol: float | None) -> Set:
        """A set that holds this one, lies within `tol` of it, and is cheaper to iterate."""
        return self

    def _outermost_points(self) -> FloatArray:
        """Points, one of which is as far from the origin as any point of the set."""
        return np.abs(self._bounds).max(axis=0)[None] if self._is_curved else self._hull_points()

    def _norm_bound(self) -> float:
        """At least the largest length of a point of the set."""
        return float(lengths(self._outermost_points()).max()) * (1 + slack(self.dim))

    def _for_each(
        self,
        value: ArrayLike,
        name: str,
        function: Callable[[FloatArray], NDArray[_Entry]],
        number: type[_Number],
    ) -> _Number | NDArray[_Entry]:
        """Check one vector or a stack, and shape the answers to match."""
        # An empty stack is what filtering an array leaves, and has an empty answer.
        if isinstance(value, np.ndarray) and value.size == 0 and value.ndim > 1:
            array = value
        else:
            array = np.atleast_1d(as_array(value, name))
        if array.shape[-1] != self.dim:
            raise InvalidInputError(
                f"{name} must have shape ({self.dim},) or (N, {self.dim}), as the set has dimension "
                f"{self.dim}; received shape {array.shape}."
            )
        if not array.size:
            return function(self._bounds[0][None])[:0].reshape(array.shape[:-1])
        answers = function(array.reshape(-1, self.dim))
        return number(answers[0]) if array.ndim == 1 else answers.reshape(array.shape[:-1])

    def __getstate__(self) -> dict[str, object]:
        # Search trees and hulls are rebuilt on demand.
        cached = {
            name for name in self.__dict__ if isinstance(getattr(type(self), name, None), cached_property)
        }
        return {name: value for name, value in self.__dict__.items() if name not in cached}


class AffineSet(Set):
    """A kind of set that has linear images, translates and Minkowski sums: a finite or a convex one."""

    def __rmatmul__(self, matrix: ArrayLike) -> AffineSet:
        """The image {M x} under a matrix of shape (k, d)."""
        M = as_array(matrix, "M")
        if M.ndim != 2 or M.shape[1] != self.dim:
            raise InvalidInputError(
                f"M @ S needs M of shape (k, {self.dim}) for this set; received shape {M.shape}."
            )
        with np.errstate(over="ignore", invalid="ignore"):
            return self._linear_image(M)

    def __add__(self, other: AffineSet | ArrayLike) -> Set:
        """The translate by a vector of shape (d,), or the Minkowski sum with a set."""
        from .._operations.sums import add

        return add(self, other)

    def __radd__(self, other: ArrayLike) -> Set:
        return self + other

    @abstractmethod
    def _linear_image(self, M: FloatArray) -> AffineSet:
        """The image under a checked matrix."""

    def _resized(self, dim: int) -> AffineSet:
        """The set with its last coordinates dropped, or with zeros appended."""
        return self._linear_image(np.eye(dim, self.dim))

    def _as_sum(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Points, and the corners of a box. The set is the box plus the points, or their hull if convex.

        For a curved set, that sum is a polytope around it.
        """
        points = self._hull_points() if self._is_finite else self._outer_polytope().vertices
        return points, np.zeros(self.dim), np.zeros(self.dim)


def check_variable(x: object, dim: int) -> cvxpy.Expression:
    """A cvxpy expression with `dim` entries, flattened row by row."""
    import cvxpy

    if not isinstance(x, cvxpy.Expression) or x.size != dim:
        found = f"shape {x.shape}" if isinstance(x, cvxpy.Expression) else f"a {type(x).__name__}"
        raise InvalidInputError(f"x must be a cvxpy expression with {dim} entries; received {found}.")
    return x if x.ndim == 1 else cvxpy.reshape(x, (dim,), order="C")
