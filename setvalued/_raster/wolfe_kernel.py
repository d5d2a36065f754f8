"""An image that is a sum of convex hulls, in any dimension.

Wolfe's search finds the shortest point of the image less a box. Neither answer rests on its converging:
a miss comes with a slab that leaves out the box, and otherwise `point` is a convex combination whose
distance from the box is returned.
"""

from __future__ import annotations

from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from .._core.jit import inline, routine
from .._core.validate import FloatArray, IntArray

APART = -1.0
# A point this near the box, in cells, ends the search.
NEAR = 2.0**-9


class Corral(NamedTuple):
    """Atom k is `members[k]`, a point of the image, less a point of the box: that is `atoms[k]`."""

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
def _descend(space: Sized, corral: Corral, count: int) -> int:
    """Move the weights to the shortest point of the atoms' affine hull, dropping atoms that reach zero.

    Returns how many are left, or 0 when they are dependent.
    """
    members, atoms, weights, affine, basis, R, _ = corral
    d = len(space)
    while True:
        # Gram–Schmidt on the edges from atom 0. The last pass resolves −atom 0 itself.
        for k in range(1, count + 1):
            before, after = 0.0, 0.0
            for j in range(d):
                basis[k, j] = (atoms[k, j] if k < count else 0.0) - atoms[0, j]
                before += basis[k, j] * basis[k, j]
            for i in range(1, k):
                along = 0.0
                for j in range(d):
                    along += basis[i, j] * basis[k, j]
                R[i, k] = along = along * R[i, i]
                for j in range(d):
                    basis[k, j] -= along * basis[i, j]
            for j in range(d):
                after += basis[k, j] * basis[k, j]
            if k < count and after <= 1e-26 * before:
                return 0
            R[k, k] = 1 / after
        step, leaving, rest = 1.0, -1, 1.0
        for k in range(count - 1, -1, -1):
            affine[k] = R[k, count] if k else rest
            rest -= affine[k]
            for i in range(1, k):
                R[i, count] -= R[i, k] * affine[k]
            if affine[k] < 0 and weights[k] <= step * (weights[k] - affine[k]):
                step, leaving = weights[k] / (weights[k] - affine[k]), k
        for k in range(count):
            weights[k] = abs(weights[k] + step * (affine[k] - weights[k]))
        if leaving < 0:
            return count
        count -= 1
        weights[leaving] = weights[count]
        for j in range(d):
            atoms[leaving, j], members[leaving, j] = atoms[count, j], members[count, j]


@routine
def approach(
    space: Sized,
    corral: Corral,
    vertices: FloatArray,
    starts: IntArray,
    centre: FloatArray,
    half: FloatArray,
    point: FloatArray,
    slabs: FloatArray,
    row: int,
) -> tuple[float, int]:
    """Move `point`, which is in the image, towards the box. Returns what is left, and the work done.

    APART means that it wrote a slab into that row. The search goes on after finding one, since the best
    slab is a face and will serve other boxes too.
    """
    members, atoms, weights, _, _, _, shortest = corral
    d, count, left, apart, effort = len(space), 1, 0.0, False, 0
    weights[0] = 1.0
    for j in range(d):
        members[0, j] = point[j]
        atoms[0, j] = point[j] - min(max(point[j], centre[j] - half[j]), centre[j] + half[j])
    for _ in range(20 * d + 20):
        left, total = 0.0, 0.0
        effort += 2 + (count * count + len(vertices)) * (d + 4) // 32
        for j in range(d):
            point[j], shortest[j], members[count, j] = 0.0, 0.0, 0.0
        for k in range(count):
            total += weights[k]
            for j in range(d):
                point[j] += weights[k] * members[k, j]
                shortest[j] += weights[k] * atoms[k, j]
        for j in range(d):
            point[j] /= total
            left = max(left, abs(point[j] - centre[j]) - half[j])
        if left <= NEAR or count > d:
            break
        low, high = 0.0, 0.0
        for summand in range(len(starts) - 1):
            least, most, best = np.inf, -np.inf, 0
            for i in range(starts[summand], starts[summand + 1]):
                height = 0.0
                for j in range(d):
                    height += shortest[j] * vertices[i, j]
                most = height if height > most else most
                if height < least:
                    least, best = height, i
            low, high = low + least, high + most
            for j in range(d):
                members[count, j] += vertices[best, j]
        separation, square = 0.0, 0.0
        for j in range(d):
            atoms[count, j] = members[count, j] - centre[j] - (half[j] if shortest[j] > 0 else -half[j])
            separation += shortest[j] * atoms[count, j]
            square += shortest[j] * shortest[j]
        if separation > 0:
            apart, slabs[row, d], slabs[row, d + 1] = True, low, high
            for j in range(d):
                slabs[row, j] = shortest[j]
            if separation > 0.999 * square:
                break
        weights[count] = 0.0
        count = _descend(space, corral, count + 1)
        if count == 0:
            break
    return (APART if apart else left), effort
