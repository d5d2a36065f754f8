"""Invariance of a region, which may be non-convex, with holes, several parts, lines and points.

For a convex packet with a member f, J(S) = f(S) ∪ J(∂S): move a member towards f, and the point that it
sends to y either reaches ∂S or stays in S. In the same way J(∂S) is the image of one point of each ring or
line, together with the patches that edges sweep between two vertices on the outline of J(x).
If those patches lie in S, so do the boundaries of f(S) and of each J(x). These can then leave S only by
covering a whole hole, which one point of the hole tells.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._core.budget import Budget
from ...._core.validate import FloatArray
from ...._packet import Packet
from ...._sets import Region
from ..family import RationalPacket
from ..polytope.search import escape_from_hull
from ..rationals import ZERO, Escape, Rationals, exact, rounded
from .boundary import Point, RegionBoundary, between, convex_outline, turn
from .patches import Patch, leaving
from .sides import unproved_sides


class _ChartWitness(NamedTuple):
    """A point and its image in the chart, and a member that takes one to the other where it is known."""

    point: Point
    image: Point
    member: Rationals | None = None


def escape_from_region(J: Packet, S: Region, budget: Budget) -> Escape | None:
    boundary = RegionBoundary(S, budget)
    if _is_convex(boundary):
        return escape_from_hull(J, boundary.coordinates, budget)
    holes = boundary.points_in_holes(budget)
    for family in map(RationalPacket.of, J._convex_parts()):
        summands = boundary.chart.conjugate(family.summands(), budget)
        witness = (
            _swept_out(summands, boundary, budget)
            or _hole_under_member(np.sum([stack[0] for stack in summands], axis=0), holes, boundary, budget)
            or _hole_under_point(summands, holes, boundary, budget)
        )
        if witness is not None:
            return _in_space(witness, boundary)
    return None


def _is_convex(boundary: RegionBoundary) -> bool:
    """A ring does not cross itself, so it is convex if it always turns one way."""
    if not boundary.is_one_ring:
        return False
    ring = boundary.vertices[:-1]
    turns = [turn(ring[i - 2], ring[i - 1], ring[i]) for i in range(len(ring))]
    return min(turns) >= 0 or max(turns) <= 0


def _apply(member: Rationals, point: Point) -> Point:
    (a, b, c), (d, e, f) = member
    return a * point[0] + b * point[1] + c, d * point[0] + e * point[1] + f


def _swept_out(summands: list[Rationals], boundary: RegionBoundary, budget: Budget) -> _ChartWitness | None:
    for index, first, last in unproved_sides(summands, boundary, budget):
        edge = boundary.edge(index)
        patch = Patch(*(_apply(member, end) for member in (first, last) for end in edge))
        found = leaving(patch, boundary, budget)
        if found is not None:
            s, t = found
            return _ChartWitness(between(*edge, s), patch.at(s, t), (1 - t) * first + t * last)
    return None


def _hole_under_member(
    member: Rationals, holes: list[Point], boundary: RegionBoundary, budget: Budget
) -> _ChartWitness | None:
    (a, b, c), (d, e, f) = member
    determinant = a * e - b * d
    # The image under a singular member is that of the boundary.
    for x, y in holes if determinant else []:
        budget.spend(1)
        source = (e * (x - c) - b * (y - f)) / determinant, (a * (y - f) - d * (x - c)) / determinant
        if boundary.holds(source):
            return _ChartWitness(source, (x, y), member)
    return None


def _hole_under_point(
    summands: list[Rationals], holes: list[Point], boundary: RegionBoundary, budget: Budget
) -> _ChartWitness | None:
    if math.prod(map(len, summands)) < 3 or not holes:
        return None
    floats = rounded(np.array(holes, dtype=object))
    for start in boundary.path_starts:
        budget.spend(1)
        source = boundary.vertices[start]
        outline = [(ZERO, ZERO)]
        for stack in summands:
            terms = convex_outline([_apply(member, source) for member in stack])
            outline = convex_outline([(x + u, y + v) for x, y in outline for u, v in terms])
        corners = rounded(np.array(outline, dtype=object))
        in_box = ((corners.min(axis=0) <= floats) & (floats <= corners.max(axis=0))).all(axis=1)
        for index in np.flatnonzero(in_box) if len(outline) > 2 else []:
            if all(turn(outline[i - 1], outline[i], holes[index]) >= 0 for i in range(len(outline))):
                return _ChartWitness(source, holes[index])
    return None


def _in_space(witness: _ChartWitness, boundary: RegionBoundary) -> Escape:
    """The witness in the user's coordinates, moved to nearby doubles if they are a witness too."""
    chart, (point, image, member) = boundary.chart, witness

    def doubles_beside(local: Point) -> Iterator[tuple[FloatArray, Point]]:
        closest = rounded(chart.to_space(np.array(local, dtype=object)))
        for steps in itertools.product((0, -1, 1), repeat=2):
            moved = closest + np.abs(np.spacing(closest)) * steps
            if np.isfinite(moved).all():
                yield moved, tuple(chart.to_local(exact(moved)))

    if member is not None:
        moves = (
            (moved, _apply(member, moved)) for _, moved in doubles_beside(point) if boundary.holds(moved)
        )
        point, image = next((move for move in moves if not boundary.holds(move[1])), (point, image))
    exact_point, exact_image = (chart.to_space(np.array(local, dtype=object)) for local in (point, image))
    outside = (moved for moved, local in doubles_beside(image) if not boundary.holds(local))
    return Escape(exact_point, exact_image, next(outside, rounded(exact_image)))
