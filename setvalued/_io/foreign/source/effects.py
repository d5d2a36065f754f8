"""What can be told of a statement without its value: where it stands, and what it may make or change.

MATLAB hands every function a copy, so there a statement changes only what it assigns. In the other
languages one array may have many names. So a statement that does more than read one may change them all.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence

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
KEYWORDS = _STARTS | _ENDS | _words("else elseif elif catch otherwise case break continue return global")
KEYWORDS |= _words("def class with except finally local in and or not assert")
# These may make or change any variable.
_OPAQUE = re.compile(
    r"^(?:(?:else|try|otherwise) )?(load|run|source|Do|For|While|If|Module|With)\b(?! ?=)"
    r"|\b(eval|evalc|evalin|assignin|include|exec|globals|locals|vars|Get|ToExpression)[(\[]|\b(import) ?\.\*"
)
# These give no matrix that could be a mode, and change nothing.
_HARMLESS = _words(
    "size length numel len range linspace logspace arange norm opnorm max min maximum minimum det trace "
    "rank eig eigvals svd sprintf num2str str tic toc clc clf cla close figure subplot subplots plot "
    "scatter legend hold grid drawnow pause gca gcf shg who whos format colorbar Eigenvalues Norm Length"
)
_READERS = (_HARMLESS | KEYWORDS) | _words(
    "print println display show repr round float int sum all any list tuple enumerate zip abs sqrt exp log "
    "array asarray matrix stack vstack hstack block kron copy deepcopy tolist transpose reshape ravel "
    "flatten diag eye zeros ones zeros_like allclose inv pinv expm eigen imshow Print MatrixForm Table Max "
    "Abs N Inverse Transpose Det Tr MatrixPower"
)
_READING_MODULE = re.compile(r"(?:(?:np|numpy|scipy|sp)\.linalg|la|math|plt|control|ct|sv|setvalued)\.|.*jsr")
# An argument for the result, an assignment in place or to an entry, or a call without brackets.
_HIDDEN_WRITE = (
    r"\bout ?=|overwrite|\b(?:abs|sqrt|exp|log|round|sum|max|min)\([\w.]+,"
    r"|[-+*/@.\])] ?=(?!=)|^\w+\.[\w.]+ ?="
)
_BARE_CALLS = {Language.JULIA: r"|\|>|@(?!show|time|assert|printf)", Language.MATHEMATICA: "|[@~]|//"}
# These can give a name another value, so they reach MATLAB's arrays too.
_REBINDS = re.compile(r"\+\+|--|\b(?:as|import|class|case|nonlocal|del)\b")
# Counters, and the letters that states, inputs and times go by.
_VECTOR = re.compile(r"(?:par)?for\w|[ijknt-z]\d?(?:\(\)|\[\])?[-+*/]?")


def depths(tokens: Sequence[Token], depth: int, language: Language, values: Values) -> tuple[int, int]:
    """How many loops, conditions and functions surround a statement that begins at `depth`, and the next."""
    first = tokens[0]
    if language is Language.JULIA:
        words = [token.text for token in tokens if not token.depth]
        depth += sum(word in _JULIA_STARTS for word in words)
        return depth, max(0, depth - words.count("end"))
    if first.text in _ENDS:
        depth = max(0, depth - 1)
    else:
        # A function below the main code has names of its own.
        is_aside = (first.text == "function" and bool(values)) or (first.text == "return" and not depth)
        depth += is_aside or first.text in _STARTS
    return depth, depth


def assigned_names(target: Sequence[Token]) -> list[str]:
    """A for A(1, 2), sys.A for sys(k).A, and both for [V, D]."""
    names: list[str] = []
    is_several = bool(target) and target[0].text in ("[", "(")
    for k, token in enumerate(target):
        if token.kind == "name" and token.text not in KEYWORDS and (is_several or not token.depth):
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


def code_of(tokens: Sequence[Token], language: Language) -> str:
    """The statement without its strings, but for the code in Python's f"{code}" and Julia's "$(code)"."""
    parts = [tokens[0].text]
    for before, token in itertools.pairwise(tokens):
        is_formatted = language is Language.JULIA or before.text.lower() in ("f", "rf", "fr")
        inside = re.findall(r"\{[^{}]*|\$\([^$]*", token.text) if is_formatted else []
        parts.append(" " * token.after_space + (" ".join(inside) if token.kind == "text" else token.text))
    return re.sub(r"^def \w+\((?:[\w, :.]|= ?[-\d])*+\)", "", "".join(parts))


def opaque_calls(code: str, language: Language, values: Values) -> list[str]:
    """The calls that may make or change any variable. In MATLAB, a name alone runs a script."""
    if language is Language.MATLAB and (alone := re.fullmatch(r"(?:(?:else|try|otherwise) )?(\w+)", code)):
        return [] if alone[1] in _HARMLESS | KEYWORDS or alone[1].isdigit() else [alone[1]]
    names = ["".join(groups) for groups in _OPAQUE.findall(code)]
    return [name for name in names if name not in values and (values or name != "import")]


def changed_in_place(code: str, values: Values) -> set[str]:
    """The arrays and lists whose own method is called, or that come first in a call such as Julia's f!(A)."""
    methods = [(method, owner) for owner, method in re.findall(r"(?<![\w.])(\w+)\.(\w+)\(", code)]
    calls = re.findall(r"\b(\w+!|AppendTo|PrependTo|fill_diagonal|copyto|out)[(\[=][\d., ]*(\w+)", code)
    names = {name for call, name in methods + calls if call.rstrip("!") not in _READERS}
    return {name for name in names if name in values and not is_number(values[name])}


def may_change(
    tokens: Sequence[Token], code: str, language: Language, values: Values, *, is_inside: bool
) -> bool:
    """Whether a statement may change more than the names on the left of its "="."""
    named = [name for name in re.findall(r"[^\W\d]\w*", code) if name in values]
    if "global" in code.split() or (named and _REBINDS.search(code)):
        return True
    # An assignment may also stand between brackets, as in disp(A *= 2).
    latest: dict[int, str] = {}
    sign = ":=" if language is Language.PYTHON else "="
    for token in tokens:
        if token.kind == "name":
            latest[token.depth] = token.text
        elif token.text == sign and token.depth and latest.get(token.depth) in values:
            return True
    if language.is_like_matlab:
        return False
    opener = r"\[" if language is Language.MATHEMATICA else r"\.? ?\("
    calls = re.findall(rf"((?<![\w.])[\w.]*\w!?|[)\]]){opener}", code)
    only_reads = not re.search(_HIDDEN_WRITE + _BARE_CALLS.get(language, ""), code) and all(
        call.rpartition(".")[2].rstrip("!") in _READERS or _READING_MODULE.match(call) for call in calls
    )
    # A function's body may name a variable that is only given further down.
    has_array = is_inside or any(
        language is Language.MATHEMATICA or not is_number(values[name]) for name in named
    )
    return has_array and not only_reads
