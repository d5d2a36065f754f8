"""Bounds ‖C + L diag(t) R‖₂ over the whole cube of t, with no list of vertices.

For any positive s, and unit x and y,  2 y'(C + L diag(t) R) x ≤ 2 y'C x + y'L S L'y + x'R'S⁻¹R x.  So the
norm is at most the largest eigenvalue of K = [[L S L', C], [C', R'S⁻¹R]], which is convex in log s.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._progress import Deadline
from .._rounding import TINY, slack
from .._validate import FloatArray
from .conditioning import descent_direction, hermitian_function, inverse_factor
from .family import entrywise_bounds, frobenius
from .radius import product_seconds

_KRYLOV_STEPS = 160


class Loop(NamedTuple):
    """C (a, b), L (a, k) and R (k, b), with a weight for each of the k generators."""

    C: FloatArray
    L: FloatArray
    R: FloatArray
    s: FloatArray

    def moved(self, W: FloatArray, T: FloatArray) -> Loop:
        return Loop(W @ self.C @ T, W @ self.L, self.R @ T, self.s)

    def trimmed(self) -> Loop:
        """Without the rows and columns that are zero in every member."""
        rows, columns = self.C.any(axis=1) | self.L.any(axis=1), self.C.any(axis=0) | self.R.any(axis=0)
        return Loop(self.C[np.ix_(rows, columns)], self.L[rows], self.R[:, columns], self.s)

    def grams(self) -> tuple[FloatArray, FloatArray]:
        left, right = self.L * np.sqrt(self.s), self.R / np.sqrt(self.s)[:, None]
        return left @ left.T, right.T @ right

    def matrix(self) -> FloatArray:
        G, Q = self.grams()
        return np.block([[G, self.C], [self.C.T, Q]])

    @property
    def seconds(self) -> float:
        """A rough time for one estimate."""
        size = sum(self.C.shape)
        return 5e-4 + size**2 * (3e-7 + 3e-11 * len(self.s)) + product_seconds(size) / 3


def first_weights(loop: Loop) -> Loop:
    """The best of three guesses. Two are optimal, to a factor, where rows or columns are scaled one by one."""
    left, right = np.linalg.norm(loop.L, axis=0) + 1e-150, np.linalg.norm(loop.R, axis=1) + 1e-150
    U, V, sizes = loop.L / left, loop.R.T / right, left * right

    def shares(units: FloatArray, C: FloatArray) -> FloatArray:
        others = np.einsum("ij,ij->j", units, ((units * sizes) @ units.T) @ units)
        return sizes / (np.linalg.norm(C.T @ units, axis=0) + others)

    guesses = shares(U, loop.C) / left**2, right**2 / shares(V, loop.C.T), right / left
    return min((loop._replace(s=s) for s in guesses), key=lambda guess: _spectrum(guess)[0][-1])


def _spectrum(loop: Loop) -> tuple[FloatArray, FloatArray]:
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


def descend(loop: Loop, steps: int, deadline: Deadline, *, turn: bool) -> tuple[Loop, FloatArray, float]:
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
        outward, inward = loop.s * ((loop.L.T @ Y) ** 2).sum(axis=1), ((loop.R @ X) ** 2).sum(axis=1) / loop.s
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


def rescaled(loop: Loop, deadline: Deadline) -> tuple[Loop, float]:
    """Newton's method for the common factor of weights that were meant for a norm of 1."""
    best = loop, float(_spectrum(loop)[0][-1])
    while 0 < best[1] < math.inf and deadline.remaining > 2 * loop.seconds:
        trials = [loop._replace(s=loop.s * factor) for factor in (best[1], 1 / best[1])]
        trial = min(((trial, float(_spectrum(trial)[0][-1])) for trial in trials), key=lambda pair: pair[1])
        gain, best = best[1] - trial[1], min(best, trial, key=lambda pair: pair[1])
        if not gain > 0.02 * min(abs(1 - best[1]), best[1]) + 1e-12:
            break
    return best


def proved_bound(loop: Loop, estimate: float) -> float:
    """A bound on the norm of every member, a little above the estimate of K's largest eigenvalue."""
    K = loop.matrix()
    if not (math.isfinite(estimate) and np.isfinite(K).all()):
        return math.inf
    roots = np.sqrt(loop.s)
    # Σ over generators of the rounding in forming the two Gram matrices.
    formed = slack(len(roots) + 8) * (
        frobenius(loop.L * roots) ** 2 + frobenius(loop.R / roots[:, None]) ** 2
    )
    for excess in (1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 0.1):
        level = estimate * (1 + excess) + 1e-100
        level = min(level, (1 + estimate) / 2) if estimate < 1 and excess < 1e-3 else level
        shifted = np.diag(np.full(len(K), level)) - K
        try:
            np.linalg.cholesky(shifted)
        except np.linalg.LinAlgError:
            continue
        # If Cholesky's method runs to the end, no eigenvalue is below −γ·trace (Demmel).
        return float(level + formed + slack(len(K) + 2) * (np.trace(shifted) + level))
    return float(entrywise_bounds(K) + formed)


def riccati_basis(loop: Loop, rate: float, floor: float, deadline: Deadline) -> FloatArray | None:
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
