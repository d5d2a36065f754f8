"""Decides whether a packet contracts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._certificates.certificate import Certificate
from .._core.budget import Deadline
from .._core.entries import Entries, Word
from .._core.progress import Progress
from .._core.rounding import entrywise_bounds
from .._core.validate import FloatArray, IntArray
from .lower.radius import JsrGoal
from .lower.shortest import shortest_failure
from .matrices.blocks import coordinate_blocks
from .matrices.cube import Corners, is_listable, listed, read_matrices
from .precise import PRECISE_SIZE
from .product import product_of
from .quadratic.euclidean import largest_norm
from .search.bracket import JsrBracket, bracket
from .structured.ascent import climbs
from .structured.common_norm import CommonNormSearch
from .verdict import Contraction, Verdict

# With more vertices than this, one norm for all members is tried before the search over the list.
_FEW_VERTICES = 16
# With more directions than this, the list is made only if bounds on all members at once do not decide.
_LONG_LIST_DIRECTIONS = 12
_AMONG_TRIED = "The word is a shortest one among the vertices tried."
_AT_ONE = "The radius is too close to 1 for doubles to tell."


def check_contraction(J: Any, *, time_limit: float = 60, progress: bool | None = None) -> Contraction:
    """Whether all long products of the matrices A shrink, so that the packet has a fixed set.

    `J` is a packet, or square matrices with shape (n, p, p). The check stops at the first verdict that is
    proved, or is "undecided" after `time_limit` seconds. Rounding never decides: a norm of exactly 1 is
    not "euclidean", and an eigenvalue of exactly 1 "fails". Product, interval and generator packets need
    no list of their vertices. The Euclidean test costs n·p³.

    Examples
    --------
    >>> from setvalued.examples import heavy_ball
    >>> check_contraction(heavy_ball(0.5)).verdict
    'adapted'
    >>> check_contraction(heavy_ball(0.75)).witness
    Product(word=(0, 0, 1, 1), eigenvalue=-1.125, rate=1.02988357195)
    """
    deadline, source = Deadline(time_limit), read_matrices(J, "J")
    with Progress(progress, "contraction", unit="steps") as bar, np.errstate(all="ignore"):
        result = decide(source, deadline, bar)
    return replace(result, _matrices=source.doubles) if isinstance(source, Entries) else result


def decide(source: Entries | Corners, deadline: Deadline, bar: Progress) -> Contraction:
    if isinstance(source, Corners) and source.dominant_letter() is None:
        if not is_listable(source):
            return _check_unlisted(source, deadline, bar)
        if source.freedom > _LONG_LIST_DIRECTIONS:
            result = _check_unlisted(source, deadline.share(0.3), bar)
            if result.holds is not None or deadline.passed:
                return result
    entries, names = listed(source)
    norm = largest_norm(entries, deadline)
    if norm < 1:
        return Contraction("euclidean", norm, norm, _norm_certificate(entries, norm, []))
    if isinstance(source, Corners) and _FEW_VERTICES < entries.count <= 2**_LONG_LIST_DIRECTIONS:
        for bases, rate in CommonNormSearch(source, deadline.share(0.3)).bases():
            if rate < 1:
                return Contraction("adapted", norm, rate, _norm_certificate(entries, rate, list(bases)))
    result = _check_listed(entries, names, norm, deadline, bar)
    if isinstance(source, Corners) and result.witness is not None and len(result.witness.word) > 1:
        return _shortened(result, source, deadline, bar)
    return result


def _shortened(failure: Contraction, corners: Corners, deadline: Deadline, bar: Progress) -> Contraction:
    """Vertices that cannot raise any norm were left out, and may still spell a shorter failing word."""
    directions = int(corners.moves_A.sum())
    if directions == corners.freedom:
        return failure
    if directions <= _LONG_LIST_DIRECTIONS:
        letters = corners.all_letters()
        whole = _check_listed(corners.part(letters), letters, failure.operator_norm, deadline, bar)
        if whole.witness is not None and not whole._note:
            return whole
    return replace(failure, _note=failure._note or _AMONG_TRIED)


def _norm_certificate(entries: Entries, rate: float, bases: list[FloatArray]) -> Certificate:
    proof = {"kind": "products", "letters": np.arange(entries.count), "bases": bases, "tree": [[]]}
    return Certificate(0.0, rate, (0,), entries, proof)


def _check_listed(
    entries: Entries, names: Sequence[int], norm: float, deadline: Deadline, bar: Progress
) -> Contraction:
    found = bracket(entries, JsrGoal(None), "auto", deadline, bar)
    word, lower, witness, note = found.word, found.lower, None, ""
    if lower >= 1:
        word, note = _shortest(found, deadline)
        lower = lower if word == found.word else 1.0
        witness = product_of(entries, word, tuple(names[letter] for letter in word))
    elif found.upper >= 1:
        note = "A longer time_limit may decide." if deadline.passed else "The search can get no closer."
        note = _AT_ONE if found.upper - lower < 1e-6 else note
    verdict: Verdict = "fails" if witness else "adapted" if found.upper < 1 else "undecided"
    certificate = (
        Certificate(lower, found.upper, word, entries, found.proof) if math.isfinite(found.upper) else None
    )
    return Contraction(verdict, norm, found.upper if found.upper < 1 else None, certificate, witness, note)


def _shortest(found: JsrBracket, deadline: Deadline) -> tuple[Word, str]:
    """A shortest failing word, and a note if a shorter one was not ruled out."""
    word, cleared, improved = found.word, len(found.word), False
    for block, search in found.parts:
        if search.upper >= 1 and len(word) > 1:
            shorter, length = shortest_failure(search.roundest, len(word) - improved, deadline)
            cleared = min(cleared, length)
            if shorter is not None:
                word, improved = block.spelled(shorter), True
    note = f"The search for a shorter word stopped after {cleared - 1} letters."
    return word, note if cleared < len(word) else ""


def _check_unlisted(corners: Corners, deadline: Deadline, bar: Progress) -> Contraction:
    uncertain = CommonNormSearch(corners, deadline)
    norm = uncertain.euclidean_bound()
    if norm < 1:
        return Contraction("euclidean", norm, norm)
    if len(groups := coordinate_blocks(uncertain.majorant)) > 1:
        return _check_blocks(corners, groups, norm, deadline, bar)
    starts = int(np.clip(3000 // uncertain.size, 2, 12))
    pool: dict[int, None] = {}
    best = 0.0
    lengths = (1, 2, 3, 4, 5, 6, 8, 12, 17, 24, 35)[: 5 if uncertain.size > 100 else None]
    # A quick look for a failing vertex comes before the norms, and a thorough one after them.
    for is_quick in (True, False):
        effort = ((1,), 2 if uncertain.size > 12 else starts) if is_quick else (lengths, starts)
        for rate, signs in climbs(corners, *effort, deadline.share(0.2 if is_quick else 0.5)):
            bar.advance()
            letters = dict.fromkeys(map(corners.letter, signs))
            pool, best = pool | letters, max(best, rate)
            if rate > 1 - 1e-9 and (failure := _failure_among(corners, list(letters), norm, deadline, bar)):
                return failure
        if norm < 1 + 1e-6 and best > 1 - 1e-12:
            return Contraction("undecided", norm, _note=_AT_ONE)
        # For a matrix far from normal, an estimate above 1 that was not confirmed says nothing.
        is_hopeful = best < 1 - 1e-12 or (best > 1 + 1e-12 and uncertain.size <= PRECISE_SIZE)
        for _, rate in uncertain.bases() if is_quick and is_hopeful else ():
            bar.advance()
            if rate < 1:
                return Contraction("adapted", norm, rate)
    note = "No quadratic norm was found for all members, and no failing product among the vertices tried."
    failure = _failure_among(corners, list(pool), norm, deadline, bar) if len(pool) > 1 else None
    return failure or Contraction("undecided", norm, _note=note)


def _check_blocks(
    corners: Corners, groups: list[IntArray], norm: float, deadline: Deadline, bar: Progress
) -> Contraction:
    """Each diagonal block feels only some of the directions, and often so few that they can be listed."""
    majorant, rate, note = corners.majorant(), 0.0, ""
    failure: Word | None = None
    for place, rows in enumerate(groups):
        bound = float(entrywise_bounds(majorant[np.ix_(rows, rows)]))
        if bound >= 1 and not deadline.passed:
            part = decide(
                corners.restricted(rows), deadline.share(1 if place + 1 == len(groups) else 0.5), bar
            )
            bound, note = 1.0 if part.rate is None else part.rate, part._note or note
            if part.witness is not None and (failure is None or len(part.witness.word) < len(failure)):
                failure = part.witness.word
        rate = max(rate, bound)
        if failure is not None and len(failure) == 1:
            break
    if failure is None:
        return Contraction("adapted", norm, rate) if rate < 1 else Contraction("undecided", norm, _note=note)
    letters = sorted(set(failure))
    entries, word = corners.part(letters), tuple(map(letters.index, failure))
    upper = 2 * largest_norm(entries, Deadline(0))
    certificate = (
        replace(_norm_certificate(entries, upper, []), lower=1.0, word=word) if upper < math.inf else None
    )
    return Contraction("fails", norm, None, certificate, product_of(entries, word, failure), note)


def _failure_among(
    corners: Corners, letters: list[int], norm: float, deadline: Deadline, bar: Progress
) -> Contraction | None:
    letters = sorted(letters)
    result = _check_listed(corners.part(letters), letters, norm, deadline.share(0.5), bar)
    if result.witness is None:
        return None
    note = _AMONG_TRIED * (len(result.witness.word) > 1)
    return replace(result, _note=result._note or note)
