"""The matrices A of an interval or generator packet, whose vertices may be too many to list."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.balls import as_balls
from ..._core.entries import Array, Entries, cut, json_fractions, to_fractions, to_rational
from ..._core.errors import LimitError
from ..._core.rounding import EPS, TINY, lengths, slack
from ..._core.validate import SMALLEST, FloatArray, IntArray, as_fractions
from ..._core.values import Immutable
from ..._geometry.basis import in_basis
from ..._matrix_sets.forms import Generators, Interval, Pairs, rounding_of
from ..._packet import Packet
from ..structured.small_gain import GainLoop

if TYPE_CHECKING:
    from flint import arb_mat

_MAX_LISTED_DIRECTIONS = 16
_MAX_FACTOR_ENTRIES = 10**7


class Corners(Immutable):
    """centre + Σ t[j]·(direction j) for t in [−1, 1]^k. A vertex has a sign for each direction.

    Directions are the packet's own, in the order of its vertices, so some may move B alone.
    """

    centre: FloatArray
    moves_A: Any
    # Entry by entry, how far the numbers given can move a member from that of the doubles.
    _rounding: FloatArray | float = 0.0

    @property
    def count(self) -> int:
        return 2 ** len(self.moves_A)

    def at(self, signs: FloatArray) -> Entries:
        """The vertices for a stack of signs, with shape (n, k)."""
        raise NotImplementedError

    def slopes(self, left: Any, right: Any) -> Any:
        """left @ (direction j) @ right for each j."""
        raise NotImplementedError

    def radius(self) -> FloatArray:
        """Entry by entry, at least the distance of any member from `centre`."""
        raise NotImplementedError

    def majorant(self) -> FloatArray:
        return (np.abs(self.centre) + self.radius()) * (1 + 2 * EPS)

    def restricted(self, rows: IntArray) -> Corners:
        """The diagonal blocks on these rows. Letters keep their meaning."""
        raise NotImplementedError

    def loop(self) -> tuple[GainLoop, float] | None:
        """Rank-one generators, and e such that each member is within e of one of theirs.

        None where they would be too many.
        """
        raise NotImplementedError

    def generators(self) -> Generators:
        """A form of doubles or fractions whose members include all of these, with no rounding."""
        raise NotImplementedError

    def rebased(self, bases: Sequence[FloatArray]) -> Corners | None:
        """Holds T⁻¹ A T, within its `_rounding`, for every member A and the exact product T of `bases`.

        It serves to bound norms. Its vertices are not those of the packet.
        """
        form = self.generators()

        def compute(T: arb_mat, W: arb_mat) -> list[arb_mat]:
            similar = [W * (as_balls(M) * T) for M in (form.A0, *form.dA)]
            return [W * as_balls(form.left), as_balls(form.right_A) * T, *similar]

        if len(form.dA) * form.A0.size > 10**5 or (moved := in_basis(bases, compute)) is None:
            return None
        left, right, *similar = moved
        rounding = left.errors @ (np.abs(right.doubles) + right.errors) + np.abs(left.doubles) @ right.errors
        rounding = (rounding + sum(part.errors for part in similar)) * (1 + slack(len(self.moves_A))) + TINY
        stack = np.array([part.doubles for part in similar])
        form = replace(form, A0=stack[0], dA=stack[1:], left=left.doubles, right_A=right.doubles)
        return GeneratorCorners(form, None, rounding)

    def _rounding_norm(self) -> float:
        """The Frobenius norm of `_rounding`, rounded up."""
        return float(lengths(np.ravel(self._rounding))) * (1 + slack(self.centre.size))

    def part(self, letters: Sequence[int]) -> Entries:
        """The vertices with these positions in the packet's `A`."""
        k = len(self.moves_A)
        digits = [np.frombuffer(f"{letter:0{k}b}".encode(), dtype=np.uint8)[:k] for letter in letters]
        return self.at(np.where(np.array(digits) == ord("1"), 1.0, -1.0))

    def letter(self, signs: FloatArray) -> int:
        return int(b"0" + np.where(signs > 0, ord("1"), ord("0")).astype(np.uint8).tobytes(), 2)

    @property
    def freedom(self) -> int:
        """`letters` has 2 to this power entries."""
        return int(self.moves_A.sum())

    def dominant_letter(self) -> int | None:
        """A vertex of one sign that is at least as large as every member in every entry, if there is one."""
        return None

    def letters(self) -> list[int]:
        """Vertices among which the largest norm is found, whatever the norm."""
        return self.all_letters()

    def all_letters(self) -> list[int]:
        """One vertex for each choice of the signs that move A."""
        letters = [0]
        for place in np.flatnonzero(self.moves_A[::-1]).tolist():
            letters += [letter + (1 << place) for letter in letters]
        return letters


