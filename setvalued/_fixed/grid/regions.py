"""A cloud and a cover in the plane, from polygons inside and around the fixed set."""

from __future__ import annotations

import numpy as np

from ..._core.budget import Deadline
from ..._core.errors import LimitError, NotContractiveError
from ..._core.progress import Progress
from ..._core.rounding import lengths
from ..._core.trials import out_of_reach
from ..._core.validate import FloatArray, IntArray
from ..._geometry.arrays import ranges
from ..._packet import Packet
from ..._packet.images.nets import along, chords
from ..._sets import Region
from ..enclosure import Enclosure
from ..planar import enclose_region
from .cells import ALTERNATIVE, CellBlock, CloudAndCover

# Without a tol, this share of the diagonal is aimed at. The polygons may take a part of any error.
_AIM, _POLYGON_SHARE = 1 / 500, 0.25
_POLYGON_SECONDS = 30.0
_SAMPLES_PER_CELL = 4
_MIN_CELLS_ACROSS = 16
# Cells add at most this many of their diagonals to the regions' error.
ERROR_IN_DIAGONALS = 1.8


def by_polygons(J: Packet, tol: float | None, max_cells: int, bar: Progress) -> CloudAndCover | None:
    """None where polygons do not serve the packet."""
    # A finite packet comes here last, and its ragged outline seldom repays a long search.
    deadline = Deadline(_POLYGON_SECONDS / (6 if J._is_finite else 1))
    error_per_diagonal = ERROR_IN_DIAGONALS / (1 - _POLYGON_SHARE)
    try:
        regions = enclose_region(J, None, deadline, bar, share=_POLYGON_SHARE * _AIM)
        size = float(lengths(np.subtract(*regions.outer._bounds)))
        finest = error_per_diagonal * _diagonal_within(regions.outer, size, max_cells) if size else 0.0
        if tol is not None and finest <= tol < regions.error / _POLYGON_SHARE:
            regions = enclose_region(J, _POLYGON_SHARE * tol, deadline, bar)
    except (LimitError, NotContractiveError):
        return None
    if tol is not None and tol < finest:
        if regions.error > _AIM * size:
            return None
        raise out_of_reach(tol, f"needs more cells than max_cells={max_cells:.3g}", 1.5 * finest, ALTERNATIVE)
    aim = tol or _AIM * size
    return rasterised(regions, max(aim, finest, regions.error / 2) / error_per_diagonal, bar) if aim else None


def _diagonal_within(region: Region, size: float, max_cells: float) -> float:
    """The diagonal of the smallest cells of which `max_cells` cover the region and sample its edge."""
    import shapely

    scaled = shapely.transform(region.geometry, lambda points: (points - region._bounds[0]) / size)
    edge = _SAMPLES_PER_CELL * scaled.length
    # With the side s there are area / s² + edge / s of them.
    side = (edge + (edge**2 + 4 * scaled.area * max_cells) ** 0.5) / (2 * max_cells)
    return float(size * max(side, 2.0**-25) * 2**0.5)


def rasterised(regions: Enclosure[Region, Region], diagonal: float, bar: Progress) -> CloudAndCover:
    """Points of the inner region, and cells with at most that diagonal around the outer one."""
    origin, high = regions.outer._bounds
    counts = np.maximum((high - origin) / diagonal * (2**0.5 * 1.001), _MIN_CELLS_ACROSS)
    cells = CellBlock.over(np.zeros(2), high - origin, counts)
    (inside, inner_edge), (covered, outer_edge) = (
        _scan(region, origin, cells) for region in (regions.inner, regions.outer)
    )
    centres = cells.corner + (cells.indices(inside) + 0.5) * cells.spacing
    # A point of the outer region is in a cell whose centre is too, or within half a sample of a sampled cell.
    keys = np.sort(np.concatenate([covered, cells.keys(outer_edge)]))
    points = np.concatenate([np.unique(inner_edge, axis=0), centres])
    rim = 0.5 / _SAMPLES_PER_CELL + 1e-3
    return cells.enclosure(origin, keys[np.diff(keys, prepend=-1) > 0], points, bar, rim)


def _scan(region: Region, origin: FloatArray, cells: CellBlock) -> tuple[IntArray, FloatArray]:
    """The keys of the cells whose centres lie in the region, and samples of its outline, less `origin`."""
    left, right = (
        np.ceil(end - 0.5).astype(np.int64) for end in chords(region, origin, cells.spacing, cells.corner)
    )
    counts = right[:, 0] - left[:, 0]
    keys = ranges(left[:, 0], counts) * cells.shape[1] + np.repeat(left[:, 1], counts)
    segments, step = region._outline.segments, cells.spacing / _SAMPLES_PER_CELL
    return keys, along((segments.starts - origin) / step, (segments.ends - origin) / step) * step
