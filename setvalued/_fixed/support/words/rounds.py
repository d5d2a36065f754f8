"""Rounds of ever wider search, until the bounds meet or stop moving."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...._core.budget import Budget
from ...._core.errors import LimitError
from ...._core.rounding import slack
from ...._core.validate import FloatArray, IntArray
from ...._matrix_sets import Form
from ...hull.maps import maps_of
from ...hull.polytopes import hull_points
from ...hull.refinement import DEFAULT_RTOL, HullGoal
from ..method import MAX_ENTRIES, SERIES_PATIENCE, portion
from .ascent import monotone_box, steady_points, sweep
from .branching import branch
from .building import Centred
from .model import Envelope, norms
from .series import single_matrix_support

_WIDENING = 4
_SLOW_RATE = 0.98
_MAX_STEADY_DIMENSION = 300
_MAX_POLYTOPE_DIMENSION = 5
# The work after which a polytope is worth growing, and the facets that it may then have.
_POLYTOPES = (0.125, 6000), (1.6, 100_000)
# Words gain little at a slow rate.
_SLOW_POLYTOPES = (0.0, 6000), (0.1, 100_000)
# Words shrink a polytope's error at the packet's rate, so it need not come near rounding itself.
_FINEST = 1e-11
_MAX_HELPERS = 1500
# Rounds that take less work than this are too cheap to be worth saving: the second, with a `tol`.
_CHEAP_ROUND, _DEAR_ROUND = 0.25, 3.0
# A round that leaves more than this share of the gap has made no progress.
_STALL = 0.9
_POOR, _MODEST = 0.7, 0.4


class SupportSearch:
    """Bounds on the support of a model's fixed set, in the `wanted` rows of `directions`.

    The other rows are helpers: bounds on coordinates and signals, which tighten the envelope for all.
    """

    def __init__(
        self, form: Form, problem: Centred, envelope: Envelope, U: FloatArray, budget: Budget
    ) -> None:
        self.form, self.problem, self.envelope, self.budget = form, problem, envelope, budget
        self.model = model = problem.model
        has_box = model.dim <= _MAX_HELPERS and not model.single_A
        axes = np.eye(model.dim) if has_box else U[:0]
        signals = model.signals if len(model.signals) <= _MAX_HELPERS and not model.single_A else U[:0]
        parts = [U, axes, -axes, signals, -signals]
        self.directions, rows = _distinct(np.vstack(parts))
        self.wanted, *self.helper_rows = np.split(rows, np.cumsum([len(part) for part in parts[:-1]]))
        useful = self.helper_rows if model.reads_box else self.helper_rows[2:]
        self.helpers = np.setdiff1d(np.concatenate(useful), self.wanted)
        self.sizes = norms(self.directions)
        self.lower, self.upper = np.zeros(len(self.sizes)), np.full(len(self.sizes), np.inf)
        self.tol = np.zeros(len(self.sizes))
        self._given: FloatArray | None = None

    def run(self, tol: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """The bounds. With no `tol`, the search settles for fair ones after the budget's limit of work."""
        if tol is not None:
            self._given = np.full(len(self.sizes), np.inf)
            np.minimum.at(self._given, self.wanted, tol)
        self._take_stock()
        for _ in self._stages():
            self._take_stock()
            if not len(self._open(self.wanted)) or self.budget.deadline.passed:
                break
        return self.lower[self.wanted], self.upper[self.wanted]

    def _stages(self) -> Iterator[None]:
        model, envelope, budget = self.model, self.envelope, self.budget
        yield
        if model.non_negative and model.m == 1:
            monotone_box(envelope, budget)
            yield
        if model.single_A:
            yield from self._series()
            return
        self.upper = np.minimum(self.upper, model.first_bounds(envelope, self.directions, budget))
        yield
        if envelope.rate > _SLOW_RATE and model.dim <= _MAX_STEADY_DIMENSION:
            points, blur = steady_points(envelope, self.directions[self.wanted], budget)
            attained = np.max([self.directions @ point for point in points], axis=0)
            self.lower = np.maximum(self.lower, attained - (blur + model.noise(envelope.radius)) * self.sizes)
            yield
        yield from self._rounds()

    def _series(self) -> Iterator[None]:
        # A rough sum comes first, since it sets the default tolerance.
        for rough in (True, False) if self._given is None else (False,):
            for rows in self._batches(self._open(self.wanted), 1):
                tol = np.maximum(self.tol[rows], rough * 1e-4 * (self.upper - self.lower)[rows])
                with portion(self.budget, SERIES_PATIENCE * self.budget.limit - self.budget.spent) as part:
                    self._learn(rows, *single_matrix_support(self.envelope, self.directions[rows], tol, part))
            yield

    def _rounds(self) -> Iterator[None]:
        model, budget = self.model, self.budget
        width, quota, stalls, settle = 1, 0.0, 0, 0.0
        climbing = helping = True
        schedule = _SLOW_POLYTOPES if self.envelope.rate > _SLOW_RATE else _POLYTOPES
        polytopes = list(schedule) if model.dim <= _MAX_POLYTOPE_DIMENSION else []
        while stalls < 2:
            start, gap, rows = budget.spent, self._gap(self.wanted), self._open(self.wanted)
            ceiling = budget.limit if self._fair() else 10 * budget.limit
            if start >= ceiling:
                return
            one_pass = 30 * (2e-4 + len(self.sizes) * (1e-10 * model.flops + 4e-8 * model.breadth))
            quota = min(max(_WIDENING * quota, 4 * one_pass, _CHEAP_ROUND), max(ceiling - start, one_pass))
            if helping or width * len(rows) >= _WIDENING * len(self.helpers):
                helping = self._help(max(1, width * len(rows) // (2 * len(self.helpers) + 1)), quota)
            finished = self._branch(rows, width, quota, settle)
            yield
            if polytopes and budget.spent > polytopes[0][0]:
                self._add_polytope(polytopes.pop(0)[1])
                yield
            if climbing and budget.spent > _CHEAP_ROUND / 10:
                climbing = self._climb(quota) or not finished
                yield
            left = self._gap(self.wanted) / gap
            dear = budget.spent - start > (_CHEAP_ROUND if self._given is None else _DEAR_ROUND)
            stalls = 0 if left < _STALL else stalls + (dear or width >= self._widest)
            # Words near the lower bound crowd out the others, so a poor round is followed by a modest one.
            settle = _MODEST if left > _POOR and not settle else 0.0
            # A round that halved the gap has tightened the envelope, and is worth repeating as it is.
            if finished and (left > 0.3 or model.needs_width):
                width = min(_WIDENING * width, self._widest)
                quota = min(quota, 3 * (budget.spent - start))

    @property
    def _widest(self) -> int:
        return max(1, MAX_ENTRIES // (self.model.breadth + 16))

    def _add_polytope(self, facets: int) -> None:
        """Use the vertices of the inner polytope of `fix_hull`, unless that is out of reach."""
        problem, envelope, budget, rows = self.problem, self.envelope, self.budget, self._open(self.wanted)
        tol = max(float((self.tol[rows] / self.sizes[rows]).min()) / 2, _FINEST * envelope.radius)
        goal, deadline = HullGoal(tol * problem.unit, facets), budget.deadline.share(0.5)
        try:
            inner, _, error = hull_points(maps_of(self.form), envelope.gain, goal, deadline, budget.bar)
        except LimitError:
            return
        model, (centre, shift) = problem.model, problem.origin
        points = ((inner.reshape(-1, model.p, model.m) - centre) - shift).swapaxes(1, 2) / problem.unit
        points = points.reshape(len(inner), -1)
        placing = slack(0) * float(norms(np.abs(inner).max(axis=0) / problem.unit))
        mismatch = problem.bias + problem.blur * envelope.radius + 16 * model.noise(envelope.radius)
        blur = placing + mismatch * envelope.gain
        if error / problem.unit + blur < envelope.padding:
            envelope.points, envelope.padding, envelope.blur = points, error / problem.unit + blur, blur
            envelope.shrink(float(norms(points).max()) + envelope.padding)

    def _help(self, width: int, quota: float) -> bool:
        """Bound the helpers for as long as that gains much. Returns whether it gained anything."""
        first, limit = self._gap(self.helpers), self.budget.spent + quota
        while len(rows := self._open(self.helpers)):
            before = self._gap(self.helpers)
            self._branch(rows, width, limit - self.budget.spent)
            self._take_stock()
            if (
                self._gap(self.helpers) > 0.7 * before
                or self.budget.spent > limit
                or self.budget.deadline.passed
            ):
                break
        return self._gap(self.helpers) < 0.97 * first

    def _branch(self, rows: IntArray, width: int, quota: float, settle: float = 0.0) -> bool:
        """Aim to leave the share `settle` of each gap. Returns whether every word ended in the quota."""

        def work(batch: IntArray, part: Budget) -> None:
            U, bounds = self.directions[batch], (self.lower[batch], self.upper[batch])
            tol = np.maximum(self.tol[batch], settle * (bounds[1] - bounds[0]))
            self._learn(batch, *branch(self.envelope, U, bounds, tol, width, part))

        return self._share(rows, width, quota, work)

    def _climb(self, quota: float) -> bool:
        """Look for better words. Returns whether they closed much of the gap."""

        def work(batch: IntArray, part: Budget) -> None:
            gaps = np.minimum(self.upper - self.lower, self.lower + 0.01 * self.upper)[batch]
            tol = np.maximum(self.tol[batch] / 4, 0.003 * gaps)
            self._learn(batch, sweep(self.envelope, self.directions[batch], tol, part), np.inf)

        before = self._gap(self.wanted)
        self._share(self._open(self.wanted), 32, quota, work)
        return self._gap(self.wanted) < 0.95 * before

    def _share(
        self, rows: IntArray, width: int, quota: float, work: Callable[[IntArray, Budget], None]
    ) -> bool:
        limit, left = self.budget.spent + quota, len(rows)
        finished = True
        for batch in self._batches(rows, width):
            if self.budget.deadline.passed:
                break
            # Directions differ in cost, so a batch may run to twice its share of what is left.
            share = (limit - self.budget.spent) * min(1.0, 2 * len(batch) / left)
            with portion(self.budget, share) as part:
                work(batch, part)
            finished, left = finished and not part.exhausted, left - len(batch)
        return finished

    def _batches(self, rows: IntArray, width: int) -> list[IntArray]:
        size = max(1, self._widest // width)
        return [rows[start : start + size] for start in range(0, len(rows), size)]

    def _learn(self, rows: IntArray, lower: FloatArray, upper: FloatArray | float) -> None:
        self.lower[rows] = np.maximum(self.lower[rows], lower)
        self.upper[rows] = np.minimum(self.upper[rows], upper)

    def _open(self, rows: IntArray) -> IntArray:
        rows = np.unique(rows)
        return rows[self.upper[rows] - self.lower[rows] > 1.05 * self.tol[rows]]

    def _gap(self, rows: IntArray) -> float:
        return float(np.maximum(self.upper - self.lower, self.tol)[rows].sum())

    def _fair(self) -> bool:
        """Whether the upper bounds reach at most twice as far from the origin as the lower ones."""
        return self._gap(self.wanted) <= float(self.lower[self.wanted].sum())

    def _take_stock(self) -> None:
        """Pass the helpers' bounds to the envelope and its own to every direction, and set the aims."""
        model, envelope = self.model, self.envelope
        above, below, signal_above, signal_below = (self.upper[rows] for rows in self.helper_rows)
        if len(above):
            envelope.shrink(lower=-below, upper=above)
        model.tighten_signals(envelope, -signal_below, signal_above)
        self._learn(np.arange(len(self.sizes)), *envelope.bracket(self.directions, self.sizes))

        per_length = self.lower / np.maximum(self.sizes, 1e-300)
        tol = DEFAULT_RTOL * self.sizes * max(float(per_length.max()), 1e-3 * model.largest_B)
        if self._given is not None:
            finest = (self._given / np.maximum(self.sizes, 1e-300)).min()
            tol = np.minimum(self._given, np.where(np.isinf(self._given), finest * self.sizes, np.inf))
        floor = 4 * model.noise(envelope.radius) + self.problem.bias / 4
        self.tol = np.maximum(0.9 * tol, floor * self.sizes)


def _distinct(rows: FloatArray) -> tuple[FloatArray, IntArray]:
    """The distinct rows, and where each of the given ones is among them."""
    places: dict[bytes, int] = {}
    index = np.array([places.setdefault(row.tobytes(), len(places)) for row in rows + 0.0])
    return rows[np.unique(index, return_index=True)[1]], index
