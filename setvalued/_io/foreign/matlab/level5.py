"""Reads the MAT-files of MATLAB 5 to 7, as laid out in MathWorks' "MAT-File Format".

`scipy.io.loadmat` allocates what a header claims, for cells too, and `whosmat` fails on a workspace with
an object in it. Here every size is known before anything is allocated, and objects are passed over.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import BinaryIO

import numpy as np

from ...._core.errors import LimitError
from ... import limits
from ...disk import size_of
from ...variables import Node, RawArray, Variable, Workspace
from . import values

_FILE_HEADER_BYTES = 128
# Enough for an array's flags, shape and name.
_ARRAY_HEADER_BYTES = 1024
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_DTYPES |= {16: "u1", 17: "u2", 18: "u4"}


class _Cursor:
    """Steps through the tagged elements of one variable's bytes."""

    def __init__(self, data: memoryview, order: str, position: int) -> None:
        self.data, self.order, self.position = data, order, position

    def element(self) -> tuple[int, int, int]:
        """The next element's type, and where its content starts and ends."""
        kind, size = struct.unpack_from(self.order + "II", self.data, self.position)
        if kind >> 16:
            # Up to four bytes of content share their tag's eight.
            kind, size, start = kind & 0xFFFF, kind >> 16, self.position + 4
            self.position += 8
        else:
            start = self.position + 8
            self.position = start + size + -size % 8
        return kind, start, start + size

    def array(self) -> RawArray:
        kind, start, end = self.element()
        if end > len(self.data) or kind not in _DTYPES:
            raise ValueError("an element is cut short or of an unknown type")
        return np.frombuffer(self.data[start:end], self.order + _DTYPES[kind])

    def header(self) -> tuple[int, tuple[int, ...], str]:
        """An array's flags, shape and name."""
        flags = int(self.array()[0])
        shape = () if flags & 0xFF == _OPAQUE else tuple(int(length) for length in self.array()[:64])
        if min(shape, default=0) < 0:
            raise ValueError("an array has a negative size")
        return flags, shape, self.array().tobytes().decode("utf-8", "replace")

    def numbers(self, flags: int) -> RawArray:
        real = self.array()
        return real + 1j * self.array().astype(float) if flags & _COMPLEX_FLAG else real


