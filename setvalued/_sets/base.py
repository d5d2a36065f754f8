"""The contract that every kind of set keeps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.errors import InvalidInputError
from .._core.rounding import lengths
from .._core.validate import FloatArray, as_array, as_positive
from .._core.values import Immutable
from .._geometry.arrays import largest_products, rounding_allowance

if TYPE_CHECKING:
    from .box import Box
    from .polytope import Polytope


class Set(Immutable, ABC):
    """A non-empty compact subset of R^d: a `PointCloud`, `Box`, `Polytope`, `BoxCover` or `Region`.

    `contains`, `distance` and `support` take one vector of shape (d,) and return a number, or a
    stack of shape (..., d) and return an array of shape (...).
    """

    # Makes `array @ S` and `array + S` defer to the set.
    __array_ufunc__ = None

    @property
    def dim(self) -> int:
        """The dimension d of the space that the set lies in."""
        return len(self._bounds[0])

    def contains(self, points: ArrayLike, *, tol: float | None = None) -> Any:
        """Whether each point is within distance `tol` of the set.

        The default allows only for rounding: some units in the last place, axis by axis.

        >>> from setvalued import Box
        >>> Box([0, 0], [1, 1]).contains([[1, 0.5], [1.1, 0.5]])
        array([ True, False])
        >>> Box([0, 0], [1, 1]).contains([1.1, 0.5], tol=0.2)
        True
        """
        if tol is None:
            return self._for_each(points, "points", self._holds)
        reach = as_positive(tol, "tol", allow_zero=True)
        return self._for_each(points, "points", lambda rows: self._within(rows, reach))

    def distance(self, points: ArrayLike) -> Any:
        """The Euclidean distance from each point to the filled set, exact to rounding.

        >>> from setvalued import Box
        >>> Box([0, 0], [1, 1]).distance([4, 5])
        5.0
        """
        return self._for_each(points, "points", self._distances)

    def support(self, directions: ArrayLike) -> Any:
        """The largest ⟨u, x⟩ over the set, for each direction u. Directions are not normalised.

        >>> from setvalued import Box
        >>> Box([0, 0], [1, 2]).support([[1, 1], [-2, 0]])
        array([3., 0.])
        """
        return self._for_each(directions, "directions", self._support)

    def bounding_box(self) -> Box:
        """The smallest box that holds the set."""
        from .box import Box

        return Box(*self._bounds)

    def convex_hull(self) -> Polytope:
        """The smallest convex set that holds the set."""
        from .polytope import Polytope

        return Polytope(self._hull_points())

    @abstractmethod
    def volume(self) -> float:
        """The d-dimensional volume: length on the line, area in the plane, and 0 for a flat set."""

    def to_shapely(self) -> Any:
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
    def _to_shapely(self) -> Any: ...

    def _distances(self, points: FloatArray) -> FloatArray:
        return lengths(points - self._nearest(points))

    def _within(self, points: FloatArray, reach: float) -> NDArray[np.bool_]:
        return self._distances(points) <= reach

    def _holds(self, points: FloatArray) -> NDArray[np.bool_]:
        return (np.abs(points - self._nearest(points)) - rounding_allowance(*self._bounds)).max(axis=1) <= 0

    def _support(self, directions: FloatArray) -> FloatArray:
        return largest_products(directions, self._hull_points())

    def _for_each(self, value: Any, name: str, function: Callable[[FloatArray], NDArray[Any]]) -> Any:
        """Check one vector or a stack, and shape the answers to match."""
        # An empty stack is what filtering an array leaves, and has an empty answer.
        is_empty_stack = isinstance(value, np.ndarray) and value.size == 0 and value.ndim > 1
        array = value if is_empty_stack else np.atleast_1d(as_array(value, name))
        if array.shape[-1] != self.dim:
            raise InvalidInputError(
                f"{name} must have shape ({self.dim},) or (N, {self.dim}), as the set has dimension "
                f"{self.dim}; received shape {array.shape}."
            )
        if is_empty_stack:
            return function(self._bounds[0][None])[:0].reshape(array.shape[:-1])
        answers = function(array.reshape(-1, self.dim))
        return answers.item() if array.ndim == 1 else answers.reshape(array.shape[:-1])

    def __getstate__(self) -> dict[str, Any]:
        # Search trees and hulls are rebuilt on demand.
        cached = {
            name for name in self.__dict__ if isinstance(getattr(type(self), name, None), cached_property)
        }
        return {name: value for name, value in self.__dict__.items() if name not in cached}


class AffineSet(Set):
    """A kind of set that has linear images, translates and Minkowski sums."""

    def __rmatmul__(self, matrix: ArrayLike) -> Any:
        """The image {M x} under a matrix of shape (k, d)."""
        from .._operations.algebra import linear_image

        return linear_image(matrix, self)

    def __add__(self, other: Any) -> Any:
        """The translate by a vector of shape (d,), or the Minkowski sum with a set."""
        from .._operations.algebra import add

        return add(self, other)

    __radd__ = __add__


def check_variable(x: Any, dim: int) -> Any:
    """A cvxpy expression with `dim` entries, flattened row by row."""
    import cvxpy

    if not isinstance(x, cvxpy.Expression) or x.size != dim:
        found = f"shape {x.shape}" if isinstance(x, cvxpy.Expression) else f"a {type(x).__name__}"
        raise InvalidInputError(f"x must be a cvxpy expression with {dim} entries; received {found}.")
    return x if x.ndim == 1 else cvxpy.reshape(x, (dim,), order="C")
