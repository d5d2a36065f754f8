"""Finds a table's separator, splits its lines, and tells titles from data."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...._core.errors import InvalidInputError
from ...._core.validate import brief
from .cells import NARROW_SPACES, are_plain

SPACES = " "

# What programs write where a number is missing. A spreadsheet's #DIV/0! or #N/A is not a comment.
_SHEET_ERROR = r"#(?:N/?[ADV]\b|[^\W\d][\w/]*[!?](?=\s*(?:$|[,;\t\d.+-]))|#{2,}(?=\s*[,;\t]|\s+[\d.+-]|$))"
_MISSING = re.compile(
    rf"(?:nan|n/?a|n\.a\.|inf(?:inity)?|null|none|nil|missing|err:\d+)$|{_SHEET_ERROR}", re.I
)
_WORD = re.compile(r"[\W_]*[^\W\d_¼-¾⅐-⅞]|#$")
_COMMENT = re.compile(rf'\s*"?(?:%|//|(?!{_SHEET_ERROR})#(?![,;\t]\s*[^\W\d]))')
_RULE = re.compile(r"(?=.*(?:---|===|___))[-=_+|: \t]+")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"[\s\d.,;|eEdDij/+()\"'’-]*")
_SPACED_NUMBERS = re.compile(r"[\d.]\s+[\d.+-]")
_TABBED_NUMBERS = re.compile(r"[\d.ij)] *\t\s*[\d.(+-]")
_COMMA_DECIMAL = re.compile(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?")
_SPLIT_THOUSANDS = re.compile(rf"(?<![\d.,])\d{{1,3}}[{NARROW_SPACES}]\d{{3}}(?!\d)")
_PUNCTUATION = re.compile(r"[-=:—&]?|\[-\]")
# Text or a date, even where it begins with a digit.
_PHRASE = re.compile(r"\d\w? [^\W\d]{3}|\b\d{4}-\d\d-\d\d|\b\d\d?[./]\d\d?[./]\d{4}\b")
_CAPTION = re.compile(
    r"(matrix|matrice|matriz|mode|vertex|map|system|block|run|experiment|example|case|table|figure|set|cloud)"
    r"|.*[:=]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Row:
    """A line's cells, without the empty ones at its end. Comments and empty rows have none."""

    line: int
    cells: list[str]
    is_comment: bool = False

    @cached_property
    def words(self) -> int:
        return 0 if are_plain(self.cells) else sum(map(is_word, self.cells))

    @cached_property
    def numbers(self) -> int:
        """How many cells are numbers, or stand where one should. Punctuation among words is neither."""
        if self.words == 0:
            return len(self.cells) - self.cells.count("")
        return sum(not _PUNCTUATION.fullmatch(cell) for cell in self.cells) - self.words

    @property
    def is_text(self) -> bool:
        return self.words > 0 and self.numbers == 0

    @property
    def is_detail(self) -> bool:
        """Such as "Samples,3": a title if it stands apart, but next to data perhaps a mistyped row."""
        return self.numbers == 1 and is_word(self.cells[0])

    def is_title(self, width: int) -> bool:
        """Whether this can be no row of `width` numbers, even with one mistyped or a remark after them."""
        if self.words == 0:
            return self.numbers == 1 < width and bool(_PHRASE.search(self.cells[-1]))
        if self.numbers == 0:
            return True
        filled = [cell for cell in self.cells if cell]
        if not is_word(filled[0]):
            return self.numbers + 1 < width or (self.numbers < width and self.words > 1)
        plain = self.numbers - sum(bool(_PHRASE.search(cell)) and not is_word(cell) for cell in filled)
        if plain <= 1 and (_CAPTION.fullmatch(filled[0]) or "=" in filled):
            return True
        return self.words > self.numbers or self.numbers + 1 < width or 1 < self.words != width - self.numbers


