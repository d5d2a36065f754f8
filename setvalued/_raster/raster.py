"""Coarse trial runs, which choose a default tolerance or refuse one that is out of reach."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

from .._core.errors import LimitError
from .._core.progress import Progress
from .._core.rounding import format_upper, lengths
from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import column_range
from .grid import SHIFT, Cost, OutOfBudget

MAX_CELLS = 50_000_000

_DEFAULT_FRACTION = 1 / 500
_WORK_PER_CELL = 400
_TRIAL = Cost(cells=1e6, work=1.6e8)
# Counts grow erratically until a set spans this many cells.
_SETTLED_CELLS = 1000


@dataclass(frozen=True, eq=False)
class Raster:
    """What a canvas holds in the end. Points and cells are in units of `spacing`, with zero at SHIFT."""

    tol: float
    spacing: FloatArray
    points: FloatArray
    cells: IntArray
    stray: float
    work: float
    # A distance by which the painted set itself falls short of the target.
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

    @cached_property
    def diameter(self) -> float:
        low, high = column_range(self.points)
        return float(lengths((high - low) * self.spacing))


class RasterJob(ABC):
    """A set to be painted at any tolerance from `finest` up.

    It spans `dim` axes and at most `diameter`, in a space of `width` dimensions.
    """

    dim: int
    width: int
    diameter: float
    finest: float
    # Ends the sentence "Use tol=… or more, or …".
    alternative: str

    @abstractmethod
    def most_cells(self, tol: float) -> float:
        """The cells in a box that surely holds the set."""

    @abstractmethod
    def attempt(self, tol: float, budget: Cost, bar: Progress) -> Raster:
        """Paint, or raise `OutOfBudget`."""


def run_by_default(job: RasterJob, budget: Cost, bar: Progress) -> Raster:
    """Paint at a five-hundredth of the set's diameter, or as finely as `budget` allows."""
    budget = _narrowed(budget, job)
    trials = [_first_trial(job, max(job.diameter, job.finest), bar)]
    while True:
        last = trials[-1]
        goal = max(last.diameter * _DEFAULT_FRACTION, job.finest)
        affordable = _tolerance_within(trials, job.dim, budget)
        tol = max(goal, affordable, last.tol / _largest_step(last, job.dim))
        if last.tol <= 1.2 * max(goal, affordable):
            break
        try:
            trials.append(job.attempt(tol, Cost(2 * budget.cells, 2 * budget.work), bar))
        except OutOfBudget:
            break
    if last.tol > 1.2 * goal and last.tol > last.diameter:
        raise LimitError(
            f"A grid cannot serve this set of dimension {job.dim}: within {budget.cells:,.0f} cells the "
            f"error would exceed its size. Use {job.alternative}."
        )
    return last


def run_within(job: RasterJob, tol: float, max_cells: int, bar: Progress) -> Raster:
    """Paint at `tol`, or raise a `LimitError` that names a tolerance that fits."""
    # Memory goes with cells times dimension.
    cells = max_cells * min(1.0, 2 / job.width)
    limit = Cost(cells, _WORK_PER_CELL * max(max_cells, MAX_CELLS))
    trials: list[Raster] = []
    if tol < job.finest or job.most_cells(tol) > limit.cells:
        trials = _explore(job, max(tol, job.finest), limit, bar)
        if tol < max(job.finest, _tolerance_within(trials, job.dim, limit)):
            _refuse(job, tol, trials, limit, max_cells)
        if trials[-1].tol <= tol:
            return trials[-1]
    try:
        return job.attempt(tol, limit._replace(work=math.inf), bar)
    except OutOfBudget:
        _refuse(job, tol, trials, limit, max_cells, passed=True)


