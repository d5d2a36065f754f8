"""One upright interval for each entry of a vector."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._core.validate import FloatArray
from .._core.values import Bounds
from .placement import Placement
from .plane import Look
from .raster import add_rectangles
from .style import BLUE, add_key, count_along_x, name_positions, set_title


def draw_bounds(bounds: Bounds, placement: Placement) -> Axes:
    ax = placement.axes()
    lower, upper = np.ravel(bounds.lower), np.ravel(bounds.upper)
    add_intervals(ax, lower, upper, Look(BLUE, rim=1))
    frame_intervals(ax, range(len(lower)), "entry")
    set_title(ax, bounds._headline())
    return ax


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
