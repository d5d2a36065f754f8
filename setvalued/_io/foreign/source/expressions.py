"""Parses one expression, and works out its value as it goes."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction

from ...._core.validate import brief, parse_fraction
from ... import limits
from ..tables.cells import parse_real
from .arithmetic import Calculator, NotUnderstood, Pages, Value, as_matrix, as_size, shape_of
from .languages import Language
from .tokens import Token

_CONSTANTS: dict[str, Value] = {"pi": math.pi, "Pi": math.pi, "π": math.pi, "i": 1j, "j": 1j, "im": 1j}
_CONSTANTS |= {name: Fraction(name[0] in "tT") for name in ("true", "false", "True", "False")}
_MODULE = re.compile(r"(?:np|numpy|math|sp|sympy|fractions)\.")
# Other languages' names for what `Calculator.call` knows.
_SYNONYMS = dict.fromkeys(("asarray", "matrix", "Matrix", "stack", "float64"), "array")
_SYNONYMS |= dict.fromkeys(("Diagonal", "diagm", "DiagonalMatrix"), "diag")
_SYNONYMS |= {"identity": "eye", "IdentityMatrix": "eye", "Rational": "Fraction"}
_SYNONYMS |= {name.title(): name for name in ("sqrt", "sin", "cos", "exp")}
_DTYPES = {"float": "array", "float64": "array", "complex": "array", "object": "array", "float32": "float32"}
_BETWEEN_LISTS = {"[", "]", ",", "\n"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class ExpressionParser:
    """`names` holds the values assigned so far.

    Afterwards `lists` has the lists that were passed to functions, and `has_rows` says whether a matrix
    was written as a list of its rows.
    """

    def __init__(
        self,
        tokens: Sequence[Token],
        names: Mapping[str, Value | None],
        calculator: Calculator,
        language: Language,
    ) -> None:
        tokens = _unwrapped(tokens) if language is Language.PLAIN else tokens
        self._tokens = [*tokens, *[Token("end", "", tokens[-1].line, False)] * 3]
        self._names, self._calculator, self._language = names, calculator, language
        self._position = 0
        # For each open bracket, whether a space parts entries in it.
        self._opened: list[bool] = []
        self.lists: list[Value] = []
        self.has_rows = False

    @property
    def line(self) -> int:
        return self._tokens[max(self._position - 1, 0)].line

    def value(self) -> Value:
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
        binds = self._next.text in ("+", "-") and self._tokens[self._position + 1].after_space
        return any(self._opened[-1:]) and self._next.after_space and not binds

    def _sum(self) -> Value:
        value = self._product()
        while self._next.text in ("+", "-") and not self._starts_entry:
            value = self._calculator.apply(self._take().text, value, self._product())
        return value

    def _product(self) -> Value:
        value = self._ratio()
        while True:
            if self._next.text in ("*", "/", ".*", "./", "@"):
                sign = self._take().text
            elif self._language is Language.MATHEMATICA and (
                self._next.kind in ("name", "number") or self._next.text in ("(", "{")
            ):
                sign = ".*"
            else:
                return value
            factor = self._ratio()
            are_matrices = len(shape_of(value)) == 2 == len(shape_of(factor))
            if sign == ".*" and are_matrices and not self._language.is_like_matlab:
                # For np.matrix it is the product of matrices, and for arrays it is not.
                raise NotUnderstood("multiplies matrices entry by entry, which is not supported")
            value = self._calculator.apply(sign, value, factor)

    def _ratio(self) -> Value:
        value = self._signed()
        while self._next.text == "//" and self._language is Language.JULIA:
            self._take()
            value = self._calculator.apply("/", value, self._signed())
        return value

    def _signed(self, *, is_exponent: bool = False) -> Value:
        is_negative = False
        while self._next.text in ("+", "-"):
            is_negative ^= self._take().text == "-"
        value = self._atom()
        if is_exponent and self._next.text == "^" and not self._language.is_like_matlab:
            raise NotUnderstood("has a power of a power, which needs parentheses")
        while not is_exponent and self._next.text in ("'", ".'", "^", ".^"):
            sign = self._take().text
            if sign.endswith("^"):
                value = self._calculator.apply(sign, value, self._signed(is_exponent=True))
            elif not (isinstance(value, Pages) and value.is_cell and self._language.is_like_matlab) and not (
                len(shape_of(value)) == 1 and self._language is Language.PYTHON
            ):
                value = self._calculator.transposed(value, conjugate=sign == "'")
        if not is_negative:
            return value
        if isinstance(value, float | Fraction):
            return -value
        return self._calculator.apply("*", Fraction(-1), value)

    def _atom(self) -> Value:
        token = self._take()
        if token.kind == "number":
            is_factor = self._next.kind == "name" or self._next.text in ("(", "[")
            if self._language is Language.JULIA and is_factor and not self._next.after_space:
                self._open(spaces_part=any(self._opened[-1:]))
                value = self._calculator.apply("*", _number(token.text), self._signed())
                self._opened.pop()
                return value
            return _number(token.text)
        if token.kind == "text":
            return token.text[1:-1]
        if token.kind == "name":
            return self._named(token.text)
        if token.text == "[" and self._language is Language.PYTHON:
            return self._arguments("[")
        if token.text == "{" and self._language is Language.MATHEMATICA:
            return self._calculator.stacked(self._arguments("{"))
        if token.text == "(":
            items = self._arguments("(")
            if len(items) == 1 and self._tokens[self._position - 2].text != ",":
                return items[0]
            if self._language.is_like_matlab:
                raise NotUnderstood("has an unexpected ','")
            return items
        if token.text == "[" or (token.text == "{" and self._language.is_like_matlab):
            return self._literal(token.text)
        raise _unexpected(token)

    def _named(self, name: str) -> Value:
        plain = _MODULE.sub("", name, count=1) if _MODULE.match(name) else name
        value = self._names.get(name, _CONSTANTS.get(plain))
        if self._language is Language.MATHEMATICA and name in ("I", "i", "j"):
            value = self._names.get(name, 1j if name == "I" else None)
        openers = ("[",) if self._language is Language.MATHEMATICA else ("(", "{")
        if self._next.text in openers and not self._starts_entry:
            opener = self._take().text
            arguments = self._arguments(opener)
            if name not in self._names and self._next.text != ".":
                return self._call(plain, arguments)
            if self._next.text == "." and self._language.is_like_matlab:
                self._take()
                name, opener = f"{name}.{self._take().text}", "{"
                value = self._names.get(name)
            is_cell = opener == "{" and len(arguments) == 1
            value = value.pages.get(as_size(arguments[0])) if is_cell and isinstance(value, Pages) else None
        if value is None:
            raise NotUnderstood(f"uses {brief(name)}, which is not a finite number or a matrix given above")
        # Python and Julia give a list a second name, where the others copy it.
        if isinstance(value, Pages) and self._language not in (Language.PYTHON, Language.JULIA):
            self._calculator.budget.spend(len(value.pages))
            return Pages(dict(value.pages), value.is_cell)
        return value

    def _call(self, name: str, arguments: list[Value]) -> Value:
        if not self._language.is_like_matlab:
            name = _SYNONYMS.get(name, name)
            if arguments and isinstance(keywords := arguments[-1], dict):
                return self._calculator.call(str(keywords["dtype"]), [self._call(name, arguments[:-1])])
            if name in ("zeros", "ones") and len(arguments) == 1:
                sizes = arguments[0] if isinstance(arguments[0], list) else arguments
                if len(sizes) not in (1, 2):
                    raise NotUnderstood(f"uses {name}(…) in a way that is not supported")
                filled = as_matrix(self._calculator.call(name, [*sizes, Fraction(1)][:2]))
                return filled.ravel() if len(sizes) == 1 else filled
        elif name in ("array", "float32", "Fraction"):
            raise NotUnderstood(f"uses {name}(…), which is not supported")
        if name not in ("array", "float32", "struct"):
            self.lists += [argument for argument in arguments if isinstance(argument, Pages | list)]
        return self._calculator.call(name, arguments)

    def _open(self, *, spaces_part: bool) -> None:
        self._opened.append(spaces_part)
        if len(self._opened) > limits.MAX_NESTING:
            raise NotUnderstood("is nested too deeply")

    def _arguments(self, opener: str) -> list[Value]:
        """The items between commas, up to the closing bracket."""
        self._open(spaces_part=False)
        items: list[Value] = []
        while self._next.text != _CLOSERS[opener]:
            if self._next.text == "dtype":
                self._take()
                self._expect("=")
                if (kind := _DTYPES.get(_MODULE.sub("", self._take().text))) is None:
                    raise NotUnderstood("has a dtype that is not supported")
                items.append({"dtype": kind})
            else:
                items.append(self._sum())
            if self._next.text != _CLOSERS[opener]:
                self._expect(",")
        self._take()
        self._opened.pop()
        return items

    def _literal(self, opener: str) -> Value:
        start, depth = self._position, self._tokens[self._position - 1].depth + 1
        self._open(spaces_part=True)
        rows = self._rows(_CLOSERS[opener])
        self._opened.pop()
        if opener == "{":
            # MATLAB numbers the cells of a grid down its columns.
            cells = [row[k] for k in range(max(map(len, rows), default=0)) for row in rows if k < len(row)]
            return Pages(dict(enumerate(cells, 1)), is_cell=True)
        if self._language is Language.MATLAB:
            return self._calculator.joined(rows)
        items, inside = [item for row in rows for item in row], self._tokens[start : self._position - 1]
        own = {token.text for token in inside if token.depth == depth}
        if self._language is Language.JULIA:
            is_list = ";" not in own and ("," in own or len(items) < 2)
        else:
            # MATLAB's reading stays where the blocks could not be modes, as in [[1 0; 0 1], [1; 2]].
            are_modes = "," in own and len({shape_of(item) for item in items}) == 1
            has_blocks = any(token.text == ";" for token in inside)
            is_list = bool(items) and own <= _BETWEEN_LISTS and (are_modes or not has_blocks)
        if not is_list:
            return self._calculator.joined(rows)
        if own <= _BETWEEN_LISTS and not any(token.text == "[" and token.depth > depth for token in inside):
            items = [as_matrix(item).ravel() if len(as_matrix(item)) == 1 else item for item in items]
        self.has_rows |= all(len(shape_of(item)) == 1 for item in items)
        return self._calculator.stacked(items)

    def _rows(self, closer: str) -> list[list[Value]]:
        rows: list[list[Value]] = [[]]
        spaces = commas = signs = listed = False
        # Python subtracts in [[3 -1, 0]], where MATLAB sees three entries.
        may_be_python = self._language is not Language.MATLAB and self._opened[-2:] == [True, True]
        while self._next.text != closer:
            if self._next.text in (";", "\n"):
                if self._take().text == self._next.text == ";" and self._language is not Language.MATLAB:
                    raise NotUnderstood("joins with ';;', which is not supported. Write a list of matrices")
                rows.append([])
                spaces = commas = signs = listed = False
                continue
            if self._next.text == ",":
                self._take()
                raise NotUnderstood("has an empty entry")
            rows[-1].append(self._sum())
            before = self._tokens[self._position - 1]
            if self._next.text == ",":
                is_tight = not self._take().after_space and not self._next.after_space
                commas |= is_tight and before.text.isdigit() and self._next.text[:1].isdigit()
                listed = may_be_python
            elif self._next.text not in (";", "\n", closer):
                if not self._next.after_space:
                    raise _unexpected(self._take())
                spaces, signs = True, signs or self._next.text in ("+", "-")
            if (spaces and commas) or (signs and listed):
                raise NotUnderstood(
                    "is ambiguous: it parts entries by both spaces and commas. Use one, and decimal points"
                )
        self._take()
        return [row for row in rows if row]


def _unwrapped(tokens: Sequence[Token]) -> Sequence[Token]:
    """Nested lists without the line ends at which NumPy has broken their long rows."""
    texts = [token.text for token in tokens]
    if texts[:2] != ["[", "["] or ";" in texts:
        return tokens
    deepest, has_commas = max(token.depth for token in tokens), "," in texts
    return [
        token._replace(after_space=True) if before.text == "\n" else token
        for before, token in itertools.pairwise([tokens[0], *tokens])
        if token.text != "\n" or token.depth < deepest or (has_commas and before.text != ",")
    ]


def _number(text: str) -> Fraction | float | complex:
    if text[-1] in "ij":
        return complex(0, parse_real(text[:-1]))
    # Mathematica's 1*^-3 is exact, as its digits are.
    is_whole = text.partition("*^")[0].isdigit()
    text = re.sub(r"(`[\d.]*)?\*\^", "e", text)
    return parse_fraction(text, "A number") if is_whole and len(text) < 300 else parse_real(text)


def _unexpected(token: Token) -> NotUnderstood:
    return NotUnderstood(f"has an unexpected {brief(token.text)}" if token.text else "ends too soon")
