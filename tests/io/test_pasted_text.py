"""Scripts and console sessions of each language read as that language would read them, or not at all."""

from fractions import Fraction

import numpy as np
import pytest

import setvalued as sv

A = [[[0.5, -0.25], [1, 0]], [[0.75, 0], [-1.5, 2]]]
M1, M2 = "[0.5 -0.25; 1 0]", "[0.75 0; -1.5 2]"
P1, P2 = map(str, A)
W1, W2 = "{{1/2, -1/4}, {1, 0}}", "{{3/4, 0}, {-3/2, 2}}"
SHOWN1, SHOWN2 = (
    "    0.5000   -0.2500\n    1.0000         0\n",
    "    0.7500         0\n   -1.5000    2.0000\n",
)
NUMPY = "import numpy as np\n"

MATLAB = {
    "cell of names": f"A1 = {M1};\nA2 = {M2};\nA = {{A1, A2}};",
    "cell of other names": f"F = {M1};\nG = {M2};\nmodes = {{F; G}};",
    "cell of A and B": f"A = {M1};\nB = {M2};\nM = {{A, B}};",
    "cell of B and C": f"B = {M1};\nC = {M2};\nM = {{B, C}};",
    "cell beside weights": f"A = {{{M1}, {M2}}};\nQ = {{eye(2), 5*eye(2)}}; R = eye(2);",
    "cell from parts": f"M = {M1}; N = [.25 .25; -2.5 2];\nA = {{M, M + N}};",
    "one name used twice": f"T = {M1}; M{{1}} = T;\nT = {M2}; M{{2}} = T;",
    "struct array": f"sys(1).A = {M1}; sys(1).name = 'slow';\nsys(2).A = {M2}; sys(2).name = 'fast';",
    "cell of structs": f"sys{{1}}.A = {M1};\nsys{{2}}.A = {M2};",
    "struct calls": f"sys(1) = struct('A', {M1}, 'Ts', 0.1);\nsys(2) = struct('A', {M2}, 'Ts', 0.1);",
    "struct of cells": f"sys = struct('A', {{{M1}, {M2}}});",
    "cell of struct calls": f"sys = {{struct('A', {M1}), struct('A', {M2})}};",
    "struct from a struct": f"s(1).A = {M1};\ns(2).A = s(1).A + [.25 .25; -2.5 2];",
    "field that is a cell": f"model.A{{1}} = {M1};\nmodel.A{{2}} = {M2};",
    "appended structs": f"sys(1).A = {M1};\nsys(end+1).A = {M2};",
    "whole script": f"""clear; close all; clc
%% Model
A1 = {M1}; A2 = {M2};
C = eye(2); Q = eye(2); R = 1;
[P, K] = dare(A1, [0; 1], Q, R);
n = size(A1, 1); rho = max(abs(eig(A1)));
t = 0:0.1:10; x = zeros(n, 100); count = 0;
for k = 1:99
    if rand > 0.5, x(:, k+1) = A1*x(:, k); else x(:, k+1) = A2*x(:, k); end
    count = count + 1;
end
figure; plot(x(1, :), LineWidth=2); legend({{'a', 'b'}}); hold on
[bounds, info] = tjsr({{A1, A2}})
sys = ss(A1, C, C, 0, 1);
""",
    "prompts": f">> A1 = {M1};\n>> A2 = {M2};\n>> ",
    "prompts with echoes": f">> A1 = {M1}\n\nA1 =\n\n{SHOWN1}\n>> A2 = {M2}\n\nA2 =\n\n{SHOWN2}\n>> ",
    "a prompt over lines": f">> A1 = [0.5 -0.25\n1 0];\n>> A2 = {M2};\n>> eig(A1)\n\nans =\n\n 0.25\n 0.25\n",
    "a prompt with a struct": f">> s(1).A = {M1};\n>> s(2).A = {M2}\n\ns = \n\n  1×2 struct array\n\n    A\n",
    "a prompt with a cell": f">> A = {{{M1}, {M2}}}\n\nA =\n\n    {{2×2 double}}    {{2×2 double}}\n",
    "octave prompts": f"octave:1> A1 = {M1};\noctave:2> A2 = {M2}\nA2 =\n\n{SHOWN2}\n",
}
JULIA = {
    "list": f"A = [{M1}, {M2}]",
    "list over lines": f"const As = [\n    {M1},\n    {M2},\n]",
    "typed list": f"A = Matrix{{Float64}}[{M1}, {M2}]",
    "list of names": f"using LinearAlgebra\nA₁ = {M1}\nA₂ = {M2}\nΣ = [A₁, A₂]",
    "family": f"using StaticArrays\nA₁ = @SMatrix {M1}\nA₂ = Float64{M2}",
    "rationals": "A = [[1//2 -1//4; 1 0], [3//4 0; -3//2 2]]",
    "scaled list": "using X\nA = [[2 -1; 4 0], [3 0; -6 8]] ./ 4",
    "coefficients": "using X\nh = 0.25\nA = [[2h -h; 1/4h 0], 0.5[1.5 0; -3 4]]",
    "tuple": f"using X\nA = ({M1}, {M2})",
    "push": f"A = Matrix{{Float64}}[]\npush!(A, {M1})\npush!(A, {M2})",
    "comments": f"using X\n#= A3 = [1 2; 3 4]\nfor =#\nA1 = {M1} # one\nA2 =\n  {M2}",
    "after a function": f"using X\nfunction f(x)\n  if x[end] > 0 return 1 end\nend\nA = [{M1}, {M2}]",
    "prompt": f"julia> A = [{M1}, {M2}];",
    "prompt with echo": f"julia> A = [{M1}, {M2}]\n2-element Vector{{Matrix{{Float64}}}}:\n {M1}\n {M2}\n",
    "prompts with echoes": f"julia> A1 = {M1}\n2×2 Matrix{{Float64}}:\n{SHOWN1}\njulia> A2 = {M2};\n",
}
PYTHON = {
    "lists": f"A = {A}",
    "arrays": f"{NUMPY}A1 = np.array({P1})\nA2 = np.array({P2}, dtype=float)",
    "list of arrays": f"{NUMPY}modes = [\n    np.array({P1}),  # slow\n    np.array({P2}),\n]",
    "stack": f"{NUMPY}F = np.matrix({P1}); G = np.asarray({P2})\nA = np.stack((F, G))",
    "append": f"{NUMPY}modes = []\nmodes.append(np.array({P1}))\nmodes.append(np.array({P2}))",
    "arithmetic": f"{NUMPY}A1 = 2**-2 * np.array([[2, 4], [-1, 0]]).T\nA2 = np.array({P2}) @ np.eye(2)",
    "spaces are no commas": f"{NUMPY}A = [[[1 -.5, - .25], [1, 0]], [[1 -.25, 0], [-1.5, 1 +1]]]",
    "diagonals": f"{NUMPY}A1 = np.array({P1}) + np.zeros((2, 2))\n"
    "A2 = np.diag([.75, 2]) - np.array([[0, 0], [1.5, 0]])",
    "whole script": f'''"""A3 = [[1, 2], [3, 4]]; it's (a title."""
{NUMPY}import matplotlib.pyplot as plt

A1 = np.array({P1})
A2 = np.array({P2})

def step(x, gain=1):
    return gain * x

x = np.ones(2)
for A in [A1, A2]:
    x = A @ x
    print(f"{{x}} %d", np.linalg.eigvals(A))
fig, ax = plt.subplots()
ax.plot(x, label='x')
''',
    "prompt": f">>> A = np.array([{P1},\n...     {P2}])\n>>> A.shape\n(2, 2, 2)\n",
    "ipython": f"In [1]: A = np.array([{P1},\n   ...:     {P2}])\n\nIn [2]: A\nOut[2]: \n{np.array(A)!r}\n",
}
MATHEMATICA = {
    "list": f"{{{W1}, {W2}}}",
    "names": f"(* two modes; {{1}} *)\nA1 = {W1};\nA2 = {W2};\nmats = {{A1, A2}};",
    "products": "a = 1/4;\nA = {{{2 a, -a}, {1, 0}},\n  1/4 {{3, 0}, {-6, 2^3}}}",
    "functions": f"A1 = {W1} . IdentityMatrix[2]; A2 = {{{{7.5*^-1, 0}}, {{-1.5`, Sqrt[4]}}}};",
    "differences": "{{{1 -1/2, -1/4}, {1, 0}}, {{1 -1/4, 0}, {-3/2, 2}}}",
    "notebook": f"In[1]:= A = {{{W1}, {W2}}}\n\nOut[1]= {{{W1}, {W2}}}",
}
SHOWN = {
    "numpy repr": repr(np.array(A)),
    "numpy print": str(np.array(A)),
    "numpy print at a prompt": f">>> print(A)\n{np.array(A)}\n",
    "numpy reprs in a list": repr(list(np.array(A))),
    "numpy float32": repr(np.array(A, np.float32)),
    "numpy scalars": repr([[list(row) for row in matrix] for matrix in np.array(A)]),
    "numpy prints": f"A1 =\n {np.array(A[0])}\nA2 =\n {np.array(A[1])}\n",
    "matlab": f">> A1\n\nA1 =\n\n{SHOWN1}\n>> A2\n\nA2 =\n\n{SHOWN2}\n>> ",
    "matlab celldisp": f">> celldisp(M)\n\nM{{1}} =\n\n{SHOWN1}\n\nM{{2}} =\n\n{SHOWN2}",
    "matlab ans": f">> sys.A\n\nans =\n\n{SHOWN1}\n\nans =\n\n{SHOWN2}",
    "matlab with more": f"A1 =\n\n{SHOWN1}\nA2 =\n\n{SHOWN2}\nQ =\n\n 3 0\n 0 3\n\nn =\n\n 2\n",
    "octave cell": f"A =\n{{\n  [1,1] =\n\n{SHOWN1}\n  [1,2] =\n\n{SHOWN2}\n}}\n",
    "julia list": f"2-element Vector{{Matrix{{Float64}}}}:\n {M1}\n {M2}\n",
    "julia matrices": f"julia> A1\n2×2 Matrix{{Float64}}:\n{SHOWN1}\n"
    f"julia> A2\n2×2 Matrix{{Float64}}:\n{SHOWN2}",
    "julia array": f"2×2×2 Array{{Float64, 3}}:\n[:, :, 1] =\n{SHOWN1}\n[:, :, 2] =\n{SHOWN2}",
    "c": "{{{0.5, -0.25}, {1, 0}},\n {{0.75, 0}, {-1.5, 2}}};",
}
LANGUAGES = {".m": MATLAB, ".jl": JULIA, ".py": PYTHON, ".wl": MATHEMATICA, ".log": SHOWN}


