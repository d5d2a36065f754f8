"""The set of implicit derivatives, {(I − A)⁻¹ B}.

`direct` answers some packets at once. Any other becomes a `system` of linear equations, which
`regularity` proves invertible. `choice` then tries both `searches` at coarse tolerances, and
runs the cheaper. `grid` collects their boxes into the enclosure.
"""

from __future__ import annotations

from ..._core.progress import Progress
from ..._core.validate import as_tolerance
from ..._packet import Packet, as_packet
from .choice import CoverSearch, too_fine, warn_short
from .direct import enclose_finite, enclose_wide
from .grid import ImplicitSet
from .system import LinearFamily

__all__ = ["implicit_set"]


def implicit_set(J: Packet, *, tol: float | None = None, progress: bool | None = None) -> ImplicitSet:
    """An enclosure of {(I − A)⁻¹ B : [A, B] in J}, the fixed points of the packet's single members.

    J need not contract. I − A is proved invertible over all of it, between the vertices too. The result
    has a `PointCloud` of computed solutions for `inner` and a `BoxCover` for `outer`, in dimension p·m.

    The work grows as (1/tol)^n. Here n is the smaller of the packet's degrees of freedom and the dimension
    of the flat that holds the set. The default `tol` is at best 1e-3 of the set's extent, and takes seconds.

    Raises
    ------
    InvalidInputError
        I − A is singular for some member. The message names it, and the error's `.A` holds it.
    LimitError
        `tol` is out of reach, or invertibility was not decided.

    Examples
    --------
    >>> segment = implicit_set(Packet([[[0.5]], [[-1.0]]], [[1], [1]]), tol=1e-3)
    >>> segment.outer.contains([[0.4], [0.5], [2.0], [2.1]])
    array([False,  True,  True, False])
    >>> implicit_set(Packet([[[0.0]], [[4.0]]], [[1], [1]]))  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    SingularMemberError: I − A is singular, to within rounding, for the member A = [[1]], which is ...
    """
    J, tol = as_packet(J), as_tolerance(tol)
    with Progress(progress, "implicit_set", unit="pieces") as bar:
        if J._is_finite:
            points = enclose_finite(J, bar)
            if tol is not None and points.error > tol:
                warn_short(tol, points, "rounding")
            return points
        box = enclose_wide(J)
        if box is None:
            return CoverSearch([LinearFamily(J, part, bar) for part in J._convex_parts()], tol, bar).run()
    if tol is not None and box.error > tol:
        raise too_fine(tol, box.error)
    return box
