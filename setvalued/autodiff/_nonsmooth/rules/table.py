"""The whitelist: every primitive that may act on x or θ, with its rule.

A rule takes the tape, the operands and the primitive's parameters, and returns a value or a list of them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from ...._core.errors import InvalidInputError
from ..program import Operation
from ..tape import Tape
from ..values import Array, DType, Value
from . import algebra, factors, moves, orders, smooth, switches
from .splitting import Rule, by_outcome, entrywise

_VectorRule = Callable[..., Value]
_NEVER_NEGATIVE = ("abs", "hypot", "square", "sqrt", "rsqrt", "exp", "logistic")
_KEEP_SIGN = (*moves.MOVES, "add", "mul", "div", "min", "reduce_sum", "reduce_max", "reduce_min", "cumsum")


def rule_for(name: str, operation: Operation, operands: list[Value]) -> Rule:
    """The rule called `name`, which is the operation's own name unless the rule stands in for its body."""
    if not any(operand.varies for operand in operands):
        dtypes = [operand.array.dtype for operand in operands] or [operation.results[0].dtype]
        # NumPy knows neither random keys nor all narrow types.
        plain = all(isinstance(t, np.dtype) and (t.kind in "biu" or t == np.float64) for t in dtypes)
        quick = plain and name in _NUMPY_RULES and all(operand.array.size for operand in operands)
        return _NUMPY_RULES[name] if quick or name != operation.name else algebra.by_framework
    if name not in _TAKE_COMPLEX and any(operand.array.dtype.kind == "c" for operand in operands):
        raise InvalidInputError("it acts on complex numbers")
    if operation.refusal:
        raise InvalidInputError(operation.refusal)
    if name in _RULES:
        return _RULES[name]
    if all(operand.array.dtype.kind in "biu" or not operand.varies for operand in operands):
        return partial(by_outcome, algebra.by_framework)
    raise InvalidInputError("it is not one of the operations whose kinks and singular points are known")


def _entrywise(rule: _VectorRule) -> Rule:
    return lambda tape, *operands, **_: entrywise(tape, rule, *operands)


def _discrete(function: Callable[..., Array]) -> _VectorRule:
    return lambda tape, *operands: Value.constant(function(*(operand.array for operand in operands)))


def _move(rearrange: moves.Rearrangement) -> Rule:
    return lambda tape, *operands, **params: moves.move(partial(rearrange, **params), *operands)


def _overwrite(*data: int) -> Rule:
    """Entries that jump are moved like any others; only an index that jumps needs a run for each outcome."""
    rule = partial(algebra.overwrite, data)

    def dispatch(tape: Tape, *operands: Value, **params: object) -> Value | list[Value]:
        jumps = any(operand.splits for k, operand in enumerate(operands) if k not in data)
        return (partial(by_outcome, rule) if jumps else rule)(tape, *operands, **params)

    return dispatch


def _reduction(pairwise: _VectorRule, plain: Rule | None = None) -> Rule:
    def rule(tape: Tape, x: Value, *, axes: Sequence[int], **_: object) -> Value | list[Value]:
        return moves.fold(tape, pairwise, x, axes) if x.splits or plain is None else plain(tape, x, axes=axes)

    return rule


def _power(tape: Tape, x: Value, *, y: int = 2) -> Value:
    if y == 2 and x.radicand is not None:
        return x.radicand
    return entrywise(tape, partial(smooth.whole_power, exponent=y), x)


def _multiply(tape: Tape, x: Value, y: Value, **_: object) -> Value:
    return _power(tape, x) if x is y else entrywise(tape, smooth.multiply, x, y)


def _sqrt(tape: Tape, x: Value, **_: object) -> Value:
    root = entrywise(tape, smooth.unary("sqrt", steep=not x.squares), x)
    # The square of a norm is smooth at zero, though the norm is not.
    root.radicand = x if x.nonnegative else None
    return root


def _round(tape: Tape, x: Value, *, to_even: bool) -> Value:
    function = np.round if to_even else switches.round_away
    return entrywise(tape, partial(switches.staircase, function, 0.5), x)


def _convert(tape: Tape, x: Value, *, new_dtype: DType, **_: object) -> Value:
    return (
        x
        if x.array.dtype == new_dtype
        else entrywise(tape, partial(switches.convert, np.dtype(new_dtype)), x)
    )


def _select(tape: Tape, which: Value, *cases: Value) -> Value:
    for tie in {number for split in which.splits.values() for number in split.ties}:
        for number in tape.tie_notes[tie]:
            note = tape.notes[number]
            if not (note.user or note.operation.in_library) and note.operation.name in _RELATIONS:
                note.user = tape.operation
    return entrywise(tape, switches.select, which, *cases)


def _iota(tape: Tape, *, dtype: DType, shape: Sequence[int], dimension: int, **_: object) -> Value:
    return Value.constant(np.indices(shape)[dimension].astype(dtype))


def _identity(tape: Tape, *operands: Value, **_: object) -> list[Value]:
    return list(operands)


def _stop_gradient(tape: Tape, x: Value) -> Value:
    if x.varies:
        tape.note("rule")
    return x


