"""Progress bars and time limits for long work."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from types import TracebackType
from typing import Any

from ._validate import as_flag, as_positive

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
        self._bar: Any = None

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


def _open_bar(options: dict[str, Any]) -> Any:
    # The plain bar also works in notebooks, where tqdm.auto warns unless ipywidgets is installed.
    from tqdm import tqdm

    return tqdm(leave=False, unit_scale=True, miniters=0, **options)


class _WorkClock:
    """Seconds that stand still while any thread compiles, so that a first call answers as later ones do."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._compilers: list[int] = []
        self._stopped_at = 0.0
        self._left_out = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._compilers else time.monotonic()) - self._left_out

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        with self._lock:
            if not self._compilers:
                self._stopped_at = time.monotonic()
            self._compilers.append(threading.get_ident())
        try:
            yield
        finally:
            with self._lock:
                self._compilers.remove(threading.get_ident())
                if not self._compilers:
                    self._left_out += time.monotonic() - self._stopped_at

    def forget_other_threads(self) -> None:
        """A forked child has only the forking thread, so no other will ever restart the clock."""
        self._lock = threading.Lock()
        self._compilers = [thread for thread in self._compilers if thread == threading.get_ident()]


_CLOCK = _WorkClock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_CLOCK.forget_other_threads)
compiling = _CLOCK.stopped


class Deadline:
    """The moment at which a search must hand back what it has. Time spent `compiling` does not count."""

    def __init__(self, time_limit: float) -> None:
        self.time_limit = as_positive(time_limit, "time_limit", allow_zero=True, allow_infinite=True)
        self._end = _CLOCK.now() + self.time_limit

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - _CLOCK.now())

    @property
    def passed(self) -> bool:
        return _CLOCK.now() >= self._end

    def allows(self, seconds: float) -> bool:
        """Whether a step that long would end in time. A negative length grants that much overrun."""
        return _CLOCK.now() + seconds < self._end

    def share(self, fraction: float) -> Deadline:
        """An earlier deadline, after that fraction of the remaining time."""
        return Deadline(self.remaining * fraction)
