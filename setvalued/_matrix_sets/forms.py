"""The four ways in which a packet is stored. Arrays here are already checked, and B is always (..., p, m).

Every form is a Minkowski sum of short vertex lists, its `summands`. Its vertices are all the sums with
one term from each list, so there can be astronomically many.

A packet computes with a form of doubles. The numbers given are a second form of the same class, in which
an array may hold `Fraction`s. Once all do, as after `in_fractions`, its methods are exact.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, cast

import numpy as np

from .._core.errors import LimitError
from .._core.rounding import EPS, slack
from .._core.validate import SMALLEST, FloatArray, as_fractions
from .._core.values import Immutable
from .._stored import stored_tuple

MAX_VERTICES = 2**20
MAX_ENTRIES = 50_000_000


@stored_tuple
class Members(NamedTuple):
    """Matrices [A[i], B[i]], with shapes (n, p, p) and (n, p, m), or one of them without the first axis."""

    A: FloatArray
    B: FloatArray


class Form(Immutable):
    """What each form tells without listing its vertices."""

    def __post_init__(self) -> None:
        self._store(**self.__dict__)

    def member(self) -> Members:
        """One matrix of the packet, with shapes (p, p) and (p, m)."""
        raise NotImplementedError

    @property
    def vertex_count(self) -> int:
        raise NotImplementedError

    def summands(self) -> list[Members]:
        """Vertex lists whose hulls add up to the packet's hull. They are dense, so this may be refused."""
        raise NotImplementedError

    def arrays(self) -> dict[str, FloatArray]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def in_fractions(self) -> Self:
        return replace(self, **{name: as_fractions(array) for name, array in self.arrays().items()})  # type: ignore[type-var]

    def rounding(self, given: Self) -> Members:
        """Entry by entry, how far a member can be from the member of `given` with the same weights."""
        raise NotImplementedError

    def vertices(self) -> Members:
        """Every vertex, or a `LimitError`. The last summand varies fastest."""
        p, m = self.member().B.shape
        count = self.vertex_count
        limit = max(1, min(MAX_VERTICES, MAX_ENTRIES // (p * (p + m))))
        if count > limit:
            shown = f"{count:,}" if count < 10**9 else f"about 2^{math.log2(count):.0f}"
            raise LimitError(
                f"The packet has {shown} vertices; at this matrix size at most {limit:,} can be listed. "
                "check_contraction, fix_box, fix_support and the image of a Box need no list."
            )
        A, B = (_zeros(part, 1, *part.shape) for part in self.member())
        for summand in self.summands():
            A = (A[:, None] + summand.A).reshape(-1, p, p)
            B = (B[:, None] + summand.B).reshape(-1, p, m)
        return Members(A, B)


@dataclass(frozen=True, eq=False, repr=False)
class Listed(Form):
    """The vertices [A[i], B[i]] themselves."""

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

    def rounding(self, given: Self) -> Members:
        return Members(rounding_of(self.A, given.A).max(axis=0), rounding_of(self.B, given.B).max(axis=0))


@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Form):
    """Every A of `As` with every B of the set `Bs` + {R : B_lower ≤ R ≤ B_upper}.

    A list or polytope of B has zero for both ends; a box has one zero matrix for `Bs`. `filled` says that
    the B came as a box or polytope: then they fill their hull even in a packet that is not convex.
    """

    As: FloatArray
    Bs: FloatArray
    B_lower: FloatArray
    B_upper: FloatArray
    filled: bool

    def member(self) -> Members:
        return Members(self.As[0], self.Bs[0] + self.B_lower)

    @property
    def vertex_count(self) -> int:
        return len(self.As) * len(self.Bs) * 2 ** int(np.count_nonzero(self.B_lower != self.B_upper))

    def summands(self) -> list[Members]:
        p, m = self.B_lower.shape
        zero = _zeros(self.As, p, p)
        fixed, *ranges = Interval(zero, zero, self.B_lower, self.B_upper).summands()
        return [
            Members(self.As, np.broadcast_to(zero[:1, :1], (len(self.As), p, m))),
            Members(np.broadcast_to(zero, (len(self.Bs), p, p)), self.Bs + fixed.B),
            *ranges,
        ]

    def rounding(self, given: Self) -> Members:
        # The ends come from a Box, which holds doubles.
        return Listed(self.As, self.Bs).rounding(Listed(given.As, given.Bs))


@dataclass(frozen=True, eq=False, repr=False)
class Interval(Form):
    """Each entry ranges between its two ends, whatever the others do."""

    A_lower: FloatArray
    A_upper: FloatArray
    B_lower: FloatArray
    B_upper: FloatArray

    def member(self) -> Members:
        return Members(self.A_lower, self.B_lower)

    @property
    def vertex_count(self) -> int:
        ranges = np.count_nonzero(self.A_lower != self.A_upper) + np.count_nonzero(
            self.B_lower != self.B_upper
        )
        return 2 ** int(ranges)

    def summands(self) -> list[Members]:
        lower, upper = np.hstack([self.A_lower, self.B_lower]), np.hstack([self.A_upper, self.B_upper])
        rows, columns = np.nonzero(lower != upper)
        _check_dense_size(len(rows), lower.size)
        # Each entry comes from one summand alone, so vertices hold the ends without rounding.
        ends = _zeros(lower, len(rows), 2, *lower.shape)
        ends[np.arange(len(rows)), 0, rows, columns] = lower[rows, columns]
        ends[np.arange(len(rows)), 1, rows, columns] = upper[rows, columns]
        return [_split(stack) for stack in (np.where(lower == upper, lower, _zeros(lower))[None], *ends)]

    def rounding(self, given: Self) -> Members:
        return Members(
            np.maximum(rounding_of(self.A_lower, given.A_lower), rounding_of(self.A_upper, given.A_upper)),
            np.maximum(rounding_of(self.B_lower, given.B_lower), rounding_of(self.B_upper, given.B_upper)),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Generators(Form):
    """[A0, B0] + Σ s[i] [dA[i], dB[i]] + left @ diag(t) @ [right_A, right_B], with s and t in [-1, 1].

    The k dense generators have shapes (k, p, p) and (k, p, m). The r of rank one are `left` (p, r),
    `right_A` (r, p) and `right_B` (r, m). Either count may be zero.
    """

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
        return cls(A0, B0, np.zeros((0, *A0.shape)), np.zeros((0, *B0.shape)), left, right_A, right_B)

    def member(self) -> Members:
        return Members(self.A0, self.B0)

    @property
    def vertex_count(self) -> int:
        return 2 ** (len(self.dA) + len(self.right_A))

    def summands(self) -> list[Members]:
        centre = np.hstack([self.A0, self.B0])
        _check_dense_size(len(self.right_A), centre.size)
        dense = np.concatenate([self.dA, self.dB], axis=2)
        rank_one = self.left.T[:, :, None] * np.hstack([self.right_A, self.right_B])[:, None, :]
        return [_split(centre[None]), *(_split(np.stack([-step, step])) for step in (*dense, *rank_one))]

    def rounding(self, given: Self) -> Members:
        """Where factors do not hold a generator exactly, `given` has all the generators as dense ones."""
        dense, bounds = len(self.dA), []
        for centre, steps, right, given_centre, given_steps in (
            (self.A0, self.dA, self.right_A, given.A0, given.dA),
            (self.B0, self.dB, self.right_B, given.B0, given.dB),
        ):
            total = rounding_of(centre, given_centre) + rounding_of(steps, given_steps[:dense]).sum(axis=0)
            for column, row, step in zip(self.left.T, right, given_steps[dense:], strict=False):
                product, doubles = np.outer(column, row), step.astype(np.float64)
                total += np.abs(product - doubles) + (EPS * np.abs(product) + 2 * SMALLEST) * (step != 0)
            bounds.append(total * (1 + slack(len(given_steps) + 8)))
        return Members(*bounds)


def rounding_of(doubles: FloatArray, given: FloatArray) -> FloatArray:
    """Bounds the distance of each double from the number that it stands for."""
    if given.dtype != object:
        return np.zeros(doubles.shape)
    return np.where(given != doubles, EPS * np.abs(doubles) + SMALLEST, 0.0)


def _zeros(like: FloatArray, *shape: int) -> FloatArray:
    """Zeros that keep a sum with `like` exact: a `Fraction` plus a float would be a float."""
    return cast(FloatArray, as_fractions(np.zeros(shape))) if like.dtype == object else np.zeros(shape)


def _split(joined: FloatArray) -> Members:
    p = joined.shape[-2]
    return Members(joined[..., :p], joined[..., p:])


def _check_dense_size(directions: int, entries_each: int) -> None:
    if 2 * directions * entries_each > MAX_ENTRIES:
        raise LimitError(
            f"Writing out the {directions:,} directions in which the packet varies would pass the limit of "
            f"{MAX_ENTRIES:,} numbers. check_contraction, fix_box, fix_support and the image of a Box keep "
            "its structure."
        )
