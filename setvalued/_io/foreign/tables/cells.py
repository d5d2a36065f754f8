"""The number that a cell spells."""

from __future__ import annotations

import cmath
import contextlib
import math
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction

from ...._core.errors import InvalidInputError
from ...._core.validate import brief, parse_fraction

Number = float | complex | Fraction

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
NARROW_SPACES = "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"

_PLAIN = re.compile(r"(?:[-+.0-9 ]++|(?<=[0-9.])[eE])*+")
_REAL = re.compile(rf"[+-]?{UNSIGNED}")
_FRACTION = re.compile(rf"[+-]?{UNSIGNED} */ *[+-]?{UNSIGNED}")
_COMPLEX = re.compile(rf"(?:([+-]?{UNSIGNED}) *(?=[+-]))?([+-]?) *({UNSIGNED})[ij]")
_SPACED_THOUSANDS = re.compile(rf"[+-]?[0-9]{{1,3}}(?:[{NARROW_SPACES}'’][0-9]{{3}})+(?:[.,][0-9]+)?")
_MARKED_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}(?:\1[0-9]{3})*(?!\1)[.,][0-9]+")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_MARK_NAMES = {".": "point", ",": "comma"}


def are_plain(cells: Sequence[str]) -> bool:
    """A quick test that holds for most rows: no cell is a word, and `float` takes none that it should not."""
    return _PLAIN.fullmatch(" ".join(cells)) is not None


def parse_complex(text: str) -> complex | None:
    """The value of text such as "1+2i" or "(1-2j)", or None."""
    match = _COMPLEX.fullmatch(text[1:-1] if text.startswith("(") and text.endswith(")") else text)
    return match and complex(parse_real(match[1] or "0"), parse_real(match[2] + match[3]))


def parse_real(text: str) -> float:
    """Fortran and MATLAB may write the exponent with a D."""
    return float(text.lower().replace("d", "e"))


class NumberReader:
    """Reads the cells of one file, which must agree on their decimal mark. Call `finish` after the last."""

    def __init__(self) -> None:
        self.mark: str | None = None
        self._evidence = ""
        self._doubt: tuple[str, int] | None = None

    def row(self, cells: Sequence[str], line: int, columns: Sequence[int]) -> list[Number]:
        wanted = [cells[column] for column in columns]
        if self.mark == "." and are_plain(wanted):
            with contextlib.suppress(ValueError):
                values = list(map(float, wanted))
                if max(map(abs, values)) < 2**53:
                    return [*values]
        return [self.number(cells[column], line, column) for column in columns]

    def number(self, cell: str, line: int, column: int) -> Number:
        if not cell:
            raise InvalidInputError(
                f"Line {line} has an empty cell in column {column + 1}. Write 0 there if zero is meant."
            )
        if cell == "*":
            raise InvalidInputError(
                f"Line {line} has a '*', as after the common factor in MATLAB's display. Multiply the "
                "entries by it, or write them with writematrix or save, which keep every digit."
            )
        value = self._value(cell, line)
        if value is None or not _is_finite(value):
            raise InvalidInputError(
                f"Line {line} has {brief(cell)} in column {column + 1}, which is not a finite number or a "
                "fraction such as 3/4. If the line is not data, begin it with '# '."
            )
        return value

    def finish(self) -> None:
        if self._doubt is not None and self.mark != ",":
            cell, line = self._doubt
            raise InvalidInputError(
                f"Line {line} has {brief(cell)}, which is ambiguous: it may be {cell.replace(',', '.')} or "
                f"{cell.replace(',', '')}. Write one of those."
            )

    def _value(self, cell: str, line: int) -> Number | None:
        text = cell
        if _REAL.fullmatch(text):
            if self.mark != "." and "." in text:
                self._note(".", cell, line)
            # No double holds every whole number of 16 digits.
            return (
                Fraction(text) if 15 < len(text) < 300 and text.lstrip("+-").isdigit() else parse_real(text)
            )
        if _SPACED_THOUSANDS.fullmatch(text):
            text = re.sub(r"[^0-9.,+-]", "", text)
        elif grouped := _MARKED_THOUSANDS.fullmatch(text):
            text = text.replace(grouped[1], "")
        elif len(text) <= 2 and unicodedata.decomposition(text[-1]).startswith("<fraction>"):
            # Word processors turn 1/2 into one letter. After a digit it would be a mixed number.
            text = "" if text[0].isdigit() else unicodedata.normalize("NFKC", text).replace("\u2044", "/")
        if _FRACTION.fullmatch(text):
            try:
                return parse_fraction(text, "")
            except InvalidInputError:
                return None
        pointed = text.replace(",", ".")
        value = parse_real(pointed) if _REAL.fullmatch(pointed) else parse_complex(pointed)
        if _THOUSANDS_OR_DECIMALS.fullmatch(cell):
            self._doubt = self._doubt or (cell, line)
        elif value is not None:
            for mark in _MARK_NAMES:
                if mark in text:
                    self._note(mark, cell, line)
        return value

    def _note(self, mark: str, cell: str, line: int) -> None:
        if self.mark is None:
            self.mark, self._evidence = (
                mark,
                f"{brief(cell)} on line {line} has a decimal {_MARK_NAMES[mark]}",
            )
        elif self.mark != mark:
            raise InvalidInputError(
                f"Line {line} has {brief(cell)} with a {_MARK_NAMES[mark]}, but {self._evidence}. "
                "That is ambiguous: use one decimal mark, and none between thousands."
            )


def _is_finite(value: Number) -> bool:
    try:
        return cmath.isfinite(value) if isinstance(value, complex) else math.isfinite(value)
    except OverflowError:
        return False
