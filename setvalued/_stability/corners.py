"""The matrices A of an interval or generator packet, whose vertices may be too many to list."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import LimitError
from .._packet import Packet
from .._packet.forms import Generators, Interval, Pairs
from .._rounding import EPS, slack
from .._validate import FloatArray, IntArray
from .._values import Immutable
from .entries import SMALLEST, Entries, cut, json_fractions, to_fractions, to_rational
from .small_gain import Loop

_MAX_LISTED_DIRECTIONS = 16
_MAX_FACTOR_ENTRIES = 10**7


class Corners(Immutable):
    """centre + Σ t[j]·(direction j) for t in [−1, 1]^k. A vertex has a sign for each direction.

    Directions are the packet's own, in the order of its vertices, so some may move B alone.
    """

    centre: FloatArray
    moves_A: Any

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

    def loop(self) -> tuple[Loop, float] | None:
        """Rank-one generators, and e such that each member is within e of one of theirs.

        None where they would be too many.
        """
        raise NotImplementedError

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

    def __init__(self, lower: FloatArray, upper: FloatArray, moves_A: Any) -> None:
        centre = np.where(lower == upper, lower, lower / 2 + upper / 2)
        self._store(
            lower=lower, upper=upper, centre=centre, moves_A=moves_A, _places=np.nonzero(lower != upper)
        )

    def restricted(self, rows: IntArray) -> Corners:
        inside, moves = np.isin(np.arange(len(self.lower)), rows), self.moves_A.copy()
        moves[self.moves_A] = inside[self._places[0]] & inside[self._places[1]]
        return IntervalCorners(self.lower[np.ix_(rows, rows)], self.upper[np.ix_(rows, rows)], moves)

    def at(self, signs: FloatArray) -> Entries:
        high = np.zeros((len(signs), *self.lower.shape), dtype=bool)
        high[:, *self._places] = signs[:, self.moves_A] > 0
        return Entries(np.where(high, self.upper, self.lower))

    @property
    def freedom(self) -> int:
        return max(0, min(super().freedom, sum(len(np.unique(places)) for places in self._places) - 1))

    def dominant_letter(self) -> int | None:
        for sign, end, other in ((1, self.upper, self.lower), (-1, self.lower, self.upper)):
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
        return np.maximum(self.upper - self.centre, self.centre - self.lower) * (1 + 2 * EPS)

    def loop(self) -> tuple[Loop, float] | None:
        radius = self.radius()
        sizes = radius[self._places]
        L, R = (np.diag(radius.any(axis=axis)).astype(np.float64) for axis in (1, 0))
        return Loop(self.centre, L, R, *self._places, sizes, np.ones(len(sizes))), 0.0


class GeneratorCorners(Corners):
    form: Generators

    def __init__(self, form: Generators) -> None:
        moves = np.concatenate([form.dA.any(axis=(1, 2)), form.left.any(axis=0) & form.right_A.any(axis=1)])
        self._store(form=form, centre=form.A0, moves_A=moves)

    def restricted(self, rows: IntArray) -> Corners:
        form, block = self.form, np.ix_(rows, rows)
        parts = {
            "dA": form.dA[:, rows[:, None], rows],
            "left": form.left[rows],
            "right_A": form.right_A[:, rows],
        }
        return GeneratorCorners(replace(form, A0=form.A0[block], **parts))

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
        return total * (1 + slack(len(self.moves_A))) + touched * np.float64(SMALLEST)

    def loop(self) -> tuple[Loop, float] | None:
        form, dense = self.form, len(self.form.dA)
        can_factor = dense * form.A0.size <= _MAX_FACTOR_ENTRIES and len(form.A0) <= 600
        lefts, rights, error = [form.left[:, self.moves_A[dense:]]], [form.right_A[self.moves_A[dense:]]], 0.0
        for step in form.dA[self.moves_A[:dense]]:
            row, column = np.unravel_index(np.abs(step).argmax(), step.shape)
            left, right = step[:, [column]] / step[row, column], step[[row]]
            if np.abs(step - left @ right).max() > 1e-13 * abs(step[row, column]):
                if not can_factor:
                    return None
                U, values, Vt = np.linalg.svd(step)
                kept = values > 1e-14 * values[0]
                left, right = U[:, kept], values[kept, None] * Vt[kept]
            wrong = np.abs(step - left @ right) + slack(len(right)) * np.abs(left) @ np.abs(right)
            error += 2 * len(step) * (float(wrong.max()) + len(right) * SMALLEST)
            lefts.append(left)
            rights.append(right)
        L, R = np.hstack(lefts), np.vstack(rights)
        each, ones = np.arange(len(R)), np.ones(len(R))
        return Loop(self.centre, L, R, each, each, ones, ones), error


class _Sums(Entries):
    """Vertices of a generator packet, on some rows. They are sums that doubles need not hold exactly."""

    _corners: GeneratorCorners
    _signs: FloatArray
    _rows: IntArray

    def __init__(self, corners: GeneratorCorners, signs: FloatArray, rows: IntArray | None) -> None:
        self._store(
            _corners=corners, _signs=signs, _rows=np.arange(len(corners.centre)) if rows is None else rows
        )
        centre, steps, left, right = self._terms()
        dense, rank_one = np.split(signs, [len(steps)], axis=1)
        doubles = centre + np.tensordot(dense, steps, 1) + (left * rank_one[:, None, :]) @ right
        radius = corners.radius()[np.ix_(self._rows, self._rows)]
        wrong = slack(signs.shape[1] + 1) * (np.abs(centre) + radius) + (signs.shape[1] + 1) * SMALLEST
        self._store(doubles=doubles, slack=np.broadcast_to(np.where(radius > 0, wrong, 0.0), doubles.shape))

    def _terms(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        form, rows = self._corners.form, self._rows
        steps = form.dA[:, rows[:, None], rows]
        return cut(form.A0[None], [0], rows)[0], steps, form.left[rows], form.right_A[:, rows]

    def part(self, letters: Sequence[int], rows: IntArray | None = None) -> Entries:
        return _Sums(
            self._corners, self._signs[list(letters)], self._rows if rows is None else self._rows[rows]
        )

    def distinct(self) -> list[int]:
        _, steps, left, right = self._terms()
        felt = np.concatenate([steps.any(axis=(1, 2)), left.any(axis=0) & right.any(axis=1)])
        first: dict[bytes, int] = {}
        for index, signs in enumerate(self._signs):
            first.setdefault(signs[felt].tobytes(), index)
        return list(first.values())

    def rational(self, index: int) -> Any:
        centre, steps, left, right = self._terms()
        dense, rank_one = np.split(self._signs[index], [len(steps)])
        total = to_rational(centre) + to_rational(left * rank_one) * to_rational(right)
        return sum((to_rational(sign * step) for sign, step in zip(dense, steps, strict=True)), total)

    def to_json(self) -> list[Any]:
        exact = np.array([to_fractions(self.rational(index)) for index in range(self.count)])
        return json_fractions(exact).tolist()


def read_matrices(value: Any, name: str) -> Entries | Corners:
    """The matrices A of a packet, or square matrices as given."""
    if not isinstance(value, Packet):
        return Entries.read(value, name)
    form = value._form
    if isinstance(form, Interval):
        _, columns = np.nonzero(np.hstack([form.A_lower != form.A_upper, form.B_lower != form.B_upper]))
        return IntervalCorners(form.A_lower, form.A_upper, columns < value.p)
    if isinstance(form, Generators):
        return GeneratorCorners(form)
    return Entries(form.As if isinstance(form, Pairs) else value.A, value._exact_A)


def is_listable(corners: Corners) -> bool:
    directions = corners.freedom
    return directions <= _MAX_LISTED_DIRECTIONS and (
        directions <= 1 or corners.centre.size << directions <= _MAX_FACTOR_ENTRIES
    )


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
