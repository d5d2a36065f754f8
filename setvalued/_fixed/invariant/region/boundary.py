"""A region's edges in exact numbers, and what can be asked of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from flint import fmpq

from ...._core.budget import Budget
from ...._core.rounding import slack
from ...._core.validate import FloatArray, IntArray
from ...._geometry.nearest.outline import simple_parts
from ...._sets import Region
from ..chart import REACH, SimplexChart
from ..rationals import ONE, ZERO, nearest

Point: TypeAlias = tuple[fmpq, fmpq]
Edge: TypeAlias = tuple[Point, Point]

# Shapes that reach farther are far outside, and products of their coordinates could overflow.
FAR = 1e100


def turn(a: Point, b: Point, c: Point) -> fmpq:
    """Positive when c lies to the left of the line from a to b."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def between(a: Point, b: Point, share: fmpq) -> Point:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


def convex_outline(points: list[Point]) -> list[Point]:
    """The corners of the hull, counter-clockwise, by Andrew's monotone chain."""
    ordered, outline = sorted(set(points)), []
    for side in ordered, ordered[::-1]:
        chain: list[Point] = []
        for point in side:
            while len(chain) > 1 and turn(chain[-2], chain[-1], point) <= 0:
                chain.pop()
            chain.append(point)
        outline += chain[:-1]
    return outline or ordered


def doubt_at(size: float) -> float:
    """The kernel's allowance for shapes whose coordinates are short sums of terms of at most that total."""
    return slack(14) * (size + REACH)


