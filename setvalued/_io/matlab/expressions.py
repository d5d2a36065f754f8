"""Parses one MATLAB expression, and works out its value as it goes. Nothing is ever executed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..._validate import brief
from .. import limits
from ..tables.cells import parse_real
from .arithmetic import Calculator, NotUnderstood, Pages, as_size
from .tokens import Token

_CONSTANTS = {"pi": math.pi, "i": 1j, "j": 1j, "true": Fraction(1), "false": Fraction(0)}


class Parser:
    """`names` holds the values assigned so far. `has_lists` reads [[1, 2], [3, 4]] as Python does."""

    def __init__(
        self, tokens: Sequence[Token], names: Mapping[str, Any], calculator: Calculator, *, has_lists: bool
    ) -> None:
        self._tokens = [*tokens, *[Token("end", "", tokens[-1].line, False)] * 2]
        self._names, self._calculator, self._has_lists = names, calculator, has_lists
        self._position = 0
        self._opened: list[str] = []

    @property
    def line(self) -> int:
        return self._tokens[max(self._position - 1, 0)].line

    def value(self) -> Any:
        value = self._sum()
        self._expect("")
        return value

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self) -> Token:
        token = self._next
        self._position += token.kind != "end"
        return token

    def _expect(self, text: str) -> None:
        if (token := self._take()).text != text:
            raise _unexpected(token)

    @property
    def _starts_entry(self) -> bool:
        """Inside brackets a space parts entries: [1 -2] has two, where [1 - 2] and [1-2] have one."""
        in_brackets = bool(self._opened) and self._opened[-1] != "("
        binds = self._next.text in ("+", "-") and self._tokens[self._position + 1].after_space
        return in_brackets and self._next.after_space and not binds

    def _sum(self) -> Any:
        value = self._product()
        while self._next.text in ("+", "-") and not self._starts_entry:
            value = self._calculator.apply(self._take().text, value, self._product())
        return value

    def _product(self) -> Any:
        value = self._signed()
        while self._next.text in ("*", "/", ".*", "./"):
            value = self._calculator.apply(self._take().text, value, self._signed())
        return value

    def _signed(self, *, is_exponent: bool = False) -> Any:
        is_negative = False
        while self._next.text in ("+", "-"):
            is_negative ^= self._take().text == "-"
        value = self._atom()
        while not is_exponent and self._next.text in ("'", ".'", "^", ".^"):
            sign = self._take().text
            if sign.endswith("^"):
                value = self._calculator.apply(sign, value, self._signed(is_exponent=True))
            else:
                value = self._calculator.transposed(value, conjugate=sign == "'")
        if not is_negative:
            return value
        return -value if isinstance(value, float | Fraction) else self._calculator.apply("*", -1, value)

    def _atom(self) -> Any:
        token = self._take()
        if token.kind == "number":
            return _number(token.text)
        if token.kind == "text":
            return token.text[1:-1]
        if token.kind == "name":
            return self._named(token.text)
        if token.text == "(":
            (value,) = self._arguments(token.text, most=1)
            return value
        if token.text in ("[", "{"):
            return self._literal(token.text)
        raise _unexpected(token)

    def _named(self, name: str) -> Any:
        value = self._names.get(name, _CONSTANTS.get(name))
        if self._next.text in ("(", "{") and not self._starts_entry:
            opener = self._take().text
            arguments = self._arguments(opener, most=limits.MAX_ITEMS)
            if name not in self._names:
                return self._calculator.call(name, arguments)
            is_cell = isinstance(value, Pages) and opener == "{" and len(arguments) == 1
            value = value.pages.get(as_size(arguments[0])) if is_cell else None
        if value is None:
            raise NotUnderstood(f"uses {brief(name)}, which is not a finite number or a matrix given above")
        if isinstance(value, Pages):
            self._calculator.spend(len(value.pages))
            return Pages(dict(value.pages), value.is_cell)
        return value

    def _open(self, bracket: str) -> None:
        self._opened.append(bracket)
        if len(self._opened) > limits.MAX_NESTING:
            raise NotUnderstood("is nested too deeply")

    def _arguments(self, opener: str, *, most: int) -> list[Any]:
        self._open("(")
        arguments = [self._sum()]
        while self._next.text == "," and len(arguments) < most:
            self._take()
            arguments.append(self._sum())
        self._expect(")" if opener == "(" else "}")
        self._opened.pop()
        return arguments

    def _literal(self, opener: str) -> Any:
        self._open(opener)
        is_list = self._has_lists and opener == "[" and self._holds_lists()
        rows = self._rows("]" if opener == "[" else "}")
        self._opened.pop()
        if opener == "{":
            # MATLAB numbers the cells of a grid down its columns.
            cells = [row[k] for k in range(max(map(len, rows), default=0)) for row in rows if k < len(row)]
            return Pages(dict(enumerate(cells, 1)), is_cell=True)
        if not is_list:
            return self._calculator.joined(rows)
        items = [item for row in rows for item in row]
        if any(len(getattr(item, "shape", ())) == 2 and len(item) > 1 for item in items):
            return Pages(dict(enumerate(items, 1)), is_cell=True)
        return self._calculator.joined([[item] for item in items])

    def _holds_lists(self) -> bool:
        """Whether the bracket just opened holds brackets alone, with no semicolon as MATLAB's would have."""
        depth = 1
        for position in range(self._position, len(self._tokens)):
            text = self._tokens[position].text
            if text == ";" or (depth == 1 and text not in ("[", "]", ",", "\n")):
                return False
            depth += (text == "[") - (text == "]")
            if depth == 0:
                break
        return True

    def _rows(self, closer: str) -> list[list[Any]]:
        rows: list[list[Any]] = [[]]
        spaces = commas = False
        while self._next.text != closer:
            if self._next.text in (";", "\n"):
                self._take()
                rows.append([])
                spaces = commas = False
                continue
            if self._next.text == ",":
                self._take()
                raise NotUnderstood("has an empty entry")
            rows[-1].append(self._sum())
            before = self._tokens[self._position - 1]
            if self._next.text == ",":
                is_tight = not self._take().after_space and not self._next.after_space
                commas |= is_tight and before.text.isdigit() and self._next.text[:1].isdigit()
            elif self._next.text not in (";", "\n", closer):
                if not self._next.after_space:
                    raise _unexpected(self._take())
                spaces = True
            if spaces and commas:
                raise NotUnderstood(
                    "is ambiguous: its commas may be decimal marks, but MATLAB's part entries"
                )
        self._take()
        return [row for row in rows if row]


def _number(text: str) -> Fraction | float | complex:
    if text[-1] in "ij":
        return complex(0, parse_real(text[:-1]))
    return Fraction(int(text)) if text.isdigit() and len(text) < 300 else parse_real(text)


def _unexpected(token: Token) -> NotUnderstood:
    return NotUnderstood(f"has an unexpected {brief(token.text)}" if token.text else "ends too soon")
