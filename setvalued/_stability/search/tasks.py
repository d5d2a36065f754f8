"""The methods that narrow a search's bounds, each as a task that can be paused."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._core.budget import Budget
from ..._core.words import Word
from ..lower.beam import CandidateWords, beam_search, examine_segments
from ..lower.radius import JsrGoal, rate_bounds
from ..matrices.estimates import leading_eigenvalue, norm_seconds, product_seconds
from ..matrices.family import ScaledFamily
from ..polytope.growth import GrowingPolytope
from ..polytope.seeds import seeded_hull
from ..quadratic.bases import (
    WORKING_SET,
    averaged_basis,
    decoupled,
    eigenbasis,
    lyapunov_families,
    shrinking_bases,
)
from ..quadratic.products import ProductTree, norm_bounds
from ..quadratic.semidefinite import semidefinite_bases, solve_seconds
from .state import JsrSearch

# A task yields an estimate of its work, in seconds, wherever it can be paused.
Task = Iterator[float]

_MAX_BEAM_ENTRIES = 2 * 10**6
_MAX_TRACED = 1000


def single(search: JsrSearch) -> Task:
    """The JSR of one matrix is its spectral radius."""
    search.lower, upper = rate_bounds(search.plain, (0,), search.goal, search.deadline)
    if 0 < upper < search.upper:
        search.upper, search.proof = upper, {"kind": "single"}
    yield 0.0
    search.offer_norm(search.plain)


def beam(search: JsrSearch, width: int, depth: int) -> Task:
    count, size, _ = search.family.A.shape
    width = max(1, min(width, _MAX_BEAM_ENTRIES // (count * max(size**2, 50))))
    levels = beam_search(search.family.A, search.candidates, width, depth)
    for length in range(1, depth + 1):
        seconds = 10 * min(width * count, count ** min(length, 20)) * product_seconds(size)
        work = next(levels, None) if search.affords(seconds) else None
        if work is None:
            break
        if work > 0.01 or search.goal.rtol is None or search.deadline.remaining < 0.05:
            search.prove_candidates()
        yield work
    search.prove_candidates()
    yield 0.0


def wider_beams(search: JsrSearch) -> Task:
    for round_ in range(6):
        # The first product that is not nilpotent can have as many factors as there are rows.
        depth = max(int(20 * 1.6**round_), min(2 * search.family.size, 40 * 2**round_))
        yield from beam(search, 48 * 3**round_, depth)


def decouple(search: JsrSearch) -> Task:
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


def diagonalise(search: JsrSearch) -> Task:
    """Closes sets that one matrix dominates. No polytope can where that one turns in several planes."""
    start, words = search.family, search.candidates.ranked()
    work = 1e-3 + 20 * norm_seconds(len(start.A), start.size)
    if words and len(words[0]) == 1 and search.affords(work):
        family = start.rebased(eigenbasis(start.A, words[0][0]))
        if family.error < 1e-9:
            search.offer_norm(family)
            yield work
            yield from _tree(search, family, tight_scale(search), 0.05)


def lyapunov(search: JsrSearch) -> Task:
    """Closes sets that lie close together and far from normal, as companion matrices with close poles do."""
    A, work = search.plain.A, 1e-3 + 2e-5 * search.plain.size**3
    if np.ptp(A.real, axis=0).max() > 0.01 * np.abs(A).max() or not search.affords(work):
        return
    # An estimate in doubles can be far above the radius of such a matrix.
    search.prove((0,), JsrGoal(1e-6))
    top = 1.0 if search.goal.rtol is None else 1.01 * search.lower
    for family in lyapunov_families(search.plain, search.lower, top, search.deadline):
        if (norm := float(norm_bounds(family).max())) < min(search.least_norm, 2 * family.scaled(top)):
            search.offer_norm(family)
            if search.candidates.best > norm or norm < family.scaled(top):
                search.family, search.candidates = family, CandidateWords()
                yield from beam(search, 12, 8)
        yield work


def descend(search: JsrSearch) -> Task:
    """Quadratic norms from a cheap descent."""
    start = search.family
    count, whole = len(start.A), norm_seconds(len(start.A), start.size)
    work = 2e-4 + 4 * norm_seconds(min(count, WORKING_SET) + 2, start.size) + whole / 10
    steps = shrinking_bases(start.A) if search.affords(2 * (work + whole)) else ()
    for step, (T, norm) in enumerate(steps):
        pays = norm < search.least_norm * (1 - 1e-3) or start.unscaled(norm, up=True) < 1 <= search.upper
        if pays and (count <= WORKING_SET or step % 10 == 9):
            search.offer_norm(start.rebased(T))
        yield work
        if not search.affords(work):
            return


def semidefinite(search: JsrSearch) -> Task:
    """The best quadratic norms on products of length 1, 2, … that can be afforded."""
    count, size, _ = search.family.A.shape
    for length in itertools.count(1):
        start, work = (
            search.least_norm_family,
            solve_seconds(count**length, size * (1 + search.family.is_complex)),
        )
        # Setting up a program cannot be interrupted.
        if work > 3 or count**length > 256 or length > 8 or search.deadline.remaining < 4 * work:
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


def trees(search: JsrSearch) -> Task:
    """Bisects on the rate at which a tree of products closes, with ever more work allowed."""
    # For a verdict any rate below 1 will do, and the largest closes soonest.
    fractions = (0.5, 0.9, 0.999) if search.goal.rtol is None else (0.5, 0.75, 0.9)
    for round_, fraction in itertools.product(range(8), fractions):
        before = math.inf
        while search.upper < before:
            before = search.upper
            yield from _tree(search, search.least_norm_family, search.between(fraction), 0.02 * 3**round_)
            yield 1e-3


def _tree(search: JsrSearch, family: ScaledFamily, rate: float, most_work: float) -> Task:
    tree, budget = ProductTree(family, rate), Budget(limit=most_work)
    while tree.can_grow and search.affords(work := tree.next_seconds):
        budget.count(work)
        if budget.exhausted:
            return
        tree.grow()
        if tree.closed:
            search.offer(tree.upper, tree.proof(), family)
        yield work


def tight_scale(search: JsrSearch) -> float:
    """The scale at which an invariant polytope would meet the goal."""
    if search.goal.rtol is None:
        return max(search.between(0.7), search.level * (1 + 1e-13))
    return search.level * (1 + search.goal.rtol / 4)


def tight_polytope(search: JsrSearch, *, monotone: bool) -> Task:
    """Aims straight at the goal."""
    scale, rtol = tight_scale(search), search.goal.rtol
    if scale > 0:
        room = (search.family.scaled(1.0) / scale - 1) / 3 if rtol is None else rtol / 4
        tolerance = min(room, 0.1) if room > 1e-13 else 1e-12
        words = search.candidates.ranked()[: search.candidates.tie_count]
        yield from _polytope(search, words, scale, tolerance, monotone=monotone)
        search.settled = search.family.scaled(search.upper) <= scale * (1 + 1e-9)


def majorant_polytope(search: JsrSearch) -> Task:
    """The moduli of the entries bound the JSR at any size. That is sharp where signs cannot cancel."""
    if search.affords(100 * product_seconds(search.plain.size)):
        # No matrix of their convex hull has a radius above their JSR, so this rules most sets out.
        floor = abs(leading_eigenvalue(np.abs(search.plain.A).mean(axis=0)))
        while (scale := tight_scale(search)) > floor:
            for work in tight_polytope(search, monotone=True):
                yield work
                if search.level > scale:
                    break
            else:
                return


def loose_polytopes(search: JsrSearch) -> Task:
    """Larger scales close sooner. They give the bound that stands if the tight polytope never closes."""
    while (excess := search.between(1.0) / (scale := search.between(0.3)) - 1) > 1e-12:
        before, words, tolerance = search.upper, search.candidates.ranked()[:1], min(excess / 30, 0.1)
        for work in _polytope(search, words, scale, tolerance, monotone=search.is_monotone):
            yield work
            if search.level > scale or search.between(0.6) < scale:
                break
        else:
            if not search.upper < before:
                return


def _polytope(
    search: JsrSearch, words: list[Word], scale: float, tolerance: float, *, monotone: bool
) -> Task:
    family = search.plain if monotone else search.family
    A = (np.abs(family.A) if monotone else family.A) / scale
    # Real vertices need many to follow a rotation, unless the scale damps it.
    hull, origins = seeded_hull(
        A, words, search.deadline, monotone=monotone, allow_complex=scale < search.candidates.best * 1.001
    )
    growth = GrowingPolytope(family, hull, origins, scale, 1 + tolerance)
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
                examine_segments(search.family.A, search.candidates, path)
                search.prove_candidates()
            work += 30 * len(path) * (1e-6 + product_seconds(family.size))
        yield work
