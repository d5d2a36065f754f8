"""The tape: the record of ties and kinks that one pass through the program builds up.

A tangent is a row with these columns:

- one for each entry of x and θ;
- the gap: how far the value on the branch in hand is from the stored value, which is within the tolerance;
- REMAINDERS columns to which every nonlinear operation adds its own random vector. They stand for the terms
  past the first order, so a combination of tangents that vanishes in them too is the zero function;
- one for each kink.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..._core.rounding import EPS
from .program import Operation
from .ties import BELOW, EQUAL, SignTie, Tie
from .values import CANCELLATION, Array, DType, Split, Value, padded, plus

REMAINDERS = 16
_ROUNDING = 16 * EPS
_MAX_GROWTH = 1000


class Kink(NamedTuple):
    """A tangent that depends on the outcomes of `ties`. `table` has an axis for each, then the columns.

    It is `abrupt` if its value, which is continuous at the point, may jump arbitrarily near to it.
    """

    ties: tuple[int, ...]
    table: Array
    abrupt: bool


@dataclass
class Note:
    """Something at one operation that may mislead autodiff."""

    kind: Literal["tie", "fault", "rule"]
    operation: Operation
    count: int = 0
    # The `where` or `cond` that acts on a tied comparison.
    user: Operation | None = None
    # A fault at which slopes may grow without bound, as they do not at the tip of a norm.
    steep: bool = False

    def __str__(self) -> str:
        if self.user is None:
            return str(self.operation)
        if self.user.place == self.operation.place:
            return f"{self.user.label} on {self.operation}"
        return f"{self.operation}, used by {self.user}"


class Tape:
    """`point` is x and θ in one vector. With `merge`, switches on the same surface share one tie."""

    operation: Operation
    signed_by: Operation

    def __init__(self, point: Array, tie_tol: float, *, merge: bool) -> None:
        self.point, self.tie_tol, self.merge = point, tie_tol, merge
        self.gap = len(point)
        self.first_kink = self.gap + 1 + REMAINDERS
        # The largest finite number that the program has held.
        self.largest = float(np.abs(point).max())
        self.ties: list[Tie] = []
        self.kinks: list[Kink] = []
        self.notes: list[Note] = []
        # The note on each tie, and those that the present operation has made.
        self.tie_notes: list[set[int]] = []
        self.fresh_notes: set[int] = set()
        # Whether the present operation's operands have bounded slopes nearby, even where those are unknown.
        self.lipschitz = True
        # A narrower type that each result is rounded to, which shows the ties that the user's run has.
        self.rounds_to: DType | None = None
        # Which vectors of a factorization to negate (see `factors`), and the most that one has had.
        self.flip_bit: int | None = None
        self.signed_vectors = 0
        self._note_numbers: dict[tuple[str, str], int] = {}
        self._reach = padded(np.ones(self.gap), self.first_kink)
        self._sizes = padded(np.abs(point), self.first_kink)
        self._shapes: dict[Hashable, list[tuple[int, Array, float]]] = {}
        self._random = np.random.default_rng(0)

    def margin(self, rows: Array) -> Array:
        """How far values with these tangents move, when each entry of the point moves by `tie_tol`."""
        return self.tie_tol * np.nan_to_num(np.abs(rows) @ self._reach[: rows.shape[-1]], nan=1.0)

    def noise(self, rows: Array, values: Array) -> Array:
        """The rounding error to expect in these values."""
        spread = np.nan_to_num(np.abs(rows) @ self._sizes[: rows.shape[-1]])
        return _ROUNDING * (spread + np.where(np.isfinite(values), np.abs(values), 0))

    def sizes(self, value: Value) -> Array:
        """`value.sizes`, kept from growing without bound along a long loop."""
        return np.minimum(value.sizes, _MAX_GROWTH * self.largest)

    def tie_width(self, value: Value) -> Array:
        """How near each entry must be to a switch to be tied. Zero for a constant."""
        slack = self.margin(value.tangent) + self.noise(value.tangent, self.sizes(value))
        return np.where(value.moving, slack, 0)

    def add_remainders(self, rows: Array, curved: Array) -> Array:
        """`rows`, where those marked `curved` have gained a remainder of their own."""
        if not curved.any():
            return rows
        rows = padded(rows, self.first_kink).copy()
        sizes = np.abs(rows[curved]).max(axis=1, keepdims=True)
        vectors = self._random.standard_normal((len(sizes), REMAINDERS))
        rows[curved, self.gap + 1 : self.first_kink] += np.where(sizes > 0, sizes, 1) * vectors
        return rows

    def note(self, kind: Literal["tie", "fault", "rule"]) -> int:
        """Note something at the present operation."""
        number = self._note_numbers.setdefault((kind, str(self.operation)), len(self.notes))
        if number == len(self.notes):
            self.notes.append(Note(kind, self.operation))
        self.notes[number].count += 1
        self.fresh_notes.add(number)
        return number

    def forms(self, rows: Array, offsets: Array) -> Array:
        """Tangents to compare, for values that are `offsets` apart. An unknown one could be anything."""
        unknown = np.asarray(np.isnan(rows).any(axis=1))
        forms = padded(np.where(unknown[:, None], 0, rows), self.first_kink)
        forms = self.add_remainders(forms, unknown)
        forms[:, self.gap] += np.where(unknown, 0, offsets)
        return forms

    def add_tie(self, tie: Tie) -> int:
        self.ties.append(replace(tie, actual=tie.outcome_at(tie.forms[:, self.gap])))
        self.tie_notes.append({self.note("tie")})
        return len(self.ties) - 1

    def sign_tie(self, row: Array, offset: float, noise: float) -> tuple[int, bool]:
        """The tie on the sign of one value, and whether its outcomes are those of the negated value."""
        forms = self.forms(np.stack([row, np.zeros_like(row)]), np.array([offset, 0]))
        number, factor = self._match("tie", forms[:1], noise, len(self.ties))
        if number == len(self.ties):
            return self.add_tie(SignTie(forms, noise, EQUAL)), False
        self.tie_notes[number].add(self.note("tie"))
        return number, factor < 0

    def actual(self, split: Split) -> tuple[int, ...]:
        """The place in the split's tables of the point itself."""
        return tuple(self.ties[number].actual for number in split.ties)

    def disagreeing(self, split: Split, size: float) -> Array:
        """The outcomes whose value, made of terms up to `size`, is not that at the point itself."""
        if split.values.dtype.kind != "f":
            return split.values != split.values[self.actual(split)]
        slack = 4 * np.max(self.margin(split.tangents) + self.noise(split.tangents, split.values))
        slack += 4 * _ROUNDING * size
        centre = split.values[self.actual(split)]
        return ~((np.abs(split.values - centre) <= slack) | (split.values == centre))

    def absorb(self, split: Split, size: float) -> Array:
        """One tangent for an entry that does not jump, by way of a kink."""
        if np.isnan(split.tangents).any():
            return np.full(self.first_kink, np.nan)
        table = padded(split.tangents, self.first_kink).copy()
        table[..., self.gap] += np.nan_to_num(split.values - split.values[self.actual(split)])
        abrupt = self.merge and not self._fill_equal_outcomes(split.ties, table)
        base = table[(0,) * len(split.ties)]
        ties, _, steps = without_idle_ties(
            Split(split.ties, np.zeros(split.values.shape), plus(table, -base))
        )
        if not np.delete(steps, self.gap, axis=-1).any():
            return table[self.actual(split)]
        noise = float(np.max(self.noise(table, split.values))) + _ROUNDING * size
        number, factor = self._match(
            (ties, abrupt), steps.reshape(-1, steps.shape[-1]), noise, len(self.kinks)
        )
        if number == len(self.kinks):
            self.kinks.append(Kink(ties, steps, abrupt))
            self._reach = np.append(self._reach, np.max(np.abs(steps) @ self._reach[: steps.shape[-1]]))
            self._sizes = np.append(self._sizes, noise / _ROUNDING)
        row = padded(base, self.first_kink + number + 1).copy()
        column = self.first_kink + number
        row[column] = plus(row[column : column + 1], np.array([factor]))[0]
        return row

    def _fill_equal_outcomes(self, ties: tuple[int, ...], table: Array) -> bool:
        """Copy BELOW over EQUAL where that changes nothing, so that relu(t) and relu(−t) share a kink.

        Tells whether the outcomes of every tie meet on its surface.
        """
        continuous = True
        for axis, number in enumerate(ties):
            tie, outcomes = self.ties[number], np.moveaxis(table, axis, 0)
            if not isinstance(tie, SignTie):
                continue
            form, steps = tie.forms[0], plus(outcomes[EQUAL:], -outcomes[BELOW])
            # A form with a fixed, non-zero gradient vanishes on no open set, so remainders do not count.
            thin = form[: self.gap].any() and not form[self.first_kink :].any()
            if self._are_multiples(steps, form, slice(self.gap, self.first_kink if thin else self.gap + 1)):
                outcomes[EQUAL] = outcomes[BELOW]
            else:
                continuous = False
        return continuous

    def _are_multiples(self, rows: Array, form: Array, ignored: slice) -> bool:
        """Whether the rows vanish wherever `form` does, apart from the `ignored` columns."""
        width = max(rows.shape[-1], len(form))
        rows, form = (np.delete(padded(x, width), ignored, axis=-1) for x in (rows, form))
        pivot = np.abs(form).argmax()
        return not plus(rows, -form * (rows[..., [pivot]] / form[pivot])).any()

    def _match(self, kind: Hashable, rows: Array, noise: float, fresh: int) -> tuple[int, float]:
        """The number of an earlier table of which `rows` is a multiple, and the factor; or `fresh` and 1."""
        if not self.merge:
            return fresh, 1.0
        slopes = np.delete(rows, self.gap, axis=1)
        places = np.nonzero(slopes)
        entries = slopes[places]
        pivot = entries[np.argmax(np.abs(entries) > 0.61 * np.abs(entries).max())]
        shape, gaps = entries / pivot, rows[:, self.gap] / pivot
        digest = round(float(shape @ np.cos(np.arange(len(shape)))), 8)
        earlier = self._shapes.setdefault((kind, digest, *(axis.tobytes() for axis in places)), [])
        for number, other, other_pivot in earlier:
            same_slopes = np.abs(shape - other[: len(shape)]) <= CANCELLATION * np.abs(shape)
            if same_slopes.all() and (np.abs(gaps - other[len(shape) :]) <= noise / abs(pivot)).all():
                return number, pivot / other_pivot
        earlier.append((fresh, np.concatenate([shape, gaps]), pivot))
        return fresh, 1.0


def without_idle_ties(split: Split) -> Split:
    """The split without the ties whose outcome makes no difference to it."""
    ties, values, tangents = split
    for axis in reversed(range(len(ties))):
        if all(_is_flat(table, axis) for table in (values, tangents)):
            ties = ties[:axis] + ties[axis + 1 :]
            values, tangents = np.asarray(values.take(0, axis)), tangents.take(0, axis)
    return Split(ties, values, tangents)


def _is_flat(table: Array, axis: int) -> bool:
    first = table.take([0], axis)
    return bool(((table == first) | ((table != table) & (first != first))).all())
