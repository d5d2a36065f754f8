"""Lets the blocks, and the methods on each, take turns. Estimates of work decide, so runs repeat exactly."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._certificates.certificate import Proof, with_letters
from ..._core.budget import Budget
from ..._core.entries import Entries
from ..._core.progress import Progress
from ..._core.words import Word
from ..lower.radius import JsrGoal
from ..matrices.blocks import DiagonalBlock, split
from ..matrices.family import BREAKDOWNS
from ..quadratic.bases import WORKING_SET, conditioned
from . import tasks
from .state import JsrSearch

METHODS = ("auto", "polytope", "quadratic", "products")

_POLYTOPE_SIZE = 100
_TIE_RESTARTS = 3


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
        blocks: list[DiagonalBlock] = []
        proof = split(entries, budget.deadline, blocks)
        searches = [JsrSearch(block.entries, goal, budget.deadline) for block in blocks]
        lower = _take_turns(searches, method, budget.bar)
        if goal.rtol is None and lower < 1 <= max(search.upper for search in searches):
            # A verdict needs no lower bound below 1, but a report that gives none is better with one.
            for search in searches:
                for word in search.candidates.ranked()[:1]:
                    search.prove(word, JsrGoal(1e-3))
    parts = list(zip(blocks, searches, strict=True))
    for block, search in parts:
        block.proof.update(with_letters(search.proof, block.letters))
    block, best = max(parts, key=lambda part: part[1].lower)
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


@dataclass
class _ScheduledTask:
    """The task with the least `clock` runs next, and its clock advances by its work over its `share`."""

    clock: float
    share: float
    task: tasks.Task


def steps(search: JsrSearch, method: str, *, needs_norm: bool = False) -> Iterator[float]:
    """Advances the search a little at each step. With `needs_norm`, every bound comes from a norm."""
    if len(search.plain.A) == 1 and not needs_norm:
        yield from tasks.single(search)
        return
    search.offer_norm(search.plain)
    yield 0.0
    search.family = conditioned(search.plain, search.deadline)
    if search.family is not search.plain:
        search.offer_norm(search.family)
    yield from tasks.beam(search, 12, 14 if search.plain.size <= 2 else 8)

    has_polytopes = method in ("auto", "polytope") and (
        search.is_monotone or search.plain.size <= _POLYTOPE_SIZE
    )
    turns, now, tie_restarts = _lasting_turns(search, method, has_polytopes), 0.0, _TIE_RESTARTS
    limit, family, ties = -1.0, search.family, 0
    while not search.at_the_limit:
        has_new_tie = tie_restarts > 0 and search.candidates.tie_count > ties
        if has_polytopes and (search.level > limit or search.family is not family or has_new_tie):
            # A polytope starts again from a better word, a better basis, or more words that tie.
            tie_restarts -= search.level <= limit
            limit = max((search.level + tasks.tight_scale(search)) / 2, search.level * (1 + 1e-13))
            family, ties = search.family, search.candidates.tie_count
            share = 1.0 if search.plain.size <= 16 or search.is_monotone else 0.5
            turns["tight"] = _ScheduledTask(
                now, share, tasks.tight_polytope(search, monotone=search.is_monotone)
            )
        if not turns:
            return
        name = min(turns, key=lambda name: turns[name].clock)
        turn, now = turns[name], turns[name].clock
        try:
            turn.clock += next(turn.task) / turn.share
        except (StopIteration, *BREAKDOWNS):
            # The method is done or has broken down. The bounds so far stand, and the others go on.
            del turns[name]
        yield 0.0


def _lasting_turns(search: JsrSearch, method: str, has_polytopes: bool) -> dict[str, _ScheduledTask]:
    """Most sets close by a polytope in a few hundredths of a second, so the other methods start late."""
    is_verdict = search.goal.rtol is None
    turns = {"beams": _ScheduledTask(0.1, 0.1, tasks.wider_beams(search))}
    if method != "products":
        turns["lyapunov"] = _ScheduledTask(0.05, 0.5, tasks.lyapunov(search))
        turns["decouple"] = _ScheduledTask(0.1, 0.5, tasks.decouple(search))
    if method in ("auto", "polytope") and not (search.is_monotone or search.plain.is_complex):
        turns["majorant"] = _ScheduledTask(
            0.1 * (search.plain.size <= 16), 0.2, tasks.majorant_polytope(search)
        )
    if has_polytopes and not is_verdict:
        turns["loose"] = _ScheduledTask(0.5, 0.2, tasks.loose_polytopes(search))
    if method in ("auto", "quadratic"):
        # Each vertex of a polytope costs a program for each matrix, so many matrices favour the descent.
        share = 5.0 if len(search.plain.A) > WORKING_SET else 0.3
        turns["diagonalise"] = _ScheduledTask(0.1, 0.5, tasks.diagonalise(search))
        turns["descend"] = _ScheduledTask(0.0 if is_verdict else 0.15, share, tasks.descend(search))
        turns["semidefinite"] = _ScheduledTask(
            10.0 if has_polytopes else 0.5, 0.1, tasks.semidefinite(search)
        )
    if method != "polytope" or not has_polytopes:
        turns["trees"] = _ScheduledTask(0.2, 0.1 if search.plain.size <= 16 else 0.3, tasks.trees(search))
    return turns
