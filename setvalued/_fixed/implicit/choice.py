"""Chooses the search and the tolerance, from what coarse covers turn out to cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.budget import Budget, OutOfBudget
from ..._core.errors import LimitError, warn_wider
from ..._core.progress import Progress
from ..._core.rounding import TINY, format_upper, lengths, slack
from ..._core.trials import CostCurve, out_of_reach
from ..._core.validate import FloatArray
from ..._sets import PointCloud
from ..enclosure import Enclosure
from .by_cells import CellSearch
from .by_members import MemberSearch
from .grid import CoverGrid, ImplicitSet, SolutionBoxes, assemble, assemble_tightly
from .system import LinearFamily

_TRIAL_WORK = 1e7
_DEFAULT_WORK = 1.5e8
_MAX_WORK = 4e9
# A prediction from coarse covers may be off by about this factor.
_OVERRUN = 3
# The default error, as a share of the set's extent, for a curve and for anything thicker.
_DEFAULT_SHARES = (1e-3, 5e-3)


def enclose(systems: Sequence[LinearFamily], tol: float | None, bar: Progress) -> ImplicitSet:
    """An enclosure of the union of the systems' solutions."""
    best = _one_box_each(systems)
    points = np.concatenate([system.origin + system.scale * system.samples for system in systems])
    noise = np.max([system.scale * system.drift for system in systems], axis=0)
    noise += slack(10) * np.abs(points).max(axis=0) + TINY
    floor = 32 * float(lengths(noise))
    goal = floor if tol is None else max(tol, floor)
    request = _CoverRequest(systems[0].origin, points, noise, goal, tol is None, bar)
    plans = [] if best.error <= goal else _plans(systems, request)
    for plan in plans:
        best = plan.explore(best)
        if best.error <= plan.target or plan.work.affordable(_DEFAULT_WORK) <= plan.target:
            plans = [plan]
            break
    best = _finish(plans, best, tol, goal)
    if tol is not None and best.error > tol:
        warn_short(tol, best, "rounding" if best.error <= floor else "the limit on work")
    return best


def warn_short(tol: float, found: ImplicitSet, cause: str) -> None:
    warn_wider(
        f"implicit_set reached an error of {format_upper(found.error)}, not tol={tol:g}, due to {cause}."
    )


def too_fine(tol: float, fits: float) -> LimitError:
    alternative = "fix_box(J).outer, which holds the implicit set if the packet contracts"
    return out_of_reach(tol, "needs more boxes than the limit on work allows", fits, alternative)


class _CoverRequest(NamedTuple):
    """Some `points` of the set, the rounding along each axis, and the least error that is of use."""

    origin: FloatArray
    points: FloatArray
    noise: FloatArray
    goal: float
    default: bool
    bar: Progress


