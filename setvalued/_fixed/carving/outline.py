"""A first enclosure of a fixed set: points on its rim, and a convex set around it."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np

from ..._core.budget import Deadline
from ..._core.errors import LimitError, SetValuedError
from ..._core.progress import Progress
from ..._core.rounding import lengths
from ..._core.validate import FloatArray
from ..._packet import Packet
from ..hull import HullGoal, Spans, hull_spans
from .convex_bound import NormBalls, polytope_heights, round_bound, summed_series, tightened
from .frame import RoundFrame
from .orbits import RandomWords, far_points
from .pieces import Halfspaces
from .supports import Directions, SupportTable, longest_stride

# The facets end most searches, whatever the load. The seconds end those that stall, as slow rotations do.
_HULL_FACETS, _HULL_SECONDS = 4000, 8.0
_DIRECTIONS, _NORMALS, _FAR_POINTS = 40_000, 4000, 600
# A bound within this share of the set's size needs no tightening.
_SHARP = 0.003


@dataclass(frozen=True, eq=False)
class FirstEnclosure:
    """In `frame`, the fixed set holds `seeds`, and lies in `table` and in `piece`."""

    frame: RoundFrame
    seeds: FloatArray
    table: SupportTable
    piece: Halfspaces

    @property
    def widths(self) -> FloatArray:
        """The sides of a box around the set, along the user's axes."""
        low, high = self.table.bounds(self.frame.axes)
        return high - low

    @property
    def diagonal(self) -> float:
        return float(lengths(self.widths))


def find_outline(
    J: Packet, centred: RoundFrame, balls: NormBalls | None, lifetime: float, effort: float, bar: Progress
) -> FirstEnclosure:
    """The maps forget their start in about `lifetime` steps. `effort` is 1, or more for a sharper bound."""
    balanced = centred.balanced()
    hull = None if centred.only_matrix is not None else _hull(J, effort, bar)
    # The hull's inner points may come from a mean of vertices, which only a convex packet has.
    known = hull.inner - centred.origin if hull and J.convex else np.zeros((1, centred.dim))
    frame = _shaped(J, balanced, known, lifetime)
    directions = Directions(frame.dim, _DIRECTIONS * effort)
    if frame.only_matrix is not None:
        table, rim = summed_series(frame, frame.only_matrix, directions)
        rim = rim[np.unique(directions.nearest(Directions(frame.dim, _NORMALS * effort).nodes))]
        return FirstEnclosure(frame, rim, table, _piece(frame, table, None, effort))
    nodes, seeds = directions.nodes, [known @ frame.inverse.T]
    bounds = [polytope_heights(frame, hull.outer, nodes)] if hull else []
    if hull and hull.error <= _SHARP / effort * lengths(np.ptp(hull.inner, axis=0)):
        table = SupportTable(directions, bounds[0])
    else:
        if balls is not None:
            radius = float(centred.maps.largest(balls.radii(centred.maps.offset[0])[None]))
            bounds.append(radius * balls.heights(frame, nodes))
        # Balancing again is a power iteration toward a quadratic form that all the maps nearly keep.
        if ball := round_bound(balanced.balanced().balanced()):
            bounds.append(ball.heights(frame, nodes))
            rim = far_points(ball.frame.maps, ball.table, ball.ball, _FAR_POINTS / 4, lifetime)
            seeds.append(rim @ frame.seen_from(ball.frame).T)
        if not bounds:
            raise LimitError("No set around the fixed set was found that doubles can hold. Use fix_box.")
        table = tightened(frame, SupportTable(directions, np.min(bounds, axis=0)), lifetime, effort, bar)
    stride = longest_stride(frame.maps, table, _SHARP * table.diagonal / lifetime, lifetime / 64)
    seeds.append(far_points(stride.maps, table, 0.0, _FAR_POINTS * effort, lifetime / stride.length))
    return FirstEnclosure(frame, np.concatenate(seeds), table, _piece(frame, table, hull, effort))


def normals_for(frame: RoundFrame, count: float, corners: FloatArray | None) -> FloatArray:
    """Directions all round, in the frame and as the user sees it, and the facets of the corners' hull.

    The facets are mere hints: any directions are valid.
    """
    from scipy.spatial import ConvexHull

    # A cell may pass every facet of a needle and yet lie far from it. Normals across the needle prevent that.
    around = Directions(frame.dim, count / 8).nodes
    seen = np.concatenate([around, around @ np.linalg.svd(frame.axes)[0].T]) @ frame.axes
    normals = [seen[seen.any(axis=1)], Directions(frame.dim, count).nodes]
    normals[0] /= lengths(normals[0])[:, None]
    if corners is not None and len(corners) > frame.dim > 1:
        with contextlib.suppress(RuntimeError, ValueError):
            facets = ConvexHull(corners, qhull_options="QJ").equations[:, :-1]
            normals.append(facets[np.unique(facets.round(2), axis=0, return_index=True)[1]])
    return np.concatenate(normals)


def _piece(frame: RoundFrame, table: SupportTable, hull: Spans | None, effort: float) -> Halfspaces:
    """Along its own facets, a polytope is sharper than a table of it."""
    corners = (hull.outer - frame.origin) @ frame.inverse.T if hull else None
    normals = normals_for(frame, _NORMALS * effort, corners)
    heights = table.support(normals)
    return Halfspaces(
        normals, np.minimum(heights, polytope_heights(frame, hull.outer, normals)) if hull else heights
    )


def _hull(J: Packet, effort: float, bar: Progress) -> Spans | None:
    """Polytopes serve sets with corners at any rate. For a smooth set and a slow rate there are none."""
    with contextlib.suppress(SetValuedError):
        return hull_spans(
            J, HullGoal(None, int(_HULL_FACETS * effort**2)), Deadline(_HULL_SECONDS * effort), bar
        )
    return None


def _shaped(J: Packet, frame: RoundFrame, known: FloatArray, lifetime: float) -> RoundFrame:
    """A frame in which the fixed set is about round. `known` are points of it, less the centre."""
    coarse = Directions(frame.dim, 50)
    greedy = far_points(frame.maps, SupportTable(coarse, np.zeros(len(coarse))), 0.0, 20, lifetime / 4)
    points = RandomWords.of(J, frame.maps).scattered(np.concatenate([greedy, known @ frame.inverse.T]))
    # The rim tells the shape better than the bulk, where the points crowd.
    rounder = points @ frame.shaped_to(points).seen_from(frame).T
    return frame.shaped_to(points[(coarse.nodes @ rounder.T).argmax(axis=1)])
