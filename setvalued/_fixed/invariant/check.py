"""The entry point, which picks the search for the kind of set, and its answer."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import singledispatch
from typing import TYPE_CHECKING

import numpy as np

from ..._core.budget import Budget, Deadline, OutOfBudget
from ..._core.errors import InvalidInputError, LimitError
from ..._core.progress import Progress
from ..._core.validate import FloatArray
from ..._core.values import Report
from ..._packet import Packet, as_packet
from ..._sets import Box, Polytope, Region, Set, SetLike

if TYPE_CHECKING:
    from .rationals import Escape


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


def check_invariance(
    J: Packet, S: SetLike, *, time_limit: float = 60, progress: bool | None = None
) -> Invariance:
    """Decide in exact arithmetic whether x ← A x + B keeps every point of a set inside it.

    The set is closed, so an image that touches its boundary is inside. One unit in the last place can
    decide. J need not contract. If it does, J(S) ⊂ S proves that fix(J) ⊂ S.

    Parameters
    ----------
    J : Packet
        The maps, convex or finite, in the numbers that were given.
    S : Box, Polytope, Region or shapely geometry
        A set of dimension p·m. A polytope is the exact hull of its points, and may be flat.
    time_limit : float
        The seconds after which the answer is "undecided".
    progress : bool, optional
        Whether to show a bar. By default one appears on a terminal after a second.

    Returns
    -------
    Invariance
        `.holds` is True, False, or None when a limit ended the work. For False, `.point` lies in S and
        `.image` is an image of it outside.

    Raises
    ------
    InvalidInputError
        If S is of another kind or dimension.

    See Also
    --------
    fix_region, fix_hull : Find sets that pass.

    Examples
    --------
    >>> J = Packet([[[0.5]], [[0.5]]], [[-1], [1]])
    >>> check_invariance(J, Box([-2], [2])).holds
    True
    >>> check_invariance(J, Box([-2], [1.5]))
    Invariance(holds=False, point=[1.5], image=[1.75])
    """
    from .rationals import as_fractions, rounded

    J, deadline = as_packet(J), Deadline(time_limit)
    target = J._as_operand(S, "S")
    # Doubles may overflow. Every filter is written so that infinity and NaN dismiss nothing.
    with Progress(progress, "check_invariance", unit="cases") as bar, np.errstate(all="ignore"):
        try:
            escape = _find_escape(target, J, Budget(deadline, bar))
        except OutOfBudget:
            return Invariance(None, target, J, reason=f"time_limit={deadline.time_limit:g} ran out.")
        except LimitError as limit:
            return Invariance(None, target, J, reason=str(limit))
    if escape is None:
        return Invariance(True, target, J)
    point, image, rounded_image = escape
    return Invariance(
        False, target, J, rounded(point), rounded_image, as_fractions(point), as_fractions(image)
    )


@singledispatch
def _find_escape(S: Set, J: Packet, budget: Budget) -> Escape | None:
    raise InvalidInputError(
        f"S must be a Box, a Polytope or a Region; received {S!r}. Pass Polytope(points) for the hull of "
        "points, or S.to_shapely() for a set in the plane as it is."
    )


@_find_escape.register(Box)
def _from_box(S: Box, J: Packet, budget: Budget) -> Escape | None:
    from .box import escape_from_box

    return escape_from_box(J, S, budget)


@_find_escape.register(Polytope)
def _from_polytope(S: Polytope, J: Packet, budget: Budget) -> Escape | None:
    from .polytope.search import escape_from_hull

    return escape_from_hull(J, S._points, budget)


@_find_escape.register(Region)
def _from_region(S: Region, J: Packet, budget: Budget) -> Escape | None:
    from .region.search import escape_from_region

    return escape_from_region(J, S, budget)
