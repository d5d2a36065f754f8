"""Which variables of a .mat or .npz file are read, and how."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

import setvalued as sv
from setvalued._io.foreign.opening import opened
from setvalued._io.loading import read_matrices

from . import mat_builders as mat
from .mat_builders import cell

A = np.arange(12.0).reshape(3, 2, 2) / 16
B = np.arange(6.0).reshape(3, 2, 1)
CLUTTER = {
    "a": 0.5,
    "b": 2.0,
    "n": 3,
    "Q": np.eye(2),
    "t": np.arange(9.0),
    "note": "hi",
    "x1": 1.0,
    "x2": 2.0,
}
CLUTTER |= {"options": {"tol": 1e-3}, "labels": cell("one", "two"), "log": np.ones((40, 2))}


@pytest.fixture(params=["5", "7", "7.3"])
def save(request, tmp_path):
    def save(**variables):
        path = tmp_path / "WORK.MAT"
        if request.param == "7.3":
            return mat.save_73(path, **variables)
        scipy.io.savemat(path, variables, do_compression=request.param == "7")
        return path

    return save


def numbered(stem, stack, first=1):
    return {f"{stem}{k}": matrix for k, matrix in enumerate(stack, first)}


LAYOUTS = {
    "cells": {"A": cell(*A), "B": cell(*B)},
    "cells of rows": {"As": cell(*A), "Bs": cell(*B.swapaxes(1, 2))},
    "index last": {"A": np.moveaxis(A, 0, 2), "B": np.moveaxis(B, 0, 2)},
    "B by columns": {"A": np.moveaxis(A, 0, 2), "B": B[..., 0].T},
    "numbered": numbered("A", A) | numbered("B", B),
    "small letters from zero": numbered("a_", A, 0) | numbered("b_", B, 0),
    "another name": {"modes": cell(*A), "B": cell(*B)},
    "struct": {"sys": {"A": cell(*A), "B": cell(*B)}},
    "cell of structs": {"sys": cell(*({"A": A[k], "B": B[k]} for k in range(3)))},
    "sparse": numbered("A", map(scipy.sparse.csc_matrix, A)) | numbered("B", B),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_the_packet_is_found_among_unrelated_variables(save, layout):
    J = sv.load_packet(save(**CLUTTER, **layout))
    assert_array_equal(J.A, A)
    assert_array_equal(J.B, B)


def test_families_are_in_numeric_order(save):
    stack = np.arange(48.0).reshape(12, 2, 2)
    assert_array_equal(sv.load_packet(save(**numbered("M", stack))).A, stack)


def test_a_cube_has_its_matrix_index_last_in_matlab_and_first_in_numpy(save, tmp_path):
    cube = np.arange(8.0).reshape(2, 2, 2)
    np.save(tmp_path / "cube.npy", cube)
    assert_array_equal(sv.load_packet(save(M=cube)).A[1], cube[:, :, 1])
    assert_array_equal(sv.load_packet(tmp_path / "cube.npy").A[1], cube[1])


def test_several_candidates_are_listed_and_can_be_chosen(save):
    path = save(**CLUTTER, **LAYOUTS["numbered"], other=cell(*2 * A))
    with pytest.raises(sv.InvalidInputError, match=r"Several .*variable=.*--variable") as caught:
        sv.load_packet(path)
    assert "A (3 of 2 × 2)" in str(caught.value) and "other (3 of 2 × 2)" in str(caught.value)
    assert_array_equal(sv.load_packet(path, variable="A").B, B)
    assert_array_equal(sv.load_packet(path, variable="OTHER").A, 2 * A)
    assert not sv.load_packet(path, variable="other").B.any()
    assert_array_equal(sv.load_packet(path, variable="A3,A1").B, B[[2, 0]])
    assert_array_equal(sv.load_packet(path, variable="A2").B, B[[1]])
    assert_array_equal(sv.load_packet(path, variable="Q").A, [np.eye(2)])
    with pytest.raises(sv.InvalidInputError, match=r"no variable 'Z'. The file holds .*Q \(2 × 2\)"):
        sv.load_packet(path, variable="Z")


def test_one_matrix_one_shared_offset_and_joined_blocks(save):
    assert_array_equal(sv.load_packet(save(n=2, K=A[0], t=np.arange(5.0))).A, A[:1])
    with pytest.warns(UserWarning, match="with B as its offset"):
        assert_array_equal(sv.load_packet(save(A=A[0], B=A[1])).B, A[1:2])
    assert_array_equal(sv.load_packet(save(**numbered("A", A), B=B[1])).B, B[[1, 1, 1]])
    assert_array_equal(sv.load_packet(save(J=cell(*np.concatenate([A, B], axis=2)))).B, B)
    assert sv.load_packet(save(A1=0.5, A2=0.25, B1=0.0, B2=1.0, convex=0)).convex is False


def test_intervals_and_generators_keep_their_structure(save):
    J = sv.load_packet(save(A_lower=A[0], A_upper=A[1], B_lower=B[0], B_upper=B[1]))
    assert J._form.vertex_count == 2**6
    J = sv.load_packet(save(A0=A[0], B0=B[0], dA=np.moveaxis(A, 0, 2), dB=B[..., 0].T))
    assert_array_equal(J.B, sv.Packet.from_generators(A[0], B[0], A, B).B)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"A": cell(A[0], np.eye(3)), "Q": np.eye(2)}, "A has matrices of different sizes"),
        ({"M": cell(A[0], np.eye(3)), "Q": np.eye(2)}, "Several"),
        ({"A": A, "Q": np.eye(2)}, "A must be square matrices, as p × p × n"),
        ({**numbered("A", A), **numbered("B", B[:2])}, "need one B each"),
        ({**numbered("A", A), "B1": B[0]}, "need one B each"),
        ({**numbered("A", A), **numbered("B", B, 0)}, "need one B each"),
        ({**numbered("A", A[:2]), "B": np.eye(2)}, "B is ambiguous"),
        ({"A": cell(*A), "B": np.ones((5, 5))}, "B must have shape"),
        ({"A": cell(*A * np.nan)}, "NaN"),
        ({"A": cell(*A * 1j)}, "must be real"),
        ({"n": 1, "t": np.arange(5.0)}, "No variable is a square matrix.*t"),
    ],
)
def test_bad_workspaces(save, variables, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        sv.load_packet(save(**variables))


def test_matrices_alone_may_be_complex_and_have_a_b_that_does_not_fit(save):
    assert_array_equal(read_matrices(save(A=cell(*A + 1j)))[0], A + 1j)
    assert_array_equal(read_matrices(save(A=cell(*A), B=np.ones((5, 5))))[0].A, A)


def test_sets(save):
    points = np.arange(10.0).reshape(5, 2)
    assert_array_equal(sv.load_set(save(n=5, Q=np.eye(2), X=points, t=np.arange(4.0))).points, points)
    assert sv.load_set(save(Lower=[0.0, 0], Upper=[[1.0], [2]])).volume() == 2
    assert sv.load_set(save(vertices=[[0.0, 0], [2, 0], [0, 2]])).volume() == 2
    assert sv.load_set(save(wkt="POLYGON ((0 0, 2 0, 0 2, 0 0))")).volume() == 2
    path = save(X=points, Y=points + 1)
    with pytest.raises(sv.InvalidInputError, match=r"X \(5 × 2\), Y \(5 × 2\)"):
        sv.load_set(path)
    assert_array_equal(sv.load_set(path, variable="y").points, points + 1)


def test_objects_are_passed_over_and_small_integers_do_not_wrap(write):
    matrices = mat.whole_numbers("", [[200, 1], [0, 200]]) + mat.whole_numbers("", [[1, 0], [2, 1]])
    variables = [
        mat.opaque("title"),
        mat.array("M", mat.CELL, (1, 2), matrices),
        mat.whole_numbers("", [[1, 2]]),
    ]
    path = write(mat.HEADER + b"".join(map(mat.compressed, variables)), "work.mat")
    first = sv.load_packet(path).A[0]
    assert (first @ first).tolist() == [[40000, 400], [0, 40000]]
    with pytest.raises(sv.InvalidInputError, match="title is a MATLAB object"):
        sv.load_packet(path, variable="title")


def test_version_4_and_ascii_mat_files(tmp_path, write):
    scipy.io.savemat(tmp_path / "old.mat", {**numbered("A", A), "note": "hi"}, format="4")
    assert_array_equal(sv.load_packet(tmp_path / "old.mat").A, A)
    assert sv.load_packet(write("  5.0e-01  0\n  0  1\n", "ascii.mat")).A.tolist() == [[[0.5, 0], [0, 1]]]


# SciPy ships files that MATLAB itself wrote, from version 4 to 7.4 and in both byte orders.
MATLAB_FILES = Path(scipy.io.matlab.__file__).with_name("tests") / "data"


@pytest.mark.parametrize(
    "kind", ["3dmatrix", "complex", "matrix", "minus", "multi", "sparse", "sparsecomplex"]
)
def test_files_from_matlab_read_as_scipy_reads_them(kind):
    paths = sorted(MATLAB_FILES.glob(f"test{kind}_*.mat"))
    if not paths:
        pytest.skip("SciPy is installed without its test data")
    for path in paths:
        expected = {name: value for name, value in scipy.io.loadmat(path).items() if name[0] != "_"}
        with opened(path) as workspace:
            assert workspace.variables.keys() == expected.keys()
            for name, value in expected.items():
                value = value.toarray() if hasattr(value, "toarray") else value
                assert_array_equal(
                    workspace.read(name), np.moveaxis(value, 2, 0) if value.ndim == 3 else value
                )


@pytest.mark.parametrize(
    "variables",
    [
        {"A": A, "B": B[..., 0], "steps": np.arange(4), "config": np.array({"pickled": 1})},
        {"matrices": A, "B": B},
        numbered("arr_", np.concatenate([A, B], axis=2), 0),
        {"a": A.astype(">f4"), "b": np.asfortranarray(B).astype(np.int8)},
    ],
)
def test_npz(tmp_path, variables):
    np.savez_compressed(tmp_path / "work.npz", **variables)
    J = sv.load_packet(tmp_path / "work.npz")
    assert_array_equal(J.A, A)
    assert_array_equal(J.B, B)
