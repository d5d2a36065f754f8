"""A statement that is not understood never leaves a stale value in silence."""

import re

import numpy as np
import pytest

import setvalued as sv
from setvalued._io.loading import read_packet

SLOW, FAST = [[0.5, 0.25], [0, 0.5]], [[2, 0], [1, 2]]
LIST = f"import numpy as np\nM = np.array({FAST})\nA = [np.array({SLOW})]\n"
ARRAY = f"import numpy as np\nA = np.array({SLOW})\n"
JULIA, MATLAB, MATHEMATICA = "A = [.5 .25; 0 .5]\n", "A = [.5 .25; 0 .5];\n", "A = {{1/2, 1/4}, {0, 1/2}};\n"

LIST_CHANGES = [
    "(A).append(M)",
    "list.append(A, M)",
    "A.__iadd__([M])",
    "getattr(A, 'append')(M)",
    "add = A.append\nadd(M)",
    "A.\\\n  append(M)",
    "n = A.append(M)",
    "print(A.append(M))",
    "print(f'{A.append(M)}')",
    "print(f'{A.pop().fill(2)} {A.append(M)}')",
    "[A.append(k * M) for k in range(2)]",
    "[X.fill(2) for X in A]",
    "list(map(A.append, [M]))",
    "A[0].fill(2)",
    "A[0].__imul__(4)",
    "list(A)[0][0, 0] = 2",
    "both = A + A\nboth[0][0, 0] = 2",
    "same = A.copy()\nsame[0] *= 4",
    "held = {'modes': A}\nheld['modes'].append(M)",
    "def add(modes):\n    modes.append(M)\nadd(A)",
    "def add():\n    A.append(M)\nadd()",
    "globals()['A'] = [M]",
    "n = exec('A.append(M)')",
]
ARRAY_CHANGES = [
    "A.flat[0] = 2",
    "A.real = 2",
    "A . real [0] = 2",
    "A.T[0, 0] = 2",
    "np.multiply(A, 4, A)",
    "np.exp(A, A)",
    "np.add.at(A, 0, 2)",
    "np.asarray(A)[0] = 2",
    "view = A.reshape(4)\nview[0] = 2",
    "view = A.T\nview *= 2",
    "many = [A] * 2\nmany[0][0] = 2",
    "kept = []\nkept.append(A)\nkept[0] *= 4",
    "print((A := 4 * A))",
    "import contextlib\nwith contextlib.nullcontext(4 * A) as A:\n    pass",
    "grow = lambda: A.fill(2)\ngrow()",
    "for k, A in enumerate([4 * A]):\n    pass",
]
PYTHON = [
    *(LIST + change for change in LIST_CHANGES),
    *(ARRAY + change for change in ARRAY_CHANGES),
    f"def grow():\n    A[0, 0] = 2\n{ARRAY}grow()",
    f"def grow():\n    np.exp(A, A)\ndef main():\n    grow()\n{ARRAY}main()",
    f"class Plant:\n    def grow(self):\n        A.fill(2)\n{ARRAY}Plant().grow()",
    "h = 0.5\nprint((h := 2))\nA = [[h, 0.25], [0, 0.5]]",
    "h = 0.5\nfrom math import pi as h\nA = [[h, 0.25], [0, 0.5]]",
]


def check_is_told(path):
    try:
        _, reading = read_packet(path)
    except sv.InvalidInputError as error:
        assert "cannot be read: line" in str(error)
    else:
        assert any("not followed" in warning for warning in reading.warnings)


@pytest.mark.parametrize("source", PYTHON)
def test_what_python_itself_changes_is_refused_or_warned_of(write, source):
    exec(source, names := {})
    assert np.reshape(names["A"], (-1, 2, 2)).tolist() != [SLOW]
    check_is_told(write(source, "a.py"))


def test_a_list_keeps_its_second_name(write):
    assert sv.load_packet(write(f"{LIST}same = A\nsame.append(M)", "a.py")).A.tolist() == [SLOW, FAST]


