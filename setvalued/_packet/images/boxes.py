"""The bounding box of the image of a box, without listing the packet's vertices."""

from __future__ import annotations

import math

import numpy as np

from ..._core.errors import warn_wider
from ..._core.rounding import format_upper, lengths, slack
from ..._core.validate import FloatArray
from ..._matrix_sets.forms import Form, Generators, Interval, Listed, Pairs
from ..._sets import Box
from ..packet import Packet

# Multiplications that one image may spend on trying every sign, or every corner.
_ENUMERATION_WORK = 2e8


def box_image(J: Packet, X: Box, tol: float | None) -> Box:
    """Rounded outward. Only many generators that share a row can leave it wider than the truth."""
    form, lower, upper = J._form, X.lower.reshape(J.p, J.m), X.upper.reshape(J.p, J.m)
    (low, low_excess), (high, high_excess) = (_highest(form, sign, lower, upper) for sign in (-1, 1))
    excess = float(lengths(np.maximum(low_excess, high_excess).ravel()))
    if tol is not None and excess > tol:
        warn_wider(
            f"The box holds the image, but may be {format_upper(excess)} larger than its bounding box, not "
            f"tol={tol:g}: too many generators share a row to try all their signs."
        )
    exact = (
        not excess and not isinstance(form, Generators) and _are_short(lower, upper, *form.arrays().values())
    )
    rounding = rounding_of_numbers(J, X)
    if J._is_rounded or not exact:
        rounding += slack(J.p + form.vertex_count.bit_length() + 8) * magnitudes(J, X)
    return Box((0.0 - low - rounding).ravel(), (high + rounding).ravel())


def magnitudes(J: Packet, X: Box) -> FloatArray:
    """A bound on the sum of the absolute terms in each entry of A x + B, with shape (p, m)."""
    form, x = J._form, np.maximum(np.abs(X.lower), np.abs(X.upper)).reshape(J.p, J.m)
    if isinstance(form, Listed):
        return (np.abs(form.A) @ x + np.abs(form.B)).max(axis=0)
    if isinstance(form, Generators):
        dense = (np.abs(form.dA) @ x + np.abs(form.dB)).sum(axis=0)
        rank_one = np.abs(form.left) @ (np.abs(form.right_A) @ x + np.abs(form.right_B))
        return np.abs(form.A0) @ x + np.abs(form.B0) + dense + rank_one
    assert isinstance(form, Pairs | Interval)
    ends = np.maximum(np.abs(form.B_lower), np.abs(form.B_upper))
    if isinstance(form, Pairs):
        return (np.abs(form.As) @ x).max(axis=0) + np.abs(form.Bs).max(axis=0) + ends
    return np.maximum(np.abs(form.A_lower), np.abs(form.A_upper)) @ x + ends


def rounding_of_numbers(J: Packet, X: Box) -> FloatArray:
    """How far each entry of A x + B can move when the packet's doubles stand in for the numbers given."""
    if not J._is_rounded:
        return np.zeros((J.p, J.m))
    x = np.maximum(np.abs(X.lower), np.abs(X.upper)).reshape(J.p, J.m)
    return (J._rounding.A @ x + J._rounding.B) * (1 + slack(J.p))


def _are_short(*arrays: FloatArray) -> bool:
    """Whether every entry has at most 8 bits on each side of the point, so that nothing is rounded."""
    return all(np.all(np.abs(array) <= 256) and not np.any(np.multiply(array, 256) % 1) for array in arrays)


def _highest(form: Form, sign: int, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A bound on each entry of sign · (A x + B), and how far it may be above the true maximum."""
    exact = np.zeros(lower.shape)
    if isinstance(form, Listed):
        return (_over_box(sign * form.A, lower, upper) + sign * form.B).max(axis=0), exact
    if isinstance(form, Generators):
        return _highest_generated(form, sign, lower, upper)
    assert isinstance(form, Pairs | Interval)
    ends = form.B_upper if sign > 0 else -form.B_lower
    if isinstance(form, Pairs):
        return _over_box(sign * form.As, lower, upper).max(axis=0) + (sign * form.Bs).max(
            axis=0
        ) + ends, exact
    columns = [
        np.max([sign * A * x for A in (form.A_lower, form.A_upper) for x in column], axis=0).sum(axis=1)
        for column in zip(lower.T, upper.T, strict=True)
    ]
    return np.transpose(columns) + ends, exact


def _over_box(A: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    return np.maximum(A, 0) @ upper + np.minimum(A, 0) @ lower


def _highest_generated(
    form: Generators, sign: int, lower: FloatArray, upper: FloatArray
) -> tuple[FloatArray, FloatArray]:
    p, m = lower.shape
    centre, radius = lower / 2 + upper / 2, upper / 2 - lower / 2
    middle = sign * (form.A0 @ centre + form.B0)
    highest, excess = np.zeros((p, m)), np.zeros((p, m))
    for i in range(p):
        used = np.flatnonzero(form.left[i])
        weights = form.left[i, used, None]
        rows = np.concatenate([form.dA[:, i], weights * form.right_A[used]])
        values = rows @ centre + np.concatenate([form.dB[:, i], weights * form.right_B[used]])
        for c in range(m):
            slope = sign * form.A0[i] * radius[:, c]
            bound, attained = _peak(slope, rows * radius[:, c], values[:, c], _ENUMERATION_WORK / (p * m))
            highest[i, c], excess[i, c] = middle[i, c] + bound, bound - attained
    return highest, excess


def _peak(slope: FloatArray, rows: FloatArray, values: FloatArray, work: float) -> tuple[float, float]:
    """Above and below the maximum of slope · t + Σ |values + rows @ t| over |t| ≤ 1."""
    swing = np.abs(rows).sum(axis=1)
    settled = np.abs(values) >= swing
    base = float(np.abs(values[settled]).sum())
    slope = slope + np.sign(values[settled]) @ rows[settled]
    rows, values, swing = rows[~settled], values[~settled], swing[~settled]
    moving = rows.any(axis=0)
    base += float(np.abs(slope[~moving]).sum())
    slope, rows = slope[moving], rows[:, moving]
    if min(rows.shape) > min(18, math.log2(work / (rows.size + 1))):
        # Over its range, each absolute value lies below its chord.
        chords = values / swing
        tilted = slope + chords @ rows
        corner = np.sign(tilted)
        bound = float(np.abs(tilted).sum() + swing.sum())
        return base + bound, base + min(bound, float(slope @ corner + np.abs(values + rows @ corner).sum()))
    count = min(rows.shape)
    signs = 1.0 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)
    if count == len(rows):
        peaks = signs @ values + np.abs(slope + signs @ rows).sum(axis=1)
    else:
        peaks = signs @ slope + np.abs(values + signs @ rows.T).sum(axis=1)
    return base + float(peaks.max()), base + float(peaks.max())
