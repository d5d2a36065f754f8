"""Allowances for floating-point rounding, proved bounds on norms, and printing that keeps a bound a bound."""

from __future__ import annotations

import decimal
import math

import numpy as np
from numpy.typing import NDArray

from .validate import SMALLEST, Array, FloatArray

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


def _norms_of_moduli(matrices: Array) -> FloatArray:
    """As `entrywise_bounds`, but for underflow. For small matrices the quicker Frobenius norm will do."""
    rows, columns = matrices.shape[-2:]
    if min(rows, columns) > 8:
        return entrywise_bounds(matrices)
    return frobenius(matrices) * (1 + slack(rows * columns))


@np.errstate(all="ignore")
def operator_norms(matrices: Array) -> FloatArray:
    """Tight upper bounds on the spectral norms of a stack, never NaN. LAPACK's answers are checked."""
    if 0 in matrices.shape:
        return np.zeros(matrices.shape[:-2])
    rough = _norms_of_moduli(matrices)
    # In this range fourth powers do not overflow, and what underflows is far below one rounding.
    if rough.min() > 1e-50 and rough.max() < 1e50:
        return _checked_norms(matrices, rough)
    largest = np.abs(matrices).max(axis=(-2, -1))
    powers = np.frexp(largest)[1]
    scaled = times_power_of_two(matrices, -powers[..., None, None])
    norms = np.ldexp(_checked_norms(scaled, _norms_of_moduli(scaled)), powers) + SMALLEST
    return np.fmin(norms, np.inf) * (largest != 0)


def _checked_norms(matrices: Array, rough: FloatArray) -> FloatArray:
    rows, columns = matrices.shape[-2:]
    if min(rows, columns) == 1:
        return rough
    gram = matrices @ adjoint(matrices) if rows < columns else adjoint(matrices) @ matrices
    if (largest := _largest_eigenvalues(gram)) is None:
        return entrywise_bounds(matrices)
    # The second term is the rounding in the Gram matrix.
    return np.fmin(np.sqrt(largest + slack(2 * max(rows, columns)) * rough**2), rough)


def _largest_eigenvalues(gram: Array) -> FloatArray | None:
    """Proved and tight upper bounds, or None if LAPACK fails."""
    size = gram.shape[-1]
    if size == 2:
        # The closed form adds only non-negative terms, so it needs neither LAPACK nor a check.
        a, c, b = gram[..., 0, 0].real, gram[..., 1, 1].real, np.abs(gram[..., 1, 0])
        return (a + c + np.sqrt((a - c) ** 2 + 4 * b * b)) * ((1 + slack(4)) / 2)
    try:
        estimates = np.abs(np.linalg.eigvalsh(gram)[..., -1])
    except np.linalg.LinAlgError:
        return None
    for margin in (slack(2 * size), 1e-9):
        if (ceilings := eigenvalue_ceilings(gram, estimates * (1 + margin) + size * TINY)) is not None:
            return ceilings
    return None


def eigenvalue_ceilings(H: Array, levels: FloatArray | float) -> FloatArray | None:
    """Proved bounds on Re x*Hx for unit x, a little above `levels`. None if some level seems too low.

    Whatever L is, level·I − H = L L* + E gives Re x*Hx ≤ level + ‖E‖. So LAPACK is not trusted.
    """
    size = H.shape[-1]
    shifted = np.multiply.outer(levels, np.eye(size)) - H
    try:
        L = np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return None
    excess = 2 * frobenius(shifted - L @ adjoint(L)) + slack(size + 2) * _norms_of_moduli(L) ** 2
    # The last term covers squares that underflowed.
    return levels + (excess + 2 * EPS * np.abs(levels) + size * math.sqrt(TINY))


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
