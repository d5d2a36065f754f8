"""Finds a shortest word whose product has spectral radius 1 or more, once one such word is known."""

from __future__ import annotations

import numpy as np

from ..._core.budget import Budget, Deadline
from ..._core.words import Word, canonical
from ..matrices.costs import affords
from ..matrices.family import ScaledFamily
from ..matrices.spectra import eigenvalues, radius_ceilings
from ..quadratic.trees import ProductTree
from .radius import JsrGoal, rate_bounds

# Estimates of a failing word's radius can fall this far short of 1.
_DOUBT = 1e-6
_WORK_SECONDS = 10.0


def shortest_failure(family: ScaledFamily, longest: int, deadline: Deadline) -> tuple[Word | None, int]:
    """A shortest failing word of at most `longest` letters, and the length below which none fails.

    Some rotation of a failing word has no prefix of norm below 1, so only the tree's open words are tried.
    """
    tree, budget = ProductTree(family, family.scaled(1.0)), Budget(limit=_WORK_SECONDS)
    for length in range(1, longest + 1):
        budget.count(3 * tree.next_seconds)
        if not tree.can_grow or budget.exhausted or not affords(deadline, 3 * tree.next_seconds):
            return None, longest + 1 if tree.closed else length
        tree.grow()
        for word in _likely_failures(tree):
            if rate_bounds(family, word, JsrGoal(None), deadline)[0] >= 1:
                return word, length
            if deadline.passed:
                return None, length
    return None, longest + 1


def _likely_failures(tree: ProductTree) -> list[Word]:
    """Words that seem to fail, fastest first. Of equals, the one that mixes its letters most comes first."""
    chosen = np.flatnonzero(radius_ceilings(tree.products, 8) >= 1 - _DOUBT)
    radii = np.abs(eigenvalues(tree.products[chosen])).max(axis=1, initial=0)
    rates: dict[Word, float] = {}
    for index, radius in zip(chosen, radii, strict=True):
        if (
            radius >= 1 - _DOUBT
            and len(word := canonical(tuple(tree.words[index].tolist()))) == tree.words.shape[1]
        ):
            rates.setdefault(word, float(radius))
    tied = max(rates.values(), default=0.0) * (1 - 1e-12)
    return sorted(rates, key=lambda word: (-min(rates[word], tied), max(map(word.count, word)), word))
