"""Progress bars for long work."""

from __future__ import annotations

import sys
import time
from collections.abc import Mapping
from types import TracebackType
from typing import TYPE_CHECKING

from .validate import as_flag

if TYPE_CHECKING:
    from tqdm import tqdm

_DELAY_SECONDS = 1.0


class Progress:
    """A bar on standard error, as a context manager.

    `show` is the user's `progress=`: True for a bar at once, False for none, and None for one that
    appears after a second, on a terminal or in a notebook. tqdm is imported only when a bar is due.
    """

    def __init__(self, show: bool | None, label: str, *, total: float | None = None, unit: str = "") -> None:
        wanted = _is_watched() if show is None else as_flag(show, "progress")
        self._due = time.monotonic() + (_DELAY_SECONDS if show is None else 0) if wanted else float("inf")
        self._options = {"desc": label, "total": total, "unit": f" {unit}" if unit else "it"}
        self._count = 0.0
        self._bar: tqdm | None = None

    def advance(self, amount: float = 1, *, note: str | None = None) -> None:
        self._count += amount
        if self._bar is None and time.monotonic() >= self._due:
            self._bar = _open_bar(self._options)
        if self._bar is not None:
            if note is not None:
                self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(self._count - self._bar.n)

    def __enter__(self) -> Progress:
        self.advance(0)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _open_bar(options: Mapping[str, object]) -> tqdm:
    # The plain bar also works in notebooks, where tqdm.auto warns unless ipywidgets is installed.
    from tqdm import tqdm

    return tqdm(leave=False, unit_scale=True, miniters=0, **options)
