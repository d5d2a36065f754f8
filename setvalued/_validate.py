"""Checks on users' arguments. Each says what it received."""

from __future__ import annotations

import math
import numbers
import reprlib
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InvalidInputError

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]

# Fraction("1e999999999") would build a number with a billion digits.
_MAX_DIGITS = 5000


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
        exponents = [abs(int(part.lower().partition("e")[2] or 0)) for part in parts]
        if len(parts) > 2 or "_" in cleaned or max(len(cleaned), *exponents) > _MAX_DIGITS:
            raise ValueError(text)
        return Fraction(parts[0]) / Fraction(parts[1] if len(parts) == 2 else 1)
    except (ValueError, ZeroDivisionError):
        raise InvalidInputError(
            f"{name} holds {brief(text)}, which is not a finite number or a fraction such as '3/4'."
        ) from None


def as_array(value: Any, name: str, *, allow_complex: bool = False) -> NDArray[Any]:
    """A fresh, C-ordered, non-empty array of finite doubles. Fractions and text such as "3/4" are rounded."""
    if np.ma.is_masked(value):
        raise InvalidInputError(f"{name} has masked entries. Fill or remove them.")
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        raw = np.asarray(value)
    except (ValueError, RecursionError):
        raise InvalidInputError(
            f"{name} is ragged: its rows or matrices must all have the same size. Received {brief(value)}."
        ) from None
    if raw.size == 0:
        raise InvalidInputError(f"{name} is empty: it has shape {raw.shape}.")
    if raw.dtype.kind in "OU":
        entries = np.asarray(value, dtype=object).ravel()
        raw = np.array([_as_entry(entry, name) for entry in entries]).reshape(raw.shape)
    if raw.dtype.kind not in "biufc":
        raise InvalidInputError(f"{name} must hold numbers; received {brief(value)}.")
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
    if not isinstance(entry, numbers.Number):
        raise InvalidInputError(f"{name} must hold numbers; it holds {brief(entry)}.")
    try:
        return complex(entry) if isinstance(entry, complex | np.complexfloating) else float(entry)  # type: ignore[arg-type]
    except OverflowError:
        raise InvalidInputError(f"{name} must be finite; {brief(entry)} overflows a double.") from None


def as_square_matrices(value: Any, name: str, *, allow_complex: bool = False) -> NDArray[Any]:
    """A stack of shape (n, p, p). One matrix counts as a stack of one."""
    if isinstance(value, list | tuple):
        value = [item.toarray() if hasattr(item, "toarray") else item for item in value]
    array = as_array(value, name, allow_complex=allow_complex)
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2]:
        raise InvalidInputError(
            f"{name} must be square matrices of one size, with shape (n, p, p); received shape {array.shape}."
        )
    return array.reshape(-1, *array.shape[-2:])


def as_number(value: Any, name: str, *, allow_infinite: bool = False) -> float:
    """One real number."""
    if isinstance(value, bool | str) or value is None:
        raise InvalidInputError(f"{name} must be a number; received {brief(value)}.")
    if allow_infinite and isinstance(value, float) and math.isinf(value):
        return value
    array = as_array(value, name)
    if array.ndim != 0:
        raise InvalidInputError(f"{name} must be one number; received shape {array.shape}.")
    return float(array)


def as_positive(value: Any, name: str, *, allow_zero: bool = False, allow_infinite: bool = False) -> float:
    """One number above zero, or with `allow_zero` at least zero."""
    number = as_number(value, name, allow_infinite=allow_infinite)
    if number < 0 or (number == 0 and not allow_zero):
        wanted = "non-negative" if allow_zero else "positive"
        raise InvalidInputError(f"{name} must be {wanted}; received {number:g}.")
    return number


def as_tolerance(tol: Any, name: str = "tol") -> float | None:
    """A positive distance, or None for the default."""
    return None if tol is None else as_positive(tol, name)


def as_count(value: Any, name: str, *, minimum: int = 0) -> int:
    """A whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InvalidInputError(f"{name} must be a whole number, {minimum} or more; received {brief(value)}.")
    return int(value)


def as_flag(value: Any, name: str) -> bool:
    """True or False. The text "false" would be truthy, so nothing else is taken."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidInputError(f"{name} must be True or False; received {brief(value)}.")
    return bool(value)
