"""Chooses how to bound the gap between two packets, from how each is stored."""

from __future__ import annotations

import numpy as np

from ..._core.progress import Progress
from ..._core.rounding import TINY, slack
from ..._core.validate import FloatArray
from ..._matrix_sets.forms import MAX_VERTICES, Form, Generators, Interval, Listed, Pairs
from ..packet import Packet
from .barrier import packet_norms
from .convex import ATOL, RTOL, gap_to_sum
from .finite import gap_of_hull, gap_of_lists
from .structured import as_interval, far_vertices, gap_of_intervals, matched_bound
from .sums import as_sum, centred, distinct_rows, magnitude, vertex_lists

_MAX_LISTED = 2**14
_MAX_LISTED_ENTRIES = 2**22


def gap_bounds(J: Packet, K: Packet, bar: Progress) -> tuple[float, float]:
    """A lower and an upper bound on the gap from J to K, the lower one to within 1e-11 of their spread."""
    if _same_numbers(J, K) and (K.convex or not J.convex):
        return 0.0, 0.0
    if isinstance(K._form, Interval | Pairs) and K._form.vertex_count > 1:
        # K holds every A with every B, and the norm is a maximum, so each block is matched by itself.
        found = [_block_bounds(_block(J, of_A), _block(K, of_A), bar) for of_A in (True, False)]
        return max(lower for lower, _ in found), max(upper for _, upper in found)
    return _block_bounds(J, K, bar)


def rounding_allowance(J: Packet, K: Packet) -> float:
    """How far rounding may have lowered a gap, when the packets differ."""
    if _same_numbers(J, K):
        return 0.0
    given = sum(float(part.sum()) for packet in (J, K) for part in packet._rounding)
    return given + slack(8 * (J.p + J.m)) * (J.p + J.m) * max(
        _largest_entry(J._form), _largest_entry(K._form)
    )


def _block_bounds(J: Packet, K: Packet, bar: Progress) -> tuple[float, float]:
    lower, upper = 0.0, np.inf
    convex = K.convex or K._form.vertex_count == 1
    ends, other_ends = as_interval(J._form), as_interval(K._form)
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

    def moved(packet: Packet) -> FloatArray:
        return distinct_rows(np.concatenate([packet.A, packet.B], axis=2) - shift) / unit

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


def _block(J: Packet, of_A: bool) -> Packet:
    """The packet of J's A alone, or of its B alone. It is convex or finite."""
    form, keep_A, keep_B = J._form, float(of_A), float(not of_A)
    if isinstance(form, Interval):
        ends = form.A_lower * keep_A, form.A_upper * keep_A, form.B_lower * keep_B, form.B_upper * keep_B
        return Packet._from_form(Interval(*ends))
    if isinstance(form, Pairs) and not of_A and (form.B_lower != form.B_upper).any():
        return Packet._from_form(Pairs(0 * form.As[:1], form.Bs, form.B_lower, form.B_upper, True))
    if isinstance(form, Generators):
        rights = form.right_A * keep_A, form.right_B * keep_B
        dense = form.dA * keep_A, form.dB * keep_B
        used, ranked = dense[not of_A].any(axis=(1, 2)), rights[not of_A].any(axis=1)
        steps = dense[0][used], dense[1][used], form.left[:, ranked], rights[0][ranked], rights[1][ranked]
        return Packet._from_form(Generators(form.A0 * keep_A, form.B0 * keep_B, *steps))
    A, B = (form.As, form.Bs + form.B_lower) if isinstance(form, Pairs) else (J.A, J.B)
    padding = ((0, 0), (0, 0), (0, J.m) if of_A else (J.p, 0))
    filled = J.convex or (isinstance(form, Pairs) and form.filled and not of_A)
    return Packet.from_matrices(np.pad(distinct_rows(A if of_A else B), padding), convex=filled)


def _is_listable(J: Packet) -> bool:
    few = J._form.vertex_count <= min(_MAX_LISTED, _MAX_LISTED_ENTRIES // (J.p * (J.p + J.m)))
    return few or isinstance(J._form, Listed) or (J._is_finite and J._form.vertex_count <= MAX_VERTICES)


def _largest_entry(form: Form) -> float:
    if not isinstance(form, Generators):
        return max(float(np.abs(value).max()) for value in form.arrays().values())
    blocks = (form.A0, form.dA, form.right_A), (form.B0, form.dB, form.right_B)
    sums = [
        np.abs(centre) + np.abs(dense).sum(axis=0) + np.abs(form.left) @ np.abs(right)
        for centre, dense, right in blocks
    ]
    return max(float(block.max()) for block in sums)


def _same_numbers(J: Packet, K: Packet) -> bool:
    form, other = (packet._given or packet._form for packet in (J, K))
    return form.is_same(other)
