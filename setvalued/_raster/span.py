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
