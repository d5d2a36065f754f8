"""How iterates close in on the fixed set, beside the bound that comes with each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._core.errors import InvalidInputError
from .._core.rounding import format_upper, lengths
from .._fixed.enclosure import Enclosure
from .._fixed.iteration import Iterate
from .._operations.distance import gap, hausdorff
from .._sets import Set, SetLike, as_set
from .placement import Placement
from .style import BLUE, GREY, VERMILION, count_along_x, show_legend

_MOST_MEASURED = 40
# On a logarithmic axis, an error of this share of a distance cannot be seen.
_PRECISION = 0.02


def draw_convergence(
    iterates: Sequence[Iterate], placement: Placement, target: Enclosure[Set, Set] | SetLike | None = None
) -> Axes:
    last = iterates[-1].set
    if target is None:
        reference, candidates, noun = last, iterates[:-1], "the last iterate"
    else:
        reference = target.inner if isinstance(target, Enclosure) else as_set(target, "target")
        candidates, noun = iterates, "the target"
    if reference.dim != last.dim:
        raise InvalidInputError(f"target has dimension {reference.dim}, and the iterates {last.dim}.")
    # The bound of an outer approximation speaks only of what sticks out of it.
    measure = hausdorff if last._is_finite else gap
    name = f"how far {noun} sticks out" if measure is gap else f"distance to {noun}"
    picks = np.linspace(0, len(candidates) - 1, min(len(candidates), _MOST_MEASURED)).round().astype(int)
    measured = [candidates[pick] for pick in picks]
    distances = [_distance(measure, reference, iterate.set) for iterate in measured]

    ax = placement.axes()
    bounds = [iterate.bound for iterate in iterates]
    if any(0 < value < np.inf for value in bounds + distances):
        ax.set_yscale("log")
    dashed = {"color": VERMILION, "linestyle": "--", "marker": "_" if len(iterates) == 1 else ""}
    _add_curve(ax, iterates, bounds, "bound of Theorem 1", dashed)
    _add_curve(ax, measured, distances, name, {"color": BLUE, "marker": "o", "markersize": 4})
    if isinstance(target, Enclosure) and target.error > 0 and target.error >= min(distances) / 10:
        ax.axhline(target.error, color=GREY, zorder=0, label=f"target's error, {format_upper(target.error)}")
    count_along_x(ax, "step")
    ax.set_ylabel("distance")
    show_legend(ax)
    return ax


def _distance(measure: Callable[..., float], X: Set, Y: Set) -> float:
    """The distance to a few per cent, by searches that start coarse."""
    boxes = X.bounding_box(), Y.bounding_box()
    corners = np.array([end for box in boxes for end in (box.lower, box.upper)])
    size = float(lengths(np.ptp(corners, axis=0)))
    if size == 0:
        return 0.0
    tol = size * _PRECISION / 20
    distance = measure(X, Y, tol=tol)
    exact = X._is_finite and (measure is gap or Y._is_finite)
    while not exact and 0 < distance < tol / _PRECISION / 2 and tol > 1e-7 * size:
        tol = max(distance * _PRECISION, tol / 100)
        distance = measure(X, Y, tol=tol)
    return float(distance)


def _add_curve(
    ax: Axes, iterates: Sequence[Iterate], heights: list[float], name: str, look: dict[str, Any]
) -> None:
    """A logarithmic axis has no place for zero, so zeros become triangles on its floor."""
    steps, values = np.array([iterate.k for iterate in iterates]), np.array(heights)
    zero = (values == 0) & (ax.get_yscale() == "log")
    shown = np.isfinite(values) & ~zero
    if shown.any():
        ax.plot(steps, np.where(shown, values, np.nan), label=name, **look)
    if zero.any():
        floor = {"transform": ax.get_xaxis_transform(), "clip_on": False, "color": look["color"]}
        ax.plot(steps[zero], 0 * values[zero], "v", markersize=5, label=f"{name}: 0", **floor)