class IntervalCorners(Corners):
    lower: FloatArray
    upper: FloatArray
    _places: tuple[IntArray, IntArray]
    # The ends as given, stacked: doubles, or fractions.
    _given: FloatArray

    def __init__(self, ends: FloatArray, given: FloatArray, moves_A: Any) -> None:
        lower, upper = ends
        centre = np.where(lower == upper, lower, lower / 2 + upper / 2)
        self._store(lower=lower, upper=upper, centre=centre, moves_A=moves_A, _given=given)
        self._store(_places=np.nonzero(lower != upper), _rounding=rounding_of(ends, given).max(axis=0))

    def restricted(self, rows: IntArray) -> Corners:
        inside, moves = np.isin(np.arange(len(self.lower)), rows), self.moves_A.copy()
        moves[self.moves_A] = inside[self._places[0]] & inside[self._places[1]]
        ends = np.stack([end[np.ix_(rows, rows)] for end in (self.lower, self.upper)])
        return IntervalCorners(ends, cut(self._given, [0, 1], rows), moves)

    def at(self, signs: FloatArray) -> Entries:
        high = np.zeros((len(signs), *self.lower.shape), dtype=bool)
        high[:, *self._places] = signs[:, self.moves_A] > 0
        doubles = np.where(high, self.upper, self.lower)
        if self._given.dtype != object:
            return Entries(doubles)
        slack = np.broadcast_to(self._rounding, doubles.shape)
        return Entries(doubles, np.where(high, self._given[1], self._given[0]), slack)

    @property
    def freedom(self) -> int:
        return max(0, min(super().freedom, sum(len(np.unique(places)) for places in self._places) - 1))

    def dominant_letter(self) -> int | None:
        lower, upper = self._given
        for sign, end, other in ((1, upper, lower), (-1, lower, upper)):
            if (sign * end >= np.abs(other)).all():
                return self.letter(np.where(self.moves_A, sign, -1))
        return None

    def letters(self) -> list[int]:
        if self.freedom == super().freedom:
            return self.all_letters()
        # The images of x fill a box. Its corners come from signs y[row]·z[column], with z the signs of x.
        rows, columns = (np.unique(places, return_inverse=True)[1] for places in self._places)
        choices = np.array(list(itertools.product((-1, 1), repeat=self.freedom + 1)))[: 2**self.freedom]
        signs = np.full((len(choices), len(self.moves_A)), -1.0)
        signs[:, self.moves_A] = choices[:, rows] * choices[:, rows.max() + 1 + columns]
        return sorted(set(map(self.letter, signs)))

    def slopes(self, left: Any, right: Any) -> Any:
        slopes = np.zeros(len(self.moves_A), dtype=complex)
        slopes[self.moves_A] = (np.outer(left, right) * self.radius())[self._places]
        return slopes

    def radius(self) -> FloatArray:
        spread = np.maximum(self.upper - self.centre, self.centre - self.lower)
        return (spread + self._rounding) * (1 + 2 * EPS)

    def generators(self) -> Generators:
        (rows, columns), identity = self._places, np.eye(len(self.centre))
        lower, upper = as_fractions(self._given)
        halves = np.nextafter(((upper - lower) / 2)[self._places].astype(float), np.inf)
        centre, right = (lower + upper) / 2, halves[:, None] * identity[columns]
        return Generators.of_rank_one(centre, identity[:, :0], identity[:, rows], right, right[:, :0])

    def loop(self) -> tuple[GainLoop, float] | None:
        radius = np.where(self.lower != self.upper, self.radius(), 0.0)
        sizes = radius[self._places]
        L, R = (np.diag(radius.any(axis=axis)).astype(np.float64) for axis in (1, 0))
        return GainLoop(self.centre, L, R, *self._places, sizes, np.ones(len(sizes))), self._rounding_norm()


