"""Follows assignments such as `A1 = [1.5 -.75; 1 0];`.

A name that a statement changes in a way not followed here becomes unreadable, so no stale value is used.
A name that a statement may change keeps its value. Both statements are noted in the workspace.
"""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Sequence

from ...._core.budget import OutOfBudget
from ...._core.errors import LimitError
from ...variables import Holds, Workspace
from . import effects
from .arithmetic import MAX_WORK, NotUnderstood, Pages, Value, is_number
from .expressions import ExpressionParser
from .languages import Language, without_prompts
from .scope import PAGE, UNSUPPORTED, ScriptScope
from .tokens import Token, interpolated, statements

_FAILURES = (NotUnderstood, ArithmeticError, ValueError, RecursionError)
_APPEND = "{end+1}"
_SOME_LIST: Value = []


def read_script(source: str, language: Language) -> Workspace:
    scope = ScriptScope(language)
    script = _Script(scope, language)
    try:
        for tokens in statements(without_prompts(source), language):
            script.run(tokens)
        return scope.workspace()
    except OutOfBudget:
        raise LimitError(
            f"The assignments compute more than {MAX_WORK:,} numbers. Save their result as a .mat file."
        ) from None


class _Script:
    def __init__(self, scope: ScriptScope, language: Language) -> None:
        self._scope, self._language = scope, language
        self._values, self._calculator = scope.values, scope.calculator
        self._nesting = effects.Nesting(language)
        self._is_inside = False
        self._unnamed = 0

    def run(self, tokens: Sequence[Token]) -> None:
        starts_line, first = tokens[0].line != self._scope.line, tokens[0].text
        self._scope.line = tokens[0].line
        self._is_inside = self._nesting.surround(tokens, has_values=bool(self._values))
        is_outermost = self._language is Language.PYTHON and starts_line and not tokens[0].after_space
        if is_outermost or not self._is_inside:
            self._scope.function = ""
        if first in ("def", "class", "function") and tokens[1:] and not self._language.is_like_matlab:
            self._scope.function = self._scope.function or tokens[1].text
        if first in ("function", "using") or (len(tokens) == 1 and self._scope.is_known(first)):
            return
        if not self._follow(tokens):
            self._suspect(tokens)

    def _follow(self, tokens: Sequence[Token]) -> bool:
        """Whether the whole statement was understood."""
        texts = [token.text for token in tokens]
        signs = [k for k, token in enumerate(tokens) if token.text == "=" and not token.depth]
        if not self._language.is_like_matlab:
            self._follow_loop(tokens)
            if changes := dict.fromkeys(effects.changed_names(tokens, self._language)):
                self._calculator.budget.spend(len(changes) * len(tokens))
                followed = [self._follow_change(tokens, *change) for change in changes]
                if not signs:
                    return all(followed)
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
            self._scope.fail(effects.assigned_names(tokens), UNSUPPORTED)
            return False
        return self._evaluate(tokens)

    def _suspect(self, tokens: Sequence[Token]) -> None:
        """Note what a statement that was not understood may have changed."""
        for name in effects.opaque_calls(tokens, self._language, self._values):
            self._scope.note(name, Holds.LIST)
        tokens = [*tokens, *interpolated(tokens, self._language)]
        exposed = self._scope.sharers(effects.exposed_names(tokens, self._language, self._values))
        called = {token.text for token, after in itertools.pairwise(tokens) if after.text == "("}
        if self._scope.function:
            # Its body may name a variable or a function that is only given further down.
            names = {token.text.partition(".")[0] for token in tokens if token.kind == "name"}
            changed = effects.exposed_names(tokens, self._language, dict.fromkeys(names, _SOME_LIST))
            self._scope.changed_by[self._scope.function] |= changed | called
        reached = {token.text for token in tokens} & self._scope.changed_by.keys()
        while reached:
            reached = set().union(*(self._scope.changed_by.get(name, ()) for name in reached)) - exposed
            exposed |= reached
        self._calculator.budget.spend(len(exposed))
        for name in sorted(exposed):
            if self._values.get(name) is not None:
                self._scope.note(f"a possible change of {name}", Holds.LIST, changes=name)

    def _clear(self, tokens: Sequence[Token]) -> bool:
        words = [token.text for token in tokens[1:] if token.text != ","]
        if not self._is_inside and all(word.isidentifier() for word in words):
            for name in list(self._values) if words in ([], ["all"], ["variables"]) else words:
                self._scope.forget(name)
            return True
        if tokens[0].text == "del":
            self._scope.fail(self._values.keys() & set(effects.assigned_names(tokens)), UNSUPPORTED)
        elif self._values:
            self._scope.note(tokens[0].text, Holds.LIST)
        return False

    def _evaluate(self, tokens: Sequence[Token]) -> bool:
        """A statement that assigns nothing may still be the user's question, as jsr({A, 2*A}) is."""
        parser, value = ExpressionParser(tokens, self._values, self._calculator, self._language), None
        with contextlib.suppress(*_FAILURES):
            value = parser.value()
        is_formula = any(token.text in ("+", "-", "*", "@") and not token.depth for token in tokens)
        if value is None and is_formula and tokens[0].text in self._values:
            self._scope.note("ans", Holds.MATRIX)
        self._scope.keep_aside(f"ans@{self._scope.line}", [*parser.lists, value])
        return value is not None

    def _follow_loop(self, tokens: Sequence[Token]) -> None:
        """The names of a loop, in a comprehension too, stand for the items that it runs over."""
        texts = [token.text for token in tokens]
        if "for" in texts and "in" in texts[(start := texts.index("for")) :]:
            end = texts.index("in", start)
            names = [token.text for token in tokens[start + 1 : end] if token.kind == "name"]
            self._scope.share(names, tokens[end:])
            if not start:
                self._scope.fail([name for name in names if self._values.get(name) is not None], UNSUPPORTED)
                self._values.update(dict.fromkeys(names))

    def _follow_change(self, tokens: Sequence[Token], name: str, function: str) -> bool:
        """Of the calls that change a variable in place, only a plain append is followed."""
        others = self._scope.sharers([name]) - {name}
        if function not in effects.APPENDS:
            names = [key for key in (name, *others) if key in self._values or self._scope.function]
            is_set = function == "Set"
            self._scope.fail(
                [key for key in names if is_set or not is_number(self._values.get(key))], UNSUPPORTED
            )
            return False
        self._scope.fail(
            [key for key in others if isinstance(self._values.get(key), list | Pages)], UNSUPPORTED
        )
        item = tokens[2 if function == "append" else 4 : -1]
        is_plain = tokens[0].text in (function, f"{name}.{function}")
        if is_plain and isinstance(self._values.get(name), list | Pages):
            target = [tokens[0]._replace(text=name), Token("sign", _APPEND, self._scope.line, False)]
            return self._assign(target, item, self._language)
        self._scope.fail([name], UNSUPPORTED, Holds.LIST)
        self._scope.share([name], item if is_plain else tokens)
        return False

    def _assign(self, target: Sequence[Token], source: Sequence[Token], language: Language) -> bool:
        names, index = effects.assigned_names(target), "".join(token.text for token in target[1:])
        if not source and all(
            name in self._values or name in self._scope.fields or name == "ans" for name in names
        ):
            return True  # A console's echo.
        if not language.is_like_matlab:
            # To assign to an attribute, such as A.flat or A.shape, changes the array.
            owners = [effects.owner_of(name, self._values) for name in names]
            names, index = owners, index if owners == names else f".{index}"
        is_followed = True
        page = PAGE.fullmatch(index)
        parser = ExpressionParser(source or target, self._values, self._calculator, language)
        used = {token.text for token in source if token.text in self._values}
        try:
            if self._is_inside:
                raise NotUnderstood("is inside a loop, a condition or a function, or after a return")
            if not source or len(names) != 1 or target[0].kind != "name" or (index and not page):
                raise NotUnderstood(UNSUPPORTED)
            self._scope.store(names[0], page, parser.value(), used)
        except _FAILURES as error:
            is_followed = False
            reason = str(error) if isinstance(error, NotUnderstood) else "does not give a finite number"
            holds = effects.may_hold(target, source, self._values)
            self._scope.fail(names, reason, holds, parser.line, is_written_out=effects.has_literal(source))
            if index and index != _APPEND:
                self._scope.fail(self._scope.sharers(names) - set(names), UNSUPPORTED)
            self._scope.keep_aside(f"ans@{self._scope.line}", parser.lists)
        if parser.has_rows or used & self._scope.by_rows:
            self._scope.by_rows.update(names)
        if language in (Language.PYTHON, Language.JULIA):
            self._scope.share(names, source)
        return is_followed
