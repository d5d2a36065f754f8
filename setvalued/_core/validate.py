"""Checks on users' arguments. Each says what it received."""

from __future__ import annotations

import math
import numbers
import re
import reprlib
import sys
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .errors import InvalidInputError

# Real or complex doubles, as the caller allows.
Array = NDArray[Any]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
ExactArray = NDArray[np.object_]

# Fraction("1e999999999") would build a number with a billion digits.
_MAX_DIGITS = 5000
# Numerators and denominators stay below this, so that text of `_MAX_TEXT` characters holds any number.
_MAX_BITS = 2**15
_MAX_TEXT = 20_000
_DECIMAL = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE]([-+]?\d+))?")
SMALLEST = math.ulp(0.0)


@dataclass(frozen=True)
class ExactComplex:
    """A complex number whose parts need not be doubles."""

    real: Fraction
    imag: Fraction


_COMPLEX = (complex, np.complexfloating, ExactComplex)


class Numbers(NamedTuple):
    """An array as given. `exact` holds `Fraction`s (or `ExactComplex`), and is None where `doubles` does.

    Each double is within one unit of rounding of its number, and has its sign, so only zero becomes zero.
    """

    doubles: Array
    exact: ExactArray | None = None

    @property
    def given(self) -> Array:
        return self.doubles if self.exact is None else self.exact

    def reshaped(self, *shape: int) -> Numbers:
        return Numbers(self.doubles.reshape(shape), None if self.exact is None else self.exact.reshape(shape))


def brief(value: object) -> str:
    """A repr short enough for a message, however large or deep the value."""
    try:
        return reprlib.repr(value)
    except ValueError:
        return f"a huge {type(value).__name__}"


def parse_fraction(text: str, name: str) -> Fraction:
    """The exact value of text such as "3/4", "-0.1" or "1e-3"."""
    cleaned = text.strip().replace("\N{MINUS SIGN}", "-")
    try:
        parts = [part.strip() for part in cleaned.split("/")]
        if len(parts) > 2 or len(cleaned) > _MAX_TEXT:
            raise ValueError(text)
        return _decimal(parts[0]) / _decimal(parts[1]) if len(parts) == 2 else _decimal(parts[0])
    except (ValueError, ZeroDivisionError):
        raise InvalidInputError(
            f"{name} holds {brief(text)}, which is not a finite number or a fraction such as '3/4'."
        ) from None


def _decimal(text: str) -> Fraction:
    match = _DECIMAL.fullmatch(text)
    if match is None or abs(int(match[1] or 0)) > _MAX_DIGITS:
        raise ValueError(text)
    # Decimal reads and writes integers of any length, where int stops at 4,300 digits.
    return Fraction(Decimal(text))


def number_or_text(value: Fraction) -> float | str:
    """The double that equals `value`, or else text that `parse_fraction` reads back."""
    if abs(value) <= sys.float_info.max and float(value) == value:
        return float(value)
    numerator, denominator = (str(Decimal(part)) for part in value.as_integer_ratio())
    return numerator if denominator == "1" else f"{numerator}/{denominator}"


def as_fractions(array: Array) -> ExactArray:
    """Real doubles, or numbers that are exact already, as `Fraction`s."""
    if array.dtype == object:
        return array
    # Large arrays are mostly zeros, which can share one object.
    fractions = np.full(array.shape, Fraction(0), dtype=object)
    fractions[array != 0] = [Fraction(entry) for entry in array[array != 0].tolist()]
    return fractions


