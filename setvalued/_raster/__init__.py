"""Affine images on a grid: one true image point for each cell that the image meets. It knows no `Packet`.

`maps` writes a set of matrices out as arrays, and `span` finds the subspace in which to lay the grid. An
`empty_grid` takes sources and marks the cells of their images: `point_grid` for a finite set of maps, and
`tree_grid`, through `rasteriser` and the kernels, for a convex one. The outcome is a `Raster`, which `covers`
widens into a `BoxCover`.
"""

from __future__ import annotations

from .._core.progress import Progress
from .._core.trials import Cost
from .._core.validate import FloatArray
from .grid import MarkedGrid
from .maps import FlatMaps


def empty_grid(maps: FlatMaps, source_radius: FloatArray, limit: Cost, bar: Progress) -> MarkedGrid:
    """A grid for the images of sources in the box of that radius about zero. This is what loads numba."""
    from .point_grid import PointGrid
    from .tree_grid import TreeGrid

    return (PointGrid if maps.is_finite else TreeGrid)(maps, source_radius, limit, bar)