class GeneratorCorners(Corners):
    form: Generators
    # The numbers given, where `form` does not hold them.
    given: Generators | None = None

    def __init__(self, form: Generators, given: Generators | None, rounding: FloatArray) -> None:
        self._store(form=form, given=given, centre=form.A0, moves_A=_moving(form), _rounding=rounding)

    def restricted(self, rows: IntArray) -> Corners:
        rounding = np.broadcast_to(self._rounding, self.centre.shape)[np.ix_(rows, rows)]
        return GeneratorCorners(_block(self.form, rows), self.given and _block(self.given, rows), rounding)

    def generators(self) -> Generators:
        return self.given or self.form

    def at(self, signs: FloatArray) -> Entries:
        return _Sums(self, signs, None)

    def slopes(self, left: Any, right: Any) -> Any:
        return np.concatenate(
            [self.form.dA @ right @ left, (left @ self.form.left) * (self.form.right_A @ right)]
        )

    def radius(self) -> FloatArray:
        return self._radius

    @cached_property
    def _radius(self) -> FloatArray:
        form = self.form
        total = np.abs(form.left) @ np.abs(form.right_A) + sum(np.abs(step) for step in form.dA)
        touched = (form.left != 0).astype(np.float32) @ (form.right_A != 0).astype(np.float32)
        return (total + self._rounding) * (1 + slack(len(self.moves_A))) + touched * np.float64(SMALLEST)

    def loop(self) -> tuple[GainLoop, float] | None:
        form, dense = self.form, len(self.form.dA)
        can_factor = dense * form.A0.size <= _MAX_FACTOR_ENTRIES and len(form.A0) <= 600
        lefts, rights = [form.left[:, self.moves_A[dense:]]], [form.right_A[self.moves_A[dense:]]]
        error = self._rounding_norm()
        for step in form.dA[self.moves_A[:dense]]:
            row, column = np.unravel_index(np.abs(step).argmax(), step.shape)
            left, right = step[:, [column]] / step[row, column], step[[row]]
            if np.abs(step - left @ right).max() > 1e-13 * abs(step[row, column]):
                if not can_factor:
                    return None
                try:
                    U, values, Vt = np.linalg.svd(step)
                except np.linalg.LinAlgError:
                    return None
                kept = values > 1e-14 * values[0]
                left, right = U[:, kept], values[kept, None] * Vt[kept]
            wrong = np.abs(step - left @ right) + slack(len(right)) * np.abs(left) @ np.abs(right)
            error += 2 * len(step) * (float(wrong.max()) + len(right) * SMALLEST)
            lefts.append(left)
            rights.append(right)
        L, R = np.hstack(lefts), np.vstack(rights)
        each, ones = np.arange(len(R)), np.ones(len(R))
        return GainLoop(self.centre, L, R, each, each, ones, ones), error


def _moving(form: Generators) -> Any:
    """Which generators move A. A double is zero only where the number given is."""
    return np.concatenate([form.dA.any(axis=(1, 2)), form.left.any(axis=0) & form.right_A.any(axis=1)])


def _block(form: Generators, rows: IntArray) -> Generators:
    """The diagonal block of A on these rows."""
    if len(rows) == len(form.A0) and (np.diff(rows) > 0).all():
        return form
    parts = {"dA": form.dA[:, rows[:, None], rows], "left": form.left[rows], "right_A": form.right_A[:, rows]}
    return replace(form, A0=form.A0[np.ix_(rows, rows)], **parts)


