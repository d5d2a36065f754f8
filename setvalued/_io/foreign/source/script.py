"""Follows assignments such as `A1 = [1.5 -.75; 1 0];`.

A name that any statement changes in a way not followed here becomes unreadable, so no stale value is used.
Every such statement is noted in the workspace, so none is passed over in silence.
"""

from __future__ import annotations

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...._core.validate import as_numbers
from ...variables import Holds, Node, Skipped, Variable, Workspace, unreadable
from ..matlab import values
from . import effects
from .arithmetic import Calculator, NotUnderstood, Pages, as_matrix, is_number
from .expressions import Parser
from .languages import Language, without_prompts
from .tokens import Token, statements

# A{2}, A(:,:,2), sys(2).A and sys{2}.A
_PAGE = re.compile(
    r"(?:\{(?:1,)?|\((?P<slice>:,:,)?)(?P<number>\d{1,7}|end\+1)(?:(?:,1)?\}|\))(?P<field>\.[\w.]+)?"
)
_FAILURES = (NotUnderstood, ArithmeticError, ValueError, RecursionError)
_APPEND = "{end+1}"
_UNSUPPORTED = "changes it in a way that is not supported"


def read_script(source: str, language: Language) -> Workspace:
    script = _Script(language)
    for tokens in statements(without_prompts(source), language):
        script.run(tokens)
    return script.workspace()


