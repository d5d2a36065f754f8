"""Products of a packet's maps. The fixed set is closed under each, and high powers cross it in few steps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._core.validate import FloatArray, IntArray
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
_EQUILIBRIA = 2**13


def letters(maps: PlaneMaps) -> list[Word]:
    """A few of the maps, spread over the list."""
    return [(index,) for index in _spread(len(maps.A), _MAX_LETTERS)]


def powers(maps: PlaneMaps, words: Sequence[Word], steps: float) -> list[PlaneMaps]:
    """f, f², f⁴, … for the product f of each word, up to several times `steps`.

    The words have one length. They are multiplied in long fixed point, so each entry is rounded only once.
    """
    product, *later = _in_fixed_point(maps, np.array(words).T)
    for factor in later:
        product = factor @ product >> _FRACTION_BITS
    return _squares(product, steps)


class Equilibria:
    """The fixed points of maps between two vertices of a convex part.

    Where their curve touches the edge of a slow set, the vertices pull against each other, and their powers
    close in on that point only slowly. The powers of its own map go straight there.
    """

    def __init__(self, maps: PlaneMaps) -> None:
        pairs = np.array(list(itertools.combinations(_spread(len(maps.A), _MAX_LETTERS), 2)))
        # The point moves fastest near a vertex that is far slower than the other.
        shares = (1 - np.cos(np.linspace(0, np.pi, _EQUILIBRIA // len(pairs)))) / 2
        self._maps, self._pairs = maps, np.repeat(pairs, len(shares), axis=0)
        self._shares = np.tile(shares, len(pairs))
        weights = np.c_[1 - self._shares, self._shares]
        means = (np.einsum("nk,nk...->n...", weights, stack[self._pairs]) for stack in maps)
        self.points = PlaneMaps(*means).fixed_points()

    def powers(self, index: int, steps: float) -> list[PlaneMaps]:
        """`powers` for the map of that point. The mean is taken in long fixed point too."""
        first, second = _in_fixed_point(self._maps, self._pairs[index, :, None])
        share = int(math.ldexp(self._shares[index], _FRACTION_BITS))
        return _squares(first + ((second - first) * share >> _FRACTION_BITS), steps)


def _in_fixed_point(maps: PlaneMaps, indices: IntArray) -> NDArray[np.object_]:
    """Those maps as 3-by-3 matrices of long integers."""
    factors = np.zeros((*indices.shape, 3, 3))
    factors[..., :2, :2], factors[..., :2, 2], factors[..., 2, 2] = maps.A[indices], maps.b[indices], 1
    return np.asarray(np.vectorize(int, otypes=[object])(np.ldexp(factors, _FRACTION_BITS)))


def _squares(product: NDArray[np.object_], steps: float) -> list[PlaneMaps]:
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
