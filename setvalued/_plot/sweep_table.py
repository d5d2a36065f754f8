"""Turns a sweep into a table of one or two axes that holds numbers or a few classes."""

from __future__ import annotations

import enum
import numbers
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray, brief
from .._stability import JointSpectralRadius
from .._sweep import Sweep
from .style import LARGEST, PALETTE, drawable, shorten


class SweepAxis(NamedTuple):
    """`centres` ascend. `names` is None for numbers, and else gives the value at each of 0, 1, …"""

    name: str
    centres: FloatArray
    names: list[str] | None

    @property
    def is_geometric(self) -> bool:
        """Whether the values span a factor of 50 or more, and are far more even in their logarithms."""
        if (
            self.names is not None
            or len(self.centres) < 3
            or not 0 < 50 * self.centres[0] <= self.centres[-1]
        ):
            return False
        steps, ratios = np.diff(self.centres), np.diff(np.log(self.centres))
        return bool(2 * ratios.max() / ratios.sum() < 1.4 * steps.max() / steps.sum())

    def edges(self) -> FloatArray:
        """The borders between cells, halfway on the scale in use."""
        centres = np.log(self.centres) if self.is_geometric else self.centres
        halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
        edges = np.concatenate(
            [centres[:1] - halves[0], centres + np.append(halves, halves[-1])[: len(centres)]]
        )
        return np.exp(edges) if self.is_geometric else edges


class SweepTable(NamedTuple):
    """`values` holds numbers, or indices into `classes`. It is NaN where there is nothing to show."""

    axes: list[SweepAxis]
    values: FloatArray
    classes: list[str] | None
    failed: NDArray[np.bool_]
    quantity: str
    caption: str


def table_of(sweep: Sweep, coordinates: object, at: object) -> SweepTable:
    drawn, fixed = _split(sweep, coordinates, {} if at is None else at)
    axes, orders = zip(*(_axis_of(name, sweep.grid[name]) for name in drawn), strict=True)
    mesh = dict(zip(drawn, np.ix_(*orders), strict=True))
    index = tuple((mesh | fixed)[name] for name in sweep.grid)
    cells, failed = sweep.values[index], ~sweep._succeeded()[index]
    values = np.full(cells.shape, np.nan)
    values[~failed], classes, quantity = _read(cells[~failed])
    caption = ", ".join(f"{shorten(name)} = {_text(sweep.grid[name][i])}" for name, i in fixed.items())
    return SweepTable(list(axes), drawable(values), classes, failed, quantity, shorten(caption, 80))


def _split(sweep: Sweep, coordinates: Any, at: object) -> tuple[list[str], dict[str, int]]:
    """The names to draw, and the position at which each other axis is fixed."""
    names = list(sweep.grid)
    if not isinstance(at, Mapping) or not all(name in names for name in at):
        raise InvalidInputError(f"at must map some of {names} to a value each; received {brief(at)}.")
    free = [name for name in names if name not in at]
    if coordinates is None:
        drawn = [name for name in free if len(sweep.grid[name]) > 1][:2] or free[:1]
    else:
        drawn = list(coordinates) if isinstance(coordinates, list | tuple) else [coordinates]
    if not all(name in free for name in drawn) or len(drawn) not in (1, 2) or len(set(drawn)) < len(drawn):
        raise InvalidInputError(
            f"coordinates must be one or two of the names that at= leaves free, {free}; "
            f"received {brief(coordinates)}."
        )
    fixed = [name for name in names if name not in drawn]
    return drawn, {name: _position(name, sweep.grid[name], at[name]) if name in at else 0 for name in fixed}


def _position(name: str, values: tuple[Any, ...], wanted: Any) -> int:
    for position, value in enumerate(values):
        if value is wanted or np.array_equal(value, wanted):
            return position
    # The 0.3 that users type is not the 0.30000000000000004 that linspace makes.
    if all(map(_is_number, (wanted, *values))):
        misses = np.abs(_as_floats(values) - _as_floats([wanted]))
        if misses.min() <= 1e-9 * abs(wanted):
            return int(misses.argmin())
    raise InvalidInputError(f"at[{name!r}] must be one of {brief(values)}; received {brief(wanted)}.")


def _axis_of(name: str, values: tuple[object, ...]) -> tuple[SweepAxis, Any]:
    """The axis, and the order in which to take the cells along it."""
    if len(values) > 1 and all(map(_is_number, values)):
        centres, order = np.unique(_as_floats(values), return_index=True)
        if len(centres) == len(values) and (np.abs(centres) < LARGEST).all():
            return SweepAxis(name, centres, None), order
    order = np.arange(len(values))
    return SweepAxis(name, order.astype(float), list(map(_text, values))), order


def _read(cells: NDArray[np.object_]) -> tuple[Any, list[str] | None, str]:
    """Numbers for the cells, the classes that they index if any, and what they measure."""
    if cells.dtype.kind == "b":
        return cells, ["False", "True"], "value"
    if cells.dtype.kind in "ifc":
        return (np.abs(cells), None, "modulus") if cells.dtype.kind == "c" else (cells, None, "value")
    if len(cells) and all(isinstance(cell, JointSpectralRadius) for cell in cells):
        return [cell.upper for cell in cells], None, "joint spectral radius, upper bound"
    items = [getattr(cell, "verdict", cell) for cell in cells.tolist()]
    if all(item is None or _is_number(item) for item in items):
        return _as_floats(items), None, "value"
    for item in items:
        if item is not None and not isinstance(item, str | numbers.Number | np.bool_ | enum.Enum):
            raise InvalidInputError(
                "A sweep is drawn from numbers, booleans, text, JSR results, or results with a verdict; "
                f"a cell holds {brief(item)}. Return one of those from the function."
            )
    texts = [item.name if isinstance(item, enum.Enum) else str(item) for item in items]
    counts = Counter(texts)
    crowded = len(counts) > len(PALETTE)
    classes = sorted(text for text, _ in counts.most_common(len(PALETTE) - crowded))
    codes = {text: code for code, text in enumerate(classes)}
    others = [f"{len(counts) - len(classes)} others"] * crowded
    return [codes.get(text, len(classes)) for text in texts], classes + others, "value"


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool | enum.Enum)


def _as_floats(values: Any) -> FloatArray:
    """NaN stands for None, and for numbers too large to draw."""
    return np.array([float(v) if v is not None and abs(v) < LARGEST else np.nan for v in values])


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else getattr(value, "__name__", None) or brief(value)