def as_numbers(value: object, name: str, *, allow_complex: bool = False) -> Numbers:
    """A fresh, C-ordered, non-empty array of finite doubles, with the numbers that they were rounded from."""
    value, raw = _as_raw(value, name)
    doubles = _as_doubles(raw, name, allow_complex)
    if raw.dtype == object or raw.real.dtype.itemsize > 8:
        source = raw
    elif not _has_large_entries(doubles) or (raw.dtype.kind in "fc" and isinstance(value, np.ndarray)):
        return Numbers(doubles)
    else:
        # Whole numbers past 2^53 are rounded, also where NumPy reads a list as doubles.
        source = np.asarray(value, dtype=object)
    exact = [_exact_entry(entry, name) for entry in source.ravel().tolist()]
    if not allow_complex and ExactComplex in set(map(type, exact)):
        raise InvalidInputError(f"{name} must be real; it has complex entries.")
    rounded = np.array([_signed_double(entry) for entry in exact]).reshape(raw.shape)
    if rounded.dtype == doubles.dtype:
        rounded = np.where(rounded == doubles, doubles, rounded)  # A fraction has no −0.
    held = all(
        x.real == y.real and x.imag == y.imag for x, y in zip(exact, rounded.ravel().tolist(), strict=True)
    )
    return Numbers(rounded, None if held else np.array(exact, dtype=object).reshape(raw.shape))


def as_array(value: object, name: str, *, allow_complex: bool = False) -> Array:
    """The nearest doubles alone, for arguments that no proof is about."""
    return _as_doubles(_as_raw(value, name)[1], name, allow_complex)


def _as_raw(value: object, name: str) -> tuple[object, Array]:
    """`value` without sparse matrices, and NumPy's reading of it. Text and what is beside it stay objects."""
    items = value if isinstance(value, list | tuple) else ()
    has_arrays = not set(map(type, items)) <= {list, tuple, float, int, np.ndarray}
    parts = items if has_arrays else [value]
    if any(map(np.ma.is_masked, parts)):
        raise InvalidInputError(f"{name} has masked entries. Fill or remove them.")
    parts = [part.toarray() if hasattr(part, "toarray") else part for part in parts]
    value = parts if has_arrays else parts[0]
    try:
        raw = np.asarray(value)
    except (ValueError, RecursionError):
        raise InvalidInputError(
            f"{name} is ragged: its rows or matrices must all have the same size. Received {brief(value)}."
        ) from None
    if raw.size == 0:
        raise InvalidInputError(f"{name} is empty: it has shape {raw.shape}.")
    if raw.dtype.kind not in "biufcOU":
        raise InvalidInputError(f"{name} must hold numbers; received {brief(value)}.")
    return value, np.asarray(value, dtype=object) if raw.dtype.kind == "U" else raw


def _as_doubles(raw: Array, name: str, allow_complex: bool) -> Array:
    if raw.dtype == object:
        raw = np.array([_as_entry(entry, name) for entry in raw.ravel()]).reshape(raw.shape)
    if raw.dtype.kind == "c" and not raw.imag.any():
        raw = raw.real
    if raw.dtype.kind == "c" and not allow_complex:
        raise InvalidInputError(f"{name} must be real; it has complex entries.")
    with np.errstate(over="ignore"):
        array = np.array(raw, dtype=np.complex128 if raw.dtype.kind == "c" else np.float64, order="C")
    finite = np.isfinite(array)
    if not finite.all():
        index = tuple(int(i) for i in np.unravel_index(np.argmin(finite), array.shape))
        where = f" at index {list(index)}" if index else ""
        found = "NaN" if np.isnan(array[index]) else "infinity"
        raise InvalidInputError(f"{name} must be finite; it has {found}{where}.")
    return array


def _as_entry(entry: object, name: str) -> float | complex:
    if isinstance(entry, str):
        entry = parse_fraction(entry, name)
    if isinstance(entry, list | tuple | np.ndarray):
        raise InvalidInputError(f"{name} is ragged: its rows or matrices must all have the same size.")
    if not isinstance(entry, numbers.Number | np.bool_ | ExactComplex):
        raise InvalidInputError(f"{name} must hold numbers; it holds {brief(entry)}.")
    try:
        if isinstance(entry, _COMPLEX):
            return complex(float(entry.real), float(entry.imag))
        return float(entry)  # type: ignore[arg-type]
    except OverflowError:
        raise InvalidInputError(f"{name} must be finite; {brief(entry)} overflows a double.") from None
    except (TypeError, ValueError):
        raise InvalidInputError(f"{name} must hold finite numbers; it holds {brief(entry)}.") from None


