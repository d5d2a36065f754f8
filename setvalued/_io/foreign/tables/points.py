"""Reads a table with one point in each row, a piece at a time."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ...._core.errors import InvalidInputError
from ...._core.validate import FloatArray
from ... import limits
from .cells import NARROW_SPACES, NumberReader
from .columns import Columns, find_columns, without_frame_header
from .rows import SPACES, Dialect, Row, check_commas, detect_dialect, is_word

_SAMPLE_ROWS = 200
_HAS_DIGIT = re.compile(r"\s*[^#%\s].*?\d|\s*\d")


def read_points(pieces: Iterator[str], variable: str | None = None) -> FloatArray:
    """The (N, d) array of a table that comes in pieces of whole lines."""
    sample, rest = _sample(pieces)
    dialect = detect_dialect(sample)
    headings, data = _split(without_frame_header(list(dialect.rows(sample))))
    check_commas(dialect, data, is_suspect=bool(headings) and headings[-1].cells in (["x"], ["X"]))
    columns, reader = find_columns(headings, data, variable), NumberReader()
    parts = [_careful(data, columns, reader)]
    line, count = len(sample) + 1, len(data)
    for piece in rest:
        limits.check_bytes(len(piece), limits.MAX_TEXT_BYTES, f"Line {line}")
        part = _quick(piece, dialect, columns, reader.mark)
        if part is None:
            part = _careful(dialect.rows(piece.split("\n"), line), columns, reader)
        line, count = line + piece.count("\n"), count + len(part)
        limits.check_shape((count, len(columns.used)), "So far the table")
        parts.append(part)
    reader.finish()
    return np.concatenate(parts)


def _sample(pieces: Iterator[str]) -> tuple[list[str], Iterator[str]]:
    """The lines up to the last of the first rows with digits, and the text after them."""
    lines: list[str] = []
    found = size = 0
    for piece in pieces:
        size += len(piece)
        limits.check_bytes(size, limits.MAX_TEXT_BYTES, "The start of the table")
        for match in re.finditer(r"(.+)\n?|\n", piece):
            lines.append(match[1] or "")
            found += bool(_HAS_DIGIT.match(lines[-1]))
            if found == _SAMPLE_ROWS:
                return lines, itertools.chain([piece[match.end() :]], pieces)
        limits.check_items(len(lines), "lines with almost no numbers")
    return lines, pieces


def _split(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """The titles and headers, and the data below them."""
    empty_lines = {row.line for row in rows if not row.cells}
    rows = [row for row in rows if row.cells]
    patterns = Counter(_pattern(row) for row in reversed(rows) if row.numbers)
    if not patterns:
        raise InvalidInputError("The file holds no numbers.")
    usual = patterns.most_common(1)[0][0]
    width = usual.count(False)
    first = next(
        k
        for k, row in enumerate(rows)
        if _pattern(row) == usual or (row.words == 0 and not row.is_title(width))
    )
    last_text = max((k for k in range(first) if rows[k].is_text), default=-1)
    has_header = last_text >= 0 and len(rows[last_text].cells) >= len(usual) > 1
    is_double_spaced = all(row.line + 1 in empty_lines for row in rows[first:-1])
    for k in range(last_text + 1, first):
        row = rows[k]
        stands_apart = row.is_detail and row.line + 1 in empty_lines and not is_double_spaced
        is_title = row.is_title(width) or stands_apart
        if not is_title or (has_header and len(row.cells) == len(rows[last_text].cells) and not stands_apart):
            return rows[:k], rows[k:]
    return rows[:first], rows[first:]


def _pattern(row: Row) -> tuple[bool, ...]:
    return tuple(is_word(cell) for cell in row.cells if cell)


def _careful(rows: Iterable[Row], columns: Columns, reader: NumberReader) -> FloatArray:
    points = []
    for row in rows:
        if row.cells:
            points.append(columns.read(row, reader))
            if any(isinstance(value, complex) for value in points[-1]):
                raise InvalidInputError(f"Line {row.line} has a complex number; points must be real.")
    return np.array(points, dtype=float).reshape(-1, len(columns.used))


def _quick(piece: str, dialect: Dialect, columns: Columns, mark: str | None) -> FloatArray | None:
    """NumPy's reading of a piece that holds plain numbers only. None leaves the piece to `_careful`."""
    separator = dialect.separator
    if ("." in piece and mark != ".") or any(odd in piece for odd in ("#", "%", "//", *NARROW_SPACES)):
        return None
    if mark == "," and separator != ",":
        piece = piece.replace(",", ".")
    if dialect.ends_in_semicolon:
        piece = piece.replace(";\n", "\n")
    lines = piece.split("\n")
    first = next((line for line in lines if line.strip()), None)
    # A quote left open would make NumPy join lines.
    if first is None or ('"' in piece and any(line.count('"') % 2 for line in lines)):
        return None
    width = len(first.split(None if separator == SPACES else separator))
    others = set(range(width)) - set(columns.used)
    # An ignored cell counts as 0, and any other spare one as its length, which must be 0 too.
    spare: dict[int | str, Callable[[str], float]] = dict.fromkeys(others, lambda cell: len(cell.strip()))
    spare.update(dict.fromkeys(others & columns.ignored, lambda _: 0))
    try:
        table = np.loadtxt(
            lines,
            delimiter=None if separator == SPACES else separator,
            comments=None,
            quotechar='"',
            ndmin=2,
            converters=spare,
        )
        points = table[:, columns.used]
    except (ValueError, IndexError, TypeError):
        return None
    is_sound = table.shape[1] == width and not table[:, sorted(others)].any() and np.isfinite(points).all()
    return points if is_sound else None