def _explore(job: RasterJob, tol: float, limit: Cost, bar: Progress) -> list[Raster]:
    """Ever finer trials, until they show how the cost grows."""
    trials = [_first_trial(job, max(job.diameter, tol), bar)]
    trial = _narrowed(_TRIAL, job)
    enough = Cost(min(trial.cells / 8, limit.cells), trial.work / 8)
    while (last := trials[-1]).tol > tol:
        room = math.log(limit.cells / len(last.cells)) - job.dim * math.log(last.tol / tol)
        affordable = _tolerance_within(trials, job.dim, enough)
        if (room > 1 and len(last.cells) >= _SETTLED_CELLS) or last.tol <= 1.2 * affordable:
            break
        try:
            finer = max(tol, affordable, last.tol / _largest_step(last, job.dim))
            trials.append(job.attempt(finer, trial, bar))
        except OutOfBudget:
            break
    return trials


def _first_trial(job: RasterJob, tol: float, bar: Progress) -> Raster:
    trial = _narrowed(_TRIAL, job)
    try:
        return job.attempt(tol, trial, bar)
    except OutOfBudget:
        raise LimitError(
            f"A grid cannot serve this set of dimension {job.dim}: even an error of {tol:.2g}, about its "
            f"whole size, takes more than {trial.cells:,.0f} cells or their work. Use {job.alternative}."
        ) from None


def _narrowed(budget: Cost, job: RasterJob) -> Cost:
    """Fewer cells where each has many coordinates, so that memory does not grow with the dimension."""
    return budget._replace(cells=budget.cells * min(1.0, 4 / job.width))


def _largest_step(last: Raster, dim: int) -> float:
    """By how much the next trial may be finer. In the plane, a count that has settled is predictable."""
    return 64.0 if dim <= 2 and len(last.cells) >= _SETTLED_CELLS else max(1.5, 64 ** (1 / max(dim, 2)))


def _exponents(trials: list[Raster], dim: int) -> Cost:
    """The powers of 1/tol by which cells and work grow, as last seen."""
    last = trials[-1]
    earlier = [trial for trial in trials if trial.tol >= 1.4 * last.tol]
    if not earlier:
        return Cost(min(dim, 8), min(dim, 8) + 1)
    before, steps = earlier[-1], math.log(earlier[-1].tol / last.tol)
    cells = min(max(math.log(len(last.cells) / len(before.cells)) / steps, 0.01), dim)
    work = min(max(math.log(last.work / before.work) / steps, cells), dim + 1)
    return Cost(cells, work)


def _tolerance_within(trials: list[Raster], dim: int, budget: Cost) -> float:
    """The finest tolerance that is expected to fit the budget."""
    last, powers = trials[-1], _exponents(trials, dim)
    by_cells = math.log(len(last.cells) / budget.cells) / powers.cells
    by_work = math.log(last.work / budget.work) / powers.work
    return last.tol * math.exp(min(max(by_cells, by_work), 50))


def _refuse(
    job: RasterJob, tol: float, trials: list[Raster], limit: Cost, max_cells: int, *, passed: bool = False
) -> NoReturn:
    roomy = Cost(limit.cells / 8, limit.work / 30)
    fitting = max(job.finest, _tolerance_within(trials, job.dim, roomy) if trials else 0, 3 * tol * passed)
    allowed = f"max_cells={max_cells:.3g}" + (
        f", or {limit.cells:.3g} in {job.width} dimensions" if limit.cells < max_cells else ""
    )
    if passed:
        cause = f"needs more cells than the limit of {allowed}"
    elif tol < _tolerance_within(trials, job.dim, limit._replace(work=1e300)):
        growth = _exponents(trials, job.dim).cells * (math.log10(trials[-1].tol) - math.log10(tol))
        digits = math.log10(len(trials[-1].cells)) + growth
        cause = f"needs about {10 ** (digits % 1):.1f}e{digits // 1:.0f} cells; the limit is {allowed}"
    elif tol < job.finest:
        cause = "is finer than double precision resolves at this set's size and position"
    else:
        cause = f"needs more work than {allowed} allows"
    raise LimitError(
        f"tol={tol:g} {cause}.\nUse tol={format_upper(fitting, 2)} or more, or {job.alternative}."
    )
