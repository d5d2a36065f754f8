"""The report that says whether autodiff can be trusted at a fixed point."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

import numpy as np

from .._core.rounding import format_lower, format_upper
from .._core.validate import FloatArray
from .._core.values import Report
from .._fixed.enclosure import Enclosure
from .._packet import Packet
from .._sets import Box
from .._stability import Contraction
from ._proof.verdict import Verdict
from ._text import OUTSIDE, about, counted, not_finite, show_array

_MAX_TIES = 8
_MAX_ENTRIES = 4
_MAX_WORD = 24
_WIDTH = 84
_SUMMARIES = {
    "unique": "reverse mode was not run",
    "set": "it returns one of a set of derivatives",
    "unstable": "the derivatives need not converge",
}


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Report):
    """What `diagnose` found. It prints as a report.

    Attributes
    ----------
    trusted : True if the derivative is unique and both modes of autodiff reach it in the user's precision;
        None if that is undecided, and otherwise False
    verdict : "unique", "set", "unstable" or "undecided"
    solution : (q,)
    packet : all Jacobians of the step at the fixed point
    contraction : whether that packet contracts
    bounds : boxes in R^(q·m) around every limit of the solution's derivative; None if that may diverge
    unrolled : (q, m), what forward mode through the loop returns in float64; it may hold NaN or infinity
    reverse : (q, m), what reverse mode returns in the user's precision; None if it cannot be run
    steps_needed : about how many steps forward mode takes to reach the derivative; None if it does not
    implicit : (q, m), the read-out of (I − A)⁻¹ B; None where I − A is singular
    unrolled_inside : whether `unrolled` lies in the bounds, to rounding; None without bounds
    ties : a line of text for each operation that is tied, or that spoils a derivative
    tie_tol : how near two compared values had to be to count as tied
    residual : the largest entry of |F(x) − x| at the fixed point
    steps : the length of the run to the fixed point
    """

    verdict: Verdict
    solution: FloatArray
    packet: Packet
    contraction: Contraction
    bounds: Enclosure[Box, Box] | None
    unrolled: FloatArray
    implicit: FloatArray | None
    unrolled_inside: bool | None
    ties: tuple[str, ...]
    tie_tol: float
    residual: float
    steps: int
    _reason: str
    _notes: tuple[str, ...]
    reverse: FloatArray | None = None
    steps_needed: int | None = None
    _trusted: bool | None = None
    _summary: str = ""
    _cause: str = ""
    _mend: str = ""
    # The user's precision, and the length of their loop if they gave it.
    _precision: str = ""
    _length: int | None = None

    @property
    def trusted(self) -> bool | None:
        """Whether the derivative is unique, and both modes of autodiff reach it. None if undecided."""
        # A saved report may hold no reverse mode, and can still show that autodiff fails.
        fails = not self._precision and (self._fault is not None or self.verdict in ("set", "unstable"))
        return False if fails else self._trusted

    def __repr__(self) -> str:
        inside = self.unrolled_inside
        return f"Diagnosis(verdict={self.verdict!r}, unrolled_inside={inside}, trusted={self.trusted})"

    @property
    def _fault(self) -> str | None:
        """What is wrong with the unrolled derivative, if anything is known to be."""
        return not_finite(self.unrolled) or (OUTSIDE if self.unrolled_inside is False else None)

    def _headline(self) -> str:
        summary = self._summary or _SUMMARIES.get(self.verdict, "")
        if not self._precision and self._fault:
            summary = f"it returns {self._fault}"
        opening = {
            True: "Autodiff can be trusted here",
            False: "Autodiff cannot be trusted here",
            None: "Whether autodiff can be trusted here is undecided",
        }[self.trusted]
        return f"{opening}: {summary}." if summary else f"{opening}."

    def _rows(self) -> list[tuple[str, str]]:
        rests_on = (
            f"tie tolerance {self.tie_tol:.3g}, residual {format_upper(self.residual)} "
            f"after {counted(self.steps, 'step', 'steps')}"
        )
        rows = [
            ("verdict", self.verdict),
            ("why", textwrap.fill(self._reason, _WIDTH)),
            ("cause", self._cause),
            ("mend", "\n".join(textwrap.fill(line, _WIDTH) for line in self._mend.splitlines())),
            ("ties", self._tie_text()),
            ("contraction", self._contraction_text()),
            ("solution", show_array(self.solution)),
            ("bounds", self._bounds_text()),
            ("unrolled", self._unrolled_text()),
            ("reverse", "" if self.reverse is None else f"{show_array(self.reverse)}, in {self._precision}"),
            ("needs", "" if self.steps_needed is None else _about_steps(self.steps_needed)),
            ("implicit", "none: I − A is singular" if self.implicit is None else show_array(self.implicit)),
            *(("note", textwrap.fill(note, _WIDTH)) for note in (*self._likely_cause(), *self._notes)),
            ("rests on", rests_on),
        ]
        return [(label, text) for label, text in rows if text]

    def _unrolled_text(self) -> str:
        text = show_array(self.unrolled)
        if self._length is not None:
            return f"{text}, after {counted(self._length, 'step', 'steps')}"
        if self.unrolled_inside is None or not_finite(self.unrolled):
            return text
        if self.trusted and not self.unrolled_inside:
            return f"{text}, outside the bounds but within a thousandth"
        return f"{text}, {'inside' if self.unrolled_inside else 'outside'} the bounds"

    def _likely_cause(self) -> list[str]:
        fault = self._fault
        if (
            fault is None
            or self._mend
            or self.trusted is not False
            or (self.bounds is None and not self.ties)
        ):
            return []
        if self._length is not None and not self._summary.endswith(fault):
            return []
        if self.bounds is None:
            return [f"Autodiff returns {fault}; the operations under 'ties' are the likely cause."]
        if self.ties:
            return [
                f"Autodiff returns {fault} at a point where the operations under 'ties' have a kink "
                "or a rule of their own. Rewrite them, or use the implicit derivative."
            ]
        return [
            f"Autodiff returns {fault} although nothing is tied at the fixed point. Look for a wrong "
            "derivative rule, or for an operation that has no derivative at an earlier iterate."
        ]

    def _tie_text(self) -> str:
        causes = self._cause.splitlines()
        ties = [line for line in self.ties if line not in causes]
        lines = ties[:_MAX_TIES] or ["none" if not self.ties else ""]
        if len(ties) > _MAX_TIES:
            lines.append(f"and {len(ties) - _MAX_TIES:,} more")
        return "\n".join(lines)

    def _contraction_text(self) -> str:
        contraction, witness = self.contraction, self.contraction.witness
        if contraction.rate is not None:
            norm = "the Euclidean" if contraction.verdict == "euclidean" else "an adapted"
            digits = 3 + int(-np.log10(1 - contraction.rate))
            return f"holds in {norm} norm, at rate {format_upper(contraction.rate, digits)}"
        if witness is None:
            return contraction.verdict
        eigenvalue = witness.eigenvalue if witness.eigenvalue.imag else witness.eigenvalue.real
        if len(witness.word) == 1:
            return f"fails: a Jacobian has eigenvalue {eigenvalue:.6g}"
        word = f"of length {len(witness.word)}" if len(witness.word) > _MAX_WORD else str(witness.word)
        return f"fails: the product {word} has eigenvalue {eigenvalue:.6g}"

    def _bounds_text(self) -> str:
        if self.bounds is None:
            return "none"
        lower, upper = self.bounds.outer.lower, self.bounds.outer.upper
        if self.verdict == "unique":
            centre = show_array((self.bounds.inner.lower).reshape(self.unrolled.shape))
            return f"{centre}, to within {format_upper(float((upper - lower).max()), 2)}"
        widest = np.sort(np.argsort(lower - upper, kind="stable")[:_MAX_ENTRIES])
        lines = [f"[{format_lower(lower[i] + 0.0, 6)}, {format_upper(upper[i] + 0.0, 6)}]" for i in widest]
        if len(lower) == 1:
            return lines[0]
        m = self.unrolled.shape[1]
        lines = [f"entry {divmod(int(i), m)} in {line}" for i, line in zip(widest, lines, strict=True)]
        if len(lower) > len(lines):
            lines.append(f"and {len(lower) - len(lines):,} entries that are no wider")
        return "\n".join(lines)


def _about_steps(count: int) -> str:
    return f"about {about(count)} {'step' if count == 1 else 'steps'}"
