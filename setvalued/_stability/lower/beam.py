"""Searches for words with a high rate, which bound the joint spectral radius from below."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._core.rounding import frobenius
from ..._core.validate import Array, FloatArray, IntArray
from ..._core.words import Word, canonical
from ..matrices.estimates import eigenvalues, leading_eigenvalue, product_seconds, radius_ceilings

# Words this close to the best are kept: their eigenvectors help a polytope to close.
NEAR = 1e-3
_MAX_KEPT = 48

_TIED = 1e-9


class CandidateWords:
    """The best words seen, with floating-point estimates of their rates."""

    def __init__(self) -> None:
        self.rates: dict[Word, float] = {}
        self.best = 0.0

    def examine(self, products: Array, logs: FloatArray, words: IntArray | list[Word]) -> None:
        """Take note of the words whose products are products[i]·exp(logs[i])."""
        size = products.shape[1]
        lengths = np.array([len(word) for word in words]) if isinstance(words, list) else words.shape[1]
        lengths = np.broadcast_to(lengths, len(products))
        chosen = np.arange(len(products))
        if len(products) * size**2 > 500:
            ceilings = np.exp((np.log(radius_ceilings(products, 5)) + logs) / lengths)
            chosen = np.flatnonzero(ceilings > self.best * (1 - NEAR))
            chosen = chosen[np.argsort(-ceilings[chosen], kind="stable")][: max(1, 2 * 10**5 // size**3 * 50)]
        if not len(chosen):
            return
        if size > 64:
            radii = np.abs([leading_eigenvalue(product) for product in products[chosen]])
        else:
            radii = np.abs(eigenvalues(products[chosen])).max(axis=1)
        rates = np.exp((np.log(radii) + logs[chosen]) / lengths[chosen])
        self.best = max(self.best, float(rates.max()))
        good = np.flatnonzero(rates > self.best * (1 - NEAR))
        for i in good[np.argsort(-rates[good], kind="stable")][:_MAX_KEPT]:
            self.rates.setdefault(canonical(tuple(map(int, words[chosen[i]]))), float(rates[i]))

    @property
    def tie_count(self) -> int:
        return sum(rate >= self.best * (1 - _TIED) for rate in self.rates.values())

    def ranked(self) -> list[Word]:
        """Best first. Of words tied to rounding, the shortest comes first."""
        floor, tied = self.best * (1 - NEAR), self.best * (1 - 1e-13)
        words = [word for word, rate in self.rates.items() if rate >= floor]
        words.sort(key=lambda word: (-min(self.rates[word], tied), len(word), word))
        self.rates = {word: self.rates[word] for word in words[:_MAX_KEPT]}
        return list(self.rates)


def beam_search(A: Array, candidates: CandidateWords, width: int, depth: int) -> Iterator[float]:
    """Gripenberg's search, cut to `width` products a level. Yields the work of each level.

    Some rotation of a better word has every prefix's norm above best^length. Of such prefixes it keeps
    those of largest and of smallest norm, as Mejstrik does.
    """
    count, size, _ = A.shape
    products, logs, words = A, np.zeros(count), np.arange(count)[:, None]
    probe = np.cos(np.arange(1, size * size + 1) ** 2.0)
    for length in range(1, depth + 1):
        work = 3e-4 + len(products) * (10 * product_seconds(size) + 2e-6)
        norms = frobenius(products)
        # Equal products, common for integer matrices, would crowd out all others.
        marks = np.round(
            np.abs(products.reshape(len(products), -1) @ probe) / norms + np.log(norms) + logs, 11
        )
        levels = np.log(norms) + logs
        alive = np.unique(marks, return_index=True)[1] if length > 1 else np.arange(count)
        alive = alive[(norms[alive] > 0) & (levels[alive] >= length * np.log(candidates.best * (1 - NEAR)))]
        if not len(alive):
            return
        alive = alive[np.argsort(levels[alive], kind="stable")]
        products, logs, words = products[alive] / norms[alive, None, None], levels[alive], words[alive]
        candidates.examine(products, logs, words)
        yield work
        if length < depth:
            kept = (
                np.r_[: width // 4, len(alive) - width + width // 4 : len(alive)]
                if len(alive) > width
                else slice(None)
            )
            products = (products[kept, None] @ A).reshape(-1, size, size)
            logs, words = np.repeat(logs[kept], count), np.repeat(words[kept], count, axis=0)
            words = np.column_stack([words, np.tile(np.arange(count), len(words) // count)])


def examine_segments(A: Array, candidates: CandidateWords, word: Word) -> None:
    """Try every prefix and every suffix of a word along which some vector has grown."""
    for backward in (False, True):
        products, logs, product, log = [], [], np.eye(A.shape[1]), 0.0
        for letter in word[::-1] if backward else word:
            product = A[letter] @ product if backward else product @ A[letter]
            norm = float(np.abs(product).max())
            if not norm > 0:
                break
            product, log = product / norm, log + np.log(norm)
            products.append(product)
            logs.append(log)
        pieces = [word[len(word) - k :] if backward else word[:k] for k in range(1, len(logs) + 1)]
        if pieces:
            candidates.examine(np.array(products), np.array(logs), pieces)
