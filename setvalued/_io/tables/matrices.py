"""Reads matrices written as blocks of rows, with empty rows or labels between them."""

from __future__ import annotations

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import InvalidInputError
from .. import limits
from ..variables import Variable, Workspace, held
from .cells import NumberReader
from .columns import find_columns, without_frame_header
from .rows import Row, check_commas, detect_dialect

_SAMPLE_LINES = 5000
_NOUN = r"(?:matri(?:x|ces)|vectors?|offsets?)"
# "A1", "Matrix B", "B{2} =", or MATLAB's display "A(:,:,2) =".
_LABEL = re.compile(
    rf"(?:{_NOUN} )?([AB])[_ ]?(?:\(:, ?:, ?|[{{(])?(\d{{0,6}})[}})]?(?: {_NOUN})? ?[=:]?", re.IGNORECASE
)


@dataclass
class _Block:
    headings: list[Row] = field(default_factory=list)
    data: list[Row] = field(default_factory=list)
    label: str | None = None

    @property
    def place(self) -> str:
        first, last = self.data[0].line, self.data[-1].line
        return f"line {first}" if first == last else f"lines {first} to {last}"


def read_blocks(text: str) -> Variable | Workspace:
    """The (n, p, p + m) stack of a table, or its named blocks where some are labelled B."""
    limits.check_items(text.count("\n"), "lines")
    lines = text.split("\n")
    dialect = detect_dialect([line for line in lines if line][:_SAMPLE_LINES])
    rows = without_frame_header(list(dialect.rows(lines)))
    blocks = _blocks(rows, lines)
    data = [row for block in blocks for row in block.data]
    # Read as [A, B], the scalars 0,5 and 0,25 would make a packet whose A are all zero.
    scalars = len(data) == len(blocks) and all(row.cells[0] == "0" for row in data)
    check_commas(dialect, data, is_suspect=scalars)
    reader = NumberReader()
    matrices = [_matrix(block, blocks[0], reader) for block in blocks]
    reader.finish()
    if any(block.label and block.label.startswith("B") for block in blocks):
        return _named(blocks, matrices)
    _check_titles(blocks, lines)
    for block, matrix in zip(blocks, matrices, strict=True):
        _check_shape(block, matrix, blocks[0], matrices[0])
    _warn_of_double_spacing(blocks, matrices[0].shape)
    return held(np.stack(matrices))


def _warn_of_double_spacing(blocks: Sequence[_Block], shape: tuple[int, ...]) -> None:
    height, width = shape
    if height == 1 < width and len(blocks) % width == 0 and not (blocks[1].headings or blocks[1].label):
        warnings.warn(
            f"Lines {blocks[0].data[0].line} and {blocks[1].data[0].line} have an empty row between them, so "
            f"each is read as a 1 × 1 A with its B. If they are rows of one {width} × {width} matrix, remove "
            "the empty rows; if not, a title above each row says so.",
            stacklevel=5,
        )


def _blocks(rows: Sequence[Row], lines: Sequence[str]) -> list[_Block]:
    widths = Counter(row.numbers for row in rows if row.numbers and not row.words)
    width = max(widths, key=lambda count: (widths[count], count), default=0)
    is_data = [row.numbers > 0 and not row.is_title(width) for row in rows]
    has_tall_block = any(map(all, itertools.pairwise(is_data)))
    blocks, remarks = [_Block()], set()
    for row, below in zip(rows, [*rows[1:], Row(0, ["0"])], strict=True):
        label = _label(lines[row.line - 1]) if row.words or row.is_comment else None
        # Where each row is a block, a mistyped one stands apart as a title does.
        is_title = row.is_title(width) or (has_tall_block and row.is_detail and not below.numbers)
        if row.is_comment and not label:
            remarks.add(row.line)
        elif row.cells and not label and (not is_title or _is_stray(row, blocks[-1], width)):
            blocks[-1].data.append(row)
        else:
            if blocks[-1].data:
                blocks.append(_Block())
            if row.cells:
                blocks[-1].headings.append(row)
            blocks[-1].label = label or blocks[-1].label
    blocks = [block for block in blocks if block.data]
    if not blocks:
        raise InvalidInputError("The file holds no numbers.")
    return _cut_at_remarks(blocks, remarks)


