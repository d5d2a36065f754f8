"""What the commands print, and their exit statuses."""

from __future__ import annotations

import codecs
import enum
import io
import json
import math
import sys
import unicodedata
from typing import Any, NoReturn

import click
import numpy as np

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
    # What a shell reports for a program that SIGINT or SIGPIPE has ended.
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def finish(as_json: bool, text: str, record: dict[str, Any], status: Exit = Exit.YES) -> NoReturn:
    """Print a command's result in the form that was asked for, and end it."""
    click.echo(json.dumps(_plain(record), allow_nan=False) if as_json else text)
    raise click.exceptions.Exit(int(status))


def _plain(value: Any) -> Any:
    """JSON has no infinity, so that becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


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
