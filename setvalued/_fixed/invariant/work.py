"""The time limit and the progress bar of one decision."""

from __future__ import annotations

from typing import NamedTuple

from ..._core.budget import Deadline
from ..._core.errors import LimitError
from ..._core.progress import Progress


class Work(NamedTuple):
    deadline: Deadline
    bar: Progress

    def advance(self, cases: int = 1) -> None:
        """Count that many cases, or raise `LimitError` if the time is up."""
        self.bar.advance(cases)
        if self.deadline.passed:
            raise LimitError(f"time_limit={self.deadline.time_limit:g} ran out.")
