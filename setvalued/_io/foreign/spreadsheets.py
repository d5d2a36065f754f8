"""Turns each sheet of an .xlsx or .ods file into the text of a table, so that one set of rules reads both."""

from __future__ import annotations

import re
import zipfile
from typing import BinaryIO

from ..._core.errors import InvalidInputError, LimitError
from .. import limits

# calamine gives these cells as empty, and a whole row or column of them would vanish.
_NO_VALUE = re.compile(
    rb"""<(?:\w+:)?c [^<>]*\bt=["']e["']|<(?:\w+:)?c [^<>]*><(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)"""
    rb"""(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?</"""
)
_NO_ODS_VALUE = re.compile(rb'value-type="error"|<table:table-cell (?![^<>]*value-type=)[^<>]*table:formula=')
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(?=[\s/>])([^<>]*)>")
_NUMBER = re.compile(r'(?:^|;)"?[-+−]?[\d.,/]+(?:e[-+]?\d+)?"?(?:;|$)', re.MULTILINE)
_CELL = re.compile(rb"""<(?:\w+:)?c [^<>]*?\br=["']([A-Z]{1,3})(\d+)["'][^<>]*(?<!/)>""")


def read_sheets(archive: zipfile.ZipFile, stream: BinaryIO) -> dict[str, str]:
    """The sheets that hold a number. A formula counts as the value that was saved with it."""
    from python_calamine import CalamineError, CalamineWorkbook

    members = archive.infolist()
    limits.check_bytes(sum(member.file_size for member in members), limits.MAX_TEXT_BYTES, "The spreadsheet")
    if not {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
        raise InvalidInputError(
            "The file is an office document, but no .xlsx or .ods spreadsheet. Save it as CSV."
        )
    area = 0
    for member in members:
        if re.fullmatch(r"xl/worksheets/[^/]*\.xml", member.filename):
            area += _xlsx_area(archive.read(member))
        elif member.filename == "content.xml":
            area += _ods_area(archive.read(member))
    # calamine makes room for the whole rectangle around the cells, and cannot be stopped once it tries.
    _check_area(area)
    stream.seek(0)
    try:
        with CalamineWorkbook.from_filelike(stream) as book:
            sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
            _check_area(
                sum((sheet.end[0] + 1) * (sheet.end[1] + 1) for sheet in sheets.values() if sheet.end)
            )
            cells = {name: sheet.to_python(skip_empty_area=False) for name, sheet in sheets.items()}
    except CalamineError as error:
        raise InvalidInputError(f"The spreadsheet is damaged or cut short ({str(error)[:200]}).") from None
    texts = {name: "".join(";".join(map(_text, row)) + "\n" for row in rows) for name, rows in cells.items()}
    if not (texts := {name: text for name, text in texts.items() if _NUMBER.search(text)}):
        raise InvalidInputError("The spreadsheet holds no numbers.")
    return texts


def _xlsx_area(sheet: bytes) -> int:
    places = _CELL.findall(sheet)
    letters = max((column for column, _ in places), key=lambda column: (len(column), column), default=b"")
    width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
    for hole in _NO_VALUE.finditer(sheet):
        place = _CELL.match(sheet, hole.start())
        if b't="str"' not in hole[0]:
            raise _no_value(f"The cell {(place[1] + place[2]).decode()}" if place else "A cell")
    return width * max((int(row) for _, row in places), default=0)


def _ods_area(content: bytes) -> int:
    if _NO_ODS_VALUE.search(content):
        raise _no_value("A cell")
    area = row = column = height = width = 0
    for tag in _ODS_TAG.finditer(content):
        repeated = re.search(rb"-repeated=.(\d+)", tag[2])
        count = int(repeated[1]) if repeated else 1
        if tag[1] == b"":
            area, row, height, width = area + height * width, 0, 0, 0
        elif tag[1] == b"-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in tag[2]:
                height, width = row, max(width, column)
    return area + height * width


def _no_value(cell: str) -> InvalidInputError:
    return InvalidInputError(
        f"{cell} has an error, or a formula with no saved value. "
        "Mend it, and save the file from a spreadsheet program."
    )


def _check_area(cells: int) -> None:
    if cells > limits.MAX_SHEET_CELLS:
        raise LimitError(
            f"The sheets span {cells:,} cells; the limit is {limits.MAX_SHEET_CELLS:,}. Use a CSV file."
        )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    text = " ".join(str(cell).split())
    return '"' + text.replace('"', '""') + '"' if re.search('[;,"| ]', text) else text
