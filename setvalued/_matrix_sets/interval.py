"""An interval matrix: each entry ranges between its two ends, whatever the others do."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._core.rounding import EPS
from .._core.validate import FloatArray, IntArray
from .form import (
    Disturbance,
    Members,
    check_dense_size,
    restricted_A,
    restricted_B,
    rounding_of,
    zeros_as,
)
from .generators import Generators
from .zonotope import MatrixZonotope, RankOneTerms, all_signs, segments


@dataclass(frozen=True, eq=False, repr=False)
class Interval(MatrixZonotope):
    """Its directions are the entries of [A, B] that vary, row by row."""

    name = "interval"

    A_lower: FloatArray
    A_upper: FloatArray
    B_lower: FloatArray
    B_upper: FloatArray

    @cached_property
    def _places(self) -> tuple[IntArray, IntArray]:
        """The row and column in [A, B] of each direction."""
        rows, columns = np.nonzero(np.hstack([self.A_lower != self.A_upper, self.B_lower != self.B_upper]))
        return rows, columns

    @cached_property
    def _places_in_A(self) -> tuple[IntArray, IntArray]:
        return self._places[0][self.moves_A], self._places[1][self.moves_A]

    @cached_property
    def moves_A(self) -> NDArray[np.bool_]:
        return self._places[1] < self.p

    def member(self) -> Members:
        return Members(self.A_lower, self.B_lower)

    def entry_ranges(self) -> tuple[FloatArray, FloatArray]:
        return np.hstack([self.A_lower, self.B_lower]), np.hstack([self.A_upper, self.B_upper])

    def disturbance(self) -> Disturbance:
        return Disturbance(zeros_as(self.B_lower, 1, self.p, self.m), self.B_lower, self.B_upper)

    def summands(self) -> list[Members]:
        (lower, upper), (rows, columns) = self.entry_ranges(), self._places
        check_dense_size(len(rows), lower.size)
        # Each entry comes from one summand alone, so vertices hold the ends without rounding.
        ends = zeros_as(lower, len(rows), 2, *lower.shape)
        ends[np.arange(len(rows)), 0, rows, columns] = lower[rows, columns]
        ends[np.arange(len(rows)), 1, rows, columns] = upper[rows, columns]
        fixed = np.where(lower == upper, lower, zeros_as(lower))
        return [Members.split(stack) for stack in (fixed[None], *ends)]

    def at(self, signs: FloatArray) -> Members:
        high = np.zeros((len(signs), self.p, self.p + self.m), dtype=bool)
        high[:, *self._places] = signs > 0
        return self._ends_where(high[..., : self.p], high[..., self.p :])

    def _ends_where(self, high_A: NDArray[np.bool_], high_B: NDArray[np.bool_]) -> Members:
        return Members(
            np.where(high_A, self.A_upper, self.A_lower), np.where(high_B, self.B_upper, self.B_lower)
        )

    def rounding(self, given: Self) -> Members:
        return Members(
            np.maximum(rounding_of(self.A_lower, given.A_lower), rounding_of(self.A_upper, given.A_upper)),
            np.maximum(rounding_of(self.B_lower, given.B_lower), rounding_of(self.B_upper, given.B_upper)),
        )

    def vertex_rounding(self) -> Members:
        return Members(np.zeros(self.A_lower.shape), np.zeros(self.B_lower.shape))

    @property
    def extreme_count(self) -> int:
        return min(self.vertex_count, 1 << 2 * self.p) if self.m == 1 else self.vertex_count

    def extreme_vertices(self) -> Members:
        if self.extreme_count == self.vertex_count:
            return self.vertices()
        check_dense_size(self.extreme_count, self.p * (self.p + 1) // 2)
        # The end of entry (i, j) that maximises u · (A x + B) depends on the sign of u[i] x[j] alone.
        signs = all_signs(2 * self.p) > 0
        rows, columns = signs[:, : self.p, None], signs[:, None, self.p :]
        return self._ends_where(rows == columns, rows)

    def centre(self) -> Members:
        lower, upper = self.entry_ranges()
        return Members.split(np.where(lower == upper, lower, lower / 2 + upper / 2))

    @cached_property
    def _radius(self) -> Members:
        (lower, upper), centre = self.entry_ranges(), self.centre().joined
        spread = np.maximum(upper - centre, centre - lower)
        return Members.split(spread if spread.dtype == object else spread * (1 + 2 * EPS))

    def radius(self) -> Members:
        return self._radius

    def magnitudes(self) -> Members:
        return Members.split(np.maximum(*map(np.abs, self.entry_ranges())))

    def farthest(self, gains: FloatArray) -> FloatArray:
        lower, upper = self.entry_ranges()
        return np.where(gains > 0, upper, lower)

    def image_summands(self, operand: FloatArray) -> list[FloatArray]:
        lower, upper = self.entry_ranges()
        radius, (rows, columns) = upper / 2 - lower / 2, self._places
        if operand.shape[1] == 1:
            # All the ranges of a row move the image along one axis.
            rows = np.unique(rows)
            moves = radius[rows] @ np.abs(operand)
        else:
            moves = radius[rows, columns, None] * operand[columns]
        check_dense_size(len(rows), self.p * operand.shape[1])
        steps = zeros_as(lower, len(rows), self.p, operand.shape[1])
        steps[np.arange(len(rows)), rows] = moves
        return [(self.centre().joined @ operand)[None], *segments(steps)]

    def highest(self, sign: int, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
        columns = [
            np.max([sign * A * x for A in (self.A_lower, self.A_upper) for x in column], axis=0).sum(axis=1)
            for column in zip(lower.T, upper.T, strict=True)
        ]
        return np.transpose(columns) + (self.B_upper if sign > 0 else -self.B_lower), np.zeros(lower.shape)

    def restricted(self, rows: IntArray, columns: IntArray, scales: FloatArray) -> Interval:
        return Interval(
            *(restricted_A(A, rows, scales) for A in (self.A_lower, self.A_upper)),
            *(restricted_B(B, rows, columns, scales) for B in (self.B_lower, self.B_upper)),
        )

    def block(self, rows: IntArray) -> tuple[Interval, IntArray]:
        inside, no_B = np.ix_(rows, rows), self.B_lower[rows, :0]
        directions = np.full((self.p, self.p), -1)
        directions[self._places_in_A] = np.flatnonzero(self.moves_A)
        kept = directions[inside].ravel()
        return Interval(self.A_lower[inside], self.A_upper[inside], no_B, no_B), kept[kept >= 0]

    def as_generators(self) -> Generators:
        """In doubles, each entry of the result is rounded."""
        lower, upper = self.entry_ranges()
        return self._along_entries(self.centre(), upper[self._places] / 2 - lower[self._places] / 2)

    def span(self) -> Generators:
        lower, upper = self.entry_ranges()
        return self._along_entries(self.member(), upper[self._places] - lower[self._places])

    def _along_entries(self, centre: Members, sizes: FloatArray) -> Generators:
        """One generator of rank one for each entry that varies."""
        rows, columns = self._places
        check_dense_size(len(rows), self.p + self.m)
        left, right = zeros_as(centre.A, self.p, len(rows)), zeros_as(centre.A, len(rows), self.p + self.m)
        left[rows, np.arange(len(rows))] += 1
        right[np.arange(len(rows)), columns] = sizes
        return Generators.of_rank_one(*centre, left, *Members.split(right, self.p))

    def slopes_A(self, left: NDArray[np.inexact], right: NDArray[np.inexact]) -> NDArray[np.inexact]:
        rows, columns = self._places_in_A
        slopes = np.zeros(len(self.moves_A), dtype=np.result_type(left, right))
        slopes[self.moves_A] = left[rows] * right[columns] * self._radius.A[rows, columns]
        return slopes

    def rank_one_terms(self) -> RankOneTerms:
        radius = self._radius.A
        L, R = (np.diag(radius.any(axis=axis)).astype(np.float64) for axis in (1, 0))
        return RankOneTerms(L, R, *self._places_in_A, radius[self._places_in_A], 0.0)

    def dominant_signs(self) -> FloatArray | None:
        for sign, end, other in ((1, self.A_upper, self.A_lower), (-1, self.A_lower, self.A_upper)):
            if (sign * end >= np.abs(other)).all():
                return np.where(self.moves_A, float(sign), -1.0)
        return None

    @property
    def free_signs(self) -> int:
        lines = sum(len(np.unique(places)) for places in self._places_in_A)
        return max(0, min(super().free_signs, lines - 1))

    def extreme_signs(self) -> FloatArray:
        if self.free_signs == super().free_signs:
            return super().extreme_signs()
        # The images of x fill a box. Its corners come from signs y[row]·z[column], with z the signs of x.
        rows, columns = (np.unique(places, return_inverse=True)[1] for places in self._places_in_A)
        choices = all_signs(self.free_signs + 1)[: 2**self.free_signs]
        signs = np.full((len(choices), len(self.moves_A)), -1.0)
        signs[:, self.moves_A] = choices[:, rows] * choices[:, rows.max() + 1 + columns]
        return signs
