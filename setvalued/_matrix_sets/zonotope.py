"""What the forms that are symmetric about their centre answer besides. Stability needs no list with it."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._core.validate import FloatArray, IntArray
from .form import Form, Members

if TYPE_CHECKING:
    from .generators import Generators


class RankOneTerms(NamedTuple):
    """The matrices Σ t[j] · sizes[j] · outer(L[:, lefts[j]], R[rights[j]]) with |t| ≤ 1.

    Each A less the centre is within `error` of one of them, in the operator norm.
    """

    L: FloatArray
    R: FloatArray
    lefts: IntArray
    rights: IntArray
    sizes: FloatArray
    error: float


class MatrixZonotope(Form):
    """centre + Σ t[j] · (direction j) for t in [−1, 1]^k.

    A vertex has a sign for each direction. Read as binary digits, they give its place among the vertices.
    """

    @property
    @abstractmethod
    def moves_A(self) -> NDArray[np.bool_]:
        """Which of the k directions move A."""

    @abstractmethod
    def centre(self) -> Members: ...

    @abstractmethod
    def as_generators(self) -> Generators: ...

    @abstractmethod
    def at(self, signs: FloatArray) -> Members:
        """The vertices for a stack of signs (n, k), right to within `vertex_rounding`."""

    @abstractmethod
    def radius(self) -> Members:
        """Entry by entry, at least the distance of any member from `centre`, and zero where none moves."""

    @abstractmethod
    def slopes_A(self, left: NDArray[np.inexact], right: NDArray[np.inexact]) -> NDArray[np.inexact]:
        """left @ (the A of direction j) @ right, for each j."""

    @abstractmethod
    def block(self, rows: IntArray) -> tuple[Self, IntArray]:
        """The diagonal blocks of A on these rows, with m = 0, and our index of each of their directions."""

    @abstractmethod
    def rank_one_terms(self) -> RankOneTerms | None:
        """How A varies, for a form of doubles. None where the terms would be too many."""

    @property
    def vertex_count(self) -> int:
        return 1 << len(self.moves_A)

    def shared_A(self) -> FloatArray | None:
        return None if self.moves_A.any() else self.member().A

    def dominant_signs(self) -> FloatArray | None:
        """A vertex whose A has one sign and is at least as large as every other in each entry, if known."""
        return None

    @property
    def free_signs(self) -> int:
        """`extreme_signs` has 2 to this power rows."""
        return int(self.moves_A.sum())

    def extreme_signs(self) -> FloatArray:
        """Vertices among which the largest norm of A is found, whatever the norm."""
        signs = np.full((2 ** int(self.moves_A.sum()), len(self.moves_A)), -1.0)
        signs[:, self.moves_A] = all_signs(int(self.moves_A.sum()))
        return signs


def all_signs(count: int) -> FloatArray:
    """Every choice of that many signs, in the order of the binary numbers."""
    return 2.0 * (np.arange(2**count)[:, None] >> np.arange(count)[::-1] & 1) - 1


def segments(steps: FloatArray) -> list[FloatArray]:
    """The list of two, −step and step, for each step."""
    return list(np.stack([-steps, steps], axis=1))
