"""What a method of bounding support values answers, and how it counts its work."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from ..._core.budget import Budget
from ..._core.validate import FloatArray, IntArray

# The most numbers in one array of a search. About ten such arrays exist at once.
MAX_ENTRIES = 4_000_000
# A part may take this much of an equal share of the time that is left, as most parts end early.
EARLY_SHARE = 1.5
# With one A, each term of the series is sure to gain. So it may run to this many times the limit of work.
SERIES_PATIENCE = 20


class SupportBounds(NamedTuple):
    """Bounds for each direction, and how far the fixed set was seen to reach from a point of its hull."""

    lower: FloatArray
    upper: FloatArray
    size: float


class SupportMethod(Protocol):
    """One way to bound the support of a fixed set. `solver` asks its methods in turn, and keeps the best."""

    def bounds(
        self, U: FloatArray, columns: IntArray, tol: FloatArray | None, budget: Budget
    ) -> SupportBounds:
        """True bounds on the largest U[i] · x[:, columns], for U of shape (N, p, len(columns)).

        They are `tol[i]` apart if the deadline allows. With no `tol`, fair ones do after about `budget.limit`
        of `work`; with one, that limit is infinite. A `LimitError` leaves the question to the next method.
        """


def work(calls: float, entries: float, flops: float) -> float:
    """Nominal seconds for NumPy calls, numbers passed over one at a time, and products within matrices."""
    return 2e-6 * calls + 2e-9 * entries + 1e-10 * flops


@contextlib.contextmanager
def portion(budget: Budget, limit: float) -> Iterator[Budget]:
    """A part of the budget for one step, whose work then counts toward the whole."""
    part = budget.part(limit)
    yield part
    budget.count(part.spent, done=0)
