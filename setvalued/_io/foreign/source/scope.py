"""The variables of a script as it is followed: their values, where those came from, and what is unknown."""

from __future__ import annotations

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...._core.validate import as_numbers
from ...variables import Holds, Node, Skipped, Variable, Workspace, unreadable
from ..matlab import values
from . import effects
from .arithmetic import Calculator, NotUnderstood, Pages, Value, as_matrix, is_number, shape_of
from .languages import Language
from .tokens import Token

# A{2}, A(:,:,2), sys(2).A and sys{2}.A
PAGE = re.compile(
    r"(?:\{(?:1,)?|\((?P<slice>:,:,)?)(?P<number>\d{1,7}|end\+1)(?:(?:,1)?\}|\))(?P<field>\.[\w.]+)?"
)
UNSUPPORTED = "changes it in a way that is not supported"


class ScriptScope:
    """`line` is that of the statement at hand."""

    def __init__(self, language: Language) -> None:
        self._language = language
        self.calculator = Calculator()
        self.values: dict[str, Value | None] = {}
        self._failures: dict[str, Variable] = {}
        self._skipped: dict[str, Skipped] = {}
        self._lines: dict[str, tuple[int, int]] = {}
        self._inputs: dict[str, set[str]] = defaultdict(set)
        self.fields: dict[str, set[str]] = defaultdict(set)
        # The names that may share their entries with each, as they do in Python and Julia.
        self._sharing: dict[str, set[str]] = {}
        self.by_rows: set[str] = set()
        # The names that each of the file's own functions may change or call, and the one being defined.
        self.changed_by: dict[str, set[str]] = defaultdict(set)
        self.function = ""
        self.line = 0

    def workspace(self) -> Workspace:
        known = {name: value for name, value in self.values.items() if value is not None}
        nodes = {name: self._node(value, by_rows=name in self.by_rows) for name, value in known.items()}
        return replace(
            values.workspace(nodes | self._failures),
            from_matlab=self._language not in (Language.PYTHON, Language.MATHEMATICA),
            lines=self._lines,
            inputs=dict(self._inputs),
            skipped=tuple(self._skipped.values()),
        )

    def is_known(self, name: str) -> bool:
        """A console also shows the names of a struct's fields."""
        return name in self.values or any(
            name == key or f"{key}.{name}" in self.values for key in self.fields
        )

    def note(self, name: str, holds: Holds, changes: str = "") -> None:
        self._skipped[f"{name}@{self.line}"] = Skipped(name, self.line, holds, changes)

    def store(self, name: str, page: re.Match[str] | None, value: Value, used: set[str]) -> None:
        if page and page[0][0] == "(" and not (page["slice"] or page["field"] or isinstance(value, dict)):
            raise NotUnderstood(UNSUPPORTED)
        if isinstance(value, dict):
            if page is None:
                self.forget(name)
            for field, item in value.items():
                self.store(f"{name}.{field}", page and PAGE.match(f"{{{page['number']}}}"), item, used)
            return
        inputs = used.union(*(self._inputs[key] for key in used))
        self.calculator.budget.spend(len(inputs))
        if page is None:
            if name not in inputs and name in self._lines:
                self.keep_aside(f"{name}@{self._lines[name][0]}", [self.values.get(name)])
            self.forget(name)
        self._inputs[name] |= inputs
        self._set(name, self._with_page(name, page, value) if page else value)

    def _with_page(self, name: str, page: re.Match[str], value: Value) -> Value | None:
        is_cell, known = not page["slice"], self.values.get(name, np.zeros((0, 0), object))
        if known is None or isinstance(known, list):
            return known if known is None else [*known, value]
        if not isinstance(known, Pages):
            known = Pages({1: as_matrix(known)} if as_matrix(known).size else {}, is_cell)
        # Each field of a struct array has its own count, so "end" is right only for whole structs.
        if page["number"] == "end+1" and page["field"] and len(self.fields[name.rpartition(".")[0]] - {name}):
            raise NotUnderstood(UNSUPPORTED)
        number = len(known.pages) + 1 if page["number"] == "end+1" else int(page["number"])
        known.pages[number] = value if is_cell else as_matrix(value)
        return known

    def _set(self, name: str, value: Value | None) -> None:
        self.values[name] = value
        self._lines[name] = self._lines.get(name, (self.line,))[0], self.line
        while "." in name:
            name, field = name.rpartition(".")[0], name
            self.fields[name].add(field)

    def keep_aside(self, name: str, candidates: Sequence[Value | None]) -> None:
        """Matrices that have no name, or have lost it, can still be chosen by their line."""
        for value in candidates:
            if isinstance(value, Pages | list) or len(shape_of(value)) == 2:
                self.values[name] = value

    def sharers(self, names: Iterable[str]) -> set[str]:
        """The names, and all that may share their entries."""
        return {other for name in names for other in self._sharing.get(name, (name,))}

    def forget(self, name: str) -> None:
        for field in self.fields.pop(name, ()):
            self.forget(field)
        for table in (self.values, self._failures, self._skipped, self._lines, self._inputs, self._sharing):
            table.pop(name, None)
        self.by_rows.discard(name)

    def share(self, names: Sequence[str], source: Sequence[Token]) -> None:
        """Arithmetic and copies make new arrays. Anything else may give the old ones a new name."""
        outermost = [token for token in source if token.depth == source[0].depth]
        is_new = any(re.fullmatch(r"\.?[-+*/@]|(.*\.|deep)?copy", token.text) for token in outermost)
        owners = {effects.owner_of(token.text, self.values) for token in source} & self.values.keys()
        # A copy of a list, or a sum of lists, still holds the same matrices.
        has_list = any(isinstance(self.values[name], list | Pages) for name in owners)
        if is_new and not has_list and not effects.has_literal(outermost):
            return
        arrays = [name for name in owners if not is_number(self.values[name])]
        shared = self.sharers([*names, *arrays])
        self.calculator.budget.spend(len(shared))
        self._sharing.update(dict.fromkeys(shared, shared))

    def fail(
        self,
        names: Iterable[str],
        reason: str,
        holds: Holds | None = None,
        line: int = 0,
        *,
        is_written_out: bool = False,
    ) -> None:
        for name in sorted(names):
            if self.function:
                self.changed_by[self.function].add(name)
            if fields := self.fields.get(name):
                self.fail(fields, reason, holds, line)
                continue
            known = self.values.get(name)
            was_matrix = isinstance(known, Pages | list | np.ndarray)
            most = Holds.LIST if isinstance(known, Pages | list) else holds
            most = Holds(was_matrix) if most is None else most
            is_broken = was_matrix or bool(holds and is_written_out) or name.rpartition(".")[2] == "A"
            failure = unreadable(f"cannot be read: line {line or self.line} {reason}", is_broken=is_broken)
            self._failures.setdefault(name, failure)
            if name not in self._skipped or self._skipped[name].holds < most:
                self._skipped[name] = Skipped(name, self.line, most)
            self._set(name, None)

    def _node(self, value: Value, *, by_rows: bool = False, depth: int = 0) -> Node:
        with contextlib.suppress(NotUnderstood, RecursionError):
            value = self.calculator.stacked(value)
        if isinstance(value, str):
            return values.text(value.__str__)
        if isinstance(value, dict) and depth < 2:
            return {field: self._node(item, depth=depth + 1) for field, item in value.items()}
        if is_number(value) or isinstance(value, np.ndarray):
            array = value if isinstance(value, np.ndarray) else as_matrix(value)
            self.calculator.budget.spend(array.size)
            return Variable(
                array.shape,
                lambda: as_numbers(array, "The matrix", allow_complex=True).given,
                index_axis=0 if by_rows and array.ndim == 2 else None,
            )
        if depth or not isinstance(value, Pages) or sorted(value.pages) != [*range(1, len(value.pages) + 1)]:
            return unreadable("has entries that are missing, ragged or not matrices", is_broken=True)
        return values.cell(self._node(value.pages[number], depth=1) for number in sorted(value.pages))
