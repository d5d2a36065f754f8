"""What the searches need of a packet, whatever its form, and what they know so far of its fixed set."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._core.budget import Budget
from ...._core.rounding import slack
from ...._core.validate import FloatArray, IntArray
from ...._geometry.arrays import dots, largest_products
from ...._stability import ContractingNorm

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
    # Whether a step gains from a tighter box, and whether only more open words can tighten one.
    reads_box, needs_width = True, False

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

    def first_bounds(self, envelope: Envelope, U: FloatArray, budget: Budget) -> FloatArray | float:
        """Tighten the envelope by what needs no search. Returns any further upper bounds on the support."""
        return math.inf

    def tighten_signals(self, envelope: Envelope, least: FloatArray, most: FloatArray) -> None:
        """Bound the signals by the envelope's radius, and by `least` and `most` unless those are empty."""
        return

    def add_ball(self, envelope: Envelope, norm: ContractingNorm, rows: IntArray, scales: FloatArray) -> None:
        """Bound the set by a ball of the norm of x, if cheap. The model acts on (x / scales)[rows]."""
        return

    def member(self, choice: Choice, row: int) -> tuple[FloatArray, FloatArray]:
        """One row's member, as a matrix and a vector that act on flattened points."""
        return self.pull(
            np.eye(self.dim), tuple(np.repeat(part[row : row + 1], self.dim, 0) for part in choice)
        )


class Envelope:
    """Several sets that each hold the fixed set, and a few points of its hull. They only ever tighten.

    `distortion · rate^k` bounds the norm of any product of k of the A, and `gain` the sum of those.
    """

    def __init__(self, model: SupportModel, rate: float, distortion: float) -> None:
        self.model, self.rate, self.distortion = model, rate, distortion
        self.gain = distortion / (1 - rate) * (1 + slack(2))
        self.radius = self.gain * model.largest_B
        self.box = np.full(model.dim, -self.radius), np.full(model.dim, self.radius)
        # For rank-one generators: the range of each right factor times x, and with its bias the norm of all.
        self.signals = np.array(-np.inf), np.array(np.inf)
        self.energy = math.inf
        # The hull of `points`, widened by `padding`, holds the set. Each is within `blur` of the set's hull.
        self.points, self.padding, self.blur = np.zeros((1, model.dim)), math.inf, 0.0
        # The support function of an invariant ball of the contracting norm, where that is not round.
        self.ball: Callable[[FloatArray], FloatArray] | None = None

    def shrink(
        self, radius: float = math.inf, lower: FloatArray | None = None, upper: FloatArray | None = None
    ) -> None:
        """Take in a radius, or a box, that holds the fixed set."""
        lower = self.box[0] if lower is None else np.maximum(lower, self.box[0])
        upper = self.box[1] if upper is None else np.minimum(upper, self.box[1])
        self.radius = min(self.radius, radius, float(norms(np.maximum(-lower, upper))))
        self.box = np.maximum(lower, -self.radius), np.minimum(upper, self.radius)

    def miss(self, A: FloatArray, B: FloatArray, point: FloatArray) -> float:
        """At least the distance from `point` to the fixed point of the member [A, B]."""
        return self.gain * (float(norms(A @ point + B - point)) + 2 * self.model.noise(float(norms(point))))

    def reach(self, U: FloatArray, sizes: FloatArray | None = None) -> FloatArray:
        """At least the largest u · x over the fixed set, by its ball and box. `sizes` are the norms of U."""
        sizes = norms(U) if sizes is None else sizes
        lower, upper = self.box
        boxed = np.abs(U) @ ((upper - lower) / 2) + U @ ((upper + lower) / 2)
        reach = np.minimum(
            sizes * self.radius, boxed + slack(2 * len(lower)) * math.sqrt(len(lower)) * self.radius * sizes
        )
        return reach if self.ball is None else np.minimum(reach, self.ball(U))

    def bracket(self, U: FloatArray, sizes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Bounds on the largest u · x from below and above, by all that is known."""
        attained = largest_products(U, self.points)
        rounding = slack(self.model.dim) * self.radius
        padded = attained + (min(self.padding, 2 * self.radius) + rounding) * sizes
        return np.maximum(attained - (self.blur + rounding) * sizes, 0.0), np.minimum(
            self.reach(U, sizes), padded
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
