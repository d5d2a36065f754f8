"""What every stored form answers. Arrays here are already checked, and B is always (..., p, m).

Every form is a Minkowski sum of short vertex lists, its `summands`. Its vertices are all the sums with
one term from each list, so there can be astronomically many. The default answers come from the summands.
A form overrides those that its structure makes cheaper.

A packet computes with a form of doubles, whose answers are right to rounding. The numbers given are a second
form of the same class, in which an array may hold `Fraction`s. Once all do, its answers are exact.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from .._core.errors import LimitError
from .._core.rounding import EPS, slack
from .._core.validate import SMALLEST, FloatArray, IntArray, as_fractions
from .._core.values import Immutable
from .._stored import stored_tuple

if TYPE_CHECKING:
    from .generators import Generators

MAX_VERTICES = 2**20
MAX_ENTRIES = 50_000_000


@stored_tuple
class Members(NamedTuple):
    """Matrices [A[i], B[i]], with shapes (n, p, p) and (n, p, m), or one of them without the first axis."""

    A: FloatArray
    B: FloatArray

    @classmethod
    def split(cls, joined: FloatArray, p: int | None = None) -> Members:
        """The inverse of `joined`. A has `p` columns, and is square by default."""
        p = joined.shape[-2] if p is None else p
        return cls(joined[..., :p], joined[..., p:])

    @property
    def joined(self) -> FloatArray:
        return np.concatenate(self, axis=-1)


class Disturbance(NamedTuple):
    """The B that are one of `points` (k, p, m) plus a matrix between `lower` and `upper`."""

    points: FloatArray
    lower: FloatArray
    upper: FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class Form(Immutable, ABC):
    """A polytope of matrices [A, B]. A subclass is a frozen dataclass of the arrays that describe it."""

    # What files call the form.
    name: ClassVar[str]
    # Whether a packet that is not convex still holds more than the vertices: its `filled_parts`.
    filled = False

    def __post_init__(self) -> None:
        self._store(**self.__dict__)

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @abstractmethod
    def member(self) -> Members:
        """One matrix of the set, with shapes (p, p) and (p, m)."""

    @property
    @abstractmethod
    def vertex_count(self) -> int:
        """How many sums take one term from each summand."""

    @abstractmethod
    def summands(self) -> list[Members]:
        """Vertex lists whose hulls add up to the set's hull. They are dense, so this may be refused."""

    @abstractmethod
    def rounding(self, given: Self) -> Members:
        """Entry by entry, how far a member can be from the member of `given` with the same weights."""

    @abstractmethod
    def highest(self, sign: int, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A bound on each entry of sign · (A x + B) over a box of x, and how far above the maximum it may be.

        All four arrays have shape (p, m), and hold doubles.
        """

    @abstractmethod
    def restricted(self, rows: IntArray, columns: IntArray, scales: FloatArray) -> Form:
        """The set that acts on x[rows][:, columns] / scales, where x is zero in the other rows."""

    @abstractmethod
    def span(self) -> Generators:
        """A member, and generators that span all differences of members. Adding any one gives a member."""

    @property
    def p(self) -> int:
        return int(self.member().B.shape[0])

    @property
    def m(self) -> int:
        return int(self.member().B.shape[1])

    def arrays(self) -> dict[str, FloatArray]:
        return {name: value for name, value in self.__getstate__().items() if isinstance(value, np.ndarray)}

    def converted(self, convert: Callable[[FloatArray], np.ndarray]) -> Self:
        """The same set in another type of number. Any exact type will do for exact answers."""
        return replace(self, **{name: convert(array) for name, array in self.arrays().items()})

    def in_fractions(self) -> Self:
        return self.converted(as_fractions)

    def is_same(self, other: Form) -> bool:
        """Whether both store the same numbers in the same way."""
        values = self.__getstate__().values(), other.__getstate__().values()
        return self.name == other.name and all(map(np.array_equal, *values))  # type: ignore[arg-type]

    def vertices(self) -> Members:
        """Every vertex, or a `LimitError`. The last summand varies fastest."""
        p, m, count = self.p, self.m, self.vertex_count
        limit = max(1, min(MAX_VERTICES, MAX_ENTRIES // (p * (p + m))))
        if count > limit:
            shown = f"{count:,}" if count < 10**9 else f"about 2^{math.log2(count):.0f}"
            raise LimitError(
                f"The packet has {shown} vertices; at this matrix size at most {limit:,} can be listed. "
                "check_contraction, fix_box, fix_support and the image of a Box need no list."
            )
        A, B = (zeros_as(part, 1, *part.shape) for part in self.member())
        for summand in self.summands():
            A = (A[:, None] + summand.A).reshape(-1, p, p)
            B = (B[:, None] + summand.B).reshape(-1, p, m)
        return Members(A, B)

    def vertex_rounding(self) -> Members:
        """Entry by entry, how far a computed vertex may be from the true sum of its terms."""
        additions = len(self.summands()) - 1
        if not additions or self.member().A.dtype == object:
            return Members(*(np.zeros(part.shape) for part in self.member()))
        return Members(*(slack(additions) * sizes for sizes in self.magnitudes()))

    @property
    def extreme_count(self) -> int:
        """The length of `extreme_vertices`."""
        return self.vertex_count

    def extreme_vertices(self) -> Members:
        """Vertices whose images of any point have the same hull as those of all members."""
        return self.vertices()

    def magnitudes(self) -> Members:
        """Bounds on the size of each entry of a member, and of the terms that add up to it."""
        return Members.split(
            np.sum([np.abs(summand.joined).max(axis=0) for summand in self.summands()], axis=0)
        )

    def farthest(self, gains: FloatArray) -> FloatArray:
        """The member [A, B] whose inner product with `gains` (p, p + m) is largest."""
        stacks = [summand.joined for summand in self.summands()]
        return np.sum([stack[np.tensordot(stack, gains, 2).argmax()] for stack in stacks], axis=0)

    def image_summands(self, operand: FloatArray) -> list[FloatArray]:
        """Lists (n, p, k) whose hulls add up to that of all [A, B] @ operand, for a (p + m, k) operand."""
        return [summand.joined @ operand for summand in self.summands()]

    def shared_A(self) -> FloatArray | None:
        """The A of every member, if they all have the same."""
        return self.member().A if all((stack == stack[0]).all() for stack, _ in self.summands()) else None

    # Structure that an algorithm can use. A form without it answers None.

    def listed_A(self) -> FloatArray | None:
        """The A of the vertices, with shape (n, p, p), where they are stored as a list."""
        return None

    def disturbance(self) -> Disturbance | None:
        """The B, where each of them goes with every A."""
        return None

    def entry_ranges(self) -> tuple[FloatArray, FloatArray] | None:
        """The lower and upper ends of [A, B], where each entry varies by itself."""
        return (self.member().joined,) * 2 if self.vertex_count == 1 else None

    def as_generators(self) -> Generators | None:
        """The same set as a centre with generators, one for each summand that varies."""
        return None

    def filled_parts(self) -> list[Form]:
        """The convex parts of a packet that is not convex, where it is `filled`."""
        return [self]


def rounding_of(doubles: FloatArray, given: FloatArray) -> FloatArray:
    """Bounds the distance of each double from the number that it stands for."""
    if given.dtype != object:
        return np.zeros(doubles.shape)
    return np.where(given != doubles, EPS * np.abs(doubles) + SMALLEST, 0.0)


def zeros_as(like: FloatArray, *shape: int) -> FloatArray:
    """Zeros that keep a sum with `like` exact: a `Fraction` plus a float would be a float."""
    return (
        np.full(shape, like.flat[0] * 0, dtype=object)
        if like.dtype == object and like.size
        else np.zeros(shape)
    )


def restricted_A(A: FloatArray, rows: IntArray, scales: FloatArray) -> FloatArray:
    return A[..., rows[:, None], rows] * (scales / scales[:, None])


def restricted_B(B: FloatArray, rows: IntArray, columns: IntArray, scales: FloatArray) -> FloatArray:
    return B[..., rows[:, None], columns] / scales[:, None]


def check_dense_size(directions: int, entries_each: int) -> None:
    if 2 * directions * entries_each > MAX_ENTRIES:
        raise LimitError(
            f"Writing out the {directions:,} directions in which the packet varies would pass the limit of "
            f"{MAX_ENTRIES:,} numbers. check_contraction, fix_box, fix_support and the image of a Box keep "
            "its structure."
        )
