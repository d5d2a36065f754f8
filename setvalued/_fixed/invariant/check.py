"""The entry point, which picks the search for the kind of set."""

from __future__ import annotations

from functools import singledispatch
from typing import TYPE_CHECKING

import numpy as np

from ..._core.budget import Budget, Deadline, OutOfBudget
from ..._core.errors import InvalidInputError, LimitError
from ..._core.progress import Progress
from ..._packet import Packet, as_packet
from ..._sets import Box, Polytope, Region, Set, SetLike
from .verdict import Invariance

if TYPE_CHECKING:
    from .rationals import Escape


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
