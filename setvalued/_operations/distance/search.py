"""Branch and bound for the point of some convex pieces that is farthest from a union of sites.

The distance to the union is at most the distance to any one site. That is convex, so on a piece it
peaks at a corner. A piece is dropped when this bound is within `tol` of a distance already attained.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._core.budget import Budget
from ..._core.errors import LimitError
from ..._core.rounding import EPS
from ..._core.validate import FloatArray, IntArray
from ..._geometry.arrays import dots
from ..._geometry.nearest.sites import Sites
from .cuts import Probe, split
from .pieces import Pieces
from .query import refusal
from .witness import GapWitness

# Work is counted in coordinates handled, so that the same input always gets the same answer.
BASE_WORK = 4 * 10**8
WORK_PER_INPUT = 2000
_WORK_AT_ONCE = 2**18


class _PendingPieces(NamedTuple):
    pieces: Pieces
    depth: int
    bound: float


class FarthestSearch:
    """Keeps `best`, a true pair. Distances up to `floor` are of no interest, and `unit` is for messages."""

    def __init__(self, sites: Sites, tol: float, floor: float, unit: float, budget: Budget) -> None:
        self.sites, self.tol, self.floor, self.unit, self.budget = sites, tol, floor, unit, budget
        self.best: GapWitness | None = None

    @property
    def record(self) -> float:
        return max(self.floor, self.best.distance if self.best else 0.0)

    @property
    def threshold(self) -> float:
        """A piece whose bound is no higher is dropped."""
        return self.record + max(self.tol, 8 * EPS * self.record)

    def run(self, start: Iterable[Pieces]) -> None:
        stack = [_PendingPieces(pieces, 0, np.inf) for pieces in start if len(pieces)]
        inputs = len(self.sites) + sum(len(batch.pieces) for batch in stack)
        limit = self.budget.spent + BASE_WORK + WORK_PER_INPUT * inputs
        while stack:
            if self.budget.spent > limit:
                raise self.refusal(max(batch.bound for batch in stack))
            pieces, depth, bound = stack.pop()
            if bound <= self.threshold:
                continue
            cost = pieces.cost + self.sites.query_cost // 32
            if len(pieces) > 1 and len(pieces) * cost > _WORK_AT_ONCE // (1 + (len(stack) // 32) ** 2):
                # Depth first, in batches that shrink as the stack grows, so memory stays bounded.
                half = len(pieces) // 2
                stack += [
                    _PendingPieces(pieces[:half], depth, bound),
                    _PendingPieces(pieces[half:], depth, bound),
                ]
                continue
            self.budget.spend(len(pieces) * cost + _WORK_AT_ONCE // 64, done=len(pieces))
            pieces, probe, bound = self.sift(pieces)
            if len(pieces):
                children = split(pieces, probe, self.sites, self.record, depth)
                stack += [_PendingPieces(child, depth + 1, bound) for child in children if len(child)]

    def sift(self, pieces: Pieces) -> tuple[Pieces, Probe, float]:
        """The pieces that may still beat the record, what is known of them, and a bound on them all."""
        centres = pieces.centres()
        centre_sites = self._visit(centres)
        corners = pieces.farthest(self.sites, centre_sites)
        misses = corners - self.sites.project(corners, centre_sites)
        bounds = np.sqrt(dots(misses, misses))
        # The highest bound is tried even when it is within tol, since it is often the exact answer.
        rows = np.flatnonzero((bounds > self.threshold) | (np.arange(len(bounds)) == bounds.argmax()))
        corner_sites = self._visit(corners[rows])
        still = bounds[rows] > self.threshold
        rows = rows[still]
        probe = Probe(centres[rows], centre_sites[rows], corners[rows], corner_sites[still])
        return pieces[rows], probe, float(bounds.max())

    def _visit(self, points: FloatArray) -> IntArray:
        """The nearest sites to points of X. The farthest point may set a record."""
        index = self.sites.nearest(points)
        nearest = self.sites.project(points, index)
        squares = dots(points - nearest, points - nearest)
        row = squares.argmax()
        distance = float(np.sqrt(squares[row]))
        if self.best is None or distance > self.best.distance:
            self.best = GapWitness(distance, points[row].copy(), nearest[row].copy())
        return index

    def refusal(self, bound: float) -> LimitError:
        """The error for a search that must stop, with `bound` on all that is left."""
        return refusal(self.tol * self.unit, self.record * self.unit, bound * self.unit)
