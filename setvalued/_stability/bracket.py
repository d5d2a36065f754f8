"""Bounds on the joint spectral radius of any matrices: split into blocks, and search the worst block."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._progress import Deadline, Progress
from .blocks import Block, blocks_of, joined_proof, split
from .entries import Entries, Word
from .family import Proof
from .radius import Goal
from .search import Search


@dataclass(frozen=True, eq=False)
class Bracket:
    """lower ≤ the rate of `word`, and `proof` shows that JSR ≤ upper."""

    lower: float
    upper: float
    word: Word
    proof: Proof
    parts: list[tuple[Block, Search]]


def bracket(entries: Entries, goal: Goal, method: str, deadline: Deadline, bar: Progress) -> Bracket:
    # Overflow and NaN can only lose a bound: each is kept after a comparison that they fail.
    with np.errstate(all="ignore"):
        tree = split(entries, deadline)
        blocks = blocks_of(tree)
        searches = [Search(block.entries, goal, method, deadline) for block in blocks]
        lower, steps = 0.0, 0
        turns = dict.fromkeys(searches, 0)
        while open_ := [s for s in turns if not s.exhausted and not goal.met(lower, s.upper)]:
            # The first few steps are quick, and give a word, so they run even with no time at all.
            if (deadline.passed and steps >= 4) or (goal.rtol is None and lower >= 1):
                break
            search = min(open_, key=lambda s: (turns[s], -s.upper))
            search.floor = lower
            search.step()
            turns = {s: turns[s] + (s is search) for s in open_}
            lower, steps = max(lower, search.lower), steps + 1
            bar.advance(note=f"{lower:.9g} to {max(s.upper for s in open_):.9g}")
        if goal.rtol is None and lower < 1 <= max(search.upper for search in searches):
            # A verdict needs no lower bound below 1, but a report that gives none is better with one.
            for search in turns:
                for word in search.leaders.ranked()[:1]:
                    search.prove(word, Goal(1e-3))
    parts = list(zip(blocks, searches, strict=True))
    block, best = max(parts, key=lambda part: part[1].lower)
    proof = joined_proof(tree, (search.proof for search in searches))
    return Bracket(
        best.lower, max(search.upper for search in searches), block.spelled(best.word), proof, parts
    )