class _Script:
    def __init__(self, language: Language) -> None:
        self._language = language
        self._calculator, self._blocks = Calculator(), effects.Blocks(language)
        # A value of None is unknown, and hides a built-in name such as i or pi.
        self._values: dict[str, Any] = {}
        self._failures: dict[str, Variable] = {}
        self._skipped: dict[str, Skipped] = {}
        self._lines: dict[str, tuple[int, int]] = {}
        self._inputs: dict[str, set[str]] = defaultdict(set)
        self._fields: dict[str, set[str]] = defaultdict(set)
        # The names that may share their entries with each, as they do in Python and Julia.
        self._sharing: dict[str, set[str]] = {}
        self._by_rows: set[str] = set()
        self._is_inside = False
        self._line = self._unnamed = 0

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

    def run(self, tokens: Sequence[Token]) -> None:
        self._line = tokens[0].line
        self._is_inside = self._blocks.surround(tokens, has_values=bool(self._values))
        texts = [token.text for token in tokens]
        signs = [k for k, token in enumerate(tokens) if token.text == "=" and not token.depth]
        if texts[0] in ("function", "import", "from", "using"):
            return
        if not self._language.is_like_matlab and self._follow_changes(tokens) and not signs:
            return
        if texts[0] in ("clear", "clearvars", "del") and not signs:
            self._clear(tokens)
        elif signs:
            self._assign(tokens[: signs[-1]], tokens[signs[-1] + 1 :], self._language)
        elif re.match(r"[\[{]|(np\.)?(array|[mM]atrix)\(", "".join(texts[:2])):
            self._unnamed += 1
            # What Python's print writes is not Python: it has no commas.
            is_printed = self._language is Language.PYTHON and texts[0] == "[" and "," not in texts
            name = tokens[0]._replace(kind="name", text=f"matrix{self._unnamed}")
            self._assign([name], tokens, Language.PLAIN if is_printed else self._language)
        elif any(part in (["+", "+"], ["-", "-"]) for part in (texts[:2], texts[-2:])):
            self._fail(effects.assigned_names(tokens), _UNSUPPORTED)
        elif len(texts) > 1 or not self._is_known(texts[0]):
            self._evaluate(tokens)

    def _is_known(self, name: str) -> bool:
        """A console also shows the names of a struct's fields."""
        return name in self._values or any(
            name == key or f"{key}.{name}" in self._values for key in self._fields
        )

    def _clear(self, tokens: Sequence[Token]) -> None:
        words = [token.text for token in tokens[1:] if token.text != ","]
        if not self._is_inside and all(word.isidentifier() for word in words):
            for name in list(self._values) if words in ([], ["all"], ["variables"]) else words:
                self._forget(name)
        elif tokens[0].text == "del":
            self._fail(self._values.keys() & set(effects.assigned_names(tokens)), _UNSUPPORTED)
        elif self._values:
            self._skipped[f"clear@{self._line}"] = Skipped(tokens[0].text, self._line, Holds.LIST)

    def _evaluate(self, tokens: Sequence[Token]) -> None:
        """A statement that assigns nothing may still be the user's question, as jsr({A, 2*A}) is."""
        for name in effects.opaque_calls(tokens, self._language):
            self._skipped[f"{name}@{self._line}"] = Skipped(name, self._line, Holds.LIST)
        parser = Parser(tokens, self._values, self._calculator, self._language)
        try:
            parser.lists.append(parser.value())
        except _FAILURES:
            is_formula = any(token.text in ("+", "-", "*", "@") and not token.depth for token in tokens)
            if is_formula and tokens[0].text in self._values:
                self._skipped[f"ans@{self._line}"] = Skipped("ans", self._line, Holds.MATRIX)
        self._keep_aside(f"ans@{self._line}", parser.lists)

    def _follow_changes(self, tokens: Sequence[Token]) -> bool:
        """Whether a call changes anything in place. Of those, only a plain append is followed."""
        texts = [token.text for token in tokens]
        if texts[0] == "for" and "in" in texts:
            names = effects.assigned_names(tokens[1 : texts.index("in")])
            self._share(names, tokens[texts.index("in") :])
            self._fail([name for name in names if self._values.get(name) is not None], _UNSUPPORTED)
            self._values.update(dict.fromkeys(names))
        changes = list(effects.changed_names(tokens, self._language))
        for name, function in changes:
            others = self._sharing.get(name, set()) - {name}
            if function not in effects.APPENDS:
                arrays = [key for key in (name, *others) if not is_number(self._values.get(key, 0.0))]
                self._fail(arrays, _UNSUPPORTED)
                continue
            self._fail(
                [key for key in others if isinstance(self._values.get(key), list | Pages)], _UNSUPPORTED
            )
            if texts[0].endswith(function) and isinstance(self._values.get(name), list | Pages):
                target = [tokens[0]._replace(text=name), Token("sign", _APPEND, self._line, False)]
                self._assign(target, tokens[2 if function == "append" else 4 : -1], self._language)
            else:
                self._fail([name], _UNSUPPORTED, Holds.LIST)
        return bool(changes)

    def _assign(self, target: Sequence[Token], source: Sequence[Token], language: Language) -> None:
        names, index = effects.assigned_names(target), "".join(token.text for token in target[1:])
        if not source and all(
            name in self._values or name in self._fields or name == "ans" for name in names
        ):
            return  # A console's echo.
        page = _PAGE.fullmatch(index)
        parser = Parser(source or target, self._values, self._calculator, language)
        used = {token.text for token in source if token.text in self._values}
        try:
            if self._is_inside:
                raise NotUnderstood("is inside a loop, a condition or a function, or after a return")
            if not source or len(names) != 1 or target[0].kind != "name" or (index and not page):
                raise NotUnderstood(_UNSUPPORTED)
            self._store(names[0], page, parser.value(), used)
        except _FAILURES as error:
            reason = str(error) if isinstance(error, NotUnderstood) else "does not give a finite number"
            holds = effects.may_hold(target, source, self._values)
            self._fail(names, reason, holds, parser.line, is_written_out=effects.has_literal(source))
            if index and index != _APPEND:
                shared = {key for name in names for key in self._sharing.get(name, ())}
                self._fail(shared - set(names), _UNSUPPORTED)
            self._keep_aside(f"ans@{self._line}", parser.lists)
        if parser.has_rows or used & self._by_rows:
            self._by_rows.update(names)
        if language in (Language.PYTHON, Language.JULIA):
            self._share(names, source)

    def _store(self, name: str, page: re.Match[str] | None, value: Any, used: set[str]) -> None:
        if page and page[0][0] == "(" and not (page["slice"] or page["field"] or isinstance(value, dict)):
            raise NotUnderstood(_UNSUPPORTED)
        if isinstance(value, dict):
            if page is None:
                self._forget(name)
            for field, item in value.items():
                self._store(f"{name}.{field}", page and _PAGE.match(f"{{{page['number']}}}"), item, used)
            return
        inputs = used.union(*(self._inputs[key] for key in used))
        self._calculator.spend(len(inputs))
        if page is not None:
            value = self._with_page(name, page, value)
        else:
            if name not in inputs and name in self._lines:
                self._keep_aside(f"{name}@{self._lines[name][0]}", [self._values.get(name)])
            self._forget(name)
        self._inputs[name] |= inputs
        self._set(name, value)

    def _with_page(self, name: str, page: re.Match[str], value: Any) -> Pages | list[Any] | None:
        is_cell, known = not page["slice"], self._values.get(name, np.zeros((0, 0)))
        if known is None or isinstance(known, list):
            return known if known is None else [*known, value]
        if not isinstance(known, Pages):
            known = Pages({1: as_matrix(known)} if as_matrix(known).size else {}, is_cell)
        # Each field of a struct array has its own count, so "end" is right only for whole structs.
        if (
            page["number"] == "end+1"
            and page["field"]
            and len(self._fields[name.rpartition(".")[0]] - {name})
        ):
            raise NotUnderstood(_UNSUPPORTED)
        number = len(known.pages) + 1 if page["number"] == "end+1" else int(page["number"])
        known.pages[number] = value if is_cell else as_matrix(value)
        return known

    def _set(self, name: str, value: Any) -> None:
        self._values[name] = value
        self._lines[name] = self._lines.get(name, (self._line,))[0], self._line
        while "." in name:
            name, field = name.rpartition(".")[0], name
            self._fields[name].add(field)

    def _keep_aside(self, name: str, candidates: Sequence[Any]) -> None:
        """Matrices that have no name, or have lost it, can still be chosen by their line."""
        for value in candidates:
            if isinstance(value, Pages | list) or np.ndim(value) == 2:
                self._values[name] = value

    def _forget(self, name: str) -> None:
        for field in self._fields.pop(name, ()):
            self._forget(field)
        for table in (self._values, self._failures, self._skipped, self._lines, self._inputs, self._sharing):
            table.pop(name, None)
        self._by_rows.discard(name)

    def _share(self, names: Sequence[str], source: Sequence[Token]) -> None:
        """Arithmetic and copies make new arrays. Anything else may give the old ones a new name."""
        if any(not t.depth and re.fullmatch(r"\.?[-+*/@]|(.*\.|deep)?copy", t.text) for t in source):
            return
        arrays = [t.text for t in source if t.text in self._values and not is_number(self._values[t.text])]
        shared = set().union(*(self._sharing.get(name, {name}) for name in [*names, *arrays]))
        self._calculator.spend(len(shared))
        self._sharing.update(dict.fromkeys(shared, shared))

    def _fail(
        self,
        names: Iterable[str],
        reason: str,
        holds: Holds | None = None,
        line: int = 0,
        *,
        is_written_out: bool = False,
    ) -> None:
        for name in sorted(names):
            if fields := self._fields.get(name):
                self._fail(fields, reason, holds, line)
                continue
            known = self._values.get(name)
            was_matrix = isinstance(known, Pages | list | np.ndarray)
            most = Holds.LIST if isinstance(known, Pages | list) else holds
            most = Holds(was_matrix) if most is None else most
            is_broken = was_matrix or bool(holds and is_written_out) or name.rpartition(".")[2] == "A"
            failure = unreadable(f"cannot be read: line {line or self._line} {reason}", is_broken=is_broken)
            self._failures.setdefault(name, failure)
            if name not in self._skipped or self._skipped[name].holds < most:
                self._skipped[name] = Skipped(name, self._line, most)
            self._set(name, None)

    def _node(self, value: Any, *, by_rows: bool = False, depth: int = 0) -> Node:
        with contextlib.suppress(NotUnderstood, RecursionError):
            value = self._calculator.stacked(value)
        if isinstance(value, str):
            return values.text(lambda: value)
        if isinstance(value, dict) and depth < 2:
            return {field: self._node(item, depth=depth + 1) for field, item in value.items()}
        if is_number(value) or isinstance(value, np.ndarray):
            array = as_matrix(value) if is_number(value) else value
            self._calculator.spend(array.size)
            return Variable(
                array.shape,
                lambda: as_numbers(array, "The matrix", allow_complex=True).given,
                index_axis=0 if by_rows and array.ndim == 2 else None,
            )
        if depth or not isinstance(value, Pages) or sorted(value.pages) != [*range(1, len(value.pages) + 1)]:
            return unreadable("has entries that are missing, ragged or not matrices", is_broken=True)
        return values.cell(self._node(value.pages[number], depth=1) for number in sorted(value.pages))
