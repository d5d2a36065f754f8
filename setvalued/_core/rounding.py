"""Allowances for floating-point rounding, proved bounds on norms, and printing that keeps a bound a bound."""

from __future__ import annotations

import contextlib
import decimal
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .validate import SMALLEST, FloatArray

# Real or complex doubles.
Array = NDArray[Any]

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


def times_power_of_two(array: Array, powers: NDArray[np.integer] | int) -> Array:
    if array.dtype.kind == "c":
        return np.ldexp(array.real, powers) + 1j * np.ldexp(array.imag, powers)
    return np.ldexp(array, powers)


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def frobenius(matrices: Array) -> FloatArray:
    """Frobenius norms of a stack whose squares neither overflow nor matter when they underflow."""
    return np.sqrt(np.einsum("...ij,...ij->...", matrices, matrices.conj()).real)


def entrywise_bounds(matrices: Array) -> FloatArray:
    """Upper bounds on the spectral norms of |M|, and so of M, in time p²."""
    sizes = np.abs(matrices)
    mixed = np.sqrt(sizes.sum(axis=-1).max(axis=-1) * sizes.sum(axis=-2).max(axis=-1))
    # The last term covers squares that underflowed.
    bounds = np.minimum(frobenius(sizes), mixed) * (1 + slack(math.prod(sizes.shape[-2:])))
    return bounds + max(sizes.shape[-2:]) * math.sqrt(TINY)


def operator_norms(matrices: Array) -> FloatArray:
    """Tight upper bounds on the spectral norms of a stack, never NaN. LAPACK's answers are checked."""
    if 0 in matrices.shape:
        return np.zeros(matrices.shape[:-2])
    with np.errstate(all="ignore"):
        rough = entrywise_bounds(matrices)
        if rough.min() > 1e-100 and rough.max() < 1e100:
            return _checked_norms(matrices, rough)
        largest = np.abs(matrices).max(axis=(-2, -1))
        powers = np.frexp(largest)[1]
        scaled = times_power_of_two(matrices, -powers[..., None, None])
        return (np.ldexp(_checked_norms(scaled, entrywise_bounds(scaled)), powers) + SMALLEST) * (
            largest != 0
        )


def _checked_norms(matrices: Array, rough: FloatArray) -> FloatArray:
    rows, columns = matrices.shape[-2:]
    if min(rows, columns) == 1:
        return np.fmin(rough, np.inf)
    gram = matrices @ adjoint(matrices) if rows < columns else adjoint(matrices) @ matrices
    with contextlib.suppress(np.linalg.LinAlgError):
        estimates = np.abs(np.linalg.eigvalsh(gram)[..., -1])
        for margin in (slack(2 * gram.shape[-1]), 1e-9):
            largest = eigenvalue_ceilings(gram, estimates * (1 + margin) + rows * TINY)
            if largest is not None:
                # The second term is the rounding in the Gram matrix.
                rough = np.fmin(np.sqrt(largest + slack(2 * max(rows, columns)) * rough**2), rough)
                break
    return np.fmin(rough, np.inf)


def eigenvalue_ceilings(H: Array, levels: FloatArray | float) -> FloatArray | None:
    """Proved bounds on Re x*Hx for unit x, a little above `levels`. None if some level seems too low.

    Whatever L is, level·I − H = L L* + E gives Re x*Hx ≤ level + ‖E‖. So LAPACK is not trusted.
    """
    size, levels = H.shape[-1], np.asarray(levels)
    shifted = levels[..., None, None] * np.eye(size) - H
    try:
        L = np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return None
    residuals = shifted - L @ adjoint(L)
    sizes = frobenius(L) if size <= 8 else entrywise_bounds(L)
    # Squares of the residuals underflow where H is tiny, so they are taken relative to L L*.
    scales = sizes**2 + np.abs(levels) + TINY
    excess = 2 * scales * frobenius(residuals / scales[..., None, None]) + slack(size + 2) * sizes**2
    return levels + (excess + 2 * EPS * np.abs(levels))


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
