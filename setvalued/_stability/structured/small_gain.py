"""Bounds ‖C + L diag(t) R‖₂ over the whole cube of t, with no list of vertices.

For any positive s, and unit x and y,  2 y'(C + L diag(t) R) x ≤ 2 y'C x + y'L S L'y + x'R'S⁻¹R x.  So the
norm is at most the largest eigenvalue of K = [[L S L', C], [C', R'S⁻¹R]], which is convex in log s.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.budget import Deadline
from ..._core.rounding import TINY, eigenvalue_ceilings, entrywise_bounds, frobenius, slack
from ..._core.validate import Array, FloatArray, IntArray
from ..matrices.estimates import product_seconds
from ..quadratic.bases import descent_direction, hermitian_function, inverse_factor

_KRYLOV_STEPS = 160


class GainLoop(NamedTuple):
    """Generator k is sizes[k]·L[:, lefts[k]]·R[rights[k]], and has the weight s[k].

    The p² generators of an interval matrix share p columns and p rows, so that K costs p³ and not p⁴.
    """

    C: FloatArray
    L: FloatArray
    R: FloatArray
    lefts: IntArray
    rights: IntArray
    sizes: FloatArray
    s: FloatArray

    def moved(self, W: Array, T: FloatArray) -> GainLoop:
        return self._replace(C=W @ self.C @ T, L=W @ self.L, R=self.R @ T)

    def trimmed(self) -> GainLoop:
        """Without the rows and columns that are zero in every member."""
        rows, columns = self.C.any(axis=1) | self.L.any(axis=1), self.C.any(axis=0) | self.R.any(axis=0)
        return self._replace(C=self.C[np.ix_(rows, columns)], L=self.L[rows], R=self.R[:, columns])

    def weighted(self) -> tuple[FloatArray, FloatArray]:
        """Factors of the two Gram matrices."""
        left = np.bincount(self.lefts, self.sizes * self.s, self.L.shape[1])
        right = np.bincount(self.rights, self.sizes / self.s, len(self.R))
        return self.L * np.sqrt(left), self.R * np.sqrt(right)[:, None]

    def spread(self) -> FloatArray:
        """The sum of the generators' moduli."""
        if len(self.sizes) == len(self.R):
            return (np.abs(self.L[:, self.lefts]) * self.sizes) @ np.abs(self.R[self.rights])
        links = np.zeros((self.L.shape[1], len(self.R)))
        links[self.lefts, self.rights] = self.sizes
        return np.abs(self.L) @ links @ np.abs(self.R)

    def grams(self) -> tuple[FloatArray, FloatArray]:
        left, right = self.weighted()
        return left @ left.T, right.T @ right

    def matrix(self) -> FloatArray:
        G, Q = self.grams()
        return np.block([[G, self.C], [self.C.T, Q]])

    @property
    def seconds(self) -> float:
        """A rough time for one estimate."""
        size = sum(self.C.shape)
        return 5e-4 + size**2 * (3e-7 + 3e-11 * len(self.R)) + product_seconds(size) / 3


def first_weights(loop: GainLoop) -> tuple[GainLoop, float]:
    """The best of three guesses, with its estimate. Two suit rows, or columns, that vary one by one."""
    left, right = np.linalg.norm(loop.L, axis=0) + 1e-150, np.linalg.norm(loop.R, axis=1) + 1e-150
    U, V, left, right = loop.L / left, loop.R.T / right, left[loop.lefts], right[loop.rights]

    def reach(units: FloatArray, used: IntArray, C: FloatArray) -> FloatArray:
        sizes = np.bincount(used, loop.sizes * left * right, units.shape[1])
        others = np.einsum("ij,ij->j", units, ((units * sizes) @ units.T) @ units)
        return (np.linalg.norm(C.T @ units, axis=0) + others)[used]

    even = right / left
    guesses = even / reach(U, loop.lefts, loop.C), even * reach(V, loop.rights, loop.C.T), even
    loops = [loop._replace(s=s) for s in guesses]
    return min(((guess, float(_spectrum(guess)[0][-1])) for guess in loops), key=lambda pair: pair[1])


