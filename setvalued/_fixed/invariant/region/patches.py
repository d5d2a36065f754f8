"""Whether the patch that a moving segment sweeps stays in a region, in exact arithmetic."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq

from ...._core.budget import Budget
from ..rationals import ONE, ZERO
from .boundary import Edge, Point, RegionBoundary, between, stretches, turn

# A cell is halved while more edges than this are near it, since the sweep's cost is quadratic in them.
_FEW_EDGES = 10
_MAX_HALVINGS = 40
_HALF = fmpq(1, 2)


class Patch(NamedTuple):
    """The points at share s along the segment a(t) b(t), whose ends move evenly from t = 0 to t = 1."""

    a0: Point
    b0: Point
    a1: Point
    b1: Point

    def segment(self, t: fmpq) -> Edge:
        return between(self.a0, self.a1, t), between(self.b0, self.b1, t)

    def at(self, s: fmpq, t: fmpq) -> Point:
        return between(*self.segment(t), s)


def leaving(patch: Patch, boundary: RegionBoundary, budget: Budget) -> tuple[fmpq, fmpq] | None:
    """The parameters (s, t) of a point of the patch outside the region."""
    pending = [(ZERO, ONE, ZERO, ONE, 0)]
    while pending:
        budget.spend(0, done=0)
        s0, s1, t0, t1, depth = pending.pop()
        parameters = [(s, t) for t in (t0, t1) for s in (s0, s1)]
        cell = Patch(*itertools.starmap(patch.at, parameters))
        near = boundary.near(cell)
        # Corners come first, because they make the simplest witnesses.
        for corner, where in dict(zip(cell, parameters, strict=True)).items():
            if not boundary.holds(corner):
                return where
        if len(near) > _FEW_EDGES and depth < _MAX_HALVINGS and len(set(cell)) > 1:
            along_s = _length(cell.a0, cell.b0) + _length(cell.a1, cell.b1)
            if along_s > _length(cell.a0, cell.a1) + _length(cell.b0, cell.b1):
                halves = [(s0, (s0 + s1) / 2, t0, t1), ((s0 + s1) / 2, s1, t0, t1)]
            else:
                halves = [(s0, s1, t0, (t0 + t1) / 2), (s0, s1, (t0 + t1) / 2, t1)]
            pending += [(*half, depth + 1) for half in halves]
        elif near and (found := _swept_out(cell, near, boundary, budget)) is not None:
            return s0 + found[0] * (s1 - s0), t0 + found[1] * (t1 - t0)
    return None


def _length(a: Point, b: Point) -> fmpq:
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


def _swept_out(
    patch: Patch, near: list[Edge], boundary: RegionBoundary, budget: Budget
) -> tuple[fmpq, fmpq] | None:
    """The region is closed, so the t whose segment leaves it form an open set. It can begin or end only at
    an event, and so one t between each two events decides, even where the events are irrational."""
    is_still = patch.segment(ZERO) == patch.segment(ONE)
    for t in [ZERO] if is_still else between_roots(_events(patch, near)):
        budget.spend(0, done=0)
        a, b = patch.segment(t)
        for s in stretches(a, b, near):
            if not boundary.holds(between(a, b, s)):
                return s, t
    return None


def _events(patch: Patch, near: list[Edge]) -> Iterator[tuple[fmpq, fmpq, fmpq]]:
    """Polynomials in t, lowest power first: an end meets an edge's line, or the segment's line a vertex."""
    tracks = (patch.a0, patch.a1), (patch.b0, patch.b1)
    for (p, q), (start, end) in itertools.product(near, tracks):
        first = turn(p, q, start)
        yield first, turn(p, q, end) - first, ZERO
    segments = [patch.segment(t) for t in (ZERO, _HALF, ONE)]
    for vertex in set(itertools.chain(*near)):
        first, middle, last = (turn(a, b, vertex) for a, b in segments)
        yield first, 4 * middle - 3 * first - last, 2 * (first + last) - 4 * middle
        if first == middle == last == 0:
            # The vertex is always in line with the segment, so what counts is when an end passes it.
            for (start, end), axis in itertools.product(tracks, range(2)):
                yield start[axis] - vertex[axis], end[axis] - start[axis], ZERO


def between_roots(polynomials: Iterator[tuple[fmpq, fmpq, fmpq]]) -> list[fmpq]:
    """A rational in each of the open intervals into which the roots cut (0, 1). Degrees are at most two."""
    rational, surds = {ZERO, ONE}, set()
    for constant, linear, square in polynomials:
        if square == 0:
            rational.update([-constant / linear] if linear else [])
            continue
        centre = -linear / (2 * square)
        radicand = centre * centre - constant / square
        if radicand >= 0:
            low, high = _square_root(radicand, 0)
            if low == high:
                rational.update([centre - low, centre + low])
            else:
                surds.add((centre, radicand))
    # An irrational root fixes its monic quadratic, so these roots all differ, and enough bits part them.
    bits = 8
    while True:
        brackets = [(root, root) for root in rational]
        for centre, radicand in surds:
            low, high = _square_root(radicand, bits)
            brackets += [(centre - high, centre - low), (centre + low, centre + high)]
        brackets = sorted(bracket for bracket in brackets if bracket[1] >= 0 and bracket[0] <= 1)
        gaps = [(left[1], right[0]) for left, right in itertools.pairwise(brackets)]
        if all(low < high for low, high in gaps):
            return [_short_between(low, high) for low, high in gaps]
        bits *= 4


def _square_root(value: fmpq, bits: int) -> tuple[fmpq, fmpq]:
    """Bounds at most 2^−bits apart, which are equal exactly when the root is rational."""
    square, denominator = int(value.numerator * value.denominator) << 2 * bits, int(value.denominator) << bits
    root = math.isqrt(square)
    return fmpq(root, denominator), fmpq(root + (root * root != square), denominator)


def _short_between(low: fmpq, high: fmpq) -> fmpq:
    """A number with few binary digits near the middle, which keeps later arithmetic and witnesses short."""
    scale = 8 << int((1 / (high - low)).floor()).bit_length()
    return fmpq(((low + high) / 2 * scale).floor(), scale)
