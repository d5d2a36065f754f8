"""The report on whether a packet contracts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .._certificates.certificate import Certificate
from .._core.rounding import format_lower, format_upper
from .._core.validate import Array
from .._core.values import Report
from .._core.words import shown_word
from .product import Product

Verdict = Literal["euclidean", "adapted", "fails", "undecided"]

_HEADLINES = {
    "euclidean": "Contraction holds (euclidean): every operator norm is below 1",
    "adapted": "Contraction holds (adapted): the packet contracts in a norm other than the Euclidean",
    "fails": "Contraction fails: a product has spectral radius 1 or more",
    "undecided": "Contraction is undecided: it was neither proved nor refuted",
}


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
        norm = _shown_bound(self.operator_norm)
        return f"Contraction(verdict={self.verdict!r}, operator_norm={norm}, rate={rate})"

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
