"""How far one packet sticks out of another.

`bounds` writes both as `sums` of vertex lists, and picks a method: `convex` for a convex target, `finite`
for a listed one, and `structured` where the vertices are too many to list.
"""

from __future__ import annotations

from ..._core.errors import InvalidInputError, warn_wider
from ..._core.progress import Progress
from ..._core.rounding import format_lower, format_upper
from ..packet import Packet, as_packet
from .bounds import gap_bounds

__all__ = ["packet_gap"]

_PROMISED_RTOL = 1e-6


def packet_gap(J: Packet, K: Packet, *, progress: bool | None = None) -> float:
    """The largest distance from a member of J to K, in the norm max(|A| operator, |B| Frobenius).

    Convex packets count as filled, so the gap is zero when J lies inside K. Up to rounding the result is
    never too small, and it is within 1e-6 of the gap, relatively, unless a `ToleranceWarning` gives a wider
    range. For a convex K the cost is at most one small semidefinite program for each vertex of J.

    Examples
    --------
    >>> ends = [[[0.0]], [[0.5]]]
    >>> packet_gap(Packet(ends, convex=False), Packet(ends))
    0.0
    >>> packet_gap(Packet(ends), Packet(ends, convex=False))
    0.25
    """
    J, K = as_comparable(J, K)
    with Progress(progress, "packet_gap", unit="matrices") as bar:
        lower, upper = gap_bounds(J, K, bar)
    if upper > lower * (1 + _PROMISED_RTOL):
        warn_wider(
            f"packet_gap is only known to lie between {format_lower(lower, 7)} and {format_upper(upper, 7)}, "
            "since the packets have too many vertices for an exact search. The upper end is returned."
        )
    return float(upper)


def as_comparable(J: Packet, K: Packet) -> tuple[Packet, Packet]:
    """Two packets whose matrices have one shape."""
    J, K = as_packet(J, "J"), as_packet(K, "K")
    if (J.p, J.m) != (K.p, K.m):
        raise InvalidInputError(f"J has p={J.p}, m={J.m} but K has p={K.p}, m={K.m}; they must match.")
    return J, K
