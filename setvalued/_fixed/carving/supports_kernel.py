"""Looks directions up in a table over the faces of a cube, and follows the words that a table favours."""

from __future__ import annotations

import math

import numpy as np

from ..._core.jit import bare_kernel, inline, kernel
from ..._core.validate import FloatArray, IntArray

# Once a direction has shrunk by this much, further letters hardly move the point.
_FORGOTTEN = 1e-3


@bare_kernel
def express(vectors: FloatArray, side: int, columns: IntArray, weights: FloatArray) -> None:
    for row in range(len(vectors)):
        _express(vectors, row, side, columns, weights)


@inline
def _express(vectors: FloatArray, row: int, side: int, columns: IntArray, weights: FloatArray) -> None:
    """Invariant: the weights are not negative, and weigh the corners of one square of a face."""
    dim, axis = vectors.shape[1], 0
    for other in range(1, dim):
        if abs(vectors[row, other]) > abs(vectors[row, axis]):
            axis = other
    size, corners = abs(vectors[row, axis]), 1
    columns[row, 0], weights[row, 0] = 2 * axis + (vectors[row, axis] > 0), size
    for other in range(dim):
        if other == axis:
            continue
        place = (vectors[row, other] / size + 1) * side / 2 if 0 < size < math.inf else 0.0
        square = max(0, min(int(place), side - 1))
        for corner in range(corners):
            columns[row, corner] = columns[row, corner] * (side + 1) + square
            columns[row, corners + corner] = columns[row, corner] + 1
            weights[row, corners + corner] = weights[row, corner] * (place - square)
            weights[row, corner] *= 1 - (place - square)
        corners *= 2


@kernel
def follow(
    linear: FloatArray,
    offset: FloatArray,
    starts: IntArray,
    side: int,
    heights: FloatArray,
    ball: float,
    direction: FloatArray,
    steps: int,
) -> FloatArray:
    """A word of vertices applied to zero, which goes far along `direction`.

    Letters are chosen from the last to the first, each by the height that it promises: that of the table,
    plus a ball of radius `ball`. Invariant: the word so far is y ↦ product @ y + point.
    """
    dim = len(direction)
    product, point, pulled = np.eye(dim), np.zeros(dim), direction.copy()
    letter, shift, row = np.zeros((dim, dim)), np.zeros(dim), np.zeros(dim)
    vector, columns, weights = np.zeros((1, dim)), np.zeros((1, 4), np.int64), np.zeros((1, 4))
    for _ in range(steps):
        for summand in range(len(starts) - 1):
            best, highest, promise = starts[summand], -math.inf, math.nan
            for term in range(starts[summand], starts[summand + 1]):
                gain, square, same = 0.0, 0.0, term > starts[summand]
                for j in range(dim):
                    entry = 0.0
                    for i in range(dim):
                        entry += pulled[i] * linear[term, i, j]
                    same = same and entry == vector[0, j]
                    vector[0, j], square, gain = entry, square + entry**2, gain + pulled[j] * offset[term, j]
                if not same:
                    _express(vector, 0, side, columns, weights)
                    promise = ball * math.sqrt(square)
                    for corner in range(1 << (dim - 1)):
                        promise += weights[0, corner] * heights[columns[0, corner]]
                if gain + promise > highest:
                    best, highest = term, gain + promise
            for i in range(dim):
                shift[i] = offset[best, i] + (shift[i] if summand else 0.0)
                for j in range(dim):
                    letter[i, j] = linear[best, i, j] + (letter[i, j] if summand else 0.0)
        largest = 0.0
        for j in range(dim):
            pulled[j] = 0.0
        for i in range(dim):
            for j in range(dim):
                row[j] = product[i, j]
                point[i] += row[j] * shift[j]
            for j in range(dim):
                entry = 0.0
                for k in range(dim):
                    entry += row[k] * letter[k, j]
                product[i, j], largest = entry, max(largest, abs(entry))
                pulled[j] += direction[i] * entry
        if largest < _FORGOTTEN:
            break
    return point
