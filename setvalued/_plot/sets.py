"""Pictures of sets and enclosures, in any dimension."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from .._rounding import format_upper
from .._sets import Box, BoxCover, Polytope, Region, Set
from .canvas import Canvas
from .intervals import add_intervals, frame_intervals
from .plane import Look, add_shadow_key, draw_in_plane, draw_on_line, frame_line, frame_plane
from .shadows import Shadow, shadow_of
from .space import draw_in_space, frame_space
from .style import BLUE, INK, ORANGE, check_colour, next_colour, paler, set_title, show_legend

if TYPE_CHECKING:
    from .._distance import GapWitness
    from .._fixed.enclosure import Enclosure
    from .._fixed.iteration import Iterate

OUTER_RIM = 1.5


def draw_set(X: Set, canvas: Canvas, coordinates: Any = None, color: Any = None, label: Any = None) -> Axes:
    check_colour(color)
    ax, chosen = _open_axes_for(X, canvas, coordinates)
    colour = next_colour(ax) if color is None else color
    # Pixels have no outline that would keep a translucent speck visible.
    painted = isinstance(X, BoxCover) or (isinstance(X, Region) and len(chosen) == 1) or len(chosen) > 3
    _add_set(
        ax, X, chosen, Look(colour, None if label is None else str(label), opacity=1 if painted else 0.45)
    )
    return finish(ax, chosen, X.dim)


def draw_enclosure(
    enclosure: Enclosure[Any, Any],
    canvas: Canvas,
    coordinates: Any = None,
    color: Any = None,
    label: Any = None,
) -> Axes:
    check_colour(color)
    ax, chosen = _open_axes_for(enclosure.outer, canvas, coordinates)
    alone = color is None and not ax.has_data()
    inner = next_colour(ax) if color is None else color
    outer = ORANGE if alone and inner == BLUE else paler(inner)
    name = "" if label is None else f"{label}: "
    error = f"{name}outer, error ≤ {format_upper(enclosure.error)}"
    solid = len(chosen) == 3
    _add_set(ax, enclosure.outer, chosen, Look(outer, error, OUTER_RIM, 0.25 if solid else 1))
    _add_set(ax, enclosure.inner, chosen, Look(inner, f"{name}inner"))
    return finish(ax, chosen, enclosure.outer.dim)


def draw_iterate(
    iterate: Iterate, canvas: Canvas, coordinates: Any = None, color: Any = None, label: Any = None
) -> Axes:
    bound = f", bound {format_upper(iterate.bound)}" if math.isfinite(iterate.bound) else ""
    label = f"step {iterate.k}{bound}" if label is None else label
    return draw_set(iterate.set, canvas, coordinates, color, label)


def draw_witness(
    witness: GapWitness, canvas: Canvas, coordinates: Any = None, color: Any = INK, label: Any = None
) -> Axes:
    label = f"gap {witness.distance:.3g}" if label is None else label
    return draw_set(Polytope(np.array([witness.x, witness.y])), canvas, coordinates, color, label)


def open_axes(canvas: Canvas, coordinates: Any, dim: int) -> tuple[Axes, list[int]]:
    chosen = canvas.choose(coordinates, dim)
    return canvas.axes(solid=len(chosen) == 3), chosen


def _open_axes_for(X: Set, canvas: Canvas, coordinates: Any) -> tuple[Axes, list[int]]:
    """Intervals show all of a box, where a projection would hide most of it."""
    if coordinates is None and isinstance(X, Box) and X.dim > 3 and canvas.is_new:
        coordinates = range(X.dim)
    return open_axes(canvas, coordinates, X.dim)


def add_shadow(ax: Axes, shadow: Shadow, count: int, look: Look) -> None:
    """Draw a shadow on `count` coordinates, which is one, two or three."""
    (draw_on_line, draw_in_plane, draw_in_space)[count - 1](ax, shadow, look)
    add_shadow_key(ax, shadow, look)


def finish(ax: Axes, chosen: Sequence[int], dim: int) -> Axes:
    """Fit the view, and name whatever the user has not named."""
    if len(chosen) > 3:
        frame_intervals(ax, chosen, "coordinate")
    else:
        (frame_line, frame_plane, frame_space)[len(chosen) - 1](ax)
        for letter, coordinate in zip("xyz", chosen, strict=False):
            if not getattr(ax, f"get_{letter}label")():
                getattr(ax, f"set_{letter}label")(f"x[{coordinate}]")
        if len(chosen) < dim and not ax.get_title():
            set_title(ax, f"Projection from {dim} dimensions")
    show_legend(ax)
    return ax


def _add_set(ax: Axes, X: Set, chosen: list[int], look: Look) -> None:
    if len(chosen) > 3:
        box = X.bounding_box()
        add_intervals(ax, box.lower[chosen], box.upper[chosen], look)
    else:
        add_shadow(ax, shadow_of(X, chosen), len(chosen), look)
