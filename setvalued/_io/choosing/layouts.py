"""The ways in which one array can hold several matrices, or points."""

from __future__ import annotations

import math

import numpy as np

from ..._core.errors import InvalidInputError
from ..variables import RawArray
from ..wording import size_text
from .groups import Group

LAYOUTS = {
    "blocks": "this reading",
    "across": "matrices side by side",
    "down": "matrices one below another",
    "rows": "one matrix in each row",
    "modes": "a first column that numbers the matrices",
    "first": "the matrix index first",
    "last": "the matrix index last",
    "columns": "one point in each column",
}


def arranged(array: RawArray, layout: str, index_axis: int | None) -> RawArray:
    """The stack that the user asked for."""
    if (stack := _stack(array, layout, index_axis)) is None:
        what = LAYOUTS[layout] if layout != "columns" else "a set"
        raise InvalidInputError(f"An array of size {size_text(array.shape)} cannot be read as {what}.")
    return stack


def other_layouts(array: RawArray, group: Group, layouts: list[str]) -> dict[str, str]:
    """Those of the layouts that give another stack of matrices, each under the `variable` that picks it."""
    meanings = {}
    for layout in layouts:
        stack = _stack(array, layout, group.matrices.index_axis)
        if stack is not None and stack is not array:
            _, height, width = stack.shape
            if height == width or (height < width and layout not in ("first", "last")):
                meanings[f"{group.label}:{layout}"] = f"{LAYOUTS[layout]} ({size_text(stack.shape)})"
    return meanings


def oriented(points: RawArray, layout: str | None) -> RawArray:
    """A point in each row."""
    if layout not in (None, "rows", "columns"):
        raise InvalidInputError(f"The layout of a set is rows or columns; received {layout!r}.")
    return points.T if layout == "columns" else points


def _stack(array: RawArray, layout: str, index_axis: int | None) -> RawArray | None:
    if layout == "blocks":
        return array
    if array.ndim not in (1, 2, 3) or not array.size:
        return None
    if layout in ("first", "last") and array.ndim == 3 and index_axis is not None:
        wanted = 0 if layout == "first" else 2
        return array if wanted == index_axis else np.moveaxis(array, wanted, index_axis)
    rows = array.reshape(-1, array.shape[-1])
    (count, width), height, p = rows.shape, array.shape[-2:][0], math.isqrt(array.shape[-1])
    if layout == "across" and array.ndim > 1 and width % height == 0:
        return array.reshape(-1, height, width // height, height).swapaxes(1, 2).reshape(-1, height, height)
    if layout == "down" and count % width == 0:
        return rows.reshape(-1, width, width)
    if layout == "rows" and p > 1 and width - p * p in (0, p):
        A, B = rows[:, : p * p], rows[:, p * p :]
        return np.dstack([A.reshape(count, p, p), B.reshape(count, p, width // p - p)])
    if layout == "modes":
        height = int((rows[:, 0] == rows[0, 0]).sum())
        numbers = np.arange(count) // max(height, 1)
        is_numbered = any((rows[:, 0] == numbers + first).all() for first in (0, 1))
        if is_numbered and 1 < height < count and count % height == 0:
            return rows[:, 1:].reshape(-1, height, width - 1) if width > 1 else None
    return None