class Level5File:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._size = size_of(stream)
        self._order = "<" if stream.read(_FILE_HEADER_BYTES)[-2:] == b"IM" else ">"
        self._items = 0
        self._bytes_searched = 0
        # One variable is in memory at a time, however many cells refer to it.
        self._content = lru_cache(maxsize=1)(self._read_content)

    def workspace(self) -> Workspace:
        nodes: dict[str, Node] = {}
        offset = _FILE_HEADER_BYTES
        while offset < self._size:
            self._stream.seek(offset)
            _, stored = struct.unpack(self._order + "II", self._stream.read(8))
            if offset + 8 + stored > self._size:
                raise ValueError("it ends in the middle of a variable")
            start = self._start(offset)
            flags, _, name = _Cursor(start, self._order, 8).header()
            # The variable with no name is MATLAB's store for the content of objects.
            if name:
                is_container = flags & 0xFF in (_CELL, _STRUCT)
                nodes[name] = (
                    self._container(offset, name) if is_container else self._node(offset, start, 8, 0)
                )
            offset += 8 + stored
        return values.workspace(nodes)

    def _container(self, offset: int, name: str) -> Node:
        """A cell array or struct, whose shapes are spread all through its bytes."""
        size = self._full_size(offset)
        if self._bytes_searched + size > limits.MAX_VARIABLE_BYTES:
            return Variable(None, partial(_refuse_large, name), is_broken=True)
        self._bytes_searched += size
        return self._node(offset, self._content(offset), 8, 0)

    def _node(self, offset: int, data: memoryview, position: int, depth: int) -> Node:
        self._items += 1
        limits.check_items(self._items)
        cursor = _Cursor(data, self._order, position)
        flags, shape, _ = cursor.header()
        kind, body = flags & 0xFF, cursor.position

        def reopened() -> _Cursor:
            return _Cursor(self._content(offset), self._order, body)

        if kind in _NUMERIC_CLASSES:
            return values.numeric(shape, lambda: reopened().numbers(flags).reshape(shape, order="F"))
        if kind == _SPARSE:
            return values.numeric(shape, lambda: _sparse(reopened(), flags, shape))
        if kind == _CHAR:
            return values.text(lambda: _text(reopened()))
        if kind not in (_CELL, _STRUCT) or depth >= limits.MAX_NESTING:
            return values.OPAQUE

        def child() -> Node:
            _, start, end = cursor.element()
            if start == end:
                self._items += 1
                limits.check_items(self._items)
                return values.numeric((0, 0), lambda: np.zeros((0, 0)))
            return self._node(offset, data, start, depth + 1)

        count = math.prod(shape)
        return values.cell(child() for _ in range(count)) if kind == _CELL else _struct(cursor, count, child)

    def _pieces(self, offset: int, piece_size: int) -> Iterator[bytes]:
        """A variable's bytes from its own tag on, decompressed a little at a time."""
        self._stream.seek(offset)
        tag = self._stream.read(8)
        kind, left = struct.unpack(self._order + "II", tag)
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError("something other than a variable stands among the variables")
        if kind == _MATRIX:
            yield tag
        inflater = zlib.decompressobj()
        while left and (raw := self._stream.read(min(left, piece_size))):
            left -= len(raw)
            # Deflate expands by a factor of about 1000 at most.
            yield raw if kind == _MATRIX else inflater.decompress(raw)
        if kind == _COMPRESSED and not inflater.eof:
            raise ValueError("compressed data are cut short")

    def _start(self, offset: int) -> memoryview:
        data = b""
        for piece in self._pieces(offset, _ARRAY_HEADER_BYTES):
            data += piece
            if len(data) >= _ARRAY_HEADER_BYTES:
                break
        return memoryview(data)

    def _full_size(self, offset: int) -> int:
        return int(8 + struct.unpack_from(self._order + "II", self._start(offset))[1])

    def _read_content(self, offset: int) -> memoryview:
        size = self._full_size(offset)
        limits.check_bytes(size, limits.MAX_VARIABLE_BYTES, "The variable", "Use a part of it.")
        data = bytearray()
        for piece in self._pieces(offset, 2**14):
            data += piece
            if len(data) > size + 8:
                raise ValueError("a variable is longer than it says")
        return memoryview(data)


def _struct(cursor: _Cursor, count: int, child: Callable[[], Node]) -> Node:
    width, packed = int(cursor.array()[0]), cursor.array().tobytes()
    limits.check_items(len(packed) // max(width, 1))
    starts = range(0, len(packed), max(width, 1))
    fields = [
        packed[start : start + width].partition(b"\0")[0].decode("utf-8", "replace") for start in starts
    ]
    if not fields:
        return {}
    structs: Iterator[Node] = ({field: child() for field in fields} for _ in range(count))
    return next(structs) if count == 1 else values.cell(structs)


def _sparse(cursor: _Cursor, flags: int, shape: tuple[int, ...]) -> RawArray:
    rows, starts = cursor.array(), cursor.array()
    # MATLAB tags the bytes of a logical matrix as doubles.
    entries = np.ones(len(rows)) if flags & _LOGICAL_FLAG else cursor.numbers(flags)
    return values.dense(shape, rows, starts, entries.astype(np.result_type(entries, float)))


def _text(cursor: _Cursor) -> str:
    codes = cursor.array()
    limits.check_bytes(codes.nbytes, limits.MAX_TEXT_BYTES, "The text")
    encoding = {1: "utf-8", 2: "utf-16-le", 4: "utf-32-le"}[codes.itemsize]
    return codes.astype(codes.dtype.newbyteorder("<")).tobytes().decode(encoding, "replace")


def _refuse_large(name: str) -> RawArray:
    raise LimitError(
        f"With {name}, the file's cells and structs pass the limit of "
        f"{limits.MAX_VARIABLE_BYTES / 1e6:,g} MB. Save only the variables that are needed."
    )
