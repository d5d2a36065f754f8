"""The vertices from which a polytope grows: eigenvectors of the best words, and small ones that span."""

from __future__ import annotations

import os

import numpy as np

from .entries import Array, Word
from .family import Family
from .hulls import Hull, MonotoneHull, SymmetricHull
from .spectra import multiply

_FILLER = float(os.environ.get("FILL", 0.01))
_TIED = 1e-9
_MAX_SEEDS = 2000


def seeded_hull(
    family: Family, words: list[Word], scale: float, *, monotone: bool, allow_complex: bool
) -> tuple[Hull, list[Word]]:
    """A hull, and for each of its vertices a word of which it is an eigenvector."""
    size = family.size
    A = (np.abs(family.A) if monotone else family.A) / scale
    points, origins = [], []
    for word in words:
        for vector in _leading_vectors(multiply(A, word)[0], monotone):
            for turn in range(len(word), 0, -1):
                points.append(vector)
                origins.append(word[turn:] + word[:turn])
                vector = A[word[turn - 1]] @ vector
    fillers = np.ones((1, size)) / np.sqrt(size) if monotone else np.eye(size)
    vertices = np.vstack([_FILLER * fillers, *points])
    origins = [()] * len(fillers) + origins
    if monotone:
        return MonotoneHull(vertices), origins
    if not family.is_complex and not (allow_complex and vertices.imag.any()):
        return SymmetricHull(vertices.real.copy(), conjugates=False), origins
    return SymmetricHull(vertices.astype(complex), conjugates=not family.is_complex), origins


def _leading_vectors(product: Array, monotone: bool) -> Array:
    """Unit eigenvectors, as rows, for the eigenvalues of largest modulus. Conjugates are left out."""
    if monotone and len(product) > 64:
        vector = np.ones(len(product))
        for _ in range(200):
            image = product @ vector
            vector = vector + 4 * image / (np.linalg.norm(image) + 1e-300)
            vector /= np.linalg.norm(vector)
        return vector[None]
    values, vectors = np.linalg.eig(product)
    if monotone:
        return np.abs(vectors[:, values.real.argmax()])[None]
    leading = np.abs(values) >= np.abs(values).max() * (1 - _TIED)
    return vectors.T[leading & ((values.imag >= 0) | (product.dtype.kind == "c"))]
