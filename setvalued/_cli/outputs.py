"""The files that commands write. Their paths are checked before the work starts."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from .._core.errors import InvalidInputError
from .._io import save
from .._io.disk import as_path, check_writable, replacing
from .._io.saving import format_of
from .._plot import picture
from .._plot.backend import load_matplotlib
from .interrupts import cleaning_up_first

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outputs:
    """Knows which paths are planned and which have been written. None stands for an option not given."""

    def __init__(self, *sources: str | None) -> None:
        self._sources = [as_path(source) for source in sources if source is not None]
        self.written: list[str] = []

    def plan_result(self, name: str | None, kind: str) -> Path | None:
        if name is None:
            return None
        path = self._checked(name)
        format_of(path, kind)
        return path

    def plan_picture(self, name: str | None) -> Path | None:
        if name is None:
            return None
        path = self._checked(name)
        picture.picture_format(path)
        load_matplotlib()
        return path

    def _checked(self, name: str) -> Path:
        path = as_path(name)
        with cleaning_up_first():
            check_writable(path)
        if path.exists() and any(os.path.exists(read) and path.samefile(read) for read in self._sources):
            raise InvalidInputError(f"{path} is the input file; choose another name for the output.")
        return path

    def save(self, result: object, path: Path | None) -> None:
        if path is not None:
            with cleaning_up_first():
                save(result, path)
            self.written.append(str(path))

    def draw(self, result: object, path: Path | None) -> None:
        if path is not None:
            self.save_figure(lambda: picture.figure_of(result), path)

    def save_figure(self, make_figure: Callable[[], Figure], path: Path) -> None:
        from matplotlib import rc_context

        # The user's style is kept, but LaTeX may be missing, and knows none of the signs in our labels.
        with rc_context({"text.usetex": False}):
            content = picture.render(make_figure(), picture.picture_format(path))
        with cleaning_up_first(), replacing(path) as stream:
            stream.write(content)
        self.written.append(str(path))

    def notes(self) -> str:
        return "".join(f"\nWrote {name}" for name in self.written)
