"""The grid of a sweep: named axes, and the points that they span."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._core.errors import InvalidInputError, LimitError
from .._core.validate import brief

Index = tuple[int, ...]
Grid = dict[str, tuple[Any, ...]]

MAX_CELLS = 10_000_000
MAX_AXES = 32


def as_grid(grid: object) -> Grid:
    """A checked copy of a mapping from names to values."""
    if not isinstance(grid, Mapping) or not grid:
        raise InvalidInputError(
            f"grid must map names to values, as in {{'beta': [0.1, 0.2]}}; received {brief(grid)}."
        )
    if len(grid) > MAX_AXES:
        raise LimitError(f"grid has {len(grid)} names; use {MAX_AXES} or fewer.")
    axes = {name: _as_axis(name, values) for name, values in grid.items()}
    if math.prod(shape_of(axes)) > MAX_CELLS:
        raise _too_many_cells(" × ".join(map(str, shape_of(axes))))
    return axes


def shape_of(grid: Grid) -> tuple[int, ...]:
    return tuple(len(values) for values in grid.values())


def indices_of(grid: Grid) -> Iterator[Index]:
    return itertools.product(*map(range, shape_of(grid)))


def point_at(grid: Grid, index: Index) -> dict[str, object]:
    return {name: values[position] for (name, values), position in zip(grid.items(), index, strict=True)}


def _as_axis(name: object, values: object) -> tuple[object, ...]:
    if not isinstance(name, str):
        raise InvalidInputError(f"The names of grid must be text; received {brief(name)}.")
    # A set has no order that another run would repeat.
    unordered = isinstance(values, set | frozenset)
    single = isinstance(values, str | bytes | Mapping) or getattr(values, "ndim", None) == 0
    if unordered or single or not isinstance(values, Iterable):
        raise InvalidInputError(
            f"grid[{name!r}] must be a list, range or array of values; received {brief(values)}."
        )
    if isinstance(values, range | np.ndarray) and len(values[: MAX_CELLS + 1]) > MAX_CELLS:
        raise _too_many_cells(f"over {MAX_CELLS:,}")
    axis = tuple(itertools.islice(values, MAX_CELLS + 1))
    if not axis:
        raise InvalidInputError(f"grid[{name!r}] is empty; give it at least one value.")
    if len(axis) > MAX_CELLS:
        raise _too_many_cells(f"over {MAX_CELLS:,}")
    return tuple(map(_plain, axis))


def _plain(value: Any) -> object:
    """Python's twin of a NumPy scalar, so that a list and an array of the same numbers are one grid."""
    return value.item() if type(value) in (np.bool_, np.int64, np.float64, np.complex128, np.str_) else value


def _too_many_cells(count: str) -> LimitError:
    return LimitError(f"grid has {count} cells; the limit is {MAX_CELLS:,}. Use fewer values, or split it.")
