"""A count of work that does not depend on the machine, so that the same input gives the same bounds."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from ..._core.budget import Deadline
from ..._core.progress import Progress
from ..._core.validate import FloatArray, IntArray

# The most numbers in one array of a search. About ten such arrays exist at once.
MAX_ENTRIES = 4_000_000
# A part may take this much of an equal share of the time that is left, as most parts end early.
EARLY_SHARE = 1.5


class Allowance(NamedTuple):
    """What one call may spend. With no tolerance, fair bounds do after an effort of `patience`."""

    deadline: Deadline
    bar: Progress
    patience: float


class SupportBounds(NamedTuple):
    """Bounds for each direction, and how far the fixed set was seen to reach from a point of its hull."""

    lower: FloatArray
    upper: FloatArray
    size: float


class SupportMethod(Protocol):
    """Bounds the largest U[i] · x[:, columns] over a fixed set. U has shape (N, p, len(columns))."""

    def bounds(
        self, U: FloatArray, columns: IntArray, tol: FloatArray | None, allowance: Allowance
    ) -> SupportBounds: ...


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
