"""The length of a vector that meets the matrices of a word again and again."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from .._core.rounding import Array
from .._core.validate import FloatArray, brief
from .._core.words import shown_word
from .style import BLUE, GREEN, INK, PURPLE, SKY, VERMILION, count_along_x, shorten, show_legend

_ALONE = (BLUE, GREEN, SKY, PURPLE)
# Lengths beyond this many powers of ten would overflow matplotlib's logarithmic axis.
_MOST_DECADES = 200


def add_growth(
    ax: Axes,
    word: Sequence[int],
    factors: Array,
    rates: dict[str, float],
    names: Sequence[str] | None = None,
) -> None:
    """Follow the leading eigenvector of the word's product, along the word and under each letter alone.

    `factors` are the word's matrices. Each of `rates` adds a line for growth at that rate, under its name.
    """
    rate = max(rates.values())
    speed = abs(math.log10(rate)) if 0 < rate < math.inf else 0
    wanted = np.clip(1.5 / speed, 12, 120) if speed else 24
    steps = len(word) * max(3, math.ceil(wanted / len(word)))
    start = _leading_vector(factors)
    along = _decades(factors, start, steps)
    letters = dict(zip(word, factors, strict=True))
    spelled = (
        shorten(shown_word(tuple(word))) if names is None else " ".join(names[letter] for letter in word)
    )
    curves: list[tuple[FloatArray, dict[str, Any]]] = [
        (along, {"color": VERMILION, "label": f"word {spelled}"})
    ]
    for (name, value), dashes in zip(rates.items(), ("--", ":"), strict=False):
        if 0 < value < math.inf:
            look = {"color": INK, "linestyle": dashes, "linewidth": 1, "label": name}
            curves.append((np.linspace(0, steps * math.log10(value), steps + 1), look))
    top, bottom = max(curve.max() for curve, _ in curves), along[np.isfinite(along)].min()
    for letter, colour in zip(sorted(letters) if len(letters) > 1 else (), _ALONE, strict=False):
        name = f"matrix {shorten(brief(letter), 12)}" if names is None else names[letter]
        look = {"color": colour, "linewidth": 1, "label": f"{name} alone"}
        curves.append((_decades(letters[letter][None], start, steps), look))
        top = max(top, curves[-1][0].max())
    # A letter that decays fast would flatten the word's curve, so it may leave through the floor.
    floor = max(bottom - max(2, top - bottom), min(curve[np.isfinite(curve)].min() for curve, _ in curves))
    _draw_curves(ax, curves, floor, top)
    count_along_x(ax, "number of factors")
    ax.set_ylabel("length of the vector")
    show_legend(ax)


def _draw_curves(ax: Axes, curves: list[tuple[FloatArray, dict[str, Any]]], floor: float, top: float) -> None:
    """Curves are given as powers of ten. One that reaches zero leaves through the floor."""
    room = max(0.05 * (top - floor), 0.5 - (top - floor) / 2)
    limits = np.array([floor - room, top + room])
    fits = np.abs(limits).max() < _MOST_DECADES
    for decades, look in curves:
        shown = np.maximum(decades, limits[0] - 20 * room)
        ax.plot(10**shown if fits else shown, **look)
    if fits:
        ax.set_yscale("log")
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.yaxis.set_major_formatter(FuncFormatter(lambda decades, _: f"1e{decades:g}"))
    ax.set_ylim(*(10**limits if fits else limits))


def _leading_vector(factors: Array) -> Array:
    product = np.eye(factors.shape[-1])
    for factor in factors:
        product = _normalised(product @ _normalised(factor)[0])[0]
    values, vectors = np.linalg.eig(product)
    return vectors[:, np.abs(values).argmax()]


def _decades(factors: Array, start: Array, steps: int) -> FloatArray:
    """log10 of the length after each step. A word acts from its right end, and is repeated."""
    scaled = [_normalised(factor) for factor in factors[::-1]]
    decades = np.full(steps + 1, -np.inf)
    vector, total, decades[0] = start, 0.0, 0.0
    for step in range(steps):
        matrix, scale = scaled[step % len(scaled)]
        vector, shrink = _normalised(matrix @ vector)
        if not vector.any():
            break
        total += scale + shrink
        decades[step + 1] = total + math.log10(np.linalg.norm(vector))
    return decades


def _normalised(array: Array) -> tuple[Array, float]:
    """The array over its largest entry, and log10 of that entry."""
    largest = max(float(np.abs(array).max()), 1e-300)
    return array / largest, math.log10(largest)
