"""A centre with generators. Those of rank one are kept as their two factors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._core.rounding import EPS, slack
from .._core.validate import SMALLEST, FloatArray, IntArray
from .form import Members, check_dense_size, restricted_A, restricted_B, rounding_of, zeros_as
from .rank_one import low_rank_factors
from .zonotope import MatrixZonotope, RankOneTerms, all_signs, segments

# Multiplications that the image of a box may spend on trying every sign, or every corner.
_ENUMERATION_WORK = 2e8
_MAX_FACTORED_ENTRIES, _MAX_FACTORED_SIZE = 10**7, 600


@dataclass(frozen=True, eq=False, repr=False)
class Generators(MatrixZonotope):
    """[A0, B0] + Σ s[i] [dA[i], dB[i]] + left @ diag(t) @ [right_A, right_B], with s and t in [-1, 1].

    The k dense generators have shapes (k, p, p) and (k, p, m). The r of rank one are `left` (p, r),
    `right_A` (r, p) and `right_B` (r, m). Either count may be zero. For a read-out, A need not be square.
    """

    name = "generators"

    A0: FloatArray
    B0: FloatArray
    dA: FloatArray
    dB: FloatArray
    left: FloatArray
    right_A: FloatArray
    right_B: FloatArray

    @classmethod
    def of_rank_one(
        cls, A0: FloatArray, B0: FloatArray, left: FloatArray, right_A: FloatArray, right_B: FloatArray
    ) -> Generators:
        """The form with no dense generators."""
        return cls(A0, B0, zeros_as(A0, 0, *A0.shape), zeros_as(A0, 0, *B0.shape), left, right_A, right_B)

    @classmethod
    def of_dense(cls, A0: FloatArray, B0: FloatArray, dA: FloatArray, dB: FloatArray) -> Generators:
        """The form with no factored generators."""
        return cls(A0, B0, dA, dB, A0[:, :0], A0[:0], B0[:0])

    @classmethod
    def of_joined(
        cls, centre: FloatArray, dense: FloatArray, left: FloatArray, right: FloatArray, p: int | None = None
    ) -> Generators:
        """From matrices [A, B] in which A has `p` columns. It is square by default."""
        p = len(centre) if p is None else p
        return cls(*Members.split(centre, p), *Members.split(dense, p), left, *Members.split(right, p))

    @property
    def dense(self) -> FloatArray:
        return np.concatenate([self.dA, self.dB], axis=2)

    @property
    def right(self) -> FloatArray:
        return np.hstack([self.right_A, self.right_B])

    @property
    def _blocks(self) -> list[tuple[FloatArray, FloatArray, FloatArray]]:
        """The centre, dense generators and right factors of A, and then those of B."""
        return [(self.A0, self.dA, self.right_A), (self.B0, self.dB, self.right_B)]

    def _moves(self, dense: FloatArray, right: FloatArray) -> NDArray[np.bool_]:
        """A double is zero only where the number given is, so this holds for those numbers too."""
        rank_one = (self.left != 0).any(axis=0) & (right != 0).any(axis=1)
        return np.concatenate([(dense != 0).any(axis=(1, 2)), rank_one])

    @cached_property
    def moves_A(self) -> NDArray[np.bool_]:
        return self._moves(self.dA, self.right_A)

    @property
    def varies(self) -> bool:
        return bool(self.moves_A.any() or self._moves(self.dB, self.right_B).any())

    def without_zeros(self) -> Generators:
        """The same set, from the generators that move something."""
        dense, rank_one = np.split(self.moves_A | self._moves(self.dB, self.right_B), [len(self.dA)])
        factors = self.left[:, rank_one], self.right_A[rank_one], self.right_B[rank_one]
        return Generators(self.A0, self.B0, self.dA[dense], self.dB[dense], *factors)

    def member(self) -> Members:
        return Members(self.A0, self.B0)

    def centre(self) -> Members:
        return self.member()

    def as_generators(self) -> Generators:
        return self

    def span(self) -> Generators:
        return self

    @property
    def vertex_count(self) -> int:
        return 1 << len(self.dA) + len(self.right_A)

    def summands(self) -> list[Members]:
        lists = self._lists(self.member().joined, self.dense, self.right)
        return [Members.split(stack, self.A0.shape[1]) for stack in lists]

    def image_summands(self, operand: FloatArray) -> list[FloatArray]:
        return self._lists(self.member().joined @ operand, self.dense @ operand, self.right @ operand)

    def _lists(self, centre: FloatArray, dense: FloatArray, right: FloatArray) -> list[FloatArray]:
        check_dense_size(len(right), centre.size)
        return [centre[None], *segments(dense), *segments(self.left.T[:, :, None] * right[:, None, :])]

    def at(self, signs: FloatArray) -> Members:
        # Whole signs keep fractions exact.
        of_dense, of_rank_one = np.split(signs.astype(np.int8), [len(self.dA)], axis=1)
        left = self.left * of_rank_one[:, None, :]
        return Members(
            *(
                centre + np.tensordot(of_dense, dense, 1) + left @ right
                for centre, dense, right in self._blocks
            )
        )

    def farthest(self, gains: FloatArray) -> FloatArray:
        slopes = np.r_[np.tensordot(self.dense, gains, 2), ((self.left.T @ gains) * self.right).sum(axis=1)]
        return self.at(np.where(slopes > 0, 1.0, -1.0)[None]).joined[0]

    def slopes_A(self, left: NDArray[np.inexact], right: NDArray[np.inexact]) -> NDArray[np.inexact]:
        return np.concatenate([self.dA @ right @ left, (left @ self.left) * (self.right_A @ right)])

    def _spread(self, dense: FloatArray, right: FloatArray) -> FloatArray:
        return sum(map(np.abs, dense), zeros_as(self.A0) + np.abs(self.left) @ np.abs(right))

    def magnitudes(self) -> Members:
        return Members(
            *(np.abs(centre) + self._spread(dense, right) for centre, dense, right in self._blocks)
        )

    @cached_property
    @np.errstate(under="ignore")
    def _radius(self) -> Members:
        bounds = []
        for centre, dense, right in self._blocks:
            spread = self._spread(dense, right)
            if centre.dtype != object:
                # Each product of two factors may underflow.
                products = (self.left != 0).astype(np.float32) @ (right != 0).astype(np.float32)
                spread = spread * (1 + slack(len(self.moves_A))) + products * np.float64(SMALLEST)
            bounds.append(spread)
        return Members(*bounds)

    def radius(self) -> Members:
        return self._radius

    @np.errstate(under="ignore")
    def vertex_rounding(self) -> Members:
        if self.A0.dtype == object:
            return Members(np.zeros(self.A0.shape), np.zeros(self.B0.shape))
        terms = len(self.moves_A) + 1
        return Members(
            *(
                np.where(radius > 0, slack(terms) / 2 * (np.abs(centre) + radius) + terms * SMALLEST, 0.0)
                for centre, radius in zip(self.member(), self._radius, strict=True)
            )
        )

    def rounding(self, given: Self) -> Members:
        """Where factors do not hold a generator exactly, `given` has all the generators as dense ones."""
        dense, bounds = len(self.dA), []
        for (centre, steps, right), (given_centre, given_steps, _) in zip(
            self._blocks, given._blocks, strict=True
        ):
            total = rounding_of(centre, given_centre) + rounding_of(steps, given_steps[:dense]).sum(axis=0)
            for column, row, step in zip(self.left.T, right, given_steps[dense:], strict=False):
                product, doubles = np.outer(column, row), step.astype(np.float64)
                total += np.abs(product - doubles) + (EPS * np.abs(product) + 2 * SMALLEST) * (step != 0)
            bounds.append(total * (1 + slack(len(given_steps) + 8)))
        return Members(*bounds)

    def highest(self, sign: int, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
        p, m = lower.shape
        centre, radius = lower / 2 + upper / 2, upper / 2 - lower / 2
        middle = sign * (self.A0 @ centre + self.B0)
        highest, excess = np.zeros((p, m)), np.zeros((p, m))
        for i in range(p):
            used = np.flatnonzero(self.left[i])
            weights = self.left[i, used, None]
            rows = np.concatenate([self.dA[:, i], weights * self.right_A[used]])
            values = rows @ centre + np.concatenate([self.dB[:, i], weights * self.right_B[used]])
            for c in range(m):
                slope, work = sign * self.A0[i] * radius[:, c], _ENUMERATION_WORK / (p * m)
                bound, attained = _largest_absolute_sum(slope, rows * radius[:, c], values[:, c], work)
                highest[i, c], excess[i, c] = middle[i, c] + bound, bound - attained
        return highest, excess

    def restricted(self, rows: IntArray, columns: IntArray, scales: FloatArray) -> Generators:
        A0, dA = (restricted_A(A, rows, scales) for A in (self.A0, self.dA))
        B0, dB = (restricted_B(B, rows, columns, scales) for B in (self.B0, self.dB))
        factors = self.left[rows] / scales[:, None], self.right_A[:, rows] * scales, self.right_B[:, columns]
        return Generators(A0, B0, dA, dB, *factors).without_zeros()

    def block(self, rows: IntArray) -> tuple[Generators, IntArray]:
        no_B = replace(self, B0=self.B0[:, :0], dB=self.dB[..., :0], right_B=self.right_B[:, :0])
        directions = np.arange(len(self.moves_A))
        if np.array_equal(rows, np.arange(self.p)):
            return no_B, directions
        A0, dA = (A[..., rows[:, None], rows] for A in (self.A0, self.dA))
        factors = self.left[rows], self.right_A[:, rows], no_B.right_B
        return Generators(A0, no_B.B0[rows], dA, no_B.dB[:, rows], *factors), directions

    def rank_one_terms(self) -> RankOneTerms | None:
        dense, rank_one = np.split(self.moves_A, [len(self.dA)])
        may_decompose = self.dA.size <= _MAX_FACTORED_ENTRIES and self.p <= _MAX_FACTORED_SIZE
        lefts, rights, error = [self.left[:, rank_one]], [self.right_A[rank_one]], 0.0
        for step in self.dA[dense]:
            if (factors := low_rank_factors(step, may_decompose=may_decompose)) is None:
                return None
            left, right = factors
            wrong = np.abs(step - left @ right) + slack(len(right)) * np.abs(left) @ np.abs(right)
            error += 2 * len(step) * (float(wrong.max()) + len(right) * SMALLEST)
            lefts.append(left)
            rights.append(right)
        each = np.arange(sum(map(len, rights)))
        return RankOneTerms(np.hstack(lefts), np.vstack(rights), each, each, np.ones(len(each)), error)


def _largest_absolute_sum(
    slope: FloatArray, rows: FloatArray, values: FloatArray, work: float
) -> tuple[float, float]:
    """Above and below the maximum of slope · t + Σ |values + rows @ t| over |t| ≤ 1."""
    swing = np.abs(rows).sum(axis=1)
    settled = np.abs(values) >= swing
    base = float(np.abs(values[settled]).sum())
    slope = slope + np.sign(values[settled]) @ rows[settled]
    rows, values, swing = rows[~settled], values[~settled], swing[~settled]
    moving = rows.any(axis=0)
    base += float(np.abs(slope[~moving]).sum())
    slope, rows = slope[moving], rows[:, moving]
    if min(rows.shape) > min(18, math.log2(work / (rows.size + 1))):
        # Over its range, each absolute value lies below its chord.
        chords = values / swing
        tilted = slope + chords @ rows
        corner = np.sign(tilted)
        bound = float(np.abs(tilted).sum() + swing.sum())
        return base + bound, base + min(bound, float(slope @ corner + np.abs(values + rows @ corner).sum()))
    count = min(rows.shape)
    signs = all_signs(count)
    if count == len(rows):
        peaks = signs @ values + np.abs(slope + signs @ rows).sum(axis=1)
    else:
        peaks = signs @ slope + np.abs(values + signs @ rows.T).sum(axis=1)
    return base + float(peaks.max()), base + float(peaks.max())
