"""Fills a cloud, carves a cover toward it, and measures the distance between them."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...._errors import LimitError, SetValuedError
from ...._packet import Packet
from ...._progress import Deadline, Progress
from ...._rounding import lengths
from ...._sets.arrays import largest_products
from ...._stability import ContractingNorm
from ...._validate import FloatArray
from ...hull import Goal, Spans, hull_spans
from ..cells import Cells, CloudAndCover, around_point
from .convex_bound import NormBalls, polytope_heights, round_bound, series_table, tightened
from .frame import Frame
from .orbits import Words, far_points, fill
from .pieces import Piece, View, image_pieces
from .sectors import grow_sectors, kinks
from .supports import ROUNDING, Directions, Table, longest_stride

MAX_DIMENSION = 3

# Cells in the diagonal of the set, by dimension: without a tol, and at most.
_USUAL = {1: 2000.0, 2: 1200.0, 3: 160.0}
_FINEST = {1: 1e7, 2: 8000.0, 3: 640.0}
# The error that is aimed at, in sides of a cell.
_ERROR_IN_CELLS = {1: 3.0, 2: 3.5, 3: 4.0}
# Without a tol, an error this many times larger is not worth more rounds.
_SETTLE_FOR = 1.4
_MIN_CELLS_ACROSS = 16
_HULL_FACETS, _HULL_SECONDS = 4000, 3.0
_DIRECTIONS, _FAR_POINTS = 40_000, 600
_MAX_ROUNDS, _ROUNDS_PER_HORIZON = 12, 5
# Rounds go on at one horizon while each removes this share of the cells.
_WORTHWHILE = 0.015


def carve(
    J: Packet, rate: float, norm: ContractingNorm | None, tol: float | None, max_cells: float, bar: Progress
) -> CloudAndCover:
    """An enclosure whose error is `tol` or what a bounded effort gives. J contracts at `rate`, in `norm`."""
    centred = Frame.of(J)
    if centred.is_point:
        return around_point(centred.origin, 0.0)
    d, lifetime = centred.dim, 1 / (1 - rate)
    outline = _Outline.of(J, centred, norm, lifetime, 1.0, bar)
    usual, finest = (outline.affordable(across[d], max_cells) for across in (_USUAL, _FINEST))
    needed = usual if tol is None else max(_ERROR_IN_CELLS[d] * outline.diagonal / tol, _MIN_CELLS_ACROSS)
    if needed < usual and (coarse := outline.carved(needed, tol, bar)).error <= (tol or 0):
        return coarse
    best = outline.carved(usual, tol, bar)
    if tol is None or best.error <= tol or needed > 1.3 * finest or finest <= usual:
        return best
    across = min(max(1.2 * needed, 1.5 * usual), finest)
    finer = _Outline.of(J, centred, norm, lifetime, min(across / usual, 3.0), bar).carved(across, tol, bar)
    return min(best, finer, key=lambda found: found.error)


@dataclass(frozen=True, eq=False)
class _Outline:
    """In `frame`, the fixed set holds `seeds`, and lies in `table` and under normals @ y ≤ heights."""

    J: Packet
    frame: Frame
    balls: NormBalls | None
    lifetime: float
    effort: float
    seeds: FloatArray
    table: Table
    normals: FloatArray
    heights: FloatArray

    @classmethod
    def of(
        cls,
        J: Packet,
        centred: Frame,
        norm: ContractingNorm | None,
        lifetime: float,
        effort: float,
        bar: Progress,
    ) -> _Outline:
        balanced, balls = centred.balanced(), None if norm is None else NormBalls(norm, J.p)
        hull = None if centred.only_matrix is not None else _hull(J, effort, bar)
        # The hull's inner points may come from a mean of vertices, which only a convex packet has.
        known = hull.inner - centred.origin if hull and J.convex else np.zeros((1, centred.dim))
        frame = _shaped(J, balanced, known, lifetime)
        directions = Directions(frame.dim, _DIRECTIONS * effort)
        nodes, seeds = directions.nodes, [known @ frame.inverse.T]
        if frame.only_matrix is not None:
            table = series_table(frame, frame.only_matrix, directions)
        elif hull and hull.error <= 0.003 / effort * lengths(np.ptp(hull.inner, axis=0)):
            table = Table(directions, polytope_heights(frame, hull.outer, nodes))
        else:
            bounds = [polytope_heights(frame, hull.outer, nodes)] if hull else []
            if balls is not None:
                radius = centred.maps.largest(balls.radii(centred.maps.offset[0])[None])
                bounds.append(radius * balls.heights(frame, nodes))
            if ball := round_bound(balanced.balanced().balanced()):
                bounds.append(ball.heights(frame, nodes))
                rim = far_points(ball.frame.maps, ball.table, ball.ball, _FAR_POINTS, lifetime)
                seeds.append(rim @ frame.seen_from(ball.frame).T)
            if not bounds:
                raise LimitError("No set around the fixed set was found that doubles can hold. Use fix_box.")
            table = tightened(frame, Table(directions, np.min(bounds, axis=0)), lifetime, effort, bar)
        stride = longest_stride(frame.maps, table, 0.003 * table.diagonal / lifetime, lifetime / 64)
        seeds.append(far_points(stride.maps, table, 0.0, _FAR_POINTS * effort, lifetime / stride.length))
        # Along the user's axes and the hull's facets, a bound of its own is sharper than the table.
        rows = frame.axes / lengths(frame.axes)[:, None]
        normals = np.concatenate([rows, -rows, Directions(frame.dim, 4000 * effort).nodes])
        heights = table.support(normals)
        if hull:
            normals = np.concatenate([normals, _facet_normals((hull.outer - frame.origin) @ frame.inverse.T)])
            heights = np.minimum(table.support(normals), polytope_heights(frame, hull.outer, normals))
        return cls(J, frame, balls, lifetime, effort, np.concatenate(seeds), table, normals, heights)

    @property
    def _widths(self) -> FloatArray:
        low, high = self.table.bounds(self.frame.axes)
        return high - low

    @property
    def diagonal(self) -> float:
        return float(lengths(self._widths))

    def affordable(self, across: float, max_cells: float) -> float:
        """`across`, or fewer if the set's bounding box would then have more than `max_cells`."""
        while across > 1 and max(view.cells.count for view in self._views(across)) > max_cells:
            across *= 0.9
        return across

    def _views(self, across: float) -> tuple[View, View, View]:
        """Cells along the user's axes for the cover, and along the frame's for the cloud and for carving."""
        frame, least = self.frame, min(_MIN_CELLS_ACROSS, across / 2)
        low, high = self.table.bounds()
        counts = across * (self._widths / self.diagonal)
        # Steps may stretch a thin direction into a long one, so each has a fair count of cells.
        lengthwise = np.maximum(
            0.85 * across * ((high - low) * lengths(frame.axes.T) / self.diagonal), 2 * least
        )
        even = np.full(frame.dim, across / math.sqrt(frame.dim))
        return (
            View(Cells.over(*self.table.bounds(frame.axes), np.maximum(counts, least)), frame.inverse),
            View(Cells.over(low, high, lengthwise), np.eye(frame.dim)),
            View(Cells.over(low, high, even), np.eye(frame.dim)),
        )

    def carved(self, across: float, tol: float | None, bar: Progress) -> CloudAndCover:
        """The enclosure on a grid with that many cells in its diagonal."""
        J, frame, (shown, filled, working) = self.J, self.frame, self._views(across)
        is_convex = (frame.only_matrix is not None and not J._is_finite) or (frame.dim == 1 and J.convex)
        cloud = fill(_words(J, frame), self.seeds, filled.cells, bar, is_convex=is_convex)
        points, aim = (
            cloud @ frame.axes.T,
            tol or _SETTLE_FOR * _ERROR_IN_CELLS[frame.dim] * self.diagonal / across,
        )
        cover = np.ones(shown.cells.shape, bool)
        for pieces in self._outer_sets(cloud, working, across, bar):
            cover = shown.meeting(cover, pieces)
            found = shown.cells.enclosure(frame.origin, np.flatnonzero(cover), points, bar)
            if is_convex or found.error <= aim:
                break
        return found

    def _outer_sets(
        self, cloud: FloatArray, view: View, across: float, bar: Progress
    ) -> Iterator[list[Piece]]:
        """Unions of polytopes that hold the fixed set, the cheapest first."""
        convex = [Piece(self.normals, self.heights)]
        yield convex
        live = view.meeting(np.ones(view.cells.shape, bool), convex)
        if sectors := self._sectors(cloud, self.diagonal / across, bar):
            yield sectors
            live = view.meeting(live, sectors)
        maps, horizon, rounds = self.frame.maps, self.lifetime / 2, 0
        defect = self.table.diagonal / across / self.lifetime
        while rounds < _MAX_ROUNDS:
            at_first = np.count_nonzero(live)
            for _ in range(_ROUNDS_PER_HORIZON):
                pieces = image_pieces(maps, self.table, view.cells, live, horizon, defect, self.effort)
                before, live, rounds = np.count_nonzero(live), view.meeting(live, pieces), rounds + 1
                bar.advance(0)
                if np.count_nonzero(live) > (1 - _WORTHWHILE) * before:
                    break
            if np.count_nonzero(live) < (1 - _WORTHWHILE / 4) * at_first:
                yield pieces
            if horizon <= 1:
                break
            horizon = max(horizon / 4, 1)

    def _sectors(self, cloud: FloatArray, aim: float, bar: Progress) -> list[Piece]:
        frame, balls, planes = self.frame, self.balls, kinks(self.frame.maps)
        if balls is None or not len(planes):
            return []
        # Rounding moves the images, the crossings, and the nearest points that a miss is measured from.
        rounding = 4 * ROUNDING * self.table.radius * (1 + frame.maps.stretch(np.ones(frame.dim)).max())
        blur = np.abs(frame.axes).sum(axis=1) * rounding
        floor = float(balls.radii(np.diag(blur)).sum())

        def carried(misses: FloatArray) -> float:
            return floor + (float(balls.radii(misses @ frame.axes.T).max()) if len(misses) else 0.0)

        try:
            union = grow_sectors(
                frame.maps, planes, cloud, carried, max(aim / balls.norm.outer_radius, 2 * floor), bar
            )
        except LimitError:
            return []
        pieces = []
        for corners in union.corners:
            normals = np.concatenate(
                [self.normals[: 2 * frame.dim], Directions(frame.dim, 600).nodes, _facet_normals(corners)]
            )
            heights = largest_products(normals, corners) + rounding * np.abs(normals).sum(axis=1)
            pieces.append(Piece(normals, heights + union.size * balls.heights(frame, normals)))
        return pieces


