"""The result of a sweep."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.validate import brief
from .._core.values import Report
from .grid import Grid, Index, point_at

_ROWS_SHOWN = 5
_LONGEST_TEXT = 200
_LARGEST_EXACT_INTEGER = 2**53


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Report):
    """What a function returned at each point of a grid.

    Attributes
    ----------
    grid
        Each name with the tuple of its values, in the order of the axes.
    values
        An array with one axis per name. It is numeric or boolean where that changes no value, and
        otherwise holds the objects themselves. A failed cell holds NaN among numbers, else None.
    errors
        The exception of each failed cell, by its index in `values`.

    Examples
    --------
    >>> from setvalued import sweep
    >>> result = sweep(lambda x: 1 / x, {"x": [0, 2]})
    >>> result.values
    array([nan, 0.5])
    >>> result.errors
    {(0,): ZeroDivisionError('division by zero')}
    """

    grid: Grid
    values: NDArray[Any]
    errors: dict[Index, Exception]

    def __repr__(self) -> str:
        axes = ", ".join(f"{name}: {len(values)}" for name, values in self.grid.items())
        return f"Sweep({axes}; {len(self.errors)} failed)"

    def _succeeded(self) -> NDArray[np.bool_]:
        """Which cells hold a value. NaN and None do not tell, since a function may return them."""
        mask = np.ones(self.values.shape, dtype=bool)
        for index in self.errors:
            mask[index] = False
        return mask

    def _headline(self) -> str:
        cells = " × ".join(map(str, self.values.shape))
        return f"Sweep of {cells} cells, of which {len(self.errors) or 'none'} failed"

    def _rows(self) -> list[tuple[str, str]]:
        rows = [(name, _describe_axis(values)) for name, values in self.grid.items()]
        rows.append(("values", _describe_values(self.values[self._succeeded()])))
        if self.errors:
            shown = [self._describe_failure(index) for index in itertools.islice(self.errors, _ROWS_SHOWN)]
            rows.append(("errors", _with_remainder(shown, len(self.errors))))
        return rows

    def _describe_failure(self, index: Index) -> str:
        point = ", ".join(f"{name}={_shown(value)}" for name, value in point_at(self.grid, index).items())
        error = self.errors[index]
        first_line = str(error).partition("\n")[0]
        return f"{point}: {type(error).__name__}: {first_line[:_LONGEST_TEXT]}"


def tabulate(finished: Mapping[Index, object], shape: tuple[int, ...]) -> NDArray[Any]:
    """The values as an array of the plainest type that holds them all exactly."""
    complete = len(finished) == np.prod(shape)
    dtype = _common_type(list(finished.values()), complete)
    table = np.full(shape, np.nan, dtype) if dtype.kind in "fc" else np.empty(shape, dtype)
    for index, value in finished.items():
        table[index] = value
    return table


def _common_type(values: list[object], complete: bool) -> np.dtype[Any]:
    kinds = {_kind_of(kind) for kind in set(map(type, values))}
    if kinds == {"b"} and complete:
        return np.dtype(bool)
    if not kinds <= set("ifc"):
        return np.dtype(object)
    largest = max((abs(int(value)) for value in values if isinstance(value, int | np.integer)), default=0)
    if kinds == {"i"} and complete and largest < 2**63:
        return np.dtype(np.int64)
    if largest > _LARGEST_EXACT_INTEGER:
        return np.dtype(object)
    return np.dtype(complex if "c" in kinds else float)


def _kind_of(scalar_type: type) -> str:
    """NumPy's letter for a plain number that fits 64 bits a part, with "i" for all integers; else "O"."""
    if scalar_type not in (bool, int, float, complex) and not issubclass(scalar_type, np.number | np.bool_):
        return "O"
    if scalar_type in (np.longdouble, np.clongdouble):
        return "O"
    return np.dtype(scalar_type).kind.replace("u", "i")


def _shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else brief(value)


def _describe_axis(values: tuple[object, ...]) -> str:
    if len(values) <= _ROWS_SHOWN:
        return ", ".join(map(_shown, values))
    return f"{len(values)} values from {_shown(values[0])} to {_shown(values[-1])}"


def _describe_values(values: NDArray[Any]) -> str:
    if values.size == 0:
        return "none"
    if values.dtype.kind in "if" and not np.isnan(values).all():
        return f"from {np.nanmin(values):.6g} to {np.nanmax(values):.6g}"
    counts = Counter(
        repr(value) if value is None or isinstance(value, str | bool) else type(value).__name__
        for value in values.tolist()
    )
    return _with_remainder(
        [f"{count} × {text[:_LONGEST_TEXT]}" for text, count in counts.most_common(_ROWS_SHOWN)], len(counts)
    )


def _with_remainder(lines: list[str], total: int) -> str:
    return "\n".join(lines if total == len(lines) else [*lines, f"and {total - len(lines)} more"])
