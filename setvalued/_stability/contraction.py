"""Decides whether a packet contracts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._certificates.certificate import Certificate, products_proof, with_letters
from .._core.budget import Budget, Deadline
from .._core.entries import Entries
from .._core.progress import Progress
from .._core.rounding import entrywise_bounds
from .._core.validate import FloatArray, IntArray
from .._core.words import Word, canonical
from .._matrix_sets import MatrixSet
from .lower.radius import JsrGoal, rate_bounds
from .matrices.blocks import coordinate_blocks
from .matrices.cube import MatrixCube, listed, read_matrices
from .matrices.estimates import PRECISE_SIZE, affords, eigenvalues, radius_ceilings
from .matrices.family import ScaledFamily
from .product import product_of
from .quadratic.products import ProductTree, largest_norm
from .search.schedule import JsrBracket, bracket
from .structured.ascent import sign_ascents
from .structured.common_norm import CommonNormSearch
from .verdict import Contraction, Verdict

# With more vertices than this, one norm for all members is tried before the search over the list.
_FEW_VERTICES = 16
# With more directions than this, the list is made only if bounds on all members at once do not decide.
_LONG_LIST_DIRECTIONS = 12
_AMONG_TRIED = "The word is a shortest one among the vertices tried."
_AT_ONE = "The radius is too close to 1 for doubles to tell."
# Estimates of a failing word's radius can fall this far short of 1.
_DOUBT = 1e-6
_SHORTENING_SECONDS = 10.0


def check_contraction(
    J: MatrixSet | ArrayLike, *, time_limit: float = 60, progress: bool | None = None
) -> Contraction:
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
        result = decide(source, Budget(deadline, bar))
    return replace(result, _matrices=source.doubles) if isinstance(source, Entries) else result


def decide(source: Entries | MatrixCube, budget: Budget) -> Contraction:
    cube = source if isinstance(source, MatrixCube) else None
    if cube and cube.dominant_letter() is None:
        if not cube.is_listable:
            return _check_unlisted(cube, budget)
        if cube.form.free_signs > _LONG_LIST_DIRECTIONS:
            result = _check_unlisted(cube, budget.part(time=0.3))
            if result.holds is not None or budget.exhausted:
                return result
    entries, names = listed(source)
    norm = largest_norm(entries, budget.deadline)
    if norm < 1:
        return Contraction("euclidean", norm, norm, _norm_certificate(entries, norm, []))
    if cube and _FEW_VERTICES < entries.count <= 2**_LONG_LIST_DIRECTIONS:
        for bases, rate in CommonNormSearch(cube, budget.deadline.share(0.3)).bases():
            if rate < 1:
                return Contraction("adapted", norm, rate, _norm_certificate(entries, rate, bases))
    result = _check_listed(entries, names, norm, budget)
    if cube and result.witness is not None and len(result.witness.word) > 1:
        return _shortened(result, cube, budget)
    return result


def _shortened(failure: Contraction, cube: MatrixCube, budget: Budget) -> Contraction:
    """Vertices that cannot raise any norm were left out, and may still spell a shorter failing word."""
    directions = int(cube.moves_A.sum())
    if directions == cube.form.free_signs:
        return failure
    if directions <= _LONG_LIST_DIRECTIONS:
        letters = cube.all_letters()
        whole = _check_listed(cube.part(letters), letters, failure.operator_norm, budget)
        if whole.witness is not None and not whole._note:
            return whole
    return replace(failure, _note=failure._note or _AMONG_TRIED)


def _norm_certificate(entries: Entries, rate: float, bases: Sequence[FloatArray]) -> Certificate:
    proof = with_letters(products_proof(bases), range(entries.count))
    return Certificate(0.0, rate, (0,), entries, proof)


def _check_listed(entries: Entries, names: Sequence[int], norm: float, budget: Budget) -> Contraction:
    found = bracket(entries, JsrGoal(None), "auto", budget)
    word, lower, witness, note = found.word, found.lower, None, ""
    if lower >= 1:
        word, note = _shortest(found, budget.deadline)
        lower = lower if word == found.word else 1.0
        witness = product_of(entries, word, tuple(names[letter] for letter in word))
    elif found.upper >= 1:
        note = "A longer time_limit may decide." if budget.exhausted else "The search can get no closer."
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
            shorter, length = _shortest_failure(search.least_norm_family, len(word) - improved, deadline)
            cleared = min(cleared, length)
            if shorter is not None:
                word, improved = block.spelled(shorter), True
    note = f"The search for a shorter word stopped after {cleared - 1} letters."
    return word, note if cleared < len(word) else ""


def _check_unlisted(cube: MatrixCube, budget: Budget) -> Contraction:
    common = CommonNormSearch(cube, budget.deadline)
    norm = common.euclidean_bound()
    if norm < 1:
        return Contraction("euclidean", norm, norm)
    if len(groups := coordinate_blocks(common.majorant)) > 1:
        return _check_blocks(cube, groups, norm, budget)
    starts = int(np.clip(3000 // common.size, 2, 12))
    pool: dict[int, None] = {}
    best = 0.0
    lengths = (1, 2, 3, 4, 5, 6, 8, 12, 17, 24, 35)[: 5 if common.size > 100 else None]
    # A quick look for a failing vertex comes before the norms, and a thorough one after them.
    for is_quick in (True, False):
        extent = ((1,), 2 if common.size > 12 else starts) if is_quick else (lengths, starts)
        for rate, signs in sign_ascents(cube, *extent, budget.deadline.share(0.2 if is_quick else 0.5)):
            budget.bar.advance()
            letters = dict.fromkeys(cube.letters(signs))
            pool, best = pool | letters, max(best, rate)
            if rate > 1 - 1e-9 and (failure := _failure_among(cube, list(letters), norm, budget)):
                return failure
        if norm < 1 + 1e-6 and best > 1 - 1e-12:
            return Contraction("undecided", norm, _note=_AT_ONE)
        # For a matrix far from normal, an estimate above 1 that was not confirmed says nothing.
        is_hopeful = best < 1 - 1e-12 or (best > 1 + 1e-12 and common.size <= PRECISE_SIZE)
        for _, rate in common.bases() if is_quick and is_hopeful else ():
            budget.bar.advance()
            if rate < 1:
                return Contraction("adapted", norm, rate)
    note = "No quadratic norm was found for all members, and no failing product among the vertices tried."
    failure = _failure_among(cube, list(pool), norm, budget) if len(pool) > 1 else None
    return failure or Contraction("undecided", norm, _note=note)


def _check_blocks(cube: MatrixCube, groups: list[IntArray], norm: float, budget: Budget) -> Contraction:
    """Each diagonal block feels only some of the directions, and often so few that they can be listed."""
    majorant, rate, note = cube.majorant(), 0.0, ""
    failure: Word | None = None
    for place, rows in enumerate(groups):
        bound = float(entrywise_bounds(majorant[np.ix_(rows, rows)]))
        if bound >= 1 and not budget.exhausted:
            part = decide(cube.restricted(rows), budget.part(time=1 if place + 1 == len(groups) else 0.5))
            bound, note = 1.0 if part.rate is None else part.rate, part._note or note
            if part.witness is not None and (failure is None or len(part.witness.word) < len(failure)):
                failure = part.witness.word
        rate = max(rate, bound)
        if failure is not None and len(failure) == 1:
            break
    if failure is None:
        return Contraction("adapted", norm, rate) if rate < 1 else Contraction("undecided", norm, _note=note)
    letters = sorted(set(failure))
    entries, word = cube.part(letters), tuple(map(letters.index, failure))
    upper = 2 * largest_norm(entries, Deadline(0))
    certificate = (
        replace(_norm_certificate(entries, upper, []), lower=1.0, word=word) if upper < math.inf else None
    )
    return Contraction("fails", norm, None, certificate, product_of(entries, word, failure), note)


def _failure_among(cube: MatrixCube, letters: list[int], norm: float, budget: Budget) -> Contraction | None:
    letters = sorted(letters)
    result = _check_listed(cube.part(letters), letters, norm, budget.part(time=0.5))
    if result.witness is None:
        return None
    note = _AMONG_TRIED * (len(result.witness.word) > 1)
    return replace(result, _note=result._note or note)


def _shortest_failure(family: ScaledFamily, longest: int, deadline: Deadline) -> tuple[Word | None, int]:
    """A shortest failing word of at most `longest` letters, and the length below which none fails.

    Some rotation of a failing word has no prefix of norm below 1, so only the tree's open words are tried.
    """
    tree, budget = ProductTree(family, family.scaled(1.0)), Budget(limit=_SHORTENING_SECONDS)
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
