"""The image of a region as polygons. It pays for the outline, where a grid pays for the area."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..._core.budget import Budget, OutOfBudget
from ..._core.errors import LimitError
from ..._core.progress import Progress
from ..._core.rounding import TINY, format_upper, lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.arrays import column_range, ranges
from ..._geometry.geos import UnitFrame, guarded_overlay
from ..._geometry.nearest.outline import by_dimension, simple_parts
from ..._geometry.polygons.clearance import maps_into
from ..._geometry.polygons.overlay import ROUNDING, charge, dilated, simplified_outward, union
from ..._geometry.polygons.rings import Rings, convex_ring, regular_polygon
from ..._geometry.polygons.shapes import from_shapely, to_shapely
from ..._geometry.polygons.sweep import PlaneMaps, image_pieces
from ..._matrix_sets import MatrixSet
from ..._raster.maps import lifted
from ..._sets import Region
from .convex import magnitudes, rounding_of_numbers

_MAX_VERTICES = 4096
# Work in events of the sweep line, with and without a tol.
_WORK, _DEFAULT_WORK = 1e8, 1e7
# Without a tol, detail is given up for a short outline, as far as this share of the size.
_DEFAULT_POINTS, _COARSEST = 5000, 1 / 500
_MAX_ASPECT = 1e6
# The sweep follows a parabola to within this share of the amount by which a patch twists.
_FOLD_RESOLUTION = 2e-9
_OCTAGON, _TRIANGLE = regular_polygon(8) / math.cos(math.pi / 8), regular_polygon(3)
# Any turn will do that leaves no edge vertical.
_TURN = np.array([[math.cos(0.37), -math.sin(0.37)], [math.sin(0.37), math.cos(0.37)]])


def region_image(J: MatrixSet, X: Region, tol: float | None, rtol: float, bar: Progress) -> Region | None:
    """A region that holds J(X) and lies within `tol` of it, or without one about `rtol` of its size.

    None where a grid is the better tool: for very many maps, or very rough outlines.
    """
    if J._form.vertex_count > _MAX_VERTICES:
        return None
    view = _View(J, X, tol, rtol)
    # Beyond rounding, `_outer_polygon` needs a little room of its own.
    finest = 1.8 * view.rounding + 256 * ROUNDING
    if tol is not None and tol < finest * view.stretch:
        raise LimitError(
            f"tol={tol:g} is finer than double precision resolves at this set's size and position.\n"
            f"Use tol={format_upper(4 * finest * view.stretch, 2)} or more."
        )
    aim = max(rtol, 2 * finest) if tol is None else min(tol / view.stretch, max(1 / 16, 2 * finest))
    while True:
        budget = Budget(bar=bar, limit=_WORK if tol else _DEFAULT_WORK)
        try:
            polygon = _outer_polygon(view, aim, budget, may_coarsen=tol is None)
        except OutOfBudget:
            if tol is not None or aim > _COARSEST / 4:
                return None
            aim = min(30 * aim, _COARSEST)
        else:
            return None if polygon is None else view.place(polygon)


def _outer_polygon(view: _View, aim: float, budget: Budget, *, may_coarsen: bool) -> Rings | None:
    """The proved polygon, at most `aim` from the image in the view's coordinates."""
    room = aim - 1.6 * view.rounding
    pieces = (piece for maps in view.parts for piece in _solid_pieces(maps, view.source, room / 32, budget))
    # The proof asks for a square of half-width `rounding` round each point.
    polygon = dilated(union(pieces, budget), (1.45 * view.rounding + room / 12) * _OCTAGON, budget)
    polygon = simplified_outward(polygon, 0.8 * room, budget)
    while may_coarsen and len(polygon.points) > _DEFAULT_POINTS and room < _COARSEST / 2:
        room *= 2
        # Growing joins dust and fills pinholes, which simplifying alone would keep.
        polygon = simplified_outward(dilated(polygon, room / 2 * _OCTAGON, budget), room / 2, budget)
    return polygon if maps_into(view.parts, view.source, polygon, view.rounding, budget) else None


