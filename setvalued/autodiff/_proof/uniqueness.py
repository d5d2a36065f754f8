"""Decides from a contracting packet whether the limit derivative of the solution is one matrix.

Let X be the fixed point of one member. The fixed set is {X} exactly when every other member fixes X too.
Otherwise it spans the smallest subspace that holds their disagreements and that every A maps into itself,
and the solution's derivative is one matrix exactly when no read-out sees that subspace. The width of a
box plays no part, so a set is found however small it is, down to the rounding of the entries.

The step and the read-out are given by their `span`: one member, and the directions to the others.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._core.rounding import slack
from ..._core.validate import FloatArray
from ..._matrix_sets import Generators
from .._linear import ENTRY_ERROR, apply

_MAX_WITNESS_STEPS = 50


def is_unique(
    step: Generators, readout: Generators, X: FloatArray, error: FloatArray, entry_error: float
) -> bool:
    """Whether all branches give the same solution derivative. X is the fixed point of the step's centre."""
    if any(True for _ in _disagreements(readout, X, error, entry_error)):
        return False
    queue = [np.where(np.abs(v) > noise, v, 0.0) for v, noise in _disagreements(step, X, error, entry_error)]
    basis: list[tuple[int, FloatArray]] = []
    while queue:
        vector = _reduced(queue.pop(), basis)
        if not vector.any():
            continue
        if any(image.any() for image in _images(readout, vector)):
            return False
        pivot = int(np.abs(vector).argmax())
        basis.append((pivot, vector / vector[pivot]))
        queue.extend(_images(step, basis[-1][1]))
    return True


def is_several(
    step: Generators, readout: Generators, X: FloatArray, error: FloatArray, entry_error: float
) -> bool:
    """Whether two limits are found whose solution derivatives differ by more than their errors."""
    if any(True for _ in _disagreements(readout, X, error, entry_error)):
        return True
    p = len(X)
    A, C = step.A0, readout.A0
    size_A, size_C, rounding = np.abs(A), np.abs(C), entry_error + slack(p)
    for vector, noise in _disagreements(step, X, error, entry_error):
        # X + vector is a limit, and so is its image X + Aᵏ vector under k steps of the member.
        for _ in range(min(p, _MAX_WITNESS_STEPS)):
            noise = noise + rounding * np.abs(vector)
            if (np.abs(C @ vector) > size_C @ noise).any():
                return True
            vector, noise = A @ vector, size_A @ noise
    return False


def _disagreements(
    span: Generators, X: FloatArray, error: FloatArray, entry_error: float
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The columns by which a direction changes A X + B, where that is more than noise, with the noise."""
    p, size = len(X), np.abs(X)
    shared = entry_error * apply(np.abs(span.member().joined), size)

    def measure(direction: FloatArray) -> tuple[FloatArray, FloatArray]:
        rounding = (entry_error + slack(p)) * apply(np.abs(direction), size)
        return apply(direction, X), rounding + np.abs(direction[:, :p]) @ error

    for direction in span.dense:
        values, noise = measure(direction)
        noise = noise + shared
        for column in np.flatnonzero((np.abs(values) > noise).any(axis=0)):
            yield values[:, column], noise[:, column]
    for left, row, row_noise in zip(span.left.T, *measure(span.right), strict=True):
        # All columns are multiples of `left`, so the clearest one stands for the rest.
        noise = np.outer(np.abs(left), row_noise) + shared
        excess = (np.abs(np.outer(left, row)) - noise).max(axis=0)
        if excess.max() > 0:
            yield left * row[excess.argmax()], noise[:, excess.argmax()]


def _images(span: Generators, vector: FloatArray) -> list[FloatArray]:
    """Vectors that span all images of `vector`, with the entries that cancel to rounding set to zero."""
    *images, weights = (
        _denoised(block @ vector, np.abs(block) @ np.abs(vector))
        for block in (span.A0, *span.dA, span.right_A)
    )
    return [*images, *span.left.T[weights != 0]]


def _reduced(vector: FloatArray, basis: list[tuple[int, FloatArray]]) -> FloatArray:
    """What Gaussian elimination leaves. Unlike a projection it keeps a small entry apart from large ones."""
    size = np.abs(vector)
    for pivot, direction in basis:
        part = vector[pivot] * direction
        vector, size = vector - part, size + np.abs(part)
    return _denoised(vector, size)


def _denoised(values: FloatArray, size: FloatArray) -> FloatArray:
    return np.where(np.abs(values) > ENTRY_ERROR * size, values, 0.0)
