"""`plot`, and figures for files. Nothing here loads matplotlib until it is called."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .._core.errors import InvalidInputError
from .backend import load_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

    from .._fixed.enclosure import Enclosure
    from .._sets import Set, SetLike

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def plot(
    thing: object,
    *,
    ax: Axes | None = None,
    coordinates: Sequence[int] | Sequence[str] | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    target: Enclosure[Set, Set] | SetLike | None = None,
    at: Mapping[str, object] | None = None,
) -> Axes:
    """Draw a set, an enclosure, iterates, a verdict, a JSR result, a diagnosis or a sweep.

    Returns the matplotlib axes. No screen is needed, and no global setting changes. The time is about
    proportional to the number of points or cells.

    Parameters
    ----------
    ax
        Axes to draw on, over what they hold. By default a new pyplot figure is made.
    coordinates
        Of a set or an invariant polytope: the one, two or three coordinates to project on; more give one
        interval each. Of a diagnosis: the entries. Of a sweep: the names of one or two axes.
    color, label
        The colour of a set or an enclosure, and its name in the legend.
    target
        For a list of `Iterate`: the fixed set, or an enclosure of it, to measure the distances to.
    at
        For a sweep: the value of each axis that is not drawn. The default is its first.

    Examples
    --------
    >>> from setvalued import Box, PointCloud
    >>> ax = plot(Box([0, 0], [2, 1]), label="box")
    >>> ax = plot(PointCloud([[1, 0.5], [3, 1]]), ax=ax, label="cloud")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['box', 'cloud']
    """
    load_matplotlib()
    from .dispatch import draw

    options = {"coordinates": coordinates, "color": color, "label": label, "target": target, "at": at}
    return draw(thing, ax, {name: value for name, value in options.items() if value is not None})


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that the file's suffix asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        known = ", ".join(f".{name}" for name in _FORMATS)
        raise InvalidInputError(f"A picture's name must end in one of {known}; received {os.fspath(path)!r}.")
    return suffix


def figure_of(thing: object) -> Figure:
    """A figure that holds `plot(thing)`. It bypasses pyplot, so nothing keeps it alive."""
    load_matplotlib()
    from matplotlib.figure import Figure

    from .dispatch import draw

    figure = Figure(layout="compressed")
    draw(thing, figure, {})
    return figure


def render(figure: Figure, file_format: str) -> bytes:
    """The contents of the picture's file."""
    stream = io.BytesIO()
    figure.savefig(stream, format=file_format, dpi=150, bbox_inches="tight")
    return stream.getvalue()
