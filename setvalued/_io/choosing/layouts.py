"""The ways in which one array can hold several matrices, or points."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.errors import InvalidInputError
from ..variables import Workspace, options, size_text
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


def arranged(array: NDArray[Any], layout: str, index_axis: int | None) -> NDArray[Any]:
    """The stack that the user asked for."""
    if (stack := _stack(array, layout, index_axis)) is None:
        what = LAYOUTS[layout] if layout != "columns" else "a set"
        raise InvalidInputError(f"An array of size {size_text(array.shape)} cannot be read as {what}.")
    return stack


def layout_doubts(workspace: Workspace, group: Group, array: NDArray[Any]) -> list[str]:
    """Columns past the p-th are B. That is the rule for a list of [A, B], and in doubt for one matrix."""
    (height, width), is_alone = array.shape[-2:], array.ndim == 2 or len(array) == 1
    if group.matrices.has_offsets:
        return []
    if width == height:
        doubtful = ["modes"] if is_alone and height > 2 else []
    elif is_alone:
        doubtful = ["across", "rows", "modes"] if height > 1 else ["rows"]
    else:
        doubtful = ["first", "last", *(["rows"] if height == 1 and math.isqrt(width) ** 2 == width else [])]
    others = _fitting(group, array, doubtful)
    if not others and not (is_alone and width > height):
        return []
    taken = f"the first {height} for A and the rest for B" if width > height else "them all for A"
    meanings = {f"{group.label}:blocks": LAYOUTS["blocks"]} | others
    place = workspace.place(list(group.members))
    return [f"There are {width} columns in {place}. This reading takes {taken}. {options(meanings)}"]


def layout_options(group: Group, array: NDArray[Any]) -> str:
    """How an array that is no stack of matrices could be read as one."""
    others = _fitting(group, array, ["down", "rows", "modes", "first", "last"])
    return options(others) if others else ""


def oriented(points: NDArray[Any], name: str, layout: str | None) -> tuple[NDArray[Any], list[str]]:
    """A point in each row, and a doubt where two or three long rows look like coordinates."""
    if layout not in (None, "rows", "columns"):
        raise InvalidInputError(f"The layout of a set is rows or columns; received {layout!r}.")
    if layout or points.ndim != 2 or not 1 < len(points) <= 3 < points.shape[1]:
        return points.T if layout == "columns" else points, []
    meanings = {f"{name}:rows": "this reading", f"{name}:columns": LAYOUTS["columns"]}
    return points, [
        f"The rows are read as {len(points)} points of dimension {points.shape[1]}. {options(meanings)}"
    ]


def _fitting(group: Group, array: NDArray[Any], layouts: list[str]) -> dict[str, str]:
    stacks = {layout: _stack(array, layout, group.matrices.index_axis) for layout in layouts}
    return {
        f"{group.label}:{layout}": f"{LAYOUTS[layout]} ({size_text(stack.shape)})"
        for layout, stack in stacks.items()
        if stack is not None
        and stack is not array
        and (
            stack.shape[1] == stack.shape[2]
            if layout in ("first", "last")
            else stack.shape[1] <= stack.shape[2]
        )
    }


def _stack(array: NDArray[Any], layout: str, index_axis: int | None) -> NDArray[Any] | None:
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
        return np.dstack(
            [
                rows[:, : p * p].reshape(count, p, p),
                rows[:, p * p :].reshape(count, p, -1 if width > p * p else 0),
            ]
        )
    if layout == "modes":
        height = int((rows[:, 0] == rows[0, 0]).sum())
        numbers = np.arange(count) // max(height, 1)
        if (
            1 < height < count
            and count % height == 0
            and any((rows[:, 0] == numbers + k).all() for k in (0, 1))
        ):
            return rows[:, 1:].reshape(-1, height, width - 1) if width > 1 else None
    return None
