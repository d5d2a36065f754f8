"""A union of grid cells."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray, IntArray, as_array
from .._core.values import read_only
from .._geometry.arrays import (
    as_points,
    check_sum_size,
    column_range,
    counted,
    distinct_rows,
    largest_products,
    scaled_product,
)
from .._geometry.convex.hull import prune
from .._geometry.lattice.merging import merge_cells
from .._geometry.lattice.volume import union_volume
from .._geometry.nearest.sites import Sites
from .base import Set
from .box import Box

if TYPE_CHECKING:
    from shapely import Geometry

# Beyond this, neighbouring whole numbers are no longer distinct doubles.
_MAX_INDEX = 2**53 - 1


class BoxCover(Set):
    """A union of grid cells, as `fix` returns for its outer set.

    Box k runs from `origin + cells[k] * spacing - margin` to `origin + (cells[k] + 1) * spacing +
    margin`, so boxes overlap when the margin is positive. `cells` holds whole numbers and has shape
    (N, d). The others have shape (d,), or are one number for all axes.

    Examples
    --------
    >>> corner = BoxCover([0, 0], 1, [[0, 0], [1, 0], [0, 1]])
    >>> corner.volume(), corner.distance([2, 1.5])
    (3.0, 0.5)
    """

    _origin: FloatArray
    _spacing: FloatArray
    _cells: IntArray
    _margin: FloatArray

    def __init__(
        self, origin: ArrayLike, spacing: ArrayLike, cells: ArrayLike, margin: ArrayLike = 0.0
    ) -> None:
        indices = as_points(cells, "cells")
        if (indices != np.rint(indices)).any() or np.abs(indices).max() > _MAX_INDEX:
            raise InvalidInputError("cells must hold whole numbers, of size below 2^53.")
        dim = indices.shape[1]
        start, step = _per_axis(origin, "origin", dim), _per_axis(spacing, "spacing", dim)
        rim = _per_axis(margin, "margin", dim)
        if (step <= 0).any():
            raise InvalidInputError(f"spacing must be positive; it holds {step.min():g}.")
        if (rim < 0).any():
            raise InvalidInputError(f"margin must be non-negative; it holds {rim.min():g}.")
        self._keep(start, step, indices[distinct_rows(indices)].astype(np.int64), rim)
        with np.errstate(over="ignore"):
            as_array(self._bounds, "The cover's bounding box")

    @classmethod
    def _trusted(
        cls, origin: ArrayLike, spacing: ArrayLike, cells: IntArray, margin: ArrayLike = 0.0
    ) -> BoxCover:
        """Takes over distinct cells, without a check or a copy."""
        cover = cls.__new__(cls)
        cover._keep(origin, spacing, cells, margin)
        return cover

    def _keep(self, origin: ArrayLike, spacing: ArrayLike, cells: IntArray, margin: ArrayLike) -> None:
        start, step, rim = (
            np.full(cells.shape[1], value, dtype=float) for value in (origin, spacing, margin)
        )
        self._store(_origin=start, _spacing=step, _cells=cells, _margin=rim)

    @property
    def boxes(self) -> tuple[FloatArray, FloatArray]:
        """`(lower, upper)`, each of shape (N, d)."""
        return read_only(self._span(self._cells, self._cells))

    def volume(self) -> float:
        first, last = self._blocks
        if not self._margin.any():
            return scaled_product(np.r_[(last - first + 1.0).prod(axis=1).sum(), self._spacing])
        # Units of one box, counted from the least cell: the origin's size then costs no digits.
        width, least = self._spacing + 2 * self._margin, column_range(first)[0]
        step = self._spacing / width
        return scaled_product(np.r_[union_volume((first - least) * step, (last - least) * step + 1), width])

    def _span(self, first: IntArray, last: IntArray) -> tuple[FloatArray, FloatArray]:
        """The corners of the blocks of cells from `first` to `last`."""
        return (
            self._origin + first * self._spacing - self._margin,
            self._origin + (last + 1) * self._spacing + self._margin,
        )

    @cached_property
    def _blocks(self) -> tuple[IntArray, IntArray]:
        return merge_cells(self._cells)

    @cached_property
    def _sites(self) -> Sites:
        """The same set as fewer, larger boxes."""
        return Sites(*self._span(*self._blocks))

    def _find_bounds(self) -> tuple[FloatArray, FloatArray]:
        return self._span(*column_range(self._cells))

    def _nearest(self, points: FloatArray) -> FloatArray:
        return self._sites.nearest_points(points)

    @cached_property
    def _extreme_cells(self) -> IntArray:
        """Cells with the same hull. The cover's hull is theirs plus one box."""
        first, last = self._blocks
        if self.dim > 3 or 2**self.dim * len(first) > len(self._cells):
            candidates = self._cells
        else:
            picks = Box(np.zeros(self.dim), np.ones(self.dim))._corners() > 0
            candidates = np.where(picks[:, None], last, first).reshape(-1, self.dim)
        return prune(candidates.astype(float)).astype(np.int64)

    def _hull_points(self) -> FloatArray:
        lower, upper = self._span(self._extreme_cells, self._extreme_cells)
        check_sum_size(len(lower) * 2**self.dim, self.dim)
        picks = Box(np.zeros(self.dim), np.ones(self.dim))._corners() > 0
        return np.where(picks[:, None], upper, lower).reshape(-1, self.dim)

    def _support(self, directions: FloatArray) -> FloatArray:
        ends = np.hstack(self._span(self._extreme_cells, self._extreme_cells))
        return largest_products(np.hstack([np.minimum(directions, 0), np.maximum(directions, 0)]), ends)

    def _plainest(self) -> Set:
        return self.bounding_box() if len(self._sites) == 1 else self

    def _outermost_points(self) -> FloatArray:
        return np.abs(self.boxes).max(axis=0)

    def _to_shapely(self) -> Geometry:
        from .._geometry.lattice.tracing import union_geometry

        return union_geometry(self._sites.starts, self._sites.ends)

    def __repr__(self) -> str:
        return f"BoxCover({counted(len(self._cells), 'box', 'boxes')}, dim={self.dim})"


def _per_axis(value: ArrayLike, name: str, dim: int) -> FloatArray:
    array = as_array(value, name)
    if array.shape not in ((), (dim,)):
        raise InvalidInputError(
            f"{name} must be one number or have shape ({dim},), to match cells; received shape {array.shape}."
        )
    return array
