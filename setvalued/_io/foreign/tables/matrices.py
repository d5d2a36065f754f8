"""Reads matrices written as blocks of rows, with empty rows or labels between them."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...._core.errors import InvalidInputError
from ... import limits
from ...variables import RawArray, Workspace, in_memory, is_weight
from ...wording import doubt, lines_text, short_list, size_text
from ..source.languages import answers_of
from .cells import NumberReader
from .columns import find_columns, without_frame_header
from .headers import Table, read_table, with_commented_header
from .rows import Row, check_commas, detect_dialect

_SAMPLE_LINES = 5000
_NOUN = r"(?:matri(?:x|ces)|vectors?|offsets?)"
# "A1", "Matrix B", "B{2} =", or MATLAB's display "A(:,:,2) =". A longer name needs the "=".
_LABEL = re.compile(
    rf"(?:{_NOUN} )?([A-Z]|[^\W\d][\w.]*?(?=.*=))"
    rf"[_ ]?(?:\(:, ?:, ?|[{{(])?(\d{{0,6}})[}})]?(?: {_NOUN})? ?([=:]?)",
    re.IGNORECASE,
)
_NO_MODE = re.compile(r"\b(?:[QRK]|(?i:weight(?:s|ing)?|covariance|Lyapunov))\b(?! *=)")


class _Label(NamedTuple):
    stem: str
    number: str
    is_assigned: bool


@dataclass
class _Block:
    headings: list[Row] = field(default_factory=list)
    data: list[Row] = field(default_factory=list)
    label: _Label | None = None

    @property
    def lines(self) -> tuple[int, int]:
        return self.data[0].line, self.data[-1].line

    @property
    def place(self) -> str:
        return lines_text(*self.lines)


def read_blocks(text: str, *, by_name: bool = False) -> Workspace:
    """The table as one stack without a name, or its blocks by their labels.

    Labels count where `by_name` asks for them, or where they say that the blocks are not all of a kind.
    """
    limits.check_items(text.count("\n"), "lines")
    lines = answers_of(text).split("\n")
    dialect = detect_dialect([line for line in lines if line][:_SAMPLE_LINES])
    blocks = _blocks(with_commented_header(without_frame_header(list(dialect.rows(lines))), lines), lines)
    data = [row for block in blocks for row in block.data]
    # Read as [A, B], the scalars 0,5 and 0,25 would make a packet whose A are all zero.
    scalars = len(data) == len(blocks) and all(row.cells[0] == "0" for row in data)
    check_commas(dialect, data, is_suspect=scalars)
    reader = NumberReader()
    tables = [_table(block, blocks[0], reader) for block in blocks]
    names = [name for table in tables for name, *_ in table.parts]
    if all(names) and len(set(names)) < len(names) and not any(b.headings or b.label for b in blocks[1:]):
        # Where a column names the modes, empty rows part nothing.
        blocks = [replace(blocks[0], data=data)]
        tables = [_table(blocks[0], blocks[0], reader)]
    reader.finish()
    parts = [
        _Block(block.headings, rows, _label(name) or block.label)
        for block, table in zip(blocks, tables, strict=True)
        for name, rows, _ in table.parts
    ]
    matrices = [matrix for table in tables for *_, matrix in table.parts]
    ignored = list(dict.fromkeys(name for table in tables for name in table.ignored))
    labelled = [(part.label, matrix) for part, matrix in zip(parts, matrices, strict=True) if part.label]
    if (by_name and labelled) or _are_unlike(labelled):
        return replace(_named(parts, matrices), ignored=ignored)
    _check_titles(blocks, lines)
    for part, matrix in zip(parts, matrices, strict=True):
        if matrix.shape != matrices[0].shape:
            raise InvalidInputError(
                f"The matrix on {part.place} is {size_text(matrix.shape)}, but the one on {parts[0].place} "
                f"is {size_text(matrices[0].shape)}. They must have the same size."
            )
    array = np.stack(matrices) if len(matrices) > 1 else matrices[0]
    doubts = [*tables[0].doubts, *_doubts(blocks, array, lines)]
    variable = replace(in_memory(array), has_offsets=tables[0].has_offsets)
    return Workspace(
        {"": variable}, lines={"": (data[0].line, data[-1].line)}, ignored=ignored, doubts=doubts
    )


def _are_unlike(labelled: Sequence[tuple[_Label, RawArray]]) -> bool:
    """Whether some blocks are plainly no modes: a B, a symmetric weight beside A, or one of another size."""
    stems = {label.stem for label, _ in labelled}
    has_weight = any(is_weight(label.stem) and np.array_equal(matrix, matrix.T) for label, matrix in labelled)
    has_sizes = len({matrix.shape for _, matrix in labelled}) > 1
    return "B" in stems or (len(stems) > 1 and (has_sizes or (has_weight and "A" in stems)))


def _doubts(blocks: Sequence[_Block], array: RawArray, lines: Sequence[str]) -> Iterator[str]:
    height, width = array.shape[-2:]
    is_spaced = height == 1 < width and len(blocks) % width == 0
    if is_spaced and not (blocks[1].headings or blocks[1].label):
        yield doubt(
            f"Lines {blocks[0].data[0].line} and {blocks[1].data[0].line} have an empty row between them, so "
            "each is read as a 1 × 1 A with its B.",
            ":blocks",
            {":down": f"rows of {width} × {width} matrices"},
        )
    stems = list(dict.fromkeys(block.label.stem for block in blocks if block.label))
    if len(stems) > 1:
        problem = f"The blocks labelled {short_list(stems)} are all read as modes."
        yield doubt(problem, ":blocks", {stems[0]: f"{stems[0]} alone"})
    for block in blocks:
        for row in block.headings:
            if re.search(r"= *\[[^\]]*[;\[]", lines[row.line - 1]):
                yield f"Line {row.line} is taken for a title, so its matrix is not read. Write it as a block."
            elif block is not blocks[0] and _NO_MODE.search(lines[row.line - 1]):
                yield doubt(
                    f"The matrix under line {row.line} is read as one more mode. If it is none, label the "
                    "blocks A1, A2, Q, ….",
                    ":blocks",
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
            if row.cells and not label:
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


def _label(line: str) -> _Label | None:
    match = _LABEL.fullmatch(line.strip('#%/,;\t "')) if len(line) < 1000 else None
    if match is None or match[1].lower() == "sep":
        return None
    stem, is_assigned = match[1].upper() if match[1] in ("a", "b") else match[1], match[3] == "="
    # Any other letter alone may be a column's name, or a mistyped number.
    return _Label(stem, match[2], is_assigned) if is_assigned or stem.isupper() else None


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


def _table(block: _Block, first: _Block, reader: NumberReader) -> Table:
    for row in block.headings:
        names = [cell for cell in row.cells if re.fullmatch(r"A_?\d+", cell)]
        if 1 < len(names) == sum(map(bool, row.cells)) <= len(block.data[0].cells) / 2:
            raise InvalidInputError(
                f"Line {row.line} puts matrices side by side. Put each below the last, after an empty row."
            )
    # A header at the top serves every block that has none.
    inherited = [] if block is first or block.label or first.label else first.headings[-3:]
    columns = find_columns([*inherited, *block.headings], block.data, of_matrix=True)
    return read_table(columns, block.data, reader)


def _check_titles(blocks: Sequence[_Block], lines: Sequence[str]) -> None:
    """A square B under a title in free words would pass for one more A."""
    for before, block in itertools.pairwise(blocks):
        for number in range(before.data[-1].line + 1, block.data[0].line):
            if set(re.findall(r"\b([AB])_?\d*\b", lines[number - 1])) == {"B"}:
                raise InvalidInputError(
                    f"Line {number} is ambiguous: it may announce an A or a B. Label the blocks "
                    "A1, B1, A2, …, or put each B on the right of its A."
                )


def _named(blocks: Sequence[_Block], matrices: Sequence[RawArray]) -> Workspace:
    """Blocks after a label without a number are numbered as they come, if there are several."""
    labels: list[_Label | None] = []
    for block in blocks:
        labels.append(
            block.label or (labels[-1] if labels and labels[-1] and not labels[-1].number else None)
        )
    totals = Counter(label.stem for label in labels if label)
    counts: Counter[str] = Counter()
    variables, lines = {}, {}
    for block, label, matrix in zip(blocks, labels, matrices, strict=True):
        if label:
            counts[label.stem] += 1
            name = label.stem + (label.number or (str(counts[label.stem]) if totals[label.stem] > 1 else ""))
        if not label or name in variables:
            raise InvalidInputError(
                f"The matrix on {block.place} needs a label of its own, such as A2 or B2."
            )
        variables[name], lines[name] = in_memory(matrix), block.lines
    return Workspace(variables, from_matlab=True, lines=lines)
