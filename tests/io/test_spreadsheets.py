import pytest

import setvalued as sv
from setvalued._io.loading import read_packet

from .sheet_builders import Raw, ods, xlsx

A = [[[0.1, -1 / 3], [1, 0]], [[7.5e-21, 0], [-1.5, 2]]]
B = [[[1], [-2]], [[0.5], [3]]]
JOINED = [[row + offset for row, offset in zip(*pair, strict=True)] for pair in zip(A, B, strict=True)]


@pytest.fixture(params=[xlsx, ods])
def book(request, tmp_path):
    return lambda sheets: request.param(tmp_path / f"book.{request.param.__name__}", sheets)


LAYOUTS = {
    "blocks": {"Sheet1": [*JOINED[0], [], *JOINED[1]], "Sheet2": []},
    "titled and indented": {
        "Modes": [["Two modes; 2 states"], [], *([None, *row] for row in [*JOINED[0], [], *JOINED[1]])]
    },
    "labelled": {"Data": [["A1"], *A[0], ["B1"], *B[0], [], ["A2"], *A[1], ["B2"], *B[1]]},
    "a sheet for each mode": {"Mode 1": JOINED[0], "Mode 2": JOINED[1], "Notes": [["From the rig, day 2"]]},
    "a sheet for each matrix": {"A1": A[0], "B1": B[0], "A2": A[1], "B2": B[1], "Q": [[3, 0], [0, 3]]},
    "a row for each mode": {
        "S": [
            ["name", "a11", "a12", "a21", "a22", "b1", "b2"],
            ["slow, dry", *A[0][0], *A[0][1], 1, -2],
            ["fast", *A[1][0], *A[1][1], 0.5, 3],
        ]
    },
    "merged mode cells": {
        "S": [
            ["Mode", "x1", "x2", "b"],
            *([mode, *row] for mode, row in zip([1, None, 2, None], JOINED[0] + JOINED[1], strict=True)),
        ]
    },
}


@pytest.mark.parametrize("sheets", LAYOUTS.values(), ids=LAYOUTS)
def test_every_digit_is_read(book, quietly, sheets):
    J = quietly(sv.load_packet, book(sheets))
    assert J.A.tolist() == A
    assert J.B.tolist() == B


def test_sheets_are_chosen_by_name(book, quietly):
    path = book({"slow": A[0], "very fast": A[1]})
    with pytest.raises(sv.InvalidInputError, match=r"Several .* slow \(2 × 2\), very fast \(2 × 2\)"):
        sv.load_packet(path)
    assert quietly(sv.load_packet, path, variable="slow,very fast").A.tolist() == A
    assert read_packet(path, variable="SLOW")[1].record["unused"] == ["very fast (2 × 2)"]
    assert sv.load_set(path, variable="very fast").points.tolist() == A[1]
    with pytest.raises(sv.InvalidInputError, match="Several"):
        sv.load_set(path)


def test_another_sheet_of_matrices_is_not_passed_over(book):
    with pytest.raises(sv.InvalidInputError, match="--variable A,closed"):
        sv.load_packet(book({"A": A[0], "closed": A[1]}))


def test_a_cloud_with_named_columns(book):
    path = book({"S": [["id", "y", "x"], [1, 0.5, 2], [2, 0.25, 3]]})
    assert sv.load_set(path).points.tolist() == [[2, 0.5], [3, 0.25]]
    assert sv.load_set(path, variable="y").points.tolist() == [[0.5], [0.25]]


def test_a_message_names_the_row(book):
    with pytest.raises(sv.InvalidInputError, match="Line 4 has an empty cell in column 3"):
        sv.load_packet(book({"S": [[], [], [None, 1, 2, 3], [None, 4, None, 6]]}))


def test_a_formula_counts_as_its_saved_value(tmp_path):
    formula = Raw('<c r="{}"><f>1/4</f><v>0.25</v></c>')
    assert sv.load_packet(xlsx(tmp_path / "a.xlsx", {"S": [[formula]]})).A.tolist() == [[[0.25]]]


@pytest.mark.parametrize(
    ("build", "cell"),
    [
        (xlsx, '<c r="{}" t="e"><f>1/0</f><v>#DIV/0!</v></c>'),
        (xlsx, '<c r="{}"><f>2*A1</f><v></v></c>'),
        (xlsx, '<c r="{}"><f>2*A1</f><v /></c>'),
        (xlsx, '<c r="{}"><f>2*A1</f></c>'),
        (ods, '<table:table-cell table:formula="of:=2*[.A1]"/>'),
        (
            ods,
            '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
            'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>',
        ),
    ],
)
def test_a_matrix_of_failed_formulas_does_not_vanish(tmp_path, build, cell):
    path = build(tmp_path / "book", {"S": [*A[0], [], [Raw(cell)] * 2, [Raw(cell)] * 2]})
    with pytest.raises(sv.InvalidInputError, match="an error, or a formula with no saved value"):
        sv.load_packet(path)


def test_a_stray_cell_far_away_is_refused_before_room_is_made(tmp_path):
    with pytest.raises(sv.LimitError, match="cells"):
        sv.load_packet(xlsx(tmp_path / "a.xlsx", {"S": [[1], [Raw('<c r="XFD1048576"><v>1</v></c>')]]}))
    gap = Raw('<table:table-cell table:number-columns-repeated="16000"/>')
    with pytest.raises(sv.LimitError, match="cells"):
        sv.load_packet(ods(tmp_path / "a.ods", {"S": [[gap, 1], *[[1]] * 9000]}))


def test_a_file_cut_short(book):
    path = book({"S": A[0]})
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(sv.InvalidInputError, match="spreadsheet is damaged"):
        sv.load_packet(path)
