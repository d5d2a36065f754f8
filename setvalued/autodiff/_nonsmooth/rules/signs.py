"""What the form of an operation shows about the sign of its result, at every point."""

from __future__ import annotations

from collections.abc import Mapping

from ..values import Value
from .moves import MOVES

_NEVER_NEGATIVE = ("abs", "hypot", "square", "sqrt", "rsqrt", "exp", "logistic")
_KEEP_SIGN = (*MOVES, "add", "mul", "div", "min", "reduce_sum", "reduce_max", "reduce_min", "cumsum")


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
    if name in (*MOVES, "add", "reduce_sum"):
        return all(operand.squares or not operand.varies for operand in operands)
    return name == "square" or (name == "integer_pow" and params["y"] == 2)
