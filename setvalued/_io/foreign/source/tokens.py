"""Cuts source text into statements, and those into tokens."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ...._core.errors import InvalidInputError
from .languages import Language

_TRIPLE_QUOTES = r"""\"{3}[\s\S]*?(?:\"{3}|\Z)|'{3}[\s\S]*?(?:'{3}|\Z)"""
_JULIA_TYPE = r"(?:Float64|ComplexF64|Int(?:64)?|Any|(?:Matrix|Vector|Array|Rational)\{[^\[\n3]{0,60}\})"
# What each language passes over. Dots alone on a line are where NumPy has left matrices out.
_IGNORED = {
    Language.MATLAB: r"\.\.\..*\n?|[%#].*",
    Language.PLAIN: r"(?<!\n )(?<!\n  )\.\.\..*\n?|[%#].*",
    Language.JULIA: rf"#=[\s\S]*?(?:=#|\Z)|#.*|{_TRIPLE_QUOTES}|{_JULIA_TYPE}(?=\[)|@SMatrix|const\b",
    Language.PYTHON: rf"#.*|\\\n|{_TRIPLE_QUOTES}",
    Language.MATHEMATICA: r"\(\*[\s\S]*?(?:\*\)|\Z)|`[\d.]*|// *MatrixForm",
}
# Each language's own signs, as MATLAB writes them. "@" is a product that is one of matrices for certain.
_SIGNS = {
    Language.PYTHON: {"**": "^", "^": "xor", ".T": ".'", "*": ".*"},
    Language.MATHEMATICA: {".": "@", "*": ".*", ":=": "="},
}
# What joins a name to its field. Python allows spaces there, and in Mathematica a dot is a product.
_FIELD_DOTS = {Language.PYTHON: r"[ \t]*+\.[ \t]*+(?!T\b)", Language.MATHEMATICA: r"(?!)"}
_PLAIN_NAME = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789", " \t")
_BLOCK_COMMENT = re.compile(r"\s*[%#]([{}])\s*")


class Token(NamedTuple):
    """`depth` counts the brackets around it."""

    kind: str
    text: str
    line: int
    after_space: bool
    depth: int = 0


@cache
def _pattern(language: Language) -> re.Pattern[str]:
    is_python = language is Language.PYTHON
    exponent = (
        r"\*\^" if language is Language.MATHEMATICA else "[eEdD]" if language.is_like_matlab else "[eE]"
    )
    # Julia and Mathematica multiply in 2x.
    end = r"[ij]?(?!\w|\.[0-9])" if language.is_like_matlab or is_python else r"(?![0-9_]|[.f]-?[0-9])"
    point = r"\.(?![*/^']|\.\.)" if language.is_like_matlab else r"\."
    field = _FIELD_DOTS.get(language, r"\.")
    quote = "" if is_python else r"(?<![\w)\]}.'])"
    return re.compile(
        rf"(?P<space>(?<==) ?\n(?= ?\[[ \[]*[-.\d])|[^\S\n]+|{_IGNORED[language]})"
        rf"|(?P<number>(?>(?:[0-9]+(?:{point}[0-9]*)?|\.[0-9]+)(?:(?:`[\d.]*)?{exponent}[+-]?[0-9]+)?){end})"
        rf"|(?P<name>[^\W\d]\w*(?:{field}[^\W\d]\w*)*(?:!(?=\())?)"
        r"|(?P<other>[0-9.]*[0-9][\w.]*)"
        rf"""|(?P<text>"[^"\n]*"|{quote}'[^'\n]*(?:''[^'\n]*)*')"""
        r"|(?P<sign>\.[*/^']|\.T\b|[=<>~!:]=|\*\*|//|[\s\S])"
    )


def statements(source: str, language: Language) -> Iterator[list[Token]]:
    """Comments and continuations are dropped. Line ends stay only where they may end a row of a matrix."""
    tokens: list[Token] = []
    opened: list[Token] = []
    line, after_space = 1, False
    ends = (";", ",", "\n") if language.is_like_matlab else (";", "\n")
    for match in _pattern(language).finditer(_without_block_comments(source) + "\n"):
        kind, text = match.lastgroup or "", match[0]
        if text == "⋮":
            raise InvalidInputError(f"Matrices are missing on line {line}, where the display has '⋮'.")
        if text in ("]", "}", ")") and opened:
            opened.pop()
        elif text == "\n" and (kind == "space" or _runs_on(language, tokens, opened)):
            kind = "space"
        elif text == "\n":
            # A title may leave a parenthesis open, and MATLAB lets none run past the line.
            while opened and opened[-1].text == "(":
                opened.pop()
        text = text.translate(_PLAIN_NAME) if kind == "name" else _SIGNS.get(language, {}).get(text, text)
        token = Token(kind, text, line, after_space, len(opened))
        line, after_space = line + text.count("\n"), kind == "space"
        if after_space:
            continue
        if text in ("[", "{", "("):
            opened.append(token)
        if opened or text not in ends:
            tokens.append(token)
        elif tokens:
            yield tokens
            tokens = []
    if opened:
        raise InvalidInputError(f"The {opened[0].text} on line {opened[0].line} is never closed.")
    if tokens:
        yield tokens


def _runs_on(language: Language, tokens: list[Token], opened: list[Token]) -> bool:
    if language.is_like_matlab or not tokens:
        return False
    if language is Language.PYTHON:
        return bool(opened)
    is_row_end = language is Language.JULIA and bool(opened) and opened[-1].text == "["
    return tokens[-1].text in ("=", "+", "-", "*", ".*", "/", "@", ",") or (bool(opened) and not is_row_end)


def _without_block_comments(source: str) -> str:
    lines, depth = [], 0
    for line in source.split("\n"):
        mark = _BLOCK_COMMENT.fullmatch(line)
        lines.append("" if depth or mark else line)
        if mark:
            depth = max(0, depth + (1 if mark[1] == "{" else -1))
    return "\n".join(lines)
