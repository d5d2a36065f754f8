"""Chooses the search and the tolerance, from what coarse covers turn out to cost."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._core.budget import Budget, OutOfBudget
from ..._core.errors import LimitError, warn_wider
from ..._core.progress import Progress
from ..._core.rounding import TINY, format_upper, lengths, slack
from ..._core.trials import CostCurve, out_of_reach
from ..._geometry.arrays import column_range
from .grid import CoverGrid, ImplicitSet, SolutionBoxes, assemble, assemble_tightly
from .searches import CellSearch, MemberSearch
from .system import LinearFamily

_TRIAL_WORK = 1e7
_DEFAULT_WORK = 1.5e8
_MAX_WORK = 4e9
# A prediction from coarse covers may be off by about this factor.
_OVERRUN = 3
# The default error, as a share of the set's extent, for a curve and for anything thicker.
_DEFAULT_SHARES = (1e-3, 5e-3)


def warn_short(tol: float, found: ImplicitSet, cause: str) -> None:
    warn_wider(
        f"implicit_set reached an error of {format_upper(found.error)}, not tol={tol:g}, due to {cause}."
    )


def too_fine(tol: float, fits: float) -> LimitError:
    alternative = "fix_box(J).outer, which holds the implicit set if the packet contracts"
    return out_of_reach(tol, "needs more boxes than the limit on work allows", fits, alternative)


class _CoverPlan:
    """One kind of search for every system, and the work that each tolerance has taken."""

    def __init__(self, searches: Sequence[MemberSearch | CellSearch]) -> None:
        self.searches, self.freedom = searches, max(search.freedom for search in searches)
        most = max(self.freedom, 1)
        # Fixed costs make the growth look slower than it is, and a dimension is most often whole.
        self.work = CostCurve(most, lambda slope: min(max(math.ceil(slope - 0.25), 1), most), span=3.5)

    @property
    def shows_growth(self) -> bool:
        """Whether the last trial was so large that the fixed cost of a cover no longer hides the trend."""
        works = [work for _, work in self.work.trials]
        return len(works) > 2 and works[-1] > min(max(_TRIAL_WORK, 4 * works[0]), _DEFAULT_WORK / 2)


class CoverSearch:
    """Encloses the union of the systems' solutions, starting from one box around each."""

    def __init__(self, systems: Sequence[LinearFamily], tol: float | None, bar: Progress) -> None:
        self._systems, self._tol, self._bar = systems, tol, bar
        points = np.concatenate([system.origin + system.scale * system.samples for system in systems])
        boxes = [system.boxes(*system.bounding_box(), system.samples[0]) for system in systems]
        self._best = assemble_tightly(SolutionBoxes(*map(np.array, zip(*boxes, strict=True))), points)
        self._corners = np.array(column_range(points))
        self._noise = np.max([system.scale * system.drift for system in systems], axis=0)
        self._noise += slack(10) * np.abs(points).max(axis=0) + TINY
        self._floor = 32 * float(lengths(self._noise))
        self._goal = max(tol or 0.0, self._floor)

    def run(self) -> ImplicitSet:
        tol, goal = self._tol, self._goal
        plans = [] if self._best.error <= goal else self._plans()
        for plan in plans:
            self._explore(plan)
            if min(self._best.error, plan.work.affordable(_DEFAULT_WORK)) <= self._target(plan):
                plans = [plan]
                break
        # From the trials, the cheapest plan goes straight to the final tolerance.
        work = _DEFAULT_WORK if tol is None else _MAX_WORK
        plans.sort(key=lambda plan: plan.work.affordable(work))
        if tol is None and plans:
            target = max(self._target(plans[0]), plans[0].work.affordable(work))
            if target < 0.8 * self._best.error:
                self._attempt(plans[0], target, _OVERRUN * work)
        elif tol is not None and self._best.error > goal:
            if not plans or goal < min(plans[0].work.affordable(work), self._best.error / 4):
                raise too_fine(
                    tol, min([self._best.error, *(plan.work.affordable(work / 4) for plan in plans)])
                )
            self._attempt(plans[0], goal, _OVERRUN * work)
        if tol is not None and self._best.error > tol:
            warn_short(
                tol, self._best, "rounding" if self._best.error <= self._floor else "the limit on work"
            )
        return self._best

    def _plans(self) -> list[_CoverPlan]:
        """The searches that can serve, the likeliest first."""
        plans = [_CoverPlan([MemberSearch(system) for system in self._systems])]
        if plans[0].freedom > 1:
            plans.append(_CoverPlan([CellSearch(system) for system in self._systems]))
        plans = [plan for plan in plans if all(search.usable for search in plan.searches)]
        plans.sort(key=lambda plan: plan.freedom)
        return [plan for plan in plans if plan.freedom <= plans[0].freedom + 1]

    @property
    def _extent(self) -> float:
        return float(lengths(self._corners[1] - self._corners[0]))

    def _target(self, plan: _CoverPlan) -> float:
        return max(self._goal, (self._tol is None) * _DEFAULT_SHARES[plan.freedom > 1] * self._extent)

    def _attempt(self, plan: _CoverPlan, tol: float, limit: float) -> bool:
        """Try for a cover with error `tol`. False when that takes too much work."""
        widths = self._corners[1] - self._corners[0]
        shape = widths + max(float(widths.mean()) / 2, tol / 8 / len(widths))
        tiled = len(plan.searches) == 1 and plan.searches[0].tiled
        grid = CoverGrid(self._systems[0].origin, tol, shape, self._noise, tiled=tiled)
        budget = Budget(bar=self._bar, limit=limit)
        try:
            batches = (boxes for search in plan.searches for boxes in search.boxes(grid, budget))
            found = assemble(batches, grid.origin, grid.spacing)
        except OutOfBudget:
            return False
        plan.work.record(tol, budget.spent)
        self._corners = np.array(column_range(np.concatenate([self._corners, found.inner.points])))
        self._best = min(found, self._best, key=lambda enclosure: enclosure.error)
        return True

    def _explore(self, plan: _CoverPlan) -> None:
        """Halve the tolerance until it is the target, or until the work shows how fast it grows."""
        tol = max(self._target(plan), min(self._best.error, self._extent or math.inf) / 2)
        while not self._attempt(plan, tol, _DEFAULT_WORK):
            if tol >= self._best.error / 32:
                return
            # The set is larger than its samples, as it is near an almost singular member.
            tol = math.sqrt(tol) * math.sqrt(self._best.error)
        while min(tol, self._best.error) > self._target(plan) and not plan.shows_growth:
            tol = max(self._target(plan), min(tol, self._best.error * 1.5) / 2)
            if not self._attempt(plan, tol, _DEFAULT_WORK):
                plan.work.record(tol, 2 * _DEFAULT_WORK)
                return
