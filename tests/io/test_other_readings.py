"""What a reading says of itself, and that every option offered picks the reading that it promises."""

import json
import re
import shlex

import numpy as np
import pytest
import scipy.io

import setvalued as sv
from setvalued._io.loading import read_matrices, read_packet, read_set

from .mat_builders import cell

SLOW, FAST = [[0.5, 0.25], [0, 0.5]], [[2, 0], [1, 2]]
A, M = "A = [.5 .25; 0 .5];\n", "[2 0; 1 2]"


def offered(message):
    return [shlex.split(word)[0] for word in re.findall(r"--variable ('[^']*'|\S+) for", message)]


def check_options(path, kept, meant):
    """The usual reading stays, with a warning. Its options give both readings, and no more warnings."""
    with pytest.warns(UserWarning, match="--variable") as caught:
        assert sv.load_packet(path).A.tolist() == kept
    assert caught[0].filename == __file__
    assert not issubclass(caught[0].category, sv.ToleranceWarning)
    readings = [read_packet(path, variable=option) for option in offered(str(caught[0].message))]
    assert readings[0][0].A.tolist() == kept
    assert meant in [J.A.tolist() for J, _ in readings]
    assert not any(reading.warnings for _, reading in readings)


@pytest.mark.parametrize(
    ("name", "text", "kept", "meant"),
    [
        ("a.m", f"{A}B = {M};", [SLOW], [SLOW, FAST]),
        ("a.m", f"{A}B = {M}; C = B';", [SLOW], [SLOW, FAST, [[2, 1], [0, 2]]]),
        ("a.m", f"{A}R = {M};", [SLOW], [SLOW, FAST]),
        ("a.m", f"{A}C = {M};", [SLOW], [SLOW, FAST]),
        ("a.m", f"{A}B = [1; 0]; K = [1.5 0]; Acl = A + B*K;", [SLOW], [[[2, 0.25], [0, 0.5]]]),
        ("a.m", f"{A}A = {M};", [FAST], [FAST, SLOW]),
        ("a.m", f"{A}jsr({{A, {M}}})", [SLOW], [SLOW, FAST]),
        ("a.m", f"{A}rho = jsr({{A, {M}}});", [SLOW], [SLOW, FAST]),
        ("a.m", f"{A}4 * A", [SLOW], [[[2, 1], [0, 2]]]),
        ("a.m", f"A1 = [.5 .25; 0 .5]; A2 = A1; Afault = {M};", [SLOW, SLOW], [SLOW, SLOW, FAST]),
        ("a.m", f"A = [[.5 .25; 0 .5], {M}];", [SLOW], [SLOW, FAST]),
        ("a.m", "a = [2 0 1 2];", [[[2]]], [FAST]),
        ("a.py", f"A = {SLOW}\nB = {FAST}", [SLOW], [SLOW, FAST]),
        ("a.jl", f"{A}B = {M}", [SLOW], [SLOW, FAST]),
        ("a.json", json.dumps({"A": SLOW, "B": FAST}), [SLOW], [SLOW, FAST]),
        ("a.txt", "A =\n .5 .25\n 0 .5\n\nB =\n 2 0\n 1 2\n", [SLOW], [SLOW, FAST]),
        ("a.txt", "A\n .5 .25\n 0 .5\n\nC\n 2 0\n 1 2\n", [SLOW, FAST], [SLOW]),
        ("a.txt", "A =\n .5 .25\n 0 .5\n\nC =\n 2 0\n 1 2\n", [SLOW, FAST], [SLOW]),
        ("a.txt", "A0 =\n .5 .25\n 0 .5\n\nR =\n 2 0\n 1 2\n", [SLOW, FAST], [SLOW]),
        ("a.csv", ".5,.25,2,0\n0,.5,1,2\n", [SLOW], [SLOW, FAST]),
        ("a.csv", ".5,.25,0,.5\n2,0,1,2\n", [[[0.5, 0.25], [2, 0]]], [SLOW, FAST]),
        ("a.csv", ".5,.25,0,.5\n\n2,0,1,2\n", [[[0.5]], [[2]]], [SLOW, FAST]),
        ("a.csv", ".5,.25\n\n0,.5\n", [[[0.5]], [[0]]], [SLOW]),
        ("a.csv", "a,b,c,d\n" + "2,0,1,2\n" * 4, [[[2, 0, 1, 2]] * 4], [FAST] * 4),
        (
            "a.csv",
            "1,.5,.25,7\n1,0,.5,7\n2,2,0,7\n2,1,2,7\n",
            [[[1, 0.5, 0.25, 7], [1, 0, 0.5, 7], [2, 2, 0, 7], [2, 1, 2, 7]]],
            [SLOW, FAST],
        ),
    ],
)
def test_another_reading_is_offered(write, name, text, kept, meant):
    check_options(write(text, name), kept, meant)


