"""Allowances for floating-point rounding, and printing that keeps a bound a bound."""

from __future__ import annotations

import decimal
import math

import numpy as np

from ._validate import FloatArray

EPS = float(np.finfo(np.float64).eps)
TINY = float(np.finfo(np.float64).tiny)


def slack(operations: float) -> float:
    """A bound on the relative error of a sum or product of that many terms, with a factor 2 to spare."""
    return (operations + 2) * EPS


def lengths(vectors: FloatArray) -> FloatArray:
    """Euclidean norms along the last axis, free of overflow and underflow in the squares."""
    largest = np.abs(vectors).max(axis=-1, keepdims=True)
    unit = np.ldexp(0.5, np.frexp(largest)[1])
    return np.linalg.norm(vectors / unit, axis=-1) * unit[..., 0]


def operator_norms(matrices: FloatArray) -> FloatArray:
    """Upper bounds on the spectral norms of a stack, allowing for the backward error of the SVD."""
    return np.linalg.norm(matrices, 2, axis=(-2, -1)) * (1 + slack(4 * max(matrices.shape[-2:])))


def format_upper(value: float, digits: int = 3) -> str:
    """`value` to that many significant digits, never reading back as less."""
    return _format(value, digits, decimal.ROUND_CEILING)


def format_lower(value: float, digits: int = 3) -> str:
    """`value` to that many significant digits, never reading back as more."""
    return _format(value, digits, decimal.ROUND_FLOOR)


def _format(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value) or digits > 15:
        return repr(float(value))
    rounded = decimal.Context(prec=digits, rounding=rounding).create_decimal(repr(float(value)))
    return f"{float(rounded):.{digits}g}"
