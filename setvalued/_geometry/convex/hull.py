"""Vertices, facets and volume of the hull of points, however flat, far away or badly scaled."""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.rounding import EPS, lengths
from ..._core.validate import FloatArray, IntArray
from ..arrays import (
    column_range,
    distinct_rows,
    dots,
    largest_products,
    power_of_two,
    rounding_allowance,
    scaled_product,
)
from .projection import extreme_indices
from .qhull import convex_hull, most_facets

_REFUSAL = (
    "This polytope of dimension {dim} has too many facets to list; the limit is {limit} once they are cut "
    "into simplices. Use vertices, support, contains, distance or constraints, which need no facets."
)
_FEW_FACETS = 20_000
_FEW_PRODUCTS = 10**8
# Qhull's tolerances are relative to the widest direction, so thinner sets are stretched first.
_MAX_ASPECT = 100.0


class Facets(NamedTuple):
    """The boundary cut into simplices, as indices of points, with their planes and the frame's volume."""

    simplices: IntArray
    normals: FloatArray
    offsets: FloatArray
    volume: float


class Hull:
    """The hull of `points`. Each part is computed on first use."""

    def __init__(self, points: FloatArray) -> None:
        self.points = points
        self.frame = Frame(points)
        self.rank = self.frame.rank

    @cached_property
    def has_few_facets(self) -> bool:
        if self.rank <= 3 or most_facets(len(self.points), self.rank) <= _FEW_FACETS:
            return True
        try:
            return self.rank == 4 and len(self.facets.simplices) > 0
        except LimitError:
            return False

    @cached_property
    def facets(self) -> Facets:
        local = self.frame.coordinates(self.points)
        if self.rank == 0:
            return Facets(np.empty((0, 0), dtype=np.int64), np.empty((0, 0)), np.empty(0), 0.0)
        if self.rank == 1:
            ends, signs = np.array([[local.argmin()], [local.argmax()]]), np.array([[-1.0], [1.0]])
            return Facets(ends, signs, dots(signs, local[ends[:, 0]]), float(np.ptp(local)))
        hull = convex_hull(local, _REFUSAL)
        return Facets(
            hull.simplices.astype(np.int64), hull.equations[:, :-1], -hull.equations[:, -1], hull.volume
        )

    @cached_property
    def vertex_indices(self) -> IntArray:
        """In the order of the points, except that a polygon's go round it."""
        if self.rank == 0:
            return np.zeros(1, dtype=np.int64)
        if self.rank > 4 or not self.has_few_facets:
            return extreme_indices(self.frame.coordinates(self.points))
        indices = np.unique(self.facets.simplices)
        if self.rank == 2:
            plane = self.frame.coordinates(self.points[indices])
            plane -= plane.mean(axis=0)
            turn = np.sign(np.linalg.det(self.frame.stretch))
            order = np.argsort(turn * np.arctan2(plane[:, 1], plane[:, 0]))
            return indices[np.roll(order, -order.argmin())]
        if self.rank == 4:
            # Qhull may keep a point in the middle of an edge that many facets share.
            return indices[self._is_corner(indices)]
        return indices

    def _is_corner(self, indices: IntArray) -> np.ndarray:
        """False for points whose facets' normals clearly span too little, and that the others enclose."""
        simplices, normals = self.facets.simplices, self.facets.normals
        moments = np.zeros((len(indices), self.rank, self.rank))
        for column in np.searchsorted(indices, simplices).T:
            np.add.at(moments, column, normals[:, :, None] * normals[:, None, :])
        spectrum = np.linalg.eigvalsh(moments)
        doubtful = spectrum[:, 0] < 1e-12 * spectrum[:, -1]
        corners = np.zeros(len(indices), dtype=bool)
        corners[extreme_indices(self.frame.coordinates(self.points[indices]), doubtful)] = True
        return corners

    def halfspaces(self) -> tuple[FloatArray, FloatArray]:
        flat = self.frame.flat_normals(self.points)
        normals = np.vstack([self.frame.normals(self.facets.normals), flat, -flat])
        normals = normals / lengths(normals)[:, None] + 0.0
        # The simplices of one facet share its normal to the last bit.
        distinct = distinct_rows(normals)
        if len(distinct) * len(self.points) <= _FEW_PRODUCTS:
            return normals[distinct], largest_products(normals[distinct], self.points)
        is_facet = distinct < len(self.facets.simplices)
        touching = self.points[self.facets.simplices[distinct[is_facet]]]
        offsets = dots(touching, normals[distinct[is_facet], None]).max(axis=1)
        return normals[distinct], np.r_[offsets, largest_products(normals[distinct[~is_facet]], self.points)]

    def volume(self) -> float:
        if self.rank < self.points.shape[1]:
            return 0.0
        # The simplices of a merged facet may overlap, so their cones are not summed: Qhull measures first.
        shrink = 1 / abs(np.linalg.det(self.frame.stretch))
        return scaled_product(np.r_[self.facets.volume, shrink, self.frame.scale])

    def sides(self, points: FloatArray) -> IntArray:
        """−1 for points clearly inside, +1 for those clearly outside, and 0 for the rest."""
        sides = np.zeros(len(points), dtype=np.int64)
        if self.rank < self.points.shape[1]:
            return sides
        allowance = rounding_allowance(*column_range(self.points)) / self.frame.scale
        doubt = 1e-9 + 4 * float((allowance @ np.abs(self.frame.stretch)).sum())
        middle = self.frame.coordinates(self.points[np.unique(self.facets.simplices)]).mean(axis=0)
        distinct = distinct_rows(self.facets.normals)
        normals = self.facets.normals[distinct]
        depths = self.facets.offsets[distinct] - normals @ middle
        with np.errstate(over="ignore", invalid="ignore"):
            local = self.frame.coordinates(points) - middle
            in_ball = np.sqrt(dots(local, local)) < depths.min() - doubt
            heights = largest_products(np.c_[local, np.ones(len(local))][~in_ball], np.c_[normals, -depths])
        sides[in_ball] = -1
        sides[~in_ball] = (heights > doubt).astype(np.int64) - (heights < -doubt)
        return sides


