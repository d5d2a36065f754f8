"""Pictures of sets and enclosures, in any dimension."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from .._core.rounding import format_upper, slack
from .._core.validate import FloatArray
from .._core.values import Bounds
from .._fixed.enclosure import Enclosure
from .._fixed.invariant import Invariance
from .._fixed.iteration import Iterate
from .._operations.distance import GapWitness
from .._sets import AffineSet, Box, BoxCover, PointCloud, Polytope, Region, Set
from .placement import Placement
from .plane import Look, add_intervals, draw_in_plane, draw_on_line, frame_intervals, frame_line, frame_plane
from .space import draw_in_space, frame_space
from .style import (
    BLUE,
    INK,
    ORANGE,
    VERMILION,
    add_key,
    keep_offset_whole,
    next_colour,
    paler,
    set_title,
    show_legend,
)

OUTER_RIM = 1.5
# Polygons are as sharp as the page, and wider rims would close their narrow bays and holes.
_FINE_RIMS = (0.65, 0.15)
_INVARIANCE_TITLES = {True: "Invariant", False: "Not invariant", None: "Invariance is undecided"}


def draw_set(
    X: Set,
    placement: Placement,
    coordinates: object = None,
    color: ColorType | None = None,
    label: object = None,
) -> Axes:
    ax, chosen = _open_axes_for(X, placement, coordinates)
    colour = next_colour(ax) if color is None else color
    # Pixels have no outline that would keep a translucent speck visible.
    rasterised = isinstance(X, BoxCover) or (isinstance(X, Region) and len(chosen) == 1) or len(chosen) > 3
    add_set(
        ax, X, chosen, Look(colour, None if label is None else str(label), opacity=1 if rasterised else 0.45)
    )
    return finish(ax, chosen, X.dim)


def draw_enclosure(
    enclosure: Enclosure[Set, Set],
    placement: Placement,
    coordinates: object = None,
    color: ColorType | None = None,
    label: object = None,
) -> Axes:
    ax, chosen = _open_axes_for(enclosure.outer, placement, coordinates)
    alone = color is None and not ax.has_data()
    inner = next_colour(ax) if color is None else color
    outer = ORANGE if alone and inner == BLUE else paler(inner)
    name = "" if label is None else f"{label}: "
    error = f"{name}outer, error ≤ {format_upper(enclosure.error)}"
    solid = len(chosen) == 3
    is_fine = len(chosen) == 2 and _is_solid_region(enclosure.inner)
    outer_rim, inner_rim = _FINE_RIMS if is_fine else (OUTER_RIM, Look.rim)
    add_set(ax, enclosure.outer, chosen, Look(outer, error, outer_rim, 0.25 if solid else 1))
    add_set(ax, enclosure.inner, chosen, Look(inner, f"{name}inner", inner_rim))
    if len(chosen) == 2:
        _leave_room_if_flat(ax, enclosure.inner.bounding_box(), chosen)
    return finish(ax, chosen, enclosure.outer.dim)


def _is_solid_region(X: Set) -> bool:
    """Whether X is polygons that fill enough of the picture to be seen without a rim."""
    if not isinstance(X, Region):
        return False
    box = X.bounding_box()
    return X.volume() > 0.01 * math.prod((box.upper - box.lower).tolist())


def _leave_room_if_flat(ax: Axes, box: Box, chosen: list[int]) -> None:
    """The view would zoom in on the outer set's thin margin, and show a point or a line as a slab."""
    lower, upper = box.lower[chosen], box.upper[chosen]
    is_flat = upper - lower <= slack(8) * np.abs(upper)
    if is_flat.any():
        room = (np.abs(upper).max() or 1) / 20 if is_flat.all() else (upper - lower).max() / 4
        ax.update_datalim([lower - room * is_flat, upper + room * is_flat])


def draw_iterate(
    iterate: Iterate,
    placement: Placement,
    coordinates: object = None,
    color: ColorType | None = None,
    label: object = None,
) -> Axes:
    bound = f", bound {format_upper(iterate.bound)}" if math.isfinite(iterate.bound) else ""
    label = f"step {iterate.k}{bound}" if label is None else label
    return draw_set(iterate.set, placement, coordinates, color, label)


def draw_witness(
    witness: GapWitness,
    placement: Placement,
    coordinates: object = None,
    color: ColorType = INK,
    label: object = None,
) -> Axes:
    label = f"gap {witness.distance:.3g}" if label is None else label
    return draw_set(Polytope(np.array([witness.x, witness.y])), placement, coordinates, color, label)


