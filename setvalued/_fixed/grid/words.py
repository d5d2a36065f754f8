"""Replaces the slow maps of a finite packet by their products, which have the same fixed set.

Every infinite word starts with exactly one of the products. They contract faster, so the same error
allows larger cells, at the price of more images for each.
"""

from __future__ import annotations

import numpy as np

from ..._core.rounding import operator_norms, slack
from ..._raster.maps import FlatMaps
from .spread import ErrorGrowth

_MAX_DIMENSION = 16
_MAX_WORDS = 2048
_MAX_LENGTH = 1000
# Storing and covering one cell costs about as much as this many images.
_CELL_COST = 8


def shorten_steps(maps: FlatMaps, growth: ErrorGrowth) -> tuple[FlatMaps, ErrorGrowth, int]:
    """The cheapest such maps, how errors grow under them, and a bound on the length of their words."""
    best = maps, growth, 1
    d = maps.dim
    if d > _MAX_DIMENSION or not 1 < len(maps.linear) < _MAX_WORDS:
        return best
    letters, shifts = maps.linear[:, 0], maps.offset[:, 0]
    linear, offset, norms = letters, shifts, operator_norms(letters)
    least_cost = _cost(len(letters), growth.gain, d)
    for length in range(2, _MAX_LENGTH):
        slow = norms >= 0.97 * norms.max()
        if norms.max() < 0.4 or len(linear) + slow.sum() * (len(letters) - 1) > _MAX_WORDS:
            break
        longer = (linear[slow, None] @ letters).reshape(-1, d, d)
        moved = (shifts @ linear[slow].swapaxes(1, 2) + offset[slow, None]).reshape(-1, d)
        linear, offset = np.concatenate([linear[~slow], longer]), np.concatenate([offset[~slow], moved])
        norms = np.concatenate([norms[~slow], operator_norms(longer)])
        rate = float(norms.max())
        if rate < 1:
            gain = rate / (1 - rate) * (1 + slack(2))
            if _cost(len(linear), gain, d) < least_cost:
                least_cost = _cost(len(linear), gain, d)
                best = (
                    FlatMaps(linear[:, None], offset[:, None], maps.starts),
                    ErrorGrowth(linear, gain, None),
                    length,
                )
    return best


def _cost(words: int, gain: float, dim: int) -> float:
    return (words + _CELL_COST) * (1 + gain) ** min(dim, 2.5)
