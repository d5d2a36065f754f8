"""A convex set around the fixed set, from whichever bounds serve the packet."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.balls import PRECISIONS, as_balls, as_doubles
from ..._core.budget import Budget
from ..._core.errors import LimitError
from ..._core.precision import working_precision
from ..._core.progress import Progress
from ..._core.rounding import lengths, operator_norms, slack
from ..._core.validate import ExactArray, FloatArray
from ..._geometry.arrays import largest_products
from ..._geometry.basis import MAX_SQUARINGS
from ..._stability import ContractingNorm
from .frame import RoundFrame
from .supports import ROUNDING, Directions, Stride, SupportStep, SupportTable, longest_stride

# Counts of directions, each with the share of the set's size that long strides may cost at that count.
_LEVELS = ((1500, 0.1), (10_000, 0.015), (60_000, 0.003))
_LOOKUPS_PER_LEVEL = 2e8
# A step costs as much as this many lookups, however few directions it has.
_STEP_OVERHEAD = 4000
_BALL_DIRECTIONS, _BALL_LOOKUPS, _BALL_STEPS = 25_000, 2e7, 256


def polytope_heights(frame: RoundFrame, corners: FloatArray, vectors: FloatArray) -> FloatArray:
    """The support, in the frame, of a polytope whose corners are given in the user's coordinates."""
    moved = corners - frame.origin
    blur = np.abs(frame.inverse) @ (slack(0) * np.abs(frame.origin) + ROUNDING * np.abs(moved).max(axis=0))
    return largest_products(vectors, moved @ frame.inverse.T) + np.abs(vectors) @ blur


@dataclass(frozen=True, eq=False)
class NormBalls:
    """Balls of a norm in which every A contracts. A point is p × m, and each column has its own."""

    norm: ContractingNorm
    p: int

    def radii(self, vectors: FloatArray) -> FloatArray:
        """How far each vector (n, p·m) carries if every step adds it."""
        norm, columns = self.norm, vectors.reshape(len(vectors), self.p, -1).swapaxes(1, 2)
        sizes = norm.measure(columns.reshape(-1, self.p)).reshape(columns.shape[:2])
        rounding = slack(self.p) * lengths(columns) / norm.inner_radius
        return np.asarray((sizes + rounding).max(axis=1) / (1 - norm.rate) * (1 + 1e-9))

    def heights(self, frame: RoundFrame, nodes: FloatArray) -> FloatArray:
        """The support of the unit balls, in the frame."""
        rows = (nodes @ frame.inverse).reshape(len(nodes), self.p, -1).swapaxes(1, 2)
        blur = ROUNDING * lengths(np.abs(nodes) @ np.abs(frame.inverse)) * self.norm.outer_radius
        return np.asarray((self.norm.support(rows) + blur[:, None]).sum(axis=1))


def summed_series(
    frame: RoundFrame, matrix: ExactArray, directions: Directions
) -> tuple[SupportTable, FloatArray]:
    """For one A, a bound on the fixed set Σ A^k W, and a point of it that is far along each direction.

    The sum S of n terms gives that of 2n as S + A^n S.
    """
    maps, nodes = frame.maps, directions.nodes
    sizes = np.abs(nodes).sum(axis=1)
    rounding = (ROUNDING + slack(len(maps.starts))) * maps.largest(np.abs(maps.offset)).sum()
    table = SupportTable(directions, maps.largest(maps.offset @ nodes.T) + rounding)
    summands = np.split(maps.offset[0], maps.starts[1:-1])
    points = np.sum([offsets[(nodes @ offsets.T).argmax(axis=1)] for offsets in summands], axis=0)
    with working_precision(PRECISIONS[-1]):
        exact = as_balls(matrix)
        for _ in range(MAX_SQUARINGS):
            power, errors = as_doubles(exact)
            blur = errors.sum() + ROUNDING * np.abs(power).sum()
            norm = np.abs(power).sum() + blur
            if norm < 1e-6:
                # The set is S + A^n times itself, so no coordinate passes radius / (1 − norm).
                return SupportTable(
                    directions, table.heights + (2 * norm + ROUNDING) * table.radius * sizes
                ), points
            heights = table.heights + table.support(nodes @ power) + (blur + ROUNDING) * table.radius * sizes
            points = points + points[directions.nearest(nodes @ power)] @ power.T
            table, exact = SupportTable(directions, heights), exact * exact
    raise LimitError("The powers of A shrink too slowly to be summed.")


