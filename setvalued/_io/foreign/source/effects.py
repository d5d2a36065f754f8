"""What can be told of a statement without its value: where it stands, and what it may make or change."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

from ...variables import Holds
from .arithmetic import is_number
from .languages import Language
from .tokens import Token


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_STARTS = _words("if for parfor while switch try do unwind_protect")
_JULIA_STARTS = _words("if for while try do function begin let macro quote struct")
_ENDS = _words("end endif endfor endwhile endswitch endfunction end_try_catch end_unwind_protect until")
_KEYWORDS = _STARTS | _ENDS | _words("else elseif elif catch otherwise case break continue return global")
_KEYWORDS |= _words("def class with except finally local")
# These may make or change any variable.
_OPAQUE = _words("load eval evalin assignin run source include exec Get Do For While If Module With")
APPENDS = _words("append push! AppendTo")
_CHANGE_OWNER = _words("append extend insert pop remove clear sort reverse fill resize put setfield")
_CHANGE_ARGUMENT = APPENDS | _words("fill_diagonal copyto put putmask place shuffle PrependTo")
# These give no matrix that could be a mode, and change nothing.
_HARMLESS = _words(
    "size length numel len range linspace logspace arange norm opnorm max min maximum minimum det trace "
    "rank eig eigvals svd sprintf num2str str tic toc clc clf cla close figure subplot subplots plot "
    "scatter legend hold grid drawnow pause gca gcf shg who whos format colorbar Eigenvalues Norm Length"
)
# Counters, and the letters that states, inputs and times go by.
_VECTOR = re.compile(r"(?:par)?for\w|[ijknt-z]\d?(?:\(\)|\[\])?[-+*/]?")


class Blocks:
    """Counts the loops, conditions and functions around each statement in turn."""

    def __init__(self, language: Language) -> None:
        self._language = language
        self._depth = self._line = 0

    def surround(self, tokens: Sequence[Token], *, has_values: bool) -> bool:
        first = tokens[0]
        if self._language is Language.PYTHON:
            # A block is indented, or follows its colon on the same line.
            if first.line != self._line:
                self._depth = first.after_space or first.text in _KEYWORDS
            self._line = tokens[-1].line
        elif self._language is Language.JULIA:
            words = [token.text for token in tokens if not token.depth]
            inside = self._depth + sum(word in _JULIA_STARTS for word in words)
            self._depth = max(0, inside - words.count("end"))
            return inside > 0
        elif first.text in _ENDS:
            self._depth = max(0, self._depth - 1)
        elif first.text == "function":
            # A function below the main code has names of its own.
            self._depth += has_values
        else:
            self._depth += first.text in _STARTS or (first.text == "return" and not self._depth)
        return self._depth > 0


def assigned_names(target: Sequence[Token]) -> list[str]:
    """A for A(1, 2), sys.A for sys(k).A, and both for [V, D]."""
    names: list[str] = []
    is_several = bool(target) and target[0].text in ("[", "(")
    for k, token in enumerate(target):
        if token.kind == "name" and token.text not in _KEYWORDS and (is_several or not token.depth):
            is_field = bool(names) and target[k - 1].text == "." and not is_several
            names.append(f"{names.pop()}.{token.text}" if is_field else token.text)
    return names


def may_hold(target: Sequence[Token], source: Sequence[Token], values: Mapping[str, object]) -> Holds:
    """The most that an assignment could make. Only what is plainly something else counts as nothing."""
    left, right = ("".join(token.text for token in part if not token.depth) for part in (target, source))
    left = left.removeprefix("else")
    if "{" in left or right.startswith("{") or "(:,:," in "".join(token.text for token in target):
        return Holds.LIST
    call = re.fullmatch(r"(?:[\w.]+\.)?(\w+)(?:\(\)|\[\])?", right)
    # A model built of names holds nothing but their matrices.
    is_model = all(token.kind in ("name", "number") or token.text in "()," for token in source)
    is_harmless = call and (call[1] in _HARMLESS or "jsr" in call[1] or (call[1] == "ss" and is_model))
    is_scalar = all(is_number(values.get(t.text)) for t in source if t.kind == "name" or t.text == "[")
    is_small = is_harmless or (source and is_scalar) or re.match(r"@|[^?]*:", right)
    # A number may also be put into a matrix, or scale one.
    is_whole = re.fullmatch(r"[\w.,]+|\[\]|\(\)", left) or is_number(values.get(left[:-1]))
    if (is_small and is_whole) or _VECTOR.fullmatch(left):
        return Holds.NOTHING
    return Holds.LIST if right.startswith("[") and any(t.text == "for" for t in source) else Holds.MATRIX


def has_literal(source: Sequence[Token]) -> bool:
    """Whether a bracket opens that is no index, as those of x[0] and A{k} are."""
    return any(
        token.text in ("[", "{") and (k == 0 or token.after_space or source[k - 1].kind != "name")
        for k, token in enumerate(source)
    )


def opaque_calls(tokens: Sequence[Token], language: Language) -> list[str]:
    """The calls that may make or change any variable. In MATLAB, a name alone runs a script."""
    if language is Language.MATLAB and len(tokens) == 1 and tokens[0].kind == "name":
        return [token.text for token in tokens if token.text not in _KEYWORDS | _HARMLESS]
    return [token.text for token in tokens[:1] if token.text in _OPAQUE]


def changed_names(tokens: Sequence[Token], language: Language) -> Iterator[tuple[str, str]]:
    """Each name that may be changed in place, or from inside a call, with the function that does it."""
    for k, (token, bracket, argument) in enumerate(zip(tokens, tokens[1:], tokens[2:], strict=False)):
        owner, _, function = token.text.rpartition(".")
        if token.kind != "name" or bracket.text not in ("(", "[", "=", ".*", "+", "-", "/"):
            continue
        if language is Language.MATHEMATICA and token.depth and "=" in (bracket.text, argument.text):
            yield token.text, "Set"
        elif owner not in ("", "np", "numpy") and function in _CHANGE_OWNER:
            yield owner, function
        elif function in _CHANGE_ARGUMENT - {"append"} or (function == "out" and token.depth):
            yield argument.text, function
        elif function.endswith("!") and function[:-1] not in _HARMLESS:
            yield from ((other.text, function) for other in tokens[k + 2 :] if other.kind == "name")
            return
