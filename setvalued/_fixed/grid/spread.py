"""How far an error of one cell, made at every step, can carry a point in the end."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.rounding import lengths, slack
from ..._core.validate import FloatArray
from ..._stability import ContractingNorm

_MAX_BEAM = 256
_LEVEL_ENTRIES = 200_000
_SEARCH_ENTRIES = 20_000_000
_PRECISION = 0.002


class ErrorGrowth(NamedTuple):
    """The steps' matrices (n, d, d), where they can be listed, and two bounds on their products.

    `gain` is at least the sum over k ≥ 1 of the norms of products of k. They all contract in `norm`.
    """

    matrices: FloatArray | None
    gain: float
    norm: ContractingNorm | None


def sensitive_axes(growth: ErrorGrowth, axes: FloatArray) -> FloatArray | None:
    """A rotation of the axes that sorts them by how much errors are amplified, where that differs a lot."""
    d = axes.shape[1]
    if growth.matrices is None or d == 1 or growth.gain < 4 or growth.matrices.size * d > _LEVEL_ENTRIES:
        return None
    steps = axes.T @ growth.matrices @ axes
    # The sum over k of the mean of PᵀP, for the products P of k steps.
    total = term = np.eye(d)
    for _ in range(50):
        term = (steps.swapaxes(1, 2) @ term @ steps).mean(axis=0)
        total = total + term
    values, turn = np.linalg.eigh(total)
    return np.linalg.qr(turn)[0] if values[-1] > 16 * values[0] else None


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
    d = len(sides)
    rest = _Remainder(growth, sides, p)
    rows, sums = np.eye(d)[:, None], np.zeros((d, 1))
    best, dropped = rest.bound(rows)[:, 0], np.zeros(d)
    if growth.matrices is None or growth.matrices.size * d > _SEARCH_ENTRIES:
        return best
    count = len(growth.matrices)
    joined = np.hstack(list(growth.matrices))
    beam = int(np.clip(_LEVEL_ENTRIES // growth.matrices.size, 1, _MAX_BEAM))
    for _ in range(min(2000, _SEARCH_ENTRIES // (beam * growth.matrices.size) + 1)):
        rows = (rows @ joined).reshape(d, -1, d)
        sums = np.repeat(sums, count, axis=1) + np.abs(rows @ sides).sum(axis=2)
        bounds = sums + rest.bound(rows)
        best = np.minimum(best, np.maximum(bounds.max(axis=1), dropped))
        if (best - np.maximum(sums.max(axis=1), dropped) <= _PRECISION * (best + rest.radius / d)).all():
            break
        if bounds.shape[1] > beam:
            order = np.argpartition(-bounds, beam, axis=1)
            dropped = np.maximum(dropped, bounds[np.arange(d), order[:, beam]])
            rows = np.take_along_axis(rows, order[:, :beam, None], axis=1)
            sums = np.take_along_axis(sums, order[:, :beam], axis=1)
    # Each row's rounding is carried on by the later steps.
    rounding = slack(d) * np.abs(joined).max() * d * (1 + growth.gain) ** 2 * rest.radius
    return np.minimum(best * (1 + slack(2000 + d)) + rounding, rest.bound(np.eye(d)))


class _Remainder:
    """A bound on what all further steps add along a row, from the Euclidean norm and from the adapted one."""

    def __init__(self, growth: ErrorGrowth, sides: FloatArray, p: int) -> None:
        self._growth, self._p = growth, p
        self.radius = float(lengths(sides.ravel())) * (1 + 1e-9)
        self._column_gains = None
        norm = growth.norm
        if norm is not None and norm.distortion > 1.001:
            sizes = norm.measure(self._columns(sides.T)).sum(axis=0) * (1 + 1e-9)
            self._column_gains = (
                np.minimum(sizes, self.radius / norm.inner_radius) * norm.rate / (1 - norm.rate)
            )

    def _columns(self, points: FloatArray) -> FloatArray:
        return points.reshape(*points.shape[:-1], self._p, -1).swapaxes(-1, -2)

    def bound(self, rows: FloatArray) -> FloatArray:
        euclidean = lengths(rows) * (self.radius * self._growth.gain)
        if self._growth.norm is None or self._column_gains is None:
            return euclidean
        return np.minimum(euclidean, self._growth.norm.support(self._columns(rows)) @ self._column_gains)
