"""Whether a sum of convex hulls meets a box, by Wolfe's search for the shortest point of their difference.

Both answers are checked, so neither rests on the search converging: a miss has a separating
direction, and otherwise `point` is a convex combination whose distance from the box is returned.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._compile import inline
from ..._validate import FloatArray, IntArray

APART = -1.0
# A point this near the box, in cells, ends the search.
NEAR = 2.0**-9


class Corral(NamedTuple):
    """Atom k is `members[k]`, a point of the polytope, less a point of the box: that is `atoms[k]`."""

    members: FloatArray
    atoms: FloatArray
    weights: FloatArray
    affine: FloatArray
    basis: FloatArray
    triangle: FloatArray
    shortest: FloatArray

    @classmethod
    def in_dimension(cls, d: int) -> Corral:
        rows, square = (d + 2, d), (d + 2, d + 2)
        return cls(*(np.zeros(shape) for shape in (rows, rows, d + 2, d + 2, rows, square, d)))


@inline
def _affine_minimum(atoms: FloatArray, count: int, basis: FloatArray, R: FloatArray, out: FloatArray) -> bool:
    """The weights of the shortest point in the atoms' affine hull; False when they are dependent."""
    d = atoms.shape[1]
    # Gram–Schmidt on the edges from atom 0. The last pass resolves −atom 0 itself.
    for k in range(1, count + 1):
        before = 0.0
        for j in range(d):
            basis[k, j] = (atoms[k, j] if k < count else 0.0) - atoms[0, j]
            before += basis[k, j] ** 2
        for i in range(1, k):
            along = 0.0
            for j in range(d):
                along += basis[i, j] * basis[k, j]
            R[i, k] = along / R[i, i]
            for j in range(d):
                basis[k, j] -= R[i, k] * basis[i, j]
        R[k, k] = 0.0
        for j in range(d):
            R[k, k] += basis[k, j] ** 2
        if k < count and R[k, k] <= 1e-26 * before:
            return False
    out[0] = 1.0
    for k in range(count - 1, 0, -1):
        out[k] = R[k, count]
        for i in range(k + 1, count):
            out[k] -= R[k, i] * out[i]
        out[0] -= out[k]
    return True


@inline
def _descend(corral: Corral, count: int) -> int:
    """Move the weights to the affine minimum, dropping atoms that reach zero. Returns 0 on a stall."""
    members, atoms, weights, affine, basis, triangle, _ = corral
    while _affine_minimum(atoms, count, basis, triangle, affine):
        step, leaving = 1.0, -1
        for k in range(count):
            if affine[k] < 0 and weights[k] <= step * (weights[k] - affine[k]):
                step, leaving = weights[k] / (weights[k] - affine[k]), k
        for k in range(count):
            weights[k] = max(0.0, weights[k] + step * (affine[k] - weights[k]))
        if leaving < 0:
            return count
        count -= 1
        weights[leaving] = weights[count]
        for j in range(atoms.shape[1]):
            atoms[leaving, j], members[leaving, j] = atoms[count, j], members[count, j]
    return 0


@inline
def approach(
    corral: Corral,
    vertices: FloatArray,
    starts: IntArray,
    centre: FloatArray,
    half: FloatArray,
    point: FloatArray,
) -> float:
    """Move `point`, which is in the polytope, towards the box. Returns what is left, or APART."""
    members, atoms, weights, _, _, _, shortest = corral
    d = len(point)
    left = 0.0
    for j in range(d):
        members[0, j] = point[j]
        atoms[0, j] = point[j] - min(max(point[j], centre[j] - half[j]), centre[j] + half[j])
    count, weights[0] = 1, 1.0
    for _ in range(20 * d + 20):
        left, total = 0.0, 0.0
        for k in range(count):
            total += weights[k]
        for j in range(d):
            point[j], shortest[j] = 0.0, 0.0
            for k in range(count):
                point[j] += weights[k] / total * members[k, j]
                shortest[j] += weights[k] * atoms[k, j]
            left = max(left, abs(point[j] - centre[j]) - half[j])
            members[count, j] = 0.0
        if left <= NEAR or count > d:
            break
        for summand in range(len(starts) - 1):
            least, best = np.inf, starts[summand]
            for i in range(starts[summand], starts[summand + 1]):
                height = 0.0
                for j in range(d):
                    height += shortest[j] * vertices[i, j]
                if height < least:
                    least, best = height, i
            for j in range(d):
                members[count, j] += vertices[best, j]
        separation = 0.0
        for j in range(d):
            atoms[count, j] = members[count, j] - centre[j] - (half[j] if shortest[j] > 0 else -half[j])
            separation += shortest[j] * atoms[count, j]
        if separation > 0:
            return APART
        weights[count] = 0.0
        count = _descend(corral, count + 1)
        if count == 0:
            break
    return left