@pytest.mark.parametrize("call", ["A. append", "A .append", "A\t.\tappend "])
def test_spaces_may_stand_around_a_dot(write, quietly, call):
    assert quietly(sv.load_packet, write(f"{LIST}{call}(M)", "a.py")).A.tolist() == [SLOW, FAST]


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("a.jl", f"{JULIA}grow(A)"),
        ("a.jl", f"{JULIA}A |> grow"),
        ("a.jl", f'{JULIA}println("$(grow(A))")'),
        ("a.jl", f"{JULIA}grow.([A])"),
        ("a.jl", f"{JULIA}@grow A"),
        ("a.jl", f"{JULIA}n = (A = 4A)"),
        ("a.jl", f"{JULIA}println(A[1] *= 4)"),
        ("a.jl", f"{JULIA}view(A, :, 1) .= 2"),
        ("a.jl", f"function grow()\n  A .*= 4\nend\n{JULIA}grow()"),
        ("a.jl", f"grow() = A .*= 4\n{JULIA}grow()"),
        ("a.jl", f"{JULIA}M = A\nM[1, 1] = 2"),
        ("a.jl", f"{JULIA}for M in [A]\n  M .*= 2\nend"),
        ("a.wl", f"{MATHEMATICA}Do[A = 2 A, {{3}}]"),
        ("a.m", f"{MATLAB}n = A++;"),
        ("a.m", f"{MATLAB}disp(A *= 4)"),
        ("a.m", f"{MATLAB}n = evalc('A = 4*A');"),
        ("a.m", f"{MATLAB}if n, n = 0; else load more.mat; end"),
        ("a.m", f"{MATLAB}global A\ngrow(1)"),
        ("a.wl", f"{MATHEMATICA}Set[A, 4 A]"),
        ("a.wl", f"{MATHEMATICA}A // Clear"),
        ("a.wl", f"{MATHEMATICA}Print[A[[1, 1]] = 2]"),
        ("a.wl", f"{MATHEMATICA}A ~AppendTo~ {{1, 2}}"),
        ("a.wl", "h = 1/2; Increment[h]; A = {{h, 0}, {0, 0}}"),
        ("a.py", f"{ARRAY}from more import *"),
        ("a.py", "for i in range(3):\n    pass\nA = [[i * i, 0], [0, 0]]"),
    ],
)
def test_the_same_holds_in_each_language(write, name, source):
    check_is_told(write(source, name))


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("a.py", f"{ARRAY}print('rate', np.max(np.abs(np.linalg.eigvals(A))), A.shape[0])"),
        ("a.py", f"{ARRAY}plt.imshow(A, cmap='gray')\nprint(sv.jsr([A], rtol=1e-3))"),
        ("a.py", ARRAY + "print(f'tune(A): {np.linalg.norm(A):.3f}')"),
        ("a.py", f"{ARRAY}x = np.ones(2)\nfor k in range(9):\n    x = A @ x\n    print(x)"),
        ("a.py", f"{ARRAY}def step(x):\n    return A @ x\nstep(0)"),
        ("a.py", "h = 0.5\ntune(h)\nA = [[h, 0.25], [0, h]]"),
        ("a.py", f"from numpy import *\n{ARRAY}"),
        ("a.jl", f"{JULIA}@show maximum(abs.(eigvals(A)))"),
        ("a.m", f"{MATLAB}tune(A, Tol=1);"),
        ("a.wl", f"{MATHEMATICA}Print[Max[Abs[Eigenvalues[A]]]]"),
    ],
)
def test_what_cannot_change_the_packet_draws_no_warning(write, name, source):
    J, reading = read_packet(write(source, name))
    assert J.A.tolist() == [SLOW]
    assert not [warning for warning in reading.warnings if re.search("possible change|import", warning)]


@pytest.mark.parametrize("statement", ["x[0] += 1", "smooth(x)"])
def test_a_change_of_any_array_may_be_one_of_the_packet(write, statement):
    with pytest.warns(UserWarning, match=r"a possible change \(line 4\)"):
        assert sv.load_packet(write(f"{ARRAY}x = A[0]\n{statement}", "a.py")).A.tolist() == [SLOW]


def test_a_choice_is_final_but_the_account_names_the_line(write, quietly):
    path = write(f"{ARRAY}analyse(A)", "a.py")
    assert quietly(sv.load_packet, path, variable="A").A.tolist() == [SLOW]
    assert "a possible change (line 3)" in read_packet(path, variable="A")[1].text


def test_a_set_may_be_changed_too(write):
    with pytest.warns(UserWarning, match=r"a possible change \(line 2\)"):
        sv.load_set(write("points = [[0, 1], [2, 3], [4, 5]]\njitter(points)", "a.py"))
