"""A union of a few polytopes around the fixed set, for packets that switch at kinks, as a Lasso does.

Where two vertices differ by a map of rank one, they agree on a plane, and images of convex sets bend only
there. So one polytope is grown in each sector between those planes, with no grid to round to. If the images
of their union Z lie within ε of it, the fixed set lies within ε / (1 − rate) of Z, and so of those images.

A sector that bridges a hollow may be cut again, by a plane through that hollow.

Qhull steers the growth. The proof of ε is a separate pass that trusts none of its facets, edges or vertices.
"""

from __future__ import annotations

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.progress import Progress
from ..._core.rounding import TINY, lengths, slack
from ..._core.validate import FloatArray, IntArray
from ..._geometry.arrays import blocks
from ..._geometry.convex.hull import Hull, prune
from ..._geometry.convex.polygon import corner_indices
from ..._geometry.convex.projection import project
from ..._raster.maps import FlatMaps
from ..._raster.span import spanning_points
from .supports import Directions

Sector = tuple[bool, ...]

_MAX_VERTICES, _MAX_KINKS = 64, 3
_MAX_ROUNDS, _MAX_IMAGES = 100, 100_000
_MAX_STARTS, _FOLLOWED = 20_000, 100
# A corner is pushed on by this many times its miss, but no farther than this, where the set's spread is 1.
_OVERSHOOT, _MAX_OVERSHOOT = 4.0, 0.006


class SectorImages(NamedTuple):
    """The images of the sectors' polytopes, by points that span them, and the measure of their misses."""

    corners: list[FloatArray]
    size: float


def kinks(maps: FlatMaps) -> FloatArray:
    """Rows (n, c) of the planes n · y + c = 0 on which two vertices agree. Any planes would be valid."""
    joined = np.concatenate([maps.linear[0], maps.offset[0, :, :, None]], axis=2)
    planes = np.zeros((0, maps.dim + 1))
    if len(maps.starts) > 2 or len(joined) > _MAX_VERTICES or maps.dim == 1:
        return planes
    for first, second in itertools.combinations(joined, 2):
        _, values, rows = np.linalg.svd((first - second)[:, :-1])
        if values[1] < 1e-3 * values[0] and len(planes) < _MAX_KINKS:
            along = (first - second)[:, :-1] @ rows[0]
            plane = along @ (first - second) / (along @ along)
            if all(min(abs(plane - known).max(), abs(plane + known).max()) > 1e-6 for known in planes):
                planes = np.vstack([planes, plane])
    return planes


