"""Matrix factorizations and solves, each with the matrices at which it is smooth."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...._core.errors import InvalidInputError
from ...._core.rounding import EPS
from ..tape import Ledger
from ..values import Array, Value
from .algebra import by_jax, curved_by_jax
from .smooth import spoiled

# What these functions of JAX return does not depend on the pivots that their LU factorization chose.
_FREE_OF_PIVOTS = ("solve", "inv", "det", "expm", "matrix_power")


def triangular_solve(ledger: Ledger, matrix: Value, right: Value, **params: Any) -> list[Value]:
    if not params["unit_diagonal"]:
        diagonal = matrix.take(np.diagonal(matrix.positions(), axis1=-2, axis2=-1))
        _require(np.abs(diagonal.array.ravel()) > ledger.leeway(diagonal), "its matrix is singular")
    return (curved_by_jax if matrix.varies else by_jax)(ledger, matrix, right, **params)


def cholesky(ledger: Ledger, matrix: Value, **params: Any) -> list[Value]:
    matrix = _mirrored(matrix, lower=True)
    least = np.linalg.eigvalsh(matrix.array)[..., 0]
    _require(least > _drift(ledger, matrix), "its matrix is not positive definite")
    return curved_by_jax(ledger, matrix, **params)


def lu(ledger: Ledger, matrix: Value, **params: Any) -> list[Value]:
    _require_full_rank(ledger, matrix)
    results = curved_by_jax(ledger, matrix, **params)
    if not any(name in ledger.site.operation for name in _FREE_OF_PIVOTS):
        factors = results[0]
        tied = np.abs(factors.array) >= 1 - ledger.leeway(factors).reshape(factors.shape)
        _require(~np.tril(tied, -1), "its pivots are tied")
    return results


def qr(ledger: Ledger, matrix: Value, **params: Any) -> list[Value]:
    _require_full_rank(ledger, matrix)
    _require(not params.get("pivoting"), "ties between its pivots are not followed")
    Q, R = curved_by_jax(ledger, matrix, **params)
    return [_flipped(ledger, Q, -1), _flipped(ledger, R, -2)]


def eigh(ledger: Ledger, matrix: Value, **params: Any) -> list[Value]:
    matrix = _mirrored(matrix, lower=params["lower"])
    vectors, values = curved_by_jax(ledger, matrix, **params)
    if _are_apart(np.linalg.eigvalsh(matrix.array), 2 * _drift(ledger, matrix)):
        return [_flipped(ledger, vectors, -1), values]
    return [_spoiled(ledger, vectors, False), _spoiled(ledger, values, True)]


def svd(ledger: Ledger, matrix: Value, **params: Any) -> list[Value]:
    values, *vectors = curved_by_jax(ledger, matrix, **params)
    spectrum = np.linalg.svd(matrix.array, compute_uv=False)
    with_zero = np.concatenate([spectrum, np.zeros_like(spectrum[..., :1])], axis=-1)
    if _are_apart(with_zero, 2 * _drift(ledger, matrix)):
        return [
            values,
            *(_flipped(ledger, side, axis) for side, axis in zip(vectors, (-1, -2), strict=False)),
        ]
    return [_spoiled(ledger, values, True), *(_spoiled(ledger, side, False) for side in vectors)]


def _mirrored(matrix: Value, *, lower: bool) -> Value:
    """The symmetric matrix with this triangle. LAPACK reads no other, but JAX's derivative reads both."""
    positions, inside = matrix.positions(), np.tri(matrix.shape[-1], dtype=bool)
    return matrix.take(np.where(inside if lower else inside.T, positions, positions.swapaxes(-1, -2)))


def _drift(ledger: Ledger, matrix: Value) -> Array:
    """How far an eigenvalue or singular value can move within the tolerance, by Weyl's inequality."""
    leeway = ledger.leeway(matrix).reshape(matrix.shape) + 4 * EPS * np.abs(matrix.array)
    # For any matrix, the largest row sum or column sum bounds the spectral norm.
    return np.maximum(leeway.sum(axis=-1).max(axis=-1), leeway.sum(axis=-2).max(axis=-1))


def _are_apart(spectrum: Array, distance: Array) -> bool:
    return bool((np.abs(np.diff(spectrum)) > np.asarray(distance)[..., None]).all())


def _require_full_rank(ledger: Ledger, matrix: Value) -> None:
    least = np.linalg.svd(matrix.array, compute_uv=False)[..., -1]
    _require(least > _drift(ledger, matrix), "its matrix is singular")


def _require(holds: Any, otherwise: str) -> None:
    if not np.all(holds):
        raise InvalidInputError(otherwise)


def _spoiled(ledger: Ledger, result: Value, continuous: bool) -> Value:
    return spoiled(ledger, result, np.ones(result.array.size, bool), continuous)


def _flipped(ledger: Ledger, vectors: Value, axis: int) -> Value:
    """LAPACK's choice of each vector's sign can jump, so the step is run again with some of them negated."""
    count = vectors.shape[axis]
    ledger.signed_vectors = max(ledger.signed_vectors, count)
    ledger.signed_site = ledger.site
    if ledger.flip_bit is None:
        return vectors
    signs = 1 - 2 * ((np.arange(1, count + 1) >> ledger.flip_bit) & 1)
    signs = np.broadcast_to(signs if axis == -1 else signs[:, None], vectors.shape)
    return Value(vectors.array * signs, vectors.tangent * signs.reshape(-1, 1))
