"""Draws projected sets on a line and in the plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from .._core.validate import FloatArray
from .._geometry.arrays import column_range
from .._geometry.nearest.outline import simple_parts
from .projections import (
    ProjectedCells,
    ProjectedHull,
    ProjectedOutline,
    ProjectedPoints,
    Projection,
    hull_faces,
)
from .raster import add_rectangles
from .style import add_key

if TYPE_CHECKING:
    from matplotlib.typing import ColorType
    from shapely import Geometry

_MOST_MARKERS = 2000
# Equal scales show distances truly, but would squeeze a longer set into a sliver.
_MOST_UNEQUAL = 5


@dataclass(frozen=True)
class Look:
    """`rim` is in points. It keeps a thin set visible, and a wider one shows an outer set around an inner."""

    colour: ColorType
    label: str | None = None
    rim: float = 0.5
    opacity: float = 1.0

    @property
    def fill(self) -> tuple[float, float, float, float]:
        red, green, blue, alpha = to_rgba(self.colour)
        return red, green, blue, alpha * self.opacity


def marker_size(count: int) -> float:
    return float(np.clip(24 / count**0.33, 2, 6))


def add_projection_key(ax: Axes, projection: Projection, look: Look) -> None:
    if isinstance(projection, ProjectedPoints):
        add_key(ax, look.label, marker="o", markersize=5, color=look.colour)
    else:
        add_key(ax, look.label, facecolor=look.fill, edgecolor=look.colour)


def draw_on_line(ax: Axes, projection: Projection, look: Look) -> None:
    """Intervals as bars and points as strokes, the taller for a wider rim."""
    assert not isinstance(projection, ProjectedOutline)
    lower, upper = (
        (projection.lower, projection.upper)
        if isinstance(projection, ProjectedCells)
        else (projection.points,) * 2
    )
    bars = [(lower, upper, look.colour)]
    if isinstance(projection, ProjectedHull):
        ends = np.array(column_range(projection.points))
        bars = [(ends[:1], ends[1:], look.fill), (ends, ends, look.colour)]
    for left, right, colour in bars:
        height = np.full_like(left, 0.05 + 0.1 * look.rim)
        rim = look.rim + (0.4 if len(left) < 100 else 0)
        add_rectangles(ax, np.hstack([left, -height]), np.hstack([right, height]), colour, rim=rim)


def draw_in_plane(ax: Axes, projection: Projection, look: Look) -> None:
    if isinstance(projection, ProjectedPoints):
        _draw_dots(ax, projection.points, look)
    elif isinstance(projection, ProjectedCells):
        add_rectangles(ax, projection.lower, projection.upper, look.colour, rim=look.rim)
    elif isinstance(projection, ProjectedHull):
        (ring,) = hull_faces(projection.points)
        if len(ring) == 1:
            _draw_dots(ax, ring, look)
        elif len(ring) == 2:
            _draw_path(ax, Path(ring), look, filled=False)
        else:
            _draw_path(ax, Path(np.vstack([ring, ring[:1]]), closed=True), look, filled=True)
    else:
        _draw_geometry(ax, projection.geometry, look)


def frame_line(ax: Axes) -> None:
    ax.autoscale_view()
    ax.set_ylim(-0.3, 0.3)
    ax.set_yticks([])
    ax.set_box_aspect(0.2)


def frame_plane(ax: Axes) -> None:
    ax.autoscale_view()
    width, height = ax.dataLim.size
    # matplotlib's equal aspect takes spans below 1e-30 for 1e-30, and widens those lost in an offset.
    least = max(1e-25, 2e-13 * np.abs(ax.dataLim.get_points()).max())
    similar = max(least, max(width, height) / _MOST_UNEQUAL) <= min(width, height)
    linear = ax.get_xscale() == ax.get_yscale() == "linear"
    ax.set_aspect("equal" if similar and linear else "auto")


def _draw_dots(ax: Axes, points: FloatArray, look: Look) -> None:
    if len(points) > _MOST_MARKERS:
        add_rectangles(ax, points, points, look.colour, rim=look.rim)
        return
    size = marker_size(len(points)) + 4 * (look.rim - 0.5)
    ax.plot(*points.T, "o", markersize=size, markeredgewidth=0, color=look.colour, zorder=1.5)


def _draw_path(ax: Axes, path: Path, look: Look, *, filled: bool) -> None:
    width = 2 * look.rim + (0 if filled else 1)
    # A vector file may be zoomed, so no corner is dropped for being within a pixel of the next.
    path.should_simplify = False
    patch = PathPatch(path, fill=filled, facecolor=look.fill, edgecolor=look.colour, linewidth=width)
    patch.set(joinstyle="round", capstyle="round", snap=False)
    # add_patch would find the limits one segment at a time.
    ax.add_artist(patch)
    ax.update_datalim(np.asarray(column_range(np.asarray(path.vertices))))


def _draw_geometry(ax: Axes, geometry: Geometry, look: Look) -> None:
    import shapely

    parts = simple_parts(geometry)
    points, lines, polygons = (parts[shapely.get_dimensions(parts) == dim] for dim in range(3))
    if len(polygons):
        # Paths are filled by winding number, so holes must run against their shells.
        rings = shapely.get_rings(shapely.orient_polygons(polygons))
        _draw_path(ax, _joined_path(rings), look, filled=True)
    if len(lines):
        _draw_path(ax, _joined_path(lines), look, filled=False)
    if len(points):
        _draw_dots(ax, shapely.get_coordinates(points), look)


def _joined_path(lines: Sequence[Geometry]) -> Path:
    import shapely

    vertices, owners = shapely.get_coordinates(lines, return_index=True)
    return Path(vertices, np.where(np.diff(owners, prepend=-1), Path.MOVETO, Path.LINETO))
