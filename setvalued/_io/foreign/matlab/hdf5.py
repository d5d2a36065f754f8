"""Reads the MAT-files of version 7.3, which are HDF5 files with every array's axes reversed."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from typing import BinaryIO

import h5py
import numpy as np

from ... import limits
from ...variables import Node, RawArray, Workspace, unreadable
from . import values

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC_CLASSES = {"double", "single", "logical", *_INTEGERS}


@contextlib.contextmanager
def open_hdf5(stream: BinaryIO) -> Iterator[Workspace]:
    with h5py.File(stream, "r") as file:
        yield values.workspace(_fields(file, itertools.count(1), 0))


def _fields(group: h5py.Group, counter: Iterator[int], depth: int) -> dict[str, Node]:
    # Other links can lead out of the file. "#refs#" holds the content of cells.
    names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: _node(group[name], counter, depth + 1) for name in names if not name.startswith("#")}


def _node(item: h5py.Group | h5py.Dataset, counter: Iterator[int], depth: int) -> Node:
    limits.check_items(next(counter))
    label = item.attrs.get("MATLAB_class", "")
    kind = label.decode() if isinstance(label, bytes) else str(label)
    if depth > limits.MAX_NESTING:
        return values.OPAQUE
    if isinstance(item, h5py.Group):
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            return values.numeric(shape, lambda: _sparse(item, shape))
        return _fields(item, counter, depth) if kind == "struct" else values.OPAQUE
    if item.attrs.get("MATLAB_empty", 0):
        return unreadable("is empty")
    # The fields of a struct array are references too, with no class.
    if h5py.check_ref_dtype(item.dtype) is not None:
        limits.check_items(item.size)
        return values.cell(_node(item.file[link], counter, depth + 1) for link in _content(item).ravel())
    if kind == "char":
        return values.text(lambda: _content(item).astype("<u2").tobytes().decode("utf-16-le", "replace"))
    if kind in _NUMERIC_CLASSES:
        return values.numeric(item.shape[::-1], lambda: _content(item).T)
    return values.OPAQUE


def _content(dataset: h5py.Dataset) -> RawArray:
    if dataset.is_virtual or dataset.external:
        raise ValueError("an array's numbers are kept in another file")
    # HDF5 decompresses a whole chunk, however little of it the array uses.
    for shape in (dataset.shape, dataset.chunks or ()):
        limits.check_shape(shape, "The array")
    limits.check_bytes(dataset.nbytes, limits.MAX_VARIABLE_BYTES, "The array", "Use a part of it.")
    array = np.asarray(dataset[()])
    return array["real"] + 1j * array["imag"].astype(float) if array.dtype.names else array


def _sparse(group: h5py.Group, shape: tuple[int, int]) -> RawArray:
    if "data" not in group:
        return np.zeros(shape)
    rows, starts, entries = (_content(group[name]).ravel() for name in ("ir", "jc", "data"))
    return values.dense(shape, rows, starts, entries)
