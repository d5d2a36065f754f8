"""Colours, legends and labels. Everything is set on the artists, never in matplotlib's global settings."""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.transforms import ScaledTranslation
from matplotlib.typing import ColorType

from .._core.validate import FloatArray
from .placement import is_solid

# Okabe and Ito's palette, whose colours stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW)
INK, GREY = "#222222", "#BBBBBB"

# Without these, a label such as "$5 or $6" would be read as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

# Near the largest double, matplotlib's own arithmetic on axis limits overflows.
LARGEST = 1e300
_CHARACTERS_IN_A_LEGEND_ROW = 72
_unused_colours: weakref.WeakKeyDictionary[Axes, Iterator[str]] = weakref.WeakKeyDictionary()


def drawable(values: FloatArray) -> FloatArray:
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def next_colour(ax: Axes) -> str:
    """A colour that the sets already on these axes do not have."""
    if ax not in _unused_colours or not ax.has_data():
        _unused_colours[ax] = itertools.cycle(PALETTE)
    return next(_unused_colours[ax])


def paler(colour: ColorType, share: float = 0.6) -> tuple[float, float, float]:
    """The colour mixed with that share of white."""
    red, green, blue = (share + (1 - share) * part for part in to_rgb(colour))
    return red, green, blue


def shorten(text: str, limit: int = 40) -> str:
    """One printable line of at most `limit` characters."""
    line = "".join(letter if letter.isprintable() else " " for letter in text[: limit + 1])
    return line if len(line) <= limit else line[: limit - 1] + "…"


def set_title(ax: Axes, text: str) -> None:
    ax.set_title(text, fontsize="medium", **LITERAL)


def count_along_x(ax: Axes, label: str) -> None:
    ax.set_xlabel(label)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def keep_offset_whole(axis: Axis) -> None:
    """Far away, ticks count from an offset. matplotlib cuts it to ten digits, which moves the set."""
    low, high = axis.get_view_interval()
    if abs(high - low) < 1e-6 * abs(high) and type(axis.get_major_formatter()) is ScalarFormatter:
        axis.set_major_formatter(_WholeOffset(useMathText=False))


class _WholeOffset(ScalarFormatter):
    def format_data(self, value: float) -> str:
        plain = f"{value:.15g}"
        scientific = np.format_float_scientific(float(plain), trim="-", exp_digits=1)
        return self.fix_minus(min(plain, scientific, key=len).replace("e+", "e"))


def name_positions(axis: Any, names: Sequence[object], most: int = 12) -> None:
    """Label the positions 0, 1, … with their names, or with evenly spaced ones of them."""
    positions = range(0, len(names), -(-len(names) // most))
    labels = [shorten(str(names[position]), 24) for position in positions]
    crowded = axis.axis_name == "x" and len(labels) * max(map(len, labels)) > 48
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(positions, labels, **LITERAL, **slant)


def add_key(ax: Axes, label: str | None, **look: Any) -> None:
    """An entry for the legend that draws nothing on the axes: a marker if `look` has one, else a patch."""
    if label is None:
        return
    # Legends leave out labels that are empty or start with an underscore.
    label = label if label[:1] not in ("", "_") else "\N{ZERO WIDTH SPACE}" + label
    if "marker" in look:
        ax.plot(*[[]] * (3 if is_solid(ax) else 2), linestyle="none", label=label, **look)
    else:
        ax.add_artist(_Key(label=label, **look)).set_in_layout(False)


class _Key(Patch):
    """A patch with a look and no outline."""

    def get_path(self) -> Path:
        return Path(np.empty((0, 2)))

    def draw(self, renderer: RendererBase) -> None:
        pass

    def do_3d_projection(self) -> float:
        return np.inf


def show_legend(ax: Axes) -> None:
    """Below the axes if the figure's layout makes room there, and otherwise inside them."""
    handles, labels = ax.get_legend_handles_labels()
    if not labels:
        return
    figure = ax.figure.figure
    where: dict[str, Any] = {"loc": "best"}
    if figure.get_layout_engine() is not None:
        below = ax.transAxes + ScaledTranslation(0, -_depth_of_labels(ax), figure.dpi_scale_trans)
        share = ax.get_position(original=True).width * figure.get_figwidth() / 5
        fitting = max(1, int(share * _CHARACTERS_IN_A_LEGEND_ROW / (max(map(len, labels)) + 7)))
        rows = -(-len(labels) // fitting)
        where = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        where |= {"ncols": -(-len(labels) // rows), "frameon": False}
    legend = ax.legend(handles, labels, fontsize="small", columnspacing=1.4, handlelength=1.6, **where)
    for text in legend.get_texts():
        text.set(**LITERAL)


def _depth_of_labels(ax: Axes) -> float:
    """How far the ticks and the label of the x axis reach below the axes, in inches."""
    if is_solid(ax):
        return 0.25
    reach = ax.xaxis.get_tightbbox()
    return 0.0 if reach is None else max(0.0, ax.bbox.y0 - reach.y0) / ax.figure.dpi
