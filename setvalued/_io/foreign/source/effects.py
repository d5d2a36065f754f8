"""What can be told of a statement without its value: where it stands, and what it may make or change.

A statement that is not followed is trusted to leave a variable alone only if `_only_reads` knows every part
of it. The lists of what changes a variable merely turn that warning into a refusal.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

from ...variables import Holds
from .arithmetic import Value, is_number
from .languages import Language
from .tokens import Token

# A value of None is unknown, and hides a built-in name such as i or pi.
Values = Mapping[str, "Value | None"]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_STARTS = _words("if for parfor while switch try do unwind_protect")
_JULIA_STARTS = _words("if for while try do function begin let macro quote struct")
_ENDS = _words("end endif endfor endwhile endswitch endfunction end_try_catch end_unwind_protect until")
_KEYWORDS = _STARTS | _ENDS | _words("else elseif elif catch otherwise case break continue return global")
_KEYWORDS |= _words("def class with except finally local")
# These may make or change any variable: the first where they begin a statement, the second anywhere.
_LOADERS = _words("load run source Do For While If Module With")
_EVALUATORS = _words("eval evalc evalin assignin include exec globals locals vars Get ToExpression")
APPENDS = _words("append push! AppendTo")
_CHANGE_OWNER = _words("append extend insert pop remove clear sort reverse fill resize put setfield")
_CHANGE_ARGUMENT = _words("push! AppendTo PrependTo fill_diagonal copyto put putmask place shuffle")
# These give no matrix that could be a mode, and change nothing.
_HARMLESS = _words(
    "size length numel len range linspace logspace arange norm opnorm max min maximum minimum det trace "
    "rank eig eigvals svd sprintf num2str str tic toc clc clf cla close figure subplot subplots plot "
    "scatter legend hold grid drawnow pause gca gcf shg who whos format colorbar Eigenvalues Norm Length"
)
# These functions, attributes and operators may give a matrix, but change none.
_READERS = _HARMLESS | _words(
    "print println display show repr format round float int sum all any list tuple enumerate zip in and or "
    "not assert abs sqrt exp log array asarray matrix stack vstack hstack block kron copy deepcopy tolist "
    "shape ndim dtype real imag transpose reshape ravel flatten diag eye zeros ones zeros_like allclose "
    "inv pinv expm eigen imshow Print MatrixForm Table Max Abs N Inverse Transpose Det Tr MatrixPower"
)
_READING_MODULE = re.compile(r"(?:(?:np|numpy|scipy|sp)\.linalg|la|math|plt|control|ct|sv|setvalued)\.|.*jsr")
# Signs of a write that no name shows: an argument for the result, or a function called without brackets.
_WRITES = re.compile(r"\bout ?=|overwrite|\b(?:abs|sqrt|exp|log|round|sum|max|min)\([\w.]+,|\|>")
_APPLIES = {
    Language.JULIA: re.compile(r"@(?!show|time|assert|printf)"),
    Language.MATHEMATICA: re.compile("[@~]|//"),
}
# These can give a name another value, so they reach numbers too, and MATLAB's arrays.
_REBINDS = re.compile(r"\+\+|--|\b(?:as|import|def|class|case|global|nonlocal|del)\b")
# Counters, and the letters that states, inputs and times go by.
_VECTOR = re.compile(r"(?:par)?for\w|[ijknt-z]\d?(?:\(\)|\[\])?[-+*/]?")


class Nesting:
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


def may_hold(target: Sequence[Token], source: Sequence[Token], values: Values) -> Holds:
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


def opaque_calls(tokens: Sequence[Token], language: Language, values: Values) -> list[str]:
    """The calls that may make or change any variable. In MATLAB, a name alone runs a script."""
    words = [token.text for token in tokens if token.text not in _KEYWORDS]
    is_alone = len(tokens) == 1 + (tokens[0].text in ("else", "try", "otherwise"))
    if language is Language.MATLAB and is_alone and tokens[-1].kind == "name":
        return [word for word in words if word not in _HARMLESS and word not in values]
    if words[-2:] == ["import", ".*"] and values:
        return ["import"]
    loaders = [word for word in words[:1] if word in _LOADERS and words[1:2] != ["="]]
    return [word for word in (*loaders, *sorted(_EVALUATORS.intersection(words))) if word not in values]


def owner_of(name: str, values: Values) -> str:
    """A for A.flat, where A is a variable. The field of a struct is its own owner."""
    prefix = name
    while prefix and values.get(prefix) is None:
        prefix = prefix.rpartition(".")[0]
    return prefix or name


def changed_names(tokens: Sequence[Token], language: Language) -> Iterator[tuple[str, str]]:
    """Each name that is known to be changed in place, with the function that does it."""
    named = 0
    for k, (token, bracket, argument) in enumerate(zip(tokens, tokens[1:], tokens[2:], strict=False)):
        owner, _, function = token.text.rpartition(".")
        if token.kind != "name" or bracket.text not in ("(", "[", "="):
            continue
        if owner not in ("", "np", "numpy") and function in _CHANGE_OWNER:
            yield (argument.text if owner == "list" else owner), function
        elif function in _CHANGE_OWNER and k and tokens[k - 1].text == ".":
            yield from ((other.text, function) for other in tokens[named:k] if other.kind == "name")
            named = k
        elif function in _CHANGE_ARGUMENT or (function == "out" and token.depth):
            yield argument.text, function
        elif function.endswith("!") and function[:-1] not in _HARMLESS:
            yield from ((other.text, function) for other in tokens[k + 2 :] if other.kind == "name")
            return
    if language is Language.MATHEMATICA:
        yield from ((name, "Set") for name in _assigned_inside(tokens, "="))


def _assigned_inside(tokens: Sequence[Token], sign: str) -> Iterator[str]:
    """The names assigned between brackets, as in Do[A = 2 A, {3}]."""
    latest: dict[int, str] = {}
    for token in tokens:
        if token.kind == "name":
            latest[token.depth] = token.text
        elif token.text == sign and (token.depth or sign != "=") and token.depth in latest:
            yield latest[token.depth]


def exposed_names(tokens: Sequence[Token], language: Language, values: Values) -> set[str]:
    """The variables that a statement may change, for all that is known of it."""
    text = "".join(" " * token.after_space + token.text for token in tokens if token.kind != "text")
    names = {token.text for token in tokens if token.kind == "name"}
    mentioned = {owner_of(name, values) for name in names} | {name.partition(".")[0] for name in names}
    if _REBINDS.search(text):
        return mentioned & values.keys()
    assigned = set(_assigned_inside(tokens, ":=" if language is Language.PYTHON else "="))
    # MATLAB hands every function a copy. So do Python and Julia, of a number.
    if language.is_like_matlab or _only_reads(tokens, text, language, values):
        return assigned & values.keys()
    copied = {name for name in mentioned if is_number(values.get(name))}
    return (assigned | mentioned - (set() if language is Language.MATHEMATICA else copied)) & values.keys()


def _only_reads(tokens: Sequence[Token], text: str, language: Language, values: Values) -> bool:
    """Whether every function that a statement calls, and every attribute that it takes, changes nothing."""
    if _WRITES.search(text) or (language in _APPLIES and _APPLIES[language].search(text)):
        return False
    # Julia's f.(x) calls f.
    tokens = [
        token
        for k, token in enumerate(tokens, 1)
        if token.text != "." or [t.text for t in tokens[k : k + 1]] != ["("]
    ]
    opener = "[" if language is Language.MATHEMATICA else "("
    sign = max((k for k, token in enumerate(tokens) if token.text == "=" and not token.depth), default=0)
    for k, (token, after) in enumerate(itertools.pairwise([*tokens, Token("end", "", 0, False)])):
        is_called = after.text == opener and (token.kind == "name" or token.text in (")", "]"))
        is_attribute = owner_of(token.text, values) != token.text or (k and tokens[k - 1].text == ".")
        if not (is_called or is_attribute) or values.get(token.text) is not None or token.text in _KEYWORDS:
            continue
        function = token.text.rpartition(".")[2]
        # An append changes its list alone, which is unknown by now if the append was noticed.
        is_known = (
            function in _READERS
            or _READING_MODULE.match(token.text)
            or (is_called and function in APPENDS and values.get(token.text.rpartition(".")[0]) is None)
        )
        # Left of "=", a call may give a view that is then written to.
        if not is_known or (k < sign and tokens[0].text not in _KEYWORDS):
            return False
    return True
