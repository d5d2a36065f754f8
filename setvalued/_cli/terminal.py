"""What the commands print, and their exit statuses."""

from __future__ import annotations

import codecs
import contextlib
import enum
import io
import json
import math
import os
import sys
import unicodedata
from collections.abc import Mapping
from typing import TextIO

import numpy as np

from . import interrupts

_IN_ASCII = {
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "≠": "!=",
    "×": "x",
    "·": "*",
    "−": "-",
    "–": "-",
    "…": "...",
    "±": "+-",
    "⊂": "in",
    "∈": "in",
    "→": "->",
    "←": "<-",
    "‖": "||",
    "∞": "inf",
    "²": "^2",
    "⁻": "^-",
    "’": "'",
}


class Exit(enum.IntEnum):
    YES = 0
    NO = 1
    BAD_INPUT = 2
    UNDECIDED = 3
    FAULT = 70
    INTERRUPTED = interrupts.STATUS
    # What a shell reports for a program that SIGPIPE has ended.
    CLOSED_PIPE = 141


def say(text: str) -> None:
    # click.echo would send UTF-8 to an ASCII terminal.
    print(text, flush=True)


def complain(text: str) -> None:
    """A message on standard error. Failing to show it must not change the outcome."""
    if sys.stderr is not None:
        try:
            print(text, file=sys.stderr, flush=True)
        except OSError:
            abandon(sys.stderr)


def abandon(stream: TextIO | None) -> None:
    """Python flushes the streams once more as it exits, and would report the same failure."""
    if stream is not None:
        with contextlib.suppress(OSError, ValueError):
            descriptor = stream.fileno()
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def json_text(record: Mapping[str, object]) -> str:
    return json.dumps(_plain(record), allow_nan=False)


def _plain(value: object) -> object:
    """JSON has no infinity, so that becomes null. An integer that readers would round becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, int) and value > 2**53:
        # The index of an interval packet's vertex can have more digits than Python will print in decimal.
        return hex(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_warning(message: Warning | str, *details: object, **more: object) -> None:
    complain(f"Warning: {message}")


def prepare_streams() -> None:
    """Spell out the mathematical signs that the terminal's encoding lacks."""
    codecs.register_error("setvalued", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="setvalued")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    name = unicodedata.name(letter, "").lower()
    spelled = name.split()[-1] if name.startswith("greek") else unicodedata.normalize("NFKD", letter)
    return _IN_ASCII.get(letter) or spelled.encode("ascii", "ignore").decode() or "?", error.start + 1
