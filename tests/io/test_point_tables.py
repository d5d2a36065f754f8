import numpy as np
import pytest
from numpy.testing import assert_array_equal

import setvalued as sv
from setvalued._io import limits
from setvalued._io.foreign import decoding

POINTS = [[0.5, -1], [2, 1234.5], [-3, 0.25]]
CLEAN = "0.5,-1\n2,1234.5\n-3,0.25\n"

SAME = {
    "clean": CLEAN,
    "header": "x,y\n" + CLEAN,
    "any names": "position,speed\n" + CLEAN,
    "names with spaces": "position (m) speed (m/s)\n" + CLEAN.replace(",", " "),
    "title, header and units": "Run 7 of the rig\n\nX (m),Y (m)\nm,m\n" + CLEAN,
    "numbered title": "Run 7\n" + CLEAN.replace(",", " "),
    "title that names a shape": "Polygon (4 corners)\n" + CLEAN,
    "title that starts with a digit": "2D points\n" + CLEAN.replace(",", " "),
    "export details": "Exported by,someone\nSamples,3\nx,y\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "swapped columns": "Y,X\n-1,0.5\n1234.5,2\n0.25,-3\n",
    "pandas index": ",x,y\n0,0.5,-1\n1,2,1234.5\n7,-3,0.25\n",
    "pandas without names": ",0,1\n0,0.5,-1\n1,2,1234.5\n2,-3,0.25\n",
    "numbered rows": "#,x,y\n1,0.5,-1\n2,2,1234.5\n3,-3,0.25\n",
    "labels": 'name,x,y\n"a, b",0.5,-1\nc,2,1234.5\nd,-3,0.25\n',
    "notes": "x,y,notes\n0.5,-1,first\n2,1234.5,\n-3,0.25,\n",
    "thousands": '0.5,-1\n2,"1,234.5"\n-3,0.25\n',
    "spaced thousands": "0,5;-1\n2;1\N{NO-BREAK SPACE}234,5\n-3;1/4\n",
    "markdown": "| x | y |\n|---|---|\n| 0.5 | -1 |\n| 2 | 1234.5 |\n| -3 | 0.25 |\n",
    "indented": "\t0.5 -1\n\t2 1234.5\n\t-3 0.25\n",
    "matlab": "X = [0.5 -1; 2 1234.5; -3 .25];",
    "json in a text file": str(POINTS),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_spelling_gives_the_same_cloud(write, text):
    assert_array_equal(sv.load_set(write(text)).points, POINTS)


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("1\n2.5\n", [[1], [2.5]]),
        ("x\n1\n2\n", [[1], [2]]),
        ("1,2", [[1, 2]]),
        ("0,0\n0,1\n", [[0, 0], [0, 1]]),
    ],
)
def test_small_tables(write, text, points):
    assert sv.load_set(write(text)).points.tolist() == points


def test_columns_can_be_chosen(write):
    path = write("time,y,x\n0.1,2,3\n0.2,5,6\n")
    with pytest.raises(sv.InvalidInputError, match=r"'time' may or may not .* variable='x,y'"):
        sv.load_set(path)
    assert sv.load_set(path, variable="x, Y").points.tolist() == [[3, 2], [6, 5]]
    with pytest.raises(sv.InvalidInputError, match="does not name columns"):
        sv.load_set(path, variable="x,z")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,\n2,\n", "Line 2 .* empty"),
        ("x,y\nabc,1\n", "Line 2 has 'abc'"),
        ("x,y\nabc,1\n2,3\n4,5\n", "Line 2 has 'abc'"),
        ("abc 1\n2 3\n4 5\n", "Line 1 has 'abc'"),
        ("abc,1\n\n2,3\n\n4,5\n", "Line 1 has 'abc'"),
        ("about 1 2\n2 3\n4 5\n", "Line 1 has 'about'"),
        ("1,2\n3,4,5\n6,7\n", "Line 2 has 3 values where 2"),
        ("1,2\n3,4\nTotal,6\n", "Line 3 has 'Total'"),
        ("x,y\n0,5,1,25\n", "Line 1 names 2 columns"),
        ('"x" "y"\n"1" 0.5 2\n"2" 0.25 3\n', "Line 1 names 2 columns"),
        ("x\n0,5\n1,25\n", "Line 2 .* ambiguous"),
        ("1,05\n2,5\n", "Line 1 .* ambiguous"),
        ("1\N{NO-BREAK SPACE}234 5\n", "Line 1 .* ambiguous"),
        ("1,2+3i\n", "Line 1 has a complex"),
        ("x,y\n", "no numbers"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(write, text, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        sv.load_set(write(text))


@pytest.fixture
def long_table(monkeypatch):
    """Rows that come in many pieces, most of which NumPy reads."""
    monkeypatch.setattr(decoding, "_PIECE", 1001)
    points = np.random.default_rng(0).normal(size=(600, 2))
    return points, [f"{x!r},{y!r}" for x, y in points.tolist()]


@pytest.mark.parametrize(
    "spell",
    [
        lambda row: row,
        lambda row: row + ",",
        lambda row: row.replace(",", "  "),
        lambda row: row.replace(",", ";").replace(".", ","),
        lambda row: row.replace(",", " ").replace(".", ","),
        lambda row: '"' + row.replace(",", '","').replace(".", ",") + '"',
    ],
)
@pytest.mark.parametrize(("end", "encoding"), [("\r\n", "utf-16"), ("\r", "utf-8")])
def test_long_tables_are_read_exactly(write, long_table, spell, end, encoding):
    points, rows = long_table
    assert_array_equal(sv.load_set(write(end.join(map(spell, rows)), encoding=encoding)).points, points)


@pytest.mark.parametrize("row", ["1,", "1,nan", "1,2,3", "1", "1,x", "#N/A,1", "1,1e400", '"1,2', "1;2"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_fault_far_down_is_found(write, long_table, row, end):
    _, rows = long_table
    rows[499] = row
    with pytest.raises(sv.InvalidInputError, match="Line 500 "):
        sv.load_set(write(end.join(rows)))


def test_fractions_comments_and_labels_far_down(write, long_table):
    points, rows = long_table
    rows = [f"p{k},{row}" for k, row in enumerate(rows)]
    rows[400], points[400] = "# a remark,1,2\nlast,1/4,2", [0.25, 2]
    assert_array_equal(sv.load_set(write("\n".join(["name,x,y", *rows]))).points, points)


def test_a_decimal_mark_that_changes_far_down_is_refused(write, long_table):
    with pytest.raises(sv.InvalidInputError, match=r"Line 501 has '1\.234' with a point"):
        sv.load_set(write("0,5;1\n" * 500 + "1.234;1\n"))


def test_the_count_of_numbers_is_limited(write, long_table, monkeypatch):
    monkeypatch.setattr(limits, "MAX_NUMBERS", 1000)
    with pytest.raises(sv.LimitError, match="limit is 1,000"):
        sv.load_set(write("\n".join(long_table[1])))
