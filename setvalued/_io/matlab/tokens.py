"""Cuts MATLAB source into statements, and those into tokens."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..._errors import InvalidInputError

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\.\.\..*\n?|[%\#].*)
    |(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?[ij]?(?!\w|\.[0-9]))
    |(?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*)
    |(?P<other>[0-9.]*[0-9][\w.]*)
    |(?P<text>"[^"\n]*"|(?<![\w)\]}.'])'[^'\n]*(?:''[^'\n]*)*')
    |(?P<sign>\.[*/^']|[=<>~!]=|[\s\S])""",
    re.VERBOSE,
)
_BLOCK_COMMENT = re.compile(r"\s*[%#]([{}])\s*")


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    after_space: bool


def statements(source: str) -> Iterator[list[Token]]:
    """Comments and continuations are dropped. Line ends stay only inside brackets, where they end a row."""
    tokens: list[Token] = []
    opened: list[Token] = []
    line, after_space = 1, False
    for match in _TOKEN.finditer(_without_block_comments(source) + "\n"):
        token = Token(match.lastgroup or "", match[0], line, after_space)
        line += token.text.endswith("\n")
        after_space = token.kind == "space"
        if after_space:
            continue
        if token.text in ("[", "{", "("):
            opened.append(token)
        elif token.text in ("]", "}", ")") and opened:
            opened.pop()
        elif token.text == "\n":
            # A title may leave a parenthesis open, and MATLAB lets none run past the line.
            while opened and opened[-1].text == "(":
                opened.pop()
        if opened or token.text not in (";", ",", "\n"):
            tokens.append(token)
        elif tokens:
            yield tokens
            tokens = []
    if opened:
        raise InvalidInputError(f"The {opened[0].text} on line {opened[0].line} is never closed.")
    if tokens:
        yield tokens


def _without_block_comments(source: str) -> str:
    lines, depth = [], 0
    for line in source.split("\n"):
        mark = _BLOCK_COMMENT.fullmatch(line)
        lines.append("" if depth or mark else line)
        if mark:
            depth = max(0, depth + (1 if mark[1] == "{" else -1))
    return "\n".join(lines)