class _SearchTrials:
    """One kind of search for every system, and the work that each tolerance has taken."""

    def __init__(self, searches: Sequence[MemberSearch | CellSearch], request: _CoverRequest) -> None:
        self._searches, self._request = searches, request
        self._corners = np.array([request.points.min(axis=0), request.points.max(axis=0)])
        self.freedom = max(search.freedom for search in searches)
        most = max(self.freedom, 1)
        # Fixed costs make the growth look slower than it is, and a dimension is most often whole.
        self.work = CostCurve(most, lambda slope: min(max(math.ceil(slope - 0.25), 1), most), span=3.5)

    @property
    def _extent(self) -> float:
        return float(lengths(self._corners[1] - self._corners[0]))

    @property
    def target(self) -> float:
        return max(
            self._request.goal, self._request.default * _DEFAULT_SHARES[self.freedom > 1] * self._extent
        )

    def attempt(self, tol: float, limit: float, best: ImplicitSet) -> ImplicitSet | None:
        """The better of `best` and a cover with error `tol`, or None when that takes too much work."""
        widths = self._corners[1] - self._corners[0]
        shape = widths + max(float(widths.mean()) / 2, tol / 8 / len(widths))
        tiled = len(self._searches) == 1 and self._searches[0].tiled
        grid = CoverGrid(self._request.origin, tol, shape, self._request.noise, tiled=tiled)
        budget = Budget(bar=self._request.bar, limit=limit)
        try:
            batches = (boxes for search in self._searches for boxes in search.boxes(grid, budget))
            found = assemble(batches, grid.origin, grid.spacing)
        except OutOfBudget:
            return None
        self.work.record(tol, budget.spent)
        known = np.concatenate([self._corners, found.inner.points])
        self._corners = np.array([known.min(axis=0), known.max(axis=0)])
        return min(found, best, key=lambda enclosure: enclosure.error)

    def explore(self, best: ImplicitSet) -> ImplicitSet:
        """Halve the tolerance until it is the target, or until the work shows how fast it grows."""
        tol = max(self.target, min(best.error, self._extent or best.error) / 2)
        while True:
            found = self.attempt(tol, _DEFAULT_WORK, best)
            if found is None and not self.work.trials and tol < best.error / 32:
                # The set is larger than its samples, as it is near an almost singular member.
                tol = math.sqrt(tol) * math.sqrt(best.error)
                continue
            if found is None:
                if self.work.trials:
                    self.work.record(tol, 2 * _DEFAULT_WORK)
                return best
            best = found
            if min(tol, best.error) <= self.target or self._shows_growth:
                return best
            tol = max(self.target, min(tol, best.error * 1.5) / 2)

    @property
    def _shows_growth(self) -> bool:
        """Whether the last trial was so large that the fixed cost of a cover no longer hides the trend."""
        works = [work for _, work in self.work.trials]
        return len(works) > 2 and works[-1] > min(max(_TRIAL_WORK, 4 * works[0]), _DEFAULT_WORK / 2)


def _plans(systems: Sequence[LinearFamily], request: _CoverRequest) -> list[_SearchTrials]:
    """The searches that can serve, the likeliest first."""
    kinds: list[Sequence[MemberSearch | CellSearch]] = [[MemberSearch(system) for system in systems]]
    if max(search.freedom for search in kinds[0]) > 1:
        kinds.append([CellSearch(system) for system in systems])
    usable = [searches for searches in kinds if all(search.usable for search in searches)]
    plans = sorted((_SearchTrials(searches, request) for searches in usable), key=lambda plan: plan.freedom)
    return [plan for plan in plans if plan.freedom <= plans[0].freedom + 1]


def _finish(plans: list[_SearchTrials], best: ImplicitSet, tol: float | None, goal: float) -> ImplicitSet:
    """Go from the trials straight to the final tolerance."""
    plans = sorted(plans, key=lambda plan: plan.work.affordable(_DEFAULT_WORK if tol is None else _MAX_WORK))
    if tol is None:
        for plan in plans[:1]:
            target = max(plan.target, plan.work.affordable(_DEFAULT_WORK))
            if target < 0.8 * best.error:
                return plan.attempt(target, _OVERRUN * _DEFAULT_WORK, best) or best
        return best
    if best.error <= goal:
        return best
    if not plans or goal < min(plans[0].work.affordable(_MAX_WORK), best.error / 4):
        fits = min([best.error, *(plan.work.affordable(_MAX_WORK / 4) for plan in plans)])
        raise too_fine(tol, fits)
    return plans[0].attempt(goal, _OVERRUN * _MAX_WORK, best) or best


def _one_box_each(systems: Sequence[LinearFamily]) -> ImplicitSet:
    """The enclosure that needs no search, with every sample as a point."""
    boxes = [system.boxes(*system.bounding_box(), system.samples[0]) for system in systems]
    found = assemble_tightly(SolutionBoxes(*map(np.array, zip(*boxes, strict=True))))
    points = np.concatenate([system.origin + system.scale * system.samples for system in systems])
    return Enclosure(PointCloud._trusted(points), found.outer, found.error)
