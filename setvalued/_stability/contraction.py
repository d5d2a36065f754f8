"""Decides whether a packet contracts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .._progress import Deadline, Progress
from .._rounding import format_lower, format_upper
from .._validate import FloatArray
from .._values import Report
from .ascent import climbs
from .bracket import Bracket, bracket
from .certificate import Certificate
from .corners import Corners, is_listable, listed, read_matrices
from .entries import Array, Entries, Word
from .euclidean import largest_norm
from .radius import Goal
from .shortest import shortest_failure
from .structured import Uncertain
from .words import Product, product_of, shown_word

Verdict = Literal["euclidean", "adapted", "fails", "undecided"]

_HEADLINES = {
    "euclidean": "Contraction holds (euclidean): every operator norm is below 1",
    "adapted": "Contraction holds (adapted): the packet contracts in a norm other than the Euclidean",
    "fails": "Contraction fails: a product has spectral radius 1 or more",
    "undecided": "Contraction is undecided: it was neither proved nor refuted",
}
# With more vertices than this, one norm for all members is tried before the search over the list.
_FEW_VERTICES = 16


@dataclass(frozen=True, eq=False, repr=False)
class Contraction(Report):
    """Whether a packet contracts, and why.

    Attributes
    ----------
    verdict : "euclidean", "adapted", "fails" or "undecided"
    operator_norm : float
        An upper bound on the largest operator norm. It is tight to rounding where vertices can be listed.
    rate : float or None
        A proved bound, below 1, on the joint spectral radius. It is the first that was found, not the least.
    certificate : Certificate or None
        The proof, for `verify`. None where the verdict rests on a bound over vertices too many to list.
    witness : Product or None
        For a failure, a shortest failing product. The report says so if a shorter one was not ruled out.
    """

    verdict: Verdict
    operator_norm: float
    rate: float | None = None
    certificate: Certificate | None = None
    witness: Product | None = None
    _note: str = ""
    _matrices: Array | None = None

    @property
    def holds(self) -> bool | None:
        """True, False, or None when undecided."""
        return {"fails": False, "undecided": None}.get(self.verdict, True)

    def __repr__(self) -> str:
        rate = "None" if self.rate is None else _shown_bound(self.rate)
        return f"Contraction(verdict={self.verdict!r}, operator_norm={_shown_bound(self.operator_norm)}, rate={rate})"

    def _headline(self) -> str:
        return _HEADLINES[self.verdict]

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("operator norm", f"at most {_shown_bound(self.operator_norm)}")]
        if self.rate is not None:
            rows.append(("rate", f"at most {_shown_bound(self.rate)}"))
        if self.witness is not None:
            rows += [("word", shown_word(self.witness.word)), *self.witness._rows()]
        if self.verdict == "undecided" and self.certificate is not None:
            ends = format_lower(self.certificate.lower, 12), format_upper(self.certificate.upper, 12)
            rows.append(("joint spectral radius", f"between {ends[0]} and {ends[1]}"))
        return rows + [("note", self._note)] * bool(self._note)


def _shown_bound(value: float) -> str:
    """Six digits, or as many as show that the value is below 1."""
    shown = (format_upper(value, digits) for digits in (6, 9, 12, 16))
    return next(text for text in shown if value >= 1 or float(text) < 1)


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
        if isinstance(source, Corners) and source.dominant_letter() is None and not is_listable(source):
            return _check_unlisted(source, deadline, bar)
        entries, names = listed(source)
        norm = largest_norm(entries, deadline)
        if norm < 1:
            result = Contraction("euclidean", norm, norm, _norm_certificate(entries, norm, []))
        elif (
            isinstance(source, Corners)
            and entries.count > _FEW_VERTICES
            and (basis := _common_basis(source, deadline))
        ):
            result = Contraction("adapted", norm, basis[1], _norm_certificate(entries, basis[1], [basis[0]]))
        else:
            result = _check_listed(entries, names, norm, deadline, bar)
    # Letters of an interval or generator packet do not index this list.
    return result if isinstance(source, Corners) else replace(result, _matrices=entries.doubles)


def _norm_certificate(entries: Entries, rate: float, bases: list[FloatArray]) -> Certificate:
    proof = {"kind": "products", "letters": np.arange(entries.count), "bases": bases, "tree": [[]]}
    return Certificate(0.0, rate, (0,), entries, proof)


def _common_basis(corners: Corners, deadline: Deadline) -> tuple[FloatArray, float] | None:
    uncertain = Uncertain(corners, deadline.share(0.3))
    uncertain.euclidean_bound()
    return next((pair for pair in uncertain.bases() if pair[1] < 1), None)


def _check_listed(
    entries: Entries, names: Sequence[int], norm: float, deadline: Deadline, bar: Progress
) -> Contraction:
    found = bracket(entries, Goal(None), "auto", deadline, bar)
    word, lower, witness, note = found.word, found.lower, None, ""
    if lower >= 1:
        word, note = _shortest(found, deadline)
        lower = lower if word == found.word else 1.0
        witness = product_of(entries, word, tuple(names[letter] for letter in word))
    elif found.upper >= 1:
        close = found.upper - lower < 1e-6
        note = (
            "The radius is 1 to rounding." if close else "A longer time_limit may decide." * deadline.passed
        )
    verdict: Verdict = "fails" if witness else "adapted" if found.upper < 1 else "undecided"
    certificate = (
        Certificate(lower, found.upper, word, entries, found.proof) if math.isfinite(found.upper) else None
    )
    return Contraction(verdict, norm, found.upper if found.upper < 1 else None, certificate, witness, note)


def _shortest(found: Bracket, deadline: Deadline) -> tuple[Word, str]:
    """A shortest failing word, and a note if a shorter one was not ruled out."""
    word, cleared, improved = found.word, len(found.word), False
    for block, search in found.parts:
        if search.upper >= 1 and len(word) > 1:
            shorter, length = shortest_failure(search.roundest, len(word) - improved, deadline)
            cleared = min(cleared, length)
            if shorter is not None:
                word, improved = block.spelled(shorter), True
    return word, f"No word of fewer than {cleared} letters fails; the search stopped there." * (
        cleared < len(word)
    )


def _check_unlisted(corners: Corners, deadline: Deadline, bar: Progress) -> Contraction:
    uncertain = Uncertain(corners, deadline)
    norm = uncertain.euclidean_bound()
    if norm < 1:
        return Contraction("euclidean", norm, norm)
    starts = int(np.clip(3000 // uncertain.size, 2, 12))
    pool: dict[int, None] = {}
    best = 0.0
    for lengths in ((1,), (2, 3, 4, 5, 6, 8, 12)):
        for rate, signs in climbs(corners, lengths, starts, deadline.share(0.5)):
            bar.advance()
            letters = dict.fromkeys(map(corners.letter, signs))
            pool, best = pool | letters, max(best, rate)
            if rate > 1 - 1e-9 and (failure := _failure_among(corners, list(letters), norm, deadline, bar)):
                return failure
        if norm < 1 + 1e-6 and best > 1 - 1e-12:
            return Contraction("undecided", norm, _note="The radius is 1 to rounding.")
        for _, rate in uncertain.bases() if lengths == (1,) and best < 1 - 1e-12 else ():
            bar.advance()
            if rate < 1:
                return Contraction("adapted", norm, rate)
    note = "No quadratic norm was found for all members, and no failing product among the vertices tried."
    failure = _failure_among(corners, list(pool), norm, deadline, bar) if len(pool) > 1 else None
    return failure or Contraction("undecided", norm, _note=note)


def _failure_among(
    corners: Corners, letters: list[int], norm: float, deadline: Deadline, bar: Progress
) -> Contraction | None:
    letters = sorted(letters)
    result = _check_listed(corners.part(letters), letters, norm, deadline.share(0.5), bar)
    if result.witness is None:
        return None
    note = "The word is a shortest one among the vertices tried." * (len(result.witness.word) > 1)
    return replace(result, _note=result._note or note)
