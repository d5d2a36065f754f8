"""Limits on time and work. Every search reads the time here, and counts its work in a `Budget`."""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time
from collections.abc import Iterator

from .progress import Progress
from .validate import as_positive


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


class OutOfBudget(Exception):
    """The time or the work has run out. Whoever set the budget catches it, so it never reaches the user."""


class Budget:
    """What a computation may spend: time until `deadline`, and `limit` units of work. It moves the bar too.

    Work is counted and not timed, in a unit that the computation chooses. So the same input gives the same
    result on any machine, unless the deadline cuts it short.
    """

    def __init__(
        self, deadline: Deadline | None = None, bar: Progress | None = None, limit: float = math.inf
    ) -> None:
        self.deadline = deadline or Deadline(math.inf)
        self.bar = bar or Progress(False, "")
        self.limit = limit
        self.spent = 0.0

    @property
    def exhausted(self) -> bool:
        return self.spent > self.limit or self.deadline.passed

    def count(self, work: float, *, done: float = 1, note: str | None = None) -> None:
        """Record that much work, and `done` more items on the bar."""
        self.spent += work
        self.bar.advance(done, note=note)

    def spend(self, work: float, *, done: float = 1, note: str | None = None) -> None:
        """`count`, and then raise `OutOfBudget` if nothing is left."""
        self.count(work, done=done, note=note)
        if self.exhausted:
            raise OutOfBudget

    def part(self, limit: float = math.inf, *, time: float = 1.0) -> Budget:
        """A fresh count of work on the same bar, with that fraction of the remaining time."""
        return Budget(self.deadline if time == 1 else self.deadline.share(time), self.bar, limit)
