"""`save`."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from .._core.errors import InvalidInputError
from .._core.validate import brief
from .._fixed.enclosure import Enclosure
from .._sets import Set
from . import limits
from .disk import PathLike, as_path, replacing
from .foreign.json_text import Record, json_pieces
from .foreign.regions import as_geojson, enclosure_as_geojson, exact_geometry, exact_wkt
from .saved.results import KINDS, as_arrays, record_of
from .saved.sets import csv_pieces

if TYPE_CHECKING:
    from shapely import Geometry

_PLANAR_SUFFIXES = (".wkt", ".geojson")


def save(result: object, path: PathLike) -> None:
    """Write a result to a file, with every digit, so that `load` gives it back.

    The file is replaced whole or not at all. Time is linear in the size; .npz is by far the fastest.

    Parameters
    ----------
    result : Set, Packet, Enclosure, Certificate or Invariance
        What to write.
    path : str or path
        Its extension picks the format. .json and .npz hold every result, .mat sets and enclosures,
        and .csv sets. In the plane, .geojson holds sets and enclosures, and .wkt sets; those two
        give any kind of set back as a `Region`.

    Raises
    ------
    InvalidInputError
        If the format cannot hold the result, or the file cannot be written.
    LimitError
        If the file would be too large to read back.

    See Also
    --------
    load, load_set, load_packet

    Examples
    --------
    >>> import pathlib, tempfile, setvalued as sv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(sv.Box([0, 0], [2, 1]), path := pathlib.Path(folder, "box.json"))
    ...     sv.load(path)
    Box([0., 0.], [2., 1.])
    """
    path, record = as_path(path), record_of(result)
    suffix = format_of(path, str(record["kind"]))
    _check_size(record)
    with replacing(path) as stream:
        if suffix == ".json":
            _write_text(stream, json_pieces(record), limits.MAX_JSON_BYTES)
            stream.write(b"\n")
        elif suffix == ".csv" and isinstance(result, Set):
            _write_text(stream, csv_pieces(result), limits.MAX_TABLE_BYTES)
        elif suffix in _PLANAR_SUFFIXES and isinstance(result, Set | Enclosure):
            _write_text(
                stream, [_planar_text(result, record.get("error"), path), "\n"], limits.MAX_TEXT_BYTES
            )
        elif suffix == ".npz":
            np.savez(stream, **as_arrays(record))  # type: ignore[arg-type]
        else:
            from scipy.io import savemat

            savemat(stream, as_arrays(record))


def format_of(path: Path, kind: str) -> str:
    """The path's extension in small letters, if results of that kind can be saved under it."""
    suffix, allowed = path.suffix.lower(), KINDS[kind].suffixes
    if suffix not in allowed:
        has_sides = kind == "enclosure" and holds_one_set(path)
        hint = f" Its .inner and .outer each fit a {suffix} file." if has_sides else ""
        raise InvalidInputError(
            f"{'An' if kind[0] in 'ei' else 'A'} {kind} is saved as {', '.join(allowed[:-1])} or "
            f"{allowed[-1]}; received {brief(path.name)}.{hint}"
        )
    return suffix


def holds_one_set(path: Path) -> bool:
    """Whether the path's format has room for a set, but not for an enclosure."""
    return path.suffix.lower() in set(KINDS["set"].suffixes) - set(KINDS["enclosure"].suffixes)


def check_planar(path: Path, dim: int) -> None:
    if path.suffix.lower() in _PLANAR_SUFFIXES and dim != 2:
        raise InvalidInputError(
            f"A {path.suffix} file holds sets in the plane; this one has dimension {dim}. Use .json or .npz."
        )


def _planar_text(result: Set | Enclosure[Set, Set], error: object, path: Path) -> str:
    def geometry(X: Set) -> Geometry:
        check_planar(path, X.dim)
        return exact_geometry(X)

    if isinstance(result, Enclosure):
        return json.dumps(enclosure_as_geojson(geometry(result.inner), geometry(result.outer), error))
    if path.suffix.lower() == ".wkt":
        return exact_wkt(geometry(result))
    return json.dumps(as_geojson(geometry(result)))


def _check_size(record: Record) -> None:
    """Write nothing that would be refused when read."""
    for name, value in record.items():
        if isinstance(value, dict):
            _check_size(value)
        elif isinstance(value, np.ndarray):
            limits.check_shape(value.shape, name)


def _write_text(stream: BinaryIO, pieces: Iterable[str], limit: int) -> None:
    for piece in pieces:
        stream.write(piece.encode("ascii"))
        limits.check_bytes(stream.tell(), limit, "As text, the result")
