"""Pictures of the derivatives of an iteration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._core.validate import FloatArray
from ..autodiff import Diagnosis, Unrolled
from .placement import Placement, as_coordinates
from .plane import Look, add_intervals, frame_intervals
from .sets import OUTER_RIM
from .style import GREY, INK, ORANGE, PALETTE, SKY, count_along_x, drawable, set_title, show_legend

_MEANINGS = {
    "unique": "the derivatives converge to one limit",
    "set": "the derivatives converge to a set",
    "unstable": "the derivatives need not converge",
    "undecided": "nothing was proved",
}
_MOST_CURVES = 200


def draw_diagnosis(diagnosis: Diagnosis, placement: Placement, coordinates: object = None) -> Axes:
    chosen, names, label = _entries(diagnosis.unrolled.shape, coordinates)
    ax = placement.axes()
    if diagnosis.bounds is not None:
        outer, inner = diagnosis.bounds.outer, diagnosis.bounds.inner
        add_intervals(ax, outer.lower[chosen], outer.upper[chosen], Look(ORANGE, "outer bound", OUTER_RIM))
        add_intervals(ax, inner.lower[chosen], inner.upper[chosen], Look(SKY, "attained"))
    _add_marks(ax, diagnosis.unrolled.ravel()[chosen], "unrolled", "o")
    reverse = diagnosis.reverse
    if reverse is not None and not _looks_same(reverse, diagnosis.unrolled):
        _add_marks(ax, reverse.ravel()[chosen], "reverse", "s")
    if diagnosis.implicit is not None:
        _add_marks(ax, diagnosis.implicit.ravel()[chosen], "implicit", "x")
    # With zero in view, bounds that differ only by rounding do not fill the picture.
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.update_datalim([(0, 0)])
    frame_intervals(ax, names, label)
    ax.set_ylabel("derivative of the solution")
    misses = diagnosis.verdict == "unique" and diagnosis.trusted is False
    meaning = "one derivative, which autodiff misses" if misses else _MEANINGS[diagnosis.verdict]
    set_title(ax, f"{diagnosis.verdict.capitalize()}: {meaning}")
    show_legend(ax)
    return ax


def draw_unrolled(unrolled: Unrolled, placement: Placement, coordinates: object = None) -> Axes:
    """Each entry of the Jacobian: against the step if there is a history, and otherwise as a mark."""
    jacobian = unrolled.jacobian
    chosen, names, label = _entries(jacobian.shape[-2:], coordinates)
    ax = placement.axes()
    ax.set_ylabel("derivative of the solution")
    if jacobian.ndim == 2:
        _add_marks(ax, jacobian.ravel()[chosen], "unrolled", "o")
        frame_intervals(ax, names, label)
        return ax
    curves = jacobian.reshape(len(jacobian), -1)[:, chosen].T
    if len(curves) > _MOST_CURVES:
        set_title(ax, f"The {_MOST_CURVES} largest of {len(curves)} entries")
        curves = curves[np.argsort(np.abs(curves).max(axis=1))[-_MOST_CURVES:]]
    for index, curve in enumerate(curves):
        name = f"entry {names[index]}" if 1 < len(curves) <= len(PALETTE) else None
        ax.plot(drawable(curve), color=PALETTE[index % len(PALETTE)], linewidth=1.2, label=name)
    count_along_x(ax, "step")
    show_legend(ax)
    return ax


def _entries(shape: tuple[int, ...], coordinates: object) -> tuple[list[int], Sequence[object], str]:
    """The chosen entries of a flattened Jacobian, their names, and a label for the axis."""
    rows, columns = shape
    chosen = (
        list(range(rows * columns)) if coordinates is None else as_coordinates(coordinates, rows * columns)
    )
    if columns == 1:
        return chosen, chosen, "entry of the solution"
    return chosen, [divmod(entry, columns) for entry in chosen], "entry (of the solution, of θ)"


def _looks_same(first: FloatArray, second: FloatArray) -> bool:
    first, second = drawable(first), drawable(second)
    size = np.abs(second).max(initial=0, where=~np.isnan(second))
    return bool(np.isclose(first, second, rtol=0, atol=1e-3 * size, equal_nan=True).all())


def _add_marks(ax: Axes, values: FloatArray, name: str, marker: str) -> None:
    values = drawable(values)
    missing = int(np.isnan(values).sum())
    label = f"{name} ({missing} not finite)" if missing else name
    size = float(np.clip(45 / len(values) ** 0.45, 2.5, 8))
    look: dict[str, Any] = {"markersize": size, "markeredgewidth": size / 8, "fillstyle": "none"}
    ax.plot(values, marker, color=INK, label=label, rasterized=len(values) > 5000, **look)
