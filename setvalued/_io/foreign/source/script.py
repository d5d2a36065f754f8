"""Follows assignments such as `A1 = [1.5 -.75; 1 0];`.

A name that a statement changes in a way not followed here becomes unreadable, so no stale value is used.
A statement that may change a variable in some hidden way is noted in the workspace, and draws a warning.
"""

from __future__ import annotations

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...._core.budget import OutOfBudget
from ...._core.errors import LimitError
from ...._core.validate import as_numbers
from ...variables import Holds, Node, Skipped, Variable, Workspace, unreadable
from ..matlab import values
from . import effects
from .arithmetic import MAX_WORK, Calculator, NotUnderstood, Pages, Value, as_matrix, is_number, shape_of
from .expressions import ExpressionParser
from .languages import Language, without_prompts
from .tokens import Token, statements

_FAILURES = (NotUnderstood, ArithmeticError, ValueError, RecursionError)
_UNSUPPORTED = "changes it in a way that is not supported"
# A{2}, A(:,:,2), sys(2).A and sys{2}.A
_PAGE = re.compile(
    r"(?:\{(?:1,)?|\((?P<slice>:,:,)?)(?P<number>\d{1,7}|end\+1)(?:(?:,1)?\}|\))(?P<field>\.[\w.]+)?"
)
_APPEND = re.compile(r"(\w+)\.append\(|(?:push!\(|AppendTo\[)(\w+),")


def read_script(source: str, language: Language) -> Workspace:
    script = _Script(language)
    try:
        for tokens in statements(without_prompts(source), language):
            script.run(tokens)
        return script.workspace()
    except OutOfBudget:
        raise LimitError(
            f"The assignments compute more than {MAX_WORK:,} numbers. Save their result as a .mat file."
        ) from None