def draw_bounds(bounds: Bounds, placement: Placement) -> Axes:
    ax = placement.axes()
    lower, upper = np.ravel(bounds.lower), np.ravel(bounds.upper)
    add_intervals(ax, lower, upper, Look(BLUE, rim=1))
    frame_intervals(ax, range(len(lower)), "entry")
    set_title(ax, bounds._headline())
    return ax


def draw_invariance(
    result: Invariance, placement: Placement, coordinates: object = None, color: ColorType | None = None
) -> Axes:
    """The set, and where the check fails, the step that leaves it."""
    if coordinates is None and result.image is not None and placement.is_new:
        coordinates = _showing_escape(result._set, result.image)
    ax, chosen = _open_axes_for(result._set, placement, coordinates)
    is_titled = bool(ax.get_title())
    colour = next_colour(ax) if color is None else color
    add_set(ax, result._set, chosen, Look(colour, "the set", opacity=0.45))
    if result.point is not None and result.image is not None:
        # An image past the range of doubles has no place on the page.
        ends = np.array([end for end in (result.point, result.image) if np.isfinite(end).all()])
        if len(chosen) in (2, 3):
            ax.plot(*ends[:, chosen].T, color=INK, linewidth=1, linestyle="--", zorder=1.4)
        # The point goes over its image, and is the smaller, so that both show where they all but coincide.
        looks = [Look(INK, "the point that it comes from"), Look(VERMILION, "an image outside it", OUTER_RIM)]
        for end, look in reversed(list(zip(ends, looks, strict=False))):
            add_set(ax, PointCloud([end]), chosen, look)
    finish(ax, chosen, result._set.dim)
    if not is_titled:
        set_title(ax, f"{_INVARIANCE_TITLES[result.holds]}\n{ax.get_title()}".strip())
    return ax


def _showing_escape(S: Set, image: FloatArray) -> list[int] | None:
    """Where S must be projected, the two coordinates in which the image sticks out most."""
    if S.dim <= 3 or isinstance(S, Box):
        return None
    box = S.bounding_box()
    with np.errstate(all="ignore"):
        excess = np.maximum(image - box.upper, box.lower - image) / (box.upper - box.lower)
    return sorted(np.argsort(-excess)[:2].tolist())


def _open_axes_for(X: Set, placement: Placement, coordinates: object) -> tuple[Axes, list[int]]:
    """Intervals show all of a box, where a projection would hide most of it."""
    if coordinates is None and isinstance(X, Box) and X.dim > 3 and placement.is_new:
        coordinates = range(X.dim)
    chosen = placement.choose(coordinates, X.dim)
    return placement.axes(solid=len(chosen) == 3), chosen


def finish(ax: Axes, chosen: Sequence[int], dim: int) -> Axes:
    """Fit the view, and name whatever the user has not named."""
    if len(chosen) > 3:
        frame_intervals(ax, chosen, "coordinate")
    else:
        (frame_line, frame_plane, frame_space)[len(chosen) - 1](ax)
        for letter, coordinate in zip("xyz", chosen, strict=False):
            keep_offset_whole(getattr(ax, f"{letter}axis"))
            if not getattr(ax, f"get_{letter}label")():
                getattr(ax, f"set_{letter}label")(f"x[{coordinate}]")
        if len(chosen) < dim and not ax.get_title():
            set_title(ax, f"Projection from {dim} dimensions")
    show_legend(ax)
    return ax


def add_set(ax: Axes, X: Set, chosen: list[int], look: Look) -> None:
    """Draw the projection on up to three coordinates, or an interval for each of more."""
    if len(chosen) > 3:
        add_intervals(ax, X._bounds[0][chosen], X._bounds[1][chosen], look)
        return
    (draw_on_line, draw_in_plane, draw_in_space)[len(chosen) - 1](ax, _projection(X, chosen), look)
    if X._is_finite:
        add_key(ax, look.label, marker="o", markersize=5, color=look.colour)
    else:
        add_key(ax, look.label, facecolor=look.fill, edgecolor=look.colour)


def _projection(X: Set, chosen: list[int]) -> Set:
    """A polytope's needs no facets, so any dimension is quick. A region has the first chosen axis first."""
    if isinstance(X, BoxCover):
        return BoxCover._trusted(
            X._origin[chosen], X._spacing[chosen], X._cells[:, chosen], X._margin[chosen]
        )
    if isinstance(X, Region):
        return X if chosen[0] == 0 else Region(shapely.transform(X.geometry, np.fliplr))
    selection = np.equal.outer(chosen, range(X.dim)).astype(float)
    image = (X if isinstance(X, AffineSet) else X.bounding_box())._linear_image(selection)
    return image._outer_polytope() if image._is_curved else image
