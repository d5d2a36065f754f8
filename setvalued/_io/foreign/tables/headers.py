"""Reads a block of rows as its header says: as one matrix, one in each row, or one for each mode named."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...._core.errors import InvalidInputError
from ...._core.validate import brief
from ...variables import RawArray
from ...wording import doubt, short_list
from .cells import NumberReader
from .columns import MODE_NAME, Columns, in_order
from .rows import Row, is_word

_ENTRY = re.compile(r"([^\W\d_]+)_?(?:(\d)(\d)|(\d{1,4})[_,.](\d{1,4}))")
_OFFSET = re.compile(r"b_?(\d{0,4})")
_MOST_TITLES = 100
_WHOLE = re.compile(r"\d+(?:[.,]0*)?|\d\.\d+e\+\d+")


@dataclass(frozen=True)
class Table:
    """`parts` has each matrix, after the name that its rows give it and those rows."""

    parts: list[tuple[str, list[Row], RawArray]]
    ignored: list[str]
    has_offsets: bool = False
    doubts: Sequence[str] = ()


def with_commented_header(rows: list[Row], lines: Sequence[str]) -> list[Row]:
    """np.savetxt writes a header as a comment. One that names the entries or the mode still counts."""
    for k, (row, below) in enumerate(itertools.pairwise(rows[:_MOST_TITLES])):
        names = re.findall(r"\w+(?:\(\d+, ?\d+\))?", lines[row.line - 1]) if not row.numbers else []
        is_telling = re.search(r"(?i)\ba_?\(?(1\W?_?2|0_?1)\b|\bmode\b.*\b[a-z]_?1\b", " ".join(names))
        if row.is_comment and is_telling and 2 < len(names) == below.numbers and all(map(is_word, names)):
            return [*rows[:k], Row(row.line, names), *rows[k + 1 :]]
    return rows


def read_table(columns: Columns, data: list[Row], reader: NumberReader) -> Table:
    names = set(columns.names.values())
    is_sideways = all(re.fullmatch(r"[aAbB]_?\d_?\d?", row.cells[0]) for row in data) and any(
        row.cells[0].lower() == "a22" for row in data
    )
    if is_sideways or ({"value", "val"} & names and {"col", "column", "j"} & names):
        raise InvalidInputError(
            f"Line {columns.first_line} announces one entry in each row. Write a row of the matrix in each."
        )
    grid = _entry_columns(columns)
    return _by_entries(columns, grid, data, reader) if grid else _by_modes(columns, data, reader)


def _by_entries(columns: Columns, grid: list[list[int]], data: list[Row], reader: NumberReader) -> Table:
    used = [column for row in grid for column in row]
    rest = [columns.names[column] for column in set(columns.used) - set(used) if not _counts([data], column)]
    left_out = short_list([brief(name) for name in sorted(rest)])
    problem = f"These columns are left out: {left_out}. If they are offsets, name them b1, b2, …."
    columns = _narrowed(columns, used)
    parts = [("", [row], np.array(columns.read(row, reader)).reshape(len(grid), -1)) for row in data]
    doubts = [] if all(map(MODE_NAME.fullmatch, rest)) else [doubt(problem, ":blocks")]
    return Table(parts, _left_out(columns), has_offsets=True, doubts=doubts)


def _by_modes(columns: Columns, data: list[Row], reader: NumberReader) -> Table:
    mode, groups = _modes(columns, data)
    if mode is not None:
        used = [column for column in columns.used if column != mode] or columns.used
        # A column may number the rows of each mode, in whatever order they stand.
        for column in (column for column, name in columns.names.items() if name in ("row", "i", "state")):
            ordered = {
                name: sorted(rows, key=lambda row: "".join(row.cells[column : column + 1]).zfill(9))
                for name, rows in groups.items()
            }
            if len(groups) < len(data) and _counts(list(ordered.values()), column):
                groups, used = ordered, [other for other in used if other != column] or used
        columns = _narrowed(columns, in_order(columns.names, used, last="b"))
    # Under "matrix", B is the offset. Under "mode", it is a mode like A.
    prefix = "mode " if columns.names.get(-1 if mode is None else mode, "").startswith("mod") else ""
    parts = [
        (prefix + name, rows, np.array([columns.read(row, reader) for row in rows]))
        for name, rows in groups.items()
    ]
    header = [columns.names.get(column, "") for column in columns.used]
    offsets = header[len(parts[0][1]) :]
    has_offsets = bool(offsets) and all(map(_OFFSET.fullmatch, offsets))
    problem = "The columns a, b, c, d are read as those of one matrix."
    doubts = [doubt(problem, ":blocks", {":rows": "one matrix in each row"})]
    return Table(
        parts, _left_out(columns, mode), has_offsets, doubts if header == list("abcd") and not offsets else []
    )


def _narrowed(columns: Columns, used: list[int]) -> Columns:
    return replace(columns, used=used, ignored=frozenset(columns.names.keys() - set(used)))


def _left_out(columns: Columns, mode: int | None = None) -> list[str]:
    names = [columns.names[column] for column in sorted(columns.ignored) if column != mode]
    return [f"the column {brief(name)}" for name in names if name]


def _counts(groups: Sequence[Sequence[Row]], column: int) -> bool:
    """Whether a column numbers the rows of each group, from 0 or from 1."""
    return any(
        all(
            row.cells[column : column + 1] == [str(k)] for rows in groups for k, row in enumerate(rows, start)
        )
        for start in (0, 1)
    )


def _entry_columns(columns: Columns) -> list[list[int]] | None:
    """The column of each entry of [A, B], under a header such as a11, a12, a21, a22, b1, b2."""
    letters: dict[str, dict[tuple[int, int], int]] = {}
    numbered = set()
    for column in columns.used:
        name = columns.names.get(column, "")
        if match := _ENTRY.fullmatch(name):
            letters.setdefault(match[1], {})[int(match[2] or match[4]), int(match[3] or match[5])] = column
        elif (match := _OFFSET.fullmatch(name)) and match[1]:
            letters.setdefault("b_", {})[int(match[1]), 1] = column
        elif re.fullmatch(r"\w_?\d", name):
            numbered.add(name[0])
    # Beside x1 and x2, x11 is the eleventh column.
    stems = [letter for letter in letters if letter not in numbered and letter not in ("b", "b_")]
    letter = "a" if "a" in stems else stems[0] if len(stems) == 1 else ""
    A = _grid(letters.get(letter, {}))
    if not A or len(A) != len(A[0]):
        if letter != "a":
            return None
        raise InvalidInputError(
            f"Line {columns.first_line} names entries such as a11, but not each one of a square matrix."
        )
    offsets = letters.get("b") or letters.get("b_", {})
    B = _grid(offsets)
    if (offsets and len(B) != len(A)) or len(set(columns.names.values())) < len(columns.used):
        raise InvalidInputError(f"Line {columns.first_line} must name each entry of A and of B once.")
    return [left + right for left, right in zip(A, B, strict=True)] if B else A


def _grid(entries: Mapping[tuple[int, int], int]) -> list[list[int]]:
    """The entries row by row, or nothing unless they fill a rectangle that begins at 0 or 1."""
    rows, columns = (sorted({place[axis] for place in entries}) for axis in (0, 1))
    is_whole = all(axis and axis[0] < 2 and axis[-1] - axis[0] < len(axis) for axis in (rows, columns))
    is_full = is_whole and len(entries) == len(rows) * len(columns)
    return [[entries[row, column] for column in columns] for row in rows] if is_full else []


def _modes(columns: Columns, data: list[Row]) -> tuple[int | None, dict[str, list[Row]]]:
    """The column that names each row's matrix, and the rows under each name.

    It is headed "mode" beside names such as x1. Or else it comes in equal runs, and is the first column
    under such a heading or holds no numbers. A title such as "System matrix" is neither.
    """
    named = [column for column, name in columns.names.items() if MODE_NAME.fullmatch(name)]
    others = [columns.names.get(column, "") for column in columns.used if column not in named]
    is_certain = len(others) > 1 and all(re.fullmatch(r".|.*\d|state", name) for name in others)
    for column in [*named, *sorted(columns.ignored)]:
        cells = ["".join(row.cells[column : column + 1]) for row in data]
        # Merged cells have their text in the first row only.
        labels = cells[:1]
        for cell in cells[1:]:
            labels.append(cell or labels[-1])
        groups: dict[str, list[Row]] = {}
        for label, row in zip(labels, data, strict=True):
            groups.setdefault(label, []).append(row)
        runs = [len(list(run)) for _, run in itertools.groupby(labels)]
        has_runs = len(runs) == len(groups) > 1 and min(runs) == max(runs) > 1
        is_aside = column in columns.ignored or column == min(columns.used)
        if all(_WHOLE.fullmatch(label) or is_word(label) for label in groups) and (
            (column in named and is_certain) or (has_runs and is_aside)
        ):
            return column, groups
    return None, {"": data}
