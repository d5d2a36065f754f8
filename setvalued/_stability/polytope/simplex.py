"""Norms of many points in one symmetric polytope, by a simplex method that runs on all of them at once.

The norm of x is the least Σ |c| with x = Σ c·atom. Any independent atoms give a feasible c, so the method
can start from a neighbour's basis and stop at any pivot. Complex problems are solved in R^(2p), where a
column is an atom times a phase, and pricing picks the best phase. Answers are hints: callers charge the
residual.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.validate import Array, FloatArray, IntArray
from ..._stored import stored_tuple
from ..matrices.estimates import as_real

# Prices of one block of points against all atoms should stay in cache.
_BLOCK_ENTRIES = 2**16
_PIVOTS_PER_ROW = 8


@stored_tuple
class Terms(NamedTuple):
    """Point b is about Σ weights[b, j]·phases[b, j]·atoms[indices[b, j]], with real weights."""

    indices: IntArray
    phases: Array
    weights: FloatArray

    def take(self, rows: IntArray | slice) -> Terms:
        return Terms(self.indices[rows], self.phases[rows], self.weights[rows])

    def coefficients(self) -> Array:
        """Weights times phases. Terms of one atom are merged into the first, which can only cost less."""
        values = self.weights * self.phases
        if values.dtype.kind != "c":
            return values
        first = (self.indices[:, :, None] == self.indices[:, None, :]).argmax(axis=2)
        places = (first + values.shape[1] * np.arange(len(values))[:, None]).ravel()
        real, imaginary = (
            np.bincount(places, part.ravel(), values.size) for part in (values.real, values.imag)
        )
        return (real + 1j * imaginary).reshape(values.shape)


def best_matches(points: Array, atoms: Array) -> IntArray:
    """For each point, the atom with the largest |⟨point, atom⟩|, to single precision."""
    single = np.complex64 if atoms.dtype.kind == "c" else np.float32
    if len(points) * len(atoms) <= _BLOCK_ENTRIES // 8:
        return np.abs(points.conj() @ atoms.T).argmax(axis=1)
    rows, columns = points.conj().astype(single), np.ascontiguousarray(atoms.T, dtype=single)
    step = max(8, _BLOCK_ENTRIES // len(atoms))
    blocks = (np.abs(rows[start : start + step] @ columns) for start in range(0, len(rows), step))
    return np.concatenate([block.argmax(axis=1) for block in blocks])


def minimise(atoms: Array, points: Array, start: Terms, enough: float, gap: float) -> tuple[Terms, float]:
    """Pivot until Σ |c| ≤ `enough`, or until its excess over `enough` is known to the fraction `gap`.

    `start` gives the first basis. Its weights are not used. Returns the terms, and the work done.
    """
    indices, phases = start.indices.copy(), start.phases.copy()
    inverse = np.linalg.inv(as_real(phases[..., None] * atoms[indices]).swapaxes(1, 2))
    weights = (inverse @ as_real(points)[..., None])[..., 0]
    live, x = np.arange(len(points)), weights.copy()
    signs = np.where(x < 0, -1.0, 1.0)
    floor, pivots = np.zeros(len(points)), 0
    for rounds in range(1, _PIVOTS_PER_ROW * x.shape[1] + 8):  # noqa: B007
        dual = (signs[:, None, :] @ inverse)[:, 0].view(atoms.dtype)
        entering = best_matches(dual, atoms)
        price = np.einsum("ij,ij->i", dual.conj(), atoms[entering])
        height, total = np.abs(price), np.abs(x).sum(axis=1)
        # dual / height is feasible for the dual problem, so the norm is at least total / height.
        floor = np.maximum(floor, total / height)
        going = (total > enough) & (total - floor > gap * (total - enough)) & (height > 1 + 1e-12)
        pivots += len(live)
        if not going.all():
            weights[live] = x
            live, x, signs, inverse, floor = live[going], x[going], signs[going], inverse[going], floor[going]
            entering, price, height = entering[going], price[going], height[going]
            if not len(live):
                break
        phase = price.conj() / height
        direction = (inverse @ as_real(phase[:, None] * atoms[entering])[..., None])[..., 0]
        leaving = _pivot(x, signs, inverse, direction, height)
        indices[live, leaving], phases[live, leaving] = entering, phase
    weights[live] = x
    width = weights.shape[1]
    pivot_seconds = 1e-6 + 4e-9 * width**2 + 4e-10 * (width // atoms.shape[1]) ** 2 * len(atoms)
    return Terms(indices, phases, weights), 5e-4 + 1e-4 * rounds + pivots * pivot_seconds


def _pivot(
    x: FloatArray, signs: FloatArray, inverse: Array, direction: FloatArray, height: FloatArray
) -> IntArray:
    """Minimise θ + Σ |x − θ·direction| over θ, in place. Weights may change sign on the way."""
    rows = np.arange(len(x))
    falling = signs * direction
    # Tiny pivots would make the basis nearly singular.
    usable = falling > 1e-9 * np.abs(direction).max(axis=1, keepdims=True)
    breaks = np.where(usable, np.abs(x) / np.where(usable, falling, 1.0), np.inf)
    order = breaks.argsort(axis=1)
    slopes = np.cumsum(np.where(usable, falling, 0.0)[rows[:, None], order], axis=1)
    stop = (2 * slopes >= (height - 1)[:, None]).argmax(axis=1)
    leaving = order[rows, stop]
    passed = np.empty(x.shape, dtype=bool)
    passed[rows[:, None], order] = np.arange(x.shape[1]) < stop[:, None]
    signs[passed] *= -1
    pivot = direction[rows, leaving]
    step, row = x[rows, leaving] / pivot, inverse[rows, leaving] / pivot[:, None]
    x -= step[:, None] * direction
    inverse -= np.einsum("bi,bj->bij", direction, row)
    x[rows, leaving], signs[rows, leaving], inverse[rows, leaving] = step, 1.0, row
    return leaving