def test_binary_workspaces_have_the_same_doubts(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"A": SLOW, "B": FAST})
    check_options(path, [SLOW], [SLOW, FAST])
    np.savez(path := tmp_path / "a.npz", A=SLOW, A_closed=FAST, t=np.arange(5))
    check_options(path, [SLOW], [FAST])


def test_an_array_with_its_index_on_the_other_side(tmp_path):
    stack = np.arange(12.0).reshape(2, 2, 3)
    np.save(path := tmp_path / "a.npy", stack)
    check_options(path, stack[..., :2].tolist(), np.moveaxis(stack, 2, 0).tolist())
    stack = np.arange(18.0).reshape(2, 3, 3)
    scipy.io.savemat(path := tmp_path / "a.mat", {"A": stack})
    check_options(path, np.moveaxis(stack, 2, 0)[..., :2].tolist(), stack.tolist())


@pytest.mark.parametrize(
    "text",
    [".5 .25\n0 .5\n2 0\n1 2\n", "1 .5 .25\n1 0 .5\n2 2 0\n2 1 2\n", "M = [.5 .25; 0 .5; 2 0; 1 2]"],
)
def test_a_refusal_offers_the_layout_that_fits(write, text):
    with pytest.raises(sv.InvalidInputError) as caught:
        sv.load_packet(path := write(text, "a.txt"))
    (option,) = offered(str(caught.value))
    assert sv.load_packet(path, variable=option).A.tolist() == [SLOW, FAST]


@pytest.mark.parametrize(
    ("name", "text", "place"),
    [
        ("a.m", f"{A}for k = 1:3\n M{{k}} = k*A;\nend", "M (line 3)"),
        ("a.m", f"{A}for k = 1:3\n P(:,:,k) = k*A;\nend", "P (line 3)"),
        ("a.m", f"{A}for k = 1:3\n s(k).M = k*A;\nend", "s.M (line 3)"),
        ("a.m", f"{A}Ad = expm(A);", "Ad (line 2)"),
        ("a.m", f"{A}B = [1; 0]; K = place(A, B, [0 1]);\nAcl = A - B*K;", "Acl (line 3)"),
        ("a.m", f"{A}M = norm(A) * A;", "M (line 2)"),
        ("a.m", f"{A}M = A; M(1, 1) = 2;", "M (line 2)"),
        ("a.m", f"{A}M = A; M *= 4;", "M (line 2)"),
        ("a.m", f"{A}forced = expm(A);", "forced (line 2)"),
        ("a.m", f"{A}load more.mat", "load (line 2)"),
        ("a.m", f"{A}add_faults", "add_faults (line 2)"),
        ("a.m", f"{A}eval('A = 2*A');", "eval (line 2)"),
        ("a.py", f"A = np.array({SLOW})\nmodes = [k * A for k in range(3)]", "modes (line 2)"),
        ("a.jl", f'{A}include("more.jl")', "include (line 2)"),
        ("a.wl", "A = {{1/2, 1/4}, {0, 1/2}};\nm = Table[k A, {k, 3}]", "m (line 2)"),
    ],
)
def test_a_statement_that_could_make_a_matrix_is_named(write, quietly, name, text, place):
    with pytest.warns(UserWarning, match=re.escape(place)):
        assert sv.load_packet(path := write(text, name)).A.tolist() == [SLOW]
    assert quietly(sv.load_packet, path, variable="A").A.tolist() == [SLOW]
    assert place in read_packet(path, variable="A")[1].text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.m", f"{A}B = [1; 0]; M = {{A, 2*A}};", "B is not taken as the offset of M"),
        ("a.csv", "Plant\n1,0\n0,1\n\nState weight\n3,0\n0,3\n", "under line 5 is read as one more mode"),
        ("a.csv", "a11,a12,a21,a22,tx,ty\n1,0,0,1,5,6\n", "left out: 'tx', 'ty'"),
        ("a.txt", "Closed loop with K = [2 0; 0 2]\n1 0\n0 1\n", "Line 1 is taken for a title"),
    ],
)
def test_what_is_left_out_or_taken_in_is_said(write, name, text, message):
    with pytest.warns(UserWarning, match=message):
        sv.load_packet(write(text, name))


