"""The checkpoint file: a line that describes the grid, then one line for each finished cell.

The file is only ever appended to, and each cell's line carries a checksum. So a kill can spoil at most
the line being written, and a spoiled line is never believed: its cell runs again.
"""

from __future__ import annotations

import json
import os
import warnings
import zlib
from pathlib import Path

from .._core.errors import InvalidInputError
from .._core.validate import brief
from .encoding import UnstorableError, decode, encode, fingerprint, refreshed
from .grid import Grid, Index, shape_of

_FORMAT = "setvalued sweep 1"
_OPENING = json.dumps({"format": _FORMAT}).encode()[:-1]


class Checkpoint:
    """An open checkpoint. `finished` holds the values that earlier runs left in it."""

    def __init__(self, path: object, grid: Grid) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InvalidInputError(f"checkpoint must be the path of a file; received {brief(path)}.")
        self.path = Path(path).expanduser()
        self.finished: dict[Index, object] = {}
        self._shape = shape_of(grid)
        self._warned = False
        header = _header(grid)
        # Checksums start from the header's, so a line that was written for another grid never passes.
        self._seed = zlib.crc32(header)
        try:
            missing = self._read(header) if self.path.exists() else header
            self._file = self.path.open("ab")
            self._append(missing)
        except OSError as error:
            raise InvalidInputError(f"Cannot use {self.path} as a checkpoint: {error.strerror}.") from None

    def add(self, index: Index, value: object) -> None:
        try:
            body = json.dumps([index, encode(value)], allow_nan=False).encode()
        except UnstorableError as error:
            if not self._warned:
                self._warned = True
                message = f"A checkpoint cannot hold {error}. Such cells will run again on resuming."
                warnings.warn(message, stacklevel=2)
        else:
            self._append(b"%08x %s\n" % (zlib.crc32(body, self._seed), body))

    def close(self) -> None:
        self._file.close()

    def _append(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()

    def _read(self, header: bytes) -> bytes:
        """Load the finished cells. Returns what the file lacks to end in a whole line."""
        with self.path.open("rb") as file:
            line = file.read(len(_OPENING))
            if not _OPENING.startswith(line):
                raise InvalidInputError(
                    f"{self.path} exists and is not a sweep's checkpoint. Choose another path, or delete it."
                )
            line += file.readline()
            if not header.startswith(line) and _refreshed(line) == header:
                header, self._seed = line, zlib.crc32(line)
            if not header.startswith(line):
                raise InvalidInputError(
                    f"{self.path} was made for another grid: {_difference(_refreshed(line), header)}. "
                    "Use that grid, choose another path, or delete the file."
                )
            if line != header:
                return header[len(line) :]
            for line in file:
                self._load(line)
        return b"" if line.endswith(b"\n") else b"\n"

    def _load(self, line: bytes) -> None:
        checksum, _, body = line.rstrip().partition(b" ")
        if checksum != b"%08x" % zlib.crc32(body, self._seed):
            return
        try:
            index, data = json.loads(body)
            if all(type(i) is int and 0 <= i < size for i, size in zip(index, self._shape, strict=True)):
                self.finished[tuple(index)] = decode(data)
        except (ValueError, TypeError, RecursionError):
            # The value's class has changed or gone, so its cell has to run again.
            return


def _header(grid: Grid) -> bytes:
    try:
        axes: list[list[object]] = [
            [name, [fingerprint(value) for value in values]] for name, values in grid.items()
        ]
    except UnstorableError as error:
        raise InvalidInputError(
            f"A checkpoint cannot recognise a grid that holds {error}. "
            "Sweep over names or numbers, and look the objects up inside the function."
        ) from None
    return _line_of(axes)


def _line_of(axes: list[list[object]]) -> bytes:
    return json.dumps({"format": _FORMAT, "grid": axes}, allow_nan=False).encode() + b"\n"


def _refreshed(stored: bytes) -> bytes:
    """The first line of an earlier release's file as this release would write it, if it can be read."""
    try:
        axes = json.loads(stored)["grid"]
        line = _line_of([[name, [refreshed(value) for value in values]] for name, values in axes])
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, UnstorableError):
        return stored
    return line if stored.endswith(b"\n") else stored


def _difference(stored: bytes, wanted: bytes) -> str:
    ours = dict(json.loads(wanted)["grid"])
    try:
        theirs = dict(json.loads(stored)["grid"])
    except (ValueError, TypeError, KeyError, RecursionError):
        return "its first line is cut short or damaged"
    if list(theirs) != list(ours):
        return f"its names are {brief(list(theirs))}, not {brief(list(ours))}"
    changed = [name for name in ours if json.dumps(theirs[name]) != json.dumps(ours[name])]
    return (
        f"it has other values of {', '.join(map(repr, changed))}" if changed else "its first line was edited"
    )
