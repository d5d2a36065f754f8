"""A set of matrices in which every listed A goes with every B: the system x ← A x + w."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._core.rounding import EPS
from .._core.validate import FloatArray, IntArray
from .form import Disturbance, Form, Members, restricted_A, restricted_B, zeros_as
from .generators import Generators
from .interval import Interval
from .listed import Listed


@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Form):
    """Every A of `As` with every B of the set `Bs` + {R : B_lower ≤ R ≤ B_upper}.

    A list or polytope of B has zero for both ends; a box has one zero matrix for `Bs`. `filled` says that
    the B came as a box or polytope: then they fill their hull even in a packet that is not convex.
    """

    name = "product"

    As: FloatArray
    Bs: FloatArray
    B_lower: FloatArray
    B_upper: FloatArray
    filled: bool

    @cached_property
    def _box(self) -> Interval:
        zero = zeros_as(self.As, *self.As.shape[1:])
        return Interval(zero, zero, self.B_lower, self.B_upper)

    @cached_property
    def _matrices(self) -> Listed:
        return Listed(self.As, np.broadcast_to(zeros_as(self.As), (len(self.As), *self.B_lower.shape)))

    def member(self) -> Members:
        return Members(self.As[0], self.Bs[0] + self.B_lower)

    @property
    def vertex_count(self) -> int:
        return len(self.As) * len(self.Bs) * self._box.vertex_count

    def summands(self) -> list[Members]:
        fixed, *ranges = self._box.summands()
        offsets = Members(np.broadcast_to(fixed.A, (len(self.Bs), *self.As.shape[1:])), self.Bs + fixed.B)
        return [self._matrices.vertices(), offsets, *ranges]

    def rounding(self, given: Self) -> Members:
        # The ends come from a Box, which holds doubles.
        return Listed(self.As, self.Bs).rounding(Listed(given.As, given.Bs))

    def vertex_rounding(self) -> Members:
        # Each entry of B is one of `Bs` plus one end, and a sum with zero is exact.
        points, ends = np.abs(self.Bs).max(axis=0), self._box.magnitudes().B
        rounds = (points > 0) & (ends > 0) & (self.Bs.dtype != object)
        B = np.zeros(ends.shape)
        B[rounds] = EPS * (points + ends)[rounds]
        return Members(np.zeros(self.As.shape[1:]), B)

    def magnitudes(self) -> Members:
        return Members(np.abs(self.As).max(axis=0), np.abs(self.Bs).max(axis=0) + self._box.magnitudes().B)

    def farthest(self, gains: FloatArray) -> FloatArray:
        on_A, on_B = Members.split(gains)
        A, B = (
            stack[np.tensordot(stack, on, 2).argmax()] for stack, on in ((self.As, on_A), (self.Bs, on_B))
        )
        return np.hstack([A, B]) + self._box.farthest(gains)

    def image_summands(self, operand: FloatArray) -> list[FloatArray]:
        return [self.As @ operand[: self.p], self.Bs @ operand[self.p :], *self._box.image_summands(operand)]

    def highest(self, sign: int, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
        moved, excess = self._matrices.highest(sign, lower, upper)
        return moved + (sign * self.Bs).max(axis=0) + (self.B_upper if sign > 0 else -self.B_lower), excess

    def restricted(self, rows: IntArray, columns: IntArray, scales: FloatArray) -> Pairs:
        Bs, lower, upper = (restricted_B(B, rows, columns, scales) for B in self.disturbance())
        return Pairs(restricted_A(self.As, rows, scales), Bs, lower, upper, self.filled)

    def span(self) -> Generators:
        (A, B), count = self.member(), len(self.As) - 1
        dA, dB = (zeros_as(part, count + len(self.Bs) - 1, *part.shape) for part in (A, B))
        dA[:count], dB[count:] = self.As[1:] - A, self.Bs[1:] - self.Bs[0]
        return replace(self._box.span(), A0=A, B0=B, dA=dA, dB=dB)

    def shared_A(self) -> FloatArray | None:
        return self._matrices.shared_A()

    def listed_A(self) -> FloatArray:
        return self.As

    def disturbance(self) -> Disturbance:
        return Disturbance(self.Bs, self.B_lower, self.B_upper)

    def entry_ranges(self) -> tuple[FloatArray, FloatArray] | None:
        if len(self.As) > 1 or len(self.Bs) > 1:
            return None
        return self.member().joined, np.hstack([self.As[0], self.Bs[0] + self.B_upper])

    def filled_parts(self) -> list[Form]:
        return [replace(self, As=A[None]) for A in self.As]
