"""The subspace that a flat set lies in. A grid laid in it fills up, where one around it would not."""

from __future__ import annotations

import numpy as np

from .._core.validate import FloatArray

# A direction this much shorter than the data is taken for rounding. Callers charge what is left out.
FLAT = 2.0**-42


def extend_basis(basis: FloatArray, vectors: FloatArray, size: float) -> FloatArray:
    """Orthonormal columns that span, with those of `basis`, the rows of `vectors` up to FLAT · size."""
    rest = beyond(basis, beyond(basis, vectors))
    _, values, directions = np.linalg.svd(rest, full_matrices=False)
    fresh = directions[values > FLAT * size][: len(basis) - basis.shape[1]]
    return np.linalg.qr(beyond(basis, fresh).T)[0]


def basis_of(vectors: FloatArray) -> FloatArray:
    """Orthonormal columns that span the rows of `vectors`, up to rounding."""
    size = np.abs(vectors).max() * np.sqrt(len(vectors))
    return extend_basis(np.zeros((vectors.shape[1], 0)), vectors, size)


def beyond(basis: FloatArray, vectors: FloatArray) -> FloatArray:
    """The part of each row that is orthogonal to the basis."""
    return vectors - vectors @ basis @ basis.T
