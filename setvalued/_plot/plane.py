"""Draws on flat axes: sets on a line and in the plane, and an upright interval for each entry of a vector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.typing import ColorType

from .._core.validate import FloatArray
from .._geometry.arrays import column_range
from .._geometry.nearest.outline import simple_parts
from .._sets import BoxCover, Set
from .raster import add_rectangles
from .style import add_key, count_along_x, name_positions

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

    def dot_size(self, count: int) -> float:
        """The diameter in points of each of that many dots."""
        return float(np.clip(24 / count**0.33, 2, 6)) + 4 * (self.rim - 0.5)


def draw_on_line(ax: Axes, X: Set, look: Look) -> None:
    """The first coordinate: intervals as bars and points as strokes, the taller for a wider rim."""
    if X._is_convex:
        ends = np.array(X._bounds)
        bars = [(ends[:1], ends[1:], look.fill), (ends, ends, look.colour)]
    else:
        bars = [(*_intervals_of(X), look.colour)]
    for left, right, colour in bars:
        height = np.full_like(left, 0.05 + 0.1 * look.rim)
        rim = look.rim + (0.4 if len(left) < 100 else 0)
        add_rectangles(ax, np.hstack([left, -height]), np.hstack([right, height]), colour, rim=rim)


def _intervals_of(X: Set) -> tuple[FloatArray, FloatArray]:
    if X._is_finite:
        return (X._hull_points(),) * 2
    if isinstance(X, BoxCover):
        return X.boxes
    # Each part is connected, so its projection on a line is an interval.
    bounds = shapely.bounds(simple_parts(X.to_shapely()))
    return bounds[:, :1], bounds[:, 2:3]


def draw_in_plane(ax: Axes, X: Set, look: Look) -> None:
    if X._is_finite:
        _draw_dots(ax, X._hull_points(), look)
    elif isinstance(X, BoxCover):
        add_rectangles(ax, *X.boxes, look.colour, rim=look.rim)
    else:
        _draw_geometry(ax, X.to_shapely(), look)


def add_intervals(ax: Axes, lower: FloatArray, upper: FloatArray, look: Look) -> None:
    """Bars at 0, 1, …, the wider for a wider rim. One with an infinite end is left out."""
    (shown,) = np.nonzero(np.isfinite(lower) & np.isfinite(upper))
    half_width = 0.1 + 0.13 * look.rim
    if len(shown):
        corners = (
            np.column_stack([shown - half_width, lower[shown]]),
            np.column_stack([shown + half_width, upper[shown]]),
        )
        add_rectangles(ax, *corners, look.fill, rim=look.rim)
    add_key(ax, look.label, facecolor=look.fill)


def frame_intervals(ax: Axes, names: Sequence[object], label: str) -> None:
    count_along_x(ax, label)
    if list(names) != list(range(len(names))):
        name_positions(ax.xaxis, names)
    ax.autoscale_view()
    room = max(0.5, 0.02 * len(names), 1.5 - 0.25 * len(names))
    ax.set_xlim(-room, len(names) - 1 + room)
    ticks = ax.get_xticks()
    if len(names) < 5 and ticks.min() < 0:
        ax.set_xticks(range(len(names)))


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
    size = look.dot_size(len(points))
    ax.plot(*points.T, "o", markersize=size, markeredgewidth=0, color=look.colour, zorder=1.5)


def _draw_lines(ax: Axes, lines: Sequence[shapely.Geometry], look: Look, *, filled: bool) -> None:
    vertices, owners = shapely.get_coordinates(lines, return_index=True)
    path = Path(vertices, np.where(np.diff(owners, prepend=-1), Path.MOVETO, Path.LINETO))
    width = 2 * look.rim + (0 if filled else 1)
    # A vector file may be zoomed, so no corner is dropped for being within a pixel of the next.
    path.should_simplify = False
    patch = PathPatch(path, fill=filled, facecolor=look.fill, edgecolor=look.colour, linewidth=width)
    patch.set(joinstyle="round", capstyle="round", snap=False)
    # add_patch would find the limits one segment at a time.
    ax.add_artist(patch)
    ax.update_datalim(np.asarray(column_range(vertices)))


def _draw_geometry(ax: Axes, geometry: shapely.Geometry, look: Look) -> None:
    parts = simple_parts(geometry)
    points, lines, polygons = (parts[shapely.get_dimensions(parts) == dim] for dim in range(3))
    if len(polygons):
        # Paths are filled by winding number, so holes must run against their shells.
        with np.errstate(all="ignore"):
            rings = shapely.get_rings(shapely.orient_polygons(polygons))
        _draw_lines(ax, rings, look, filled=True)
    if len(lines):
        _draw_lines(ax, lines, look, filled=False)
    if len(points):
        _draw_dots(ax, shapely.get_coordinates(points), look)
