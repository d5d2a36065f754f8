"""Lets the methods take turns on one block. Estimates of work share the time out, so runs repeat exactly."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from ..matrices.family import BREAKDOWNS
from ..quadratic.bases import WORKING_SET, conditioned
from . import tasks
from .state import JsrSearch

METHODS = ("auto", "polytope", "quadratic", "products")

_POLYTOPE_SIZE = 100
_TIE_RESTARTS = 3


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
            polytope = partial(tasks.tight_polytope, search, monotone=search.is_monotone)
            turns["tight"] = _ScheduledTask(now, share, polytope())
            if not needs_norm:
                turns["transposed"] = _ScheduledTask(now + 0.15, share / 4, polytope(transposed=True))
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
