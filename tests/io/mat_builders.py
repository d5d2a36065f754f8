"""MAT-files with content that scipy.io.savemat cannot write, laid out as MATLAB does it."""

import struct
import zlib

import h5py
import numpy as np

HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
CELL, DOUBLE, OPAQUE = 1, 6, 17


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def array(name, kind, shape, body):
    sizes = b"" if shape is None else element(5, struct.pack(f"<{len(shape)}i", *shape))
    return element(14, element(6, struct.pack("<II", kind, 0)) + sizes + element(1, name.encode()) + body)


def compressed(content):
    packed = zlib.compress(content)
    return struct.pack("<II", 15, len(packed)) + packed


def opaque(name):
    """An object such as a string or a table: it has no shape, and points into a store elsewhere."""
    return array(name, OPAQUE, None, element(1, b"MCOS") + element(1, b"string") + whole_numbers("", [[1]]))


def whole_numbers(name, matrix):
    """Doubles, which MATLAB stores as bytes when they fit."""
    return array(name, DOUBLE, np.shape(matrix), element(2, np.array(matrix, np.uint8).tobytes("F")))


def cell(*items):
    result = np.empty((1, len(items)), dtype=object)
    for index, item in enumerate(items):
        result[0, index] = item if isinstance(item, dict | str) else np.asarray(item)
    return result


def save_73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def _store(group, name, value):
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, content in value.items():
            _store(item, field, content)
    elif hasattr(value, "indptr"):
        item, kind = group.create_group(name), "double"
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item["data"], item["ir"], item["jc"] = (
            value.data,
            value.indices.astype("u8"),
            value.indptr.astype("u8"),
        )
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
    elif np.asarray(value).dtype == object:
        store = group.file.require_group("#refs#")
        links = [[_store(store, f"r{len(store)}", content).ref] for content in value.flat]
        item, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
    else:
        data = np.atleast_2d(value).T
        if np.iscomplexobj(data):
            data = np.ascontiguousarray(data).view([("real", "f8"), ("imag", "f8")])
        item, kind = group.create_dataset(name, data=data, compression="gzip"), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item
