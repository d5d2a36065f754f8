"""Decides from a table's header which columns hold the numbers, and in what order."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...._core.errors import InvalidInputError
from ...._core.validate import brief
from ...wording import NoVariablesError, how_to_choose, short_list
from .cells import Number, NumberReader
from .rows import Row, is_word

_INDEX_NAME = re.compile(r"#|id|index|idx|no\.?|nr\.?|row|unnamed: 0")
MODE_NAME = re.compile(
    r"(?:mod[eo]|modus|matri(?:x|ce|z)|vertex|map|(?:sub)?system|model)(?:[ _]?(?:id|no|name|index))?"
)
_AXIS_NAME = re.compile(r"([xyz])|([a-z])_?(\d{1,6})|(b)")


@dataclass(frozen=True)
class Columns:
    """The `used` columns hold numbers, and the `ignored` ones anything. All others must be empty."""

    used: list[int]
    ignored: frozenset[int]
    first_line: int
    names: Mapping[int, str] = field(default_factory=dict)

    def read(self, row: Row, reader: NumberReader) -> list[Number]:
        cells = row.cells
        spare = set(range(len(cells))) - set(self.used) - self.ignored if len(cells) > len(self.used) else ()
        extra = any(cells[column] for column in spare)
        if extra or max(self.used) >= len(cells):
            # A word in the row explains its length better than a count would.
            for column, cell in enumerate(cells):
                if cell and column not in self.ignored:
                    reader.number(cell, row.line, column)
            filled = sum(bool(cell) and column not in self.ignored for column, cell in enumerate(cells))
            raise InvalidInputError(
                f"Line {row.line} has {filled} {'value' if filled == 1 else 'values'} where "
                f"{len(self.used)} are expected, as on line {self.first_line}. "
                + ("A cell is out of place." if extra else "A cell is empty or missing.")
            )
        return reader.row(cells, row.line, self.used)


def find_columns(
    headings: Sequence[Row], data: Sequence[Row], variable: str | None = None, *, of_matrix: bool = False
) -> Columns:
    """`headings` are the rows above the data. `variable` names the wanted columns, with commas between."""
    start = min(next(column for column, cell in enumerate(row.cells) if cell) for row in data)
    widths = [len(row.cells) for row in data]
    width = max(widths, key={width: (widths.count(width), width) for width in set(widths)}.__getitem__)
    header = _header(headings, data, start, width)
    if header is None:
        if variable is not None:
            raise NoVariablesError("The table has no header to choose columns from; leave `variable` out.")
        _check_unnamed(headings, data, start, width)
        return Columns(list(range(start, width)), frozenset(), data[widths.index(width)].line)
    names = {column: _name(cell) for column, cell in enumerate(header.cells) if column >= start}
    used = (
        _automatic(names, header, data, of_matrix) if variable is None else _chosen(names, header, variable)
    )
    return Columns(used, frozenset(names.keys() - used), header.line, names)


def _name(cell: str) -> str:
    """A column's name, without letter case or a unit in brackets. A(1,2) and A[1][2] are a_1_2."""
    cell = re.sub(r"(?<=\w)_?[(\[{](\d+)(?:, ?|\]\[)(\d+)[)\]}]$", r"_\1_\2", cell)
    return re.sub(r"(?<=\w) *[(\[].*[)\]]$", "", cell).casefold()


def _header(headings: Sequence[Row], data: Sequence[Row], start: int, width: int) -> Row | None:
    """The row that names every column, but for a first one that numbers the rows."""
    first_is_index = all(_is_label(_cell(row, start), whole_numbers=True) for row in data)
    headers = [
        row
        for row in headings
        if row.is_text
        and len(row.cells) >= width
        and all(row.cells[start + first_is_index : width])
        # Words that outnumber the columns are a title, unless a table's own names are among them.
        and (len(row.cells) == width or _has_axes(row))
    ]
    # Rows of units or of group names stand beside the one with the names.
    return max(headers, key=lambda row: (_has_axes(row), len(set(row.cells))), default=None)


def _has_axes(row: Row) -> bool:
    return sum(bool(_AXIS_NAME.fullmatch(_name(cell))) for cell in row.cells) > len(row.cells) / 2


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _is_label(cell: str, *, whole_numbers: bool = False) -> bool:
    return not cell or is_word(cell) or (whole_numbers and cell.isdigit())


