import contextlib
import io
import os
import pickle
import struct
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

import setvalued as sv
from setvalued._io import limits

from . import mat_builders as mat

A = np.arange(8.0).reshape(2, 2, 2) / 16


@contextlib.contextmanager
def memory_below(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


def npy_claiming(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue() + bytes(64)


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.npy", content)
    return stream.getvalue()


def empty_sparse(size):
    return mat.array(
        "A", 5, (size, size), mat.element(5, b"") + mat.element(5, bytes(8)) + mat.element(9, b"")
    )


HUGE = 100_000
CLAIMS = {
    "a.npy": npy_claiming((HUGE, HUGE)),
    "a.npz": zipped(A=npy_claiming((HUGE, HUGE))),
    "dense.mat": mat.HEADER
    + mat.compressed(mat.array("A", mat.DOUBLE, (HUGE, HUGE), mat.element(9, bytes(8)))),
    "sparse.mat": mat.HEADER + empty_sparse(HUGE),
    "old.mat": struct.pack("<5I", 2, 1, 3, 0, 2) + b"A\0" + struct.pack("<3d", HUGE, HUGE, 0),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_claimed_size_is_refused_before_it_is_allocated(write, name):
    path = write(CLAIMS[name], name)
    with memory_below(20), pytest.raises(sv.LimitError, match="limit is 100,000,000"):
        sv.load_packet(path)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.npy", npy_claiming((9000, 9000))),
        ("a.npz", zipped(A=npy_claiming((9000, 9000)))),
        ("old.mat", struct.pack("<5I", 0, HUGE, HUGE, 0, 2) + b"A\0" + bytes(8)),
        ("cells.mat", mat.HEADER + mat.array("A", mat.CELL, (HUGE, HUGE), b"")),
        ("long.mat", mat.HEADER + mat.compressed(mat.whole_numbers("A", np.eye(2)) + bytes(10**6))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_size_that_the_file_does_not_bear_out_is_damage(write, name, content):
    with memory_below(20), pytest.raises(sv.InvalidInputError, match="damaged"):
        sv.load_packet(write(content, name))


def test_version_73_limits_and_outside_data(tmp_path):
    path = mat.save_73(tmp_path / "a.mat")
    (tmp_path / "outside").write_bytes(bytes(32))
    with h5py.File(path, "r+") as file:
        file.create_dataset("A", (HUGE, HUGE), float, chunks=(10, 10))
        file.create_dataset("E", (2, 2), float, external=[(str(tmp_path / "outside"), 0, 32)])
        file["A"].attrs["MATLAB_class"] = file["E"].attrs["MATLAB_class"] = np.bytes_("double")
    with pytest.raises(sv.LimitError):
        sv.load_packet(path)
    with pytest.raises(sv.InvalidInputError, match="another file"):
        sv.load_packet(path, variable="E")


def test_an_unrelated_variable_is_never_unpacked(tmp_path):
    variables = {"A": A, "history": np.zeros((10**6, 3))}
    np.savez_compressed(tmp_path / "a.npz", **variables)
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=True)
    for name in ("a.npz", "a.mat"):
        with memory_below(8):
            assert sv.load_packet(tmp_path / name).p == 2


def test_cells_nested_without_end(write):
    content = mat.whole_numbers("", [[1]])
    for _ in range(2000):
        content = mat.array("A", mat.CELL, (1, 1), content)
    with pytest.raises(sv.InvalidInputError, match="more than matrices"):
        sv.load_packet(write(mat.HEADER + content, "deep.mat"))


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("a.json", limits.MAX_JSON_BYTES),
        ("a.csv", limits.MAX_MATRIX_TABLE_BYTES),
        ("a.m", limits.MAX_SCRIPT_BYTES),
    ],
)
def test_text_past_its_limit_is_not_read(write, name, size):
    path = write("1,2\n" * 300_000, name)
    os.truncate(path, size + 1)
    with memory_below(60), pytest.raises(sv.LimitError, match="larger than the limit"):
        sv.load_packet(path)


class Trap:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path, write):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", A=trap)
    write(pickle.dumps(trap), "plain.npy")
    for name in ("a.npy", "a.npz", "plain.npy"):
        with pytest.raises(sv.InvalidInputError, match="pickle"):
            sv.load_packet(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def binary_samples(folder):
    variables = {"A": mat.cell(*A), "s": {"note": "hi"}}
    scipy.io.savemat(folder / "plain.mat", variables)
    scipy.io.savemat(folder / "packed.mat", variables, do_compression=True)
    np.save(folder / "a.npy", A)
    np.savez_compressed(folder / "packed.npz", A=A)
    sv.save(sv.Packet(A), folder / "saved.npz")
    return sorted(folder.iterdir())


def test_files_cut_short_or_with_a_changed_byte(tmp_path):
    random = np.random.default_rng(0)
    for path in binary_samples(tmp_path):
        content = path.read_bytes()
        has_checksum = path.name in ("packed.mat", "packed.npz", "saved.npz")
        for position in random.integers(len(content), size=60):
            changed = bytearray(content)
            changed[position] ^= int(random.integers(1, 256))
            for damaged, must_agree in ((content[:position], True), (changed, has_checksum)):
                path.write_bytes(damaged)
                with contextlib.suppress(sv.SetValuedError):
                    found = sv.load_packet(path).A
                    assert not must_agree or np.array_equal(found, A)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(900), "-v7"),
        (b"\x1f\x8b\x08" + bytes(20), "gzip"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not text"),
        ("1,2\n".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_other_content_is_named(write, content, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        sv.load_packet(write(content, "a.mat"))


def test_a_spreadsheet_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    with pytest.raises(sv.InvalidInputError, match="Save it as CSV"):
        sv.load_set(tmp_path / "a.xlsx")


def test_bad_paths_and_arguments(tmp_path, write):
    for path, message in (
        (tmp_path / "none", "No such file"),
        (tmp_path, "folder"),
        (3, "path must"),
        ("", "path"),
    ):
        with pytest.raises(sv.InvalidInputError, match=message):
            sv.load_packet(path)
    with pytest.raises(sv.InvalidInputError, match="no variable 'A'"):
        sv.load_packet(write("1"), variable="A")
    with pytest.raises(sv.InvalidInputError, match="variable must be a name"):
        sv.load_packet(write("1"), variable=1)
