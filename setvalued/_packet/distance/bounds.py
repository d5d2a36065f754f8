"""Chooses how to bound the gap between two packets, from how each is stored."""

from __future__ import annotations

import numpy as np

from ..._core.progress import Progress
from ..._core.rounding import TINY, slack
from ..._core.validate import FloatArray
from ..._matrix_sets import MAX_VERTICES, Generators, Interval, Listed, MatrixSet, Members, Pairs
from .convex import ATOL, RTOL, gap_to_sum, packet_norms
from .finite import gap_of_hull, gap_of_lists
from .structured import far_vertices, gap_of_intervals, matched_bound
from .sums import as_sum, centred, distinct_rows, magnitude, vertex_lists

_MAX_LISTED = 2**14
_MAX_LISTED_ENTRIES = 2**22


def gap_bounds(J: MatrixSet, K: MatrixSet, bar: Progress) -> tuple[float, float]:
    """A lower and an upper bound on the gap from J to K, the lower one to within 1e-11 of their spread."""
    if _same_numbers(J, K) and (K.convex or not J.convex):
        return 0.0, 0.0
    if K._form.disturbance() is not None and K._form.vertex_count > 1:
        # K holds every A with every B, and the norm is a maximum, so each block is matched by itself.
        found = [_block_bounds(_block(J, of_A), _block(K, of_A), bar) for of_A in (True, False)]
        return max(lower for lower, _ in found), max(upper for _, upper in found)
    return _block_bounds(J, K, bar)


def rounding_allowance(J: MatrixSet, K: MatrixSet) -> float:
    """How far rounding may have lowered a gap, when the packets differ."""
    if _same_numbers(J, K):
        return 0.0
    given = sum(float(part.sum()) for packet in (J, K) for part in packet._rounding)
    largest = max(float(packet._magnitudes.joined.max()) for packet in (J, K))
    return given + slack(8 * (J.p + J.m)) * (J.p + J.m) * largest


def _block_bounds(J: MatrixSet, K: MatrixSet, bar: Progress) -> tuple[float, float]:
    lower, upper = 0.0, np.inf
    convex = K.convex or K._form.vertex_count == 1
    ends, other_ends = J._form.entry_ranges(), K._form.entry_ranges()
    if ends is not None and other_ends is not None:
        lower, upper = gap_of_intervals(ends, other_ends)
        if upper <= lower * (1 + RTOL) or not _is_listable(J):
            return lower, upper
    lists, other_lists = vertex_lists(J._form), vertex_lists(K._form)
    # A common shift and scale change nothing, and bring the entries to order 1.
    shift = centred(as_sum(other_lists))[0]
    total, other = as_sum([*lists, -shift[None]]), as_sum([*other_lists, -shift[None]])
    unit = np.ldexp(1.0, np.frexp(max(magnitude(total).max(), magnitude(other).max(), TINY))[1])
    total, other = total / unit, other / unit

    def moved(packet: MatrixSet) -> FloatArray:
        return distinct_rows(packet._vertices.joined - shift) / unit

    if convex and _is_listable(J):
        found = gap_to_sum(moved(J), other, bar)
    elif convex:
        found = gap_to_sum(far_vertices(total, other), other, bar)[0], matched_bound(total, other)
    elif J._is_finite:
        found = (gap_of_lists(moved(J), moved(K)),) * 2
    elif _is_listable(J):
        each = [gap_of_hull(moved(part), moved(K), bar) for part in J._convex_parts()]
        found = max(low for low, _ in each), max(high for _, high in each)
    else:
        members = moved(K)
        nearest = members[packet_norms(members - centred(total)[0]).argmin()]
        found = gap_of_lists(far_vertices(total, other), members), matched_bound(total, nearest[None, None])
    return max(lower, unit * (found[0] + 100 * ATOL)), min(upper, unit * found[1])


def _block(J: MatrixSet, of_A: bool) -> MatrixSet:
    """The packet of J's A alone, or of its B alone. It is convex or finite."""
    form, kept = J._form, (np.arange(J.p + J.m) < J.p) == of_A
    if (ends := form.entry_ranges()) is not None:
        lower, upper = (Members.split(end * kept) for end in ends)
        return MatrixSet._from_form(Interval(lower.A, upper.A, lower.B, upper.B))
    if (whole := form.as_generators()) is not None:
        centre, dense, right = (part * kept for part in (whole.member().joined, whole.dense, whole.right))
        return MatrixSet._from_form(Generators.of_joined(centre, dense, whole.left, right).without_zeros())
    if of_A:
        As = form.listed_A()
        As = distinct_rows(J.A if As is None else As)
        return MatrixSet._from_form(Listed(As, np.zeros((len(As), J.p, J.m))), convex=J.convex)
    zero = np.zeros((J.p, J.m))
    Bs, low, high = form.disturbance() or (J.B, zero, zero)
    if (low != high).any():
        return MatrixSet._from_form(Pairs(np.zeros((1, J.p, J.p)), Bs, low, high, True))
    Bs = distinct_rows(Bs + low)
    return MatrixSet._from_form(Listed(np.zeros((len(Bs), J.p, J.p)), Bs), convex=J.convex or form.filled)


def _is_listable(J: MatrixSet) -> bool:
    form = J._form
    few = form.vertex_count <= min(_MAX_LISTED, _MAX_LISTED_ENTRIES // (J.p * (J.p + J.m)))
    is_a_list = form.listed_A() is not None and form.disturbance() is None
    return few or is_a_list or (J._is_finite and form.vertex_count <= MAX_VERTICES)


def _same_numbers(J: MatrixSet, K: MatrixSet) -> bool:
    form, other = (packet._given or packet._form for packet in (J, K))
    return form.is_same(other)