def _words(J: Packet, frame: Frame) -> Words:
    return Words(frame.maps, J.convex, not J._is_finite, np.random.default_rng(0))


def _hull(J: Packet, effort: float, bar: Progress) -> Spans | None:
    """Polytopes serve sets with corners at any rate. For a smooth set and a slow rate there are none."""
    with contextlib.suppress(SetValuedError):
        return hull_spans(J, Goal(None, int(_HULL_FACETS * effort**2)), Deadline(_HULL_SECONDS * effort), bar)
    return None


def _shaped(J: Packet, frame: Frame, known: FloatArray, lifetime: float) -> Frame:
    """A frame in which the fixed set is about round. `known` are points of it, less the centre."""
    coarse = Directions(frame.dim, 50)
    greedy = far_points(frame.maps, Table(coarse, np.zeros(len(coarse))), 0.0, 20, lifetime / 4)
    points = _words(J, frame).scattered(np.concatenate([greedy, known @ frame.inverse.T]))
    # The rim tells the shape better than the bulk, where the points crowd.
    rounder = points @ frame.shaped_to(points).seen_from(frame).T
    return frame.shaped_to(points[(coarse.nodes @ rounder.T).argmax(axis=1)])


def _facet_normals(points: FloatArray) -> FloatArray:
    """Mere hints: any directions are valid."""
    from scipy.spatial import ConvexHull, QhullError

    if len(points) > points.shape[1] > 1:
        with contextlib.suppress(QhullError):
            normals = ConvexHull(points, qhull_options="QJ").equations[:, :-1]
            return np.unique(normals.round(4), axis=0)
    return np.zeros((0, points.shape[1]))
