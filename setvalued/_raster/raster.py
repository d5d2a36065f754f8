"""The outcome of rasterising a set, and what all jobs that do so have in common."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.rounding import TINY, lengths
from .._core.trials import Cost
from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import column_range
from .grid import SHIFT


@dataclass(frozen=True, eq=False)
class Raster:
    """What a grid holds in the end. Points and cells are in units of `spacing`, with zero at SHIFT."""

    spacing: FloatArray
    points: FloatArray
    cells: IntArray
    stray: float
    work: float
    # A distance by which the rasterised set itself falls short of the target.
    shortfall: float = 0.0

    def place(self, origin: FloatArray, basis: FloatArray | None) -> FloatArray:
        """The points in space, for a grid with its zero at `origin` and its axes along `basis`."""
        if basis is not None:
            return (self.points - SHIFT) @ (basis * self.spacing).T + origin
        placed = self.points - SHIFT
        # NumPy is slow to broadcast along a short last axis.
        for axis, column in enumerate(placed.T):
            column *= self.spacing[axis]
            column += origin[axis]
        return placed

    @property
    def cost(self) -> Cost:
        return Cost(len(self.cells), self.work)

    @cached_property
    def diameter(self) -> float:
        low, high = column_range(self.points)
        return float(lengths((high - low) * self.spacing))


class RasterJob:
    """Turns a tolerance into the sides of the cells. A subclass adds `attempt`, and so is a `GridJob`."""

    dim: int
    width: int
    diameter: float
    finest: float
    alternative: str

    def _set_cells(
        self, widths: FloatArray, shape: FloatArray, error_per_size: float, margin: FloatArray
    ) -> None:
        """Cells with the sides size · `shape` give an error of size · `error_per_size`, and rounding.

        The set lies in a box of these `widths`, and rounding moves it by at most `margin` along each axis.
        """
        self._widths, self._shape, self._margin = widths, shape, margin
        self._error_per_size = error_per_size * (1 + 1e-9)
        self._floor = 2 * float(lengths(margin)) + TINY * 2.0**60

    def _spacing(self, tol: float) -> FloatArray:
        useful = min(tol, 4 * max(self.diameter, self.finest))
        return self._shape * ((useful - self._floor) / self._error_per_size)

    def most_cells(self, tol: float) -> float:
        return math.exp(min(np.log(self._widths / self._spacing(tol) + 2).sum(), 700))
