"""Unions, differences, offsets and simplification of polygons, within a budget.

Coordinates must be of order 1, and in general position: no long edge may be vertical. Each operation
then moves the outline by at most `ROUNDING`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..._core.budget import Budget, OutOfBudget
from ..._core.validate import FloatArray
from .rings import Rings, convex_ring

ROUNDING = 2.0**-45
# A union of under 7⁹ parts passes each through at most ten overlays.
UNION_ROUNDING = 10 * ROUNDING
MAX_VERTICES = 3_000_000
_EVENTS_PER_CALL = 200_000
_FAN_IN = 6
# What the calls from Python round one overlay cost, in events.
_OVERHEAD = 400


def charge(budget: Budget, events: float, vertices: int = 0) -> None:
    """Spend that many events. A polygon with too many vertices is out of budget too."""
    budget.spend(events, done=events)
    if vertices > MAX_VERTICES:
        raise OutOfBudget


def outline(rings: Rings, budget: Budget) -> Rings:
    """The same points of positive winding number, inside rings that do not cross."""
    from .union_kernel import chain_starts, collect_rings, trace_outline

    if len(rings.points) > MAX_VERTICES:
        raise OutOfBudget
    xs, ys = rings.points.T.copy()
    around, minima = chain_starts(xs, rings.starts)
    minima = minima[xs[minima].argsort()]
    chains, edges = np.empty((2 * len(minima), 7), np.int64), np.empty((2 * len(minima), 6))
    lists, state = np.empty((3, 2 * len(xs)), np.int64), np.zeros(4, np.int64)
    nodes, links = np.empty((2 * len(xs) + 8, 2)), np.empty(2 * len(xs) + 8, np.int64)
    while True:
        ended = trace_outline(
            xs, ys, around, minima, chains, edges, lists, nodes, links, state, _EVENTS_PER_CALL
        )
        _, crossing, count, events = state.tolist()
        charge(budget, events + _OVERHEAD, count)
        if ended:
            return Rings(*collect_rings(nodes, links[:count]))
        state[3] = 0
        if count + crossing + 2 > len(links):
            nodes, links = np.concatenate([nodes, nodes]), np.concatenate([links, links])


def union(parts: Iterable[Rings], budget: Budget) -> Rings:
    """The union of polygons whose winding numbers are nowhere negative.

    Neighbours in the sequence are united first. That hides most edges before they can cross the rest.
    """
    levels: list[list[Rings]] = [[]]
    for part in parts:
        for level in levels:
            level.append(part)
            if len(level) <= _FAN_IN:
                break
            part = outline(Rings.joined(level), budget)
            level.clear()
        else:
            levels.append([part])
    return outline(Rings.joined([part for level in levels for part in level]), budget)


def difference(polygon: Rings, removed: Rings, budget: Budget) -> Rings:
    """`polygon` must be an outline, and the winding numbers of `removed` nowhere negative."""
    return outline(Rings.joined([polygon, removed.reversed()]), budget)


def simplified_inward(polygon: Rings, tolerance: float, budget: Budget) -> Rings:
    """A subset with fewer vertices. No edge moves by more than `tolerance`, but thinner parts may go."""
    from .outline_kernel import trim_rings

    return outline(Rings(*trim_rings(*polygon, tolerance, tolerance / 8)), budget)


def simplified_outward(polygon: Rings, tolerance: float, budget: Budget, *, least_hole: float = 0.0) -> Rings:
    """A superset with fewer vertices, within `tolerance` but for filling holes thinner than `least_hole`."""
    from .outline_kernel import trim_rings

    return outline(Rings(*trim_rings(*polygon.reversed(), tolerance, least_hole)).reversed(), budget)


def dilated(polygon: Rings, shape: FloatArray, budget: Budget) -> Rings:
    """The Minkowski sum with a convex ring round the origin. A ring of two vertices is a segment."""
    return outline(_offset(polygon, shape), budget)


def eroded(polygon: Rings, shape: FloatArray, budget: Budget) -> Rings:
    """The points x with x + shape inside the polygon."""
    return outline(_offset(polygon.reversed(), -shape).reversed(), budget)


def convex_sum(ring: FloatArray, shape: FloatArray) -> FloatArray:
    """The Minkowski sum of two convex rings, of which `shape` holds the origin. Either may be flat."""
    return convex_ring(_offset(Rings.single(ring), shape, math.inf).points)


def simplified_convex(ring: FloatArray, tolerance: float) -> FloatArray:
    """Fewer corners of a convex ring. Their hull is within `tolerance` of it."""
    from .outline_kernel import trim_rings

    return convex_ring(trim_rings(*Rings.single(ring), tolerance, 0.0)[0])


def _offset(polygon: Rings, shape: FloatArray, most: float = MAX_VERTICES) -> Rings:
    from .outline_kernel import offset_rings

    if not polygon.ring_count:
        return polygon
    if len(polygon.points) == 1:
        return Rings.single(polygon.points + shape)
    headings = _headings(np.roll(shape, -1, axis=0) - shape)
    shape, headings = np.roll(shape, -headings.argmin(), axis=0), np.sort(headings)
    following = polygon.successors()
    leaving = _headings(polygon.points[following] - polygon.points)
    arriving = np.empty_like(leaving)
    arriving[following] = leaving
    # Corners and turns come from the same angles, so a turn by a hair is never taken for a full circle.
    convex = (leaving - arriving) % (2 * np.pi) <= np.pi
    convex |= following[following] == np.arange(len(following))
    corners = np.searchsorted(headings, leaving) % len(shape)
    sectors = (corners[following] - corners) % len(shape)
    size = 3 * len(corners) + int(sectors[convex[following]].sum())
    if size > most:
        raise OutOfBudget
    return Rings(*offset_rings(*polygon, shape, corners, convex.astype(np.int64), size))


def _headings(steps: FloatArray) -> FloatArray:
    return np.arctan2(steps[:, 1], steps[:, 0])
