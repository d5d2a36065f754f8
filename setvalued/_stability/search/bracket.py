"""Bounds on the joint spectral radius of any matrices: split into blocks, and search the worst block."""

from __future__ import annotations

import itertools
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..._certificates.formats import Proof
from ..._core.budget import Budget
from ..._core.entries import Entries
from ..._core.progress import Progress
from ..._core.words import Word
from ..lower.radius import JsrGoal
from ..matrices.blocks import DiagonalBlock, blocks_of, joined_proof, split
from .schedule import steps
from .state import JsrSearch


@dataclass(frozen=True, eq=False)
class JsrBracket:
    """lower ≤ the rate of `word`, and `proof` shows that JSR ≤ upper."""

    lower: float
    upper: float
    word: Word
    proof: Proof
    parts: list[tuple[DiagonalBlock, JsrSearch]]


def bracket(entries: Entries, goal: JsrGoal, method: str, budget: Budget) -> JsrBracket:
    # Overflow and NaN can only lose a bound: each is kept after a comparison that they fail.
    with np.errstate(all="ignore"):
        tree = split(entries, budget.deadline)
        blocks = blocks_of(tree)
        searches = [JsrSearch(block.entries, goal, budget.deadline) for block in blocks]
        lower = _take_turns(searches, method, budget.bar)
        if goal.rtol is None and lower < 1 <= max(search.upper for search in searches):
            # A verdict needs no lower bound below 1, but a report that gives none is better with one.
            for search in searches:
                for word in search.candidates.ranked()[:1]:
                    search.prove(word, JsrGoal(1e-3))
    parts = list(zip(blocks, searches, strict=True))
    block, best = max(parts, key=lambda part: part[1].lower)
    proof = joined_proof(tree, (search.proof for search in searches))
    return JsrBracket(
        best.lower, max(search.upper for search in searches), block.spelled(best.word), proof, parts
    )


def _take_turns(searches: list[JsrSearch], method: str, bar: Progress) -> float:
    """Step the blocks in turn, those with the largest bounds first. Returns the best lower bound."""
    goal, deadline, lower = searches[0].goal, searches[0].deadline, 0.0
    queue = deque((search, steps(search, method)) for search in sorted(searches, key=lambda s: -s.upper))
    for count in itertools.count():
        # The first few steps are quick, and give a word, so they run even with no time at all.
        if not queue or (deadline.passed and count >= 4) or (goal.rtol is None and lower >= 1):
            break
        search, stepper = queue.popleft()
        search.floor = lower
        if not goal.met(lower, search.upper) and next(stepper, None) is not None:
            queue.append((search, stepper))
        lower = max(lower, search.lower)
        bar.advance(note=f"{lower:.9g} to {search.upper:.9g}")
    return lower
