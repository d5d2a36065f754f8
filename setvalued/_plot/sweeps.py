"""A sweep as a curve or a map."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from .._core.validate import FloatArray
from .._sweep import Sweep
from .placement import Placement
from .raster import add_rectangles
from .style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    LITERAL,
    ORANGE,
    PALETTE,
    VERMILION,
    YELLOW,
    add_key,
    name_positions,
    set_title,
    shorten,
    show_legend,
)
from .sweep_table import SweepAxis, SweepTable, table_of

# A verdict has the same colour in every map.
_USUAL_COLOURS = {
    "True": BLUE,
    "False": ORANGE,
    "euclidean": GREEN,
    "adapted": BLUE,
    "fails": VERMILION,
    "unique": GREEN,
    "set": BLUE,
    "unstable": VERMILION,
    "undecided": YELLOW,
}
_MOST_MARKED_CELLS = 2500


def draw_sweep(sweep: Sweep, placement: Placement, coordinates: object = None, at: object = None) -> Axes:
    table = table_of(sweep, coordinates, at)
    ax = placement.axes()
    for letter, axis in zip("xy", table.axes, strict=False):
        _set_up_axis(ax, letter, axis)
    if len(table.axes) == 1 and table.classes is None:
        _draw_curve(ax, table)
    else:
        _draw_map(ax, table)
    if table.caption:
        set_title(ax, table.caption)
    show_legend(ax)
    return ax


def _set_up_axis(ax: Axes, letter: str, axis: SweepAxis) -> None:
    getattr(ax, f"set_{letter}label")(shorten(axis.name, 60), **LITERAL)
    if axis.names is not None:
        name_positions(getattr(ax, f"{letter}axis"), axis.names, most=24)
    elif axis.is_geometric:
        getattr(ax, f"set_{letter}scale")("log")
    elif (axis.centres % 1 == 0).all():
        locator = MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
        getattr(ax, f"{letter}axis").set_major_locator(locator)


def _draw_curve(ax: Axes, table: SweepTable) -> None:
    (axis,), values = table.axes, table.values
    style = "-" if axis.names is None else "none"
    # A value between two gaps has no line to show it.
    known = np.pad(~np.isnan(values), 1)
    marked = known[1:-1] & ((len(values) <= 100) | (style == "none") | ~(known[:-2] | known[2:]))
    ax.plot(axis.centres, values, color=BLUE, linestyle=style, marker="o", markersize=4, markevery=marked)
    if _spans_decades(values):
        ax.set_yscale("log")
    ax.set_ylabel(table.quantity)
    for name, gaps, marker in (
        ("raised an error", table.failed, "x"),
        ("no finite value", _blank(table), "^"),
    ):
        if gaps.any():
            floor: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False, "color": INK}
            label = f"{name} ({gaps.sum()})"
            ax.plot(axis.centres[gaps], np.zeros(gaps.sum()), marker, label=label, **floor)


def _draw_map(ax: Axes, table: SweepTable) -> None:
    """The first axis runs across. A lone axis gives a strip."""
    strip = len(table.axes) == 1
    across, up = table.axes[0], SweepAxis("", np.zeros(1), [""]) if strip else table.axes[1]
    x, y = across.edges(), up.edges()
    values = table.values.reshape(len(x) - 1, len(y) - 1)
    if table.classes is not None:
        colours = _colours_of(table.classes)
        limits: dict[str, Any] = {"vmin": -0.5, "vmax": len(colours) - 0.5}
        ax.pcolormesh(x, y, values.T, cmap=ListedColormap(colours), rasterized=True, **limits)
        for name, colour in zip(table.classes, colours, strict=True):
            add_key(ax, shorten(name, 60), facecolor=colour)
    elif not np.isnan(values).all():
        norm = LogNorm() if _spans_decades(values) else Normalize()
        mesh = ax.pcolormesh(x, y, values.T, cmap="viridis", norm=norm, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=table.quantity)
    # In a large map a cell is smaller than a pixel, and a lone gap would go unseen.
    rim = 1 if max(values.shape) > 150 else 0
    for name, gaps, colour in (
        ("no finite value", _blank(table), "white"),
        ("raised an error", table.failed, GREY),
    ):
        i, j = np.nonzero(gaps.reshape(values.shape))
        if len(i):
            lower, upper = np.column_stack([x[i], y[j]]), np.column_stack([x[i + 1], y[j + 1]])
            add_rectangles(ax, lower, upper, colour, rim=rim, zorder=1.5)
            add_key(ax, f"{name} ({len(i)})", facecolor=colour, edgecolor=INK, linewidth=0.5)
        if len(i) and gaps is table.failed and values.size <= _MOST_MARKED_CELLS:
            size = min(7, 150 / max(values.shape))
            ax.plot(across.centres[i], up.centres[j], "x", color=INK, markersize=size, markeredgewidth=0.8)
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    if strip:
        ax.set_yticks([])
        ax.set_box_aspect(0.15)


def _blank(table: SweepTable) -> NDArray[np.bool_]:
    return np.isnan(table.values) & ~table.failed


def _spans_decades(values: FloatArray) -> bool:
    """Whether the values are positive, and so skewed that a linear scale would hide half of them."""
    known = values[~np.isnan(values)]
    return len(known) > 2 and 0 < 1e3 * known.min() < known.max() and 20 * np.median(known) < known.max()


def _colours_of(classes: list[str]) -> list[str]:
    chosen: dict[str, str] = {}
    for name in classes:
        if name in _USUAL_COLOURS and _USUAL_COLOURS[name] not in chosen.values():
            chosen[name] = _USUAL_COLOURS[name]
    spare = (colour for colour in PALETTE if colour not in chosen.values())
    return [chosen.get(name) or next(spare) for name in classes]
