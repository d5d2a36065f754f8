"""Carves hollows out of a convex bound.

The fixed set is its own image after any count of steps. So it lies in the union, over blocks of the cells
that are left, of the convex hulls of the blocks' images. Cells are rounded once for all those steps.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.validate import FloatArray
from ..._raster.maps import FlatMaps
from ..grid.cells import CellBlock, Flags
from .supports import ROUNDING, Directions, SupportStep, SupportTable, longest_stride

_BLOCKS, _DIRECTIONS = 200, 2400
_LOOKUPS_PER_ROUND = 1.5e8
_COLUMNS_AT_ONCE = 16
_GOLDEN = 0.6180339887498949


class Halfspaces(NamedTuple):
    """The polytope normals @ y ≤ heights."""

    normals: FloatArray
    heights: FloatArray


@dataclass(frozen=True, eq=False)
class CellView:
    """Cells in coordinates z of their own. The frame's coordinates are y = change @ z."""

    cells: CellBlock
    change: FloatArray

    def meeting(self, live: Flags, pieces: list[Halfspaces]) -> Flags:
        """The live cells that may meet one of the pieces."""
        from .pieces_kernel import mark

        cells, waiting, missing = self.cells, live.copy(), 3 - live.ndim
        reach = ROUNDING * np.abs(self.change) @ (2 * np.abs(cells.corner) + cells.shape * cells.spacing)
        for normals, heights in pieces:
            rows = normals @ self.change
            slopes = rows * cells.spacing
            # Along a normal, the lowest corner of cell i is at rows @ corner + slopes @ i + Σ min(slopes, 0).
            limits = (
                heights + np.abs(normals) @ reach - rows @ cells.corner - np.minimum(slopes, 0).sum(axis=1)
            )
            # A stride through the list puts normals of all kinds early, which rejects a column sooner.
            order = np.argsort(np.arange(len(limits)) * _GOLDEN % 1)
            slopes = np.pad(slopes[order], ((0, 0), (missing, 0)))
            mark(waiting.reshape((1,) * missing + live.shape), slopes, limits[order])
        return live & ~waiting


def image_pieces(
    maps: FlatMaps,
    around: SupportTable,
    cells: CellBlock,
    live: Flags,
    horizon: float,
    defect_per_step: float,
    effort: float,
) -> list[Halfspaces]:
    """Polytopes that cover the fixed set, from about `horizon` steps of the cells."""
    directions = Directions.for_maps(maps, min(_DIRECTIONS * effort, 40_000 * effort / maps.offset.shape[1]))
    heights = _block_heights(cells, live, directions.nodes, _BLOCKS * effort)
    stride = longest_stride(maps, around, defect_per_step, horizon)
    step, ceiling = SupportStep(stride, directions), around.support(directions.nodes)[:, None]
    radius = 2 * maps.dim * around.radius
    affordable = _LOOKUPS_PER_ROUND * effort**2 / step.lookups / heights.shape[1]
    for start in range(0, heights.shape[1], _COLUMNS_AT_ONCE):
        # Only a block's part of the fixed set matters, and that stays under the ceiling.
        part = np.minimum(heights[:, start : start + _COLUMNS_AT_ONCE], ceiling)
        for _ in range(math.ceil(min(horizon / stride.length, affordable))):
            part = np.minimum(step(part, radius), ceiling)
        heights[:, start : start + _COLUMNS_AT_ONCE] = part
    return [Halfspaces(directions.nodes, column) for column in heights.T]


def _block_heights(cells: CellBlock, live: Flags, nodes: FloatArray, count: float) -> FloatArray:
    """The support of the live cells in each of about `count` blocks, one block in each column."""
    side = max(1, math.ceil((2 * np.count_nonzero(live) / count) ** (1 / live.ndim)))
    while len(np.unique(_block_keys(np.argwhere(ends := _run_ends(live, side)), side, cells))) > 1.5 * count:
        side += 1 + side // 8
    indices = np.argwhere(ends)
    keys = _block_keys(indices, side, cells)
    order = np.argsort(keys, kind="stable")
    centres = cells.corner + (indices[order] + 0.5) * cells.spacing
    groups = np.split(centres, np.flatnonzero(np.diff(keys[order])) + 1)
    rim = np.abs(nodes) @ (
        cells.spacing / 2 + ROUNDING * (np.abs(cells.corner) + cells.shape * cells.spacing)
    )
    return np.column_stack([(group @ nodes.T).max(axis=0) + rim for group in groups])


def _block_keys(indices: NDArray[np.intp], side: int, cells: CellBlock) -> NDArray[np.intp]:
    return np.asarray(np.ravel_multi_index(tuple((indices // side).T), tuple(cells.shape)))


def _run_ends(live: Flags, side: int) -> Flags:
    """Without the cells that lie between two others of their block. Those are no corners of its hull."""
    ends = live.copy()
    for axis, length in enumerate(live.shape):
        flags, place = np.moveaxis(live, axis, -1), np.arange(1, length - 1) % side
        between = flags[..., :-2] & flags[..., 2:] & (place > 0) & (place < side - 1)
        np.moveaxis(ends, axis, -1)[..., 1:-1] &= ~between
    return ends