def prune(points: FloatArray) -> FloatArray:
    """Points with the same hull: only the vertices, where those are cheap to find."""
    hull = Hull(points)
    is_cheap = hull.rank <= 3 or len(points) <= (20_000 if hull.rank == 4 else 2000)
    return points[hull.vertex_indices] if is_cheap else points


class Frame:
    """The map x ↦ ((x − anchor) / scale)[axes] @ stretch, under which the points are round and of size 1.

    `axes` are `rank` coordinate axes that parametrise the affine hull. A direction counts as flat
    when the points' spread along it is within the rounding of their coordinates.
    """

    def __init__(self, points: FloatArray) -> None:
        lower, upper = column_range(points)
        self.anchor = points[0]
        self.scale = power_of_two(upper - lower)
        self.axes = _spanning_axes((points - self.anchor) / power_of_two(np.maximum(-lower, upper)))
        self.rank = len(self.axes)
        self.stretch = np.eye(self.rank)
        if self.rank > 1:
            # Any invertible stretch gives the same hull, so one that cannot be had is done without.
            with contextlib.suppress(np.linalg.LinAlgError):
                _, spreads, directions = np.linalg.svd(np.linalg.qr(self.coordinates(points), mode="r"))
                if spreads[0] > _MAX_ASPECT * spreads[-1] > 0 and np.isfinite(directions).all():
                    self.stretch = directions.T * (spreads[0] / spreads)

    def coordinates(self, points: FloatArray) -> FloatArray:
        return ((points - self.anchor) / self.scale)[:, self.axes] @ self.stretch

    def normals(self, local: FloatArray) -> FloatArray:
        """Normals in the original space, from normals in the frame."""
        normals = np.zeros((len(local), len(self.anchor)))
        normals[:, self.axes] = local @ self.stretch.T
        return normals / self.scale

    def flat_normals(self, points: FloatArray) -> FloatArray:
        """A basis of the directions in which the points do not spread."""
        others = np.setdiff1d(np.arange(len(self.anchor)), self.axes)
        scaled = (points - self.anchor) / self.scale
        normals = np.eye(len(self.anchor))[others]
        if self.rank and len(others):
            normals[:, self.axes] -= np.linalg.lstsq(scaled[:, self.axes], scaled[:, others], rcond=0)[0].T
        return normals / self.scale


def _spanning_axes(offsets: FloatArray) -> list[int]:
    """Pivot columns of Gaussian elimination with full pivoting, for entries known to about EPS."""
    rest = np.array(offsets.T, order="C")
    noise = EPS * (2 + 8 * np.abs(rest).max(axis=1))
    axes: list[int] = []
    for _ in range(min(rest.shape)):
        sizes = np.abs(rest).max(axis=1)
        sizes[sizes <= noise] = 0
        if not sizes.any():
            break
        axis = int(sizes.argmax())
        point = np.abs(rest[axis]).argmax()
        factors = rest[:, point] / rest[axis, point]
        rest -= np.outer(factors, rest[axis])
        # Errors add like a random walk. Their worst case would double at each step and hide true directions.
        noise = np.minimum(np.hypot(noise, factors * noise[axis]), 16 * len(rest) * EPS)
        axes.append(axis)
    return sorted(axes)
