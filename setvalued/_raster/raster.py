"""Jobs that cover a set by cells, and the trial runs that choose a default tolerance or refuse one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.budget import OutOfBudget
from .._core.errors import LimitError
from .._core.progress import Progress
from .._core.rounding import TINY, lengths, slack
from .._core.trials import MAX_CELLS, Cost, CostCurve, out_of_reach
from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import column_range

# What plans allow for `MarkedGrid.stray`.
STRAY = 2.0**-7
# Past this many cells from the origin, rounding would take a visible part of a cell.
MAX_COORDINATE = 2.0**-10 / slack(0)
# Keeps points with round coordinates off the faces of cells, where they would mark both sides.
SHIFT = 0.3819660112501051

_DEFAULT_FRACTION = 1 / 500
_WORK_PER_CELL = 400
_TRIAL = Cost(cells=1e6, work=1.6e8)
# Counts grow erratically until a set spans this many cells.
_SETTLED_CELLS = 1000
# A trial within this factor of the tolerance that is wanted is not repeated.
_CLOSE_ENOUGH = 1.2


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


class RasterJob(ABC):
    """A set to be covered by cells, at any tolerance from `finest` up.

    It spans `dim` axes and at most `diameter`, in a space of `width` dimensions.
    """

    dim: int
    width: int
    diameter: float
    finest: float
    # Ends the sentence "Use tol=… or more, or …".
    alternative: str

    @abstractmethod
    def attempt(self, tol: float, limit: Cost, bar: Progress) -> Raster:
        """Cover the set, or raise `OutOfBudget`."""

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
        """The cells in a box that surely holds the set."""
        return math.exp(min(np.log(self._widths / self._spacing(tol) + 2).sum(), 700))


def run_by_default(job: RasterJob, limit: Cost, bar: Progress) -> Raster:
    """Run at a five-hundredth of the set's diameter, or as finely as `limit` allows."""
    limit, trials = _narrowed(limit, job.width), _Trials(job, max(job.diameter, job.finest), bar)
    while True:
        goal = max(trials.last.diameter * _DEFAULT_FRACTION, job.finest)
        if not trials.refine(max(goal, trials.affordable(limit)), Cost(2 * limit.cells, 2 * limit.work)):
            break
    if trials.tol > max(_CLOSE_ENOUGH * goal, trials.last.diameter):
        raise _too_thick(job, f"within {limit.cells:,.0f} cells the error would exceed its size")
    return trials.last


def run_within(job: RasterJob, tol: float, max_cells: int, bar: Progress) -> Raster:
    """Run at `tol`, or raise a `LimitError` that names a tolerance that fits."""
    # Memory goes with cells times dimension.
    limit = Cost(max_cells * min(1.0, 2 / job.width), _WORK_PER_CELL * max(max_cells, MAX_CELLS))
    allowed = f"max_cells={max_cells:.3g}"
    if limit.cells < max_cells:
        allowed += f", or {limit.cells:.3g} in {job.width} dimensions"
    fitting = job.finest
    if tol < job.finest or job.most_cells(tol) > limit.cells:
        trials = _explore(job, max(tol, job.finest), limit, bar)
        fitting = max(fitting, trials.affordable(Cost(limit.cells / 8, limit.work / 30)))
        if tol < trials.cells.affordable(limit.cells):
            digits = trials.cells.digits_at(tol)
            cause = f"needs about {10 ** (digits % 1):.1f}e{digits // 1:.0f} cells; the limit is {allowed}"
            raise out_of_reach(tol, cause, fitting, job.alternative)
        if tol < job.finest:
            cause = "is finer than double precision resolves at this set's size and position"
            raise out_of_reach(tol, cause, fitting, job.alternative)
        if tol < trials.affordable(limit):
            raise out_of_reach(tol, f"needs more work than {allowed} allows", fitting, job.alternative)
        if trials.tol <= tol:
            return trials.last
    try:
        return job.attempt(tol, Cost(limit.cells), bar)
    except OutOfBudget:
        cause = f"needs more cells than the limit of {allowed}"
        raise out_of_reach(tol, cause, max(fitting, 3 * tol), job.alternative) from None


class _Trials:
    """Runs of a job at ever smaller tolerances. The finest so far is `last`, at `tol`."""

    def __init__(self, job: RasterJob, tol: float, bar: Progress) -> None:
        self._job, self._bar, dim = job, bar, job.dim
        self.cells = cells = CostCurve(min(dim, 8), lambda slope: min(max(slope, 0.01), dim))
        self._work = CostCurve(min(dim, 8) + 1, lambda slope: min(max(slope, cells.exponent), dim + 1))
        limit = _narrowed(_TRIAL, job.width)
        if not self._run(tol, limit):
            cause = f"takes more than {limit.cells:,.0f} cells or their work"
            raise _too_thick(job, f"even an error of {tol:.2g}, about its whole size, {cause}")

    def affordable(self, limit: Cost) -> float:
        """The finest tolerance that is expected to fit the limit."""
        return max(self.cells.affordable(limit.cells), self._work.affordable(limit.work))

    def refine(self, goal: float, limit: Cost) -> bool:
        """One more trial toward `goal`. False if the last was close enough, or this one passed `limit`."""
        dim = self._job.dim
        # In the plane, a count that has settled is predictable.
        largest_step = 64.0 if dim <= 2 and self.is_settled else max(1.5, 64 ** (1 / max(dim, 2)))
        return self.tol > _CLOSE_ENOUGH * goal and self._run(max(goal, self.tol / largest_step), limit)

    def _run(self, tol: float, limit: Cost) -> bool:
        try:
            self.last, self.tol = self._job.attempt(tol, limit, self._bar), tol
        except OutOfBudget:
            return False
        self.is_settled = self.last.cost.cells >= _SETTLED_CELLS
        self.cells.record(tol, self.last.cost.cells)
        self._work.record(tol, self.last.cost.work)
        return True


def _explore(job: RasterJob, tol: float, limit: Cost, bar: Progress) -> _Trials:
    """Ever finer trials, until they show how the cost grows, or that `tol` fits even a solid set."""
    trials, each = _Trials(job, max(job.diameter, tol), bar), _narrowed(_TRIAL, job.width)
    enough = Cost(min(each.cells / 8, limit.cells), each.work / 8)
    while True:
        room = math.log(limit.cells / trials.last.cost.cells) - job.dim * math.log(trials.tol / tol)
        if (room > 1 and trials.is_settled) or not trials.refine(max(tol, trials.affordable(enough)), each):
            return trials


def _narrowed(limit: Cost, width: int) -> Cost:
    """Fewer cells where each has many coordinates, so that memory does not grow with the dimension."""
    return limit._replace(cells=limit.cells * min(1.0, 4 / width))


def _too_thick(job: RasterJob, cause: str) -> LimitError:
    return LimitError(f"A grid cannot serve this set of dimension {job.dim}: {cause}. Use {job.alternative}.")
