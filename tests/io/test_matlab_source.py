from fractions import Fraction

import pytest

import setvalued as sv

A = [[[1.5, -0.75], [1, 0]], [[0.75, -0.75], [1, 0]]]
FIRST = "A1 = [1.5 -.75; 1 0];\n"


@pytest.mark.parametrize("name", ["modes.m", "modes.txt"])
@pytest.mark.parametrize(
    "text",
    [
        FIRST + "A2 = [.75, -.75; 1, 0]",
        "% it's [not] A3 = [1 2; 3 4]\n" + FIRST + "A2 = [.75 -.75 % row ]\n 1 0\n];",
        FIRST + "%{\nA3 = [1 2\n3 4]\n%}\nA2 = [.75 ... more\n -.75; 1 0];",
        "Heavy ball (two modes\n" + FIRST + "a2 = [3/4 −3/4; 1 0];",
        "clear all; clc\nname = 'A3 = [1]; %';\n" + FIRST + "A2 = [3 -3; 4 0] / 4; disp(A2')",
        FIRST + "A2 = [.75 1; -.75 0]';",
        FIRST + "A2 = [1 - .25, 0-.75; 1 -0];",
        FIRST + "A2 = A1 - diag([3*2^-2 0]);",
        FIRST + "A2 = [0 0; 0 0];\nA2 = [[.75 -.75]; [1 0]] * eye(2);",
        FIRST + "A2 = [.75 -.75; 1 0]; A3 = A1; clear A3",
        "b = 0.75;\nA = {[.75+b -b; 1 0], [b -b; 1 0]};",
        "A = cell(1, 2);\nA{2} = [.75 -.75; 1 0];\nA{1} = [1.5 -.75; 1 0];",
        "M = {};\nM{end+1} = [1.5 -.75; 1 0];\nM{end+1} = [.75 -.75; 1 0];",
        "A = zeros(2, 2, 2);\nA(:,:,1) = [1.5 -.75; 1 0];\nA(:, :, 2) = [.75 -.75; 1 0];",
        "A = cat(3, [1.5 -.75; 1 0], [.75 -.75; 1 0]);",
        "[1.5 -.75; 1 0]\n[.75 -.75; 1 0]\n",
        "function f()\n" + FIRST + "A2 = [.75 -.75; 1 0];\nfor k = 1:2\n x(k) = k;\nend\nQ = eye(2);\nend",
    ],
)
def test_assignments(write, text, name):
    assert sv.load_packet(write(text, name)).A.tolist() == A


def test_nested_brackets_are_lists_except_in_matlab_files(write):
    assert sv.load_packet(write(f"A = {A}", "modes.txt")).A.tolist() == A
    assert sv.load_set(write("X = [[1, 2], [3, 4]]", "x.txt")).points.tolist() == [[1, 2], [3, 4]]
    assert sv.load_set(write("X = [[1, 2], [3, 4]]", "x.m")).points.tolist() == [[1, 2, 3, 4]]


def test_offsets_fractions_and_the_convex_flag(write):
    J = sv.load_packet(
        write("A1 = [1 0; 0 2]/3; B1 = [1; 2]; A2 = eye(2)/2; B2 = [3 4]'; convex = false", "a.m")
    )
    assert J._given.A[0].tolist() == [[Fraction(1, 3), 0], [0, Fraction(2, 3)]]
    assert J.B[..., 0].tolist() == [[1, 2], [3, 4]]
    assert not J.convex


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A2 = [1 2; 3]", "line 2 has a ragged matrix"),
        ("A2 = [1 2\n3 NaN]", "line 3 uses 'NaN'"),
        ("A2 = [1,,2; 3 4]", "line 2 has an empty entry"),
        ("A2 = [1 2; 3 4.5.6]", "line 2 has an unexpected '4.5.6'"),
        ("A2 = [0,5 0,1; 0,2 0,3]", "line 2 is ambiguous"),
        ("A2 = [1 2; 3 4", r"\[ on line 2 is never closed"),
        ("A2 = [1 2; 3 1/0]", "line 2 does not give a finite number"),
        ("A2 = expm(A1);", "line 2 uses expm"),
        ("A2 = 1:4;", "line 2 has an unexpected ':'"),
        ("A1(1, 2) = 7;", "line 2 changes it"),
        ("A1 *= 2;", "line 2 changes it"),
        ("[A1, rest] = deal(1, 2);", "line 2 changes it"),
        ("if fast\n A1 = [1 0; 0 1];\nend", "line 3 is inside a loop, a condition"),
        ("function g()\n A1 = [1 0; 0 1];\nend", "line 3 is inside"),
        ("return\nA1 = [1 0; 0 1];", "line 3 .* after a return"),
        ("for i = 1:3\nend\nA2 = i * A1;", "line 4 uses 'i'"),
        ("c = 2; c = rand(); A2 = c * A1;", "line 2 uses 'c'"),
        ("A2 = " + "(" * 500 + "1" + ")" * 500, "nested too deeply"),
        ("c = 3;" + "c = c * c;" * 60 + "A2 = c * A1", "uses 'c'"),
        ("A3 = A1;", "have a gap"),
        ("A2 = [1 2 3; 4 5 6; 7 8 9]", "different sizes: 2 × 2, 3 × 3"),
    ],
)
def test_no_stale_or_partial_value_is_used(write, text, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        sv.load_packet(write(FIRST + text, "modes.m"))


def test_a_short_file_cannot_ask_for_a_huge_matrix(write):
    with pytest.raises(sv.LimitError, match="compute more than"):
        sv.load_packet(write("A = zeros(100000)", "huge.m"))
