"""An axis-aligned box."""

from __future__ import annotations

from typing import TYPE_CHECKING, overload

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError, LimitError
from .._core.validate import FloatArray, as_array
from .._geometry.arrays import pair_sums, scaled_product, with_width
from .._geometry.convex.hull import prune
from .._geometry.nearest.sites import Sites
from .base import AffineSet, Set, Vector, check_variable
from .convex import ConvexSet
from .polytope import Polytope

if TYPE_CHECKING:
    import cvxpy

MAX_CORNER_AXES = 20


class Box(ConvexSet):
    """All x with `lower` ≤ x ≤ `upper`. Both have shape (d,), and a side may have length zero.

    Queries cost O(d) a point. Only `convex_hull`, and sums and images that are no box, list corners.

    Examples
    --------
    >>> box = Box([0, 0], [2, 1])
    >>> box.volume()
    2.0
    >>> box + Box([-1, -1], [1, 1])
    Box([-1., -1.], [3., 2.])
    """

    _is_curved = False
    _gap_rtol = 0.0

    _lower: FloatArray
    _upper: FloatArray

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = np.atleast_1d(as_array(lower, "lower"), as_array(upper, "upper"))
        if low.ndim != 1 or low.shape != high.shape:
            raise InvalidInputError(
                f"lower and upper must both have shape (d,); received shapes {low.shape} and {high.shape}."
            )
        if (low > high).any():
            axis = int(np.argmax(low > high))
            raise InvalidInputError(
                f"The box is empty: lower[{axis}] = {low[axis]} is above upper[{axis}] = {high[axis]}."
            )
        self._store(_lower=low, _upper=high)

    @property
    def lower(self) -> FloatArray:
        """The least corner, with shape (d,)."""
        return self._lower

    @property
    def upper(self) -> FloatArray:
        """The greatest corner, with shape (d,)."""
        return self._upper

    @property
    def dim(self) -> int:
        return len(self._lower)

    if TYPE_CHECKING:

        def __rmatmul__(self, matrix: ArrayLike) -> Box | Polytope: ...
        @overload
        def __add__(self, other: Box | Vector) -> Box: ...
        @overload
        def __add__(self, other: Polytope) -> Polytope: ...
        @overload
        def __add__(self, other: AffineSet | ArrayLike) -> Set: ...
        def __add__(self, other: AffineSet | ArrayLike) -> Set: ...

    def volume(self) -> float:
        """The product of the sides."""
        return scaled_product(self._upper - self._lower)

    def convex_hull(self) -> Polytope:
        axes = np.eye(self.dim)
        halfspaces = np.vstack([axes, 0.0 - axes]), np.r_[self._upper, 0.0 - self._lower]
        return Polytope._described(self._corners(), halfspaces, self.volume())

    def constraints(self, x: cvxpy.Expression) -> list[cvxpy.Constraint]:
        """cvxpy constraints that keep the expression `x`, of d entries, in the box."""
        x = check_variable(x, self.dim)
        return [x >= self._lower, x <= self._upper]

    def _corners(self) -> FloatArray:
        """The distinct corners, counter-clockwise in the plane, or a `LimitError`."""
        free = np.flatnonzero(self._lower < self._upper)
        if len(free) > MAX_CORNER_AXES:
            raise LimitError(
                f"This needs the 2^{len(free)} corners of a box; the limit is 2^{MAX_CORNER_AXES}. "
                "Use support, contains, distance or constraints, which list no corners."
            )
        counter = np.arange(2 ** len(free))
        gray_code = counter ^ (counter >> 1)
        corners = np.tile(self._lower, (len(counter), 1))
        for bit, axis in enumerate(free):
            corners[(gray_code >> bit) & 1 == 1, axis] = self._upper[axis]
        return corners

    def _find_bounds(self) -> tuple[FloatArray, FloatArray]:
        return self._lower, self._upper

    def _nearest(self, points: FloatArray) -> FloatArray:
        return np.clip(points, self._lower, self._upper)

    def _hull_points(self) -> FloatArray:
        return self._corners()

    def _support(self, directions: FloatArray) -> FloatArray:
        return np.maximum(directions, 0) @ self._upper + np.minimum(directions, 0) @ self._lower

    def _support_points(self, directions: FloatArray) -> FloatArray:
        return np.where(directions > 0, self._upper, self._lower)

    @property
    def _sites(self) -> Sites:
        return Sites(self._lower[None], self._upper[None])

    def _outermost_points(self) -> FloatArray:
        return np.abs(self._bounds).max(axis=0)[None]

    def _linear_image(self, M: FloatArray) -> Box | Polytope:
        lower, upper = self._bounds
        moving = (lower < upper) & M.any(axis=0)
        if moving.sum() > MAX_CORNER_AXES and (np.count_nonzero(M[:, moving], axis=0) == 1).all():
            # Each axis lands on an axis, so the image is a box, with too many corners for a polytope.
            return Box(-self._support(-M), self._support(M))
        if len(M) > 3:
            return Polytope(Box(lower, np.where(moving, upper, lower))._corners() @ M.T)
        # A sum of segments has few vertices in few dimensions, however many corners the box has.
        points = (M[:, ~moving] @ lower[~moving])[None]
        for axis in np.flatnonzero(moving):
            points = pair_sums(prune(points), np.outer([lower[axis], upper[axis]], M[:, axis]))
        return Polytope(points)

    def _resized(self, dim: int) -> Box:
        return Box(*with_width(np.array(self._bounds), dim))

    def _as_sum(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return np.zeros((1, self.dim)), self._lower, self._upper

    def __repr__(self) -> str:
        ends = (
            np.array2string(end, separator=", ", threshold=4, edgeitems=1, precision=6, max_line_width=200)
            for end in self._bounds
        )
        return f"Box({', '.join(ends)}{f', dim={self.dim}' if self.dim > 4 else ''})"