class RoundBound(NamedTuple):
    """In `frame`, the fixed set lies in the table's set plus a Euclidean ball of radius `ball`."""

    frame: RoundFrame
    table: SupportTable
    ball: float

    def heights(self, frame: RoundFrame, nodes: FloatArray) -> FloatArray:
        change = frame.seen_from(self.frame)
        vectors = nodes @ change
        blur = ROUNDING * (self.table.radius + self.ball) * (np.abs(nodes) @ np.abs(change)).sum(axis=1)
        return self.table.support(vectors) + self.ball * lengths(vectors) + blur


def round_bound(frame: RoundFrame) -> RoundBound | None:
    """A bound for maps that are nearly rotations, where each step blurs a table by more than it shrinks it.

    If S holds the images of zero after k steps, the set lies within |S| ρ^k / (1 − ρ^k) of S. The ball is
    carried on without a table, and S is small, so it is blurred little.
    """
    maps = frame.maps
    rate = float(maps.largest(operator_norms(maps.linear))) * (1 + ROUNDING + slack(len(maps.starts)))
    if not rate < 1:
        return None
    directions = Directions.for_maps(maps, _BALL_DIRECTIONS)
    step, sizes = SupportStep(Stride(maps, 1, 0.0), directions), lengths(directions.nodes)
    # Every unit vector is a combination of unit nodes whose weights sum to at most this.
    stretch = math.sqrt(1 + (maps.dim - 1) / directions.side**2) * (1 + 1e-9)
    table, best, least = SupportTable(directions, np.zeros(len(directions))), None, math.inf
    for count in range(1, min(_BALL_STEPS, int(_BALL_LOOKUPS / step.lookups) + 1) + 1):
        table = SupportTable(directions, step(table.heights[:, None], table.radius)[:, 0])
        radius = (
            float((table.heights / sizes).max()) * stretch / -math.expm1(count * math.log(max(rate, 1e-9)))
        )
        if radius < least:
            best, least = RoundBound(frame, table, radius * max(rate, 1e-9) ** count), radius
    return best


def tightened(
    frame: RoundFrame, table: SupportTable, lifetime: float, effort: float, bar: Progress
) -> SupportTable:
    """The table after many steps, on ever more directions. The image of an outer set is an outer set.

    `lifetime` is about the count of steps in which the maps forget their start.
    """
    best = table
    for count, share in _LEVELS:
        directions = Directions.for_maps(frame.maps, count * (effort if count == _LEVELS[-1][0] else 1))
        share /= effort
        table = SupportTable(
            directions, np.minimum(table.support(directions.nodes), best.support(directions.nodes))
        )
        budget = Budget(bar=bar, limit=_LOOKUPS_PER_LEVEL * effort)
        while budget.spent < budget.limit:
            stride = longest_stride(frame.maps, table, share * table.diagonal / lifetime, lifetime / 4)
            step, radius, heights = SupportStep(stride, directions), table.radius, table.heights[:, None]
            cost = step.lookups + _STEP_OVERHEAD
            steps = math.ceil(min(max(lifetime / stride.length, 8), (budget.limit - budget.spent) / cost))
            for _ in range(steps):
                heights = np.minimum(heights, step(heights, radius))
            budget.count(steps * cost + 20 * step.lookups, done=0)
            gain, table = (
                float((table.heights - heights[:, 0]).mean()),
                SupportTable(directions, heights[:, 0]),
            )
            if gain < share / 8 * table.diagonal:
                break
    return SupportTable(table.directions, np.minimum(table.heights, best.support(table.directions.nodes)))
