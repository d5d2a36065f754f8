"""Tells source text from a table, finds its language, and takes away what a console adds."""

from __future__ import annotations

import re
from enum import Enum


class Language(Enum):
    """`PLAIN` text shows no sign of its language. It is MATLAB, with nested lists as NumPy prints them."""

    MATLAB = "MATLAB"
    JULIA = "Julia"
    PYTHON = "Python"
    MATHEMATICA = "Mathematica"
    PLAIN = "plain"

    @property
    def is_like_matlab(self) -> bool:
        return self in (Language.MATLAB, Language.PLAIN)


_SUFFIXES = {".m": Language.MATLAB, ".jl": Language.JULIA, ".py": Language.PYTHON}
_SUFFIXES |= dict.fromkeys((".wl", ".wls"), Language.MATHEMATICA)
_SIGNS = {
    Language.PYTHON: r"^>>>|^In \[\d+\]:|^import (?:numpy|math)\b|^def \w+\(|^for \w+ in .*:$"
    r"|\bnp\.\w+\(|\w\.(?:append|extend|pop)\(|\b(?:array|[mM]atrix)\(\[",
    Language.JULIA: r"^julia>|^using [A-Z]\w*(?:, ?\w+)*$|^const \w+ =|\b(?:Matrix|Vector|Array)\{|\w!\("
    r"|\[[^\n\[%#]{0,80}\d//\d",
    Language.MATLAB: r"^(?:K|EDU)?>>|^»|^octave[\w.-]*:\d+>",
}
_NESTED_BRACES = re.compile(r"\{\s{0,200}\{\s{0,200}[-\w(.]")
_PROMPT = re.compile(r"^(?:>>>|(?:K|EDU)?>>|»|julia>|octave[\w.-]*:\d+>|In ?\[\d+\]:=?) ?(.*)", re.MULTILINE)
# What stands around an answer: "Out[1]=", Julia's "2×2 Matrix{Float64}:", or MATLAB's "{2×2 double}".
_FRAME = re.compile(
    r"^Out\[\d+\](?://\w+)?[=:] ?|^\d+(?:-element|(?:×\d+)+) \w+\{.*:$|^\[:, :, \d+\] =$"
    r"|^ *(?:[\[{]\d+[x×]\d+ \w+[\]}] *)+$",
    re.MULTILINE,
)
_OCTAVE_CELL = re.compile(r"^ *\[\d+,\d+\] =$|^[{}]$", re.MULTILINE)
_LITERAL = re.compile(
    r"^[ \t]*(?:[\[{][\s\[{]{0,200}(?:[+-]?\.?\d|(?:array|[mM]atrix|np\.float\d\d)\()"
    r"|(?:np\.)?(?:array|[mM]atrix)\(\["
    r"|(?!sep=)(?:const )?[^\W\d][\w.]*(?:[({][^\n=]{0,20})?[ \t]*="
    r"(?:[^\n%#\[{]{0,200}|\s*(?:\.\.\.\s*)?)(?:[\[{]|\b(?:eye|zeros|ones|diag|cat)\())",
    re.MULTILINE,
)
_ROW = re.compile(r"^[ \t]*[+-]?\.?\d[^\[\]\n=]*$", re.MULTILINE)


def language_of(text: str, suffix: str) -> Language | None:
    """The language of a file that begins with `text`, or None for a table."""
    language = _SUFFIXES.get(suffix)
    # Mathematica's own files end in .m too. Its square brackets always follow a name.
    has_braces = language in (None, Language.MATLAB) and _NESTED_BRACES.search(text)
    if has_braces and not re.search(r"(?<![\w\[])\[|^ *%", text, re.MULTILINE):
        return Language.MATHEMATICA
    if language is not None or not _LITERAL.search(source := without_prompts(text)):
        return language
    language = next((key for key, sign in _SIGNS.items() if re.search(sign, text, re.MULTILINE)), None)
    outside = re.sub(r"\.\.\..*\n|\[[^\[\]]*(?:\]|\Z)", "[]", re.sub(r"[%#].*", "", source))
    # Rows of numbers are a console's echo, or else a table whose title mentions a literal.
    is_table = _ROW.search(outside) and not _PROMPT.search(text) and "%{" not in text
    return None if is_table else language or Language.PLAIN


def without_prompts(text: str) -> str:
    """A console's text as a script, with every line in its place."""
    if re.search(r"^>>>|^In \[", text, re.MULTILINE):
        text = re.sub(r"^(?:\.\.\.| +\.\.\.:) ", "", text, flags=re.MULTILINE)
    return _PROMPT.sub(r"\1", _unframed(text))


def answers_of(text: str) -> str:
    """A console's text as a table, where each prompt has become the label of its answer."""

    def label(prompt: re.Match[str]) -> str:
        name = re.fullmatch(r"([^\W\d][\w.]*) *(?:=.*)?", prompt[1])
        return f"{name[1] if name else 'ans'} ="

    return _PROMPT.sub(label, _unframed(text))


def _unframed(text: str) -> str:
    return _FRAME.sub("", _OCTAVE_CELL.sub("", text) if "{\n  [1,1] =" in text else text)