@dataclass(frozen=True)
class Dialect:
    """`separator` is one character, where a space stands for any run of white space."""

    separator: str
    is_declared: bool = False
    ends_in_semicolon: bool = False

    def rows(self, lines: Iterable[str], first_line: int = 1) -> Iterator[Row]:
        for number, line in enumerate(lines, first_line):
            if _COMMENT.match(line) or _RULE.fullmatch(line) or (number == 1 and _DECLARED.fullmatch(line)):
                yield Row(number, [], is_comment=True)
                continue
            cells = self._split(line, number)
            while cells and not cells[-1]:
                cells.pop()
            yield Row(number, cells)

    def _split(self, line: str, number: int) -> list[str]:
        if not line.strip(',;\t "') and self.separator != "|":
            return []
        line = _without_remark(line)
        if self.ends_in_semicolon:
            line = line.rstrip("; \t")
        if self.separator == SPACES:
            if not line.isascii() and (grouped := _SPLIT_THOUSANDS.search(line)):
                raise InvalidInputError(
                    f"Line {number} has {brief(grouped[0])} with a no-break space, which is ambiguous: "
                    "it may be one number or two. Remove that space or make it an ordinary one."
                )
            if '"' not in line:
                return line.split()
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"(?!\S)|\S+', line)]
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            cells = next(csv.reader([line.rstrip(" ")], delimiter=self.separator, skipinitialspace=True))
        except csv.Error as error:
            raise InvalidInputError(f"Line {number} cannot be split into cells: {error}.") from None
        return [cell.strip() for cell in cells]


def is_word(cell: str) -> bool:
    if not cell or (cell[0].isdigit() and cell[1:].upper() not in ("D", "-D")):
        return False
    return cell[0].isdigit() or bool(_WORD.match(cell) and not _MISSING.match(cell.lstrip("+-")))


def detect_dialect(lines: Sequence[str]) -> Dialect:
    """The dialect of a table that begins with these lines. Titles have no say in it."""
    if lines and (declared := _DECLARED.fullmatch(lines[0])):
        return Dialect(declared[1], is_declared=True)
    data = [_without_remark(line) for line in lines if re.search(r"\d", line) and not _COMMENT.match(line)]
    # Where every row has a label, the later rows are the ones sure to be data.
    data = [line for line in data if _ONLY_NUMBERS.fullmatch(line)] or data[len(data) // 2 :]
    data = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in data]
    for separator in ";|":
        if any(separator in line.rstrip(separator) for line in data):
            return Dialect(separator)
    separator = _weaker_separator(
        [line.rstrip(";").strip() for line in data], has_tabs=any("\t" in line for line in data)
    )
    return Dialect(separator, ends_in_semicolon=any(line.endswith(";") for line in data))


def _weaker_separator(data: Sequence[str], *, has_tabs: bool) -> str:
    """A tab, white space or the comma, which may also be padding or a decimal mark."""
    with_commas = [line for line in data if "," in line]
    if any(_TABBED_NUMBERS.search(line) for line in data) or (has_tabs and not with_commas):
        # Between tabs a cell can be empty, so they rule unless spaces part numbers too. "1 1/2" is one cell.
        return SPACES if any(re.search(r"[\d.] +[+-]?[\d.,]++(?!/)", line) for line in data) else "\t"
    are_decimal = any(_SPACED_NUMBERS.search(line) for line in data) and all(
        _COMMA_DECIMAL.fullmatch(cell) for line in with_commas for cell in line.split() if "," in cell
    )
    return "," if with_commas and not are_decimal else SPACES


def check_commas(dialect: Dialect, data: Sequence[Row], *, is_suspect: bool = False) -> None:
    """Refuse whole numbers between commas where there are signs that the commas are decimal marks."""
    if dialect.separator != "," or dialect.is_declared:
        return
    if not all(re.fullmatch(r"[+-]?\d+", cell) for row in data for cell in row.cells):
        return
    in_pairs = all(len(row.cells) == 2 and row.cells[1][0].isdigit() for row in data)
    for row in data:
        halves = any(
            re.fullmatch(r"-0,\d*[1-9]\d*|(?!0\d)[+-]?\d+,0\d+", f"{whole},{part}")
            for whole, part in zip(row.cells, row.cells[1:], strict=False)
        )
        if halves or (in_pairs and (is_suspect or dialect.ends_in_semicolon)):
            raise InvalidInputError(
                f"Line {row.line} has {brief(','.join(row.cells))}, which is ambiguous: the commas may be "
                "decimal marks or separators. Write decimal points, or add a first line 'sep=;' for decimal "
                "commas or 'sep=,' for separators."
            )


def _without_remark(line: str) -> str:
    """Drop a comment after the data. "50 %" and "1 #N/A" have none."""
    if "#" not in line and "%" not in line:
        return line
    return re.split(r"(?<=[\d.;]) +(?:# +\S|% *[^\W\d])", line, maxsplit=1)[0]
