"""Any table, in any dialect, reads back exactly; and damage is reported, never read as other numbers."""

import contextlib
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

import setvalued as sv

pytestmark = pytest.mark.filterwarnings("ignore:.*Choose with --variable")


class Style(NamedTuple):
    marks: tuple[str, str]
    line_end: str
    encoding: str
    title: str
    bare_separators: bool
    minus: str


styles = st.builds(
    Style,
    st.sampled_from([(",", "."), (", ", "."), *((s, m) for s in (";", "\t", " ", "  ") for m in ".,")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Données", "Results of trial 12, second day", "# 1 2 3"]),
    st.booleans(),
    st.sampled_from(["-", "\N{MINUS SIGN}"]),
)
numbers = st.floats(allow_nan=False, allow_infinity=False)
# Two columns or more: in one alone, a decimal comma cannot be told from a separator.
stacks = st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(0, 2)).flatmap(
    lambda size: arrays(float, (size[0], size[1], max(2, size[1] + size[2])), elements=numbers)
)


def spelled(stack, style, damage=None):
    """The file's bytes, and the line of the damaged cell."""
    separator, mark = style.marks
    minus = "-" if style.encoding == "cp1252" else style.minus
    lines, damaged = [style.title] if style.title else [], None
    for k, matrix in enumerate(stack.tolist()):
        for i, row in enumerate(matrix):
            cells = [f"{value:.16e}".replace(".", mark).replace("-", minus) for value in row]
            if damage and damage[0][:2] == (k, i):
                cells[damage[0][2]], damaged = damage[1], len(lines) + 1
            lines.append(separator.join(cells))
        lines.append(separator * (len(matrix[0]) - 1) if style.bare_separators else "")
    return style.line_end.join(lines).encode(style.encoding), damaged


def read(loader, content, name="data.txt"):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(content)
        return loader(path)


@settings(max_examples=120)
@given(stacks, styles)
def test_tables_round_trip(stack, style):
    content, _ = spelled(stack, style)
    J = read(sv.load_packet, content)
    assert_array_equal(np.concatenate([J.A, J.B], axis=2)[..., : stack.shape[2]], stack)
    assert_array_equal(read(sv.load_set, content).points, stack.reshape(-1, stack.shape[2]))


@settings(max_examples=200)
@given(
    stacks,
    styles,
    st.data(),
    st.sampled_from(["", "abc", "NaN", "-inf", "#REF!", "1.2.3", "5%", "1e", "--1"]),
)
def test_a_damaged_cell_is_reported_with_its_line(stack, style, data, junk):
    # With one row alone, there is nothing to compare it with.
    stack = np.repeat(stack, 2, axis=0) if stack[..., 0].size == 1 else stack
    place = tuple(data.draw(st.integers(0, length - 1)) for length in stack.shape)
    content, line = spelled(stack, style, (place, junk))
    for loader in (sv.load_packet, sv.load_set):
        with pytest.raises(sv.InvalidInputError) as caught:
            read(loader, content)
        assert re.search(rf"[Ll]ine {line}\b", str(caught.value))


@settings(max_examples=60)
@given(stacks, st.sampled_from([" ", ", ", " ...\n "]), st.sampled_from([";", "\n", "; % a row; [\n"]))
def test_matlab_literals_round_trip(stack, between, row_end):
    matrices = stack[..., : stack.shape[1]]
    text = "".join(
        f"A{k} = [{row_end.join(between.join(map(repr, row)) for row in matrix)}];\n"
        for k, matrix in enumerate(matrices.tolist(), 1)
    )
    assert_array_equal(read(sv.load_packet, text.encode()).A, matrices)


PIECES = [
    *"0123,;. \t\n\"'[]{}()/-+*^=%#:eijAB",
    "A1 = ",
    "POLYGON",
    '"A":',
    "sep=",
    "\0",
    "é",
    "1e999",
    "eye(",
    "np.array(",
    ">> ",
    "a11,a12,a21,a22\n",
]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(PIECES), max_size=30),
    st.sampled_from(["a.txt", "a.m", "a.json", "a.wkt", "a.jl", "a.py", "a.wl"]),
)
def test_any_text_gives_a_result_or_one_of_our_errors(pieces, name):
    for loader, kind in ((sv.load_packet, sv.Packet), (sv.load_set, sv.Set)):
        with contextlib.suppress(sv.SetValuedError):
            assert isinstance(read(loader, "".join(pieces).encode(), name), kind)