def _is_stray(row: Row, block: _Block, width: int) -> bool:
    """Whether words right below numbers belong to the block, rather than head the next one."""
    if not block.data:
        return False
    is_repeated = any(row.cells[0] == heading.cells[0] for heading in block.headings[-3:] if heading.cells)
    fills_row = len(row.cells) == width and not is_repeated
    return not (block.headings or block.label) or row.words == 0 or fills_row


def _label(line: str) -> str | None:
    match = _LABEL.fullmatch(line.strip('#%/,;\t "'))
    return match and match[1].upper() + match[2]


def _cut_at_remarks(blocks: list[_Block], remarks: set[int]) -> list[_Block]:
    """Comments part matrices, as between the slices that np.savetxt writes, when they cut equal pieces."""
    pieces: list[_Block] = []
    cuts = []
    for block in blocks:
        pieces.append(_Block(block.headings, block.data[:1], block.label))
        for row in block.data[1:]:
            if row.line - 1 in remarks:
                pieces.append(_Block())
                cuts.append(row.line - 1)
            pieces[-1].data.append(row)
    if not cuts or len({len(piece.data) for piece in pieces}) > 1:
        return blocks
    heights = {len(block.data) for block in blocks}
    if len(heights) == 1 and heights.pop() <= len(blocks[0].data[0].cells):
        raise InvalidInputError(
            f"The comment on line {cuts[0]} is ambiguous: it may stand inside a matrix or between two. "
            "Remove it, or add an empty row between matrices."
        )
    return pieces


def _matrix(block: _Block, first: _Block, reader: NumberReader) -> NDArray[Any]:
    for row in block.headings:
        names = [cell for cell in row.cells if re.fullmatch(r"A_?\d+", cell)]
        if 1 < len(names) == sum(map(bool, row.cells)) <= len(block.data[0].cells) / 2:
            raise InvalidInputError(
                f"Line {row.line} puts matrices side by side. Put each below the last, after an empty row."
            )
    # A header at the top serves every block that has none.
    inherited = [] if block is first or block.label or first.label else first.headings[-3:]
    columns = find_columns([*inherited, *block.headings], block.data)
    return np.array([columns.read(row, reader) for row in block.data])


def _check_titles(blocks: Sequence[_Block], lines: Sequence[str]) -> None:
    """A square B under a title in free words would pass for one more A."""
    for before, block in itertools.pairwise(blocks):
        for number in range(before.data[-1].line + 1, block.data[0].line):
            if set(re.findall(r"\b([AB])_?\d*\b", lines[number - 1])) == {"B"}:
                raise InvalidInputError(
                    f"Line {number} is ambiguous: it may announce an A or a B. Label the blocks "
                    "A1, B1, A2, …, or put each B on the right of its A."
                )


def _check_shape(block: _Block, matrix: NDArray[Any], first: _Block, first_matrix: NDArray[Any]) -> None:
    rows, columns = matrix.shape
    if rows > columns:
        raise InvalidInputError(
            f"The matrix on {block.place} is {rows} × {columns}; it must be square, or wider with B on the "
            "right. Put an empty row between matrices."
        )
    if matrix.shape != first_matrix.shape:
        raise InvalidInputError(
            f"The matrix on {block.place} is {rows} × {columns}, but the one on {first.place} is "
            f"{first_matrix.shape[0]} × {first_matrix.shape[1]}. They must have the same size."
        )


def _named(blocks: Sequence[_Block], matrices: Sequence[NDArray[Any]]) -> Workspace:
    """Blocks after a bare "A" or "B" are numbered as they come."""
    variables = {}
    counts: Counter[str] = Counter()
    label = ""
    for block, matrix in zip(blocks, matrices, strict=True):
        label = block.label or (label if len(label) == 1 else "")
        counts[label] += 1
        name = label + str(counts[label]) if len(label) == 1 else label
        if not name or name in variables:
            raise InvalidInputError(
                f"The matrix on {block.place} needs a label of its own, such as A2 or B2."
            )
        variables[name] = held(matrix)
    if counts["B"] == 1:
        variables["B"] = variables.pop("B1")
    return Workspace(variables, from_matlab=True)
