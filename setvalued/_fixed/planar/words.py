"""Products of a packet's maps. The fixed set is closed under each, and high powers cross it in few steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ..._core.validate import FloatArray
from ..._geometry.polygons.rings import convex_ring
from ..._geometry.polygons.sweep import PlaneMaps

# Indices of maps, in the order in which they act.
Word: TypeAlias = tuple[int, ...]

# Errors fade within this many steps in a fast packet, which needs no powers.
FEW_STEPS = 8
_FRACTION_BITS = 200
_MAX_LETTERS = 8
_MAX_WORDS = 1024
_MAX_CYCLES = 32


def letters(maps: PlaneMaps) -> list[Word]:
    """A few of the maps, spread over the list."""
    return [(index,) for index in _spread(len(maps.A), _MAX_LETTERS)]


def powers(maps: PlaneMaps, words: Sequence[Word], steps: float) -> list[PlaneMaps]:
    """f, f², f⁴, … for the product f of each word, up to several times `steps`.

    The words have one length. They are multiplied in long fixed point, so each entry is rounded only once.
    """
    indices = np.array(words).T
    factors = np.zeros((*indices.shape, 3, 3))
    factors[..., :2, :2], factors[..., :2, 2], factors[..., 2, 2] = maps.A[indices], maps.b[indices], 1
    product, *later = np.vectorize(int, otypes=[object])(np.ldexp(factors, _FRACTION_BITS))
    for factor in later:
        product = factor @ product >> _FRACTION_BITS
    found = []
    for _ in range(int(math.log2(8 * steps))):
        rows = np.ldexp(product[:, :2].astype(float), -_FRACTION_BITS)
        found.append(PlaneMaps(rows[..., :2], rows[..., 2]))
        product = product @ product >> _FRACTION_BITS
    return found


def extreme_cycles(maps: PlaneMaps) -> tuple[list[Word], FloatArray]:
    """Short words whose fixed points are outermost, and those points. They often lead to tips."""
    count = len(maps.A)
    last = _spread(count, _MAX_LETTERS if count**2 > _MAX_WORDS else count)
    products = [maps]
    words: list[Word] = [(index,) for index in range(count)]
    while count > 1 and len(products[-1].A) * len(last) <= _MAX_WORDS:
        A, b = products[-1]
        moved = np.einsum("kij,nj->kni", maps.A[last], b) + maps.b[last, None]
        products.append(PlaneMaps((maps.A[last, None] @ A).reshape(-1, 2, 2), moved.reshape(-1, 2)))
        words += [(*word, index) for index in last for word in words[-len(A) :]]
    points = PlaneMaps.joined(products).fixed_points()
    corners = convex_ring(points)
    corners = corners[_spread(len(corners), _MAX_CYCLES)]
    # A word and its repetitions share their point, and the first in the list is the shortest.
    chosen = (np.abs(points - corners[:, None]).max(axis=2) < 1e-9).argmax(axis=1)
    return [words[index] for index in chosen], points[chosen]


def _spread(count: int, most: int) -> list[int]:
    return sorted({round(index) for index in np.linspace(0, count - 1, most).tolist()})