def _spectrum(loop: GainLoop) -> tuple[FloatArray, FloatArray]:
    """Eigenvalues and eigenvectors of K, or for a large K those of a Krylov subspace."""
    K = loop.matrix()
    if not np.isfinite(K).all():
        return np.array([math.inf]), np.zeros((len(K), 1))
    if len(K) <= 2 * _KRYLOV_STEPS:
        return np.linalg.eigh(K)
    random = np.random.default_rng(0)
    basis, images = np.zeros((2, _KRYLOV_STEPS, len(K)))
    vector = random.standard_normal(len(K))
    for step in range(_KRYLOV_STEPS):
        # The nudge carries the process past an invariant subspace.
        vector = vector / (np.linalg.norm(vector) + TINY) + 1e-12 * random.standard_normal(len(K))
        for _ in range(2):
            vector -= basis[:step] @ vector @ basis[:step]
            vector /= np.linalg.norm(vector)
        basis[step] = vector
        vector = images[step] = K @ vector
    values, vectors = np.linalg.eigh(basis @ images.T)
    return values, basis.T @ vectors


def descend(
    loop: GainLoop, steps: int, deadline: Deadline, *, turn: bool
) -> tuple[GainLoop, FloatArray, float]:
    """Better weights, with `turn` also a better basis T, and the estimate that they give.

    It follows the gradient of a soft maximum of the eigenvalues, which is sharpened as progress slows.
    """
    rows, T = len(loop.C), np.eye(loop.C.shape[1])
    values, vectors = _spectrum(loop)
    best, power, size = (loop, T, float(values[-1])), 16.0, 1.0
    for _ in range(steps):
        if power > 1e5 or deadline.remaining < 2 * loop.seconds or not 0 < values[-1] < math.inf:
            break
        weights = (np.maximum(values, 0) / values[-1]) ** power
        Y, X = np.split((vectors * np.sqrt(weights))[:, weights > 1e-6], [rows])
        outward = ((loop.L.T @ Y) ** 2).sum(axis=1)[loop.lefts] * loop.sizes * loop.s
        inward = ((loop.R @ X) ** 2).sum(axis=1)[loop.rights] * loop.sizes / loop.s
        floor = 1e-4 * (outward + inward).mean() + TINY
        trial = loop._replace(s=loop.s * ((inward + floor) / (outward + floor)) ** min(0.5, 4 * size / power))
        if turn:
            move = hermitian_function(descent_direction(Y @ Y.T, X @ X.T) * size / (2 * power), np.exp)
            trial = trial.moved(np.linalg.inv(move), move)
        new_values, new_vectors = _spectrum(trial)
        gain = 1 - ((np.maximum(new_values, 0) / values[-1]) ** power).sum() / weights.sum()
        if gain > 0:
            loop, values, vectors, T = trial, new_values, new_vectors, T @ move if turn else T
            best = min(best, (loop, T, float(values[-1])), key=lambda state: state[2])
        size *= 1.5 if gain > 0 else 0.3
        if 0 <= gain < 0.01 or size < 0.01:
            power, size = 3 * power, 1.0
    return best


def proved_bound(loop: GainLoop, estimate: float) -> float:
    """A bound on the norm of every member, a little above the estimate of K's largest eigenvalue."""
    K = loop.matrix()
    if not (math.isfinite(estimate) and np.isfinite(K).all()):
        return math.inf
    # The rounding in the sums of weights and in forming the two Gram matrices.
    formed = slack(2 * len(loop.R) + 8) * sum(frobenius(factor) ** 2 for factor in loop.weighted())
    for excess in (1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 0.1):
        level = estimate * (1 + excess) + 1e-100
        level = min(level, (1 + estimate) / 2) if estimate < 1 and excess < 1e-3 else level
        ceiling = eigenvalue_ceilings(K, level)
        if ceiling is not None and ceiling < math.inf:
            return float(ceiling + formed)
    return float(entrywise_bounds(K) + formed)


def riccati_basis(loop: GainLoop, rate: float, floor: float, deadline: Deadline) -> FloatArray | None:
    """A basis in which these weights give the bound `rate`, if there is one (the bounded real lemma).

    It solves P = A'(P⁻¹ − G)⁻¹A + Q + floor, for A = C / rate, by structure-preserving doubling.
    """
    (G, Q), identity = loop.grams(), np.eye(len(loop.C))
    A, G, P = loop.C / rate, G / rate, Q / rate + floor * identity
    for _ in range(30):
        if deadline.remaining < 12 * product_seconds(len(A)):
            break
        solved, spread = np.split(np.linalg.solve(identity - G @ P, np.hstack([A, G])), 2, axis=1)
        gain = A.T @ P @ solved
        A, G, P = A @ solved, G + A @ spread @ A.T, P + gain
        if not -1e-9 * np.trace(P) < np.diag(gain).min() <= frobenius(P) < 1e100:
            break
        if frobenius(gain) < 1e-3 * floor:
            return inverse_factor(P)
    return None
