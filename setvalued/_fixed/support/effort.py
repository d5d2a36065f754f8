"""A count of work that does not depend on the machine, so that the same input gives the same bounds."""

from __future__ import annotations

from ..._progress import Deadline, Progress

# The most numbers in one array of a search. About ten such arrays exist at once.
MAX_ENTRIES = 4_000_000


class Effort:
    """Work in nominal seconds, beside the real deadline."""

    def __init__(self, deadline: Deadline, bar: Progress) -> None:
        self.deadline, self.bar, self.spent = deadline, bar, 0.0

    def spend(self, calls: float, entries: float, flops: float) -> None:
        """Count NumPy calls, numbers passed over one at a time, and multiplications in matrix products."""
        self.spent += 2e-6 * calls + 2e-9 * entries + 1e-10 * flops
        self.bar.advance()

    def past(self, limit: float) -> bool:
        return self.spent > limit or self.deadline.passed