class _Sums(Entries):
    """Vertices of a generator packet, on some rows. They are sums that doubles need not hold exactly."""

    _corners: GeneratorCorners
    _signs: FloatArray
    _rows: IntArray

    def __init__(self, corners: GeneratorCorners, signs: FloatArray, rows: IntArray | None) -> None:
        self._store(
            _corners=corners, _signs=signs, _rows=np.arange(len(corners.centre)) if rows is None else rows
        )
        form = _block(corners.form, self._rows)
        dense, rank_one = np.split(signs, [len(form.dA)], axis=1)
        doubles = (
            form.A0 + np.tensordot(dense, form.dA, 1) + (form.left * rank_one[:, None, :]) @ form.right_A
        )
        block = np.ix_(self._rows, self._rows)
        radius, rounding = corners.radius()[block], np.broadcast_to(corners._rounding, corners.centre.shape)
        wrong = slack(signs.shape[1] + 1) * (np.abs(form.A0) + radius) + (signs.shape[1] + 1) * SMALLEST
        wrong = np.where(radius > 0, wrong + rounding[block], 0.0)
        self._store(doubles=doubles, slack=np.broadcast_to(wrong, doubles.shape))

    def part(self, letters: Sequence[int], rows: IntArray | None = None) -> Entries:
        return _Sums(
            self._corners, self._signs[list(letters)], self._rows if rows is None else self._rows[rows]
        )

    def distinct(self) -> list[int]:
        felt = _moving(_block(self._corners.form, self._rows))
        first: dict[bytes, int] = {}
        for index, signs in enumerate(self._signs):
            first.setdefault(signs[felt].tobytes(), index)
        return list(first.values())

    def rational(self, index: int) -> Any:
        centre, steps, left, right = self._exact_terms
        dense, rank_one = np.split(self._signs[index], [len(steps)])
        total = centre + to_rational(left * rank_one) * right
        return sum((step * int(sign) for sign, step in zip(dense, steps, strict=True)), total)

    @cached_property
    def _exact_terms(self) -> tuple[Any, list[Any], FloatArray, Any]:
        form = _block(self._corners.given or self._corners.form, self._rows)
        return to_rational(form.A0), list(map(to_rational, form.dA)), form.left, to_rational(form.right_A)

    def __getstate__(self) -> dict[str, object]:
        # flint's matrices do not pickle.
        return {name: value for name, value in vars(self).items() if name != "_exact_terms"}

    def to_json(self) -> list[Any]:
        exact = np.array([to_fractions(self.rational(index)) for index in range(self.count)])
        return json_fractions(exact).tolist()


@np.errstate(under="ignore")
def read_matrices(value: Any, name: str) -> Entries | Corners:
    """The matrices A of a packet, or square matrices as given."""
    if not isinstance(value, Packet):
        return Entries.read(value, name)
    form, given = value._form, value._given or value._form
    if isinstance(form, Interval) and isinstance(given, Interval):
        _, columns = np.nonzero(np.hstack([form.A_lower != form.A_upper, form.B_lower != form.B_upper]))
        ends = np.stack([form.A_lower, form.A_upper])
        exact: Array = ends
        if value._rounding.A.any():
            exact = np.stack([as_fractions(given.A_lower), as_fractions(given.A_upper)])
        return IntervalCorners(ends, exact, columns < value.p)
    if isinstance(form, Generators) and isinstance(given, Generators):
        return GeneratorCorners(form, given if value._is_rounded else None, value._rounding.A)
    doubles, exact = (part.As if isinstance(part, Pairs) else part.vertices().A for part in (form, given))
    return Entries(doubles, exact if exact.dtype == object else None)


def is_listable(corners: Corners) -> bool:
    directions = corners.freedom
    return directions <= _MAX_LISTED_DIRECTIONS and (
        directions <= 1 or corners.centre.size << directions <= _MAX_FACTOR_ENTRIES
    )


@np.errstate(under="ignore")
def listed(source: Entries | Corners) -> tuple[Entries, Sequence[int]]:
    """Vertices with the same JSR and largest norm, and the letter by which the user knows each."""
    if isinstance(source, Entries):
        return source, range(source.count)
    if (letter := source.dominant_letter()) is not None:
        return source.part([letter]), [letter]
    if not is_listable(source):
        raise LimitError(
            f"The packet's A has 2^{int(source.moves_A.sum())} vertices, too many to list at this size. "
            "check_contraction needs no list."
        )
    letters = source.letters()
    return source.part(letters), letters
