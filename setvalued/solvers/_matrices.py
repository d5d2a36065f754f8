"""Dense, sparse and diagonal matrices: checks, extreme eigenvalues and linear solves.

A diagonal matrix is held as a vector, and a multiple of the identity as a vector of length one.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.rounding import EPS, slack
from .._core.validate import FloatArray, as_array

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix

Matrix: TypeAlias = "FloatArray | sparray"
MatrixLike: TypeAlias = "ArrayLike | sparray | spmatrix"
# Acts on a vector or on columns.
Linear = Callable[[FloatArray], FloatArray]

# Up to this many entries a dense product is quicker than a sparse one, and an inverse than two solves.
_SMALL_ENTRIES = 200**2
MAX_EIGEN_ORDER = 1500
_LANCZOS_TOLERANCE = 1e-3
# Data that were rounded to single precision are symmetric and semidefinite to about this.
DATA_ERROR = 1e-6


def is_sparse(matrix: object) -> TypeGuard[sparray]:
    return hasattr(matrix, "tocsr")


def dense(matrix: Matrix) -> FloatArray:
    return matrix.toarray() if is_sparse(matrix) else matrix


def as_matrix(value: MatrixLike, name: str) -> Matrix:
    """A finite copy with two axes. A large sparse matrix stays sparse."""
    if is_sparse(value) and value.ndim == 2 and value.shape[0] * value.shape[1] > _SMALL_ENTRIES:
        from scipy.sparse import csr_array

        matrix = csr_array(value, copy=True)
        matrix.data = as_array(matrix.data, name) if matrix.nnz else np.zeros(0)
        return matrix
    array = as_array(value, name)
    if array.ndim != 2:
        raise InvalidInputError(f"{name} must be a matrix; received shape {array.shape}.")
    return array


def require_square(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InvalidInputError(f"{name} must be a square matrix; received shape {shape}.")


def as_symmetric(value: MatrixLike, name: str) -> Matrix:
    matrix = as_matrix(value, name)
    require_square(matrix.shape, name)
    if abs(matrix - matrix.T).max() > DATA_ERROR * abs(matrix).max():
        raise InvalidInputError(
            f"{name} must be symmetric; it differs from its transpose by {abs(matrix - matrix.T).max():g}."
        )
    return matrix / 2 + matrix.T / 2


def semidefinite_range(matrix: Matrix, name: str) -> tuple[float, float]:
    """Bounds on the eigenvalues of a symmetric matrix, which must be semidefinite. A large one gets 0."""
    if matrix.shape[0] <= MAX_EIGEN_ORDER:
        least, largest = _extreme_eigenvalues(dense(matrix))
        lower = least
    else:
        least, lower = matrix.diagonal().min(), 0.0
        largest = _largest_eigenvalue(lambda v: matrix @ v, matrix.shape[0], abs(matrix).sum(axis=1).max())
    if least < -DATA_ERROR * largest:
        raise InvalidInputError(f"{name} must be positive semidefinite; it has an eigenvalue ≤ {least:.3g}.")
    return (float(lower) if lower > slack(matrix.shape[0]) * largest else 0.0), float(largest)


def _extreme_eigenvalues(matrix: FloatArray) -> tuple[float, float]:
    """If LAPACK fails, 0 and the largest row sum, which only make the default step smaller."""
    with contextlib.suppress(np.linalg.LinAlgError):
        least, largest = np.linalg.eigvalsh(matrix)[[0, -1]]
        if least <= largest:
            return least, largest
    return min(0.0, matrix.diagonal().min()), np.abs(matrix).sum(axis=1).max()


def gram_range(matrix: Matrix, name: str) -> tuple[float, float]:
    """Bounds on the eigenvalues of XᵀX, found from whichever of XᵀX and XXᵀ is smaller."""
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    with np.errstate(over="ignore"):
        ceiling = abs(tall).sum(axis=0).max() * abs(tall).sum(axis=1).max()
    if not np.isfinite(ceiling):
        raise InvalidInputError(f"{name} is so large that its square overflows. Rescale the data.")
    if tall.shape[1] > MAX_EIGEN_ORDER:
        return 0.0, _largest_eigenvalue(lambda v: tall.T @ (tall @ v), tall.shape[1], ceiling)
    least, largest = semidefinite_range(tall.T @ tall, name)
    return (least if tall is matrix else 0.0), largest


def _largest_eigenvalue(product: Linear, order: int, ceiling: float) -> float:
    """Lanczos's estimate, raised by its tolerance, or the known `ceiling` where that is lower."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    if ceiling == 0:
        return 0.0
    operator = LinearOperator((order, order), matvec=lambda v: product(v) / ceiling, dtype=float)
    start = np.random.default_rng(0).standard_normal(order)
    try:
        share = eigsh(operator, 1, which="LA", v0=start, tol=_LANCZOS_TOLERANCE, return_eigenvectors=False)[0]
    except ArpackError:
        return float(ceiling)
    return float(ceiling * min(1.0, share * (1 + _LANCZOS_TOLERANCE)))


def unchanged(values: FloatArray) -> FloatArray:
    return values


def scale_rows(factors: FloatArray, values: FloatArray) -> FloatArray:
    """diag(factors) times a vector or columns."""
    return factors * values if values.ndim == 1 else factors[:, None] * values


def add(first: Matrix, second: Matrix) -> Matrix:
    """A sum that is no denser than it has to be."""
    if first.ndim > second.ndim:
        first, second = second, first
    if first.ndim == second.ndim:
        return first + second if is_sparse(first) == is_sparse(second) else dense(first) + dense(second)
    diagonal = np.broadcast_to(first, second.shape[:1])
    if not is_sparse(second):
        return second + np.diag(diagonal)
    from scipy.sparse import diags_array

    return second + diags_array(diagonal)


def factorise(matrix: Matrix) -> Linear:
    """Solves with a positive definite matrix. A `LinAlgError` where it is singular to rounding."""
    if matrix.ndim == 1:
        _check_pivots(matrix, matrix)
        reciprocal = 1 / matrix
        return partial(scale_rows, reciprocal) if len(matrix) > 1 else reciprocal.reshape(()).__mul__
    if is_sparse(matrix):
        from scipy.sparse.linalg import splu

        try:
            factors = splu(
                matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        _check_pivots(factors.U.diagonal()[factors.perm_c], matrix.diagonal())
        return factors.solve
    lower = np.linalg.cholesky(matrix)
    _check_pivots(lower.diagonal() ** 2, matrix.diagonal())
    if matrix.size <= _SMALL_ENTRIES:
        return np.linalg.inv(matrix).__matmul__
    from scipy.linalg import cho_solve

    return lambda values: cho_solve((lower.T, False), values, check_finite=False)


def _check_pivots(pivots: FloatArray, diagonal: FloatArray) -> None:
    if not (pivots > 256 * EPS * diagonal).all():
        raise np.linalg.LinAlgError("A pivot was lost to rounding.")
