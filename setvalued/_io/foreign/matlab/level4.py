"""Reads the MAT-files of MATLAB 4, which hold only plain matrices and which simulation tools still write."""

from __future__ import annotations

import struct
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from ...._core.validate import FloatArray
from ... import limits
from ...disk import size_of
from ...variables import Node, RawArray, Workspace
from . import values

_HEADER_BYTES = 20
# The tens of a header's code index these, and its units say full, text or sparse.
_DTYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_FULL, _SPARSE = 0, 2


class _Header(NamedTuple):
    dtype: np.dtype[np.generic]
    storage: int
    shape: tuple[int, int]
    parts: int
    name_length: int

    @property
    def size(self) -> int:
        return self.parts * self.shape[0] * self.shape[1] * self.dtype.itemsize


def _header(start: bytes) -> _Header | None:
    for order, first_code in (("<", 0), (">", 1000)) if len(start) >= _HEADER_BYTES else ():
        code, rows, columns, is_complex, name_length = struct.unpack_from(order + "5I", start)
        precision, storage = divmod(code - first_code, 10)
        if 0 <= precision < len(_DTYPES) and is_complex < 2 and 0 < name_length < 256:
            return _Header(
                np.dtype(order + _DTYPES[precision]), storage, (rows, columns), 1 + is_complex, name_length
            )
    return None


def is_level4(start: bytes) -> bool:
    return _header(start) is not None


def read_level4(stream: BinaryIO) -> Workspace:
    nodes: dict[str, Node] = {}
    offset, size = 0, size_of(stream)
    while offset < size:
        stream.seek(offset)
        if (header := _header(stream.read(_HEADER_BYTES))) is None:
            raise ValueError("something other than a matrix stands among the matrices")
        name = stream.read(header.name_length).partition(b"\0")[0].decode("latin-1")
        start = stream.tell()
        if (offset := start + header.size) > size:
            raise ValueError("it ends in the middle of a matrix")
        if header.storage == _FULL:
            nodes[name] = values.numeric(header.shape, partial(_matrix, stream, start, header))
        elif header.storage == _SPARSE:
            nodes[name] = _sparse(_matrix(stream, start, header).astype(float))
        limits.check_items(len(nodes))
    return values.workspace(nodes)


def _matrix(stream: BinaryIO, start: int, header: _Header) -> RawArray:
    limits.check_shape(header.shape, "A matrix")
    stream.seek(start)
    parts = np.frombuffer(stream.read(header.size), header.dtype).reshape(header.parts, *header.shape[::-1])
    return (parts[0] + 1j * parts[1].astype(float) if header.parts == 2 else parts[0]).T


def _sparse(table: FloatArray) -> Node:
    """Each row is a place and its value, but for the last, which is the shape."""
    shape = int(table[-1, 0]), int(table[-1, 1])

    def read() -> RawArray:
        from scipy.sparse import coo_array

        entries = table[:-1, 2] + (1j * table[:-1, 3] if table.shape[1] == 4 else 0)
        return np.asarray(coo_array((entries, table[:-1, :2].T.astype(np.int64) - 1), shape=shape).toarray())

    return values.numeric(shape, read)