def _automatic(names: dict[int, str], header: Row, data: Sequence[Row], of_matrix: bool) -> list[int]:
    axes = {column: match for column, name in names.items() if (match := _AXIS_NAME.fullmatch(name))}
    has_plane = {"x", "y"} <= set(names.values())

    def is_ignored(column: int) -> bool:
        cells = [_cell(row, column) for row in data]
        if not names[column] or _INDEX_NAME.fullmatch(names[column]):
            return all(_is_label(cell, whole_numbers=True) for cell in cells)
        return column not in axes and all(map(_is_label, cells)) and (any(cells) or len(axes) > 1)

    used = [column for column in names if not is_ignored(column)] or list(names)
    others = [column for column in used if column not in axes and len(names[column]) > 1]
    if has_plane and others and not (of_matrix and all(MODE_NAME.fullmatch(names[k]) for k in others)):
        plane = ",".join(sorted(names[column] for column in used if column not in others))
        raise InvalidInputError(
            f"Line {header.line} is ambiguous: the column {brief(header.cells[others[0]])} may or may "
            f"not be a coordinate. Name the columns, {how_to_choose(plane)}."
        )
    return in_order(names, used)


def in_order(names: Mapping[int, str], used: list[int], last: str = "") -> list[int]:
    """Columns named x, y, z or x1, x2, … in that order, with the letter `last` after them."""
    axes = {column: match for column in used if (match := _AXIS_NAME.fullmatch(names[column]))}
    letters = {match[1] or match[2] or "b" for match in axes.values()}
    is_numbered = any(match[3] for match in axes.values())
    if len(axes) < len(used) or (is_numbered and len(letters - {last}) > 1 and letters != {"a", "b"}):
        return used
    return sorted(used, key=lambda k: (names[k][0] == last, names[k][0], int(axes[k][3] or 0)))


def _chosen(names: dict[int, str], header: Row, variable: str) -> list[int]:
    wanted = [_name(part.strip()) for part in variable.split(",")]
    matches = [[column for column, name in names.items() if name == part] for part in wanted]
    if all(len(found) == 1 for found in matches):
        return [found[0] for found in matches]
    error = InvalidInputError if any(matches) else NoVariablesError
    raise error(
        f"{brief(variable)} does not name columns of the table one by one. "
        f"Line {header.line} has {short_list([brief(cell) for cell in header.cells])}."
    )


def _check_unnamed(headings: Sequence[Row], data: Sequence[Row], start: int, width: int) -> None:
    """Refuse a table whose header may have gone unrecognised."""
    above = headings[-1] if headings else None
    if above and above.is_text and sum(map(bool, above.cells)) > 1 and len(above.cells) != width:
        names = [cell for cell in above.cells if cell]
        if all(re.fullmatch(r"[xyzv]_?\d*", _name(name)) for name in names):
            raise InvalidInputError(
                f"Line {above.line} names {len(names)} columns, but line {data[0].line} has {width - start} "
                "values. Name every column; decimal commas need another separator."
            )
    # pandas writes 0,1,… above unnamed columns, and a point or an exponent in every number below.
    counts = [cell for cell in data[0].cells if cell] == [str(column) for column in range(width - start)]
    enough = len(data) > (8 if width - start == 2 else 2) and width - start > 1
    if counts and enough and all(re.search("[.e]", cell) for row in data[1:] for cell in row.cells[start:]):
        raise InvalidInputError(
            f"Line {data[0].line} is ambiguous: 0, 1, … may be data or the numbers of the columns. "
            "Delete the line, or write 0.0 for its 0 if it is data."
        )


def without_frame_header(rows: Sequence[Row]) -> list[Row]:
    """Give names to the header ",0,1,…" that pandas writes above an index and unnamed columns."""
    if len(rows) > 1 and len(rows[0].cells) > 1 and rows[1].cells and rows[1].cells[0].isdigit():
        count = len(rows[0].cells) - 1
        if count > 1 and rows[0].cells == ["", *map(str, range(count))] and rows[1].cells[0] == "0":
            return [Row(rows[0].line, ["", *(f"x{column}" for column in range(count))]), *rows[1:]]
    return list(rows)
