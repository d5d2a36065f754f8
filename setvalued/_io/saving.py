"""`save`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._errors import InvalidInputError
from .._sets import Set
from .._validate import brief
from . import limits
from .csv_sets import csv_pieces
from .disk import PathLike, as_path, replacing
from .json_text import json_pieces
from .records import as_arrays, record_of

_SUFFIXES = {
    "set": (".json", ".npz", ".mat", ".csv"),
    "enclosure": (".json", ".npz", ".mat"),
    "packet": (".json", ".npz"),
    "certificate": (".json", ".npz"),
}


def save(result: object, path: PathLike) -> None:
    """Write a set, a packet, an enclosure or a certificate, so that `load` gives it back bit for bit.

    The extension picks the format: .json or .npz for all of them, .mat also for sets and enclosures,
    and .csv for sets. The file is replaced whole or not at all. Time is linear in the size; .npz is
    by far the fastest.

    Examples
    --------
    >>> import pathlib, tempfile, setvalued as sv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(sv.Box([0, 0], [2, 1]), path := pathlib.Path(folder, "box.json"))
    ...     sv.load(path)
    Box([0., 0.], [2., 1.])
    """
    path, record = as_path(path), record_of(result)
    suffix = format_of(path, record["kind"])
    _check_size(record)
    with replacing(path) as stream:
        if suffix == ".json":
            _write_text(stream, json_pieces(record), limits.MAX_JSON_BYTES)
            stream.write(b"\n")
        elif suffix == ".csv" and isinstance(result, Set):
            _write_text(stream, csv_pieces(result), limits.MAX_TABLE_BYTES)
        elif suffix == ".npz":
            np.savez(stream, **as_arrays(record))  # type: ignore[arg-type]
        else:
            from scipy.io import savemat

            savemat(stream, as_arrays(record))


def format_of(path: Path, kind: str) -> str:
    """The path's extension in small letters, if results of that kind can be saved under it."""
    suffix, allowed = path.suffix.lower(), _SUFFIXES[kind]
    if suffix not in allowed:
        hint = (
            " Its .inner and .outer each fit a .csv file." if (kind, suffix) == ("enclosure", ".csv") else ""
        )
        raise InvalidInputError(
            f"{'An' if kind == 'enclosure' else 'A'} {kind} is saved as {', '.join(allowed[:-1])} or "
            f"{allowed[-1]}; received {brief(path.name)}.{hint}"
        )
    return suffix


def _check_size(record: dict[str, Any]) -> None:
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