def test_a_list_is_read_beside_an_a_that_is_not_followed(write):
    with pytest.warns(UserWarning, match=r"A \(line 2\)"):
        J = sv.load_packet(write(f"M = {{[.5 .25; 0 .5], {M}}};\nA = blkdiag(M{{:}});", "a.m"))
    assert J.A.tolist() == [SLOW, FAST]


def test_a_b_that_is_not_followed_may_be_a_second_matrix(write):
    assert "B (line 2)" in read_matrices(write(f"{A}B = inv(A);", "a.m"))[1].warnings[0]


def test_a_whole_workspace_needs_no_warning(tmp_path, quietly):
    extras = {"Q": np.eye(2), "R": 1.0, "P": cell(np.eye(2), 3 * np.eye(2)), "C": np.eye(2), "K": [[1.0, 2]]}
    extras |= {"A1": SLOW, "A2": FAST, "Ak": FAST, "image": np.ones((30, 30)), "x": np.ones((2, 50))}
    scipy.io.savemat(path := tmp_path / "a.mat", {"A": cell(*np.array([SLOW, FAST])), **extras})
    assert quietly(sv.load_packet, path).A.tolist() == [SLOW, FAST]


def test_a_cell_of_some_modes_is_not_taken_for_all(write):
    with pytest.raises(sv.InvalidInputError, match="Several"):
        sv.load_packet(write("A1 = eye(2); A2 = 2*A1; A3 = 3*A1; M = {A1, A2};", "a.m"))


def test_a_stack_that_happens_to_hold_a_is_not_taken_for_the_modes(tmp_path):
    powers = [np.linalg.matrix_power(SLOW, k) for k in range(3)]
    np.savez(path := tmp_path / "a.npz", A=SLOW, powers=powers)
    with pytest.raises(sv.InvalidInputError, match="Several"):
        sv.load_packet(path)


def test_a_saved_file_has_one_reading(tmp_path, quietly):
    sv.save(sv.Packet([SLOW], [FAST]), path := tmp_path / "a.json")
    assert quietly(sv.load_packet, path).B.tolist() == [FAST]
    sv.save(sv.PointCloud(np.eye(2, 5)), path := tmp_path / "a.csv")
    assert quietly(sv.load_set, path).dim == 5


def test_the_account(write):
    path = write(f"A1 = [.5 .25; 0 .5];\nA2 = {M};\nB = [1; 0];\nQ = eye(2);\nP = dlyap(A1, Q);", "a.m")
    _, reading = read_packet(path)
    assert reading.text.splitlines() == [
        f"Read 2 matrices of size 2 × 2 from {path}: A1, A2 (lines 1 to 2). Taken for B: B (line 3).",
        "Unused: Q (2 × 2). Not followed: P (line 5).",
    ]
    assert json.loads(json.dumps(reading.record)) == {
        "file": str(path),
        "matrices": 2,
        "size": 2,
        "A": "A1, A2 (lines 1 to 2)",
        "B": "B (line 3)",
        "unused": ["Q (2 × 2)"],
        "not_followed": ["P (line 5)"],
        "warnings": [],
    }


def test_part_of_a_matrix_is_never_b_in_silence(write):
    _, reading = read_matrices(write("1 2 3\n4 5 6\n\n1 2 3\n4 5 6"))
    assert reading.record["B"] == "the last column"
    with pytest.warns(UserWarning, match="the first 2 for A and the rest for B"):
        sv.load_packet(write("1 2 3\n4 5 6"))


def test_points_in_columns_are_offered(write, quietly):
    path = write("X = [0 1 2 3; 4 5 6 7];", "a.m")
    with pytest.warns(UserWarning, match="X:columns"):
        assert sv.load_set(path).dim == 4
    assert quietly(sv.load_set, path, variable="X:columns").points.tolist() == [
        [0, 4],
        [1, 5],
        [2, 6],
        [3, 7],
    ]
    _, reading = read_set(write("X = [0 1 2 3; 4 5 6 7]; Y = [0 1; 2 3; 4 5];", "a.m"))
    assert offered(reading.warnings[0]) == ["Y", "X:columns"]


def test_whole_numbers_are_not_rounded_beside_doubles(tmp_path):
    np.savez(path := tmp_path / "a.npz", A1=np.diag([2**53 + 1, 0]), A2=SLOW)
    assert sv.load_packet(path)._given.A[0, 0, 0] == 2**53 + 1
