"""Coarse trial runs, which choose a default tolerance or refuse one that is out of reach.

A `CostCurve` extrapolates what the trials cost. `run_by_default` and `run_within` use it to drive any job
whose result is a set of cells. A search with a rule of its own for the next trial uses the curve alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from .budget import OutOfBudget
from .errors import LimitError
from .progress import Progress
from .rounding import format_upper


class CostCurve:
    """A cost that grows as (1/tol)^exponent, fitted to trials at ever smaller tolerances.

    The exponent is measured between the last trial and the latest that was `span` times coarser, or else the
    first. `plausible` turns that slope into the one to trust. Until there is a slope, it is `guess`.
    """

    def __init__(self, guess: float, plausible: Callable[[float], float], span: float = 1.4) -> None:
        self._guess, self._plausible, self._span = guess, plausible, span
        self.trials: list[tuple[float, float]] = []

    def record(self, tol: float, cost: float) -> None:
        self.trials.append((tol, cost))

    @property
    def exponent(self) -> float:
        fine, more = self.trials[-1]
        earlier = [trial for trial in self.trials if trial[0] >= self._span * fine]
        coarse, less = earlier[-1] if earlier else self.trials[0]
        if coarse <= 1.1 * fine:
            return self._guess
        return self._plausible(math.log(more / less) / math.log(coarse / fine))

    def affordable(self, cost: float) -> float:
        """The tolerance that is expected to cost that much. Before any trial it is infinite."""
        if not self.trials:
            return math.inf
        tol, spent = self.trials[-1]
        return tol * math.exp(min((math.log(spent) - math.log(cost)) / self.exponent, 50))

    def digits_at(self, tol: float) -> float:
        """The decimal logarithm of the expected cost, which itself may overflow."""
        last, spent = self.trials[-1]
        return math.log10(spent) + self.exponent * (math.log10(last) - math.log10(tol))


def out_of_reach(tol: float, cause: str, fitting: float, alternative: str = "") -> LimitError:
    """The refusal "tol=… `cause`. Use tol=`fitting` or more, or `alternative`"."""
    other = f", or {alternative}" if alternative else ""
    return LimitError(f"tol={tol:g} {cause}.\nUse tol={format_upper(fitting, 2)} or more{other}.")


class Cost(NamedTuple):
    """What a run takes, or may take. A unit of work is about one test of a segment against a box."""

    cells: float
    work: float = math.inf


MAX_CELLS = 50_000_000

_DEFAULT_FRACTION = 1 / 500
_WORK_PER_CELL = 400
_TRIAL = Cost(cells=1e6, work=1.6e8)
# Counts grow erratically until a set spans this many cells.
_SETTLED_CELLS = 1000
# A trial within this factor of the tolerance that is wanted is not repeated.
_CLOSE_ENOUGH = 1.2


class TrialResult(Protocol):
    @property
    def cost(self) -> Cost: ...

    @property
    def diameter(self) -> float: ...


_Result = TypeVar("_Result", bound=TrialResult, covariant=True)


class GridJob(Protocol[_Result]):
    """A set to be covered by cells, at any tolerance from `finest` up.

    It spans `dim` axes and at most `diameter`, in a space of `width` dimensions.
    """

    dim: int
    width: int
    diameter: float
    finest: float
    # Ends the sentence "Use tol=… or more, or …".
    alternative: str

    def most_cells(self, tol: float) -> float:
        """The cells in a box that surely holds the set."""

    def attempt(self, tol: float, limit: Cost, bar: Progress, /) -> _Result:
        """Cover the set, or raise `OutOfBudget`."""


def run_by_default(job: GridJob[_Result], limit: Cost, bar: Progress) -> _Result:
    """Run at a five-hundredth of the set's diameter, or as finely as `limit` allows."""
    limit, trials = _narrowed(limit, job.width), _Trials(job, max(job.diameter, job.finest), bar)
    while True:
        goal = max(trials.last.diameter * _DEFAULT_FRACTION, job.finest)
        if not trials.refine(max(goal, trials.affordable(limit)), Cost(2 * limit.cells, 2 * limit.work)):
            break
    if trials.tol > max(_CLOSE_ENOUGH * goal, trials.last.diameter):
        raise _too_thick(job, f"within {limit.cells:,.0f} cells the error would exceed its size")
    return trials.last


def run_within(job: GridJob[_Result], tol: float, max_cells: int, bar: Progress) -> _Result:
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


class _Trials(Generic[_Result]):
    """Runs of a job at ever smaller tolerances. The finest so far is `last`, at `tol`."""

    def __init__(self, job: GridJob[_Result], tol: float, bar: Progress) -> None:
        self._job, self._bar, dim = job, bar, job.dim
        self.cells = cells = CostCurve(min(dim, 8), lambda slope: min(max(slope, 0.01), dim))
        self._work = CostCurve(min(dim, 8) + 1, lambda slope: min(max(slope, cells.exponent), dim + 1))
        limit = _narrowed(_TRIAL, job.width)
        if not self._run(tol, limit):
            cause = f"takes more than {limit.cells:,.0f} cells or their work"
            raise _too_thick(job, f"even an error of {tol:.2g}, about its whole size, {cause}")

    @property
    def is_settled(self) -> bool:
        return self.last.cost.cells >= _SETTLED_CELLS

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
        self.cells.record(tol, self.last.cost.cells)
        self._work.record(tol, self.last.cost.work)
        return True


def _explore(job: GridJob[_Result], tol: float, limit: Cost, bar: Progress) -> _Trials[_Result]:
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


def _too_thick(job: GridJob[TrialResult], cause: str) -> LimitError:
    return LimitError(f"A grid cannot serve this set of dimension {job.dim}: {cause}. Use {job.alternative}.")
