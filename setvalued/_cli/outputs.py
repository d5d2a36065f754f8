"""The files that commands write. Their paths are checked before the work starts."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InvalidInputError
from .._io import save
from .._io.disk import as_path, check_writable, replacing
from .._io.saving import format_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outputs:
    """Knows which paths are planned and which have been written. None stands for an option not given."""

    def __init__(self, source: str | None = None) -> None:
        self._source = None if source is None else as_path(source)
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
        from .._plot.picture import picture_format

        path = self._checked(name)
        picture_format(path)
        return path

    def _checked(self, name: str) -> Path:
        path = as_path(name)
        check_writable(path)
        source = self._source
        if source is not None and os.path.exists(source) and path.exists() and path.samefile(source):
            raise InvalidInputError(f"{path} is the input file; choose another name for the output.")
        return path

    def save(self, result: object, path: Path | None) -> None:
        if path is not None:
            save(result, path)
            self.written.append(str(path))

    def draw(self, result: object, path: Path | None) -> None:
        if path is not None:
            from .._plot.picture import figure_of

            self.save_figure(figure_of(result), path)

    def save_figure(self, figure: Figure, path: Path) -> None:
        from .._plot.picture import picture_format, render

        content = render(figure, picture_format(path))
        with replacing(path) as stream:
            stream.write(content)
        self.written.append(str(path))

    def notes(self) -> str:
        return "".join(f"\nWrote {name}" for name in self.written)
