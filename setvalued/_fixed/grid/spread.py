"""How far an error of one cell, made at every step, can carry a point, and how to keep that short."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.rounding import lengths, operator_norms, slack
from ..._core.validate import FloatArray
from ..._raster.maps import FlatMaps, columns_of
from ..._stability import ContractingNorm

_MAX_BEAM = 256
_LEVEL_ENTRIES = 200_000
_SEARCH_ENTRIES = 20_000_000
_PRECISION = 0.002
_MAX_DIMENSION = 16
_MAX_WORDS = 2048
_MAX_LENGTH = 1000
# Storing and covering one cell costs about as much as this many images.
_CELL_COST = 8


class ErrorGrowth(NamedTuple):
    """The steps' matrices (n, d, d), where they can be listed, and two bounds on their products.

    `gain` is at least the sum over k ≥ 1 of the norms of products of k. They all contract in `norm`.
    """

    matrices: FloatArray | None
    gain: float
    norm: ContractingNorm | None


def cell_shape(growth: ErrorGrowth, axes: FloatArray) -> FloatArray:
    """Relative sides for the cells: short along the axes whose errors are amplified. Any would be valid."""
    influence, vectors = np.ones(axes.shape[1]), axes.T
    if growth.matrices is None or growth.matrices.size * len(vectors) > _LEVEL_ENTRIES:
        return influence
    for _ in range(100):
        images = vectors @ growth.matrices.swapaxes(1, 2)
        sizes = lengths(images)
        vectors = images[sizes.argmax(axis=0), np.arange(len(vectors))]
        influence += sizes.max(axis=0)
        if (sizes.max(axis=0) < 0.02 * influence).all():
            break
    # Nearly square cells gain too little to be worth the surprise.
    return influence.min() / influence if influence.max() > 1.5 * influence.min() else np.ones(len(vectors))


def spread(growth: ErrorGrowth, sides: FloatArray, p: int) -> FloatArray:
    """Per axis, a bound on Σ A_1 ⋯ A_k z_k over k ≥ 1, for any steps and any z_k = sides @ t, |t| ≤ 1.

    The columns of `sides` are orthogonal. A search follows each axis back through the steps. It keeps
    the paths with the largest bounds, and the bound of a path that it drops stands.
    """
    d, radius = len(sides), float(lengths(sides.ravel())) * (1 + 1e-9)
    norm = growth.norm if growth.norm is not None and growth.norm.distortion > 1.001 else None
    if norm is not None:
        sizes = norm.measure(columns_of(sides.T, p)).sum(axis=0) * (1 + 1e-9)
        gains = np.minimum(sizes, radius / norm.inner_radius) * norm.rate / (1 - norm.rate)

    def rest(rows: FloatArray) -> FloatArray:
        """A bound on what all further steps add along a row, by the Euclidean norm or the adapted one."""
        adapted = np.inf if norm is None else norm.support(columns_of(rows, p)) @ gains
        return np.minimum(lengths(rows) * (radius * growth.gain), adapted)

    rows, sums = np.eye(d)[:, None], np.zeros((d, 1))
    best, dropped = rest(rows)[:, 0], np.zeros(d)
    if growth.matrices is None or growth.matrices.size * d > _SEARCH_ENTRIES:
        return best
    count = len(growth.matrices)
    joined = np.hstack(list(growth.matrices))
    beam = int(np.clip(_LEVEL_ENTRIES // growth.matrices.size, 1, _MAX_BEAM))
    for _ in range(min(2000, _SEARCH_ENTRIES // (beam * growth.matrices.size) + 1)):
        rows = (rows @ joined).reshape(d, -1, d)
        sums = np.repeat(sums, count, axis=1) + np.abs(rows @ sides).sum(axis=2)
        bounds = sums + rest(rows)
        best = np.minimum(best, np.maximum(bounds.max(axis=1), dropped))
        if (best - np.maximum(sums.max(axis=1), dropped) <= _PRECISION * (best + radius / d)).all():
            break
        if bounds.shape[1] > beam:
            order = np.argpartition(-bounds, beam, axis=1)
            dropped = np.maximum(dropped, bounds[np.arange(d), order[:, beam]])
            rows = np.take_along_axis(rows, order[:, :beam, None], axis=1)
            sums = np.take_along_axis(sums, order[:, :beam], axis=1)
    # Each row's rounding is carried on by the later steps.
    rounding = slack(d) * np.abs(joined).max() * d * (1 + growth.gain) ** 2 * radius
    return np.minimum(best * (1 + slack(2000 + d)) + rounding, rest(np.eye(d)))


def shorten_steps(maps: FlatMaps, growth: ErrorGrowth) -> tuple[FlatMaps, ErrorGrowth, int]:
    """Products in place of a finite packet's slow maps, how errors grow under them, and their most letters.

    Every infinite word starts with exactly one of the products, so they have the same fixed set. They
    contract faster, so the same error allows larger cells, at the price of more images for each.
    """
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
            if (cost := _cost(len(linear), gain, d)) < least_cost:
                products = FlatMaps(linear[:, None], offset[:, None], maps.starts)
                least_cost, best = cost, (products, ErrorGrowth(linear, gain, None), length)
    return best


def _cost(words: int, gain: float, dim: int) -> float:
    return (words + _CELL_COST) * (1 + gain) ** min(dim, 2.5)