def plane_through_hollow(outer: FloatArray, cloud: FloatArray, axes: FloatArray) -> FloatArray:
    """A row (n, c) through the outer point farthest from the cloud, which parts the walls on either side.

    Distances are the user's, whose coordinates are axes @ y.
    """
    from scipy.spatial import KDTree

    tree = KDTree(cloud[:: 1 + len(cloud) // _MAX_STARTS] @ axes.T)
    deepest = outer[tree.query(outer @ axes.T)[0].argmax()]
    sizes = lengths(rays := tree.data - axes @ deepest)
    walls = (rays / np.maximum(sizes, TINY)[:, None])[np.argsort(sizes)[: (sizes <= 1.3 * sizes.min()).sum()]]
    normal = (walls[0] - walls[(walls @ walls[0]).argmin()]) @ axes
    return np.append(normal, -normal @ deepest) / max(float(lengths(normal)), TINY)


def grow_sectors(
    maps: FlatMaps,
    planes: FloatArray,
    points: FloatArray,
    measure: Callable[[FloatArray], float],
    aim: float,
    bar: Progress,
) -> SectorImages | None:
    """Grows from points of the fixed set until `measure` of the misses, given as rows, is at most `aim`."""
    corners: dict[Sector, FloatArray] = {}
    least = np.inf
    # Where Qhull gives up, the best round so far still serves.
    with contextlib.suppress(LimitError):
        for found, misses in _rounds(maps, planes, points, bar):
            if (size := measure(misses)) < least:
                corners, least = found, size
            if least <= aim:
                break
    images = [_images(part, maps.linear[0], maps.offset[0]) for part in corners.values()]
    # The caller allows for this much rounding.
    spans = [spanning_points(image, slack(16) * float(np.abs(image).max())) for image in images]
    parts = _parts(spans, planes)
    if not corners or not parts.keys() <= corners.keys():
        return None
    proved = [part - project(part, corners[sector]) for sector, part in parts.items()]
    return SectorImages(images, measure(np.concatenate(proved)))


def _rounds(
    maps: FlatMaps, planes: FloatArray, points: FloatArray, bar: Progress
) -> Iterator[tuple[dict[Sector, FloatArray], FloatArray]]:
    """The corners of ever larger polytopes, with the vectors by which their images seem to miss them."""
    nodes, powers = Directions(maps.dim, 200).nodes, _powers(maps)
    hulls = {
        sector: Hull(part[np.unique((nodes @ part.T).argmax(axis=1))])
        for sector, part in _by_sector(points[:: 1 + len(points) // _MAX_STARTS], planes)
    }
    work, generator = 0, np.random.default_rng(0)
    for _ in range(_MAX_ROUNDS):
        corners = {sector: hull.points[hull.vertex_indices] for sector, hull in hulls.items()}
        images = [_images(part, maps.linear[0], maps.offset[0]) for part in corners.values()]
        parts = _parts([prune(image) for image in images], planes)
        outside = {sector: _outside(part, hulls.get(sector)) for sector, part in parts.items()}
        least = max(found.heights.max(initial=0.0) for found in outside.values()) / 4
        added = {sector: found.worst(least) for sector, found in outside.items()}
        if outside.keys() <= corners.keys():
            misses = {
                sector: found.points - project(found.points, corners[sector])
                for sector, found in outside.items()
            }
            yield corners, np.concatenate(list(misses.values()))
            # Beyond a sharp edge, a point may be far from the polytope and yet low above every facet.
            for sector, rows in misses.items():
                far = np.argsort(sizes := lengths(rows))[-4:]
                # A corner that creeps by mixed words gets there sooner. Larger polytopes are as valid.
                push = _MAX_OVERSHOOT / np.maximum(sizes[far, None], _MAX_OVERSHOOT / _OVERSHOOT)
                added[sector] = np.vstack([added[sector], outside[sector].points[far] + push * rows[far]])
        work += sum(map(len, images))
        if work > _MAX_IMAGES:
            break
        # Runs of one vertex go in a round where single steps would creep for a lifetime.
        starts = generator.permutation(np.concatenate(list(added.values())))[:_FOLLOWED]
        for sector, part in _by_sector(_images(starts, powers[:, :-1, :-1], powers[:, :-1, -1]), planes):
            worst = _outside(part, hulls.get(sector)).worst(least)
            added[sector] = np.concatenate([added.get(sector, part[:0]), worst])
        for sector, part in added.items():
            if len(part):
                hulls[sector] = Hull(np.concatenate([corners.get(sector, part[:0]), part]))
        bar.advance(0)


def _images(points: FloatArray, linear: FloatArray, offset: FloatArray) -> FloatArray:
    return np.asarray(points @ linear.swapaxes(1, 2) + offset[:, None]).reshape(-1, points.shape[1])


def _parts(images: list[FloatArray], planes: FloatArray) -> dict[Sector, FloatArray]:
    """For each sector, points that span the parts of the images' hulls in it."""
    parts: dict[Sector, list[FloatArray]] = defaultdict(list)
    for image in images:
        for sector, part in _cut(image, planes):
            parts[sector].append(part)
    return {sector: np.concatenate(found) for sector, found in parts.items()}


class _Outside(NamedTuple):
    """Points that may lie outside a polytope, each with the facet that it is highest above."""

    points: FloatArray
    heights: FloatArray
    facets: IntArray

    def worst(self, least: float) -> FloatArray:
        """The highest point above each facet, if it is at least that high."""
        order = np.argsort(-self.heights)
        order = order[self.heights[order] >= least]
        return np.asarray(self.points[order[np.unique(self.facets[order], return_index=True)[1]]])


def _outside(points: FloatArray, hull: Hull | None) -> _Outside:
    if hull is None:
        return _Outside(points, np.ones(len(points)), np.arange(len(points)))
    normals, offsets = hull.halfspaces()
    heights, facets = np.empty(len(points)), np.empty(len(points), np.int64)
    for block in blocks(len(points), len(normals)):
        above = points[block] @ normals.T - offsets
        facets[block], heights[block] = above.argmax(axis=1), above.max(axis=1)
    doubtful = heights > -1e-9
    return _Outside(points[doubtful], heights[doubtful], facets[doubtful])


def _powers(maps: FlatMaps) -> FloatArray:
    """Each vertex to the powers 1, 2, 3, 4, 6, 8, 12, …, as matrices on (y, 1)."""
    count, d = maps.offset.shape[1:]
    power = np.tile(np.eye(d + 1), (count, 1, 1))
    power[:, :d, :d], power[:, :d, d] = maps.linear[0], maps.offset[0]
    found = [power]
    while len(power := power[np.abs(power[:, :d, :d]).max(axis=(1, 2)) > 1e-3]) and len(found) < 80:
        found += [power @ power, power @ power @ power]
        power = found[-2]
    return np.concatenate(found)


def _by_sector(points: FloatArray, planes: FloatArray) -> Iterator[tuple[Sector, FloatArray]]:
    sides = points @ planes[:, :-1].T + planes[:, -1] > 0
    for sector in itertools.product([False, True], repeat=len(planes)):
        if len(part := points[(sides == sector).all(axis=1)]):
            yield sector, part


def _cut(points: FloatArray, planes: FloatArray) -> Iterator[tuple[Sector, FloatArray]]:
    """Points that span the part of their hull in each sector."""
    if not len(planes):
        yield (), points
        return
    heights = points @ planes[0, :-1] + planes[0, -1]
    section = _section(points, heights, int(np.abs(planes[0, :-1]).argmax()))
    for side in False, True:
        if len(part := np.concatenate([points[(heights > 0) == side], section])):
            yield from (((side, *sector), piece) for sector, piece in _cut(part, planes[1:]))


def _section(points: FloatArray, heights: FloatArray, axis: int) -> FloatArray:
    """The corners of the hull at height zero. They are among the crossings of all pairs, edges or not.

    The plane is steepest to `axis`, so the other coordinates tell its points apart.
    """
    above, below, section = np.flatnonzero(heights > 0), heights <= 0, points[:0]
    for block in blocks(len(above) if below.any() else 0, 4 * len(points)):
        ends = above[block, None]
        shares = (heights[ends] / (heights[ends] - heights[below]))[..., None]
        section = np.vstack([section, *(points[ends] + shares * (points[below] - points[ends]))])
        flat = np.delete(section, axis, axis=1)
        section = section[corner_indices(flat) if flat.shape[1] == 2 else [flat.argmin(), flat.argmax()]]
    return section
