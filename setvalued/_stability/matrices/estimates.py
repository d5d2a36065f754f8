"""Estimates of costs, products and eigenvalues. They steer a search in place of clocks, and prove nothing."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from ..._core.budget import Deadline
from ..._core.rounding import frobenius, times_power_of_two
from ..._core.validate import Array, FloatArray
from ..._core.words import Word

# Up to this size a change of basis in ball arithmetic takes a fraction of a second.
PRECISE_SIZE = 48
# Small problems get their bounds even with no time at all.
_GRACE_SECONDS = 0.25
# Above this size a few eigenvalues by Arnoldi's method cost much less than all of them.
_DENSE_SIZE = 400


def product_seconds(size: int) -> float:
    return 2e-7 + 5e-9 * size**2 + 5e-11 * size**3


def norm_seconds(count: int, size: int) -> float:
    return count * (2e-6 + 1.5e-7 * size**2 + 3 * product_seconds(size))


def affords(deadline: Deadline, seconds: float) -> bool:
    """Whether a step that long would end by the deadline, or within the one grace that all steps share."""
    return deadline.allows(seconds - _GRACE_SECONDS)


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
    found = _arnoldi(matrix) if len(matrix) > _DENSE_SIZE else None
    values = (found or eigenvalues(matrix[None]))[0]
    return complex(values[np.abs(values).argmax()])


def leading_pair(matrix: Array, near: complex | None = None) -> tuple[complex, Array]:
    """An eigenvalue of largest modulus, or the one nearest to `near`, with its eigenvector."""
    values, vectors = (len(matrix) > _DENSE_SIZE // 2 and _arnoldi(matrix)) or np.linalg.eig(matrix)
    index = np.abs(values).argmax() if near is None else np.abs(values - near).argmin()
    return complex(values[index]), vectors[:, index]


def _arnoldi(matrix: Array) -> tuple[Array, Array] | None:
    from scipy.sparse.linalg import ArpackError, eigs

    start = np.random.default_rng(0).random(len(matrix))
    try:
        return eigs(matrix, k=4, ncv=60, v0=start, maxiter=15, tol=1e-13)
    except ArpackError:
        return None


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
