"""The methods that narrow a search's bounds, each as a task that can be paused."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Iterator

import numpy as np

from .beam import beam_search, examine_segments
from .conditioning import averaged_basis, decoupled, shrinking_bases
from .entries import Word
from .family import Family
from .polytope import Growth
from .quadratic import semidefinite_bases, solve_seconds
from .radius import product_seconds, rate_bounds
from .search import Search
from .seeds import seeded_hull
from .trees import Tree, norm_seconds

# A task yields an estimate of its work, in seconds, wherever it can be paused.
Task = Iterator[float]

_MAX_BEAM_ENTRIES = 2 * 10**6
_MAX_TRACED = 1000
_IMPORT_SECONDS = 4.0


def single(search: Search) -> Task:
    """The JSR of one matrix is its spectral radius."""
    search.lower, upper = rate_bounds(search.plain, (0,), search.goal, search.deadline)
    if 0 < upper < search.upper:
        search.upper, search.proof = upper, {"kind": "single"}
    yield 0.0
    search.offer_norm(search.plain)


def beam(search: Search, width: int, depth: int) -> Task:
    count, size, _ = search.family.A.shape
    width = max(1, min(width, _MAX_BEAM_ENTRIES // (count * max(size**2, 50))))
    levels = beam_search(search.family.A, search.leaders, width, depth)
    for length in range(1, depth + 1):
        seconds = 10 * min(width * count, count ** min(length, 20)) * product_seconds(size)
        work = next(levels, None) if search.affords(seconds) else None
        if work is None:
            break
        if work > 0.01 or search.goal.rtol is None or search.deadline.remaining < 0.05:
            search.prove_leaders()
        yield work
    search.prove_leaders()
    yield 0.0


def wider_beams(search: Search) -> Task:
    for round_ in range(6):
        # The first product that is not nilpotent can have as many factors as there are rows.
        depth = max(int(20 * 1.6**round_), min(2 * search.family.size, 40 * 2**round_))
        yield from beam(search, 48 * 3**round_, depth)


def decouple(search: Search) -> Task:
    """Closes sets that are unitary in some basis, and prepares those that are reducible only to rounding."""
    start = search.family
    count, size, _ = start.A.shape
    work = 1e-3 + 600 * count * product_seconds(size)
    if work < 2 and search.affords(work) and (T := averaged_basis(start.A)) is not None:
        search.offer_norm(start.rebased(T))
        yield work
    family = start
    for family in decoupled(start):
        search.offer_norm(family)
        yield 2e-3 + 1e-9 * count * size**6
    if math.prod(np.linalg.cond(T) for T in family.bases[len(start.bases) :]) > 1e4:
        search.family = family


def descend(search: Search) -> Task:
    """Quadratic norms from a cheap descent."""
    start = search.family
    work = 2e-4 + 4 * norm_seconds(len(start.A) + 2, start.size)
    for T, norm in shrinking_bases(start.A) if search.affords(2 * work) else ():
        if norm < search.least_norm * (1 - 1e-3) or start.unscaled(norm, up=True) < 1 <= search.upper:
            search.offer_norm(start.rebased(T))
        yield work
        if not search.affords(work):
            return


def semidefinite(search: Search) -> Task:
    """The best quadratic norms on products of length 1, 2, … that can be afforded."""
    count, size, _ = search.family.A.shape
    for length in itertools.count(1):
        start, work = search.roundest, solve_seconds(count**length, size * (1 + search.family.is_complex))
        # Neither loading cvxpy nor setting up a program can be interrupted.
        needed = 4 * work + (0 if "cvxpy" in sys.modules else _IMPORT_SECONDS)
        if work > 3 or count**length > 256 or length > 8 or search.deadline.remaining < needed:
            return
        offered = None
        for T, rate in semidefinite_bases(start.A, length, search.level, search.deadline):
            if T is not None and T is not offered and start.unscaled(rate, up=True) < search.upper:
                offered, moved = T, start.rebased(T)
                search.offer_norm(moved)
                yield from _tree(search, moved, rate * (1 + 1e-10), math.inf)
            yield work
            if search.deadline.remaining < 2 * work:
                return


def trees(search: Search) -> Task:
    """Bisects on the rate at which a tree of products closes, with ever more work allowed."""
    fraction, allowance = 0.5, 0.02
    while fraction < 0.99:
        before = search.upper
        yield from _tree(search, search.roundest, search.between(fraction), allowance)
        yield 1e-3
        if not search.upper < before:
            if search.goal.rtol is None or fraction > 0.8:
                fraction, allowance = fraction if allowance < 4 else (1 + fraction) / 2, 2 * allowance
                fraction = 0.5 if allowance < 4 and search.goal.rtol is not None else fraction
            else:
                fraction = (1 + fraction) / 2


def _tree(search: Search, family: Family, rate: float, allowance: float) -> Task:
    tree = Tree(family, rate)
    while tree.can_grow and (work := tree.next_seconds) < allowance and search.affords(work):
        allowance -= work
        tree.grow()
        if tree.closed:
            search.offer(tree.upper, tree.proof(), family)
        yield work


def tight_scale(search: Search) -> float:
    """The scale at which an invariant polytope would meet the goal."""
    rtol = search.goal.rtol
    return (
        max(search.between(0.7), search.level * (1 + 1e-13))
        if rtol is None
        else search.level * (1 + rtol / 4)
    )


def tight_polytope(search: Search, *, transposed: bool) -> Task:
    """Aims straight at the goal. The transposes have the same JSR, and at times a much simpler polytope."""
    scale, rtol = tight_scale(search), search.goal.rtol
    if scale > 0:
        room = (search.family.scaled(1.0) / scale - 1) / 3 if rtol is None else rtol / 4
        tolerance = min(room, 0.1) if room > 1e-13 else 1e-12
        yield from _polytope(
            search,
            search.leaders.ranked()[: search.leaders.tie_count],
            scale,
            tolerance,
            transposed=transposed,
        )
        search.settled = search.family.scaled(search.upper) <= scale * (1 + 1e-9)


def loose_polytopes(search: Search) -> Task:
    """Larger scales close sooner. They give the bound that stands if the tight polytope never closes."""
    while (excess := search.between(1.0) / (scale := search.between(0.3)) - 1) > 1e-12:
        before = search.upper
        for work in _polytope(
            search, search.leaders.ranked()[:1], scale, min(excess / 30, 0.1), transposed=False
        ):
            yield work
            if search.level > scale or search.between(0.6) < scale:
                break
        else:
            if not search.upper < before:
                return


def _polytope(search: Search, words: list[Word], scale: float, tolerance: float, *, transposed: bool) -> Task:
    monotone = search.is_monotone
    family = search.plain if monotone else search.family
    if transposed:
        family, words = family.transpose(), [word[::-1] for word in words]
    A = (np.abs(family.A) if monotone else family.A) / scale
    # Real vertices need many to follow a rotation, unless the scale damps it.
    hull, origins = seeded_hull(
        A, words, monotone=monotone, allow_complex=scale < search.leaders.best * 1.001
    )
    growth = Growth(family, hull, origins, scale, 1 + tolerance)
    untraced, trace_at, bounded_at = 0, 4.0, 0
    while growth.can_grow:
        work = growth.step()
        estimate, count = family.unscaled(growth.estimate, up=True), len(hull.vertices)
        due = growth.closed or count > max(1.3 * bounded_at, 100) or search.goal.met(0.0, estimate)
        if due and estimate < search.upper:
            bounded_at = count
            search.offer(*growth.bound(), growth)
        untraced += 1
        if untraced >= trace_at if not growth.closed else growth.estimate > scale * (1 + 1e-12):
            # A vector that keeps growing has followed a word better than any known.
            untraced, trace_at, path = 0, min(trace_at * 1.2, 30), growth.worst_path()[:_MAX_TRACED]
            if search.affords(30 * len(path) * product_seconds(family.size)):
                examine_segments(search.family.A, search.leaders, path[::-1] if transposed else path)
                search.prove_leaders()
            work += 30 * len(path) * (1e-6 + product_seconds(family.size))
        yield work