class RegionBoundary:
    """The rings, lines and points of a region, as edges in a chart. A point is an edge of length zero.

    Rings do not cross, so the region is its edges and the points that an odd number of rings enclose.
    """

    def __init__(self, region: Region, budget: Budget) -> None:
        import shapely

        parts = simple_parts(region.geometry)
        is_polygon = shapely.get_dimensions(parts) == 2
        rings = shapely.get_rings(parts[is_polygon])
        self.coordinates, path = shapely.get_coordinates(np.r_[rings, parts[~is_polygon]], return_index=True)
        kept = np.r_[
            True, (path[1:] != path[:-1]) | (self.coordinates[1:] != self.coordinates[:-1]).any(axis=1)
        ]
        self.coordinates, path = self.coordinates[kept], path[kept]
        self.chart = SimplexChart(self.coordinates, budget)
        self.vertices: list[Point] = [tuple(self.chart.local(index)) for index in range(len(path))]
        self.path_starts = np.flatnonzero(np.r_[True, path[1:] != path[:-1]])
        self.is_one_ring = len(rings) == len(self.path_starts) == 1
        starts, alone = np.flatnonzero(path[1:] == path[:-1]), np.flatnonzero(np.bincount(path)[path] == 1)
        ends = np.c_[np.r_[starts, alone], np.r_[starts + 1, alone]]
        self.ends: IntArray = ends[_tree_order(self.chart.floats[ends].mean(axis=1))]
        self.fills = path[self.ends[:, 0]] < len(rings)
        self.floats = self.chart.floats[self.ends].reshape(-1, 4)
        self.boxes = _box_tree(self.floats)

    def edge(self, index: int) -> Edge:
        start, end = self.ends[index]
        return self.vertices[start], self.vertices[end]

    def near(self, corners: tuple[Point, ...]) -> list[Edge]:
        """Edges among which are all that meet the hull of four points."""
        from .clearance_kernel import edges_near

        quad = np.array([[nearest(x), nearest(y)] for x, y in corners])
        size = float(np.abs(quad).max())
        found = (
            edges_near(quad, doubt_at(size), self.floats, self.boxes) if size < FAR else range(len(self.ends))
        )
        return [self.edge(index) for index in found]

    def holds(self, point: Point) -> bool:
        from .clearance_kernel import side_of

        x, y = map(nearest, point)
        if max(abs(x), abs(y)) > REACH:
            return False
        if side := side_of(x, y, doubt_at(REACH), self.floats, self.boxes, self.fills):
            return side > 0
        if any(
            turn(a, b, point) == 0 and min(a, b) <= point <= max(a, b) for a, b in self.near((point,) * 4)
        ):
            return True
        # Rounding is monotone, so this drops no edge that crosses the ray to the right.
        leaves, inside = self.boxes[len(self.boxes) // 2 :][: len(self.fills)], False
        for index in np.flatnonzero(
            self.fills & (leaves[:, 1] <= y) & (y <= leaves[:, 3]) & (x <= leaves[:, 2])
        ):
            a, b = self.edge(int(index))
            if (a[1] > point[1]) != (b[1] > point[1]):
                inside ^= (turn(a, b, point) > 0) == (b[1] > a[1])
        return inside

    def points_in_holes(self, budget: Budget) -> list[Point]:
        """Points outside the region, at least one in each bounded part of its complement.

        Such a part borders on a stretch of edge. Along a ring the two sides stay the same until something
        touches it, so one edge of each ring serves, with those that are touched and those of lines.
        """
        found: list[Point] = []
        opens_path = np.isin(self.ends[:, 0], self.path_starts)
        for index in range(0 if self.is_one_ring else len(self.ends)):
            budget.spend(0, done=0)
            a, b = self.edge(index)
            near = self.near((a, b, a, b))
            if a != b and (len(near) > 3 or opens_path[index] or not self.fills[index]):
                for share in stretches(a, b, near):
                    found += self._outside_beside(between(a, b, share), (a[1] - b[1], b[0] - a[0]))
        return found

    def _outside_beside(self, point: Point, normal: Point) -> Iterator[Point]:
        """On each side of a point, one that is reached without meeting an edge, if it is outside."""
        for sign in (1, -1):
            end = point[0] + sign * normal[0] / 8, point[1] + sign * normal[1] / 8
            beside = between(point, end, stretches(point, end, self.near((point, end) * 2))[0])
            if not self.holds(beside):
                yield beside


def stretches(a: Point, b: Point, edges: list[Edge]) -> list[fmpq]:
    """A parameter inside each of the pieces into which the edges cut the segment from a to b."""
    cuts, axis = {ZERO, ONE}, int(a[0] == b[0])
    for p, q in edges if a != b else []:
        first, second = turn(a, b, p), turn(a, b, q)
        if first * second <= 0:
            met = (p, q) if first == second else (between(p, q, first / (first - second)),)
            cuts.update((point[axis] - a[axis]) / (b[axis] - a[axis]) for point in met)
    return [
        (low + high) / 2 for low, high in itertools.pairwise(sorted(cut for cut in cuts if 0 <= cut <= 1))
    ]


def _tree_order(centres: FloatArray) -> IntArray:
    """An order in which each aligned block of 2^j edges is a cluster."""
    order, places = np.arange(len(centres)), np.arange(len(centres))
    for level in range((len(centres) - 1).bit_length(), 1, -1):
        starts, points = places[:: 1 << level], centres[order]
        longer = (np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)).argmax(axis=1)
        order = order[np.lexsort((points[places, longer[places >> level]], places >> level))]
    return order


def _box_tree(edges: FloatArray) -> FloatArray:
    leaves = 1 << (len(edges) - 1).bit_length()
    boxes = np.tile([np.inf, np.inf, -np.inf, -np.inf], (2 * leaves, 1))
    ends = edges[:, :2], edges[:, 2:]
    boxes[leaves : leaves + len(edges)] = np.c_[np.minimum(*ends), np.maximum(*ends)]
    while leaves > 1:
        children, leaves = boxes[leaves : 2 * leaves].reshape(-1, 2, 4), leaves // 2
        boxes[leaves : 2 * leaves] = np.c_[children[:, :, :2].min(axis=1), children[:, :, 2:].max(axis=1)]
    return boxes
