"""The vertices from which a polytope grows: eigenvectors of the best words, and small ones that span."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ..._core.budget import Deadline
from ..._core.validate import Array, FloatArray
from ..._core.words import Word
from ..matrices.estimates import affords, multiply
from .hulls import MonotoneHull, PolytopeBall, SymmetricHull

# Eigenvalues of one product whose moduli are this close converge too slowly to be left to the growth.
_CLOSE = 0.02
_TIED = 1e-9
_FILLER = 0.1
_MAX_SEEDS = 12
_DENSE_SIZE = 64
_PROBE_WIDTH, _PROBE_DEPTH, _PROBE_LETTERS = 12, 8, 128


class _Eigenvector(NamedTuple):
    """An eigenvector of a word's product, a left one with left·right = 1, and the word's rate on it."""

    word: Word
    right: Array
    left: Array
    rate: float


def seeded_hull(
    A: Array, words: list[Word], deadline: Deadline, *, monotone: bool, allow_complex: bool
) -> tuple[PolytopeBall, list[Word]]:
    """A hull for matrices of rate near 1, and for each vertex a word of which it is an eigenvector.

    `words` are the best, and the best of them comes first.
    """
    size = A.shape[1]
    seeds = [
        seed
        for word in words[: 1 if size > _DENSE_SIZE else _MAX_SEEDS]
        for seed in _leading_eigenvectors(A, word, monotone)
    ]
    top = max((seed.rate for seed in seeds), default=0.0) * (1 - _TIED)
    seeds.sort(key=lambda seed: seed.rate < top)
    leading = min(sum(seed.rate >= top for seed in seeds), _MAX_SEEDS)
    is_real = A.dtype.kind != "c" and not (
        allow_complex and any(seed.right.imag.any() for seed in seeds[:leading])
    )
    seeds = seeds[:leading] + [
        seed for seed in seeds[leading:_MAX_SEEDS] if not (is_real and seed.right.imag.any())
    ]
    fillers = np.ones((1, size)) / np.sqrt(size) if monotone else np.eye(size)
    starts = np.vstack([*(seed.right for seed in seeds), fillers])
    reach = _reach(A, starts, seeds[:leading], deadline)
    weights = _weights(reach, len(fillers)) if seeds else np.ones(len(fillers))

    points = list(weights[len(seeds) :, None] * fillers)
    origins: list[Word] = [()] * len(fillers)
    for (word, vector, _, _), weight in zip(seeds, weights, strict=False):
        for turn in range(len(word), 0, -1) if weight else ():
            points.append(weight * vector)
            origins.append(word[turn:] + word[:turn])
            vector = A[word[turn - 1]] @ vector
    vertices = np.array(points).real.copy() if is_real else np.array(points, dtype=complex)
    if not np.isfinite(vertices).all():
        raise np.linalg.LinAlgError("The eigenvectors are not finite.")
    if monotone:
        return MonotoneHull(vertices), origins
    return SymmetricHull(vertices, conjugates=not is_real and A.dtype.kind != "c"), origins


def _leading_eigenvectors(A: Array, word: Word, monotone: bool) -> list[_Eigenvector]:
    product, exponent = multiply(A, word)
    if monotone and len(product) > _DENSE_SIZE:
        vector = np.ones(len(product))
        for _ in range(200):
            # Keeping a part of the old vector damps the other eigenvalues of equal modulus.
            image = product @ vector
            vector = vector + 4 * image / (np.linalg.norm(image) + 1e-300)
            vector /= np.linalg.norm(vector)
        return [_Eigenvector(word, vector, vector, 1.0)]
    values, rights = np.linalg.eig(product)
    lefts, moduli = np.linalg.pinv(rights), np.abs(values)
    rates = (moduli * 2.0 ** np.clip(exponent, -900, 900)) ** (1 / len(word))
    if monotone:
        index = values.real.argmax()
        return [_Eigenvector(word, np.abs(rights[:, index]), np.abs(lefts[index]), rates[index])]
    wanted = (moduli >= moduli.max() * (1 - _CLOSE)) & ((values.imag >= 0) | (product.dtype.kind == "c"))
    return [_Eigenvector(word, rights[:, i], lefts[i], rates[i]) for i in np.flatnonzero(wanted)]


def _weights(reach: FloatArray, fillers: int) -> FloatArray:
    """Weights under which no orbit reaches as far along a leading seed as that seed itself.

    An orbit that did would creep towards a larger multiple of that seed for ever (Guglielmi and Protasov).
    A leading seed that cannot be balanced is left out: the orbit of another arrives at it exactly.
    """
    count = reach.shape[1]
    logs, kept = np.log(np.clip(reach[:count], 1e-6, 1e6)), [0]
    np.fill_diagonal(logs, -np.inf)
    for seed in range(1, count):
        kept += [seed] * bool((logs[seed, kept] + logs[kept, seed] < -2e-4).all())
    logs, weights = logs[np.ix_(kept, kept)], np.zeros(len(reach))
    weights[0] = 1.0
    for margin in (0.1, 0.03, 0.01, 1e-3, 1e-4) if len(kept) > 1 else ():
        levels = np.where(np.arange(len(kept)) == 0, 0.0, -3.0)
        for _ in range(len(kept) + 1):
            before, levels = levels, np.maximum(levels, (levels[:, None] + logs + margin).max(axis=0))
        if (levels == before).all():
            weights[kept] = np.exp(levels - levels.max())
            break
    used = np.flatnonzero(weights)
    limits = np.nan_to_num(weights[used] / (reach[count:, used] + 1e-9)).min(axis=1)
    weights[count:] = np.minimum(0.95 * limits, 1.0)
    # Thin polytopes cost precision, and large fillers cost vertices.
    weights[-fillers:] = np.clip(0.5 * limits[-fillers:], _FILLER / 10, _FILLER)
    return weights


def _reach(A: Array, starts: Array, seeds: list[_Eigenvector], deadline: Deadline) -> FloatArray:
    """At [i, j], the largest multiple of seed j that a short search finds in the orbit of start i."""
    reach, size = np.zeros((len(starts), len(seeds))), A.shape[1]
    has_conjugates = A.dtype.kind != "c" and starts.dtype.kind == "c"
    probes = np.hstack([starts.T, starts.conj().T]) if has_conjugates else starts.T
    for index, (word, _, left, _) in enumerate(seeds):
        lefts = np.array(list(itertools.accumulate(A[list(word[:-1])], np.matmul, initial=left)))
        letters = A
        for depth in range(1, _PROBE_DEPTH + 1):
            heights = np.abs(lefts @ probes)
            reach[:, index] = np.maximum(reach[:, index], heights.reshape(-1, len(starts)).max(axis=0))
            if depth == _PROBE_DEPTH or not affords(deadline, 0.0):
                break
            lefts = (lefts @ letters).reshape(-1, size)
            order = np.argsort(-np.abs(lefts @ probes).sum(axis=1), kind="stable")
            if len(letters) > _PROBE_LETTERS:
                # Of many matrices, only those that led farthest in the first step go on.
                letters = letters[np.unique(order[:_PROBE_LETTERS] // len(heights))]
            lefts = lefts[order[:_PROBE_WIDTH]]
    return reach