def _solid_pieces(maps: PlaneMaps, source: Rings, width: float, budget: Budget) -> Iterator[Rings]:
    """Pieces of the image plus a triangle of that radius, so that lines and points of it have area too."""
    thick = PlaneMaps(np.repeat(maps.A, 3, axis=0), (maps.b[:, None] + width * _TRIANGLE).reshape(-1, 2))
    steps = source.points[source.successors()] - source.points
    twists = np.abs(steps @ (maps.A - maps.A[0]).reshape(-1, 2).T).max(axis=1)
    counts = (4 * twists * _FOLD_RESOLUTION / width).astype(np.int64) + 1
    charge(budget, 0, int(counts.sum()))
    edge = np.repeat(np.arange(len(counts)), counts)
    shares = ranges(np.zeros_like(counts), counts) / counts[edge]
    cut = Rings(source.points[edge] + shares[:, None] * steps[edge], np.r_[0, counts.cumsum()][source.starts])
    return image_pieces(thick, cut, width, budget)


class _View:
    """X as `source`, and the convex `parts` of J as maps from there to coordinates u of the image.

    The point u lies at origin + scale · (axes @ u). The image is round and of size 1 in u, unless it is so
    thin that rounding would then be large. A length in u is at most `stretch` times that in space, and all
    rounding together moves a point by at most `rounding` in u.
    """

    def __init__(self, J: MatrixSet, X: Region, tol: float | None, rtol: float) -> None:
        frame, box = UnitFrame(X._hull_points()), X.bounding_box()
        self.source = _rings_of(frame, X)
        # On an axis where X has no width the frame's unit is arbitrary, and must not reach the maps.
        unit = np.where(self.source.points.any(axis=0), frame.unit, 0.0)
        parts = [_distinct_maps(part, frame.anchor, unit) for part in J._convex_parts()]
        A, b = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        corners = convex_ring(self.source.points)
        images = (corners @ A.swapaxes(1, 2) + b[:, None]).reshape(-1, 2)
        lower, upper = column_range(images)
        self._origin, radius = lower / 2 + upper / 2, upper / 2 - lower / 2
        terms = (np.abs(A) @ np.abs(corners).max(axis=0)).max(axis=0)
        margin = (
            slack(J._form.vertex_count.bit_length()) * magnitudes(J, box) + rounding_of_numbers(J, box)
        ).ravel()
        margin += slack(12) * (terms + radius) + TINY
        size = float(lengths(radius + margin))
        share = min(max(rtol if tol is None else tol / size, 1e-12), 1e-2) / 8
        self._scale = np.maximum(radius + margin, np.minimum(margin, size * share) / share)
        noise = float(lengths(margin / self._scale))
        directions, spreads = _principal_axes((images - self._origin) / self._scale)
        spreads = np.maximum(spreads, min(1.0, max(1 / _MAX_ASPECT, (noise + slack(12)) / share)))
        self._axes, inverse = directions * spreads @ _TURN, _TURN.T @ (directions / spreads).T
        self.rounding = (noise + slack(12)) / float(spreads.min())
        self.stretch = (
            size * float(np.linalg.norm((self._scale / size)[:, None] * self._axes, 2)) * (1 + 1e-9)
        )
        self.parts = [
            PlaneMaps(inverse @ (A / self._scale[:, None]), (b - self._origin) / self._scale @ inverse.T)
            for A, b in parts
        ]

    def place(self, polygon: Rings) -> Region:
        import shapely

        with guarded_overlay():
            geometry = to_shapely(polygon)
        return Region(shapely.transform(geometry, lambda u: self._origin + self._scale * (u @ self._axes.T)))


def _distinct_maps(part: MatrixSet, anchor: FloatArray, unit: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The vertices of a convex packet, as maps of (x − anchor) / unit."""
    A = lifted(part.A, part.m)
    joined = np.unique(np.c_[A.reshape(-1, 4), part.B.reshape(-1, 2)], axis=0)
    A = joined[:, :4].reshape(-1, 2, 2)
    return A * unit, A @ anchor + joined[:, 4:]


def _principal_axes(points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Orthonormal columns, and how far the points reach along each."""
    directions = np.linalg.eigh(points.T @ points)[1]
    return directions, np.abs(points @ directions).max(axis=0)


def _rings_of(frame: UnitFrame, X: Region) -> Rings:
    """A line is a ring that runs there and back, and a point a ring of one vertex."""
    import shapely

    points, lines, polygons = by_dimension(frame.enter(X.geometry))
    paths = map(shapely.get_coordinates, simple_parts([points, lines]))
    flat = [Rings.single(np.r_[path, path[-2:0:-1]]) for path in paths]
    return Rings.joined([from_shapely(polygons), *flat] if not polygons.is_empty else flat)
