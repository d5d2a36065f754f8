"""Reads assignments such as `A1 = [1.5 -.75; 1 0];`.

A name that any statement changes in a way not followed here becomes unreadable, so no stale value is used.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..._validate import as_array
from ..variables import Node, Variable, Workspace, unreadable
from . import values
from .arithmetic import Calculator, NotUnderstood, Pages, as_matrix
from .expressions import Parser
from .tokens import Token, statements

_BLOCK_STARTS = {"if", "for", "parfor", "while", "switch", "try"}
_BLOCK_ENDS = {"end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch"}
_PAGE = re.compile(r"\{(?:1,)?(\d{1,7}|end\+1)(?:,1)?\}|\(:,:,(\d{1,7}|end\+1)\)")
_SCRIPT = re.compile(
    r"^[ \t]*(?:\[[\s\[]{0,200}[+-]?\.?\d|\{\s{0,200}\[|(?!sep=)[^\W\d][\w.]*(?:[({][^\n=]{0,20})?[ \t]*="
    r"(?:[^\n%#\[{]{0,200}|\s*(?:\.\.\.\s*)?)(?:[\[{]|\b(?:eye|zeros|ones|diag|cat)\())",
    re.MULTILINE,
)


def is_script(text: str) -> bool:
    """Whether text has a MATLAB literal, and is not a table whose title mentions one."""
    if not _SCRIPT.search(text):
        return False
    outside = re.sub(r"\.\.\..*\n|\[[^\[\]]*(?:\]|\Z)", "[]", re.sub(r"[%#].*", "", text))
    return "%{" in text or len(re.findall(r"^[ \t]*[+-]?\.?\d[^\[\]\n=]*$", outside, re.MULTILINE)) == 0


def read_script(source: str, *, has_lists: bool) -> Workspace:
    script = _Script(has_lists)
    for tokens in statements(source):
        script.run(tokens)
    return values.workspace(script.nodes())


class _Script:
    def __init__(self, has_lists: bool) -> None:
        self._has_lists = has_lists
        self._calculator = Calculator()
        self._values: dict[str, Any] = {}
        self._failures: dict[str, Variable] = {}
        self._depth = self._unnamed = 0

    def nodes(self) -> dict[str, Node]:
        return {name: self._node(value) for name, value in self._values.items()} | self._failures

    def run(self, tokens: Sequence[Token]) -> None:
        texts = [token.text for token in tokens]
        # A function below the main code has names of its own, and nothing after `return` runs.
        is_aside = (texts[0] == "function" and bool(self._values)) or (
            texts == ["return"] and not self._depth
        )
        if is_aside or texts[0] in _BLOCK_STARTS:
            self._depth += 1
        elif texts[0] in _BLOCK_ENDS:
            self._depth = max(0, self._depth - 1)
        if texts[0] in ("clear", "clearvars") and not self._depth:
            for name in [*self._values, *self._failures] if texts[1:] in ([], ["all"]) else texts[1:]:
                self._values.pop(name, None)
                self._failures.pop(name, None)
        elif "=" in texts and texts[0] != "function":
            split = texts.index("=")
            self._assign(tokens[:split], tokens[split + 1 :], tokens[0].line)
        elif texts[0] in ("[", "{"):
            self._unnamed += 1
            self._assign(
                [tokens[0]._replace(kind="name", text=f"matrix{self._unnamed}")], tokens, tokens[0].line
            )

    def _assign(self, target: Sequence[Token], source: Sequence[Token], line: int) -> None:
        parser = None
        try:
            if self._depth:
                raise NotUnderstood("is inside a loop, a condition or a function, or after a return")
            index = "".join(token.text for token in target[1:])
            page = _PAGE.fullmatch(index)
            if not source or not target or target[0].kind != "name" or (index and not page):
                raise NotUnderstood("changes it in a way that is not supported")
            parser = Parser(source, self._values, self._calculator, has_lists=self._has_lists)
            self._store(target[0].text, page, parser.value())
        except (NotUnderstood, ArithmeticError, ValueError) as error:
            reason = str(error) if isinstance(error, NotUnderstood) else "does not give a finite number"
            failure = unreadable(
                f"cannot be read: line {parser.line if parser else line} {reason}",
                is_broken=any(token.text in ("[", "{") for token in source),
            )
            names = [token.text for token in target if token.kind == "name"]
            is_indexed = len(target) > 1 and target[0].kind == "name" and target[1].text in ("(", "{")
            for name in names[:1] if is_indexed and target[0].text not in _BLOCK_STARTS else names:
                was_known = self._values.get(name) is not None
                # None also hides a built-in name such as i or pi.
                self._values[name] = None
                self._failures.setdefault(
                    name, Variable(None, failure.reader, failure.is_broken or was_known)
                )

    def _store(self, name: str, page: re.Match[str] | None, value: Any) -> None:
        if page is None:
            self._values[name] = value
            self._failures.pop(name, None)
        elif name not in self._failures:
            is_cell, index = page[1] is not None, page[1] or page[2]
            known = self._values.get(name, np.zeros((0, 0)))
            if not isinstance(known, Pages):
                known = Pages({1: as_matrix(known)} if as_matrix(known).size else {}, is_cell)
            number = len(known.pages) + 1 if index == "end+1" else int(index)
            known.pages[number] = value if is_cell else as_matrix(value)
            self._values[name] = known

    def _node(self, value: Any, depth: int = 0) -> Node:
        if isinstance(value, str):
            return values.text(lambda: value)
        if not isinstance(value, Pages):
            self._calculator.spend(as_matrix(value).size)
            return Variable(as_matrix(value).shape, lambda: _numbers(as_matrix(value)))
        numbers = range(1, len(value.pages) + 1)
        if depth or sorted(value.pages) != list(numbers):
            return unreadable("has entries that are missing or are not matrices", is_broken=True)
        return values.cell(self._node(value.pages[number], depth + 1) for number in numbers)


def _numbers(matrix: Any) -> Any:
    """Doubles, unless they would lose a fraction."""
    has_fractions = any(isinstance(entry, Fraction) and entry.denominator != 1 for entry in matrix.flat)
    return matrix if has_fractions else as_array(matrix, "The matrix", allow_complex=True)
