"""Follows assignments such as `A1 = [1.5 -.75; 1 0];`.

A name that a statement changes in a way not followed here becomes unreadable, so no stale value is used.
A name that a statement may change keeps its value. Both statements are noted in the workspace.
"""

from __future__ import annotations

import contextlib
import itertools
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

# A{2}, A(:,:,2), sys(2).A and sys{2}.A
_PAGE = re.compile(
    r"(?:\{(?:1,)?|\((?P<slice>:,:,)?)(?P<number>\d{1,7}|end\+1)(?:(?:,1)?\}|\))(?P<field>\.[\w.]+)?"
)
_FAILURES = (NotUnderstood, ArithmeticError, ValueError, RecursionError)
_APPEND = "{end+1}"
_SOME_LIST: Value = []
_UNSUPPORTED = "changes it in a way that is not supported"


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
        self._language = language
        self._calculator, self._nesting = Calculator(), effects.Nesting(language)
        self._values: dict[str, Value | None] = {}
        self._failures: dict[str, Variable] = {}
        self._skipped: dict[str, Skipped] = {}
        self._lines: dict[str, tuple[int, int]] = {}
        self._inputs: dict[str, set[str]] = defaultdict(set)
        self._fields: dict[str, set[str]] = defaultdict(set)
        # The names that may share their entries with each, as they do in Python and Julia.
        self._sharing: dict[str, set[str]] = {}
        self._by_rows: set[str] = set()
        # The names that each of the file's own functions may change or call, and the one being defined.
        self._changed_by: dict[str, set[str]] = defaultdict(set)
        self._function = ""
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
        self._line, first = tokens[0].line, tokens[0].text
        self._is_inside = self._nesting.surround(tokens, has_values=bool(self._values))
        if not self._is_inside:
            self._function = ""
        elif first in ("def", "function") and tokens[1:] and not self._language.is_like_matlab:
            self._function = self._function if tokens[0].after_space else tokens[1].text
        if first in ("function", "using") or (len(tokens) == 1 and self._is_known(first)):
            return
        exposed = effects.exposed_names(tokens, self._language, self._values)
        exposed = exposed.union(*(self._sharing.get(name, ()) for name in exposed))
        if not self._follow(tokens):
            self._suspect(tokens, exposed)

    def _follow(self, tokens: Sequence[Token]) -> bool:
        """Whether the whole statement was understood."""
        texts = [token.text for token in tokens]
        signs = [k for k, token in enumerate(tokens) if token.text == "=" and not token.depth]
        if not self._language.is_like_matlab:
            self._follow_loop(tokens)
            if changes := list(effects.changed_names(tokens, self._language)):
                is_followed = all([self._follow_change(tokens, *change) for change in changes])  # noqa: C419
                if not signs:
                    return is_followed
        if signs:
            return self._assign(tokens[: signs[-1]], tokens[signs[-1] + 1 :], self._language)
        if texts[0] in ("clear", "clearvars", "del"):
            return self._clear(tokens)
        if re.match(r"[\[{]|(np\.)?(array|[mM]atrix)\(", "".join(texts[:2])):
            self._unnamed += 1
            # What Python's print writes is not Python: it has no commas.
            is_printed = self._language is Language.PYTHON and texts[0] == "[" and "," not in texts
            name = tokens[0]._replace(kind="name", text=f"matrix{self._unnamed}")
            return self._assign([name], tokens, Language.PLAIN if is_printed else self._language)
        if any(part in (["+", "+"], ["-", "-"]) for part in (texts[:2], texts[-2:])):
            self._fail(effects.assigned_names(tokens), _UNSUPPORTED)
            return False
        return self._evaluate(tokens)

    def _suspect(self, tokens: Sequence[Token], exposed: set[str]) -> None:
        """Note what a statement that was not understood may have changed."""
        for name in effects.opaque_calls(tokens, self._language, self._values):
            self._note(name, Holds.LIST)
        called = {token.text for token, after in itertools.pairwise(tokens) if after.text == "("}
        if self._function:
            # Its body may name a variable or a function that is only given further down.
            names = {token.text.partition(".")[0] for token in tokens if token.kind == "name"}
            changed = effects.exposed_names(tokens, self._language, dict.fromkeys(names, _SOME_LIST))
            self._changed_by[self._function] |= changed | called
        reached = {token.text for token in tokens} & self._changed_by.keys()
        while reached:
            reached = set().union(*(self._changed_by.get(name, ()) for name in reached)) - exposed
            exposed |= reached
        self._calculator.budget.spend(len(exposed))
        for name in sorted(exposed):
            if self._values.get(name) is not None:
                self._note(f"a possible change of {name}", Holds.LIST, changes=name)

    def _note(self, name: str, holds: Holds, changes: str = "") -> None:
        self._skipped[f"{name}@{self._line}"] = Skipped(name, self._line, holds, changes)

    def _is_known(self, name: str) -> bool:
        """A console also shows the names of a struct's fields."""
        return name in self._values or any(
            name == key or f"{key}.{name}" in self._values for key in self._fields
        )

    def _clear(self, tokens: Sequence[Token]) -> bool:
        words = [token.text for token in tokens[1:] if token.text != ","]
        if not self._is_inside and all(word.isidentifier() for word in words):
            for name in list(self._values) if words in ([], ["all"], ["variables"]) else words:
                self._forget(name)
            return True
        if tokens[0].text == "del":
            self._fail(self._values.keys() & set(effects.assigned_names(tokens)), _UNSUPPORTED)
        elif self._values:
            self._note(tokens[0].text, Holds.LIST)
        return False

    def _evaluate(self, tokens: Sequence[Token]) -> bool:
        """A statement that assigns nothing may still be the user's question, as jsr({A, 2*A}) is."""
        parser, value = ExpressionParser(tokens, self._values, self._calculator, self._language), None
        with contextlib.suppress(*_FAILURES):
            value = parser.value()
        is_formula = any(token.text in ("+", "-", "*", "@") and not token.depth for token in tokens)
        if value is None and is_formula and tokens[0].text in self._values:
            self._note("ans", Holds.MATRIX)
        self._keep_aside(f"ans@{self._line}", [*parser.lists, value])
        return value is not None

    def _follow_loop(self, tokens: Sequence[Token]) -> None:
        """The names of a loop, in a comprehension too, stand for the items that it runs over."""
        texts = [token.text for token in tokens]
        if "for" in texts and "in" in texts[(start := texts.index("for")) :]:
            end = texts.index("in", start)
            names = [token.text for token in tokens[start + 1 : end] if token.kind == "name"]
            self._share(names, tokens[end:])
            if not start:
                self._fail([name for name in names if self._values.get(name) is not None], _UNSUPPORTED)
                self._values.update(dict.fromkeys(names))

    def _follow_change(self, tokens: Sequence[Token], name: str, function: str) -> bool:
        """Of the calls that change a variable in place, only a plain append is followed."""
        others = self._sharing.get(name, set()) - {name}
        if function not in effects.APPENDS:
            names = [key for key in (name, *others) if key in self._values or self._function]
            is_set = function == "Set"
            self._fail([key for key in names if is_set or not is_number(self._values.get(key))], _UNSUPPORTED)
            return False
        self._fail([key for key in others if isinstance(self._values.get(key), list | Pages)], _UNSUPPORTED)
        item = tokens[2 if function == "append" else 4 : -1]
        is_plain = tokens[0].text in (function, f"{name}.{function}")
        if is_plain and isinstance(self._values.get(name), list | Pages):
            target = [tokens[0]._replace(text=name), Token("sign", _APPEND, self._line, False)]
            return self._assign(target, item, self._language)
        self._fail([name], _UNSUPPORTED, Holds.LIST)
        self._share([name], item if is_plain else tokens)
        return False

    def _assign(self, target: Sequence[Token], source: Sequence[Token], language: Language) -> bool:
        names, index = effects.assigned_names(target), "".join(token.text for token in target[1:])
        if not source and all(
            name in self._values or name in self._fields or name == "ans" for name in names
        ):
            return True  # A console's echo.
        if not language.is_like_matlab:
            # To assign to an attribute, such as A.flat or A.shape, changes the array.
            owners = [effects.owner_of(name, self._values) for name in names]
            names, index = owners, index if owners == names else f".{index}"
        is_followed = True
        page = _PAGE.fullmatch(index)
        parser = ExpressionParser(source or target, self._values, self._calculator, language)
        used = {token.text for token in source if token.text in self._values}
        try:
            if self._is_inside:
                raise NotUnderstood("is inside a loop, a condition or a function, or after a return")
            if not source or len(names) != 1 or target[0].kind != "name" or (index and not page):
                raise NotUnderstood(_UNSUPPORTED)
            self._store(names[0], page, parser.value(), used)
        except _FAILURES as error:
            is_followed = False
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
        return is_followed

    def _store(self, name: str, page: re.Match[str] | None, value: Value, used: set[str]) -> None:
        if page and page[0][0] == "(" and not (page["slice"] or page["field"] or isinstance(value, dict)):
            raise NotUnderstood(_UNSUPPORTED)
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
        self._inputs[name] |= inputs
        self._set(name, self._with_page(name, page, value) if page else value)

    def _with_page(self, name: str, page: re.Match[str], value: Value) -> Value | None:
        is_cell, known = not page["slice"], self._values.get(name, np.zeros((0, 0), object))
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

    def _forget(self, name: str) -> None:
        for field in self._fields.pop(name, ()):
            self._forget(field)
        for table in (self._values, self._failures, self._skipped, self._lines, self._inputs, self._sharing):
            table.pop(name, None)
        self._by_rows.discard(name)

    def _share(self, names: Sequence[str], source: Sequence[Token]) -> None:
        """Arithmetic and copies make new arrays. Anything else may give the old ones a new name."""
        outermost = [token for token in source if token.depth == source[0].depth]
        is_new = any(re.fullmatch(r"\.?[-+*/@]|(.*\.|deep)?copy", token.text) for token in outermost)
        owners = {effects.owner_of(token.text, self._values) for token in source} & self._values.keys()
        # A copy of a list, or a sum of lists, still holds the same matrices.
        has_list = any(isinstance(self._values[name], list | Pages) for name in owners)
        if is_new and not has_list and not effects.has_literal(outermost):
            return
        arrays = [name for name in owners if not is_number(self._values[name])]
        shared = set().union(*(self._sharing.get(name, {name}) for name in [*names, *arrays]))
        self._calculator.budget.spend(len(shared))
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
            if self._function:
                self._changed_by[self._function].add(name)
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
