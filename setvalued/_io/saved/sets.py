"""A set as an object with named arrays, typed by hand or written by `save`, and as CSV.

In CSV, a first line marks every kind that a plain table of points would be mistaken for.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._core.errors import InvalidInputError
from ..._core.validate import FloatArray, as_array, as_positive, brief
from ..._sets import Box, BoxCover, PointCloud, Polytope, Region, Set
from ..foreign.json_text import Record, arrays_in, entries, fields, fold_keys
from ..foreign.regions import exact_wkt, region_from_geojson, region_from_wkt
from ..limits import FORMAT, check_version

_MARK = re.compile(rf'"?# {FORMAT} (\d{{1,9}}) (\w+)([^,;\t"\n]*)')
_ROWS_AT_ONCE = 2**15
_EXPECTED = "A set has 'points', 'vertices', 'lower' and 'upper', or 'wkt', or is GeoJSON"


class _SetFormat(NamedTuple):
    """`write` gives the record of a set, and `read` takes its keys by name. Not every kind has a `csv`."""

    what: str
    required: tuple[str, ...]
    optional: tuple[str, ...]
    read: Callable[..., Set]
    write: Callable[..., Record]
    csv: Callable[..., Iterable[str]] | None = None


def _polytope(vertices: ArrayLike, **facets: ArrayLike) -> Polytope:
    polytope = Polytope(vertices)
    if not facets:
        return polytope
    # Facets that took long to find are saved too. They must still belong to these vertices.
    normals, offsets = (as_array(facets.get(key, []), key) for key in ("normals", "offsets"))
    if offsets.ndim != 1 or normals.shape != (len(offsets), polytope.dim):
        raise InvalidInputError(
            f"normals {normals.shape} and offsets {offsets.shape} do not fit the vertices."
        )
    if (polytope.support(normals) > offsets + 1e-6 * np.abs(polytope._points).max()).any():
        raise InvalidInputError(
            "Some vertices lie outside the facets. Remove 'normals', 'offsets' and 'volume'."
        )
    volume = as_positive(facets["volume"], "volume", allow_zero=True) if "volume" in facets else None
    return Polytope._described(polytope._points, (normals, offsets), volume)


def _polytope_record(X: Polytope) -> Record:
    record: Record = {"vertices": X._points}
    if X._known_halfspaces is not None:
        record["normals"], record["offsets"] = X._known_halfspaces
        if X._known_volume is not None and np.isfinite(X._known_volume):
            record["volume"] = X._known_volume
    return record


def _cover_record(X: BoxCover) -> Record:
    return {"origin": X._origin, "spacing": X._spacing, "margin": X._margin, "cells": X._cells}


def set_from_record(record: object) -> Set:
    if isinstance(record, list):
        return PointCloud(entries(record, "points"))
    if not isinstance(record, dict) or not record:
        raise InvalidInputError(f"{_EXPECTED}; received {brief(record)}.")
    keys = fold_keys(record, ["type", *(key for row in _FORMATS.values() for key in row.required)]).keys()
    whole = [row for row in _FORMATS.values() if keys >= set(row.required)]
    if "type" in keys and not whole:
        return region_from_geojson(record)
    # Kinds may share a key. A record that lacks one is told which.
    for row in whole or [row for row in _FORMATS.values() if keys & set(row.required)]:
        return row.read(**arrays_in(fields(record, row.what, row.required, row.optional)))
    raise InvalidInputError(f"Unknown key {brief(next(iter(keys)))}. {_EXPECTED}.")


def set_record(X: Set) -> Record:
    """The inverse of `set_from_record`."""
    return _format_of(X).write(X)


def csv_pieces(X: Set) -> Iterable[str]:
    if (row := _format_of(X)).csv is None:
        raise InvalidInputError(f"{row.what} does not fit a .csv file. Use .json or .npz.")
    return row.csv(X)


def _format_of(X: Set) -> _SetFormat:
    for kind, row in _FORMATS.items():
        if isinstance(X, kind):
            return row
    raise InvalidInputError(f"A {type(X).__name__} is not a kind of set that can be saved.")


def _cover_csv(X: BoxCover) -> Iterator[str]:
    grid = " ".join(map(repr, np.r_[X._origin, X._spacing, X._margin].tolist()))
    heading = f"cover {grid}", _header(X.dim, "lower_", "upper_", "cell_")
    for start in range(0, len(X._cells), _ROWS_AT_ONCE):
        cells = X._cells[start : start + _ROWS_AT_ONCE]
        yield from _rows(np.hstack([*X._span(cells, cells), cells]), *(() if start else heading))


def _header(dim: int, *prefixes: str) -> str:
    """A comment, which np.loadtxt passes over."""
    return f"# {','.join(f'{prefix}x{axis + 1}' for prefix in prefixes for axis in range(dim))}\n"


def _rows(table: FloatArray, kind: str = "", header: str = "") -> Iterator[str]:
    yield (f"# {FORMAT} 1 {kind}{',' * (table.shape[1] - 1)}\n" if kind else "") + header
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


# A new kind of set needs one row here. Its required keys tell its record from all the others.
_FORMATS: dict[type[Set], _SetFormat] = {
    PointCloud: _SetFormat(
        "A point cloud",
        ("points",),
        (),
        PointCloud,
        lambda X: {"points": X.points},
        lambda X: _rows(X.points, "", _header(X.dim, "")),
    ),
    Polytope: _SetFormat(
        "A polytope",
        ("vertices",),
        ("normals", "offsets", "volume"),
        _polytope,
        _polytope_record,
        lambda X: _rows(X.vertices, "polytope"),
    ),
    Box: _SetFormat(
        "A box",
        ("lower", "upper"),
        (),
        Box,
        lambda X: {"lower": X.lower, "upper": X.upper},
        lambda X: _rows(np.array([X.lower, X.upper]), "box"),
    ),
    Region: _SetFormat(
        "A region",
        ("wkt",),
        (),
        region_from_wkt,
        lambda X: {"wkt": exact_wkt(X.geometry)},
        lambda X: [f'WKT\n"{exact_wkt(X.geometry)}"\n'],
    ),
    BoxCover: _SetFormat(
        "A cover", ("origin", "spacing", "cells"), ("margin",), BoxCover, _cover_record, _cover_csv
    ),
}
