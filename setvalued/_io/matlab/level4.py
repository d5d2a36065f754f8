"""Reads the MAT-files of MATLAB 4, which hold only plain matrices and which simulation tools still write."""

from __future__ import annotations

import struct
from functools import partial
from typing import Any, BinaryIO

from numpy.typing import NDArray

from ..variables import Node, Workspace
from . import values


def is_level4(start: bytes) -> bool:
    """Whether a file begins with such a matrix's header: type, rows, columns, complex flag, name length."""
    headers = [struct.unpack_from(order + "5I", start) for order in "<>"] if len(start) >= 20 else []
    return any(
        kind < 2000 and imaginary < 2 and 0 < length < 256 for kind, _, _, imaginary, length in headers
    )


def read_level4(stream: BinaryIO) -> Workspace:
    from scipy.io import loadmat, whosmat

    def read(name: str) -> NDArray[Any]:
        value = loadmat(stream, variable_names=[name])[name]
        return value.toarray() if hasattr(value, "toarray") else value

    nodes: dict[str, Node] = {}
    for name, shape, kind in whosmat(stream):
        if kind != "char":
            nodes[name] = values.numeric([int(length) for length in shape], partial(read, name))
    return values.workspace(nodes)
