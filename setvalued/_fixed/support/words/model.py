"""What the searches need of a packet, whatever its form."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...._core.rounding import slack
from ...._core.validate import FloatArray, IntArray
from ...._geometry.arrays import dots

if TYPE_CHECKING:
    from .envelope import Envelope

# Names one member of the packet for each of N rows. Every array has N rows.
Choice = tuple[np.ndarray, ...]


class Children(NamedTuple):
    """For each direction u and every x in the fixed set, the largest u · (A x + B) over the packet is at most
    the largest `directions · x + offsets + charges` over u's children. Without its charge, each child is
    u · (A x + B) for one member.
    """

    parents: IntArray
    directions: FloatArray
    offsets: FloatArray
    charges: FloatArray


class SupportModel(ABC):
    """A packet whose fixed set has the origin in its hull, and B of size about 1.

    Points and directions are rows of length m·p: the columns of a p × m matrix, one after another.
    """

    p: int
    m: int
    # Bounds on the norm of B, and on that of the sum of the sizes of the terms that make up an A.
    largest_B: float
    largest_A: float
    # The longest sum in `pull` or `push`, and the multiplications and the numbers held for one row of them.
    terms: int
    flops: int
    breadth: int
    single_A: bool
    non_negative: bool
    # The linear functions of x whose ranges `expand` reads from `Envelope.signals`, as rows.
    signals: FloatArray

    @property
    def dim(self) -> int:
        return self.p * self.m

    def noise(self, radius: float) -> float:
        """The rounding of one step, for a unit direction and points no longer than `radius`."""
        return slack(self.terms) * (self.largest_A * radius + self.largest_B)

    @abstractmethod
    def choose(self, U: FloatArray, X: FloatArray) -> Choice:
        """For each row, the member with the largest u · (A x + B)."""

    @abstractmethod
    def pull(self, U: FloatArray, choice: Choice) -> tuple[FloatArray, FloatArray]:
        """Aᵀu and u · B."""

    @abstractmethod
    def push(self, X: FloatArray, choice: Choice) -> FloatArray:
        """A x + B."""

    @abstractmethod
    def expand(self, U: FloatArray, envelope: Envelope, room: IntArray, negligible: FloatArray) -> Children:
        """One step. A row gets about `room` children at most, and none to save a `negligible` charge."""

    def member(self, choice: Choice, row: int) -> tuple[FloatArray, FloatArray]:
        """One row's member, as a matrix and a vector that act on flattened points."""
        return self.pull(
            np.eye(self.dim), tuple(np.repeat(part[row : row + 1], self.dim, 0) for part in choice)
        )


def times(rows: FloatArray, matrix: FloatArray) -> FloatArray:
    """Each of a row's m blocks, times `matrix`."""
    blocks = rows.shape[-1] // len(matrix)
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], blocks * matrix.shape[1])


def norms(rows: FloatArray) -> FloatArray:
    """Upper bounds on Euclidean lengths, for rows of moderate size."""
    return np.sqrt(dots(rows, rows)) * (1 + slack(rows.shape[-1]))


def fixed_point(A: FloatArray, B: FloatArray) -> FloatArray:
    """A guess at the x with x = A x + B, for the caller to check. It is zero where the solver fails."""
    try:
        point = np.asarray(np.linalg.solve(np.eye(len(A)) - A, B), dtype=float)
    except np.linalg.LinAlgError:
        return np.zeros(B.shape)
    return point if np.isfinite(point).all() else np.zeros(B.shape)


def signs(values: FloatArray) -> FloatArray:
    return np.copysign(1.0, values)
