"""A set of matrices stored as its vertices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core.validate import FloatArray, IntArray
from .form import Form, Members, restricted_A, restricted_B, rounding_of
from .generators import Generators


@dataclass(frozen=True, eq=False, repr=False)
class Listed(Form):
    """The vertices [A[i], B[i]] themselves."""

    name = "listed"

    A: FloatArray
    B: FloatArray

    def member(self) -> Members:
        return Members(self.A[0], self.B[0])

    @property
    def vertex_count(self) -> int:
        return len(self.A)

    def summands(self) -> list[Members]:
        return [self.vertices()]

    def vertices(self) -> Members:
        return Members(self.A, self.B)

    def listed_A(self) -> FloatArray:
        return self.A

    def rounding(self, given: Self) -> Members:
        return Members(rounding_of(self.A, given.A).max(axis=0), rounding_of(self.B, given.B).max(axis=0))

    def highest(self, sign: int, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
        A = sign * self.A
        each = np.maximum(A, 0) @ upper + np.minimum(A, 0) @ lower + sign * self.B
        return each.max(axis=0), np.zeros(lower.shape)

    def restricted(self, rows: IntArray, columns: IntArray, scales: FloatArray) -> Listed:
        return Listed(restricted_A(self.A, rows, scales), restricted_B(self.B, rows, columns, scales))

    def span(self) -> Generators:
        return Generators.of_dense(self.A[0], self.B[0], self.A[1:] - self.A[0], self.B[1:] - self.B[0])
