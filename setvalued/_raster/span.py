"""What spans a set: a few of its points, or a subspace.

A grid laid in the subspace of a flat set fills up, where one around it would not.
"""

from __future__ import annotations

import numpy as np

from .._core.errors import LimitError
from .._core.rounding import lengths
from .._core.validate import FloatArray
from .._geometry.convex.hull import Hull
from .._geometry.convex.projection import project

# A direction this much shorter than the data is taken for rounding. Callers charge what is left out.
FLAT = 2.0**-42


def basis_of(vectors: FloatArray, noise: float = 0.0) -> FloatArray:
    """Orthonormal columns that span the rows of `vectors`, up to rounding and `noise` in each."""
    return _extension(np.zeros((vectors.shape[1], 0)), vectors, FLAT * np.abs(vectors).max() + noise)


def invariant_span(A: FloatArray, B: FloatArray, noise: float = 0.0, most: float = np.inf) -> FloatArray:
    """Orthonormal columns for the least subspace that holds each B (n, p·m) and that each A (k, p, p) keeps.

    The search stops once it has more than `most` columns. `noise` is the error in a B.
    """
    basis = fresh = basis_of(B, noise)
    negligible = FLAT * np.abs(A).max() + min(noise, 1e-6)
    while fresh.size and basis.shape[1] <= min(len(basis) - 1, most):
        images = (A @ fresh.reshape(A.shape[1], -1)).reshape(-1, *fresh.shape)
        fresh = _extension(basis, images.swapaxes(1, 2).reshape(-1, len(basis)), negligible)
        basis = np.hstack([basis, fresh])
    return basis


def _extension(basis: FloatArray, vectors: FloatArray, negligible: float) -> FloatArray:
    """Orthonormal columns that span, with those of `basis`, all but a negligible part of each row."""
    _, values, directions = np.linalg.svd(beyond(basis, beyond(basis, vectors)), full_matrices=False)
    fresh = directions[values > negligible * np.sqrt(len(vectors))][: len(basis) - basis.shape[1]]
    return np.linalg.qr(beyond(basis, fresh).T)[0]


def beyond(basis: FloatArray, vectors: FloatArray) -> FloatArray:
    """The part of each row that is orthogonal to the basis."""
    return vectors - vectors @ basis @ basis.T


def spanning_points(points: FloatArray, allowance: float) -> FloatArray:
    """Some of the points, whose hull comes within `allowance` of the others. Qhull's vertices are a hint."""
    is_kept = np.zeros(len(points), bool)
    try:
        is_kept[Hull(points).vertex_indices] = True
    except LimitError:
        return points
    others = points[~is_kept]
    is_kept[~is_kept] = ~(lengths(others - project(others, points[is_kept])) <= allowance)
    return np.asarray(points[is_kept])