def _has_large_entries(doubles: Array) -> bool:
    return bool(max(doubles.real.max(), -doubles.real.min()) >= 2.0**53)


def _exact_entry(entry: Any, name: str) -> Fraction | ExactComplex:
    if isinstance(entry, _COMPLEX):
        real, imag = _exact_real(entry.real, name), _exact_real(entry.imag, name)
        return ExactComplex(real, imag) if imag else real
    return _exact_real(entry, name)


def _exact_real(entry: Any, name: str) -> Fraction:
    if isinstance(entry, str | Decimal):
        value = parse_fraction(str(entry), name)
    elif isinstance(entry, numbers.Rational):
        value = Fraction(int(entry.numerator), int(entry.denominator))
    elif hasattr(entry, "as_integer_ratio"):
        value = Fraction(*map(int, entry.as_integer_ratio()))
    elif hasattr(entry, "_mpf_") and abs(entry._mpf_[2]) <= _MAX_BITS:  # mpmath and SymPy
        sign, mantissa, exponent, _ = map(int, entry._mpf_)
        value = (-1) ** sign * mantissa * Fraction(2) ** exponent
    elif float(entry) == entry:
        value = Fraction(float(entry))
    else:
        raise InvalidInputError(
            f"{name} holds {brief(entry)}, whose exact value cannot be read. Give a float or a Fraction."
        )
    if max(value.numerator.bit_length(), value.denominator.bit_length()) > _MAX_BITS:
        raise InvalidInputError(f"{name} holds a fraction of more than {_MAX_BITS:,} bits. Round it.")
    return value


def _signed_double(value: Fraction | ExactComplex) -> float | complex:
    if isinstance(value, ExactComplex):
        return complex(_signed_double(value.real), _signed_double(value.imag))
    return float(value) or (SMALLEST if value > 0 else -SMALLEST if value < 0 else 0.0)


def as_square_numbers(value: object, name: str, *, allow_complex: bool = False) -> Numbers:
    """A stack of shape (n, p, p). One matrix counts as a stack of one."""
    found = as_numbers(value, name, allow_complex=allow_complex)
    shape = found.doubles.shape
    if len(shape) not in (2, 3) or shape[-1] != shape[-2]:
        raise InvalidInputError(
            f"{name} must be square matrices of one size, with shape (n, p, p); received shape {shape}."
        )
    return found.reshaped(-1, *shape[-2:])


def as_square_matrices(value: object, name: str, *, allow_complex: bool = False) -> Array:
    """The doubles of `as_square_numbers`."""
    return as_square_numbers(value, name, allow_complex=allow_complex).doubles


def as_number(value: object, name: str, *, allow_infinite: bool = False) -> float:
    """One real number."""
    if isinstance(value, bool | str) or value is None:
        raise InvalidInputError(f"{name} must be a number; received {brief(value)}.")
    if allow_infinite and isinstance(value, float) and math.isinf(value):
        return value
    array = as_array(value, name)
    if array.ndim != 0:
        raise InvalidInputError(f"{name} must be one number; received shape {array.shape}.")
    return float(array)


def as_positive(value: object, name: str, *, allow_zero: bool = False, allow_infinite: bool = False) -> float:
    """One number above zero, or with `allow_zero` at least zero."""
    number = as_number(value, name, allow_infinite=allow_infinite)
    if number < 0 or (number == 0 and not allow_zero):
        wanted = "non-negative" if allow_zero else "positive"
        raise InvalidInputError(f"{name} must be {wanted}; received {number:g}.")
    return number


def as_tolerance(tol: object, name: str = "tol") -> float | None:
    """A positive distance, or None for the default."""
    return None if tol is None else as_positive(tol, name)


def as_count(value: object, name: str, *, minimum: int = 0) -> int:
    """A whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InvalidInputError(f"{name} must be a whole number, {minimum} or more; received {brief(value)}.")
    return int(value)


def as_flag(value: object, name: str) -> bool:
    """True or False. The text "false" would be truthy, so nothing else is taken."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidInputError(f"{name} must be True or False; received {brief(value)}.")
    return bool(value)