@pytest.mark.parametrize("is_named", [True, False], ids=["own suffix", "txt"])
@pytest.mark.parametrize(
    ("suffix", "name"), [(suffix, name) for suffix, texts in LANGUAGES.items() for name in texts]
)
def test_each_language_gives_the_same_packet(write, quietly, suffix, name, is_named):
    J = quietly(sv.load_packet, write(LANGUAGES[suffix][name], "modes" + (suffix if is_named else ".txt")))
    assert J.A.tolist() == A
    assert not J.B.any()


@pytest.mark.parametrize("show", [str, repr, lambda A: f"A = {np.array2string(A, separator=', ')}"])
def test_rows_that_numpy_has_wrapped(write, quietly, show):
    stack = np.random.default_rng(0).normal(size=(2, 13, 13)).round(8)
    assert quietly(sv.load_packet, write(show(stack), "a.txt")).A.tolist() == stack.tolist()


def test_mathematica_may_use_matlabs_suffix(write):
    assert sv.load_packet(write(MATHEMATICA["names"], "modes.m")).A.tolist() == A


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.m", f"A = {{{M1}, {M2}}}; B = [1 3; 2 4];"),
        ("a.m", f"s(1).A = {M1}; s(1).B = [1; 2]; s(2).A = {M2}; s(2).B = [3; 4];"),
        ("a.m", f"A1 = {M1}; A2 = {M2}; B1 = [1; 2]; B2 = [3; 4]; A = {{A1, A2}}; B = {{B1, B2}};"),
        ("a.m", f"A1 = {M1}; A2 = {M2}; B1 = [1; 2]; B2 = [3; 4]; M = {{A1, A2}};"),
        ("a.jl", f"A = [{M1}, {M2}]\nB = [[1, 2], [3, 4]]"),
        ("a.jl", f"A = [{M1}, {M2}]\nb1 = [1, 2]; b2 = [3, 4]\nB = [b1 b2]"),
        ("a.py", f"A = {A}\nB = [[1, 2], [3, 4]]"),
        ("a.txt", f"A = {A}\nB = [[1, 2], [3, 4]]"),
        ("a.wl", f"A = {{{W1}, {W2}}}; B = {{{{1, 2}}, {{3, 4}}}};"),
    ],
)
def test_offsets_are_columns_of_a_matrix_and_items_of_a_list(write, quietly, name, text):
    J = quietly(sv.load_packet, write(text, name))
    assert J.A.tolist() == A
    assert J.B[..., 0].tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("name", "text", "entry"),
    [
        ("a.jl", "A = [1//3 0; 0 0]", Fraction(1, 3)),
        ("a.py", "A = [[Fraction(1, 3), 0], [0, 0]]", Fraction(1, 3)),
        ("a.wl", "{{1*^-1, 0}, {0, 0}}", Fraction(1, 10)),
        ("a.wl", "{{0.1, 0}, {0, 0}}", Fraction(0.1)),
        ("a.m", "A = [2^53+1 0; 0 0]", 2**53 + 1),
        ("a.csv", f"0.5,0\n0,0\n\n{2**53 + 1},0\n0,0", 2**53 + 1),
        ("a.txt", repr(np.array([[0.1, 0], [0, 0]], np.float32)), Fraction(float(np.float32(0.1)))),
    ],
)
def test_numbers_are_those_of_the_language(write, name, text, entry):
    J = sv.load_packet(write(text, name))
    assert Fraction((J._given or J._form).A[-1, 0, 0]) == entry


