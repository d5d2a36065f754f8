"""The whitelist: every primitive that may act on x or θ, with its rule.

A rule takes the ledger, the operands and the primitive's parameters, and returns a value or a list of them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from ...._core.errors import InvalidInputError
from ..tape import Ledger
from ..values import Value
from . import algebra, factors, moves, orders, smooth, switches
from .splitting import entrywise, outcome_by_outcome

Rule = Callable[..., Any]


def _entrywise(rule: Rule) -> Rule:
    return lambda ledger, *operands, **_: entrywise(ledger, rule, *operands)


def by_outcome(rule: Rule) -> Rule:
    """A rule for whole arrays, extended to operands that jump."""

    def extended(ledger: Ledger, *operands: Value, **params: Any) -> list[Value]:
        def plain(*arrays: Value) -> list[Value]:
            results = rule(ledger, *arrays, **params)
            return results if isinstance(results, list) else [results]

        return outcome_by_outcome(ledger, plain, *operands)

    return extended


def _discrete(function: Rule) -> Rule:
    return lambda ledger, *operands: Value.constant(function(*(operand.array for operand in operands)))


def _move(rearrange: Rule) -> Rule:
    return lambda ledger, *operands, **params: moves.move(partial(rearrange, **params), *operands)


def _overwrite(*data: int) -> Rule:
    """Entries that jump are moved like any others; only an index that jumps needs a run for each outcome."""
    rule = partial(algebra.overwrite, data)

    def dispatch(ledger: Ledger, *operands: Value, **params: Any) -> Any:
        if params.get("update_jaxpr") is not None:
            raise InvalidInputError("the function given to .at[].apply is not followed; use .at[].set")
        jumps = any(operand.splits for k, operand in enumerate(operands) if k not in data)
        return (by_outcome(rule) if jumps else rule)(ledger, *operands, **params)

    return dispatch


def _reduction(pairwise: Rule, plain: Rule | None = None) -> Rule:
    def rule(ledger: Ledger, x: Value, *, axes: Any, **_: Any) -> Any:
        return (
            moves.fold(ledger, pairwise, x, axes)
            if x.splits or plain is None
            else plain(ledger, x, axes=axes)
        )

    return rule


def _power(ledger: Ledger, x: Value, *, y: int = 2) -> Value:
    if y == 2 and x.radicand is not None:
        return x.radicand
    return entrywise(ledger, partial(smooth.whole_power, exponent=y), x)


def _multiply(ledger: Ledger, x: Value, y: Value, **_: Any) -> Value:
    return _power(ledger, x) if x is y else entrywise(ledger, smooth.multiply, x, y)


def _sqrt(ledger: Ledger, x: Value, **_: Any) -> Value:
    root = entrywise(ledger, smooth.unary("sqrt", steep=not x.squares), x)
    # The square of a norm is smooth at zero, though the norm is not.
    root.radicand = x if x.nonnegative else None
    return root


def _round(ledger: Ledger, x: Value, *, rounding_method: Any) -> Value:
    function = np.round if rounding_method.name == "TO_NEAREST_EVEN" else switches.round_away
    return entrywise(ledger, partial(switches.staircase, function, 0.5), x)


def _convert(ledger: Ledger, x: Value, *, new_dtype: Any, **_: Any) -> Value:
    return (
        x
        if x.array.dtype == new_dtype
        else entrywise(ledger, partial(switches.convert, np.dtype(new_dtype)), x)
    )


def _select(ledger: Ledger, which: Value, *cases: Value) -> Value:
    for tie in {number for split in which.splits.values() for number in split.ties}:
        for number in ledger.tie_notes[tie]:
            note = ledger.notes[number]
            if not (note.user or note.site.in_library) and note.site.operation.startswith("comparison"):
                note.user = ledger.site
    return entrywise(ledger, switches.select, which, *cases)


def _iota(ledger: Ledger, *, dtype: Any, shape: Any, dimension: int, **_: Any) -> Value:
    return Value.constant(np.indices(shape)[dimension].astype(dtype))


def _identity(ledger: Ledger, *operands: Value, **_: Any) -> list[Value]:
    return list(operands)


def _reduce_precision(ledger: Ledger, x: Value, *, exponent_bits: int, mantissa_bits: int) -> Value:
    """jax.checkpoint inserts one that keeps every bit."""
    if mantissa_bits < jnp.finfo(ledger.site.equation.invars[0].aval.dtype).nmant:
        raise InvalidInputError("it rounds, which makes the step a staircase")
    return x


def _stop_gradient(ledger: Ledger, x: Value) -> Value:
    if x.varies:
        ledger.note("rule")
    return x


_RELATIONS = {
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq_to": np.equal,
    "lt_to": np.less,
    "le_to": np.less_equal,
}
_ENTRYWISE: dict[str, Rule] = {
    **{name: smooth.unary(name) for name in smooth.UNARY},
    **{name: partial(switches.compare, relation) for name, relation in _RELATIONS.items()},
    "add": smooth.add,
    "add_any": smooth.add,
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
IDENTITIES = ("copy", "copy_p", "device_put", "name", "optimization_barrier", "sharding_constraint")

# These run in NumPy, and serve for constants too.
QUICK_RULES: dict[str, Rule] = {
    **{name: _entrywise(rule) for name, rule in _ENTRYWISE.items()},
    **{name: _move(rearrange) for name, rearrange in moves.MOVES.items()},
    **dict.fromkeys(IDENTITIES, _identity),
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
RULES: dict[str, Rule] = {
    **QUICK_RULES,
    "reduce_precision": _reduce_precision,
    "reduce_prod": _reduction(smooth.multiply),
    "reduce_max": _reduction(switches.maximum, partial(orders.reduce_extreme, True)),
    "reduce_min": _reduction(switches.minimum, partial(orders.reduce_extreme, False)),
    "cumsum": partial(moves.accumulate, smooth.add),
    "cumprod": partial(moves.accumulate, smooth.multiply),
    "cummax": partial(moves.accumulate, switches.maximum),
    "cummin": partial(moves.accumulate, switches.minimum),
    "argmax": by_outcome(partial(orders.arg_extreme, True)),
    "argmin": by_outcome(partial(orders.arg_extreme, False)),
    "sort": by_outcome(orders.sort),
    "top_k": by_outcome(orders.top_k),
    "reduce_window_max": by_outcome(partial(orders.pool, True)),
    "reduce_window_min": by_outcome(partial(orders.pool, False)),
    "pad": _overwrite(0, 1),
    "dynamic_update_slice": _overwrite(0, 1),
    "scatter": _overwrite(0, 2),
    "scatter_max": by_outcome(partial(algebra.scatter_extreme, True)),
    "scatter_min": by_outcome(partial(algebra.scatter_extreme, False)),
    **dict.fromkeys(("scatter_add", "scatter_sub", "reduce_window_sum", "fft"), by_outcome(algebra.by_jax)),
    "conv_general_dilated": by_outcome(algebra.bilinear),
    **dict.fromkeys(("scatter_mul", "cumlogsumexp", "polynomial"), by_outcome(algebra.curved_by_jax)),
    **{
        name: by_outcome(getattr(factors, name))
        for name in ("triangular_solve", "cholesky", "lu", "qr", "eigh", "svd")
    },
}
# Complex numbers have no order, and most functions of them have branch cuts.
TAKE_COMPLEX = {
    *moves.MOVES,
    *IDENTITIES,
    *("add", "add_any", "sub", "mul", "div", "neg", "square", "integer_pow", "exp", "sin", "cos", "abs"),
    *("real", "imag", "conj", "convert_element_type", "stop_gradient", "select_n", "fft", "dot_general"),
    *("reduce_sum", "cumsum", "gather", "dynamic_slice", "dynamic_update_slice", "pad", "scatter"),
}
