"""Turns bytes into text whose lines end in "\\n", whatever program saved them."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO

from ..._core.errors import InvalidInputError
from .. import limits

_PIECE = 2**20
_OPENING = 2**16
# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Bytes that are not UTF-8 come from a code page. Those agree on digits, separators and, in Windows, on
# the no-break space and the dash, so taking them all for Windows-1252 can garble only titles.
_CODE_PAGE = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_DASHES = dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{FIGURE DASH}", "-")
_INVISIBLE = dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
_PLAIN_FORMS = {
    **{chr(code): letter for code, letter in (_CODE_PAGE | _FULL_WIDTH).items()},
    **_DASHES,
    **_INVISIBLE,
    "\udc96": "-",
    "\N{FRACTION SLASH}": "/",
    "\N{LINE SEPARATOR}": "\n",
    "\N{NEXT LINE}": "\n",
}
_ODD_LETTER = re.compile(f"[{''.join(_PLAIN_FORMS)}]")
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)


def text_pieces(stream: BinaryIO) -> Iterator[str]:
    """The text from its start, in pieces of about a megabyte that end with a line."""
    unfinished: list[str] = []
    for text in _decoded(stream):
        # A "\r" at the very end may be the first half of a line end.
        end = text.rfind("\n") + 1 or text.rstrip("\r").rfind("\r") + 1
        if end:
            yield _tidy("".join([*unfinished, text[:end]]))
            unfinished.clear()
        unfinished.append(text[end:])
        limits.check_bytes(len(unfinished) * _PIECE, limits.MAX_JSON_BYTES, "One line")
    rest = "".join(unfinished)
    unfinished.clear()
    # DOS programs end a file with Ctrl-Z.
    yield _tidy(rest.rstrip("\x1a"))


def opening_of(stream: BinaryIO) -> str:
    """Enough of the text, from its first letter on, to tell what it is."""
    opening = ""
    for text in _decoded(stream):
        opening = (opening + _tidy(text)).lstrip()[:_OPENING]
        if len(opening) == _OPENING:
            break
    return opening


def _decoded(stream: BinaryIO) -> Iterator[str]:
    stream.seek(0)
    encoding = _encoding(stream.read(4))
    stream.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if encoding == "utf-8" else "strict")
    try:
        while raw := stream.read(_PIECE):
            text = decoder.decode(raw)
            if "\0" in text:
                raise InvalidInputError("The file is not text, nor a .mat, .npy, .npz, .xlsx or .ods file.")
            yield text
        yield decoder.decode(b"", final=True)
    except UnicodeError:
        raise InvalidInputError(f"The {encoding.upper()} text is damaged or cut short.") from None


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else "utf-8"


def _tidy(text: str) -> str:
    if "\r" in text:
        # Python's csv module on Windows ends every line in "\r\r\n" unless the file is opened with care.
        doubled = text.count("\r\r\n") == text.count("\n")
        text = text.replace("\r\r\n" if doubled else "\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _ODD_LETTER.sub(lambda match: _PLAIN_FORMS[match[0]], text)
    return _CODE_FENCE.sub("", text) if "```" in text else text
