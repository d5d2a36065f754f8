"""Matrix factorizations and solves, each with the matrices at which it is smooth."""

from __future__ import annotations

import numpy as np

from ...._core.errors import InvalidInputError
from ...._core.rounding import EPS
from ..tape import Tape
from ..values import Array, Value
from .algebra import by_framework, nonlinear_by_framework
from .smooth import marked_singular


def triangular_solve(
    tape: Tape, matrix: Value, right: Value, *, unit_diagonal: bool, **_: object
) -> list[Value]:
    if not unit_diagonal:
        diagonal = matrix.take(np.diagonal(matrix.positions(), axis1=-2, axis2=-1))
        _require(np.abs(diagonal.array.ravel()) > tape.tie_width(diagonal), "its matrix is singular")
    return (nonlinear_by_framework if matrix.varies else by_framework)(tape, matrix, right)


def cholesky(tape: Tape, matrix: Value, **_: object) -> list[Value]:
    matrix = _mirrored(matrix, lower=True)
    least = np.linalg.eigvalsh(matrix.array)[..., 0]
    _require(least > _drift(tape, matrix), "its matrix is not positive definite")
    return nonlinear_by_framework(tape, matrix)


def lu(tape: Tape, matrix: Value, *, pivots_matter: bool) -> list[Value]:
    _require_full_rank(tape, matrix)
    results = nonlinear_by_framework(tape, matrix)
    if pivots_matter:
        factors = results[0]
        tied = np.abs(factors.array) >= 1 - tape.tie_width(factors).reshape(factors.shape)
        _require(~np.tril(tied, -1), "its pivots are tied")
    return results


def qr(tape: Tape, matrix: Value, *, pivoting: bool = False, **_: object) -> list[Value]:
    _require_full_rank(tape, matrix)
    _require(not pivoting, "ties between its pivots are not followed")
    Q, R = nonlinear_by_framework(tape, matrix)
    return [_flipped(tape, Q, -1), _flipped(tape, R, -2)]


def eigh(tape: Tape, matrix: Value, *, lower: bool, **_: object) -> list[Value]:
    matrix = _mirrored(matrix, lower=lower)
    vectors, values = nonlinear_by_framework(tape, matrix)
    if _are_apart(np.linalg.eigvalsh(matrix.array), 2 * _drift(tape, matrix)):
        return [_flipped(tape, vectors, -1), values]
    return [_singular(tape, vectors, False), _singular(tape, values, True)]


def svd(tape: Tape, matrix: Value, **_: object) -> list[Value]:
    values, *vectors = nonlinear_by_framework(tape, matrix)
    spectrum = np.linalg.svd(matrix.array, compute_uv=False)
    with_zero = np.concatenate([spectrum, np.zeros_like(spectrum[..., :1])], axis=-1)
    if _are_apart(with_zero, 2 * _drift(tape, matrix)):
        return [
            values,
            *(_flipped(tape, side, axis) for side, axis in zip(vectors, (-1, -2), strict=False)),
        ]
    return [_singular(tape, values, True), *(_singular(tape, side, False) for side in vectors)]


def _mirrored(matrix: Value, *, lower: bool) -> Value:
    """The symmetric matrix with this triangle. LAPACK reads no other, but autodiff reads both."""
    positions, inside = matrix.positions(), np.tri(matrix.shape[-1], dtype=bool)
    return matrix.take(np.where(inside if lower else inside.T, positions, positions.swapaxes(-1, -2)))


def _drift(tape: Tape, matrix: Value) -> Array:
    """How far an eigenvalue or singular value can move within the tolerance, by Weyl's inequality."""
    tie_width = tape.tie_width(matrix).reshape(matrix.shape) + 4 * EPS * np.abs(matrix.array)
    # For any matrix, the largest row sum or column sum bounds the spectral norm.
    return np.maximum(tie_width.sum(axis=-1).max(axis=-1), tie_width.sum(axis=-2).max(axis=-1))


def _are_apart(spectrum: Array, distance: Array) -> bool:
    return bool((np.abs(np.diff(spectrum)) > np.asarray(distance)[..., None]).all())


def _require_full_rank(tape: Tape, matrix: Value) -> None:
    least = np.linalg.svd(matrix.array, compute_uv=False)[..., -1]
    _require(least > _drift(tape, matrix), "its matrix is singular")


def _require(holds: Array | bool, otherwise: str) -> None:
    if not np.all(holds):
        raise InvalidInputError(otherwise)


def _singular(tape: Tape, result: Value, continuous: bool) -> Value:
    return marked_singular(tape, result, np.ones(result.array.size, bool), continuous)


def _flipped(tape: Tape, vectors: Value, axis: int) -> Value:
    """LAPACK's choice of each vector's sign can jump, so the step is run again with some of them negated."""
    count = vectors.shape[axis]
    tape.signed_vectors = max(tape.signed_vectors, count)
    tape.signed_by = tape.operation
    if tape.flip_bit is None:
        return vectors
    signs = 1 - 2 * ((np.arange(1, count + 1) >> tape.flip_bit) & 1)
    signs = np.broadcast_to(signs if axis == -1 else signs[:, None], vectors.shape)
    return Value(vectors.array * signs, vectors.tangent * signs.reshape(-1, 1))
