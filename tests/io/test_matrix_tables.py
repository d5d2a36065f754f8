from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import setvalued as sv

A = [[[0.5, -0.25], [1, 0]], [[0.75, 0], [-1.5, 2]]]
B = [[[1], [-2]], [[0.5], [3]]]
CLEAN = "0.5,-0.25,1\n1,0,-2\n\n0.75,0,0.5\n-1.5,2,3\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FIRST, SECOND = CLEAN.split("\n\n")

SAME = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "csv module on windows": CLEAN.replace("\n", "\r\r\n"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 1).replace("0.5\n", "0.5\r"),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "tabs and spaces": CLEAN.replace(",", " ", 1).replace(",", "\t"),
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": '"0,5","-0,25",1\n1,0,-2\n\n"0,75",0,"0,5"\n"-1,5",2,3',
    "declared separator": "sep=;\n" + GERMAN,
    "bare separators": CLEAN.replace("\n\n", "\n,,\n") + ",,\n,,\n",
    "bare semicolons": GERMAN.replace("\n\n", "\n;;\n ; ; \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "rows that end in semicolons": CLEAN.replace(",", " ").replace("\n", ";\n"),
    "starts at B2": ",,,\n," + CLEAN.replace("\n", "\n,"),
    "title": "Heavy ball, two modes\n" + CLEAN,
    "padded title": "Modes at beta 0.75;;\n;;\n" + GERMAN,
    "title with an assignment": "beta = 0.75\n" + CLEAN,
    "title with a literal": "x0 = [1 2]\n" + CLEAN,
    "export details": "Exported,today\nVersion,3\n\n" + CLEAN,
    "header": "a1,a2,b\n" + CLEAN,
    "repeated header": f"a1,a2,b\n{FIRST}\na1,a2,b\n{SECOND}",
    "header that puts B first": "b,a1,a2\n1,0.5,-0.25\n-2,1,0\n\n0.5,0.75,0\n3,-1.5,2\n",
    "row names from R": '"","V1","V2","V3"\n"1",.5,-.25,1\n"2",1,0,-2\n\n"1",.75,0,.5\n"2",-1.5,2,3\n',
    "captions": f"Matrix 1\n{FIRST}\nMatrix 2\n{SECOND}".replace(",", " "),
    "comments": f"# first\n{FIRST}  # a remark\n\n% second\n{SECOND}",
    "slices from savetxt": f"# slice\n{FIRST}\n# slice\n{SECOND}",
    "fractions": CLEAN.replace("0.5", "1/2").replace("0.75", "3/4").replace("-0.25", "-¼"),
    "minus signs": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "fortran": CLEAN.replace("0.75", "7.5D-01"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "labelled": "A1\n.5 -.25\n1 0\nB1\n1\n-2\n\nA2\n.75 0\n-1.5 2\nB2\n.5\n3\n",
    "labelled once": "# A\n.5,-.25\n1,0\n\n.75,0\n-1.5,2\n\n# B\n1,\n-2,\n\n.5,\n3,\n",
    "a row for each matrix": "a11,a12,a21,a22,b1,b2\n.5,-.25,1,0,1,-2\n.75,0,-1.5,2,.5,3\n",
    "entries by columns": "k;A(1,1);A(2,1);A(1,2);A(2,2);B(1,1);B(2,1)\n"
    "1;.5;1;-.25;0;1;-2\n2;.75;-1.5;0;2;.5;3",
    "entries from zero": "b_0 b_1 m_0_0 m_0_1 m_1_0 m_1_1\n1 -2 .5 -.25 1 0\n\n.5 3 .75 0 -1.5 2\n",
    "header from savetxt": "# a11 a12 a21 a22 b1 b2\n.5,-.25,1,0,1,-2\n.75,0,-1.5,2,.5,3\n",
    "modes from savetxt": "# mode x1 x2 b\n1.0e+00 .5 -.25 1\n1.0e+00 1 0 -2\n2 .75 0 .5\n2 -1.5 2 3\n",
    "entries in a comment": "# [a11 a12; a21 a22]\n" + CLEAN,
    "modes named A and B": "mode,x1,x2,b\nA,.5,-.25,1\nA,1,0,-2\nB,.75,0,.5\nB,-1.5,2,3\n",
    "mode column": "mode,x1,x2,b\n1,.5,-.25,1\n1,1,0,-2\n2,.75,0,.5\n2,-1.5,2,3\n",
    "mode column last": "x1,x2,b,Mode\n.5,-.25,1,0\n.75,0,.5,1\n1,0,-2,0\n-1.5,2,3,1\n",
    "mode and row": "matrix,i,c1,c2,b\n1,1,.5,-.25,1\n1,2,1,0,-2\n2,1,.75,0,.5\n2,2,-1.5,2,3\n",
    "modes in words": "gear,speed,slip,load\nlow,.5,-.25,1\nlow,1,0,-2\nhigh,.75,0,.5\nhigh,-1.5,2,3\n",
    "mode beside words": "mode,speed,slip,load\n1,.5,-.25,1\n1,1,0,-2\n2,.75,0,.5\n2,-1.5,2,3\n",
    "mode and shuffled columns": "b,x2,x1,mode\n1,-.25,.5,1.0\n-2,0,1,1.0\n\n.5,0,.75,2.0\n3,2,-1.5,2.0\n",
    "mode and shuffled rows": "mode,row,x,y,b\n1,2,1,0,-2\n\n1,1,.5,-.25,1\n2,2,-1.5,2,3\n2,1,.75,0,.5\n",
    "declared separator and header": "sep=;\nb;a1;a2\n1;.5;-.25\n-2;1;0\n\n.5;.75;0\n3;-1.5;2\n",
    "mode and empty rows": "mode,x1,x2,b\n1,.5,-.25,1\n1,1,0,-2\n\n2,.75,0,.5\n2,-1.5,2,3\n",
    "matlab display": "A(:,:,1) =\n\n .5 -.25\n 1 0\n\nA(:,:,2) =\n\n .75 0\n -1.5 2\n\n"
    "B(:,:,1) =\n\n 1\n -2\n\nB(:,:,2) =\n\n .5\n 3\n",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_spelling_gives_the_same_packet(write, quietly, text):
    J = quietly(sv.load_packet, write(text))
    assert_array_equal(J.A, A)
    assert_array_equal(J.B, B)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250", "mac-roman"]
)
def test_encodings(write, encoding):
    J = sv.load_packet(write("Matrizen für Müller\r\n" + GERMAN, "DATA.CSV", encoding))
    assert_array_equal(J.A, A)


def test_a_code_page_may_have_its_own_script_and_dash(write):
    text = "Матрицы\n" + CLEAN.replace("-", "\N{EN DASH}")
    assert_array_equal(sv.load_packet(write(text, encoding="cp1251")).A, A)


def test_fractions_stay_exact_and_decimals_are_doubles(write):
    J = sv.load_packet(write("1/3 0.1\n0 2/3\n"))
    assert J._given.A.ravel().tolist() == [Fraction(1, 3), Fraction(0.1), 0, Fraction(2, 3)]
    assert_array_equal(J.B, np.zeros((1, 2, 1)))


def test_a_square_b_is_not_taken_for_another_a(write):
    with pytest.warns(UserWarning, match="--variable A,B"):
        J = sv.load_packet(write("A\n1 2\n3 4\n\nB matrix\n5 6\n7 8\n"))
    assert J.A.tolist() == [[[1, 2], [3, 4]]]
    assert J.B.tolist() == [[[5, 6], [7, 8]]]


def test_scalar_blocks_that_could_be_one_matrix_get_a_warning(write):
    with pytest.warns(UserWarning, match="Lines 1 and 3") as caught:
        J = sv.load_packet(write("1/3,0\n\n1/3,2/3\n"))
    assert caught[0].filename == __file__
    assert J.B.ravel().tolist() == [0, 2 / 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n,4\n", "Line 2 has an empty cell in column 1"),
        ("1,2,3\n4,,6\n", "Line 2 has an empty cell in column 2"),
        ("1\t2\t3\n4\t\t6\n", "Line 2 has an empty cell"),
        ("1,2\n3,\n", "Line 2 .* empty"),
        ("1,\n3,4\n", "Line 1 .* empty"),
        ("1,2,,5,6\n3,4,,7,8\n", "Line 1 has an empty cell"),
        ("A1,,A2,\n1,2,5,6\n3,4,7,8\n", "Line 1 puts matrices side by side"),
        ("abc,2\n3,4\n", "Line 1 has 'abc'"),
        ("abc 2\n3 4\n", "Line 1 has 'abc'"),
        ("1 2 the first row\n3 4\n", "Line 1 has 'the'"),
        ("1 2\nnote\n3 4\n", "Line 2 has 'note'"),
        ("01.05.2024;02.05.2024\n3;4\n", "Line 1 has '01.05.2024'"),
        ("1 2\n3 abc\n", "Line 2 has 'abc'"),
        ("1 2\nabc def\n", "Line 2 has 'abc'"),
        ("Trial 12, second day\nabc 2\n\n3 4\n", "Line 2 has 'abc'"),
        ("abc,2\n\n3,4\n", "Line 1 has 'abc'"),
        ("#N/A,2\n3,4\n", "Line 1 has '#N/A'"),
        ("#WERT!;2\n3;4\n", "Line 1 has '#WERT!'"),
        ("NaN NaN\n3 4\n", "Line 1 has 'NaN'"),
        ("1,02-Jan\n3,4\n", "Line 1 has '02-Jan'"),
        ("1,1e999\n3,4\n", "Line 1 has '1e999'"),
        ("1,1/0\n3,4\n", "Line 1 has '1/0'"),
        ("1,1_0\n3,4\n", "Line 1 has '1_0'"),
        ("1,10²\n3,4\n", "Line 1 has '10²'"),
        ("1,1½\n3,4\n", "Line 1 has '1½'"),
        ("1 1/2\t1\n3\t4\n", "Line 1 has '1 1/2'"),
        ("50 % 1\n3 4\n", "Line 1"),
        ("1,234;1\n2;3\n", "Line 1 has '1,234', which is ambiguous"),
        ("0,5;1\n1.234;3\n", "Line 2 has '1.234' with a point, but '0,5' on line 1"),
        ("0,05,1,5\n2,5,3,5\n", "Line 1 .* ambiguous"),
        ("0,5\n\n0,25\n\n0,75\n", "Line 1 .* ambiguous"),
        ("# one\n0.5 1\n# two\n0.25 2\n", "comment on line 3 is ambiguous"),
        ("1 2\n3 4\n\nThe input B follows\n5 6\n7 8\n", "Line 4 is ambiguous"),
        ("0,1,2\n0.5,0.1,1.0\n0.2,0.3,1.0\n", "Line 1 is ambiguous"),
        ("1 2\n3 4\n5 6\n7 8\n", "lines 1 to 4 is 4 × 2"),
        ("1 2\n3 4\n\n5\n", "line 4 is 1 × 1, but the one on lines 1 to 2 is 2 × 2"),
        ("1.0e+03 *\n\n1 2\n3 4\n", "Line 1"),
        ("a11,a12,a21\n1,2,3\n", "Line 1 names entries such as a11, but not each"),
        ("a11,a12,a21,a22,b1\n1,2,3,4,5\n", "Line 1 must name each entry"),
        ("mode,i,j,value\n1,1,1,.5\n1,2,2,.5\n1,1,2,3\n", "Line 1 announces one entry in each row"),
        ("entry,m1,m2\na11,1,2\na12,1,2\na21,1,2\na22,1,2\n", "Line 1 announces one entry in each row"),
        ("mode,x1,x2\n1,1,0\n1,0,1\n2,1,0\n", "line 4 is 1 × 2"),
        ("a title and no more\n", "no numbers"),
        (" \n\n", "empty"),
        ("# Created by Octave 9\n# name: A\n1 2\n3 4\n", "save -v7"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(write, text, message):
    with pytest.raises(sv.InvalidInputError, match=message) as caught:
        sv.load_packet(path := write(text))
    assert str(caught.value).startswith(f"{path}: ")


@pytest.mark.parametrize("title", ["System matrix", "Mode A", "Model x1", "A matrix"])
def test_a_title_is_no_mode_column(write, title):
    assert sv.load_packet(write(f"{title}\n1 0\n0 2\n")).A.tolist() == [[[1, 0], [0, 2]]]


def test_the_eleventh_column_is_no_entry(write):
    header = ",".join(f"x{k}" for k in range(1, 23))
    rows = "\n".join(",".join(map(str, row)) for row in np.eye(22))
    assert_array_equal(sv.load_packet(write(f"{header}\n{rows}")).A, [np.eye(22)])


def test_other_cells_settle_what_a_comma_means(write):
    assert sv.load_packet(write("1,234;1\n0,5;1.234,5\n")).A.tolist() == [[[1.234, 1], [0.5, 1234.5]]]
    assert sv.load_packet(write("sep=;\n0,5\n\n0,25\n")).A.ravel().tolist() == [0.5, 0.25]
    with pytest.warns(UserWarning, match="the first 1 for A and the rest for B"):
        assert sv.load_packet(write("sep=,\n0,5\n")).B.ravel().tolist() == [5]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "title",
    [
        "beta = 0.75",
        "Example 1",
        "Sample 3 of 12",
        "Experiment 3 - 2031-01-05",
        "2031-01-05",
        "2 modes of the loop",
        "Heavy-Ball (β = 3/4), step 1",
        '"Modes; as measured, day 2"',
    ],
)
def test_titles_with_numbers_in_them(write, title, separator):
    path = write(f"{title}\n0.5{separator}1\n2{separator}3\n")
    assert sv.load_packet(path).A.tolist() == [sv.load_set(path).points.tolist()] == [[[0.5, 1], [2, 3]]]


@pytest.mark.parametrize("load", [sv.load_packet, sv.load_set])
def test_matlabs_common_factor_is_not_passed_off_as_a_title(write, load):
    with pytest.raises(sv.InvalidInputError, match=r"Line 3 .* common factor"):
        load(write("A =\n\n   1.0e-03 *\n\n    0.5000   -0.2500\n    1.0000         0\n", "a.txt"))