_RELATIONS = {
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
}
_ENTRYWISE: dict[str, _VectorRule] = {
    **{name: smooth.unary(name) for name in smooth.UNARY},
    **{name: partial(switches.compare, relation) for name, relation in _RELATIONS.items()},
    "add": smooth.add,
    "sub": smooth.subtract,
    "div": smooth.divide,
    "pow": smooth.power,
    "hypot": smooth.hypotenuse,
    "atan2": smooth.angle,
    "neg": smooth.linear(np.negative),
    "real": smooth.linear(np.real),
    "imag": smooth.linear(np.imag),
    "conj": smooth.linear(np.conj),
    "complex": smooth.to_complex,
    "max": switches.maximum,
    "min": switches.minimum,
    "clamp": switches.clamp,
    "abs": switches.absolute,
    "sign": switches.sign,
    "signbit": switches.sign_bit,
    "is_finite": switches.is_finite,
    "rem": switches.remainder,
    "floor": partial(switches.staircase, np.floor, 0),
    "ceil": partial(switches.staircase, np.ceil, 0),
    "and": _discrete(np.bitwise_and),
    "or": _discrete(np.bitwise_or),
    "xor": _discrete(np.bitwise_xor),
    "not": _discrete(np.invert),
}

# These run in NumPy, and serve for constants too.
_NUMPY_RULES: dict[str, Rule] = {
    **{name: _entrywise(rule) for name, rule in _ENTRYWISE.items()},
    **{name: _move(rearrange) for name, rearrange in moves.MOVES.items()},
    "copy": _identity,
    "stop_gradient": _stop_gradient,
    "mul": _multiply,
    "square": _power,
    "integer_pow": _power,
    "sqrt": _sqrt,
    "round": _round,
    "convert_element_type": _convert,
    "select_n": _select,
    "iota": _iota,
    "gather": moves.gather,
    "dynamic_slice": moves.dynamic_slice,
    "dot_general": algebra.dot,
    "reduce_sum": algebra.total,
    "reduce_and": _reduction(_ENTRYWISE["and"]),
    "reduce_or": _reduction(_ENTRYWISE["or"]),
}
_RULES: dict[str, Rule] = {
    **_NUMPY_RULES,
    "reduce_precision": _identity,
    "reduce_prod": _reduction(smooth.multiply),
    "reduce_max": _reduction(switches.maximum, partial(orders.reduce_extreme, True)),
    "reduce_min": _reduction(switches.minimum, partial(orders.reduce_extreme, False)),
    "cumsum": partial(moves.accumulate, smooth.add),
    "cumprod": partial(moves.accumulate, smooth.multiply),
    "cummax": partial(moves.accumulate, switches.maximum),
    "cummin": partial(moves.accumulate, switches.minimum),
    "argmax": partial(by_outcome, partial(orders.arg_extreme, True)),
    "argmin": partial(by_outcome, partial(orders.arg_extreme, False)),
    "sort": partial(by_outcome, orders.sort),
    "top_k": partial(by_outcome, orders.top_k),
    "reduce_window_max": partial(by_outcome, partial(orders.pool, True)),
    "reduce_window_min": partial(by_outcome, partial(orders.pool, False)),
    "pad": _overwrite(0, 1),
    "dynamic_update_slice": _overwrite(0, 1),
    "scatter": _overwrite(0, 2),
    "scatter_max": partial(by_outcome, partial(algebra.scatter_extreme, True)),
    "scatter_min": partial(by_outcome, partial(algebra.scatter_extreme, False)),
    **dict.fromkeys(
        ("scatter_add", "scatter_sub", "reduce_window_sum", "fft"), partial(by_outcome, algebra.by_framework)
    ),
    "conv_general_dilated": partial(by_outcome, algebra.bilinear),
    **dict.fromkeys(
        ("scatter_mul", "cumlogsumexp", "polynomial"), partial(by_outcome, algebra.nonlinear_by_framework)
    ),
    **{
        name: partial(by_outcome, getattr(factors, name))
        for name in ("triangular_solve", "cholesky", "lu", "qr", "eigh", "svd")
    },
}
# Complex numbers have no order, and most functions of them have branch cuts.
_TAKE_COMPLEX = {
    *moves.MOVES,
    *("add", "copy", "sub", "mul", "div", "neg", "square", "integer_pow", "exp", "sin", "cos", "abs"),
    *("real", "imag", "conj", "convert_element_type", "stop_gradient", "select_n", "fft", "dot_general"),
    *("reduce_sum", "cumsum", "gather", "dynamic_slice", "dynamic_update_slice", "pad", "scatter"),
}


def never_negative(name: str, operands: list[Value], params: Mapping[str, object]) -> bool:
    """Whether the form of a real operation shows that its result is not negative at any nearby point."""
    if name in _NEVER_NEGATIVE or (
        name == "integer_pow" and isinstance(y := params["y"], int) and y % 2 == 0
    ):
        return True
    if name == "mul" and operands[0].equals(operands[1]):
        return True
    if name == "max":
        return any(operand.never_negative for operand in operands)
    if name in ("pow", "integer_pow"):
        exponent = operands[-1]
        return operands[0].never_negative or (
            name == "pow" and not exponent.varies and not (exponent.array % 2).any()
        )
    cases = operands[1:] if name == "select_n" else operands
    return name in (*_KEEP_SIGN, "select_n") and all(case.never_negative for case in cases)


def is_sum_of_squares(name: str, operands: list[Value], params: Mapping[str, object]) -> bool:
    """Whether a result that is never negative is a sum of squares."""
    if name in ("mul", "dot_general"):
        return operands[0].equals(operands[1])
    if name == "pow":
        return not operands[1].varies and bool((operands[1].array == 2).all())
    if name in (*moves.MOVES, "add", "reduce_sum"):
        return all(operand.squares or not operand.varies for operand in operands)
    return name == "square" or (name == "integer_pow" and params["y"] == 2)
