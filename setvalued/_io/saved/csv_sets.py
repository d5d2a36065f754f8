"""Sets as CSV. A first line marks every kind that a plain table of points would be mistaken for."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.validate import FloatArray, brief
from ..._sets import Box, BoxCover, PointCloud, Polytope, Region, Set
from ..foreign.regions import exact_wkt
from .versions import FORMAT, check_version

_MARK = re.compile(rf'"?# {FORMAT} (\d{{1,9}}) (\w+)([^,;\t"\n]*)')
_ROWS_AT_ONCE = 2**15


def cloud_csv(X: PointCloud) -> Iterator[str]:
    yield _header(X.dim, "")
    yield from _rows(X.points)


def polytope_csv(X: Polytope) -> Iterator[str]:
    yield _mark("polytope", X.dim)
    yield from _rows(X.vertices)


def box_csv(X: Box) -> Iterator[str]:
    yield _mark("box", X.dim)
    yield from _rows(np.array([X.lower, X.upper]))


def region_csv(X: Region) -> Iterator[str]:
    yield f'WKT\n"{exact_wkt(X.geometry)}"\n'


def cover_csv(X: BoxCover) -> Iterator[str]:
    grid = " ".join(map(repr, np.r_[X._origin, X._spacing, X._margin].tolist()))
    yield _mark(f"cover {grid}", 3 * X.dim) + _header(X.dim, "lower_", "upper_", "cell_")
    for start in range(0, len(X._cells), _ROWS_AT_ONCE):
        cells = X._cells[start : start + _ROWS_AT_ONCE]
        yield from _rows(np.hstack([*X._span(cells, cells), cells]))


def _mark(kind: str, width: int) -> str:
    return f"# {FORMAT} 1 {kind}{',' * (width - 1)}\n"


def _header(dim: int, *prefixes: str) -> str:
    """A comment, which np.loadtxt passes over."""
    return f"# {','.join(f'{prefix}x{axis + 1}' for prefix in prefixes for axis in range(dim))}\n"


def _rows(table: FloatArray) -> Iterator[str]:
    line = ",".join(["%r"] * table.shape[1]) + "\n"
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = table[start : start + _ROWS_AT_ONCE]
        yield line * len(rows) % tuple(rows.ravel().tolist())


def table_mark(opening: str) -> tuple[str, list[str]] | None:
    """The kind of set that a table's first line declares, and the numbers after it."""
    mark = _MARK.match(opening)
    if mark is None:
        return None
    check_version(int(mark[1]))
    return mark[2], mark[3].split()


def set_of_table(mark: tuple[str, list[str]] | None, table: FloatArray) -> Set:
    if mark is None:
        return PointCloud._trusted(table)
    (kind, grid), dim = mark, table.shape[1] // 3
    if kind == "polytope":
        return Polytope(table)
    if kind == "box" and len(table) == 2:
        return Box(*table)
    if kind == "cover" and len(grid) == table.shape[1] == 3 * dim:
        return BoxCover(grid[:dim], grid[dim : 2 * dim], table[:, 2 * dim :], grid[2 * dim :])
    raise InvalidInputError(f"The first line marks the table as a {brief(kind)}, which its rows do not fit.")
