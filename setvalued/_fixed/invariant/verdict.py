"""The answer to whether J(S) ⊂ S."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from ..._core.validate import FloatArray
from ..._core.values import Report
from ..._packet import Packet
from ..._sets import Set


@dataclass(frozen=True, eq=False, repr=False)
class Invariance(Report):
    """Whether a packet maps a set into itself, as `check_invariance` decided it.

    Attributes
    ----------
    holds : bool or None
        None when a limit ended the work. The report itself is true only if this is True.
    point, image : (d,) arrays, or None
        When it fails, a point of the set and an image of it outside. They are the exact ones below,
        rounded so that they stay on their sides of the boundary wherever doubles allow that.
    exact_point, exact_image : tuples of Fraction, or None
        The same witness with no rounding.
    reason : str
        The limit that left it undecided, or else empty.

    See Also
    --------
    check_invariance

    Examples
    --------
    >>> from setvalued import Box, Packet
    >>> from setvalued import check_invariance
    >>> check_invariance(Packet([[[0.5]]], [[1]]), Box([0], [1]))
    Invariance(holds=False, point=[1.0], image=[1.5])
    """

    holds: bool | None
    _set: Set
    _packet: Packet
    point: FloatArray | None = None
    image: FloatArray | None = None
    exact_point: tuple[Fraction, ...] | None = None
    exact_image: tuple[Fraction, ...] | None = None
    reason: str = ""

    def __bool__(self) -> bool:
        return self.holds is True

    def __repr__(self) -> str:
        witness = "".join(f", {label}={text}" for label, text in self._witness())
        return f"Invariance(holds={self.holds}{witness})"

    def _headline(self) -> str:
        return {
            True: "Invariant: J(S) ⊂ S, in exact arithmetic",
            False: "Not invariant: a point of S has an image outside S",
            None: "Undecided whether J(S) ⊂ S",
        }[self.holds]

    def _rows(self) -> list[tuple[str, str]]:
        reason = [("reason", self.reason)] if self.reason else []
        return [("J", repr(self._packet)), ("S", repr(self._set)), *self._witness(), *reason]

    def _witness(self) -> list[tuple[str, str]]:
        if self.point is None or self.image is None:
            return []
        return [("point", _shown(self.point)), ("image", _shown(self.image))]


def _shown(vector: FloatArray) -> str:
    """Every digit, since the last one may be the one that decides."""
    entries = [repr(entry) for entry in vector.tolist()]
    return f"[{', '.join(entries if len(entries) <= 12 else [*entries[:3], '...', *entries[-3:]])}]"
