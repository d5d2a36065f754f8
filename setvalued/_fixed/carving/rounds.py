"""Fills a cloud, carves a cover toward it, and measures the distance between them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.progress import Progress
from ..._core.rounding import lengths
from ..._core.validate import FloatArray
from ..._geometry.arrays import largest_products
from ..._packet import Packet
from ..._stability import ContractingNorm
from ..grid.cells import CellBlock, CloudAndCover, around_point
from .convex_bound import NormBalls
from .frame import RoundFrame
from .orbits import RandomWords, fill
from .outline import FirstEnclosure, find_outline, normals_for
from .pieces import CellView, Halfspaces, image_pieces
from .sectors import grow_sectors, kinks, plane_through_hollow
from .supports import ROUNDING

MAX_DIMENSION = 3

# Cells in the diagonal of the set, by dimension: without a tol, and at most.
_USUAL = {1: 2000.0, 2: 1200.0, 3: 160.0}
_FINEST = {1: 1e7, 2: 8000.0, 3: 640.0}
# The error that such cells allow, in sides of a cell.
_ERROR_IN_CELLS = {1: 3.0, 2: 3.5, 3: 4.0}
# Without a tol, an error this many times larger is not worth more rounds.
_SETTLE_FOR = 1.4
_MIN_CELLS_ACROSS = 16
_MAX_ROUNDS, _ROUNDS_PER_HORIZON = 12, 5
# Rounds go on at one horizon while each removes this share of the cells.
_WORTHWHILE = 0.015
_SECTOR_NORMALS, _MAX_PLANES, _PROBES = 600, 4, 3000


def carve(
    J: Packet, rate: float, norm: ContractingNorm | None, tol: float | None, max_cells: float, bar: Progress
) -> CloudAndCover:
    """An enclosure whose error is `tol` or what a bounded effort gives. J contracts at `rate`, in `norm`."""
    centred = RoundFrame.of(J)
    if centred.is_point:
        return around_point(centred.origin, 0.0)
    d, lifetime, balls = centred.dim, 1 / (1 - rate), None if norm is None else NormBalls(norm, J.p)

    def carver(effort: float) -> _Carver:
        return _Carver(
            J, find_outline(J, centred, balls, lifetime, effort, bar), balls, lifetime, effort, bar
        )

    first = carver(1.0)
    usual, finest = (_affordable(first.outline, across[d], max_cells) for across in (_USUAL, _FINEST))
    if tol is None:
        return first.enclose(usual, None)
    needed = max(_ERROR_IN_CELLS[d] * first.outline.diagonal / tol, _MIN_CELLS_ACROSS)
    if needed < usual and (coarse := first.enclose(needed, tol)).error <= tol:
        return coarse
    is_hopeless = needed > 1.3 * finest or finest <= usual
    best = first.enclose(usual, None if needed > usual and is_hopeless else tol)
    if best.error <= tol or is_hopeless:
        return best
    across = min(max(1.2 * needed, 1.5 * usual), finest)
    # At best the error falls in proportion to the cells' size.
    if best.error * usual > 1.2 * tol * across:
        return best
    return min(best, carver(min(across / usual, 3.0)).enclose(across, tol), key=lambda found: found.error)


class _Grids(NamedTuple):
    """Cells along the user's axes for the cover, and along the frame's for the cloud and for carving."""

    cover: CellBlock
    cloud: CellBlock
    carving: CellBlock

    @classmethod
    def of(cls, outline: FirstEnclosure, across: float) -> _Grids:
        """The cover has about `across` cells in its diagonal."""
        frame, least = outline.frame, min(_MIN_CELLS_ACROSS, across / 2)
        low, high = outline.table.bounds()
        counts = across * (outline.widths / outline.diagonal)
        lengthwise = 0.85 * across * ((high - low) * lengths(frame.axes.T) / outline.diagonal)
        # Steps may stretch a thin direction into a long one, so each has a fair count of cells.
        return cls(
            CellBlock.over(*outline.table.bounds(frame.axes), np.maximum(counts, least)),
            CellBlock.over(low, high, np.maximum(lengthwise, 2 * least)),
            CellBlock.over(low, high, np.full(frame.dim, across / math.sqrt(frame.dim))),
        )


def _affordable(outline: FirstEnclosure, across: float, max_cells: float) -> float:
    """`across`, or fewer if a grid would then have more than `max_cells`."""
    while across > 1 and max(cells.count for cells in _Grids.of(outline, across)) > max_cells:
        across *= 0.9
    return across


@dataclass(frozen=True, eq=False)
class _Carver:
    J: Packet
    outline: FirstEnclosure
    balls: NormBalls | None
    lifetime: float
    effort: float
    bar: Progress

    def enclose(self, across: float, tol: float | None) -> CloudAndCover:
        """The enclosure on a grid with that many cells in its diagonal."""
        J, outline, frame, grids = self.J, self.outline, self.outline.frame, _Grids.of(self.outline, across)
        # With one A the set is a sum of convex sets. On a line it is connected, hence an interval.
        is_convex = (frame.only_matrix is not None and not J._is_finite) or (frame.dim == 1 and J.convex)
        cloud = fill(RandomWords.of(J, frame.maps), outline.seeds, grids.cloud, self.bar, is_convex=is_convex)
        aim = tol or _SETTLE_FOR * _ERROR_IN_CELLS[frame.dim] * outline.diagonal / across
        view, cover = CellView(grids.cover, frame.inverse), np.ones(grids.cover.shape, bool)
        for pieces in self._outer_sets(cloud, grids.carving, across):
            cover = view.meeting(cover, pieces)
            found = grids.cover.enclosure(frame.origin, np.flatnonzero(cover), cloud @ frame.axes.T, self.bar)
            if is_convex or found.error <= aim:
                break
        return found

    def _outer_sets(self, cloud: FloatArray, cells: CellBlock, across: float) -> Iterator[list[Halfspaces]]:
        """Unions of polytopes that hold the fixed set, the cheapest first."""
        outline, maps = self.outline, self.outline.frame.maps
        yield [outline.piece]
        view = CellView(cells, np.eye(maps.dim))
        live = view.meeting(np.ones(cells.shape, bool), [outline.piece])
        planes = kinks(maps)
        while 0 < len(planes) <= _MAX_PLANES:
            if not (sectors := self._sectors(planes, cloud, outline.diagonal / across)):
                break
            yield sectors
            live = view.meeting(live, sectors)
            # A sector's polytope bridges the hollows in it, so the deepest one is cut through.
            probes = np.argwhere(live)[:: 1 + np.count_nonzero(live) // _PROBES]
            centres = cells.corner + (probes + 0.5) * cells.spacing
            planes = np.vstack([planes, plane_through_hollow(centres, cloud, outline.frame.axes)])
        horizon, rounds, defect = self.lifetime / 2, 0, outline.table.diagonal / across / self.lifetime
        while rounds < _MAX_ROUNDS:
            at_first = np.count_nonzero(live)
            for _ in range(_ROUNDS_PER_HORIZON):
                pieces = image_pieces(maps, outline.table, cells, live, horizon, defect, self.effort)
                before, live, rounds = np.count_nonzero(live), view.meeting(live, pieces), rounds + 1
                self.bar.advance(0)
                if np.count_nonzero(live) > (1 - _WORTHWHILE) * before:
                    break
            if np.count_nonzero(live) < (1 - _WORTHWHILE / 4) * at_first:
                yield pieces
            if horizon <= 1:
                break
            horizon = max(horizon / 4, 1)

    def _sectors(self, planes: FloatArray, cloud: FloatArray, aim: float) -> list[Halfspaces]:
        """A polytope for each sector between the planes, widened by about `aim`."""
        frame, balls = self.outline.frame, self.balls
        if balls is None:
            return []
        # Rounding moves the images, the crossings, and the nearest points that a miss is measured from.
        stretch = float(frame.maps.stretch(np.ones(frame.dim)).max())
        rounding = 4 * ROUNDING * self.outline.table.radius * (1 + stretch)
        floor = float(balls.radii(np.diag(np.abs(frame.axes).sum(axis=1) * rounding)).sum())

        def carried(misses: FloatArray) -> float:
            return floor + (float(balls.radii(misses @ frame.axes.T).max()) if len(misses) else 0.0)

        aim = max(aim / balls.norm.outer_radius, 2 * floor)
        images = grow_sectors(frame.maps, planes, cloud, carried, aim, self.bar)
        if images is None:
            return []
        pieces = []
        for corners in images.corners:
            normals = normals_for(frame, _SECTOR_NORMALS, corners)
            heights = largest_products(normals, corners) + rounding * np.abs(normals).sum(axis=1)
            pieces.append(Halfspaces(normals, heights + images.size * balls.heights(frame, normals)))
        return pieces
