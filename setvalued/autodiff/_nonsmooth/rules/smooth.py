"""The entrywise operations that count as smooth, each with the domain on which it is.

Each rule takes the tape and plain vectors. Outside its domain an entry gets a tangent of NaN, which is an
error only if it reaches the output.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..tape import Tape
from ..values import Array, Value, padded, plus

Function = Callable[[Array], Array]


class Unary(NamedTuple):
    """`depth` is the distance to the edge of the smooth domain, negative outside; None for everywhere."""

    function: Function
    slope: Function
    depth: Function | None = None


def _inside_unit(x: Array) -> Array:
    return 1 - np.abs(x)


def _from_poles(x: Array) -> Array:
    return np.abs(x - np.minimum(np.round(x), 0))


def _bell(x: Array) -> Array:
    return 2 / math.sqrt(math.pi) * np.exp(-x * x)


UNARY = {
    "exp": Unary(np.exp, np.exp),
    "exp2": Unary(np.exp2, lambda x: math.log(2) * np.exp2(x)),
    "expm1": Unary(np.expm1, np.exp),
    "log": Unary(np.log, np.reciprocal, np.positive),
    "log1p": Unary(np.log1p, lambda x: 1 / (1 + x), lambda x: 1 + x),
    "sqrt": Unary(np.sqrt, lambda x: 0.5 / np.sqrt(x), np.positive),
    "rsqrt": Unary(lambda x: 1 / np.sqrt(x), lambda x: -0.5 * x**-1.5, np.positive),
    "cbrt": Unary(np.cbrt, lambda x: 1 / (3 * np.cbrt(x) ** 2), np.abs),
    "logistic": Unary(special.expit, lambda x: special.expit(x) * special.expit(-x)),
    "sin": Unary(np.sin, np.cos),
    "cos": Unary(np.cos, lambda x: -np.sin(x)),
    "tan": Unary(np.tan, lambda x: np.cos(x) ** -2, lambda x: np.abs(np.cos(x))),
    "asin": Unary(np.arcsin, lambda x: (1 - x * x) ** -0.5, _inside_unit),
    "acos": Unary(np.arccos, lambda x: -((1 - x * x) ** -0.5), _inside_unit),
    "atan": Unary(np.arctan, lambda x: 1 / (1 + x * x)),
    "sinh": Unary(np.sinh, np.cosh),
    "cosh": Unary(np.cosh, np.sinh),
    "tanh": Unary(np.tanh, lambda x: np.cosh(x) ** -2),
    "asinh": Unary(np.arcsinh, lambda x: 1 / np.hypot(1, x)),
    "acosh": Unary(np.arccosh, lambda x: (x * x - 1) ** -0.5, lambda x: x - 1),
    "atanh": Unary(np.arctanh, lambda x: 1 / (1 - x * x), _inside_unit),
    "erf": Unary(special.erf, _bell),
    "erfc": Unary(special.erfc, lambda x: -_bell(x)),
    "erf_inv": Unary(special.erfinv, lambda x: 1 / _bell(special.erfinv(x)), _inside_unit),
    "lgamma": Unary(special.gammaln, special.digamma, _from_poles),
    "bessel_i0e": Unary(special.i0e, lambda x: special.i1e(x) - np.sign(x) * special.i0e(x), np.abs),
    "bessel_i1e": Unary(
        special.i1e, lambda x: special.i0e(x) - special.i1e(x) * (np.sign(x) + 1 / x), np.abs
    ),
    "digamma": Unary(special.digamma, lambda x: special.polygamma(1, x), _from_poles),
}
# At zero these have a limit from the right, be it infinite.
_ONE_SIDED = ("sqrt", "rsqrt", "log", "cbrt")


def unary(name: str, *, steep: bool = True) -> Callable[[Tape, Value], Value]:
    function, slope, depth = UNARY[name]

    def rule(tape: Tape, x: Value) -> Value:
        result = _curved(tape, function(x.array), (x, slope(x.array)))
        if depth is None:
            return result
        continuous = name == "cbrt" or (name in _ONE_SIDED and x.nonnegative)
        return marked_singular(tape, result, near(tape, x, depth(x.array)), continuous, steep=steep)

    return rule


def add(tape: Tape, x: Value, y: Value) -> Value:
    return Value(x.array + y.array, plus(x.tangent, y.tangent), terms=np.maximum(x.sizes, y.sizes))


def subtract(tape: Tape, x: Value, y: Value) -> Value:
    return Value(x.array - y.array, plus(x.tangent, -y.tangent), terms=np.maximum(x.sizes, y.sizes))


def linear(function: Function) -> Callable[[Tape, Value], Value]:
    return lambda tape, x: Value(function(x.array), function(x.tangent), terms=x.terms)


def to_complex(tape: Tape, x: Value, y: Value) -> Value:
    return Value(x.array + 1j * y.array, plus(x.tangent, 1j * y.tangent))


def multiply(tape: Tape, x: Value, y: Value) -> Value:
    tangent = plus(_scaled(_damped(tape, x, y), y.array), _scaled(_damped(tape, y, x), x.array))
    # A constant zero times anything continuous and finite is a constant zero.
    product = x.array * y.array
    vanishes = (((x.array == 0) & ~x.moving) | ((y.array == 0) & ~y.moving)) & (product == 0)
    tangent = tape.add_remainders(np.where(vanishes[:, None], 0, tangent), x.moving & y.moving)
    return Value(product, tangent, terms=np.maximum(x.terms * np.abs(y.array), y.terms * np.abs(x.array)))


def divide(tape: Tape, x: Value, y: Value) -> Value:
    if x.array.dtype.kind in "iu":
        return Value.constant((x.array - np.fmod(x.array, y.array)) // y.array)
    divisor = np.abs(y.array) if y.nonnegative and y.varies else y.array
    quotient = x.array / divisor
    tangent = plus(_scaled(x, 1 / divisor), _scaled(_damped(tape, y, x), -quotient / divisor))
    result = Value(quotient, tape.add_remainders(tangent, y.moving), terms=x.terms / np.abs(divisor))
    singular = near(tape, y, np.abs(divisor)) | (x.moving & (divisor == 0))
    # A numerator that keeps its sign, over a divisor that does too, tends to one infinity.
    return marked_singular(tape, result, singular, y.never_negative & (np.abs(x.array) > tape.tie_width(x)))


def whole_power(tape: Tape, x: Value, exponent: int) -> Value:
    if x.array.dtype.kind in "iu" or exponent == 0:
        return Value.constant(x.array**exponent)
    if exponent == 1:
        return x
    base = _damped(tape, x, x) if exponent > 1 else x
    result = _curved(tape, x.array**exponent, (base, exponent * x.array ** (exponent - 1)))
    singular = near(tape, x, np.abs(x.array)) & (exponent < 0)
    return marked_singular(tape, result, singular, x.nonnegative or exponent % 2 == 0)


def power(tape: Tape, x: Value, y: Value) -> Value:
    base, exponent = x.array, y.array.astype(float)
    values, fixed = base**exponent, ~y.moving
    by_base = np.where(exponent == 0, 0, exponent * base ** (exponent - 1))
    result = _curved(tape, values, (x, by_base), (y, values * np.log(base)))
    whole = fixed & (exponent == np.round(exponent))
    # From the right, x^y has a continuous derivative at zero once y ≥ 1.
    everywhere = (whole & (exponent >= 0)) | (fixed & (exponent >= 1) & x.nonnegative)
    singular = near(tape, x, np.where(whole, np.abs(base), base)) | (y.moving & (base <= 0))
    return marked_singular(tape, result, singular & ~everywhere, fixed & x.nonnegative)


def angle(tape: Tape, y: Value, x: Value) -> Value:
    squared = x.array**2 + y.array**2
    result = _curved(tape, np.arctan2(y.array, x.array), (y, x.array / squared), (x, -y.array / squared))
    on_cut = (np.abs(y.array) <= tape.tie_width(y)) & (x.array <= tape.tie_width(x))
    return marked_singular(tape, result, on_cut & (y.moving | near(tape, x, np.abs(x.array))), False)


def modulus(tape: Tape, z: Value) -> Value:
    """The absolute value of complex numbers."""
    size = np.abs(z.array)
    result = Value(size, tape.add_remainders(_scaled(z, z.array.conj() / size).real, z.moving))
    return marked_singular(tape, result, near(tape, z, size), True, steep=False)


def hypotenuse(tape: Tape, x: Value, y: Value) -> Value:
    return modulus(tape, to_complex(tape, x, y))


def near(tape: Tape, x: Value, depth: Array) -> Array:
    """Which entries move, and are at or past an edge that is `depth` away."""
    return x.moving & ~(depth > tape.tie_width(x))


def marked_singular(
    tape: Tape, result: Value, singular: Array, continuous: Array | bool, *, steep: bool = True
) -> Value:
    """`result`, marked as not smooth at the `singular` entries."""
    if not singular.any():
        return result
    tape.notes[tape.note("fault")].steep |= steep
    tangent = np.where(singular[:, None], np.nan, padded(result.tangent, tape.first_kink))
    broken = (singular & np.logical_not(continuous)).reshape(result.shape)
    return Value(np.where(broken, np.nan, result.array), tangent)


def _damped(tape: Tape, x: Value, factor: Value) -> Value:
    """x, for a slope that `factor` multiplies. One that is unknown but bounded vanishes where `factor` does.

    That makes v·|v| smooth at zero. The entry keeps a remainder, as it is no constant.
    """
    unknown = np.isnan(x.tangent).any(axis=1)
    if not (tape.lipschitz and unknown.any()):
        return x
    damped = unknown & np.isfinite(x.array) & (np.abs(factor.array) <= tape.tie_width(factor))
    return replace(x, tangent=tape.add_remainders(np.where(damped[:, None], 0, x.tangent), damped))


def _scaled(x: Value, slopes: Array) -> Array:
    """The tangent times `slopes`. An entry that does not move stays so, even under an infinite slope."""
    return np.where(x.moving, slopes, 0)[:, None] * x.tangent


def _curved(tape: Tape, values: Array, *operands: tuple[Value, Array]) -> Value:
    """A nonlinear result, from each operand and the slope with respect to it."""
    tangent, moving, terms = np.zeros((len(values), 0)), np.zeros(len(values), bool), np.zeros(len(values))
    for x, slopes in operands:
        tangent, moving = plus(tangent, _scaled(x, slopes)), moving | x.moving
        terms = np.fmax(terms, x.terms * np.abs(np.where(np.isfinite(slopes), slopes, 0)))
    return Value(values, tape.add_remainders(tangent, moving), terms=terms)