def test_scalar_modes_are_not_one_row(write):
    assert sv.load_packet(write("A = [[[0.5]], [[2]]]", "a.py")).A.tolist() == [[[0.5]], [[2]]]
    assert sv.load_packet(write(repr(np.array([[[0.5]], [[2]]])), "a.txt")).A.tolist() == [[[0.5]], [[2]]]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.m", "a = 0.5; a++; A = [a 0; 0 1];"),
        ("a.m", "a = 0.5; --a; A = [a 0; 0 1];"),
        ("a.m", f"A = {M1}; do A = 2*A; until true"),
        ("a.m", f"s(1).A = {M1}; s(2).A = {M2}; s(2) = [];"),
        ("a.m", f"s(1).A = {M1}; s(3).A = {M2};"),
        ("a.m", f"s(1).A = {M1}; for k = 2:3, s(k).A = k*s(1).A; end"),
        ("a.m", f"s.A = {M1}; s = tune(s);"),
        ("a.m", f"A = {M1}; A(2) = 7;"),
        ("a.m", "A = rand(2); Q = eye(2);"),
        ("a.txt", f">> A1 = {M1};\n>> A2\n\nA2 =\n\n{SHOWN2}"),
        ("a.txt", "A = [[3 -0.5, 0], [0, 1 -0.5]]"),
        ("a.txt", str(np.zeros((300, 2, 2)))),
        ("a.txt", repr(np.zeros((300, 2, 2)))),
        ("a.txt", str(np.zeros((40, 40)))),
        ("a.txt", f"2-element Vector{{Matrix{{Float64}}}}:\n {M1}\n ⋮\n {M2}\n"),
        ("a.jl", "A = [1 0; 0 1;;; 2 0; 0 2]"),
        ("a.jl", "A = [1.1f0 0; 0 1]"),
        ("a.jl", "A = Float32[1.1 0; 0 1]"),
        ("a.jl", "A = [2^3^2 0; 0 1]"),
        ("a.jl", f"A = {M1}\nA .*= 2"),
        ("a.jl", f"A = {M1}\nlmul!(2, A)"),
        ("a.jl", f"A = [{M1}]\nfor k in 1:3 push!(A, k * A[1]) end"),
        ("a.py", f"A = 2 * {P1}"),
        ("a.py", f"A = [{P1}] + [{P2}]"),
        ("a.py", "A = [[2^3, 0], [0, 1]]"),
        ("a.py", "A = [[7 // 2, 0], [0, 1]]"),
        ("a.py", "A = [[7 % 2, 0], [0, 1]]"),
        ("a.py", f"A = np.array({P1}, dtype=int)"),
        ("a.py", f"A = np.array({P1}, int)"),
        ("a.py", f"A = np.array({P1}, dtype=np.float32) / 3"),
        ("a.py", f"A = np.matrix({P1}) * np.matrix({P2})"),
        ("a.py", f"A = np.stack([{P1}, {P2}], axis=2)"),
        ("a.py", f"A = np.array({A}).T"),
        ("a.py", f"A = np.array({P1})\nA[0, 0] = 2"),
        ("a.py", f"A = np.array({P1})\nnp.fill_diagonal(A, 2)"),
        ("a.py", f"A = np.array({P1})\nnp.multiply(A, 2, out=A)"),
        ("a.py", f"A = np.array({P1})\nif fast: x = 1; A = 2 * A"),
        ("a.py", f"A = np.array({P1})\nM = A = 2 * A"),
        ("a.py", f"A = np.array({P1})\nA, M = 2 * A, A"),
        ("a.py", f"A = {A}\nA.pop()"),
        ("a.py", f"A = {A}\ndel A[0]"),
        ("a.py", f"A = [{P1}]\nfor k in range(3):\n    A.append({P2})"),
        ("a.wl", f"A = {W1} {W2}"),
        ("a.wl", f"A = {W1}; A[[1, 1]] = 2"),
        ("a.wl", f"A = {W1} // Inverse"),
        ("a.wl", "a := 1/2; A = {{a, 0}, {0, 0}} /. 1/2 -> 2"),
    ],
)
def test_what_is_not_followed_exactly_is_refused(write, name, text):
    with pytest.raises(sv.InvalidInputError, match=r"line \d|ambiguous|missing|Several"):
        sv.load_packet(write(text, name))
