"""Reads the MAT-files of MATLAB 4, which hold only plain matrices and which simulation tools still write.

SciPy allocates what a header claims, so it is given one matrix at a time, once its size is borne out.
"""

from __future__ import annotations

import io
import struct
from functools import partial
from typing import BinaryIO

import numpy as np

from ... import limits
from ...disk import size_of
from ...variables import Node, RawArray, Workspace
from . import values

_HEADER_BYTES = 20
# The tens of a header's code index these, and its units say full, text or sparse.
_ENTRY_BYTES = (8, 4, 4, 2, 2, 1)


def level4_length(start: bytes) -> int | None:
    """The bytes of the matrix that begins so, with its header. None if no matrix does."""
    for order, first_code in (("<", 0), (">", 1000)) if len(start) >= _HEADER_BYTES else ():
        code, rows, columns, is_complex, name_length = struct.unpack_from(order + "5I", start)
        precision = (code - first_code) // 10
        if 0 <= precision < len(_ENTRY_BYTES) and is_complex < 2 and 0 < name_length < 256:
            return int(
                _HEADER_BYTES + name_length + (1 + is_complex) * rows * columns * _ENTRY_BYTES[precision]
            )
    return None


def read_level4(stream: BinaryIO) -> Workspace:
    from scipy.io import loadmat, whosmat

    def read(offset: int, length: int, name: str) -> RawArray:
        stream.seek(offset)
        # A damaged place in a sparse matrix may be NaN.
        with np.errstate(invalid="raise"):
            matrix = loadmat(io.BytesIO(stream.read(length)))[name]
        return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)

    places = []
    offset, size = 0, size_of(stream)
    while offset < size:
        stream.seek(offset)
        length = level4_length(stream.read(_HEADER_BYTES))
        if length is None or offset + length > size:
            raise ValueError("a matrix is cut short, or something else stands among the matrices")
        places.append((offset, length))
        offset += length
        limits.check_items(len(places))
    nodes: dict[str, Node] = {
        name: values.numeric(shape, partial(read, *place, name))
        for place, (name, shape, kind) in zip(places, whosmat(stream), strict=True)
        if kind != "char"
    }
    return values.workspace(nodes)
