"""Reads .npy and .npz files, and never unpickles."""

from __future__ import annotations

import contextlib
import io
import math
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, BinaryIO

from numpy.lib import format as npy

from ..._core.errors import InvalidInputError
from .. import limits
from ..disk import size_of
from ..variables import RawArray, Variable, Workspace, unreadable

# NumPy itself refuses a longer header, but only after it has read it all.
_HEADER_BYTES = 2**14

_Opener = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]


def read_npy(stream: BinaryIO) -> Workspace:
    return Workspace({"": _variable(lambda: contextlib.nullcontext(stream), size_of(stream))})


def read_npz(archive: zipfile.ZipFile) -> Workspace:
    members = [member for member in archive.infolist() if member.filename.lower().endswith(".npy")]
    if not members:
        raise InvalidInputError("The file is a zip archive with no NumPy arrays in it. Unpack it first.")
    limits.check_items(len(members))
    # zipfile bounds its memory only for these two methods, which are the ones that NumPy writes.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InvalidInputError("The archive is not compressed as NumPy does it. Use np.savez_compressed.")
    return Workspace(
        {
            member.filename[:-4]: _variable(partial(archive.open, member), member.file_size)
            for member in members
        }
    )


def _variable(opener: _Opener, size: int) -> Variable:
    with opener() as stream:
        start = io.BytesIO(stream.read(_HEADER_BYTES))
    read_header = npy.read_array_header_1_0 if npy.read_magic(start)[0] == 1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(start)
    if dtype.hasobject:
        reason = "holds pickled Python objects, which are never loaded. Save it as one array of numbers"
        return unreadable(reason, is_broken=True)
    if dtype.kind not in "biufcU" or dtype.itemsize == 0:
        return unreadable(f"holds entries of type {dtype}. Save it as a plain array of numbers")
    needed = math.prod(shape) * dtype.itemsize

    def read() -> RawArray:
        limits.check_bytes(needed, limits.MAX_VARIABLE_BYTES, "The array", "Use a part of it.")
        if min(shape, default=0) < 0 or needed > size - start.tell():
            raise InvalidInputError(f"The file is cut short or damaged: it has no room for shape {shape}.")
        with opener() as stream:
            stream.seek(0)
            return npy.read_array(stream, allow_pickle=False)

    # Text is a matrix only where it has the axes for one: fractions such as "1/3".
    return Variable(None if dtype.kind == "U" and len(shape) < 2 else shape, read, index_axis=0)