class _Script:
    def __init__(self, language: Language) -> None:
        self._language, self._calculator = language, Calculator()
        self._values: dict[str, Value | None] = {}
        self._failures: dict[str, Variable] = {}
        self._skipped: dict[str, Skipped] = {}
        self._lines: dict[str, tuple[int, int]] = {}
        self._inputs: dict[str, set[str]] = defaultdict(set)
        self._fields: dict[str, set[str]] = defaultdict(set)
        self._by_rows: set[str] = set()
        self._line = self._depth = self._next_depth = self._unnamed = 0

    def run(self, tokens: Sequence[Token]) -> None:
        first = tokens[0]
        if self._language is Language.PYTHON:
            # A block is indented, or follows its colon on the same line.
            is_inside = self._depth if first.line == self._line else first.after_space
            self._depth = is_inside or first.text in effects.KEYWORDS
        else:
            self._depth, self._next_depth = effects.depths(
                tokens, self._next_depth, self._language, self._values
            )
        self._line = first.line
        # A console shows the names of variables, and of a struct's fields.
        shown = [first.text, *(f"{key}.{first.text}" for key in self._fields)] if len(tokens) == 1 else []
        is_echo = any(name in self._values or name in self._fields for name in shown)
        if not (first.text in ("function", "using") or is_echo or self._follow(tokens)):
            self._report(tokens)
        self._line = tokens[-1].line

    def workspace(self) -> Workspace:
        known = {name: value for name, value in self._values.items() if value is not None}
        nodes = {name: self._node(value, by_rows=name in self._by_rows) for name, value in known.items()}
        return replace(
            values.workspace(nodes | self._failures),
            from_matlab=self._language not in (Language.PYTHON, Language.MATHEMATICA),
            lines=self._lines,
            inputs=dict(self._inputs),
            skipped=tuple(self._skipped.values()),
        )

    def _follow(self, tokens: Sequence[Token]) -> bool:
        """Whether the whole statement was understood."""
        texts = [token.text for token in tokens]
        if signs := [k for k, token in enumerate(tokens) if token.text == "=" and not token.depth]:
            return self._assign(tokens[: signs[-1]], tokens[signs[-1] + 1 :], self._language)
        append = _APPEND.match("".join(texts[:4]))
        if append and isinstance(self._values.get(name := append[1] or append[2]), list | Pages):
            target = [tokens[0]._replace(text=name), Token("sign", "{end+1}", self._line, False)]
            return self._assign(target, tokens[2 if append[1] else 4 : -1], self._language)
        words = [text for text in texts[1:] if text != ","]
        if (
            texts[0] in ("clear", "clearvars", "del")
            and not self._depth
            and all(map(str.isidentifier, words))
        ):
            for name in list(self._values) if words in ([], ["all"], ["variables"]) else words:
                self._forget(name)
            return True
        if re.match(r"[\[{]|(np\.)?(array|[mM]atrix)\(", "".join(texts[:2])):
            self._unnamed += 1
            # What Python's print writes is not Python: it has no commas.
            is_printed = self._language is Language.PYTHON and texts[0] == "[" and "," not in texts
            target = [tokens[0]._replace(kind="name", text=f"matrix{self._unnamed}")]
            return self._assign(target, tokens, Language.PLAIN if is_printed else self._language)
        if texts[0] == "del" or any(part in (["+", "+"], ["-", "-"]) for part in (texts[:2], texts[-2:])):
            self._fail(self._values.keys() & set(texts))
            return False
        # A statement that assigns nothing may still be the user's question, as jsr({A, 2*A}) is.
        parser, value = ExpressionParser(tokens, self._values, self._calculator, self._language), None
        with contextlib.suppress(*_FAILURES):
            value = parser.value()
        is_formula = any(token.text in ("+", "-", "*", "@") and not token.depth for token in tokens)
        if value is None and is_formula and texts[0] in self._values:
            self._note("ans", Holds.MATRIX)
        elif texts[0] in ("clear", "clearvars") and self._values:
            self._note(texts[0], Holds.LIST)
        self._keep_aside(f"ans@{self._line}", [*parser.lists, value])
        return value is not None

    def _report(self, tokens: Sequence[Token]) -> None:
        """Note what a statement that was not understood changes, or may change."""
        code = effects.code_of(tokens, self._language)
        for name in effects.opaque_calls(code, self._language, self._values):
            self._note(name, Holds.LIST)
        if effects.may_change(tokens, code, self._language, self._values, is_inside=self._depth > 0):
            self._note("a possible change", Holds.LIST)
        if not self._language.is_like_matlab:
            self._fail(effects.changed_in_place(code, self._values))
            if loop := re.match(r"for ([\w, ()]{1,200}?) in ", code):
                self._fail(self._values.keys() & (names := re.findall(r"\w+", loop[1])))
                self._values.update(dict.fromkeys(names))

    def _assign(self, target: Sequence[Token], source: Sequence[Token], language: Language) -> bool:
        names, index = effects.assigned_names(target), "".join(token.text for token in target[1:])
        if not source and all(
            name in self._values or name in self._fields or name == "ans" for name in names
        ):
            return True  # A console's echo.
        # To assign to an attribute, such as A.flat or A.shape, changes the array.
        owner, dot, _ = "".join(names).partition(".")
        if dot and self._values.get(owner) is not None and not language.is_like_matlab:
            names, index = [owner], dot
        page, is_followed = _PAGE.fullmatch(index), True
        parser = ExpressionParser(source or target, self._values, self._calculator, language)
        used = {token.text for token in source if token.text in self._values}
        try:
            if self._depth:
                raise NotUnderstood("is inside a loop, a condition or a function, or after a return")
            if not source or len(names) != 1 or target[0].kind != "name" or (index and not page):
                raise NotUnderstood(_UNSUPPORTED)
            self._store(names[0], page, parser.value(), used)
        except _FAILURES as error:
            is_followed = False
            reason = str(error) if isinstance(error, NotUnderstood) else "does not give a finite number"
            holds = effects.may_hold(target, source, self._values)
            self._fail(names, f"line {parser.line} {reason}", holds, effects.has_literal(source))
            self._keep_aside(f"ans@{self._line}", parser.lists)
        if parser.has_rows or used & self._by_rows:
            self._by_rows.update(names)
        return is_followed

    def _store(self, name: str, page: re.Match[str] | None, value: Value, used: set[str]) -> None:
        if isinstance(value, dict):
            if page is None:
                self._forget(name)
            for field, item in value.items():
                self._store(f"{name}.{field}", page and _PAGE.match(f"{{{page['number']}}}"), item, used)
            return
        inputs = used.union(*(self._inputs[key] for key in used))
        self._calculator.budget.spend(len(inputs))
        if page is None:
            if name not in inputs and name in self._lines:
                self._keep_aside(f"{name}@{self._lines[name][0]}", [self._values.get(name)])
            self._forget(name)
        self._set(name, self._with_page(name, page, value) if page else value)
        self._inputs[name] |= inputs

    def _with_page(self, name: str, page: re.Match[str], value: Value) -> Value | None:
        is_cell, known = not page["slice"], self._values.get(name, np.zeros((0, 0), object))
        is_entry = page[0][0] == "(" and is_cell and not page["field"]
        # Each field of a struct array has its own count, so "end" is right only for whole structs.
        has_siblings = page["field"] and self._fields[name.rpartition(".")[0]] - {name}
        if is_entry or (page["number"] == "end+1" and has_siblings):
            raise NotUnderstood(_UNSUPPORTED)
        if isinstance(known, list):
            known.append(value)
        if known is None or isinstance(known, list):
            return known
        if not isinstance(known, Pages):
            known = Pages({1: as_matrix(known)} if as_matrix(known).size else {}, is_cell)
        number = len(known.pages) + 1 if page["number"] == "end+1" else int(page["number"])
        known.pages[number] = value if is_cell else as_matrix(value)
        return known

    def _set(self, name: str, value: Value | None) -> None:
        self._values[name] = value
        self._lines[name] = self._lines.get(name, (self._line,))[0], self._line
        while "." in name:
            name, field = name.rpartition(".")[0], name
            self._fields[name].add(field)

    def _keep_aside(self, name: str, candidates: Sequence[Value | None]) -> None:
        """Matrices that have no name, or have lost it, can still be chosen by their line."""
        for value in candidates:
            if isinstance(value, Pages | list) or len(shape_of(value)) == 2:
                self._values[name] = value

    def _note(self, name: str, holds: Holds) -> None:
        self._skipped[f"{name}@{self._line}"] = Skipped(name, self._line, holds)

    def _forget(self, name: str) -> None:
        for field in self._fields.pop(name, ()):
            self._forget(field)
        for table in (self._values, self._failures, self._skipped, self._lines, self._inputs):
            table.pop(name, None)
        self._by_rows.discard(name)

    def _fail(
        self, names: Iterable[str], reason: str = "", holds: Holds | None = None, is_written_out: bool = False
    ) -> None:
        for name in sorted(names):
            if fields := self._fields.get(name):
                self._fail(fields, reason, holds)
                continue
            known = self._values.get(name)
            was_matrix = isinstance(known, Pages | list | np.ndarray)
            most = Holds.LIST if isinstance(known, Pages | list) else holds
            most = Holds(was_matrix) if most is None else most
            is_broken = was_matrix or bool(holds and is_written_out)
            problem = f"cannot be read: {reason or f'line {self._line} {_UNSUPPORTED}'}"
            self._failures.setdefault(name, unreadable(problem, is_broken=is_broken))
            if name not in self._skipped or self._skipped[name].holds < most:
                self._skipped[name] = Skipped(name, self._line, most)
            self._set(name, None)

    def _node(self, value: Value, *, by_rows: bool = False, depth: int = 0) -> Node:
        with contextlib.suppress(NotUnderstood, RecursionError):
            value = self._calculator.stacked(value)
        if isinstance(value, str):
            return values.text(value.__str__)
        if isinstance(value, dict) and depth < 2:
            return {field: self._node(item, depth=depth + 1) for field, item in value.items()}
        if is_number(value) or isinstance(value, np.ndarray):
            array = value if isinstance(value, np.ndarray) else as_matrix(value)
            self._calculator.budget.spend(array.size)
            return Variable(
                array.shape,
                lambda: as_numbers(array, "The matrix", allow_complex=True).given,
                index_axis=0 if by_rows and array.ndim == 2 else None,
            )
        if depth or not isinstance(value, Pages) or sorted(value.pages) != [*range(1, len(value.pages) + 1)]:
            return unreadable("has entries that are missing, ragged or not matrices", is_broken=True)
        return values.cell(self._node(value.pages[number], depth=1) for number in sorted(value.pages))
