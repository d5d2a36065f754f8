"""The corners of the hull of points in the plane, decided exactly."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..._core.rounding import TINY, slack
from ..._core.validate import FloatArray, IntArray
from ..arrays import power_of_two


def corner_indices(points: FloatArray) -> IntArray:
    """The rows that are extreme points, counter-clockwise. No rounding drops or keeps one."""
    order = np.lexsort(points.T[::-1])
    order = order[np.r_[True, np.diff(points[order], axis=0).any(axis=1)]]
    if len(order) < 3:
        return order
    first, middle, last = order[:1], order[1:-1], order[-1:]
    turns = _turns(*np.broadcast_arrays(points[first], points[middle], points[last]))
    below, above = np.r_[first, middle[turns > 0], last], np.r_[last, middle[turns < 0][::-1], first]
    return np.r_[_convex_chain(points, below)[:-1], _convex_chain(points, above)[:-1]]


def _convex_chain(points: FloatArray, chain: IntArray) -> IntArray:
    """Along a monotone chain, no point without a left turn is a corner, so all those can go at once."""
    while len(chain) > 2:
        path = points[chain]
        kept = _turns(path[:-2], path[1:-1], path[2:]) > 0
        if kept.all():
            break
        chain = chain[np.r_[True, kept, True]]
    return chain


def _turns(a: FloatArray, b: FloatArray, c: FloatArray) -> FloatArray:
    """1 where the path a, b, c turns left, −1 where it turns right, and 0 where it is straight."""
    units = power_of_two(np.abs([a, b, c]).max(axis=(0, 1)))
    left, right = ((b - a) / units * ((c - b) / units)[:, ::-1]).T
    turns = np.sign(left - right)
    for i in np.flatnonzero(~(np.abs(left - right) > slack(2) * (np.abs(left) + np.abs(right)) + TINY)):
        ax, ay, bx, by, cx, cy = map(Fraction, (*a[i], *b[i], *c[i]))
        area = (bx - ax) * (cy - by) - (by - ay) * (cx - bx)
        turns[i] = (area > 0) - (area < 0)
    return turns
