"""Entrywise operations that switch: comparisons, and all that can be written with them.

Each rule takes the tape and plain vectors.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ...._core.errors import InvalidInputError
from ..tape import Tape
from ..values import Array, DType, Split, Value, join, padded, plus
from . import smooth
from .splitting import entrywise

_SIGNS = np.array([-1, 0, 1])
Relation = Callable[[Array, Array], Array]


def compare(relation: Relation, tape: Tape, x: Value, y: Value) -> Value:
    """`relation(x, y)`, which jumps where the two are tied. It may depend only on the sign of x − y."""
    result = Value.constant(relation(x.array, y.array))
    if not (x.varies or y.varies):
        return result
    rows, offsets = plus(x.tangent, -y.tangent), x.array - y.array
    if x is y or x.equals(y) or (x.tangent is y.tangent and np.array_equal(x.array, y.array, equal_nan=True)):
        # The test x != x looks for NaN, which a continuous value is not.
        rows = np.where(np.isnan(x.array)[:, None], rows, 0)
    noise = tape.noise(x.tangent, tape.sizes(x)) + tape.noise(y.tangent, tape.sizes(y))
    close = (np.abs(offsets) <= tape.margin(rows) + noise) | (np.isnan(offsets) & np.isnan(rows).any(axis=1))
    moving = np.delete(padded(rows, tape.first_kink), tape.gap, axis=1).any(axis=1)
    for index in np.flatnonzero(close & moving).tolist():
        tie, negated = tape.sign_tie(rows[index], offsets[index], noise[index])
        outcomes = relation(-_SIGNS if negated else _SIGNS, np.zeros_like(_SIGNS)).astype(result.array.dtype)
        result.splits[index] = Split((tie,), outcomes, np.zeros((3, 0)))
    return result


def select(tape: Tape, which: Value, *cases: Value) -> Value:
    size = which.array.size
    return join(cases).take(np.clip(which.array.astype(int), 0, len(cases) - 1) * size + np.arange(size))


def extreme(relation: Relation, tape: Tape, x: Value, y: Value) -> Value:
    """x where `relation(x, y)`, and otherwise y."""
    if not (x.varies or y.varies):
        return Value.constant((np.maximum if relation is np.greater else np.minimum)(x.array, y.array))
    result = entrywise(tape, select, compare(relation, tape, x, y), y, x)
    lost = np.isnan(x.array) | np.isnan(y.array)
    if not lost.any():
        return result
    splits = {index: split for index, split in result.splits.items() if not lost[index]}
    return Value(
        np.where(lost, np.nan, result.array), np.where(lost[:, None], np.nan, result.tangent), splits
    )


maximum, minimum = partial(extreme, np.greater), partial(extreme, np.less)


def clamp(tape: Tape, lower: Value, x: Value, upper: Value) -> Value:
    return entrywise(tape, minimum, maximum(tape, x, lower), upper)


def absolute(tape: Tape, x: Value) -> Value:
    if not x.varies:
        return Value.constant(np.abs(x.array))
    if x.array.dtype.kind == "c":
        return smooth.modulus(tape, x)
    if x.nonnegative:
        return x
    return entrywise(tape, select, compare(np.less, tape, x, _zeros(x)), x, x.negated())


def sign(tape: Tape, x: Value) -> Value:
    return compare(lambda a, _: np.sign(a), tape, x, _zeros(x))


def sign_bit(tape: Tape, x: Value) -> Value:
    return compare(lambda a, _: np.signbit(a), tape, x, _zeros(x))


def is_finite(tape: Tape, x: Value) -> Value:
    result = Value.constant(np.isfinite(x.array))
    for index in np.flatnonzero(~result.array & np.isnan(x.tangent).any(axis=1)).tolist():
        tie, _ = tape.sign_tie(x.tangent[index], 0, 0)
        result.splits[index] = Split((tie,), _SIGNS != 0, np.zeros((3, 0)))
    return result


def staircase(function: Callable[[Array], Array], shift: float, tape: Tape, x: Value) -> Value:
    """A `function` that is constant between the points `shift` + whole numbers."""
    if not x.varies:
        return Value.constant(function(x.array))
    if (x.moving & ~np.isfinite(x.array)).any():
        raise InvalidInputError("it rounds a value that is infinite or not continuous")
    edges = Value.constant(np.round(x.array - shift) + shift)
    side = compare(lambda a, b: (a > b).astype(int) + (a >= b), tape, x, edges)
    levels = [Value.constant(function(edges.array + offset)) for offset in (-0.25, 0, 0.25)]
    return entrywise(tape, select, side, *levels)


def round_away(x: Array) -> Array:
    """The nearest whole number, with halves going away from zero."""
    return np.where(np.abs(x - np.trunc(x)) == 0.5, np.trunc(x) + np.sign(x), np.round(x))


def remainder(tape: Tape, x: Value, y: Value) -> Value:
    if not (x.varies or y.varies):
        return Value.constant(np.fmod(x.array, y.array))
    whole = staircase(np.trunc, 0, tape, smooth.divide(tape, x, y))
    return entrywise(tape, smooth.subtract, x, entrywise(tape, smooth.multiply, whole, y))


def convert(dtype: DType, tape: Tape, x: Value) -> Value:
    if x.array.dtype.kind == "c" and dtype.kind != "c":
        x = Value(x.array.real, x.tangent.real)
    if dtype.kind in "fc" or not x.varies:
        return Value(x.array.astype(dtype), x.tangent, terms=x.terms)
    if dtype.kind == "b":
        return compare(np.not_equal, tape, x, _zeros(x))
    limits = np.iinfo(dtype.name)
    return staircase(lambda a: np.clip(a, limits.min, limits.max).astype(dtype), 0, tape, x)


def _zeros(x: Value) -> Value:
    return Value.constant(np.zeros_like(x.array))
