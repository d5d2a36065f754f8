"""Floating-point estimates of products and their eigenvalues. They steer searches, and prove nothing."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from ..._core.rounding import frobenius, times_power_of_two
from ..._core.validate import Array, FloatArray
from ..._core.words import Word

# Above this size a few eigenvalues by Arnoldi's method cost much less than all of them.
_DENSE_SIZE = 400


def as_real(array: Array) -> FloatArray:
    """Each complex entry as two real ones, side by side."""
    return np.ascontiguousarray(array).view(np.float64)


def multiply(A: Array, word: Word) -> tuple[Array, int]:
    """X and e such that the product is X·2^e, free of overflow."""
    product, exponent = A[word[0]], 0
    for letter in word[1:]:
        product = product @ A[letter]
        largest = np.abs(product).max()
        if not 1e-30 < largest < 1e30:
            shift = math.frexp(largest)[1]
            product, exponent = times_power_of_two(product, -shift), exponent + shift
    return product, exponent


def eigenvalues(matrices: Array) -> Array:
    """Those of each matrix of a stack. Should LAPACK fail, an estimate of each radius stands in for them."""
    with contextlib.suppress(np.linalg.LinAlgError):
        if np.isfinite(values := np.linalg.eigvals(matrices)).all():
            return values
    return radius_ceilings(matrices, 40)[:, None]


def leading_eigenvalue(matrix: Array) -> complex:
    """An eigenvalue of largest modulus."""
    values = _arnoldi(matrix)[0] if len(matrix) > _DENSE_SIZE else None
    values = eigenvalues(matrix[None])[0] if values is None else values
    return complex(values[np.abs(values).argmax()])


def leading_pair(matrix: Array, near: complex | None = None) -> tuple[complex, Array]:
    """An eigenvalue of largest modulus, or the one nearest to `near`, with its eigenvector."""
    values, vectors = _arnoldi(matrix) if len(matrix) > _DENSE_SIZE // 2 else (None, None)
    if values is None or vectors is None:
        values, vectors = np.linalg.eig(matrix)
    index = np.abs(values).argmax() if near is None else np.abs(values - near).argmin()
    return complex(values[index]), vectors[:, index]


def _arnoldi(matrix: Array) -> tuple[Array, Array] | tuple[None, None]:
    from scipy.sparse.linalg import ArpackError, eigs

    try:
        start = np.random.default_rng(0).random(len(matrix))
        values, vectors = eigs(matrix, k=4, ncv=60, v0=start, maxiter=15, tol=1e-13)
    except ArpackError:
        return None, None
    return values, vectors


def radius_ceilings(products: Array, squarings: int) -> FloatArray:
    """‖X^k‖^(1/k) for k = 2^squarings: above ρ(X) but for rounding, and much cheaper."""
    logs = np.zeros(len(products))
    for step in range(squarings + 1):
        norms = np.maximum(frobenius(products), 1e-150)
        logs += np.log(norms) / 2**step
        if step < squarings:
            products = products / norms[:, None, None]
            products = products @ products
    return np.exp(logs)
