"""A finite set of points."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, overload

from numpy.typing import ArrayLike

from .._core.validate import FloatArray
from .._geometry.arrays import as_points, counted, with_width
from .._geometry.nearest.sites import Sites
from .base import AffineSet, Set, Vector

if TYPE_CHECKING:
    from shapely import Geometry


class PointCloud(AffineSet):
    """The finite set of the rows of `points`, which has shape (N, d).

    The first large query builds a search tree in O(N log N), which later queries reuse.

    Examples
    --------
    >>> cloud = PointCloud([[0, 0], [6, 8]])
    >>> cloud.distance([3, 4])
    5.0
    >>> (cloud + [1, 1]).points
    array([[1., 1.],
           [7., 9.]])
    """

    _is_finite = True

    _points: FloatArray

    def __init__(self, points: ArrayLike) -> None:
        self._store(_points=as_points(points, "points"))

    @classmethod
    def _trusted(cls, points: FloatArray) -> PointCloud:
        """Takes over a checked (N, d) array, without a copy."""
        cloud = cls.__new__(cls)
        cloud._store(_points=points)
        return cloud

    @property
    def points(self) -> FloatArray:
        """The points as given, with shape (N, d)."""
        return self._points

    @property
    def dim(self) -> int:
        return int(self._points.shape[1])

    if TYPE_CHECKING:

        def __rmatmul__(self, matrix: ArrayLike) -> PointCloud: ...
        @overload
        def __add__(self, other: PointCloud | Vector) -> PointCloud: ...
        @overload
        def __add__(self, other: AffineSet | ArrayLike) -> Set: ...
        def __add__(self, other: AffineSet | ArrayLike) -> Set: ...

    def volume(self) -> float:
        return 0.0

    @cached_property
    def _sites(self) -> Sites:
        return Sites(self._points, self._points)

    def _find_bounds(self) -> tuple[FloatArray, FloatArray]:
        return self._sites.bounds

    def _nearest(self, points: FloatArray) -> FloatArray:
        return self._sites.nearest_points(points)

    def _hull_points(self) -> FloatArray:
        return self._points

    def _linear_image(self, M: FloatArray) -> PointCloud:
        return PointCloud(self._points @ M.T)

    def _resized(self, dim: int) -> PointCloud:
        return PointCloud._trusted(with_width(self._points, dim))

    def _to_shapely(self) -> Geometry:
        import shapely

        return shapely.multipoints(self._points)

    def __repr__(self) -> str:
        return f"PointCloud({counted(len(self._points), 'point')}, dim={self.dim})"
