"""Invariance of a polytope with too many facets to list, under a packet with too many vertices.

The polytope's gauge about its centre is subadditive, which bounds it over a sum of summands. Where that
bound passes 1, an ascent looks for a witness. Between the two a case may stay open.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from flint import fmpq

from ...._core.budget import Budget
from ...._core.rounding import slack
from ...._core.validate import FloatArray
from ...._geometry.highs import minimise_linear
from ..chart import REACH, SimplexChart
from ..family import RationalPacket
from ..rationals import ONE, UNDERFLOW, ZERO, Escape, Rationals, nearest, rounded
from .membership import Depth, ExactHull

_ASCENT_STEPS = 4
# A bound in doubles that passes 1 by less may be 1 in rationals.
_NEAR_MISS = fmpq(10**6 + 1, 10**6)


def decide_by_gauges(
    family: RationalPacket, chart: SimplexChart, budget: Budget
) -> tuple[Escape | None, bool]:
    """A witness if one was found, and whether the question is decided."""
    gauge, is_proved = _HullGauge(chart, budget), True
    above, exactly = _homogeneous(gauge.above), _homogeneous(lambda move: ONE - gauge.depth(move).weight)
    for point in chart.points:
        budget.spend(1)
        image, spreads = family.around_middle(point)
        sets = [(image - gauge.centre)[None], *spreads]
        bound = sum(max(map(above, moves)) for moves in sets)
        if bound <= 1 or (bound <= _NEAR_MISS and sum(max(map(exactly, moves)) for moves in sets) <= 1):
            continue
        is_proved = False
        for _ in range(_ASCENT_STEPS):
            weight, normal = gauge.depth(image - gauge.centre)
            if weight < 0:
                return family.escape(point, chart.normal(normal)), True
            image = family.farthest(point, chart.normal(normal))
    return None, is_proved


def _homogeneous(function: Callable[[Rationals], fmpq]) -> Callable[[Rationals], fmpq]:
    """The same positively homogeneous function, computed once for each direction."""
    known: dict[str, fmpq] = {}

    def scaled(move: Rationals) -> fmpq:
        size = np.abs(move).max()
        if not size:
            return ZERO
        if (key := str((move / size).tolist())) not in known:
            known[key] = function(move / size)
        return size * known[key]

    return scaled


class _HullGauge:
    """The least t such that centre + move / t is in the hull, for moves in space along its affine hull."""

    def __init__(self, chart: SimplexChart, budget: Budget) -> None:
        self._hull, self._budget, k = ExactHull(chart, budget), budget, chart.rank
        self._inverse, self.centre = chart.inverse[:k], chart.origin + chart.axes[:, :k] @ self._hull.centre
        self._rays = (chart.floats[:, :k] - rounded(self._hull.centre)).T
        # The gauge of the simplex round the centre, which is larger, is at most this times the 1-norm.
        self._steepness = nearest((k + 1) * np.abs(self._hull.around_centre[:, :k]).max())

    def depth(self, move: Rationals) -> Depth:
        local = self._inverse @ move
        hint = np.argsort(-self._weights(rounded(local)))[: len(local)]
        return self._hull.depth(self._hull.centre + local, hint.tolist(), largest=True)

    def above(self, move: Rationals) -> fmpq:
        """If move = Σ w·ray + rest with w ≥ 0, its gauge is at most Σ w plus that of the rest."""
        local = self._inverse @ move
        size = np.abs(local).max()
        target = rounded(local / size)
        weights = self._weights(target)
        total, rounding = weights.sum(), slack(len(weights) + len(target))
        rest = np.abs(target - self._rays @ weights) + rounding * (1 + 2 * REACH * total) + UNDERFLOW
        bound = float(total + self._steepness * rest.sum()) * (1 + rounding)
        return (
            size * fmpq(*bound.as_integer_ratio()) if math.isfinite(bound) else ONE - self.depth(move).weight
        )

    def _weights(self, target: FloatArray) -> FloatArray:
        """A guess at the least non-negative weights on the rays that add up to the target."""
        self._budget.spend(0, done=0)
        target, count = np.clip(target, -1e9, 1e9), self._rays.shape[1]
        found = minimise_linear(
            np.ones(count), self._rays, (target, target), (np.zeros(count), np.full(count, np.inf))
        )
        return np.zeros(count) if found is None else np.maximum(found[0], 0)
