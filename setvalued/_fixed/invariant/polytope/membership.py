"""Whether a point lies in the hull of a chart's points, by the simplex method in rationals."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...._core.budget import Budget
from ...._core.rounding import slack
from ..chart import REACH, SimplexChart
from ..rationals import UNDERFLOW, Rationals, from_matrix, over_one_denominator, rounded, to_matrix, with_one

# After so many pivots for each dimension, Bland's rule takes over. It is slow, but cannot cycle.
_GREEDY_PIVOTS = 20


class Depth(NamedTuple):
    """A point is `weight` · centre + (1 − weight) · a point of the hull, so it is inside if weight ≥ 0.

    At the largest weight, every point of the hull has `normal` · (u − centre) ≤ 1, and this one has
    1 − weight.
    """

    weight: fmpq
    normal: Rationals


class ExactHull:
    """The hull of a chart's points, in its first `rank` coordinates, where it is solid."""

    def __init__(self, chart: SimplexChart, budget: Budget) -> None:
        self._chart, self._budget, k = chart, budget, chart.rank
        self._numerators = chart.numerators[:, :k]
        self._floats = np.c_[chart.floats[:, :k], np.ones(len(chart.floats))]
        total = chart.denominator * len(self._numerators)
        self.centre = np.array([fmpq(entry, total) for entry in self._numerators.sum(axis=0)], dtype=object)

    def depth(self, point: Rationals, hint: Sequence[int] = (), *, largest: bool = False) -> Depth:
        """Raise the weight of the centre until it is not negative, or else as far as it goes.

        `hint` names points whose cone from the centre may hold this one.
        """
        k, target = len(point), with_one(point)
        basis, inverse = self._start(target, list(hint))
        for pivots in itertools.count():
            self._budget.spend(0, done=0)
            weights = inverse @ target
            if weights[0] >= 0 and not largest:
                break
            entering = self._entering(inverse[0], greedy=pivots < _GREEDY_PIVOTS * k)
            if entering is None:
                break
            step = inverse @ self._column(entering)
            _, _, row = min((weights[i] / step[i], basis[i - 1], i) for i in range(1, k + 1) if step[i] > 0)
            pivot_row = inverse[row] / step[row]
            inverse = inverse - np.outer(step, pivot_row)
            inverse[row], basis[row - 1] = pivot_row, entering
        return Depth(weights[0], -inverse[0, :-1])

    def _column(self, index: int) -> Rationals:
        return with_one(self._chart.local(index)[: self._chart.rank])

    def _start(self, target: Rationals, hint: list[int]) -> tuple[list[int], Rationals]:
        """k points whose cone from the centre holds the target, and the inverse of [centre, points]."""
        if len(hint) == len(target) - 1:
            inverse = self._inverse(hint)
            if inverse is not None and (inverse[1:] @ target >= 0).all():
                return hint, inverse
        shares = self.around_centre @ target
        # Taking as much of the centre as the shares allow leaves all of them ≥ 0, and one of them 0.
        dropped = int(shares.argmin())
        least, others = self.around_centre[dropped], np.delete(self.around_centre, dropped, axis=0)
        return list(range(-len(others), 0)), np.vstack([len(shares) * least, others - least])

    @cached_property
    def around_centre(self) -> Rationals:
        """Barycentric coordinates in a simplex whose centroid is the centre. Its corners start a basis.

        They lie in the hull: each is the mean of all points, with the chart's corners moved onto one.
        """
        corners = np.array([self._column(index) for index in self._chart.corners])
        moves = (len(corners) * corners - corners.sum(axis=0)) / len(self._floats)
        return from_matrix(to_matrix((with_one(self.centre) + moves).T).inv())

    def _inverse(self, basis: list[int]) -> Rationals | None:
        matrix = to_matrix(np.array([with_one(self.centre), *map(self._column, basis)]).T)
        try:
            return from_matrix(matrix.inv())
        except ZeroDivisionError:
            return None

    def _entering(self, prices: Rationals, *, greedy: bool) -> int | None:
        """A point at which an affine function is negative: the lowest, or the first."""
        values = self._floats @ rounded(prices / np.abs(prices).max())
        doubt = slack(len(prices)) * REACH * len(prices) + UNDERFLOW
        if greedy and values.min() < -doubt:
            return int(values.argmin())
        unsure, (integers, _) = np.flatnonzero(values <= doubt), over_one_denominator(prices)
        exactly = self._numerators[unsure] @ integers[:-1] + integers[-1] * self._chart.denominator
        if not (exactly < 0).any():
            return None
        return int(unsure[exactly.argmin() if greedy else (exactly < 0).argmax()])
