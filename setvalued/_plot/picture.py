"""Figures for files. They bypass pyplot, so they need no screen and nothing keeps them alive."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from .._core.errors import InvalidInputError
from .backend import load_matplotlib
from .dispatch import draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that the file's suffix asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        known = ", ".join(f".{name}" for name in _FORMATS)
        raise InvalidInputError(f"A picture's name must end in one of {known}; received {os.fspath(path)!r}.")
    return suffix


def figure_of(thing: object) -> Figure:
    """A figure that holds `plot(thing)`."""
    load_matplotlib()
    from matplotlib.figure import Figure

    figure = Figure(layout="compressed")
    draw(thing, figure, {})
    return figure


def render(figure: Figure, file_format: str) -> bytes:
    """The contents of the picture's file."""
    stream = io.BytesIO()
    figure.savefig(stream, format=file_format, dpi=150, bbox_inches="tight")
    return stream.getvalue()
