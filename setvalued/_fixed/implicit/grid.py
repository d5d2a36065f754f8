"""Collects boxes, each with a true point near it, into an enclosure."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._core.rounding import TINY, lengths, slack
from ..._core.validate import FloatArray
from ..._geometry.arrays import distinct_rows
from ..._sets import BoxCover, PointCloud
from ..enclosure import Enclosure

ImplicitSet = Enclosure[PointCloud, BoxCover]


class SolutionBoxes(NamedTuple):
    """`centres` ± `radii`, and for each a point of the implicit set. All have shape (N, d)."""

    centres: FloatArray
    radii: FloatArray
    points: FloatArray

    def where(self, chosen: np.ndarray) -> SolutionBoxes:
        return SolutionBoxes(*(part[chosen] for part in self))


class CoverGrid:
    """The cells of a cover with error `tol`. A box joins the cell of its centre, and must fit its margin.

    `shape` gives the cells' proportions, and `noise` is the rounding that they must leave room for.
    With `tiled`, boxes will be the cells themselves or parts of them, so almost no margin is needed.
    """

    def __init__(
        self, origin: FloatArray, tol: float, shape: FloatArray, noise: FloatArray, *, tiled: bool
    ) -> None:
        self.origin, self.tol = origin, tol
        proportions = shape / lengths(shape) + 8 * noise / tol
        # A set may touch a tile in one corner only, so a tile's whole diagonal must be below `tol`.
        self.reach = (0.45 if tiled else 0.7) * tol * proportions / lengths(proportions)
        self.radii = (0.98 if tiled else 0.8) * self.reach - 1.5 * noise
        self.spacing = 2 * self.radii if tiled else 0.4 * self.reach

    def accepts(self, boxes: SolutionBoxes) -> np.ndarray:
        """Which boxes are small enough, and near enough to their points."""
        _, needs, offsets = _placed(boxes, self.origin, self.spacing)
        return (needs <= self.reach).all(axis=1) & (lengths(offsets + self.reach) <= 0.99 * self.tol)


def assemble(batches: Iterable[SolutionBoxes], origin: FloatArray, spacing: FloatArray) -> ImplicitSet:
    """The cover whose cells hold the boxes, with one point for each cell."""
    reach, kept = spacing / 2, []
    for boxes in batches:
        cells, needs, offsets = _placed(boxes, origin, spacing)
        reach = np.maximum(reach, needs.max(axis=0, initial=0.0))
        kept.append((cells, offsets, boxes.points))
    cells, offsets, points = map(np.concatenate, zip(*kept, strict=True))
    del kept
    first = distinct_rows(cells)
    error = float(lengths(offsets[first] + reach).max()) * (1 + slack(len(origin) + 4))
    outer = BoxCover._trusted(origin, spacing, cells[first].astype(np.int64), reach - spacing / 2)
    return Enclosure(PointCloud._trusted(points[first]), outer, error)


def assemble_tightly(boxes: SolutionBoxes, points: FloatArray | None = None) -> ImplicitSet:
    """The same on a grid so fine that the boxes hardly grow. Any `points` must include theirs."""
    origin = boxes.centres[0]
    extent = np.abs(boxes.centres).max(axis=0)
    spacing = np.maximum(np.maximum(boxes.radii.max(axis=0) / 64, extent * 2.0**-49), TINY)
    found = assemble([boxes], origin, spacing)
    return found if points is None else Enclosure(PointCloud._trusted(points), found.outer, found.error)


def _placed(
    boxes: SolutionBoxes, origin: FloatArray, spacing: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each box's cell, and how far the box and its point reach from that cell's middle along each axis."""
    cells = np.floor((boxes.centres - origin) / spacing)
    middles = origin + (cells + 0.5) * spacing
    rounding = slack(2) * (np.abs(origin) + np.abs(middles) + boxes.radii)
    needs = np.abs(boxes.centres - middles) + boxes.radii + rounding
    return cells, needs, np.abs(boxes.points - middles) + rounding
